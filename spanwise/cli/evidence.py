"""Commands that make and grade an engineer's evidence."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

import spanwise
from spanwise.cli import console, options
from spanwise.cli.options import OutFile, bounded, emit
from spanwise.data.problems import Findings, InputError, Problem

app = typer.Typer()


_Study = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Take [standard] and [evidence] settings from this study."),
]


@app.command()
def responses(
    table: options.Table,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="deterministic or probabilistic. Default: by the number of records.",
        ),
    ] = None,
    study: _Study = None,
    out: options.Out = None,
    units: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each unit's demands and states.")
    ] = None,
    joint_states: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the joint states' probabilities.")
    ] = None,
    plot: options.Plot = None,
) -> None:
    """Grade a table of time-history responses by the standard's Table 4.3.1."""
    findings = Findings()
    judged = spanwise.judge_responses(table, method=method, study=study, findings=findings)
    tables = [(units, judged.units), (joint_states, judged.joint_states)]
    options.deliver(
        judged.grades,
        out,
        findings,
        [table, study],
        plot,
        lambda p: p.plot_responses(judged),
        tables,
    )


@app.command()
def grade_curves(
    table: options.Table,
    sa1: Annotated[str, typer.Option(metavar="X,Y", help="Values of Sa(1.0 s), in g.")],
    study: _Study = None,
    sa1_per_pga: Annotated[
        float | None, bounded("sa1_per_pga", metavar="R", help="For curves in PGA.")
    ] = None,
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """Grade a table of component fragility curves at given shaking."""
    findings, levels_g = Findings(), options.numbers(sa1, "--sa1")
    graded = spanwise.grade_curves(
        table, levels_g, study=study, sa1_per_pga=sa1_per_pga, findings=findings
    )
    options.deliver(
        graded.grades, out, findings, [table, study], plot, lambda p: p.plot_curves(graded)
    )


@app.command()
def california(
    library: Annotated[Path, typer.Argument(metavar="LIBRARY", help="Its component curves.")],
    names: Annotated[list[str], typer.Argument(metavar="SET...", help="Such as E2.S2.C1.S.Circ.")],
    out: options.Out = None,
) -> None:
    """Move sets of the library "California RC Bridges" onto the standard's states."""
    findings = Findings()
    options.deliver(
        spanwise.california_curves(library, names, findings=findings), out, findings, [library]
    )


@app.command()
def spectrum(
    record: Annotated[Path, typer.Argument(metavar="RECORD", help="An AT2 file, or columns.")],
    periods: Annotated[
        str | None, typer.Option(metavar="T1,T2", help="In seconds. Default: 0 and 0.02 to 10.")
    ] = None,
    damping: Annotated[float, typer.Option(help="As a ratio: 0.05 is 5 %.")] = 0.05,
    component: Annotated[int, typer.Option(help="Which column of acceleration.")] = 1,
    unit: Annotated[str | None, typer.Option(help="Of plain columns: g, m/s2 or cm/s2.")] = None,
    dt: Annotated[float | None, typer.Option(help="The time step of columns with no time.")] = None,
    out: OutFile = None,
) -> None:
    """Give a record's response spectrum."""
    try:
        periods_s = None if periods is None else [float(word) for word in periods.split(",")]
    except ValueError as error:
        fix = "Write seconds with commas between them, such as 0.2,1.0"
        raise InputError(Problem("--periods", f"cannot be {periods!r}", fix)) from error
    findings = Findings()
    table = spanwise.spectrum(
        record, periods_s, damping, component=component, unit=unit, dt_s=dt, findings=findings
    )
    emit(table, out, record)
    console.say_findings(findings)


@app.command()
def analyse(
    bridge: Annotated[Path, typer.Argument(metavar="BRIDGE", help="The bridge's TOML file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: the file's name and -results.")
    ] = None,
    prepare: Annotated[
        bool, typer.Option("--prepare", help="Only choose the records and analyse the sections.")
    ] = False,
    workers: Annotated[
        int | None, bounded("workers", "--workers", help="Runs at once. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Do the runs on this Dask cluster.")
    ] = None,
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where finished runs are kept.")
    ] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Keep and reuse nothing.")] = False,
) -> None:
    """Analyse one girder bridge by nonlinear time history, as evidence for a study."""
    out = out or Path(f"{bridge.stem}-results")
    with console.progress() as progress:
        result = spanwise.analyse(
            bridge,
            out,
            prepare=prepare,
            processes=workers,
            scheduler=scheduler,
            cache=False if no_cache else cache or True,
            progress=progress,
        )
    console.say_findings(result.findings)
    if not prepare:
        counts = "{runs} runs: {done} finished, {collapsed} collapsed, {failed} failed to converge."
        print(counts.format(**result.summary))
        if len(states := result.tables["states"]):
            print(states.astype(object).fillna("-").to_string(index=False))
        print("For a study:\n[evidence]")
        for name in ("responses", "curves", "options"):
            if len(result.tables[name]):
                print(
                    f"{name} = {json.dumps((out / f'{name}.csv').as_posix(), ensure_ascii=False)}"
                )
    print(f"Results: {out}")
    if result.summary.get("failed"):
        raise typer.Exit(1)
