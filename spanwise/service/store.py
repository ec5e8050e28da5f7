"""The data folder: one SQLite database, and a folder for each study."""

import hashlib
import json
import os
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from spanwise import configs
from spanwise.data.messages import Message, term
from spanwise.runtime.cache import file_digest
from spanwise.service.errors import Refusal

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
        sha256, size = file_digest(path), path.stat().st_size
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
