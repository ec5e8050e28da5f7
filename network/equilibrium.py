"""User equilibrium with BPR costs, by gradient projection on paths.

Each iteration searches once from every origin. That measures the gap and adds any cheaper path
to the few that a pair already uses. Trips then move among the known paths, in many quick sweeps
over only those pairs that have a choice. Memory grows with the length of the paths in use.

Costs may be in any one unit, and trips in that of the capacities.
"""

from dataclasses import dataclass

import numpy as np

from spanwise.arrays import Bools, Floats, Ints
from spanwise.network.graph import THREADS, in_batches
from spanwise.network.kernels import equilibrium as kernels
from spanwise.network.kernels.equilibrium import Pairs, Paths, Star

MAX_ITERATIONS = 500

# Between searches, trips move until the excess cost is this share of what the search found:
# beyond it, paths that are not known yet matter more. Tuned on Chicago Sketch and Alameda County.
_LEVEL_TO_SHARE = 0.005
_MAX_ROUNDS = 20
_MAX_SWEEPS_PER_ROUND = 300
_LEAST_VISITS_PER_ROUND = 2000
_SWEEPS_PER_DRIFT = 5


@dataclass(frozen=True, eq=False)
class Links:
    """Directed edges between nodes counted from 0. Parallel edges and zero times are allowed.

    An edge costs ``free_flow_time * (1 + b * (flow / capacity) ** power) + fixed_cost``, and is
    closed if its capacity is 0. Paths may start or end at a node below ``first_through_node``,
    but not pass through it.
    """

    node_count: int
    tail: Ints
    head: Ints
    free_flow_time: Floats
    capacity: Floats
    b: Floats | float = 0.15
    power: Floats | float = 4.0
    fixed_cost: Floats | float = 0.0
    first_through_node: int = 0


@dataclass(frozen=True, eq=False)
class Demand:
    """Trips between pairs of nodes. A trip is given up, at ``give_up_cost``, if roads cost more."""

    origin: Ints
    destination: Ints
    trips: Floats
    give_up_cost: Floats | float = np.inf


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Flows in the order of the edges, and costs in the order of the pairs."""

    flow: Floats
    time: Floats
    """Without the fixed cost; infinite on a closed edge."""
    pair_cost: Floats
    """Of the cheapest path or of giving up; infinite if the pair can do neither."""
    lost_trips: Floats
    """Given up, or without a path."""
    total_cost: float
    """Of all trips, given up or not, but for those whose cost is infinite."""
    gap: float
    """The share of ``total_cost`` that is paid above each pair's cheapest choice."""
    iterations: int
    converged: bool
    """False if the iterations ran out before the gap that was asked for."""
    links: Links
    demand: Demand
    paths: Paths
    """What a warm start resumes from, with pairs sorted by origin."""


def solve_equilibrium(
    links: Links,
    demand: Demand,
    gap: float = 1e-6,
    *,
    start: Equilibrium | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Equilibrium:
    """Return the flows at which no trip can lower its cost (Wardrop's first principle).

    ``start`` is a solution for the same edges and trips, at any capacities and costs; it is not
    changed. Check ``converged`` in the result.

    Examples
    --------
    Two roads take 1 + x and 2 + x; of three trips, two take the first:

    >>> ends, times = np.array([0, 0]), np.array([1.0, 2.0])
    >>> links = Links(2, ends, ends + 1, times, capacity=times, b=1.0, power=1.0)
    >>> solve_equilibrium(links, Demand(np.array([0]), np.array([1]), np.array([3.0]))).flow
    array([2., 1.])
    """
    _check(links, demand)
    if start is not None:
        _check_start(start, links, demand)
    order = np.argsort(demand.origin, kind="stable")
    star, table, pairs = _star(links), _edge_table(links), _pairs(demand, order)
    trips = np.where(demand.origin == demand.destination, 0.0, demand.trips)[order]
    paths = _first_paths(star, table, pairs, trips, start)

    iterations = 0
    while True:
        kernels.load_paths(table, paths)
        cost = table[:, kernels.COST].copy()
        path_cost, known_cost = kernels.path_costs(cost, paths, pairs.give_up_cost)
        new, least = _cheaper_paths(star, table, pairs, known_cost)
        total_cost = float((paths.flow * path_cost).sum())
        overpaid = path_cost - np.repeat(least, np.diff(paths.first_path))
        excess = float((paths.flow * overpaid).sum())
        reached = excess / total_cost if total_cost else 0.0
        if reached <= gap or iterations >= max_iterations:
            break
        paths = _merged(paths, _worth_keeping(paths.flow, overpaid), new)
        _level_costs(table, pairs, paths, _LEVEL_TO_SHARE * excess)
        iterations += 1

    given_up = _sum_by_pair(paths, np.diff(paths.first_edge) == 0)
    callers_order = np.argsort(order)
    return Equilibrium(
        flow=table[:, kernels.FLOW].copy(),
        time=cost - links.fixed_cost,
        pair_cost=least[callers_order],
        lost_trips=np.where(np.isinf(least), trips, given_up)[callers_order],
        total_cost=total_cost,
        gap=reached,
        iterations=iterations,
        converged=reached <= gap,
        links=links,
        demand=demand,
        paths=paths,
    )


def _first_paths(
    star: Star, table: Floats, pairs: Pairs, trips: Floats, start: Equilibrium | None
) -> Paths:
    """Keep the paths of ``start`` that are still open, and load other trips origin by origin."""
    if start is None:
        no_paths = np.zeros(len(trips) + 1, np.int64)
        kept = Paths(no_paths, np.zeros(1, np.int64), np.zeros(0, np.uint32), np.zeros(0))
        waiting = trips
    else:
        empty_cost = table[:, kernels.EMPTY_COST].copy()
        shut = np.isinf(kernels.path_costs(empty_cost, start.paths, pairs.give_up_cost)[0])
        had_no_path = np.diff(start.paths.first_path) == 0
        waiting = np.where(had_no_path, trips, _sum_by_pair(start.paths, shut))
        if not (shut.any() or waiting.any()):
            return start.paths
        kept = start.paths._replace(flow=np.where(shut, 0.0, start.paths.flow))
    kernels.load_paths(table, kept)
    cost_to_beat = np.where(waiting > 0, np.inf, 0.0)
    new, _ = kernels.cheaper_paths(star, table, pairs, cost_to_beat, waiting)
    return _merged(kept, kept.flow > 0, new)


def _cheaper_paths(
    star: Star, table: Floats, pairs: Pairs, cost_to_beat: Floats
) -> tuple[Paths, Floats]:
    """Search from every origin. No trips are loaded, so the threads can share them out."""
    threads = THREADS.get()
    stops = np.arange(threads + 1) * len(pairs.origin) // threads

    def search(a: int, b: int) -> tuple[Paths, Floats]:
        first, own = pairs.first[a : b + 1], slice(pairs.first[a], pairs.first[b])
        ends = pairs.origin[a:b], first - first[0], pairs.destination[own]
        some, cost = Pairs(*ends, pairs.give_up_cost[own]), cost_to_beat[own]
        return kernels.cheaper_paths(star, table, some, cost, np.zeros(len(cost)))

    def joined(firsts: list[Ints]) -> Ints:
        return np.cumsum(np.concatenate([[0], *map(np.diff, firsts)]))

    found = in_batches(lambda own: [search(stops[i], stops[i + 1]) for i in own], threads)
    paths, least = zip(*found, strict=True)
    first_path, first_edge, edges, flow = map(list, zip(*paths, strict=True))
    new = Paths(joined(first_path), joined(first_edge), np.concatenate(edges), np.concatenate(flow))
    return new, np.concatenate(least)


def _merged(old: Paths, keep: Bools, new: Paths) -> Paths:
    # NumPy asks the system for huge pages, which fill much faster than an array from numba.
    return kernels.merged(old, keep, new, np.empty(len(old.edges) + len(new.edges), np.uint32))


def _level_costs(table: Floats, pairs: Pairs, paths: Paths, target: float) -> None:
    """Move trips among their known paths until they overpay by no more than ``target`` in all.

    Each round prices every choice, then sweeps the unsettled ones. Those soon dwindle to a few
    that trade places at the bottlenecks in small steps, and need many sweeps.
    """
    choices = kernels.choices_among(paths, pairs.give_up_cost, len(table))
    everyone = np.arange(len(choices.first_option) - 1)
    for _ in range(_MAX_ROUNDS):
        excess, unsettled = kernels.sweep(table, choices, paths.flow, everyone, False)
        if excess <= target:
            return
        visits = 0
        for sweeps in range(1, _MAX_SWEEPS_PER_ROUND + 1):
            visits += len(unsettled)
            left, unsettled = kernels.sweep(table, choices, paths.flow, unsettled, True)
            if sweeps % _SWEEPS_PER_DRIFT == 0:
                kernels.follow_drift(table, choices, paths.flow, unsettled)
            if left <= 0.1 * target or visits > max(len(everyone), _LEAST_VISITS_PER_ROUND):
                break


def _worth_keeping(flow: Floats, overpaid: Floats) -> Bools:
    """Mark the paths in use, and the empty ones that costs could still swing back to.

    Two steep bottlenecks take turns at being the cheaper. If the other were forgotten each time,
    every swing would cost a search.
    """
    return overpaid <= float(overpaid[flow > 0].max(initial=0.0))


def _sum_by_pair(paths: Paths, counted: Bools) -> Floats:
    pair_count = len(paths.first_path) - 1
    pair = np.repeat(np.arange(pair_count), np.diff(paths.first_path))
    return np.bincount(pair, paths.flow * counted, pair_count).astype(np.float64)


def _star(links: Links) -> Star:
    tail, head = links.tail.astype(np.uint32), links.head.astype(np.uint32)
    edge = np.flatnonzero(links.capacity > 0).astype(np.uint32)
    edge = edge[np.argsort(tail[edge], kind="stable")]
    first = np.searchsorted(tail[edge], np.arange(links.node_count + 1)).astype(np.uint32)
    one_way_in = np.bincount(head[edge], minlength=links.node_count) == 1
    return Star(first, edge, head[edge], tail, one_way_in, int(links.first_through_node))


def _edge_table(links: Links) -> Floats:
    is_open = links.capacity > 0
    delay = links.free_flow_time * links.b
    is_constant = np.equal(links.power, 0)
    empty_cost = links.free_flow_time + links.fixed_cost + delay * is_constant
    table = np.zeros((len(links.tail), kernels.ROW_LENGTH))
    table[:, kernels.EMPTY_COST] = np.where(is_open, empty_cost, np.inf)
    table[:, kernels.DELAY_AT_CAPACITY] = np.where(is_constant, 0.0, delay)
    table[is_open, kernels.PER_CAPACITY] = 1.0 / links.capacity[is_open]
    table[:, kernels.POWER] = links.power
    return table


def _pairs(demand: Demand, order: Ints) -> Pairs:
    origin, first = np.unique(demand.origin[order].astype(np.int64), return_index=True)
    give_up_cost = np.where(demand.origin == demand.destination, 0.0, demand.give_up_cost)[order]
    destination = demand.destination[order].astype(np.int64)
    return Pairs(origin, np.append(first, len(order)), destination, give_up_cost)


def _check(links: Links, demand: Demand) -> None:
    """Refuse what the kernels, which check nothing, would crash or loop on."""
    if not len(links.tail) == len(links.head) == len(links.free_flow_time) == len(links.capacity):
        raise ValueError("tail, head, free_flow_time and capacity must be of one length")
    if not len(demand.origin) == len(demand.destination) == len(demand.trips):
        raise ValueError("origin, destination and trips must be of one length")
    for nodes in (links.tail, links.head, demand.origin, demand.destination):
        if np.any((nodes < 0) | (nodes >= links.node_count)):
            raise ValueError(f"nodes must be numbered from 0 to {links.node_count - 1}")
    finite = {
        "free_flow_time": links.free_flow_time,
        "b": links.b,
        "power": links.power,
        "fixed_cost": links.fixed_cost,
        "trips": demand.trips,
    }
    for name, values in finite.items():
        if not np.all(np.isfinite(values) & np.greater_equal(values, 0)):
            raise ValueError(f"{name} must be finite and not negative")
    for name, values in (("capacity", links.capacity), ("give_up_cost", demand.give_up_cost)):
        if not np.all(np.greater_equal(values, 0)):
            raise ValueError(f"{name} must be a number and not negative")


def _check_start(start: Equilibrium, links: Links, demand: Demand) -> None:
    if not (
        start.links.first_through_node == links.first_through_node
        and np.array_equal(start.links.tail, links.tail)
        and np.array_equal(start.links.head, links.head)
        and np.array_equal(start.demand.origin, demand.origin)
        and np.array_equal(start.demand.destination, demand.destination)
        and np.array_equal(start.demand.trips, demand.trips)
    ):
        raise ValueError("a warm start needs the same edges, pairs and trips")
