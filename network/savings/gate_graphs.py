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

from typing import NamedTuple

import numpy as np

from spanwise.arrays import Bools, Int32s, Ints
from spanwise.network.closure import ClosureModel
from spanwise.network.graph import Graph, Groups, group_by, kernel, subkernel
from spanwise.network.kernels.hierarchy import NO_PATH_MS
from spanwise.network.kernels.travel_times import FROM, TO, Labels, TravelTimes, fill_times
from spanwise.network.savings.closings import State

_OUT, _IN = 0, 1
_SHUT_FROM, _SHUT_TO, _OPEN_FROM, _OPEN_TO = range(4)
_FAR = 1 << 40
_USUAL_WORDS = 100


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
    """The last row of ``time_ms`` is the origin's, and its last column the destination's."""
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
def _prune(time_ms: Int32s, arcs: _Arcs, count: int) -> int:
    """Drop useless arcs and return how many are left. Those are left linked and labelled."""
    ends, following, first, label_ms, _, useless = arcs
    source, sink = len(time_ms) - 1, len(time_ms)
    while True:
        _link_and_label(time_ms, arcs, count)
        for arc in range(count):
            g, h = ends[_OUT, arc], ends[_IN, arc]
            step_ms = time_ms[g, h]
            early_ms, rest_ms = label_ms[_OUT, g] + step_ms, label_ms[_IN, h]
            drop = early_ms + rest_ms >= 0 or (g != source and early_ms >= time_ms[source, h])
            if h != sink:
                drop |= step_ms + rest_ms + time_ms[source, sink] >= time_ms[g, sink]
            if not drop and g != source:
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
        if kept == count:
            return count
        count = kept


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
    time_ms: Int32s, arcs: _Arcs, count: int, gate: Ints, conditions: Groups, words: Int32s
) -> int:
    """Write a pruned graph with gates in series merged, and return its length."""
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
    words[0], words[1], at = nodes, -rest_ms[source], 2
    for i in range(nodes):
        g, stop = order[i], at + 1
        while g != source:
            for j in range(conditions.start[gate[g]], conditions.start[gate[g] + 1]):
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


class _Gates(NamedTuple):
    """The ends of gates and of trips are places, which are the nodes of both sets of labels."""

    tail: Ints
    head: Ints
    time_ms: Ints
    shut: Labels
    opened: Labels
    trip_ms: Int32s
    """For one trip: from its origin and to its destination, with every gate shut and then open."""
    shut_ms: Int32s
    """Places by places. A row is ``filled`` once a trip needs it, and most never are."""
    filled: Bools


class _Trips(NamedTuple):
    origin: Ints
    sink: Ints
    limit_ms: Int32s
    more_wait_ms: Int32s
    room_ms: Int32s
    chain_start: Ints
    chains: Ints
    """A row for each gate of a trip's queues: its condition, and the wait while it is shut."""


class TripGraphs(NamedTuple):
    words: Int32s
    stops: Ints
    """Trips by two: where the graph of its route ends, and that of its queues. Some are empty."""
    missed_ms: Ints
    """The most time that the gates left out of each trip's graph could save besides."""


def stage_graphs(
    model: ClosureModel,
    graph: Graph,
    state: State,
    stage: Stage,
    condition: Ints,
    pairs: Ints,
    most_gates: int | None,
) -> TripGraphs:
    """Return the graphs of some pairs' routes and queues.

    Given ``most_gates``, each trip keeps only those whose quickest route, with all gates open, is
    the quickest. Any route by another gate takes at least as long as the first one left out.
    """
    closure, edge = model.closures.gather(state.doubtful)
    passable = model.closures.bits([state.shut], len(graph.tail))[edge] == 0
    edges, gate = np.unique(edge[passable], return_inverse=True)
    conditions = group_by(gate, len(edges), condition[closure[passable]])
    rank, times = model.hierarchy.rank, stage.travel_times
    ends = [rank[graph.tail[edges]], rank[graph.head[edges]]]
    ends += [model.pairs.origin[pairs], model.pairs.destination[pairs]]
    places = np.unique(np.concatenate(ends))
    tail, head, origin, sink = (places.searchsorted(own) for own in ends)
    shut, opened = (times.labels(places, lane) for lane in (stage.shut_lane, stage.open_lane))
    table_ms, filled = (
        np.empty((4 + len(places), len(places)), np.int32),
        np.zeros(len(places), bool),
    )
    gates = _Gates(
        tail, head, graph.time_ms[edges], shut, opened, table_ms[:4], table_ms[4:], filled
    )

    slot = np.full(len(model.base_ms), -1)
    slot[pairs] = np.arange(len(pairs))
    order = np.argsort(-model.queue_ms[state.doubtful], kind="stable")
    queues = model.queuers, model.queue_ms, state.doubtful[order], condition[order]
    chains = _chains(*queues, slot, stage.least_wait_ms, len(pairs))
    waits_ms = stage.more_wait_ms[pairs], stage.room_ms[pairs]
    trips = _Trips(origin, sink, stage.limit_ms[pairs], *waits_ms, *chains)

    most = min(most_gates or len(edges), len(edges))
    arcs, longest_chain = _new_arcs(most + 2, (most + 1) ** 2), len(state.doubtful)
    most_words = 2 * (most + 2) ** 2 + len(conditions.items)
    time_ms, route = np.empty((most + 1, most + 2), np.int32), np.empty(most_words, np.int32)
    work = time_ms, np.empty((3, len(edges)), np.int64), arcs, route
    stops, missed_ms = np.zeros((len(pairs), 2), np.int64), np.zeros(len(pairs), np.int64)
    room, done = 2 * most_words + 8 * longest_chain, 0
    words = np.empty(room + _USUAL_WORDS * len(pairs), np.int32)
    while True:
        graphs = TripGraphs(words, stops, missed_ms)
        done = _write_all(gates, conditions, trips, *work, graphs, done, room)
        if done == len(pairs):
            return graphs._replace(words=words[: stops[-1, -1]].copy())
        words = np.concatenate([words, np.empty_like(words)])


@subkernel
def _useful_gates(gates: _Gates, origin: int, sink: int, limit_ms: int, own: Ints) -> int:
    """Count the gates that may shorten a trip. Rows of ``own``: each, and its times to and from."""
    tail, head, gate_ms, shut, opened, trip_ms, _, _ = gates
    for row, labels in ((_SHUT_FROM, shut), (_OPEN_FROM, opened)):
        fill_times(labels, FROM, origin, trip_ms, row)
        fill_times(labels, TO, sink, trip_ms, row + 1)
    count = 0
    for g in range(len(tail)):
        early_ms = trip_ms[_OPEN_FROM, tail[g]] + gate_ms[g]
        if early_ms < trip_ms[_SHUT_FROM, head[g]]:
            rest_ms = trip_ms[_OPEN_TO, head[g]]
            if early_ms + rest_ms < limit_ms and gate_ms[g] + rest_ms < trip_ms[_SHUT_TO, tail[g]]:
                own[0, count], own[1, count], own[2, count] = g, early_ms, rest_ms
                count += 1
    return count


@subkernel
def _keep_quickest(own: Ints, count: int, most: int, limit_ms: int) -> tuple[int, int]:
    """Keep at most so many gates. Return their count, and the least time by any that is not."""
    low_ms, high_ms = 0, limit_ms
    while low_ms < high_ms:
        middle_ms, within = (low_ms + high_ms) // 2, 0
        for i in range(count):
            within += own[1, i] + own[2, i] <= middle_ms
        low_ms, high_ms = (low_ms, middle_ms) if within > most else (middle_ms + 1, high_ms)
    kept = 0
    for i in range(count):
        if own[1, i] + own[2, i] < low_ms:
            own[0, kept], own[1, kept], own[2, kept] = own[0, i], own[1, i], own[2, i]
            kept += 1
    return kept, low_ms


@subkernel
def _join(gates: _Gates, own: Ints, count: int, time_ms: Int32s, ends: Ints) -> int:
    """Fill in one trip's table, and count its arcs that pass the tests with every gate open."""
    tail, head, gate_ms, shut, _, trip_ms, shut_ms, filled = gates
    source, sink, arcs = len(time_ms) - 1, len(time_ms), 0
    limit_ms = time_ms[source, sink]
    for h in range(count):
        gate = own[0, h]
        time_ms[source, h] = min(trip_ms[_SHUT_FROM, tail[gate]] + gate_ms[gate], NO_PATH_MS)
        ends[_OUT, arcs], ends[_IN, arcs] = source, h
        arcs += time_ms[source, h] + own[2, h] < limit_ms
    for g in range(count):
        start, early_ms = head[own[0, g]], own[1, g]
        if not filled[start]:
            fill_times(shut, FROM, start, shut_ms, start)
            filled[start] = True
        time_ms[g, sink] = trip_ms[_SHUT_TO, start]
        room_ms = min(time_ms[g, sink], limit_ms - early_ms)
        for h in range(count):
            step_ms = min(shut_ms[start, tail[own[0, h]]] + gate_ms[own[0, h]], NO_PATH_MS)
            time_ms[g, h] = step_ms if g != h else NO_PATH_MS
            if step_ms + own[2, h] < room_ms and early_ms + step_ms < time_ms[source, h] and g != h:
                ends[_OUT, arcs], ends[_IN, arcs], arcs = g, h, arcs + 1
        if early_ms + time_ms[g, sink] < limit_ms:
            ends[_OUT, arcs], ends[_IN, arcs], arcs = g, sink, arcs + 1
    return arcs


@kernel
def _write_all(
    gates: _Gates,
    conditions: Groups,
    trips: _Trips,
    time_ms: Int32s,
    own: Ints,
    arcs: _Arcs,
    route: Int32s,
    graphs: TripGraphs,
    first: int,
    room: int,
) -> int:
    """Write graphs from trip ``first`` on, while there is ``room`` for one. Return the next."""
    words, stops, missed_ms = graphs
    most, at = len(time_ms) - 1, stops[first - 1, 1] if first else 0
    for trip in range(first, len(stops)):
        if at + room > len(words):
            return trip
        origin, sink, limit_ms = trips.origin[trip], trips.sink[trip], trips.limit_ms[trip]
        count = _useful_gates(gates, origin, sink, limit_ms, own)
        if count > most:
            count, left_out_ms = _keep_quickest(own, count, most, limit_ms)
            missed_ms[trip] = limit_ms - left_out_ms
        time_ms[most, most + 1] = limit_ms
        count = _prune(time_ms, arcs, _join(gates, own, count, time_ms, arcs.ends))
        length = _write(time_ms, arcs, count, own[0], conditions, route) if count else 0
        capped = trips.room_ms[trip] < trips.more_wait_ms[trip]
        if not capped:
            for i in range(length):
                words[at + i] = route[i]
            at += length
        stops[trip, 0] = at
        if trips.more_wait_ms[trip]:
            if not (capped and length):  # An origin alone, with nothing to save.
                route[0], route[1], route[2], route[3] = 1, 0, 0, 0
            chain = trips.chains[trips.chain_start[trip] : trips.chain_start[trip + 1]]
            at = _write_followed(route, chain, trips.room_ms[trip], words, at)
        stops[trip, 1] = at
    return len(stops)


# Queues as graphs of gates, so that the optimiser's bound holds with them.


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
                wait_ms = queue_ms[closure] - least_ms[pair] if slot[pair] >= 0 else 0
                if wait_ms > 0:
                    at = slot[pair] + 2 - filling
                    if filling:
                        gates[start[at], 0], gates[start[at], 1] = condition[i], wait_ms
                    start[at] += 1
        if not filling:
            for at in range(1, len(start)):
                start[at] += start[at - 1]
            gates = np.empty((start[-1], 2), np.int64)
    return start, gates


@subkernel
def _add_arc(words: Int32s, count_at: int, head: int, extra_ms: int, most_ms: int) -> None:
    if extra_ms < most_ms:
        at = count_at + 1 + 2 * words[count_at]
        words[at], words[at + 1], words[count_at] = head, extra_ms, words[count_at] + 1


@subkernel
def _write_followed(route: Int32s, chain: Ints, room_ms: int, words: Int32s, at: int) -> int:
    """Write a route followed by a chain, unless no plan saves any time. Return where it ends."""
    first, route_ms, read = route[0], route[1], 2
    sink, most_ms = first + len(chain), route_ms + room_ms
    if not most_ms:
        return at
    words[at], words[at + 1], at = sink, most_ms, at + 2
    for node in range(first):
        for _ in range(route[read] + 1):
            words[at], at, read = route[read], at + 1, read + 1
        words[at], arcs = 0, route[read]
        for i in range(arcs + (node == 0)):
            # The route's sink is now the chain's first gate, which a trip may also wait at.
            head = route[read + 1 + 2 * i] if i < arcs else first
            extra_ms = route[read + 2 + 2 * i] if i < arcs else route_ms
            _add_arc(words, at, head, extra_ms, most_ms)
            if head == first:
                _add_arc(words, at, sink, extra_ms + chain[0, 1], most_ms)
        at, read = at + 1 + 2 * words[at], read + 1 + 2 * arcs
    for i in range(len(chain)):
        words[at], words[at + 1], words[at + 2], at = 1, chain[i, 0], 0, at + 2
        if i + 1 < len(chain):
            _add_arc(words, at, first + i + 1, 0, most_ms)
        _add_arc(words, at, sink, chain[i + 1, 1] if i + 1 < len(chain) else 0, most_ms)
        at += 1 + 2 * words[at]
    return at
