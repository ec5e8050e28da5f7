"""A run's results as a map for print: a landscape sheet, with the legend beside the frame."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from spanwise.data.messages import Message, sentences
from spanwise.data.problems import InputError, Problem, nearest_hint
from spanwise.outputs.drawing import FAINT, INK, Drawing, text_width
from spanwise.outputs.maps.atlas import Atlas
from spanwise.outputs.maps.themes import TITLES, draw_map, telling_scenario
from spanwise.outputs.saved import SavedResults, read_results
from spanwise.outputs.typesetting import pictures, require_fonts
from spanwise.outputs.wording import Words, forcing_in_words
from spanwise.runtime.files import write_files

LAYERS = tuple(TITLES)
PAPER_MM = {"A4": (297, 210), "A3": (420, 297)}
_MARGIN, _HEAD, _FOOT, _SIDE = 10, 18, 12, 66
_DPI = 300


def _about(layer: str, words: Words) -> str:
    """Return the line beneath the legend's heading."""
    summary = words.summary
    return {
        "plan": Message("Cost: {cost}", cost=words.money(summary["spent"], 3)),
        "corridors": Message("Their bridges, with the plan"),
        "cut_off": words.earthquake(telling_scenario(summary)),
        "td_days": Message("Days of full closure at E2"),
        "detour": Message("Extra time, worse direction"),
        "criticality": Message("Of the delay over all earthquakes")
        if words.yearly
        else Message("Of all delay at E2"),
    }.get(layer, Message("At E2; grade 1 is the best"))


def _wrapped(text: str, size: float, width: float, most: int) -> list[str]:
    letters = int(len(text) * width / max(text_width(text, size), 1))
    return textwrap.wrap(text, max(letters, 2), max_lines=most, placeholder="…")


def draw_sheet(
    saved: SavedResults,
    layer: str,
    paper: str,
    language: str | None,
    bounds: Sequence[float] | None,
) -> Drawing:
    words, (width, height) = Words(saved, language), PAPER_MM[paper]
    if layer == "corridors" and not saved.summary.get("corridors"):
        fix = Message("Add [[plan.corridors]] to the study, and run it again")
        raise InputError(Problem(saved.folder, Message("has no corridors"), fix))
    atlas, page, say = Atlas(saved, words.say), Drawing(width, height, words.say), words.say
    bounds_m = None
    if bounds is not None:
        bounds_m = shapely.bounds(atlas.in_metres(shapely.box(*bounds).segmentize(0.5)))
    top, bottom, right = _MARGIN + _HEAD, height - _MARGIN - _FOOT, width - _MARGIN
    drawn = draw_map(atlas, layer, right - _MARGIN - _SIDE, bottom - top, bounds_m)
    page.box(0, 0, width, height, fill="#fff")
    page.place(drawn.drawing, _MARGIN, top)
    page.text(_MARGIN, _MARGIN + 6, TITLES[layer], 6, font_weight="bold")
    for line in _wrapped(saved.summary["name"], 3.7, right - _MARGIN, 1):
        page.text(_MARGIN, _MARGIN + 13, line, 3.7, fill=FAINT)
    x, y = right - _SIDE + 5, top + 4.0
    page.text(x, y, Message("Legend"), 3.5, font_weight="bold")
    for line in _wrapped(say(_about(layer, words)), 2.6, _SIDE - 5, 5):
        page.text(x, y := y + 4.2, line, 2.6, fill=FAINT)
    for key in drawn.keys:
        page.key(x, y := y + 6, key, "".join(_wrapped(say(key.label), 2.4, _SIDE - 18, 1)))
        if key.members is not None:
            page.text(right, y, f"{key.members:,}", 2.6, "end", fill=FAINT)
    arrow = np.array([(0, -2.5), (-3, 0), (0, -11), (3, 0)]) + (x + 3, bottom - 7)
    page.areas([shapely.Polygon(arrow)], INK)
    page.text(x + 3, bottom - 19.5, Message("N"), 3.5, "middle", font_weight="bold")
    scale = f"{1000 * drawn.m_per_mm:,.0f}"
    page.text(x, bottom, Message("Scale 1:{scale} on {paper}", scale=scale, paper=paper), 2.5)
    notes = sentences(filter(None, _notes(saved.summary, words, layer, drawn.left_off)))
    for number, line in enumerate(_wrapped(say(notes), 2.3, right - _MARGIN, 3)):
        page.text(_MARGIN, bottom + 4 + 3.2 * number, line, 2.3, fill=FAINT)
    page.text(right, bottom + 14, saved.summary.get("credit", ""), 2.3, "end", fill=FAINT)
    return page


def _notes(summary: dict[str, Any], words: Words, layer: str, left_off: int) -> Iterator[str]:
    yield summary.get("note", "")
    if layer in ("plan", "corridors"):
        yield Message("Numbers are those of the paper's projects.")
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
    version = summary["versions"]["spanwise"]
    yield Message("Oblique stereographic projection, WGS 84. Spanwise {version}.", version=version)
    yield forcing_in_words(summary)


def print_map(
    results: Path | str,
    out: Path | str,
    *,
    layer: str = "grade",
    paper: str = "A4",
    language: str | None = None,
    bounds: Sequence[float] | None = None,
    name: str | None = None,
) -> None:
    """Draw a run's results as a map for print.

    Parameters
    ----------
    results : path
        A folder that `run` wrote.
    out : path
        A ``.png``, drawn at 300 dpi, or a vector ``.pdf``.
    layer : str
        One of grade, grade_after, td_days, detour, criticality, plan, corridors and cut_off.
    paper : {"A4", "A3"}
        The size of the landscape sheet.
    language : {"en", "zh"}, optional
        English or Chinese. By default, the study's.
    bounds : sequence of float, optional
        West, south, east and north in degrees. By default, those of the roads, or for
        cut_off those of what is shut or cut off.
    name : str, optional
        The plan's name, which it carries. By default, the study's.
    """
    out = Path(out)
    for what, given, known in (
        (out, out.suffix.lower(), (".png", ".pdf")),
        ("layer", layer, LAYERS),
        ("paper", paper, tuple(PAPER_MM)),
    ):
        if given not in known:
            fault = Message("{given} cannot be drawn", given=repr(given))
            raise InputError(Problem(what, fault, nearest_hint(given, known)))
    if bounds is not None and not _is_region(bounds):
        fix = Message("Give west, south, east and north in degrees, at most 90 apart")
        fault = Message("{bounds} is not a region", bounds=list(bounds))
        raise InputError(Problem("bounds", fault, fix))
    sheet = draw_sheet(read_results(results, name), layer, paper, language, bounds)
    require_fonts(sheet.svg())
    write_files({out: pictures([sheet.picture()], out.suffix.lower(), _DPI)[0]})


def _is_region(bounds: Sequence[float]) -> bool:
    if len(bounds) != 4:
        return False
    west, south, east, north = bounds
    across = -180 <= west < east <= min(180, west + 90)
    return across and -90 <= south < north <= min(90, south + 90)
