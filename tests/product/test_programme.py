"""Works in place, projects, unit prices, lifelines, lives and freight, on small studies."""

import itertools
from decimal import Decimal

import numpy as np
import pandas as pd
import pyproj
import pytest
from cases import (
    CRS,
    EAST,
    EXTENSIVE_DAYS,
    NORTH,
    OLD,
    REBUILT,
    SHORT,
    ladder_study,
    place,
    said,
    series,
)

import spanwise
from spanwise.assessment.casualties import casualties, people_present
from spanwise.assessment.evidence.screening import Screening

YEARS = "first_year = 2027\nyearly_budgets = "
PROJECTS = 'projects = "projects.csv"\n'
COLLAPSE = {"pier_ds": 5, "bearing_ds": 5}


def run(study, **keys):
    return spanwise.run(study, cache=False, threads=1, **keys)


def works(plan):
    return dict(zip(plan["id"], plan["year"], strict=True))


def lonlat(x, y):
    return list(
        pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(EAST + x, NORTH + y)
    )


def screened(folder, rules="", sa1_g=0.7, tables=(), **facts):
    text = f"{SHORT}[hazard]\ne2 = {{ sa1_g = {sa1_g} }}\n[plan]\nbudget = 1e7\n{rules}"
    return ladder_study(folder, [place("A", 500, 0, **OLD | facts)], text, **dict(tables))


def appraised(*arguments, **keys):
    return spanwise.open_study(screened(*arguments, **keys), cache=False).appraisal


@pytest.mark.parametrize("where", ["register", "projects", "both"])
def test_a_retrofit_in_place_counts_once_and_only_higher_ones_are_offered(tmp_path, where):
    before = appraised(tmp_path).variants.set_index("option")
    done = [{"id": "A", "status": "已完成", "option": "钢套管加固"}]
    after = appraised(
        tmp_path,
        PROJECTS * (where != "register"),
        tables={"projects": done},
        retrofit_in_place="jackets" * (where != "projects"),
    )
    variants = after.variants.set_index("option")
    assert variants["cost"].to_dict() == {"": 0, "full": 140_000, "replacement": 1_000_000}
    assert list(variants["p_ds5"]) == list(before["p_ds5"][["jackets", "full", "replacement"]])
    assert list(after.bridges["retrofit_in_place"]) == ["jackets"]


def test_jackets_on_hwb8_have_the_reference_medians(tmp_path):
    facts = {"nbi_43": 205, "california": "yes", "spans": None, "retrofit_in_place": "jackets"}
    _, model = next(appraised(tmp_path, **facts).evidence["E2"].parts_of(Screening))
    assert model.hazus_class[0] == "HWB8"
    assert model.medians_g[0] == pytest.approx([0.385, 0.6075, 0.7425, 1.08])


def test_an_analysis_gains_only_what_is_not_yet_in_place(tmp_path):
    curve = {"id": "A", "component": "pier", "beta": 0.5}
    curve |= {f"ds{state}_g": 0.1 * state for state in range(2, 6)}
    rules, tables = '[evidence]\ncurves = "curves.csv"', {"curves": [curve]}
    found = appraised(tmp_path, rules, tables=tables, retrofit_in_place="jackets")
    piers_g = found.evidence["E2"].parts[-1][1].medians_g[:2, 1, -1]
    assert piers_g == pytest.approx([0.5, 0.5 * 1.6 / 1.35])


def test_a_reconstruction_counts_as_the_year_of_design(tmp_path):
    def hazus_class(**facts):
        return appraised(tmp_path, **facts).variants["hazus_class"][0]

    assert [hazus_class(year_reconstructed=year) for year in (1980, 2015)] == ["HWB5", "HWB7"]


def test_unit_prices_show_their_arithmetic(tmp_path):
    prices = [
        {"measure": "jackets", "fixed_cost": 1000, "area_price": 10},
        {"measure": "full", "area_price": 999},
        {"measure": "full", "district": "north", "from_area_m2": 700, "area_price": 777},
        {"measure": "full", "district": "north", "fixed_cost": 50_000, "area_price": 120}
        | {"pier_price": 8000, "contingency": "20%", "price_year": 2025},
    ]
    rules = 'unit_prices = "prices.csv"\ninflation = 0.03\nfirst_year = 2027\n'
    rules += 'compulsory_options = { A = "full" }'
    facts = {"district": "North", "deck_area_m2": 600, "retrofit_in_place": "jackets"}
    study = screened(tmp_path, rules, tables={"prices": prices}, road="Main Road", **facts)
    (work,) = run(study).plan.itertuples()
    assert (
        work.cost
        == Decimal("169685.04")
        == round(138_000 * Decimal("1.2") * Decimal("1.0609"), 2) - 6000
    )
    assert work.cost_basis == (
        "(50,000 + 600 m² × 120 + 2 × 8,000 a pier) × 1.2 for contingency"
        " × 1.0609 for inflation − 6,000 for what is in place = 169,685.04"
    )
    assert (work.route, work.district, work.scope) == ("Main Road", "North", "Full retrofit")


def test_a_measure_with_no_unit_price_costs_no_less_than_a_lighter_one(tmp_path):
    prices = {"prices": [{"measure": "jackets", "fixed_cost": 400_000.5}]}
    costs = appraised(tmp_path, 'unit_prices = "prices.csv"', tables=prices).variants["cost"]
    assert list(costs) == [0, 30_000, 400_000.5, 400_000.5, 1_000_000]


@pytest.mark.parametrize("objective", ["lives", "tail-loss"])
def test_a_boards_questions_keep_projects_and_tiers(tmp_path, objective):
    projects = [
        {"id": "C", "status": "committed", "option": "rebuild", "year": 2028},
        {"id": "D", "status": "replacement-due", "year": 2040},
    ]
    rules = f'{PROJECTS}{YEARS}[100, 100]\ntiers = [{{ tier = 1 }}]\nobjective = "{objective}"'
    change = {"A": COLLAPSE, "D": COLLAPSE | {"priority_tier": 1}}
    study = series(tmp_path, rules, change=change, projects=projects)
    results = run(study, out=tmp_path / "out", questions=True)
    assert works(results.plan) == {"D": 2027, "C": 2028}
    assert set(results.answers.rivals["keeps_rules"]) == {"yes"}
    assert set(results.answers.near_misses["displaces"]) == {"D"}


@pytest.mark.parametrize(
    ("name", "row", "fault"),
    [
        ("projects", {"id": "Z", "status": "done", "option": "full"}, "'Z' is not a bridge"),
        ("projects", {"id": "A", "status": "maybe", "option": "full"}, "row 2, column status"),
        ("projects", {"id": "A", "status": "done", "option": "ful"}, "Did you mean 'full'"),
        ("projects", {"id": "A", "status": "replacement-due"}, "year of the replacement"),
        ("projects", {"id": "A", "status": "replacement due", "year": 2030}, "Give first_year"),
        ("unit_prices", {"measure": "full", "district": "x"}, "has no price"),
        ("unit_prices", {"measure": "full", "fixed": 5, "area_price": "#N/A"}, "has no value"),
        ("unit_prices", {"measure": "full", "fixed": 5, "per sq ft": 9}, "column per sq ft"),
    ],
)
def test_a_wrong_row_is_named(tmp_path, name, row, fault):
    found = spanwise.check(screened(tmp_path, f'{name} = "t.csv"', tables={"t": [row]}))
    assert found.errors and fault in said(found)


@pytest.mark.parametrize("seed", range(4))
def test_commitments_split_payments_and_replacements_equal_enumeration(tmp_path, seed):
    rng, years = np.random.default_rng(seed), range(2027, 2031)
    cost = dict(zip("ABCD", rng.permutation([60, 90, 100, 170]).tolist(), strict=True))
    committed, due = str(rng.choice(list("ABC"))), int(rng.integers(2029, 2036))
    carry_over, contract = bool(seed % 2), {committed: int(rng.integers(2028, 2031))}
    projects = [
        {"id": committed, "status": "committed", "option": "rebuild", "year": contract[committed]},
        {"id": "D", "status": "replacement-due", "year": due},
    ]
    options = [{"id": id, "option": "rebuild", "cost": c, **REBUILT} for id, c in cost.items()]
    rules = f"{PROJECTS}{YEARS}[100, 100, 100, 60]\ngap = 0\ncarry_over = {str(carry_over).lower()}"
    study = series(tmp_path, rules, projects=projects, options=options)
    with spanwise.Planner(study, cache=False, threads=1) as planner:
        results = planner.results()
        repairs = planner._solver.candidates.choices["avoided_repair_cost"].max()
    budget, day = dict(zip(years, (100, 100, 100, 60), strict=True)), 4 * 30 * EXTENSIVE_DAYS

    def affordable(plan):
        split = {
            id for id in plan if cost[id] > 100 or id in contract and cost[id] > budget[plan[id]]
        }
        return all(
            sum(cost[id] for id in plan if plan[id] <= year)
            <= sum(budget[y] for y in years if y <= year)
            and (
                carry_over
                or sum(cost[id] for id in plan.keys() - split if plan[id] == year) <= budget[year]
            )
            for year in years
        )

    def worth(plan):
        total, later = 0, range(2028, 2081)
        for year in later:
            built = {id for id in plan if plan[id] < year} - ({"D"} if year > due else set())
            trips = 100 * ({"A", "B"} <= built) + 30 * ("C" in built) + 25 * ("D" in built)
            total += (trips * day + repairs * len(built)) / 1.07 ** (year - 2027)
        return total / sum(1.07 ** (2027 - year) for year in later)

    every = itertools.product([None, *years], repeat=4)
    plans = [{id: y for id, y in zip("ABCD", own, strict=True) if y} for own in every]
    plans = [p for p in plans if contract.items() <= p.items() and affordable(p)]
    ours = works(results.plan)
    assert ours in plans and worth(ours) == pytest.approx(max(map(worth, plans)))
    assert results.summary["solver"]["value"] == pytest.approx(worth(ours))
    paid = pd.DataFrame(results.summary["payments"])
    assert paid.groupby("id")["amount"].sum().to_dict() == {id: cost[id] for id in ours}
    assert (paid["amount"] > 0).all() and (paid["year"] <= paid["id"].map(ours)).all()
    left = np.array([year["budget"] - year["spent"] for year in results.summary["years"]])
    assert (left.cumsum() if carry_over else left).min() >= 0


def test_benefit_and_payback_end_at_a_replacement(tmp_path):
    def figures(projects):
        rules = f"{PROJECTS}budget = 100\nfirst_year = 2027\ncompulsory = ['C']"
        rate = "[hazard]\ne2 = { sa1_g = 0.5, annual_rate = 0.01 }"
        summary = run(series(tmp_path, rules, rate, projects=projects)).summary
        return np.array([summary["benefit"], summary["payback"]["present_benefit"]])

    whole = figures(pd.DataFrame(columns=["id", "status"]))
    short = figures([{"id": "C", "status": "replacement-due", "year": 2037}])
    assert short / whole == pytest.approx([(1 - 1.07**-10) / (1 - 1.07**-50)] * 2)


def test_a_finished_bridge_completes_a_required_corridor(tmp_path):
    rules = f"{PROJECTS}budget = 100\n"
    rules += 'corridors = [{ name = "R", roads = ["Ridge"], required = true }]'
    done = [{"id": "A", "status": "done", "option": "rebuild"}]
    results = run(series(tmp_path, rules, projects=done))
    summary = results.summary
    assert list(results.plan["id"]) == ["B"] and summary["below_target_before"] == 3
    assert summary["undone"]["below_target"] == 2 and summary["undone"]["cost_to_lift"] == 200
    e2 = summary["corridors"][0]["e2"]
    assert (e2["p_open_before"], e2["p_open_after"], e2["days_to_reopen_after"]) == (0, 1, 0)
    assert e2["days_to_reopen_before"] == pytest.approx(EXTENSIVE_DAYS)


def test_two_places_stay_joined_by_any_way_but_a_line_only_by_its_own(tmp_path):
    lighter = {"pier_ds": 4, "bearing_ds": 1}
    bridges = [place("A", 500, 0, **COLLAPSE), place("B", 500, 500, **lighter)]
    line, across = [lonlat(-400, 30), lonlat(1400, -30)], [lonlat(500, -200), lonlat(500, 200)]
    rules = f"""{SHORT}[plan]\nbudget = 0\ncorridors = [
        {{ name = "line", line = {line} }}, {{ name = "across", line = {across} }},
        {{ name = "places", between = ["west", {lonlat(1500, 0)}] }}]"""
    results = run(ladder_study(tmp_path, bridges, rules))
    found = [(c["bridges"], c["e2"]["days_to_reopen_before"]) for c in results.summary["corridors"]]
    main, bypass = map(pytest.approx, results.bridges["td_days"])
    assert found == [(["A"], main), ([], 0), (["A"], bypass)] and found[2][1] < found[0][1]


def test_tiers_have_their_own_order_and_targets(tmp_path):
    rules = f"""{YEARS}[100, 100, 100]\ntiers = [{{ tier = 1, target_grade = 1 }}, {{ tier = 2 }}]
        corridors = [{{ name = "Low", bridges = ["D"], tier = 1 }}]"""
    change = {"A": {"priority_tier": 2}, "B": {"priority_tier": 2}}
    results = run(series(tmp_path, rules, change=change))
    ours = works(results.plan)
    assert ours["D"] == 2027 and ours.keys() == set("ABD")
    assert list(results.bridges["target_grade"]) == [2, 2, 2, 1, 2]
    assert [tier["last_year"] for tier in results.summary["tiers"]] == [2027, 2029]


def test_the_reference_casualties():
    people = people_present(np.array([100_000.0]), np.array([200.0]), np.array([100.0]))
    assert (people[0], casualties(people, np.array([3]))[0][0]) == pytest.approx(
        (11.7, 0.82), 0.005
    )


def test_lives_are_a_figure_an_objective_and_money_only_at_a_value(tmp_path):
    def results(rules):
        change = {"D": COLLAPSE | {"length_m": 600, "adt": 24, "replacement_cost": 1}}
        change["C"] = COLLAPSE | {"length_m": 60, "adt": 24}
        return run(series(tmp_path, f"budget = 100\n{rules}", change=change))

    plain, lives, valued = map(results, ("", 'objective = "lives"', "value_of_life = 1e9"))
    deaths = 1 * 1.4 * 0.6 / 60 * 0.07
    assert [list(own.plan["id"]) for own in (plain, lives, valued)] == [["C"], ["D"], ["D"]]
    e2 = lives.summary["lives"]["e2"]
    assert (e2["deaths_before"], e2["deaths_after"]) == pytest.approx((1.1 * deaths, 0.1 * deaths))
    assert e2["injuries_before"] == pytest.approx(1.1 * deaths / 0.07 * 0.74)
    assert valued.summary["benefit"] - lives.summary["benefit"] == pytest.approx(1e9 * deaths)
    assert valued.summary["solver"]["value"] == pytest.approx(valued.summary["benefit"])


def test_trucks_have_their_own_value_of_time(tmp_path):
    study = series(tmp_path, "budget = 100", change={"D": {"truck_share": 0.5}})
    study.write_text(study.read_text().replace("[demand]", "[demand]\ntruck_value_of_time = 90"))
    results, hours = run(study), 25 * 4 * EXTENSIVE_DAYS
    (work,) = results.plan.itertuples()
    assert work.id == "D" and results.summary["freight"]["truck_hours_before"] == pytest.approx(
        hours / 2
    )
    assert results.summary["benefit"] == pytest.approx(hours * 60 + work.avoided_repair_cost)


def test_a_bridge_of_unknown_traffic_is_not_taken_to_be_empty(tmp_path):
    text = f'{SHORT}[hazard]\ne2 = {{ sa1_g = 0.7 }}\n[plan]\nbudget = 1e7\nobjective = "lives"'
    results = run(ladder_study(tmp_path, [place("A", 500, 5000, **OLD)], text))
    assert list(results.plan["id"]) == ["A"] and results.summary["solver"]["value"] > 0
    assert results.summary["lives"]["traffic_unknown"] == 1


@pytest.mark.parametrize("rules", ["", 'model = "independent"', "max_p_ds5 = 0.5"])
def test_a_committed_work_on_a_bridge_that_is_not_assessed_is_paid_for(tmp_path, rules):
    options = [{"id": id, "option": "rebuild", "cost": 100, **REBUILT} for id in "AD"]
    study = series(
        tmp_path,
        f"budget = 200\n{PROJECTS}{rules}",
        change={"D": dict.fromkeys(REBUILT), "B": REBUILT, "C": REBUILT},
        options=options,
        projects=[{"id": "D", "status": "committed", "option": "rebuild"}],
    )
    with spanwise.Planner(study, cache=False, threads=1) as planner:
        chosen = planner.plan()
    assert list(chosen.plan["id"]) == ["A", "D"] and pd.isna(chosen.plan["grade"][1])
    assert chosen.summary["solver"]["value"] == pytest.approx(chosen.summary["benefit"])
