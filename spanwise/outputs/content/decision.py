"""Page one: what is asked, what it buys, whether it pays, what is left, and what could change."""

from collections.abc import Iterator

from spanwise.assessment.retrofit import measures
from spanwise.data.messages import Message, sentences, series
from spanwise.outputs.content.blocks import Block, Heading, Headlines, Paragraph, Points, Table
from spanwise.outputs.content.record import WHEN, Record, Row, rows
from spanwise.outputs.maps.themes import telling_scenario
from spanwise.outputs.wording import (
    Number,
    change,
    count,
    figure,
    forcing_in_words,
    percent,
    percent_up,
    some_bridges,
)

MOST_DOUBTS = 3
_MUCH_LEFT = 0.1
"""With more than this share of the budget unspent, a board will ask why."""


def decision(record: Record) -> Iterator[Block]:
    summary = record.summary
    yield Paragraph(sentences([*_losses(record), *_request(record)]), "lead")
    if cautions := sentences(filter(None, _cautions(record))):
        yield Paragraph(cautions, "caution")
    if not summary["assessed"]:
        return
    yield Headlines(list(_headlines(record)))
    yield Heading(Message("What it buys"))
    yield Table("buys", ["", Message("Today"), Message("With the plan")], list(_buys(record)))
    earthquake = record.earthquake(telling_scenario(summary))
    notes = [Message("* In one earthquake: {earthquake}.", earthquake=earthquake)]
    if unknown := summary.get("lives", {}).get("traffic_unknown"):
        notes.append(
            Message(
                "Deaths leave out the bridges whose traffic is unknown, which number {count}.",
                count=count(unknown),
            )
        )
    yield Paragraph(sentences(notes), "small")
    if summary["retrofits"]:
        yield Heading(Message("Whether it pays"))
        yield Paragraph(sentences([*_payback(record), *_level(record)]))
    yield Heading(Message("What is left undone"))
    yield Paragraph(sentences(_undone(record)))
    yield Heading(Message("What could most change the answer"))
    yield Points(doubts(record)[:MOST_DOUBTS], numbered=True)


def _losses(record: Record) -> Iterator[str]:
    """The agency's list comes first if it wins at all; then the best of ours, unless level."""
    agencys = [row for row in record.rivals if row["is_agencys"] and row["margin"] < 0]
    for row in agencys + [row for row in _clearly_ahead(record) if not row["level"]]:
        yield Message(
            "{rival} does better than this plan on {aim}, by {amount}{doubt}.",
            rival=record.titled(row["plan"]),
            aim=record.aim.title,
            amount=record.in_aim(-row["margin"]),
            doubt=Message(", which is within sampling error") if row["margin_high"] > 0 else "",
        )
        if row["keeps_rules"] == "no":
            yield Message("But it breaks the study's rules.")


def _clearly_ahead(record: Record) -> list[Row]:
    """Return the best of our own rivals, if it wins by more than sampling error."""
    ahead = [row for row in record.rivals if not row["is_agencys"] and row["margin_high"] < 0]
    return sorted(ahead, key=lambda row: row["margin"])[:1]


def _level(record: Record) -> Iterator[str]:
    for row in _clearly_ahead(record):
        if row["level"]:
            yield Message(
                "{rival} is level with this plan: {share} ahead on {aim}, which is within the "
                "{gap} by which the plan may miss the best.",
                rival=record.titled(row["plan"]),
                share=percent_up(row["share"]),
                aim=record.aim.title,
                gap=percent_up(record.gap),
            )


def _request(record: Record) -> Iterator[str]:
    summary, ratio = record.summary, benefit_cost_ratio(record)
    if not summary["assessed"]:
        yield Message(
            "No bridge could be assessed, so there is no plan. "
            "This does not mean that the bridges are safe."
        )
    elif summary["retrofits"]:
        yield Message(
            "The board is asked to approve {cost} to retrofit {count} of {assessed} assessed "
            "bridges.",
            cost=record.money(summary["spent"], 3),
            count=count(summary["retrofits"]),
            assessed=count(summary["assessed"]),
        )
    elif summary["below_target_before"] or summary.get("at_risk_before"):
        yield Message(
            "No retrofit is proposed, though bridges need work: "
            "none that fits the budget and the rules brings a benefit."
        )
    else:
        yield Message("Every assessed bridge meets its target grade, so no retrofit is proposed.")
    if ratio is not None:
        paid = summary["payback"]
        if paid["benefit_cost_ratio_low"] < 1 < paid["benefit_cost_ratio_high"]:
            verdict = Message("It may or may not pay for itself")
        elif ratio < 1:
            verdict = Message("It does not pay for itself in the losses that it avoids")
        else:
            verdict = Message("It pays for itself")
        yield Message(
            "{verdict}: the benefit-cost ratio is {ratio}.",
            verdict=verdict,
            ratio=ratio_figure(ratio),
        )


def benefit_cost_ratio(record: Record) -> float | None:
    return (record.summary.get("payback") or {}).get("benefit_cost_ratio")


def ratio_figure(ratio: float) -> Number:
    """Never round a loss up to 1."""
    return figure(min(ratio, 0.99) if ratio < 1 else ratio)


def ratio_interval(figures: Row) -> str:
    mean, low, high = (
        ratio_figure(figures[f"benefit_cost_ratio{e}"]) for e in ("", "_low", "_high")
    )
    said = Message("{mean} ({low} to {high})", mean=mean, low=low, high=high)
    return mean if low == high else said


def _cautions(record: Record) -> Iterator[str]:
    summary = record.summary
    if not record.yearly and summary["assessed"]:
        yield Message(
            "The plan rests on one scenario, and not on all the earthquakes that may come: "
            "{earthquake}.",
            earthquake=record.earthquake("E2"),
        )
    if not summary.get("complete", True):
        yield Message(
            "The plan is final, but the run has not finished: other budgets, rival lists and "
            "the critical bridges are still to come."
        )
    yield forcing_in_words(summary)
    if record.language != "en":
        yield Message("This wording was translated by a model, and has not been reviewed.")


def _headlines(record: Record) -> Iterator[tuple[str, str, str]]:
    summary, years = record.summary, record.summary.get("years", [])
    budget = Message("of a budget of {budget}", budget=record.money(summary["budget"], 3))
    if len(years) > 1:
        budget = Message("{budget}, over {years} years", budget=budget, years=len(years))
    yield Message("Cost"), record.money(summary["spent"], 3), budget
    below = change(*(count(summary[f"below_target_{when}"]) for when in WHEN))
    yield (
        Message("Bridges below target"),
        below,
        Message("by their resilience grade in the design earthquake"),
    )
    if "at_risk_before" in summary:
        limit = percent(summary.get("at_risk_p_ds5", record.rules.get("at_risk_p_ds5", 0.1)))
        yield (
            Message("Bridges at risk"),
            change(*(count(summary[f"at_risk_{when}"]) for when in WHEN)),
            Message("over {limit} chance of complete damage in the design earthquake", limit=limit),
        )
    if (ratio := benefit_cost_ratio(record)) is not None:
        yield Message("Benefit-cost ratio"), ratio_figure(ratio), Message("above 1, it pays")


def _buys(record: Record) -> Iterator[tuple[str, ...]]:
    summary, name = record.summary, telling_scenario(record.summary)
    scenario, days = summary["scenarios"][name], record.table("days")
    days = [days[(days["scenario"] == name) & (days["plan"] == when)] for when in WHEN]

    def row(label: str, values: list[float], decimals: int = 9) -> tuple[str, ...]:
        return label, *record.pair(*(round(value, decimals) for value in values))

    if annual := summary["expected_annual_loss"]:
        label = Message("Expected loss, {currency} a year", currency=record.currency)
        yield row(label, [annual[when] for when in WHEN])
    if lives := summary.get("lives"):
        own, label = lives["e2"], Message("Deaths on and under bridges, in one design earthquake")
        if lives["annual"]:
            own, label = lives["annual"], Message("Deaths on and under bridges, expected a year")
        if lives["traffic_unknown"] < summary["assessed"]:
            yield row(label, [own[f"deaths_{when}"] for when in WHEN])
    if "damage_before" in scenario:
        collapsed = [some_bridges(scenario[f"damage_{when}"]["collapsed"]) for when in WHEN]
        yield Message("Bridges that collapse *"), *collapsed
    shut = [some_bridges(scenario[f"bridges_closed_{when}"]) for when in WHEN]
    yield Message("Bridges shut *"), *shut
    if "people_cut_off_before" in scenario:
        label = Message("Days without road access, added up over all people *")
        yield row(label, [own["people_cut_off"].sum() for own in days], 0)
    else:
        yield row(Message("Trips lost *"), [scenario[f"lost_trips_{when}"] for when in WHEN], 0)
    label = Message("Road service lost, as days of the whole network *")
    yield row(label, [(1 - own["service"]).sum() for own in days], 1)


def _payback(record: Record) -> Iterator[str]:
    summary = record.summary
    if benefit_cost_ratio(record) is None:
        yield Message(
            "That cannot be said, as the study does not give how often its earthquakes come. "
            "In one design earthquake the plan would avoid losses of {benefit}, "
            "which is not a benefit-cost ratio.",
            benefit=record.money(summary["benefit"]),
        )
        return
    paid, lives = summary["payback"], summary.get("lives") or {}
    yield Message(
        "In present value, over {years} years at {rate}, it avoids losses of {benefit} and costs "
        "{cost}: a net {result} of {net}. The ratio is {ratio}.",
        years=paid["service_life_years"],
        rate=f"{100 * paid['discount_rate']:g}%",
        benefit=record.money(paid["present_benefit"]),
        cost=record.money(paid["present_cost"], 3),
        result=Message("gain") if paid["net_present_value"] >= 0 else Message("loss"),
        net=record.money(abs(paid["net_present_value"])),
        ratio=ratio_interval(paid),
    )
    yield from paying_projects(record)
    if lives.get("value_of_life") or lives.get("value_of_injury"):
        yield Message("Losses are delay, repairs, and casualties at the study's values.")
    else:
        yield Message("Losses are delay and repairs; no price is put on lives.")
    if "damage_before" not in summary["expected_annual_loss"]:
        names = series(paid["scenarios"])
        yield Message("Only these earthquakes are counted: {names}.", names=names)


def paying_projects(record: Record) -> Iterator[str]:
    """Yield nothing where the projects have no ratios of their own."""
    plan = record.plan
    if "benefit_cost_ratio" in plan and plan["benefit_cost_ratio"].notna().any():
        paying = plan["cost"][plan["benefit_cost_ratio"] >= 1]
        yield Message(
            "Projects that pay for themselves: {count} of {total}, costing {cost}.",
            count=count(len(paying)),
            total=count(len(plan)),
            cost=record.money(paying.sum(), 3),
        )


def _undone(record: Record) -> Iterator[str]:
    summary, bridges = record.summary, record.bridges
    cost = bridges["cost_to_lift"][bridges["below_target_after"] == "yes"]
    yield Message("Bridges still below target: {count}.", count=count(len(cost)))
    if cost.sum():
        yield Message(
            "Lifting all that can be lifted would cost at least {cost} more.",
            cost=record.money(cost.sum()),
        )
    if cost.isna().any():
        yield Message("No option lifts {count} of them.", count=count(cost.isna().sum()))
    if summary.get("at_risk_after"):
        yield Message("Bridges still at risk: {count}.", count=count(summary["at_risk_after"]))
    if missing := [own["name"] for own in summary.get("corridors", []) if not own["complete"]]:
        yield Message("Corridors that are not complete: {names}.", names=series(missing))
    left = summary["budget"] - summary["spent"]
    if (
        summary["retrofits"]
        and left > _MUCH_LEFT * summary["budget"]
        and not record.rules.get("goal")
    ):
        yield Message(
            "{left} of the budget is unspent, as no other eligible work both fits and adds to the "
            "plan.",
            left=record.money(left, 3),
        )
    if unknown := summary["not_assessed"] + summary["excluded"]:
        yield Message(
            "Bridges left out or not assessed, which are not known to be safe: {count}.",
            count=count(unknown),
        )


def doubts(record: Record) -> list[str]:
    """Return what the answer rests on, by the share of the money or the benefit that it moves."""
    return [text for share, text in sorted(_doubts(record), key=lambda own: -own[0]) if share > 0]


def _doubts(record: Record) -> Iterator[tuple[float, str]]:
    """A share is measured where the run measures it. Otherwise half of what is exposed counts."""
    summary, plan = record.summary, record.plan

    def spent_on(chosen: object) -> float:
        return float(plan["cost"][chosen].sum() / (plan["cost"].sum() or 1))

    if summary["screened"]:
        share = spent_on(plan["evidence"] == "screening") if len(plan) else 1
        screened, assessed = count(summary["screened"]), count(summary["assessed"])
        some = Message("{screened} of {assessed} grades", screened=screened, assessed=assessed)
        yield (
            max(share / 2, 0.01),
            Message(
                "{grades} come from screening the register, not from the analysis that clause 4.2 "
                "of the standard requires. Analyse each bridge before its money is committed.",
                grades=Message("All the grades") if screened == assessed else some,
            ),
        )
    if not record.rules.get("unit_prices") and not record.rules.get("options"):
        share = spent_on(plan["option"].isin(list(measures())))
        yield (
            share / 2,
            Message(
                "{share} of the cost is priced from a default catalogue, and not from the agency's "
                "own prices. The effect of each measure is assumed too.",
                share=percent(share),
            ),
        )
    if (high := summary.get("damage_by_hazus")) and high["shut"]:
        yield (
            1 - summary["damage"]["shut"] / high["shut"],
            Message(
                "Damage is calibrated to the Northridge earthquake, and may be worse: the "
                "published Hazus curves shut {high} bridges in the design earthquake, not {low}. "
                "The plan would then be worth more.",
                high=figure(high["shut"]),
                low=figure(summary["damage"]["shut"]),
            ),
        )
    delay = summary["delay_hours_avoided"] * summary["demand"]["value_of_time"]
    delay = min(delay / summary["benefit"], 1) if summary["benefit"] > 0 else 0
    if summary["demand"]["estimated"]:
        yield (
            delay / 2,
            Message(
                "Traffic is estimated, not surveyed, and delay is {share} of the benefit. "
                "The true delay could be half as much, or double.",
                share=percent(delay),
            ),
        )
    lost = summary.get("lost_trip_share", 0)
    yield (
        delay * lost / 2,
        Message(
            "{share} of the delay is a price put on trips that cannot be made, at {hours} hours "
            "each. If the map lacks local roads, that is far overstated.",
            share=percent(lost),
            hours=f"{summary['demand']['lost_trip_hours']:g}",
        ),
    )
    yield (
        summary["not_assessed"] / summary["bridges"],
        Message(
            "Bridges that could not be assessed may need the money more. They number {count}.",
            count=count(summary["not_assessed"]),
        ),
    )
    cases = [row for row in rows(record.table("what_ifs")) if row["status"] != "no plan"]
    if cases and len(plan):
        worst = min(cases, key=lambda row: row["kept_cost_share"])
        yield (
            1 - worst["kept_cost_share"],
            Message(
                "In the most telling case that was tried ({case}), {share} of the money would go "
                "to other bridges.",
                case=record.saved.message(worst["case"]),
                share=percent(1 - worst["kept_cost_share"]),
            ),
        )
    yield (
        0.02,
        Message(
            "Aftershocks, damage to the roads themselves and a shortage of repair crews are not "
            "counted. Each would lengthen the closures."
        ),
    )
