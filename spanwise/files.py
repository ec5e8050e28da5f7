"""The one guard on writing: whole or not at all, and never over a file that is somebody's own."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from decimal import Decimal
from pathlib import Path

import pandas as pd

from spanwise import staging
from spanwise.data.problems import InputError, Problem
from spanwise.data.table.values import guard_formula
from spanwise.receipts import Receipt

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
            staging.commit(new)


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
        staging.commit(new, journals)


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
        staging.commit(new)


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
            with staging.stage(folder, title) as new:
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
