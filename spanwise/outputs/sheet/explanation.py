"""One bridge's arithmetic as text, clause by clause."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spanwise.arrays import Floats
from spanwise.assessment.evidence.calculation import (
    Curves,
    calculate,
    sub_indices,
    unit_table,
    weighted_index,
)
from spanwise.assessment.evidence.damage import Kind
from spanwise.assessment.evidence.model import Evidence
from spanwise.assessment.evidence.responses import ResponseSet, shortfall
from spanwise.assessment.evidence.screening import HAZUS_STATES, Hazus, Screening
from spanwise.assessment.indicators import Outcome, repair_condition
from spanwise.assessment.standard import Standard
from spanwise.baseline.build import Prepared
from spanwise.data.bridges import CLASSES
from spanwise.data.hazard import Shaking
from spanwise.data.messages import Message, Passage, clauses, series, term
from spanwise.data.problems import InputError, Problem
from spanwise.network.detours import detour_table
from spanwise.study.schema import Study

MEASURE_TITLES = {
    "peak_mm": Message("Peak displacement, mm"),
    "residual_mm": Message("Residual displacement, mm"),
    "area_loss_pct": Message("Bearing area lost, %"),
    "peak_drift_pct": Message("Peak drift, %"),
    "residual_drift_pct": Message("Residual drift, %"),
    "residual_rotation_rad": Message("Residual rotation, rad"),
    "settlement_mm": Message("Slab settlement, mm"),
}


def find_bridge(study: Study, prepared: Prepared, bridge_id: str) -> int:
    ids = prepared.bridges["id"]
    found = np.flatnonzero(ids == bridge_id)
    if not len(found):
        fix = Message(
            "Give an id as it is written there, such as {examples}",
            examples=", ".join(map(repr, ids[:3])),
        )
        fault = Message("has no bridge {bridge}", bridge=repr(bridge_id))
        raise InputError(Problem(study.bridges.file, fault, fix))
    return int(found[0])


def what_is_there(prepared: Prepared, bridge: int) -> list[str]:
    """Say what past works and weak ground add to the figures of the register's other facts."""
    register, appraisal, said = prepared.bridges.iloc[bridge], prepared.appraisal, list[str]()
    if option := appraisal.bridges["retrofit_in_place"][bridge]:
        said.append(Message("It is assessed with '{option}' in place.", option=option))
    if pd.notna(year := register["year_reconstructed"]):
        said.append(
            Message("Screening classes it by its reconstruction in {year}.", year=int(year))
        )
    today = appraisal.variants.iloc[bridge]
    if today["p_ds5_ground"] > 0:
        said.append(
            Message(
                "Liquefaction raises its chance of DS5 at E2 to {chance}, and is not in its grade.",
                chance=f"{today['p_ds5']:.4f}",
            )
        )
    return said


def explain_bridge(study: Study, prepared: Prepared, bridge_id: str) -> Passage:
    bridges, appraisal = prepared.bridges, prepared.appraisal
    found = np.array([find_bridge(study, prepared, bridge_id)])
    bridge, standing = bridges.iloc[found[0]], appraisal.bridges.iloc[found[0]]
    lines = [
        _beside(Message("Bridge {bridge}", bridge=bridge_id), bridge["name"]),
        _beside(Message("Status: {status}", status=term(standing["status"])), standing["flags"]),
    ]
    lines += what_is_there(prepared, found[0])
    if study.standard:
        lines.append(Message("The study overrides some of the standard's tables."))
    if study.ageing is not None and standing["status"] == "assessed":
        today, year = appraisal.variants.iloc[found[0]], standing.get("below_target_year")
        factor = today["ageing_factor"]
        ageing = [
            Message(
                "Ageing (4.1.6): {age} years old in {year}",
                age=f"{today['age_years']:g}",
                year=study.ageing.year,
            )
        ]
        if pd.notna(factor):
            ageing.append(
                Message("corrosion leaves {factor} of its strength", factor=f"{factor:.3f}")
            )
        if pd.notna(year):
            ageing.append(Message("below its target from {year}", year=year))
        lines.append(clauses(ageing))
    for name in ("E2", "E1"):
        if name in appraisal.evidence:
            evidence = appraisal.evidence[name].take(found)
            shaking = prepared.scenarios[name].shaking
            lines += ["", Message("== {level} (clause 3.2.1) ==", level=name)]
            if evidence.kind[0] == Kind.SCREENING:
                lines += _screening(
                    bridges.iloc[found], evidence, shaking, Hazus(study.bridges.seismic_design_year)
                )
            lines += _level(evidence, shaking.sa1_g[found], prepared.standard)
    lines += ["", Message("== Road =="), *_road(prepared, found[0])]
    if standing["status"] == "assessed":
        lines += [
            "",
            Message("== Target and options (clauses 3.3.2 and 3.3.4) =="),
            *_options(study, prepared, found[0]),
        ]
    return Passage(lines, "\n")


def _beside(text: str, note: str) -> str:
    return Message("{text}  {note}", text=text, note=note) if note else text


def _screening(
    bridge: pd.DataFrame, evidence: Evidence, shaking: Shaking, hazus: Hazus
) -> Iterator[str]:
    sa1_g, sa03_g = shaking.sa1_g[bridge.index], shaking.sa03_g[bridge.index]
    classes, (_, model) = hazus.classify(bridge), next(evidence.parts_of(Screening))
    k_skew, k_3d, k_shape = (k[0] for k in hazus.modifiers(classes, bridge, sa1_g, sa03_g))
    yield Message(
        "Evidence: screening by Hazus. This is not the time-history analysis that clause "
        "4.2 requires."
    )
    yield Message(
        "  Class {hazus_class}; K_skew {k_skew}, K_3D {k_3d}, K_shape {k_shape}",
        hazus_class=evidence.hazus_class[0],
        k_skew=f"{k_skew:.3f}",
        k_3d=f"{k_3d:.3f}",
        k_shape=f"{k_shape:.3f}",
    )
    yield Message(
        "  P(reached) = Φ(ln(Sa1 / median) / {beta}), with Sa1 = {sa1_g} g",
        beta=model.beta,
        sa1_g=f"{sa1_g[0]:.4f}",
    )
    reached = 1 - np.cumsum(evidence.distribution(evidence.probabilities(sa1_g), 0)[1])
    for state, median_g, chance in zip(HAZUS_STATES, model.medians_g[0], reached, strict=False):
        tabled_g = hazus.table[f"{state}_g"][classes[0]]
        yield Message(
            "  {state} median {tabled_g} g, adjusted {median_g} g: P = {chance}",
            state=f"{term(state):<10}",
            tabled_g=f"{tabled_g:.2f}",
            median_g=f"{median_g:.3f}",
            chance=f"{max(chance, 0):.4f}",
        )


def _level(evidence: Evidence, sa1_g: np.ndarray, standard: Standard) -> Iterator[str]:
    if not evidence.kind[0]:
        yield Message(
            "Not assessed: it is left out, or has neither given states nor shaking to screen with."
        )
        return
    if evidence.kind[0] == Kind.STATES:
        yield Message("Evidence: given states, with probability 1 (clause 3.3.5).")
        if evidence.hazus_class[0]:
            yield Message(
                "  Piers or bearings with no state are screened as {hazus_class}.",
                hazus_class=evidence.hazus_class[0],
            )
    steps = calculate(evidence, sa1_g[0], standard)
    if steps.responses is not None:
        yield from _responses(*steps.responses)
    if steps.curves is not None:
        yield from _curves(steps.curves, sa1_g[0])
    for chance, outcome in steps.listed:
        yield ""
        yield Message(
            "Joint state {joint} ({classes}), probability {chance}",
            joint=outcome.joint,
            classes=series(map(term, CLASSES)),
            chance=f"{chance:.4f}",
        )
        yield from _outcome(outcome)
    row, likeliest = steps.graded, steps.likeliest
    yield ""
    yield Message("Over the joint states (equation 6.2.3)")
    if steps.rest is not None:
        yield Message(
            "  The last term is the mean of the {count} states not listed.",
            count=f"{steps.rest.states:,}",
        )
    yield f"  Q̂1  = {steps.weighted('q1', 'g')} = {row['q1']:.4f} (6.3.1)"
    yield Message(
        "  T_d = {terms} = {td_days} days (6.3.2)",
        terms=steps.weighted("td_days", ".2f"),
        td_days=f"{row['td_days']:.2f}",
    )
    yield Message(
        "  C_R = {repair_cost_ratio}, that of the most probable state, {joint} (7.1.4)",
        repair_cost_ratio=f"{row['repair_cost_ratio']:.5f}",
        joint=likeliest.joint,
    )
    yield Message(
        "  Money uses the expected ratio, {expected_repair_cost_ratio}; P(any DS5) = {p_ds5}",
        expected_repair_cost_ratio=f"{row['expected_repair_cost_ratio']:.5f}",
        p_ds5=f"{row['p_ds5']:.4f}",
    )
    yield Message("Grade (chapter 8)")
    for index in sub_indices(row, standard):
        formula = index.formula or Message(
            "4, as {symbol} is past {last_limit}",
            symbol=index.symbol,
            last_limit=f"{index.last_limit:g}",
        )
        yield Message(
            "  R_{letter} = {formula}, sub-grade {band} ({clause})",
            letter=index.letter,
            formula=formula,
            band=index.band,
            clause=index.clause,
        )
    yield Message(
        "  R_w = {formula}: grade {grade} (8.0.4)",
        formula=weighted_index(row, standard),
        grade=row["grade"],
    )


def _responses(analysis: ResponseSet, strength: Floats) -> Iterator[str]:
    yield Message(
        "Evidence: responses to {count} records; {method} method.",
        count=len(analysis.records),
        method=term(analysis.method),
    )
    if analysis.too_few:
        yield Message("  The grade {shortfall}.", shortfall=shortfall(analysis))
    yield Message(
        "  Each unit's demands, its limits (Table 4.3.1), and its share of cases in each state:"
    )
    for (component, unit), rows in unit_table(analysis, strength).groupby(
        ["component", "unit"], sort=False
    ):
        first = rows.iloc[0]
        yield Message(
            "  {component} {unit}: {shares}; collapses: {count}",
            component=term(component),
            unit=unit,
            shares=_by_state(first, "p_ds{}", ".0%"),
            count=first["collapses"],
        )
        for _, row in rows[rows["measure"] != ""].iterrows():
            yield Message(
                "    {measure}: mean {mean}, highest {highest}; limits {limits}",
                measure=MEASURE_TITLES[row["measure"]],
                mean=f"{row['mean']:.4g}",
                highest=f"{row['highest']:.4g}",
                limits=_by_state(row, "ds{}_limit", ".4g"),
            )


def _by_state(row: pd.Series, column: str, spec: str) -> str:
    values = {state: row.get(column.format(state)) for state in range(1, 6)}
    return series(f"DS{state} {value:{spec}}" for state, value in values.items() if pd.notna(value))


def _curves(curves: Curves, sa1_g: float) -> Iterator[str]:
    copula = curves.copula
    joined = (
        Message("as one")
        if copula is None
        else Message(
            "by a {family} copula, τ = {tau}", family=copula.family, tau=f"{copula.tau:.3f}"
        )
    )
    yield Message("Evidence: fragility curves, joined {joined}.", joined=joined)
    yield Message(
        "  P(reached) = Φ(ln(Sa1 / median) / β), with Sa1 = {sa1_g} g", sa1_g=f"{sa1_g:.4f}"
    )
    for c, state in zip(*np.nonzero(np.isfinite(curves.medians_g)), strict=True):
        yield Message(
            "  {component} DS{state} median {median_g} g, β {beta}: P = {chance}",
            component=f"{term(CLASSES[c]):<10}",
            state=state + 2,
            median_g=f"{curves.medians_g[c, state]:.3f}",
            beta=f"{curves.betas[c, state]:.2f}",
            chance=f"{curves.reached[c, state]:.4f}",
        )


def _outcome(outcome: Outcome) -> Iterator[str]:
    yield Message(
        "  Recovery (Table 5.2.2, {bearing_type} bearings; clauses 5.1.1 and 5.3.2)",
        bearing_type=term(outcome.joint.bearing_type),
    )
    for days, functionality, activity in outcome.curve:
        yield Message(
            "    {activity} {days} days × (1 − {functionality}) = {lost_days}",
            activity=f"{activity:<18}",
            days=f"{days:>5g}",
            functionality=f"{functionality:.2f}",
            lost_days=f"{days * (1 - functionality):.2f}",
        )
    yield Message("    T_d = {td_days} days (6.3.2)", td_days=f"{outcome.td_days:.2f}")
    yield Message(
        "  Repair cost (equation 7.2.1): λ × η (Table 7.2.3) × rate (Table 7.2.2) × cost share"
    )
    for cost in outcome.cost_terms:
        product = " × ".join(f"{value:.4g}" for value in cost[2:])
        row = repair_condition(outcome.joint, cost.component)
        line = Message(
            "    {component} DS{state}  {product} = {ratio}",
            component=f"{term(cost.component):<11}",
            state=cost.state,
            product=product,
            ratio=f"{cost.ratio:.5f}",
        )
        yield (
            line
            if row == "any"
            else Message("{line}  [{condition}]", line=line, condition=term(row))
        )
    yield f"    C_R = {outcome.repair_cost_ratio:.5f}"


def _road(prepared: Prepared, bridge: int) -> Iterator[str]:
    region = prepared
    match = region.matches.table.iloc[bridge]
    detour = detour_table(prepared.detours, len(region.bridges)).iloc[bridge]
    if match["match"] == "unmatched":
        yield Message("Unmatched: the road that it carries was not found in the layer.")
        return
    road = match["matched_road"] or Message("an unnamed road")
    yield Message(
        "Carries {road}: {match}, confidence {confidence}",
        road=road,
        match=term(match["match"]),
        confidence=f"{match['match_confidence']:.2f}",
    )
    if detour["status"] == "no_detour":
        yield Message("No detour.")
    else:
        yield Message(
            "Detour in the worse direction: {detour_min} min and {detour_km} km extra",
            detour_min=f"{detour['detour_min']:.1f}",
            detour_km=f"{detour['detour_km']:.2f}",
        )


def _options(study: Study, prepared: Prepared, bridge: int) -> Iterator[str]:
    variants = prepared.appraisal.variants
    own = variants[variants["bridge"] == bridge]
    at_e1 = (
        Message(" and grade {grade} at E1", grade=study.plan.target_grade["e1"])
        if "e1" in study.plan.target_grade
        else ""
    )
    yield Message(
        "Target: grade {grade} at E2{at_e1}", grade=own["target_grade"].iloc[0], at_e1=at_e1
    )
    for row in own.itertuples():
        result = Message("not assessed")
        if pd.notna(row.grade):
            result = Message(
                "T_d {td_days} days, R_w {r_w}, grade {grade}",
                td_days=f"{row.td_days:6.2f}",
                r_w=f"{row.r_w:.3f}",
                grade=row.grade,
            )
        if pd.notna(row.e1_grade):
            result = Message("{result} ({grade} at E1)", result=result, grade=row.e1_grade)
        option = row.option or Message("as it stands")
        yield Message(
            "  {option} {cost} {currency}  {result}: {verdict}",
            option=f"{option:<14}",
            cost=f"{row.cost:>14,.0f}",
            currency=study.plan.currency,
            result=result,
            verdict=Message("meets the target")
            if row.meets_target
            else Message("below the target"),
        )
