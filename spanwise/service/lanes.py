"""The web process's side of the queue: it hands jobs to worker processes, and watches them."""

import logging
import queue
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import suppress

from spanwise.service import jobs
from spanwise.service.confinement import worker_environment
from spanwise.service.store import LIMITS, Row, Store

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
        self.answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()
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
        self._wanted = {lane: threading.Event() for lane in jobs.LANES}
        self._workers: dict[str, _Worker] = {}
        self._threads = [
            threading.Thread(target=self._serve, args=[lane], daemon=True) for lane in jobs.LANES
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
        self._wanted[next(lane for lane, kinds in jobs.LANES.items() if kind in kinds)].set()

    def _serve(self, lane: str) -> None:
        job = None
        while not self._stopping:
            self._wanted[lane].clear()
            try:
                if job is not None:  # Its end could not be recorded, so it still seems to run.
                    self._settle(job)
                with self._store.writing() as db:
                    job = jobs.claim(db, jobs.LANES[lane])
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
            except queue.Empty:
                with self._store.reading() as db:
                    if not jobs.is_running(db, job):
                        unwanted_s += _WATCH_EVERY_S
        return False

    def _settle(self, job: Row) -> None:
        with self._store.writing() as db:
            if not self._stopping:
                jobs.interrupted(db, job)
            elif jobs.is_running(db, job):  # An orderly stop is not held against it.
                query = "UPDATE jobs SET state = 'queued', attempt = attempt - 1 WHERE id = ?"
                db.execute(query, [job["id"]])
        self.last_ending_ns = time.perf_counter_ns()
        jobs.tidy_after(self._store, job)

    def _dismiss(self, lane: str) -> None:
        if (worker := self._workers.pop(lane, None)) is not None:
            worker.kill()
