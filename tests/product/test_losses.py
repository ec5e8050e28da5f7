"""What damage shuts and costs, which bridges are at risk, and prices in each currency."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from cases import OLD, ladder_study, place
from scipy.stats import norm

import spanwise

SHAKEN = "[hazard]\ne2 = { sa1_g = 0.5 }\n"
UNPRICED = {**OLD, "replacement_cost": None, "length_m": 50, "width_m": 10}


def run(folder, extra, budget=0, options=None, **facts):
    study = ladder_study(folder, [place("a", 500, 0, **facts)], extra, options=options)
    return spanwise.run(study, budget=budget, questions=False)


@pytest.mark.parametrize(
    ("state", "rule", "shut"),
    [(1, 1, False), (3, 0.5, False), (3, 0.6, True), (2, 1, True), (4, 0.5, True)],
)
def test_light_damage_leaves_a_bridge_open(tmp_path, state, rule, shut):
    extra = f"[closure]\nshut_below_q = {rule}\n"
    s = run(tmp_path, extra, pier_ds=state, bearing_ds=1, replacement_cost=1e6).summary
    assert s["damage"] == {"damaged": state > 1, "shut": shut, "collapsed": 0}
    assert (s["delay_hours_before"] > 0, s["repair_cost_before"] > 0) == (shut, state > 1)


def test_losses_are_calibrated_in_california_and_grades_are_not(tmp_path):
    fitted = run(tmp_path, SHAKEN, california="yes", **OLD)
    plain = run(tmp_path, SHAKEN + '[screening]\ncalibration = "none"\n', california="yes", **OLD)
    hwb6_g = np.array([0.3, 0.6 * 1.125, 0.9 * 1.125])
    for results, factors in ((fitted, [1.25, 1.83, 2.2]), (plain, 1)):
        expected = norm.cdf(np.log(0.5 / (hwb6_g * factors)) / 0.6)
        assert list(results.summary["damage"].values()) == pytest.approx(expected, abs=1e-5)
    assert fitted.summary["damage_by_hazus"] == plain.summary["damage"]
    graded = ["grade", "td_days", "p_ds5", "at_risk"]
    assert fitted.bridges[graded].equals(plain.bridges[graded])
    assert run(tmp_path, SHAKEN, **OLD).summary["damage_by_hazus"] is None


def test_a_bridge_at_risk_is_a_candidate_though_it_meets_its_target(tmp_path):
    results = run(tmp_path, SHAKEN, 1e9, target_grade=4, **OLD)
    row = results.bridges.iloc[0]
    assert (row["below_target"], row["at_risk"], row["at_risk_after"]) == ("no", "yes", "no")
    assert "lowers its chance of complete damage from 22%" in results.plan["why"][0]
    lenient = SHAKEN + "[plan]\nat_risk_p_ds5 = 0.25\n"
    assert run(tmp_path, lenient, 1e9, target_grade=4, **OLD).plan.empty


@pytest.mark.parametrize(("cost", "chosen"), [(30_000, "best"), (900_000, "enough")])
def test_a_dearer_option_must_earn_its_extra_cost(tmp_path, cost, chosen):
    options = [
        {"id": "a", "option": "enough", "cost": 29_000, "pier_ds": 2, "bearing_ds": 1},
        {"id": "a", "option": "best", "cost": cost, "pier_ds": 1, "bearing_ds": 1},
    ]
    extra = '[plan]\noptions = "options.csv"\n'
    results = run(tmp_path, extra, 1e9, options, pier_ds=5, bearing_ds=5, replacement_cost=1e6)
    assert results.plan["option"].tolist() == [chosen]


def test_no_shaking_at_all_is_not_the_best_grade(tmp_path):
    assert run(tmp_path, "", e2_sa1_g=0, **OLD).bridges["status"][0] == "not_assessed"


def test_default_prices_convert_with_the_multiple(tmp_path):
    yuan, wan, yi = (
        run(tmp_path, f'{SHAKEN}[plan]\ncurrency = "{name}"\n', 1e9, **UNPRICED).summary
        for name in ("CNY", "万元", "亿元")
    )
    assert yuan["demand"]["value_of_time"] == 60 and yuan["spent"] > 0
    for key in ("benefit", "spent", "repair_cost_before"):
        assert [wan[key] * 1e4, yi[key] * 1e8] == pytest.approx([yuan[key]] * 2, rel=1e-3)


def test_another_currency_must_give_its_own_prices(tmp_path):
    euros = SHAKEN + '[plan]\ncurrency = "EUR"\n'
    with pytest.raises(spanwise.InputError, match=r"demand\.value_of_time, plan\.cost_per_m2"):
        run(tmp_path, euros, **UNPRICED)
    assert run(tmp_path, "value_of_time = 25\n" + euros, **OLD).summary["currency"] == "EUR"


def test_the_hindcast_is_within_a_factor_of_three(shared_data):
    file = Path(__file__).parents[2] / "benchmarks" / "hindcast.py"
    spec = importlib.util.spec_from_file_location("hindcast", file)
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    northridge, loma_prieta = (
        script.hindcast(shared_data / "earthquakes" / name).loc["california"]
        for name in script.EARTHQUAKES[:2]
    )
    ratios = [northridge["damaged"] / 200, northridge["collapsed"] / 7, loma_prieta["shut"] / 13]
    assert all(1 / 3 < ratio < 3 for ratio in ratios)


def test_ending_a_risk_never_takes_a_bridge_below_its_target(example):
    with spanwise.Planner(example.results.study) as planner:
        variants = planner._solver.candidates.variants
    met_today = variants["meets_target"].to_numpy()[variants["bridge"]]
    worsens = variants[met_today & ~variants["meets_target"]]
    assert (~worsens["at_risk"]).any() and not worsens["eligible"].any()


def test_a_bridge_that_nothing_lifts_or_secures_is_still_made_safer(tmp_path):
    text = "[hazard]\ne2 = { sa1_g = 1.3 }\n[sampling]\nearthquakes = 10\n[plan]\nbudget = 1e9\n"
    results = spanwise.run(ladder_study(tmp_path, [place("A", 500, 0, **OLD)], text))
    (bridge,) = results.bridges.itertuples()
    assert (bridge.below_target_after, bridge.at_risk_after) == ("yes", "yes")
    assert bridge.p_ds5_after <= bridge.p_ds5 / 2
    assert "lowers its chance of complete damage" in results.plan["why"][0]
