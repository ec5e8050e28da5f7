import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from cases import CRS, EAST, NORTH, ladder, place, region_of, road, said, write_study

import spanwise
from spanwise.data.positions import gcj02_offset_deg
from spanwise.network.names import agreement

CROSSING = [
    road((-100, 0), (100, 0), name="Upper Road", id="U"),
    road((0, -100), (0, 100), name="Lower Road", id="L"),
]
DUAL = [
    road((0, -6), (900, -6), oneway="yes", id="E"),
    road((900, 6), (0, 6), oneway="yes", id="W"),
]


def roads_of(region, places):
    ids = region.network.links["road_id"].to_numpy()
    return [
        "".join(sorted(ids[places["link"][places["bridge"] == b]])) for b in region.bridges.index
    ]


@pytest.mark.parametrize(
    "hint", [{"road": "Upper Rd"}, {"crosses": "Lower Road"}, {"road_ids": "U"}]
)
def test_the_road_carried_and_not_the_nearer_one_beneath(tmp_path, hint):
    region, _ = region_of(tmp_path, CROSSING, [place("b", 2, 5, **hint)])
    assert (roads_of(region, region.matches.carried), roads_of(region, region.matches.beneath)) == (
        ["U"],
        ["L"],
    )
    assert region.matches.table["match_confidence"][0] > 0.9


def test_with_no_hint_it_is_ambiguous(tmp_path):
    region, findings = region_of(tmp_path, CROSSING, [place("b", 2, 5)])
    assert region.matches.table["match"][0] == "ambiguous" and "ambiguous" in said(findings)


def test_a_bridge_tag_decides(tmp_path):
    roads = [road((-100, 0), (100, 0), bridge="yes", id="U"), road((0, -100), (0, 100), id="L")]
    region, _ = region_of(tmp_path, roads, [place("b", 2, 5)])
    assert (
        roads_of(region, region.matches.carried) == ["U"]
        and region.matches.table["match"][0] == "matched"
    )


def test_a_bridge_drawn_as_a_line_follows_its_direction(tmp_path):
    study = write_study(tmp_path, CROSSING, [])
    deck = shapely.LineString([(EAST - 18, NORTH + 5), (EAST + 22, NORTH + 5)])
    gpd.GeoDataFrame({"id": ["b"]}, geometry=[deck], crs=CRS).to_file(tmp_path / "b.gpkg")
    study.write_text(study.read_text().replace("bridges.csv", "b.gpkg"))
    assert spanwise.detours(study)[["match", "matched_road"]].iloc[0].tolist() == [
        "matched",
        "Upper Road",
    ]


def test_an_overpass_of_an_unmapped_road_is_not_put_on_the_road_beneath(tmp_path):
    region, findings = region_of(
        tmp_path, CROSSING[1:], [place("b", 1, 0, road="Farm Lane", crosses="Lower Road")]
    )
    assert (roads_of(region, region.matches.carried), roads_of(region, region.matches.beneath)) == (
        [""],
        ["L"],
    )
    assert "unmatched" in said(findings)


@pytest.mark.parametrize(
    ("bridges", "expected"),
    [
        ([place("a", 400, 0)], ["EW"]),
        ([place("a", 400, 6)], ["EW"]),
        ([place("a", 400, -6), place("b", 400, 6)], ["E", "W"]),
        ([place("a", 400, 9), place("b", 403, 3)], ["W", "E"]),
        ([place("a", 400, 0, road="I-5 WB"), place("b", 400, 0, road="I-5 EB")], ["W", "E"]),
        ([place("a", 400, 0), place("b", 415, 0)], ["EW", "EW"]),
        ([place("a", 300, 2, length_m=400), place("b", 390, -2, length_m=20)], ["EW", "EW"]),
        ([place("a", 400, 1, direction="east")], ["E"]),
    ],
)
def test_decks_on_a_dual_carriageway(tmp_path, bridges, expected):
    region, _ = region_of(tmp_path, DUAL, bridges)
    assert roads_of(region, region.matches.carried) == expected


def test_a_bridge_on_a_junction_closes_one_side_and_is_ambiguous(tmp_path):
    region, _ = region_of(tmp_path, ladder(), [place("a", 0, 0, road="Main Road")])
    assert len(region.matches.carried) == 1 and region.matches.table["match"][0] == "ambiguous"


def test_a_road_cut_on_the_deck_still_has_its_road_beneath(tmp_path):
    upper = [
        road(*ends, name="Upper Road", id="U")
        for ends in (((-100, 0), (10, 0)), ((10, 0), (100, 0)))
    ]
    region, _ = region_of(tmp_path, [*upper, CROSSING[1]], [place("b", 15, 0, road="Upper Road")])
    assert roads_of(region, region.matches.beneath) == ["L"]


def test_over_water_another_name_is_still_the_road(tmp_path):
    region, _ = region_of(
        tmp_path, CROSSING[:1], [place("b", 0, 0, road="Old Turnpike", crosses="Mill River")]
    )
    assert roads_of(region, region.matches.carried) == ["U"]


def test_a_minor_route_over_a_motorway_is_not_put_on_it(tmp_path):
    bridge = place(
        "b", 9, 0, road="SR 289", crosses="I 19", road_class="secondary", over_road="yes"
    )
    region, _ = region_of(
        tmp_path, [road((0, -100), (0, 100), highway="motorway", id="M")], [bridge]
    )
    assert roads_of(region, region.matches.carried) == [""]
    assert roads_of(region, region.matches.beneath) == ["M"]


def test_overrides(tmp_path):
    bridges = [place("a", 2, 5, road="Upper Road"), place("b", 50, 0, road_ids="none")]
    region, _ = region_of(tmp_path, CROSSING, bridges, bridge_keys='road_ids = { a = "L" }')
    assert roads_of(region, region.matches.carried) == ["L", ""]
    assert region.matches.table["match"].tolist() == ["override", "unmatched"]
    with pytest.raises(spanwise.InputError, match="row 2, column road_ids: 'X' is not a road"):
        region_of(tmp_path, CROSSING, [place("a", 2, 5, road_ids="X")])


def street_grid(tmp_path, shift, keys=""):
    stops = range(0, 3001, 150)
    roads = [road(*[(x, y) for x in stops]) for y in stops] + [
        road(*[(x, y) for y in stops]) for x in stops
    ]
    x, y = 150 * np.random.default_rng(0).integers(6, 14, (2, 10)) + np.tile(75 * np.eye(2), 5)
    lon, lat = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(EAST + x, NORTH + y)
    east_deg, north_deg = shift(lon, lat)
    study = write_study(
        tmp_path,
        roads,
        pd.DataFrame({"id": range(10), "lon": lon + east_deg, "lat": lat + north_deg}),
        bridge_keys=keys,
    )
    study.write_text(study.read_text().replace(f'crs = "{CRS}"', ""))
    findings = spanwise.Findings()
    return set(spanwise.detours(study, findings=findings)["match"]), said(findings)


def test_gcj02_labelled_as_wgs84(tmp_path):
    matches, warnings = street_grid(tmp_path, gcj02_offset_deg)
    assert matches == {"unmatched"} and "share an offset" in warnings and "GCJ-02" in warnings
    assert street_grid(tmp_path, gcj02_offset_deg, 'datum = "GCJ-02"') == ({"matched"}, "")


def test_scatter_is_no_offset(tmp_path):
    scatter_deg = np.random.default_rng(0).choice([-1e-4, 1e-4], (2, 10))
    assert street_grid(tmp_path, lambda lon, lat: scatter_deg) == ({"matched"}, "")


def test_any_shared_offset(tmp_path):
    matches, warnings = street_grid(tmp_path, lambda lon, lat: (0.002, 0.0031))
    assert matches == {"unmatched"} and "share an offset" in warnings
    assert street_grid(tmp_path, lambda lon, lat: (0, 0)) == ({"matched"}, "")


@pytest.mark.parametrize(
    ("register", "mapped", "sign"),
    [
        ("19TH AVE", "North 19th Avenue", 1),
        ("19TH AVE", "North 18th Avenue", -1),
        ("North Road", "South Road", -1),
        ("Street A", "Street B", -1),
        ("IRR SR 87", "AZ 87", 1),
        ("202L", "Loop 202", 1),
        ("I-19 E Frtg Rd.", "I 19", 0),
        ("岷江路", "岷江路", 1),
        ("人民东路", "人民西路", -1),
        ("G4201", "成都绕城高速 G4201", 1),
        ("", "Main Street", 0),
        ("3rd St", "Third Street", 1),
        ("CR 12", "County Road 12", 1),
        ("Mill Creek Rd", "Millcreek Road", 1),
        ("Hauptstr.", "Hauptstraße", 1),
        ("G213线", "岷江路", 0),
        ("Unnamed road", "Mill Lane", 0),
    ],
)
def test_names(register, mapped, sign):
    assert np.sign(agreement(register, mapped)) == sign


def test_a_tagged_deck_over_the_named_route_leaves_an_unnamed_bridge_in_doubt(tmp_path):
    street = road((-30, 0), (30, 0), name="Mill Street", bridge="yes")
    route = road((0, -500), (0, 500), ref="499")
    region, _ = region_of(tmp_path, [street, route], [place("b", 0, 0, road="499")])
    assert region.matches.table["match"].tolist() == ["ambiguous"]


def test_a_deck_that_carries_a_main_line_and_its_ramp_closes_both(tmp_path):
    facts = {"bridge": "yes", "oneway": "yes"}
    main = road((0, 0), (0, 150), highway="motorway", ref="I 795", **facts)
    ramp = road((12, 0), (12, 150), highway="motorway_link", **facts)
    beneath = road((-200, 130), (200, 130), name="Mill Road")
    facts = {"road": "IS 795 NBR RAMP C", "road_class": "ramp", "length_m": 145, "width_m": 22}
    region, _ = region_of(tmp_path, [main, ramp, beneath], [place("b", 10, 0, **facts)])
    links, matches = region.network.links, region.matches
    assert links["road_id"][matches.carried["link"]].tolist() == ["1", "2"]
    assert links["name"][matches.beneath["link"]].tolist() == ["Mill Road"]


def test_a_deck_may_share_its_number_with_the_route_beneath(tmp_path):
    deck = road((0, -30), (0, 30), name="Winter Drive", ref="CA 8U", bridge="yes")
    roads = [deck, road((0, 30), (0, 60)), road((0, 60), (0, 300), name="Winter Drive")]
    bridge = place("b", 0, 0, road="WINTER DR", crosses="INTERSTATE 8")
    region, _ = region_of(tmp_path, roads, [bridge])
    assert region.matches.table["matched_road"].tolist() == ["Winter Drive CA 8U"]


def test_a_culvert_under_a_wide_median_carries_both_carriageways(tmp_path):
    facts = {"ref": "I 8", "oneway": "yes"}
    roads = [road((0, 0), (900, 0), **facts), road((900, 50), (0, 50), **facts)]
    region, _ = region_of(tmp_path, roads, [place("b", 400, 0, road="INTERSTATE 8")])
    assert len(region.matches.carried) == 2
