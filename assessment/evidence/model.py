"""Evidence: each bridge's probability over joint states at a given shaking, and its grade."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from spanwise.arrays import Floats, Ints
from spanwise.assessment.evidence.damage import (
    DamageModel,
    Distribution,
    Kind,
    Quantity,
    RowShaking,
    own_uniforms,
)
from spanwise.assessment.evidence.screening import (
    GOVERNING,
    FiveStates,
    GivenStates,
    Hazus,
    Screening,
    present_classes,
)
from spanwise.assessment.grade import grade_indicators
from spanwise.assessment.indicators import VALUES, JointState, Outcome, OutcomeTable, outcome_of
from spanwise.assessment.retrofit import retrofitted_medians_g
from spanwise.assessment.standard import Standard
from spanwise.assessment.traffic_capacity import Carriageways
from spanwise.data.bridges import ABSENT, CLASSES, COUNT_COLUMNS, STATE_COLUMNS
from spanwise.data.hazard import Shaking
from spanwise.data.messages import Message
from spanwise.data.problems import Findings

Level = Literal["e1", "e2", "scenario"]
_Model = TypeVar("_Model")
_SHORTEST_DAYS = 1.0
"""Closures under a day take only a few values, and are kept as they are."""

CONDITION_FLAGS = ("girder_reset", "pile_cap", "pier_in_water", "abutment_by_water")
_REGISTER_NUMBERS = ["year_built", "spans", "nbi_43"]
_WIDTH = 5
_TO_SCREEN = -1


@dataclass(frozen=True)
class Probabilities:
    """Of every row's outcomes, at some shaking. A row that is not assessed has NaN."""

    parts: tuple[tuple[Ints, Distribution], ...]
    means: Floats
    """Rows by ``VALUES``."""
    likeliest: Ints


@dataclass(frozen=True)
class Evidence:
    """What is known of the damage to some rows. A row is a bridge, or a bridge with a retrofit."""

    count: int
    parts: tuple[tuple[Ints, DamageModel], ...]
    """Rising row numbers, each with their model. A row in none is not assessed."""
    carriageways: Carriageways | None = None
    """Where a study takes capacity from lanes and speed, and not from Q."""
    closure_step: float = 1.0
    """Above 1, the ratio between the only closures that analysed rows bring to the network."""

    @classmethod
    def of(cls, model: DamageModel, count: int) -> "Evidence":
        return cls(count, ((np.arange(count), model),))

    @cached_property
    def kind(self) -> NDArray[np.str_]:
        """Each row's :class:`Kind`, or empty if it is not assessed."""
        kind = np.full(self.count, "", "U9")
        for rows, model in self.parts:
            kind[rows] = model.kind
        return kind

    @property
    def hazus_class(self) -> NDArray[np.str_]:
        """Each row's class, or empty if no screening goes into it."""
        classes = np.full(self.count, "", object)
        for rows, model in self.parts_of(Screening):
            classes[rows] = model.hazus_class
        return classes

    @property
    def longest_closure_days(self) -> float:
        return max(model.longest_closure_days for _, model in self.parts)

    def parts_of(self, model_type: type[_Model]) -> Iterator[tuple[Ints, _Model]]:
        return ((rows, own) for rows, own in self._filled() if isinstance(own, model_type))

    def _filled(self) -> Iterator[tuple[Ints, DamageModel]]:
        return ((rows, model) for rows, model in self.parts if len(rows))

    def take(self, rows: Ints) -> "Evidence":
        parts = []
        for own, model in self.parts:
            kept = np.flatnonzero(np.isin(rows, own))
            parts.append((kept, model.take(np.searchsorted(own, rows[kept]))))
        roads = None if self.carriageways is None else self.carriageways.take(rows)
        return Evidence(len(rows), tuple(parts), roads, self.closure_step)

    def probabilities(self, sa1_g: Floats, sigma_ln: Floats | float = 0.0) -> Probabilities:
        """Return the probabilities at lognormal shaking with this median and deviation."""
        return self._at(RowShaking(sa1_g, sigma_ln * np.ones(self.count), np.arange(self.count)))

    def long_run_probabilities(self, shaking: Shaking, site: Ints) -> Probabilities:
        """Return the probabilities over all of a scenario's earthquakes.

        Where fields are weighted by annual rates, so are the outcomes: the mean of anything that
        is 0 for an undamaged bridge is then its annual rate, or its annual mean.
        """
        lognormal = shaking.sa1_g[site], shaking.sigma_ln[site]
        return self._at(RowShaking(*lognormal, site, shaking.fields_g, shaking.weights))

    def _at(self, shaking: RowShaking) -> Probabilities:
        parts = tuple((own, model.distribution(shaking.take(own))) for own, model in self._filled())
        means, likeliest = np.full((self.count, len(VALUES)), np.nan), np.zeros(self.count, int)
        for rows, distribution in parts:
            means[rows], likeliest[rows] = distribution.summary()
        return Probabilities(parts, means, likeliest)

    def sample(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        """Return the state reached in each earthquake, given standard normal capacities."""
        felt_g, z = np.broadcast_arrays(np.nan_to_num(sa1_g), capacity_z)
        states = np.zeros(z.shape, np.int64)
        for rows, model in self._filled():
            own = model.sample(*(a[..., rows].reshape(-1, len(rows)) for a in (felt_g, z)))
            states[..., rows] = own.reshape(*z.shape[:-1], -1)
        return states

    def sampled(self, name: str, states: Ints) -> Floats:
        """Return one of ``VALUES`` at each sampled state; 0 for a row that is not assessed."""
        values = np.zeros(states.shape)
        for rows, model in self._filled():
            values[..., rows] = model.values(name, states[..., rows])
        return values

    def closure_days(self, states: Ints, capacity_z: Floats) -> Floats:
        """Return the days for which the network has each row shut, earthquakes by rows.

        Each distinct closure is a stage that the network must evaluate, so analysed rows get few.
        One goes to the step above or below it, by the bridge's own draw and with the odds that
        leave its mean unchanged. A shorter closure never becomes the longer of two.
        """
        days = self.sampled("closure_days", states)
        shut = np.isin(self.kind, (Kind.RESPONSES, Kind.FRAGILITY)) & (days > 0)
        if self.closure_step > 1 and shut.any():
            count = np.log(self.longest_closure_days / _SHORTEST_DAYS) / np.log(self.closure_step)
            steps = self.longest_closure_days / self.closure_step ** np.arange(int(count), -1, -1)
            place = np.interp(days[shut], steps, np.arange(len(steps)))
            draws = np.broadcast_to(capacity_z, days.shape)[shut]
            luck = own_uniforms(draws, len(CLASSES) + 1)[:, -1]
            rounded = steps[np.minimum((place + luck).astype(int), len(steps) - 1)]
            days[shut] = np.where(days[shut] < steps[0], days[shut], rounded)
        return days

    def expected(self, name: str, probabilities: Probabilities) -> Floats:
        return probabilities.means[:, VALUES.index(name)].copy()

    def mean(self, probabilities: Probabilities, of: Quantity, columns: int) -> Floats:
        """Return the expectation of any quantity, rows by its columns."""
        means = np.full((self.count, columns), np.nan)
        for rows, distribution in probabilities.parts:
            means[rows] = distribution.mean(of)
        return means

    def p_closed(self, probabilities: Probabilities, days: ArrayLike) -> Floats:
        """Return rows by days: the chance of being shut."""
        on = np.array(days)
        return self.mean(probabilities, lambda t: t.values["closure_days"][:, None] > on, len(on))

    def mean_functionality(self, probabilities: Probabilities, days: ArrayLike) -> Floats:
        """Return rows by intervals: Q, averaged between each of these rising days and the next."""
        until = np.array(days, float)
        lost_days = self.mean(probabilities, lambda table: table.lost_days(until), len(until))
        return np.asarray(1 - np.diff(lost_days, axis=1) / np.diff(until))

    def distribution(self, probabilities: Probabilities, row: int) -> tuple[OutcomeTable, Floats]:
        """Return an assessed row's outcomes and the probability of each, by state."""
        own, distribution = _holding(probabilities.parts, row)
        return distribution.of_row(own)

    def recovery_curve(self, probabilities: Probabilities, row: int) -> list[tuple[float, float]]:
        """Return the stages of Q(t) as days and Q (equation 6.2.3); none if not assessed."""
        if not self.kind[row]:
            return []
        table, chances = self.distribution(probabilities, row)
        return table.mean_curve(chances)

    def outcome(self, row: int, state: int) -> Outcome:
        own, model = _holding(self.parts, row)
        return model.outcome(own, state)

    def capacity_curve(self, row: int, state: int) -> list[tuple[float, float]]:
        """Return the days of each stage of recovery, and the share of capacity kept in it."""
        outcome = self.outcome(row, state)
        if self.carriageways is not None and self.carriageways.used[row]:
            return self.carriageways.stages(row, outcome)
        return [stage[:2] for stage in outcome.curve]


def _holding(parts: Sequence[tuple[Ints, _Model]], row: int) -> tuple[int, _Model]:
    """Return a row's position in its part, and that part."""
    return next((int(np.searchsorted(rows, row)), own) for rows, own in parts if row in rows)


def assess(evidence: Evidence, sa1_g: Floats, standard: Standard) -> pd.DataFrame:
    """Return indicators and grades, weighting Q(t) over joint states (equation 6.2.3).

    Parameters
    ----------
    evidence : Evidence
        Of some rows.
    sa1_g : ndarray
        Shape (rows,), taken as certain.
    standard : Standard
        Its limits and weights.

    Returns
    -------
    DataFrame
        The columns of ``grade_indicators``, with ``evidence``, ``expected_repair_cost_ratio`` and
        ``p_ds5``. A row that is not assessed has no grade.
    """
    probabilities = evidence.probabilities(sa1_g)
    cost_ratio = evidence.sampled("repair_cost_ratio", probabilities.likeliest)
    table = grade_indicators(
        evidence.expected("q1", probabilities),
        evidence.expected("td_days", probabilities),
        np.where(evidence.kind == "", np.nan, cost_ratio),
        standard,
    )
    return table.assign(
        evidence=evidence.kind,
        expected_repair_cost_ratio=evidence.expected("repair_cost_ratio", probabilities),
        p_ds5=evidence.expected("collapsed", probabilities),
    )


def has_states(rows: pd.DataFrame, level: str = "e2") -> NDArray[np.bool_]:
    """Whether any class has a state; ``none`` alone only says that a class is absent.

    Parameters
    ----------
    rows : DataFrame
        Bridges or options.
    level : str, optional
        ``e1`` or ``e2``.

    Returns
    -------
    ndarray
        Shape (rows,).
    """
    return np.asarray((rows[STATE_COLUMNS[level]] > ABSENT).any(axis=1))


def is_described(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether the register says anything that screening could go on.

    Parameters
    ----------
    rows : DataFrame
        Bridges or options.

    Returns
    -------
    ndarray
        Shape (rows,): whether it has a year, a span count, an NBI type or a material.
    """
    return np.asarray(rows[_REGISTER_NUMBERS].notna().any(axis=1) | (rows["material"] != ""))


def left_unstated(rows: pd.DataFrame, level: str = "e2") -> NDArray[np.bool_]:
    """Return rows by classes: the piers and bearings that a described bridge's states leave out.

    Parameters
    ----------
    rows : DataFrame
        Bridges or options.
    level : str, optional
        ``e1`` or ``e2``.

    Returns
    -------
    ndarray
        Shape (rows, classes); all false for a row with no states.
    """
    empty = rows[STATE_COLUMNS[level]].isna().to_numpy() & present_classes(rows)
    governs = np.isin(np.arange(len(CLASSES)), GOVERNING)
    return np.asarray(empty & governs & (has_states(rows, level) & is_described(rows))[:, None])


def gather_evidence(
    rows: pd.DataFrame,
    level: Level,
    sa1_g: Floats,
    sa03_g: Floats,
    standard: Standard,
    hazus: Hazus,
) -> Evidence:
    """Return the evidence of the register alone: given states, or else screening.

    Parameters
    ----------
    rows : DataFrame
        Bridges or options.
    level : Level
        Whose given states apply.
    sa1_g, sa03_g : ndarray
        Shape (rows,), NaN where unknown.
    standard, hazus
        The outcomes of joint states, and the classes of screening.

    Returns
    -------
    Evidence
        A row with neither states nor shaking is not assessed.
    """
    kind, steps = from_register(rows, level, sa1_g, sa03_g, standard, hazus)
    return Evidence(len(rows), register_parts(kind, steps))


def register_parts(
    kind: NDArray[np.str_], steps: Screening
) -> tuple[tuple[Ints, DamageModel], ...]:
    """Divide what :func:`from_register` gives between its two kinds."""
    given, screened = (np.flatnonzero(kind == own) for own in (Kind.STATES, Kind.SCREENING))
    return (given, GivenStates(**vars(steps.take(given)))), (screened, steps.take(screened))


def from_register(
    rows: pd.DataFrame,
    level: Level,
    sa1_g: Floats,
    sa03_g: Floats,
    standard: Standard,
    hazus: Hazus,
    weaker_than_e2: NDArray[np.bool_] | bool = False,
) -> tuple[NDArray[np.str_], Screening]:
    """Return each row's kind, and its five states whether or not it is assessed.

    Given states hold at their own level. At another, the bridge is screened if its register
    entry says anything; if not, it is unassessed at E1 and keeps its states in a scenario.
    Where shaking is ``weaker_than_e2``, screened damage is no worse than the states given for E2.
    Piers and bearings that given states leave out are screened, as they usually govern.
    """
    screenable = np.isfinite(sa1_g) & (is_described(rows) | ~has_states(rows))
    states_level = "e1" if level == "e1" else "e2"
    given = has_states(rows, states_level) & ~(screenable & (level == "scenario"))
    kind = np.select([given, screenable], ["states", "screening"], "")
    if "left_out" in rows:
        kind[rows["left_out"] != ""] = ""
    screened = kind == Kind.SCREENING

    unstated = left_unstated(rows, states_level) & ((kind == Kind.STATES) & screenable)[:, None]
    classed = screened | unstated.any(axis=1)

    classes = np.zeros(len(rows), np.int64)
    medians_g = np.full((len(rows), _WIDTH - 1), np.inf)
    if len(own := rows[classed]):
        classes[classed] = hazus.classify(own)
        medians_g[classed] = retrofitted_medians_g(
            own, classes[classed], sa1_g[classed], sa03_g[classed], hazus
        )
    counted = (kind == Kind.STATES) & (states_level == "e2")
    bounded = screened & weaker_than_e2 & has_states(rows)
    stated = _given_states(rows, states_level, kind == Kind.STATES).mask(unstated, _TO_SCREEN)
    stated[bounded] = _given_states(rows, "e2", bounded).mask(left_unstated(rows), 5)[bounded]
    keys = pd.concat(
        [
            rows[["bearing_type", "girder_type", *CONDITION_FLAGS]],
            stated,
            rows[COUNT_COLUMNS].where(pd.Series(counted, rows.index), "", axis=0),
        ],
        axis=1,
    ).assign(screened=screened, bounded=bounded)
    group = keys.groupby(list(keys.columns), sort=False).ngroup().to_numpy()
    position: dict[JointState, int] = {}
    by_state = [
        [position.setdefault(joint, len(position)) for joint in _five_states(key, hazus)]
        for key in keys.iloc[np.unique(group, return_index=True)[1]].to_dict("records")
    ]
    return kind, Screening(
        tuple(outcome_of(joint, standard) for joint in position),
        np.array(by_state, dtype=np.int64).reshape(-1, _WIDTH)[group],
        medians_g,
        hazus.rules["beta"],
        np.where(classed, hazus.names(classes), ""),
    )


def _given_states(rows: pd.DataFrame, level: str, given: NDArray[np.bool_]) -> pd.DataFrame:
    """Return a state per class, with DS1 for an empty cell and 0 for a class that is absent."""
    states = rows[STATE_COLUMNS[level]].to_numpy()
    absent = (rows[STATE_COLUMNS["e2"]].to_numpy() == ABSENT) | (states == ABSENT)
    pier = CLASSES.index("pier")
    absent[:, pier] |= (rows["spans"] == 1).to_numpy() & ~(given & (states[:, pier] > ABSENT))
    states = np.where(absent, ABSENT, np.where(given[:, None], np.nan_to_num(states, nan=1), 1))
    return pd.DataFrame(states.astype(int), index=rows.index, columns=list(CLASSES))


def _five_states(key: dict[str, Any], hazus: Hazus) -> list[JointState]:
    facts = {name: key[name] for name in ("bearing_type", "girder_type") if key[name]}
    facts |= {name: key[name] == "yes" for name in CONDITION_FLAGS if key[name]}
    counts = tuple(
        (name.removesuffix("_counts"), tuple(map(int, key[name].split())))
        for name in COUNT_COLUMNS
        if key[name]
    )
    to_screen = [key[name] == _TO_SCREEN for name in CLASSES]
    stated = tuple(1 if key[name] == _TO_SCREEN else key[name] for name in CLASSES)
    given = JointState(stated, counts=counts, **facts)
    if not key["screened"]:
        return [
            replace(given, states=tuple(np.where(to_screen, usual, given.states).tolist()))
            for usual in hazus.rules["joint_states"]
        ]
    joints = []
    for usual in hazus.rules["joint_states"]:
        states = dict(zip(CLASSES, usual, strict=True))
        if key["pier"] == ABSENT:  # On a single span the abutment takes the pier's state.
            states["abutment"] = states["pier"]
        if key["bounded"]:
            states = {name: min(state, key[name]) for name, state in states.items()}
        present = tuple(ABSENT if key[name] == ABSENT else states[name] for name in CLASSES)
        joints.append(replace(given, states=present))
    return joints


def count_assumptions(
    bridges: pd.DataFrame, kind: NDArray[np.str_], sa1_g: Floats, sa03_g: Floats, findings: Findings
) -> None:
    """Count the facts that assessment had to supply.

    Parameters
    ----------
    bridges : DataFrame
        The register.
    kind : ndarray
        Each bridge's kind of evidence at E2, empty if it has none.
    sa1_g, sa03_g : ndarray
        At E2, NaN where unknown.
    findings : Findings
        Gains the assumptions.
    """
    assessed, screened = kind != "", kind == Kind.SCREENING
    unstated = (bridges[["girder_type", *CONDITION_FLAGS]] == "").any(axis=1)
    to_screen = left_unstated(bridges) & (np.isfinite(sa1_g) & (kind == Kind.STATES))[:, None]
    empty_states = (bridges[STATE_COLUMNS["e2"]].isna().to_numpy() & ~to_screen)[
        kind == Kind.STATES
    ]
    for what, where in {
        Message("Bearings taken as plate rubber"): assessed & (bridges["bearing_type"] == ""),
        Message("Repair conditions not given taken as the base rows of Table 7.2.3"): (
            assessed & unstated
        ),
        Message("Empty damage states of bridges with given states taken as DS1"): empty_states,
        Message("Piers or bearings that given states leave out screened"): to_screen.any(axis=1),
        Message("Unknown bridge types taken as the most fragile that fits"): (
            screened & unknown_type(bridges)
        ),
        Message("No year built: conventional design assumed"): (
            screened & bridges["year_built"].isna()
        ),
        Message("No span count: many spans assumed"): screened & bridges["spans"].isna(),
        Message("No skew: a square bridge assumed"): screened & bridges["skew_deg"].isna(),
        Message("No Sa(0.3 s): the standard spectral shape assumed"): screened & np.isnan(sa03_g),
    }.items():
        findings.assume(what, where)


def unknown_type(bridges: pd.DataFrame) -> pd.Series:
    """Whether the register says too little to tell each bridge's Hazus class.

    Parameters
    ----------
    bridges : DataFrame
        The register.

    Returns
    -------
    Series
        True for one of many or unknown spans with no NBI type, whose material or continuity is not
        given.
    """
    vague = (bridges["material"] == "") | (bridges["continuous"] == "")
    return vague & bridges["nbi_43"].isna() & (bridges["spans"] != 1)


def grade_states(states: pd.DataFrame, standard: Standard, findings: Findings) -> pd.DataFrame:
    """Grade a table in which every row is given states, so that an empty row is undamaged.

    Parameters
    ----------
    states : DataFrame
        With a column for each class, such as ``pier_ds``.
    standard : Standard
        Its tables and limits.
    findings : Findings
        Gains the assumptions.

    Returns
    -------
    DataFrame
        As :func:`assess`, a row for each.
    """
    rows, unknown = states.copy(), np.full(len(states), np.nan)
    count_assumptions(rows, np.full(len(rows), "states"), unknown, unknown, findings)
    rows[STATE_COLUMNS["e2"]] = _given_states(rows, "e2", has_states(rows)).to_numpy()
    return assess(
        gather_evidence(rows, "e2", unknown, unknown, standard, Hazus()), unknown, standard
    )


# Evidence of any kind as a few damage states, small enough to draw in a page.

_CURVE_DAYS = np.array([0, 1, 3, 6, 10, 15, 22, 30, 40, 55, 70, 90, 120, 160, 220, 300, 450, 1e4])
Stages = list[tuple[float, float]]


def recovery_curves(evidence: Evidence, sa1_g: Floats) -> list[Floats]:
    """Return each row's mean Q(t) (equation 6.2.3), in few enough steps to draw.

    A row with responses, curves or weak ground is averaged over a few intervals, so that the area
    is still T_d.

    Parameters
    ----------
    evidence : Evidence
        Of any kinds.
    sa1_g : ndarray
        The median shaking, shape (rows,).

    Returns
    -------
    list of ndarray
        By row, steps by two: a day, and Q from then on. Empty for a row that is not assessed.
    """
    chances, curves = evidence.probabilities(sa1_g), [np.empty((0, 2))] * evidence.count
    for rows, own in chances.parts:
        if isinstance(own, FiveStates) and own.model.kind != Kind.RESPONSES:
            distinct, which = np.unique(own.model.by_state, axis=0, return_inverse=True)
            for number, states in enumerate(distinct):
                stages = [[stage[:2] for stage in own.model.outcomes[i].curve] for i in states]
                alike = which.ravel() == number
                for row, curve in zip(rows[alike], _mixed(stages, own.chances[alike]), strict=True):
                    curves[row] = curve
    if rest := [row for row in np.flatnonzero(evidence.kind != "") if not len(curves[row])]:
        lost_days = (1 - evidence.mean_functionality(chances, _CURVE_DAYS)) * np.diff(_CURVE_DAYS)
        for row in rest:
            (curves[row],) = _mixed([_stages(lost_days[row])], np.ones((1, 1)))
    return curves


def _mixed(outcomes: list[Stages], chances: Floats) -> Iterator[Floats]:
    """Yield the weighted mean of the outcomes' curves, for each row of chances."""
    stages = [np.array(own).reshape(-1, 2) for own in outcomes]
    ends = [np.cumsum(own[:, 0]) for own in stages]
    days = np.unique(np.concatenate([[0.0], *ends]))
    levels = [
        np.append(own[:, 1], 1.0)[np.searchsorted(end, days, side="right")]
        for own, end in zip(stages, ends, strict=True)
    ]
    for mean in (chances @ levels).round(5):
        yield np.column_stack([days, mean])[np.diff(mean, prepend=-1) != 0]


def _stages(lost_days: Floats) -> Stages:
    """End the curve where a hundredth of its area is left, and add that to the last stage."""
    left_days = lost_days[::-1].cumsum()[::-1]
    count = int(np.clip((left_days > 0.01 * left_days[0]).sum(), 1, len(lost_days) - 1))
    widths = np.diff(_CURVE_DAYS)[:count]
    q = 1 - np.append(lost_days[: count - 1], left_days[count - 1]) / widths
    return list(zip(widths.tolist(), q.clip(0, 1).round(5).tolist(), strict=True))
