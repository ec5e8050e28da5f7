"""The plan as an agency keeps it: its works, payments, lifelines, lives, and what is undone."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from spanwise.assessment.prices import arithmetic
from spanwise.assessment.retrofit import measure_title
from spanwise.baseline.earthquakes import Damage, Estimate, estimate
from spanwise.data.messages import Message, mention, roughly, some_of
from spanwise.planning.rules import in_words, payments, yearly_budgets
from spanwise.planning.solve import PlanResult, Solver
from spanwise.study.hazard import Scenario

_WHEN = ("before", "after")
Summary = dict[str, Any]


def amount(value: Decimal) -> int | float:
    return int(value) if value == int(value) else float(value)


def figures_of(name: str, value: Estimate) -> Summary:
    return {key: round(float(number), 6) for key, number in value.named(name).items()}


def _payments(solver: Solver, decision: PlanResult) -> pd.DataFrame:
    """Return ``id``, ``year`` and ``amount``, by year."""
    budgets = yearly_budgets(solver.study.plan, decision.budget)
    paid = payments(decision.programme, decision.solution.schedule, budgets)
    ids = solver.candidates.choices["id"].to_numpy()[paid["choice"].to_numpy(int)]
    return paid.assign(id=ids, year=paid["year"] + solver.first_year).sort_values(["year", "id"])


def plan_table(
    solver: Solver, decision: PlanResult, bridges: pd.DataFrame, reasons: pd.DataFrame
) -> pd.DataFrame:
    """``reasons`` has each chosen bridge's ``gain_in_plan`` and ``partners``."""
    chosen, candidates = decision.plan.chosen.set_index("bridge"), solver.candidates
    gains = chosen[["benefit", "avoided_delay_hours", "avoided_repair_cost", "year"]].join(reasons)
    rows = bridges.loc[gains.index].join(gains)
    names = dict(zip(bridges["id"], bridges["name"], strict=True))
    demanded: dict[str, str] = {}
    for words, ids in (
        (Message("It is compulsory"), bridges["id"][solver.baseline.bridges["compulsory"]]),
        (Message("It is compulsory"), solver.study.plan.compulsory_options),
        (Message("You put it in"), decision.forced["in"]),
        (Message("It is needed for life safety"), bridges["id"][candidates.unsafe]),
        (Message("It is already committed"), chosen["id"][chosen["committed"]]),
    ):
        demanded |= dict.fromkeys(ids, words)
    why = [
        _why(solver, row, chosen.loc[bridge], demanded.get(row["id"]), names)
        for bridge, row in rows.iterrows()
    ]
    rows["why"] = pd.Series(why, rows.index, object)
    first = ["id", "option", "cost", "grade", "grade_after", "why", "name", "evidence"]
    rows = rows[[*first, "target_grade", "td_days", "td_days_after", *gains.columns]]
    return rows.join(_particulars(solver, decision)).reset_index(drop=True)


def _why(
    solver: Solver, row: pd.Series, work: pd.Series, demanded: str | None, names: dict[str, str]
) -> str:
    """Return one sentence: the cause, and then what the work does."""
    partners = [mention(own, names.get(own, "")) for own in row["partners"].split("; ") if own]
    trips = row["trips_per_day"]
    if demanded:
        cause = demanded
    elif partners:
        cause = Message(
            "It keeps a road open together with {bridges}", bridges=some_of(partners, 2)
        )
    elif row["detour_status"] == "no_detour":
        cause = Message("It has no detour")
    elif trips >= 1 and row["detour_min"] >= 1:
        cause = Message(
            "Closing it sends {trips} trips a day on a detour of up to {minutes} min",
            trips=roughly(trips),
            minutes=f"{row['detour_min']:.0f}",
        )
    else:
        cause = Message("It gives more for the money than those left out")
    before, does = solver.candidates.variants["grade"][row.name], []
    if not (work["meets_target"] or work["secures"] or work["lessens"]):
        does.append(Message("is a step towards grade {grade}", grade=row["target_grade"]))
    elif pd.notna(before) and work["grade"] < before:
        lifts = Message("lifts it from grade {old} to {new}", old=before, new=work["grade"])
        does.append(lifts)
    elif work["lifts"]:
        does.append(Message("lifts it to its target at E1"))
    if does and solver.graded_in:
        does = [Message("{effect}, as aged to {year}", effect=does[0], year=solver.graded_in)]
    if work["secures"] or work["lessens"]:
        does.append(
            Message(
                "lowers its chance of complete damage from {old} to {new}",
                old=f"{row['p_ds5']:.0%}",
                new=f"{work['p_ds5']:.0%}",
            )
        )
    effect = does[0] if does else Message("lowers its losses")
    if len(does) > 1:
        effect = Message("{effect} and {other}", effect=effect, other=does[1])
    if pd.notna(year := row["replacement_year"]):
        effect = Message("{effect}, until its replacement in {year}", effect=effect, year=int(year))
    return Message("{cause}; the work {effect}.", cause=cause, effect=effect)


def _particulars(solver: Solver, decision: PlanResult) -> pd.DataFrame:
    """Return by bridge where each work is, what it is, and how it is priced and paid."""
    chosen, paid = decision.plan.chosen, _payments(solver, decision)
    register, terms = solver.baseline.bridges, solver.candidates.appraisal.price_terms
    paid["text"] = [f"{p.year}: {in_words(p.amount)}" for p in paid.itertuples()]
    basis = [arithmetic(terms.loc[row], cost) for row, cost in chosen["cost"].items()]
    table = pd.DataFrame(
        {
            "route": chosen["bridge"].map(register["road"]),
            "district": chosen["bridge"].map(register["district"]),
            "scope": pd.Series(list(map(measure_title, chosen["option"])), chosen.index, object),
            "status": np.where(chosen["committed"], "committed", "proposed"),
            "cost_basis": pd.Series(basis, chosen.index, object),
            "payments": chosen["id"].map(paid.groupby("id")["text"].agg("; ".join)),
            "replacement_year": chosen["replacement_year"],
            "priority_tier": chosen["bridge"].map(register["priority_tier"]).astype("Int64"),
            "avoided_deaths": chosen["avoided_deaths"],
            "avoided_injuries": chosen["avoided_injuries"],
        },
        chosen.index,
    )
    return table.set_index(chosen["bridge"])


def casualty_columns(solver: Solver, decision: PlanResult) -> pd.DataFrame:
    """Return each bridge's expected deaths and injuries, in the earthquakes of the plan."""
    own = solver.simulation.own_losses(solver.baseline.basis)[["deaths", "injuries"]]
    after = own.iloc[decision.variants].reset_index(drop=True).add_suffix("_after")
    return own[: len(after)].join(after)


def summarise_plan(solver: Solver, decision: PlanResult, bridges: pd.DataFrame) -> Summary:
    """Return what the study's objective, rules and projects add to the summary."""
    budgets, paid = yearly_budgets(solver.study.plan, decision.budget), _payments(solver, decision)
    gains = (
        solver.out_of_sample.figures(decision.variants)
        if solver.aim.counts_access or solver.aim.counts_tail
        else {}
    )
    chosen, projects = decision.plan.chosen, solver.baseline.projects
    return {
        **{key: value for key, value in gains.items() if key.startswith(("access", "tail"))},
        "forced": decision.forced,
        "time_limit_s": decision.request.time_limit_s,
        "forced_price": solver.price_of_forcing(decision),
        "years": [
            {
                "year": year,
                "budget": amount(budget),
                "spent": amount(sum(paid["amount"][paid["year"] == year], Decimal(0))),
            }
            for year, budget in enumerate(budgets, solver.first_year)
        ],
        "payments": [
            {"id": own.id, "year": int(own.year), "amount": amount(own.amount)}
            for own in paid.itertuples()
        ],
        "projects": {
            "in_place": int((bridges["retrofit_in_place"] != "").sum()),
            "committed": int(chosen["committed"].sum()),
            "committed_cost": amount(sum(chosen["cost"][chosen["committed"]], Decimal(0))),
            "replacement_due": int((projects["status"] == "replacement-due").sum()),
        },
        "roll_forward": decision.rolled,
        "undone": _undone(decision, bridges),
        "corridors": _corridors(solver, decision),
        "tiers": _tiers(solver, decision, bridges),
        **_lives_and_freight(solver, decision, bridges),
    }


def _undone(decision: PlanResult, bridges: pd.DataFrame) -> Summary:
    below, at_risk = (
        bridges[name].to_numpy(bool, na_value=False)
        for name in ("below_target_after", "at_risk_after")
    )
    cost = decision.lifting_cost[below]
    return {
        "bridges": int((below | at_risk).sum()),
        "below_target": int(below.sum()),
        "at_risk": int(at_risk.sum()),
        "replacement_due": int(((below | at_risk) & bridges["replacement_year"].notna()).sum()),
        "cost_to_lift": amount(sum(cost.dropna(), Decimal(0))),
        "cannot_be_lifted": int(cost.isna().sum()),
        "not_assessed": int((bridges["status"] == "not_assessed").sum()),
    }


def _lives_and_freight(solver: Solver, decision: PlanResult, bridges: pd.DataFrame) -> Summary:
    baseline, rules = solver.baseline, solver.study.plan
    plans = dict(zip(_WHEN, (solver.simulation.today, decision.variants), strict=True))

    def totals(scenario: Scenario, *names: str) -> Summary:
        own = solver.simulation.own_losses(scenario)
        return {
            f"{name}_{when}": round(float(own[name].iloc[variants].sum()), 9)
            for name in names
            for when, variants in plans.items()
        }

    annual, hurt = baseline.all_earthquakes, ("deaths", "injuries")
    assessed, demand = bridges["status"] == "assessed", solver.study.demand
    lives = {
        "e2": totals(baseline.scenarios["E2"], *hurt),
        "annual": annual and totals(annual, *hurt),
        "traffic_unknown": int((assessed & bridges["deaths"].isna()).sum()),
        "value_of_life": amount(rules.value_of_life) if rules.value_of_life else None,
        "value_of_injury": amount(rules.value_of_injury) if rules.value_of_injury else None,
    }
    freight = totals(baseline.basis, "truck_hours") | {
        "truck_value_of_time": demand.value_of_time + demand.truck_premium
    }
    return {
        "lives": lives,
        "freight": freight if (baseline.bridges["truck_share"] > 0).any() else None,
    }


def _tiers(solver: Solver, decision: PlanResult, bridges: pd.DataFrame) -> list[Summary]:
    rows, chosen = [], decision.plan.chosen
    for tier in sorted(solver.study.plan.tiers, key=lambda own: own.tier):
        own = bridges[(solver.baseline.bridges["priority_tier"] == tier.tier).to_numpy()]
        works = chosen[chosen["bridge"].isin(own.index)]
        rows.append(
            {
                "tier": tier.tier,
                "target_grade": tier.target_grade,
                "bridges": len(own),
                "below_target_before": int(own["below_target"].sum()),
                "below_target_after": int(own["below_target_after"].sum()),
                "spent": amount(sum(works["cost"], Decimal(0))),
                "last_year": int(works["year"].max()) if len(works) else None,
            }
        )
    return rows


def _corridors(solver: Solver, decision: PlanResult) -> list[Summary]:
    """A corridor with a bridge that is not assessed has no figures: unknown never looks open."""
    baseline, routes = solver.baseline, solver.constraints.routes
    if not routes:
        return []
    variants, appraisal = solver.candidates.variants, solver.candidates.appraisal
    ids, assessed = (
        variants["id"].to_numpy(),
        (appraisal.bridges["status"] == "assessed").to_numpy(),
    )
    meets = variants["meets_target"].to_numpy()[decision.variants] & assessed
    rows, needs = list[Summary](), solver.constraints.corridor_needs()
    for corridor in solver.study.plan.corridors:
        own, needed = routes[corridor.name].bridges, needs[corridor.name]
        rows.append(
            {
                "name": corridor.name,
                "tier": corridor.tier,
                "bridges": list(ids[own]),
                "complete": bool(meets[needed].all()),
                "missing": list(ids[needed[~meets[needed]]]),
                "not_assessed": list(ids[own[~assessed[own]]]),
                "e2": None,
                "annual": None,
            }
        )
    for key, scenario in (("e2", baseline.scenarios["E2"]), ("annual", baseline.all_earthquakes)):
        if scenario is None:
            continue
        drawn, evidence = baseline.sampler.draw(scenario), baseline.appraisal.loss_evidence
        for when, plan in zip(_WHEN, (solver.simulation.today, decision.variants), strict=True):
            damage = Damage.sample(evidence[scenario.name].take(plan), drawn)
            for row in (row for row in rows if not row["not_assessed"]):
                days = routes[row["name"]].days_shut(damage.closed_days)
                measured = (
                    {"p_open": (days == 0, 1), "days_to_reopen": (days, np.inf)}
                    if key == "e2"
                    else {"rate_shut": (days > 0, np.inf), "days_shut": (days, np.inf)}
                )
                for name, (values, highest) in measured.items():
                    mean = estimate(damage.blocks(np.asarray(values, float)), highest=highest)
                    row[key] = (row[key] or {}) | figures_of(f"{name}_{when}", mean)
    return rows
