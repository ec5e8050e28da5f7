"""Following and cancelling jobs."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from spanwise.data.messages import Message, term
from spanwise.service import answers, jobs
from spanwise.service.errors import Json, Refusal
from spanwise.service.routes.shared import BINARY, Service, Wait, answer, file_in, require_editor
from spanwise.service.store import Row

router = APIRouter(tags=["Jobs"])


def _read(service: Service, job: str) -> Row:
    with service.store.reading() as db:
        return jobs.get(db, job)


@router.get("/jobs", response_model=list[answers.JobStatus])
def list_jobs(service: Service, study: str | None = None) -> list[Json]:
    """The latest 100 checks and runs, newest first."""
    query = (
        "SELECT * FROM jobs WHERE kind IN ('check', 'run') AND study = coalesce(?, study)"
        " ORDER BY number DESC LIMIT 100"
    )
    with service.store.reading() as db:
        return [jobs.describe(job) for job in db.execute(query, [study])]


@router.get("/jobs/{job}", response_model=answers.Job[Any])
async def get_job(service: Service, job: str, wait: Wait = 0) -> Response:
    """A job's state and progress, and its result once it is done."""
    return await answer(service, await run_in_threadpool(_read, service, job), wait)


@router.post("/jobs/{job}/cancel", response_model=answers.Job[Any])
async def cancel_job(service: Service, job: str, request: Request) -> Response:
    """Stop a job. Only an editor may stop a run, a check or an upload."""

    def cancel() -> Row:
        with service.store.writing() as db:
            jobs.cancel(db, job)
            return jobs.get(db, job)

    if (await run_in_threadpool(_read, service, job))["kind"] in jobs.EDITORS_KINDS:
        await require_editor(request)
    return await answer(service, await run_in_threadpool(cancel), 0)


@router.get("/jobs/{job}/files/{name}", response_class=Response, responses=BINARY)
def get_job_file(service: Service, job: str, name: str, download: bool = False) -> Response:
    """A file that a job made: the `url` of its result."""
    if (row := _read(service, job))["state"] != "done":
        message = Message("It has no files, as it is {state}.", state=term(row["state"]))
        raise Refusal("conflict", message)
    return file_in(service.store.output(row), name, download)
