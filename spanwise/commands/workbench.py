"""The workbench's questions and exports, from the command line."""

from pathlib import Path
from typing import Annotated

import typer

from spanwise import console
from spanwise.aftermath.inspection import inspection_order as find_order
from spanwise.aftermath.what_if import WhatIf
from spanwise.commands import OutFile, StudyFile, app, emit, open_study
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.exports.print_maps import print_map as draw
from spanwise.exports.print_maps.themes import LAYERS
from spanwise.exports.saved import saved_warnings
from spanwise.exports.workbook import write_workbook

ResultsFolder = Annotated[Path, typer.Argument(metavar="RESULTS", help="A folder that run wrote.")]


@app.command()
def what_if(
    study: StudyFile,
    closed: Annotated[list[str], typer.Argument(metavar="ID...", help="The bridges to shut.")],
    collapsed: Annotated[bool, typer.Option(help="Block the roads beneath them too.")] = False,
    out: OutFile = None,
) -> None:
    """Shut bridges together, and list the zones that are worse off."""
    loaded = open_study(study, closed)
    answer = WhatIf(loaded).close(closed, closed if collapsed else ())
    emit(answer.zones, out, study, *loaded.study.input_files())
    for bridge in answer.bridges.itertuples():
        detour = f"a detour of {bridge.detour_min:.1f} min and {bridge.detour_km:.1f} km"
        said = {"detour": detour, "no_detour": "no detour", "unmatched": "on no mapped road"}
        console.say(f"{bridge.id}: {said[bridge.status]}.")
    console.say(
        "Each day: {delay_hours_per_day:,.0f} vehicle-hours of delay and {lost_trips_per_day:,.0f} "
        "lost trips. Zones cut off: {zones_cut_off:,.0f}.".format(**answer.totals)
    )


@app.command()
def inspection_order(
    study: StudyFile,
    shakemap: Annotated[Path, typer.Argument(metavar="SHAKEMAP", help="The event's grid.xml.")],
    out: OutFile = None,
) -> None:
    """After an earthquake, list the bridges in the order to inspect them."""
    loaded, findings = open_study(study), Findings()
    table = find_order(loaded, shakemap, findings=findings)
    emit(table, out, study, shakemap, *loaded.study.input_files())
    console.say_findings(findings)


@app.command()
def workbook(
    results: ResultsFolder, out: Annotated[Path, typer.Option(metavar="FILE", help="An .xlsx.")]
) -> None:
    """Write a run's results as an Excel workbook."""
    write_workbook(results, out)
    console.say_warnings(saved_warnings(results))


@app.command()
def print_map(
    results: ResultsFolder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .png or .pdf.")],
    layer: Annotated[str, typer.Option(help=", ".join(LAYERS))] = "grade",
    paper: Annotated[str, typer.Option(help="A4 or A3.")] = "A4",
    language: Annotated[str, typer.Option(help="en or zh.")] = "en",
    bounds: Annotated[str | None, typer.Option(metavar="W,S,E,N", help="In degrees.")] = None,
) -> None:
    """Draw a run's results as a map for print."""
    try:
        edges = None if bounds is None else [float(edge) for edge in bounds.split(",")]
    except ValueError as error:
        fix = "Write four numbers with commas between"
        raise InputError(Problem("--bounds", f"{bounds!r} is not a region", fix)) from error
    draw(results, out, layer=layer, paper=paper, language=language, bounds=edges)
    console.say_warnings(saved_warnings(results))
