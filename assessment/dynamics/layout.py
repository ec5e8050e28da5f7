"""The bridge laid out in order: its supports, its frames, and the dead load on each bearing."""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from spanwise.assessment.dynamics.structure import (
    Bearings,
    Foundations,
    Piers,
    ShearKeys,
    Structure,
)
from spanwise.data.records import G_M_S2

_LEAST_REACTION = 0.1  # Of the adjoining spans' weight: a short end span is ballasted or tied down.


@dataclass(frozen=True)
class Station:
    """An abutment, which has no ``piers``, or a pier. A neighbour's has no ``number``."""

    number: int | None
    x_m: float
    piers: Piers | None
    height_m: float
    foundations: Foundations | None


@dataclass(frozen=True)
class Seat:
    """The line of bearings under one frame at one station."""

    station: Station
    bearings: Bearings
    shear_keys: ShearKeys | None
    load_kn: float


@dataclass(frozen=True)
class Frame:
    """A continuous length of deck. A neighbouring frame is a boundary, and is not assessed."""

    seats: tuple[Seat, ...]
    assessed: bool = True


def reactions_m(spans_m: list[float]) -> list[float]:
    """Return the length of deck whose weight each support carries, by the three-moment equation.

    >>> [round(length, 6) for length in reactions_m([8, 8])]
    [3.0, 10.0, 3.0]
    """
    spans = np.array(spans_m, float)
    moments = np.zeros(len(spans) + 1)
    if len(spans) > 1:
        inner = spans[1:-1]
        matrix = np.diag(2 * (spans[:-1] + spans[1:])) + np.diag(inner, 1) + np.diag(inner, -1)
        moments[1:-1] = np.linalg.solve(matrix, -(spans[:-1] ** 3 + spans[1:] ** 3) / 4)
    shears = np.diff(moments) / spans
    lengths = np.r_[spans / 2 + shears, 0] + np.r_[0, spans / 2 - shears]
    adjoining = np.r_[spans, 0] + np.r_[0, spans]
    return [float(length) for length in np.maximum(lengths, _LEAST_REACTION * adjoining)]


def _own(structure: Structure, name: str, number: int, side: str | None = None) -> Any:
    """Return a table as it is at one support: the last one given for it, or else the bridge's."""
    for support in reversed(structure.supports):
        applies = side is None or support.side in (None, side)
        if number in support.at and applies and getattr(support, name):
            return getattr(support, name)
    return getattr(structure, name)


def _station(structure: Structure, number: int, x_m: float) -> Station:
    if number not in structure.pier_supports:
        return Station(number, x_m, None, 0, None)
    piers = _own(structure, "piers", number)
    height_m = piers.height_m[structure.pier_supports.index(number) % len(piers.height_m)]
    return Station(number, x_m, piers, height_m, _own(structure, "foundations", number))


def frames(structure: Structure, weight_factor: float = 1.0) -> list[Frame]:
    """Return the frames in order, with a neighbour at each end that has one (clause 4.2.2)."""
    deck = structure.deck
    positions_m = accumulate(deck.spans_m, initial=0.0)
    stations = [_station(structure, number, x_m) for number, x_m in enumerate(positions_m)]
    weight_kn_m = deck.mass_t_m * weight_factor * G_M_S2
    own = []
    for first, last in pairwise(accumulate(deck.frame_sizes, initial=0)):
        seats = []
        for number, length_m in enumerate(reactions_m(deck.spans_m[first:last]), first):
            side = {first: "after", last: "before"}.get(number)
            bearings, keys = (_own(structure, n, number, side) for n in ("bearings", "shear_keys"))
            seats.append(Seat(stations[number], bearings, keys, length_m * weight_kn_m))
        own.append(Frame(tuple(seats)))
    before = [_mirrored(structure, own[0], stations[0])] if structure.ends[0] == "frame" else []
    after = [_mirrored(structure, own[-1], stations[-1])] if structure.ends[1] == "frame" else []
    return before + own + after


def piers_may_be_elastic(structure: Structure) -> bool:
    """Clause 4.2.2 allows that on an isolated bridge alone.

    We call it isolated if it has isolation bearings, and no pier carries plate or fixed ones.
    """
    seats = [seat for frame in frames(structure) for seat in frame.seats]
    on_piers = {seat.bearings.type for seat in seats if seat.station.piers}
    isolators = any(seat.bearings.type == "isolation" for seat in seats)
    return not on_piers or (isolators and on_piers <= {"isolation", "sliding"})


def _mirrored(structure: Structure, frame: Frame, shared: Station) -> Frame:
    def across(station: Station) -> Station:
        if station is shared:
            return shared
        model = station if station.piers else shared
        height_m = structure.neighbour_height_m or model.height_m
        return replace(model, number=None, x_m=2 * shared.x_m - station.x_m, height_m=height_m)

    seats = (replace(seat, station=across(seat.station)) for seat in reversed(frame.seats))
    return Frame(tuple(seats), assessed=False)
