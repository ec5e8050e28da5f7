"""Road layers, zones and trips as their publishers write them. All are made up."""

import json
import re
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from cases import (
    CRS,
    EAST,
    NORTH,
    command,
    ladder,
    place,
    region_of,
    road,
    said,
    write_roads,
    write_study,
)

import spanwise
from spanwise import Findings, InputError, configs
from spanwise.data.demand import read_trips, read_zones
from spanwise.data.roads import read_roads
from spanwise.data.table.read import Source
from spanwise.network.roads import build_network

MADE_UP = Path(__file__).parent / "made_up"
MILE_KM = 1.609344


@pytest.mark.parametrize(
    ("study", "km", "minutes"),
    [
        ("bollard-on-detour/study", 2, 2),
        ("bollard-on-detour/gate", 2, 2),
        ("bollard-on-detour/toll", 0.2, 0.2),
        ("chinese-route-number/study", 2, 2),
        ("gmns-link-length/study", 4.75 * MILE_KM, 9.5),
        ("listed-under-highway/study", 2, 2),
        ("model-one-ways/study", 2, 2),
        ("model-one-ways/transcad", 2, 2),
        ("non-road-classes/study", 2, 4),
        ("non-road-classes/overture", 2, 2.4),
        ("non-road-classes/aequilibrae", 2, 2.4),
        ("non-road-classes/county", 2, 2.4),
        ("river-as-detour/study", 2, 2),
        ("road-across-180/study", 2, 2),
        ("road-across-180/split", 2, 2),
        ("road-under-two-names/study", 2, 2),
        ("speed-unit/study", 2, 2 / MILE_KM / 25 * 60),
        ("speed-unit/mapped", 2, 2 / MILE_KM / 25 * 60),
        ("undershoot-5m/study", 2, 2),
        ("undershoot-5m/overshoot", 2, 2),
    ],
)
def test_the_way_round(study, km, minutes):
    found = spanwise.detours(MADE_UP / f"{study}.toml").iloc[0]
    assert found["match"] == "matched"
    assert [found["detour_km"], found["detour_min"]] == pytest.approx([km, minutes], abs=0.002)


@pytest.mark.parametrize(
    ("study", "arguments", "hours"),
    [
        ("noded-overpass/study", ["A"], "40"),
        ("noded-overpass/study", ["A", "--collapsed"], "2,440"),
        ("trip-count-column/study", ["A"], "40"),
        ("trip-count-column/lodes", ["A"], "40"),
        ("viaduct-with-ramp/study", ["V"], "150"),
        ("zone-on-stub/study", ["A"], "40"),
        ("zone-on-stub/one-way", ["A"], "40"),
    ],
)
def test_a_days_delay(study, arguments, hours):
    told = command("what-if", MADE_UP / f"{study}.toml", *arguments).err
    assert f"Each day: {hours} vehicle-hours" in told


def read(source, columns=None, **keys):
    findings = Findings()
    source = Source.of(source)
    source = Source(source.file, columns or {}, inside=source.inside)
    roads = read_roads(source, configs.load("roads"), findings, **keys)
    findings.raise_errors()
    return roads


def layer(lon=100.0, lat=30.0, **columns):
    """A line for each value, each 0.01 degrees long and well apart."""
    frame = pd.DataFrame(columns)
    lines = [
        shapely.LineString([(lon, lat + i / 50), (lon, lat + i / 50 + 0.01)]) for i in frame.index
    ]
    return gpd.GeoDataFrame(frame, geometry=lines, crs=4326)


def test_openstreetmap_as_others_export_it():
    formats = MADE_UP / "formats"
    (motorway,) = read(formats / "ogr_lines.csv").itertuples()
    assert (motorway.direction, motorway.bridge) == ("forward", True)
    assert motorway.speed_kmh == pytest.approx(65 * MILE_KM)
    assert set(read(formats / "osm_export.geojson")["direction"]) == {"forward"}
    assert read(formats / "geofabrik.csv")["id"].tolist() == ["2", "5", "6"]
    assert read(formats / "gmns/link.csv")["id"].tolist() == ["1", "4"]


def test_openstreetmaps_tags():
    roads = read(MADE_UP / "formats/tags.osm").set_index("id")
    assert list(map(int, roads.index)) == [1, 2, 3, 5, 6, 8, 19, 23, 24, 25, 26, 27, 30]
    assert roads["speed_kmh"][["23", "24", "25"]].tolist() == [96, 30, 60]


@pytest.mark.parametrize(
    ("columns", "classes"),
    [
        ({"MTFCC": ["S1100", "S1630", "S1500", "R1011", "H3010"]}, ["motorway", "ramp"]),
        ({"F_SYSTEM": [1, 4.0, 7]}, ["motorway", "secondary", "local"]),
        (
            {"FACTYPE": ["Minor Arterial", "Centroid Connector", "Freeway Ramp"]},
            ["secondary", "ramp"],
        ),
        ({"FEATURE_CODE_DESC": ["Collector", "Major Railway", "Ferry Route"]}, ["tertiary"]),
        ({"func_class": [7, 7], "TYPE": ["Street", "Trail"]}, ["local"]),
        ({"SegType": ["Local", "Railroad"], "BIKE_CLASS": ["Path", ""]}, ["local"]),
        ({"CFCC": ["A41", "A74", "B11"]}, ["local"]),
        (
            {"id": ["way/1", "way/2"], "@id": ["way/1", "way/2"], "highway": ["trunk", ""]},
            ["trunk"],
        ),
        ({"osm_id": [1, 2], "highway": ["track"] * 2, "surface": ["concrete", "dirt"]}, ["local"]),
        ({"TYPE": ["ST", "AVE", "TRAIL"]}, ["", "", ""]),
        ({"RW_TYPE": [2, 14, 1], "STATUS": [2, 2, 3]}, ["motorway"]),
        ({"class": ["local"] * 3, "Status": ["Built", "Proposed", ""]}, ["local"] * 2),
        ({"class": ["local"] * 2, "ACCESS": ["Public", "Private"]}, ["local"]),
        ({"TYPE": [1, 9, 1], "MODES": ["cbw", "w", "Cb"]}, [""]),
    ],
)
def test_what_a_line_is(columns, classes):
    assert read(layer(**columns))["road_class"].tolist() == classes


@pytest.mark.parametrize(
    ("columns", "directions"),
    [
        ({"TRAFDIR": ["FT", "TF", "TW", "NV"]}, ["forward", "backward", "both"]),
        ({"TrafDir": ["W", "A", "T", "P"]}, ["forward", "backward", "both"]),
        ({"DIR_TRAVEL": ["F", "T", "B"]}, ["forward", "backward", "both"]),
        ({"direction": [1, -1, 0]}, ["forward", "backward", "both"]),
        ({"ONE_WAY_CD": ["FT", "B"]}, ["forward", "both"]),
        ({"TwoWay": ["Y", "N"]}, ["both", "forward"]),
        ({"FT_MINUTES": [-1], "TF_MINUTES": [1.2]}, ["backward"]),
        ({"DIR": ["N", "S", ""]}, ["both"] * 3),
        ({"F_SYSTEM": [1, 3, 3], "FACILITY_TYPE": [1, 2, 7]}, ["forward", "both"]),
    ],
)
def test_which_way_it_runs(columns, directions):
    assert read(layer(**columns))["direction"].tolist() == directions


@pytest.mark.parametrize(
    ("column", "values", "meaning"),
    [
        ("FACTYPE", ["Freeway", "8"], "none"),
        ("ONEWAY", ["1", "2"], "none"),
        ("ONEWAY", ["FT", "N", ""], "none"),
        ("ACCESS", ["Public", "Seasonal"], "none"),
        ("STATUS", ["Open", "X"], "none"),
    ],
)
def test_a_value_that_is_not_known_is_refused_until_the_study_explains_it(column, values, meaning):
    roads = layer(**{column: values})
    with pytest.raises(InputError, match=f"row 2, column {column}: the meaning of '{values[1]}'"):
        read(roads)
    assert 2 not in set(read(roads, codes={column: {values[1]: meaning}})["row"])


def test_the_study_names_codes_and_the_cars_mode(tmp_path):
    facts = [{"KIND": 1, "MODES": "ac"}, {"KIND": 2, "MODES": "a"}, {"KIND": 3, "MODES": "c"}]
    roads = [road((0, 50 * i), (100, 50 * i), **own) for i, own in enumerate(facts)]
    study = write_study(tmp_path, roads, [place("b", 50, 0)])
    assert "which of its modes is the car" in said(spanwise.check(study))
    keys = 'car_mode = "a"\ncolumns.highway = "KIND"\ncodes.KIND = { 1 = "trunk", 2 = "none" }\n'
    study.write_text(study.read_text().replace("[bridges]", keys + "[bridges]"))
    assert [c for *_, c in spanwise.road_graph(study).edges(data="road_class")] == ["trunk"] * 2


@pytest.mark.parametrize(
    ("column", "lon", "lat", "values", "factor"),
    [
        ("SPEED_LIMIT", -100, 40, [30, 50], MILE_KM),
        ("PostedSpd", -100, 40, [30, 50], MILE_KM),
        ("speed", -1, 52, [30, 50], MILE_KM),
        ("speed", -6.3, 53.3, [30, 50], 1),  # Dublin.
        ("speed", -83.0, 42.3, [40, 50], 1),  # Windsor, across the river from Detroit.
        ("speed", -83.1, 42.35, [25, 35], MILE_KM),
        ("speed", -100, 40, [50, 110], 1),
        ("speed_kmh", -100, 40, [30, 50], 1),
        ("Limit_MPH", 100, 30, [30, 50], MILE_KM),
    ],
)
def test_the_unit_of_speed(column, lon, lat, values, factor):
    areas = [configs.load("code_areas")["us"]]
    roads = read(layer(lon, lat, **{column: values}), mph_areas=areas)
    assert roads["speed_kmh"].tolist() == pytest.approx([v * factor for v in values])


def test_a_layer_of_railways_is_refused():
    with pytest.raises(InputError, match="has no line that a car may use"):
        read(layer(type=["Railroad"]))


def test_two_columns_that_may_be_the_speed_are_refused():
    with pytest.raises(InputError, match="has numbers in AM_SPD, PM_SPD"):
        read(layer(AM_SPD=[40], PM_SPD=[35]))


def edges(roads):
    graph = build_network(roads, Findings()).to_networkx()
    north = {(u, v): graph.nodes[v]["y"] > graph.nodes[u]["y"] for u, v in graph.edges()}
    return sorted(
        (
            "N" if north[u, v] else "S",
            round(e["length_m"] / e["time_min"] * 0.06),
            e["capacity_vph"],
        )
        for u, v, e in graph.edges(data=True)
    )


def test_columns_for_each_direction():
    transcad = layer(
        Dir=[0, -1],
        AB_SPEED=[60, 0],
        BA_SPEED=[40, 30],
        AB_CAPACITY=[900, 0],
        BA_CAPACITY=[700, 500],
    )
    assert edges(read(transcad)) == [("N", 60, 900), ("S", 30, 500), ("S", 40, 700)]
    visum = layer(
        FROMNODENO=[1, 3], TONODENO=[2, 4], TSYSSET=["CAR,HGV", "BUS"], R_TSYSSET=["", "CAR"],
        V0PRT=["50km/h", "0km/h"], R_V0PRT=["0km/h", "30mph"], CAPPRT=[900, 0], R_CAPPRT=[0, 600],
    )  # fmt: skip
    assert edges(read(visum)) == [("N", 50, 900), ("S", 48, 600)]


def test_a_models_straight_links_keep_their_lengths_and_times(tmp_path):
    (tmp_path / "node.csv").write_text(
        "N,X,Y,is_centroid\n1,0,0,0\n2,0,0.01,0\n3,0,0.02,0\n4,1,0,1"
    )
    links = "A,B,LINKDIST,TIME\n1,4,9,9\n1,2,0.7,1\n2,1,0.7,2\n2,3,2,3\n"
    (tmp_path / "link.csv").write_text(links)
    graph = build_network(read(tmp_path / "link.csv"), Findings()).to_networkx()
    found = sorted((e["time_min"], e["length_m"] / 1000) for *_, e in graph.edges(data=True))
    assert sum(found, ()) == pytest.approx((1, 0.7 * MILE_KM, 2, 0.7 * MILE_KM, 3, 2 * MILE_KM))
    (tmp_path / "link.csv").write_text(links.replace("0.7", "70").replace(",2,3\n", ",200,3\n"))
    with pytest.raises(InputError, match="LINKDIST: its lengths fit the drawing in none"):
        read(tmp_path / "link.csv")


def test_both_directions_may_share_one_shape():
    roads = layer(A=[1, 2, 2, 3], B=[2, 1, 3, 2], capacity=[1, 2, 3, 4])
    first, second = (shapely.LineString([(0, y), (0, y + 0.01)]) for y in (0, 0.01))
    roads.geometry = [first, first, second, second]
    assert [(way, n) for way, _, n in edges(read(roads))] == [
        ("N", 1),
        ("N", 3),
        ("S", 2),
        ("S", 4),
    ]


@pytest.mark.parametrize("suffix", [".parquet", ".geojson"])
def test_overture(tmp_path, suffix):
    def rule(kind, **when):
        return {"access_type": kind, "when": when or None}

    roads = layer(
        type=["segment"] * 4,
        subtype=["road", "road", "road", "water"],
        names=[{"primary": "Mill Road"}, None, None, None],
        access_restrictions=[
            [rule("denied", heading="backward")],
            [rule("denied", mode=["hgv"])],
            [rule("allowed", recognized=["as_private"])],
            None,
        ],
        speed_limits=[[{"max_speed": {"value": 25, "unit": "mph"}}], None, None, None],
        road_flags=[[{"values": ["is_bridge"], "between": [0.5, 0.75]}], None, None, None],
        **{"class": ["primary", "residential", "residential", None]},
    )
    path = tmp_path / f"segments{suffix}"
    roads.to_parquet(path) if suffix == ".parquet" else path.write_text(
        json.dumps(roads.__geo_interface__)
    )
    found = read(path)
    assert found["row"].tolist() == [1, 1, 1, 2]
    assert found["direction"].tolist() == ["forward"] * 3 + ["both"]
    (deck,) = found[found["bridge"]].itertuples()
    assert deck.geometry.bounds[1::2] == pytest.approx((30.005, 30.0075))
    assert (deck.name, deck.speed_kmh) == ("Mill Road", pytest.approx(25 * MILE_KM))


def crossroads(upper, lower):
    return [
        road((-200, 0), (0, 0), name="Mill Road", **upper[0]),
        road((0, 0), (200, 0), name="Mill Road", **upper[-1]),
        road((0, -200), (0, 0), (0, 200), name="I-5", **lower),
    ]


@pytest.mark.parametrize(
    ("upper", "lower", "bridge", "apart"),
    [
        ([{}], {}, {}, False),
        ([{}], {}, {"crosses": "Mud Creek"}, False),
        ([{}], {}, {"crosses": "I 5"}, True),
        ([{"bridge": "yes"}], {}, {}, True),
        ([{"bridge": "yes"}, {}], {}, {}, False),
        ([{"MTFCC": "S1400"}], {"MTFCC": "S1100"}, {}, True),
        (
            [{"F_ELEV": 0, "T_ELEV": 1}, {"F_ELEV": 1, "T_ELEV": 0}],
            {"F_ELEV": 0, "T_ELEV": 0},
            {},
            True,
        ),
        (
            [{"F_ELEV": 1, "T_ELEV": 0}, {"F_ELEV": 0, "T_ELEV": 1}],
            {"F_ELEV": 0, "T_ELEV": 0},
            {},
            False,
        ),
    ],
)
def test_an_overpass_is_no_junction(tmp_path, upper, lower, bridge, apart):
    bridges = [place("b", -5, 0, road="Mill Road", **bridge)]
    river = road((200, -50), (200, 0), (200, 50), type="River")
    region, _ = region_of(tmp_path, [*crossroads(upper, lower), river], bridges)
    assert len(region.network.node_xy_m) == 5 + apart
    beneath = region.network.links["name"][region.matches.beneath["link"]]
    assert set(beneath) == ({"I-5"} if apart else set())


@pytest.mark.parametrize(
    ("main", "side", "others", "joined"),
    [
        ({}, {}, [], True),
        ({"bridge": "yes"}, {}, [], False),
        ({"type": "freeway"}, {}, [], False),
        ({"highway": "primary", "osm_id": 1}, {"highway": "primary", "osm_id": 2}, [], False),
        ({}, {}, [road((500, 6), (500, 0), type="Walkway")], False),
    ],
)
def test_only_a_slip_of_drawing_is_joined(tmp_path, main, side, others, joined):
    lines = [road((0, 0), (1000, 0), **main), road((500, 400), (500, 6), **side), *others]
    write_roads(tmp_path / "r.geojson", [*lines, lines[0]])
    network = build_network(read(tmp_path / "r.geojson"), Findings())
    assert len(network.links) == 2 + joined


def test_a_crossing_with_no_junction_and_no_bridge_is_reported(tmp_path):
    roads = [road((0, 0), (900, 0)), *(road((x, -200), (x, 200)) for x in (200, 700))]
    told = said(region_of(tmp_path, roads, [place("b", 200, 0)])[1])
    (pair,) = re.findall(r"lines (\d) and (\d) cross with no junction", told)
    assert set(pair) == {"1", "3"}


def test_a_street_that_ends_just_beyond_a_bridge_passes_under_it(tmp_path):
    roads = [*ladder(), road((500, -900), (500, 30), name="Quay")]
    region, _ = region_of(tmp_path, roads, [place("b", 500, 0, road="Main Road")])
    assert set(region.network.links["name"][region.matches.beneath["link"]]) == {"Quay"}


@pytest.mark.parametrize(
    ("columns", "trips"),
    [
        ({"all": [5, 7]}, 12),
        ({"value": [5, 7], "distance_km": [1.5, 2]}, 12),
        ({"agent_id": [5, 7], "hour": [8, 9]}, 2),
        ({"car": [5, 7], "bus": [1, 1]}, "car, bus"),
        ({"trips per year": [5, 7]}, "trips per year"),
        ({"AM_peak": [5, 7]}, "AM_peak"),
    ],
)
def test_the_column_of_trips(columns, trips):
    source = Source.of(pd.DataFrame({"o_zone_id": ["a", "b"], "d_zone_id": ["b", "a"], **columns}))
    if isinstance(trips, str):
        with pytest.raises(InputError, match=f"has numbers in {trips}"):
            read_trips(source, Findings(), None)
    else:
        assert read_trips(source, Findings(), None)["trips"].sum() == trips


def test_zones_under_other_names():
    zones = pd.DataFrame(
        {"TAZ": [7], "x": [EAST], "y": [NORTH], "POP2020": [90], "pop_density": [3]}
    )
    found = read_zones(Source(Path("zones"), crs=CRS, inside=zones), Findings())
    assert found[["id", "population"]].to_numpy().tolist() == [["7", 90]]
