"""Plots of the methods' results, and of graded responses and curves."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager, get_font_names
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from scipy.special import ndtri

from spanwise.arrays import Floats
from spanwise.assessment import traffic_capacity
from spanwise.assessment.evidence.curves import FragilityCurves, exceedance
from spanwise.assessment.fitting import Fit, Surface, lognormal_exceedance
from spanwise.assessment.fuzzy import FACTORS, LEVELS, FuzzyFit, memberships
from spanwise.assessment.system_fragility import SystemFit
from spanwise.assessment.traffic_capacity import KMH_PER_M_S, TrafficCapacity
from spanwise.data.analyses import LIMIT_COLUMNS
from spanwise.data.bridges import CLASSES
from spanwise.data.problems import InputError, Problem
from spanwise.methods.grading import GradedCurves, JudgedResponses
from spanwise.outputs.palette import COLOURS, COMPONENT_COLOURS, SERIES_COLOURS

# A matplotlib figure for each method. None needs a display, or touches pyplot's state.

_GREY = "#666666"
_CHINESE_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC")
_IM, _PASSED = "Intensity", "Probability of exceedance"


def figure_bytes(figure: Figure, path: Path) -> bytes:
    """Render in the format of the path's suffix, the same on every run."""
    kind = path.suffix.lower().removeprefix(".")
    undated: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
    if kind not in undated:
        raise InputError(Problem(path, "is not a kind of plot", "End it in .png, .svg or .pdf"))
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "spanwise"}):
        figure.savefig(stream, format=kind, dpi=130, metadata=undated[kind])
    return stream.getvalue()


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4.4 * columns, 3.5 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def user_font() -> list[str]:
    """Return the families for text that the user wrote, which may be in Chinese."""
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _CHINESE_FONTS if name in installed)]


def legend(panel: Any, **options: Any) -> None:
    """Labels may be the user's column names, in which dollar signs are not mathematics."""
    for text in panel.legend(prop={"family": user_font(), "size": 8}, **options).get_texts():
        text.set_parse_math(False)


def plain_log_ticks(axis: Any) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def _intensities(fit: Fit) -> Floats:
    return np.linspace(0, 1.25 * fit.im.max(), 121)[1:]


def _names(fit: Fit) -> Sequence[str]:
    return LIMIT_COLUMNS if len(fit.limits) == 4 else [f"{limit:g}" for limit in fit.limits]


def _curves(panel: Any, fit: Fit, confidence: float, title: str) -> None:
    im = _intensities(fit)
    curves, (low, high) = fit.exceedance(im), fit.band(im, confidence)
    levels, stripe, sizes = np.unique(fit.im, return_inverse=True, return_counts=True)
    for k, name in enumerate(_names(fit)):
        colour = SERIES_COLOURS[k % 4]
        label = f"{name}, median {fit.medians[k]:.3g}"
        panel.plot(im, curves[:, k], color=colour, label=label)
        panel.fill_between(im, low[:, k], high[:, k], color=colour, alpha=0.18, linewidth=0)
        shares = np.bincount(stripe, fit.demand > fit.limits[k]) / sizes
        panel.plot(levels[sizes >= 5], shares[sizes >= 5], "o", color=colour, markersize=3)
    panel.axvspan(fit.im.max(), im[-1], color=_GREY, alpha=0.08, linewidth=0, label="not analysed")
    panel.set(xlabel=_IM, ylabel=_PASSED, xlim=(0, im[-1]), ylim=(-0.02, 1.02))
    panel.set_title(f"{title}, {100 * confidence:g} % bands")
    legend(panel, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)


def plot_fit(fit: Fit, confidence: float = 0.9) -> Figure:
    """Draw the analyses against the limits, and the curves with their bands."""
    figure, (cloud, curves) = panels(1, 2)
    figure.set_figheight(4.3)
    fallen = np.isinf(fit.demand)
    shown = ~fallen & (fit.demand > 0)
    cloud.loglog(fit.im[shown], fit.demand[shown], ".", color=_GREY, alpha=0.6, label="analysis")
    if fallen.any():
        top = 1.5 * max(fit.limits[-1], fit.demand[~fallen].max())
        label = f"collapse ({fallen.sum()})"
        cloud.plot(fit.im[fallen], np.full(fallen.sum(), top), "kx", label=label)
    if fit.a is not None:
        im = np.geomspace(fit.im.min(), fit.im.max())
        terms: Any = [fit.b, fit.a] if fit.c is None else [fit.a, fit.b, fit.c]
        cloud.plot(im, np.exp(np.polyval(terms, np.log(im))), "k", label="regression")
    for k, limit in enumerate(fit.limits):
        cloud.axhline(limit, color=SERIES_COLOURS[k % 4], linewidth=1, linestyle="--")
    plain_log_ticks(cloud.xaxis)
    plain_log_ticks(cloud.yaxis)
    cloud.set(xlabel=_IM, ylabel="Demand", title="Analyses and limits")
    legend(cloud, loc="lower right")
    _curves(curves, fit, confidence, f"Fit ({fit.method})")
    return figure


def plot_system(system: SystemFit) -> Figure:
    """Draw for each limit the components, the system, and both orders of bounds."""
    first = next(iter(system.components.values()))
    im = _intensities(first)
    names = _names(first)
    copula = system.dependence.copula
    figure, axes = panels(-(-len(names) // 2), 2)
    whole = system.exceedance(im)
    wide = system.bounds(im, 1)
    narrow = system.bounds(im, 2)
    for k, (panel, name) in enumerate(zip(axes, names, strict=False)):
        panel.fill_between(im, wide[0][:, k], wide[1][:, k], color="#e3e3e3", label="first order")
        panel.fill_between(
            im, narrow[0][:, k], narrow[1][:, k], color="#9a9a9a", label="second order"
        )
        for component, fit in system.components.items():
            panel.plot(im, fit.exceedance(im)[:, k], "--", linewidth=1.2, label=component)
        panel.plot(im, whole[:, k], "k", linewidth=1.2, label="system")
        panel.set(xlabel=_IM, ylabel=_PASSED, title=name.capitalize(), ylim=(-0.02, 1.02))
    legend(axes[0], loc="lower right")
    figure.suptitle(f"Series system with bounds: {copula.family.title()}, τ = {copula.tau:.2f}")
    return figure


def _surfaces(figure: Figure, axes: Any, ages: Floats, im: Floats, passed: Floats) -> None:
    """Contours are drawn on the probit, which is nearly straight between ages."""
    shares = np.linspace(0, 1, 11)
    probit = np.clip(ndtri(passed), -7.9, 7.9)
    levels = np.clip(ndtri(shares), -8, 8)
    colours = matplotlib.colormaps["YlOrRd"](shares[1:] - 0.05)
    for k, (panel, name) in enumerate(zip(axes, LIMIT_COLUMNS, strict=True)):
        filled = panel.contourf(im, ages, probit[..., k], levels, colors=colours)
        if passed[..., k].min() < 0.5 < passed[..., k].max():
            panel.contour(im, ages, probit[..., k], [0], colors="k", linewidths=1)
        panel.set(xlabel=_IM, ylabel="Age, years", title=name.capitalize(), xscale="log")
        plain_log_ticks(panel.xaxis)
    key = figure.colorbar(filled, ax=axes, label=f"{_PASSED} (line: the median)", shrink=0.7)
    key.set_ticks(levels.tolist(), labels=[f"{share:.1f}" for share in shares])


def _around(medians: Floats) -> Floats:
    return np.geomspace(medians.min() / 2, medians.max() * 2, 121)


def plot_surface(surface: Surface) -> Figure:
    """Draw the probability of each of four limits over intensity and age."""
    figure, axes = panels(2, 2)
    im = _around(np.array([fit.medians for fit in surface.ages.values()]))
    _surfaces(figure, axes, np.array(list(surface.ages)), im, surface.exceedance(im))
    return figure


def plot_ageing(history: pd.DataFrame, betas: Sequence[float] | float = 0.5) -> Figure:
    """Draw an ``ageing_history``: chloride, the bar, and if it has medians, their surfaces."""
    medians = history.filter(like="_median").to_numpy()
    figure, (chloride, bar, *rest) = panels(3 if medians.size else 1, 2)
    ages = history["age_years"].to_numpy()
    onset = history["onset_years"].iloc[0]
    chloride.plot(ages, history["chloride_percent"], color=SERIES_COLOURS[0], label="chloride")
    if onset <= ages.max():
        chloride.axvline(onset, color=_GREY, linestyle=":", label=f"onset, {onset:.1f} years")
    chloride.set(xlabel="Age, years", ylabel="% of binder", title="Chloride at the bar")
    bar.plot(ages, history["yield_ratio"], color=SERIES_COLOURS[0], label="yield strength")
    bar.plot(ages, 1 - history["area_loss"], color=SERIES_COLOURS[1], label="bar area")
    bar.plot(ages, history["modulus_ratio"], color=SERIES_COLOURS[2], label="modulus")
    bar.plot(ages, history["median_factor"], "k", label="fragility medians")
    bar.set(xlabel="Age, years", ylabel="Share of new", title="What is left", ylim=(0, 1.03))
    legend(chloride, loc="lower right")
    legend(bar, loc="lower left")
    if rest:
        im = _around(medians)
        passed = np.array([lognormal_exceedance(im, row, betas) for row in medians])
        _surfaces(figure, rest, ages, im, passed)
    return figure


def plot_fuzzy(fuzzy: FuzzyFit, confidence: float = 0.9) -> Figure:
    """Draw each factor's memberships, the combined index, and each direction's curves."""
    figure, axes = panels(2, 3)
    figure.set_figheight(7.8)
    labels = ("Global index", "Pier index", "Bearing displacement, mm")
    for panel, name, label in zip(axes, FACTORS, labels, strict=False):
        ends = fuzzy.model.ranges[name]
        values = np.linspace(ends[0], ends[-1], 301)
        lines = zip(memberships(values, ends).T, LEVELS, (_GREY, *SERIES_COLOURS), strict=True)
        for line, level, colour in lines:
            panel.plot(values, line, color=colour, label=level)
        panel.set(xlabel=label, ylabel="Membership")
    legend(axes[1], loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    styles = ({"marker": "o", "color": _GREY}, {"marker": "+", "color": "k"})
    for panel, style, (name, fit) in zip(axes[4:], styles, fuzzy.directions.items(), strict=False):
        axes[3].plot(fit.im, fit.demand, linestyle="", markersize=4, alpha=0.6, label=name, **style)
        _curves(panel, fit, confidence, name.capitalize())
    for limit, colour in zip(fuzzy.model.limits, SERIES_COLOURS, strict=True):
        axes[3].axhline(limit, color=colour, linewidth=1, linestyle="--")
    axes[3].set(xlabel=_IM, ylabel="Combined index", title="Analyses and limits")
    legend(axes[3], loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)
    axes[5].set_visible(len(fuzzy.directions) > 1)
    return figure


def plot_joint(speeds: pd.DataFrame, model: TrafficCapacity) -> Figure:
    """Draw ``joint_speeds``, and the ride over the widest joint that can be crossed."""
    figure, (limit, ride) = panels(1, 2)
    speeds = speeds.sort_values("width_m")
    limit.plot(speeds["width_m"], speeds["control_speed_kmh"], "o-", markersize=3)
    limit.set(xlabel="Joint width, m", ylabel="Control speed, km/h", ylim=(0, None))
    limit.set_title(f"Speed at {model.comfort_limit_m_s2:g} m/s² RMS")
    for _, row in speeds[speeds["control_speed_kmh"] > 0].tail(1).iterrows():
        width_m, speed_kmh = row["width_m"], row["control_speed_kmh"]
        ride.plot(*traffic_capacity.ride(width_m, speed_kmh / KMH_PER_M_S, model.vehicle))
        ride.set_title(f"Over {width_m:g} m at {speed_kmh:.1f} km/h")
    ride.set(xlabel="Time, s", ylabel="Body acceleration, m/s²")
    return figure


def plot_capacity(loss: pd.DataFrame) -> Figure:
    """Draw ``capacity_loss``: the shares kept, the lanes open, and the loss with its deviation."""
    figure, (kept, lanes, lost) = panels(1, 3)
    shown = (kept, "lane_share", "lanes"), (kept, "speed_share", "speed"), (lost, "loss", "loss")
    for (panel, name, label), colour in zip(
        shown, (*SERIES_COLOURS[:2], SERIES_COLOURS[3]), strict=True
    ):
        mean, sd = loss[f"{name}_mean"], loss[f"{name}_sd"]
        panel.plot(loss["im"], mean, "o-", color=colour, markersize=3, label=label)
        panel.fill_between(loss["im"], mean - sd, mean + sd, color=colour, alpha=0.18, linewidth=0)
    for name, column in loss.filter(like="p_lanes_").items():
        lanes.plot(loss["im"], column, "o-", markersize=3, label=name.removeprefix("p_lanes_"))
    kept.set(ylabel="Share kept, mean ± deviation", title="Lanes and speed")
    lanes.set(ylabel="Probability", title="Lanes open")
    lost.set(ylabel="Share lost, mean ± deviation", title="Loss of capacity")
    for panel in (kept, lanes, lost):
        panel.set(xlabel=_IM, ylim=(0, 1.02))
    legend(kept)
    legend(lanes, title="At least")
    return figure


# Figures of graded responses and curves.

_STATE_COLOURS = (COLOURS["rule"], *SERIES_COLOURS)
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
            label, colour = CLASSES[c].replace("_", " "), COMPONENT_COLOURS[CLASSES[c]]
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
