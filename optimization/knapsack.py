"""Choosing retrofits whose benefits add up: a knapsack, first reduced by its relaxation.

Sets: bridges b, and each one's choices o (its options, and doing nothing unless it is compulsory).
Variables: x[b, o] in {0, 1}.

    maximise    Σ benefit[b, o] · x[b, o]
    subject to  Σ_o x[b, o] = 1                      for every b
                Σ cost[b, o] · x[b, o] ≤ budget
"""

import math
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Literal, NamedTuple

import pandas as pd
import pulp

from spanwise.data.messages import Message

# A quick plan, a bound on the best one, and the options that the two rule out.


class Choice(NamedTuple):
    """One thing that can be done to one bridge."""

    cost: Fraction
    benefit: Fraction
    row: int | None
    """The option's position in the caller's table; None is leaving the bridge alone."""


Menu = list[Choice]
"""One bridge's choices, of which exactly one is taken."""


@dataclass(frozen=True)
class Reduction:
    plan: list[Choice]
    """A plan within the budget, one choice per menu."""
    bound: Fraction
    """No plan has more benefit than this."""
    menus: list[Menu]
    """The choices that can be part of a plan at least as good."""


def undominated(menu: Menu) -> Menu:
    """Return, by rising cost, the choices that no other beats in both cost and benefit."""
    kept: Menu = []
    for choice in sorted(menu, key=lambda choice: (choice.cost, -choice.benefit)):
        if not kept or choice.benefit > kept[-1].benefit:
            kept.append(choice)
    return kept


def _rate(low: Choice, high: Choice) -> Fraction:
    return (high.benefit - low.benefit) / (high.cost - low.cost)


def _upper_hull(menu: Menu) -> Menu:
    hull: Menu = []
    for choice in menu:
        while len(hull) > 1 and _rate(hull[-2], hull[-1]) <= _rate(hull[-1], choice):
            hull.pop()
        hull.append(choice)
    return hull


def reduce_menus(menus: Sequence[Menu], budget: Fraction) -> Reduction:
    """Solve the linear relaxation greedily, and drop choices by their reduced cost, all exactly.

    At any price λ ≥ 0 for money, λ·budget + Σ max(benefit − λ·cost) bounds every plan. A choice
    that alone takes this bound below the greedy plan's benefit is in no best plan. ``menus`` must
    be undominated, and their cheapest choices affordable together.
    """
    plan = [menu[0] for menu in menus]
    left = budget - sum(choice.cost for choice in plan)
    steps = [
        (_rate(low, high), i, low, high)
        for i, menu in enumerate(menus)
        for low, high in pairwise(_upper_hull(menu))
    ]
    price = Fraction(0)
    for rate, i, low, high in sorted(steps, key=lambda step: -float(step[0])):
        if plan[i] == low and high.cost - low.cost <= left:
            plan[i], left = high, left - (high.cost - low.cost)
        elif not price:
            price = rate
    worths = [[choice.benefit - price * choice.cost for choice in menu] for menu in menus]
    bound = price * budget + sum(map(max, worths))
    slack = bound - sum(choice.benefit for choice in plan)
    kept = [
        [choice for choice, value in zip(menu, worth, strict=True) if value >= max(worth) - slack]
        for menu, worth in zip(menus, worths, strict=True)
    ]
    return Reduction(plan, bound, kept)


# The plan with the most benefit, where each bridge's gain is counted alone.

Money = Decimal | int | float
_Variables = Sequence[Sequence[pulp.LpVariable]]

_NOTHING = Choice(Fraction(0), Fraction(0), None)
_SCALED_SIZE = 1_000_000


class NoPlanError(Exception):
    """No plan meets the rules. ``shortfall`` is the money missing, where money is the reason.

    ``conflict`` names the rules that cannot all hold.
    """

    def __init__(
        self, message: str, shortfall: Decimal | None = None, conflict: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.shortfall, self.conflict = shortfall, list(conflict)


@dataclass(frozen=True)
class Plan:
    """Chosen retrofits, with their cost, their benefit and how near the best they are proven."""

    chosen: pd.DataFrame
    """The chosen rows of the options table, with their index, sorted by ``id``."""
    spent: Decimal
    benefit: float
    status: Literal["optimal", "feasible"]
    """``optimal`` only when that is proven."""
    gap: float
    """How much more the best plan may give, as a share of this one's benefit."""


def relative_gap(value: float, bound: float) -> float:
    """Return how far a bound lies above a plan's value, as a share of that value.

    Parameters
    ----------
    value, bound : float
        In one unit, in which more is better.

    Returns
    -------
    float
        Never below 0. A plan worth nothing has a gap of 1, unless nothing more can be had.
    """
    return max(bound - value, 0) / (abs(value) or abs(bound) or 1)


def exact(amount: Money) -> Decimal:
    """Return an amount as it is written, so that 0.1 + 0.2 fits a budget of 0.3.

    Parameters
    ----------
    amount : Decimal, int or float
        Money.

    Returns
    -------
    Decimal
        Of a float's shortest digits, and not of its binary value.
    """
    return Decimal(str(amount))


def cheapest_options(options: pd.DataFrame) -> pd.DataFrame:
    """Return each bridge's cheapest option: together, the least cost to lift them all.

    Parameters
    ----------
    options : DataFrame
        A row per option: ``id`` (the bridge), ``option`` and ``cost``.

    Returns
    -------
    DataFrame
        One of those rows for each id, with its index. A tie goes to the first option by name.
    """
    return options.sort_values(["id", "cost", "option"]).drop_duplicates("id")


def choose_retrofits(
    options: pd.DataFrame,
    budget: Money,
    *,
    compulsory: Collection[str] = (),
    time_limit_s: float = 60,
) -> Plan:
    """Choose the retrofits with the greatest total benefit that fit a budget.

    Each bridge gets at most one option. Benefits add up; for their interaction, use `Planner`.

    Parameters
    ----------
    options : DataFrame
        A row per option: ``id`` (the bridge), ``option``, ``cost`` and ``benefit``.
    budget : Decimal, int or float
        The most that may be spent, in the unit of ``cost``. It is checked exactly.
    compulsory : collection of str
        Ids of bridges that must get an option.
    time_limit_s : float
        After this, the best plan so far is returned as "feasible".

    Returns
    -------
    Plan
        ``chosen`` holds the selected rows of `options`, with their index.

    Raises
    ------
    NoPlanError
        If the compulsory bridges do not fit.
    """
    if not exact(budget).is_finite() or budget < 0:
        raise ValueError(Message("the budget must be 0 or more, not {budget}", budget=budget))
    options = options.sort_values(["id", "option"], kind="stable")
    required = {compulsory} if isinstance(compulsory, str) else set(compulsory)
    _check_compulsory(options, exact(budget), required)
    limit = Fraction(exact(budget))
    menus: dict[str, Menu] = {}
    for row, (bridge, cost, benefit) in enumerate(options[["id", "cost", "benefit"]].to_numpy()):
        menu = menus.setdefault(bridge, [] if bridge in required else [_NOTHING])
        if cost <= budget:
            menu.append(Choice(Fraction(exact(cost)), Fraction(float(benefit)), row))
    quick = reduce_menus([undominated(menu) for menu in menus.values()], limit)

    plan, bound, proven = quick.plan, quick.bound, True
    if quick.bound > _benefit(plan):
        settled = [menu[0] for menu in quick.menus if len(menu) == 1]
        open_menus = [menu for menu in quick.menus if len(menu) > 1]
        found, rest, proven = _solve(open_menus, limit - _cost(settled), time_limit_s)
        if found is not None and _benefit(settled + found) > _benefit(plan):
            plan = settled + found
        if rest is not None:
            bound = min(bound, _benefit(settled) + rest)

    chosen = options.iloc[sorted(choice.row for choice in plan if choice.row is not None)]
    spent = sum(map(exact, chosen["cost"]), Decimal(0))
    if spent > exact(budget) or chosen["id"].duplicated().any() or required - set(chosen["id"]):
        raise RuntimeError("the solver's plan fails the exact recheck")
    benefit = _benefit(plan)
    gap = 0.0 if proven else relative_gap(float(benefit), float(bound))
    return Plan(chosen, spent, float(benefit), "optimal" if proven else "feasible", gap)


def _cost(plan: Sequence[Choice]) -> Fraction:
    return sum((choice.cost for choice in plan), Fraction(0))


def _benefit(plan: Sequence[Choice]) -> Fraction:
    return sum((choice.benefit for choice in plan), Fraction(0))


def _check_compulsory(options: pd.DataFrame, budget: Decimal, compulsory: Collection[str]) -> None:
    if hopeless := sorted(set(compulsory) - set(options["id"])):
        message = Message(
            "These compulsory bridges are not assessed, "
            "or no option is known to lift them: {bridges}.",
            bridges=", ".join(hopeless),
        )
        raise NoPlanError(message)
    cheapest = cheapest_options(options[options["id"].isin(list(compulsory))])
    needed = sum(map(exact, cheapest["cost"]), Decimal(0))
    if needed > budget:
        need, have, short = (f"{x.normalize():,f}" for x in (needed, budget, needed - budget))
        message = Message(
            "The compulsory bridges ({bridges}) cost at least {cost}, "
            "and the budget is {budget}: a shortfall of {shortfall}.",
            bridges=", ".join(cheapest["id"]),
            cost=need,
            budget=have,
            shortfall=short,
        )
        raise NoPlanError(message, needed - budget)


def _solve(
    menus: Sequence[Menu], budget: Fraction, time_limit_s: float
) -> tuple[list[Choice] | None, Fraction | None, bool]:
    """Return HiGHS's plan if it has an affordable one, its bound, and whether the two meet."""
    if not menus:
        return [], Fraction(0), True
    model = pulp.LpProblem("retrofits", pulp.LpMaximize)
    # Named by position: PuLP would turn both "K12+300" and "K12-300" into "K12_300".
    x = [
        [model.add_variable(f"x_{b}_{o}", cat=pulp.LpBinary) for o in range(len(menu))]
        for b, menu in enumerate(menus)
    ]
    benefit_unit = set_objective(model, menus, x)
    add_one_choice_per_bridge(model, x)
    add_budget(model, menus, x, budget)
    deadline, bound = time.monotonic() + time_limit_s, None
    while (left_s := deadline - time.monotonic()) > 0:
        model.solve(pulp.HiGHS(msg=False, gapRel=0, gapAbs=0, timeLimit=left_s))
        # PuLP's `status` says Optimal even at a time limit; only `sol_status` tells them apart.
        if model.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
            break
        if math.isfinite(negated := model.solverModel.getInfo().mip_dual_bound):
            bound = Fraction(-negated) * benefit_unit
        taken = [max(range(len(row)), key=[v.value() for v in row].__getitem__) for row in x]
        plan = [menu[o] for menu, o in zip(menus, taken, strict=True)]
        if _cost(plan) <= budget:
            return plan, bound, model.sol_status == pulp.LpSolutionOptimal
        add_overspend_cut(model, x, taken)
    return None, bound, False


def _total(
    menus: Sequence[Menu], x: _Variables, name: str, unit: Fraction
) -> pulp.LpAffineExpression:
    return pulp.LpAffineExpression(
        (variable, float(getattr(choice, name) / unit))
        for menu, row in zip(menus, x, strict=True)
        for choice, variable in zip(menu, row, strict=True)
    )


def set_objective(model: pulp.LpProblem, menus: Sequence[Menu], x: _Variables) -> Fraction:
    """Maximise benefit, in a unit that suits the solver's tolerances; return that unit."""
    unit = max(abs(choice.benefit) for menu in menus for choice in menu) / _SCALED_SIZE
    model.setObjective(_total(menus, x, "benefit", unit))
    return unit


def add_one_choice_per_bridge(model: pulp.LpProblem, x: _Variables) -> None:
    """Σ_o x[b, o] = 1 for every bridge b."""
    for b, row in enumerate(x):
        model += pulp.lpSum(row) == 1, f"one_choice_{b}"


def add_budget(
    model: pulp.LpProblem, menus: Sequence[Menu], x: _Variables, budget: Fraction
) -> None:
    """Σ cost[b, o] · x[b, o] ≤ budget."""
    unit = max(menu[-1].cost for menu in menus) / _SCALED_SIZE
    model += _total(menus, x, "cost", unit) <= float(budget / unit), "budget"


def add_overspend_cut(model: pulp.LpProblem, x: _Variables, taken: Sequence[int]) -> None:
    """Forbid a plan that overspent within the solver's tolerance, and any dearer form of it."""
    dearer = [row[o:] for row, o in zip(x, taken, strict=True) if o > 0]
    name = f"overspend_{model.numConstraints()}"
    model += pulp.lpSum(v for row in dearer for v in row) <= len(dearer) - 1, name
