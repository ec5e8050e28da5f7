"""The shaking of one earthquake from its magnitude and place, and where the model holds."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spanwise import configs
from spanwise.arrays import Floats
from spanwise.assessment.hazard import bssa14
from spanwise.assessment.hazard.annual import chunks
from spanwise.assessment.hazard.ruptures import Patches, fault_patches, length_km
from spanwise.data.hazard import Shaking
from spanwise.data.positions import LocalPlane

_HAZARD = configs.load("hazard")
_PIECE_DEG = 0.01


def tectonic_setting(lon: float, lat: float) -> str:
    """Tell roughly what kind of earthquakes a place has.

    Parameters
    ----------
    lon, lat : float
        Degrees on WGS 84.

    Returns
    -------
    {"stable", "subduction", "china", "active"}
        Only the central and eastern US are known to be stable.
    """
    model, point = _HAZARD["model"], shapely.Point(lon, lat)
    if shapely.box(*model["stable_us"]).contains(point):
        return "stable"
    if any(shapely.box(*box).contains(point) for box in model["subduction"].values()):
        return "subduction"
    in_china = shapely.from_wkt(configs.load("code_areas")["china"]).contains(point)
    return "china" if in_china else "active"


def distance_to_fault_km(
    faults: pd.DataFrame, magnitude: float, plane: LocalPlane, sites_km: NDArray[np.complex128]
) -> tuple[Floats, float | None]:
    """Measure from the part of some traces that an earthquake breaks.

    Parameters
    ----------
    faults : DataFrame
        From :func:`spanwise.data.faults.read_faults`.
    magnitude : float
        If the traces are far too long for it, it breaks the stretch nearest to the sites' middle.
    plane : LocalPlane
    sites_km : ndarray, shape (sites,)
        East + i·north on that plane.

    Returns
    -------
    rjb_km : ndarray, shape (1, sites)
    broken_km : float or None
        The length of that stretch, or None if all of the traces break.
    """
    pieces = faults.assign(trace=shapely.segmentize(faults["trace"].to_numpy(), _PIECE_DEG))
    patches, _ = fault_patches(pieces, plane)
    order = np.argsort(np.abs(patches.centre_km - sites_km.mean()))
    most_km = _HAZARD["ruptures"]["longest_lengths"] * float(length_km(magnitude))
    count = 1 + np.searchsorted(2 * patches.half_length_km[order].cumsum(), most_km)
    broken = patches.take(order[:count])
    parts = chunks(len(sites_km), int(count))
    rjb_km = np.concatenate([broken.distance_km(sites_km[part]).min(axis=0) for part in parts])
    return rjb_km[None].astype(float), most_km if count < len(order) else None


def distance_to_epicentre_km(
    epicentre_km: complex,
    magnitude: float,
    strike_deg: float | None,
    sites_km: NDArray[np.complex128],
) -> Floats:
    """Measure from a line through an epicentre: as a point, a large earthquake would seem small.

    Parameters
    ----------
    epicentre_km : complex
        East + i·north, like ``sites_km``.
    magnitude : float
        Gives the line's length.
    strike_deg : float or None
        Clockwise from north.
    sites_km : ndarray, shape (sites,)

    Returns
    -------
    ndarray, shape (strikes, sites)
        Rjb for that strike, or else for several.
    """
    count = _HAZARD["ruptures"]["strikes"]
    turns = np.arange(count) / count if strike_deg is None else np.array([strike_deg / 180])
    line = Patches.lines(np.array([epicentre_km]), turns, np.array([magnitude]))
    return line.distance_km(sites_km).astype(float)


def scenario_shaking(
    magnitude: float, mechanism: int, rjb_km: Floats, vs30_m_s: Floats, china: bool
) -> Shaking:
    """Return an earthquake's shaking by Boore et al. 2014.

    Parameters
    ----------
    magnitude : float
    mechanism : int
        A position in :data:`spanwise.data.faults.MECHANISMS`.
    rjb_km : ndarray, shape (ruptures, sites)
        For each of the equally likely ways in which it may break.
    vs30_m_s : ndarray, shape (sites,)
    china : bool
        Whether to take China's slower attenuation.

    Returns
    -------
    Shaking
        With the model's τ and φ, to which doubt about the rupture adds. Beyond the model's reach
        the shaking is that at its limit.
    """
    rjb_km = np.minimum(rjb_km, _HAZARD["model"]["farthest_km"])
    long_ln, short_ln = (
        np.log(bssa14.median_g(period_s, magnitude, rjb_km, vs30_m_s, mechanism, china))
        for period_s in (1.0, 0.3)
    )
    tau, phi = bssa14.deviations(1.0, magnitude, rjb_km.mean(axis=0), vs30_m_s)
    sigma_ln = np.sqrt(tau**2 + phi**2 + long_ln.var(axis=0))
    medians_g = np.exp(long_ln.mean(axis=0)), np.exp(short_ln.mean(axis=0))
    return Shaking(*medians_g, sigma_ln, np.full(len(sigma_ln), tau))
