"""The closure model: what closures do to trips and access, in a day and over a recovery.

A trip takes its quickest open path, and waits in the longest queue of any closure on its usual one.
Its delay is capped at ``lost_trip_hours``, and a trip with no path costs that cap, so closing one
more bridge never lowers loss.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from spanwise.arrays import Bools, Floats, Int32s, Ints
from spanwise.data.messages import Message
from spanwise.network.graph import MS_PER_HOUR, MS_PER_MIN, Graph, Groups, group_by, kernel
from spanwise.network.kernels.hierarchy import LANES, NO_PATH_MS, Hierarchy, build_hierarchy, relax
from spanwise.network.kernels.paths import quickest_routes
from spanwise.network.kernels.travel_times import Pairs, TravelTimes, prepare_pairs, prune
from spanwise.network.reference import times_to_nearest_ms, trip_delays_hours
from spanwise.network.traffic import Traffic

# The closure model on one day: what a set of closures does to trips and to access.

DELAY, LOST, STRANDED, PEOPLE = range(4)
"""The columns of :func:`daily_totals`."""


class Days(NamedTuple):
    """One day in each of several network states. Arrays are states by zones, by trip origin."""

    delay_hours: Floats
    lost_trips: Floats
    """Trips with no path, or delayed by the whole cap."""
    stranded_trips: Floats
    """Trips with no path."""
    cut_off: Floats
    """1 where a zone is cut off from a kind of facility; with none given, most trips' ends."""
    access_min: Floats
    """With a last axis of facility kinds. Capped like delay; NaN where there never was a path."""


@dataclass(frozen=True)
class ClosureModel:
    """Everything that evaluating closures needs, as arrays that can be sent to a worker."""

    hierarchy: Hierarchy
    closures: Groups
    pairs: Pairs
    """Trips, and each zone to the nearest facility of each kind, sorted by origin zone."""
    users: Groups
    """The pairs whose usual path passes each closure. No other pair can be delayed by it alone."""
    pair_zone: Ints
    pair_trips: Floats
    """0 for a pair that measures access or has no path even before the earthquake."""
    base_ms: Int32s
    access_pairs: Ints
    """Zones by facility kinds: positions in ``pairs``."""
    kinds: tuple[str, ...]
    population: Floats
    district: Ints
    districts: tuple[str, ...]
    lost_trip_hours: float
    trips_without_path: float
    queue_ms: Ints
    """What each closure costs a trip that usually passes it, besides its detour."""
    queuers: Groups
    """The users of each closure that has a queue. Access is measured without queues."""

    def with_queues(self, queue_ms: Floats) -> "ClosureModel":
        whole_ms = np.rint(np.minimum(queue_ms, self.lost_trip_hours * MS_PER_HOUR)).astype(
            np.int64
        )
        closure, pair = self.users.owners(), self.users.items
        waits = (whole_ms[closure] > 0) & (self.pair_trips[pair] > 0)
        queuers = group_by(closure[waits], len(whole_ms), pair[waits])
        return replace(self, queue_ms=whole_ms, queuers=queuers)

    def longest_queues(self, states: Sequence[Ints]) -> Int32s:
        """Return pairs by ``LANES`` columns: the queue that each pair meets in each state."""
        less_ms = np.zeros((len(self.queue_ms) + 1, LANES), np.int32)
        for lane, shut in enumerate(states):
            less_ms[shut.astype(np.int64), lane] = -1
        closures = np.unique(np.concatenate(states)).astype(np.int64)
        less_ms[closures] *= self.queue_ms[closures, None]
        waits_ms = np.zeros((len(self.base_ms), LANES), np.int32)
        _mark_queues(self.queuers, closures, less_ms, waits_ms)
        return np.negative(waits_ms, out=waits_ms)

    @cached_property
    def zone_trips(self) -> Floats:
        return np.asarray(np.bincount(self.pair_zone, self.pair_trips, len(self.population)), float)

    @property
    def base_hours_per_day(self) -> float:
        return float((self.pair_trips * self.base_ms).sum() / MS_PER_HOUR)


def closure_model(traffic: Traffic, lost_trip_hours: float) -> ClosureModel:
    """Build the hierarchy and find each trip's usual path. The model starts with no queues.

    Parameters
    ----------
    traffic : Traffic
        The roads, what each closure shuts, and the trips a day.
    lost_trip_hours : float
        The cap on a trip's delay, and so the cost of a trip with no path.

    Returns
    -------
    ClosureModel
        With n bridges, closure b is bridge b's deck, and n + b the road beneath it.
    """
    graph, zones = traffic.graph, traffic.zones
    # Each kind of facility is one more node, reached from every such facility in no time.
    kind, kinds = pd.factorize(traffic.facilities["kind"], sort=True)
    whole = Graph(
        graph.node_count + len(kinds),
        np.concatenate([graph.tail, traffic.facilities["node"].to_numpy(np.int64)]),
        np.concatenate([graph.head, graph.node_count + kind]),
        np.pad(graph.time_ms, (0, len(kind))),
        np.pad(graph.capacity_vph, (0, len(kind))),
        np.pad(graph.link, (0, len(kind))),
    )
    hierarchy = prune(build_hierarchy(whole, hubs=len(kinds)), traffic.closures.items)
    access_zone, access_kind = np.divmod(np.arange(len(zones) * len(kinds)), max(len(kinds), 1))
    zone = np.concatenate([traffic.trips["origin"].to_numpy(np.int64), access_zone])
    destination = np.concatenate([traffic.trip_nodes()[1], graph.node_count + access_kind])
    trips = np.concatenate([traffic.trips["trips"].to_numpy(float), np.zeros(len(access_zone))])
    origin = zones["node"].to_numpy(np.int64)[zone]
    order = np.lexsort((hierarchy.rank[destination], zone, hierarchy.rank[origin]))
    pairs = prepare_pairs(hierarchy, origin[order], destination[order])
    time_ms, users = quickest_routes(whole, origin[order], destination[order], traffic.closures)
    base_ms = np.where(time_ms < 0, NO_PATH_MS, np.minimum(time_ms, NO_PATH_MS)).astype(np.int32)
    district, districts = pd.factorize(zones["district"], sort=True)
    return ClosureModel(
        hierarchy,
        traffic.closures,
        pairs,
        users,
        zone[order],
        np.where(base_ms < NO_PATH_MS, trips[order], 0),
        base_ms,
        np.argsort(order)[len(traffic.trips) :].reshape(len(zones), len(kinds)),
        tuple(kinds),
        zones["population"].fillna(0).to_numpy(float),
        district,
        tuple(districts),
        lost_trip_hours,
        float(trips[order][base_ms == NO_PATH_MS].sum()),
        np.zeros(2 * traffic.bridge_count, np.int64),
        group_by(np.empty(0, np.int64), 2 * traffic.bridge_count),
    )


@kernel
def _mark_queues(queuers: Groups, closures: Ints, less_ms: Int32s, waits_ms: Int32s) -> None:
    """The waits are negated, so that the longest is the least. The last row of ``less_ms`` is 0."""
    for closure in closures:
        for pair in queuers.items[queuers.start[closure] : queuers.start[closure + 1]]:
            relax(waits_ms, pair, less_ms, closure, less_ms, len(less_ms) - 1, 1)


@kernel
def _add_up(
    wanted: Ints,
    times_ms: Int32s,
    waits_ms: Int32s,
    base_ms: Int32s,
    zone: Ints,
    trips: Floats,
    cap_ms: float,
    sums: Floats,
) -> None:
    for pair in wanted:
        changed = 0
        for lane in range(LANES):
            changed |= (times_ms[pair, lane] - base_ms[pair]) | waits_ms[pair, lane]
        if changed:
            z, count, before_ms = zone[pair], trips[pair], base_ms[pair]
            for lane in range(LANES):
                stranded = times_ms[pair, lane] == NO_PATH_MS
                extra_ms = times_ms[pair, lane] - before_ms + waits_ms[pair, lane]
                delay_ms = cap_ms if stranded else min(extra_ms, cap_ms)
                sums[DELAY, z, lane] += count * delay_ms
                sums[LOST, z, lane] += count * (delay_ms >= cap_ms)
                sums[STRANDED, z, lane] += count * stranded


def _pairs_at_risk(model: ClosureModel, states: Sequence[Ints]) -> Bools:
    """Mark the pairs that pass a closure; or all, where listing those would take longer."""
    shut, count = np.bincount(np.concatenate(states)).nonzero()[0], len(model.base_ms)
    if (model.users.start[shut + 1] - model.users.start[shut]).sum() > 2 * count:
        return np.ones(count, np.bool_)
    return model.users.bits([shut], count) > 0


def daily_losses(model: ClosureModel, states: Sequence[Ints]) -> Iterator[Days]:
    """Evaluate one day in each of many states of the network.

    Parameters
    ----------
    model : ClosureModel
        The roads and their trips.
    states : sequence of arrays
        The closures that are shut in each.

    Yields
    ------
    Days
        Up to ``LANES`` states at a time, in order.
    """
    travel_times, zone_trips = TravelTimes(model.hierarchy, model.pairs), model.zone_trips
    cap_ms = float(model.lost_trip_hours * MS_PER_HOUR)
    for start in range(0, len(states), LANES):
        batch = states[start : start + LANES]
        at_risk = _pairs_at_risk(model, batch)
        wanted = at_risk.nonzero()[0]
        times_ms = travel_times(batch, wanted, model.closures)
        sums = np.zeros((3, len(zone_trips), LANES))
        waits_ms = model.longest_queues(batch)
        _add_up(
            wanted,
            times_ms,
            waits_ms,
            model.base_ms,
            model.pair_zone,
            model.pair_trips,
            cap_ms,
            sums,
        )
        delay_ms, lost, stranded = np.ascontiguousarray(sums.transpose(0, 2, 1)[:, : len(batch)])
        access_ms = np.where(
            at_risk[model.access_pairs],
            times_ms[model.access_pairs].transpose(2, 0, 1)[: len(batch)],
            model.base_ms[model.access_pairs],
        )
        yield _days(model, delay_ms / MS_PER_HOUR, lost, stranded, access_ms)


def plain_day(traffic: Traffic, model: ClosureModel, state: Ints) -> Days:
    """Return what :func:`daily_losses` gives for one state, but routed by networkx.

    Parameters
    ----------
    traffic : Traffic
        The roads and their trips.
    model : ClosureModel
        Of that traffic. It gives the queues, the cap and the usual times to facilities.
    state : array
        The closures that are shut.

    Returns
    -------
    Days
        With one row.
    """
    queue_ms: dict[int, int] = {}
    for closure, edge in zip(*traffic.closures.gather(state), strict=True):
        queue_ms[edge] = max(queue_ms.get(edge, 0), model.queue_ms[state[closure]])
    hours = trip_delays_hours(traffic.graph, *traffic.trip_nodes(), queue_ms)
    hours, cap_hours = np.where(np.isnan(hours), 0, hours), model.lost_trip_hours
    origin, trips = traffic.trips["origin"], traffic.trips["trips"].to_numpy(float)
    delay_hours, lost, stranded = (
        np.bincount(origin, trips * each, len(traffic.zones)).astype(float)[None]
        for each in (np.minimum(hours, cap_hours), hours >= cap_hours, np.isinf(hours))
    )
    access_ms = np.empty((1, len(traffic.zones), len(model.kinds)))
    for k, kind in enumerate(model.kinds):
        ends = traffic.facilities.loc[traffic.facilities["kind"] == kind, "node"].to_numpy()
        starts = traffic.zones["node"].to_numpy()
        access_ms[0, :, k] = times_to_nearest_ms(traffic.graph, queue_ms, starts, ends)
    return _days(model, delay_hours, lost, stranded, np.minimum(access_ms, NO_PATH_MS))


def _days(
    model: ClosureModel, delay_hours: Floats, lost: Floats, stranded: Floats, access_ms: np.ndarray
) -> Days:
    before_ms = model.base_ms[model.access_pairs].astype(float)
    before_ms[before_ms == NO_PATH_MS] = np.nan
    if model.kinds:
        cut_off = ((access_ms == NO_PATH_MS) & np.isfinite(before_ms)).any(axis=2)
    else:
        cut_off = stranded > model.zone_trips / 2
    access_min = np.minimum(access_ms, before_ms + model.lost_trip_hours * MS_PER_HOUR) / MS_PER_MIN
    return Days(delay_hours, lost, stranded, cut_off.astype(float), access_min)


def daily_totals(model: ClosureModel, states: Sequence[Ints]) -> Floats:
    """Return the whole region's losses in one day of each state.

    Parameters
    ----------
    model : ClosureModel
        The roads and their trips.
    states : sequence of arrays
        The closures that are shut in each.

    Returns
    -------
    ndarray, shape (states, 4)
        Vehicle-hours of ``DELAY``, ``LOST`` and ``STRANDED`` trips, and ``PEOPLE`` cut off.
    """
    totals = [
        np.stack([*days[:PEOPLE], days.cut_off * model.population], axis=1).sum(axis=2)
        for days in daily_losses(model, states)
    ]
    return np.concatenate([np.empty((0, 4)), *totals])


# The closure model over a whole recovery. Bridges only ever reopen, so it has few stages.


class Losses(NamedTuple):
    """What some earthquakes do. The first axis is the earthquake, but for the sums by zone."""

    delay_hours: Floats
    """By day; so are the next four."""
    lost_trips: Floats
    people_cut_off: Floats
    """At the start of each day, like ``access_min``."""
    access_min: Floats
    """The mean over people of the time to the nearest facility; the last axis is the kind."""
    service: Floats
    """The network's recovery curve: usual travel time over usual travel time plus delay."""
    district_delay_hours: Floats
    """By district, over the whole recovery; so is the next."""
    district_lost_trips: Floats
    district_people_cut_off: Floats
    """By district, on the first day."""
    hours: Floats
    """What :func:`total_hours` gives."""
    zone_delay_hours: Floats
    """Map days by zones, in a weighted sum over these earthquakes; so are the next two."""
    zone_cut_off: Floats
    zone_access_min: Floats


def stages(closed_days: Floats) -> tuple[Floats, list[Ints]]:
    """Return the day on which each stage ends, and the closures in force during it."""
    shut = np.flatnonzero(closed_days > 0)
    days = closed_days[shut]
    ends = np.unique(days)
    return ends, [shut[still] for still in days >= ends[:, None]]


def _timelines(
    model: ClosureModel, closed_days: Floats
) -> tuple[list[tuple[Floats, Ints]], list[Ints]]:
    """Return each earthquake's stage ends and state numbers, the intact last; and the states."""
    closed_days = closed_days * (np.diff(model.closures.start) > 0)
    intact = np.empty(0, dtype=np.int64)
    known: dict[bytes, int] = {}
    timelines = [
        (
            ends,
            np.array(
                [known.setdefault(state.tobytes(), len(known)) for state in [*states, intact]]
            ),
        )
        for ends, states in map(stages, closed_days)
    ]
    return timelines, [np.frombuffer(key, dtype=np.int64) for key in known]


def simulate(
    model: ClosureModel,
    closed_days: Floats,
    horizon_days: int,
    map_days: Floats,
    weight: Floats | None = None,
) -> Losses:
    """Follow earthquakes to full recovery.

    Parameters
    ----------
    model : ClosureModel
        The roads and their trips.
    closed_days : array of earthquakes by closures
        How long each deck is shut, and then each road beneath.
    horizon_days : int
        The length of the figures by day. It must outlast every closure.
    map_days : array
        The days for which there are figures by zone.
    weight : array, optional
        Each earthquake's weight in the sums by zone. By default, 1.

    Returns
    -------
    Losses
        By day, district and zone.
    """
    timelines, states = _timelines(model, closed_days)
    if any(ends.max(initial=0) > horizon_days for ends, _ in timelines):
        raise ValueError(Message("horizon_days ends before the last bridge reopens"))
    batches = daily_losses(model, states)
    days = Days(*map(np.concatenate, zip(*batches, strict=True)))

    people = days.cut_off * model.population
    served = (model.population if model.population.any() else 1.0) * np.isfinite(
        days.access_min[0].T
    )
    access_min = (np.nan_to_num(days.access_min) * served.T).sum(axis=1) / np.maximum(
        served.sum(axis=1), 1e-9
    )
    delay, lost, cut_off = (
        values.sum(axis=1) for values in (days.delay_hours, days.lost_trips, people)
    )
    hours = _daily_hours(model, days)
    midnights, base_hours = np.arange(horizon_days + 1), max(model.base_hours_per_day, 1e-9)

    def by_district(values: Floats) -> Floats:
        return np.asarray(np.bincount(model.district, values, len(model.districts)), dtype=float)

    def follow(ends: Floats, state: Ints) -> Losses:
        lasts_days = np.diff(ends, prepend=0)

        def by_day(rate: Floats) -> Floats:
            so_far = np.cumsum(np.concatenate([[0], rate[state[:-1]] * lasts_days]))
            return np.asarray(np.diff(np.interp(midnights, np.concatenate([[0], ends]), so_far)))

        def in_all(rate: Floats) -> Floats:
            return by_district((rate[state[:-1]] * lasts_days[:, None]).sum(axis=0))

        daily, mapped = (
            state[np.searchsorted(ends, t, side="right")] for t in (midnights[:-1], map_days)
        )
        return Losses(
            by_day(delay),
            by_day(lost),
            cut_off[daily],
            access_min[daily],
            1 / (1 + by_day(delay) / base_hours),
            in_all(days.delay_hours),
            in_all(days.lost_trips),
            by_district(people[state[0]]),
            _in_all(hours, ends, state),
            days.delay_hours[mapped],
            days.cut_off[mapped],
            days.access_min[mapped],
        )

    each = Losses(*map(np.stack, zip(*(follow(*timeline) for timeline in timelines), strict=True)))
    weight = np.ones(len(closed_days)) if weight is None else weight
    summed = {
        name: np.einsum("e,e...->...", weight, getattr(each, name))
        for name in Losses._fields
        if name.startswith("zone_")
    }
    return each._replace(**summed)


def total_hours(model: ClosureModel, closed_days: Floats) -> Floats:
    """Return the time that each earthquake costs over its whole recovery.

    Parameters
    ----------
    model : ClosureModel
        The roads and their trips.
    closed_days : ndarray, shape (earthquakes, closures)
        The day on which each reopens, or 0 if it stays open.

    Returns
    -------
    ndarray, shape (earthquakes, 1 + kinds)
        Vehicle-hours of delay. Then, for each kind of facility, the extra person-hours of one
        journey a day to the nearest.
    """
    timelines, states = _timelines(model, closed_days)
    daily = np.concatenate([_daily_hours(model, days) for days in daily_losses(model, states)])
    return np.array([_in_all(daily, *timeline) for timeline in timelines])


def _daily_hours(model: ClosureModel, days: Days) -> Floats:
    access_hours = model.population @ np.nan_to_num(days.access_min) / 60
    return np.column_stack([days.delay_hours.sum(axis=1), access_hours])


def _in_all(daily_hours: Floats, ends: Floats, state: Ints) -> Floats:
    beyond_intact = daily_hours[state[:-1]] - daily_hours[state[-1]]
    return np.asarray(np.diff(ends, prepend=0) @ beyond_intact)
