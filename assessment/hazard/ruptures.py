"""Where earthquakes break, how large and how often, and how far each is from the bridges.

Positions are kilometres on a plane around the bridges. A rupture is some runs of *patches*, each
the rectangle that a straight piece of fault covers when seen from above.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.data.positions import LocalPlane

_HAZARD = configs.load("hazard")
_RULES, _FLOATING = _HAZARD["ruptures"], _HAZARD["floating"]
_DEPTH_KM = 5.0
_STEP_LN = np.log(_HAZARD["model"]["farthest_km"] / _DEPTH_KM) / 255
STEP_KM: Floats = _DEPTH_KM * np.sqrt(np.expm1(2 * _STEP_LN * np.arange(256)))
"""Distances between which median shaking differs by about 1 %. The last means out of reach."""


def length_km(magnitude: Floats | float) -> Floats:
    """Return the usual length of a rupture (Wells and Coppersmith 1994)."""
    line = _RULES["length"]
    return np.asarray(10 ** (line["intercept"] + line["per_magnitude"] * np.asarray(magnitude)))


def _moment_nm(magnitude: Floats) -> Floats:
    return np.asarray(10 ** (1.5 * magnitude + 9.05))


@dataclass(frozen=True)
class Patches:
    """Rectangles on the plane. Points and directions are complex: east + i·north."""

    centre_km: NDArray[np.complex128]
    strike: NDArray[np.complex128]
    half_length_km: Floats
    half_width_km: Floats
    fault: NDArray[np.object_]

    @classmethod
    def lines(cls, centre_km: NDArray[np.complex128], turns: Floats, magnitude: Floats) -> Self:
        """Return upright ruptures on no known fault, whose strikes are shares of a half turn."""
        half_km = np.broadcast_to(length_km(magnitude) / 2, turns.shape)
        centre_km, unnamed = (
            np.broadcast_to(centre_km, turns.shape),
            np.full(len(turns), "", object),
        )
        return cls(centre_km, 1j * np.exp(-1j * np.pi * turns), half_km, 0 * half_km, unnamed)

    def take(self, rows: Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def distance_km(self, sites_km: NDArray[np.complex128]) -> Floats:
        """Return patches by sites: Joyner and Boore's distance, which is 0 above the patch."""
        offset = sites_km.astype(np.complex64) - self.centre_km.astype(np.complex64)[:, None]
        offset *= self.strike.conj().astype(np.complex64)[:, None]
        along = np.maximum(np.abs(offset.real) - self.half_length_km.astype("f4")[:, None], 0)
        across = np.maximum(np.abs(offset.imag) - self.half_width_km.astype("f4")[:, None], 0)
        return np.asarray(np.sqrt(along**2 + across**2))


def on_plane_km(plane: LocalPlane, lon: Floats, lat: Floats) -> NDArray[np.complex128]:
    """Return east + i·north.

    Parameters
    ----------
    plane : LocalPlane
        Centred on the bridges.
    lon, lat : ndarray
        Degrees on WGS 84, shape (sites,).

    Returns
    -------
    ndarray
        Complex, shape (sites,).
    """
    return np.asarray(plane.xy_m(lon, lat) @ np.array([1, 1j]) / 1000)


def fault_patches(faults: pd.DataFrame, plane: LocalPlane) -> tuple[Patches, Ints]:
    """Return the patches of the traces in order, and the trace of each.

    A fault with no direction of dip dips to the right of its trace (Aki and Richards's rule).
    """
    parts, owner = shapely.get_parts(faults["trace"].to_numpy(), return_index=True)
    lonlat, part = shapely.get_coordinates(parts, return_index=True)
    points_km = on_plane_km(plane, *lonlat.T)
    piece_km = np.diff(points_km)
    real = (np.diff(part) == 0) & (np.diff(lonlat, axis=0) != 0).any(axis=1)
    piece_km, start_km, trace = piece_km[real], points_km[:-1][real], owner[part[:-1][real]]
    own = faults.iloc[trace]
    strike = piece_km / np.abs(piece_km)
    towards = 1j * np.exp(-1j * np.radians(own["dip_direction_deg"].to_numpy()))
    down_dip = -1j * strike * np.where((-1j * strike * towards.conj()).real < 0, -1, 1)
    depth_km = (own["lower_km"] - own["upper_km"]).to_numpy()
    half_width_km = depth_km / np.tan(np.radians(own["dip_deg"].to_numpy())) / 2
    centre_km = start_km + piece_km / 2 + down_dip * half_width_km
    names = own["fault"].to_numpy(object)
    return Patches(centre_km, strike, np.abs(piece_km) / 2, half_width_km, names), trace


@dataclass(frozen=True)
class Ruptures:
    """Earthquakes that may come, each with its annual rate."""

    magnitude: Floats
    annual_rate: Floats
    mechanism: Ints
    first_run: Ints
    """Each rupture's first row of ``runs``, and then the number of runs."""
    runs: Ints
    """Each run's first patch, and the patch after its last."""
    patches: Patches

    @classmethod
    def of_lines(cls, magnitude: Floats, rate: Floats, mechanism: Ints, patches: Patches) -> Self:
        """Return ruptures of one patch each."""
        edges = np.arange(len(magnitude) + 1)
        runs = np.column_stack([edges[:-1], edges[1:]])
        return cls(magnitude, rate, mechanism, edges, runs, patches)

    def __add__(self, other: "Ruptures") -> "Ruptures":
        def joined(a: object, b: object, name: str) -> NDArray[Any]:
            return np.concatenate([getattr(a, name), getattr(b, name)])

        both = {f.name: joined(self.patches, other.patches, f.name) for f in fields(Patches)}
        return Ruptures(
            np.r_[self.magnitude, other.magnitude],
            np.r_[self.annual_rate, other.annual_rate],
            np.r_[self.mechanism, other.mechanism],
            np.r_[self.first_run[:-1], other.first_run + len(self.runs)],
            np.r_[self.runs, other.runs + len(self.patches.fault)],
            replace(self.patches, **both),
        )

    def take(self, rows: Ints) -> "Ruptures":
        """Return these ruptures, with only the patches that they break."""
        counts = np.diff(self.first_run)[rows]
        first_run = np.r_[0, counts.cumsum()]
        own = np.repeat(self.first_run[rows] - first_run[:-1], counts) + np.arange(first_run[-1])
        runs, size = self.runs[own], len(self.patches.fault) + 1
        begun, ended = (np.bincount(ends, minlength=size).cumsum() for ends in runs.T)
        used = np.flatnonzero(begun > ended)
        facts = self.magnitude[rows], self.annual_rate[rows], self.mechanism[rows]
        return Ruptures(*facts, first_run, np.searchsorted(used, runs), self.patches.take(used))

    def distance_steps(self, sites_km: NDArray[np.complex128]) -> NDArray[np.uint8]:
        """Return ruptures by sites: the distance, as a position in ``STEP_KM``."""
        slant = np.log1p((self.patches.distance_km(sites_km) / _DEPTH_KM) ** 2)
        steps = np.minimum(slant / np.float32(2 * _STEP_LN) + 0.5, len(STEP_KM) - 1)
        return self._least(steps.astype(np.uint8))

    def nearest_patch(self, site_km: complex) -> Ints:
        """Return the patch of each rupture whose middle is nearest to a site."""
        order = np.argsort(np.abs(self.patches.centre_km - site_km))
        return np.asarray(order[self._least(np.argsort(order))])

    def _least(self, by_patch: NDArray[Any]) -> NDArray[Any]:
        """Two windows of a power of two cover any run, however long it is."""
        start, stop = self.runs.T
        by_run = np.empty((len(start), *by_patch.shape[1:]), by_patch.dtype)
        left, width = np.arange(len(start)), 1
        while len(left):
            fits = stop[left] - start[left] < 2 * width
            done, left = left[fits], left[~fits]
            by_run[done] = np.minimum(by_patch[start[done]], by_patch[stop[done] - width])
            by_patch = by_patch[: stop[left].max(initial=0)]
            by_patch, width = np.minimum(by_patch[:-width], by_patch[width:]), 2 * width
        counts, least = np.diff(self.first_run), by_run[self.first_run[:-1]]
        for k in range(1, counts.max(initial=0)):
            own = np.flatnonzero(counts > k)
            least[own] = np.minimum(least[own], by_run[self.first_run[own] + k])
        return least


def listed_ruptures(faults: pd.DataFrame, ruptures: pd.DataFrame, plane: LocalPlane) -> Ruptures:
    """Return the ruptures of a table whose ``runs`` are of traces.

    Parameters
    ----------
    faults, ruptures : DataFrame
        From ``read_faults`` and ``read_ruptures``.
    plane : LocalPlane
        Centred on the bridges.

    Returns
    -------
    Ruptures
        In the table's order.
    """
    patches, trace = fault_patches(faults, plane)
    first, last = np.array([run for own in ruptures["runs"] for run in own]).reshape(-1, 2).T
    return Ruptures(
        ruptures["magnitude"].to_numpy(float),
        ruptures["annual_rate"].to_numpy(float),
        ruptures["mechanism"].to_numpy(np.int64),
        np.r_[0, ruptures["runs"].map(len).to_numpy(np.int64).cumsum()],
        np.column_stack([np.searchsorted(trace, first), np.searchsorted(trace, last, "right")]),
        patches,
    )


def whole_ruptures(faults: pd.DataFrame, plane: LocalPlane) -> Ruptures:
    """Break each trace whole: as it says, or else often enough to spend its slip.

    Parameters
    ----------
    faults : DataFrame
        From ``read_faults``.
    plane : LocalPlane
        Centred on the bridges.

    Returns
    -------
    Ruptures
        One for each trace. With no slip and no rate of its own, its rate is 0.
    """
    patches, trace = fault_patches(faults, plane)
    width_km = (faults["lower_km"] - faults["upper_km"]) / np.sin(np.radians(faults["dip_deg"]))
    area_km2 = 2 * np.bincount(trace, patches.half_length_km) * width_km
    by_area = _RULES["area"]["intercept"] + _RULES["area"]["per_log_km2"] * np.log10(area_km2)
    magnitude = faults["magnitude"].fillna(by_area.clip(*_HAZARD["model"]["magnitudes"]))
    moment_nm_yr = _RULES["rigidity_pa"] * (area_km2 * 1e6) * (faults["slip_mm_yr"] / 1e3)
    balanced = _RULES["seismic_share"] * moment_nm_yr / _moment_nm(magnitude.to_numpy())
    rated = faults.assign(
        magnitude=magnitude,
        annual_rate=faults["annual_rate"].fillna(balanced).fillna(0),
        runs=[[(row, row)] for row in range(len(faults))],
    )
    return listed_ruptures(faults, rated, plane)


def background_ruptures(background: pd.DataFrame, plane: LocalPlane) -> Ruptures:
    """Return a line of random strike for each node and each few bins of magnitude.

    Parameters
    ----------
    background : DataFrame
        From ``read_background``.
    plane : LocalPlane
        Centred on the bridges.

    Returns
    -------
    Ruptures
        With the grid's total rate, the same every time.
    """
    rows = background.assign(
        group=(background["magnitude"].rank(method="dense") - 1) // _RULES["background_bins"],
        weighted=background["magnitude"] * background["annual_rate"],
    )
    groups = rows[rows["annual_rate"] > 0].groupby(["node", "group"])
    nodes, sums = groups.first(), groups[["weighted", "annual_rate"]].sum()
    magnitude = (sums["weighted"] / sums["annual_rate"]).to_numpy()
    turns, luck = np.random.default_rng(0).random((2, len(nodes)))
    shares = nodes[["strike_slip", "normal", "reverse"]].to_numpy().cumsum(axis=1)
    mechanism = (shares[:, -1] > 0) + (luck[:, None] * shares[:, -1:] > shares).sum(axis=1)
    centre_km = on_plane_km(plane, nodes["lon"].to_numpy(), nodes["lat"].to_numpy())
    patches = Patches.lines(centre_km, turns, magnitude)
    return Ruptures.of_lines(magnitude, sums["annual_rate"].to_numpy(), mechanism, patches)


def floating_ruptures(sites_km: NDArray[np.complex128], beside: Ruptures | None = None) -> Ruptures:
    """Return earthquakes spread evenly around the sites: one a year, or a share of the faults'.

    Parameters
    ----------
    sites_km : ndarray
        East + i·north, shape (sites,).
    beside : Ruptures, optional
        The faults' ruptures, of whose moment near the sites they release a share.

    Returns
    -------
    Ruptures
        Lines of random strike, the same every time.
    """
    xy_km = np.column_stack([sites_km.real, sites_km.imag])
    low, high = xy_km.min(0) - _FLOATING["beyond_km"], xy_km.max(0) + _FLOATING["beyond_km"]
    turns = np.random.default_rng(0).random(_FLOATING["count"])
    # Roberts's sequence leaves no gaps, which would show as a bridge's own hazard.
    evenly = np.arange(len(turns))[:, None] / 1.2207440846057594 ** np.arange(1, 4) % 1
    least, most = _FLOATING["magnitudes" if beside is None else "beside_faults"]
    magnitude = least + (most - least) * evenly[:, 2]
    rate = 10 ** (-_FLOATING["b"] * magnitude)
    rate /= rate.sum()
    if beside is not None:
        owner = np.repeat(np.arange(len(beside.magnitude)), np.diff(beside.first_run))
        centre_km = beside.patches.centre_km
        at_km = np.column_stack([centre_km.real, centre_km.imag])
        within = np.r_[0, ((at_km >= low) & (at_km <= high)).all(axis=1).cumsum()]
        near, broken = (
            np.bincount(owner, np.diff(ends)[:, 0]) for ends in (within[beside.runs], beside.runs)
        )
        moment_nm_yr = (near / broken * beside.annual_rate) @ _moment_nm(beside.magnitude)
        rate *= _FLOATING["moment_share"] * moment_nm_yr / (rate @ _moment_nm(magnitude))
    centre_km = (low + (high - low) * evenly[:, :2]) @ np.array([1, 1j])
    patches = Patches.lines(centre_km, turns, magnitude)
    return Ruptures.of_lines(magnitude, rate, np.zeros(len(rate), np.int64), patches)
