"""Every bridge and retrofit option, graded in any year and held against its target."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment import retrofit
from spanwise.assessment.evidence.any_shaking import at_any_shaking
from spanwise.assessment.evidence.damage import Kind
from spanwise.assessment.evidence.liquefaction import Ground, ground_under, with_ground_failure
from spanwise.assessment.evidence.model import Evidence, assess, count_assumptions
from spanwise.assessment.evidence.screening import Hazus
from spanwise.assessment.evidence.select import (
    Earthquake,
    EvidenceSelector,
    basis_of,
    link,
    modelled_ageing,
)
from spanwise.assessment.prices import PRICE_TERMS
from spanwise.assessment.retrofit import is_new_bridge
from spanwise.assessment.standard import meets_target, targets_by_importance
from spanwise.assessment.traffic_capacity import Carriageways
from spanwise.baseline.works import project_table, variant_rows
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.study import checks
from spanwise.study.checks import doubts_of_analyses
from spanwise.study.inputs import Inputs
from spanwise.study.schema import Study
from spanwise.study.sections import AgeingRules, usual_prices

# The bridges' ages in a year, and the year in which each first misses its target (4.1.6).

_UNKNOWN_AGE_YEARS = configs.load("evidence")["unknown_age_years"]


def _built(rows: pd.DataFrame, rules: AgeingRules) -> Floats:
    """Return the year built. A replacement is built in the study's year, the earliest possible."""
    built = rows["year_built"].fillna(rules.year - _UNKNOWN_AGE_YEARS)
    new = np.fmax(rows["year_built"], rules.year)
    new = rows["year_reconstructed"].where(rows["option"] == "").fillna(new)
    return np.asarray(np.where(is_new_bridge(rows), new, built))


def in_year(rows: pd.DataFrame, rules: AgeingRules | None, year: int | Ints | None) -> pd.DataFrame:
    """Add ``age_years``, and give the study's exposure to the rows that have none."""
    if rules is None:
        return rows
    return rows.assign(
        age_years=np.maximum((rules.year if year is None else year) - _built(rows, rules), 0),
        exposure=rows["exposure"].str.casefold().replace("", rules.exposure or "none"),
    )


def count_ageing_assumptions(
    bridges: pd.DataFrame, kind: pd.Series, rules: AgeingRules, findings: Findings
) -> None:
    exposed = (in_year(bridges, rules, None)["exposure"] != "none") & (kind != "")
    ages = exposed & (kind != Kind.STATES)
    for what, where in {
        Message("Ageing: bridges with no exposure taken as not corroding"): (
            (bridges["exposure"] == "") & (kind != "") & (rules.exposure is None)
        ),
        Message("Ageing: with no year built, an age of {age} assumed", age=_UNKNOWN_AGE_YEARS): (
            ages & bridges["year_built"].isna()
        ),
        Message("Ageing: default chloride contents and rates of corrosion taken"): (
            ages & ("exposure" not in rules.model)
        ),
        Message("Ageing: the usual cover or bar diameter assumed"): (
            ages & bridges[["cover_mm", "bar_mm"]].isna().any(axis=1)
        ),
        Message("Ageing: given states of exposed bridges kept as they are"): (
            exposed & (kind == Kind.STATES)
        ),
    }.items():
        findings.assume(what, where)


def years_below_target(
    bridges: pd.DataFrame,
    below_now: NDArray[np.bool_],
    kind: pd.Series,
    rules: AgeingRules,
    meets_target: Callable[[pd.DataFrame], NDArray[np.bool_]],
) -> pd.Series:
    """Return the first year in which each bridge is below its target, or none by the horizon.

    For one that is below it already the year is in the past: its year built, if it never met it.
    Given states say nothing of the past, so theirs is the year of assessment.
    The search is by bisection, so it finds one crossing where a user's curves have several.
    """
    last = rules.year + rules.horizon_years
    built = np.minimum(_built(bridges, rules), rules.year).astype(np.int64)
    built[kind == Kind.STATES] = rules.year
    assessed = (kind != "").to_numpy()
    good = np.where(below_now, built - 1, rules.year)
    bad = np.where(below_now, rules.year, last + 1)
    trial = np.where(below_now, built, last)  # Most bridges are settled by the far end.
    while len(rows := np.flatnonzero(assessed & (bad - good > 1))):
        met = meets_target(in_year(bridges.iloc[rows], rules, trial[rows]))
        good[rows[met]], bad[rows[~met]] = trial[rows[met]], trial[rows[~met]]
        trial = (good + bad) // 2
    return pd.Series(bad, bridges.index, "Int64").where(assessed & (bad <= last))


# The appraisal.

E1_COLUMNS = ["evidence", "grade", "r_w", "q1", "td_days", "repair_cost_ratio", "sa1_g"]


@dataclass(frozen=True)
class Appraisal:
    """A variant is a bridge as it stands or with one option. The bridges come first, in order."""

    variants: pd.DataFrame
    """``bridge, id, option, cost``, grades at E2 and E1, ``meets_target``, ``at_risk``."""
    evidence: dict[str, Evidence]
    """By scenario, with a row per variant: what grades rest on, which is shaking alone."""
    loss_evidence: dict[str, Evidence]
    """With ground failure, and calibrated medians where they apply: what losses rest on.

    Under ``"annual"``, where the study has an annual hazard, is that for shaking of any strength.
    """
    bridges: pd.DataFrame
    """``status``, ``flags``, ``replacement_cost``, ``below_target``, and its works and projects."""
    price_terms: pd.DataFrame
    """By variant: what its cost is made of."""
    uncalibrated: Evidence | None
    """Where losses are calibrated, what they would rest on at E2 without that."""


@dataclass(frozen=True)
class _Grader:
    inputs: Inputs
    hazus: Hazus

    def evidence(self, rows: pd.DataFrame, name: str) -> Evidence:
        scenario = self.inputs.scenarios[name]
        site = rows["bridge"].to_numpy()
        sa1_g, sa03_g = scenario.shaking.sa1_g[site], scenario.shaking.sa03_g[site]
        at_e2_g = self.inputs.scenarios["E2"].shaking.sa1_g[site]
        weaker = (sa1_g <= at_e2_g) | (scenario.level == "e1")
        selector = EvidenceSelector(self.inputs.supplied, self.inputs.standard, self.hazus)
        return selector.evidence(rows, Earthquake(scenario.level, sa1_g, sa03_g, weaker))

    def grades(self, rows: pd.DataFrame, evidence: dict[str, Evidence]) -> pd.DataFrame:
        """Return the grades at E2, with those at E1 beside them where ``evidence`` has E1."""

        def at(name: str) -> pd.DataFrame:
            sa1_g = self.inputs.scenarios[name].shaking.sa1_g[rows["bridge"].to_numpy()]
            return assess(evidence[name], sa1_g, self.inputs.standard).assign(sa1_g=sa1_g)

        at_e2 = at("E2")
        at_e1 = at("E1") if "E1" in evidence else at_e2.iloc[:0].reindex(at_e2.index)
        return pd.concat([at_e2, at_e1[E1_COLUMNS].add_prefix("e1_")], axis=1)


def appraise(
    study: Study, inputs: Inputs, detours: pd.DataFrame, findings: Findings, year: int | None = None
) -> Appraisal:
    """``detours`` is :func:`spanwise.network.detours.detour_table`.

    ``year`` takes the place of that under ``[ageing]``, and leaves out ``below_target_year``.
    The variants are the same, in the same order, in any year.
    """
    grader = _Grader(inputs, Hazus(study.bridges.seismic_design_year))
    bridges = retrofit.as_they_stand(inputs.bridges)
    today = in_year(link(bridges, inputs.supplied), study.ageing, year)
    kind = pd.Series(grader.evidence(today, "E2").kind)
    shaking = inputs.scenarios["E2"].shaking
    count_assumptions(bridges, kind.to_numpy(), shaking.sa1_g, shaking.sa03_g, findings)
    what = Message("Outside the US and China, no bridge taken as designed for earthquakes")
    findings.assume(what, (kind == Kind.SCREENING) & np.isinf(grader.hazus.seismic_since(bridges)))
    bridges["replacement_cost"] = costs = _replacement_costs(study, bridges, kind != "", findings)

    _count_what_is_there(study, bridges, kind, grader.hazus, findings)

    rows, inputs = variant_rows(study, inputs, bridges, kind, findings)
    rows = in_year(rows, study.ageing, year)
    today = rows[: len(bridges)]
    carriageways = _carriageways(study, inputs, rows, findings)
    evidence = {
        name: replace(grader.evidence(rows, name), carriageways=carriageways)
        for name in inputs.scenarios
    }
    kind = pd.Series(evidence["E2"].kind[: len(bridges)])
    fitted = _Grader(inputs, Hazus(study.bridges.seismic_design_year, study.screening.calibration))
    calibrated = fitted.hazus.calibrated(bridges) & (kind != "")
    findings.assume(Message("Losses estimated with screening calibrated to Northridge"), calibrated)
    loss_evidence = evidence
    if calibrated.any():
        loss_evidence = {
            name: replace(fitted.evidence(rows, name), carriageways=carriageways)
            for name in inputs.scenarios
        }
    if inputs.annual is not None:
        annual = _for_all_earthquakes(inputs, loss_evidence["E2"], rows, kind, findings)
        loss_evidence = loss_evidence | {"annual": annual}
    named = rows[["bridge", "id", "option", "cost", "measure", "committed"]]
    variants = pd.concat([named, grader.grades(rows, evidence)], axis=1)
    variants["p_ds5_ground"], at_e2 = np.nan, evidence["E2"]
    if (known := rows["liquefaction"] != "").any():
        loss_evidence = {
            name: with_ground_failure(own, _ground(study, rows, name), inputs.standard)
            for name, own in loss_evidence.items()
        }
        at_e2 = with_ground_failure(at_e2, ground := _ground(study, rows, "E2"), inputs.standard)
        by_ground = ground.reached(variants["sa1_g"].to_numpy())[:, -1]
        variants["p_ds5"] += (1 - variants["p_ds5"]) * by_ground
        variants["p_ds5_ground"] = np.where(known & variants["sa1_g"].notna(), by_ground, np.nan)
    variants["hazus_class"] = evidence["E2"].hazus_class
    basis = basis_of(rows, evidence["E2"], inputs.supplied)
    variants["evidence_basis"] = pd.Series(basis, variants.index, object)
    targets = _targets(study, bridges, detours, kind != "", findings).to_numpy()
    e1_target = study.plan.target_grade.get("e1")

    def met(own: pd.DataFrame, grades: pd.DataFrame) -> pd.Series:
        target = pd.Series(targets[own["bridge"]])
        return meets_target(grades["grade"], grades["e1_grade"], target, e1_target)

    variants["target_grade"] = targets[rows["bridge"]]
    variants["meets_target"] = met(rows, variants)
    variants["at_risk"] = variants["p_ds5"] > study.plan.at_risk_p_ds5
    status = bridges["left_out"].mask(kind != "", "assessed").replace("", "not_assessed")
    graded = variants[: len(bridges)]
    below = (kind != "") & ~variants["meets_target"][: len(bridges)]
    analysed = doubts_of_analyses(study, inputs, rows, evidence, graded, findings)
    flags = checks.flag_bridges(study, bridges, graded, status, grader.hazus, findings, analysed)
    table = pd.DataFrame(
        {"status": status, "flags": flags, "replacement_cost": costs, "below_target": below}
    )
    table = table.assign(retrofit_in_place=today["in_place"]).join(project_table(inputs))
    if study.ageing is not None:
        count_ageing_assumptions(bridges, kind, study.ageing, findings)
        variants["age_years"] = rows["age_years"]
        variants["ageing_factor"] = modelled_ageing(rows, evidence["E2"], inputs.supplied)
    if study.ageing is not None and year is None:
        levels = ["E2", "E1"] if e1_target is not None and "E1" in evidence else ["E2"]

        def met_then(own: pd.DataFrame) -> NDArray[np.bool_]:
            then = {name: grader.evidence(own, name) for name in levels}
            return np.asarray(met(own, grader.grades(own, then)))

        table["below_target_year"] = years_below_target(
            today, below.to_numpy(), kind, study.ageing, met_then
        )
    checks.warn_of_scenarios(study, inputs, evidence, findings)
    checks.warn_of_options(study, inputs, rows, variants, findings)
    terms = rows[[f"price_{name}" for name in PRICE_TERMS]].set_axis(PRICE_TERMS, axis=1)
    uncalibrated = at_e2 if calibrated.any() else None
    return Appraisal(variants, evidence, loss_evidence, table, terms, uncalibrated)


def _for_all_earthquakes(
    inputs: Inputs, at_e2: Evidence, rows: pd.DataFrame, kind: pd.Series, findings: Findings
) -> Evidence:
    assert inputs.annual is not None
    e2_g = inputs.scenarios["E2"].shaking.sa1_g
    one_level = kind.isin([Kind.STATES, Kind.RESPONSES]).to_numpy()
    what = Message(
        "Given states and responses taken as one state worse for each factor of {ratio} on E2",
        ratio=configs.load("evidence")["other_shaking"]["state_ratio"],
    )
    findings.assume(what, one_level)
    if np.isnan(e2_g[rows["bridge"]][at_e2.kind != ""]).any():
        years = configs.load("hazard")["levels"]["return_period_years"]["e2"]
        what = Message(
            "States and responses with no shaking taken as those of {years} years", years=years
        )
        findings.assume(what, one_level & np.isnan(e2_g))
        e2_g = np.where(np.isnan(e2_g), inputs.annual.sa1_g(years), e2_g)
    return at_any_shaking(at_e2, e2_g[rows["bridge"]], inputs.standard)


def _replacement_costs(
    study: Study, bridges: pd.DataFrame, assessed: pd.Series, findings: Findings
) -> pd.Series:
    """Refuse to go on with a price that is neither given nor known in the study's currency."""
    plan, usual = study.plan, usual_prices(study.plan.currency)
    lacks = {
        "demand.value_of_time": "value_of_time" not in study.demand.model_fields_set,
        "plan.cost_per_m2": not plan.cost_per_m2
        and (assessed & bridges["replacement_cost"].isna()).any(),
    }
    if usual is None and any(lacks.values()):
        keys = ", ".join(compress(lacks, lacks.values()))
        fault = Message(
            "there are no default prices in {currency}, only in USD and CNY", currency=plan.currency
        )
        raise InputError(Problem(study.file, fault, Message("Give your own: {keys}", keys=keys)))
    cost_per_m2 = plan.cost_per_m2 or (usual.cost_per_m2 if usual else 0)
    return retrofit.replacement_costs(bridges, assessed, cost_per_m2, plan.decimals, findings)


def _ground(study: Study, rows: pd.DataFrame, scenario: str) -> Ground:
    """Return the ground in one earthquake, with that earthquake's magnitude if it has one."""
    levels = {"E1": study.hazard.e1, "E2": study.hazard.e2} | {s.name: s for s in study.scenarios}
    own = levels[scenario].magnitude if scenario in levels else None
    return ground_under(rows, own or study.site.magnitude, study.site.groundwater_m)


def _count_what_is_there(
    study: Study, bridges: pd.DataFrame, kind: pd.Series, hazus: Hazus, findings: Findings
) -> None:
    as_built = hazus.classify(bridges.assign(redesigned_year=np.nan))
    weak = ~bridges["liquefaction"].isin(["", "none"]) & (kind != "")
    for what, where in {
        Message("Reconstructed bridges taken as designed for earthquakes in that year"): (
            (kind == Kind.SCREENING) & (hazus.classify(bridges) != as_built)
        ),
        Message("Given states and analyses taken to include the register's retrofit in place"): (
            (bridges["retrofit_in_place"] != "") & ~kind.isin(["", Kind.SCREENING])
        ),
        Message(
            "Liquefaction: PGA taken as Sa(1.0 s), groundwater at {depth_m} m, and a magnitude "
            "of {magnitude} where none is given",
            depth_m=f"{study.site.groundwater_m:.3g}",
            magnitude=f"{study.site.magnitude:g}",
        ): weak,
    }.items():
        findings.assume(what, where)


def _carriageways(
    study: Study, inputs: Inputs, rows: pd.DataFrame, findings: Findings
) -> Carriageways | None:
    if study.traffic_capacity is None or inputs.capacity is None:
        return None
    named, model = study.traffic_capacity.bridges, inputs.capacity
    used = rows["id"].isin(rows["id"] if named is None else named)
    lanes = rows["lanes_carried"]
    length_m = rows["length_m"].fillna(rows["spans"] * rows["max_span_m"])
    bridge = used & (rows["option"] == "") & (rows["left_out"] == "")
    for key in sorted(
        {"vehicle", "open_lanes", "damaged_joint_m"} - set(study.traffic_capacity.model)
    ):
        findings.assume(Message("Traffic capacity: the default {key} taken", key=key), bridge)
    what = Message("Traffic capacity: {lanes} lanes assumed", lanes=model.lanes)
    findings.assume(what, bridge & lanes.isna())
    what = Message(
        "Traffic capacity: a length of {length_m} m assumed", length_m=f"{model.length_m:g}"
    )
    findings.assume(what, bridge & length_m.isna())
    return Carriageways(used.to_numpy(), lanes.to_numpy(), length_m.to_numpy(), model)


def _targets(
    study: Study,
    bridges: pd.DataFrame,
    detours: pd.DataFrame,
    assessed: pd.Series,
    findings: Findings,
) -> pd.Series:
    """Return the target at E2: a bridge's own, else the study's."""
    target = study.plan.target_grade.get("e2")
    if target is None:
        target = configs.load("defaults")["plan"]["target_grade"]
        what = Message("Target at E2 taken as grade {target}", target=target)
        findings.assume(what, assessed & bridges["target_grade"].isna())
    elif target == "by-importance":
        target = targets_by_importance(
            bridges, detours["status"] == "no_detour", detours["detour_min"]
        )
    return bridges["target_grade"].fillna(target).astype(int)
