"""Damaged files are read into sound values or refused with an InputError, and never crash.

SPANWISE_FUZZ=3000 runs that many examples of each.
"""

import contextlib
import os
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import spanwise
from spanwise import Findings, InputError
from spanwise.data.bridges import read_bridges, read_states
from spanwise.data.hazard import MAX_SHAKING_G, read_shakemap
from spanwise.data.nbi import packed_degrees
from spanwise.data.openquake import Query, read_openquake
from spanwise.data.records import read_record
from spanwise.data.table.read import Source, read_table
from spanwise.data.tntp import read_tntp_flows, read_tntp_network, read_tntp_trips

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NBI = """STATE_CODE_001,STRUCTURE_NUMBER_008,RECORD_TYPE_005A,FACILITY_CARRIED_007,LAT_016,\
LONG_017,OWNER_022,YEAR_BUILT_027,DEGREES_SKEW_034,STRUCTURE_KIND_043A,STRUCTURE_TYPE_043B,\
MAIN_UNIT_SPANS_045,MAX_SPAN_LEN_MT_048,DATE_OF_INSPECT_090
45,   001,1,'O'NEAL RD, EAST',34000000,081054800,01,1961,99,5,02,3,21.3,0418
45,   002,1,'I 20',34100000,81054800,02,1999,0,1,19,1,4,1197
"""
SHAKEMAP = """<?xml version="1.0" encoding="US-ASCII"?><shakemap_grid xmlns="urn:x">
<event magnitude="6.9"/>
<grid_specification lon_min="10" lon_max="11" lat_min="44" lat_max="45" nlon="2" nlat="2"/>
<grid_field index="1" name="LON" units="dd"/><grid_field index="2" name="LAT" units="dd"/>
<grid_field index="3" name="PSA10" units="pctg"/><grid_field index="4" name="STDPSA10"/>
<grid_data>
10 45 40.5 0.6
11 45 30 0.6
10 44 20 0.5
11 44 10 0.4
</grid_data></shakemap_grid>"""
NET = """<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 3\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 2
<END OF METADATA>\n~ note\n1 3 1800.5 2 3 0.15 4 60 25 1 ;\n3 2 900 1 0 0.15 4 60 0 1 ;\n"""
TRIPS = "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 9\nOrigin 1\n1 : 0.0; 2 : 4;\nOrigin 2\n1 : 5;\n"
FLOWS = "From To Volume Cost\n1 2 10.5 3\n2 1 0 4\n"
AT2 = """PEER\nMade up, 1/1/2000, Station, 90\nACCELERATION TIME SERIES IN UNITS OF G
NPTS=   6, DT=   .0100 SEC,\n .1000E-02 -.3000E-02 .2500E+00 -.1250E+00 .0\n .5000E-01\n"""
CURVES = """#,,,"investigation_time=50.0, imt='SA(1.0)'"
lon,lat,poe-0.1,poe-0.5\n10.2,44.7,0.5,0.01\n"""
LAYERED = "台账\n编号,位置,,E1,桥长\n,经度,纬度,桥墩,(m)\na,114°30′,22.5,轻微,30 m\n合计,,,,30\n"
KML = """<kml><Document><Folder><name>f</name><Placemark><name>a</name><ExtendedData>
<Data name="spans"><value>2</value></Data></ExtendedData>
<LineString><coordinates>10,44,0 10.1,44.1</coordinates></LineString></Placemark>
</Folder></Document></kml>"""
PAGE = """<html><table><tr><th rowspan="2">id<th colspan="2">at<tr><th>lon<th>lat
<tr><td>a</td><td>10</td><td>44</td></tr></table></html>"""
STUDY = """name = "a"\nbridges = { file = "b.csv", columns = { id = "x" } }\nroads = "r.gpkg"
[hazard]\ne2 = { sa1_g = 0.4 }\n[[scenarios]]\nname = "s"\nfile = "g.xml"\n[plan]\nbudget = 10\n"""
ODD = [
    *("", " ", "\n", "\r", ",", ";", ":", "'", '"', "<", "\\", "\0", "\x85", "\ufeff", "[]", "{}"),
    *("0", "-1", "1", "2", "0.5", "1.0", ".", "-", "1e999", "1e308", "1e-320", "nan", "inf"),
    *("-9999", "9" * 30, "9" * 5000, "1_0", "１２", "²", "٣", "岷", "true", "1,5", "360", "999"),
]
LON, LAT = np.array([10.2, 50.0, np.nan]), np.array([44.7, 0.0, np.nan])


def fuzz(examples):
    return settings(
        max_examples=int(os.environ.get("SPANWISE_FUZZ", examples)),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def damaged(draw, text):
    """Change, drop, double or swap a few words, numbers and signs; perhaps cut the end off."""
    parts = re.findall(r"[\d.]+(?![\w.])|\w+|\W", text)
    numbers = [i for i, part in enumerate(parts) if part[0] in "0123456789."]
    places = st.sampled_from(numbers) | st.integers(0, len(parts) - 1)
    for at in draw(st.lists(places, min_size=1, max_size=3)):
        parts[at] = draw(st.sampled_from(ODD) | st.sampled_from([parts[at] * 2, *parts]))
    end = draw(places) if draw(st.integers(0, 9)) == 9 else None
    return "".join(parts[:end]).encode()


def sound_bridges(path, findings):
    bridges = read_bridges(Source(path), findings)
    findings.raise_errors()
    assert bridges["id"].is_unique and (bridges["id"] != "").all()
    assert not (bridges[["lon", "lat"]].abs() > [180, 90]).any(axis=None)
    assert not np.isinf(bridges.select_dtypes(float)).any(axis=None)


def sound_shaking(shaking):
    assert not ((shaking.sa1_g < 0) | (shaking.sa1_g > 4 * MAX_SHAKING_G)).any()
    assert ((shaking.sigma_ln >= 0) & (shaking.sigma_ln <= 3)).all()
    assert np.isnan(shaking.sa1_g[1:]).all()


def sound_amounts(table):
    assert np.isfinite(table.to_numpy(float)).all() and (table.to_numpy(float) >= 0).all()


def sound_record(path, findings):
    record = read_record(path, findings)
    assert 0 < record.dt_s < 1 and all(np.abs(g).max() <= 5 for g in record.components_g)


READERS = {
    "nbi.txt": (NBI, 12, sound_bridges),
    "layered.csv": (LAYERED, 8, sound_bridges),
    "page.xls": (PAGE, 8, sound_bridges),
    "b.kml": (KML, 8, sound_bridges),
    "grid.xml": (SHAKEMAP, 100, lambda p, f: sound_shaking(read_shakemap(p, LON, LAT, f))),
    "curves.csv": (
        CURVES,
        20,
        lambda p, f: sound_shaking(read_openquake(p, Query(LON, LAT, 25, 475), f)),
    ),
    "net.tntp": (NET, 60, lambda p, f: sound_amounts(read_tntp_network(p).links)),
    "trips.tntp": (TRIPS, 40, lambda p, f: sound_amounts(read_tntp_trips(p))),
    "flow.tntp": (FLOWS, 30, lambda p, f: sound_amounts(read_tntp_flows(p))),
    "r.AT2": (AT2, 100, sound_record),
    "study.toml": (STUDY, 60, lambda p, f: spanwise.load_study(p).input_files()),
}


@pytest.mark.parametrize("name", READERS)
def test_damage_is_refused_or_harmless(tmp_path, name):
    (text, examples, check), path = READERS[name], tmp_path / name
    path.write_text(text, encoding="utf-8")
    check(path, Findings())

    @fuzz(examples)
    @given(damaged(text))
    def attempt(content):
        path.write_bytes(content)
        with contextlib.suppress(InputError):
            check(path, Findings())

    attempt()


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("40.5", "1e999", "not credible"),
        ("40.5", "40500", "not credible"),
        ("40.5 0.6", "40.5 60", "not credible"),
        ('lon_max="11"', 'lon_max="10"', "bounds"),
        ('lat_min="44"', 'lat_min="nan"', "bounds"),
        ('lon_min="10"', 'lon_min="1"', "not where"),
        ("10 45 40.5 0.6\n11 45", "11 45 40.5 0.6\n10 45", "not where"),
        ('name="STDPSA10"', 'name="PSA10"', "twice"),
    ],
)
def test_what_fuzzing_found_in_shakemaps(tmp_path, old, new, fault):
    (tmp_path / "g.xml").write_text(SHAKEMAP.replace(old, new))
    with pytest.raises(InputError, match=fault):
        read_shakemap(tmp_path / "g.xml", LON, LAT, Findings())


@pytest.mark.parametrize("number", ["nan", "1e999", "1e308"])
def test_what_fuzzing_found_in_coordinates(tmp_path, number):
    (tmp_path / "b.kml").write_text(KML.replace("10.1", number))
    with pytest.raises(InputError, match="row 1, column geometry: has no position"):
        sound_bridges(tmp_path / "b.kml", Findings())


@fuzz(150)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 8)), min_size=1, max_size=4))
def test_each_row_is_read_or_reported_whatever_quotes_stray(tmp_path_factory, strays):
    lines = [f"{id},Mill,{state}" for id, state in zip("ABCD", "5412", strict=True)]
    for row, at in strays:
        lines[row] = f'{lines[row][:at]}"{lines[row][at:]}'
    path, findings = tmp_path_factory.getbasetemp() / "strays.csv", Findings()
    path.write_text("\n".join(["id,name,pier_ds", *lines]))
    with contextlib.suppress(InputError):
        assert len(read_states(Source(path), findings)) == 4 or findings.problems


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_two_stray_quotes_are_refused_but_a_cell_may_hold_lines(tmp_path, end):
    def read(*lines):
        (tmp_path / "t.csv").write_bytes(end.join(["id,name,pier_ds", *lines]).encode())
        return list(read_states(Source(tmp_path / "t.csv"), findings)["id"])

    findings = Findings()
    assert read(f'A, "Old, ""low""{end}{end}road" ,5', "", f'B,"a{end}b",4') == ["A", "B"]
    assert not findings.problems
    with pytest.raises(InputError, match="row 2: .* one row of 3 lines"):
        read('A,"Old,5', "B,Mill,4", 'C,"New,1', "D,Quay,2")
    read('A,"Old,5', "B,Mill,4", 'C,New 12",1', "D,Quay,2")
    assert [warning.row for warning in findings.warnings] == [2]


def test_nbi_codes_that_a_program_saved_as_decimals(tmp_path):
    (tmp_path / "n.csv").write_text(NBI.replace("45, ", "6.0, ").replace(",1,'", ",1.0,'"))
    bridges = read_bridges(Source(tmp_path / "n.csv"), Findings())
    assert bridges[["id", "california", "owner"]].to_numpy().tolist() == [
        ["001", "yes", "State Highway Agency"],
        ["002", "yes", "County Highway Agency"],
    ]


@fuzz(50)
@given(st.integers(1, 179), st.integers(0, 59), st.integers(0, 5999))
def test_packed_degrees_read_back(degrees, minutes, hundredths):
    read = packed_degrees(f"{degrees}{minutes:02}{hundredths:04}", 180)
    assert read == pytest.approx(degrees + minutes / 60 + hundredths / 100 / 3600)


@fuzz(25)
@given(
    st.lists(st.integers(0, 10**12), min_size=1, max_size=4),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("’", "."), ("", ",")]),
    st.sampled_from(";\t|"),
)
def test_numbers_in_any_convention_read_back(tmp_path_factory, cents, marks, delimiter):
    signs = str.maketrans(dict(zip(",.", marks, strict=True)))
    rows = [
        f"{i}{delimiter}{c // 100:,}.{c % 100:02}".translate(signs) for i, c in enumerate(cents)
    ]
    path, findings = tmp_path_factory.getbasetemp() / "numbers.csv", Findings()
    path.write_text("\n".join([f"id{delimiter}cost", *rows]), encoding="utf-8")
    table = read_table(Source(path), {"id": (), "cost": ()}, findings)
    assert (table.money("cost") * 100).tolist() == cents and not findings.problems
