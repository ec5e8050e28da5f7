"""Every bridge and every retrofit option, graded by the same code and held against its target."""

from dataclasses import dataclass

import pandas as pd

from spanwise import configs, doubts
from spanwise.assessment import retrofit
from spanwise.assessment.evidence import (
    Evidence,
    assess,
    count_assumptions,
    gather_evidence,
)
from spanwise.assessment.screening import Hazus
from spanwise.assessment.targets import meets_target, targets_by_importance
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
        weaker = (at_sites[0] <= e2.shaking.sa1_g[site]) | (scenario.level == "e1")
        return gather_evidence(rows, scenario.level, *at_sites, inputs.standard, hazus, weaker)

    bridges = inputs.region.bridges.assign(bridge=inputs.region.bridges.index, option="", cost=0)
    kind = pd.Series(evidence_for(bridges, e2).kind)
    count_assumptions(bridges, kind.to_numpy(), e2.shaking.sa03_g, findings)
    costs = retrofit.replacement_costs(bridges, kind != "", study.plan.cost_per_m2, findings)
    doubts.warn_of_currency(study, bridges["replacement_cost"].isna() & costs.notna(), findings)
    bridges["replacement_cost"] = costs
    if inputs.options is None:
        options = retrofit.catalogue_options(bridges, kind)
        findings.assume(
            "Retrofit effects and prices taken from the default catalogue", len(options)
        )
    else:
        options = retrofit.own_options(bridges, inputs.options)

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
            "flags": doubts.flag_bridges(
                study, bridges, variants[: len(bridges)], status, hazus, findings
            ),
            "replacement_cost": costs,
            "below_target": (kind != "") & ~variants["meets_target"][: len(bridges)],
        }
    )
    doubts.warn_of_scenarios(study, inputs, evidence, findings)
    doubts.warn_of_options(study, inputs, rows, variants, findings)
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
