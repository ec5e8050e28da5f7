"""A run's results as a map for print: a landscape sheet, with the legend beside the frame."""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib import patheffects
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from spanwise.arrays import Floats
from spanwise.configs.messages import LANGUAGES, catalogue
from spanwise.data.messages import Message, translated
from spanwise.data.positions import LocalPlane
from spanwise.data.problems import InputError, Problem, nearest_hint
from spanwise.outputs.palette import COLOURS, MAJOR_ROADS
from spanwise.outputs.saved import saved_layer, saved_summary
from spanwise.runtime.files import write_files

# The parts of a map sheet around its content. Every axes here measures in millimetres.

INK, FAINT = COLOURS["ink"], COLOURS["soft"]
HALO = [patheffects.withStroke(linewidth=1.8, foreground="white")]
_LABEL_PT = 5.5
_MM_PER_PT = 25.4 / 72


def round_length_m(at_most_m: float) -> float:
    """Return the longest length of 1, 2 or 5 times a power of ten.

    >>> round_length_m(4300.0), round_length_m(999.0)
    (2000.0, 500.0)
    """
    power = 10.0 ** math.floor(math.log10(at_most_m))
    return max(step * power for step in (1, 2, 5) if step * power <= at_most_m)


def scale_bar(page: Any, x: float, y: float, room_mm: float, m_per_mm: float) -> None:
    length_m = round_length_m(room_mm * m_per_mm)
    width = length_m / m_per_mm
    for i in range(4):
        left, right, fill = x + i * width / 4, x + (i + 1) * width / 4, "white" if i % 2 else INK
        page.fill([left, right, right, left], [y, y, y + 1.5, y + 1.5], fc=fill, ec=INK, lw=0.5)
    unit, per = ("km", 1000) if length_m >= 1000 else ("m", 1)
    for share in (0, 0.5, 1):
        text = f"{share * length_m / per:g}" + (f" {unit}" if share == 1 else "")
        page.text(x + share * width, y + 2.5, text, ha="center", size=7)


def north_arrow(page: Any, x: float, y: float, letter: str) -> None:
    for side, fill in ((-1, INK), (1, "white")):
        page.fill([x, x + 3 * side, x], [y + 2.5, y, y + 11], fc=fill, ec=INK, lw=0.6)
    page.text(x, y + 12.5, letter, ha="center", size=10, weight="bold")


def name_points(axes: Any, xy_mm: Floats, names: list[str], frame_mm: Floats) -> None:
    """Write each name beside its point, unless every side would cover an earlier one."""
    taken = [(x - 1, y - 1, x + 1, y + 1) for x, y in xy_mm]
    height = _LABEL_PT * _MM_PER_PT
    for (x, y), name in zip(xy_mm, names, strict=True):
        width = height * sum(0.65 if letter.isascii() else 1 for letter in name)
        for dx, dy in ((1.8, -height / 2), (-1.8 - width, -height / 2), (-width / 2, 1.8)):
            box = (x + dx, y + dy, x + dx + width, y + dy + height)
            clear = not any(
                box[0] < e and w < box[2] and box[1] < n and s < box[3] for w, s, e, n in taken
            )
            if clear and (np.abs(box) < np.tile(frame_mm / 2, 2)).all():
                taken.append(box)
                axes.text(*box[:2], name, size=_LABEL_PT, path_effects=HALO, zorder=20)
                break


# What each map shows: its classes of bridges, told apart by shape and lightness as well as hue.

TITLES = {
    "grade": Message("Resilience grade today"),
    "grade_after": Message("Resilience grade with the plan"),
    "td_days": Message("Downtime after the earthquake"),
    "detour": Message("Detour if the bridge is shut"),
    "criticality": Message("Each bridge's share of delay"),
    "plan": Message("The retrofit plan"),
}
LAYERS = tuple(TITLES)
COLUMNS = [
    *("id", "status", "grade", "grade_after", "td_days", "detour_status", "detour_min"),
    *("delay_share", "option", "cost", "below_target_after"),
]
_GRADES = (
    ("o", COLOURS["grade-1"], 0.8),
    ("o", COLOURS["grade-2"], 0.9),
    ("^", COLOURS["grade-3"], 1.3),
    ("s", COLOURS["grade-4"], 1),
)
_RAMP = [("o", COLOURS[f"ramp-{n}"], size) for n, size in enumerate((0.7, 1, 1.3, 1.6))]


class Kind(NamedTuple):
    """A line of the legend."""

    label: Message
    marker: str
    colour: str
    size: float
    members: pd.Series


def about(layer: str, summary: dict[str, Any]) -> Message:
    """Return the line beneath the legend's heading."""
    if layer == "plan":
        spent = f"{summary['spent']:,.0f}"
        return Message("Spent: {spent} {currency}", spent=spent, currency=summary["currency"])
    return {
        "td_days": Message("Days of full closure at E2"),
        "detour": Message("Extra time, worse direction"),
        "criticality": Message("Of all delay at E2"),
    }.get(layer, Message("At E2; grade 1 is the best"))


def kinds(layer: str, bridges: pd.DataFrame) -> list[Kind]:
    """Return the classes, which between them hold every bridge once."""
    unknown = Message("Not assessed")
    if layer in ("grade", "grade_after"):
        known = [
            Kind(Message("Grade {grade}", grade=n), *s, bridges[layer] == n)
            for n, s in enumerate(_GRADES, 1)
        ]
    elif layer == "td_days":
        known = list(_bands(bridges["td_days"], (1, 30, 90), Message("days")))
    elif layer == "detour":
        cut = Kind(
            Message("No detour"), "D", COLOURS["blue"], 1.1, bridges["detour_status"] == "no_detour"
        )
        known = [*_bands(bridges["detour_min"], (2, 5, 15), Message("min")), cut]
        unknown = Message("On no mapped road")
    elif layer == "criticality":
        counted = (bridges["status"] == "assessed") & (bridges["detour_status"] != "unmatched")
        percent = 100 * bridges["delay_share"].where(counted)
        known, unknown = list(_bands(percent, (0.1, 1, 5), "%")), Message("Unknown")
    else:
        chosen, below = bridges["option"].fillna("") != "", bridges["below_target_after"]
        known = [
            Kind(Message("Meets its target"), "o", COLOURS["rule"], 0.7, ~chosen & (below == "no")),
            Kind(
                Message("Still below target"),
                "^",
                COLOURS["grade-3"],
                1.2,
                ~chosen & (below == "yes"),
            ),
            Kind(Message("Retrofitted"), "D", COLOURS["blue"], 1.3, chosen),
        ]
    rest = ~pd.concat([kind.members for kind in known], axis=1).any(axis=1)
    return [*known, Kind(unknown, "X", "#8a8f96", 0.9, rest)] if rest.any() else known


def worth_naming(layer: str, bridges: pd.DataFrame) -> pd.Index:
    """Return the bridges whose ids belong on the map, the most notable first."""
    figure = {"plan": "cost", "criticality": "delay_share"}.get(layer)
    if figure is None:
        return bridges.index[:0]
    return bridges[figure][bridges[figure] > 0].nlargest(40 if layer == "plan" else 10).index


def _bands(values: pd.Series, limits: tuple[float, ...], unit: str) -> Iterator[Kind]:
    edges = (-np.inf, *limits, np.inf)
    for low, high, style in zip(edges, edges[1:], _RAMP, strict=False):
        if low < 0:
            label = Message("Under {high} {unit}", high=f"{high:g}", unit=unit)
        elif high == np.inf:
            label = Message("{low} {unit} or more", low=f"{low:g}", unit=unit)
        else:
            label = Message("{low} to {high} {unit}", low=f"{low:g}", high=f"{high:g}", unit=unit)
        yield Kind(label, *style, (values >= low) & (values < high))


# Laying out one landscape sheet: the frame on the left, and the legend beside it.

PAPER_MM = {"A4": (297, 210), "A3": (420, 297)}
_MARGIN, _HEAD, _FOOT, _SIDE = 10, 18, 12, 60
_LEAST_SPAN_M = 200
_LONGEST_NAME = 110
_WATER = COLOURS["water"]
_ROADS = {
    Message("Other road"): (COLOURS["road-0"], 0.35),
    Message("Motorway or trunk road"): (COLOURS["road-2"], 0.8),
}
_FACILITY = {"marker": "P", "s": 30, "c": "white", "edgecolors": INK, "linewidths": 0.7}


def draw_sheet(
    folder: Path, layer: str, paper: str, language: str, bounds: Sequence[float] | None
) -> Figure:
    say = partial(translated, catalogue=catalogue(language))
    summary, (width, height) = saved_summary(folder), PAPER_MM[paper]
    bridges = saved_layer(folder, "bridges", COLUMNS)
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
    major = roads["road_class"].isin(MAJOR_ROADS).to_numpy()
    lines = view.shapes(roads.geometry.to_numpy())
    for (colour, weight), own in zip(_ROADS.values(), (~major, major), strict=True):
        _lines(axes, lines[own], ec=colour, lw=weight, fill=False)

    xy = view.points(bridges)
    inside = (np.abs(xy) <= frame_mm / 2).all(axis=1)
    area = np.clip(frame_mm.prod() / 10 / max(inside.sum(), 1), 7, 26)
    x, y = width - _MARGIN - _SIDE + 7, height - _MARGIN - _HEAD - 4.0
    page.text(x, y, say(Message("Legend")), size=10, weight="bold")
    page.text(x, y := y - 5, say(about(layer, summary)), size=7.5, color=FAINT)
    y -= 1
    for order, kind in enumerate(kinds(layer, bridges)):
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
    named = worth_naming(layer, bridges[inside])
    name_points(axes, view.points(bridges.loc[named]), list(bridges["id"][named]), frame_mm)

    bottom = _MARGIN + _FOOT
    north_arrow(page, x + 3, bottom + 20, say(Message("N")))
    scale_bar(page, x + 1, bottom + 6, _SIDE - 14, view.m_per_mm)
    scale = Message("Scale 1:{scale} on {paper}", scale=f"{1000 * view.m_per_mm:,.0f}", paper=paper)
    page.text(x, bottom, say(scale), size=7, color=FAINT)
    page.text(_MARGIN, height - _MARGIN - 6, say(TITLES[layer]), size=17, weight="bold")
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


# Maps for print, as PNG or PDF, with a legend, a scale bar and a north arrow.

_DPI = 300
_CHINESE_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans SC", "Source Han Sans SC", "Microsoft YaHei", "PingFang SC"),
    *("Hiragino Sans GB", "SimHei", "WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Noto Sans CJK JP"),
)


def print_map(
    results: Path | str,
    out: Path | str,
    *,
    layer: str = "grade",
    paper: str = "A4",
    language: str = "en",
    bounds: Sequence[float] | None = None,
) -> None:
    """Draw a run's results as a map for print.

    Parameters
    ----------
    results : path
        A folder that `run` wrote.
    out : path
        A ``.png``, drawn at 300 dpi, or a vector ``.pdf``.
    layer : str
        One of grade, grade_after, td_days, detour, criticality and plan.
    paper : {"A4", "A3"}
        The size of the landscape sheet.
    language : {"en", "zh"}
        English or Chinese.
    bounds : sequence of float, optional
        West, south, east and north in degrees. By default, those of the roads.
    """
    from matplotlib import font_manager, rc_context

    out = Path(out)
    for name, given, known in (
        (out, out.suffix.lower(), (".png", ".pdf")),
        ("layer", layer, LAYERS),
        ("paper", paper, tuple(PAPER_MM)),
        ("language", language, LANGUAGES),
    ):
        if given not in known:
            fault = Message("{given} cannot be drawn", given=repr(given))
            raise InputError(Problem(name, fault, nearest_hint(given, known)))
    if bounds is not None and not _is_region(bounds):
        fix = Message("Give west, south, east and north in degrees, at most 90 apart")
        fault = Message("{bounds} is not a region", bounds=list(bounds))
        raise InputError(Problem("bounds", fault, fix))
    installed = set(font_manager.get_font_names())
    chinese = [name for name in _CHINESE_FONTS if name in installed][:1]
    if language == "zh" and not chinese:
        fix = Message("Install Noto Sans CJK, and delete matplotlib's cache of fonts")
        raise InputError(Problem("language", Message("this machine has no Chinese font"), fix))
    style: Any = {
        "font.family": ["DejaVu Sans", *chinese],
        "text.parse_math": False,
        "text.color": INK,
    }
    content = io.BytesIO()
    with rc_context(style):
        figure = draw_sheet(Path(results), layer, paper, language, bounds)
        figure.savefig(content, format=out.suffix[1:].lower(), dpi=_DPI)
    write_files({out: content.getvalue()})


def _is_region(bounds: Sequence[float]) -> bool:
    if len(bounds) != 4:
        return False
    west, south, east, north = bounds
    across = -180 <= west < east <= min(180, west + 90)
    return across and -90 <= south < north <= min(90, south + 90)
