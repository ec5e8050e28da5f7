"""Shaking at the bridges, from ShakeMaps and rasters."""

import math
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from spanwise.arrays import Floats
from spanwise.data.files import limits
from spanwise.data.files.opening import read_bytes, reading, require_file
from spanwise.data.files.safety import refuse_link, xml_root
from spanwise.data.messages import Message
from spanwise.data.positions import WGS84
from spanwise.data.problems import Findings, InputError, Problem

MAX_SHAKING_G = 5.0
"""Above any design or mapped value, so a larger number is in some other unit."""
SHAKING_FIX = Message("Write it in g, from 0 to {high}: 40 %g is 0.40", high=f"{MAX_SHAKING_G:g}")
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
    field_weights: Floats | None = None
    """Each field's probability, or else its annual rate. By default all are equally likely."""
    return_period_years: float | None = None
    """That of a hazard map, where its file says."""

    @property
    def weights(self) -> Floats | None:
        """The weight of each of ``fields_g``, given or not."""
        if self.fields_g is None or self.field_weights is not None:
            return self.field_weights
        return np.full(len(self.fields_g), 1 / len(self.fields_g))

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
    """Place sites in space, so that straight distances are ground distances within a region.

    Parameters
    ----------
    lon, lat : ndarray, shape (sites,)
        Degrees on WGS 84.

    Returns
    -------
    ndarray, shape (sites, 3)
        Kilometres from the Earth's centre.
    """
    lon, lat = np.radians(np.nan_to_num(lon)), np.radians(np.nan_to_num(lat))
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.asarray(_EARTH_RADIUS_KM * unit)


# USGS ShakeMap ``grid.xml`` and ``uncertainty.xml``, versions 3 and 4.

_SHAKEMAP_TO_G = {"": 0.01, "pctg": 0.01, "%g": 0.01, "g": 1.0}
_HIGHEST_LN = 3.0
_STRAY_CELLS = 0.75  # Coordinates are printed to four decimals.
_DOWNLOAD = Message("Download the event's grid.xml again, and do not edit it")


@dataclass(frozen=True)
class _Grid:
    path: Path
    title: str
    bounds: dict[str, float]
    fields: dict[str, Floats]
    units: dict[str, str]

    def at(self, name: str, lon: Floats, lat: Floats, highest: float = _HIGHEST_LN) -> Floats:
        if name not in self.fields:
            return np.full(len(lon), np.nan)
        values = self.fields[name]
        b = self.bounds
        width_deg = (b["lon_max"] - b["lon_min"]) % 360
        east_deg = (lon - b["lon_min"] - width_deg / 2 + 180) % 360 - 180 + width_deg / 2
        column = east_deg / width_deg * (values.shape[1] - 1)
        row = (b["lat_max"] - lat) / (b["lat_max"] - b["lat_min"]) * (values.shape[0] - 1)
        sampled = sample_grid(np.where(values >= 0, np.minimum(values, 1e300), np.nan), column, row)
        if (sampled > highest).any():
            fault = Message(
                "{field} is {value} at a bridge, which is not credible",
                field=name,
                value=f"{np.nanmax(sampled):.4g}",
            )
            raise InputError(Problem(self.path, fault, _DOWNLOAD))
        return sampled

    def acceleration_g(self, name: str, lon: Floats, lat: Floats) -> Floats:
        unit = self.units.get(name, "")
        if unit not in _SHAKEMAP_TO_G:
            fault = Message("{field} is in {unit}, not in %g", field=name, unit=repr(unit))
            raise InputError(Problem(self.path, fault, _DOWNLOAD))
        return (
            self.at(name, lon, lat, 4 * MAX_SHAKING_G / _SHAKEMAP_TO_G[unit]) * _SHAKEMAP_TO_G[unit]
        )


def _read_grid(path: Path) -> _Grid:
    content = read_bytes(path)
    try:
        root: Any = xml_root(content, path)
        specification = root.find("{*}grid_specification").attrib
        bounds = {k: float(specification[k]) for k in ("lon_min", "lon_max", "lat_min", "lat_max")}
        shape = int(specification["nlat"]), int(specification["nlon"])
        fields = sorted(root.findall("{*}grid_field"), key=lambda field: int(field.get("index")))
        names = [field.get("name").upper() for field in fields]
        numbers = np.array(root.find("{*}grid_data").text.split(), dtype=float)
    except InputError as error:
        fault = Message("is not a whole ShakeMap grid: it {fault}", fault=error.problems[0].fault)
        raise InputError(Problem(path, fault, _DOWNLOAD)) from error
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        fault = Message("is not a whole ShakeMap grid ({error})", error=error)
        raise InputError(Problem(path, fault, _DOWNLOAD)) from error
    if min(shape) < 2 or numbers.size != shape[0] * shape[1] * len(names):
        fault = Message(
            "has {count} numbers, not {across} × {down} points of {fields}",
            count=numbers.size,
            across=shape[1],
            down=shape[0],
            fields=len(names),
        )
        raise InputError(Problem(path, fault, _DOWNLOAD))
    grids = dict(zip(names, numbers.reshape(*shape, -1).transpose(2, 0, 1), strict=True))
    if len(grids) < len(names):
        raise InputError(Problem(path, Message("names a field twice"), _DOWNLOAD))
    if misplaced := _misplaced(bounds, grids):
        raise InputError(Problem(path, misplaced, _DOWNLOAD))
    event = root.find("{*}event")
    about = {} if event is None else event.attrib
    title = f"ShakeMap, M{about.get('magnitude', '?')} {about.get('event_description', '')}"
    units = {name: field.get("units", "") for name, field in zip(names, fields, strict=True)}
    return _Grid(path, title.strip(), bounds, grids, units)


def _misplaced(b: dict[str, float], grids: dict[str, Floats]) -> str | None:
    """Points are placed by the stated bounds alone, so their own coordinates must agree."""
    sane = -90 <= b["lat_min"] < b["lat_max"] <= 90 and abs(b["lon_min"]) + abs(b["lon_max"]) < 720
    if not sane or (width_deg := (b["lon_max"] - b["lon_min"]) % 360) < 1e-6:
        return Message("its bounds enclose no area on Earth")
    if "LAT" not in grids or "LON" not in grids:
        return None
    if grids["LAT"][0, 0] <= grids["LAT"][-1, 0]:
        return Message("its rows do not run from north to south")
    rows, columns = grids["LAT"].shape
    lat, lat_step = np.linspace(b["lat_max"], b["lat_min"], rows, retstep=True)
    lon, lon_step = np.linspace(b["lon_min"], b["lon_min"] + width_deg, columns, retstep=True)
    with np.errstate(all="ignore"):
        east = ((grids["LON"] - lon + 180) % 360 - 180) / lon_step
        north = (grids["LAT"] - lat[:, None]) / lat_step
    if not ((np.abs(east) < _STRAY_CELLS) & (np.abs(north) < _STRAY_CELLS)).all():
        return Message("its points are not where its grid_specification puts them")
    return None


def uncertainty_beside(path: Path) -> Path | None:
    """Return the file that ShakeMap names for a grid's deviations, if it is in the same folder.

    Parameters
    ----------
    path : Path
        Such as ``grid.xml`` or ``psa1p0_mean.flt``.

    Returns
    -------
    Path or None
        ``uncertainty.xml`` or ``psa1p0_std.flt``.
    """
    old, new = ("_mean", "_std") if path.suffix.lower() == ".flt" else ("grid", "uncertainty")
    other = path.parent / path.name.replace(old, new)
    return other if other != path and os.path.isfile(other) else None


def read_shakemap(
    path: Path, lon: Floats, lat: Floats, findings: Findings, uncertainty: Path | None = None
) -> Shaking:
    """Read the shaking at some sites from a ShakeMap's ``grid.xml``.

    Parameters
    ----------
    path : Path
        Of ShakeMap 3 or 4, plain or packed.
    lon, lat : ndarray, shape (sites,)
        Degrees on WGS 84.
    uncertainty : Path, optional
        Its ``uncertainty.xml``. By default, the one beside it if that is of the same earthquake.

    Returns
    -------
    Shaking
        Medians in g, which are NaN off the map, and deviations of their logarithms.
    """
    grid = _read_grid(path)
    if "PSA10" not in grid.fields:
        fault = Message("has no field PSA10, only {fields}", fields=", ".join(grid.fields))
        fix = Message("Use a grid.xml with spectral accelerations")
        raise InputError(Problem(path, fault, fix))
    sa1_g = grid.acceleration_g("PSA10", lon, lat)
    spread = grid if uncertainty is None else _read_grid(uncertainty)
    if uncertainty is None and (beside := uncertainty_beside(path)):
        other = _read_grid(beside)
        if other.title == grid.title and "STDPSA10" in other.fields:  # Not another earthquake's.
            spread = other
            findings.assume(Message("ShakeMap's deviations read from {file}", file=beside.name))
    if uncertainty is not None and "STDPSA10" not in spread.fields:
        fault = Message("has no field STDPSA10")
        raise InputError(Problem(uncertainty, fault, Message("Give uncertainty.xml")))
    sigma_ln = spread.at("STDPSA10", lon, lat)
    stand_in = np.isfinite(sa1_g) & np.isnan(sigma_ln)
    sigma_ln = np.where(stand_in, grid.at("STDPGA", lon, lat), sigma_ln)
    what = Message("ShakeMap has no deviation for Sa(1.0 s) at the bridge: that of PGA used")
    findings.assume(what, stand_in & np.isfinite(sigma_ln))
    # Recordings shrink the total below the model's, so only the model's split is carried over.
    inter, intra = (spread.at(f"GMPE_{part}_STDPSA10", lon, lat) for part in ("INTER", "INTRA"))
    between_ln = sigma_ln * inter / np.maximum(np.hypot(inter, intra), 1e-12)
    sa03_g = grid.acceleration_g("PSA03", lon, lat)
    return Shaking(sa1_g, sa03_g, np.nan_to_num(sigma_ln), between_ln, title=grid.title)


# Shaking from a GeoTIFF in any CRS.

_RASTER_TO_G = {
    "g": 1,
    "%g": 0.01,
    "m/s2": 1 / STANDARD_GRAVITY_MS2,
    "cm/s2": 0.01 / STANDARD_GRAVITY_MS2,
}
_NO_DATA_BELOW = -900
_VS30_M_S = (50, 5000)
_OVERLAYS = (".msk", ".ovr")


def read_raster(
    path: Path, lon: Floats, lat: Floats, findings: Findings, unit: str | None = None, band: int = 1
) -> Floats:
    """Read the acceleration at some sites from a GeoTIFF, or one of ShakeMap's ``.flt`` rasters.

    Parameters
    ----------
    path : Path
        In any CRS. An ``.flt`` needs its ``.hdr`` beside it.
    lon, lat : ndarray, shape (sites,)
        Degrees on WGS 84.
    unit : {"g", "%g", "m/s2", "cm/s2", "ln(g)"}, optional
        That of its cells. By default g is assumed.
    band : int
        Counted from 1.

    Returns
    -------
    ndarray, shape (sites,)
        In g, and NaN where the raster has no value.
    """
    cells, column, row = _cells_around(path, lon, lat, band)
    cells_g = np.exp(cells) if unit == "ln(g)" else cells * _RASTER_TO_G[unit or "g"]
    values_g = sample_grid(cells_g, column, row)
    if ((values_g > MAX_SHAKING_G) | (values_g < 0)).any():
        fault = Message(
            "gives {low} to {high} g, which is not credible",
            low=f"{np.nanmin(values_g):.3g}",
            high=f"{np.nanmax(values_g):.3g}",
        )
        fix = Message(
            'Give accelerations in g, not intensities; or in a study, set its unit, such as "%g"'
        )
        raise InputError(Problem(path, fault, fix))
    if unit is None:
        what = Message("{file}: values with no unit taken as g", file=path.name)
        findings.assume(what, np.isfinite(values_g))
    return values_g


def read_vs30(path: Path, lon: Floats, lat: Floats, water_m_s: float) -> Floats:
    """Read Vs30 at some sites from a raster.

    Parameters
    ----------
    path : Path
        A GeoTIFF in m/s.
    lon, lat : ndarray, shape (sites,)
        Degrees on WGS 84.
    water_m_s : float
        A value that marks water, and says nothing of the ground.

    Returns
    -------
    ndarray, shape (sites,)
        In m/s, and NaN on water or where the raster has no value.
    """
    cells, column, row = _cells_around(path, lon, lat, 1)
    vs30_m_s = sample_grid(np.where(np.isin(cells, (0, water_m_s)), np.nan, cells), column, row)
    low, high = _VS30_M_S
    if ((vs30_m_s < low) | (vs30_m_s > high)).any():
        fault = Message(
            "gives a Vs30 of {low} to {high} m/s, which is not credible",
            low=f"{np.nanmin(vs30_m_s):.4g}",
            high=f"{np.nanmax(vs30_m_s):.4g}",
        )
        raise InputError(Problem(path, fault, Message("Give velocities in m/s, not classes")))
    return vs30_m_s


def _driver(path: Path) -> str:
    """Naming the driver keeps GDAL from trying those that read other files or addresses."""
    return "EHdr" if path.suffix.lower() == ".flt" else "GTiff"


def _cells_around(path: Path, lon: Floats, lat: Floats, band: int) -> tuple[Floats, Floats, Floats]:
    """Return the part of a raster that covers some sites, and their columns and rows in it."""
    import rasterio

    require_file(path)
    _refuse_foreign_companions(path)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path.absolute(), driver=_driver(path)) as raster,
        ):
            if "overview_file" in map(str.lower, raster.tags(ns="OVERVIEWS")):
                raise refuse_link(path, Message("keeps its overviews in another file"))
            if raster.crs is None and raster.driver != "EHdr":  # ShakeMap's are in degrees.
                fix = Message("Assign one to it in a GIS")
                raise InputError(Problem(path, Message("has no CRS"), fix))
            if band > raster.count:
                fix = Message("Set band to a number from 1 to {count}", count=raster.count)
                raise InputError(Problem(path, Message("has no band {band}", band=band), fix))
            crs = WGS84 if raster.crs is None else raster.crs.to_wkt()
            to_raster = pyproj.Transformer.from_crs(WGS84, crs, always_xy=True)
            x, y = np.array(to_raster.transform(lon.tolist(), lat.tolist()))
            a, b, c, d, e, f = (~raster.transform)[:6]
            column, row = a * x + b * y + c - 0.5, d * x + e * y + f - 0.5
            window = _span(row, raster.height), _span(column, raster.width)
            count = math.prod(end - start for start, end in window)
            limits.refuse_over(path, count, limits.CELLS, Message("cells around the bridges"))
            cells = raster.read(band, window=window, masked=True).astype(float).filled(np.nan)
            cells[cells < _NO_DATA_BELOW] = np.nan
            cells = cells * raster.scales[band - 1] + raster.offsets[band - 1]
    except rasterio.errors.RasterioError as error:
        fault = Message("cannot be read as a GeoTIFF")
        fix = Message("Check that it opens in a GIS, and export it as a GeoTIFF")
        if _driver(path) == "EHdr":
            fault = Message("cannot be read without a header that fits it")
            fix = Message("Give {file} with it", file=path.with_suffix(".hdr").name)
        raise InputError(Problem(path, fault, fix)) from error
    return cells, column - window[1][0], row - window[0][0]


def _refuse_foreign_companions(path: Path) -> None:
    """GDAL opens a raster's mask and overviews with any driver, even one that reads a URL."""
    for other in path.parent.iterdir():
        if other.name.lower().startswith(path.name.lower()) and other.suffix.lower() in _OVERLAYS:
            with reading(other), other.open("rb") as stream:
                if stream.read(4) not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
                    raise refuse_link(other, Message("is not a TIFF"))


def _span(position: Floats, size: int) -> tuple[int, int]:
    """Return the cells that cover the sites, so that a national raster is not read whole."""
    near = np.clip(position[np.isfinite(position)], 0, size - 1)
    return (int(near.min()), min(int(near.max()) + 2, size)) if len(near) else (0, 1)
