"""Checking a study's plan rules against its bridges, and reading the agency's own list."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from spanwise.baseline.earthquakes import ANNUAL
from spanwise.baseline.lifelines import routes_of
from spanwise.data.messages import Message, term
from spanwise.data.problems import Findings, nearest_hint
from spanwise.data.programme import COMMITTED, DONE
from spanwise.data.table.read import read_table
from spanwise.network.names import is_on
from spanwise.network.savings.closings import MOST_CHOICES
from spanwise.study.schema import Study

if TYPE_CHECKING:
    from spanwise.baseline.build import Prepared


def check_ids(
    where: Path | str, key: str, ids: Iterable[str], register: pd.DataFrame, findings: Findings
) -> None:
    """Record an error for each id under ``key`` that is not in the register."""
    for stranger in sorted(set(ids) - set(register["id"])):
        fault = Message(
            "'{key}' names {bridge}, which is not a bridge", key=key, bridge=repr(stranger)
        )
        findings.error(where, fault, Message("Use an id from the bridge register"))


def read_own_list(study: Study, prepared: "Prepared", findings: Findings) -> pd.DataFrame | None:
    """Return ``id`` and ``option`` in the agency's order. An empty option is the cheapest."""
    if study.plan.own_list is None:
        return None
    table = read_table(study.plan.own_list.source, {"id": ("bridge_id",), "option": ()}, findings)
    table.require("id")
    rows = pd.DataFrame({"id": table.ids(), "option": table.text("option")})
    offered = prepared.appraisal.variants.groupby("id")["option"].agg(list)
    for row, bridge, option in rows.itertuples():
        if bridge not in offered:
            fault = Message("{bridge} is not a bridge", bridge=repr(bridge))
            table.error(row, "id", fault, Message("Use an id from the bridge register"))
        elif option not in offered[bridge]:
            fault = Message("{option} is not an option of this bridge", option=repr(option))
            others = offered[bridge][1:]
            none = Message("Use one of: {choices}", choices=Message("(leave it empty)"))
            fix = nearest_hint(option, others) if others else none
            table.error(row, "option", fault, fix)
    return rows


def _check_years(study: Study, projects: pd.DataFrame, findings: Findings) -> None:
    """Hold the projects' years against the programme's."""
    ahead = projects[projects["status"] != DONE]
    if not study.plan.yearly_budgets:  # One budget pays for all that is committed, whenever.
        ahead = ahead[ahead["status"] != COMMITTED]
    if ((ahead["year"] - study.first_year).abs() > 500).any():
        fault = Message("its years are not counted as the programme's are")
        fix = Message("Give first_year under [plan], and write every year in full")
        findings.error(study.projects_file, fault, fix, column="year")
        return
    for project in ahead[ahead["year"] < study.first_year].itertuples():
        fault = Message(
            "{year} is before the programme's first year, so it was taken as {first_year}",
            year=f"{project.year:.0f}",
            first_year=study.first_year,
        )
        fix = Message("Mark the project done, or give its new year")
        findings.warn(study.projects_file, fault, fix, project.row, "year")


def check_plan(study: Study, prepared: "Prepared", findings: Findings) -> None:
    """Record every rule that names what is not there, and what the plan has to assume."""
    rules, register = study.plan, prepared.bridges
    named = {
        "compulsory_options": list(rules.compulsory_options),
        "excluded": rules.excluded,
        "bundles": [member for bundle in rules.bundles for member in bundle],
        "p_ds5_exempt": rules.p_ds5_exempt,
        "corridors": [member for corridor in rules.corridors for member in corridor.bridges],
    }
    for key, ids in named.items():
        check_ids(study.file, f"plan.{key}", ids, register, findings)

    if rules.over == "all-earthquakes" and prepared.annual is None:
        fault = Message("asks for a plan over all earthquakes, but its hazard has no return period")
        fix = Message('Add [hazard.annual], or write over = "e2"')
        findings.error(study.file, fault, fix)
    if prepared.annual is not None and ANNUAL in prepared.scenarios:
        fault = Message("has a scenario named {name}, which stands for all of them", name=ANNUAL)
        findings.error(study.file, fault, Message("Give it another name"))

    def among(key: str, values: Iterable[str], known: Iterable[str], what: str) -> None:
        known = sorted(set(known) - {""})
        for value in sorted(set(values) - set(known)):
            fix = (
                nearest_hint(value, known[:200])
                if known
                else Message("Give the inputs a {what}", what=term(what))
            )
            fault = Message(
                "'plan.{key}' names the {what} {value}, which nothing has",
                key=key,
                what=term(what),
                value=repr(value),
            )
            findings.error(study.file, fault, fix)

    variants, bridges = prepared.appraisal.variants, prepared.appraisal.bridges
    for bridge, option in rules.compulsory_options.items():
        if len(own := variants["option"][variants["id"] == bridge]):
            own = [*own, bridges["retrofit_in_place"][own.index[0]]]
            among(f"compulsory_options.{bridge}", [option], own, "option")
    for column, shares in rules.min_share:
        among(f"min_share.{column}", shares, register.get(column, ()), column)
    roads, carried = {road for c in rules.corridors for road in c.roads}, set(register["road"])
    lacking = [road for road in roads if not any(is_on(own, road) for own in carried)]
    among("corridors", lacking, carried, "road")
    if len({corridor.name for corridor in rules.corridors}) < len(rules.corridors):
        fault = Message("two corridors share a name")
        findings.error(study.file, fault, Message("Give each its own"))
    with findings.gathering():
        routes_of(study, prepared, prepared.traffic)
    _check_years(study, prepared.projects, findings)
    what = Message("Casualties estimated from traffic, with assumed rates of death and injury")
    findings.assume(what)
    if study.demand.truck_value_of_time is None:
        hour = study.demand.value_of_time + study.demand.truck_premium
        what = Message("A truck's hour taken as worth {value}", value=f"{hour:g}")
        findings.assume(what, register["truck_share"] > 0)
    if rules.objective == "access":
        kinds = prepared.traffic.facilities["kind"]
        among("access_to", [rules.access_to.casefold()], kinds, Message("facility kind"))
        if not prepared.traffic.zones["population"].sum() > 0:
            fix = Message("Give the zones a population column")
            findings.error(study.file, Message("asks for access, but no zone has people"), fix)
    if rules.refine_under_congestion and study.congestion is None:
        fault = Message("asks to refine under congestion")
        findings.error(study.file, fault, Message("Add a [congestion] section"))
    if rules.model == "network" and variants["bridge"].value_counts().max() > MOST_CHOICES:
        fault = Message(
            "gives a bridge more than {most_choices} options", most_choices=MOST_CHOICES - 1
        )
        findings.error(
            study.file, fault, Message('Keep the likeliest, or write model = "independent"')
        )
    if rules.max_p_ds5 and (unknown := (bridges["status"] == "not_assessed").sum()):
        fault = Message(
            "{count} bridges are not assessed, so max_p_ds5 cannot be held for them",
            count=f"{unknown:,}",
        )
        findings.warn(study.file, fault, Message("Give them shaking or states"))
    with findings.gathering():
        read_own_list(study, prepared, findings)
    rated = any(s.annual_rate is not None for s in prepared.scenarios.values())
    rated |= prepared.annual is not None
    for key, meaning in (
        (
            "discount_rate",
            Message(
                "The real discount rate taken as {discount_rate}%",
                discount_rate=f"{100 * rules.discount_rate:g}",
            ),
        ),
        (
            "service_life_years",
            Message(
                "Retrofits taken to last {service_life_years} years",
                service_life_years=rules.service_life_years,
            ),
        ),
    ):
        if (rated or rules.yearly_budgets) and key not in rules.model_fields_set:
            findings.assume(meaning)
