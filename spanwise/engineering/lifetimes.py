"""The bridges' ages in a year, and the year in which each first misses its target (4.1.6)."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise import configs
from spanwise.assessment.damage import Kind
from spanwise.assessment.retrofit import is_new_bridge
from spanwise.assessment.screening import Floats, Ints
from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.settings.evidence_rules import AgeingRules

_UNKNOWN_AGE_YEARS = configs.load("evidence")["unknown_age_years"]


def _built(rows: pd.DataFrame, rules: AgeingRules) -> Floats:
    """Return the year built. A replacement is built in the study's year, the earliest possible."""
    built = rows["year_built"].fillna(rules.year - _UNKNOWN_AGE_YEARS)
    new = np.fmax(rows["year_built"], rules.year)
    return np.asarray(np.where(is_new_bridge(rows), new, built))


def in_year(rows: pd.DataFrame, rules: AgeingRules | None, year: int | Ints | None) -> pd.DataFrame:
    """Add ``age_years``, and give the study's exposure to the rows that have none."""
    if rules is None:
        return rows
    return rows.assign(
        age_years=np.maximum((rules.year if year is None else year) - _built(rows, rules), 0),
        exposure=rows["exposure"].str.casefold().replace("", rules.exposure or "none"),
    )


def count_ageing_assumptions(
    bridges: pd.DataFrame, kind: pd.Series, rules: AgeingRules, findings: Findings
) -> None:
    exposed = (in_year(bridges, rules, None)["exposure"] != "none") & (kind != "")
    ages = exposed & (kind != Kind.STATES)
    for what, where in {
        Message("Ageing: bridges with no exposure taken as not corroding"): (
            (bridges["exposure"] == "") & (kind != "") & (rules.exposure is None)
        ),
        Message("Ageing: with no year built, an age of {age} assumed", age=_UNKNOWN_AGE_YEARS): (
            ages & bridges["year_built"].isna()
        ),
        Message("Ageing: default chloride contents and rates of corrosion taken"): (
            ages & ("exposure" not in rules.model)
        ),
        Message("Ageing: the usual cover or bar diameter assumed"): (
            ages & bridges[["cover_mm", "bar_mm"]].isna().any(axis=1)
        ),
        Message("Ageing: given states of exposed bridges kept as they are"): (
            exposed & (kind == Kind.STATES)
        ),
    }.items():
        findings.assume(what, where)


def years_below_target(
    bridges: pd.DataFrame,
    below_now: NDArray[np.bool_],
    kind: pd.Series,
    rules: AgeingRules,
    meets_target: Callable[[pd.DataFrame], NDArray[np.bool_]],
) -> pd.Series:
    """Return the first year in which each bridge is below its target, or none by the horizon.

    For one that is below it already the year is in the past: its year built, if it never met it.
    Given states say nothing of the past, so theirs is the year of assessment.
    The search is by bisection, so it finds one crossing where a user's curves have several.
    """
    last = rules.year + rules.horizon_years
    built = np.minimum(_built(bridges, rules), rules.year).astype(np.int64)
    built[kind == Kind.STATES] = rules.year
    assessed = (kind != "").to_numpy()
    good = np.where(below_now, built - 1, rules.year)
    bad = np.where(below_now, rules.year, last + 1)
    trial = np.where(below_now, built, last)  # Most bridges are settled by the far end.
    while len(rows := np.flatnonzero(assessed & (bad - good > 1))):
        met = meets_target(in_year(bridges.iloc[rows], rules, trial[rows]))
        good[rows[met]], bad[rows[~met]] = trial[rows[met]], trial[rows[~met]]
        trial = (good + bad) // 2
    return pd.Series(bad, bridges.index, "Int64").where(assessed & (bad <= last))
