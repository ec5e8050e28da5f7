"""Runs, which are also the saved plans: their results, questions about them, and exports."""

import json
import pathlib
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

import spanwise
from spanwise import configs
from spanwise.data.messages import Message
from spanwise.service import queue, schemas, studies
from spanwise.service.errors import Json, Refusal, with_messages
from spanwise.service.routes.shared import (
    BINARY,
    EDITOR,
    WAIT_S,
    Service,
    Wait,
    ask,
    file_in,
    json_text,
    stored,
    views_of,
)
from spanwise.service.store import Db, Row, dumps, fingerprint
from spanwise.service.views import TABLES

runs_router = APIRouter(tags=["3. Runs"])


def _early_folder(service: Service, run: Row) -> pathlib.Path | None:
    """A long run writes its plan and report before it turns to criticality and the questions."""
    folder = service.store.output(run)
    return folder if run["state"] == "running" and (folder / "report.html").exists() else None


def _describe(service: Service, db: Db, study: str, runs: list[Row]) -> list[Json]:
    present, described = fingerprint(studies.recipe(db, study)), []
    for run in runs:
        asked, headline = json.loads(run["arguments"]), json.loads(run["result"] or "null")
        forced = queue.forced(run)
        more = {
            "name": run["name"],
            "current": run["inputs"] == present,
            "budget": (headline or asked)["budget"],
            "force_in": forced["in"],
            "force_out": forced["out"],
            "follows": asked.get("follows"),
            "margin": asked.get("margin"),
            "early": _early_folder(service, run) is not None,
            "questions": asked["questions"],
            "headline": headline,
        }
        described.append(queue.describe(run) | more)
    return described


@runs_router.post("/studies/{study}/runs", response_model=schemas.Run, status_code=202, **EDITOR)
def start_run(service: Service, study: str, body: schemas.NewRun) -> Json:
    """Queue a run. Its id is also its job's and its map's. With `like`, this saves a plan.

    With `follows`, it rolls that run's programme forward on the present files.
    """
    if body.follows is not None and (body.force_in or body.force_out):
        raise Refusal("invalid", Message("A programme that is rolled forward keeps its choices."))
    with service.store.writing() as db:
        studies.get(db, study, body.version)
        recipe = studies.recipe(db, study)
        for other in filter(None, (body.like, body.follows)):
            if queue.get_run(db, other)["study"] != study:
                raise Refusal("invalid", Message("That run is of another study."))
        if body.follows is not None:
            queue.finished(db, body.follows)
        if body.like is not None:
            recipe = json.loads(queue.get_run(db, body.like)["arguments"])["recipe"]
        asked = body.model_dump(exclude={"like", "version"})
        job = studies.queue_recipe(db, "run", study, recipe, **asked)
        described = _describe(service, db, study, [job])[0]
    service.lanes.wake("run")
    return described


@runs_router.get("/studies/{study}/runs", response_model=list[schemas.Run])
def list_runs(service: Service, study: str) -> list[Json]:
    """A study's runs, newest first."""
    with service.store.reading() as db:
        return _describe(service, db, study, queue.runs_of(db, study))


@runs_router.get("/runs/{run}", response_model=schemas.Run)
def get_run(service: Service, run: str) -> Json:
    """A run's state and progress, and its headline figures once it is done."""
    with service.store.reading() as db:
        row = queue.get_run(db, run)
        return _describe(service, db, row["study"], [row])[0]


@runs_router.patch("/runs/{run}", response_model=schemas.Run, **EDITOR)
def rename_run(service: Service, run: str, body: schemas.Renaming) -> Json:
    """Name a run."""
    with service.store.writing() as db:
        queue.rename_run(db, run, body.name, body.was)
    return get_run(service, run)


@runs_router.delete("/runs/{run}", status_code=204, **EDITOR)
def delete_run(service: Service, run: str) -> None:
    """Delete a run and its results, unless an earthquake's inspections rest on it."""
    queue.delete_run(service.store, run)


# How money is read and what things usually cost, so that no client needs a rule of its own.

_Text = Annotated[str, Query(max_length=500)]


@runs_router.get("/amount", response_model=schemas.Amount)
def read_amount(text: _Text = "", currency: _Text = "") -> Json:
    """Text such as 2000万 as a number in a currency, by the rule of a study file's budget."""
    try:
        return {"amount": spanwise.read_amount(text, currency)}
    except spanwise.InputError as error:
        return with_messages({"amount": None, "fix": error.problems[0].fix})


@runs_router.get("/defaults", response_model=schemas.Defaults)
def get_defaults(currency: _Text = "") -> Json:
    """What a study in this currency assumes where it is silent."""
    defaults = configs.load("defaults")
    currency = currency or defaults["plan"]["currency"]
    usual = spanwise.usual_prices(currency)
    return {
        "currency": currency,
        "value_of_time": usual and usual.value_of_time,
        "cost_per_m2": usual and usual.cost_per_m2,
        "lost_trip_hours": defaults["demand"]["lost_trip_hours"],
    }


# A run's summary and tables, and one bridge in full.

explore_router = APIRouter(prefix="/runs/{run}", tags=["4. Explore"])


@explore_router.get("/summary", response_model=schemas.Record)
def get_summary(service: Service, run: str, request: Request) -> Response:
    """summary.json, with `map`, `option_titles` and `problems`."""
    return stored(request, views_of(service, run).gzipped("summary"))


@explore_router.get("/tables/{table}", response_model=schemas.Page)
def get_table(
    service: Service,
    run: str,
    table: Annotated[str, Path(json_schema_extra={"enum": [*TABLES]})],
    q: Annotated[str, Query(description="Text in an id, name, road, district or scenario.")] = "",
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    limit: Annotated[int, Query(ge=1, le=5000)] = 1000,
) -> Response:
    """Page through a table of results, or search it."""
    return json_text(views_of(service, run).rows(table, q, offset, limit))


@explore_router.get("/bridge", response_model=schemas.Bridge)
def get_bridge(service: Service, run: str, id: str) -> Response:
    """One bridge's results, recovery curves, options and detours."""
    return json_text(dumps(views_of(service, run).bridge(id)))


@explore_router.post("/explain", response_model=schemas.Job[schemas.Explanation])
async def explain_bridge(
    service: Service, run: str, body: schemas.OfBridge, wait: Wait = WAIT_S
) -> Response:
    """One bridge's arithmetic, clause by clause."""
    return await ask(service, run, "explain", body.model_dump(), wait, body.bridge)


@explore_router.post("/sheet", response_model=schemas.Job[schemas.Download])
async def make_sheet(
    service: Service, run: str, body: schemas.SheetOf, wait: Wait = WAIT_S
) -> Response:
    """One bridge's calculation sheet, as a page for an engineer to print."""
    return await ask(service, run, "sheet", body.model_dump(), wait, body.bridge)


# What if: bridges that are shut, and a scenario's recovery.

closures_router = APIRouter(prefix="/runs/{run}", tags=["5. What if"])


@closures_router.post("/what-if", response_model=schemas.Job[schemas.Closures])
async def close_bridges(
    service: Service, run: str, body: schemas.Closing, wait: Wait = WAIT_S
) -> Response:
    """Detours, delay, cut-off places and access to facilities with these bridges shut together."""
    arguments = {name: sorted(set(ids)) for name, ids in body}
    return await ask(service, run, "what-if", arguments, wait, *body.closed, *body.collapsed)


@closures_router.get("/recovery", response_model=schemas.Recovery)
def get_recovery(service: Service, run: str, request: Request, scenario: str = "E2") -> Response:
    """A scenario day by day, without the plan and with it."""
    return stored(request, views_of(service, run).gzipped(f"recovery {scenario}"))


# Other plans than a run's own, its reasons, and comparing two.

plans_router = APIRouter(prefix="/runs/{run}", tags=["6. Plans"])


@plans_router.post("/plan", response_model=schemas.Job[schemas.Plan])
async def try_plan(
    service: Service, run: str, body: schemas.PlanFor, wait: Wait = WAIT_S
) -> Response:
    """The best plan for another budget, or with bridges forced in or out. It is not saved."""
    return await ask(service, run, "plan", body.model_dump(), wait, *body.force_in, *body.force_out)


@plans_router.post("/warm-up", response_model=schemas.Job[schemas.Record])
async def warm_up(service: Service, run: str, wait: Wait = 0) -> Response:
    """Load the study and the samples that all budgets share, so that the next plan comes fast."""
    return await ask(service, run, "warm-up", {}, wait)


@plans_router.post("/budget-curve", response_model=schemas.Job[schemas.BudgetCurve])
async def get_budget_curve(service: Service, run: str, wait: Wait = WAIT_S) -> Response:
    """The benefit that each budget buys."""
    return await ask(service, run, "budget-curve", {}, wait)


@plans_router.post("/why", response_model=schemas.Job[schemas.Reason])
async def ask_why(
    service: Service, run: str, body: schemas.OfBridge, wait: Wait = WAIT_S
) -> Response:
    """Why a bridge is in this run's plan, or is not."""
    return await ask(service, run, "why", body.model_dump(), wait, body.bridge)


@plans_router.post("/compare", response_model=schemas.Job[schemas.Comparison])
async def compare_runs(
    service: Service, run: str, body: schemas.Against, wait: Wait = WAIT_S
) -> Response:
    """Two runs side by side, and the bridges on which their plans differ."""
    await run_in_threadpool(views_of, service, body.other)
    return await ask(service, run, "compare", body.model_dump(), wait)


# A run's files, and those that are made from them on request.

exports_router = APIRouter(prefix="/runs/{run}", tags=["8. Exports"])


@exports_router.get("/files/{name}", response_class=Response, responses=BINARY)
def get_result(service: Service, run: str, name: str, download: bool = False) -> Response:
    """report.html, results.gpkg, or any other file that `spanwise run` writes.

    While the run is `early`, they hold its plan without criticality and the board's questions.
    """
    with service.store.reading() as db:
        row, plan = queue.get_run(db, run), studies.plan_name(db, run)
        title = studies.plan_title(db, run)
    folder = _early_folder(service, row) or views_of(service, run).folder
    return file_in(folder, name, download, plan, title)


@exports_router.post("/paper", response_model=schemas.Job[schemas.Download])
async def export_paper(
    service: Service, run: str, body: schemas.Paper, wait: Wait = WAIT_S
) -> Response:
    """The paper for a board, as PDF or Word."""
    return await ask(service, run, "paper", body.model_dump(), wait)


@exports_router.post("/workbook", response_model=schemas.Job[schemas.Download])
async def export_workbook(service: Service, run: str, wait: Wait = WAIT_S) -> Response:
    """The results as an Excel workbook."""
    return await ask(service, run, "workbook", {}, wait)


@exports_router.post("/print-map", response_model=schemas.Job[schemas.Download])
async def export_map(
    service: Service, run: str, body: schemas.MapSheet, wait: Wait = WAIT_S
) -> Response:
    """A map for print, with legend, scale bar and north arrow."""
    return await ask(service, run, "print-map", body.model_dump(), wait)
