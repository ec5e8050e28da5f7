"""Each bridge's hazard curve on its own soil, from ruptures and any maps or curves.

A curve is kept as ln Sa(1.0 s) at annual rates of exceedance that all sites share. The ruptures
give its shape. Maps and curves then stretch it through their values, so nothing is extrapolated
as a power law, which would overstate frequent and rare shaking alike.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.hazard import bssa14
from spanwise.assessment.hazard.ruptures import STEP_KM, Ruptures
from spanwise.data.hazard import Shaking
from spanwise.data.hazard_curves import MappedHazard
from spanwise.data.positions import LocalPlane

_HAZARD = configs.load("hazard")
ROCK_M_S: float = _HAZARD["site"]["rock_vs30_m_s"]
_RATES_LN = np.log(np.geomspace(1e-7, 10, 97))
_FIELD_RATES_LN = _RATES_LN[:-6:2]
_LEVELS_LN = np.log(np.geomspace(1e-3, 20, 67))
_STILL_LN = -20.0
_PAIRS_AT_ONCE = 10_000_000
_FINEST_CELL_KM = 0.05
_CELLS = {"alone": 6000, "beside maps": 500, "floating": 30}
"""At how many places the ruptures' curves are worked out, by how much rests on them."""


def chunks(count: int, each: int) -> Iterator[slice]:
    """Yield slices of ``count`` things, few enough at a time for ``each`` numbers apiece."""
    size = max(_PAIRS_AT_ONCE // max(each, 1), 1)
    return (slice(start, start + size) for start in range(0, count, size))


def cells(sites_km: NDArray[np.complex128], most: int) -> tuple[NDArray[np.complex128], Ints]:
    """Gather sites into at most so many squares. Return their centroids, and each site's."""
    side_km = _FINEST_CELL_KM
    while (cell := np.unique((sites_km / side_km).round(), return_inverse=True)[1]).max() >= most:
        side_km *= 1.2
    east, north = (np.bincount(cell, part) for part in (sites_km.real, sites_km.imag))
    return np.asarray((east + 1j * north) / np.bincount(cell), complex), cell


class Curves(NamedTuple):
    """Hazard curves: ``levels_ln``, sites by the rising ``rates_ln`` at which they are exceeded."""

    rates_ln: Floats
    levels_ln: Floats

    @classmethod
    def of_rates(cls, levels_ln: Floats, rates: Floats, rates_ln: Floats = _RATES_LN) -> "Curves":
        """Turn round the rates, sites by levels, at which some rising levels are exceeded."""
        falling_ln = np.log(np.maximum(rates, 1e-300))
        turned = [np.interp(-rates_ln, -own, levels_ln) for own in falling_ln]
        return cls(rates_ln, np.array(turned))

    def take(self, sites: Ints | slice) -> "Curves":
        return Curves(self.rates_ln, self.levels_ln[sites])

    def at(self, rates_ln: Floats) -> Floats:
        """Return ln Sa at some rates: one row for all sites, or sites by rates."""
        count = len(self.rates_ln)
        place = np.interp(rates_ln, self.rates_ln, np.arange(count))
        below = np.minimum(place.astype(np.int64), count - 2)
        flat, cell = self.levels_ln.ravel(), below + count * np.arange(len(self.levels_ln))[:, None]
        lower = flat[cell]
        return np.asarray(lower + (place - below) * (flat[cell + 1] - lower))


class RockMotion(NamedTuple):
    """Sa(1.0 s) on rock for some kinds of earthquake, each by the distances of ``STEP_KM``."""

    kind: Ints
    """That of each rupture."""
    median_ln: Floats
    tau: Floats
    phi: Floats
    yielded: Floats

    @classmethod
    def of(cls, ruptures: Ruptures, china: bool) -> "RockMotion":
        keys = (20 * ruptures.magnitude).round().astype(np.int64) * 4 + ruptures.mechanism
        kinds, kind = np.unique(keys, return_inverse=True)
        magnitude = (np.bincount(kind, ruptures.magnitude) / np.bincount(kind))[:, None]
        pga_ln, median_ln = (
            bssa14.rock_ln(period_s, magnitude, STEP_KM, kinds[:, None] % 4, china)
            for period_s in (0, 1.0)
        )
        median_ln[:, -1] = _STILL_LN
        spread = bssa14.deviations(1.0, magnitude, STEP_KM, ROCK_M_S)
        return cls(kind, median_ln, *spread, bssa14.yielding(np.exp(pga_ln)))


def _summed(
    ruptures: Ruptures, sites_km: NDArray[np.complex128], china: bool
) -> tuple[Floats, Floats]:
    """Return sites by ``_LEVELS_LN``: the rate of exceedance on rock, and how far soil yields."""
    motion = RockMotion.of(ruptures, china)
    sigma = np.hypot(motion.tau, motion.phi).reshape(-1, 1).astype(np.float32)
    z = (motion.median_ln.reshape(-1, 1) - _LEVELS_LN).astype(np.float32) / sigma
    z = z.clip(-9, 9)  # Smaller chances would be subnormal numbers, which are slow.
    density = np.exp(-(z**2) / 2) / sigma
    tables = np.hstack([ndtr(z), density, density * motion.yielded.reshape(-1, 1)], dtype="f4")
    first, sums = motion.kind * len(STEP_KM), []
    for part in chunks(len(sites_km), max(len(first), len(tables))):
        steps = np.ascontiguousarray(ruptures.distance_steps(sites_km[part]).T)
        rates = [np.bincount(first + own, ruptures.annual_rate, len(tables)) for own in steps]
        sums.append(np.array(rates, np.float32) @ tables)
    exceeded, met, yielded = np.hsplit(np.vstack(sums).astype(float), 3)
    return exceeded, yielded / np.maximum(met, 1e-300)


def _stretched(shape: Curves, mapped: MappedHazard) -> Curves:
    """Take each curve through its mapped points, piecewise linearly in ln Sa.

    Where faults dominate, frequent shaking is weaker than even seismicity gives. So a stretch
    between the two most frequent maps goes on below them.
    """
    result = shape.levels_ln.copy()
    for own, rates, levels_g in zip(result, mapped.annual_rate, mapped.sa1_g, strict=True):
        known = (rates > 0) & (levels_g > 0)
        rates_ln, first = np.unique(np.log(rates[known]), return_index=True)
        levels_ln = np.log(levels_g[known][first])
        from_ln = np.interp(rates_ln, shape.rates_ln, own)
        gain_ln = levels_ln - from_ln
        weaker_ln = np.minimum(own - from_ln[-1], 0)
        own += np.interp(-own, -from_ln, gain_ln)
        if not mapped.is_curve and len(gain_ln) > 1 and from_ln[-2] > from_ln[-1]:
            steeper = (gain_ln[-1] - gain_ln[-2]) / (from_ln[-1] - from_ln[-2])
            own += np.clip(steeper, 0, 1) * weaker_ln
        if mapped.is_curve:
            inside = (shape.rates_ln >= rates_ln[0]) & (shape.rates_ln <= rates_ln[-1])
            own[inside] = np.interp(shape.rates_ln[inside], rates_ln, levels_ln)
    return Curves(shape.rates_ln, np.maximum.accumulate(result[:, ::-1], axis=1)[:, ::-1])


class SiteHazard(NamedTuple):
    """What the ruptures alone give on rock, once their rates are scaled, and what soil gets."""

    rate_factor: float
    shape: Curves
    soil: Curves


@dataclass(frozen=True)
class AnnualHazard:
    """All the earthquakes that may come. Its curves are worked out when they are first wanted."""

    title: str
    plane: LocalPlane
    sites_km: NDArray[np.complex128]
    vs30_m_s: Floats
    ruptures: Ruptures
    has_faults: bool
    mapped: MappedHazard | None
    """With points for every site."""
    china: bool = False

    @cached_property
    def curves(self) -> SiteHazard:
        mapped = self.mapped
        use = "alone" if mapped is None else "beside maps" if self.has_faults else "floating"
        centres_km, cell = cells(self.sites_km, _CELLS[use])
        rates, yielded = _summed(self.ruptures, centres_km, self.china)
        if not self.has_faults:  # Even seismicity has one curve, and the rest is noise.
            rates, cell = rates.mean(axis=0, keepdims=True), np.zeros_like(cell)
        factor, rates_ln = 1.0, _RATES_LN
        if mapped is not None:
            factor = self._rate_factor(mapped, rates[cell])
            if not mapped.is_curve:
                rates_ln = np.union1d(rates_ln, np.log(mapped.annual_rate[mapped.annual_rate > 0]))
        shape = Curves.of_rates(_LEVELS_LN, factor * rates, rates_ln).take(cell)
        given_ln = (shape if mapped is None else _stretched(shape, mapped)).levels_ln
        own_m_s = self.vs30_m_s[:, None]
        given_m_s = ROCK_M_S if mapped is None else mapped.vs30_m_s[:, None]
        given_m_s = np.where(np.isnan(given_m_s), own_m_s, given_m_s)
        if self.has_faults:
            rock_ln = given_ln - bssa14.site_ln(1.0, given_m_s, 0)
            by_site = zip(rock_ln, cell, strict=True)
            felt = np.array([np.interp(own, _LEVELS_LN, yielded[k]) for own, k in by_site])
            gain_ln = bssa14.site_ln(1.0, own_m_s, felt) - bssa14.site_ln(1.0, given_m_s, felt)
        else:
            gain_ln = np.log(bssa14.amplification(1.0, np.exp(given_ln), own_m_s, given_m_s))
        return SiteHazard(factor, shape, Curves(rates_ln, given_ln + gain_ln))

    def _rate_factor(self, mapped: MappedHazard, rates: Floats) -> float:
        """Return what makes the ruptures agree with the typical bridge's map near 475 years."""
        known = mapped.known
        ratio = np.where(known, mapped.annual_rate * _HAZARD["weighted"]["scaled_at_years"], 1e-99)
        point = np.arange(len(rates)), np.abs(np.log(ratio)).argmin(axis=1)
        given_m_s = np.where(np.isnan(mapped.vs30_m_s), self.vs30_m_s, mapped.vs30_m_s)
        level_g = mapped.sa1_g[point]
        rock_ln = np.log(level_g * bssa14.amplification(1.0, level_g, ROCK_M_S, given_m_s))
        by_site = zip(rock_ln, np.log(np.maximum(rates, 1e-30)), strict=True)
        ours_ln = [np.interp(level, _LEVELS_LN, own) for level, own in by_site]
        return float(np.exp(np.median(np.log(mapped.annual_rate[point]) - ours_ln)))

    def sa1_g(self, return_period_years: float) -> Floats:
        """Return the Sa(1.0 s) that each bridge's soil exceeds once in so many years."""
        return np.asarray(np.exp(self.curves.soil.at(-np.log([return_period_years]))[:, 0]))

    @property
    def shaking(self) -> Shaking:
        """The curves as a few dozen fields, each weighted by the annual rate that it stands for.

        This is the trapezoidal rule in ln(rate), which is nearly exact for smooth fragility.
        ``sa1_g`` is the shaking of 475 years.
        """
        weights = np.exp(_FIELD_RATES_LN) * np.gradient(_FIELD_RATES_LN)
        weights[0] += np.exp(_FIELD_RATES_LN[0]) - weights[0] / 2
        usual = Shaking.certain(self.sa1_g(_HAZARD["weighted"]["scaled_at_years"]))
        fields_g = np.exp(self.curves.soil.at(_FIELD_RATES_LN)).T.copy()
        return replace(usual, fields_g=fields_g, field_weights=weights, title=self.title)
