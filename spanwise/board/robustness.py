"""What if we are wrong? The plans that other prices, shaking and values of time would choose."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.board import TABLES
from spanwise.choosing.aims import Aims
from spanwise.choosing.search import solve
from spanwise.data.messages import Message
from spanwise.optimization.independent import NoPlanError
from spanwise.optimization.programme import Programme
from spanwise.planning import Chooser, Decision

_DEFAULTS = configs.load("defaults")["questions"]


class Robustness(NamedTuple):
    what_ifs: pd.DataFrame
    """A row per case. ``regret`` is the share of that case's best worth that the plan misses."""
    survival: pd.DataFrame
    """A row per bridge that any case chooses, with its option in each."""


def _cases(chooser: Chooser, base: Decision) -> Iterator[tuple[str, Programme, Aims]]:
    programme, aims = base.programme, chooser.aims.quick
    rng = np.random.default_rng([chooser.study.seed, 2])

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
            aims,
        )
    for factor in _DEFAULTS["shaking_factors"]:
        yield (
            Message("shaking × {factor}", factor=f"{factor:g}"),
            programme,
            aims.at_shaking(factor),
        )
    for factor in _DEFAULTS["time_factors"] if aims.in_money else ():
        yield (
            Message("value of time × {factor}", factor=f"{factor:g}"),
            programme,
            aims.at_value_of_time(factor),
        )


def robustness(chooser: Chooser, base: Decision) -> Robustness:
    """The candidates and their eligible options stay as they are in every case."""
    choices, ours = chooser.menu.choices, base.solution.schedule
    options, in_plan = choices["option"].to_numpy(), ours[-1] != base.programme.alone
    table = pd.DataFrame({"id": choices["id"].to_numpy()[ours[-1]], "option": options[ours[-1]]})
    rows: list[dict[str, object]] = []
    cases = list(_cases(chooser, base))
    jobs = [partial(solve, *case[1:], chooser.quick_s, True, [ours]) for case in cases]
    for (name, programme, aims), found in zip(
        cases, chooser.each(Message("What if we are wrong"), jobs), strict=True
    ):
        if isinstance(found, NoPlanError):
            rows.append({"status": "no plan"})
            continue
        best = found[0]
        table[name] = options[best.schedule[-1]]
        kept = in_plan & (table[name] != "")
        worths = [aims.objective.gain(programme, s) for s in (best.schedule, ours)]
        by_worth = chooser.study.plan.objective not in ("most-lifted", "least-cost")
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
