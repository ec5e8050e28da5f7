"""A run's results: its tables, and the content of ``summary.json``."""

import json
import os
from dataclasses import asdict, dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.arrays import Floats
from spanwise.assessment.evidence.damage import Kind
from spanwise.assessment.evidence.model import Evidence, Probabilities
from spanwise.baseline.build import Baseline, Prepared
from spanwise.baseline.earthquakes import (
    ANNUAL,
    CONFIDENCE,
    ScenarioLosses,
    at_return_periods,
    estimate,
)
from spanwise.baseline.grades import E1_COLUMNS
from spanwise.baseline.simulation import Criticality, LossesByScenario, losses_of_each
from spanwise.data.problems import Findings
from spanwise.network.detours import detour_table
from spanwise.outputs.programme import (
    Summary,
    amount,
    casualty_columns,
    figures_of,
    plan_table,
    summarise_plan,
)
from spanwise.planning.questions import Answers
from spanwise.planning.roll_forward import CHANGE_COLUMNS
from spanwise.planning.solve import PlanResult, Solver
from spanwise.runtime.cache import versions
from spanwise.study.hazard import Scenario
from spanwise.study.schema import Study

# The tables of a run. docs/results.md describes their columns.

GRADE_COLUMNS = ["q1", "td_days", "repair_cost_ratio", "r_q", "r_t", "r_c", "r_w", "grade"]
Outlooks = dict[str, LossesByScenario]
"""``before`` and ``after`` the plan."""

_LEADING = [
    *("id", "status", "evidence", "grade", "r_w", "q1", "td_days", "repair_cost_ratio"),
    *(f"e1_{name}" for name in E1_COLUMNS),
    *("target_grade", "detour_min", "detour_km", "option", "cost", "grade_after", "td_days_after"),
]
_VERDICTS = ("below_target", "below_target_after", "at_risk", "at_risk_after")


def bridge_table(
    solver: Solver, decision: PlanResult, outlooks: Outlooks, shares: pd.DataFrame
) -> pd.DataFrame:
    baseline = solver.baseline
    appraisal, alone = baseline.appraisal, losses_of_each(baseline)
    count, assessed = len(baseline.bridges), appraisal.bridges["status"] == "assessed"
    after = appraisal.variants.iloc[decision.variants].reset_index(drop=True)
    table = pd.concat(
        [
            baseline.bridges[["name", "district", "lon", "lat", "liquefaction", "truck_share"]],
            appraisal.variants[:count].drop(
                columns=["bridge", "option", "cost", "measure", "committed", "meets_target"]
            ),
            appraisal.bridges,
            after[["option", "cost"]],
            after[["grade", "td_days", "r_w", "e1_grade", "p_ds5"]].add_suffix("_after"),
            detour_table(baseline.detours, count).rename(columns={"status": "detour_status"}),
            baseline.matches.table,
            alone,
            shares,
            casualty_columns(solver, decision),
        ],
        axis=1,
    ).assign(
        below_target_after=assessed & ~after["meets_target"],
        at_risk_after=after["at_risk"],
        priority_tier=baseline.bridges["priority_tier"].astype("Int64"),
        cost_to_lift=decision.lifting_cost,
        alone_delay_hours=solver.candidates.delay_alone_hours,
        p_closed=outlooks["before"].effects["E2"].p_closed(),
        p_closed_after=outlooks["after"].effects["E2"].p_closed(),
    )
    for when, end in (("before", ""), ("after", "_after")):
        rate = cost = np.full(count, np.nan)
        if (annual := outlooks[when].annual) is not None:
            rate, ratio = (
                annual.evidence.expected(n, annual.probabilities)
                for n in ("collapsed", "loss_ratio")
            )
            cost = ratio * appraisal.bridges["replacement_cost"].to_numpy(float)
        table[f"annual_rate_ds5{end}"], table[f"annual_repair_cost{end}"] = rate, cost
    # Unknown never looks safe: a blank, and not false or 0.
    for name in _VERDICTS:
        table[name] = table[name].astype("boolean").where(assessed)
    expected = ["alone_delay_hours", *shares]
    unmatched = (table["detour_status"] == "unmatched") & (table["trips_per_day"] == 0)
    table.loc[unmatched, alone.columns] = np.nan
    # An unmatched overpass still has a known delay if it can fall on a mapped road.
    table.loc[~assessed | unmatched & (table[expected].sum(axis=1) == 0), expected] = np.nan
    table["e1_evidence"] = table["e1_evidence"].fillna("")
    return table[[*_LEADING, *(name for name in table if name not in _LEADING)]]


def _in_words(bridges: pd.DataFrame) -> pd.DataFrame:
    """Return the bridges as users get them, with each verdict as yes, no or a blank."""
    words = {True: "yes", False: "no"}
    return bridges.assign(**{name: bridges[name].map(words).fillna("") for name in _VERDICTS})


def _effects(outlook: LossesByScenario, annual: bool = True) -> dict[str, ScenarioLosses]:
    return outlook.effects | ({ANNUAL: outlook.annual} if annual and outlook.annual else {})


def stacked(outlooks: Outlooks, name: str, annual: bool = False) -> pd.DataFrame:
    """Return one of the effects' tables for every scenario, before and after the plan."""
    parts = {
        (scenario, when): getattr(_effects(outlook)[scenario], name)
        for scenario in _effects(outlooks["before"], annual)
        for when, outlook in outlooks.items()
    }
    return (
        pd.concat(parts, names=["scenario", "plan"])
        .reset_index(level=[0, 1])
        .reset_index(drop=True)
    )


def district_table(outlooks: Outlooks, bridges: pd.DataFrame) -> pd.DataFrame:
    """Return losses by the district in which trips start, and the bridges in that district."""
    table = stacked(outlooks, "districts", annual=True)
    by_district = bridges["district"]
    own = pd.concat(
        {
            when: pd.DataFrame(
                {
                    "bridges": bridges["status"] == "assessed",
                    "below_target": bridges[column].to_numpy(bool, na_value=False),
                    "spent": bridges["cost"].astype(float) * (when == "after"),
                }
            )
            .groupby(by_district)
            .sum()
            for when, column in (("before", "below_target"), ("after", "below_target_after"))
        },
        names=["plan", "district"],
    ).reset_index()
    own = own.merge(table[["scenario"]].drop_duplicates(), how="cross")
    keys = ["scenario", "plan", "district"]
    table = table.astype({"district": object}).merge(
        own.astype({"district": object}), how="outer", on=keys
    )
    return table if (table["district"] != "").any() else table[:0]


def exceedance_table(baseline: Baseline, outlooks: Outlooks, value_of_time: float) -> pd.DataFrame:
    """Return the sampled earthquakes by falling loss, with how often that loss is reached."""
    table = stacked(outlooks, "earthquakes", annual=True)
    table["loss"] = table["delay_hours"] * value_of_time + table["repair_cost"]
    curves = dict(iter(table.groupby(["scenario", "plan"], sort=False)))
    rates = {scenario.name: rate for scenario, rate in baseline.rated_scenarios if rate}

    def reached(rows: pd.DataFrame, losses: pd.Series) -> Floats:
        """Return blocks by losses: the weight of a block's earthquakes that lose this or more."""
        return np.array(
            [
                np.append(own["weight"][::-1].cumsum()[::-1], 0)[own["loss"].searchsorted(losses)]
                for _, own in rows.sort_values("loss").groupby("block")
            ]
        )

    parts = []
    for (scenario, when), rows in curves.items():
        chance = reached(rows, rows["loss"])
        if scenario == ANNUAL and ANNUAL in rates:  # In any one year.
            chance = -np.expm1(-chance)
        annual = [rate * reached(curves[name, when], rows["loss"]) for name, rate in rates.items()]
        columns = estimate(chance, highest=1).named("p_reached")
        columns |= estimate(sum(annual) if annual else chance * np.nan).named("annual_rate_reached")
        parts.append(rows.assign(**columns).sort_values("loss", ascending=False, kind="stable"))
    return pd.concat(parts, ignore_index=True).drop(columns=["block", "weight"])


def set_table(baseline: Baseline, sets: pd.DataFrame) -> pd.DataFrame:
    ids = baseline.bridges["id"].to_numpy()
    members = [[*ids[list(members)], ""][:3] for members in sets["bridges"]]
    table = pd.DataFrame(members, columns=["id_1", "id_2", "id_3"]).join(
        sets.drop(columns="bridges")
    )
    table["cuts_off"] = np.where(sets["cuts_off"], "yes", "no")
    return table if baseline.model.population.any() else table.assign(people_cut_off=np.nan)


# The content of summary.json.

FORMAT_VERSION = 1


def summarise(
    solver: Solver,
    decision: PlanResult,
    outlooks: Outlooks,
    bridges: pd.DataFrame,
    shared_exactly: float | None,
) -> Summary:
    study, baseline, plan = solver.study, solver.baseline, decision.plan
    scenarios = {
        name: _scenario(solver, decision, outlooks, own)
        for name, own in solver.simulation.scenarios.items()
    }
    basis = _scenario(solver, decision, outlooks, baseline.basis)
    below, assessed = (
        bridges["below_target"].to_numpy(bool, na_value=False),
        bridges["status"] == "assessed",
    )
    headline = ("delay_hours", "repair_cost", "benefit")
    return {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "note": study.report.note,
        "credit": baseline.backdrop.credit,
        "language": study.report.language,
        "at_risk_p_ds5": study.plan.at_risk_p_ds5,
        "currency": study.plan.currency,
        "over": "all-earthquakes" if baseline.over_all_earthquakes else "e2",
        "shaking": basis["shaking"],
        "budget": amount(decision.budget),
        "spent": amount(plan.spent),
        "bridges": len(bridges),
        **{
            status: int((bridges["status"] == status).sum())
            for status in ("assessed", "not_assessed", "excluded")
        },
        "culverts": int((bridges["status"] == "culvert").sum()),
        "screened": int((bridges["evidence"] == Kind.SCREENING).sum()),
        "evidence": {kind.value: int((bridges["evidence"] == kind).sum()) for kind in Kind},
        "few_records": int(bridges["flags"].str.contains("few_records").sum()),
        "assessment_year": study.ageing and study.ageing.year,
        "below_target_within_20_years": study.ageing
        and int((~below & (bridges["below_target_year"] <= study.ageing.year + 20)).sum()),
        "unmatched": int((assessed & (bridges["match"] == "unmatched")).sum()),
        "retrofits": len(plan.chosen),
        "below_target_before": int(below.sum()),
        "below_target_after": int(bridges["below_target_after"].sum()),
        "at_risk_before": int(bridges["at_risk"].sum()),
        "at_risk_after": int(bridges["at_risk_after"].sum()),
        "damage": scenarios["E2"]["damage_before"],
        "damage_after": scenarios["E2"]["damage_after"],
        "damage_by_hazus": _uncalibrated_damage(baseline),
        "lost_trip_share": _lost_trip_share(
            study, _effects(outlooks["before"])[baseline.basis.name]
        ),
        "cost_to_lift_all": amount(sum(decision.lifting_cost.dropna(), Decimal(0))),
        "cannot_be_lifted": list(bridges["id"][below & decision.lifting_cost.isna()]),
        **{key: value for key, value in basis.items() if key.startswith(headline)},
        "benefit_counted_alone": round(plan.benefit, 6),
        "solver": decision.proof.as_json(),
        "demand": {
            **asdict(baseline.demand),
            "trips_per_day": round(float(baseline.traffic.trips["trips"].sum()), 6),
            "trips_without_path": round(baseline.model.trips_without_path, 6),
            "lost_trip_hours": study.demand.lost_trip_hours,
            "value_of_time": study.demand.value_of_time,
        },
        "earthquakes": baseline.sampler.count,
        "confidence": CONFIDENCE,
        "scenarios": scenarios,
        "expected_annual_loss": _annual_loss(solver, decision, outlooks),
        "congestion": _congestion(outlooks),
        "delay_shared_exactly": shared_exactly and round(float(shared_exactly), 6),
        "assumptions": [
            {"what": what, "count": n} for what, n in baseline.findings.assumptions.items()
        ],
        "complete": shared_exactly is not None,
        "warnings": len(baseline.findings.warnings),
        "standard_overrides": study.standard,
        "seed": study.seed,
        **provenance(baseline),
    }


def provenance(baseline: Baseline) -> Summary:
    """Return the ``settings``, ``versions`` and ``input_hashes`` that a run is made from."""
    study = baseline.study
    return {
        "settings": _plain(study.model_dump(exclude_unset=True), study.file.parent),
        "versions": versions(),
        "input_hashes": {
            _relative(path, study.file.parent): value
            for path, value in {study.file: study.sha256, **baseline.hashes}.items()
        },
    }


def _plain(value: Any, folder: Path) -> Any:
    """Return settings as JSON holds them, with money as numbers and paths from the folder."""

    def written(item: object) -> object:
        if isinstance(item, Path):
            return _relative(item, folder)
        return amount(item) if isinstance(item, Decimal) else str(item)

    return json.loads(json.dumps(value, default=written))


def _relative(path: Path, folder: Path) -> str:
    return (
        Path(os.path.relpath(path, folder)).as_posix()
        if path.anchor == folder.anchor and not path.name.startswith("<")  # A frame has no folder.
        else path.name
    )


def _damage(evidence: Evidence, probabilities: Probabilities) -> Summary:
    """Return the expected numbers of bridges."""
    return {
        name: round(float(np.nansum(evidence.expected(name, probabilities))), 6)
        for name in ("damaged", "shut", "collapsed")
    }


def _uncalibrated_damage(prepared: Prepared) -> Summary | None:
    """Return the high end of the damage at E2, where calibrated losses are its low end."""
    appraisal, today = prepared.appraisal, np.arange(len(prepared.appraisal.bridges))
    if appraisal.uncalibrated is None:
        return None
    evidence, shaking = appraisal.uncalibrated.take(today), prepared.scenarios["E2"].shaking
    return _damage(evidence, evidence.long_run_probabilities(shaking, today))


def _lost_trip_share(study: Study, effect: ScenarioLosses) -> float:
    """Return the part of delay that is the price put on lost trips, and not time on the road."""
    delay_hours, lost_trips = (effect.blocks(name).mean() for name in ("delay_hours", "lost_trips"))
    return round(lost_trips * study.demand.lost_trip_hours / delay_hours, 6) if delay_hours else 0.0


def _scenario(
    solver: Solver, decision: PlanResult, outlooks: Outlooks, scenario: Scenario
) -> Summary:
    baseline = solver.baseline
    effects = {when: _effects(outlook)[scenario.name] for when, outlook in outlooks.items()}
    figures: Summary = {"shaking": scenario.shaking.title, "annual_rate": scenario.annual_rate}
    columns = ["delay_hours", "lost_trips"]
    if baseline.model.population.any():
        columns.append("people_cut_off")
    for when, effect in effects.items():
        for column in columns:
            figures |= figures_of(f"{column}_{when}", estimate(effect.blocks(column)))
        figures[f"repair_cost_{when}"] = round(effect.repair_cost, 6)
        figures[f"damage_{when}"] = _damage(effect.evidence, effect.probabilities)
        figures[f"bridges_closed_{when}"] = round(float(np.nansum(effect.p_closed())), 6)
    # Both are run on the same earthquakes, so their difference is far surer than either.
    avoided_hours = effects["before"].blocks("delay_hours") - effects["after"].blocks("delay_hours")
    avoided_repairs = effects["before"].repair_cost - effects["after"].repair_cost
    own = solver.out_of_sample.own_gain(decision.variants, scenario)
    benefit = baseline.study.demand.in_money(avoided_hours, avoided_repairs + own)
    figures |= figures_of("delay_hours_avoided", estimate(avoided_hours, -np.inf))
    return figures | figures_of("benefit", estimate(benefit, -np.inf))


def _annual_loss(solver: Solver, decision: PlanResult, outlooks: Outlooks) -> Summary | None:
    """Return the loss over all earthquakes, or else over the scenarios that have a rate."""
    study, rated, simulation = solver.study, solver.baseline.rated_scenarios, solver.simulation
    rates = {scenario.name: rate for scenario, rate in rated}
    if not rates:
        return None
    figures: Summary = {"scenarios": list(rates)}
    money = {}
    for when, outlook in outlooks.items():
        hours = sum(
            rate * _effects(outlook)[name].blocks("delay_hours") for name, rate in rates.items()
        )
        repairs = sum(rate * _effects(outlook)[name].repair_cost for name, rate in rates.items())
        variants = decision.variants if when == "after" else simulation.today
        other = sum(rate * simulation.other_cost(scenario, variants) for scenario, rate in rated)
        money[when] = study.demand.in_money(hours, repairs + other)
        figures |= figures_of(when, estimate(money[when]))
        figures |= figures_of(f"delay_hours_{when}", estimate(hours))
        figures[f"repair_cost_{when}"] = round(repairs, 6)
        if outlook.annual is not None:
            figures[f"damage_{when}"] = _damage(
                outlook.annual.evidence, outlook.annual.probabilities
            )
            figures[f"by_return_period_{when}"] = _by_return_period(study, outlook.annual)
    return figures | figures_of("avoided", estimate(money["before"] - money["after"], -np.inf))


def _by_return_period(study: Study, annual: ScenarioLosses) -> list[Summary]:
    each = annual.earthquakes
    loss = study.demand.in_money(each["delay_hours"], each["repair_cost"]).to_numpy()
    periods = configs.load("defaults")["sampling"]["return_periods"]
    at = at_return_periods(loss, each["block"].to_numpy(), each["weight"].to_numpy(), periods)
    return [{"years": y, "loss": round(float(own), 6)} for y, own in zip(periods, at, strict=True)]


def _congestion(outlooks: Outlooks) -> Summary | None:
    runs = {when: o.congested for when, o in outlooks.items() if o.congested is not None}
    if not runs:
        return None
    figures: Summary = {
        "earthquakes": len(runs["before"]),
        "gap": max(float(run["gap"].max()) for run in runs.values()),
        "converged": all(run["converged"].all() for run in runs.values()),
    }
    for when, run in runs.items():
        closure_hours = outlooks[when].effects["E2"].earthquakes["delay_hours"][run.index]
        # Under congestion a closure can save time (Braess's paradox), so there is no floor.
        figures |= figures_of(f"delay_hours_{when}", estimate(run["delay_hours"], -np.inf))
        figures |= figures_of(f"lost_trips_{when}", estimate(run["lost_trips"]))
        figures |= figures_of(f"closure_model_delay_hours_{when}", estimate(closure_hours))
    avoided = runs["before"]["delay_hours"] - runs["after"]["delay_hours"]
    return figures | figures_of("delay_hours_avoided", estimate(avoided, -np.inf))


# What a run returns.


@dataclass(frozen=True)
class Results:
    """The tables are those that are written as CSV, and ``summary`` is ``summary.json``."""

    study: Study
    summary: Summary
    bridges: pd.DataFrame
    plan: pd.DataFrame
    days: pd.DataFrame
    districts: pd.DataFrame
    exceedance: pd.DataFrame
    critical_sets: pd.DataFrame
    changes: pd.DataFrame
    findings: Findings
    baseline: Baseline
    outlooks: Outlooks
    answers: Answers = field(default_factory=Answers)


def gather_results(
    solver: Solver,
    decision: PlanResult,
    outlooks: Outlooks,
    reasons: pd.DataFrame,
    answers: Answers,
    criticality: Criticality,
) -> Results:
    study, baseline = solver.study, replace(solver.baseline, scenarios=solver.simulation.scenarios)
    bridges = bridge_table(solver, decision, outlooks, criticality.shares)
    summary = summarise(solver, decision, outlooks, bridges, criticality.shared_exactly)
    return Results(
        study,
        summary | summarise_plan(solver, decision, bridges) | {"payback": answers.payback},
        _in_words(bridges),
        plan_table(solver, decision, bridges, reasons),
        stacked(outlooks, "days"),
        district_table(outlooks, bridges),
        exceedance_table(baseline, outlooks, study.demand.value_of_time),
        set_table(baseline, criticality.sets),
        pd.DataFrame(columns=CHANGE_COLUMNS) if decision.changes is None else decision.changes,
        baseline.findings,
        baseline,
        outlooks,
        answers,
    )
