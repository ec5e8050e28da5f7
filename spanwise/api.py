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
    """Do the whole job, and write the results to ``out`` if it is given.

    ``budget``, ``time_limit_s`` and ``questions`` take the place of the study's.
    ``scheduler`` is a Dask address; without it, ``threads`` local threads run (by default one a
    core). ``cache`` is a folder, True for the user's cache folder, or False for none.
    Raises :class:`InputError` for bad input, and :class:`NoPlanError` if no plan meets the rules.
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
    """Write every result file, or none. Only Spanwise's own earlier results are replaced."""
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
    """Return every error, warning and assumption in a study's inputs, and raise nothing."""
    findings = Findings()
    with findings.gathering():
        study = as_study(study, findings)
        prepared = prepare(study, findings)
        check_plan(study, prepared, findings)
        empty_road_model(study, prepared)
    return findings


def init(folder: Path | str) -> Path:
    """Write the made-up example study to edit, and return its file. Nothing is overwritten."""
    with files_to_edit(Path(folder)) as stage:
        write_example(stage)
    return Path(folder, "study.toml")


def demo(out: Path | str | None = None, *, progress: Progress | None = None) -> Results:
    """Do the whole job on the made-up example region."""
    with tempfile.TemporaryDirectory() as folder:
        return run(init(folder), out, cache=False, progress=progress)


def grade(
    table: TableLike, *, study: StudyLike | None = None, findings: Findings | None = None
) -> pd.DataFrame:
    """Grade a table of given states, by the standard's tables or those that ``study`` overrides."""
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
    """Return each bridge's detour in its worse direction, and how it was matched to its road."""
    findings = Findings() if findings is None else findings
    region = read_region(as_study(study, findings), findings)
    table = detour_table(region.find_detours(engine), len(region.bridges))
    matches = region.matches.table[["match", "match_confidence", "matched_road"]]
    return pd.concat([region.bridges["id"], table, matches], axis=1)


def road_graph(study: StudyLike) -> nx.MultiDiGraph:
    """Return the roads as a networkx multigraph. Each edge's ``bridges`` lists the ids on it."""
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
    """Choose from a table of ``id, option, cost, benefit``, and optionally ``compulsory``."""
    findings = Findings() if findings is None else findings
    table = read_priced_options(Source.of(options, "options"), findings)
    findings.raise_errors()
    compulsory = set(table["id"][table["compulsory"]])
    columns = table[["id", "option", "cost", "benefit"]]
    return choose_retrofits(
        columns, as_budget(budget), compulsory=compulsory, time_limit_s=time_limit_s
    )


def explain(study: StudyLike, bridge_id: str, *, findings: Findings | None = None) -> str:
    """Return one bridge's arithmetic, clause by clause."""
    findings = Findings() if findings is None else findings
    study = as_study(study, findings)
    return explain_bridge(study, prepare(study, findings), str(bridge_id))
