"""The plain engine: detours and a day's loss in networkx, against which the kernels are tested.

It needs no compiling, so it is the default for the detours of small networks.
"""

from collections.abc import Collection
from copy import copy
from itertools import pairwise

import networkx as nx
import numpy as np
import shapely

from spanwise.arrays import Floats, Ints
from spanwise.network.graph import MS_PER_HOUR, Graph
from spanwise.network.through_routes import (
    MAX_ROAD_EDGES,
    NO_DETOUR,
    PASSES_WITHIN_M,
    WANDER_FROM_M,
    Detour,
    ThroughRoutes,
)

BEFORE, AFTER = 0, 1
"""The two sides of a closure."""


def open_roads(roads: nx.MultiDiGraph, closed: Collection[int]) -> nx.MultiDiGraph:
    """Return a view of a graph from :meth:`Graph.to_networkx` without these edges."""
    return nx.subgraph_view(roads, filter_edge=lambda tail, head, edge: edge not in closed)


def edges_along(roads: nx.MultiDiGraph, nodes: list[int], weight: str) -> list[int]:
    """Return a path's edges: of parallel ones, the cheapest."""
    return [min(roads[a][b], key=lambda e: roads[a][b][e][weight]) for a, b in pairwise(nodes)]


class NetworkxRouter:
    """Finds ways round closed edges. :class:`.detour_search.KernelRouter` does the same, faster."""

    def __init__(self, graph: Graph, routes: ThroughRoutes) -> None:
        self._graph, self._routes = graph, routes
        self._whole = self._open = graph.to_networkx(length_mm=routes.length_mm)
        self._closed: set[int] = set()

    def twin(self) -> "NetworkxRouter":
        """Return a router whose closures are its own, for another thread."""
        return copy(self)

    def close(self, edges: Ints) -> None:
        """Shut these edges, and open every other."""
        self._closed = set(edges.tolist())
        self._open = open_roads(self._whole, self._closed)

    def path(self, source: int, target: int, weight: str = "time_ms") -> Ints | None:
        """Return the edges of the cheapest open way by ``time_ms`` or ``length_mm``, if any."""
        try:
            nodes = nx.shortest_path(self._open, source, target, weight)
        except nx.NetworkXNoPath:
            return None
        return np.array(edges_along(self._open, nodes, weight), np.int64)

    def detour(self, edge: int) -> Detour:
        """Return the way round a closed edge, between the junctions of ``docs/network.md``."""
        roads = [self._follow_road(side, edge) for side in (BEFORE, AFTER)]
        at = self._first_junctions(roads)
        while (path := self.path(*self._junctions(roads, at))) is None:
            if not self._move_out(roads, at):
                return NO_DETOUR
        for side in (BEFORE, AFTER):
            at, path = self._avoid_u_turns(roads, side, at, path)

        source, target = self._junctions(roads, at)
        shortest = self.path(source, target, "length_mm")
        assert shortest is not None
        time_ms, length_mm = self._graph.time_ms, self._routes.length_mm
        extra_ms, extra_mm, least_mm = (
            _extra(weight, way, roads, at)
            for weight, way in ((time_ms, path), (length_mm, path), (length_mm, shortest))
        )
        return (source, target, extra_ms, extra_mm, least_mm), path, shortest

    def _outer(self, side: int, edge: int) -> int:
        """Return the end of an edge that is further from the closure."""
        return int((self._graph.tail, self._graph.head)[side][edge])

    def _junctions(self, roads: list[list[int]], at: list[int]) -> tuple[int, int]:
        source, target = (self._outer(side, roads[side][at[side]]) for side in (BEFORE, AFTER))
        return source, target

    def _apart_m(self, a: int, b: int) -> float:
        return float(np.linalg.norm(self._routes.node_xy_m[a] - self._routes.node_xy_m[b]))

    def _follow_road(self, side: int, edge: int) -> list[int]:
        """Return the edges outward from a closure, until the road ends or comes back."""
        routes, road = self._routes, [edge]
        farthest_m, past_choice, on_deck = 0.0, False, True
        while len(road) < MAX_ROAD_EDGES:
            following = int(routes.follow[side, road[-1]])
            if following in (-1, edge, road[len(road) // 2]):
                break
            on_deck = on_deck and following in self._closed and routes.straight[side, road[-1]]
            past_choice = (past_choice or routes.choice[side, road[-1]]) and not on_deck
            away_m = self._apart_m(self._outer(side, edge), self._outer(side, following))
            farthest_m = max(farthest_m, away_m)
            wanders_back = farthest_m > max(WANDER_FROM_M, 2 * away_m)
            if past_choice and (following in self._closed or wanders_back):
                break
            road.append(following)
        return road

    def _next_choice(self, side: int, road: list[int], first: int) -> int | None:
        choices = (i for i in range(first, len(road)) if self._routes.choice[side, road[i]])
        return next(choices, None)

    def _first_junctions(self, roads: list[list[int]]) -> list[int]:
        """Return, for each side, the position on its road of the first choice beyond the deck."""
        routes, decks, corners = self._routes, [], []
        for side, road in enumerate(roads):
            i, last = 0, len(road) - 1
            while i < last and road[i + 1] in self._closed and routes.straight[side, road[i]]:
                i += 1
            decks.append(i)
            while i < last and routes.straight[side, road[i]] and not routes.choice[side, road[i]]:
                i += 1
            corners.append(i)
        before, after = (self._next_choice(s, roads[s], decks[s]) for s in (BEFORE, AFTER))
        if before is not None and after is not None:
            source, target = self._junctions(roads, [before, after])
            if source != target:
                return [before, after]
        # A ring with one junction or none: its corners stand in for junctions.
        source, target = self._junctions(roads, corners)
        return decks if source == target or corners[BEFORE] + 1 == len(roads[BEFORE]) else corners

    def _move_out(self, roads: list[list[int]], at: list[int]) -> bool:
        """With no way round, move a junction outward. Return whether one could be moved."""
        source, target = self._junctions(roads, at)
        reach = [nx.descendants(self._open, source), nx.ancestors(self._open, target)]
        stuck = BEFORE if len(reach[BEFORE]) <= len(reach[AFTER]) else AFTER
        other = 1 - stuck
        for i in range(at[other] + 1, len(roads[other])):
            if self._outer(other, roads[other][i]) in reach[stuck] | {(source, target)[stuck]}:
                at[other] = i
                return True
        further = self._next_choice(stuck, roads[stuck], at[stuck] + 1)
        if further is not None:
            at[stuck] = further
        return further is not None

    def _avoid_u_turns(
        self, roads: list[list[int]], side: int, at: list[int], path: Ints
    ) -> tuple[list[int], Ints]:
        """Move a junction outward while the way round turns back past the next one, and gains."""
        road, graph, xy_m = roads[side], self._graph, self._routes.node_xy_m
        while self._routes.straight[side, road[at[side]]] and len(path):
            further = self._next_choice(side, road, at[side] + 1)
            if further is None:
                break
            here, there = self._outer(side, road[at[side]]), self._outer(side, road[further])
            way = shapely.LineString(xy_m[[graph.tail[path[0]], *graph.head[path]]])
            within_m = min(PASSES_WITHIN_M, self._apart_m(here, there) / 2)
            if way.distance(shapely.Point(xy_m[there])) > within_m:
                break
            trial = [further, at[AFTER]] if side == BEFORE else [at[BEFORE], further]
            better = self.path(*self._junctions(roads, trial))
            extra_ms = _extra(graph.time_ms, path, roads, at)
            if better is None or not 0 <= _extra(graph.time_ms, better, roads, trial) < extra_ms:
                break
            at, path = trial, better
        return at, path


def _extra(weight: Ints, way_round: Ints, roads: list[list[int]], at: list[int]) -> int:
    """Return what a way round costs beyond the road itself between the two junctions."""
    direct = roads[BEFORE][: at[BEFORE] + 1] + roads[AFTER][1 : at[AFTER] + 1]
    return int(weight[way_round].sum() - weight[direct].sum())


def trip_delays_hours(
    graph: Graph, origin: Ints, destination: Ints, queue_ms: dict[int, int]
) -> Floats:
    """Return each trip's delay with some edges closed, before any cap.

    Parameters
    ----------
    graph : Graph
    origin, destination : array of int
        The nodes at the ends of each trip.
    queue_ms : dict
        By closed edge, the queue that a trip meets if that edge is on its usual path.

    Returns
    -------
    array of float
        The extra time on the quickest open path, plus the longest queue. It is infinite with no
        open path, and NaN where there never was one.
    """
    whole = graph.to_networkx()
    now, delays_ms = open_roads(whole, queue_ms), np.full(len(origin), np.nan)
    for start in np.unique(origin).tolist():
        usual_ms, usual_paths = nx.single_source_dijkstra(whole, start, weight="time_ms")
        now_ms = nx.single_source_dijkstra_path_length(now, start, weight="time_ms")
        for trip in np.flatnonzero(origin == start):
            if (end := destination[trip]) in usual_ms:
                passed = edges_along(whole, usual_paths[end], "time_ms")
                wait_ms = max((queue_ms.get(edge, 0) for edge in passed), default=0)
                delays_ms[trip] = now_ms.get(end, np.inf) - usual_ms[end] + wait_ms
    return np.asarray(delays_ms / MS_PER_HOUR)


def times_to_nearest_ms(graph: Graph, closed: Collection[int], starts: Ints, ends: Ints) -> Floats:
    """Return the time from each start to the nearest of the ends; infinite with no open path."""
    backwards = nx.reverse_view(open_roads(graph.to_networkx(), closed))
    times_ms = nx.multi_source_dijkstra_path_length(backwards, set(ends.tolist()), weight="time_ms")
    return np.array([times_ms.get(node, np.inf) for node in starts.tolist()])
