"""Every bridge and every retrofit option, graded by the same code and held against its target."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.assessment import retrofit
from spanwise.assessment.evidence import (
    Evidence,
    assess,
    count_assumptions,
    gather_evidence,
    has_states,
    unknown_type,
)
from spanwise.assessment.screening import Hazus
from spanwise.assessment.targets import meets_target, targets_by_importance
from spanwise.data.evidence import STATE_COLUMNS
from spanwise.data.problems import Findings
from spanwise.hazard import Scenario
from spanwise.inputs import Inputs
from spanwise.study import Study

E1_COLUMNS = ["evidence", "grade", "r_w", "q1", "td_days", "repair_cost_ratio", "sa1_g"]


@dataclass(frozen=True)
class Appraisal:
    """A variant is a bridge as it stands or with one option. The bridges come first, in order."""

    variants: pd.DataFrame
    """``bridge, id, option, cost``, grades at E2 and E1, ``target_grade``, ``meets_target``."""
    evidence: dict[str, Evidence]
    """By scenario, with a row per variant."""
    bridges: pd.DataFrame
    """``status``, ``flags``, ``replacement_cost`` and ``below_target``."""


def appraise(study: Study, inputs: Inputs, detours: pd.DataFrame, findings: Findings) -> Appraisal:
    """``detours`` is :func:`spanwise.network.detours.detour_table`."""
    hazus, e2 = Hazus(study.bridges.seismic_design_year), inputs.scenarios["E2"]

    def evidence_for(rows: pd.DataFrame, scenario: Scenario) -> Evidence:
        shaking, site = scenario.shaking, rows["bridge"].to_numpy()
        at_sites = shaking.sa1_g[site], shaking.sa03_g[site]
        return gather_evidence(rows, scenario.level, *at_sites, inputs.standard, hazus)

    bridges = inputs.region.bridges.assign(bridge=inputs.region.bridges.index, option="", cost=0)
    kind = pd.Series(evidence_for(bridges, e2).kind)
    count_assumptions(bridges, kind.to_numpy(), e2.shaking.sa03_g, findings)
    costs = retrofit.replacement_costs(bridges, kind != "", study.plan.cost_per_m2, findings)
    _warn_of_currency(study, bridges["replacement_cost"].isna() & costs.notna(), findings)
    bridges["replacement_cost"] = costs
    if inputs.options is None:
        options = retrofit.catalogue_options(bridges, kind)
        findings.assume(
            "Retrofit effects and prices taken from the default catalogue", len(options)
        )
    else:
        options = retrofit.own_options(bridges, inputs.options)
        newly_stated = has_states(options) & (kind.to_numpy()[options["bridge"]] != "states")
        blanks = options.loc[newly_stated, STATE_COLUMNS["e2"]].isna().to_numpy()
        findings.assume("Empty states of options that replace screening taken as DS1", blanks)
    rows = pd.concat([bridges, options], ignore_index=True)
    site = rows["bridge"].to_numpy()
    evidence = {name: evidence_for(rows, scenario) for name, scenario in inputs.scenarios.items()}

    def graded(name: str) -> pd.DataFrame:
        sa1_g = inputs.scenarios[name].shaking.sa1_g[site]
        return assess(evidence[name], sa1_g, inputs.standard).assign(sa1_g=sa1_g)

    at_e2 = graded("E2")
    at_e1 = graded("E1") if "E1" in evidence else at_e2.iloc[:0].reindex(at_e2.index)
    variants = pd.concat(
        [rows[["bridge", "id", "option", "cost"]], at_e2, at_e1[E1_COLUMNS].add_prefix("e1_")],
        axis=1,
    )
    variants["hazus_class"] = evidence["E2"].hazus_class
    variants["target_grade"] = _targets(study, bridges, detours, kind != "", findings).to_numpy()[
        site
    ]
    variants["meets_target"] = meets_target(
        variants["grade"],
        variants["e1_grade"],
        variants["target_grade"],
        study.plan.target_grade.get("e1"),
    )
    status = bridges["left_out"].mask(kind != "", "assessed").replace("", "not_assessed")
    table = pd.DataFrame(
        {
            "status": status,
            "flags": _flags(study, bridges, variants[: len(bridges)], status, hazus, findings),
            "replacement_cost": costs,
            "below_target": (kind != "") & ~variants["meets_target"][: len(bridges)],
        }
    )
    _warn_of_gaps(study, inputs, variants, evidence, findings)
    return Appraisal(variants, evidence, table)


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
        findings.assume(
            f"Target at E2 taken as grade {target}", assessed & bridges["target_grade"].isna()
        )
    elif target == "by-importance":
        target = targets_by_importance(
            bridges, detours["status"] == "no_detour", detours["detour_min"]
        )
    return bridges["target_grade"].fillna(target).astype(int)


def _flags(
    study: Study,
    bridges: pd.DataFrame,
    graded: pd.DataFrame,
    status: pd.Series,
    hazus: Hazus,
    findings: Findings,
) -> pd.Series:
    long_span = bridges["max_span_m"] > hazus.rules["long_span_m"]
    outside = long_span | bridges["form"].isin(hazus.rules["forms_outside_scope"])
    flags = {
        "no_shaking": (
            status == "not_assessed",
            "has no shaking at E2, so it is not assessed and counts as open",
            "Check its position, widen the hazard file, or fill in e2_sa1_g",
        ),
        "outside_scope": (
            (status == "assessed") & outside,
            "is outside the standard's scope (clause 1.0.2), so its grade is only a guide",
            "Have it studied on its own, and give its states",
        ),
        "unknown_type": (
            (graded["evidence"] == "screening") & unknown_type(bridges),
            "is of unknown type, and was screened as the most fragile that fits",
            "Fill in material and continuous",
        ),
        "no_hazus_class": (
            graded["hazus_class"] == "HWB28",
            "is of a type with no Hazus class; the catch-all HWB28 is optimistic",
            "Have it studied on its own, and give its states",
        ),
    }
    for where, fault, fix in flags.values():
        for bridge in bridges[where].itertuples():
            place = (bridge.lon, bridge.lat)
            findings.warn(
                study.bridges.file, f"bridge {bridge.id} {fault}", fix, bridge.row, None, place
            )
    raised = pd.DataFrame({name: where for name, (where, _, _) in flags.items()})
    return pd.Series([" ".join(raised.columns[row]) for row in raised.to_numpy()], dtype=object)


def _warn_of_currency(study: Study, estimated: pd.Series, findings: Findings) -> None:
    if estimated.any() and study.plan.cost_per_m2 is None and study.plan.currency != "USD":
        fault = (
            f"replacement costs were estimated in US dollars but are read as {study.plan.currency}"
        )
        findings.warn(study.file, fault, "Set cost_per_m2 under [plan], or give replacement_cost")


def _warn_of_gaps(
    study: Study,
    inputs: Inputs,
    variants: pd.DataFrame,
    evidence: dict[str, Evidence],
    findings: Findings,
) -> None:
    count = len(inputs.region.bridges)
    at_e2 = evidence["E2"].kind[:count]
    for name, scenario in inputs.scenarios.items():
        kind = evidence[name].kind[:count]
        if missing := int(((kind == "") & (at_e2 != "")).sum()):
            fault = f"{missing} bridges cannot be assessed at {name}, and count as open in it"
            findings.warn(study.file, fault, "Give shaking and a register entry for each")
        if scenario.level == "scenario":
            findings.assume(f"{name}: states given for E2 kept", kind == "states")
            findings.assume(
                f"{name}: bridges with given states screened",
                (at_e2 == "states") & (kind == "screening"),
            )
    if inputs.options is not None and study.plan.options is not None:
        own = variants["r_w"].to_numpy()
        worse = own[count:] >= own[variants["bridge"].to_numpy()[count:]]
        for option in inputs.options[np.asarray(worse)].itertuples():
            fault = f"option {option.option!r} does not improve bridge {option.id} at E2"
            fix = "Fill in what it changes; only new states can improve a bridge with given states"
            findings.warn(study.plan.options.file, fault, fix, option.row)
