"""A damaged bridge's capacity through its recovery, from lanes and speed in place of Q."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spanwise.assessment.outcome import Outcome
from spanwise.assessment.screening import Floats, Ints
from spanwise.assessment.traffic_capacity import TrafficCapacity, capacity_share
from spanwise.data.bridges import CLASSES


@dataclass(frozen=True)
class Carriageways:
    """What the model of Li, Zhang and Zhang (2025) needs of each row. NaN takes its default."""

    used: NDArray[np.bool_]
    lanes: Floats
    length_m: Floats
    model: TrafficCapacity

    def take(self, rows: Ints) -> "Carriageways":
        return replace(
            self, used=self.used[rows], lanes=self.lanes[rows], length_m=self.length_m[rows]
        )

    def stages(self, row: int, outcome: Outcome) -> list[tuple[float, float]]:
        """Return the standard's stages, each with the capacity that unrepaired damage leaves."""
        states, unrepaired = list(outcome.joint.states), []
        for stage in outcome.curve:
            unrepaired.append(list(states))
            if stage.activity.endswith(" repair"):
                states[CLASSES.index(stage.activity.removesuffix(" repair").replace(" ", "_"))] = 1
        shares = capacity_share(unrepaired, self.lanes[row], self.length_m[row], model=self.model)
        return [(stage.days, float(q)) for stage, q in zip(outcome.curve, shares, strict=True)]
