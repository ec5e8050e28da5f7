"""What-if closures, the inspection order, the workbook and maps for print."""

import math
import re
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
from cases import (
    EXTENSIVE,
    OLD,
    SCALE,
    command,
    ladder,
    ladder_study,
    place,
    read_csv,
    road,
    write_study,
)
from matplotlib.image import imread
from scipy.stats import norm
from serving import shakemap, small_study

import spanwise
from spanwise.data.messages import roughly
from spanwise.network.kernels.paths import quickest_routes
from spanwise.outputs.maps import LAYERS, draw_sheet, print_map
from spanwise.outputs.maps.atlas import Atlas, Frame
from spanwise.outputs.maps.themes import kinds
from spanwise.outputs.palette import COLOURS
from spanwise.outputs.workbook import write_workbook
from spanwise.response.inspection import inspection_order
from spanwise.response.what_if import WhatIf

SHAKEN = "[hazard]\ne2 = { sa1_g = 0.5 }\n"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    spanwise.run(small_study(folder / "study"), folder)
    return folder


def test_closures_agree_with_networkx(example):
    analysis = example.results.baseline
    traffic, ids = analysis.traffic, example.results.bridges["id"].to_numpy()
    graph, (origin, destination) = traffic.graph, traffic.trip_nodes()

    def hours(closed):
        open_edges = np.setdiff1d(np.arange(len(graph.tail)), traffic.closures.gather(closed)[1])
        roads = nx.MultiDiGraph()
        roads.add_nodes_from(range(graph.node_count))
        roads.add_weighted_edges_from(
            np.array([graph.tail, graph.head, graph.time_ms]).T[open_edges]
        )
        times = {o: nx.single_source_dijkstra_path_length(roads, o) for o in set(origin)}
        return np.array([times[o].get(d, np.inf) for o, d in zip(origin, destination, strict=True)])

    loaded = analysis
    what_if, intact = WhatIf(loaded), hours(np.empty(0, int))
    users = quickest_routes(graph, origin, destination, traffic.closures)[1]
    for count in (3, 60):
        closed = np.random.default_rng(count).choice(len(ids), count, replace=False)
        owner, trip = users.gather(closed)
        wait_ms = np.zeros(len(intact))
        np.maximum.at(wait_ms, trip, analysis.model.queue_ms[closed[owner]])
        delay = np.minimum((hours(closed) - intact + wait_ms) / 3.6e6, 4) @ traffic.trips["trips"]
        assert what_if.close(ids[closed]).totals["delay_hours_per_day"] == pytest.approx(delay)
    for row in example.results.bridges[::20].itertuples():
        alone = what_if.close([row.id]).bridges["detour_min"][0]
        assert alone == pytest.approx(row.detour_min, nan_ok=True)


def test_a_detour_avoids_the_other_closures(tmp_path):
    roads = [*ladder(), road((0, 0), (0, -2000), (1000, -2000), (1000, 0), name="Far Road")]
    bridges = [place("main", 500, 0, **OLD), place("by", 500, 500, **OLD)]
    what_if = WhatIf(write_study(tmp_path, roads, bridges, SHAKEN), cache=False)

    def detour_km(*closed):
        return what_if.close(closed).bridges.set_index("id")["detour_km"]["main"]

    assert [detour_km("main", "by"), detour_km("main")] == pytest.approx([4 * SCALE, SCALE], 1e-3)
    assert math.isnan(what_if.close([]).totals["people_cut_off"])
    with pytest.raises(spanwise.InputError, match="has no bridge 'x'"):
        what_if.close(["x"])


def test_a_collapse_blocks_the_road_beneath(tmp_path):
    roads = [*ladder(), road((500, -300), (500, 300), name="Cross Street")]
    over = place("over", 500, 0, road="Cross Street", crosses="Main Road", over_road="yes", **OLD)
    zones = [place("west", -500, 0), place("east", 1500, 0)]
    trips = [{"origin": "west", "destination": "east", "trips": 600}]
    what_if = WhatIf(write_study(tmp_path, roads, [over], SHAKEN, zones, trips), cache=False)
    assert what_if.close(["over"]).totals["delay_hours_per_day"] == 0
    assert what_if.close([], ["over"]).totals["delay_hours_per_day"] == pytest.approx(10, 1e-2)


def test_the_what_if_command(small):
    ran = command("what-if", small / "study", "main", "007")
    assert list(read_csv(ran.out)["id"]) == ["west"] and "main: no detour" in ran.err


def test_inspection_order(tmp_path):
    bridges = [
        place("busy", 500, 0, **OLD),
        place("quiet", 500, 500, **OLD),
        place("lifeline", 0, 250, lifeline="yes", **OLD),
        place("off the map", 1400, 0, **OLD),
        place("culvert", 200, 0, form="culvert", **OLD),
        place("stated", 700, 500, replacement_cost=1e6, **EXTENSIVE),
    ]
    study = ladder_study(tmp_path, bridges, SHAKEN)

    def order(sa1_g):
        (tmp_path / "grid.xml").write_text(shakemap(sa1_g, sa1_g, 116.999, 117.007))
        return inspection_order(study, tmp_path / "grid.xml").set_index("id")

    strong, weak = order(0.6), order(0.03)
    assert list(strong.index[:2]) == ["lifeline", "busy"]
    assert list(strong["priority"]) == ["high"] * 4 + ["unknown"]
    assert list(weak["priority"]) == ["unknown"] + ["low"] * 4
    assert np.isnan(weak["p_damage"]["off the map"])
    # Hazus class HWB5: slight damage has a median of 0.25 g, and a deviation of 0.6.
    spread = math.hypot(0.6, 0.6)  # The grid states no deviation, so it is given 0.6 too.
    expected = norm.cdf(math.log(0.85 * 0.6 / 0.25) / spread)
    assert strong["p_damage"]["busy"] == pytest.approx(expected)
    (tmp_path / "far.xml").write_text(shakemap(1, 1, 10, 11))
    ran = command("inspection-order", study, tmp_path / "far.xml")
    assert ran.code == 2 and "covers none of the bridges" in ran.err


def test_the_workbook_keeps_text_as_text_and_numbers_as_numbers(small, tmp_path):
    write_workbook(small, tmp_path / "results.xlsx")
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    header, *rows = book["Bridges"].values
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert (columns["Id"], columns["Name"][1]) == (("007", "main"), "=1+1 主桥")
    assert list(columns["Downtime T_d (days)"]) == list(read_csv(small / "bridges.csv")["td_days"])
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    assert ("Spent (USD)", sum(columns["Cost (USD)"]), None, None) in book["Summary"].values
    header, *rows = book["By year"].values
    assert sum(row[header.index("Paid (USD)")] for row in rows) == sum(columns["Cost (USD)"]) > 0
    assert book.properties.title == spanwise.read_results(small).summary["name"]
    ran = command("workbook", tmp_path, "--out", tmp_path / "x.xlsx")
    assert ran.code == 2 and "holds no summary.json" in ran.err


def sheet_of(folder, *arguments):
    """Return a sheet's texts with their x, and the places of the marks in its frame."""
    page = ElementTree.fromstring(draw_sheet(spanwise.read_results(folder), *arguments).svg())
    frame = page.find("{*}svg")
    marks = [
        [[float(n) for n in re.match(r"M(\S+) ([^m]+)", mark.get("d")).groups()] for mark in group]
        for group in frame.findall("{*}g")
    ]
    return page, frame, marks


@pytest.mark.parametrize("layer", LAYERS[:6])
def test_a_map_draws_every_bridge_once_and_counts_them(example, layer):
    page, frame, marks = sheet_of(example.out, layer, "A4", "en", None)
    counts = [t.text for t in page.findall("{*}text[@text-anchor='end']") if t.text]
    drawn = [len(own) for own in marks[: len(counts)]]
    assert sum(drawn) == len(example.results.bridges)
    assert sorted(map(int, counts)) == sorted(drawn)
    assert {"Eastwick", "Coast Motorway", "North West"} <= set(frame.itertext())
    assert "Under 1 days" not in page.itertext()


def test_the_map_of_who_is_cut_off_has_each_days_count(example):
    shown = set(sheet_of(example.out, "cut_off", "A4", "en", None)[0].itertext())
    days = example.results.days.query("scenario == '475-year loss' and day in (1, 7, 30)")
    assert len(days) == 6 and "Day 30, with the plan" in shown
    assert {f"{roughly(round(people))} cut off" for people in days["people_cut_off"]} <= shown


def test_a_bridge_whose_delay_is_not_counted_is_not_drawn_as_unimportant():
    bridges = pd.DataFrame(
        {
            "status": ["assessed", "assessed", "not_assessed"],
            "detour_status": ["detour", "unmatched", "detour"],
            "delay_share": 0.0,
        }
    )
    least, *_, unknown = kinds("criticality", bridges)
    assert (list(least.members), unknown.label) == ([True, False, False], "Unknown")


def test_the_scale_bar_is_true_and_north_is_up(small):
    page, frame, marks = sheet_of(small, "grade", "A3", "en", None)
    bar = frame.find(f"{{*}}rect[@fill='{COLOURS['ink']}']")
    (length,) = {text for text in frame.itertext() if re.fullmatch(r"\d+ m", text)}
    m_per_mm = float(length[:-2]) / float(bar.get("width"))
    where = read_csv(small / "bridges.csv")
    apart_m = pyproj.Geod(ellps="WGS84").line_length(list(where["lon"]), list(where["lat"]))
    dots = np.array([dot for own in marks[:4] for dot in own])
    assert list(np.ptp(dots, axis=0) * m_per_mm) == pytest.approx([0, apart_m], abs=1)
    (scale,) = [text for text in page.itertext() if text.startswith("Scale 1:")]
    assert float(re.sub(r"\D", "", scale[8:-2])) == pytest.approx(1000 * m_per_mm, rel=1e-3)
    atlas = Atlas(spanwise.read_results(small), str)
    down = Frame(atlas, 100, 100, atlas.bounds).at(atlas.bridges.sort_values("lat"))[:, 1]
    assert down[0] > down[1]


def test_a_png_is_a4_at_300_dpi(small, tmp_path):
    print_map(small, tmp_path / "map.png")
    assert imread(tmp_path / "map.png").shape[:2] == pytest.approx((2480, 3508), abs=1)
    ran = command("print-map", small, "--out", tmp_path / "m.pdf", "--layer", "grades")
    assert ran.code == 2 and "Did you mean 'grade'" in ran.err
