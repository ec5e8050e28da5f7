"""What follows from a joint state: for one, or as arrays over many."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spanwise.assessment.cost import CostTerm, repair_cost_terms
from spanwise.assessment.joint_state import JointState
from spanwise.assessment.recovery import Stage, equivalent_closure_days, recovery_curve, table_value
from spanwise.assessment.screening import Floats, Ints
from spanwise.assessment.standard import Standard
from spanwise.data.bridges import ABSENT, CLASSES

VALUES = (
    *("q1", "td_days", "repair_cost_ratio"),
    *("damaged", "loss_ratio", "shut", "closure_days", "collapsed", "blocked_days"),
)
"""The numbers of an :class:`Outcome`."""
STATE_COUNTS = (5, 5, 5, 5, 2, 5)
"""How many states each class has (clause 4.1.3)."""
ALL_STATES: Ints = np.indices(STATE_COUNTS).reshape(len(CLASSES), -1).T + 1
"""The 6,250 joint states, by classes. A state's position here is its code."""
TIE = 1e-12
"""Probabilities this close are equal."""

_LOAD_BEARING = ("foundation", "pier", "abutment", "bearing")
_MOST_STAGES = 2 + len(CLASSES)


@dataclass(frozen=True)
class Outcome:
    """What follows from one joint state."""

    joint: JointState
    curve: tuple[Stage, ...]
    cost_terms: tuple[CostTerm, ...]
    q1: float
    td_days: float
    repair_cost_ratio: float
    damaged: bool
    loss_ratio: float
    """C_R if anything is damaged. The C_R of an undamaged bridge counts in its grade alone."""
    shut: bool
    """Whether the damage leaves too little functionality for traffic."""
    closure_days: float
    """T_d if it is shut."""
    collapsed: bool
    """Whether a load-bearing class is in DS5."""
    blocked_days: float
    """How long the road beneath is blocked: the Δt0 of a collapse."""


def outcome_of(joint: JointState, standard: Standard) -> Outcome:
    curve = recovery_curve(joint, standard)
    terms = repair_cost_terms(joint, standard)
    td_days = equivalent_closure_days(curve)
    fallen = [name for name, state in joint.present() if state == 5 and name in _LOAD_BEARING]
    blocked_days = [table_value(joint, standard, name, 5, "decision_days") for name in fallen]
    cost_ratio, damaged = sum(term.ratio for term in terms), max(joint.states) > 1
    shut = damaged and bool(standard.shuts(curve[0].functionality))
    return Outcome(
        joint,
        curve,
        terms,
        q1=curve[0].functionality,
        td_days=td_days,
        repair_cost_ratio=cost_ratio,
        damaged=damaged,
        loss_ratio=cost_ratio * damaged,
        shut=shut,
        closure_days=td_days * shut,
        collapsed=bool(fallen),
        blocked_days=max(blocked_days, default=0.0),
    )


@dataclass(frozen=True, eq=False)
class OutcomeTable:
    """Many outcomes, a row each."""

    values: dict[str, Floats]
    stage_days: Floats
    """Outcomes by stages of recovery. A stage that does not occur has no days."""
    stage_q: Floats

    @classmethod
    def of(cls, outcomes: Sequence[Outcome]) -> "OutcomeTable":
        stages = np.zeros((len(outcomes), _MOST_STAGES, 2))
        for own, outcome in zip(stages, outcomes, strict=True):
            own[: len(outcome.curve)] = [stage[:2] for stage in outcome.curve]
        values = {name: np.array([getattr(o, name) for o in outcomes], float) for name in VALUES}
        return cls(values, stages[..., 0], stages[..., 1])

    @cached_property
    def matrix(self) -> Floats:
        """Outcomes by ``VALUES``."""
        return np.column_stack([self.values[name] for name in VALUES])

    def summary(self, chances: Floats) -> tuple[Floats, Ints]:
        """Return each row's means of ``VALUES``, and its likeliest outcome: the dearer on a tie."""
        ranked = chances + TIE * self.values["repair_cost_ratio"]
        return chances @ self.matrix, ranked.argmax(axis=1)

    def lost_days(self, until_days: Floats) -> Floats:
        """Return the area above each recovery curve up to each day, outcomes by days."""
        starts = self.stage_days.cumsum(axis=1) - self.stage_days
        spent = np.clip(until_days - starts[..., None], 0, self.stage_days[..., None])
        return np.asarray(np.einsum("osd,os->od", spent, 1 - self.stage_q))

    def mean_curve(self, chances: Floats) -> list[tuple[float, float]]:
        """Return the stages, as days and Q, of the curves weighted by chance (equation 6.2.3)."""
        occurs = (chances[:, None] > 0) & (self.stage_days > 0)
        ends = self.stage_days.cumsum(axis=1)
        days = np.unique(np.append(ends[occurs], 0))
        loss = (chances[:, None] * (1 - self.stage_q))[occurs]
        change = np.zeros(len(days))
        starts = np.column_stack([np.zeros(len(ends)), ends[:, :-1]])
        np.add.at(change, np.searchsorted(days, starts[occurs]), loss)
        np.add.at(change, np.searchsorted(days, ends[occurs]), -loss)
        functionality = np.clip(1 - change.cumsum()[:-1], 0, 1)
        return list(zip(np.diff(days).tolist(), functionality.tolist(), strict=True))


def with_states(facts: JointState, states: Sequence[int] | Ints) -> JointState:
    """Return the same bridge in other states. A class that it lacks stays absent."""
    pairs = zip(facts.states, states, strict=True)
    return replace(facts, states=tuple(ABSENT if own == ABSENT else int(new) for own, new in pairs))


def all_outcomes(facts: JointState, standard: Standard) -> OutcomeTable:
    """Return :func:`outcome_of` for each of ``ALL_STATES``, several hundred times as fast."""
    present = np.array(facts.states) != ABSENT
    damaged = present & (ALL_STATES > 1)
    classes = np.arange(len(CLASSES))

    def tabled(key: str) -> Floats:
        rows = np.array([standard.recovery[facts.table_row(name)][key] for name in CLASSES], float)
        return np.asarray(rows[classes, ALL_STATES - 1])

    q1, decision_days = tabled("q1"), tabled("decision_days")
    first_days = decision_days[0, present].max()
    waiting_days = (decision_days * damaged).max(axis=1, initial=first_days) - first_days
    waiting_q = np.minimum.accumulate(np.where(damaged, q1, 1)[:, ::-1], axis=1)[:, ::-1]
    repair_q = np.minimum(tabled("q2"), np.column_stack([waiting_q[:, 1:], np.ones(len(q1))]))
    stage_q = np.column_stack([q1[:, present].min(axis=1), waiting_q[:, 0], repair_q])
    stage_days = np.column_stack(
        [np.full(len(q1), first_days), waiting_days, tabled("repair_days") * damaged]
    )
    td_days = (stage_days * (1 - stage_q)).sum(axis=1).round(9)

    cost = np.zeros((len(CLASSES), 5))  # Equation 7.2.1 is a sum over the classes.
    for c in classes[present]:
        for state in range(1, 6):
            alone = replace(facts, states=tuple((state * (classes == c)).tolist()))
            cost[c, state - 1] = sum(term.ratio for term in repair_cost_terms(alone, standard))
    fallen = present & (ALL_STATES == 5) & np.isin(CLASSES, _LOAD_BEARING)
    cost_ratio = cost[classes, ALL_STATES - 1].sum(axis=1)
    any_damage = damaged.any(axis=1).astype(float)
    shut = any_damage * standard.shuts(stage_q[:, 0])
    values = {
        "q1": stage_q[:, 0],
        "td_days": td_days,
        "repair_cost_ratio": cost_ratio,
        "damaged": any_damage,
        "loss_ratio": cost_ratio * any_damage,
        "shut": shut,
        "closure_days": td_days * shut,
        "collapsed": fallen.any(axis=1).astype(float),
        "blocked_days": (decision_days * fallen).max(axis=1),
    }
    return OutcomeTable(values, stage_days, stage_q)
