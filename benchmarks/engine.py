"""The compiled kernels beside their peers, in one run and on the same cores, with equal answers.

python benchmarks/engine.py [PEER_EARTHQUAKES]

scipy takes most of an hour over all 1,000 earthquakes. By default it runs an even sample of 20,
and its time is scaled by the number of stages; give 1000 to run them all.
"""

import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from spanwise import Findings, load_study
from spanwise.assessment.hazard.ground_motion import CorrelatedField
from spanwise.baseline.build import prepare
from spanwise.baseline.earthquakes import Damage, Sampler
from spanwise.network.closure import closure_model, simulate, stages
from spanwise.network.detours import find_detours
from spanwise.network.graph import MS_PER_HOUR
from spanwise.network.outside import surround
from spanwise.runtime.workers import Workers, cores
from spanwise.study.region import read_region
from spanwise.study.schema import Sampling

EXAMPLES = Path(__file__).parent.parent / "examples"


def timed(function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def detours() -> None:
    """We also find the junctions; networkx is handed them, and asked for both ways round."""
    region = read_region(load_study(EXAMPLES / "arizona.toml"), Findings())
    network, carried = region.network, region.matches.carried
    around = surround(network)
    mapped_only = replace(around, whole=network, gateways=around.gateways[:0])
    find_detours(mapped_only, carried[:20])
    ours_s, found = timed(find_detours, mapped_only, carried)
    graph, edges = network.to_networkx(), network.graph

    def peer() -> list[int]:
        times_ms = []
        for _, rows in found.groupby("bridge"):
            closed = [(edges.tail[e], edges.head[e], e) for e in rows["edge"].unique()]
            kept = [(*edge, graph.edges[edge]) for edge in closed]
            graph.remove_edges_from(closed)
            for row in rows.itertuples():
                ends = (
                    (row.source, row.target)
                    if row.source >= 0
                    else (edges.tail[row.edge], edges.head[row.edge])
                )
                try:
                    times_ms.append(nx.bidirectional_dijkstra(graph, *ends, "time_ms")[0])
                    nx.bidirectional_dijkstra(graph, *ends, "length_m")
                except nx.NetworkXNoPath:
                    times_ms.append(0)
            graph.add_edges_from(kept)
        return times_ms

    peer_s, expected = timed(peer)
    different = sum(
        edges.time_ms[path].sum() != ms
        for path, ms in zip(found["quickest"], expected, strict=True)
    )
    print(f"Detours, Arizona, {len(found)} bridge directions, one thread each; {different} differ")
    print(f"  Spanwise {ours_s:.2f} s, networkx {peer_s:.1f} s: {peer_s / ours_s:.0f} times faster")


def scipy_times_ms(traffic, closed_edges):
    graph, (origin, destination) = traffic.graph, traffic.trip_nodes()
    kept = np.setdiff1d(np.arange(len(graph.tail)), closed_edges)
    kept = kept[np.argsort(graph.time_ms[kept], kind="stable")]
    kept = kept[
        np.unique(graph.tail[kept] * graph.node_count + graph.head[kept], return_index=True)[1]
    ]
    shape = (graph.node_count, graph.node_count)
    matrix = sparse.csr_array((graph.time_ms[kept], (graph.tail[kept], graph.head[kept])), shape)
    sources, row = np.unique(origin, return_inverse=True)
    return dijkstra(matrix, indices=sources)[row, destination]


def scipy_loss_hours(traffic, base_ms, cap_hours, closed_days):
    ends, states = stages(closed_days)
    times_ms = (scipy_times_ms(traffic, traffic.closures.gather(state)[1]) for state in states)
    daily = [
        traffic.trips["trips"] @ np.minimum((ms - base_ms) / MS_PER_HOUR, cap_hours)
        for ms in times_ms
    ]
    return np.diff(ends, prepend=0) @ daily


def closure_loss(peer_count: int) -> None:
    study = load_study(EXAMPLES / "alameda.toml").model_copy(
        update={"sampling": Sampling(earthquakes=1000)}
    )
    prepared, cap_hours = prepare(study, Findings()), study.demand.lost_trip_hours
    traffic, bridges = prepared.traffic, prepared.bridges
    evidence = prepared.appraisal.loss_evidence["E2"].take(np.arange(len(bridges)))
    damage = Damage.sample(evidence, Sampler(study, bridges).draw(prepared.scenarios["E2"]))
    closed_days = damage.closed_days * (np.diff(traffic.closures.start) > 0)

    def ours(pieces):
        tasks = [(closed_days[rows], 250, np.zeros(1)) for rows in pieces]
        parts = Workers().map("", simulate, closure_model(traffic, cap_hours), tasks)
        return np.concatenate([part.delay_hours.sum(axis=1) for part in parts])

    ours(damage.pieces()[:1])
    ours_s, hours = timed(ours, damage.pieces())
    chosen = np.linspace(0, len(hours) - 1, peer_count).astype(int)
    one = partial(scipy_loss_hours, traffic, scipy_times_ms(traffic, []), cap_hours)
    with ProcessPoolExecutor(cores()) as pool:
        list(pool.map(one, np.zeros((2 * cores(), closed_days.shape[1]))))
        peer_s, expected = timed(lambda: list(pool.map(one, closed_days[chosen])))
    np.testing.assert_allclose(hours[chosen], expected, rtol=1e-9)
    counts = np.array([len(stages(days)[0]) for days in closed_days])
    scaled_s = peer_s * counts.sum() / counts[chosen].sum()
    print(
        f"Closure loss, Alameda, {len(hours)} earthquakes in {counts.sum()} stages, "
        f"{cores()} cores each"
    )
    print(f"  scipy ran {peer_count} in {peer_s:.0f} s, with the same losses")
    print(
        f"  Spanwise {ours_s:.1f} s, scipy {scaled_s:.0f} s: {scaled_s / ours_s:.0f} times faster"
    )


def correlated_shaking(count: int = 25_000) -> None:
    rng = np.random.default_rng(0)
    tracemalloc.start()
    build_s, field = timed(CorrelatedField, *rng.uniform(30, 35, (2, count)), 25.7)
    draw_s, _ = timed(field.residuals, rng.normal(size=(200, count)))
    peak_gb, dense_gb = tracemalloc.get_traced_memory()[1] / 1e9, 8 * count**2 / 1e9
    print(f"Correlated shaking, {count} sites, 200 fields")
    print(f"  {build_s + draw_s:.1f} s and {peak_gb:.2f} GB; a dense matrix is {dense_gb:.0f} GB")


if __name__ == "__main__":
    detours()
    closure_loss(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
    correlated_shaking()
