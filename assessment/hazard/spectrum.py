"""The design spectra of JTG/T 2231-01-2020 and CJJ 166-2011, for E1 and E2."""

import math
from functools import cache
from typing import Any

from spanwise import configs
from spanwise.data.bridges import DESIGN_CODES
from spanwise.data.messages import Message

HIGHWAY, URBAN = DESIGN_CODES
UNVERIFIED = Message("CJJ 166's constants, which are not verified against its text")


def code_sa_g(code: str, period_s: float, level: str, *site: Any) -> float:
    """Return the spectral acceleration that either code asks for.

    Parameters
    ----------
    code : {"JTG/T 2231-01", "CJJ 166"}
    period_s : float
    level : {"e1", "e2"}
    *site
        The zone's PGA in g and Tg in seconds, the site class and the category.

    Returns
    -------
    float
        In g, and NaN where the code has no such level. CJJ 166 tabulates nothing above class B,
        so category A gets the greater of that and its level as a highway bridge.
    """
    *ground, category = site
    if code != URBAN:
        return design_sa_g(period_s, level, *site)
    urban_g = urban_design_sa_g(period_s, level, *ground, {"A": "B"}.get(category, category[0]))
    return max(design_sa_g(period_s, level, *site), urban_g) if category == "A" else urban_g


def zone_curve(zone_pga_g: float, zone_tg_s: float, site_class: str) -> dict[float, float]:
    """Return the hazard that a zone stands for. It is the ground's, whatever the bridge's code.

    Parameters
    ----------
    zone_pga_g, zone_tg_s : float
        From the maps of GB 18306.
    site_class : str

    Returns
    -------
    dict
        Sa(1.0 s) in g on that site, by the return period in years of each of JTG/T 2231-01's Ci.
    """
    code = configs.load("spectrum")
    unit_g = design_sa_g(1.0, "e2", zone_pga_g, zone_tg_s, site_class, "C")
    unit_g /= code["importance"]["C"]["e2"]
    levels = zip(code["annual"]["return_period_years"], code["annual"]["importance"], strict=True)
    return {years: importance * unit_g for years, importance in levels}


@cache
def design_sa_g(
    period_s: float, level: str, zone_pga_g: float, zone_tg_s: float, site_class: str, category: str
) -> float:
    """Return spectral acceleration at 5 % damping, or NaN where the category has no such level.

    Smax = 2.5·Ci·Cs·A rises from 0.4·Smax at T = 0, is flat from 0.1 s to Tg, then falls as Tg/T.

    >>> round(design_sa_g(1.0, "e2", 0.20, 0.40, "II", "B"), 6)
    0.26
    """
    code = configs.load("spectrum")
    importance = code["importance"][category].get(level, math.nan)
    site_factor = code["site_factor"][site_class][code["zone_pga_g"].index(zone_pga_g)]
    corner_s = code["corner_period_s"][site_class][code["zone_tg_s"].index(zone_tg_s)]
    plateau_g: float = code["amplification"] * importance * site_factor * zone_pga_g
    if period_s < code["plateau_from_s"]:
        return float(plateau_g * (0.4 + 0.6 * period_s / code["plateau_from_s"]))
    return float(plateau_g * min(1.0, corner_s / period_s))


@cache
def urban_design_sa_g(
    period_s: float, level: str, zone_pga_g: float, zone_tg_s: float, site_class: str, category: str
) -> float:
    """Return CJJ 166's spectral acceleration at 5 % damping, or NaN where it has none.

    Smax = 2.25·Ci·A rises from 0.45·Smax at T = 0, is flat from 0.1 s to Tg, falls as (Tg/T)^0.9 to
    5·Tg, and then along a straight line to 6 s. A published worked answer:

    >>> round(urban_design_sa_g(1.1, "e2", 0.15, 0.40, "III", "C"), 2)
    0.37
    """
    code = configs.load("spectrum")
    urban = code["urban"]
    importance = urban["importance"][category][level][code["zone_pga_g"].index(zone_pga_g)]
    corner_s = code["corner_period_s"][site_class][code["zone_tg_s"].index(zone_tg_s)]
    plateau_g = urban["amplification"] * importance * zone_pga_g
    if period_s > urban["longest_period_s"]:
        return math.nan
    if period_s < code["plateau_from_s"]:
        rise = (1 - urban["start_share"]) * period_s / code["plateau_from_s"]
        return float(plateau_g * (urban["start_share"] + rise))
    curved_to_s = min(period_s, urban["tail_from_corners"] * corner_s)
    curve = min(1.0, corner_s / curved_to_s) ** urban["decay_exponent"]
    return float(plateau_g * (curve - urban["tail_slope_per_s"] * (period_s - curved_to_s)))
