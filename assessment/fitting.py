"""Fragility curves from analyses at several intensities, with confidence bands.

Each method ends in P = Φ(z), where the probit z of each limit is a polynomial in ln IM.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri, stdtrit

from spanwise.assessment.probit import FitError, ordered_probit
from spanwise.assessment.screening import Floats
from spanwise.data.messages import Message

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
