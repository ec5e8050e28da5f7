"""What a job's function is handed."""

import os
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from spanwise.service import queue
from spanwise.service.errors import Json
from spanwise.service.store import Db, Row, Store
from spanwise.service.studies import STUDY_FILE

Outcome = Json | Callable[[Db], Json]
"""A result, or a change to the database that returns one and is committed with it."""
_REPORT_EVERY_S = 0.2


class Cancelled(BaseException):
    """Not an ``Exception``, so that no calculation mistakes it for a fault to recover from."""


@dataclass
class Task:
    store: Store
    job: Row
    max_upload_bytes: int
    _reported: tuple[str, float] = ("", 0.0)

    @property
    def study(self) -> str:
        return str(self.job["study"])

    @property
    def cache(self) -> Path:
        return self.store.study(self.study) / "cache"

    @property
    def output(self) -> Path:
        folder = self.store.output(self.job)
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    @property
    def study_file(self) -> Path:
        """The frozen inputs of the run that a question is about."""
        return self.store.inputs(self.study, self.job["inputs"]) / STUDY_FILE

    def results(self, run: str | None = None) -> Path:
        with self.store.reading() as db:
            return self.store.output(queue.get(db, run or self.job["run"]))

    def download(self, name: str) -> Json:
        return {"url": f"/api/v1/jobs/{self.job['id']}/files/{quote(name)}", "name": name}

    def lay_out(self, files: dict[str, str], folder: Path) -> None:
        """Give stored files their names in a folder. They never change, so they can be shared."""
        for name, sha256 in files.items():
            try:
                os.link(self.store.file(self.study, sha256), folder / name)
            except OSError:
                shutil.copyfile(self.store.file(self.study, sha256), folder / name)

    def progress(self, step: str, done: int, total: int) -> None:
        if step != self._reported[0] or time.monotonic() > self._reported[1] + _REPORT_EVERY_S:
            self._reported = step, time.monotonic()
            with self.store.writing() as db:
                if not queue.report(db, self.job, step, done, total):
                    raise Cancelled
