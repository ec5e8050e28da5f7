"""Studies: their settings, files and checks, and the matches on their maps."""

import posixpath
import shutil
import zipfile
from typing import Annotated

import tomli_w
from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse
from starlette.background import BackgroundTask

from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.service import queue, schemas, studies, tiles
from spanwise.service.errors import Json, Refusal
from spanwise.service.routes.shared import (
    BINARY,
    EDITOR,
    WAIT_S,
    Service,
    Version,
    Wait,
    answer,
    json_text,
    stored,
    views_of,
)
from spanwise.service.store import Row, Store, changing_files, dumps, flush, new_id
from spanwise.service.uploads import ARCHIVES, STUDY, name_fault
from spanwise.service.views import SEGMENTS_FILE, WIDEST_SEARCH_M, Views

studies_router = APIRouter(prefix="/studies", tags=["1. Studies and files"])


@studies_router.get("", response_model=list[schemas.Study])
def list_studies(service: Service) -> list[Json]:
    """Every study, the latest changed first."""
    with service.store.reading() as db:
        return [studies.describe(db, study) for study in studies.latest_first(db)]


@studies_router.post("", response_model=schemas.Study, status_code=201, **EDITOR)
def create_study(service: Service, body: schemas.NewStudy) -> Json:
    """Start a study."""
    return get_study(service, studies.create(service.store, body.name, body.example))


@studies_router.get("/{study}", response_model=schemas.Study)
def get_study(service: Service, study: str) -> Json:
    """A study's settings, files and fixes, and the version to name in a change."""
    with service.store.reading() as db:
        return studies.describe(db, study)


@studies_router.put("/{study}", response_model=schemas.Study, **EDITOR)
def put_settings(service: Service, study: str, body: schemas.NewSettings) -> Json:
    """Replace the settings. They may be incomplete until a check or a run.

    Naming a pending file, as `UPLOAD/NAME`, adds it to the study. The answer has its final name.
    """
    with changing_files(service.store, study) as db:
        studies.get(db, study, body.version)
        content = studies.checked_settings(
            studies.confirm_pending(db, study, studies.as_toml(body.settings))
        )
        studies.change(db, study, body.version, content)
        return studies.describe(db, study)


@studies_router.delete("/{study}", status_code=204, **EDITOR)
def delete_study(service: Service, study: str, version: Version) -> None:
    """Delete a study with its files, runs and inspections."""
    with service.store.writing() as db:
        studies.delete(db, study, version)
    shutil.rmtree(service.store.study(study), ignore_errors=True)


@studies_router.post("/{study}/check", response_model=schemas.Job[schemas.Check], **EDITOR)
async def check_study(service: Service, study: str, wait: Wait = WAIT_S) -> Response:
    """Every problem and assumption in the inputs, with a map of as much as can be read."""

    def enqueue() -> Row:
        with service.store.writing() as db:
            return studies.queue_recipe(db, "check", study, studies.recipe(db, study))

    return await answer(service, await run_in_threadpool(enqueue), wait)


@studies_router.get("/{study}/settings.toml", response_class=Response, responses=BINARY)
def get_settings_text(service: Service, study: str) -> Response:
    """The settings as a study file, without the fixes. Uploading a .toml replaces them."""
    return Response(tomli_w.dumps(get_study(service, study)["settings"]), media_type="text/plain")


@studies_router.get("/{study}/archive", response_class=Response, responses=BINARY)
def get_archive(service: Service, study: str) -> Response:
    """A zip of the study file and the files that it names, for the command line."""
    store, path = service.store, service.store.scratch / new_id()
    with store.reading() as db:
        recipe = studies.recipe(db, study)
    try:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(studies.STUDY_FILE, studies.study_text(store, study, recipe))
            for name, sha256 in recipe["files"].items():
                archive.write(store.file(study, sha256), name)
    except Exception:
        path.unlink(missing_ok=True)
        raise
    return FileResponse(path, filename="study.zip", background=BackgroundTask(path.unlink))


# A study's files: uploading, previewing, fetching and removing them.

_RAW = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_RECEIVING: Json = EDITOR | {
    "response_model": schemas.Job[schemas.Upload],
    "openapi_extra": EDITOR["openapi_extra"] | {"requestBody": {"content": _RAW}},
}
_Upload = Annotated[str, Path(pattern=r"^[0-9a-z]{1,40}$")]


@studies_router.put("/{study}/files/{name}", **_RECEIVING)
async def upload_file(
    service: Service, study: str, name: str, version: Version, request: Request, wait: Wait = WAIT_S
) -> Response:
    """Add or replace a file, sent as the body. A zip is unpacked; a .toml becomes the settings."""
    job = await _receive(service.store, request, study, {"name": name, "version": version})
    return await answer(service, job, wait)


@studies_router.put("/{study}/uploads/{upload}/{name}", **_RECEIVING)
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

    def enqueue() -> Row:
        flush(received)
        with store.writing() as db:
            studies.get(db, study, arguments["version"])
            job = queue.add(db, "upload", study, arguments)
            store.put(received, study, job["id"])
        return job

    if fault := name_fault(arguments["name"], also=(*ARCHIVES, STUDY)):
        raise InputError(Problem(arguments["name"], *fault))
    await run_in_threadpool(expect)
    try:
        with received.open("wb") as stream:
            async for chunk in request.stream():
                await run_in_threadpool(stream.write, chunk)
        return await run_in_threadpool(enqueue)
    finally:
        received.unlink(missing_ok=True)


@studies_router.delete("/{study}/uploads/{upload}", status_code=204, **EDITOR)
def discard_upload(service: Service, study: str, upload: _Upload) -> None:
    """Drop whatever is still pending of an upload."""
    with changing_files(service.store, study) as db:
        studies.discard_pending(db, study, upload)


@studies_router.get("/{study}/files/{name}", response_class=Response, responses=BINARY)
def get_file(service: Service, study: str, name: str) -> Response:
    """A file as it was uploaded."""
    with service.store.reading() as db:
        path = service.store.file(study, studies.file(db, study, name)["sha256"])
    return FileResponse(path, media_type="application/octet-stream", filename=name)


@studies_router.delete("/{study}/files/{name}", response_model=schemas.Study, **EDITOR)
def delete_file(service: Service, study: str, name: str, version: Version) -> Json:
    """Remove a file. Runs that used it keep their copy."""
    with changing_files(service.store, study) as db:
        studies.change(db, study, version)
        studies.delete_file(db, study, name)
        return studies.describe(db, study)


@studies_router.post("/{study}/preview", response_model=schemas.Job[schemas.Preview])
async def preview_file(
    service: Service, study: str, body: schemas.PreviewOf, wait: Wait = WAIT_S
) -> Response:
    """A table's first rows, and which of its columns are taken for which of ours."""

    def enqueue() -> Row:
        with service.store.writing() as db:
            name = studies.file(db, study, body.file)["name"]
            files = studies.files_named(db, study, {name})
            plain = {posixpath.basename(path): sha256 for path, sha256 in files.items()}
            own = {"file": posixpath.basename(name), "files": plain}
            return queue.add(db, "preview", study, body.model_dump() | own)

    return await answer(service, await run_in_threadpool(enqueue), wait)


# The map of a check or a run, and fixing the matches on it.

maps_router = APIRouter(tags=["2. Maps and matches"])
_MAPPED = ("check", "run")
_TILE = "application/vnd.mapbox-vector-tile"
_Index = Annotated[int, Path(ge=0, lt=1 << tiles.MAX_ZOOM)]


@maps_router.get(
    "/maps/{map}/tiles/{z}/{x}/{y}",
    response_class=Response,
    responses={200: {"description": "The tile", "content": {_TILE: {}}}},
)
def get_tile(
    service: Service,
    map: str,
    z: Annotated[int, Path(ge=0, le=tiles.MAX_ZOOM)],
    x: _Index,
    y: _Index,
) -> Response:
    """Roads as a vector tile: the layer `roads`, with `rank` from 0 (local) to 2 (motorway)."""
    path = views_of(service, map, _MAPPED).folder / SEGMENTS_FILE
    if max(x, y) >> z or not path.exists():
        raise Refusal("not_found", Message("There is no such tile."))
    return Response(tiles.tile(path, z, x, y), media_type=_TILE)


@maps_router.get("/maps/{map}/bridges", response_model=schemas.Columns)
def get_bridges(service: Service, map: str, request: Request) -> Response:
    """Every bridge's position and match, and for a run its results, as columns."""
    return stored(request, views_of(service, map, _MAPPED).gzipped("bridges"))


@maps_router.get("/maps/{map}/places", response_model=schemas.Places)
def get_places(service: Service, map: str, request: Request) -> Response:
    """Zones, facilities, water, towns, route signs, districts and faults, with their credit."""
    return stored(request, views_of(service, map, _MAPPED).gzipped("places"))


@maps_router.get("/maps/{map}/matches", response_model=list[schemas.Match])
def get_matches(service: Service, map: str, request: Request) -> Response:
    """The bridges whose road is doubtful, missing or set by hand."""
    return stored(request, views_of(service, map, _MAPPED).gzipped("matches"))


@maps_router.get("/maps/{map}/candidates", response_model=schemas.GeoJson)
def get_candidates(
    service: Service,
    map: str,
    bridge: str,
    radius_m: Annotated[float, Query(gt=0, le=WIDEST_SEARCH_M)] = 150,
) -> Response:
    """The roads near a bridge, nearest first, as GeoJSON."""
    return json_text(dumps(views_of(service, map, _MAPPED).candidates(bridge, radius_m)))


@maps_router.put("/studies/{study}/fixes", response_model=schemas.Study, **EDITOR)
def put_fix(service: Service, study: str, body: schemas.NewFix) -> Json:
    """Say which roads a bridge carries. The choice follows those roads into later uploads."""
    with service.store.writing() as db:
        studies.change(db, study, body.version)
        if (source := queue.finished(db, body.map, _MAPPED))["study"] != study:
            raise Refusal("invalid", Message("That map is of another study."))
        roads = Views(service.store.output(source)).anchors(body.bridge, body.road_ids)
        studies.put_fix(db, study, body.bridge, roads)
        return studies.describe(db, study)


@maps_router.delete("/studies/{study}/fixes", response_model=schemas.Study, **EDITOR)
def delete_fix(service: Service, study: str, bridge: str, version: Version) -> Json:
    """Let a bridge be matched automatically again."""
    with service.store.writing() as db:
        studies.change(db, study, version)
        studies.delete_fix(db, study, bridge)
        return studies.describe(db, study)
