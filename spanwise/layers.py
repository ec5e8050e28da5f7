"""The layers of ``results.gpkg``."""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from numpy.typing import ArrayLike

from spanwise.data.positions import WGS84, points_or_none
from spanwise.network.detours import FIGURES, path_lines
from spanwise.results import Results
from spanwise.styles import style_table
from spanwise.tables import stacked

NOMINAL_DATE = pd.Timestamp("2000-01-01")
"""Day 0 on a GIS's time slider, which needs dates."""
_LEAST_CHANCE = 0.001
_SCENARIO_TOLERANCE_DEG = 2e-5
_Features = tuple[pd.DataFrame, ArrayLike]
_Layer = tuple[str, str, pd.DataFrame, ArrayLike]


def write_geopackage(results: Results, path: Path) -> None:
    """Write the layers, and the styles that QGIS gives them when it opens them."""
    names = []
    try:
        for name, kind, table, geometry in _layers(results):
            frame = gpd.GeoDataFrame(
                table.reset_index(drop=True), geometry=np.asarray(geometry, object), crs=WGS84
            )
            pyogrio.write_dataframe(
                frame, path, layer=name, driver="GPKG", geometry_type=kind, VERSION="1.3"
            )
            if name != "water" or (shapely.get_dimensions(frame.geometry) == 2).all():
                names.append(name)  # The style of water is a fill, which would hide lines.
        pyogrio.write_dataframe(style_table(names), path, layer="layer_styles", driver="GPKG")
    except RuntimeError as error:  # GDAL's way of saying that the disk is full.
        raise OSError(str(error)) from error


def _points(table: pd.DataFrame) -> np.ndarray:
    xy = table[["lon", "lat"]].to_numpy(float)
    return points_or_none(xy)


def _timed(table: pd.DataFrame) -> pd.DataFrame:
    """Give each day's rows the dates between which a time slider shows them."""
    days = np.unique(table["day"])
    until = np.append(days[1:], days[-1:] + 1)[np.searchsorted(days, table["day"])]
    start, end = (
        NOMINAL_DATE + pd.to_timedelta(np.asarray(d, float), "D") for d in (table["day"], until)
    )
    return table.assign(start=start, end=end)


def _listed(values: np.ndarray, by: pd.Series, count: int) -> pd.Series:
    joined = pd.Series(values, dtype=object).groupby(by.to_numpy()).agg("; ".join)
    return joined.reindex(range(count), fill_value="")


def _layers(results: Results) -> Iterator[_Layer]:
    prepared = results.analysis.prepared
    yield "bridges", "Point", _bridges(results), _points(results.bridges)
    lines = prepared.inputs.region.network.links.geometry.to_numpy()
    yield "roads", "LineString", _roads(results), lines
    yield "detours", "LineString", *_detours(results)
    yield "problems", "Point", *_problems(results)
    yield "scenario_roads", "LineString", *_scenario_roads(results, lines)
    yield "scenario_bridges", "Point", *_scenario_bridges(results)
    yield "scenario_zones", "Point", *_scenario_zones(results)
    facilities = prepared.traffic.facilities
    yield "facilities", "Point", facilities[["name", "kind"]], _points(facilities)
    if (water := prepared.inputs.water) is not None:
        yield "water", "Unknown", pd.DataFrame(index=range(len(water))), water.to_numpy()


def _bridges(results: Results) -> pd.DataFrame:
    region, bridges = results.analysis.prepared.inputs.region, results.bridges
    money = {
        name: bridges[name].map(lambda x: float(x) if isinstance(x, Decimal) else x).astype(float)
        for name in ("cost", "cost_to_lift")
    }
    carried, road_id = region.matches.carried, region.network.links["road_id"].to_numpy()
    road_ids = _listed(road_id[carried["link"]], carried["bridge"], len(bridges))
    return bridges.assign(**money, road_ids=road_ids)


def _roads(results: Results) -> pd.DataFrame:
    region, ids = results.analysis.prepared.inputs.region, results.bridges["id"].to_numpy()
    links, matches = region.network.links, region.matches
    roads = pd.DataFrame(links.drop(columns="geometry")).assign(link=links.index)
    for name, places in (("bridges", matches.decks), ("passes_under", matches.beneath)):
        roads[name] = _listed(ids[places["bridge"]], places["link"], len(roads))
    for name, when in (("p_closed", "before"), ("p_closed_after", "after")):
        shut = results.outlooks[when].effects["E2"].links
        first_day = shut[shut["day"] == 0].set_index("link")["p_closed"]
        roads[name] = first_day.reindex(roads.index, fill_value=0.0)
    return roads


def _detours(results: Results) -> _Features:
    prepared, ids = results.analysis.prepared, results.bridges["id"].to_numpy()
    found = prepared.detours[prepared.detours["quickest"].map(len) > 0]
    differs = np.array(
        [
            len(b) and not np.array_equal(a, b)
            for a, b in found[["quickest", "shortest"]].to_numpy()
        ],
        bool,
    )
    found = found.assign(id=ids[found["bridge"]], direction=found.groupby("bridge").cumcount() + 1)
    both = pd.concat(
        [
            found.assign(by="time", path=found["quickest"]),
            found[differs].assign(by="distance", path=found["shortest"][differs]),
        ]
    )
    lines = path_lines(prepared.inputs.region.network, list(both["path"]))
    return both[["id", "direction", "by", *FIGURES]], lines


def _problems(results: Results) -> _Features:
    nowhere = (np.nan, np.nan)
    rows = [
        (p.severity, Path(p.file).name, p.row, p.column, p.fault, p.fix, *(p.lonlat or nowhere))
        for p in results.findings.problems
    ]
    columns = ["severity", "file", "row", "column", "fault", "fix", "lon", "lat"]
    problems = pd.DataFrame(rows, columns=columns).astype({"row": "Int64"})
    return problems.drop(columns=["lon", "lat"]), _points(problems)


def _scenario_roads(results: Results, lines: np.ndarray) -> _Features:
    links = _timed(stacked(results.outlooks, "links"))
    links = links[links["p_closed"] > 0]
    used, line = np.unique(links["link"], return_inverse=True)
    simpler = shapely.simplify(lines[used], _SCENARIO_TOLERANCE_DEG)  # Each is stored once a day.
    return links, simpler[line]


def _scenario_bridges(results: Results) -> _Features:
    ids = results.bridges["id"].to_numpy()
    days = [
        {"scenario": name, "plan": when, "day": day, "id": ids, "p_closed": effect.p_closed(day)}
        for when, outlook in results.outlooks.items()
        for name, effect in outlook.effects.items()
        for day in effect.map_days
    ]
    shut = _timed(pd.concat(map(pd.DataFrame, days)))
    shut = shut[shut["p_closed"] >= _LEAST_CHANCE]
    return shut, _points(results.bridges)[shut.index]


def _scenario_zones(results: Results) -> _Features:
    zones = results.analysis.prepared.traffic.zones
    by_day = _timed(stacked(results.outlooks, "zones"))
    by_day = by_day.join(zones[["id", "name", "district", "population"]], on="zone")
    by_day = by_day[by_day["id"] != ""]  # The junctions of estimated local trips are not places.
    return by_day.drop(columns="zone"), _points(zones)[by_day["zone"]]
