"""A user's choice of a bridge's road, remembered by where the road is and not by its id alone.

A layer with no ids is numbered by position, so in a new export the same id is another road.
"""

import re

import numpy as np
import pandas as pd
import shapely

from spanwise.data.messages import Message
from spanwise.data.positions import LocalPlane
from spanwise.data.problems import Findings
from spanwise.network.roads import RoadNetwork
from spanwise.service.errors import Json
from spanwise.service.store import LIMITS

_RULES = LIMITS["fixes"]
_STEP_M = 1.0
_OFF_JUNCTION_M = 5.0


def anchor(
    road_id: str, two_way: bool, line: shapely.LineString, plane: LocalPlane, xy_m: np.ndarray
) -> Json:
    """Return the point of a road that is nearest a bridge, and one just ahead. ``line`` is in m."""
    margin_m = min(_OFF_JUNCTION_M, line.length / 2)
    along_m = np.clip(line.project(shapely.Point(xy_m)), margin_m, line.length - margin_m)
    points = shapely.line_interpolate_point(line, [along_m, along_m + _STEP_M])
    at, ahead = plane.lonlat(shapely.get_coordinates(points)).tolist()
    return {"id": road_id, "at": at, "ahead": ahead, "two_way": two_way}


def anchored(
    road_ids: dict[str, str], bridges: pd.DataFrame, network: RoadNetwork
) -> dict[str, list[Json]]:
    """Return a study file's ``bridges.road_ids`` as fixes, but for those that name no road."""
    places = dict(zip(bridges["id"], bridges[["lon", "lat"]].to_numpy(float), strict=True))
    links_of = network.members.groupby("road_id")["link"]
    fixed = {}
    for bridge, text in road_ids.items():
        ids = [] if text.lower() == "none" else re.split(r"\s*[;|]\s*", text)
        if all(road_id in links_of.groups for road_id in ids):
            lonlat = places.get(bridge, np.full(2, np.nan))
            fixed[bridge] = [
                _anchor_on(road_id, links_of.get_group(road_id).to_numpy(), lonlat, network)
                for road_id in ids
            ]
    return fixed


def _anchor_on(road_id: str, links: np.ndarray, lonlat: np.ndarray, network: RoadNetwork) -> Json:
    lines = network.lines_m[links]
    xy_m = shapely.get_coordinates(lines[0].centroid)[0]
    if np.isfinite(lonlat).all():
        xy_m = network.plane.xy_m(lonlat[:1], lonlat[1:])[0]
    nearest = shapely.distance(lines, shapely.Point(xy_m)).argmin()
    two_way = bool(network.links["two_way"].iloc[links[nearest]])
    return anchor(road_id, two_way, lines[nearest], network.plane, xy_m)


def resolve(
    fixes: dict[str, list[Json]], bridges: pd.DataFrame, network: RoadNetwork, findings: Findings
) -> dict[str, str]:
    """Return the fixes as ``bridges.road_ids`` of these files, warning of each that has lapsed."""
    resolved, known = {}, set(bridges["id"])
    for bridge, roads in fixes.items():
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
            findings.warn("fixes", fault, fix, lonlat=tuple(roads[0]["at"]))
        else:
            resolved[bridge] = "; ".join(map(str, found)) or "none"
    return resolved


def _find(road: Json, network: RoadNetwork) -> str | None:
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
