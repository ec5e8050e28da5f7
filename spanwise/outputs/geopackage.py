"""The GeoPackage of results, with its styles for QGIS.

QGIS takes a layer's default style from a table named ``layer_styles`` in the same GeoPackage.
"""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from numpy.typing import ArrayLike

from spanwise.baseline.lifelines import corridor_lines
from spanwise.data.positions import WGS84, points_or_none
from spanwise.network.detours import FIGURES, path_lines
from spanwise.outputs.palette import COLOURS, MAJOR_ROADS
from spanwise.outputs.results import Results, stacked

# QGIS styles for the layers of results.gpkg, in the report's colours and shapes.

_INK, _ROAD, _WATER = COLOURS["ink"], COLOURS["road-1"], COLOURS["water"]
_IS_MAJOR = '"road_class" IN ({})'.format(", ".join(f"'{name}'" for name in MAJOR_ROADS))
_TODAY_AT_E2 = "\"scenario\" = 'E2' AND \"plan\" = 'before'"


class _Rule(NamedTuple):
    """Every rule that a feature meets is drawn, the later on top."""

    label: str
    where: str
    shape: str
    """A marker's name, or ring, line, dash or fill."""
    colour: str
    size_mm: float


def _chances(shape: str, sizes_mm: tuple[float, ...], also: str = "TRUE") -> list[_Rule]:
    bands = ((5, 20, COLOURS["ramp-1"]), (20, 50, COLOURS["ramp-2"]), (50, 100, COLOURS["ramp-3"]))
    return [
        _Rule(
            f"Closed in {low} to {high}% of earthquakes",
            f'{also} AND "p_closed" >= {low / 100}'
            + (f' AND "p_closed" < {high / 100}' if high < 100 else ""),
            shape,
            colour,
            size_mm,
        )
        for (low, high, colour), size_mm in zip(bands, sizes_mm, strict=True)
    ]


_RULES = {
    "bridges": [
        _Rule("Left out", "\"status\" IN ('culvert', 'excluded')", "ring", _ROAD, 1.0),
        _Rule("Not assessed", "\"status\" = 'not_assessed'", "diamond", "#ffffff", 2.4),
        _Rule("Grade 1", '"grade" = 1', "circle", COLOURS["grade-1"], 2.0),
        _Rule("Grade 2", '"grade" = 2', "circle", COLOURS["grade-2"], 2.2),
        _Rule("Grade 3", '"grade" = 3', "triangle", COLOURS["grade-3"], 3.2),
        _Rule("Grade 4", '"grade" = 4', "square", COLOURS["grade-4"], 2.6),
        _Rule("In the plan", "coalesce(\"option\", '') <> ''", "ring", _INK, 5.0),
    ],
    "roads": [
        _Rule("Road", "TRUE", "line", _ROAD, 0.2),
        _Rule("Motorway or trunk", _IS_MAJOR, "line", COLOURS["road-2"], 0.5),
        *_chances("line", (0.6, 0.8, 1.0)),
    ],
    "detours": [_Rule("Quickest way round", "\"by\" = 'time'", "dash", COLOURS["purple"], 0.3)],
    "problems": [_Rule("Problem in the inputs", "TRUE", "cross_fill", COLOURS["red"], 2.2)],
    "scenario_roads": _chances("line", (0.6, 0.8, 1.0), _TODAY_AT_E2),
    "scenario_bridges": _chances("circle", (1.2, 1.5, 1.8), _TODAY_AT_E2),
    "scenario_zones": [_Rule("Zone", _TODAY_AT_E2, "ring", _ROAD, 1.2)],
    "facilities": [_Rule("Facility", "TRUE", "star", "#1b7f4b", 3.6)],
    "water": [_Rule("Water", "TRUE", "fill", _WATER, 0.6)],
}


def style_table(layers: list[str]) -> pd.DataFrame:
    """Return the rows of ``layer_styles`` for those of the layers that have a style."""
    names = [name for name in layers if name in _RULES]
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": names,
            "f_geometry_column": "geom",
            "styleName": names,
            "styleQML": [_qml(name) for name in names],
            "styleSLD": "",
            "useAsDefault": True,
            "description": "Spanwise",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp("2000-01-01"),  # Fixed, so that results repeat.
        }
    )


def _qml(layer: str) -> str:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Temporal")
    if layer.startswith("scenario_"):  # Mode 2 takes a start and an end from two fields.
        SubElement(root, "temporal", enabled="1", mode="2", startField="start", endField="end")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", symbollevels="0")
    rules, symbols = SubElement(renderer, "rules", key="all"), SubElement(renderer, "symbols")
    for number, rule in enumerate(_RULES[layer]):
        name = str(number)
        SubElement(rules, "rule", key=name, symbol=name, label=rule.label, filter=rule.where)
        kind, settings = _symbol(rule)
        symbol = SubElement(symbols, "symbol", type=kind, name=name, alpha="1")
        drawn = {"class": f"Simple{kind.title()}", "pass": name, "enabled": "1"}
        options = SubElement(SubElement(symbol, "layer", drawn), "Option", type="Map")
        for key, value in settings.items():
            SubElement(options, "Option", type="QString", name=key, value=str(value))
    return tostring(root, encoding="unicode")


def _symbol(rule: _Rule) -> tuple[str, dict[str, object]]:
    if rule.shape in ("line", "dash"):
        style = "solid" if rule.shape == "line" else "dash"
        return "line", {"line_color": rule.colour, "line_width": rule.size_mm, "line_style": style}
    if rule.shape == "fill":
        return "fill", {"color": rule.colour, "outline_color": rule.colour}
    ring = rule.shape == "ring"
    return "marker", {
        "name": "circle" if ring else rule.shape,
        "size": rule.size_mm,
        "color": "0,0,0,0" if ring else rule.colour,
        "outline_color": rule.colour if ring else _INK,
        "outline_width": rule.size_mm / 14 if ring else 0.1,
    }


# The layers of results.gpkg.

NOMINAL_DATE = pd.Timestamp("2000-01-01")
"""Day 0 on a GIS's time slider, which needs dates."""
BACKDROP_LAYERS = {"places": "Point", "routes": "Point", "water": "Unknown", "districts": "Unknown"}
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
            indexed = "NO" if name.startswith("scenario_") else "YES"  # Those are filtered by day.
            pyogrio.write_dataframe(
                frame,
                path,
                layer=name,
                driver="GPKG",
                geometry_type=kind,
                VERSION="1.3",
                SPATIAL_INDEX=indexed,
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
    prepared = results.baseline
    yield "bridges", "Point", _bridges(results), _points(results.bridges)
    lines = prepared.network.links.geometry.to_numpy()
    yield "roads", "LineString", _roads(results), lines
    yield "detours", "LineString", *_detours(results)
    yield "problems", "Point", *_problems(results)
    yield "scenario_roads", "LineString", *_scenario_roads(results, lines)
    yield "scenario_bridges", "Point", *_scenario_bridges(results)
    yield "scenario_zones", "Point", *_scenario_zones(results)
    facilities = prepared.traffic.facilities
    yield "facilities", "Point", facilities[["name", "kind"]], _points(facilities)
    if corridors := corridor_lines(results.study, prepared, prepared.traffic):
        yield (
            "corridors",
            "MultiLineString",
            pd.DataFrame({"name": list(corridors)}),
            [*corridors.values()],
        )
    for name, kind in BACKDROP_LAYERS.items():
        if len(layer := getattr(prepared.backdrop, name)):
            yield name, kind, layer.drop(columns="geometry"), layer.geometry.to_numpy()


def _bridges(results: Results) -> pd.DataFrame:
    region, bridges = results.baseline, results.bridges
    money = {
        name: bridges[name].map(lambda x: float(x) if isinstance(x, Decimal) else x).astype(float)
        for name in ("cost", "cost_to_lift")
    }
    carried, road_id = region.matches.carried, region.network.links["road_id"].to_numpy()
    road_ids = _listed(road_id[carried["link"]], carried["bridge"], len(bridges))
    return bridges.assign(**money, road_ids=road_ids)


def _roads(results: Results) -> pd.DataFrame:
    region, ids = results.baseline, results.bridges["id"].to_numpy()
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
    prepared, ids = results.baseline, results.bridges["id"].to_numpy()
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
    lines = path_lines(prepared.network, list(both["path"]))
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
    zones = results.baseline.traffic.zones
    by_day = _timed(stacked(results.outlooks, "zones"))
    by_day = by_day.join(zones[["id", "name", "district", "population"]], on="zone")
    by_day = by_day[by_day["id"] != ""]  # The junctions of estimated local trips are not places.
    return by_day.drop(columns="zone"), _points(zones)[by_day["zone"]]
