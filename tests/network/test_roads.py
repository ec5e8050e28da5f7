import json

import networkx as nx
import pyproj
import pytest
from cases import SCALE, place, region_of, road, said, write_roads, write_study

import spanwise
from spanwise import configs
from spanwise.data.roads import read_roads
from spanwise.data.table.read import Source
from spanwise.network.roads import build_network


def network_of(tmp_path, *roads):
    region, findings = region_of(tmp_path, list(roads), [place("b", 10, 0)])
    return region.network, findings


def pieces(network):
    return nx.number_weakly_connected_components(network.to_networkx())


def test_lines_that_only_cross_do_not_join(tmp_path):
    assert (
        pieces(network_of(tmp_path, road((-100, 0), (100, 0)), road((0, -100), (0, 100)))[0]) == 2
    )


@pytest.mark.parametrize(
    ("gap_m", "count", "reported"), [(0, 1, False), (0.3, 1, False), (5, 1, True), (20, 2, False)]
)
def test_side_road(tmp_path, gap_m, count, reported):
    network, findings = network_of(
        tmp_path, road((0, 0), (500, 0), (1000, 0)), road((500, gap_m), (500, 400))
    )
    assert pieces(network) == count and ("was joined" in said(findings)) == reported


def test_a_gap_is_reported_where_the_other_end_is_joined(tmp_path):
    main, bypass = road((0, 0), (1500, 0)), road((0, 0), (0, 500), (1000, 2), (1100, 2))
    assert "row 2, column geometry: there is a gap" in said(network_of(tmp_path, main, bypass)[1])


def test_awkward_geometry(tmp_path):
    def multi(*parts):
        lines = [road(*part)["geometry"]["coordinates"] for part in parts]
        return road() | {"geometry": {"type": "MultiLineString", "coordinates": lines}}

    network, findings = network_of(
        tmp_path,
        multi([(0, 0), (100, 0)], [(100, 0), (200, 0)]),
        multi([(200, 0), (300, 0)], [(350, 0), (450, 0)]),
        road((0, 0, 5), (0, 100, 90), (0, 100, 90)),
        road(),
        road() | {"geometry": None},
    )
    assert pieces(network) == 2 and network.links["length_m"].sum() == pytest.approx(500 * SCALE)
    assert [p.row for p in findings.warnings if "empty" in p.fault] == [4, 5]


@pytest.mark.parametrize(
    ("code", "ways"),
    [
        ("yes", "E"),
        ("F", "E"),
        (True, "E"),
        ("-1", "W"),
        ("T", "W"),
        ("no", "EW"),
        ("B", "EW"),
        ("", "EW"),
        (None, "EW"),
    ],
)
def test_one_way_codes(tmp_path, code, ways):
    graph = network_of(tmp_path, road((0, 0), (100, 0), oneway=code))[0].to_networkx()
    assert (
        "".join(
            sorted(
                "E" if graph.nodes[b]["x"] > graph.nodes[a]["x"] else "W" for a, b in graph.edges()
            )
        )
        == ways
    )


def test_an_unknown_one_way_code_is_an_error(tmp_path):
    with pytest.raises(spanwise.InputError, match="row 1, column oneway: .* 'maybe'"):
        network_of(tmp_path, road((0, 0), (100, 0), oneway="maybe"))


def test_an_export_with_both_directions_does_not_double_capacity(tmp_path):
    points = [(0, 0), (50, 5), (100, 0)]
    network, _ = network_of(
        tmp_path, *(road(*p, oneway="no", capacity_vph=900) for p in (points, points[::-1]))
    )
    assert network.graph.capacity_vph.tolist() == [900, 900]


def test_parallel_roads_are_kept_and_name_their_bridges(tmp_path):
    roads = [road((0, 0), (400, 0)), road((0, 0), (200, 300), (400, 0), oneway="yes")]
    graph = spanwise.road_graph(write_study(tmp_path, roads, [place("b", 200, 0)]))
    assert graph.number_of_nodes() == 2
    assert sorted(ids for _, _, ids in graph.edges(data="bridges")) == [[], ["b"], ["b"]]


def test_speeds(tmp_path):
    speeds = ["0", "", "50;80", "30 mph", "CN:urban", "999"]
    network, findings = network_of(
        tmp_path,
        *(road((0, 9 * i), (100, 9 * i), speed_kmh=s, name=str(i)) for i, s in enumerate(speeds)),
    )
    assert network.links.sort_values("name")["speed_kmh"].tolist() == pytest.approx(
        [50, 50, 50, 48.28032, 50, 50]
    )
    assert sorted(n for what, n in findings.assumptions.items() if "speed" in what) == [1, 1, 3]


def test_a_blank_speed_is_never_a_shortcut(tmp_path):
    network, _ = network_of(
        tmp_path, road((0, 0), (100, 0), speed_kmh=20), road((0, 9), (100, 9), speed_kmh=None)
    )
    assert network.links["speed_kmh"].tolist() == [20, 20]


def read_network(path, **keys):
    findings = spanwise.Findings()
    network = build_network(
        read_roads(Source(path), configs.load("roads"), findings, **keys), findings
    )
    findings.raise_errors()
    return network


def test_web_mercator_gives_true_lengths(tmp_path):
    east_lon, east_lat, _ = pyproj.Geod(ellps="WGS84").fwd(116, 40, 90, 1000)
    ends = list(
        pyproj.Transformer.from_crs(4326, 3857, always_xy=True).itransform(
            [(116, 40), (east_lon, east_lat)]
        )
    )
    line = road() | {
        "geometry": {"type": "LineString", "coordinates": json.loads(json.dumps(ends))}
    }
    write_roads(tmp_path / "r.geojson", [line], "EPSG:3857")
    assert read_network(tmp_path / "r.geojson").links["length_m"].sum() == pytest.approx(1000)


def test_projected_roads_with_no_crs_are_refused(tmp_path):
    write_roads(tmp_path / "r.geojson", [road((0, 0), (9, 9))], crs=None)
    with pytest.raises(spanwise.InputError, match="no CRS"):
        read_network(tmp_path / "r.geojson")


@pytest.mark.parametrize("name", ["beijing-yizhuang.osm.pbf", "shanghai-centre.osm.gz"])
def test_openstreetmap(shared_data, name):
    links = read_network(shared_data / "osm" / name).links
    assert links["bridge"].any() and 0 < links["two_way"].mean() < 1
    assert links["name"].str.contains("路").any()


def test_alameda_is_the_graph_that_its_node_ids_describe(shared_data):
    import geopandas as gpd

    rows = gpd.read_file(shared_data / "alameda/roads.gpkg")
    graph = read_network(shared_data / "alameda/roads.gpkg", speed_unit="mph").graph
    assert graph.node_count == len({*rows["start_nid"], *rows["end_nid"]})
    assert graph.time_ms.sum() / 1000 == pytest.approx(rows["fft"].sum(), rel=0.005)
