"""Evidence of any kind as short ladders, small enough to draw in a page."""

from typing import NamedTuple

import numpy as np

from spanwise.assessment.damage import Kind
from spanwise.assessment.evidence import Evidence, Probabilities
from spanwise.assessment.screening import Floats, Ints
from spanwise.assessment.stepped import FiveStates, Screening

_CURVE_DAYS = np.array([0, 1, 3, 6, 10, 15, 22, 30, 40, 55, 70, 90, 120, 160, 220, 300, 450, 1e4])
Stages = list[tuple[float, float]]


class Outline(NamedTuple):
    outcomes: list[tuple[float, Stages]]
    """Days shut, and the days and Q of each stage of recovery."""
    ladders: list[list[int]]
    """Positions in ``outcomes``."""
    ladder: Ints
    """Each row's position in ``ladders``, or -1 if it is not assessed."""
    long_run: list[Floats]
    at_median: list[Floats]
    """By row, the probability of each rung."""


def outline(evidence: Evidence, long_run: Probabilities, sa1_g: Floats, days: Floats) -> Outline:
    """Return ladders that give each row's chance of being shut on ``days``, and its mean curve.

    A row with responses or curves gets a rung for each of the days. Its first rung holds its whole
    recovery curve at ``sa1_g``, averaged over a few intervals so that the area is still T_d.
    """
    at_median, none = evidence.probabilities(sa1_g), [np.zeros(5)] * evidence.count
    result = Outline([], [], np.full(evidence.count, -1), none.copy(), none.copy())
    outcomes, ladders, ladder = result[:3]
    for rows, model in evidence.parts_of(Screening):
        distinct, which = np.unique(model.by_state, axis=0, return_inverse=True)
        used, position = np.unique(distinct, return_inverse=True)
        ladder[rows] = len(ladders) + which.ravel()
        ladders += [row.tolist() for row in len(outcomes) + position.reshape(distinct.shape)]
        own = (model.outcomes[i] for i in used)
        outcomes += [(o.closure_days, [stage[:2] for stage in o.curve]) for o in own]
    for found, probabilities in ((result.long_run, long_run), (result.at_median, at_median)):
        for rows, distribution in probabilities.parts:
            if isinstance(distribution, FiveStates):
                for row, chances in zip(rows, distribution.chances, strict=True):
                    found[row] = chances
    analysed = np.flatnonzero(np.isin(evidence.kind, (Kind.RESPONSES, Kind.FRAGILITY)))
    if not len(analysed):
        return result
    reopens = -np.diff(evidence.p_closed(long_run, days), prepend=1, append=0, axis=1)
    lost_days = (1 - evidence.mean_functionality(at_median, _CURVE_DAYS)) * np.diff(_CURVE_DAYS)
    shared = list(range(len(outcomes), len(outcomes) + len(days)))
    outcomes += [(float(day), []) for day in (*days[1:], days[-1] + 1)]
    for row in analysed:
        ladder[row] = len(ladders)
        ladders.append([len(outcomes), *shared])
        outcomes.append((0.0, _stages(lost_days[row])))
        result.long_run[row], result.at_median[row] = reopens[row], np.eye(1, len(days) + 1)[0]
    return result


def _stages(lost_days: Floats) -> Stages:
    """End the curve where a hundredth of its area is left, and add that to the last stage."""
    left_days = lost_days[::-1].cumsum()[::-1]
    count = int(np.clip((left_days > 0.01 * left_days[0]).sum(), 1, len(lost_days) - 1))
    widths = np.diff(_CURVE_DAYS)[:count]
    q = 1 - np.append(lost_days[: count - 1], left_days[count - 1]) / widths
    return list(zip(widths.tolist(), q.clip(0, 1).round(5).tolist(), strict=True))
