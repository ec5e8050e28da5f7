import numpy as np
import pytest
from scipy import optimize, stats

from spanwise.assessment.fitting import (
    METHODS,
    FitError,
    curvature_limits,
    damage_level,
    ductility,
    ductility_limits,
    fit_fragility,
    lognormal_exceedance,
)

ZHAO_PGA = np.arange(1, 17) * 0.05
ZHAO_MM = [
    *(50.820, 111.177, 178.375, 249.923, 317.255, 392.293, 482.669, 585.714),
    *(659.687, 718.175, 815.735, 848.467, 956.251, 1021.663, 1096.525, 1302.372),
]
ZHAO_DUCTILITY = [
    *(0.140989, 0.308440, 0.494867, 0.693365, 0.880165, 1.088342, 1.339073, 1.624951),
    *(1.830175, 1.992439, 2.263100, 2.353909, 2.652935, 2.834410, 3.042101, 3.613182),
]
LIMITS = np.array([1, 1.182, 2.7239, 5.7239])
BETA = 0.3 * np.sqrt(2)


def ida(rng, records=20):
    """Demand is 5 im^1.1. Half of the variance is a record's own, at every intensity."""
    im, record = np.repeat(np.arange(1, 9) * 0.15, records), np.tile(np.arange(records), 8)
    noise = rng.normal(size=records)[record] + rng.normal(size=len(im))
    return im, 5 * im**1.1 * np.exp(0.3 * noise), record


def test_zhao_table_5():
    fit = fit_fragility(ZHAO_PGA, ZHAO_DUCTILITY, LIMITS, beta=0.5)
    assert (fit.a, fit.b) == pytest.approx((1.48682, 1.15171), abs=5e-6)
    assert fit.exceedance(0.3) == pytest.approx([0.5794, 0.4467, 0.0356, 0.0005], abs=5e-5)
    assert fit.medians == pytest.approx(np.exp((np.log(LIMITS) - fit.a) / fit.b))
    assert lognormal_exceedance(0.3, fit.medians, fit.betas) == pytest.approx(fit.exceedance(0.3))


def test_zhao_tables_3_and_4():
    limits = ductility_limits(1.264e-3, 1.494e-3, 9.181e-3, 29.2, 0.028)
    assert limits == pytest.approx(LIMITS, abs=3e-4)
    assert damage_level([1, 1.001, 1.182, 5.7239, 5.73], LIMITS).tolist() == [0, 1, 1, 3, 4]


def test_zhao_ductilities_follow_from_displacements():
    found = ductility(np.array(ZHAO_MM) / 1000, 1.264e-3, 29.2)
    assert found == pytest.approx(ZHAO_DUCTILITY, rel=0.004)


def test_curvature_limits_keep_the_area():
    phi, moment = [0, 2, 4, 10, 20], [0, 100, 140, 150, 130]
    first, corner, peak, last = curvature_limits(phi, moment, 2)
    assert (first, peak, last) == (2, 10, 20)
    ideal = np.trapezoid([100, 50 * corner, 50 * corner], [2, corner, 20])
    assert ideal == pytest.approx(240 + 870 + 1400)
    with pytest.raises(FitError, match="four rising limits"):
        curvature_limits(phi, [0, 100, 140, 150, 160], 2)


def test_a_table_of_means_does_not_pass_for_certainty():
    fit = fit_fragility(ZHAO_PGA, ZHAO_DUCTILITY, LIMITS)
    assert fit.beta == 0.5 and fit.demand_beta < 0.04
    assert "taken as 0.5" in fit.notes[0] and "5.7239 is extrapolated" in fit.notes[1]


def test_dispersions_of_demand_and_capacity_add_in_squares():
    im, demand, _ = ida(np.random.default_rng(1))
    fit = fit_fragility(im, demand, LIMITS, capacity_beta=0.25)
    line = stats.linregress(np.log(im), np.log(demand))
    scatter = line.stderr * np.log(im).std() * np.sqrt(len(im))
    margin = stats.norm(line.intercept + line.slope * np.log(0.4), np.hypot(scatter, 0.25))
    assert fit.exceedance(0.4) == pytest.approx(margin.sf(np.log(LIMITS)))


def test_quadratic_is_a_regression_of_demand_over_capacity():
    im, demand, _ = ida(np.random.default_rng(2))
    demand *= np.exp(0.15 * np.log(im) ** 2)
    fit = fit_fragility(im, demand, LIMITS, method="quadratic")
    for k, limit in enumerate(LIMITS):
        terms, (squares,), *_ = np.polyfit(np.log(im), np.log(demand / limit), 2, full=True)
        sigma = np.sqrt(squares / (len(im) - 2))
        assert [fit.a, fit.b, fit.summary()["c"][k]] == pytest.approx(terms)
        expected = stats.norm.cdf(np.polyval(terms, np.log(0.5)) / sigma)
        assert fit.exceedance(0.5)[k] == pytest.approx(expected)
    assert np.diag(fit.exceedance(fit.medians)) == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("bend", [-0.7, 0.7])
def test_a_parabola_never_turns_back(bend):
    im, demand, _ = ida(np.random.default_rng(3))
    demand *= np.exp(bend * np.log(im / 0.45) ** 2)
    curves = fit_fragility(im, demand, LIMITS, method="quadratic").exceedance(
        np.geomspace(1e-5, 1e5, 500)
    )
    assert (np.diff(curves, axis=0) >= 0).all() and (np.diff(curves, axis=1) <= 0).all()
    assert curves[0].max() < 1e-6 and curves[-1].min() > 1 - 1e-6


@pytest.mark.parametrize("beta", [None, 0.6])
def test_stripes_maximise_the_likelihood_with_collapses(beta):
    im, demand, _ = ida(np.random.default_rng(4))
    fallen = demand > 7
    state = (demand[:, None] > LIMITS).sum(axis=1)

    def misfit(v):
        passed = stats.norm.cdf((np.log(im)[:, None] - v[:4]) / (beta or v[4]))
        chances = -np.diff(passed, prepend=1, append=0)[np.arange(len(im)), state]
        return -np.log(np.maximum(chances, 1e-300)).sum()

    best = optimize.minimize(misfit, [-1.5, -1.2, -0.5, 0.1, 0.4], method="SLSQP", tol=1e-12).x
    unknown = np.where(fallen, np.nan, demand)
    fit = fit_fragility(im, unknown, LIMITS, method="stripes", collapsed=fallen, beta=beta)
    assert fallen.sum() == fit.summary()["collapses"] > 5
    assert [*np.log(fit.medians), fit.beta] == pytest.approx([*best[:4], beta or best[4]], abs=1e-4)


def test_limits_with_no_analysis_between_them_share_a_curve():
    im, demand, _ = ida(np.random.default_rng(5))
    two = fit_fragility(im, demand, [1, 3], method="stripes").medians
    three = fit_fragility(im, demand, [1, 1 + 1e-9, 3], method="stripes").medians
    assert three == pytest.approx(two[[0, 0, 1]])


@pytest.mark.parametrize("method", METHODS)
def test_bands_cover_the_true_curve(method):
    rng, covered = np.random.default_rng(6), []
    truth = stats.norm.cdf(np.log(5 * 0.45**1.1 / LIMITS) / BETA)
    for _ in range(120):
        im, demand, record = ida(rng)
        low, high = fit_fragility(im, demand, LIMITS, method=method, record=record).band(0.45, 0.9)
        covered.append((low < truth) & (truth < high))
    assert 0.82 < np.mean(covered) < 0.94


def test_crossing_curves_give_no_negative_probability():
    passed = lognormal_exceedance(np.geomspace(0.01, 9, 50), [0.3, 0.4], [0.2, 0.9])
    assert (np.diff(passed) <= 0).all() and passed[0, 0] > 1e-5


@pytest.mark.parametrize(
    "im, demand, options, reason",
    [
        ([1, 1, 1], [1, 2, 3], {}, "fewer than 2 intensities"),
        ([1, 2, 2], [1, 2, 3], {"method": "quadratic"}, "fewer than 3 intensities"),
        ([1, 2, 3], [3, 2, 1], {}, "does not rise"),
        ([1, 2, 3], [0, 2, 3], {}, "no logarithm"),
        ([1, 2, 3], [1, np.nan, 3], {}, "missing"),
        ([1, 2, 3], [1, 2, np.inf], {}, "1 collapses"),
        ([1, 2, 3], [1, 2, 3], {"beta": np.nan}, "out of range"),
        ([1, 2, 3], [1, 2, 3], {"beta": 0.5, "capacity_beta": 0.2}, "not both"),
        ([1, 2, 3], [1, 2, 3], {"method": "stripes"}, "do not overlap"),
        ([1, 2, 3], [3, 2, 1], {"method": "stripes"}, "does not rise"),
        ([1, 2, 3], [2, 1, 3], {"method": "stripes", "beta": 0.001}, "impossible"),
        ([1, 2, 3], [1, 1, 1], {"method": "stripes"}, "no analysis passes"),
    ],
)
def test_data_that_give_no_curve_are_refused(im, demand, options, reason):
    with pytest.raises(FitError, match=reason):
        fit_fragility(im, demand, [1.5], **options)
