"""Overture's segments, cut where their rules change and given plain columns.

A rule may hold for one heading, for some vehicles, or ``between`` two shares of a segment's length.
The last rule that fits decides (Overture Maps schema, "Scoping rules and travel modes").
"""

import json
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from spanwise.data.messages import Message
from spanwise.data.roads.columns import Lines

_Rule = dict[str, Any]
_RULES = ("access_restrictions", "speed_limits", "road_flags", "level_rules", "subclass_rules")
_CARS = {"car", "motor_vehicle", "vehicle"}
_ONE_WAY = {(True, True): "no", (True, False): "yes", (False, True): "-1", (False, False): "no"}


def is_overture(table: Lines) -> bool:
    return len(table.titled("subtype", "class")) == 2 or bool(table.titled(*_RULES))


def flattened(table: Lines, mapped: Mapping[str, str]) -> Lines:
    """Return a row for each stretch of a segment along which one set of rules holds."""
    assert table.geometry is not None
    nested = {name: _parsed(table, name) for name in (*_RULES, "names", "routes")}
    rows, shapes, facts = [], [], []
    for i, (row, shape) in enumerate(table.geometry.items()):
        rules = {name: column[i] for name, column in nested.items()}
        spans = [rule.get("between") or () for name in _RULES for rule in rules[name]]
        cuts = sorted({0, 1, *(at for span in spans for at in span)})
        is_line = shape is not None and shape.geom_type == "LineString" and not shape.is_empty
        for start, end in pairwise(cuts if is_line else (0, 1)):
            rows.append(row)
            shapes.append(shape if end - start == 1 else _stretch(shape, start, end))
            facts.append(_facts(rules, (start + end) / 2))
    table = table.repeated(rows).drawn_as(shapes)
    columns = {name: [fact[name] for fact in facts] for name in facts[0]}
    given = {name: cells for name, cells in columns.items() if not table.titled(name)}
    return table.with_columns({name: cells for name, cells in given.items() if any(cells)}, mapped)


def _parsed(table: Lines, name: str) -> list[list[_Rule]]:
    cells, parsed = table.tag(name), {"": list[_Rule]()}
    for text in set(cells) - {""}:
        try:
            value = json.loads(text) or []
        except ValueError:
            continue
        rules = value if isinstance(value, list) else [value]
        if all(isinstance(rule, dict) for rule in rules):
            parsed[text] = rules
    fix = Message("Give Overture's GeoParquet or GeoJSON as it was downloaded")
    table.errors(
        cells[~cells.isin(list(parsed))],
        name,
        lambda text: (Message("{text} is not Overture's JSON", text=repr(text)), fix),
    )
    return [parsed.get(text, []) for text in cells]


def _stretch(line: shapely.LineString, start: float, end: float) -> shapely.LineString:
    xy = shapely.get_coordinates(line)
    in_degrees = np.abs(xy).max() <= 180
    scale = [np.cos(np.radians(xy[0, 1])) if in_degrees else 1, 1]
    along = np.append(0, np.linalg.norm(np.diff(xy, axis=0) * scale, axis=1).cumsum())
    first, last = start * along[-1], end * along[-1]
    ends = np.column_stack([np.interp([first, last], along, axis) for axis in xy.T])
    return shapely.LineString([ends[0], *xy[(along > first) & (along < last)], ends[1]])


def _facts(rules: dict[str, list[_Rule]], at: float) -> dict[str, str]:
    def here(name: str) -> list[_Rule]:
        spans = ((rule, rule.get("between") or (0, 1)) for rule in rules[name])
        return [rule for rule, (start, end) in spans if start <= at <= end and _for_cars(rule)]

    ways = (
        _is_open(here("access_restrictions"), "forward"),
        _is_open(here("access_restrictions"), "backward"),
    )
    flags = {flag for rule in here("road_flags") for flag in rule.get("values") or ()}
    limits = [rule["max_speed"] for rule in here("speed_limits") if rule.get("max_speed")]
    kinds = [rule.get("value") for rule in here("subclass_rules")]
    names = next(iter(rules["names"]), {})
    others = [*dict(names.get("common") or {}).values()]
    others += [rule.get("value") or "" for rule in names.get("rules") or ()]
    return {
        "name": names.get("primary") or "",
        "other_names": ";".join(others),
        "ref": ";".join(route["ref"] for route in here("routes") if route.get("ref")),
        "oneway": _ONE_WAY[ways],
        "access": "" if any(ways) else "private",
        "status": "closed" if flags & {"is_under_construction", "is_abandoned"} else "",
        "speed_limit": ";".join(f"{one.get('value')} {one.get('unit')}" for one in limits),
        "bridge": "yes" * ("is_bridge" in flags),
        "tunnel": "yes" * ("is_tunnel" in flags),
        "layer": "".join(str(rule.get("value")) for rule in here("level_rules")[-1:]),
        "service": "link" if "is_link" in flags else "".join(filter(None, kinds[-1:])),
    }


def _for_cars(rule: _Rule) -> bool:
    """Whether a rule binds an ordinary car, at any hour."""
    when = rule.get("when") or {}
    modes = set(when.get("mode") or _CARS)
    return bool(modes & _CARS) and not (when.get("vehicle") or when.get("during"))


def _is_open(rules: list[_Rule], heading: str) -> bool:
    is_open = True
    for rule in rules:
        when, allowed = rule.get("when") or {}, rule.get("access_type") != "denied"
        only_for = {*(when.get("using") or ()), *(when.get("recognized") or ())}
        if when.get("heading") not in (None, heading) or (only_for and not allowed):
            continue
        if not only_for:
            is_open = allowed
        elif "at_destination" not in only_for:  # Allowed "as_private" is a private road.
            is_open = False
    return is_open
