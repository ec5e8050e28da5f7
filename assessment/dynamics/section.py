"""A pier's section: its materials, its fibres and its moment-curvature curve.

Stresses are in MPa, and compression is positive.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from spanwise.assessment import ageing
from spanwise.assessment.ageing import corroded_bar, load_ageing
from spanwise.assessment.dynamics.layout import NOMINAL, Factors
from spanwise.assessment.dynamics.motions import Array
from spanwise.assessment.dynamics.structure import CONFIG, Jacket, Piers

# Concrete and steel: their curves under rising strain, confinement, and corrosion.

_CONCRETE, _STEEL = CONFIG["concrete"], CONFIG["steel"]
_MOST_LOSS = 0.8  # Ma et al.'s equation 12 leaves no stiffness at 0.86.


@dataclass(frozen=True)
class Concrete:
    strength_mpa: float
    peak_strain: float
    ultimate_strain: float
    modulus_mpa: float

    def stress_mpa(self, strain: Array) -> Array:
        """Mander's curve, with no tension and nothing beyond the ultimate strain."""
        power = self.modulus_mpa / (self.modulus_mpa - self.strength_mpa / self.peak_strain)
        share = np.maximum(strain, 0) / self.peak_strain
        stress = self.strength_mpa * share * power / (power - 1 + share**power)
        return np.where(strain <= self.ultimate_strain, stress, 0.0)


@dataclass(frozen=True)
class Steel:
    yield_mpa: float
    ultimate_mpa: float
    modulus_mpa: float
    ultimate_strain: float

    @property
    def yield_strain(self) -> float:
        return self.yield_mpa / self.modulus_mpa

    @property
    def hardening(self) -> float:
        gain_mpa = max(self.ultimate_mpa - self.yield_mpa, 0)
        return gain_mpa / (self.ultimate_strain - self.yield_strain) / self.modulus_mpa

    def stress_mpa(self, strain: Array) -> Array:
        elastic = np.clip(strain, -self.yield_strain, self.yield_strain)
        return self.modulus_mpa * (elastic + self.hardening * (strain - elastic))


def plain_concrete(strength_mpa: float, factors: Factors) -> Concrete:
    modulus_mpa = _CONCRETE["modulus_per_root_mpa"] * math.sqrt(strength_mpa)
    return _concrete(
        strength_mpa * factors["cover_strength"],
        _CONCRETE["peak_strain"] * factors["cover_peak_strain"],
        _CONCRETE["spalling_strain"] * factors["cover_ultimate_strain"],
        modulus_mpa * factors["concrete_modulus"],
    )


def confined_concrete(
    strength_mpa: float, pressure_mpa: float, energy_mpa: float, factors: Factors
) -> Concrete:
    """Return Mander's confined concrete under an effective lateral pressure.

    ``energy_mpa`` is ρs·fyh·εsu of what confines it, and εcu = 0.004 + 1.4·ρs·fyh·εsu / f'cc.
    Mander's chart gives a gain of 1.57 at a pressure of a tenth of the strength:

    >>> from spanwise.assessment.dynamics.layout import NOMINAL
    >>> round(confined_concrete(30, 3, 0, NOMINAL).strength_mpa / 30, 2)
    1.57
    """
    share = min(pressure_mpa / strength_mpa, 1.0)
    gain = -1.254 + 2.254 * math.sqrt(1 + 7.94 * share) - 2 * share
    return _concrete(
        gain * strength_mpa * factors["core_strength"],
        _CONCRETE["peak_strain"] * (1 + 5 * (gain - 1)) * factors["core_peak_strain"],
        (0.004 + 1.4 * energy_mpa / (gain * strength_mpa)) * factors["core_ultimate_strain"],
        plain_concrete(strength_mpa, factors).modulus_mpa,
    )


def _concrete(strength: float, peak: float, ultimate: float, modulus: float) -> Concrete:
    """The curve needs its secant at the peak below its first slope, whatever was sampled."""
    return Concrete(strength, max(peak, 1.15 * strength / modulus), ultimate, modulus)


def area_loss(exposure: str, age_years: float, cover_mm: float, bar_mm: float) -> float:
    """Return the share of a bar's section lost to chloride (Ma et al., equations 7 to 13)."""
    if exposure == "none":
        return 0.0
    return min(float(corroded_bar(exposure, age_years, cover_mm, bar_mm).area_loss), _MOST_LOSS)


def reinforcing_steel(yield_mpa: float, loss: float, factors: Factors) -> Steel:
    """Return a bar's steel after a loss of area (Ma et al., equations 10 to 12).

    Its strain at rupture falls with its area. That is ours: the paper gives no rule for ductility.
    """
    model = load_ageing()
    coefficients = model.yield_coefficient, model.ultimate_coefficient, model.modulus_coefficient
    at_yield, at_ultimate, modulus = (float(ageing.steel_ratio(loss, c)) for c in coefficients)
    yield_mpa *= factors["steel_yield"]
    return Steel(
        yield_mpa * at_yield,
        yield_mpa * _STEEL["ultimate_ratio"] * factors["steel_strength_ratio"] * at_ultimate,
        _STEEL["modulus_mpa"] * factors["steel_modulus"] * modulus,
        _STEEL["ultimate_strain"] * max(1 - loss, 0.4),
    )


# A column's cross-section as fibres: core, cover and bars, corroded or jacketed.


@dataclass(frozen=True)
class Outline:
    along_m: float
    across_m: float
    round: bool

    def grown(self, by_m: float) -> "Outline":
        return replace(self, along_m=self.along_m + 2 * by_m, across_m=self.across_m + 2 * by_m)

    @property
    def area_m2(self) -> float:
        return self.along_m * self.across_m * (math.pi / 4 if self.round else 1)

    def depth_m(self, axis: int) -> float:
        """Return the depth for bending along the bridge (axis 0) or across it (1)."""
        return (self.along_m, self.across_m)[axis]


@dataclass(frozen=True)
class Zone:
    """Concrete between two outlines."""

    material: Concrete
    outer: Outline
    inner: Outline | None = None


@dataclass(frozen=True)
class Ring:
    """Bars spread evenly round an outline."""

    material: Steel
    outline: Outline
    count: int
    area_m2: float


@dataclass(frozen=True)
class Section:
    core: Zone
    cover: Zone
    rings: tuple[Ring, ...]
    bar_loss: float
    hoop_loss: float
    bar_m: float
    hoop_kn_m: float
    """The yield force of one leg of the hoops, and of any jacket, for each metre of height."""


Fibres = tuple[Concrete | Steel, Array, Array]
"""A material, its fibres' positions (along the bridge, across it) and their areas."""


def section(
    piers: Piers, exposure: str = "none", age_years: float = 0, factors: Factors = NOMINAL
) -> Section:
    """Return a column's section. Hoops corrode too, and sooner, since they lie outside the bars."""
    along_m, across_m = (size * factors["column_diameter"] for size in piers.outline_m)
    outline = Outline(along_m, across_m, piers.size_m is None)
    cover_mm = piers.cover_mm * factors["cover"]
    bar_mm = piers.bar_mm * factors["bar_diameter"]
    bar_loss, hoop_loss = (
        area_loss(exposure, age_years, depth_mm, size_mm) if found is None else found
        for found, depth_mm, size_mm in (
            (piers.bar_loss, cover_mm, bar_mm),
            (piers.hoop_loss, max(cover_mm - piers.hoop_mm, cover_mm / 2), piers.hoop_mm),
        )
    )
    rings = [_ring(piers.steel_mpa, bar_loss, outline, cover_mm, piers.bars, bar_mm, factors)]
    jacket = piers.jacket
    core = outline.grown((piers.hoop_mm / 2 - cover_mm) / 1000)
    hoops = [_hoops(piers, core, hoop_loss, factors)]
    if jacket and jacket.bars and jacket.bar_mm:
        outline = outline.grown(jacket.thickness_mm / 1000)
        core = outline.grown((piers.hoop_mm / 2 - cover_mm) / 1000)
        strength_mpa = jacket.strength_mpa or piers.steel_mpa
        rings.append(_ring(strength_mpa, 0, outline, cover_mm, jacket.bars, jacket.bar_mm, factors))
        new = piers.model_copy(update={"hoop_spacing_mm": min(piers.hoop_spacing_mm, 100)})
        hoops = [_hoops(new, core, 0, factors)]
    elif jacket:
        hoops.append(_shell(jacket, outline))
    pressure_mpa, energy_mpa, hoop_kn_m = (sum(values) for values in zip(*hoops, strict=True))
    confined = confined_concrete(piers.concrete_mpa, pressure_mpa, energy_mpa, factors)
    wrapped = jacket is not None and jacket.material != "concrete"
    cover = confined if wrapped else plain_concrete(piers.concrete_mpa, factors)
    zones = Zone(confined, core), Zone(cover, outline, core)
    return Section(*zones, tuple(rings), bar_loss, hoop_loss, bar_mm / 1000, hoop_kn_m)


def _ring(
    yield_mpa: float,
    loss: float,
    outline: Outline,
    cover_mm: float,
    count: int,
    bar_mm: float,
    factors: Factors,
) -> Ring:
    area_m2 = count * math.pi / 4e6 * bar_mm**2 * (1 - loss)
    centres = outline.grown(-(cover_mm + bar_mm / 2) / 1000)
    return Ring(reinforcing_steel(yield_mpa, loss, factors), centres, count, area_m2)


def _hoops(piers: Piers, core: Outline, loss: float, factors: Factors) -> tuple[float, ...]:
    """Return the hoops' effective pressure and ρs·fyh·εsu in MPa, and their force in kN/m."""
    steel = reinforcing_steel(piers.steel_mpa, loss, factors)
    spacing_m = piers.hoop_spacing_mm / 1000
    thickness_m = math.pi / 4e6 * piers.hoop_mm**2 * (1 - loss) / spacing_m
    thickness_m *= 1 if core.round else piers.hoop_legs / 2
    clear_m = max(spacing_m - piers.hoop_mm / 1000, 0)
    effectiveness = max(1 - clear_m / (2 * min(core.along_m, core.across_m)), 0) ** 2
    effectiveness *= 1 if core.round else CONFIG["concrete"]["rectangle_effectiveness"]
    return _confinement(core, thickness_m, steel.yield_mpa, steel.ultimate_strain, effectiveness)


def _shell(jacket: Jacket, outline: Outline) -> tuple[float, ...]:
    usual = CONFIG["jacket"][jacket.material]
    share = 1 if outline.round else CONFIG["jacket"]["rectangle_effectiveness"]
    strength_mpa = jacket.strength_mpa or usual["strength_mpa"]
    # Fibres never yield, and tear on a column at about half their strength.
    strength_mpa *= 0.5 if jacket.material == "frp" else 1
    thickness_m = jacket.thickness_mm / 1000 * share
    return _confinement(outline, thickness_m, strength_mpa, usual["ultimate_strain"], 1)


def _confinement(
    held: Outline, thickness_m: float, strength_mpa: float, strain: float, effectiveness: float
) -> tuple[float, ...]:
    stress_mpa = 2 * thickness_m * (1 / held.along_m + 1 / held.across_m) * strength_mpa  # ρs·fyh
    return effectiveness * stress_mpa / 2, stress_mpa * strain, 1000 * thickness_m * strength_mpa


def fibres(section: Section, sectors: int = 12, layers: int = 4) -> list[Fibres]:
    """Return the section cut into sectors, and its core into layers that thin towards the edge."""
    core, cover = section.core.outer, section.cover.outer
    scales = np.linspace(0, 1, layers + 1) ** 0.6
    edges = [Outline(core.along_m * s, core.across_m * s, core.round) for s in scales]
    points, areas = zip(*map(_cells, edges, edges[1:], [sectors] * layers), strict=False)
    groups: list[Fibres] = [
        (section.core.material, np.concatenate(points), np.concatenate(areas)),
        (section.cover.material, *_cells(core, cover, sectors)),
    ]
    for ring in section.rings:
        count = min(ring.count, 4 * round(sectors / 3))
        count = count if ring.outline.round else 4 * math.ceil(count / 4)
        centres = _perimeter(ring.outline, count)[:-1]
        groups.append((ring.material, centres, np.full(count, ring.area_m2 / count)))
    return groups


def _perimeter(outline: Outline, count: int, like: Outline | None = None) -> Array:
    """Return a closed loop of ``count`` points, which on a rectangle include its corners."""
    if outline.round:
        angles = np.linspace(0, 2 * math.pi, count + 1)
        unit = np.c_[np.cos(angles), np.sin(angles)]
    else:
        shape = like or outline
        share = shape.along_m / (shape.along_m + shape.across_m)
        along = min(max(round(count / 2 * share), 1), count // 2 - 1)
        corners = np.cumsum([0, along, count // 2 - along, along, count // 2 - along])
        signs = ([-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1])
        unit = np.column_stack([np.interp(np.arange(count + 1), corners, s) for s in signs])
    return np.asarray(unit * [outline.along_m / 2, outline.across_m / 2])


def _cells(inner: Outline, outer: Outline, sectors: int) -> tuple[Array, Array]:
    """Return the centroids and areas of the cells between two outlines."""
    if outer.round:
        near_m = inner.along_m / 2
        far_m = outer.along_m / 2
        half = math.pi / sectors
        radius_m = 2 / 3 * (far_m**3 - near_m**3) / (far_m**2 - near_m**2) * math.sin(half) / half
        centres = _perimeter(Outline(2 * radius_m, 2 * radius_m, True), sectors)[:-1]
        return centres, np.full(sectors, (outer.area_m2 - inner.area_m2) / sectors)
    near = _perimeter(inner, 2 * sectors, outer)
    far = _perimeter(outer, 2 * sectors)
    corners = np.stack([near[:-1], far[:-1], far[1:], near[1:]])
    following = np.roll(corners, -1, axis=0)
    crossed = corners[..., 0] * following[..., 1] - corners[..., 1] * following[..., 0]
    areas = crossed.sum(axis=0) / 2
    return ((corners + following) * crossed[..., None]).sum(axis=0) / (6 * areas[:, None]), areas


# Moment-curvature analysis of a column's section, and the drift and shear that it can take.

_POINTS = 160
_SPALLING_STRAIN = 0.004


class Overloaded(ValueError):
    """The section cannot carry its axial load while it bends."""


@dataclass(frozen=True, eq=False)
class MomentCurvature:
    """A section's curve up to its ultimate curvature, with the limits of Ma et al.'s Table 1."""

    curvature_per_m: Array
    moment_knm: Array
    first_yield_per_m: float
    yield_per_m: float
    """The corner of the elastic-plastic curve of equal area that passes through first yield."""
    yield_knm: float
    spalling_per_m: float
    peak_per_m: float
    ultimate_per_m: float
    """Where the core crushes or a bar breaks."""

    @property
    def stiffness_knm2(self) -> float:
        return self.yield_knm / self.yield_per_m


def _resultants(groups: list[Fibres], axis: int, centre: Array, curvature: Array) -> Array:
    """Return the axial force (kN) and moment (kN·m) for strains at the centre and curvatures."""
    total = np.zeros((2, len(curvature)))
    for material, points, areas_m2 in groups:
        stress_mpa = material.stress_mpa(centre[:, None] + np.outer(curvature, points[:, axis]))
        total += 1000 * np.stack([stress_mpa @ areas_m2, stress_mpa @ (areas_m2 * points[:, axis])])
    return total


def _strips(groups: list[Fibres], axis: int) -> list[Fibres]:
    """Merge the fibres that lie at one depth."""
    merged: list[Fibres] = []
    for material, points, areas_m2 in groups:
        depths_m, strip = np.unique(points[:, axis].round(3), return_inverse=True)
        merged.append(
            (material, np.c_[depths_m, depths_m], np.bincount(strip, areas_m2).astype(float))
        )
    return merged


def moment_curvature(section: Section, axial_kn: float, axis: int = 0) -> MomentCurvature:
    """Bend a section along the bridge (axis 0) or across it (1), under a constant compression."""
    groups = _strips(fibres(section, sectors=48, layers=12), axis)
    core_m, edge_m = (zone.outer.depth_m(axis) / 2 for zone in (section.core, section.cover))
    crushing = section.core.material.ultimate_strain
    rupture = max(ring.material.ultimate_strain for ring in section.rings)
    curvature = np.geomspace(1e-5 / edge_m, (crushing + rupture) / core_m, _POINTS)
    # Bisect on the strain at the centre, between all in tension and the core's edge past crushing.
    low = -curvature * edge_m - 1e-3
    high = 1.2 * crushing - curvature * core_m
    high = np.minimum(high, section.core.material.peak_strain)
    for _ in range(26):
        centre = (low + high) / 2
        short = _resultants(groups, axis, centre, curvature)[0] < axial_kn
        low = np.where(short, centre, low)
        high = np.where(short, high, centre)
    moment_knm = _resultants(groups, axis, centre, curvature)[1]

    def reached(share: Array) -> float:
        """Return the curvature at which a strain first reaches its limit."""
        share = np.maximum.accumulate(share)
        if share[0] >= 1:
            raise Overloaded(f"a column cannot carry its dead load of {axial_kn:,.0f} kN")
        return float(np.interp(1, share, curvature))

    stretch = [
        (r.material, curvature * r.outline.depth_m(axis) / 2 - centre) for r in section.rings
    ]
    broken = [strain / steel.ultimate_strain for steel, strain in stretch]
    ultimate = reached(np.max([(centre + curvature * core_m) / crushing, *broken], axis=0))
    edge_strain = centre + curvature * edge_m
    yielded = [strain / steel.yield_strain for steel, strain in stretch]
    first = reached(np.max([edge_strain / section.cover.material.peak_strain, *yielded], axis=0))
    first = min(first, ultimate)
    kept = np.unique(np.r_[0, curvature[curvature < ultimate], first, ultimate])
    moments = np.interp(kept, np.r_[0, curvature], np.r_[0, moment_knm])
    slope = float(np.interp(first, kept, moments)) / first
    if slope <= 0:
        raise Overloaded(f"a column cannot bend under its dead load of {axial_kn:,.0f} kN")
    room = ultimate**2 - 2 * float(np.trapezoid(moments, kept)) / slope
    corner = ultimate - math.sqrt(max(room, 0))
    spalling = min(reached(edge_strain / _SPALLING_STRAIN), ultimate)
    peak = float(kept[moments.argmax()])
    return MomentCurvature(kept, moments, first, corner, slope * corner, spalling, peak, ultimate)


def hinge_length_m(section: Section, shear_span_m: float) -> float:
    """Return Lp = 0.08·L + 0.022·fy·d, at least 0.044·fy·d (CJJ 166-2011, clause 7.3.4)."""
    anchorage_m = 0.022 * section.rings[0].material.yield_mpa * section.bar_m
    return min(max(0.08 * shear_span_m + anchorage_m, 2 * anchorage_m), shear_span_m / 4)


def drift(section: Section, curve: MomentCurvature, shear_span_m: float, at_per_m: float) -> float:
    """Return a column's drift ratio at a curvature, by the plastic-hinge method.

    Parameters
    ----------
    section, curve
        The column's section, and its moment-curvature curve.
    shear_span_m : float
        From the hinge to the point of no moment.
    at_per_m : float
        The curvature in the hinge.

    Returns
    -------
    float
        A ratio, not a percentage.
    """
    hinge_m = hinge_length_m(section, shear_span_m)
    plastic_rad = max(at_per_m - curve.yield_per_m, 0) * hinge_m
    elastic = min(at_per_m, curve.yield_per_m) * shear_span_m / 3
    return elastic + plastic_rad * (1 - hinge_m / (2 * shear_span_m))


def shear_strength_kn(section: Section, axis: int) -> float:
    """Return the shear strength of a hinge: Priestley's 0.1·√f'c·0.8·Ag and a 30° truss.

    Parameters
    ----------
    section : Section
        With its cover, core and hoops.
    axis : int
        Picks the depth of the core that the truss spans.

    Returns
    -------
    float
        That of the concrete and the hoops together.
    """
    outline, core = section.cover.outer, section.core.outer
    concrete_kn = 80 * math.sqrt(section.cover.material.strength_mpa) * outline.area_m2
    legs = math.pi / 2 if core.round else 2
    return concrete_kn + legs * section.hoop_kn_m * core.depth_m(axis) * math.sqrt(3)
