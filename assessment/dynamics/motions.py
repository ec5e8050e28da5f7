"""Ground motions: their spectra, and choosing or making those that fit a target."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from spanwise.data.records import Record

# The response spectrum of a record.

Array = NDArray[np.float64]

_SAMPLES_A_CYCLE = 40  # A sampled peak then falls short by 0.3 % at most.
_MOST_SUBSTEPS = 40


def response_spectrum_g(
    samples_g: Array, dt_s: float, periods_s: Iterable[float], damping: float = 0.05
) -> Array:
    """Return pseudo-spectral acceleration ω²·max|u| at each period; at period 0, the peak.

    The oscillator is solved exactly for ground acceleration that is linear between samples, and is
    followed past the record's end, where a long one may still be on its way to its peak.

    Parameters
    ----------
    samples_g : ndarray
        Ground acceleration, shape (steps,).
    dt_s : float
        Between samples.
    periods_s : iterable
        Of the oscillators.
    damping : float, optional
        A ratio of critical.

    Returns
    -------
    ndarray
        In g, shape (periods,).

    Examples
    --------
    A sudden, constant acceleration doubles in an undamped oscillator:

    >>> round(float(response_spectrum_g(np.ones(400), 0.005, [1.0], damping=0)[0]), 3)
    2.0
    """
    return np.array([_peak_g(samples_g, dt_s, period_s, damping) for period_s in periods_s])


def _peak_g(samples_g: Array, dt_s: float, period_s: float, damping: float) -> float:
    from scipy.signal import lfilter

    if period_s < dt_s / _MOST_SUBSTEPS:
        return float(np.abs(samples_g).max())
    ground_g = np.concatenate([[0.0], samples_g, [0.0]])
    substeps = min(_MOST_SUBSTEPS, math.ceil(_SAMPLES_A_CYCLE * dt_s / period_s))
    if substeps > 1:
        instants = np.arange((len(ground_g) - 1) * substeps + 1) / substeps
        ground_g = np.interp(instants, np.arange(len(ground_g)), ground_g)
    # With the pole p = ω(−ξ + i√(1 − ξ²)), u = Im(q) / Im(p) where q' = p·q + ground.
    omega, step_s = 2 * math.pi / period_s, dt_s / substeps
    pole = omega * complex(-damping, math.sqrt(1 - damping**2))
    growth = np.expm1(pole * step_s)
    newer = (growth / (pole * step_s) - 1) / pole
    modal = lfilter([newer, growth / pole - newer], [1, -(growth + 1)], ground_g)
    free = modal[-1] * np.exp(pole * np.linspace(0, math.pi / pole.imag, 200))
    return float(max(np.abs(modal.imag).max(), np.abs(free.imag).max()) * omega**2 / pole.imag)


# A record as the input to a model: its directions, their ratios, trimming and scaling.

_TAPER_S = 0.5


@dataclass(frozen=True, eq=False)
class Motion:
    """Ground acceleration in three rows: along the bridge, across it, and up."""

    name: str
    dt_s: float
    acceleration_g: Array
    main: int = 0
    """The horizontal row that is fitted to the target, and that gives the intensity."""
    scale: float = 1.0

    @property
    def main_g(self) -> Array:
        return np.asarray(self.acceleration_g[self.main] * self.scale)

    @property
    def duration_s(self) -> float:
        return float(self.acceleration_g.shape[1] * self.dt_s)

    def scaled(self, factor: float) -> "Motion":
        return replace(self, scale=self.scale * float(factor))


def arranged(record: Record, ratios: Sequence[float] | None, turned: bool = False) -> Motion:
    """Return a record with its peaks in the given ratios, or with None as it was recorded.

    Its first component takes the direction of the larger horizontal ratio; ``turned``, its second
    does. A direction for which it has no component borrows one.

    Parameters
    ----------
    record : Record
        With one to three components.
    ratios : sequence
        Of the peaks along the bridge, across it and upwards.
    turned : bool, optional
        Whether its horizontal components change places.

    Returns
    -------
    Motion
        Its acceleration in g has shape (3, steps).

    Examples
    --------
    >>> record = Record("r", 0.01, (np.array([0.0, 0.2]), np.array([-0.5, 0.0])))
    >>> np.abs(arranged(record, [1, 0.85, 0.65]).acceleration_g).max(axis=1).round(6).tolist()
    [0.2, 0.17, 0.13]
    """
    horizontal = record.horizontal_g[:: -1 if turned else 1]
    name = record.name + (" turned" if turned else "")
    first = horizontal[0]
    if ratios is None:
        rows = np.zeros((3, len(first)))
        rows[: len(horizontal)] = horizontal
        rows[2] = 0 if record.vertical_g is None else record.vertical_g
        return Motion(name, record.dt_s, rows)
    shares = np.pad(np.array(ratios, float), (0, 3 - len(ratios)))
    main = int(shares[1] > shares[0])
    vertical = horizontal[-1] if record.vertical_g is None else record.vertical_g
    along, across = (horizontal[-1], first) if main else (first, horizontal[-1])
    rows = np.array([along, across, vertical])
    peaks_g = np.abs(rows).max(axis=1)
    return Motion(name, record.dt_s, rows * (shares * peaks_g[main] / peaks_g)[:, None], main)


def trimmed(record: Record, kept: float) -> Record:
    """Return the middle of a record, which holds the share ``kept`` of its Arias intensity.

    Parameters
    ----------
    record : Record
        Its horizontal components decide what is kept.
    kept : float
        From 0 to 1.

    Returns
    -------
    Record
        Shorter, and tapered at both ends.
    """
    energy = np.cumsum(sum(samples**2 for samples in record.horizontal_g))
    start, end = np.searchsorted(energy, energy[-1] * np.array([1 - kept, 1 + kept]) / 2)
    taper = _TAPER_S / record.dt_s
    window = np.interp(
        np.arange(len(energy)), [start - taper, start, end, end + taper], [0, 1, 1, 0]
    )
    return replace(
        record,
        horizontal_g=tuple((samples * window)[window > 0] for samples in record.horizontal_g),
        vertical_g=None if record.vertical_g is None else (record.vertical_g * window)[window > 0],
    )


# Choosing and scaling records so that their mean spectrum follows a target (4.2.3, 4.2.4).

_OWN_FIT = 0.1  # The weight of the records' own misfits, beside the misfit of their mean.


def best_scales(spectra_g: Array, target_g: Array, max_scale: float) -> Array:
    """Return each spectrum's factor of least squares in logarithms, within the limit either way."""
    scales = np.exp(np.log(target_g / spectra_g).mean(axis=-1))
    return np.asarray(np.clip(scales, 1 / max_scale, max_scale))


def misfit(spectra_g: Array, target_g: Array) -> Array:
    """Return the mean square of the logarithm of each spectrum over the target."""
    return np.asarray((np.log(spectra_g / target_g) ** 2).mean(axis=-1))


def select(
    spectra_g: Array, target_g: Array, count: int, max_scale: float, origins: Sequence[int]
) -> tuple[list[int], Array]:
    """Return the chosen rows of ``spectra_g``, and their scale factors.

    It starts from the best single fits, and swaps one at a time while that brings the mean nearer.
    Rows of one origin, such as a record's two orientations, are both chosen only if they must be.

    Parameters
    ----------
    spectra_g : ndarray
        Shape (candidates, periods).
    target_g : ndarray
        Shape (periods,).
    count : int
        How many to choose.
    max_scale : float
        The greatest factor on a candidate.
    origins : sequence
        The record behind each candidate.

    Returns
    -------
    tuple[list[int], ndarray]
        The rows, and a factor for each.
    """
    scales = best_scales(spectra_g, target_g, max_scale)
    scaled_g, origin = spectra_g * scales[:, None], np.array(origins)
    own = misfit(scaled_g, target_g)
    ranked = np.argsort(own, kind="stable")
    repeat = [origin[row] in origin[ranked[:place]] for place, row in enumerate(ranked)]
    chosen = ranked[np.argsort(repeat, kind="stable")][:count]
    improved = True
    while improved:
        improved = False
        for place in range(count):
            others, now = np.delete(chosen, place), chosen[place]
            mean_g = (scaled_g[others].sum(axis=0) + scaled_g) / count
            mean_g *= best_scales(mean_g, target_g, 1.25)[:, None]
            cost = misfit(mean_g, target_g) + _OWN_FIT * own / count
            cost[others] = np.inf
            if origin[now] not in origin[others]:
                cost[np.isin(origin, origin[others])] = np.inf
            if cost.min() < cost[now] - 1e-12:
                chosen[place], improved = cost.argmin(), True
    chosen = np.sort(chosen)
    # A mean of spectra that each fit in logarithms lies a little above the target.
    common = best_scales(scaled_g[chosen].mean(axis=0), target_g, np.inf)
    return chosen.tolist(), np.clip(scales[chosen] * common, 1 / max_scale, max_scale)


# Synthetic records whose spectrum follows a target, for the deterministic method (4.2.4).

DT_S = 0.01
_ROUNDS = 15
_RISE, _STRONG_TO, _LAST_LEVEL = 0.12, 0.55, 0.05  # The envelope, in shares of the duration.


def _envelope(share: Array) -> Array:
    decay = _LAST_LEVEL ** (np.maximum(share - _STRONG_TO, 0) / (1 - _STRONG_TO))
    return np.asarray(np.minimum(share / _RISE, 1) ** 2 * decay * np.minimum(20 * (1 - share), 1))


def _ending_at_rest(samples_g: Array, envelope: Array, share: Array) -> Array:
    """Take away the slow drift that would leave the ground moving, or moved."""
    moments = np.stack([np.ones_like(share), 1 - share])
    drifts = moments * envelope
    return np.asarray(samples_g - np.linalg.solve(moments @ drifts.T, moments @ samples_g) @ drifts)


def synthesise(
    periods_s: Array, target_g: Array, duration_s: float, random: np.random.Generator
) -> Array:
    """Return one component at ``DT_S``: enveloped noise, corrected until its spectrum fits.

    Each round multiplies its Fourier amplitudes by the target over its spectrum at that period.
    ``periods_s`` rise, and outside them the motion fades away.

    Parameters
    ----------
    periods_s, target_g : ndarray
        The spectrum to match, each of shape (periods,).
    duration_s : float
        Of the whole motion.
    random : Generator
        Gives the phases.

    Returns
    -------
    ndarray
        Acceleration in g, shape (steps,), ending at rest.
    """
    count = round(duration_s / DT_S)
    share, size = np.linspace(0, 1, count), 4 * count
    envelope = _envelope(share)
    fourier_s = 1 / np.maximum(np.fft.rfftfreq(size, DT_S), 1e-9)
    outside = np.minimum(fourier_s / periods_s[0], periods_s[-1] / fourier_s).clip(max=1) ** 2
    amplitudes = np.interp(fourier_s, periods_s, target_g * np.sqrt(periods_s)) * outside
    phases = np.exp(2j * np.pi * random.random(len(amplitudes)))
    samples_g = envelope * np.fft.irfft(amplitudes * phases, size)[:count]
    ends = np.minimum(20 * np.minimum(share, 1 - share), 1)
    tried = []
    for _ in range(_ROUNDS):
        samples_g = _ending_at_rest(samples_g, envelope, share)
        spectrum_g = response_spectrum_g(samples_g, DT_S, periods_s)
        tried.append((float(misfit(spectrum_g, target_g)), samples_g))
        correction = np.interp(np.log(fourier_s), np.log(periods_s), target_g / spectrum_g)
        samples_g = ends * np.fft.irfft(np.fft.rfft(samples_g, size) * correction, size)[:count]
    return min(tried, key=lambda attempt: attempt[0])[1]
