"""Telling the files that Spanwise wrote from anybody else's, by a hidden receipt beside them."""

import json
import re
from pathlib import Path
from typing import Any

import pyogrio

from spanwise.cache import digest, file_digest

_SUMMARY_KEYS = {"run": "format_version", "analyse": "bridge_file_sha256"}
"""The commands that write a folder, each with a key that only its ``summary.json`` has."""


class Receipt:
    """What was written under one ``title``: a file's own name, or the command that made a set."""

    def __init__(self, folder: Path, title: str) -> None:
        self._folder, self._name, self._title = folder, f".{title}.spanwise", title
        self._listed = _mapping(folder / self._name)

    def covers(self, name: str, successor: Path | None = None) -> bool:
        """Whether the file is still as Spanwise wrote it. ``successor`` would take its place."""
        path = self._folder / name
        if self._listed or not self._has_own_summary():
            return self._listed.get(name) == _fingerprint(path)
        # Results that were copied without their hidden files are known by their summary.
        if self._title == "run" and successor is not None and path.suffix == ".csv":
            return _first_columns(path) == _first_columns(successor)
        return True

    def renew(self, staged: Path) -> None:
        """Add to the staged files the receipt that lists them."""
        listed = self._listed | {path.name: _fingerprint(path) for path in staged.iterdir()}
        text = json.dumps(listed, indent=2, sort_keys=True) + "\n"
        (staged / self._name).write_text(text, encoding="utf-8")

    def _has_own_summary(self) -> bool:
        if self._title not in _SUMMARY_KEYS:
            return False
        summary = _mapping(self._folder / "summary.json")
        return _SUMMARY_KEYS[self._title] in summary and "spanwise" in str(summary.get("versions"))


def _mapping(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _fingerprint(path: Path) -> str:
    """A GIS changes a GeoPackage's bytes merely by opening it, so that is known by its layers."""
    if path.suffix != ".gpkg":
        return file_digest(path)
    try:
        return digest(sorted(map(str, pyogrio.list_layers(path)[:, 0])))
    except RuntimeError:
        return file_digest(path)


def _first_columns(path: Path) -> list[bytes]:
    with path.open("rb") as stream:
        return re.split(rb"[,\r\n]", stream.read(1000))[:2]
