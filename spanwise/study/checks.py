"""Warnings and flags for results that rest on less than they seem to."""

from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise import configs
from spanwise.assessment.evidence.damage import Kind
from spanwise.assessment.evidence.model import (
    Evidence,
    has_states,
    is_described,
    left_unstated,
    unknown_type,
)
from spanwise.assessment.evidence.responses import Responses
from spanwise.assessment.evidence.screening import GOVERNING, Hazus
from spanwise.assessment.grade import grade_indicators
from spanwise.data.bridges import STATE_COLUMNS
from spanwise.data.messages import Message, any_of
from spanwise.data.problems import Findings
from spanwise.study.evidence import count_usual_dependence
from spanwise.study.inputs import Inputs
from spanwise.study.schema import Study

Flags = dict[str, tuple[pd.Series, str, str]]
"""By name: the bridges, and any warning and fix for each."""


def _few_states(rows: pd.DataFrame) -> pd.Series:
    """Whether states are given, but not for the piers or the bearings, which usually govern."""
    no_pier = rows["pier_ds"].isna() & (rows["spans"] != 1)
    return has_states(rows) & (no_pier | rows["bearing_ds"].isna())


def _has_weaker_approach(bridges: pd.DataFrame, hazus: Hazus) -> NDArray[np.bool_]:
    """Whether NBI item 44 names a more fragile class than item 43, or the only class there is."""
    approach = bridges.assign(nbi_43=bridges["nbi_44"], max_span_m=np.nan, spans=np.nan)
    medians_g = hazus.table["complete_g"].to_numpy()
    weaker = medians_g[hazus.classify(approach)] < medians_g[hazus.classify(bridges)]
    weaker |= hazus.has_no_class(bridges) & ~hazus.has_no_class(approach)
    return np.asarray(weaker & bridges["nbi_44"].notna())


def flag_bridges(
    study: Study,
    bridges: pd.DataFrame,
    graded: pd.DataFrame,
    status: pd.Series,
    hazus: Hazus,
    findings: Findings,
    others: Flags | None = None,
) -> pd.Series:
    long_span = bridges["max_span_m"] > hazus.rules["long_span_m"]
    outside = long_span | bridges["form"].isin(hazus.rules["forms_outside_scope"])
    flags: Flags = {
        "no_shaking": (
            status == "not_assessed",
            Message("has no shaking at E2, so it is not assessed and counts as open"),
            Message("Check its position, widen the hazard file, or fill in e2_sa1_g"),
        ),
        "outside_scope": (
            (status == "assessed") & outside,
            Message("is outside the standard's scope (clause 1.0.2), so its grade is only a guide"),
            Message("Have it studied on its own, and give its states"),
        ),
        "unknown_type": (
            (graded["evidence"] == Kind.SCREENING) & unknown_type(bridges),
            Message("is of unknown type, and was screened as the most fragile that fits"),
            Message("Fill in material and continuous"),
        ),
        "few_states": (
            (status == "assessed") & left_unstated(bridges).any(axis=1) & graded["sa1_g"].isna(),
            Message(
                "has no states for its piers or bearings and no shaking to screen them by, "
                "so they count as undamaged"
            ),
            Message("Give pier_ds and bearing_ds, or shaking at E2"),
        ),
        "e1_unknown": (
            (status == "assessed") & graded["e1_grade"].isna() & ("e1" in study.plan.target_grade),
            Message("has no grade at E1, so its grade at E2 is held against the target for E1"),
            Message("Give its e1_ states, or a register entry and shaking at E1"),
        ),
        "no_hazus_class": (
            (graded["hazus_class"] != "") & hazus.has_no_class(bridges),
            Message("is of a type with no Hazus class, so it is screened as the most fragile"),
            Message("Have it studied on its own, and give its states"),
        ),
        "weaker_approach": (
            (graded["evidence"] == Kind.SCREENING) & _has_weaker_approach(bridges, hazus),
            Message(
                "has approach spans of a more fragile type than the main spans that were screened"
            ),
            Message("Have them studied, or screen it by their type in nbi_43"),
        ),
        **(others or {}),
    }
    for where, fault, fix in (flag for flag in flags.values() if flag[1]):
        for bridge in bridges[where].itertuples():
            place = (bridge.lon, bridge.lat)
            findings.warn(
                study.bridges.file,
                Message("bridge {bridge} {fault}", bridge=bridge.id, fault=fault),
                fix,
                bridge.row,
                None,
                place,
            )
    raised = np.column_stack([np.asarray(where, bool) for where, _, _ in flags.values()])
    return pd.Series([" ".join(compress(flags, row)) for row in raised.tolist()], dtype=object)


def warn_of_scenarios(
    study: Study, inputs: Inputs, evidence: dict[str, Evidence], findings: Findings
) -> None:
    count = len(inputs.bridges)
    at_e2 = evidence["E2"].kind[:count]
    for name, scenario in inputs.scenarios.items():
        kind = evidence[name].kind[:count]
        if missing := int(((kind == "") & (at_e2 != "")).sum()):
            fault = Message(
                "{count} bridges cannot be assessed at {scenario}, and count as open in it",
                count=missing,
                scenario=name,
            )
            findings.warn(study.file, fault, Message("Give shaking and a register entry for each"))
        if scenario.level == "scenario":
            what = Message("{scenario}: states given for E2 kept", scenario=name)
            findings.assume(what, kind == Kind.STATES)
            what = Message("{scenario}: responses at E2 kept", scenario=name)
            findings.assume(what, kind == Kind.RESPONSES)
            screened = (at_e2 == Kind.STATES) & (kind == Kind.SCREENING)
            what = Message("{scenario}: bridges with given states screened", scenario=name)
            findings.assume(what, screened)
        screened = (at_e2 == Kind.RESPONSES) & (kind == Kind.SCREENING)
        what = Message("{scenario}: bridges with responses at E2 only screened", scenario=name)
        findings.assume(what, screened)


def warn_of_options(
    study: Study, inputs: Inputs, rows: pd.DataFrame, variants: pd.DataFrame, findings: Findings
) -> None:
    """``rows`` and ``variants`` are the evidence and grades of bridges, then of options."""
    count = len(inputs.bridges)
    options = rows[count:]
    graded = variants[count:]
    today = variants.iloc[options["bridge"]].set_index(options.index)
    needed = today["grade"].notna() & ~today["meets_target"]
    doubts = [
        (
            needed & graded["grade"].isna(),
            Message("cannot be graded"),
            Message("Give the bridge shaking at E2, or the option states"),
        )
    ]
    files = np.full(len(options), study.bridges.file, object)
    if inputs.options is not None:
        own = np.arange(len(options)) >= len(options) - len(inputs.options)
        stated = np.zeros(len(options), bool)
        stated[own] = has_states(inputs.options)
        files[own] = inputs.options["file"]
        newly = stated & (today["evidence"] != Kind.STATES)
        findings.assume(
            Message("Empty states of options that replace screening taken as DS1"),
            options.loc[newly, STATE_COLUMNS["e2"]].isna().to_numpy(),
        )
        doubts += [
            (
                own & (graded["r_w"] >= today["r_w"]),
                Message("does not improve it at E2"),
                Message(
                    "Fill in what it changes; only new states can improve a bridge with given "
                    "states"
                ),
            ),
            (
                newly & _few_states(options) & ~is_described(options),
                Message(
                    "replaces screening, and leaves its piers or bearings undamaged by default"
                ),
                Message("Give pier_ds and bearing_ds too"),
            ),
        ]
        analysed = (options["e2_responses"] == options["option"]) & options["curves_kept"]
        for name, scenario in inputs.scenarios.items():
            unbounded = ~(scenario.shaking.sa1_g[options["bridge"]] <= graded["sa1_g"])
            if scenario.level == "scenario":
                for what, where in ((Message("states"), stated), (Message("responses"), analysed)):
                    fault = Message(
                        "gives {evidence} for E2, which cannot be credited in {scenario}",
                        evidence=what,
                        scenario=name,
                    )
                    doubts.append(
                        (where & unbounded, fault, Message("Give it a measure or factors as well"))
                    )
    for where, fault, fix in doubts:
        chosen = np.asarray(where)
        for file, option in zip(files[chosen], options[chosen].itertuples(), strict=True):
            findings.warn(
                file,
                Message(
                    "option {option} of bridge {bridge} {fault}",
                    option=repr(option.option),
                    bridge=option.id,
                    fault=fault,
                ),
                fix,
                option.row,
            )


def warn_of_remote_places(file: Path, places: pd.DataFrame, findings: Findings) -> None:
    """Warn of each zone or facility that lies far from any road."""
    far_m = configs.load("defaults")["demand"]["far_from_road_m"]
    for place in places[places["road_distance_m"] > far_m].itertuples():
        distance_km = place.road_distance_m / 1000
        fault = Message(
            "is {distance_km} km from the nearest road, and was joined to it",
            distance_km=f"{distance_km:.1f}",
        )
        fix = Message("Check its position")
        findings.warn(file, fault, fix, place.row, None, (place.lon, place.lat))


# What a study's responses and curves leave unsaid: assumptions, warnings and flags.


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
    left_out = inputs.supplied.left_out(rows, kind) & ~kept[:, None]
    what = Message("Classes with no responses and no curves damaged as in screening")
    findings.assume(what, left_out)
    what = Message("Options on analysed bridges: the limits of Table 4.3.1 raised by their factors")
    findings.assume(what, (kind == Kind.RESPONSES) & kept)
    own_dependence = inputs.supplied.curves.own_dependence[rows["curves"][curved & ~kept]]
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
