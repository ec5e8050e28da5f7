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
    "lon": ("longitude",),
    "lat": ("latitude",),
    "realisation": ("rlz_id", "rlz"),
    "weight": (),
    "event": ("event_id", "eid"),
    "site": ("custom_site_id", "site_id", "sid"),
}
_SA1, _SA03 = "SA(1.0)", "SA(0.3)"
_NEARLY_CERTAIN = 1 - 1e-15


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
    realizations: Path | None = None
    """The weights of the logic tree's branches."""


@dataclass(frozen=True)
class Export:
    """A table of points, with what its first line says if the engine wrote it."""

    table: Table
    investigation_years: float | None
    measure: str | None

    @classmethod
    def read(cls, source: Source, findings: Findings) -> "Export":
        table = _read(source, findings)
        comment = read_text(source.file, Findings())[:5000] if table.delimiter else ""
        years = re.search(r"investigation_time=(\d+\.?\d*)", comment, re.I)
        measure = re.search(r"imt='([^']+)'", comment, re.I)
        return cls(table, float(years[1]) if years else None, measure[1] if measure else None)

    @property
    def holds_curves(self) -> bool:
        return any(name.lower().startswith("poe-") for name in self.table.cells.columns)

    def annual_rate(self, poe: Floats | float) -> Floats:
        """Return the rate that a probability stands for; NaN with no investigation time."""
        return np.asarray(
            -np.log1p(-np.minimum(poe, _NEARLY_CERTAIN)) / (self.investigation_years or np.nan)
        )

    def return_period_years(self, poe: float | None) -> float | None:
        """Go by a probability, or else by a name such as ``hazard_map-mean-475y_1.csv``."""
        if poe is not None and self.investigation_years:
            return float(1 / self.annual_rate(poe))
        named = re.search(r"-([1-9]\d*)y(_\d+)?\.", self.table.file.name)
        return float(named[1]) if named else None


def read_openquake(path: Path, query: Query, findings: Findings) -> Shaking:
    """Read an OpenQuake export: a hazard map, hazard curves, or ground-motion fields or their mean.

    Parameters
    ----------
    path : Path
        A CSV file.
    query : Query
        The sites, and the probability or return period that is wanted.
    findings : Findings
        Gathers the warnings, the assumptions and the errors of single cells.

    Returns
    -------
    Shaking
        At each site, that of the export's nearest point.
    """
    export = Export.read(Source(path), findings)
    if "event" in export.table:
        return _fields(export.table, query)
    if _named(export.table, "gmv_"):
        return _mean_field(export.table, query)
    return _curves(export, query) if export.holds_curves else _map(export, query)


def _read(source: Source, findings: Findings) -> Table:
    table = read_table(source, _COLUMNS, findings)
    return replace(table, theirs={**{name: name for name in table.cells.columns}, **table.theirs})


def _named(table: Table, prefix: str) -> dict[str, str]:
    """Return the columns with a prefix, by their measure."""
    own = [name for name in table.cells.columns if name.lower().startswith(prefix)]
    return {_measure(name[len(prefix) :]): name for name in own}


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


def nearest_point(lon: Floats, lat: Floats, query: Query) -> NDArray[np.int64]:
    """Return each site's nearest among some points, or -1 if none is near."""
    distance_km, point = KDTree(on_sphere_km(lon, lat)).query(on_sphere_km(query.lon, query.lat))
    near = (distance_km <= query.max_distance_km) & np.isfinite(query.lon + query.lat)
    return np.where(near, point, -1)


def positions(table: Table) -> tuple[Floats, Floats]:
    """Return each row's longitude and latitude."""
    table.require("lon", "lat")
    lon = table.numbers("lon", -180, 180, required=True).to_numpy()
    lat = table.numbers("lat", -90, 90, required=True).to_numpy()
    if np.isnan(lon + lat).any():
        raise InputError(*table.findings.errors)
    return lon, lat


def _nearest(table: Table, query: Query) -> NDArray[np.int64]:
    return nearest_point(*positions(table), query)


def _take(values: Floats, point: NDArray[np.int64]) -> Floats:
    return np.where(point >= 0, values[..., point], np.nan)


def accelerations(table: Table, column: str) -> Floats:
    # Single events of a long catalogue may exceed any credible median.
    highest_g = MAX_SHAKING_G * (4 if "event" in table else 1)
    return np.asarray(table.numbers(column, 0, highest_g, required=True, fix=SHAKING_FIX))


def _wanted_poe(export: Export, query: Query) -> float | None:
    if query.poe is not None or query.return_period_years is None:
        return query.poe
    if not export.investigation_years:
        fault = Message("does not state its investigation_time, so a return period has no meaning")
        fix = Message("Give poe in the study in its place")
        raise InputError(Problem(export.table.file, fault, fix))
    wanted = -math.expm1(-export.investigation_years / query.return_period_years)
    return min(wanted, _NEARLY_CERTAIN)


def map_columns(
    table: Table, query: Query
) -> tuple[dict[float | None, str], dict[float | None, str], float]:
    """Return the columns for 1.0 s and for 0.3 s by probability, and the factor on the former.

    A map of one return period names no probability.
    """
    columns: dict[str, dict[float | None, str]] = {}
    for name in table.cells.columns:
        if found := re.fullmatch(r"(PGA|SA\([\d.]+\))(-(0?\.\d+|\d\.?\d*e-\d+))?", name, re.I):
            measure, poe = found[1], found[3]
        elif found := re.fullmatch(r"(0?\.\d+)~(PGA|SA\([\d.]+\))", name, re.I):
            measure, poe = found[2], found[1]
        else:
            continue
        columns.setdefault(_measure(measure), {})[float(poe) if poe else None] = name
    if not columns:
        fault = Message("has no column that names a measure and its unit, such as SA(1.0)-0.1 in g")
        fix = Message(
            "Give an OpenQuake export, or put shaking in g in a bridge column such as e2_sa1_g"
        )
        raise InputError(Problem(table.file, fault, fix))
    measure, factor = _long_period(table, list(columns), query)
    return columns[measure], columns.get(_SA03, {}), factor


def _map(export: Export, query: Query) -> Shaking:
    table = export.table
    long, short, factor = map_columns(table, query)
    offered = sorted(filter(None, long))
    wanted = _wanted_poe(export, query) if offered else None
    fits = [poe for poe in offered if wanted is None or abs(poe / wanted - 1) < 0.03]
    if offered and len(fits) != 1:
        fault = Message(
            "holds {measure} at the probabilities {offered}", measure=_SA1, offered=offered
        )
        fix = Message("Choose one of them in the study, with poe or return_period_years")
        raise InputError(Problem(table.file, fault, fix))
    poe, point = fits[0] if fits else None, _nearest(table, query)
    title = Message("OpenQuake hazard map {file}", file=table.file.name)
    if poe is not None:
        title = Message("OpenQuake hazard map, probability {probability}", probability=f"{poe:g}")
    sa1_g = factor * _take(accelerations(table, long[poe]), point)
    sa03_g = _take(accelerations(table, short[poe]), point) if poe in short else None
    years = export.return_period_years(poe)
    return replace(Shaking.certain(sa1_g, sa03_g, title), return_period_years=years)


def curve_points(export: Export, query: Query) -> tuple[list[str], Floats, Floats]:
    """Return the columns of the levels, those as Sa(1.0 s) in g, and rows by probabilities."""
    table = export.table
    if export.measure is None:
        fault = Message("does not name its intensity measure")
        fix = Message("Keep the export's first line, with imt='...'")
        raise InputError(Problem(table.file, fault, fix))
    _, factor = _long_period(table, [_measure(export.measure)], query)
    named = (re.fullmatch(r"poe-(\d*\.?\d+(e-?\d+)?)", name, re.I) for name in table.cells.columns)
    levels = sorted((float(found[1]), found[0]) for found in named if found)
    if len(levels) < 2 or levels[0][0] <= 0 or levels[-1][0] > 10 * MAX_SHAKING_G:
        fault = Message("needs two or more columns for levels in g, such as poe-0.05")
        raise InputError(Problem(table.file, fault, Message("Export the curves again")))
    poes = np.column_stack([table.numbers(name, 0, 1, required=True) for _, name in levels])
    if np.isnan(poes).any():
        raise InputError(*table.findings.errors)
    return [name for _, name in levels], factor * np.array([g for g, _ in levels]), poes


def _curves(export: Export, query: Query) -> Shaking:
    """Interpolate each curve at one probability, linearly in the logs of level and rate."""
    table = export.table
    names, levels_g, poes = curve_points(export, query)
    wanted = _wanted_poe(export, query)
    if wanted is None:
        fix = Message("Set return_period_years or poe for it in the study")
        raise InputError(Problem(table.file, Message("holds whole hazard curves"), fix))
    ln_rates = np.log(-np.log1p(-np.clip(poes, 1e-300, _NEARLY_CERTAIN)))
    ln_levels = np.log(levels_g)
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
            table.warn(table.cells.index[i], names[-1], fault, Message("Export higher levels"))
    title = Message(
        "OpenQuake hazard curves, probability {probability}", probability=f"{wanted:.3g}"
    )
    mapped = Shaking.certain(_take(at_point_g, point), title=title)
    return replace(mapped, return_period_years=export.return_period_years(wanted))


def _mean_field(table: Table, query: Query) -> Shaking:
    """Read avg_gmf: the geometric mean over the events, and the geometric deviation."""
    means, spreads, point = _named(table, "gmv_"), _named(table, "gsd_"), _nearest(table, query)
    measure, factor = _long_period(table, list(means), query)
    sa1_g = factor * _take(accelerations(table, means[measure]), point)
    sa03_g = _take(accelerations(table, means[_SA03]), point) if _SA03 in means else None
    shaking = Shaking.certain(sa1_g, sa03_g, Message("OpenQuake mean ground-motion field"))
    if measure not in spreads:
        return shaking
    ratio = table.numbers(spreads[measure], 0, 100, required=True).to_numpy()
    return replace(shaking, sigma_ln=np.log(np.fmax(_take(ratio, point), 1)))


def _event_weights(listed: Table, query: Query) -> Floats | None:
    """Return each event's probability, where they come from several branches of a logic tree."""
    branch = listed.text("realisation")[~listed.text("event").duplicated()]
    if branch.nunique() < 2:
        return None
    if query.realizations is None:
        fault = Message(
            "has events of {count} realisations, with no weights", count=branch.nunique()
        )
        fix = Message('Name their export in the study: realizations = "realizations.csv"')
        raise InputError(Problem(listed.file, fault, fix))
    tree = _read(Source(query.realizations), listed.findings)
    tree.require("realisation", "weight")
    weight = dict(
        zip(tree.ids("realisation"), tree.numbers("weight", 0, 1, required=True), strict=True)
    )
    weights = branch.map(weight).to_numpy(float)
    if not weights.sum() > 0:
        fault = Message("lacks the weight of a realisation in {file}", file=listed.file.name)
        raise InputError(Problem(tree.file, fault, Message("Use files of one calculation")))
    return np.asarray(weights / weights.sum())


def _median(fields_g: Floats, weights: Floats | None) -> Floats:
    if weights is None:
        return np.asarray(np.median(fields_g, axis=0))
    order = np.argsort(fields_g, axis=0)
    middle = (weights[order].cumsum(axis=0) < 0.5).sum(axis=0, keepdims=True)
    return np.asarray(np.take_along_axis(fields_g, np.take_along_axis(order, middle, 0), 0)[0])


def _fields(table: Table, query: Query) -> Shaking:
    """Read gmf-data. The engine drops weak motions, so a missing row is no shaking."""
    if query.sites is None:
        fix = Message('Name the export\'s sitemesh in the study: sites = "sitemesh.csv"')
        fault = Message("holds ground-motion fields, with no coordinates")
        raise InputError(Problem(table.file, fault, fix))
    mesh = _read(Source(query.sites), table.findings)
    table.require("site")
    mesh.require("site")
    weights = None
    if query.events is None:
        events = pd.Index(sorted(set(table.text("event")), key=lambda text: (len(text), text)))
        what = Message("{file}: its events taken as all there are", file=table.file.name)
        table.findings.assume(what, len(events))
    else:
        listed = _read(Source(query.events), table.findings)
        listed.require("event")
        events = pd.Index(listed.ids("event").unique())
        weights = _event_weights(listed, query)
    event = events.get_indexer(table.text("event"))
    site = pd.Index(mesh.ids("site").unique()).get_indexer(table.text("site"))
    for column, position, other in (("event", event, query.events), ("site", site, query.sites)):
        for row, text in table.text(column)[position < 0].drop_duplicates().items():
            fix = Message("{text} is not in {file}", text=repr(text), file=other)
            table.error(row, column, fix, Message("Use files of one calculation"))
    point = _nearest(mesh, query)
    used, slot = np.unique(point, return_inverse=True)
    wanted = pd.Index(used).get_indexer(site)
    columns = _named(table, "gmv_")

    def at_sites(measure: str) -> Floats:
        values_g = np.zeros((len(events), len(used) + 1))  # The last column takes unused sites.
        values_g[event, wanted] = accelerations(table, columns[measure])
        return np.where(point >= 0, values_g[:, slot], np.nan)

    measure, factor = _long_period(table, list(columns), query)
    fields_g = factor * at_sites(measure)
    sa03_g = _median(at_sites(_SA03), weights) if _SA03 in columns else None
    title = Message("OpenQuake ground-motion fields, {count} events", count=len(events))
    median = Shaking.certain(_median(fields_g, weights), sa03_g, title)
    return replace(median, fields_g=fields_g, field_weights=weights)
