"""The first stage of the two-stage model: the programme, with cuts in place of the earthquakes.

Beside the programme's x[t, c]: θ[t, p] is the share of its greatest saving G[p] that part p makes
after year t, and z[t, k] says that corridor k is complete.

    maximise    Σ_t weight[t] · (linear · x[t] + price · Σ_p G[p] θ[t, p] + Σ_k value[k] z[t, k])
    subject to  the programme and its rules
                G[p] θ[t, p] ≤ constant + slopes · x[t]      for every cut of part p
                z[t, k] ≤ Σ_{c in need} x[t, c]              for every need of corridor k

For tail loss the parts are the earthquakes, of weight w, and their sum gives way to
−(η + Σ_p w[p] u[p] / share), with u[p] ≥ loss[p] − η and u, η ≥ 0 (Rockafellar and Uryasev).
For least cost, the worth becomes a row.

PuLP states the model once. Cuts are added to HiGHS's own copy, which so keeps its basis.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
import pulp
from scipy import sparse

from spanwise.arrays import Floats, Int32s, Ints
from spanwise.optimization.objective import Cuts, Objective
from spanwise.optimization.programme import Programme, Variables

_WORTH_SIZE = 1e4
_FAINT = 1e-7
"""A cut's slope below this share of its part moves into the constant, where it still bounds."""
_VIOLATED = 1e-7
_FEW_CHOICES = 1000
_JUST_BRANCH = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 1,
}
"""Among few choices, these heuristics and strong branching cost more than the tree that they save.

An older HiGHS ignores the options that it lacks.
"""
_STATUS = highspy.HighsModelStatus


class Point(NamedTuple):
    x: Floats
    """Years by choices."""
    theta: Floats


class Answer(NamedTuple):
    points: list[Point]
    """The best last. Empty if none was found."""
    bound: float
    """No plan scores more; minus infinity if there is no plan."""


def to_highs(model: pulp.LpProblem, integer: bool) -> Any:
    solver = pulp.HiGHS(mip=integer, msg=False)
    solver.createAndConfigureSolver(model)
    solver.buildSolverModel(model)
    return model.solverModel


def year_worth(
    x: Variables, objective: Objective, t: int, theta: list[Any], most: Floats, unit: float
) -> pulp.LpAffineExpression:
    """Return what the plan is worth after year t, adding the rows that this needs."""
    model, worth = x.model, x.total(objective.linear / unit, t)
    for k, (value, needs) in enumerate(objective.corridors):
        complete = model.add_variable(f"z_{t}_{k}", 0, 1)
        for i, choices in enumerate(needs):
            model += complete <= pulp.lpSum(x.x[t][c] for c in choices), f"corridor_{t}_{k}_{i}"
        worth += value / unit * complete
    saved = list(zip(theta, (objective.price * most / unit).tolist(), strict=True))
    if (tail := objective.tail) is None or objective.parts is None:
        return worth + pulp.LpAffineExpression(saved)
    level = model.add_variable(f"eta_{t}", 0)
    beyond = [model.add_variable(f"u_{t}_{p}", 0) for p in range(len(saved))]
    for p, (share, whole) in enumerate(saved):
        loss = x.total(tail.choice_loss[p] / unit, t) + tail.loss[p] / unit - whole * share
        model += beyond[p] >= loss - level, f"tail_{t}_{p}"
    shares = (objective.parts.savings.earthquake_weight / tail.share).tolist()
    return worth - level - pulp.LpAffineExpression(zip(beyond, shares, strict=True))


class Master:
    """Its score is the worth, or with a ``floor`` on the worth, minus the present cost."""

    def __init__(self, programme: Programme, objective: Objective, floor: float | None) -> None:
        x, parts = Variables(programme), objective.parts
        x.add_rules(programme.rules)
        self.most = np.empty(0)
        if parts is not None:
            self.most = parts.weights @ parts.savings.most_ms
        size = np.abs(objective.linear).sum() + objective.price * self.most.sum()
        size += sum(corridor.value for corridor in objective.corridors)
        if objective.tail is not None:
            size = size / len(self.most) + np.abs(objective.tail.choice_loss).sum(axis=1).mean()
        unit = (size or 1) / _WORTH_SIZE
        theta = [
            [x.model.add_variable(f"theta_{t}_{p}", 0, 1) for p in range(len(self.most))]
            for t in range(programme.years)
        ]
        worth = pulp.lpSum(
            weight * year_worth(x, objective, t, theta[t], self.most, unit)
            for t, weight in enumerate(programme.year_weights)
        )
        for t, own in enumerate(() if objective.timed is None else objective.timed):
            worth += x.total(own / unit, t)
        if floor is None:
            score, self._unit = worth, unit
        else:
            x.model += worth >= floor / unit, "goal"
            score, self._unit = -x.present_cost(), x.money_unit
        self.noise = _VIOLATED * _WORTH_SIZE * self._unit
        """A score below this is the solver's rounding."""
        x.model.setObjective(-score)
        x.model.addVariables([variable for year in theta for variable in year])
        self._highs = to_highs(x.model, integer=False)
        self._x, self._theta = (
            np.array([[v.index for v in year] for year in group], np.int32)
            for group in (x.x, theta)
        )
        self._first_cut, self._bridge = self._highs.getNumRow(), programme.bridge
        self._forbidden: list[tuple[Int32s, float]] = []
        self._idle = np.empty(0, np.int64)
        self._held: dict[int, float] = {}

    def add(self, cuts: Cuts, year: int, against: Point | None = None) -> int:
        """Add cuts to a year, or only those that a point violates. Return how many."""
        most = np.maximum(self.most[cuts.part], 1e-300)
        if against is not None:
            excess = against.theta[year, cuts.part] - cuts.at(against.x[year]) / most
            cuts, most = cuts.take(np.flatnonzero(excess > _VIOLATED)), most[excess > _VIOLATED]
        count, slopes = len(most), sparse.csr_array(cuts.slopes / most[:, None])
        upper = cuts.constant / most
        faint = slopes.data < _FAINT
        upper += np.bincount(slopes.tocoo().row[faint], slopes.data[faint], count)
        slopes.data[faint] = 0
        slopes.eliminate_zeros()
        shape = (count, self._highs.getNumCol())
        rows = sparse.csr_array((-slopes.data, self._x[year][slopes.indices], slopes.indptr), shape)
        own = (np.ones(count), self._theta[year][cuts.part], np.arange(count + 1))
        rows = rows + sparse.csr_array(own, shape)
        lower = np.full(count, -np.inf)
        self._highs.addRows(
            count, lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
        )
        self._idle = np.pad(self._idle, (0, count))
        return count

    def drop_idle(self, rounds: int) -> None:
        """Remove the cuts that have been slack in this many linear solves running."""
        idle = self._idle >= rounds
        rows = (self._first_cut + np.flatnonzero(idle)).astype(np.int32)
        self._highs.deleteRows(len(rows), rows)
        self._idle = self._idle[~idle]

    def forbid(self, schedule: Ints) -> None:
        """Rule out one schedule, which kept a rule only within the solver's tolerance."""
        columns = np.take_along_axis(self._x, schedule, axis=1).ravel()
        self._forbidden.append((columns, len(columns) - 1.0))

    def _point(self, values: Any) -> Point:
        values = np.asarray(values)
        return Point(values[self._x].clip(0, 1), values[self._theta])

    def hold(self, held: dict[int, float]) -> None:
        """Fix some of the flattened x in the relaxation, and free those that were fixed before."""
        changed = [i for i in self._held | held if self._held.get(i) != held.get(i)]
        lower, upper = ([held.get(i, free) for i in changed] for free in (0.0, 1.0))
        self._highs.changeColsBounds(len(changed), self._x.ravel()[changed], lower, upper)
        self._held = held

    def relax(self, seconds: float) -> Answer:
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # Its clock adds up.
        highs.run()
        if (status := highs.getModelStatus()) != _STATUS.kOptimal:
            return Answer([], -math.inf if status == _STATUS.kInfeasible else math.inf)
        solution = highs.getSolution()
        slack = np.asarray(solution.row_dual[self._first_cut :]) == 0
        self._idle = (self._idle + 1) * slack
        return Answer([self._point(solution.col_value)], -highs.getObjectiveValue() * self._unit)

    def solve(self, seconds: float, within: float, start: Floats) -> Answer:
        """Find whole plans, to ``within`` of the best score."""
        highs, columns = highspy.Highs(), self._x.ravel()
        options = {
            "output_flag": False,
            "time_limit": seconds,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": within / self._unit,
            "mip_feasibility_tolerance": 1e-7,
            "mip_improving_solution_save": True,
            "mip_allow_restart": False,
        }
        if len(columns) <= _FEW_CHOICES:
            options |= _JUST_BRANCH
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(self._highs.getLp())
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        for taken, most in self._forbidden:
            highs.addRow(-np.inf, most, len(taken), taken, np.ones(len(taken)))
        highs.setSolution(len(columns), columns, start.ravel())
        highs.run()
        if highs.getModelStatus() in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Answer([], -math.inf)
        found = [saved.col_value for saved in highs.getSavedMipSolutions()[:-1]]
        if highs.getSolution().value_valid:
            found.append(highs.getSolution().col_value)
        ended = highs.getModelStatus() in (_STATUS.kOptimal, _STATUS.kTimeLimit)
        bound = -highs.getInfo().mip_dual_bound * self._unit if ended else math.inf
        return Answer(list(map(self._point, found)), bound)
