"""Shaking from a GeoTIFF in any CRS."""

import math
import warnings
from pathlib import Path

import numpy as np
import pyproj

from spanwise.data import limits
from spanwise.data.opening import reading, require_file
from spanwise.data.positions import WGS84
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.safety import refuse_link
from spanwise.data.shaking import MAX_SHAKING_G, STANDARD_GRAVITY_MS2, Floats, sample_grid

_TO_G = {"g": 1, "%g": 0.01, "m/s2": 1 / STANDARD_GRAVITY_MS2, "cm/s2": 0.01 / STANDARD_GRAVITY_MS2}
_NO_DATA_BELOW = -900
_OVERLAYS = (".msk", ".ovr")


def read_raster(
    path: Path, lon: Floats, lat: Floats, findings: Findings, unit: str | None = None, band: int = 1
) -> Floats:
    """Return acceleration in g at the sites. ``unit`` is g, %g, m/s2, cm/s2 or ln(g)."""
    import rasterio

    require_file(path)
    _refuse_foreign_companions(path)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path.absolute(), driver="GTiff") as raster,
        ):
            if "overview_file" in map(str.lower, raster.tags(ns="OVERVIEWS")):
                raise refuse_link(path, "keeps its overviews in another file")
            if raster.crs is None:
                raise InputError(Problem(path, "has no CRS", "Assign one to it in a GIS"))
            if band > raster.count:
                fix = f"Set band to a number from 1 to {raster.count}"
                raise InputError(Problem(path, f"has no band {band}", fix))
            to_raster = pyproj.Transformer.from_crs(WGS84, raster.crs.to_wkt(), always_xy=True)
            x, y = np.array(to_raster.transform(lon.tolist(), lat.tolist()))
            a, b, c, d, e, f = (~raster.transform)[:6]
            column, row = a * x + b * y + c - 0.5, d * x + e * y + f - 0.5
            window = _span(row, raster.height), _span(column, raster.width)
            count = math.prod(end - start for start, end in window)
            limits.refuse_over(path, count, limits.CELLS, "cells around the bridges")
            cells = raster.read(band, window=window, masked=True).astype(float).filled(np.nan)
            cells[cells < _NO_DATA_BELOW] = np.nan
            cells = cells * raster.scales[band - 1] + raster.offsets[band - 1]
    except rasterio.errors.RasterioError as error:
        fix = "Check that it opens in a GIS, and export it as a GeoTIFF"
        raise InputError(Problem(path, "cannot be read as a GeoTIFF", fix)) from error
    cells_g = np.exp(cells) if unit == "ln(g)" else cells * _TO_G[unit or "g"]
    values_g = sample_grid(cells_g, column - window[1][0], row - window[0][0])
    if ((values_g > MAX_SHAKING_G) | (values_g < 0)).any():
        fault = (
            f"gives {np.nanmin(values_g):.3g} to {np.nanmax(values_g):.3g} g, which is not credible"
        )
        fix = 'Give accelerations in g, not intensities; or in a study, set its unit, such as "%g"'
        raise InputError(Problem(path, fault, fix))
    if unit is None:
        findings.assume(f"{path.name}: values with no unit taken as g", np.isfinite(values_g))
    return values_g


def _refuse_foreign_companions(path: Path) -> None:
    """GDAL opens a raster's mask and overviews with any driver, even one that reads a URL."""
    for other in path.parent.iterdir():
        if other.name.lower().startswith(path.name.lower()) and other.suffix.lower() in _OVERLAYS:
            with reading(other), other.open("rb") as stream:
                if stream.read(4) not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
                    raise refuse_link(other, "is not a TIFF")


def _span(position: Floats, size: int) -> tuple[int, int]:
    """Return the cells that cover the sites, so that a national raster is not read whole."""
    near = np.clip(position[np.isfinite(position)], 0, size - 1)
    return (int(near.min()), min(int(near.max()) + 2, size)) if len(near) else (0, 1)
