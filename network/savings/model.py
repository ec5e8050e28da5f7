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
from spanwise.network.savings.closings import MOST_CHOICES, Closings, State, states_of
from spanwise.network.savings.gate_graphs import Stage, stage_graphs, with_queue_graphs

_PILOT_EARTHQUAKES = 6
_PILOT_TRIPS = 2000
_FEWEST_TRIPS = 100
_MOST_MERGING = 10
"""Trips are all kept if their graphs fit once merged, and unmerged would this many times over."""
_EARTHQUAKES_PER_TASK = 10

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
    trip_stages: int
    """How many trips, in some stage of some earthquake, depend on the plan."""
    kept: int
    """How many of those are modelled. If fewer, they are a weighted, unbiased sample."""
    stages_sampled: bool
    """Whether some recovery had too many stages, so that they are sampled too."""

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
    pair_weight: Floats
    most_stages: int
    seed: int
    most_gates: int | None
    lightest_hours: float = 0.0
    """A trip that could save less than this is kept with a chance in proportion."""

    def states(self, closings: Closings, first: int = 0) -> list[State]:
        return list(states_of(closings, self.model.closures, self.most_stages, self.seed, first))


class _Part(NamedTuple):
    graphs: list[bytes]
    weights: sparse.csr_array
    hours: Floats
    """The worst, the most and the unmodelled, by earthquake."""
    trip_stages: int
    kept: int


def _spans(roads: _Roads, states: Sequence[State]) -> Iterator[tuple[State, Stage, Floats]]:
    """Yield each state, its times, and the hours that a plan could save each pair in it."""
    model, per_call = roads.model, LANES // 2
    travel_times = TravelTimes(model.hierarchy, model.pairs)
    cap_ms = round(model.lost_trip_hours * MS_PER_HOUR)
    lost_ms = np.minimum(model.base_ms.astype(np.int64) + cap_ms, NO_PATH_MS)
    for at in range(0, len(states), per_call):
        batch = states[at : at + per_call]
        closed = [s for one in batch for s in (np.append(one.shut, one.doubtful), one.shut)]
        times_ms = travel_times(closed, None, model.closures)
        for i, state in enumerate(batch):
            most_ms, least_ms = model.longest_queues(closed[2 * i : 2 * i + 2], 2).T.astype(
                np.int64
            )
            limit_ms = np.minimum(times_ms[:, 2 * i], lost_ms - least_ms)
            more_ms = most_ms - least_ms
            waits = least_ms, more_ms, np.minimum(more_ms, lost_ms - least_ms - limit_ms)
            stage = Stage(limit_ms, times_ms[:, 2 * i + 1], travel_times, 2 * i, 2 * i + 1, *waits)
            hours = ((limit_ms - stage.best_ms).clip(0) + stage.room_ms) * roads.pair_weight
            yield state, stage, hours * (state.days / MS_PER_HOUR)


def _drawn(chance: Floats, rng: np.random.Generator) -> Bools:
    """Draw each with its chance, systematically, so that the sample is evenly spread."""
    passed = np.floor(np.cumsum(np.append(rng.random(), chance % 1)))
    return np.asarray((np.diff(passed) > 0) | (chance == 1))


def _build_part(shared: tuple[_Roads, Ints], closings: Closings, odds: Floats, first: int) -> _Part:
    roads, keys = shared
    rng, count = np.random.default_rng([roads.seed, first, 1]), len(closings.fixed_days)
    known: dict[bytes, int] = {}
    entries = [(np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))]
    sums, trip_stages, kept = np.zeros((3, count)), 0, 0
    worst_hours, most_hours, unmodelled_hours = sums
    for state, stage, hours in _spans(roads, roads.states(closings, first)):
        weight = roads.pair_weight * (state.days / MS_PER_HOUR)
        worst_ms = stage.limit_ms + stage.least_wait_ms + stage.room_ms
        worst_hours[state.earthquake] += (weight * (worst_ms - roads.model.base_ms)).sum()
        pairs = np.flatnonzero(hours)
        trip_stages += len(pairs)
        stake = hours[pairs] * odds[state.earthquake]
        chance = stake / np.maximum(stake, roads.lightest_hours)
        # A state has a fixed cost, so one with few sampled trips is itself sampled.
        few = min(max(_FEWEST_TRIPS, len(state.doubtful)), len(pairs))
        state_chance = min(max(chance.sum() / max(few, 1), chance.max(initial=0)), 1)
        if rng.random() >= state_chance:
            continue
        if not (drawn := _drawn(chance / state_chance, rng)).any():
            continue
        pairs, condition = pairs[drawn], np.searchsorted(keys, state.keys)
        graphs, missed_ms = stage_graphs(
            roads.model, roads.graph, state, stage, condition, pairs, roads.most_gates
        )
        weight = weight[pairs] / chance[drawn]
        most_hours[state.earthquake] += (hours[pairs] / chance[drawn]).sum()
        unmodelled_hours[state.earthquake] += (weight * missed_ms).sum()
        graphs, trip = with_queue_graphs(roads.model, state, stage, condition, pairs, graphs)
        weight, real = weight[trip], np.fromiter(map(bool, graphs), bool)
        number = np.array(
            [known.setdefault(graph, len(known)) for graph in graphs if graph], np.int64
        )
        entries.append((weight[real], np.full_like(number, state.earthquake), number))
        kept += len(pairs)
    value, earthquake, number = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((value, (earthquake, number)), (count, len(known)))
    return _Part(list(known), matrix, sums, trip_stages, kept)


def _threshold(hours: Floats, count: float) -> float:
    """Return the weight below which trips are sampled, so that about ``count`` are kept."""
    if len(hours) <= count:
        return 0.0
    falling = np.sort(hours)[::-1]
    kept = np.arange(len(hours)) + np.cumsum(falling[::-1])[::-1] / falling
    certain = int(np.searchsorted(kept, count))
    return float(falling[certain:].sum() / (count - certain))


def _lightest_hours(
    roads: _Roads,
    keys: Ints,
    closings: Closings,
    odds: Floats,
    most_words: float,
    most_trips: float,
) -> float:
    """Judge from a few earthquakes how far trips must be thinned to fit in ``most_words``."""
    step = max(len(odds) // _PILOT_EARTHQUAKES, 1)
    some = slice(step // 2, None, step)
    pilot, odds = closings.of(some), odds[some]
    share = len(pilot.fixed_days) / len(closings.fixed_days)
    room, most_trips = share * most_words, share * most_trips
    spans = _spans(roads, roads.states(pilot))
    stakes = (hours[hours > 0] * odds[state.earthquake] for state, _, hours in spans)
    hours = np.concatenate([np.empty(0), *stakes])

    def sizes(trips: float) -> list[float]:
        few = roads._replace(lightest_hours=_threshold(hours, trips))
        return [len(graph) / 4 for graph in _build_part((few, keys), pilot, odds, 0).graphs]

    trips = room / np.mean(sizes(_PILOT_TRIPS) or [1])
    if trips < len(hours) < min(_MOST_MERGING * trips, most_trips) and sum(sizes(np.inf)) <= room:
        return 0.0
    return _threshold(hours, min(trips, most_trips))


def thinned(savings: Savings, most_words: float, seed: int) -> Savings:
    """Return a weighted, unbiased sample of the graphs, of about this size."""
    if len(savings.packed_graphs) <= most_words:
        return savings
    stakes, sizes = savings.mean_weights * savings.most_ms, np.diff(savings.start)
    lightest = _threshold(stakes, most_words / sizes.mean())
    chance = stakes / np.maximum(stakes, lightest)
    drawn = _drawn(chance, np.random.default_rng(seed))
    kept = np.flatnonzero(drawn)
    return replace(
        savings,
        packed_graphs=savings.packed_graphs[np.repeat(drawn, sizes)],
        start=np.append(0, np.cumsum(sizes[kept])),
        weights=sparse.csr_array(savings.weights[:, kept] / chance[kept]),
        kept=round(savings.kept * len(kept) / len(sizes)),
    )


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
    most_words: float = np.inf,
    most_trips: float = np.inf,
    most_stages: int = 10**6,
    most_gates: int | None = None,
    seed: int = 0,
    mapper: Mapper = _one_by_one,
) -> Savings:
    """``pair_weight`` is each of the model's pairs' travellers a day; by default, its trips.

    Without ``earthquake_weight``, the earthquakes are equally likely.

    Beyond ``most_words`` or ``most_trips``, trips are sampled; beyond ``most_stages`` in one
    earthquake, stages are. A trip's graph takes in the ``most_gates`` that are most on its way.
    """
    if np.bincount(closings.choice_bridge).max(initial=0) > MOST_CHOICES:
        raise ValueError(f"a bridge may have at most {MOST_CHOICES} choices")
    pair_weight = model.pair_trips if pair_weight is None else pair_weight
    roads = _Roads(
        model,
        replace(graph),
        pair_weight * (model.base_ms < NO_PATH_MS),
        most_stages,
        seed,
        most_gates,
    )
    count = len(closings.fixed_days)
    odds = np.full(count, 1 / count) if earthquake_weight is None else earthquake_weight
    seen = [(state.keys, state.sampled) for state in roads.states(closings)]
    keys = np.unique(np.concatenate([np.empty(0, np.int64), *(own for own, _ in seen)]))
    sampled = any(sampled for _, sampled in seen)
    if np.isfinite(most_words):
        roads = roads._replace(
            lightest_hours=_lightest_hours(roads, keys, closings, odds, most_words, most_trips)
        )
    pieces = (slice(i, i + _EARTHQUAKES_PER_TASK) for i in range(0, count, _EARTHQUAKES_PER_TASK))
    tasks = [(closings.of(own), odds[own], own.start) for own in pieces]
    parts: list[_Part] = mapper(_build_part, (roads, keys), tasks)

    known: dict[bytes, int] = {}
    numbers = [
        np.array([known.setdefault(graph, len(known)) for graph in part.graphs], np.int64)
        for part in parts
    ]
    weights = [
        sparse.csr_array((w.data, number[w.indices], w.indptr), (w.shape[0], len(known)))
        for number, w in zip(numbers, (part.weights for part in parts), strict=True)
    ]
    condition, bit = np.nonzero(keys[:, None] >> np.arange(MOST_CHOICES) & 1)
    choice = (keys >> MOST_CHOICES)[condition] + bit
    worst_hours, most_hours, unmodelled_hours = np.hstack([part.hours for part in parts])
    return Savings(
        np.frombuffer(b"".join(known), np.int32).copy(),
        np.cumsum([0, *map(len, known)]) // 4,
        sparse.vstack(weights, format="csr"),
        odds,
        sparse.csr_array(
            (np.ones(len(bit)), (condition, choice)), (len(keys), len(closings.choice_bridge))
        ),
        worst_hours,
        most_hours,
        unmodelled_hours,
        sum(part.trip_stages for part in parts),
        sum(part.kept for part in parts),
        sampled,
    )
