"""The closure model over a whole recovery. Bridges only ever reopen, so it has few stages."""

from typing import NamedTuple

import numpy as np

from spanwise.data.messages import Message
from spanwise.network.closure import ClosureModel, Days, daily_losses
from spanwise.network.compiled import Floats, Ints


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
    zone_delay_hours: Floats
    """Map days by zones, summed over these earthquakes; so are the next two."""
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
    model: ClosureModel, closed_days: Floats, horizon_days: int, map_days: Floats
) -> Losses:
    """Follow earthquakes to full recovery. ``closed_days`` is earthquakes by closures."""
    timelines, states = _timelines(model, closed_days)
    if any(ends.max(initial=0) > horizon_days for ends, _ in timelines):
        raise ValueError(Message("horizon_days ends before the last bridge reopens"))
    batches = daily_losses(model, states)
    days = Days(*map(np.concatenate, zip(*batches, strict=True)))

    people = days.cut_off * model.population
    weight = (model.population if model.population.any() else 1.0) * np.isfinite(
        days.access_min[0].T
    )
    access_min = (np.nan_to_num(days.access_min) * weight.T).sum(axis=1) / np.maximum(
        weight.sum(axis=1), 1e-9
    )
    delay, lost, cut_off = (
        values.sum(axis=1) for values in (days.delay_hours, days.lost_trips, people)
    )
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
            days.delay_hours[mapped],
            days.cut_off[mapped],
            days.access_min[mapped],
        )

    each = Losses(*map(np.stack, zip(*(follow(*timeline) for timeline in timelines), strict=True)))
    summed = {
        name: getattr(each, name).sum(axis=0) for name in Losses._fields if name.startswith("zone_")
    }
    return each._replace(**summed)


def total_hours(model: ClosureModel, closed_days: Floats) -> Floats:
    """Return by earthquake the vehicle-hours of delay, then for each kind of facility the extra
    person-hours of one journey a day to the nearest."""
    timelines, states = _timelines(model, closed_days)
    daily = np.concatenate(
        [
            np.column_stack(
                [
                    days.delay_hours.sum(axis=1),
                    model.population @ np.nan_to_num(days.access_min) / 60,
                ]
            )
            for days in daily_losses(model, states)
        ]
    )
    return np.array(
        [
            np.diff(ends, prepend=0) @ (daily[state[:-1]] - daily[state[-1]])
            for ends, state in timelines
        ]
    )
