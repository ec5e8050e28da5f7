"""Rules, objectives and the board's questions, on a study that can be worked by hand.

A and B are in series on a route of 100 trips a day; C and D are alone on routes of 30 and 25.
No route has a detour, every bridge fails unless rebuilt, and each costs 100 to rebuild.
"""

import json
import re

import pandas as pd
import pytest
from cases import (
    EXTENSIVE,
    EXTENSIVE_DAYS,
    FACTS,
    OLD,
    REBUILT,
    SHORT,
    command,
    ladder_study,
    place,
    read_csv,
    road,
    series,
    write_study,
)

import spanwise
from spanwise.planning.model import _SAMPLE

TRIP = 4 * 30 * EXTENSIVE_DAYS
"""What one trip a day is worth."""
REPAIR = 1000 * 0.23793


def chosen(study, **settings):
    with spanwise.Planner(study) as planner:
        return "".join(planner.plan(**settings).plan["id"])


@pytest.fixture(scope="module")
def answered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    rules = 'questions = true\nbudget = 200\nown_list = "list.csv"\n'
    rules += "discount_rate = 0.05\nservice_life_years = 20"
    study = series(
        folder, rules, "[hazard]\ne2 = { annual_rate = 0.001 }", list={"id": ["D", "A", "B"]}
    )
    return study, spanwise.run(study, folder / "out"), folder / "out"


def test_bridges_in_series_are_chosen_together(answered):
    _, results, _ = answered
    s, plan, benefit = results.summary, results.plan, 100 * TRIP + 2 * REPAIR
    assert list(plan["id"]) == ["A", "B"] and list(plan["partners"]) == ["B", "A"]
    assert (s["solver"]["model"], s["solver"]["status"], s["solver"]["gap"]) == (
        "network",
        "optimal",
        0,
    )
    assert [s["benefit"], s["solver"]["value"], s["solver"]["bound"]] == pytest.approx(
        [benefit] * 3, rel=1e-5
    )
    assert s["solver"]["loss_lower_bound"] == pytest.approx(
        30 * s["delay_hours_after"] + s["repair_cost_after"]
    )
    assert plan["gain_in_plan"].tolist() == pytest.approx([100 * TRIP + REPAIR] * 2, rel=1e-5)


def test_money_for_one_buys_nothing_in_series(tmp_path):
    assert chosen(series(tmp_path, "budget = 100")) == "C"
    assert chosen(series(tmp_path, 'budget = 100\nmodel = "independent"')) in ("A", "B")


def test_one_of_two_parallel_crossings_is_saved(tmp_path):
    """Counted alone, the bypass is worth nothing, since no trip uses it."""
    bridges = [
        place(id, 500, y, replacement_cost=1, **EXTENSIVE)
        for id, y in (("main", 0), ("bypass", 500))
    ]
    options = [
        {"id": id, "option": "rebuild", "cost": cost, **REBUILT}
        for id, cost in (("main", 9), ("bypass", 5))
    ]
    rules = f'{SHORT}[plan]\nbudget = 5\noptions = "options.csv"\n'
    s = spanwise.run(
        ladder_study(tmp_path, bridges, rules, options=options), questions=False
    ).summary
    assert s["retrofits"] == 1 and s["benefit"] > 1e6 * s["benefit_counted_alone"]
    assert s["solver"]["value"] == pytest.approx(30 * 600 * (4 - 1 / 60) * EXTENSIVE_DAYS, rel=1e-4)


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ('compulsory = ["D"]', "CD"),
        ('compulsory_options = { D = "rebuild" }', "CD"),
        ('excluded = ["B"]', "CD"),
        ('bundles = [["A", "D"], ["B", "C"]]', "BC"),
        ('bundles = [["A", "E"]]', "AB"),
        ("min_share = { district = { South = 0.4 } }", "CD"),
        ("min_share = { owner = { County = 0.5, State = 0.5 } }", "CD"),
        ('corridors = [{ name = "L", bridges = ["C", "D", "E"], value = 400_000 }]', "CD"),
        ('corridors = [{ name = "L", bridges = ["C", "D", "E"], value = 300_000 }]', "AB"),
        ('corridors = [{ name = "L", bridges = ["A", "C", "D"], value = 1e9 }]', "AB"),
        ('objective = "access"', "CD"),
        ('objective = "tail-loss"\ntail_share = 0.5', "AB"),
        ('objective = "most-lifted"', "AB"),
        ('objective = "least-cost"\ngoal = { delay_share = 0.18 }', "C"),
        ('objective = "least-cost"\ngoal = { benefit = 500_000 }', "AB"),
        ('model = "independent"\nexcluded = ["A", "B"]', "CD"),
        ('model = "independent"\nbundles = [["A", "D"], ["B", "C"]]', "BC"),
    ],
)
def test_rules_and_objectives(tmp_path, rules, expected):
    assert chosen(series(tmp_path, f"budget = 200\n{rules}")) == expected


def test_most_lifted_and_least_cost_take_the_cheap_ones(tmp_path):
    options = [
        {"id": id, "option": "x", "cost": c, **REBUILT}
        for id, c in zip("ABCD", (150, 50, 60, 70), strict=True)
    ]
    assert (
        chosen(series(tmp_path, 'budget = 200\nobjective = "most-lifted"', options=options))
        == "BCD"
    )
    study = series(
        tmp_path,
        'objective = "least-cost"\ngoal = { bridges_lifted = 2 }\nquestions = true',
        options=options,
    )
    s = spanwise.run(study, tmp_path / "out").summary
    assert (s["spent"], s["budget"], s["solver"]["bound"]) == (110, 110, pytest.approx(110))


def test_access_buys_nothing_that_does_not_help(tmp_path):
    results = spanwise.run(
        series(tmp_path, 'budget = 300\nobjective = "access"'), tmp_path / "out", questions=True
    )
    assert list(results.plan["id"]) == ["C", "D"]
    assert results.summary["access_hours_avoided"] == pytest.approx(907 * 4 * EXTENSIVE_DAYS)


def test_the_tail_is_reported_on_fresh_earthquakes_with_every_answer(tmp_path):
    study = series(tmp_path, 'budget = 200\nobjective = "tail-loss"')
    s = spanwise.run(study, tmp_path / "out", questions=True).summary
    assert s["tail_loss_avoided"] == pytest.approx(100 * TRIP + 2 * REPAIR, rel=1e-5)
    assert (
        "aim: loss avoided in the worst earthquakes" in (tmp_path / "out/report.html").read_text()
    )


def test_the_tail_where_only_repairs_count_and_where_nothing_can_be_bought(tmp_path):
    study = series(tmp_path, 'budget = 200\nobjective = "tail-loss"')
    study.write_text(study.read_text().replace("[demand]", "[demand]\nvalue_of_time = 0"))
    with spanwise.Planner(study) as planner:
        proofs = [planner.plan(budget).summary["solver"] for budget in (200, 0)]
    assert [proof["value"] for proof in proofs] == pytest.approx([2 * REPAIR, 0], rel=1e-4)
    assert {proof["status"] for proof in proofs} == {"optimal"}


def test_life_safety_comes_first_among_the_years_and_the_report_owns_it(tmp_path):
    fallen = {"D": {"pier_ds": 5, "target_grade": 4}}
    study = series(tmp_path, "yearly_budgets = [200, 100]\nmax_p_ds5 = 0.1", change=fallen)
    with spanwise.Planner(study) as planner:
        assert planner.plan().plan.set_index("id")["year"]["D"] == 1
    spanwise.run(series(tmp_path, "budget = 100\nmax_p_ds5 = 0.1", change=fallen), tmp_path / "out")
    assert "retrofit 1 of 5 assessed" in (tmp_path / "out/report.html").read_text()


def test_least_cost_is_compared_at_what_it_spends_and_keeps_its_cap(tmp_path):
    study = series(tmp_path, 'objective = "least-cost"\ngoal = { delay_share = 0.18 }')
    with spanwise.Planner(study) as planner:
        capped = planner.plan(150)
        assert set(planner.rivals(capped)["spent"]) == {100}
        assert planner.why("C", capped).cause == "required"
        assert planner.robustness(capped).what_ifs["regret"].isna().all()


def test_a_corridor_with_a_stale_record_is_never_complete(tmp_path):
    corridor = 'budget = 400\ncorridors = [{ name = "L", bridges = ["C", "D"], value = 1 }]'
    study = series(tmp_path, corridor, change={"D": {"inspection_year": 1990}})
    study.write_text(study.read_text().replace("[bridges]", "[bridges]\ninspected_since = 2000"))
    assert spanwise.run(study).summary["corridors"] == [
        {"name": "L", "bridges": ["C", "D"], "complete": False, "missing": ["D"]}
        | {"tier": None, "not_assessed": ["D"], "e2": None, "annual": None}
    ]


def test_life_safety_is_never_traded_for_travel_time(tmp_path):
    options = [{"id": id, "option": "rebuild", "cost": 100, **REBUILT} for id in FACTS]
    options.append({"id": "D", "option": "catch", "cost": 10, "pier_ds": 4})
    fallen = {"D": {"pier_ds": 5}}
    study = series(tmp_path, "budget = 210\nmax_p_ds5 = 0.1", change=fallen, options=options)
    results = spanwise.run(study, questions=False)
    assert results.plan["option"].tolist() == ["rebuild", "rebuild", "catch"]
    assert results.bridges["p_ds5_after"].max() == 0 and "life safety" in results.plan["why"][2]
    assert chosen(study, budget=209) == "CD"
    with pytest.raises(spanwise.NoPlanError, match="D must have a chance of DS5") as error:
        chosen(study, budget=4)
    assert error.value.shortfall == 6


@pytest.mark.parametrize(
    ("rules", "conflict", "shortfall"),
    [
        ('budget = 250\ncompulsory = ["A", "B", "C"]', ["budget", "A is", "B is", "C is"], 50),
        (
            'budget = 150\ncompulsory = ["A"]\nbundles = [["A", "C"]]\nexcluded = ["D"]',
            ["budget", "A is", "bundled"],
            50,
        ),
        (
            'budget = 400\ncompulsory = ["C"]\nexcluded = ["A"]\n'
            'corridors = [{ name = "L", roads = ["Ridge"], required = true }]',
            ["A is excluded", "A is on"],
            None,
        ),
        ("budget = 400\nmin_share = { owner = { County = 0.3 } }", ["County's 30%"], 20),
        (
            'budget = 250\nobjective = "least-cost"\ngoal = { bridges_lifted = 3 }',
            ["budget", "goal"],
            50,
        ),
        (
            'budget = 200\nobjective = "least-cost"\ngoal = { delay_share = 0.9 }',
            ["goal", "budget"],
            None,
        ),
    ],
)
def test_the_smallest_conflict_and_the_shortfall(tmp_path, rules, conflict, shortfall):
    with pytest.raises(spanwise.NoPlanError) as error:
        chosen(series(tmp_path, rules))
    assert all(words in name for words, name in zip(conflict, error.value.conflict, strict=True))
    assert error.value.shortfall == shortfall


def test_years_are_discounted_and_money_may_carry_over(tmp_path):
    rules = (
        "yearly_budgets = [150, 150, 0]\nfirst_year = 2030\ndiscount_rate = "
        "0.1\nservice_life_years = 2"
    )
    rated = "[hazard]\ne2 = { annual_rate = 0.01 }"
    results = spanwise.run(
        series(tmp_path, rules + "\ncarry_over = true", rated), tmp_path / "out", questions=True
    )
    assert results.plan.set_index("id")["year"].to_dict() == {"A": 2031, "B": 2031, "C": 2030}
    assert [year["spent"] for year in results.summary["years"]] == [100, 200, 0]
    first, all_three = 30 * TRIP + REPAIR, 130 * TRIP + 3 * REPAIR
    present = 0.01 * (first / 1.1 + all_three * (1.1**-2 + 1.1**-3 + 1.1**-4))
    assert results.summary["payback"]["net_present_value"] == pytest.approx(
        present - 100 - 200 / 1.1, rel=1e-5
    )
    assert chosen(series(tmp_path, rules, rated)) == "AB"


def test_no_works_on_a_bridge_and_its_detour_in_one_year(tmp_path):
    bridges = [place(id, 500, y, **OLD) for id, y in (("main", 0), ("bypass", 500))]
    rules = f"{SHORT}[hazard]\ne2 = {{ sa1_g = 0.6 }}\n[plan]\nyearly_budgets = [1e7, 1e7]\n"
    for more, years in (("", [1, 2]), ("keep_detours_open = false", [1, 1])):
        with spanwise.Planner(ladder_study(tmp_path, bridges, rules + more)) as planner:
            assert sorted(planner.plan().plan["year"]) == years


def test_a_programme_is_chosen_for_the_bridges_as_they_will_have_aged(tmp_path):
    bridges = [place("a", 500, 0, **{**OLD, "year_built": 1985})]
    text = f"{SHORT}[hazard]\ne2 = {{ sa1_g = 0.29 }}\n"
    text += '[ageing]\nyear = 2000\nexposure = "splash"\n[plan]\n'
    today = spanwise.run(ladder_study(tmp_path, bridges, text), budget=10**7, questions=False)
    falls = int(today.bridges["below_target_year"][0])
    assert today.plan.empty and falls > 2001
    for first_year, retrofits in ((falls - 2, 0), (falls - 1, 1)):
        study = ladder_study(
            tmp_path, bridges, f"{text}yearly_budgets = [1e7, 1e7]\nfirst_year = {first_year}"
        )
        results = spanwise.run(study, tmp_path / "out")
        assert len(results.plan) == retrofits
    assert f"as aged to {falls}" in results.plan["why"][0]


def test_refining_under_congestion_can_change_the_plan(tmp_path):
    """Shut, the long way costs the wide road more; narrowed, the crowded one suffers more."""
    roads = [road((0, y), (1000, y), capacity_vph=c) for y, c in ((0, 9000), (1000, 60))]
    bridges = [
        place(id, 500, y, replacement_cost=1, **EXTENSIVE)
        for id, y in (("wide", 0), ("crowded", 1000))
    ]
    bridges[0]["adt"], bridges[1]["adt"] = 1, 2
    zones = [place(f"{end}{y}", x, y) for y in (0, 1000) for end, x in (("w", 0), ("e", 1000))]
    trips = [
        {"origin": f"w{y}", "destination": f"e{y}", "trips": n} for y, n in ((0, 1000), (1000, 900))
    ]
    options = [{"id": b["id"], "option": "x", "cost": 1, **REBUILT} for b in bridges]
    text = f'{SHORT}[congestion]\nearthquakes = 2\n[plan]\nbudget = 1\noptions = "options.csv"\n'
    assert (
        chosen(write_study(tmp_path, roads, bridges, text, zones, trips, options=options)) == "wide"
    )
    (tmp_path / "study.toml").write_text(
        (tmp_path / "study.toml").read_text() + "refine_under_congestion = true"
    )
    results = spanwise.run(tmp_path / "study.toml", tmp_path / "out")
    solver = results.summary["solver"]
    assert list(results.plan["id"]) == ["crowded"] and solver["refined"]["gain"] > 0
    assert (solver["status"], solver["gap"]) == ("feasible", pytest.approx(1 / 9, rel=1e-3))


def test_the_curve_the_rivals_and_the_payback(answered):
    _, results, out = answered
    curve, steps = read_csv(out / "budget_curve.csv"), read_csv(out / "budget_steps.csv")
    assert curve["budget"].tolist() == [50, 100, 160, 200, 240, 300]
    assert (curve["benefit"] / TRIP).round().tolist() == [0, 30, 30, 100, 100, 130]
    assert [f"{r.budget:g} {r.id} {r.change}" for r in steps.itertuples()] == [
        "100 C enters", "200 A enters", "200 B enters", "200 C leaves", "300 C enters",
    ]  # fmt: skip
    margins = (results.answers.rivals.set_index("plan")["margin_benefit"] / TRIP).round()
    assert margins[["this plan", "the agency's list", "busiest first"]].tolist() == [0, 75, 70]
    present = 0.001 * results.summary["benefit"] * (1 - 1.05**-20) / 0.05
    assert results.summary["payback"]["benefit_cost_ratio"] == pytest.approx(present / 200)
    page = (out / "report.html").read_text()
    assert "keeps 30% of the benefit" in page and "The agency&#39;s list" in page


def test_why_and_why_not(answered):
    study, results, _ = answered
    with spanwise.Planner(study) as planner:
        left_out, taken = planner.why("C"), planner.why("A")
        assert not left_out.in_plan and left_out.price["benefit"] == pytest.approx(45 * TRIP)
        assert "displaces A, B; lets in D" in left_out.text
        assert left_out.text.startswith("C is not in the plan: others give more for the money.")
        assert left_out.bridges == ["C", "A", "B", "D"]
        assert taken.text.startswith("A is in the plan: it keeps a road open together with B.")
        waiting = planner.why("A", planner.plan(100))
        assert (waiting.cause, waiting.bridges[:2]) == ("waits", ["A", "B"])
        assert taken.partners["together"].tolist() == pytest.approx([100 * TRIP])
        assert "meets its target" in planner.why("E").text
        assert planner.why("C", planner.plan(50)).cause == "barred"
        with pytest.raises(spanwise.InputError, match="'Z', which is not a bridge"):
            planner.why("Z")
    assert results.answers.near_misses["id"].tolist() == ["C", "D"]


def test_a_choice_that_rests_on_the_value_of_time_is_shown_not_to_survive(tmp_path):
    dear = {"D": {"replacement_cost": 2 * TRIP / REPAIR * 1000}}
    answers = spanwise.run(series(tmp_path, "budget = 100", change=dear), questions=True).answers
    options = answers.survival.set_index("id")
    assert options["option"].to_dict()["C"] == options["value of time × 2"]["C"] == "rebuild"
    assert answers.what_ifs.set_index("case")["regret"]["value of time × 2"] == 0
    dear["D"]["replacement_cost"] *= 2
    cases = spanwise.run(
        series(tmp_path, "budget = 100", change=dear), questions=True
    ).answers.what_ifs
    assert cases.set_index("case")["regret"]["value of time × 0.5"] == pytest.approx(
        1.5 / 16.5, rel=0.02
    )


def test_an_analysis_is_worth_most_where_it_could_change_an_important_choice(tmp_path):
    bridges = [
        place("borderline", 1200, 0, e2_sa1_g=0.31, **OLD),
        place("borderline, with a detour", 500, 0, e2_sa1_g=0.31, **OLD),
        place("surely fine", -200, 0, e2_sa1_g=0.05, **OLD),
        place("analysed", 500, 500, pier_ds=1),
    ]
    with spanwise.Planner(
        ladder_study(tmp_path, bridges, f"{SHORT.replace('10', '200')}[plan]\nbudget = 1e7")
    ) as planner:
        table = planner.worth_analysing()
    assert table["id"].tolist() == [bridge["id"] for bridge in bridges[:3]]
    assert 0.2 < table["p_below_target"][0] < 0.5 and table["value_of_analysis"][2] == 0


def test_the_questions_on_the_command_line(answered, tmp_path):
    study, _, out = answered
    assert read_csv(command("curve", study, "--at", "100", "--at", "400").out)[
        "retrofits"
    ].tolist() == [1, 4]
    assert "C is in the plan" in command("why", study, "C", "--budget", "100").out
    assert read_csv(command("rivals", study).out)["plan"][1] == "the agency's list"
    assert json.loads(command("payback", study).out)["present_cost"] == 200
    assert len(read_csv(command("robustness", study, "--cases").out)) == 6
    assert command("worth-analysing", study).out.startswith("id,name,grade")
    unrated = command("payback", series(tmp_path / "unrated"))
    assert unrated.code == 2 and "annual_rate" in unrated.err
    assert command("run", study, "--out", tmp_path, "--force-in", "E").code == 3


def test_compare_says_what_changed(answered, tmp_path):
    _, _, before = answered
    assert command("compare", before, before).out == "Nothing changed.\n"
    study = series(tmp_path, change={"B": {"target_grade": 3}})
    assert (
        command("run", study, "--out", tmp_path / "out", "--force-out", "A", "--no-questions").code
        == 0
    )
    comparison = spanwise.compare(before, tmp_path / "out")
    assert comparison.bridges.set_index("id")["change"].to_dict() == {
        "A": "leaves the plan",
        "B": "target grade changed; leaves the plan",
        "C": "enters the plan",
        "D": "enters the plan",
    }
    assert comparison.figures.set_index("figure")["change"]["benefit"] == pytest.approx(-45 * TRIP)
    assert "The file bridges.csv changed." in comparison.text and "roads" not in comparison.text
    assert "plan.discount_rate: 0.05 → (not set)" in comparison.text
    assert command("compare", before, tmp_path).code == 2


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ('excluded = ["Z"]', "'plan.excluded' names 'Z'"),
        ("min_share = { district = { Soth = 0.2 } }", "district 'Soth'"),
        ("min_share = { district = { South = 20 } }", "less than or equal to 1"),
        ('compulsory_options = { A = "rebuilt" }', "Did you mean 'rebuild'"),
        ('corridors = [{ name = "L", value = 5 }]', "Give the corridor's bridges"),
        ('corridors = [{ name = "L", roads = ["Rige"], value = 1 }]', "road 'Rige'"),
        ('objective = "access"\naccess_to = "school"', "facility kind 'school'"),
        ('objective = "least-cost"', "Add a goal"),
        ("goal = { benefit = 5 }", "least-cost"),
        ("yearly_budgets = [1, 2]", "not both"),
        ('own_list = "list.csv"', "list.csv, row 3, column id"),
    ],
)
def test_rules_that_name_what_is_not_there(tmp_path, rules, words):
    done = command("check", series(tmp_path, f"budget = 200\n{rules}", list={"id": ["A", "Z"]}))
    assert done.code == 2 and words in done.err


def test_one_crew_finishes_a_series_before_it_moves_on(tmp_path):
    """Each repair takes 57 days from day 18 and waits at Q = 0.28. E is inspected and sound."""
    study = series(tmp_path)
    states = [{"id": id, **EXTENSIVE} for id in "ABCD"] + [{"id": "E"}]
    pd.DataFrame(states).to_csv(tmp_path / "found.csv", index=False)
    found = spanwise.repair_order(study, tmp_path / "found.csv", 1)
    order = found.order
    assert set(order["id"][:2]) == {"A", "B"} and list(order["id"][2:]) == ["C", "D"]
    step = (order["finish_day"][0] - order["start_day"][0]) * (1 - 0.28)
    assert order["td_days"].tolist() == pytest.approx([EXTENSIVE_DAYS + i * step for i in range(4)])
    assert found.summary["delay_hours"] == pytest.approx(
        4 * (155 * EXTENSIVE_DAYS + step * (100 + 60 + 75))
    )
    assert found.summary["delay_hours_with_no_wait"] == pytest.approx(4 * 155 * EXTENSIVE_DAYS)
    assert found.rivals.set_index("order")["extra_hours"]["busiest first"] == pytest.approx(
        4 * step * (30 + 2 * 25 + 3 * 100 - 235)
    )
    assert (found.summary["status"], found.summary["uninspected"]) == ("optimal", 0)

    pd.DataFrame(states[-1:]).assign(pier_ds=1).to_csv(tmp_path / "found.csv", index=False)
    done = command("repair-order", study, tmp_path / "found.csv", "--crews", 2)
    assert read_csv(done.out).empty and re.search(r"not known to be \(4\)", done.err)
    pd.DataFrame({"id": ["Z"], "pier_ds": 2}).to_csv(tmp_path / "found.csv", index=False)
    assert command("repair-order", study, tmp_path / "found.csv", "--crews", 2).code == 2


def test_every_output_names_what_was_forced_and_its_price(tmp_path):
    study, out = series(tmp_path), tmp_path / "out"
    ran = command("run", study, "--out", out, "--force-out", "A")
    price = json.loads((out / "summary.json").read_text(encoding="utf-8"))["forced_price"]
    assert price["benefit_lost"] == pytest.approx((100 - 55) * TRIP, rel=1e-4)
    assert (price["added"], price["dropped"]) == (["C", "D"], ["A", "B"])
    spanwise.write_workbook(out, tmp_path / "book.xlsx")
    book = pd.read_excel(tmp_path / "book.xlsx", header=None).to_csv()
    lost = f"{float(f'{45 * TRIP:.2g}'):,.0f}"
    words = f"You kept out A. Against the plan without your choices, that loses {lost}"
    page = re.sub("</?a[^>]*>", "", (out / "report.html").read_text("utf-8"))
    assert all(words in text for text in (ran.out, page, book))
    with spanwise.Planner(study) as planner:
        assert planner.why("A", planner.plan(force_out=["A"])).text.startswith(
            "A is not in the plan: you kept it out."
        )


def test_a_corridor_holds_its_route_in_both_directions(tmp_path):
    carried = {"A": "STATE ROUTE 86", "B": "STATE ROUTE 86 NB", "C": "SR 86 SB", "D": "SR 186"}
    rules = 'budget = 200\ncorridors = [{ name = "L", roads = ["State Route 86"], value = 1 }]'
    change = {id: {"road": name} for id, name in carried.items()}
    (corridor,) = spanwise.run(series(tmp_path, rules, change=change)).summary["corridors"]
    assert (corridor["bridges"], corridor["complete"]) == (["A", "B", "C"], False)


def test_one_question_has_one_answer_in_any_order(example):
    """The run asked for its own plan first. This planner, with no cache, asks for it last."""
    answers, study = example.results.answers, example.results.study
    miss, point = answers.near_misses.iloc[0], answers.budget_curve.iloc[-2]
    with spanwise.Planner(study, cache=False) as planner:
        other = planner.plan(point["budget"]).summary
        forced = planner.plan(force_in=[miss["id"]]).summary
        own = planner.plan().plan
    assert (other["spent"], other["benefit"]) == (point["spent"], point["benefit"])
    assert forced["forced_price"]["benefit_lost"] == miss["price"]
    assert own["id"].tolist() == example.results.plan["id"].tolist()


def test_with_many_candidates_the_bound_allows_for_the_gates_left_out(tmp_path, monkeypatch):
    monkeypatch.setitem(_SAMPLE, "many", {"beyond": 1, "trips": 100, "gates": 1})
    with spanwise.Planner(series(tmp_path), cache=False) as planner:
        solver = planner.plan().summary["solver"]
    assert solver["value"] * (1 + solver["gap_95"]) >= (100 * TRIP + 2 * REPAIR) * (1 - 1e-6)


def test_the_knapsacks_bound_agrees_with_its_gap(tmp_path):
    costs = {"A": 101, "B": 100, "C": 100, "D": 100}
    options = [{"id": id, "option": "x", "cost": cost, **REBUILT} for id, cost in costs.items()]
    study = series(tmp_path, 'budget = 200\nmodel = "independent"', options=options)
    proof = spanwise.run(study, time_limit_s=0).summary["solver"]
    assert proof["gap"] > 0.05 and proof["bound"] == pytest.approx(
        proof["value"] * (1 + proof["gap"])
    )


def test_a_plan_is_not_taken_from_the_cache_for_another_frame(tmp_path):
    study, trips = series(tmp_path, "budget = 100"), read_csv(tmp_path / "trips.csv")
    plans = [
        spanwise.run(spanwise.load_study(study, trips=trips.assign(trips=counts))).plan["id"][0]
        for counts in ([100, 30, 25], [100, 25, 30])
    ]
    assert plans == ["C", "D"]
