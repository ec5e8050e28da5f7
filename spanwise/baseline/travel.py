"""A study's daily travel: its own trips or estimated ones, held against the traffic counts."""

from dataclasses import dataclass, replace

import pandas as pd

from spanwise import configs
from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.network.demand import bridge_counts, estimate_trips
from spanwise.network.detours import detour_table, register_detours
from spanwise.network.traffic import Traffic, build_traffic, with_unmapped_roads
from spanwise.study.checks import warn_of_remote_places
from spanwise.study.inputs import Inputs
from spanwise.study.schema import Study

_RULES = configs.load("traffic")["counts"]


@dataclass(frozen=True)
class Demand:
    """What is known of the trips."""

    estimated: bool
    trips_factor: float | None
    """What the study's own trips were multiplied by."""
    withheld_counts: dict[str, float] | None
    """How well estimated trips predict counts that were left out of the fit."""
    implausible_counts: list[str]
    """The bridges whose counts were set aside."""


def daily_travel(study: Study, inputs: Inputs, findings: Findings) -> tuple[Traffic, Demand]:
    around, matches, bridges = inputs.surroundings, inputs.matches, inputs.bridges
    traffic = build_traffic(around, matches, inputs.zones, inputs.facilities, inputs.detours)
    if study.demand.zones is not None:
        warn_of_remote_places(study.demand.zones.file, traffic.zones, findings)
    if study.facilities is not None:
        warn_of_remote_places(study.facilities.file, traffic.facilities, findings)
    what = Message("Gateways on the edge of the map joined by an outside route")
    findings.assume(what, len(around.gateways))
    by_register = inputs.detours.loc[inputs.detours["by_register"], "bridge"]
    what = Message("Bridges given the register's detour in place of ours")
    findings.assume(what, by_register.nunique())

    counts = bridge_counts(inputs.network, matches, bridges)
    doubted = bridges[counts["implausible"] & (bridges["left_out"] == "")]
    for bridge in doubted.itertuples():
        fault = Message(
            "{bridge} has a count of {adt}, implausible for its road, so it is not used",
            bridge=bridge.id,
            adt=f"{bridge.adt:,.0f}",
        )
        fix = Message("Check that it is not the count of the road beneath")
        findings.warn(study.bridges.file, fault, fix, bridge.row, "adt")

    factor = withheld = None
    if inputs.trips is None:
        counts["has_detour"] = detour_table(inputs.detours, len(bridges))["detour_min"].notna()
        traffic, withheld = estimate_trips(around, traffic, matches, counts, findings)
        what = Message("Daily trips estimated from the network and traffic counts")
        findings.assume(what, round(traffic.trips["trips"].sum()))
    else:
        traffic = traffic.with_trips(inputs.trips)
        scale = _scale_to_counts(study, traffic, counts["adt"], findings)
        traffic = replace(traffic, trips=traffic.trips.assign(trips=traffic.trips["trips"] * scale))
        factor = study.demand.trips_factor * scale

    # Estimated trips miss a bridge only where the layer has its road wrong, such as on an island.
    off_map = matches.table["match"] == "unmatched"
    if inputs.trips is None:
        off_map |= traffic.bridge_flows() == 0
    off_map &= bridges["road_ids"].str.lower() != "none"
    off_map &= (counts["adt"] > 0) & bridges["register_detour_km"].notna()
    what = Message("Bridges on no mapped road: count and detour taken from the register")
    findings.assume(what, off_map)
    if off_map.any():
        traffic = with_unmapped_roads(traffic, bridges.join(register_detours(bridges))[off_map])
    return traffic, Demand(inputs.trips is None, factor, withheld, list(doubted["id"]))


def _scale_to_counts(study: Study, traffic: Traffic, adt: pd.Series, findings: Findings) -> float:
    """Return the factor for trips that cover only part of a day, and warn of any other misfit."""
    assert study.demand.trips is not None
    if adt.notna().sum() < _RULES["least_counts"]:
        return 1.0
    flows = traffic.bridge_flows()
    both = (flows > 0) & (adt > 0)
    if both.sum() < _RULES["least_counts"]:
        return 1.0
    ratio, beyond = float(flows[both].sum() / adt[both].sum()), _RULES["scale_beyond"]
    if ratio < 1 / beyond and "trips_factor" not in study.demand.model_fields_set:
        what = Message(
            "Trips taken as part of a day, and multiplied by {ratio} to meet the counts",
            ratio=f"{1 / ratio:.3g}",
        )
        findings.assume(what)
        return 1 / ratio
    if not 1 / beyond <= ratio <= beyond:
        fault = Message(
            "its trips make {ratio} of the traffic counted (adt) on {count} bridges, "
            "and delay is in proportion to trips",
            ratio=f"{ratio:.0%}",
            count=f"{both.sum():,}",
        )
        fix = Message(
            "Give one day's vehicle trips, or scale them with trips_factor under [demand]"
        )
        findings.warn(study.demand.trips.file, fault, fix)
    return 1.0
