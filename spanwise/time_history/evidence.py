"""From a bridge's sections and runs to the tables that a study takes as evidence."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from spanwise import configs
from spanwise.assessment.dynamics import section as bending
from spanwise.assessment.dynamics.components import Bent
from spanwise.assessment.dynamics.model import bents
from spanwise.assessment.dynamics.motions import Array
from spanwise.assessment.dynamics.structure import Structure, Support
from spanwise.assessment.evidence.responses import response_set, unit_states
from spanwise.assessment.fitting import HAZUS_BETA, FitError, fit_fragility
from spanwise.data.analyses import DRIFT_LIMITS, MEASURES, MEDIANS, SIZES
from spanwise.data.bridges import CLASSES
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.time_history.bridge_file import BridgeFile
from spanwise.time_history.runs import CASE_COLUMNS, IDA

# Each pier's limits by moment-curvature analysis, and what they say about the standard's.

DIRECTIONS = ("along", "across")
_STANDARD_PCT = np.array(configs.load("damage_states")["limits"]["pier"]["peak_drift_pct"]["fixed"])
_OVERSTRENGTH = 1.2
_CURVATURES = ("first_yield_per_m", "yield_per_m", "spalling_per_m", "peak_per_m", "ultimate_per_m")
_COLUMNS = [
    *("option", "age_years", "unit", "direction", "axial_kn", "bar_loss", "hoop_loss", "yield_knm"),
    *(*_CURVATURES, "yield_drift_pct", "ultimate_drift_pct", "shear_ratio", "drift_limits_pct"),
]


def own_bents(structure: Structure) -> dict[str, Bent]:
    return {f"support {at.number}": bent for at, bent in bents(structure) if at.number is not None}


def _drift_pct(bent: Bent, axis: int, at_per_m: float) -> float:
    return 100 * bending.drift(bent.section, bent.curves[axis], bent.shear_span_m(axis), at_per_m)


def _rows(structure: Structure) -> Iterator[dict[str, Any]]:
    new = own_bents(structure.model_copy(update={"age_years": 0}))
    for unit, bent in own_bents(structure).items():
        # Corroded bars are softer and fewer, which can raise a curvature: that earns no credit.
        ultimate_pct = min(
            _drift_pct(own, axis, own.curves[axis].ultimate_per_m)
            for own in (bent, new[unit])
            for axis in (0, 1)
        )
        limits_pct = _STANDARD_PCT * min(1, ultimate_pct / _STANDARD_PCT[-1])
        for axis, curve in enumerate(bent.curves):
            shear_kn = _OVERSTRENGTH * curve.moment_knm.max() / bent.shear_span_m(axis)
            yield {
                "unit": unit,
                "direction": DIRECTIONS[axis],
                "axial_kn": bent.axial_kn,
                "bar_loss": bent.section.bar_loss,
                "hoop_loss": bent.section.hoop_loss,
                **{name: getattr(curve, name) for name in ("yield_knm", *_CURVATURES)},
                "yield_drift_pct": _drift_pct(bent, axis, curve.yield_per_m),
                "ultimate_drift_pct": _drift_pct(bent, axis, curve.ultimate_per_m),
                "shear_ratio": shear_kn / bending.shear_strength_kn(bent.section, axis),
                "drift_limits_pct": " ".join(f"{limit:.3f}" for limit in limits_pct),
            }


def sections_table(bridge: BridgeFile, findings: Findings) -> pd.DataFrame:
    """Return a row for each pier and direction, as it stands, retrofitted and at other ages."""
    try:
        rows = [
            {"option": option, "age_years": age_years} | row
            for (option, age_years), structure in bridge.variants().items()
            for row in _rows(structure)
        ]
    except bending.Overloaded as error:
        fix = "Check deck.mass_t_m, and the size and number of the columns"
        raise InputError(Problem(bridge.file, str(error), fix)) from error
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if units := ", ".join(table["unit"][table["shear_ratio"] > 1].unique()):
        fault = f"the columns of {units} may fail in shear, which the model leaves out"
        fix = "See shear_ratio in sections.csv: above 1, a pier's state may be too low"
        findings.warn(bridge.file, fault, fix)
    lowest_pct = table["ultimate_drift_pct"].min()
    if bridge.analysis.pier_limits == "standard" and lowest_pct < _STANDARD_PCT[1]:
        fault = (
            f"a column's core starts to crush at {lowest_pct:.1f} % drift, "
            "which Table 4.3.1 calls slight damage at most"
        )
        fix = 'See sections.csv, and consider pier_limits = "section" under [analysis]'
        findings.warn(bridge.file, fault, fix)
    return table


# The demands of the runs as a study's evidence: responses, fragility curves and options.

_UNIT = ["component", "unit", "span", "bearing_type", *SIZES, "drift_limits_pct"]
_VARIANT = ["option", "age_years"]
_BETA_RANGE = (0.05, 2.0)


def judged(bridge: BridgeFile, demands: pd.DataFrame, sections: pd.DataFrame) -> pd.DataFrame:
    """Return the demands with each unit's ``state``, which is empty where nothing shows it."""
    if bridge.analysis.pier_limits == "section":
        limits = sections.drop_duplicates([*_VARIANT, "unit"]).assign(component="pier")
        keys = [*_VARIANT, "component", "unit"]
        demands = demands.merge(limits[[*keys, "drift_limits_pct"]], "left", keys)
    first = [*CASE_COLUMNS, *_UNIT, *MEASURES, "collapsed"]
    demands = demands.reindex(columns=[*first, *demands.columns.difference(first)])
    states = pd.Series(unit_states(_with_limits(demands)), demands.index, "Int64")
    blind = (demands["component"] == "abutment") & (bridge.abutments.settlement_ratio is None)
    return demands.assign(state=states.mask(blind))


def _with_limits(rows: pd.DataFrame) -> pd.DataFrame:
    limits = [
        str(text).split() if pd.notna(text) else [np.nan] * 4 for text in rows["drift_limits_pct"]
    ]
    parsed = pd.DataFrame(np.array(limits, float).reshape(-1, 4), rows.index, DRIFT_LIMITS)
    return rows.join(parsed)


def not_given(structure: Structure, quiet_s: float) -> list[str]:
    """Return the demands of Table 4.3.1 that this bridge has, and that its model cannot give."""
    parts: list[Structure | Support] = [structure, *structure.supports]
    piles = [part.foundations for part in parts if part.foundations]
    bearings = [part.bearings for part in parts if part.bearings]
    reasons = {
        "the approach slab's settlement, which needs a model of the soil": (
            "abutment" in structure.ends and structure.abutments.settlement_ratio is None
        ),
        "a pile cap's movement, where a pier has no [foundations] and is fixed at its foot": (
            bool(structure.pier_supports) and structure.foundations is None
        ),
        "a pile cap's residual displacement, with no horizontal_yield_kn": any(
            own.horizontal_yield_kn is None for own in piles
        ),
        "a pile cap's residual rotation, with no rocking_yield_knm": any(
            own.rocking_yield_knm is None for own in piles
        ),
        "an isolation bearing's loss of area, with no edge_mm": any(
            own.type == "isolation" and own.edge_mm is None for own in bearings
        ),
        "any residual, with no zeros after the record": not quiet_s,
    }
    return [reason for reason, applies in reasons.items() if applies]


def responses_table(bridge: BridgeFile, demands: pd.DataFrame) -> pd.DataFrame:
    rows = demands[(demands["level"] != IDA) & demands["state"].notna()]
    rows = rows.assign(**{name: rows[name].mask(rows["collapsed"] == "yes") for name in MEASURES})
    columns = ["option", "age_years", "level", "record", *_UNIT, *MEASURES, "collapsed"]
    return rows.assign(id=bridge.id)[["id", *columns]].reset_index(drop=True)


def states_table(responses: pd.DataFrame) -> pd.DataFrame:
    """Return each class's state: of the mean response (4.2.4), or its most frequent one (4.3.3)."""
    rows = []
    for keys, own in responses.groupby([*_VARIANT, "level"], sort=False):
        analysis = response_set(_with_limits(own))
        states = analysis.class_states()
        row = dict(zip([*_VARIANT, "level"], keys, strict=True))
        row |= {"method": analysis.method, "records": len(analysis.records)}
        for column in np.unique(analysis.classes):
            row[f"{CLASSES[column]}_ds"] = 5 - np.bincount(5 - states[:, column]).argmax()
        rows.append(row)
    classes = [f"{name}_ds" for name in CLASSES]
    table = pd.DataFrame(rows, columns=[*_VARIANT, "level", "method", "records", *classes])
    return table.astype(dict.fromkeys(classes, "Int64"))


def options_table(bridge: BridgeFile) -> pd.DataFrame:
    rows = [(bridge.id, r.name, r.cost, r.bearings and r.bearings.type) for r in bridge.retrofits]
    return pd.DataFrame(rows, columns=["id", "option", "cost", "bearing_type"])


def class_states(demands: pd.DataFrame) -> pd.DataFrame:
    """Return the state of each class in each run of the IDA: that of its worst unit."""
    rows = demands[(demands["level"] == IDA) & demands["state"].notna()]
    keys = [*_VARIANT, "component", "im_g", "record"]
    return rows.groupby(keys, sort=False)["state"].max().astype(int).reset_index()


def _own_beta(im_g: Array, states: Array, limits: Array) -> float | None:
    """Return the dispersion that the runs show, if they show a credible one."""
    if not len(limits):
        return None
    try:
        beta = fit_fragility(im_g, states, limits, method="stripes").beta
    except FitError:
        return None
    return beta if _BETA_RANGE[0] <= beta <= _BETA_RANGE[1] else None


def state_curves(
    im_g: Array, states: Array, count: int, beta: float | None
) -> tuple[Array, float, list[str]]:
    """Return the medians of ``count`` states from DS2 up, their dispersion, and what was assumed.

    A state that no run reaches is put where half a run of the strongest level would have reached
    it, and one that every run reaches where half a run of the weakest would not.
    """
    limits = np.arange(count) + 1.5
    always, never = limits < states.min(), limits > states.max()
    medians_g, seen, notes = np.empty(count), ~always & ~never, []
    dispersion = beta or _own_beta(im_g, states, limits[seen])
    if dispersion is None:
        dispersion, notes = HAZUS_BETA, ["beta assumed"]
    if seen.any():
        fit = fit_fragility(im_g, states, limits[seen], method="stripes", beta=dispersion)
        medians_g[seen] = fit.medians
    records = np.sum(im_g == im_g.max())
    margin = math.exp(-dispersion * ndtri(0.5 / records))
    medians_g[always] = medians_g[seen].min(initial=im_g.min() / margin)
    medians_g[never] = medians_g[seen].max(initial=im_g.max() * margin)
    for states_mask, note in ((always, "reached in every run"), (never, "reached in no run")):
        if states_mask.any():
            notes.append(" ".join(f"DS{k + 2}" for k in np.flatnonzero(states_mask)) + f" {note}")
    return medians_g, dispersion, notes


def curves_table(
    bridge: BridgeFile, demands: pd.DataFrame, sa1_per_pga: float, findings: Findings
) -> pd.DataFrame:
    """Return each class's lognormal curves, fitted by maximum likelihood to the IDA's states."""
    rows = []
    for keys, own in class_states(demands).groupby([*_VARIANT, "component"], sort=False):
        assert bridge.ida is not None
        im_g = own["im_g"].to_numpy(float)
        states = own["state"].to_numpy(float)
        count = 1 if keys[-1] == "joint" else 4
        medians_g, beta, notes = state_curves(im_g, states, count, bridge.ida.beta)
        row = dict(zip(["id", *_VARIANT, "component"], (bridge.id, *keys), strict=True))
        row |= dict(zip(MEDIANS, medians_g.clip(0.001, 1000), strict=False))
        row |= {"beta": beta, "im": bridge.ida.im, "note": "; ".join(notes)}
        rows.append(row | ({"sa1_per_pga": sa1_per_pga} if bridge.ida.im == "pga" else {}))
    columns = ["id", *_VARIANT, "component", *MEDIANS, "beta", "im", "sa1_per_pga", "note"]
    table = pd.DataFrame(rows, columns=columns)
    notes = table["note"].astype(str)
    findings.assume(
        f"A curve whose runs show no dispersion takes {HAZUS_BETA}", notes.str.contains("beta")
    )
    findings.assume(
        "A class has a state that no run reached, so its median is a lower bound",
        notes.str.contains("no run"),
    )
    if always := ", ".join(table["component"][notes.str.contains("every run")].unique()):
        fault = f"every run damages the {always}, so some medians may be too high"
        findings.warn(bridge.file, fault, "Add weaker shaking to ida.levels_g")
    return table
