"""The tables of a run. ``docs/results.md`` describes their columns."""

import numpy as np
import pandas as pd

from spanwise.analysis import Analysis, Outlook
from spanwise.appraisal import E1_COLUMNS
from spanwise.intervals import estimate
from spanwise.network.compiled import Floats
from spanwise.network.detours import detour_table
from spanwise.planning import Chooser, Decision

GRADE_COLUMNS = ["q1", "td_days", "repair_cost_ratio", "r_q", "r_t", "r_c", "r_w", "grade"]
Outlooks = dict[str, Outlook]
"""``before`` and ``after`` the plan."""

_LEADING = [
    *("id", "status", "evidence", "grade", "r_w", "q1", "td_days", "repair_cost_ratio"),
    *(f"e1_{name}" for name in E1_COLUMNS),
    *("target_grade", "detour_min", "detour_km", "option", "cost", "grade_after", "td_days_after"),
]


def bridge_table(analysis: Analysis, decision: Decision, outlooks: Outlooks) -> pd.DataFrame:
    region, appraisal = analysis.prepared.inputs.region, analysis.prepared.appraisal
    count, assessed = len(region.bridges), appraisal.bridges["status"] == "assessed"
    after = appraisal.variants.iloc[decision.variants].reset_index(drop=True)
    table = pd.concat(
        [
            region.bridges[["name", "district", "lon", "lat"]],
            appraisal.variants[:count].drop(columns=["bridge", "option", "cost", "meets_target"]),
            appraisal.bridges,
            after[["option", "cost"]],
            after[["grade", "td_days", "r_w", "e1_grade", "p_ds5"]].add_suffix("_after"),
            detour_table(analysis.prepared.detours, count).rename(
                columns={"status": "detour_status"}
            ),
            region.matches.table,
            analysis.criticality,
        ],
        axis=1,
    ).assign(
        below_target_after=assessed & ~after["meets_target"],
        at_risk_after=after["at_risk"],
        cost_to_lift=decision.lifting_cost,
        alone_delay_hours=decision.delay_alone_hours,
        p_closed=outlooks["before"].effects["E2"].p_closed(),
        p_closed_after=outlooks["after"].effects["E2"].p_closed(),
    )
    # Unknown never looks safe: a blank, and not "no" or 0.
    for name in ("below_target", "below_target_after", "at_risk", "at_risk_after"):
        table[name] = table[name].map({True: "yes", False: "no"}).where(assessed, "")
    expected = ["alone_delay_hours", *(name for name in analysis.criticality if "share" in name)]
    unmatched = (table["detour_status"] == "unmatched") & (table["trips_per_day"] == 0)
    table.loc[unmatched, analysis.criticality.columns.difference(expected)] = np.nan
    # An unmatched overpass still has a known delay if it can fall on a mapped road.
    table.loc[~assessed | unmatched & (table[expected].sum(axis=1) == 0), expected] = np.nan
    table["e1_evidence"] = table["e1_evidence"].fillna("")
    return table[[*_LEADING, *(name for name in table if name not in _LEADING)]]


def plan_table(
    chooser: Chooser, decision: Decision, bridges: pd.DataFrame, reasons: pd.DataFrame
) -> pd.DataFrame:
    """``reasons`` has each chosen bridge's ``gain_in_plan`` and ``partners``."""
    chosen, menu = decision.plan.chosen.set_index("bridge"), chooser.menu
    gains = chosen[["benefit", "avoided_delay_hours", "avoided_repair_cost", "year"]].join(reasons)
    rows = bridges.loc[gains.index].join(gains)
    rules, currency = chooser.study.plan, chooser.study.plan.currency
    demanded: dict[str, str] = {}
    for words, ids in (
        (
            "Compulsory.",
            bridges["id"][chooser.analysis.prepared.inputs.region.bridges["compulsory"]],
        ),
        ("Compulsory.", rules.compulsory_options),
        ("You put it in.", decision.forced["in"]),
        ("Needed for life safety.", bridges["id"][menu.unsafe]),
    ):
        demanded |= dict.fromkeys(ids, words)

    def why(bridge: int, row: pd.Series) -> str:
        said = [demanded[row["id"]]] if row["id"] in demanded else []
        before, after = menu.variants["grade"][bridge], chosen["grade"][bridge]
        when = f", as aged to {chooser.graded_in}" if chooser.graded_in else ""
        if not chosen["meets_target"][bridge]:
            said.append(f"A partial step towards grade {row['target_grade']}{when}.")
        elif after < before:
            said.append(f"Lifts it from grade {before} to {after}{when}.")
        elif chosen["lifts"][bridge]:
            said.append(f"Lifts it to its target at E1{when}.")
        if chosen["secures"][bridge]:
            said.append(
                f"Lowers its chance of complete damage from {menu.variants['p_ds5'][bridge]:.0%} "
                f"to {chosen['p_ds5'][bridge]:.0%}."
            )
        if row["detour_status"] == "no_detour":
            said.append("It has no detour.")
        if row["partners"]:
            said.append(f"It works together with {row['partners'].replace(';', ',')}.")
        said.append(
            f"Counted alone, avoids {row['avoided_delay_hours']:,.0f} vehicle-hours of delay "
            f"and {row['avoided_repair_cost']:,.0f} {currency} of repairs."
        )
        return " ".join(said)

    rows["why"] = [why(bridge, row) for bridge, row in rows.iterrows()]
    first = ["id", "option", "cost", "grade", "grade_after", "why", "name", "evidence"]
    return rows[[*first, "target_grade", "td_days", "td_days_after", *gains.columns]].reset_index(
        drop=True
    )


def stacked(outlooks: Outlooks, name: str) -> pd.DataFrame:
    """Return one of the effects' tables for every scenario, before and after the plan."""
    parts = {
        (scenario, when): getattr(outlook.effects[scenario], name)
        for scenario in outlooks["before"].effects
        for when, outlook in outlooks.items()
    }
    return (
        pd.concat(parts, names=["scenario", "plan"])
        .reset_index(level=[0, 1])
        .reset_index(drop=True)
    )


def district_table(outlooks: Outlooks, bridges: pd.DataFrame) -> pd.DataFrame:
    """Return losses by the district in which trips start, and the bridges in that district."""
    table = stacked(outlooks, "districts")
    by_district = bridges["district"]
    own = pd.concat(
        {
            when: pd.DataFrame(
                {
                    "bridges": bridges["status"] == "assessed",
                    "below_target": bridges[column] == "yes",
                    "spent": bridges["cost"].astype(float) * (when == "after"),
                }
            )
            .groupby(by_district)
            .sum()
            for when, column in (("before", "below_target"), ("after", "below_target_after"))
        },
        names=["plan", "district"],
    ).reset_index()
    own = own.merge(table[["scenario"]].drop_duplicates(), how="cross")
    keys = ["scenario", "plan", "district"]
    table = table.astype({"district": object}).merge(
        own.astype({"district": object}), how="outer", on=keys
    )
    return table if (table["district"] != "").any() else table[:0]


def exceedance_table(analysis: Analysis, outlooks: Outlooks, value_of_time: float) -> pd.DataFrame:
    """Return the sampled earthquakes by falling loss, with how often that loss is reached."""
    table = stacked(outlooks, "earthquakes")
    table["loss"] = table["delay_hours"] * value_of_time + table["repair_cost"]
    curves = dict(iter(table.groupby(["scenario", "plan"], sort=False)))
    rates = {
        n: s.annual_rate for n, s in analysis.prepared.inputs.scenarios.items() if s.annual_rate
    }

    def reached(rows: pd.DataFrame, losses: pd.Series) -> Floats:
        """Return blocks by losses: the share of a block's earthquakes that lose this or more."""
        blocks = (np.sort(own) for _, own in rows.groupby("block")["loss"])
        return np.array([1 - np.searchsorted(own, losses) / len(own) for own in blocks])

    parts = []
    for (_, when), rows in curves.items():
        chance = reached(rows, rows["loss"])
        annual = [rate * reached(curves[name, when], rows["loss"]) for name, rate in rates.items()]
        columns = estimate(chance, highest=1).named("p_reached")
        columns |= estimate(sum(annual) if annual else chance * np.nan).named("annual_rate_reached")
        parts.append(rows.assign(**columns).sort_values("loss", ascending=False, kind="stable"))
    return pd.concat(parts, ignore_index=True).drop(columns="block")


def set_table(analysis: Analysis) -> pd.DataFrame:
    ids, sets = analysis.prepared.inputs.region.bridges["id"].to_numpy(), analysis.sets
    members = [[*ids[list(members)], ""][:3] for members in sets["bridges"]]
    table = pd.DataFrame(members, columns=["id_1", "id_2", "id_3"]).join(
        sets.drop(columns="bridges")
    )
    table["cuts_off"] = np.where(sets["cuts_off"], "yes", "no")
    return table if analysis.model.population.any() else table.assign(people_cut_off=np.nan)
