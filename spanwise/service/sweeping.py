"""Deleting those of a study's files that nothing refers to any longer."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from spanwise.service.store import LIMITS, Db, Store

_JOBS = """
    SELECT id, kind, study, attempt, state, inputs, state IN ('queued', 'running') AS live,
        json_extract(arguments, '$.files') AS files,
        json_extract(arguments, '$.recipe.files') AS recipe_files
    FROM jobs WHERE study = ?
"""


@contextmanager
def changing_files(store: Store, study: str) -> Iterator[Db]:
    """Yield the writing transaction, and sweep once it has been committed."""
    with store.writing() as db:
        yield db
    sweep(store, study)


def sweep(store: Store, study: str) -> None:
    """It holds the write lock, so that nothing comes to refer to a file while that is deleted."""
    with store.writing() as db:
        query = "DELETE FROM files WHERE study = ? AND julianday() - julianday(pending_since) > ?"
        db.execute(query, [study, LIMITS["pending_upload_days"]])
    with store.writing() as db:
        if db.execute("SELECT 1 FROM studies WHERE id = ?", [study]).fetchone() is None:
            return
        query = "SELECT sha256 FROM files WHERE study = ?1 UNION SELECT sha256 FROM events"
        names = {sha256 for (sha256,) in db.execute(f"{query} WHERE study = ?1", [study])}
        folders = {"files", "inputs", "jobs"}
        for job in db.execute(_JOBS, [study]):
            names |= {job["inputs"], *json.loads(job["recipe_files"] or "{}").values()}
            if job["state"] in ("running", "done"):
                names.add(store.output(job).name)
            if job["live"]:
                names |= {job["id"], *json.loads(job["files"] or "{}").values()}
            if (job["kind"], job["state"]) == ("upload", "running"):
                folders.discard("files")  # It keeps files before it records them. It sweeps too.
        for path in (path for name in folders for path in (store.study(study) / name).glob("*")):
            if path.name not in names:
                with suppress(OSError):  # Windows keeps a file that is being sent.
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
