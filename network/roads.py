"""The road network built from a layer's lines, and the faults found in its drawing.

``link_lines`` has the ``row`` and ``id`` of the line that each link starts on.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.data.messages import Message
from spanwise.data.positions import GEOD, WGS84, Bounds, LocalPlane
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.network.graph import MS_PER_MIN, Graph

# What is probably drawn wrongly in a road layer: unjoined ends, islands and duplicated lines.


class Fault(NamedTuple):
    fault: str
    fix: str
    row: int
    lon: float
    lat: float

    def report(self, file: Path | str, findings: Findings) -> None:
        findings.warn(file, self.fault, self.fix, int(self.row), "geometry", (self.lon, self.lat))


def gaps(network: "RoadNetwork", link_lines: pd.DataFrame, gap_m: float) -> list[Fault]:
    """Return the loose ends that lie near another line."""
    ends = network.links[["u", "v"]].to_numpy()
    link, side = np.nonzero(np.bincount(ends.ravel())[ends] == 1)
    xy_m = network.node_xy_m[ends[link, side]]
    loose, other = network.index.query(shapely.points(xy_m), "dwithin", distance=gap_m)
    joined = (ends[link[loose]][:, :, None] == ends[other][:, None]).any(axis=(1, 2))
    stub = shapely.length(network.lines_m[link[loose]]) < 3 * gap_m  # Near the road that it leaves.
    found = np.unique(loose[(link[loose] != other) & ~(joined & stub)])
    lines = link_lines.iloc[link[found]].itertuples()
    return [
        Fault(
            Message(
                "there is a gap: line {line} ends within {gap_m} m of another but shares no vertex",
                line=line.id,
                gap_m=f"{gap_m:g}",
            ),
            Message("If they meet, snap them at a common vertex"),
            line.row,
            *place,
        )
        for line, place in zip(lines, network.plane.lonlat(xy_m[found]), strict=True)
    ]


def islands(network: "RoadNetwork", link_lines: pd.DataFrame) -> list[Fault]:
    """Return each piece of the network but the longest, the longer first."""
    links = network.links
    piece = connected_components(network.graph.adjacency(), directed=False)[1][links["u"]]
    length_km = np.bincount(piece, links["length_m"]) / 1000
    order = np.argsort(-length_km, kind="stable")[1:]
    first = np.unique(piece, return_index=True)[1][order]
    places = shapely.get_coordinates(shapely.get_point(links.geometry.to_numpy()[first], 1))
    lines = link_lines.iloc[first].itertuples()
    return [
        Fault(
            Message(
                "line {line} is on an island: {km} km that join no other road",
                line=line.id,
                km=f"{km:,.2f}",
            ),
            Message("If it is joined on the ground, add the missing road or snap its ends"),
            line.row,
            *place,
        )
        for line, km, place in zip(lines, length_km[order], places, strict=True)
    ]


def duplicates(drawn: pd.DataFrame, roads: pd.DataFrame, lonlat: Floats) -> list[Fault]:
    """Return the lines that lie wholly on others. A road's two directions are no duplicates.

    ``drawn`` has each segment's ``line`` in ``roads``, and its ends ``a`` and ``b`` in ``lonlat``.
    """
    earliest = drawn.groupby(["a", "b"])["line"].transform("first")
    covered = (earliest != drawn["line"]).groupby(drawn["line"]).transform("all")
    found = drawn.assign(other=earliest)[covered].drop_duplicates("line")
    rows, ids = roads["row"].to_numpy(), roads["id"].to_numpy()
    return [
        Fault(
            Message(
                "line {line} is a duplicate: it lies on that of row {row}, and was merged",
                line=ids[line],
                row=rows[other],
            ),
            Message("Delete one, or draw them apart if they are two roads"),
            rows[line],
            *lonlat[a],
        )
        for a, line, other in found[["a", "line", "other"]].to_numpy()
    ]


# Road lines to links between junctions. Lines join where they share a vertex, and nowhere else.

_DESCRIPTION = ["name", "ref", "road_class", "direction_assumed", "bridge", "tunnel", "layer"]


@dataclass(frozen=True)
class RoadNetwork:
    """A link is a stretch of road from node ``u`` to node ``v``; a two-way link is two edges."""

    links: gpd.GeoDataFrame
    members: pd.DataFrame
    """``road_id`` and ``link``: which of the layer's features run along which link."""
    plane: LocalPlane
    lines_m: NDArray[np.object_]
    """Each link's line on ``plane``."""
    node_xy_m: Floats

    @cached_property
    def index(self) -> shapely.STRtree:
        return shapely.STRtree(self.lines_m)

    @property
    def bounds(self) -> Bounds:
        west, south, east, north = self.links.total_bounds
        return west, south, east, north

    @cached_property
    def graph(self) -> Graph:
        """Edge ``i`` is link ``i`` forwards; the two-way links follow, backwards."""
        links = self.links
        back = links[links["two_way"]]

        def both(forward: str, backward: str) -> Floats:
            return np.concatenate([links[forward].to_numpy(), back[backward].to_numpy()])

        time_ms = both("length_m", "length_m") * 3600 / both("speed_kmh", "back_speed_kmh")
        return Graph(
            len(self.node_xy_m),
            both("u", "v").astype(np.int64),
            both("v", "u").astype(np.int64),
            np.maximum(np.rint(time_ms), 1).astype(np.int64),
            both("capacity_vph", "back_capacity_vph"),
            np.concatenate([links.index, back.index]).astype(np.int64),
        )

    def heading(self, links: Ints, along_m: Floats, reach_m: float = 10.0) -> Floats:
        """Return the unit vector of each link's forward direction around a point on it."""
        lines = self.lines_m[links]
        behind, ahead = (
            shapely.get_coordinates(shapely.line_interpolate_point(lines, np.maximum(at_m, 0)))
            for at_m in (along_m - reach_m, along_m + reach_m)
        )
        step = ahead - behind
        return np.asarray(step / np.maximum(np.linalg.norm(step, axis=1, keepdims=True), 1e-9))

    def edge_lines(self) -> NDArray[np.object_]:
        """Return each edge's line in degrees, in its direction of travel."""
        lines: NDArray[np.object_] = self.links.geometry.to_numpy()[self.graph.link]
        lines[len(self.links) :] = shapely.reverse(lines[len(self.links) :])
        return lines

    def to_networkx(self) -> nx.MultiDiGraph:
        """Return the graph, one-way and parallel roads kept. An edge's key is its number."""
        graph = self.graph
        result = nx.MultiDiGraph(crs="EPSG:4326")
        for node, (lon, lat) in enumerate(self.plane.lonlat(self.node_xy_m).tolist()):
            result.add_node(node, x=lon, y=lat)
        edges = self.links.iloc[graph.link]

        attributes = pd.DataFrame(edges[["name", "road_class", "length_m"]]).assign(
            link=graph.link,
            time_ms=graph.time_ms,
            time_min=graph.time_ms / MS_PER_MIN,
            capacity_vph=graph.capacity_vph,
            geometry=self.edge_lines(),
        )
        keys = range(len(edges))
        rows = attributes.to_dict("records")
        result.add_edges_from(
            zip(graph.tail.tolist(), graph.head.tolist(), keys, rows, strict=True)
        )
        return result


def build_network(
    roads: gpd.GeoDataFrame, findings: Findings, file: Path | str = "roads"
) -> RoadNetwork:
    """Build the network from :func:`spanwise.data.roads.read_roads`, the same in any row order."""
    rules = configs.load("roads")
    roads = _in_canonical_order(roads if "layer" in roads else roads.assign(layer=np.nan))
    lonlat, line = shapely.get_coordinates(roads.geometry.to_numpy(), return_index=True)
    plane = LocalPlane(*lonlat.T)
    xy_m = plane.xy_m(*lonlat.T)
    vertex, first = _vertices(xy_m, line, rules["join_gap_m"], findings)
    lonlat, xy_m = lonlat[first], xy_m[first]

    drawn = pd.DataFrame({"a": vertex[:-1], "b": vertex[1:], "line": line[1:]})
    drawn = drawn[(line[:-1] == line[1:]) & (drawn["a"] != drawn["b"])]
    if drawn.empty:
        fix = Message("Check the layer's CRS")
        raise InputError(Problem(file, Message("its lines have no length"), fix))
    drawn["pair"] = _pair_key(
        np.minimum(drawn["a"], drawn["b"]), np.maximum(drawn["a"], drawn["b"])
    )
    segments = _with_directions(drawn, roads)
    merged = drawn.loc[drawn["pair"].duplicated(), "line"].nunique()
    findings.assume(
        Message("Lines drawn over another, in either direction, merged into one road"), merged
    )
    segments["link"] = _link_numbers(segments)

    network = _network(segments, drawn, roads, plane, lonlat, xy_m)
    link_lines = roads[["row", "id"]].iloc[segments.drop_duplicates("link")["line"]]
    for fault in gaps(network, link_lines, rules["report_gap_m"]):
        fault.report(file, findings)
    for what, faults in (
        (Message("islands"), islands(network, link_lines)),
        (Message("duplicates"), duplicates(drawn, roads, lonlat)),
    ):
        for fault in faults[: rules["reported_places"]]:
            fault.report(file, findings)
        if (more := len(faults) - rules["reported_places"]) > 0:
            fix = Message("Put those listed right first")
            findings.warn(
                file,
                Message("has {count} more {faults}", count=f"{more:,}", faults=what),
                fix,
                column="geometry",
            )
    return network


def _network(
    segments: pd.DataFrame,
    drawn: pd.DataFrame,
    roads: gpd.GeoDataFrame,
    plane: LocalPlane,
    lonlat: Floats,
    xy_m: Floats,
) -> RoadNetwork:
    """Gather the segments into links. ``drawn`` also holds those that lie on others."""
    starts, ends = (segments.drop_duplicates("link", keep=keep) for keep in ("first", "last"))
    nodes, end_node = np.unique(np.concatenate([starts["a"], ends["b"]]), return_inverse=True)
    owner = np.concatenate([starts["link"], segments["link"]])
    order = np.argsort(owner, kind="stable")
    path = np.concatenate([starts["a"], segments["b"]])[order]
    length_m = GEOD.inv(*(v.tolist() for end in "ab" for v in lonlat[segments[end]].T))[2]
    forward, backward = (roads.iloc[starts[way]] for way in ("forward", "backward"))
    two_way = (starts["backward"] >= 0).to_numpy()
    links = roads.iloc[starts["line"]][["id", *_DESCRIPTION]].reset_index(drop=True)
    links = links.rename(columns={"id": "road_id"}).assign(
        u=end_node[: len(starts)],
        v=end_node[len(starts) :],
        length_m=np.bincount(segments["link"], length_m),
        two_way=two_way,
        speed_kmh=forward["speed_kmh"].to_numpy(),
        capacity_vph=forward["capacity_vph"].to_numpy(),
        back_speed_kmh=np.where(two_way, backward["speed_kmh"], np.nan),
        back_capacity_vph=np.where(two_way, backward["capacity_vph"], np.nan),
    )
    members = drawn.merge(segments[["pair", "link"]])[["line", "link"]].drop_duplicates()
    return RoadNetwork(
        gpd.GeoDataFrame(
            links, geometry=shapely.linestrings(lonlat[path], indices=owner[order]), crs=WGS84
        ),
        members.assign(road_id=roads["id"].to_numpy()[members["line"]])[["road_id", "link"]],
        plane,
        shapely.linestrings(xy_m[path], indices=owner[order]),
        xy_m[nodes],
    )


def _pair_key(a: pd.Series, b: pd.Series) -> Ints:
    return np.asarray(a.to_numpy(np.int64) << 32 | b.to_numpy(np.int64))


def _in_canonical_order(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Draw every one-way line forwards, and sort so that the best of any duplicates is first."""
    lines = roads.geometry.to_numpy().copy()
    against = (roads["direction"] == "backward").to_numpy()
    lines[against] = shapely.reverse(lines[against])
    roads = roads.assign(geometry=lines, plain=~roads["bridge"], nameless=roads["name"] == "")
    roads["shape"] = pd.util.hash_array(shapely.to_wkb(lines, hex=True))
    keys = ["plain", "nameless", "shape", *_DESCRIPTION, "speed_kmh", "capacity_vph", "direction"]
    return roads.sort_values(keys, kind="stable").reset_index(drop=True)


def _vertices(xy_m: Floats, line: Ints, join_m: float, findings: Findings) -> tuple[Ints, Ints]:
    """Number the points so that shared ones agree; also return one point for each number."""
    centimetres = np.rint(xy_m * 100)
    keys = centimetres[:, 0] + 1j * centimetres[:, 1]
    _, first, vertex = np.unique(keys, return_index=True, return_inverse=True)
    step = (line[:-1] == line[1:]) & (vertex[:-1] != vertex[1:])
    shape = (len(first), len(first))
    joined = sparse.csr_array((np.ones(step.sum()), (vertex[:-1][step], vertex[1:][step])), shape)
    joined = joined + joined.T
    loose = np.flatnonzero(np.diff(joined.indptr) == 1)
    near = KDTree(xy_m[first]).query(xy_m[first[loose]], [2, 3], distance_upper_bound=join_m)[1]
    own = joined.indices[joined.indptr[loose]]
    target = np.where(near[:, 0] == own, near[:, 1], near[:, 0])
    loose, target = loose[target < len(first)], target[target < len(first)]
    count, merged = connected_components(
        sparse.csr_array((np.ones(len(loose)), (loose, target)), shape)
    )
    what = Message("Road ends within {join_m} m of another road joined to it", join_m=join_m)
    findings.assume(what, len(first) - count)
    kept = np.empty(count, dtype=np.int64)
    kept[merged] = first
    kept[merged[target]] = first[target]
    return merged[vertex], kept


def _with_directions(drawn: pd.DataFrame, roads: gpd.GeoDataFrame) -> pd.DataFrame:
    """Keep each segment once, with the fastest line that runs forwards and backwards on it."""
    back = drawn[(roads["direction"] == "both").to_numpy()[drawn["line"]]]
    keys = np.concatenate([_pair_key(drawn["a"], drawn["b"]), _pair_key(back["b"], back["a"])])
    lines = np.concatenate([drawn["line"], back["line"]])
    order = np.lexsort((lines, -roads["speed_kmh"].to_numpy()[lines]))
    fastest = pd.Series(lines[order], index=keys[order])
    fastest = fastest[~fastest.index.duplicated()]
    segments = drawn.drop_duplicates("pair")
    return segments.assign(
        forward=fastest.loc[_pair_key(segments["a"], segments["b"])].to_numpy(),
        backward=fastest.reindex(_pair_key(segments["b"], segments["a"]), fill_value=-1).to_numpy(),
    )


def _link_numbers(segments: pd.DataFrame) -> Ints:
    """Run segments together until a junction, or until the line that describes them changes."""
    a, b = segments["a"].to_numpy(), segments["b"].to_numpy()
    degree = np.bincount(np.concatenate([a, b]))
    lines = segments[["line", "forward", "backward"]].to_numpy()
    goes_on = (a[1:] == b[:-1]) & (degree[a[1:]] == 2) & (lines[1:] == lines[:-1]).all(axis=1)
    return np.concatenate([[0], np.cumsum(~goes_on)])
