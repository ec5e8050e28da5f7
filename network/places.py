"""Where a zone or facility joins the roads: on a street that can be both reached and left."""

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from spanwise import configs
from spanwise.network.compiled import Bools, Floats, Ints
from spanwise.network.outside import Surroundings

_RULES = configs.load("traffic")["places"]
_AT_NODE_M = 0.5


def reachable_links(around: Surroundings) -> Bools:
    """Mark the mapped links that are on no island or one-way stub; all, if there are no others."""
    links, graph = around.mapped.links, around.whole.graph
    part = connected_components(graph.adjacency(), connection="strong")[1]
    own = part[links["u"]]
    inside = own == part[links["v"]]
    part_km = np.bincount(own, links["length_m"] * inside) / 1000
    main = inside & (part_km[own] >= min(_RULES["main_share"] * part_km.max(), _RULES["main_km"]))
    return np.asarray(main if main.any() else ~main)


def street_links(around: Surroundings, decks: Ints) -> Bools:
    """Mark the reachable links that have frontage. ``decks`` are links that lie wholly on one."""
    links, reachable = around.mapped.links, reachable_links(around)
    closed_off = links["road_class"].isin(_RULES["not_classes"]) | links["tunnel"] | links["bridge"]
    streets = reachable & ~closed_off.to_numpy(bool) & ~links.index.isin(decks)
    return np.asarray(streets if streets.any() else reachable)


def join_places(around: Surroundings, decks: Ints, xy_m: Floats) -> tuple[Ints, Floats, Floats]:
    """Return each place's link, its fraction along that link, and its distance from it."""
    street = _nearest_points(around, street_links(around, decks), xy_m)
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
