"""The network as it is today: read, graded and routed. It knows no budget, and is cached."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.hazard.weighted import EarthquakePool, ProxyLoss, build_pool
from spanwise.baseline.earthquakes import ANNUAL, Sampler
from spanwise.baseline.grades import Appraisal, appraise
from spanwise.baseline.lifelines import with_tiers
from spanwise.baseline.plan_checks import check_plan
from spanwise.baseline.travel import Demand, daily_travel
from spanwise.data.messages import Message, term
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.values import as_ids
from spanwise.network.closure import DELAY, ClosureModel, closure_model, daily_totals
from spanwise.network.criticality import Evaluate, losses_alone
from spanwise.network.detours import detour_table
from spanwise.network.kernels.hierarchy import NO_PATH_MS
from spanwise.network.queues import with_queues
from spanwise.network.traffic import Traffic
from spanwise.runtime.cache import Cache, chosen_folder, digest, file_digest
from spanwise.runtime.workers import Workers
from spanwise.study.hazard import Scenario
from spanwise.study.inputs import Inputs, read_inputs
from spanwise.study.schema import Study, as_study
from spanwise.study.sections import PlanRules

_STATES_PER_TASK = 512
_PROXY_LEVELS_LN = np.log(np.geomspace(0.01, 5, 20))
_AMONG_OTHERS = 0.1
"""A bridge that costs nothing alone may do so among others: this share of the mean is added."""
_GRADING_KEYS = {
    "currency",
    "target_grade",
    "options",
    "compulsory",
    "cost_per_m2",
    "at_risk_p_ds5",
    "partial_steps",
    "unit_prices",
    "inflation",
    "projects",
    "tiers",
}


@dataclass(frozen=True)
class Prepared(Inputs):
    """A study read, checked and graded, with no earthquake run yet."""

    appraisal: Appraisal
    traffic: Traffic
    demand: Demand
    findings: Findings


@dataclass(frozen=True)
class OpenStudy(Prepared):
    """A study that is read, graded and routed. Its ``study`` and ``findings`` are public."""

    study: Study
    model: ClosureModel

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


@dataclass(frozen=True)
class Baseline(OpenStudy):
    """All that a plan is chosen from: the open study, its earthquakes, and each bridge's loss."""

    hashes: dict[Path, str]
    """Of each input, by its path."""
    sampler: Sampler
    alone: Floats
    """See :func:`spanwise.network.criticality.losses_alone`."""

    all_earthquakes: Scenario | None
    """Where the study has an annual hazard. Its means are annual totals."""

    @property
    def closure_hours(self) -> Floats:
        """A day's delay from each deck alone, and then what each road beneath adds to that."""
        deck, with_beneath = self.alone[:, :, DELAY]
        return np.append(deck, with_beneath - deck)

    @property
    def over_all_earthquakes(self) -> bool:
        return self.all_earthquakes is not None and self.study.plan.over != "e2"

    @property
    def basis(self) -> Scenario:
        """The earthquakes that the plan is chosen over."""
        annual = self.all_earthquakes
        return annual if annual and self.over_all_earthquakes else self.scenarios["E2"]

    @property
    def rated_scenarios(self) -> list[tuple[Scenario, float]]:
        """The scenarios whose mean losses, times these rates, add up to the annual loss."""
        if self.all_earthquakes is not None:
            return [(self.all_earthquakes, 1.0)]
        return [(s, s.annual_rate) for s in self.scenarios.values() if s.annual_rate is not None]

    @property
    def present_years(self) -> float:
        """What turns a benefit into a sum that can be held against a cost."""
        rules = self.study.plan
        years = (1 + rules.discount_rate) ** -np.arange(1.0, rules.service_life_years + 1)
        return float(years.sum()) if self.over_all_earthquakes else 1.0

    @property
    def tail_weight(self) -> float:
        """The weight of the earthquakes that count as the worst.

        Of all earthquakes, those whose loss has that chance of being passed in the service life.
        """
        rules = self.study.plan
        if not self.over_all_earthquakes:
            return rules.tail_share
        return -math.log1p(-min(rules.tail_share, 1 - 1e-12)) / rules.service_life_years


def prepare(study: Study, findings: Findings) -> Prepared:
    """Read a study, grade its bridges and options, and route its trips. No earthquake is run."""
    inputs = read_inputs(study, findings)
    traffic, demand = daily_travel(study, inputs, findings)
    inputs = replace(inputs, bridges=with_tiers(study, inputs, traffic))
    appraisal = appraise(study, inputs, detour_table(inputs.detours, len(inputs.bridges)), findings)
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
    study = as_study(study, findings)
    workers = Workers(cache=Cache(chosen_folder(cache)))
    return _open(study, _key(study, input_hashes(study), findings), findings, workers, False)


def graded(study: Study | Path | str | OpenStudy, findings: Findings) -> tuple[Study, Prepared]:
    """Open a study only as far as its grades, for a question that needs no model of closures."""
    if isinstance(study, OpenStudy):
        return study.study, study
    study = as_study(study, findings)
    return study, prepare(study, findings)


def build_baseline(study: Study, findings: Findings, workers: Workers) -> Baseline:
    """Open a study for planning, from the cache if only the budget or the rules have changed."""
    hashes = input_hashes(study)
    opened = _open(study, key := _key(study, hashes, findings), findings, workers, True)
    check_plan(study, opened, findings)
    findings.raise_errors()
    alone = losses_alone(
        opened.model, evaluator(Message("Each bridge alone"), opened.model, workers)
    )
    sampler, annual = Sampler(study, opened.bridges), None
    if opened.annual is not None:
        step = Message("Building all earthquakes")
        workers.progress(step, 0, 1)
        sampler.pool = workers.cache.get(key := digest(["pool", key]))
        if sampler.pool is None:
            sampler.pool = _pool(opened, alone, sampler)
            workers.cache.put(key, sampler.pool)
        workers.progress(step, 1, 1)
        shaking = replace(sampler.pool.shaking, title=opened.annual.title)
        annual = Scenario(ANNUAL, "scenario", shaking, None)
    return Baseline(
        **OpenStudy.fields_of(opened),
        hashes=hashes,
        sampler=sampler,
        alone=alone,
        all_earthquakes=annual,
    )


def rough_losses(opened: OpenStudy, alone: Floats) -> ProxyLoss:
    """Return by its shaking each bridge's expected repairs, and its delay if it alone is shut."""
    count, study = len(opened.bridges), opened.study
    evidence = opened.appraisal.loss_evidence[ANNUAL].take(np.arange(count))
    price = opened.appraisal.bridges["replacement_cost"].to_numpy(float)
    hours_a_day = alone[1, :, DELAY] + _AMONG_OTHERS * alone[1, :, DELAY].mean()

    def loss_at(level_ln: float) -> Floats:
        chance = evidence.probabilities(np.full(count, math.exp(level_ln)))
        hours = evidence.expected("closure_days", chance) * hours_a_day
        repairs = evidence.expected("loss_ratio", chance) * price
        return np.asarray(study.demand.in_money(hours, repairs))

    table = np.nan_to_num([loss_at(level_ln) for level_ln in _PROXY_LEVELS_LN])

    def proxy_loss(sa1_g: Floats) -> Floats:
        place = (np.log(np.fmax(sa1_g, 1e-9)) - _PROXY_LEVELS_LN[0]) / np.diff(_PROXY_LEVELS_LN)[0]
        low = place.clip(0, len(table) - 2).astype(int)
        below, above = (np.take_along_axis(table, row, axis=0) for row in (low, low + 1))
        return np.asarray(below + (above - below) * (place - low).clip(0, 1))

    return proxy_loss


def _pool(opened: OpenStudy, alone: Floats, sampler: Sampler) -> EarthquakePool:
    assert opened.annual is not None
    beta = np.full(len(opened.bridges), configs.load("screening")["beta"])
    rng = np.random.default_rng([opened.study.seed, 0])
    return build_pool(opened.annual, rough_losses(opened, alone), beta, sampler.field, rng)


def _key(study: Study, hashes: dict[Path, str], findings: Findings) -> str:
    only_for_choosing = set(PlanRules.model_fields) - _GRADING_KEYS
    only_for_choosing -= {"corridors"} if study.plan.tiers else set()
    only_for_choosing -= {"first_year"} if study.plan.inflation else set()
    settings = study.model_dump(exclude={"plan": only_for_choosing}, exclude_unset=True)
    settings.setdefault("plan", {})
    return digest(["open", study.file, settings, hashes, list(map(str, findings.problems))])


def _open(study: Study, key: str, findings: Findings, workers: Workers, to_plan: bool) -> OpenStudy:
    opened: OpenStudy | None = workers.cache.get(key)
    if opened is not None:
        found = opened.findings  # These begin with the caller's own, which the key holds.
        findings.problems, findings.assumptions = list(found.problems), dict(found.assumptions)
        return replace(opened, study=study, findings=findings)
    step = Message("Reading, matching and grading")
    workers.progress(step, 0, 2)
    with workers.lent():
        prepared = prepare(study, findings)
    if to_plan:  # A mistake in the rules is told before the long work.
        check_plan(study, prepared, early := Findings())
        early.raise_errors()
    workers.progress(step, 1, 2)
    with workers.lent():
        model = with_queues(empty_road_model(study, prepared), prepared.traffic)
    opened = OpenStudy(**Prepared.fields_of(prepared), study=study, model=model)
    workers.cache.put(key, opened)
    workers.progress(step, 2, 2)
    return opened


def evaluator(step: str, model: ClosureModel, workers: Workers) -> Evaluate:
    """Return a function that gives the daily totals of network states, on the workers."""

    def evaluate(states: Sequence[Ints]) -> Floats:
        firsts = range(0, len(states), _STATES_PER_TASK)
        tasks = [(list(states[i : i + _STATES_PER_TASK]),) for i in firsts]
        return np.concatenate([np.empty((0, 4)), *workers.map(step, daily_totals, model, tasks)])

    return evaluate
