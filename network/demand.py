"""Trips estimated from the network and those traffic counts that can be believed.

A gravity model gives journeys between zones and gateways. A bridge that they miss gets a journey
between streets either side of it. All are then scaled until the flow on each bridge nears its
count, so bridges in series share their traffic. Many trip tables fit the same counts, so the test
of the estimate is how well it predicts counts that were left out.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from spanwise import configs
from spanwise.arrays import Bools, Floats, Ints
from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.network.graph import MS_PER_MIN, Graph, group_by
from spanwise.network.kernels.paths import new_search, quickest_routes, shortest_path
from spanwise.network.matching import Matches
from spanwise.network.outside import Surroundings, fast_unclassed
from spanwise.network.roads import RoadNetwork
from spanwise.network.traffic import Traffic, reachable_links, standing_as_ends, street_links

# The register's traffic counts, and which of them can be believed.

_COUNTS = configs.load("traffic")["counts"]
_THROUGH_ROADS = ["motorway", "trunk"]


def bridge_counts(network: RoadNetwork, matches: Matches, bridges: pd.DataFrame) -> pd.DataFrame:
    """Hold each bridge's traffic count against the road that it carries.

    Parameters
    ----------
    network, matches : RoadNetwork, Matches
        The roads, and the links on and under each bridge.
    bridges : DataFrame
        The register, with ``adt`` in vehicles a day.

    Returns
    -------
    DataFrame
        By bridge: ``adt``, which is NaN if it is ``implausible``; and the ``road_class``,
        ``capacity_vph`` and ``usual_adt`` of its road. An unmatched bridge has no ``usual_adt``.
    """
    links, defaults = network.links, configs.load("roads")
    usual = {name: spec["adt"] for name, spec in defaults["classes"].items()}
    place, edge = group_by(network.graph.link, len(links)).gather(
        matches.carried["link"].to_numpy()
    )
    bridge = matches.carried["bridge"].to_numpy()[place]
    road_class = links["road_class"].iloc[network.graph.link[edge]].set_axis(bridge)
    fast = fast_unclassed(links).to_numpy()[network.graph.link[edge]]
    one_way = road_class.map(usual).astype(float).fillna(defaults["unknown_class"]["adt"]) / 2
    limits = _COUNTS["most_adt"]
    most = road_class.map(limits).astype(float).fillna(np.inf).groupby(level=0).max()
    adt = bridges["adt"]
    too_many = adt > most.reindex(adt.index).fillna(max(limits.values()))
    through = adt.index.isin(bridge[road_class.isin(_THROUGH_ROADS)])
    implausible = too_many | _copied_from_beneath(network, matches, bridges, through)
    return pd.DataFrame(
        {
            "adt": adt.mask(implausible),
            "implausible": implausible,
            "road_class": road_class.mask(fast, "motorway")
            .groupby(level=0)
            .first()
            .reindex(adt.index),
            "capacity_vph": np.bincount(bridge, network.graph.capacity_vph[edge], len(adt)),
            "usual_adt": one_way.groupby(level=0).sum().reindex(adt.index),
        }
    )


def _copied_from_beneath(
    network: RoadNetwork, matches: Matches, bridges: pd.DataFrame, through: np.ndarray
) -> np.ndarray:
    """Mark each overpass with exactly the through road's count: one deck's, or a twin pair's."""
    adt, beneath = bridges["adt"].to_numpy(), matches.beneath
    over = beneath["bridge"][
        network.links["road_class"].isin(_THROUGH_ROADS).to_numpy()[beneath["link"]]
    ]
    minor = matches.carried["bridge"][
        ~network.links["road_class"]
        .isin(_COUNTS["busy_classes"])
        .to_numpy()[matches.carried["link"]]
    ]
    unmatched = ~bridges.index.isin(matches.carried["bridge"])
    suspect = bridges.index.isin(over) & (bridges.index.isin(minor) | unmatched)
    suspect &= adt >= _COUNTS["copied_from_adt"]
    xy_m = network.plane.xy_m(bridges["lon"].to_numpy(), bridges["lat"].to_numpy())
    near = cdist(xy_m[suspect], xy_m[through]) <= _COUNTS["copied_within_m"]
    same = (adt[suspect, None] == adt[through]) | (adt[suspect, None] == 2 * adt[through])
    suspect[suspect] = (near & same).any(axis=1)
    return np.asarray(suspect)


# Journeys between streets, over the bridges that trips between zones miss.

_PLACES = configs.load("traffic")["places"]
_FAR_MS = 1e9


def street_trips(graph: Graph, edges: Ints, standing: Ints) -> Ints:
    """Return for each edge the ends of a journey whose quickest way takes it; -1 if none does.

    ``standing`` is :func:`spanwise.network.traffic.standing_as_ends`. Of the nodes that stand
    highest, the end is that nearest to a few minutes from the bridge.
    """
    onward = graph.time_matrix()
    back = onward.T.tocsr()
    ends = np.full((len(edges), 2), -1)
    for limit_min in (2 * _PLACES["street_trip_min"], _PLACES["most_street_trip_min"]):
        limit_ms = limit_min * MS_PER_MIN
        for row in np.flatnonzero(ends[:, 1] < 0):
            edge = edges[row]
            tail, head, own_ms = graph.tail[edge], graph.head[edge], graph.time_ms[edge]
            to_tail, to_head = dijkstra(back, indices=[tail, head], limit=limit_ms + own_ms)
            origin = _best_end(to_tail, to_tail + own_ms <= to_head, standing)
            if origin < 0:
                continue
            from_head = dijkstra(onward, indices=head, limit=limit_ms)
            direct = dijkstra(onward, indices=origin, limit=to_head[origin] + limit_ms)
            by_bridge = to_head[origin] + from_head <= direct
            ends[row] = origin, _best_end(from_head, by_bridge, standing)
    return np.where(ends[:, 1:] < 0, -1, ends)


def _best_end(away_ms: Floats, by_bridge: np.ndarray, standing: Ints) -> int:
    nodes = np.flatnonzero(by_bridge & np.isfinite(away_ms) & (standing > 0))
    if not len(nodes):
        return -1
    off_ms = np.abs(away_ms[nodes] - _PLACES["street_trip_min"] * MS_PER_MIN)
    best = standing[nodes] * (away_ms[nodes] > 0)  # An abutment is the last resort.
    return int(nodes[np.argmin(off_ms - _FAR_MS * best)])


# The gravity model, and its fit to the counts.

_RULES = configs.load("traffic")["trips"]
_BALANCING_ROUNDS = 10


def estimate_trips(
    around: Surroundings,
    traffic: Traffic,
    matches: Matches,
    counts: pd.DataFrame,
    findings: Findings,
) -> tuple[Traffic, dict[str, float] | None]:
    """Estimate a day's trips by a gravity model, and fit them to the bridges' counts.

    Parameters
    ----------
    around, matches : Surroundings, Matches
        The roads with their gateways, and the links that each bridge carries.
    traffic : Traffic
        With any zones, and no trips.
    counts : DataFrame
        That of :func:`bridge_counts`, with ``has_detour``.
    findings : Findings
        Gathers the assumptions.

    Returns
    -------
    traffic : Traffic
        With the trips, and a zone for each end that they needed.
    tested : dict or None
        How well the fit predicts counts that were withheld. None with too few counts.
    """
    counts = counts[counts["usual_adt"].notna()]
    what = Message("Bridges with no traffic count (adt) given their road class's")
    findings.assume(what, counts["adt"].isna())
    streets = street_links(around, matches)
    traffic, leaving = _with_centres(around, traffic, streets, findings)
    traffic, by_gravity = _gravity(traffic, leaving)
    by_gravity = by_gravity[counts.index.to_numpy()]
    guess, usual = traffic.trips["trips"].to_numpy(), counts["usual_adt"].to_numpy()
    missed = by_gravity @ guess < _RULES["least_share"] * usual
    traffic = _with_street_trips(
        around, traffic, standing_as_ends(around, matches, streets), counts[missed]
    )
    added = replace(traffic, trips=traffic.trips[len(guess) :])
    by_street = _crossings(added)[1][counts.index.to_numpy()]
    crossings = sparse.hstack([by_gravity, by_street], format="csr")
    fitted, tested = _fitted_and_tested(crossings, counts, traffic.trips["trips"].to_numpy(float))
    table = traffic.trips.assign(trips=fitted)
    table = table.groupby(["origin", "destination"], as_index=False).sum()
    return replace(traffic, trips=table[table["trips"] > 0.01]), tested


def _with_centres(
    around: Surroundings, traffic: Traffic, streets: Bools, findings: Findings
) -> tuple[Traffic, Floats]:
    """Add the gateways, and zones if there are none. Return the daily trips that leave each."""
    zones = traffic.zones
    if len(zones):
        people = zones["population"].astype(float).fillna(0).to_numpy()
        evenly = np.full(len(zones), _trips_by_link(around).sum() / len(zones))
        leaving = people * _RULES["per_person"] if people.any() else evenly
        beyond = np.argsort(-leaving, kind="stable")[_RULES["most_zones"] :]
        leaving[beyond] = 0
        what = Message(
            "Zones given no estimated trips, beyond the {most_zones} most populous",
            most_zones=_RULES["most_zones"],
        )
        findings.assume(what, len(beyond))
    else:
        zones, leaving = _make_zones(around, streets)
    gateways = around.gateways[~around.gateways["node"].isin(zones["node"])]
    traffic = replace(traffic, zones=zones).with_ends(gateways[["node", "lon", "lat", "name"]])
    return traffic, np.append(leaving, gateways["capacity_vph"] * _RULES["gateway_hours"])


def _trips_by_link(around: Surroundings) -> Floats:
    links = around.mapped.links
    lanes = np.maximum(links["capacity_vph"] / 2000, 1) * (1 + links["two_way"])
    trips = lanes * links["length_m"] / 1000 * _RULES["per_lane_km"]
    return np.asarray(trips * reachable_links(around), float)


def _make_zones(around: Surroundings, streets: Bools) -> tuple[pd.DataFrame, Floats]:
    """Halve the streets again and again, into zones of few roads or little extent."""
    network = around.mapped
    links, xy_m = network.links, network.node_xy_m
    ends = links[["u", "v"]].to_numpy()
    trips = np.bincount(ends.ravel(), _trips_by_link(around).repeat(2) / 2, len(xy_m))
    busiest = np.zeros(len(xy_m))
    np.add.at(busiest, ends[streets].ravel(), links["capacity_vph"].to_numpy()[streets].repeat(2))
    cells = [np.flatnonzero(busiest)]
    while len(cells) < _RULES["zones"] and max(map(len, cells)) > 1:
        spans = [np.ptp(xy_m[cell], axis=0) for cell in cells]
        i = int(np.argmax([len(c) * span.max() for c, span in zip(cells, spans, strict=True)]))
        along = xy_m[cells[i], spans[i].argmax()]
        cells += np.array_split(cells.pop(i)[np.argsort(along, kind="stable")], 2)

    def centre(cell: Ints) -> int:
        """Return the largest junction in the middle of a cell."""
        off_m = np.linalg.norm(xy_m[cell] - np.median(xy_m[cell], axis=0), axis=1)
        middle = cell[off_m <= np.quantile(off_m, 0.25)]
        return int(middle[busiest[middle].argmax()])

    nodes = [centre(cell) for cell in cells]
    lon, lat = network.plane.lonlat(xy_m[nodes]).T
    zones = pd.DataFrame({"node": nodes, "lon": lon, "lat": lat, "population": np.nan})
    ids = [f"estimated-{i + 1}" for i in range(len(nodes))]
    leaving = np.array([trips[cell].sum() for cell in cells])
    return zones.assign(id=ids, name="", district=""), leaving


def _crossings(traffic: Traffic) -> tuple[Ints, sparse.csr_array]:
    """Return each trip's usual time, and closures by trips: 1 where it crosses."""
    time_ms, users = quickest_routes(traffic.graph, *traffic.trip_nodes(), traffic.closures)
    shape = (len(users.start) - 1, len(time_ms))
    return time_ms, sparse.csr_array((np.ones(len(users.items)), users.items, users.start), shape)


def _gravity(traffic: Traffic, leaving: Floats) -> tuple[Traffic, sparse.csr_array]:
    """Share out each centre's trips, so that about as many arrive as leave."""
    centres = np.flatnonzero(leaving)
    pairs = pd.MultiIndex.from_product([centres, centres], names=["origin", "destination"])
    trips = pairs.to_frame(index=False).query("origin != destination").reset_index(drop=True)
    time_ms, crossings = _crossings(replace(traffic, trips=trips))
    origin, destination = trips.to_numpy(np.int64).T
    pull = np.where(time_ms > 0, np.exp(-time_ms / MS_PER_MIN / _RULES["decay_min"]), 0)
    factor = np.sqrt(leaving)
    for _ in range(_BALANCING_ROUNDS):
        sent = factor * np.bincount(origin, pull * factor[destination], len(leaving))
        factor *= np.sqrt(np.divide(leaving, sent, np.zeros(len(sent)), where=sent > 0))
    guess = factor[origin] * factor[destination] * pull
    return replace(traffic, trips=trips.assign(trips=guess)), crossings


def _with_street_trips(
    around: Surroundings, traffic: Traffic, standing: Ints, missed: pd.DataFrame
) -> Traffic:
    """Add a journey each way over these bridges, with the traffic that their roads usually have."""
    graph = traffic.graph
    standing = np.pad(standing, (0, graph.node_count - len(standing)))
    place, edge = traffic.closures.gather(missed.index.to_numpy())
    ends = street_trips(graph, edge, standing)
    found, search = ends[:, 0] >= 0, new_search(graph)
    # Through traffic that has a way round must not end where only the bridge leads.
    for row in np.flatnonzero(found & missed["has_detour"].to_numpy()[place]):
        search.closed[edge[place == place[row]]] = True
        found[row] = shortest_path(search, graph.time_ms, *ends[row])[0] >= 0
        search.closed[edge[place == place[row]]] = False
    trips = (missed["usual_adt"].to_numpy()[place] / np.bincount(place)[place])[found]
    nodes, zone = np.unique(ends[found], return_inverse=True)
    added = pd.DataFrame(zone.reshape(-1, 2) + len(traffic.zones), None, ["origin", "destination"])
    # Bridges in series may find the same journey, which is made only once.
    added = added.assign(trips=trips).groupby(["origin", "destination"], as_index=False).max()
    lon, lat = around.mapped.plane.lonlat(around.whole.node_xy_m[nodes]).T
    traffic = traffic.with_ends(pd.DataFrame({"node": nodes, "lon": lon, "lat": lat}))
    return replace(traffic, trips=pd.concat([traffic.trips, added], ignore_index=True))


def _targets(counts: pd.DataFrame) -> Floats:
    """Return the flow that each bridge should carry, and how much that weighs.

    A bridge with no count has what the region's counted bridges of its class carry for their
    capacity, or else its class's default. That gives way to any real count on the same trips.
    """
    adt, counted = counts["adt"].to_numpy(), counts["adt"].notna().to_numpy()
    by_class = (counts["adt"] / counts["capacity_vph"]).groupby(counts["road_class"])
    local = by_class.transform("median").where(
        by_class.transform("count") >= _RULES["class_counts"]
    )
    usual_adt = (local * counts["capacity_vph"]).fillna(counts["usual_adt"]).to_numpy()
    return np.array(
        [np.where(counted, adt, usual_adt), np.where(counted, 1, _RULES["assumed_weight"])]
    )


def _fit(crossings: sparse.csr_array, cases: list[pd.DataFrame], guess: Floats) -> Floats:
    """Scale each trip by the geometric mean of count over flow on its bridges, again and again.

    Returns trips by cases. Each case is a table of counts, and all are fitted in one pass.
    """
    target, weight = np.stack([_targets(counts) for counts in cases], axis=-1)
    along, trips = crossings.T.tocsr(), np.repeat(guess[:, None], len(cases), axis=1)
    total_weight = np.maximum(along @ weight, 1e-9)
    for _ in range(_RULES["iterations"]):
        misfit = np.log((target + 1e-9) / (along.T @ trips + 1e-9))
        trips *= np.exp(along @ (weight * misfit) / total_weight)
    return trips


def _fitted_and_tested(
    crossings: sparse.csr_array, counts: pd.DataFrame, guess: Floats
) -> tuple[Floats, dict[str, float] | None]:
    """Fit also with each fifth of the counts left out, and compare the flows there with them."""
    adt = counts["adt"].to_numpy()
    counted = np.random.default_rng(0).permutation(np.flatnonzero(adt > 0))
    folds = np.array_split(counted, _RULES["folds"]) if len(counted) >= _RULES["folds"] else []
    rows = np.arange(len(adt))
    cases = [counts.assign(adt=np.where(np.isin(rows, own), np.nan, adt)) for own in folds]
    trips = _fit(crossings, [*cases, counts], guess)
    if not folds:
        return trips[:, -1], None
    flows = crossings @ trips
    ratio = np.concatenate([flows[own, case] / adt[own] for case, own in enumerate(folds)])
    return trips[:, -1], {
        "counts": len(ratio),
        "median_ratio": round(float(np.median(ratio)), 6),
        "within_factor_2": round(float(((ratio >= 0.5) & (ratio <= 2)).mean()), 6),
    }
