"""What earthquakes do to the region, today or after a plan, worked out when it is first needed.

These are the earthquakes kept for reporting. No plan is chosen on them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from spanwise.arrays import Floats, Ints
from spanwise.assessment.hazard.ground_motion import Earthquakes
from spanwise.baseline.build import Baseline, evaluator
from spanwise.baseline.earthquakes import (
    Damage,
    ScenarioLosses,
    congested_earthquakes,
    estimate,
    expected_repair_cost,
    intact_traffic,
    run_scenario,
)
from spanwise.data.messages import Message
from spanwise.network.closure import DELAY, LOST, PEOPLE, total_hours
from spanwise.network.congestion import CongestionModel
from spanwise.network.criticality import closure_flows, critical_sets, loss_shares
from spanwise.runtime.workers import Workers
from spanwise.study.inputs import Scenario


@dataclass(frozen=True)
class LossesByScenario:
    """Every scenario's effect on one set of variants: the bridges today, or after a plan."""

    effects: dict[str, ScenarioLosses]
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
        self.today = np.arange(len(baseline.bridges))
        """The variant of each bridge as it stands."""

    def earthquakes(self, scenario: Scenario) -> Earthquakes:
        if scenario.name not in self._drawn:
            self._drawn[scenario.name] = self._baseline.sampler.draw(scenario)
        return self._drawn[scenario.name]

    def damage(self, scenario: Scenario, variants: Ints) -> Damage:
        evidence = self._baseline.appraisal.loss_evidence[scenario.name]
        return Damage.sample(evidence.take(variants), self.earthquakes(scenario))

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

    def _outlook(self, when: str, variants: Ints) -> LossesByScenario:
        baseline, workers = self._baseline, self._workers
        traffic, settings = baseline.traffic, baseline.study.congestion
        effects, congested = {}, None
        for name, scenario in baseline.scenarios.items():
            damage = self.damage(scenario, variants)
            step = Message("Earthquakes, {scenario}, {when}", scenario=name, when=when)
            effects[name] = effect = run_scenario(
                step, scenario, damage, traffic, baseline.model, self._price, workers
            )
            self._totals[name, variants.tobytes()] = Totals(
                effect.hours, effect.earthquakes["repair_cost"].to_numpy(), effect.repair_cost
            )
            if name == "E2" and settings is not None:
                step = Message("Congestion, {scenario}, {when}", scenario=name, when=when)
                congested = congested_earthquakes(
                    step, self.congestion, traffic, damage, settings.earthquakes, workers
                )
        return LossesByScenario(effects, congested)

    @cached_property
    def shares(self) -> tuple[pd.DataFrame, float]:
        """Each bridge's share of delay, and the part of delay that was shared exactly."""
        baseline, count = self._baseline, len(self.today)
        study, (deck, with_beneath) = baseline.study, baseline.alone[:, :, DELAY]
        damage = self.damage(baseline.basis, self.today)
        alone_hours, steps = np.append(deck, with_beneath - deck), study.criticality.reopening_steps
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
