"""A study's backdrop for maps: from its layers, else its OpenStreetMap file, else its tables."""

import re
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spanwise.data.backdrop import OSM_CREDIT, read_osm_backdrop, read_places, read_shapes
from spanwise.data.files.osm import is_osm
from spanwise.data.positions import WGS84, Bounds
from spanwise.data.problems import Findings
from spanwise.network.names import parse_name
from spanwise.study.region import Region
from spanwise.study.schema import Study

_SIGNS_ACROSS = 40
"""A route has at most one sign in each cell of a grid with this many a side."""
_SIGNED_CLASSES = ("motorway", "trunk", "primary", "secondary")
_REACH = 0.06
"""A sketched district reaches this share of the region's width beyond its zones or bridges."""
_ROUTE = re.compile(
    r"(?i)(?:(interstate|i)|(u\.?s\.?)|(state|sr)|(?![nsew]b|[new]\d|st)(?-i:([A-Z]{1,2})))"
    r"(?:[ -]*(?:highway|hwy|route|rte))?[ -]*0*(\d{1,4})(?![\d.]|st|nd|rd|th|[nsew]?-)"
)


@dataclass(frozen=True)
class Backdrop:
    """Layers on WGS 84 that say where a map is. None of them changes a result."""

    places: gpd.GeoDataFrame
    """``name`` at a point, the most populous first."""
    routes: gpd.GeoDataFrame
    """``name``, such as I 8, at points along each route, the longest route first."""
    water: gpd.GeoDataFrame
    """``name``, with lakes and the sea as polygons and rivers as lines."""
    districts: gpd.GeoDataFrame
    """``name`` and outline; ``sketched`` where that is drawn round its zones or bridges."""
    credit: str
    """The study's own, and OpenStreetMap's where that is used."""


def read_backdrop_layers(
    study: Study, bounds: Bounds | None, findings: Findings
) -> dict[str, gpd.GeoDataFrame]:
    """Return those that ``[report]`` names. Errors go to ``findings``."""
    layers = {}
    for name in ("places", "water", "districts"):
        if (table := getattr(study.report, name)) is not None:
            with findings.gathering():
                layers[name] = (
                    read_places(table.source, findings, bounds)
                    if name == "places"
                    else read_shapes(table.source, findings)
                )
    return layers


def backdrop_of(
    study: Study,
    given: dict[str, gpd.GeoDataFrame],
    region: Region,
    zones: pd.DataFrame,
    findings: Findings,
) -> Backdrop:
    layers, credit = given, study.report.credit
    if is_osm(study.roads.file):
        found = read_osm_backdrop(study.roads.file, region.network.bounds, findings)
        layers = {name: own for name, own in found.items() if len(own)} | given
    if "OpenStreetMap" not in credit and any(map(is_osm, (study.roads.file, study.bridges.file))):
        credit = f"{credit} {OSM_CREDIT}".strip()
    zones = zones.reindex(columns=["name", "population", "district", "lon", "lat"])
    places = layers.get("places", _points(zones)).dropna(subset="name")
    places = places[places["name"] != ""].sort_values("population", ascending=False, kind="stable")
    return Backdrop(
        places[["name", "geometry"]].reset_index(drop=True),
        _route_signs(region),
        layers.get("water", gpd.GeoDataFrame({"name": []}, geometry=[], crs=WGS84)),
        layers["districts"].assign(sketched=False)
        if "districts" in layers
        else _sketched_districts(zones, region.bridges),
        credit,
    )


def _points(table: pd.DataFrame) -> gpd.GeoDataFrame:
    table = table.dropna(subset=["lon", "lat"])
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.lon, table.lat), crs=WGS84)


def route_number(road: str) -> str:
    """Return the route that a register's name for a road begins with, as a sign has it.

    >>> [route_number(road) for road in ("US HIGHWAY 101 NB", "Interstate 80", "G213线", "5th St")]
    ['US 101', 'I 80', 'G213', '']
    >>> [route_number(road) for road in ("U.S. 101", "NB 280", "S101-E92 CONNECTOR")]
    ['US 101', '', '']
    """
    if parse_name(road).ramp or not (found := _ROUTE.match(road)):
        return ""
    interstate, federal, state, letters, number = found.groups()
    prefix = "I " if interstate else "US " if federal else "SR " if state else letters
    return f"{prefix}{' ' * (len(letters or '') > 1)}{number}"


def _route_signs(region: Region) -> gpd.GeoDataFrame:
    """Take the roads' numbers, else those of what the bridges carry, else the roads' names."""
    links = region.network.links
    bridges = _points(region.bridges[["road", "lon", "lat"]])
    middles = shapely.line_interpolate_point(links.geometry.to_numpy(), 0.5, normalized=True)
    is_main = links["road_class"].isin(["", *_SIGNED_CLASSES])
    sources = (
        (links["ref"].str.split(";").str[0].str.strip().where(is_main, ""), middles),
        (bridges["road"].map(route_number), bridges.geometry.to_numpy()),
        (links["name"].where(links["road_class"] == "motorway", ""), middles),
        (links["name"].where(is_main, ""), middles),
    )
    names, at = next((own for own in sources if (own[0] != "").any()), sources[0])
    signs = gpd.GeoDataFrame({"name": names.to_numpy(object)}, geometry=at, crs=WGS84)
    west, south, east, north = region.network.bounds
    cell = max(east - west, north - south, 1e-3) / _SIGNS_ACROSS
    x, y = (shapely.get_coordinates(at) // cell).T
    signs = signs[(signs["name"] != "") & ~signs[["name"]].assign(x=x, y=y).duplicated()]
    length = signs.groupby("name")["name"].transform("size")
    order = signs.assign(length=-length).sort_values(["length", "name"], kind="stable").index
    return signs.loc[order].reset_index(drop=True)


def _sketched_districts(zones: pd.DataFrame, bridges: pd.DataFrame) -> gpd.GeoDataFrame:
    """Give each spot to the district of the nearest bridge or, if they have none, zone.

    A region that crosses 180° gets no sketch.
    """
    for table in (bridges, zones):
        known = _points(table[["district", "lon", "lat"]].dropna()).drop_duplicates(["lon", "lat"])
        known = known[known["district"] != ""]
        if known["district"].nunique() > 1 and np.ptp(known["lon"].to_numpy()) < 180:
            squeeze = np.array([np.cos(np.radians(known["lat"].mean())), 1])
            xy = known[["lon", "lat"]].to_numpy(float) * squeeze
            points = shapely.multipoints(xy)
            land = points.convex_hull.buffer(_REACH * np.ptp(xy, axis=0).max())
            cells = shapely.get_parts(
                shapely.voronoi_polygons(points, extend_to=land, ordered=True)
            )
            shapes = shapely.intersection(shapely.make_valid(list(cells)), land)
            shapes = gpd.GeoSeries(shapes, known.index).scale(1 / squeeze[0], origin=(0, 0))
            each = gpd.GeoDataFrame({"name": known["district"]}, geometry=shapes, crs=WGS84)
            return each.dissolve("name", as_index=False).assign(sketched=True)
    return gpd.GeoDataFrame({"name": [], "sketched": []}, geometry=[], crs=WGS84)
