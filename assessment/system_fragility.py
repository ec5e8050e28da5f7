"""A series system's fragility: the choice of a copula (Li et al. 2025), and bounds (Ma et al.)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spanwise.arrays import Floats
from spanwise.assessment.copulas import FAMILIES, MAX_TAU, Copula
from spanwise.assessment.fitting import Fit, FitError, fit_fragility, nearest_lognormal, notes_of
from spanwise.data.messages import Message, term

_FEWEST_RECORDS = 7  # As in the standard's clause 4.2.4.
_MOST_TEST_POINTS = 500


@dataclass(frozen=True)
class CopulaFit:
    copula: Copula
    """The chosen family, at the mean τ of all pairs."""
    pair_tau: Floats
    """Kendall's τ, components by components."""
    tests: pd.DataFrame
    """For each stripe and family: ``im, family, records, tau, ks, ks_critical, rmse``."""
    notes: tuple[str, ...]


def ks_critical(records: int) -> float:
    """Return the Kolmogorov-Smirnov test's D at the 5 % level, for a large sample."""
    return float(1.36 / np.sqrt(records))


def goodness_of_fit(copula: Copula, u: Floats) -> tuple[float, float]:
    """Return D and the RMSE between a copula and a sample of it (Li et al., equations 10, 11)."""
    points = u[np.lexsort(u.T)][:: -(-len(u) // _MOST_TEST_POINTS)]
    gap = (u <= points[:, None]).all(axis=2).mean(axis=1) - copula.cdf(points)
    return float(np.abs(gap).max()), float(np.sqrt(np.mean(gap**2)))


def choose_family(tests: pd.DataFrame) -> str:
    """Return the family of lowest mean RMSE, among those that fail the fewest K-S tests."""
    scores = tests.assign(failed=tests["ks"] > tests["ks_critical"])
    ranked = scores.groupby("family")[["failed", "rmse"]].mean().sort_values(["failed", "rmse"])
    return str(ranked.index[0])


def fit_copula(
    demands: ArrayLike, im: ArrayLike | None = None, families: Sequence[str] = FAMILIES
) -> CopulaFit:
    """Fit a copula to demands, analyses by components. A collapse is an infinite demand.

    Shaking moves all components together, so dependence is measured at equal ``im``: within each
    stripe, or where records were not scaled to stripes, about each log-linear regression.
    Demands are ranked downwards, since the copula joins failures (Li et al., equation 4).

    Parameters
    ----------
    demands : array_like
        Shape (analyses, components).
    im : array_like, optional
        Shape (analyses,).
    families : sequence, optional
        Those to choose among.

    Returns
    -------
    CopulaFit
        The chosen copula, with notes on the fit.
    """
    demands = np.asarray(demands, float)
    if demands.ndim != 2 or demands.shape[1] < 2 or np.isnan(demands).any():
        fault = Message("dependence needs two components or more")
        raise FitError(fault, Message("Give each one's demands in full"))
    samples = {
        level: (pd.DataFrame(-rows).rank(method="max") / len(rows)).to_numpy()
        for level, rows in _at_equal_shaking(demands, im).items()
        if len(rows) >= _FEWEST_RECORDS and (rows != rows[0]).any(axis=0).all()
    }
    if not samples:
        fix = Message(
            "Give {fewest_records} records or more, in which every component's demand varies",
            fewest_records=_FEWEST_RECORDS,
        )
        raise FitError(Message("there are too few analyses to show dependence"), fix)
    taus = np.array([pd.DataFrame(u).corr("kendall").to_numpy() for u in samples.values()])
    pair_tau = np.average(taus, axis=0, weights=[len(u) for u in samples.values()])
    pairs = np.triu_indices(len(pair_tau), 1)
    measured = float(pair_tau[pairs].mean())
    tau = min(max(measured, 0.0), MAX_TAU)
    copulas = {family: Copula(family, tau) for family in families}
    tests = pd.DataFrame(
        [
            (level, name, len(u), own[pairs].mean(), ks_critical(len(u)), *goodness_of_fit(c, u))
            for (level, u), own in zip(samples.items(), taus, strict=True)
            for name, c in copulas.items()
        ],
        columns=["im", "family", "records", "tau", "ks_critical", "ks", "rmse"],
    )
    family, notes = choose_family(tests), []
    if tau != measured:
        notes.append(
            Message(
                "Kendall's tau of {measured} is outside 0 to {max_tau}: taken as {tau}",
                measured=f"{measured:.3f}",
                max_tau=MAX_TAU,
                tau=f"{tau:g}",
            )
        )
    if (tests["ks"] > tests["ks_critical"])[tests["family"] == family].any():
        notes.append(
            Message("No copula passes every K-S test: {family} taken as the nearest", family=family)
        )
    if np.ptp(pair_tau[pairs]) > 0.2:
        notes.append(
            Message("Pairs of components differ in tau by more than 0.2: their mean taken for all")
        )
    return CopulaFit(copulas[family], pair_tau, tests, tuple(notes))


def _at_equal_shaking(demands: Floats, im: ArrayLike | None) -> dict[float | None, Floats]:
    if im is None:
        return {None: demands}
    levels, stripe, sizes = np.unique(im, return_inverse=True, return_counts=True)
    if sizes[sizes >= _FEWEST_RECORDS].sum() > len(demands) / 2 or len(levels) == 1:
        return {float(level): demands[stripe == k] for k, level in enumerate(levels)}
    with np.errstate(divide="ignore"):
        x, residuals = np.log(im), np.log(demands)
    for y in residuals.T:
        if len(np.unique(x[finite := np.isfinite(y)])) > 1:
            y -= np.polyval(np.polyfit(x[finite], y[finite], 1), x)
    return {None: residuals}


def first_order_bounds(p: ArrayLike) -> tuple[Floats, Floats]:
    """Bound a series system by fully dependent and by independent components (last axis).

    The upper bound holds when no dependence is negative.

    Examples
    --------
    >>> [float(bound) for bound in first_order_bounds([0.5, 0.25])]
    [0.5, 0.625]
    """
    p = np.asarray(p, float)
    return p.max(axis=-1), 1 - (1 - p).prod(axis=-1)


def second_order_bounds(p: ArrayLike, both: ArrayLike) -> tuple[Floats, Floats]:
    """Return Ditlevsen's bounds (Ma et al., equation 14), with the most fragile component first.

    Σ max(P_i - Σ_{j<i} P_ij, 0) ≤ P ≤ Σ (P_i - max_{j<i} P_ij), where ``both[..., i, j]`` is P_ij.
    """
    p, both = np.asarray(p, float), np.asarray(both, float)
    rank = np.argsort(np.argsort(-p, axis=-1, kind="stable"), axis=-1)
    earlier = np.where(rank[..., None, :] < rank[..., :, None], both, 0)
    lower = np.maximum(p - earlier.sum(axis=-1), 0).sum(axis=-1)
    return lower, np.minimum((p - earlier.max(axis=-1)).sum(axis=-1), 1)


def pair_probabilities(p: ArrayLike, family: str, pair_tau: ArrayLike) -> Floats:
    """Return P_ij for every pair of components, each pair at its own τ."""
    p = np.asarray(p, float)
    count = p.shape[-1]
    tau = np.broadcast_to(np.clip(pair_tau, 0, MAX_TAU), (count, count))
    both = p[..., None] * np.eye(count)
    for i, j in combinations(range(count), 2):
        both[..., i, j] = both[..., j, i] = Copula(family, float(tau[i, j])).cdf(p[..., [i, j]])
    return np.asarray(both)


@dataclass(frozen=True)
class SystemFit:
    """The curves of several components of one bridge, and the dependence between them."""

    components: dict[str, Fit]
    dependence: CopulaFit

    @property
    def notes(self) -> tuple[str, ...]:
        return self.dependence.notes + notes_of(self.components)

    def _each(self, im: ArrayLike) -> Floats:
        return np.stack([fit.exceedance(im) for fit in self.components.values()], axis=-1)

    def exceedance(self, im: ArrayLike) -> Floats:
        """Return the probability that any component passes each limit (Li et al., equation 5)."""
        return self.dependence.copula.any_fails(self._each(im))

    def bounds(self, im: ArrayLike, order: int = 2) -> tuple[Floats, Floats]:
        p, fitted = self._each(im), self.dependence
        if order == 1:
            return first_order_bounds(p)
        return second_order_bounds(p, pair_probabilities(p, fitted.copula.family, fitted.pair_tau))

    def lognormal(self) -> tuple[Floats, Floats]:
        """Return the medians and dispersions of the lognormal curves nearest to the system's."""
        medians = np.array([fit.medians for fit in self.components.values()]).min(axis=0)
        widest = np.array([fit.betas for fit in self.components.values()]).max(axis=0)
        im = medians * np.exp(widest * np.linspace(-4, 3, 71)[:, None])
        own = np.diagonal(self.exceedance(im), axis1=1, axis2=2)
        curves = np.array([nearest_lognormal(x, p) for x, p in zip(im.T, own.T, strict=True)])
        return curves[:, 0], curves[:, 1]

    def summary(self) -> dict[str, Any]:
        """Return what ``spanwise fragility system`` prints."""
        fitted, (medians, betas) = self.dependence, self.lognormal()
        return {
            "copula": fitted.copula.family,
            "tau": fitted.copula.tau,
            "theta": fitted.copula.theta,
            "medians": medians.tolist(),
            "betas": betas.tolist(),
            "components": {name: fit.summary() for name, fit in self.components.items()},
            "pair_tau": fitted.pair_tau.tolist(),
            "tests": fitted.tests.to_dict("records"),
            "notes": list(self.notes),
        }


def fit_system(
    im: ArrayLike,
    demands: Mapping[str, ArrayLike],
    limits: Mapping[str, ArrayLike],
    *,
    families: Sequence[str] = FAMILIES,
    **options: Any,
) -> SystemFit:
    """Fit each component that has ``limits``, and their copula. Options are ``fit_fragility``'s.

    Parameters
    ----------
    im : array_like
        Shape (analyses,).
    demands, limits : mapping
        By component; each has as many limits as the others.
    families : sequence, optional
        Of copula, to choose among.
    **options
        The keywords of :func:`fit_fragility`, for every component.

    Returns
    -------
    SystemFit
        Each component's fit, and their dependence.
    """
    components = {}
    for name, own in limits.items():
        try:
            components[name] = fit_fragility(im, demands[name], own, **options)
        except FitError as error:
            fault = Message("for {component}, {fault}", component=term(name), fault=error.fault)
            raise FitError(fault, error.fix) from error
    if len({len(fit.limits) for fit in components.values()}) != 1:
        fault = Message("the components differ in their number of limits")
        raise FitError(fault, Message("Give each the same"))
    table = np.column_stack([fit.demand for fit in components.values()])
    return SystemFit(components, fit_copula(table, im, families))
