"""Each row's evidence in one earthquake, from its dossier as well as the register.

At each level the first that applies wins: given states, responses, curves, screening.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.assessment import unanalysed
from spanwise.assessment.component_curves import FragilityCurves, exceedance
from spanwise.assessment.counted import Responses
from spanwise.assessment.curve_sets import first_reaching
from spanwise.assessment.damage import Kind
from spanwise.assessment.dossier import Dossier, ageing_factors
from spanwise.assessment.evidence import (
    Evidence,
    Level,
    from_register,
    has_states,
    left_unstated,
    register_parts,
)
from spanwise.assessment.joint_state import JointState
from spanwise.assessment.outcome import all_outcomes, with_states
from spanwise.assessment.responses import ResponseSet
from spanwise.assessment.retrofit import class_factors, measures
from spanwise.assessment.screening import HAZUS_STATES, Floats, Hazus, Ints
from spanwise.assessment.standard import Standard
from spanwise.assessment.unanalysed import ABUTMENT, PIER, present_classes
from spanwise.data.bridges import ABSENT, CLASSES, STATE_COLUMNS

_Analyses = dict[int, tuple[ResponseSet, Floats]]
"""By a row's position: its responses, and the factors on their limits."""


class Earthquake(NamedTuple):
    """A scenario's shaking at each row."""

    level: Level
    sa1_g: Floats
    sa03_g: Floats
    weaker_than_e2: NDArray[np.bool_]


@dataclass(frozen=True)
class Weighing:
    dossier: Dossier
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
        aged = ageing_factors(rows, self.dossier.ageing)
        steps = replace(steps, medians_g=steps.medians_g * aged[:, None])

        given = kind == Kind.STATES
        curved = has_curves & np.isfinite(sa1_g) & ~(given & (level != "scenario"))
        curved &= (rows["left_out"] == "").to_numpy()
        counted = np.isin(np.arange(len(rows)), list(analyses)) & given & ~curved
        if not (analysed := curved | counted).any():
            return Evidence(len(rows), register_parts(kind, steps))
        screened_g = np.full((len(rows), len(CLASSES), 4), np.inf)
        screened_g[analysed] = unanalysed.screened_medians_g(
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
        return Evidence(len(rows), parts, closure_step=self.dossier.closure_step)

    def _weakening(self, rows: pd.DataFrame, since_years: Floats) -> Floats:
        """Return rows by classes: age weakens the piers, or the abutments where there are none."""
        factors = np.ones((len(rows), len(CLASSES)))
        weakened = np.where(present_classes(rows)[:, PIER], PIER, ABUTMENT)
        left = ageing_factors(rows, self.dossier.ageing, since_years)
        factors[np.arange(len(rows)), weakened] = left
        return factors

    def _analyses(self, rows: pd.DataFrame, level: str) -> _Analyses:
        where = np.flatnonzero(rows[f"{level}_responses"].notna() & ~has_states(rows, level))
        if not len(where):
            return {}
        own = rows.iloc[where]
        keys = zip(own["id"], own[f"{level}_responses"], strict=True)
        sets = [self.dossier.responses[*key, level] for key in keys]
        kept = own[f"{level}_responses_kept"].to_numpy()[:, None, None]
        weakening = self._weakening(own, np.array([analysis.age_years for analysis in sets]))
        strength = np.where(kept, class_factors(own), 1.0) * weakening[..., None]
        return dict(zip(where.tolist(), zip(sets, strength, strict=True), strict=True))

    def _counted(
        self,
        rows: pd.DataFrame,
        facts: list[JointState],
        analyses: list[tuple[ResponseSet, Floats]],
        sa1_g: Floats,
        screened_g: Floats,
    ) -> Responses:
        aged = ageing_factors(rows, self.dossier.ageing)[:, None, None]
        medians_g = screened_g * class_factors(rows) * aged
        reached = exceedance(medians_g, self.hazus.rules["beta"], sa1_g[:, None, None])
        steps = unanalysed.screening_steps(present_classes(rows), self.hazus)
        joint_states = []
        for row, (analysis, strength) in enumerate(analyses):
            if np.isnan(sa1_g[row]):
                reached[row] = unanalysed.following(analysis.class_states(strength), steps[row])
            reached[row, analysis.covered] = 0
            typed = facts[row] if rows["new_bearings"].iloc[row] else analysis.typed(facts[row])
            own = analysis.joint_states(typed, strength)
            joint_states.append(list(unanalysed.with_screened(own, reached[row])))
        return Responses.of(joint_states, analyses, self.standard)

    def _curves(
        self, rows: pd.DataFrame, joints: list[JointState], joint: Ints, screened_g: Floats
    ) -> FragilityCurves:
        """``joint`` points to each row's facts among ``joints``."""
        position: dict[JointState, int] = {}
        used, which = np.unique(joint, return_inverse=True)
        intact = (replace(with_states(joints[k], [1] * len(CLASSES)), counts=()) for k in used)
        group = np.array([position.setdefault(f, len(position)) for f in intact], np.int64)[which]
        tables, library = self.dossier.tables, self.dossier.curves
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
        library = self.dossier.curves
        ageing = self.dossier.ageing
        ages = rows["age_years"].to_numpy() if ageing else np.zeros(len(rows))
        medians_g, betas, held_years = library.at_age(sets, ages)
        left_out = ~library.covered(sets)
        medians_g[left_out] = screened_g[left_out]
        betas[left_out] = self.hazus.rules["beta"]

        kept = rows["curves_kept"].to_numpy()
        medians_g[kept] *= class_factors(rows[kept])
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
