"""A choice of a bridge's road, remembered by where the road is and not by its id alone.

A layer with no ids is numbered by position, so in a new export the same id is another road.
"""

import re
from contextlib import suppress
from pathlib import Path
from typing import TypedDict

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spanwise import configs
from spanwise.data.messages import Message
from spanwise.data.positions import LocalPlane
from spanwise.data.problems import Findings, InputError
from spanwise.network.roads import RoadNetwork
from spanwise.study.region import read_map
from spanwise.study.schema import Study, as_study

_RULES = configs.load("matching")["anchors"]
_STEP_M = 1.0
_OFF_JUNCTION_M = 5.0


class Anchor(TypedDict):
    """A road's id, its point nearest the bridge, and one just ahead, in degrees. It is JSON."""

    id: str
    at: list[float]
    ahead: list[float]
    two_way: bool


def roads_near(
    roads: gpd.GeoDataFrame, lon: float, lat: float, radius_m: float
) -> gpd.GeoDataFrame:
    """Return the roads near a bridge, nearest first, to choose the one that it carries.

    Parameters
    ----------
    roads : GeoDataFrame
        The ``roads`` of `map_layers`, or some of its rows.
    lon, lat : float
        The bridge's position, in degrees.
    radius_m : float
        How far to look.

    Returns
    -------
    GeoDataFrame
        Those rows, with ``distance_m`` and the ``anchor`` that `follow_anchors` takes.
    """
    plane = LocalPlane(np.array([lon]), np.array([lat]))
    xy_m = plane.xy_m(np.array([lon]), np.array([lat]))[0]
    lines_m = shapely.transform(roads.geometry.to_numpy(), lambda points: plane.xy_m(*points.T))
    away_m = shapely.distance(lines_m, shapely.Point(xy_m))
    order = np.argsort(away_m, kind="stable")[: (away_m <= radius_m).sum()]
    near = roads.iloc[order]
    anchors = [
        _anchor(road_id, bool(two_way), line, plane, xy_m)
        for road_id, two_way, line in zip(
            near["road_id"], near["two_way"], lines_m[order], strict=True
        )
    ]
    return near.assign(distance_m=away_m[order], anchor=anchors)


def anchor_roads(study: Study | Path | str) -> dict[str, list[Anchor]]:
    """Turn a study's ``bridges.road_ids`` into anchors, which outlast a new export of its roads.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.

    Returns
    -------
    dict
        By bridge, an anchor for each of its roads. A bridge is left out if one of its ids names no
        road, and all are if the bridges or roads cannot be read.
    """
    if (read := _read(study)) is None:
        return {}
    study, bridges, network = read
    places = dict(zip(bridges["id"], bridges[["lon", "lat"]].to_numpy(float), strict=True))
    links_of = network.members.groupby("road_id")["link"]
    fixed = {}
    for bridge, text in study.bridges.road_ids.items():
        ids = [] if text.lower() == "none" else re.split(r"\s*[;|]\s*", text)
        if all(road_id in links_of.groups for road_id in ids):
            lonlat = places.get(bridge, np.full(2, np.nan))
            fixed[bridge] = [
                _anchor_on(road_id, links_of.get_group(road_id).to_numpy(), lonlat, network)
                for road_id in ids
            ]
    return fixed


def follow_anchors(
    study: Study | Path | str, anchors: dict[str, list[Anchor]], findings: Findings
) -> dict[str, str]:
    """Find anchored roads in a study's present road layer, whatever their ids have become.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    anchors : dict
        By bridge, the anchors of its roads, from `anchor_roads` or `roads_near`.
    findings : Findings
        Gets a warning for each bridge that has left the register, or whose road has gone.

    Returns
    -------
    dict
        The study's ``bridges.road_ids``. It is empty if the bridges or roads cannot be read.
    """
    if (read := _read(study)) is None:
        return {}
    _, bridges, network = read
    resolved, known = {}, set(bridges["id"])
    for bridge, roads in anchors.items():
        found = [_find(road, network) for road in roads]
        if bridge not in known:
            fault = Message(
                "bridge {bridge} has a fixed road, but is no longer in the register", bridge=bridge
            )
            fix = Message("Remove the fix, or leave it for when the bridge is back")
            findings.warn("fixes", fault, fix)
        elif None in found:
            fault = Message(
                "bridge {bridge}: the road that was chosen for it is no longer in the layer",
                bridge=bridge,
            )
            fix = Message("Choose its road again")
            lon, lat = roads[0]["at"]
            findings.warn("fixes", fault, fix, lonlat=(lon, lat))
        else:
            resolved[bridge] = "; ".join(map(str, found)) or "none"
    return resolved


def _read(study: Study | Path | str) -> tuple[Study, pd.DataFrame, RoadNetwork] | None:
    """Return None if the bridges or roads cannot be read. A check then says what is wrong."""
    with suppress(InputError):
        study = as_study(study, Findings())
        bridges, network = read_map(study, Findings())
        if bridges is not None and network is not None:
            return study, bridges, network
    return None


def _anchor(
    road_id: str, two_way: bool, line: shapely.LineString, plane: LocalPlane, xy_m: np.ndarray
) -> Anchor:
    """Return the point of a road that is nearest a bridge, and one just ahead. ``line`` is in m."""
    margin_m = min(_OFF_JUNCTION_M, line.length / 2)
    along_m = np.clip(line.project(shapely.Point(xy_m)), margin_m, line.length - margin_m)
    points = shapely.line_interpolate_point(line, [along_m, along_m + _STEP_M])
    at, ahead = plane.lonlat(shapely.get_coordinates(points)).tolist()
    return {"id": road_id, "at": at, "ahead": ahead, "two_way": two_way}


def _anchor_on(road_id: str, links: np.ndarray, lonlat: np.ndarray, network: RoadNetwork) -> Anchor:
    lines = network.lines_m[links]
    xy_m = shapely.get_coordinates(lines[0].centroid)[0]
    if np.isfinite(lonlat).all():
        xy_m = network.plane.xy_m(lonlat[:1], lonlat[1:])[0]
    nearest = shapely.distance(lines, shapely.Point(xy_m)).argmin()
    two_way = bool(network.links["two_way"].iloc[links[nearest]])
    return _anchor(road_id, two_way, lines[nearest], network.plane, xy_m)


def _find(road: Anchor, network: RoadNetwork) -> str | None:
    at, ahead = network.plane.xy_m(*np.array([road["at"], road["ahead"]]).T)
    point = shapely.Point(at)
    links = network.index.query(point, "dwithin", _RULES["within_m"])
    if not len(links):
        return None
    lines = network.lines_m[links]
    along_m, distance_m = shapely.line_locate_point(lines, point), shapely.distance(lines, point)
    beside = (along_m > 0) & (along_m < shapely.length(lines)) | (distance_m < _RULES["tie_m"])
    cosine = network.heading(links, along_m, _STEP_M) @ (ahead - at) / np.linalg.norm(ahead - at)
    either_way = network.links["two_way"].to_numpy()[links] | road["two_way"]
    aligned = np.where(either_way, abs(cosine), cosine) >= _RULES["least_cosine"]
    distance_m = pd.Series(distance_m, links)[beside & aligned]
    members = network.members[network.members["link"].isin(distance_m.index)]
    away_m = members["link"].map(distance_m)
    if not len(members):
        return None
    same = (members["road_id"] == road["id"]) & (away_m <= away_m.min() + _RULES["tie_m"])
    return str(road["id"] if same.any() else members["road_id"].iloc[away_m.argmin()])
