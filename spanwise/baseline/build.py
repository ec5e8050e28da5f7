"""The network as it is today: graded, routed and shaken. It knows no budget, and is cached."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from spanwise.arrays import Floats, Ints
from spanwise.baseline.earthquakes import (
    Damage,
    Sampler,
    ScenarioLosses,
    block_means,
    congested_earthquakes,
    estimate,
    intact_traffic,
    run_scenario,
)
from spanwise.baseline.grades import Appraisal, appraise
from spanwise.baseline.plan_checks import check_plan
from spanwise.baseline.travel import Demand, daily_travel
from spanwise.data.messages import Message, term
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.values import as_ids
from spanwise.network.closure import DELAY, LOST, PEOPLE, ClosureModel, closure_model, daily_totals
from spanwise.network.congestion import CongestionModel
from spanwise.network.criticality import (
    Evaluate,
    closure_flows,
    critical_sets,
    loss_shares,
    losses_alone,
)
from spanwise.network.detours import detour_table
from spanwise.network.kernels.hierarchy import NO_PATH_MS
from spanwise.network.queues import with_queues
from spanwise.network.traffic import Traffic
from spanwise.runtime.cache import Cache, chosen_folder, digest, file_digest
from spanwise.runtime.workers import Workers
from spanwise.study.inputs import Inputs, read_inputs
from spanwise.study.schema import Study, load_study
from spanwise.study.sections import PlanRules

# Everything that comes before the plan, and so does not depend on the budget.

_STATES_PER_TASK = 512
_GRADING_KEYS = {
    "currency",
    "target_grade",
    "options",
    "compulsory",
    "cost_per_m2",
    "at_risk_p_ds5",
    "partial_steps",
}


@dataclass(frozen=True)
class Prepared(Inputs):
    """A study read, checked and graded, with no earthquake run yet."""

    appraisal: Appraisal
    traffic: Traffic
    demand: Demand
    findings: Findings


@dataclass(frozen=True)
class LossesByScenario:
    """Every scenario's effect on one set of variants: the bridges today, or after a plan."""

    effects: dict[str, ScenarioLosses]
    congested: pd.DataFrame | None
    """At E2, where the study asks for the congestion model."""


@dataclass(frozen=True)
class Baseline(Prepared):
    """The network today, with its losses in every scenario and each bridge's share of them."""

    model: ClosureModel
    congestion: CongestionModel | None
    sampler: Sampler
    before: LossesByScenario
    alone: Floats
    """See :func:`spanwise.network.criticality.losses_alone`."""
    criticality: pd.DataFrame
    shared_exactly: float
    """The part of delay that was shared among single bridges and not groups."""
    sets: pd.DataFrame


def prepare(study: Study, findings: Findings) -> Prepared:
    """Read a study, grade its bridges and options, and route its trips. No earthquake is run."""
    inputs = read_inputs(study, findings)
    appraisal = appraise(study, inputs, detour_table(inputs.detours, len(inputs.bridges)), findings)
    traffic, demand = daily_travel(study, inputs, findings)
    for key, meaning in (
        ("lost_trip_hours", Message("A lost trip's cost in hours")),
        ("value_of_time", Message("The value of a vehicle-hour")),
    ):
        if key not in study.demand.model_fields_set:
            what = Message(
                "{what} taken as {value}", what=meaning, value=f"{getattr(study.demand, key):g}"
            )
            findings.assume(what)
    return Prepared(
        **Inputs.fields_of(inputs),
        appraisal=appraisal,
        traffic=traffic,
        demand=demand,
        findings=findings,
    )


def build_model(study: Study, prepared: Prepared) -> ClosureModel:
    return with_queues(empty_road_model(study, prepared), prepared.traffic)


def empty_road_model(study: Study, prepared: Prepared) -> ClosureModel:
    """Return the closure model, warning of what has no path even before an earthquake."""
    model = closure_model(prepared.traffic, study.demand.lost_trip_hours)
    fix = Message("They are left out; look for gaps and wrong one-way codes")
    stranded = []
    if trips := model.trips_without_path:
        stranded.append(
            Message(
                "{count} trips a day have no path even with every bridge open",
                count=f"{trips:,.0f}",
            )
        )
    for k, kind in enumerate(model.kinds):
        no_way = model.base_ms[model.access_pairs[:, k]] == NO_PATH_MS
        if people := float(model.population[no_way].sum()):
            stranded.append(
                Message(
                    "{count} people can reach no {facility} even with every bridge open",
                    count=f"{people:,.0f}",
                    facility=term(kind),
                )
            )
    if not model.base_hours_per_day:
        fault = Message("no trip travels on any road, so no closure causes delay")
        prepared.findings.warn(study.file, fault, Message("Check the zones and trips"))
    for fault in stranded:
        prepared.findings.warn(study.roads.file, fault, fix)
    return model


def input_hashes(study: Study) -> dict[Path, str]:
    """Return a hash of each file or frame that the study reads, by its path."""
    return {path: file_digest(path) for path in study.input_files()} | study.frame_hashes


def build_baseline(
    study: Study, hashes: dict[Path, str], findings: Findings, workers: Workers
) -> Baseline:
    """Return the analysis, from the cache if only the budget or the plan's rules have changed."""
    only_for_choosing = set(PlanRules.model_fields) - _GRADING_KEYS
    settings = study.model_dump(exclude={"plan": only_for_choosing}, exclude_unset=True)
    settings.setdefault("plan", {})
    key = digest(["analysis", study.file, settings, hashes, list(map(str, findings.problems))])
    baseline: Baseline | None = workers.cache.get(key)
    if baseline is None:
        baseline = _build_baseline(study, findings, workers)
        workers.cache.put(key, baseline)
        return baseline
    found = baseline.findings  # These begin with the caller's own, which the key holds.
    findings.problems, findings.assumptions = list(found.problems), dict(found.assumptions)
    return replace(baseline, findings=findings)


def _build_baseline(study: Study, findings: Findings, workers: Workers) -> Baseline:
    step = Message("Reading, matching and grading")
    workers.progress(step, 0, 2)
    prepared = prepare(study, findings)
    check_plan(study, prepared, early := Findings())  # Before the long work, and again after it.
    early.raise_errors()
    workers.progress(step, 1, 2)
    traffic, bridges = prepared.traffic, prepared.bridges
    model = build_model(study, prepared)
    congestion = None
    if study.congestion is not None:
        congestion = intact_traffic(traffic, study.congestion, study.demand.lost_trip_hours)
    workers.progress(step, 2, 2)

    sampler, today = Sampler(study, bridges), np.arange(len(bridges))
    before = look_ahead(
        Message("today"), study, prepared, model, congestion, sampler, today, workers
    )
    earthquakes = sampler.draw(prepared.scenarios["E2"])
    damage = Damage.sample(before.effects["E2"].evidence, earthquakes)
    alone = losses_alone(model, _evaluator(Message("Each bridge alone"), model, workers))
    sets = _critical_sets(study, traffic, model, alone, damage, workers)
    criticality, exact = _criticality(study, model, alone, damage, workers)
    return Baseline(
        **Prepared.fields_of(prepared),
        model=model,
        congestion=congestion,
        sampler=sampler,
        before=before,
        alone=alone,
        criticality=criticality,
        shared_exactly=exact,
        sets=sets,
    )


def _evaluator(step: str, model: ClosureModel, workers: Workers) -> Evaluate:
    def evaluate(states: Sequence[Ints]) -> Floats:
        firsts = range(0, len(states), _STATES_PER_TASK)
        tasks = [(list(states[i : i + _STATES_PER_TASK]),) for i in firsts]
        return np.concatenate([np.empty((0, 4)), *workers.map(step, daily_totals, model, tasks)])

    return evaluate


def _critical_sets(
    study: Study,
    traffic: Traffic,
    model: ClosureModel,
    alone: Floats,
    damage: Damage,
    workers: Workers,
) -> pd.DataFrame:
    """Return the critical pairs and triples, each with the chance that all of it closes."""
    rules, evaluate = study.criticality, _evaluator(Message("Pairs and triples"), model, workers)
    sets = critical_sets(traffic, model, alone[0], evaluate, rules.set_budget, rules.set_ratio)
    shut = [(damage.closed_days[:, list(members)] > 0).all(axis=1) for members in sets["bridges"]]
    together = np.array(shut, dtype=float).reshape(len(sets), len(damage.block)).T
    chance = estimate(block_means(together, damage.block), highest=1)
    return sets.assign(**chance.named("p_all_closed"))


def _criticality(
    study: Study, model: ClosureModel, alone: Floats, damage: Damage, workers: Workers
) -> tuple[pd.DataFrame, float]:
    """Return each bridge's loss alone and share of delay, and the part shared exactly."""
    count, (deck, with_beneath) = alone.shape[1], alone[:, :, DELAY]
    alone_hours = np.concatenate([deck, with_beneath - deck])
    tasks = [
        (damage.closed_days[rows], alone_hours, study.criticality.reopening_steps, [study.seed, i])
        for i, rows in enumerate(damage.pieces())
    ]
    parts = workers.map(Message("Shares of loss"), loss_shares, model, tasks)
    hours = np.stack([shares[:count] + shares[count:] for shares, _ in parts])
    share = damage.mean_of_sums(hours)
    table = pd.DataFrame(
        {
            "trips_per_day": closure_flows(model)[:count],
            "alone_delay_hours_per_day": deck,
            "alone_lost_trips_per_day": alone[0, :, LOST],
            "alone_people_cut_off": alone[0, :, PEOPLE] if model.population.any() else np.nan,
            **share.named("shared_delay_hours"),
            "delay_share": share.mean / max(share.mean.sum(), 1e-300),
        }
    )
    exact = sum(exact_hours for _, exact_hours in parts) / hours.sum() if hours.any() else 1.0
    return table, exact


def look_ahead(
    when: str,
    study: Study,
    prepared: Prepared,
    model: ClosureModel,
    congestion: CongestionModel | None,
    sampler: Sampler,
    variants: Ints,
    workers: Workers,
) -> LossesByScenario:
    """Run every scenario with one variant per bridge. The earthquakes are the same for any."""
    price = prepared.appraisal.bridges["replacement_cost"].to_numpy()
    effects, congested = {}, None
    for name, scenario in prepared.scenarios.items():
        damage = Damage.sample(
            prepared.appraisal.loss_evidence[name].take(variants), sampler.draw(scenario)
        )
        step = Message("Earthquakes, {scenario}, {when}", scenario=name, when=when)
        effects[name] = run_scenario(
            step, scenario, damage, prepared.traffic, model, price, workers
        )
        if name == "E2" and congestion is not None and study.congestion is not None:
            step, count = (
                Message("Congestion, {scenario}, {when}", scenario=name, when=when),
                study.congestion.earthquakes,
            )
            congested = congested_earthquakes(
                step, congestion, prepared.traffic, damage, count, workers
            )
    return LossesByScenario(effects, congested)


# A study read and ready for questions, with no earthquake run.


@dataclass(frozen=True)
class OpenStudy(Prepared):
    """A study that is read, graded and routed. Its ``study`` and ``findings`` are public."""

    study: Study
    model: ClosureModel

    @classmethod
    def of(cls, study: Study, prepared: Prepared, model: ClosureModel) -> "OpenStudy":
        return cls(**Prepared.fields_of(prepared), study=study, model=model)

    def numbers(self, ids: str | Iterable[str]) -> Ints:
        """Return the positions in the register of one bridge, or of several."""
        ids = as_ids(ids)
        found = pd.Index(self.bridges["id"]).get_indexer(ids)
        fix = Message("Give an id as it is written there")
        if strangers := [ids[i] for i in np.flatnonzero(found < 0)]:
            file = self.study.bridges.file
            raise InputError(
                *(
                    Problem(file, Message("has no bridge {bridge}", bridge=repr(i)), fix)
                    for i in strangers
                )
            )
        return np.asarray(found, dtype=np.int64)

    def remember(self, cache: Path) -> None:
        Cache(cache).put(_key(self.study), self)


def open_study(study: Study | Path | str | OpenStudy, cache: Path | str | bool = True) -> OpenStudy:
    """Read, match, grade and route a study once, for many questions about it.

    Parameters
    ----------
    study : Study, path or OpenStudy
        One that is open already is returned as it is.
    cache : path or bool
        A folder for finished work, True for the user's cache folder, or False for none.

    Returns
    -------
    OpenStudy
        It takes the study's place in `WhatIf`, `inspection_order`, `repair_order` and `explain`.
    """
    if isinstance(study, OpenStudy):
        return study
    findings = Findings()
    study = study if isinstance(study, Study) else load_study(study, findings)
    folder = chosen_folder(cache)
    loaded: OpenStudy | None = Cache(folder).get(_key(study))
    if loaded is None:
        prepared = prepare(study, findings)
        loaded = OpenStudy.of(study, prepared, build_model(study, prepared))
        if folder is not None:
            loaded.remember(folder)
    return loaded


def _key(study: Study) -> str:
    return digest(["loaded", study.file, study.model_dump(exclude_unset=True), input_hashes(study)])
