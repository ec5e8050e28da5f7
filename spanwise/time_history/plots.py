"""Figures of an analysis: the fit of its records, its piers' sections, and its fragility curves."""

from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spanwise.assessment.dynamics.motions import Array
from spanwise.assessment.fitting import lognormal_exceedance
from spanwise.data.analyses import MEDIANS
from spanwise.methods.plots import legend, panels, plain_log_ticks, user_font
from spanwise.outputs.palette import SERIES_COLOURS
from spanwise.time_history.bridge_file import BridgeFile
from spanwise.time_history.evidence import own_bents
from spanwise.time_history.records import RecordSet

_DASHES = ("-", "--", ":", "-.")


def _label(option: str, age_years: float) -> str:
    return option or f"As it stands at {age_years:g} years"


def fit_figure(sets: dict[str, RecordSet]) -> Figure:
    figure, axes = panels(1, len(sets))
    for panel, (level, chosen) in zip(axes, sets.items(), strict=True):
        periods_s, count = chosen.periods_s, len(chosen.motions)
        lines = panel.loglog(periods_s, chosen.spectra_g[:, 0].T, color="#bbbbbb", linewidth=0.6)
        lines[0].set_label(f"{count} motions, main direction")
        main_g, *second_g = chosen.spectra_g.mean(axis=0)
        panel.plot(periods_s, main_g, color=SERIES_COLOURS[0], linewidth=2.6, label="Their mean")
        for mean_g in second_g:
            label = "Second direction's mean, over its ratio"
            panel.plot(periods_s, mean_g, color=SERIES_COLOURS[1], linewidth=1.1, label=label)
        title, ratio = level.upper(), chosen.mean_over_target
        if not np.isnan(ratio).all():
            panel.plot(periods_s, chosen.target_g, "--", color=SERIES_COLOURS[3], label="Target")
            fit_s = periods_s[chosen.fitted]
            panel.axvspan(
                fit_s[0], fit_s[-1], color=SERIES_COLOURS[2], alpha=0.12, lw=0, label="Range fitted"
            )
            title += f": mean {ratio.min():.0%} to {ratio.max():.0%} of target"
        panel.set(title=title, xlabel="Period, s", ylabel="Sa at 5 % damping, g")
        plain_log_ticks(panel.xaxis)
        plain_log_ticks(panel.yaxis)
        legend(panel, loc="lower left")
    return figure


def sections_figure(bridge: BridgeFile) -> Figure:
    """Draw the most loaded column in each distinct condition."""
    figure, (panel,) = panels(1, 1)
    drawn = []
    for variant, structure in bridge.variants().items():
        unit, bent = max(own_bents(structure).items(), key=lambda item: item[1].axial_kn)
        if bent.section not in drawn:
            drawn.append(bent.section)
            curve = bent.curves[0]
            (line,) = panel.plot(curve.curvature_per_m, curve.moment_knm, label=_label(*variant))
            ideal = [0, curve.yield_per_m, curve.ultimate_per_m], [0, *[curve.yield_knm] * 2]
            panel.plot(*ideal, ":", color=line.get_color())
    title = f"A column of {unit} and its idealisation"
    panel.set(title=title, xlabel="Curvature along the bridge, 1/m", ylabel="Moment, kN·m")
    legend(panel, loc="lower right")
    return figure


def curves_figure(curves: pd.DataFrame, states: pd.DataFrame) -> Figure:
    """Draw a row of panels for each variant, and a column for each class."""
    variants = list(curves.groupby(["option", "age_years"], sort=False))
    classes = list(curves["component"].unique())
    figure, axes = panels(len(variants), len(classes))
    figure.set_size_inches(max(3.0 * len(classes), 6.5), 2.4 * len(variants) + 0.4)
    im_g = np.linspace(0, 1.25 * states["im_g"].max(), 121)[1:]
    runs = dict(list(states.groupby(["option", "age_years", "component"])))
    for row, (variant, own) in enumerate(variants):
        for curve in own.to_dict("records"):
            panel = axes[row * len(classes) + classes.index(curve["component"])]
            _draw_curves(panel, curve, runs[*variant, curve["component"]], im_g)
        name = fill(_label(*variant), 28)
        axes[row * len(classes)].set_ylabel(name, family=user_font(), parse_math=False)
    figure.suptitle("Probability of reaching each state: fitted curves, and shares of the runs")
    lines, labels = max((p.get_legend_handles_labels() for p in axes), key=lambda own: len(own[1]))
    figure.legend(lines, labels, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_curves(panel: Axes, curve: dict[str, Any], runs: pd.DataFrame, im_g: Array) -> None:
    for state, (name, colour, dashes) in enumerate(
        zip(MEDIANS, SERIES_COLOURS, _DASHES, strict=True), 2
    ):
        if not np.isnan(curve[name]):
            chance = lognormal_exceedance(im_g, [curve[name]], curve["beta"])
            panel.plot(im_g, chance, dashes, color=colour, label=f"DS{state}")
            shares = (runs["state"] >= state).groupby(runs["im_g"]).mean()
            panel.plot(shares, "o", color=colour, markersize=10.5 - 1.6 * state)
    im = "PGA, g" if curve["im"] == "pga" else "Sa(1.0 s), g"
    panel.set(title=curve["component"].replace("_", " "), xlabel=im, ylim=(-0.03, 1.03))
