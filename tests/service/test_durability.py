"""Crashes, cancelling, and the database's versions."""

import json
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import pytest
from serving import (
    ended,
    result,
    server_process,
    serving,
    until,
    version,
)

from spanwise import InputError
from spanwise.service import queue, studies
from spanwise.service.app import opened
from spanwise.service.store import LIMITS, MIGRATIONS, migrate, sweep
from spanwise.service.tasks import TASKS
from spanwise.service.tasks.task import Cancelled

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="finds workers through /proc")


def workers_of(process):
    lists = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(pid) for path in lists for pid in path.read_text().split()]


def gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


@needs_proc
def test_kill_9_loses_nothing_and_the_run_resumes(ladder, tmp_path):
    data, study, finished = shutil.copytree(ladder.data, tmp_path / "a"), ladder.study, ladder.run
    with serving(data) as client:
        before = client.get(f"/runs/{finished}/files/bridges.csv").text
        settings = client.get(f"/studies/{study}").json()["settings"] | {"seed": 2}
        client.put(f"/studies/{study}", json={"version": 2, "settings": settings})

    with server_process(data) as (process, client):
        with pytest.raises(InputError, match="in use by another server"), opened(data):
            pass
        queued = client.post(f"/studies/{study}/runs", json={})
        path = f"/runs/{queued.json()['id']}"
        until(lambda: client.get(path).json()["progress"]["step"])
        (worker,) = workers_of(process)
        process.kill()
        until(lambda: gone(worker))
    with closing(sqlite3.connect(data / "spanwise.sqlite")) as db:
        assert db.execute("SELECT state FROM jobs ORDER BY number DESC").fetchone() == ("running",)

    with serving(data) as client:
        assert result(client, queued)["spent"] > 0
        assert client.get(f"/runs/{finished}/files/bridges.csv").text == before
        assert client.get(f"{path}/files/report.html").is_success
        assert version(client, study) == 3


def test_a_worker_that_cannot_hear_a_cancellation_is_killed(tmp_path, monkeypatch):
    started, real = [], subprocess.Popen

    def deaf(command, **more):
        started.append(real([sys.executable, "-S", "-c", "import time; time.sleep(99)"], **more))
        return started[-1]

    monkeypatch.setattr(queue.subprocess, "Popen", deaf)
    monkeypatch.setitem(LIMITS, "cancel_grace_s", 0.25)
    with serving(tmp_path, worker=queue._Worker) as client:
        study = client.post("/studies", json={}).json()["id"]
        stuck = client.post(f"/studies/{study}/runs", json={}).json()["id"]
        (worker,) = until(lambda: started)
        assert client.post(f"/jobs/{stuck}/cancel").json()["state"] == "cancelled"
        assert worker.wait(60) != 0


def test_a_job_that_is_interrupted_twice_fails_and_a_stale_attempt_cannot_finish(tmp_path):
    with opened(tmp_path, example=False) as store:
        study = studies.create(store, "A", example=False)
        with store.writing() as db:
            queue.add(db, "run", study, {})
            first = queue.claim(db, ["run"])
        store.output(first).mkdir(parents=True)
    with opened(tmp_path) as store, store.writing() as db:
        assert queue.claim(db, ["run"])["id"] == first["id"]
        assert not queue.finish(db, first, {})
        assert not store.output(first).exists()
    with opened(tmp_path) as store, store.reading() as db:
        job = queue.describe(queue.get(db, first["id"]))
        assert (job["state"], job["error"]["code"]) == ("failed", "interrupted")


def test_progress_is_shown_and_cancelling_stops_the_work(client, monkeypatch):
    stopped = threading.Event()

    def endless(task, **_):
        (task.output / "half.csv").touch()
        try:
            until(lambda: task.progress("Working", 1, 3))
        finally:
            stopped.set()

    monkeypatch.setitem(TASKS, "run", endless)
    study = client.post("/studies", json={}).json()["id"]
    running, waiting = (client.post(f"/studies/{study}/runs", json={}).json()["id"] for _ in "12")
    until(lambda: client.get(f"/runs/{running}").json()["progress"]["done"] == 1)
    assert client.get(f"/runs/{waiting}").json()["state"] == "queued"
    assert client.get(f"/runs/{running}/summary").status_code == 409
    for run in (waiting, running):
        assert client.post(f"/jobs/{run}/cancel").json()["state"] == "cancelled"
    assert stopped.wait(60)
    until(lambda: not list(client.app.state.store.study(study).rglob("half.csv")))


def test_a_fault_of_ours_fails_the_job_and_tells_nothing_of_the_server(client, monkeypatch):
    monkeypatch.setitem(TASKS, "check", lambda task, **_: open("/no/such/private/file"))  # noqa: SIM115
    study = client.post("/studies", json={}).json()["id"]
    error = ended(client, client.post(f"/studies/{study}/check"))["error"]
    assert error["code"] == "internal" and "private" not in error["message"]


def test_a_job_whose_end_cannot_be_recorded_is_not_left_running(client, monkeypatch):
    settle, tries = queue.Lanes._settle, []

    def full_at_first(self, job):
        tries.append(job["id"])
        if len(tries) == 1:
            raise sqlite3.OperationalError("database or disk is full")
        settle(self, job)

    def dies_at_first(task, **_):
        if not tries:
            raise Cancelled
        return {}

    monkeypatch.setattr(queue.Lanes, "_settle", full_at_first)
    monkeypatch.setitem(TASKS, "run", dies_at_first)
    study = client.post("/studies", json={}).json()["id"]
    assert result(client, client.post(f"/studies/{study}/runs", json={})) == {}


def test_an_upload_that_is_never_confirmed_is_dropped(client):
    study, store = client.post("/studies", json={}).json()["id"], client.app.state.store
    result(client, client.put(f"/studies/{study}/uploads/a/b.csv", content="id\n1"))
    with store.writing() as db:
        db.execute("UPDATE files SET pending_since = '2020-01-01' WHERE study = ?", [study])
    sweep(store, study)
    assert not list(store.file(study, "").iterdir())


def test_the_example_is_made_once(tmp_path):
    with opened(tmp_path) as store, store.writing() as db:
        quick, run = db.execute("SELECT * FROM jobs WHERE state = 'queued'").fetchall()
        assert [json.loads(one["arguments"])["questions"] for one in (quick, run)] == [False, True]
        assert "made-up" in studies.describe(db, run["study"])["name"]
        db.execute("DELETE FROM studies")
    with opened(tmp_path) as store, store.reading() as db:
        assert not db.execute("SELECT * FROM studies").fetchall()


def test_a_folder_of_someone_elses_is_left_alone(tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "scratch" / "notes.txt").touch()
    with pytest.raises(InputError, match="choose an empty folder"), opened(tmp_path):
        pass
    assert (tmp_path / "scratch" / "notes.txt").exists()


@pytest.fixture
def first_release(tmp_path):
    """A database as schema 1 wrote it. This file must open in every later release."""
    with closing(sqlite3.connect(path := tmp_path / "spanwise.sqlite")) as db:
        db.executescript((Path(__file__).parent / "schema_1.sql").read_text(encoding="utf-8"))
    return path


def dump(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0], sorted(db.iterdump())


def test_the_first_schema_still_opens_and_becomes_the_present_one(first_release, tmp_path):
    with serving(tmp_path) as client:
        (study,) = client.get("/studies").json()
        assert study["fixes"] == [{"bridge": "main", "road_ids": ["2"]}]
        assert client.get(f"/studies/{study['id']}/runs").json()[0]["headline"]["retrofits"] == 2
        (event,) = client.get(f"/studies/{study['id']}/events").json()
        assert event["inspections"][0]["states"] == {"pier_ds": 4}
    migrate(tmp_path / "new.sqlite")
    old, new = (
        [line for line in dump(path)[1] if line.startswith("CREATE")]
        for path in (first_release, tmp_path / "new.sqlite")
    )
    assert old == new


def test_a_migration_keeps_the_data_and_a_copy(first_release):
    before = dump(first_release)
    steps = (*MIGRATIONS, "ALTER TABLE studies ADD COLUMN owner TEXT DEFAULT 'nobody'")
    assert migrate(first_release, steps) == 1
    assert migrate(first_release, steps) == len(steps)
    with closing(sqlite3.connect(first_release)) as db:
        assert db.execute("SELECT owner FROM studies").fetchall() == [("nobody",)]
    assert dump(first_release.with_suffix(".v1.sqlite")) == before
    with pytest.raises(InputError, match="Use a newer Spanwise"):
        migrate(first_release)


def test_a_failed_migration_changes_nothing(first_release):
    before = dump(first_release)
    with pytest.raises(InputError, match="Nothing in it was changed"):
        migrate(first_release, (*MIGRATIONS, "DELETE FROM fixes", "ALTER TABLE none ADD x"))
    assert dump(first_release) == before
