"""A board's questions: why, what if we get less, does it pay, and what if we are wrong?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.evidence.damage import Kind
from spanwise.assessment.evidence.model import assess
from spanwise.assessment.retrofit import measures
from spanwise.assessment.standard import meets_target
from spanwise.baseline.plan_checks import read_own_list
from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.optimization.benders import best_plan
from spanwise.optimization.knapsack import NoPlanError, exact
from spanwise.optimization.programme import Budget, Programme
from spanwise.optimization.schedules import Scheduler
from spanwise.planning.model import PlanModel, scaled
from spanwise.planning.objectives import objective_of
from spanwise.planning.reasons import NEAR_MISS_COLUMNS, changes
from spanwise.planning.search import gap_on_a_sample, solve
from spanwise.planning.solve import PlanResult, Solver

_BENEFIT = "spent retrofits bridges_lifted benefit benefit_low benefit_high"
TABLES = {
    name: columns.split()
    for name, columns in {
        "budget_curve": f"budget status gap {_BENEFIT}",
        "budget_steps": "budget id change option cost",
        "rivals": f"plan keeps_rules {_BENEFIT}",
        "near_misses": NEAR_MISS_COLUMNS,
        "what_ifs": "case status gap retrofits kept kept_cost_share plan_cost regret",
        "survival": "id option chosen_in cases",
        "worth_analysing": "id name grade p_below_target p_choice_changes value_of_analysis",
    }.items()
}
"""Each answer's leading columns."""


def _empty(name: str) -> Any:
    return field(default_factory=lambda: pd.DataFrame(columns=TABLES[name]))


@dataclass(frozen=True)
class Answers:
    """Each table is written as a CSV file of its name. It is empty if the question was not put."""

    budget_curve: pd.DataFrame = _empty("budget_curve")
    budget_steps: pd.DataFrame = _empty("budget_steps")
    rivals: pd.DataFrame = _empty("rivals")
    near_misses: pd.DataFrame = _empty("near_misses")
    what_ifs: pd.DataFrame = _empty("what_ifs")
    survival: pd.DataFrame = _empty("survival")
    worth_analysing: pd.DataFrame = _empty("worth_analysing")
    payback: dict[str, Any] | None = None


# What if we get less, or more? Benefit against budget, and what enters at each step.

_DEFAULTS = configs.load("defaults")["questions"]


class BudgetCurve(NamedTuple):
    """Benefit against budget, and what changes from one budget to the next."""

    budget_curve: pd.DataFrame
    """A row per budget. Its benefit is on fresh earthquakes."""
    budget_steps: pd.DataFrame
    """The bridges that enter, leave or change option, from each budget to the next."""


def budget_curve(solver: Solver, base: PlanResult, budgets: Sequence[Decimal] = ()) -> BudgetCurve:
    """Each budget gets its own plan, so a bridge may leave to make room for a dearer one."""
    shares = _DEFAULTS["budget_shares"]
    amounts = sorted(set(budgets or (solver.money(base) * exact(share) for share in shares)))
    rows, steps = [], [pd.DataFrame(columns=TABLES["budget_steps"])]
    others = [amount for amount in amounts if amount != base.budget or solver.study.plan.goal]
    found = solver.each(
        Message("Other budgets"), base, [partial(solver.with_budget, base, a) for a in others]
    )
    decisions, earlier = dict(zip(others, found, strict=True)), base.plan.chosen[:0]
    for amount in amounts:
        if isinstance(decision := decisions.get(amount, base), NoPlanError):
            rows.append({"budget": amount, "status": "no plan"})
            continue
        plan = decision.plan
        rows.append(
            {"budget": amount, "status": plan.status, "gap": plan.gap}
            | solver.figures(decision.variants)
        )
        if len(changed := changes(earlier, plan.chosen)):
            steps.append(changed.assign(budget=amount)[TABLES["budget_steps"]])
        earlier = plan.chosen
    curve = pd.DataFrame(rows)
    curve = curve.reindex(columns=[*dict.fromkeys([*TABLES["budget_curve"], *curve])])
    return BudgetCurve(curve, pd.concat(steps, ignore_index=True))


# Which screened bridges most deserve a full analysis: the value of knowing their strength.

_ERROR_LN = configs.load("defaults")["questions"]["screening_error_ln"]
_STRATA = 9


def worth_analysing(solver: Solver, return_on_money: float) -> pd.DataFrame:
    """Return screened bridges by the expected value of perfect information about their strength.

    A bridge's true medians are its class's times a lognormal error, which its retrofits share and
    a replacement does not. A choice is worth the closed days that it avoids, at the bridge's share
    of delay per closed day, plus repairs, less what its cost would gain elsewhere in the plan.
    The value is the mean of the best choice given the error, less the best of the means.
    """
    candidates, inputs = solver.candidates, solver.baseline
    screened = (
        candidates.variants["evidence"].to_numpy()[candidates.variants["bridge"]] == Kind.SCREENING
    )
    rows = candidates.variants[screened].sort_values("bridge", kind="stable")
    if rows.empty:
        return pd.DataFrame(columns=TABLES["worth_analysing"])
    site = rows["bridge"].to_numpy()
    e1_target = solver.study.plan.target_grade.get("e1")
    levels = ["E2", "E1"] if e1_target is not None and "E1" in inputs.scenarios else ["E2"]
    graded = {
        name: candidates.appraisal.evidence[name].take(rows.index.to_numpy()) for name in levels
    }
    evidence = candidates.evidence.take(rows.index.to_numpy())
    bridges, first, own = np.unique(site, return_index=True, return_inverse=True)
    price = candidates.appraisal.bridges["replacement_cost"].to_numpy()[site]

    def outcomes(factor: float) -> Floats:
        shaking = scaled(inputs.basis, factor).shaking
        chance = evidence.long_run_probabilities(shaking, site)
        grades = [
            assess(own, factor * inputs.scenarios[name].shaking.sa1_g[site], inputs.standard)[
                "grade"
            ]
            for name, own in graded.items()
        ]
        target = pd.Series(rows["target_grade"].to_numpy())
        meets = meets_target(grades[0], grades[-1], target, e1_target).to_numpy()
        return np.array(
            [*(evidence.expected(n, chance) for n in ("closure_days", "loss_ratio")), meets]
        )

    as_screened = outcomes(1.0)
    new = rows["option"].isin([name for name, m in measures().items() if m.get("new_bridge")])
    errors = _ERROR_LN * ndtri((np.arange(_STRATA) + 0.5) / _STRATA)
    days, repairs, meets = np.stack(
        [np.where(new, as_screened, outcomes(np.exp(error))) for error in errors], axis=1
    )
    shared = solver.simulation.shares[0]["shared_delay_hours"].to_numpy()[site]
    per_day = (
        solver.study.demand.value_of_time * shared / np.maximum(as_screened[0, first[own]], 1e-9)
    )
    loss = days * per_day + repairs * price
    net = loss[:, first[own]] - loss - return_on_money * rows["cost"].to_numpy(float)
    net, below, nothing = np.nan_to_num(net), meets[:, first] == 0, rows["option"].to_numpy() == ""

    prior = np.where(rows["eligible"] | nothing, net.mean(axis=0), -np.inf)
    planned = net[:, pd.Series(prior).groupby(own).idxmax()]
    informed = np.where(nothing | below[:, own] & (meets > 0), net, -np.inf)
    gain = (np.maximum.reduceat(informed, first, axis=1) - planned).clip(0)
    table = pd.DataFrame(
        {
            "id": rows["id"].to_numpy()[first],
            "name": inputs.bridges["name"].to_numpy()[bridges],
            "grade": rows["grade"].to_numpy()[first],
            "p_below_target": below.mean(axis=0),
            "p_choice_changes": (gain > 0).mean(axis=0),
            "value_of_analysis": gain.mean(axis=0) * inputs.present_years,
        }
    )
    return table.sort_values("value_of_analysis", ascending=False, kind="stable", ignore_index=True)


# Is it better than our list? Other ways to spend the budget, on the same fresh earthquakes.

OURS = Message("this plan")


def rankings(solver: Solver, base: PlanResult) -> Iterator[tuple[str, Ints]]:
    """Yield the choices of each simple way to spend the same money."""
    programme = base.programme
    programme = programme.also(
        Budget(Message("in all"), solver.money(base), 0, programme.years - 1)
    )
    scheduler = Scheduler(programme)
    for name, order in solver.model().orders.items():
        yield name, scheduler.schedule(order)[-1]
    if solver.study.plan.model == "network":
        alone = best_plan(
            programme,
            solver.model().alone,
            [base.solution.schedule],
            gap=1e-4 if programme.years == 1 else gap_on_a_sample(solver.model()),
            time_limit_s=solver.quick_s,
        )
        yield Message("independent model"), alone.schedule[-1]


def own_list(solver: Solver, budget: Decimal) -> Ints | None:
    """Return the variants of the agency's list, taken as it stands as far as the money goes."""
    listed = read_own_list(solver.study, solver.baseline, Findings())
    if listed is None:
        return None
    candidates, variants = solver.candidates, np.arange(solver.candidates.bridge_count)
    options = candidates.variants[candidates.bridge_count :].sort_values(
        ["meets_target", "cost"], ascending=[False, True], kind="stable"
    )
    by_id = dict(iter(options[options["id"].isin(listed["id"])].groupby("id")))
    for bridge, option in listed.to_numpy():
        own = by_id.get(bridge, options[:0])
        own = own[own["option"] == option] if option else own
        if len(own) and own["cost"].iloc[0] <= budget:
            variants[own["bridge"].iloc[0]], budget = own.index[0], budget - own["cost"].iloc[0]
    return variants


def _keeps_rules(solver: Solver, programme: Programme, variants: Ints) -> bool:
    """Whether it keeps every rule but those on years, which a list does not have."""
    choices = solver.candidates.choices
    taken = choices.index.get_indexer(variants[choices["bridge"].to_numpy()[programme.alone]])
    schedule = np.where(taken < 0, programme.alone, taken)[None]
    rules = (rule for rule in programme.rules if not rule.of_years)
    return all(rule.lacks(programme, schedule) <= 0 for rule in rules)


def against_rivals(solver: Solver, base: PlanResult) -> pd.DataFrame:
    """Return a row per way. ``margin_…`` is what this plan gains over it."""
    ways: dict[str, Ints] = {OURS: base.variants}
    if (listed := own_list(solver, solver.money(base))) is not None:
        ways[Message("the agency's list")] = listed
    ways |= {name: solver.candidates.becomes(taken) for name, taken in rankings(solver, base)}
    table = pd.DataFrame(
        {
            "keeps_rules": "yes" if _keeps_rules(solver, base.programme, variants) else "no",
        }
        | solver.figures(variants)
        | {
            f"margin_{k}": v
            for k, v in solver.out_of_sample.figures(base.variants, variants).items()
        }
        for variants in ways.values()
    )
    table.insert(0, "plan", pd.Series(list(ways), dtype=object))
    return table


# What if we are wrong? The plans that other prices, shaking and values of time would choose.


class Robustness(NamedTuple):
    """How a plan's choices fare under other prices, shaking and values of time."""

    what_ifs: pd.DataFrame
    """A row per case. ``regret`` is the share of that case's best worth that the plan misses."""
    survival: pd.DataFrame
    """A row per bridge that any case chooses, with its option in each."""


def _cases(solver: Solver, base: PlanResult) -> Iterator[tuple[str, Programme, PlanModel]]:
    programme, plan_model = base.programme, solver.model_of(base).quick
    rng = np.random.default_rng([solver.study.seed, 2])

    def priced(factors: list[float]) -> Programme:
        cost = [
            (cost * Decimal(factors[b])).quantize(Decimal("0.01"))
            for cost, b in zip(programme.cost, programme.bridge, strict=True)
        ]
        return replace(programme, cost=tuple(cost))

    for draw in range(_DEFAULTS["cost_draws"]):
        spread = _DEFAULTS["cost_spread_ln"]
        factors = rng.lognormal(-(spread**2) / 2, spread, len(programme.alone)).tolist()
        yield (
            Message("each price ± {spread}, draw {draw}", spread=f"{spread:.0%}", draw=draw + 1),
            priced(factors),
            plan_model,
        )
    for factor in _DEFAULTS["shaking_factors"]:
        yield (
            Message("shaking × {factor}", factor=f"{factor:g}"),
            programme,
            plan_model.at_shaking(factor),
        )
    for factor in _DEFAULTS["time_factors"] if plan_model.aim.in_money else ():
        yield (
            Message("value of time × {factor}", factor=f"{factor:g}"),
            programme,
            plan_model.at_value_of_time(factor),
        )


def robustness(solver: Solver, base: PlanResult) -> Robustness:
    """The candidates and their eligible options stay as they are in every case."""
    choices, ours = solver.candidates.choices, base.solution.schedule
    options, in_plan = choices["option"].to_numpy(), ours[-1] != base.programme.alone
    table = pd.DataFrame({"id": choices["id"].to_numpy()[ours[-1]], "option": options[ours[-1]]})
    rows: list[dict[str, object]] = []
    cases = list(_cases(solver, base))
    jobs = [partial(solve, *case[1:], solver.quick_s, True, [ours]) for case in cases]
    for (name, programme, plan_model), found in zip(
        cases, solver.each(Message("What if we are wrong"), base, jobs), strict=True
    ):
        if isinstance(found, NoPlanError):
            rows.append({"status": "no plan"})
            continue
        best = found[0]
        table[name] = options[best.schedule[-1]]
        kept = in_plan & (table[name] != "")
        worths = [plan_model.objective.gain(programme, s) for s in (best.schedule, ours)]
        by_worth = objective_of(solver.study.plan).by_worth
        comparable = by_worth and not programme.broken(ours) and worths[0] > 0
        rows.append(
            {
                "status": best.status,
                "gap": best.gap,
                "retrofits": int((table[name] != "").sum()),
                "kept": int(kept.sum()),
                "kept_cost_share": float(
                    base.programme.spent(ours[-1, kept]) / (base.plan.spent or 1)
                ),
                "plan_cost": programme.spent(ours[-1]),
                "regret": max(1 - worths[1] / worths[0], 0) if comparable else np.nan,
            }
        )
    chosen_in = (table.iloc[:, 2:] != "").sum(axis=1)
    table.insert(2, "cases", table.shape[1] - 2)
    table.insert(2, "chosen_in", chosen_in)
    table = table[in_plan | (chosen_in > 0)].reset_index(drop=True)
    names = pd.Series([case[0] for case in cases], dtype=object)
    return Robustness(pd.DataFrame(rows, columns=TABLES["what_ifs"]).assign(case=names), table)
