"""The road network built from a layer's lines."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spanwise import configs
from spanwise.arrays import Bools, Floats, Ints
from spanwise.data.messages import Message
from spanwise.data.positions import GEOD, WGS84, Bounds, LocalPlane
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.network import drawing
from spanwise.network.graph import MS_PER_MIN, Graph

# Road lines to links between junctions. Lines join where they share a vertex at one level.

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
    """Build the network, the same in any order of rows.

    Parameters
    ----------
    roads : GeoDataFrame
        From :func:`spanwise.data.roads.read_roads`.
    findings : Findings
        Gets what was joined or parted, and the gaps, islands and duplicates, each with its place.
    file : path
        The layer's name in messages.

    Returns
    -------
    RoadNetwork
        With a link for each stretch of one line between junctions.
    """
    rules = configs.load("roads")
    roads = _in_canonical_order(roads)
    lonlat, line = shapely.get_coordinates(roads.geometry.to_numpy(), return_index=True)
    plane = LocalPlane(*lonlat.T)
    xy_m = plane.xy_m(*lonlat.T)
    vertex, first = drawing.shared_vertices(xy_m, line, rules["join_gap_m"], findings)
    (line, vertex, xy_m), joined = drawing.join_slips(
        drawing.Drawing(line, vertex, xy_m[first]), roads, rules
    )
    lonlat = np.vstack([lonlat[first], plane.lonlat(xy_m[len(first) :])])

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
    link_lines = roads.iloc[segments.drop_duplicates("link")["line"]]
    network = _with_levels_apart(network, link_lines, findings)
    for fault in drawing.gaps(network, link_lines, rules["report_gap_m"]):
        fault.report(file, findings)
    for what, faults in (
        (Message("joined ends"), drawing.slips(joined, roads, lonlat)),
        (Message("islands"), drawing.islands(network, link_lines)),
        (Message("duplicates"), drawing.duplicates(drawn, roads, lonlat)),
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
    links = roads.iloc[starts["line"]][["id", "noded", *_DESCRIPTION]].reset_index(drop=True)
    members = drawn.merge(segments[["pair", "link"]])[["line", "link"]].drop_duplicates()
    stretch = roads["stretch"].to_numpy()[starts["line"]]
    forward_kmh, backward_kmh = (  # Each direction keeps its own time, though they share a length.
        way["speed_kmh"].to_numpy() * (stretch / way["stretch"].to_numpy())
        for way in (forward, backward)
    )
    links = links.rename(columns={"id": "road_id"}).assign(
        names=_all_names(members, roads),
        u=end_node[: len(starts)],
        v=end_node[len(starts) :],
        length_m=np.bincount(segments["link"], length_m) * stretch,
        two_way=two_way,
        speed_kmh=forward_kmh,
        capacity_vph=forward["capacity_vph"].to_numpy(),
        back_speed_kmh=np.where(two_way, backward_kmh, np.nan),
        back_capacity_vph=np.where(two_way, backward["capacity_vph"], np.nan),
    )
    return RoadNetwork(
        gpd.GeoDataFrame(
            links, geometry=shapely.linestrings(lonlat[path], indices=owner[order]), crs=WGS84
        ),
        members.assign(road_id=roads["id"].to_numpy()[members["line"]])[["road_id", "link"]],
        plane,
        shapely.linestrings(xy_m[path], indices=owner[order]),
        xy_m[nodes],
    )


def _all_names(members: pd.DataFrame, roads: pd.DataFrame) -> list[str]:
    """Return every name of every line along each link, parted by ``|``."""
    numbers = roads["ref"].where(roads["ref"].str.fullmatch(r"[\d;]+"), "")  # With no prefix.
    others = (roads["other_names"] + ";" + numbers).str.replace(";", "|")
    own = (roads["name"] + " " + roads["ref"]).str.strip() + "|" + others
    names: list[set[str]] = [set() for _ in range(members["link"].max() + 1)]
    for link, text in zip(members["link"], own.to_numpy()[members["line"]], strict=True):
        names[link].update(text.split("|"))
    return ["|".join(sorted(found - {""})) for found in names]


def _pair_key(a: pd.Series, b: pd.Series) -> Ints:
    return np.asarray(a.to_numpy(np.int64) << 32 | b.to_numpy(np.int64))


def _in_canonical_order(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Draw every one-way line forwards, and sort so that the best of any duplicates is first."""
    lines = roads.geometry.to_numpy().copy()
    against = (roads["direction"] == "backward").to_numpy()
    lines[against] = shapely.reverse(lines[against])
    ends = roads[["from_level", "to_level"]].to_numpy()
    roads = roads.assign(
        from_level=np.where(against, ends[:, 1], ends[:, 0]),
        to_level=np.where(against, ends[:, 0], ends[:, 1]),
    )
    roads = roads.assign(geometry=lines, plain=~roads["bridge"], nameless=roads["name"] == "")
    roads["shape"] = pd.util.hash_array(shapely.to_wkb(lines, hex=True))
    keys = ["plain", "nameless", "shape", *_DESCRIPTION, "speed_kmh", "capacity_vph", "direction"]
    keys += ["stretch", "goes_on"]
    return roads.sort_values(keys, kind="stable").reset_index(drop=True)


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


# A layer that is split wherever lines cross has a node at each overpass, where no car can turn.
# An arm is one end of a link: twice the link's number at its ``u``, and one more at its ``v``.


def crossings(network: RoadNetwork) -> Ints:
    """Return the arms of each four-way node of lines that are not ``noded``, shape (n, 2, 2).

    Each node has two roads, and each road two arms that lie opposite each other.
    """
    node = network.links[["u", "v"]].to_numpy().ravel()
    unsure = ~network.links["noded"].to_numpy(bool).repeat(2)
    arms = np.flatnonzero((np.bincount(node)[node] == 4) & (np.bincount(node, unsure)[node] == 4))
    next_m = shapely.get_point(network.lines_m[arms // 2], np.where(arms % 2, -2, 1))
    east, north = (shapely.get_coordinates(next_m) - network.node_xy_m[node[arms]]).T
    round_node = arms[np.lexsort((np.arctan2(north, east), node[arms]))]
    return round_node.reshape(-1, 2, 2).transpose(0, 2, 1)


def parted(network: RoadNetwork, arms: Ints, group: Ints) -> RoadNetwork:
    """Move arms off their nodes, to a new node in the same place for each ``group``."""
    node = network.links[["u", "v"]].to_numpy().ravel().copy()
    _, first, new = np.unique(group, return_index=True, return_inverse=True)
    node_xy_m = np.vstack([network.node_xy_m, network.node_xy_m[node[arms[first]]]])
    node[arms] = len(network.node_xy_m) + new
    links = network.links.assign(u=node[::2], v=node[1::2])
    return replace(network, links=links, node_xy_m=node_xy_m)


def without_turns(network: RoadNetwork, nodes: Ints) -> RoadNetwork:
    """Part the two roads at these :func:`crossings`."""
    return parted(network, nodes[:, 0].ravel(), np.arange(len(nodes)).repeat(2))


def _with_levels_apart(
    network: RoadNetwork, link_lines: gpd.GeoDataFrame, findings: Findings
) -> RoadNetwork:
    """Go by the levels of lines' ends; else by their layers, and by what meets a motorway."""
    before, node = len(network.node_xy_m), network.links[["u", "v"]].to_numpy().ravel()
    level = link_lines[["from_level", "to_level"]].to_numpy().ravel()
    if np.isfinite(level).any():
        ends = shapely.get_point(
            link_lines.geometry.to_numpy().repeat(2), [0, -1] * len(link_lines)
        )
        away_m = network.plane.xy_m(*shapely.get_coordinates(ends).T) - network.node_xy_m[node]
        within = (np.linalg.norm(away_m, axis=1) > 1) & (
            level != level.reshape(-1, 2)[:, ::-1].ravel()
        )
        level = np.where(within, np.nan, level)  # Part way up a slope.
        lowest = pd.Series(level).groupby(node).transform("min").to_numpy()
        arms = np.flatnonzero((level > lowest) & (np.bincount(node)[node] > 2))
        network = parted(network, arms, node[arms] * 100 + (level - lowest)[arms].astype(int))
    nodes = crossings(network)
    link = nodes // 2
    layer = drawing.levels(link_lines)[link]
    apart: Bools = (layer.min(axis=2) > layer.max(axis=2)[:, ::-1]).any(axis=1)
    apart |= link_lines["limited_access"].to_numpy(bool)[link].all(axis=2).any(axis=1)
    network = without_turns(network, nodes[apart & np.isnan(level[nodes]).any(axis=(1, 2))])
    what = Message("Roads that share a vertex at different levels kept apart")
    findings.assume(what, len(network.node_xy_m) - before)
    return network
