"""Quick plans from an order of priority: each work goes in the first year that has room for it."""

import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from spanwise.arrays import Floats, Ints
from spanwise.optimization.programme import After, Apart, Budget, During, Programme

_REACH = 6
"""How many places up the order a work is tried."""


class Scheduler:
    """Keeps the budgets, detours, years, order and rules on single bridges, but no other rule."""

    def __init__(self, programme: Programme) -> None:
        self._programme, self._allowed = programme, programme.allowed()
        self._alone = set(programme.alone.tolist())
        budgets = [rule for rule in programme.rules if isinstance(rule, Budget)]
        years, cost = np.arange(programme.years), np.array(programme.cost, float)
        self._amounts = np.array([float(rule.amount) for rule in budgets]) * (1 + 1e-12)
        self._counts = np.array(
            [(rule.first <= years) & (years <= rule.last) for rule in budgets], bool
        ).reshape(-1, len(years))
        self._cost = np.tile(cost[:, None], len(budgets))
        for column, rule in enumerate(budgets):
            self._cost[list(rule.spared), column] = 0
        self._apart: list[list[int]] = [[] for _ in programme.alone]
        for pair in (rule for rule in programme.rules if isinstance(rule, Apart)):
            self._apart[pair.first].append(pair.second)
            self._apart[pair.second].append(pair.first)
        self._may = np.ones((len(cost), len(years)), bool)
        for span in (rule for rule in programme.rules if isinstance(rule, During)):
            self._may[list(span.choices)] &= (span.first <= years) & (years <= span.last)
        self._after: list[list[tuple[Ints, list[int]]]] = [[] for _ in programme.alone]
        self._needed: list[int] = []
        for turn in (rule for rule in programme.rules if isinstance(rule, After)):
            least = [need[0] for need in turn.needs]
            self._needed += least
            earlier = programme.bridge[least], [c for need in turn.needs for c in need]
            for bridge in turn.bridges:
                self._after[bridge].append(earlier)
        permitted = np.flatnonzero(self._allowed)
        lightest = permitted[np.unique(programme.bridge[permitted], return_index=True)[1]]
        required = lightest[~np.isin(lightest, programme.alone)].tolist()
        self._required = sorted(required, key=lambda choice: self._may[choice].sum())

    def schedule(self, order: Iterable[int]) -> Ints:
        """Take the choices in turn. A dearer one takes the place of its bridge's earlier one.

        Required works come first, unless the others leave room for them in later years.
        """
        order = [c for c in (*order, *self._needed) if self._allowed[c] and c not in self._alone]
        if self._needed:
            order.sort(key=lambda choice: len(self._after[self._programme.bridge[choice]]))
        if self._required and self._programme.years > 1:
            late = self._placed([*order, *self._required])
            if self._allowed[late[-1]].all():
                return late
        return self._placed([*self._required, *order])

    def _placed(self, order: Sequence[int]) -> Ints:
        programme, left = self._programme, self._amounts.copy()
        taken, year = programme.alone.copy(), np.full(len(programme.alone), -1)
        for choice in order:
            if choice <= taken[bridge := programme.bridge[choice]]:
                continue
            freed = left + self._cost[taken[bridge]] * self._counts[:, year[bridge]]
            fits = ~self._counts[self._cost[choice] > freed].any(axis=0) & self._may[choice]
            for bridges, choices in self._after[bridge]:
                fits[: year[bridges].max() if np.isin(taken[bridges], choices).all() else None] = 0
            fits[[year[b] for b in self._apart[bridge] if year[b] >= 0]] = False
            if fits.any():
                taken[bridge], year[bridge] = choice, fits.argmax()
                left = freed - self._cost[choice] * self._counts[:, year[bridge]]
        return np.where(np.arange(programme.years)[:, None] >= year, taken, programme.alone)

    def improved(self, order: list[int], score: Callable[[Ints], float], deadline: float) -> Ints:
        """Move works up the order, one at a time, for as long as that gives a better score."""
        best = self.schedule(order)
        most, changed = score(best), True
        while changed:
            changed = False
            for at in range(1, len(order)):
                for to in range(max(at - _REACH, 0), at):
                    if time.monotonic() > deadline:
                        return best
                    moved = [*order[:to], order[at], *order[to:at], *order[at + 1 :]]
                    if (value := score(trial := self.schedule(moved))) > most * (1 + 1e-9):
                        order, best, most, changed = moved, trial, value, True
        return best


def order_of(programme: Programme, x: Floats) -> list[int]:
    """Return each bridge's likeliest retrofit in a relaxed plan, the soonest done first."""
    standing = x.mean(axis=0)
    standing[programme.alone] = 0
    soonest = np.add.reduceat(standing, programme.alone)
    likeliest = np.lexsort((-standing, programme.bridge))[programme.alone]
    order = np.argsort(-soonest, kind="stable")
    return list(likeliest[order[soonest[order] > 1e-6]].tolist())
