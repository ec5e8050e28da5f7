"""Checking and running a study, from inputs that are frozen in a folder of their own."""

import json
import tempfile
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import tomli_w

import spanwise
from spanwise.api import Planner, study_budget
from spanwise.baseline.build import Loaded, empty_road_model, prepare
from spanwise.baseline.plan_checks import check_plan
from spanwise.data.messages import Message, as_json, from_json
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.network.roads import RoadNetwork
from spanwise.service import fixes, settings
from spanwise.service.errors import Json, problems_json, with_messages
from spanwise.service.store import dumps, flush
from spanwise.service.tasks import plans
from spanwise.service.tasks.task import Task
from spanwise.service.view_writing import write_map, write_run
from spanwise.study.region import Region, join_map, read_map
from spanwise.study.schema import load_study

_LAPSED = ".lapsed.json"
_HEADLINE = (
    *("currency", "budget", "spent", "retrofits", "benefit"),
    *("below_target_before", "below_target_after", "delay_hours_before", "delay_hours_after"),
)


def freeze(task: Task, recipe: Json) -> list[Problem]:
    """Write the recipe as a study's folder, unless that was done. Return the fixes that lapsed."""
    target = task.study_file.parent
    if not target.exists():
        with tempfile.TemporaryDirectory(dir=task.store.scratch) as scratch:
            (folder := Path(scratch, "inputs")).mkdir()
            task.lay_out(recipe["files"], folder)
            content, lapsed = settings.checked(recipe["settings"]), Findings()
            file = folder / settings.STUDY_FILE
            file.write_text(tomli_w.dumps(content), encoding="utf-8")
            if recipe["fixes"] and (road_ids := _fixed_roads(file, recipe["fixes"], lapsed)):
                own = content["bridges"]
                own = {"file": own} if isinstance(own, str) else own
                content["bridges"] = own | {"road_ids": own.get("road_ids", {}) | road_ids}
                file.write_text(tomli_w.dumps(content), encoding="utf-8")
            notes = dumps(
                [
                    asdict(p) | {"fault": as_json(p.fault), "fix": as_json(p.fix)}
                    for p in lapsed.problems
                ]
            )
            (folder / _LAPSED).write_text(notes, encoding="utf-8")
            flush(*folder.iterdir(), folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                folder.rename(target)
            except OSError:
                if not target.exists():  # If it does, another lane has just written the same.
                    raise
            flush(target.parent)
    return [
        Problem(**note | {"fault": from_json(note["fault"]), "fix": from_json(note["fix"])})
        for note in json.loads((target / _LAPSED).read_bytes())
    ]


def bridges_and_roads(file: Path) -> tuple[pd.DataFrame, RoadNetwork] | None:
    """Return None if either cannot be read. A check or a run then says what is wrong."""
    with suppress(InputError):
        bridges, network = read_map(load_study(file, Findings()), Findings())
        if bridges is not None and network is not None:
            return bridges, network
    return None


def _fixed_roads(file: Path, chosen: dict[str, list[Json]], lapsed: Findings) -> dict[str, str]:
    on_map = bridges_and_roads(file)
    return fixes.resolve(chosen, *on_map, lapsed) if on_map else {}


def check(task: Task, recipe: Json) -> Json:
    step = Message("Reading, matching and grading")
    task.progress(step, 0, 2)
    findings, bounds, doubtful = Findings(freeze(task, recipe)), None, 0
    with findings.gathering():
        study = load_study(task.study_file, findings)
        prepared = None
        with findings.gathering():
            prepared = prepare(study, findings)
            task.progress(step, 1, 2)
            check_plan(study, prepared, findings)
            empty_road_model(study, prepared)
        region: Region | None = None
        if prepared is not None:
            region, traffic = prepared, prepared.traffic
            places = traffic.zones, traffic.facilities, prepared.water
            bounds = write_map(task.output, region.bridges, region.network, region, *places)
        else:  # Show what can be read, as the map is where a problem is best understood.
            bridges, network = read_map(study, own := Findings())
            with suppress(InputError):
                region = join_map(study, bridges, network, own)
            bounds = write_map(task.output, bridges, network, region)
        if region is not None:
            unsure = region.matches.table["match"].isin(["ambiguous", "unmatched"])
            doubtful = int((unsure & (region.bridges["left_out"] == "")).sum())
    return {
        "ok": not findings.errors,
        "errors": len(findings.errors),
        "warnings": len(findings.warnings),
        "problems": problems_json(findings.problems, task.store.folder),
        "assumptions": [
            with_messages({"what": what, "count": n}) for what, n in findings.assumptions.items()
        ],
        "map": bounds and {"id": task.job["id"], "bounds": bounds},
        "doubtful": doubtful,
    }


def run(
    task: Task,
    recipe: Json,
    budget: float | None,
    force_in: list[str],
    force_out: list[str],
    questions: bool | None,
) -> Json:
    task.progress(Message("Reading, matching and grading"), 0, 2)
    lapsed, findings = freeze(task, recipe), Findings()
    study = load_study(task.study_file, findings)
    study_budget(study, plans.amount(budget), findings)
    with Planner(study, cache=task.cache, progress=task.progress, findings=findings) as planner:
        proposal = planner.plan(plans.amount(budget), force_in, force_out)
        results = planner.results(proposal, questions)
    task.progress(Message("Writing the results"), 0, 1)
    spanwise.write_results(results, task.output)
    task.progress(Message("Preparing the maps"), 0, 1)
    problems = problems_json([*lapsed, *results.findings.problems], task.store.folder)
    write_run(task.output, task.job["id"], results, problems)
    Loaded.of(study, results.baseline, results.baseline.model).remember(task.cache)
    return {name: results.summary[name] for name in _HEADLINE}
