"""Joint states from a lognormal fragility curve for each component class and state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from spanwise.assessment import quadrature
from spanwise.assessment.copulas import Copula
from spanwise.assessment.damage import (
    BatchedDistribution,
    Intensities,
    Kind,
    RowShaking,
    field_intensities,
    lognormal_intensities,
    own_uniforms,
)
from spanwise.assessment.joint_state import JointState
from spanwise.assessment.outcome import (
    ALL_STATES,
    Outcome,
    OutcomeTable,
    outcome_of,
    with_states,
)
from spanwise.assessment.screening import Floats, Ints
from spanwise.assessment.standard import Standard
from spanwise.data.bridges import CLASSES

_NODES_PER_BATCH = 4096


def exceedance(medians_g: Floats, betas: Floats | float, sa1_g: Floats | float) -> Floats:
    """Return the probability of reaching each of DS2 to DS5, along the last axis.

    Where curves cross, a state is at least as likely to be reached as any worse one, so no
    state's own probability is negative.

    >>> exceedance(np.array([0.4, 0.2, 0.4, np.inf]), np.full(4, 0.5), 0.2).round(3).tolist()
    [0.5, 0.5, 0.083, 0.0]
    """
    with np.errstate(divide="ignore"):
        reached = np.asarray(ndtr(np.log(sa1_g / medians_g) / betas))
    for state in (2, 1, 0):
        np.maximum(reached[..., state], reached[..., state + 1], out=reached[..., state])
    return reached


@dataclass(frozen=True)
class FragilityCurves:
    """Rows described by curves. A state is a position in ``ALL_STATES``."""

    kind = Kind.FRAGILITY

    medians_g: Floats
    """Bridges by classes by DS2 to DS5, in Sa(1.0 s); infinite for a state never reached."""
    betas: Floats
    copulas: tuple[Copula | None, ...]
    copula: Ints
    facts: tuple[JointState, ...]
    tables: tuple[OutcomeTable, ...]
    """Every outcome, for each of ``facts``."""
    group: Ints
    """Each bridge's position in ``facts``."""
    standard: Standard
    slot: Ints
    """Each row's bridge."""

    @property
    def longest_closure_days(self) -> float:
        return max((float(t.values["closure_days"].max()) for t in self.tables), default=0)

    def take(self, rows: Ints) -> Self:
        return replace(self, slot=self.slot[rows])

    def distribution(self, shaking: RowShaking) -> BatchedDistribution:
        if shaking.fields_g is not None:
            return BatchedDistribution(self, field_intensities(shaking.fields_g).take(shaking.site))
        least_beta = self.betas[self.slot][np.isfinite(self.medians_g[self.slot])].min(initial=1)
        return BatchedDistribution(
            self, lognormal_intensities(shaking.sa1_g, shaking.sigma_ln, least_beta)
        )

    def _batches(
        self, shaking: Intensities
    ) -> Iterator[tuple[Ints, int, quadrature.Halves | Floats]]:
        """Yield rows that share a group, that group, and their probabilities."""
        slots = self.slot
        batch = self.group[slots] * len(self.copulas) + self.copula[slots]
        strain = shaking.sa1_g[:, 0] / self.medians_g[slots, :, 0].min(axis=1)
        order = np.lexsort((strain, batch))  # Rows alike in damage need a like amount of search.
        for alike in np.split(order, np.flatnonzero(np.diff(batch[order])) + 1):
            copula = self.copulas[self.copula[slots[alike[0]]]]
            nodes = shaking.weights.shape[1] * (16 if copula is None else len(copula.nodes()[0]))
            for rows in np.array_split(
                alike, min(len(alike), 1 + len(alike) * nodes // _NODES_PER_BATCH)
            ):
                own, weights = slots[rows, None], shaking.weights[rows]
                sa1_g = shaking.sa1_g[rows, :, None, None]
                reached = exceedance(self.medians_g[own], self.betas[own], sa1_g)
                group = int(self.group[own[0, 0]])
                if copula is None:
                    yield rows, group, quadrature.as_one(reached, weights)
                else:
                    yield rows, group, quadrature.halves(reached, weights, copula)

    def chances(self, shaking: Intensities) -> Iterator[tuple[Ints, OutcomeTable, Floats]]:
        """Yield rows, their outcomes, and their chances of each, in batches."""
        for rows, group, own in self._batches(shaking):
            chances = own.probabilities() if isinstance(own, quadrature.Halves) else own
            yield rows, self.tables[group], chances

    def summaries(self, shaking: Intensities) -> Iterator[tuple[Ints, Floats, Ints]]:
        """Yield rows, their means of ``VALUES``, and their likeliest states."""
        for rows, group, own in self._batches(shaking):
            table = self.tables[group]
            if isinstance(own, quadrature.Halves):
                small = quadrature.compress(table)
                yield rows, quadrature.means(own, small), quadrature.likeliest(own, small)
            else:
                yield rows, *table.summary(own)

    def sample(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        """Return earthquakes by rows. Stronger curves give no class a worse state in any."""
        slots, states = self.slot, np.zeros(capacity_z.shape, np.int64)
        for k in np.unique(self.copula[slots]):
            copula = self.copulas[k]
            columns = np.flatnonzero(self.copula[slots] == k)
            medians_g, betas = self.medians_g[slots[columns]], self.betas[slots[columns]]
            for rows in np.array_split(np.arange(len(states)), 1 + states.size // 100_000):
                cells = np.ix_(rows, columns)
                luck = ndtr(capacity_z[cells])[..., None]
                if copula is not None:
                    own = own_uniforms(capacity_z[cells], len(CLASSES))
                    luck = copula.uniforms(luck[..., 0], own)
                with np.errstate(divide="ignore"):
                    felt_ln = np.log(sa1_g[cells])[..., None, None]
                reached = ndtri(luck)[..., None] < (felt_ln - np.log(medians_g)) / betas
                states[cells] = quadrature.state_codes(
                    (reached * np.arange(1, 5, dtype=np.int8)).max(axis=-1)
                )
        return states

    def values(self, name: str, states: Ints) -> Floats:
        return np.array([t.values[name] for t in self.tables])[self.group[self.slot], states]

    def outcome(self, row: int, state: int) -> Outcome:
        joint = with_states(self.facts[self.group[self.slot[row]]], ALL_STATES[state])
        return outcome_of(joint, self.standard)
