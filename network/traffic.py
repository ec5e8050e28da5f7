"""The graph for trips: roads cut at zones and facilities, with what each bridge closes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from spanwise import configs
from spanwise.arrays import Bools, Floats, Ints
from spanwise.network.detours import RULES
from spanwise.network.graph import MS_PER_MIN, Graph, Groups, group_by
from spanwise.network.kernels.paths import quickest_routes
from spanwise.network.matching import Matches
from spanwise.network.outside import Surroundings, fast_unclassed
from spanwise.network.roads import RoadNetwork

# Where a zone or facility joins the roads: on a street that can be both reached and left.

_RULES = configs.load("traffic")["places"]
_AT_NODE_M = 0.5


def reachable_links(around: Surroundings) -> Bools:
    """Mark the mapped links that are on no island or one-way stub; all, if there are no others."""
    links, part = around.mapped.links, _parts_without(around, np.empty(0, np.int64))
    own = part[links["u"]]
    inside = own == part[links["v"]]
    part_km = np.bincount(own, links["length_m"] * inside) / 1000
    main = inside & (part_km[own] >= min(_RULES["main_share"] * part_km.max(), _RULES["main_km"]))
    return np.asarray(main if main.any() else ~main)


def street_links(around: Surroundings, matches: Matches) -> Bools:
    """Mark the reachable links that have frontage.

    A one-way street that can be reached or left only over a one-way deck is none.
    """
    links, reachable = around.mapped.links, reachable_links(around)
    closed_off = links["road_class"].isin(_RULES["not_classes"]) | fast_unclassed(links)
    closed_off |= links["tunnel"] | links["bridge"] | links.index.isin(matches.onward["link"])
    decks = matches.decks["link"].to_numpy()
    part = _parts_without(around, decks[~_both_ways(around)[decks]])
    streets = reachable & ~closed_off.to_numpy(bool) & (part[links["u"]] == part[links["v"]])
    return np.asarray(streets if streets.any() else reachable)


def standing_as_ends(around: Surroundings, matches: Matches, streets: Bools) -> Ints:
    """Rank each node of the whole network as the end of a journey; 0 is none.

    A point of a street is 1, a junction of two-way streets 2, and one in a neighbourhood that
    hangs together without any bridge 3, as is a gateway. ``streets`` is :func:`street_links`.
    """
    links = around.mapped.links
    standing = np.zeros(len(around.whole.node_xy_m), np.int64)
    ends = links[["u", "v"]].to_numpy()
    standing[ends[streets]] = 1
    two_way = np.sort(ends[streets & _both_ways(around)], axis=1)
    junctions = np.flatnonzero(np.bincount(np.unique(two_way, axis=0).ravel()) > 2)
    part = _parts_without(around, matches.decks["link"].to_numpy())
    part_km = np.bincount(part[links["u"]], links["length_m"], len(part)) / 1000
    standing[junctions] = 2 + (part_km[part[junctions]] >= _RULES["main_km"])
    standing[around.gateways["node"]] = 3
    return standing


def _both_ways(around: Surroundings) -> Bools:
    """Mark the links that are two-way, or have a twin between the same nodes the other way."""
    graph, links = around.mapped.graph, around.mapped.links
    back = links["v"].to_numpy(np.int64) * graph.node_count + links["u"].to_numpy()
    return np.isin(back, graph.tail * graph.node_count + graph.head)


def _parts_without(around: Surroundings, shut_links: Ints) -> Ints:
    """Number each node by its part of the network, within which every node reaches every other."""
    graph = around.whole.graph
    kept = ~np.isin(graph.link, shut_links)
    edges = (np.ones(kept.sum()), (graph.tail[kept], graph.head[kept]))
    adjacency = sparse.csr_array(edges, (graph.node_count,) * 2)
    return np.asarray(connected_components(adjacency, connection="strong")[1], np.int64)


def join_places(
    around: Surroundings, matches: Matches, xy_m: Floats
) -> tuple[Ints, Floats, Floats]:
    """Return each place's link, its fraction along that link, and its distance from it."""
    street = _nearest_points(around, street_links(around, matches), xy_m)
    road = _nearest_points(around, reachable_links(around), xy_m)
    too_far = street[2] > road[2] + _RULES["further_m"]
    link, fraction, distance_m = (np.where(too_far, *own) for own in zip(road, street, strict=True))
    return link, fraction, distance_m


def _nearest_points(
    around: Surroundings, among: Bools, xy_m: Floats
) -> tuple[Ints, Floats, Floats]:
    points, lines_m = shapely.points(xy_m), around.mapped.lines_m[among]
    (point, link), distance_m = shapely.STRtree(lines_m).query_nearest(points, return_distance=True)
    order = np.lexsort((link, point))
    first = order[np.unique(point[order], return_index=True)[1]]
    lines = lines_m[link[first]]
    along_m, length_m = shapely.line_locate_point(lines, points), shapely.length(lines)
    fraction = along_m / length_m
    at_end = np.minimum(along_m, length_m - along_m) < _AT_NODE_M
    fraction = np.where(at_end, np.rint(fraction), fraction)
    return np.flatnonzero(among)[link[first]], fraction, distance_m[first]


# Cutting the roads there, and finding the edges that each bridge closes.

_AT_GATEWAY_M = configs.load("traffic")["outside"]["near_m"]
_AMPLE_VPH = 1e9
_HALF_DECK = 1e-6
"""The share of a link on each side of a deck that its bypass spans."""


@dataclass(frozen=True)
class Traffic:
    """Closure ``b`` is bridge ``b``'s deck, and ``bridge_count + b`` the road beneath it."""

    graph: Graph
    """An edge that is not on the map has the link -1."""
    closures: Groups
    """The edges of each closure."""
    zones: pd.DataFrame
    """``node``, ``population`` and ``district``, among others."""
    facilities: pd.DataFrame
    """``node`` and ``kind``, among others."""
    trips: pd.DataFrame
    """``origin`` and ``destination`` as positions in ``zones``, and ``trips`` a day."""

    @property
    def bridge_count(self) -> int:
        return (len(self.closures.start) - 1) // 2

    def with_trips(self, trips: pd.DataFrame) -> "Traffic":
        """Take trips between zone ids."""
        zones = pd.Index(self.zones["id"])
        ends = {end: zones.get_indexer(trips[end]) for end in ("origin", "destination")}
        return replace(self, trips=trips.assign(**ends))

    def with_ends(self, ends: pd.DataFrame) -> "Traffic":
        """Add ends of trips that are not the study's places, and so have no id."""
        zones = pd.concat([self.zones, ends.assign(id="")], ignore_index=True)
        return replace(self, zones=zones.fillna({"name": "", "district": ""}))

    def bridge_flows(self) -> Floats:
        """Return the daily trips whose usual way crosses each bridge."""
        users = quickest_routes(self.graph, *self.trip_nodes(), self.closures)[1]
        trips = self.trips["trips"].to_numpy(float)[users.items]
        flows = np.bincount(users.owners(), trips, self.bridge_count)
        return np.asarray(flows[: self.bridge_count], float)

    def trip_nodes(self) -> tuple[Ints, Ints]:
        node = self.zones["node"].to_numpy(np.int64)
        return node[self.trips["origin"]], node[self.trips["destination"]]


def build_traffic(
    around: Surroundings,
    matches: Matches,
    zones: pd.DataFrame,
    facilities: pd.DataFrame,
    detours: pd.DataFrame,
) -> Traffic:
    """Cut the roads at zones and facilities, and find the edges that each bridge closes.

    Parameters
    ----------
    around, matches : Surroundings, Matches
        The roads with their gateways, and the links on and under each bridge.
    zones, facilities : DataFrame
        With ``lon`` and ``lat`` in degrees.
    detours : DataFrame
        Where a row has a ``register_min``, an edge that never closes runs beside the deck.

    Returns
    -------
    Traffic
        With no trips. Each zone and facility has its ``node``, which is ``road_distance_m`` away.
    """
    lon, lat = np.concatenate(
        [places[["lon", "lat"]].to_numpy(float) for places in (zones, facilities)]
    ).T
    xy_m = around.mapped.plane.xy_m(lon, lat)
    link, fraction, distance_m = join_places(around, matches, xy_m)
    by_register = detours[detours["register_min"].notna()]
    bypassed = matches.carried[matches.carried["bridge"].isin(by_register["bridge"])]
    onward = matches.onward[~matches.onward["bridge"].isin(by_register["bridge"])]
    either_side = [(_keys(bypassed) + step) for step in (-_HALF_DECK, _HALF_DECK)]
    cut = _cut(around.whole, np.concatenate([2 * link + fraction, *either_side]))

    count = len(matches.table)
    beneath = matches.beneath.assign(bridge=matches.beneath["bridge"] + count)
    shut = pd.concat([matches.carried, onward, beneath])
    place, edge = cut.edges_at(_keys(shut))
    closures = group_by(shut["bridge"].to_numpy(np.int64)[place], 2 * count, edge)

    place, edge = cut.edges_at(_keys(bypassed))
    decks = pd.DataFrame({"bridge": bypassed["bridge"].to_numpy()[place], "piece": edge})
    decks["edge"] = around.mapped_edges(cut.parent[edge])
    decks = decks.merge(by_register, on=["bridge", "edge"])
    graph, piece = _with_longer_ways_out(around, cut.graph, by_register), decks["piece"].to_numpy()
    graph = replace(graph, link=np.where(graph.link < len(around.mapped.links), graph.link, -1))
    extra_ms = np.rint(decks["register_min"].to_numpy(float) * MS_PER_MIN).astype(np.int64)
    graph = _with_unmapped(
        graph, graph.tail[piece], graph.head[piece], graph.time_ms[piece] + extra_ms
    )

    node = cut.node[np.searchsorted(cut.keys, 2 * link + fraction)]
    if len(around.ends):  # A zone at the cut end of a road stands for the world beyond it.
        apart_m = cdist(xy_m, around.ends[["x_m", "y_m"]].to_numpy())
        beyond = (apart_m.min(axis=1) <= _AT_GATEWAY_M) & (np.arange(len(node)) < len(zones))
        gateway = around.ends["gateway"].to_numpy()[apart_m.argmin(axis=1)]
        node = np.where(beyond, around.gateways["node"].to_numpy()[gateway], node)
        distance_m = np.where(beyond, apart_m.min(axis=1), distance_m)
    joined = pd.DataFrame({"node": node, "road_distance_m": distance_m})
    return Traffic(
        graph,
        closures,
        zones.assign(**{name: joined[name].to_numpy()[: len(zones)] for name in joined}),
        facilities.assign(**{name: joined[name].to_numpy()[len(zones) :] for name in joined}),
        pd.DataFrame({"origin": [], "destination": [], "trips": []}, dtype=np.int64),
    )


def with_unmapped_roads(traffic: Traffic, bridges: pd.DataFrame) -> Traffic:
    """Give each bridge whose road is not in the layer a road of its own, and its count as trips.

    Parameters
    ----------
    traffic : Traffic
        Of the mapped roads.
    bridges : DataFrame
        Indexed by position in the register: ``lon``, ``lat``, ``district``, ``adt``, and
        ``detour_min``, which is NaN where there is no way round.

    Returns
    -------
    Traffic
        With two more zones for each such bridge. Its road meets no other, and never queues.
    """
    count, graph = len(bridges), traffic.graph
    tail = graph.node_count + 2 * np.arange(count)
    deck_ms = np.full(count, MS_PER_MIN)
    deck = len(graph.tail) + np.arange(count)
    graph = replace(graph, node_count=graph.node_count + 2 * count)
    graph = _with_unmapped(graph, tail, tail + 1, deck_ms, _AMPLE_VPH)
    way = bridges["detour_min"].notna().to_numpy()
    extra_ms = np.rint(bridges["detour_min"].to_numpy()[way] * MS_PER_MIN).astype(np.int64)
    graph = _with_unmapped(graph, tail[way], tail[way] + 1, deck_ms[way] + extra_ms, _AMPLE_VPH)
    closure, edge = traffic.closures.gather(np.arange(2 * traffic.bridge_count))
    closures = group_by(
        np.append(closure, bridges.index), 2 * traffic.bridge_count, np.append(edge, deck)
    )
    ends = bridges.loc[bridges.index.repeat(2), ["lon", "lat", "district"]]
    origin = len(traffic.zones) + 2 * np.arange(count)
    trips = pd.DataFrame(
        {"origin": origin, "destination": origin + 1, "trips": bridges["adt"].to_numpy(float)}
    )
    traffic = traffic.with_ends(ends.assign(node=np.column_stack([tail, tail + 1]).ravel()))
    trips = pd.concat([traffic.trips, trips], ignore_index=True)
    return replace(traffic, graph=graph, closures=closures, trips=trips)


class _CutRoads(NamedTuple):
    """A point on a link is the key 2 × link + fraction, which sorts along each link in turn."""

    graph: Graph
    keys: Floats
    node: Ints
    """At each key."""
    piece: Ints
    """The key at which each edge's stretch of link begins."""
    parent: Ints
    """The edge of the uncut network that each is a part of."""

    def edges_at(self, keys: Floats) -> tuple[Ints, Ints]:
        """Return pairs of a position in ``keys`` and an edge that passes that point."""
        pieces = np.searchsorted(self.keys, keys, side="right") - 1
        return group_by(self.piece, len(self.keys)).gather(pieces)


def _keys(places: pd.DataFrame) -> Floats:
    inside = places["fraction"].to_numpy(float).clip(2 * _HALF_DECK, 1 - 2 * _HALF_DECK)
    return np.asarray(2 * places["link"].to_numpy() + inside)


def _cut(network: RoadNetwork, points: Floats) -> _CutRoads:
    links, whole = network.links, network.graph
    every = 2.0 * np.arange(len(links))
    keys = np.unique(np.concatenate([every, every + 1, points]))
    key_link, key_fraction = (keys // 2).astype(np.int64), keys % 2
    inner = (key_fraction > 0) & (key_fraction < 1)
    node = np.where(
        key_fraction == 0, links["u"].to_numpy()[key_link], links["v"].to_numpy()[key_link]
    )
    node[inner] = whole.node_count + np.arange(inner.sum())

    pieces = np.flatnonzero(key_fraction < 1)
    position, parent = group_by(whole.link, len(links)).gather(key_link[pieces])
    piece, backward = pieces[position], parent >= len(links)
    ends_ms = [np.rint(whole.time_ms[parent] * key_fraction[piece + i]) for i in (0, 1)]
    graph = Graph(
        whole.node_count + int(inner.sum()),
        node[piece + backward],
        node[piece + ~backward],
        np.maximum(ends_ms[1] - ends_ms[0], 1).astype(np.int64),
        whole.capacity_vph[parent],
        whole.link[parent],
    )
    return _CutRoads(graph, keys, node, piece, parent)


def _with_longer_ways_out(around: Surroundings, graph: Graph, by_register: pd.DataFrame) -> Graph:
    """Lengthen a gateway's access to the outside route where the register says it is longer."""
    longer_min = by_register.groupby("gateway")["beyond_ours_min"].max()
    longer_min = longer_min.reindex(around.gateways.index).set_axis(around.gateways["access_link"])
    extra_ms = np.rint(longer_min.reindex(graph.link).fillna(0).to_numpy(float) * MS_PER_MIN)
    return replace(graph, time_ms=graph.time_ms + extra_ms.astype(np.int64))


def _with_unmapped(
    graph: Graph, tail: Ints, head: Ints, time_ms: Ints, capacity_vph: float = RULES["capacity_vph"]
) -> Graph:
    return Graph(
        graph.node_count,
        np.append(graph.tail, tail),
        np.append(graph.head, head),
        np.append(graph.time_ms, time_ms),
        np.append(graph.capacity_vph, np.full(len(tail), capacity_vph)),
        np.append(graph.link, np.full(len(tail), -1)),
    )
