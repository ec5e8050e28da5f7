"""Commands for closures, and for the days after an earthquake."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import spanwise
from spanwise.cli import console
from spanwise.cli.options import OutFile, StudyFile, bounded, emit, opened
from spanwise.data.problems import Findings

app = typer.Typer()


@app.command()
def what_if(
    study: StudyFile,
    closed: Annotated[list[str], typer.Argument(metavar="ID...", help="The bridges to shut.")],
    collapsed: Annotated[bool, typer.Option(help="Block the roads beneath them too.")] = False,
    out: OutFile = None,
) -> None:
    """Shut bridges together, and list the zones that are worse off."""
    loaded = opened(study, closed)
    answer = spanwise.WhatIf(loaded).close(closed, closed if collapsed else ())
    emit(answer.zones, out, study, *loaded.study.input_files())
    for bridge in answer.bridges.itertuples():
        detour = f"a detour of {bridge.detour_min:.1f} min and {bridge.detour_km:.1f} km"
        said = {"detour": detour, "beyond_edge": f"{detour}, beyond the edge of the map"}
        said |= {"no_detour": "no detour", "unmatched": "on no mapped road"}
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
    loaded, findings = opened(study), Findings()
    table = spanwise.inspection_order(loaded, shakemap, findings=findings)
    emit(table, out, study, shakemap, *loaded.study.input_files())
    console.say_findings(findings)


@app.command()
def repair_order(
    study: StudyFile,
    states: Annotated[Path, typer.Argument(metavar="STATES", help="A table of inspected states.")],
    crews: Annotated[int, bounded("crews", metavar="N")],
    time_limit: Annotated[float, bounded("time_limit_s", metavar="SECONDS")] = 30,
    out: OutFile = None,
) -> None:
    """After an earthquake, find the order of repair that loses the least."""
    loaded, findings = opened(study), Findings()
    found = spanwise.repair_order(loaded, states, crews, time_limit_s=time_limit, findings=findings)
    emit(found.order, out, study, states, *loaded.study.input_files())
    console.say_findings(findings)
    console.say(
        f"Delay: {found.summary['delay_hours']:,.0f} vehicle-hours ({found.summary['status']})."
    )
    for name, hours, extra_hours in found.rivals[1:].to_numpy():
        console.say(f"{name.capitalize()}: {hours:,.0f} ({extra_hours:+,.0f}).")
