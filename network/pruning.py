"""Dropping the shortcuts that no set of closures can ever bring into use.

Closures only slow a shortcut down. So if a way through a later node is at least as quick even
with every bridge shut, some quickest path always avoids the shortcut. In a dense street grid that
is true of most.
"""

import numpy as np

from spanwise.network.compiled import Bools, Int32s, Ints, kernel
from spanwise.network.graph import group_by
from spanwise.network.hierarchy import Hierarchy
from spanwise.network.lanes import NO_PATH_MS
from spanwise.network.travel_times import shortcut_times_ms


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
