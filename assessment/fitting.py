"""Fragility curves fitted to analyses, at one age or several, and the limits of their states.

Each method ends in P = Φ(z), where the probit z of each limit is a polynomial in ln IM.

They are the papers' scale, not that of the standard's Table 4.3.1.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyvander
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri, stdtrit

from spanwise.arrays import Floats, Ints
from spanwise.data.messages import Message

# Maximum likelihood for lognormal curves that share one dispersion, and so never cross.


class FitError(ValueError):
    """The analyses cannot give a curve: why, and what to do."""

    def __init__(self, fault: str, fix: str) -> None:
        super().__init__(fault, fix)
        self.fault, self.fix = fault, fix

    def __str__(self) -> str:
        return f"{self.fault}. {self.fix}."


def ordered_probit(x: Floats, passed: Ints, slope: float | None) -> tuple[Floats, Floats]:
    """Fit P(more than k limits are passed) = Φ(offset_k + slope x), by Newton's method.

    Some analysis must pass no limit and some all. Limits with no analysis between them share a
    curve. Returns (offset, slope) for each limit, and each analysis's influence on those.
    """
    seen, state = np.unique(passed, return_inverse=True)
    cuts = len(seen) - 1
    if slope is None and all(x[state <= k].max() <= x[state > k].min() for k in range(cuts)):
        fix = Message("Add records or intensities, or give beta")
        fault = Message("the states do not overlap in intensity, so show no dispersion")
        raise FitError(fault, fix)
    # Each analysis lies between two curves, whose probits are linear in the parameters.
    ends = np.eye(cuts + 2)[[state, state + 1], 1:-1]
    design = np.concatenate([ends, np.broadcast_to(x[:, None], (2, len(x), 1))], axis=2)
    beyond = np.array([40.0 * (state == 0), -40.0 * (state == cuts)])
    free = slice(None) if slope is None else slice(-1)

    def chances(values: Floats) -> tuple[Floats, Floats]:
        z = np.where(beyond == 0, design @ values, beyond)
        flip = np.where(z[1] > 0, -1, 1)  # Subtract in the thin tail, to keep the digits.
        return z, np.maximum(flip * (ndtr(flip * z[0]) - ndtr(flip * z[1])), 1e-300)

    start = slope or 1 / x.std()
    values = np.append(np.linspace(1, -1, cuts) - start * x.mean(), start)
    for _ in range(200):
        z, chance = chances(values)
        if chance.min() <= 1e-300:
            fix = Message("Give a larger beta, and check for a mistyped row")
            raise FitError(Message("the curves make some analysis impossible"), fix)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / chance * [[1], [-1]]
        scores = np.einsum("en,enp->np", density, design[..., free])
        bend = np.einsum("en,enp,enq->pq", density * z, design[..., free], design[..., free])
        inverse = np.linalg.pinv(scores.T @ scores + bend)
        step = np.zeros(cuts + 1)
        step[free] = inverse @ scores.sum(axis=0)
        while np.log(chances(values + step)[1]).sum() < np.log(chance).sum() - 1e-9:
            step /= 2
        values = values + step
        if np.abs(step).max() < 1e-9:
            break
    if values[-1] < 0.05:
        fault = Message("damage does not rise with intensity")
        raise FitError(fault, Message("Check the two columns"))
    influence = np.zeros((len(x), cuts + 1))
    influence[:, free] = scores @ inverse
    curve = np.searchsorted(seen, np.arange(seen[-1]), side="right") - 1
    columns = np.column_stack([curve, np.full(len(curve), cuts)])
    return values[columns], influence[:, columns]


# Fragility curves from analyses at several intensities, with confidence bands.

METHODS = ("loglinear", "quadratic", "stripes")
HAZUS_BETA = 0.5
"""√(β_c² + β_d²) with PGA, from HAZUS99 as Zhao et al. and Li et al. take it."""
_SCATTER_OF_MEANS = 0.1


@dataclass(frozen=True)
class Fit:
    """Fitted curves, one for each limit. ``summary`` explains the coefficients."""

    method: str
    limits: Floats
    im: Floats
    demand: Floats
    """Infinite where the analysis collapsed."""
    a: float | None
    b: float | None
    c: float | None
    """With ``quadratic``, ln demand = a ln²IM + b ln IM + c. With ``loglinear``, a + b ln IM."""
    beta: float
    """The total dispersion: of demand over capacity, or with ``stripes`` of IM at failure."""
    demand_beta: float | None
    """The scatter about the regression."""
    probits: Floats
    """Limits by powers of ln IM."""
    influence: Floats
    """How far each independent record moves ``probits``: records by limits by powers."""
    least_slope: float = 0.0
    """Beyond the intensities analysed, a parabola goes on along its tangent, or this slope."""
    beta_assumed: bool = False

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader of these curves should be told."""
        notes = []
        if self.beta_assumed:
            notes.append(
                Message(
                    "A scatter of {demand_beta} is too small to be that of single records, "
                    "so beta is taken as {beta}",
                    demand_beta=f"{self.demand_beta:.3f}",
                    beta=f"{self.beta:g}",
                )
            )
        outside = (self.medians < self.im.min()) | (self.medians > self.im.max())
        for limit, median in zip(self.limits[outside], self.medians[outside], strict=True):
            notes.append(
                Message(
                    "The median {median} of the limit {limit} is extrapolated",
                    median=f"{median:.3g}",
                    limit=f"{limit:g}",
                )
            )
        return tuple(notes)

    def _probit(self, log_im: Floats) -> tuple[Floats, Floats]:
        if self.probits.shape[1] == 2:
            powers = polyvander(log_im, 1).reshape(*log_im.shape, -1)
            return powers @ self.probits.T, np.asarray(powers, float)
        inside = np.clip(log_im, np.log(self.im.min()), np.log(self.im.max()))
        _, linear, square = self.probits[0]
        rising = inside
        if square:
            rising = (np.maximum if square > 0 else np.minimum)(inside, -linear / (2 * square))
        powers = polyvander(rising, 2).reshape(*log_im.shape, -1)
        beyond = (log_im - inside)[..., None]
        tangent = powers[..., [0, 0, 1]] * [0, 1, 2]
        slope = np.maximum(tangent @ self.probits.T, self.least_slope)
        z = powers @ self.probits.T + slope * beyond
        return np.asarray(z, float), np.asarray(powers + tangent * beyond, float)

    def exceedance(self, im: ArrayLike) -> Floats:
        """Return the probability of passing each limit (last axis). It never falls with IM."""
        return np.asarray(ndtr(self._probit(_log(im))[0]))

    def band(self, im: ArrayLike, confidence: float = 0.9) -> tuple[Floats, Floats]:
        """Return pointwise limits on ``exceedance``, by the delta method clustered on records."""
        z, powers = self._probit(_log(im))
        count = len(self.influence)
        covariance = np.einsum("rli,rlj->lij", self.influence, self.influence) * count / (count - 1)
        variance = np.einsum("...i,lij,...j->...l", powers, covariance, powers)
        reach = stdtrit(count - 1, (1 + confidence) / 2) * np.sqrt(np.maximum(variance, 0))
        return ndtr(z - reach), ndtr(z + reach)

    def _log_im_at(self, z: float) -> Floats:
        low, high = np.log([self.im.min(), self.im.max()])
        grid = np.concatenate([[low - 300], np.linspace(low, high, 4001), [high + 300]])
        return np.array([np.interp(z, curve, grid) for curve in self._probit(grid)[0].T])

    @cached_property
    def medians(self) -> Floats:
        """The intensity at which each limit is as likely passed as not."""
        return np.exp(self._log_im_at(0))

    @cached_property
    def betas(self) -> Floats:
        """Each curve's dispersion in IM: half the way from its 16 % point to its 84 % point."""
        return (self._log_im_at(1) - self._log_im_at(-1)) / 2

    def summary(self) -> dict[str, Any]:
        """Return what ``spanwise fragility fit`` prints. ``c`` is per limit, as in Ma et al."""
        return {
            "a": self.a,
            "b": self.b,
            **({} if self.c is None else {"c": (self.c - np.log(self.limits)).tolist()}),
            "beta": self.beta,
            "medians": self.medians.tolist(),
            "betas": self.betas.tolist(),
            "method": self.method,
            "limits": self.limits.tolist(),
            "demand_beta": self.demand_beta,
            "analyses": len(self.im),
            "collapses": int(np.isinf(self.demand).sum()),
            "notes": list(self.notes),
        }


def notes_of(fits: Mapping[str, Fit]) -> tuple[str, ...]:
    return tuple(
        Message("{note} ({fit})", note=note, fit=name)
        for name, fit in fits.items()
        for note in fit.notes
    )


def _log(im: ArrayLike) -> Floats:
    return np.asarray(np.log(np.maximum(im, 1e-100)))


def fit_fragility(
    im: ArrayLike,
    demand: ArrayLike,
    limits: ArrayLike,
    *,
    method: str = "loglinear",
    beta: float | None = None,
    capacity_beta: float = 0.0,
    collapsed: ArrayLike | None = None,
    record: ArrayLike | None = None,
) -> Fit:
    """Fit a curve for each limit on demand. Raises :class:`FitError` if the data cannot give one.

    ``loglinear`` is Zhao et al.'s equations 1 to 3, and ``quadratic`` is Ma et al.'s 2 to 6.
    ``stripes`` maximises the likelihood of the states reached, and so can count a ``collapsed``
    analysis, or an infinite demand, as past every limit. ``beta`` fixes the total dispersion;
    otherwise it joins the scatter and ``capacity_beta``. Analyses that share a ``record`` count
    as one observation in the bands.

    Parameters
    ----------
    im, demand : array_like
        Shape (analyses,).
    limits : array_like
        Rising, in the unit of ``demand``.
    method : str, optional
        ``loglinear``, ``quadratic`` or ``stripes``.
    beta, capacity_beta : float, optional
        Deviations of logarithms.
    collapsed, record : array_like, optional
        Shape (analyses,).

    Returns
    -------
    Fit
        A median in the unit of ``im`` and a deviation for each limit, with notes on the fit.

    Examples
    --------
    >>> fit = fit_fragility([0.1, 0.2, 0.4], [0.5, 1.0, 2.0], limits=[1, 4], beta=0.5)
    >>> round(fit.b, 6), fit.medians.round(6).tolist()
    (1.0, [0.2, 0.8])
    """
    im = np.asarray(im, float)
    limits = np.atleast_1d(np.asarray(limits, float))
    demand = np.asarray(demand, float)
    if im.ndim != 1 or im.shape != demand.shape:
        fault = Message("intensities and demands differ in number")
        raise FitError(fault, Message("Give one of each per analysis"))
    if collapsed is not None:
        demand = np.where(collapsed, np.inf, demand)
    _check(im, demand, limits, method, beta, capacity_beta)
    group = np.arange(len(im)) if record is None else np.unique(record, return_inverse=True)[1]
    if not group.any():  # One record scaled up: only its rows can show any scatter.
        group = np.arange(len(im))
    if method == "stripes":
        fields = _stripes(np.log(im), demand, limits, beta)
    else:
        fields = _regression(np.log(im), demand, limits, method, beta, capacity_beta)
    influence = np.zeros((group.max() + 1, *fields["probits"].shape))
    np.add.at(influence, group, fields.pop("influence"))
    return Fit(method, limits, im, demand, influence=influence, **fields)


def _check(
    im: Floats, demand: Floats, limits: Floats, method: str, beta: float | None, extra: float
) -> None:
    if method not in METHODS:
        fault = Message("the method {method} is unknown", method=repr(method))
        raise FitError(fault, Message("Use one of: {choices}", choices=", ".join(METHODS)))
    if not (np.isfinite(limits).all() and (np.diff(limits, prepend=0) > 0).all()):
        fault = Message("the limits do not rise from above 0")
        raise FitError(fault, Message("List them from slight to complete"))
    if not (beta is None or 0 < beta < np.inf) or not 0 <= extra < np.inf:
        fix = Message("Give a number above 0, such as 0.5")
        raise FitError(Message("a dispersion is out of range"), fix)
    if beta is not None and extra:
        fix = Message("Give beta or the capacity's, not both")
        raise FitError(Message("beta is the total dispersion"), fix)
    if not (np.isfinite(im) & (im > 0)).all() or not (demand >= 0).all():
        fix = Message("Give intensities above 0 and the size of each demand")
        raise FitError(Message("an intensity or a demand is missing or negative"), fix)
    needed = 3 if method == "quadratic" else 2
    if len(np.unique(im)) < needed:
        fault = Message("there are fewer than {needed} intensities", needed=needed)
        raise FitError(fault, Message("Analyse more of them"))
    if method == "stripes":
        if extra:
            fix = Message("Give the total dispersion as beta, or use a regression")
            raise FitError(Message("the stripes method cannot add a dispersion of capacity"), fix)
    elif np.isinf(demand).any():
        fault = Message(
            "a regression cannot use the {count} collapses", count=np.isinf(demand).sum()
        )
        raise FitError(fault, Message("Use the method 'stripes', which counts them"))
    elif not demand.all():
        fault = Message("a demand of 0 has no logarithm")
        raise FitError(fault, Message("Use the method 'stripes'"))


def _regression(
    x: Floats, demand: Floats, limits: Floats, method: str, beta: float | None, extra: float
) -> dict[str, Any]:
    y, count = np.log(demand), len(x)
    slope = float(np.polyfit(x, y, 1)[0])
    if slope < 0.01:
        fault = Message("demand does not rise with intensity")
        raise FitError(fault, Message("Check the two columns"))
    powers = polyvander(x, 2 if method == "quadratic" else 1)
    inverse = np.linalg.pinv(powers)
    coefficients = inverse @ y
    residuals = y - powers @ coefficients
    scatter = float(np.sqrt(residuals @ residuals / max(count - 2, 1)))  # Ma, equations 5 and 6.
    if assumed := beta is None and bool(np.hypot(scatter, extra) < _SCATTER_OF_MEANS):
        beta = HAZUS_BETA
    total = beta or float(np.hypot(scatter, extra))
    probits = np.tile(coefficients, (len(limits), 1))
    probits[:, 0] -= np.log(limits)
    probits /= total
    influence = np.repeat((inverse * residuals).T[:, None] / total, len(limits), axis=1)
    if beta is None:
        variance_shift = (residuals**2 - np.mean(residuals**2)) / count
        influence -= variance_shift[:, None, None] * probits / (2 * total**2)
    named = coefficients[::-1].tolist() if method == "quadratic" else [*coefficients.tolist(), None]
    return dict(zip("abc", named, strict=True)) | {
        "beta": total,
        "demand_beta": scatter,
        "probits": probits,
        "influence": influence,
        "least_slope": slope / total / 2,
        "beta_assumed": assumed,
    }


def _stripes(x: Floats, demand: Floats, limits: Floats, beta: float | None) -> dict[str, Any]:
    passed: NDArray[np.bool_] = demand[:, None] > limits
    for limit, column in zip(limits, passed.T, strict=True):
        if column.all():
            fix = Message("Add weaker shaking, or use a regression, which extrapolates")
            fault = Message("every analysis passes the limit {limit}", limit=f"{limit:g}")
            raise FitError(fault, fix)
        if not column.any():
            fix = Message("Add stronger shaking, or use a regression, which extrapolates")
            raise FitError(Message("no analysis passes the limit {limit}", limit=f"{limit:g}"), fix)
    probits, influence = ordered_probit(x, passed.sum(axis=1), None if beta is None else 1 / beta)
    return dict.fromkeys(("a", "b", "c", "demand_beta")) | {
        "beta": float(1 / probits[0, 1]),
        "probits": probits,
        "influence": influence,
    }


def lognormal_exceedance(im: ArrayLike, medians: ArrayLike, betas: ArrayLike) -> Floats:
    """Return Φ(ln(IM / median) / β) for each curve (last axis).

    Where curves cross, the milder state takes the severer's probability.

    Parameters
    ----------
    im : array_like
        Of any shape, in the unit of the medians.
    medians, betas : array_like
        Shape (curves,), from the mildest state.

    Returns
    -------
    ndarray
        The shape of ``im``, and then the curves.
    """
    reached = ndtr(np.divide(_log(im)[..., None] - np.log(medians), betas))
    return np.asarray(np.maximum.accumulate(reached[..., ::-1], axis=-1)[..., ::-1])


def nearest_lognormal(im: ArrayLike, exceedance: ArrayLike) -> tuple[float, float]:
    """Return the median and dispersion of the curve nearest to these points, by least squares."""
    from scipy.optimize import least_squares

    x, p = np.log(im), np.asarray(exceedance, float)
    useful = (p > 1e-9) & (p < 1 - 1e-9)
    if len(np.unique(p[useful])) < 2:
        fault = Message("fewer than two probabilities lie between 0 and 1")
        raise FitError(fault, Message("Give more points"))
    z = ndtri(p[useful])
    start = np.polyfit(x[useful], z, 1, w=np.exp(-(z**2) / 4))
    slope, offset = least_squares(lambda v: ndtr(v[0] * x + v[1]) - p, start).x
    return float(np.exp(-offset / slope)), float(1 / slope)


# Fragility over age and shaking, from analyses repeated at several ages (Ma et al., 3 to 6).


@dataclass(frozen=True)
class Surface:
    """A component's fragility curves at each of several ages."""

    ages: dict[float, Fit]
    """By rising age in years."""

    def exceedance(self, im: ArrayLike) -> Floats:
        """Return the probability of passing each limit: ages by intensities by limits."""
        return np.array([fit.exceedance(im) for fit in self.ages.values()])

    @property
    def notes(self) -> tuple[str, ...]:
        medians = np.array([fit.medians for fit in self.ages.values()])
        stronger = (medians > 1.01 * np.minimum.accumulate(medians)).any(axis=1)
        notes = notes_of(
            {Message("{age} years", age=f"{age:g}"): fit for age, fit in self.ages.items()}
        )
        if not stronger.any():
            return notes
        ages = ", ".join(f"{age:g}" for age in np.array(list(self.ages))[stronger])
        return (
            Message(
                "The bridge is stronger at {ages} years than before: check its limits", ages=ages
            ),
            *notes,
        )

    def summary(self) -> dict[str, Any]:
        """Return what ``spanwise fragility surface`` prints."""
        ages = [{"age_years": age, **fit.summary()} for age, fit in self.ages.items()]
        return {"ages": ages, "notes": list(self.notes)}


def fit_surface(
    analyses: pd.DataFrame,
    limits: ArrayLike | Mapping[float, ArrayLike],
    *,
    method: str = "quadratic",
    **options: Any,
) -> Surface:
    """Fit ``demand`` on ``im`` at each ``age_years``.

    Limits that are given by age are interpolated, and never extrapolated.

    Parameters
    ----------
    analyses : DataFrame
        With ``age_years, im, demand``, and optionally ``record``.
    limits : array_like or Mapping[float, array_like]
        For all ages, or by age in years.
    method : str, optional
        As for :func:`fit_fragility`.
    **options
        The other keywords of :func:`fit_fragility`, for every age.

    Returns
    -------
    Surface
        A fit for each age that was analysed.
    """
    ages = {}
    for age, rows in analyses.groupby("age_years"):
        try:
            ages[float(age)] = fit_fragility(
                rows["im"],
                rows["demand"],
                _limits_at(age, limits) if isinstance(limits, Mapping) else limits,
                method=method,
                record=rows.get("record"),
                **options,
            )
        except FitError as error:
            fault = Message("at {age} years, {fault}", age=f"{age:g}", fault=error.fault)
            raise FitError(fault, error.fix) from error
    if len(ages) < 2:
        fix = Message("Analyse the bridge at another age")
        raise FitError(Message("a surface needs two ages or more"), fix)
    return Surface(ages)


def _limits_at(age_years: float, limits: Mapping[float, ArrayLike]) -> Floats:
    listed = sorted(limits)
    if not listed[0] <= age_years <= listed[-1]:
        fix = Message("Extend the table of limits to that age")
        raise FitError(Message("no limits are known"), fix)
    columns = np.array([limits[age] for age in listed], float).T
    return np.array([np.interp(age_years, listed, column) for column in columns])


# Limits of slight, moderate, extensive and complete damage, on a pier's ductility or curvature.

_DUCTILITY_AFTER_CRUSHING = 3  # Zhao et al., Table 4: 5.7239 - 2.7239.


def first_yield_displacement_m(first_yield_per_m: float, height_m: float) -> float:
    """Return a cantilever's Δ_cy1 = φ L² / 3."""
    return first_yield_per_m * height_m**2 / 3


def ductility(displacement_m: ArrayLike, first_yield_per_m: float, height_m: float) -> Floats:
    """Return μ = Δ / Δ_cy1 (Zhao et al., equation 4)."""
    return np.divide(displacement_m, first_yield_displacement_m(first_yield_per_m, height_m))


def ductility_limits(
    first_yield_per_m: float,
    yield_per_m: float,
    crushing_per_m: float,
    height_m: float,
    bar_m: float,
    steel_mpa: float = 400.0,
) -> Floats:
    """Return a cantilever's μ_cy1, μ_cy, μ_c4 and μ_cmax (Zhao et al., Tables 2 to 4).

    The curvatures are at first yield, at equivalent yield and at a concrete strain of 0.004. The
    paper does not print its plastic hinge length; 0.08 L + 0.022 f_y d_b gives its Table 4.

    Parameters
    ----------
    first_yield_per_m, yield_per_m, crushing_per_m : float
        They must rise.
    height_m : float
        From the hinge to the top.
    bar_m, steel_mpa : float
        The main bars' diameter and yield strength.

    Returns
    -------
    ndarray
        Four displacement ductilities, of which the first is 1.

    Examples
    --------
    >>> ductility_limits(1.264e-3, 1.494e-3, 9.181e-3, 29.2, 0.028).round(3).tolist()
    [1.0, 1.182, 2.724, 5.724]
    """
    if not 0 < first_yield_per_m < yield_per_m < crushing_per_m < np.inf:
        fault = Message("the curvatures do not rise from above 0")
        raise FitError(fault, Message("List first yield, yield, crushing"))
    hinge_m = 0.08 * height_m + 0.022 * steel_mpa * bar_m
    if not (bar_m > 0 and steel_mpa > 0 and hinge_m < height_m < np.inf):
        fault = Message("no plastic hinge fits in this pier")
        raise FitError(fault, Message("Check its height, bars and steel"))
    plastic_m = (crushing_per_m - yield_per_m) * hinge_m * (height_m - hinge_m / 2)
    yielded = yield_per_m / first_yield_per_m
    crushed = yielded + float(ductility(plastic_m, first_yield_per_m, height_m))
    return np.array([1, yielded, crushed, crushed + _DUCTILITY_AFTER_CRUSHING])


def curvature_limits(
    curvature_per_m: ArrayLike, moment_knm: ArrayLike, first_yield_per_m: float
) -> Floats:
    """Return φ_cy1, φ_cy, φ_c and φ_max from a moment-curvature curve (Ma et al., Table 1).

    The curve ends at the ultimate strain. Equivalent yield is the corner of the elastic, perfectly
    plastic line through first yield that has the same area beyond it; φ_c is at the peak moment.

    Parameters
    ----------
    curvature_per_m, moment_knm : array_like
        Shape (points,), with rising curvatures.
    first_yield_per_m : float
        Within the curve.

    Returns
    -------
    ndarray
        Four rising curvatures in 1/m.
    """
    phi = np.asarray(curvature_per_m, float)
    moment = np.asarray(moment_knm, float)
    if (np.diff(phi) <= 0).any():
        fault = Message("a curvature is repeated or out of order")
        raise FitError(fault, Message("Give one rising curve"))
    if not max(phi[0], 0) < first_yield_per_m < phi[-1]:
        raise FitError(Message("first yield is outside the curve"), Message("Give both in 1/m"))
    beyond = np.append(first_yield_per_m, phi[phi > first_yield_per_m])
    carried = np.interp(beyond, phi, moment)
    with np.errstate(invalid="ignore", divide="ignore"):
        area = np.trapezoid(carried, beyond) * first_yield_per_m / carried[0]
        corner = phi[-1] - np.sqrt(phi[-1] ** 2 - first_yield_per_m**2 - 2 * area)
    limits = np.array([first_yield_per_m, corner, phi[moment.argmax()], phi[-1]])
    if not (np.diff(limits) > 0).all():
        fix = Message(
            "Give a curve that bends after first yield, peaks, and ends at the ultimate strain"
        )
        raise FitError(Message("the curve does not give four rising limits"), fix)
    return limits


def damage_level(demand: ArrayLike, limits: ArrayLike) -> Ints:
    """Return 0 (none) to 4 (complete). A demand on a limit is in the milder level."""
    return np.asarray(np.searchsorted(np.asarray(limits), demand, side="left"))
