"""The steps from one row's evidence to its grade, laid out for a person to follow."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spanwise.arrays import Floats
from spanwise.assessment.copulas import Copula
from spanwise.assessment.evidence.curves import FragilityCurves, exceedance
from spanwise.assessment.evidence.model import Evidence, assess
from spanwise.assessment.evidence.responses import Responses, ResponseSet
from spanwise.assessment.indicators import ALL_STATES, Outcome
from spanwise.assessment.standard import Standard
from spanwise.data.analyses import MEASURES
from spanwise.data.bridges import CLASSES

_MOST_LISTED = 8
_UNIT_COLUMNS = [
    *("component", "unit", "measure", "mean", "highest", "collapses"),
    *(f"ds{state}_limit" for state in range(2, 6)),
    *(f"p_ds{state}" for state in range(1, 6)),
]
_INDICES = (
    ("q", "q1", "Q̂1", "8.0.1"),
    ("t", "td_days", "T_d", "8.0.2"),
    ("c", "repair_cost_ratio", "C_R", "8.0.3"),
)


class Rest(NamedTuple):
    """The joint states that are not listed: how many, their probability and their means."""

    states: int
    chance: float
    q1: float
    td_days: float


class Curves(NamedTuple):
    """Classes by DS2 to DS5, after any ageing, retrofit and cap."""

    medians_g: Floats
    betas: Floats
    reached: Floats
    copula: Copula | None


@dataclass(frozen=True)
class Calculation:
    """One bridge's steps from its evidence to its grade, at one level of shaking."""

    kind: str
    sa1_g: float
    graded: pd.Series
    listed: list[tuple[float, Outcome]]
    """The joint states that matter most, with their probabilities."""
    rest: Rest | None
    likeliest: Outcome
    class_chances: Floats
    """Classes by DS1 to DS5 (equation 4.3.3-1); all 0 for a class that the bridge lacks."""
    curve: list[tuple[float, float]]
    responses: tuple[ResponseSet, Floats] | None
    curves: Curves | None

    def weighted(self, name: str, form: str) -> str:
        """Return the sum of equation 6.2.3 for ``q1`` or ``td_days``."""
        terms = [*self.listed, (self.rest.chance, self.rest)] if self.rest else [*self.listed]
        return " + ".join(f"{p:.4f}×{getattr(of, name):{form}}" for p, of in terms)


def calculate(evidence: Evidence, sa1_g: float, standard: Standard) -> Calculation:
    """Follow the one row of ``evidence``, which must be assessed.

    Parameters
    ----------
    evidence : Evidence
        Of one row.
    sa1_g : float
        The shaking at which it is graded.
    standard : Standard
        Its tables and limits.

    Returns
    -------
    Calculation
        Every step, with the least likely joint states summed as one.
    """
    kind, shaking_g = str(evidence.kind[0]), np.array([sa1_g])
    probabilities = evidence.probabilities(shaking_g)
    table, chances = evidence.distribution(probabilities, 0)
    possible = np.flatnonzero(chances > 0)
    likeliest = int(probabilities.likeliest[0])
    listed, rest = possible, None
    if len(possible) > _MOST_LISTED:
        longest = np.argsort(-chances * table.values["td_days"], kind="stable")[:2]
        order = [likeliest, *longest, *np.argsort(-chances, kind="stable")[:_MOST_LISTED]]
        listed = np.array(list(dict.fromkeys(order))[:_MOST_LISTED])
        listed = listed[np.argsort(-chances[listed], kind="stable")]
        others = np.setdiff1d(possible, listed)
        means = (
            np.average(table.values[n][others], weights=chances[others]) for n in Rest._fields[2:]
        )
        rest = Rest(len(others), float(chances[others].sum()), *map(float, means))

    responses = next((own.analyses[0] for _, own in evidence.parts_of(Responses)), None)
    curves = None
    for _, own in evidence.parts_of(FragilityCurves):
        shape = own.medians_g[own.slot[0]], own.betas[own.slot[0]]
        curves = Curves(*shape, exceedance(*shape, sa1_g), own.copulas[own.copula[own.slot[0]]])
    if curves is not None:
        states = ALL_STATES[possible] * np.sign(evidence.outcome(0, 0).joint.states)
    else:
        states = np.array([evidence.outcome(0, state).joint.states for state in possible.tolist()])
    return Calculation(
        kind,
        sa1_g,
        assess(evidence, shaking_g, standard).iloc[0],
        [(float(chances[state]), evidence.outcome(0, state)) for state in listed.tolist()],
        rest,
        evidence.outcome(0, likeliest),
        np.array([np.bincount(own, chances[possible], 6)[1:] for own in states.T]),
        table.mean_curve(chances),
        responses,
        curves,
    )


class SubIndex(NamedTuple):
    letter: str
    symbol: str
    clause: str
    band: int
    formula: str
    """Empty in band 4, where the index is 4 outright."""
    last_limit: float


def sub_indices(graded: pd.Series, standard: Standard) -> Iterator[SubIndex]:
    """Yield the arithmetic of equations 8.0.1 to 8.0.3.

    Parameters
    ----------
    graded : Series
        A row of :func:`spanwise.assessment.grade.grade_indicators`.
    standard : Standard
        Gives the limits of the bands.

    Yields
    ------
    SubIndex
        For functionality, downtime and cost, in that order.
    """
    for letter, name, symbol, clause in _INDICES:
        limits = standard.limits[name]
        band = int(graded[f"grade_{letter}"])
        formula = ""
        if band < 4:
            start, end = limits[band - 1], limits[band]
            formula = (
                f"{band} + |{graded[name]:.5g} − {start:g}| / {abs(end - start):.4g} "
                f"= {graded[f'r_{letter}']:.4f}"
            )
        yield SubIndex(letter.upper(), symbol, clause, band, formula, limits[3])


def weighted_index(graded: pd.Series, standard: Standard) -> str:
    """Return the arithmetic of equation 8.0.4.

    Parameters
    ----------
    graded : Series
        With ``r_q, r_t, r_c`` and ``r_w``.
    standard : Standard
        Gives the weights.

    Returns
    -------
    str
        The sum written out, with its result.
    """
    terms = (f"{standard.weights[name]:g}×{graded[f'r_{x}']:.4f}" for x, name, _, _ in _INDICES)
    return f"{' + '.join(terms)} = {graded['r_w']:.4f}"


def unit_table(analysis: ResponseSet, strength: Floats | None = None) -> pd.DataFrame:
    """Return a row for each unit and measure: its demands, its limits, and the states they give.

    ``mean`` and ``highest`` are over the records that did not collapse. ``p_ds1`` to ``p_ds5`` are
    the shares of cases in which the unit, by its worst measure, is in each state.

    Parameters
    ----------
    analysis : ResponseSet
        One bridge's responses at one level.
    strength : ndarray, optional
        Factors on the limits, shape (classes, 4).

    Returns
    -------
    DataFrame
        Led by ``component, unit, measure``. Demands and limits are in the measure's unit.
    """
    strength = np.ones((len(CLASSES), 4)) if strength is None else strength
    states = analysis.states(strength)
    classes = analysis.classes
    rows = []
    for k, unit in enumerate(analysis.units.itertuples()):
        demands = analysis.demands[:, k]
        limits = analysis.limits[k] * strength[classes[k]]
        standing = demands[~np.isinf(demands).all(axis=1)]
        tabled = ~np.isnan(limits[:, 0])
        given = tabled & np.isfinite(standing).any(axis=0)
        shares = np.bincount(states[:, k], minlength=6)[1:] / len(states)
        for m in np.flatnonzero(given) if given.any() else [-1]:
            row: dict[str, Any] = {"component": unit.component, "unit": unit.unit, "measure": ""}
            if m >= 0:
                row |= {"measure": MEASURES[m], "mean": standing[:, m].mean()}
                row |= {"highest": standing[:, m].max()}
                own = np.flatnonzero(limits[m] < np.append(limits[m, 1:], np.inf))
                row |= {f"ds{state + 2}_limit": limits[m, state] for state in own}
            shown = {f"p_ds{n}": share for n, share in enumerate(shares, 1)}
            rows.append(row | {"collapses": len(demands) - len(standing)} | shown)
    return pd.DataFrame(rows, columns=_UNIT_COLUMNS)
