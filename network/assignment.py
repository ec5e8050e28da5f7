"""Traffic assignment from files: a TNTP network with TNTP or OMX trips."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from spanwise.data.demand import read_omx
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.read import Source, read_table
from spanwise.data.tntp import TntpNetwork, read_tntp_network, read_tntp_trips
from spanwise.network.equilibrium import MAX_ITERATIONS, Demand, Links, solve_equilibrium

_MAX_NAMED = 20
_TRIP_COLUMNS = ("origin", "destination", "trips")


@dataclass(frozen=True, eq=False)
class Assignment:
    """A user equilibrium, in the units of the network file."""

    links: pd.DataFrame
    """In file order: from, to, flow, time. Time leaves out the cost of tolls and distance."""
    gap: float
    iterations: int
    converged: bool
    """False if the iterations ran out before the gap that was asked for."""


def assign(
    net: Path | str,
    trips: Path | str | pd.DataFrame,
    gap: float = 1e-6,
    *,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    matrix: str | None = None,
    mapping: str | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Assignment:
    """Find the user equilibrium on a TNTP network.

    A link costs its BPR time + ``toll_weight`` × toll + ``distance_weight`` × length.

    Parameters
    ----------
    net : path
        The TNTP network file.
    trips : path or DataFrame
        A TNTP or OMX file, or ``origin``, ``destination`` and ``trips``.
    gap : float
        The relative gap at which to stop.
    toll_weight : float, optional
        By default the file's toll factor, or else 0.
    distance_weight : float, optional
        By default the file's distance factor, or else 0.
    matrix : str, optional
        Which matrix of an OMX file.
    mapping : str, optional
        Which of its zone lookups.
    max_iterations : int
        After these it stops, converged or not.

    Returns
    -------
    Assignment
        Each link's flow and time, and the gap that was reached.

    Raises
    ------
    InputError
        For faults in the files or settings, and for trips with no path.
    """
    findings = Findings()
    _check_settings(findings, gap, toll_weight, distance_weight, max_iterations)
    with findings.gathering():
        network = read_tntp_network(net)
    source = Source.of(trips, "trips")
    with findings.gathering():
        table = _read_trips(source, matrix, mapping, findings)
    findings.raise_errors()

    demand = zone_demand(table, network.zone_count, source.file)
    links = network_links(network, toll_weight, distance_weight)
    result = solve_equilibrium(links, demand, gap, max_iterations=max_iterations)
    if len(cut_off := np.flatnonzero(np.isinf(result.pair_cost))):
        pairs = [f"{demand.origin[at] + 1} to {demand.destination[at] + 1}" for at in cut_off]
        fault = f"{demand.trips[cut_off].sum():g} trips have no path in {net}: {_listed(pairs)}"
        fix = "Remove them, or check the links' directions, capacities of 0 and <FIRST THRU NODE>"
        raise InputError(Problem(source.file, fault, fix))
    loaded = network.links[["from", "to"]].assign(flow=result.flow, time=result.time)
    return Assignment(loaded, result.gap, result.iterations, result.converged)


def network_links(
    network: TntpNetwork, toll_weight: float | None = None, distance_weight: float | None = None
) -> Links:
    """Return a TNTP network as the solver's arrays, in which zone z is node z - 1."""
    column = {name: values.to_numpy() for name, values in network.links.items()}
    toll_weight = network.toll_factor if toll_weight is None else toll_weight
    distance_weight = network.distance_factor if distance_weight is None else distance_weight
    # Other nodes are renumbered without gaps, since some files number them in the millions.
    numbers = np.union1d(np.arange(1, network.zone_count + 1), [column["from"], column["to"]])
    return Links(
        node_count=len(numbers),
        tail=np.searchsorted(numbers, column["from"]),
        head=np.searchsorted(numbers, column["to"]),
        free_flow_time=column["free_flow_time"],
        capacity=column["capacity"],
        b=column["b"],
        power=column["power"],
        fixed_cost=toll_weight * column["toll"] + distance_weight * column["length"],
        first_through_node=int(np.searchsorted(numbers, network.first_thru_node)),
    )


def zone_demand(table: pd.DataFrame, zone_count: int, file: Path | str) -> Demand:
    """Return a table of origin, destination and trips as the solver's arrays."""
    codes, ids = pd.factorize(pd.concat([table["origin"], table["destination"]]))
    numbers = np.asarray(pd.to_numeric(ids, errors="coerce"), dtype=np.float64)
    is_zone = (numbers >= 1) & (numbers <= zone_count) & (numbers == np.round(numbers))
    if not is_zone.all():
        fault = f"the network lacks these zones: {_listed([str(zone) for zone in ids[~is_zone]])}"
        fix = f"Number the zones from 1 to {zone_count}, the network's <NUMBER OF ZONES>"
        raise InputError(Problem(file, fault, fix))
    origin, destination = np.split(numbers.astype(np.int64)[codes] - 1, 2)
    return Demand(origin, destination, table["trips"].to_numpy(np.float64))


def _read_trips(
    source: Source, matrix: str | None, mapping: str | None, findings: Findings
) -> pd.DataFrame:
    path = source.file
    if path.suffix.lower() == ".omx":
        return read_omx(path, matrix, mapping)
    if matrix is not None or mapping is not None:
        fault = "only an .omx file has matrices and mappings to choose from"
        raise InputError(Problem(path, fault, "Name neither, or give an .omx file"))
    if source.inside is None:
        return read_tntp_trips(path)
    table = read_table(source, dict.fromkeys(_TRIP_COLUMNS, ()), findings)
    table.require(*_TRIP_COLUMNS)
    ends = {end: table.ids(end, unique=False) for end in _TRIP_COLUMNS[:2]}
    trips = pd.DataFrame(ends).assign(trips=table.numbers("trips", 0, required=True))
    return trips[trips["trips"] > 0]


def _check_settings(
    findings: Findings,
    gap: float,
    toll_weight: float | None,
    distance_weight: float | None,
    max_iterations: int,
) -> None:
    if not 0 < gap < 1:
        findings.error("gap", f"{gap:g} is not between 0 and 1", "Give one such as 1e-6")
    for name, weight in (("toll weight", toll_weight), ("distance weight", distance_weight)):
        if weight is not None and not 0 <= weight < math.inf:
            findings.error(name, f"{weight:g} is not allowed", "Give a number of 0 or more")
    if max_iterations < 1:
        findings.error("max iterations", f"{max_iterations} is too few", "Give 1 or more")


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
    return ", ".join(names[:_MAX_NAMED]) + more
