"""One bridge's arithmetic as text, clause by clause."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spanwise.analysis import Prepared
from spanwise.assessment.calculation import (
    Curves,
    calculate,
    sub_indices,
    unit_table,
    weighted_index,
)
from spanwise.assessment.cost import repair_condition
from spanwise.assessment.damage import Kind
from spanwise.assessment.evidence import Evidence
from spanwise.assessment.outcome import Outcome
from spanwise.assessment.response_checks import shortfall
from spanwise.assessment.responses import ResponseSet
from spanwise.assessment.screening import HAZUS_STATES, Floats, Hazus
from spanwise.assessment.standard import Standard
from spanwise.assessment.stepped import Screening
from spanwise.data.bridges import CLASSES
from spanwise.data.hazard import Shaking
from spanwise.data.problems import InputError, Problem
from spanwise.network.detours import detour_table
from spanwise.study import Study


def find_bridge(study: Study, prepared: Prepared, bridge_id: str) -> int:
    ids = prepared.inputs.region.bridges["id"]
    found = np.flatnonzero(ids == bridge_id)
    if not len(found):
        fix = "Give an id as it is written there, such as " + ", ".join(map(repr, ids[:3]))
        raise InputError(Problem(study.bridges.file, f"has no bridge {bridge_id!r}", fix))
    return int(found[0])


def explain_bridge(study: Study, prepared: Prepared, bridge_id: str) -> str:
    bridges, appraisal = prepared.inputs.region.bridges, prepared.appraisal
    found = np.array([find_bridge(study, prepared, bridge_id)])
    bridge, standing = bridges.iloc[found[0]], appraisal.bridges.iloc[found[0]]
    lines = [
        f"Bridge {bridge_id}  {bridge['name']}".strip(),
        f"Status: {standing['status']}  {standing['flags']}".strip(),
    ]
    if study.standard:
        lines.append("The study overrides some of the standard's tables.")
    if study.ageing is not None and standing["status"] == "assessed":
        today, year = appraisal.variants.iloc[found[0]], standing.get("below_target_year")
        factor = today["ageing_factor"]
        lines.append(
            f"Ageing (4.1.6): {today['age_years']:g} years old in {study.ageing.year}"
            + ("" if pd.isna(factor) else f"; corrosion leaves {factor:.3f} of its strength")
            + ("" if pd.isna(year) else f"; below its target from {year}")
        )
    for name in ("E2", "E1"):
        if name in appraisal.evidence:
            evidence = appraisal.evidence[name].take(found)
            shaking = prepared.inputs.scenarios[name].shaking
            lines += ["", f"== {name} (clause 3.2.1) =="]
            if evidence.kind[0] == Kind.SCREENING:
                lines += _screening(
                    bridges.iloc[found], evidence, shaking, Hazus(study.bridges.seismic_design_year)
                )
            lines += _level(evidence, shaking.sa1_g[found], prepared.inputs.standard)
    lines += ["", "== Road ==", *_road(prepared, found[0])]
    if standing["status"] == "assessed":
        lines += [
            "",
            "== Target and options (clauses 3.3.2 and 3.3.4) ==",
            *_options(study, prepared, found[0]),
        ]
    return "\n".join(lines)


def _screening(
    bridge: pd.DataFrame, evidence: Evidence, shaking: Shaking, hazus: Hazus
) -> Iterator[str]:
    sa1_g, sa03_g = shaking.sa1_g[bridge.index], shaking.sa03_g[bridge.index]
    classes, (_, model) = hazus.classify(bridge), next(evidence.parts_of(Screening))
    k_skew, k_3d, k_shape = (k[0] for k in hazus.modifiers(classes, bridge, sa1_g, sa03_g))
    yield (
        "Evidence: screening by Hazus. "
        "This is not the time-history analysis that clause 4.2 requires."
    )
    yield (
        f"  Class {evidence.hazus_class[0]}; K_skew {k_skew:.3f}, K_3D {k_3d:.3f}, "
        f"K_shape {k_shape:.3f}"
    )
    yield f"  P(reached) = Φ(ln(Sa1 / median) / {model.beta}), with Sa1 = {sa1_g[0]:.4f} g"
    reached = 1 - np.cumsum(evidence.distribution(evidence.probabilities(sa1_g), 0)[1])
    for state, median_g, chance in zip(HAZUS_STATES, model.medians_g[0], reached, strict=False):
        tabled_g = hazus.table[f"{state}_g"][classes[0]]
        yield (
            f"  {state:<10} median {tabled_g:.2f} g, adjusted {median_g:.3f} g: "
            f"P = {max(chance, 0):.4f}"
        )


def _level(evidence: Evidence, sa1_g: np.ndarray, standard: Standard) -> Iterator[str]:
    if not evidence.kind[0]:
        yield (
            "Not assessed: it is left out, or has neither given states nor shaking to screen with."
        )
        return
    if evidence.kind[0] == Kind.STATES:
        yield "Evidence: given states, with probability 1 (clause 3.3.5)."
        if evidence.hazus_class[0]:
            yield f"  Piers or bearings with no state are screened as {evidence.hazus_class[0]}."
    steps = calculate(evidence, sa1_g[0], standard)
    if steps.responses is not None:
        yield from _responses(*steps.responses)
    if steps.curves is not None:
        yield from _curves(steps.curves, sa1_g[0])
    for chance, outcome in steps.listed:
        yield ""
        yield f"Joint state {outcome.joint} ({', '.join(CLASSES)}), probability {chance:.4f}"
        yield from _outcome(outcome)
    row, likeliest = steps.graded, steps.likeliest
    yield ""
    yield "Over the joint states (equation 6.2.3)"
    if steps.rest is not None:
        yield f"  The last term is the mean of the {steps.rest.states:,} states not listed."
    yield f"  Q̂1  = {steps.weighted('q1', 'g')} = {row['q1']:.4f} (6.3.1)"
    yield f"  T_d = {steps.weighted('td_days', '.2f')} = {row['td_days']:.2f} days (6.3.2)"
    yield (
        f"  C_R = {row['repair_cost_ratio']:.5f}, that of the most probable state, "
        f"{likeliest.joint} (7.1.4)"
    )
    yield (
        f"  Money uses the expected ratio, {row['expected_repair_cost_ratio']:.5f}; "
        f"P(any DS5) = {row['p_ds5']:.4f}"
    )
    yield "Grade (chapter 8)"
    for index in sub_indices(row, standard):
        formula = index.formula or f"4, as {index.symbol} is past {index.last_limit:g}"
        yield f"  R_{index.letter} = {formula}, sub-grade {index.band} ({index.clause})"
    yield f"  R_w = {weighted_index(row, standard)}: grade {row['grade']} (8.0.4)"


def _responses(analysis: ResponseSet, strength: Floats) -> Iterator[str]:
    yield f"Evidence: responses to {len(analysis.records)} records; {analysis.method} method."
    if analysis.too_few:
        yield f"  The grade {shortfall(analysis)}."
    yield "  Each unit's demands, its limits (Table 4.3.1), and its share of cases in each state:"
    table = unit_table(analysis, strength).to_string(index=False, na_rep="-", float_format="%.4g")
    yield from (f"  {line}" for line in table.splitlines())


def _curves(curves: Curves, sa1_g: float) -> Iterator[str]:
    copula = curves.copula
    joined = "as one" if copula is None else f"by a {copula.family} copula, τ = {copula.tau:.3f}"
    yield f"Evidence: fragility curves, joined {joined}."
    yield f"  P(reached) = Φ(ln(Sa1 / median) / β), with Sa1 = {sa1_g:.4f} g"
    for c, state in zip(*np.nonzero(np.isfinite(curves.medians_g)), strict=True):
        yield (
            f"  {CLASSES[c]:<10} DS{state + 2} median {curves.medians_g[c, state]:.3f} g, "
            f"β {curves.betas[c, state]:.2f}: P = {curves.reached[c, state]:.4f}"
        )


def _outcome(outcome: Outcome) -> Iterator[str]:
    yield (
        f"  Recovery (Table 5.2.2, {outcome.joint.bearing_type} bearings; clauses 5.1.1 and 5.3.2)"
    )
    for days, functionality, activity in outcome.curve:
        yield (
            f"    {activity:<18} {days:>5g} days × (1 − {functionality:.2f}) "
            f"= {days * (1 - functionality):.2f}"
        )
    yield f"    T_d = {outcome.td_days:.2f} days (6.3.2)"
    yield "  Repair cost (equation 7.2.1): λ × η (Table 7.2.3) × rate (Table 7.2.2) × cost share"
    for term in outcome.cost_terms:
        product = " × ".join(f"{value:.4g}" for value in term[2:])
        row = repair_condition(outcome.joint, term.component)
        line = f"    {term.component:<11} DS{term.state}  {product} = {term.ratio:.5f}"
        yield line if row == "any" else f"{line}  [{row}]"
    yield f"    C_R = {outcome.repair_cost_ratio:.5f}"


def _road(prepared: Prepared, bridge: int) -> Iterator[str]:
    region = prepared.inputs.region
    match = region.matches.table.iloc[bridge]
    detour = detour_table(prepared.detours, len(region.bridges)).iloc[bridge]
    if match["match"] == "unmatched":
        yield "Unmatched: the road that it carries was not found in the layer."
        return
    yield (
        f"Carries {match['matched_road'] or 'an unnamed road'}: {match['match']}, "
        f"confidence {match['match_confidence']:.2f}"
    )
    if detour["status"] == "no_detour":
        yield "No detour."
    else:
        yield (
            "Detour in the worse direction: "
            f"{detour['detour_min']:.1f} min and {detour['detour_km']:.2f} km extra"
        )


def _options(study: Study, prepared: Prepared, bridge: int) -> Iterator[str]:
    variants = prepared.appraisal.variants
    own = variants[variants["bridge"] == bridge]
    at_e1 = (
        f" and grade {study.plan.target_grade['e1']} at E1"
        if "e1" in study.plan.target_grade
        else ""
    )
    yield f"Target: grade {own['target_grade'].iloc[0]} at E2{at_e1}"
    for row in own.itertuples():
        result = (
            "not assessed"
            if pd.isna(row.grade)
            else f"T_d {row.td_days:6.2f} days, R_w {row.r_w:.3f}, grade {row.grade}"
        )
        result += "" if pd.isna(row.e1_grade) else f" ({row.e1_grade} at E1)"
        verdict = "meets the target" if row.meets_target else "below the target"
        yield (
            f"  {row.option or 'as it stands':<14} {row.cost:>14,.0f} "
            f"{study.plan.currency}  {result}: {verdict}"
        )
