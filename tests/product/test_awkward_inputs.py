"""Inputs and mishaps that break tools like this one, each followed to the results."""

import re
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rasterio
from cases import CRS, EAST, NORTH, OLD, ladder_study, place, road, write_study

import spanwise

FEW = "[sampling]\nearthquakes = 20\n[plan]\nbudget = 1e9\nquestions = false\n"


@pytest.mark.parametrize("offset_m", [0, 0.8])
def test_nothing_crosses_a_closed_deck_on_a_duplicated_line(tmp_path, offset_m):
    roads = [
        road((0, -6), (900, -6), oneway="yes"),
        road((900, 6), (0, 6), oneway="yes"),
        road((0, -6), (450, offset_m - 6), (900, -6), oneway="yes"),
        road((0, -6), (900, -6), oneway="yes"),
        *(road((x, -6), (x, 6)) for x in (0, 900)),
    ]
    graph = spanwise.road_graph(write_study(tmp_path, roads, [place("b", 400, 0)]))
    assert nx.is_strongly_connected(graph)
    graph.remove_edges_from(
        [edge[:3] for edge in graph.edges(keys=True, data="bridges") if edge[3]]
    )
    assert nx.number_weakly_connected_components(graph) == 2


@pytest.mark.parametrize(("key", "median_g"), [("", 0.34), (', component = "mean"', 0.40)])
def test_forty_percent_of_g_is_sampled_around_its_median(tmp_path, key, median_g):
    fields = enumerate(("LON", "LAT", "PSA10", "STDPSA10"), 1)
    (tmp_path / "grid.xml").write_text(
        '<shakemap_grid><grid_specification lon_min="116" lon_max="118" lat_min="26" lat_max="28"'
        ' nlon="2" nlat="2"/>'
        + "".join(f'<grid_field index="{i}" name="{name}"/>' for i, name in fields)
        + "<grid_data>116 28 40 .6 118 28 40 .6 116 26 40 .6 118 26 40 .6</grid_data>"
        "</shakemap_grid>"
    )
    rules = f'[hazard]\ne2 = {{ file = "grid.xml"{key} }}\n[plan]\nbudget = 0\nquestions = false\n'
    results = spanwise.run(ladder_study(tmp_path, [place("a", 500, 0, **OLD)], rules))
    analysis = results.baseline
    sa1_g = analysis.sampler.draw(analysis.scenarios["E2"]).sa1_g
    assert np.median(sa1_g) == pytest.approx(median_g, rel=0.03)
    assert np.log(sa1_g).std() == pytest.approx(0.6, rel=0.05)


@pytest.fixture(scope="module")
def patchy(tmp_path_factory):
    """A run whose raster has a cell of 0.6 g and one of -9999, and ends at x = 800."""
    folder = tmp_path_factory.mktemp("patchy")
    grid = {"crs": CRS, "transform": rasterio.Affine(400, 0, EAST, 0, -400, NORTH + 200)}
    with rasterio.open(folder / "g.tif", "w", "GTiff", 2, 1, 1, dtype="float32", **grid) as raster:
        raster.write(np.array([[0.6, -9999]], "float32"), 1)
    bridges = [
        place("=1+1", 200, 0, name="<script>alert(1)</script>"),
        place("no-data", 600, 0, **OLD),
        place("outside", 900, 0, **OLD),
    ]
    study = ladder_study(
        folder, bridges, '[hazard]\ne2 = { file = "g.tif", ground = "soil" }\n' + FEW
    )
    return spanwise.run(study, folder / "out"), folder / "out"


def test_unknown_type_no_data_and_outside_the_grid(patchy):
    assert patchy[0].bridges[["status", "flags"]].to_numpy().tolist() == [
        ["assessed", "unknown_type"],
        ["not_assessed", "no_shaking"],
        ["not_assessed", "no_shaking"],
    ]
    assert patchy[0].bridges["grade"].isna().tolist() == [False, True, True]


def test_no_result_holds_a_formula_or_a_script(patchy):
    for path in patchy[1].glob("*.csv"):
        assert not pd.read_csv(path, dtype=str).stack().str.startswith("=").any(), path.name
    for path in patchy[1].rglob("*.html"):
        assert "<script>alert" not in path.read_text(encoding="utf-8"), path.name
    assert gpd.read_file(patchy[1] / "results.gpkg", layer="bridges")["id"][0] == "=1+1"


def test_every_style_names_real_columns_and_draws_what_it_should(patchy):
    """QGIS's filters are SQL, so SQLite can evaluate them. benchmarks/qgis_render.py asks QGIS."""
    drawn = {}
    with closing(sqlite3.connect(patchy[1] / "results.gpkg")) as database:
        query = "SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault"
        for layer, style in database.execute(query).fetchall():
            columns = {row[1] for row in database.execute(f"PRAGMA table_info({layer})")}
            for rule in ElementTree.fromstring(style).iter("rule"):
                assert set(re.findall(r'"(\w+)"', rule.get("filter"))) <= columns, layer
                query = f"SELECT count(*) FROM {layer} WHERE {rule.get('filter')}"
                drawn[layer, rule.get("label")] = database.execute(query).fetchone()[0]
    assert {"bridges", "roads", "detours", "problems"} <= {layer for layer, _ in drawn}
    grade = patchy[0].bridges["grade"][0]
    assert {label: n for (layer, label), n in drawn.items() if n and layer == "bridges"} == {
        "Not assessed": 2,
        f"Grade {grade}": 1,
        "In the plan": 1,
    }


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("share", [0.001, 0.6, 0.97])
def test_a_disk_that_fills_leaves_earlier_results_whole(patchy, share):
    resource = pytest.importorskip("resource")
    (results, out), usual = patchy, resource.getrlimit(resource.RLIMIT_FSIZE)
    before = contents(out)
    resource.setrlimit(
        resource.RLIMIT_FSIZE, (int(share * max(map(len, before.values()))), usual[1])
    )
    try:
        with pytest.raises(spanwise.InputError, match="cannot be written"):
            spanwise.write_results(results, out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert contents(out) == before
