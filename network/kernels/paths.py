"""Compiled shortest paths: between two nodes, from one to many, and the cut edges.

A search marks what it has seen with its own stamp, so that its cost follows the part of the graph
that it visits and not the whole.
"""

from typing import NamedTuple

import numpy as np

from spanwise.arrays import Bools, Ints
from spanwise.network.graph import Graph, Groups, group_by, in_batches, kernel, subkernel

FORWARD, BACKWARD = 0, 1
_NODE_BITS = 24
_NODE_MASK = (1 << _NODE_BITS) - 1
_FAR = 1 << 60


class Search(NamedTuple):
    """A graph and the working memory of one thread. Rows are the forward and backward side."""

    start: Ints
    edges: Ints
    ahead: Ints
    """The node that each edge leads to, on each side."""
    closed: Bools
    seen: Ints
    cost: Ints
    via: Ints
    heap: Ints
    stamp: Ints


def new_search(graph: Graph) -> Search:
    if graph.node_count > _NODE_MASK:
        raise ValueError(f"a network may have at most {_NODE_MASK:,} nodes")
    start, edges = (np.stack(pair) for pair in zip(graph.leaving, graph.arriving, strict=True))
    seen, cost, via = np.zeros((3, 2, graph.node_count), dtype=np.int64)
    heap = np.zeros((2, len(graph.tail) + 2), dtype=np.int64)
    closed = np.zeros(len(graph.tail), dtype=np.bool_)
    ahead = np.stack([graph.head, graph.tail])
    return Search(start, edges, ahead, closed, seen, cost, via, heap, np.zeros(1, dtype=np.int64))


@subkernel
def _begin(search: Search, source: int, target: int) -> None:
    """Start both sides. A heap holds cost and node in one number, and its size in slot 0."""
    search.stamp[0] += 1
    for side, node in enumerate((source, target)):
        search.seen[side, node], search.cost[side, node] = search.stamp[0], 0
        search.via[side, node] = -1
        search.heap[side, 0], search.heap[side, 1] = 1, node


@subkernel
def _grow(search: Search, weight: Ints, goal: int, both_sides: bool) -> tuple[int, int, int]:
    """Run Dijkstra forwards until ``goal`` is settled, or from both sides until they have met.

    Returns the cost, the node where the sides meet (-1 if none), and the side that moved last.
    It is one loop because a call for each node would cost more than settling it.
    """
    start, edges, ahead, closed, seen, cost, via, heap, stamps = search
    side, stamp, best, meeting = FORWARD, stamps[0], _FAR, -1
    if seen[FORWARD, goal] == stamp:
        best, meeting = cost[FORWARD, goal], goal
    while heap[side, 0]:
        beyond = heap[BACKWARD, 1] >> _NODE_BITS if both_sides else 0
        if (heap[FORWARD, 1] >> _NODE_BITS) + beyond >= best:
            break
        side = 1 - side if both_sides else FORWARD
        top, size = heap[side, 1], heap[side, 0] - 1
        last, hole = heap[side, size + 1], 1
        while 2 * hole <= size:
            child = 2 * hole + (heap[side, 2 * hole + 1] < heap[side, 2 * hole])
            if heap[side, child] >= last:
                break
            heap[side, hole], hole = heap[side, child], child
        heap[side, hole] = last
        node, reached = top & _NODE_MASK, top >> _NODE_BITS
        stale = reached > cost[side, node]
        for i in range(start[side, node], start[side, node + (not stale)]):
            edge = edges[side, i]
            other, total = ahead[side, edge], reached + weight[edge]
            if closed[edge] or (seen[side, other] == stamp and total >= cost[side, other]):
                continue
            seen[side, other], cost[side, other], via[side, other] = stamp, total, edge
            if not both_sides:
                if other == goal:
                    best, meeting = total, other
            elif seen[1 - side, other] == stamp and total + cost[1 - side, other] < best:
                best, meeting = total + cost[1 - side, other], other
            size += 1
            entry, hole = total << _NODE_BITS | other, size
            while hole > 1 and heap[side, hole // 2] > entry:
                heap[side, hole], hole = heap[side, hole // 2], hole // 2
            heap[side, hole] = entry
        heap[side, 0] = size
    return best, meeting, side


@kernel
def shortest_path(search: Search, weight: Ints, source: int, target: int) -> tuple[int, Ints]:
    """Return the cost and edges of the cheapest open path, by bidirectional Dijkstra.

    With no path the cost is -1 - side, for the side that ran out: all it can reach is ``seen``.
    """
    _begin(search, source, target)
    best, meeting, last_side = _grow(search, weight, target, source != target)
    if meeting < 0:
        return -1 - last_side, np.empty(0, dtype=np.int64)
    via, ahead, counts = search.via, search.ahead, np.zeros(2, dtype=np.int64)
    for side in range(2):
        node = meeting
        while via[side, node] >= 0:
            node = ahead[1 - side, via[side, node]]
            counts[side] += 1
    path = np.empty(counts[0] + counts[1], dtype=np.int64)
    for side in range(2):
        node = meeting
        for i in range(counts[side]):
            path[counts[0] + i if side else counts[0] - 1 - i] = via[side, node]
            node = ahead[1 - side, via[side, node]]
    return best, path


@kernel
def _marked_on_paths(
    search: Search, weight: Ints, source: int, targets: Ints, marked: Bools
) -> tuple[Ints, Ints, Ints]:
    _begin(search, source, source)
    via, tail = search.via[FORWARD], search.ahead[BACKWARD]
    costs = np.empty(len(targets), dtype=np.int64)
    owners, edges = [source][:0], [source][:0]  # Empty, and typed for the compiler.
    for i in range(len(targets)):
        cost, node, _ = _grow(search, weight, targets[i], False)
        costs[i] = cost if node >= 0 else -1
        while node >= 0 and via[node] >= 0:
            if marked[via[node]]:
                owners.append(i)
                edges.append(via[node])
            node = tail[via[node]]
    return costs, np.array(owners), np.array(edges)


def quickest_routes(
    graph: Graph, origin: Ints, destination: Ints, closures: Groups
) -> tuple[Ints, Groups]:
    """Route pairs of nodes with every road open, and note which closures each passes.

    Parameters
    ----------
    graph : Graph
        The roads.
    origin, destination : ndarray, shape (pairs,)
        Nodes.
    closures : Groups
        The edges that each closure would shut.

    Returns
    -------
    time_ms : ndarray, shape (pairs,)
        -1 where there is no path.
    users : Groups
        For each closure, the positions of the pairs that pass it.
    """
    graph, node_number, edge_number = graph.renumbered()
    origin, destination = node_number[origin], node_number[destination]
    by_origin, sources = group_by(origin, graph.node_count), np.unique(origin)
    on_edge = group_by(edge_number[closures.items], len(graph.tail), closures.owners())
    marked = np.diff(on_edge.start) > 0
    time_ms = np.empty(len(origin), dtype=np.int64)

    def crossings(numbers: Ints) -> list[Ints]:
        search, found = new_search(graph), []
        for source in sources[numbers]:
            pairs = by_origin.of(source)
            time_ms[pairs], user, edge = _marked_on_paths(
                search, graph.time_ms, source, destination[pairs], marked
            )
            use, closure = on_edge.gather(edge)
            found.append(closure * len(origin) + pairs[user[use]])
        return found

    keys = np.sort(np.concatenate([np.empty(0, np.int64), *in_batches(crossings, len(sources))]))
    closure, pair = np.divmod(keys[np.diff(keys, prepend=-1) > 0], max(len(origin), 1))
    return time_ms, Groups(np.searchsorted(closure, np.arange(len(closures.start))), pair)


@kernel
def _mark_cut_edges(start: Ints, slots: Ints, ends: Ints, cut: Bools) -> None:
    """Tarjan's low points by one depth-first pass. Slots 2i and 2i + 1 are link i's two ends."""
    count = len(start) - 1
    order, low = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64)
    entered, cursor = np.zeros(count, dtype=np.int64), start.copy()
    clock = 0
    for root in range(count):
        node = -1 if order[root] else root
        entered[root] = -1
        while node >= 0:
            if not order[node]:
                clock += 1
                order[node] = low[node] = clock
            if cursor[node] < start[node + 1]:
                slot = slots[cursor[node]]
                cursor[node] += 1
                other = ends[slot ^ 1]
                if not order[other]:
                    entered[other], node = slot ^ 1, other
                elif slot != entered[node]:
                    low[node] = min(low[node], order[other])
            elif node == root:
                node = -1
            else:
                parent = ends[entered[node] ^ 1]
                cut[entered[node] >> 1] = low[node] > order[parent]
                low[parent], node = min(low[parent], low[node]), parent


def cut_edges(u: Ints, v: Ints, node_count: int) -> Bools:
    """Return which undirected links have no way round at all, in one pass over the network."""
    ends = np.column_stack([u, v]).ravel().astype(np.int64)
    cut = np.zeros(len(u), dtype=np.bool_)
    _mark_cut_edges(*group_by(ends, node_count), ends, cut)
    return cut
