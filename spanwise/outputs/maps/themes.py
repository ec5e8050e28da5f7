"""What each map shows. Classes differ in shape or lightness as well as hue, so grey will do."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from spanwise.arrays import Floats
from spanwise.data.messages import Message, roughly
from spanwise.outputs.drawing import FAINT, INK, Drawing, Key, Symbol
from spanwise.outputs.maps.atlas import Atlas, Frame
from spanwise.outputs.palette import COLOURS
from spanwise.outputs.wording import some_bridges

TITLES = {
    "grade": Message("Resilience grade today"),
    "grade_after": Message("Resilience grade with the plan"),
    "td_days": Message("Downtime after the earthquake"),
    "detour": Message("Detour if the bridge is shut"),
    "criticality": Message("Each bridge's share of delay"),
    "plan": Message("The retrofit plan"),
    "corridors": Message("Lifeline corridors"),
    "cut_off": Message("Who is cut off"),
}
DAYS = (1, 7, 30)
_GRADES = [
    Symbol(shape, COLOURS[f"grade-{n}"], size)
    for n, (shape, size) in enumerate(
        (("circle", 0.8), ("circle", 0.9), ("triangle", 1.1), ("square", 1)), 1
    )
]
_RAMP = [Symbol("circle", COLOURS[f"ramp-{n}"], r) for n, r in enumerate((0.7, 1, 1.3, 1.6))]
_YEARS = [
    Symbol(shape, COLOURS[f"year-{n}"], 1.45)
    for n, shape in enumerate(("circle", "square", "diamond", "wedge", "circle"))
]
_UNKNOWN = Symbol("cross", "#8a8f96", 0.9)
_FACILITY, _SHUT = Symbol("plus", "#fff", 1.4), Symbol("cross", INK, 0.8, edge="#fff")
_DETOUR = Symbol("line", COLOURS["purple"], 0.5, "10 9")
_CORRIDOR_DASHES = ("none", "30 20", "1 18", "40 18 1 18")
MOST_NUMBERED, _LEAST_CHANCE, _LIKELY = 60, 0.05, 0.5
_AROUND_PANEL_MM = (3, 10.5)
_CONTEXT_SHARE = 0.1
"""Of the region's width, this much is shown around what is shut or cut off."""
_MANY_PEOPLE = 10_000
"""A zone gets the largest circle only with this many cut off."""
_LOCATOR_REACH_M = (1500, 15_000)


class Kind(NamedTuple):
    """A class of bridges."""

    label: str
    symbol: Symbol
    members: pd.Series


class Map(NamedTuple):
    drawing: Drawing
    keys: list[Key]
    m_per_mm: float
    left_off: int
    """How many bridges are beyond the frame, or have no position."""


def numbered_projects(plan: pd.DataFrame) -> pd.DataFrame:
    """Return the plan by year, and then by what each work adds, with a ``number`` from 1."""
    plan = plan.assign(year=plan.get("year", 1), worth=plan.get("gain_in_plan", plan["benefit"]))
    plan = plan.sort_values(["year", "worth"], ascending=[True, False], kind="stable")
    return plan.assign(number=np.arange(1, len(plan) + 1)).set_index("id", drop=False)


def telling_scenario(summary: dict[str, Any]) -> str:
    """Return the one earthquake to show. E2 from a hazard map is not one that could happen."""
    usual = Message("{years}-year loss", years="475")
    return usual if usual in summary["scenarios"] else "E2"


def kinds(layer: str, bridges: pd.DataFrame) -> list[Kind]:
    """Return the classes, which between them hold every bridge once."""
    unknown = Message("Not assessed")
    if layer in ("grade", "grade_after"):
        known = [
            Kind(Message("Grade {grade}", grade=n), symbol, bridges[layer] == n)
            for n, symbol in enumerate(_GRADES, 1)
        ]
    elif layer == "td_days":
        least, *others = _bands(bridges["td_days"], (1, 30, 90), Message("days"))
        known = [least._replace(label=Message("Under a day")), *others]
    elif layer == "detour":
        none = bridges["detour_status"] == "no_detour"
        known = list(_bands(bridges["detour_min"].mask(none), (2, 5, 15), Message("min")))
        known.append(Kind(Message("No detour"), Symbol("diamond", COLOURS["blue"], 1.1), none))
        unknown = Message("On no mapped road")
    elif layer == "criticality":
        counted = (bridges["status"] == "assessed") & (bridges["detour_status"] != "unmatched")
        percent = 100 * bridges["delay_share"].where(counted)
        known, unknown = list(_bands(percent, (0.1, 1, 5), "%")), Message("Unknown")
    else:
        known = list(_by_year(bridges))
    rest = ~pd.concat([kind.members for kind in known], axis=1).any(axis=1)
    return [*known, Kind(unknown, _UNKNOWN, rest)] if rest.any() else known


def _by_year(bridges: pd.DataFrame) -> Iterator[Kind]:
    year = bridges["year"]
    left = year.isna() & (bridges["status"] == "assessed")
    weak = (bridges["below_target_after"] == "yes") | (bridges.get("at_risk_after") == "yes")
    yield Kind(Message("Needs no work"), Symbol("circle", "#fff", 0.5, edge=FAINT), left & ~weak)
    undone = Symbol("triangle", COLOURS["ramp-1"], 0.8, edge=COLOURS["ramp-3"])
    yield Kind(Message("Needs work, not funded"), undone, left & weak)
    years = np.unique(year.dropna()).astype(int)
    groups = np.array_split(years, min(len(years), len(_YEARS))) if len(years) else []
    for own, symbol in zip(groups, _YEARS, strict=False):
        span = "–".join(map(str, dict.fromkeys(own[[0, -1]])))
        label = Message("Retrofit in year {year}", year=span)
        label = Message("Retrofit in {year}", year=span) if own[0] > 1000 else label
        yield Kind(label if len(years) > 1 else Message("Retrofitted"), symbol, year.isin(own))


def _bands(values: pd.Series, limits: tuple[float, ...], unit: str) -> Iterator[Kind]:
    edges = (-np.inf, *limits, np.inf)
    for low, high, symbol in zip(edges, edges[1:], _RAMP, strict=False):
        if low < 0:
            label = Message("Under {high} {unit}", high=f"{high:g}", unit=unit)
        elif high == np.inf:
            label = Message("{low} {unit} or more", low=f"{low:g}", unit=unit)
        else:
            label = Message("{low} to {high} {unit}", low=f"{low:g}", high=f"{high:g}", unit=unit)
        yield Kind(label, symbol, (values >= low) & (values < high))


def draw_map(
    atlas: Atlas, layer: str, width: float, height: float, bounds_m: Floats | None = None
) -> Map:
    """Return one of ``TITLES``, by default of all the roads, or of all that is cut off."""
    if layer == "cut_off":
        return _cut_off(atlas, width, height, bounds_m)
    frame = Frame(atlas, width, height, atlas.bounds if bounds_m is None else bounds_m)
    frame.ground()
    bridges = atlas.bridges.join(numbered_projects(atlas.saved.table("plan"))[["year", "number"]])
    keys: list[Key] = []
    if layer == "corridors":
        keys += _corridors(frame)
        on_them = [
            own for one in atlas.saved.summary.get("corridors", []) for own in one["bridges"]
        ]
        bridges = bridges[bridges["id"].isin(on_them)]
    shown = frame.inside(bridges)
    radius = float(np.clip(0.11 * np.sqrt(width * height / max(len(shown), 1)), 0.55, 1.1))
    classes = kinds(layer, shown)
    for kind in sorted(classes, key=lambda own: own.symbol != _UNKNOWN):
        frame.marks(frame.at(shown[kind.members]), _sized(kind.symbol, radius))
    keys += [Key(k.label, _sized(k.symbol, radius), int(k.members.sum())) for k in classes]
    if len(facilities := frame.inside(atlas.facilities)):
        frame.marks(frame.at(facilities), _sized(_FACILITY, radius))
        keys.append(Key(Message("Facility"), _FACILITY))
    named, names = shown[:0], "id"
    if layer in ("plan", "corridors"):
        named, names = shown.dropna(subset="number"), "number"
        named = named.nlargest(MOST_NUMBERED, "cost").astype({"number": int})
    elif layer == "criticality":
        named = shown[shown["delay_share"] > 0].nlargest(10, "delay_share")
    frame.keep_clear(frame.at(named), 1.3 * radius)
    for xy, name in zip(frame.at(named), named[names], strict=True):
        frame.label(xy, str(name), 2.3, 1.5 * radius, font_weight="bold", fill=COLOURS["blue"])
    frame.finish()
    return Map(frame, keys + atlas.keys(), frame.m_per_mm, len(bridges) - len(shown))


def _sized(symbol: Symbol, factor: float) -> Symbol:
    return symbol._replace(size=symbol.size * factor)


def _corridors(frame: Frame) -> Iterator[Key]:
    for number, own in enumerate(frame.atlas.layer("corridors").itertuples()):
        colour = (COLOURS["purple"], INK, COLOURS["orange"])[number % 3]
        symbol = Symbol("line", colour, 0.9, _CORRIDOR_DASHES[number % len(_CORRIDOR_DASHES)])
        frame.lines(frame.shapes([shapely.line_merge(own.shape)]), symbol)
        yield Key(own.name, symbol)


def _trouble(atlas: Atlas) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the zones that may be cut off on ``DAYS``, and each bridge's chance of being shut."""
    where = f"day IN {DAYS} AND scenario = '{telling_scenario(atlas.saved.summary)}'"
    zones, shut = (
        atlas.layer(f"scenario_{name}", where).reindex(columns=["plan", "day", "x", "y", *more])
        for name, more in (("zones", ["p_cut_off", "population"]), ("bridges", ["p_closed"]))
    )
    return zones[zones["p_cut_off"] >= _LEAST_CHANCE], shut


def _around(atlas: Atlas, marked: pd.DataFrame) -> Floats:
    """Return the bounds of the part of the region that holds some marks."""
    xy = marked.to_numpy(float)
    if not len(xy):
        return atlas.bounds
    low, high = atlas.bounds.reshape(2, 2)
    margin = _CONTEXT_SHARE * (high - low).max()
    return np.append(
        np.maximum(xy.min(axis=0) - margin, np.minimum(low, xy.min(axis=0))),
        np.minimum(xy.max(axis=0) + margin, np.maximum(high, xy.max(axis=0))),
    )


def _cut_off(atlas: Atlas, width: float, height: float, bounds_m: Floats | None) -> Map:
    """Return six panels, as large as will fit: each of ``DAYS``, without the plan and with it."""
    scenario, days = telling_scenario(atlas.saved.summary), atlas.saved.table("days")
    zones, shut = _trouble(atlas)
    likely = shut[shut["p_closed"] >= _LIKELY]
    marked = pd.concat([own[["x", "y"]].astype(float) for own in (zones, likely)]).drop_duplicates()
    bounds_m = _around(atlas, marked) if bounds_m is None else bounds_m
    has_people = "people_cut_off" in days and days["people_cut_off"].notna().any()
    days = days[days["scenario"] == scenario].set_index(["plan", "day"])
    people = zones["p_cut_off"] * zones["population"].fillna(0)
    zones = zones.assign(radius=1 + 3 * np.sqrt(people / max(_MANY_PEOPLE, people.max())))
    zones = zones.sort_values("radius", ascending=False)
    bounds_m = bounds_m + 0.03 * (bounds_m - np.roll(bounds_m, 2))  # Room for circles at the edge.
    cells = {n: np.array([(width + 3) / n, height * n / 6]) for n in (2, 3)}
    span_m = np.maximum(bounds_m[2:] - bounds_m[:2], 1)
    columns = max(cells, key=lambda n: ((cells[n] - _AROUND_PANEL_MM) / span_m).min())
    cell = cells[columns]
    needed = max((cell[0] - _AROUND_PANEL_MM[0]) * span_m[1] / span_m[0], cell[0] / 2)
    cell[1] = min(cell[1], np.ceil(needed) + _AROUND_PANEL_MM[1])
    sheet, ground = (
        Drawing(width, cell[1] * 6 / columns, atlas.say),
        Frame(atlas, cell[0] - _AROUND_PANEL_MM[0], cell[1] - _AROUND_PANEL_MM[1], bounds_m),
    )
    ground.ground()
    sheet.add("defs", f'<g id="ground">{"".join(ground.parts)}</g>')
    for step, day in enumerate(DAYS):
        for side, (when, plan) in enumerate(
            (("before", Message("today")), ("after", Message("with the plan")))
        ):
            panel = Frame(atlas, ground.width, ground.height, bounds_m)
            panel.add("use", href="#ground")
            panel.keep_clear(panel.at(marked), 1)  # Those of all panels, so that no name moves.
            own, closed = (t[(t["plan"] == when) & (t["day"] == day)] for t in (zones, shut))
            panel.marks(panel.at(closed[closed["p_closed"] >= _LIKELY]), _SHUT)
            for xy, zone in zip(panel.at(own), own.itertuples(), strict=True):
                fill = COLOURS["ramp-2" if zone.p_cut_off >= _LIKELY else "ramp-1"]
                panel.marks([xy], Symbol("circle", fill, zone.radius))
            panel.finish()
            x, y = cell * ((step, side) if columns == 3 else (side, step))
            sheet.place(panel, x, y + 9)
            title = Message("Day {day}, {plan}", day=day, plan=plan)
            sheet.text(x, y + 4.2, title, 2.7, font_weight="bold")
            count = Message("{count} shut", count=some_bridges(closed["p_closed"].sum()))
            sheet.text(x, y + 7.8, count, 2.7)
            if has_people:
                people = roughly(round(days["people_cut_off"].get((when, day), 0)))
                count = Message("{count} cut off", count=people)
                sheet.text(x + panel.width, y + 7.8, count, 2.7, "end")
    keys = [
        Key(Message("Likely cut off"), Symbol("circle", COLOURS["ramp-2"], 1.6)),
        Key(Message("5 to 50% likely cut off"), Symbol("circle", COLOURS["ramp-1"], 1.6)),
    ][: 2 * bool(len(zones))]
    keys += [Key(Message("Bridge likely shut"), _SHUT)] * bool(len(likely))
    return Map(sheet, keys + atlas.keys(), ground.m_per_mm, 0)


def locators(atlas: Atlas, ids: list[str], width: float, height: float) -> dict[str, Drawing]:
    """Return for each bridge with a position its surroundings, its detour and the whole region."""
    detours = atlas.layer("detours", "\"by\" = 'time'").reindex(columns=["id", "shape"])
    ways = {own: rows["shape"].to_numpy()[:1] for own, rows in detours.groupby("id")}
    drawn: dict[str, Drawing] = {}
    bridges = atlas.bridges.loc[ids].dropna(subset=["x", "y"])
    for bridge in bridges.itertuples():
        at, way = np.array([bridge.x, bridge.y]), ways.get(bridge.id, np.empty(0, object))
        if bridge.detour_status == "beyond_edge":
            way = atlas.on_roads(way)
        reach_m = np.abs(shapely.get_coordinates(way) - at).max(axis=0, initial=0)
        reach_m = np.clip(np.maximum(reach_m, atlas.reach_to_place_it_m(at)), *_LOCATOR_REACH_M)
        frame = Frame(atlas, width, height, np.append(at - reach_m, at + reach_m))
        frame.ground(borders=False)
        frame.lines(frame.shapes(way), _DETOUR)
        centre, own = np.array([[width, height]]) / 2, bridges.loc[[bridge.id]]
        frame.marks(centre, Symbol("circle", COLOURS["blue"], 1.7, edge="#fff"))
        frame.keep_clear(centre, 2)
        inset = Frame(atlas, 15, 15, np.array(atlas.outline.bounds))
        inset.box(0, 0, 15, 15, fill="#fff", stroke=FAINT, stroke_width=0.3)
        inset.areas(inset.shapes([atlas.outline]), COLOURS["rule"])
        inset.marks(inset.at(own), Symbol("circle", COLOURS["blue"], 0.7))
        frame.keep_clear(np.array([[width - 7.5, 7.5]]), 8)
        frame.finish()
        frame.place(inset, width - 15, 0)
        drawn[bridge.id] = frame
    return drawn
