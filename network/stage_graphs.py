"""From the road network in one stage of one earthquake to its trips' graphs of gates."""

from typing import NamedTuple

import numpy as np

from spanwise.network.closings import State
from spanwise.network.closure import ClosureModel
from spanwise.network.compiled import Int32s, Ints
from spanwise.network.free_times import Labels, labels, time_table_ms
from spanwise.network.gate_graphs import Trips, gate_graphs
from spanwise.network.graph import Graph, Groups, group_by
from spanwise.network.lanes import NO_PATH_MS
from spanwise.network.travel_times import TravelTimes


class Stage(NamedTuple):
    limit_ms: Ints
    """Each pair's time with every gate shut, or that at which its trip is lost if that is less."""
    best_ms: Int32s
    """With every gate open."""
    travel_times: TravelTimes
    shut_lane: int
    open_lane: int
    least_wait_ms: Ints
    """The queue that each pair meets with every gate open."""
    more_wait_ms: Ints
    """How much longer that is with every gate shut."""
    room_ms: Ints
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
    limit_ms, missed_ms = stage.limit_ms[pairs], np.zeros_like(pairs)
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
