"""What follows from all earthquakes, on one bridge whose annual loss has a closed form."""

import numpy as np
import pandas as pd
import pytest
from cases import OLD, ladder_study, place

import spanwise

SPECTRUM = "[hazard.spectrum]\nzone_pga_g = 0.3\nzone_tg_s = 0.45\n"


@pytest.fixture(scope="module")
def lone(tmp_path_factory):
    rules = (
        "[plan]\nbudget = 1e9\nearthquakes = 200\ndiscount_rate = 0.05\nservice_life_years = 30\n"
    )
    study = ladder_study(
        tmp_path_factory.mktemp("lone"), [place("A", 500, 0, **OLD)], SPECTRUM + rules
    )
    return study, spanwise.run(study)


def test_a_design_spectrum_alone_gives_a_benefit_cost_ratio(lone):
    s, (bridge,), (work,) = lone[1].summary, lone[1].bridges.itertuples(), lone[1].plan.itertuples()
    annual, paid = s["expected_annual_loss"], s["payback"]
    assert s["over"] == "all-earthquakes" and annual["avoided"] == s["benefit"]
    # Alone on its road, its exact gain needs no sampled earthquake.
    assert [s["benefit"], s["solver"]["value"]] == pytest.approx([work.benefit] * 2, rel=0.05)
    assert annual["before"] == pytest.approx(
        30 * bridge.alone_delay_hours + bridge.annual_repair_cost, rel=0.05
    )
    annuity = (1 - 1.05**-30) / 0.05
    assert paid["benefit_cost_ratio"] == pytest.approx(
        annuity * s["benefit"] / s["spent"], rel=1e-4
    )
    assert work.benefit_cost_ratio == pytest.approx(paid["benefit_cost_ratio"], rel=0.05)
    assert work.benefit_cost_ratio_low < work.benefit_cost_ratio < work.benefit_cost_ratio_high
    assert 0 < bridge.annual_rate_ds5_after < bridge.annual_rate_ds5 < 0.01


def test_the_curve_of_loss_has_the_annual_loss_beneath_it(lone):
    curve = lone[1].exceedance.query("scenario == 'annual' and plan == 'before'")
    area = -np.diff(curve["loss"], append=0) @ curve["annual_rate_reached"]
    annual = lone[1].summary["expected_annual_loss"]
    assert area == pytest.approx(annual["before"], rel=0.05)
    losses = [point["loss"] for point in annual["by_return_period_before"]]
    assert losses == sorted(losses) and "2,475-year loss" in lone[1].summary["scenarios"]
    collapse_rate = lone[1].bridges["annual_rate_ds5"][0]
    assert curve["annual_rate_reached"].iloc[0] == pytest.approx(collapse_rate, rel=0.1)


def test_a_plan_for_e2_is_still_paid_back_over_all_earthquakes(lone):
    lone[0].write_text(lone[0].read_text() + 'over = "e2"\n')
    s = spanwise.run(lone[0]).summary
    assert s["over"] == "e2" and s["benefit"] == s["scenarios"]["E2"]["benefit"]
    assert (
        s["payback"]["scenarios"] == ["annual"]
        and s["expected_annual_loss"]["avoided"] < s["benefit"] / 100
    )


def test_one_scenario_cannot_stand_for_all(tmp_path):
    text = '[hazard]\ne2 = { sa1_g = 0.6 }\n[plan]\nbudget = 1\nover = "all-earthquakes"\n'
    errors = spanwise.check(ladder_study(tmp_path, [place("A", 500, 0, **OLD)], text)).errors
    assert "its hazard has no return period" in str(*errors)


def test_lives_and_a_corridor_under_a_power_law_hazard(tmp_path):
    """With a rate of k0 / Sa², a lognormal limit is passed k0 exp(2β²) / median² times a year."""
    own = {"id": "A", "im": "sa1", "beta": 0.5}
    curves = [
        own | {"component": "pier", "ds2_g": 0.2, "ds3_g": 0.3, "ds4_g": 0.45, "ds5_g": 0.7},
        own | {"component": "bearing", "ds5_g": 900},
    ]
    bridge = place("A", 500, 0, length_m=60, adt=2400, joint_ds="none", shear_key_ds="none", **OLD)
    text = (
        '[evidence]\ncurves = "curves.csv"\n[hazard.annual]\nground = "soil"\n'
        '[plan]\nbudget = 1e9\nobjective = "lives"\n'
        'corridors = [{ name = "Main", bridges = ["A"] }]'
    )
    study = ladder_study(tmp_path, [bridge], text, curves=curves)
    rates = {f"{g:.5f}": 2e-4 / g**2 for g in np.geomspace(0.02, 10, 25)}
    hazard = pd.DataFrame([{"lon": 117.005, "lat": 27.12, **rates}])
    results = spanwise.run(spanwise.load_study(study, hazard_curves=hazard), cache=False)

    shut, collapsed = 2e-4 * np.exp(2 * 0.5**2) / np.array([0.45, 0.7]) ** 2
    people = 2400 / 24 * 0.06 / 60 * 1.4
    lives, (corridor,) = results.summary["lives"]["annual"], results.summary["corridors"]
    assert lives["deaths_before"] == pytest.approx(collapsed * people * 0.07, rel=0.03)
    assert lives["injuries_before"] == pytest.approx(collapsed * people * 0.74, rel=0.03)
    days = (shut - collapsed) * 59.41 + collapsed * 164  # The T_d of a pier in DS4 and in DS5.
    for name, exact in (("rate_shut_before", shut), ("days_shut_before", days)):
        low, mean, high = (corridor["annual"][name + end] for end in ("_low", "", "_high"))
        assert low < exact < high and mean == pytest.approx(exact, rel=0.15)
    saved = lives["deaths_before"] - lives["deaths_after"]
    assert 0 < results.summary["solver"]["value"] == pytest.approx(saved, rel=1e-3)
    assert "The real discount rate taken as 7%" in results.findings.assumptions
