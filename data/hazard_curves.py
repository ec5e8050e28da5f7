"""Hazard curves, and maps at return periods, from the USGS's and OpenQuake's tables of points."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from spanwise.arrays import Floats, Ints
from spanwise.data.files.opening import format_suffix
from spanwise.data.files.text import read_text
from spanwise.data.hazard import MAX_SHAKING_G
from spanwise.data.messages import Message
from spanwise.data.openquake import (
    Export,
    Query,
    accelerations,
    curve_points,
    map_columns,
    nearest_point,
    positions,
)
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.cells import Table
from spanwise.data.table.read import Source
from spanwise.data.table.values import fold

_HIGHEST_LEVEL_G = 10 * MAX_SHAKING_G
_HIGHEST_RATE = 1000
_FIFTY_YEARS = "probability_in_50_years"


@dataclass(frozen=True)
class MappedHazard:
    """Points of each site's hazard curve. Both arrays are sites by points, NaN for none."""

    sa1_g: Floats
    annual_rate: Floats
    """Of exceedance."""
    vs30_m_s: Floats
    """By site, the ground that they are for: NaN for the site's own, or 0 if it is not stated."""
    title: str
    is_curve: bool = False
    """Whether the points are so close that straight lines in their logarithms join them."""

    @classmethod
    def of_maps(cls, maps: Mapping[float, Floats], title: str) -> Self:
        """Return the hazard of Sa(1.0 s) at the sites, by return period in years."""
        sa1_g = np.column_stack(list(maps.values()))
        rates = np.broadcast_to(1 / np.array(list(maps)), sa1_g.shape)
        return cls(sa1_g, rates, np.zeros(len(sa1_g)), title)

    @property
    def known(self) -> Any:
        """Sites by points: whether each says anything."""
        return (self.annual_rate > 0) & (self.sa1_g > 0)

    def take(self, sites: Ints) -> Self:
        """Return these sites, with no points for one that is -1."""
        sa1_g = np.where(sites[:, None] >= 0, self.sa1_g[sites], np.nan)
        rates, vs30_m_s = self.annual_rate[sites], self.vs30_m_s[sites]
        return replace(self, sa1_g=sa1_g, annual_rate=rates, vs30_m_s=vs30_m_s)

    def on_ground(self, vs30_m_s: float) -> Self:
        return replace(self, vs30_m_s=np.full(len(self.sa1_g), vs30_m_s))

    def through(self, own_g: Floats, mapped_g: Floats, years: float) -> Self:
        """Scale the curves of the sites whose own value takes the place of a mapped one."""
        ratio = np.where(
            (own_g > 0) & (mapped_g > 0), own_g / np.where(mapped_g > 0, mapped_g, 1), 1
        )
        alone = (own_g > 0)[:, None] & ~self.known.any(axis=1, keepdims=True)
        return replace(
            self,
            sa1_g=np.where(alone, own_g[:, None], self.sa1_g * ratio[:, None]),
            annual_rate=np.where(alone, 1 / years, self.annual_rate),
        )


def read_mapped(
    source: Source, query: Query, findings: Findings, return_period_years: float | None = None
) -> MappedHazard:
    """Read hazard curves, or maps at one or more return periods, from a file of points.

    Parameters
    ----------
    source : Source
        The JSON or CSV of the USGS's tools, an OpenQuake export, or a table with ``lon``, ``lat``
        and columns such as ``sa1_g_475yr``.
    query : Query
        The sites, and how far each may be from its point.
    findings : Findings
        Gathers the warnings and assumptions. Errors are raised.
    return_period_years : float, optional
        That of a map which states none.

    Returns
    -------
    MappedHazard
        At each site, that of the nearest point.
    """
    if format_suffix(source.file) == ".json":
        return _from_json(source.file, query, findings)
    export = Export.read(source, findings)
    own = Findings(assumptions=findings.assumptions)
    export = replace(export, table=replace(export.table, findings=own))
    lon, lat = positions(export.table)
    points = _curves(export, query)
    if points is None and _FIFTY_YEARS in export.table:
        lon, lat, points = _listed(export.table, lon, lat)
    points = points or _maps(export, query, return_period_years)
    own.raise_errors()
    return points.take(nearest_point(lon, lat, query))


def _title(path: Path, is_curve: bool) -> str:
    if is_curve:
        return Message("hazard curves {file}", file=path.name)
    return Message("hazard maps {file}", file=path.name)


def _of_curves(path: Path, levels_g: Floats, rates: Floats, vs30_m_s: float = 0) -> MappedHazard:
    levels_g = np.broadcast_to(levels_g, rates.shape)
    return MappedHazard(levels_g, rates, np.full(len(rates), vs30_m_s), _title(path, True), True)


def _curves(export: Export, query: Query) -> MappedHazard | None:
    table = export.table
    if export.holds_curves:
        _, levels_g, poes = curve_points(export, query)
        rates = np.where(poes < 1, export.annual_rate(poes), np.nan)
        if not export.investigation_years:
            raise InputError(_no_period(table))
        return _of_curves(table.file, levels_g, rates)
    plain = {name: fold(name).replace(",", ".") for name in table.cells.columns}
    named_g = {n: float(t) for n, t in plain.items() if re.fullmatch(r"\d*\.?\d+(e-?\d+)?", t)}
    if len(named_g) < 2 or max(named_g.values()) > _HIGHEST_LEVEL_G:
        return None
    rates = np.column_stack([table.numbers(name, 0, _HIGHEST_RATE) for name in named_g])
    factor = query.sa1_per_pga or 1.0
    other = re.search(r"(?i)(?<![a-z])(PG[AV]|SA(?!1P0)\d+P\d+)(?![a-z])", table.file.stem)
    if other and not (query.sa1_per_pga and other[1].upper() == "PGA"):
        fault = Message("has no {measure}, only {others}", measure="SA(1.0)", others=other[1])
        fix = Message("Export {measure}, or PGA with sa1_per_pga in the study", measure="SA(1.0)")
        raise InputError(Problem(table.file, fault, fix))
    return _of_curves(table.file, factor * np.array(list(named_g.values())), rates)


def _no_period(table: Table) -> Problem:
    fault = Message("does not say how often its shaking is exceeded")
    fix = Message(
        'Keep an export\'s first line, or name the file by return period: {{ 475 = "a.csv" }}'
    )
    return Problem(table.file, fault, fix)


def _maps(export: Export, query: Query, years: float | None) -> MappedHazard:
    table, factor = export.table, 1.0
    named = (re.fullmatch(r"(?i)sa1_g_([1-9]\d*)_?y(rs?|ears)?", n) for n in table.cells.columns)
    columns: dict[float | None, str] = {float(found[1]): found[0] for found in named if found}
    if not columns and "sa1_g" in table:
        columns = {years: "sa1_g"}
    elif not columns and any(re.search(r"(?i)PGA|SA\(", name) for name in table.cells.columns):
        by_poe, _, factor = map_columns(table, query)
        columns = {export.return_period_years(poe): name for poe, name in by_poe.items()}
        columns = {years: columns[None]} if None in columns and len(by_poe) == 1 else columns
    elif not columns:
        fault = Message("has no columns of hazard curves or maps")
        fix = Message("Head them with levels in g, such as 0.05, or with names like sa1_g_475yr")
        raise InputError(Problem(table.file, fault, fix))
    if None in columns:
        raise InputError(_no_period(table))
    maps = {own: factor * accelerations(table, name) for own, name in columns.items() if own}
    return MappedHazard.of_maps(maps, _title(table.file, False))


def _listed(table: Table, lon: Floats, lat: Floats) -> tuple[Floats, Floats, MappedHazard]:
    """Read a row for each point and probability. One with no probability is a design value."""
    table.require("sa1_g")
    poe = table.numbers(_FIFTY_YEARS, 1e-6, 1 - 1e-6).to_numpy()
    rows = pd.DataFrame({"lon": lon, "lat": lat, "years": -50 / np.log1p(-poe)})
    rows = rows.assign(sa1_g=accelerations(table, "sa1_g")).dropna()
    table.findings.raise_errors()
    if rows.empty:
        raise InputError(_no_period(table))
    wide = rows.pivot_table("sa1_g", ["lon", "lat"], "years", "max")
    maps = {years: sa1_g.to_numpy() for years, sa1_g in wide.items()}
    lon, lat = wide.index.to_frame().to_numpy().T
    return lon, lat, MappedHazard.of_maps(maps, _title(table.file, False))


def _from_json(path: Path, query: Query, findings: Findings) -> MappedHazard:
    """Read a web service's answer, or nshmp-haz's curves by measure, whose levels are ln(g)."""
    text = read_text(path, findings)
    try:
        content = json.loads(text)
        if "response" in content:
            own = next(r for r in content["response"] if r["metadata"]["imt"]["value"] == "SA1P0")
            levels_g = np.array(own["metadata"]["xvals"], float)
            rates = np.array([point["yvals"] for point in own["data"]], float)
            places = np.array([[p["longitude"], p["latitude"]] for p in own["data"]], float)
            vs30_m_s = float(own["metadata"]["vs30"]["value"])
        else:
            own = next(content[name] for name in content if re.match(r"1\.0+ Second|SA1P0", name))
            levels_g, rates = np.array(own["xs"], float), np.array([own["ys"]], float)
            levels_g = np.exp(levels_g.clip(max=50)) if levels_g.min() < 0 else levels_g
            places, vs30_m_s = None, 0.0
        points = _of_curves(path, levels_g, rates, vs30_m_s)
        credible = levels_g.max() <= _HIGHEST_LEVEL_G and not (rates > _HIGHEST_RATE).any()
        if not credible or not (vs30_m_s == 0 or 50 <= vs30_m_s <= 5000) or rates.ndim != 2:
            raise ValueError
        if places is not None:
            return points.take(nearest_point(places[:, 0], places[:, 1], query))
    except (ValueError, TypeError, LookupError, StopIteration, RecursionError) as error:
        fault = Message("holds no hazard curve of Sa(1.0 s) in a form of the USGS's")
        fix = Message("Download the curves again, with the period of 1.0 s among them")
        raise InputError(Problem(path, fault, fix)) from error
    fault = Message("is one curve with no position, which every bridge is given")
    findings.warn(path, fault, Message("Over more than a few kilometres, give a grid of curves"))
    return points.take(np.zeros(len(query.lon), np.int64))
