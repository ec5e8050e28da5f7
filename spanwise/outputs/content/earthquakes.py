"""What earthquakes do, today and with the plan."""

from collections.abc import Iterator

import numpy as np

from spanwise.data.messages import Message, sentences
from spanwise.outputs.content.blocks import Block, Figure, Heading, Paragraph, Table
from spanwise.outputs.content.record import WHEN, Record
from spanwise.outputs.drawing import Key, Symbol, line_chart
from spanwise.outputs.maps.themes import telling_scenario
from spanwise.outputs.palette import COLOURS
from spanwise.outputs.wording import count, some_bridges

_RETURN_PERIODS = (10, 30, 100, 300, 1000, 3000)
_LINES = (
    Key(Message("Today"), Symbol("line", COLOURS["orange"], 0.5, "16 14")),
    Key(Message("With the plan"), Symbol("line", COLOURS["blue"], 0.6)),
)


def earthquakes(record: Record) -> Iterator[Block]:
    summary = record.summary
    if not summary["assessed"]:
        return
    name = telling_scenario(summary)
    caption = [Message("One earthquake: {earthquake}.", earthquake=record.earthquake(name))]
    if "people_cut_off_before" in summary["scenarios"][name]:
        caption.append(
            Message(
                "Counts are of bridges and people, on average. A larger circle has more people."
            )
        )
    else:
        caption.append(Message("The study has no population, so people are not counted."))
    yield record.map("cut_off", 215, sentences(caption))
    if "by_return_period_before" in (annual := summary["expected_annual_loss"] or {}):
        yield Heading(Message("How large a loss, and how often"))
        title = Message("Loss in one earthquake, {currency}", currency=record.currency)
        yield _loss_curve(record, title)
        listed = [
            [Message("Once in {years} years", years=count(today["years"]))]
            + list(record.pair(today["loss"], then["loss"]))
            for today, then in zip(*(annual[f"by_return_period_{w}"] for w in WHEN), strict=True)
        ]
        yield Table("return-periods", [title, *(key.label for key in _LINES)], listed)
    yield Heading(Message("Each scenario, today and with the plan"))
    yield _scenarios(record)
    if record.yearly:
        yield Paragraph(
            Message(
                "E1 and E2 are the levels at which bridges are graded. Where they come from a "
                "hazard map, they shake every bridge at once, which overstates any one earthquake."
            ),
            "small",
        )
    if congested := summary["congestion"]:
        before, after = record.pair(*(congested[f"delay_hours_{when}"] for when in WHEN))
        said = Message(
            "With traffic jams modelled in full, the delay in one design earthquake falls from "
            "{before} to {after} vehicle-hours.",
            before=before,
            after=after,
        )
        rough = Message("That model did not settle, so these figures are rough.")
        yield Paragraph(said if congested["converged"] else sentences([said, rough]))


def _loss_curve(record: Record, title: str) -> Figure:
    table, series = record.table("exceedance"), []
    at = np.log10(np.geomspace(min(_RETURN_PERIODS), max(_RETURN_PERIODS), 120))
    for when, key in zip(WHEN, _LINES, strict=True):
        own = table[(table["scenario"] == "annual") & (table["plan"] == when)]
        own = own[own["annual_rate_reached"] > 0].sort_values("loss")
        years = -np.log10(own["annual_rate_reached"])
        series.append((key, at, np.interp(at, years, own["loss"], left=0) if len(own) else 0 * at))
    ticks = {float(np.log10(years)): f"{years:,}" for years in _RETURN_PERIODS}
    titles = Message("Return period, years"), title
    return Figure(
        line_chart(series, ticks, titles, record.amount, record.say),
        Message("The loss in delay and repairs that is reached once in so many years."),
    )


def _scenarios(record: Record) -> Table:
    scenarios = record.summary["scenarios"]
    columns = {
        "bridges_closed": Message("Bridges shut"),
        "people_cut_off": Message("People cut off at first"),
        "delay_hours": Message("Delay, vehicle-hours"),
        "repair_cost": Message("Repairs, {currency}", currency=record.currency),
    }
    columns = {key: own for key, own in columns.items() if f"{key}_before" in scenarios["E2"]}
    listed = []
    for name, own in scenarios.items():
        shut, *others = ([own[f"{key}_{when}"] for when in WHEN] for key in columns)
        pairs = [tuple(map(some_bridges, shut)), *(record.pair(*map(round, two)) for two in others)]
        shaking = Message("({shaking})", shaking=record.saved.message(own["shaking"]))
        for side, title in enumerate((record.saved.message(name), shaking)):
            listed.append([title, _LINES[side].label, *(pair[side] for pair in pairs)])
    head = [Message("In one earthquake"), "", *columns.values()]
    return Table("scenarios", head, listed)
