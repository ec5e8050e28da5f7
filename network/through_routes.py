"""Which way through traffic goes at each node, and where a driver has a choice."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from spanwise.arrays import Bools, Floats, Ints
from spanwise.network.roads import RoadNetwork

Detour = tuple[tuple[int, int, int, int, int], Ints, Ints]
"""The source and target nodes, the quickest way's extra ms and mm, and the shortest way's extra mm;
then the edges of those two ways."""
NO_DETOUR: Detour = ((-1, -1, 0, 0, 0), np.empty(0, np.int64), np.empty(0, np.int64))
MAX_ROAD_EDGES = 5000
WANDER_FROM_M = 500.0
PASSES_WITHIN_M = 80.0

_STRAIGHT, _HAIRPIN = 0.7, -0.7
_SAME_ROAD_BONUS = 0.3
_HEADING_REACH_M = 25.0


class ThroughRoutes(NamedTuple):
    """Per edge. Row 0 looks back from its start, and row 1 looks on from its end."""

    follow: Ints
    """The edge that continues the road, or -1."""
    straight: Bools
    """Whether it does so with no real turn."""
    choice: Bools
    """Whether through traffic can leave the road here (row 0) or join it (row 1)."""
    node_xy_m: Floats
    length_mm: Ints


def through_routes(network: RoadNetwork) -> ThroughRoutes:
    graph, links = network.graph, network.links
    every, count = np.arange(len(links)), len(graph.link)
    at_start = network.heading(every, np.zeros(len(links)), _HEADING_REACH_M)[graph.link]
    at_end = network.heading(every, shapely.length(network.lines_m), _HEADING_REACH_M)[graph.link]
    backward = (np.arange(count) >= len(links))[:, None]
    sets_off, arrives = np.where(backward, -at_end, at_start), np.where(backward, -at_start, at_end)

    into, onto = graph.leaving.gather(graph.head)
    cosine = (arrives[into] * sets_off[onto]).sum(axis=1)
    one_way = ~links["two_way"].to_numpy()[graph.link]
    u_turn = (graph.link[into] == graph.link[onto]) | (
        one_way[into] & one_way[onto] & (cosine < _HAIRPIN)
    )
    into, onto, cosine = into[~u_turn], onto[~u_turn], cosine[~u_turn]
    score = cosine.copy()
    for column in ("name", "road_class"):
        code = pd.factorize(links[column])[0][graph.link]
        score += _SAME_ROAD_BONUS * (code[into] == code[onto])

    follow = np.full((2, count), -1)
    straight, choice = np.zeros((2, count), dtype=bool), np.ones((2, count), dtype=bool)
    for row, (own, other) in enumerate(((onto, into), (into, onto))):
        order = np.lexsort((-score, own))
        best = order[np.unique(own[order], return_index=True)[1]]
        follow[row, own[best]], straight[row, own[best]] = other[best], cosine[best] > _STRAIGHT
        choice[row, own[best]] = np.bincount(other, minlength=count)[other[best]] > 1
    length_mm = np.rint(links["length_m"].to_numpy()[graph.link] * 1000).astype(np.int64)
    return ThroughRoutes(follow, straight, choice, network.node_xy_m, np.maximum(length_mm, 1))
