"""The congestion model: a user equilibrium at each stage of recovery from one earthquake.

A bridge's edges keep capacity × Q(t). The peak hour is assigned and its result is scaled to the
day, so every trip of the day meets peak conditions. Unlike the closure model's, this loss can
fall when a road shuts (Braess's paradox), and can be negative.
"""

from dataclasses import dataclass, replace

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.network.equilibrium import (
    MAX_ITERATIONS,
    Demand,
    Equilibrium,
    Links,
    solve_equilibrium,
)


@dataclass(frozen=True, eq=False)
class CongestionModel:
    """The peak hour before the earthquake, in hours and vehicles per hour."""

    links: Links
    demand: Demand
    """The pairs that have a path, each with the time at which its trips are given up."""
    intact: Equilibrium
    peak_hour_share: float
    gap: float
    max_iterations: int


@dataclass(frozen=True, eq=False)
class CongestionLoss:
    """One earthquake's loss, with an entry for each stage in the arrays."""

    delay_hours_per_day: Floats
    """Vehicle-hours beyond those of the intact network, the price of lost trips included."""
    lost_trips_per_day: Floats
    gap: Floats
    delay_hours: float
    converged: bool
    """Whether the intact network and every stage reached the model's gap."""


def congestion_model(
    tail: Ints,
    head: Ints,
    time_h: Floats,
    capacity_vph: Floats,
    node_count: int,
    origin: Ints,
    destination: Ints,
    trips_per_day: Floats,
    *,
    lost_trip_hours: float,
    peak_hour_share: float,
    bpr_b: float,
    bpr_power: float,
    gap: float,
    max_iterations: int = MAX_ITERATIONS,
) -> CongestionModel:
    """Solve the intact network, against which every earthquake is measured.

    Pairs with no path, and trips that end where they start, are left out. After an earthquake a
    trip is given up at its intact time + ``lost_trip_hours``, and then costs that.

    Parameters
    ----------
    tail, head, time_h, capacity_vph : ndarray, shape (edges,)
        Each directed edge's nodes, its time when empty, and its capacity.
    node_count : int
        Nodes are numbered from 0.
    origin, destination, trips_per_day : ndarray, shape (pairs,)
        The nodes of each pair, and its vehicles.
    lost_trip_hours : float
        The cap on a trip's delay.
    peak_hour_share : float
        The part of a day's trips that loads the roads.
    bpr_b, bpr_power : float
        An edge takes time × (1 + b × (flow / capacity) ** power).
    gap, max_iterations : float, int
        Each equilibrium stops at this relative gap, or after so many rounds.

    Returns
    -------
    CongestionModel
        With the intact equilibrium, from which the damaged ones start.
    """
    if not 0 < peak_hour_share <= 1:
        raise ValueError("peak_hour_share must be above 0 and at most 1")
    if not 0 < lost_trip_hours < np.inf:
        raise ValueError("lost_trip_hours must be finite and above 0")
    links = Links(node_count, tail, head, time_h, capacity_vph, bpr_b, bpr_power)
    trips_vph = trips_per_day * peak_hour_share
    first = solve_equilibrium(links, Demand(origin, destination, trips_vph), max_iterations=0)
    kept = np.isfinite(first.pair_cost) & (origin != destination) & (trips_vph > 0)
    demand = Demand(origin[kept], destination[kept], trips_vph[kept])
    start = first if kept.all() else None
    intact = solve_equilibrium(links, demand, gap, start=start, max_iterations=max_iterations)
    demand = replace(demand, give_up_cost=intact.pair_cost + lost_trip_hours)
    return CongestionModel(links, demand, intact, peak_hour_share, gap, max_iterations)


def congestion_loss(
    model: CongestionModel, stage_days: Floats, edges: Ints, capacity_factor: Floats
) -> CongestionLoss:
    """Return the delay of one earthquake, with an equilibrium for each stage of its recovery.

    The last stage starts from the intact equilibrium, and each earlier one from the stage after it.

    Parameters
    ----------
    model : CongestionModel
        It is only read, so threads may share it.
    stage_days : ndarray, shape (stages,)
        How long each stage lasts.
    edges : ndarray, shape (affected,)
        An edge that is listed twice takes the lower factor.
    capacity_factor : ndarray, shape (stages, affected)
        The share of its capacity that each edge keeps. 0 closes it.

    Returns
    -------
    CongestionLoss
        Each stage's daily losses and gap, and the vehicle-hours of them all.
    """
    _check_stages(len(model.links.tail), stage_days, edges, capacity_factor)
    delay_hours, lost_trips, gap = np.zeros((3, len(stage_days)))
    state = model.intact
    for stage in reversed(range(len(stage_days))):
        factor = np.ones(len(model.links.tail))
        np.minimum.at(factor, edges, capacity_factor[stage])
        state = _equilibrium_at(model, model.links.capacity * factor, state)
        delay_hours[stage] = state.total_cost - model.intact.total_cost
        lost_trips[stage], gap[stage] = state.lost_trips.sum(), state.gap
    delay_hours_per_day = delay_hours / model.peak_hour_share
    return CongestionLoss(
        delay_hours_per_day=delay_hours_per_day,
        lost_trips_per_day=lost_trips / model.peak_hour_share,
        gap=gap,
        delay_hours=float((stage_days * delay_hours_per_day).sum()),
        converged=model.intact.converged and bool(np.all(gap <= model.gap)),
    )


def _equilibrium_at(
    model: CongestionModel, capacity_vph: Floats, neighbour: Equilibrium
) -> Equilibrium:
    for known in (model.intact, neighbour):
        # Less capacity on an edge that nobody uses changes no cost that anybody pays.
        before = known.links.capacity
        if np.all((capacity_vph == before) | ((capacity_vph < before) & (known.flow == 0))):
            return known
    links = replace(model.links, capacity=capacity_vph)
    return solve_equilibrium(
        links, model.demand, model.gap, start=neighbour, max_iterations=model.max_iterations
    )


def _check_stages(edge_count: int, stage_days: Floats, edges: Ints, factor: Floats) -> None:
    if factor.shape != (len(stage_days), len(edges)):
        raise ValueError("capacity_factor needs a row for each stage and a column for each edge")
    if not np.all((factor >= 0) & (factor <= 1)):
        raise ValueError("capacity_factor must be from 0 to 1")
    if not np.all(np.isfinite(stage_days) & (stage_days >= 0)):
        raise ValueError("stage_days must be finite and not negative")
    if np.any((edges < 0) | (edges >= edge_count)):
        raise ValueError(f"edges must be numbered from 0 to {edge_count - 1}")
