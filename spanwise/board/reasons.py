"""Why this bridge, and why not that one?"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.board import TABLES
from spanwise.board.curve import changes
from spanwise.data.messages import Message, Passage, clauses, sentences, series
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
            rows.append(row | {"displaces": "; ".join(leaving)})
        why_not = pd.Series([reason.text for reason in reasons], dtype=object)
        return pd.DataFrame(rows, columns=TABLES["near_misses"]).assign(why_not=why_not)

    def _no_candidate(self, bridge_id: str) -> Reason:
        menu = self._chooser.menu
        today = menu.variants[: menu.bridge_count]
        row = today[today["id"] == bridge_id].iloc[0]
        status = menu.appraisal.bridges["status"][row["bridge"]]
        if status != "assessed":
            words = {
                "culvert": Message("a culvert"),
                "excluded": Message("left out by inspected_since"),
            }
            status = words.get(status, Message("not assessed"))
            why = Message("it is {status}, which does not mean that it is safe", status=status)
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

    def _reversed(self, number: int) -> Decision:
        """Return the plan with the bridge forced out if it is in, and in if it is out."""
        base, bridge_id = self._decision, self._on["id"][number]
        forced = {way: [b for b in ids if b != bridge_id] for way, ids in base.forced.items()}
        forced["out" if self._chosen[number] else "in"].append(bridge_id)
        return self._chooser.vary(base, base.budget, forced)

    def _reasons(self, numbers: list[int]) -> list[Reason]:
        jobs = [partial(self._reversed, number) for number in numbers]
        return list(
            map(
                self._reason,
                numbers,
                self._chooser.each(Message("Forcing bridges in or out"), jobs),
            )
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
        price = self._chooser.fresh.figures(base.variants, then.variants)
        said.append(_effects(moves[moves["id"] != bridge_id], chosen))
        said.append(_cost(price, then.plan.spent, currency))
        return Reason(bridge_id, chosen, Passage(said), row["option"], gain, partners, moves, price)

    def _standing(self, row: pd.Series, chosen: bool, gain: float) -> str:
        values = {
            "bridge": row["id"],
            "option": row["option"],
            "gain": f"{gain:,.0f}",
            "unit": self._unit,
            "cost": f"{row['cost']:,.0f}",
            "currency": self._chooser.study.plan.currency,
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
