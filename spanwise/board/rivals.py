"""Is it better than our list? Other ways to spend the budget, on the same fresh earthquakes."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

import numpy as np
import pandas as pd

from spanwise.choosing.plan_checks import read_own_list
from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.network.compiled import Ints
from spanwise.optimization.benders import best_plan
from spanwise.optimization.programme import Budget, Programme
from spanwise.planning import Chooser, Decision

OURS = Message("this plan")


def down_the_list(programme: Programme, order: Iterable[int], budget: Decimal) -> Ints:
    """Take what the rules require, then each choice in turn that is allowed and still fits.

    A later choice for a bridge takes the place of its earlier one, if it is dearer.
    """
    allowed, cost = programme.allowed(), programme.cost
    permitted = np.flatnonzero(allowed)
    taken = permitted[np.unique(programme.bridge[permitted], return_index=True)[1]]
    left = budget - programme.spent(taken)
    for choice in order:
        now = taken[bridge := programme.bridge[choice]]
        if allowed[choice] and choice > now and cost[choice] - cost[now] <= left:
            taken[bridge], left = choice, left - (cost[choice] - cost[now])
    return taken


def _by_benefit_cost(choices: pd.DataFrame) -> list[int]:
    """Rank by incremental benefit over cost, with each bridge's benefit counted alone."""
    steps = []
    for _, own in choices.groupby("number"):
        cost, benefit, at = own["cost"].to_numpy(float), own["benefit"].to_numpy(), 0
        while len(better := np.flatnonzero((benefit > benefit[at]) & (cost >= cost[at]))):
            rates = (benefit[better] - benefit[at]) / np.maximum(cost[better] - cost[at], 1e-9)
            at = better[rates.argmax()]
            steps.append((-rates.max(), int(own.index[at])))
    return [choice for _, choice in sorted(steps)]


def rankings(chooser: Chooser, base: Decision) -> Iterator[tuple[str, Ints]]:
    """Yield each simple way's choices. But for benefit-cost, they take the cheapest that lifts."""
    choices, programme = chooser.menu.choices.reset_index(drop=True), base.programme
    cheapest = choices.iloc[chooser.menu.cheapest]
    today, bridge = choices.iloc[programme.alone], cheapest["bridge"].to_numpy()
    adt = chooser.analysis.prepared.inputs.region.bridges["adt"].to_numpy()[bridge]
    trips = chooser.analysis.criticality["trips_per_day"].to_numpy()[bridge]
    orders = {
        Message("worst grade first"): (
            cheapest.index[np.argsort(-today["r_w"].to_numpy(), kind="stable")]
        ),
        Message("busiest first"): (
            cheapest.index[np.argsort(-np.where(np.isnan(adt), trips, adt), kind="stable")]
        ),
        Message("benefit-cost ranking"): _by_benefit_cost(choices),
    }
    for name, order in orders.items():
        yield name, down_the_list(programme, order, chooser.money(base))
    if chooser.study.plan.model == "network":
        programme = programme.also(
            Budget(Message("in all"), chooser.money(base), 0, programme.years - 1)
        )
        alone = best_plan(
            programme,
            chooser.aims.alone,
            [base.solution.schedule],
            gap=1e-4,
            time_limit_s=chooser.quick_s,
        )
        yield Message("independent model"), alone.schedule[-1]


def own_list(chooser: Chooser, budget: Decimal) -> Ints | None:
    """Return the variants of the agency's list, taken as it stands as far as the money goes."""
    listed = read_own_list(chooser.study, chooser.analysis.prepared, Findings())
    if listed is None:
        return None
    menu, variants = chooser.menu, np.arange(chooser.menu.bridge_count)
    options = menu.variants[menu.bridge_count :].sort_values(
        ["meets_target", "cost"], ascending=[False, True], kind="stable"
    )
    by_id = dict(iter(options[options["id"].isin(listed["id"])].groupby("id")))
    for bridge, option in listed.to_numpy():
        own = by_id.get(bridge, options[:0])
        own = own[own["option"] == option] if option else own
        if len(own) and own["cost"].iloc[0] <= budget:
            variants[own["bridge"].iloc[0]], budget = own.index[0], budget - own["cost"].iloc[0]
    return variants


def _keeps_rules(chooser: Chooser, programme: Programme, variants: Ints) -> bool:
    """Whether it keeps every rule but those on years, which a list does not have."""
    choices = chooser.menu.choices
    taken = choices.index.get_indexer(variants[choices["bridge"].to_numpy()[programme.alone]])
    schedule = np.where(taken < 0, programme.alone, taken)[None]
    return not any(not rule.of_years for rule in programme.broken(schedule))


def against_rivals(chooser: Chooser, base: Decision) -> pd.DataFrame:
    """Return a row per way. ``margin_…`` is what this plan gains over it."""
    ways: dict[str, Ints] = {OURS: base.variants}
    if (listed := own_list(chooser, chooser.money(base))) is not None:
        ways[Message("the agency's list")] = listed
    ways |= {name: chooser.menu.becomes(taken) for name, taken in rankings(chooser, base)}
    table = pd.DataFrame(
        {
            "keeps_rules": "yes" if _keeps_rules(chooser, base.programme, variants) else "no",
        }
        | chooser.figures(variants)
        | {f"margin_{k}": v for k, v in chooser.fresh.figures(base.variants, variants).items()}
        for variants in ways.values()
    )
    table.insert(0, "plan", pd.Series(list(ways), dtype=object))
    return table
