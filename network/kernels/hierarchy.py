"""The contraction hierarchy of the roads, and the vector lanes that evaluate many states at once.

Nodes are contracted in an order that depends only on how roads connect, so the shortcuts hold for
any set of closures. Roads between bridges go first and vanish into shortcuts; the few nodes that
separate regions go last. Nodes here are numbered by that order.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy import sparse
from scipy.sparse.linalg import splu

from spanwise.arrays import Int32s, Ints
from spanwise.network.graph import Graph, group_by, kernel

# Sixteen network states at once: a travel time is a row of sixteen lanes, one for each state.

LANES = 16
NO_PATH_MS = 2**30 - 1
"""About 298 hours. Two of these add up without overflowing 32 bits."""


def _relax(_: Any, out: Any, i: Any, left: Any, j: Any, right: Any, k: Any, count: Any) -> Any:
    """Compile ``out[i] = minimum(out[i], left[j + n] + right[k + n])``, for each n below ``count``.

    The arrays are C-ordered int32 with ``LANES`` columns. Written as a loop, this stays scalar,
    because the compiler cannot rule out that the rows overlap.
    """
    if any(array != types.Array(types.int32, 2, "C") for array in (out, left, right)):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.IntType(32), LANES)

        def row(position: int, number: Any) -> Any:
            array = context.make_array(signature.args[position])(
                context, builder, arguments[position]
            )
            rows = builder.bitcast(array.data, vector.as_pointer())
            return builder.gep(rows, [number], source_etype=vector)

        def load(pointer: Any) -> Any:
            return builder.load(pointer, align=4, typ=vector)

        least = cgutils.alloca_once_value(builder, load(result := row(0, arguments[1])))
        with cgutils.for_range(builder, arguments[6]) as loop:
            a, b = (load(row(at, builder.add(arguments[at + 1], loop.index))) for at in (2, 4))
            total, old = builder.add(a, b), load(least)
            builder.store(builder.select(builder.icmp_signed("<", total, old), total, old), least)
        builder.store(load(least), result, align=4)

    whole = types.int64
    return types.void(out, whole, left, whole, right, whole, whole), generate


relax = intrinsic(_relax)


# A customisable contraction hierarchy (Dibbelt, Strasser and Wagner): its shape.


class Hierarchy(NamedTuple):
    """An arc joins a node to a later one. Arc ``a`` has weight rows 2a (up) and 2a + 1 (down)."""

    rank: Ints
    """The number here of each of the graph's nodes."""
    parent: Ints
    depth: Ints
    """In the elimination tree. Every arc from a node leads to one of its ancestors."""
    first_below: Ints
    """A node's descendants are the numbers from this one up to its own."""
    up_start: Ints
    up_depth: Int32s
    """The depth of each arc's upper node, which identifies it among the ancestors."""
    down_start: Ints
    down_arc: Int32s
    down_node: Int32s
    edge_start: Ints
    edges: Ints
    """The graph's edges, grouped by their earlier node."""
    edge_node: Ints
    edge_row: Ints
    edge_ms: Int32s


def contraction_order(adjacent: sparse.csr_array) -> Ints:
    """Return each node's rank: by nested dissection, or minimum degree where METIS is missing."""
    if not adjacent.nnz:
        return np.arange(adjacent.shape[0])
    try:
        import pymetis
    except ImportError:
        matrix = sparse.diags_array(np.diff(adjacent.indptr) + 1.0) - adjacent.sign()
        options = {"SymmetricMode": True}
        factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        return np.asarray(factor.perm_c, dtype=np.int64)
    lists = pymetis.CSRAdjacency(
        adjacent.indptr.astype(np.int64), adjacent.indices.astype(np.int64)
    )
    return np.asarray(pymetis.nested_dissection(lists)[1], dtype=np.int64)


@kernel
def _contract(
    start: Ints, earlier: Ints, parent: Ints, depth: Ints, lower: Int32s, upper: Int32s
) -> int:
    """Build the elimination tree and return the number of arcs; write as many as there is room for.

    A node's arcs from below are the tree paths from its earlier neighbours up to itself.
    """
    mark = np.zeros(len(parent), dtype=np.int64)
    count = 0
    for node in range(len(parent)):
        mark[node] = node
        for i in range(start[node], start[node + 1]):
            below = earlier[i]
            while mark[below] != node:
                mark[below] = node
                if count < len(lower):
                    lower[count], upper[count] = below, node
                count += 1
                if parent[below] < 0:
                    parent[below] = node
                below = parent[below]
    for node in range(len(parent) - 1, -1, -1):
        depth[node] = 0 if parent[node] < 0 else depth[parent[node]] + 1
    return count


@kernel
def _number_by_subtree(parent: Ints, number: Ints, size: Ints) -> None:
    """Number each node straight after its descendants. That order gives the same shortcuts."""
    for node in range(len(parent)):
        if parent[node] >= 0:
            size[parent[node]] += size[node]
    free = np.zeros(len(parent) + 1, dtype=np.int64)  # The last is for the roots.
    for node in range(len(parent) - 1, -1, -1):
        free[node] = free[parent[node]]
        free[parent[node]] += size[node]
        number[node] = free[node] + size[node] - 1


def build_hierarchy(graph: Graph, hubs: int = 0) -> Hierarchy:
    """Contract a graph. Its last ``hubs`` nodes, which may touch far-flung others, go on top."""
    node_count, tail, head = graph.node_count, graph.tail, graph.head
    plain = node_count - hubs
    real = (tail != head) & (np.maximum(tail, head) < plain)
    adjacent = sparse.csr_array((np.ones(real.sum()), (tail[real], head[real])), (plain, plain))
    rank = np.concatenate([contraction_order(adjacent + adjacent.T), np.arange(plain, node_count)])
    parent, depth = np.full(node_count, -1), np.zeros(node_count, dtype=np.int64)

    def contract(arcs: int) -> tuple[Ints, Ints, Int32s, Int32s, int]:
        low, high = np.minimum(rank[tail], rank[head]), np.maximum(rank[tail], rank[head])
        parent[:], (lower, upper) = -1, np.empty((2, arcs), dtype=np.int32)
        count = _contract(*group_by(high, node_count, low), parent, depth, lower, upper)
        return low, high, lower, upper, count

    arcs, (number, size) = contract(0)[-1], np.ones((2, node_count), np.int64)
    _number_by_subtree(parent, number, size)
    rank = number[rank]
    low, high, lower, upper, _ = contract(arcs)
    up = group_by(lower.astype(np.int64), node_count)
    down_arc = np.empty(len(lower), dtype=np.int32)
    down_arc[up.items] = np.arange(len(lower))

    keys = lower[up.items].astype(np.int64) * node_count + upper[up.items]
    edge_row = 2 * np.searchsorted(keys, low * node_count + high) + (rank[tail] > rank[head])
    no_loop = np.flatnonzero(low != high)
    return Hierarchy(
        rank,
        parent,
        depth,
        np.sort(number) + 1 - size[np.argsort(number)],
        up.start,
        depth[upper[up.items]].astype(np.int32),
        np.searchsorted(upper, np.arange(node_count + 1)),
        down_arc,
        lower,
        *group_by(low[no_loop], node_count, no_loop),
        low,
        edge_row,
        np.minimum(graph.time_ms, NO_PATH_MS).astype(np.int32),
    )
