"""The NBI in each form that FHWA serves, and the SNBI. The records are made up."""

import json
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

from spanwise.assessment.evidence.screening import Hazus
from spanwise.data.bridges import read_bridges
from spanwise.data.problems import Findings
from spanwise.data.table.read import Source
from spanwise.study.checks import _has_weaker_approach

FORMATS = Path(__file__).parent / "made_up" / "formats"
BRIDGE = {
    **{"id": "00123A", "road": "MAIN ST", "crosses": "I 10", "lon": -112.11, "lat": 33.455},
    **{"year_built": 1960, "nbi_43": 402, "nbi_44": 502, "spans": 5, "skew_deg": 20, "adt": 9000},
    **{"max_span_m": 30.5, "length_m": 121.9, "width_m": 12.2, "lanes_carried": 2, "oneway": "no"},
    **{"register_detour_km": 8, "truck_share": 0.1, "road_class": "secondary", "over_road": "yes"},
    **{"year_reconstructed": 1999, "inspection_year": 2018, "lifeline": "no", "carries": "road"},
    **{"owner": "County Highway Agency", "california": "no"},
}
DELIMITED = {
    **{"STATE_CODE_001": "04", "STRUCTURE_NUMBER_008": "00123A", "RECORD_TYPE_005A": 1},
    **{"DIRECTION_005E": 0, "FEATURES_DESC_006A": "I 10", "FACILITY_CARRIED_007": "MAIN ST"},
    **{"LAT_016": 33271800, "LONG_017": 112063600, "DETOUR_KILOS_019": 8, "OWNER_022": "02"},
    **{"FUNCTIONAL_CLASS_026": 16, "YEAR_BUILT_027": 1960, "TRAFFIC_LANES_ON_028A": 2},
    **{"TRAFFIC_LANES_UND_028B": 6, "ADT_029": 9000, "DEGREES_SKEW_034": 20},
    **{"STRUCTURE_FLARED_035": 0, "OPEN_CLOSED_POSTED_041": "A", "SERVICE_ON_042A": 1},
    **{"SERVICE_UND_042B": 1, "STRUCTURE_KIND_043A": 4, "STRUCTURE_TYPE_043B": "02"},
    **{"APPR_KIND_044A": 5, "APPR_TYPE_044B": "02", "MAIN_UNIT_SPANS_045": 3, "APPR_SPANS_046": 2},
    **{"MAX_SPAN_LEN_MT_048": 30.5, "STRUCTURE_LEN_MT_049": 121.9, "DECK_WIDTH_MT_052": 12.2},
    **{"DATE_OF_INSPECT_090": 618, "STRAHNET_HIGHWAY_100": 0, "TRAFFIC_DIRECTION_102": 2},
    **{"YEAR_RECONSTRUCTED_106": 1999, "PERCENT_ADT_TRUCK_109": 10, "DECK_AREA": 0},
}
INFOBRIDGE = {
    **{"1 - State Name": "Arizona", "8 - Structure Number": "'00123A'", "27 - Year Built": 1960},
    **{"6A - Features Intersected": "'I 10'", "7 - Facility Carried By Structure": "'MAIN ST'"},
    **{"16 - Latitude (decimal)": 33.455, "17 - Longitude (decimal)": -112.11},
    **{"19 - Bypass or Detour Length (miles)": 5, "22 - Owner Agency": "County Highway Agency"},
    "26 - Functional Class Of Inventory Route": "Urban Minor Arterial",
    **{"28A - Lanes On the Structure": 2, "29 - Average Daily Traffic": 9000},
    **{"34 - Skew Angle (degrees)": 20, "42A - Type of Service On Bridge": "Highway-pedestrian"},
    "42B - Type of Service Under Bridge": "Highway, with or without pedestrian",
    **{"43A - Main Span Material": "Steel Continuous", "45 - Number of Spans in Main Unit": 3},
    **{"43B - Main Span Design": "Stringer/Multi-beam or Girder", "90 - Inspection Date": "6/2018"},
    **{"44A - Approach Spans Material": "Prestressed Concrete", "44B - Approach Spans Design": 2},
    **{"46 - Number of Approach Spans": 2, "48 - Length of Maximum Span (ft.)": 100},
    **{"49 - Structure Length (ft.)": 400, "52 - Deck Width - Out to Out (ft.)": 40},
    "100 - STRAHNET Highway Designation": "The inventory route is not a STRAHNET route",
    **{"102 - Direction of Traffic": "2 - way traffic", "106 - Year Reconstructed": 1999},
    "109 - Average Daily Truck Traffic (Percent ADT)": 10,
}
SNBI = {
    **{"BL01": 4, "BID01": "00123A", "BL05": 33.455, "BL06": -112.11, "BW01": 1960, "BCL01": "L01"},
    **{"BG02": 400, "BG03": 100, "BG05": 40, "BG11": 20},
    "Features": [
        {"BF01": "H02", "BF02": "B", "BF03": "I 10", "BH01": "1", "BH09": 90000},
        {"BF01": "P01", "BF02": "C", "BF03": "Sidewalk"},
        {
            **{"BF01": "H01", "BF02": "C", "BF03": "MAIN ST", "BH01": "4", "BH05": "N", "BH08": 2},
            **{"BH09": 9000, "BH10": 900, "BH17": 5, "Routes": [{"BRT03": "NS"}, {"BRT03": "EW"}]},
        },
    ],
    "SpanSets": [
        {"BSP01": "A01", "BSP02": 2, "BSP04": "C03", "BSP05": "1", "BSP06": "G02"},
        {"BSP01": "M01", "BSP02": 3, "BSP04": "S02", "BSP05": "2", "BSP06": "GB-T"},
        {"BSP01": "W01", "BSP02": 5, "BSP04": "C01", "BSP05": "1", "BSP06": "S01"},
    ],
    "Inspections": [{"BIE02": "20180601"}, {"BIE02": "20160601"}],
    "PostingStatuses": [{"BPS01": "C", "BPS02": "19980101"}, {"BPS01": "PO", "BPS02": "19990101"}],
    "Works": [{"BW02": 1999, "BW03": "DK1|SP1"}, {"BW02": 2010, "BW03": "JT1"}],
}
RECORD = (  # Each item in turn, with the widths of the coding guide.
    f"049{'00123A':>15}1510000000001300000{'I 10':25}{'MAIN ST':18}{'':25}9999{'':20}"
    f"33271800112063600008302021619600206009000201750122020{'':16}A114025020030002"
    f"00000305001219{'':10}0122{'':44}0618{'':65}0N2 001999100010"
)


def read(path):
    bridges = read_bridges(Source(path), findings := Findings())
    findings.raise_errors()
    return bridges.set_index("id", drop=False), findings


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize("name", ["AZ.txt", "fixed.txt", "info.csv", "layer.shp", "snbi.json"])
def test_every_form_gives_the_same_bridge(tmp_path, name):
    path = tmp_path / name
    if name == "layer.shp":
        points = gpd.points_from_xy([-112.11], [33.455], crs=4326)
        gpd.GeoDataFrame([DELIMITED], geometry=points).to_file(path)
    elif name in ("fixed.txt", "snbi.json"):
        path.write_text(RECORD if name == "fixed.txt" else json.dumps([SNBI]))
    else:
        pd.DataFrame([DELIMITED if name == "AZ.txt" else INFOBRIDGE]).to_csv(path, index=False)
    bridges, findings = read(path)
    assert bridges[list(BRIDGE)].to_dict("records") == [pytest.approx(BRIDGE, abs=0.05)]
    assert bridges[["lon", "lat"]].to_numpy()[0] == pytest.approx([-112.11, 33.455], abs=1e-7)
    assert bridges["truck_share"].tolist() == [0.1] and not findings.problems


@pytest.mark.parametrize(
    ("name", "bridge", "facts"),
    [
        ("nbi_tenths.txt", "A", {"lat": 33 + 27.8 / 60, "lon": -112.11}),
        ("nbi_tenths.txt", "B", {"lat": 33 + 27.5 / 60}),
        ("nbi_samoa.txt", "PAGO", {"lat": -14.277778, "lon": -170.7}),
        ("nbi_types.txt", "closedK", {"road_class": "none", "adt": 0, "lanes_carried": 6}),
        ("nbi_fixed.txt", "000000000000123", {"row": 1}),
        ("snbi.csv", "0001", {"lat": 33.45, "lon": -112.1, "year_built": 1960}),
        ("ntad/nbi.shp", "girder502", {"nbi_43": 502, "spans": 3, "adt": 9000, "length_m": 75}),
        ("ntad.csv", "channel522", {"lat": 33.4633, "nbi_43": 522}),
        ("ntad_hub_xy.csv", "channel522", {"lat": 33.4633, "lon": -112.11}),
        ("infobridge.csv", "000123", {"nbi_43": 502, "length_m": 74.9808}),
        ("infobridge.csv", "000124", {"form": "culvert"}),
        ("feet.csv", "A", {"length_m": 74.9808}),
    ],
)
def test_a_publishers_file(name, bridge, facts):
    assert read(FORMATS / name)[0].loc[bridge, list(facts)].to_dict() == pytest.approx(facts)


def test_whole_tens_of_seconds_are_not_tenths_of_a_minute(tmp_path):
    pd.DataFrame([DELIMITED | {"LAT_016": 33275000, "LONG_017": 112063000}]).to_csv(tmp_path / "n")
    assert read(tmp_path / "n")[0]["lat"].iloc[0] == pytest.approx(33 + 27 / 60 + 50 / 3600)


def test_one_class_however_the_type_is_written():
    coded, worded = read(FORMATS / "nbi_types.txt")[0], read(FORMATS / "plain_types.csv")[0]
    hazus = Hazus()
    for bridges in (coded.loc[["channel522", "segmental621"]], worded):
        assert hazus.names(hazus.classify(bridges)).tolist() == ["HWB17", "HWB22"]
    assert coded["id"][_has_weaker_approach(coded, hazus)].tolist() == ["truss310_20approach"]


def test_bad_cells_never_stop_a_states_file(tmp_path):
    bad = {"YEAR_BUILT_027": "19x0", "STRUCTURE_KIND_043A": "?", "APPR_SPANS_046": "*"}
    pd.DataFrame([DELIMITED | bad]).to_csv(tmp_path / "n.csv", index=False)
    bridges, findings = read(tmp_path / "n.csv")
    assert bridges[["year_built", "nbi_43", "spans"]].isna().all(axis=None)
    assert {problem.column for problem in findings.warnings} == set(bad)


def test_arizonas_tenths_of_a_minute(shared_data):
    findings = read(shared_data / "nbi-raw/AZ19.txt.gz")[1]
    assert findings.assumptions["NBI positions read in tenths of a minute"] == 698


@pytest.mark.parametrize(
    "cells", ["33 278 000;112 066 000", "33278000,0;112066000,0", "33,46333;−112,11"]
)
def test_positions_that_a_spreadsheet_has_written_again(tmp_path, cells):
    path = tmp_path / "n.csv"
    path.write_text(f"STRUCTURE_NUMBER_008;LAT_016;LONG_017\nA;{cells}\n", encoding="utf-8")
    assert read(path)[0][["lat", "lon"]].to_numpy()[0] == pytest.approx([33.46333, -112.11])
