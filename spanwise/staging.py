"""Putting several files into a folder as one step, which neither an error nor a kill can split.

The files are made in a stage's ``new`` folder, and their namesakes are moved out of the way.
Renaming ``new`` to ``ready`` then decides the matter: a stage that stops before that is undone,
and one that stops after it is finished. So the folder never holds old and new files together.
"""

import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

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
