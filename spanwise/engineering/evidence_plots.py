"""Figures of graded responses and curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names

from spanwise.assessment.component_curves import FragilityCurves, exceedance
from spanwise.data.bridges import CLASSES
from spanwise.data.problems import InputError, Problem
from spanwise.engineering.one_table import GradedCurves, JudgedResponses
from spanwise.methods.plots import _CHINESE_FONTS, legend, panels

_STATE_COLOURS = ("#d9dee3", "#0072b2", "#009e73", "#e69f00", "#d55e00")
_CLASS_COLOURS = ("#000000", "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#999999")
_MOST_ROWS = 12


def _grid(rows: int, columns: int) -> tuple[Figure, Any]:
    if rows > _MOST_ROWS:
        fault, fix = f"cannot show {rows} analyses", f"Plot a table of {_MOST_ROWS} or fewer"
        raise InputError(Problem("plot", fault, fix))
    figure, axes = panels(rows, columns)
    return figure, axes.reshape(rows, columns)


def _plain(*texts: Any) -> None:
    """Titles and names are the user's: in Chinese, or with dollar signs."""
    installed = sorted(set(get_font_names()) & set(_CHINESE_FONTS))
    for text in texts:
        text.set(parse_math=False, fontfamily=["DejaVu Sans", *installed])


def _recovery(panel: Any, stages: list[tuple[float, float]], label: str) -> None:
    days, q = np.array(stages).T
    ends = np.append(0, days.cumsum())
    earlier_days = panel.get_xlim()[1]
    line = panel.stairs(np.append(q, 1), np.append(ends, 1e4), baseline=None, label=label, lw=1.6)
    panel.stairs(q, ends, baseline=1, fill=True, alpha=0.1, color=line.get_edgecolor())
    last_day = max(1.15 * ends[1:][q < 0.995].max(initial=2), earlier_days)
    panel.set(xlabel="Days after the earthquake", ylabel="Q(t)", xlim=(0, last_day), ylim=(0, 1.03))


def plot_responses(judged: JudgedResponses) -> Figure:
    """For each analysis, the states of its units and its recovery curve."""
    figure, axes = _grid(len(judged.grades), 2)
    probabilities = judged.evidence.probabilities(np.zeros(len(judged.grades)))
    keys = ["id", "option", "level"]
    units = judged.units.drop_duplicates([*keys, "component", "unit"]).groupby(keys)
    for row, (states, recovery) in zip(judged.grades.itertuples(), axes, strict=True):
        own = units.get_group((row.id, row.option, row.level))
        place = np.arange(len(own))
        shares = own.filter(like="p_ds").to_numpy()
        for k, colour in enumerate(_STATE_COLOURS):
            left = shares[:, :k].sum(axis=1)
            states.barh(place, shares[:, k], left=left, color=colour, label=f"DS{k + 1}")
        names = own["component"].str.replace("_", " ") + " " + own["unit"]
        states.set_yticks(place, names, fontsize=min(8, 140 / len(own)))
        states.set(xlim=(0, 1), ylim=(len(own) - 0.5, -0.5))
        states.grid(False)
        states.set_xlabel(
            f"Share of {row.records} records"
            if row.method == "probabilistic"
            else f"State at the mean of {row.records} records"
        )
        title = states.set_title(" ".join(filter(None, [row.id, row.option, row.level])), pad=18)
        _plain(title, *states.get_yticklabels())
        legend(
            states,
            loc="lower center",
            bbox_to_anchor=(0.45, 0.98),
            ncols=5,
            frameon=False,
            columnspacing=0.8,
            handlelength=1,
        )
        _recovery(recovery, judged.evidence.recovery_curve(probabilities, row.Index), "")
        few = "\nwith fewer records than the standard asks" if row.enough_records == "no" else ""
        recovery.set_title(f"$T_d$ {row.td_days:.1f} days, grade {row.grade}{few}")
    return figure


def plot_curves(graded: GradedCurves) -> Figure:
    """For each bridge or set, its curves of DS2 and DS5, and its recovery at each shaking."""
    evidence, grades = graded.evidence, graded.grades
    _, own = next(evidence.parts_of(FragilityCurves))
    figure, axes = _grid(len(np.unique(own.slot)), 2)
    probabilities = evidence.probabilities(grades["sa1_g"].to_numpy())
    sa1_g = np.linspace(0, max(1.0, 1.5 * grades["sa1_g"].max()), 151)
    for (slot, rows), (curves, recovery) in zip(grades.groupby(own.slot), axes, strict=True):
        reached = exceedance(own.medians_g[slot], own.betas[slot], sa1_g[:, None, None])
        for c in np.flatnonzero(reached.any(axis=(0, 2))):
            label, colour = CLASSES[c].replace("_", " "), _CLASS_COLOURS[c]
            curves.plot(sa1_g, reached[:, c, 0], color=colour, label=label)
            curves.plot(sa1_g, reached[:, c, 3], color=colour, linestyle="--", linewidth=1)
        curves.set(xlabel="Sa(1.0 s), g", ylabel="P(DS2 or worse); dashed, P(DS5)")
        curves.set(xlim=(0, sa1_g[-1]), ylim=(0, 1))
        _plain(curves.set_title(_name(rows.iloc[0])))
        legend(curves, loc="upper left", frameon=False)
        for row in rows.itertuples():
            label = f"{row.sa1_g:g} g: {row.td_days:.1f} days, grade {row.grade}"
            _recovery(recovery, evidence.recovery_curve(probabilities, row.Index), label)
        legend(recovery, loc="lower right", frameon=False)
    return figure


def _name(row: pd.Series) -> str:
    aged = f"at {row['age_years']:g} years" if row["age_years"] else ""
    return " ".join(filter(None, [row["id"], row["curve_set"], row["option"], aged]))
