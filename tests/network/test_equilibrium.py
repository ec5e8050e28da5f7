from dataclasses import replace

import h5py
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spanwise.data.problems import InputError
from spanwise.data.tntp import read_tntp_flows
from spanwise.network.assignment import assign
from spanwise.network.equilibrium import Demand, Links, solve_equilibrium


def linear_links(*rows):
    """Links from rows of tail, head, a, s that cost a + s × flow."""
    tail, head, empty_cost, slope = map(np.array, zip(*rows, strict=True))
    ones = np.ones(len(rows))
    has_slope = slope > 0  # The time of 1 carries the slope, so such rows need a ≥ 1.
    count = max(tail.max(), head.max()) + 1
    return Links(count, tail, head, ones * has_slope, ones, slope, 1.0, empty_cost - has_slope)


def one_pair(origin, destination, trips, give_up_cost=np.inf):
    return Demand(np.array([origin]), np.array([destination]), np.array([trips]), give_up_cost)


def test_parallel_roads_of_equal_time_fill_in_proportion_to_capacity():
    capacity = np.array([10.0, 1000.0, 2990.0])
    links = Links(2, np.zeros(3, int), np.ones(3, int), np.full(3, 2.0), capacity)
    result = solve_equilibrium(links, one_pair(0, 1, 8000), 1e-12)
    assert_allclose(result.flow, 2 * capacity)
    assert_allclose(result.time, 2 * (1 + 0.15 * 2**4))


def test_braess_paradox_as_a_road_closes_and_reopens():
    links = linear_links((0, 1, 1, 10), (0, 2, 51, 1), (1, 3, 51, 1), (2, 3, 1, 10), (1, 2, 10, 1))
    demand = one_pair(0, 3, 6)
    opened = solve_equilibrium(links, demand, 1e-13)
    without = replace(links, capacity=np.array([1.0, 1, 1, 1, 0]))
    closed = solve_equilibrium(without, demand, 1e-13, start=opened)
    reopened = solve_equilibrium(links, demand, 1e-13, start=closed)
    assert_allclose([opened.flow, reopened.flow], [[4, 2, 2, 4, 2]] * 2)
    assert_allclose(closed.flow, [3, 3, 3, 3, 0])
    assert_allclose([opened.pair_cost[0], closed.pair_cost[0]], [94, 85])
    assert closed.time[4] == np.inf


def test_trips_are_given_up_until_the_road_costs_what_giving_up_does():
    result = solve_equilibrium(linear_links((0, 1, 2, 1)), one_pair(0, 1, 10, 5.0), 1e-12)
    assert_allclose([result.flow[0], result.lost_trips[0], result.total_cost], [3, 7, 50])


def test_trips_without_a_path_and_trips_that_go_nowhere():
    demand = Demand(np.array([1, 0, 1]), np.array([0, 1, 1]), np.array([4.0, 1.0, 9.0]))
    result = solve_equilibrium(linear_links((0, 1, 2, 1)), demand)
    assert result.pair_cost.tolist() == [np.inf, 3, 0]
    assert result.lost_trips.tolist() == [4, 0, 0]
    assert (result.total_cost, result.gap, result.converged) == (3, 0, True)


def random_case(seed):
    """A crowded network with parallel, one-way, free, closed and looping edges."""
    rng = np.random.default_rng(seed)
    nodes, edges, pairs = 14, 60, 40
    tail, head = rng.integers(nodes, size=(2, edges))
    tail[:5], head[:5] = tail[5:10], head[5:10]
    links = Links(
        nodes,
        tail,
        head,
        free_flow_time=rng.uniform(1, 5, edges) * (rng.random(edges) > 0.1),
        capacity=rng.uniform(2, 30, edges) * (rng.random(edges) > 0.1),
        b=rng.choice([0, 0.15, 1], edges),
        power=rng.choice([0, 0.5, 1, 2.5, 4, 4], edges),
        fixed_cost=rng.choice([0, 0, 1.5], edges),
        first_through_node=seed % 3,
    )
    trips = rng.uniform(0, 15, pairs) * (rng.random(pairs) > 0.1)
    give_up_cost = rng.uniform(3, 40, pairs) if seed % 2 else np.full(pairs, np.inf)
    return links, Demand(*rng.integers(nodes, size=(2, pairs)), trips, give_up_cost)


def assert_wardrop(links, demand, result):
    """Flows carry the trips, and cost no more in all than the cheapest choices by networkx."""
    is_open = links.capacity > 0
    assert result.converged
    assert not result.flow[~is_open].any()
    load = result.flow / np.where(is_open, links.capacity, 1)
    cost = links.free_flow_time * (1 + links.b * load**links.power) + links.fixed_cost
    least = []
    for origin, destination in zip(demand.origin, demand.destination, strict=True):
        usable = is_open & ((links.tail >= links.first_through_node) | (links.tail == origin))
        graph = nx.MultiDiGraph()
        graph.add_node(origin)
        graph.add_weighted_edges_from(
            zip(links.tail[usable], links.head[usable], cost[usable], strict=True)
        )
        least.append(nx.single_source_dijkstra_path_length(graph, origin).get(destination, np.inf))
    least = np.minimum(least, demand.give_up_cost)
    assert_allclose(result.pair_cost, least, rtol=1e-9)

    def by_node(nodes, amounts):
        return np.bincount(nodes, amounts, links.node_count)

    made = demand.trips - result.lost_trips
    assert made.min() > -1e-9
    assert_allclose(
        by_node(links.tail, result.flow) - by_node(links.head, result.flow),
        by_node(demand.origin, made) - by_node(demand.destination, made),
        atol=1e-8,
    )
    priced = np.isfinite(demand.give_up_cost)
    paid = result.flow @ cost + result.lost_trips[priced] @ demand.give_up_cost[priced]
    assert paid == pytest.approx(demand.trips @ np.where(np.isinf(least), 0, least), rel=1e-9)
    assert paid == pytest.approx(result.total_cost, rel=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_wardrop_conditions_hold_from_cold_and_warm_starts(seed):
    links, demand = random_case(seed)
    first = solve_equilibrium(links, demand, 1e-10)
    assert_wardrop(links, demand, first)
    path_flow = first.paths.flow.copy()

    factor = np.random.default_rng(seed).choice([0, 0.1, 1, 1, 1], len(links.tail))
    changed = replace(links, capacity=np.where(links.capacity > 0, links.capacity * factor, 20))
    assert_wardrop(changed, demand, solve_equilibrium(changed, demand, 1e-10, start=first))
    assert_array_equal(first.paths.flow, path_flow)
    assert solve_equilibrium(links, demand, 1e-10, start=first).iterations == 0
    assert_array_equal(solve_equilibrium(links, demand, 1e-10).flow, first.flow)


@pytest.mark.parametrize("seed", [40, 60, 150, 190])
def test_a_network_loaded_far_beyond_capacity_converges(seed):
    links, demand = random_case(seed)
    demand = replace(demand, trips=20 * demand.trips)
    assert_wardrop(links, demand, solve_equilibrium(links, demand, 1e-10, max_iterations=50))


def test_running_out_of_iterations_is_reported():
    result = solve_equilibrium(*random_case(0), 1e-12, max_iterations=1)
    assert (result.converged, result.iterations) == (False, 1)
    assert result.gap > 1e-12


def test_arrays_that_would_crash_the_kernels_are_refused():
    links, demand = random_case(0)
    with pytest.raises(ValueError, match="numbered from 0"):
        solve_equilibrium(replace(links, node_count=3), demand)
    with pytest.raises(ValueError, match="fixed_cost"):
        solve_equilibrium(replace(links, fixed_cost=-1.0), demand)
    with pytest.raises(ValueError, match="capacity"):
        solve_equilibrium(replace(links, capacity=links.capacity * np.nan), demand)
    with pytest.raises(ValueError, match="warm start"):
        solve_equilibrium(links, demand, start=solve_equilibrium(*random_case(1)))


@pytest.mark.parametrize(
    ("prefix", "trips", "weights"),
    [
        ("SiouxFalls/SiouxFalls", "trips.tntp", {}),
        ("Anaheim/Anaheim", "trips.tntp", {}),
        (
            "Chicago-Sketch/ChicagoSketch",
            "trips.tntp.gz",
            {"toll_weight": 0.02, "distance_weight": 0.04},
        ),
    ],
)
def test_published_best_known_flows(shared_data, prefix, trips, weights):
    stem = shared_data / "tntp" / prefix
    result = assign(f"{stem}_net.tntp", f"{stem}_{trips}", 1e-10, **weights)
    best = read_tntp_flows(f"{stem}_flow.tntp")
    assert result.converged and result.gap <= 1e-10
    assert result.links[["from", "to"]].equals(best[["from", "to"]])
    # Anaheim has nearly empty links, whose flows this gap fixes to a few hundredths of a vehicle.
    assert_allclose(result.links["flow"], best["flow"], rtol=0, atol=0.05)
    if not weights:
        assert_allclose(result.links["time"], best["cost"], rtol=1e-6)


@pytest.fixture
def files(tmp_path):
    """Zone 1 reaches zone 3 through zone 2 in 2, node 70 in 4 with a toll, or directly in 9."""

    def files(first_thru_node=1, tags="", entries="3 : 10;"):
        net, trips = tmp_path / "net.tntp", tmp_path / "trips.tntp"
        net.write_text(
            f"<NUMBER OF ZONES> 3\n<NUMBER OF NODES> 70\n<FIRST THRU NODE> {first_thru_node}\n"
            f"<NUMBER OF LINKS> 5\n{tags}\n<END OF METADATA>\n"
            "1 2 1 9 1 0 4 0 0 1 ;\n2 3 1 9 1 0 4 0 0 1 ;\n"
            "1 70 1 1 2 0 4 0 10 1 ;\n70 3 1 1 2 0 4 0 0 1 ;\n1 3 1 1 9 0 4 0 0 1 ;\n"
        )
        trips.write_text(f"<NUMBER OF ZONES> 9\n<END OF METADATA>\nOrigin 1\n{entries}\n")
        return net, trips

    return files


@pytest.mark.parametrize(
    ("first_thru_node", "tags", "weights", "flow"),
    [
        (1, "", {}, [10, 10, 0, 0, 0]),
        (4, "", {}, [0, 0, 10, 10, 0]),
        (1, "<DISTANCE FACTOR> 1", {}, [0, 0, 10, 10, 0]),
        (4, "<TOLL FACTOR> 1", {}, [0, 0, 0, 0, 10]),
        (4, "<TOLL FACTOR> 1", {"toll_weight": 0}, [0, 0, 10, 10, 0]),
    ],
)
def test_first_thru_node_and_weights(files, first_thru_node, tags, weights, flow):
    links = assign(*files(first_thru_node, tags), **weights).links
    assert links.to_dict("list") == {
        "from": [1, 2, 1, 70, 1],
        "to": [2, 3, 70, 3, 3],
        "flow": flow,
        "time": [1, 1, 2, 2, 9],
    }


def test_an_empty_trip_table_loads_nothing(files):
    result = assign(*files(entries="3 : 0;"))
    assert result.converged and not result.links["flow"].any()


def test_omx_trips_follow_their_mapping(files, tmp_path):
    with h5py.File(tmp_path / "trips.omx", "w") as file:
        file["data/am"], file["data/pm"] = [[0, 0], [7, 0]], [[0, 5], [0, 0]]
        file["lookup/zone"] = [3, 1]
    net, trips = files()[0], tmp_path / "trips.omx"
    assert assign(net, trips, matrix="am").links["flow"].tolist() == [7, 7, 0, 0, 0]
    with pytest.raises(InputError, match="5 trips have no path .*: 3 to 1"):
        assign(net, trips, matrix="pm")


def test_bad_input_is_listed_at_once(files, tmp_path):
    with pytest.raises(InputError, match="lacks these zones: 8"):
        assign(*files(entries="8 : 1;"))
    with pytest.raises(InputError) as caught:
        assign(tmp_path / "a", tmp_path / "b", float("nan"), toll_weight=-1)
    assert len(caught.value.problems) == 4
