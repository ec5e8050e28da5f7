"""Each trip's routes and queues in one stage of one earthquake, as a small graph of gates.

A gate is an edge that is open under some plans and shut under others. Its *conditions* are the
numbered facts about a plan that must all hold for it to be open. Between gates a trip takes the
quickest way that is open under every plan, so the road network shrinks to a table of times.

Of the quickest routes under any one plan, take the one with the fewest gates. Every test here
drops only arcs that such a route cannot use, so the graph gives the exact time under every plan.

A graph is written as 32-bit words: the number of nodes, the most time that a plan can save, and
then for each node its count of conditions, the conditions, its count of arcs, and each arc's head
and extra time. Node 0 is the origin, and the head after the last node is the destination.

A trip waits in the longest queue of the closures on its usual path. That is a chain of gates, the
longest queue first: a trip that passes some of them waits in the queue of the next. It stands
alone where the trip cannot reach the cap on delay, and otherwise follows the graph of its route.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spanwise.arrays import Int32s, Ints
from spanwise.network.closure import ClosureModel
from spanwise.network.graph import Graph, Groups, group_by, kernel, subkernel
from spanwise.network.kernels.hierarchy import NO_PATH_MS
from spanwise.network.kernels.travel_times import Labels, TravelTimes, labels, time_table_ms
from spanwise.network.savings.closings import State

_OUT, _IN = 0, 1
_FAR = 1 << 40
_TRIPS_PER_PASS = 6
"""A pass over an origin's whole graph pays if this many trips share it."""


class _Arcs(NamedTuple):
    """Working memory. Rows are the two directions, and each node's arcs form a linked list."""

    ends: Ints
    """Each arc's tail and head."""
    following: Ints
    first: Ints
    label_ms: Ints
    """The earliest arrival at a node; and the least time on from it, less the trip's limit."""
    queue: Ints
    useless: Ints


def _new_arcs(nodes: int, arcs: int) -> _Arcs:
    by_arc, by_node = np.empty((5, arcs), np.int64), np.zeros((3, 2, nodes + 1), np.int64)
    return _Arcs(by_arc[:2], by_arc[2:4], by_node[0], by_node[1], by_node[2], by_arc[4])


@subkernel
def _link_and_label(time_ms: Int32s, arcs: _Arcs, count: int) -> None:
    """The last row of ``time_ms`` is the origin's, and holds each destination's limit."""
    ends, following, first, label_ms, queue, _ = arcs
    source = len(time_ms) - 1
    for arc in range(count):
        for side in range(2):
            node = ends[side, arc]
            first[_OUT, node] = first[_IN, node] = -1
            label_ms[_OUT, node] = label_ms[_IN, node] = _FAR
    for arc in range(count):
        for side in range(2):
            following[side, arc], first[side, ends[side, arc]] = first[side, ends[side, arc]], arc
    for side in range(2):
        put = got = 0
        for arc in range(count):
            node = ends[side, arc]
            if node >= source and label_ms[side, node] == _FAR:
                label_ms[side, node] = -time_ms[source, node] * side
                queue[0, put] = node
                put += 1
        while got != put:
            node = queue[0, got]
            got = got + 1 if got + 1 < queue.shape[1] else 0
            queue[1, node], arc = 0, first[side, node]
            while arc >= 0:
                other = ends[1 - side, arc]
                total_ms = label_ms[side, node] + time_ms[ends[_OUT, arc], ends[_IN, arc]]
                if total_ms < label_ms[side, other]:
                    label_ms[side, other] = total_ms
                    if not queue[1, other]:
                        queue[0, put], queue[1, other] = other, 1
                        put = put + 1 if put + 1 < queue.shape[1] else 0
                arc = following[side, arc]


@subkernel
def _prune(time_ms: Int32s, arcs: _Arcs, count: int, sink: int, passes: int) -> int:
    """Drop useless arcs and return how many are left. ``sink`` is the one destination, or -1.

    The first pass is a quick one, and -1 ``passes`` go on until nothing is dropped.
    The arcs are left linked and labelled.
    """
    ends, following, first, label_ms, _, useless = arcs
    source, thorough = len(time_ms) - 1, False
    while True:
        _link_and_label(time_ms, arcs, count)
        if not passes:
            return count
        passes -= 1
        for arc in range(count):
            g, h = ends[_OUT, arc], ends[_IN, arc]
            step_ms = time_ms[g, h]
            early_ms, rest_ms = label_ms[_OUT, g] + step_ms, label_ms[_IN, h]
            drop = early_ms + rest_ms >= 0 or (g != source and early_ms >= time_ms[source, h])
            if sink >= 0 and h != sink:
                drop |= step_ms + rest_ms + time_ms[source, sink] >= time_ms[g, sink]
            if thorough and not drop and g != source:
                # Look for a stretch a, g, h, b from which no gate can be left out.
                drop, before = True, first[_IN, g]
                while drop and before >= 0:
                    a, before = ends[_OUT, before], following[_IN, before]
                    lead_ms = time_ms[a, g] + step_ms
                    if a == h or time_ms[a, h] <= lead_ms:
                        continue
                    drop, after = h < source, first[_OUT, h]
                    while drop and after >= 0:
                        b, after = ends[_IN, after], following[_OUT, after]
                        whole_ms = lead_ms + time_ms[h, b]
                        drop = (
                            b in (a, g)
                            or time_ms[g, b] <= step_ms + time_ms[h, b]
                            or time_ms[a, b] <= whole_ms
                            or label_ms[_OUT, a] + whole_ms + label_ms[_IN, b] >= 0
                        )
            useless[arc] = drop
        kept = 0
        for arc in range(count):
            if not useless[arc]:
                ends[_OUT, kept], ends[_IN, kept] = ends[_OUT, arc], ends[_IN, arc]
                kept += 1
        if thorough and kept == count:
            return count
        count, thorough = kept, True


@subkernel
def _insert(values: Int32s, start: int, stop: int, value: int) -> int:
    """Put a value in its place in a sorted stretch, unless it is there. Return the new stop."""
    at = stop
    while at > start and values[at - 1] > value:
        at -= 1
    if at > start and values[at - 1] == value:
        return stop
    for i in range(stop, at, -1):
        values[i] = values[i - 1]
    values[at] = value
    return stop + 1


@subkernel
def _write(
    time_ms: Int32s, arcs: _Arcs, count: int, conditions: Groups, words: Int32s, at: int
) -> int:
    """Write a pruned graph with gates in series merged, and return where it ends."""
    ends, following, first, label_ms, queue, _ = arcs
    source, rest_ms, order, number = len(time_ms) - 1, label_ms[_IN], queue[0], label_ms[_OUT]
    order[0], nodes = source, 1
    for arc in range(count):
        g, h = ends[_OUT, arc], ends[_IN, arc]
        if first[_IN, h] != arc:
            continue
        only_way = following[_IN, arc] < 0 and first[_OUT, g] == arc and following[_OUT, arc] < 0
        number[h] = -1 if only_way and g != source and h < source else 0
        if h < source and number[h] == 0:  # Furthest from the destination first.
            i = nodes
            while i > 1 and (rest_ms[order[i - 1]], order[i - 1]) < (rest_ms[h], h):
                order[i], i = order[i - 1], i - 1
            order[i], nodes = h, nodes + 1
    for i in range(nodes):
        number[order[i]] = i
    words[at], words[at + 1], at = nodes, -rest_ms[source], at + 2
    for i in range(nodes):
        g, stop = order[i], at + 1
        while g != source:
            for j in range(conditions.start[g], conditions.start[g + 1]):
                stop = _insert(words, at + 1, stop, conditions.items[j])
            h = ends[_IN, first[_OUT, g]]
            if number[h] >= 0:
                break
            g = h
        words[at], words[stop], at, arc = stop - at - 1, 0, stop + 1, first[_OUT, g]
        while arc >= 0:
            h, arc = ends[_IN, arc], following[_OUT, arc]
            words[at] = nodes if h > source else number[h]
            words[at + 1] = time_ms[g, h] + rest_ms[h] - rest_ms[g]
            words[stop], at = words[stop] + 1, at + 2
    return at


class Trips(NamedTuple):
    """The trips of one state that a plan can speed up, sorted by origin."""

    origin: Ints
    """Rows of the table of times from origins to gates."""
    sink: Ints
    """Columns of the table of times from gates to destinations."""
    limit_ms: Ints
    """The time with every gate shut, or that of a lost trip if that is less."""


@kernel
def _write_all(
    time_ms: Int32s,
    from_origin_ms: Int32s,
    onward: Groups,
    conditions: Groups,
    trips: Trips,
    trip: int,
    wide: _Arcs,
    narrow: _Arcs,
    marks: Ints,
    words: Int32s,
    stops: Ints,
) -> int:
    """Write graphs from number ``trip`` on until ``words`` is full. Return the next trip."""
    source, at, stack, seen = len(time_ms) - 1, 0, marks[0], marks[1]
    while trip < len(stops):
        origin, last, horizon_ms = trips.origin[trip], trip, 0
        for node in range(time_ms.shape[1]):
            time_ms[source, node] = from_origin_ms[origin, node] if node < source else 0
            seen[node] = -1
        while last < len(stops) and trips.origin[last] == origin:
            time_ms[source, trips.sink[last]] = trips.limit_ms[last]
            horizon_ms, last = max(horizon_ms, trips.limit_ms[last]), last + 1
        count = size = 0
        for h in range(source):
            if time_ms[source, h] < horizon_ms:
                wide.ends[_OUT, count], wide.ends[_IN, count], count = source, h, count + 1
                stack[size], seen[h], size = h, -2, size + 1
        while size:
            g, size = stack[size - 1], size - 1
            for i in range(onward.start[g], onward.start[g + 1]):
                h = onward.items[i]
                if time_ms[g, h] < min(horizon_ms, time_ms[source, h]):
                    wide.ends[_OUT, count], wide.ends[_IN, count], count = g, h, count + 1
                    if h < source and seen[h] == -1:
                        stack[size], seen[h], size = h, -2, size + 1
        arcs = _prune(time_ms, wide, count, -1, 1 + (last - trip) // _TRIPS_PER_PASS)

        while trip < last:  # All that leads to this trip's destination.
            sink = stack[0] = trips.sink[trip]
            arc = wide.first[_IN, sink]  # Stale if nothing leads there.
            count, size = 0, int(0 <= arc < arcs and wide.ends[_IN, arc] == sink)
            while size:
                h, size = stack[size - 1], size - 1
                arc = wide.first[_IN, h]
                while arc >= 0:
                    g, arc = wide.ends[_OUT, arc], wide.following[_IN, arc]
                    narrow.ends[_OUT, count], narrow.ends[_IN, count], count = g, h, count + 1
                    if g != source and seen[g] != trip:
                        stack[size], seen[g], size = g, trip, size + 1
            count = _prune(time_ms, narrow, count, sink, -1)
            if at + 4 * count + len(conditions.items) + 4 > len(words):
                return trip
            at = stops[trip] = (
                _write(time_ms, narrow, count, conditions, words, at) if count else at
            )
            trip += 1
    return trip


def gate_graphs(
    between_ms: Int32s, to_sink_ms: Int32s, from_origin_ms: Int32s, conditions: Groups, trips: Trips
) -> list[bytes]:
    """Return each trip's graph; an empty one if no gate helps it.

    The times are from gates to gates, gates to destinations, and origins to gates. A time to a gate
    includes passing it.
    """
    gates = len(between_ms)
    time_ms = np.full((gates + 1, gates + 1 + to_sink_ms.shape[1]), NO_PATH_MS, np.int32)
    time_ms[:gates, :gates] = between_ms
    time_ms[:gates, gates + 1 :] = to_sink_ms
    np.fill_diagonal(time_ms, NO_PATH_MS)
    tail, head = np.divmod(np.flatnonzero(time_ms < trips.limit_ms.max()), time_ms.shape[1])
    onward = Groups(np.searchsorted(tail, np.arange(gates + 1)), head)
    nodes, most_arcs = time_ms.shape[1], len(head) + gates
    wide, narrow = _new_arcs(nodes, most_arcs), _new_arcs(nodes, most_arcs)
    marks, stops = np.zeros((2, nodes), np.int64), np.zeros(len(trips.sink), np.int64)
    words = np.empty(4 * most_arcs + len(conditions.items) + 100 * len(stops), np.int32)
    trips = trips._replace(sink=trips.sink + gates + 1)
    graphs: list[bytes] = []
    while (done := len(graphs)) < len(stops):
        tables = time_ms, from_origin_ms, onward, conditions
        upto = _write_all(*tables, trips, done, wide, narrow, marks, words, stops)
        cuts = [0, *(stops[done:upto] * words.itemsize).tolist()]
        written = words[: stops[upto - 1]].tobytes()
        graphs += map(written.__getitem__, map(slice, cuts, cuts[1:]))
    return graphs


# From the road network in one stage of one earthquake to its trips' graphs of gates.


class Stage(NamedTuple):
    limit_ms: Int32s
    """Each pair's time with every gate shut, or that at which its trip is lost if that is less."""
    best_ms: Int32s
    """With every gate open."""
    travel_times: TravelTimes
    shut_lane: int
    open_lane: int
    least_wait_ms: Int32s
    """The queue that each pair meets with every gate open."""
    more_wait_ms: Int32s
    """How much longer that is with every gate shut."""
    room_ms: Int32s
    """How much of that it can bear beyond ``limit_ms`` before its trip is lost."""


class _Ends(NamedTuple):
    """Labels to set out from, and to arrive at. Arriving at a gate includes passing it."""

    origins: Labels
    from_gates: Labels
    to_gates: Labels
    sinks: Labels


def _some(whole: Labels, rows: Ints) -> Labels:
    return Labels(whole.ancestor[rows], whole.time_ms[rows])


def stage_graphs(
    model: ClosureModel,
    graph: Graph,
    state: State,
    stage: Stage,
    condition: Ints,
    pairs: Ints,
    most_gates: int | None,
) -> tuple[list[bytes], Ints]:
    """Return each pair's graph, and the most time that gates left out of it could save besides.

    Given ``most_gates``, each trip keeps only those whose quickest route, with all gates open, is
    the quickest. Any route by another gate takes at least as long as the first one left out.
    """
    closure, edge = model.closures.gather(state.doubtful)
    passable = model.closures.bits([state.shut], len(graph.tail))[edge] == 0
    gates, gate = np.unique(edge[passable], return_inverse=True)
    conditions = group_by(gate, len(gates), condition[closure[passable]])
    origins, origin = np.unique(model.pairs.origin[pairs], return_inverse=True)
    sinks, sink = np.unique(model.pairs.destination[pairs], return_inverse=True)

    def ends_in(lane: int) -> _Ends:
        h, weights = model.hierarchy, stage.travel_times.weights(lane)
        to_gates = labels(h, weights, h.rank[graph.tail[gates]], arriving=True)
        to_gates.time_ms[:] = np.minimum(to_gates.time_ms + graph.time_ms[gates, None], NO_PATH_MS)
        return _Ends(
            labels(h, weights, origins, arriving=False),
            labels(h, weights, h.rank[graph.head[gates]], arriving=False),
            to_gates,
            labels(h, weights, sinks, arriving=True),
        )

    shut = ends_in(stage.shut_lane)
    limit_ms, missed_ms = stage.limit_ms[pairs].astype(np.int64), np.zeros_like(pairs)
    to_sink_ms = time_table_ms(shut.from_gates, shut.sinks)
    from_origin_ms = time_table_ms(shut.origins, shut.to_gates)
    if most_gates is None:
        tables = time_table_ms(shut.from_gates, shut.to_gates), to_sink_ms, from_origin_ms
        return gate_graphs(*tables, conditions, Trips(origin, sink, limit_ms)), missed_ms

    whole = len(gates) ** 2 <= len(pairs) * most_gates**2
    between_ms = time_table_ms(shut.from_gates, shut.to_gates) if whole else None
    best, graphs, zero = ends_in(stage.open_lane), [], np.zeros(1, np.int64)
    before_ms = time_table_ms(best.origins, best.to_gates)
    after_ms = np.ascontiguousarray(time_table_ms(best.from_gates, best.sinks).T)
    for trip, (o, d) in enumerate(zip(origin, sink, strict=True)):
        through_ms = before_ms[o] + after_ms[d]
        own = np.flatnonzero(through_ms < limit_ms[trip])
        if len(own) > most_gates:
            own = own[np.argsort(through_ms[own], kind="stable")]
            missed_ms[trip] = limit_ms[trip] - through_ms[own[most_gates]]
            own = np.sort(own[:most_gates])
        owner, items = conditions.gather(own)
        graphs += gate_graphs(
            time_table_ms(_some(shut.from_gates, own), _some(shut.to_gates, own))
            if between_ms is None
            else between_ms[own][:, own],
            to_sink_ms[own, d][:, None],
            from_origin_ms[o, own][None],
            Groups(np.searchsorted(owner, np.arange(len(own) + 1)), items),
            Trips(zero, zero, limit_ms[trip : trip + 1]),
        )
    return graphs, missed_ms


# Queues as graphs of gates, so that the optimiser's bound holds with them.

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
    least_ms: Int32s,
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
