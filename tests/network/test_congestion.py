import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spanwise.network.congestion import congestion_loss, congestion_model

SETTINGS = {"lost_trip_hours": 4, "peak_hour_share": 0.1, "bpr_b": 1, "bpr_power": 1, "gap": 1e-11}


def build(edges, pairs, **settings):
    """From rows of tail, head, hours, capacity and rows of origin, destination, trips a day."""
    tail, head, time_h, capacity_vph = map(np.array, zip(*edges, strict=True))
    demand = map(np.array, zip(*pairs, strict=True))
    return congestion_model(tail, head, time_h, capacity_vph, 20, *demand, **SETTINGS | settings)


def test_one_bridge_through_its_recovery():
    # 100 vehicles an hour take 1 + 100 / (100 Q) hours: 2 when intact, and give up at 6.
    model = build([(0, 1, 1, 100)], [(0, 1, 1000), (1, 0, 50), (1, 1, 50)])
    factor = np.array([[0], [0.1], [0.5], [1]])
    loss = congestion_loss(model, np.array([1.0, 2, 10, 100]), np.array([0]), factor)
    assert_allclose(loss.delay_hours_per_day, [4000, 4000, 1000, 0])
    assert_allclose(loss.lost_trips_per_day, [1000, 500, 0, 0])
    assert loss.delay_hours == pytest.approx(22_000)
    assert loss.converged


def test_traffic_spills_on_to_the_detour():
    # At half capacity, 1 + x / 50 = 2 + 2 (100 - x) / 100 gives x = 75 and 2.5 hours.
    model = build([(0, 1, 1, 100), (0, 1, 2, 100)], [(0, 1, 1000)])
    loss = congestion_loss(model, np.ones(2), np.array([0, 0]), np.array([[0.9, 0], [0.5, 0.8]]))
    assert_allclose(loss.delay_hours_per_day, [2000, 500])


def test_no_damage_is_no_loss():
    model = build([(0, 1, 1, 100), (1, 0, 1, 100)], [(0, 1, 1000)])
    assert congestion_loss(model, np.ones(1), np.array([1]), np.zeros((1, 1))).delay_hours == 0
    assert congestion_loss(model, np.ones(1), np.zeros(0, int), np.ones((1, 0))).delay_hours == 0
    assert congestion_loss(model, np.ones(0), np.array([0]), np.ones((0, 1))).delay_hours == 0


def random_region(seed):
    rng = np.random.default_rng(seed)
    ends, zones = rng.integers(20, size=(2, 70)), rng.integers(20, size=(2, 50))
    edges = list(zip(*ends, rng.uniform(0.2, 3, 70), rng.uniform(20, 100, 70), strict=True))
    pairs = list(zip(*zones, rng.uniform(10, 200, 50), strict=True))
    return edges, pairs, rng.choice(70, 20, replace=False), rng.choice([0, 0.3, 1], (4, 20))


@pytest.mark.parametrize("seed", range(5))
def test_without_congestion_the_loss_is_the_capped_detour(seed):
    edges, pairs, damaged, factor = random_region(seed)

    def hours(closed):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(range(20))
        graph.add_weighted_edges_from(edge[:3] for at, edge in enumerate(edges) if at not in closed)
        least = dict(nx.all_pairs_dijkstra_path_length(graph))
        return np.array([least[origin].get(end, np.inf) for origin, end, _ in pairs])

    before, trips = hours([]), np.array([pair[2] for pair in pairs])
    kept = np.isfinite(before)
    extra = [hours(damaged[stage == 0])[kept] - before[kept] for stage in factor]
    loss = congestion_loss(build(edges, pairs, bpr_b=0), np.ones(4), damaged, factor)
    assert_allclose(loss.delay_hours_per_day, np.minimum(extra, 4) @ trips[kept])
    assert_allclose(loss.lost_trips_per_day, np.greater(extra, 4) @ trips[kept])


def test_a_stage_does_not_depend_on_its_neighbours_or_on_other_threads():
    edges, pairs, damaged, factor = random_region(7)
    model = build(edges, pairs, bpr_power=4)
    pickled = pickle.dumps(model)

    def loss(model, factor):
        return congestion_loss(model, np.ones(len(factor)), damaged, factor).delay_hours_per_day

    together = loss(model, factor)
    with ThreadPoolExecutor(4) as pool:
        alone = list(pool.map(lambda stage: loss(model, stage[None])[0], factor))
    assert_allclose(alone, together, rtol=1e-6)
    assert pickle.dumps(model) == pickled
    assert_array_equal(loss(pickle.loads(pickled), factor), together)


def test_not_converging_is_reported():
    edges, pairs, damaged, factor = random_region(7)
    model = build(edges, pairs, bpr_power=4, max_iterations=1)
    loss = congestion_loss(model, np.ones(4), damaged, factor)
    assert not loss.converged
    assert loss.gap.max() > model.gap


@pytest.mark.parametrize(
    ("edges", "factor", "message"),
    [([0], [[1.5]], "from 0 to 1"), ([0], [[1, 1]], "a column"), ([-1], [[1]], "numbered")],
)
def test_bad_stages_are_refused(edges, factor, message):
    model = build([(0, 1, 1, 100)], [(0, 1, 1000)])
    with pytest.raises(ValueError, match=message):
        congestion_loss(model, np.ones(1), np.array(edges), np.array(factor))


def test_a_county_converges_with_bottlenecks_and_lost_trips(shared_data):
    roads = pyogrio.read_dataframe(shared_data / "alameda" / "roads.gpkg", read_geometry=False)
    trips = pd.read_csv(shared_data / "alameda" / "trips.csv.gz")
    pairs = trips.value_counts(["origin_nid", "destin_nid"], sort=False).reset_index()
    model = congestion_model(
        *roads[["start_nid", "end_nid"]].to_numpy().T,
        roads["fft"].to_numpy() / 3600,
        roads["capacity"].to_numpy(float),
        2513,
        *pairs.to_numpy().T,
        lost_trip_hours=4,
        peak_hour_share=1 / 3,
        bpr_b=0.15,
        bpr_power=4,
        gap=1e-6,
        max_iterations=15,
    )
    rng = np.random.default_rng(0)
    damaged, factor = rng.choice(len(roads), 150), rng.choice([0.05, 0.28, 0.55], (1, 150))
    loss = congestion_loss(model, np.ones(1), damaged, factor)
    assert loss.converged
    assert 0 < 4 * loss.lost_trips_per_day[0] < loss.delay_hours < 4 * len(trips)
