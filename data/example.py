"""The made-up example region, with the analyses of some of its bridges."""

import itertools
import json
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from shapely import LineString

from spanwise.arrays import Floats
from spanwise.data.analyses import MEDIANS
from spanwise.data.positions import LocalPlane

# Made-up analyses of some of Riverford's bridges. No structural model produced any of them.

_Units = dict[str, tuple[list[str], dict[str, float], dict[str, float]]]
"""By class: its units, their median responses, and their sizes."""

_TRANSLATION = {"peak_mm": 9, "residual_mm": 0.2, "residual_rotation_rad": 2e-5}
_AS_BUILT: _Units = {
    "foundation": (["F1", "F2"], _TRANSLATION, {}),
    "pier": (["P1", "P2"], {"peak_drift_pct": 2.9, "residual_drift_pct": 0.14}, {}),
    "abutment": (["A0", "A3"], {"settlement_mm": 5}, {}),
    "bearing": (
        ["A0", "P1", "P2", "A3"],
        {"peak_mm": 150, "residual_mm": 48, "area_loss_pct": 9},
        {"gap_mm": 50, "width_mm": 350},
    ),
    "joint": (["A0"], {"peak_mm": 110}, {"allowable_mm": 80}),
    "shear_key": (["A0"], {"peak_mm": 15}, {}),
}
_ISOLATED: _Units = _AS_BUILT | {
    "pier": (["P1", "P2"], {"peak_drift_pct": 0.9, "residual_drift_pct": 0.03}, {}),
    "bearing": (
        ["A0", "P1", "P2", "A3"],
        {"peak_mm": 160, "residual_mm": 0.3, "area_loss_pct": 0},
        {"rubber_mm": 150},
    ),
    "joint": (["A0"], {"peak_mm": 140}, {"allowable_mm": 240}),
    "shear_key": (["A0"], {"peak_mm": 1.5}, {}),
}
_GRIP_MM = 40
_SPANS = {"A0": "1", "P1": "1 2", "P2": "2 3", "A3": "3"}
_CURVES = {  # Medians of DS2 to DS5 in Sa(1.0 s), and their deviation.
    "foundation": ([0.95, 1.9, 3.2, 5.0], 0.8),
    "pier": ([0.52, 0.72, 0.95, 1.3], 0.55),
    "abutment": ([0.8, 1.2, 1.8, 2.7], 0.65),
    "bearing": ([0.42, 0.65, 0.9, 1.3], 0.55),
    "joint": ([0.62, np.nan, np.nan, np.nan], 0.6),
    "shear_key": ([0.5, 0.9, 1.6, 2.2], 0.7),
}


def _scatter(rng: np.random.Generator, shared: Floats) -> Floats:
    return np.exp(0.35 * shared + 0.2 * rng.standard_normal(shared.shape))


def example_responses(
    rng: np.random.Generator, records: int, scale: float = 1.0, isolated: bool = False
) -> pd.DataFrame:
    """Return the responses of a three-span bridge, with no ``id``, ``option`` or ``level``."""
    shared, names = rng.standard_normal(records), [f"GM{n + 1:02}" for n in range(records)]
    parts = []
    for component, (units, medians, sizes) in (_ISOLATED if isolated else _AS_BUILT).items():
        for unit in units:
            own = scale * _scatter(rng, shared)
            demands = {name: median * own for name, median in medians.items()}
            if component == "bearing":  # Nothing is left over until it slips.
                for name in ("residual_mm", "area_loss_pct"):
                    demands[name] *= demands["peak_mm"] > _GRIP_MM
            rounded = {
                name: [float(f"{v:.3g}") for v in values] for name, values in demands.items()
            }
            facts = {"record": names, "component": component, "unit": unit}
            if component == "bearing":
                facts |= {
                    "span": _SPANS[unit],
                    "bearing_type": "isolation" if isolated else "plate",
                }
            parts.append(pd.DataFrame(facts | rounded | sizes))
    return pd.concat(parts).sort_values("record", kind="stable")


def example_curves(strength: float = 1.0) -> pd.DataFrame:
    """Return a row for each class, with no ``id``."""
    return pd.DataFrame(
        {"component": name, "im": "sa1", "beta": beta}
        | dict(zip(MEDIANS, np.round(strength * np.array(medians_g), 2), strict=True))
        for name, (medians_g, beta) in _CURVES.items()
    )


def _incremental(rng: np.random.Generator, **at_1_g: float) -> pd.DataFrame:
    """Return twelve records scaled to six intensities, with demands in proportion."""
    record, im = (
        grid.ravel() for grid in np.meshgrid(np.arange(12), [0.1, 0.2, 0.4, 0.6, 0.9, 1.2])
    )
    shared = rng.standard_normal(12)[record]
    demands = {name: (size * im * _scatter(rng, shared)).round(3) for name, size in at_1_g.items()}
    return pd.DataFrame({"record": [f"GM{n + 1:02}" for n in record], "im": im} | demands)


def _led_by(table: pd.DataFrame, **columns: str) -> pd.DataFrame:
    return table.assign(**columns)[[*columns, *table.columns]]


def example_evidence(bridges: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the register with its exposures and sets, and the other tables, by file name."""
    rng = np.random.default_rng(11)
    responses = [
        _led_by(example_responses(rng, *shape), id=bridge, option=option, level=level)
        for bridge, option, level, *shape in (
            ("B148", "", "E2", 80),
            ("B148", "isolation", "E2", 80, 1.0, True),
            ("B148", "", "E1", 7, 0.04),
            ("B006", "", "E2", 7, 0.85),
        )
    ]
    curves = [
        _led_by(example_curves(strength), id=bridge, curve_set=name, option=option)
        for bridge, name, option, strength in (
            ("B145", "", "", 0.85),
            ("B145", "", "isolation", 1.9),
            ("B027", "", "", 1.25),
            ("", "1990s overpass", "", 1.4),
        )
    ]
    fuzzy = [
        _led_by(
            _incremental(rng, global_index=0.33 * k, pier_index=0.3 * k, bearing_mm=140 * k),
            direction=direction,
        )
        for direction, k in (("longitudinal", 2.0), ("transverse", 2.5))
    ]
    overpass = (bridges["crosses"] == "Coast Motorway") & (bridges["year_built"] >= 1990)
    exposures = {"Ship Canal": "splash", "River Ard": "coastal", "Valley Motorway": "deicing"}
    owners = np.where(bridges["road"].str.contains("Motorway"), "Motorways Agency", "City")
    return {
        "bridges": bridges.assign(
            owner=np.where(bridges["road"].str.contains("Road|Lane"), "County", owners),
            exposure=bridges["crosses"].map(exposures).fillna("none"),
            curve_set=np.where(overpass, "1990s overpass", ""),
        ),
        "responses": pd.concat(responses),
        "curves": pd.concat(curves),
        "analysed-options": pd.DataFrame(
            {
                "id": ["B145", "B148"],
                "option": "isolation",
                "cost": [690_000, 480_000],
                "bearing_type": "isolation",
            }
        ),
        "b044-ida": _incremental(rng, pier=5.5, bearing=330),
        "b150-fuzzy": pd.concat(fuzzy).assign(global_index=lambda t: t["global_index"].clip(0, 1)),
    }


# Riverford: a made-up river city, generated here. No place, bridge or figure in it is real.
#
# It is laid out on a plain grid in metres, then bent a little and set down in the open Atlantic.
# A bridge stands wherever a road crosses water, the railway or a motorway.

_PLANE = LocalPlane(np.array([-35.0]), np.array([38.0]))
_AVENUES = [
    "Alder",
    "Birch",
    "Cedar",
    "Dock",
    "Elm",
    "Ferry",
    "Granary",
    "Harbour",
    "Iron",
    "Juniper",
    "Kiln",
    "Lime",
]
_STREETS = [
    "Abbey",
    "Baker",
    "Chapel",
    "Drover",
    "Exchange",
    "Foundry",
    "Garden",
    "Hill",
    "Infirmary",
    "Jubilee",
]
_RIVER_CROSSINGS = (1, 4, 6, 10)
_SPEEDS_KMH = {"motorway": 100, "motorway_link": 50, "primary": 60, "secondary": 50, "tertiary": 40}
_TOWNS = {  # Each one's road, from the city outwards, and its people.
    "High Fell": (
        "Fell Road",
        [(11000, 9000), (12200, 9700), (12900, 11000), (14200, 11600)],
        1800,
    ),
    "Westmere": ("Mere Road", [(-1500, 6500), (-3200, 6500)], 14000),
    "Eastwick": ("Wick Road", [(12500, 6500), (14400, 6500)], 16000),
    "Southport": ("Port Road", [(7500, -1500), (7500, -2400)], 12000),
    "Northgate": ("Gate Road", [(7500, 10500), (7500, 11600)], 9000),
}


class Road(NamedTuple):
    name: str
    highway: str
    line: LineString
    oneway: bool = False


def _lonlat(xy_m: ArrayLike) -> Floats:
    x, y = np.asarray(xy_m, dtype=float).T
    bent = [
        x + 330 * np.sin(y / 2300) + 0.05 * y,
        y + 380 * np.sin(x / 2600) + 90 * np.sin(x / 900),
    ]
    return _PLANE.lonlat(np.column_stack(bent)).round(6)


def _line(*points: tuple[float, float]) -> LineString:
    """A line with a vertex every 100 m, so that roads on the grid share one where they meet."""
    return shapely.set_precision(LineString(points).segmentize(100.01), 0.01)


def _motorway(
    name: str, at_m: float, end_m: float, exits_m: list[int], north_south: bool
) -> Iterator[Road]:
    """Two carriageways that meet at their ends, with a diamond interchange at each exit."""

    def line(*points: tuple[float, float]) -> LineString:
        return _line(
            *[
                (at_m - side, along) if north_south else (along, at_m + side)
                for along, side in points
            ]
        )

    for way in (1, -1):
        points = [(-1500, 0), (-1400, -12 * way), (end_m - 100, -12 * way), (end_m, 0)]
        yield Road(name, "motorway", line(*points[::way]), True)
        for exit_m in exits_m:
            off = (exit_m - 300 * way, -12 * way)
            street = (exit_m, -100 * way)
            on = (exit_m + 300 * way, -12 * way)
            yield Road("", "motorway_link", line(off, street), True)
            yield Road("", "motorway_link", line(street, on), True)


def _roads() -> Iterator[Road]:
    for i, name in enumerate(_AVENUES):
        main = i in _RIVER_CROSSINGS
        for south, north in [(0, 9000)] if main else [(0, 4000), (5000, 9000)]:
            yield Road(
                f"{name} Avenue",
                "primary" if main else "tertiary",
                _line((1000 * i, south), (1000 * i, north)),
            )
    for j, name in enumerate(_STREETS):
        yield Road(
            f"{name} Street",
            "secondary" if j % 3 else "primary",
            _line((0, 1000 * j), (11000, 1000 * j)),
        )
    yield from _motorway(
        "Valley Motorway", 6500, 12500, [1000, 4000, 6000, 10000], north_south=False
    )
    yield from _motorway("Coast Motorway", 7500, 10500, [0, 3000, 6000, 9000], north_south=True)
    for name, points, _ in _TOWNS.values():
        yield Road(name, "secondary", _line(*points))
    yield Road("Marsh Lane", "tertiary", _line((-3200, 6500), (-2600, 3000), (0, 3000)))
    yield Road("Quarry Lane", "tertiary", _line((14400, 6500), (13400, 2000), (11000, 2000)))


def _obstacles() -> dict[str, LineString]:
    def winding(
        name_at_m: float, start_m: float, end_m: float, swing_m: float, north_south: bool
    ) -> LineString:
        along = np.arange(start_m, end_m + 1, 100)
        across = name_at_m + swing_m * np.sin(along / 430 + name_at_m)
        return LineString(np.column_stack([across, along] if north_south else [along, across]))

    creeks = {
        "Otter": 450,
        "Reed": 5500,
        "Heron": 2500,
        "Mill": 4650,
        "Tanner": 8550,
        "Willow": 10550,
    }
    fell = [
        (11700, 10000),
        (11750, 8900),
        (12300, 9300),
        (12100, 10300),
        (13000, 10100),
        (13100, 11700),
        (14000, 10900),
    ]
    return {
        "River Ard": winding(4500, -3800, 15000, 110, False),
        "Ship Canal": winding(1500, -1500, 14500, 40, False),
        "North Brook": winding(8500, -1000, 11600, 120, False),
        "the railway": winding(2500, -1000, 14500, 0, False),
        "Fell Beck": LineString(fell),
        **{f"{name} Creek": winding(x, -700, 9800, 70, True) for name, x in creeks.items()},
    }


def _crossings(roads: list[Road]) -> Iterator[tuple[Road, str, Floats]]:
    """Yield each bridge's road, what it crosses, and where. Streets pass over both motorways."""
    beneath = _obstacles()
    valley = LineString([(-1400, 6500), (12400, 6500)])
    coast = LineString([(7500, -1400), (7500, 10400)])
    for road in roads:
        motorways = {"Valley Motorway": valley, "Coast Motorway": coast}
        if road.oneway:
            motorways = {"Valley Motorway": valley} if road.name == "Coast Motorway" else {}
        for name, line in (beneath | motorways).items():
            for point in shapely.get_coordinates(road.line.intersection(line)):
                yield road, name, point


def _district(x_m: float, y_m: float) -> str:
    if x_m > 11000 and y_m > 9000:
        return "High Fell"
    return ("North" if y_m > 4500 else "South") + (" East" if x_m > 5500 else " West")


def _bridges(roads: list[Road], rng: np.random.Generator) -> pd.DataFrame:
    rows = []
    for number, (road, crosses, point) in enumerate(_crossings(roads), 1):
        fewest, most = (
            (6, 10) if crosses == "River Ard" else (1, 4) if "Creek" in crosses else (2, 5)
        )
        spans = int(rng.integers(fewest, most))
        span_m = int(rng.integers(14, 33))
        width_m = {"motorway": 12, "primary": 17}.get(road.highway, 10)
        lon, lat = _lonlat([point + rng.normal(0, 1.5, 2)])[0]
        rows.append(
            {
                "id": f"B{number:03}",
                "name": f"{road.name} over {crosses}",
                "lon": lon,
                "lat": lat,
                "road": road.name,
                "crosses": crosses,
                "district": _district(*point),
                "year_built": int(
                    rng.integers(1968, 1996) if road.oneway else rng.integers(1950, 2012)
                ),
                "spans": spans,
                "max_span_m": span_m,
                "length_m": spans * span_m,
                "width_m": width_m,
                "skew_deg": int(rng.choice([0, 0, 10, 20, 35])),
                "material": rng.choice(["concrete", "prestressed", "steel"], p=[0.4, 0.4, 0.2]),
                "continuous": rng.choice(["yes", "no"], p=[0.25, 0.75]),
                "bearing_type": rng.choice(["plate", "sliding", "fixed"], p=[0.7, 0.2, 0.1]),
                "pier_in_water": "yes" if crosses in ("River Ard", "Ship Canal") else "no",
                "lifeline": "yes"
                if road.name in ("Fell Road", "Elm Avenue") or road.oneway
                else "no",
                "replacement_cost": spans * span_m * width_m * 3000,
            }
        )
    bridges = pd.DataFrame(rows)
    # An engineer has analysed the first two river bridges.
    analysed = bridges.index[bridges["crosses"] == "River Ard"][:2]
    states = pd.DataFrame(
        {"pier_ds": [2, 4], "bearing_ds": [2, 3], "joint_ds": [1, 2]}, index=analysed
    )
    return bridges.join(states.astype("Int64"))


def _zones(rng: np.random.Generator) -> pd.DataFrame:
    grid = list(itertools.product(range(0, 12, 2), range(0, 10, 2)))
    rows = [
        (
            f"{_AVENUES[i + j % 4 // 2]} and {_STREETS[j + (j > 4)]}",
            1000 * (i + j % 4 // 2),
            1000 * (j + (j > 4)),
            100 * int(rng.integers(30, 120)),
        )
        for i, j in grid
    ]
    rows += [(name, *points[-1], people) for name, (_, points, people) in _TOWNS.items()]
    zones = pd.DataFrame(rows, columns=["name", "x_m", "y_m", "population"])
    zones[["lon", "lat"]] = _lonlat(zones[["x_m", "y_m"]])
    zones["district"] = list(map(_district, zones["x_m"], zones["y_m"]))
    return zones.assign(id=[f"Z{i + 1:02}" for i in zones.index])


def _trips(zones: pd.DataFrame) -> pd.DataFrame:
    """Everyone makes one trip a day, more often to large places nearby."""
    pairs = zones.merge(zones, how="cross", suffixes=("", "_to")).query("id != id_to")
    apart_m = np.hypot(pairs["x_m"] - pairs["x_m_to"], pairs["y_m"] - pairs["y_m_to"])
    pull = pairs["population_to"] * np.exp(-apart_m / 6000)
    trips = (
        (pairs["population"] * pull / pull.groupby(pairs["id"]).transform("sum"))
        .round()
        .astype(int)
    )
    return pd.DataFrame({"origin": pairs["id"], "destination": pairs["id_to"], "trips": trips})


def _shakemap(name: str, magnitude: float, fault: LineString, peak_pct_g: float) -> str:
    """Shaking that falls away from a fault, and is stronger on the river's soft ground."""
    lon, lat = np.meshgrid(np.linspace(-35.08, -34.78, 16), np.linspace(38.14, 37.94, 21))
    xy_m = _PLANE.xy_m(lon.ravel(), lat.ravel())
    sa1 = peak_pct_g / (1 + shapely.distance(fault, shapely.points(xy_m)) / 16000)
    sa1 *= 1 + 0.25 * np.exp(-(((xy_m[:, 1] - 4500) / 1800) ** 2))
    columns = {
        "LON": lon.ravel(),
        "LAT": lat.ravel(),
        "PSA03": 2 * sa1,
        "PSA10": sa1,
        "STDPSA10": 0.45,
    }
    units = ("dd", "dd", "%g", "%g", "ln(g)")
    fields = (
        f'<grid_field index="{i + 1}" name="{n}" units="{units[i]}"/>\n'
        for i, n in enumerate(columns)
    )
    return (
        '<shakemap_grid xmlns="http://earthquake.usgs.gov/eqcenter/shakemap">\n'
        f'<event magnitude="{magnitude}" event_description="{name} (made up)"/>\n'
        '<grid_specification lon_min="-35.08" lon_max="-34.78" lat_min="37.94" '
        'lat_max="38.14" nlon="16" nlat="21"/>\n'
        f"{''.join(fields)}<grid_data>\n"
        f"{pd.DataFrame(columns).round(2).to_string(header=False, index=False)}\n"
        "</grid_data>\n</shakemap_grid>\n"
    )


def _geojson(features: list[tuple[dict[str, Any], shapely.Geometry]]) -> str:
    rows = (
        json.dumps(
            {
                "type": "Feature",
                "properties": facts,
                "geometry": shapely.transform(shape, _lonlat).__geo_interface__,
            }
        )
        for facts, shape in features
    )
    return '{"type": "FeatureCollection", "features": [\n' + ",\n".join(rows) + "\n]}\n"


def _road_facts(road: Road) -> dict[str, Any]:
    speed_kmh = _SPEEDS_KMH[road.highway]
    return {
        "name": road.name,
        "highway": road.highway,
        "oneway": "yes" if road.oneway else "no",
        "speed_kmh": speed_kmh,
        "capacity_vph": (40 if road.oneway else 30) * speed_kmh,
    }


def _water() -> list[tuple[dict[str, Any], shapely.Geometry]]:
    return [
        ({"name": name}, line.buffer(120, 2) if name == "River Ard" else line)
        for name, line in _obstacles().items()
        if name != "the railway"
    ]


def _faults() -> list[tuple[dict[str, Any], shapely.Geometry]]:
    """Four faults. The first two run where those of the two ShakeMaps do."""
    faults = {  # Slip in mm a year, dip, mechanism, and the trace in km.
        "Ard": (7, 90, "strike-slip", [(-2, -36), (9, -6), (17, 12), (27, 44)]),
        "Offshore": (4, 60, "reverse", [(-16, -7), (-9, -9), (0, -12)]),
        "Fell": (3, 90, "strike-slip", [(-30, 24), (-8, 21), (8, 23)]),
        "Ridge": (20, 90, "strike-slip", [(38, -30), (44, -5), (52, 20)]),
    }
    return [
        (
            {"name": name, "slip_mm_yr": slip, "dip_deg": dip, "mechanism": mechanism}
            | {"upper_km": 0, "lower_km": 14},
            LineString(1000 * np.array(trace_km)),
        )
        for name, (slip, dip, mechanism, trace_km) in faults.items()
    ]


def _with_soil(bridges: pd.DataFrame) -> pd.DataFrame:
    """The ground is soft along the river, and stiffens towards the fells."""
    north_m = _PLANE.xy_m(bridges["lon"].to_numpy(), bridges["lat"].to_numpy())[:, 1]
    vs30_m_s = 420 + 0.015 * north_m - 270 * np.exp(-(((north_m - 4500) / 2200) ** 2))
    return bridges.assign(vs30_m_s=vs30_m_s.round(-1).astype(int))


def write_example(folder: Path) -> None:
    """Write the study and all of its files, the same every time.

    Parameters
    ----------
    folder : Path
        It must exist. Files of the same names are replaced.
    """
    rng = np.random.default_rng(7)
    roads = list(_roads())
    zones = _zones(rng)
    facilities = pd.DataFrame(
        {"name": ["Riverford General Hospital", "Highways depot"], "kind": ["hospital", "depot"]}
    )
    facilities[["lon", "lat"]] = _lonlat([(4000, 8000), (9000, 3000)])
    tables = {
        **example_evidence(_with_soil(_bridges(roads, rng))),
        "zones": zones[["id", "name", "lon", "lat", "population", "district"]],
        "trips": _trips(zones),
        "facilities": facilities,
    }
    texts = {
        "study.toml": files("spanwise.data").joinpath("example_study.toml").read_text("utf-8"),
        "roads.geojson": _geojson([(_road_facts(road), road.line) for road in roads]),
        "water.geojson": _geojson(_water()),
        "faults.geojson": _geojson(_faults()),
        "ard-fault.xml": _shakemap(
            "Ard fault", 7.1, LineString([(9000, -6000), (17000, 12000)]), 75
        ),
        "offshore.xml": _shakemap("Offshore", 6.4, LineString([(-9000, -9000), (0, -12000)]), 52),
    }
    for name, table in tables.items():
        texts[f"{name}.csv"] = table.to_csv(index=False, lineterminator="\n")
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
