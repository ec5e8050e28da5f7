"""What plans gain in the earthquakes kept for reporting, on which no plan was chosen."""

import numpy as np

from spanwise.arrays import Bools, Floats, Ints
from spanwise.baseline.build import Baseline
from spanwise.baseline.earthquakes import Estimate, block_means, estimate
from spanwise.baseline.simulation import Simulation
from spanwise.optimization.objective import tail_mean
from spanwise.planning.objectives import objective_of
from spanwise.planning.timing import lapsed_shares
from spanwise.study.hazard import Scenario


class OutOfSample:
    """Compares plans by every measure that the study's objective needs."""

    def __init__(self, baseline: Baseline, simulation: Simulation) -> None:
        self._baseline, self._simulation = baseline, simulation

    def own_gain(self, variants: Ints, scenario: Scenario, year: int = -1) -> float:
        """Return what a plan gains besides delay and repairs, less what replacements cut short.

        ``year`` is that of the programme after which the plan stands so.
        """
        simulation, due = self._simulation, self._baseline.appraisal.bridges["replacement_year"]
        gain = simulation.other_cost(scenario, simulation.today)
        gain -= simulation.other_cost(scenario, variants)
        if due.notna().any():
            loss = simulation.own_losses(scenario)["loss"].to_numpy()
            lapsed = lapsed_shares(self._baseline.study, due)[year]
            gain -= float(np.nansum(lapsed * (loss[simulation.today] - loss[variants])))
        return gain

    def gains(
        self,
        variants: Ints,
        over: Ints | None = None,
        scenario: Scenario | None = None,
        year: int = -1,
    ) -> dict[str, Floats]:
        """Return by block of earthquakes what a plan gains over another, or over doing nothing."""
        baseline, simulation = self._baseline, self._simulation
        scenario = scenario or baseline.basis
        ours = simulation.totals(scenario, variants)
        theirs = simulation.totals(scenario, simulation.today if over is None else over)
        rules, in_money = baseline.study.plan, baseline.study.demand.in_money
        earthquakes = simulation.earthquakes(scenario)
        block, weight = earthquakes.block, earthquakes.weight
        hours = block_means(theirs.hours - ours.hours, block, weight)
        avoided_repairs = theirs.expected_repair_cost - ours.expected_repair_cost
        own = self.own_gain(variants, scenario, year)
        own -= 0 if over is None else self.own_gain(over, scenario, year)
        gains = {
            "benefit": in_money(hours[:, 0], avoided_repairs + own),
            "delay_hours_avoided": hours[:, 0],
        }
        if objective_of(rules).counts_lives:
            deaths = simulation.own_losses(scenario)["presumed_deaths"].to_numpy()
            saved = deaths[simulation.today if over is None else over] - deaths[variants]
            gains["deaths_avoided"] = np.full(len(hours), np.nansum(saved))
        if objective_of(rules).counts_access:
            kind = baseline.model.kinds.index(rules.access_to.casefold())
            gains["access_hours_avoided"] = hours[:, 1 + kind]
        if objective_of(rules).counts_tail:
            before, after = (
                in_money(side.hours[:, 0], side.repair_cost) for side in (theirs, ours)
            )

            def avoided(rows: Bools) -> float:
                tail = baseline.tail_weight, weight[rows] / len(np.unique(block[rows]))
                return tail_mean(before[rows], *tail) - tail_mean(after[rows], *tail)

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
        decimals = objective_of(self._baseline.study.plan).decimals
        return {
            key: round(float(value), decimals if name == "deaths_avoided" else 6)
            for name, figure in self.estimates(variants, over).items()
            for key, value in figure.named(name).items()
        }
