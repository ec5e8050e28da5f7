"""What each variant loses by itself, with every other bridge open. It is exact, with no samples."""

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.arrays import Bools, Floats
from spanwise.assessment.casualties import casualties, people_present
from spanwise.assessment.evidence.model import Evidence
from spanwise.assessment.retrofit import deck_sizes
from spanwise.baseline.build import Baseline
from spanwise.baseline.earthquakes import ANNUAL
from spanwise.baseline.grades import Appraisal
from spanwise.network.closure import DELAY
from spanwise.network.criticality import closure_flows
from spanwise.study.hazard import Scenario

_USUAL_ADT = configs.load("roads")["unknown_class"]["adt"]


def people_exposed(baseline: Baseline) -> tuple[Floats, Bools]:
    """Return the people on and under each bridge, and where no traffic is known on or under it.

    A deck whose traffic is unknown is given that of a road of unknown class.
    """
    register, matches, count = baseline.bridges, baseline.matches, len(baseline.bridges)
    on, under = closure_flows(baseline.model).reshape(2, count)
    adt = register["adt"].mask(register["id"].isin(baseline.demand.implausible_counts))
    adt = adt.fillna(pd.Series(on).where(on > 0)).to_numpy(float)
    length_m, width_m, _ = (size.to_numpy(float) for size in deck_sizes(register))

    def speed_kmh(places: pd.DataFrame) -> Floats:
        speeds = baseline.network.links["speed_kmh"].to_numpy(float)[places["link"].to_numpy(int)]
        fastest = pd.Series(speeds).groupby(places["bridge"].to_numpy()).max()
        return np.asarray(fastest.reindex(range(count)), float)

    beneath = people_present(under, width_m, speed_kmh(matches.beneath))
    above = people_present(np.nan_to_num(adt, nan=_USUAL_ADT), length_m, speed_kmh(matches.carried))
    return np.nan_to_num(beneath) + above, np.isnan(adt) & ~(beneath > 0)


def loss_evidence_in(scenario: Scenario, appraisal: Appraisal) -> Evidence:
    """Return a scenario's own evidence or, for a weighted earthquake, that of them all."""
    known = appraisal.loss_evidence
    return known[scenario.name if scenario.name in known else ANNUAL]


def own_losses(baseline: Baseline, appraisal: Appraisal, scenario: Scenario) -> pd.DataFrame:
    """Return each variant's expected losses in an earthquake or, over all of them, in a year.

    The columns are ``delay_hours``, of which ``truck_hours``; ``repair_cost``; ``deaths`` and
    ``injuries``; ``other_cost``, which is the money put on trucks' dearer time and on casualties;
    and ``loss``, which is all the money together. Where traffic is unknown, so are the casualties,
    but the money and ``presumed_deaths`` allow for usual traffic, so that plans do not ignore it.
    """
    evidence, study = loss_evidence_in(scenario, appraisal), baseline.study
    bridge, register = appraisal.variants["bridge"].to_numpy(), baseline.bridges
    chance = evidence.long_run_probabilities(scenario.shaking, bridge)
    deck, with_beneath = baseline.alone[:, bridge, DELAY]
    on_deck = evidence.expected("closure_days", chance) * deck
    hours = on_deck + evidence.expected("blocked_days", chance) * (with_beneath - deck)
    truck_hours = on_deck * register["truck_share"].fillna(0).to_numpy()[bridge]
    price = appraisal.bridges["replacement_cost"].to_numpy(float)[bridge]
    repairs = evidence.expected("loss_ratio", chance) * price
    people, unknown = people_exposed(baseline)
    deaths, injuries = (
        evidence.expected("collapsed", chance) * hurt[bridge]
        for hurt in casualties(people, register["spans"].to_numpy(float))
    )
    other = np.nan_to_num(truck_hours * study.demand.truck_premium)
    other += np.nan_to_num(deaths * float(study.plan.value_of_life or 0))
    other += np.nan_to_num(injuries * float(study.plan.value_of_injury or 0))
    return pd.DataFrame(
        {
            "delay_hours": hours,
            "truck_hours": truck_hours,
            "repair_cost": repairs,
            "deaths": np.where(unknown[bridge], np.nan, deaths),
            "injuries": np.where(unknown[bridge], np.nan, injuries),
            "presumed_deaths": deaths,
            "other_cost": other,
            "loss": study.demand.in_money(hours, repairs + other),
        }
    )
