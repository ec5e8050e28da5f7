"""The order in which a few crews should repair damaged bridges, to lose the least travel time.

Each free crew takes the next bridge of the order, and starts once that bridge's repair is decided.
A wait lengthens the bridge's recovery curve at its waiting functionality Q, and so its T_d by
wait × (1 − Q). As everywhere in the closure model, it is shut from day 0 to its T_d.
"""

import heapq
import itertools
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.network.closure import DELAY, ClosureModel, daily_totals

_ENUMERATED = 7
_TRIES_PER_ROUND = 16
_ROUNDS_PER_JOB = 6
_GREEDY_SHARE = 0.05


class Jobs(NamedTuple):
    bridge: Ints
    ready_days: Floats
    """Δt0: no repair starts before it."""
    repair_days: Floats
    td_days: Floats
    """With no wait for a crew."""
    waiting_q: Floats
    blocked_days: Floats
    """Of the road beneath, which is cleared without the repair crews."""


class Timetable(NamedTuple):
    """By job."""

    crew: Ints
    start_days: Floats
    td_days: Floats


def timetable(jobs: Jobs, order: Ints, crews: int) -> Timetable:
    """Give each job in turn to the crew that is free first.

    Parameters
    ----------
    jobs : Jobs
        The damaged bridges.
    order : ndarray, shape (jobs,)
        Positions in ``jobs``, the first to be taken first.
    crews : int
        How many repairs can go on at once.

    Returns
    -------
    Timetable
        In the order of ``jobs``, with each T_d lengthened by its wait.
    """
    free = [(0.0, crew) for crew in range(min(crews, len(order)))]
    crew, start_days = np.zeros(len(order), np.int64), np.zeros(len(order))
    for job, ready, lasts in zip(
        order, jobs.ready_days[order].tolist(), jobs.repair_days[order].tolist(), strict=True
    ):
        day, crew[job] = free[0]
        start_days[job] = day = max(day, ready)
        heapq.heapreplace(free, (day + lasts, free[0][1]))
    return Timetable(
        crew, start_days, jobs.td_days + (start_days - jobs.ready_days) * (1 - jobs.waiting_q)
    )


class Repairs:
    """Values orders. Orders that are alike pass through the same states, so those are kept."""

    def __init__(self, model: ClosureModel, jobs: Jobs, crews: int) -> None:
        self._model, self.jobs, self.crews = model, jobs, crews
        blocks = jobs.blocked_days > 0
        beneath = jobs.bridge[blocks] + (len(model.closures.start) - 1) // 2
        self._closures = np.append(jobs.bridge, beneath)
        self._blocked_days = jobs.blocked_days[blocks]
        # A state's key is the exclusive or of its closures' random words.
        self._words = np.random.default_rng(0).integers(2**63, size=len(self._closures))
        self._daily_hours: dict[int, float] = {}

    def delay_hours(self, orders: Sequence[Ints], crews: int | None = None) -> Floats:
        wanted: dict[int, Ints] = {}
        timelines = []
        for order in orders:
            td_days = timetable(self.jobs, order, crews or self.crews).td_days
            days = np.append(td_days, self._blocked_days)
            latest_first = np.argsort(-days, kind="stable")
            lasts_days = -np.diff(days[latest_first], append=0)
            stages = np.flatnonzero(lasts_days)
            keys = np.bitwise_xor.accumulate(self._words[latest_first])[stages].tolist()
            shut = self._closures[latest_first]
            wanted |= {
                k: shut[: s + 1]
                for k, s in zip(keys, stages, strict=True)
                if k not in self._daily_hours
            }
            timelines.append((lasts_days[stages], keys))
        self._daily_hours |= zip(
            wanted, daily_totals(self._model, list(wanted.values()))[:, DELAY], strict=True
        )
        return np.array([days @ [self._daily_hours[k] for k in keys] for days, keys in timelines])

    def last_first(self) -> Ints:
        """Build an order from its end: leave till last what adds least delay per day of repair,
        beside those already left. That keeps bridges in series together."""
        jobs, left, late = self.jobs, np.arange(len(self.jobs.bridge)), np.empty(0, np.int64)
        while len(left):
            states = [jobs.bridge[late], *(jobs.bridge[np.append(late, job)] for job in left)]
            hours = daily_totals(self._model, states)[:, DELAY]
            urgency = (
                (hours[1:] - hours[0])
                * (1 - jobs.waiting_q[left])
                / np.maximum(jobs.repair_days[left], 1e-9)
            )
            ranked = np.lexsort((-jobs.repair_days[left], urgency))
            least = ranked[: max(int(_GREEDY_SHARE * len(left)), 1)]
            late, left = np.append(late, left[least]), np.delete(left, least)
        return late[::-1]


def best_order(repairs: Repairs, starts: Sequence[Ints], time_limit_s: float) -> tuple[Ints, bool]:
    """Search for the order of repair that loses the fewest vehicle-hours.

    Parameters
    ----------
    repairs : Repairs
        The jobs, the crews and the roads.
    starts : sequence of arrays
        Orders to begin from. The result is no worse than any.
    time_limit_s : float
        For moving jobs about. With few jobs, every order is tried however long it takes.

    Returns
    -------
    order : ndarray, shape (jobs,)
        Positions among the jobs.
    proven : bool
        Whether no order is better.
    """
    count, deadline = len(repairs.jobs.bridge), time.monotonic() + time_limit_s
    orders = [repairs.last_first(), *starts]
    if enumerated := count <= _ENUMERATED:
        orders += [np.array(order, np.int64) for order in itertools.permutations(range(count))]
    hours = repairs.delay_hours(orders).round(6)
    best, least, rng = orders[hours.argmin()], hours.min(), np.random.default_rng(0)
    floor = repairs.delay_hours([best], crews=count or 1).round(6)[0]
    for _ in range(0 if enumerated else _ROUNDS_PER_JOB * count):
        if least <= floor or time.monotonic() > deadline:
            break
        orders = [_moved(best, rng) for _ in range(_TRIES_PER_ROUND)]
        if (hours := repairs.delay_hours(orders).round(6)).min() < least:
            best, least = orders[hours.argmin()], hours.min()
    return best, bool(enumerated or least <= floor)


def _moved(order: Ints, rng: np.random.Generator) -> Ints:
    """Swap two jobs, or move up to three neighbours: mostly early ones, and not far."""
    count, order = len(order), order.copy()
    here = int(count * rng.random() ** 2)
    there = int(np.clip(here + rng.choice([-1, 1]) * rng.geometric(0.2), 0, count - 1))
    if not (size := rng.integers(4)):
        order[[here, there]] = order[[there, here]]
        return order
    rest = np.delete(order, slice(here, here + size))
    return np.insert(rest, min(there, len(rest)), order[here : here + size])
