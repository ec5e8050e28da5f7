"""The six things that a plan can be chosen for. Each says how it differs from the first."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from spanwise.arrays import Floats
from spanwise.data.messages import Message, term
from spanwise.network.closure import ClosureModel
from spanwise.optimization.benders import Solution
from spanwise.optimization.objective import Objective
from spanwise.optimization.programme import OneOf, Programme
from spanwise.study.sections import PlanRules

if TYPE_CHECKING:
    from spanwise.planning.model import PlanModel
    from spanwise.planning.search import Search


@dataclass(frozen=True)
class Benefit:
    """The most delay and repair avoided, in money."""

    rules: PlanRules

    needs_budget = True
    by_worth = True
    """Whether the better of two plans is the one that is worth more."""
    counts_access = False
    counts_tail = False
    counts_lives = False
    decimals = 6
    """Of its figures in a summary."""

    @property
    def in_money(self) -> bool:
        of_delay = self.rules.goal and self.rules.goal.delay_share
        return not (self.counts_access or self.counts_lives or of_delay)

    @property
    def unit(self) -> str:
        """What a plan's worth measures."""
        return "benefit" if self.in_money else Message("vehicle-hours avoided")

    def travellers(self, model: ClosureModel) -> Floats | None:
        """Return whose time counts, for each of the model's pairs. None is its trips."""
        return None

    def with_goal(self, programme: Programme, plan_model: PlanModel) -> Programme:
        return programme

    def within_budget(self) -> Benefit:
        """Return what is sought where a budget is to buy all that it can."""
        return self

    def best(self, search: Search) -> tuple[Solution, str]:
        """Return the best plan, and what its value measures."""
        return search.most_worth(), self.unit


class TailLoss(Benefit):
    """The most loss avoided in the worst earthquakes."""

    counts_tail = True

    @property
    def unit(self) -> str:
        return Message("tail loss avoided")


class Access(Benefit):
    """The most time saved by people on their way to one kind of facility."""

    counts_access = True

    @property
    def unit(self) -> str:
        facility = term(self.rules.access_to.casefold())
        return Message("person-hours saved on the way to a {facility}", facility=facility)

    def travellers(self, model: ClosureModel) -> Floats:
        people, kind = np.zeros(len(model.pair_trips)), self.rules.access_to.casefold()
        people[model.access_pairs[:, model.kinds.index(kind)]] = model.population
        return people

    def best(self, search: Search) -> tuple[Solution, str]:
        found = search.most_worth()
        return _without_the_useless(search.programme, search.model.objective, found), self.unit


class Lives(Benefit):
    """The most deaths avoided on and under bridges. Each bridge's own count, so none is sampled."""

    counts_lives = True
    decimals = 12  # One retrofit may save a millionth of a life in a year.

    @property
    def unit(self) -> str:
        return Message("deaths avoided")

    def best(self, search: Search) -> tuple[Solution, str]:
        found = search.most_worth()
        return _without_the_useless(search.programme, search.model.objective, found), self.unit


class MostLifted(Benefit):
    """The most bridges lifted to their target, and among such plans the most benefit."""

    by_worth = False

    def best(self, search: Search) -> tuple[Solution, str]:
        programme, lifts = search.programme, search.model.candidates.choices["lifts"].to_numpy()
        final = replace(programme, year_weights=(0.0,) * (programme.years - 1) + (1.0,))
        most = search.run(final, Objective(lifts * 1.0), 0.5, gap=0, prove=True)
        as_many = OneOf(Message("the most"), _lifting(search.model), round(most.value))
        best = search.run(programme.also(as_many), search.model.objective)
        return replace(most, schedule=best.schedule), Message("bridges lifted")


class LeastCost(Benefit):
    """The cheapest way to a goal: so many bridges lifted, or so much benefit or delay avoided."""

    needs_budget = False
    by_worth = False

    @property
    def _count(self) -> int | None:
        return self.rules.goal.bridges_lifted if self.rules.goal else None

    def with_goal(self, programme: Programme, plan_model: PlanModel) -> Programme:
        if not self._count:
            return programme
        name = Message("the goal of {count} bridges lifted", count=f"{self._count:,}")
        return programme.also(OneOf(name, _lifting(plan_model), self._count))

    def within_budget(self) -> Benefit:
        return (MostLifted if self._count else Benefit)(self.rules)

    def best(self, search: Search) -> tuple[Solution, str]:
        if not self._count:
            return search.least_cost(), "cost"
        nothing = Objective(np.zeros(len(search.programme.cost)))
        return search.run(search.programme, nothing, goal=0.0), "cost"


_BY_NAME = {
    "benefit": Benefit,
    "tail-loss": TailLoss,
    "access": Access,
    "lives": Lives,
    "most-lifted": MostLifted,
    "least-cost": LeastCost,
}


def objective_of(rules: PlanRules) -> Benefit:
    """Return the objective that a study's rules name."""
    return _BY_NAME[rules.objective](rules)


def _lifting(plan_model: PlanModel) -> tuple[int, ...]:
    return tuple(np.flatnonzero(plan_model.candidates.choices["lifts"]).tolist())


def _without_the_useless(programme: Programme, objective: Objective, found: Solution) -> Solution:
    """Swap each retrofit for the cheapest choice that is worth as much, which may be none."""
    best, least = found.schedule, found.value - 1e-9 * abs(found.value)
    for bridge in np.flatnonzero(programme.work_years(best) >= 0):
        for cheaper in range(programme.alone[bridge], best[-1, bridge]):
            trial = best.copy()
            trial[best[:, bridge] == best[-1, bridge], bridge] = cheaper
            if not programme.broken(trial) and objective.gain(programme, trial) >= least:
                best = trial
                break
    return replace(found, schedule=best)
