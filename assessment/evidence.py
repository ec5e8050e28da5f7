"""Evidence: each bridge's probability over joint states at a given shaking, and its grade."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from spanwise.assessment.carriageways import Carriageways
from spanwise.assessment.grade import grade_indicators
from spanwise.assessment.joint_state import JointState
from spanwise.assessment.outcome import Outcome, OutcomeTable, outcome_of
from spanwise.assessment.retrofit import retrofitted_medians_g
from spanwise.assessment.screening import Floats, Hazus, Ints
from spanwise.assessment.standard import Standard
from spanwise.assessment.unanalysed import GOVERNING, present_classes
from spanwise.data.evidence import ABSENT, CLASSES, COUNT_COLUMNS, STATE_COLUMNS
from spanwise.data.problems import Findings
from spanwise.data.shaking import Shaking

Level = Literal["e1", "e2", "scenario"]
Probabilities = Any
"""Rows by rungs for a plain :class:`Evidence`. In general, only to hand back to the evidence."""
Quantity = Callable[[OutcomeTable], NDArray[Any]]
"""Returns outcomes by any number of columns."""

CONDITION_FLAGS = ("girder_reset", "pile_cap", "pier_in_water", "abutment_by_water")
_REGISTER_NUMBERS = ["year_built", "spans", "nbi_43"]
_WIDTH = 5
_TO_SCREEN = -1


@dataclass(frozen=True)
class Evidence:
    """Per row, a ladder of outcomes from best to worst and the shaking at which each is reached."""

    kind: NDArray[np.str_]
    """``states``, ``responses``, ``fragility``, ``screening``, or empty for not assessed."""
    hazus_class: NDArray[np.str_]
    outcomes: tuple[Outcome, ...]
    ladder: Ints
    """Rows by rungs: positions in ``outcomes``."""
    medians_g: Floats
    """Rows by rungs above the first; infinite where the first rung is certain."""
    beta: float
    carriageways: Carriageways | None = None
    """Where a study takes capacity from lanes and speed, and not from Q."""

    def take(self, rows: Ints) -> "Evidence":
        fields = ("kind", "hazus_class", "ladder", "medians_g")
        roads = None if self.carriageways is None else self.carriageways.take(rows)
        return replace(
            self, carriageways=roads, **{name: getattr(self, name)[rows] for name in fields}
        )

    def values(self, name: str) -> Floats:
        """Return an attribute of :class:`Outcome`, rows by rungs of the ladder."""
        return np.array([getattr(outcome, name) for outcome in self.outcomes], float)[self.ladder]

    def _ladder_chances(self, sa1_g: Floats, sigma_ln: Floats | float = 0.0) -> Floats:
        spread = np.hypot(self.beta, sigma_ln) * np.ones(len(sa1_g))
        with np.errstate(divide="ignore"):
            reached = ndtr(np.log(np.nan_to_num(sa1_g)[:, None] / self.medians_g) / spread[:, None])
        return np.asarray(-np.diff(reached, prepend=1.0, append=0.0, axis=1))

    def probabilities(self, sa1_g: Floats, sigma_ln: Floats | float = 0.0) -> Probabilities:
        """Return each rung's probability at lognormal shaking with this median and deviation."""
        return self._ladder_chances(sa1_g, sigma_ln)

    def long_run_probabilities(self, shaking: Shaking, site: Ints) -> Probabilities:
        """Return each rung's probability over all of a scenario's earthquakes."""
        if shaking.fields_g is None:
            return self._ladder_chances(shaking.sa1_g[site], shaking.sigma_ln[site])
        total = np.zeros(self.ladder.shape)
        for field_g in shaking.fields_g:
            total += self._ladder_chances(field_g[site])
        return total / len(shaking.fields_g)

    def rungs(self, sa1_g: Floats, capacity_z: Floats) -> Ints:
        """Return the rung reached in each earthquake, given standard normal capacities."""
        felt_g = np.nan_to_num(sa1_g) * np.exp(-self.beta * capacity_z)
        return np.asarray((felt_g[..., None] > self.medians_g).sum(axis=-1))

    def sampled(self, name: str, rungs: Ints) -> Floats:
        """Return an attribute of :class:`Outcome` at each sampled rung, earthquakes by rows."""
        return self.values(name)[np.arange(len(self.ladder)), rungs]

    def closure_days(self, rungs: Ints, capacity_z: Floats) -> Floats:
        """Return the days for which the network has each row shut, earthquakes by rows."""
        return self.sampled("closure_days", rungs)

    def expected(self, name: str, probabilities: Probabilities) -> Floats:
        return np.where(self.kind == "", np.nan, (probabilities * self.values(name)).sum(axis=1))

    def likeliest(self, probabilities: Probabilities) -> Ints:
        """Return the most probable rung, the dearer on a tie (clause 7.1.4)."""
        tied = probabilities >= probabilities.max(axis=1, keepdims=True) - 1e-12
        return np.asarray(np.where(tied, self.values("repair_cost_ratio"), -1).argmax(axis=1))

    def mean(self, probabilities: Probabilities, of: Quantity) -> Floats:
        """Return the expectation of any quantity, rows by its columns; NaN if not assessed."""
        values = of(OutcomeTable.of(self.outcomes))[self.ladder]
        means = (probabilities[..., None] * values).sum(axis=1)
        return np.where(self.kind[:, None] == "", np.nan, means)

    def p_closed(self, probabilities: Probabilities, days: ArrayLike) -> Floats:
        """Return rows by days: the chance of being shut."""
        return self.mean(
            probabilities, lambda t: t.values["closure_days"][:, None] > np.array(days)
        )

    def mean_functionality(self, probabilities: Probabilities, days: ArrayLike) -> Floats:
        """Return rows by intervals: Q, averaged between each of these rising days and the next."""
        until_days = np.array(days, float)
        lost_days = self.mean(probabilities, lambda table: table.lost_days(until_days))
        return np.asarray(1 - np.diff(lost_days, axis=1) / np.diff(until_days))

    def distribution(self, probabilities: Probabilities, row: int) -> tuple[OutcomeTable, Floats]:
        """Return a row's outcomes and the probability of each, by rung."""
        return OutcomeTable.of([self.outcomes[i] for i in self.ladder[row]]), probabilities[row]

    def recovery_curve(self, probabilities: Probabilities, row: int) -> list[tuple[float, float]]:
        """Return the stages of Q(t) as days and Q (equation 6.2.3); none if not assessed."""
        table, chances = self.distribution(probabilities, row)
        return table.mean_curve(chances) if self.kind[row] else []

    def outcome(self, row: int, rung: int) -> Outcome:
        return self.outcomes[int(self.ladder[row, rung])]

    def capacity_curve(self, row: int, rung: int) -> list[tuple[float, float]]:
        """Return the days of each stage of recovery, and the share of capacity kept in it."""
        outcome = self.outcome(row, rung)
        if self.carriageways is not None and self.carriageways.used[row]:
            return self.carriageways.stages(row, outcome)
        return [stage[:2] for stage in outcome.curve]

    @property
    def longest_closure_days(self) -> float:
        return max(outcome.closure_days for outcome in self.outcomes)


def assess(evidence: Evidence, sa1_g: Floats, standard: Standard) -> pd.DataFrame:
    """Return indicators and grades, weighting Q(t) over joint states (equation 6.2.3)."""
    probabilities = evidence.probabilities(sa1_g)
    cost_ratio = evidence.sampled("repair_cost_ratio", evidence.likeliest(probabilities))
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
    """Whether any class has a state; ``none`` alone only says that a class is absent."""
    return np.asarray((rows[STATE_COLUMNS[level]] > ABSENT).any(axis=1))


def is_described(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether the register says anything that screening could go on."""
    return np.asarray(rows[_REGISTER_NUMBERS].notna().any(axis=1) | (rows["material"] != ""))


def left_unstated(rows: pd.DataFrame, level: str = "e2") -> NDArray[np.bool_]:
    """Return rows by classes: the piers and bearings that a described bridge's states leave out."""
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
    weaker_than_e2: NDArray[np.bool_] | bool = False,
) -> Evidence:
    """Choose each row's kind of evidence. A row is a bridge, or a bridge with a retrofit.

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
    screened = kind == "screening"

    unstated = left_unstated(rows, states_level) & ((kind == "states") & screenable)[:, None]
    classed = screened | unstated.any(axis=1)

    classes = np.zeros(len(rows), np.int64)
    medians_g = np.full((len(rows), _WIDTH - 1), np.inf)
    if len(own := rows[classed]):
        classes[classed] = hazus.classify(own)
        medians_g[classed] = retrofitted_medians_g(
            own, classes[classed], sa1_g[classed], sa03_g[classed], hazus
        )
    counted = (kind == "states") & (states_level == "e2")
    bounded = screened & weaker_than_e2 & has_states(rows)
    stated = _given_states(rows, states_level, kind == "states").mask(unstated, _TO_SCREEN)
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
    ladders = [
        [position.setdefault(joint, len(position)) for joint in _ladder(key, hazus)]
        for key in keys.iloc[np.unique(group, return_index=True)[1]].to_dict("records")
    ]
    return Evidence(
        kind,
        np.where(classed, hazus.names(classes), ""),
        tuple(outcome_of(joint, standard) for joint in position),
        np.array(ladders, dtype=np.int64).reshape(-1, _WIDTH)[group],
        medians_g,
        hazus.rules["beta"],
    )


def _given_states(rows: pd.DataFrame, level: str, given: NDArray[np.bool_]) -> pd.DataFrame:
    """Return a state per class, with DS1 for an empty cell and 0 for a class that is absent."""
    states = rows[STATE_COLUMNS[level]].to_numpy()
    absent = (rows[STATE_COLUMNS["e2"]].to_numpy() == ABSENT) | (states == ABSENT)
    pier = CLASSES.index("pier")
    absent[:, pier] |= (rows["spans"] == 1).to_numpy() & ~(given & (states[:, pier] > ABSENT))
    states = np.where(absent, ABSENT, np.where(given[:, None], np.nan_to_num(states, nan=1), 1))
    return pd.DataFrame(states.astype(int), index=rows.index, columns=list(CLASSES))


def _ladder(key: dict[str, Any], hazus: Hazus) -> list[JointState]:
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
    ladder = []
    for usual in hazus.rules["joint_states"]:
        states = dict(zip(CLASSES, usual, strict=True))
        if key["pier"] == ABSENT:  # On a single span the abutment takes the pier's state.
            states["abutment"] = states["pier"]
        if key["bounded"]:
            states = {name: min(state, key[name]) for name, state in states.items()}
        present = tuple(ABSENT if key[name] == ABSENT else states[name] for name in CLASSES)
        ladder.append(replace(given, states=present))
    return ladder


def count_assumptions(
    bridges: pd.DataFrame, kind: NDArray[np.str_], sa1_g: Floats, sa03_g: Floats, findings: Findings
) -> None:
    """Count the facts that assessment had to supply."""
    assessed, screened = kind != "", kind == "screening"
    unstated = (bridges[["girder_type", *CONDITION_FLAGS]] == "").any(axis=1)
    to_screen = left_unstated(bridges) & (np.isfinite(sa1_g) & (kind == "states"))[:, None]
    empty_states = (bridges[STATE_COLUMNS["e2"]].isna().to_numpy() & ~to_screen)[kind == "states"]
    for what, where in {
        "Bearings taken as plate rubber": assessed & (bridges["bearing_type"] == ""),
        "Repair conditions not given taken as the base rows of Table 7.2.3": assessed & unstated,
        "Empty damage states of bridges with given states taken as DS1": empty_states,
        "Piers or bearings that given states leave out screened": to_screen.any(axis=1),
        "Unknown bridge types taken as the most fragile that fits": screened
        & unknown_type(bridges),
        "No year built: conventional design assumed": screened & bridges["year_built"].isna(),
        "No span count: many spans assumed": screened & bridges["spans"].isna(),
        "No skew: a square bridge assumed": screened & bridges["skew_deg"].isna(),
        "No Sa(0.3 s): the standard spectral shape assumed": screened & np.isnan(sa03_g),
    }.items():
        findings.assume(what, where)


def unknown_type(bridges: pd.DataFrame) -> pd.Series:
    vague = (bridges["material"] == "") | (bridges["continuous"] == "")
    return vague & bridges["nbi_43"].isna() & (bridges["spans"] != 1)


def grade_states(states: pd.DataFrame, standard: Standard, findings: Findings) -> pd.DataFrame:
    """Grade a table in which every row is given states, so that an empty row is undamaged."""
    rows, unknown = states.copy(), np.full(len(states), np.nan)
    count_assumptions(rows, np.full(len(rows), "states"), unknown, unknown, findings)
    rows[STATE_COLUMNS["e2"]] = _given_states(rows, "e2", has_states(rows)).to_numpy()
    return assess(
        gather_evidence(rows, "e2", unknown, unknown, standard, Hazus()), unknown, standard
    )
