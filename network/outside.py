"""The world beyond a road layer: gateways where its outline cuts major roads, and a way between.

Each gateway has a node where its trips begin and end. From there an access link leads to an outside
route, which takes as long between two gateways as the quickest way through the map. So it is never
used until something closes, and then costs a through trip two access links.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial.distance import cdist

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.network.graph import MS_PER_MIN
from spanwise.network.roads import RoadNetwork

_RULES = configs.load("traffic")["outside"]


@dataclass(frozen=True)
class Surroundings:
    """A road network with its outside. Mapped links and nodes keep their numbers."""

    mapped: RoadNetwork
    whole: RoadNetwork
    gateways: pd.DataFrame
    """``node``, ``access_link``, ``name``, ``lon``, ``lat`` and ``capacity_vph`` into the map."""
    ends: pd.DataFrame
    """The mapped ``node`` at which each ``gateway``'s roads stop."""

    def mapped_edges(self, edges: Ints) -> Ints:
        """Return those of a path's edges that are on the map, by their numbers there."""
        count = len(self.mapped.links)
        edges = edges[self.whole.graph.link[edges] < count]
        return np.where(edges < count, edges, edges - len(self.whole.links) + count)

    def nearest_gateway(self, path: Ints, edge: int) -> int:
        """Return the gateway nearest an edge, of those whose access link a path takes; or -1."""
        graph, xy_m = self.whole.graph, self.whole.node_xy_m
        used = self.gateways[self.gateways["access_link"].isin(graph.link[path])]
        away_m = np.linalg.norm(xy_m[used["node"]] - xy_m[graph.tail[edge]], axis=1)
        return int(used.index[away_m.argmin()]) if len(used) else -1


def fast_unclassed(links: pd.DataFrame) -> pd.Series:
    """Mark the links that have no class, but the speed of a through road."""
    return (links["road_class"] == "") & (links["speed_kmh"] >= _RULES["unclassed_from_kmh"])


def surround(network: RoadNetwork) -> Surroundings:
    """Find where a layer was cut out of a larger network, and add the way round outside.

    Parameters
    ----------
    network : RoadNetwork
        The mapped roads.

    Returns
    -------
    Surroundings
        With no gateways, and ``whole`` the same network, if it was not cut out.
    """
    ends = _cut_ends(network)
    by_gateway, count = ends.groupby("gateway"), ends["gateway"].nunique()
    xy_m = by_gateway[["x_m", "y_m"]].mean().to_numpy(float)
    lon, lat = network.plane.lonlat(xy_m).T
    node = len(network.node_xy_m) + np.arange(count)
    gateways = pd.DataFrame(
        {
            "node": node,
            "access_link": len(network.links) + len(ends) + np.arange(count),
            "name": by_gateway["name"].max().to_numpy(),
            "lon": lon,
            "lat": lat,
            "capacity_vph": by_gateway["capacity_vph"].sum().to_numpy(float) / 2,
        }
    )
    if not count:
        return Surroundings(network, network, gateways, ends)

    outward = xy_m - network.node_xy_m.mean(axis=0)
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    a, b = np.array(list(combinations(range(count), 2))).T
    between_min = _between_min(network, ends, xy_m)[a, b]
    minutes = [np.full(len(ends), _RULES["join_min"]), np.full(count, _RULES["access_min"])]
    whole = _with_links(
        network,
        np.vstack([xy_m + outward * _RULES["near_m"], xy_m + outward * _RULES["one_road_m"]]),
        np.concatenate([ends["node"], node, node[a] + count]),
        np.concatenate([node[ends["gateway"]], node + count, node[b] + count]),
        np.concatenate([*minutes, between_min]),
    )
    return Surroundings(network, whole, gateways, ends)


def _cut_ends(network: RoadNetwork) -> pd.DataFrame:
    """Return the loose ends of major roads on the outline; none unless the layer was cut out."""
    links, nodes = network.links, len(network.node_xy_m)
    fast = fast_unclassed(links)
    sure_classes = _RULES["sure_classes"]
    if len(links) >= _RULES["large_links"]:
        sure_classes = sure_classes + _RULES["large_classes"]
    sure = links["road_class"].isin(sure_classes) | fast & (len(links) >= _RULES["large_links"])
    ramp = links["road_class"] == "ramp"
    major = (
        sure | ramp | links["road_class"].isin(_RULES["large_classes"] + _RULES["other_classes"])
    )
    roads = pd.DataFrame(links[["name", "two_way"]]).assign(
        sure=sure,
        ramp=ramp,
        name=links["ref"].where(links["ref"] != "", links["name"]),
        capacity_vph=links["capacity_vph"] + links["back_capacity_vph"].where(links["two_way"], 0),
    )
    ends = pd.concat([roads.assign(node=links[end], enters=end == "u")[major] for end in "uv"])
    graph, adjacency = network.graph, network.graph.adjacency()
    neighbours = np.diff((adjacency + adjacency.T).tocsr().indptr)
    one_sided = (np.bincount(graph.tail, None, nodes) * np.bincount(graph.head, None, nodes)) == 0
    ends = ends[((neighbours == 1) | one_sided)[ends["node"]]]
    ends = ends.sort_values(["node", "sure"]).drop_duplicates("node", keep="last")
    margin = np.where(ends["sure"] | ends["ramp"], _RULES["sure_margin"], _RULES["margin"])
    ends = ends[_depth(network, neighbours, ends["node"].to_numpy()) <= margin]
    ends[["x_m", "y_m"]] = network.node_xy_m[ends["node"]]
    ramps, ends = ends[ends["ramp"]], ends[~ends["ramp"]]
    ends = ends.assign(gateway=_same_road(ends))
    through = ends[ends["sure"]]
    if through["gateway"].nunique() < 2:
        return ends.iloc[:0]
    # The outline may cut an interchange, whose ramps then belong to the through road's gateway.
    apart_m = cdist(ramps[["x_m", "y_m"]], through[["x_m", "y_m"]])
    ramps = ramps.assign(gateway=through["gateway"].to_numpy()[apart_m.argmin(axis=1)])
    return pd.concat([ends, ramps[apart_m.min(axis=1) <= _RULES["one_road_m"]]], ignore_index=True)


def _depth(network: RoadNetwork, neighbours: Ints, nodes: Ints) -> Floats:
    """Return how far inside the outline each node lies, as a share of the layer's diagonal.

    Extracts keep each road whole, so roads stick out, and the outline is drawn round the junctions.
    """
    junctions_m = network.node_xy_m[neighbours > 2]
    if len(junctions_m) < 3:
        return np.zeros(len(nodes))
    area = shapely.MultiPoint(junctions_m).convex_hull
    points = shapely.points(network.node_xy_m[nodes])
    depth_m = shapely.distance(area.boundary, points) * shapely.contains(area, points)
    return np.asarray(depth_m / np.linalg.norm(np.ptp(junctions_m, axis=0)))


def _same_road(ends: pd.DataFrame) -> Ints:
    """Number the gateways: ends side by side are one, as are a carriageway in and its way out."""
    if ends.empty:
        return np.empty(0, np.int64)
    apart_m = cdist(*[ends[["x_m", "y_m"]].to_numpy()] * 2)
    two_way, enters, sure = ends[["two_way", "enters", "sure"]].to_numpy(bool).T
    opposed = ~two_way[:, None] & ~two_way & (enters[:, None] != enters) & (sure[:, None] == sure)
    opposed_m = np.where(opposed, apart_m, np.inf)
    partner = (opposed_m == opposed_m.min(axis=1, keepdims=True)) & (
        opposed_m <= _RULES["one_road_m"]
    )
    together = sparse.csr_array(partner | (apart_m <= _RULES["near_m"]))
    return np.asarray(connected_components(together, directed=False)[1], np.int64)


def _between_min(network: RoadNetwork, ends: pd.DataFrame, xy_m: Floats) -> Floats:
    """Return gateways by gateways: the longer of the way through the map and the direct way."""
    times = network.graph.time_matrix()
    inside_ms = dijkstra(times, indices=ends["node"].to_numpy())[:, ends["node"]]
    gateway = ends["gateway"].to_numpy()
    least_ms = np.full((len(xy_m), len(xy_m)), np.inf)
    np.minimum.at(least_ms, (gateway[:, None], gateway), inside_ms)
    inside_min = np.nan_to_num(least_ms, posinf=0) / MS_PER_MIN
    direct_min = cdist(xy_m, xy_m) / 1000 * _RULES["winding"] / _RULES["speed_kmh"] * 60
    return np.asarray(np.maximum(np.maximum(inside_min, inside_min.T), direct_min))


def _with_links(
    network: RoadNetwork, new_xy_m: Floats, u: Ints, v: Ints, minutes: Floats
) -> RoadNetwork:
    node_xy_m = np.vstack([network.node_xy_m, new_xy_m])
    lonlat = network.plane.lonlat(node_xy_m)
    speed_kmh, capacity_vph = float(_RULES["speed_kmh"]), float(_RULES["capacity_vph"])
    links = gpd.GeoDataFrame(
        {"u": u, "v": v, "length_m": minutes / 60 * speed_kmh * 1000},
        geometry=shapely.linestrings(np.stack([lonlat[u], lonlat[v]], axis=1)),
        crs=network.links.crs,
    ).assign(
        **dict.fromkeys(("name", "ref", "road_class"), "outside"),
        **dict.fromkeys(("speed_kmh", "back_speed_kmh"), speed_kmh),
        **dict.fromkeys(("capacity_vph", "back_capacity_vph"), capacity_vph),
        **dict.fromkeys(("direction_assumed", "bridge", "tunnel"), False),
        two_way=True,
    )
    lines_m = shapely.linestrings(np.stack([node_xy_m[u], node_xy_m[v]], axis=1))
    return replace(
        network,
        links=pd.concat([network.links, links], ignore_index=True),
        lines_m=np.concatenate([network.lines_m, lines_m]),
        node_xy_m=node_xy_m,
    )
