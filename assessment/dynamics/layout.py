"""What a model is built from: the bridge's frames, its sampled parameters, and the script."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spanwise.assessment.dynamics.structure import (
    CONFIG,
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

    Parameters
    ----------
    structure : Structure
        With the bearings of every support.

    Returns
    -------
    bool
        Also true where no pier carries a bearing.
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


# A model as a list of OpenSees commands, which can be made and kept without OpenSees.

Command = list[Any]
X, Y, Z, ABOUT_X, ABOUT_Y, ABOUT_Z = range(1, 7)  # X runs along the bridge, and Z is up.


@dataclass
class Script:
    commands: list[Command] = field(default_factory=list)
    loads: list[Command] = field(default_factory=list)
    """The dead loads."""

    def add(self, *command: Any) -> None:
        self.commands.append(list(command))

    def tagged(self, command: str, kind: str, *arguments: Any) -> int:
        """Add a material, section, element or the like, and return its tag."""
        tag = len(self.commands) + 1
        self.add(command, kind, tag, *arguments)
        return tag

    def material(self, kind: str, *arguments: Any) -> int:
        return self.tagged("uniaxialMaterial", kind, *arguments)

    def node(
        self, point_m: Sequence[float], mass_t: float = 0, inertia_t_m2: Sequence[float] = (0, 0, 0)
    ) -> int:
        tag = len(self.commands) + 1
        self.add("node", tag, *map(float, point_m))
        self.add("mass", tag, *map(float, [mass_t] * 3), *map(float, inertia_t_m2))
        return tag

    def ground(self, point_m: Sequence[float]) -> int:
        tag = self.node(point_m)
        self.add("fix", tag, *[1] * 6)
        return tag

    def weigh(self, node: int, weight_kn: float) -> None:
        self.loads.append(["load", node, 0.0, 0.0, -weight_kn, 0.0, 0.0, 0.0])

    def springs(self, start: int, end: int, by_axis: dict[int, int], damped: bool = False) -> int:
        """Join two nodes at one point by a material along or about each of some axes."""
        materials = "-mat", *by_axis.values(), "-dir", *by_axis
        return self.tagged(
            "element", "zeroLength", start, end, *materials, "-doRayleigh", int(damped)
        )

    def contact(
        self,
        stiffness_kn_m: float,
        strength_kn: float,
        gap_m: float,
        sign: int,
        hardening: float = 0.0,
        breaks_m: float | None = None,
    ) -> int:
        """Return a spring that acts one way only, past a gap that grows as the spring yields."""
        curve = stiffness_kn_m, sign * strength_kn, sign * gap_m, hardening
        tag = self.material("ElasticPPGap", *map(float, curve), "damage")
        if breaks_m is None:
            return tag
        return self.material(
            "MinMax", tag, "-max" if sign > 0 else "-min", sign * (gap_m + breaks_m)
        )


# Latin hypercube samples of the bridge's uncertain parameters, each as a factor on its value.

Factors = Mapping[str, float]
NOMINAL: Factors = dict.fromkeys(CONFIG["uncertainty"], 1.0)
_NORMAL_LIMIT = 3.0  # Standard deviations. Beyond it a normal factor could turn negative.


def latin_hypercube(
    count: int, seed: int, spreads: Mapping[str, float] | None = None
) -> list[Factors]:
    """Return samples that put one value of each parameter in each of ``count`` equal strata.

    Parameters
    ----------
    count, seed : int
        The same two give the same samples.
    spreads : mapping, optional
        By parameter, in place of those in ``configs/dynamics.toml``.

    Returns
    -------
    list[Factors]
        For each sample, the factor on each nominal property.
    """
    from scipy.stats import qmc

    shares = qmc.LatinHypercube(len(NOMINAL), rng=np.random.default_rng(seed)).random(count)
    columns = {}
    for (name, entry), column in zip(CONFIG["uncertainty"].items(), shares.T, strict=True):
        ((distribution, spread),) = entry.items()
        columns[name] = _quantiles(distribution, (spreads or {}).get(name, spread), column)
    return [{name: float(values[row]) for name, values in columns.items()} for row in range(count)]


def _quantiles(
    distribution: str, spread: float, shares: NDArray[np.float64]
) -> NDArray[np.float64]:
    from scipy.special import ndtri

    if distribution == "uniform":
        return 1 + spread * (2 * shares - 1)
    scores: NDArray[np.float64] = np.clip(ndtri(shares), -_NORMAL_LIMIT, _NORMAL_LIMIT)
    if distribution == "normal":
        return 1 + spread * scores
    sigma = math.sqrt(math.log1p(spread**2))
    return np.exp(sigma * scores - sigma**2 / 2)
