"""A board's questions, and the order of repair, from the command line."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import spanwise
from spanwise import console
from spanwise.commands import Budget, OutFile, StudyFile, app, bounded, emit, money, open_study
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.exports.saved import saved_warnings


@contextmanager
def _planned(
    study: Path, budget: str | None, *bridge_ids: str
) -> Iterator[tuple[spanwise.Planner, spanwise.Proposal]]:
    with console.progress() as progress, spanwise.Planner(study, progress=progress) as planner:
        amount = None if budget is None else money(budget, planner.study.plan.currency)
        yield planner, planner.plan(amount)
    console.say_warnings(planner.findings.warnings, bridge_ids)


def _inputs(planner: spanwise.Planner) -> list[Path]:
    return [planner.study.file, *planner.study.input_files()]


@app.command()
def curve(
    study: StudyFile,
    at: Annotated[
        list[str] | None, typer.Option(metavar="N", help="A budget to try; repeat it.")
    ] = None,
    steps: Annotated[bool, typer.Option("--steps", help="List who enters at each step.")] = False,
    budget: Budget = None,
    out: OutFile = None,
) -> None:
    """What if we get less? Benefit against budget."""
    with _planned(study, budget) as (planner, proposal):
        budgets = [money(text, planner.study.plan.currency) for text in at or ()]
        answer = planner.budget_curve(budgets, proposal)
    emit(answer.budget_steps if steps else answer.budget_curve, out, *_inputs(planner))


@app.command()
def why(
    study: StudyFile, bridge: Annotated[str, typer.Argument(metavar="ID")], budget: Budget = None
) -> None:
    """Why this bridge, or why not? Its partners, and the price of forcing it in or out."""
    with _planned(study, budget, bridge) as (planner, proposal):
        reason = planner.why(bridge, proposal)
    print(reason.text)


@app.command()
def rivals(study: StudyFile, budget: Budget = None, out: OutFile = None) -> None:
    """Is it better than our list? The plan against rankings, on fresh earthquakes."""
    with _planned(study, budget) as (planner, proposal):
        table = planner.rivals(proposal)
    emit(table, out, *_inputs(planner))


@app.command()
def payback(study: StudyFile, budget: Budget = None) -> None:
    """Does it pay? The benefit-cost ratio and net present value, as JSON."""
    with _planned(study, budget) as (planner, proposal):
        figures = planner.payback(proposal)
    if figures is None:
        fault = "gives no annual rate, and one earthquake's saving is not a benefit-cost ratio"
        raise InputError(Problem(study, fault, "Add annual_rate to its levels or scenarios"))
    print(json.dumps(figures, indent=2, ensure_ascii=False))


@app.command()
def robustness(
    study: StudyFile,
    cases: Annotated[bool, typer.Option("--cases", help="A row per case, not per bridge.")] = False,
    budget: Budget = None,
    out: OutFile = None,
) -> None:
    """What if we are wrong? Which choices survive other prices, shaking and values of time."""
    with _planned(study, budget) as (planner, proposal):
        answer = planner.robustness(proposal)
    emit(answer.what_ifs if cases else answer.survival, out, *_inputs(planner))


@app.command()
def worth_analysing(study: StudyFile, budget: Budget = None, out: OutFile = None) -> None:
    """Which screened bridges most deserve a full analysis?"""
    with _planned(study, budget) as (planner, proposal):
        table = planner.worth_analysing(proposal)
    emit(table, out, *_inputs(planner))


@app.command()
def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="A folder that run wrote.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="Another.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV of the bridges that differ.")
    ] = None,
) -> None:
    """What changed between two runs?"""
    comparison = spanwise.compare(before, after)
    if out is not None:
        emit(
            comparison.bridges,
            out,
            *(folder / name for folder in (before, after) for name in ("bridges.csv", "plan.csv")),
        )
    print(comparison.text)
    console.say_warnings([*saved_warnings(before), *saved_warnings(after)])


@app.command()
def repair_order(
    study: StudyFile,
    states: Annotated[Path, typer.Argument(metavar="STATES", help="A table of inspected states.")],
    crews: Annotated[int, bounded("crews", metavar="N")],
    time_limit: Annotated[float, bounded("time_limit_s", metavar="SECONDS")] = 30,
    out: OutFile = None,
) -> None:
    """After an earthquake, find the order of repair that loses the least."""
    loaded, findings = open_study(study), Findings()
    found = spanwise.repair_order(loaded, states, crews, time_limit_s=time_limit, findings=findings)
    emit(found.order, out, study, states, *loaded.study.input_files())
    console.say_findings(findings)
    console.say(
        f"Delay: {found.summary['delay_hours']:,.0f} vehicle-hours ({found.summary['status']})."
    )
    for name, hours, extra_hours in found.rivals[1:].to_numpy():
        console.say(f"{name.capitalize()}: {hours:,.0f} ({extra_hours:+,.0f}).")
