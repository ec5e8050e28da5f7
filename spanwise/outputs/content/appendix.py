"""The appendix: the method, its limits, the bridges that matter most, and grouped warnings."""

from collections.abc import Iterator
from pathlib import Path

from spanwise.data.messages import Message, all_of, sentences, series
from spanwise.data.problems import by_kind
from spanwise.outputs.content.blocks import Block, Heading, Paragraph, Points, Table
from spanwise.outputs.content.decision import MOST_DOUBTS, doubts
from spanwise.outputs.content.record import Record, rows
from spanwise.outputs.wording import count, figure, nearness, percent

_TOP_ROWS, _MOST_NAMED, _MOST_KINDS = 10, 40, 25
_NEVER_SAMPLED = 1e-9
"""What no simulated earthquake did is unlikely, and not impossible."""


def appendix(record: Record) -> Iterator[Block]:
    summary, bridges = record.summary, record.bridges
    yield Heading(Message("Method"))
    yield from (Paragraph(sentences(said)) for said in _method(record))
    listed = [
        [label, *(count((bridges[column] == grade).sum()) for grade in (1, 2, 3, 4))]
        for label, column in (
            (Message("Today"), "grade"),
            (Message("With the plan"), "grade_after"),
        )
    ]
    head = [Message("Grade {grade}", grade=grade) for grade in (1, 2, 3, 4)]
    yield Table("grades", [Message("Bridges at E2"), *head], listed)
    yield Heading(Message("Other limits"))
    yield Points([*doubts(record)[MOST_DOUBTS:], *_limits(record)])
    yield from _critical(record)
    if summary["assumptions"]:
        yield Heading(Message("What was assumed"))
        listed = [
            [record.saved.message(own["what"]), count(own["count"])]
            for own in summary["assumptions"]
        ]
        yield Table("assumptions", [Message("Assumption"), Message("Count")], listed)
    yield from _warnings(record)


def _method(record: Record) -> Iterator[list[str]]:
    summary, demand = record.summary, record.summary["demand"]
    yield [
        Message(
            "Each bridge is graded from 1, the most resilient, to 4 by the T/CECS draft standard "
            "for the seismic resilience of bridges, at the design earthquake (E2). Its downtime, "
            "T_d, is the days of full closure that lose as much service as its recovery does. "
            "The draft lacks the figure that combines several damaged components, so Spanwise's "
            "reading of it is used."
        )
    ]
    counted = Message(
        "Losses are averaged over all the earthquakes that may come, each by how often it does. "
        "They are taken from: {hazard}.",
        hazard=record.saved.message(summary.get("shaking", "")),
    )
    yield [
        counted if record.yearly else Message("Losses are those of one design earthquake."),
        Message(
            "A badly damaged bridge is shut until it is repaired, and a collapsed one blocks the "
            "road beneath. The region's {trips} trips a day take the quickest open way. "
            "A vehicle's hour is worth {value}, and a lost trip counts as {hours} hours.",
            trips=record.amount(demand["trips_per_day"]),
            value=record.money(demand["value_of_time"], 3),
            hours=f"{demand['lost_trip_hours']:g}",
        ),
    ]
    yield [
        Message("The plan is the cheapest that reaches the study's goal.")
        if record.rules.get("goal")
        else Message(
            "The plan is the best for {aim} that the budget and rules allow.", aim=record.aim.title
        ),
        nearness(summary["solver"]),
        Message(
            "Its figures come from {count} simulated earthquakes that played no part in choosing "
            "it. A range in brackets is a {confidence} interval for that simulation alone, and "
            "does not cover errors in the inputs or the method.",
            count=count(summary["earthquakes"]),
            confidence=percent(summary["confidence"]),
        ),
    ]


def _limits(record: Record) -> Iterator[str]:
    summary, bridges, rules = record.summary, record.bridges, record.rules
    if year := summary.get("assessment_year"):
        yield Message("Grades are for {year}, with corrosion from a model.", year=year)
    if year := summary["solver"].get("graded_in"):
        yield Message("The plan is for the bridges as they will have aged by {year}.", year=year)
    if overrides := summary["standard_overrides"]:
        yield Message("The study overrides the standard's {tables}.", tables=series(overrides))
    if limit := rules.get("max_p_ds5"):
        yield Message(
            "No bridge may keep over {limit} chance of complete damage. Exempt: {bridges}.",
            limit=f"{100 * limit:g}%",
            bridges=record.ids(rules.get("p_ds5_exempt", ()), _MOST_NAMED) or Message("None"),
        )
    if checked := summary["demand"].get("withheld_counts"):
        yield Message(
            "The estimated traffic is within a factor of 2 of {share} of the counts that were "
            "held back to test it.",
            share=percent(checked["within_factor_2"]),
        )
    counted = {
        Message("Bridges that will fall below target within 20 years"): summary.get(
            "below_target_within_20_years"
        ),
        Message("Bridges analysed with fewer records than the standard asks"): summary.get(
            "few_records"
        ),
        Message("Bridges outside the standard's scope, which are only screened"): (
            bridges["flags"].astype(str).str.contains("outside_scope").sum()
        ),
        Message("Bridges on no mapped road, whose delay may be undervalued"): summary["unmatched"],
        Message("Bridges whose road is in doubt, each put on the likeliest"): (
            bridges["match"] == "ambiguous"
        ).sum(),
        Message("Bridges with no detour on the map"): (
            bridges["detour_status"] == "no_detour"
        ).sum(),
        Message("Trips a day left out, having no path even today"): round(
            summary["demand"]["trips_without_path"]
        ),
    }
    for what, number in counted.items():
        if number:
            yield Message("{what}: {which}.", what=what, which=count(number))
    hopeless = (bridges["below_target_after"] == "yes") & bridges["cost_to_lift"].isna()
    for what, which in (
        (Message("Bridges that no option lifts to target"), hopeless),
        (Message("Bridges not assessed"), bridges["status"] == "not_assessed"),
    ):
        if named := record.ids(bridges["id"][which], _MOST_NAMED):
            yield Message("{what}: {which}.", what=what, which=named)
    if "lives" in summary:
        yield Message("The rates of death and injury after complete damage are assumptions.")
    if "p_ds5_ground" not in bridges or bridges["p_ds5_ground"].isna().all():
        yield Message("Ground failure is not counted.")


def _critical(record: Record) -> Iterator[Block]:
    bridges = record.bridges
    listed = [
        [record.bridge(row["id"]), Message("Yes") if row["option"] else Message("No")]
        + [percent(row["delay_share"]), percent(row["p_closed"])]
        for row in rows(bridges[bridges["delay_share"] > 0].nlargest(_TOP_ROWS, "delay_share"))
    ]
    if listed:
        yield Heading(Message("The bridges that matter most"))
        head = [Message("Bridge"), Message("In the plan"), Message("Share of today's delay")]
        yield Table("critical", [*head, Message("Chance shut at E2")], listed)
    sets = record.table("critical_sets")
    listed = [
        [all_of(record.bridge(row[key]) for key in ("id_1", "id_2", "id_3") if row[key])]
        + [Message("Yes") if row["cuts_off"] == "yes" else Message("No")]
        + [figure(row["delay_hours_per_day"]), percent(max(row["p_all_closed"], _NEVER_SAMPLED))]
        for row in rows(sets.groupby("cuts_off").head(_TOP_ROWS // 3))
    ]
    if listed:
        yield Heading(Message("Worse together"))
        head = [Message("Bridges"), Message("Cuts a place off")]
        head += [Message("Delay, vehicle-hours a day"), Message("Chance all shut at E2")]
        yield Table("sets", head, listed)


def _warnings(record: Record) -> Iterator[Block]:
    warnings = record.saved.warnings
    if not (kinds := by_kind(warnings)):
        return
    yield Heading(Message("Warnings about the inputs"))
    yield Paragraph(
        Message(
            "Warnings: {count}. Kinds: {kinds}. One of each kind is shown, and the workbook lists "
            "them all.",
            count=count(len(warnings)),
            kinds=count(len(kinds)),
        )
    )
    listed = []
    for first, *others in kinds[:_MOST_KINDS]:
        fault, fix = map(record.saved.message, (first.fault, first.fix))
        said = Message("{fault}. {fix}.", fault=record.titled(fault), fix=fix)
        file = Path(first.file).name
        where = Message("{file}, row {row}", file=file, row=first.row) if first.row else file
        listed.append([where, said, count(1 + len(others))])
    yield Table("warnings", [Message("File"), Message("For example"), Message("Count")], listed)
