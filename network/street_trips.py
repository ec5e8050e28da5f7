"""Journeys between streets, over the bridges that trips between zones miss."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from spanwise import configs
from spanwise.network.compiled import Floats, Ints
from spanwise.network.graph import MS_PER_MIN, Graph

_RULES = configs.load("traffic")["places"]
_FAR_MS = 1e9


def street_trips(graph: Graph, edges: Ints, standing: Ints) -> Ints:
    """Return for each edge the ends of a journey whose quickest way takes it; -1 if none does.

    ``standing`` is :func:`spanwise.network.places.standing_as_ends`. Of the nodes that stand
    highest, the end is that nearest to a few minutes from the bridge.
    """
    onward = graph.time_matrix()
    back = onward.T.tocsr()
    ends = np.full((len(edges), 2), -1)
    for limit_min in (2 * _RULES["street_trip_min"], _RULES["most_street_trip_min"]):
        limit_ms = limit_min * MS_PER_MIN
        for row in np.flatnonzero(ends[:, 1] < 0):
            edge = edges[row]
            tail, head, own_ms = graph.tail[edge], graph.head[edge], graph.time_ms[edge]
            to_tail, to_head = dijkstra(back, indices=[tail, head], limit=limit_ms + own_ms)
            origin = _best_end(to_tail, to_tail + own_ms <= to_head, standing)
            if origin < 0:
                continue
            from_head = dijkstra(onward, indices=head, limit=limit_ms)
            direct = dijkstra(onward, indices=origin, limit=to_head[origin] + limit_ms)
            by_bridge = to_head[origin] + from_head <= direct
            ends[row] = origin, _best_end(from_head, by_bridge, standing)
    return np.where(ends[:, 1:] < 0, -1, ends)


def _best_end(away_ms: Floats, by_bridge: np.ndarray, standing: Ints) -> int:
    nodes = np.flatnonzero(by_bridge & np.isfinite(away_ms) & (standing > 0))
    if not len(nodes):
        return -1
    off_ms = np.abs(away_ms[nodes] - _RULES["street_trip_min"] * MS_PER_MIN)
    best = standing[nodes] * (away_ms[nodes] > 0)  # An abutment is the last resort.
    return int(nodes[np.argmin(off_ms - _FAR_MS * best)])
