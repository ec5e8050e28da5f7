"""Whether any plan keeps the rules; and if none does, the fewest rules that conflict."""

import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import highspy
import numpy as np
import pulp

from spanwise.arrays import Ints
from spanwise.data.messages import Message, clauses, sentences
from spanwise.optimization.knapsack import NoPlanError
from spanwise.optimization.master import to_highs
from spanwise.optimization.programme import Budget, OneOf, Programme, Rule, Share, Variables

_LEAST_TIME_S = 30
_MOST_ROUNDS = 60
_MOST_NAMED = 12


def _solve(x: Variables, highs: Any, rules: Collection[Rule], seconds: float) -> Ints | None:
    """Return a schedule that keeps ``rules`` exactly, or None if there is none."""
    programme, rows = x.programme, highs.getNumRow()
    columns = np.array([[v.index for v in year] for year in x.x], np.int32)
    highs.setOptionValue("time_limit", seconds)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
    schedule = None
    for _ in range(_MOST_ROUNDS):
        highs.run()
        if not highs.getSolution().value_valid:
            if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
                raise TimeoutError
            break
        taken = np.asarray(highs.getSolution().col_value)[columns] > 0.5
        found = np.nonzero(taken)[1].reshape(programme.years, -1)
        if all(rule.lacks(programme, found) <= 0 for rule in rules):
            schedule = found
            break
        highs.addRow(-np.inf, found.size - 1, found.size, columns[taken], np.ones(found.size))
    added = np.arange(rows, highs.getNumRow(), dtype=np.int32)
    highs.deleteRows(len(added), added)
    return schedule


class _Trial:
    """The programme with a switch for each rule."""

    def __init__(self, programme: Programme, seconds: float) -> None:
        self._x = x = Variables(programme)
        self._rules, self._seconds = programme.rules, seconds
        off = [x.model.add_variable(f"off_{r}", cat=pulp.LpBinary) for r in range(len(self._rules))]
        for r, rule in enumerate(self._rules):
            for i, row in enumerate(rule.rows(x)):
                reach = sum(map(abs, row.values())) + abs(row.constant)
                x.model += row + row.sense * reach * off[r], f"rule_{r}_{i}"
        x.model.setObjective(pulp.lpSum(off))
        self._highs = to_highs(x.model, integer=True)
        self._off = np.array([v.index for v in off], np.int32)

    def broken(self, kept: Collection[int], fewest: bool = False) -> set[int] | None:
        """Return the rules broken by a plan that keeps these; None if no plan keeps them."""
        count, programme = len(self._off), self._x.programme
        free = 1.0 - np.isin(np.arange(count), list(kept))
        self._highs.changeColsBounds(count, self._off, free * (not fewest), free)
        schedule = _solve(self._x, self._highs, [self._rules[r] for r in kept], self._seconds)
        if schedule is None:
            return None
        return {r for r, rule in enumerate(self._rules) if rule.lacks(programme, schedule) > 0}


def _hitting_set(sets: list[set[int]]) -> list[int]:
    model = pulp.LpProblem("fewest_rules", pulp.LpMinimize)
    used = {r: model.add_variable(f"rule_{r}", cat=pulp.LpBinary) for r in set().union(*sets)}
    model.setObjective(pulp.lpSum(used.values()))
    for i, rules in enumerate(sets):
        model += pulp.lpSum(used[r] for r in rules) >= 1, f"hit_{i}"
    model.solve(pulp.HiGHS(msg=False))
    return sorted(r for r, variable in used.items() if variable.value() > 0.5)


def smallest_conflict(programme: Programme, seconds: float) -> tuple[list[Rule], bool]:
    """Return rules that no plan keeps together, and whether it is proven that no fewer conflict.

    Rules are first dropped while the rest still conflict, the cheapest first. Then, since a
    conflict must include a rule that each known plan breaks, the fewest that do so are tried.
    """

    def price(r: int) -> Decimal:
        rule = programme.rules[r]
        if isinstance(rule, OneOf):
            return min((programme.cost[c] for c in rule.choices), default=Decimal("Infinity"))
        return Decimal("Infinity" if isinstance(rule, Budget) else 0)

    deadline, trial = time.monotonic() + seconds, _Trial(programme, seconds)
    conflict, proven = sorted(range(len(programme.rules)), key=price), False
    try:
        at, step = 0, len(conflict)
        while at < len(conflict) and time.monotonic() < deadline:
            rest = conflict[:at] + conflict[at + step :]
            if trial.broken(rest) is None:
                conflict, step = rest, 2 * step
            else:
                at, step = at + (step == 1), max(step // 2, 1)
        sets: list[set[int]] = []
        fewest: list[int] = []
        while not proven and len(sets) < _MOST_ROUNDS and time.monotonic() < deadline:
            if (broken := trial.broken(fewest, fewest=True)) is None:
                conflict = fewest
            else:
                sets.append(broken)
                fewest = _hitting_set(sets)
            proven = len(fewest) >= len(conflict)
    except TimeoutError:
        pass
    return [programme.rules[r] for r in sorted(conflict)], proven


def _shortfall(
    programme: Programme, eased: Sequence[Rule], seconds: float
) -> tuple[Rule, Decimal] | None:
    """Return the least by which the worst of some rules is missed, if all others can be kept."""
    x, others = Variables(programme), [rule for rule in programme.rules if rule not in eased]
    x.add_rules(others)
    slack = x.model.add_variable("slack", 0)
    for r, rule in enumerate(eased):
        for i, row in enumerate(rule.rows(x)):
            x.model += row + row.sense * slack, f"eased_{r}_{i}"
    x.model.setObjective(slack + 0)
    highs = to_highs(x.model, integer=True)
    highs.setOptionValue("mip_rel_gap", 0.0)
    try:
        schedule = _solve(x, highs, others, seconds)
    except TimeoutError:
        return None
    if schedule is None:
        return None
    return max(((rule, rule.lacks(programme, schedule)) for rule in eased), key=lambda p: p[1])


def _no_plan(programme: Programme, seconds: float) -> NoPlanError:
    conflict, proven = smallest_conflict(programme, seconds)
    names = [rule.name for rule in conflict]
    listed = clauses(names[:_MOST_NAMED])
    if (more := len(names) - _MOST_NAMED) > 0:
        listed = Message("{rules}; and {count} more", rules=listed, count=f"{more:,}")
    said = [Message("This cannot hold: {rule}.", rule=listed)]
    if len(names) > 1:
        said = [
            Message("These cannot all hold: {rules}.", rules=listed),
            Message("No smaller set conflicts.")
            if proven
            else Message("A smaller set may conflict too."),
        ]
    for kind in (Budget, Share, OneOf):
        eased = [r for r in conflict if isinstance(r, kind) and getattr(r, "count", 2) > 1]
        if not eased:
            continue
        if kind is Budget:
            eased = [rule for rule in programme.rules if isinstance(rule, Budget)]
        alone = replace(programme, rules=tuple(dict.fromkeys([*conflict, *eased])))
        for scope, words in (
            (programme, Message("every other rule")),
            (alone, Message("the others of these")),
        ):
            if (missed := _shortfall(scope, eased, seconds)) is not None:
                rule, amount = missed
                said.append(
                    Message(
                        "To keep {others}, {rule} has a shortfall of {amount}.",
                        others=words,
                        rule=rule.name,
                        amount=f"{amount.normalize():,f}",
                    )
                )
                return NoPlanError(sentences(said), None if kind is OneOf else amount, names)
    return NoPlanError(sentences(said), None, names)


def any_plan(programme: Programme, time_limit_s: float) -> Ints:
    """Return a plan that keeps every rule: doing nothing if that does, or else a cheap one.

    Parameters
    ----------
    programme : Programme
        The choices, their costs and the rules.
    time_limit_s : float
        For the search. A very short limit is raised.

    Returns
    -------
    array of years by bridges
        The choice that stands after each year.

    Raises
    ------
    NoPlanError
        With the fewest rules that conflict, or to say that the time ran out.
    """
    if not (broken := programme.broken(programme.nothing())):
        return programme.nothing()
    if not len(programme.bridge):
        message = Message("This cannot hold: {rule}.", rule=broken[0].name)
        raise NoPlanError(message, None, [broken[0].name])
    x, seconds = Variables(programme), max(time_limit_s, _LEAST_TIME_S)
    x.add_rules(programme.rules)
    x.model.setObjective(x.present_cost())
    highs = to_highs(x.model, integer=True)
    highs.setOptionValue("mip_rel_gap", 0.5)
    try:
        schedule = _solve(x, highs, programme.rules, seconds)
    except TimeoutError as error:
        message = Message(
            "None was found in {seconds} s, though one may exist: raise time_limit_s.",
            seconds=f"{seconds:g}",
        )
        raise NoPlanError(message) from error
    if schedule is None:
        raise _no_plan(programme, seconds)
    return schedule
