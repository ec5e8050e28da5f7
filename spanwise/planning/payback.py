"""Does it pay? Present values, over all earthquakes or the scenarios whose rates are known."""

from typing import Any

import numpy as np
import pandas as pd

from spanwise.arrays import Floats
from spanwise.baseline.earthquakes import estimate
from spanwise.optimization.marginal import MarginalGains
from spanwise.planning.rules import payments, yearly_budgets
from spanwise.planning.solve import PlanResult, Solver
from spanwise.planning.timing import exposure_years, lapsed_shares

_MEASURES = ("present_benefit", "net_present_value", "benefit_cost_ratio")
RETROFIT_COLUMNS = [name + end for name in _MEASURES for end in ("", "_low", "_high")]


def _figures(benefit: Floats, cost: Floats | float) -> dict[str, Floats]:
    """``benefit`` has a row for each independent sample."""
    ratio = benefit / np.where(cost, cost, np.nan)
    return {
        key: value
        for name, samples in zip(_MEASURES, (benefit, benefit - cost, ratio), strict=True)
        for key, value in estimate(samples, -np.inf).named(name).items()
    }


def _present_costs(solver: Solver, decision: PlanResult) -> Floats:
    """Return by choice what is paid for it, discounted to the programme's start."""
    programme, budgets = decision.programme, yearly_budgets(solver.study.plan, decision.budget)
    paid = payments(programme, decision.solution.schedule, budgets).astype(float)
    present = paid["amount"] * np.take(programme.cost_weights, paid["year"].to_numpy(int))
    return np.asarray(
        np.bincount(paid["choice"].to_numpy(int), present, len(programme.cost)), float
    )


def payback(solver: Solver, decision: PlanResult) -> dict[str, Any] | None:
    """Return None without rates: one earthquake's avoided loss is not a benefit-cost ratio."""
    rules, rated = solver.study.plan, solver.baseline.rated_scenarios
    if not rated:
        return None
    plans = map(solver.candidates.becomes, decision.solution.schedule)
    benefit = np.sum(
        [
            years * rate * solver.out_of_sample.gains(variants, None, scenario, t)["benefit"]
            for t, (years, variants) in enumerate(zip(exposure_years(rules), plans, strict=True))
            for scenario, rate in rated
        ],
        axis=0,
    )
    cost = float(_present_costs(solver, decision).sum())
    return {
        "scenarios": [scenario.name for scenario, _ in rated],
        "discount_rate": rules.discount_rate,
        "service_life_years": rules.service_life_years,
        "present_cost": round(cost, 6),
        **{
            name: None if np.isnan(value) else round(float(value), 6)
            for name, value in _figures(benefit, cost).items()
        },
    }


def payback_of_each(solver: Solver, decision: PlanResult) -> pd.DataFrame:
    """Return by bridge what its retrofit is worth, with the rest of the finished plan in place.

    The samples are those that bound the gap, on which the plan was not chosen. Two bridges in
    series each get the benefit of opening their road, so the rows need not add up to the plan.
    """
    programme, schedule = decision.programme, decision.solution.schedule
    years = programme.work_years(schedule)
    numbers, taken = np.flatnonzero(years >= 0), schedule[-1]
    bridges = solver.candidates.choices["bridge"].to_numpy()[taken[numbers]]
    if not (solver.baseline.over_all_earthquakes and solver.aim.in_money and len(numbers)):
        return pd.DataFrame(np.nan, bridges, RETROFIT_COLUMNS)
    samples = (
        MarginalGains(programme, taken, taken, *model.mean_gain)
        for model in solver.replications(decision.proof.sample_scale)
    )
    a_year = np.array([[sample.gain(number) for number in numbers.tolist()] for sample in samples])
    due = solver.candidates.choices["replacement_year"].iloc[taken[numbers]]
    earning = (schedule[:, numbers] == taken[numbers]) * (1 - lapsed_shares(solver.study, due))
    protected = exposure_years(solver.study.plan) @ earning
    cost = _present_costs(solver, decision)[taken[numbers]]
    return pd.DataFrame(_figures(a_year * protected, cost), bridges)
