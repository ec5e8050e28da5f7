"""Opening a data folder: one server at a time, the schema, and what a crash left behind."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import filelock

from spanwise.data.problems import InputError, Problem
from spanwise.service import full_disk, jobs, studies
from spanwise.service.errors import Json
from spanwise.service.schema import migrate
from spanwise.service.store import Store
from spanwise.service.sweeping import sweep


@contextmanager
def opened(folder: Path, example: bool = True) -> Iterator[Store]:
    """Yield the folder's store. A new one gets the example study, with its runs in the queue."""
    store = Store(folder.resolve())
    lock = filelock.FileLock(store.folder / "spanwise.lock", timeout=0)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not store.database.exists() and (store.scratch.exists() or store.study("").exists()):
            fault = f"has folders named as ours are, but no {store.database.name}"
            raise InputError(Problem(folder, fault, "Restore it, or choose an empty folder"))
        lock.acquire()
        _make_private(store)
    except filelock.Timeout as error:
        fix = "Stop that one, or choose another folder with --data"
        raise InputError(Problem(folder, "is in use by another server", fix)) from error
    except OSError as error:
        fix = "Choose a folder that you may write to with --data"
        raise InputError(Problem(folder, f"cannot be written ({error})", fix)) from error
    try:
        new = migrate(store.database) == 0
        shutil.rmtree(store.scratch, ignore_errors=True)
        store.scratch.mkdir(mode=0o700, exist_ok=True)
        with closing(store.connect()) as held:  # While one is open, SQLite keeps its log.
            held.execute("SELECT 1 FROM studies").fetchall()
            with store.writing() as db:
                jobs.recover(db)
            for (study,) in held.execute("SELECT id FROM studies").fetchall():
                sweep(store, study)
            full_disk.reserve(held)
            if new and example:
                _add_example(store)
            yield store
    finally:
        lock.release()


def _make_private(store: Store) -> None:
    """The folder may have been there before, open to all, and may hold the user's own files too."""
    if not store.database.exists():
        store.database.touch(mode=0o600)  # SQLite gives its log the same mode.
    store.study("").mkdir(mode=0o700, exist_ok=True)
    for path in (store.study(""), *store.folder.glob("spanwise*.sqlite*")):
        with suppress(OSError):  # Some file systems have no modes.
            path.chmod(path.stat().st_mode & 0o700)


def _add_example(store: Store) -> None:
    """A quick run gives something to open soon. The full one follows, and reuses its work."""
    study = studies.create(store, None, example=True)
    with store.writing() as db:
        for questions in (False, True):
            asked: Json = {"budget": None, "force_in": [], "force_out": [], "questions": questions}
            studies.queue(db, "run", study, studies.recipe(db, study), **asked)
