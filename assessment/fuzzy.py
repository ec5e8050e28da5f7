"""The fuzzy evaluation model for RC bridges: three damage factors to one index and its curves."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from spanwise.arrays import Floats
from spanwise.assessment.fitting import Fit, FitError, damage_level, fit_fragility, notes_of
from spanwise.assessment.standard import Amount, Parameters, Positive, load_parameters
from spanwise.data.analyses import DIRECTIONS
from spanwise.data.messages import Message, term

FACTORS = ("global_index", "pier_index", "bearing_mm")
LEVELS = ("intact", "slight", "moderate", "extensive", "complete")
_RANDOM_INDEX = {3: 0.58, 4: 0.90, 5: 1.12, 6: 1.24, 7: 1.32, 8: 1.41, 9: 1.45}  # Saaty's.
_MOST_INCONSISTENT = 0.1


class Fuzzy(Parameters):
    """The values of ``configs/fuzzy.toml``, which says where each comes from."""

    pairwise: Annotated[
        list[tuple[Positive, Positive, Positive]], Field(min_length=3, max_length=3)
    ]
    exponent: Annotated[Positive, Field(le=20)]
    energy_weight: Amount
    beta: Positive
    ranges: dict[str, Annotated[list[Amount], Field(min_length=6, max_length=6)]]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for name, ends in self.ranges.items():
            if (np.diff(ends) <= 0).any():
                raise ValueError(Message("Let the six ends of ranges.{name} rise", name=name))
        if (ratio := ahp_weights(self.pairwise)[1]) > _MOST_INCONSISTENT:
            raise ValueError(
                Message(
                    "Revise pairwise: its consistency ratio is {ratio}, above 0.1",
                    ratio=f"{ratio:.2f}",
                )
            )
        return self

    @property
    def limits(self) -> Floats:
        """The four limits on the combined index."""
        return np.array(self.ranges["global_index"][1:-1])


def load_fuzzy(overrides: Mapping[str, Any] | None = None, file: Path | str = "overrides") -> Fuzzy:
    """Return the model of ``configs/fuzzy.toml`` with any overrides, blaming ``file`` for them.

    Parameters
    ----------
    overrides : mapping, optional
        Values in the nested shape of that file.
    file : path, optional
        Named in errors.

    Returns
    -------
    Fuzzy
        Checked, and complete.
    """
    return load_parameters(Fuzzy, "fuzzy", overrides, file)


def softening_index(period_s: ArrayLike, damaged_period_s: ArrayLike) -> Floats:
    """Return the global index 1 - (T₀ / T_d)²: the share of stiffness that is lost."""
    return np.asarray(np.maximum(1 - np.divide(period_s, damaged_period_s) ** 2, 0))


def park_ang_index(
    peak_m: ArrayLike,
    ultimate_m: ArrayLike,
    energy_knm: ArrayLike,
    yield_kn: ArrayLike,
    energy_weight: float,
) -> Floats:
    """Return the pier's index δ_m / δ_u + β E / (F_y δ_u), where E is hysteretic energy."""
    absorbed_m = energy_weight * np.divide(energy_knm, yield_kn)
    return np.asarray(np.divide(np.add(peak_m, absorbed_m), ultimate_m))


def ahp_weights(pairwise: ArrayLike) -> tuple[Floats, float]:
    """Return a pairwise matrix's principal eigenvector, summing to 1, and its consistency ratio.

    Examples
    --------
    >>> weights, ratio = ahp_weights([[1, 2, 2], [0.5, 1, 1], [0.5, 1, 1]])
    >>> weights.round(3).tolist(), round(ratio, 9)
    ([0.5, 0.25, 0.25], 0.0)
    """
    matrix = np.asarray(pairwise, float)
    size = len(matrix)
    if matrix.shape != (size, size) or size > max(_RANDOM_INDEX) or not (matrix > 0).all():
        raise ValueError(Message("Make pairwise square and positive, with nine rows at most"))
    if not np.allclose(matrix * matrix.T, 1, atol=0.025):  # 0.33 for a third will do.
        raise ValueError(Message("Give pairwise 1 on its diagonal, and 1 / x opposite each x"))
    values, vectors = np.linalg.eig(np.sqrt(matrix / matrix.T))
    top = values.real.argmax()
    excess = max(0.0, float(values[top].real) - size)
    ratio = excess / (size - 1) / _RANDOM_INDEX[size] if size > 2 else 0.0
    return vectors[:, top].real / vectors[:, top].real.sum(), ratio


def memberships(value: ArrayLike, ends: ArrayLike) -> Floats:
    """Return exp(-((x - k) / t)²) in each range (last axis): a row of equation 1's matrix R.

    It is 1 at a range's middle and 0.5 at its ends, and stays 1 outside the outer middles.

    Parameters
    ----------
    value : array_like
        Of any shape.
    ends : array_like
        Rising, one more than there are ranges.

    Returns
    -------
    ndarray
        The shape of ``value``, and then the ranges.
    """
    ends = np.asarray(ends, float)
    middles = (ends[1:] + ends[:-1]) / 2
    half_widths = np.diff(ends) / 2
    distance = (np.asarray(value, float)[..., None] - middles) / half_widths
    distance[..., 0] = np.maximum(distance[..., 0], 0)
    distance[..., -1] = np.minimum(distance[..., -1], 0)
    return np.asarray(0.5 ** (distance**2))


def damage_vector(factors: ArrayLike, model: Fuzzy) -> Floats:
    """Return B = A R (equations 1 and 2), from factors whose last axis is ``FACTORS``."""
    factors = np.asarray(factors, float)
    rows = [memberships(factors[..., k], model.ranges[name]) for k, name in enumerate(FACTORS)]
    return np.asarray(np.tensordot(ahp_weights(model.pairwise)[0], rows, axes=1))


def combined_index(vector: ArrayLike, model: Fuzzy) -> Floats:
    """Return Σ b_i^k D_i / Σ b_i^k, where D_i is the middle of global range i (equation 3)."""
    ends = np.array(model.ranges["global_index"])
    weights = np.power(vector, model.exponent)
    return np.asarray(weights @ ((ends[1:] + ends[:-1]) / 2) / weights.sum(axis=-1))


def evaluate(analyses: pd.DataFrame, model: Fuzzy) -> pd.DataFrame:
    """Return each analysis's factors, memberships, combined index and level of damage.

    An index that is not given is worked out from the columns that ``read_fuzzy`` describes.
    """
    pier = ["pier_peak_m", "pier_ultimate_m", "pier_energy_knm", "pier_yield_kn"]
    periods = ["period_s", "damaged_period_s"]
    given = analyses.reindex(columns=[*FACTORS, *periods, *pier]).astype(float)
    peak_m, ultimate_m, energy_knm, yield_kn = given[pier].to_numpy().T
    derived = (
        softening_index(*given[periods].to_numpy().T),
        park_ang_index(peak_m, ultimate_m, energy_knm, yield_kn, model.energy_weight),
        given["bearing_mm"],
    )
    factors = np.where(given[list(FACTORS)].isna(), np.transpose(derived), given[list(FACTORS)])
    if np.isnan(factors).any():
        fix = Message("Give all three for every analysis")
        raise FitError(Message("a damage factor is missing"), fix)
    vector = damage_vector(factors, model)
    index = combined_index(vector, model)
    own = [damage_level(factors[:, k], model.ranges[name][1:-1]) for k, name in enumerate(FACTORS)]
    return analyses.filter(["im", "record", "direction"]).assign(
        **dict(zip(FACTORS, factors.T, strict=True)),
        **dict(zip(LEVELS, vector.T, strict=True)),
        combined_index=index,
        level=np.array(LEVELS)[damage_level(index, model.limits)],
        worst_factor_level=np.array(LEVELS)[np.max(own, axis=0)],
    )


@dataclass(frozen=True)
class FuzzyFit:
    """Each analysis's combined index of damage, and its curves in each direction."""

    model: Fuzzy
    evaluated: pd.DataFrame
    directions: dict[str, Fit]
    notes: tuple[str, ...]

    def lognormal(self) -> tuple[Floats, Floats]:
        """Return the bridge's medians and dispersions: for each limit, the weaker direction's."""
        medians = np.array([fit.medians for fit in self.directions.values()])
        betas = np.array([fit.betas for fit in self.directions.values()])
        return medians.min(axis=0), betas[medians.argmin(axis=0), np.arange(betas.shape[1])]

    def summary(self) -> dict[str, Any]:
        """Return what ``spanwise fuzzy`` prints."""
        (weights, ratio), (medians, betas) = ahp_weights(self.model.pairwise), self.lognormal()
        return {
            "weights": dict(zip(FACTORS, weights.tolist(), strict=True)),
            "consistency_ratio": ratio,
            "medians": medians.tolist(),
            "betas": betas.tolist(),
            "directions": {name: fit.summary() for name, fit in self.directions.items()},
            "notes": list(self.notes),
        }


def fit_fuzzy(
    analyses: pd.DataFrame, model: Fuzzy | None = None, *, method: str = "loglinear"
) -> FuzzyFit:
    """Fit the combined index's curves in each direction (equations 4 and 5).

    Parameters
    ----------
    analyses : DataFrame
        A row for each, with ``direction``, ``im`` and the model's indices.
    model : Fuzzy, optional
        By default that of ``configs/fuzzy.toml``.
    method : str, optional
        As for ``fit_fragility``.

    Returns
    -------
    FuzzyFit
        A fit for each direction.
    """
    model = model or load_fuzzy()
    table = evaluate(analyses, model)
    directions = {}
    for name, rows in table.groupby("direction"):
        try:
            directions[str(name)] = fit_fragility(
                rows["im"],
                rows["combined_index"],
                model.limits,
                method=method,
                beta=None if method == "stripes" else model.beta,
                record=rows.get("record"),
            )
        except FitError as error:
            fault = Message(
                "in the {direction} direction, {fault}", direction=term(name), fault=error.fault
            )
            raise FitError(fault, error.fix) from error
    notes = [
        Message("No {direction} analyses: it may be weaker", direction=term(name))
        for name in DIRECTIONS
        if name not in directions
    ]
    rank = table[["level", "worst_factor_level"]].map(LEVELS.index)
    if hidden := int((rank["worst_factor_level"] - rank["level"] >= 2).sum()):
        notes.append(
            Message(
                "In {hidden} of {count} analyses one factor is two levels or more worse than "
                "the combined index, which averages it away",
                hidden=hidden,
                count=len(table),
            )
        )
    return FuzzyFit(model, table, directions, (*notes, *notes_of(directions)))
