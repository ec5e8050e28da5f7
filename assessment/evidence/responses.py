"""Time-history responses as evidence, and the standard's checks on them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.evidence.damage import BatchedDistribution, Intensities, Kind, RowShaking
from spanwise.assessment.indicators import JointState, Outcome, OutcomeTable, outcome_of
from spanwise.assessment.standard import Standard
from spanwise.data.analyses import DRIFT_LIMITS, MEASURES, SET_COLUMNS, SIZES
from spanwise.data.bridges import ABSENT, CLASSES
from spanwise.data.messages import Message, term
from spanwise.data.problems import Findings, Problem

# From a time-history analysis's responses to damage states (clauses 4.2.3 to 4.3.3).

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

    Parameters
    ----------
    responses : DataFrame
        A row for each unit and record, with its measures and sizes.
    zero : Zeros, optional
        By measure, what to read for a limit printed as "0".

    Returns
    -------
    ndarray
        Shape (rows,).

    Examples
    --------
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

    Parameters
    ----------
    responses : DataFrame
        The rows of one bridge, option and level.
    method : Method, optional
        Overrules the choice by the number of records.
    zero : Zeros, optional
        By measure, what to read for a limit printed as "0".

    Returns
    -------
    ResponseSet
        With its records sorted by name, and its units by class.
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


# Whether a table of responses can be judged by Table 4.3.1, and what it leaves out.

_UNIT = ["component", "unit"]
_FACTS = ["bearing_type", "span", *SIZES, *DRIFT_LIMITS]
"""What belongs to a unit, and so need be written only once."""
_CLAUSES = {"deterministic": "4.2.4", "probabilistic": "4.2.3"}
_TINY_DRIFT_PCT = 0.06
"""Below any yield drift, and above any drift ratio that a pier survives."""


def shortfall(analysis: ResponseSet) -> str:
    """Return a statement that there are fewer records than the standard asks, or nothing.

    Parameters
    ----------
    analysis : ResponseSet
        Its method decides how many are asked for.

    Returns
    -------
    str
        A phrase that follows the bridge's name.
    """
    if not analysis.too_few:
        return ""
    count, method = len(analysis.records), analysis.method
    records = Message("records") if count > 1 else Message("record")
    return Message(
        "rests on {count} {records}, where clause {clause} asks for {asked} or more with "
        "the {method} method",
        count=count,
        records=records,
        clause=_CLAUSES[method],
        asked=RECORDS_ASKED[method],
        method=term(method),
    )


def checked_sets(
    responses: pd.DataFrame, method: Method | None, zero: Zeros, findings: Findings
) -> dict[tuple[str, str, str], ResponseSet]:
    """Return the analyses in rows from ``read_responses``, by bridge, option and level.

    Those that cannot be judged are left out, with errors in ``findings``.

    Parameters
    ----------
    responses : DataFrame
        With the ``file`` and ``row`` of each.
    method, zero
        As for :func:`response_set`.
    findings : Findings
        Gains errors, warnings and assumptions.

    Returns
    -------
    dict[tuple[str, str, str], ResponseSet]
        The option is empty for the bridge as it stands.
    """
    sets, faulty = {}, {(problem.file, problem.row) for problem in findings.errors}
    for key, given in responses.groupby(SET_COLUMNS):
        if faulty & set(zip(given["file"], given["row"], strict=True)):
            continue
        blank = given[_FACTS].mask(given[_FACTS] == "")
        once = blank.groupby([given[name] for name in _UNIT]).transform("first")
        rows = given.assign(**blank.fillna(once)).fillna({"bearing_type": "", "span": ""})
        problems = list(_unit_problems(rows)) or list(_measure_problems(rows, findings))
        findings.problems += problems
        if not any(problem.severity == "error" for problem in problems):
            sets[key] = analysis = response_set(rows, method, zero)
            _count_zeros(analysis, zero, findings)
            if analysis.too_few:
                fault = Message(
                    "{bridge} {fault}", bridge=_name(rows.iloc[0]), fault=shortfall(analysis)
                )
                fix = Message("Analyse more")
                findings.problems.append(_at(rows, "record", fault, fix, warning=True))
    return sets


def _count_zeros(analysis: ResponseSet, zero: Zeros, findings: Findings) -> None:
    for measure, usual in USUAL_ZEROS.items():
        column = MEASURES.index(measure)
        used = np.isfinite(analysis.demands[..., column]) & (analysis.limits[:, column, 0] == usual)
        if measure not in (zero or {}) and used.any():
            what = Message(
                "Table 4.3.1's limit of 0 on {measure} taken as {limit}",
                measure=measure,
                limit=f"{usual:g}",
            )
            findings.assume(what)


def _name(row: pd.Series) -> str:
    name = Message("bridge {bridge} at {level}", bridge=row["id"], level=row["level"].upper())
    if row["option"]:
        return Message("option {option} of {bridge}", option=repr(row["option"]), bridge=name)
    return name


def _at(rows: pd.DataFrame, column: str, fault: str, fix: str, warning: bool = False) -> Problem:
    """Return a problem at the first of these rows, which stands for them all."""
    file, row = rows["file"].iloc[0], int(rows["row"].iloc[0])
    return Problem(file, fault, fix, row, column, "warning" if warning else "error")


def _unit_problems(rows: pd.DataFrame) -> Iterator[Problem]:
    if len(twice := rows[rows.duplicated(["record", *_UNIT])]):
        fault = Message(
            "record {record} lists this {component} twice",
            record=repr(twice["record"].iloc[0]),
            component=term(twice["component"].iloc[0]),
        )
        yield _at(twice, "unit", fault, Message("Give each unit of a component its own name"))
        return
    records = set(rows["record"])
    position = rows.groupby(_UNIT).ngroup().to_numpy()
    for short in np.flatnonzero(np.bincount(position) < len(records)):
        own = rows[position == short]
        component, unit = own[_UNIT].iloc[0]
        name = term(component)
        if unit:
            name = Message("{component} {unit}", component=name, unit=unit)
        missing = min(records - set(own["record"]))
        fix = Message(
            "List every unit for every record; if a run failed, write yes under collapsed"
        )
        fault = Message(
            "the {unit} has no row for record {record}", unit=name, record=repr(missing)
        )
        yield _at(own, "record", fault, fix)
    first = np.unique(position, return_index=True)[1][position]
    for name in _FACTS:
        value = pd.factorize(rows[name])[0]
        if (differs := value != value[first]).any():
            column = "drift_limits_pct" if name in DRIFT_LIMITS else name
            fault = Message("differs between this unit's rows")
            yield _at(rows[differs], column, fault, Message("Give it one value"))
    ages = rows["age_years"]
    if len(changed := rows[(ages > 0) & (ages != ages.max())]):
        fault = Message("differs within one analysis")
        yield _at(changed, "age_years", fault, Message("Keep the rows of one age"))


def _measure_problems(rows: pd.DataFrame, findings: Findings) -> Iterator[Problem]:
    standing = rows[~rows["collapsed"]]
    untyped = (rows["component"] == "bearing") & (rows["bearing_type"] == "")
    for what, where in {
        Message("Analysed bearings of no stated type judged as plate rubber"): untyped,
        Message("Piers judged by their own drift limits, not Table 4.3.1's"): rows[
            DRIFT_LIMITS[0]
        ].notna(),
    }.items():
        findings.assume(what, len(rows[where].drop_duplicates(_UNIT)))
    for kind, own in standing.groupby(table_rows(standing)):
        yield from _kind_problems(kind, own, findings)


def _kind_problems(kind: str, rows: pd.DataFrame, findings: Findings) -> Iterator[Problem]:
    """Check the rows that one row of Table 4.3.1 judges."""
    is_bearing = rows["component"].iloc[0] == "bearing"
    name = term(kind.replace("_", " "))
    if is_bearing:
        name = Message("{kind} bearing", kind=name)
    tabled = tabled_measures(kind)
    unit = pd.factorize(rows["unit"])[0]
    given = dict(zip(MEASURES, rows[list(MEASURES)].notna().to_numpy().T, strict=True))
    anywhere = {measure: np.isin(unit, unit[given[measure]]) for measure in tabled}
    if (empty := ~np.any(list(anywhere.values()), axis=0)).any():
        fix = Message("Give one or more of: {measures}", measures=", ".join(tabled))
        fault = Message("this {component} has no response to judge", component=name)
        yield _at(rows[empty], next(iter(tabled)), fault, fix)
        return
    for size in SIZES:
        needed = np.any([given[m] for m, sizes in tabled.items() if size in sizes], axis=0)
        if (unsized := needed & rows[size].isna().to_numpy()).any():
            fix = Message("Write it in at least one of the unit's rows")
            if is_bearing:
                fix = Message("{fix}, or correct bearing_type", fix=fix)
            fault = Message("is needed to judge this {component}", component=name)
            yield _at(rows[unsized], size, fault, fix)
    for measure in tabled:
        if (gaps := anywhere[measure] & ~given[measure]).any():
            fault = Message("is empty here but not in the unit's other records")
            fix = Message("Give it for every record, or write yes under collapsed")
            yield _at(rows[gaps], measure, fault, fix)
        what = Message(
            "Responses without {measure} for a {component}: judged on its other measures",
            measure=measure,
            component=name,
        )
        findings.assume(what, len(set(unit[~anywhere[measure]])))
    for measure in sorted(m for m in MEASURES if m not in tabled and given[m].any()):
        what = Message(
            "Responses: {measure} of a {component} is not in Table 4.3.1, and unused",
            measure=measure,
            component=name,
        )
        findings.assume(what)
    if kind == "pier" and 0 < np.nan_to_num(rows["peak_drift_pct"].max()) < _TINY_DRIFT_PCT:
        fault = Message(
            "every drift of {bridge} is below {percent} %",
            bridge=_name(rows.iloc[0]),
            percent=_TINY_DRIFT_PCT,
        )
        fix = Message("If these are ratios, write 0.019 as 1.9")
        yield _at(rows, "peak_drift_pct", fault, fix, warning=True)


# Time-history responses as a model of damage: outcomes counted over the records.


@dataclass(frozen=True)
class Responses:
    """Rows whose outcomes hold at their own level, whatever the shaking is said to be."""

    kind = Kind.RESPONSES

    outcomes: tuple[tuple[Outcome, ...], ...]
    """For each row, from the shortest closure to the longest. A state is a position here."""
    tables: tuple[OutcomeTable, ...]
    shares: tuple[Floats, ...]
    analyses: tuple[tuple[ResponseSet, Floats], ...]
    """What was counted, and the factors on its limits by class and state."""
    longest_closure_days: float

    @classmethod
    def of(
        cls,
        joint_states: list[list[tuple[float, JointState]]],
        analyses: list[tuple[ResponseSet, Floats]],
        standard: Standard,
    ) -> Self:
        """Return the outcomes of rows, each given as its joint states and their shares."""
        outcomes, shares = [], []
        for own in joint_states:
            found = [(outcome_of(joint, standard), share) for share, joint in own]
            found.sort(key=lambda pair: (pair[0].closure_days, pair[0].repair_cost_ratio))
            outcomes.append(tuple(outcome for outcome, _ in found))
            shares.append(np.array([share for _, share in found]))
        tables = tuple(map(OutcomeTable.of, outcomes))
        longest_days = max((own[-1].closure_days for own in outcomes), default=0)
        return cls(tuple(outcomes), tables, tuple(shares), tuple(analyses), longest_days)

    def take(self, rows: Ints) -> Self:
        return replace(
            self,
            outcomes=tuple(self.outcomes[row] for row in rows),
            tables=tuple(self.tables[row] for row in rows),
            shares=tuple(self.shares[row] for row in rows),
            analyses=tuple(self.analyses[row] for row in rows),
        )

    def distribution(self, shaking: RowShaking) -> BatchedDistribution:
        ones = np.ones((len(self.tables), 1))
        return BatchedDistribution(self, Intensities(ones, ones))

    def chances(self, shaking: Intensities) -> Iterator[tuple[Ints, OutcomeTable, Floats]]:
        for row, (table, shares) in enumerate(zip(self.tables, self.shares, strict=True)):
            yield np.array([row]), table, shares[None]

    def summaries(self, shaking: Intensities) -> Iterator[tuple[Ints, Floats, Ints]]:
        for rows, table, chances in self.chances(shaking):
            yield rows, *table.summary(chances)

    def sample(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        """The weaker the bridge's draw, the longer the closure, whichever option it has."""
        weakness = zip(self.shares, ndtr(-capacity_z).T, strict=True)
        return np.column_stack([np.searchsorted(own.cumsum()[:-1], z) for own, z in weakness])

    def values(self, name: str, states: Ints) -> Floats:
        columns = [table.values[name][states[..., k]] for k, table in enumerate(self.tables)]
        return np.stack(columns, axis=-1)

    def outcome(self, row: int, state: int) -> Outcome:
        return self.outcomes[row][state]
