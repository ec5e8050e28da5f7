"""The database's tables, as the steps that build them. Add a step; never edit a released one."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from spanwise.data.problems import InputError, Problem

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
