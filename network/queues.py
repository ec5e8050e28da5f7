"""What a closure costs each diverted vehicle beyond the empty-road detour, for want of capacity.

The roads are loaded once with the peak hour's equilibrium. For each closure in turn, the traffic
that crossed it is taken off and sent round in platoons, each by the way that is then quickest. The
vehicle-hours that this adds, the delay to other traffic included, less those of the same detours on
empty roads, are shared among the trips that usually cross.

On a large network the equilibrium is stopped early, so some of that traffic would gain by another
route even with nothing shut. It is therefore first rerouted with the road open. Otherwise that gain
would hide the closure's cost, and most of all at the busiest bridges.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.network.closure import DELAY, ClosureModel, daily_totals
from spanwise.network.criticality import closure_flows
from spanwise.network.equilibrium import Demand, Links, solve_equilibrium
from spanwise.network.graph import (
    MS_PER_HOUR,
    MS_PER_MIN,
    Graph,
    Groups,
    in_batches,
    kernel,
    subkernel,
)
from spanwise.network.kernels.equilibrium import Indexes, Paths
from spanwise.network.kernels.paths import Search, new_search, shortest_path
from spanwise.network.traffic import Traffic

_RULES = configs.load("traffic")["queues"]
_CONGESTION = configs.load("defaults")["congestion"]
_SLOWEST_MS = 1e8
_TIMED_EMPTY = 12
"""About this many platoons are also timed on empty roads, and stand for the rest."""


class _Roads(NamedTuple):
    free_ms: Ints
    capacity_vph: Floats
    flow_vph: Floats
    time_ms: Ints
    bpr_b: float
    bpr_power: float


def with_queues(model: ClosureModel, traffic: Traffic) -> ClosureModel:
    """Give a queue to each closure whose way round lacks capacity.

    Parameters
    ----------
    model : ClosureModel
        With no queues yet.
    traffic : Traffic
        That of the model, whose edges have their ``capacity_vph``.

    Returns
    -------
    ClosureModel
        With ``queue_ms`` by closure. Only the busiest closures of a very large network get one.
    """
    flows = closure_flows(model)
    busy = np.flatnonzero(flows * _CONGESTION["peak_hour_share"] >= _RULES["least_vph"])
    most = int(_RULES["most_closure_edges"] / len(traffic.graph.tail))
    busy = np.sort(busy[np.argsort(-flows[busy], kind="stable")[:most]])
    if not len(busy):
        return model
    loaded_ms, empty_ms = _rerouted_ms_per_day(traffic, model.lost_trip_hours * MS_PER_HOUR, busy)
    counted_ms = daily_totals(model, list(busy[:, None]))[:, DELAY] * MS_PER_HOUR
    queue_ms = np.zeros(len(flows))
    queue_ms[busy] = (loaded_ms - np.maximum(empty_ms, counted_ms)) / flows[busy]
    queue_ms[queue_ms < 1000 * _RULES["least_s"]] = 0
    return model.with_queues(np.minimum(queue_ms, _most_ms(traffic)))


def _most_ms(traffic: Traffic) -> Floats:
    """Return the longest queue that is believed at each closure."""
    graph, closures = traffic.graph, traffic.closures
    ends = pd.Series(graph.tail * graph.node_count + graph.head)
    bypasses = (graph.link < 0) & ~ends.index.isin(closures.items)
    bypass_ms = pd.Series(graph.time_ms)[bypasses].groupby(ends[bypasses]).min()
    extra_ms = bypass_ms.reindex(ends[closures.items]).to_numpy() - graph.time_ms[closures.items]
    most_ms = np.full(len(closures.start) - 1, _RULES["most_min"] * MS_PER_MIN, float)
    np.fmin.at(most_ms, closures.owners(), _RULES["most_of_register"] * extra_ms)
    return most_ms


def _peak_hour(graph: Graph, demand: Demand) -> tuple[_Roads, Paths]:
    """Load the roads before anything closes. A larger network can afford fewer iterations."""
    bpr = float(_CONGESTION["bpr_b"]), float(_CONGESTION["bpr_power"])
    ends = graph.node_count, graph.tail, graph.head
    links = Links(*ends, graph.time_ms.astype(np.float64), graph.capacity_vph, *bpr)
    affordable = _RULES["most_origin_edges"] // (len(np.unique(demand.origin)) * len(graph.tail))
    iterations = int(min(_RULES["intact_iterations"], affordable))
    intact = solve_equilibrium(links, demand, _RULES["intact_gap"], max_iterations=iterations)
    whole_ms = np.rint(np.minimum(intact.time, _SLOWEST_MS)).astype(np.int64)
    return _Roads(graph.time_ms, graph.capacity_vph, intact.flow, whole_ms, *bpr), intact.paths


def _paths_on(paths: Paths, edges: Ints, edge_count: int) -> Groups:
    """Return the paths in use on each of these edges, and none on the others."""
    wanted = np.isin(np.arange(edge_count), edges)[paths.edges]
    wanted &= np.repeat(paths.flow > 0, np.diff(paths.first_edge))
    shape = len(paths.flow), edge_count
    crossings = sparse.csr_array(
        (wanted, paths.edges.astype(np.int32), paths.first_edge.astype(np.int32)), shape
    )
    crossings.eliminate_zeros()
    by_edge = crossings.tocsc()
    return Groups(by_edge.indptr, by_edge.indices)


def _rerouted_ms_per_day(traffic: Traffic, cap_ms: float, closures: Ints) -> Floats:
    """Return the vehicle-milliseconds a day that each closure costs, on loaded and empty roads."""
    (graph, node, edge), share = traffic.graph.renumbered(), _CONGESTION["peak_hour_share"]
    trips = traffic.trips["trips"].to_numpy(float) * share
    origin, destination = traffic.trip_nodes()
    intact, paths = _peak_hour(graph, Demand(node[origin], node[destination], trips))
    shut = [tuple(np.unique(edge[traffic.closures.of(closure)]).tolist()) for closure in closures]
    distinct = list(dict.fromkeys(shut))
    on_edge = _paths_on(paths, np.concatenate(distinct), len(graph.tail))

    def rerouted(search: Search, edges: Ints) -> tuple[float, float]:
        crossing = np.unique(on_edge.gather(edges)[1])
        passed_vph = paths.flow[crossing].cumsum()
        if not len(crossing) or passed_vph[-1] < _RULES["least_vph"]:
            return 0.0, 0.0
        count = int(np.clip(passed_vph[-1] / _RULES["platoon_vph"], *_RULES["platoons"]))
        platoon_vph = passed_vph[-1] / count
        drawn = crossing[np.searchsorted(passed_vph, (np.arange(count) + 0.5) * platoon_vph)]
        roads = intact._replace(flow_vph=intact.flow_vph.copy(), time_ms=intact.time_ms.copy())
        return _reroute(
            search,
            roads,
            edges,
            paths.first_edge,
            paths.edges,
            drawn,
            platoon_vph,
            _RULES["reach_min"] * MS_PER_MIN,
            _RULES["rounds"],
            cap_ms,
        )

    def some(numbers: Ints) -> list[tuple[float, float]]:
        search = new_search(graph)
        return [rerouted(search, np.array(distinct[i])) for i in numbers]

    lost_ms = dict(zip(distinct, in_batches(some, len(distinct)), strict=True))
    return np.asarray(np.array([lost_ms[edges] for edges in shut]).T / share)


@subkernel
def _load(roads: _Roads, path: Ints, vph: float) -> float:
    """Add traffic to a path, and return the time that this adds to everyone on its edges."""
    added = 0.0
    for edge in path:
        before = roads.flow_vph[edge] * roads.time_ms[edge]
        roads.flow_vph[edge] += vph
        load = max(roads.flow_vph[edge], 0.0) / roads.capacity_vph[edge]
        roads.time_ms[edge] = round(
            min(roads.free_ms[edge] * (1 + roads.bpr_b * load**roads.bpr_power), _SLOWEST_MS)
        )
        added += roads.flow_vph[edge] * roads.time_ms[edge] - before
    return added


@subkernel
def _near_closure(search: Search, free_ms: Ints, path: Indexes, reach_ms: int) -> Ints:
    first, last = len(path), 0
    for i in range(len(path)):
        if search.closed[path[i]]:
            first, last = min(first, i), i
    gone_ms = 0
    while first > 0 and gone_ms < reach_ms:
        first -= 1
        gone_ms += free_ms[path[first]]
    gone_ms = 0
    while last < len(path) - 1 and gone_ms < reach_ms:
        last += 1
        gone_ms += free_ms[path[last]]
    return path[first : last + 1].astype(np.int64)


@subkernel
def _close(search: Search, edges: Ints, closed: bool) -> None:
    for edge in edges:
        search.closed[edge] = closed


@kernel
def _reroute(
    search: Search,
    roads: _Roads,
    shut: Ints,
    first_edge: Ints,
    edges: Indexes,
    platoons: Ints,
    platoon_vph: float,
    reach_ms: int,
    rounds: int,
    cap_ms: float,
) -> tuple[float, float]:
    """Return the vehicle-milliseconds an hour that the detours add, on loaded and empty roads."""
    _close(search, shut, True)
    usual = [
        _near_closure(search, roads.free_ms, edges[first_edge[p] : first_edge[p + 1]], reach_ms)
        for p in platoons
    ]
    now, added = [path for path in usual], 0.0  # noqa: C416
    for turn in range(1 + rounds):
        _close(search, shut, turn > 0)
        for k in range(len(now)):
            added += _load(roads, now[k], -platoon_vph)
            source, target = search.ahead[1, usual[k][0]], search.ahead[0, usual[k][-1]]
            now[k] = shortest_path(search, roads.time_ms, source, target)[1]
            added += _load(roads, now[k], platoon_vph)
        if turn == 0:  # What is gained with the road open is no part of the closure's cost.
            added = 0.0
    on_empty, extra_ms, every = 0.0, 0.0, max(len(now) // _TIMED_EMPTY, 1)
    routed = 0
    for k in range(len(now)):
        usual_ms = 0
        for edge in usual[k]:
            usual_ms += roads.free_ms[edge]
        if len(now[k]) == 0:  # With no way round, it costs its usual time and the cap.
            added += platoon_vph * (usual_ms + cap_ms)
            on_empty += platoon_vph * cap_ms
            continue
        if routed % every == 0:
            source, target = search.ahead[1, usual[k][0]], search.ahead[0, usual[k][-1]]
            extra_ms = shortest_path(search, roads.free_ms, source, target)[0] - usual_ms
        on_empty, routed = on_empty + platoon_vph * extra_ms, routed + 1
    _close(search, shut, False)
    return added, on_empty
