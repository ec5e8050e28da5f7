"""The curve library "California RC Bridges", moved onto the standard's damage states.

Its limit states are not the standard's: a column's first is mere cracking, and an approach's first
is already DS4. Each curve is therefore moved to the limits of Table 4.3.1. All of this is ours.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.assessment.screening import Floats
from spanwise.data.analyses import BETAS, MEDIANS

_RULES = configs.load("california")
_LIMITS = configs.load("damage_states")["limits"]
_SHAPES = ("Circ", "Rect", "Obl")
_GROUP = ["era", "spans", "bents", "abutment"]


def median_at(medians_g: Floats, capacities: Floats, limits: Floats) -> Floats:
    """Return the medians at other limits, on the power law through two of a curve's own.

    >>> median_at(np.array([0.1, 0.4]), np.array([10, 40]), np.array([20.0])).round(9).tolist()
    [0.2]
    """
    slope = np.log(medians_g[1] / medians_g[0]) / np.log(capacities[1] / capacities[0])
    return np.asarray(medians_g[0] * (limits / capacities[0]) ** slope)


def _moved(
    library: pd.DataFrame, gap_mm: float, width_mm: float, approach: str
) -> Iterator[dict[str, object]]:
    drifts = np.log(_LIMITS["pier"]["peak_drift_pct"]["fixed"])
    lost_share = np.array(_LIMITS["plate"]["area_loss_pct"]["fixed"]) / 100
    displaced = {
        "FndTran": ("foundation", _LIMITS["foundation"]["peak_mm"]["fixed"]),
        "Approach": ("abutment", _LIMITS["abutment"]["settlement_mm"]["fixed"]),
        "Bearing": ("bearing", gap_mm + width_mm * lost_share),
        "Key": ("shear_key", _LIMITS["shear_key"]["peak_mm"]["fixed"]),
    }
    for curve in library.to_dict("records"):
        source = curve["component"]
        own_g = np.array([curve[f"ls{n}_median_g"] for n in range(1, 5)])
        medians_g = np.full(4, np.nan)
        if source == "Column":  # Matched by the damage described, with DS3 placed by its drift.
            name = "pier"
            medians_g = np.exp(np.interp(drifts, drifts[[0, 2, 3]], np.log(own_g[1:])))
        elif source == "Seal":
            name, medians_g[0] = "joint", own_g[0]
        elif source == "Unseating":
            name, medians_g[3] = "unseating", own_g[3]
        elif source in displaced and (
            source != "Approach" or curve["variant"] == f"{approach}.Step"
        ):
            single = source == "Bearing" and curve["spans"] == "S1"
            capacities = _RULES["capacity_mm"]["single_span_bearing" if single else source]
            name, limits = displaced[source]
            if np.isnan(own_g[1]):  # With one point, displacement is taken as proportional.
                own_g[1] = own_g[0] * capacities[1] / capacities[0]
            medians_g = median_at(own_g[:2], np.array(capacities), np.array(limits))
        if np.isfinite(medians_g).any():
            shape = next((s for s in _SHAPES if s in curve["variant"].split(".")), "")
            yield {name: curve[name] for name in _GROUP} | {
                "shape": shape,
                "source": source,
                "component": name,
                "beta": curve["ls1_beta"],
                **dict(zip(MEDIANS, np.log(medians_g), strict=True)),
            }


def _pooled(moved: pd.DataFrame) -> pd.DataFrame:
    """Return one set from alternatives: the lognormal with their mixture's mean and variance."""
    groups = moved.assign(variance=moved["beta"] ** 2).groupby("component")
    medians_g = np.exp(groups[MEDIANS].mean())
    betas = np.sqrt(groups[MEDIANS].var(ddof=0).add(groups["variance"].mean(), axis=0))
    curves = medians_g.join(betas.set_axis(BETAS, axis=1))
    if "unseating" in curves.index:
        last = [MEDIANS[3], BETAS[3]]
        if not curves[MEDIANS[3]].get("bearing", np.inf) <= curves.at["unseating", MEDIANS[3]]:
            curves.loc["bearing", last] = curves.loc["unseating", last]
    worse_g = curves[MEDIANS[::-1]].cummin(axis=1)  # No median is above a worse state's.
    curves[MEDIANS] = worse_g[MEDIANS]
    return curves.drop(index="unseating", errors="ignore").reset_index()


def california_sets(
    library: pd.DataFrame, names: list[str], gap_mm: float, width_mm: float, approach: str
) -> pd.DataFrame:
    """Return ``curve_set, component``, medians and deviations for each name that is a set.

    A name is an era and a span class, then optionally bents, abutment and column shape, as in
    ``E2.S2`` or ``E2.S2.C1.S.Circ``. What it leaves out is pooled, but abutments are seats.
    """
    moved = pd.DataFrame(_moved(library, gap_mm, width_mm, approach))
    sets = [pd.DataFrame(columns=["curve_set", "component", *MEDIANS, *BETAS])]
    for name in names if len(moved) else ():
        wanted = dict(zip([*_GROUP, "shape"], name.split("."), strict=False))
        shape = wanted.pop("shape", None)
        wanted.setdefault("abutment", "S")
        rows = moved[(moved[list(wanted)] == pd.Series(wanted)).all(axis=1)]
        if shape is not None:
            known = shape in _SHAPES and (rows["shape"] == shape).any()
            rows = rows[known & ((rows["shape"] == shape) | (rows["source"] == "Approach"))]
        if len(rows) and 1 <= name.count(".") <= len(_GROUP):
            sets.append(_pooled(rows).assign(curve_set=name))
    return pd.concat(sets[len(sets) > 1 :], ignore_index=True)


def california_names(bridges: pd.DataFrame) -> pd.Series:
    """Return the set for each concrete bridge of known year and span count, or an empty name."""
    year, spans, last = bridges["year_built"], bridges["spans"], _RULES["last_year"]
    era = np.select([year <= last["E1"], year <= last["E2"]], ["E1", "E2"], "E3")
    names = pd.Series(era, bridges.index, object) + np.where(spans == 2, ".S2", ".S3P")
    kinds = configs.load("screening")["material_codes"]
    concrete = bridges["material"].isin(["concrete", "prestressed"])
    concrete |= (bridges["nbi_43"] // 100).isin(kinds["concrete"] + kinds["prestressed"])
    girders = bridges["form"].isin(["", "girder", "slab", "box", "frame"])
    fits = concrete & girders & spans.notna() & (year.notna() | (spans == 1))
    return names.mask(spans == 1, "E123.S1").where(fits, "")
