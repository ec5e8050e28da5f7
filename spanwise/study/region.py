"""A study's bridges and roads, read or drafted, and matched to each other."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spanwise import configs
from spanwise.data.bridges import read_bridges
from spanwise.data.chainage import Routes
from spanwise.data.files.osm import is_osm, read_ways
from spanwise.data.messages import Message, series
from spanwise.data.positions import Bounds, within
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.roads import read_roads
from spanwise.data.table.read import Source, TableLike
from spanwise.network.detours import Engine, find_detours, with_register
from spanwise.network.draft import DRAFT_TAGS, draft_bridges
from spanwise.network.matching import (
    Matches,
    match_bridges,
    parted_at_bridges,
    report_bare_crossings,
)
from spanwise.network.outside import Surroundings, surround
from spanwise.network.roads import RoadNetwork, build_network
from spanwise.study.schema import Study

# Drafting a register from OpenStreetMap, or from any road layer with a bridge column.


def draft_register(
    roads: TableLike,
    *,
    layer: str | None = None,
    crs: str | None = None,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Return a register of the bridges that a road file tags, with empty columns to fill in.

    Parameters
    ----------
    roads : path or GeoDataFrame
        OpenStreetMap data, or another road layer with a ``bridge`` column.
    layer : str, optional
        Which layer, where the file has several.
    crs : str, optional
        Such as ``EPSG:4547``, where the file names none.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        A row per bridge, with ``id``, ``lon`` and ``lat`` in degrees.
    """
    source = Source.of(roads, "roads")
    source, path = replace(source, crs=crs or source.crs, layer=layer or source.layer), source.file
    unheard = Findings()  # What is wrong with the roads is for a study to say.
    lines = read_roads(source, configs.load("roads"), unheard, tags=DRAFT_TAGS)
    unheard.raise_errors()
    if not lines["bridge"].any():
        fix = Message("Give OpenStreetMap data, or a layer with yes in a column named bridge")
        raise InputError(Problem(path, Message("has no road that is tagged as a bridge"), fix))
    outlines = None
    if is_osm(path):
        ways = read_ways(path, "man_made", unheard)
        outlines = ways[(ways["man_made"] == "bridge") & ways.is_ring]
        outlines = outlines.set_geometry(shapely.build_area(outlines.geometry.to_numpy()))
    register = draft_bridges(build_network(lines, unheard, path), lines, outlines)
    if findings is not None:
        fault = Message(
            "{count} bridges were drafted from its tags, which say little of them",
            count=f"{len(register):,}",
        )
        fix = Message(
            "Check the list, and fill in years, materials and spans before trusting a grade"
        )
        findings.warn(path, fault, fix)
        findings.assume(Message("Bridges drafted from the roads' bridge tags"), len(register))
    return register


# A study's own register and roads.


@dataclass(frozen=True)
class Region:
    """The bridges on their roads. A bridge's position in ``bridges`` is its number everywhere."""

    bridges: pd.DataFrame
    """Sorted by id. ``left_out`` is ``culvert``, ``excluded`` or empty."""
    network: RoadNetwork
    matches: Matches
    surroundings: Surroundings

    @classmethod
    def fields_of(cls, record: Self) -> dict[str, Any]:
        """Return what a record holds as this class, for the next stage to add to."""
        return {field.name: getattr(record, field.name) for field in fields(cls)}

    def find_detours(self, engine: Engine | None = None) -> pd.DataFrame:
        """Return a row for each bridge and direction."""
        ours = find_detours(self.surroundings, self.matches.carried, self.matches.onward, engine)
        return with_register(ours, self.bridges, self.surroundings)


def read_map(study: Study, findings: Findings) -> tuple[pd.DataFrame | None, RoadNetwork | None]:
    """Return the bridges and the roads. Either is None if its errors are in ``findings``."""
    bridges = network = None
    with findings.gathering():
        roads = read_roads(
            study.roads.source,
            configs.load("roads"),
            findings,
            speed_unit=study.roads.speed_unit,
            length_unit=study.roads.length_unit,
            directed=study.roads.directed,
            codes=study.roads.codes,
            car_mode=study.roads.car_mode,
            mph_areas=[configs.load("code_areas")["us"]],
            datum=study.roads.datum,
        )
        network = build_network(roads, findings, study.roads.file)
    with findings.gathering():
        bounds = None if network is None else network.bounds
        register = read_bridges(
            _register(study, findings),
            findings,
            bounds,
            study.bridges.datum,
            tuple(configs.load("retrofits")["measures"]),
            Routes(study.roads.source, study.roads.datum),
            shapely.from_wkt(configs.load("code_areas")["us"]),
        )
        bridges = _with_study_settings(_in_area(register, study, bounds, findings), study, findings)
    return bridges, network


def _register(study: Study, findings: Findings) -> Source:
    """Return the study's register, drafted if an OpenStreetMap file stands in its place."""
    source = study.bridges.source
    if not is_osm(source.file):
        return source
    drafted = draft_register(source.file, findings=findings)
    if source.file != study.roads.file:  # Its ways are not the roads', so it is matched as usual.
        drafted = drafted.drop(columns="road_ids")
    return replace(source, inside=drafted)


def _in_area(
    bridges: pd.DataFrame, study: Study, roads: Bounds | None, findings: Findings
) -> pd.DataFrame:
    """Keep the part of a state's register that the study is about, and only its problems."""
    settings, rules = study.bridges, configs.load("defaults")["register"]
    lon, lat = bridges[["lon", "lat"]].to_numpy().T
    unplaced, file = np.isnan(lon + lat), settings.file
    if settings.area is not None:
        west, south, east, north = settings.area
        kept = within((west, south, east, north), lon, lat)
        if not kept.any():
            fix = Message("Check that it is [west, south, east, north], and the register's CRS")
            raise InputError(Problem(file, Message("has no bridge within 'bridges.area'"), fix))
        findings.assume(Message("Bridges outside the study's area left out"), ~kept & ~unplaced)
    elif roads is None or settings.cut_to_roads is False:
        return bridges
    else:
        inside = within(roads, lon, lat, rules["margin_deg"])
        outside = (~inside & ~unplaced).sum()
        wider = outside >= rules["least_outside"] and outside > inside.sum()
        if not inside.any() or not (settings.cut_to_roads or wider):
            return bridges
        kept = inside | _is_named(bridges, study)
        fault = Message(
            "{count} of its {total} bridges lie beyond the roads' extent, and were left out",
            count=f"{(~kept & ~unplaced).sum():,}",
            total=f"{len(bridges):,}",
        )
        fix = Message(
            "To keep them, widen the road layer or set cut_to_roads = false under [bridges]"
        )
        if (~kept & ~unplaced).any():
            findings.warn(file, fault, fix)
        findings.assume(Message("Bridges beyond the roads' extent left out"), ~kept & ~unplaced)
    elsewhere = set(bridges["row"][~kept & ~unplaced])
    findings.problems[:] = [
        p for p in findings.problems if p.file != file or p.row not in elsewhere
    ]
    lost = bridges["id"][unplaced & ~kept]
    findings.assume(Message("Bridges with no position left out of the study's area"), len(lost))
    if len(lost):
        fault = Message(
            "{count} bridges with no position were left out, but may lie in the area: {ids}",
            count=f"{len(lost):,}",
            ids=series([*lost[:10], *["…"] * (len(lost) > 10)]),
        )
        findings.warn(file, fault, Message("Give a position to each that belongs in the study"))
    return bridges[kept].reset_index(drop=True)


def _is_named(bridges: pd.DataFrame, study: Study) -> NDArray[np.bool_]:
    """Whether a bridge must be retrofitted or has been put on a road, wherever it lies."""
    named = [*study.bridges.road_ids, *study.plan.compulsory]
    asked = (bridges["compulsory"] == "yes") | ~bridges["road_ids"].str.lower().isin(["", "none"])
    return np.asarray(asked | bridges["id"].isin(named))


def _with_study_settings(bridges: pd.DataFrame, study: Study, findings: Findings) -> pd.DataFrame:
    settings = study.bridges
    ids = set(bridges["id"])
    for key, named in (
        ("bridges.road_ids", settings.road_ids),
        ("plan.compulsory", study.plan.compulsory),
    ):
        for stranger in sorted(set(named) - ids):
            fix = Message("Use an id from {file}", file=settings.file.name)
            fault = Message(
                "'{key}' names {bridge}, which is not a bridge", key=key, bridge=repr(stranger)
            )
            findings.error(study.file, fault, fix)
    stale = bridges["inspection_year"] < (settings.inspected_since or -np.inf)
    left_out = np.select([bridges["form"] == "culvert", stale], ["culvert", "excluded"], "")
    what = Message("Culverts left out: they are not graded and stay open")
    findings.assume(what, left_out == "culvert")
    what = Message(
        "Bridges last inspected before {inspected_since} left out",
        inspected_since=settings.inspected_since,
    )
    findings.assume(what, left_out == "excluded")
    road_ids = bridges["id"].map(settings.road_ids).astype(object).fillna(bridges["road_ids"])
    return bridges.assign(
        left_out=left_out,
        road_ids=road_ids.mask(left_out != "", "none"),
        california=bridges["california"].replace("", "yes" if settings.california else "no"),
        compulsory=(bridges["compulsory"] == "yes") | bridges["id"].isin(study.plan.compulsory),
    )


def join_map(
    study: Study, bridges: pd.DataFrame | None, network: RoadNetwork | None, findings: Findings
) -> Region:
    """Match the bridges to the roads, and raise every error that has been found so far."""
    matches = None
    if bridges is not None and network is not None:
        network = parted_at_bridges(network, bridges, findings)
        report_bare_crossings(network, bridges, findings, study.roads.file)
        matches = match_bridges(network, bridges, findings, study.bridges.file)
    findings.raise_errors()
    assert bridges is not None and network is not None and matches is not None
    standing = (bridges["left_out"] == "").to_numpy()[matches.beneath["bridge"]]
    return Region(
        bridges, network, replace(matches, beneath=matches.beneath[standing]), surround(network)
    )


def read_region(study: Study, findings: Findings) -> Region:
    """Read the bridges and roads alone. Raises :class:`InputError` listing every error."""
    return join_map(study, *read_map(study, findings), findings)
