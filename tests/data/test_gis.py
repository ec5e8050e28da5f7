"""One register and one road layer, in every GIS format."""

import gzip
import json
import shutil
import zipfile

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely
from cases import CRS, EAST, NORTH, SCALE, ladder, place, region_of, road, said, write_study

import spanwise
from spanwise import Findings, InputError, configs
from spanwise.data.bridges import read_bridges
from spanwise.data.positions import gcj02_offset_deg
from spanwise.data.roads import read_roads
from spanwise.data.table.read import Source, read_table

DRIVERS = {
    **{"gpkg": "GPKG", "gdb": "OpenFileGDB", "shp": "ESRI Shapefile", "fgb": "FlatGeobuf"},
    **{"geojson": "GeoJSON", "geojsonl": "GeoJSONSeq", "kml": "KML", "gml": "GML"},
    "sqlite": "SQLite",
}
REGISTER = gpd.GeoDataFrame(
    {"id": ["0012", "2020-01-02"], "name": ["岷江大桥", "<b>"], "pier_ds": [4, None]},
    geometry=shapely.points([[104.1, 30.6], [104.2, 30.7]]),
    crs=4326,
)


def read(path, **keys):
    findings = Findings()
    bridges = read_bridges(Source(path, **keys), findings)
    findings.raise_errors()
    return bridges


def is_the_register(bridges):
    np.testing.assert_allclose(bridges[["lon", "lat"]], REGISTER.get_coordinates(), atol=1e-7)
    assert bridges["pier_ds"].fillna(0).tolist() == [4, 0]
    assert (
        bridges[["id", "name"]].to_numpy().tolist() == REGISTER[["id", "name"]].to_numpy().tolist()
    )


@pytest.mark.parametrize(
    ("suffix", "crs"),
    [
        *[("gpkg", 4490), ("gdb", 4544), ("shp", 4523), ("fgb", 3857), ("parquet", 4544)],
        *[("geojson", 4544), ("geojsonl", 4326), ("kml", 4326), ("gml", 4326), ("sqlite", 4326)],
    ],
)
def test_every_format_as_a_file_in_a_folder_and_zipped(tmp_path, suffix, crs):
    folder = tmp_path / "桥梁 data!"
    path = tmp_path / "plain" / f"b.{suffix}"
    path.parent.mkdir()
    layer = REGISTER.to_crs(crs)
    if suffix == "parquet":
        layer.set_index("id").to_parquet(path)
    else:
        layer.rename(columns={"id": "bridge_id"}).to_file(path, driver=DRIVERS[suffix])
    path.parent.rename(folder)
    (folder / "readme.txt").write_text("About these files")
    is_the_register(read(folder / path.name))
    is_the_register(read(folder))
    shutil.make_archive(tmp_path / "b", "zip", folder)
    is_the_register(read(tmp_path / "b.zip"))


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        *[("b.pix", "PCIDSK"), ("b.xml", "JML"), ("b.sqlite3", "SQLite"), ("b.gmt", "OGR_GMT")],
        *[("b.json", "JSONFG"), ("b.ndjson", "GeoJSONSeq")],
    ],
)
def test_any_other_format_that_gdal_reads(tmp_path, name, driver):
    path, layer = tmp_path / name, REGISTER.rename(columns={"id": "bridge_id"}).fillna(2)
    layer.to_crs(4544 if driver == "JSONFG" else 4326).to_file(path, driver=driver)
    (tmp_path / f"{name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.write(path, name)
    for file in (name, f"{name}.gz", "b.zip"):
        bridges = read(tmp_path / file)
        assert bridges[["id", "pier_ds"]].to_numpy().tolist() == [["0012", 4], ["2020-01-02", 2]]
        np.testing.assert_allclose(bridges["lon"], [104.1, 104.2])


def test_a_kmz_as_gdal_writes_it_and_a_shapefile_named_by_its_table(tmp_path):
    for written, named, driver in (("b.kmz", "b.kmz", "LIBKML"), ("b.shp", "b.dbf", None)):
        REGISTER.assign(id=["a", "b"]).to_file(tmp_path / written, driver=driver)
        rows = read(tmp_path / named)[["id", "lon"]].to_numpy().tolist()
        assert rows == [["a", 104.1], ["b", 104.2]]


def test_a_crs_given_as_the_address_of_an_epsg_code_is_not_fetched(tmp_path):
    content = json.loads(REGISTER.to_crs(4544).to_json(drop_id=True))
    link = {"href": (tmp_path / "ref/epsg/4544/proj4").as_uri(), "type": "proj4"}
    content["crs"] = {"type": "link", "properties": link}
    (tmp_path / "b.geojson").write_text(json.dumps(content))
    is_the_register(read(tmp_path / "b.geojson"))


@pytest.mark.parametrize(
    "save",
    [
        lambda t: t.encode("utf-16"),
        lambda t: gzip.compress(t.encode()),
        lambda t: t.replace("}]", "},\n]").encode(),
    ],
)
def test_geojson_saved_by_notepad_gzipped_or_left_with_a_last_comma(tmp_path, save):
    (tmp_path / "b.geojson").write_bytes(save(REGISTER.to_json(drop_id=True, ensure_ascii=False)))
    is_the_register(read(tmp_path / "b.geojson"))


def test_geojson_ids_of_mixed_types_and_esri_json(tmp_path):
    content = json.loads(REGISTER.to_json(drop_id=True))
    content["features"][1]["properties"]["id"] = 12
    content["features"][0]["properties"]["id"] = "12E3"
    (tmp_path / "b.json").write_text(json.dumps(content))
    assert read(tmp_path / "b.json")["id"].tolist() == ["12", "12E3"]
    esri = {
        "geometryType": "esriGeometryPoint",
        "spatialReference": {"wkid": 4326},
        "fields": [{"name": "id", "type": "esriFieldTypeString"}],
        "features": [{"attributes": {"id": "007"}, "geometry": {"x": 104, "y": 30}}],
    }
    (tmp_path / "b.json").write_text(json.dumps(esri))
    assert read(tmp_path / "b.json")[["id", "lon"]].iloc[0].tolist() == ["007", 104]
    features = [{"geometry": {"x": 104, "y": 31}, "attributes": {"id": "007"}}]  # In this order.
    (tmp_path / "b.json").write_text(json.dumps({"features": features}))
    assert read_table(Source(tmp_path / "b.json"), {"id": ()}, Findings()).text("id")[1] == "007"
    (tmp_path / "b.json").write_text(json.dumps(esri | {"exceededTransferLimit": True}))
    with pytest.raises(InputError, match="only the first page"):
        read(tmp_path / "b.json")


def test_a_geopackages_primary_key_is_a_column(tmp_path):
    REGISTER.assign(id=[7, 9]).to_file(tmp_path / "b.gpkg", FID="id")
    assert read(tmp_path / "b.gpkg")["id"].tolist() == ["7", "9"]


def test_a_shapefile_shortens_names(tmp_path):
    layer = REGISTER.assign(replacement_cost=5e6, bearing_type="fixed", foundation_ds=3)
    with pytest.warns(Warning):
        layer.to_file(tmp_path / "b.shp")
    bridge = read(tmp_path / "b.shp").iloc[0]
    assert bridge[["replacement_cost", "bearing_type", "foundation_ds"]].tolist() == [
        5e6,
        "fixed",
        3,
    ]


def test_a_zip_of_several_shapefiles_from_chinese_windows(tmp_path):
    REGISTER.to_file(tmp_path / "b.shp", encoding="gbk")
    (tmp_path / "b.cpg").unlink()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("b.*"):
            for stem in ("x/QQQQ", "x/other", "__MACOSX/x/._other"):
                archive.write(part, stem + part.suffix.upper())
    content = (tmp_path / "all.zip").read_bytes().replace(b"QQQQ", "桥梁".encode("gbk"))
    (tmp_path / "all.zip").write_bytes(content)
    with pytest.raises(
        InputError, match=r"all.zip: holds several files: x/other.SHP, x/桥梁.SHP\."
    ):
        read(tmp_path / "all.zip")
    is_the_register(read(tmp_path / "all.zip", layer="桥梁"))


def test_kmz_from_google_earth_and_from_arcgis(tmp_path):
    table = (
        "<table><tr><td>Title</td></tr><tr bgcolor='#eee'>\n<td>桥墩</td>\n<td>4</td></tr></table>"
    )
    kml = f"""<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
    <Folder><name>North</name><Placemark id="x"><name>0012</name>
      <description><![CDATA[{table}]]></description>
      <Point><coordinates>104.1, 30.6,0</coordinates></Point></Placemark></Folder>
    <Folder><name>South</name><Placemark><name>B2</name>
      <ExtendedData><Data name="桥墩"><value>2</value></Data></ExtendedData>
      <Point><coordinates>104.2,30.7</coordinates></Point></Placemark></Folder></Document></kml>"""
    with zipfile.ZipFile(tmp_path / "b.kmz", "w") as archive:
        archive.writestr("doc.kml", kml)
    rows = read(tmp_path / "b.kmz")[["id", "lat", "pier_ds"]].to_numpy().tolist()
    assert rows == [["0012", 30.6, 4], ["B2", 30.7, 2]]
    assert read(tmp_path / "b.kmz", layer="South")["id"].tolist() == ["B2"]


@pytest.mark.parametrize("crs", [CRS, 4326, 3857])
def test_bridges_as_points_lines_and_outlines(tmp_path, crs):
    shapes = [
        shapely.Point(0, 0),
        shapely.LineString([(-40, 0), (10, 0), (40, 0)]),
        shapely.box(-6, -50, 6, 50),
        shapely.box(-20, -4, 20, 4),  # It may be a short bridge on a wide road.
    ]
    layer = gpd.GeoDataFrame({"id": list("abcd")}, geometry=shapes, crs=CRS)
    layer.set_geometry(layer.translate(EAST, NORTH)).to_crs(crs).to_file(tmp_path / "b.gpkg")
    bridges = read(tmp_path / "b.gpkg")
    assert np.ptp(bridges[["lon", "lat"]].to_numpy(), axis=0).max() < 1e-8
    across = np.sin(np.radians(bridges["heading_deg"])) ** 2
    np.testing.assert_allclose(across, [np.nan, 1, 0, np.nan], atol=1e-6)


def test_roads_in_gcj02(tmp_path):
    true = np.array([[116.39, 39.9], [116.4, 39.91]])
    shifted = shapely.LineString(true + np.column_stack(gcj02_offset_deg(*true.T)))
    gpd.GeoDataFrame(geometry=[shifted], crs=4326).to_file(tmp_path / "r.gpkg")
    roads = read_roads(
        Source(tmp_path / "r.gpkg"), configs.load("roads"), Findings(), datum="GCJ-02"
    )
    np.testing.assert_allclose(roads.get_coordinates(), true, atol=1e-7)


def test_levels_that_a_program_wrote_as_decimals(tmp_path):
    rows = "".join(f'{level},"LINESTRING (0 0, 1 1)"\n' for level in ("1.0", "−1", "+2", "", "top"))
    (tmp_path / "r.csv").write_text("layer,wkt\n" + rows, encoding="utf-8")
    findings = Findings()
    roads = read_roads(Source(tmp_path / "r.csv"), configs.load("roads"), findings)
    np.testing.assert_equal(roads["layer"].to_numpy(), [1, -1, 2, np.nan, np.nan])
    assert [count for what, count in findings.assumptions.items() if "layers" in what] == [1]


def test_islands_and_duplicates_are_placed(tmp_path):
    both_ways = [road((1500, 0), (1900, 0), oneway=1), road((1900, 0), (1500, 0), oneway=1)]
    extra = [road((0, 0), (1000, 0)), road((0, 900), (300, 900)), road((300, 900), (500, 900))]
    _, findings = region_of(tmp_path, [*ladder(), *both_ways, *extra], [place("b", -200, 0)])
    island, duplicate = findings.warnings
    assert "island: 0.50 km" in island.fault and island.row in (6, 7)
    assert "duplicate: it lies on that of row 1" in duplicate.fault and duplicate.row == 5
    assert duplicate.lonlat[0] == pytest.approx(117) and island.lonlat[1] > duplicate.lonlat[1]


NODES = {1: (-500, 0), 2: (0, 0), 3: (1000, 0), 4: (1500, 0)}
BYPASS = [(0, 0), (0, 500), (1000, 500), (1000, 0)]


def line(points):
    return shapely.LineString(np.add(points, (EAST, NORTH)))


@pytest.mark.parametrize("file", ["net/link.csv", "net.zip"])
def test_gmns(tmp_path, file):
    study = write_study(tmp_path, [], [place("b", 500, 0)])
    study.write_text(study.read_text().replace("roads.geojson", file))
    tables = {
        "node": "node_id,x_coord,y_coord\n"
        + "".join(f"{n},{EAST + x},{NORTH + y}\n" for n, (x, y) in NODES.items()),
        "link": "link_id,from_node_id,to_node_id,directed,geometry_id,dir_flag,free_speed,lanes,"
        "capacity,allowed_uses\n"
        "a,1.0,2.0,false,,0,30,2,900,\nb,2,3,true,,0,30,2,900,ALL\nc,3,4,false,,0,30,1,900,auto\n"
        'd,2,3,true,g,-1,30,1,500,"bike, auto"\ne,3,2,true,,0,3,1,1,walk\n',
        # Drawn backwards, and stopping short of its nodes.
        "geometry": f'geometry_id,geometry\ng,"{line([(1000, 9), *BYPASS[2:0:-1], (0, 9)])}"\n',
        "config": "dataset_name,speed,crs\nx,mph,32650\n",
    }
    (tmp_path / "net").mkdir()
    for name, text in tables.items():
        (tmp_path / f"net/{name}.csv").write_text(text)
    shutil.make_archive(tmp_path / "net", "zip", tmp_path / "net")
    detour = spanwise.detours(study).iloc[0]
    assert detour["detour_min"] == pytest.approx(SCALE / 1.609344 * 2, rel=1e-4)
    capacities = [c for *_, c in spanwise.road_graph(study).edges(data="capacity_vph")]
    assert sorted(capacities) == [500, 900, 900, 1800, 1800, 1800]
    if file.endswith("csv"):
        (tmp_path / file).write_text(tables["link"].replace(",2,900", ",2,3600"))  # Of both lanes.
        capacities = [c for *_, c in spanwise.road_graph(study).edges(data="capacity_vph")]
        assert sorted(capacities) == [500, 900, 900, 3600, 3600, 3600]
        assert tmp_path / "net/node.csv" in spanwise.load_study(study).input_files()
        (tmp_path / file).write_text(tables["link"].replace("c,3,4", "c,3,9"))
        assert "row 4, column to_node_id: '9' is not a node" in said(spanwise.check(study))


def test_an_osmnx_graph_in_memory_and_as_graphml(tmp_path):
    graph = nx.MultiDiGraph(crs=CRS)
    for node, (x, y) in NODES.items():
        graph.add_node(node, x=EAST + x, y=NORTH + y)
    for u, v in ((1, 2), (2, 1), (2, 3), (3, 2), (3, 4), (4, 3)):
        graph.add_edge(u, v, osmid=[8, 7], oneway=False, highway="primary", maxspeed=["60", "80"])
    graph.add_edge(
        2, 3, osmid=9, oneway=True, geometry=line(BYPASS), highway="tertiary", speed_kph=30.0
    )
    graph.add_edge(4, 1, osmid=5, waterway="canal", geometry=line([(1500, 0), (0, -90), (-500, 0)]))
    study = write_study(tmp_path, [], [place("b", 500, 0)])
    in_memory = spanwise.load_study(study, roads=graph)
    assert spanwise.detours(in_memory)["status"][0] == "no_detour"  # Westwards.
    graph.add_edge(
        3, 2, osmid=9, oneway=True, geometry=line(BYPASS[::-1]), highway="tertiary", speed_kph=30.0
    )
    detours = spanwise.detours(spanwise.load_study(study, roads=graph))
    assert detours["detour_min"][0] == pytest.approx(3 * SCALE, rel=1e-4)
    for *_, edge in graph.edges(data=True):
        edge.update({key: str(value) for key, value in edge.items()})
    nx.write_graphml(graph, tmp_path / "roads.graphml")
    study.write_text(study.read_text().replace("geojson", "graphml"))
    assert spanwise.detours(study).equals(detours)
    del graph.nodes[1]["x"]
    with pytest.raises(InputError, match="node 1 has no position"):
        spanwise.load_study(study, roads=graph)
