import numpy as np
import osmium
import pytest
from cases import command, read_csv, said

import spanwise
from spanwise import Findings
from spanwise.study.region import read_region

STEP_DEG = 0.001


def write_map(path, *ways):
    """Each way is its points on a grid, and its tags. Nodes come last, as from Overpass."""
    ids, text = {}, ""
    for number, (points, tags) in enumerate(ways, 1):
        refs = [ids.setdefault(point, (len(ids) + 1) * (-1) ** len(ids)) for point in points]
        text += f'<way id="{number}">' + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        tags = tags if "man_made" in tags else {"highway": "primary", **tags}
        text += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</way>"
    for point, ref in ids.items():
        if point != "missing":
            text += f'<node id="{ref}" lon="{point[0] * STEP_DEG}" lat="{point[1] * STEP_DEG}"/>'
    path.write_text(f'<osm version="0.6">{text}</osm>', encoding="utf-8")
    study = path.with_name("study.toml")
    study.write_text(f'bridges = "{path.name}"\nroads = "{path.name}"\n')
    return study


def region(study):
    findings = Findings()
    return read_region(spanwise.load_study(study), findings), findings


def test_access_tags_and_implied_directions(tmp_path):
    tags = [
        {"bridge": "yes"},
        {"access": "private"},
        {"access": "no", "motor_vehicle": "yes"},
        {"motorcar": "no"},
        {"access": "destination", "highway": "motorway"},
        {"highway": "footway"},
        {"junction": "roundabout"},
        {"oneway": "yes;no"},
    ]
    ways = [([(0, 0), (5, i)], way) for i, way in enumerate(tags)]
    links = region(write_map(tmp_path / "m.osm", *ways))[0].network.links
    two_way = dict(zip(links["road_id"], links["two_way"], strict=True))
    assert two_way == {"1": True, "3": True, "5": False, "7": False}


def test_no_road_is_drawn_across_a_missing_node(tmp_path):
    way = [(0, 0), (1, 0), "missing", (8, 0), (9, 0)], {"bridge": "yes"}
    found, findings = region(write_map(tmp_path / "m.osm", way))
    assert found.network.links["length_m"].tolist() == pytest.approx([111.3] * 2, abs=0.1)
    assert findings.assumptions["OpenStreetMap ways cut where the extract lacks their nodes"] == 1


def test_the_layer_tag_says_which_of_two_bridges_is_beneath(tmp_path):
    upper = [(-1, 0), (1, 0)], {"bridge": "yes", "layer": 2}
    lower = [(0, -1), (0, 1)], {"bridge": "viaduct", "layer": 1}
    found, _ = region(write_map(tmp_path / "m.osm", upper, lower))
    ((bridge, link),) = found.matches.beneath[["bridge", "link"]].to_numpy()
    assert (found.bridges["id"][bridge], found.network.links["road_id"][link]) == ("B1", "2")


def test_a_drafted_register(tmp_path):
    arch = {"bridge": "yes", "name": "江路", "bridge:structure": "arch", "start_date": "1968-05"}
    write_map(
        tmp_path / "m.osm",
        ([(0, 0), (1, 0)], arch),
        ([(4, 0), (1, 0)], {"bridge": "yes", "name": "江路"}),
        ([(0, 9), (2, 9), (4, 9)], {"bridge": "yes"}),
        ([(2, 9), (2, 12)], {}),
        ([(0, 5), (2, 5)], {"bridge": "yes", "oneway": "yes"}),
        ([(2, 5.1), (0, 5.1)], {"bridge": "yes", "oneway": "yes"}),
        ([(0, 4.9), (2, 4.9), (2, 5.2), (0, 5.2), (0, 4.9)], {"man_made": "bridge", "name": "=甲"}),
        ([(0, 7), (2, 7)], {"bridge": "yes", "highway": "footway"}),
    )
    arguments = "draft", tmp_path / "m.osm", "--out", tmp_path / "b.csv"
    assert "4 bridges were drafted" in command(*arguments).err
    register = read_csv(tmp_path / "b.csv").set_index("id")
    assert register["road_ids"].to_dict() == {"B2": "2", "B3": "3", "B3-2": "3", "B5": "5;6"}
    assert register["length_m"].tolist() == pytest.approx([445.3, 222.6, 222.6, 222.6])
    first = register.loc["B2", ["lon", "name", "form", "year_built"]].tolist()
    assert first == [0.002, "江路", "arch", 1968] and register.at["B5", "name"] == "'=甲"
    again = command(*arguments)
    assert again.code == 2 and "exists already" in again.err


def test_a_map_with_no_bridge_and_a_damaged_one(tmp_path):
    study = write_map(tmp_path / "m.osm", ([(0, 0), (1, 0)], {}))
    assert "no road that is tagged as a bridge" in said(spanwise.check(study))
    (tmp_path / "m.osm").write_bytes((tmp_path / "m.osm").read_bytes()[:-9])
    assert "cannot be read as OpenStreetMap" in said(spanwise.check(study))


def test_what_overpass_sends(tmp_path):
    way = (
        '<osm version="0.6"><way id="7"><nd ref="1" lat="0" lon="0"/>'
        '<nd ref="2" lat="0" lon="0.001"/>'
        '<tag k="highway" v="primary"/><tag k="bridge" v="yes"/></way>'
    )
    (tmp_path / "map").write_text(way + "</osm>")
    drafted = spanwise.draft_register(tmp_path / "map")
    assert drafted[["id", "length_m"]].to_numpy().tolist() == [["B7", 111.3]]
    for text, fault in (
        (
            way + "<remark> runtime error: Query timed out. </remark></osm>",
            "only a part of the map",
        ),
        (
            '{"version": 0.6, "generator": "Overpass API 0.7", "elements": [], '
            '"remark": "runtime error: Query timed out"}',
            "only a part of the map",
        ),
        (
            '{"elements": [{"type": "node", "id": 1, "lon": "n/a", "lat": 2}]}',
            "cannot be read as OpenStreetMap data",
        ),
    ):
        (tmp_path / "map").write_text(text)
        with pytest.raises(spanwise.InputError, match=fault):
            spanwise.draft_register(tmp_path / "map")


def test_a_real_draft_lists_no_footbridge(shared_data):
    path = shared_data / "osm/beijing-yizhuang.osm.pbf"
    register = spanwise.draft_register(path)
    tags = {str(way.id): dict(way.tags) for way in osmium.FileProcessor(path, osmium.osm.WAY)}
    ways = [tags[way] for ids in register["road_ids"] for way in ids.split(";")]
    assert all(way["bridge"] == "yes" and way["highway"] != "footway" for way in ways)
    assert len(register) == 55 and "太和桥" in set(register["name"])


def test_a_real_city_runs_from_its_map_to_a_plan(shared_data, tmp_path):
    path = (shared_data / "osm/shanghai-centre.osm.gz").as_posix()
    (tmp_path / "study.toml").write_text(
        f'bridges = "{path}"\nroads = "{path}"\nsampling.earthquakes = 20\n'
        "criticality.set_budget = 0\nhazard.e2.sa1_g = 0.4\nplan.model = 'independent'\n"
    )
    results = spanwise.run(tmp_path, budget=3_000_000, questions=False)
    assert len(results.plan) and all("unknown_type" in flags for flags in results.bridges["flags"])
    assert results.summary["delay_hours_after"] < results.summary["delay_hours_before"]
    links = results.baseline.network.links
    tagged = {
        str(way.id)
        for way in osmium.FileProcessor(path, osmium.osm.WAY)
        if way.tags.get("bridge", "no") != "no"
    }
    carried = results.baseline.matches.carried
    assert set(links["road_id"][carried["link"]]) <= tagged
    assert np.array_equal(np.unique(carried["bridge"]), results.bridges.index)
