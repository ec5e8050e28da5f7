"""How near the best a plan is: on its own sample, and over all earthquakes and all trips."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from spanwise.baseline.earthquakes import CONFIDENCE
from spanwise.optimization.benders import PROVEN, Shortfall
from spanwise.optimization.knapsack import relative_gap

_ONLY_IF_KNOWN = ("earthquakes", "loss", "loss_lower_bound", "refined")


@dataclass(frozen=True)
class Proof:
    """``solver`` in ``summary.json``. ``docs/optimiser.md`` describes each field."""

    status: Literal["optimal", "feasible"]
    gap: float
    gap_95: float | None = None
    model: str = "independent"
    name: str = "HiGHS"
    objective: str = "benefit"
    measure: str = "benefit"
    graded_in: int | None = None
    value: float = 0.0
    bound: float = 0.0
    bounds: str = ""
    sample_scale: int = 1
    earthquakes: int | None = None
    loss: float | None = None
    loss_lower_bound: float | None = None
    refined: dict[str, float] | None = None

    def as_json(self) -> dict[str, Any]:
        stated = asdict(self).items()
        return {k: v for k, v in stated if v is not None or k not in _ONLY_IF_KNOWN}

    @classmethod
    def from_json(cls, solver: dict[str, Any]) -> Self:
        return cls(**{f.name: solver[f.name] for f in fields(cls) if f.name in solver})


class Gap(NamedTuple):
    gap_95: float
    from_sampling: float
    """The part of it that only larger samples can narrow."""
    mean: float
    """Without the allowance for having only a few samples."""


def gap_from_replications(shortfalls: Sequence[Shortfall]) -> Gap:
    """Return a one-sided bound on the true gap (Mak, Morton and Wood 1999, section 3.2).

    The best plan on a sample is worth more there, on average, than the best plan is truly worth.
    So the mean shortfall over independent samples errs high, and Student's t bounds that mean.

    >>> shortfalls = [Shortfall(100, 1, most) for most in (1, 1, 3, 3)]
    >>> [round(share, 4) for share in gap_from_replications(shortfalls)]
    [0.0336, 0.01, 0.02]
    """
    values, found, most = np.array(shortfalls).T
    count, value = len(values), float(values.mean())

    def bounded(each: np.ndarray) -> float:
        spread = stdtrit(count - 1, CONFIDENCE) * each.std(ddof=1) / np.sqrt(count)
        share = relative_gap(value, value + float(each.mean() + spread))
        return share if share > PROVEN else 0.0

    return Gap(bounded(most), bounded(found), relative_gap(value, value + float(most.mean())))
