"""What earthquakes do to the region, today or after a plan, worked out when it is first needed.

These are the earthquakes kept for reporting. No plan is chosen on them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.hazard.ground_motion import Earthquakes
from spanwise.baseline.build import Baseline, evaluator, rough_losses
from spanwise.baseline.earthquakes import (
    ANNUAL,
    Damage,
    ScenarioLosses,
    at_return_periods,
    congested_earthquakes,
    estimate,
    expected_repair_cost,
    intact_traffic,
    run_scenario,
    unusual_shares,
)
from spanwise.baseline.own_losses import loss_evidence_in, own_losses
from spanwise.data.hazard import Shaking
from spanwise.data.messages import Message, term
from spanwise.network.closure import DELAY, LOST, PEOPLE, total_hours
from spanwise.network.congestion import CongestionModel
from spanwise.network.criticality import closure_flows, critical_sets, loss_shares
from spanwise.runtime.workers import Workers
from spanwise.study.hazard import Scenario

_SAMPLING = configs.load("defaults")["sampling"]
_MOST_COMPARED = 400
_ALIKE_LN = 0.5
_NEAR_LOSS = 0.2
_TRIED_EVENTS = 5
_TRIAL_DRAWS = 10


@dataclass(frozen=True)
class LossesByScenario:
    """Every scenario's effect on one set of variants: the bridges today, or after a plan."""

    effects: dict[str, ScenarioLosses]
    annual: ScenarioLosses | None
    """Over all earthquakes, where each mean is an annual total and each chance an annual rate."""
    congested: pd.DataFrame | None
    """At E2, where the study asks for the congestion model."""


class Totals(NamedTuple):
    """One plan's losses in one scenario, over the whole recovery."""

    hours: Floats
    """By earthquake: see :func:`spanwise.network.closure.total_hours`."""
    repair_cost: Floats
    expected_repair_cost: float


class Criticality(NamedTuple):
    """Which bridges matter most when many close at once."""

    shares: pd.DataFrame
    """By bridge: ``shared_delay_hours`` with its interval, and ``delay_share``."""
    shared_exactly: float | None
    """The part of delay that was shared among single bridges and not groups."""
    sets: pd.DataFrame
    """The critical pairs and triples, each with the chance that all of it closes at E2."""


class Simulation:
    """Every plan meets the same earthquakes, so a difference is far surer than either figure."""

    def __init__(self, baseline: Baseline, workers: Workers) -> None:
        self._baseline, self._workers = baseline, workers
        self._price = baseline.appraisal.bridges["replacement_cost"].to_numpy(float)
        self._drawn: dict[str, Earthquakes] = {}
        self._totals: dict[tuple[str, bytes], Totals] = {}
        self._own: dict[str, pd.DataFrame] = {}
        self.today = np.arange(len(baseline.bridges))
        """The variant of each bridge as it stands."""

    def earthquakes(self, scenario: Scenario) -> Earthquakes:
        """Beside all earthquakes a scenario gets fewer, unless the study says how many."""
        baseline = self._baseline
        if scenario.name not in self._drawn:
            kind = "own" if scenario.name in baseline.scenarios else "mapped"
            aside = scenario.name != ANNUAL and (baseline.over_all_earthquakes or kind == "mapped")
            aside &= "earthquakes" not in baseline.study.sampling.model_fields_set
            count = _SAMPLING["earthquakes_aside"][kind] if aside else None
            self._drawn[scenario.name] = baseline.sampler.draw(scenario, count=count)
        return self._drawn[scenario.name]

    def damage(self, scenario: Scenario, variants: Ints) -> Damage:
        evidence = loss_evidence_in(scenario, self._baseline.appraisal)
        return Damage.sample(evidence.take(variants), self.earthquakes(scenario))

    def own_losses(self, scenario: Scenario) -> pd.DataFrame:
        """Return what each variant loses by itself."""
        if scenario.name not in self._own:
            baseline = self._baseline
            self._own[scenario.name] = own_losses(baseline, baseline.appraisal, scenario)
        return self._own[scenario.name]

    def other_cost(self, scenario: Scenario, variants: Ints) -> float:
        """Return the money that the study puts on casualties, and on trucks' dearer time."""
        rules, register = self._baseline.study.plan, self._baseline.bridges
        if not (rules.value_of_life or rules.value_of_injury or register["truck_share"].any()):
            return 0.0
        return float(self.own_losses(scenario)["other_cost"].to_numpy()[variants].sum())

    def totals(self, scenario: Scenario, variants: Ints) -> Totals:
        """Return the losses with one variant for each bridge, and none of the detail of maps."""
        if (key := (scenario.name, variants.tobytes())) not in self._totals:
            damage = self.damage(scenario, variants)
            tasks = [(damage.closed_days[rows],) for rows in damage.pieces()]
            step, model = Message("Trying other plans"), self._baseline.model
            chance = damage.evidence.long_run_probabilities(scenario.shaking, self.today)
            self._totals[key] = Totals(
                np.concatenate(self._workers.map(step, total_hours, model, tasks)),
                damage.repair_costs(self._price).sum(axis=1),
                expected_repair_cost(damage.evidence, chance, self._price),
            )
        return self._totals[key]

    @cached_property
    def congestion(self) -> CongestionModel:
        study = self._baseline.study
        assert study.congestion is not None
        traffic = self._baseline.traffic
        return intact_traffic(traffic, study.congestion, study.demand.lost_trip_hours)

    @cached_property
    def before(self) -> LossesByScenario:
        return self._outlook(Message("today"), self.today)

    def after(self, variants: Ints) -> LossesByScenario:
        return self._outlook(Message("with the plan"), variants)

    def _run(self, scenario: Scenario, variants: Ints, when: str) -> ScenarioLosses:
        baseline, damage = self._baseline, self.damage(scenario, variants)
        step = Message("Earthquakes, {scenario}, {when}", scenario=term(scenario.name), when=when)
        effect = run_scenario(
            step, scenario, damage, baseline.traffic, baseline.model, self._price, self._workers
        )
        self._totals[scenario.name, variants.tobytes()] = Totals(
            effect.hours, effect.earthquakes["repair_cost"].to_numpy(), effect.repair_cost
        )
        return effect

    def _outlook(self, when: str, variants: Ints) -> LossesByScenario:
        baseline, congested = self._baseline, None
        every = baseline.all_earthquakes
        annual = None if every is None else self._run(every, variants, when)
        effects = {name: self._run(own, variants, when) for name, own in self.scenarios.items()}
        if (settings := baseline.study.congestion) is not None:
            step = Message("Congestion, {scenario}, {when}", scenario="E2", when=when)
            damage = self.damage(baseline.scenarios["E2"], variants)
            congested = congested_earthquakes(
                step, self.congestion, baseline.traffic, damage, settings.earthquakes, self._workers
            )
        return LossesByScenario(effects, annual, congested)

    @cached_property
    def scenarios(self) -> dict[str, Scenario]:
        """The study's own, then the weighted earthquakes that stand for some return periods."""
        baseline = self._baseline
        if (annual := baseline.all_earthquakes) is None:
            return baseline.scenarios
        drawn, totals = self.earthquakes(annual), self.totals(annual, self.today)
        loss = baseline.study.demand.in_money(totals.hours[:, 0], totals.repair_cost)
        periods = _SAMPLING["mapped_return_periods"]
        losses = at_return_periods(loss, drawn.block, drawn.weight, periods)
        # A map shows the mean over many draws of strength, so an earthquake is not chosen by the
        # loss that it happened to cause, but by what such shaking usually causes.
        by_bridge = rough_losses(baseline, baseline.alone)(drawn.sa1_g)
        rough = by_bridge.sum(axis=1) + 1e-9
        alike = np.exp(-0.5 * (np.log(rough[:, None] / rough[:_MOST_COMPARED]) / _ALIKE_LN) ** 2)
        ratio = (loss / rough) @ alike / alike.sum(axis=0)
        usual, scenarios = rough[:_MOST_COMPARED] * ratio, dict(baseline.scenarios)
        for years, reached in zip(periods, losses, strict=True):
            if not reached:
                continue
            off = np.abs(usual / reached - 1)
            weight = drawn.weight[: len(off)] * np.exp(-(off - off.min()) / _NEAR_LOSS)
            unusual = unusual_shares(by_bridge[: len(off)], weight)
            near = np.argsort(off + unusual, kind="stable")[:_TRIED_EVENTS]
            tried = self._mean_losses(drawn.sa1_g[near])
            event = int(near[(np.abs(tried / reached - 1) + unusual[near]).argmin()])
            name = Message("{years}-year loss", years=f"{years:,}")
            shaking = Shaking.certain(drawn.sa1_g[event], title=_described(drawn, event))
            scenarios.setdefault(name, Scenario(name, "scenario", shaking, None))
        return scenarios

    def _mean_losses(self, sa1_g: Floats) -> Floats:
        """Return today's loss at each row of shaking, over a few draws of strength."""
        baseline, step = self._baseline, Message("Choosing earthquakes to map")
        evidence = baseline.appraisal.loss_evidence[ANNUAL].take(self.today)
        trials = (Scenario("", "scenario", Shaking.certain(row), None) for row in sa1_g)
        each = [Damage.sample(evidence, baseline.sampler.draw(t, 1, _TRIAL_DRAWS)) for t in trials]
        tasks = [(damage.closed_days,) for damage in each]
        hours = np.array(self._workers.map(step, total_hours, baseline.model, tasks))[..., 0]
        repairs = np.array([damage.repair_costs(self._price).sum(axis=1) for damage in each])
        return np.asarray(baseline.study.demand.in_money(hours, repairs).mean(axis=1))

    @cached_property
    def shares(self) -> tuple[pd.DataFrame, float]:
        """Each bridge's share of delay, and the part of delay that was shared exactly."""
        baseline, count = self._baseline, len(self.today)
        study = baseline.study
        damage = self.damage(baseline.basis, self.today)
        alone_hours, steps = baseline.closure_hours, study.criticality.reopening_steps
        tasks = [
            (damage.closed_days[rows], alone_hours, steps, [study.seed, i], damage.weight[rows])
            for i, rows in enumerate(damage.pieces())
        ]
        parts = self._workers.map(Message("Shares of loss"), loss_shares, baseline.model, tasks)
        hours = np.stack([shares[:count] + shares[count:] for shares, _ in parts])
        share = damage.mean_of_sums(hours)
        table = pd.DataFrame(share.named("shared_delay_hours"))
        table["delay_share"] = share.mean / max(share.mean.sum(), 1e-300)
        return table, sum(exact for _, exact in parts) / hours.sum() if hours.any() else 1.0

    @cached_property
    def criticality(self) -> Criticality:
        return Criticality(*self.shares, self._sets(self._baseline.study.criticality.set_budget))

    def no_criticality(self) -> Criticality:
        """Return the same tables with nothing known, for results that are written early."""
        columns = [*estimate(np.zeros(2)).named("shared_delay_hours"), "delay_share"]
        return Criticality(pd.DataFrame(np.nan, self.today, columns), None, self._sets(0))

    def _sets(self, budget: int) -> pd.DataFrame:
        baseline, ratio = self._baseline, self._baseline.study.criticality.set_ratio
        model, damage = baseline.model, self.damage(baseline.scenarios["E2"], self.today)
        evaluate = evaluator(Message("Pairs and triples"), model, self._workers)
        sets = critical_sets(baseline.traffic, model, baseline.alone[0], evaluate, budget, ratio)
        shut = [(damage.closed_days[:, list(own)] > 0).all(axis=1) for own in sets["bridges"]]
        together = np.array(shut, dtype=float).reshape(len(sets), len(damage.block)).T
        return sets.assign(**estimate(damage.blocks(together), highest=1).named("p_all_closed"))


def _described(drawn: Earthquakes, event: int) -> str:
    assert drawn.ruptures is not None
    rupture = drawn.ruptures.iloc[event]
    magnitude = f"{rupture['magnitude']:.1f}"
    if rupture["fault"]:
        return Message("M{magnitude}, {fault}", magnitude=magnitude, fault=rupture["fault"])
    place = f"{rupture['lon']:.2f}, {rupture['lat']:.2f}"
    return Message("M{magnitude} near {place}", magnitude=magnitude, place=place)


def losses_of_each(baseline: Baseline) -> pd.DataFrame:
    """Return each bridge's usual trips, and a day's losses if it alone is shut."""
    alone, model = baseline.alone[0], baseline.model
    return pd.DataFrame(
        {
            "trips_per_day": closure_flows(model)[: len(alone)],
            "alone_delay_hours_per_day": alone[:, DELAY],
            "alone_lost_trips_per_day": alone[:, LOST],
            "alone_people_cut_off": alone[:, PEOPLE] if model.population.any() else np.nan,
        }
    )
