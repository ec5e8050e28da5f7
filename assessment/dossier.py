"""All that is known of the bridges beyond the register, and which of it each row uses.

An option's own analysis comes before anything that it takes over from its bridge.
"""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.assessment.ageing import Ageing, median_factor
from spanwise.assessment.counted import Responses
from spanwise.assessment.curve_sets import CurveSets
from spanwise.assessment.damage import Kind
from spanwise.assessment.evidence import Evidence
from spanwise.assessment.joint_state import JointState
from spanwise.assessment.outcome import OutcomeTable
from spanwise.assessment.responses import ResponseSet
from spanwise.assessment.retrofit import is_new_bridge
from spanwise.assessment.screening import Floats, Ints
from spanwise.assessment.unanalysed import GOVERNING, present_classes
from spanwise.data.bridges import CLASSES
from spanwise.data.messages import Message, all_of, term


@dataclass(frozen=True)
class Dossier:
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


def link(rows: pd.DataFrame, dossier: Dossier) -> pd.DataFrame:
    """Add the analyses that each row uses. The bridges come first, and ``bridge`` points to them.

    ``curves`` is a set or -1. ``e1_responses`` and ``e2_responses`` are an option's name ('' for
    the bridge's own) or None. Each has ``…_kept``: whether it is the bridge's, to be strengthened.
    """
    bridge = rows["bridge"].to_numpy()
    is_option = (rows["option"] != "").to_numpy()
    named_anew = rows["curve_set"].mask(is_option & ~rows["own_curve_set"].eq(True), "")
    own = dossier.own_curves(rows.assign(curve_set=named_anew))
    columns = {"curves": np.where(own >= 0, own, own[bridge]), "curves_kept": own < 0}
    types = rows["bearing_type"].to_numpy()
    columns["new_bearings"] = types != types[bridge]
    superseded = is_option & (own >= 0) | is_new_bridge(rows)
    for level in ("e1", "e2"):
        analysed = dossier.own_responses(rows, level)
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


def basis_of(rows: pd.DataFrame, evidence: Evidence, dossier: Dossier) -> NDArray[np.object_]:
    """Return a few words on each row's responses or curves; none for other kinds."""
    basis = np.full(len(rows), "", object)
    curved = evidence.kind == Kind.FRAGILITY
    if curved.any():
        basis[curved] = dossier.curves.basis[rows["curves"][curved]]
    for own, model in evidence.parts_of(Responses):
        basis[own] = [
            Message("{method}, {count} records", method=term(a.method), count=len(a.records))
            for a, _ in model.analyses
        ]
    if (basis != "").any():
        screened = dossier.left_out(rows, evidence.kind)[:, GOVERNING]
        for row in np.flatnonzero(screened.any(axis=1)):
            names = all_of(compress((Message("piers"), Message("bearings")), screened[row]))
            basis[row] = Message("{basis}, {classes} screened", basis=basis[row], classes=names)
        kept = np.where(curved, rows["curves_kept"], rows["e2_responses_kept"])
        for row in np.flatnonzero(kept & (basis != "")):
            basis[row] = Message("{basis}, strengthened by factors", basis=basis[row])
    return basis


def modelled_ageing(rows: pd.DataFrame, evidence: Evidence, dossier: Dossier) -> Floats:
    """Return the factor that the corrosion model gave each row's evidence; NaN where it gave none.

    It covers the years since the age for which the evidence was made.
    """
    since_years = np.zeros(len(rows))
    curved = evidence.kind == Kind.FRAGILITY
    if curved.any():
        own = rows[curved]
        held = dossier.curves.at_age(own["curves"].to_numpy(), own["age_years"].to_numpy())
        since_years[curved] = held[2]
    for counted, model in evidence.parts_of(Responses):
        since_years[counted] = [analysis.age_years for analysis, _ in model.analyses]
    unaged = np.isin(evidence.kind, ("", "states"))
    unaged |= (since_years > 0) & (since_years >= rows["age_years"].to_numpy())
    return np.where(unaged, np.nan, ageing_factors(rows, dossier.ageing, since_years))
