"""Choosing among good plans by what they do when traffic finds an equilibrium."""

from dataclasses import replace

import numpy as np

from spanwise import configs
from spanwise.arrays import Ints
from spanwise.baseline.earthquakes import Damage, congested_earthquakes
from spanwise.data.messages import Message
from spanwise.optimization.benders import Solution, revalued
from spanwise.planning.questions import rankings
from spanwise.planning.search import solve
from spanwise.planning.solve import PlanResult, Solver

_DEFAULTS = configs.load("defaults")["congestion"]


def refine(solver: Solver, decision: PlanResult) -> tuple[Solution, dict[str, float]]:
    """Return the best under congestion of the plan, its runners-up, plans for other values of
    time, and the rankings. Its gap is still that of the closure model, and so may grow."""
    study = solver.study
    baseline = solver.baseline
    programme = decision.programme
    plan_model = solver.model_of(decision)
    assert study.congestion is not None
    congestion, count = solver.simulation.congestion, study.congestion.earthquakes
    ours = decision.solution.schedule
    plans = [ours, *decision.solution.runners_up[: _DEFAULTS["runners_up"]]]
    plans += [
        solve(programme, plan_model.quick.at_value_of_time(f), solver.quick_s, True, [ours])[
            0
        ].schedule
        for f in _DEFAULTS["time_factors"]
    ]
    plans += [taken[None] for _, taken in rankings(solver, decision)]
    plans = [
        plan for plan in {p.tobytes(): p for p in plans}.values() if not programme.broken(plan)
    ]
    earthquakes = plan_model.earthquakes(count)

    def loss(number: int, schedule: Ints) -> float:
        evidence = solver.candidates.evidence.take(solver.candidates.becomes(schedule[-1]))
        step = Message("Congestion, plan {number} of {count}", number=number + 1, count=len(plans))
        damage = Damage.sample(evidence, earthquakes)
        run = congested_earthquakes(
            step, congestion, baseline.traffic, damage, count, solver.workers
        )
        repairs = solver.candidates.choices["own_gain"].to_numpy()[schedule[-1]].sum()
        corridors = replace(plan_model.alone, linear=0 * plan_model.alone.linear).gain(
            programme, schedule
        )
        mean_hours = earthquakes.weight[run.index] @ run["delay_hours"]
        return float(plan_model.price * mean_hours - repairs - corridors)

    losses = [loss(number, plan) for number, plan in enumerate(plans)]
    best = plans[int(np.argmin(losses))]
    solution = revalued(decision.solution, best, plan_model.objective.gain(programme, best))
    return solution, {"plans": len(plans), "gain": round(losses[0] - min(losses), 6)}
