"""Last year's programme on this year's files: what stays, what changes, and what caused each."""

from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spanwise.baseline.simulation import losses_of_each
from spanwise.data.messages import Message, all_of
from spanwise.data.problems import InputError, Problem
from spanwise.optimization.knapsack import exact
from spanwise.planning.proof import Proof
from spanwise.planning.rules import yearly_budgets
from spanwise.planning.solve import PlanRequest, PlanResult, Solver
from spanwise.planning.timing import Kept

CHANGE_COLUMNS = [
    *("id", "change", "option_before", "year_before", "cost_before"),
    *("option", "year", "cost", "cause", "why"),
]
_CAUSES = {
    "register": Message("the register"),
    "prices": Message("prices"),
    "hazard": Message("the hazard"),
    "budget": Message("the budget"),
    "traffic": Message("roads and traffic"),
    "rules": Message("the study's other settings"),
}
_CAUSE_OF_KEY = {
    **dict.fromkeys(("hazard", "site", "scenarios"), "hazard"),
    **dict.fromkeys(("roads", "demand", "facilities"), "traffic"),
    **dict.fromkeys(("options", "unit_prices", "inflation", "cost_per_m2"), "prices"),
    **dict.fromkeys(("evidence", "ageing"), "register"),
    # These are compared by what they do, or do nothing to the plan.
    **dict.fromkeys(("bridges", "projects", "budget", "yearly_budgets", "first_year"), ""),
    **dict.fromkeys(("name", "report", "questions", "own_list", "criticality"), ""),
}
_RECORDED = [
    *("status", "evidence", "hazus_class", "target_grade", "retrofit_in_place", "liquefaction"),
    *("project", "committed_year", "replacement_year", "priority_tier", "truck_share", "district"),
]


class Earlier(NamedTuple):
    """What a results folder says of its programme."""

    summary: dict[str, Any]
    plan: pd.DataFrame
    bridges: pd.DataFrame


def _settings(summary: dict[str, Any]) -> dict[str, Any]:
    """Return a study's sections and the keys of its plan, with each file's hash for its name."""

    def content(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: content(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(content, value))
        return summary["input_hashes"].get(value, value)

    settings = content(summary.get("settings", {})) | {"release": summary["versions"]["spanwise"]}
    settings.get("ageing", {}).pop("year", None)  # What a year of ageing does shows in the grades.
    return dict(settings.pop("plan", {}) | settings)


def _differ(then: pd.DataFrame, now: pd.DataFrame, *columns: str) -> pd.Series:
    """Mark the bridges where any of these columns differs by more than a CSV file's rounding."""
    differs = pd.Series(False, now.index)
    for name in then.columns.intersection(columns):
        a, b = (own[name].astype(object).replace("", None) for own in (then, now))
        x, y = (pd.to_numeric(own, errors="coerce").astype(float) for own in (a, b))
        alike = np.isclose(x, y, rtol=1e-6, atol=2e-9) | (a.fillna("") == b.fillna(""))
        differs |= ~alike
    return differs


class _Since:
    """What has happened since the earlier results."""

    def __init__(self, solver: Solver, earlier: Earlier, provenance: dict[str, Any]) -> None:
        self.solver, self.earlier, first = solver, earlier, solver.first_year
        self.settings = _settings(earlier.summary), _settings(provenance)
        works = earlier.plan.reindex(columns=["id", "option", "year", "cost"]).set_index("id")
        works["year"] = works["year"].fillna(first).astype(int)
        self.paid = pd.DataFrame(earlier.summary.get("payments", works.reset_index()))
        self.paid = self.paid.rename(columns={"cost": "amount"})
        self.paid = self.paid.reindex(columns=["id", "year", "amount"])
        self.now = self._bridges_now()
        built = self.now["retrofit_in_place"].reindex(works.index) == works["option"]
        self.done, self.left = works[built], works[~built]

    def _bridges_now(self) -> pd.DataFrame:
        baseline, count = self.solver.baseline, len(self.solver.baseline.bridges)
        parts = [
            baseline.appraisal.variants[:count],
            baseline.appraisal.bridges,
            baseline.bridges[["district", "liquefaction", "priority_tier", "truck_share"]],
            losses_of_each(baseline),
            self.solver.simulation.own_losses(baseline.basis)[["deaths"]][:count],
            self.solver.lifting_cost.rename("cost_to_lift"),
        ]
        return pd.concat(parts, axis=1).set_index("id")

    def budget(self, given: Decimal | None) -> Decimal | None:
        """A study whose budget is written as it was keeps the one that its plan was made with."""
        then, now = (
            [own.get(key) for key in ("budget", "yearly_budgets")] for own in self.settings
        )
        rules = self.solver.study.plan
        if given is None and then == now and (rules.total_budget or not rules.goal):
            return exact(self.earlier.summary["budget"])
        return rules.total_budget if given is None else given

    def years_with_other_money(self, budget: Decimal | None) -> set[int]:
        """Return the years whose budget is not what the earlier programme left for them."""
        solver, first = self.solver, self.solver.first_year
        if budget is None:
            return set()
        years = pd.DataFrame(self.earlier.summary.get("years"), columns=["year", "budget", "spent"])
        years = years.set_index("year").astype(float)
        used = self.paid[self.paid["id"].isin(self.done.index)].groupby("year")["amount"].sum()
        left = years["budget"].sub(used, fill_value=0)[lambda own: own.index >= first]
        if solver.study.plan.carry_over and first in left.index:
            left[first] += (years["budget"] - years["spent"])[years.index < first].sum()
        amounts = yearly_budgets(solver.study.plan, budget)
        now = pd.Series(amounts, range(first, first + len(amounts)), float)
        if len(now) > 1 and now.equals(years["budget"]) and len(self.done):
            fault = Message(
                "marks works done, but still has the years and money that paid for them"
            )
            fix = Message(
                "Advance first_year under [plan], and give the yearly_budgets that remain"
            )
            raise InputError(Problem(solver.study.file, fault, fix))
        return set(now.sub(left, fill_value=0).abs().loc[lambda more: more > 0.005].index)

    def causes(self) -> tuple[set[str], pd.DataFrame]:
        """Return what has changed at all, and by bridge which of its own facts have."""
        before, after = self.settings
        keys = (key for key in {*before, *after} if before.get(key) != after.get(key))
        changed = {_CAUSE_OF_KEY.get(key, "rules") for key in keys} - {""}
        then = self.earlier.bridges.set_index("id")
        ids, both = then.index.union(self.now.index), then.index.intersection(self.now.index)
        then, now = then.loc[both], self.now.loc[both]
        shaken, regraded = _differ(then, now, "sa1_g"), _differ(then, now, "r_w", "p_ds5")
        routed = _differ(then, now, "alone_delay_hours_per_day")
        routed &= then["alone_delay_hours_per_day"].notna()
        exposed = _differ(then, now, "deaths") & (not changed & {"hazard", "traffic"})
        own = pd.DataFrame(
            {
                "register": _differ(then, now, *_RECORDED) | (regraded | exposed) & ~shaken,
                "prices": _differ(then, now, "replacement_cost")
                | _differ(then, now, "cost_to_lift") & ~regraded,
                "hazard": shaken,
                "traffic": routed,
            }
        ).reindex(ids, fill_value=False)
        own["register"] |= ~ids.isin(both)
        first, left = self.solver.first_year, self.left
        offered = self.solver.candidates.variants.set_index(["id", "option"])[["cost", "committed"]]
        offered = offered.reindex(left.set_index("option", append=True).index).set_axis(left.index)
        committed = offered["committed"].eq(True)
        past = self.paid[self.paid["year"] < first].groupby("id")["amount"].sum()
        owed = left["cost"] - past.reindex(left.index, fill_value=0) * committed
        in_its_year = self.now["committed_year"].reindex(left.index).fillna(first) == left["year"]
        as_planned = [
            *self.done.index[self.done["year"] <= first],
            *left.index[committed & in_its_year],
        ]
        own.loc[as_planned, ["register", "prices"]] = False
        own.loc[left.index[(offered["cost"].astype(float) - owed).abs() > 0.005], "prices"] = True
        unrecorded = left.index[left.index.isin(past.index) & ~committed]
        own.loc[unrecorded, "register"] = True
        for bridge in unrecorded:
            fault = Message(
                "{bridge} was to be paid for before {year}, but is neither done nor committed",
                bridge=bridge,
                year=first,
            )
            fix = Message("If it was begun, list it in the projects, with the cost that is left")
            self.solver.baseline.findings.warn(self.solver.study.projects_file, fault, fix)
        return changed | set(own.columns[own.any()]), own


def roll_forward(
    solver: Solver,
    earlier: Earlier,
    provenance: dict[str, Any],
    budget: Decimal | None,
    margin: float,
) -> PlanResult:
    """Return the programme that follows an earlier one, with its ``changes``.

    ``provenance`` has the study's ``settings``, ``versions`` and ``input_hashes``. Where
    nothing has changed, the rest of the programme stands, with its proof, and there is no search.
    """
    since, rules = _Since(solver, earlier, provenance), solver.study.plan
    budget = since.budget(budget)
    if budget is None and solver.aim.needs_budget:
        fix = Message("Add budget under [plan], or give --budget")
        raise InputError(Problem(solver.study.file, Message("has no budget"), fix))
    other_money = since.years_with_other_money(budget)
    changed, own = since.causes()
    changed |= {"budget"} if other_money else set()
    forced, open_to_it = earlier.summary.get("forced", {}), set(solver.candidates.choices["id"])
    ins, outs = (frozenset(forced.get(way, ())) & open_to_it for way in ("in", "out"))
    left = since.left.reset_index()
    kept = Kept(tuple(left[["id", "option", "year"]].itertuples(False, None)), margin)
    request = PlanRequest(budget, rules.time_limit_s, ins - {*since.done.index}, outs, kept=kept)
    decision = None
    with suppress(InputError):  # A rule no longer allows it, so one has changed in the register.
        if not changed:
            decision = solver.recalled(request, left, Proof.from_json(earlier.summary["solver"]))
    searched = decision is None
    if decision is None:
        decision, changed = solver.decide(request), changed or {"register"}
    changes = _changes(since.left, decision.plan.chosen, own, changed, other_money)
    rolled = {
        "margin": margin,
        "changed": [cause for cause in _CAUSES if cause in changed],
        "searched": searched,
        "done": list(since.done.index),
        "kept": int((~since.left.index.isin(changes["id"])).sum()),
        **{way: int((changes["change"] == way).sum()) for way in _WAYS},
    }
    return replace(decision, changes=changes, rolled=rolled)


_WAYS = ("enters", "leaves", "changes", "moves")


def _changes(
    before: pd.DataFrame,
    chosen: pd.DataFrame,
    own: pd.DataFrame,
    changed: set[str],
    other_money: set[int],
) -> pd.DataFrame:
    """A work's cause is what changed for its own bridge or its year; failing that, elsewhere."""
    after = chosen.set_index("id")[["option", "year", "cost"]]
    both = before.add_suffix("_before").astype(object).join(after.astype(object), how="outer")
    tests = [both["option_before"].isna(), both["option"].isna()]
    tests += [both[name] != both[f"{name}_before"] for name in ("option", "year")]
    both = both.assign(change=np.select(tests, _WAYS, "")).query("change != ''")
    causes, reasons = [], []
    for bridge, row in both.iterrows():
        direct = set(own.columns[own.loc[bridge]])
        direct |= {"budget"} if {row["year"], row["year_before"]} & other_money else set()
        named = [cause for cause in _CAUSES if cause in (direct or changed)]
        words = all_of(_CAUSES[cause] for cause in named)
        causes.append("; ".join(named))
        reasons.append(
            Message("For this bridge or its year, there was a change in {causes}.", causes=words)
            if direct
            else Message("It follows from a change elsewhere in {causes}.", causes=words)
        )
    both = both.assign(cause=causes, why=pd.Series(reasons, both.index, object))
    both = both.fillna({"option": "", "option_before": "", "cost": 0, "cost_before": 0})
    both = both.astype({"year": "Int64", "year_before": "Int64"})
    return both.rename_axis("id").reset_index()[CHANGE_COLUMNS]
