"""From a study's rules, in ids and names, to the optimiser's, in numbers."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd

from spanwise.arrays import Ints
from spanwise.baseline.build import Baseline
from spanwise.baseline.lifelines import routes_of
from spanwise.data.messages import Message, all_of, term
from spanwise.network.graph import group_by
from spanwise.optimization.objective import Corridor
from spanwise.optimization.programme import (
    After,
    Apart,
    Budget,
    Bundle,
    During,
    OneOf,
    Programme,
    Rule,
    Share,
)
from spanwise.planning.candidates import Candidates
from spanwise.planning.objectives import objective_of
from spanwise.planning.timing import exposure_years
from spanwise.study.sections import PlanRules


def in_words(amount: Decimal) -> str:
    return f"{amount.normalize():,f}"


def yearly_budgets(rules: PlanRules, budget: Decimal) -> list[Decimal]:
    """Share a budget among the years as the study shares its own."""
    parts, whole = rules.yearly_budgets or [budget], rules.total_budget
    if sum(parts) == budget:
        return parts
    shares = [part / whole if whole else Decimal(1) / len(parts) for part in parts]
    early = [(budget * share).quantize(Decimal("0.01"), "ROUND_DOWN") for share in shares[:-1]]
    return [*early, budget - sum(early)]


def payments(programme: Programme, schedule: Ints, budgets: Sequence[Decimal]) -> pd.DataFrame:
    """Return ``choice``, ``year`` (from 0) and ``amount``: what is paid for each work, and when.

    A work is paid in its own year. One that no year's budget can hold also takes what the others
    leave of the years before, the latest first.
    """
    spared = frozenset().union(*(r.spared for r in programme.rules if isinstance(r, Budget)))
    years = programme.work_years(schedule)
    works = zip(schedule[-1, years >= 0].tolist(), years[years >= 0].tolist(), strict=True)
    left, rows = list(budgets), []
    for choice, year in sorted(works, key=lambda work: (work[0] in spared, work[1])):
        owed = programme.cost[choice]
        for t in range(len(left) - 1, 0, -1):  # Money that was carried over is gone already.
            if left[t] < 0:
                left[t - 1], left[t] = left[t - 1] + left[t], Decimal(0)
        for t in range(year, -1, -1) if choice in spared else (year,):
            if paid := min(owed, left[t]) if choice in spared else owed:
                rows.append((choice, t, paid))
                owed, left[t] = owed - paid, left[t] - paid
    return pd.DataFrame(rows, columns=["choice", "year", "amount"])


class Constraints:
    def __init__(
        self, rules: PlanRules, baseline: Baseline, candidates: Candidates, first_year: int
    ) -> None:
        self._first_year = first_year
        self._rules, self._baseline, self._candidates = rules, baseline, candidates
        self._register = baseline.bridges
        self._ids = self._register["id"].to_numpy()
        self._choices = group_by(candidates.choices["bridge"].to_numpy(), len(self._ids))
        self._number = candidates.choices["number"].to_numpy()
        bridges = candidates.appraisal.bridges
        self._assessed = (bridges["status"] == "assessed").to_numpy()
        self._wanting = bridges["below_target"].to_numpy() | ~self._assessed
        """Not known to meet its target, and not replaced during the programme."""
        self._due = bridges["replacement_year"].to_numpy(float, na_value=np.inf)
        self._replaced = self._due <= baseline.study.last_year
        self._wanting &= ~self._replaced
        self._committed = candidates.choices["committed"].to_numpy(bool)
        years = bridges["committed_year"].to_numpy(float, na_value=first_year) - first_year
        self._committed_year = years.clip(0, max(len(rules.yearly_budgets) - 1, 0)).astype(int)
        self.routes = routes_of(baseline.study, baseline, baseline.traffic)

    def _bridges(self, ids: Iterable[str]) -> Ints:
        return np.unique(self._baseline.numbers(ids))

    def _with(self, bridge: int, column: str) -> tuple[int, ...]:
        own = self._choices.of(bridge)
        return tuple(own[self._candidates.choices[column].to_numpy()[own]].tolist())

    def _lift(self, bridge: int, name: str, choices: tuple[int, ...] | None = None) -> Rule:
        choices = self._with(bridge, "lifts") if choices is None else choices
        reason = (
            Message("no option lifts it")
            if self._wanting[bridge]
            else Message("it meets its target already")
        )
        reason = reason if self._assessed[bridge] else Message("it is not assessed")
        if self._candidates.appraisal.bridges["project"][bridge] == "committed":
            reason = Message("it is committed otherwise")
        return OneOf(
            name if choices else Message("{rule}, but {reason}", rule=name, reason=reason), choices
        )

    def _leave(self, ids: Iterable[str], name: Callable[[str], str]) -> Iterator[Rule]:
        for bridge in self._bridges(ids):
            if len(own := self._choices.of(bridge)):
                yield OneOf(name(self._ids[bridge]), (int(own[0]),))

    def _agreed(self) -> Iterator[Rule]:
        """Committed works have their year, and no other waits until its bridge is replaced."""
        choices, several = self._candidates.choices, len(self._rules.yearly_budgets) > 1
        for choice in np.flatnonzero(self._committed).tolist():
            bridge, option = choices[["bridge", "option"]].iloc[choice]
            said, year = {"bridge": self._ids[bridge]}, int(self._committed_year[bridge])
            name = Message("{bridge} is committed to '{option}'", option=option, **said)
            yield OneOf(name, (choice,))
            if several:
                name = Message(
                    "{bridge} is committed for {year}", year=self._first_year + year, **said
                )
                yield During(name, (choice,), year, year)
        for bridge in np.flatnonzero(self._replaced).tolist() if several else ():
            if own := tuple(c for c in self._with(bridge, "eligible") if not self._committed[c]):
                due = int(self._due[bridge])
                name = Message("{bridge} is replaced in {year}", bridge=self._ids[bridge], year=due)
                yield During(name, own, 0, due - self._first_year - 1)

    def _projects(self) -> Iterator[Rule]:
        rules = self._rules
        for bridge in np.flatnonzero(self._register["compulsory"] & self._wanting).tolist():
            yield self._lift(bridge, Message("{bridge} is compulsory", bridge=self._ids[bridge]))
        for name, option in sorted(rules.compulsory_options.items()):
            own = self._choices.of(bridge := int(self._bridges([name])[0]))
            if self._candidates.appraisal.bridges["retrofit_in_place"][bridge] == option:
                continue
            named = own[self._candidates.choices["option"].to_numpy()[own] == option]
            rule = Message("{bridge} must get '{option}'", bridge=name, option=option)
            yield self._lift(bridge, rule, tuple(named.tolist()))
        yield from self._leave(
            rules.excluded, lambda own: Message("{bridge} is excluded", bridge=own)
        )
        for members in rules.bundles:
            name = Message("{bridges} are bundled", bridges=all_of(members))
            menus = [
                self._choices.of(b)
                for b in self._bridges(members)
                if self._wanting[b] or len(self._choices.of(b))
            ]
            firsts = tuple(int(choices[0]) for choices in menus if len(choices))
            if len(firsts) == len(menus):
                yield Bundle(name, tuple(self._number[list(firsts)].tolist()))
            else:
                yield OneOf(
                    Message("{rule}, and one cannot be lifted", rule=name), firsts, len(firsts)
                )

    def _life_safety(self) -> Iterator[Rule]:
        limit, exempt = self._rules.max_p_ds5, self._register["id"].isin(self._rules.p_ds5_exempt)
        held = ~exempt & ~self._replaced & self._assessed
        for bridge in np.flatnonzero(held).tolist() if limit else ():
            safe, count = self._with(bridge, "safe"), len(self._choices.of(bridge))
            if self._candidates.unsafe[bridge] or len(safe) < count:
                name = Message(
                    "{bridge} must have a chance of DS5 of at most {limit}",
                    bridge=self._ids[bridge],
                    limit=f"{limit:g}",
                )
                yield OneOf(
                    name if safe else Message("{rule}, which no option gives", rule=name), safe
                )

    def _shares(self, budget: Decimal | None) -> Iterator[Rule]:
        whole = Message("what is spent") if budget is None else Message("the budget")
        for column, shares in self._rules.min_share:
            groups = (
                self._register[column].to_numpy()[self._candidates.choices["bridge"]]
                if shares
                else []
            )
            for group, share in sorted(shares.items()):
                members = tuple(np.unique(self._number[groups == group]).tolist())
                name = Message(
                    "{kind} {group}'s {percent}% of {whole}",
                    kind=term(column),
                    group=group,
                    percent=in_words(100 * share),
                    whole=whole,
                )
                yield Share(name, members, share, budget)

    def _budgets(self, budget: Decimal) -> Iterator[Rule]:
        amounts, first_year = yearly_budgets(self._rules, budget), self._first_year
        if len(amounts) == 1:
            yield Budget(Message("the budget of {amount}", amount=in_words(budget)), budget)
            return
        # A work that no year's budget can hold is paid from what is left in the years up to it.
        # So is the rest of one that is part paid, and a contract that its own year cannot hold.
        choices, carry_over = self._candidates.choices, self._rules.carry_over
        listed = self._candidates.appraisal.price_terms["list_cost"][choices.index]
        own_year = np.array(amounts)[self._committed_year[choices["bridge"]]]
        over = (choices["cost"] > max(amounts)) | (listed > max(amounts))
        over |= self._committed & (choices["cost"] > own_year)
        large = frozenset(np.flatnonzero(over).tolist())
        for t, amount in enumerate(amounts):
            year, so_far = first_year + t, sum(amounts[: t + 1], Decimal(0))
            if t == 0 or not carry_over:
                name = Message(
                    "the budget of {amount} for year {year}", amount=in_words(amount), year=year
                )
                yield Budget(name, amount, t, t, large if t else frozenset())
            if t and (carry_over or large):
                name = Message(
                    "the budget of {amount} up to year {year}", amount=in_words(so_far), year=year
                )
                yield Budget(name, so_far, 0, t)

    def _detours(self) -> Iterator[Rule]:
        region, detours = self._baseline, self._baseline.detours
        carried, candidate = region.matches.carried, np.diff(self._choices.start) > 0
        on_link = group_by(
            carried["link"].to_numpy(), len(region.network.links), carried["bridge"].to_numpy()
        )
        pairs = {
            (min(bridge, other), max(bridge, other))
            for bridge, path in detours[["bridge", "quickest"]][
                candidate[detours["bridge"]]
            ].to_numpy()
            for other in on_link.gather(region.network.graph.link[path])[1]
            if candidate[other] and other != bridge
        }
        agreed = set(self._candidates.choices["bridge"][self._committed])
        for pair in (list(pair) for pair in sorted(pairs) if not agreed.issuperset(pair)):
            name = Message(
                "no works on both {bridges} in one year (a detour)", bridges=all_of(self._ids[pair])
            )
            yield Apart(name, *self._number[self._choices.start[pair]].tolist())

    def _in_tiers(self, programme: Programme) -> Iterator[Rule]:
        """Hold back other works until each tier is lifted, but none that another rule demands."""
        if not self._rules.tiers or not len(programme.bridge):
            return
        allowed, choices = programme.allowed(), self._candidates.choices
        budgets = [rule.amount for rule in programme.rules if isinstance(rule, Budget)]
        allowed &= choices["cost"].to_numpy() <= max(budgets, default=Decimal("Infinity"))
        bridge = choices["bridge"].to_numpy()[programme.alone]
        tier = self._register["priority_tier"].to_numpy()[bridge]
        urgent = (
            self._candidates.unsafe[bridge]
            | choices["committed"].groupby(self._number).any().to_numpy()
        )
        waits = allowed[programme.alone] & ~urgent
        for number in sorted(own.tier for own in self._rules.tiers):
            lifting = (self._with(b, "lifts") for b in bridge[(tier == number) & ~urgent])
            needs = [tuple(c for c in own if allowed[c]) for own in lifting]
            wanted = self._wanting[bridge[(tier == number) & ~urgent]]
            needs = [need for need, wants in zip(needs, wanted, strict=True) if need and wants]
            sooner = np.isin(tier, [own.tier for own in self._rules.tiers if own.tier <= number])
            if needs and (later := np.flatnonzero(waits & ~sooner).tolist()):
                name = Message("tier {tier} comes first", tier=number)
                yield After(name, tuple(needs), tuple(later))

    def corridor_needs(self) -> dict[str, Ints]:
        """Return the bridges of each corridor that are not known to meet their target."""
        return {name: r.bridges[self._wanting[r.bridges]] for name, r in self.routes.items()}

    def corridors(self) -> list[Corridor]:
        needs = self.corridor_needs()
        return [
            Corridor(
                float(corridor.value) / self._baseline.present_years,
                tuple(self._with(b, "lifts") for b in needs[corridor.name]),
            )
            for corridor in self._rules.corridors
            if corridor.value
        ]

    def programme(
        self,
        budget: Decimal | None,
        force_in: Collection[str] = (),
        force_out: Collection[str] = (),
    ) -> Programme:
        rules, needs = self._rules, self.corridor_needs()
        kept = [*(() if budget is None else self._budgets(budget)), *self._projects()]
        kept += self._agreed()
        for bridge in self._bridges(force_in):
            choices = self._with(bridge, "lifts") or self._with(bridge, "eligible")
            name = Message("{bridge} is forced in", bridge=self._ids[bridge])
            kept.append(self._lift(bridge, name, choices))
        kept += self._leave(force_out, lambda own: Message("{bridge} is forced out", bridge=own))
        kept += self._life_safety()
        kept += self._shares(None if not objective_of(rules).needs_budget else budget)
        for corridor in (corridor for corridor in rules.corridors if corridor.required):
            for bridge in needs[corridor.name]:
                name = Message(
                    "{bridge} is on the required corridor {corridor}",
                    bridge=self._ids[bridge],
                    corridor=corridor.name,
                )
                kept.append(self._lift(bridge, name))
        if len(rules.yearly_budgets) > 1 and rules.keep_detours_open:
            kept += self._detours()
        years = exposure_years(rules)
        programme = Programme(
            self._number,
            tuple(self._candidates.choices["cost"]),
            tuple(kept),
            tuple(years / years.sum()),
            tuple((1 + rules.discount_rate) ** -np.arange(len(years), dtype=float)),
        )
        return replace(programme, rules=(*kept, *self._in_tiers(programme)))
