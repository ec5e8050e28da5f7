"""Queues as graphs of gates, so that the optimiser's bound holds with them.

A trip waits in the longest queue of the closures on its usual path. That is a chain of gates, the
longest queue first: a trip that passes some of them waits in the queue of the next. It stands
alone where the trip cannot reach the cap on delay, and otherwise follows the graph of its route.
"""

from functools import lru_cache

import numpy as np

from spanwise.network.closings import State
from spanwise.network.closure import ClosureModel
from spanwise.network.compiled import Ints, kernel
from spanwise.network.graph import Groups
from spanwise.network.stage_graphs import Stage

_NO_GATES = [1, 0, 0, 0]
"""The words of a graph with an origin alone, and nothing to save."""


def with_queue_graphs(
    model: ClosureModel,
    state: State,
    stage: Stage,
    condition: Ints,
    pairs: Ints,
    routes: list[bytes],
) -> tuple[list[bytes], Ints]:
    """Return the graphs of these pairs' routes and queues, and which pair each belongs to."""
    graphs, trips = list(routes), list(range(len(pairs)))
    waiting = np.flatnonzero(stage.more_wait_ms[pairs])
    if not len(waiting):
        return graphs, np.array(trips, np.int64)
    slot = np.full(len(model.base_ms), -1)
    slot[pairs[waiting]] = np.arange(len(waiting))
    order = np.argsort(-model.queue_ms[state.doubtful], kind="stable")
    start, chains = _chains(
        model.queuers,
        model.queue_ms,
        state.doubtful[order],
        condition[order],
        slot,
        stage.least_wait_ms,
        len(waiting),
    )
    words, ends = chains.tobytes(), (start * 2 * chains.itemsize).tolist()
    rooms_ms = stage.room_ms[pairs[waiting]]
    capped = (rooms_ms < stage.more_wait_ms[pairs[waiting]]).tolist()
    for i, (trip, room_ms) in enumerate(zip(waiting.tolist(), rooms_ms.tolist(), strict=True)):
        chain = words[ends[i] : ends[i + 1]]
        if capped[i]:
            graphs[trip] = _followed(routes[trip], chain, room_ms)
        else:
            graphs.append(_followed(b"", chain, room_ms))
            trips.append(trip)
    return graphs, np.array(trips, np.int64)


@kernel
def _chains(
    queuers: Groups,
    queue_ms: Ints,
    closures: Ints,
    condition: Ints,
    slot: Ints,
    least_ms: Ints,
    count: int,
) -> tuple[Ints, Ints]:
    """Return where each trip's chain starts, and its gates: a condition and its added wait."""
    start = np.zeros(count + 2, np.int64)
    gates = np.empty((0, 2), np.int64)
    for filling in range(2):
        for i, closure in enumerate(closures):
            for pair in queuers.items[queuers.start[closure] : queuers.start[closure + 1]]:
                wait_ms = queue_ms[closure] - least_ms[pair]
                if slot[pair] >= 0 and wait_ms > 0:
                    at = slot[pair] + 2 - filling
                    if filling:
                        gates[start[at], 0], gates[start[at], 1] = condition[i], wait_ms
                    start[at] += 1
        if not filling:
            start = np.cumsum(start)
            gates = np.empty((start[-1], 2), np.int64)
    return start[:-1], gates


@lru_cache(maxsize=4096)
def _followed(route: bytes, chain: bytes, room_ms: int) -> bytes:
    """Return the graph of a route followed by a chain, or nothing if no plan saves any time."""
    old = np.frombuffer(route, np.int32).tolist() or _NO_GATES
    conditions, waits_ms = np.frombuffer(chain, np.int64).reshape(-1, 2).T.tolist()
    first, route_ms, at = old[0], old[1], 2
    sink, most_ms = first + len(conditions), route_ms + room_ms
    if not most_ms:
        return b""
    words = [sink, most_ms]

    def add_arcs(arcs: list[tuple[int, int]]) -> None:
        useful = [arc for arc in arcs if arc[1] < most_ms]
        words.extend([len(useful), *(word for arc in useful for word in arc)])

    for node in range(first):
        words += old[at : at + 1 + old[at]]
        at += old[at] + 2
        end = at + 2 * old[at - 1]
        arcs = list(zip(old[at:end:2], old[at + 1 : end : 2], strict=True))
        # The route's sink is now the chain's first gate, which a trip may also wait at.
        arcs += [(first, route_ms)] * (node == 0)
        add_arcs(arcs + [(sink, ms + waits_ms[0]) for head, ms in arcs if head == first])
        at = end
    for node, (own, next_ms) in enumerate(zip(conditions, [*waits_ms[1:], 0], strict=True), first):
        words += [1, own]
        add_arcs([(node + 1, 0)] * (node + 1 < sink) + [(sink, next_ms)])
    return np.array(words, np.int32).tobytes()
