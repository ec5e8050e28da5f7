"""The gap over all earthquakes, programmes of many years, and plans read back from results."""

import json
import shutil
from dataclasses import replace
from decimal import Decimal
from itertools import product

import numpy as np
import pytest
from cases import OLD, command, place, road, series, write_study

import spanwise
from spanwise.baseline.build import build_baseline
from spanwise.baseline.earthquakes import Damage, Sampler
from spanwise.network.closure import total_hours
from spanwise.planning.solve import PlanRequest, Solver
from spanwise.runtime.workers import Workers


def crossings(folder, count, rules):
    """Made-up crossings of one river, 500 m apart, with two bridges in series on the first."""
    rng, ys = np.random.default_rng(3), [500 * i for i in range(count - 1)]
    roads = [road((0, y), (1000, y)) for y in ys]
    roads += [road(*((x, y) for y in ys)) for x in (0, 1000)]
    spots = [(700, 0), *((300, y) for y in ys)]
    bridges = [
        place(f"B{i}", x, y, **OLD | {"replacement_cost": int(rng.integers(900, 1100)) * 1000})
        for i, (x, y) in enumerate(spots)
    ]
    zones = [place(f"{x}-{y}", x, y) for y in ys for x in (0, 1000)]
    trips = [
        {"origin": f"0-{y}", "destination": f"1000-{y}", "trips": int(rng.integers(2000, 3000))}
        for y in ys
    ]
    text = f"[sampling]\nearthquakes = 10\n[hazard]\ne2 = {{ sa1_g = 0.5 }}\n[plan]\n{rules}\n"
    return write_study(folder, roads, bridges, text, zones, trips)


def true_loss(solver, taken):
    """Enumerate every joint state of the bridges, which are independent at a certain shaking."""
    baseline, today = solver.baseline, solver.simulation.today
    evidence = solver.candidates.evidence.take(solver.candidates.becomes(np.array(taken)))
    chances = evidence.long_run_probabilities(baseline.basis.shaking, today)
    states = np.array(list(product(range(5), repeat=len(today))))
    each = np.array([evidence.distribution(chances, row)[1] for row in today])
    damage = Damage(evidence, states, np.zeros(len(states), int), each[today, states].prod(axis=1))
    hours = total_hours(baseline.model, damage.closed_days)[:, 0]
    repairs = damage.repair_costs(baseline.appraisal.bridges["replacement_cost"].to_numpy())
    return damage.weight @ baseline.study.demand.in_money(hours, repairs.sum(axis=1))


def test_gap_95_covers_the_true_gap(tmp_path):
    study = spanwise.load_study(crossings(tmp_path, 4, "earthquakes = 10"))
    workers, request = Workers(1), PlanRequest(Decimal(600_000), 60)
    baseline = build_baseline(study, spanwise.Findings(), workers)
    solver = Solver(baseline, workers)
    programme = solver.constraints.programme(request.budget)
    menus = solver.candidates.choices.reset_index().groupby("number").indices.values()
    losses = {
        taken: true_loss(solver, taken)
        for taken in product(*menus)
        if not programme.broken(np.array([taken]))
    }
    today, true_gaps, stated = losses[tuple(programme.alone)], [], []
    for seed in range(100):
        seeded = study.model_copy(update={"seed": seed})
        own = replace(baseline, study=seeded, sampler=Sampler(seeded, baseline.bridges))
        plan = Solver(own, workers).decide(request)
        loss = losses[tuple(plan.solution.schedule[-1])]
        true_gaps.append((loss - min(losses.values())) / (today - loss))
        stated.append(plan.proof.gap_95)
        assert plan.proof.gap == 0
    assert (np.array(true_gaps) > 0).sum() >= 20, "the gap on the sample alone would miss these"
    assert (np.array(stated) >= true_gaps).sum() >= 90


def test_a_stopped_search_beats_the_rankings_and_a_shorter_programme(tmp_path):
    plans = {}
    for years, seconds in ((5, 60), (30, 0.001)):
        rules = f"yearly_budgets = {[400_000] * years}"
        with spanwise.Planner(crossings(tmp_path / str(years), 12, rules)) as planner:
            plans[years] = proposal = planner.plan(time_limit_s=seconds)
            rivals = planner.rivals(proposal)
    assert len(plans[30].plan) == 12 > len(plans[5].plan)
    assert plans[30].summary["benefit"] > plans[5].summary["benefit"]
    assert (rivals["margin_benefit_high"] >= -1e-6).all()


def test_a_large_work_is_paid_over_several_years(tmp_path):
    options = [
        {"id": id, "option": "rebuild", "cost": cost, "pier_ds": 1, "bearing_ds": 1}
        for id, cost in (("A", 696), ("C", 100))
    ]
    rules = 'yearly_budgets = [300, 300, 300, 300, 300]\ncompulsory = ["A"]'
    results = spanwise.run(series(tmp_path, rules, options=options))
    assert dict(results.plan[["id", "year"]].to_numpy()) == {"A": 3, "C": 1}
    assert [year["spent"] for year in results.summary["years"]] == [196, 300, 300, 0, 0]


def test_questions_start_from_a_results_folder(tmp_path, monkeypatch):
    study, out = series(tmp_path / "study"), tmp_path / "out"
    spanwise.run(study, out, budget=100, force_out=["C"], cache=False)
    with monkeypatch.context() as patch, spanwise.Planner(out) as planner:
        patch.delattr(Solver, "_search")
        saved = planner.saved_plan(out)
    assert list(saved.plan["id"]) == ["D"] and saved.summary["forced"]["out"] == ["C"]
    assert saved.summary["solver"] == json.loads((out / "summary.json").read_text())["solver"]
    assert "you kept it out." in command("why", out, "C").out

    shutil.copytree(out, moved := tmp_path / "far" / "out")
    assert "does not lead back to its study" in command("why", moved, "C").err
    (study.parent / "trips.csv").write_text("origin,destination,trips\nw0,e0,1\n")
    assert "trips.csv: has changed since" in command("curve", out).err


def test_the_plan_is_written_before_the_questions_are_put(tmp_path, monkeypatch):
    def stopped(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("spanwise.api._WRITE_EARLY_S", 0)
    monkeypatch.setattr("spanwise.api.against_rivals", stopped)
    with pytest.raises(KeyboardInterrupt):
        spanwise.run(series(tmp_path / "study"), tmp_path / "out", questions=True)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["retrofits"], summary["complete"]) == (2, False)
    assert "not finished" in (tmp_path / "out" / "report.html").read_text()
