"""What else could be done with the money: other budgets, other lists, other assumptions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spanwise.data.messages import Message, sentences
from spanwise.outputs.content.blocks import Block, Figure, Heading, Paragraph, Table
from spanwise.outputs.content.record import Record, Row, rows
from spanwise.outputs.drawing import Key, Symbol, line_chart, round_ticks
from spanwise.outputs.palette import COLOURS
from spanwise.outputs.wording import count, figure, percent, percent_up

_TOP_ROWS = 8


def alternatives(record: Record) -> Iterator[Block]:
    yield from _budgets(record)
    yield from _rivals(record)
    yield from _near_misses(record)
    yield from _what_ifs(record)
    yield from _worth_analysing(record)


def _budgets(record: Record) -> Iterator[Block]:
    curve, budget, key = record.table("budget_curve"), record.summary["budget"], record.aim.column
    if len(curve) < 2:
        return
    yield Heading(Message("What if we get less, or more?"))
    found = curve[curve["status"] != "no plan"]
    ours, less = (found[np.isclose(found["budget"], share * budget)] for share in (1, 0.8))
    said = [Message("Each budget has its own plan.")]
    if len(ours) and len(less) and ours[key].iloc[0] > 0:
        share = percent(less[key].iloc[0] / ours[key].iloc[0])
        said.append(Message("With 20% less money, it keeps {share} of the benefit.", share=share))
    if len(found) < len(curve):
        said.append(Message("A dash means that no plan meets the rules."))
    yield Paragraph(sentences(said))
    title = Message("Budget, {currency}", currency=record.currency)
    listed = [
        [record.amount(row["budget"], 3), count(row["retrofits"]), count(row["bridges_lifted"])]
        + [record.interval(row, key)] * (key != "bridges_lifted")
        for row in rows(curve)
    ]
    head = [title, Message("Projects"), Message("Bridges lifted"), record.aim_column]
    yield Table("curve", head[: len(listed[0])], listed, next(map(int, ours.index), None))
    if len(found) > 1:
        series = [
            (Key(label, symbol), own["budget"].to_numpy(float), own[key].to_numpy(float))
            for label, symbol, own in (
                (Message("Best plan for each budget"), Symbol("line", COLOURS["blue"], 0.5), found),
                (Message("This plan"), Symbol("circle", COLOURS["blue"], 1.2), ours),
            )
            if len(own)
        ]
        ticks = {tick: str(record.amount(tick)) for tick in round_ticks(found["budget"].max())}
        chart = line_chart(series, ticks, (title, record.aim_column), record.amount, record.say)
        yield Figure(chart, Message("What each budget buys."))


def _rivals(record: Record) -> Iterator[Block]:
    if not record.rivals:
        return
    yield Heading(Message("Is it better than a list?"))
    said: str = Message(
        "Each way of choosing gets the same money and meets the same earthquakes. "
        "All are judged by the study's own aim: {aim}.",
        aim=record.aim.title,
    )
    if not any(row["is_agencys"] for row in record.rivals):
        said = sentences([said, Message("The agency gave no list of its own.")])
    yield Paragraph(said)
    listed = []
    for number, row in enumerate(record.rivals):
        name = record.titled(row["plan"])
        if row["keeps_rules"] == "no":
            name = Message("{rival} (breaks the study's rules)", rival=name)
        verdict = _against(record, row, "margin") if number else ""
        if row["level"] and row["margin_high"] < 0:
            verdict = Message("Level: {share} ahead", share=percent_up(row["share"]))
        elif row["level"] and row["margin_low"] > 0:
            verdict = Message("Level: {share} behind", share=percent_up(row["share"]))
        figures = [record.amount(row["spent"], 3), count(row["retrofits"])]
        listed.append([name, verdict, *figures, record.amount(row[record.aim.column], 3)])
    head = [Message("Way of choosing"), Message("Against this plan")]
    head += [Message("Cost, {currency}", currency=record.currency), Message("Projects")]
    yield Table("rivals", [*head, record.aim_column], listed, 0)


def _against(record: Record, row: Row, lost: str) -> str:
    """Say how another plan compares, given the column of what it loses."""
    if row[f"{lost}_low"] <= 0 <= row[f"{lost}_high"]:
        return Message("About the same")
    if row[lost] > 0:
        return Message("Worse by {amount}", amount=record.amount(row[lost]))
    return Message("Better by {amount}", amount=record.amount(-row[lost]))


def _near_misses(record: Record) -> Iterator[Block]:
    listed = [
        [
            record.bridge(row["id"]),
            Message("No plan with it meets the rules")
            if pd.isna(row["price"])
            else record.ids(filter(None, row["displaces"].split("; ")), 4) or Message("Nothing"),
            record.amount(row["cost"], 3),
            "" if pd.isna(row["price"]) else _against(record, row, "price"),
        ]
        for row in rows(record.table("near_misses"))
    ]
    if listed:
        yield Heading(Message("Why not that one?"))
        yield Paragraph(Message("The bridges left out that would add the most, each if put in."))
        head = [Message("Bridge"), Message("It would displace")]
        head += [Message("Cost, {currency}", currency=record.currency)]
        yield Table("near-misses", [*head, record.column(Message("Against this plan"))], listed)


def _what_ifs(record: Record) -> Iterator[Block]:
    cases, survival = record.table("what_ifs"), record.table("survival")
    if cases.empty or record.plan.empty:
        return
    firm = (survival["option"] != "") & (survival["chosen_in"] == survival["cases"])
    yield Heading(Message("What if we are wrong?"))
    yield Paragraph(
        Message(
            "The plan was chosen again in each case below. "
            "Of its {total} bridges, those chosen every time number {count}.",
            total=count(len(record.plan)),
            count=count(firm.sum()),
        )
    )
    listed = [
        [record.titled(row["case"]), count(row["kept"]), percent(row["kept_cost_share"])]
        + [record.amount(row["plan_cost"], 3), percent(row["regret"])]
        for row in rows(cases)
    ]
    head = [Message("Case"), Message("Bridges kept"), Message("Spending kept")]
    head += [Message("This plan's cost, {currency}", currency=record.currency)]
    head += [Message("Benefit missed by keeping it")] * bool(cases["regret"].notna().any())
    yield Table("what-ifs", head, [row[: len(head)] for row in listed])
    if 0 < cases["regret"].isna().sum() < len(cases):
        yield Paragraph(Message("A dash means that this plan could not then be kept."), "small")


def _worth_analysing(record: Record) -> Iterator[Block]:
    listed = [
        [record.bridge(row["id"]), figure(row["grade"])]
        + [percent(row["p_below_target"]), percent(row["p_choice_changes"])]
        for row in rows(record.table("worth_analysing")[:_TOP_ROWS])
        if row["value_of_analysis"] > 0
    ]
    if listed:
        yield Heading(Message("Which screened bridges most deserve a full analysis?"))
        head = [Message("Bridge"), Message("Grade as screened"), Message("Chance below target")]
        yield Table("worth-analysing", [*head, Message("Chance that the choice changes")], listed)
