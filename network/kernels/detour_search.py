"""The compiled search for one closed edge's junctions, and the quickest way between them.

The road is followed away from the closure on both sides. Each side's junction starts as the first
with a choice, and moves further out only while there is no way round from it, or while the way
round turns back past the next junction out.
"""

from copy import copy

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.network.graph import Graph, kernel, subkernel
from spanwise.network.kernels.paths import Search, cut_edges, new_search, shortest_path
from spanwise.network.through_routes import (
    MAX_ROAD_EDGES,
    NO_DETOUR,
    PASSES_WITHIN_M,
    WANDER_FROM_M,
    Detour,
    ThroughRoutes,
)


@subkernel
def _distance_m(xy_m: Floats, a: int, b: int) -> float:
    return float(((xy_m[a, 0] - xy_m[b, 0]) ** 2 + (xy_m[a, 1] - xy_m[b, 1]) ** 2) ** 0.5)


@subkernel
def _follow_road(search: Search, routes: ThroughRoutes, side: int, edge: int, road: Ints) -> int:
    """Fill ``road`` with the edges outward from a closure, until it ends or comes back."""
    outer = search.ahead[1 - side]
    road[0], size, farthest_m, past_choice, on_deck = edge, 1, 0.0, False, True
    while size < len(road):
        past_choice |= routes.choice[side, road[size - 1]]
        following = routes.follow[side, road[size - 1]]
        if following < 0 or following == edge or following == road[size // 2]:
            break
        on_deck &= search.closed[following] and routes.straight[side, road[size - 1]]
        past_choice &= not on_deck  # A ramp that leaves a viaduct is no way off it once it is shut.
        away_m = _distance_m(routes.node_xy_m, outer[edge], outer[following])
        farthest_m = max(farthest_m, away_m)
        if past_choice and (search.closed[following] or WANDER_FROM_M < farthest_m > 2 * away_m):
            break
        road[size] = following
        size += 1
    return size


@subkernel
def _next_choice(routes: ThroughRoutes, side: int, road: Ints, size: int, first: int) -> int:
    for i in range(first, size):
        if routes.choice[side, road[i]]:
            return i
    return -1


@subkernel
def _passes(search: Search, xy_m: Floats, path: Ints, node: int, within_m: float) -> bool:
    for edge in path:
        a, b = search.ahead[1, edge], search.ahead[0, edge]
        dx, dy = xy_m[b, 0] - xy_m[a, 0], xy_m[b, 1] - xy_m[a, 1]
        px, py = xy_m[node, 0] - xy_m[a, 0], xy_m[node, 1] - xy_m[a, 1]
        t = min(max((px * dx + py * dy) / max(dx * dx + dy * dy, 1e-9), 0.0), 1.0)
        if (px - t * dx) ** 2 + (py - t * dy) ** 2 <= within_m**2:
            return True
    return False


@subkernel
def _along(weight: Ints, roads: Ints, at: Ints) -> int:
    """Return the weight of the road itself between the two junctions."""
    total = -weight[roads[0, 0]]
    for side in range(2):
        for i in range(at[side] + 1):
            total += weight[roads[side, i]]
    return int(total)


@subkernel
def _junction(search: Search, roads: Ints, side: int, position: int) -> int:
    return int(search.ahead[1 - side, roads[side, position]])


@subkernel
def _between(search: Search, weight: Ints, roads: Ints, at: Ints) -> tuple[int, Ints]:
    source, target = search.ahead[1, roads[0, at[0]]], search.ahead[0, roads[1, at[1]]]
    return shortest_path(search, weight, source, target)


@subkernel
def _first_junctions(search: Search, routes: ThroughRoutes, roads: Ints, sizes: Ints) -> Ints:
    at, deck = np.zeros(2, dtype=np.int64), np.zeros(2, dtype=np.int64)
    for side in range(2):
        while deck[side] + 1 < sizes[side] and search.closed[roads[side, deck[side] + 1]]:
            if not routes.straight[side, roads[side, deck[side]]]:
                break
            deck[side] += 1
        at[side] = _next_choice(routes, side, roads[side], sizes[side], deck[side])
    if (
        min(at[0], at[1]) >= 0
        and search.ahead[1, roads[0, at[0]]] != search.ahead[0, roads[1, at[1]]]
    ):
        return at
    # A ring with one junction or none: its corners stand in for junctions.
    for side in range(2):
        at[side] = deck[side]
        while at[side] + 1 < sizes[side]:
            edge = roads[side, at[side]]
            if routes.choice[side, edge] or not routes.straight[side, edge]:
                break
            at[side] += 1
    if (
        search.ahead[1, roads[0, at[0]]] == search.ahead[0, roads[1, at[1]]]
        or at[0] + 1 == sizes[0]
    ):
        at[0], at[1] = deck[0], deck[1]
    return at


@subkernel
def _move_out(
    search: Search, routes: ThroughRoutes, roads: Ints, sizes: Ints, at: Ints, stuck: int
) -> bool:
    """After a failed search, meet the stuck side further along the road, or move it outward."""
    other = 1 - stuck
    for i in range(at[other] + 1, sizes[other]):
        if search.seen[stuck, _junction(search, roads, other, i)] == search.stamp[0]:
            at[other] = i
            return True
    at[stuck] = _next_choice(routes, stuck, roads[stuck], sizes[stuck], at[stuck] + 1)
    return bool(at[stuck] >= 0)


@kernel
def find_detour(
    search: Search, routes: ThroughRoutes, time_ms: Ints, edge: int, roads: Ints
) -> Detour:
    """Return figures, the quickest way round and the shortest; the source is -1 if there is none.

    The figures are the source and target nodes, the quickest way's extra ms and mm, and the
    shortest way's extra mm. ``roads`` is working memory, 2 by ``MAX_ROAD_EDGES``.
    """
    sizes = np.zeros(2, dtype=np.int64)
    for side in range(2):
        sizes[side] = _follow_road(search, routes, side, edge, roads[side])
    at = _first_junctions(search, routes, roads, sizes)
    cost_ms, path = _between(search, time_ms, roads, at)
    while cost_ms < 0:
        if not _move_out(search, routes, roads, sizes, at, -1 - cost_ms):
            return (-1, -1, 0, 0, 0), path, path
        cost_ms, path = _between(search, time_ms, roads, at)
    extra_ms = cost_ms - _along(time_ms, roads, at)

    for side in range(2):
        while routes.straight[side, roads[side, at[side]]]:
            trial = at.copy()
            trial[side] = _next_choice(routes, side, roads[side], sizes[side], at[side] + 1)
            if trial[side] < 0:
                break
            here = _junction(search, roads, side, at[side])
            there = _junction(search, roads, side, trial[side])
            within_m = min(PASSES_WITHIN_M, _distance_m(routes.node_xy_m, here, there) / 2)
            if not _passes(search, routes.node_xy_m, path, there, within_m):
                break
            cost_ms, better = _between(search, time_ms, roads, trial)
            if not 0 <= cost_ms - _along(time_ms, roads, trial) < extra_ms:
                break
            at, path, extra_ms = trial, better, cost_ms - _along(time_ms, roads, trial)

    direct_mm, quickest_mm = _along(routes.length_mm, roads, at), 0
    for step in path:
        quickest_mm += routes.length_mm[step]
    shortest_mm, shortest = _between(search, routes.length_mm, roads, at)
    source, target = search.ahead[1, roads[0, at[0]]], search.ahead[0, roads[1, at[1]]]
    return (
        (source, target, extra_ms, quickest_mm - direct_mm, shortest_mm - direct_mm),
        path,
        shortest,
    )


class KernelRouter:
    """The compiled twin of :class:`.reference.NetworkxRouter`, for one thread."""

    def __init__(self, graph: Graph, routes: ThroughRoutes) -> None:
        self._graph, self._search, self._routes = graph, new_search(graph), routes
        self._weights = {"time_ms": graph.time_ms, "length_mm": routes.length_mm}
        self._roads = np.empty((2, MAX_ROAD_EDGES), dtype=np.int64)
        self._closed = np.empty(0, np.int64)
        links = slice(graph.link.max() + 1)  # Edge i is link i, forwards.
        self._sole = cut_edges(graph.tail[links], graph.head[links], graph.node_count)[graph.link]

    def twin(self) -> "KernelRouter":
        """Return a router with working memory of its own, for another thread."""
        other = copy(self)
        other._search, other._roads = new_search(self._graph), self._roads.copy()
        return other

    def close(self, edges: Ints) -> None:
        self._search.closed[self._closed] = False
        self._search.closed[edges] = True
        self._closed = edges

    def path(self, source: int, target: int, weight: str = "time_ms") -> Ints | None:
        cost, edges = shortest_path(self._search, self._weights[weight], source, target)
        return None if cost < 0 else edges

    def detour(self, edge: int) -> Detour:
        if self._sole[edge]:
            return NO_DETOUR
        return find_detour(self._search, self._routes, self._weights["time_ms"], edge, self._roads)
