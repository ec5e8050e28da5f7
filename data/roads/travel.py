"""How long, how fast and how wide each road is, in units that the file or its country settles."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spanwise.data.messages import Message
from spanwise.data.roads.columns import Lines
from spanwise.data.roads.meanings import Vocabulary
from spanwise.data.table.read import header_key
from spanwise.data.table.values import fold

KM_PER_MILE = 1.609344
_NUMBER = re.compile(r"-?\d+(?:\.\d+|,\d{1,2}(?![\d,]))?(?:e[+-]?\d\d?)?")
_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1000 * KM_PER_MILE}
_LENGTH_UNITS = {
    "m": r"m|met(er|re)s?|米",
    "km": r"km|kilomet(er|re)s?|公里|千米",
    "ft": r"ft|f(oo|ee)t",
    "mi": r"mi|miles?",
}
_HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0}
_TIME_UNITS = {"s": r"s|sec|seconds", "min": r"min|minutes", "h": r"h|hr|hours"}
_LIKE_A_SPEED = (
    r"^(?!.*(cla?ss|cat|code|type|source|src|hump|bump|camera|date|advis|truck|hgv|maxspeed.))"
    r".*(speed|spd|mph|kph|kmh|velocid|vitesse|geschw|tempo|速)"
)
_LIKE_A_LENGTH = r"^(?!shape|st|geom|.*district).*(leng|dist|长度|里程)|^len|len$"


def _numbers_in(text: str) -> list[float]:
    return [float(number.replace(",", ".")) for number in _NUMBER.findall(fold(text))]


def _least(cells: pd.Series) -> pd.Series:
    """Return the lowest number in each cell; NaN unless it is above 0."""
    least = cells.map({text: min(_numbers_in(text), default=0) for text in cells.unique()})
    return least.astype(float).where(lambda numbers: numbers > 0)


def _unit_in(text: str, units: Mapping[str, str]) -> str | None:
    """Return the unit that ends a header or a cell, or that is the whole of it."""
    ends = (u for u, word in units.items() if re.search(rf"(^|[_\d])({word})$", header_key(text)))
    return next(ends, None)


# Speeds.


def with_speed_column(table: Lines, mapped: Mapping[str, str]) -> Lines:
    """Settle which column holds the speed: a known one, or the only one that is named like it."""
    if (
        "speed_mph" in table
        and (
            "speed_mph" in mapped
            or not re.search("k[mp]", table.theirs.get("speed_kmh", "").lower())
        )
        and not mapped.get("speed_kmh")
    ):
        theirs = table.theirs | {"speed_kmh": table.theirs["speed_mph"]}
        return replace(table, theirs=theirs, units=table.units | {"speed_kmh": "mph"})
    return _with_likely(table, "speed_kmh", _LIKE_A_SPEED, mapped, least=10)


def _with_likely(
    table: Lines, ours: str, like: str, mapped: Mapping[str, str], least: float
) -> Lines:
    """Take for ours the only column that is named like it and has numbers. Refuse several."""
    if ours in table or ours in mapped:
        return table
    likely = [t for t in table.named_like(like) if (_least(table.cells[t]) >= least).any()]
    if len(likely) > 1:
        fault = Message(
            "has no column '{column}', but has numbers in {columns}",
            column=ours,
            columns=", ".join(likely),
        )
        fix = Message(
            'Map the right one, as in columns = {{ {column} = "{theirs}" }}, or "" for none',
            column=ours,
            theirs=likely[0],
        )
        table.findings.error(table.file, fault, fix)
    return replace(table, theirs=table.theirs | {ours: likely[0]}) if len(likely) == 1 else table


def speed_unit_of(
    table: Lines, stated: str | None, lines: pd.Series, areas: Sequence[str], rules: dict[str, Any]
) -> str:
    """Return the unit of a bare speed: by the header, the study, the publisher or the country."""
    title = table.theirs.get("speed_kmh", "")
    if table.units.get("speed_kmh") == "mph" or "mph" in fold(title):
        return "mph"
    if re.search(r"k[mp]_?h|公里", header_key(title)):
        return "kmh"
    cells = table.text("speed_kmh")
    bare = _least(cells[~cells.str.contains("[A-Za-z]")]).dropna()
    if stated or bare.empty or (table.is_osm and fold(title) == "maxspeed"):
        return stated or "kmh"
    place = shapely.get_point(lines.iloc[len(lines) // 2], 0)
    in_miles = shapely.from_wkt([*areas, rules["area"]])
    miles = shapely.contains(in_miles, place).any()
    if shapely.dwithin(shapely.boundary(in_miles[:-1]), place, rules["border_deg"]).any():
        miles = (bare % 10 == 5).mean() >= rules["least_fives"]
    miles &= (bare > rules["highest"]).mean() <= rules["most_above"]
    what = Message(
        "{column} names no unit, and was taken as {unit} from the country and the values "
        "(roads.speed_unit overrules this)",
        column=title,
        unit="mph" if miles else "km/h",
    )
    table.findings.assume(what, len(bare))
    return "mph" if miles else "kmh"


def speeds_kmh(
    table: Lines, typical: pd.DataFrame, length_m: pd.Series, rules: dict[str, Any], unit: str
) -> pd.Series:
    """Return each row's speed: from a link's own time, else as stated, else by its class."""
    low, high = rules["plausible_speed_kmh"]
    coded = rules["coded_speed_kmh"]

    def parse(text: str) -> tuple[float, str]:
        if (code := text.rpartition(":")[2].lower()) in coded:
            return coded[code], Message("Coded speed limits given a usual value")
        parts = [part for part in re.split(r"[;|]", text.lower()) if _numbers_in(part)]
        stated = [
            (number, "mph" in part or (unit == "mph" and "k" not in part))
            for part in parts
            for number in _numbers_in(part)
        ]
        speed_kmh, number = min(
            ((n * (KM_PER_MILE if miles else 1), n) for n, miles in stated), default=(0, 0)
        )
        if low <= speed_kmh <= high:
            several = Message("Of several speeds, the lowest taken")
            return speed_kmh, several if len(stated) > 1 else ""
        if low <= number <= high:
            return number, Message("Speeds too high to be mph read as km/h")
        return np.nan, Message("Missing or implausible speeds taken from the road's class")

    cells = table.text("speed_kmh")
    parsed = {text: parse(text) for text in cells.unique()}
    speeds = cells.map(lambda text: parsed[text][0]).astype(float)
    by_time = speeds.isna() | _is_straight_link(table)
    timed = _timed_kmh(table, length_m.where(by_time), low, high)
    table.findings.assume(Message("Speeds taken from the roads' own times"), timed.notna())
    for note, count in sorted(Counter(parsed[text][1] for text in cells[timed.isna()]).items()):
        if note:
            table.findings.assume(note, count)
    speeds = timed.fillna(speeds)
    # A blank is never a shortcut: it gets no more than its class's known roads usually have.
    usual = speeds.groupby(typical["class"]).transform("median")
    return speeds.fillna(np.fmin(typical["speed_kmh"].astype(float), usual))


def _timed_kmh(table: Lines, length_m: pd.Series, low: float, high: float) -> pd.Series:
    """Seconds, minutes and hours are 60 times apart, so at most one gives a road's speed."""
    cells, title = table.text("time_min"), table.theirs.get("time_min", "")
    per_unit = length_m / 1000 / _least(cells.mask(cells.str.contains(r"\d[-:/]\d"), ""))
    if per_unit.isna().all():
        return per_unit
    named = _unit_in(title, _TIME_UNITS) or _unit_in(cells.max(), _TIME_UNITS)
    for unit in [named] if named else _HOURS:
        if low <= (speeds := per_unit / _HOURS[unit]).median() <= high:
            return speeds.where(speeds.between(low, high))
    fault = Message("its times give no believable speeds")
    fix = Message('Correct them, or set columns = {{ time_min = "" }}')
    table.findings.error(table.file, fault, fix, column=title)
    return per_unit * np.nan


# Lengths.


def _is_straight_link(table: Lines) -> pd.Series:
    """Mark a model's links that show only where their nodes are."""
    assert table.geometry is not None
    shapes = shapely.remove_repeated_points(table.geometry.to_numpy())
    return pd.Series((shapely.get_num_coordinates(shapes) == 2) & table.is_model, table.cells.index)


def lengths_m(
    table: Lines, drawn_m: pd.Series, stated_unit: str | None, known: Vocabulary
) -> pd.Series:
    """Return a straight link's own length, and for any other line the length that is drawn."""
    if not (straight := _is_straight_link(table)).any():
        return drawn_m
    table = _with_likely(table, "length_m", _LIKE_A_LENGTH, known.mapped, least=0)
    if ((cells := table.text("length_m")) == "").all():
        return drawn_m
    title = table.theirs["length_m"]
    unit = _unit_in(cells.max(), _LENGTH_UNITS)
    if unit:  # As Visum writes it: 0.25km.
        given = _least(cells) * cells.map(lambda c: _METRES[_unit_in(c, _LENGTH_UNITS) or unit])
        given /= _METRES[unit]
    else:
        given = replace(table, units={}).numbers("length_m", 0).replace(0, np.nan)
    unit = unit or _unit_in(title, _LENGTH_UNITS) or _unit_in(stated_unit or "", _LENGTH_UNITS)
    ratio = (given / drawn_m).dropna()
    if unit is None:
        if ratio.empty or ratio.max() < 1.02 * ratio.min():
            return drawn_m  # It was measured from the drawing, perhaps on a distorting map.
        low, high = known.rules["straightest_links"]
        unit = next((u for u, m in _METRES.items() if low <= ratio.quantile(0.1) * m < high), None)
        if unit is None:
            fault = Message("its lengths fit the drawing in none of m, km, ft and mi")
            fix = Message(
                'Set roads.length_unit, or columns = {{ length_m = "" }} to use the drawing'
            )
            table.findings.error(table.file, fault, fix, column=title)
            return drawn_m
    own = straight & given.notna()
    what = Message(
        "Straight links given their own lengths, from {column} in {unit}", column=title, unit=unit
    )
    table.findings.assume(what, own)
    return drawn_m.mask(own, given * _METRES[unit])


def capacities_vph(table: Lines, typical: pd.DataFrame, two_way: pd.Series) -> pd.Series:
    """Return vehicles an hour in one direction. ``lanes`` counts both, as in OpenStreetMap."""
    lanes = _least(table.text("lanes")) / np.where(two_way, 2, 1)
    given = table.numbers("capacity_vph", 0).replace(0, np.nan)
    table.findings.assume(Message("Road capacities taken from lanes and class"), given.isna())
    estimate = lanes.fillna(typical["lanes"].astype(float)) * typical["lane_vph"].astype(float)
    return given.fillna(estimate)
