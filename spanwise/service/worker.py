"""A worker process: it does the jobs whose ids arrive on stdin, and dies with the server."""

import json
import logging
import os
import sys
import threading
from pathlib import Path
from queue import SimpleQueue

from spanwise import InputError, NoPlanError
from spanwise.service import queue
from spanwise.service.confinement import confine
from spanwise.service.errors import (
    Json,
    Refusal,
    disk_full_json,
    error_json,
    internal_json,
    invalid_json,
)
from spanwise.service.store import Row, Store, flush
from spanwise.service.tasks import TASKS
from spanwise.service.tasks.task import Cancelled, Task

_NICENESS = 5


def perform(store: Store, job: Row, max_upload_bytes: int) -> None:
    """Do a claimed job, and record how it ended."""
    task = Task(store, job, max_upload_bytes)
    try:
        result = TASKS[job["kind"]](task, **json.loads(job["arguments"]))
        if (output := store.output(job)).exists():
            flush(*output.iterdir(), output, output.parent)
        with store.writing() as db:
            if queue.is_running(db, job):
                queue.finish(db, job, result(db) if callable(result) else result)
    except Cancelled:
        pass
    except Exception as error:
        with store.writing() as db:
            if queue.is_running(db, job):
                queue.finish(db, job, error=_told(error, store, job))


def _told(error: Exception, store: Store, job: Row) -> Json:
    if no_room := disk_full_json(error):
        return no_room
    if isinstance(error, InputError):
        return invalid_json(error.problems, store.folder)
    if isinstance(error, NoPlanError):
        return error_json("no_plan", str(error))
    if isinstance(error, Refusal):
        return error_json(error.code, str(error))
    logging.getLogger("spanwise.service").error("Job %s failed", job["id"], exc_info=error)
    return internal_json(error)


def main(folder: str, max_upload_bytes: str) -> None:
    store, wanted = Store(Path(folder)), SimpleQueue[str]()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb", buffering=0)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A library's chatter is not an answer.

    def listen() -> None:
        for line in sys.stdin:
            wanted.put(line.strip())
        os._exit(0)  # The pipe closes however the server ends.

    threading.Thread(target=listen, daemon=True).start()
    confine()
    yielded = False
    while True:
        name = wanted.get()
        with store.reading() as db:
            job = queue.running(db, name)
        if job is not None:
            if job["kind"] == "run" and not yielded and hasattr(os, "nice"):
                os.nice(_NICENESS)  # A run takes every core, and those who browse come first.
                yielded = True
            perform(store, job, int(max_upload_bytes))
        answers.write(b"\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
