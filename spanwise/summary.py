"""The content of ``summary.json``."""

import os
from dataclasses import asdict
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spanwise.analysis import Analysis, Prepared
from spanwise.assessment.damage import Kind
from spanwise.assessment.evidence import Evidence, Probabilities
from spanwise.cache import versions
from spanwise.choosing.rulebook import yearly_budgets
from spanwise.intervals import CONFIDENCE, Estimate, estimate
from spanwise.planning import Chooser, Decision
from spanwise.scenario import Effect
from spanwise.study import Study
from spanwise.tables import Outlooks

FORMAT_VERSION = 1
Summary = dict[str, Any]


def _amount(value: Decimal) -> int | float:
    return int(value) if value == int(value) else float(value)


def _figures(name: str, value: Estimate) -> Summary:
    return {key: round(float(number), 6) for key, number in value.named(name).items()}


def summarise(
    study: Study,
    analysis: Analysis,
    decision: Decision,
    outlooks: Outlooks,
    bridges: pd.DataFrame,
    hashes: dict[Path, str],
) -> Summary:
    prepared, plan = analysis.prepared, decision.plan
    scenarios = {
        name: _scenario(study, analysis, outlooks, name) for name in prepared.inputs.scenarios
    }
    below, assessed = bridges["below_target"] == "yes", bridges["status"] == "assessed"
    headline = ("delay_hours", "repair_cost", "benefit")
    return {
        "format_version": FORMAT_VERSION,
        "name": study.name,
        "note": study.report.note,
        "credit": study.report.credit,
        "currency": study.plan.currency,
        "budget": _amount(decision.budget),
        "spent": _amount(plan.spent),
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
        "below_target_after": int((bridges["below_target_after"] == "yes").sum()),
        "at_risk_before": int((bridges["at_risk"] == "yes").sum()),
        "at_risk_after": int((bridges["at_risk_after"] == "yes").sum()),
        "damage": scenarios["E2"]["damage_before"],
        "damage_after": scenarios["E2"]["damage_after"],
        "damage_by_hazus": _uncalibrated_damage(prepared),
        "lost_trip_share": _lost_trip_share(study, outlooks["before"].effects["E2"]),
        "cost_to_lift_all": _amount(sum(decision.lifting_cost.dropna(), Decimal(0))),
        "cannot_be_lifted": list(bridges["id"][below & decision.lifting_cost.isna()]),
        **{key: value for key, value in scenarios["E2"].items() if key.startswith(headline)},
        "benefit_counted_alone": round(plan.benefit, 6),
        "solver": decision.proof,
        "demand": {
            **asdict(prepared.demand),
            "trips_per_day": round(float(prepared.traffic.trips["trips"].sum()), 6),
            "trips_without_path": round(analysis.model.trips_without_path, 6),
            "lost_trip_hours": study.demand.lost_trip_hours,
            "value_of_time": study.demand.value_of_time,
        },
        "earthquakes": analysis.sampler.count,
        "confidence": CONFIDENCE,
        "scenarios": scenarios,
        "expected_annual_loss": _annual_loss(study, analysis, outlooks),
        "congestion": _congestion(outlooks),
        "delay_shared_exactly": round(float(analysis.shared_exactly), 6),
        "assumptions": [
            {"what": what, "count": n} for what, n in prepared.findings.assumptions.items()
        ],
        "warnings": len(prepared.findings.warnings),
        "standard_overrides": study.standard,
        "settings": _plain(study.model_dump(exclude_unset=True), study.file.parent),
        "versions": versions(),
        "seed": study.seed,
        "input_hashes": {
            _relative(path, study.file.parent): value
            for path, value in {study.file: study.sha256, **hashes}.items()
        },
    }


def summarise_plan(chooser: Chooser, decision: Decision) -> Summary:
    """Return what the study's objective and rules add to the summary."""
    rules, variants = chooser.study.plan, chooser.menu.variants
    ids, meets = variants["id"].to_numpy(), variants["meets_target"].to_numpy()[decision.variants]
    meets = meets & (chooser.menu.appraisal.bridges["status"] == "assessed").to_numpy()
    money = zip(
        yearly_budgets(rules, decision.budget),
        decision.programme.yearly(decision.solution.schedule),
        strict=True,
    )
    members = chooser.rulebook.corridor_members()
    gains = (
        chooser.fresh.figures(decision.variants)
        if rules.objective in ("access", "tail-loss")
        else {}
    )
    return {
        **{key: value for key, value in gains.items() if key.startswith(("access", "tail"))},
        "forced": decision.forced,
        "forced_price": chooser.price_of_forcing(decision),
        "years": [
            {"year": year, "budget": _amount(budget), "spent": _amount(spent)}
            for year, (budget, spent) in enumerate(money, chooser.first_year)
        ],
        "corridors": [
            {
                "name": name,
                "bridges": list(ids[members[name]]),
                "complete": bool(meets[needs].all()),
                "missing": list(ids[needs[~meets[needs]]]),
            }
            for name, needs in chooser.rulebook.corridor_needs().items()
        ],
    }


def _plain(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, folder) for item in value]
    if isinstance(value, Path):
        return _relative(value, folder)
    if isinstance(value, Decimal):
        return _amount(value)
    return value if isinstance(value, str | int | float | None) else str(value)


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
    if appraisal.loss_evidence is appraisal.evidence:
        return None
    evidence, shaking = (
        appraisal.evidence["E2"].take(today),
        prepared.inputs.scenarios["E2"].shaking,
    )
    return _damage(evidence, evidence.long_run_probabilities(shaking, today))


def _lost_trip_share(study: Study, effect: Effect) -> float:
    """Return the part of delay that is the price put on lost trips, and not time on the road."""
    delay_hours, lost_trips = effect.earthquakes[["delay_hours", "lost_trips"]].sum()
    return round(lost_trips * study.demand.lost_trip_hours / delay_hours, 6) if delay_hours else 0.0


def _scenario(study: Study, analysis: Analysis, outlooks: Outlooks, name: str) -> Summary:
    scenario = analysis.prepared.inputs.scenarios[name]
    effects = {when: outlook.effects[name] for when, outlook in outlooks.items()}
    figures: Summary = {"shaking": scenario.shaking.title, "annual_rate": scenario.annual_rate}
    columns = ["delay_hours", "lost_trips"]
    if analysis.model.population.any():
        columns.append("people_cut_off")
    for when, effect in effects.items():
        for column in columns:
            figures |= _figures(f"{column}_{when}", estimate(effect.blocks(column)))
        figures[f"repair_cost_{when}"] = round(effect.repair_cost, 6)
        figures[f"damage_{when}"] = _damage(effect.evidence, effect.probabilities)
        figures[f"bridges_closed_{when}"] = round(float(np.nansum(effect.p_closed())), 6)
    # Both are run on the same earthquakes, so their difference is far surer than either.
    avoided_hours = effects["before"].blocks("delay_hours") - effects["after"].blocks("delay_hours")
    avoided_repairs = effects["before"].repair_cost - effects["after"].repair_cost
    benefit = avoided_hours * study.demand.value_of_time + avoided_repairs
    figures |= _figures("delay_hours_avoided", estimate(avoided_hours, -np.inf))
    return figures | _figures("benefit", estimate(benefit, -np.inf))


def _annual_loss(study: Study, analysis: Analysis, outlooks: Outlooks) -> Summary | None:
    """Return Σ annual rate × mean loss over the scenarios that have a rate."""
    scenarios = analysis.prepared.inputs.scenarios
    rates = {name: s.annual_rate for name, s in scenarios.items() if s.annual_rate is not None}
    if not rates:
        return None
    figures: Summary = {"scenarios": list(rates)}
    money = {}
    for when, outlook in outlooks.items():
        hours = sum(
            rate * outlook.effects[name].blocks("delay_hours") for name, rate in rates.items()
        )
        repairs = sum(rate * outlook.effects[name].repair_cost for name, rate in rates.items())
        money[when] = hours * study.demand.value_of_time + repairs
        figures |= _figures(when, estimate(money[when]))
        figures |= _figures(f"delay_hours_{when}", estimate(hours))
    return figures | _figures("avoided", estimate(money["before"] - money["after"], -np.inf))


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
        figures |= _figures(f"delay_hours_{when}", estimate(run["delay_hours"], -np.inf))
        figures |= _figures(f"lost_trips_{when}", estimate(run["lost_trips"]))
        figures |= _figures(f"closure_model_delay_hours_{when}", estimate(closure_hours))
    avoided = runs["before"]["delay_hours"] - runs["after"]["delay_hours"]
    return figures | _figures("delay_hours_avoided", estimate(avoided, -np.inf))
