"""Quick questions about a run's network, which the worker keeps in memory between them."""

import tempfile
from functools import lru_cache
from pathlib import Path

import geopandas as gpd

from spanwise.baseline.build import Loaded, load
from spanwise.data.problems import Findings
from spanwise.outputs.sheet import render_sheet
from spanwise.outputs.sheet.explanation import explain_bridge
from spanwise.response import inspection
from spanwise.response.what_if import WhatIf
from spanwise.runtime.files import csv_text
from spanwise.service import plain
from spanwise.service.errors import Json, problems_json, with_messages
from spanwise.service.tasks.task import Task
from spanwise.service.view_writing import DETOUR_TOLERANCE_DEG

_STUDIES_HELD = 2
_MOST_ZONES = 500
_MOST_LINES = 400


@lru_cache(_STUDIES_HELD)
def loaded_study(study: Path, cache: Path) -> Loaded:
    return load(study, cache)


@lru_cache(_STUDIES_HELD)
def _what_if(study: Path, cache: Path) -> WhatIf:
    return WhatIf(loaded_study(study, cache))


def explain(task: Task, bridge: str) -> Json:
    loaded = loaded_study(task.study_file, task.cache)
    return with_messages({"text": explain_bridge(loaded.study, loaded, bridge)})


def sheet(task: Task, bridge: str, language: str) -> Json:
    loaded = loaded_study(task.study_file, task.cache)
    page = render_sheet(loaded.study, loaded, bridge, language)
    (task.output / "sheet.html").write_text(page, encoding="utf-8")
    return task.download("sheet.html")


def what_if(task: Task, closed: list[str], collapsed: list[str]) -> Json:
    answer = _what_if(task.study_file, task.cache).close(closed, collapsed)
    zones = plain.records(answer.zones[:_MOST_ZONES])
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
        return plain.features(lines, plain.records(layer[["id"]][:_MOST_LINES]))

    return {
        **plain.value(answer.totals),
        "bridges": plain.records(answer.bridges),
        "zones": zones,
        "zones_affected": len(answer.zones),
        "access": plain.records(answer.access),
        "detours": drawn(answer.detours),
        "closed_roads": drawn(answer.closed_roads),
    }


def inspection_order(task: Task, file: str, sha256: str) -> Json:
    loaded, findings = loaded_study(task.study_file, task.cache), Findings()
    with tempfile.TemporaryDirectory(dir=task.store.scratch) as scratch:
        task.lay_out({file: sha256}, Path(scratch))
        table = inspection.inspection_order(loaded, Path(scratch, file), findings=findings)
    name = "inspection-order.csv"
    (task.output / name).write_text(csv_text(table), encoding="utf-8-sig", newline="\n")
    return {
        "title": table.attrs["title"],
        "bridges": plain.columns(table, 4),
        "problems": problems_json(findings.problems, task.store.folder),
        **task.download(name),
    }
