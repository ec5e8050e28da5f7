"""Studies, their settings, and checking them."""

import shutil
import zipfile

from fastapi import APIRouter, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse
from starlette.background import BackgroundTask

from spanwise.service import answers, pending, requests, settings, studies
from spanwise.service.errors import Json
from spanwise.service.routes.shared import BINARY, EDITOR, WAIT_S, Service, Version, Wait, answer
from spanwise.service.store import Row, new_id
from spanwise.service.sweeping import changing_files

router = APIRouter(prefix="/studies", tags=["1. Studies and files"])


@router.get("", response_model=list[answers.Study])
def list_studies(service: Service) -> list[Json]:
    """Every study, the latest changed first."""
    with service.store.reading() as db:
        rows = db.execute("SELECT id FROM studies ORDER BY updated DESC, rowid DESC").fetchall()
        return [studies.describe(db, study) for (study,) in rows]


@router.post("", response_model=answers.Study, status_code=201, **EDITOR)
def create_study(service: Service, body: requests.NewStudy) -> Json:
    """Start a study."""
    return get_study(service, studies.create(service.store, body.name, body.example))


@router.get("/{study}", response_model=answers.Study)
def get_study(service: Service, study: str) -> Json:
    """A study's settings, files and fixes, and the version to name in a change."""
    with service.store.reading() as db:
        return studies.describe(db, study)


@router.put("/{study}", response_model=answers.Study, **EDITOR)
def put_settings(service: Service, study: str, body: requests.NewSettings) -> Json:
    """Replace the settings. They may be incomplete until a check or a run.

    Naming a pending file, as `UPLOAD/NAME`, adds it to the study. The answer has its final name.
    """
    with changing_files(service.store, study) as db:
        studies.get(db, study, body.version)
        content = settings.checked(pending.confirm(db, study, settings.as_toml(body.settings)))
        studies.change(db, study, body.version, content)
        return studies.describe(db, study)


@router.delete("/{study}", status_code=204, **EDITOR)
def delete_study(service: Service, study: str, version: Version) -> None:
    """Delete a study with its files, runs and inspections."""
    with service.store.writing() as db:
        studies.get(db, study, version)
        db.execute("DELETE FROM studies WHERE id = ?", [study])
    shutil.rmtree(service.store.study(study), ignore_errors=True)


@router.post("/{study}/check", response_model=answers.Job[answers.Check], **EDITOR)
async def check_study(service: Service, study: str, wait: Wait = WAIT_S) -> Response:
    """Every problem and assumption in the inputs, with a map of as much as can be read."""

    def queue() -> Row:
        with service.store.writing() as db:
            return studies.queue(db, "check", study, studies.recipe(db, study))

    return await answer(service, await run_in_threadpool(queue), wait)


@router.get("/{study}/archive", response_class=Response, responses=BINARY)
def get_archive(service: Service, study: str) -> Response:
    """A zip of the study file and the files that it names, for the command line."""
    store, path = service.store, service.store.scratch / new_id()
    with store.reading() as db:
        recipe = studies.recipe(db, study)
    try:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(settings.STUDY_FILE, studies.study_text(store, study, recipe))
            for name, sha256 in recipe["files"].items():
                archive.write(store.file(study, sha256), name)
    except Exception:
        path.unlink(missing_ok=True)
        raise
    return FileResponse(path, filename="study.zip", background=BackgroundTask(path.unlink))
