"""A study or its results as the layers of a map, with what a map shows of each bridge."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spanwise import configs
from spanwise.arrays import Floats
from spanwise.assessment.evidence.model import recovery_curves
from spanwise.assessment.retrofit import measures
from spanwise.baseline.build import Prepared, empty_road_model, prepare
from spanwise.baseline.earthquakes import ScenarioLosses
from spanwise.baseline.lifelines import corridor_lines
from spanwise.baseline.plan_checks import check_plan
from spanwise.data.faults import read_faults
from spanwise.data.positions import WGS84
from spanwise.data.problems import Findings, InputError
from spanwise.network.detours import path_lines
from spanwise.network.roads import RoadNetwork
from spanwise.outputs.palette import ROAD_RANKS
from spanwise.outputs.results import Results
from spanwise.study.region import Region, join_map, read_map
from spanwise.study.schema import Study, load_study

_BRIDGE_COLUMNS = ["id", "name", "road", "lon", "lat", "left_out"]
_MATCH_COLUMNS = ["match", "match_confidence", "matched_road"]
_ROAD_COLUMNS = ["road_id", "name", "road_class", "two_way", "rank"]
_ZONE_COLUMNS = ["id", "name", "lon", "lat", "population"]
_FACILITY_COLUMNS = ["name", "kind", "lon", "lat"]
_OPTION_COLUMNS = ["bridge", "option", "cost", "grade", "r_w", "td_days", "meets_target"]


def _unnamed() -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame({"name": []}, geometry=[], crs=WGS84)


@dataclass(frozen=True)
class Recovery:
    """One scenario day by day, without the plan or with it."""

    days: list[float]
    """The days that are mapped."""
    p_closed: Floats
    """Days by bridges: the chance that each is shut. NaN where it is not assessed."""
    p_cut_off: Floats
    """Days by zones: the chance that each is cut off."""
    daily: pd.DataFrame
    """The whole network's losses, as in ``days.csv``."""


@dataclass(frozen=True)
class MapLayers:
    """What can be drawn of a study, on WGS 84. A layer that could not be read is empty.

    A ``bridge`` column holds positions in ``bridges``. The fields from ``options`` on are filled
    only for results, where ``before`` is without the plan and ``after`` with it.
    """

    findings: Findings
    bridges: pd.DataFrame
    """``id, name, road, lon, lat, left_out``, the match, and ``links``: its rows of ``roads``.

    ``bound`` tells twin decks apart: north, east, south or west if all its traffic runs that way.
    """
    roads: gpd.GeoDataFrame
    """``road_id, name, road_class, two_way``, and ``rank`` from 0 (local) to 2 (motorway)."""
    zones: pd.DataFrame
    facilities: pd.DataFrame
    water: gpd.GeoSeries
    bounds: list[float] | None
    """West, south, east and north. None if nothing has a position."""
    places: gpd.GeoDataFrame = field(default_factory=_unnamed)
    """The ``name`` of each town at its point, the most populous first."""
    routes: gpd.GeoDataFrame = field(default_factory=_unnamed)
    """Points for route signs, several to each ``name``, the longest route first."""
    districts: gpd.GeoDataFrame = field(default_factory=_unnamed)
    """``name`` and outline; ``sketched`` where that is only drawn round its zones or bridges."""
    credit: str = ""
    """To show with the map. It names OpenStreetMap where that is used."""
    faults: gpd.GeoDataFrame = field(default_factory=_unnamed)
    """The ``name`` and trace of each fault under ``[hazard.annual]``. Filled only for a study."""
    options: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each ``bridge`` as it stands and with each ``option``: its cost, grade and if ``chosen``."""
    corridors: gpd.GeoDataFrame = field(default_factory=_unnamed)
    """Each lifeline's ``name``, and its roads, its line or today's quickest way."""
    option_titles: dict[str, str] = field(default_factory=dict)
    """Of the default catalogue's measures, if the study has no options of its own."""
    detours: gpd.GeoDataFrame = field(default_factory=gpd.GeoDataFrame)
    """The quickest way round each ``bridge``, in each direction."""
    curves: dict[str, list[Floats]] = field(default_factory=dict)
    """``before`` and ``after``: per bridge, rows of a day and its functionality from then on."""
    recovery: dict[str, dict[str, Recovery]] = field(default_factory=dict)
    """By scenario, ``before`` and ``after``."""
    downtime_limits_days: list[float] = field(default_factory=list)
    """The T_d at which each sub-grade after the first begins (equation 8.0.2)."""


def map_layers(study: Study | Path | str | Results) -> MapLayers:
    """Return the layers of a map of a study or of its results, and raise nothing.

    A study is checked as `check` does it. If it has errors, as much is returned as can be read,
    since a problem is often best understood on the map.

    Parameters
    ----------
    study : Study, path or Results
        The study, its file or its folder; or what `run` returned.

    Returns
    -------
    MapLayers
        Bridges, roads and places, with the ``findings``. For results also each bridge's options,
        detours and recovery curve, and each scenario day by day.
    """
    if isinstance(study, Results):
        return _of_results(study)
    findings, prepared = Findings(), None
    with findings.gathering():
        study = study if isinstance(study, Study) else load_study(study, findings)
        prepared = prepare(study, findings)
        check_plan(study, prepared, findings)
        empty_road_model(study, prepared)
    if prepared is not None:
        return replace(_of_prepared(prepared, findings), faults=_faults(study))
    bridges = network = region = None
    if isinstance(study, Study):
        bridges, network = read_map(study, again := Findings())
        with suppress(InputError):
            region = join_map(study, bridges, network, again)
    return replace(_of_map(findings, bridges, network, region), faults=_faults(study))


def _faults(study: object) -> gpd.GeoDataFrame:
    annual = study.hazard.annual if isinstance(study, Study) else None
    if annual is not None and annual.faults is not None:
        with suppress(InputError):  # The study's findings have it.
            faults = read_faults(annual.faults.source, configs.load("hazard"), Findings())
            return gpd.GeoDataFrame(
                {"name": faults["fault"]}, geometry=[*faults["trace"]], crs=WGS84
            )
    return _unnamed()


def _of_map(
    findings: Findings,
    register: pd.DataFrame | None,
    network: RoadNetwork | None,
    region: Region | None,
) -> MapLayers:
    bridges = pd.DataFrame(register).reindex(columns=_BRIDGE_COLUMNS)
    matches = pd.DataFrame(index=bridges.index) if region is None else region.matches.table
    links = {} if region is None else region.matches.carried.groupby("bridge")["link"].agg(list)
    bridges = bridges.join(matches.reindex(columns=_MATCH_COLUMNS))
    bridges["links"] = [list(map(int, links.get(bridge, []))) for bridge in bridges.index]
    roads = gpd.GeoDataFrame(columns=_ROAD_COLUMNS, geometry=[], crs=WGS84)
    placed = bridges[["lon", "lat"]].dropna().to_numpy(float)
    bounds = [*placed.min(axis=0).tolist(), *placed.max(axis=0).tolist()] if len(placed) else None
    if network is not None:
        roads = network.links.assign(
            name=(network.links["name"] + " " + network.links["ref"]).str.strip(),
            rank=network.links["road_class"].map(ROAD_RANKS).fillna(0).astype(int),
        )[[*_ROAD_COLUMNS, "geometry"]]
        bounds = [float(edge) for edge in network.bounds]
    bridges["bound"] = _directions(bridges["links"], roads)
    zones, facilities = pd.DataFrame(columns=_ZONE_COLUMNS), pd.DataFrame(columns=_FACILITY_COLUMNS)
    water = gpd.GeoSeries([], crs=WGS84)
    return MapLayers(findings, bridges, roads, zones, facilities, water, bounds)


def _directions(links: pd.Series, roads: gpd.GeoDataFrame) -> list[str]:
    """Return the way that each bridge's links all run, by their ends; else nothing."""
    lines = roads.geometry.to_numpy()
    start, end = (shapely.get_coordinates(shapely.get_point(lines, at)) for at in (0, -1))
    east, north = (end - start).T
    quarter = np.rint(np.arctan2(east * np.cos(np.radians(start[:, 1])), north) / (np.pi / 2))
    ways = np.array(["north", "east", "south", "west"])[quarter.astype(int) % 4]
    ways[roads["two_way"].to_numpy(bool)] = ""
    return [str(ways[own[0]]) if len(set(ways[own])) == 1 else "" for own in links]


def _is_place(zones: pd.DataFrame) -> pd.Series:
    """The junctions of estimated local trips are zones, but not places."""
    return zones["id"] != ""


def _of_prepared(prepared: Prepared, findings: Findings) -> MapLayers:
    layers = _of_map(findings, prepared.bridges, prepared.network, prepared)
    backdrop = prepared.backdrop
    zones, facilities = prepared.traffic.zones, pd.DataFrame(prepared.traffic.facilities)
    return replace(
        layers,
        zones=zones[_is_place(zones)].reindex(columns=_ZONE_COLUMNS).reset_index(drop=True),
        facilities=facilities.reindex(columns=_FACILITY_COLUMNS),
        water=backdrop.water.geometry,
        places=backdrop.places,
        routes=backdrop.routes,
        districts=backdrop.districts,
        credit=backdrop.credit,
    )


def _of_results(results: Results) -> MapLayers:
    baseline, outlooks = results.baseline, results.outlooks
    variants, sa1_g = baseline.appraisal.variants, baseline.scenarios["E2"].shaking.sa1_g
    chosen = results.bridges["option"].to_numpy()[variants["bridge"]] == variants["option"]
    found = baseline.detours[baseline.detours["quickest"].map(len) > 0]
    lines = path_lines(baseline.network, list(found["quickest"]))
    titles = {name: measure["title"] for name, measure in measures().items()}
    corridors = corridor_lines(results.study, baseline, baseline.traffic)
    return replace(
        _of_prepared(baseline, results.findings),
        corridors=gpd.GeoDataFrame(
            {"name": [*corridors]}, geometry=[*corridors.values()], crs=WGS84
        ),
        options=variants[_OPTION_COLUMNS].assign(chosen=chosen),
        option_titles={} if results.study.plan.options else titles,
        detours=gpd.GeoDataFrame(found[["bridge"]], geometry=list(lines), crs=WGS84),
        curves={
            when: recovery_curves(own.effects["E2"].evidence, sa1_g)
            for when, own in outlooks.items()
        },
        recovery={
            name: {
                when: _recovery(own.effects[name], baseline.traffic.zones)
                for when, own in outlooks.items()
            }
            for name in outlooks["before"].effects
        },
        downtime_limits_days=baseline.standard.limits["td_days"][1:],
    )


def _recovery(losses: ScenarioLosses, zones: pd.DataFrame) -> Recovery:
    days = list(losses.map_days)
    p_closed = np.array([losses.p_closed(day) for day in days])
    p_cut_off = losses.zones["p_cut_off"].to_numpy().reshape(len(days), -1)
    return Recovery(days, p_closed, p_cut_off[:, _is_place(zones).to_numpy()], losses.days)
