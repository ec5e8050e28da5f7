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
from spanwise.data.messages import Message, Passage, clauses, sentences, series
from spanwise.data.problems import Findings
from spanwise.optimization.benders import best_plan
from spanwise.optimization.knapsack import NoPlanError, exact
from spanwise.optimization.marginal import MarginalGains
from spanwise.optimization.programme import Budget, Programme
from spanwise.optimization.schedules import Scheduler
from spanwise.planning.model import PlanModel, scaled
from spanwise.planning.objectives import objective_of
from spanwise.planning.search import solve
from spanwise.planning.solve import PlanResult, Solver

# The questions that a board asks of a plan, and their answers.

_BENEFIT = "spent retrofits bridges_lifted benefit benefit_low benefit_high"
TABLES = {
    name: columns.split()
    for name, columns in {
        "budget_curve": f"budget status gap {_BENEFIT}",
        "budget_steps": "budget id change option cost",
        "rivals": f"plan keeps_rules {_BENEFIT}",
        "near_misses": "id option cost gain_in_plan price price_low price_high displaces why_not",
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


def changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Return ``id, change, option, cost, option_before, cost_before`` where two plans differ."""
    columns = ["id", "option", "cost"]
    both = (
        after[columns]
        .astype(object)
        .merge(before[columns].astype(object), "outer", on="id", suffixes=("", "_before"))
    )
    change = np.select(
        [both["option_before"].isna(), both["option"].isna()], ["enters", "leaves"], "changes"
    )
    both.insert(1, "change", change)
    both = both[both["option"] != both["option_before"]].reset_index(drop=True)
    return both.fillna({"option": "", "option_before": "", "cost": 0, "cost_before": 0})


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


# Why this bridge, and why not that one?

_NEAR_MISSES = configs.load("defaults")["questions"]["near_misses"]
_PARTNERS_TRIED = 4
_PARTNER_SHARE = 0.02
"""A partner changes what a bridge adds by at least this share."""


@dataclass(frozen=True)
class Reason:
    """Why one bridge is in a plan, or is not."""

    id: str
    in_plan: bool
    text: Passage
    """Its ``parts`` are its paragraphs."""
    option: str = ""
    """The plan's, or the one that it would get."""
    gain_in_plan: float | None = None
    """What that adds, with the rest of the plan as it is."""
    partners: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["id", "in_plan", "together"])
    )
    """``together`` is how much more it adds if the partner is retrofitted too."""
    changes: pd.DataFrame | None = None
    """How the plan changes if it is forced in or, if it is in, out. None if it cannot be."""
    price: dict[str, float] | None = None
    """The gains lost by that, on fresh earthquakes."""


def _listed(ids: list[str], most: int = 8) -> str:
    named = series(ids[:most])
    return (
        Message("{bridges} and {count} more", bridges=named, count=f"{len(ids) - most:,}")
        if len(ids) > most
        else named
    )


class Reasons:
    """Says why each bridge is in one plan, or is not."""

    def __init__(self, solver: Solver, decision: PlanResult) -> None:
        self._solver, self._decision, candidates = solver, decision, solver.candidates
        programme, taken = decision.programme, decision.solution.schedule[-1]
        self._chosen = taken != programme.alone
        self._on = candidates.choices.iloc[
            np.where(self._chosen, taken, candidates.cheapest)
        ].reset_index(drop=True)
        gain = solver.model_of(decision).quick.mean_gain
        self._marginal = MarginalGains(programme, taken, candidates.cheapest, *gain)
        self._unit = solver.study.plan.currency if solver.aim.in_money else solver.aim.unit

    def _partners(self, number: int, gain: float, count: int, chosen_only: bool) -> pd.DataFrame:
        among = np.flatnonzero(self._chosen) if chosen_only else None
        found = self._marginal.partners(number, count, among)
        rows = [
            (self._on["id"][other], bool(self._chosen[other]), together)
            for other, together in found.items()
            if abs(together) > _PARTNER_SHARE * abs(gain)
        ]
        return pd.DataFrame(rows, columns=["id", "in_plan", "together"])

    def of_the_chosen(self) -> pd.DataFrame:
        """Return by bridge ``gain_in_plan``, and its ``partners`` in series within the plan."""
        rows = {}
        for number in np.flatnonzero(self._chosen).tolist():
            gain = self._marginal.gain(number)
            partners = self._partners(number, gain, _PARTNERS_TRIED, chosen_only=True)
            rows[self._on["bridge"][number]] = (
                gain,
                "; ".join(partners["id"][partners["together"] > 0]),
            )
        return pd.DataFrame.from_dict(rows, "index", columns=["gain_in_plan", "partners"])

    def left_out(self) -> pd.DataFrame:
        """Return those left out that no rule bars, by what they would add for the money."""
        allowed = self._decision.programme.allowed()[self._solver.candidates.cheapest]
        rows = self._on[~self._chosen & allowed]
        rows = rows.assign(
            gain_in_plan=np.array([self._marginal.gain(n) for n in rows.index], float)
        )
        rate = rows["gain_in_plan"] / np.maximum(rows["cost"].astype(float), 1e-9)
        return rows.assign(rate=rate).sort_values("rate", ascending=False, kind="stable")

    def near_misses(self, left_out: pd.DataFrame) -> pd.DataFrame:
        """Price forcing in the few bridges left out that would add the most."""
        rows, nearest = [], left_out.nlargest(_NEAR_MISSES, "gain_in_plan")
        reasons = self._reasons(list(nearest.index))
        for row, reason in zip(nearest.to_dict("records"), reasons, strict=True):
            moves, price = reason.changes, reason.price or {}
            leaving = [] if moves is None else moves["id"][moves["change"] == "leaves"]
            row |= {f"price{end}": price.get(f"benefit{end}") for end in ("", "_low", "_high")}
            rows.append(row | {"displaces": "; ".join(leaving)})
        why_not = pd.Series([reason.text for reason in reasons], dtype=object)
        return pd.DataFrame(rows, columns=TABLES["near_misses"]).assign(why_not=why_not)

    def _no_candidate(self, bridge_id: str) -> Reason:
        candidates = self._solver.candidates
        today = candidates.variants[: candidates.bridge_count]
        row = today[today["id"] == bridge_id].iloc[0]
        status = candidates.appraisal.bridges["status"][row["bridge"]]
        if status != "assessed":
            words = {
                "culvert": Message("a culvert"),
                "excluded": Message("left out by inspected_since"),
            }
            status = words.get(status, Message("not assessed"))
            why = Message("it is {status}, which does not mean that it is safe", status=status)
        elif candidates.appraisal.bridges["project"][row["bridge"]] == "committed":
            why = Message("its works are committed for a later year")
        elif row["lasting_share"] < 1e-9 and row["replacement_year"] <= self._solver.first_year:
            why = Message("it is due for replacement now")
        elif row["meets_target"] and row["at_risk"]:
            why = Message(
                "it is at risk of complete damage, but no option brings it under the limit"
            )
        elif row["meets_target"]:
            why = Message(
                "its grade {grade} meets its target of {target_grade}. "
                "Give it a stricter target_grade to make it one",
                grade=row["grade"],
                target_grade=row["target_grade"],
            )
        else:
            why = Message("no option lifts it from grade {grade} to its target", grade=row["grade"])
        text = Passage([Message("{bridge} is not a candidate: {why}.", bridge=bridge_id, why=why)])
        return Reason(bridge_id, False, text)

    def _reversed(self, number: int) -> PlanResult:
        """Return the plan with the bridge forced out if it is in, and in if it is out."""
        request, own = self._decision.request, {self._on["id"][number]}
        ins, outs = request.force_in - own, request.force_out - own
        ins, outs = (ins, outs | own) if self._chosen[number] else (ins | own, outs)
        return self._solver.varied(self._decision, force_in=ins, force_out=outs)

    def _reasons(self, numbers: list[int]) -> list[Reason]:
        jobs = [partial(self._reversed, number) for number in numbers]
        return list(
            map(
                self._reason,
                numbers,
                self._solver.each(Message("Forcing bridges in or out"), self._decision, jobs),
            )
        )

    def why(self, bridge_id: str) -> Reason:
        numbers = np.flatnonzero(self._on["id"] == bridge_id).tolist()
        return self._reasons(numbers)[0] if numbers else self._no_candidate(bridge_id)

    def _reason(self, number: int, then: PlanResult | NoPlanError) -> Reason:
        bridge_id = self._on["id"][number]
        base = self._decision
        currency = self._solver.study.plan.currency
        row = self._on.iloc[number]
        chosen = bool(self._chosen[number])
        gain = self._marginal.gain(number)
        partners = self._partners(number, gain, 3 * _PARTNERS_TRIED, chosen_only=False)
        said = [self._standing(row, chosen, gain), *_company(partners)]
        if isinstance(then, NoPlanError):
            barred = (
                Message("It cannot be forced out.")
                if chosen
                else Message("It cannot be forced in.")
            )
            said.append(sentences([barred, str(then)]))
            return Reason(bridge_id, chosen, Passage(said), row["option"], gain, partners)
        moves = changes(base.plan.chosen, then.plan.chosen)
        price = self._solver.out_of_sample.figures(base.variants, then.variants)
        said.append(_effects(moves[moves["id"] != bridge_id], chosen))
        said.append(_cost(price, then.plan.spent, currency))
        return Reason(bridge_id, chosen, Passage(said), row["option"], gain, partners, moves, price)

    def _standing(self, row: pd.Series, chosen: bool, gain: float) -> str:
        values = {
            "bridge": row["id"],
            "option": row["option"],
            "gain": f"{gain:.3g}" if self._solver.aim.counts_lives else f"{gain:,.0f}",
            "unit": self._unit,
            "cost": f"{row['cost']:,.0f}",
            "currency": self._solver.study.plan.currency,
        }
        if chosen:
            forced = Message("You put it in.")
            standing = Message(
                "{bridge} is in the plan. With the rest as it is, "
                "'{option}' adds {gain} {unit} for a cost of {cost} {currency}.",
                **values,
            )
        else:
            forced = Message("You kept it out.")
            standing = Message(
                "{bridge} is not in the plan. With the rest as it is, "
                "'{option}' would add {gain} {unit} for a cost of {cost} {currency}.",
                **values,
            )
        is_forced = row["id"] in self._decision.forced["in" if chosen else "out"]
        return sentences([forced, standing]) if is_forced else standing


def _company(partners: pd.DataFrame) -> Iterator[str]:
    def named(own: pd.DataFrame) -> str:
        marked = [
            Message("{bridge} (in the plan)", bridge=bridge) if in_plan else bridge
            for bridge, in_plan in zip(own["id"], own["in_plan"], strict=True)
        ]
        return _listed(marked, 4)

    if more := named(partners[partners["together"] > 0]):
        yield Message("It is worth more together with {bridges}.", bridges=more)
    if less := named(partners[partners["together"] < 0]):
        yield Message("It is worth less beside {bridges}.", bridges=less)


def _effects(others: pd.DataFrame, chosen: bool) -> str:
    """Say how the other bridges move when one is forced the other way."""

    def named(change: str) -> str:
        return _listed(list(others["id"][others["change"] == change]))

    effects = []
    if leaving := named("leaves"):
        effects.append(Message("displaces {bridges}", bridges=leaving))
    if entering := named("enters"):
        effects.append(Message("lets in {bridges}", bridges=entering))
    if changing := named("changes"):
        effects.append(Message("changes the retrofit of {bridges}", bridges=changing))
    listed = clauses(effects) or Message("changes nothing else")
    if chosen:
        return Message("Forcing it out {effects}.", effects=listed)
    return Message("Forcing it in {effects}.", effects=listed)


def _cost(price: dict[str, float], spent: Decimal, currency: str) -> str:
    unsure = price["benefit_low"] < 0 < price["benefit_high"]
    values = {
        "benefit": f"{abs(price['benefit']):,.0f}",
        "doubt": Message(", which is within sampling error") if unsure else "",
        "spent": f"{spent:,.0f}",
        "currency": currency,
    }
    if price["benefit"] >= 0:
        return Message(
            "On fresh earthquakes that loses {benefit} {currency} of benefit{doubt}, "
            "and the plan then costs {spent} {currency}.",
            **values,
        )
    return Message(
        "On fresh earthquakes that gains {benefit} {currency} of benefit{doubt}, "
        "and the plan then costs {spent} {currency}.",
        **values,
    )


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
            gap=1e-4,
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
