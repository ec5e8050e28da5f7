"""A study's files: uploading, previewing, fetching and removing them."""

import posixpath
from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse

from spanwise.data.problems import InputError, Problem
from spanwise.service import answers, jobs, pending, requests, studies
from spanwise.service.errors import Json
from spanwise.service.routes.shared import BINARY, EDITOR, WAIT_S, Service, Version, Wait, answer
from spanwise.service.store import Row, Store, flush, new_id
from spanwise.service.sweeping import changing_files
from spanwise.service.uploads.names import ARCHIVES, STUDY, name_fault

router = APIRouter(prefix="/studies", tags=["1. Studies and files"])
_RAW = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_RECEIVING: Json = EDITOR | {
    "response_model": answers.Job[answers.Upload],
    "openapi_extra": EDITOR["openapi_extra"] | {"requestBody": {"content": _RAW}},
}
_Upload = Annotated[str, Path(pattern=r"^[0-9a-z]{1,40}$")]


@router.put("/{study}/files/{name}", **_RECEIVING)
async def upload_file(
    service: Service, study: str, name: str, version: Version, request: Request, wait: Wait = WAIT_S
) -> Response:
    """Add or replace a file, sent as the body. A zip is unpacked; a .toml becomes the settings."""
    job = await _receive(service.store, request, study, {"name": name, "version": version})
    return await answer(service, job, wait)


@router.put("/{study}/uploads/{upload}/{name}", **_RECEIVING)
async def upload_pending_file(
    service: Service, study: str, upload: _Upload, name: str, request: Request, wait: Wait = WAIT_S
) -> Response:
    """Send a file that changes nothing until settings or an earthquake name it as `UPLOAD/NAME`.

    `upload` is an id of your own, the same for files that go together.
    """
    arguments = {"name": name, "version": None, "pending_in": upload}
    return await answer(service, await _receive(service.store, request, study, arguments), wait)


async def _receive(store: Store, request: Request, study: str, arguments: Json) -> Row:
    """Store a request's body, and queue its vetting."""
    received = store.scratch / new_id()

    def expect() -> None:
        with store.reading() as db:
            studies.get(db, study, arguments["version"])

    def queue() -> Row:
        flush(received)
        with store.writing() as db:
            studies.get(db, study, arguments["version"])
            job = jobs.add(db, "upload", study, arguments)
            store.put(received, study, job["id"])
        return job

    if fault := name_fault(arguments["name"], also=(*ARCHIVES, STUDY)):
        raise InputError(Problem(arguments["name"], *fault))
    await run_in_threadpool(expect)
    try:
        with received.open("wb") as stream:
            async for chunk in request.stream():
                await run_in_threadpool(stream.write, chunk)
        return await run_in_threadpool(queue)
    finally:
        received.unlink(missing_ok=True)


@router.delete("/{study}/uploads/{upload}", status_code=204, **EDITOR)
def discard_upload(service: Service, study: str, upload: _Upload) -> None:
    """Drop whatever is still pending of an upload."""
    with changing_files(service.store, study) as db:
        pending.discard(db, study, upload)


@router.get("/{study}/files/{name}", response_class=Response, responses=BINARY)
def get_file(service: Service, study: str, name: str) -> Response:
    """A file as it was uploaded."""
    with service.store.reading() as db:
        path = service.store.file(study, studies.file(db, study, name)["sha256"])
    return FileResponse(path, media_type="application/octet-stream", filename=name)


@router.delete("/{study}/files/{name}", response_model=answers.Study, **EDITOR)
def delete_file(service: Service, study: str, name: str, version: Version) -> Json:
    """Remove a file. Runs that used it keep their copy."""
    with changing_files(service.store, study) as db:
        studies.change(db, study, version)
        studies.file(db, study, name)
        db.execute("DELETE FROM files WHERE study = ? AND name = ?", [study, name])
        return studies.describe(db, study)


@router.post("/{study}/preview", response_model=answers.Job[answers.Preview])
async def preview_file(
    service: Service, study: str, body: requests.PreviewOf, wait: Wait = WAIT_S
) -> Response:
    """A table's first rows, and which of its columns are taken for which of ours."""

    def queue() -> Row:
        with service.store.writing() as db:
            name = studies.file(db, study, body.file)["name"]
            files = studies.files_named(db, study, {name})
            plain = {posixpath.basename(path): sha256 for path, sha256 in files.items()}
            own = {"file": posixpath.basename(name), "files": plain}
            return jobs.add(db, "preview", study, body.model_dump() | own)

    return await answer(service, await run_in_threadpool(queue), wait)
