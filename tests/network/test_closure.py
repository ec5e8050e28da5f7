import itertools
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from cases import random_traffic, reference_day, reference_graph

from spanwise.network.closure import (
    DELAY,
    PEOPLE,
    STRANDED,
    closure_model,
    daily_losses,
    daily_totals,
    simulate,
)
from spanwise.network.criticality import critical_sets, loss_shares, losses_alone
from spanwise.network.graph import Graph, group_by
from spanwise.network.traffic import Traffic

CAP_HOURS = 0.2
MAP_DAYS = np.array([0.0, 3.0])


def one_trip(edges):
    """One trip from node 0 to node 1. Each edge is (tail, head, hours) and carries a bridge."""
    tail, head, hours = np.array(edges).T
    every = np.arange(len(edges))
    graph = Graph(
        max(tail.max(), head.max()) + 1, tail, head, hours * 3_600_000, np.ones(len(edges)), every
    )
    zones = pd.DataFrame({"node": [0, 1], "population": [10, 0], "district": ""})
    trips = pd.DataFrame({"origin": [0], "destination": [1], "trips": [1]})
    return Traffic(
        graph, group_by(every, 2 * len(edges)), zones, pd.DataFrame({"node": [], "kind": []}), trips
    )


def test_series_reopen_with_the_slowest_and_parallel_with_the_quickest():
    model = closure_model(one_trip([(0, 2, 1), (2, 1, 1), (0, 1, 3)]), lost_trip_hours=4)
    losses = simulate(model, np.array([[10, 25.5, 7, 0, 0, 0]]), 30, MAP_DAYS)
    assert losses.delay_hours.sum() == pytest.approx((3 - 2) * 25.5 + (6 - 3) * 7)
    assert losses.delay_hours[0, [0, 7, 25, 26]] == pytest.approx([4, 1, 0.5, 0])
    assert losses.lost_trips.sum() == pytest.approx(7)
    assert losses.people_cut_off[0, [6, 7]].tolist() == [10, 0]
    assert losses.service[0, [0, 29]] == pytest.approx([2 / 6, 1])


@pytest.mark.parametrize("seed", range(10))
def test_a_day_equals_networkx_and_more_closures_never_help(seed):
    rng = np.random.default_rng(seed)
    traffic, order = random_traffic(rng), rng.permutation(24)
    states = [order[:n] for n in range(0, 24)]
    totals = daily_totals(closure_model(traffic, CAP_HOURS), states)
    for n in (0, 3, 9, 17, 23):
        assert totals[n, :PEOPLE] == pytest.approx(reference_day(traffic, states[n], CAP_HOURS))
    assert (np.diff(totals, axis=0) >= -1e-9).all() and totals[-1, DELAY] > 0


@pytest.mark.parametrize("seed", range(5))
def test_a_recovery_equals_networkx_day_by_day(seed):
    rng = np.random.default_rng(seed)
    traffic, closed_days = random_traffic(rng), rng.choice([0, 0, 1, 3, 6], (2, 24)).astype(float)
    losses = simulate(closure_model(traffic, CAP_HOURS), closed_days, 7, MAP_DAYS)
    expected = np.array(
        [
            [reference_day(traffic, np.flatnonzero(row > day), CAP_HOURS) for day in range(7)]
            for row in closed_days
        ]
    )
    assert losses.delay_hours == pytest.approx(expected[..., 0])
    assert losses.lost_trips == pytest.approx(expected[..., 1])
    assert losses.district_delay_hours.sum(axis=1) == pytest.approx(expected[..., 0].sum(axis=1))
    assert losses.zone_delay_hours.sum(axis=1) == pytest.approx(expected[:, [0, 3], 0].sum(axis=0))


@pytest.mark.parametrize("seed", range(8))
def test_access_equals_networkx(seed):
    rng = np.random.default_rng(seed)
    traffic, state = random_traffic(rng, facilities=2), rng.choice(24, 14)
    days = next(daily_losses(closure_model(traffic, CAP_HOURS), [state]))
    before, after = (
        nx.multi_source_dijkstra_path_length(
            reference_graph(traffic.graph, closed).reverse(), set(traffic.facilities["node"])
        )
        for closed in ((), traffic.closures.gather(state)[1])
    )
    nodes = traffic.zones["node"]
    minutes = [
        np.minimum(after.get(n, np.inf), before.get(n, np.nan) + CAP_HOURS * 3.6e6) / 6e4
        for n in nodes
    ]
    assert days.access_min[0, :, 0] == pytest.approx(minutes, nan_ok=True)
    assert days.cut_off[0].tolist() == [n in before and n not in after for n in nodes]


def criticality_of(traffic, cap_hours):
    model = closure_model(traffic, cap_hours)
    evaluate = partial(daily_totals, model)
    alone = losses_alone(model, evaluate)
    return model, alone, partial(critical_sets, traffic, model, alone[0], evaluate, ratio=1.5)


@pytest.mark.parametrize("seed", range(4))
def test_losses_alone_and_critical_pairs_equal_enumeration(seed):
    traffic = random_traffic(np.random.default_rng(seed), bridges=9)
    _, alone, find = criticality_of(traffic, CAP_HOURS)
    single = [reference_day(traffic, [b], CAP_HOURS) for b in range(9)]
    assert alone[0, :, :PEOPLE] == pytest.approx(np.array(single))
    assert alone[1, :, DELAY] == pytest.approx(
        [reference_day(traffic, [b, b + 9], CAP_HOURS)[DELAY] for b in range(9)]
    )
    expected = set()
    first_on_its_link = {tuple(traffic.closures.of(b)): b for b in reversed(range(9))}
    for a, b in itertools.combinations(sorted(first_on_its_link.values()), 2):
        both, parts = reference_day(traffic, [a, b], CAP_HOURS), single[a] + single[b]
        if both[DELAY] > 1.5 * parts[DELAY] + 1e-9 or both[STRANDED] > parts[STRANDED]:
            expected.add((a, b))
    assert {members for members in find(budget=1000)["bridges"] if len(members) == 2} == expected


def test_a_small_budget_still_finds_the_three_ways_in():
    elsewhere = [(2, 3, 1)] * 30
    _, _, find = criticality_of(one_trip([(0, 1, 1), (0, 1, 2), (0, 1, 4), *elsewhere]), 9)
    found = find(budget=20).set_index("bridges")
    assert found.index.tolist() == [(0, 1, 2), (0, 1)]
    assert found[["cuts_off", "delay_hours_per_day", "people_cut_off"]].to_numpy().tolist() == [
        [True, 9, 10],
        [False, 3, 0],
    ]


@pytest.mark.parametrize("steps", [3, 50])
def test_shares_add_up_to_the_loss(steps):
    rng = np.random.default_rng(3)
    model, closed_days = (
        closure_model(random_traffic(rng), CAP_HOURS),
        rng.choice([0, 2, 5], (6, 24)).astype(float),
    )
    shares, exact_hours = loss_shares(model, closed_days, np.ones(24), steps, [1])
    assert shares.sum() == pytest.approx(
        simulate(model, closed_days, 6, MAP_DAYS).delay_hours.sum()
    )
    assert shares.min() >= 0 and (exact_hours == pytest.approx(shares.sum())) == (steps == 50)


def test_shares_of_equal_closures_are_shapley_values():
    """The quick route alone costs 1, the slow one alone 0, and both 4: values 2.5 and 1.5."""
    model = closure_model(one_trip([(0, 1, 1), (0, 1, 2)]), 4)
    shares, _ = loss_shares(model, np.tile([1.0, 1, 0, 0], (1000, 1)), np.ones(4), 9, [1])
    assert shares[:2] / 1000 == pytest.approx([2.5, 1.5], abs=0.15)
