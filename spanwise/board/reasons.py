"""Why this bridge, and why not that one?"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.board import TABLES
from spanwise.board.curve import changes
from spanwise.optimization.independent import NoPlanError
from spanwise.optimization.interplay import Interplay
from spanwise.planning import Chooser, Decision

_NEAR_MISSES = configs.load("defaults")["questions"]["near_misses"]
_PARTNERS_TRIED = 4
_PARTNER_SHARE = 0.02
"""A partner changes what a bridge adds by at least this share."""


@dataclass(frozen=True)
class Reason:
    """Why one bridge is in a plan, or is not."""

    id: str
    in_plan: bool
    text: str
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
    named = ", ".join(ids[:most])
    return f"{named} and {len(ids) - most:,} more" if len(ids) > most else named


class Reasons:
    def __init__(self, chooser: Chooser, decision: Decision) -> None:
        self._chooser, self._decision, menu = chooser, decision, chooser.menu
        programme, taken = decision.programme, decision.solution.schedule[-1]
        self._chosen = taken != programme.alone
        self._on = menu.choices.iloc[np.where(self._chosen, taken, menu.cheapest)].reset_index(
            drop=True
        )
        self._interplay = Interplay(programme, taken, menu.cheapest, *chooser.aims.quick.mean_gain)
        aims = chooser.aims
        self._unit = chooser.study.plan.currency if aims.in_money else aims.unit

    def _partners(self, number: int, gain: float, count: int, chosen_only: bool) -> pd.DataFrame:
        among = np.flatnonzero(self._chosen) if chosen_only else None
        found = self._interplay.partners(number, count, among)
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
            gain = self._interplay.gain(number)
            partners = self._partners(number, gain, _PARTNERS_TRIED, chosen_only=True)
            rows[self._on["bridge"][number]] = (
                gain,
                "; ".join(partners["id"][partners["together"] > 0]),
            )
        return pd.DataFrame.from_dict(rows, "index", columns=["gain_in_plan", "partners"])

    def left_out(self) -> pd.DataFrame:
        """Return those left out that no rule bars, by what they would add for the money."""
        allowed = self._decision.programme.allowed()[self._chooser.menu.cheapest]
        rows = self._on[~self._chosen & allowed]
        rows = rows.assign(
            gain_in_plan=np.array([self._interplay.gain(n) for n in rows.index], float)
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
            rows.append(row | {"displaces": "; ".join(leaving), "why_not": reason.text})
        return pd.DataFrame(rows, columns=TABLES["near_misses"])

    def _no_candidate(self, bridge_id: str) -> Reason:
        menu = self._chooser.menu
        today = menu.variants[: menu.bridge_count]
        row = today[today["id"] == bridge_id].iloc[0]
        status = menu.appraisal.bridges["status"][row["bridge"]]
        if status != "assessed":
            words = {"culvert": "a culvert", "excluded": "left out by inspected_since"}
            why = f"it is {words.get(status, 'not assessed')}, which does not mean that it is safe"
        elif row["meets_target"] and row["at_risk"]:
            why = "it is at risk of complete damage, but no option brings it under the limit"
        elif row["meets_target"]:
            why = (
                f"its grade {row['grade']} meets its target of {row['target_grade']}. "
                "Give it a stricter target_grade to make it one"
            )
        else:
            why = f"no option lifts it from grade {row['grade']} to its target"
        return Reason(bridge_id, False, f"{bridge_id} is not a candidate: {why}.")

    def _reversed(self, number: int) -> Decision:
        """Return the plan with the bridge forced out if it is in, and in if it is out."""
        base, bridge_id = self._decision, self._on["id"][number]
        forced = {way: [b for b in ids if b != bridge_id] for way, ids in base.forced.items()}
        forced["out" if self._chosen[number] else "in"].append(bridge_id)
        return self._chooser.vary(base, base.budget, forced)

    def _reasons(self, numbers: list[int]) -> list[Reason]:
        jobs = [partial(self._reversed, number) for number in numbers]
        return list(
            map(self._reason, numbers, self._chooser.each("Forcing bridges in or out", jobs))
        )

    def why(self, bridge_id: str) -> Reason:
        numbers = np.flatnonzero(self._on["id"] == bridge_id).tolist()
        return self._reasons(numbers)[0] if numbers else self._no_candidate(bridge_id)

    def _reason(self, number: int, then: Decision | NoPlanError) -> Reason:
        bridge_id = self._on["id"][number]
        base = self._decision
        currency = self._chooser.study.plan.currency
        row = self._on.iloc[number]
        chosen = bool(self._chosen[number])
        gain = self._interplay.gain(number)
        partners = self._partners(number, gain, 3 * _PARTNERS_TRIED, chosen_only=False)
        said = [
            f"{bridge_id} is {'in' if chosen else 'not in'} the plan. With the rest as it is, "
            f"'{row['option']}' {'adds' if chosen else 'would add'} {gain:,.0f} {self._unit} "
            f"for a cost of {row['cost']:,.0f} {currency}."
        ]
        if bridge_id in base.forced["in" if chosen else "out"]:
            said.insert(0, "You put it in." if chosen else "You kept it out.")
        for words, own in (
            ("It is worth more together with", partners["together"] > 0),
            ("It is worth less beside", partners["together"] < 0),
        ):
            if own.any():
                marked = partners["id"] + np.where(partners["in_plan"], " (in the plan)", "")
                said.append(f"{words} {_listed(list(marked[own]), 4)}.")
        way = "out" if chosen else "in"
        if isinstance(then, NoPlanError):
            said.append(f"It cannot be forced {way}. {then}")
            return Reason(bridge_id, chosen, " ".join(said), row["option"], gain, partners)
        moves = changes(base.plan.chosen, then.plan.chosen)
        price = self._chooser.fresh.figures(base.variants, then.variants)
        others = moves[moves["id"] != bridge_id]
        effects = [
            f"{verb} {_listed(list(ids))}"
            for change, verb in (
                ("leaves", "displaces"),
                ("enters", "lets in"),
                ("changes", "changes the retrofit of"),
            )
            if len(ids := others["id"][others["change"] == change])
        ]
        said.append(f"Forcing it {way} {'; '.join(effects) or 'changes nothing else'}.")
        unsure = price["benefit_low"] < 0 < price["benefit_high"]
        said.append(
            f"On fresh earthquakes that {'loses' if price['benefit'] >= 0 else 'gains'} "
            f"{abs(price['benefit']):,.0f} {currency} of benefit"
            f"{', which is within sampling error' if unsure else ''}"
            f", and the plan then costs {then.plan.spent:,.0f} {currency}."
        )
        return Reason(
            bridge_id, chosen, " ".join(said), row["option"], gain, partners, moves, price
        )
