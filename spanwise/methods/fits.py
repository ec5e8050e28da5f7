"""Fragility curves fitted to users' tables, and the table of them that a study takes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from spanwise.arrays import Floats
from spanwise.assessment.copulas import FAMILIES
from spanwise.assessment.fitting import (
    Fit,
    FitError,
    Surface,
    curvature_limits,
    ductility_limits,
    fit_fragility,
    fit_surface,
)
from spanwise.assessment.fuzzy import Fuzzy, FuzzyFit, fit_fuzzy
from spanwise.assessment.system_fragility import SystemFit, fit_system
from spanwise.data import analyses
from spanwise.data.bridges import CLASSES
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table.read import Source, TableLike

# Fitted curves as the table that a study reads.

Fitted = Fit | SystemFit | Surface | FuzzyFit
_PARTS = (*CLASSES, "system")
_COLUMNS = [f"ds{state}_{name}" for name in ("g", "beta") for state in range(2, 6)]


def curve_table(fitted: Fitted, bridge: str, im: str, component: str = "pier") -> pd.DataFrame:
    """Return rows of lognormal curves, with slight to complete damage as DS2 to DS5.

    ``im`` is ``pga`` or ``sa1``, in g. A fit or a surface describes ``component``. A system whose
    components are all named as classes gives a row for each, with its copula; any other system,
    and a fuzzy evaluation, gives one row for the whole bridge.

    Parameters
    ----------
    fitted : Fit, Surface, SystemFit or FuzzyFit
        What one of the fitting functions returned.
    bridge : str
        The id of the bridge that the curves describe.
    im : {"pga", "sa1"}
        What the intensity is.
    component : str
        The class that a fit or surface describes.

    Returns
    -------
    DataFrame
        Curves as a study's ``[evidence]`` takes them.
    """
    for name, word, known in (("im", im, ("pga", "sa1")), ("component", component, _PARTS)):
        if word not in known:
            raise InputError(Problem(name, f"cannot be {word!r}", nearest_hint(word, known)))

    def row(part: str, medians: ArrayLike, betas: ArrayLike, **more: Any) -> dict[str, Any]:
        values = pd.concat([pd.Series(medians), pd.Series(betas)])
        if len(values) != len(_COLUMNS):
            raise InputError(Problem("limits", "are not four", "Give one for each of DS2 to DS5"))
        curves = dict(zip(_COLUMNS, values.round(6), strict=True))
        return {"id": bridge, "component": part, "im": im, **curves, **more}

    if isinstance(fitted, Fit):
        rows = [row(component, fitted.medians, fitted.betas)]
    elif isinstance(fitted, Surface):
        rows = [row(component, f.medians, f.betas, age_years=age) for age, f in fitted.ages.items()]
    elif isinstance(fitted, SystemFit) and set(fitted.components) <= set(CLASSES):
        copula = fitted.dependence.copula
        rows = [
            row(
                name, fit.medians, fit.betas, copula=copula.family, kendall_tau=round(copula.tau, 6)
            )
            for name, fit in fitted.components.items()
        ]
    else:
        rows = [row("system", *fitted.lognormal())]
    return pd.DataFrame(rows)


# Curves fitted to a file of analyses. Whatever the file cannot give is an InputError.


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
    families: Sequence[str] | None = None,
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
    families : sequence of str, optional
        The copulas to choose among: any of gaussian, gumbel, clayton and frank. By default, all.
    measure : {"pga", "sa1"}, optional
        What the intensity is, in g, and so which column may stand for ``im``.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.
    **options
        Those of `fragility_fit`.

    Returns
    -------
    SystemFit
        The components' fits, the copula and the system's curves.
    """
    options["families"] = list(dict.fromkeys(name.lower() for name in families or FAMILIES))
    for name in (name for name in options["families"] if name not in FAMILIES):
        raise InputError(Problem("copula", f"cannot be {name!r}", nearest_hint(name, FAMILIES)))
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


def pier_limits(
    first_yield_per_m: float,
    yield_per_m: float,
    crushing_per_m: float,
    height_m: float,
    bar_mm: float,
    steel_mpa: float = 400.0,
) -> Floats:
    """Find a cantilever pier's limits of damage from its section's curvatures.

    Parameters
    ----------
    first_yield_per_m, yield_per_m, crushing_per_m : float
        The curvatures at first yield, at equivalent yield and at a concrete strain of 0.004.
    height_m : float
        From its base to the point of no moment.
    bar_mm, steel_mpa : float
        The main bars' diameter and yield strength.

    Returns
    -------
    array of float
        The four limits on displacement ductility.
    """
    with blaming("the pier"):
        return ductility_limits(
            first_yield_per_m, yield_per_m, crushing_per_m, height_m, bar_mm / 1000, steel_mpa
        )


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
