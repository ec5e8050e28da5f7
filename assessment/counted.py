"""Time-history responses as a model of damage: outcomes counted over the records."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr

from spanwise.assessment.damage import BatchedDistribution, Intensities, Kind, RowShaking
from spanwise.assessment.joint_state import JointState
from spanwise.assessment.outcome import Outcome, OutcomeTable, outcome_of
from spanwise.assessment.responses import ResponseSet
from spanwise.assessment.screening import Floats, Ints
from spanwise.assessment.standard import Standard


@dataclass(frozen=True)
class Responses:
    """Rows whose outcomes hold at their own level, whatever the shaking is said to be."""

    kind = Kind.RESPONSES

    outcomes: tuple[tuple[Outcome, ...], ...]
    """For each row, from the shortest closure to the longest. A state is a position here."""
    tables: tuple[OutcomeTable, ...]
    shares: tuple[Floats, ...]
    analyses: tuple[tuple[ResponseSet, Floats], ...]
    """What was counted, and the factors on its limits by class and state."""
    longest_closure_days: float

    @classmethod
    def of(
        cls,
        joint_states: list[list[tuple[float, JointState]]],
        analyses: list[tuple[ResponseSet, Floats]],
        standard: Standard,
    ) -> Self:
        """Return the outcomes of rows, each given as its joint states and their shares."""
        outcomes, shares = [], []
        for own in joint_states:
            found = [(outcome_of(joint, standard), share) for share, joint in own]
            found.sort(key=lambda pair: (pair[0].closure_days, pair[0].repair_cost_ratio))
            outcomes.append(tuple(outcome for outcome, _ in found))
            shares.append(np.array([share for _, share in found]))
        tables = tuple(map(OutcomeTable.of, outcomes))
        longest_days = max((own[-1].closure_days for own in outcomes), default=0)
        return cls(tuple(outcomes), tables, tuple(shares), tuple(analyses), longest_days)

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            outcomes=tuple(self.outcomes[row] for row in rows),
            tables=tuple(self.tables[row] for row in rows),
            shares=tuple(self.shares[row] for row in rows),
            analyses=tuple(self.analyses[row] for row in rows),
        )

    def distribution(self, shaking: RowShaking) -> BatchedDistribution:
        ones = np.ones((len(self.tables), 1))
        return BatchedDistribution(self, Intensities(ones, ones))

    def chances(self, shaking: Intensities) -> Iterator[tuple[Ints, OutcomeTable, Floats]]:
        for row, (table, shares) in enumerate(zip(self.tables, self.shares, strict=True)):
            yield np.array([row]), table, shares[None]

    def summaries(self, shaking: Intensities) -> Iterator[tuple[Ints, Floats, Ints]]:
        for rows, table, chances in self.chances(shaking):
            yield rows, *table.summary(chances)

    def sample(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        """The weaker the bridge's draw, the longer the closure, whichever option it has."""
        weakness = zip(self.shares, ndtr(-capacity_z).T, strict=True)
        return np.column_stack([np.searchsorted(own.cumsum()[:-1], z) for own, z in weakness])

    def values(self, name: str, states: Ints) -> Floats:
        columns = [table.values[name][states[..., k]] for k, table in enumerate(self.tables)]
        return np.stack(columns, axis=-1)

    def outcome(self, row: int, state: int) -> Outcome:
        return self.outcomes[row][state]
