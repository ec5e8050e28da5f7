"""Studies: their settings, files and fixes. A change names the version its editor last saw."""

import itertools
import json
import posixpath
import re
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

import spanwise
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.service import queue, uploads
from spanwise.service.errors import Json, Refusal
from spanwise.service.store import Db, Row, Store, dumps, fingerprint, new_id, now, one
from spanwise.service.uploads import is_plain_encoding, name_fault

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


def latest_first(db: Db) -> list[str]:
    rows = db.execute("SELECT id FROM studies ORDER BY updated DESC, rowid DESC")
    return [study for (study,) in rows]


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


def delete(db: Db, study: str, version: int) -> None:
    get(db, study, version)
    db.execute("DELETE FROM studies WHERE id = ?", [study])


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


def delete_fix(db: Db, study: str, bridge: str) -> None:
    one(db, "fix", "DELETE FROM fixes WHERE study = ? AND bridge = ? RETURNING 1", study, bridge)


def delete_file(db: Db, study: str, name: str) -> None:
    one(db, "file", "DELETE FROM files WHERE study = ? AND name = ? RETURNING 1", study, name)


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
    for grid in (name[:-4].lower() for name in names if name.lower().endswith(".flt")):
        stems = (grid, grid.replace("_mean", "_std"))
        parts |= {stem + ending for stem in stems for ending in (".flt", ".hdr", ".prj")}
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
        "files": files_named(db, study, texts_in(content)),
        "fixes": {bridge: json.loads(roads) for bridge, roads in fixes},
    }


def study_text(store: Store, study: str, made_of: Json) -> str:
    """Return a recipe's study file. Only a check or run can say which roads its fixes mean."""
    frozen = store.inputs(study, fingerprint(made_of)) / STUDY_FILE
    if frozen.exists():
        return frozen.read_text(encoding="utf-8")
    if made_of["fixes"]:
        message = Message("Check the study first, so that its fixes can be written out.")
        raise Refusal("conflict", message)
    return tomli_w.dumps(made_of["settings"])


def queue_recipe(
    db: Db, kind: str, study: str, made_of: Json, name: str = "", **more: object
) -> Row:
    """Queue a check or a run of a recipe."""
    arguments = {"recipe": made_of, **more}
    return queue.add(db, kind, study, arguments, inputs=fingerprint(made_of), name=name)


def plan_name(db: Db, run: str) -> str:
    """Return a run's own name, or else that of its study when it was started."""
    row = queue.get_run(db, run)
    return str(row["name"] or _study_name(row))


def plan_title(db: Db, run: str) -> str | None:
    """Return what a named run's exports are headed with: its name, and then its study's."""
    row = queue.get_run(db, run)
    names = dict.fromkeys(filter(None, (row["name"], _study_name(row))))
    return " · ".join(names) if row["name"] else None


def _study_name(run: Row) -> str:
    return str(json.loads(run["arguments"])["recipe"]["settings"].get("name", ""))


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


# A study's settings, which are its study file as JSON: checked, and kept within its folder.

STUDY_FILE = "study.toml"
_NOT_YET = "not yet chosen.csv"


def as_toml(settings: Json) -> Json:
    """Return the settings without their nulls, if a study file can hold them."""
    try:
        kept: Json = _without_nulls(settings)
        tomli_w.dumps(kept).encode()
    except (TypeError, ValueError, RecursionError) as error:
        fix = Message("Use only text, numbers, true, false, lists and tables")
        fault = Message("holds a value that TOML cannot")
        raise InputError(Problem(STUDY_FILE, fault, fix)) from error
    return kept


def checked_settings(settings: Json) -> Json:
    """Return the settings without their nulls. Bridges and roads may be still to come."""
    kept, problems = as_toml(settings), []
    for key, value in _leaves(_study(kept).model_dump()):
        if isinstance(value, Path) and (fault := name_fault(value.as_posix())):
            named = Message("'{file}' {fault}", file=value.as_posix(), fault=fault[0])
            problems.append(Problem(STUDY_FILE, named, fault[1]))
        elif key == "crs" and isinstance(value, str) and not uploads.is_plain_crs(value):
            fix = Message("Write a code such as EPSG:4547, or a PROJ string that names no file")
            problems.append(
                Problem(STUDY_FILE, Message("the crs {crs} is not accepted", crs=repr(value)), fix)
            )
        elif key == "encoding" and isinstance(value, str) and not is_plain_encoding(value):
            fix = Message("Save the file as UTF-8")
            problems.append(
                Problem(
                    STUDY_FILE,
                    Message("the encoding {encoding} is not accepted", encoding=repr(value)),
                    fix,
                )
            )
    if problems:
        raise InputError(*problems)
    return kept


def texts_in(settings: Json) -> set[str]:
    """Return every text in the settings, which includes the name of every file that they use."""
    return {
        posixpath.normpath(value.replace("\\", "/"))
        for _, value in _leaves(settings)
        if isinstance(value, str)
    }


def flattened(value: Any, beside: str, names: dict[str, str]) -> Any:
    """Rename paths into an archive's folders, seen from ``beside``, to the files they became."""
    if isinstance(value, dict):
        return {key: flattened(item, beside, names) for key, item in value.items()}
    if isinstance(value, list):
        return [flattened(item, beside, names) for item in value]
    if isinstance(value, str):
        inside = posixpath.normpath(posixpath.join(beside, value.replace("\\", "/")))
        return names.get(inside, value)
    return value


def _study(settings: Json) -> spanwise.Study:
    whole = dict(settings)
    for name in ("bridges", "roads"):
        if isinstance(section := settings.get(name, {}), dict):
            whole[name] = {"file": _NOT_YET, **section}
    return spanwise.Study.from_settings(whole)


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, float) and value - value != 0:
        raise ValueError("not a finite number")
    if not isinstance(value, list | str | int | float):
        raise TypeError("not JSON")
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value with its key. Within ``columns``, a key is only the name of a column."""
    if isinstance(value, dict):
        for name, item in value.items():
            is_column = key == "columns" and isinstance(item, str)
            yield from () if is_column else _leaves(item, name)
    elif isinstance(value, list | tuple | set | frozenset):
        for item in value:
            yield from _leaves(item, key)
    else:
        yield key, value


# Uploads that wait to be confirmed, and until then change nothing in their study.
#
# Such a file goes by `UPLOAD/NAME`, where the client chooses `UPLOAD` for files that belong
# together. Settings that name it so are its confirmation.


def put_pending(db: Db, study: str, upload: str, files: dict[str, tuple[str, int]]) -> list[str]:
    """Record files that were vetted and kept, and return the names that they go by."""
    rows = [(study, f"{upload}/{name}", *facts, now()) for name, facts in files.items()]
    db.executemany("INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?)", rows)
    return [row[1] for row in rows]


def discard_pending(db: Db, study: str, upload: str) -> None:
    db.execute("DELETE FROM files WHERE study = ? AND instr(name, ?) = 1", [study, f"{upload}/"])


def confirm_pending(db: Db, study: str, content: Json) -> Json:
    """Add the pending files that new settings name, and return the settings with their final names.

    A file replaces its namesake only if these settings stop using that one. Otherwise it gets a
    number in front, as do the files that came with it.
    """
    query = "SELECT name, sha256, size, pending_since FROM files WHERE study = ?"
    stored = {row["name"]: row for row in db.execute(query, [study])}
    named = files_named(db, study, texts_in(content))
    uploads = sorted({posixpath.dirname(name) for name in named if stored[name]["pending_since"]})
    before = texts_in(json.loads(get(db, study)["settings"]))
    released = files_named(db, study, before).keys() - named.keys()
    taken = dict.fromkeys(map(str.casefold, texts_in(content)), "")  # Deleted files too.
    taken |= {n.casefold(): row["sha256"] for n, row in stored.items() if n not in released}
    final: dict[str, str] = {}
    for upload in uploads:
        own = {posixpath.basename(n): stored[n] for n in named if posixpath.dirname(n) == upload}
        for prefix in itertools.chain([""], (f"{number}-" for number in itertools.count(2))):
            hashes = {(prefix + name).casefold(): row["sha256"] for name, row in own.items()}
            if all(taken.get(name, sha256) == sha256 for name, sha256 in hashes.items()):
                break
        taken |= hashes
        final |= {row["name"]: prefix + name for name, row in own.items()}
        discard_pending(db, study, upload)
        files = {prefix + name: (row["sha256"], row["size"]) for name, row in own.items()}
        put_files(db, study, files)
    renamed: Json = flattened(content, "", final)
    return renamed
