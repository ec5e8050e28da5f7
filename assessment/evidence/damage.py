"""The one interface of every kind of evidence: joint states, with a probability at any shaking."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from spanwise.arrays import Floats, Ints
from spanwise.assessment.indicators import Outcome, OutcomeTable

Quantity = Callable[[OutcomeTable], NDArray[Any]]
"""Returns outcomes by any number of columns."""

_FIELD_BIN_LN = 0.15
_FEW_FIELDS = 64
_NO_SHAKING_G = 1e-3


class Kind(StrEnum):
    """The kinds of evidence. At each level of earthquake, the first that applies wins."""

    STATES = "states"
    RESPONSES = "responses"
    FRAGILITY = "fragility"
    SCREENING = "screening"


class RowShaking(NamedTuple):
    """Each row's Sa(1.0 s): lognormal, or else its site's column of events by sites."""

    sa1_g: Floats
    sigma_ln: Floats
    site: Ints
    fields_g: Floats | None = None
    field_weights: Floats | None = None

    def take(self, rows: Ints) -> "RowShaking":
        return self._replace(
            sa1_g=self.sa1_g[rows], sigma_ln=self.sigma_ln[rows], site=self.site[rows]
        )


class Distribution(Protocol):
    """The probabilities of one model's outcomes. All 6,250 a row may be too many to keep."""

    def summary(self) -> tuple[Floats, Ints]:
        """Return rows by the means of ``VALUES``, and each row's likeliest state."""

    def mean(self, of: Quantity) -> Floats:
        """Return the expectation of any quantity, rows by its columns."""

    def of_row(self, row: int) -> tuple[OutcomeTable, Floats]:
        """Return a row's outcomes and the probability of each, by state."""


class DamageModel(Protocol):
    """Evidence of one kind for some rows. A *state* numbers one of a row's possible outcomes."""

    @property
    def kind(self) -> Kind: ...

    @property
    def longest_closure_days(self) -> float: ...

    def take(self, rows: Ints) -> Self:
        """Return the model of these rows, in this order."""

    def distribution(self, shaking: RowShaking) -> Distribution:
        """Return the probabilities at this shaking, without sampling."""

    def sample(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        """Return earthquakes by rows: the state reached, given standard normal capacities."""

    def values(self, name: str, states: Ints) -> Floats:
        """Return one of ``VALUES`` at these states, whose last axis is the rows."""

    def outcome(self, row: int, state: int) -> Outcome: ...


class Intensities(NamedTuple):
    """Each row's shaking as weighted values of Sa(1.0 s). Both are rows by values."""

    sa1_g: Floats
    weights: Floats

    def take(self, rows: Ints) -> "Intensities":
        return Intensities(self.sa1_g[rows], self.weights[rows])


def lognormal_intensities(sa1_g: Floats, sigma_ln: Floats, least_beta: float) -> Intensities:
    """Return a Gauss-Hermite rule, with more points where the curves are steep for the spread."""
    steepness = sigma_ln.max(initial=0) / least_beta
    count = min(int(5 + 7 * steepness**2), 64) if steepness else 1
    z, weights = np.polynomial.hermite_e.hermegauss(count)
    values_g = np.nan_to_num(sa1_g)[:, None] * np.exp(np.nan_to_num(sigma_ln)[:, None] * z)
    return Intensities(values_g, np.broadcast_to(weights / weights.sum(), values_g.shape))


def field_intensities(fields_g: Floats, weights: Floats) -> Intensities:
    """Gather events by sites into narrow bins of shaking, each standing at its events' mean."""
    if len(fields_g) <= _FEW_FIELDS:
        return Intensities(np.nan_to_num(fields_g.T), np.broadcast_to(weights, fields_g.T.shape))
    ln_g = np.log(np.fmax(fields_g, _NO_SHAKING_G))
    bins = ((ln_g - ln_g.min(axis=0)) / _FIELD_BIN_LN).astype(np.int64)
    shape = (ln_g.shape[1], int(bins.max(initial=0)) + 1)
    cell = (bins + shape[1] * np.arange(shape[0])).ravel()
    each = np.repeat(weights, shape[0])
    share, total = (
        np.bincount(cell, by, shape[0] * shape[1]).reshape(shape)
        for by in (each, each * ln_g.ravel())
    )
    return Intensities(np.exp(total / np.where(share > 0, share, 1)), share.astype(float))


class _InBatches(Protocol):
    def chances(self, shaking: Intensities) -> Iterator[tuple[Ints, OutcomeTable, Floats]]: ...

    def summaries(self, shaking: Intensities) -> Iterator[tuple[Ints, Floats, Ints]]: ...

    def take(self, rows: Ints) -> Self: ...


@dataclass(frozen=True)
class BatchedDistribution:
    """Works out its probabilities afresh for each question, a batch of rows at a time."""

    model: _InBatches
    shaking: Intensities

    def summary(self) -> tuple[Floats, Ints]:
        rows, means, likeliest = map(
            np.concatenate, zip(*self.model.summaries(self.shaking), strict=True)
        )
        return means[rows.argsort()], likeliest[rows.argsort()]

    def mean(self, of: Quantity) -> Floats:
        values = lru_cache(maxsize=1)(lambda table: np.asarray(of(table), float))
        found = [(own, chances @ values(t)) for own, t, chances in self.model.chances(self.shaking)]
        rows, means = map(np.concatenate, zip(*found, strict=True))
        return np.asarray(means[rows.argsort()])

    def of_row(self, row: int) -> tuple[OutcomeTable, Floats]:
        rows = np.array([row])
        _, table, chances = next(self.model.take(rows).chances(self.shaking.take(rows)))
        return table, chances[0]


def own_uniforms(capacity_z: Floats, count: int) -> Floats:
    """Return ``count`` more uniforms for each draw, independent of it and of each other.

    They are SplitMix64's stream from the draw's own digits, so whatever shares a bridge's draw
    shares these too, and a study with no curves draws nothing more.
    """
    seed = np.rint(capacity_z * 2.0**32).astype(np.int64).view(np.uint64)
    bits = seed[..., None] + np.arange(1, count + 1, dtype=np.uint64) * 0x9E3779B97F4A7C15
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return np.asarray((((bits ^ (bits >> 31)) >> 12) + 0.5) / 2.0**52)
