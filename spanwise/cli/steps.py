"""Commands that do one step of the job alone."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import spanwise
from spanwise.cli import console
from spanwise.cli.options import OutFile, StudyFile, bounded, emit, money, proof
from spanwise.data.problems import Findings

app = typer.Typer()


@app.command()
def grade(
    table: Path,
    study: Annotated[
        Path | None, typer.Option(help="Use this study's overrides of the tables.")
    ] = None,
    out: OutFile = None,
) -> None:
    """Grade a table of given damage states."""
    findings = Findings()
    emit(spanwise.grade(table, study=study, findings=findings), out, table)
    console.say_findings(findings)


@app.command()
def explain(study: StudyFile, bridge: Annotated[str, typer.Argument(metavar="ID")]) -> None:
    """Show one bridge's arithmetic, clause by clause."""
    findings = Findings()
    print(spanwise.explain(study, bridge, findings=findings))
    console.say_warnings(findings.warnings, [bridge], alone=True)


@app.command()
def detours(study: StudyFile, out: OutFile = None) -> None:
    """Give each bridge's detour. Needs only the study's bridges and roads."""
    findings = Findings()
    settings = spanwise.load_study(study, findings)
    emit(spanwise.detours(settings, findings=findings), out, settings.file, *settings.input_files())
    console.say_findings(findings, brief=True)


@app.command()
def optimize(
    table: Annotated[Path, typer.Argument(metavar="OPTIONS")],
    budget: Annotated[str, typer.Option(metavar="N")],
    time_limit: Annotated[float, bounded("time_limit_s", metavar="SECONDS")] = 60,
    out: OutFile = None,
) -> None:
    """Choose from a table of id, option, cost and benefit: at most one option per id."""
    findings = Findings()
    plan = spanwise.optimize(table, money(budget), time_limit_s=time_limit, findings=findings)
    emit(plan.chosen, out, table)
    console.say_findings(findings)
    console.say(
        f"Spent {plan.spent:,f} for a benefit of {plan.benefit:,.10g} "
        f"({proof(plan.status, plan.gap)})."
    )


@app.command()
def assign(
    net: Path,
    trips: Path,
    gap: Annotated[float, typer.Option(metavar="G", help="The relative gap to reach.")] = 1e-6,
    toll_weight: Annotated[float | None, bounded("money", help="Cost per unit of toll.")] = None,
    distance_weight: Annotated[
        float | None, bounded("money", help="Cost per unit of length.")
    ] = None,
    matrix: Annotated[str | None, typer.Option(help="The matrix of an OMX file.")] = None,
    mapping: Annotated[str | None, typer.Option(help="The zone lookup of an OMX file.")] = None,
    out: OutFile = None,
) -> None:
    """Find the user equilibrium on a TNTP network, for TNTP or OMX trips."""
    result = spanwise.assign(
        net,
        trips,
        gap,
        toll_weight=toll_weight,
        distance_weight=distance_weight,
        matrix=matrix,
        mapping=mapping,
    )
    emit(result.links, out, net, trips)
    reached = f"relative gap {result.gap:.2e} after {result.iterations} iterations"
    console.say(
        f"Converged: {reached}." if result.converged else f"warning: not converged: {reached}."
    )
    if not result.converged:
        raise typer.Exit(1)
