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
    """Fit one component's fragility curves to a table of analyses.

    Parameters
    ----------
    table : path or DataFrame
        A row per analysis: ``im`` and ``demand``.
    limits : four floats
        The demands at which slight, moderate, extensive and complete damage begin.
    measure : {"pga", "sa1"}, optional
        What the intensity is, in g, and so which column may stand for ``im``.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.
    **options
        ``method``, ``beta`` and ``capacity_beta``, as in ``docs/fitting.md``.

    Returns
    -------
    Fit
        The curves, with their confidence bands.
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
    """Fit several components and their copula, and bound the system's curves.

    Parameters
    ----------
    table : path or DataFrame
        A row per analysis: ``im``, and a column of demand for each component.
    limits : mapping
        Each component's four limits, by its column.
    measure : {"pga", "sa1"}, optional
        What the intensity is, in g, and so which column may stand for ``im``.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.
    **options
        Those of `fragility_fit`, and the copula ``families`` to choose among.

    Returns
    -------
    SystemFit
        The components' fits, the copula and the system's curves.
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
    """Fit a component's fragility curves at each of several ages.

    Parameters
    ----------
    table : path or DataFrame
        A row per analysis: ``age_years``, ``im`` and ``demand``.
    limits : four floats, path or DataFrame
        The limits of the four states, or a table of them by age.
    measure : {"pga", "sa1"}, optional
        What the intensity is, in g, and so which column may stand for ``im``.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.
    **options
        Those of `fragility_fit`.

    Returns
    -------
    Surface
        A fit for each age.
    """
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
    """Evaluate a table of three damage factors, and fit the combined index in each direction.

    Parameters
    ----------
    table : path or DataFrame
        A row per analysis, as ``docs/fuzzy.md`` describes.
    model : optional
        The model's parameters. By default, those in ``configs/``.
    method : str
        loglinear, quadratic or stripes.
    measure : {"pga", "sa1"}, optional
        What the intensity is, in g, and so which column may stand for ``im``.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    FuzzyFit
        Each analysis's index, and a fit for each direction.
    """
    source = Source.of(table)
    rows = analyses.read_fuzzy(source, findings or Findings(), measure)
    with blaming(source.file):
        return fit_fuzzy(rows, model, method=method)


def section_limits(
    table: TableLike, first_yield_per_m: float, *, findings: Findings | None = None
) -> Floats:
    """Find a section's limits of damage from its moment-curvature curve.

    Parameters
    ----------
    table : path or DataFrame
        ``curvature_per_m`` and ``moment_knm``.
    first_yield_per_m : float
        The curvature at first yield.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    array of float
        The four limits on curvature, in 1/m.
    """
    source = Source.of(table)
    rows = analyses.read_moment_curvature(source, findings or Findings())
    with blaming(source.file):
        return curvature_limits(rows["curvature"], rows["moment"], first_yield_per_m)
