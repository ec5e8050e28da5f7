"""What plans do in the earthquakes kept for reporting, on which no plan was chosen."""

from typing import NamedTuple

import numpy as np

from spanwise.arrays import Bools, Floats, Ints
from spanwise.assessment.hazard.ground_motion import Earthquakes
from spanwise.baseline.build import Baseline, LossesByScenario
from spanwise.baseline.earthquakes import (
    Damage,
    Estimate,
    block_means,
    estimate,
    expected_repair_cost,
)
from spanwise.data.messages import Message
from spanwise.network.closure import total_hours
from spanwise.optimization.objective import tail_mean
from spanwise.planning.objectives import objective_of
from spanwise.runtime.workers import Workers
from spanwise.study.schema import Study


class _Losses(NamedTuple):
    hours: Floats
    """By earthquake: see :func:`spanwise.network.closure.total_hours`."""
    repair_cost: Floats
    expected_repair_cost: float


class OutOfSample:
    """Every plan meets the same earthquakes, so a difference is far surer than either figure."""

    def __init__(self, study: Study, baseline: Baseline, workers: Workers) -> None:
        self._study, self._baseline, self._workers = study, baseline, workers
        self._drawn: dict[str, Earthquakes] = {}
        self._known: dict[tuple[str, bytes], _Losses] = {}
        self.today = np.arange(len(baseline.criticality))
        self.learn(self.today, baseline.before)

    def learn(self, variants: Ints, outlook: LossesByScenario) -> None:
        """Take a plan's losses from earthquakes already run. Those do not total access."""
        if objective_of(self._study.plan).counts_access:
            return
        for name, effect in outlook.effects.items():
            each = effect.earthquakes
            hours, repairs = each[["delay_hours"]].to_numpy(), each["repair_cost"].to_numpy()
            self._known[name, variants.tobytes()] = _Losses(hours, repairs, effect.repair_cost)

    def _losses(self, variants: Ints, name: str) -> _Losses:
        if (key := (name, variants.tobytes())) not in self._known:
            baseline, appraisal = self._baseline, self._baseline.appraisal
            scenario = baseline.scenarios[name]
            if name not in self._drawn:
                self._drawn[name] = baseline.sampler.draw(scenario)
            evidence = appraisal.loss_evidence[name].take(variants)
            damage = Damage.sample(evidence, self._drawn[name])
            tasks = [(damage.closed_days[rows],) for rows in damage.pieces()]
            hours = self._workers.map(
                Message("Trying other plans"), total_hours, baseline.model, tasks
            )
            price = appraisal.bridges["replacement_cost"].to_numpy(float)
            chance = evidence.long_run_probabilities(scenario.shaking, self.today)
            self._known[key] = _Losses(
                np.concatenate(hours),
                damage.repair_costs(price).sum(axis=1),
                expected_repair_cost(evidence, chance, price),
            )
        return self._known[key]

    def gains(
        self, variants: Ints, over: Ints | None = None, name: str = "E2"
    ) -> dict[str, Floats]:
        """Return by block of earthquakes what a plan gains over another, or over doing nothing."""
        ours = self._losses(variants, name)
        theirs = self._losses(self.today if over is None else over, name)
        rules, in_money = self._study.plan, self._study.demand.in_money
        block = self._baseline.before.effects[name].earthquakes["block"].to_numpy()
        delay_hours = block_means(theirs.hours[:, 0] - ours.hours[:, 0], block)
        avoided_repairs = theirs.expected_repair_cost - ours.expected_repair_cost
        gains = {
            "benefit": in_money(delay_hours, avoided_repairs),
            "delay_hours_avoided": delay_hours,
        }
        if objective_of(rules).counts_access:
            kind = self._baseline.model.kinds.index(rules.access_to.casefold())
            gains["access_hours_avoided"] = block_means(theirs.hours - ours.hours, block)[
                :, 1 + kind
            ]
        if objective_of(rules).counts_tail:
            before, after = (
                in_money(side.hours[:, 0], side.repair_cost) for side in (theirs, ours)
            )

            def avoided(rows: Bools) -> float:
                share = rules.tail_share
                return tail_mean(before[rows], share) - tail_mean(after[rows], share)

            # A block is too small to have a tail of its own, so its spread is the jackknife's.
            without = np.array([avoided(block != b) for b in np.unique(block)])
            spread = (len(without) - 1) * (without.mean() - without)
            gains["tail_loss_avoided"] = avoided(block >= 0) + spread
        return gains

    def estimates(self, variants: Ints, over: Ints | None = None) -> dict[str, Estimate]:
        return {
            name: estimate(means, -np.inf) for name, means in self.gains(variants, over).items()
        }

    def figures(self, variants: Ints, over: Ints | None = None) -> dict[str, float]:
        """Return each gain as ``x``, ``x_low`` and ``x_high``."""
        return {
            key: round(float(value), 6)
            for name, figure in self.estimates(variants, over).items()
            for key, value in figure.named(name).items()
        }
