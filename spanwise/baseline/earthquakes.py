"""Sampled earthquakes: their damage, their losses on the network, and the intervals of means."""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.evidence.model import Evidence, Probabilities
from spanwise.assessment.hazard.ground_motion import (
    CorrelatedField,
    Earthquakes,
    sample_earthquakes,
)
from spanwise.assessment.hazard.weighted import EarthquakePool
from spanwise.network.closure import ClosureModel, simulate
from spanwise.network.congestion import CongestionModel, congestion_loss, congestion_model
from spanwise.network.graph import MS_PER_HOUR, group_by
from spanwise.network.traffic import Traffic
from spanwise.runtime.workers import Workers
from spanwise.study.hazard import Scenario
from spanwise.study.schema import Congestion, Study

# Means with confidence intervals, from independent and equally large blocks of samples.

CONFIDENCE: float = configs.load("defaults")["sampling"]["confidence"]


class Estimate(NamedTuple):
    """A sampled mean, with its confidence interval."""

    mean: Floats
    low: Floats
    high: Floats

    def named(self, name: str) -> dict[str, Floats]:
        """Return the columns ``name``, ``name_low`` and ``name_high``."""
        return {name: self.mean, f"{name}_low": self.low, f"{name}_high": self.high}


def block_means(values: Floats, block: Ints, weight: Floats) -> Floats:
    """Return each block's estimate of the mean, or of the annual total.

    ``values`` has a row per earthquake, and ``block`` and ``weight`` are those of `Earthquakes`.
    """
    own = (block == b for b in np.unique(block))
    return np.stack([np.einsum("e,e...->...", weight[rows], values[rows]) for rows in own])


def estimate(means: ArrayLike, lowest: float = 0.0, highest: float = np.inf) -> Estimate:
    """Return Student's t interval over the first axis, kept within the quantity's range."""
    values = np.asarray(means, dtype=float)
    count, mean = len(values), values.mean(axis=0)
    half = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(axis=0, ddof=1) / np.sqrt(count)
    return Estimate(
        mean, np.clip(mean - half, lowest, highest), np.clip(mean + half, lowest, highest)
    )


def at_return_periods(loss: Floats, block: Ints, weight: Floats, years: ArrayLike) -> Floats:
    """Return the loss that one earthquake reaches or passes once in so many years.

    Each earthquake stands in the middle of its own annual rate. Beyond them all, there is no loss.

    >>> loss, rate = np.array([2.0, 6.0]), np.array([0.02, 0.02])
    >>> at_return_periods(loss, np.zeros(2, int), rate, [10, 50, 100]).round(6).tolist()
    [0.0, 4.0, 6.0]
    """
    order = np.argsort(-loss, kind="stable")
    rate = weight[order] / len(np.unique(block))
    middles = rate.cumsum() - rate / 2
    return np.asarray(np.interp(1 / np.asarray(years), middles, loss[order], right=0))


def unusual_shares(loss: Floats, weight: Floats) -> Floats:
    """Return the share of each earthquake's loss that falls on other bridges than is usual.

    ``loss`` is earthquakes by bridges, and what is usual is their weighted mean.

    >>> unusual_shares(np.array([[8.0, 0], [0, 5.0]]), np.array([3, 1])).round(6).tolist()
    [0.25, 0.75]
    """
    shares = loss / (loss.sum(axis=1, keepdims=True) + 1e-9)
    return np.asarray(1 - np.minimum(shares, weight @ shares / weight.sum()).sum(axis=1))


# What one scenario's earthquakes do to the network, with or without a plan.

_SAMPLING = configs.load("defaults")["sampling"]
_EARTHQUAKES_PER_TASK = 20


ANNUAL = "annual"
"""The name of the scenario that stands for all earthquakes, each weighted by its annual rate."""


class Sampler:
    """Draws each scenario's earthquakes, the same every time for a seed and a scenario's name."""

    def __init__(self, study: Study, bridges: pd.DataFrame) -> None:
        self._seed, self._range_km = study.seed, study.sampling.correlation_range_km
        self._sites = bridges["lon"].to_numpy(), bridges["lat"].to_numpy()
        self._blocks = min(_SAMPLING["blocks"], study.sampling.earthquakes)
        self.count = self._blocks * math.ceil(study.sampling.earthquakes / self._blocks)
        self.pool: EarthquakePool | None = None
        """Where the study has an annual hazard, the earthquakes that ``ANNUAL`` is drawn from."""

    @cached_property
    def field(self) -> CorrelatedField:
        return CorrelatedField(*self._sites, self._range_km, _SAMPLING["neighbours"])

    def draw(self, scenario: Scenario, stream: int = 0, count: int | None = None) -> Earthquakes:
        """Each ``stream`` is independent of the others. Results are reported on stream 0.

        The others need no interval, so each is one block with finer strata.
        """
        key = [self._seed, zlib.crc32(scenario.name.encode())]
        if stream:
            key.append(stream)
        rng, count = np.random.default_rng(key), count or self.count
        blocks = 1 if stream else self._blocks
        if self.pool is not None and scenario.name == ANNUAL:
            blocks = min(blocks, _SAMPLING["annual_blocks"])
            each = math.ceil(count / blocks)
            sets = [self.pool.draw(each, rng) for _ in range(blocks)]
            return Earthquakes(
                np.vstack([own.sa1_g for own in sets]),
                np.vstack([own.capacity_z for own in sets]),
                np.repeat(np.arange(blocks), each),
                np.concatenate([own.weight for own in sets]),
                pd.concat([own.ruptures for own in sets], ignore_index=True),
            )
        field = self.field if scenario.shaking.sigma_ln.any() else None
        return sample_earthquakes(scenario.shaking, field, count, blocks, rng)


@dataclass(frozen=True)
class Damage:
    """The bridges' outcomes in sampled earthquakes."""

    evidence: Evidence
    states: Ints
    block: Ints
    weight: Floats
    capacity_z: Floats | None = None
    """The draws behind ``states``. Without them, closures are never rounded."""

    @classmethod
    def sample(cls, evidence: Evidence, earthquakes: Earthquakes) -> "Damage":
        states = evidence.sample(earthquakes.sa1_g, earthquakes.capacity_z)
        return cls(evidence, states, earthquakes.block, earthquakes.weight, earthquakes.capacity_z)

    @cached_property
    def closed_days(self) -> Floats:
        """Earthquakes by closures: each deck, then each road beneath."""
        decks = (
            self.evidence.sampled("closure_days", self.states)
            if self.capacity_z is None
            else self.evidence.closure_days(self.states, self.capacity_z)
        )
        return np.hstack([decks, self.evidence.sampled("blocked_days", self.states)])

    def repair_costs(self, replacement_cost: Floats) -> Floats:
        """Return earthquakes by bridges, with 0 for a bridge that is not assessed."""
        ratio = self.evidence.sampled("loss_ratio", self.states)
        return ratio * np.where(self.evidence.kind == "", 0, np.nan_to_num(replacement_cost))

    def pieces(self) -> list[Ints]:
        """Cut the earthquakes into pieces of work, none of which straddles two blocks."""
        blocks = [np.flatnonzero(self.block == b) for b in np.unique(self.block)]
        return [
            p
            for rows in blocks
            for p in np.array_split(rows, math.ceil(len(rows) / _EARTHQUAKES_PER_TASK))
        ]

    def blocks(self, values: Floats) -> Floats:
        return block_means(values, self.block, self.weight)

    def mean_of_sums(self, sums: Floats, highest: float = np.inf) -> Estimate:
        """Return the mean, given a weighted sum for each of :meth:`pieces`."""
        piece_block = self.block[[rows[0] for rows in self.pieces()]]
        return estimate(block_means(sums, piece_block, np.ones(len(sums))), highest=highest)


def expected_repair_cost(
    evidence: Evidence, probabilities: Probabilities, replacement_cost: Floats
) -> float:
    """Return the total over the assessed bridges."""
    ratio = evidence.expected("loss_ratio", probabilities)
    return float(np.nansum(ratio * replacement_cost))


@dataclass(frozen=True)
class ScenarioLosses:
    """In each table a sampled mean ``x`` has its interval in ``x_low`` and ``x_high``."""

    earthquakes: pd.DataFrame
    """Per earthquake: ``block, weight, delay_hours, lost_trips, people_cut_off, repair_cost``."""
    hours: Floats
    """By earthquake: see :func:`spanwise.network.closure.total_hours`."""
    repair_cost: float
    """The expectation, which needs no sampling."""
    probabilities: Probabilities
    """Of the outcomes of ``evidence``, which need none either."""
    evidence: Evidence
    days: pd.DataFrame
    districts: pd.DataFrame
    zones: pd.DataFrame
    links: pd.DataFrame
    map_days: Floats

    def blocks(self, column: str) -> Floats:
        each = self.earthquakes
        return block_means(*(each[name].to_numpy() for name in (column, "block", "weight")))

    def p_closed(self, day: float = 0) -> Floats:
        """Return each bridge's chance of being shut on a day; NaN if it is not assessed."""
        if day in self.map_days:
            return np.array(self._p_closed_on_map_days[:, np.searchsorted(self.map_days, day)])
        return self.evidence.p_closed(self.probabilities, [day])[:, 0]

    @cached_property
    def _p_closed_on_map_days(self) -> Floats:
        return self.evidence.p_closed(self.probabilities, self.map_days)


def run_scenario(
    step: str,
    scenario: Scenario,
    damage: Damage,
    traffic: Traffic,
    model: ClosureModel,
    replacement_cost: Floats,
    workers: Workers,
) -> ScenarioLosses:
    evidence, block = damage.evidence, damage.block
    horizon_days = math.ceil(evidence.longest_closure_days) + 1
    map_days = np.array(
        [d for d in _SAMPLING["days"] if d < horizon_days - 1] + [horizon_days - 1], float
    )
    tasks = [
        (damage.closed_days[rows], horizon_days, map_days, damage.weight[rows])
        for rows in damage.pieces()
    ]
    parts = workers.map(step, simulate, model, tasks)

    def each(name: str) -> Floats:
        return np.concatenate([getattr(part, name) for part in parts])

    def mean(name: str, highest: float = np.inf) -> Estimate:
        if not name.startswith("zone_"):
            return estimate(damage.blocks(each(name)), highest=highest)
        return damage.mean_of_sums(np.stack([getattr(part, name) for part in parts]), highest)

    def table(
        index: dict[str, object], estimates: dict[str, Estimate], access: Estimate | None
    ) -> pd.DataFrame:
        for k, kind in enumerate(model.kinds if access else ()):
            estimates[f"minutes_to_{kind}"] = Estimate(*(values[..., k] for values in access or ()))
        if not model.population.any():
            estimates.pop("people_cut_off", None)
        columns = {c: v.ravel() for name, e in estimates.items() for c, v in e.named(name).items()}
        return pd.DataFrame({**index, **columns})

    totals = ("delay_hours", "lost_trips", "people_cut_off")
    daily = {**{name: mean(name) for name in totals}, "service": mean("service", 1)}
    by_zone = {"delay_hours": mean("zone_delay_hours"), "p_cut_off": mean("zone_cut_off", 1)}
    day, zone = (
        grid.ravel()
        for grid in np.meshgrid(map_days, np.arange(len(model.population)), indexing="ij")
    )
    probabilities = evidence.long_run_probabilities(
        scenario.shaking, np.arange(len(replacement_cost))
    )
    earthquakes = {
        "block": block,
        "weight": damage.weight,
        "delay_hours": each("delay_hours").sum(axis=1),
        "lost_trips": each("lost_trips").sum(axis=1),
        "people_cut_off": each("people_cut_off")[:, 0],
        "repair_cost": damage.repair_costs(replacement_cost).sum(axis=1),
    }
    return ScenarioLosses(
        pd.DataFrame(earthquakes),
        each("hours"),
        expected_repair_cost(evidence, probabilities, replacement_cost),
        probabilities,
        evidence,
        table({"day": np.arange(horizon_days)}, daily, mean("access_min")),
        table(
            {"district": list(model.districts)},
            {name: mean(f"district_{name}") for name in totals},
            None,
        ),
        table({"zone": zone, "day": day}, by_zone, mean("zone_access_min")),
        _link_closures(traffic, damage, map_days),
        map_days,
    )


def _link_closures(traffic: Traffic, damage: Damage, map_days: Floats) -> pd.DataFrame:
    """Return the chance that each link is shut, by any bridge on it or over it, on each map day."""
    link = traffic.graph.link[traffic.closures.items]
    links, slot = np.unique(link[link >= 0], return_inverse=True)
    closures = group_by(slot, len(links), traffic.closures.owners()[link >= 0])
    shut_days = np.maximum.reduceat(
        damage.closed_days[:, closures.items], closures.start[:-1], axis=1
    )
    return pd.concat(
        pd.DataFrame(
            {"link": links, "day": day}
            | estimate(damage.blocks(1.0 * (shut_days > day)), highest=1).named("p_closed")
        )
        for day in map_days
    ).reset_index(drop=True)


# Sampled earthquakes under the congestion model, where a bridge keeps capacity × Q(t).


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
