"""Sampled earthquakes: spatially correlated shaking, and each bridge's luck in it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import ndtri

from spanwise.arrays import Floats, Ints
from spanwise.data.hazard import Shaking, on_sphere_km

_SITES_PER_SOLVE = 1000


class CorrelatedField:
    """Standard normal residuals with correlation exp(−3h/b) (Jayaram and Baker 2009).

    Each site is conditioned on its nearest neighbours among the sites before it in a shuffled
    order (Vecchia's approximation), so memory and time grow with the number of sites and not its
    square. It is exact up to ``neighbours`` + 1 sites. Sites at one position share a value.
    """

    def __init__(self, lon: Floats, lat: Floats, range_km: float, neighbours: int = 30) -> None:
        points_km, site = np.unique(on_sphere_km(lon, lat).round(3), axis=0, return_inverse=True)
        order = np.random.default_rng(0).permutation(len(points_km))
        points_km = points_km[order]
        self._point = np.argsort(order)[site.ravel()]
        self.size = len(points_km)
        """The number of independent normals that one field takes."""
        near = _earlier_neighbours(points_km, neighbours)
        weights = np.zeros(near.shape)
        self._deviation = np.ones(self.size)
        for start in range(0, self.size, _SITES_PER_SOLVE):
            part = slice(start, start + _SITES_PER_SOLVE)
            offsets_km = points_km[near[part]] - points_km[part, None]
            weights[part], self._deviation[part] = _condition(offsets_km, near[part] >= 0, range_km)
        row, slot = np.nonzero(near >= 0)
        on_earlier = sparse.csr_array(
            (weights[row, slot], (row, near[row, slot])), (self.size,) * 2
        )
        wave = np.zeros(self.size + 1, np.int64)  # The last is for the padding.
        for point, own in enumerate(near):
            wave[point] = 1 + wave[own].max(initial=0)
        waves = (np.flatnonzero(wave == number) for number in range(2, wave.max() + 1))
        self._waves = [(points, on_earlier[points]) for points in waves]
        """Points that depend only on those of earlier waves, and their weights."""

    def residuals(self, normals: Floats) -> Floats:
        """Turn independent normals, samples by ``size``, into residuals, samples by sites."""
        field = np.ascontiguousarray((normals * self._deviation).T)
        for points, weights in self._waves:
            field[points] += weights @ field
        return np.asarray(field[self._point].T)


def _earlier_neighbours(points_km: Floats, count: int) -> Ints:
    """Return each point's nearest among those before it, padded with -1."""
    near = np.full((len(points_km), count), -1)
    start = 1
    while start < len(points_km):
        stop = min(2 * start, len(points_km))
        ranks = list(range(1, min(3 * count + 1, stop) + 1))
        found = KDTree(points_km[:stop]).query(points_km[start:stop], ranks)[1]
        found[found >= np.arange(start, stop)[:, None]] = -1
        first = np.argsort(found < 0, axis=1, kind="stable")[:, :count]
        near[start:stop, : first.shape[1]] = np.take_along_axis(found, first, axis=1)
        start = stop
    return near


def _condition(
    offsets_km: Floats, real: NDArray[np.bool_], range_km: float
) -> tuple[Floats, Floats]:
    """Return the kriging weights of each site's neighbours, and the deviation that remains."""
    apart_km = np.linalg.norm(offsets_km[:, :, None] - offsets_km[:, None], axis=-1)
    among = np.exp(-3 * apart_km / range_km) * (real[:, :, None] & real[:, None])
    np.einsum("ijj->ij", among)[:] = 1
    towards = np.exp(-3 * np.linalg.norm(offsets_km, axis=-1) / range_km) * real
    weights = np.linalg.solve(among, towards[..., None])[..., 0]
    return weights, np.sqrt(np.maximum(1 - (weights * towards).sum(axis=1), 0))


@dataclass(frozen=True)
class Earthquakes:
    """Sampled earthquakes. Shaking and strength are earthquakes by bridges."""

    sa1_g: Floats
    capacity_z: Floats
    """A bridge's standard normal strength, which all of its retrofit options share."""
    block: Ints
    """The independent replicate that each earthquake belongs to."""
    weight: Floats
    """In each block, the sum of weight × loss estimates the mean loss, or else the annual loss."""
    ruptures: pd.DataFrame | None = None
    """Where known, a row each: ``magnitude``, ``fault`` (empty off the faults), and the ``lon``
    and ``lat`` at which it comes nearest to the middle of the bridges."""


def latin_hypercube(rng: np.random.Generator, count: int, dimensions: int) -> Floats:
    """Return uniforms in which every column has one value in each of ``count`` equal strata."""
    strata = rng.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    return np.asarray((strata + rng.random(strata.shape)) / count).clip(1e-15, 1 - 1e-15)


def sample_earthquakes(
    shaking: Shaking,
    field: CorrelatedField | None,
    count: int,
    blocks: int,
    rng: np.random.Generator,
) -> Earthquakes:
    """Draw ln Sa = ln median + between-event term + correlated within-event term.

    Each block is its own Latin hypercube, which lowers the variance of a mean while the blocks'
    independence still gives an honest interval. Ready-made fields are stratified by strength.
    With neither those nor a ``field``, shaking is held at its median.

    Parameters
    ----------
    shaking : Shaking
        One scenario's, at the bridges.
    field : CorrelatedField
        Of the same bridges.
    count, blocks : int
        How many earthquakes, in how many independent parts.
    rng : Generator
        The only source of chance.

    Returns
    -------
    Earthquakes
        Their weights sum to 1 in each block.
    """
    sizes = [len(part) for part in np.array_split(np.arange(count), min(blocks, count))]

    def uniforms(dimensions: int) -> Floats:
        return np.vstack([latin_hypercube(rng, size, dimensions) for size in sizes])

    capacity_z = ndtri(uniforms(len(shaking.sa1_g)))
    event = uniforms(1)
    if shaking.fields_g is not None and shaking.weights is not None:
        by_strength = np.argsort(np.nansum(shaking.fields_g, axis=1), kind="stable")
        share = shaking.weights[by_strength].cumsum() / shaking.weights.sum()
        sa1_g = shaking.fields_g[by_strength[np.searchsorted(share[:-1], event[:, 0])]]
    elif field is None:
        sa1_g = np.broadcast_to(shaking.sa1_g, capacity_z.shape)
    else:
        within_ln = np.sqrt(np.maximum(shaking.sigma_ln**2 - shaking.between_ln**2, 0))
        within = within_ln * field.residuals(ndtri(uniforms(field.size)))
        sa1_g = shaking.sa1_g * np.exp(shaking.between_ln * ndtri(event) + within)
    block = np.repeat(np.arange(len(sizes)), sizes)
    return Earthquakes(sa1_g, capacity_z, block, 1 / np.array(sizes)[block])
