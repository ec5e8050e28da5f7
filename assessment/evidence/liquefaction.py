"""Liquefaction by Hazus: a second way to be damaged, beside any evidence of shaking.

At a given shaking the two are independent, and the worse outcome holds. So each state is reached
with the chance 1 − (1 − P_shaking)(1 − P_ground). The standard leaves ground failure out of the
grade (commentary to clause 1.0.2).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.evidence.damage import (
    DamageModel,
    Distribution,
    Intensities,
    Kind,
    Quantity,
    RowShaking,
    field_intensities,
    lognormal_intensities,
    own_uniforms,
)
from spanwise.assessment.evidence.model import Evidence
from spanwise.assessment.evidence.screening import ABUTMENT, PIER, Hazus
from spanwise.assessment.indicators import (
    JointState,
    Outcome,
    OutcomeTable,
    outcome_of,
    with_states,
)
from spanwise.assessment.retrofit import treats_foundations
from spanwise.assessment.standard import Standard
from spanwise.data.bridges import ABSENT, CLASSES

_RULES = configs.load("ground")
_BRIDGES = _RULES["bridges"]
_JOINT_STATES = np.array(configs.load("screening")["joint_states"])[[1, 3, 4]]
_OWN_DRAW = len(CLASSES) + 2
"""The uniforms before this one belong to the components, and to the rounding of closures."""
_FOOT_M = 0.3048


class Ground(NamedTuple):
    """The ground under some rows, in one earthquake."""

    soil: Floats
    """Rows by ``a, b, share, threshold_g, settlement_in``. A row that cannot fail has NaN."""
    medians_in: Floats
    """Rows by slight, extensive and complete damage."""
    magnitude: float
    groundwater_m: float

    def take(self, rows: Ints) -> "Ground":
        return self._replace(soil=self.soil[rows], medians_in=self.medians_in[rows])

    def liquefaction(self, pga_g: Floats) -> tuple[Floats, Floats]:
        """Return its chance, and the larger of lateral spread and settlement in inches."""
        a, b, share, threshold_g, settlement_in = self.soil.T
        k, spread = _RULES["corrections"], _RULES["spread"]
        k_m, k_delta = (np.polyval(k[name], self.magnitude) for name in ("k_m", "k_delta"))
        k_w = np.polyval(k["k_w"], self.groundwater_m / _FOOT_M)
        spread_in = k_delta * np.interp(pga_g / threshold_g, spread["ratio"], spread["inches"])
        chance = np.clip(a * pga_g - b, 0, 1) * share / (k_m * k_w)
        return chance, np.maximum(spread_in, settlement_in)

    def reached(self, sa1_g: Floats) -> Floats:
        """Return the chance of each state or a worse one, in a last axis after the rows."""
        chance, moved_in = self.liquefaction(sa1_g / _RULES["assumed"]["sa1_per_pga"])
        with np.errstate(divide="ignore"):
            z = np.log(moved_in[..., None] / self.medians_in) / _BRIDGES["beta"]
        return np.asarray(np.nan_to_num(chance[..., None] * ndtr(z)))


def ground_under(rows: pd.DataFrame, magnitude: float, groundwater_m: float) -> Ground:
    """Return the ground under bridges or options. A measure that treats foundations cures it.

    Parameters
    ----------
    rows : DataFrame
        With ``liquefaction``, ``measure`` and the register's facts.
    magnitude, groundwater_m : float
        Of the earthquake, and the depth to groundwater.

    Returns
    -------
    Ground
        With a row for each.
    """
    classes = rows["liquefaction"].mask(treats_foundations(rows), "")
    soil = pd.DataFrame(_RULES["susceptibility"]).T.reindex(classes).to_numpy(float)
    hazus = Hazus()
    names = hazus.names(hazus.classify(rows))
    unmodified, continuous = (
        np.isin(names, [f"HWB{n}" for n in _BRIDGES[kind]]) for kind in ("unmodified", "continuous")
    )
    square = np.cos(np.radians(rows["skew_deg"].fillna(0).to_numpy(float)))
    shape = (rows["spans"] * rows["width_m"] / (0.5 * rows["length_m"])).fillna(1).to_numpy(float)
    f1 = np.where(unmodified | continuous, 1, shape * square)
    f2 = np.where(continuous, square, f1)
    medians_in = _BRIDGES["medians_in"] * np.column_stack([np.ones(len(rows)), f1, f2])
    in_order = np.minimum.accumulate(medians_in[:, ::-1], axis=1)[:, ::-1]
    return Ground(soil, in_order, magnitude, groundwater_m)


def with_ground_failure(evidence: Evidence, ground: Ground, standard: Standard) -> Evidence:
    """Return evidence in which the ground may fail too.

    Parameters
    ----------
    evidence : Evidence
        Of shaking alone.
    ground : Ground
        Under the same rows.
    standard : Standard
        Gives the outcomes of the states that ground failure brings.

    Returns
    -------
    Evidence
        With the same rows and kinds; the very same if no row can fail.
    """
    weak = ~np.isnan(ground.soil[:, 0])
    if not weak.any():
        return evidence
    parts: list[tuple[Ints, DamageModel]] = []
    for rows, model in evidence.parts:
        firm = np.flatnonzero(~weak[rows])
        parts.append((rows[firm], model.take(firm)))
        alike: dict[JointState, list[int]] = {}
        for own in np.flatnonzero(weak[rows]).tolist():
            facts = with_states(model.outcome(own, 0).joint, [1] * len(CLASSES))
            alike.setdefault(replace(facts, counts=()), []).append(own)
        for facts, members in alike.items():
            states = _JOINT_STATES.copy()
            if facts.states[PIER] == ABSENT:  # As in screening.
                states[:, ABUTMENT] = states[:, PIER]
            outcomes = tuple(outcome_of(with_states(facts, own), standard) for own in states)
            shaken = model.take(np.array(members))
            parts.append(
                (rows[members], OnWeakGround(shaken, ground.take(rows[members]), outcomes))
            )
    return replace(evidence, parts=tuple(parts))


def _severity(collapsed: Floats, td_days: Floats) -> Floats:
    return np.asarray(1e6 * collapsed + td_days)


@dataclass(frozen=True)
class OnWeakGround:
    """Rows that ground failure brings to the same three outcomes, numbered −3, −2 and −1."""

    shaken: DamageModel
    ground: Ground
    outcomes: tuple[Outcome, ...]

    @property
    def kind(self) -> Kind:
        return self.shaken.kind

    @cached_property
    def table(self) -> OutcomeTable:
        return OutcomeTable.of(self.outcomes)

    @property
    def severity(self) -> Floats:
        return _severity(self.table.values["collapsed"], self.table.values["td_days"])

    @property
    def longest_closure_days(self) -> float:
        return max(self.shaken.longest_closure_days, *self.table.values["closure_days"].tolist())

    def take(self, rows: Ints) -> Self:
        return replace(self, shaken=self.shaken.take(rows), ground=self.ground.take(rows))

    def distribution(self, shaking: RowShaking) -> "_WorseOfTwo":
        if shaking.fields_g is None or shaking.field_weights is None:
            levels = lognormal_intensities(shaking.sa1_g, shaking.sigma_ln, _BRIDGES["beta"])
        else:
            levels = field_intensities(shaking.fields_g[:, shaking.site], shaking.field_weights)
        return _WorseOfTwo(self, levels)

    def sample(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        states = self.shaken.sample(sa1_g, capacity_z)
        luck = own_uniforms(capacity_z, _OWN_DRAW + 1)[..., _OWN_DRAW:]
        level = (luck < self.ground.reached(sa1_g)).sum(axis=-1)
        shaken = _severity(*(self.shaken.values(n, states) for n in ("collapsed", "td_days")))
        worse = np.append(-1, self.severity)[level] > shaken
        return np.where(worse, level - 1 - len(self.outcomes), states)

    def values(self, name: str, states: Ints) -> Floats:
        shaken = self.shaken.values(name, states.clip(0))
        return np.where(states < 0, self.table.values[name][states.clip(max=-1)], shaken)

    def outcome(self, row: int, state: int) -> Outcome:
        return self.outcomes[state] if state < 0 else self.shaken.outcome(row, state)


@dataclass(frozen=True)
class _WorseOfTwo:
    model: OnWeakGround
    levels: Intensities

    def _at_each_level(self) -> Iterator[tuple[Floats, Distribution, Floats]]:
        """Yield the weights, the damage by shaking, and rows by no failure and each outcome."""
        count = len(self.levels.sa1_g)
        for sa1_g, weight in zip(self.levels.sa1_g.T, self.levels.weights.T, strict=True):
            certain = RowShaking(sa1_g, np.zeros(count), np.arange(count))
            failed = -np.diff(self.model.ground.reached(sa1_g), prepend=1, append=0, axis=1)
            yield weight, self.model.shaken.distribution(certain), failed

    def _stands(self, table: OutcomeTable) -> Floats:
        """Return outcomes of shaking by those of the ground: 1 where the first is as bad."""
        own = _severity(table.values["collapsed"], table.values["td_days"])
        return np.asarray(1.0 * (own[:, None] >= np.append(-1, self.model.severity)))

    def summary(self) -> tuple[Floats, Ints]:
        """Only grades use the likeliest state, so it is that of shaking alone."""
        return self.mean(lambda table: table.matrix), next(self._at_each_level())[1].summary()[1]

    def mean(self, of: Quantity) -> Floats:
        by_ground = np.asarray(of(self.model.table), float)
        by_ground = np.vstack([np.zeros_like(by_ground[0]), by_ground])

        def worse(table: OutcomeTable) -> Floats:
            stands = self._stands(table)[..., None] > 0
            return np.where(stands, of(table)[:, None], by_ground).reshape(len(stands), -1)

        total = np.zeros((len(self.levels.sa1_g), by_ground.shape[1]))
        for weight, shaken, failed in self._at_each_level():
            means = shaken.mean(worse).reshape(-1, *by_ground.shape)
            total += np.einsum("r,rg,rgc->rc", weight, failed, means)
        return total

    def of_row(self, row: int) -> tuple[OutcomeTable, Floats]:
        chances, ours = [], self.model.table
        for weight, shaken, failed in self._at_each_level():
            table, own = shaken.of_row(row)
            stands = self._stands(table)
            both = own * (stands @ failed[row]), (own @ (1 - stands) * failed[row])[1:]
            chances.append(weight[row] * np.concatenate(both))
        joined = OutcomeTable(
            {name: np.append(values, ours.values[name]) for name, values in table.values.items()},
            np.vstack([table.stage_days, ours.stage_days]),
            np.vstack([table.stage_q, ours.stage_q]),
        )
        return joined, np.sum(chances, axis=0)
