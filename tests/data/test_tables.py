import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely
from cases import said

from spanwise import Findings, InputError
from spanwise.data.bridges import read_bridges
from spanwise.data.table.read import Source

MALFORMED = """{"type": "FeatureCollection", "features": [
{"type": "feature", "properties": {"id": "a"},
 "geometry": {"type": "Point", "coordinates": [1, 1]}},
{"type": "Feature", "properties": {"id": "b"},
 "geometry": {"type": "Point", "coordinates": [1, 1]}}]}"""
HONG_KONG = (114.1, 21.9, 114.3, 22.1)
IDS = ["0012", "12", "12E3", "K12+300", "K12-300", "NA"]


def read(path, content=None, region=None, **keys):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    findings, bridges = Findings(), None
    with findings.gathering():
        bridges = read_bridges(Source(path, **keys), findings, region)
    return bridges, findings


@pytest.mark.parametrize(
    "text",
    [
        "id,lon,lat,replacement_cost\na,114.5,22.25,1234567.5\n",
        "\ufeffID , Longitude , Latitude , Replacement cost\r\na , 114.5 , 22.25 , "
        "1234567.5\r\n,,,\r\n",
        "sep=;\nid;lon;lat;replacement_cost\na;114,5;22,25;1.234.567,50\n",
        'Bridge register\n\nid,lon,lat,replacement_cost\n\na,114.5,22.25,"$1,234,567.50"\n',
        "id\tlon\tlat\treplacement_cost\na\t114.5\t22.25\t1\u00a0234\u00a0567.5\n".encode("utf-16"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, text):
    bridges, findings = read(tmp_path / "b.csv", text)
    assert bridges[["id", "lon", "lat", "replacement_cost"]].to_numpy().tolist() == [
        ["a", 114.5, 22.25, 1234567.5]
    ]
    assert not findings.problems


def test_an_ambiguous_number_is_refused(tmp_path):
    assert "row 2, column adt: in '1.234' the mark" in said(
        read(tmp_path / "b.csv", "id;lon;lat;adt\na;114;22;1.234\n")[1]
    )


def test_every_bad_cell_is_named_at_once(tmp_path):
    text = (
        "id,lon,lat,pier_ds,spans,e2_sa1_g\na,114,22,0,2,40\n\na,x,22,2,2.5,\n,114,,2,1,0.3\n"
        "b,114,22,1,1,1,surplus\n"
    )
    places = {(p.row, p.column) for p in read(tmp_path / "b.csv", text)[1].errors}
    assert places == {
        (2, "pier_ds"),
        (2, "e2_sa1_g"),
        (4, "id"),
        (4, "lon"),
        (4, "spans"),
        (5, "id"),
        (5, "lat"),
        (6, None),
    }


@pytest.mark.parametrize(
    ("name", "content", "fault"),
    [
        ("b.csv", "", "is empty"),
        ("b.csv", "id,lon,lat\n", "has no rows"),
        ("b.csv", "code,lon,lat\na,1,1\n", "no column 'id'"),
        ("b.csv", "id,lon,lat,lat\na,1,1,2\n", "two columns"),
        ("b.csv", 'id,lon,lat,name\na,1,1,"open\nb,1,1,x\n', "never closes"),
        ("b.csv", b"\x00\x01\x02", "not a text file"),
        ("b.csv", b"\x1f\x8b\x08", "cannot be read"),
        ("b.csv", "B.ID.01,B.L.05\n1,2\n", "has no column 'lon'"),
        ("b.csv", "id,lon,lat,peir_ds\na,1,1,4\n", "If it means 'pier_ds'"),
        ("b.csv", "id,lon,lat,name\na,1,1\n", "row 2: has only 3 of 4 cells"),
        ("b.geojson", MALFORMED, "1 of its features cannot be read"),
        ("b.xlsx", "not a workbook", "not a readable workbook"),
        ("b.xls", "<html><table><tr><td>id<tr><td>a", "a web page that is cut short"),
        ("b.csv", "<!DOCTYPE html><html><p>Not found", "a web page with no table"),
        ("b.xml", "<bridges><bridge/></bridges>", "is XML (<bridges>)"),
        ("b.gpkg", "not a layer", "cannot be read as a GIS layer"),
        ("absent.csv", None, "no such file"),
    ],
)
def test_unusable_files(tmp_path, name, content, fault):
    assert fault in said(read(tmp_path / name, content)[1])


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "gpkg", "geojson", "shp", "tab"])
def test_ids_stay_text_in_every_format(tmp_path, suffix):
    path, table = tmp_path / f"b.{suffix}", pd.DataFrame({"id": IDS, "lon": 114.0, "lat": 22.0})
    if suffix in ("csv", "xlsx"):
        (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
    else:
        gpd.GeoDataFrame(table[["id"]], geometry=[shapely.Point(114, 22)] * 6, crs=4326).to_file(
            path
        )
    assert read(path)[0]["id"].tolist() == IDS


def test_a_workbook_keeps_shown_zeros_and_refuses_an_uncalculated_formula(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Register")
    for row in (["Bridges"], ["id", "lon", "lat", "pier_ds"], [12, 114, 22, "=1+2"]):
        sheet.append(row)
    sheet["A3"].number_format = "0000"
    book.save(tmp_path / "b.xlsx")
    bridges, findings = read(tmp_path / "b.xlsx")
    assert bridges["id"][0] == "0012" and "row 3, column D: this formula" in said(findings)


def test_a_cell_merged_downwards_holds_for_every_row(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "lon", "lat", "pier_ds"], ["a", 114, 22, 4], ["b", 114, 22]):
        book.active.append(row)
    book.active.merge_cells("D2:D3")
    book.save(tmp_path / "b.xlsx")
    assert read(tmp_path / "b.xlsx")[0]["pier_ds"].tolist() == [4, 4]


@pytest.mark.parametrize("cpg", [None, "UTF-8", "1252", "936"])
def test_a_gbk_shapefile(tmp_path, cpg):
    layer = gpd.GeoDataFrame(
        {"编号": ["1"], "name": ["岷江大桥"]}, geometry=[shapely.Point(104, 31)], crs=4326
    )
    layer.to_file(tmp_path / "b.shp", encoding="gbk")
    (tmp_path / "b.cpg").unlink()
    if cpg:
        (tmp_path / "b.cpg").write_text(cpg)
    assert read(tmp_path / "b.shp", columns={"id": "编号"})[0]["name"][0] == "岷江大桥"


@pytest.mark.parametrize(
    ("name", "encoding"), [("岷江大桥", "gbk"), ("Pont de l'Écluse à Genève", "cp1252")]
)
def test_a_csv_that_is_not_utf8(tmp_path, name, encoding):
    bridges, findings = read(
        tmp_path / "b.csv", f"id,lon,lat,name\n1,104,31,{name}\n".encode(encoding)
    )
    assert bridges["name"][0] == name and "was read as" in said(findings)


def test_a_projected_position(tmp_path):
    bridges, findings = read(
        tmp_path / "b.csv", "id,x,y\na,520652,2433814\n", HONG_KONG, crs="EPSG:4547"
    )
    assert (
        bridges[["lon", "lat"]].iloc[0].tolist() == pytest.approx([114.2, 22.0], abs=1e-4)
        and not findings.problems
    )


@pytest.mark.parametrize(
    ("cells", "crs", "fault"),
    [
        ("2433814,520652", "EPSG:4547", "are swapped"),
        ("38520652,2433814", "EPSG:4547", "zone prefix 38"),
        ("520652,2433814", None, "no CRS"),
        ("22.0,114.2", None, "are swapped"),
        ("-114.2,22.0", None, "wrong sign"),
        ("10,10", None, "far from every road"),
        ("1,1", "EPSG:nonsense", "not a known CRS"),
    ],
)
def test_mixed_up_positions_are_named(tmp_path, cells, crs, fault):
    (error,) = read(tmp_path / "b.csv", f"id,x,y\na,{cells}\n", HONG_KONG, crs=crs)[1].errors
    assert fault in error.fault


def test_a_raw_nbi_file(tmp_path):
    text = """STATE_CODE_001,STRUCTURE_NUMBER_008,RECORD_TYPE_005A,FACILITY_CARRIED_007,LAT_016,LONG_017,DEGREES_SKEW_034,STRUCTURE_KIND_043A,STRUCTURE_TYPE_043B,MAIN_UNIT_SPANS_045,APPR_SPANS_046
45,   001,1,'O'NEAL RD, EAST',34000000,081054800,99,5,02,3,2
45,   001,2,'UNDER',34000000,081054800,,,,,
45,   002,1,'B',34000000,81054800,0,1,19,1,0
45,   003,1,'C',34069870,81054800,0,1,01,1,0
45,   004,1,'D',0,81054800,0,1,01,1,0
"""  # noqa: E501
    bridges, findings = read(tmp_path / "SC.txt", text)
    assert bridges["lon"][:2].tolist() == pytest.approx([-81.09667] * 2, abs=1e-5)
    assert bridges[["id", "road", "skew_deg", "spans", "nbi_43"]].iloc[0].tolist() == [
        "001",
        "O'NEAL RD, EAST",
        45,
        5,
        502,
    ]
    assert (
        bridges["form"][1] == "culvert" and bridges["lat"][2:].isna().all() and not findings.errors
    )
    assert {(p.row, p.column) for p in findings.warnings} == {
        (2, "DEGREES_SKEW_034"),
        (5, "LAT_016"),
        (6, "LAT_016"),
    }


def test_an_nbi_file_saved_again_by_a_spreadsheet(tmp_path):
    text = (
        "Structure_Number_008;Facility_Carried_007;Lat_016;Long_017\n"
        "1;'I-10 ';34.000.000;81054800,0"
    )
    bridges, findings = read(tmp_path / "b.csv", text)
    assert bridges[["road", "lat"]].iloc[0].tolist() == ["I-10", 34] and not findings.problems


def test_arizonas_inventory(shared_data):
    bridges, findings = read(shared_data / "nbi-raw/AZ19.txt.gz")
    assert (len(bridges), (bridges["form"] == "culvert").sum()) == (
        8320,
        4624,
    ) and not findings.errors


def test_a_mapped_column_that_is_absent(tmp_path):
    (tmp_path / "b.csv").write_text("number,lon,lat\na,1,1\n")
    with pytest.raises(InputError, match="no column 'numbr'.*Did you mean 'number'"):
        read_bridges(Source(tmp_path / "b.csv", {"id": "numbr"}), Findings())


def test_an_nbi_skew_of_90_is_a_square_crossing(tmp_path):
    text = (
        "STATE_CODE_001,STRUCTURE_NUMBER_008,LAT_016,LONG_017,DEGREES_SKEW_034\n"
        "24,A,39170000,76350000,90\n２４,B,39170000,76350000,0\n"
    )
    (tmp_path / "MD.txt").write_text(text, encoding="utf-8")
    bridges = read_bridges(Source(tmp_path / "MD.txt"), findings := Findings())
    assert (
        bridges[["id", "skew_deg"]].to_numpy().tolist() == [["A", 0], ["B", 0]]
        and not findings.errors
    )
    assert [w.column for w in findings.warnings] == ["DEGREES_SKEW_034"]
