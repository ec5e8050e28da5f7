"""Commands that answer a board's questions about a plan."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

import spanwise
from spanwise.cli import console
from spanwise.cli.options import Budget, OutFile, emit, money
from spanwise.data.problems import InputError, Problem

StudyOrResults = Annotated[
    Path, typer.Argument(metavar="STUDY", help="The study's TOML file, or a results folder.")
]
app = typer.Typer()


@contextmanager
def _planned(
    study: Path, budget: str | None, *bridge_ids: str
) -> Iterator[tuple[spanwise.Planner, spanwise.Proposal | None]]:
    with console.progress() as progress, spanwise.Planner(study, progress=progress) as planner:
        currency = planner.study.plan.currency
        yield planner, None if budget is None else planner.plan(money(budget, currency))
    console.say_warnings(planner.findings.warnings, bridge_ids)


def _inputs(planner: spanwise.Planner) -> list[Path]:
    return [planner.study.file, *planner.study.input_files()]


@app.command()
def why(
    study: StudyOrResults,
    bridge: Annotated[str, typer.Argument(metavar="ID")],
    budget: Budget = None,
) -> None:
    """Why this bridge, or why not? Its partners, and the price of forcing it in or out."""
    with _planned(study, budget, bridge) as (planner, proposal):
        reason = planner.why(bridge, proposal)
    print(reason.text)


@app.command()
def curve(
    study: StudyOrResults,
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
def rivals(study: StudyOrResults, budget: Budget = None, out: OutFile = None) -> None:
    """Is it better than our list? The plan against rankings, on fresh earthquakes."""
    with _planned(study, budget) as (planner, proposal):
        table = planner.rivals(proposal)
    emit(table, out, *_inputs(planner))


@app.command()
def payback(study: StudyOrResults, budget: Budget = None) -> None:
    """Does it pay? The benefit-cost ratio and net present value, as JSON."""
    with _planned(study, budget) as (planner, proposal):
        figures = planner.payback(proposal)
    if figures is None:
        fault = "gives no annual rate, and one earthquake's saving is not a benefit-cost ratio"
        raise InputError(
            Problem(study, fault, "Add [hazard.annual], or annual_rate to its scenarios")
        )
    print(json.dumps(figures, indent=2, ensure_ascii=False))


@app.command()
def robustness(
    study: StudyOrResults,
    cases: Annotated[bool, typer.Option("--cases", help="A row per case, not per bridge.")] = False,
    budget: Budget = None,
    out: OutFile = None,
) -> None:
    """What if we are wrong? Which choices survive other prices, shaking and values of time."""
    with _planned(study, budget) as (planner, proposal):
        answer = planner.robustness(proposal)
    emit(answer.what_ifs if cases else answer.survival, out, *_inputs(planner))


@app.command()
def worth_analysing(study: StudyOrResults, budget: Budget = None, out: OutFile = None) -> None:
    """Which screened bridges most deserve a full analysis?"""
    with _planned(study, budget) as (planner, proposal):
        table = planner.worth_analysing(proposal)
    emit(table, out, *_inputs(planner))
