"""What the routes share: the service, roles, waiting for jobs, and sending stored data."""

import asyncio
import gzip
import html
import json
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse

from spanwise.data.messages import Message
from spanwise.service import queue, studies
from spanwise.service.errors import Json, Refusal
from spanwise.service.guard import Access
from spanwise.service.queue import Lanes
from spanwise.service.store import Row, Store, dumps
from spanwise.service.views import Views

_JSON = "application/json"
_LOOK_EVERY_S = 0.01
_LONGEST_PREFIX = 60
_SANDBOX = (
    "sandbox allow-scripts allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:"
)
BINARY: dict[int | str, dict[str, Any]] = {200: {"description": "The file", "content": {"*/*": {}}}}


@dataclass(frozen=True)
class _Service:
    store: Store
    lanes: Lanes
    access: Access


async def _service(request: Request) -> _Service:
    return _Service(request.app.state.store, request.app.state.lanes, request.app.state.access)


async def require_editor(request: Request) -> None:
    if request.state.role != "editor":
        raise Refusal("forbidden", Message("This needs an editor's token."))


Service = Annotated[_Service, Depends(_service)]
EDITOR: Json = {"dependencies": [Depends(require_editor)], "openapi_extra": {"x-role": "editor"}}
Wait = Annotated[float, Query(ge=0, le=30, description="Seconds to wait for the job to end.")]
Version = Annotated[int, Query(ge=0, le=10**9, description="The version that you last saw.")]
WAIT_S = 2.0


def json_text(text: str) -> Response:
    return Response(text, media_type=_JSON)


def stored(request: Request, gzipped: bytes) -> Response:
    """Send JSON as it is stored."""
    headers = {"Vary": "Accept-Encoding"}
    if "gzip" not in request.headers.get("accept-encoding", ""):
        return Response(gzip.decompress(gzipped), media_type=_JSON, headers=headers)
    return Response(gzipped, media_type=_JSON, headers=headers | {"Content-Encoding": "gzip"})


def file_in(
    folder: Path, name: str, download: bool, plan: str = "", title: str | None = None
) -> Response:
    """Send one of a folder's files. A page is sandboxed, so that it cannot use the API.

    It is saved under the name of its ``plan``, less the marks that a file's name cannot have.
    A run can be named at any time, so its ``title`` is put into the files that hold one only now.
    """
    prefix = "-".join(re.findall(r"\w+(?:[.,]\d\w*)*", plan))[:_LONGEST_PREFIX]
    found = [path for path in folder.glob("*") if path.name == name and path.is_file()]
    if not found:
        raise Refusal("not_found", Message("There is no such file."))
    shown = name.endswith(".html") and not download
    file = FileResponse(
        found[0],
        filename=f"{prefix}-{name}" if prefix else name,
        content_disposition_type="inline" if shown else "attachment",
        headers={"Content-Security-Policy": _SANDBOX},
    )
    if title is None or name not in _TITLED:
        return file
    return Response(_TITLED[name](found[0].read_text(encoding="utf-8"), title), 200, file.headers)


def _titled_report(page: str, title: str) -> str:
    heads = r"(?s)(<title>|<h1>).*?(</title>|</h1>)"
    return re.sub(heads, lambda tags: f"{tags[1]}{html.escape(title)}{tags[2]}", page, count=2)


def _titled_summary(text: str, title: str) -> str:
    return json.dumps(json.loads(text) | {"name": title}, ensure_ascii=False, indent=2) + "\n"


_TITLED = {"report.html": _titled_report, "summary.json": _titled_summary}


def views_of(service: _Service, run: str, kinds: tuple[str, ...] = ("run",)) -> Views:
    with service.store.reading() as db:
        return Views(service.store.output(queue.finished(db, run, kinds)))


async def awaited(service: _Service, job: Row, wait_s: float) -> Row:
    """Return a job when it has ended, or as it stands after ``wait_s``."""

    def read(name: str) -> Row:
        with service.store.reading() as db:
            return queue.get(db, name)

    if job["state"] == "queued":
        service.lanes.wake(job["kind"])
    deadline, seen = time.monotonic() + wait_s, -1
    while job["state"] in queue.LIVE and time.monotonic() < deadline:
        await asyncio.sleep(_LOOK_EVERY_S)
        if seen != service.lanes.last_ending_ns or time.monotonic() >= deadline:
            seen = service.lanes.last_ending_ns
            job = await run_in_threadpool(read, job["id"])
    return job


async def answer(service: _Service, job: Row, wait_s: float) -> Response:
    job = await awaited(service, job, wait_s)
    return json_text(f'{dumps(queue.describe(job))[:-1]},"result":{job["result"] or "null"}}}')


async def ask(
    service: _Service, run: str, kind: str, arguments: Json, wait_s: float, *bridges: str
) -> Response:
    """Put a question about a finished run, which must have these bridges."""

    def enqueue() -> Row:
        if bridges:
            views_of(service, run).require_bridges(list(bridges))
        with service.store.writing() as db:
            about = queue.finished(db, run)
            named = {"name": studies.plan_title(db, run)} if kind in queue.EXPORTS else {}
            asked = arguments | named
            return queue.add(db, kind, about["study"], asked, run=run, inputs=about["inputs"])

    return await answer(service, await run_in_threadpool(enqueue), wait_s)
