"""The demands of the runs as a study's evidence: responses, fragility curves and options."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

from spanwise.assessment.dynamics.spectra import Array
from spanwise.assessment.dynamics.structure import Structure, Support
from spanwise.assessment.fitting import HAZUS_BETA, fit_fragility
from spanwise.assessment.probit import FitError
from spanwise.assessment.responses import response_set, unit_states
from spanwise.data.analyses import DRIFT_LIMITS, MEASURES, MEDIANS, SIZES
from spanwise.data.bridges import CLASSES
from spanwise.data.problems import Findings
from spanwise.time_history.bridge_file import BridgeFile
from spanwise.time_history.runs import CASE_COLUMNS, IDA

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
