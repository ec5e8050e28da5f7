"""The web application and its server: the data folder, the API and the static files."""

import logging
import mimetypes
import secrets
import shutil
import socket
import sqlite3
import ssl
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock
import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect

import spanwise
from spanwise.configs.messages import catalogue
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.data.validation import fix_for
from spanwise.outputs.palette import PALETTE_CSS
from spanwise.service import queue, schemas, studies
from spanwise.service.errors import (
    STATUS,
    Json,
    Refusal,
    disk_full_json,
    error_json,
    internal_json,
    invalid_json,
)
from spanwise.service.guard import API, DOCS, Access, Guard, is_loopback
from spanwise.service.queue import Lanes
from spanwise.service.routes import ROUTERS
from spanwise.service.store import Store, migrate, reserve, sweep

_STATIC = Path(__file__).parent / "static"
_ABOUT = """\
Which bridges to retrofit before an earthquake.

Every calculation is a job. Its route waits up to `wait` seconds, and answers with the job as it
then stands. While its `state` is queued or running, ask again at `/jobs/{job}`.

Send `Authorization: Bearer TOKEN` with each request. A change names the `version` that you last
saw, and is refused with 409 if someone else has made one since. Every refusal is an Error.
Within v1, routes and fields are added but never removed or changed.

Text is in English. Where it can be translated, the object that holds it also has `messages`, with
that field's template and values. `/messages/zh.json` gives each template's Chinese."""


def create_app(store: Store, access: Access) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.lanes.start()
        yield
        app.state.lanes.stop()

    app = FastAPIOffline(
        title="Spanwise",
        version=spanwise.__version__,
        description=_ABOUT,
        lifespan=lifespan,
        docs_url=DOCS,
        swagger_ui_parameters={"showExtensions": True, "validatorUrl": None},
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        responses={"4XX": {"model": schemas.Error, "description": "Refused"}},
    )
    app.state.store, app.state.access = store, access
    app.state.lanes = Lanes(store, access.max_upload_bytes)
    for router in ROUTERS:
        app.include_router(router, prefix=API)
    for kind in (Refusal, InputError, RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    for fault in (OSError, sqlite3.Error):
        app.add_exception_handler(fault, _fail)
    _describe_tokens(app.openapi())

    @app.get("/messages/zh.json", include_in_schema=False)
    def chinese() -> JSONResponse:
        return JSONResponse(catalogue("zh"))

    @app.get("/palette.css", include_in_schema=False)
    def palette() -> Response:
        return Response(PALETTE_CSS, media_type="text/css")

    for ending in (".js", ".mjs"):  # Windows's registry often says otherwise.
        mimetypes.add_type("text/javascript", ending)
    static = StaticFiles(directory=_STATIC, html=True, check_dir=False)
    app.router.default = static
    app.add_middleware(GZipMiddleware, compresslevel=4)
    app.add_middleware(Guard, access=access)
    return app


def _describe_tokens(description: dict[str, Any]) -> None:
    description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    description["security"] = [{"token": []}]


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = InputError(*map(_as_problem, error.errors()))
    if isinstance(error, InputError):
        content = invalid_json(error.problems, request.app.state.store.folder)
        return JSONResponse(content, STATUS["invalid"])
    if isinstance(error, HTTPException):
        code = {status: code for code, status in STATUS.items()}.get(error.status_code, "invalid")
        return JSONResponse(error_json(code, error.detail), error.status_code, error.headers)
    refusal = error if isinstance(error, Refusal) else Refusal("invalid", str(error))
    content = error_json(refusal.code, str(refusal), refusal.problems)
    return JSONResponse(content, STATUS.get(refusal.code, STATUS["internal"]))


async def _fail(request: Request, error: Exception) -> Response:
    """Answer a fault of the machine in the same form as a refusal."""
    if (content := disk_full_json(error)) is None:
        logging.getLogger("spanwise.service").error("%s failed", request.url.path, exc_info=error)
        content = internal_json(error)
    return JSONResponse(content, STATUS[content["code"]])


def _as_problem(detail: Any) -> Problem:
    place = ".".join(map(str, detail["loc"])).encode(errors="replace").decode()
    return Problem(place, Message("cannot be used"), fix_for(detail))


# Opening a data folder: one server at a time, the schema, and what a crash left behind.


@contextmanager
def opened(folder: Path, example: bool = True) -> Iterator[Store]:
    """Yield the folder's store. A new one gets the example study, with its runs in the queue."""
    store = Store(folder.resolve())
    lock = filelock.FileLock(store.folder / "spanwise.lock", timeout=0)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not store.database.exists() and (store.scratch.exists() or store.study("").exists()):
            fault = f"has folders named as ours are, but no {store.database.name}"
            raise InputError(Problem(folder, fault, "Restore it, or choose an empty folder"))
        lock.acquire()
        _make_private(store)
    except filelock.Timeout as error:
        fix = "Stop that one, or choose another folder with --data"
        raise InputError(Problem(folder, "is in use by another server", fix)) from error
    except OSError as error:
        fix = "Choose a folder that you may write to with --data"
        raise InputError(Problem(folder, f"cannot be written ({error})", fix)) from error
    try:
        new = migrate(store.database) == 0
        shutil.rmtree(store.scratch, ignore_errors=True)
        store.scratch.mkdir(mode=0o700, exist_ok=True)
        with closing(store.connect()) as held:  # While one is open, SQLite keeps its log.
            held.execute("SELECT 1 FROM studies").fetchall()
            with store.writing() as db:
                queue.recover(db)
            for (study,) in held.execute("SELECT id FROM studies").fetchall():
                sweep(store, study)
            reserve(held)
            if new and example:
                _add_example(store)
            yield store
    finally:
        lock.release()


def _make_private(store: Store) -> None:
    """The folder may have been there before, open to all, and may hold the user's own files too."""
    if not store.database.exists():
        store.database.touch(mode=0o600)  # SQLite gives its log the same mode.
    store.study("").mkdir(mode=0o700, exist_ok=True)
    for path in (store.study(""), *store.folder.glob("spanwise*.sqlite*")):
        with suppress(OSError):  # Some file systems have no modes.
            path.chmod(path.stat().st_mode & 0o700)


def _add_example(store: Store) -> None:
    """A quick run gives something to open soon. The full one follows, and reuses its work."""
    study = studies.create(store, None, example=True)
    with store.writing() as db:
        for questions in (False, True):
            asked: Json = {"budget": None, "force_in": [], "force_out": [], "questions": questions}
            studies.queue_recipe(db, "run", study, studies.recipe(db, study), **asked)


# Starting the server.

_GRACE_S = 3


def serve(
    data: Path,
    port: int,
    access: Access,
    *,
    example: bool = True,
    certificate: Path | None = None,
    key: Path | None = None,
) -> None:
    """Serve until interrupted. Port 0 takes any free one.

    If ``access`` has no token, one is made, and printed in a link that signs its owner in.
    """
    sign_in = ""
    if not access.editor_tokens:
        access = replace(access, editor_tokens=(token := secrets.token_urlsafe(),))
        sign_in = f"/#/?token={token}"  # A browser sends nothing after the # to any server or log.
    with _listening(access.host, port) as listener, opened(data, example) as store:
        config = uvicorn.Config(
            create_app(store, access),
            log_level="warning",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE_S,
            timeout_keep_alive=60,
            ssl_certfile=certificate,
            ssl_keyfile=key,
        )
        try:
            config.load()
        except (ssl.SSLError, OSError) as error:
            fix = "Give PEM files to --certificate and --key"
            raise InputError(Problem(str(certificate), f"cannot be used ({error})", fix)) from error
        host = f"[{access.host}]" if ":" in access.host else access.host
        scheme = "https" if certificate else "http"
        print(
            f"Spanwise is at {scheme}://{host}:{listener.getsockname()[1]}{sign_in}",
            file=sys.stderr,
        )
        if sign_in:
            print(
                "That link signs you in until the server stops. Keep it to yourself.",
                file=sys.stderr,
            )
        print(f"Its data is in {store.folder}. Press Ctrl-C to stop.", file=sys.stderr)
        if not certificate and not is_loopback(access.host):
            print(
                "warning: tokens travel in the clear, unless a proxy in front adds TLS.",
                file=sys.stderr,
            )
        uvicorn.Server(config).run([listener])


def _listening(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        fault = f"cannot be listened on ({error.strerror})"
        raise InputError(Problem(f"{host}:{port}", fault, "Choose another --port")) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Or each answer waits 40 ms.
    return listener
