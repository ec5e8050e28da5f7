"""What each map shows: its classes of bridges, told apart by shape and lightness as well as hue."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spanwise.data.messages import Message

TITLES = {
    "grade": Message("Resilience grade today"),
    "grade_after": Message("Resilience grade with the plan"),
    "td_days": Message("Downtime after the earthquake"),
    "detour": Message("Detour if the bridge is shut"),
    "criticality": Message("Each bridge's share of delay"),
    "plan": Message("The retrofit plan"),
}
LAYERS = tuple(TITLES)
COLUMNS = [
    *("id", "status", "grade", "grade_after", "td_days", "detour_status", "detour_min"),
    *("delay_share", "option", "cost", "below_target_after"),
]
_GRADES = (("o", "#14568c", 0.8), ("o", "#b5d8f0", 0.9), ("^", "#f29a1f", 1.3), ("s", "#4a1d05", 1))
_RAMP = (("o", "#fdf3c4", 0.7), ("o", "#f9c04f", 1), ("o", "#d9640f", 1.3), ("o", "#6b2504", 1.6))


class Kind(NamedTuple):
    """A line of the legend."""

    label: Message
    marker: str
    colour: str
    size: float
    members: pd.Series


def about(layer: str, summary: dict[str, Any]) -> Message:
    """Return the line beneath the legend's heading."""
    if layer == "plan":
        spent = f"{summary['spent']:,.0f}"
        return Message("Spent: {spent} {currency}", spent=spent, currency=summary["currency"])
    return {
        "td_days": Message("Days of full closure at E2"),
        "detour": Message("Extra time, worse direction"),
        "criticality": Message("Of all delay at E2"),
    }.get(layer, Message("At E2; grade 1 is the best"))


def kinds(layer: str, bridges: pd.DataFrame) -> list[Kind]:
    """Return the classes, which between them hold every bridge once."""
    unknown = Message("Not assessed")
    if layer in ("grade", "grade_after"):
        known = [
            Kind(Message("Grade {grade}", grade=n), *s, bridges[layer] == n)
            for n, s in enumerate(_GRADES, 1)
        ]
    elif layer == "td_days":
        known = list(_bands(bridges["td_days"], (1, 30, 90), Message("days")))
    elif layer == "detour":
        cut = Kind(
            Message("No detour"), "D", "#14568c", 1.1, bridges["detour_status"] == "no_detour"
        )
        known = [*_bands(bridges["detour_min"], (2, 5, 15), Message("min")), cut]
        unknown = Message("On no mapped road")
    elif layer == "criticality":
        counted = (bridges["status"] == "assessed") & (bridges["detour_status"] != "unmatched")
        percent = 100 * bridges["delay_share"].where(counted)
        known, unknown = list(_bands(percent, (0.1, 1, 5), "%")), Message("Unknown")
    else:
        chosen, below = bridges["option"].fillna("") != "", bridges["below_target_after"]
        known = [
            Kind(Message("Meets its target"), "o", "#d5dde4", 0.7, ~chosen & (below == "no")),
            Kind(Message("Still below target"), "^", "#f29a1f", 1.2, ~chosen & (below == "yes")),
            Kind(Message("Retrofitted"), "D", "#14568c", 1.3, chosen),
        ]
    rest = ~pd.concat([kind.members for kind in known], axis=1).any(axis=1)
    return [*known, Kind(unknown, "X", "#8a8f96", 0.9, rest)] if rest.any() else known


def worth_naming(layer: str, bridges: pd.DataFrame) -> pd.Index:
    """Return the bridges whose ids belong on the map, the most notable first."""
    figure = {"plan": "cost", "criticality": "delay_share"}.get(layer)
    if figure is None:
        return bridges.index[:0]
    return bridges[figure][bridges[figure] > 0].nlargest(40 if layer == "plan" else 10).index


def _bands(values: pd.Series, limits: tuple[float, ...], unit: str) -> Iterator[Kind]:
    edges = (-np.inf, *limits, np.inf)
    for low, high, style in zip(edges, edges[1:], _RAMP, strict=False):
        if low < 0:
            label = Message("Under {high} {unit}", high=f"{high:g}", unit=unit)
        elif high == np.inf:
            label = Message("{low} {unit} or more", low=f"{low:g}", unit=unit)
        else:
            label = Message("{low} to {high} {unit}", low=f"{low:g}", high=f"{high:g}", unit=unit)
        yield Kind(label, *style, (values >= low) & (values < high))
