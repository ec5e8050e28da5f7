from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from spanwise.assessment.copulas import Copula
from spanwise.assessment.evidence import curves
from spanwise.assessment.evidence.curves import FragilityCurves, exceedance
from spanwise.assessment.evidence.damage import own_uniforms
from spanwise.assessment.evidence.model import Evidence, recovery_curves
from spanwise.assessment.indicators import (
    ALL_STATES,
    VALUES,
    JointState,
    OutcomeTable,
    all_outcomes,
    outcome_of,
    with_states,
)
from spanwise.assessment.standard import load_standard
from spanwise.data.hazard import Shaking

STANDARD, INTACT = load_standard(), JointState((1,) * 6)
OUTCOMES = all_outcomes(INTACT, STANDARD)
HALF = Copula.gaussian(0.5)
COPULAS = [HALF, None, *(Copula(name, 0.45) for name in ("gumbel", "clayton", "frank"))]


def random_curves(seed, count=1):
    """Deviations differ by state, so the curves cross."""
    rng = np.random.default_rng(seed)
    medians_g = np.sort(rng.uniform(0.2, 1.6, (count, 6, 4)), axis=-1)
    medians_g[:, 4, 1:] = np.inf
    return medians_g, rng.uniform(0.3, 0.9, (count, 6, 4))


def evidence_of(medians_g, betas, copula=HALF):
    first = np.zeros(len(medians_g), int)
    part = FragilityCurves(
        medians_g,
        betas,
        (copula,),
        first,
        (INTACT,),
        (OUTCOMES,),
        first,
        STANDARD,
        np.arange(len(first)),
    )
    return Evidence.of(part, len(first))


def chances_of(evidence, sa1_g):
    return evidence.distribution(evidence.probabilities(np.array([sa1_g])), 0)[1]


@pytest.mark.parametrize(
    ("facts", "overrides"),
    [
        (INTACT, {}),
        (JointState((1, 0, 1, 1, 1, 0), "isolation", "steel", False, False, True, True), {}),
        (
            INTACT,
            {"recovery": {"pier": {"decision_days": [4, 2, 6, 9, 40], "q2": [1, 1, 0, 1, 0]}}},
        ),
    ],
)
def test_the_table_of_all_outcomes_is_the_clause_by_clause_one(facts, overrides):
    standard, codes = load_standard(overrides), np.arange(0, len(ALL_STATES), 7)
    one_by_one = [outcome_of(with_states(facts, ALL_STATES[code]), standard) for code in codes]
    table, expected = all_outcomes(facts, standard), OutcomeTable.of(one_by_one)
    np.testing.assert_allclose(table.matrix[codes], expected.matrix, atol=1e-8)
    days = np.array([0.5, 2, 10, 50, 200.0])
    np.testing.assert_allclose(table.lost_days(days)[codes], expected.lost_days(days), atol=1e-8)


def test_crossing_curves_never_give_a_negative_probability():
    medians_g, betas = np.array([0.3, 0.5, 0.6, 0.9]), np.array([0.2, 0.9, 0.2, 1.5])
    sa1_g = np.geomspace(0.01, 5, 40)[:, None]
    plain = stats.lognorm.cdf(sa1_g, betas, scale=medians_g)
    assert (np.diff(plain) > 0.05).any()
    reached = exceedance(medians_g, betas, sa1_g)
    assert (np.diff(reached) <= 0).all() and (reached >= plain - 1e-12).all()
    for copula in COPULAS:
        for sa1_g in (0, 0.05, 0.5, 4):
            chances = chances_of(evidence_of(*random_curves(1), copula), sa1_g)
            assert chances.min() >= 0 and chances.sum() == pytest.approx(1)


def test_the_shared_factor_gives_the_multivariate_normal():
    medians_g, betas = random_curves(2)
    chances = chances_of(evidence_of(medians_g, betas), 0.6)
    z = stats.norm.ppf(exceedance(medians_g[0], betas[0], 0.6))
    normal = stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(6), seed=1)
    assert chances[0] == pytest.approx(normal.cdf(-z[:, 0]), abs=2e-4)
    pair = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]], seed=1)
    both = (ALL_STATES[:, 1] >= 3) & (ALL_STATES[:, 3] >= 4)
    assert chances[both].sum() == pytest.approx(pair.cdf([z[1, 1], z[3, 2]]), abs=2e-4)


def test_a_copula_drives_the_joint_states():
    medians_g, betas = random_curves(3)
    pier, bearing = exceedance(medians_g[0], betas[0], 0.4)[[1, 3], 1]
    both = (ALL_STATES[:, [1, 3]] >= 3).all(axis=1)
    for copula, expected in (
        (Copula("clayton", 0.5), (pier**-2 + bearing**-2 - 1) ** -0.5),
        (Copula("gumbel", 0.5), np.exp(-np.hypot(np.log(pier), np.log(bearing)))),
        (Copula.gaussian(0), pier * bearing),
        (None, min(pier, bearing)),
    ):
        chances = chances_of(evidence_of(medians_g, betas, copula), 0.4)
        assert chances[both].sum() == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("copula", COPULAS)
def test_quadrature_agrees_with_sampling(copula):
    evidence, rng, count = evidence_of(*random_curves(4), copula), np.random.default_rng(5), 30_000
    exact = evidence.probabilities(np.array([0.5]), 0.6)
    states = evidence.sample(
        rng.lognormal(np.log(0.5), 0.6, (count, 1)), rng.normal(size=(count, 1))
    )
    for name in VALUES:
        drawn = evidence.sampled(name, states)
        error = drawn.std() / np.sqrt(count)
        assert evidence.expected(name, exact) == pytest.approx(drawn.mean(), abs=4 * error)
    shut = evidence.sampled("closure_days", states) > [0, 30]
    assert evidence.p_closed(exact, [0, 30])[0] == pytest.approx(shut.mean(axis=0), abs=0.01)


def test_uncertain_shaking_widens_a_curve_as_the_closed_form_says():
    medians_g, betas = np.full((1, 6, 4), np.inf), np.full((1, 6, 4), 0.25)
    medians_g[0, 1] = 0.7
    evidence, site = evidence_of(medians_g, betas), np.array([0])
    expected = stats.norm.cdf(np.log(0.4 / 0.7) / np.hypot(0.25, 0.6))
    fields_g = stats.lognorm.ppf((np.arange(4000) + 0.5) / 4000, 0.6, scale=0.4)[:, None]
    spread = replace(Shaking.certain(np.array([0.4])), sigma_ln=np.array([0.6]))
    for shaking, within in ((spread, 1e-4), (replace(spread, fields_g=fields_g), 1e-3)):
        chances = evidence.long_run_probabilities(shaking, site)
        assert evidence.expected("collapsed", chances) == pytest.approx(expected, abs=within)


def test_the_quick_means_and_likeliest_state_are_those_of_all_6250():
    medians_g, betas = random_curves(6, 200)
    sa1_g = np.geomspace(0.05, 3, 200)
    reached = exceedance(medians_g[:, None], betas[:, None] / 2, sa1_g[:, None, None, None])
    full = curves.halves(reached, np.ones((200, 1)), HALF).probabilities()
    evidence = evidence_of(medians_g, betas / 2)
    quick = evidence.probabilities(sa1_g)
    assert (quick.likeliest == full.argmax(axis=1)).all()
    assert len(set(full.argmax(axis=1))) > 30
    for name in VALUES:
        assert evidence.expected(name, quick) == pytest.approx(
            full @ OUTCOMES.values[name], abs=1e-9
        )


@pytest.mark.parametrize("copula", [HALF, None])
def test_the_dearer_state_wins_a_tie(copula):
    medians_g = np.full((1, 6, 4), np.inf)
    medians_g[0, 1, 0] = 0.4
    evidence = evidence_of(medians_g, np.ones((1, 6, 4)), copula)
    rung = evidence.probabilities(np.array([0.4])).likeliest[0]
    assert str(evidence.outcome(0, rung).joint) == "1 2 1 1 1 1"


@pytest.mark.parametrize("copula", COPULAS)
def test_stronger_curves_are_never_worse_in_one_earthquake(copula):
    medians_g, betas = random_curves(7)
    stronger_g = medians_g * np.random.default_rng(8).uniform(1, 1.5, medians_g.shape)
    evidence = evidence_of(np.vstack([medians_g, stronger_g]), np.vstack([betas] * 2), copula)
    draws = np.random.default_rng(9).normal(size=(3000, 1))
    weak, strong = ALL_STATES[evidence.sample(np.full(2, 0.6), draws.repeat(2, axis=1)).T]
    assert (strong <= weak).all() and (strong < weak).any()
    alone = evidence.take(np.array([1])).sample(np.array([0.6]), draws)
    assert (ALL_STATES[alone[:, 0]] == strong).all()


def test_a_draws_own_uniforms_are_independent_of_it():
    draws = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    uniforms = own_uniforms(draws, 6)
    assert np.abs(np.corrcoef(draws, uniforms.T) - np.eye(7)).max() < 0.025
    assert min(stats.kstest(column, "uniform").pvalue for column in uniforms.T) > 0.001


def test_the_weighted_curve_and_its_outline_have_the_area_t_d():
    evidence, sa1_g = evidence_of(*random_curves(10)), np.array([0.7])
    chances = evidence.probabilities(sa1_g)
    curve, td_days = evidence.recovery_curve(chances, 0), evidence.expected("td_days", chances)[0]
    assert curve[0] == pytest.approx((1, evidence.expected("q1", chances)[0]))
    day, q = recovery_curves(evidence, sa1_g)[0].T
    for stages in (curve, zip(np.diff(day), q[:-1], strict=True)):
        assert sum(width * (1 - q) for width, q in stages) == pytest.approx(td_days, abs=0.01)


def test_rounded_closures_are_few_unbiased_and_keep_their_order():
    medians_g, betas = random_curves(11)
    exact = evidence_of(np.vstack([medians_g, 1.1 * medians_g]), np.vstack([betas] * 2))
    draws = np.random.default_rng(12).normal(size=(20_000, 1)).repeat(2, axis=1)
    states = exact.sample(np.full(2, 0.7), draws)
    days, rounded = (replace(exact, closure_step=s).closure_days(states, draws) for s in (1, 1.25))
    assert (days == exact.sampled("closure_days", states)).all() and len(np.unique(days)) > 300
    assert len(np.unique(rounded)) < 32 and ((rounded > 0) == (days > 0)).all()
    assert rounded.mean() == pytest.approx(days.mean(), rel=0.003)
    assert (rounded <= 1.25 * days + 1e-9).all() and rounded.max() <= exact.longest_closure_days
    assert (np.diff(rounded) * np.diff(days) >= 0).all()
