"""Each kind of evidence, from a study file through to the grade, the loss and the plan."""

import numpy as np
import pandas as pd
import pytest
from cases import OLD, ladder_study, place, said
from scipy.stats import norm

import spanwise
from spanwise.assessment.ageing import median_factor
from spanwise.assessment.copulas import Copula
from spanwise.assessment.evidence.calculation import calculate
from spanwise.assessment.evidence.curves import FragilityCurves
from spanwise.baseline.build import prepare
from spanwise.baseline.earthquakes import Damage, Sampler, capacity_stages
from spanwise.baseline.grades import appraise
from spanwise.network.detours import detour_table

HOURS_A_DAY = 10.004  # 600 trips, each a minute longer by the bypass.
PIER_DAYS = [0.07, 5.42, 19.66, 59.41, 164.0]  # T_d of a pier alone in each state, by hand.
SOUND_BEARING = {"component": "bearing", "residual_mm": 0, "gap_mm": 50, "width_mm": 300}
SOUND_ABUTMENT = [
    {"id": "B", "record": n, "component": "abutment", "settlement_mm": 0} for n in range(7)
]


def whole(id="B", **facts):
    return place(id, 500, 0, road="Main Road", **OLD | facts)


def bridge(id="B", **facts):
    """Its piers and bearings are all that screening would damage."""
    return whole(id, joint_ds="none", shear_key_ds="none", **facts)


def responses(drifts, **columns):
    own = {"id": "B", "level": "E2"} | columns
    return [
        own | {"record": f"R{n}"} | unit
        for n, drift in enumerate(drifts)
        for unit in ({"component": "pier", "peak_drift_pct": drift}, SOUND_BEARING)
    ]


def curves(medians_g=(0.2, 0.3, 0.45, 0.7), **columns):
    own = {"id": "B", "im": "sa1", "beta": 0.5} | columns
    pier = {f"ds{n}_g": median for n, median in enumerate(medians_g, 2)}
    return [own | {"component": "pier"} | pier, own | {"component": "bearing", "ds5_g": 900}]


def pier_days(medians_g, sa1_g=0.5, beta=0.5, days=PIER_DAYS):
    reached = norm.cdf(np.log(sa1_g / np.array(medians_g)) / beta)
    return -np.diff(reached, prepend=1, append=0) @ days


def study(folder, extra="", bridges=None, plan="budget = 1e7", e2="sa1_g = 0.5", **tables):
    keys = "".join(f'{n} = "{n}.csv"\n' for n in ("responses", "curves", "options") if n in tables)
    text = f"[plan]\n{plan}\n[hazard.e2]\n{e2}\n[evidence]\n{keys}{extra}"
    return ladder_study(folder, bridges or [bridge()], text, **tables)


def prepared(path):
    return prepare(spanwise.load_study(path), spanwise.Findings())


def variants(path):
    return prepared(path).appraisal.variants.set_index(["id", "option"])


def run(path):
    results = spanwise.run(path, threads=1, cache=False, questions=False)
    return results.bridges.iloc[0], results.summary


def test_responses_reach_the_grade_the_loss_and_the_plan(tmp_path):
    table = responses([5.0] * 60 + [1.0] * 20) + responses([1.0] * 7, option="dampers")
    options = [{"id": "B", "option": "dampers", "cost": 1000}]
    row, summary = run(study(tmp_path, responses=table, options=options))
    assert (row["evidence"], row["evidence_basis"]) == ("responses", "probabilistic, 80 records")
    assert row["q1"] == pytest.approx(0.75 * 0.28 + 0.25 * 0.93)
    assert row["td_days"] == pytest.approx(0.75 * 59.41 + 0.25 * 0.07)
    assert row["repair_cost_ratio"] == pytest.approx(0.68 * 0.029)
    assert (row["grade"], row["option"], row["grade_after"]) == (3, "dampers", 1)
    assert row["p_closed"] == 0.75 and summary["delay_hours_after"] == 0
    assert summary["delay_hours_before"] == pytest.approx(0.75 * 59.41 * HOURS_A_DAY, rel=0.01)


def test_curves_reach_the_grade_the_loss_and_the_plan(tmp_path):
    path = study(tmp_path, curves=curves(), plan="budget = 3e5", e2="sa1_g = 0.5\nsigma_ln = 0.4")
    row, summary = run(path)
    medians_g = np.array([0.2, 0.3, 0.45, 0.7])
    assert row["evidence"] == "fragility" and (row["grade"], row["grade_after"]) == (3, 2)
    assert row["td_days"] == pytest.approx(pier_days(medians_g), rel=1e-3)
    assert row["option"] == "full"
    for when, factor in (("before", 1), ("after", 1.6)):
        shut_days = pier_days(
            medians_g * factor, 0.5, np.hypot(0.5, 0.4), [0, 0, 0, *PIER_DAYS[3:]]
        )
        assert summary[f"delay_hours_{when}"] == pytest.approx(shut_days * HOURS_A_DAY, rel=0.08)


def test_the_first_kind_that_applies_wins_at_each_level(tmp_path):
    bridges = [bridge("A", pier_ds=2, bearing_ds=1), bridge("B"), bridge("C"), bridge("D")]
    path = study(
        tmp_path,
        '[hazard.e1]\nsa1_g = 0.4\n[[scenarios]]\nname = "Big"\nsa1_g = 2',
        [*bridges, bridge("E"), bridge("F", form="culvert")],
        responses=[row for id in "ABE" for row in responses([2.5] * 7, id=id)],
        curves=[row for id in "ABCF" for row in curves(id=id)],
    )
    appraisal = prepared(path).appraisal
    assert {name: list(own.kind[:6]) for name, own in appraisal.evidence.items()} == {
        "E2": ["states", "responses", "fragility", "screening", "responses", ""],
        "E1": ["fragility"] * 3 + ["screening"] * 2 + [""],
        "Big": ["fragility"] * 3 + ["screening"] * 2 + [""],
    }
    assert appraisal.bridges["flags"][0] == "states_overrule"
    # E1 is the weaker earthquake, so the pier that is in DS2 at E2 goes no further in it.
    at_e1 = appraisal.variants["e1_td_days"]
    assert at_e1[1] == pytest.approx(pier_days([0.2], 0.4, days=PIER_DAYS[:2]), rel=1e-3)
    assert at_e1[2] == pytest.approx(pier_days([0.2, 0.3, 0.45, 0.7], 0.4), rel=1e-3)


def test_responses_alone_make_a_level_and_too_few_records_are_stated(tmp_path):
    table = responses([3.5] * 7) + responses([1.0] * 3, level="E1")
    found = prepared(study(tmp_path, e2="", responses=table))
    today = found.appraisal.variants.iloc[0]
    assert (today["td_days"], today["e1_td_days"]) == (19.66, 0.07)
    assert found.appraisal.bridges["flags"][0] == "few_records"
    assert "B at E1 rests on 3 records, where clause 4.2.4 asks for 7" in said(found.findings)


def test_options_on_analysed_bridges(tmp_path):
    options = [
        {"id": "B", "option": "wrap", "cost": 1, "pier_factor": 2},
        {"id": "B", "option": "swap", "cost": 1, "curve_set": "strong"},
        {"id": "B", "option": "slide", "cost": 1, "bearing_type": "sliding"},
        {"id": "R", "option": "wrap", "cost": 1, "pier_factor": 2},
        {"id": "R", "option": "full", "cost": 5, "measure": "full"},
        {"id": "S", "option": "study", "cost": 1},
    ]
    strong_g, medians_g = (0.5, 0.8, 1.1, 1.5), np.array([0.2, 0.3, 0.45, 0.7])
    table = variants(
        study(
            tmp_path,
            bridges=[bridge(), bridge("R"), bridge("S", pier_ds=5, bearing_ds=5)],
            curves=curves()
            + curves(strong_g, id="", curve_set="strong")
            + curves(strong_g, id="S", option="study"),
            responses=responses([5.0] * 7, id="R") + responses([3.5] * 7, id="R", option="full"),
            options=options,
        )
    )
    days = table["td_days"]
    for key, expected in {
        ("B", "wrap"): pier_days(2 * medians_g),
        ("B", "swap"): pier_days(strong_g),
        ("B", "slide"): pier_days(medians_g),
        ("B", "jackets"): pier_days(medians_g * [1.1, 1.35, 1.35, 1.35]),
        ("B", "replacement"): pier_days([0.6, 0.9, 1.3, 1.6]),  # Hazus's HWB9.
        ("R", "wrap"): 5.42,  # 5 % of drift against limits of 3.8 % and 6 %.
        ("R", "jackets"): 19.66,
        ("R", "full"): 19.66,  # Its own analysis, with no factor on top.
        ("S", "study"): pier_days(strong_g),
    }.items():
        assert days[key] == pytest.approx(expected, rel=1e-3), key
    assert table.loc[("R", "full"), "cost"] == 5
    assert table.loc[("R", "replacement"), "evidence"] == "screening"


def test_each_catalogue_step_is_never_worse_in_any_earthquake(tmp_path):
    from spanwise.data.example import example_curves, example_responses

    path = study(
        tmp_path,
        bridges=[whole(), whole("R")],
        curves=example_curves().assign(id="B"),
        responses=example_responses(np.random.default_rng(1), 80).assign(id="R"),
    )
    found = prepared(path)
    draws = Sampler(spanwise.load_study(path), found.bridges)
    earthquakes, table = draws.draw(found.scenarios["E2"]), found.appraisal.variants
    steps = [
        Damage.sample(
            found.appraisal.evidence["E2"].take(np.flatnonzero(table["option"] == name)),
            earthquakes,
        ).closed_days[:, :2]
        for name in ("", "restrainers", "jackets", "full", "replacement")
    ]
    assert (np.diff(steps[:4], axis=0) <= 0).all() and (steps[4] <= steps[3])[:, 0].all()
    assert (steps[3].mean(axis=0) < 0.5 * steps[0].mean(axis=0)).all()


def test_the_bearings_that_were_analysed_set_the_recovery(tmp_path):
    unit = {"component": "bearing", "bearing_type": "isolation", "peak_mm": 200, "rubber_mm": 100}
    table = [{"id": "B", "record": n} | unit for n in range(7)]
    found = prepared(
        study(tmp_path, bridges=[bridge(pier_ds="none")], e2="", responses=table + SOUND_ABUTMENT)
    )
    assert found.appraisal.variants["q1"][0] == 0.90


@pytest.mark.parametrize("kind", ["curves", "responses"])
def test_a_class_that_was_not_analysed_is_damaged_as_in_screening(tmp_path, kind):
    """B has sound piers and nothing else. S is its twin, with no analysis."""
    tables = {"curves": curves((900,))[:1], "responses": responses([0.5] * 7)[::2]}
    extra = "correlation = 1\n[hazard.e1]\nsa1_g = 0.3\n[ageing]\nyear = 2050\n"
    extra += "exposure = 'splash'\nhorizon_years = 1"
    found = prepared(study(tmp_path, extra, [whole(), whole("S")], **{kind: tables[kind]}))
    for name, sa1_g in (("E2", 0.5), ("E1", 0.3)):
        evidence = found.appraisal.evidence[name]
        analysed, screened = (
            calculate(evidence.take(np.array([row])), sa1_g, found.standard).class_chances
            for row in (0, 1)
        )
        assert screened[3, 4] > 0.05
        assert analysed[[0, 2, 3, 4, 5]] == pytest.approx(screened[[0, 2, 3, 4, 5]], abs=1e-4)
        assert analysed[1, 0] == pytest.approx(1)
    assert found.appraisal.variants["evidence_basis"][0].endswith(", bearings screened")
    assert found.appraisal.bridges["flags"][0] == "few_components"
    assert "no responses or curves for its bearings, which" in said(found.findings)


def test_with_no_shaking_the_classes_left_out_keep_step_with_the_worst(tmp_path):
    table = [{"id": "B", "record": n} | SOUND_BEARING | {"residual_mm": 60} for n in range(7)]
    found = prepared(study(tmp_path, bridges=[whole()], e2="", responses=table))
    assert str(found.appraisal.evidence["E2"].outcome(0, 0).joint) == "1 3 1 3 2 3"
    assert "no responses or curves for its piers, which" in said(found.findings)


def test_a_table_graded_alone_names_the_classes_that_it_leaves_out(tmp_path):
    table = curves()[:1] + curves((0.4, 0.6, 0.9, 1.4), age_years=50)[:1]
    pd.DataFrame(table).to_csv(tmp_path / "c.csv", index=False)
    findings = spanwise.Findings()
    grades = spanwise.grade_curves(tmp_path / "c.csv", 0.5, findings=findings).grades
    assert set(grades["left_out"]) == {"foundation abutment bearing joint shear_key"}
    assert "the best that it could be" in said(findings)
    assert "B strengthen with age" in said(findings)
    assert not any("no median" in text for text in findings.assumptions)
    assert findings.assumptions["Correlation between components' curves taken as 0.5"] == 1


def test_the_defaults_of_evidence_are_counted_until_they_are_given(tmp_path):
    def assumed(extra, **columns):
        tables = {"responses": responses([2] * 7, **columns), "curves": curves(**columns)}
        path = study(tmp_path, f"{extra}\n[ageing]\nyear = 1961\nhorizon_years = 1", **tables)
        return spanwise.check(path).assumptions

    usual = assumed("", kendall_tau=0.3)
    assert usual["States with no median taken as reached only with the next, or never"] == 3
    given = assumed("zero.residual_mm = 1", kendall_tau=0.3, copula="gaussian", age_years=5)
    assert {text: count for text, count in usual.items() if text not in given} == {
        "Table 4.3.1's limit of 0 on residual_mm taken as 1": 1,
        "Curves with a kendall_tau and no copula taken as Gaussian": 2,
        "Ageing: analyses with no age_years taken as of the new bridge": 2,
    }


@pytest.mark.parametrize("spans", [1, 3])
def test_whole_bridge_curves_in_pga_give_the_check_values_of_screening(tmp_path, spans):
    medians_g = {f"ds{n}_g": g / 1.25 for n, g in enumerate((0.35, 0.45, 0.55, 0.8), 2)}
    table = [{"id": "B", "component": "system", "im": "pga", "beta": 0.6} | medians_g]
    path = study(
        tmp_path, "sa1_per_pga = 1.25", [whole(spans=spans)], e2="sa1_g = 0.45", curves=table
    )
    found = prepared(path)
    if spans == 3:
        today = found.appraisal.variants.iloc[0]
        assert today[["q1", "td_days", "r_w"]].tolist() == pytest.approx(
            [0.5688, 59.77, 2.84], 2e-4
        )
    worst = found.appraisal.evidence["E2"].sample(np.full(5, 5.0), np.full(5, -3.0))[0]
    expected = "1 5 1 5 2 5" if spans == 3 else "1 - 5 5 2 5"
    assert str(found.appraisal.evidence["E2"].outcome(0, worst).joint) == expected


def test_fitted_curves_and_their_copula_enter_through_the_mapping(tmp_path):
    rng, im = np.random.default_rng(1), np.repeat([0.2, 0.4, 0.8], 300)
    scatter = np.exp(-0.4 * norm.ppf(Copula("clayton", 0.6).sample(len(im), 2, rng)))
    ida = {"im": im, "pier": 10 * im * scatter[:, 0], "bearing": 100 * im * scatter[:, 1]}
    fit = (
        '[[evidence.fits]]\nid = "B"\nfile = "ida.csv"\nim = "pga"\nsa1_per_pga = 2\n'
        "limits = { pier = [1, 2, 3, 6], bearing = [50] }\n"
        "states = { pier = [1, 2, 2, 4], bearing = [3] }"
    )
    found = prepared(study(tmp_path, fit, ida=ida))
    _, own = next(found.appraisal.evidence["E2"].parts_of(FragilityCurves))
    assert own.medians_g[0, 1] == pytest.approx([0.4, 1.2, 1.2, np.inf], rel=0.06)
    assert own.medians_g[0, 3] == pytest.approx([1.0, 1.0, np.inf, np.inf], rel=0.06)
    copula = own.copulas[own.copula[0]]
    assert (copula.family, copula.tau) == ("clayton", pytest.approx(0.6, abs=0.04))
    assert found.appraisal.variants["evidence_basis"][0] == "fitted, loglinear"

    (tmp_path / "ida.csv").unlink()
    given = spanwise.load_study(tmp_path, fits={"ida.csv": pd.DataFrame(ida)})
    variants = spanwise.open_study(given, cache=False).appraisal.variants
    assert list(variants["td_days"]) == pytest.approx(list(found.appraisal.variants["td_days"]))
    with pytest.raises(TypeError, match="has the file 'other.csv'"):
        spanwise.load_study(tmp_path, fits={"other.csv": pd.DataFrame(ida)})


def test_fuzzy_fragility_enters_through_the_mapping(tmp_path):
    from spanwise.methods import fuzzy_fragility

    im = np.linspace(0.1, 0.9, 9)
    table = {"im": im, "direction": "transverse", "global_index": im, "pier_index": im}
    fuzzy = (
        '[[evidence.fuzzy]]\nid = "B"\nfile = "f.csv"\nim = "sa1"\n'
        "joint_states = [[1,1,1,1,1,1], [1,2,1,1,1,1], [1,4,1,1,1,1], [1,5,1,1,1,1]]"
    )
    frame = pd.DataFrame(table | {"bearing_mm": 300 * im})
    row, summary = run(spanwise.load_study(study(tmp_path, fuzzy), fuzzy={"f.csv": frame}))
    medians_g, betas = fuzzy_fragility(frame).lognormal()
    days = [0.07, 0.07, 5.42, 59.41, 164]
    assert row["td_days"] == pytest.approx(pier_days(medians_g, 0.5, betas, days))
    shut_days = pier_days(medians_g, 0.5, betas, [0, 0, *days[2:]])
    assert summary["delay_hours_before"] == pytest.approx(shut_days * HOURS_A_DAY, rel=0.05)


def test_the_california_library_gives_its_check_values(tmp_path, shared_data):
    library = shared_data.parent / "reference" / "california-component-fragility.csv"
    bridges = [
        whole("A", curve_set="E2.S2.C1.S.Circ"),
        whole("B", year_built=2000, spans=2),
        bridge("C", material="steel"),
    ]
    extra = f'california = {{ file = "{library.as_posix()}", assign = true }}'
    appraisal = prepared(study(tmp_path, extra, bridges, e2="sa1_g = 0.3")).appraisal
    medians_g = next(appraisal.evidence["E2"].parts_of(FragilityCurves))[1].medians_g[0]
    printed = [[0.79, 1.93, 3.41, 5.83], [0.66, 0.84, 1.01, 1.34], [0.23, 0.34, 0.50, 0.75]]
    assert medians_g[:3] == pytest.approx(np.array(printed), abs=0.005)
    assert medians_g[4, 0] == pytest.approx(0.34)
    assert appraisal.variants["evidence_basis"][1] == "California library, E3.S2"
    assert appraisal.variants["td_days"][1] == pytest.approx(38, abs=2)
    assert appraisal.variants["evidence"][2] == "screening"


def test_ageing_weakens_every_kind_but_given_states_and_dates_the_fall(tmp_path):
    exposed = {"year_built": 2000, "exposure": "Splash"}
    bridges = [bridge(id, **exposed) for id in "BRS"]
    bridges += [bridge("T", pier_ds=2, bearing_ds=2, **exposed), bridge("U", year_built=2010)]
    medians_g = np.array([0.35, 0.55, 0.8, 1.2])
    tables = {"curves": curves(medians_g), "responses": responses([3.4] * 7, id="R")}
    path = study(tmp_path, "[ageing]\nyear = 2020", bridges, e2="sa1_g = 0.6", **tables)
    path.write_text(path.read_text().replace("[bridges]", "[bridges]\nseismic_design_year = 1990"))
    settings, found = spanwise.load_study(path), prepared(path)
    now, years = found.appraisal.variants, found.appraisal.bridges["below_target_year"]

    def in_year(year):
        detours = detour_table(found.detours, 5)
        return appraise(settings, found, detours, spanwise.Findings(), year).variants

    later, factor = in_year(2100), median_factor("splash", 100)
    assert later[["id", "option", "cost"]].equals(now[["id", "option", "cost"]])
    assert later["td_days"][0] == pytest.approx(pier_days(medians_g * factor, 0.6), rel=1e-3)
    assert (now["td_days"][1], later["td_days"][1]) == (19.66, 59.41)
    assert list(later["td_days"][:5] > now["td_days"][:5]) == [True] * 3 + [False] * 2
    replaced = later.query("id == 'B' and option == 'replacement'")
    assert replaced["age_years"].item() == 80
    assert years[3:].isna().all() and (years[:3] > 2020).all()
    for row, year in years[:3].items():
        assert in_year(year - 1)["meets_target"][row] and not in_year(year)["meets_target"][row]


def test_ageing_changes_the_plan(tmp_path):
    exposed = [bridge(year_built=2010, exposure="splash")]
    options = [
        run(
            study(
                tmp_path, f"[ageing]\nyear = {year}\nhorizon_years = 1", exposed, e2="sa1_g = 0.7"
            )
        )[0]["option"]
        for year in (2015, 2110)
    ]
    assert options[0] == "" != options[1]


def test_a_users_surface_is_interpolated_and_aged_only_beyond_its_last_age(tmp_path):
    new_g = np.array([0.4, 0.6, 0.9, 1.4])
    table = [
        row for id in "ABC" for row in curves(new_g, id=id) + curves(new_g / 4, id=id, age_years=40)
    ]
    bridges = [
        bridge(id, year_built=2020 - age) for id, age in zip("ABC", (20, 40, 90), strict=True)
    ]
    path = study(tmp_path, '[ageing]\nyear = 2020\nexposure = "splash"', bridges, curves=table)
    beyond = median_factor("splash", 90) / median_factor("splash", 40)
    expected = [pier_days(new_g * factor) for factor in (0.5, 0.25, 0.25 * beyond)]
    assert variants(path)["td_days"][:3].tolist() == pytest.approx(expected, rel=1e-3)


def test_curves_that_strengthen_with_age_are_used_with_a_warning(tmp_path):
    table = curves() + curves((0.4, 0.6, 0.9, 1.4), age_years=50)
    found = prepared(study(tmp_path, "[ageing]\nyear = 2010\nhorizon_years = 1", curves=table))
    today = found.appraisal.variants.iloc[0]
    assert today["td_days"] == pytest.approx(pier_days((0.4, 0.6, 0.9, 1.4)), rel=1e-3)
    assert np.isnan(today["ageing_factor"]) and "B strengthen with age" in said(found.findings)


def test_lanes_and_speed_take_the_place_of_q_in_the_congestion_model(tmp_path):
    from spanwise.assessment.traffic_capacity import capacity_share

    bridges = [whole(pier_ds=4, bearing_ds=3, joint_ds=2, lanes_carried=6, length_m=90)]
    stages, hours = {}, {}
    for name, section in (("q", ""), ("lanes", "[traffic_capacity]")):
        extra = f"[congestion]\nearthquakes = 2\npeak_hour_share = 1\n{section}"
        path = study(tmp_path, extra, bridges, plan='budget = 0\nmodel = "independent"')
        results = spanwise.run(path, cache=False, questions=False)
        found, effect = results.baseline, results.outlooks["before"].effects["E2"]
        damage = Damage(effect.evidence, np.zeros((1, 1), int), np.zeros(1, int), np.ones(1))
        days, _, factors = capacity_stages(found.traffic, damage, 0)
        stages[name], hours[name] = (
            factors[:, 0],
            results.summary["congestion"]["delay_hours_before"],
        )
        assert days.tolist() == [1, 12, 65, 12, 6]
    unrepaired = [[1, 4, 1, 3, 2, 1]] * 3 + [[1, 1, 1, 3, 2, 1], [1, 1, 1, 1, 2, 1]]
    assert stages["q"].tolist() == [0.28, 0.28, 0.23, 0.55, 0.55]
    assert stages["lanes"] == pytest.approx(capacity_share(unrepaired, 6, 90))
    assert hours["lanes"] > hours["q"] > 0


def test_a_target_met_only_by_the_likeliest_states_cost_is_flagged(tmp_path):
    table = [curves((0.65, 0.65, 0.65, 0.65))[0] | {"component": "bearing"}]
    table += [curves((900,))[0]]
    flags = [
        prepared(study(tmp_path, curves=table, e2=f"sa1_g = {sa1_g}")).appraisal.bridges["flags"][0]
        for sa1_g in (0.3, 0.55)
    ]
    assert flags == ["", "cost_understated"]


def changed(table, row, **cells):
    return [own | cells if k == row else own for k, own in enumerate(table)]


SEVEN = responses([2.0] * 7)
FIT_IN_SA1 = (
    '[[evidence.fits]]\nid = "B"\nfile = "ida.csv"\nim = "sa1"\n'
    "limits.pier = [1]\nstates.pier = [2]"
)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"responses": changed(SEVEN, 0, id="X")}, "row 2, column id: 'X' is not a bridge"),
        ({"responses": responses([2] * 7, option="x")}, "bridge B has no option 'x'"),
        ({"responses": SEVEN[1:]}, "the pier has no row for record 'R0'"),
        (
            {"responses": SEVEN + SEVEN[:1]},
            "row 16, column unit: record 'R0' lists this pier twice",
        ),
        ({"responses": changed(SEVEN, 2, peak_drift_pct=None)}, "row 4, column peak_drift_pct"),
        ({"responses": changed(SEVEN, 3, gap_mm=51)}, "row 5, column gap_mm: differs"),
        ({"responses": [r | {"width_mm": None} for r in SEVEN]}, "width_mm: is needed"),
        ({"responses": changed(SEVEN, 0, component="deck")}, "row 2, column component"),
        ({"responses": responses([2] * 7, bearing_type="fixed")}, "has no response to judge"),
        ({"responses": SEVEN, "bridges": [bridge(spans=1)]}, "bridge B has no pier"),
        (
            {"responses": SEVEN, "bridges": [bridge(bearing_ds="none")]},
            "row 3, column component: by the register, bridge B has no bearing",
        ),
        (
            {"responses": SEVEN, "curves": curves(option="full")[:1]},
            "option 'full' of bridge B has no responses or curves for the bearing",
        ),
        (
            {"extra": FIT_IN_SA1, "ida": {"pga": [0.1, 0.2, 0.4], "pier": [1, 2, 4]}},
            "has no column 'im'",
        ),
        ({"curves": curves(im="pga")}, "the curves are in PGA"),
        ({"curves": curves(beta=None)}, "row 2, column beta: a median has no deviation"),
        (
            {"curves": curves() + curves()},
            "row 4, column component: B has curves for its pier twice",
        ),
        ({"curves": curves() + curves(age_years=9)}, "B has curves at several ages"),
        ({"curves": curves(copula="frank")}, "the copula has no τ"),
        ({"curves": curves(id="")}, "names no bridge and no set"),
        (
            {"curves": curves(id="", curve_set="new"), "bridges": [bridge(curve_set="newe")]},
            "column curve_set: no curves are named 'newe'. Did you mean 'new'?",
        ),
        (
            {"extra": "[ageing]\nyear = 2020", "bridges": [bridge(exposure="wet")]},
            "column exposure: 'wet' is no exposure",
        ),
        ({"extra": "[traffic_capacity]"}, "acts only in the congestion model"),
        ({"extra": "system_states = [[1, 2]]"}, "Write four joint states"),
        (
            {"extra": '[[evidence.fuzzy]]\nid = "B"\nfile = "x"\nim = "pga"'},
            "joint_states' is missing",
        ),
    ],
)
def test_bad_evidence_is_named(tmp_path, keys, expected):
    findings = spanwise.check(study(tmp_path, **keys))
    assert findings.errors and expected in said(findings)


def test_a_register_may_have_an_exposure_of_its_own_when_nothing_ages(tmp_path):
    assert not spanwise.check(study(tmp_path, bridges=[bridge(exposure="XS3")])).problems
