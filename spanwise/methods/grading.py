"""Grading one table of responses or curves, with no register and no roads.

Every class is taken to be present, with the base repair conditions of Table 7.2.3.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.arrays import Floats
from spanwise.assessment.copulas import FAMILIES
from spanwise.assessment.evidence.calculation import unit_table
from spanwise.assessment.evidence.curves import FragilityCurves, curve_sets, system_rows
from spanwise.assessment.evidence.model import Evidence, assess
from spanwise.assessment.evidence.responses import RECORDS_ASKED, Responses, checked_sets
from spanwise.assessment.evidence.screening import GOVERNING
from spanwise.assessment.indicators import JointState, all_outcomes
from spanwise.assessment.standard import Standard, load_standard
from spanwise.data.analyses import (
    BETAS,
    MEDIANS,
    OWNER_COLUMNS,
    SET_COLUMNS,
    read_curves,
    read_responses,
)
from spanwise.data.bridges import CLASSES, STATE_COLUMNS
from spanwise.data.hazard import MAX_SHAKING_G, SHAKING_FIX
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.read import Source, TableLike
from spanwise.study.evidence import (
    check_curves,
    count_usual_dependence,
    library_curves,
    usual_copula,
    warn_of_strengthening,
)
from spanwise.study.schema import Study, as_study
from spanwise.study.sections import California, EvidenceRules

_INTACT = JointState((1,) * len(CLASSES))
_GRADES = [
    *("q1", "td_days", "repair_cost_ratio", "r_q", "r_t", "r_c", "r_w", "grade"),
    *("expected_repair_cost_ratio", "p_ds5"),
]


@dataclass(frozen=True)
class JudgedResponses:
    """``docs/responses.md`` describes the tables. Each starts with ``id, option, level``."""

    grades: pd.DataFrame
    units: pd.DataFrame
    joint_states: pd.DataFrame
    evidence: Evidence
    """A row for each of ``grades``."""


@dataclass(frozen=True)
class GradedCurves:
    """The grades that a table of fragility curves gives."""

    grades: pd.DataFrame
    """A row for each bridge or set, age, and value of shaking."""
    evidence: Evidence
    """A row for each of ``grades``."""


def _settings(
    study: Study | Path | str | None, findings: Findings
) -> tuple[EvidenceRules, Standard]:
    if study is None:
        return EvidenceRules(), load_standard()
    study = as_study(study, findings)
    return study.evidence, load_standard(study.standard, study.file)


def judge_responses(
    table: TableLike,
    *,
    method: str | None = None,
    study: Study | Path | str | None = None,
    findings: Findings | None = None,
) -> JudgedResponses:
    """Grade each analysis in a table of responses, by chapter 4 of the standard.

    Parameters
    ----------
    table : path or DataFrame
        Peak demands by record and unit, as ``docs/responses.md`` describes.
    method : {"deterministic", "probabilistic"}, optional
        By default 80 records or more are counted, and fewer are averaged.
    study : Study or path, optional
        A study whose settings and overrides of the standard are used, but not its bridges.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    JudgedResponses
        The grades, each unit's states, and the joint states' probabilities.
    """
    findings = Findings() if findings is None else findings
    rules, standard = _settings(study, findings)
    if method is not None:
        if method not in RECORDS_ASKED:
            fix = "Write deterministic or probabilistic"
            raise InputError(Problem("method", f"{method!r} is not a method", fix))
        rules = rules.model_copy(update={"method": method})
    source = Source.of(table)
    rows = read_responses(source, findings)
    sets = checked_sets(rows, rules.method, rules.zero.model_dump(exclude_unset=True), findings)
    findings.raise_errors()
    covered = np.array([own.covered for own in sets.values()])
    counted = Responses.of(
        [own.joint_states(own.typed(_INTACT)) for own in sets.values()],
        [(own, np.ones((len(CLASSES), 4))) for own in sets.values()],
        standard,
    )
    evidence = Evidence.of(counted, len(sets))
    names = [
        dict(zip(SET_COLUMNS, (bridge, option, level.upper()), strict=True))
        for bridge, option, level in sets
    ]
    likeliest = evidence.probabilities(np.zeros(len(sets))).likeliest
    grades = pd.DataFrame(
        name
        | {"method": own.method, "records": len(own.records)}
        | {"enough_records": "no" if own.too_few else "yes"}
        | _states(evidence.outcome(k, likeliest[k]).joint)
        for k, (name, own) in enumerate(zip(names, sets.values(), strict=True))
    ).join(assess(evidence, np.zeros(len(sets)), standard)[_GRADES])
    grades["left_out"] = _left_out(covered, source.file, findings)
    units = pd.DataFrame(
        name | row
        for name, own in zip(names, sets.values(), strict=True)
        for row in unit_table(own).to_dict("records")
    )
    joint_states = pd.DataFrame(
        name
        | _states(outcome.joint)
        | {"probability": share}
        | {column: getattr(outcome, column) for column in _GRADES[:3]}
        | {f"{part}_counts": " ".join(map(str, n)) for part, n in outcome.joint.counts}
        for name, outcomes, shares in zip(names, counted.outcomes, counted.shares, strict=True)
        for outcome, share in zip(outcomes, shares, strict=True)
    )
    return JudgedResponses(grades, units, joint_states, evidence)


def _left_out(covered: NDArray[np.bool_], table: Path | str, findings: Findings) -> list[str]:
    """Name the classes that each row lacks. With no register, they cannot be screened."""
    covered = covered.reshape(-1, len(CLASSES))
    findings.assume("Classes with no responses and no curves taken as never damaged", ~covered)
    if not covered[:, GOVERNING].all():
        fault = "a grade leaves out the piers or the bearings, so it is the best that it could be"
        findings.warn(table, fault, "Add them, or use the table in a study, which screens them")
    return [" ".join(compress(CLASSES, ~own)) for own in covered]


def _states(joint: JointState) -> dict[str, int]:
    return dict(zip(STATE_COLUMNS["e2"], joint.states, strict=True))


def grade_curves(
    table: TableLike,
    sa1_g: float | Sequence[float] | Floats,
    *,
    study: Study | Path | str | None = None,
    sa1_per_pga: float | None = None,
    findings: Findings | None = None,
) -> GradedCurves:
    """Grade each bridge or set in a table of curves, at each age and each value of Sa(1.0 s).

    Parameters
    ----------
    table : path or DataFrame
        Lognormal curves by component and state, as ``docs/curves.md`` describes.
    sa1_g : sequence of float
        The values of Sa(1.0 s), in g.
    study : Study or path, optional
        A study whose settings and overrides of the standard are used, but not its bridges.
    sa1_per_pga : float, optional
        The ratio that converts curves in PGA.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    GradedCurves
        A grade for each bridge or set, age and value of shaking.
    """
    findings = Findings() if findings is None else findings
    rules, standard = _settings(study, findings)
    levels_g = np.atleast_1d(np.asarray(sa1_g, float))
    if not ((levels_g >= 0) & (levels_g <= MAX_SHAKING_G)).all():
        raise InputError(Problem("sa1", "is out of range", SHAKING_FIX))
    source = Source.of(table)
    given = read_curves(source, findings, FAMILIES, sa1_per_pga or rules.sa1_per_pga)
    findings.raise_errors()
    rows = system_rows(given, rules.system_states)
    check_curves(rows, findings)
    findings.raise_errors()
    sets = curve_sets(rows, usual_copula(rules))
    own = np.repeat(np.arange(len(sets.owners)), np.diff(sets.start))
    left_out = np.array(_left_out(sets.covered(own), source.file, findings), object)
    warn_of_strengthening(sets, source.file, findings)
    findings.assume("Bearings taken as plate rubber", len(sets.owners))
    count_usual_dependence(rules, ~sets.own_dependence, findings)
    curves = FragilityCurves(
        sets.medians_g,
        sets.betas,
        sets.copulas,
        sets.copula[own],
        (_INTACT,),
        (all_outcomes(_INTACT, standard),),
        np.zeros(len(own), np.int64),
        standard,
        slot := np.repeat(np.arange(len(own)), len(levels_g)),
    )
    shaking_g = np.tile(levels_g, len(own))
    evidence = Evidence.of(curves, len(slot))
    grades = pd.DataFrame(list(sets.owners[own[slot]]), columns=OWNER_COLUMNS)
    grades = grades.assign(age_years=sets.age_years[slot], sa1_g=shaking_g)
    grades = grades.join(assess(evidence, shaking_g, standard)[_GRADES])
    return GradedCurves(grades.assign(left_out=left_out[slot]), evidence)


def california_curves(
    library: TableLike, names: Sequence[str], *, findings: Findings | None = None
) -> pd.DataFrame:
    """Return sets of the library "California RC Bridges" as a table of curves, to read or edit.

    Parameters
    ----------
    library : path or DataFrame
        The library's component curves.
    names : sequence of str
        Its sets, such as ``E2.S2.C1.S.Circ``.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        Curves as `grade_curves` takes them.
    """
    findings = Findings() if findings is None else findings
    source = Source.of(library, "library")
    curves = library_curves(California.of(source), list(dict.fromkeys(names)), findings)
    if unknown := sorted(set(names) - set(curves["curve_set"])):
        fix = "Write era.spans, then any of bents, abutment and column shape, as in E2.S2.C1.S.Circ"
        raise InputError(*(Problem(source.file, f"has no set {name!r}", fix) for name in unknown))
    return curves.assign(im="sa1")[["curve_set", "component", "im", *MEDIANS, *BETAS]]
