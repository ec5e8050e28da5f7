"""Uploads that try to reach a file outside the study, or a URL. Both are the test's own."""

import bz2
import gzip
import json
import pickle
import select
import socket
import sqlite3
import subprocess
import sys
import threading
import warnings
import zipfile
from contextlib import closing, suppress
from types import SimpleNamespace

import geopandas as gpd
import h5py
import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from serving import ended, result, serving, shakemap, upload, zipped

from spanwise import InputError, Study
from spanwise.service.confinement import worker_environment
from spanwise.service.studies import checked_settings

POINT = gpd.GeoDataFrame({"id": ["桥"]}, geometry=[shapely.Point(117, 27)], crs=4326)


@pytest.fixture
def outside(tmp_path, monkeypatch):
    """A private file, and a loopback port that notes whether anyone called."""
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "*")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    (file := tmp_path / "private.csv").write_text("id,word\n1,hidden\n")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield SimpleNamespace(
            file=file,
            folder=tmp_path,
            port=listener.getsockname()[1],
            url=f"http://127.0.0.1:{listener.getsockname()[1]}/x",
            listener=listener,
            called=lambda: bool(select.select([listener], [], [], 0)[0]),
        )


@pytest.fixture
def study(client):
    return client.post("/studies", json={}).json()["id"]


def vrt(source):
    return (
        f'<OGRVRTDataSource><OGRVRTLayer name="private"><SrcDataSource>{source}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )


def geojson(crs):
    return f'{{"type": "FeatureCollection", {crs}, "features": []}}'


def link(o):
    return json.dumps({"type": "link", "properties": {"href": o.url}})


def kml_link(o):
    return f"<kml><NetworkLink><Link><href>{o.url}</href></Link></NetworkLink></kml>"


def grid_crs(o):
    wkt = pyproj.CRS(4326).to_wkt("WKT1_GDAL")[:-1]
    return f'{wkt},EXTENSION["PROJ4","+proj=longlat +ellps=WGS84 +nadgrids={o.file}"]]'


def geopackage(o, sql):
    POINT.to_file(path := o.folder / "made.gpkg", layer="points")
    with closing(sqlite3.connect(path)) as db:
        db.executescript(sql)
    return path.read_bytes()


def hdf5(o, fill):
    with h5py.File(path := o.folder / "made.omx", "w") as file:
        fill(file.create_group("data"))
    return path.read_bytes()


def hdf5_view(o):
    layout = h5py.VirtualLayout((1,), "f8")
    layout[:] = h5py.VirtualSource(str(o.file), "x", (1,))
    return hdf5(o, lambda data: data.create_virtual_dataset("trips", layout))


def geotiff(o, **tags):
    shape = {"width": 2, "height": 2, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    place = rasterio.Affine(1, 0, 116, 0, -1, 28)
    with rasterio.open(path := o.folder / "made.tif", "w", "GTiff", **shape, transform=place) as f:
        f.write(np.ones((1, 2, 2), "float32"))
        f.update_tags(ns="OVERVIEWS", **tags)
    return path.read_bytes()


def symlink(o):
    entry = zipfile.ZipInfo("bridges.csv")
    entry.external_attr = 0o120777 << 16
    return zipped({entry: str(o.file)})


def toml(keys):
    return f'roads = "r.gpkg"\nbridges = "b.csv"\n{keys}'


NOT_ACCEPTED, NOT_PLAIN = "not a kind of file", "not a plain file name"
REFUSED = [
    *((f"a.{kind}", lambda o: vrt(o.file), NOT_ACCEPTED) for kind in ("vrt", "gml", "mif", "tab")),
    *((f"a.{kind}", lambda o: "x", NOT_ACCEPTED) for kind in ("tif.ovr", "gpkg-wal", "gpkg.gz")),
    ("a.pickle", lambda o: pickle.dumps(1), NOT_ACCEPTED),
    ("a.csv", lambda o: pickle.dumps(1), "not the plain text"),
    ("a.csv", lambda o: vrt(o.file), "not the plain text"),
    ("a.csv", lambda o: gzip.compress(b"x"), "not the plain text"),
    *(
        (f"a.{kind}", lambda o: vrt(o.file), "not a whole")
        for kind in (
            "geojson",
            "gpkg",
            "shp",
            "dbf",
            "fgb",
            "tif",
            "pbf",
            "xlsx",
            "omx",
            "flt",
            "hdr",
        )
    ),
    ("a.flt", lambda o: '{"type":"FeatureCollection"}', "not a whole"),
    ("a.geojson.gz", lambda o: gzip.compress(vrt(o.file).encode()), "not a whole"),
    ("a.osm", lambda o: vrt(f"/vsicurl/{o.url}"), "XML of the kind"),
    ("a.kml", kml_link, "NetworkLink"),
    ("a.kmz", lambda o: zipped({"doc.kml": kml_link(o)}), "NetworkLink"),
    ("a.csv", lambda o: (" " * 2000 + kml_link(o)).encode("utf-16"), "not the plain text"),
    ("a.csv", lambda o: bz2.compress(b"x"), "not the plain text"),
    (
        "a.graphml",
        lambda o: f"<graphml><data>+in&#105;t={o.file}:1</data></graphml>",
        "another file",
    ),
    ("config.csv", lambda o: f"crs\n+init={o.file}:1", "names another file"),
    (
        "a.json",
        lambda o: json.dumps({"geometryType": "", "x": {"wkt": grid_crs(o)}}),
        "another file",
    ),
    ("s.toml", lambda o: toml('facilities = { file = "f.json", encoding = "utf-7" }'), "encoding"),
    ("a.xml", lambda o: f'<!DOCTYPE a SYSTEM "{o.url}">{shakemap(1, 1)}', "DOCTYPE"),
    ("a.osm", lambda o: f'<!DOCTYPE osm [<!ENTITY x SYSTEM "{o.file}">]><osm>&x;</osm>', "DOCTYPE"),
    ("a.json", lambda o: '{"type": "gdal_streamed_alg"}', "not a GeoJSON"),
    *(
        ("a.geojson", lambda o, key=key: geojson(f'"{key}": {link(o)}'), "has a crs")
        for key in ("crs", "CRS", r"\u0063rs", r"crs\u0000x")
    ),
    ("a.geojson", lambda o: geojson(f'"crs": {link(o)}, "crs": null'), "has a crs"),
    ("a.geojson", lambda o: geojson(f'"x": [{{"geometry": {{"crs": {link(o)}}}}}]'), "has a crs"),
    (
        "a.geojson",
        lambda o: geojson(f'"crs": {{"type": "name", "properties": {{"name": "{o.url}"}}}}'),
        "has a crs",
    ),
    ("a.prj", grid_crs, "names another file"),
    ("a.prj", lambda o: o.url, "not a CRS"),
    ("a.gpkg", lambda o: geopackage(o, "CREATE VIEW v AS SELECT 1"), "is computed"),
    ("a.gpkg", lambda o: geopackage(o, "CREATE TABLE t (a, b AS (hex(a)))"), "is computed"),
    (
        "a.gpkg",
        lambda o: geopackage(
            o,
            "PRAGMA writable_schema = ON; INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0,"
            f" 'CREATE VIRTUAL TABLE v USING VirtualOGR(\"{o.file}\")')",
        ),
        "is computed",
    ),
    (
        "a.gpkg",
        lambda o: geopackage(o, f"UPDATE gpkg_spatial_ref_sys SET definition = '{grid_crs(o)}'"),
        "names another file",
    ),
    ("a.tif", lambda o: geotiff(o, OVERVIEW_FILE=f"/vsicurl/{o.url}"), "names another file"),
    ("a.omx", lambda o: hdf5(o, lambda d: d.update(t=h5py.ExternalLink(o.file, "/"))), "a link"),
    (
        "a.omx",
        lambda o: hdf5(o, lambda d: d.create_dataset("t", (8,), "u1", external=[(o.file, 0, 8)])),
        "a link",
    ),
    ("a.omx", hdf5_view, "a link"),
    ("a.zip", lambda o: zipped({"../a.csv": "id"}), "points outside"),
    ("a.zip", lambda o: zipped({"x\\..\\..\\a.csv": "id"}), "points outside"),
    ("a.zip", lambda o: zipped({str(o.file): "id"}), "points outside"),
    ("a.zip", symlink, "is a link"),
    ("a.zip", lambda o: zipped({"a/x.csv": "id", "b/X.csv": "id"}), "two files"),
    ("a.zip", lambda o: zipped({"inner.zip": zipped({"a.csv": "id"})}), "holds no file"),
    ("a.zip", lambda o: zipped({"good.csv": "id", "a.shp": vrt(o.file)}), "not a whole"),
    ("a.zip", lambda o: b"PK\3\4", "not a whole zip"),
    ("a.zip", lambda o: zipped({"s.toml": toml('facilities = "../private.csv"')}), NOT_PLAIN),
    ("s.toml", lambda o: toml(f'facilities = "{o.file}"'), NOT_PLAIN),
    ("s.toml", lambda o: toml(f'report = {{ water = "/vsicurl/{o.url}.gpkg" }}'), NOT_PLAIN),
    ("s.toml", lambda o: toml(f'scenarios = [{{ name = "a", file = "{o.url}.tif" }}]'), "http:"),
    ("s.toml", lambda o: toml("demand = { zones = '..\\private.csv' }"), NOT_PLAIN),
    ("s.toml", lambda o: toml('evidence = { curves = ["a.zip!b.csv"] }'), NOT_PLAIN),
    ("s.toml", lambda o: toml(f'facilities = {{ file = "f.csv", crs = "{o.url}" }}'), "the crs"),
    (
        "s.toml",
        lambda o: toml(f'facilities = {{ file = "f.csv", crs = "+init={o.file}:1" }}'),
        "crs",
    ),
    *((name, lambda o: "id", NOT_PLAIN) for name in ("..%5Ca.csv", ".a.csv", "C:a.csv", "nul.csv")),
]


@pytest.mark.parametrize(("name", "make", "reason"), REFUSED)
def test_refused(client, study, outside, name, make, reason):
    answer = upload(client, study, name, make(outside))
    error = answer.json() if answer.status_code == 422 else ended(client, answer)["error"]
    assert error["code"] == "invalid" and reason in error["message"]
    after = client.get(f"/studies/{study}").json()
    assert (after["version"], after["files"], outside.called()) == (1, [], False)


def test_settings_are_held_to_the_same_rules(client, study, outside):
    for settings in ({"bridges": str(outside.file)}, {"roads": {"file": "../x/roads.gpkg"}}):
        answer = client.put(f"/studies/{study}", json={"version": 1, "settings": settings})
        assert answer.status_code == 422 and NOT_PLAIN in answer.json()["message"]
    asked = {"role": "bridges", "file": str(outside.file)}
    assert client.post(f"/studies/{study}/preview", json=asked).status_code == 404


def test_what_gis_programs_write_is_accepted(client, study, outside):
    (folder := outside.folder / "good").mkdir()
    for name in ("a.gpkg", "b.shp", "c.geojson", "d.fgb"):
        POINT.to_crs(3857 if name != "c.geojson" else 4547).to_file(folder / name)
    POINT.drop(columns="geometry").to_excel(folder / "e.xlsx")
    POINT.to_file(folder / "i.kml", driver="KML")
    POINT.to_parquet(folder / "j.parquet")
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    POINT.to_file(folder / "k.gdb", driver="OpenFileGDB")
    parts = {f"in/k.gdb/{path.name}": path.read_bytes() for path in (folder / "k.gdb").iterdir()}
    files |= {"f.tif": geotiff(outside), "g.xml.gz": gzip.compress(shakemap(1, 1).encode())}
    files["h.omx"] = hdf5(outside, lambda data: data.create_dataset("t", data=np.eye(2)))
    added = result(client, upload(client, study, "all.zip", zipped(files | parts)))["added"]
    assert set(added) == {*files, "k.gdb.zip"}
    for name in ("a.gpkg", "b.shp", "c.geojson", "d.fgb", "e.xlsx", "j.parquet", "k.gdb.zip"):
        asked = {"role": "bridges", "file": name}
        assert (
            "桥" in result(client, client.post(f"/studies/{study}/preview", json=asked))["rows"][0]
        )


def test_nothing_unpacks_past_the_limit(tmp_path):
    wide = b"id\n" + b"1\n" * 100_000
    with serving(tmp_path, max_upload_bytes=10_000) as client:
        study = client.post("/studies", json={}).json()["id"]
        for name, content in {
            "a.zip": zipped({"a.csv": wide}),
            "a.xlsx": zipped({"sheet.xml": wide}),
            "a.csv.gz": gzip.compress(wide),
        }.items():
            error = ended(client, upload(client, study, name, content))["error"]
            assert "unpacks to more" in error["message"]


def test_these_files_do_reach_out_where_nothing_stops_them(outside):
    (path := outside.folder / "a.geojson").write_text(vrt(outside.file))
    assert list(pyogrio.read_dataframe(path)["word"]) == ["hidden"]
    path.write_text(geojson(f'"crs": {link(outside)}'))
    calls = []

    def hang_up():
        with suppress(OSError):
            while True:
                calls.append(caller := outside.listener.accept()[0])
                caller.close()

    threading.Thread(target=hang_up, daemon=True).start()
    with suppress(RuntimeError), warnings.catch_warnings(action="ignore"):
        pyogrio.read_dataframe(path)
    assert calls


def test_a_worker_is_confined_even_past_the_allow_list(outside):
    (path := outside.folder / "a.geojson").write_text(vrt(outside.file))
    (linked := outside.folder / "b.geojson").write_text(geojson(f'"crs": {link(outside)}'))
    script = f"""
import socket, pyogrio
from spanwise.service.confinement import confine
confine()
pyogrio.read_dataframe({str(linked)!r})
for attempt in (
    lambda: pyogrio.read_dataframe({str(path)!r}),
    lambda: pyogrio.read_dataframe("/vsicurl/{outside.url}.gpkg"),
    lambda: socket.create_connection(("127.0.0.1", {outside.port})),
):
    try:
        attempt()
    except Exception as error:
        print(type(error).__name__)
"""
    environment = worker_environment(outside.folder)
    ran = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert ran.stdout.split() == [b"DataSourceError", b"DataSourceError", b"PermissionError"]
    assert not outside.called()


def keys_of(schema, definitions):
    """Yield, for each key of a study, a function that nests a value at that key."""
    yield lambda value: value
    schema = definitions.get(schema.get("$ref", "").rpartition("/")[2], schema)
    for member in schema.get("anyOf", ()):
        yield from keys_of(member, definitions)
    for nest in keys_of(schema["items"], definitions) if schema.get("items") else ():
        yield lambda value, nest=nest: [nest(value)]
    for key, inner in schema.get("properties", {}).items():
        needed = {"file": "a.csv"} if "file" in schema.get("required", ()) else {}
        for nest in keys_of(inner, definitions):
            yield lambda value, key=key, nest=nest, needed=needed: needed | {key: nest(value)}


def test_any_value_at_any_key_is_refused_or_stays_in_the_folder(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        schema = Study.model_json_schema()
    accepted = 0
    for nest in list(keys_of(schema, schema["$defs"]))[1:]:
        for value in ("/up.csv", "../up.csv", "a.csv", -1, 10**30, [[]], {"e2": {}}, "\ud800"):
            with suppress(InputError):
                whole = {"bridges": "a.csv", "roads": "a.csv"} | checked_settings(nest(value))
                study = Study.model_validate(whole, context={"folder": tmp_path})
                assert {path.parent for path in study.input_files()} == {tmp_path}
                accepted += 1
    assert accepted > 50
