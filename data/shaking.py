"""Shaking at a set of sites, the shape in which every hazard file is handed on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_SHAKING_G = 5.0
"""Above any design or mapped value, so a larger number is in some other unit."""
SHAKING_FIX = f"Write it in g, from 0 to {MAX_SHAKING_G:g}: 40 %g is 0.40"
STANDARD_GRAVITY_MS2 = 9.80665
_EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class Shaking:
    """Spectral acceleration per site, NaN where it is unknown."""

    sa1_g: Floats
    """The median at 1.0 s."""
    sa03_g: Floats
    """The median at 0.3 s."""
    sigma_ln: Floats
    """The total standard deviation of ln Sa(1.0 s); 0 where the shaking is taken as certain."""
    between_ln: Floats
    """The part of that deviation which all sites share in one earthquake."""
    fields_g: Floats | None = None
    """Ready-made fields of Sa(1.0 s), events by sites, which replace sampling."""
    title: str = ""

    @classmethod
    def certain(cls, sa1_g: Floats, sa03_g: Floats | None = None, title: str = "") -> "Shaking":
        short = np.full_like(sa1_g, np.nan) if sa03_g is None else sa03_g
        return cls(sa1_g, short, np.zeros_like(sa1_g), np.full_like(sa1_g, np.nan), title=title)


def sample_grid(values: Floats, column: Floats, row: Floats) -> Floats:
    """Interpolate bilinearly at fractional cell positions, where (0, 0) is a cell's centre.

    A site outside the grid, or on a cell with no data (NaN), gets NaN.
    """
    rows, columns = values.shape
    inside = (np.abs(column - (columns - 1) / 2) <= columns / 2) & (
        np.abs(row - (rows - 1) / 2) <= rows / 2
    )
    x = np.clip(np.where(inside, column, 0), 0, columns - 1)
    y = np.clip(np.where(inside, row, 0), 0, rows - 1)
    total, weights = np.zeros_like(x), np.zeros_like(x)
    for i in (np.floor(y), np.floor(y) + 1):
        for j in (np.floor(x), np.floor(x) + 1):
            corner = values[
                np.minimum(i, rows - 1).astype(int), np.minimum(j, columns - 1).astype(int)
            ]
            weight = (1 - np.abs(y - i)) * (1 - np.abs(x - j)) * np.isfinite(corner)
            total += weight * np.nan_to_num(corner)
            weights += weight
    known = inside & np.isfinite(values[np.rint(y).astype(int), np.rint(x).astype(int)])
    return np.where(known, total / np.where(known, weights, 1), np.nan)


def on_sphere_km(lon: Floats, lat: Floats) -> Floats:
    """Return points in space, whose straight distances are ground distances within a region."""
    lon, lat = np.radians(np.nan_to_num(lon)), np.radians(np.nan_to_num(lat))
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.asarray(_EARTH_RADIUS_KM * unit)
