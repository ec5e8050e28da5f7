"""Sampled earthquakes under the congestion model, where a bridge keeps capacity × Q(t)."""

import numpy as np
import pandas as pd

from spanwise.network.compiled import Floats, Ints
from spanwise.network.congestion import CongestionModel, congestion_loss, congestion_model
from spanwise.network.graph import MS_PER_HOUR
from spanwise.network.traffic import Traffic
from spanwise.scenario import Damage
from spanwise.study import Congestion
from spanwise.workers import Workers


def intact_traffic(
    traffic: Traffic, settings: Congestion, lost_trip_hours: float
) -> CongestionModel:
    graph = traffic.graph
    return congestion_model(
        graph.tail,
        graph.head,
        graph.time_ms / MS_PER_HOUR,
        graph.capacity_vph,
        graph.node_count,
        *traffic.trip_nodes(),
        traffic.trips["trips"].to_numpy(float),
        lost_trip_hours=lost_trip_hours,
        **settings.model_dump(exclude={"earthquakes"}),
    )


def capacity_stages(
    traffic: Traffic, damage: Damage, earthquake: int
) -> tuple[Floats, Ints, Floats]:
    """Return each stage's days, the edges affected, and their capacity factors by stage."""
    count, evidence = traffic.bridge_count, damage.evidence
    damaged = evidence.sampled("damaged", damage.states[earthquake]) > 0
    blocked = damage.closed_days[earthquake, count:] > 0
    shut = np.flatnonzero(np.append(damaged, blocked) & (np.diff(traffic.closures.start) > 0))
    curves = []
    for closure in shut:
        steps = (
            evidence.capacity_curve(int(closure), damage.states[earthquake, closure])
            if closure < count
            else [(damage.closed_days[earthquake, closure], 0.0)]
        )
        curves.append(
            (np.cumsum([days for days, _ in steps]), np.array([q for _, q in steps] + [1.0]))
        )
    ends = np.unique(np.concatenate([[], *(own_ends for own_ends, _ in curves)]))
    factors = np.array([q[np.searchsorted(own_ends, ends)] for own_ends, q in curves]).reshape(
        len(shut), len(ends)
    )
    owner, edges = traffic.closures.gather(shut)
    return np.diff(ends, prepend=0), edges, np.ascontiguousarray(factors[owner].T)


def congested_earthquakes(
    step: str,
    model: CongestionModel,
    traffic: Traffic,
    damage: Damage,
    count: int,
    workers: Workers,
) -> pd.DataFrame:
    """Return a row for each of the first earthquakes, taken from every block in turn."""
    position = pd.Series(damage.block).groupby(damage.block).cumcount().to_numpy()
    chosen = np.argsort(position, kind="stable")[:count]
    tasks = [capacity_stages(traffic, damage, earthquake) for earthquake in chosen]
    losses = workers.map(step, congestion_loss, model, tasks)
    rows = [
        (
            loss.delay_hours,
            (task[0] * loss.lost_trips_per_day).sum(),
            loss.gap.max(initial=0),
            loss.converged,
        )
        for loss, task in zip(losses, tasks, strict=True)
    ]
    return pd.DataFrame(
        rows, index=chosen, columns=["delay_hours", "lost_trips", "gap", "converged"]
    )
