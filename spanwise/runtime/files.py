"""Writing files whole or not at all, and only over those that Spanwise itself wrote.

The files are made in a stage's ``new`` folder, and their namesakes are moved out of the way.
Renaming ``new`` to ``ready`` then decides the matter: a stage that stops before that is undone,
and one that stops after it is finished. So the folder never holds old and new files together.
"""

import json
import os
import re
import shutil
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
from filelock import FileLock

from spanwise.data.problems import InputError, Problem
from spanwise.data.table.values import guard_formula
from spanwise.runtime.cache import digest, file_digest

# Putting several files into a folder as one step, which neither an error nor a kill can split.

_PREFIX = ".spanwise-"
_UNLOCKED_S = 60  # The longest that a live process may take to lock a stage that it has made.
_PROOF = "summary.json"  # It leaves first and arrives last, so a folder that has it is whole.


@contextmanager
def stage(folder: Path, name: str) -> Iterator[Path]:
    """Yield an empty folder for :func:`commit`. Raises ``TimeoutError`` if the name is in use."""
    recover(folder, name)
    for other in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # It is in use, or is somebody else's.
            if time.time() - other.stat().st_mtime > _UNLOCKED_S:
                recover(folder, other.name.removeprefix(_PREFIX))
    own = folder / f"{_PREFIX}{name}"
    own.mkdir()  # Files from tempfile's folders would stay private on Windows after a move.
    try:
        with FileLock(own / "lock", timeout=0):
            (own / "new").mkdir()
            (own / "displaced").mkdir()
            yield own / "new"
    finally:
        try:
            recover(folder, name)
        except KeyboardInterrupt:  # It is too late to stop, and only renaming is left.
            recover(folder, name)
            raise


def commit(new: Path, obsolete: Iterable[str] = ()) -> None:
    """Let the staged files take their namesakes' places when the stage closes."""
    own, names = new.parent, os.listdir(new)
    for name in names:
        with (new / name).open("r+b") as stream:
            os.fsync(stream.fileno())
    for name in sorted([*names, *obsolete], key=lambda name: name != _PROOF):
        if os.path.lexists(own.parent / name):
            (own.parent / name).replace(own / "displaced" / name)
    new.replace(own / "ready")


def recover(folder: Path, name: str) -> None:
    """Finish or undo a stage that no process holds, and remove it. Nothing is replaced."""
    own = folder / f"{_PREFIX}{name}"
    if own.is_symlink() or not own.is_dir():
        return
    with FileLock(own / "lock", timeout=0):
        if (own / "ready").is_dir():
            shutil.rmtree(own / "displaced", ignore_errors=True)
        waiting = [
            path
            for part in (own / "ready", own / "displaced")
            if part.is_dir() and not part.is_symlink()
            for path in part.iterdir()
        ]
        for path in sorted(waiting, key=lambda path: path.name == _PROOF):
            if not os.path.lexists(folder / path.name):
                path.replace(folder / path.name)
    shutil.rmtree(own, ignore_errors=True)


# Telling the files that Spanwise wrote from anybody else's, by a hidden receipt beside them.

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


# The one guard on writing: whole or not at all, and never over a file that is somebody's own.

ROOM_TO_WRITE = "Check that there is room and you may write there, and close programs that hold it"
_ELSEWHERE = "Choose another place with --out"


def csv_text(table: pd.DataFrame) -> str:
    """Return a table as CSV, in which a spreadsheet keeps text as text."""

    def cell(value: object) -> object:
        if isinstance(value, Decimal):
            return f"{value.normalize():f}"
        if isinstance(value, str):  # A lone carriage return is not quoted, and would end the row.
            return guard_formula(re.sub("\r(?!\n)", "\n", value))
        return value

    table = table.copy()
    for name in table.columns:
        if pd.api.types.is_float_dtype(table[name]):
            table[name] = table[name].round(9) + 0.0  # Adding 0 turns -0.0 into 0.0.
        elif not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = pd.Series([cell(value) for value in table[name]], table.index, object)
    table.columns = [cell(name) for name in table.columns]
    return str(table.to_csv(index=False, float_format="%.13g", lineterminator="\n"))


def write_files(contents: Mapping[Path, bytes], inputs: Collection[Path] = ()) -> None:
    """Write results that each stand alone. If one is refused or cannot be made, none is written."""
    with ExitStack() as stack:
        stages = {}
        for path, content in contents.items():
            new = stages[path] = stack.enter_context(_stage(path.parent, path.name, path))
            _refuse(path.parent, path.name, [path.name], inputs)
            (new / path.name).write_bytes(content)
            Receipt(path.parent, path.name).renew(new)
        for new in stages.values():
            commit(new)


@contextmanager
def results_folder(folder: Path, command: str, inputs: Collection[Path]) -> Iterator[Path]:
    """Yield a scratch folder, whose files then replace the command's earlier ones all together."""
    with _stage(folder, command, folder) as new:
        yield new
        names = sorted(os.listdir(new))
        _refuse(folder, command, names, inputs, new)
        Receipt(folder, command).renew(new)
        # SQLite would replay an old GeoPackage's journal into the new one.
        journals = [n + end for n in names if n.endswith(".gpkg") for end in ("-wal", "-shm")]
        commit(new, journals)


def check_results_folder(
    folder: Path, command: str, names: Iterable[str], inputs: Collection[Path]
) -> None:
    """Find a bad place for results now, and not after hours of work."""
    with _stage(folder, command, folder):
        _refuse(folder, command, names, inputs)


@contextmanager
def files_to_edit(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder for files that become the user's own. They replace nothing."""
    with _stage(folder, "to-edit", folder) as new:
        yield new
        paths = [folder / name for name in sorted(os.listdir(new))]
        if taken := list(filter(os.path.lexists, paths)):
            fix = "Choose a new folder" if len(paths) > 1 else "Choose a new name"
            raise InputError(*(Problem(path, "exists already", fix) for path in taken))
        commit(new)


@contextmanager
def writing(place: Path | str) -> Iterator[None]:
    """Turn a failure to write into an :class:`InputError`."""
    try:
        yield
    except TimeoutError as error:
        fault, fix = "is being written by another process", "Wait until that one has finished"
        raise InputError(Problem(place, fault, fix)) from error
    except OSError as error:
        raise InputError(Problem(place, f"cannot be written ({error})", ROOM_TO_WRITE)) from error


@contextmanager
def _stage(folder: Path, title: str, place: Path) -> Iterator[Path]:
    """Open a stage, and leave no folder behind that was made for nothing."""
    made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        with writing(place):
            folder.mkdir(parents=True, exist_ok=True)
            with stage(folder, title) as new:
                yield new
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()


def _refuse(
    folder: Path,
    title: str,
    names: Iterable[str],
    inputs: Collection[Path],
    new: Path | None = None,
) -> None:
    receipt, sources, problems = Receipt(folder, title), set(map(os.path.realpath, inputs)), []
    for name in names:
        if not os.path.lexists(path := folder / name):
            continue
        if os.path.realpath(path) in sources:
            fault, fix = "is an input, and the results would overwrite it", _ELSEWHERE
        elif not path.is_file():
            fault, fix = "is a folder" if path.is_dir() else "is not a plain file", _ELSEWHERE
        elif path.stat().st_size and not receipt.covers(name, new and new / name):
            fault = "is not this command's own result, or has been changed since, so it is kept"
            fix = f"{_ELSEWHERE}, or move or delete the file"
        else:
            continue
        problems.append(Problem(path, fault, fix))
    if problems:
        raise InputError(*problems)
