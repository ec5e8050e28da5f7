"""What is shut in each stage of each earthquake: under every plan, and under some."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.network.graph import Groups

MOST_CHOICES = 40
"""Of one bridge, which share a 64-bit word with its number."""


class Closings(NamedTuple):
    """How long each closure lasts in each earthquake, under each choice."""

    fixed_days: Floats
    """Earthquakes by closures. Those of bridges with a choice are not used."""
    choice_days: Floats
    """Earthquakes by choices by two: the deck, and the road beneath."""
    choice_bridge: Ints
    """In order. Exactly one of a bridge's choices is taken; leaving it alone is one of them."""

    def of(self, earthquakes: slice) -> "Closings":
        return Closings(
            self.fixed_days[earthquakes], self.choice_days[earthquakes], self.choice_bridge
        )

    def under(self, taken: Ints) -> Floats:
        """Return earthquakes by closures, with these choices taken."""
        days, bridge = self.fixed_days.copy(), self.choice_bridge[taken]
        days[:, bridge] = self.choice_days[:, taken, 0]
        days[:, bridge + days.shape[1] // 2] = self.choice_days[:, taken, 1]
        return days


class State(NamedTuple):
    earthquake: int
    days: float
    shut: Ints
    """Closures under every plan."""
    doubtful: Ints
    """Closures under some."""
    keys: Ints
    """Their conditions: a bridge's first choice, and a bit for each choice that leaves it open."""
    sampled: bool


def _stages(ends: Floats, most: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return when stages end and the days that each stands for. Too many are sampled."""
    lasts = np.diff(ends, prepend=0)
    if len(ends) <= most:
        return ends, lasts
    last = np.linspace(0, len(ends), most + 1).astype(int)[1:] - 1
    spans = np.diff(ends[last], prepend=0)
    return ends[np.searchsorted(ends, ends[last] - spans * rng.random(most) * (1 - 1e-9))], spans


def states_of(
    closings: Closings, closures: Groups, most_stages: int, seed: int, first: int = 0
) -> Iterator[State]:
    """Yield every stage of every earthquake. ``first`` is the first one's number, for its draws."""
    bridges, starts, counts = np.unique(
        closings.choice_bridge, return_index=True, return_counts=True
    )
    bit = 1 << (np.arange(counts.sum()) - np.repeat(starts, counts))[:, None]
    own = bridges[:, None] + [0, closings.fixed_days.shape[1] // 2]
    real = np.diff(closures.start) > 0
    for i, (fixed_days, choice_days) in enumerate(zip(*closings[:2], strict=True)):
        fixed_days, choice_days = fixed_days * real, choice_days * real[own].repeat(counts, 0)
        fixed_days[own] = 0
        rng = np.random.default_rng([seed, first + i])
        every = np.concatenate([fixed_days, choice_days.ravel()])
        ends = np.unique(every[every > 0])
        for end, days in zip(*_stages(ends, most_stages, rng), strict=True):
            opened = np.add.reduceat((choice_days < end) * bit, starts)
            doubtful = (opened > 0) & (opened < (1 << counts[:, None]) - 1)
            keys = (starts[:, None] << MOST_CHOICES | opened)[doubtful]
            shut = np.concatenate([np.flatnonzero(fixed_days >= end), own[opened == 0]])
            yield State(i, days, shut, own[doubtful], keys, len(ends) > most_stages)
