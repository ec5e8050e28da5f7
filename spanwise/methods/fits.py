"""Curves fitted to a file of analyses. Whatever the file cannot give is an ``InputError``."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spanwise.assessment.damage_limits import curvature_limits
from spanwise.assessment.fitting import Fit, fit_fragility
from spanwise.assessment.fuzzy import Fuzzy, FuzzyFit, fit_fuzzy
from spanwise.assessment.probit import FitError
from spanwise.assessment.screening import Floats
from spanwise.assessment.surface import Surface, fit_surface
from spanwise.assessment.system_fragility import SystemFit, fit_system
from spanwise.data import analyses
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.read import Source, TableLike


@contextmanager
def blaming(place: Path | str) -> Iterator[None]:
    """Report a calculation's refusal as a fault of this file or option."""
    try:
        yield
    except FitError as error:
        raise InputError(Problem(place, error.fault, error.fix)) from error


def fragility_fit(
    table: TableLike,
    limits: Sequence[float],
    *,
    measure: str | None = None,
    findings: Findings | None = None,
    **options: Any,
) -> Fit:
    """Fit a table of ``im, demand``. Options are ``method``, ``beta`` and ``capacity_beta``.

    ``measure`` says that the intensity is ``pga`` or ``sa1``, and so which column may stand for it.
    """
    source = Source.of(table)
    rows = analyses.read_analyses(source, findings or Findings(), measure=measure)
    with blaming(source.file):
        return fit_fragility(
            rows["im"], rows["demand"], limits, record=rows.get("record"), **options
        )


def system_fragility(
    table: TableLike,
    limits: Mapping[str, Sequence[float]],
    *,
    measure: str | None = None,
    findings: Findings | None = None,
    **options: Any,
) -> SystemFit:
    """Fit a table of ``im`` and a column of demand for each component that has ``limits``.

    Options are those of :func:`fragility_fit`, and the copula ``families`` to choose among.
    """
    source = Source.of(table)
    rows = analyses.read_analyses(source, findings or Findings(), list(limits), measure=measure)
    with blaming(source.file):
        return fit_system(rows["im"], rows, limits, record=rows.get("record"), **options)


def fragility_surface(
    table: TableLike,
    limits: Sequence[float] | TableLike,
    *,
    measure: str | None = None,
    findings: Findings | None = None,
    **options: Any,
) -> Surface:
    """Fit a table of ``age_years, im, demand``, to four limits or a table of limits by age."""
    source, findings = Source.of(table), findings or Findings()
    known: Any = limits
    if isinstance(limits, TableLike):
        with findings.gathering():
            known = analyses.read_limits_by_age(Source.of(limits, "limits"), findings)
    rows = analyses.read_analyses(source, findings, aged=True, measure=measure)
    with blaming(source.file):
        return fit_surface(rows, known, **options)


def fuzzy_fragility(
    table: TableLike,
    *,
    model: Fuzzy | None = None,
    method: str = "loglinear",
    measure: str | None = None,
    findings: Findings | None = None,
) -> FuzzyFit:
    """Evaluate a table of three damage factors, and fit the combined index in each direction."""
    source = Source.of(table)
    rows = analyses.read_fuzzy(source, findings or Findings(), measure)
    with blaming(source.file):
        return fit_fuzzy(rows, model, method=method)


def section_limits(
    table: TableLike, first_yield_per_m: float, *, findings: Findings | None = None
) -> Floats:
    """Return the four limits on curvature from a table of ``curvature_per_m, moment_knm``."""
    source = Source.of(table)
    rows = analyses.read_moment_curvature(source, findings or Findings())
    with blaming(source.file):
        return curvature_limits(rows["curvature"], rows["moment"], first_yield_per_m)
