"""Travel times on the hierarchy, between pairs or as tables, and the shortcuts that none needs.

Closures only slow a shortcut down. So if a way through a later node is at least as quick even
with every bridge shut, some quickest path always avoids the shortcut. In a dense street grid that
is true of most.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spanwise.arrays import Bools, Int32s, Ints
from spanwise.network.graph import Groups, group_by, kernel, subkernel
from spanwise.network.kernels.hierarchy import LANES, NO_PATH_MS, Hierarchy, relax

# Quickest times between fixed pairs of nodes, under sixteen sets of closures at once.

_UP, _DOWN = 0, 1
_BYTES_PER_LINE = 64


class Pairs(NamedTuple):
    """Pairs of a hierarchy's nodes. It pays to list an origin's pairs together."""

    origin: Ints
    destination: Ints
    shared: Ints
    """The number of ancestors that the two have in common: a quickest path peaks at one."""
    label_row: Ints
    """Where the destination's times from its ancestors are kept; 0 is a scratch row."""
    label_rows: int


@kernel
def _count_shared(parent: Ints, depth: Ints, origin: Ints, destination: Ints, shared: Ints) -> None:
    for i in range(len(origin)):
        a, b = origin[i], destination[i]
        while a != b and a >= 0 and b >= 0:
            if a < b:
                a = parent[a]
            else:
                b = parent[b]
        shared[i] = depth[a] + 1 if a == b and a >= 0 else 0


def prepare_pairs(hierarchy: Hierarchy, origin: Ints, destination: Ints) -> Pairs:
    """Take pairs of the graph's nodes. Only a destination that recurs has its label kept."""
    origin, destination = hierarchy.rank[origin], hierarchy.rank[destination]
    shared = np.zeros(len(origin), dtype=np.int64)
    _count_shared(hierarchy.parent, hierarchy.depth, origin, destination, shared)
    kept = np.flatnonzero(np.bincount(destination) > 1)
    rows = np.cumsum(np.concatenate([[hierarchy.depth.max()], hierarchy.depth[kept]]) + 1)
    row_of = np.zeros(len(hierarchy.rank), dtype=np.int64)
    row_of[kept] = rows[:-1]
    return Pairs(origin, destination, shared, row_of[destination], int(rows[-1]))


@kernel
def _customise(h: Hierarchy, closed: Ints, stale: Bools, weights: Int32s, slot: Ints) -> None:
    """Recompute the arcs of every stale node and its ancestors. ``closed`` has a bit per lane.

    ``slot`` finds a node's arc by its upper node's depth. For an arc that was pruned it points at
    two spare rows, which is quicker than a test.
    """
    up_start, up_depth = h.up_start, h.up_depth
    for node in range(len(stale)):
        if not stale[node]:
            continue
        stale[node] = False
        if h.parent[node] >= 0:
            stale[h.parent[node]] = True
        for arc in range(up_start[node], up_start[node + 1]):
            slot[up_depth[arc]] = 2 * arc
            for lane in range(LANES):
                weights[2 * arc + _UP, lane] = weights[2 * arc + _DOWN, lane] = NO_PATH_MS
        for i in range(h.edge_start[node], h.edge_start[node + 1]):
            edge = h.edges[i]
            row, time_ms, bits = h.edge_row[edge], h.edge_ms[edge], closed[edge]
            for lane in range(LANES):
                if not bits >> lane & 1:
                    weights[row, lane] = min(weights[row, lane], time_ms)
        for i in range(h.down_start[node], h.down_start[node + 1]):
            ours = 2 * h.down_arc[i]
            for arc in range(h.down_arc[i] + 1, up_start[h.down_node[i] + 1]):
                row = slot[np.uint32(up_depth[np.uint64(arc)])]
                relax(weights, row + _UP, weights, ours + _DOWN, weights, 2 * arc + _UP, 1)
                relax(weights, row + _DOWN, weights, ours + _UP, weights, 2 * arc + _DOWN, 1)
        for arc in range(up_start[node], up_start[node + 1]):
            slot[up_depth[arc]] = 2 * len(up_depth)


@subkernel
def _label(h: Hierarchy, weights: Int32s, way: int, node: int, labels: Int32s, first: int) -> None:
    """Write the times between a node and each of its ancestors, by depth from row ``first``."""
    up_depth = h.up_depth
    for depth in range(h.depth[node] + 1):
        start_ms = 0 if depth == h.depth[node] else NO_PATH_MS
        for lane in range(LANES):
            labels[first + depth, lane] = start_ms
    while node >= 0:
        here, unreached = first + h.depth[node], NO_PATH_MS
        for lane in range(LANES):
            unreached &= labels[here, lane]
        if unreached != NO_PATH_MS:
            for arc in range(h.up_start[node], h.up_start[node + 1]):
                above = first + up_depth[np.uint64(arc)]
                relax(labels, above, labels, here, weights, 2 * arc + way, 1)
        node = h.parent[node]


@kernel
def _query(
    h: Hierarchy,
    pairs: Pairs,
    wanted: Ints,
    weights: Int32s,
    outward: Int32s,
    inward: Int32s,
    times_ms: Int32s,
) -> None:
    scratch, labelled_origin = 0, -1
    origin, destination, shared, label_row, _ = pairs
    labelled = np.zeros(len(inward), dtype=np.bool_)
    for pair in wanted:
        if origin[pair] != labelled_origin:
            labelled_origin = origin[pair]
            _label(h, weights, _UP, labelled_origin, outward, scratch)
        first = label_row[pair]
        if first == scratch or not labelled[first]:
            labelled[first] = True
            _label(h, weights, _DOWN, destination[pair], inward, first)
        for lane in range(LANES):
            times_ms[pair, lane] = NO_PATH_MS
        relax(times_ms, pair, outward, 0, inward, first, shared[pair])


def _rows(count: int) -> Int32s:
    """Return rows of lanes that each fill exactly one cache line."""
    buffer = np.zeros((count + 1) * LANES, dtype=np.int32)
    skip = -buffer.ctypes.data % _BYTES_PER_LINE // buffer.itemsize
    return buffer[skip : skip + count * LANES].reshape(count, LANES)


class _Shortcuts:
    """The times of a hierarchy's arcs. Each update redoes only those above what changed."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self._hierarchy = hierarchy
        self.weights = _rows(2 * len(hierarchy.up_depth) + 2)
        self._slot = np.full(hierarchy.depth.max() + 1, 2 * len(hierarchy.up_depth))
        self._closed = np.zeros(len(hierarchy.edge_ms), dtype=np.int64)
        self._stale = np.ones(len(hierarchy.rank), dtype=np.bool_)

    @cached_property
    def _each_edge(self) -> Groups:
        return Groups(np.arange(len(self._closed) + 1), np.arange(len(self._closed)))

    def under(self, sets: Sequence[Ints], closures: Groups | None = None) -> Int32s:
        """Each set is of edges or, given each closure's edges, of closures."""
        if len(sets) > LANES:
            raise ValueError(f"at most {LANES} sets of closures fit in one call")
        closed = (closures or self._each_edge).bits(sets, len(self._closed))
        self._stale[self._hierarchy.edge_node[closed != self._closed]] = True
        self._closed = closed
        _customise(self._hierarchy, closed, self._stale, self.weights, self._slot)
        return self.weights


def shortcut_times_ms(hierarchy: Hierarchy, closed_edges: Sequence[Ints]) -> Int32s:
    """Return sets of closures by weight rows."""
    return np.ascontiguousarray(_Shortcuts(hierarchy).under(closed_edges).T[: len(closed_edges)])


class TravelTimes:
    """One thread's working memory."""

    def __init__(self, hierarchy: Hierarchy, pairs: Pairs) -> None:
        self._hierarchy, self._pairs, self._shortcuts = hierarchy, pairs, _Shortcuts(hierarchy)
        sizes = int(hierarchy.depth.max()) + 1, pairs.label_rows, len(pairs.origin)
        self._outward, self._inward, self._times_ms = map(_rows, sizes)

    def labels(self, nodes: Ints, lane: int) -> "Labels":
        """Prepare for times among sorted nodes, under one of the last call's sets of closures."""
        h = self._hierarchy
        times_ms = np.full((2, int(h.depth[nodes].max()) + 1, len(nodes)), NO_PATH_MS, np.int32)
        _label_all(h, self._shortcuts.weights, lane, nodes, times_ms)
        return Labels(nodes, h.parent, h.depth, h.first_below, times_ms)

    def __call__(
        self,
        closed_edges: Sequence[Ints],
        wanted: Ints | None = None,
        closures: Groups | None = None,
    ) -> Int32s:
        """Return pairs by lanes in ms, or ``NO_PATH_MS``. The next call overwrites the array.

        Given ``wanted`` pairs, only their rows are filled. Given ``closures``, the sets hold their
        numbers in place of edges.
        """
        wanted = np.arange(len(self._times_ms)) if wanted is None else wanted
        weights = self._shortcuts.under(closed_edges, closures)
        _query(
            self._hierarchy,
            self._pairs,
            wanted,
            weights,
            self._outward,
            self._inward,
            self._times_ms,
        )
        return self._times_ms


# Quickest times among many nodes, in one state of the network.

FROM, TO = _UP, _DOWN


class Labels(NamedTuple):
    """The times between some nodes and their ancestors, from which :func:`fill_times` works."""

    nodes: Ints
    parent: Ints
    depth: Ints
    first_below: Ints
    times_ms: Int32s
    """Each way by depths by nodes, so that an ancestor's descendants are a run."""


@subkernel
def _lessen(
    out: Int32s, i: int, known: Int32s, j: int, more_ms: int, first: int, stop: int
) -> None:
    """Let a stretch of one row be no more than that of another row, plus a time."""
    row, other, step_ms = np.uint64(i), np.uint64(j), np.int32(more_ms)
    if step_ms < NO_PATH_MS:
        for k in range(np.uint64(first), np.uint64(stop)):
            out[row, k] = min(out[row, k], np.int32(known[other, k] + step_ms))


@kernel
def _label_all(h: Hierarchy, weights: Int32s, lane: int, nodes: Ints, labels_ms: Int32s) -> None:
    up_ms, down_ms, count = labels_ms[_UP], labels_ms[_DOWN], len(nodes)
    for i in range(count):
        node, first = nodes[i], i
        up_ms[h.depth[node], i] = down_ms[h.depth[node], i] = 0
        while node >= 0 and (i + 1 == count or node < nodes[i + 1]):
            while first and nodes[first - 1] >= h.first_below[node]:
                first -= 1
            for arc in range(h.up_start[node], h.up_start[node + 1]):
                here, above = h.depth[node], h.up_depth[arc]
                _lessen(up_ms, above, up_ms, here, weights[2 * arc + _UP, lane], first, i + 1)
                _lessen(down_ms, above, down_ms, here, weights[2 * arc + _DOWN, lane], first, i + 1)
            node = h.parent[node]


@subkernel
def fill_times(labels: Labels, way: int, i: int, table_ms: Int32s, row: int) -> None:
    """Write in a row the times ``FROM`` node ``i`` of the labels to each of them, or ``TO`` it."""
    nodes, parent, depth, first_below, times_ms = labels
    node, first, stop, others_ms = nodes[i], i, i + 1, times_ms[1 - way]
    for k in range(len(nodes)):
        table_ms[row, k] = NO_PATH_MS
    while node >= 0:
        while first and nodes[first - 1] >= first_below[node]:
            first -= 1
        while stop < len(nodes) and nodes[stop] <= node:
            stop += 1
        _lessen(table_ms, row, others_ms, depth[node], times_ms[way, depth[node], i], first, stop)
        node = parent[node]


# Dropping the shortcuts that no set of closures can ever bring into use.


@kernel
def _mark_useful(h: Hierarchy, open_ms: Int32s, shut_ms: Int32s, useful: Bools) -> None:
    """Going down from the last node, turn ``shut_ms`` into true times with every bridge shut."""
    start, depth = h.up_start, h.up_depth
    round_ms = np.empty(2 * len(h.depth), dtype=np.int64)
    for node in range(len(h.parent) - 1, -1, -1):
        first, stop, upper = start[node], start[node + 1], node
        for i in range(2 * (stop - first)):
            round_ms[i] = NO_PATH_MS
        for low in range(first, stop):
            while h.depth[upper] > depth[low]:
                upper = h.parent[upper]
            across = start[upper]  # This node's later neighbours are all among its own.
            for high in range(low + 1, stop):
                while depth[across] > depth[high]:
                    across += 1
                for way in range(2):
                    a, b = 2 * (low - first) + way, 2 * (high - first) + way
                    round_ms[b] = min(
                        round_ms[b], shut_ms[2 * low + way] + shut_ms[2 * across + way]
                    )
                    round_ms[a] = min(
                        round_ms[a], shut_ms[2 * high + way] + shut_ms[2 * across + 1 - way]
                    )
        for row in range(2 * first, 2 * stop):
            useful[row // 2] |= open_ms[row] < round_ms[row - 2 * first]
            shut_ms[row] = min(shut_ms[row], round_ms[row - 2 * first])


def prune(h: Hierarchy, closable_edges: Ints) -> Hierarchy:
    """Return a smaller hierarchy that gives the same times whichever of these edges are shut."""
    open_ms, shut_ms = shortcut_times_ms(h, [closable_edges[:0], closable_edges])
    useful = np.zeros(len(h.up_depth), dtype=np.bool_)
    _mark_useful(h, open_ms, shut_ms, useful)
    number = np.concatenate([[0], np.cumsum(useful)])
    kept_down = useful[h.down_arc]
    edges = h.edges[useful[h.edge_row[h.edges] // 2]]
    edge_start, edges = group_by(h.edge_node[edges], len(h.rank), edges)
    return h._replace(
        up_start=number[h.up_start],
        up_depth=h.up_depth[useful],
        down_start=np.concatenate([[0], np.cumsum(kept_down)])[h.down_start],
        down_arc=number[h.down_arc[kept_down]].astype(np.int32),
        down_node=h.down_node[kept_down],
        edge_start=edge_start,
        edges=edges,
        edge_row=2 * number[h.edge_row // 2] + h.edge_row % 2,
    )
