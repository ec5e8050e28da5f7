import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from spanwise.assessment.copulas import FAMILIES, Copula
from spanwise.assessment.fitting import FitError, lognormal_exceedance
from spanwise.assessment.system_fragility import (
    choose_family,
    first_order_bounds,
    fit_copula,
    fit_system,
    goodness_of_fit,
    ks_critical,
    pair_probabilities,
    second_order_bounds,
)

each_family = pytest.mark.parametrize("family", FAMILIES)
SIX = np.array([0.02, 0.45, 0.1, 0.6, 0.3, 0.2])


def textbook(family, theta, u, v):
    if family == "gumbel":
        return np.exp(-(((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta)))
    if family == "clayton":
        return (u**-theta + v**-theta - 1) ** (-1 / theta)
    if family == "frank":
        return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta
    return stats.multivariate_normal(cov=[[1, theta], [theta, 1]]).cdf(stats.norm.ppf([u, v]))


@each_family
@pytest.mark.parametrize("tau", [0.05, 0.4, 0.75])
def test_two_components_match_the_textbook_formulae(family, tau):
    copula = Copula(family, tau)
    for u, v in [(0.01, 0.03), (0.2, 0.7), (0.9, 0.95)]:
        both = textbook(family, copula.theta, u, v)
        assert copula.cdf([u, v]) == pytest.approx(both, abs=1e-6)
        assert copula.any_fails([u, v]) == pytest.approx(u + v - both, abs=1e-6)
    assert copula.cdf([[0, 0.3], [1, 0.3], [1, 1]]) == pytest.approx([0, 0.3, 1], abs=1e-7)


@pytest.mark.parametrize("family", FAMILIES[1:])
@pytest.mark.parametrize("tau", [0.001, 0.3, 0.9])
def test_generators_give_back_tau(family, tau):
    """τ = 1 + 4 ∫ φ / φ′ (Genest and MacKay)."""
    copula, u, step = Copula(family, tau), np.linspace(0, 1, 2001)[1:-1], 1e-7
    slope = (copula.log_generator(u + step) - copula.log_generator(u - step)) / (2 * step)
    assert 1 + 4 * integrate.trapezoid(1 / slope, u) == pytest.approx(tau, abs=2e-5)
    assert copula.inverse_generator(copula.log_generator(u)) == pytest.approx(u)


@each_family
@pytest.mark.parametrize("tau", [0, 0.4, 0.75])
def test_quadrature_agrees_with_sampling_on_six_components(family, tau):
    copula, count = Copula(family, tau), 40_000
    factor, weights = copula.nodes()
    given = copula.conditional(SIX, factor[:, None])
    assert weights @ given == pytest.approx(SIX, abs=1e-4)
    patterns = (np.arange(64)[:, None] >> np.arange(6)) & 1
    exact = np.where(patterns[:, None], given, 1 - given).prod(axis=2) @ weights
    failed = copula.sample(count, 6, np.random.default_rng(1)) <= SIX
    sampled = np.bincount(failed @ (1 << np.arange(6)), minlength=64) / count
    assert (np.abs(sampled - exact) < 4.5 * np.sqrt(exact / count) + 5e-5).all()
    assert exact[-1] == pytest.approx(copula.cdf(SIX), abs=1e-4)


@each_family
def test_a_higher_shared_draw_is_a_stronger_bridge(family):
    copula = Copula(family, 0.4)
    u = copula.uniforms(np.linspace(0, 1, 50), np.full((50, 1), 0.5))[:, 0]
    assert (np.diff(u) >= 0).all() and 0 <= u[0] < 0.25 < 0.75 < u[-1] <= 1
    assert (copula.conditional([[0], [1]], copula.nodes()[0]).T == [0, 1]).all()


def invert_conditional(family, theta, rng, count):
    """Sample by bisection on ∂C/∂u, which shares nothing with the frailty construction."""
    if family == "gaussian":
        return stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, theta], [theta, 1]], count))
    u, w = rng.uniform(1e-5, 1 - 1e-5, (2, count))
    v = np.full(count, 0.5)
    for k in range(2, 24):
        slope = (textbook(family, theta, u + 1e-7, v) - textbook(family, theta, u, v)) / 1e-7
        v += np.where(slope < w, 1, -1) / 2**k
    return np.column_stack([u, v])


@pytest.mark.parametrize(
    "family, theta", [("gaussian", 0.7), ("gumbel", 2), ("clayton", 2), ("frank", 6)]
)
def test_fits_recover_the_family_and_its_parameter(family, theta):
    u = invert_conditional(family, theta, np.random.default_rng(2), 5000)
    fit = fit_copula(np.exp(-stats.norm.ppf(u)))  # A low U is a high demand.
    assert fit.copula.family == family and not fit.notes
    assert fit.copula.theta == pytest.approx(theta, rel=0.06)


@pytest.mark.parametrize("levels", [6, 600])
def test_shaking_is_not_mistaken_for_dependence(levels):
    im = np.repeat(np.geomspace(0.05, 1.2, levels), 600 // levels)
    demands = im[:, None] * np.random.default_rng(3).lognormal(0, 0.3, (600, 2))
    assert stats.kendalltau(*demands.T).statistic > 0.6
    assert fit_copula(demands, im, ["frank"]).copula.tau < 0.07


def test_dependence_out_of_range_is_reported():
    x = np.arange(1.0, 43)
    fit = fit_copula(np.column_stack([x, 1 / x]))
    assert fit.copula.tau == 0 and "-1.000" in fit.notes[0] and "No copula passes" in fit.notes[1]
    with pytest.raises(FitError, match="too few"):
        fit_copula(np.column_stack([x, np.ones(42)]))


def test_goodness_of_fit_by_hand():
    u = np.array([[0.25, 0.5], [0.5, 0.25], [0.75, 0.75], [1, 1]])
    gaps = np.array([1 / 4 - 1 / 8, 1 / 4 - 1 / 8, 3 / 4 - 9 / 16, 0])
    expected = gaps.max(), np.sqrt(np.mean(gaps**2))
    assert goodness_of_fit(Copula("gumbel", 0), u) == pytest.approx(expected)


def test_li_table_3_chooses_gumbel():
    printed = {
        "gumbel": ([128, 146, 108, 62, 93, 95], [53, 66, 56, 28, 36, 42]),
        "clayton": ([130, 157, 131, 56, 81, 79], [54, 76, 71, 32, 29, 34]),
        "frank": ([175, 208, 210, 145, 145, 127], [108, 109, 91, 80, 75, 78]),
    }
    tests = pd.concat(
        (pd.DataFrame({"ks": ks, "rmse": rmse}) / 1000).assign(family=name)
        for name, (ks, rmse) in printed.items()
    ).assign(ks_critical=ks_critical(42))
    assert round(ks_critical(42), 4) == 0.2099
    assert choose_family(tests) == "gumbel"
    assert choose_family(tests.replace(0.146, 0.3)) == "clayton"  # Failing the test rules it out.


@each_family
def test_bounds_bracket_monte_carlo(family):
    p, count = np.array([SIX / 10, SIX / 2, SIX]), 100_000
    u = Copula(family, 0.4).sample(count, 6, np.random.default_rng(4))
    sampled = (u[:, None] <= p).any(axis=2).mean(axis=0)
    noise = 3 * np.sqrt(sampled * (1 - sampled) / count)
    wide, narrow = first_order_bounds(p), second_order_bounds(p, pair_probabilities(p, family, 0.4))
    for low, high in (wide, narrow):
        assert (low - noise <= sampled).all() and (sampled <= high + noise).all()
    assert (narrow[0] >= wide[0]).all() and narrow[1][0] < wide[1][0]


def test_second_order_bounds_by_hand_and_for_any_events():
    both = [[0, 0.04, 0.05], [0.04, 0, 0.1], [0.05, 0.1, 0]]
    assert second_order_bounds([0.1, 0.3, 0.2], both) == pytest.approx((0.41, 0.45))
    rng = np.random.default_rng(5)
    events = (rng.random((300, 40, 5)) < rng.random((300, 1, 5)) / 3).astype(float)
    low, high = second_order_bounds(events.mean(axis=1), events.mT @ events / 40)
    union = events.any(axis=2).mean(axis=1)
    assert (low <= union + 1e-12).all() and (union <= high + 1e-12).all()


def test_ma_table_4_system_median():
    """Each curve is fixed by its median in Table 4 and its probability at 0.4 g in section 4."""
    medians, at_rare = np.array([0.78, 0.80, 0.83]), np.array([0.125, 0.037, 0.029])
    betas = np.log(0.4 / medians) / stats.norm.ppf(at_rare)

    def upper(im):
        p = stats.norm.cdf(np.log(im / medians) / betas)
        return second_order_bounds(p, pair_probabilities(p, "gaussian", 0))[1]

    assert upper(0.4) == pytest.approx(0.185, abs=0.003)
    assert optimize.brentq(lambda im: upper(im) - 0.5, 0.1, 1) == pytest.approx(0.54, abs=0.015)


def test_a_fitted_system_matches_counting():
    im = np.repeat([0.2, 0.4, 0.8], 1500)
    u = Copula("clayton", 0.4).sample(len(im), 3, np.random.default_rng(6))
    demands = im[:, None] * [4, 3.5, 3] * np.exp(-0.5 * stats.norm.ppf(u))
    limits = {name: [1, 2] for name in "abc"}
    system = fit_system(im, dict(zip("abc", demands.T, strict=True)), limits)
    counted = (demands.max(axis=1)[:, None] > [1, 2]).reshape(3, -1, 2).mean(axis=1)
    curve, (low, high) = system.exceedance([0.2, 0.4, 0.8]), system.bounds([0.2, 0.4, 0.8])
    assert system.dependence.copula.family == "clayton"
    assert (
        curve == pytest.approx(counted, abs=0.03) and (low < curve).all() and (curve < high).all()
    )
    assert lognormal_exceedance([0.2, 0.4, 0.8], *system.lognormal()) == pytest.approx(
        curve, abs=0.015
    )
