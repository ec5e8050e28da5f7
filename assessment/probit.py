"""Maximum likelihood for lognormal curves that share one dispersion, and so never cross."""

import numpy as np
from scipy.special import ndtr

from spanwise.assessment.screening import Floats, Ints
from spanwise.data.messages import Message


class FitError(ValueError):
    """The analyses cannot give a curve: why, and what to do."""

    def __init__(self, fault: str, fix: str) -> None:
        super().__init__(fault, fix)
        self.fault, self.fix = fault, fix

    def __str__(self) -> str:
        return f"{self.fault}. {self.fix}."


def ordered_probit(x: Floats, passed: Ints, slope: float | None) -> tuple[Floats, Floats]:
    """Fit P(more than k limits are passed) = Φ(offset_k + slope x), by Newton's method.

    Some analysis must pass no limit and some all. Limits with no analysis between them share a
    curve. Returns (offset, slope) for each limit, and each analysis's influence on those.
    """
    seen, state = np.unique(passed, return_inverse=True)
    cuts = len(seen) - 1
    if slope is None and all(x[state <= k].max() <= x[state > k].min() for k in range(cuts)):
        fix = Message("Add records or intensities, or give beta")
        fault = Message("the states do not overlap in intensity, so show no dispersion")
        raise FitError(fault, fix)
    # Each analysis lies between two curves, whose probits are linear in the parameters.
    ends = np.eye(cuts + 2)[[state, state + 1], 1:-1]
    design = np.concatenate([ends, np.broadcast_to(x[:, None], (2, len(x), 1))], axis=2)
    beyond = np.array([40.0 * (state == 0), -40.0 * (state == cuts)])
    free = slice(None) if slope is None else slice(-1)

    def chances(values: Floats) -> tuple[Floats, Floats]:
        z = np.where(beyond == 0, design @ values, beyond)
        flip = np.where(z[1] > 0, -1, 1)  # Subtract in the thin tail, to keep the digits.
        return z, np.maximum(flip * (ndtr(flip * z[0]) - ndtr(flip * z[1])), 1e-300)

    start = slope or 1 / x.std()
    values = np.append(np.linspace(1, -1, cuts) - start * x.mean(), start)
    for _ in range(200):
        z, chance = chances(values)
        if chance.min() <= 1e-300:
            fix = Message("Give a larger beta, and check for a mistyped row")
            raise FitError(Message("the curves make some analysis impossible"), fix)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / chance * [[1], [-1]]
        scores = np.einsum("en,enp->np", density, design[..., free])
        bend = np.einsum("en,enp,enq->pq", density * z, design[..., free], design[..., free])
        inverse = np.linalg.pinv(scores.T @ scores + bend)
        step = np.zeros(cuts + 1)
        step[free] = inverse @ scores.sum(axis=0)
        while np.log(chances(values + step)[1]).sum() < np.log(chance).sum() - 1e-9:
            step /= 2
        values = values + step
        if np.abs(step).max() < 1e-9:
            break
    if values[-1] < 0.05:
        fault = Message("damage does not rise with intensity")
        raise FitError(fault, Message("Check the two columns"))
    influence = np.zeros((len(x), cuts + 1))
    influence[:, free] = scores @ inverse
    curve = np.searchsorted(seen, np.arange(seen[-1]), side="right") - 1
    columns = np.column_stack([curve, np.full(len(curve), cuts)])
    return values[columns], influence[:, columns]
