"""From a joint state to its recovery curve, downtime and repair cost: for one, or as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.assessment.standard import Standard
from spanwise.data.bridges import ABSENT, CLASSES
from spanwise.data.messages import Message, term

# A joint damage state, with the facts about the bridge that its consequences depend on.


@dataclass(frozen=True)
class JointState:
    """The state of every component class (clause 4.3.2). Defaults are Table 7.2.3's base rows."""

    states: tuple[int, ...]
    """1 (undamaged) to 5 per class in repair order, or 0 where the bridge lacks the class."""
    bearing_type: str = "plate"
    girder_type: str = "concrete"
    girder_reset: bool = True
    """Whether the girders were built with provision for jacking them back."""
    pile_cap: bool = True
    pier_in_water: bool = False
    abutment_by_water: bool = False
    counts: tuple[tuple[str, tuple[int, ...]], ...] = ()
    """For any class or ``girder``, its number of units in each of DS1 to DS5."""

    def __post_init__(self) -> None:
        if len(self.states) != len(CLASSES) or not set(self.states) <= set(range(6)):
            raise ValueError(
                Message(
                    "states must be six numbers from 0 to 5, for {classes}",
                    classes=", ".join(CLASSES),
                )
            )

    def present(self) -> Iterator[tuple[str, int]]:
        """Yield each class that the bridge has and its state, in repair order."""
        return ((n, s) for n, s in zip(CLASSES, self.states, strict=True) if s != ABSENT)

    def table_row(self, name: str) -> str:
        """Return the row of Tables 5.2.2 and 7.2.2 that describes a class."""
        return self.bearing_type if name == "bearing" else name

    def __str__(self) -> str:
        return " ".join(str(state or "-") for state in self.states)


# The recovery curve of one joint state, and T_d (chapters 5 and 6).


class Stage(NamedTuple):
    """A stretch of the recovery curve over which functionality is constant."""

    days: float
    functionality: float
    """From 0 (shut) to 1 (as before the earthquake)."""
    activity: str


def table_value(joint: JointState, standard: Standard, name: str, state: int, key: str) -> float:
    return standard.recovery[joint.table_row(name)][key][state - 1]


def recovery_curve(joint: JointState, standard: Standard) -> tuple[Stage, ...]:
    """Return the stages until full service (clauses 5.3.1 and 5.3.2; Q̂1 is the first, 6.3.1).

    Figure 5.3.2 is missing from the draft; ``docs/method.md`` gives our reading and its reason.
    """
    present = list(joint.present())
    damaged = [(name, state) for name, state in present if state > 1]

    def values(key: str, classes: list[tuple[str, int]]) -> list[float]:
        return [table_value(joint, standard, name, state, key) for name, state in classes]

    first_days = max(values("decision_days", [(name, 1) for name, _ in present]))
    stages = [Stage(first_days, min(values("q1", present)), term("inspection"))]
    if damaged:
        waiting_days = max(values("decision_days", damaged)) - first_days
        stages.append(Stage(waiting_days, min(values("q1", damaged)), term("decision")))
    for i, repaired in enumerate(damaged):
        functionality = min(values("q2", [repaired]) + values("q1", damaged[i + 1 :]))
        activity = Message("{component} repair", component=term(repaired[0].replace("_", " ")))
        stages.append(Stage(values("repair_days", [repaired])[0], functionality, activity))
    return (stages[0], *(stage for stage in stages[1:] if stage.days > 0))


def equivalent_closure_days(curve: tuple[Stage, ...]) -> float:
    """Return T_d, the area above the recovery curve (clause 6.3.2).

    Shut for 10 days, then half open for 30:

    >>> equivalent_closure_days((Stage(10, 0.0, "decision"), Stage(30, 0.5, "pier repair")))
    25.0
    """
    return round(float(sum(stage.days * (1 - stage.functionality) for stage in curve)), 9)


# The nominal repair cost C_R of one joint state (chapter 7).


class CostTerm(NamedTuple):
    """One product in equation 7.2.1."""

    component: str
    state: int
    damage_share: float
    """λ: the share of the component's units in this state."""
    repair_factor: float
    """η, Table 7.2.3."""
    repair_rate: float
    """α, or C_RG for the girder, Table 7.2.2."""
    cost_share: float
    """C_RN; 1 for the girder, whose rate is already a share of the whole bridge."""

    @property
    def ratio(self) -> float:
        return self.damage_share * self.repair_factor * self.repair_rate * self.cost_share


def repair_condition(joint: JointState, component: str) -> str:
    """Return the component's row of Table 7.2.3.

    Parameters
    ----------
    joint : JointState
        Holds the bridge's facts.
    component : str
        A class, or ``girder``.

    Returns
    -------
    str
        Such as ``cap_water``, or ``any`` where the table makes no difference.
    """
    if component == "girder":
        return f"{joint.girder_type}_{'reset' if joint.girder_reset else 'no_reset'}"
    if component in ("pier", "foundation"):
        return (
            f"{'cap' if joint.pile_cap else 'no_cap'}_{'water' if joint.pier_in_water else 'land'}"
        )
    if component == "abutment":
        return "water" if joint.abutment_by_water else "land"
    return "any"


def repair_cost_terms(joint: JointState, standard: Standard) -> tuple[CostTerm, ...]:
    """Return the non-zero terms of equation 7.2.1, whose sum is C_R."""
    units = {name: [int(s == state) for s in range(1, 6)] for name, state in joint.present()}
    given = dict(joint.counts)
    units |= {name: list(counts) for name, counts in given.items() if name in units}
    if "girder" in given or "bearing" in units:  # Girders follow their bearings (clause 7.2.2).
        units = {"girder": list(given.get("girder") or units["bearing"]), **units}
    terms = []
    for name, counts in units.items():
        factors = standard.repair_factor.get(name, {"any": [1.0] * 5})[
            repair_condition(joint, name)
        ]
        rates = standard.repair_rate[joint.table_row(name)]
        share = standard.cost_share.get(name, 1.0)
        terms += [
            CostTerm(name, i + 1, count / sum(counts), factors[i], rates[i], share)
            for i, count in enumerate(counts)
        ]
    return tuple(term for term in terms if term.ratio)


# What follows from a joint state: for one, or as arrays over many.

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
    """Return :func:`outcome_of` for each of ``ALL_STATES``, several hundred times as fast.

    Parameters
    ----------
    facts : JointState
        Only the bridge's facts and which classes it has are read.
    standard : Standard
        Its tables.

    Returns
    -------
    OutcomeTable
        6,250 rows, in the order of ``ALL_STATES``.
    """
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
