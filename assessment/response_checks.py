"""Whether a table of responses can be judged by Table 4.3.1, and what it leaves out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spanwise.assessment.responses import (
    RECORDS_ASKED,
    USUAL_ZEROS,
    Method,
    ResponseSet,
    Zeros,
    response_set,
    table_rows,
    tabled_measures,
)
from spanwise.data.analyses import DRIFT_LIMITS, MEASURES, SET_COLUMNS, SIZES
from spanwise.data.problems import Findings, Problem

_UNIT = ["component", "unit"]
_FACTS = ["bearing_type", "span", *SIZES, *DRIFT_LIMITS]
"""What belongs to a unit, and so need be written only once."""
_CLAUSES = {"deterministic": "4.2.4", "probabilistic": "4.2.3"}
_TINY_DRIFT_PCT = 0.06
"""Below any yield drift, and above any drift ratio that a pier survives."""


def shortfall(analysis: ResponseSet) -> str:
    """Return a statement that there are fewer records than the standard asks, or nothing."""
    if not analysis.too_few:
        return ""
    count, method = len(analysis.records), analysis.method
    return (
        f"rests on {count} {'records' if count > 1 else 'record'}, where clause {_CLAUSES[method]} "
        f"asks for {RECORDS_ASKED[method]} or more with the {method} method"
    )


def checked_sets(
    responses: pd.DataFrame, method: Method | None, zero: Zeros, findings: Findings
) -> dict[tuple[str, str, str], ResponseSet]:
    """Return the analyses in rows from ``read_responses``, by bridge, option and level.

    Those that cannot be judged are left out, with errors in ``findings``.
    """
    sets, faulty = {}, {(problem.file, problem.row) for problem in findings.errors}
    for key, given in responses.groupby(SET_COLUMNS):
        if faulty & set(zip(given["file"], given["row"], strict=True)):
            continue
        blank = given[_FACTS].mask(given[_FACTS] == "")
        once = blank.groupby([given[name] for name in _UNIT]).transform("first")
        rows = given.assign(**blank.fillna(once)).fillna({"bearing_type": "", "span": ""})
        problems = list(_unit_problems(rows)) or list(_measure_problems(rows, findings))
        findings.problems += problems
        if not any(problem.severity == "error" for problem in problems):
            sets[key] = analysis = response_set(rows, method, zero)
            _count_zeros(analysis, zero, findings)
            if analysis.too_few:
                fault = f"{_name(rows.iloc[0])} {shortfall(analysis)}"
                findings.problems.append(_at(rows, "record", fault, "Analyse more", warning=True))
    return sets


def _count_zeros(analysis: ResponseSet, zero: Zeros, findings: Findings) -> None:
    for measure, usual in USUAL_ZEROS.items():
        column = MEASURES.index(measure)
        used = np.isfinite(analysis.demands[..., column]) & (analysis.limits[:, column, 0] == usual)
        if measure not in (zero or {}) and used.any():
            findings.assume(f"Table 4.3.1's limit of 0 on {measure} taken as {usual:g}")


def _name(row: pd.Series) -> str:
    option = f"option {row['option']!r} of " if row["option"] else ""
    return f"{option}bridge {row['id']} at {row['level'].upper()}"


def _at(rows: pd.DataFrame, column: str, fault: str, fix: str, warning: bool = False) -> Problem:
    """Return a problem at the first of these rows, which stands for them all."""
    file, row = rows["file"].iloc[0], int(rows["row"].iloc[0])
    return Problem(file, fault, fix, row, column, "warning" if warning else "error")


def _unit_problems(rows: pd.DataFrame) -> Iterator[Problem]:
    if len(twice := rows[rows.duplicated(["record", *_UNIT])]):
        fault = f"record {twice['record'].iloc[0]!r} lists this {twice['component'].iloc[0]} twice"
        yield _at(twice, "unit", fault, "Give each unit of a component its own name")
        return
    records = set(rows["record"])
    position = rows.groupby(_UNIT).ngroup().to_numpy()
    for short in np.flatnonzero(np.bincount(position) < len(records)):
        own = rows[position == short]
        name = " ".join(own[_UNIT].iloc[0]).strip()
        missing = min(records - set(own["record"]))
        fix = "List every unit for every record; if a run failed, write yes under collapsed"
        yield _at(own, "record", f"the {name} has no row for record {missing!r}", fix)
    first = np.unique(position, return_index=True)[1][position]
    for name in _FACTS:
        value = pd.factorize(rows[name])[0]
        if (differs := value != value[first]).any():
            column = "drift_limits_pct" if name in DRIFT_LIMITS else name
            fault = "differs between this unit's rows"
            yield _at(rows[differs], column, fault, "Give it one value")
    ages = rows["age_years"]
    if len(changed := rows[(ages > 0) & (ages != ages.max())]):
        yield _at(changed, "age_years", "differs within one analysis", "Keep the rows of one age")


def _measure_problems(rows: pd.DataFrame, findings: Findings) -> Iterator[Problem]:
    standing = rows[~rows["collapsed"]]
    untyped = (rows["component"] == "bearing") & (rows["bearing_type"] == "")
    for what, where in {
        "Analysed bearings of no stated type judged as plate rubber": untyped,
        "Piers judged by their own drift limits, not Table 4.3.1's": rows[DRIFT_LIMITS[0]].notna(),
    }.items():
        findings.assume(what, len(rows[where].drop_duplicates(_UNIT)))
    for kind, own in standing.groupby(table_rows(standing)):
        yield from _kind_problems(kind, own, findings)


def _kind_problems(kind: str, rows: pd.DataFrame, findings: Findings) -> Iterator[Problem]:
    """Check the rows that one row of Table 4.3.1 judges."""
    is_bearing = rows["component"].iloc[0] == "bearing"
    name = f"{kind} bearing" if is_bearing else kind.replace("_", " ")
    tabled = tabled_measures(kind)
    unit = pd.factorize(rows["unit"])[0]
    given = dict(zip(MEASURES, rows[list(MEASURES)].notna().to_numpy().T, strict=True))
    anywhere = {measure: np.isin(unit, unit[given[measure]]) for measure in tabled}
    if (empty := ~np.any(list(anywhere.values()), axis=0)).any():
        fix = "Give one or more of: " + ", ".join(tabled)
        yield _at(rows[empty], next(iter(tabled)), f"this {name} has no response to judge", fix)
        return
    for size in SIZES:
        needed = np.any([given[m] for m, sizes in tabled.items() if size in sizes], axis=0)
        if (unsized := needed & rows[size].isna().to_numpy()).any():
            fix = "Write it in at least one of the unit's rows"
            fix += ", or correct bearing_type" if is_bearing else ""
            yield _at(rows[unsized], size, f"is needed to judge this {name}", fix)
    for measure in tabled:
        if (gaps := anywhere[measure] & ~given[measure]).any():
            fault = "is empty here but not in the unit's other records"
            fix = "Give it for every record, or write yes under collapsed"
            yield _at(rows[gaps], measure, fault, fix)
        findings.assume(
            f"Responses without {measure} for a {name}: judged on its other measures",
            len(set(unit[~anywhere[measure]])),
        )
    for measure in sorted(m for m in MEASURES if m not in tabled and given[m].any()):
        findings.assume(f"Responses: {measure} of a {name} is not in Table 4.3.1, and unused")
    if kind == "pier" and 0 < np.nan_to_num(rows["peak_drift_pct"].max()) < _TINY_DRIFT_PCT:
        fault = f"every drift of {_name(rows.iloc[0])} is below {_TINY_DRIFT_PCT} %"
        fix = "If these are ratios, write 0.019 as 1.9"
        yield _at(rows, "peak_drift_pct", fault, fix, warning=True)
