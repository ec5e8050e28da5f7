"""Registers as agencies hold them. Every row here and in made_up/ is made up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from cases import command, ladder, place, read_csv, region_of, said

import spanwise
from spanwise import Findings, configs, load_study
from spanwise.assessment.evidence.screening import Hazus
from spanwise.assessment.retrofit import replacement_costs
from spanwise.data.bridges import OPTION_COLUMNS, REGISTER_COLUMNS, read_bridges, read_options
from spanwise.data.demand import FACILITY_COLUMNS, TRIP_COLUMNS, ZONE_COLUMNS
from spanwise.data.labels import column_label
from spanwise.data.messages import Message
from spanwise.data.positions import GEOD, within
from spanwise.data.roads import ROAD_COLUMNS
from spanwise.data.table.read import Source
from spanwise.study.region import read_region

CASES = Path(__file__).parent / "made_up"
US = shapely.from_wkt(configs.load("code_areas")["us"])
OREGON = {"lon": -122.7, "lat": 45.2}


def read(rows, **keys):
    rows = [{"id": f"B{i:02}", "lon": 104, "lat": 30, **row} for i, row in enumerate(rows)]
    source = Source(Path("b"), inside=pd.DataFrame(rows), **keys)
    findings = Findings()
    return read_bridges(source, findings, measures=("jackets",), feet_area=US), findings


def case(name):
    findings = Findings()
    return read_region(load_study(CASES / f"{name}.toml"), findings), findings


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("Vs30 (m/s)", "260", "vs30_m_s", 260),
        ("Vs30 (ft/s)", "1000", "vs30_m_s", 304.8),
        ("桥面面积(㎡)", "900", "deck_area_m2", 900),
        ("Deck area (sq ft)", "10000", "deck_area_m2", 929.0304),
        ("truck_share", "0.12", "truck_share", 0.12),
        ("Trucks %", "1", "truck_share", 0.01),
        ("货车比例", "12", "truck_share", 0.12),
        ("货车比例", "12%", "truck_share", 0.12),
        ("改建年度", "2009年6月", "year_reconstructed", 2009),
        ("已有加固措施", "钢套管加固", "retrofit_in_place", "jackets"),
        ("liquefaction", "Very High", "liquefaction", "very high"),
        ("优先级", "2", "priority_tier", 2),
        ("抗震设计规范", "CJJ166-2011", "design_code", "CJJ 166"),
        ("抗震设防类别", "丙类", "design_code", "CJJ 166"),
        ("道路等级", "快速路", "road_class", "trunk"),
        ("抗震等级", "B类", "category", "B"),
        ("支座类型", "盆式橡胶支座", "bearing_type", "fixed"),
        ("支座类型", "球型钢支座", "bearing_type", "fixed"),
        ("支座类型", "滑动盆式橡胶支座", "bearing_type", "sliding"),
        ("支座类型", "油毛毡", "bearing_type", "sliding"),
        ("跨径组合(孔*米)", "6*30", "spans", 6),
        ("跨径组合", "2-16m", "length_m", 32),
        ("结构形式", "连续刚构", "continuous", "yes"),
        ("BridgeLengthFt", "400", "length_m", 121.92),
        ("Length (ft.)", "400", "length_m", 121.92),
        ("Total structure length, in feet", "400", "length_m", 121.92),
        ("REPL_COST ($M)", "2.5", "replacement_cost", 2_500_000),
        ("No. of spans", "3", "spans", 3),
        ("form", "Stringer/Multi-beam or Girder", "form", "girder"),
        ("form", "Box Culvert", "form", "culvert"),
        ("form", "tunnel", "form", "other"),
        ("material", "Steel Continuous", "continuous", "yes"),
        ("material", "Prestressed Precast Concrete", "material", "prestressed"),
    ],
)
def test_a_column_is_read_as_its_header_says(header, cell, column, value):
    bridges, findings = read([{header: cell}])
    assert bridges[column][0] == pytest.approx(value) and not findings.problems


def test_a_bureaus_row():
    row = {
        "上部结构形式": "预应力混凝土简支T梁",
        "跨径组合": "2×(3×30)+40",
        "抗震等级": "0.20、0.30或8度",
    }
    bridge = read([row])[0].iloc[0]
    assert bridge[["material", "continuous", "form"]].tolist() == ["prestressed", "no", "girder"]
    assert bridge[["spans", "max_span_m", "length_m", "design_intensity"]].tolist() == [
        7,
        40,
        220,
        8,
    ]


def test_a_recent_bridge_that_was_not_designed_for_earthquakes():
    recent = {"year_built": 2015, "material": "concrete", "continuous": "no"}
    bridges = read([recent | {"抗震等级": level} for level in ("8度", "未设防", "")])[0]
    assert Hazus().names(Hazus().classify(bridges)).tolist() == ["HWB7", "HWB5", "HWB7"]


# Units.


@pytest.mark.parametrize(
    ("title", "cost"),
    [
        *(
            (f"Cost {unit}", 800_000)
            for unit in ("($000)", "($000s)", "($1,000)", "(£'000)", "(k$)")
        ),
        *((f"Cost {unit}", 800_000) for unit in ("$K", "in thousands of dollars", "(2024 $000)")),
        *((f"Retrofit cost {unit}", 800_000_000) for unit in ("($M)", "($ millions)", "(USD m)")),
        *((title, 800) for title in ("Cost ($)", "Estimated cost (2024)", "Total Cost")),
    ],
)
def test_money_in_thousands_and_millions(title, cost):
    frame = pd.DataFrame([{"id": "A", "option": "o", title: 800}])
    for columns in ({}, {"cost": title}):
        options = read_options(Source(Path("o"), columns, inside=frame), findings := Findings(), ())
        assert options["cost"][0] == cost and not findings.problems


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ({"Length (rods)": 8}, "a unit that is not known"),
        ({"Replacement cost (units)": 8}, "a unit that is not known"),
        (
            {"Length": 80, **OREGON},
            "feet or in metres. Map it in the study with columns = { length_m",
        ),
        ({"BMS_LEN_2": 80}, "may hold 'length_m'"),
        ({"Asset value": 9e5}, "may hold 'replacement_cost'"),
    ],
)
def test_what_may_be_a_size_or_a_cost_is_not_passed_over(row, fault):
    assert fault in "".join(map(str, read([row])[1].errors))
    assert not read([row], ignore=(next(iter(row)),))[1].problems


def test_what_settles_a_bare_length():
    assert read([{"Length": 100}])[0]["length_m"][0] == 100
    assert read([{"Length": 100, "Width (ft)": 30, **OREGON}])[0]["length_m"][0] == 30.48
    bridges, findings = read([{"Length": 100, **OREGON}], columns={"length_ft": "Length"})
    assert bridges["length_m"][0] == 30.48 and not findings.problems


def test_deck_area_prices_a_bridge():
    bridges = read([{"Deck area (m2)": 900}, {"length_m": 10, "width_m": 8}])[0]
    costs = replacement_costs(bridges, bridges["id"] != "", 2, 0, findings := Findings())
    assert costs.tolist() == [1800, 160] and len(findings.assumptions) == 1


# Columns that are not ours, and bad cells.


def test_columns_that_are_not_ours_refuse_nothing():
    row = {
        "Category": "Major",
        "Direction": "Both",
        "Form": "27B",
        "Tier": "Gold",
        "桥墩": "双柱式",
    }
    bridges, findings = read([row | {"Shape_Length": 3, "Approach width": 9, "Inspection cost": 5}])
    assert not findings.errors and pd.isna(bridges["pier_ds"][0])


def test_one_bad_cell_does_not_stop_a_long_register_or_look_safe():
    good = {
        "year_built": 2015,
        "skew_deg": 0,
        "lifeline": "no",
        "replacement_cost": 5,
        "pier_ds": 1,
    }
    bad = {
        "year_built": "new",
        "skew_deg": 200,
        "lifeline": "?",
        "replacement_cost": "TBD",
        "lat": 300,
    }
    bridges, findings = read([good | bad] + [good] * 19)
    assert not findings.errors and {p.column for p in findings.warnings} == set(bad)
    assert bridges.loc[0, ["year_built", "replacement_cost", "lat"]].isna().all()
    assert bridges.loc[0, ["skew_deg", "lifeline"]].tolist() == [45, "yes"]
    assert read([good | {"pier_ds": "bad"}] + [good] * 19)[1].errors
    assert read([good | bad] * 10 + [good] * 10)[1].errors


@pytest.mark.parametrize("lat", [95, 3000, -30, 35])
def test_a_bad_latitude_names_its_column(lat):
    frame = pd.DataFrame({"id": ["A", "B"], "Long": 104, "Latitude": [30, lat]})
    read_bridges(Source.of(frame), findings := Findings(), (103.9, 29.9, 104.1, 30.1))
    assert [p.column for p in findings.problems] == ["Latitude"] and "CRS" not in said(findings)


@pytest.mark.parametrize(("crs", "warned"), [("4214", 1), ("4610", 1), ("4490", 0)])
def test_datums_with_no_published_shift(crs, warned):
    assert said(read([{}], crs=f"EPSG:{crs}")[1]).count("is not published") == warned


def test_every_column_has_a_label():
    tables = REGISTER_COLUMNS, OPTION_COLUMNS, ROAD_COLUMNS, ZONE_COLUMNS, TRIP_COLUMNS
    keys = {key for table in (*tables, FACILITY_COLUMNS) for key in table}
    assert [key for key in keys if not isinstance(column_label(key), Message)] == []


# Bridges that carry no road.


@pytest.mark.parametrize(
    ("row", "carries"),
    [
        ({"road": "PEDESTRIAN WALKWAY"}, "foot"),
        ({"road": "UP RR & AMTRAK"}, "rail"),
        ({"road": "PG&E PIPELINE"}, "pipeline"),
        ({"桥梁名称": "春熙路人行天桥"}, "foot"),
        ({"Structure type": "Footbridge"}, "foot"),
        *(({"road": name}, "") for name in ("Railroad Ave", "SR 4 & BART", "铁路街")),
        *(({"name": name}, "") for name in ("Pedestrian underpass", "跨宝成铁路桥")),
    ],
)
def test_what_a_bridge_carries(row, carries):
    bridge = read([row | {"adt": 900}])[0].iloc[0]
    assert (bridge["carries"], bridge["adt"]) == (carries, 0 if carries else 900)


def test_a_footbridge_falls_on_the_road_beneath(tmp_path):
    walkway = place("F", 500, 0, road="Pedestrian walkway", adt=17400)
    region, findings = region_of(tmp_path, ladder(), [walkway])
    assert region.matches.carried.empty and not findings.problems
    assert region.network.links["name"][region.matches.beneath["link"]].tolist() == ["Main Road"]


def test_imperials_register_needs_no_mapping(shared_data):
    path = shared_data / "regions/imperial/State_Highway_Bridges.zip"
    bridges = read_bridges(Source(path), findings := Findings(), feet_area=US).set_index("id")
    facts = ["year_built", "length_m", "spans", "deck_area_m2", "adt", "crosses", "carries"]
    assert bridges.loc["58 0331", facts].tolist() == [1996, 55.1, 2, 168, 0, "INTERSTATE 8", "foot"]
    assert not findings.problems


# A state's file.


def test_a_states_file_is_cut_to_the_roads(tmp_path):
    far = [place(f"far{i}", 9000 + i, 90_000) for i in range(12)]
    bridges = [place("here", 500, 0), place("lost", 0, 0) | {"lat": None}, *far]
    extra = '[plan]\nbudget = 0\ncompulsory = ["far3"]\n'
    region, findings = region_of(tmp_path, ladder(), bridges, extra=extra)
    assert region.bridges["id"].tolist() == ["far3", "here"]
    assert "11 of its 14 bridges" in said(findings) and "in the area: lost" in said(findings)
    whole = region_of(tmp_path, ladder(), bridges, bridge_keys="cut_to_roads = false")[0]
    assert len(whole.bridges) == 14
    assert len(region_of(tmp_path, ladder(), [bridges[0], *far[:3]])[0].bridges) == 4


def test_an_area_across_180():
    inside = within((179, -20, -179, -10), np.array([179.5, -179.5, 0]), np.full(3, -15))
    assert inside.tolist() == [True, True, False]


# Whole studies.


def test_baidus_positions():
    region, findings = case("baidu-positions/study")
    assert set(region.matches.table["match"]) == {"unmatched"}
    assert len(findings.problems) == 1 and 'datum = "BD-09"' in said(findings)
    region = case("baidu-positions/named")[0]
    assert ("on " + region.matches.table["matched_road"]).tolist() == region.bridges[
        "name"
    ].tolist()
    true = pd.read_csv(CASES / "baidu-positions/true.csv")
    assert (
        GEOD.inv(true["lon"], true["lat"], region.bridges["lon"], region.bridges["lat"])[2].max()
        < 1
    )


@pytest.mark.parametrize(
    "name",
    [
        *(f"national-code-pages/{land}" for land in ("korea", "japan", "taiwan", "turkey")),
        *("infobridge-export/study", "infobridge-export/mapped", "chinese-route-number/study"),
    ],
)
def test_the_bridge_is_on_its_street(name):
    detours = read_csv(command("detours", CASES / f"{name}.toml").out).iloc[0]
    assert detours["match"] == "matched" and detours["detour_km"] == pytest.approx(2, abs=0.001)


@pytest.mark.parametrize("study", ["study", "unread"])
def test_a_category_of_bridge_or_culvert(study):
    region, findings = case(f"category-column/{study}")
    facts = region.bridges[["spans", "width_m", "left_out"]].to_numpy().tolist()
    assert facts == [[4, 18.4, ""], [1, 3, "culvert"]] and not findings.problems


def test_ids_that_a_spreadsheet_has_mangled():
    with pytest.raises(spanwise.InputError, match="a spreadsheet has made numbers or dates of 2"):
        case("excel-mangled-ids/study")
    assert "a spreadsheet has made numbers or dates of 2" in said(
        case("excel-mangled-ids/single")[1]
    )


def results(name):
    return spanwise.run(CASES / f"{name}.toml", questions=False).bridges.set_index("id")


def test_a_million_buys_one_option_of_800_thousand():
    assert results("cost-in-thousands/study")["cost"].sum() in (700_000, 800_000)


def test_feet_with_a_full_stop():
    bridge = results("feet-with-full-stop/study").loc["A"]
    assert (bridge["hazus_class"], bridge["replacement_cost"]) == ("HWB12", 2_545_690)


def test_shaking_of_zero_is_no_assessment():
    assert results("zero-shaking/study")["status"].tolist() == ["assessed", "not_assessed"]
    assert set(results("zero-shaking/shakemap")["status"]) == {"not_assessed"}
