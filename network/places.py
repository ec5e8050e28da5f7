"""Where a zone or facility joins the roads: on a street that can be both reached and left."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spanwise import configs
from spanwise.network.compiled import Bools, Floats, Ints
from spanwise.network.matching import Matches
from spanwise.network.outside import Surroundings

_RULES = configs.load("traffic")["places"]
_FAST_KMH = configs.load("traffic")["outside"]["unclassed_from_kmh"]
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
    fast = (links["road_class"] == "") & (links["speed_kmh"] >= _FAST_KMH)
    closed_off = links["road_class"].isin(_RULES["not_classes"]) | fast
    closed_off |= links["tunnel"] | links["bridge"] | links.index.isin(matches.onward["link"])
    decks = matches.decks["link"].to_numpy()
    part = _parts_without(around, decks[~_both_ways(around)[decks]])
    streets = reachable & ~closed_off.to_numpy(bool) & (part[links["u"]] == part[links["v"]])
    return np.asarray(streets if streets.any() else reachable)


def standing_as_ends(around: Surroundings, matches: Matches) -> Ints:
    """Rank each node of the whole network as the end of a journey; 0 is none.

    A point of a street is 1, a junction of two-way streets 2, and one in a neighbourhood that
    hangs together without any bridge 3, as is a gateway.
    """
    links, streets = around.mapped.links, street_links(around, matches)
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
