"""The delay that any plan saves over sampled earthquakes, in a form that an optimiser can cut.

Most trips in most stages of recovery take the same time whatever the plan. Each of the rest
becomes a small graph of gates (:mod:`.gate_graphs`), and equal graphs are merged.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from spanwise.arrays import Bools, Floats, Int32s, Ints
from spanwise.network.closure import ClosureModel
from spanwise.network.graph import MS_PER_HOUR, Graph
from spanwise.network.kernels.hierarchy import LANES, NO_PATH_MS
from spanwise.network.kernels.travel_times import TravelTimes
from spanwise.network.savings.closings import (
    MOST_CHOICES,
    Closings,
    State,
    chances,
    drawn,
    sample_stages,
)
from spanwise.network.savings.gate_graphs import Stage, stage_graphs

_STATES_PER_TASK = 64
_FEWEST_TRIPS = 4
_WORTH_THINNING = 1.2
"""Thinning the states times each of them once more, which does not pay to drop only a few."""
_AMONG_OTHERS = 0.5
"""A closure that costs nothing alone may do so among others: this share of the mean is added."""

Mapper = Callable[[Callable[..., Any], Any, Sequence[tuple[Any, ...]]], list[Any]]
"""Returns ``function(shared, *task)`` for each task, in order."""


@dataclass(frozen=True)
class Savings:
    """What any plan saves in each sampled earthquake, as weighted graphs of gates."""

    packed_graphs: Int32s
    """Laid end to end, in the format of :mod:`.gate_graphs`."""
    start: Ints
    """Where each graph begins in ``packed_graphs``, and where the last one ends."""
    weights: sparse.csr_array
    """Earthquakes by graphs: the hours that a graph's saving of one millisecond is worth."""
    earthquake_weight: Floats
    """Each earthquake's probability, or its annual rate."""
    conditions: sparse.csr_array
    """Conditions by choices: 1 for each choice that meets it."""
    worst_hours: Floats
    """Each earthquake's delay with every gate shut. A plan's delay is this less its saving."""
    most_hours: Floats
    """Its saving with every gate open."""
    unmodelled_hours: Floats
    """The most that any plan saves beyond what the graphs say, where gates were left out."""
    alone_hours: Floats
    """By choice: the mean saving in these very stages, if no bridge depended on another."""
    trip_stages: int
    """How many trips, in the states that are modelled, depend on the plan."""
    kept: int
    """How many of those are modelled. If fewer, they are a weighted, unbiased sample."""
    stages_sampled: bool
    """Whether the stages of recovery were too many, so that they are sampled too."""

    @cached_property
    def mean_weights(self) -> Floats:
        return np.asarray(self.earthquake_weight @ self.weights)

    @cached_property
    def most_ms(self) -> Int32s:
        """The most that a plan can save on each graph."""
        return self.packed_graphs[self.start[:-1] + 1]

    @property
    def condition_choice(self) -> Ints:
        """A choice that meets each condition, which tells whose it is."""
        return np.asarray(self.conditions.indices[self.conditions.indptr[:-1]])

    def first_gates(self) -> tuple[Ints, Bools]:
        """Return a choice that each graph's first gate needs, and whether it needs nothing else."""
        words, start = self.packed_graphs, self.start[:-1]
        gate = start + 4 + 2 * words[start + 3]
        return self.condition_choice[words[gate + 1]], (words[start] == 2) & (words[gate] == 1)

    @cached_property
    def longest(self) -> int:
        return int(np.diff(self.start).max(initial=0))


class _Roads(NamedTuple):
    model: ClosureModel
    graph: Graph
    hours_per_ms: Floats
    """A day's worth of one millisecond, for each pair."""
    most_gates: int | None


class _Part(NamedTuple):
    graphs: list[bytes]
    weights: sparse.csr_array
    """States by graphs, for one day."""
    hours: Floats
    """States by the worst, the most and the unmodelled, for one day."""
    trip_stages: int
    kept: int


def _spans(roads: _Roads, states: Sequence[State]) -> Iterator[Stage]:
    """Yield each state's times, with every gate shut and with every gate open."""
    model, per_call = roads.model, LANES // 2
    travel_times = TravelTimes(model.hierarchy, model.pairs)
    cap_ms = round(model.lost_trip_hours * MS_PER_HOUR)
    lost_ms = np.minimum(model.base_ms.astype(np.int64) + cap_ms, NO_PATH_MS).astype(np.int32)
    for at in range(0, len(states), per_call):
        batch = states[at : at + per_call]
        closed = [s for one in batch for s in (np.append(one.shut, one.doubtful), one.shut)]
        times_ms = np.ascontiguousarray(travel_times(closed, None, model.closures).T)
        queues_ms = np.ascontiguousarray(model.longest_queues(closed).T)
        for shut in range(0, len(closed), 2):
            least_ms = queues_ms[shut + 1]
            limit_ms = np.minimum(times_ms[shut], lost_ms - least_ms)
            more_ms = queues_ms[shut] - least_ms
            waits = least_ms, more_ms, np.minimum(more_ms, lost_ms - least_ms - limit_ms)
            yield Stage(limit_ms, times_ms[shut + 1], travel_times, shut, shut + 1, *waits)


def _hours(roads: _Roads, stage: Stage) -> tuple[float, Floats]:
    """Return a day's delay with every gate shut, and what opening them all saves each pair."""
    worst_ms = stage.limit_ms + stage.least_wait_ms + stage.room_ms - roads.model.base_ms
    saved_ms = np.maximum(stage.limit_ms - stage.best_ms, 0) + stage.room_ms
    return float((roads.hours_per_ms * worst_ms).sum()), saved_ms * roads.hours_per_ms


def _daily_stakes(roads: _Roads, states: list[State]) -> Floats:
    """Return states by two: a day's worst delay, and the most of it that a plan can save."""
    each = (_hours(roads, stage) for stage in _spans(roads, states))
    return np.array([(worst, saved.sum()) for worst, saved in each])


def _build_part(
    roads: _Roads, states: list[State], conditions: list[Ints], counts: Floats, seed: list[int]
) -> _Part:
    """Model about ``counts`` trips of each state, drawn by what a plan could save them."""
    rng, model, known = np.random.default_rng(seed), roads.model, dict[bytes, int]()
    entries = [(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))]
    sums, trip_stages, kept = np.zeros((len(states), 3)), 0, 0
    for row, (state, stage) in enumerate(zip(states, _spans(roads, states), strict=True)):
        sums[row, 0], hours = _hours(roads, stage)
        if not len(pairs := np.flatnonzero(hours)):
            continue
        # By the root of a traveller's stake: small delays decide which bridges just get in.
        chance = chances(np.sqrt(hours[pairs] * roads.hours_per_ms[pairs]), counts[row])
        taken = drawn(chance, rng)
        trip_stages, pairs, chance = trip_stages + len(pairs), pairs[taken], chance[taken]
        if not len(pairs):
            continue
        words, stops, missed_ms = stage_graphs(
            model, roads.graph, state, stage, conditions[row], pairs, roads.most_gates
        )
        weight = roads.hours_per_ms[pairs] / chance
        sums[row, 1:] = (hours[pairs] / chance).sum(), (weight * missed_ms).sum()
        cuts = np.append(0, stops) * words.itemsize
        real = np.flatnonzero(cuts[1:] > cuts[:-1])
        graphs = map(words.tobytes().__getitem__, map(slice, *cuts[[real, real + 1]].tolist()))
        number = np.array([known.setdefault(graph, len(known)) for graph in graphs], np.int64)
        entries.append((weight[real // 2], np.full_like(number, row), number))
        kept += len(pairs)
    value, rows, number = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((value, (rows, number)), (len(states), len(known)))
    return _Part(list(known), matrix, sums, trip_stages, kept)


def thinned(savings: Savings, most_words: float, seed: int) -> Savings:
    """Return a weighted, unbiased sample of the graphs, drawn by the most that each can save.

    Parameters
    ----------
    savings : Savings
        The whole model.
    most_words : float
        About how long the sample's ``packed_graphs`` may be.
    seed : int
        For the draw.

    Returns
    -------
    Savings
        ``savings`` itself, if it is small enough already.
    """
    if len(savings.packed_graphs) <= most_words:
        return savings
    stakes, sizes = savings.mean_weights * savings.most_ms, np.diff(savings.start)
    chance = chances(stakes, most_words / sizes.mean())
    taken = drawn(chance, np.random.default_rng(seed))
    kept = np.flatnonzero(taken)
    return replace(
        savings,
        packed_graphs=savings.packed_graphs[np.repeat(taken, sizes)],
        start=np.append(0, np.cumsum(sizes[kept])),
        weights=sparse.csr_array(savings.weights[:, kept] / chance[kept]),
        kept=round(savings.kept * len(kept) / len(sizes)),
    )


def _met_by(keys: Ints, choices: int) -> sparse.csr_array:
    """Return conditions by choices: 1 for each choice that meets it."""
    condition, bit = np.nonzero(keys[:, None] >> np.arange(MOST_CHOICES) & 1)
    choice = (keys >> MOST_CHOICES)[condition] + bit
    return sparse.csr_array((np.ones(len(bit)), (condition, choice)), (len(keys), choices))


def _saved_alone(states: list[State], days: Floats, daily_hours: Floats, choices: int) -> Floats:
    """Return by choice the hours that it saves in these states, if no bridge depends on another."""
    keys = np.concatenate([np.empty(0, np.int64), *(state.keys for state in states)])
    hours = [own * daily_hours[state.doubtful] for state, own in zip(states, days, strict=True)]
    keys, condition = np.unique(keys, return_inverse=True)
    by_condition = np.bincount(condition, np.concatenate([[], *hours]), len(keys))
    return np.asarray(by_condition @ _met_by(keys, choices), float)


def _pieces(count: int) -> list[slice]:
    """Few states mean a large network, where each is slow and the work must still be shared."""
    size = min(_STATES_PER_TASK, LANES // 2 * (1 + count // 100))
    return [slice(i, i + size) for i in range(0, count or 1, size)]


def _one_by_one(
    function: Callable[..., Any], shared: Any, tasks: Sequence[tuple[Any, ...]]
) -> list[Any]:
    return [function(shared, *task) for task in tasks]


def build_savings(
    model: ClosureModel,
    graph: Graph,
    closings: Closings,
    pair_weight: Floats | None = None,
    *,
    earthquake_weight: Floats | None = None,
    alone_hours: Floats | None = None,
    each_earthquake: bool = False,
    most_stages: float = np.inf,
    most_states: float = np.inf,
    most_trips: float = np.inf,
    most_gates: int | None = None,
    seed: int = 0,
    mapper: Mapper = _one_by_one,
) -> Savings:
    """Model what any plan saves. Whatever is sampled is weighted to leave no bias.

    Parameters
    ----------
    model, graph : ClosureModel, Graph
        The roads and their trips.
    closings : Closings
        How long each closure lasts in each earthquake, under each choice.
    pair_weight : array, optional
        The travellers a day of each of the model's pairs. By default, its trips.
    earthquake_weight : array, optional
        Each earthquake's probability or annual rate. By default they are equally likely.
    alone_hours : array, optional
        The delay a day of each closure by itself, which steers the sampling of stages.
    each_earthquake : bool
        Whether every earthquake's own loss is needed, and not only their weighted sum.
    most_stages : float
        Beyond so many in all, stages of recovery are drawn by a rough guess at what is at stake.
    most_states, most_trips : float
        Beyond these, the distinct states and the trips in them are drawn by what truly is.
    most_gates : int, optional
        A trip's graph takes in only so many gates: those that are most on its way.
    seed : int
        For the sampling.
    mapper : callable
        Runs the pieces of work.

    Returns
    -------
    Savings
        The graphs, with their weights in each earthquake.
    """
    if np.bincount(closings.choice_bridge).max(initial=0) > MOST_CHOICES:
        raise ValueError(f"a bridge may have at most {MOST_CHOICES} choices")
    pair_weight = model.pair_trips if pair_weight is None else pair_weight
    hours_per_ms = pair_weight * (model.base_ms < NO_PATH_MS) / MS_PER_HOUR
    roads = _Roads(model, replace(graph), hours_per_ms, most_gates)
    count, closures = closings.fixed_days.shape
    odds = np.full(count, 1 / count) if earthquake_weight is None else earthquake_weight
    alone = np.zeros(closures) if alone_hours is None else alone_hours.clip(0)
    stake = alone + (_AMONG_OTHERS * alone.mean() or 1)
    steering, rng = None if each_earthquake else odds, np.random.default_rng([seed, 0])
    stages = sample_stages(closings, model.closures, stake, steering, most_stages, rng)
    worst_hours, choices = None, len(closings.choice_bridge)
    unsaved_hours = np.zeros(choices)
    if len(stages.states) > _WORTH_THINNING * most_states:
        batches = [(stages.states[own],) for own in _pieces(len(stages.states))]
        worst, most = np.vstack(mapper(_daily_stakes, roads, batches)).T
        worst_hours = stages.days @ worst
        at_stake = most * (days := odds @ stages.days)
        # States in which no plan saves anything are never drawn, so they are counted here.
        unsaved_hours = _saved_alone(stages.states, days * (at_stake <= 0), alone, choices)
        stages = stages.fewer(at_stake, most_states, rng)
    states, share = stages.states, stages.stake / (stages.stake.sum() or 1)
    keys = np.unique(np.concatenate([np.empty(0, np.int64), *(state.keys for state in states)]))
    conditions = [np.searchsorted(keys, state.keys) for state in states]
    trips = np.maximum(most_trips * (share + 1 / max(len(states), 1)) / 2, _FEWEST_TRIPS)
    pieces = _pieces(len(states))
    tasks = [(states[own], conditions[own], trips[own], [seed, 1, own.start]) for own in pieces]
    parts: list[_Part] = mapper(_build_part, roads, tasks)

    known: dict[bytes, int] = {}
    numbers = [
        np.array([known.setdefault(graph, len(known)) for graph in part.graphs], np.int64)
        for part in parts
    ]
    weights = [
        sparse.csr_array((w.data, number[w.indices], w.indptr), (w.shape[0], len(known)))
        for number, w in zip(numbers, (part.weights for part in parts), strict=True)
    ]
    worst, most_hours, unmodelled_hours = (
        stages.days @ np.vstack([part.hours for part in parts])
    ).T
    return Savings(
        np.frombuffer(b"".join(known), np.int32).copy(),
        np.cumsum([0, *map(len, known)]) // 4,
        sparse.csr_array(stages.days @ sparse.vstack(weights, format="csr")),
        odds,
        _met_by(keys, choices),
        worst if worst_hours is None else worst_hours,
        most_hours,
        unmodelled_hours,
        unsaved_hours + _saved_alone(states, odds @ stages.days, alone, choices),
        sum(part.trip_stages for part in parts),
        sum(part.kept for part in parts),
        stages.sampled,
    )
