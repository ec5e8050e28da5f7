"""Commands that make a study and run it."""

from __future__ import annotations

import os
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

import spanwise
from spanwise import configs
from spanwise.cli import console
from spanwise.cli.options import Budget, Folder, OutFile, StudyFile, bounded, emit, money
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.outputs.wording import forcing_in_words, nearness, per

app = typer.Typer()


def _in_its_currency(budget: str | None, study: Path) -> Decimal | None:
    if budget is None:
        return None
    return money(budget, spanwise.load_study(study, Findings()).plan.currency)


def _headline(results: spanwise.Results, out: Path) -> None:
    console.say_findings(results.findings, brief=True)
    s = results.summary
    print(f"{s['name']}: {s['assessed']:,} of {s['bridges']:,} structures assessed.")
    if s["screened"]:
        print(
            f"{s['screened']:,} are screened from the register, "
            "which is not the analysis of clause 4.2."
        )
    print(
        f"Spent {s['spent']:,.0f} of {s['budget']:,.0f} {s['currency']} on "
        f"{s['retrofits']:,} retrofits."
    )
    print(nearness(s["solver"]))
    if forcing := forcing_in_words(s):
        print(forcing)
    print(f"Below target: {s['below_target_before']:,} before, {s['below_target_after']:,} after.")
    print(
        f"At risk of complete damage: {s['at_risk_before']:,} before, {s['at_risk_after']:,} after."
    )
    print(
        "Expected at E2 today: {damaged:,.1f} damaged, {shut:,.1f} shut, "
        "{collapsed:,.1f} collapsed.".format(**s["damage"])
    )
    print(
        f"Delay {per(s)}: {s['delay_hours_before']:,.0f} vehicle-hours before, "
        f"{s['delay_hours_after']:,.0f} after."
    )
    print(
        f"Benefit {per(s)}, on fresh earthquakes: {s['benefit']:,.0f} {s['currency']} "
        f"({s['benefit_low']:,.0f} to {s['benefit_high']:,.0f})."
    )
    lives = s["lives"]["e2" if s["over"] == "e2" else "annual"]
    print(
        f"Expected deaths {per(s)}, at assumed rates: {lives['deaths_before']:.3g} before, "
        f"{lives['deaths_after']:.3g} after."
    )
    if (paid := s["payback"]) and paid["benefit_cost_ratio"] is not None:
        print(
            "Benefit-cost ratio: {benefit_cost_ratio:.2f} "
            "({benefit_cost_ratio_low:.2f} to {benefit_cost_ratio_high:.2f}).".format(**paid)
        )
    if s["congestion"] and not s["congestion"]["converged"]:
        console.say(
            f"warning: the congestion model stopped at a gap of {s['congestion']['gap']:.1e}."
        )
    print(f"Report: {out / 'report.html'}")


@app.command()
def demo(out: Folder = Path("demo")) -> None:
    """Do the whole job on the bundled example region, which is made up."""
    with console.progress() as progress:
        results = spanwise.demo(out, progress=progress)
    _headline(results, out)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write the made-up example study and its files, to edit."""
    print(f"Wrote {spanwise.init(folder)} and its files. All of the data is made up.")


@app.command()
def draft(
    roads: Path,
    layer: Annotated[str | None, typer.Option(help="Where the file has several.")] = None,
    crs: Annotated[str | None, typer.Option(help="Where the file names none.")] = None,
    out: OutFile = None,
) -> None:
    """Draft a bridge register from the bridge tags of OpenStreetMap or another road layer."""
    from spanwise.runtime.files import csv_text, files_to_edit

    findings = Findings()
    register = spanwise.draft_register(roads, layer=layer, crs=crs, findings=findings)
    if out is None:
        emit(register, None)
    else:
        with files_to_edit(out.parent) as stage:  # Excel needs the mark to show names in UTF-8.
            (stage / out.name).write_text(csv_text(register), encoding="utf-8-sig", newline="\n")
    console.say_findings(findings)


@app.command()
def check(study: StudyFile) -> None:
    """List every problem in the inputs at once."""
    findings = spanwise.check(study)
    console.say_findings(findings)
    findings.raise_errors()
    print(
        f"No errors. Warnings: {len(findings.warnings):,}. Kinds of assumption: "
        f"{len(findings.assumptions)}."
    )


@app.command()
def run(
    study: StudyFile,
    out: Folder,
    budget: Budget = None,
    threads: Annotated[
        int | None, bounded("workers", "--threads", help="Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run earthquakes on this Dask cluster.")
    ] = None,
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where finished work is kept.")
    ] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Keep and reuse nothing.")] = False,
    force_in: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Retrofit this bridge; repeat it.")
    ] = None,
    force_out: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Leave this one out; repeat it.")
    ] = None,
    time_limit: Annotated[
        float | None, bounded("time_limit_s", metavar="SECONDS", help="For the search.")
    ] = None,
    no_questions: Annotated[
        bool, typer.Option("--no-questions", help="Skip the board's questions.")
    ] = False,
) -> None:
    """Do the whole job: grades, detours, earthquakes, the plan and the report."""
    amount = _in_its_currency(budget, study)
    with console.progress() as progress:
        results = spanwise.run(
            study,
            out,
            budget=amount,
            force_in=force_in or (),
            force_out=force_out or (),
            time_limit_s=time_limit,
            questions=False if no_questions else None,
            threads=threads,
            scheduler=scheduler,
            cache=False if no_cache else cache or True,
            progress=progress,
        )
    _headline(results, out)


@app.command()
def roll_forward(
    results: Annotated[Path, typer.Argument(help="The folder of last year's results.")],
    study: StudyFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, RESULTS with -next added.")
    ] = None,
    budget: Budget = None,
    margin: Annotated[
        float | None, typer.Option(min=0, max=1, help="What a change must gain. Default: 0.1.")
    ] = None,
    no_questions: Annotated[
        bool, typer.Option("--no-questions", help="Skip the board's questions.")
    ] = False,
) -> None:
    """Carry last year's programme on to this year's files, and say what changes and why."""
    amount, out = _in_its_currency(budget, study), out or Path(f"{results.resolve()}-next")
    with console.progress() as progress:
        rolled = spanwise.roll_forward(
            results,
            study,
            out,
            budget=amount,
            margin=margin,
            questions=False if no_questions else None,
            progress=progress,
        )
    since = rolled.summary["roll_forward"]
    print(
        f"Of the earlier works, {len(since['done']):,} are done and {since['kept']:,} stay as they "
        f"were, at a margin of {since['margin']:.0%}."
    )
    print(f"Changed since then: {', '.join(since['changed']) or 'nothing'}.")
    for row in rolled.changes.itertuples():
        works = (row.option_before, row.year_before), (row.option, row.year)
        step = " -> ".join(f"{option} in {year}" for option, year in works if option)
        print(f"  {row.id} {row.change} ({step}). {row.why}")
    _headline(rolled, out)


def _tokens(role: str) -> tuple[str, ...]:
    """From the environment, because any user of the machine can read a command line."""
    return tuple(os.environ.get(f"SPANWISE_{role}_TOKEN", "").replace(",", " ").split())


@app.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, the user's data folder.")
    ] = None,
    host: Annotated[str, typer.Option(help="Any but loopback needs tokens.")] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name that users reach it by.")
    ] = None,
    max_upload_mb: Annotated[float, typer.Option(min=0.001, max=1e6)] = configs.load("service")[
        "max_upload_mb"
    ],
    example: Annotated[bool, typer.Option(help="Put the example in a new data folder.")] = True,
    certificate: Annotated[Path | None, typer.Option(metavar="FILE", help="For HTTPS.")] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
) -> None:
    """Start the workbench and its API.

    SPANWISE_EDITOR_TOKEN and SPANWISE_VIEWER_TOKEN each hold a token, or several with commas.
    Without them it makes a token, and prints a link that signs you in.
    """
    import platformdirs

    try:
        from spanwise.service import app as service
        from spanwise.service.guard import Access
    except ModuleNotFoundError as error:
        fix = 'Install the extra from the project\'s folder: pip install ".[service]"'
        raise InputError(Problem("serve", f"{error.name} is not installed", fix)) from error
    if key is not None and certificate is None:
        raise InputError(Problem("--key", "has no certificate", "Give --certificate too"))
    tokens = _tokens("EDITOR"), _tokens("VIEWER")
    access = Access(host, tuple(allow_host or ()), *tokens, round(max_upload_mb * 1e6))
    folder = data or Path(platformdirs.user_data_dir("spanwise"), "service")
    service.serve(folder, port, access, example=example, certificate=certificate, key=key)
