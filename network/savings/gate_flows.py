"""The time that a plan saves on gate graphs, and a linear bound on what any other plan can save.

One trip is a unit of flow, and a gate passes as much as the least of its conditions y ∈ [0, 1].
For a real plan every y is 0 or 1, and the cheapest flow is the quickest open route. For any y, the
flow's potentials π give, with μ = max(0, the rise of π across a gate),

    saving(y′) ≤ most saving − π(destination) + Σ μ · y′      for every y′,

with equality at y. Potentials are whole milliseconds, so rounding cannot make the bound false.
"""

import numpy as np

from spanwise.arrays import Bools, Floats, Int32s, Ints
from spanwise.network.graph import kernel

_FAR = 1 << 40
_TRACE = 1e-13


@kernel
def add_bounds(
    words: Int32s,
    starts: Ints,
    weights: Floats,
    row: Ints,
    y: Floats,
    most_words: int,
    constant: Floats,
    slopes: Floats,
) -> None:
    """Add up linear bounds on what graphs save, which hold for every plan and are exact at ``y``.

    A graph is a unit min-cost flow whose gates have the capacities ``y``. Its duals give the bound.

    Parameters
    ----------
    words : ndarray
        The packed graphs, whose savings are in milliseconds.
    starts, weights, row : ndarray, shape (graphs,)
        Where each begins, what a millisecond of it is worth, and the sum that it is added to.
    y : ndarray, shape (conditions,)
        How far each condition is met, from 0 to 1.
    most_words : int
        The length of the longest graph.
    constant, slopes : ndarray, shapes (rows,) and (rows, conditions)
        Added to in place. A row saves at most ``constant + slopes @ y``.
    """
    size = most_words + 2
    ends, facts = np.empty((2, size), np.int64), np.empty((2, size), np.int64)
    labels, amounts = np.empty((2, size), np.int64), np.empty((2, size), np.float64)
    tail, head, cost_ms, condition = ends[0], ends[1], facts[0], facts[1]
    potential_ms, via, room, flow = labels[0], labels[1], amounts[0], amounts[1]
    for graph in range(len(starts)):
        at = starts[graph]
        nodes, most_ms, at = words[at], words[at + 1], at + 2
        # Gate i runs from 2i to 2i + 1. The origin is 1, and arc 0 is going without gates.
        sink, arcs = 2 * nodes, 1
        tail[0], head[0], cost_ms[0], condition[0], room[0] = 1, sink, most_ms, -1, 2.0
        for node in range(nodes):
            if node:
                least = words[at + 1]
                for i in range(at + 2, at + 1 + words[at]):
                    least = words[i] if y[words[i]] < y[least] else least
                tail[arcs], head[arcs], cost_ms[arcs] = 2 * node, 2 * node + 1, 0
                condition[arcs], room[arcs], arcs = least, y[least], arcs + 1
            at += words[at] + 2
            for _ in range(words[at - 1]):
                tail[arcs], head[arcs], cost_ms[arcs] = 2 * node + 1, 2 * words[at], words[at + 1]
                condition[arcs], room[arcs], arcs, at = -1, 2.0, arcs + 1, at + 2
        if nodes == 2:
            slopes[row[graph], condition[2]] += weights[graph] * most_ms
            continue

        for arc in range(arcs):
            flow[arc] = 0.0
        left = 1.0
        while left > _TRACE:  # Successive shortest paths, by Bellman and Ford.
            for node in range(sink + 1):
                potential_ms[node] = _FAR
            potential_ms[1], changed = 0, True
            while changed:
                changed = False
                for arc in range(arcs):
                    u, v = np.uint64(tail[arc]), np.uint64(head[arc])
                    total_ms = potential_ms[u] + cost_ms[arc]
                    if total_ms < potential_ms[v] and flow[arc] < room[arc] - _TRACE:
                        potential_ms[v], via[v] = total_ms, arc
                        changed |= head[arc] < tail[arc]
                for arc in range(arcs - 1 if left < 1.0 else -1, -1, -1):
                    if flow[arc] > _TRACE and potential_ms[head[arc]] < _FAR:
                        total_ms = potential_ms[head[arc]] - cost_ms[arc]
                        if total_ms < potential_ms[tail[arc]]:
                            potential_ms[tail[arc]], via[tail[arc]] = total_ms, ~arc
                            changed = True
            sent, node = left, sink
            while node != 1:
                arc = via[node]
                sent = min(sent, room[arc] - flow[arc] if arc >= 0 else flow[~arc])
                node = tail[arc] if arc >= 0 else head[~arc]
            left, node = left - sent, sink
            while node != 1:
                arc = via[node]
                flow[max(arc, ~arc)] += sent if arc >= 0 else -sent
                node = tail[arc] if arc >= 0 else head[~arc]

        last_ms = potential_ms[sink]
        constant[row[graph]] += weights[graph] * (most_ms - last_ms)
        for arc in range(arcs):
            if condition[arc] >= 0:
                rise_ms = min(potential_ms[head[arc]], last_ms) - potential_ms[tail[arc]]
                slopes[row[graph], condition[arc]] += weights[graph] * max(rise_ms, 0)


@kernel
def mark_conditions(words: Int32s, marks: Bools) -> None:
    """Find the conditions in packed graphs.

    Parameters
    ----------
    words : ndarray
        The graphs, laid end to end.
    marks : ndarray of bool
        As long as ``words``. It is set in place wherever a word is a condition's number.
    """
    at = 0
    while at < len(words):
        nodes, at = words[at], at + 2
        for _ in range(nodes):
            for i in range(at + 1, at + 1 + words[at]):
                marks[i] = True
            at += words[at] + 2
            at += 2 * words[at - 1]
