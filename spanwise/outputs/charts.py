"""The charts of the calculation sheet, as inline SVG that prints sharply and needs no script."""

import io
import re
import warnings
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from spanwise.arrays import Floats
from spanwise.assessment.evidence.calculation import Curves
from spanwise.assessment.evidence.curves import exceedance
from spanwise.data.bridges import CLASSES
from spanwise.outputs.palette import COLOURS, COMPONENT_COLOURS

_LEFT, _RIGHT, _TOP, _BOTTOM, _LEGEND = 46, 18, 10, 38, 84
"""Margins in points. They are fixed, as only the reader's browser knows how wide text is."""
_SIZE = (360, 190)
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "spanwise",  # The ids of markers are otherwise random.
    "text.parse_math": False,
    "font.size": 11,
    "font.sans-serif": ["DejaVu Sans"],  # For layout only: a page sets its own.
    "lines.linewidth": 1.8,
    "lines.solid_capstyle": "butt",
    "lines.scale_dashes": False,
    "grid.color": COLOURS["rule"],
    **dict.fromkeys(
        ("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), COLOURS["soft"]
    ),
}
_DASHES = {
    "foundation": (2, 2.5),
    "abutment": (9, 2.5, 2, 2.5),
    "bearing": (9, 2.5),
    "joint": (4, 2.5),
}


class Line(NamedTuple):
    x: Floats
    y: Floats
    colour: str
    band: tuple[Floats, Floats] | None = None
    """The lower and upper edges of a shaded area."""
    dashes: tuple[float, ...] = ()
    stepped: bool = False
    """Whether each value holds until the next x."""
    label: str = ""


def recovery_chart(title: str, x_label: str, curve: list[tuple[float, float]]) -> Markup:
    """Return Q(t), until soon after the last day on which more than 0.5 % of service is lost."""
    days, q = np.array(curve).T
    ends = days.cumsum()
    last_day = ends[q < 0.995].max(initial=1)
    span = next(
        (n for n in (2, 10, 20, 50, 100, 200, 300) if n > last_day), 100 * (1 + last_day // 100)
    )
    x_ticks = _ticks(0, span)
    starts = np.append(0, ends)
    shown = starts < x_ticks[-1]
    x, y = np.append(starts[shown], x_ticks[-1]), np.append(q, 1)[shown]
    y = np.append(y, y[-1])
    line = Line(x, y, COLOURS["blue"], (y, np.ones_like(y)), stepped=True)
    return _figure(title, x_label, [line], x_ticks, np.linspace(0, 1, 3))


def fragility_chart(title: str, curves: Curves, sa1_g: float, names: Mapping[str, str]) -> Markup:
    """Return each class's curve of being damaged at all, and a rule at the bridge's shaking."""
    x_ticks = _ticks(0, max(0.5, np.ceil(4 * sa1_g) / 2))
    x = np.linspace(0, x_ticks[-1], 61)
    damaged = exceedance(curves.medians_g, curves.betas, x[:, None, None])[..., 0].T
    lines = [
        Line(x, p, COMPONENT_COLOURS[name], dashes=_DASHES.get(name, ()), label=names[name])
        for name, p in zip(CLASSES, damaged, strict=True)
        if p.any()
    ]
    lines.append(Line(np.full(2, sa1_g), np.array([0.0, 1.0]), COLOURS["soft"]))
    return _figure(title, "Sa(1.0 s), g", lines, x_ticks, np.linspace(0, 1, 3))


def _ticks(low: float, high: float) -> Floats:
    from matplotlib.ticker import MaxNLocator

    high = high if high > low + 1e-9 else low + 1
    return np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))


def _figure(
    title: str,
    x_label: str,
    lines: Sequence[Line],
    x_ticks: Floats,
    y_ticks: Floats,
) -> Markup:
    from matplotlib import style
    from matplotlib.figure import Figure

    (width, height), has_legend = _SIZE, any(line.label for line in lines)
    right = _RIGHT + has_legend * _LEGEND
    stream = io.StringIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width / 72, height / 72), frameon=False)
        figure.subplots_adjust(
            _LEFT / width, _BOTTOM / height, 1 - right / width, 1 - _TOP / height
        )
        axes: Any = figure.add_subplot(xlabel=x_label, frame_on=False, axisbelow=True)
        axes.set(xlim=x_ticks[[0, -1]], ylim=y_ticks[[0, -1]])
        axes.set_xticks(x_ticks, map("{:.4g}".format, x_ticks))
        axes.set_yticks(y_ticks, map("{:.4g}".format, y_ticks))
        axes.tick_params(bottom=False, left=False, pad=2)
        axes.grid(axis="y", clip_on=False)
        for line in lines:
            _draw(axes, line, y_ticks[0])
        if has_legend:
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=10)
        figure.savefig(stream, format="svg")
    return Markup(
        '<figure><figcaption>{title}</figcaption><svg viewBox="0 0 {width} {height}" role="img" '
        'aria-label="{title}" stroke-linejoin="round">{body}</svg></figure>'
    ).format(title=title, width=width, height=height, body=_inline(stream.getvalue()))


def _draw(axes: Any, line: Line, y_low: float) -> None:
    """Nothing is clipped, which would halve a line along an edge, so values stop at the floor."""
    look = {"color": line.colour, "clip_on": False}
    if line.band is not None:
        low, high = np.maximum(line.band, y_low)
        step = "post" if line.stepped else None
        axes.fill_between(line.x, low, high, step=step, alpha=0.16, linewidth=0, **look)
    axes.plot(
        line.x,
        np.maximum(line.y, y_low),
        drawstyle="steps-post" if line.stepped else "default",
        linestyle=(0, line.dashes) if line.dashes else "-",
        label=line.label,
        **look,
    )


def _inline(document: str) -> Markup:
    """Return what an SVG file draws, without the ids and style sheet that a page would share."""

    def shorter(path: re.Match[str]) -> str:
        """Round to a tenth of a point, and keep only the ends of each level stretch."""
        moves = re.sub(r"(\.\d)\d+", r"\1", path[2]).strip().splitlines()
        levels = (list(run) for _, run in groupby(moves, lambda move: move.split()[-1]))
        ends = "".join(move for run in levels for move in dict.fromkeys([run[0], run[-1]]))
        return path[1] + re.sub(r" *([MLC]) ", r"\1", ends)

    body = document[document.index("<g ") : document.rindex("</svg>")]
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    return Markup(re.sub(r'(<path [^>]*?\bd=")([^"]*)', shorter, body))
