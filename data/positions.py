"""Coordinates in any CRS to WGS 84, with the usual mix-ups named for what they are."""

from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import NDArray

from spanwise.arrays import Floats
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.data.table.cells import Table

Bounds = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""

Datum = Literal["WGS 84", "GCJ-02", "BD-09"]

WGS84 = pyproj.CRS.from_epsg(4326)
GEOD = pyproj.Geod(ellps="WGS84")
POSITION_COLUMNS: dict[str, tuple[str, ...]] = {
    "lon": ("longitude", "long", "lng", "x", "easting", "east", "longdd"),
    "lat": ("latitude", "y", "northing", "north", "latdd"),
    "wkt": ("geometry", "geom"),
}
_NEAR_DEG = 0.5
_FARTHEST = 1e12  # Beyond any coordinate on Earth, in any unit.
_WIDEST_DECK_M = 60  # A shorter outline may be wider than it is long, and so shows no direction.
_NAME_THE_CRS = Message('Name its CRS in the study, such as crs = "EPSG:4547"')
_UNSHIFTED = ("Beijing 1954", "New Beijing", "Xian 1980")
SHIFT_FIX = Message(
    "Give bridges and roads on one datum, or have them converted to CGCS2000 with local parameters"
)


def choose_crs(table: Table, stated: str | None, x: Floats, y: Floats) -> pyproj.CRS:
    """Return the study's CRS, else the file's, else WGS 84 if the values can be degrees."""
    own = None if table.geometry is None else table.geometry.crs
    if own is not None and not (own.is_geographic or own.is_projected):
        own = None
    try:
        crs = pyproj.CRS.from_user_input(stated) if stated else own or WGS84
    except pyproj.exceptions.CRSError as error:
        fault = Message("the study's crs {stated} is not a known CRS", stated=repr(stated))
        raise InputError(Problem(table.file, fault, _NAME_THE_CRS)) from error
    # GeoJSON claims WGS 84 when it names nothing, so overruling that claim is no surprise.
    if stated and own and not any(own.equals(c, ignore_axis_order=True) for c in (crs, WGS84)):
        fault = Message(
            "says that its CRS is {own}, but the study's {stated} was used",
            own=own.name,
            stated=stated,
        )
        fix = Message("Remove crs from the study if the file is right")
        table.findings.warn(table.file, fault, fix)
    if crs.datum is not None and crs.datum.name.startswith(_UNSHIFTED):
        fault = Message(
            "is on the datum {datum}, whose shift to WGS 84 is not published for most of China, "
            "so its positions may be some 100 m off",
            datum=crs.datum.name,
        )
        table.findings.warn(table.file, fault, SHIFT_FIX)
    size = np.maximum(np.abs(x), np.abs(y))
    size = np.where((np.abs(x) <= 180) != (np.abs(y) <= 180), 0, size)  # One bad cell.
    size = size[np.isfinite(size)]
    if crs.is_geographic and len(size) and np.mean(size > 360) >= 0.5:
        fault = Message(
            "its coordinates (up to {highest}) are not degrees, and it has no CRS for them",
            highest=f"{size.max():.0f}",
        )
        raise InputError(Problem(table.file, fault, _NAME_THE_CRS))
    return crs


@lru_cache(maxsize=16)
def _to_wgs84(crs: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)


def to_lonlat(crs: pyproj.CRS, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return degrees on WGS 84, NaN where a point lies nowhere on Earth."""
    lon, lat = np.array(_to_wgs84(crs).transform(x.tolist(), y.tolist()), dtype=float)
    real = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
    return np.where(real, lon, np.nan), np.where(real, lat, np.nan)


def points_or_none(xy: Floats) -> NDArray[np.object_]:
    """Return a point for each row of ``xy``, shape (n, 2), or None where it holds NaN.

    Parameters
    ----------
    xy : ndarray
        Coordinates in any CRS.

    Returns
    -------
    ndarray
        Shape (n,), which shapely's functions take as it is.
    """
    points: NDArray[np.object_] = shapely.points(np.nan_to_num(xy))
    points[np.isnan(xy).any(axis=1)] = None
    return points


def read_positions(
    table: Table, stated_crs: str | None, region: Bounds | None, required: bool | pd.Series = True
) -> pd.DataFrame:
    """Return ``lon`` and ``lat`` per row, and ``heading_deg`` where its shape shows one.

    ``region`` is where the roads are, which shows up swapped or prefixed coordinates.
    ``required`` marks the rows that must have a position. One that is mixed up becomes NaN.
    """
    needed = pd.Series(required, index=table.cells.index)
    shapes = _shapes(table)
    if shapes is None:
        table.require("lon", "lat")
        x, y = (_coordinates(table, name, needed) for name in ("lon", "lat"))
    else:
        centres = shapely.centroid(shapes)
        x, y = shapely.get_x(centres), shapely.get_y(centres)
        fault, fix = Message("has no position"), Message("Give the feature a geometry")
        table.errors(
            table.text("geometry")[np.isnan(x) & needed], "geometry", lambda _: (fault, fix)
        )
    x, y = np.where(~needed.to_numpy() & ((x == 0) | (y == 0)), np.nan, [x, y])  # Not recorded.
    crs = choose_crs(table, stated_crs, x, y)
    lon, lat = to_lonlat(crs, x, y)
    lon, lat = np.where(_name_mixups(table, crs, x, y, region), np.nan, [lon, lat])
    heading_deg = np.full(len(table), np.nan)
    if shapes is not None and (wide := (shapely.length(shapes) > 0) & np.isfinite(lon)).any():
        plane = LocalPlane(lon[wide], lat[wide])
        shapes_m = shapely.transform(shapes[wide], lambda xy: plane.xy_m(*to_lonlat(crs, *xy.T)))
        middle, ahead = (plane.lonlat(xy_m).T for xy_m in _middles(shapes_m))
        lon[wide], lat[wide] = np.where(np.isfinite(middle), middle, [lon[wide], lat[wide]])
        heading_deg[wide] = GEOD.inv(*(values.tolist() for values in (*middle, *ahead)))[0]
    columns = {"lon": lon, "lat": lat, "heading_deg": heading_deg}
    return pd.DataFrame(columns, index=table.cells.index)


def _coordinates(table: Table, column: str, needed: pd.Series) -> Floats:
    given = needed | (table.text(column) != "")
    values = table.keep(given).numbers(column, required=bool(needed.any()))
    return np.asarray(values.reindex(needed.index))


def within(bounds: Bounds, lon: Floats, lat: Floats, margin_deg: float = 0) -> NDArray[np.bool_]:
    """Return whether each position lies in a box.

    Parameters
    ----------
    bounds : Bounds
        Where its west exceeds its east, it lies across 180°.
    lon, lat : ndarray
        In degrees. NaN lies in no box.
    margin_deg : float
        By how much the box is widened on every side.

    Returns
    -------
    ndarray of bool
    """
    west, south, east, north = bounds
    width_deg = east - west + 360 * (east < west) + 2 * margin_deg
    between = (lon - west + margin_deg) % 360 <= width_deg
    return np.asarray(between & (lat >= south - margin_deg) & (lat <= north + margin_deg))


def _shapes(table: Table) -> NDArray[np.object_] | None:
    """Return the layer's geometry, or a column of WKT if there are no coordinates."""
    if table.geometry is not None:
        shapes = table.geometry.to_numpy()
    elif "wkt" in table and not ("lon" in table and "lat" in table):
        shapes = shapely.from_wkt(table.text("wkt").to_numpy(), on_invalid="ignore")
    else:
        return None
    measurable = (np.abs(shapely.bounds(shapes)) < _FARTHEST).all(axis=1)  # Not empty, either.
    return np.where(measurable, shapes, np.array(None))


def _middles(shapes_m: NDArray[np.object_]) -> tuple[Floats, Floats]:
    """Return the middle of each line or outline, and a point further along its road."""
    middle, ahead = np.full((2, len(shapes_m), 2), np.nan)
    for i, shape in enumerate(shapes_m):
        if not np.isfinite(shapely.get_coordinates(shape)).all():
            continue
        if shapely.get_dimensions(shape) == 1 and shape.geom_type != "GeometryCollection":
            points = shapely.line_interpolate_point(shape, [0.5, 0.6], normalized=True)
            middle[i], ahead[i] = shapely.get_coordinates(points)
            continue
        shape = shapely.make_valid(shape)
        centre = shape.centroid  # That of a curved deck is not on it.
        off_deck = shape.geom_type == "Polygon" and not shape.contains(centre)
        middle[i] = shapely.get_coordinates(
            shapely.shortest_line(shape, centre) if off_deck else centre
        )[0]
        sides = np.diff(shapely.get_coordinates(shapely.oriented_envelope(shape))[:3], axis=0)
        lengths_m = np.linalg.norm(sides, axis=1)
        if len(sides) == 2 and lengths_m.max() > max(_WIDEST_DECK_M, 2 * lengths_m.min()):
            ahead[i] = middle[i] + sides[lengths_m.argmax()]
    return middle, ahead


def _name_mixups(
    table: Table, crs: pyproj.CRS, x: Floats, y: Floats, region: Bounds | None
) -> NDArray[np.bool_]:
    """Report each position outside the region, and return which of them are plainly wrong."""
    west, _, east, _ = region = region or (-180, -90, 180, 90)

    def in_region(x: Floats, y: Floats) -> NDArray[np.bool_]:
        return within(region, *to_lonlat(crs, x, y), _NEAR_DEG)

    known = np.isfinite(x + y)
    lost = known & ~in_region(x, y)
    if not lost.any():
        return lost
    lon, lat = to_lonlat(crs, x, y)
    degrees = lost & crs.is_geographic
    swapped = lost & (in_region(y, x) | ((y > 1e7) & in_region(y % 1e6, x)))
    prefixed = lost & (x > 1e7) & in_region(x % 1e6, y)
    bad_lat = degrees & ((np.abs(y) > 90) | in_region(x, -y))
    bad_lon = degrees & ((np.abs(x) > 180) | in_region(-x, y))
    wrong = swapped | prefixed | bad_lat | bad_lon | (lost & np.isnan(lon))
    only_lat = within((west, -90, east, 90), lon, lat, _NEAR_DEG)
    few = wrong.sum() <= table.tolerated.get("lon", 0)
    all_lost = (lost == known).all()
    fault: str
    fix: str
    for i in np.flatnonzero(lost):
        column, point = "lon", f"({x[i]:.10g}, {y[i]:.10g})"
        if swapped[i]:
            fault = Message("the coordinates {point} are swapped", point=point)
            fix = Message("Put longitude or easting first, and latitude or northing second")
        elif prefixed[i]:
            fault = Message(
                "the easting {easting} carries the zone prefix {prefix}",
                easting=f"{x[i]:.10g}",
                prefix=f"{x[i] // 1000000.0:.0f}",
            )
            fix = Message("Remove the prefix, or name the CRS that includes it")
        elif bad_lat[i]:
            column, fault, fix = "lat", *_bad_latitude(y[i])
        elif bad_lon[i]:
            fault, fix = _bad_longitude(x[i])
        elif wrong[i]:
            fault = Message("{point} is no position in {crs}", point=point, crs=crs.name)
            fix = _NAME_THE_CRS
        else:
            column = "lat" if only_lat[i] else "lon"
            fault = Message("{point} is far from every road", point=point)
            fix = Message("Check it, and the file's CRS") if all_lost else Message("Check it")
        report = table.error if all_lost or (wrong[i] and not few) else table.warn
        report(table.cells.index[i], column if table.geometry is None else "geometry", fault, fix)
    return np.asarray(wrong)


def _bad_latitude(value: float) -> tuple[str, str]:
    text = f"{value:.10g}"
    if abs(value) > 90:
        fault = Message("{text} is no latitude", text=text)
        return fault, Message("Write a number from {low} to {high}", low=-90, high=90)
    fault = Message("the latitude {latitude} has the wrong sign", latitude=text)
    return fault, Message("South of the equator is negative")


def _bad_longitude(value: float) -> tuple[str, str]:
    text = f"{value:.10g}"
    if abs(value) > 180:
        fault = Message("{text} is no longitude", text=text)
        return fault, Message("Write a number from {low} to {high}", low=-180, high=180)
    fault = Message("the longitude {longitude} has the wrong sign", longitude=text)
    return fault, Message("West of Greenwich is negative")


def undo_datum(datum: Datum, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    """Return WGS 84 for positions that were taken from a Chinese web map.

    Parameters
    ----------
    datum : {"WGS 84", "GCJ-02", "BD-09"}
        BD-09 is Baidu's, which offsets GCJ-02 once more.
    lon, lat : ndarray
        In degrees on that datum.

    Returns
    -------
    lon, lat : ndarray
        Within a metre of the publicly reconstructed formulas.
    """
    if datum == "BD-09":
        x, y = lon - 0.0065, lat - 0.006
        wave = np.pi * 3000 / 180
        radius = np.hypot(x, y) - 0.00002 * np.sin(y * wave)
        angle = np.arctan2(y, x) - 0.000003 * np.cos(x * wave)
        lon, lat = radius * np.cos(angle), radius * np.sin(angle)
    return (lon, lat) if datum == "WGS 84" else undo_gcj02(lon, lat)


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
        if np.ptp(lon) > 180:  # The region lies across 180 degrees.
            lon = lon % 360
        lon_0, lat_0 = (round(float(np.median(values)), 2) for values in (lon, lat))
        self._projection = pyproj.Proj(proj="sterea", lon_0=lon_0, lat_0=lat_0, ellps="WGS84")

    def xy_m(self, lon: Floats, lat: Floats) -> Floats:
        xy = np.column_stack(self._projection(lon.tolist(), lat.tolist())).reshape(-1, 2)
        return np.where(np.isfinite(xy), xy, np.nan)

    def lonlat(self, xy_m: Floats) -> Floats:
        x_m, y_m = xy_m.T.tolist()
        return np.column_stack(self._projection(x_m, y_m, inverse=True)).reshape(-1, 2)
