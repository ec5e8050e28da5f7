"""Screening and given states as models of damage: five states, each reached at some shaking."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from spanwise.assessment.damage import Kind, Quantity, RowShaking
from spanwise.assessment.outcome import TIE, VALUES, Outcome, OutcomeTable
from spanwise.assessment.screening import Floats, Ints


@dataclass(frozen=True)
class Screening:
    """Rows with Hazus's states, from none to complete, and a lognormal curve for each step."""

    kind = Kind.SCREENING

    outcomes: tuple[Outcome, ...]
    by_state: Ints
    """Rows by states: positions in ``outcomes``."""
    medians_g: Floats
    """Rows by states above the first; infinite where the first is certain."""
    beta: float
    hazus_class: NDArray[np.str_]

    @cached_property
    def table(self) -> OutcomeTable:
        return OutcomeTable.of(self.outcomes)

    @property
    def longest_closure_days(self) -> float:
        return max((outcome.closure_days for outcome in self.outcomes), default=0)

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            by_state=self.by_state[rows],
            medians_g=self.medians_g[rows],
            hazus_class=self.hazus_class[rows],
        )

    def chances(self, shaking: RowShaking) -> Floats:
        """Return rows by states."""
        if shaking.fields_g is None:
            return self._chances(shaking.sa1_g, shaking.sigma_ln)
        total = np.zeros(self.by_state.shape)
        for field_g in shaking.fields_g:
            total += self._chances(field_g[shaking.site], np.zeros(1))
        return total / len(shaking.fields_g)

    def _chances(self, sa1_g: Floats, sigma_ln: Floats) -> Floats:
        spread = np.hypot(self.beta, sigma_ln)[:, None]
        with np.errstate(divide="ignore"):
            reached = ndtr(np.log(np.nan_to_num(sa1_g)[:, None] / self.medians_g) / spread)
        return np.asarray(-np.diff(reached, prepend=1.0, append=0.0, axis=1))

    def distribution(self, shaking: RowShaking) -> "FiveStates":
        return FiveStates(self, self.chances(shaking))

    def sample(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        felt_g = sa1_g * np.exp(-self.beta * capacity_z)
        return np.asarray((felt_g[..., None] > self.medians_g).sum(axis=-1))

    def values(self, name: str, states: Ints) -> Floats:
        return self.table.values[name][self.by_state[np.arange(len(self.by_state)), states]]

    def outcome(self, row: int, state: int) -> Outcome:
        return self.outcomes[int(self.by_state[row, state])]


class GivenStates(Screening):
    """Rows whose states are certain, but for any piers or bearings that are left to screening."""

    kind = Kind.STATES


@dataclass(frozen=True)
class FiveStates:
    model: Screening
    chances: Floats

    def summary(self) -> tuple[Floats, Ints]:
        values = [self.model.table.values[name][self.model.by_state] for name in VALUES]
        means = np.column_stack([(self.chances * own).sum(axis=1) for own in values])
        tied = self.chances >= self.chances.max(axis=1, keepdims=True) - TIE
        return means, np.where(tied, values[VALUES.index("repair_cost_ratio")], -1).argmax(axis=1)

    def mean(self, of: Quantity) -> Floats:
        values = of(self.model.table)[self.model.by_state]
        return np.asarray((self.chances[..., None] * values).sum(axis=1))

    def of_row(self, row: int) -> tuple[OutcomeTable, Floats]:
        outcomes = [self.model.outcomes[i] for i in self.model.by_state[row]]
        return OutcomeTable.of(outcomes), self.chances[row]
