"""Corrosion of a pier's bars, and how it weakens the pier with age.

Chloride contents may be in any one unit. Every function broadcasts over its arguments.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy.special import erfc, erfinv

from spanwise.arrays import Floats
from spanwise.assessment.standard import Amount, Parameters, Positive, load_parameters
from spanwise.data.messages import Message

# Chloride ingress and the corrosion of a bar (Ma et al. 2025, equations 7 to 13).

TEST_AGE_YEARS = 28 / 365.25


def chloride_content(
    depth_mm: ArrayLike,
    age_years: ArrayLike,
    surface: ArrayLike,
    diffusion_mm2_per_year: ArrayLike,
    age_exponent: float = 0.0,
    reference_years: float = TEST_AGE_YEARS,
) -> Floats:
    """Return the chloride at a depth (equation 7), with DuraCrete's D(t) = D (t₀ / t)ⁿ."""
    exposure_years = reference_years**age_exponent * np.maximum(age_years, 0) ** (1 - age_exponent)
    reach_mm = 2 * np.sqrt(np.multiply(diffusion_mm2_per_year, exposure_years))
    return np.asarray(np.multiply(surface, erfc(np.divide(depth_mm, np.maximum(reach_mm, 1e-100)))))


def onset_years(
    cover_mm: ArrayLike,
    surface: ArrayLike,
    critical: ArrayLike,
    diffusion_mm2_per_year: ArrayLike,
    age_exponent: float = 0.0,
    reference_years: float = TEST_AGE_YEARS,
) -> Floats:
    """Return the age at which chloride at the bar becomes critical; infinite if it never does.

    Equation 8 prints the inverse error function squared and omits t₀ⁿ. It inverts equation 7
    only with the power -2 and with t₀ⁿ.

    Examples
    --------
    Since erf(0.5) = 0.5205, this is 50² / (4 × 100 × 0.5²):

    >>> round(float(onset_years(50, surface=1, critical=0.4795, diffusion_mm2_per_year=100)), 2)
    25.0
    """
    with np.errstate(divide="ignore"):
        depth_ratio = erfinv(np.maximum(1 - np.divide(critical, surface), 0))
        diffusion = np.multiply(diffusion_mm2_per_year, reference_years**age_exponent)
        base = np.square(cover_mm) / (4 * diffusion * depth_ratio**2)
    return np.asarray(base ** (1 / (1 - age_exponent)))


def bar_diameter_mm(
    original_mm: ArrayLike,
    age_years: ArrayLike,
    onset_years: ArrayLike,
    cracking_years: ArrayLike,
    uncracked_mm_per_year: ArrayLike,
    cracked_mm_per_year: ArrayLike,
) -> Floats:
    """Return what is left of a bar (equation 9). ``cracking_years`` is an age, like the onset.

    Examples
    --------
    >>> float(bar_diameter_mm(32, 50, 20, 30, 0.01, 0.05))  # 32 - 2 × 0.1 - 2 × 1
    29.8
    """
    corroding = np.maximum(np.subtract(age_years, onset_years), 0)
    cracked = np.maximum(np.subtract(age_years, cracking_years), 0)
    depth_mm = (corroding - cracked) * uncracked_mm_per_year + cracked * cracked_mm_per_year
    return np.asarray(np.maximum(np.subtract(original_mm, 2 * depth_mm), 0))


def area_loss(diameter_mm: ArrayLike, original_mm: ArrayLike) -> Floats:
    """Return the share η of the bar's section that is lost (equation 13)."""
    return np.asarray(1 - np.divide(diameter_mm, original_mm) ** 2)


def steel_ratio(area_loss: ArrayLike, coefficient: float) -> Floats:
    """Return 1 - βη: the share left of f_y, f_u or E (equations 10 to 12), never below 0."""
    return np.asarray(np.maximum(1 - np.multiply(coefficient, area_loss), 0))


# What chloride does to a pier's bars and fragility, by exposure and age (clause 4.1.6).

EXPOSURES = ("none", "coastal", "deicing", "splash")
AGED_CLASSES = ("pier",)


class Exposure(Parameters):
    surface_chloride_percent: Amount
    uncracked_mm_per_year: Amount
    cracked_mm_per_year: Amount


class Ageing(Parameters):
    """The values of ``configs/ageing.toml``, which says where each comes from."""

    cover_mm: Positive
    bar_mm: Positive
    critical_chloride_percent: Positive
    diffusion_mm2_per_year: Positive
    reference_days: Positive
    age_exponent: Annotated[Amount, Field(le=0.9)]
    years_to_crack: Amount
    yield_coefficient: Amount
    ultimate_coefficient: Amount
    modulus_coefficient: Amount
    median_exponent: Amount
    lowest_median_factor: Annotated[Positive, Field(le=1)]
    exposure: dict[str, Exposure]


class Bar(NamedTuple):
    """A corroded bar. The ratios multiply the new steel's f_y, f_u and E."""

    onset_years: Floats
    chloride_percent: Floats
    diameter_mm: Floats
    area_loss: Floats
    yield_ratio: Floats
    ultimate_ratio: Floats
    modulus_ratio: Floats


def load_ageing(
    overrides: Mapping[str, Any] | None = None, file: Path | str = "overrides"
) -> Ageing:
    """Return the model of ``configs/ageing.toml`` with any overrides, blaming ``file`` for them.

    Parameters
    ----------
    overrides : mapping, optional
        Values in the nested shape of that file.
    file : path, optional
        Named in errors.

    Returns
    -------
    Ageing
        Checked, and complete.
    """
    return load_parameters(Ageing, "ageing", overrides, file)


def corroded_bar(
    exposure: ArrayLike,
    age_years: ArrayLike,
    cover_mm: ArrayLike = np.nan,
    bar_mm: ArrayLike = np.nan,
    *,
    model: Ageing | None = None,
) -> Bar:
    """Apply Ma et al.'s equations 7 to 13. A cover or bar that is NaN takes the model's.

    An empty exposure is ``none``. An unknown age gives NaN wherever the bar can corrode.

    Parameters
    ----------
    exposure : array_like
        Names from ``EXPOSURES``. All four arrays broadcast.
    age_years : array_like
        Since the bridge was built.
    cover_mm, bar_mm : array_like, optional
        The concrete's cover, and the new bar's diameter.
    model : Ageing, optional
        By default that of ``configs/ageing.toml``.

    Returns
    -------
    Bar
        Each field has the broadcast shape.
    """
    model = model or load_ageing()
    surface, uncracked, cracked = _by_exposure(np.asarray(exposure), model)
    cover_mm = np.where(np.isnan(cover_mm), model.cover_mm, cover_mm)
    bar_mm = np.where(np.isnan(bar_mm), model.bar_mm, bar_mm)
    age_years = np.where(surface > 0, age_years, 0.0)
    ingress = model.diffusion_mm2_per_year, model.age_exponent, model.reference_days / 365.25
    onset = onset_years(cover_mm, surface, model.critical_chloride_percent, *ingress)
    diameter_mm = bar_diameter_mm(
        bar_mm, age_years, onset, onset + model.years_to_crack, uncracked, cracked
    )
    loss = area_loss(diameter_mm, bar_mm)
    return Bar(
        onset,
        chloride_content(cover_mm, age_years, surface, *ingress),
        diameter_mm,
        loss,
        steel_ratio(loss, model.yield_coefficient),
        steel_ratio(loss, model.ultimate_coefficient),
        steel_ratio(loss, model.modulus_coefficient),
    )


def _by_exposure(exposure: Floats, model: Ageing) -> Floats:
    values = np.zeros((3, *exposure.shape))
    known = (exposure == "") | (exposure == "none")
    for name, own in model.exposure.items():
        row = own.surface_chloride_percent, own.uncracked_mm_per_year, own.cracked_mm_per_year
        matches = exposure == name
        values += np.multiply.outer(row, matches)
        known = known | matches
    if not np.all(known):
        wrong = str(exposure[~np.asarray(known)].flat[0])
        raise ValueError(
            Message(
                "the exposure {exposure} is not one of {known}",
                exposure=repr(wrong),
                known=", ".join(EXPOSURES),
            )
        )
    return values


def median_factor(
    exposure: ArrayLike,
    age_years: ArrayLike,
    cover_mm: ArrayLike = np.nan,
    bar_mm: ArrayLike = np.nan,
    *,
    model: Ageing | None = None,
) -> Floats:
    """Return the factor on a pier's fragility medians: 1 when new, and never rising with age.

    It follows the yield force of the bars, A_s f_y. The rule is ours: Ma et al. analyse the
    bridge again at each age, and the capacities in their Table 2 rise as it corrodes.

    Parameters
    ----------
    exposure, age_years, cover_mm, bar_mm, model
        As for :func:`corroded_bar`.

    Returns
    -------
    ndarray
        In the broadcast shape, and never below the model's lowest factor.

    Examples
    --------
    >>> median_factor(["none", "splash", "splash"], [100, 10, 100]).round(2).tolist()
    [1.0, 1.0, 0.62]
    """
    model = model or load_ageing()
    bar = corroded_bar(exposure, age_years, cover_mm, bar_mm, model=model)
    factor = ((1 - bar.area_loss) * bar.yield_ratio) ** model.median_exponent
    return np.asarray(np.maximum(factor, model.lowest_median_factor))
