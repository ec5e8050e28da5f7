"""The ``spanwise`` command. It exits with 2 for bad input, and 3 when no plan meets the rules."""

import importlib
import io
import pkgutil
import sys
from pathlib import Path
from typing import Annotated

import typer

import spanwise
from spanwise import commands, console
from spanwise.commands import Budget, Folder, OutFile, StudyFile, app, bounded, emit, money
from spanwise.data.problems import Findings, InputError
from spanwise.forcing import forcing_in_words
from spanwise.intervals import percent_up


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
        f"{s['retrofits']:,} retrofits ({_proof(**s['solver'])})."
    )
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
        f"Delay at E2: {s['delay_hours_before']:,.0f} vehicle-hours before, "
        f"{s['delay_hours_after']:,.0f} after."
    )
    print(
        f"Benefit at E2, on fresh earthquakes: {s['benefit']:,.0f} {s['currency']} "
        f"({s['benefit_low']:,.0f} to {s['benefit_high']:,.0f})."
    )
    if s["congestion"] and not s["congestion"]["converged"]:
        console.say(
            f"warning: the congestion model stopped at a gap of {s['congestion']['gap']:.1e}."
        )
    print(f"Report: {out / 'report.html'}")


def _proof(status: str, gap: float, **_: object) -> str:
    return status if status == "optimal" else f"{status}, gap {percent_up(gap)}"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"spanwise {spanwise.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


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
        int | None, bounded("workers", "--threads", "--workers", help="Default: one a core.")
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
    amount = None
    if budget is not None:
        amount = money(budget, spanwise.load_study(study, Findings()).plan.currency)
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
    options: Path,
    budget: Annotated[str, typer.Option(metavar="N")],
    time_limit: Annotated[float, bounded("time_limit_s", metavar="SECONDS")] = 60,
    out: OutFile = None,
) -> None:
    """Choose from a table of id, option, cost and benefit: at most one option per id."""
    findings = Findings()
    plan = spanwise.optimize(options, money(budget), time_limit_s=time_limit, findings=findings)
    emit(plan.chosen, out, options)
    console.say_findings(findings)
    console.say(
        f"Spent {plan.spent:,f} for a benefit of {plan.benefit:,.10g} "
        f"({_proof(plan.status, plan.gap)})."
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


for _topic in pkgutil.iter_modules(commands.__path__):
    importlib.import_module(f"{commands.__name__}.{_topic.name}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        try:
            app(prog_name="spanwise")
        finally:
            sys.stdout.flush()
    except OSError as error:
        console.say_machine_fault(error)
        sys.exit(2)
    except MemoryError:
        console.say("error: memory ran out. Try fewer earthquakes or a smaller area.")
        sys.exit(2)
    except InputError as error:
        for problem in error.problems:
            console.say(f"error: {problem}")
        sys.exit(2)
    except spanwise.NoPlanError as error:
        console.say(f"No plan meets the rules. {error}")
        sys.exit(3)
