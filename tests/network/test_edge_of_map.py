"""Roads that the layer's outline cuts, and the register's detour where the layer cannot know."""

import pytest
from cases import EXTENSIVE, command, ladder, ladder_study, place, road, write_study

import spanwise
from spanwise.response.what_if import WhatIf


def cut_out(through="motorway"):
    """A through road cut at x = -3 km and 4 km, a block of streets, and a lane to a village."""
    return [
        road((-3000, 0), (0, 0), (1000, 0), (4000, 0), road_class=through, oneway="no"),
        road((0, 0), (0, 3000), (1000, 3000), (1000, 0), road_class="local"),
        road((1000, 3000), (1000, 6000), road_class="local"),
    ]


def what_if(folder, roads, **edge):
    bridges = [place("edge", -2000, 0, **EXTENSIVE, **edge), place("lane", 1000, 4000, **EXTENSIVE)]
    zones = [place("west", -3000, 0), place("east", 4000, 0), place("village", 1000, 6000)]
    trips = [{"origin": o, "destination": "east", "trips": 600} for o in ("west", "village")]
    return WhatIf(write_study(folder, roads, bridges, "", zones, trips), cache=False)


def test_through_traffic_goes_round_outside_and_a_village_stays_cut_off(tmp_path):
    asked = what_if(tmp_path, cut_out())
    edge, lane = asked.close("edge"), asked.close("lane")
    assert [*edge.bridges["status"], *lane.bridges["status"]] == ["beyond_edge", "no_detour"]
    # Out and back in, 10 minutes each, and 1.3 × 7 km at 60 km/h, against 7 km and two joins.
    assert edge.totals["delay_hours_per_day"] == pytest.approx(10 * (20 + 9.1 - 9), rel=0.01)
    assert (edge.totals["lost_trips_per_day"], lane.totals["stranded_trips_per_day"]) == (0, 600)


@pytest.mark.parametrize("km", [5, 60])
def test_the_registers_detour_takes_the_place_of_the_outside_route(tmp_path, km):
    edge = what_if(tmp_path, cut_out(), register_detour_km=km).close("edge")
    assert edge.bridges[["status", "detour_km"]].to_numpy().tolist() == [["beyond_edge", km]]
    assert edge.totals["delay_hours_per_day"] == pytest.approx(600 * km / 50, rel=0.1)


def test_the_command_line_says_that_the_way_round_leaves_the_map(tmp_path):
    what_if(tmp_path, cut_out())
    assert "beyond the edge of the map" in command("what-if", tmp_path / "study.toml", "edge").err


def test_minor_dead_ends_are_no_gateways(tmp_path):
    edge = what_if(tmp_path, cut_out("tertiary"), register_detour_km=5).close("edge")
    assert edge.totals["stranded_trips_per_day"] == 600


@pytest.mark.parametrize(("others", "minutes"), [("primary", 2.4), ("local", 20)])
def test_the_registers_detour_caps_ours_only_where_local_streets_are_missing(
    tmp_path, others, minutes
):
    roads = [
        road((-500, 0), (0, 0), (1000, 0), (1500, 0), road_class="primary"),
        road((0, 0), (0, 10_000), (1000, 10_000), (1000, 0), road_class=others),
    ]
    zones = [place("w", -500, 0), place("e", 1500, 0)]
    trips = [{"origin": "w", "destination": "e", "trips": 60}]
    bridges = [place("a", 500, 0, register_detour_km=2, **EXTENSIVE)]
    shut = WhatIf(write_study(tmp_path, roads, bridges, "", zones, trips), cache=False).close("a")
    assert shut.bridges["detour_min"][0] == pytest.approx(minutes, rel=1e-3)
    assert shut.totals["delay_hours_per_day"] == pytest.approx(minutes, rel=1e-3)


def test_a_bridge_on_no_mapped_road_costs_its_count_times_its_detour(tmp_path):
    bridges = [
        place("far", 500, 2500, adt=1000, register_detour_km=5, **EXTENSIVE),
        place("unknown", 900, 2500, **EXTENSIVE),
    ]
    table = spanwise.run(ladder_study(tmp_path, bridges), tmp_path / "out").bridges
    assert table["alone_delay_hours_per_day"][0] == pytest.approx(1000 * 5 / 50)
    assert table["alone_delay_hours_per_day"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "decoy",
    [
        road((-450, 70), (-350, 70)),
        road((0, 0), (-400, 70), oneway="yes"),
        road((-500, 0), (-400, 70), (500, 250), (1000, 500), tunnel="yes", speed_kmh=5),
    ],
    ids=["island", "one-way stub", "tunnel"],
)
def test_a_zone_joins_a_street_that_can_be_reached_and_left(tmp_path, decoy):
    zones = [place("v", -400, 60), place("e", 1500, 0)]
    trips = [{"origin": o, "destination": d, "trips": 600} for o, d in ("ve", "ev")]
    study = write_study(
        tmp_path, [*ladder(), decoy], [place("a", 500, 0, **EXTENSIVE)], "", zones, trips
    )
    totals = WhatIf(study, cache=False).close("a").totals
    assert totals["delay_hours_per_day"] == pytest.approx(20, rel=1e-3)


def test_a_viaduct_closes_along_its_whole_length(tmp_path):
    roads = [
        road((-500, 0), (0, 0), (600, 0), (2000, 0), (2500, 0), name="Viaduct"),
        road((600, 0), (700, 500), (2000, 500), (2000, 0), name="Ramp"),
        road((0, 0), (0, -3000), (2000, -3000), (2000, 0), name="Street"),
    ]
    zones = [place("w", -500, 0), place("e", 2500, 0)]
    trips = [{"origin": "w", "destination": "e", "trips": 600}]
    bridges = [place("v", 1000, 0, length_m=2000, **EXTENSIVE)]
    shut = WhatIf(write_study(tmp_path, roads, bridges, "", zones, trips), cache=False).close("v")
    assert shut.bridges["detour_min"][0] == pytest.approx(6, rel=1e-3)
    assert shut.totals["delay_hours_per_day"] == pytest.approx(60, rel=1e-3)
