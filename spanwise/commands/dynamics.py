"""Commands for ground-motion records and time-history analysis."""

import json
from pathlib import Path
from typing import Annotated

import typer

from spanwise import console
from spanwise.commands import OutFile, app, bounded, emit
from spanwise.data.problems import Findings, InputError, Problem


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
    from spanwise.time_history.spectrum import spectrum as compute

    try:
        periods_s = None if periods is None else [float(word) for word in periods.split(",")]
    except ValueError as error:
        fix = "Write seconds with commas between them, such as 0.2,1.0"
        raise InputError(Problem("--periods", f"cannot be {periods!r}", fix)) from error
    findings = Findings()
    table = compute(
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
    from spanwise.time_history.job import analyse as do

    out = out or Path(f"{bridge.stem}-results")
    with console.progress() as progress:
        result = do(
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
