"""Time the equilibrium solver beside AequilibraE's bi-conjugate Frank-Wolfe, and warm starts.

Needs the ``benchmark`` extra (AequilibraE 2) and the data sets in ../shared/data. Both solvers
run on one thread, from tables in memory to link flows, and are timed in CPU seconds.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", AEQ_SHOW_PROGRESS="FALSE")

import argparse
import time
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from spanwise.data.tntp import read_tntp_flows, read_tntp_network, read_tntp_trips
from spanwise.network.assignment import network_links, zone_demand
from spanwise.network.congestion import congestion_loss, congestion_model
from spanwise.network.equilibrium import solve_equilibrium

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
GAP = 1e-6
TARGET_RATIO = 10
# The files' prefix, then the weights of toll and distance, for each folder.
NETWORKS = {
    "SiouxFalls": ("SiouxFalls", 0.0, 0.0),
    "Anaheim": ("Anaheim", 0.0, 0.0),
    "Chicago-Sketch": ("ChicagoSketch", 0.02, 0.04),
}


def timed(function, *args, repeats=3, **kwargs):
    """Return the result and the median CPU seconds."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = function(*args, **kwargs)
        seconds.append(time.process_time() - began)
    return result, float(np.median(seconds))


def load(folder):
    """Return the links, the demand and the best-known flows of a TNTP network."""
    name, *weights = NETWORKS[folder]
    files = {
        kind: next((DATA / "tntp" / folder).glob(f"{name}_{kind}.tntp*"))
        for kind in ("net", "trips", "flow")
    }
    network = read_tntp_network(files["net"])
    demand = zone_demand(read_tntp_trips(files["trips"]), network.zone_count, files["trips"])
    return network_links(network, *weights), demand, read_tntp_flows(files["flow"])["flow"]


def gap_by_scipy(links, demand, flow):
    """Measure the gap of any flows, on a network with no parallel links or barred nodes."""
    load = flow / links.capacity
    cost = links.free_flow_time * (1 + links.b * load**links.power) + links.fixed_cost
    graph = csr_array((cost, (links.tail, links.head)), shape=(links.node_count,) * 2)
    least = dijkstra(graph)[demand.origin, demand.destination]
    return 1 - (demand.trips @ least) / (flow @ cost)


def aequilibrae_flows(links, demand):
    """Return the flows and the number of iterations."""
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.routing import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass
    from aequilibrae.traffic.vdf import bpr

    zones = np.arange(1, max(demand.origin.max(), demand.destination.max()) + 2)
    trips = np.zeros((len(zones), len(zones)))
    trips[demand.origin, demand.destination] = demand.trips
    matrix = AequilibraeMatrix(index=zones)
    matrix["trips"] = trips
    table = pd.DataFrame(
        {
            "link_id": np.arange(1, len(links.tail) + 1),
            "a_node": links.tail + 1,
            "b_node": links.head + 1,
            "direction": 1,
            "modes": "c",
            "free_flow_time": np.maximum(links.free_flow_time, 1e-9),  # It refuses a time of 0.
            "capacity": links.capacity,
            "b": links.b,
            "power": links.power,
            "fixed_cost": links.fixed_cost,
        }
    )
    cars = TrafficClass(
        mode="c",
        cost="free_flow_time",
        demand=matrix,
        fixed_cost_field="fixed_cost",
        graph_options={"block_centroid_flows": False},
    )
    assignment = TrafficAssignment(
        network=Network(table, centroids=zones),
        classes=[cars],
        time_field="free_flow_time",
        capacity_field="capacity",
        vdf=bpr,
        name_mapping={"alpha": "b", "beta": "power"},
        algorithm="bfw",
    )
    results = assignment.execute(max_iterations=10_000, rgap=GAP, cores=1, elementwise_cores=1)
    return results.loc[table["link_id"], "PCE_tot"].to_numpy(), assignment.assignment.iter


def published_flows():
    print("Gap 1e-10, against the best-known flows")
    for folder in NETWORKS:
        links, demand, best = load(folder)
        result, seconds = timed(solve_equilibrium, links, demand, 1e-10)
        print(
            f"  {folder:15} {seconds:6.3f} s, {result.iterations} iterations, gap {result.gap:.1e},"
            f" largest difference {np.abs(result.flow - best).max():.1e} vehicles"
        )


def beside_aequilibrae():
    links, demand, best = load("Chicago-Sketch")
    ours, our_seconds = timed(solve_equilibrium, links, demand, GAP)
    theirs, their_seconds = timed(aequilibrae_flows, links, demand)
    print(f"Chicago Sketch, gap {GAP:g}; both gaps measured again with SciPy")
    for name, seconds, (flow, iterations) in (
        ("Spanwise", our_seconds, (ours.flow, ours.iterations)),
        (f"AequilibraE {version('aequilibrae')}", their_seconds, theirs),
    ):
        print(
            f"  {name:18} {seconds:6.2f} s, {iterations} iterations,"
            f" gap {gap_by_scipy(links, demand, flow):.1e},"
            f" largest difference {np.abs(flow - best).max():.1f} vehicles"
        )
    print(f"  {their_seconds / our_seconds:.0f} times faster; the target is {TARGET_RATIO}")


def alameda(gap):
    """Return the intact model of the mean hour of the three that the trips cover, and its time."""
    roads = pyogrio.read_dataframe(DATA / "alameda" / "roads.gpkg", read_geometry=False)
    trips = pd.read_csv(DATA / "alameda" / "trips.csv.gz")
    pairs = trips.value_counts(["origin_nid", "destin_nid"], sort=False).reset_index()
    return timed(
        congestion_model,
        roads["start_nid"].to_numpy(),
        roads["end_nid"].to_numpy(),
        roads["fft"].to_numpy() / 3600,
        roads["capacity"].to_numpy(float),
        roads[["start_nid", "end_nid"]].to_numpy().max() + 1,
        *pairs.to_numpy().T,
        lost_trip_hours=4,
        peak_hour_share=1 / 3,
        bpr_b=0.15,
        bpr_power=4,
        gap=gap,
    )


def one_earthquake():
    """Six stages in which 150 random links recover, at three gaps."""
    print("Alameda, one earthquake of six stages")
    for gap in (1e-4, GAP, 1e-8):
        model, intact_seconds = alameda(gap)
        rng = np.random.default_rng(0)
        edges = rng.choice(len(model.links.tail), 150, replace=False)
        damaged = np.arange(6)[:, None] < rng.integers(1, 7, len(edges))
        factor = np.where(damaged, rng.choice([0.0, 0.28, 0.55, 0.78], len(edges)), 1.0)
        loss, seconds = timed(congestion_loss, model, np.ones(6), edges, factor, repeats=1)
        print(
            f"  gap {gap:g}: intact {intact_seconds:.1f} s, stages {seconds:.1f} s,"
            f" {loss.delay_hours:.0f} hours, converged {loss.converged}"
        )
    megabytes = sum(array.nbytes for array in model.intact.paths) / 1e6
    print(f"  {len(model.demand.trips)} pairs, {megabytes:.0f} MB of paths")


def warm_against_cold(name, links, demand, intact):
    """Damage random links, then repair one of them, as from one stage of recovery to the next."""
    rng = np.random.default_rng(1)
    damaged = rng.choice(np.flatnonzero(intact.flow > 0), 100, replace=False)
    factor = rng.choice([0.0, 0.28, 0.55, 0.78], len(damaged))
    start = intact
    for change, first in (("100 links damaged", 0), ("one of them repaired", 1)):
        capacity = links.capacity.copy()
        capacity[damaged[first:]] *= factor[first:]
        stage = replace(links, capacity=capacity)
        cold, cold_seconds = timed(solve_equilibrium, stage, demand, GAP)
        start, warm_seconds = timed(solve_equilibrium, stage, demand, GAP, start=start)
        print(
            f"  {name}, {change}: cold {cold_seconds:.2f} s (gap {cold.gap:.0e}),"
            f" warm {warm_seconds:.2f} s (gap {start.gap:.0e}), {cold_seconds / warm_seconds:.1f}×"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peer", action="store_true", help="leave out AequilibraE")
    arguments = parser.parse_args()
    _, seconds = timed(solve_equilibrium, *load("SiouxFalls")[:2], repeats=1)
    print(f"First call, which compiles or loads the kernels: {seconds:.1f} s")
    published_flows()
    if not arguments.no_peer:
        beside_aequilibrae()
    one_earthquake()
    model, _ = alameda(GAP)
    print(f"Cold and warm starts, gap {GAP:g}, trips given up after 4 hours of delay")
    warm_against_cold("Alameda", model.links, model.demand, model.intact)
    links, demand, _ = load("Chicago-Sketch")
    intact = solve_equilibrium(links, demand, GAP)
    demand = replace(demand, give_up_cost=intact.pair_cost + 4 * 60)
    warm_against_cold("Chicago Sketch", links, demand, intact)


if __name__ == "__main__":
    main()
