"""The search for the best plan, and the proof of how near the best it is.

First the linear relaxation is cut, at points between its optimum and a centre that trails it
(in-out stabilisation: Ben-Ameur and Neto). Then whole plans are sought by branching, first on the
relaxation and at last in HiGHS, and each plan found is valued exactly and cut in its turn.
"""

import heapq
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.optimization.knapsack import relative_gap
from spanwise.optimization.master import Answer, Master, Point
from spanwise.optimization.objective import Objective
from spanwise.optimization.programme import Programme
from spanwise.optimization.schedules import Scheduler, order_of

PROVEN = 1e-6
"""A gap below this is within the solver's own tolerances."""
_NUDGE = 1e-3
"""How far from a whole plan, towards the centre, it is cut. That picks the deepest of its cuts."""
_WHOLE = 1e-6
_STEP = 0.5
_IDLE_ROUNDS = 6
_STALL_ROUNDS = 3
_PLANS_PER_ROUND = 3
_DIVE_NODES = 10
_NEARBY_NODES = 60
_MOST_NODES = 1500
"""Beyond these, HiGHS's own cuts and heuristics are worth their cost."""
_NEARBY_AIM = 0.5
"""Nearby plans are cheap to try, so they aim at this share of the gap that must be proven."""
_NEAR_ENOUGH = 5e-4


@dataclass(frozen=True)
class Solution:
    """The best plan that a search found, and how near the best it is proven to be."""

    schedule: Ints
    value: float
    """The worth over doing nothing or, for a goal, the present cost."""
    bound: float
    """No plan is worth more or, for a goal, costs less."""
    gap: float
    """The distance between the two as a share of ``value``."""
    status: Literal["optimal", "feasible"]
    runners_up: list[Ints] = field(default_factory=list)
    """Other plans that keep the rules, the better first."""


def revalued(solution: Solution, schedule: Ints, value: float) -> Solution:
    """Return another plan of the same programme, with its gap to the same bound.

    Parameters
    ----------
    solution : Solution
        Of a search for the most worth.
    schedule : array of years by bridges
        The other plan.
    value : float
        Its worth, in the same objective.

    Returns
    -------
    Solution
        With no runners-up.
    """
    gap = relative_gap(value, solution.bound)
    return Solution(
        schedule,
        value,
        solution.bound,
        gap * (gap > PROVEN),
        "feasible" if gap > PROVEN else "optimal",
    )


def _indicators(programme: Programme, choices: bytes) -> Floats:
    return np.asarray(programme.indicators(np.frombuffer(choices, np.int64)[None])[0])


class _Search:
    def __init__(self, programme: Programme, objective: Objective, goal: float | None) -> None:
        self.programme, self.objective, self.goal = programme, objective, goal
        nothing = programme.indicators(programme.nothing())
        self.baseline = objective.worth(nothing[0])
        self.master = Master(programme, objective, None if goal is None else goal + self.baseline)
        self.offset = self.baseline if goal is None else 0.0
        evenly = 1 / np.bincount(programme.bridge)[programme.bridge]
        self.centre = 0.8 * nothing + 0.2 * evenly
        self.scores: dict[bytes, float] = {}
        self.best, self.score, self.bound = programme.nothing(), -math.inf, math.inf
        self.all_open = math.inf
        """A bound that needs no graphs: every gate open, and the best of the rest."""
        if (parts := objective.parts) is not None:
            if objective.unmodelled and goal is None and objective.tail is None:
                savings = parts.savings
                beyond = savings.earthquake_weight @ savings.most_hours - self.master.most.sum()
                self.all_open = (
                    self.master.relax(math.inf).bound - self.offset + objective.price * beyond
                )
            first = parts.cut(self.centre[0])
            for year in range(programme.years):
                self.master.add(first, year)

    @property
    def gap(self) -> float:
        if not self.score and self.bound <= self.master.noise:
            return 0.0
        return relative_gap(self.score, self.bound) if math.isfinite(self.score) else math.inf

    def allow_for_the_unmodelled(self) -> None:
        if more := self.objective.unmodelled:
            self.bound = min(self.bound + more, self.all_open) if self.goal is None else 0

    def note(self, answer: Answer) -> None:
        self.bound = min(self.bound, answer.bound - self.offset)

    def cut(self, x: Floats, against: Point | None) -> int:
        if (parts := self.objective.parts) is None:
            return 0
        return sum(self.master.add(parts.cut(x[t]), t, against) for t in range(len(x)))

    def consider(self, schedule: Ints, found: Point | None = None) -> bool:
        """Value a plan exactly and cut it. Return whether the master has learnt anything."""
        programme, parts = self.programme, self.objective.parts
        if programme.broken(schedule):
            self.master.forbid(schedule)
            return True
        x, seen = programme.indicators(schedule), schedule.tobytes() in self.scores
        if seen:  # It is a start, or its nudged cuts were not exact.
            nudged = x + _NUDGE * (self.centre - x)
            return found is not None and self.cut(nudged, found) + self.cut(x, found) > 0
        score = sum(
            weight * self.objective.worth(x[t]) for t, weight in enumerate(programme.year_weights)
        )
        score += self.objective.timed_worth(schedule) - self.baseline
        if self.goal is not None:
            reached = score >= self.goal - 1e-9 * abs(self.goal)
            score = -programme.present_cost(schedule) if reached else -math.inf
            if score == -math.inf:
                self.master.forbid(schedule)
        self.scores[schedule.tobytes()] = score
        if score > self.score:
            self.best, self.score = schedule, score
        if parts is not None and found is not None:
            self.cut(x + _NUDGE * (self.centre - x), found)
        return True

    def consider_all(self, answer: Answer, most: int) -> bool:
        shape, learnt = self.best.shape, False
        for point in answer.points[-most:]:
            learnt |= self.consider(np.nonzero(point.x > 0.5)[1].reshape(shape), point)
        return learnt

    def relax(self, deadline: float, gap: float) -> Point | None:
        """Cut the relaxation until its bound stalls, and return its optimum."""
        bounds: list[float] = []
        point = None
        while (left_s := deadline - time.monotonic()) > 0 and self.gap > gap:
            answer = self.master.relax(left_s)
            if not answer.points:
                break
            self.note(answer)
            point = answer.points[0]
            bounds.append(self.bound)
            earlier = bounds[-1 - _STALL_ROUNDS] if len(bounds) > _STALL_ROUNDS else math.inf
            if relative_gap(self.bound, earlier) < max(gap / 10, 1e-4):
                break
            self.master.drop_idle(_IDLE_ROUNDS)
            self.centre += _STEP * (point.x - self.centre)
            if not self.cut(self.centre, point) and not self.cut(point.x, point):
                break
        return point

    def round(self, relaxed: Point, deadline: float, gap: float) -> None:
        """Try the works in the relaxation's order and, over several years, in orders near it."""
        programme, scheduler = self.programme, Scheduler(self.programme)
        order = order_of(programme, relaxed.x)
        self.offer(scheduler.schedule(order))
        if programme.years > 1 and self.goal is None and self.gap > gap:
            worth = cache(lambda key: self.objective.worth(_indicators(programme, key)))

            def score(schedule: Ints) -> float:
                each = [worth(year.tobytes()) for year in schedule]
                timed = self.objective.timed_worth(schedule)
                return float(np.dot(each, programme.year_weights)) + timed - self.baseline

            halfway = (time.monotonic() + deadline) / 2
            self.offer(scheduler.improved(order, score, halfway))

    def dive(self, deadline: float, wanted: Callable[[int], float]) -> None:
        """Branch on the relaxation itself, again and again from the best open node to a whole plan.

        Each node starts from the last one's basis, so a few hundred cost less than one solve of the
        master. ``wanted`` gives the gap to stop at, after so many nodes.
        """
        programme, master = self.programme, self.master
        size = np.tile(np.array(programme.cost, float) + _WHOLE, programme.years)
        waiting: list[tuple[float, int, dict[int, float]]] = [(-self.bound, 0, {})]
        nodes, settled, scheduler = 0, -math.inf, Scheduler(programme)
        while waiting and nodes < _MOST_NODES and self.gap > (gap := wanted(nodes)):
            if (left_s := deadline - time.monotonic()) <= 0:
                break
            negated, _, held = heapq.heappop(waiting)
            bound = -negated
            for _ in range(_DIVE_NODES):
                master.hold(held)
                answer, nodes = master.relax(left_s), nodes + 1
                bound = min(bound, answer.bound - self.offset)
                if not answer.points or bound <= self.score + gap * abs(self.score):
                    break
                x = (point := answer.points[0]).x.ravel()
                if (doubt := np.minimum(x, 1 - x)).max() > _WHOLE:
                    i = int(np.argmax(size * doubt * (doubt > _WHOLE)))
                    side = float(x[i] > 0.5)
                    heapq.heappush(waiting, (-bound, nodes, held | {i: 1 - side}))
                    held = held | {i: side}
                    continue
                schedule = np.nonzero(point.x > 0.5)[1].reshape(self.best.shape)
                if programme.broken(schedule) or not self.consider(schedule, point):
                    break
            else:  # Spending the last of the money could take hundreds of nodes more.
                self.offer(scheduler.schedule(order_of(programme, point.x)), point)
                heapq.heappush(waiting, (-bound, -nodes, held))
                bound = -math.inf
            settled = max(settled, bound)
            self.bound = min(self.bound, max(settled, -waiting[0][0] if waiting else settled))
        master.hold({})

    def offer(self, schedule: Ints, near: Point | None = None) -> None:
        if not self.programme.broken(schedule):
            self.consider(schedule, near)

    def run(self, deadline: float, gap: float, prove: bool, enough: float) -> None:
        # However short the time, there is a bound and a plan near the relaxation's optimum.
        first = self.master.relax(math.inf)
        self.note(first)
        relaxed = self.relax(deadline, aim := gap * _NEARBY_AIM) or next(iter(first.points), None)
        if relaxed is not None:
            self.round(relaxed, deadline, aim)
        # Rounding leaves money unspent, so in one year a short search is nearly always worth it.
        near = min(aim, _NEAR_ENOUGH) if self.programme.years == 1 else gap
        later = gap if prove else math.inf
        if self.score < enough:
            self.dive(deadline, lambda nodes: near if nodes < _NEARBY_NODES else later)
        if prove:
            self.branch(deadline, lambda: gap, enough)

    def branch(self, deadline: float, wanted: Callable[[], float], enough: float) -> None:
        """Solve the whole master, and cut the plans that it finds, until the gap is as wanted."""
        while self.gap > (gap := wanted()) and (left_s := deadline - time.monotonic()) > 0:
            if self.score >= enough or self.bound < enough < math.inf:
                return
            share = max(gap, min(self.gap, 0.02) / 5) if self.objective.parts else gap
            start = self.programme.indicators(self.best)
            answer = self.master.solve(left_s, 0.8 * share * abs(self.score), start)
            self.note(answer)
            if not self.consider_all(answer, _PLANS_PER_ROUND) and share == gap:
                return


def best_plan(
    programme: Programme,
    objective: Objective,
    starts: Sequence[Ints],
    *,
    goal: float | None = None,
    gap: float = 0.0,
    time_limit_s: float = 60,
    prove: bool = True,
    enough: float = math.inf,
) -> Solution:
    """Maximise a plan's worth or, given a goal for that, minimise its present cost.

    Parameters
    ----------
    programme : Programme
        The choices, their costs and the rules.
    objective : Objective
        What each plan is worth.
    starts : sequence of arrays of years by bridges
        One must keep the rules and reach any goal, so that there is always a plan to return.
    goal : float, optional
        The worth over doing nothing that must be reached.
    gap : float
        The search stops once it has proven this, as a share of the plan's value.
    time_limit_s : float
        Or after this, with the gap that it has proven.
    prove : bool
        If false, it stops once plans near the relaxation's optimum get no better.
    enough : float
        It also stops at a plan that is worth this.

    Returns
    -------
    Solution
        The best plan found, and a bound on every other.
    """
    deadline, gap = time.monotonic() + time_limit_s, max(gap, PROVEN)
    if not len(programme.bridge):
        return Solution(programme.nothing(), 0.0, 0.0, 0.0, "optimal")
    search = _Search(programme, objective, goal)
    for schedule in starts:
        search.offer(schedule)
    if not math.isfinite(search.score):
        raise ValueError("no start keeps the rules")
    search.run(deadline, gap, prove, enough)
    ranked = sorted(search.scores.items(), key=lambda item: -item[1])
    others = [
        np.frombuffer(key, np.int64).reshape(search.best.shape)
        for key, score in ranked[1:]
        if math.isfinite(score)
    ]
    search.allow_for_the_unmodelled()
    sign, proven = (1 if goal is None else -1), search.gap <= PROVEN
    return Solution(
        search.best,
        float(sign * search.score) + 0.0,
        float(sign * max(search.bound, search.score)) + 0.0,
        0.0 if proven else float(search.gap),
        "optimal" if proven else "feasible",
        others,
    )


class Shortfall(NamedTuple):
    """How far one plan falls short of the best on one sample, in the unit of its value."""

    value: float
    """The plan's own, on this sample."""
    found: float
    """How much better another plan was found to be. Only a larger sample can lessen this."""
    most: float
    """How much better any plan can be."""


def shortfall(
    programme: Programme,
    objective: Objective,
    schedule: Ints,
    goal: float | None,
    gap: float,
    time_limit_s: float,
) -> Shortfall:
    """Bound how much better than a given plan any other can be.

    Parameters
    ----------
    programme : Programme
        The choices, their costs and the rules.
    objective : Objective
        What each plan is worth, on a sample that the plan was not chosen on.
    schedule : array of years by bridges
        The plan. It must keep the rules.
    goal : float or None
        A worth to reach, if the plan is judged by its cost.
    gap : float
        The share of its value below which no tighter bound is sought.
    time_limit_s : float
        After this, the bound is the best that has been proven.

    Returns
    -------
    Shortfall
        Branching stops once the bound is nearer to the best plan found than that is to this plan.
    """
    deadline, search = time.monotonic() + time_limit_s, _Search(programme, objective, goal)
    search.consider(schedule)
    ours = search.score if goal is None else -programme.present_cost(schedule)
    search.best, search.score = schedule, ours  # On this sample it may miss the goal.

    def wanted() -> float:
        return max(gap, relative_gap(ours, search.score), PROVEN)

    search.note(search.master.relax(math.inf))
    relaxed = search.relax(deadline, gap * _NEARBY_AIM)
    if relaxed is not None:
        search.round(relaxed, deadline, gap)
    search.dive(deadline, lambda _: wanted())
    search.branch(deadline, wanted, math.inf)
    search.allow_for_the_unmodelled()
    return Shortfall(
        ours if goal is None else -ours, search.score - ours, max(search.bound, search.score) - ours
    )
