"""The programme: by year and district, on the map, along corridors, and project by project."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spanwise.data.messages import Message, sentences, series
from spanwise.outputs.content.blocks import Block, Heading, Paragraph, Project, Table
from spanwise.outputs.content.decision import paying_projects, ratio_figure, ratio_interval
from spanwise.outputs.content.record import WHEN, Record, Row, rows
from spanwise.outputs.maps.themes import MOST_NUMBERED, locators
from spanwise.outputs.wording import Number, change, count, figure, percent

_LOCATOR_MM = (74, 82)
_CLOSE_UP_SHARE = 0.55
"""Of a large plan's projects, a second map holds about this many."""
_MOST_YEAR_COLUMNS, _MOST_CHANGES = 6, 30
_SUMS = ("cost", "credit")
_EVIDENCE = {
    "screening": Message("Screened from the register; analyse it before design"),
    "states": Message("Damage states given by an engineer"),
    "responses": Message("Time-history analysis"),
    "fragility": Message("Its own fragility curves"),
}


def _cost(record: Record) -> str:
    return Message("Cost, {currency}", currency=record.currency)


def _year(year: float) -> Number:
    return Number(f"{year:.0f}", year)


def _days(days: float) -> Number:
    return count(days) if days >= 1 else figure(round(days, 1))


def programme(record: Record) -> Iterator[Block]:
    summary, plan, years = record.summary, record.plan, record.summary.get("years", [])
    if len(years) > 1:
        yield Heading(Message("By year"))
        budget = Message("Budget, {currency}", currency=record.currency)
        paid = Message("Paid, {currency}", currency=record.currency)
        listed = [
            [str(own["year"]), count((plan["year"] == own["year"]).sum())]
            + [figure(own[key], 3) for key in ("budget", "spent")]
            for own in years
        ]
        total = [count(len(plan)), figure(summary["budget"], 3), figure(summary["spent"], 3)]
        head = [Message("Year"), Message("Projects finished"), budget, paid]
        yield Table("years", head, [*listed, [Message("Total"), *total]], len(listed))
    if (record.bridges["district"] != "").any():
        yield Heading(Message("By district"))
        yield _by_district(record, [own["year"] for own in years])
        if record.districts_are_from_map:
            said = Message("The register gives no districts, so these are read from the map.")
            yield Paragraph(said, "small")
    if len(plan):
        yield Heading(Message("By kind of work"))
        listed = [
            [own["scope"].iloc[0], count(len(own)), figure(own["cost"].sum(), 3)]
            for _, own in plan.groupby("option")
        ]
        yield Table("measures", [Message("Work"), Message("Projects"), _cost(record)], listed)
        yield Paragraph(Message("Sums are rounded, and so may not add up exactly."), "small")
    if committed := summary.get("projects", {}).get("committed"):
        cost = record.money(summary["projects"]["committed_cost"], 3)
        yield Paragraph(
            Message("Already committed: {count} of these, for {cost}.", count=committed, cost=cost)
        )
    if len(changes := record.table("changes")):
        yield Heading(Message("What has changed since the last programme"))
        listed = [
            [record.bridge(row["id"]), _moved(row), record.saved.message(row["why"])]
            for row in rows(changes[:_MOST_CHANGES])
        ]
        yield Table("changes", [Message("Bridge"), Message("Change"), Message("Cause")], listed)
        if len(changes) > _MOST_CHANGES:
            all_of_them = Message("All {count} are in changes.csv.", count=count(len(changes)))
            yield Paragraph(all_of_them, "small")
    said = Message("The programme. Numbers are those of the projects, the dearest where crowded.")
    works = record.atlas.bridges.loc[plan["id"], ["x", "y"]].dropna().to_numpy()
    yield record.map("plan", 165 if len(works) <= MOST_NUMBERED else 215, said)
    if len(works) > MOST_NUMBERED:
        centre = np.median(works, axis=0)
        reach_m = np.quantile(np.abs(works - centre).max(axis=1), _CLOSE_UP_SHARE) * np.array(
            [1, 1.2]
        )
        said = Message("The middle of the programme, closer up.")
        yield record.map("plan", 215, said, np.append(centre - reach_m, centre + reach_m))


def _moved(row: Row) -> str:
    return {
        "enters": Message("Enters the programme"),
        "leaves": Message("Leaves the programme"),
        "changes": Message("Gets other work"),
    }.get(row["change"], Message("Moves to another year"))


def _by_district(record: Record, years: list[int]) -> Table:
    """Each year has the cost of the works that it finishes."""
    years = years if 1 < len(years) <= _MOST_YEAR_COLUMNS else []
    bridges, plan = record.bridges[record.bridges["status"] == "assessed"], record.plan

    def row(name: str, own: pd.DataFrame) -> list[str]:
        works = plan[plan["id"].isin(own["id"])]
        below = (count((own[key] == "yes").sum()) for key in ("below_target", "below_target_after"))
        costs = [works["cost"][works["year"] == year].sum() for year in years]
        costs = [figure(cost or None, 3) for cost in (*costs, works["cost"].sum())]
        return [name, change(*below), count(len(works)), *costs]

    rest = Message("Outside these") if record.districts_are_from_map else Message("None given")
    groups = sorted(bridges.groupby("district"), key=lambda group: group[0] == "")
    listed = [row(name or rest, own) for name, own in groups]
    head = [Message("District"), Message("Below target"), Message("Projects"), *map(str, years)]
    listed.append(row(Message("Total"), bridges))
    return Table("districts", [*head, _cost(record)], listed, len(listed) - 1)


def corridors(record: Record) -> Iterator[Block]:
    listed = []
    for own in record.summary.get("corridors", []):
        at_e2, missing = own.get("e2") or {}, record.ids(own["missing"], 4)
        listed.append(
            [
                own["name"],
                missing or Message("None"),
                count(len(own["bridges"])),
                change(*(percent(at_e2.get(f"p_open_{when}")) for when in WHEN)),
                change(*(figure(at_e2.get(f"days_to_reopen_{when}")) for when in WHEN)),
            ]
        )
    if listed:
        yield Paragraph(Message("In one design earthquake (E2), today and with the plan."))
        head = [Message("Corridor"), Message("Still to lift"), Message("Bridges")]
        head += [Message("Chance that it stays open"), Message("Days to reopen")]
        yield Table("corridor-table", head, listed)
        yield record.map("corridors", 130, Message("The corridors and their bridges."))
    if tiers := record.summary.get("tiers"):
        listed = [
            [str(own["tier"]), change(*(count(own[f"below_target_{when}"]) for when in WHEN))]
            + [figure(own["spent"], 3)]
            for own in tiers
        ]
        yield Table("tiers", [Message("Tier"), Message("Below target"), _cost(record)], listed)


def project_list(record: Record) -> Iterator[Block]:
    plan = record.plan
    if plan.empty:
        return
    columns: dict[str, Callable[[Row], str]] = {
        Message("No."): lambda row: str(row["number"]),
        Message("Bridge"): lambda row: record.bridge(row["id"]),
        Message("Work"): lambda row: row["scope"],
        Message("Year"): lambda row: _year(row["year"]),
        _cost(record): lambda row: figure(row["cost"], 3),
        Message("Grade"): lambda row: change(count(row["grade"]), count(row["grade_after"])),
        Message("Benefit-cost ratio"): lambda row: ratio_figure(row["benefit_cost_ratio"]),
    }
    order = Message("By year, and then by what each adds.")
    if len(record.summary.get("years", [])) < 2:
        del columns[Message("Year")]
        order = Message("In order of what each adds.")
    said: list[str] = [order, Message("Grade 1 is the best, and 4 the worst.")]
    if paying := list(paying_projects(record)):
        apart = Message("Each ratio is with the rest of the plan in place, so they do not add up.")
        said += [*paying, apart]
    else:
        del columns[Message("Benefit-cost ratio")]
    yield Paragraph(sentences(said))
    listed = [[cell(row) for cell in columns.values()] for row in rows(plan)]
    yield Table("plan", list(columns), listed, sortable=True)


def project_pages(record: Record, with_maps: bool) -> Iterator[Block]:
    plan = record.plan
    maps = locators(record.atlas, list(plan["id"]), *_LOCATOR_MM) if with_maps and len(plan) else {}
    near = _nearest_places(record)
    for row in rows(plan):
        row["near"] = near.get(row["id"], "")
        title = Message("{number}. {bridge}", number=row["number"], bridge=record.bridge(row["id"]))
        facts = [(label, text) for label, text in _facts(record, row) if text]
        yield Project(title, record.saved.message(row["why"]), facts, maps.get(row["id"]))


def _nearest_places(record: Record) -> dict[str, str]:
    places, works = record.atlas.places, record.atlas.bridges.loc[record.plan["id"]]
    works = works.dropna(subset=["x", "y"])
    if places.empty or works.empty:
        return {}
    apart_m, nearest = KDTree(places[["x", "y"]]).query(works[["x", "y"]])
    return {
        own: Message("{distance} km from {place}", distance=figure(round(m / 1000, 1)), place=name)
        for own, m, name in zip(works["id"], apart_m, places["name"].iloc[nearest], strict=True)
    }


def _detour(row: Row) -> str:
    if row["detour_status"] == "no_detour":
        return Message("No way round")
    if row["detour_status"] == "unmatched" or pd.isna(row["detour_min"]):
        return Message("Unknown: its road is not mapped")
    minutes, km = (figure(round(row[key], 1)) for key in ("detour_min", "detour_km"))
    if not minutes.value:
        return Message("Another way is as quick")
    if row["detour_status"] == "beyond_edge":
        return Message(
            "About {minutes} min and {km} km extra, by roads beyond the map", minutes=minutes, km=km
        )
    return Message("{minutes} min and {km} km extra", minutes=minutes, km=km)


def _rounded(arithmetic: str) -> str:
    """Return a cost's arithmetic with its sums to three digits. Its rates stay as given."""
    if not isinstance(arithmetic, Message):
        return arithmetic
    values = {
        name: figure(float(own.replace(",", "")), 3) if name in _SUMS else _rounded(own)
        for name, own in arithmetic.values.items()
    }
    return Message(arithmetic.template, **values)


def _facts(record: Record, row: Row) -> Iterator[tuple[str, str]]:
    def given(name: str) -> str:
        return record.saved.message(row[name]) if isinstance(row.get(name), str) else ""

    yield Message("Route"), given("route") or row["matched_road"]
    yield Message("Place"), series(filter(None, [row["district"], row["near"]]))
    yield Message("Detour"), _detour(row)
    yield Message("Work"), row["scope"]
    yield Message("Scope"), _SCOPES.get(row["option"], "")
    if len(record.summary.get("years", [])) > 1:
        yield Message("Year"), _year(row["year"])
    yield Message("Cost"), record.money(row["cost"], 3)
    yield Message("Priced as"), _rounded(given("cost_basis"))
    yield Message("Payments"), given("payments") if ";" in given("payments") else ""
    grades = change(count(row["grade"]), count(row["grade_after"]))
    target = count(row["target_grade"])
    yield Message("Grade"), Message("{grades} (target {target})", grades=grades, target=target)
    downtime = change(_days(row["td_days"]), _days(row["td_days_after"]))
    yield Message("Downtime"), Message("{days} days at E2", days=downtime)
    if pd.notna(row.get("benefit_cost_ratio")):
        ratio = ratio_interval(row)
        loss = Message("{ratio}: it does not pay for itself", ratio=ratio)
        yield Message("Benefit-cost ratio"), loss if row["benefit_cost_ratio_high"] < 1 else ratio
        benefit = record.money(row["present_benefit"])
        yield Message("Benefit"), Message("{amount} in present value", amount=benefit)
    else:
        yield Message("Benefit"), record.over_time(record.money(row["benefit"]))
    yield Message("Evidence"), _EVIDENCE.get(row["evidence"], "")


_SCOPES = {
    "restrainers": Message("Tie the spans to their supports and widen the seats, so none can drop"),
    "jackets": Message("Jacket the columns, tie the spans to their supports and widen the seats"),
    "full": Message("Strengthen the foundations, columns, abutments, bearings and joints"),
    "replacement": Message("Build a new bridge to today's seismic code"),
}
