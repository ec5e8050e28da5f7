"""A programme of works: what may be chosen, and the rules, as PuLP constraints.

Sets: bridges b, each one's choices c (the first is to leave it alone), and years t.
Variables: x[t, c] in {0, 1}, which is 1 if choice c stands at the end of year t.

    Σ_{c of b} x[t, c] = 1           for every b and t
    x[t, c] ≥ x[t − 1, c]            for every retrofit c: it is built once, and stays
    spent[t] = Σ_c cost[c] · (x[t, c] − x[t − 1, c])

Each rule states its own rows. A *schedule* is years by bridges: the choice that stands.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pulp

from spanwise.arrays import Bools, Floats, Ints

Rows = Iterator[pulp.LpConstraint]
_MONEY_SIZE = 1e4
_MOST_PACKED = 3


@dataclass(frozen=True)
class Rule:
    """Something that a plan must do. ``name`` is how a conflict names it."""

    name: str
    of_years: ClassVar[bool] = False
    """Whether it depends on when works are done."""

    def rows(self, x: "Variables") -> Rows:
        raise NotImplementedError

    def lacks(self, programme: "Programme", schedule: Ints) -> Decimal:
        """Return by how much a schedule misses the rule, exactly; 0 or less if it keeps it."""
        raise NotImplementedError


@dataclass(frozen=True)
class Programme:
    """The choices for each bridge, their costs, and the rules that a plan must keep."""

    bridge: Ints
    """Each choice's bridge, numbered from 0 and in order."""
    cost: tuple[Decimal, ...]
    rules: tuple[Rule, ...] = ()
    year_weights: tuple[float, ...] = (1.0,)
    """What the plan as it stands after each year counts for. They add up to 1."""
    cost_weights: tuple[float, ...] = (1.0,)
    """The present value of one unit spent in each year."""

    @cached_property
    def alone(self) -> Ints:
        """Each bridge's first choice."""
        return np.flatnonzero(np.diff(self.bridge, prepend=-1))

    @property
    def years(self) -> int:
        return len(self.year_weights)

    def also(self, rule: Rule) -> "Programme":
        return replace(self, rules=(*self.rules, rule))

    def nothing(self) -> Ints:
        return np.tile(self.alone, (self.years, 1))

    def schedule(self, choices: Ints, years: Ints) -> Ints:
        """Return the schedule that builds these choices in these years, counted from 0."""
        schedule = self.nothing()
        for choice, year in zip(choices, years, strict=True):
            schedule[year:, self.bridge[choice]] = choice
        return schedule

    def indicators(self, schedule: Ints) -> Floats:
        x = np.zeros((len(schedule), len(self.bridge)))
        np.put_along_axis(x, schedule, 1, axis=1)
        return x

    def spent(self, choices: Ints) -> Decimal:
        return sum((self.cost[c] for c in choices), Decimal(0))

    def yearly(self, schedule: Ints) -> list[Decimal]:
        totals = [Decimal(0), *map(self.spent, schedule)]
        return [after - before for before, after in zip(totals, totals[1:], strict=False)]

    def present_cost(self, schedule: Ints) -> float:
        return float(np.dot(np.array(self.yearly(schedule), float), self.cost_weights))

    def work_years(self, schedule: Ints) -> Ints:
        """Return the year, from 0, in which each bridge is retrofitted; -1 if it never is."""
        done = schedule != self.alone
        return np.where(done[-1], done.argmax(axis=0), -1)

    def allowed(self) -> Bools:
        """Return the choices that no rule on a single bridge forbids."""
        allowed = np.ones(len(self.bridge), dtype=bool)
        stops = [*self.alone[1:], len(self.bridge)]
        for rule in self.rules:
            if (
                isinstance(rule, OneOf)
                and len(bridges := set(self.bridge[list(rule.choices)])) == 1
            ):
                own = np.arange(self.alone[b := bridges.pop()], stops[b])
                allowed[own] &= np.isin(own, rule.choices)
        return allowed

    def broken(self, schedule: Ints) -> list[Rule]:
        return [rule for rule in self.rules if rule.lacks(self, schedule) > 0]


class Variables:
    """A model with x and the rows that every programme has."""

    def __init__(self, programme: Programme) -> None:
        self.programme, self.model = programme, pulp.LpProblem("retrofits", pulp.LpMinimize)
        # Named by position: PuLP would turn both "K12+300" and "K12-300" into "K12_300".
        self.x = [
            [
                self.model.add_variable(f"x_{t}_{c}", cat=pulp.LpBinary)
                for c in range(len(programme.bridge))
            ]
            for t in range(programme.years)
        ]
        self.serial = itertools.count()
        """Numbers the variables that rules add."""
        self.money_unit = float(max(programme.cost, default=0) or 1) / _MONEY_SIZE
        self.cost = np.array(programme.cost, dtype=float) / self.money_unit
        retrofits = np.setdiff1d(np.arange(len(self.cost)), programme.alone)
        stops = [*programme.alone[1:], len(self.cost)]
        for t, year in enumerate(self.x):
            for b, (first, stop) in enumerate(zip(programme.alone, stops, strict=False)):
                self.model += pulp.lpSum(year[first:stop]) == 1, f"one_choice_{t}_{b}"
            for c in retrofits if t else ():
                self.model += year[c] >= self.x[t - 1][c], f"stays_{t}_{c}"

    def total(self, weights: Floats, year: int = -1) -> pulp.LpAffineExpression:
        return pulp.LpAffineExpression(
            (self.x[year][c], float(weights[c])) for c in np.flatnonzero(weights)
        )

    def any_of(self, choices: Sequence[int], year: int = -1) -> pulp.LpAffineExpression:
        return pulp.lpSum(self.x[year][c] for c in choices)

    def spent_by(self, year: int) -> Any:
        return self.total(self.cost, year) if year >= 0 else 0

    def present_cost(self) -> pulp.LpAffineExpression:
        return pulp.lpSum(
            weight * (self.spent_by(t) - self.spent_by(t - 1))
            for t, weight in enumerate(self.programme.cost_weights)
        )

    def works(self, bridge: int, year: int) -> pulp.LpAffineExpression:
        alone = self.programme.alone[bridge]
        return (self.x[year - 1][alone] if year else 1) - self.x[year][alone]

    def add_rules(self, rules: Sequence[Rule]) -> None:
        for r, rule in enumerate(rules):
            for i, row in enumerate(rule.rows(self)):
                self.model += row, f"rule_{r}_{i}"


@dataclass(frozen=True)
class Budget(Rule):
    """Σ_{first ≤ t ≤ last} spent[t] ≤ amount."""

    amount: Decimal
    first: int = 0
    last: int = 0
    spared: frozenset[int] = frozenset()
    """Choices that it does not count, because they are paid over several years."""
    of_years = True

    def rows(self, x: Variables) -> Rows:
        cost = x.cost.copy()
        cost[list(self.spared)] = 0
        amount = float(min(self.amount, sum(x.programme.cost))) / x.money_unit
        yield self._done(x, cost) <= amount
        if x.programme.years > 1 and amount > 0:
            yield from self._packing_rows(x, cost / amount)

    def _done(self, x: Variables, weights: Floats) -> pulp.LpAffineExpression:
        done = x.total(weights, self.last)
        return done - x.total(weights, self.first - 1) if self.first else done

    def _packing_rows(self, x: Variables, share: Floats) -> Rows:
        """Say that few large works fit in the amount, which a relaxation would otherwise ignore.

        These are the dual feasible functions of Fekete and Schepers (2001).
        """
        share = share * (1 - 1e-9)
        if (too_dear := share > 1).any():
            yield self._done(x, too_dear.astype(float)) <= 0
        for k in range(1, _MOST_PACKED + 1):
            if (size := np.floor((k + 1) * share) * ~too_dear).sum() > k:
                yield self._done(x, size) <= k

    def lacks(self, programme: Programme, schedule: Ints) -> Decimal:
        before = schedule[self.first - 1] if self.first else programme.alone
        after = schedule[self.last]
        works = [c for c in after[after != before].tolist() if c not in self.spared]
        return sum((programme.cost[c] for c in works), -self.amount)


@dataclass(frozen=True)
class OneOf(Rule):
    """Σ_{c in choices} x[last, c] ≥ count: a must-do, an exclusion, or a number to lift."""

    choices: tuple[int, ...]
    count: int = 1

    def rows(self, x: Variables) -> Rows:
        yield x.any_of(self.choices) >= self.count

    def lacks(self, programme: Programme, schedule: Ints) -> Decimal:
        return Decimal(self.count - len(set(self.choices).intersection(schedule[-1].tolist())))


@dataclass(frozen=True)
class Bundle(Rule):
    """By the last year, all of these bridges are retrofitted or none is."""

    bridges: tuple[int, ...]

    def rows(self, x: Variables) -> Rows:
        left = [x.x[-1][c] for c in x.programme.alone[list(self.bridges)]]
        yield from (one <= other for one, other in zip(left, left[1:] + left[:1], strict=True))

    def lacks(self, programme: Programme, schedule: Ints) -> Decimal:
        done = programme.work_years(schedule)[list(self.bridges)] >= 0
        return Decimal(int(done.any() and not done.all()))


@dataclass(frozen=True)
class Share(Rule):
    """These bridges get at least a share of an amount or, with no amount, of what is spent."""

    bridges: tuple[int, ...]
    share: Decimal
    amount: Decimal | None

    def rows(self, x: Variables) -> Rows:
        inside, share = np.isin(x.programme.bridge, self.bridges), float(self.share)
        if self.amount is None:
            yield x.total(x.cost * (inside - share)) >= 0
        else:
            yield x.total(x.cost * inside) >= share * float(self.amount) / x.money_unit

    def lacks(self, programme: Programme, schedule: Ints) -> Decimal:
        whole = programme.spent(schedule[-1]) if self.amount is None else self.amount
        return self.share * whole - programme.spent(schedule[-1, list(self.bridges)])


@dataclass(frozen=True)
class Apart(Rule):
    """works[t, first] + works[t, second] ≤ 1 in every year t."""

    first: int
    second: int
    of_years = True

    def rows(self, x: Variables) -> Rows:
        for t in range(x.programme.years):
            yield x.works(self.first, t) + x.works(self.second, t) <= 1

    def lacks(self, programme: Programme, schedule: Ints) -> Decimal:
        first, second = programme.work_years(schedule)[[self.first, self.second]]
        return Decimal(int(first == second >= 0))


@dataclass(frozen=True)
class During(Rule):
    """Any of these choices that is taken is built in a year from ``first`` to ``last``."""

    choices: tuple[int, ...]
    first: int
    last: int
    of_years = True

    def rows(self, x: Variables) -> Rows:
        if self.first:
            yield x.any_of(self.choices, self.first - 1) <= 0
        if self.last < x.programme.years - 1:
            yield x.any_of(self.choices, self.last) >= x.any_of(self.choices)

    def lacks(self, programme: Programme, schedule: Ints) -> Decimal:
        years = programme.work_years(schedule)[np.isin(schedule[-1], self.choices)]
        return Decimal(int(((years < self.first) | (years > self.last)).sum()))


@dataclass(frozen=True)
class After(Rule):
    """None of these bridges is retrofitted before the year in which every need is met.

    A need is some choices of one bridge. With w[t] ≤ Σ_{c in need} x[t, c] for every need, each
    bridge has 1 − x[t, alone] ≤ w[t].
    """

    needs: tuple[tuple[int, ...], ...]
    bridges: tuple[int, ...]

    def rows(self, x: Variables) -> Rows:
        for t, year in enumerate(x.x):
            met = x.model.add_variable(f"w_{next(x.serial)}", 0, 1)
            yield from (met <= x.any_of(need, t) for need in self.needs)
            yield from (year[c] + met >= 1 for c in x.programme.alone[list(self.bridges)])

    def lacks(self, programme: Programme, schedule: Ints) -> Decimal:
        met = np.isin(schedule, [c for need in self.needs for c in need]).sum(axis=1)
        begun = (schedule != programme.alone)[:, list(self.bridges)].any(axis=1)
        return Decimal(int((begun & (met < len(self.needs))).any()))


@dataclass(frozen=True)
class Early(Rule):
    """Σ_t Σ_{c in choices} x[t, c] ≥ count: these choices stand for so many years in all."""

    choices: tuple[int, ...]
    count: int
    of_years = True

    def rows(self, x: Variables) -> Rows:
        yield pulp.lpSum(year[c] for year in x.x for c in self.choices) >= self.count

    def lacks(self, programme: Programme, schedule: Ints) -> Decimal:
        return Decimal(self.count - int(np.isin(schedule, self.choices).sum()))
