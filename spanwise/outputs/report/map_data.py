"""What the report's map draws, as compact JSON. Positions are whole metres on a local plane."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from spanwise.arrays import Floats
from spanwise.assessment.evidence.model import recovery_curves
from spanwise.assessment.retrofit import measure_title
from spanwise.baseline.earthquakes import ScenarioLosses
from spanwise.data.messages import term
from spanwise.data.positions import LocalPlane
from spanwise.outputs.content.record import Record
from spanwise.outputs.palette import ROAD_RANKS
from spanwise.outputs.results import Results

_DETAIL = 40_000
"""Lines are kept true to the region's width over this."""
_BRIDGE_COLUMNS = [
    *("id", "name", "status", "evidence", "grade", "grade_after"),
    *("target_grade", "below_target", "below_target_after", "at_risk"),
    *("td_days", "td_days_after", "q1", "p_ds5"),
    *("expected_repair_cost_ratio", "option", "cost", "match", "matched_road"),
    *("detour_status", "detour_min", "detour_km", "alone_delay_hours_per_day"),
]


def _numbers(values: ArrayLike, decimals: int) -> list[Any]:
    """An unknown stays NaN, which the page's JSON holds as null."""
    return list(np.asarray(values, dtype=float).round(decimals).tolist())


def _percents(shares: Floats) -> list[Any]:
    return list(np.rint(100 * shares).astype(int).tolist())


def _steps(lines: NDArray[np.object_], tolerance_m: float) -> list[list[int]]:
    """Return each line as x, y of its start and then the step to each next point."""
    xy, line = shapely.get_coordinates(shapely.simplify(lines, tolerance_m), return_index=True)
    xy = np.rint(xy).astype(np.int64)
    starts = np.diff(line, prepend=-1) > 0
    flat = np.where(starts[:, None], xy, np.diff(xy, axis=0, prepend=xy[:1])).ravel().tolist()
    cuts = [*(2 * np.flatnonzero(starts)).tolist(), len(flat)]
    return [flat[a:b] for a, b in zip(cuts, cuts[1:], strict=False)]


def _places(plane: LocalPlane, table: pd.DataFrame) -> list[Any]:
    return _numbers(plane.xy_m(*table[["lon", "lat"]].to_numpy(float).T), 0)


def _named(plane: LocalPlane, points: gpd.GeoDataFrame) -> list[Any]:
    xy_m = plane.xy_m(*shapely.get_coordinates(points.geometry.to_numpy()).T)
    return list(zip(_numbers(xy_m, 0), points["name"], strict=True))


def map_data(results: Results, record: Record) -> dict[str, Any]:
    prepared = results.baseline
    network, traffic = prepared.network, prepared.traffic
    shown = results.bridges["status"].isin(["assessed", "not_assessed"]).to_numpy()
    bridges = results.bridges[shown].astype({"cost": float})
    tolerance_m = max(1.0, float(np.ptp(network.node_xy_m, axis=0).max()) / _DETAIL)
    ways: dict[int, set[int]] = {}
    for bridge, path in zip(prepared.detours["bridge"], prepared.detours["quickest"], strict=True):
        ways.setdefault(bridge, set()).update(network.graph.link[path].tolist())
    water, districts = (
        shapely.get_parts(
            shapely.transform(own.geometry.to_numpy(), lambda p: network.plane.xy_m(*p.T))
        )
        for own in (prepared.backdrop.water, prepared.backdrop.districts)
    )
    sa1_g = prepared.scenarios["E2"].shaking.sa1_g
    places = (traffic.zones["id"] != "").to_numpy()
    return {
        "currency": record.currency,
        "credit": prepared.backdrop.credit,
        "measures": {own: record.say(measure_title(own)) for own in set(bridges["option"])},
        "borders": _steps(shapely.get_rings(districts), 4 * tolerance_m),
        "places": _named(network.plane, prepared.backdrop.places),
        "routes": _named(network.plane, prepared.backdrop.routes),
        "roads": _steps(network.lines_m, tolerance_m),
        "roadWeights": [ROAD_RANKS.get(name, 0) for name in network.links["road_class"]],
        "lakes": _steps(shapely.get_rings(water), tolerance_m),
        "streams": _steps(water[shapely.get_dimensions(water) == 1], tolerance_m),
        "bridges": {
            "xy": _places(network.plane, bridges),
            "detour": [
                np.diff(sorted(ways.get(b, ())), prepend=0).astype(int).tolist()
                for b in bridges.index
            ],
            **{
                name: _numbers(bridges[name].astype(float), 3)
                if pd.api.types.is_numeric_dtype(bridges[name])
                else list(bridges[name])
                for name in _BRIDGE_COLUMNS
            },
        },
        "curves": {
            when: [curves[b].round(4).tolist() for b in bridges.index]
            for when, outlook in results.outlooks.items()
            for curves in [recovery_curves(outlook.effects["E2"].evidence, sa1_g)]
        },
        "zones": _places(network.plane, traffic.zones[places]),
        "facilities": list(
            zip(
                _places(network.plane, traffic.facilities),
                traffic.facilities["kind"],
                [record.say(term(kind)) for kind in traffic.facilities["kind"]],
                strict=True,
            )
        ),
        "scenarios": [
            {
                "name": record.say(name),
                **{
                    when: _effect(outlook.effects[name], shown, places)
                    for when, outlook in results.outlooks.items()
                },
            }
            for name in prepared.scenarios
        ],
    }


def _effect(
    effect: ScenarioLosses, shown: NDArray[np.bool_], places: NDArray[np.bool_]
) -> dict[str, Any]:
    days = len(effect.map_days)
    shut = effect.links["p_closed"].to_numpy().reshape(days, -1)
    ever = shut[0] > 0
    totals = effect.days.iloc[effect.map_days.astype(int)]
    return {
        "days": _numbers(effect.map_days, 0),
        "bridgeShut": [
            _percents(np.nan_to_num(effect.p_closed(day))[shown]) for day in effect.map_days
        ],
        "links": effect.links["link"][: shut.shape[1]][ever].tolist(),
        "linkShut": _percents(shut[:, ever]),
        "zoneCutOff": _percents(effect.zones["p_cut_off"].to_numpy().reshape(days, -1)[:, places]),
        "totals": {
            name: _numbers(totals[name], 0)
            for name in ("delay_hours", "lost_trips", "people_cut_off")
            if name in totals
        },
    }
