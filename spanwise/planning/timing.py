"""What depends on the year: exposure, benefit that ends at a replacement, and last year's plan."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spanwise.arrays import Floats, Ints
from spanwise.optimization.objective import Objective
from spanwise.study.schema import Study
from spanwise.study.sections import PlanRules


class Kept(NamedTuple):
    """The works of an earlier programme, and what a change to one of them must be worth."""

    works: tuple[tuple[str, str, int], ...]
    """Each one's id, option and year."""
    margin: float

    def among(self, choices: pd.DataFrame, study: Study) -> tuple[Ints, Ints]:
        """Return the positions of those that are still choices, and their years from 0."""
        known = {key: i for i, key in enumerate(zip(choices["id"], choices["option"], strict=True))}
        found = [(known[work[:2]], work[2]) for work in self.works if work[:2] in known]
        choice, year = np.array(found, np.int64).reshape(-1, 2).T
        return choice, year.clip(study.first_year, study.last_year) - study.first_year


def _periods(rules: PlanRules) -> Floats:
    """Return the programme's years by the years after its first: a discount factor, or 0."""
    years = len(rules.yearly_budgets) or 1
    later = np.arange(1, years + rules.service_life_years)
    own = np.minimum(later, years) == np.arange(1, years + 1)[:, None]
    return np.asarray(own * (1 + rules.discount_rate) ** -later.astype(float))


def exposure_years(rules: PlanRules) -> Floats:
    """Return the discounted years for which the plan stands as it is after each year's works.

    Money is spent at the start of a year, and works protect from its end.
    """
    return np.asarray(_periods(rules).sum(axis=1))


def lapsed_shares(study: Study, replacement_year: pd.Series) -> Floats:
    """Return years by bridges: the share of that exposure which comes after a replacement."""
    periods = _periods(study.plan)
    due = np.maximum(replacement_year.to_numpy(float, na_value=np.inf), study.first_year)
    gone = study.first_year + np.arange(1, periods.shape[1] + 1)[:, None] > due
    return np.asarray(periods @ gone / periods.sum(axis=1, keepdims=True))


def with_timing(
    objective: Objective, study: Study, choices: pd.DataFrame, kept: Kept | None
) -> Objective:
    """Take off what retrofits would gain after their bridges are replaced, and add the margins.

    Both are measured by the objective itself, so they are in its unit.
    """
    is_work = (choices["option"] != "").to_numpy()
    lapsing = np.flatnonzero(is_work & choices["replacement_year"].notna())
    if kept is None and not len(lapsing):
        return objective
    number, nothing = choices["number"].to_numpy(), 1.0 - is_work
    today, years = objective.worth(nothing), exposure_years(study.plan)

    def gain(taken: Ints) -> float:
        x = np.where(np.isin(number, number[taken]), 0, nothing)
        x[taken] = 1
        return objective.worth(x) - today

    timed = np.zeros((len(years), len(choices)))
    lost = lapsed_shares(study, choices["replacement_year"].iloc[lapsing])
    timed[:, lapsing] = -(years / years.sum())[:, None] * lost * [gain(c) for c in lapsing[:, None]]
    if kept is not None and study.plan.goal is None:  # A goal must be met by true worth.
        taken, year = kept.among(choices, study)
        cost = choices["cost"].to_numpy(float)[taken]
        half = kept.margin / 2 * max(gain(taken), 0) * cost / (cost.sum() or 1)
        timed[-1, taken] += half  # For being done at all, and as much for being done in its year.
        timed[year, taken] += half
        timed[year[year > 0] - 1, taken[year > 0]] -= half[year > 0]
    return replace(objective, timed=timed)
