"""The analyses that a study supplies, and which evidence each bridge has in each earthquake.

An option's own analysis comes before anything that it takes over from its bridge.

At each level the first that applies wins: given states, responses, curves, screening.
"""

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.arrays import Floats, Ints
from spanwise.assessment.ageing import Ageing, median_factor
from spanwise.assessment.evidence import screening
from spanwise.assessment.evidence.curves import (
    CurveSets,
    FragilityCurves,
    exceedance,
    first_reaching,
)
from spanwise.assessment.evidence.damage import Kind
from spanwise.assessment.evidence.model import (
    Evidence,
    Level,
    from_register,
    has_states,
    left_unstated,
    register_parts,
)
from spanwise.assessment.evidence.responses import Responses, ResponseSet
from spanwise.assessment.evidence.screening import (
    ABUTMENT,
    GOVERNING,
    HAZUS_STATES,
    PIER,
    Hazus,
    present_classes,
)
from spanwise.assessment.indicators import JointState, OutcomeTable, all_outcomes, with_states
from spanwise.assessment.retrofit import class_factors, is_new_bridge, measures
from spanwise.assessment.standard import Standard
from spanwise.data.bridges import ABSENT, CLASSES, STATE_COLUMNS
from spanwise.data.messages import Message, all_of, term

# All that is known of the bridges beyond the register, and which of it each row uses.


@dataclass(frozen=True)
class SuppliedAnalyses:
    """The responses and curves that a study supplies, and how they age."""

    responses: dict[tuple[str, str, str], ResponseSet]
    """By bridge, option and level."""
    curves: CurveSets
    ageing: Ageing | None = None
    closure_step: float = 1.0
    tables: dict[JointState, OutcomeTable] = field(default_factory=dict)
    """Every outcome of each kind of bridge met so far, which all scenarios share."""

    def own_curves(self, rows: pd.DataFrame) -> Ints:
        """Return the set given for each row's own id and option, else its named set, else -1."""
        own = self.curves.find(rows["id"], "", rows["option"])
        return np.where(own >= 0, own, self.curves.find("", rows["curve_set"], ""))

    def own_responses(self, rows: pd.DataFrame, level: str) -> NDArray[np.bool_]:
        keys = zip(rows["id"].to_numpy(), rows["option"].to_numpy(), strict=True)
        return np.array([(*key, level) in self.responses for key in keys], bool)

    def own_classes(self, rows: pd.DataFrame) -> NDArray[np.bool_]:
        """Return rows by classes: those in each row's own responses at E2, else its own curves."""
        sets = self.own_curves(rows)
        covered = np.zeros((len(rows), len(CLASSES)), bool)
        covered[sets >= 0] = self.curves.covered(sets[sets >= 0])
        for row in np.flatnonzero(self.own_responses(rows, "e2")):
            covered[row] = self.responses[
                rows["id"].iloc[row], rows["option"].iloc[row], "e2"
            ].covered
        return covered

    def left_out(self, rows: pd.DataFrame, kind: NDArray[np.str_]) -> NDArray[np.bool_]:
        """Return rows by classes: those that a row has, and its responses or curves at E2 lack."""
        covered = np.ones((len(rows), len(CLASSES)), bool)
        curved = kind == Kind.FRAGILITY
        covered[curved] = self.curves.covered(rows["curves"].to_numpy()[curved])
        for row in np.flatnonzero(kind == Kind.RESPONSES):
            analysis = self.responses[rows["id"].iloc[row], rows["e2_responses"].iloc[row], "e2"]
            covered[row] = analysis.covered
        return present_classes(rows) & ~covered


def link(rows: pd.DataFrame, supplied: SuppliedAnalyses) -> pd.DataFrame:
    """Add the analyses that each row uses. The bridges come first, and ``bridge`` points to them.

    ``curves`` is a set or -1. ``e1_responses`` and ``e2_responses`` are an option's name ('' for
    the bridge's own) or None. Each has ``…_kept``: whether it is the bridge's, to be strengthened.

    Parameters
    ----------
    rows : DataFrame
        The bridges, and then their options.
    supplied : SuppliedAnalyses
        The study's responses and curves.

    Returns
    -------
    DataFrame
        A copy with those columns, and ``new_bearings``.
    """
    bridge = rows["bridge"].to_numpy()
    is_option = (rows["option"] != "").to_numpy()
    named_anew = rows["curve_set"].mask(is_option & ~rows["own_curve_set"].eq(True), "")
    own = supplied.own_curves(rows.assign(curve_set=named_anew))
    columns = {"curves": np.where(own >= 0, own, own[bridge]), "curves_kept": own < 0}
    types = rows["bearing_type"].to_numpy()
    columns["new_bearings"] = types != types[bridge]
    superseded = is_option & (own >= 0) | is_new_bridge(rows)
    for level in ("e1", "e2"):
        analysed = supplied.own_responses(rows, level)
        kept = ~analysed & analysed[bridge] & ~superseded
        option = np.where(analysed, rows["option"].to_numpy(object), "")
        option[~(analysed | kept)] = None
        columns |= {f"{level}_responses": option, f"{level}_responses_kept": kept}
    return rows.assign(**{n: pd.Series(v, rows.index, v.dtype) for n, v in columns.items()})


def ageing_factors(
    rows: pd.DataFrame, model: Ageing | None, since_years: Floats | float = 0
) -> Floats:
    """Return what is left at each row's ``age_years`` of its strength at another age."""
    if model is None:
        return np.ones(len(rows))
    now, then = (
        median_factor(
            rows["exposure"].to_numpy(object),
            age_years,
            rows["cover_mm"].to_numpy(),
            rows["bar_mm"].to_numpy(),
            model=model,
        )
        for age_years in (rows["age_years"].to_numpy(), since_years)
    )
    return np.asarray(np.minimum(now / then, 1))


def basis_of(
    rows: pd.DataFrame, evidence: Evidence, supplied: SuppliedAnalyses
) -> NDArray[np.object_]:
    """Return a few words on each row's responses or curves; none for other kinds.

    Parameters
    ----------
    rows : DataFrame
        From :func:`link`.
    evidence : Evidence
        Theirs at E2.
    supplied : SuppliedAnalyses
        The study's responses and curves.

    Returns
    -------
    ndarray
        Messages, shape (rows,).
    """
    basis = np.full(len(rows), "", object)
    curved = evidence.kind == Kind.FRAGILITY
    if curved.any():
        basis[curved] = supplied.curves.basis[rows["curves"][curved]]
    for own, model in evidence.parts_of(Responses):
        basis[own] = [
            Message("{method}, {count} records", method=term(a.method), count=len(a.records))
            for a, _ in model.analyses
        ]
    if (basis != "").any():
        screened = supplied.left_out(rows, evidence.kind)[:, GOVERNING]
        for row in np.flatnonzero(screened.any(axis=1)):
            names = all_of(compress((Message("piers"), Message("bearings")), screened[row]))
            basis[row] = Message("{basis}, {classes} screened", basis=basis[row], classes=names)
        kept = np.where(curved, rows["curves_kept"], rows["e2_responses_kept"])
        for row in np.flatnonzero(kept & (basis != "")):
            basis[row] = Message("{basis}, strengthened by factors", basis=basis[row])
    return basis


def modelled_ageing(rows: pd.DataFrame, evidence: Evidence, supplied: SuppliedAnalyses) -> Floats:
    """Return the factor that the corrosion model gave each row's evidence; NaN where it gave none.

    It covers the years since the age for which the evidence was made.

    Parameters
    ----------
    rows : DataFrame
        From :func:`link`, with ``age_years`` and ``exposure``.
    evidence : Evidence
        Theirs at E2.
    supplied : SuppliedAnalyses
        With the model of ageing.

    Returns
    -------
    ndarray
        Shape (rows,), at most 1.
    """
    since_years = np.zeros(len(rows))
    curved = evidence.kind == Kind.FRAGILITY
    if curved.any():
        own = rows[curved]
        held = supplied.curves.at_age(own["curves"].to_numpy(), own["age_years"].to_numpy())
        since_years[curved] = held[2]
    for counted, model in evidence.parts_of(Responses):
        since_years[counted] = [analysis.age_years for analysis, _ in model.analyses]
    unaged = np.isin(evidence.kind, ("", "states"))
    unaged |= (since_years > 0) & (since_years >= rows["age_years"].to_numpy())
    return np.where(unaged, np.nan, ageing_factors(rows, supplied.ageing, since_years))


# Each row's evidence in one earthquake, from the supplied analyses as well as the register.

_Analyses = dict[int, tuple[ResponseSet, Floats]]
"""By a row's position: its responses, and the factors on their limits."""


class Earthquake(NamedTuple):
    """A scenario's shaking at each row."""

    level: Level
    sa1_g: Floats
    sa03_g: Floats
    weaker_than_e2: NDArray[np.bool_]


@dataclass(frozen=True)
class EvidenceSelector:
    """Chooses each row's evidence: given states, then responses, then curves, then screening."""

    supplied: SuppliedAnalyses
    standard: Standard
    hazus: Hazus

    def evidence(self, rows: pd.DataFrame, quake: Earthquake) -> Evidence:
        """Return :func:`gather_evidence` with analyses and ageing, for rows from ``link``.

        Responses hold at their own level, as given states do. Curves hold at any shaking.
        """
        level, sa1_g, sa03_g, weaker = quake
        analyses = self._analyses(rows, "e2")
        stated = _with_worst_states(rows, "e2", analyses)
        if level == "e1":
            analyses = self._analyses(rows, "e1")
            stated = _with_worst_states(stated, "e1", analyses)
        has_curves = rows["curves"].to_numpy() >= 0
        plain_g = np.where(has_curves, np.nan, sa1_g)
        kind, steps = from_register(
            stated, level, plain_g, sa03_g, self.standard, self.hazus, weaker
        )
        aged = ageing_factors(rows, self.supplied.ageing)
        steps = replace(steps, medians_g=steps.medians_g * aged[:, None])

        given = kind == Kind.STATES
        curved = has_curves & np.isfinite(sa1_g) & ~(given & (level != "scenario"))
        curved &= (rows["left_out"] == "").to_numpy()
        counted = np.isin(np.arange(len(rows)), list(analyses)) & given & ~curved
        if not (analysed := curved | counted).any():
            return Evidence(len(rows), register_parts(kind, steps))
        screened_g = np.full((len(rows), len(CLASSES), 4), np.inf)
        screened_g[analysed] = screening.screened_medians_g(
            rows[analysed], sa1_g[analysed], sa03_g[analysed], self.hazus
        )
        facts = [outcome.joint for outcome in steps.outcomes]
        curves = self._curves(rows[curved], facts, steps.by_state[curved, 0], screened_g[curved])
        bounded = weaker & has_states(stated)
        worst = np.where(bounded[:, None], stated[STATE_COLUMNS["e2"]].fillna(1), 5)
        worst[left_unstated(stated)] = 5
        curves.medians_g[np.arange(2, 6) > worst[curved, :, None]] = np.inf
        tallies = self._counted(
            rows[counted],
            [facts[position] for position in steps.by_state[counted, 0]],
            [analyses[row] for row in np.flatnonzero(counted).tolist()],
            sa1_g[counted],
            screened_g[counted],
        )
        parts = register_parts(np.where(analysed, "", kind), steps)
        parts += (np.flatnonzero(counted), tallies), (np.flatnonzero(curved), curves)
        return Evidence(len(rows), parts, closure_step=self.supplied.closure_step)

    def _weakening(self, rows: pd.DataFrame, since_years: Floats) -> Floats:
        """Return rows by classes: age weakens the piers, or the abutments where there are none."""
        factors = np.ones((len(rows), len(CLASSES)))
        weakened = np.where(present_classes(rows)[:, PIER], PIER, ABUTMENT)
        left = ageing_factors(rows, self.supplied.ageing, since_years)
        factors[np.arange(len(rows)), weakened] = left
        return factors

    def _analyses(self, rows: pd.DataFrame, level: str) -> _Analyses:
        where = np.flatnonzero(rows[f"{level}_responses"].notna() & ~has_states(rows, level))
        if not len(where):
            return {}
        own = rows.iloc[where]
        keys = zip(own["id"], own[f"{level}_responses"], strict=True)
        sets = [self.supplied.responses[*key, level] for key in keys]
        kept = own[f"{level}_responses_kept"].to_numpy()[:, None, None]
        weakening = self._weakening(own, np.array([analysis.age_years for analysis in sets]))
        strength = np.where(kept, class_factors(own, True), 1.0) * weakening[..., None]
        return dict(zip(where.tolist(), zip(sets, strength, strict=True), strict=True))

    def _counted(
        self,
        rows: pd.DataFrame,
        facts: list[JointState],
        analyses: list[tuple[ResponseSet, Floats]],
        sa1_g: Floats,
        screened_g: Floats,
    ) -> Responses:
        aged = ageing_factors(rows, self.supplied.ageing)[:, None, None]
        medians_g = screened_g * class_factors(rows) * aged
        reached = exceedance(medians_g, self.hazus.rules["beta"], sa1_g[:, None, None])
        steps = screening.screening_steps(present_classes(rows), self.hazus)
        joint_states = []
        for row, (analysis, strength) in enumerate(analyses):
            if np.isnan(sa1_g[row]):
                reached[row] = screening.following(analysis.class_states(strength), steps[row])
            reached[row, analysis.covered] = 0
            typed = facts[row] if rows["new_bearings"].iloc[row] else analysis.typed(facts[row])
            own = analysis.joint_states(typed, strength)
            joint_states.append(list(screening.with_screened(own, reached[row])))
        return Responses.of(joint_states, analyses, self.standard)

    def _curves(
        self, rows: pd.DataFrame, joints: list[JointState], joint: Ints, screened_g: Floats
    ) -> FragilityCurves:
        """``joint`` points to each row's facts among ``joints``."""
        position: dict[JointState, int] = {}
        used, which = np.unique(joint, return_inverse=True)
        intact = (replace(with_states(joints[k], [1] * len(CLASSES)), counts=()) for k in used)
        group = np.array([position.setdefault(f, len(position)) for f in intact], np.int64)[which]
        tables, library = self.supplied.tables, self.supplied.curves
        for facts in position.keys() - tables.keys():
            tables[facts] = all_outcomes(facts, self.standard)
        present = np.array([f.states for f in position]).reshape(-1, len(CLASSES))[group] != ABSENT
        medians_g, betas = self._shapes(rows, present[:, PIER], screened_g)
        medians_g[~present] = np.inf
        return FragilityCurves(
            medians_g=medians_g,
            betas=betas,
            copulas=library.copulas,
            copula=library.copula[rows["curves"].to_numpy()],
            facts=tuple(position),
            tables=tuple(tables[facts] for facts in position),
            group=group,
            standard=self.standard,
            slot=np.arange(len(rows)),
        )

    def _shapes(
        self, rows: pd.DataFrame, has_pier: NDArray[np.bool_], screened_g: Floats
    ) -> tuple[Floats, Floats]:
        """Return medians and deviations by class and state, after each row's retrofit and age."""
        sets = rows["curves"].to_numpy()
        library = self.supplied.curves
        ageing = self.supplied.ageing
        ages = rows["age_years"].to_numpy() if ageing else np.zeros(len(rows))
        medians_g, betas, held_years = library.at_age(sets, ages)
        left_out = ~library.covered(sets)
        medians_g[left_out] = screened_g[left_out]
        betas[left_out] = self.hazus.rules["beta"]

        kept = rows["curves_kept"].to_numpy()
        medians_g[kept] *= class_factors(rows[kept], True)
        for name, measure in measures().items():
            if measure.get("at_least") in self.hazus.table["class"].to_numpy():
                renewed = kept & (rows["measure"] == name).to_numpy()
                floor_g = _floor_g(measure["at_least"], self.hazus)
                medians_g[renewed] = np.maximum(medians_g[renewed], floor_g)
        moved = library.whole_bridge[sets] & ~has_pier  # As in screening, on a single span.
        for values in (medians_g, betas):
            values[moved, ABUTMENT] = values[moved, PIER]
        as_screened = ageing_factors(rows, ageing)[:, None]
        weakening = np.where(left_out, as_screened, self._weakening(rows, held_years))
        return medians_g * weakening[..., None], betas


def _with_worst_states(rows: pd.DataFrame, level: str, analyses: _Analyses) -> pd.DataFrame:
    """Enter each class's worst state over the records, so that responses rank as given states.

    A class that was not analysed may be in any state.
    """
    states = rows[STATE_COLUMNS[level]].to_numpy(float, copy=True)
    present = present_classes(rows)
    for row, (analysis, strength) in analyses.items():
        worst = np.where(analysis.covered, analysis.class_states(strength).max(axis=0), 5)
        states[row] = np.where(present[row] & (states[row] != ABSENT), worst, states[row])
    return rows.assign(**dict(zip(STATE_COLUMNS[level], states.T, strict=True)))


def _floor_g(hazus_class: str, hazus: Hazus) -> Floats:
    """Return classes by DS2 to DS5: the medians at which screening has this class reach each."""
    tabled = hazus.table.iloc[hazus.position(hazus_class)]
    medians_g = [tabled[f"{state}_g"] for state in HAZUS_STATES]
    return np.array([*medians_g, np.inf])[first_reaching(hazus.rules["joint_states"][1:])]
