"""Whether a study's traffic losses can be believed.

python benchmarks/losses.py STUDY.toml ...   Or, in place of a study, the folder of TNTP's Anaheim.

It prints how well trips predict withheld counts, the bridges whose closure strands trips, our
detours against the register's, and the default loss of the 20 busiest bridges against equilibrium.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from spanwise import Findings, load_study
from spanwise.baseline.build import Prepared, prepare
from spanwise.baseline.earthquakes import intact_traffic
from spanwise.data.tntp import read_tntp_network, read_tntp_trips
from spanwise.network.closure import DELAY, STRANDED, closure_model, daily_totals
from spanwise.network.congestion import congestion_loss
from spanwise.network.criticality import closure_flows
from spanwise.network.detours import detour_table, find_detours
from spanwise.network.graph import MS_PER_MIN, Graph, group_by
from spanwise.network.queues import with_queues
from spanwise.network.traffic import Traffic
from spanwise.study.schema import Congestion

CAP_HOURS, ANAHEIM_ZONES = 4, 38


def anaheim(folder: Path) -> Traffic:
    """Every link between through nodes is a bridge, and the hour's trips are a tenth of a day's."""
    links = read_tntp_network(folder / "Anaheim_net.tntp").links
    trips = read_tntp_trips(folder / "Anaheim_trips.tntp").query("origin != destination")
    tail, head = links["from"].to_numpy() - 1, links["to"].to_numpy() - 1
    nodes, zones = tail.max() + 1, np.arange(ANAHEIM_ZONES)
    bridged = np.flatnonzero(np.minimum(tail, head) >= ANAHEIM_ZONES)
    head = np.where(head < ANAHEIM_ZONES, head + nodes, head)  # No trip passes through a zone.
    time_ms = np.rint(links["free_flow_time"].to_numpy() * MS_PER_MIN).astype(np.int64)
    return Traffic(
        Graph(
            nodes + len(zones),
            tail,
            head,
            time_ms,
            links["capacity"].to_numpy(float),
            links.index.to_numpy(),
        ),
        group_by(np.arange(len(bridged)), 2 * len(bridged), bridged),
        pd.DataFrame({"node": [*zones, *(nodes + zones)], "population": 0.0, "district": ""}),
        pd.DataFrame({"node": [], "kind": []}),
        trips.assign(
            origin=trips["origin"] - 1,
            destination=trips["destination"] - 1 + len(zones),
            trips=trips["trips"] * 10,
        ),
    )


def against_equilibrium(traffic: Traffic) -> None:
    empty = closure_model(traffic, CAP_HOURS)
    busiest = np.argsort(-closure_flows(empty)[: traffic.bridge_count], kind="stable")[:20]
    intact = intact_traffic(traffic, Congestion(gap=1e-5), CAP_HOURS)
    hours = [
        congestion_loss(intact, np.ones(1), edges, np.zeros((1, len(edges)))).delay_hours
        for edges in map(traffic.closures.of, busiest)
    ]
    for name, model in (("empty roads", empty), ("default", with_queues(empty, traffic))):
        ratio = daily_totals(model, list(busiest[:, None]))[:, DELAY] / hours
        near = ((ratio >= 0.5) & (ratio <= 2)).sum()
        print(
            f"  {name}: {near} of 20 within a factor of 2, {ratio.min():.2f} to {ratio.max():.2f}"
        )


def against_the_register(prepared: Prepared) -> None:
    region = prepared
    found = find_detours(region.surroundings, region.matches.carried, region.matches.onward)
    table = detour_table(found, len(region.bridges)).join(region.bridges["register_detour_km"])
    both = table.query("status == 'detour' and register_detour_km < 159")
    ours, theirs = both["shortest_detour_km"], both["register_detour_km"]
    if len(both):
        print(
            f"  detours: {len(both)} with both,",
            f"medians {ours.median():.1f} and {theirs.median():.1f} km,",
            f"{((ours - theirs).abs() <= 2).mean():.0%} within 2 km,",
            f"rank correlation {ours.corr(theirs, method='spearman'):.2f}",
        )


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        print(path)
        if path.is_dir():
            against_equilibrium(anaheim(path))
            continue
        prepared = prepare(load_study(path), Findings())
        ids = prepared.bridges["id"]
        alone = daily_totals(closure_model(prepared.traffic, CAP_HOURS), list(np.c_[ids.index]))
        print("  withheld:", prepared.demand.withheld_counts)
        print("  strand trips:", list(ids[alone[:, STRANDED] > 0]))
        against_the_register(prepared)
        against_equilibrium(prepared.traffic)
