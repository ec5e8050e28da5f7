"""Choosing among good plans by what they do when traffic finds an equilibrium."""

from dataclasses import replace
from typing import Any

import numpy as np

from spanwise import configs
from spanwise.board.rivals import rankings
from spanwise.choosing.search import solve
from spanwise.congested import congested_earthquakes
from spanwise.data.messages import Message
from spanwise.network.compiled import Ints
from spanwise.optimization.benders import Solution, revalued
from spanwise.planning import Chooser, Decision
from spanwise.scenario import Damage

_DEFAULTS = configs.load("defaults")["congestion"]


def refine(chooser: Chooser, decision: Decision) -> tuple[Solution, dict[str, Any]]:
    """Return the best under congestion of the plan, its runners-up, plans for other values of
    time, and the rankings. Its gap is still that of the closure model, and so may grow."""
    study = chooser.study
    analysis = chooser.analysis
    programme = decision.programme
    aims = chooser.aims
    assert analysis.congestion is not None and study.congestion is not None
    congestion, count = analysis.congestion, study.congestion.earthquakes
    ours = decision.solution.schedule
    plans = [ours, *decision.solution.runners_up[: _DEFAULTS["runners_up"]]]
    plans += [
        solve(programme, aims.quick.at_value_of_time(f), chooser.quick_s, True, [ours])[0].schedule
        for f in _DEFAULTS["time_factors"]
    ]
    plans += [taken[None] for _, taken in rankings(chooser, decision)]
    plans = [
        plan for plan in {p.tobytes(): p for p in plans}.values() if not programme.broken(plan)
    ]
    earthquakes = aims.earthquakes(count)

    def loss(number: int, schedule: Ints) -> float:
        evidence = chooser.menu.appraisal.loss_evidence["E2"].take(
            chooser.menu.becomes(schedule[-1])
        )
        step = Message("Congestion, plan {number} of {count}", number=number + 1, count=len(plans))
        damage = Damage.sample(evidence, earthquakes)
        run = congested_earthquakes(
            step, congestion, analysis.prepared.traffic, damage, count, chooser.workers
        )
        repairs = chooser.menu.choices["avoided_repair_cost"].to_numpy()[schedule[-1]].sum()
        corridors = replace(aims.alone, linear=0 * aims.alone.linear).gain(programme, schedule)
        return float(aims.price * run["delay_hours"].mean() - repairs - corridors)

    losses = [loss(number, plan) for number, plan in enumerate(plans)]
    best = plans[int(np.argmin(losses))]
    solution = revalued(decision.solution, best, aims.objective.gain(programme, best))
    return solution, {"refined": {"plans": len(plans), "gain": round(losses[0] - min(losses), 6)}}
