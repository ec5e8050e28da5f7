"""The prices that a study gets where it gives none, in its own currency."""

from typing import NamedTuple

from spanwise import configs
from spanwise.data.table.values import fold


class UsualPrices(NamedTuple):
    value_of_time: float
    cost_per_m2: float
    multiple: int
    """How many dollars or yuan one unit of the study's money is."""


def usual_prices(currency: str) -> UsualPrices | None:
    """Return None for a currency that has no defaults.

    >>> usual_prices("万元"), usual_prices("EUR")
    (UsualPrices(value_of_time=0.006, cost_per_m2=0.6, multiple=10000), None)
    """
    for own in configs.load("money").values():
        for name, multiple in own["names"].items():
            if fold(name) == fold(currency):
                return UsualPrices(
                    own["value_of_time"] / multiple, own["cost_per_m2"] / multiple, multiple
                )
    return None
