"""The data folder: one SQLite database, and a folder for each study."""

import hashlib
import json
import os
import secrets
import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from spanwise import configs
from spanwise.data.messages import Message, term
from spanwise.data.problems import InputError, Problem
from spanwise.service.errors import Json, Refusal

LIMITS = configs.load("service")
Db = sqlite3.Connection
Row = sqlite3.Row


@dataclass(frozen=True)
class Store:
    folder: Path

    @property
    def database(self) -> Path:
        return self.folder / "spanwise.sqlite"

    @property
    def scratch(self) -> Path:
        """Emptied at every start."""
        return self.folder / "scratch"

    def study(self, study: str) -> Path:
        return self.folder / "studies" / study

    def file(self, study: str, key: str) -> Path:
        """``key`` is a file's hash or, until an upload has been vetted, its job's id."""
        return self.study(study) / "files" / key

    def inputs(self, study: str, digest: str) -> Path:
        """A study as it once stood, in the form that the command line reads."""
        return self.study(study) / "inputs" / digest

    def output(self, job: Row) -> Path:
        return self.study(job["study"]) / "jobs" / f"{job['id']}-{job['attempt']}"

    def keep(self, study: str, path: Path) -> tuple[str, int]:
        """Move a file into a study's folder, and return its hash and size."""
        with path.open("rb") as stream:
            sha256, size = hashlib.file_digest(stream, "sha256").hexdigest(), path.stat().st_size
        flush(path)
        self.put(path, study, sha256)
        return sha256, size

    def put(self, path: Path, study: str, key: str) -> None:
        kept = self.file(study, key)
        kept.parent.mkdir(parents=True, exist_ok=True)
        path.replace(kept)
        flush(kept.parent)

    def connect(self) -> Db:
        db = sqlite3.connect(self.database, timeout=30, isolation_level=None)
        db.row_factory = Row
        db.execute("PRAGMA foreign_keys = ON")
        return db

    @contextmanager
    def reading(self) -> Iterator[Db]:
        with closing(self.connect()) as db:
            db.execute("BEGIN")
            yield db

    @contextmanager
    def writing(self) -> Iterator[Db]:
        """Yield the one writing transaction, so that what it checks cannot change under it."""
        with closing(self.connect()) as db, db:
            db.execute("BEGIN IMMEDIATE")
            yield db


def one(db: Db, what: str, query: str, *values: object) -> Row:
    row: Row | None = db.execute(query, values).fetchone()
    if row is None:
        raise Refusal("not_found", Message("There is no such {what}.", what=term(what)))
    return row


def flush(*paths: Path) -> None:
    """Put files and folders on the disk before the database says that they are there."""
    for path in paths:
        if os.name == "posix" or path.is_file():
            descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def new_id() -> str:
    return secrets.token_hex(6)


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def dumps(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def reserve(db: Db) -> None:
    """Grow the database and its log by pages that are then left free, for SQLite alone to reuse."""
    with suppress(sqlite3.OperationalError):  # The disk may be full already.
        db.execute("CREATE TABLE IF NOT EXISTS reserve (room BLOB)")
        db.execute("INSERT INTO reserve VALUES (zeroblob(?))", [LIMITS["reserve_mb"] * 10**6])
    with suppress(sqlite3.OperationalError):
        db.execute("PRAGMA secure_delete = FAST")
        db.execute("DROP TABLE IF EXISTS reserve")
        db.execute("PRAGMA wal_checkpoint(RESTART)")


# The database's tables, as the steps that build them. Add a step; never edit a released one.

MIGRATIONS = (
    """
    CREATE TABLE studies (
        id TEXT PRIMARY KEY,
        version INTEGER NOT NULL,
        example INTEGER NOT NULL,
        settings TEXT NOT NULL,
        updated TEXT NOT NULL
    );
    CREATE TABLE files (
        study TEXT NOT NULL REFERENCES studies ON DELETE CASCADE,
        name TEXT NOT NULL COLLATE NOCASE,
        sha256 TEXT NOT NULL,
        size INTEGER NOT NULL,
        PRIMARY KEY (study, name)
    );
    CREATE TABLE fixes (
        study TEXT NOT NULL REFERENCES studies ON DELETE CASCADE,
        bridge TEXT NOT NULL,
        roads TEXT NOT NULL,
        PRIMARY KEY (study, bridge)
    );
    CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        kind TEXT NOT NULL,
        study TEXT NOT NULL REFERENCES studies ON DELETE CASCADE,
        run TEXT REFERENCES jobs (id) ON DELETE CASCADE,
        name TEXT NOT NULL DEFAULT '',
        inputs TEXT NOT NULL DEFAULT '',
        question TEXT,
        state TEXT NOT NULL DEFAULT 'queued',
        attempt INTEGER NOT NULL DEFAULT 0,
        created TEXT NOT NULL,
        started TEXT,
        finished TEXT,
        progress TEXT,
        error TEXT,
        arguments TEXT NOT NULL,
        result TEXT
    );
    CREATE INDEX jobs_by_state ON jobs (state);
    CREATE INDEX jobs_by_study ON jobs (study, kind);
    CREATE INDEX jobs_by_run ON jobs (run);
    CREATE INDEX jobs_by_question ON jobs (question);
    CREATE TABLE events (
        id TEXT PRIMARY KEY,
        study TEXT NOT NULL REFERENCES studies ON DELETE CASCADE,
        run TEXT NOT NULL REFERENCES jobs (id),
        name TEXT NOT NULL,
        file TEXT NOT NULL,
        sha256 TEXT NOT NULL,
        version INTEGER NOT NULL DEFAULT 0,
        created TEXT NOT NULL
    );
    CREATE TABLE inspections (
        event TEXT NOT NULL REFERENCES events ON DELETE CASCADE,
        bridge TEXT NOT NULL,
        states TEXT NOT NULL,
        note TEXT NOT NULL,
        version INTEGER NOT NULL,
        updated TEXT NOT NULL,
        PRIMARY KEY (event, bridge)
    );
    """,
    "ALTER TABLE files ADD COLUMN pending_since TEXT",
    "ALTER TABLE events ADD COLUMN beside TEXT NOT NULL DEFAULT '{}'",
)


def migrate(path: Path, steps: Sequence[str] = MIGRATIONS) -> int:
    """Bring a database up to date, wholly or not at all, and return the version that it had.

    A copy of an older one is left beside it, for the release that wrote it.
    """
    if sqlite3.sqlite_version_info < (3, 37):  # Vetting a GeoPackage needs PRAGMA table_list.
        fault = f"needs SQLite 3.37, and this Python has {sqlite3.sqlite_version}"
        raise InputError(Problem("serve", fault, "Install a newer Python"))
    try:
        with closing(sqlite3.connect(path, isolation_level=None)) as db:
            version: int = db.execute("PRAGMA user_version").fetchone()[0]
            if version > len(steps):
                fault = f"has schema {version}, and this release knows only up to {len(steps)}"
                raise InputError(Problem(path, fault, "Use a newer Spanwise"))
            db.execute("PRAGMA journal_mode = WAL")
            if 0 < version < len(steps):
                (older := path.with_suffix(f".v{version}.sqlite")).touch(mode=0o600)
                with closing(sqlite3.connect(older)) as copy:
                    db.backup(copy)
            if version < len(steps):
                script = ";".join(steps[version:])
                db.executescript(f"BEGIN; {script}; PRAGMA user_version = {len(steps)}; COMMIT")
    except (sqlite3.Error, OSError) as error:
        fix = "Nothing in it was changed. Check the disk, or restore a backup"
        raise InputError(Problem(path, f"cannot be opened ({error})", fix)) from error
    return version


# Earthquakes and their inspections.


def get_event(db: Db, event: str) -> Row:
    return one(db, "earthquake", "SELECT * FROM events WHERE id = ?", event)


def describe_event(db: Db, event: str) -> Json:
    rows = db.execute("SELECT * FROM inspections WHERE event = ? ORDER BY version", [event])
    inspections = [dict(row) | {"states": json.loads(row["states"])} for row in rows]
    row = get_event(db, event)
    return dict(row) | {"beside": json.loads(row["beside"]), "inspections": inspections}


def _next_version(db: Db, event: str, bridge: str, seen: int) -> int:
    """Versions count up through the event, so one that was deleted and redone is never mistaken."""
    present = get_event(db, event)["version"]
    query = "SELECT coalesce(max(version), 0) FROM inspections WHERE event = ? AND bridge = ?"
    if db.execute(query, [event, bridge]).fetchone()[0] != seen:
        message = Message(
            "Someone else has changed the inspection of {bridge}. Reload it first.", bridge=bridge
        )
        raise Refusal("conflict", message)
    db.execute("UPDATE events SET version = version + 1 WHERE id = ?", [event])
    return int(present + 1)


def events_of(db: Db, study: str) -> list[str]:
    rows = db.execute("SELECT id FROM events WHERE study = ? ORDER BY rowid DESC", [study])
    return [event for (event,) in rows]


def add_event(db: Db, study: str, run: str, name: str, file: str, sha256: str, beside: Json) -> str:
    """``beside`` has the hash of each file that is read with its map, by name."""
    values = [event := new_id(), study, run, name, file, sha256, now(), dumps(beside)]
    db.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, 0, ?, ?)", values)
    return event


def revise_event(db: Db, event: str, seen: str, file: str, sha256: str, beside: Json) -> None:
    """Give an earthquake another ShakeMap. ``seen`` is the hash of the one that it replaces."""
    if get_event(db, event)["sha256"] != seen:
        raise Refusal("conflict", Message("Someone else has replaced its map. Reload it first."))
    query = "UPDATE events SET file = ?, sha256 = ?, beside = ?, version = version + 1 WHERE id = ?"
    db.execute(query, [file, sha256, dumps(beside), event])


def delete_event(db: Db, event: str, seen: int) -> str:
    """Return the study that it was of."""
    if (row := get_event(db, event))["version"] != seen:
        message = Message("Someone else has changed its inspections. Reload it first.")
        raise Refusal("conflict", message)
    db.execute("DELETE FROM events WHERE id = ?", [event])
    return str(row["study"])


def put_inspection(db: Db, event: str, bridge: str, states: Json, note: str, seen: int) -> None:
    values = [event, bridge, dumps(states), note, _next_version(db, event, bridge, seen), now()]
    db.execute("INSERT OR REPLACE INTO inspections VALUES (?, ?, ?, ?, ?, ?)", values)


def delete_inspection(db: Db, event: str, bridge: str, seen: int) -> None:
    _next_version(db, event, bridge, seen)
    db.execute("DELETE FROM inspections WHERE event = ? AND bridge = ?", [event, bridge])


# Deleting those of a study's files that nothing refers to any longer.

_FILES = """
    SELECT sha256 FROM files WHERE study = ?1
    UNION SELECT sha256 FROM events WHERE study = ?1
    UNION SELECT value FROM events, json_each(beside) WHERE study = ?1
"""
_JOBS = """
    SELECT id, kind, study, attempt, state, inputs, state IN ('queued', 'running') AS live,
        json_extract(arguments, '$.files') AS files,
        json_extract(arguments, '$.recipe.files') AS recipe_files
    FROM jobs WHERE study = ?
"""


@contextmanager
def changing_files(store: Store, study: str) -> Iterator[Db]:
    """Yield the writing transaction, and sweep once it has been committed."""
    with store.writing() as db:
        yield db
    sweep(store, study)


def sweep(store: Store, study: str) -> None:
    """It holds the write lock, so that nothing comes to refer to a file while that is deleted."""
    with store.writing() as db:
        query = "DELETE FROM files WHERE study = ? AND julianday() - julianday(pending_since) > ?"
        db.execute(query, [study, LIMITS["pending_upload_days"]])
    with store.writing() as db:
        if db.execute("SELECT 1 FROM studies WHERE id = ?", [study]).fetchone() is None:
            return
        names = {sha256 for (sha256,) in db.execute(_FILES, [study])}
        folders = {"files", "inputs", "jobs"}
        for job in db.execute(_JOBS, [study]):
            names |= {job["inputs"], *json.loads(job["recipe_files"] or "{}").values()}
            if job["state"] in ("running", "done"):
                names.add(store.output(job).name)
            if job["live"]:
                names |= {job["id"], *json.loads(job["files"] or "{}").values()}
            if (job["kind"], job["state"]) == ("upload", "running"):
                folders.discard("files")  # It keeps files before it records them. It sweeps too.
        for path in (path for name in folders for path in (store.study(study) / name).glob("*")):
            if path.name not in names:
                with suppress(OSError):  # Windows keeps a file that is being sent.
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
