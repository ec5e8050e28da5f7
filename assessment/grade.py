"""Sub-indices and the resilience grade (chapter 8). Grade 1 is the best."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spanwise.assessment.standard import Standard

_DECIMALS = 9


def grade_indicators(
    q1: ArrayLike, td_days: ArrayLike, repair_cost_ratio: ArrayLike, standard: Standard
) -> pd.DataFrame:
    """Return the three indicators with ``r_q, r_t, r_c, r_w, grade`` and the three sub-grades.

    Equations 8.0.1 to 8.0.3 are straight lines between the limits, and 8.0.4 weights them.
    An unknown indicator (NaN) gives no grade.

    Parameters
    ----------
    q1, td_days, repair_cost_ratio : array_like
        Numbers, or arrays of one length.
    standard : Standard
        Gives the limits and weights.

    Returns
    -------
    DataFrame
        A row for each. Grade 1 is the best and 4 the worst.
    """
    indicators = {"q1": q1, "td_days": td_days, "repair_cost_ratio": repair_cost_ratio}
    table = pd.DataFrame({name: np.atleast_1d(v) for name, v in indicators.items()}, dtype=float)
    r_w, sub_grades = np.zeros(len(table)), {}
    for letter, name in zip("qtc", indicators, strict=True):
        values = table[name].to_numpy().round(_DECIMALS)
        limits = np.array(standard.limits[name])
        # Table 8.0.1 gives a limit to the better grade, Tables 8.0.2 and 8.0.3 to the worse.
        if name == "q1":
            index = np.interp(-values, -limits, [1, 2, 3, 4])
            passed = values[:, None] < limits[1:]
        else:
            index = np.interp(values, limits, [1, 2, 3, 4])
            passed = values[:, None] >= limits[1:]
        table[f"r_{letter}"] = index
        sub_grades[f"grade_{letter}"] = np.where(np.isnan(values), np.nan, 1 + passed.sum(axis=1))
        r_w += standard.weights[name] * index
    table["r_w"] = r_w.round(_DECIMALS)
    grades = pd.DataFrame({"grade": np.floor(table["r_w"]), **sub_grades})
    return pd.concat([table, grades.astype("Int64")], axis=1)
