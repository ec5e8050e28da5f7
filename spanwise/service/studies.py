"""Studies in the database. Every change names the version that its editor last saw."""

import json
import re
import tempfile
import tomllib
from pathlib import Path

import tomli_w

import spanwise
from spanwise.data.messages import Message
from spanwise.service import jobs, settings
from spanwise.service.errors import Json, Refusal
from spanwise.service.store import Db, Row, Store, dumps, fingerprint, new_id, now, one

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_GMNS_LINKS = re.compile(r"(.*)link(s?)(\.csv(?:\.gz)?)")


def get(db: Db, study: str, version: int | None = None) -> Row:
    row = one(db, "study", "SELECT * FROM studies WHERE id = ?", study)
    if version is not None and version != row["version"]:
        message = Message(
            "Someone else has changed this study: it is at version {current}, not {seen}. "
            "Reload it, and make your change again.",
            current=row["version"],
            seen=version,
        )
        raise Refusal("conflict", message)
    return row


def change(db: Db, study: str, version: int, new_settings: Json | None = None) -> None:
    """Begin a change, which is refused unless ``version`` is the present one."""
    row = get(db, study, version)
    db.execute(
        "UPDATE studies SET version = version + 1, updated = ?, settings = ? WHERE id = ?",
        [now(), row["settings"] if new_settings is None else dumps(new_settings), study],
    )


def create(store: Store, name: str | None, example: bool) -> str:
    study, files = new_id(), {}
    content: Json = {}
    if example:
        with tempfile.TemporaryDirectory(dir=store.scratch) as folder:
            written = spanwise.init(folder)
            content = tomllib.loads(written.read_text(encoding="utf-8"))
            written.unlink()
            files = {path.name: store.keep(study, path) for path in sorted(Path(folder).iterdir())}
    content["name"] = name or content.get("name", Message("Untitled study"))
    with store.writing() as db:
        values = [study, example, dumps(content), now()]
        db.execute("INSERT INTO studies VALUES (?, 1, ?, ?, ?)", values)
        put_files(db, study, files)
    return study


def put_files(db: Db, study: str, files: dict[str, tuple[str, int]]) -> None:
    for name in files:
        if name.lower().endswith(".shp") and f"{name[:-4]}.dbf".lower() in map(str.lower, files):
            # A whole new shapefile must not inherit the old one's CRS or encoding.
            parts = [(study, name[:-4] + ending) for ending in _SHAPEFILE_PARTS]
            db.executemany("DELETE FROM files WHERE study = ? AND name = ?", parts)
    rows = [(study, name, *facts) for name, facts in files.items()]
    db.executemany("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, NULL)", rows)


def put_fix(db: Db, study: str, bridge: str, roads: list[Json]) -> None:
    db.execute("INSERT OR REPLACE INTO fixes VALUES (?, ?, ?)", [study, bridge, dumps(roads)])


def file(db: Db, study: str, name: str) -> Row:
    return one(db, "file", "SELECT * FROM files WHERE study = ? AND name = ?", study, name)


def files_named(db: Db, study: str, names: set[str]) -> dict[str, str]:
    """Return the hash of each named file, and of those that are read beside it."""
    parts = {
        name[:-4].lower() + ending
        for name in names
        for ending in _SHAPEFILE_PARTS
        if name.lower().endswith(".shp")
    }
    for links in filter(None, (_GMNS_LINKS.fullmatch(name.lower()) for name in names)):
        before, plural, after = links.groups()
        parts |= {before + table + after for table in (f"node{plural}", "geometry", "config")}
    rows = db.execute("SELECT name, sha256 FROM files WHERE study = ? ORDER BY name", [study])
    return {name: sha256 for name, sha256 in rows if name in names or name.lower() in parts}


def recipe(db: Db, study: str) -> Json:
    """Return all that a check or run depends on, so that later edits cannot reach it."""
    content = json.loads(get(db, study)["settings"])
    fixes = db.execute("SELECT bridge, roads FROM fixes WHERE study = ? ORDER BY bridge", [study])
    return {
        "settings": content,
        "files": files_named(db, study, settings.texts(content)),
        "fixes": {bridge: json.loads(roads) for bridge, roads in fixes},
    }


def study_text(store: Store, study: str, made_of: Json) -> str:
    """Return a recipe's study file. Only a check or run can say which roads its fixes mean."""
    frozen = store.inputs(study, fingerprint(made_of)) / settings.STUDY_FILE
    if frozen.exists():
        return frozen.read_text(encoding="utf-8")
    if made_of["fixes"]:
        message = Message("Check the study first, so that its fixes can be written out.")
        raise Refusal("conflict", message)
    return tomli_w.dumps(made_of["settings"])


def queue(db: Db, kind: str, study: str, made_of: Json, name: str = "", **more: object) -> Row:
    """Queue a check or a run of a recipe."""
    arguments = {"recipe": made_of, **more}
    return jobs.add(db, kind, study, arguments, inputs=fingerprint(made_of), name=name)


def describe(db: Db, study: str) -> Json:
    row, present = get(db, study), recipe(db, study)
    query = "SELECT name, size FROM files WHERE study = ? AND pending_since IS NULL ORDER BY name"
    files = db.execute(query, [study])
    query = "SELECT id, inputs FROM jobs WHERE study = ? AND kind = 'check' ORDER BY number DESC"
    check = db.execute(query, [study]).fetchone()
    return {
        "id": study,
        "name": str(present["settings"].get("name", Message("Untitled study"))),
        "version": row["version"],
        "updated": row["updated"],
        "example": bool(row["example"]),
        "settings": present["settings"],
        "files": [dict(entry) for entry in files],
        "fixes": [
            {"bridge": bridge, "road_ids": [road["id"] for road in roads]}
            for bridge, roads in present["fixes"].items()
        ],
        "check": check and {"id": check["id"], "current": check["inputs"] == fingerprint(present)},
    }
