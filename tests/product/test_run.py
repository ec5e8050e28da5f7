"""Whole studies, small enough to work out by hand."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from cases import (
    CRS,
    EXTENSIVE,
    EXTENSIVE_DAYS,
    OLD,
    SCALE,
    ladder,
    ladder_study,
    place,
    quick_example,
    read_csv,
    road,
    write_study,
)
from scipy.stats import norm

import spanwise
from spanwise.planning.questions import TABLES as ANSWERS

DETOUR_HOURS_A_DAY = 600 * SCALE / 60
LADDER_DAYS = np.array([7.94, 27.76, 70.03, 241.7])
REPAIRED = {"pier_ds": 1, "bearing_ds": 1, "joint_ds": 1, "shear_key_ds": 1}
SHAKEN = "[hazard]\ne2 = { sa1_g = 0.6 }\n"


def test_delay_repair_and_benefit_by_hand(tmp_path):
    bridges = [
        place("a", 500, 0, replacement_cost=1e6, **EXTENSIVE),
        place("b", 500, 500, pier_ds=1),
    ]
    options = [
        {"id": "a", "option": "rebuild", "cost": 1000, **REPAIRED},
        {"id": "a", "option": "half", "cost": 1, "pier_ds": 3},
    ]
    study = ladder_study(
        tmp_path, bridges, '[plan]\nbudget = 1000\noptions = "options.csv"\n', options=options
    )
    results = spanwise.run(study, tmp_path / "out")
    s, delay_hours = results.summary, DETOUR_HOURS_A_DAY * EXTENSIVE_DAYS
    assert (s["delay_hours_before"], s["delay_hours_after"]) == pytest.approx(
        (delay_hours, 0), rel=1e-4
    )
    assert s["benefit"] == pytest.approx(30 * delay_hours + 1e6 * 0.23793, rel=1e-4)
    assert s["benefit"] == pytest.approx(s["benefit_counted_alone"])
    assert [
        s[k] for k in ("spent", "below_target_before", "below_target_after", "cost_to_lift_all")
    ] == [1000, 1, 0, 1000]
    assert read_csv(tmp_path / "out/plan.csv").iloc[0, :5].tolist() == ["a", "rebuild", 1000, 3, 1]
    assert results.districts.query("plan == 'before'")["delay_hours"].tolist()[
        -2:
    ] == pytest.approx([0, delay_hours], rel=1e-4)

    assert spanwise.run(study, budget=999).plan.empty
    study.write_text(study.read_text() + "partial_steps = true\n")
    partial = spanwise.run(study, budget=999)
    assert (
        partial.plan["option"].tolist() == ["half"] and partial.summary["below_target_after"] == 1
    )


def test_sampled_delay_meets_the_closed_form_and_not_the_mean_downtime(tmp_path):
    extra = (
        "[hazard]\ne2 = { sa1_g = 0.5, annual_rate = 0.01 }\n[plan]\nbudget = 0\n[sampling]\n"
        "earthquakes = 4000\n"
    )
    results = spanwise.run(
        ladder_study(tmp_path, [place("a", 500, 0, **OLD), place("b", 500, 500, **OLD)], extra)
    )
    s = results.summary
    reached = norm.cdf(
        np.log(0.5 / (np.array([0.25, 0.35, 0.45, 0.7]) * [1, 1.125, 1.125, 1.125])) / 0.6
    )
    stage_days = np.diff([0, 0, *LADDER_DAYS[2:]], prepend=0)  # Open until damage is extensive.
    expected = stage_days @ (reached * (1 - reached) * DETOUR_HOURS_A_DAY + reached**2 * 600 * 4)
    assert s["delay_hours_before_low"] < expected < s["delay_hours_before_high"] < 1.1 * expected
    curve = results.exceedance.query("plan == 'before'")
    any_damage = curve[curve["loss"] > curve["loss"].min()].iloc[-1]
    assert any_damage["p_reached"] == pytest.approx(1 - (1 - reached[0]) ** 2, abs=0.01)
    assert any_damage["annual_rate_reached"] == pytest.approx(0.01 * any_damage["p_reached"])
    assert s["expected_annual_loss"]["before"] == pytest.approx(
        0.01 * (30 * s["delay_hours_before"] + s["repair_cost_before"])
    )


def test_a_collapsed_overpass_blocks_the_road_beneath(tmp_path):
    roads = [*ladder(), road((500, -300), (500, 300), name="High Street")]
    zones, trips = (
        [place("w", -500, 0), place("e", 1500, 0)],
        [{"origin": "w", "destination": "e", "trips": 600}],
    )
    for state, days in ((4, 0), (5, 22)):
        study = write_study(
            tmp_path,
            roads,
            [place("a", 500, 0, road="High Street", pier_ds=state)],
            "",
            zones,
            trips,
        )
        assert spanwise.run(study, budget=0).summary["delay_hours_before"] == pytest.approx(
            days * DETOUR_HOURS_A_DAY, rel=1e-4
        )


def test_zones_part_way_along_a_link_and_access(tmp_path):
    zones = [
        place("near", 300, 40, population=70),
        place("far", 800, -20, population=30),
        place("isle", 0, 2000, population=5),
    ]
    trips = [{"origin": o, "destination": "near", "trips": 10} for o in ("far", "isle")]
    roads, extra = (
        [road((0, 0), (1000, 0)), road((0, 2000), (900, 2000))],
        f'[facilities]\nfile = "facilities.csv"\ncrs = "{CRS}"\n',
    )
    study = write_study(
        tmp_path,
        roads,
        [place("a", 500, 0, **EXTENSIVE)],
        extra,
        zones,
        trips,
        facilities=[place("h", 0, 0, kind="Hospital")],
    )
    results = spanwise.run(study, budget=0)
    s, days = results.summary, results.days.query("plan == 'before'")
    assert (
        s["delay_hours_before"] == pytest.approx(10 * 4 * EXTENSIVE_DAYS)
        and s["demand"]["trips_without_path"] == 10
    )
    assert days["people_cut_off"].iloc[[0, 70, 71]].tolist() == [30, 30, 0]
    assert days["minutes_to_hospital"].iloc[[0, 71]].tolist() == pytest.approx(
        [0.45 + 0.3 * 240, 0.45], rel=1e-3
    )


def test_estimated_trips_meet_the_counts(tmp_path):
    bridges = [place("a", 500, 0, adt=3000, **EXTENSIVE), place("b", 1200, 0, adt=5000, pier_ds=1)]
    results = spanwise.run(write_study(tmp_path, ladder(), bridges), budget=0)
    assert results.bridges["trips_per_day"].tolist() == pytest.approx([3000, 5000], rel=0.02)
    assert results.summary["demand"]["estimated"] and results.summary["delay_hours_before"] > 0


@pytest.mark.parametrize(("adt", "warning"), [(6000, None), (1500, None), (100, "600%")])
def test_trips_on_another_scale_than_the_counts_are_reported(tmp_path, adt, warning):
    bridges = [place(f"b{i}", 50 + 90 * i, 0, adt=adt, pier_ds=1) for i in range(10)]
    faults = [w.fault for w in spanwise.check(ladder_study(tmp_path, bridges)).warnings]
    shares = [fault.split()[3] for fault in faults if "traffic counted (adt) on 10" in fault]
    assert shares == ([warning] if warning else [])


def test_zones_beyond_the_gravity_models_limit_are_counted(tmp_path):
    zones = [place(f"z{i}", 3 * i - 400, 0, population=i + 1) for i in range(607)]
    study = write_study(tmp_path, ladder(), [place("a", 500, 0, adt=3000, **EXTENSIVE)], "", zones)
    assumed = spanwise.check(study).assumptions
    assert assumed["Zones given no estimated trips, beyond the 600 most populous"] == 7


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_one_count_is_too_few_to_test_the_trips_by(tmp_path):
    study = write_study(tmp_path, ladder(), [place("a", 500, 500, adt=600, **EXTENSIVE)])
    assert spanwise.run(study, budget=0).summary["demand"]["withheld_counts"] is None


def test_unknown_never_looks_safe(tmp_path):
    bridges = [
        place("culvert", 100, 0, form="culvert", e2_sa1_g=0.5),
        place("no-data", 200, 0, e2_sa1_g=-9999, **OLD),
        place("no-type", 300, 0, e2_sa1_g=0.5),
        place("outside", 400, 0, **OLD),
        place("tall", 500, 0, e2_sa1_g=0.5, form="arch", **OLD),
    ]
    results = spanwise.run(ladder_study(tmp_path, bridges), tmp_path / "out")
    table = read_csv(tmp_path / "out/bridges.csv").astype(object).fillna("")
    assert table["status"].tolist() == [
        "culvert",
        "not_assessed",
        "assessed",
        "not_assessed",
        "assessed",
    ]
    assert table["flags"].tolist() == [
        "",
        "no_shaking",
        "unknown_type",
        "no_shaking",
        "outside_scope no_hazus_class",
    ]
    assert (
        table["grade"].tolist()[:4] == ["", "", 3, ""]
        and table["p_closed"][1] == table["below_target"][1] == ""
    )
    assert results.summary["not_assessed"] == 2


def test_targets(tmp_path):
    bridges = [
        place("a", 300, 0, **OLD),
        place("b", 600, 0, target_grade=4, **OLD),
        place("c", 700, 0, target_grade=1, e2_sa1_g=3, **OLD),
    ]
    hazard = "[hazard]\ne1 = { sa1_g = 0.3 }\ne2 = { sa1_g = 0.6 }\n[plan]\nbudget = 1e9\n"
    at_e2 = spanwise.run(ladder_study(tmp_path, bridges, hazard))
    assert at_e2.plan["id"].tolist() == ["a", "b"] and at_e2.summary["cannot_be_lifted"] == ["c"]
    both = spanwise.run(
        ladder_study(tmp_path, bridges, hazard + "target_grade = { e1 = 1, e2 = 2 }\n")
    ).bridges
    assert both["e1_grade"].tolist() == [2, 2, 2] and both["e1_grade_after"].tolist() == [1, 1, 2]


def test_the_design_spectrum_by_each_bridges_site_and_category(tmp_path):
    bridges = [place("a", 300, 0, **OLD), place("b", 600, 0, site_class="IV", category="A", **OLD)]
    extra = (
        '[hazard.spectrum]\nzone_pga_g = 0.2\nzone_tg_s = 0.4\nsite_class = "II"\ncategory = "C"\n'
    )
    table = spanwise.run(ladder_study(tmp_path, bridges, extra), budget=0).bridges
    assert table[["e1_sa1_g", "sa1_g"]].to_numpy() == pytest.approx(
        np.array([[0.068, 0.2], [0.375, 0.6375]])
    )


def test_a_study_overrides_the_standard(tmp_path):
    extra = "[standard.recovery.pier]\nrepair_days = [0, 100, 100, 100, 200]\n"
    table = spanwise.run(
        ladder_study(tmp_path, [place("a", 500, 0, pier_ds=2)], extra), budget=0
    ).bridges
    assert table["td_days"][0] == pytest.approx(3 * 0.22 + 100 * 0.28)


def test_congestion_by_hand(tmp_path):
    """One road of 2 minutes and 1,000 vehicles an hour, and a pier in DS2: Q is 0.78, then 0.72."""
    zones, trips = (
        [place("w", 0, 0), place("e", 2000, 0)],
        [{"origin": "w", "destination": "e", "trips": 10_000}],
    )
    roads = [road((0, 0), (2000, 0), capacity_vph=1000)]
    study = write_study(
        tmp_path, roads, [place("a", 500, 0, pier_ds=2)], "[congestion]\n", zones, trips
    )
    congestion = spanwise.run(study, budget=0).summary["congestion"]
    expected = sum(
        days * 10_000 * (2 / 60 * SCALE) * 0.15 * (q**-4 - 1) for days, q in ((3, 0.78), (17, 0.72))
    )
    assert (
        congestion["delay_hours_before"] == pytest.approx(expected, rel=1e-4)
        and congestion["converged"]
    )


def test_users_text_stays_text_in_every_output(tmp_path):
    ids = ["0012", "12", "12E3", "=1+1", "K12+300", "K12-300"]
    bridges = [place(id, 100 * (i + 1), 0, name="@岷江", **OLD) for i, id in enumerate(ids)]
    spanwise.run(ladder_study(tmp_path, bridges, SHAKEN), tmp_path / "out", budget=10**9)
    for name in ("bridges", "plan"):
        table = read_csv(tmp_path / f"out/{name}.csv")
        assert (
            table["id"].tolist() == [f"'{id}" if id[0] == "=" else id for id in ids]
            and table["name"][0] == "'@岷江"
        )
    assert gpd.read_file(tmp_path / "out/results.gpkg", layer="bridges")["id"].tolist() == ids


@pytest.mark.parametrize(
    ("bridge", "shaking"),
    [
        (place("a", 500, 5000, **OLD), SHAKEN),
        (place("a", 500, 0, form="culvert"), SHAKEN),
        (place("a", -200, 0, **OLD), SHAKEN.replace("0.6", "0")),
    ],
)
def test_a_study_with_nothing_to_find_still_reports(tmp_path, bridge, shaking):
    spanwise.run(write_study(tmp_path, ladder(), [bridge], shaking), tmp_path / "out", budget=10)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["bridges"], summary["delay_hours_before"]) == (1, 0)


def test_results_are_written_whole_or_not_at_all(tmp_path, monkeypatch):
    study, out = ladder_study(tmp_path, [place("a", 500, 0, **OLD)], SHAKEN), tmp_path / "out"
    spanwise.run(study, out, budget=0)
    (out / "notes.txt").write_text("mine")
    before = {path.name: path.read_bytes() for path in out.iterdir()}

    def disk_full(*_):
        raise OSError("disk full")

    with monkeypatch.context() as patch:
        patch.setattr("spanwise.api.write_geopackage", disk_full)
        for folder in (out, tmp_path / "new"):
            with pytest.raises(spanwise.InputError, match="disk full"):
                spanwise.run(study, folder, budget=10**9)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before and not (
        tmp_path / "new"
    ).exists()
    (out / "summary.json").unlink()
    (out / "summary.json").mkdir()
    with pytest.raises(spanwise.InputError, match="summary.json: is a folder"):
        spanwise.run(study, out, budget=10**9)
    assert (out / "plan.csv").read_bytes() == before["plan.csv"]
    with pytest.raises(spanwise.InputError, match="is an input"):
        spanwise.run(study, tmp_path, budget=0)


def test_the_example_hangs_together(example):
    s, bridges = example.results.summary, example.results.bridges
    assert 140 <= len(bridges) <= 160 and set(bridges["match"]) == {"matched"} and not s["warnings"]
    assert set(bridges["name"][bridges["detour_status"] == "no_detour"]) == {
        "Fell Road over Fell Beck"
    }
    assert bridges["cost"].sum() == example.results.plan["cost"].sum() == s["spent"] <= s["budget"]
    assert bridges["shared_delay_hours"].sum() == pytest.approx(s["delay_hours_before"])
    for table in (example.results.days, example.results.districts):
        assert table.query("scenario == 'E2' and plan == 'after'")[
            "delay_hours"
        ].sum() == pytest.approx(s["scenarios"]["E2"]["delay_hours_after"])
    today, then = (
        outlook.effects["E2"].earthquakes["delay_hours"]
        for outlook in example.results.outlooks.values()
    )
    assert (then <= today + 1e-6).all() and s["delay_hours_avoided_low"] > 0
    roads = gpd.read_file(example.out / "results.gpkg", layer="roads").query("passes_under == ''")
    alone = roads.merge(bridges, left_on="bridges", right_on="id")
    assert len(alone) > 50 and alone["p_closed_x"].to_numpy() == pytest.approx(
        alone["p_closed_y"].to_numpy(), abs=0.15
    )
    assert {"bridges", "roads", "detours", "problems", "scenario_roads"} <= set(
        gpd.list_layers(example.out / "results.gpkg")["name"]
    )


def test_the_same_tables_in_any_row_order_and_on_one_thread(example, tmp_path):
    study = quick_example(tmp_path / "study")
    for path in study.parent.glob("*.csv"):
        pd.read_csv(path, dtype=str).sample(frac=1, random_state=1).to_csv(path, index=False)
    roads = json.loads((study.parent / "roads.geojson").read_text())
    roads["features"].reverse()
    (study.parent / "roads.geojson").write_text(json.dumps(roads))
    spanwise.run(study, tmp_path / "out", threads=1, cache=False, questions=False)
    for path in (path for path in example.out.glob("*.csv") if path.stem not in ANSWERS):
        assert (tmp_path / "out" / path.name).read_bytes() == path.read_bytes(), path.name
