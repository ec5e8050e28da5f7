"""Commands that turn results into other forms."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import spanwise
from spanwise.cli import console
from spanwise.cli.options import StudyFile, emit
from spanwise.data.problems import Findings, InputError, Problem

app = typer.Typer()


ResultsFolder = Annotated[Path, typer.Argument(metavar="RESULTS", help="A folder that run wrote.")]


Language = Annotated[str | None, typer.Option(help="en or zh. By default, the study's.")]


def _file(results: Path, out: Path | None, ending: str) -> Path:
    """Return the file that was asked for, or else one here that is named after the plan."""
    if out is None:
        print(out := Path(spanwise.read_results(results).file_name(ending)))
    return out


@app.command()
def paper(
    results: ResultsFolder,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A .pdf or .docx.")] = None,
    language: Language = None,
) -> None:
    """Write a run's results as a paper for a board."""
    spanwise.write_paper(results, _file(results, out, "paper.pdf"), language=language)
    console.say_warnings(spanwise.read_results(results).warnings)


@app.command()
def workbook(
    results: ResultsFolder,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="An .xlsx.")] = None,
) -> None:
    """Write a run's results as an Excel workbook."""
    spanwise.write_workbook(results, _file(results, out, "results.xlsx"))
    console.say_warnings(spanwise.read_results(results).warnings)


@app.command()
def print_map(
    results: ResultsFolder,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="A .png or .pdf.")] = None,
    layer: Annotated[
        str,
        typer.Option(
            help="grade, grade_after, td_days, detour, criticality, plan, corridors or cut_off."
        ),
    ] = "grade",
    paper: Annotated[str, typer.Option(help="A4 or A3.")] = "A4",
    language: Language = None,
    bounds: Annotated[str | None, typer.Option(metavar="W,S,E,N", help="In degrees.")] = None,
) -> None:
    """Draw a run's results as a map for print."""
    try:
        edges = None if bounds is None else [float(edge) for edge in bounds.split(",")]
    except ValueError as error:
        fix = "Write four numbers with commas between"
        raise InputError(Problem("--bounds", f"{bounds!r} is not a region", fix)) from error
    out = _file(results, out, f"map-{layer}.pdf")
    spanwise.print_map(results, out, layer=layer, paper=paper, language=language, bounds=edges)
    console.say_warnings(spanwise.read_results(results).warnings)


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
    console.say_warnings(
        [*spanwise.read_results(before).warnings, *spanwise.read_results(after).warnings]
    )


@app.command()
def sheet(
    study: StudyFile,
    bridges: Annotated[list[str], typer.Argument(metavar="ID...")],
    language: Annotated[str, typer.Option(metavar="en|zh", help="English or Chinese.")] = "en",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the page here, not to stdout.")
    ] = None,
) -> None:
    """Write each bridge's calculation as an HTML page to print."""
    settings = spanwise.load_study(study, findings := Findings())
    page = spanwise.calculation_sheet(settings, bridges, language, findings=findings)
    emit(page, out, settings.file, *settings.input_files())
    console.say_warnings(findings.warnings, bridges, alone=True)
