"""A study's fitted, fuzzy and library curves, each mapped onto the standard's states."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spanwise.assessment.california import california_sets
from spanwise.assessment.copulas import FAMILIES
from spanwise.assessment.curve_sets import system_rows
from spanwise.assessment.fitting import fit_fragility
from spanwise.assessment.fuzzy import fit_fuzzy, load_fuzzy
from spanwise.assessment.probit import FitError
from spanwise.assessment.screening import Floats
from spanwise.assessment.system_fragility import fit_copula
from spanwise.data.analyses import (
    BETAS,
    CURVE_COLUMNS,
    MEDIANS,
    read_analyses,
    read_california,
    read_fuzzy,
)
from spanwise.data.messages import Message, term
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.settings.evidence_rules import Analyses, California, Fitted, FuzzyFitted


@contextmanager
def _own_findings(file: Path, findings: Findings) -> Iterator[Findings]:
    """Yield findings for one file, so that another file's errors do not stop its reader."""
    own = Findings(assumptions=findings.assumptions)
    try:
        yield own
    except FitError as error:
        raise InputError(Problem(file, error.fault, error.fix)) from error
    finally:
        findings.problems += own.problems


def _to_sa1(settings: Analyses, usual: float | None, findings: Findings) -> float:
    if settings.im == "sa1":
        return 1.0
    if (ratio := settings.sa1_per_pga or usual) is None:
        fix = Message(
            "Give the ratio Sa(1.0 s) / PGA as sa1_per_pga, beside it or under [evidence]"
        )
        fault = Message("is in PGA, but shaking is in Sa(1.0 s)")
        raise InputError(Problem(settings.file, fault, fix))
    findings.assume(Message("Curves in PGA moved to Sa(1.0 s) by a fixed ratio"))
    return ratio


def _row(medians_g: Floats, betas: Floats, states: list[int], **facts: Any) -> dict[str, Any]:
    """Return a row of curves. A state begins at the first limit that is mapped to it."""
    first = [states.index(state) if state in states else -1 for state in range(2, 6)]
    values = [*np.append(medians_g, np.nan)[first], *np.append(betas, np.nan)[first]]
    return facts | dict(zip(MEDIANS + BETAS, values, strict=True))


def _table(rows: list[dict[str, Any]], settings: Analyses, basis: str) -> pd.DataFrame:
    usual = {"curve_set": "", "copula": "", "kendall_tau": np.nan, "row": None}
    own = {"id": settings.id, "option": settings.option, "file": settings.file}
    table = pd.DataFrame([usual | own | row for row in rows])
    return table.assign(basis=pd.Series(basis, table.index, object))[CURVE_COLUMNS]


def fitted_curves(settings: Fitted, sa1_per_pga: float | None, findings: Findings) -> pd.DataFrame:
    """Fit each class's curves at each age, and a copula between classes that were run together."""
    rows, classes = [], list(settings.limits)
    with _own_findings(settings.file, findings) as own:
        ratio = _to_sa1(settings, sa1_per_pga, own)
        table = read_analyses(settings.source, own, classes, settings.by_age, measure=settings.im)
        if not settings.by_age:
            table["age_years"] = settings.age_years
        dependence: dict[str, Any] = {}
        for age_years, analyses in table.groupby("age_years"):
            notes: list[str] = []
            if len(classes) > 1 and settings.copula != "none" and not dependence:
                families = FAMILIES if settings.copula == "best" else (settings.copula,)
                joined = fit_copula(analyses[classes], analyses["im"], families)
                dependence = {"copula": joined.copula.family, "kendall_tau": joined.copula.tau}
                notes += joined.notes
            for name, limits in settings.limits.items():
                try:
                    fit = fit_fragility(
                        analyses["im"],
                        analyses[name],
                        limits,
                        method=settings.method,
                        beta=settings.beta,
                        capacity_beta=settings.capacity_beta,
                        record=analyses.get("record"),
                    )
                except FitError as error:
                    fault = Message(
                        "for the {component}, {fault}", component=term(name), fault=error.fault
                    )
                    raise FitError(fault, error.fix) from error
                notes += fit.notes
                facts = {"component": name, "age_years": age_years, **dependence}
                rows.append(_row(fit.medians * ratio, fit.betas, settings.states[name], **facts))
            for note in notes:
                own.assume(Message("{file}: {note}", file=settings.file.name, note=note))
    return _table(rows, settings, Message("fitted, {method}", method=term(settings.method)))


def fuzzy_curves(
    settings: FuzzyFitted, sa1_per_pga: float | None, study_file: Path, findings: Findings
) -> pd.DataFrame:
    """Fit the fuzzy index's four curves, and give each the joint state that the study names."""
    with _own_findings(settings.file, findings) as own:
        ratio = _to_sa1(settings, sa1_per_pga, own)
        model = load_fuzzy(settings.model, study_file)
        fit = fit_fuzzy(
            read_fuzzy(settings.source, own, settings.im), model, method=settings.method
        )
        for key in sorted({"pairwise", "ranges"} - set(settings.model)):
            own.assume(Message("Fuzzy evaluation: the default {key} taken", key=key))
        for note in fit.notes:
            own.assume(Message("{file}: {note}", file=settings.file.name, note=note))
    medians, betas = fit.lognormal()
    facts = {"component": "system", "age_years": settings.age_years}
    whole = _table(
        [_row(medians * ratio, betas, [2, 3, 4, 5], **facts)], settings, Message("fuzzy index")
    )
    return system_rows(whole, settings.joint_states)


def library_curves(settings: California, names: list[str], findings: Findings) -> pd.DataFrame:
    """Return the California library's sets of these names, where it has them."""
    with _own_findings(settings.file, findings) as own:
        library = read_california(settings.source, own)
        own.raise_errors()
    sets = california_sets(library, names, settings.gap_mm, settings.width_mm, settings.approach)
    for key in sorted({"gap_mm", "width_mm", "approach"} - settings.model_fields_set):
        what = Message(
            "California library: {key} taken as {value}", key=key, value=getattr(settings, key)
        )
        findings.assume(what, sets["curve_set"].nunique())
    usual = {"id": "", "option": "", "age_years": 0.0, "copula": "", "kendall_tau": np.nan}
    basis = [Message("California library, {curve_set}", curve_set=own) for own in sets["curve_set"]]
    own_facts = {"basis": pd.Series(basis, sets.index, object), "file": settings.file}
    return sets.assign(**usual, **own_facts, row=None)[CURVE_COLUMNS]
