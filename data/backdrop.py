"""What a map shows behind its bridges: place names, water and the outlines of districts."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from spanwise.data.files.osm import osmium_copy
from spanwise.data.messages import Message
from spanwise.data.positions import POSITION_COLUMNS, WGS84, Bounds, choose_crs, read_positions
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.read import Source, read_table

OSM_CREDIT = "© OpenStreetMap contributors"
_NAMES = {"name": ("place", "place_name", "town", "city", "district", "county", "label")}
_PLACE_COLUMNS = {**_NAMES, "population": ("pop",), **POSITION_COLUMNS}
_USUAL_PEOPLE = {"city": 100_000, "town": 10_000, "suburb": 3000, "village": 1000, "hamlet": 100}
"""Only to order the names of places that OpenStreetMap gives no population."""
_DISTRICT_LEVELS = ("4", "5", "6", "7", "8", "9", "10")
_BESIDE_DEG = 1e-6
_WIDER_DEG = 10
"""A list of towns may cover a whole state, and those beyond the roads are no mistake."""


def read_shapes(source: Source, findings: Findings) -> gpd.GeoDataFrame:
    """Read a layer to draw behind the roads.

    Parameters
    ----------
    source : Source
        Any GIS layer, such as one of water or of districts.

    Returns
    -------
    GeoDataFrame
        ``name``, which may be empty, and each shape on WGS 84. A row with no shape is left out.
    """
    table = read_table(source, _NAMES, findings)
    if table.geometry is None:
        fix = Message("Give a GIS layer")
        raise InputError(Problem(source.file, Message("has no geometry"), fix))
    crs = choose_crs(table, source.crs, *table.geometry.get_coordinates().to_numpy().T)
    shapes = table.geometry.set_crs(crs, allow_override=True).to_crs(WGS84)
    return gpd.GeoDataFrame({"name": table.text("name")}, geometry=shapes).dropna()


def read_places(source: Source, findings: Findings, region: Bounds | None) -> gpd.GeoDataFrame:
    """Read the towns to name on maps.

    Parameters
    ----------
    source : Source
        A table or layer with a ``name``, a position and perhaps a ``population``.
    region : Bounds or None
        Where the roads lie, to check the positions against.

    Returns
    -------
    GeoDataFrame
        ``name``, ``population`` (NaN if unknown) and a point on WGS 84.
    """
    table = read_table(source, _PLACE_COLUMNS, findings)
    table.require("name")
    if region is not None:
        west, south, east, north = region
        region = west - _WIDER_DEG, south - _WIDER_DEG, east + _WIDER_DEG, north + _WIDER_DEG
    at = read_positions(table, source.crs, region)
    facts = {"name": table.text("name"), "population": table.numbers("population", 0)}
    return gpd.GeoDataFrame(facts, geometry=gpd.points_from_xy(at["lon"], at["lat"]), crs=WGS84)


def read_osm_backdrop(
    path: Path, region: Bounds, findings: Findings
) -> dict[str, gpd.GeoDataFrame]:
    """Read what an OpenStreetMap file holds besides its roads.

    Parameters
    ----------
    path : Path
        XML, PBF or Overpass's JSON. An outline that the extract cuts short is left out.
    region : Bounds
        Where the roads lie. The sea is drawn as far as this.

    Returns
    -------
    dict of GeoDataFrame
        ``places``, ``water`` and ``districts``, as `read_places` and `read_shapes` give them.
        The districts are the largest kind of which the region holds two or more.
    """
    rows: list[tuple[str, str, float, Any]] = []
    with osmium_copy(path) as copy:
        try:
            rows.extend(_features(copy))
        except RuntimeError:  # Outlines are built only from a file that is sorted.
            fault = Message("is not sorted by id, so maps lack some of its water and districts")
            findings.warn(path, fault, Message("Sort it with `osmium sort`"))
    found = gpd.GeoDataFrame(rows, columns=["kind", "name", "population", "geometry"], crs=WGS84)
    kind, frame = found["kind"], shapely.box(*region)
    water = found[kind == "water"]
    sea = gpd.GeoSeries(_sea(found.geometry[kind == "coast"].to_numpy(), frame), crs=WGS84)
    inside = found.representative_point().within(frame) & (found["name"] != "")
    named = found[inside].groupby("kind")["name"].nunique()
    level = next((own for own in _DISTRICT_LEVELS if named.get(own, 0) > 1), None)
    return {
        "places": found.loc[kind == "place", ["name", "population", "geometry"]],
        "water": gpd.GeoDataFrame(
            {"name": [*water["name"], *[""] * len(sea)]},
            geometry=[*water.geometry, *sea],
            crs=WGS84,
        ),
        "districts": found.loc[inside & (kind == level), ["name", "geometry"]].dissolve(
            "name", as_index=False
        ),
    }


def _features(path: Path) -> Any:
    import osmium

    wanted = osmium.filter.TagFilter(
        *(("place", kind) for kind in _USUAL_PEOPLE),
        *(("natural", "water"), ("natural", "coastline"), ("waterway", "river")),
        ("boundary", "administrative"),
    )
    factory = osmium.geom.WKBFactory()
    items: Any = osmium.FileProcessor(path).with_areas(wanted).with_filter(wanted)
    for item in items:
        tags, people, make = item.tags, np.nan, factory.create_multipolygon
        if item.is_node() and tags.get("place") in _USUAL_PEOPLE:
            stated, kind, make = tags.get("population", ""), "place", factory.create_point
            people = int(stated) if stated.isdecimal() else _USUAL_PEOPLE[tags["place"]]
        elif item.is_way() and tags.get("natural") == "coastline":
            kind, make = "coast", factory.create_linestring
        elif item.is_way() and tags.get("waterway") == "river":
            kind, make = "water", factory.create_linestring
        elif item.is_area() and tags.get("natural") == "water":
            kind = "water"
        elif item.is_area() and tags.get("admin_level") in _DISTRICT_LEVELS:
            kind = tags["admin_level"]
        else:
            continue
        try:
            yield kind, tags.get("name", ""), people, shapely.from_wkb(make(item))
        except (RuntimeError, osmium.InvalidLocationError):  # The extract lacks part of it.
            continue


def _sea(coast: Any, frame: shapely.Polygon) -> list[shapely.Geometry]:
    """Return the sea, which is right of a coastline; or the lines, if they enclose none."""
    if not len(coast):
        return []
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([*coast, frame.boundary])]))
    start, end = (shapely.get_coordinates(shapely.get_point(coast, at)) for at in (0, 1))
    ahead = (end - start) / np.linalg.norm(end - start, axis=1, keepdims=True)
    right = _BESIDE_DEG * ahead[:, ::-1] * (1, -1)
    wet, dry = (shapely.multipoints((start + end) / 2 + side) for side in (right, -right))
    sea = faces[shapely.intersects(faces, wet) & ~shapely.intersects(faces, dry)]
    return list(sea if len(sea) else coast)
