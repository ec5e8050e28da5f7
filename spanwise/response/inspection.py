"""After an earthquake: the order in which to inspect the bridges, from its shaking."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.baseline.build import OpenStudy, open_study
from spanwise.baseline.grades import appraise
from spanwise.data.bridges import ABSENT, STATE_COLUMNS
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.network.closure import DELAY, daily_totals
from spanwise.network.criticality import closure_flows
from spanwise.network.detours import detour_table
from spanwise.study.hazard import Scenario, read_hazard
from spanwise.study.schema import NamedScenario, Study

PRIORITIES = ("high", "medium", "unknown", "low")
_EVENT = "The earthquake"
_LIKE_INTENSITY_G = 2
"""A raster does not say what it holds, and a felt earthquake has an intensity of 2 or more."""


def inspection_order(
    study: Study | Path | str | OpenStudy,
    shakemap: Path | str,
    *,
    cache: Path | str | bool = True,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Return every standing bridge in the order to inspect it. ``attrs["title"]`` names the event.

    Bridges are grouped by their chance of damage, with lifelines first in each group. Where damage
    is likely, safety leads: the order is by vehicles a day × the chance of severe damage. Elsewhere
    it is by the delay that the bridge's closure is expected to cause. A bridge with no shaking on
    the map is ``unknown``, and comes before those known to be low.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    shakemap : path
        The earthquake's ShakeMap, or a GeoTIFF of Sa(1.0 s) in g.
    cache : path or bool
        A folder for finished work, True for the user's cache folder, or False for none.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        A row per bridge, with its ``priority``, ``p_damage`` and ``p_severe``.
    """
    loaded = open_study(study, cache)
    findings = Findings() if findings is None else findings
    rules, bridges = configs.load("inspection"), loaded.bridges
    event = _event(loaded, Path(shakemap), findings)
    detours = detour_table(loaded.detours, len(bridges))
    table = _chances(loaded, event, detours, rules["severe_days"])
    reaches = {
        name: (table[list(rules[name])] >= pd.Series(rules[name])).any(axis=1)
        for name in PRIORITIES[:2]
    }
    rank = np.select([*reaches.values(), table["p_damage"].isna()], [0, 1, 2], 3)

    matched = (detours["status"] != "unmatched").to_numpy()
    flows = np.where(matched, closure_flows(loaded.model)[: len(bridges)], np.nan)
    vehicles = np.fmax(flows, bridges["adt"].to_numpy(float))
    used = np.flatnonzero(flows > 0)
    daily_hours = flows * 0
    daily_hours[used] = daily_totals(loaded.model, list(used[:, None]))[:, DELAY]
    table = pd.concat([bridges[["id", "name", "lon", "lat", "lifeline"]], table], axis=1).assign(
        priority=np.array(PRIORITIES)[rank],
        trips_per_day=vehicles,
        expected_delay_hours=daily_hours * table["expected_closure_days"],
        detour_status=detours["status"],
    )

    standing = bridges["left_out"] == ""
    unknown = standing & np.isnan(vehicles)
    what = Message("Bridges with unknown traffic ranked as if it were the median")
    findings.assume(what, unknown)
    usual = np.median(vehicles[vehicles > 0]) if (vehicles > 0).any() else 1.0
    exposed = table["trips_per_day"].fillna(usual) * table["p_severe"].fillna(1)
    keys = pd.DataFrame(
        {
            "rank": -rank,
            "lifeline": bridges["lifeline"] == "yes",
            "delay": table["expected_delay_hours"].fillna(0).where(rank > 0, 0),
            "exposed": exposed,
            "p_severe": table["p_severe"],
        }
    )[standing]
    table = table.loc[keys.sort_values(list(keys), ascending=False).index].reset_index(drop=True)
    table.insert(0, "rank", table.index + 1)
    table["why"] = [_why(row) for row in table.to_dict("records")]
    table.attrs["title"] = event.shaking.title
    return table


def _event(loaded: OpenStudy, shakemap: Path, findings: Findings) -> Scenario:
    bridges = loaded.bridges
    asked = loaded.study.model_copy(
        update={"scenarios": [NamedScenario(name=_EVENT, file=shakemap)]}
    )
    own = Findings()
    scenarios, _ = read_hazard(asked, bridges, own)
    own.raise_errors()
    if not np.isfinite(scenarios[_EVENT].shaking.sa1_g).any():
        fix = Message("Check that it is the ShakeMap of this region")
        raise InputError(Problem(shakemap, Message("covers none of the bridges"), fix))
    is_raster = shakemap.suffix.lower() in (".tif", ".tiff")
    if is_raster and np.nanmedian(scenarios[_EVENT].shaking.sa1_g) >= _LIKE_INTENSITY_G:
        fault = Message(
            "gives {like_intensity_g} g or more at most bridges, as a map of intensity would",
            like_intensity_g=_LIKE_INTENSITY_G,
        )
        raise InputError(Problem(shakemap, fault, Message("Give a map of Sa(1.0 s) in g")))
    outside = np.isnan(scenarios[_EVENT].shaking.sa1_g) & (bridges["left_out"] == "")
    if outside.any():
        fault = Message(
            "gives no shaking at {count} bridges, whose priority is unknown", count=outside.sum()
        )
        findings.warn(shakemap, fault, Message("Judge them by their distance from the earthquake"))
    return scenarios[_EVENT]


def _chances(
    loaded: OpenStudy, event: Scenario, detours: pd.DataFrame, severe_days: float
) -> pd.DataFrame:
    """States given for the design earthquake say nothing of this one, so they are set aside."""
    inputs = loaded
    bridges, states = inputs.bridges.copy(), STATE_COLUMNS["e2"]
    bridges[states] = bridges[states].where(bridges[states] == ABSENT)
    inputs = replace(
        inputs,
        bridges=bridges,
        scenarios={"E2": inputs.scenarios["E2"], _EVENT: event},
        annual=None,
    )
    site = np.arange(len(bridges))
    evidence = appraise(loaded.study, inputs, detours, Findings()).loss_evidence[_EVENT].take(site)
    chance = evidence.long_run_probabilities(event.shaking, site)
    table = pd.DataFrame({"p_damage": evidence.expected("damaged", chance)})
    table["p_severe"] = evidence.p_closed(chance, [severe_days])[:, 0]
    table["expected_closure_days"] = evidence.expected("closure_days", chance)
    table.loc[(evidence.kind == "") | np.isnan(event.shaking.sa1_g)] = np.nan
    table.insert(0, "sa1_g", event.shaking.sa1_g)
    return table


def _why(row: dict[str, Any]) -> str:
    chances = "{p_damage:.0%} chance of damage and {p_severe:.0%} of severe, at {sa1_g:.2f} g."
    reasons = {
        "The map gives no shaking here.": row["priority"] == "unknown",
        chances.format(**row): row["priority"] != "unknown",
        "On a lifeline.": row["lifeline"] == "yes",
        "{trips_per_day:,.0f} vehicles a day.".format(**row): pd.notna(row["trips_per_day"]),
        "The road layer has no way round it.": row["detour_status"] == "no_detour",
    }
    return " ".join(reason for reason, holds in reasons.items() if holds)
