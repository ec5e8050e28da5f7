"""Placing bridges by route and chainage, along roads with measures or start and end chainages."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spanwise.arrays import Floats
from spanwise.data.messages import Message, any_of
from spanwise.data.positions import GEOD, Datum, choose_crs, to_lonlat, undo_datum
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.cells import Table
from spanwise.data.table.read import Source, read_table
from spanwise.data.table.titles import meaningful_words, unit_of
from spanwise.data.table.values import fold, plain_number, split_unit, unit_size, word_key

Mask = NDArray[np.bool_]

ROUTE_COLUMNS: dict[str, tuple[str, ...]] = {
    "route_id": ("ref", "route"),
    "from_chainage": (),
    "to_chainage": (),
}
"""The columns of a road layer by which bridges are placed."""
_KNOWN = {**ROUTE_COLUMNS, "ref": (), "name": ("road", "road_name"), "wkt": ("geometry", "geom")}
_METRES = {"mi": 1609.344, "km": 1000.0, "m": 1.0, "ft": 0.3048}
_SAME_PLACE_M = 150
"""Two carriageways lie nearer than this; two stretches that share a chainage lie further apart."""
_PAST_END_M = 20
_STATION = re.compile(r"[a-z ]{0,5}?(k?) ?(\d{1,5}) ?\+ ?(\d{1,4})(\.\d+)?m?")
_POSTMILE = re.compile(r"(?:pm|mp)? ?([a-z]{0,2}) ?(\d[\d.,]*)[lr]?")


def parse_chainage(text: str) -> tuple[float, float]:
    """Return a chainage's number, and its unit in metres if it shows one. A range gives its middle.

    >>> [parse_chainage(t) for t in ("K12+300", "ZK1+050~ZK1+150", "123+45", "R10.4", "2 km")]
    [(12300.0, 1.0), (1100.0, 1.0), (12345.0, 0.3048), (10.4, nan), (2.0, 1000.0)]
    """
    text = fold(text)
    ends = [_STATION.fullmatch(end) for end in re.split(r" ?[~\-—–至] ?", text)]
    if stations := [end for end in ends if end and all(ends)]:
        in_feet = not stations[0][1] and len(stations[0][3]) == 2  # A US station is 100 ft.
        values = [
            int(s[2]) * (100 if in_feet else 1000) + float(s[3] + (s[4] or "")) for s in stations
        ]
        return float(np.mean(values)), _METRES["ft" if in_feet else "m"]
    number, unit = split_unit(text)
    found = _POSTMILE.fullmatch(number)
    plain = found and (plain_number(found[2], ".") or plain_number(found[2], ","))
    if not found or not plain:
        return np.nan, np.nan
    return float(plain), float(
        unit_size("length_m", "km" if found[1] in ("k", "km") else unit) or np.nan
    )


def _read(table: Table, column: str) -> tuple[Floats, Floats]:
    """Return a column's numbers, and each one's unit in metres: its own, its title's, or NaN."""
    cells, title = table.text(column), table.theirs.get(column, "")
    parsed = {text: parse_chainage(text) for text in cells.unique()}
    numbers, unit_m = np.array([parsed[text] for text in cells], float).reshape(-1, 2).T
    said = " ".join(meaningful_words(title))
    unit = unit_of(title, "length_m") or (
        "mi" if "mile" in said else "km" if "kilo" in said else ""
    )
    return numbers, np.where(np.isnan(unit_m), float(unit_size("length_m", unit) or np.nan), unit_m)


def _keys(route: str) -> list[str]:
    """Return a route's spellings, the exact first: G317510124 is G317, and SR 008 is route 8."""
    exact = re.sub(r"(?<!\d)0+(?=\d)|线$|国道|省道", "", word_key(route.removesuffix(".0")))
    short = re.sub(r"(?<=^[gsxyz]\d{3})\d{6}$", "", word_key(route))
    return [exact, re.sub(r"(?<!\d)0+(?=\d)", "", short)]


@dataclass(frozen=True)
class Routes:
    """A road layer, to be read for its chainages if a bridge needs them."""

    source: Source
    datum: Datum = "WGS 84"

    def segments(self) -> tuple[pd.DataFrame, float]:
        """Return the straight pieces that have a chainage, and the layer's unit in metres."""
        mapped = {ours: theirs for ours, theirs in self.source.columns.items() if ours in _KNOWN}
        # What is wrong with the layer itself is for its own reader to say.
        table = read_table(replace(self.source, columns=mapped), _KNOWN, Findings())
        shapes = shapely.from_wkt(table.text("wkt").to_numpy(), on_invalid="ignore")
        shapes = np.array(shapes if table.geometry is None else table.geometry.to_numpy())
        drawn = ~shapely.has_m(shapes) & (shapely.get_type_id(shapes) == 5)
        shapes[drawn] = shapely.line_merge(shapes[drawn], directed=True)
        parts, line = shapely.get_parts(shapes, return_index=True)
        xym, part = shapely.get_coordinates(parts, include_m=True, return_index=True)
        x, y, measure = xym.T
        lon, lat = undo_datum(
            self.datum, *to_lonlat(choose_crs(table, self.source.crs, x, y), x, y)
        )
        i = np.flatnonzero((part[:-1] == part[1:]) & np.isfinite(lon[:-1] + lon[1:]))
        heading_deg, _, length_m = GEOD.inv(
            *(v.tolist() for v in (lon[i], lat[i], lon[i + 1], lat[i + 1]))
        )
        pieces = pd.DataFrame(
            {
                "line": line[part[i]],
                "lon": lon[i],
                "lat": lat[i],
                "start": measure[i],
                "end": measure[i + 1],
            }
        ).assign(heading_deg=heading_deg, length_m=length_m, unit_m=np.nan)
        pieces = _with_end_chainages(pieces[pieces["length_m"] > 0], table).dropna(
            subset=["start", "end"]
        )
        pieces = pieces[pieces["start"] != pieces["end"]]
        if pieces.empty:
            fault = Message("has no chainages, so bridges cannot be placed along it")
            fix = Message(
                "Give its lines M values, or the columns from_chainage and to_chainage; "
                "or give the bridges lon and lat"
            )
            raise InputError(Problem(table.file, fault, fix))
        unit_m = _unit_of_measures(pieces, table)
        pieces[["start", "end"]] = pieces[["start", "end"]].mul(
            pieces["unit_m"].fillna(unit_m), axis=0
        )
        names = table.text("route_id") + ";" + table.text("ref") + ";" + table.text("name")
        return pieces.assign(routes=names.to_numpy()[pieces["line"]]), unit_m


def _with_end_chainages(pieces: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Spread each line's start and end chainages along it, unless it has measures of its own."""
    (first, first_m), (last, last_m) = (
        np.array(_read(table, column))[:, pieces["line"]]
        for column in ("from_chainage", "to_chainage")
    )
    last = last * np.nan_to_num(last_m / first_m, nan=1)
    along = pieces.groupby("line")["length_m"]
    per_m = (last - first) / along.transform("sum")
    end = first + per_m * along.cumsum()
    spread = pieces.assign(start=end - per_m * pieces["length_m"], end=end, unit_m=first_m)
    measured = (
        ((pieces["end"] - pieces["start"]).abs() > 0).groupby(pieces["line"]).transform("any")
    )
    return pieces.where(measured, spread, axis=0).astype({"line": int})


def _unit_of_measures(pieces: pd.DataFrame, table: Table) -> float:
    """Return the unit in which bare measures run as fast as the lines do."""
    bare = pieces[pieces["unit_m"].isna()]
    if bare.empty:
        return float(pieces["unit_m"].median())
    lines = bare.assign(run=(bare["end"] - bare["start"]).abs()).groupby("line")
    ratio = (lines["length_m"].sum() / lines["run"].sum()).median()
    for size_m in _METRES.values():
        if 0.8 < ratio / size_m < 1.25:
            return size_m
    fault = Message("its chainages do not fit the lengths of its lines in m, km, feet or miles")
    fix = Message("Name the unit in the titles of from_chainage and to_chainage, such as (km)")
    raise InputError(Problem(table.file, fault, fix))


class _Finder:
    """The places at a chainage of a route."""

    def __init__(self, pieces: pd.DataFrame) -> None:
        self._pieces = pieces[["start", "end", "lon", "lat", "heading_deg", "length_m"]].to_numpy()
        self._on: dict[str, list[int]] = {}
        for names, rows in pieces.groupby("routes").indices.items():
            for key in {key for name in names.split(";") if name.strip() for key in _keys(name)}:
                self._on.setdefault(key, []).extend(rows)

    def route(self, name: str) -> Floats | None:
        keys = [key for key in _keys(name) if key in self._on][:1]
        if not keys and (number := re.fullmatch(r"[a-z]*(\d+)", _keys(name)[0])):
            # A bare number is any route of that number. G213 is not S213, though.
            pattern = f"[a-z]*{number[1]}" if number[0] == number[1] else number[1]
            keys = [key for key in self._on if re.fullmatch(pattern, key)]
        return self._pieces[[row for key in keys for row in self._on[key]]] if keys else None

    @staticmethod
    def places(route: Floats, chainage_m: float) -> Floats:
        """Return rows of ``lon, lat, heading_deg``."""
        start, end = route[:, :2].T
        past_m = np.maximum(
            np.minimum(start, end) - chainage_m, chainage_m - np.maximum(start, end)
        )
        near = past_m <= min(max(past_m.min(), 0) + 1e-6, _PAST_END_M)
        start, end, lon, lat, heading_deg, length_m = route[near].T
        along_m = np.clip((chainage_m - start) / (end - start), 0, 1) * length_m
        lon, lat, _ = GEOD.fwd(*(v.tolist() for v in (lon, lat, heading_deg, along_m)))
        return np.column_stack([lon, lat, heading_deg])


def place_by_chainage(table: Table, routes: Routes) -> pd.DataFrame:
    """Return ``lon``, ``lat`` and ``heading_deg`` for each row, or NaN where none is found."""
    pieces, layer_unit_m = routes.segments()
    finder = _Finder(pieces)
    column = "route" if "route" in table else "road"
    names, cells = table.text(column), table.text("chainage")
    found = {name: finder.route(name) for name in names.unique()}
    numbers, unit_m = _read(table, "chainage")

    def located(bare_m: float) -> list[Floats]:
        chainages_m = numbers * np.nan_to_num(unit_m, nan=bare_m)
        return [
            np.empty((0, 3)) if (route := found[name]) is None else finder.places(route, at_m)
            for name, at_m in zip(names, chainages_m, strict=True)
        ]

    # Metres read as kilometres overrun the route, so the larger unit holds unless it places fewer.
    units = ("km", "m") if layer_unit_m in (1, 1000) else ("mi", "ft")
    bare = np.isnan(unit_m) & np.isfinite(numbers)
    tried = {unit: located(_METRES[unit]) for unit in units[: 1 + bare.any()]}
    counts = {
        unit: sum(len(p) > 0 for p in compress(places, bare)) for unit, places in tried.items()
    }
    unit = units[1] if counts[units[0]] * 2 < counts.get(units[1], 0) else units[0]
    what = Message(
        "{column}: chainages with no unit taken as {unit}",
        column=table.theirs["chainage"],
        unit=unit,
    )
    table.findings.assume(what, bare)
    places = tried[unit]
    spread_m = np.array(
        [max((GEOD.inv(*p[0, :2], *q[:2])[2] for q in p), default=np.nan) for p in places]
    )
    no_route = np.array([found[name] is None for name in names], bool)
    _report(table, column, no_route, np.isnan(numbers), spread_m)
    placed = spread_m <= _SAME_PLACE_M
    table.findings.assume(Message("Bridges placed by route and chainage"), placed)
    rows = [p[0] if sure else [np.nan] * 3 for p, sure in zip(places, placed, strict=True)]
    return pd.DataFrame(rows, cells.index, ["lon", "lat", "heading_deg"], dtype=float)


def _report(table: Table, column: str, no_route: Mask, unread: Mask, spread_m: Floats) -> None:
    # A state's register names routes beyond any road layer, which is an error only if none fits.
    if (spread_m <= _SAME_PLACE_M).any():
        table = replace(table, tolerated=dict.fromkeys((column, "chainage"), len(table)))
    faults: list[tuple[Mask, str, Callable[[str], tuple[str, str]]]] = [
        (
            no_route,
            column,
            lambda text: (
                Message("no road with chainages has the route {text}", text=repr(text)),
                Message("Write the route as the road layer does, or give lon and lat"),
            ),
        ),
        (
            unread & ~no_route,
            "chainage",
            lambda text: (
                Message("{text} is not a chainage", text=repr(text)),
                Message("Write {example}", example=any_of(("K12+300", "12.3"))),
            ),
        ),
        (
            np.isnan(spread_m) & ~unread & ~no_route,
            "chainage",
            lambda text: (
                Message("its route does not reach {text}", text=repr(text)),
                Message("Check it and its unit, or give lon and lat"),
            ),
        ),
        (
            spread_m > _SAME_PLACE_M,
            "chainage",
            lambda text: (
                Message("its route passes {text} in more than one place", text=repr(text)),
                Message("Give each stretch its own route in both files, or give lon and lat"),
            ),
        ),
    ]
    for rows, name, why in faults:
        table.errors(table.text(name)[rows], name, why)
