"""Signing in, and following and cancelling jobs."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

import spanwise
from spanwise.data.messages import Message, term
from spanwise.service import forms, queue, schemas, studies
from spanwise.service.errors import Json, Refusal
from spanwise.service.guard import cookie_name
from spanwise.service.routes.shared import BINARY, Service, Wait, answer, file_in, require_editor
from spanwise.service.store import Row
from spanwise.service.uploads import FILE_TYPES

session_router = APIRouter(tags=["Session"])


@session_router.get("/session", response_model=schemas.Session)
async def get_session(service: Service, request: Request) -> Json:
    """Your role, which is null until you sign in, and the service's limits."""
    return {
        "role": request.state.role,
        "tokens": True,
        "version": spanwise.__version__,
        "max_upload_bytes": service.access.max_upload_bytes,
        "file_types": FILE_TYPES,
        "limits": forms.LIMITS,
        "choices": forms.CHOICES,
        "defaults": forms.DEFAULTS,
    }


@session_router.post("/session", response_model=schemas.Session)
async def sign_in(
    service: Service, body: schemas.SignIn, request: Request, response: Response
) -> Json:
    """Keep a token in a cookie. A program can send `Authorization: Bearer TOKEN` instead."""
    request.state.role = service.access.role(body.token)
    if request.state.role is None:
        raise Refusal("unauthorized", Message("This is neither a viewer's nor an editor's token."))
    secure = "https" in (request.url.scheme, request.headers.get("origin", "").split(":")[0])
    name = cookie_name(request)
    response.set_cookie(name, body.token, httponly=True, samesite="strict", secure=secure)
    return await get_session(service, request)


@session_router.delete("/session", status_code=204)
async def sign_out(request: Request, response: Response) -> None:
    """Forget the cookie."""
    response.delete_cookie(cookie_name(request), httponly=True, samesite="strict")


# Following and cancelling jobs.

jobs_router = APIRouter(tags=["Jobs"])


def _read(service: Service, job: str) -> Row:
    with service.store.reading() as db:
        return queue.get(db, job)


@jobs_router.get("/jobs", response_model=list[schemas.JobStatus])
def list_jobs(service: Service, study: str | None = None) -> list[Json]:
    """The latest 100 checks and runs, newest first."""
    with service.store.reading() as db:
        return [queue.describe(job) for job in queue.latest_checks_and_runs(db, study)]


@jobs_router.get("/jobs/{job}", response_model=schemas.Job[Any])
async def get_job(service: Service, job: str, wait: Wait = 0) -> Response:
    """A job's state and progress, and its result once it is done."""
    return await answer(service, await run_in_threadpool(_read, service, job), wait)


@jobs_router.post("/jobs/{job}/cancel", response_model=schemas.Job[Any])
async def cancel_job(service: Service, job: str, request: Request) -> Response:
    """Stop a job. Only an editor may stop a run, a check or an upload."""

    def cancel() -> Row:
        with service.store.writing() as db:
            queue.cancel(db, job)
            return queue.get(db, job)

    if (await run_in_threadpool(_read, service, job))["kind"] in queue.EDITORS_KINDS:
        await require_editor(request)
    return await answer(service, await run_in_threadpool(cancel), 0)


@jobs_router.get("/jobs/{job}/files/{name}", response_class=Response, responses=BINARY)
def get_job_file(service: Service, job: str, name: str, download: bool = False) -> Response:
    """A file that a job made: the `url` of its result."""
    if (row := _read(service, job))["state"] != "done":
        message = Message("It has no files, as it is {state}.", state=term(row["state"]))
        raise Refusal("conflict", message)
    with service.store.reading() as db:
        plan = studies.plan_name(db, row["run"]) if row["kind"] in queue.EXPORTS else ""
    return file_in(service.store.output(row), name, download, plan)
