"""What if we get less, or more? Benefit against budget, and what enters at each step."""

from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.board import TABLES
from spanwise.data.messages import Message
from spanwise.optimization.independent import NoPlanError, exact
from spanwise.planning import Chooser, Decision

_DEFAULTS = configs.load("defaults")["questions"]


class BudgetCurve(NamedTuple):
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


def budget_curve(chooser: Chooser, base: Decision, budgets: Sequence[Decimal] = ()) -> BudgetCurve:
    """Each budget gets its own plan, so a bridge may leave to make room for a dearer one."""
    shares = _DEFAULTS["budget_shares"]
    amounts = sorted(set(budgets or (chooser.money(base) * exact(share) for share in shares)))
    rows, steps = [], [pd.DataFrame(columns=TABLES["budget_steps"])]
    others = [amount for amount in amounts if amount != base.budget or chooser.study.plan.goal]
    found = chooser.each(Message("Other budgets"), [partial(chooser.vary, base, a) for a in others])
    decisions, earlier = dict(zip(others, found, strict=True)), base.plan.chosen[:0]
    for amount in amounts:
        if isinstance(decision := decisions.get(amount, base), NoPlanError):
            rows.append({"budget": amount, "status": "no plan"})
            continue
        plan = decision.plan
        rows.append(
            {"budget": amount, "status": plan.status, "gap": plan.gap}
            | chooser.figures(decision.variants)
        )
        if len(changed := changes(earlier, plan.chosen)):
            steps.append(changed.assign(budget=amount)[TABLES["budget_steps"]])
        earlier = plan.chosen
    curve = pd.DataFrame(rows)
    curve = curve.reindex(columns=[*dict.fromkeys([*TABLES["budget_curve"], *curve])])
    return BudgetCurve(curve, pd.concat(steps, ignore_index=True))
