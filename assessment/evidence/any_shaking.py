"""Given states and responses, which hold at E2 alone, carried to weaker and stronger shaking.

Each factor of ``state_ratio`` on E2 moves every damaged class by one state, down or up. Above E2
the classes that it left undamaged go through the joint states of screening.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.evidence.damage import DamageModel, Kind, RowShaking, own_uniforms
from spanwise.assessment.evidence.model import Evidence
from spanwise.assessment.evidence.responses import Responses
from spanwise.assessment.evidence.screening import ABUTMENT, PIER, GivenStates, Screening
from spanwise.assessment.indicators import STATE_COUNTS, JointState, Outcome, outcome_of
from spanwise.assessment.standard import Standard
from spanwise.data.bridges import ABSENT, CLASSES

_RULE = configs.load("evidence")["other_shaking"]
_SCREENED = configs.load("screening")["joint_states"]
_STEPS = np.arange(-4, 5)


def moved(joint: JointState, steps: int) -> JointState:
    """Return a joint state some steps better or worse. Its units keep their order.

    >>> [str(moved(JointState((1, 3, 1, 1, 2, 0)), steps)) for steps in (-2, -1, 2)]
    ['1 1 1 1 1 -', '1 2 1 1 1 -', '1 5 1 3 2 -']
    """
    usual = list(_SCREENED[max(steps, 0)])
    if joint.states[PIER] == ABSENT:
        usual[ABUTMENT] = usual[PIER]

    def state(c: int, own: int) -> int:
        if joint.states[c] > 1:
            return min(max(own + steps, 1), STATE_COUNTS[c])
        return ABSENT if joint.states[c] == ABSENT else int(usual[c])

    counts = []
    for name, units in joint.counts:
        c, after = CLASSES.index("bearing" if name == "girder" else name), [0] * len(units)
        for own, count in enumerate(units, 1):
            after[max(state(c, own), 1) - 1] += count
        counts.append((name, tuple(after)))
    states = tuple(state(c, own) for c, own in enumerate(joint.states))
    return replace(joint, states=states, counts=tuple(counts))


@dataclass(frozen=True)
class MovedStates(Screening):
    """Rows with some cases at E2, each of which moves by steps. A state is a case and a step."""

    kind = Kind.STATES

    shares: Floats
    """Rows by cases, from the mildest."""

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), shares=self.shares[rows])

    def chances(self, shaking: RowShaking) -> Floats:
        by_step = super().chances(shaking)
        return np.asarray(self.shares[..., None] * by_step[:, None]).reshape(self.by_state.shape)

    def sample(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        """The bridge's draw picks the case, as it does at E2; the step has a draw of its own."""
        weakness, case = ndtr(-capacity_z), np.zeros(capacity_z.shape, np.int64)
        for milder in self.shares.cumsum(axis=1).T[:-1]:
            case += weakness > milder
        step = super().sample(sa1_g, ndtri(own_uniforms(capacity_z, 1)[..., 0]))
        return case * len(_STEPS) + step


class MovedResponses(MovedStates):
    """The same, where the cases are the records of an analysis."""

    kind = Kind.RESPONSES


def at_any_shaking(at_e2: Evidence, e2_g: Floats, standard: Standard) -> Evidence:
    """Return evidence that holds in any earthquake. Screening and curves already do.

    Parameters
    ----------
    at_e2 : Evidence
        That of the design earthquake.
    e2_g : ndarray, shape (rows,)
        The Sa(1.0 s) at which it holds.
    standard : Standard
        Gives the outcomes of the joint states that are reached.

    Returns
    -------
    Evidence
        With the same rows and kinds.
    """
    parts = (
        (rows, _carried(model, e2_g[rows], standard) if len(rows) else model)
        for rows, model in at_e2.parts
    )
    return replace(at_e2, parts=tuple(parts))


def _carried(model: DamageModel, e2_g: Floats, standard: Standard) -> DamageModel:
    cases: list[list[tuple[Outcome, float]]]
    if isinstance(model, Responses):
        own = zip(model.outcomes, model.shares, strict=True)
        cases = [list(zip(outcomes, shares, strict=True)) for outcomes, shares in own]
        carrier, classes = MovedResponses, np.full(len(e2_g), "")
    elif isinstance(model, GivenStates):
        chances = model.chances(RowShaking(e2_g, np.zeros(len(e2_g)), np.arange(len(e2_g))))
        cases = [
            [(model.outcomes[i], p) for i, p in zip(states, shares, strict=True) if p > 0]
            for states, shares in zip(model.by_state, chances, strict=True)
        ]
        carrier, classes = MovedStates, model.hazus_class  # type: ignore[assignment]
    else:
        return model
    position: dict[JointState, int] = {}
    steps_of: dict[JointState, list[int]] = {}
    shares = np.zeros((len(cases), max(map(len, cases))))
    by_state = np.zeros((*shares.shape, len(_STEPS)), np.int64)
    for row, row_cases in enumerate(cases):
        for case, (outcome, shares[row, case]) in enumerate(row_cases):  # noqa: B020
            if outcome.joint not in steps_of:
                joints = (moved(outcome.joint, steps) for steps in _STEPS.tolist())
                steps_of[outcome.joint] = [position.setdefault(j, len(position)) for j in joints]
            by_state[row, case:] = steps_of[outcome.joint]
    return carrier(
        tuple(outcome_of(joint, standard) for joint in position),
        by_state.reshape(len(cases), -1),
        e2_g[:, None] * _RULE["state_ratio"] ** (_STEPS[1:] - 0.5),
        _RULE["beta"],
        classes,
        shares,
    )
