"""Estimated trips, trips scaled to counts, and queues on detours that lack capacity."""

import numpy as np
import pytest
from cases import EXTENSIVE, ladder, ladder_study, place, road, said, write_study
from scipy.optimize import brentq

import spanwise
from spanwise.network import queues
from spanwise.response.what_if import WhatIf


def test_bridges_in_series_share_their_traffic(tmp_path):
    roads = [road(*((x, 0) for x in (0, 1000))), road((1000, 0), (9000, 0), name="Long Road")]
    bridges = [place(f"b{i}", 2000 * i, 0, adt=6900, **EXTENSIVE) for i in (1, 2, 3)]
    asked = WhatIf(write_study(tmp_path, roads, bridges), cache=False)
    for shut in (["b1"], ["b1", "b2"], ["b1", "b2", "b3"]):
        assert asked.close(shut).totals["lost_trips_per_day"] == pytest.approx(6900)


def test_an_overpass_with_the_motorways_count_is_listed_and_not_fitted(tmp_path):
    roads = [
        road(
            (-5000, 0),
            (-4000, 0),
            (5000, 0),
            road_class="motorway",
            name="Interstate 8",
            oneway="no",
        ),
        road((0, -900), (0, 900), road_class="tertiary", name="Dunes Road"),
        road((0, 900), (-4000, 900), (-4000, 0), road_class="local"),
    ]
    bridges = [
        place("main", 3000, 0, road="Interstate 8", adt=15_100, **EXTENSIVE),
        place("over", 0, 0, road="Dunes Road", adt=15_100, **EXTENSIVE),
    ]
    results = spanwise.run(write_study(tmp_path, roads, bridges), budget=0)
    assert results.summary["demand"]["implausible_counts"] == ["over"]
    assert "over has a count of 15,100" in said(results.findings)
    assert results.bridges["trips_per_day"].tolist() == pytest.approx([15_100, 2000])


def test_withheld_counts_are_predicted_only_from_the_others(tmp_path):
    def tested(*counts):
        bridges = [place(f"b{i}", 100 + 90 * i, 0, adt=n, pier_ds=1) for i, n in enumerate(counts)]
        study = write_study(tmp_path, ladder(), bridges)
        return spanwise.run(study, budget=0).summary["demand"]["withheld_counts"]

    assert tested(*[8000] * 5) == {
        "counts": 5,
        "median_ratio": pytest.approx(1, 0.05),
        "within_factor_2": 1,
    }
    assert tested(8000, 8000, 8000, 8000, 1000)["within_factor_2"] == 0.8


@pytest.mark.parametrize(("keys", "factor"), [("", 10), ("trips_factor = 2\n", 2)])
def test_part_of_a_days_trips_is_scaled_to_the_counts_unless_the_study_says(tmp_path, keys, factor):
    bridges = [place(f"b{i}", 50 + 90 * i, 0, adt=6000, pier_ds=1) for i in range(10)]
    demand = spanwise.run(ladder_study(tmp_path, bridges, keys), budget=0).summary["demand"]
    assert (demand["trips_factor"], demand["trips_per_day"]) == pytest.approx(
        (factor, 600 * factor)
    )


def loaded_ladder(folder, trips, main_vph=4000):
    roads = [
        road((-500, 0), (0, 0), (1000, 0), (1500, 0), capacity_vph=main_vph),
        road((0, 0), (0, 500), (1000, 500), (1000, 0), capacity_vph=1000),
    ]
    bridges = [
        place(id, x, y, **EXTENSIVE) for id, x, y in (("a", 300, 0), ("b", 700, 0), ("c", 500, 500))
    ]
    zones = [place("w", -500, 0), place("e", 1500, 0)]
    table = [{"origin": "w", "destination": "e", "trips": trips}]
    asked = WhatIf(write_study(folder, roads, bridges, "", zones, table), cache=False)
    return lambda *shut: asked.close(shut).totals["delay_hours_per_day"]


def test_a_full_detour_costs_what_bpr_says_and_is_paid_once(tmp_path):
    delay = loaded_ladder(tmp_path, 20_000)
    extra_min = 2 * (1 + 0.15 * 2**4) - (1 + 0.15 * 0.5**4)
    assert delay("a") == pytest.approx(20_000 * extra_min / 60, rel=2e-3)
    assert delay("a", "b") == delay("a") and delay("a", "c") == 20_000 * 4


@pytest.mark.parametrize("iterations", [0, 6])
def test_an_equilibrium_stopped_early_does_not_hide_a_queue(tmp_path, monkeypatch, iterations):
    """With no iterations all traffic starts on the main road, though some would use the bypass."""
    monkeypatch.setitem(queues._RULES, "intact_iterations", iterations)

    def bpr(vph):
        return 1 + 0.15 * (vph / 1000) ** 4

    main_vph = brentq(lambda vph: bpr(vph) - 2 * bpr(2500 - vph), 0, 2500)
    delay_hours = 25_000 * (2 * bpr(2500) - bpr(main_vph)) / 60
    assert loaded_ladder(tmp_path, 25_000, 1000)("a") == pytest.approx(delay_hours, rel=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_trips_that_are_stranded_do_not_shorten_the_queue_of_the_others(tmp_path, sign):
    """The bypass is one way, so 74,000 trips a day take it and 26,000 the other way have none."""
    bypass = [(0, 0), (0, 500), (1000, 500), (1000, 0)][::sign]
    roads = [
        road((-500, 0), (0, 0), (1000, 0), (1500, 0), capacity_vph=1e6),
        road(*bypass, capacity_vph=3700, oneway="yes"),
    ]
    zones = [place("w", -500, 0), place("e", 1500, 0)]
    one, other = "we"[::sign]
    trips = [
        {"origin": one, "destination": other, "trips": 74_000},
        {"origin": other, "destination": one, "trips": 26_000},
    ]
    study = write_study(tmp_path, roads, [place("a", 300, 0, **EXTENSIVE)], "", zones, trips)
    queue_ms = spanwise.open_study(study, cache=False).model.queue_ms[0]
    queued_min = 74_000 * 2 * 0.15 * 2**4
    assert queue_ms / 60_000 == pytest.approx(queued_min / 100_000, rel=0.01)


def test_light_traffic_meets_no_queue(tmp_path):
    assert loaded_ladder(tmp_path, 3000)("a") == pytest.approx(3000 / 60, rel=1e-3)


def test_closing_more_never_shortens_a_detour_or_lowers_loss_or_improves_access(example):
    analysis, ids = example.results.baseline, example.results.bridges["id"].to_numpy()
    asked = WhatIf(analysis)
    rng = np.random.default_rng(0)
    for order in (
        ["B027", "B018"],
        ["B134", "B151"],
        *(rng.choice(ids, 12, False) for _ in range(3)),
    ):
        minutes, totals = {}, 0
        for count in range(1, len(order) + 1):
            shut = asked.close(order[:count])
            now = shut.bridges.set_index("id")["detour_min"].fillna(np.inf)
            assert all(now[id] >= before - 1e-9 for id, before in minutes.items())
            after = np.append(shut.access["after_min"], shut.totals["delay_hours_per_day"])
            assert (after >= totals - np.float64(1e-9)).all()
            minutes, totals = now, after


def test_people_who_can_reach_only_a_depot_are_cut_off(tmp_path):
    facilities = [place("h", 0, 0, kind="hospital"), place("d", 1500, 0, kind="depot")]
    extra = '[facilities]\nfile = "facilities.csv"\ncrs = "EPSG:32650"\n'
    study = ladder_study(tmp_path, [place("a", 1200, 0, **EXTENSIVE)], extra, facilities=facilities)
    access = WhatIf(study, cache=False).close("a").access.set_index("kind")
    assert access["people_without"].to_dict() == {"depot": 1000, "hospital": 50}
    assert access["after_min"]["hospital"] > access["before_min"]["hospital"] + 10
