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
from spanwise.data.messages import Message, term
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
    records = Message("records") if count > 1 else Message("record")
    return Message(
        "rests on {count} {records}, where clause {clause} asks for {asked} or more with "
        "the {method} method",
        count=count,
        records=records,
        clause=_CLAUSES[method],
        asked=RECORDS_ASKED[method],
        method=term(method),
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
                fault = Message(
                    "{bridge} {fault}", bridge=_name(rows.iloc[0]), fault=shortfall(analysis)
                )
                fix = Message("Analyse more")
                findings.problems.append(_at(rows, "record", fault, fix, warning=True))
    return sets


def _count_zeros(analysis: ResponseSet, zero: Zeros, findings: Findings) -> None:
    for measure, usual in USUAL_ZEROS.items():
        column = MEASURES.index(measure)
        used = np.isfinite(analysis.demands[..., column]) & (analysis.limits[:, column, 0] == usual)
        if measure not in (zero or {}) and used.any():
            what = Message(
                "Table 4.3.1's limit of 0 on {measure} taken as {limit}",
                measure=measure,
                limit=f"{usual:g}",
            )
            findings.assume(what)


def _name(row: pd.Series) -> str:
    name = Message("bridge {bridge} at {level}", bridge=row["id"], level=row["level"].upper())
    if row["option"]:
        return Message("option {option} of {bridge}", option=repr(row["option"]), bridge=name)
    return name


def _at(rows: pd.DataFrame, column: str, fault: str, fix: str, warning: bool = False) -> Problem:
    """Return a problem at the first of these rows, which stands for them all."""
    file, row = rows["file"].iloc[0], int(rows["row"].iloc[0])
    return Problem(file, fault, fix, row, column, "warning" if warning else "error")


def _unit_problems(rows: pd.DataFrame) -> Iterator[Problem]:
    if len(twice := rows[rows.duplicated(["record", *_UNIT])]):
        fault = Message(
            "record {record} lists this {component} twice",
            record=repr(twice["record"].iloc[0]),
            component=term(twice["component"].iloc[0]),
        )
        yield _at(twice, "unit", fault, Message("Give each unit of a component its own name"))
        return
    records = set(rows["record"])
    position = rows.groupby(_UNIT).ngroup().to_numpy()
    for short in np.flatnonzero(np.bincount(position) < len(records)):
        own = rows[position == short]
        component, unit = own[_UNIT].iloc[0]
        name = term(component)
        if unit:
            name = Message("{component} {unit}", component=name, unit=unit)
        missing = min(records - set(own["record"]))
        fix = Message(
            "List every unit for every record; if a run failed, write yes under collapsed"
        )
        fault = Message(
            "the {unit} has no row for record {record}", unit=name, record=repr(missing)
        )
        yield _at(own, "record", fault, fix)
    first = np.unique(position, return_index=True)[1][position]
    for name in _FACTS:
        value = pd.factorize(rows[name])[0]
        if (differs := value != value[first]).any():
            column = "drift_limits_pct" if name in DRIFT_LIMITS else name
            fault = Message("differs between this unit's rows")
            yield _at(rows[differs], column, fault, Message("Give it one value"))
    ages = rows["age_years"]
    if len(changed := rows[(ages > 0) & (ages != ages.max())]):
        fault = Message("differs within one analysis")
        yield _at(changed, "age_years", fault, Message("Keep the rows of one age"))


def _measure_problems(rows: pd.DataFrame, findings: Findings) -> Iterator[Problem]:
    standing = rows[~rows["collapsed"]]
    untyped = (rows["component"] == "bearing") & (rows["bearing_type"] == "")
    for what, where in {
        Message("Analysed bearings of no stated type judged as plate rubber"): untyped,
        Message("Piers judged by their own drift limits, not Table 4.3.1's"): rows[
            DRIFT_LIMITS[0]
        ].notna(),
    }.items():
        findings.assume(what, len(rows[where].drop_duplicates(_UNIT)))
    for kind, own in standing.groupby(table_rows(standing)):
        yield from _kind_problems(kind, own, findings)


def _kind_problems(kind: str, rows: pd.DataFrame, findings: Findings) -> Iterator[Problem]:
    """Check the rows that one row of Table 4.3.1 judges."""
    is_bearing = rows["component"].iloc[0] == "bearing"
    name = term(kind.replace("_", " "))
    if is_bearing:
        name = Message("{kind} bearing", kind=name)
    tabled = tabled_measures(kind)
    unit = pd.factorize(rows["unit"])[0]
    given = dict(zip(MEASURES, rows[list(MEASURES)].notna().to_numpy().T, strict=True))
    anywhere = {measure: np.isin(unit, unit[given[measure]]) for measure in tabled}
    if (empty := ~np.any(list(anywhere.values()), axis=0)).any():
        fix = Message("Give one or more of: {measures}", measures=", ".join(tabled))
        fault = Message("this {component} has no response to judge", component=name)
        yield _at(rows[empty], next(iter(tabled)), fault, fix)
        return
    for size in SIZES:
        needed = np.any([given[m] for m, sizes in tabled.items() if size in sizes], axis=0)
        if (unsized := needed & rows[size].isna().to_numpy()).any():
            fix = Message("Write it in at least one of the unit's rows")
            if is_bearing:
                fix = Message("{fix}, or correct bearing_type", fix=fix)
            fault = Message("is needed to judge this {component}", component=name)
            yield _at(rows[unsized], size, fault, fix)
    for measure in tabled:
        if (gaps := anywhere[measure] & ~given[measure]).any():
            fault = Message("is empty here but not in the unit's other records")
            fix = Message("Give it for every record, or write yes under collapsed")
            yield _at(rows[gaps], measure, fault, fix)
        what = Message(
            "Responses without {measure} for a {component}: judged on its other measures",
            measure=measure,
            component=name,
        )
        findings.assume(what, len(set(unit[~anywhere[measure]])))
    for measure in sorted(m for m in MEASURES if m not in tabled and given[m].any()):
        what = Message(
            "Responses: {measure} of a {component} is not in Table 4.3.1, and unused",
            measure=measure,
            component=name,
        )
        findings.assume(what)
    if kind == "pier" and 0 < np.nan_to_num(rows["peak_drift_pct"].max()) < _TINY_DRIFT_PCT:
        fault = Message(
            "every drift of {bridge} is below {percent} %",
            bridge=_name(rows.iloc[0]),
            percent=_TINY_DRIFT_PCT,
        )
        fix = Message("If these are ratios, write 0.019 as 1.9")
        yield _at(rows, "peak_drift_pct", fault, fix, warning=True)
