"""The ground-motion model of Boore, Stewart, Seyhan and Atkinson 2014, with no basin term.

It holds for shallow earthquakes in active crust. Periods are 0 for PGA, 0.3 and 1.0 s. Every
argument broadcasts.
"""

import numpy as np
from numpy.typing import ArrayLike

from spanwise import configs
from spanwise.arrays import Floats

_COEFFICIENTS = {row.T: row for row in configs.load_table("bssa14").itertuples()}
_PGA = configs.load("hazard")["site"]["median_pga"]
_PHI_MAGNITUDES = (4.5, 5.5)
_SOFT_FROM_M_S = 360


def rock_ln(
    period_s: float, magnitude: ArrayLike, rjb_km: ArrayLike, mechanism: ArrayLike, china: bool
) -> Floats:
    """Return ln of the median in g at a Vs30 of 760 m/s (equations 2 to 4).

    ``mechanism`` is a position in :data:`spanwise.data.faults.MECHANISMS`.
    """
    c = _COEFFICIENTS[period_s]
    above = np.subtract(magnitude, c.Mh)
    source = np.array([c.e0, c.e1, c.e2, c.e3])[np.asarray(mechanism)]
    source = source + np.where(above <= 0, c.e4 * above + c.e5 * above**2, c.e6 * above)
    r_km = np.hypot(rjb_km, c.h)
    spreading = (c.c1 + c.c2 * np.subtract(magnitude, c.Mref)) * np.log(r_km / c.Rref)
    return np.asarray(source + spreading + (c.c3 + china * c.Dc3CnTr) * (r_km - c.Rref))


def yielding(rock_pga_g: ArrayLike) -> Floats:
    """Return the measure of shaking in which the site term is linear: ln(1 + PGA / 0.1 g)."""
    return np.asarray(np.log1p(np.divide(rock_pga_g, _COEFFICIENTS[0].f3)))


def site_ln(period_s: float, vs30_m_s: ArrayLike, yielded: ArrayLike) -> Floats:
    """Return ln of the amplification over rock (equations 5 to 8), given :func:`yielding`."""
    c = _COEFFICIENTS[period_s]
    soft = np.exp(c.f5 * (np.minimum(vs30_m_s, c.Vref) - _SOFT_FROM_M_S))
    slope = c.f4 * (soft - np.exp(c.f5 * (c.Vref - _SOFT_FROM_M_S)))
    return np.asarray(c.c * np.log(np.minimum(vs30_m_s, c.Vc) / c.Vref) + slope * yielded)


def deviations(
    period_s: float, magnitude: ArrayLike, rjb_km: ArrayLike, vs30_m_s: ArrayLike
) -> tuple[Floats, Floats]:
    """Return τ, between events, and φ, within an event (equations 14 to 17)."""
    c = _COEFFICIENTS[period_s]
    tau = np.interp(np.asarray(magnitude), _PHI_MAGNITUDES, (c.tau1, c.tau2))
    phi = np.interp(np.asarray(magnitude), _PHI_MAGNITUDES, (c.phi1, c.phi2))
    far = np.log(np.clip(rjb_km, c.R1, c.R2) / c.R1) / np.log(c.R2 / c.R1)
    soft = np.log(c.v2 / np.clip(vs30_m_s, c.v1, c.v2)) / np.log(c.v2 / c.v1)
    return tau, phi + c.dPhiR * far - c.dPhiV * soft


def median_g(
    period_s: float,
    magnitude: ArrayLike,
    rjb_km: ArrayLike,
    vs30_m_s: ArrayLike,
    mechanism: ArrayLike,
    china: bool = False,
) -> Floats:
    """Return the median of the two horizontal components, on a site's own soil.

    >>> median_g(1.0, 7, 10, [760, 260], 1).round(4).tolist()
    [0.1758, 0.4027]
    """
    pga_ln, own_ln = (rock_ln(t, magnitude, rjb_km, mechanism, china) for t in (0, period_s))
    return np.asarray(np.exp(own_ln + site_ln(period_s, vs30_m_s, yielding(np.exp(pga_ln)))))


def amplification(
    period_s: float, mapped_sa1_g: Floats, vs30_m_s: ArrayLike, mapped_vs30_m_s: ArrayLike
) -> Floats:
    """Return the factor that takes a map's shaking from the ground it is for to a site's own.

    Parameters
    ----------
    period_s : {0.3, 1.0}
        That of the shaking to be amplified.
    mapped_sa1_g : ndarray
        The map's Sa(1.0 s), from which the PGA that makes soft soil yield is estimated.
    vs30_m_s, mapped_vs30_m_s : float or ndarray
        The site's, and the map's.

    Returns
    -------
    ndarray
        1 where the two grounds are the same.
    """
    rock_g = mapped_sa1_g / np.exp(site_ln(1.0, mapped_vs30_m_s, 0))
    yielded = yielding(_PGA["at_1_g"] * rock_g ** _PGA["exponent"])
    own, mapped = (site_ln(period_s, vs30, yielded) for vs30 in (vs30_m_s, mapped_vs30_m_s))
    return np.asarray(np.exp(own - mapped))
