"""The web application: the API, its description, and the workbench's static files."""

import logging
import mimetypes
import sqlite3
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect

import spanwise
from spanwise.configs.messages import catalogue
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.data.validation import fix_for
from spanwise.service import answers, full_disk
from spanwise.service.errors import STATUS, Refusal, error_json, internal_json, invalid_json
from spanwise.service.guard import API, Access, Guard
from spanwise.service.lanes import Lanes
from spanwise.service.reference import render_reference
from spanwise.service.routes import ROUTERS
from spanwise.service.store import Store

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

    app = FastAPI(
        title="Spanwise",
        version=spanwise.__version__,
        description=_ABOUT,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        responses={"4XX": {"model": answers.Error, "description": "Refused"}},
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

    @app.get("/docs", include_in_schema=False)
    def reference() -> HTMLResponse:
        return HTMLResponse(render_reference(app.openapi()))

    @app.get("/messages/zh.json", include_in_schema=False)
    def chinese() -> JSONResponse:
        return JSONResponse(catalogue("zh"))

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
    if (content := full_disk.told(error)) is None:
        logging.getLogger("spanwise.service").error("%s failed", request.url.path, exc_info=error)
        content = internal_json(error)
    return JSONResponse(content, STATUS[content["code"]])


def _as_problem(detail: Any) -> Problem:
    place = ".".join(map(str, detail["loc"])).encode(errors="replace").decode()
    return Problem(place, Message("cannot be used"), fix_for(detail))
