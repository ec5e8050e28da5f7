"""Why this bridge, and why not that one? The answers, in plain words."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.assessment.retrofit import measure_title
from spanwise.data.messages import (
    Message,
    Passage,
    bridge_ids,
    clauses,
    mention,
    roughly,
    sentences,
    some_of,
)
from spanwise.optimization.knapsack import NoPlanError
from spanwise.optimization.marginal import MarginalGains
from spanwise.planning.solve import PlanResult, Solver

NEAR_MISS_COLUMNS = "id option cost gain_in_plan price price_low price_high displaces why_not"
_NEAR_MISSES = configs.load("defaults")["questions"]["near_misses"]
_OWN_MEASURES = ("deaths_avoided", "access_hours_avoided", "tail_loss_avoided")
_PARTNERS_TRIED = 4
_PARTNER_SHARE = 0.02
"""A partner changes what a bridge adds by at least this share."""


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
    """The gains lost by that, on earthquakes that the plan was not chosen on."""
    cause: str = ""
    """In: forced, required, together or worth. Out: forced, barred, waits, dearer, no_candidate."""

    @property
    def bridges(self) -> list[str]:
        """The ids that the text names. In its messages, each is a value called ``bridge_id``."""
        return list(dict.fromkeys(own for part in self.text.parts for own in bridge_ids(part)))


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
        register = solver.baseline.bridges
        self._names = dict(zip(register["id"], register["name"], strict=True))

    def _named(self, ids: Iterable[str], most: int = 4) -> str:
        return some_of([mention(own, self._names[own]) for own in ids], most)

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
        return pd.DataFrame(rows, columns=NEAR_MISS_COLUMNS.split()).assign(why_not=why_not)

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
            why = Message("it is at risk of complete damage, but no option halves that risk")
        elif row["meets_target"]:
            why = Message(
                "its grade {grade} meets its target of {target_grade}. "
                "Give it a stricter target_grade to make it one",
                grade=row["grade"],
                target_grade=row["target_grade"],
            )
        else:
            why = Message("no option lifts it from grade {grade} to its target", grade=row["grade"])
        text = Message(
            "{bridge} is not a candidate: {why}.", bridge=self._named([bridge_id]), why=why
        )
        return Reason(bridge_id, False, Passage([text]), cause="no_candidate")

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
        row, base, chosen = self._on.iloc[number], self._decision, bool(self._chosen[number])
        gain = self._marginal.gain(number)
        partners = self._partners(number, gain, 3 * _PARTNERS_TRIED, chosen_only=False)
        cause, verdict = self._cause(row["id"], chosen, gain, partners, then)
        said = [verdict, self._worth(row, chosen, gain), *self._company(partners, cause)]
        moves = price = None
        if isinstance(then, NoPlanError):
            said.append(str(then))
        else:
            moves = changes(base.plan.chosen, then.plan.chosen)
            price = self._solver.out_of_sample.figures(base.variants, then.variants)
            effects = self._effects(moves[moves["id"] != row["id"]], chosen)
            said.append(sentences([effects, self._price(price, then.plan.spent)]))
        facts = row["option"], gain, partners, moves, price, cause
        return Reason(row["id"], chosen, Passage(said), *facts)

    def _cause(
        self,
        bridge_id: str,
        chosen: bool,
        gain: float,
        partners: pd.DataFrame,
        then: PlanResult | NoPlanError,
    ) -> tuple[str, str]:
        """Return the cause's key, and the sentence that gives it."""
        forced = bridge_id in self._decision.forced["in" if chosen else "out"]
        # A neighbour is the cause where most of the worth comes, or would come, from the pair.
        alike = partners["in_plan"] == chosen
        pair = partners["id"][alike & (partners["together"] > max(gain, 0) / (1 + chosen))]
        aim, neighbours = self._solver.aim, self._named(pair)
        if forced:
            cause, why = (
                "forced",
                Message("you put it in") if chosen else Message("you kept it out"),
            )
        elif isinstance(then, NoPlanError):
            cause = "required" if chosen else "barred"
            why = (
                Message("the study's rules cannot be met without it")
                if chosen
                else Message("no plan with it keeps to the budget and the study's rules")
            )
        elif neighbours and aim.by_worth:
            cause = "together" if chosen else "waits"
            why = (
                Message("it keeps a road open together with {bridges}", bridges=neighbours)
                if chosen
                else Message(
                    "it waits on {bridges}, which would still shut its road", bridges=neighbours
                )
            )
        elif chosen:
            cause, why = "worth", Message("it gives more for the money than those left out")
        else:
            cause, why = "dearer", Message("others give more for the money")
        bridge = self._named([bridge_id])
        if chosen:
            return cause, Message("{bridge} is in the plan: {why}.", bridge=bridge, why=why)
        return cause, Message("{bridge} is not in the plan: {why}.", bridge=bridge, why=why)

    def _over_time(self, amount: str) -> str:
        if self._solver.baseline.over_all_earthquakes:
            return Message("{amount} a year", amount=amount)
        return Message("{amount} in one design earthquake", amount=amount)

    def _money(self, amount: float | Decimal, digits: int = 2) -> str:
        return f"{roughly(float(amount), digits)} {self._solver.study.plan.currency}"

    def _worth(self, row: pd.Series, chosen: bool, gain: float) -> str:
        aim = self._solver.aim
        amount = Message("{number} {unit}", number=roughly(gain), unit=aim.unit)
        values = {
            "measure": measure_title(row["option"]),
            "cost": self._money(row["cost"], 3),
            "gain": self._over_time(self._money(gain) if aim.in_money else amount),
        }
        if chosen:
            return Message("The work ({measure}) costs {cost}, and is worth {gain}.", **values)
        return Message("The work ({measure}) would cost {cost}, and be worth {gain}.", **values)

    def _company(self, partners: pd.DataFrame, cause: str) -> Iterator[str]:
        more = self._named(partners["id"][partners["together"] > 0])
        if more and cause not in ("together", "waits"):
            yield Message("It is worth more together with {bridges}.", bridges=more)
        if less := self._named(partners["id"][partners["together"] < 0]):
            yield Message("It is worth less beside {bridges}.", bridges=less)

    def _effects(self, others: pd.DataFrame, chosen: bool) -> str:
        """Say how the other bridges move when one is forced the other way."""
        leaving, entering, changing = (
            self._named(others["id"][others["change"] == change])
            for change in ("leaves", "enters", "changes")
        )
        effects = [
            leaving and Message("displaces {bridges}", bridges=leaving),
            entering and Message("lets in {bridges}", bridges=entering),
            changing and Message("changes the retrofit of {bridges}", bridges=changing),
        ]
        listed = clauses(filter(None, effects)) or Message("changes nothing else")
        if chosen:
            return Message("Taking it out {effects}.", effects=listed)
        return Message("Putting it in {effects}.", effects=listed)

    def _price(self, price: dict[str, float], spent: Decimal) -> str:
        """Judge the other plan by the study's own objective."""
        key = next((own for own in _OWN_MEASURES if own in price), "benefit")
        lost, unit = price[key], self._solver.aim.unit
        amount = (
            self._money(abs(lost))
            if self._solver.aim.in_money or key == "benefit"
            else Message("{number} {unit}", number=roughly(abs(lost)), unit=unit)
        )
        in_tail = Message("{amount} in one of the worst earthquakes", amount=amount)
        amount = in_tail if key == "tail_loss_avoided" else self._over_time(amount)
        values = {"amount": amount, "spent": self._money(spent, 3)}
        if price[f"{key}_low"] <= 0 <= price[f"{key}_high"]:
            return Message(
                "That plan would cost {spent}, and do about as well.", spent=values["spent"]
            )
        if lost > 0:
            return Message("That plan would cost {spent}, and do worse by {amount}.", **values)
        return Message("That plan would cost {spent}, and do better by {amount}.", **values)
