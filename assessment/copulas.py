"""Copulas between component failures (Li, Zhang and Zhang 2025, equations 4 and 6 to 9).

Component i reaches a limit state when its uniform U_i is at most its fragility P_i, so that
C(P_1, P_2) is the probability that both do. Given one shared factor the components are
independent: a normal variable for the Gaussian copula, and for the others the logarithm of the
frailty V whose Laplace transform is the inverse generator (Marshall and Olkin's construction).
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.special import ndtr, ndtri

from spanwise.arrays import Floats
from spanwise.data.messages import Message

FAMILIES = ("gaussian", "gumbel", "clayton", "frank")
MAX_TAU = 0.95
_INDEPENDENT_TAU = 1e-4
_NODE_COUNTS = (4, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192)
_NODE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Copula:
    """A copula in any number of dimensions, with the same Kendall's τ between every pair.

    Examples
    --------
    >>> copula = Copula("clayton", 0.5)
    >>> copula.theta, round(float(copula.cdf([0.5, 0.5])), 4)  # (4 + 4 - 1) ** -0.5
    (2.0, 0.378)
    """

    family: str
    tau: float

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise ValueError(
                Message(
                    "the copula {family} is not one of {families}",
                    family=repr(self.family),
                    families=", ".join(FAMILIES),
                )
            )
        if not 0 <= self.tau <= MAX_TAU:
            raise ValueError(
                Message(
                    "Kendall's tau must be from 0 to {max_tau}, not {tau}",
                    max_tau=MAX_TAU,
                    tau=f"{self.tau:g}",
                )
            )

    @classmethod
    def gaussian(cls, correlation: float) -> "Copula":
        return cls("gaussian", 2 / math.pi * math.asin(correlation))

    @cached_property
    def theta(self) -> float:
        """The family's own parameter; for the Gaussian copula, the correlation."""
        if self.family == "gaussian":
            return math.sin(math.pi / 2 * self.tau)
        if self.family == "gumbel":
            return 1 / (1 - self.tau)
        if self.family == "clayton":
            return 2 * self.tau / (1 - self.tau)
        return _frank_theta(self.tau)

    @property
    def _normal(self) -> bool:
        """Every family tends to independence, where only the Gaussian formulae stay finite."""
        return self.family == "gaussian" or self.tau < _INDEPENDENT_TAU

    @property
    def _correlation(self) -> float:
        return math.sin(math.pi / 2 * self.tau)

    def log_generator(self, u: ArrayLike) -> Floats:
        """Return ln φ(u) (equations 7 to 9). Logarithms keep strong dependence in range."""
        u, theta = np.asarray(u, float), self.theta
        with np.errstate(divide="ignore"):
            if self.family == "gumbel":
                return np.asarray(theta * np.log(-np.log(u)))
            if self.family == "clayton":
                power = -theta * np.log(u)
                return np.asarray(power + np.log(-np.expm1(-power) / theta))
            excess = np.exp(-theta * u) * np.expm1(-theta * (1 - u)) / np.expm1(-theta * u)
            return np.asarray(np.log(np.log1p(np.abs(excess))))

    def inverse_generator(self, log_t: ArrayLike) -> Floats:
        """Return φ⁻¹(t) from ln t (equations 7 to 9)."""
        log_t, theta = np.asarray(log_t, float), self.theta
        with np.errstate(divide="ignore", over="ignore"):
            if self.family == "gumbel":
                return np.asarray(np.exp(-np.exp(log_t / theta)))
            if self.family == "clayton":
                return np.asarray(np.exp(-np.logaddexp(0, log_t + math.log(theta)) / theta))
            t = np.exp(log_t)
            return np.asarray(np.clip(-np.log(np.exp(-t - theta) - np.expm1(-t)) / theta, 0, 1))

    def cdf(self, u: ArrayLike) -> Floats:
        """Return C(u) along the last axis: the probability that all fail (equation 6)."""
        u = np.asarray(u, float)
        if not self._normal:
            return self.inverse_generator(np.logaddexp.reduce(self.log_generator(u), axis=-1))
        return self._mean_product(u, survive=False)

    def any_fails(self, p: ArrayLike) -> Floats:
        """Return the probability that a series system fails: equation 5, for any number."""
        return 1 - self._mean_product(np.asarray(p, float), survive=True)

    def _mean_product(self, p: Floats, survive: bool) -> Floats:
        total = np.zeros(p.shape[:-1])
        for factor, weight in zip(*_fine_rule(self), strict=True):
            given = self.conditional(p, factor)
            total += weight * (1 - given if survive else given).prod(axis=-1)
        return np.asarray(np.clip(total, 0, 1))

    def conditional(self, p: ArrayLike, factor: ArrayLike) -> Floats:
        """Return P(U ≤ p) given the shared factor. A high factor means a strong bridge."""
        if self._normal:
            rho = self._correlation
            shifted = ndtri(p) - math.sqrt(rho) * np.asarray(factor)
            return np.asarray(ndtr(shifted / math.sqrt(1 - rho)))
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(-np.exp(np.add(self.log_generator(p), factor))))

    def nodes(self, count: int | None = None) -> tuple[Floats, Floats]:
        """Return values of the factor and their weights: a Gauss rule for its distribution.

        By default there are as few as give the probability that one, two or six components all
        fail to within 1e-4. That holds up to τ = 0.85; at 0.95 the error reaches 2e-3.
        """
        return _gauss_rule(self, count) if count else _smallest_rule(self)

    def uniforms(self, common: ArrayLike, own: ArrayLike) -> Floats:
        """Turn independent uniforms, one shared and one per component (last axis), into U."""
        if self._normal:
            rho = self._correlation
            shared = math.sqrt(rho) * ndtri(np.clip(common, 1e-300, 1 - 1e-16))[..., None]
            return np.asarray(ndtr(shared + math.sqrt(1 - rho) * ndtri(own)))
        factors, weights = _atoms(self)
        factor = factors[np.searchsorted(np.cumsum(weights)[:-1], common)]
        with np.errstate(divide="ignore"):
            return self.inverse_generator(np.log(-np.log(own)) - factor[..., None])

    def sample(self, count: int, components: int, rng: np.random.Generator) -> Floats:
        return self.uniforms(rng.random(count), rng.random((count, components)))


def _frank_theta(tau: float) -> float:
    """Solve τ = 1 - 4 (1 - D₁(θ)) / θ, where D₁ is the Debye function."""
    from scipy.optimize import brentq

    def excess(theta: float) -> float:
        rest = -math.expm1(-theta)
        integral = math.pi**2 / 6 + theta * math.log(rest) - float(special.spence(rest))
        return 1 - 4 / theta + 4 * integral / theta**2 - tau

    return 9 * tau if tau < 0.002 else float(brentq(excess, 0.01, 100, xtol=1e-13))


def _normal_grid(points: int) -> tuple[Floats, Floats]:
    z = np.linspace(-6.5, 6.5, points)
    return z, np.exp(-(z**2) / 2)


@lru_cache(maxsize=64)
def _atoms(copula: Copula) -> tuple[Floats, Floats]:
    """Return the factor's distribution as many weighted points, in rising order.

    They are the points of a trapezoidal rule, which converges geometrically on smooth functions.
    """
    theta = copula.theta
    z, weights = _normal_grid(501)
    if copula._normal:
        factors = z
    elif copula.family == "clayton":  # V is gamma, with shape 1 / θ and scale θ.
        tiny = theta * (special.log_ndtr(z) + special.gammaln(1 / theta + 1))
        exact = np.log(np.maximum(special.gammainccinv(1 / theta, ndtr(-z)), 1e-300))
        factors = np.where(tiny < -15, tiny, exact) + math.log(theta)
    elif copula.family == "gumbel":  # V is positive stable, by Kanter's representation.
        alpha, angle = 1 / theta, math.pi * ndtr(z)
        shape = np.log(np.sin(alpha * angle)) - theta * np.log(np.sin(angle))
        shape += (theta - 1) * np.log(np.sin((1 - alpha) * angle))
        second, second_weights = _normal_grid(41 + 20 * round(theta))
        factors = (shape[:, None] - (theta - 1) * np.log(-special.log_ndtr(second))).ravel()
        weights = np.outer(weights, second_weights).ravel()
    else:  # V is logarithmic on 1, 2, ...; past 1,000 its terms are gathered in steps of ln V.
        step = 0.02
        tail = np.arange(math.log(1000.5) + step / 2, theta + 4, step)
        factors = np.concatenate([np.log(np.arange(1, 1001)), tail])
        widths = np.concatenate([1 / np.arange(1, 1001), np.full(len(tail), step)])
        weights = widths * np.exp(np.exp(factors) * math.log1p(-math.exp(-theta)))
    order = np.argsort(factors)
    order = order[weights[order] > 1e-14 * weights.sum()]
    return factors[order], weights[order] / weights[order].sum()


@lru_cache(maxsize=256)
def _gauss_rule(copula: Copula, count: int) -> tuple[Floats, Floats]:
    """Condense the atoms by Lanczos's recurrence, on a scale on which they are nearly normal."""
    factors, weights = _atoms(copula)
    if len(factors) <= count:
        return factors, weights
    scale = factors
    if not copula._normal:
        scale = ndtri(np.clip(copula.inverse_generator(-factors), 1e-15, 1 - 1e-15))
    jacobi = np.zeros((count + 1, count + 1))
    before, vector = np.zeros(len(scale)), np.sqrt(weights)
    for k in range(count):
        jacobi[k, k] = vector @ (scale * vector)
        after = (scale - jacobi[k, k]) * vector - jacobi[k, k - 1] * before
        jacobi[k + 1, k] = np.linalg.norm(after)
        before, vector = vector, after / jacobi[k + 1, k]
    points, vectors = np.linalg.eigh(jacobi[:count, :count])
    return (points if copula._normal else -copula.log_generator(ndtr(points))), vectors[0] ** 2


def _fine_rule(copula: Copula) -> tuple[Floats, Floats]:
    return copula.nodes(3 * len(copula.nodes()[0]))


@lru_cache(maxsize=256)
def _smallest_rule(copula: Copula) -> tuple[Floats, Floats]:
    if copula.tau == 0:
        return np.zeros(1), np.ones(1)
    p = ndtr(np.linspace(-4, 4, 81))
    powers = np.array([1, 2, 6])[:, None, None]

    def all_fail(factors: Floats, weights: Floats) -> Floats:
        return np.asarray(copula.conditional(p[:, None], factors) ** powers @ weights)

    if copula._normal:
        exact = all_fail(*_atoms(copula))
    else:
        exact = copula.inverse_generator(copula.log_generator(p) + np.log(powers[:, 0]))
    for count in _NODE_COUNTS:
        rule = _gauss_rule(copula, count)
        if np.abs(all_fail(*rule) - exact).max() < _NODE_TOLERANCE:
            break
    return rule
