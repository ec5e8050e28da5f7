import itertools
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from spanwise.optimization.knapsack import NoPlanError, choose_retrofits


def table(rows):
    return pd.DataFrame(rows, columns=["id", "option", "cost", "benefit"])


def best_by_enumeration(options, budget, compulsory=()):
    menus = [
        [(0, 0)] * (bridge not in compulsory)
        + list(zip(rows["cost"], rows["benefit"], strict=True))
        for bridge, rows in options.groupby("id")
    ]
    plans = (tuple(map(sum, zip(*plan, strict=True))) for plan in itertools.product(*menus))
    return max((benefit for cost, benefit in plans if cost <= budget), default=None)


@pytest.mark.parametrize("seed", range(60))
def test_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    # Costs that differ by a unit in ten billion are beyond the solver's tolerance.
    unit = 10**9 if seed % 2 else 1
    rows = [
        (
            f"b{b}",
            f"o{o}",
            unit * int(rng.integers(12)) + int(rng.integers(2)),
            int(rng.integers(-3, 30)),
        )
        for b in range(6)
        for o in range(rng.integers(1, 4))
    ]
    options, budget, compulsory = (
        table(rows),
        unit * int(rng.integers(3, 30)),
        ["b0"] * (seed % 3 == 0),
    )
    expected = best_by_enumeration(options, budget, compulsory)
    if expected is None:
        with pytest.raises(NoPlanError):
            choose_retrofits(options, budget, compulsory=compulsory)
        return
    plan = choose_retrofits(options, budget, compulsory=compulsory)
    assert (plan.status, plan.gap, plan.benefit) == ("optimal", 0, expected)
    assert plan.chosen["cost"].sum() == plan.spent <= budget and plan.chosen["id"].is_unique
    shuffled = choose_retrofits(
        options.sample(frac=1, random_state=1), budget, compulsory=compulsory
    )
    assert shuffled.chosen.equals(plan.chosen)


def test_one_unit_over_budget_is_over_budget():
    options = table(
        [("a", "x", 60_000_000, 10), ("b", "x", 40_000_001, 9), ("c", "x", 30_000_000, 1)]
    )
    assert list(choose_retrofits(options, 100_000_000).chosen["id"]) == ["a", "c"]


def test_many_plans_a_hair_over_budget():
    options = table([(f"b{i:02}", "x", 10**10 + 1, 100 + i) for i in range(30)])
    plan = choose_retrofits(options, 10**11, time_limit_s=20)
    assert (plan.status, len(plan.chosen), plan.benefit) == ("optimal", 9, sum(range(121, 130)))


def test_decimal_money_is_exact():
    plan = choose_retrofits(table([("a", "x", 0.1, 1), ("b", "x", 0.2, 1)]), 0.3)
    assert plan.spent == Decimal("0.3")


def test_compulsory_shortfall():
    with pytest.raises(NoPlanError, match="a, b, c.*shortfall of 50") as caught:
        choose_retrofits(table([(b, "x", 100, 1) for b in "abc"]), 250, compulsory=list("abc"))
    assert caught.value.shortfall == 50


@pytest.mark.parametrize("time_limit_s", [0, 0.05])
def test_a_time_limit_is_never_a_proof(time_limit_s):
    costs = 2 * np.random.default_rng(0).integers(10**6, 10**7, 600)
    budget = int(costs.sum()) // 4 * 2 + 1  # Odd, so no plan meets the bound.
    options = table([(f"b{i}", "x", int(cost), int(cost) + 10**6) for i, cost in enumerate(costs)])
    plan = choose_retrofits(options, budget, time_limit_s=time_limit_s)
    assert plan.status == "feasible" and 0 < plan.gap < 0.01 and plan.spent <= budget


def test_nothing_to_choose():
    assert choose_retrofits(table([]), 5).status == "optimal"
    assert choose_retrofits(table([("a", "x", 6, 1), ("b", "x", 1, 0)]), 5).chosen.empty


def test_the_gap_is_a_share_of_the_plans_own_benefit():
    """With no time to search, 60 is found. The best is 110, and the fractional bound 113.9."""
    options = table([("a", "x", 51, 60), ("b", "x", 50, 55), ("c", "x", 50, 55)])
    plan = choose_retrofits(options, 100, time_limit_s=0)
    assert plan.benefit == 60 and 110 / 60 - 1 <= plan.gap <= 113.9 / 60 - 1 + 1e-12


def test_one_compulsory_id_is_not_read_letter_by_letter():
    options = table([("1", "x", 1, 9), ("2", "x", 1, 9), ("12", "x", 2, 1)])
    assert choose_retrofits(options, 2, compulsory="12").chosen["id"].tolist() == ["12"]
