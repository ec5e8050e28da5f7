"""Limits, and files that point at other files. Every link here is to a file of the test's own."""

import gzip
import json
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import h5py
import numpy as np
import openpyxl
import pyogrio
import pytest
import rasterio
import shapely

import spanwise
from spanwise import Findings, InputError
from spanwise.data.demand import read_omx
from spanwise.data.files import limits
from spanwise.data.hazard import read_raster, read_shakemap
from spanwise.data.table.read import Source, read_table
from spanwise.data.tntp import read_tntp_network

ENTITIES = '<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'
ORIGIN = np.zeros(1)
POINTS = gpd.GeoDataFrame({"id": list("abc")}, geometry=[shapely.Point(0, 0)] * 3, crs=4326)


def read(path):
    return read_table(Source(path), {"id": (), "spans": ()}, Findings())


def write_zip(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("name", ["b.csv.gz", "b.gpkg.gz", "b.osm.gz", "b.zip", "b.xlsx", "b.tntp"])
def test_packed_files_stop_at_the_ratio(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "FREE_PACKING_BYTES", 10**5)
    path, content = tmp_path / name, b"0" * 10**6
    if name.endswith(("zip", "xlsx")):
        write_zip(path, {"a.csv": content, "b": ""})
    else:
        path.write_bytes(gzip.compress(content))
    with pytest.raises(InputError, match="limit of 500 times its size"):
        (read_tntp_network if name.endswith("tntp") else read)(path)


def test_a_huge_file_is_refused_by_its_size(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TEXT_BYTES", 100)
    (tmp_path / "b.csv").write_text("id\n" + "a\n" * 60)
    with pytest.raises(InputError, match="more than the limit of 100 bytes"):
        read(tmp_path / "b.csv")


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "gpkg", "geojson", "parquet", "kml"])
def test_rows(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"b.{suffix}"
    save = {"csv": POINTS.to_csv, "xlsx": POINTS.to_excel, "parquet": POINTS.to_parquet}
    save.get(suffix, POINTS.to_file)(path)
    assert len(read(path)) == 3
    monkeypatch.setattr(limits, "ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(path)


def test_a_workbook_merged_and_formatted_to_its_last_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id"], ["a"]):
        book.active.append(row)
    book.active.merged_cells.add("B1:XFD1048576")
    book.active["XFD2"].number_format = "0.0"
    book.save(tmp_path / "b.xlsx")
    assert read(tmp_path / "b.xlsx").text("id").tolist() == ["a"]


def test_a_flood_of_bad_cells_is_counted(tmp_path):
    (tmp_path / "b.csv").write_text("id,spans\n" + "a,x\n" * 1500)
    table = read(tmp_path / "b.csv")
    table.numbers("spans")
    assert len(table.findings.errors) == 1001 and "500 more" in table.findings.errors[-1].fault


@pytest.mark.parametrize("depth", [70, 100_000])
@pytest.mark.parametrize(
    ("name", "start", "opening", "closing", "end"),
    [
        ("b.geojson", '{"features":', "[", "]", "}"),
        ("b.kml", "<kml>", "<Folder>", "</Folder>", "</kml>"),
        ("study.toml", "name = ", "[", "]", ""),
    ],
)
def test_nesting(tmp_path, depth, name, start, opening, closing, end):
    (tmp_path / name).write_text(start + opening * depth + closing * depth + end)
    with pytest.raises(InputError, match="nested deeper than the limit of 64"):
        (spanwise.load_study if name.endswith("toml") else read)(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "root"),
    [
        *[("b.kml", "kml"), ("b.gml", "FeatureCollection"), ("b.graphml", "graphml")],
        *[("b.osm", "osm"), ("b.ods", "document"), ("grid.xml", "shakemap_grid")],
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_never_expanded(tmp_path, name, root, encoding):
    path, content = (
        tmp_path / name,
        f'{ENTITIES}<{root} version="0.6">&b;</{root}>'.encode(encoding),
    )
    if name == "b.ods":
        write_zip(path, {"content.xml": content, "mimetype": ""})
    else:
        path.write_bytes(content)
    with pytest.raises(InputError, match="entities"):
        read_shakemap(path, ORIGIN, ORIGIN, Findings()) if name == "grid.xml" else read(path)


def test_entities_in_a_workbook(tmp_path):
    POINTS.to_excel(tmp_path / "b.xlsx")
    with zipfile.ZipFile(tmp_path / "b.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = members[sheet].replace(b"<worksheet", ENTITIES.encode() + b"<worksheet")
    with pytest.raises(InputError, match="not a readable workbook"):
        read(write_zip(tmp_path / "b.xlsx", members))


@pytest.mark.parametrize(
    ("members", "fault"),
    [({"../b.csv": "id\na\n"}, "points outside"), ({"inner.zip": ""}, "only other archives")],
)
def test_archives(tmp_path, members, fault):
    with pytest.raises(InputError, match=fault):
        read(write_zip(tmp_path / "b.zip", members))


@pytest.mark.parametrize("suffix", ["csv", "geojson", "gpkg", "shp", "fgb", "gml", "mif"])
def test_a_virtual_layer_is_read_under_its_own_name_alone(tmp_path, suffix):
    POINTS.to_file(tmp_path / "other.gpkg")
    (tmp_path / f"b.{suffix}").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{tmp_path}/other.gpkg'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(InputError, match="never followed|it is not a"):
        read(tmp_path / f"b.{suffix}")
    named = (tmp_path / f"b.{suffix}").rename(tmp_path / "b.vrt")
    assert len(read(named)) == len(POINTS)
    with pytest.raises(InputError):
        read(write_zip(tmp_path / "b.zip", {"b.vrt": named.read_bytes()}))


def test_links_within_layers(tmp_path):
    other = tmp_path / "other.prj"
    linked = {"crs": {"type": "link", "properties": {"href": other.as_uri()}}}
    text = json.dumps(json.loads(POINTS.to_json()) | linked)
    (tmp_path / "b.geojson").write_text(text.replace('"crs"', r'"\u0043RS"'))
    (tmp_path / "b.kml").write_text(f"<kml><NetworkLink><href>{other}</href></NetworkLink></kml>")
    (tmp_path / "b.tab").write_text(f'!table\nOpen Table "{other}" Hide\n')
    POINTS.to_file(tmp_path / "b.sqlite", driver="SQLite")
    with closing(sqlite3.connect(tmp_path / "b.sqlite")) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        statement = f"CREATE VIRTUAL TABLE v USING VirtualOGR('{other}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, ?)", [statement])
    for suffix in ("geojson", "kml", "tab", "sqlite"):
        path = tmp_path / f"b.{suffix}"
        if suffix in ("tab", "sqlite"):  # Named by the user, these are read as GDAL finds them.
            path = write_zip(tmp_path / "b.zip", {path.name: path.read_bytes()})
        with pytest.raises(InputError, match="never followed"):
            read(path)
    with pytest.raises(InputError, match="never followed"):
        read(write_zip(tmp_path / "b.zip", {"b.sqlite3": (tmp_path / "b.sqlite").read_bytes()}))


def test_a_process_with_only_the_services_drivers_reads_no_unchecked_file(tmp_path, monkeypatch):
    confinement = pytest.importorskip("spanwise.service.confinement")
    POINTS.to_file(tmp_path / "b.fgb")
    disguised = (tmp_path / "b.fgb").rename(tmp_path / "b.cpg")
    assert len(read(disguised)) == len(POINTS)
    monkeypatch.setattr(pyogrio, "list_drivers", lambda: confinement.DRIVERS)
    with pytest.raises(InputError):
        read(disguised)


@pytest.mark.parametrize("how", ["link", "cells"])
def test_a_matrix_kept_in_another_file(tmp_path, how):
    (tmp_path / "other").write_bytes(np.ones(4).tobytes())
    with h5py.File(tmp_path / "t.omx", "w") as file:
        if how == "link":
            file["data"] = h5py.ExternalLink(str(tmp_path / "other"), "/data")
        else:
            file.create_dataset("data/m", (2, 2), "f8", external=[(tmp_path / "other", 0, 32)])
    with pytest.raises(InputError, match="never followed"):
        read_omx(tmp_path / "t.omx")


@pytest.mark.parametrize("how", ["mask", "overviews"])
def test_a_raster_that_names_another(tmp_path, how):
    grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, -1, 0, -1, 1)}
    with rasterio.open(
        tmp_path / "r.tif", "w", "GTiff", 2, 2, 1, dtype="float32", **grid
    ) as raster:
        if how == "overviews":
            raster.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(tmp_path / "other.tif"))
    if how == "mask":
        (tmp_path / "r.tif.msk").write_text("<VRTDataset/>")
    with pytest.raises(InputError, match="never followed"):
        read_raster(tmp_path / "r.tif", ORIGIN, ORIGIN, Findings())
