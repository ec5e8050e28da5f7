"""Fitted curves as the table that a study reads."""

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from spanwise.assessment.fitting import Fit
from spanwise.assessment.fuzzy import FuzzyFit
from spanwise.assessment.surface import Surface
from spanwise.assessment.system_fragility import SystemFit
from spanwise.data.bridges import CLASSES
from spanwise.data.problems import InputError, Problem, nearest_hint

Fitted = Fit | SystemFit | Surface | FuzzyFit
_PARTS = (*CLASSES, "system")
_COLUMNS = [f"ds{state}_{name}" for name in ("g", "beta") for state in range(2, 6)]


def curve_table(fitted: Fitted, bridge: str, im: str, component: str = "pier") -> pd.DataFrame:
    """Return rows of lognormal curves, with slight to complete damage as DS2 to DS5.

    ``im`` is ``pga`` or ``sa1``, in g. A fit or a surface describes ``component``. A system whose
    components are all named as classes gives a row for each, with its copula; any other system,
    and a fuzzy evaluation, gives one row for the whole bridge.

    Parameters
    ----------
    fitted : Fit, Surface, SystemFit or FuzzyFit
        What one of the fitting functions returned.
    bridge : str
        The id of the bridge that the curves describe.
    im : {"pga", "sa1"}
        What the intensity is.
    component : str
        The class that a fit or surface describes.

    Returns
    -------
    DataFrame
        Curves as a study's ``[evidence]`` takes them.
    """
    for name, word, known in (("im", im, ("pga", "sa1")), ("component", component, _PARTS)):
        if word not in known:
            raise InputError(Problem(name, f"cannot be {word!r}", nearest_hint(word, known)))

    def row(part: str, medians: ArrayLike, betas: ArrayLike, **more: Any) -> dict[str, Any]:
        values = pd.concat([pd.Series(medians), pd.Series(betas)])
        if len(values) != len(_COLUMNS):
            raise InputError(Problem("limits", "are not four", "Give one for each of DS2 to DS5"))
        curves = dict(zip(_COLUMNS, values.round(6), strict=True))
        return {"id": bridge, "component": part, "im": im, **curves, **more}

    if isinstance(fitted, Fit):
        rows = [row(component, fitted.medians, fitted.betas)]
    elif isinstance(fitted, Surface):
        rows = [row(component, f.medians, f.betas, age_years=age) for age, f in fitted.ages.items()]
    elif isinstance(fitted, SystemFit) and set(fitted.components) <= set(CLASSES):
        copula = fitted.dependence.copula
        rows = [
            row(
                name, fit.medians, fit.betas, copula=copula.family, kendall_tau=round(copula.tau, 6)
            )
            for name, fit in fitted.components.items()
        ]
    else:
        rows = [row("system", *fitted.lognormal())]
    return pd.DataFrame(rows)
