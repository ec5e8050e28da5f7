"""The map of a check or a run, and fixing the matches on it."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from spanwise.data.messages import Message
from spanwise.service import answers, requests, studies, tiles
from spanwise.service.errors import Json, Refusal
from spanwise.service.routes.shared import (
    EDITOR,
    Service,
    Version,
    finished,
    json_text,
    stored,
    views_of,
)
from spanwise.service.store import dumps, one
from spanwise.service.views import SEGMENTS_FILE, WIDEST_SEARCH_M, Views

router = APIRouter(tags=["2. Maps and matches"])
_MAPPED = ("check", "run")
_TILE = "application/vnd.mapbox-vector-tile"
_Index = Annotated[int, Path(ge=0, lt=1 << tiles.MAX_ZOOM)]


@router.get(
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


@router.get("/maps/{map}/bridges", response_model=answers.Columns)
def get_bridges(service: Service, map: str, request: Request) -> Response:
    """Every bridge's position and match, and for a run its results, as columns."""
    return stored(request, views_of(service, map, _MAPPED).gzipped("bridges"))


@router.get("/maps/{map}/places", response_model=answers.Places)
def get_places(service: Service, map: str, request: Request) -> Response:
    """Zones, facilities and water."""
    return stored(request, views_of(service, map, _MAPPED).gzipped("places"))


@router.get("/maps/{map}/matches", response_model=list[answers.Match])
def get_matches(service: Service, map: str, request: Request) -> Response:
    """The bridges whose road is doubtful, missing or set by hand."""
    return stored(request, views_of(service, map, _MAPPED).gzipped("matches"))


@router.get("/maps/{map}/candidates", response_model=answers.GeoJson)
def get_candidates(
    service: Service,
    map: str,
    bridge: str,
    radius_m: Annotated[float, Query(gt=0, le=WIDEST_SEARCH_M)] = 150,
) -> Response:
    """The roads near a bridge, nearest first, as GeoJSON."""
    return json_text(dumps(views_of(service, map, _MAPPED).candidates(bridge, radius_m)))


@router.put("/studies/{study}/fixes", response_model=answers.Study, **EDITOR)
def put_fix(service: Service, study: str, body: requests.NewFix) -> Json:
    """Say which roads a bridge carries. The choice follows those roads into later uploads."""
    with service.store.writing() as db:
        studies.change(db, study, body.version)
        if (source := finished(db, body.map, _MAPPED))["study"] != study:
            raise Refusal("invalid", Message("That map is of another study."))
        roads = Views(service.store.output(source)).anchors(body.bridge, body.road_ids)
        studies.put_fix(db, study, body.bridge, roads)
        return studies.describe(db, study)


@router.delete("/studies/{study}/fixes", response_model=answers.Study, **EDITOR)
def delete_fix(service: Service, study: str, bridge: str, version: Version) -> Json:
    """Let a bridge be matched automatically again."""
    with service.store.writing() as db:
        studies.change(db, study, version)
        one(
            db, "fix", "DELETE FROM fixes WHERE study = ? AND bridge = ? RETURNING 1", study, bridge
        )
        return studies.describe(db, study)
