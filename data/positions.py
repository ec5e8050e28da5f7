"""Coordinates in any CRS to WGS 84, with the usual mix-ups named for what they are."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import NDArray

from spanwise.data.problems import InputError, Problem
from spanwise.data.table import Table

Floats = NDArray[np.float64]
Bounds = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""

WGS84 = pyproj.CRS.from_epsg(4326)
GEOD = pyproj.Geod(ellps="WGS84")
POSITION_COLUMNS = {
    "lon": ("longitude", "long", "lng", "x", "easting", "east", "经度", "longdd"),
    "lat": ("latitude", "y", "northing", "north", "纬度", "latdd"),
}
_NEAR_DEG = 0.5
_NAME_THE_CRS = 'Name its CRS in the study, such as crs = "EPSG:4547"'


def choose_crs(table: Table, stated: str | None, x: Floats, y: Floats) -> pyproj.CRS:
    """Return the study's CRS, else the file's, else WGS 84 if the values can be degrees."""
    own = None if table.geometry is None else table.geometry.crs
    if own is not None and not (own.is_geographic or own.is_projected):
        own = None
    try:
        crs = pyproj.CRS.from_user_input(stated) if stated else own or WGS84
    except pyproj.exceptions.CRSError as error:
        fault = f"the study's crs {stated!r} is not a known CRS"
        raise InputError(Problem(table.file, fault, _NAME_THE_CRS)) from error
    # GeoJSON claims WGS 84 when it names nothing, so overruling that claim is no surprise.
    if stated and own and not any(own.equals(c, ignore_axis_order=True) for c in (crs, WGS84)):
        fault = f"says that its CRS is {own.name}, but the study's {stated} was used"
        table.findings.warn(table.file, fault, "Remove crs from the study if the file is right")
    size = np.maximum(np.abs(x), np.abs(y))
    size = size[np.isfinite(size)]
    if crs.is_geographic and len(size) and np.mean(size > 360) >= 0.5:
        fault = (
            f"its coordinates (up to {size.max():.0f}) are not degrees, and it has no CRS for them"
        )
        raise InputError(Problem(table.file, fault, _NAME_THE_CRS))
    return crs


def to_lonlat(crs: pyproj.CRS, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return degrees on WGS 84, NaN where a point lies nowhere on Earth."""
    transformer = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
    lon, lat = np.array(transformer.transform(x.tolist(), y.tolist()), dtype=float)
    real = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
    return np.where(real, lon, np.nan), np.where(real, lat, np.nan)


def points_or_none(xy: Floats) -> NDArray[np.object_]:
    points: NDArray[np.object_] = shapely.points(np.nan_to_num(xy))
    points[np.isnan(xy).any(axis=1)] = None
    return points


def read_positions(
    table: Table, stated_crs: str | None, region: Bounds | None, required: bool = True
) -> pd.DataFrame:
    """Return ``lon`` and ``lat`` per row, and ``heading_deg`` where the feature is a line.

    ``region`` is where the roads are, which shows up swapped or prefixed coordinates.
    """
    along = np.full((2, len(table)), np.nan)
    if table.geometry is None:
        table.require("lon", "lat")
        x, y = (table.numbers(name, required=required).to_numpy() for name in ("lon", "lat"))
    else:
        (x, y), along = _middles(table.geometry)
        for row in table.cells.index[np.isnan(x) & required]:
            table.error(row, "geometry", "has no position", "Give the feature a geometry")
    if not required:  # Then a zero stands for "not recorded".
        x, y = np.where((x == 0) | (y == 0), np.nan, [x, y])
    crs = choose_crs(table, stated_crs, x, y)
    lon, lat = to_lonlat(crs, x, y)
    heading_deg = GEOD.inv(*(v.tolist() for v in (lon, lat, *to_lonlat(crs, *along))))[0]
    _name_mixups(table, crs, x, y, region)
    columns = {"lon": lon, "lat": lat, "heading_deg": heading_deg}
    return pd.DataFrame(columns, index=table.cells.index)


def _middles(geometry: gpd.GeoSeries) -> tuple[Floats, Floats]:
    """Return each feature's middle, and for a line a point a little further along it."""
    shapes = geometry.to_numpy().copy()
    shapes[shapely.is_empty(shapes)] = None
    middle, ahead = shapely.centroid(shapes), np.full(len(shapes), None)
    lines = (shapely.get_dimensions(shapes) == 1) & (shapely.length(shapes) > 0)
    middle[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
    ahead[lines] = shapely.line_interpolate_point(shapes[lines], 0.6, normalized=True)
    first, second = (np.array([shapely.get_x(p), shapely.get_y(p)]) for p in (middle, ahead))
    return first, second


def _name_mixups(
    table: Table, crs: pyproj.CRS, x: Floats, y: Floats, region: Bounds | None
) -> None:
    west, south, east, north = region or (-180, -90, 180, 90)

    def in_region(x: Floats, y: Floats) -> NDArray[np.bool_]:
        lon, lat = to_lonlat(crs, x, y)
        inside = (lon > west - _NEAR_DEG) & (lon < east + _NEAR_DEG)
        return inside & (lat > south - _NEAR_DEG) & (lat < north + _NEAR_DEG)

    known = np.isfinite(x + y)
    lost = known & ~in_region(x, y)
    if not lost.any():
        return
    prefixed = (x > 1e7) & in_region(x % 1e6, y)
    swapped = in_region(y, x) | ((y > 1e7) & in_region(y % 1e6, x))
    unsigned = in_region(-x, y) & crs.is_geographic
    nowhere = np.isnan(to_lonlat(crs, x, y)[0])
    column = "lon" if table.geometry is None else "geometry"
    for i in np.flatnonzero(lost):
        row, point = table.cells.index[i], f"({x[i]:.10g}, {y[i]:.10g})"
        if swapped[i]:
            fix = "Put longitude or easting first, and latitude or northing second"
            table.error(row, column, f"the coordinates {point} are swapped", fix)
        elif prefixed[i]:
            fault = f"the easting {x[i]:.10g} carries the zone prefix {x[i] // 1e6:.0f}"
            table.error(row, column, fault, "Remove the prefix, or name the CRS that includes it")
        elif unsigned[i]:
            fault = f"the longitude {x[i]:.10g} has the wrong sign"
            table.error(row, column, fault, "West of Greenwich is negative")
        elif nowhere[i]:
            table.error(row, column, f"{point} is no position in {crs.name}", _NAME_THE_CRS)
        else:
            report = table.error if (lost == known).all() else table.warn
            report(row, column, f"{point} is far from every road", "Check it, and the file's CRS")


def undo_gcj02(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Return WGS 84 for positions in GCJ-02, the offset datum of Chinese web maps."""
    true_lon, true_lat = lon, lat
    for _ in range(3):  # The offset varies slowly, so this converges to well under a metre.
        east_deg, north_deg = gcj02_offset_deg(true_lon, true_lat)
        true_lon, true_lat = lon - east_deg, lat - north_deg
    return true_lon, true_lat


def gcj02_offset_deg(lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Return what GCJ-02 adds to a WGS 84 position, by the publicly reconstructed series."""
    x, y = lon - 105, lat - 35

    def waves(value: Floats, *terms: tuple[float, float]) -> Floats:
        return np.asarray(2 / 3 * sum(m * np.sin(np.pi * value * k) for m, k in terms))

    ripple = waves(x, (20, 6), (20, 2))
    east_m = 300 + x + 2 * y + 0.1 * (x * x + x * y + np.sqrt(np.abs(x))) + ripple
    east_m += waves(x, (20, 1), (40, 1 / 3), (150, 1 / 12), (300, 1 / 30))
    north_m = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.1 * x * y + 0.2 * np.sqrt(np.abs(x)) + ripple
    north_m += waves(y, (20, 1), (40, 1 / 3), (160, 1 / 12), (320, 1 / 30))
    krasovsky = pyproj.Geod(ellps="krass")
    w = np.sqrt(1 - krasovsky.es * np.sin(np.radians(lat)) ** 2)
    parallel_m = krasovsky.a / w * np.cos(np.radians(lat))
    meridian_m = krasovsky.a * (1 - krasovsky.es) / w**3
    return np.degrees(east_m / parallel_m), np.degrees(north_m / meridian_m)


class LocalPlane:
    """A conformal map in metres centred on a region, for measuring nearness and direction."""

    def __init__(self, lon: Floats, lat: Floats) -> None:
        lon_0, lat_0 = (round(float(np.median(values)), 2) for values in (lon, lat))
        self._projection = pyproj.Proj(proj="sterea", lon_0=lon_0, lat_0=lat_0, ellps="WGS84")

    def xy_m(self, lon: Floats, lat: Floats) -> Floats:
        xy = np.column_stack(self._projection(lon.tolist(), lat.tolist())).reshape(-1, 2)
        return np.where(np.isfinite(xy), xy, np.nan)

    def lonlat(self, xy_m: Floats) -> Floats:
        x_m, y_m = xy_m.T.tolist()
        return np.column_stack(self._projection(x_m, y_m, inverse=True)).reshape(-1, 2)
