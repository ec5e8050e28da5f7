"""Refusals, and how they and the problems of inputs are told to a client."""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from spanwise.data.problems import Problem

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


class Refusal(Exception):
    """A request that cannot be met. ``code`` is a key of ``STATUS``."""

    def __init__(self, code: str, message: str, problems: Iterable[Json] = ()) -> None:
        super().__init__(message)
        self.code, self.problems = code, list(problems)


def error_json(code: str, message: str, problems: Iterable[Json] = ()) -> Json:
    return {"code": code, "message": message, "problems": list(problems)}


def internal_json(error: Exception) -> Json:
    message = f"It failed with {type(error).__name__}. The server's log has the details."
    return error_json("internal", message)


def problems_json(problems: Iterable[Problem], folder: Path) -> list[Json]:
    """Return the errors, then the warnings, with no path of the server's ``folder`` in them."""
    inside = re.compile(re.escape(f"{folder}{os.sep}") + r"(?:[\w.-]+[/\\])*")
    return [
        {
            "severity": p.severity,
            "file": inside.sub("", str(p.file)),
            "row": None if p.row is None else int(p.row),
            "column": p.column,
            "fault": inside.sub("", p.fault),
            "fix": inside.sub("", p.fix),
            **{
                axis: float(value) if math.isfinite(value) else None
                for axis, value in zip(("lon", "lat"), p.lonlat or (math.nan,) * 2, strict=True)
            },
        }
        for p in sorted(problems, key=lambda p: p.severity)[:MOST_PROBLEMS]
    ]


def invalid_json(problems: Iterable[Problem], folder: Path) -> Json:
    listed = problems_json(problems, folder)
    return error_json("invalid", "{file}: {fault}. {fix}.".format(**listed[0]), listed)
