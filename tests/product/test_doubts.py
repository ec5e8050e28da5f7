"""Inputs that would give a safe-looking result for no good reason."""

import geopandas as gpd
import pytest
import shapely
from cases import CRS, EAST, EXTENSIVE, NORTH, OLD, ladder_study, place, said

import spanwise
from spanwise.baseline.build import input_hashes

SHAKEN = "[hazard]\ne1 = { sa1_g = 0.3 }\ne2 = { sa1_g = 0.6 }\n"
OWN = "[plan]\nbudget = 10\noptions = 'options.csv'\n"


def test_an_option_given_as_states_counts_at_weaker_shaking_only(tmp_path):
    scenarios = "".join(f"[[scenarios]]\nname = 's{g}'\nsa1_g = {g}\n" for g in (0.5, 0.9))
    options = [{"id": "a", "option": "x", "cost": 1, **dict.fromkeys(EXTENSIVE, 1)}]
    extra = SHAKEN + scenarios + OWN + "target_grade = { e1 = 1, e2 = 2 }\n"
    results = spanwise.run(
        ladder_study(tmp_path, [place("a", 500, 0, **OLD, **EXTENSIVE)], extra, options=options)
    )
    weak, strong = (results.summary["scenarios"][name] for name in ("s0.5", "s0.9"))
    assert results.bridges["e1_grade_after"][0] == 1
    assert weak["delay_hours_before"] > weak["delay_hours_after"] == 0
    assert strong["delay_hours_avoided"] == 0 and "credited in s0.9" in said(results.findings)


def test_one_stray_state_does_not_hide_the_piers_and_bearings(tmp_path):
    bridges = [place("a", 300, 0, joint_ds=1, **OLD), place("b", 600, 0, **OLD)]
    options = [{"id": "b", "option": "x", "cost": 1, "joint_ds": 1}]
    a, b = spanwise.run(
        ladder_study(tmp_path, bridges, SHAKEN + OWN, options=options)
    ).bridges.itertuples()
    assert (a.evidence, a.grade, a.p_ds5) == ("states", b.grade, pytest.approx(b.p_ds5))
    assert b.p_ds5 > 0.05 and b.grade_after == b.grade


def test_a_stray_state_with_no_shaking_to_screen_by_is_flagged(tmp_path):
    results = spanwise.run(ladder_study(tmp_path, [place("a", 300, 0, joint_ds=1, **OLD)]))
    assert results.bridges["flags"].tolist() == ["few_states"]


def test_fields_that_mostly_miss_a_bridge_do_not_grade_it(tmp_path):
    extra = "[hazard.e2]\nfile = 'gmf.csv'\nsites = 'sites.csv'\nevents = 'events.csv'\n"
    tables = {
        "gmf": [{"event_id": 0, "site_id": 1, "gmv_SA(1.0)": 1.5}],
        "sites": [{"site_id": 1, "lon": 117, "lat": 27.12}],
        "events": {"event_id": [0, 1, 2]},
    }
    results = spanwise.run(
        ladder_study(tmp_path, [place("a", 500, 0, **OLD)], extra, **tables), budget=0
    )
    assert results.bridges["status"][0] == "not_assessed" and "miss 1 bridges" in said(
        results.findings
    )


def test_unknown_cost_and_delay_are_not_zero(tmp_path):
    bridges = [place("a", 500, -2000, **OLD | {"replacement_cost": 0})]
    results = spanwise.run(ladder_study(tmp_path, bridges, SHAKEN), budget=0)
    assert results.plan.empty and results.bridges["replacement_cost"][0] == 50 * 12 * 2088
    assert results.bridges[["alone_delay_hours", "shared_delay_hours"]].isna().all(axis=None)


@pytest.mark.parametrize("suffix", ["shp", "mif"])
def test_the_cache_sees_a_change_in_a_companion_file(tmp_path, suffix):
    study = ladder_study(tmp_path, [])
    study.write_text(study.read_text().replace("bridges.csv", f"b.{suffix}"))
    hashes = []
    for state in (1, 2):
        layer = gpd.GeoDataFrame(
            {"id": ["a"], "bearing_ds": [state]},
            geometry=[shapely.Point(EAST + 500, NORTH)],
            crs=CRS,
        )
        layer.to_file(tmp_path / f"b.{suffix}")
        hashes.append(input_hashes(spanwise.load_study(study)))
    changed = [path.name for path in hashes[0] if hashes[0][path] != hashes[1][path]]
    assert changed == ["b.dbf" if suffix == "shp" else "b.mid"]
