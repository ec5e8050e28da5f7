"""A programme carried into its next year."""

import pandas as pd
import pytest
from cases import FACTS, OLD, REBUILT, SHORT, command, ladder_study, place, read_csv, series

import spanwise

DONE = {"id": "C", "status": "done", "option": "rebuild"}
COSTS = {"A": 50, "B": 50, "C": 30, "D": 100}


def study(folder, first_year, budgets, projects=(), costs=COSTS, **keys):
    rules = f'projects = "projects.csv"\nfirst_year = {first_year}\nyearly_budgets = {budgets}'
    options = [{"id": id, "option": "rebuild", "cost": costs[id], **REBUILT} for id in FACTS]
    projects = pd.DataFrame(projects, columns=["id", "status", "option", "year", "cost"])
    return series(folder, rules, options=options, projects=projects, **keys)


def rolled(results, file, **keys):
    with spanwise.Planner(file, cache=False, threads=1) as planner:
        proposal = planner.roll_forward(results, **keys)
    works = dict(zip(proposal.plan["id"], proposal.plan["year"], strict=True))
    changes = {row.id: (row.change, row.cause) for row in proposal.changes.itertuples()}
    return works, changes, proposal.summary["roll_forward"]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """C in 2027, A and B in 2028, and D in 2029."""
    folder = tmp_path_factory.mktemp("first")
    spanwise.run(study(folder, 2027, [30, 100, 100]), folder / "out", cache=False, threads=1)
    return folder / "out"


def test_with_nothing_changed_the_rest_of_the_programme_stands(first, tmp_path):
    file = study(tmp_path, 2028, [100, 100], [DONE])
    works, changes, since = rolled(first, file)
    assert works == {"A": 2028, "B": 2028, "D": 2029} and not changes
    assert (since["done"], since["changed"], since["kept"]) == (["C"], [], 3)
    file.write_text("seed = 2\n" + file.read_text())  # A new search finds the same.
    again, _, since = rolled(first, file, margin=0)
    assert again == works and since["searched"]


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"budgets": [100, 0]}, {"D": ("leaves", "budget")}),
        ({"costs": COSTS | {"D": 150}}, {"D": ("leaves", "prices")}),
        (
            {"change": {"A": REBUILT}},
            {"A": ("leaves", "register")},
        ),
        ({"projects": []}, {"C": ("leaves", "register")}),  # It was not built, and has no room.
    ],
)
def test_each_change_has_its_cause(first, tmp_path, keys, changes):
    file = study(tmp_path, 2028, **{"budgets": [100, 100], "projects": [DONE]} | keys)
    assert rolled(first, file)[1] == changes


def test_weaker_shaking_is_put_down_to_the_hazard(tmp_path):
    def at(sa1_g):
        text = f"{SHORT}[hazard]\ne2 = {{ sa1_g = {sa1_g} }}\n[plan]\nbudget = 1e6\n"
        return ladder_study(tmp_path, [place("A", 500, 0, **OLD)], text)

    spanwise.run(at(0.7), tmp_path / "out", cache=False, threads=1)
    assert rolled(tmp_path / "out", at(0.1))[1] == {"A": ("leaves", "hazard")}


def test_a_change_must_be_worth_the_margin(tmp_path):
    """C has a fifth more trips than D, and becomes affordable."""
    dear = dict.fromkeys("ABC", 500) | {"D": 100}
    spanwise.run(study(tmp_path, 2027, [100], costs=dear), tmp_path / "out", cache=False, threads=1)
    file = study(tmp_path, 2027, [100], costs=dear | {"C": 100})
    assert rolled(tmp_path / "out", file, margin=0.25)[0] == {"D": 2027}
    changes = rolled(tmp_path / "out", file, margin=0.15)[1]
    assert changes == {"C": ("enters", "prices"), "D": ("leaves", "prices")}


def test_a_large_work_goes_on_with_what_is_left_to_pay(tmp_path):
    costs = dict.fromkeys("ABD", 1000) | {"C": 250}
    first = spanwise.run(study(tmp_path, 2027, [100] * 3, costs=costs), tmp_path / "a", cache=False)
    assert list(first.plan["payments"]) == ["2027: 50; 2028: 100; 2029: 100"]
    begun = [DONE | {"status": "committed", "year": 2029, "cost": 200}]
    done = command("roll-forward", tmp_path / "a", study(tmp_path, 2028, [100] * 2, begun, costs))
    assert done.code == 0 and "Changed since then: nothing." in done.out
    assert list(read_csv(tmp_path / "a-next/plan.csv")["payments"]) == ["2028: 100; 2029: 100"]


def test_money_is_not_spent_twice_and_last_years_results_are_not_replaced(first, tmp_path):
    file = study(tmp_path, 2027, [30, 100, 100], [DONE])
    with pytest.raises(spanwise.InputError, match="Advance first_year"):
        rolled(first, file)
    with pytest.raises(spanwise.InputError, match="another folder"):
        spanwise.roll_forward(first, file, first)
