"""What a study's responses and curves leave unsaid: assumptions, warnings and flags."""

from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.assessment.counted import Responses
from spanwise.assessment.damage import Kind
from spanwise.assessment.evidence import Evidence
from spanwise.assessment.grade import grade_indicators
from spanwise.assessment.unanalysed import GOVERNING
from spanwise.data.messages import Message, any_of
from spanwise.data.problems import Findings
from spanwise.doubts import Flags
from spanwise.engineering.dossiers import count_usual_dependence
from spanwise.inputs import Inputs
from spanwise.study import Study


def doubts_of_analyses(
    study: Study,
    inputs: Inputs,
    rows: pd.DataFrame,
    evidence: dict[str, Evidence],
    graded: pd.DataFrame,
    findings: Findings,
) -> Flags:
    """Return the bridges' flags. ``rows`` has their options too, after them."""
    count, kind = len(graded), evidence["E2"].kind
    curved = kind == Kind.FRAGILITY
    kept = np.where(curved, rows["curves_kept"], rows["e2_responses_kept"])
    left_out = inputs.dossier.left_out(rows, kind) & ~kept[:, None]
    what = Message("Classes with no responses and no curves damaged as in screening")
    findings.assume(what, left_out)
    what = Message("Options on analysed bridges: the limits of Table 4.3.1 raised by their factors")
    findings.assume(what, (kind == Kind.RESPONSES) & kept)
    own_dependence = inputs.dossier.curves.own_dependence[rows["curves"][curved & ~kept]]
    count_usual_dependence(study.evidence, ~own_dependence, findings)
    governing = left_out[:, GOVERNING]
    for row in np.flatnonzero(governing.any(axis=1)):
        own = rows.iloc[row]
        missing = any_of(compress((Message("piers"), Message("bearings")), governing[row]))
        name = Message("bridge {bridge}", bridge=own["id"])
        if own["option"]:
            name = Message("option {option} of {bridge}", option=repr(own["option"]), bridge=name)
        fault = Message(
            "{owner} has no responses or curves for its {classes}, which usually govern",
            owner=name,
            classes=missing,
        )
        fix = Message("They are screened instead, so add them, or write 'none' if it has none")
        findings.warn(study.file, fault, fix, lonlat=(own["lon"], own["lat"]))
    overruled = (kind == Kind.STATES) & rows["e2_responses"].notna()
    return {
        "cost_understated": (_cost_understated(graded, inputs), "", ""),
        "few_records": (pd.Series(_too_few_records(evidence)[:count]), "", ""),
        "few_components": (pd.Series(governing[:count].any(axis=1)), "", ""),
        "states_overrule": (
            overruled[:count],
            Message("is graded on its given states, so its responses at E2 are not used"),
            Message("Remove one or the other"),
        ),
    }


def _too_few_records(evidence: dict[str, Evidence]) -> NDArray[np.bool_]:
    too_few = np.zeros(len(evidence["E2"].kind), bool)
    for own in (evidence.get("E1"), evidence["E2"]):
        for rows, model in own.parts_of(Responses) if own else ():
            too_few[rows] |= np.array([analysis.too_few for analysis, _ in model.analyses])
    return too_few


def _cost_understated(graded: pd.DataFrame, inputs: Inputs) -> pd.Series:
    """Whether the target is met at the likeliest state's cost, but not at the expected cost."""
    indicators = graded[["q1", "td_days", "expected_repair_cost_ratio"]].to_numpy().T
    q1, td_days, cost_ratio = indicators
    soberly = grade_indicators(q1, td_days, cost_ratio, inputs.standard)["grade"]
    flattered = graded["meets_target"] & (soberly > graded["target_grade"]).fillna(False)
    return flattered & graded["evidence"].isin(["responses", "fragility"])
