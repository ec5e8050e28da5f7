"""The whole bridge as a three-dimensional model (clause 4.2.2)."""

from dataclasses import dataclass
from itertools import pairwise

from spanwise.assessment.dynamics import components, layout
from spanwise.assessment.dynamics.components import Bent, Built
from spanwise.assessment.dynamics.layout import NOMINAL, Factors, Frame, Script, Seat, Station
from spanwise.assessment.dynamics.structure import CONFIG, Deck, Structure

_ELEMENTS = CONFIG["solver"]["deck_elements"]
_CENTROID_SHARE = 0.6  # Of the deck's depth, above the bearings.


@dataclass(frozen=True)
class Line:
    """A line of bearings in the model."""

    name: str
    spans: tuple[int, ...]
    seat: Seat
    element: int
    nodes: tuple[int, int]


@dataclass(frozen=True)
class Model:
    """The commands, and where to find the response of each part that is assessed."""

    structure: Structure
    factors: Factors
    script: Script
    piers: list[tuple[Station, Bent, Built]]
    abutments: list[tuple[Station, Built]]
    lines: list[Line]
    joints: list[tuple[Station, int, int]]


def bents(structure: Structure, factors: Factors = NOMINAL) -> list[tuple[Station, Bent]]:
    """Return each pier, those of neighbouring frames too, under its dead load.

    Parameters
    ----------
    structure : Structure
        The bridge as its file describes it.
    factors : Factors, optional
        On its nominal properties.

    Returns
    -------
    list[tuple[Station, Bent]]
        Each support that has piers, with its model.
    """
    seats = [s for frame in layout.frames(structure, factors["unit_weight"]) for s in frame.seats]
    stations = {seat.station.x_m: seat.station for seat in seats if seat.station.piers}
    loads_kn = {x_m: sum(s.load_kn for s in seats if s.station.x_m == x_m) for x_m in stations}
    return [
        (s, components.bent(structure, s, loads_kn[x_m], factors)) for x_m, s in stations.items()
    ]


def build(
    structure: Structure,
    factors: Factors = NOMINAL,
    *,
    elastic_piers: bool = False,
    secant: bool = False,
) -> Model:
    """Return the model. With ``secant`` its bearings are linear, for finding its periods."""
    script = Script()
    script.add("model", "basic", "-ndm", 3, "-ndf", 6)
    model = Model(structure, factors, script, [], [], [], [])
    frames = layout.frames(structure, factors["unit_weight"])
    tops = {}
    for station, bent in bents(structure, factors):
        built = components.add_pier(script, structure, station, bent, elastic_piers)
        tops[station.x_m] = built.top
        if station.number is not None:
            model.piers.append((station, bent, built))
    for station in (frames[0].seats[0].station, frames[-1].seats[-1].station):
        if station.piers is None:
            built = components.add_abutment(script, structure, station, factors)
            tops[station.x_m] = built.top
            model.abutments.append((station, built))

    decks = [_add_deck(script, structure.deck, frame, factors["unit_weight"]) for frame in frames]
    for frame, nodes in zip(frames, decks, strict=True):
        for index, seat in enumerate(frame.seats):
            _add_seat(model, frame, index, tops[seat.station.x_m], nodes[index], secant)
    for frame, (before, after) in zip(frames, pairwise(decks), strict=False):
        model.joints.append((frame.seats[-1].station, before[-1], after[0]))
    for station, built in model.abutments:
        sides = (built.top, decks[0][0]) if station.number == 0 else (decks[-1][-1], built.top)
        model.joints.append((station, *sides))
    model.joints.sort(key=lambda joint: joint[0].x_m)
    for _, start, end in model.joints:
        gap_mm, width_m = structure.joints.gap_mm, structure.deck.width_m
        components.add_pounding(script, start, end, gap_mm, width_m, factors)
    return model


def _add_deck(script: Script, deck: Deck, frame: Frame, weight_factor: float) -> list[int]:
    """Add an elastic spine with lumped masses, and return its nodes on the bearings.

    Those nodes are at the bearings' level, and reach the deck's centroid by rigid offsets.
    """
    area_m2 = deck.area_m2 or 0.8 * deck.mass_t_m / CONFIG["concrete"]["density_t_m3"]
    vertical_m4 = deck.vertical_inertia_m4 or area_m2 * deck.depth_m**2 / 8
    lateral_m4 = deck.lateral_inertia_m4 or area_m2 * deck.width_m**2 / 14
    modulus_kpa = 1000.0 * deck.modulus_mpa
    rise_m = _CENTROID_SHARE * deck.depth_m
    torsion_m4 = deck.torsion_m4 or vertical_m4
    properties = area_m2, modulus_kpa, 0.4 * modulus_kpa, torsion_m4, vertical_m4, lateral_m4
    ends_m = [seat.station.x_m for seat in frame.seats]
    xs_m = [a + (b - a) * i / _ELEMENTS for a, b in pairwise(ends_m) for i in range(_ELEMENTS)]
    xs_m.append(ends_m[-1])
    nodes = []
    for index, x_m in enumerate(xs_m):
        length_m = (xs_m[min(index + 1, len(xs_m) - 1)] - xs_m[max(index - 1, 0)]) / 2
        mass_t = deck.mass_t_m * weight_factor * length_m
        turning_t_m2 = mass_t * deck.width_m**2 / 12
        z_m = rise_m if index % _ELEMENTS else 0.0
        nodes.append((script.node((x_m, 0, z_m), mass_t, (turning_t_m2, 0, turning_t_m2)), z_m))
    for (start, start_m), (end, end_m) in pairwise(nodes):
        offsets = "-jntOffset", 0.0, 0.0, rise_m - start_m, 0.0, 0.0, rise_m - end_m
        axes = script.tagged("geomTransf", "Linear", 0.0, 0.0, 1.0, *offsets)
        script.tagged("element", "elasticBeamColumn", start, end, *map(float, properties), axes)
    return [node for node, _ in nodes[::_ELEMENTS]]


def _add_seat(model: Model, frame: Frame, index: int, below: int, above: int, secant: bool) -> None:
    script, structure, seat = model.script, model.structure, frame.seats[index]
    # The deck's weight goes straight to its bearings, which are set after it has deflected.
    script.weigh(above, seat.load_kn)
    element = components.add_bearings(script, seat, below, above, structure.deck.width_m, secant)
    if seat.shear_keys:
        components.add_shear_keys(
            script, seat.shear_keys, seat.load_kn, below, above, model.factors
        )
    off_seat = {0: 1, len(frame.seats) - 1: -1}.get(index)
    if structure.restrainers and off_seat:
        cables = structure.restrainers
        components.add_restrainer(script, cables, seat.load_kn, below, above, off_seat)
    if frame.assessed and (number := seat.station.number) is not None:
        spans = {1: (number + 1,), -1: (number,), None: (number, number + 1)}[off_seat]
        shared = off_seat and 0 < number < len(structure.deck.spans_m)
        name = f"support {number}" + (f" span {spans[0]}" if shared else "")
        model.lines.append(Line(name, spans, seat, element, (below, above)))
