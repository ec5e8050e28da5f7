"""The people on and under a bridge, and how many of them its complete damage kills or injures."""

import numpy as np

from spanwise import configs
from spanwise.arrays import Floats

_RATES = configs.load("casualties")


def people_present(vehicles_per_day: Floats, length_m: Floats, speed_kmh: Floats) -> Floats:
    """Return the people on a stretch of road, on average over the day.

    Parameters
    ----------
    vehicles_per_day, length_m, speed_kmh : ndarray
        Of each stretch. A speed that is NaN is taken as the usual one.

    Returns
    -------
    ndarray
        Of the same shape.
    """
    hours = length_m / 1000 / np.nan_to_num(speed_kmh, nan=_RATES["speed_kmh"])
    return np.asarray(vehicles_per_day / 24 * hours * _RATES["occupancy"])


def casualties(people: Floats, spans: Floats) -> tuple[Floats, Floats]:
    """Return the deaths and the injuries if each bridge is completely damaged.

    Parameters
    ----------
    people, spans : ndarray
        Those on and under each bridge, and its spans. NaN is taken as several.

    Returns
    -------
    tuple of ndarray
        Deaths, and injuries of any severity.
    """
    rates = np.array([_RATES["several_spans"], _RATES["single_span"]])[(spans == 1).astype(int)]
    return people * rates[:, -1], people * rates[:, :-1].sum(axis=1)
