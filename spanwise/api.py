"""The public functions. The command line is a thin layer over these."""

import json
import tempfile
from collections.abc import Collection
from pathlib import Path

import networkx as nx
import pandas as pd

from spanwise.analysis import empty_road_model, prepare
from spanwise.assessment.evidence import grade_states
from spanwise.assessment.standard import load_standard
from spanwise.board import TABLES as ANSWER_TABLES
from spanwise.choosing.plan_checks import check_plan
from spanwise.data.bridges import read_priced_options, read_states
from spanwise.data.example import write_example
from spanwise.data.problems import Findings
from spanwise.data.table.read import Source, TableLike
from spanwise.explanation import explain_bridge
from spanwise.files import check_results_folder, csv_text, files_to_edit, results_folder
from spanwise.layers import write_geopackage
from spanwise.network.detours import Engine, detour_table
from spanwise.optimization.independent import Money, Plan, choose_retrofits
from spanwise.planner import Planner, StudyLike, as_budget, as_study, study_budget
from spanwise.region import read_region
from spanwise.report import render_report
from spanwise.results import Results
from spanwise.tables import GRADE_COLUMNS
from spanwise.workers import Progress

_TABLES = ("bridges", "plan", "days", "districts", "exceedance", "critical_sets")
_RESULT_FILES = (
    *(f"{name}.csv" for name in (*_TABLES, *ANSWER_TABLES)),
    "summary.json",
    "results.gpkg",
    "report.html",
)


def run(
    study: StudyLike,
    out: Path | str | None = None,
    *,
    budget: Money | None = None,
    force_in: Collection[str] = (),
    force_out: Collection[str] = (),
    time_limit_s: float | None = None,
    questions: bool | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    cache: Path | str | bool = True,
    progress: Progress | None = None,
) -> Results:
    """Do the whole job: grades, detours, earthquakes, the plan and its results.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    out : path, optional
        A folder to write the results to.
    budget : Decimal, int or float, optional
        The most that may be spent, in the study's currency. By default, the study's.
    force_in : collection of str
        Ids of bridges that must be retrofitted.
    force_out : collection of str
        Ids of bridges that must not be.
    time_limit_s : float
        After this, the best that has been found is returned as "feasible".
    questions : bool, optional
        Whether to answer a board's questions. By default, as the study says.
    threads : int, optional
        How many local threads work. By default, one a core.
    scheduler : str, optional
        The address of a Dask cluster, to work there in place of this machine.
    cache : path or bool
        A folder for finished work, True for the user's cache folder, or False for none.
    progress : callable, optional
        Called with a step's name, the pieces of it that are done, and their total.

    Returns
    -------
    Results
        The summary, and the tables that ``docs/results.md`` describes.

    Raises
    ------
    InputError
        With every fault that was found in the inputs.
    NoPlanError
        If no plan keeps the rules.
    """
    findings = Findings()
    study = as_study(study, findings)
    study_budget(study, budget, findings)
    if out is not None:
        check_results_folder(Path(out), "run", _RESULT_FILES, study.input_files())
    with Planner(
        study,
        threads=threads,
        scheduler=scheduler,
        cache=cache,
        progress=progress,
        findings=findings,
    ) as planner:
        proposal = planner.plan(budget, force_in, force_out, time_limit_s)
        results = planner.results(proposal, questions)
    if out is not None:
        progress = progress or (lambda step, done, total: None)
        progress("Writing the results", 0, 1)
        write_results(results, out)
        progress("Writing the results", 1, 1)
    return results


def write_results(results: Results, out: Path | str) -> None:
    """Write every result file, or none. Only Spanwise's own earlier results are replaced.

    Parameters
    ----------
    results : Results
        What `run` returned.
    out : path
        The folder. Other files in it are left alone.
    """
    texts = {f"{name}.csv": csv_text(getattr(results, name)) for name in _TABLES}
    texts |= {f"{name}.csv": csv_text(getattr(results.answers, name)) for name in ANSWER_TABLES}
    texts["summary.json"] = (
        json.dumps(results.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    )
    texts["report.html"] = render_report(results)
    with results_folder(Path(out), "run", results.study.input_files()) as stage:
        for name, text in texts.items():
            (stage / name).write_text(text, encoding="utf-8", newline="\n")
        write_geopackage(results, stage / "results.gpkg")


def check(study: StudyLike) -> Findings:
    """Return every error, warning and assumption in a study's inputs, and raise nothing.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.

    Returns
    -------
    Findings
        Its ``errors`` stop a run, and its ``warnings`` do not.
    """
    findings = Findings()
    with findings.gathering():
        study = as_study(study, findings)
        prepared = prepare(study, findings)
        check_plan(study, prepared, findings)
        empty_road_model(study, prepared)
    return findings


def init(folder: Path | str) -> Path:
    """Write the made-up example study to edit, and return its file. Nothing is overwritten.

    Parameters
    ----------
    folder : path
        Where to write. It is made if it is missing.

    Returns
    -------
    Path
        The study file.
    """
    with files_to_edit(Path(folder)) as stage:
        write_example(stage)
    return Path(folder, "study.toml")


def demo(out: Path | str | None = None, *, progress: Progress | None = None) -> Results:
    """Do the whole job on the made-up example region.

    Parameters
    ----------
    out : path, optional
        A folder to write the results to.
    progress : callable, optional
        Called with a step's name, the pieces of it that are done, and their total.

    Returns
    -------
    Results
        As `run` gives them.
    """
    with tempfile.TemporaryDirectory() as folder:
        return run(init(folder), out, cache=False, progress=progress)


def grade(
    table: TableLike, *, study: StudyLike | None = None, findings: Findings | None = None
) -> pd.DataFrame:
    """Grade a table of given states, by the standard's tables or those that ``study`` overrides.

    Parameters
    ----------
    table : path or DataFrame
        A row per bridge: ``id``, and states from 1 to 5 such as ``pier_ds`` and ``bearing_ds``.
    study : Study or path, optional
        A study whose settings and overrides of the standard are used, but not its bridges.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        ``id``, ``q1``, ``td_days``, ``repair_cost_ratio``, the indices ``r_q``, ``r_t``, ``r_c``
        and ``r_w``, and ``grade``.
    """
    findings = Findings() if findings is None else findings
    settings = None if study is None else as_study(study, findings)
    standard = (
        load_standard() if settings is None else load_standard(settings.standard, settings.file)
    )
    states = read_states(Source.of(table), findings)
    findings.raise_errors()
    graded = grade_states(states, standard, findings)
    return pd.concat([states["id"], graded[GRADE_COLUMNS]], axis=1)


def detours(
    study: StudyLike, *, engine: Engine | None = None, findings: Findings | None = None
) -> pd.DataFrame:
    """Return each bridge's detour in its worse direction, and how it was matched to its road.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    engine : {"networkx", "compiled"}, optional
        What finds the routes. By default, networkx for the detours of a small network.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        A row per bridge: ``id``, ``status``, ``detour_min``, ``detour_km``, ``shortest_detour_km``,
        ``match``, ``match_confidence`` and ``matched_road``.
    """
    findings = Findings() if findings is None else findings
    region = read_region(as_study(study, findings), findings)
    table = detour_table(region.find_detours(engine), len(region.bridges))
    matches = region.matches.table[["match", "match_confidence", "matched_road"]]
    return pd.concat([region.bridges["id"], table, matches], axis=1)


def road_graph(study: StudyLike) -> nx.MultiDiGraph:
    """Return the roads as a networkx multigraph. Each edge's ``bridges`` lists the ids on it.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.

    Returns
    -------
    networkx.MultiDiGraph
        Nodes have ``x`` and ``y`` in degrees. Edges have ``length_m``, ``time_min``,
        ``capacity_vph``, ``geometry`` and ``bridges``.
    """
    findings = Findings()
    region = read_region(as_study(study, findings), findings)
    carried, graph = region.matches.carried, region.network.to_networkx()
    on_link = (
        region.bridges["id"].iloc[carried["bridge"]].groupby(carried["link"].to_numpy()).agg(list)
    )
    for _, _, edge in graph.edges(data=True):
        edge["bridges"] = list(on_link.get(edge["link"], []))
    return graph


def optimize(
    options: TableLike,
    budget: Money,
    *,
    time_limit_s: float = 60,
    findings: Findings | None = None,
) -> Plan:
    """Choose the retrofits with the greatest total benefit that fit a budget.

    Each bridge gets at most one option. Benefits add up; for their interaction, use `Planner`.

    Parameters
    ----------
    options : path or DataFrame
        A row per option: ``id`` (the bridge), ``option``, ``cost``, ``benefit`` and optionally
        ``compulsory``.
    budget : Decimal, int or float
        The most that may be spent, in the unit of ``cost``. It is checked exactly.
    time_limit_s : float
        After this, the best that has been found is returned as "feasible".
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    Plan
        Its ``chosen`` holds the selected rows.

    Raises
    ------
    NoPlanError
        If the compulsory bridges do not fit.
    """
    findings = Findings() if findings is None else findings
    table = read_priced_options(Source.of(options, "options"), findings)
    findings.raise_errors()
    compulsory = set(table["id"][table["compulsory"]])
    columns = table[["id", "option", "cost", "benefit"]]
    return choose_retrofits(
        columns, as_budget(budget), compulsory=compulsory, time_limit_s=time_limit_s
    )


def explain(study: StudyLike, bridge_id: str, *, findings: Findings | None = None) -> str:
    """Return one bridge's arithmetic, clause by clause.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    bridge_id : str
        An id from the register.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    str
        Plain text, to print.
    """
    findings = Findings() if findings is None else findings
    study = as_study(study, findings)
    return explain_bridge(study, prepare(study, findings), str(bridge_id))
