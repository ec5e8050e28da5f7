"""What chloride does to a pier's bars and fragility, by exposure and age (clause 4.1.6)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from spanwise.assessment import corrosion
from spanwise.assessment.parameters import Amount, Parameters, Positive, load_parameters
from spanwise.assessment.screening import Floats
from spanwise.data.messages import Message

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
    """
    model = model or load_ageing()
    surface, uncracked, cracked = _by_exposure(np.asarray(exposure), model)
    cover_mm = np.where(np.isnan(cover_mm), model.cover_mm, cover_mm)
    bar_mm = np.where(np.isnan(bar_mm), model.bar_mm, bar_mm)
    age_years = np.where(surface > 0, age_years, 0.0)
    ingress = model.diffusion_mm2_per_year, model.age_exponent, model.reference_days / 365.25
    onset = corrosion.onset_years(cover_mm, surface, model.critical_chloride_percent, *ingress)
    diameter_mm = corrosion.bar_diameter_mm(
        bar_mm, age_years, onset, onset + model.years_to_crack, uncracked, cracked
    )
    loss = corrosion.area_loss(diameter_mm, bar_mm)
    return Bar(
        onset,
        corrosion.chloride_content(cover_mm, age_years, surface, *ingress),
        diameter_mm,
        loss,
        corrosion.steel_ratio(loss, model.yield_coefficient),
        corrosion.steel_ratio(loss, model.ultimate_coefficient),
        corrosion.steel_ratio(loss, model.modulus_coefficient),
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

    Examples
    --------
    >>> median_factor(["none", "splash", "splash"], [100, 10, 100]).round(2).tolist()
    [1.0, 1.0, 0.62]
    """
    model = model or load_ageing()
    bar = corroded_bar(exposure, age_years, cover_mm, bar_mm, model=model)
    factor = ((1 - bar.area_loss) * bar.yield_ratio) ** model.median_exponent
    return np.asarray(np.maximum(factor, model.lowest_median_factor))
