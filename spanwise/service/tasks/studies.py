"""Work on a study's inputs: uploading, previewing, checking and running them."""

import json
import posixpath
import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

import spanwise
from spanwise import Findings, InputError, Problem
from spanwise.data.messages import Message, as_json, from_json
from spanwise.service import studies, uploads
from spanwise.service.errors import Json, Refusal, disk_full_json, problems_json, with_messages
from spanwise.service.remedies import retold
from spanwise.service.store import LIMITS, Db, dumps, flush
from spanwise.service.tasks.questions import amount
from spanwise.service.tasks.task import Outcome, Task
from spanwise.service.uploads import ARCHIVES, STUDY, is_plain_encoding, vet
from spanwise.service.views import doubtful, records, write_map, write_run
from spanwise.study.text import read_toml

# Checking and running a study, from inputs that are frozen in a folder of their own.

_LAPSED = ".lapsed.json"
_HEADLINE = (
    *("currency", "budget", "spent", "retrofits", "benefit", "over", "forced"),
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
            fixes = recipe["fixes"]
            if fixes and (road_ids := spanwise.follow_anchors(file, fixes, lapsed)):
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
    return [_from_note(**note) for note in json.loads((target / _LAPSED).read_bytes())]


def _from_note(fault: Json, fix: Json, lonlat: list[float] | None, **rest: Any) -> Problem:
    place = None if lonlat is None else (lonlat[0], lonlat[1])
    return Problem(fault=from_json(fault), fix=from_json(fix), lonlat=place, **rest)


def check(task: Task, recipe: Json) -> Json:
    task.progress(Message("Reading, matching and grading"), 0, 1)
    findings = Findings(freeze(task, recipe))
    layers = spanwise.map_layers(task.study_file)
    findings.extend(layers.findings)
    task.progress(Message("Preparing the maps"), 0, 1)
    write_map(task.output, layers)
    return {
        "ok": not findings.errors,
        "errors": len(findings.errors),
        "warnings": len(findings.warnings),
        "problems": problems_json(findings.problems, task.store.folder),
        "assumptions": [
            with_messages({"what": what, "on_screen": retold(what)[0], "count": n})
            for what, n in findings.assumptions.items()
        ],
        "map": layers.bounds and {"id": task.job["id"], "bounds": layers.bounds},
        "doubtful": int((doubtful(layers)["match"] != "override").sum()),
    }


def run(
    task: Task,
    recipe: Json,
    budget: float | None,
    force_in: list[str],
    force_out: list[str],
    questions: bool | None,
    follows: str | None = None,
    margin: float | None = None,
) -> Json:
    task.progress(Message("Reading, matching and grading"), 0, 2)
    lapsed = freeze(task, recipe)
    if follows is None:
        start = partial(spanwise.run, force_in=force_in, force_out=force_out)
    else:
        start = partial(spanwise.roll_forward, task.results(follows), margin=margin)
    results = start(
        task.study_file,
        task.output,
        budget=amount(budget),
        questions=questions,
        cache=task.cache,
        progress=task.progress,
    )
    task.progress(Message("Preparing the maps"), 0, 1)
    problems = problems_json([*lapsed, *results.findings.problems], task.store.folder)
    write_run(task.output, task.job["id"], results, spanwise.map_layers(results), problems)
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
        fixed: Json = spanwise.anchor_roads(file)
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

_LONGEST_CELL = 200


def preview(
    task: Task,
    role: str,
    file: str,
    files: dict[str, str],
    columns: dict[str, str],
    layer: str | None,
    encoding: str | None,
    ignore: Sequence[str] = (),
) -> Json:
    if encoding is not None and not is_plain_encoding(encoding):
        message = Message("The encoding {encoding} is not accepted.", encoding=repr(encoding))
        raise Refusal("invalid", message)
    with tempfile.TemporaryDirectory(dir=task.store.scratch) as scratch:
        task.lay_out(files, Path(scratch))
        seen = spanwise.preview(
            Path(scratch, file),
            role,
            columns=columns,
            ignore=ignore,
            layer=layer,
            encoding=encoding,
        )
    return {
        "columns": list(seen.rows.columns),
        "rows": [[cell[:_LONGEST_CELL] for cell in row] for row in seen.rows.to_numpy()],
        "fields": [
            field | {"units": [with_messages({"key": k, "label": v}) for k, v in units.items()]}
            for field, units in zip(
                records(seen.fields.drop(columns="units")), seen.fields["units"], strict=True
            )
        ],
        "form": seen.form,
        "values": seen.values,
        "problems": problems_json(seen.findings.problems, task.store.folder),
        **{k: getattr(seen, k) for k in ("row_count", "has_geometry", "crs", "layers", "layer")},
    }
