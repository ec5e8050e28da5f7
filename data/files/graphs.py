"""A networkx road graph in OSMnx's conventions, in memory or as GraphML, as a road layer."""

import math
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import networkx as nx
import pyproj
import shapely

from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem

NOT_A_ROAD = "not_a_road"
"""The class of a river or a wall: OSMnx keeps every way of a file that it reads."""
_ATTRIBUTES = (
    *("name", "ref", "highway", "road_class", "speed_kmh", "speed_kph", "maxspeed", "capacity_vph"),
    *("bridge", "tunnel", "layer", "access", "vehicle", "motor_vehicle", "motorcar"),
    *("junction", "service", "tracktype", "alt_name"),
)


def read_graphml(content: bytes, path: Path) -> gpd.GeoDataFrame:
    """``content`` has passed ``safe_xml``."""
    try:
        graph = nx.parse_graphml(content.decode(), force_multigraph=True)
    except (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError) as error:
        fix = Message("Save it again with osmnx.save_graphml")
        fault = Message("cannot be read as GraphML ({error})", error=error)
        raise InputError(Problem(path, fault, fix)) from error
    return graph_roads(graph, path)


def graph_roads(graph: nx.Graph, label: Path | str = "the road graph") -> gpd.GeoDataFrame:
    """Turn a networkx graph in OSMnx's conventions into a road layer.

    Parameters
    ----------
    graph : Graph
        Its nodes need ``x`` and ``y``, and it needs a ``crs`` unless that is WGS 84.
    label : path
        Its name in messages.

    Returns
    -------
    GeoDataFrame
        A row per edge: ``id, from_node, to_node, oneway, lanes``, its line and a road's tags.
    """
    rows = []
    tagged = any(highway for *_, highway in graph.edges(data="highway"))
    for tail, head, edge in graph.edges(data=True):
        row = {name: _text(edge[name]) for name in _ATTRIBUTES if name in edge}
        if tagged and "osmid" in edge and "highway" not in edge:
            row["highway"] = NOT_A_ROAD
        if "osmid" in edge:
            row["osm_id"] = _text(edge["osmid"])
        ends = [_position(graph, node, label) for node in (tail, head)]
        line = edge.get("geometry")
        line = shapely.from_wkt(line, on_invalid="ignore") if isinstance(line, str) else line
        points = shapely.get_coordinates(line).tolist() or ends
        if math.dist(points[0], ends[1]) < math.dist(points[0], ends[0]):
            points.reverse()
        # A directed graph holds a two-way road twice, each time with the lanes of both directions.
        two_way = _text(edge.get("oneway", graph.is_directed())).lower() in ("false", "no", "0")
        if graph.is_directed():
            two_way &= graph.has_edge(head, tail)
        elif not two_way and str(edge.get("from", tail)) != str(tail):
            points.reverse()
        rows.append(
            row
            | {
                "id": _text(edge.get("osmid", f"{tail}-{head}")).split(";")[0],
                "from_node": str(tail),
                "to_node": str(head),
                "oneway": "no" if two_way else "yes",
                "lanes": _text(edge.get("lanes", "")),
                "geometry": shapely.LineString(points),
            }
        )
    if not rows:
        raise InputError(Problem(label, Message("has no edges"), Message("Give a graph of roads")))
    try:
        return gpd.GeoDataFrame(rows, crs=graph.graph.get("crs", 4326))
    except pyproj.exceptions.CRSError as error:
        fix = Message('Set it as OSMnx does, such as graph.graph["crs"] = "EPSG:4326"')
        raise InputError(Problem(label, Message("its crs is not a known CRS"), fix)) from error


def _position(graph: nx.Graph, node: Any, label: Path | str) -> list[float]:
    try:
        return [float(graph.nodes[node][axis]) for axis in "xy"]
    except (KeyError, TypeError, ValueError) as error:
        fix = Message("Give each node x and y, as OSMnx does")
        fault = Message("node {node} has no position", node=repr(node))
        raise InputError(Problem(label, fault, fix)) from error


def _text(value: object) -> str:
    """An edge that OSMnx merged from several ways has a list of their values, in no fixed order."""
    if isinstance(value, str) and value[:1] + value[-1:] == "[]":
        value = [part.strip(" '\"") for part in value[1:-1].split(",")]
    if isinstance(value, list | tuple | set):
        return ";".join(sorted(map(str, value)))
    return "" if value is None or value != value else str(value)
