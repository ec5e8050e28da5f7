"""The durable queue. A job is a row, which goes from queued to running to one of three ends."""

import json
import logging
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue

from spanwise.data.messages import Message, term
from spanwise.service.confinement import worker_environment
from spanwise.service.errors import Json, Refusal, error_json, with_messages
from spanwise.service.store import (
    LIMITS,
    Db,
    Row,
    Store,
    dumps,
    fingerprint,
    new_id,
    now,
    one,
    sweep,
)

EXPORTS = ("paper", "workbook", "print-map")
LANES = {
    "runs": ("run",),
    "files": ("upload", "preview", "check", "compare", *EXPORTS),
    "plans": ("plan", "warm-up", "budget-curve", "why", "repair-order"),
    "quick": ("what-if", "explain", "sheet", "inspection-order"),
}
"""Each lane has a process of its own, so that a run never holds up a quick question."""
EDITORS_KINDS = ("run", "upload", "check")
LIVE = ("queued", "running")

_STILL_OURS = "id = ? AND attempt = ? AND state = 'running'"


def get(db: Db, job: str) -> Row:
    return one(db, "job", "SELECT * FROM jobs WHERE id = ?", job)


def get_run(db: Db, run: str) -> Row:
    return one(db, "run", "SELECT * FROM jobs WHERE id = ? AND kind = 'run'", run)


def finished(db: Db, run: str, kinds: tuple[str, ...] = ("run",)) -> Row:
    query = "SELECT id, kind, study, state, attempt, inputs FROM jobs WHERE id = ?"
    job = one(db, "run", query, run)
    if job["kind"] not in kinds:
        raise Refusal("not_found", Message("There is no such run."))
    if job["state"] != "done":
        message = Message("It has no results, as it is {state}.", state=term(job["state"]))
        raise Refusal("conflict", message)
    return job


def forced(run: Row) -> dict[str, list[str]]:
    """Return the ids forced ``in`` and ``out``. A run that follows another learns them from it."""
    asked, headline = json.loads(run["arguments"]), json.loads(run["result"] or "{}")
    return dict(headline.get("forced") or {"in": asked["force_in"], "out": asked["force_out"]})


def runs_of(db: Db, study: str) -> list[Row]:
    query = "SELECT * FROM jobs WHERE study = ? AND kind = 'run' ORDER BY number DESC"
    return db.execute(query, [study]).fetchall()


def latest_checks_and_runs(db: Db, study: str | None) -> list[Row]:
    query = (
        "SELECT * FROM jobs WHERE kind IN ('check', 'run') AND study = coalesce(?, study)"
        " ORDER BY number DESC LIMIT 100"
    )
    return db.execute(query, [study]).fetchall()


def rename_run(db: Db, run: str, name: str, was: str) -> None:
    if (present := get_run(db, run)["name"]) != was:
        message = Message("Someone else has renamed it {name}.", name=repr(present))
        raise Refusal("conflict", message)
    db.execute("UPDATE jobs SET name = ? WHERE id = ?", [name, run])


def add(
    db: Db,
    kind: str,
    study: str,
    arguments: Json,
    *,
    run: str | None = None,
    inputs: str = "",
    name: str = "",
) -> Row:
    """Queue a job. A question that was asked before gets the earlier job."""
    question = None if kind in EDITORS_KINDS else fingerprint([kind, study, run, arguments])
    query = (  # A warm-up that has ended may have been that of a worker that has gone.
        "SELECT * FROM jobs WHERE question = ? AND state NOT IN ('failed', 'cancelled')"
        " AND NOT (kind = 'warm-up' AND state = 'done')"
    )
    earlier: Row | None = db.execute(query, [question]).fetchone()
    if earlier is not None:
        return earlier
    waiting = db.execute("SELECT count(*) FROM jobs WHERE state = 'queued' AND kind = ?", [kind])
    if waiting.fetchone()[0] >= LIMITS["max_waiting_jobs"]:
        raise Refusal("busy", Message("Too many jobs are waiting. Try again when some have ended."))
    job = new_id()
    db.execute(
        "INSERT INTO jobs (id, kind, study, run, name, inputs, question, created, arguments)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        [job, kind, study, run, name, inputs, question, now(), dumps(arguments)],
    )
    return get(db, job)


def claim(db: Db, kinds: Sequence[str]) -> Row | None:
    query = (
        "SELECT id FROM jobs WHERE state = 'queued'"
        " AND kind IN (SELECT value FROM json_each(?)) ORDER BY kind = 'warm-up', number"
    )
    if (job := db.execute(query, [dumps(kinds)]).fetchone()) is None:
        return None
    query = "UPDATE jobs SET state = 'running', attempt = attempt + 1, started = ? WHERE id = ?"
    db.execute(query, [now(), job["id"]])
    return get(db, job["id"])


def is_awaited(db: Db, lane: str) -> bool:
    """Whether a question waits for a lane's worker."""
    query = "SELECT kind FROM jobs WHERE state = 'queued' AND kind != 'warm-up'"
    return any(kind in LANES[lane] for (kind,) in db.execute(query))


def running(db: Db, job: str) -> Row | None:
    query = "SELECT * FROM jobs WHERE id = ? AND state = 'running'"
    row: Row | None = db.execute(query, [job]).fetchone()
    return row


def is_running(db: Db, job: Row) -> bool:
    """Whether this attempt still counts: not if it was cancelled, deleted or started again."""
    query = f"SELECT 1 FROM jobs WHERE {_STILL_OURS}"
    return db.execute(query, [job["id"], job["attempt"]]).fetchone() is not None


def report(db: Db, job: Row, step: str, done: int, total: int) -> bool:
    progress = dumps(with_messages({"step": step, "done": int(done), "total": int(total)}))
    query = f"UPDATE jobs SET progress = ? WHERE {_STILL_OURS}"
    return db.execute(query, [progress, job["id"], job["attempt"]]).rowcount > 0


def finish(db: Db, job: Row, result: Json | None = None, error: Json | None = None) -> bool:
    ending = ["failed", None, dumps(error)] if error else ["done", dumps(result), None]
    query = f"UPDATE jobs SET state = ?, result = ?, error = ?, finished = ? WHERE {_STILL_OURS}"
    return db.execute(query, [*ending, now(), job["id"], job["attempt"]]).rowcount > 0


def cancel(db: Db, job: str) -> None:
    query = "UPDATE jobs SET state = 'cancelled', finished = ? WHERE id = ? AND state IN (?, ?)"
    db.execute(query, [now(), job, *LIVE])


def interrupted(db: Db, job: Row) -> None:
    """Queue again a job whose process died, unless the job itself seems to be the cause."""
    if job["attempt"] < LIMITS["attempts"]:
        query = f"UPDATE jobs SET state = 'queued' WHERE {_STILL_OURS}"
        db.execute(query, [job["id"], job["attempt"]])
    else:
        message = Message(
            "Its process stopped {count} times, perhaps for want of memory. "
            "Start it again: finished work is kept.",
            count=job["attempt"],
        )
        finish(db, job, error=error_json("interrupted", message))


def recover(db: Db) -> None:
    """At a start, take up what was running, and forget answers that other code may have given."""
    for job in db.execute("SELECT * FROM jobs WHERE state = 'running'").fetchall():
        interrupted(db, job)
    db.execute("UPDATE jobs SET question = NULL WHERE question IS NOT NULL")


def _remove(store: Store, where: str, *values: object) -> None:
    """Delete jobs, and then their files."""
    with store.writing() as db:
        query = f"DELETE FROM jobs WHERE {where} RETURNING id, study, attempt"
        gone = db.execute(query, values).fetchall()
    for job in gone:
        shutil.rmtree(store.output(job), ignore_errors=True)


def delete_run(store: Store, run: str) -> None:
    """Delete a run and its results, unless an earthquake rests on it."""
    with store.reading() as db:
        study = get_run(db, run)["study"]
    _remove(store, "id = ? AND id NOT IN (SELECT run FROM events)", run)
    sweep(store, study)
    with store.reading() as db:
        if event := db.execute("SELECT name FROM events WHERE run = ?", [run]).fetchone():
            message = Message("The earthquake {name} rests on this run.", name=repr(event["name"]))
            raise Refusal("conflict", message)


def tidy_after(store: Store, job: Row) -> None:
    """Delete what an attempt leaves unwanted. Keep every run, and the latest of the other jobs."""
    study = job["study"]
    with store.reading() as db:
        state = db.execute("SELECT max(state) FROM jobs WHERE id = ?", [job["id"]]).fetchone()[0]
        if db.execute("SELECT 1 FROM studies WHERE id = ?", [study]).fetchone() is None:
            shutil.rmtree(store.study(study), ignore_errors=True)
    if state != "done":
        shutil.rmtree(store.output(job), ignore_errors=True)
    if state not in LIVE:
        store.file(study, job["id"]).unlink(missing_ok=True)
    for kinds, kept in (("= 'check'", "checks_kept"), ("NOT IN ('check', 'run')", "answers_kept")):
        old = f"SELECT number FROM jobs WHERE study = ? AND kind {kinds} ORDER BY number DESC"
        where = f"number IN ({old} LIMIT -1 OFFSET ?) AND state NOT IN (?, ?)"
        _remove(store, where, study, LIMITS[kept], *LIVE)
    if job["kind"] in (*EDITORS_KINDS, "preview"):
        sweep(store, study)


def describe(job: Row) -> Json:
    """Return a job without its result."""
    return {
        **{name: job[name] for name in ("id", "kind", "study", "state")},
        **{name: job[name] for name in ("created", "started", "finished")},
        "progress": json.loads(job["progress"] or '{"step": "", "done": 0, "total": 0}'),
        "error": json.loads(job["error"] or "null"),
    }


# The web process's side of the queue: it hands jobs to worker processes, and watches them.

_WATCH_EVERY_S = 0.25
_log = logging.getLogger("spanwise.service")


class _Worker:
    """A process that takes a job's id on stdin, and answers with a line when it is free again."""

    def __init__(self, store: Store, max_upload_bytes: int) -> None:
        command = [sys.executable, "-P", "-m", "spanwise.service.worker"]
        self._process = subprocess.Popen(
            [*command, str(store.folder), str(max_upload_bytes)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=worker_environment(store.scratch),
            start_new_session=True,  # Ctrl-C is for the server, which then stops its workers.
        )
        self.answers: SimpleQueue[bytes] = SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                self.answers.put(line)
        self.answers.put(b"")

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, job: Row) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # Its death is noticed on the other pipe.
            self._process.stdin.write(f"{job['id']}\n".encode())

    def kill(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        self._process.stdin.close()


class Lanes:
    """A thread for each lane. Its worker starts with the first job, and ends after a long rest."""

    def __init__(self, store: Store, max_upload_bytes: int) -> None:
        self._store, self._max_upload_bytes = store, max_upload_bytes
        self._stopping = False
        self._wanted = {lane: threading.Event() for lane in LANES}
        self._workers: dict[str, _Worker] = {}
        self._threads = [
            threading.Thread(target=self._serve, args=[lane], daemon=True) for lane in LANES
        ]
        self.last_ending_ns = 0
        """Changes whenever a job ends, so that those who wait need not ask the database."""

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._stopping = True
        for wanted in self._wanted.values():
            wanted.set()
        for thread in self._threads:
            thread.join()

    def wake(self, kind: str) -> None:
        self._wanted[next(lane for lane, kinds in LANES.items() if kind in kinds)].set()

    def _serve(self, lane: str) -> None:
        job = None
        while not self._stopping:
            self._wanted[lane].clear()
            try:
                if job is not None:  # Its end could not be recorded, so it still seems to run.
                    self._settle(job)
                with self._store.writing() as db:
                    job = claim(db, LANES[lane])
                if job is not None:
                    self._see_through(lane, job)
                    job = None
                elif not self._stopping and not self._wanted[lane].wait(LIMITS["idle_worker_s"]):
                    self._dismiss(lane)
            except (OSError, sqlite3.Error):
                _log.exception("The %s lane failed, and will try again", lane)
                time.sleep(1)
        self._dismiss(lane)

    def _see_through(self, lane: str, job: Row) -> None:
        try:
            if lane not in self._workers or not self._workers[lane].alive:
                self._dismiss(lane)
                self._workers[lane] = _Worker(self._store, self._max_upload_bytes)
            self._workers[lane].send(job)
            if not self._came_back(self._workers[lane], job):
                self._dismiss(lane)
        finally:
            self._settle(job)

    def _came_back(self, worker: _Worker, job: Row) -> bool:
        unwanted_s = 0.0
        while not self._stopping and unwanted_s < LIMITS["cancel_grace_s"]:
            try:
                return bool(worker.answers.get(timeout=_WATCH_EVERY_S))
            except Empty:
                with self._store.reading() as db:
                    if not is_running(db, job):
                        unwanted_s += _WATCH_EVERY_S
        return False

    def _settle(self, job: Row) -> None:
        with self._store.writing() as db:
            if not self._stopping:
                interrupted(db, job)
            elif is_running(db, job):  # An orderly stop is not held against it.
                query = "UPDATE jobs SET state = 'queued', attempt = attempt - 1 WHERE id = ?"
                db.execute(query, [job["id"]])
        self.last_ending_ns = time.perf_counter_ns()
        tidy_after(self._store, job)

    def _dismiss(self, lane: str) -> None:
        if (worker := self._workers.pop(lane, None)) is not None:
            worker.kill()
