"""Runs, which are also the saved plans."""

import json

from fastapi import APIRouter

from spanwise.data.messages import Message
from spanwise.service import answers, jobs, requests, studies
from spanwise.service.errors import Json, Refusal
from spanwise.service.routes.shared import EDITOR, Service
from spanwise.service.store import Db, Row, fingerprint, one
from spanwise.service.sweeping import sweep

router = APIRouter(tags=["3. Runs"])


def _run(db: Db, run: str) -> Row:
    return one(db, "run", "SELECT * FROM jobs WHERE id = ? AND kind = 'run'", run)


def _describe(db: Db, study: str, runs: list[Row]) -> list[Json]:
    present, described = fingerprint(studies.recipe(db, study)), []
    for run in runs:
        asked, headline = json.loads(run["arguments"]), json.loads(run["result"] or "null")
        more = {
            "name": run["name"],
            "current": run["inputs"] == present,
            "budget": (headline or asked)["budget"],
            "force_in": asked["force_in"],
            "force_out": asked["force_out"],
            "questions": asked["questions"],
            "headline": headline,
        }
        described.append(jobs.describe(run) | more)
    return described


@router.post("/studies/{study}/runs", response_model=answers.Run, status_code=202, **EDITOR)
def start_run(service: Service, study: str, body: requests.NewRun) -> Json:
    """Queue a run. Its id is also its job's and its map's. With `like`, this saves a plan."""
    with service.store.writing() as db:
        studies.get(db, study, body.version)
        recipe = studies.recipe(db, study)
        if body.like is not None:
            if (model := _run(db, body.like))["study"] != study:
                raise Refusal("invalid", Message("That run is of another study."))
            recipe = json.loads(model["arguments"])["recipe"]
        asked = body.model_dump(exclude={"like", "version"})
        job = studies.queue(db, "run", study, recipe, **asked)
        described = _describe(db, study, [job])[0]
    service.lanes.wake("run")
    return described


@router.get("/studies/{study}/runs", response_model=list[answers.Run])
def list_runs(service: Service, study: str) -> list[Json]:
    """A study's runs, newest first."""
    query = "SELECT * FROM jobs WHERE study = ? AND kind = 'run' ORDER BY number DESC"
    with service.store.reading() as db:
        return _describe(db, study, db.execute(query, [study]).fetchall())


@router.get("/runs/{run}", response_model=answers.Run)
def get_run(service: Service, run: str) -> Json:
    """A run's state and progress, and its headline figures once it is done."""
    with service.store.reading() as db:
        row = _run(db, run)
        return _describe(db, row["study"], [row])[0]


@router.patch("/runs/{run}", response_model=answers.Run, **EDITOR)
def rename_run(service: Service, run: str, body: requests.Renaming) -> Json:
    """Name a run."""
    with service.store.writing() as db:
        if (name := _run(db, run)["name"]) != body.was:
            message = Message("Someone else has renamed it {name}.", name=repr(name))
            raise Refusal("conflict", message)
        db.execute("UPDATE jobs SET name = ? WHERE id = ?", [body.name, run])
    return get_run(service, run)


@router.delete("/runs/{run}", status_code=204, **EDITOR)
def delete_run(service: Service, run: str) -> None:
    """Delete a run and its results, unless an earthquake's inspections rest on it."""
    study = get_run(service, run)["study"]
    jobs.remove(service.store, "id = ? AND id NOT IN (SELECT run FROM events)", run)
    sweep(service.store, study)
    with service.store.reading() as db:
        if event := db.execute("SELECT name FROM events WHERE run = ?", [run]).fetchone():
            message = Message("The earthquake {name} rests on this run.", name=repr(event["name"]))
            raise Refusal("conflict", message)
