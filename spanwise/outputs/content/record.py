"""Saved results of any release, as the sections of a document read them."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
import shapely

from spanwise.arrays import Floats
from spanwise.assessment.retrofit import measure_title
from spanwise.data.messages import Message, mention, sentences, some_of, term
from spanwise.outputs.content.blocks import Figure
from spanwise.outputs.drawing import Drawing
from spanwise.outputs.maps.atlas import Atlas
from spanwise.outputs.maps.themes import draw_map, numbered_projects
from spanwise.outputs.wording import Words
from spanwise.planning.questions import TABLES as ANSWER_TABLES

Row = dict[str, Any]
WHEN = ("before", "after")
_LATER_TABLES = ("changes", *ANSWER_TABLES)
_TEXT_WIDTH_MM = 170
_RIVALS = {"independent model": Message("the best with each bridge counted alone")}


class Aim(NamedTuple):
    """What the study seeks, by which rival plans are judged."""

    column: str
    title: str
    unit: str
    """Empty for money."""


def rows(table: pd.DataFrame) -> list[Row]:
    names = list(table)
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(object)]


def _scope(option: str) -> str:
    """A study's own option, such as isolation, starts with a capital as the catalogue's do."""
    title = measure_title(option)
    return title if isinstance(title, Message) or not title.islower() else title.capitalize()


class Record(Words):
    """One results folder in one language. What an earlier release did not write is empty."""

    def table(self, name: str) -> pd.DataFrame:
        if name in _LATER_TABLES and not (self.saved.folder / f"{name}.csv").is_file():
            return pd.DataFrame()
        return self.saved.table(name)

    @cached_property
    def rules(self) -> Row:
        """What the study wrote under ``[plan]``."""
        return dict(self.summary.get("settings", {}).get("plan", {}))

    @cached_property
    def atlas(self) -> Atlas:
        return Atlas(self.saved, self.say)

    @cached_property
    def bridges(self) -> pd.DataFrame:
        """Where the register gives no districts, each has that of the outline that it lies in."""
        bridges = self.table("bridges").set_index("id", drop=False)
        if self.districts_are_from_map:
            mapped, outlines = self.atlas.bridges, self.atlas.districts
            points = shapely.points(mapped[["x", "y"]].to_numpy())
            bridge, outline = shapely.STRtree(outlines["shape"]).query(points, "intersects")
            names = dict(
                zip(mapped["id"].iloc[bridge], outlines["name"].iloc[outline], strict=True)
            )
            bridges["district"] = [names.get(own, "") for own in bridges.index]
        return bridges

    @cached_property
    def districts_are_from_map(self) -> bool:
        return (self.table("bridges")["district"] == "").all() and len(self.atlas.districts) > 0

    @cached_property
    def _names(self) -> dict[str, str]:
        return dict(self.table("bridges")[["id", "name"]].to_numpy())

    @cached_property
    def plan(self) -> pd.DataFrame:
        """The numbered projects, with their bridges' columns."""
        plan = numbered_projects(self.table("plan")).drop(columns="district", errors="ignore")
        plan = plan.join(self.bridges[self.bridges.columns.difference(plan.columns)])
        return plan.assign(scope=pd.Series(map(_scope, plan["option"]), plan.index, object))

    def bridge(self, bridge_id: str) -> str:
        return mention(bridge_id, self._names.get(bridge_id, ""))

    def ids(self, ids: Any, most: int = 6) -> str:
        return some_of([mention(own, "") for own in ids], most)

    @cached_property
    def aim(self) -> Aim:
        objective, goal = self.rules.get("objective"), self.rules.get("goal") or {}
        if objective == "most-lifted" or goal.get("bridges_lifted"):
            return Aim("bridges_lifted", Message("bridges lifted to target"), Message("bridges"))
        if goal.get("delay_share"):
            return Aim("delay_hours_avoided", Message("delay avoided"), Message("vehicle-hours"))
        facility = term(self.rules.get("access_to", "hospital").casefold())
        access = Message("time saved on the way to a {facility}", facility=facility)
        return {
            "lives": Aim("deaths_avoided", Message("deaths avoided"), Message("deaths")),
            "access": Aim("access_hours_avoided", access, Message("person-hours")),
            "tail-loss": Aim(
                "tail_loss_avoided", Message("loss avoided in the worst earthquakes"), ""
            ),
        }.get(str(objective), Aim("benefit", Message("losses avoided"), ""))

    def in_aim(self, value: float) -> str:
        """Return an amount of what the study seeks, with its unit and its span of time."""
        if self.aim.column == "tail_loss_avoided":
            return Message("{amount} in one of the worst earthquakes", amount=self.money(value))
        if not self.aim.unit:
            return self.over_time(self.money(value))
        amount = Message("{number} {unit}", number=self.amount(value), unit=self.aim.unit)
        return amount if self.aim.column == "bridges_lifted" else self.over_time(amount)

    def column(self, title: str, unit: str = "") -> str:
        """Return the header of a column of gains or losses, by default in money."""
        values = {"title": title, "unit": unit or self.currency}
        if self.yearly:
            return Message("{title}, {unit} a year", **values)
        return Message("{title}, {unit} in one design earthquake", **values)

    @property
    def aim_column(self) -> str:
        if self.aim.column == "bridges_lifted":
            return Message("Bridges lifted")
        if self.aim.column == "tail_loss_avoided":
            return Message(
                "Loss avoided in one of the worst earthquakes, {unit}", unit=self.currency
            )
        title = self.say(self.aim.title)
        return self.column(title[0].upper() + title[1:], self.aim.unit)

    @cached_property
    def rivals(self) -> list[Row]:
        """This plan and then the others, each with the ``margin`` that this plan has over it.

        One of ours is ``level`` if its margin, as a ``share`` of this plan, is within the gap.
        """
        listed, key = rows(self.table("rivals")), self.aim.column
        for row in listed:
            exact = listed[0][key] - row[key]
            for end in ("", "_low", "_high"):
                row[f"margin{end}"] = row.get(f"margin_{key}{end}", exact)
            row["plan"] = _RIVALS.get(row["plan"], self.saved.message(row["plan"]))
            row["is_agencys"] = row["plan"] == Message("the agency's list")
            row["share"] = abs(row["margin"] / listed[0][key]) if listed[0][key] else math.inf
            row["level"] = not row["is_agencys"] and row["share"] <= self.gap
        return listed

    @property
    def gap(self) -> float:
        """How much better than this plan the best could be, as the appendix states it."""
        solver = self.summary["solver"]
        return float((solver["gap"] if solver.get("gap_95") is None else solver["gap_95"]) or 0)

    def titled(self, text: str) -> str:
        """Return one of the results' own phrases, to start a line."""
        said = self.say(self.saved.message(text))
        return said[:1].upper() + said[1:]

    def map(
        self, layer: str, tallest_mm: float, caption: str, bounds_m: Floats | None = None
    ) -> Figure:
        """Return a map as wide as the text, and no taller than its region needs."""
        west, south, east, north = self.atlas.bounds if bounds_m is None else bounds_m
        height = _TEXT_WIDTH_MM * (north - south) / max(east - west, 1)
        height = min(max(height, 0.55 * tallest_mm), tallest_mm)
        height = tallest_mm if layer == "cut_off" else height  # Its panels take what they need.
        drawn = draw_map(self.atlas, layer, _TEXT_WIDTH_MM, round(height), bounds_m)
        figure = Drawing(_TEXT_WIDTH_MM, drawn.drawing.height, self.say)
        figure.place(drawn.drawing, 0, 0)
        figure.legend_beneath([key for key in drawn.keys if key.members != 0])
        return Figure(figure, sentences(filter(None, [caption, self.summary.get("credit")])))
