"""Fragility over age and shaking, from analyses repeated at several ages (Ma et al., 3 to 6)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spanwise.assessment.fitting import Fit, fit_fragility, notes_of
from spanwise.assessment.probit import FitError
from spanwise.assessment.screening import Floats
from spanwise.data.messages import Message


@dataclass(frozen=True)
class Surface:
    ages: dict[float, Fit]
    """By rising age in years."""

    def exceedance(self, im: ArrayLike) -> Floats:
        """Return the probability of passing each limit: ages by intensities by limits."""
        return np.array([fit.exceedance(im) for fit in self.ages.values()])

    @property
    def notes(self) -> tuple[str, ...]:
        medians = np.array([fit.medians for fit in self.ages.values()])
        stronger = (medians > 1.01 * np.minimum.accumulate(medians)).any(axis=1)
        notes = notes_of(
            {Message("{age} years", age=f"{age:g}"): fit for age, fit in self.ages.items()}
        )
        if not stronger.any():
            return notes
        ages = ", ".join(f"{age:g}" for age in np.array(list(self.ages))[stronger])
        return (
            Message(
                "The bridge is stronger at {ages} years than before: check its limits", ages=ages
            ),
            *notes,
        )

    def summary(self) -> dict[str, Any]:
        """Return what ``spanwise fragility surface`` prints."""
        ages = [{"age_years": age, **fit.summary()} for age, fit in self.ages.items()]
        return {"ages": ages, "notes": list(self.notes)}


def fit_surface(
    analyses: pd.DataFrame,
    limits: ArrayLike | Mapping[float, ArrayLike],
    *,
    method: str = "quadratic",
    **options: Any,
) -> Surface:
    """Fit ``demand`` on ``im`` at each ``age_years``. Options are ``fit_fragility``'s.

    Limits that are given by age are interpolated, and never extrapolated.
    """
    ages = {}
    for age, rows in analyses.groupby("age_years"):
        try:
            ages[float(age)] = fit_fragility(
                rows["im"],
                rows["demand"],
                _limits_at(age, limits) if isinstance(limits, Mapping) else limits,
                method=method,
                record=rows.get("record"),
                **options,
            )
        except FitError as error:
            fault = Message("at {age} years, {fault}", age=f"{age:g}", fault=error.fault)
            raise FitError(fault, error.fix) from error
    if len(ages) < 2:
        fix = Message("Analyse the bridge at another age")
        raise FitError(Message("a surface needs two ages or more"), fix)
    return Surface(ages)


def _limits_at(age_years: float, limits: Mapping[float, ArrayLike]) -> Floats:
    listed = sorted(limits)
    if not listed[0] <= age_years <= listed[-1]:
        fix = Message("Extend the table of limits to that age")
        raise FitError(Message("no limits are known"), fix)
    columns = np.array([limits[age] for age in listed], float).T
    return np.array([np.interp(age_years, listed, column) for column in columns])
