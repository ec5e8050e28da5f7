"""The traffic that a damaged bridge can carry, from lanes and speed (Li et al. 2025, section 2)."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from spanwise.assessment.parameters import Amount, Fraction, Parameters, Positive, load_parameters
from spanwise.assessment.quarter_car import Vehicle, control_speed_m_s, tyre_compression_m
from spanwise.assessment.screening import Floats
from spanwise.data.bridges import CLASSES
from spanwise.data.messages import Message

KMH_PER_M_S = 3.6
MAX_LANES = 30
_LOAD_BEARING = [CLASSES.index(name) for name in ("foundation", "pier", "abutment", "bearing")]
_Five = Field(min_length=5, max_length=5)


class TrafficCapacity(Parameters):
    """The values of ``configs/traffic_capacity.toml``, which says where each comes from."""

    lanes: Annotated[int, Field(ge=1, le=MAX_LANES, strict=True)]
    length_m: Positive
    comfort_limit_m_s2: Positive
    intact_joint_m: Amount
    top_speed_kmh: Positive
    acceleration_m_s2: Positive
    reaction_s: Amount
    damaged_joint_m: Annotated[list[Amount], _Five]
    open_lanes: Annotated[list[tuple[Fraction, Fraction, Fraction]], _Five]
    vehicle: Vehicle
    comfort: dict[str, Amount]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (np.diff(self.open_lanes, axis=1) < 0).any():
            raise ValueError(
                Message("Write each triangle of open_lanes as lowest, likeliest, highest")
            )
        if (np.diff(self.open_lanes, axis=0) > 0).any():
            raise ValueError(Message("Let open_lanes fall from DS1 to DS5"))
        if (np.diff([self.intact_joint_m, *self.damaged_joint_m]) < 0).any():
            raise ValueError(
                Message("Let damaged_joint_m rise from DS1 to DS5, from intact_joint_m up")
            )
        if tyre_compression_m(self.vehicle) >= self.vehicle.tyre_radius_m:
            raise ValueError(Message("The tyre is flat under the car: give tyre_n_per_m in N/m"))
        if joint_speed_m_s(self.intact_joint_m, self) == 0:
            raise ValueError(
                Message("No car can cross the intact joint: give intact_joint_m in metres")
            )
        return self


def load_traffic_capacity(
    overrides: Mapping[str, Any] | None = None, file: Path | str = "overrides"
) -> TrafficCapacity:
    return load_parameters(TrafficCapacity, "traffic_capacity", overrides, file)


def capacity_vph(
    lanes: ArrayLike, speed_kmh: ArrayLike, spacing_m: ArrayLike, condition_factor: float = 1.0
) -> Floats:
    """Return C = n f 1000 v / l₀ (equations 12 and 13).

    The spacing l₀ is held fixed, so capacity is proportional to speed.

    Examples
    --------
    >>> float(capacity_vph(lanes=2, speed_kmh=80, spacing_m=40))
    4000.0
    """
    return np.asarray(np.multiply(lanes, condition_factor) * 1000 * np.divide(speed_kmh, spacing_m))


def comfort(rms_m_s2: float, model: TrafficCapacity) -> str:
    """Return how a ride feels (Table 1)."""
    return max((start, name) for name, start in model.comfort.items() if start <= rms_m_s2)[1]


def joint_speed_m_s(width_m: ArrayLike, model: TrafficCapacity) -> Floats:
    """Return the speed over a joint, never above that over an intact one (Figure 4)."""
    widths_m, position = np.unique(np.maximum(width_m, model.intact_joint_m), return_inverse=True)
    limits = model.comfort_limit_m_s2, model.top_speed_kmh / KMH_PER_M_S
    speeds = [_control_speed_m_s(float(width), model.vehicle, *limits) for width in widths_m]
    return np.asarray(np.minimum.accumulate(speeds)[position].reshape(np.shape(width_m)))


@lru_cache(maxsize=4096)
def _control_speed_m_s(width_m: float, car: Vehicle, limit_m_s2: float, top_m_s: float) -> float:
    """Remembered, as a study asks about the same few widths for every bridge."""
    return float(control_speed_m_s(width_m, car, limit_m_s2, top_m_s))


def crossing_time_s(
    length_m: ArrayLike, entry_m_s: ArrayLike, exit_m_s: ArrayLike, model: TrafficCapacity
) -> Floats:
    """Return the least time between the two end joints (equations 21 and 22, in closed form).

    The car speeds up for as long as leaves it the reaction time at its peak speed. The time is
    infinite if either joint cannot be crossed.
    """
    rate, reaction_s = model.acceleration_m_s2, model.reaction_s
    squares = (np.square(entry_m_s) + np.square(exit_m_s)) / 2
    lag = rate * reaction_s / 2
    peak = np.sqrt(lag**2 + np.multiply(rate, length_m) + squares) - lag
    peak = np.clip(peak, np.maximum(entry_m_s, exit_m_s), model.top_speed_kmh / KMH_PER_M_S)
    steady_s = np.maximum(reaction_s, np.subtract(length_m, (peak**2 - squares) / rate) / peak)
    time_s = steady_s + (2 * peak - np.add(entry_m_s, exit_m_s)) / rate
    return np.where(np.minimum(entry_m_s, exit_m_s) > 0, time_s, np.inf)


def speed_share(
    length_m: ArrayLike, entry_m_s: ArrayLike, exit_m_s: ArrayLike, model: TrafficCapacity
) -> Floats:
    """Return k_v of equation 14: the mean speed over the bridge, as a share of that before."""
    intact_m_s = joint_speed_m_s(model.intact_joint_m, model)
    before_s = crossing_time_s(length_m, intact_m_s, intact_m_s, model)
    return np.minimum(before_s / crossing_time_s(length_m, entry_m_s, exit_m_s, model), 1.0)


def open_lane_probabilities(lanes: int, model: TrafficCapacity) -> Floats:
    """Return P(0, 1, ... ``lanes`` are open) in each of DS1 to DS5 (section 2.3).

    A membership function, scaled to unit area, is the density of k_n, and round(k_n n₀) lanes
    stay open. Weighting the rows by the states' probabilities gives equation 23.
    """
    low, peak, high = np.array(model.open_lanes).T[..., None]
    edges = (np.arange(lanes) + 0.5) / lanes
    with np.errstate(divide="ignore", invalid="ignore"):
        rising = (edges - low) ** 2 / ((high - low) * (peak - low))
        falling = 1 - (high - edges) ** 2 / ((high - low) * (high - peak))
    below = np.select([edges <= low, edges >= high, edges <= peak], [0.0, 1.0, rising], falling)
    return np.asarray(np.diff(below, prepend=0.0, append=1.0))


def capacity_share(
    states: ArrayLike,
    lanes: ArrayLike = np.nan,
    length_m: ArrayLike = np.nan,
    *,
    model: TrafficCapacity | None = None,
) -> Floats:
    """Return the expected k_n k_v of joint states, whose last axis is the six classes.

    Lanes close by the worst load-bearing class. Traffic slows if the joint is damaged. Lanes or
    a length that are NaN take the model's.

    Examples
    --------
    >>> capacity_share([[1, 1, 1, 1, 1, 1], [1, 3, 1, 3, 1, 1], [1, 5, 1, 5, 2, 5]]).tolist()
    [1.0, 0.5, 0.0]
    """
    model = model or load_traffic_capacity()
    states = np.asarray(states, np.int64)
    worst = np.maximum(states[..., _LOAD_BEARING].max(axis=-1), 1) - 1
    lanes = np.clip(np.rint(np.where(np.isnan(lanes), model.lanes, lanes)), 1, MAX_LANES)
    length_m = np.where(np.isnan(length_m), model.length_m, length_m)
    open_share = np.zeros((MAX_LANES + 1, 5))
    for count in np.unique(lanes).astype(int):
        open_share[count] = open_lane_probabilities(count, model) @ np.linspace(0, 1, count + 1)
    speeds_m_s = joint_speed_m_s(model.damaged_joint_m, model)[worst]
    slowed = speed_share(length_m, speeds_m_s, speeds_m_s, model)
    damaged = states[..., CLASSES.index("joint")] > 1
    return np.asarray(open_share[lanes.astype(int), worst] * np.where(damaged, slowed, 1.0))


def loss_moments(
    state_probabilities: ArrayLike, speed_shares: ArrayLike, lanes: int, model: TrafficCapacity
) -> dict[str, Floats]:
    """Return the mean and deviation of k_n, k_v and the loss k = 1 - k_n k_v (equation 14).

    ``state_probabilities`` are of DS1 to DS5 and ``speed_shares`` are equally likely values of
    k_v, each along the last axis. The two are independent (section 3.3), so the moments that the
    paper samples are exact here.
    """
    chances = np.asarray(state_probabilities) @ open_lane_probabilities(lanes, model)
    shares = np.linspace(0, 1, lanes + 1)
    lane = chances @ shares, chances @ shares**2
    speeds = np.asarray(speed_shares, float)
    speed = speeds.mean(axis=-1), (speeds**2).mean(axis=-1)
    kept = lane[0] * speed[0], lane[1] * speed[1]
    moments = {}
    for name, (mean, square) in {"lane_share": lane, "speed_share": speed, "loss": kept}.items():
        moments[f"{name}_mean"] = 1 - mean if name == "loss" else mean
        moments[f"{name}_sd"] = np.sqrt(np.maximum(square - mean**2, 0))
    return moments
