"""Laying out one landscape sheet: the frame on the left, and the legend beside it."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from spanwise.configs.messages import catalogue
from spanwise.data.messages import Message, translated
from spanwise.data.positions import LocalPlane
from spanwise.exports.print_maps import themes
from spanwise.exports.print_maps.furniture import FAINT, INK, name_points, north_arrow, scale_bar
from spanwise.exports.saved import saved_layer, saved_summary
from spanwise.network.compiled import Floats

PAPER_MM = {"A4": (297, 210), "A3": (420, 297)}
_MARGIN, _HEAD, _FOOT, _SIDE = 10, 18, 12, 60
_LEAST_SPAN_M = 200
_LONGEST_NAME = 110
_WATER = "#d3e6f3"
_ROADS = {
    Message("Other road"): ("#c3c9cf", 0.35),
    Message("Motorway or trunk road"): ("#7f8b96", 0.8),
}
_FACILITY = {"marker": "P", "s": 30, "c": "white", "edgecolors": INK, "linewidths": 0.7}


def draw_sheet(
    folder: Path, layer: str, paper: str, language: str, bounds: Sequence[float] | None
) -> Figure:
    say = partial(translated, catalogue=catalogue(language))
    summary, (width, height) = saved_summary(folder), PAPER_MM[paper]
    bridges = saved_layer(folder, "bridges", themes.COLUMNS)
    bridges = bridges[bridges["status"].isin(["assessed", "not_assessed"])]
    roads = saved_layer(folder, "roads", ["road_class"])
    frame_mm = np.array([width - 2 * _MARGIN - _SIDE, height - 2 * _MARGIN - _HEAD - _FOOT], float)
    view = _View(roads.total_bounds if bounds is None else bounds, frame_mm)

    figure = Figure((width / 25.4, height / 25.4))
    page: Any = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    page.set_axis_off()
    corner = (_MARGIN / width, (_MARGIN + _FOOT) / height)
    wide, high = frame_mm / (width, height)
    axes: Any = figure.add_axes((*corner, wide, high), xticks=[], yticks=[])
    axes.set(xlim=frame_mm[0] * np.array([-0.5, 0.5]), ylim=frame_mm[1] * np.array([-0.5, 0.5]))
    _water(axes, view.shapes(saved_layer(folder, "water").geometry.to_numpy()))
    major = roads["road_class"].isin(["motorway", "trunk"]).to_numpy()
    lines = view.shapes(roads.geometry.to_numpy())
    for (colour, weight), own in zip(_ROADS.values(), (~major, major), strict=True):
        _lines(axes, lines[own], ec=colour, lw=weight, fill=False)

    xy = view.points(bridges)
    inside = (np.abs(xy) <= frame_mm / 2).all(axis=1)
    area = np.clip(frame_mm.prod() / 10 / max(inside.sum(), 1), 7, 26)
    x, y = width - _MARGIN - _SIDE + 7, height - _MARGIN - _HEAD - 4.0
    page.text(x, y, say(Message("Legend")), size=10, weight="bold")
    page.text(x, y := y - 5, say(themes.about(layer, summary)), size=7.5, color=FAINT)
    y -= 1
    for order, kind in enumerate(themes.kinds(layer, bridges)):
        own = kind.members.to_numpy() & inside
        style = {"marker": kind.marker, "c": kind.colour, "edgecolors": INK, "linewidths": 0.25}
        unknown = kind.marker == "X"
        axes.scatter(*xy[own].T, s=area * kind.size**2, zorder=4 if unknown else 5 + order, **style)
        page.scatter(x + 2.5, (y := y - 6.5) + 1, s=max(area, 12) * kind.size**2, **style)
        page.text(x + 7, y, say(kind.label), size=8)
        page.text(width - _MARGIN, y, f"{own.sum():,}", size=8, ha="right", color=FAINT)
    y -= 3
    for name, (colour, weight) in reversed(_ROADS.items()):
        page.plot([x, x + 5], [(y := y - 6) + 1] * 2, c=colour, lw=2 * weight)
        page.text(x + 7, y, say(name), size=8)
    if len(facilities := saved_layer(folder, "facilities", [])):
        axes.scatter(*view.points(facilities).T, zorder=3, **_FACILITY)
        page.scatter(x + 2.5, (y := y - 6) + 1, **_FACILITY)
        page.text(x + 7, y, say(Message("Facility")), size=8)
    named = themes.worth_naming(layer, bridges[inside])
    name_points(axes, view.points(bridges.loc[named]), list(bridges["id"][named]), frame_mm)

    bottom = _MARGIN + _FOOT
    north_arrow(page, x + 3, bottom + 20, say(Message("N")))
    scale_bar(page, x + 1, bottom + 6, _SIDE - 14, view.m_per_mm)
    scale = Message("Scale 1:{scale} on {paper}", scale=f"{1000 * view.m_per_mm:,.0f}", paper=paper)
    page.text(x, bottom, say(scale), size=7, color=FAINT)
    page.text(_MARGIN, height - _MARGIN - 6, say(themes.TITLES[layer]), size=17, weight="bold")
    title = summary["name"][:_LONGEST_NAME] + ("…" if len(summary["name"]) > _LONGEST_NAME else "")
    page.text(_MARGIN, height - _MARGIN - 13, title, size=10.5, color=FAINT)
    notes = map(say, _notes(summary, (~inside).sum()))
    letters = int((width - 2 * _MARGIN) / (1.3 if language == "en" else 2))
    footer = textwrap.fill(" ".join(filter(None, notes)), letters, max_lines=4)
    page.text(_MARGIN, bottom - 2.5, footer, size=6.5, va="top", color=FAINT, linespacing=1.4)
    return figure


class _View:
    """Degrees to millimetres from the frame's centre, where north is up and the scale is true."""

    def __init__(self, bounds: Sequence[float], frame_mm: Floats) -> None:
        west, south, east, north = bounds
        lon, lat = np.meshgrid(np.linspace(west, east, 3), np.linspace(south, north, 3))
        self._plane = LocalPlane(lon.ravel(), lat.ravel())
        edge_m = self._plane.xy_m(lon.ravel(), lat.ravel())
        self._centre_m = (edge_m.min(axis=0) + edge_m.max(axis=0)) / 2
        needed = 1.04 * (np.maximum(np.ptp(edge_m, axis=0), _LEAST_SPAN_M) / frame_mm).max()
        step = 10 ** np.floor(np.log10(needed) - 1)  # A scale of two figures is easier to use.
        self.m_per_mm = float(np.ceil(needed / step) * step)

    def _place(self, lonlat: Floats) -> Floats:
        return np.asarray((self._plane.xy_m(*lonlat.T) - self._centre_m) / self.m_per_mm)

    def points(self, layer: Any) -> Floats:
        return self._place(shapely.bounds(layer.geometry.to_numpy())[:, :2])

    def shapes(self, shapes: Any) -> Any:
        placed = shapely.transform(shapes, self._place)
        return shapely.simplify(placed, 0.03, preserve_topology=False)


def _lines(axes: Any, lines: Any, **style: Any) -> None:
    """Draw many lines as one path, which keeps a state's PDF small and quick."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    if len(xy):
        codes = np.where(np.diff(line, prepend=-1) > 0, Outline.MOVETO, Outline.LINETO)
        axes.add_artist(PathPatch(Outline(xy, codes), capstyle="round", joinstyle="round", **style))


def _water(axes: Any, shapes: Any) -> None:
    parts = shapely.get_parts(shapes)
    _lines(axes, shapely.get_rings(shapely.orient_polygons(parts)), fc=_WATER, lw=0)
    _lines(axes, parts[shapely.get_dimensions(parts) == 1], ec=_WATER, lw=2, fill=False)


def _notes(summary: dict[str, Any], left_off: int) -> Iterator[str]:
    yield summary.get("note", "")
    if price := summary.get("forced_price"):
        yield Message(
            "Forced by the user: {forced_in} in and {forced_out} out, "
            "at a price of {price} of benefit.",
            forced_in=len(summary["forced"]["in"]),
            forced_out=len(summary["forced"]["out"]),
            price=f"{price['benefit_lost']:,.0f} {summary['currency']}",
        )
    if summary["screened"]:
        yield Message(
            "{screened} of {assessed} assessed bridges are screened from the register, "
            "not analysed.",
            screened=f"{summary['screened']:,}",
            assessed=f"{summary['assessed']:,}",
        )
    if left_off:
        yield Message(
            "{count} bridges are beyond the frame or have no position.", count=f"{left_off:,}"
        )
    yield summary.get("credit", "")
    version = summary["versions"]["spanwise"]
    yield Message("Oblique stereographic projection, WGS 84. Spanwise {version}.", version=version)
