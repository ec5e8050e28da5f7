"""Searches for the best plan, which share one time limit and each other's plans."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spanwise import configs
from spanwise.arrays import Ints
from spanwise.data.messages import Message, clauses, sentences
from spanwise.optimization.benders import Solution, best_plan
from spanwise.optimization.conflicts import any_plan
from spanwise.optimization.knapsack import NoPlanError, choose_retrofits
from spanwise.optimization.objective import Objective
from spanwise.optimization.programme import Budget, Early, OneOf, Programme
from spanwise.optimization.schedules import Scheduler
from spanwise.planning.model import PlanModel

_PLAN = configs.load("defaults")["plan"]


def solve(
    programme: Programme,
    plan_model: PlanModel,
    time_limit_s: float,
    quick: bool = False,
    starts: Sequence[Ints] = (),
    to_goal: bool = True,
) -> "Found":
    """Return the best plan by the study's objective, on one sample.

    Parameters
    ----------
    programme : Programme
        The choices, their costs and the rules.
    plan_model : PlanModel
        What each plan is worth.
    time_limit_s : float
        For all of the searches together.
    quick : bool
        Whether to stop at a good plan, and not try to close its gap.
    starts : sequence of schedules
        Plans to begin from.
    to_goal : bool
        If false, a study of least cost gets the most of what its goal counts.
    """
    aim = plan_model.aim if to_goal else plan_model.aim.within_budget()
    search = Search(aim.with_goal(programme, plan_model), plan_model, time_limit_s, quick, starts)
    search.put_life_safety_first()
    return Found(*aim.best(search), search.programme)


class Found(NamedTuple):
    solution: Solution
    measure: str
    """What its value measures."""
    programme: Programme
    """With the rules that the search added: a goal, or life safety first."""


def aimed_gap(plan_model: PlanModel) -> float:
    """Return the ``gap_95`` at which the search stops."""
    gap = plan_model.study.plan.gap
    return float(_PLAN["gap"] if gap is None else gap)


def gap_on_a_sample(plan_model: PlanModel) -> float:
    """Return the part of that aim that is left to branching."""
    return float(aimed_gap(plan_model) * _PLAN["branching_share"])


class Search:
    def __init__(
        self,
        programme: Programme,
        plan_model: PlanModel,
        time_limit_s: float,
        quick: bool,
        starts: Sequence[Ints],
    ) -> None:
        self.programme, self.model, self._limit_s = programme, plan_model, time_limit_s
        ranked = map(Scheduler(programme).schedule, plan_model.orders.values())
        self._plans = [any_plan(programme, time_limit_s), *starts, *ranked]
        small = plan_model.objective.parts is None or len(programme.alone) <= _PLAN["exact_up_to"]
        gap = gap_on_a_sample(plan_model)
        exactly = small and programme.years <= _PLAN["exact_up_to_years"]
        exactly &= plan_model.study.plan.gap is None
        self._keys: dict[str, Any] = {"gap": 0.0 if exactly else gap, "prove": not quick}
        self._deadline = time.monotonic() + time_limit_s

    def run(
        self, programme: Programme, objective: Objective, time_share: float = 1, **keys: Any
    ) -> Solution:
        """Run :func:`best_plan` for a share of the time that is left."""
        left_s = time_share * max(self._deadline - time.monotonic(), 0)
        found = best_plan(
            programme, objective, self._plans, time_limit_s=left_s, **self._keys | keys
        )
        self._plans.append(found.schedule)
        return found

    def put_life_safety_first(self) -> None:
        """Over several years, require the works for life safety as early as they can all be."""
        candidates, years = self.model.candidates, self.programme.years
        saving = (
            candidates.choices["safe"].to_numpy() & candidates.unsafe[candidates.choices["bridge"]]
        )
        if years > 1 and saving.any():
            evenly = replace(self.programme, year_weights=(1 / years,) * years)
            safest = self.run(evenly, Objective(saving * 1.0), 0.3, gap=0, prove=True)
            own = tuple(np.flatnonzero(saving).tolist())
            rule = Early(Message("life safety first"), own, round(years * safest.value))
            self.programme = self.programme.also(rule)

    def most_worth(self) -> Solution:
        programme, model = self.programme, self.model
        if model.study.plan.model == "independent" and _is_knapsack(programme, model.objective):
            return _knapsack(programme, model, self._limit_s)
        if model.quick is not model:  # The small model's plan is near the best, and soon found.
            self.run(programme, model.quick.objective, 0.5, prove=False)
        return self.run(programme, model.objective)

    def least_cost(self) -> Solution:
        """Return the cheapest plan that is worth the study's goal."""
        programme, objective, goal = self.programme, self.model.objective, self.model.goal
        most = self.run(programme, objective, 0.5, gap=0, prove=True, enough=goal)
        if most.value < goal * (1 - 1e-9):
            raise _out_of_reach(programme, self.model, most)
        return self.run(programme, objective, goal=goal)


def _out_of_reach(programme: Programme, plan_model: PlanModel, most: Solution) -> NoPlanError:
    budgets = [rule.name for rule in programme.rules if isinstance(rule, Budget)]
    name = Message(
        "the goal of {goal} ({unit})", goal=f"{plan_model.goal:,.0f}", unit=plan_model.aim.unit
    )
    values = {
        "goal": f"{plan_model.goal:,.0f}",
        "unit": plan_model.aim.unit,
        "rules": clauses(budgets) or Message("the rules"),
    }
    verdict = (
        Message("The goal of {goal} ({unit}) cannot be reached within {rules}.", **values)
        if most.bound < plan_model.goal
        else Message(
            "The goal of {goal} ({unit}) was not reached in the time within {rules}.", **values
        )
    )
    best = Message(
        "The best plan found gives {value}: a shortfall of {shortfall}.",
        value=f"{most.value:,.0f}",
        shortfall=f"{plan_model.goal - most.value:,.0f}",
    )
    message = sentences([verdict, best])
    return NoPlanError(message, None, [name, *budgets])


def _is_knapsack(programme: Programme, objective: Objective) -> bool:
    plain = all(
        isinstance(rule, Budget) or (isinstance(rule, OneOf) and rule.count == 1)
        for rule in programme.rules
    )
    return plain and programme.years == 1 and not objective.corridors and objective.timed is None


def _knapsack(programme: Programme, plan_model: PlanModel, time_limit_s: float) -> Solution:
    """Solve the independent model with no rule that joins bridges, in exact arithmetic."""
    allowed, benefit = programme.allowed(), plan_model.objective.linear
    table = plan_model.candidates.choices.reset_index(drop=True).assign(
        benefit=benefit, cost=programme.cost
    )
    must = table["id"][programme.alone[~allowed[programme.alone]]]
    amount = next(rule.amount for rule in programme.rules if isinstance(rule, Budget))
    plan = choose_retrofits(
        table[allowed & table["eligible"]], amount, compulsory=list(must), time_limit_s=time_limit_s
    )
    schedule = programme.nothing()
    schedule[0, plan.chosen["number"]] = plan.chosen.index
    bound = plan.benefit * (1 + plan.gap) if plan.benefit > 0 else plan.benefit
    if plan.gap and plan.benefit <= 0:
        bound = float(benefit.clip(0).sum())
    return Solution(schedule, plan.benefit, bound, plan.gap, plan.status)
