"""The classes that a bridge's responses or curves leave out. Screening stands in for them.

Otherwise curves for the piers alone would make a bridge look safer than having none at all.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.assessment.curve_sets import first_reaching
from spanwise.assessment.joint_state import JointState
from spanwise.assessment.screening import Floats, Hazus, Ints, in_order
from spanwise.data.bridges import ABSENT, CLASSES, STATE_COLUMNS

PIER, ABUTMENT = CLASSES.index("pier"), CLASSES.index("abutment")
GOVERNING = [PIER, CLASSES.index("bearing")]
"""The classes that usually decide how long a bridge is shut."""


def present_classes(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Return rows by classes: whether the register leaves the bridge any such component."""
    present: NDArray[np.bool_] = rows[STATE_COLUMNS["e2"]].to_numpy() != ABSENT
    present[:, PIER] &= rows["spans"].to_numpy() != 1
    return present


def screening_steps(present: NDArray[np.bool_], hazus: Hazus) -> Ints:
    """Return rows by classes by DS2 to DS5: which of screening's four curves reaches each, or 4.

    Where there is no pier, the abutment takes its state.
    """
    steps = np.tile(first_reaching(hazus.rules["joint_states"][1:]), (len(present), 1, 1))
    steps[~present[:, PIER], ABUTMENT] = steps[~present[:, PIER], PIER]
    return np.where(present[..., None], steps, 4)


def screened_medians_g(rows: pd.DataFrame, sa1_g: Floats, sa03_g: Floats, hazus: Hazus) -> Floats:
    """Return rows by classes by DS2 to DS5: the medians of screening, with no retrofit or age."""
    whole_g = in_order(hazus.medians_g(hazus.classify(rows), rows, sa1_g, sa03_g))
    padded_g = np.column_stack([whole_g, np.full(len(rows), np.inf)])
    steps = screening_steps(present_classes(rows), hazus)
    return np.asarray(padded_g[np.arange(len(rows))[:, None, None], steps])


def following(class_states: Ints, steps: Ints) -> Floats:
    """Return classes by DS2 to DS5: their chances if they keep step with the worst class analysed.

    This serves where no shaking is given, and screening has nothing to go on.
    """
    reached = (class_states.max(axis=1)[:, None] >= np.arange(2, 6)).mean(axis=0)
    return np.asarray(np.append(reached, 0)[steps])


def with_screened(
    counted: list[tuple[float, JointState]], reached: Floats
) -> Iterator[tuple[float, JointState]]:
    """Yield each counted joint state with each state that the other classes can be in.

    ``reached`` is classes by DS2 to DS5. As in screening, those classes move as one.

    >>> reached = np.zeros((6, 4))
    >>> reached[3, :2] = 0.75, 0.25
    >>> [(p, str(j)) for p, j in with_screened([(1.0, JointState((1, 2, 1, 1, 1, 0)))], reached)]
    [(0.25, '1 2 1 3 1 -'), (0.5, '1 2 1 2 1 -'), (0.25, '1 2 1 1 1 -')]
    """
    for low, high in pairwise(np.unique(np.r_[0, reached.ravel(), 1]).tolist()):
        screened = 1 + (reached >= high).sum(axis=1)
        for share, joint in counted:
            states = np.maximum(joint.states, screened) * np.sign(joint.states)
            yield share * (high - low), replace(joint, states=tuple(states.tolist()))
