"""After an earthquake: its ShakeMap, the inspections as they come in, and the repairs."""

import json
import math
import posixpath
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from fastapi import APIRouter, Response
from fastapi.concurrency import run_in_threadpool

from spanwise.data.files.opening import format_suffix
from spanwise.data.messages import Message, from_json
from spanwise.runtime.files import csv_text
from spanwise.service import queue, schemas, store, studies
from spanwise.service.errors import Json, Refusal
from spanwise.service.routes.shared import (
    BINARY,
    EDITOR,
    WAIT_S,
    Service,
    Version,
    Wait,
    ask,
    awaited,
    views_of,
)
from spanwise.service.store import Db, Row

router = APIRouter(tags=["7. After an earthquake"])
_STATES = list(schemas.States.model_fields)


async def _once_ranked(
    service: Service, run: str, name: str, store_event: Callable[[Db, str, Json], str]
) -> Json:
    """Rank the bridges by the ShakeMap of this name, and only if that works store its event."""

    def shaking(db: Db) -> Json:
        file = studies.file(db, study := queue.finished(db, run)["study"], name)
        if format_suffix(Path(file["name"])) not in (".xml", ".flt", ".tif", ".tiff"):
            message = Message(
                "Give a ShakeMap's grid.xml or psa1p0_mean.flt, or a GeoTIFF of Sa(1.0 s) in g."
            )
            raise Refusal("invalid", message)
        folder, own = posixpath.split(file["name"])
        spread = posixpath.join(folder, own.replace("grid", "uncertainty"))
        named = studies.files_named(db, study, {file["name"], spread})
        beside = {posixpath.basename(other): sha256 for other, sha256 in named.items()}
        return {"file": own, "sha256": beside.pop(own), "beside": beside}

    def enqueue() -> Row:
        with service.store.writing() as db:
            about = queue.finished(db, run)
            asked = "inspection-order", about["study"], shaking(db)
            return queue.add(db, *asked, run=run, inputs=about["inputs"])

    def record(ranking: Row) -> Json:
        with service.store.writing() as db:
            file = shaking(db)
            if ranking["state"] != "done" or file != json.loads(ranking["arguments"]):
                message = Message("The ShakeMap was not read to the end. Load it again.")
                raise Refusal("conflict", message)
            return store.describe_event(db, store_event(db, ranking["study"], file))

    ranking = await awaited(service, await run_in_threadpool(enqueue), math.inf)
    if ranking["error"]:
        error = json.loads(ranking["error"])
        message = from_json(error.get("messages", {}).get("message", error["message"]))
        raise Refusal(error["code"], message, error["problems"])
    return await run_in_threadpool(record, ranking)


@router.post("/runs/{run}/events", response_model=schemas.Event, status_code=201, **EDITOR)
async def create_event(service: Service, run: str, body: schemas.NewEvent) -> Json:
    """Record an earthquake on this run's network. It answers once the ShakeMap proves usable."""

    def add(db: Db, study: str, file: Json) -> str:
        return store.add_event(db, study, run, body.name, **file)

    return await _once_ranked(service, run, body.file, add)


@router.put("/events/{event}/shakemap", response_model=schemas.Event, **EDITOR)
async def revise_shakemap(service: Service, event: str, body: schemas.Revision) -> Json:
    """Replace an earthquake's ShakeMap with a later version. Its inspections stay."""

    def revise(db: Db, study: str, file: Json) -> str:
        store.revise_event(db, event, body.was, **file)
        return event

    about = await run_in_threadpool(get_event, service, event)
    return await _once_ranked(service, about["run"], body.file, revise)


@router.get("/studies/{study}/events", response_model=list[schemas.Event])
def list_events(service: Service, study: str) -> list[Json]:
    """A study's earthquakes, newest first."""
    with service.store.reading() as db:
        studies.get(db, study)
        return [store.describe_event(db, event) for event in store.events_of(db, study)]


@router.get("/events/{event}", response_model=schemas.Event)
def get_event(service: Service, event: str) -> Json:
    """An earthquake and its inspections."""
    with service.store.reading() as db:
        return store.describe_event(db, event)


@router.delete("/events/{event}", status_code=204, **EDITOR)
def delete_event(service: Service, event: str, version: Version) -> None:
    """Delete an earthquake and its inspections."""
    with service.store.writing() as db:
        study = store.delete_event(db, event, version)
    store.sweep(service.store, study)


@router.post(
    "/events/{event}/inspection-order", response_model=schemas.Job[schemas.InspectionOrder]
)
async def get_inspection_order(service: Service, event: str, wait: Wait = WAIT_S) -> Response:
    """Every standing bridge, in the order to inspect it."""
    about = await run_in_threadpool(get_event, service, event)
    arguments = {key: about[key] for key in ("file", "sha256", "beside")}
    return await ask(service, about["run"], "inspection-order", arguments, wait)


@router.put("/events/{event}/inspections", response_model=schemas.Event, **EDITOR)
def put_inspection(service: Service, event: str, body: schemas.NewInspection) -> Json:
    """Enter the states found at a bridge. Inspections of different bridges never conflict."""
    states = body.states.model_dump(exclude_none=True)
    if set(states.values()) <= {"none"}:
        message = Message("Give at least one class a state, from 1 (undamaged) to 5.")
        raise Refusal("invalid", message)
    with service.store.writing() as db:
        views_of(service, store.get_event(db, event)["run"]).require_bridges([body.bridge])
        store.put_inspection(db, event, body.bridge, states, body.note, body.version)
        return store.describe_event(db, event)


@router.get("/events/{event}/inspections.csv", response_class=Response, responses=BINARY)
def export_inspections(service: Service, event: str) -> Response:
    """Each inspection's states and note, as a table that `spanwise repair-order` reads."""
    about = get_event(service, event)
    names, undamaged = views_of(service, about["run"]).names(), dict.fromkeys(_STATES, 1)
    rows = [
        {"id": one["bridge"], "name": names[one["bridge"]], **undamaged, **one["states"], **one}
        for one in about["inspections"]
    ]
    table = pd.DataFrame(rows, columns=["id", "name", *_STATES, "note", "updated"], dtype=object)
    headers = {"Content-Disposition": 'attachment; filename="inspections.csv"'}
    return Response(csv_text(table).encode("utf-8-sig"), media_type="text/csv", headers=headers)


@router.delete("/events/{event}/inspections", response_model=schemas.Event, **EDITOR)
def delete_inspection(service: Service, event: str, bridge: str, version: Version) -> Json:
    """Withdraw an inspection."""
    with service.store.writing() as db:
        store.delete_inspection(db, event, bridge, version)
        return store.describe_event(db, event)


@router.post("/events/{event}/repair-order", response_model=schemas.Job[schemas.RepairOrder])
async def get_repair_order(
    service: Service, event: str, body: schemas.Crews, wait: Wait = WAIT_S
) -> Response:
    """The order in which the crews should repair the inspected bridges."""
    about = await run_in_threadpool(get_event, service, event)
    states = [{"id": row["bridge"], **row["states"]} for row in about["inspections"]]
    if not states:
        raise Refusal("conflict", Message("No bridge has been inspected yet."))
    return await ask(service, about["run"], "repair-order", {"states": states, **dict(body)}, wait)
