"""Figures as SVG, which the report, the paper and print maps all show. Lengths are millimetres."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from markupsafe import escape

from spanwise.arrays import Floats
from spanwise.outputs.palette import COLOURS
from spanwise.outputs.typesetting import SANS_FONTS

INK, FAINT = COLOURS["ink"], COLOURS["soft"]
_CORNERS = {
    "square": [(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)],
    "triangle": [(0, -1.25), (1.15, 0.8), (-1.15, 0.8)],
    "wedge": [(0, 1.25), (1.15, -0.8), (-1.15, -0.8)],
    "diamond": [(0, -1.25), (1.25, 0), (0, 1.25), (-1.25, 0)],
    "plus": [
        *((-0.35, -1), (0.35, -1), (0.35, -0.35), (1, -0.35), (1, 0.35), (0.35, 0.35)),
        *((0.35, 1), (-0.35, 1), (-0.35, 0.35), (-1, 0.35), (-1, -0.35), (-0.35, -0.35)),
    ],
}
_CORNERS["cross"] = [(0.8 * (x - y), 0.8 * (x + y)) for x, y in _CORNERS["plus"]]


class Symbol(NamedTuple):
    shape: str
    """A circle, one of ``_CORNERS``, or a line."""
    colour: str
    size: float
    """A marker's radius, or a line's width."""
    dashes: str = "none"
    edge: str = INK


class Key(NamedTuple):
    """A line of a legend."""

    label: str
    symbol: Symbol
    members: int | None = None


def text_width(text: str, size: float) -> float:
    """Return a generous estimate, since a browser chooses its own font."""
    return size * sum(1 if ord(c) > 0x2E7F else 0.7 if c.isupper() else 0.59 for c in text)


def path_of(lines: Any) -> str:
    """Return lines or rings as one path, in steps of a tenth of a millimetre."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    xy, starts = np.rint(10 * xy).astype(np.int64), np.diff(line, prepend=-1) > 0
    steps = np.where(starts[:, None], xy, np.diff(xy, axis=0, prepend=xy[:1]))
    starts, steps = (own[starts | steps.any(axis=1)].tolist() for own in (starts, steps))
    return "".join(f"{'M' if s else 'l'}{x} {y}" for s, (x, y) in zip(starts, steps, strict=True))


class Drawing:
    """A figure with its origin at the top left. ``say`` puts each text in the reader's language."""

    def __init__(self, width: float, height: float, say: Callable[[str], str]) -> None:
        self.width, self.height, self.say = width, height, say
        self.parts: list[str] = []

    def add(self, tag: str, content: str = "", /, **attributes: object) -> None:
        listed = "".join(
            f' {name.replace("_", "-")}="{round(v, 2) if isinstance(v, float) else escape(v)}"'
            for name, v in attributes.items()
        )
        self.parts.append(f"<{tag}{listed}>{content}</{tag}>")

    def box(self, x: float, y: float, width: float, height: float, **style: object) -> None:
        self.add("rect", "", x=x, y=y, width=width, height=height, **style)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = 2.7,
        anchor: str = "start",
        halo: bool = False,
        **style: object,
    ) -> None:
        said = str(escape(self.say(text)))
        style = {"x": x, "y": y, "font_size": size, "text_anchor": anchor, "fill": INK} | style
        if halo:
            self.add("text", said, **style | {"stroke": "#fff", "stroke_width": size / 4})
        self.add("text", said, **style)

    def lines(self, lines: Any, symbol: Symbol) -> None:
        if path := path_of(lines):
            look = {"stroke_width": 10 * symbol.size, "stroke_dasharray": symbol.dashes}
            self.add(
                "path", d=path, transform="scale(.1)", fill="none", stroke=symbol.colour, **look
            )

    def areas(self, polygons: Any, colour: str) -> None:
        if path := path_of(shapely.get_rings(polygons)):
            self.add("path", d=path, transform="scale(.1)", fill=colour, fill_rule="evenodd")

    def marks(self, xy: Floats | Sequence[tuple[float, float]], symbol: Symbol) -> None:
        r = symbol.size
        if symbol.shape == "circle":
            arc = f"a{r:.2f} {r:.2f} 0 1 0"
            outline = f"m{-r:.2f} 0{arc} {2 * round(r, 2):.2f} 0{arc} {-2 * round(r, 2):.2f} 0z"
        else:
            steps = np.diff(r * np.array(_CORNERS[symbol.shape]), axis=0, prepend=0)
            outline = "m" + " ".join(f"{step:.2f}" for step in steps.ravel()) + "z"
        each = "".join(f'<path d="M{x:.1f} {y:.1f}{outline}"/>' for x, y in xy)
        self.add("g", each, fill=symbol.colour, stroke=symbol.edge, stroke_width=min(0.18, r / 7))

    def key(self, x: float, y: float, key: Key, label: str) -> None:
        if key.symbol.shape == "line":
            self.lines([shapely.LineString([(x, y - 1), (x + 6, y - 1)])], key.symbol)
        else:
            self.marks([(x + 3, y - 1)], key.symbol._replace(size=max(key.symbol.size, 0.8)))
        self.text(x + 7.5, y, label, 2.6)

    def legend_beneath(self, keys: Sequence[Key]) -> None:
        """Grow to hold the keys, in rows."""
        x, y = 0.0, self.height + 4.5
        for key in keys:
            label = self.say(key.label) + ("" if key.members is None else f" ({key.members:,})")
            width = 9.5 + text_width(label, 2.4)
            if x and x + width > self.width:
                x, y = 0.0, y + 4.5
            self.key(x, y, key, label)
            x += width
        self.height = y + 2

    def place(self, other: "Drawing", x: float, y: float) -> None:
        """Draw another figure here, cut off at its edges."""
        self.add("svg", "".join(other.parts), x=x, y=y, width=other.width, height=other.height)

    def picture(self) -> dict[str, Any]:
        """Return it as Typst is given it."""
        return {"svg": self.svg(), "width": self.width, "height": self.height}

    def svg(self) -> str:
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width:g} {self.height:g}" '
            f'font-family="{", ".join(SANS_FONTS)}" stroke-linejoin="round" '
            f'stroke-linecap="round">{"".join(self.parts)}</svg>'
        )


def round_length(at_most: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten.

    >>> round_length(4300.0), round_length(999.0)
    (2000.0, 500.0)
    """
    power = 10.0 ** math.floor(math.log10(at_most))
    return max(step * power for step in (1, 2, 5) if step * power <= at_most)


def round_ticks(largest: float) -> Floats:
    step = round_length((largest if largest > 0 else 1) / 2.5)
    return step * np.arange(max(math.ceil(largest / step), 1) + 1.0)


def line_chart(
    series: Sequence[tuple[Key, Floats, Floats]],
    x_ticks: dict[float, str],
    titles: tuple[str, str],
    number: Callable[[float], str],
    say: Callable[[str], str],
) -> Drawing:
    """Return lines or markers over a y axis that starts at 0. ``titles`` are for x and y."""
    chart, (left, right, top, bottom) = Drawing(170, 62, say), (24, 160, 8, 51)
    y_ticks = round_ticks(max(float(y.max()) for _, _, y in series))

    def placed(x: Any, y: Any) -> Floats:
        across = np.interp(x, (min(x_ticks), max(x_ticks)), (left, right))
        return np.column_stack([across, np.interp(y, (0, y_ticks[-1]), (bottom, top))])

    for tick, (_, y) in zip(y_ticks, placed(0 * y_ticks, y_ticks), strict=True):
        rule = Symbol("line", COLOURS["rule"] if tick else FAINT, 0.2)
        chart.lines([shapely.LineString([(left, y), (right, y)])], rule)
        chart.text(left - 2, y + 0.9, number(tick), 2.6, "end", fill=FAINT)
    for at, label in x_ticks.items():
        chart.text(placed(at, 0)[0, 0], bottom + 4.5, label, 2.6, "middle", fill=FAINT)
    chart.text((left + right) / 2, bottom + 9.5, titles[0], 2.8, "middle")
    chart.text(0, 3.5, titles[1], 2.8)
    for key, x, y in series:
        if key.symbol.shape != "line":
            chart.marks(placed(x, y), key.symbol)
        elif len(x) > 1:
            chart.lines([shapely.LineString(placed(x, y))], key.symbol)
    chart.legend_beneath([key for key, _, _ in series])
    return chart
