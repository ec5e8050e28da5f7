"""What a run returns."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from spanwise import tables
from spanwise.analysis import Analysis
from spanwise.data.problems import Findings
from spanwise.planning import Decision
from spanwise.study import Study
from spanwise.summary import Summary, summarise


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
    findings: Findings
    analysis: Analysis
    outlooks: tables.Outlooks


def gather_results(
    study: Study,
    analysis: Analysis,
    decision: Decision,
    outlooks: tables.Outlooks,
    hashes: dict[Path, str],
) -> Results:
    bridges = tables.bridge_table(analysis, decision, outlooks)
    return Results(
        study,
        summarise(study, analysis, decision, outlooks, bridges, hashes),
        bridges,
        tables.plan_table(analysis, decision, bridges, study.plan.currency),
        tables.stacked(outlooks, "days"),
        tables.district_table(outlooks, bridges),
        tables.exceedance_table(analysis, outlooks, study.demand.value_of_time),
        tables.set_table(analysis),
        analysis.prepared.findings,
        analysis,
        outlooks,
    )
