"""Compiled steps of the path-based equilibrium solver in ``spanwise.network.equilibrium``."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanwise.arrays import Bools, Floats, Ints
from spanwise.network.graph import kernel, subkernel

# Unsigned, so that numba does not test each use for a negative index.
Indexes = NDArray[np.uint32]
Index = int | np.integer[Any]


class Star(NamedTuple):
    """The open edges by tail: node n leaves by ``edge[first[n]:first[n + 1]]``."""

    first: Indexes
    edge: Indexes
    head: Indexes
    """Of each entry of ``edge``."""
    tail: Indexes
    """Of each edge of the network, in the network's order."""
    one_way_in: Bools
    first_through_node: int


class Pairs(NamedTuple):
    """Pairs by origin: those from ``origin[i]`` are ``first[i]`` up to ``first[i + 1]``."""

    origin: Ints
    first: Ints
    destination: Ints
    give_up_cost: Floats


class Paths(NamedTuple):
    """The paths of every pair. A path with no edges holds the trips that are given up.

    Pair p has paths ``first_path[p]`` up to ``first_path[p + 1]``, and path k runs along
    ``edges[first_edge[k]:first_edge[k + 1]]``.
    """

    first_path: Ints
    first_edge: Ints
    edges: Indexes
    flow: Floats


class Choices(NamedTuple):
    """The pairs that have several paths, without the edges that all of a pair's paths share.

    Laid out like ``Paths``. Option k stands for ``path[k]`` and costs ``fixed_cost[k]`` more
    than its edges.
    """

    first_option: Ints
    first_edge: Ints
    edges: Indexes
    path: Ints
    fixed_cost: Floats
    drift: Floats
    """The trips that each option gained in the last sweep that visited it."""


# An edge is one row of a table, so that a shift of flow touches one cache line per edge.
# It costs EMPTY_COST + DELAY_AT_CAPACITY * (FLOW * PER_CAPACITY) ** POWER.
FLOW, COST, SLOPE, EMPTY_COST, DELAY_AT_CAPACITY, PER_CAPACITY, POWER = range(7)
ROW_LENGTH = 8

_LEAST_LOAD = 1e-12  # Keeps the slope finite on an empty edge whose power is below 1.
_MAX_STEPS = 30


@subkernel
def _set_flow(table: Floats, edge: Index, flow: float) -> None:
    """Store an edge's flow with its cost and the cost's derivative."""
    flow = max(flow, 0.0)
    load = flow * table[edge, PER_CAPACITY]
    power = table[edge, POWER]
    rise = load * load * load if power == 4.0 else max(load, _LEAST_LOAD) ** (power - 1.0)
    rise *= table[edge, DELAY_AT_CAPACITY]
    table[edge, FLOW] = flow
    table[edge, COST] = table[edge, EMPTY_COST] + rise * load
    table[edge, SLOPE] = rise * power * table[edge, PER_CAPACITY]


@kernel
def load_paths(table: Floats, paths: Paths) -> None:
    """Set every edge's flow to the sum over its paths, which also clears rounding drift."""
    first_edge, edges = paths.first_edge, paths.edges
    flow = np.zeros(len(table))
    for path in range(len(paths.flow)):
        trips = paths.flow[path]
        for edge in edges[first_edge[path] : first_edge[path + 1]]:
            flow[edge] += trips
    for edge in range(len(table)):
        _set_flow(table, edge, flow[edge])


@kernel
def path_costs(cost: Floats, paths: Paths, give_up_cost: Floats) -> tuple[Floats, Floats]:
    """Return the cost of each path, and the least of them for each pair.

    Edges are added in travel order, as in the search, so a path found again ties to the bit.
    """
    first_path, first_edge, edges = paths.first_path, paths.first_edge, paths.edges
    of_path = np.zeros(len(paths.flow))
    of_pair = np.zeros(len(give_up_cost))
    for pair in range(len(of_pair)):
        least = np.inf
        for path in range(first_path[pair], first_path[pair + 1]):
            total = 0.0 if first_edge[path + 1] > first_edge[path] else give_up_cost[pair]
            for edge in edges[first_edge[path] : first_edge[path + 1]]:
                total += cost[edge]
            of_path[path] = total
            least = min(least, total)
        of_pair[pair] = least
    return of_path, of_pair


@subkernel
def _heap_push(keys: Floats, nodes: Indexes, size: Index, key: float, node: int) -> None:
    """Add to a binary heap that starts at index 1, making ``size`` entries."""
    at = np.uint32(size)
    while keys[np.uint32(at >> 1)] > key:
        parent = np.uint32(at >> 1)
        keys[at], nodes[at] = keys[parent], nodes[parent]
        at = parent
    keys[at], nodes[at] = key, node


@subkernel
def _heap_drop_top(keys: Floats, nodes: Indexes, size: Index) -> None:
    """Remove the least of ``size`` entries.

    The hole sinks to the bottom and the last entry rises from there, which leaves the processor
    fewer branches to guess than stopping on the way down.
    """
    at = np.uint32(1)
    while 2 * at < size:
        child = np.uint32(2 * at + (keys[np.uint32(2 * at + 1)] < keys[np.uint32(2 * at)]))
        keys[at], nodes[at] = keys[child], nodes[child]
        at = child
    _heap_push(keys, nodes, np.int64(at), keys[size], nodes[size])


@subkernel
def _grow_tree(star: Star, cost: Floats, origin: int, label: Floats, via: Indexes) -> None:
    """Dijkstra's search: fill in each node's least cost and the edge that reaches it.

    ``cost`` is in the order of ``star.edge``. A node with one way in is settled as soon as it is
    reached and skips the heap. On a road network of ramps and carriageways that is most of them.
    """
    first, out_edge, out_head, one_way_in = star.first, star.edge, star.head, star.one_way_in
    keys, nodes = np.empty(len(cost) + 2), np.empty(len(cost) + 2, np.uint32)
    settled = np.empty(len(label), np.uint32)
    for index in range(len(label)):
        label[index] = np.inf
    keys[0], label[origin], settled[0] = -np.inf, 0.0, origin
    heaped, done, queued = np.int64(0), 0, 1
    while heaped or done < queued:
        if done < queued:
            node = settled[np.uint32(done)]
            done += 1
        else:
            key, node = keys[1], nodes[1]
            _heap_drop_top(keys, nodes, heaped)
            heaped -= 1
            if key > label[node]:
                continue
        so_far = label[node]
        for at in range(first[node], first[np.uint32(node + 1)]):
            head, reached = out_head[at], so_far + cost[at]
            if reached < label[head]:
                label[head], via[head] = reached, out_edge[at]
                if head < star.first_through_node:
                    continue
                if one_way_in[head]:
                    settled[np.uint32(queued)] = head
                    queued += 1
                else:
                    heaped += 1
                    _heap_push(keys, nodes, heaped, reached, head)


@subkernel
def _trace(
    tail: Indexes, via: Indexes, origin: int, node: int, edges: Indexes, begin: Index
) -> Index:
    """Write the tree's path to a node into ``edges`` from ``begin``, and return where it ends."""
    end = begin
    while node != origin:
        edges[end] = via[node]
        node = tail[via[node]]
        end += 1
    for step in range((end - begin) // 2):
        left, right = begin + step, end - 1 - step
        edges[left], edges[right] = edges[right], edges[left]
    return end


@subkernel
def _copy(source: Indexes, target: Indexes) -> None:
    """Fill the start of ``target``; numba compiles and runs this faster than a slice assignment."""
    for at in range(len(source)):
        target[at] = source[at]


@subkernel
def _any_above(values: Floats, limit: float) -> bool:
    for value in values:  # noqa: SIM110 (numba has no generator expressions)
        if value > limit:
            return True
    return False


@kernel
def cheaper_paths(
    star: Star, table: Floats, pairs: Pairs, cost_to_beat: Floats, trips: Floats
) -> tuple[Paths, Floats]:
    """Return each pair's cheapest path where it beats ``cost_to_beat``, and the lower cost.

    A new path carries the pair's ``trips``, which later origins find on the edges. An origin
    with no positive cost to beat is not searched.
    """
    node_count, pair_count = len(star.one_way_in), len(trips)
    label, via = np.empty(node_count), np.empty(node_count, np.uint32)
    first_path, first_edge = np.zeros(pair_count + 1, np.int64), np.zeros(pair_count + 1, np.int64)
    edges, flow, least = np.empty(node_count, np.uint32), np.zeros(pair_count), np.zeros(pair_count)
    found = 0
    end: Index = np.int64(0)
    edge_cost, has_changed = np.empty(len(star.edge)), True
    for group, origin in enumerate(pairs.origin):
        if _any_above(cost_to_beat[pairs.first[group] : pairs.first[group + 1]], 0.0):
            for at in range(len(edge_cost) if has_changed else 0):
                edge_cost[at] = table[star.edge[at], COST]
            has_changed = False
            _grow_tree(star, edge_cost, origin, label, via)
        for pair in range(pairs.first[group], pairs.first[group + 1]):
            least[pair] = cost_to_beat[pair]
            node = pairs.destination[pair]
            cost = min(label[node], pairs.give_up_cost[pair])
            if cost_to_beat[pair] > 0.0 and cost < cost_to_beat[pair]:
                if end + node_count > len(edges):
                    full, edges = edges, np.empty(2 * len(edges), np.uint32)
                    _copy(full, edges)
                if label[node] <= cost:
                    end = _trace(star.tail, via, origin, node, edges, end)
                if trips[pair] > 0.0:
                    has_changed = True
                    for edge in edges[first_edge[found] : end]:
                        _set_flow(table, np.int64(edge), table[edge, FLOW] + trips[pair])
                least[pair], flow[found] = cost, trips[pair]
                found += 1
                first_edge[found] = end
            first_path[pair + 1] = found
    return Paths(first_path, first_edge[: found + 1], edges[:end], flow[:found]), least


@subkernel
def _same(one: Indexes, other: Indexes) -> bool:
    if len(one) != len(other):
        return False
    at = 0
    while at < len(one) and one[at] == other[at]:
        at += 1
    return at == len(one)


@kernel
def merged(old: Paths, keep: Bools, new: Paths, edges: Indexes) -> Paths:
    """Return the old paths to keep, and the new ones; a path in both is kept once.

    ``edges`` is room for the edges of both.
    """
    most = len(old.flow) + len(new.flow)
    first_path, first_edge = np.zeros(len(old.first_path), np.int64), np.zeros(most + 1, np.int64)
    flow, count = np.zeros(most), 0
    for pair in range(len(first_path) - 1):
        for path in range(old.first_path[pair], old.first_path[pair + 1]):
            if keep[path]:
                route = old.edges[old.first_edge[path] : old.first_edge[path + 1]]
                _copy(route, edges[first_edge[count] :])
                first_edge[count + 1], flow[count] = first_edge[count] + len(route), old.flow[path]
                count += 1
        for path in range(new.first_path[pair], new.first_path[pair + 1]):
            route = new.edges[new.first_edge[path] : new.first_edge[path + 1]]
            twin = first_path[pair]
            while twin < count and not _same(route, edges[first_edge[twin] : first_edge[twin + 1]]):
                twin += 1
            if twin == count:
                _copy(route, edges[first_edge[count] :])
                first_edge[count + 1] = first_edge[count] + len(route)
                count += 1
            flow[twin] += new.flow[path]
        first_path[pair + 1] = count
    return Paths(first_path, first_edge[: count + 1], edges[: first_edge[count]], flow[:count])


@kernel
def choices_among(paths: Paths, give_up_cost: Floats, edge_count: int) -> Choices:
    """Gather what can change when trips switch paths, which is a small part of all the paths."""
    first_option = np.zeros(len(paths.first_path), np.int64)
    first_edge = np.zeros(len(paths.first_edge), np.int64)
    edges, uses = np.empty(len(paths.edges), np.uint32), np.zeros(edge_count, np.int64)
    path_of, fixed_cost = np.zeros(len(paths.flow), np.int64), np.zeros(len(paths.flow))
    choices = options = end = 0
    for pair in range(len(give_up_cost)):
        begin, stop = paths.first_path[pair], paths.first_path[pair + 1]
        if stop - begin < 2:
            continue
        all_edges = paths.edges[paths.first_edge[begin] : paths.first_edge[stop]]
        for edge in all_edges:
            uses[edge] += 1
        for path in range(begin, stop):
            route = paths.edges[paths.first_edge[path] : paths.first_edge[path + 1]]
            for edge in route:
                if uses[edge] < stop - begin:
                    edges[end] = edge
                    end += 1
            path_of[options] = path
            fixed_cost[options] = 0.0 if len(route) else give_up_cost[pair]
            options += 1
            first_edge[options] = end
        for edge in all_edges:
            uses[edge] = 0
        choices += 1
        first_option[choices] = options
    drift = np.zeros(options)
    return Choices(first_option[: choices + 1], first_edge, edges, path_of, fixed_cost, drift)


@subkernel
def _difference(choices: Choices, dear: int, cheap: int, side: Floats, out: Indexes) -> int:
    """Write the edges that just one of two options uses to ``out``, and return their number.

    ``side`` must be zero. It is left at -1 for those of the dear option and 1 for the others.
    """
    first_edge, edges = choices.first_edge, choices.edges
    for option, sign in ((dear, -1.0), (cheap, 1.0)):
        for at in range(np.uint64(first_edge[option]), np.uint64(first_edge[option + 1])):
            side[edges[at]] += sign
    count = 0
    for option in (dear, cheap):
        for at in range(np.uint64(first_edge[option]), np.uint64(first_edge[option + 1])):
            out[np.uint64(count)] = edges[at]
            count += int(side[edges[at]] != 0.0)
    return count


@subkernel
def _shift(table: Floats, edges: Indexes, side: Floats, fixed_extra: float, most: float) -> float:
    """Move up to ``most`` trips, to level the costs of two sides; return how many moved.

    Each trip that moves adds ``side[e]`` to the flow of edge e and saves ``fixed_extra``.
    Newton's method, kept inside a bracket, until the difference has halved. One step is the rule;
    more are needed where a step lands on the steep part of an edge that was empty.
    """
    moved = step = low = enough = 0.0
    high = np.inf
    for attempt in range(_MAX_STEPS):
        extra, cost, slope = fixed_extra, 0.0, 0.0
        for edge in edges:
            if step != 0.0:
                _set_flow(table, np.int64(edge), table[edge, FLOW] + side[edge] * step)
            extra -= side[edge] * table[edge, COST]
            cost += abs(side[edge]) * table[edge, COST]
            slope += side[edge] * side[edge] * table[edge, SLOPE]
        if attempt == 0:
            enough = max(0.5 * extra, 1e-15 * cost)
        if abs(extra) <= enough or attempt == _MAX_STEPS - 1:
            break
        if moved == (most if extra > 0.0 else 0.0):
            break
        low, high = (moved, high) if extra > 0.0 else (low, moved)
        target = min(moved + extra / slope, most)
        if not low < target < high:
            target = 0.5 * (low + min(high, most))
        step, moved = target - moved, target
    return moved


@kernel
def sweep(
    table: Floats, choices: Choices, flow: Floats, among: Ints, moving: bool
) -> tuple[float, Ints]:
    """Visit some choices and, if ``moving``, shift trips to the cheapest option of each.

    Returns what their trips were paying above that option, and the choices that had trips on
    another one.
    """
    first_option, first_edge, edges, path, fixed_cost, drift = choices
    cost, side = np.empty(len(path)), np.zeros(len(table))
    room = np.empty(len(table) + 1, np.uint32)
    unsettled, count, excess = np.empty(len(among), np.int64), 0, 0.0
    for choice in among:
        best = first_option[choice]
        for option in range(first_option[choice], first_option[choice + 1]):
            total = fixed_cost[option]
            for at in range(first_edge[option], first_edge[option + 1]):
                total += table[edges[np.uint64(at)], COST]
            cost[option], drift[option] = total, 0.0
            if total < cost[best]:
                best = option
        unsettled[count], is_unsettled = choice, False
        for option in range(first_option[choice], first_option[choice + 1]):
            trips = flow[path[option]]
            if option == best or trips == 0.0:
                continue
            is_unsettled = True
            excess += trips * (cost[option] - cost[best])
            if moving:
                differing = room[: _difference(choices, option, best, side, room)]
                moved = _shift(table, differing, side, fixed_cost[option] - fixed_cost[best], trips)
                for edge in differing:
                    side[edge] = 0.0
                flow[path[option]] -= moved
                flow[path[best]] += moved
                drift[option] -= moved
                drift[best] += moved
        count += int(is_unsettled)
    return excess, unsettled[:count]


@kernel
def follow_drift(table: Floats, choices: Choices, flow: Floats, among: Ints) -> None:
    """Repeat the last sweep's moves, all together, for as long as that lowers the objective.

    Two pairs that should trade places at a steep bottleneck can each move only a little alone.
    Together their moves cancel there, so this goes as far as thousands of sweeps would.
    """
    first_option, first_edge, edges, path, fixed_cost, drift = choices
    side, fixed_extra, most = np.zeros(len(table)), 0.0, np.inf
    for choice in among:
        for option in range(first_option[choice], first_option[choice + 1]):
            if drift[option] < 0.0:
                most = min(most, flow[path[option]] / -drift[option])
    if not 1.0 < most < np.inf:
        return
    for choice in among:
        for option in range(first_option[choice], first_option[choice + 1]):
            fixed_extra -= drift[option] * fixed_cost[option]
            for at in range(first_edge[option], first_edge[option + 1]):
                side[edges[at]] += drift[option]
    changing, count = np.empty(len(table), np.uint32), 0
    for edge in range(len(table)):
        changing[count] = edge
        count += int(side[edge] != 0.0)
    repeats = _shift(table, changing[:count], side, fixed_extra, most)
    for choice in among:
        for option in range(first_option[choice], first_option[choice + 1]):
            flow[path[option]] = max(flow[path[option]] + repeats * drift[option], 0.0)
