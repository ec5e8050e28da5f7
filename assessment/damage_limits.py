"""Limits of slight, moderate, extensive and complete damage, on a pier's ductility or curvature.

They are the papers' scale, not that of the standard's Table 4.3.1.
"""

import numpy as np
from numpy.typing import ArrayLike

from spanwise.assessment.probit import FitError
from spanwise.assessment.screening import Floats, Ints
from spanwise.data.messages import Message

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
