import sys

import networkx as nx
import numpy as np
import pytest
from cases import random_graph, reference_graph

from spanwise.network.graph import group_by
from spanwise.network.kernels.hierarchy import NO_PATH_MS, build_hierarchy
from spanwise.network.kernels.paths import cut_edges, new_search, quickest_routes, shortest_path
from spanwise.network.kernels.travel_times import TravelTimes, prepare_pairs, prune


def all_times(graph, closed=()):
    lengths = dict(nx.all_pairs_dijkstra_path_length(reference_graph(graph, closed)))
    return np.array(
        [[lengths[a].get(b, -1) for b in range(graph.node_count)] for a in range(graph.node_count)]
    )


@pytest.mark.parametrize("seed", range(15))
def test_shortest_paths_equal_networkx(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    search = new_search(graph)
    search.closed[:] = rng.random(len(graph.tail)) < 0.15
    for (a, b), expected in np.ndenumerate(all_times(graph, np.flatnonzero(search.closed))):
        cost, path = shortest_path(search, graph.time_ms, a, b)
        assert max(cost, -1) == expected
        if cost >= 0:
            assert graph.time_ms[path].sum() == cost and not search.closed[path].any()
            assert [a, *graph.head[path]] == [*graph.tail[path], b]


@pytest.mark.parametrize("seed", range(10))
def test_routes_equal_networkx(seed):
    graph = random_graph(np.random.default_rng(seed))
    origin, destination = np.random.default_rng(seed).integers(30, size=(2, 200))
    each_edge = group_by(np.arange(len(graph.tail)), 0)
    time_ms, users = quickest_routes(graph, origin, destination, each_edge)
    assert (time_ms == all_times(graph)[origin, destination]).all()
    assert (
        np.bincount(users.items, graph.time_ms[users.owners()], 200) == np.maximum(time_ms, 0)
    ).all()


@pytest.mark.parametrize("seed", range(20))
def test_cut_edges_equal_networkx(seed):
    u, v = np.random.default_rng(seed).integers(40, size=(2, 45))
    expected = set(map(frozenset, nx.bridges(nx.MultiGraph(list(zip(u, v, strict=True))))))
    assert cut_edges(u, v, 40).tolist() == [
        frozenset(ends) in expected for ends in zip(u, v, strict=True)
    ]


@pytest.mark.parametrize("seed", range(24))
def test_the_hierarchy_equals_networkx_as_closures_change(seed, monkeypatch):
    if seed % 3 == 0:
        monkeypatch.setitem(sys.modules, "pymetis", None)
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, roads=rng.integers(30, 110))
    if seed % 4 == 0:  # Every path has many equals.
        graph.time_ms[:] = 1
    origin, destination = rng.integers(30, size=(2, 400 if seed % 2 else 25))
    closable = rng.choice(len(graph.tail), rng.integers(5, 40))
    whole = build_hierarchy(graph)
    hierarchy = prune(whole, closable)
    assert len(hierarchy.up_depth) < len(whole.up_depth)
    travel_times = TravelTimes(hierarchy, prepare_pairs(hierarchy, origin, destination))
    for lanes, most in ((16, 25), (3, 2), (5, 2)):
        states = [rng.choice(closable, rng.integers(most)) for _ in range(lanes)]
        found = travel_times(states)
        for lane, closed in enumerate(states):
            expected = all_times(graph, closed)[origin, destination]
            assert (found[:, lane] == np.where(expected < 0, NO_PATH_MS, expected)).all()


def test_nodes_are_numbered_alike_however_a_processor_sorts_ties(monkeypatch):
    graphs = [random_graph(np.random.default_rng(seed)) for seed in range(10)]
    argsort, numbers = np.argsort, []
    for way in (1, -1):
        monkeypatch.setattr(
            np,
            "argsort",
            lambda values, kind=None, way=way: (
                argsort(values, kind=kind)
                if kind
                else np.lexsort((way * np.arange(len(values)), values))
            ),
        )
        numbers.append([graph.renumbered()[1].tolist() for graph in graphs])
    assert numbers[0] == numbers[1]
    assert [sorted(own) for own in numbers[0]] == [list(range(g.node_count)) for g in graphs]
