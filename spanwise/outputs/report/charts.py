"""The report's charts as inline SVG, which prints sharply and needs no script."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from spanwise.arrays import Floats
from spanwise.outputs.results import Results

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 340, 200, 46, 18, 10, 38


class Line(NamedTuple):
    style: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None
    joined: bool = False
    """Whether it runs straight from point to point, and not in steps."""


def short(value: float) -> str:
    """Return a figure to three digits, as a board would read it.

    >>> short(1_234_567), short(999_999), short(0.5), short(12_345)
    ('1.23 million', '1 million', '0.5', '12,300')
    """
    if math.isnan(value):
        return "–"
    rounded = float(f"{value:.3g}")
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(rounded) >= size:
            return f"{rounded / size:g} {word}"
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{round(rounded, 2):g}"


def _ticks(low: float, high: float) -> Floats:
    span = high - low if high > low + 1e-9 else 1
    unit = 10 ** math.floor(math.log10(span / 5))
    step = next(unit * k for k in (1, 2, 5, 10) if span / (unit * k) <= 5)
    return np.arange(
        math.floor(low / step + 1e-9), math.ceil((low + span) / step - 1e-9) + 1
    ) * float(step)


def _tick_label(value: float) -> str:
    size, letter = next(
        (p for p in ((1e9, "bn"), (1e6, "M"), (1e3, "k")) if abs(value) >= p[0]), (1, "")
    )
    return f"{value / size:.4g}{letter}"


def step_chart(title: str, x_label: str, lines: Sequence[Line], y_low: float = 0) -> Markup:
    """Draw lines that hold each value until the next x."""
    tops = [line.y if line.band is None else line.band[1] for line in lines]
    x_ticks = _ticks(0, max(float(line.x.max()) for line in lines))
    y_ticks = _ticks(y_low, max(float(top.max()) for top in tops))

    def across(x: Floats) -> Floats:
        return np.interp(x, x_ticks[[0, -1]], [_LEFT, _WIDTH - _RIGHT])

    def down(y: Floats) -> Floats:
        return np.interp(y, y_ticks[[0, -1]], [_HEIGHT - _BOTTOM, _TOP])

    def steps(line: Line, y: Floats) -> list[str]:
        corners = zip(
            np.repeat(across(line.x), 2)[1 - line.joined :], np.repeat(down(y), 2), strict=False
        )
        return list(dict.fromkeys(f"{a:.1f},{b:.1f}" for a, b in corners))

    parts = [
        f'<path class="grid" d="M{_LEFT},{y:.1f}H{_WIDTH - _RIGHT}"/>'
        f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{_tick_label(tick)}</text>'
        for tick, y in zip(y_ticks, down(y_ticks), strict=True)
    ]
    parts += [
        f'<text x="{x:.1f}" y="{_HEIGHT - _BOTTOM + 15}" '
        f'text-anchor="middle">{_tick_label(tick)}</text>'
        for tick, x in zip(x_ticks, across(x_ticks), strict=True)
    ]
    for line in lines:
        if line.band is not None:
            outline = steps(line, line.band[0]) + steps(line, line.band[1])[::-1]
            parts.append(f'<polygon class="band {line.style}" points="{" ".join(outline)}"/>')
        parts.append(
            f'<polyline class="line {line.style}" points="{" ".join(steps(line, line.y))}"/>'
        )
        for x, y in zip(across(line.x), down(line.y), strict=True) if line.joined else ():
            parts.append(f'<circle class="{line.style}" cx="{x:.1f}" cy="{y:.1f}" r="2.6"/>')
    return Markup(
        '<figure><figcaption>{title}</figcaption><svg viewBox="0 0 '
        '{w} {h}" role="img" aria-label="{title}">'
        '{body}<text x="{middle}" y="{base}" text-anchor="middle">{x_label}</text></svg></figure>'
    ).format(
        title=title,
        w=_WIDTH,
        h=_HEIGHT,
        body=Markup("".join(parts)),
        middle=(_LEFT + _WIDTH - _RIGHT) / 2,
        base=_HEIGHT - 4,
        x_label=x_label,
    )


def scenario_charts(results: Results, scenario: str) -> list[Markup]:
    def by_plan(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
        own = table[table["scenario"] == scenario]
        return [(when, own[own["plan"] == when]) for when in ("before", "after")]

    titles = {
        "service": "Network recovery, % of usual service",
        "delay_hours": "Delay, vehicle-hours a day",
        "lost_trips": "Trips lost a day",
        "people_cut_off": "People cut off",
        **{
            f"minutes_to_{kind}": f"Mean minutes to the nearest {kind}"
            for kind in results.baseline.model.kinds[:3]
        },
    }
    charts = []
    for column in (name for name in titles if name in results.days):
        lines = []
        for when, days in by_plan(results.days):
            mean, low, high = (
                days[column + end].to_numpy() * (100 if column == "service" else 1)
                for end in ("", "_low", "_high")
            )
            lines.append(Line(when, days["day"].to_numpy(float), mean, (low, high)))
        y_low = min(99, *(line.y.min() for line in lines)) if column == "service" else 0
        charts.append(step_chart(titles[column], "Days after the earthquake", lines, y_low))
    lines = []
    for when, rows in by_plan(results.exceedance):
        rising = rows[::-1]
        mean, low, high = (
            np.append(100 * rising[f"p_reached{end}"], 0) for end in ("", "_low", "_high")
        )
        lines.append(Line(when, np.append(0, rising["loss"]), mean, (low, high)))
    label = f"Delay and repairs, {results.summary['currency']}"
    return [*charts, step_chart("Chance that the loss is greater, %", label, lines)]
