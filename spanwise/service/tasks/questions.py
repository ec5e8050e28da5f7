"""Questions about a finished run, and the files that are made from it on request."""

import json
import re
import tempfile
from contextlib import suppress
from dataclasses import asdict
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

import spanwise
from spanwise import Findings, InputError, OpenStudy, Planner, Proposal, WhatIf
from spanwise.runtime.files import csv_text
from spanwise.service import queue
from spanwise.service.errors import Json, problems_json, with_messages
from spanwise.service.tasks.task import Task
from spanwise.service.views import DETOUR_TOLERANCE_DEG, columns, features, record, records

# Quick questions about a run's network, which the worker keeps in memory between them.

_STUDIES_HELD = 2
_MOST_ZONES = 500
_MOST_LINES = 400


@lru_cache(_STUDIES_HELD)
def loaded_study(study: Path, cache: Path) -> OpenStudy:
    return spanwise.open_study(study, cache)


@lru_cache(_STUDIES_HELD)
def _what_if(study: Path, cache: Path) -> WhatIf:
    return WhatIf(loaded_study(study, cache))


def explain(task: Task, bridge: str) -> Json:
    loaded = loaded_study(task.study_file, task.cache)
    return with_messages({"text": spanwise.explain(loaded, bridge)})


def sheet(task: Task, bridge: str, language: str) -> Json:
    loaded = loaded_study(task.study_file, task.cache)
    page = spanwise.calculation_sheet(loaded, bridge, language=language)
    (task.output / "sheet.html").write_text(page, encoding="utf-8")
    return task.download("sheet.html")


def what_if(task: Task, closed: list[str], collapsed: list[str]) -> Json:
    answer = _what_if(task.study_file, task.cache).close(closed, collapsed)
    zones = records(answer.zones[:_MOST_ZONES])
    for zone in zones:
        zone["access"] = {
            kind: {
                "before_min": zone.pop(f"minutes_to_{kind}_before"),
                "after_min": zone.pop(f"minutes_to_{kind}"),
            }
            for kind in answer.access["kind"]
        }

    def drawn(layer: gpd.GeoDataFrame) -> Json:
        lines = layer.geometry[:_MOST_LINES].simplify(DETOUR_TOLERANCE_DEG, preserve_topology=False)
        return features(lines, records(layer[["id"]][:_MOST_LINES]))

    return {
        **record(answer.totals),
        "bridges": records(answer.bridges),
        "zones": zones,
        "zones_affected": len(answer.zones),
        "access": records(answer.access),
        "detours": drawn(answer.detours),
        "closed_roads": drawn(answer.closed_roads),
    }


def inspection_order(task: Task, file: str, sha256: str, beside: Json | None = None) -> Json:
    loaded, findings = loaded_study(task.study_file, task.cache), Findings()
    with tempfile.TemporaryDirectory(dir=task.store.scratch) as scratch:
        task.lay_out({file: sha256, **(beside or {})}, Path(scratch))
        table = spanwise.inspection_order(loaded, Path(scratch, file), findings=findings)
    name = "inspection-order.csv"
    (task.output / name).write_text(csv_text(table), encoding="utf-8-sig", newline="\n")
    return {
        "title": table.attrs["title"],
        "bridges": columns(table, 4),
        "problems": problems_json(findings.problems, task.store.folder),
        **task.download(name),
    }


# Questions about plans. The worker keeps the last planner, whose model makes the next quick.

_GAIN = re.compile(r"(benefit|(delay_hours|access_hours|tail_loss)_avoided)(_low|_high)?")
_RETROFIT_COLUMNS = [
    "id",
    "name",
    "option",
    "cost",
    "year",
    "grade",
    "grade_after",
    "td_days",
    "td_days_after",
]


class _Held:
    """The planner that was last used. It reports its progress to whichever job has it now."""

    task: Task
    planner: Planner | None = None

    def for_task(self, task: Task) -> Planner:
        if self.planner is not None and self.task.study_file != task.study_file:
            self.planner.__exit__()
            self.planner = None
        self.task = task
        if self.planner is None:
            self.planner = Planner(
                task.study_file, cache=task.cache, progress=lambda *step: self.task.progress(*step)
            )
        return self.planner


_planner = _Held().for_task


def amount(budget: float | None) -> Decimal | None:
    return None if budget is None else Decimal(str(budget))


def _rules(task: Task) -> tuple[float, set[str], set[str]]:
    with task.store.reading() as db:
        run = queue.get(db, task.job["run"])
    forced = queue.forced(run)
    return json.loads(run["result"])["budget"], set(forced["in"]), set(forced["out"])


def _saved(task: Task) -> Proposal:
    return _planner(task).saved_plan(task.results())


def _saved_or_like_it(task: Task) -> Proposal:
    """This release may not offer an option that an earlier one chose."""
    try:
        return _saved(task)
    except InputError:
        budget, force_in, force_out = _rules(task)
        return _planner(task).plan(amount(budget), force_in, force_out)


class _Awaited(BaseException):
    """Not an ``Exception``, so that no calculation mistakes it for a fault to recover from."""


class _Yielding(Task):
    """A job that gives way to any question. What it has finished is kept."""

    def progress(self, step: str, done: int, total: int) -> None:
        super().progress(step, done, total)
        with self.store.reading() as db:
            if queue.is_awaited(db, "plans"):
                raise _Awaited


def warm_up(task: Task) -> Json:
    proposal = _saved_or_like_it(task)
    with suppress(_Awaited):
        _planner(_Yielding(task.store, task.job, task.max_upload_bytes)).warm_up(proposal)
    return {}


def plan(task: Task, budget: float, force_in: list[str], force_out: list[str]) -> Json:
    if (budget, set(force_in), set(force_out)) != _rules(task):
        proposal = _planner(task).plan(amount(budget), force_in, force_out)
        return _described(proposal.summary, proposal.plan)
    # A run's own plan is read from its files, as a later release might find another.
    saved = spanwise.read_results(task.results())
    summary = saved.summary
    if (force_in or force_out) and "forced_price" not in summary:
        with suppress(InputError):  # Then the plan is shown without its price.
            summary["forced_price"] = _saved(task).summary["forced_price"]
    return _described(summary, saved.table("plan"))


def _described(summary: Json, retrofits: pd.DataFrame) -> Json:
    gains = {key: summary[key] for key in summary if _GAIN.fullmatch(key)}
    sizes = {key: summary[key] for key in ("budget", "spent", "below_target_after")}
    proof = {key: summary["solver"].get(key) for key in ("status", "gap", "gap_95")}
    rest = {"retrofits": retrofits[_RETROFIT_COLUMNS], "price": summary.get("forced_price")}
    return record(gains | sizes | proof | rest)


def budget_curve(task: Task) -> Json:
    """A run that answered the board's questions has its curve already."""
    if not len(curve := spanwise.read_results(task.results()).table("budget_curve")):
        curve = _planner(task).budget_curve(proposal=_saved_or_like_it(task)).budget_curve
    return {"points": records(curve[curve["benefit"].notna()])}


def why(task: Task, bridge: str) -> Json:
    return record(asdict(_planner(task).why(bridge, _saved(task))))


def compare(task: Task, other: str) -> Json:
    return record(asdict(spanwise.compare(task.results(), task.results(other))))


def repair_order(task: Task, states: list[Json], crews: int) -> Json:
    inspected, name = pd.DataFrame(states, dtype=object), "repair-order.csv"
    loaded, findings = loaded_study(task.study_file, task.cache), Findings()
    found = spanwise.repair_order(loaded, inspected, crews, findings=findings)
    (task.output / name).write_text(csv_text(found.order), encoding="utf-8-sig", newline="\n")
    return {
        "repairs": records(found.order),
        "rivals": records(found.rivals),
        "summary": record(found.summary),
        "problems": problems_json(findings.problems, task.store.folder),
        **task.download(name),
    }


# Files that are made from a finished run's results when they are asked for.


def paper(task: Task, format: str, **look: Any) -> Json:
    file = f"paper.{format}"
    spanwise.write_paper(task.results(), task.output / file, **look)
    return task.download(file)


def workbook(task: Task, name: str | None = None) -> Json:
    spanwise.write_workbook(task.results(), task.output / "results.xlsx", name=name)
    return task.download("results.xlsx")


def print_map(task: Task, layer: str, format: str, **sheet: Any) -> Json:
    file = f"map-{layer}.{format}"
    spanwise.print_map(task.results(), task.output / file, layer=layer, **sheet)
    return task.download(file)
