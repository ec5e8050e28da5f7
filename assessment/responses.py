"""From a time-history analysis's responses to damage states (clauses 4.2.3 to 4.3.3)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise import configs
from spanwise.assessment.joint_state import JointState
from spanwise.assessment.screening import Floats, Ints
from spanwise.data.analyses import DRIFT_LIMITS, MEASURES, SIZES
from spanwise.data.bridges import ABSENT, CLASSES

Method = Literal["deterministic", "probabilistic"]
Zeros = Mapping[str, float] | None
"""By measure, what to read for a limit printed as "0", in place of the defaults."""

_RULES = configs.load("damage_states")
RECORDS_ASKED: dict[str, int] = _RULES["records"]
USUAL_ZEROS: dict[str, float] = _RULES["zero"]
_DECIMALS = 9


def table_rows(responses: pd.DataFrame) -> pd.Series:
    """Return each response's row of Table 4.3.1. A bearing of no stated type is plate rubber."""
    stated = responses.reindex(columns=["bearing_type"])["bearing_type"].astype(object)
    types = stated.where(stated.notna() & (stated != ""), "plate")
    return responses["component"].mask(responses["component"] == "bearing", types)


def tabled_measures(row: str) -> dict[str, list[str]]:
    """Return the measures in a row of Table 4.3.1, each with the sizes that its limits need."""
    return {m: [s for s in terms if s in SIZES] for m, terms in _RULES["limits"][row].items()}


def state_limits(responses: pd.DataFrame, zero: Zeros = None) -> Floats:
    """Return rows by ``MEASURES`` by DS2 to DS5: the value above which each state is reached.

    A limit is NaN where the measure does not apply, or a size that it needs is missing.
    """
    zeros = USUAL_ZEROS | dict(zero or {})
    row_of = table_rows(responses).to_numpy()
    sizes = responses.reindex(columns=list(SIZES)).astype(float).assign(fixed=1.0)
    limits = np.full((len(responses), len(MEASURES), 4), np.nan)
    for row, measures in _RULES["limits"].items():
        here = row_of == row
        for measure, terms in measures.items():
            total = sum(np.outer(sizes[size][here], by) for size, by in terms.items())
            limits[here, MEASURES.index(measure)] = np.maximum(total, zeros.get(measure, 0))
    own = responses.reindex(columns=DRIFT_LIMITS).to_numpy(float)
    given = (row_of == "pier") & ~np.isnan(own[:, 0])
    limits[given, MEASURES.index("peak_drift_pct")] = own[given]
    return limits


def _demands(responses: pd.DataFrame) -> Floats:
    """Return rows by ``MEASURES``. A collapse exceeds every limit."""
    demands = np.abs(responses.reindex(columns=list(MEASURES)).to_numpy(float))
    collapsed = responses.reindex(columns=["collapsed"])["collapsed"].isin([True, "yes"])
    return np.where(collapsed.to_numpy()[:, None], np.inf, demands)


def _states(ratios: Floats) -> Ints:
    """Return the highest state whose limit is passed. A value on a limit has not passed it."""
    passed = np.minimum(ratios, 2).round(_DECIMALS) > 1
    return np.asarray(np.where(passed, np.arange(2, 6), 1).max(axis=-1))


def limit_ratios(responses: pd.DataFrame, zero: Zeros = None) -> Floats:
    """Return rows by DS2 to DS5: demand over limit in the worst measure (note 1)."""
    demands = _demands(responses)
    with np.errstate(invalid="ignore"):
        ratios = np.fmax.reduce(demands[..., None] / state_limits(responses, zero), axis=1)
    ratios[np.isinf(demands).all(axis=1)] = np.inf
    ratios[(responses["component"] == "joint").to_numpy(), 1:] = 0
    return np.where(np.isnan(ratios), 0, ratios)


def unit_states(responses: pd.DataFrame, zero: Zeros = None) -> Ints:
    """Return each row's state by Table 4.3.1, from 1 to 5; a joint to be replaced is in 2.

    >>> piers = pd.DataFrame({"component": "pier", "peak_drift_pct": [1.9, 1.91, 1.0]})
    >>> unit_states(piers.assign(residual_drift_pct=[0.1, 0.1, 0.31])).tolist()
    [1, 2, 4]
    """
    return _states(limit_ratios(responses, zero))


@dataclass(frozen=True)
class ResponseSet:
    """One analysis: a bridge, or a retrofit of it, under the records of one level."""

    records: tuple[str, ...]
    units: pd.DataFrame
    """``component, unit, span`` and the sizes, a row for each unit."""
    demands: Floats
    """Records by units by ``MEASURES``."""
    limits: Floats
    """Units by ``MEASURES`` by DS2 to DS5."""
    ratios: Floats
    """Cases by units by DS2 to DS5. The cases are the records, or their mean alone."""
    method: Method
    age_years: float

    @property
    def too_few(self) -> bool:
        return len(self.records) < RECORDS_ASKED[self.method]

    @cached_property
    def classes(self) -> Ints:
        return np.array([CLASSES.index(name) for name in self.units["component"]])

    @property
    def covered(self) -> NDArray[np.bool_]:
        """Whether each class has any unit."""
        return np.isin(np.arange(len(CLASSES)), self.classes)

    def typed(self, facts: JointState) -> JointState:
        """Return the facts, with the commonest bearing analysed if they name none of those."""
        types = table_rows(self.units)[self.units["component"] == "bearing"]
        if types.empty or facts.bearing_type in set(types):
            return facts
        return replace(facts, bearing_type=types.mode().iloc[0])

    def states(self, strength: Floats | None = None) -> Ints:
        """Return cases by units. ``strength``, classes by DS2 to DS5, multiplies the limits."""
        return _states(self.ratios / (1 if strength is None else strength[self.classes]))

    def class_states(self, strength: Floats | None = None) -> Ints:
        """Return cases by classes: the state of the worst unit, or DS1 with no units."""
        states, classes = self.states(strength), self.classes
        worst = [states[:, classes == c].max(axis=1, initial=1) for c in range(len(CLASSES))]
        return np.column_stack(worst)

    def joint_states(
        self, facts: JointState, strength: Floats | None = None
    ) -> list[tuple[float, JointState]]:
        """Return each joint state and its share of the cases (equation 4.3.3-2).

        A state's counts of units are summed over the cases that are in it (clause 7.2.5).
        """
        units = self.states(strength)
        by_class = self.class_states(strength) * (np.array(facts.states) != ABSENT)
        distinct, which = np.unique(by_class, axis=0, return_inverse=True)
        parts = dict(self._parts(units))
        found = []
        for k, states in enumerate(distinct):
            cases = which.ravel() == k
            counts = tuple(
                (name, tuple(np.bincount(own[cases].ravel(), minlength=6)[1:].tolist()))
                for name, own in parts.items()
            )
            joint = replace(facts, states=tuple(states.tolist()), counts=counts)
            found.append((float(cases.mean()), joint))
        return found

    def _parts(self, states: Ints) -> Iterator[tuple[str, Ints]]:
        """Yield each class's units' states, and each span's: its worst bearing's (7.2.2)."""
        classes = self.classes
        for c in np.unique(classes):
            yield CLASSES[c], states[:, classes == c]
        bearings: dict[str, list[int]] = {}
        for unit in np.flatnonzero(classes == CLASSES.index("bearing")):
            for span in self.units["span"].iloc[unit].replace(",", " ").replace(";", " ").split():
                bearings.setdefault(span, []).append(int(unit))
        if bearings:
            yield "girder", np.column_stack([states[:, u].max(axis=1) for u in bearings.values()])


def response_set(
    responses: pd.DataFrame, method: Method | None = None, zero: Zeros = None
) -> ResponseSet:
    """Gather one analysis, in which every record lists the same units.

    With no ``method``, records are counted if there are enough for that (clauses 4.1.4 and
    4.2.3), and otherwise each measure is averaged over them (4.2.4).
    """
    order = responses["component"].map(CLASSES.index)
    rows = responses.assign(order=order).sort_values(["record", "order", "unit"])
    records = tuple(rows["record"].unique())
    units = rows[: len(rows) // len(records)].reset_index(drop=True)
    demands = _demands(rows).reshape(len(records), len(units), -1)
    if method is None:
        enough = len(records) >= RECORDS_ASKED["probabilistic"]
        method = "probabilistic" if enough else "deterministic"
    cases = rows
    if method == "deterministic":
        mean = demands.mean(axis=0)
        cases = units.assign(**dict(zip(MEASURES, mean.T, strict=True)))
        cases["collapsed"] = np.isinf(mean).all(axis=1)
    ratios = limit_ratios(cases, zero).reshape(-1, len(units), 4)
    age_years = float(rows["age_years"].max()) if "age_years" in rows else 0.0
    return ResponseSet(
        records, units, demands, state_limits(units, zero), ratios, method, age_years
    )
