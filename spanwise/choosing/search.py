"""The searches that each of a study's objectives takes."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spanwise import configs
from spanwise.choosing.aims import Aims
from spanwise.data.messages import Message, clauses, sentences
from spanwise.network.compiled import Ints
from spanwise.optimization.benders import Solution, best_plan
from spanwise.optimization.conflicts import any_plan
from spanwise.optimization.independent import NoPlanError, choose_retrofits
from spanwise.optimization.objective import Objective
from spanwise.optimization.programme import Budget, Early, OneOf, Programme

_DEFAULTS = configs.load("defaults")


def solve(
    programme: Programme,
    aims: Aims,
    time_limit_s: float,
    quick: bool = False,
    starts: Sequence[Ints] = (),
    to_goal: bool = True,
) -> tuple[Solution, str]:
    """Return the best plan by the study's objective, and what its value measures.

    If not ``to_goal``, a study of least cost gets the most of what its goal counts.
    """
    rules, lifts = aims.study.plan, aims.menu.choices["lifts"].to_numpy()
    lifting, goal = tuple(np.flatnonzero(lifts).tolist()), rules.goal if to_goal else None
    if goal and (count := goal.bridges_lifted):
        programme = programme.also(
            OneOf(Message("the goal of {count} bridges lifted", count=f"{count:,}"), lifting, count)
        )
    plans, objective = [any_plan(programme, time_limit_s), *starts], aims.objective
    deadline, gap = time.monotonic() + time_limit_s, rules.gap
    if gap is None:
        small = objective.parts is None or len(programme.alone) <= _DEFAULTS["plan"]["exact_up_to"]
        gap = 0.0 if small else _DEFAULTS["plan"]["gap"]

    def search(within: Programme, aim: Objective, time_share: float = 1, **keys: Any) -> Solution:
        keys = {"gap": gap, "prove": not quick, **keys}
        left_s = time_share * max(deadline - time.monotonic(), 0)
        found = best_plan(within, aim, plans, time_limit_s=left_s, **keys)
        plans.append(found.schedule)
        return found

    choices, years = aims.menu.choices, programme.years
    if (
        years > 1
        and (saving := choices["safe"].to_numpy() & aims.menu.unsafe[choices["bridge"]]).any()
    ):
        evenly = replace(programme, year_weights=(1 / years,) * years)
        safest = search(evenly, Objective(saving * 1.0), 0.3, gap=0, prove=True)
        own = tuple(np.flatnonzero(saving).tolist())
        programme = programme.also(
            Early(Message("life safety first"), own, round(years * safest.value))
        )
    if goal and goal.bridges_lifted:
        return search(programme, Objective(lifts * 0.0), goal=0.0), "cost"
    if goal:
        most = search(programme, objective, 0.5, gap=0, prove=True, enough=aims.goal)
        if most.value < aims.goal * (1 - 1e-9):
            raise _out_of_reach(programme, aims, most)
        return search(programme, objective, goal=aims.goal), "cost"
    if rules.objective == "most-lifted" or (rules.goal and rules.goal.bridges_lifted):
        final = replace(programme, year_weights=(0.0,) * (programme.years - 1) + (1.0,))
        most = search(final, Objective(lifts * 1.0), 0.5, gap=0, prove=True)
        best = search(
            programme.also(OneOf(Message("the most"), lifting, round(most.value))), objective
        )
        return replace(most, schedule=best.schedule), Message("bridges lifted")
    if rules.model == "independent" and _is_knapsack(programme, objective):
        return _knapsack(programme, aims, time_limit_s), aims.unit
    if aims.quick is not aims:  # The small model's plan is near the best, and soon found.
        search(programme, aims.quick.objective, 0.5, prove=False)
    solution = search(programme, objective)
    if rules.objective == "access":
        solution = _without_the_useless(programme, objective, solution)
    return solution, aims.unit


def _out_of_reach(programme: Programme, aims: Aims, most: Solution) -> NoPlanError:
    budgets = [rule.name for rule in programme.rules if isinstance(rule, Budget)]
    name = Message("the goal of {goal} ({unit})", goal=f"{aims.goal:,.0f}", unit=aims.unit)
    values = {
        "goal": f"{aims.goal:,.0f}",
        "unit": aims.unit,
        "rules": clauses(budgets) or Message("the rules"),
    }
    verdict = (
        Message("The goal of {goal} ({unit}) cannot be reached within {rules}.", **values)
        if most.bound < aims.goal
        else Message(
            "The goal of {goal} ({unit}) was not reached in the time within {rules}.", **values
        )
    )
    best = Message(
        "The best plan found gives {value}: a shortfall of {shortfall}.",
        value=f"{most.value:,.0f}",
        shortfall=f"{aims.goal - most.value:,.0f}",
    )
    message = sentences([verdict, best])
    return NoPlanError(message, None, [name, *budgets])


def _is_knapsack(programme: Programme, objective: Objective) -> bool:
    plain = all(
        isinstance(rule, Budget) or (isinstance(rule, OneOf) and rule.count == 1)
        for rule in programme.rules
    )
    return plain and programme.years == 1 and not objective.corridors


def _knapsack(programme: Programme, aims: Aims, time_limit_s: float) -> Solution:
    """Solve the independent model with no rule that joins bridges, in exact arithmetic."""
    allowed, benefit = programme.allowed(), aims.objective.linear
    table = aims.menu.choices.reset_index(drop=True).assign(benefit=benefit, cost=programme.cost)
    must = table["id"][programme.alone[~allowed[programme.alone]]]
    amount = next(rule.amount for rule in programme.rules if isinstance(rule, Budget))
    plan = choose_retrofits(
        table[allowed & table["eligible"]], amount, compulsory=list(must), time_limit_s=time_limit_s
    )
    schedule = programme.nothing()
    schedule[0, plan.chosen["number"]] = plan.chosen.index
    bound = plan.benefit / (1 - plan.gap) if plan.benefit > 0 else plan.benefit
    if plan.gap and plan.benefit <= 0:
        bound = float(benefit.clip(0).sum())
    return Solution(schedule, plan.benefit, bound, plan.gap, plan.status)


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
