"""After an earthquake (clause 3.3.5): from inspected states to the order of repair."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spanwise.arrays import Ints
from spanwise.assessment.evidence.model import count_assumptions, gather_evidence
from spanwise.assessment.evidence.screening import Hazus
from spanwise.assessment.indicators import Outcome
from spanwise.baseline.build import OpenStudy, open_study
from spanwise.data.bridges import (
    ABSENT,
    COUNT_COLUMNS,
    EVIDENCE_COLUMNS,
    STATE_COLUMNS,
    read_states,
)
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.read import Source, TableLike
from spanwise.network.closure import DELAY, daily_totals
from spanwise.network.criticality import closure_flows
from spanwise.optimization.repair_order import Jobs, Repairs, best_order, timetable
from spanwise.study.schema import Study

OURS = Message("this order")


@dataclass(frozen=True)
class RepairOrder:
    """An order of repair after an earthquake, with its delay and that of simpler orders."""

    order: pd.DataFrame
    """A row per damaged bridge: ``rank, id, name, crew, start_day, finish_day, td_days``, and
    more."""
    rivals: pd.DataFrame
    """``order, delay_hours, extra_hours``, for this order and for simple ones."""
    summary: dict[str, Any]


def _outcomes(loaded: OpenStudy, states: Source, findings: Findings) -> dict[int, Outcome]:
    """Return each inspected bridge's outcome. The register supplies facts, but never states."""
    table, inputs = read_states(states, findings), loaded
    findings.raise_errors()
    numbers = loaded.numbers(list(table["id"]))
    rows = inputs.bridges.iloc[numbers].reset_index(drop=True).assign(left_out="")
    found = STATE_COLUMNS["e2"]
    rows[found], rows[COUNT_COLUMNS] = rows[found].where(rows[found] == ABSENT), ""
    for name in EVIDENCE_COLUMNS:
        rows[name] = table[name].where(table[name].notna() & (table[name] != ""), rows[name])
    unknown = np.full(len(rows), np.nan)
    count_assumptions(rows, np.full(len(rows), "states"), unknown, unknown, findings)
    rows["bearing_ds"] = rows["bearing_ds"].fillna(1)  # So that an empty row is undamaged.
    evidence = gather_evidence(rows, "e2", unknown, unknown, inputs.standard, Hazus())
    return {int(numbers[row]): evidence.outcome(row, 0) for row in np.argsort(numbers)}


def _jobs(damaged: dict[int, Outcome]) -> Jobs:
    figures = []
    for outcome in damaged.values():
        waits = [stage for stage in outcome.curve if not stage.activity.endswith("repair")]
        ready_days = sum(stage.days for stage in waits)
        repair_days = sum(stage.days for stage in outcome.curve) - ready_days
        figures.append(
            (
                ready_days,
                repair_days,
                outcome.td_days,
                waits[-1].functionality,
                outcome.blocked_days,
            )
        )
    return Jobs(np.array(list(damaged), np.int64), *np.array(figures, float).reshape(-1, 5).T)


def _simple_orders(loaded: OpenStudy, jobs: Jobs) -> dict[str, Ints]:
    adt = loaded.bridges["adt"].to_numpy(float)[jobs.bridge]
    alone_hours = daily_totals(loaded.model, list(jobs.bridge[:, None]))[:, DELAY]
    keys = {
        Message("worst damage first"): -jobs.td_days,
        Message("busiest first"): -np.where(
            np.isnan(adt), closure_flows(loaded.model)[jobs.bridge], adt
        ),
        Message("quickest repair first"): jobs.repair_days,
        Message("most delay per day of repair first"): (
            -alone_hours / np.maximum(jobs.repair_days, 1e-9)
        ),
    }
    return {name: np.argsort(key, kind="stable") for name, key in keys.items()}


def repair_order(
    study: Study | Path | str | OpenStudy,
    states: TableLike,
    crews: int,
    *,
    time_limit_s: float = 30,
    cache: Path | str | bool = True,
    findings: Findings | None = None,
) -> RepairOrder:
    """Find the order of repair after an earthquake that causes the least delay.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    states : path or DataFrame
        Inspected states, as `grade` takes them. Bridges that it leaves out count as open.
    crews : int
        How many bridges can be worked on at once.
    time_limit_s : float
        After this, the best that has been found is returned as "feasible".
    cache : path or bool
        A folder for finished work, True for the user's cache folder, or False for none.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    RepairOrder
        The order, its delay in vehicle-hours, and that of simpler orders.
    """
    if crews < 1 or crews != int(crews):
        fault = Message("{crews} is not a number of crews", crews=crews)
        raise InputError(Problem("crews", fault, Message("Write 1 or more")))
    findings = Findings() if findings is None else findings
    loaded = open_study(study, cache)
    region, outcomes = (
        loaded,
        _outcomes(loaded, Source.of(states, "states"), findings),
    )
    uninspected = int((region.bridges["left_out"] == "").drop(list(outcomes)).sum())
    what = Message("Bridges not in the table taken as open, though they are not known to be")
    findings.assume(what, uninspected)
    jobs = _jobs({number: o for number, o in outcomes.items() if o.closure_days > 0})
    repairs, simple = Repairs(loaded.model, jobs, int(crews)), _simple_orders(loaded, jobs)
    order, proven = best_order(repairs, list(simple.values()), time_limit_s)
    hours = repairs.delay_hours([order, *simple.values()])
    times = timetable(jobs, order, int(crews))
    mapped = np.diff(loaded.model.closures.start)[jobs.bridge] > 0
    findings.assume(Message("Damaged bridges on no mapped road taken to delay nobody"), ~mapped)
    table = (
        region.bridges[["id", "name"]]
        .iloc[jobs.bridge]
        .assign(
            crew=times.crew + 1,
            start_day=times.start_days,
            finish_day=times.start_days + jobs.repair_days,
            td_days=times.td_days,
            wait_days=times.start_days - jobs.ready_days,
            q1=[outcomes[number].q1 for number in jobs.bridge],
            on_mapped_road=np.where(mapped, "yes", "no"),
        )
        .iloc[order]
        .reset_index(drop=True)
    )
    table.insert(0, "rank", table.index + 1)
    summary = {
        "crews": int(crews),
        "inspected": len(outcomes),
        "uninspected": uninspected,
        "damaged": len(table),
        "delay_hours": float(hours[0]),
        "delay_hours_with_no_wait": float(repairs.delay_hours([order], len(order) or 1)[0]),
        "last_day": float(max(table["finish_day"], default=0)),
        "status": "optimal" if proven else "feasible",
    }
    rivals = {"order": [OURS, *simple], "delay_hours": hours, "extra_hours": hours - hours[0]}
    return RepairOrder(table, pd.DataFrame(rivals), summary)
