"""A full disk: knowing it among failures, and still being able to record and to delete."""

import errno
import sqlite3
from contextlib import suppress

from spanwise.data.messages import Message
from spanwise.service.errors import Json, error_json
from spanwise.service.store import LIMITS, Db

_SIGNS = ("No space left on device", "database or disk is full")
"""GDAL and other libraries pass on only the words of the system, or of SQLite."""


def reserve(db: Db) -> None:
    """Grow the database and its log by pages that are then left free, for SQLite alone to reuse."""
    with suppress(sqlite3.OperationalError):  # The disk may be full already.
        db.execute("CREATE TABLE IF NOT EXISTS reserve (room BLOB)")
        db.execute("INSERT INTO reserve VALUES (zeroblob(?))", [LIMITS["reserve_mb"] * 10**6])
    with suppress(sqlite3.OperationalError):
        db.execute("PRAGMA secure_delete = FAST")
        db.execute("DROP TABLE IF EXISTS reserve")
        db.execute("PRAGMA wal_checkpoint(RESTART)")


def told(error: BaseException | None) -> Json | None:
    """Return what to tell a user if a full disk is behind this failure, however it was wrapped."""
    while error is not None:
        no_room = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        if no_room or any(sign in str(error) for sign in _SIGNS):
            message = Message(
                "The server's disk is full. Delete old runs or make room, then try again."
            )
            return error_json("disk_full", message)
        error = error.__cause__ or error.__context__
    return None
