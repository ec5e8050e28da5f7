"""CSV exports of the OpenQuake engine: hazard maps, hazard curves and ground-motion fields."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from spanwise.arrays import Floats
from spanwise.data.files.text import read_text
from spanwise.data.hazard import MAX_SHAKING_G, SHAKING_FIX, Shaking, on_sphere_km
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.cells import Table
from spanwise.data.table.read import Source, read_table

_COLUMNS = {
    "lon": (),
    "lat": (),
    "event": ("event_id", "eid"),
    "site": ("custom_site_id", "site_id", "sid"),
}
_SA1, _SA03 = "SA(1.0)", "SA(0.3)"


@dataclass(frozen=True)
class Query:
    """What to take from an export, and the sites to take it at."""

    lon: Floats
    lat: Floats
    max_distance_km: float
    return_period_years: float | None = None
    poe: float | None = None
    """Probability of exceedance in the file's investigation time."""
    sa1_per_pga: float | None = None
    sites: Path | None = None
    events: Path | None = None


def read_openquake(path: Path, query: Query, findings: Findings) -> Shaking:
    """Read an OpenQuake export: a hazard map, hazard curves or ground-motion fields.

    Parameters
    ----------
    query : Query
        The sites, and the probability or return period that is wanted.

    Returns
    -------
    Shaking
        At each site, that of the export's nearest point.
    """
    table = _read(path, findings)
    comment = read_text(path, Findings())[:5000]
    years = re.search(r"investigation_time=(\d+\.?\d*)", comment, re.I)
    investigation_years = float(years[1]) if years else None
    if "event" in table:
        return _fields(table, query)
    if any(name.lower().startswith("poe-") for name in table.cells.columns):
        measure = re.search(r"imt='([^']+)'", comment, re.I)
        return _curves(table, query, measure[1] if measure else None, investigation_years)
    return _map(table, query, investigation_years)


def _read(path: Path, findings: Findings) -> Table:
    table = read_table(Source(path), _COLUMNS, findings)
    return replace(table, theirs={**{name: name for name in table.cells.columns}, **table.theirs})


def _measure(name: str) -> str:
    period = re.fullmatch(r"SA\((\d*\.?\d+)\.?\)", name.upper())
    return f"SA({float(period[1])})" if period else name.upper()


def _long_period(table: Table, measures: list[str], query: Query) -> tuple[str, float]:
    """Return the measure that gives Sa(1.0 s), and the factor to apply to it."""
    if _SA1 in measures:
        return _SA1, 1.0
    if "PGA" in measures and query.sa1_per_pga is not None:
        what = Message(
            "Sa(1.0 s) taken as {sa1_per_pga} × PGA", sa1_per_pga=f"{query.sa1_per_pga:g}"
        )
        table.findings.assume(what, len(query.lon))
        return "PGA", query.sa1_per_pga
    fault = Message(
        "has no {measure}, only {others}", measure=_SA1, others=", ".join(sorted(set(measures)))
    )
    fix = Message("Export {measure}, or PGA with sa1_per_pga in the study", measure=_SA1)
    raise InputError(Problem(table.file, fault, fix))


def _nearest(table: Table, query: Query) -> NDArray[np.int64]:
    """Return the position in ``table`` of each site's nearest point, or -1 if none is near."""
    table.require("lon", "lat")
    lon = table.numbers("lon", -180, 180, required=True).to_numpy()
    lat = table.numbers("lat", -90, 90, required=True).to_numpy()
    if np.isnan(lon + lat).any():
        raise InputError(*table.findings.errors)
    distance_km, point = KDTree(on_sphere_km(lon, lat)).query(on_sphere_km(query.lon, query.lat))
    near = (distance_km <= query.max_distance_km) & np.isfinite(query.lon + query.lat)
    return np.where(near, point, -1)


def _take(values: Floats, point: NDArray[np.int64]) -> Floats:
    return np.where(point >= 0, values[..., point], np.nan)


def _accelerations(table: Table, column: str) -> Floats:
    # Single events of a long catalogue may exceed any credible median.
    highest_g = MAX_SHAKING_G * (4 if "event" in table else 1)
    return np.asarray(table.numbers(column, 0, highest_g, required=True, fix=SHAKING_FIX))


def _wanted_poe(table: Table, query: Query, investigation_years: float | None) -> float | None:
    if query.poe is not None or query.return_period_years is None:
        return query.poe
    if not investigation_years:
        fault = Message("does not state its investigation_time, so a return period has no meaning")
        raise InputError(Problem(table.file, fault, Message("Give poe in the study in its place")))
    return min(-math.expm1(-investigation_years / query.return_period_years), 1 - 1e-15)


def _map(table: Table, query: Query, investigation_years: float | None) -> Shaking:
    columns = {}
    for name in table.cells.columns:
        if found := re.fullmatch(r"(PGA|SA\([\d.]+\))-(0?\.\d+|\d\.?\d*e-\d+)", name, re.I):
            columns[_measure(found[1]), float(found[2])] = name
        elif found := re.fullmatch(r"(0?\.\d+)~(PGA|SA\([\d.]+\))", name, re.I):
            columns[_measure(found[2]), float(found[1])] = name
    if not columns:
        fault = Message("has no column that names a measure and its unit, such as SA(1.0)-0.1 in g")
        fix = Message(
            "Give an OpenQuake export, or put shaking in g in a bridge column such as e2_sa1_g"
        )
        raise InputError(Problem(table.file, fault, fix))
    measure, factor = _long_period(table, [name for name, _ in columns], query)
    offered = sorted(poe for name, poe in columns if name == measure)
    wanted = _wanted_poe(table, query, investigation_years)
    fits = [poe for poe in offered if wanted is None or abs(poe / wanted - 1) < 0.03]
    if len(fits) != 1:
        fault = Message(
            "holds {measure} at the probabilities {offered}", measure=measure, offered=offered
        )
        fix = Message("Choose one of them in the study, with poe or return_period_years")
        raise InputError(Problem(table.file, fault, fix))
    point = _nearest(table, query)
    sa1_g = factor * _take(_accelerations(table, columns[measure, fits[0]]), point)
    short = columns.get((_SA03, fits[0]))
    sa03_g = None if short is None else _take(_accelerations(table, short), point)
    return Shaking.certain(
        sa1_g,
        sa03_g,
        Message("OpenQuake hazard map, probability {probability}", probability=f"{fits[0]:g}"),
    )


def _curves(
    table: Table, query: Query, measure: str | None, investigation_years: float | None
) -> Shaking:
    """Interpolate each curve at one probability, linearly in the logs of level and rate."""
    if measure is None:
        fault = Message("does not name its intensity measure")
        fix = Message("Keep the export's first line, with imt='...'")
        raise InputError(Problem(table.file, fault, fix))
    _, factor = _long_period(table, [_measure(measure)], query)
    wanted = _wanted_poe(table, query, investigation_years)
    if wanted is None:
        fix = Message("Set return_period_years or poe for it in the study")
        raise InputError(Problem(table.file, Message("holds whole hazard curves"), fix))
    named = (re.fullmatch(r"poe-(\d*\.?\d+(e-?\d+)?)", name, re.I) for name in table.cells.columns)
    levels = sorted((float(found[1]), found[0]) for found in named if found)
    if len(levels) < 2 or levels[0][0] <= 0 or levels[-1][0] > 10 * MAX_SHAKING_G:
        fault = Message("needs two or more columns for levels in g, such as poe-0.05")
        raise InputError(Problem(table.file, fault, Message("Export the curves again")))
    poes = np.column_stack([table.numbers(name, 0, 1, required=True) for _, name in levels])
    if np.isnan(poes).any():
        raise InputError(*table.findings.errors)
    ln_rates = np.log(-np.log1p(-np.clip(poes, 1e-300, 1 - 1e-15)))
    ln_levels = np.log([g for g, _ in levels])
    ln_wanted = math.log(-math.log1p(-wanted))
    point = _nearest(table, query)
    at_point_g = np.full(len(table), np.nan)
    for i in np.unique(point[point >= 0]):
        # A curve that starts below the probability stays below its first level, which bounds it.
        at_point_g[i] = np.exp(np.interp(-ln_wanted, -ln_rates[i], ln_levels, right=np.nan))
        if poes[i, 0] < wanted:
            what = Message("Hazard curves that start below the probability: first level used")
            table.findings.assume(what)
        elif np.isnan(at_point_g[i]):
            fault = Message(
                "the curve ends above probability {probability}, so its bridges have no shaking",
                probability=f"{wanted:.3g}",
            )
            table.warn(table.cells.index[i], levels[-1][1], fault, Message("Export higher levels"))
    title = Message(
        "OpenQuake hazard curves, probability {probability}", probability=f"{wanted:.3g}"
    )
    return Shaking.certain(factor * _take(at_point_g, point), title=title)


def _fields(table: Table, query: Query) -> Shaking:
    """Read gmf-data. The engine drops weak motions, so a missing row is no shaking."""
    if query.sites is None:
        fix = Message('Name the export\'s sitemesh in the study: sites = "sitemesh.csv"')
        fault = Message("holds ground-motion fields, with no coordinates")
        raise InputError(Problem(table.file, fault, fix))
    mesh = _read(query.sites, table.findings)
    table.require("site")
    mesh.require("site")
    if query.events is None:
        events = pd.Index(sorted(set(table.text("event")), key=lambda text: (len(text), text)))
        what = Message("{file}: its events taken as all there are", file=table.file.name)
        table.findings.assume(what, len(events))
    else:
        listed = _read(query.events, table.findings)
        listed.require("event")
        events = pd.Index(listed.ids("event").unique())
    event = events.get_indexer(table.text("event"))
    site = pd.Index(mesh.ids("site").unique()).get_indexer(table.text("site"))
    for column, position, other in (("event", event, query.events), ("site", site, query.sites)):
        for row, text in table.text(column)[position < 0].drop_duplicates().items():
            fix = Message("{text} is not in {file}", text=repr(text), file=other)
            table.error(row, column, fix, Message("Use files of one calculation"))
    point = _nearest(mesh, query)
    used, slot = np.unique(point, return_inverse=True)
    wanted = pd.Index(used).get_indexer(site)
    columns = {
        _measure(name[4:]): name for name in table.cells.columns if name[:4].lower() == "gmv_"
    }

    def at_sites(measure: str) -> Floats:
        values_g = np.zeros((len(events), len(used) + 1))  # The last column takes unused sites.
        values_g[event, wanted] = _accelerations(table, columns[measure])
        return np.where(point >= 0, values_g[:, slot], np.nan)

    measure, factor = _long_period(table, list(columns), query)
    fields_g = factor * at_sites(measure)
    sa03_g = np.median(at_sites(_SA03), axis=0) if _SA03 in columns else None
    title = Message("OpenQuake ground-motion fields, {count} events", count=len(events))
    return replace(Shaking.certain(np.median(fields_g, axis=0), sa03_g, title), fields_g=fields_g)
