"""Taking in an upload."""

import posixpath
import tempfile
from pathlib import Path

import tomli_w

from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.service import fixes, full_disk, pending, settings, studies
from spanwise.service.errors import Json
from spanwise.service.store import LIMITS, Db
from spanwise.service.tasks.runs import bridges_and_roads
from spanwise.service.tasks.task import Outcome, Task
from spanwise.service.uploads import archives
from spanwise.service.uploads.names import ARCHIVES, STUDY
from spanwise.service.uploads.vetting import vet
from spanwise.study.text import read_toml


def upload(task: Task, name: str, version: int, pending_in: str | None = None) -> Outcome:
    """Add a file, or all of an archive, to the study; or, if any part is refused, nothing.

    With ``pending_in`` the files join that upload, and the study stays as it is.
    """
    room = task.max_upload_bytes * LIMITS["unpacked_per_upload"]
    with tempfile.TemporaryDirectory(dir=task.store.scratch) as scratch:
        folder, findings = Path(scratch), Findings()
        if name.lower().endswith(ARCHIVES):
            archive = task.store.file(task.study, task.job["id"])
            names, skipped = archives.unpack(archive, name, folder, room)
        else:
            task.lay_out({name: task.job["id"]}, folder)
            names, skipped = {name: name}, []
        content = _settings_among(names, folder, name)
        if pending_in and content is not None:
            fix = Message("Import it on the Studies screen, where it becomes a new study")
            raise InputError(Problem(name, Message("holds a whole study"), fix))
        paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() != STUDY]
        used = None if content is None else settings.texts(content)
        for path in list(paths):
            try:
                vet(path, room)
            except InputError as error:
                if full_disk.told(error):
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
            added = pending.put(db, task.study, pending_in, kept)
        else:
            studies.change(db, task.study, version, content)
            studies.put_files(db, task.study, kept)
            for bridge, roads in fixed.items():
                studies.put_fix(db, task.study, bridge, roads)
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
        files = studies.files_named(db, task.study, settings.texts(content))
    with tempfile.TemporaryDirectory(dir=task.store.scratch) as scratch:
        task.lay_out(files | {name: sha256 for name, (sha256, _) in kept.items()}, Path(scratch))
        file = Path(scratch, settings.STUDY_FILE)
        file.write_text(tomli_w.dumps(content), encoding="utf-8")
        on_map = bridges_and_roads(file)
    fixed = fixes.anchored(own["road_ids"], *on_map) if on_map else {}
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
    return settings.checked(settings.flattened(content, posixpath.dirname(found[0]), names))
