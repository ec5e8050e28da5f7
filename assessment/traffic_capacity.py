"""The traffic that a damaged bridge can carry: open lanes, and speed over its joints."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from spanwise.arrays import Floats, Ints
from spanwise.assessment.indicators import Outcome
from spanwise.assessment.standard import Amount, Fraction, Parameters, Positive, load_parameters
from spanwise.data.bridges import CLASSES
from spanwise.data.messages import Message

# A car over a widened joint, and the speed that stays bearable (Li et al. 2025, 2.2.1, 2.2.2).

GRAVITY_M_S2 = 9.80665
_STEPS = np.linspace(0, 1, 41) ** np.array([[1], [1], [1], [2]])
"""Times within each phase; in the last they crowd at its start, before the ringing dies."""


class Vehicle(Parameters):
    mass_kg: Positive
    damping_n_s_per_m: Positive
    spring_n_per_m: Positive
    tyre_radius_m: Positive
    tyre_n_per_m: Positive
    length_m: Amount


def tyre_compression_m(car: Vehicle) -> float:
    """Return ΔR = F / K on a level road (equation 15)."""
    return car.mass_kg * GRAVITY_M_S2 / car.tyre_n_per_m


def contact_length_m(compression_m: ArrayLike, car: Vehicle) -> Floats:
    """Return the chord on which the tyre stands (equations 16 and 18)."""
    radius_m = car.tyre_radius_m
    return np.asarray(2 * np.sqrt(radius_m**2 - np.subtract(radius_m, compression_m) ** 2))


def wheel_drop_m(gap_m: ArrayLike, car: Vehicle) -> Floats:
    """Return h = ΔR' - ΔR, or NaN where the wheel falls in (equations 17 and 18).

    Only a' - d of the chord bears, so ΔR' = ΔR a' / (a' - d). The paper prints the fraction
    upside down, which would lift the wheel over the gap.

    Parameters
    ----------
    gap_m : array_like
        The joint's opening, of any shape.
    car : Vehicle
        Gives the tyre's size and load.

    Returns
    -------
    ndarray
        In the shape of ``gap_m``.
    """
    gap_m, level_m = np.asarray(gap_m, float), tyre_compression_m(car)

    def holds(compression_m: Floats) -> Floats:
        return np.asarray(
            compression_m * (1 - gap_m / contact_length_m(compression_m, car)) >= level_m
        )

    low = np.full(gap_m.shape, level_m)
    high = np.full(gap_m.shape, car.tyre_radius_m)
    for _ in range(50):
        middle = (low + high) / 2
        held = holds(middle)
        low = np.where(held, low, middle)
        high = np.where(held, middle, high)
    return np.where(holds(high), high - level_m, np.nan)


def _phase_ends_m(gap_m: Floats, drop_m: Floats, car: Vehicle) -> Floats:
    """The wheel sinks while the gap enters its chord, and rises while the gap leaves it."""
    chord_m = contact_length_m(tyre_compression_m(car) + drop_m, car)
    ends = [0 * chord_m, gap_m, chord_m, chord_m + gap_m, chord_m + gap_m + car.length_m]
    return np.stack(np.broadcast_arrays(*ends), axis=-1)


def ride(gap_m: ArrayLike, speed_m_s: ArrayLike, car: Vehicle) -> tuple[Floats, Floats]:
    """Return times and the body's acceleration (last axis) until the whole car has passed.

    Equation 19 is solved exactly. The wheel's vertical speed is two half sines, which are four
    sines that each start at a phase's end, and the response to each follows from its residues.

    Parameters
    ----------
    gap_m, speed_m_s : array_like
        They broadcast.
    car : Vehicle
        Its masses, springs and dampers.

    Returns
    -------
    tuple[ndarray, ndarray]
        Seconds, and m/s².
    """
    gap = np.maximum(gap_m, 1e-6)
    return _ride(gap, wheel_drop_m(gap, car), np.asarray(speed_m_s, float), car)


def _ride(gap_m: Floats, drop_m: Floats, speed_m_s: Floats, car: Vehicle) -> tuple[Floats, Floats]:
    mass, damping, spring = car.mass_kg, car.damping_n_s_per_m, car.spring_n_per_m
    ends_s = _phase_ends_m(gap_m, drop_m, car) / speed_m_s[..., None]
    time_s = ends_s[..., :-1, None] + np.diff(ends_s)[..., None] * _STEPS
    time_s = time_s.reshape(*ends_s.shape[:-1], -1)
    omega = math.pi / ends_s[..., 1:2]
    root = complex(damping**2 - 4 * mass * spring or 1e-6) ** 0.5  # Off critical damping.
    poles = (-damping + root) / (2 * mass), (-damping - root) / (2 * mass)
    s = 1j * omega
    with np.errstate(invalid="ignore"):
        steady = s * (damping * s + spring) / (mass * s**2 + damping * s + spring)
    total = np.zeros(time_s.shape)
    for phase, sign in enumerate((-1, -1, 1, 1)):
        since_s = np.maximum(time_s - ends_s[..., phase, None], 0)
        response = (steady * np.exp(s * since_s)).imag
        for pole, other in (poles, poles[::-1]):
            residue = pole * (damping * pole + spring) / (mass * (pole - other))
            with np.errstate(invalid="ignore"):
                response += (residue * omega / (pole**2 + omega**2) * np.exp(pole * since_s)).real
        total += sign * response
    return time_s, total * omega * drop_m[..., None] / 2


def _rms(time_s: Floats, acceleration: Floats) -> Floats:
    return np.asarray(np.sqrt(np.trapezoid(acceleration**2, time_s) / time_s[..., -1]))


def rms_acceleration_m_s2(gap_m: ArrayLike, speed_m_s: ArrayLike, car: Vehicle) -> Floats:
    """Return the root mean square over the time in which the whole car passes (equation 20).

    Parameters
    ----------
    gap_m, speed_m_s : array_like
        They broadcast.
    car : Vehicle
        Its masses, springs and dampers.

    Returns
    -------
    ndarray
        In the broadcast shape.
    """
    return _rms(*ride(gap_m, speed_m_s, car))


def control_speed_m_s(
    gap_m: ArrayLike, car: Vehicle, limit_m_s2: float, top_speed_m_s: float
) -> Floats:
    """Return the speed up to which the ride stays within the limit; 0 if the wheel falls in."""
    gap = np.maximum(gap_m, 1e-6)[..., None]
    drop_m = wheel_drop_m(gap, car)
    low, width = np.zeros(gap.shape), top_speed_m_s
    for parts in (32, 4, 4, 4, 4, 4, 4):  # Scanned, as the ride may ease again past resonance.
        width /= parts
        speeds = low + width * np.arange(1, parts + 1)
        bearable = _rms(*_ride(gap, drop_m, speeds, car)) <= limit_m_s2
        low = low + width * np.cumprod(bearable, axis=-1).sum(axis=-1, keepdims=True)
    return np.asarray(np.minimum(low[..., 0], top_speed_m_s))


# Capacity from open lanes and speed (Li et al. 2025, section 2).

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
    """Return the default model with any overrides, blaming ``file`` for them.

    Parameters
    ----------
    overrides : mapping, optional
        Values in the nested shape of ``configs/traffic_capacity.toml``.
    file : path, optional
        Named in errors.

    Returns
    -------
    TrafficCapacity
        Checked, and complete.
    """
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
    """Return how a ride feels (Table 1).

    Parameters
    ----------
    rms_m_s2 : float
        The body's acceleration.
    model : TrafficCapacity
        Gives the value at which each band begins.

    Returns
    -------
    str
        The name of its band.
    """
    return max((start, name) for name, start in model.comfort.items() if start <= rms_m_s2)[1]


def joint_speed_m_s(width_m: ArrayLike, model: TrafficCapacity) -> Floats:
    """Return the speed over a joint, never above that over an intact one (Figure 4).

    Parameters
    ----------
    width_m : array_like
        The joint's opening, of any shape.
    model : TrafficCapacity
        Gives the car, its top speed and the limit of comfort.

    Returns
    -------
    ndarray
        In that shape, never rising with the width.
    """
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
    """Return k_v of equation 14: the mean speed over the bridge, as a share of that before.

    Parameters
    ----------
    length_m : array_like
        Of the bridge.
    entry_m_s, exit_m_s : array_like
        Over the joints at its two ends. All three broadcast.
    model : TrafficCapacity
        Gives the speed over an intact joint.

    Returns
    -------
    ndarray
        At most 1.
    """
    intact_m_s = joint_speed_m_s(model.intact_joint_m, model)
    before_s = crossing_time_s(length_m, intact_m_s, intact_m_s, model)
    return np.minimum(before_s / crossing_time_s(length_m, entry_m_s, exit_m_s, model), 1.0)


def open_lane_probabilities(lanes: int, model: TrafficCapacity) -> Floats:
    """Return P(0, 1, ... ``lanes`` are open) in each of DS1 to DS5 (section 2.3).

    A membership function, scaled to unit area, is the density of k_n, and round(k_n n₀) lanes
    stay open. Weighting the rows by the states' probabilities gives equation 23.

    Parameters
    ----------
    lanes : int
        Before the earthquake.
    model : TrafficCapacity
        Gives each state's triangle of membership.

    Returns
    -------
    ndarray
        Shape (5, lanes + 1). Each row sums to 1.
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

    Parameters
    ----------
    state_probabilities : array_like
        Shape (..., 5).
    speed_shares : array_like
        Shape (..., values).
    lanes : int
        Before the earthquake.
    model : TrafficCapacity
        Gives the lanes that each state leaves open.

    Returns
    -------
    dict[str, ndarray]
        ``lane_share``, ``speed_share`` and ``loss``, each with ``_mean`` and ``_sd``.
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


# A damaged bridge's capacity through its recovery, from lanes and speed in place of Q.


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
