"""The model's piers and abutments, and the bearings, keys and joints between them and the deck."""

import math
from dataclasses import dataclass
from functools import lru_cache

from spanwise.assessment.dynamics.layout import (
    ABOUT_X,
    ABOUT_Y,
    Factors,
    Script,
    Seat,
    Station,
    X,
    Y,
)
from spanwise.assessment.dynamics.section import (
    Concrete,
    MomentCurvature,
    Section,
    Steel,
    fibres,
    hinge_length_m,
    moment_curvature,
    section,
)
from spanwise.assessment.dynamics.structure import (
    CONFIG,
    Foundations,
    Piers,
    Restrainers,
    ShearKeys,
    Structure,
)
from spanwise.data.records import G_M_S2

# Piers, pile caps and abutments in the model.

_BACKFILL = CONFIG["backfill"]
_DENSITY_T_M3 = CONFIG["concrete"]["density_t_m3"]
_SHEAR_PER_MODULUS = 0.4
_CRACKED_TORSION = 0.2
_TOP_SHARE = 1 / 3  # Of a column's mass, which moves with its top.


@dataclass(frozen=True)
class Bent:
    """A pier's properties, before it is put in a model."""

    piers: Piers
    height_m: float
    section: Section
    cap_t: float
    columns_t: float
    axial_kn: float
    """On each column."""
    curves: tuple[MomentCurvature, MomentCurvature]
    """Along the bridge, then across it."""

    @property
    def overall_m(self) -> float:
        return self.height_m + self.piers.cap_depth_m

    def shear_span_m(self, axis: int) -> float:
        """Columns are cantilevers, except across a bent of several, whose cap holds their tops."""
        return self.height_m / (2 if axis and self.piers.columns > 1 else 1)


@dataclass(frozen=True)
class Built:
    """The nodes and elements of one support. Bearings stand on ``top``."""

    top: int
    base: int
    columns: tuple[int, ...] = ()


_curve = lru_cache(maxsize=256)(moment_curvature)


def bent(structure: Structure, station: Station, deck_kn: float, factors: Factors) -> Bent:
    piers = station.piers
    assert piers is not None
    own = section(piers, structure.exposure, structure.age_years, factors)
    solid_m3 = 0.8 * structure.deck.width_m * piers.cap_depth_m * (piers.outline_m[0] + 0.2)
    cap_t = (piers.cap_mass_t or solid_m3 * _DENSITY_T_M3) * factors["unit_weight"]
    columns_m3 = piers.columns * own.cover.outer.area_m2 * station.height_m
    columns_t = columns_m3 * _DENSITY_T_M3 * factors["unit_weight"]
    axial_kn = (deck_kn + (cap_t + columns_t) * G_M_S2) / piers.columns
    along = _curve(own, round(axial_kn), 0)
    across = along if own.cover.outer.round else _curve(own, round(axial_kn), 1)
    return Bent(piers, station.height_m, own, cap_t, columns_t, axial_kn, (along, across))


def _fibre_material(script: Script, material: Concrete | Steel) -> int:
    if isinstance(material, Steel):
        curve = 1000.0 * material.yield_mpa, 1000.0 * material.modulus_mpa, material.hardening
        return script.material("Steel02", *curve, 18.0, 0.925, 0.15)
    strains = -material.peak_strain, -material.ultimate_strain
    return script.material(
        "Concrete04", -1000.0 * material.strength_mpa, *strains, 1000.0 * material.modulus_mpa
    )


def fibre_section(script: Script, own: Section, torsion_knm2: float) -> int:
    """Add a section whose local z runs along the bridge, and y across it."""
    groups = [(_fibre_material(script, kind), at_m, m2) for kind, at_m, m2 in fibres(own)]
    tag = script.tagged("section", "Fiber", "-GJ", torsion_knm2)
    for material, points_m, areas_m2 in groups:
        for (along_m, across_m), area_m2 in zip(points_m.tolist(), areas_m2.tolist(), strict=True):
            script.add("fiber", across_m, along_m, area_m2, material)
    return tag


def add_pier(
    script: Script, structure: Structure, station: Station, pier: Bent, elastic: bool
) -> Built:
    """Add columns with fibre hinges and cracked shafts, between a rigid cap and a rigid base."""
    piers, outline, width_m = pier.piers, pier.section.cover.outer, structure.deck.width_m
    top_t = pier.cap_t + _TOP_SHARE * pier.columns_t
    turning_t_m2 = pier.cap_t * (0.8 * width_m) ** 2 / 12
    top = script.node((station.x_m, 0, 0), top_t, (turning_t_m2, 0, turning_t_m2))
    script.weigh(top, (pier.cap_t + pier.columns_t) * G_M_S2)
    foot_m = (station.x_m, 0, -pier.overall_m)
    base = script.ground(foot_m)
    if station.foundations:
        mass_t = station.foundations.mass_t + (1 - _TOP_SHARE) * pier.columns_t
        ground, base = base, script.node(foot_m, mass_t)
        _add_pile_springs(script, ground, base, station.foundations)

    modulus_kpa = 1000.0 * pier.section.cover.material.modulus_mpa
    shear_kpa = _SHEAR_PER_MODULUS * modulus_kpa
    torsion_m4 = (
        _CRACKED_TORSION * outline.area_m2 * min(outline.along_m, outline.across_m) ** 2 / 8
    )
    along_m4, across_m4 = (curve.stiffness_knm2 / modulus_kpa for curve in pier.curves)
    shaft = script.tagged(
        "section",
        "Elastic",
        modulus_kpa,
        outline.area_m2,
        across_m4,
        along_m4,
        shear_kpa,
        torsion_m4,
    )
    hinge = shaft if elastic else fibre_section(script, pier.section, shear_kpa * torsion_m4)
    foot_hinge_m, top_hinge_m = (hinge_length_m(pier.section, pier.shear_span_m(a)) for a in (0, 1))
    hinges = hinge, foot_hinge_m, hinge if piers.columns > 1 else shaft, top_hinge_m
    rule = script.tagged("beamIntegration", "HingeRadau", *hinges, shaft)
    columns = []
    for index in range(piers.columns):
        y_m = (index - (piers.columns - 1) / 2) * (piers.spacing_m or width_m / piers.columns)
        offsets = "-jntOffset", 0.0, y_m, 0.0, 0.0, y_m, -float(piers.cap_depth_m)
        axes = script.tagged("geomTransf", "PDelta", 1.0, 0.0, 0.0, *offsets)
        columns.append(
            script.tagged("element", "forceBeamColumn", base, top, axes, rule, "-iter", 30, 1e-6)
        )
    if piers.cap_depth_m:
        # OpenSees's P-Δ ends at the columns' tops. As the cap turns by θ, the weight on it moves
        # a further depth·θ, which is a spring of -P·depth against that turn.
        lean = script.material("Elastic", -pier.axial_kn * piers.columns * piers.cap_depth_m)
        script.springs(script.ground((station.x_m, 0, 0)), top, {ABOUT_X: lean, ABOUT_Y: lean})
    return Built(top, base, tuple(columns))


def _pile_spring(script: Script, stiffness: float, strength: float | None) -> int:
    if strength is None:
        return script.material("Elastic", float(stiffness))
    return script.material("Steel01", float(strength), float(stiffness), _BACKFILL["hardening"])


def _add_pile_springs(script: Script, ground: int, cap: int, piles: Foundations) -> None:
    sway = _pile_spring(script, piles.horizontal_kn_m, piles.horizontal_yield_kn)
    along, across = (
        _pile_spring(script, stiffness, strength)
        for stiffness, strength in zip(
            piles.rocking_knm_rad, piles.rocking_yield_knm or (None, None), strict=True
        )
    )
    script.add("fix", cap, 0, 0, 1, 0, 0, 1)
    script.springs(ground, cap, {X: sway, Y: sway, ABOUT_X: across, ABOUT_Y: along}, damped=True)


def add_abutment(script: Script, structure: Structure, station: Station, factors: Factors) -> Built:
    """Add a seat abutment: a mass on piles, with backfill that resists only being pushed."""
    own, point_m = structure.abutments, (station.x_m, 0, 0)
    ground = script.ground(point_m)
    seat = script.node(point_m, own.mass_t * factors["unit_weight"])
    script.add("fix", seat, 0, 0, 1, 1, 1, 1)
    piles = _pile_spring(
        script,
        (own.piles_kn_m or own.piles * _BACKFILL["pile_stiffness_kn_m"])
        * factors["abutment_active_stiffness"],
        own.piles_kn or own.piles * _BACKFILL["pile_strength_kn"],
    )
    script.springs(ground, seat, {X: piles, Y: piles}, damped=True)
    wall_m = structure.deck.width_m * own.wall_height_m / _BACKFILL["reference_height_m"]
    stiffness_kn_m = own.passive_kn_m or _BACKFILL["stiffness_kn_m_per_m"] * wall_m
    strength_kn = own.passive_kn or _BACKFILL["pressure_kpa"] * wall_m * own.wall_height_m
    backfill = script.contact(
        stiffness_kn_m * factors["abutment_passive_stiffness"],
        strength_kn * factors["abutment_passive_strength"],
        0.0,
        -1 if station.number == 0 else 1,
    )
    script.springs(ground, seat, {X: backfill})
    return Built(seat, ground)


# What joins the deck to its supports and its neighbours: bearings, keys, restrainers, pounding.

_RUBBER, _SLIDER, _KEY = CONFIG["rubber"], CONFIG["slider"], CONFIG["key"]
_NEXT_TO_NOTHING = 1.0
_NEVER_KN = 1e12


@dataclass(frozen=True)
class Shear:
    """The bilinear law of a line of bearings, alike in every horizontal direction."""

    stiffness_kn_m: float
    yield_kn: float
    hardening: float
    vertical_kn_m: float
    rubber: bool

    def secant_kn_m(self, at_m: float) -> float:
        past_yield = self.yield_kn * (1 - self.hardening) / at_m
        return min(self.stiffness_kn_m, past_yield + self.hardening * self.stiffness_kn_m)


def shear_law(seat: Seat) -> Shear:
    own, load_kn = seat.bearings, seat.load_kn
    if own.type == "sliding" or own.type == "fixed":
        slip_kn = own.friction * load_kn
        vertical_kn_m = 1000 * load_kn / _SLIDER["settlement_mm"]
        return Shear(1000 * slip_kn / _SLIDER["slip_mm"], slip_kn, 0.0, vertical_kn_m, False)
    if own.type == "plate":
        pad_kn_m = _RUBBER["shear_modulus_mpa"] * own.width_mm**2 / own.rubber_mm
        yield_kn, hardening = own.friction * load_kn, 0.0
    else:
        pad_kn_m = _RUBBER["isolator_shear_modulus_mpa"] * math.pi / 4 * own.width_mm**2
        pad_kn_m /= own.rubber_mm * own.hardening
        yield_kn, hardening = own.yield_share * load_kn, own.hardening
    line_kn_m = own.count * (own.stiffness_kn_m or pad_kn_m)
    return Shear(line_kn_m, yield_kn, hardening, _RUBBER["vertical_ratio"] * line_kn_m, True)


def add_bearings(
    script: Script, seat: Seat, below: int, above: int, width_m: float, secant: bool
) -> int:
    """Add a line of bearings as one element. With ``secant`` it is linear, for the periods."""
    law, own = shear_law(seat), seat.bearings
    curve = law.stiffness_kn_m, law.yield_kn * (1 - law.hardening), law.hardening
    if secant:
        curve = law.secant_kn_m(CONFIG["solver"]["secant_mm"] / 1000), _NEVER_KN, 0.0
    vertical = script.material("Elastic", law.vertical_kn_m)
    # The bearings are spread under the deck, and so keep it from rolling.
    rolling = script.material("Elastic", law.vertical_kn_m * (0.8 * width_m) ** 2 / 12)
    free = script.material("Elastic", _NEXT_TO_NOTHING)
    element = script.tagged(
        "element",
        "elastomericBearingPlasticity",
        *(below, above, *map(float, curve), 0.0, 2.0),
        *("-P", vertical, "-T", free, "-My", rolling, "-Mz", free),
        *("-orient", 0.0, 0.0, 1.0, 1.0, 0.0, 0.0),
        *(["-doRayleigh"] if law.rubber else []),
    )
    if own.type == "fixed":
        _add_ring(script, below, above, own.strength_share * seat.load_kn, (X, Y))
    elif own.type == "sliding" and own.guide_share:
        _add_ring(script, below, above, own.guide_share * seat.load_kn, (Y,))
    return element


def _add_ring(
    script: Script, below: int, above: int, strength_kn: float, axes: tuple[int, ...]
) -> None:
    """Add the steel that holds a fixed or guided bearing until it shears off."""
    stiffness_kn_m = 1000 * strength_kn / _SLIDER["ring_yield_mm"]
    break_m = _SLIDER["ring_break_mm"] / 1000
    steel = script.material("Steel01", strength_kn, stiffness_kn_m, 0.0)
    ring = script.material("MinMax", steel, "-min", -break_m, "-max", break_m)
    script.springs(below, above, dict.fromkeys(axes, ring))


def add_shear_keys(
    script: Script, keys: ShearKeys, load_kn: float, below: int, above: int, factors: Factors
) -> None:
    """Add a key on each side: concrete that softens to nothing, and bars that yield, then break."""
    gap_m = keys.gap_mm * factors["key_gap"] / 1000
    yield_m = _KEY["yield_mm"] / 1000
    gone_m = _KEY["concrete_gone_mm"] / 1000
    break_m = _KEY["bars_break_mm"] / 1000
    concrete_kn = keys.strength_share * load_kn * _KEY["concrete_share"]
    bars_kn = keys.strength_share * load_kn - concrete_kn
    yield_kn = bars_kn * factors["key_yield"]
    gain = max(bars_kn * _KEY["ultimate_ratio"] * factors["key_ultimate"] / yield_kn - 1, 0)
    springs = []
    # Each part's strength, the share of it that is gained by the end, and where that end is.
    for force_kn, gained, end_m in ((concrete_kn, -1, gone_m), (yield_kn, gain, break_m)):
        hardening = gained * yield_m / (end_m - yield_m)
        for sign in (-1, 1):
            stiffness_kn_m = force_kn / yield_m
            springs.append(script.contact(stiffness_kn_m, force_kn, gap_m, sign, hardening, end_m))
    script.springs(below, above, {Y: script.material("Parallel", *springs)})


def add_restrainer(
    script: Script, cables: Restrainers, load_kn: float, below: int, above: int, off_seat: int
) -> None:
    """Tie a frame's end to its support, against moving off the seat in the sign ``off_seat``."""
    strength_kn = cables.strength_share * load_kn
    stiffness_kn_m = 1000 * strength_kn / cables.stretch_mm
    cable = script.contact(stiffness_kn_m, strength_kn, cables.slack_mm / 1000, off_seat)
    script.springs(below, above, {X: cable})


def add_pounding(
    script: Script, before: int, after: int, gap_mm: float, width_m: float, factors: Factors
) -> None:
    """Add a bilinear contact that loses energy in each blow and keeps its gap."""
    contact = CONFIG["pounding"]
    scale_m = width_m * factors["pounding_stiffness"]
    lasting_kn_m = contact["second_kn_m_per_m"] * scale_m
    yielding_kn_m = contact["first_kn_m_per_m"] * scale_m - lasting_kn_m
    yield_kn = yielding_kn_m * contact["yield_mm"] / 1000
    springs = (
        script.material("ElasticPPGap", stiffness_kn_m, -strength_kn, -gap_mm / 1000)
        for stiffness_kn_m, strength_kn in ((lasting_kn_m, _NEVER_KN), (yielding_kn_m, yield_kn))
    )
    script.springs(before, after, {X: script.material("Parallel", *springs)})
