"""Which bridges matter most: alone, among others that fall, and in small sets."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd

from spanwise.arrays import Floats, Ints
from spanwise.network.closure import DELAY, PEOPLE, STRANDED, ClosureModel, daily_totals
from spanwise.network.graph import group_by
from spanwise.network.kernels.paths import new_search, shortest_path
from spanwise.network.traffic import Traffic

Evaluate = Callable[[Sequence[Ints]], Floats]
"""``daily_totals`` for a model, on whatever workers the caller has."""
_Set = tuple[int, ...]

_PROBE_TRIPS = 3
_PAIRS_SHARE = 0.6
_NOISE = 1e-9


def closure_flows(model: ClosureModel) -> Floats:
    """Return the trips a day that usually pass each closure.

    Parameters
    ----------
    model : ClosureModel
        Each trip takes its quickest path on empty roads.

    Returns
    -------
    ndarray, shape (closures,)
        Both directions together: on each deck, and then beneath each.
    """
    users = model.users
    return np.asarray(
        np.bincount(users.owners(), model.pair_trips[users.items], len(users.start) - 1), float
    )


def losses_alone(model: ClosureModel, evaluate: Evaluate) -> Floats:
    """Return a day's losses with each bridge shut, and every other one open.

    A closure on no usual path costs nothing, and closures of the same edges cost the same.

    Parameters
    ----------
    model : ClosureModel
        The roads and their trips.
    evaluate : callable
        Gives :func:`daily_totals` of a list of states, perhaps on other workers.

    Returns
    -------
    ndarray, shape (2, bridges, 4)
        Those totals with the deck shut, and then with the road beneath shut too.
    """
    closures, matters = model.closures, np.diff(model.users.start) > 0
    count = len(matters) // 2
    wanted: dict[_Set, tuple[Ints, list[tuple[int, int]]]] = {}
    for b in np.flatnonzero(matters[:count] | matters[count:]).tolist():
        for collapsed, state in enumerate((np.array([b]), np.array([b, count + b]))):
            if matters[state].any():
                edges = tuple(np.unique(closures.gather(state)[1]))
                wanted.setdefault(edges, (state, []))[1].append((collapsed, b))
    # Neighbours in the hierarchy make the same shortcuts stale.
    order = sorted(wanted, key=lambda edges: model.hierarchy.edge_node[edges[0]])
    losses = np.zeros((2, count, 4))
    for edges, totals in zip(order, evaluate([wanted[edges][0] for edges in order]), strict=True):
        for place in wanted[edges][1]:
            losses[place] = totals
    return losses


def loss_shares(
    model: ClosureModel,
    closed_days: Floats,
    alone_hours: Floats,
    steps: int,
    seed: Sequence[int],
    event_weight: Floats | None = None,
) -> tuple[Floats, float]:
    """Share out earthquakes' delay among the closures that cause it.

    Closures are lifted one at a time as they reopen, ties in random order. The fall in daily delay
    at each, times its days shut, is its share, and the shares add up to the loss. Among closures
    of equal length this is a sample of the Shapley value.

    Parameters
    ----------
    model : ClosureModel
        The roads and their trips.
    closed_days : ndarray, shape (earthquakes, closures)
        The day on which each reopens.
    alone_hours : ndarray, shape (closures,)
        Each one's daily delay by itself, by which a group's share is split.
    steps : int
        With more closures than this, minor ones are lifted in groups.
    seed : sequence of int
        For the order of ties.
    event_weight : ndarray, shape (earthquakes,), optional
        Probabilities or annual rates. By default 1 each.

    Returns
    -------
    shares : ndarray, shape (closures,)
        Vehicle-hours, as a weighted sum over the earthquakes.
    exact_hours : float
        The part of their total that no group had to split.
    """
    rng, real = np.random.default_rng(seed), np.diff(model.closures.start) > 0
    weight = alone_hours + 0.1 * max(alone_hours[real].mean() if real.any() else 0, _NOISE)
    orders, cuts = [], []
    for days in closed_days:
        shut = rng.permutation(np.flatnonzero((days > 0) & real))
        order = shut[np.argsort(-days[shut], kind="stable")]
        orders.append(order)
        cuts.append(_cuts(days[order], weight[order], steps))
    states = [order[:cut] for order, ends in zip(orders, cuts, strict=True) for cut in ends]
    delays = np.split(
        daily_totals(model, states)[:, DELAY], np.cumsum([len(ends) for ends in cuts])
    )
    shares, exact_hours = np.zeros(closed_days.shape[1]), 0.0
    weighted_days = closed_days if event_weight is None else closed_days * event_weight[:, None]
    for days, order, ends, delay in zip(weighted_days, orders, cuts, delays, strict=False):
        sizes = np.diff(ends, prepend=0)
        group = np.repeat(np.arange(len(ends)), sizes)
        group_hours = np.diff(delay, prepend=0) * days[order[ends - 1]]
        shares[order] += (
            group_hours[group] * weight[order] / np.bincount(group, weight[order])[group]
        )
        exact_hours += group_hours[sizes == 1].sum()
    return shares, exact_hours


def _cuts(days: Floats, weight: Floats, steps: int) -> Ints:
    """Return where groups end: at each stage's end, and around the closures that weigh most."""
    if len(days) <= steps:
        return np.arange(1, len(days) + 1)
    ends = np.flatnonzero(np.diff(days, append=0)) + 1
    heaviest = np.argsort(-days * weight, kind="stable")
    wanted = np.concatenate([ends, np.column_stack([heaviest + 1, heaviest]).ravel()])
    return np.sort(pd.unique(wanted[wanted > 0])[: max(steps, len(ends))])


def critical_sets(
    traffic: Traffic,
    model: ClosureModel,
    alone: Floats,
    evaluate: Evaluate,
    budget: int,
    ratio: float,
) -> pd.DataFrame:
    """Return pairs and triples that cut a place off, or cost ``ratio`` times their parts or more.

    Every pair is tried if the budget allows. Otherwise, and for triples, a set grows by a bridge
    on the way round it, busiest first: only such a bridge can make the way round worse.

    Parameters
    ----------
    traffic, model : Traffic, ClosureModel
        The roads and their trips.
    alone : ndarray, shape (bridges, 4)
        The daily totals with each deck shut.
    evaluate : callable
        Gives the daily totals of a list of states.
    budget : int
        About how many states may be evaluated.
    ratio : float
        A set's parts are its worst split into one bridge and the rest.

    Returns
    -------
    DataFrame
        ``bridges`` (a tuple of positions), ``cuts_off``, ``delay_hours_per_day``,
        ``parts_hours_per_day``, ``stranded_trips_per_day`` and ``people_cut_off``, with the
        greatest excess over its parts first.
    """
    count = traffic.bridge_count
    grow = _Growth(traffic, model)
    flows = closure_flows(model)[:count]
    known: dict[_Set, Floats] = {(b,): alone[b] for b in range(count)}

    def learn(sets: Iterable[_Set]) -> None:
        new = [members for members in dict.fromkeys(sets) if members not in known]
        known.update(zip(new, evaluate([np.array(members) for members in new]), strict=True))

    if comb(len(grow.bridges), 2) <= budget:
        pairs: list[_Set] = list(combinations(grow.bridges, 2))
    else:
        busiest = sorted(grow.bridges, key=lambda b: -flows[b])
        pairs = grow.sets([(b,) for b in busiest], int(_PAIRS_SHARE * budget))
    learn(pairs)

    def parts(members: _Set) -> Floats:
        """The most that the set's loss could be put down to a smaller set plus one bridge."""
        splits = [known[(b,)] + known[tuple(m for m in members if m != b)] for b in members]
        return np.asarray(np.max(splits, axis=0))

    def excess(members: _Set) -> float:
        return float(known[members][DELAY] - parts(members)[DELAY])

    worse = sorted((pair for pair in pairs if excess(pair) > _NOISE), key=excess, reverse=True)
    triples = grow.sets(worse, int((1 - _PAIRS_SHARE) * budget / 2))
    learn([*triples, *(pair for triple in triples for pair in combinations(triple, 2))])
    rows = []
    for members in pairs + triples:
        together, apart = known[members], parts(members)
        cuts_off = bool((together > apart * (1 + _NOISE) + _NOISE)[[STRANDED, PEOPLE]].any())
        if cuts_off or together[DELAY] > max(ratio * apart[DELAY], _NOISE):
            rows.append(
                (members, cuts_off, together[DELAY], apart[DELAY], *together[[STRANDED, PEOPLE]])
            )
    names = [
        "delay_hours_per_day",
        "parts_hours_per_day",
        "stranded_trips_per_day",
        "people_cut_off",
    ]
    table = pd.DataFrame(rows, columns=["bridges", "cuts_off", *names])
    order = np.argsort((table[names[1]] - table[names[0]]).to_numpy(float), kind="stable")
    return table.iloc[order].reset_index(drop=True)


class _Growth:
    """Finds the bridges on the ways round a set of closed ones."""

    def __init__(self, traffic: Traffic, model: ClosureModel) -> None:
        self._traffic, self._users, self._trips = traffic, model.users, model.pair_trips
        self._search = new_search(traffic.graph)
        self._ends = np.argsort(model.hierarchy.rank)[[model.pairs.origin, model.pairs.destination]]
        decks = {tuple(traffic.closures.of(b)): b for b in reversed(range(traffic.bridge_count))}
        self.bridges = sorted(b for edges, b in decks.items() if edges)
        """One bridge for each set of edges that some bridge closes."""
        owner, edges = traffic.closures.gather(np.array(self.bridges, dtype=np.int64))
        self._on_edge = group_by(
            edges, len(traffic.graph.tail), np.array(self.bridges, np.int64)[owner]
        )

    def sets(self, seeds: Iterable[_Set], limit: int) -> list[_Set]:
        found: dict[_Set, None] = {}
        for seed in seeds:
            if len(found) >= limit:
                break
            found.update(
                dict.fromkeys(tuple(sorted((*seed, b))) for b in self._on_ways_round(seed))
            )
        return list(found)[:limit]

    def _on_ways_round(self, members: _Set) -> list[int]:
        graph = self._traffic.graph
        edges = self._traffic.closures.gather(np.array(members))[1]
        probes = list(zip(graph.tail[edges], graph.head[edges], strict=True))
        for b in members:
            users = self._users.of(b)
            users = users[self._trips[users] > 0]
            heaviest = users[np.lexsort((users, -self._trips[users]))[:_PROBE_TRIPS]]
            probes += zip(self._ends[0][heaviest], self._ends[1][heaviest], strict=True)

        def bridges_between(source: int, target: int) -> set[int]:
            path = shortest_path(self._search, graph.time_ms, source, target)[1]
            return set(self._on_edge.gather(path)[1].tolist())

        usual = [bridges_between(*probe) for probe in probes]
        self._search.closed[edges] = True
        found = [
            bridges_between(*probe) - before for probe, before in zip(probes, usual, strict=True)
        ]
        self._search.closed[edges] = False
        return sorted(set().union(*found))
