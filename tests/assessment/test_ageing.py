import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from spanwise import InputError
from spanwise.assessment import ageing
from spanwise.assessment.ageing import EXPOSURES, corroded_bar, load_ageing, median_factor
from spanwise.assessment.fitting import FitError, fit_surface

MA_AGES = np.arange(0, 101, 10)
MA_TABLE_2 = [
    [1.568, 1.568, 1.574, 1.651, 1.749, 1.854, 1.975, 2.12, 2.281, 2.48, 2.722],
    [2.309, 2.309, 2.339, 2.412, 2.545, 2.68, 2.835, 3.019, 3.225, 3.478, 3.777],
    [26.47, 26.47, 26.65, 27.27, 28.36, 28.8, 30.11, 31.63, 33.71, 35.41, 39.89],
    [52.96, 52.96, 53.05, 53.6, 54.51, 56.71, 58.97, 60.93, 63.07, 65.27, 67.45],
]


def test_chloride_solves_ficks_law():
    depth_mm = np.arange(0, 301, 2.0)

    def rate(_, content):
        return np.pad(40 * np.diff(content, 2) / 2**2, 1)

    solved = integrate.solve_ivp(rate, (0, 30), 3.0 * (depth_mm == 0), rtol=1e-5).y[:, -1]
    assert ageing.chloride_content(depth_mm, 30, 3, 40) == pytest.approx(solved, abs=2e-3)


@pytest.mark.parametrize("exponent", [0, 0.37, 0.6])
def test_onset_inverts_the_diffusion_equation(exponent):
    rng = np.random.default_rng(1)
    cover_mm, surface, diffusion = rng.uniform([20, 1, 10], [90, 8, 500], (200, 3)).T
    onset = ageing.onset_years(cover_mm, surface, 0.9, diffusion, exponent)
    at_bar = ageing.chloride_content(cover_mm, onset, surface, diffusion, exponent)
    assert at_bar == pytest.approx(0.9, rel=1e-9)
    assert np.isinf(ageing.onset_years(50, [0, 0.5, 0.9], 0.9, 100, exponent)).all()


def test_bar_loss_and_steel_by_hand():
    diameters = ageing.bar_diameter_mm(20, [10, 25, 30, 49, 500], 20, 30, 0.005, 0.05)
    assert diameters == pytest.approx([20, 19.95, 19.9, 18, 0])
    assert ageing.area_loss(18, 20) == pytest.approx(0.19)
    assert ageing.steel_ratio([0.19, 0.9], 1.166) == pytest.approx([0.77846, 0])
    bar = corroded_bar("splash", 60, model=load_ageing({"ultimate_coefficient": 0.8}))
    lost = 1 - np.array([bar.yield_ratio, bar.ultimate_ratio, bar.modulus_ratio])
    assert lost / bar.area_loss == pytest.approx([0.5, 0.8, 1.166])


def test_ma_table_2_first_yield_follows_the_yield_strain():
    bar = corroded_bar("splash", MA_AGES)
    assert 1.568 * bar.yield_ratio / bar.modulus_ratio == pytest.approx(MA_TABLE_2[0], rel=0.005)


def test_the_default_factor_lies_within_what_ma_prints():
    beta = np.log(0.4 / 0.78) / stats.norm.ppf(0.125)  # Table 4 and section 4.
    new, old = stats.norm.ppf([[0.0036, 0.415], [0.0549, 0.575]])  # Complete, slight.
    implied = np.exp(beta * (new - old))
    assert implied == pytest.approx([0.53, 0.79], abs=0.005)
    assert implied[0] < median_factor("splash", 100) < implied[1]


def test_ageing_never_improves_a_bridge():
    rng = np.random.default_rng(2)
    cover_mm, bar_mm = rng.uniform([5, 6], [100, 50], (100, 2)).T
    ages = np.arange(-10, 400, 3.0)[:, None, None]
    factor = median_factor(np.array(EXPOSURES)[:, None], ages, cover_mm, bar_mm)
    assert (factor[0] == 1).all() and (factor[:, 0] == 1).all() and factor.min() == 0.1
    assert (np.diff(factor, axis=0) <= 0).all() and (np.diff(factor, axis=1) <= 0).all()


def test_unknowns_do_not_look_safe():
    assert median_factor(["", "splash"], np.nan) == pytest.approx([1, np.nan], nan_ok=True)
    with pytest.raises(ValueError, match="'marine'"):
        median_factor(["splash", "marine"], 50)


def test_every_wrong_override_is_named():
    wrong = {"cover": 40, "bar_mm": True, "exposure": {"splash": {"cracked_mm_per_year": -1}}}
    with pytest.raises(InputError) as caught:
        load_ageing(wrong, "mine.toml")
    unknown, flag, negative = map(str, caught.value.problems)
    assert "mine.toml" in unknown and "'cover_mm'" in unknown and "'bar_mm' cannot be True" in flag
    assert "'exposure.splash.cracked_mm_per_year' cannot be -1" in negative


def analyses(ages, weakening):
    """Demand is 30 im², scaled with age, and scattered evenly about that."""
    rows = [
        (age, im, 30 * im**2 * weakening**age * scatter)
        for age in ages
        for im in (0.1, 0.3, 0.9, 1.8)
        for scatter in (2 / 3, 3 / 2)
    ]
    return pd.DataFrame(rows, columns=["age_years", "im", "demand"])


def test_a_surface_follows_demand_and_limits_by_age():
    surface = fit_surface(analyses([0, 40], 1.01), {0: [4, 8], 80: [2, 4]})
    assert surface.ages[40].medians == pytest.approx(np.sqrt(np.array([3, 6]) / 30 / 1.01**40))
    assert (np.diff(surface.exceedance([0.2, 0.5]), axis=0) > 0).all() and not surface.notes
    with pytest.raises(FitError, match="at 90 years, no limits"):
        fit_surface(analyses([0, 90], 1.01), {0: [4, 8], 80: [2, 4]})


def test_ma_table_2_is_accepted_with_a_warning():
    limits = dict(zip(MA_AGES, np.transpose(MA_TABLE_2), strict=True))
    surface = fit_surface(analyses([0, 50, 100], 1), limits)
    moderate = np.array([fit.medians[1] for fit in surface.ages.values()]) ** 2
    assert moderate / moderate[0] == pytest.approx([1, 1.161, 1.636], abs=5e-4)  # Section 3.1.
    assert "stronger at 50, 100 years" in surface.notes[0]
