"""Refusals, and how they and the problems of inputs are told to a client."""

import errno
import math
import os
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from spanwise.data.messages import Message, Passage, as_json, edited
from spanwise.data.problems import Problem, by_kind
from spanwise.service.remedies import on_screen

Json = dict[str, Any]

STATUS = {
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "conflict": 409,
    "too_large": 413,
    "invalid": 422,
    "busy": 429,
    "internal": 500,
    "disk_full": 507,
}
MOST_PROBLEMS = 2000
_FULL_DISK_SIGNS = ("No space left on device", "database or disk is full")
"""GDAL and other libraries pass on only the words of the system, or of SQLite."""


class Refusal(Exception):
    """A request that cannot be met. ``code`` is a key of ``STATUS``."""

    def __init__(self, code: str, message: str, problems: Iterable[Json] = ()) -> None:
        super().__init__(message)
        self.code, self.problems = code, list(problems)


def with_messages(fields: Json) -> Json:
    """Add ``messages``, with the template and values of each field that can be translated."""
    found = {k: as_json(v) for k, v in fields.items() if isinstance(v, Message | Passage)}
    return fields | {"messages": found} if found else fields


def error_json(code: str, message: str, problems: Iterable[Json] = ()) -> Json:
    return with_messages({"code": code, "message": message, "problems": list(problems)})


def internal_json(error: Exception) -> Json:
    message = Message(
        "It failed with {error}. The server's log has the details.", error=type(error).__name__
    )
    return error_json("internal", message)


def problems_json(problems: Iterable[Problem], folder: Path) -> list[Json]:
    """Return the errors, then the warnings, with no path of the server's ``folder`` in them.

    Where there are too many, some of every kind are kept.
    """
    inside = re.compile(re.escape(f"{folder}{os.sep}") + r"(?:[\w.-]+[/\\])*")
    without_paths = partial(inside.sub, "")
    problems = list(dict.fromkeys(problems))
    places = {
        problem: (turn, number, len(kind))
        for number, kind in enumerate(by_kind(problems))
        for turn, problem in enumerate(kind)
    }
    kept = set(sorted(problems, key=places.__getitem__)[:MOST_PROBLEMS])

    def described(p: Problem) -> Json:
        words = {
            "file": without_paths(str(p.file)),
            "fault": edited(p.fault, without_paths),
            "fix": edited(p.fix, without_paths),
        }
        lon, lat = (float(v) if math.isfinite(v) else None for v in p.lonlat or (math.nan,) * 2)
        place = {"row": None if p.row is None else int(p.row), "column": p.column}
        kind = {"severity": p.severity, "kind": places[p][1], "of_kind": places[p][2]}
        shown = {"lon": lon, "lat": lat, "on_screen": with_messages(on_screen(**words))}
        return with_messages(words | place | kind | shown)

    return [described(p) for p in sorted(problems, key=lambda p: p.severity) if p in kept]


def invalid_json(problems: Iterable[Problem], folder: Path) -> Json:
    listed = problems_json(problems, folder)
    first = {name: listed[0][name] for name in ("file", "fault", "fix")}
    return error_json("invalid", Message("{file}: {fault}. {fix}.", **first), listed)


def disk_full_json(error: BaseException | None) -> Json | None:
    """Return what to tell a user if a full disk is behind this failure, however it was wrapped."""
    while error is not None:
        no_room = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        if no_room or any(sign in str(error) for sign in _FULL_DISK_SIGNS):
            message = Message(
                "The server's disk is full. Delete old runs or make room, then try again."
            )
            return error_json("disk_full", message)
        error = error.__cause__ or error.__context__
    return None
