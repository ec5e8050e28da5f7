"""The ``draft`` command."""

from pathlib import Path
from typing import Annotated

import typer

from spanwise import console
from spanwise.commands import OutFile, app, emit
from spanwise.data.problems import Findings
from spanwise.drafting import draft_register
from spanwise.files import csv_text, files_to_edit


@app.command()
def draft(
    roads: Path,
    layer: Annotated[str | None, typer.Option(help="Where the file has several.")] = None,
    crs: Annotated[str | None, typer.Option(help="Where the file names none.")] = None,
    out: OutFile = None,
) -> None:
    """Draft a bridge register from the bridge tags of OpenStreetMap or another road layer."""
    findings = Findings()
    register = draft_register(roads, layer=layer, crs=crs, findings=findings)
    if out is None:
        emit(register, None)
    else:
        with files_to_edit(out.parent) as stage:  # Excel needs the mark to show names in UTF-8.
            (stage / out.name).write_text(csv_text(register), encoding="utf-8-sig", newline="\n")
    console.say_findings(findings)
