"""The durable queue. A job is a row, which goes from queued to running to one of three ends."""

import json
import shutil
from collections.abc import Sequence

from spanwise.data.messages import Message
from spanwise.service.errors import Json, Refusal, error_json, with_messages
from spanwise.service.store import LIMITS, Db, Row, Store, dumps, fingerprint, new_id, now, one
from spanwise.service.sweeping import sweep

LANES = {
    "runs": ("run",),
    "files": ("upload", "preview", "check", "workbook", "print-map", "compare"),
    "plans": ("plan", "budget-curve", "why", "repair-order"),
    "quick": ("what-if", "explain", "sheet", "inspection-order"),
}
"""Each lane has a process of its own, so that a run never holds up a quick question."""
EDITORS_KINDS = ("run", "upload", "check")
LIVE = ("queued", "running")

_STILL_OURS = "id = ? AND attempt = ? AND state = 'running'"


def get(db: Db, job: str) -> Row:
    return one(db, "job", "SELECT * FROM jobs WHERE id = ?", job)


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
    query = "SELECT * FROM jobs WHERE question = ? AND state NOT IN ('failed', 'cancelled')"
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
        " AND kind IN (SELECT value FROM json_each(?)) ORDER BY number"
    )
    if (job := db.execute(query, [dumps(kinds)]).fetchone()) is None:
        return None
    query = "UPDATE jobs SET state = 'running', attempt = attempt + 1, started = ? WHERE id = ?"
    db.execute(query, [now(), job["id"]])
    return get(db, job["id"])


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


def remove(store: Store, where: str, *values: object) -> None:
    """Delete jobs, and then their files."""
    with store.writing() as db:
        query = f"DELETE FROM jobs WHERE {where} RETURNING id, study, attempt"
        gone = db.execute(query, values).fetchall()
    for job in gone:
        shutil.rmtree(store.output(job), ignore_errors=True)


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
        remove(store, where, study, LIMITS[kept], *LIVE)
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
