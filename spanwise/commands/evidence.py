"""``spanwise responses``, ``spanwise curves`` and ``spanwise sheet``."""

from pathlib import Path
from typing import Annotated

import typer

from spanwise import console
from spanwise.commands import StudyFile, app, bounded, emit
from spanwise.data.problems import Findings
from spanwise.engineering.one_table import california_curves, grade_curves, judge_responses
from spanwise.methods import options as opt
from spanwise.sheet import calculation_sheet
from spanwise.study import load_study

_Study = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Take [standard] and [evidence] settings from this study."),
]


@app.command()
def responses(
    table: opt.Table,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="deterministic or probabilistic. Default: by the number of records.",
        ),
    ] = None,
    study: _Study = None,
    out: opt.Out = None,
    units: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each unit's demands and states.")
    ] = None,
    joint_states: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the joint states' probabilities.")
    ] = None,
    plot: opt.Plot = None,
) -> None:
    """Grade a table of time-history responses by the standard's Table 4.3.1."""
    from spanwise.engineering.evidence_plots import plot_responses

    findings = Findings()
    judged = judge_responses(table, method=method, study=study, findings=findings)
    tables = [(units, judged.units), (joint_states, judged.joint_states)]
    opt.deliver(
        judged.grades, out, findings, [table, study], plot, lambda _: plot_responses(judged), tables
    )


@app.command()
def curves(
    table: opt.Table,
    sa1: Annotated[str, typer.Option(metavar="X,Y", help="Values of Sa(1.0 s), in g.")],
    study: _Study = None,
    sa1_per_pga: Annotated[
        float | None, bounded("sa1_per_pga", metavar="R", help="For curves in PGA.")
    ] = None,
    out: opt.Out = None,
    plot: opt.Plot = None,
) -> None:
    """Grade a table of component fragility curves at given shaking."""
    from spanwise.engineering.evidence_plots import plot_curves

    findings, levels_g = Findings(), opt.numbers(sa1, "--sa1")
    graded = grade_curves(table, levels_g, study=study, sa1_per_pga=sa1_per_pga, findings=findings)
    opt.deliver(graded.grades, out, findings, [table, study], plot, lambda _: plot_curves(graded))


@app.command()
def california(
    library: Annotated[Path, typer.Argument(metavar="LIBRARY", help="Its component curves.")],
    names: Annotated[list[str], typer.Argument(metavar="SET...", help="Such as E2.S2.C1.S.Circ.")],
    out: opt.Out = None,
) -> None:
    """Move sets of the library "California RC Bridges" onto the standard's states."""
    findings = Findings()
    opt.deliver(california_curves(library, names, findings=findings), out, findings, [library])


@app.command()
def sheet(
    study: StudyFile,
    bridges: Annotated[list[str], typer.Argument(metavar="ID...")],
    lang: Annotated[str, typer.Option(metavar="en|zh", help="English or Chinese.")] = "en",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the page here, not to stdout.")
    ] = None,
) -> None:
    """Write each bridge's calculation as an HTML page to print."""
    settings = load_study(study, findings := Findings())
    page = calculation_sheet(settings, bridges, lang, findings=findings)
    emit(page, out, settings.file, *settings.input_files())
    console.say_warnings(findings.warnings, bridges, alone=True)
