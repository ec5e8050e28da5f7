"""Work on a study's inputs: uploading, previewing, checking and running them."""

import json
import posixpath
import tempfile
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd
import pyogrio
import tomli_w

import spanwise
from spanwise import Findings, InputError, Problem, draft_register, load_study
from spanwise.baseline.build import empty_road_model, prepare
from spanwise.baseline.plan_checks import check_plan
from spanwise.data import bridges, demand, nbi, roads
from spanwise.data.demand import read_trip_matrix
from spanwise.data.files.opening import archive_member, format_suffix
from spanwise.data.files.osm import OSM_SUFFIXES
from spanwise.data.messages import Message, as_json, from_json
from spanwise.data.table.read import Aliases, Source, read_table
from spanwise.network.roads import RoadNetwork
from spanwise.service import studies, uploads
from spanwise.service.errors import Json, Refusal, disk_full_json, problems_json, with_messages
from spanwise.service.store import LIMITS, Db, dumps, flush
from spanwise.service.tasks.questions import amount
from spanwise.service.tasks.task import Outcome, Task
from spanwise.service.uploads import ARCHIVES, STUDY, is_plain_encoding, vet
from spanwise.service.views import write_map, write_run
from spanwise.study.region import Region, join_map, read_map
from spanwise.study.text import read_toml

# Checking and running a study, from inputs that are frozen in a folder of their own.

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
            content, lapsed = studies.checked_settings(recipe["settings"]), Findings()
            file = folder / studies.STUDY_FILE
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
    return studies.resolve_fixes(chosen, *on_map, lapsed) if on_map else {}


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
    lapsed = freeze(task, recipe)
    results = spanwise.run(
        task.study_file,
        budget=amount(budget),
        force_in=force_in,
        force_out=force_out,
        questions=questions,
        cache=task.cache,
        progress=task.progress,
    )
    task.progress(Message("Writing the results"), 0, 1)
    spanwise.write_results(results, task.output)
    task.progress(Message("Preparing the maps"), 0, 1)
    problems = problems_json([*lapsed, *results.findings.problems], task.store.folder)
    write_run(task.output, task.job["id"], results, problems)
    return {name: results.summary[name] for name in _HEADLINE}


# Taking in an upload.


def upload(task: Task, name: str, version: int, pending_in: str | None = None) -> Outcome:
    """Add a file, or all of an archive, to the study; or, if any part is refused, nothing.

    With ``pending_in`` the files join that upload, and the study stays as it is.
    """
    room = task.max_upload_bytes * LIMITS["unpacked_per_upload"]
    with tempfile.TemporaryDirectory(dir=task.store.scratch) as scratch:
        folder, findings = Path(scratch), Findings()
        if name.lower().endswith(ARCHIVES):
            archive = task.store.file(task.study, task.job["id"])
            names, skipped = uploads.unpack(archive, name, folder, room)
        else:
            task.lay_out({name: task.job["id"]}, folder)
            names, skipped = {name: name}, []
        content = _settings_among(names, folder, name)
        if pending_in and content is not None:
            fix = Message("Import it on the Studies screen, where it becomes a new study")
            raise InputError(Problem(name, Message("holds a whole study"), fix))
        paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() != STUDY]
        used = None if content is None else studies.texts_in(content)
        for path in list(paths):
            try:
                vet(path, room)
            except InputError as error:
                if disk_full_json(error):
                    raise
                if used is None or path.name in used or not _is_stray(path):
                    findings.problems.extend(error.problems)
                paths.remove(path)
                skipped.append(path.name)
        findings.raise_errors()
        kept = {path.name: task.store.keep(task.study, path) for path in paths}
    fixed = {} if content is None else _take_fixes(task, content, kept)

    def commit(db: Db) -> Json:
        added = list(kept)
        if pending_in:
            added = studies.put_pending(db, task.study, pending_in, kept)
        else:
            studies.change(db, task.study, version, content)
            studies.put_files(db, task.study, kept)
            for bridge, anchors in fixed.items():
                studies.put_fix(db, task.study, bridge, anchors)
        return {"study": studies.describe(db, task.study), "added": added, "skipped": skipped}

    return commit


def _take_fixes(
    task: Task, content: Json, kept: dict[str, tuple[str, int]]
) -> dict[str, list[Json]]:
    """Take ``bridges.road_ids`` out of the settings as fixes, which will follow their roads."""
    own = content.get("bridges")
    if not isinstance(own, dict) or not own.get("road_ids"):
        return {}
    with task.store.reading() as db:
        files = studies.files_named(db, task.study, studies.texts_in(content))
    with tempfile.TemporaryDirectory(dir=task.store.scratch) as scratch:
        task.lay_out(files | {name: sha256 for name, (sha256, _) in kept.items()}, Path(scratch))
        file = Path(scratch, studies.STUDY_FILE)
        file.write_text(tomli_w.dumps(content), encoding="utf-8")
        on_map = bridges_and_roads(file)
    fixed = studies.anchored(own["road_ids"], *on_map) if on_map else {}
    if rest := {bridge: ids for bridge, ids in own.pop("road_ids").items() if bridge not in fixed}:
        own["road_ids"] = rest
    return fixed


def _is_stray(path: Path) -> bool:
    """A study's folder may hold results or notes, which need not stop its upload."""
    return path.suffix.lower() in (".json", ".xml", ".txt")


def _settings_among(names: dict[str, str], folder: Path, upload: str) -> Json | None:
    found = [path for path in names if path.lower().endswith(STUDY)]
    if len(found) > 1:
        fault = Message("holds several study files: {files}", files=", ".join(found))
        raise InputError(Problem(upload, fault, Message("Leave one in it")))
    if not found:
        return None
    content = read_toml(folder / names[found[0]], Findings())
    return studies.checked_settings(studies.flattened(content, posixpath.dirname(found[0]), names))


# A table's first rows, and which of its columns are taken for which of ours.

_PREVIEW_ROWS = 20
_LONGEST_CELL = 200
_LAYERED = (".gpkg", ".gdb.zip")
_ROLES: dict[str, tuple[Aliases, tuple[str, ...]]] = {
    "bridges": (bridges.REGISTER_COLUMNS, ("id", "lon", "lat")),
    "roads": (roads.ROAD_COLUMNS, ("wkt",)),
    "zones": (demand.ZONE_COLUMNS, ("id", "lon", "lat")),
    "trips": (demand.TRIP_COLUMNS, ("origin", "destination")),
    "facilities": (demand.FACILITY_COLUMNS, ("lon", "lat")),
    "options": (bridges.OPTION_COLUMNS, ("id", "option", "cost")),
    "own_list": ({"id": ("bridge_id",), "option": ()}, ("id",)),
}


def preview(
    task: Task,
    role: str,
    file: str,
    files: dict[str, str],
    columns: dict[str, str],
    layer: str | None,
    encoding: str | None,
) -> Json:
    aliases, required = _ROLES[role]
    findings, table, is_matrix = Findings(), None, False
    if encoding is not None and not is_plain_encoding(encoding):
        message = Message("The encoding {encoding} is not accepted.", encoding=repr(encoding))
        raise Refusal("invalid", message)
    with tempfile.TemporaryDirectory(dir=task.store.scratch) as scratch:
        task.lay_out(files, Path(scratch))
        layers = _layers(Path(scratch, file))
        if layer is None and file.lower().endswith(_LAYERED):
            layer = next(iter(layers), None)
        for mapping in (columns, {}):  # With a stale mapping, the columns are still worth seeing.
            with findings.gathering():
                source = Source(Path(scratch, file), mapping, layer=layer, encoding=encoding)
                if role == "bridges" and format_suffix(source.file) in OSM_SUFFIXES:
                    source = replace(source, inside=draft_register(source.file))
                table = read_table(source, aliases, findings)
                if role == "trips" and not table.theirs.keys() >= set(required):
                    is_matrix = read_trip_matrix(source, Findings(), ()) is not None
                break
    shown: Json = {"columns": [], "rows": [], "row_count": 0, "has_geometry": False, "crs": None}
    theirs: dict[str, str] = {}
    if table is not None:
        theirs, crs = table.theirs, None if table.geometry is None else table.geometry.crs
        if is_matrix or (role == "bridges" and nbi.is_nbi(table)):
            required = ()
        elif table.geometry is not None:
            required = tuple(name for name in required if name not in ("lon", "lat", "wkt"))
        top = table.cells.head(_PREVIEW_ROWS).to_numpy()
        shown = {
            "columns": list(table.cells.columns),
            "rows": [[cell[:_LONGEST_CELL] for cell in row] for row in top],
            "row_count": len(table),
            "has_geometry": table.geometry is not None,
            "crs": None if crs is None else crs.name,
        }
    fields = [
        {"name": name, "required": name in required, "column": theirs.get(name)}
        for name in sorted(aliases, key=lambda name: name not in required)
        if name != "nbi"
    ]
    problems = problems_json(findings.problems, task.store.folder)
    return shown | {"layers": layers, "layer": layer, "fields": fields, "problems": problems}


def _layers(path: Path) -> list[str]:
    """Return the layers or sheets to choose among. A file's reader says why if there are none."""
    import openpyxl

    try:
        if path.name.lower().endswith(_LAYERED):
            with archive_member(path, None) as (inside, _):
                layers = pyogrio.list_layers(inside)
            return [str(name) for name, kind in sorted(layers, key=lambda row: row[1] is None)]
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            with path.open("rb") as stream:
                return list(openpyxl.load_workbook(stream, read_only=True).sheetnames)
    except Exception:  # A damaged file fails in too many ways to list.
        pass
    return []
