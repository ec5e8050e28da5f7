"""A quick plan, a bound on the best one, and the options that the two rule out."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple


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
