"""A few hundred weighted earthquakes that reproduce every bridge's hazard curve.

Earthquakes are sampled by the loss that they cause, and then adjusted by rank: at each bridge, an
event gets the curve's level at the rate of all that are stronger there. No weight is fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.hazard.annual import AnnualHazard, Curves, RockMotion, cells, chunks
from spanwise.assessment.hazard.ground_motion import CorrelatedField, Earthquakes, latin_hypercube
from spanwise.assessment.hazard.ruptures import Ruptures
from spanwise.data.hazard import Shaking

ProxyLoss = Callable[[Floats], Floats]
"""From Sa(1.0 s) in g to each bridge's expected part of the loss. Both are events by bridges."""

_RULES = configs.load("hazard")["weighted"]
_MARGINS_LN = np.log(np.geomspace(2e-3, 40, 100))
_MEDIANS_LN = np.linspace(-9, 1, 201)
_LOSS_CELLS = 300
_COPIES = 4
"""About how many arrays of events by bridges a step holds at once."""


def rank_adjusted(
    values: NDArray[np.float32], rate: Floats, curves: Curves, within: Floats | float
) -> Floats:
    """Return sites by events: each curve's ln Sa at the rate of the events that rank higher.

    ``within`` is how much of an event's own rate is added. A half gives the least error in one
    set. A uniform draw leaves no bias in any bridge's annual loss, however few the events.

    >>> rates_ln = np.log([1e-5, 1])
    >>> curve = Curves(rates_ln, np.log(0.4) - (rates_ln[None] - np.log(0.001)) / 2)
    >>> events = np.array([[3.0, 2, 1]]), np.array([0.001, 0.002, 0.004])
    >>> np.exp(rank_adjusted(*events, curve, 0.5)).round(4).tolist()
    [[0.5657, 0.2828, 0.1789]]
    """
    order = np.argsort(-values, axis=1)
    own = rate[order]
    adjusted = np.empty(values.shape)
    levels_ln = curves.at(np.log(own.cumsum(axis=1) - within * own))
    np.put_along_axis(adjusted, order, levels_ln, axis=1)
    return adjusted


def _systematic(size: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Draw in proportion to size at even steps. Return the draws and their expected counts."""
    expected = count * size / size.sum()
    drawn = np.searchsorted(expected.cumsum()[:-1], np.arange(count) + rng.random(), "right")
    drawn = rng.permutation(drawn)
    return drawn, expected[drawn]


@dataclass(frozen=True)
class EarthquakePool:
    """Thousands of earthquakes, from which independent sets are drawn."""

    sa1_g: NDArray[np.float32]
    """Events by bridges, in order of place and then of loss."""
    annual_rate: Floats
    loss: Floats
    """The proxy's, by which events are drawn."""
    ruptures: pd.DataFrame
    beta: Floats
    soil: Curves
    margin: Curves
    """The curves of ln Sa − βz, on which damage depends."""
    shaking: Shaking
    """The bridges' hazard curves, from which evidence gives annual rates with no sampling."""

    def draw(self, count: int, rng: np.random.Generator) -> Earthquakes:
        """Draw one set, whose sum of weight × loss estimates annual loss.

        Parameters
        ----------
        count : int
            How many earthquakes.
        rng : Generator
            Sets from independent streams are independent, given the pool.

        Returns
        -------
        Earthquakes
            In random order, all in block 0, with annual rates as weights.
        """
        drawn, expected = _systematic(self.annual_rate * np.sqrt(self.loss), count, rng)
        rate = self.annual_rate[drawn] / expected
        sa1_g, capacity_z = np.empty((2, count, len(self.beta)))
        for part in chunks(len(self.beta), 100 * count):  # Small enough for the processor's cache.
            ranks = np.ascontiguousarray(self.sa1_g[drawn, part].T)
            felt_ln = rank_adjusted(ranks, rate, self.soil.take(part), rng.random(ranks.shape))
            beta, z = self.beta[part, None], rng.standard_normal(ranks.shape)
            ranks = (felt_ln - beta * z).astype(np.float32)
            margin_ln = rank_adjusted(ranks, rate, self.margin.take(part), rng.random(z.shape))
            np.divide(felt_ln - margin_ln, beta, out=z, where=beta > 0)
            sa1_g[:, part], capacity_z[:, part] = np.exp(felt_ln).T, z.T
        ruptures = self.ruptures.iloc[drawn].reset_index(drop=True)
        return Earthquakes(sa1_g, capacity_z, np.zeros(count, np.int64), rate, ruptures)


def build_pool(
    annual: AnnualHazard,
    proxy_loss: ProxyLoss,
    beta: Floats,
    correlated_field: CorrelatedField,
    rng: np.random.Generator,
) -> EarthquakePool:
    """Sample the ruptures that matter, shake the bridges with each, and match their curves.

    Parameters
    ----------
    annual : AnnualHazard
        The ruptures, and each bridge's curve.
    proxy_loss : callable
        From Sa(1.0 s) to each bridge's expected loss, both events by bridges. It only steers the
        sampling, so a poor one costs precision and no more. NaN counts as no loss.
    beta : ndarray, shape (bridges,)
        The deviation of ln strength: damage is reached where Sa·exp(−βz) exceeds a median.
    correlated_field : CorrelatedField
        Of the same bridges.
    rng : Generator
        Chooses the ruptures and their fields.

    Returns
    -------
    EarthquakePool
        Without the mildest earthquakes, whose share of the loss the others take over.
    """
    soil, sites_km = annual.curves.soil, annual.sites_km
    expected = _floored(_expected_losses(annual, proxy_loss))
    order = np.lexsort((expected, annual.ruptures.magnitude.round(1)))
    size = (annual.ruptures.annual_rate * np.sqrt(expected))[order]
    drawn, times = _systematic(size, _RULES["pool"], rng)
    ruptures = annual.ruptures.take(order[drawn])
    rate = annual.curves.rate_factor * ruptures.annual_rate / times

    sa1_g = _rock_fields_ln(annual, ruptures, correlated_field, rng)
    for part in chunks(len(sites_km), 10 * _COPIES * len(rate)):
        ranks = np.ascontiguousarray(sa1_g[:, part].T)
        sa1_g[:, part] = np.exp(rank_adjusted(ranks, rate, soil.take(part), 0.5)).T

    offset_km = sites_km - sites_km.mean()
    along_km = (offset_km * np.exp(-0.5j * np.angle((offset_km**2).sum()))).real
    loss, centroid_km = np.empty((2, len(rate)))
    for part in chunks(len(rate), 4 * _COPIES * len(sites_km)):
        own = np.nan_to_num(proxy_loss(sa1_g[part].astype(float)))
        loss[part], centroid_km[part] = own.sum(axis=1), own @ along_km
    loss = _floored(loss)
    kept = np.argsort(loss)
    kept = kept[(rate * loss)[kept].cumsum() >= _RULES["dropped_share"] * (rate @ loss)]
    band = np.argsort(np.argsort(centroid_km[kept] / loss[kept])) * _RULES["bands"] // len(kept)
    kept = kept[np.lexsort((loss[kept], band))]

    shaking, beta = annual.shaking, np.nan_to_num(np.asarray(beta, float))
    facts = _described(annual, ruptures).iloc[kept]
    margin = _margin_curves(shaking, beta)
    return EarthquakePool(sa1_g[kept], rate[kept], loss[kept], facts, beta, soil, margin, shaking)


def _floored(loss: Floats) -> Floats:
    """Leave every earthquake some chance, even where none causes any loss."""
    return np.maximum(loss, 1e-9 * loss.max() or 1)


def _expected_losses(annual: AnnualHazard, proxy_loss: ProxyLoss) -> Floats:
    """Return each rupture's rough loss. Neighbours count as one, and all scatter alike."""
    _, shape, soil = annual.curves
    centres_km, cell = cells(annual.sites_km, _LOSS_CELLS)
    by_level = np.nan_to_num(proxy_loss(np.exp(soil.levels_ln[:, ::2].T)))
    gains = -np.diff(pd.DataFrame(by_level.T).groupby(cell).sum().to_numpy(), append=0, axis=1)
    rock_ln = pd.DataFrame(shape.levels_ln[:, ::2]).groupby(cell).mean().to_numpy()
    motion = RockMotion.of(annual.ruptures, annual.china)
    sigma = np.median(np.hypot(motion.tau, motion.phi))
    by_median = np.einsum("ck,ckm->cm", gains, ndtr((_MEDIANS_LN - rock_ln[..., None]) / sigma))
    median = np.searchsorted(_MEDIANS_LN[:-1], motion.median_ln)
    total = np.zeros(len(motion.kind))
    first = motion.kind * median.shape[1]
    for part in chunks(len(centres_km), len(total)):
        steps = np.ascontiguousarray(annual.ruptures.distance_steps(centres_km[part]).T)
        for own, loss in zip(steps, by_median[part], strict=True):
            total += loss[median.ravel()[first + own]]
    return total


def _rock_fields_ln(
    annual: AnnualHazard, ruptures: Ruptures, field: CorrelatedField, rng: np.random.Generator
) -> NDArray[np.float32]:
    """Return events by bridges. Only their order at each bridge is used, so soil is left out."""
    motion, count = RockMotion.of(ruptures, annual.china), len(ruptures.magnitude)
    between = motion.tau[motion.kind] * ndtri(latin_hypercube(rng, count, 1))
    fields_ln = np.empty((count, len(annual.sites_km)), np.float32)
    for part in chunks(count, 2 * field.size):
        normals = rng.standard_normal((len(between[part]), field.size))
        fields_ln[part] = field.residuals(normals)
    for part in chunks(len(annual.sites_km), _COPIES * max(count, len(ruptures.patches.fault))):
        at = motion.kind[:, None], ruptures.distance_steps(annual.sites_km[part])
        fields_ln[:, part] = motion.median_ln[at] + between + motion.phi[at] * fields_ln[:, part]
    return fields_ln


def _margin_curves(shaking: Shaking, beta: Floats) -> Curves:
    """Convolve each bridge's curve with the scatter of its strength."""
    assert shaking.fields_g is not None
    levels_ln, rates = np.log(shaking.fields_g.T), np.empty((len(beta), len(_MARGINS_LN)))
    for part in chunks(len(beta), _COPIES * levels_ln.shape[1] * len(_MARGINS_LN)):
        above_ln = levels_ln[part, None] - _MARGINS_LN[:, None]
        spread = np.maximum(beta[part, None, None], 1e-6)
        rates[part] = ndtr(above_ln / spread) @ shaking.field_weights
    return Curves.of_rates(_MARGINS_LN, rates)


def _described(annual: AnnualHazard, ruptures: Ruptures) -> pd.DataFrame:
    patches = ruptures.patches.take(ruptures.nearest_patch(annual.sites_km.mean()))
    xy_m = 1000 * np.column_stack([patches.centre_km.real, patches.centre_km.imag])
    lon, lat = annual.plane.lonlat(xy_m).T
    return pd.DataFrame(
        {"magnitude": ruptures.magnitude, "fault": patches.fault, "lon": lon, "lat": lat}
    )
