"""The recovery curve of one joint state, and T_d (chapters 5 and 6)."""

from typing import NamedTuple

from spanwise.assessment.joint_state import JointState
from spanwise.assessment.standard import Standard
from spanwise.data.messages import Message, term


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
