"""Everything that a study names, read and checked, with the shaking at each bridge."""

from dataclasses import dataclass

import pandas as pd

from spanwise.assessment.evidence.select import SuppliedAnalyses
from spanwise.assessment.hazard.annual import AnnualHazard
from spanwise.assessment.retrofit import measures
from spanwise.assessment.standard import Standard, load_standard
from spanwise.assessment.traffic_capacity import TrafficCapacity, load_traffic_capacity
from spanwise.data.bridges import read_options
from spanwise.data.demand import read_facilities, read_trips, read_zones
from spanwise.data.files.opening import require_file
from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.data.programme import (
    no_projects,
    read_projects,
    read_susceptibility,
    read_unit_prices,
)
from spanwise.study.backdrop import Backdrop, backdrop_of, read_backdrop_layers
from spanwise.study.evidence import read_supplied, with_library_sets
from spanwise.study.hazard import Scenario, read_hazard
from spanwise.study.region import Region, join_map, read_map
from spanwise.study.schema import Study


@dataclass(frozen=True)
class Inputs(Region):
    """The region, and all else that a study names."""

    detours: pd.DataFrame
    """Per bridge and direction."""
    standard: Standard
    scenarios: dict[str, Scenario]
    annual: AnnualHazard | None
    """All the earthquakes that may come, wherever the study's hazard has a return period."""
    zones: pd.DataFrame
    facilities: pd.DataFrame
    trips: pd.DataFrame | None
    options: pd.DataFrame | None
    unit_prices: pd.DataFrame | None
    projects: pd.DataFrame
    backdrop: Backdrop
    supplied: SuppliedAnalyses
    capacity: TrafficCapacity | None


def read_inputs(study: Study, findings: Findings) -> Inputs:
    """Read everything. A bad file does not stop it: :class:`InputError` lists every error."""
    bridges, network = read_map(study, findings)
    bounds = None if network is None else network.bounds
    zones = facilities = pd.DataFrame(columns=["id", "name", "kind", "row", "lon", "lat"])
    standard = trips = supplied = capacity = annual = None
    scenarios: dict[str, Scenario] = {}
    for path in study.input_files():
        with findings.gathering():
            require_file(path)
    with findings.gathering():
        standard = load_standard(study.standard, study.file, study.closure.shut_below_q)
    with findings.gathering():
        if study.traffic_capacity is not None:
            capacity = _capacity_model(study, bridges, findings)
    options = _read_options(study, bridges, findings)
    unit_prices, projects = None, no_projects()
    with findings.gathering():
        if study.plan.unit_prices is not None:
            unit_prices = read_unit_prices(study.plan.unit_prices.source, findings, (*measures(),))
    if bridges is not None:
        with findings.gathering():
            if (table := study.plan.projects) is not None:
                projects = read_projects(table.source, findings, bridges["id"], measures())
        with findings.gathering():
            bridges = _with_mapped_ground(study, bridges, findings)
        bridges = with_library_sets(study, bridges, findings)
        supplied = read_supplied(study, bridges, options, findings)
        levels = {level for _, _, level in supplied.responses}
        scenarios, annual = read_hazard(study, bridges, findings, levels)
    with findings.gathering():
        if study.demand.zones is not None:
            zones = read_zones(study.demand.zones.source, findings, bounds)
    with findings.gathering():
        if study.demand.trips is not None:
            trips = read_trips(
                study.demand.trips.source, findings, zones["id"] if len(zones) else None
            )
            trips["trips"] *= study.demand.trips_factor
    with findings.gathering():
        if study.facilities is not None:
            facilities = read_facilities(study.facilities.source, findings, bounds)
    layers = read_backdrop_layers(study, bounds, findings)
    region = join_map(study, bridges, network, findings)
    assert standard is not None and supplied is not None
    return Inputs(
        **Region.fields_of(region),
        detours=region.find_detours(),
        standard=standard,
        scenarios=scenarios,
        annual=annual,
        zones=zones,
        facilities=facilities,
        trips=trips,
        options=options,
        unit_prices=unit_prices,
        projects=projects,
        backdrop=backdrop_of(study, layers, region, zones, findings),
        supplied=supplied,
        capacity=capacity,
    )


def _with_mapped_ground(study: Study, bridges: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Give each bridge with no class of liquefaction that of the study's layer."""
    if (layer := study.site.liquefaction) is None:
        return bridges
    own = bridges["liquefaction"]
    own = own.mask(own == "", read_susceptibility(layer.source, findings, bridges))
    if missed := ((own == "") & (bridges["left_out"] == "")).sum():
        fault = Message(
            "{count} bridges are not covered, so their ground is taken not to fail",
            count=f"{missed:,}",
        )
        findings.warn(layer.file, fault, Message("Give them a liquefaction class in the register"))
    return bridges.assign(liquefaction=own)


def _read_options(
    study: Study, bridges: pd.DataFrame | None, findings: Findings
) -> pd.DataFrame | None:
    """Return the options under ``[plan]`` and those under ``[evidence]`` as one table."""
    parts = []
    for table in filter(None, [study.plan.options, *study.evidence.options]):
        with findings.gathering():
            parts.append(read_options(table.source, findings, tuple(measures())))
    if not parts:
        return None
    options = pd.concat(parts, ignore_index=True).sort_values(["id", "option"], ignore_index=True)
    known = options["id"] if bridges is None else bridges["id"]
    for row in options[~options["id"].isin(known)].itertuples():
        fix = Message("Use an id from {file}", file=study.bridges.file.name)
        fault = Message("{bridge} is not a bridge", bridge=repr(row.id))
        findings.error(row.file, fault, fix, row.row, "id")
    across_files = options.drop_duplicates(["id", "option", "file"])
    for row in across_files[across_files.duplicated(["id", "option"])].itertuples():
        fault = Message(
            "bridge {bridge} has the option {option} in another table too",
            bridge=repr(row.id),
            option=repr(row.option),
        )
        findings.error(row.file, fault, Message("Keep one of them"), row.row, "option")
    return options


def _capacity_model(
    study: Study, bridges: pd.DataFrame | None, findings: Findings
) -> TrafficCapacity:
    rules = study.traffic_capacity
    assert rules is not None
    if study.congestion is None:
        fix = Message("Add a [congestion] section, or remove this one")
        fault = Message("[traffic_capacity] acts only in the congestion model")
        findings.error(study.file, fault, fix)
    named = set(rules.bridges or ())
    for stranger in () if bridges is None else sorted(named - set(bridges["id"])):
        fault = Message(
            "'traffic_capacity.bridges' names {bridge}, which is not a bridge",
            bridge=repr(stranger),
        )
        fix = Message("Use an id from {file}", file=study.bridges.file.name)
        findings.error(study.file, fault, fix)
    return load_traffic_capacity(rules.model, study.file)
