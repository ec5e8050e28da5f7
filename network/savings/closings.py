"""What is shut in each stage of each earthquake: under every plan, and under some."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from spanwise.arrays import Bools, Floats, Ints
from spanwise.network.graph import Groups

MOST_CHOICES = 40
"""Of one bridge, which share a 64-bit word with its number."""
_SHUT_ANYWAY = 0.1
"""A closure that no plan lifts counts this much: it diverts trips, and it is part of the loss."""
_ROUNDS = 4


class Closings(NamedTuple):
    """How long each closure lasts in each earthquake, under each choice."""

    fixed_days: Floats
    """Earthquakes by closures. Those of bridges with a choice are not used."""
    choice_days: Floats
    """Earthquakes by choices by two: the deck, and the road beneath."""
    choice_bridge: Ints
    """In order. Exactly one of a bridge's choices is taken; leaving it alone is one of them."""


class State(NamedTuple):
    shut: Ints
    """Closures under every plan."""
    doubtful: Ints
    """Closures under some."""
    keys: Ints
    """Their conditions: a bridge's first choice, and a bit for each choice that leaves it open."""


class Stages(NamedTuple):
    """Distinct states of the network, which stand for every stage of every earthquake."""

    states: list[State]
    days: sparse.csr_array
    """Earthquakes by states: the days that each lasts, over its chance of being drawn."""
    stake: Floats
    """Each state's part of all that plans can save, roughly and in any unit."""
    sampled: bool

    def fewer(self, stake: Floats, count: float, rng: np.random.Generator) -> "Stages":
        """Return about so many, drawn by a better ``stake``. Those with none are left out."""
        some = np.flatnonzero(stake > 0)
        chance = chances(stake[some], count)
        taken = drawn(chance, rng)
        kept, chance = some[taken], chance[taken]
        days = sparse.csr_array(self.days[:, kept] / chance)
        sampled = self.sampled or not taken.all()
        return Stages([self.states[i] for i in kept], days, stake[kept] / chance, sampled)


def chances(size: Floats, count: float) -> Floats:
    """Return chances in proportion to size, but none over 1, that add up to about ``count``.

    >>> chances(np.array([1.0, 1, 2, 60]), 2).tolist()
    [0.25, 0.25, 0.5, 1.0]
    """
    if len(size) <= count:
        return np.ones(len(size))
    sure = np.zeros(len(size), bool)
    for _ in range(_ROUNDS):
        chance = np.minimum(size * (max(count - sure.sum(), 1) / size[~sure].sum()), 1)
        if (sure == (sure := chance == 1)).all() or sure.all():
            break
    return np.asarray(chance)


def drawn(chance: Floats, rng: np.random.Generator) -> Bools:
    """Draw each with its chance, systematically, so that the sample is evenly spread."""
    passed = np.floor(np.cumsum(np.append(rng.random(), chance % 1)))
    return np.asarray((np.diff(passed) > 0) | (chance == 1))


def sample_stages(
    closings: Closings,
    closures: Groups,
    daily_stake: Floats,
    earthquake_weight: Floats | None,
    most_stages: float,
    rng: np.random.Generator,
) -> Stages:
    """Draw stages by how long they last, and by the ``daily_stake`` of the closures in doubt.

    With no ``earthquake_weight``, every earthquake gets as many, since each one's loss is needed.
    """
    bridges, starts, counts = np.unique(
        closings.choice_bridge, return_index=True, return_counts=True
    )
    own = bridges[:, None] + [0, closings.fixed_days.shape[1] // 2]
    real = np.diff(closures.start) > 0
    fixed_days = closings.fixed_days * real
    fixed_days[:, own] = 0
    choice_days = closings.choice_days * real[own].repeat(counts, 0)

    def stages_of(earthquake: int) -> tuple[Ints, Floats, Floats, Floats]:
        fixed, days = np.flatnonzero(fixed_days[earthquake]), choice_days[earthquake]
        ends = np.unique(np.concatenate([[0], fixed_days[earthquake, fixed], days.ravel()]))

        def while_shut(shut_days: Floats, which: Ints) -> Floats:
            place = np.searchsorted(ends, shut_days.ravel())
            return np.bincount(place, daily_stake[which].ravel(), len(ends))[:0:-1].cumsum()[::-1]

        always = while_shut(np.minimum.reduceat(days, starts), own)
        in_doubt = (while_shut(np.maximum.reduceat(days, starts), own) - always).clip(0)
        always += while_shut(fixed_days[earthquake, fixed], fixed)
        size = np.diff(ends) * (in_doubt + _SHUT_ANYWAY * always)
        size *= (
            1 / (size.sum() or 1) if earthquake_weight is None else earthquake_weight[earthquake]
        )
        return np.full(len(size), earthquake), ends[1:], np.diff(ends), size

    count = len(fixed_days)
    each = map(stages_of, range(count))
    earthquake, end, days, size = map(np.concatenate, zip(*each, strict=True))
    chance = chances(size, most_stages)
    kept = np.flatnonzero(drawn(chance, rng))

    bit = 1 << (np.arange(counts.sum()) - np.repeat(starts, counts))[:, None]
    known: dict[tuple[bytes, ...], int] = {}
    number = np.empty(len(kept), np.int64)
    for i, stage in enumerate(kept):
        opened = np.add.reduceat((choice_days[earthquake[stage]] < end[stage]) * bit, starts)
        doubtful = (opened > 0) & (opened < (1 << counts[:, None]) - 1)
        shut = np.flatnonzero(fixed_days[earthquake[stage]] >= end[stage])
        keys = (starts[:, None] << MOST_CHOICES | opened)[doubtful]
        state = np.concatenate([shut, own[opened == 0]]), own[doubtful], keys
        number[i] = known.setdefault(tuple(part.tobytes() for part in state), len(known))

    entries = (days / chance)[kept], (earthquake[kept], number)
    return Stages(
        [State(*(np.frombuffer(part, np.int64).copy() for part in key)) for key in known],
        sparse.csr_array(entries, (count, len(known))),
        np.asarray(np.bincount(number, (size / chance)[kept], len(known)), float),
        len(kept) < len(size),
    )
