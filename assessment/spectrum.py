"""The design spectrum of JTG/T 2231-01-2020, for E1 and E2 where no hazard map is at hand."""

import math
from functools import cache

from spanwise import configs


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
