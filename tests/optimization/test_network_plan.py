"""The two-stage model against enumeration, with travel times from Floyd and Warshall."""

import itertools
from dataclasses import replace
from decimal import Decimal
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cases import random_traffic
from scipy.optimize import linprog

from spanwise.network.closure import closure_model
from spanwise.network.graph import MS_PER_HOUR, Graph, group_by
from spanwise.network.kernels.paths import quickest_routes
from spanwise.network.savings.closings import Closings
from spanwise.network.savings.model import build_savings, thinned
from spanwise.network.traffic import Traffic
from spanwise.optimization.benders import best_plan
from spanwise.optimization.conflicts import any_plan, smallest_conflict
from spanwise.optimization.knapsack import NoPlanError
from spanwise.optimization.marginal import MarginalGains
from spanwise.optimization.objective import (
    Corridor,
    Objective,
    Tail,
    parts_by_earthquake,
    parts_by_place,
)
from spanwise.optimization.programme import Apart, Budget, Bundle, OneOf, Programme, Share

PRICE = 3.0
# Links with a bridge, then plain links. Zones are at nodes 0 to 3.
SHAPES = {
    "series": ([(0, 4), (4, 5), (5, 1), (1, 6), (6, 2), (2, 3)], [(0, 2)]),
    "parallel": (
        [(4, 5), (4, 5), (6, 7), (0, 1), (2, 3), (1, 3)],
        [(0, 4), (5, 1), (0, 6), (7, 1), (2, 6)],
    ),
    "shared detour": ([(0, 1), (2, 3), (4, 5), (5, 6), (0, 4), (6, 3)], [(2, 4), (6, 1), (0, 2)]),
}


def shaped_traffic(rng, shape):
    bridged, plain = SHAPES[shape]
    u, v = np.array(bridged + plain).T
    link = np.tile(np.arange(len(u)), 2)
    minutes = rng.integers(1, 25, len(u))[link]
    graph = Graph(8, np.append(u, v), np.append(v, u), 60_000 * minutes, link * 0.0, link)
    # Each bridge closes its own link, and the first also blocks the last plain link beneath it.
    owner, edges = group_by(link, 0).gather(np.append(np.arange(6), len(u) - 1))
    origin, destination = np.divmod(np.arange(16), 4)
    return Traffic(
        graph,
        group_by(owner, 12, edges),
        pd.DataFrame({"node": range(4), "population": 1, "district": ""}),
        pd.DataFrame({"node": [], "kind": []}),
        pd.DataFrame(
            {"origin": origin, "destination": destination, "trips": rng.integers(50, size=16)}
        ),
    )


def town_traffic(rng):
    """A grid of 5 by 5 with one-way streets, many ties, and bridges that close several links."""
    node = np.arange(25).reshape(5, 5)
    u, v = np.append(node[:-1], node[:, :-1]), np.append(node[1:], node[:, 1:])
    way = rng.choice(3, 40, p=[0.7, 0.15, 0.15])
    link = np.append(np.flatnonzero(way != 1), np.flatnonzero(way != 2))
    tail, head = np.append(u[way != 1], v[way != 2]), np.append(v[way != 1], u[way != 2])
    graph = Graph(25, tail, head, 60_000 * rng.integers(1, 6, len(link)), link * 0.0, link)
    closure = np.append(np.arange(20), rng.integers(40, size=8))
    place, edges = group_by(link, 0).gather(rng.integers(40, size=28))
    origin, destination = np.divmod(np.arange(64), 8)
    return Traffic(
        graph,
        group_by(closure[place], 40, edges),
        pd.DataFrame({"node": rng.choice(25, 8), "population": 1, "district": ""}),
        pd.DataFrame({"node": [], "kind": []}),
        pd.DataFrame({"origin": origin, "destination": destination, "trips": 1 + origin}),
    )


def reference_delay(traffic, cap_hours, queue_ms):
    graph, (origin, destination) = traffic.graph, traffic.trip_nodes()

    def hours(shut):
        table = np.where(np.eye(graph.node_count), 0, np.inf)
        is_open = np.ones(len(graph.tail), bool)
        is_open[traffic.closures.gather(np.array(shut, int))[1]] = False
        np.minimum.at(table, (graph.tail[is_open], graph.head[is_open]), graph.time_ms[is_open])
        for k in range(graph.node_count):
            table = np.minimum(table, table[:, [k]] + table[k])
        return table[origin, destination] / MS_PER_HOUR

    usual, trips = hours(()), traffic.trips["trips"].to_numpy()
    served = np.isfinite(usual)

    users = quickest_routes(graph, origin, destination, traffic.closures)[1]  # Which settles ties.
    waits = np.zeros((len(queue_ms), len(trips)))
    waits[users.owners(), users.items] = queue_ms[users.owners()] / MS_PER_HOUR

    @cache
    def daily(shut):
        extra = hours(shut)[served] - usual[served] + waits[list(shut)].max(axis=0)[served]
        return trips[served] @ np.minimum(extra, cap_hours)

    def whole(days):
        ends = np.unique(days[days > 0])
        return sum(
            lasts * daily(tuple(np.flatnonzero(days >= end)))
            for end, lasts in zip(ends, np.diff(ends, prepend=0), strict=True)
        )

    return whole


def closed_days_under(closings, taken):
    days, bridge = closings.fixed_days.copy(), closings.choice_bridge[taken]
    days[:, bridge] = closings.choice_days[:, taken, 0]
    days[:, bridge + days.shape[1] // 2] = closings.choice_days[:, taken, 1]
    return days


def make_case(seed, candidates=5, earthquakes=3):
    """Some options make an earthquake worse, some are free, and some bridges have no choice.

    With many candidates, the roads are a town's and the plans are a sample.
    """
    rng = np.random.default_rng(seed)
    makers = [
        *(partial(shaped_traffic, shape=shape) for shape in SHAPES),
        random_traffic,
        town_traffic,
    ]
    traffic = makers[seed % 5 if candidates < 7 else -1](rng)
    count, cap_hours = traffic.bridge_count, rng.choice([0.25, 1, 4])
    bridges = np.sort(rng.choice(count, candidates, replace=False))
    number = np.repeat(np.arange(candidates), rng.choice([2, 2, 3], candidates))
    first, lengths = np.diff(number, prepend=-1) > 0, np.array([0.0, 5, 20, 70])
    odds = np.where(first[:, None], [0.1, 0.2, 0.3, 0.4], [0.6, 0.2, 0.15, 0.05])
    decks = np.array([rng.choice(lengths, earthquakes, p=p) for p in odds]).T
    fixed = rng.choice(lengths, (earthquakes, 2 * count), p=[0.7, 0.1, 0.1, 0.1])
    closings = Closings(fixed, np.stack([decks, 20.0 * (decks == 70)], -1), bridges[number])
    model, cost = (
        closure_model(traffic, cap_hours),
        np.where(first, 0, rng.integers(12, size=len(first))),
    )
    budget = Decimal(int(rng.uniform(0.15, 0.6) * cost.sum()))
    menus = [np.flatnonzero(number == b) for b in range(candidates)]
    plans = np.array(
        list(itertools.product(*menus))
        if candidates < 7
        else [[rng.choice(menu) for menu in menus] for _ in range(25)]
    )
    queue_ms = rng.choice([0, 0, 120_000, 420_000, 600_000], 2 * count) * (seed % 3 > 0)
    model, delay = model.with_queues(queue_ms), reference_delay(traffic, cap_hours, queue_ms)
    return SimpleNamespace(
        rng=rng,
        traffic=traffic,
        model=model,
        closings=closings,
        savings=build_savings(model, traffic.graph, closings),
        programme=Programme(
            number, tuple(map(Decimal, cost.tolist())), (Budget("budget", budget),)
        ),
        cost=cost,
        budget=int(budget),
        linear=np.where(first, 0, rng.uniform(-50, 300, len(first))),
        plans=plans,
        hours=np.array(
            [[delay(days) for days in closed_days_under(closings, plan)] for plan in plans]
        ),
    )


def benefit_objective(case, **more):
    parts = parts_by_place(case.savings, case.programme.bridge)
    return Objective(case.linear, parts, PRICE, **more)


def benefits(case):
    return PRICE * (case.hours[0] - case.hours).mean(axis=1) + case.linear[case.plans].sum(axis=1)


def spending(case):
    return case.cost[case.plans].sum(axis=1)


def solved(programme, objective, **settings):
    return best_plan(programme, objective, [any_plan(programme, 30)], **settings)


def assert_best(found, values, allowed, plans):
    best, slack = values[allowed].max(), 1e-6 * (np.abs(values).max() + 1)
    (own,) = np.flatnonzero((plans == found.schedule[-1]).all(axis=1))
    assert allowed[own] and found.status == "optimal"
    assert [values[own], found.value] == pytest.approx([best, best], abs=slack)
    assert found.bound >= best - slack


@pytest.mark.parametrize("first_seed", range(0, 200, 40))
def test_the_plan_equals_enumeration_and_no_bound_passes_it(first_seed):
    beats_counting_alone = 0
    for seed in range(first_seed, first_seed + 40):
        case = make_case(seed)
        values, allowed = benefits(case), spending(case) <= case.budget
        assert_best(solved(case.programme, benefit_objective(case)), values, allowed, case.plans)
        singles = {
            p[p != case.plans[0]].sum(): v
            for p, v in zip(case.plans, values, strict=True)
            if (p != case.plans[0]).sum() == 1
        }
        added_up = np.array([sum(singles[c] for c in p[p != case.plans[0]]) for p in case.plans])
        beats_counting_alone += (
            values[allowed][added_up[allowed].argmax()] < values[allowed].max() - 1e-6
        )
        if seed % 6 == 0:
            hurried = solved(case.programme, benefit_objective(case), time_limit_s=0)
            best = values[allowed].max()
            assert hurried.value - 1e-6 <= best <= hurried.bound + 1e-6 * abs(best)
            assert hurried.value * (1 + hurried.gap) >= best * (1 - 1e-6) or not hurried.value
            assert hurried.status == "feasible" or hurried.value == pytest.approx(best)
    assert beats_counting_alone >= 3


@pytest.mark.parametrize("seed", range(20))
def test_every_cut_is_exact_at_its_plan_and_bounds_every_other(seed):
    case = make_case(seed, candidates=17)
    parts, x = parts_by_earthquake(case.savings), case.programme.indicators(case.plans)
    saved = case.savings.worst_hours - case.hours
    for i in range(len(x)):
        assert parts.cut(x[i]).at(x[i]) == pytest.approx(saved[i], abs=1e-6)
        cuts = parts.cut(case.rng.dirichlet(np.full(len(x), 0.2)) @ x)
        assert (cuts.constant + x @ cuts.slopes.T >= saved - 1e-6).all()


@pytest.mark.parametrize("seed", range(8))
def test_with_gates_left_out_the_saving_is_still_bounded_on_both_sides(seed):
    case = make_case(seed, candidates=17)
    saved, missed = case.savings.worst_hours - case.hours, []
    for most_gates in (2, 6, 14):
        few = build_savings(case.model, case.traffic.graph, case.closings, most_gates=most_gates)
        low = np.array(
            [parts_by_earthquake(few).cut(x).at(x) for x in case.programme.indicators(case.plans)]
        )
        high = np.minimum(low + few.unmodelled_hours, few.most_hours)
        assert (low - 1e-6 <= saved).all() and (saved <= high + 1e-6).all()
        missed.append((saved - low).sum())
    assert missed[0] > missed[1] >= missed[2] - 1e-6

    case = make_case(5 * seed + 4, candidates=6)
    best = benefits(case)[spending(case) <= case.budget].max()
    case.savings = build_savings(case.model, case.traffic.graph, case.closings, most_gates=1)
    assert solved(case.programme, benefit_objective(case)).bound >= best - 1e-6


def test_a_fractional_plan_is_valued_as_its_linear_programme_is():
    """The graphs are read back and solved by scipy, so the flow kernel has an outside check."""
    case = make_case(7, candidates=17, earthquakes=1)
    savings, x = case.savings, case.programme.indicators(case.plans)
    x = case.rng.dirichlet(np.full(len(x), 0.3)) @ x
    y, saved_ms = savings.conditions @ x, []
    for start in savings.start[:-1]:
        words = iter(savings.packed_graphs[start:].tolist())
        nodes, most_ms = next(words), next(words)
        arcs, room = [(0, nodes, most_ms)], []
        for node in range(nodes):
            room.append(min((y[next(words)] for _ in range(next(words))), default=1))
            arcs += [(node, next(words), next(words)) for _ in range(next(words))]
        tail, head, cost_ms = np.array(arcs).T
        leaves, enters = (end == np.arange(nodes)[:, None] for end in (tail, head))
        flow = linprog(cost_ms, leaves * 1, room, leaves * 1 - enters, np.eye(nodes)[0])
        saved_ms.append(most_ms - flow.fun)
    assert (savings.packed_graphs[savings.start[:-1]] > 3).sum() > 10
    assert parts_by_earthquake(savings).cut(x).at(x) == pytest.approx(savings.weights @ saved_ms)


def test_sampled_trips_stages_and_graphs_are_unbiased():
    case = make_case(4, earthquakes=2)
    x = case.programme.indicators(case.plans[-1:])[0]

    def saved(savings):
        return parts_by_earthquake(savings).cut(x).at(x).sum()

    roads = case.model, case.traffic.graph, case.closings
    for sample in (
        lambda seed: build_savings(*roads, most_trips=10, seed=seed),
        lambda seed: build_savings(*roads, most_states=2, seed=seed),
        lambda seed: build_savings(*roads, most_stages=2, seed=seed),
        lambda seed: thinned(case.savings, 40, seed),
    ):
        draws = np.array([saved(sample(seed)) for seed in range(60)])
        assert 0 < abs(draws.mean() - saved(case.savings)) < 3.5 * draws.std() / 60**0.5


def test_the_control_variate_counts_states_in_which_no_plan_saves_anything():
    """Bridge 1 has a choice, but in half of the earthquakes its neighbour in series is shut."""
    traffic = shaped_traffic(np.random.default_rng(0), "series")
    fixed, days = np.zeros((4, 12)), np.zeros((4, 2, 2))
    fixed[:2, 0], fixed[:2, 2], fixed[[1, 3], 5], days[:, 0, 0] = 10, 10, 10, 10
    roads = closure_model(traffic, 4), traffic.graph, Closings(fixed, days, np.array([1, 1]))
    savings = build_savings(*roads, alone_hours=np.ones(12), most_states=3)
    assert savings.alone_hours == pytest.approx([0, 10])


def random_rules(case):
    """Return rules, each with the plans that keep it, worked out afresh."""
    rng, plans, alone = case.rng, case.plans, case.programme.alone
    done, spent = plans != alone, case.cost[plans]
    a, b, c, d, e = rng.permutation(5).tolist()
    retrofits = np.setdiff1d(np.arange(len(case.cost)), alone)
    own = tuple(retrofits[case.programme.bridge[retrofits] == a].tolist())
    return {
        Budget("budget", Decimal(case.budget)): spent.sum(axis=1) <= case.budget,
        OneOf("must", own): done[:, a],
        OneOf("excluded", (int(alone[b]),)): ~done[:, b],
        Bundle("bundle", (e, rng.choice([a, b, c, d]))): None,
        Share("share", (c, b), Decimal("0.25"), Decimal(case.budget)): 4
        * spent[:, [c, b]].sum(axis=1)
        >= case.budget,
        Share("of spent", (d,), Decimal("0.1"), None): 10 * spent[:, d] >= spent.sum(axis=1),
        OneOf("count", tuple(retrofits.tolist()), 3): done.sum(axis=1) >= 3,
    }


def test_rules_are_kept_or_the_smallest_conflict_is_named():
    outcomes = []
    for seed in range(40):
        case = make_case(seed, earthquakes=1)
        rules, done = random_rules(case), case.plans != case.programme.alone
        for rule in rules:
            if isinstance(rule, Bundle):
                rules[rule] = np.equal(*done[:, list(rule.bridges)].T)
        rules = {rule: keeps for rule, keeps in rules.items() if case.rng.random() < 0.75}
        programme = replace(case.programme, rules=tuple(rules))

        def keep(some, rules=rules, case=case):
            return np.all([np.ones(len(case.plans), bool), *(rules[rule] for rule in some)], axis=0)

        outcomes.append(keep(rules).any())
        if outcomes[-1]:
            assert_best(
                solved(programme, benefit_objective(case)), benefits(case), keep(rules), case.plans
            )
            continue
        fewest = next(
            n
            for n in range(1, 8)
            for some in itertools.combinations(rules, n)
            if not keep(some).any()
        )
        conflict, proven = smallest_conflict(programme, 30)
        assert proven and len(conflict) == fewest and not keep(conflict).any()
        with pytest.raises(NoPlanError) as error:
            any_plan(programme, 30)
        others = keep(rule for rule in rules if rule.name != "budget")
        if "budget" in error.value.conflict and others.any():
            assert error.value.shortfall == int(spending(case)[others].min()) - case.budget
    assert 10 < sum(outcomes) < 30


@pytest.mark.parametrize("seed", range(12))
def test_tail_loss_corridors_and_least_cost(seed):
    case = make_case(seed, earthquakes=5)
    plans, values, allowed = case.plans, benefits(case), spending(case) <= case.budget
    repairs = case.rng.uniform(-200, 0, (5, len(case.cost))) * (case.linear != 0)
    losses = np.sort(PRICE * case.hours + repairs[:, plans].sum(axis=2).T, axis=1)
    worst = (losses[:, -1] + 0.5 * losses[:, -2]) / 1.5
    tail = Tail(0.3, PRICE * case.savings.worst_hours, repairs)
    objective = Objective(0 * case.linear, parts_by_earthquake(case.savings), PRICE, tail)
    assert_best(solved(case.programme, objective), worst[0] - worst, allowed, plans)

    needs, worth = ((int(plans[-1, 0]),), (int(plans[-1, 3]),)), values.max() / 2
    complete = (plans[:, [0, 3]] == plans[-1, [0, 3]]).all(axis=1)
    objective = benefit_objective(case, corridors=[Corridor(worth, needs)])
    assert_best(solved(case.programme, objective), values + worth * complete, allowed, plans)

    goal, free = 0.6 * values.max(), replace(case.programme, rules=())
    found = best_plan(free, benefit_objective(case), [plans[[values.argmax()]]], goal=goal)
    cheapest = replace(found, value=-found.value, bound=-found.bound)
    assert_best(cheapest, -spending(case), values >= goal, plans)


@pytest.mark.parametrize("seed", range(20))
def test_weighted_earthquakes_equal_enumeration(seed):
    case = make_case(seed, earthquakes=5)
    rates, allowed = 10 ** case.rng.uniform(-3, -0.5, 5), spending(case) <= case.budget
    savings = build_savings(case.model, case.traffic.graph, case.closings, earthquake_weight=rates)
    annual = PRICE * (case.hours[0] - case.hours) @ rates + case.linear[case.plans].sum(axis=1)
    objective = Objective(case.linear, parts_by_place(savings, case.programme.bridge), PRICE)
    assert_best(solved(case.programme, objective), annual, allowed, case.plans)

    # The mean of the tail is the least, over levels, of the level plus the scaled excess over it.
    share, losses = rates.sum() * (0.4 if seed % 2 else 2), PRICE * case.hours
    levels = np.pad(losses, ((0, 0), (1, 0)))[..., None]
    worst = (levels[..., 0] + (losses[:, None] - levels).clip(0) @ rates / share).min(axis=1)
    tail = Tail(share, PRICE * savings.worst_hours, np.zeros((5, len(case.cost))))
    objective = Objective(0 * case.linear, parts_by_earthquake(savings), PRICE, tail)
    assert_best(solved(case.programme, objective), worst[0] - worst, allowed, case.plans)


@pytest.mark.parametrize("seed", range(12))
def test_two_years_with_a_bridge_and_its_detour_kept_apart(seed):
    case = make_case(seed, candidates=4)
    plans, values, spent, alone = case.plans, benefits(case), spending(case), case.programme.alone
    half = Decimal(case.budget // 2 + 3)
    rules = Budget("1", half, 0, 0), Budget("2", half, 1, 1), Apart("detour", 0, 1)
    programme = replace(case.programme, rules=rules, year_weights=(0.3, 0.7), cost_weights=(1, 0.9))
    best = 0
    for i, j in itertools.product(range(len(plans)), repeat=2):
        early, late = plans[i] != alone, plans[i] != plans[j]
        fits = max(spent[i], spent[j] - spent[i]) <= half
        if fits and not (early & late).any() and not early[:2].all() and not late[:2].all():
            best = max(best, 0.3 * values[i] + 0.7 * values[j])
    found = solved(programme, benefit_objective(case))
    assert (found.value, found.status) == (pytest.approx(best), "optimal")


@pytest.mark.parametrize("seed", range(8))
def test_what_a_bridge_adds_and_its_partners(seed):
    case = make_case(seed)
    value = dict(zip(map(tuple, case.plans), benefits(case), strict=True))
    taken, alone = case.plans[case.rng.integers(len(case.plans))], case.programme.alone
    on = np.where(taken == alone, alone + 1, taken)
    marginal = MarginalGains(case.programme, taken, alone + 1, case.linear, case.savings, PRICE)

    def adds(bridge, plan):
        own = np.arange(5) == bridge
        return value[tuple(np.where(own, on, plan))] - value[tuple(np.where(own, alone, plan))]

    for bridge in range(5):
        assert marginal.gain(bridge) == pytest.approx(adds(bridge, taken), abs=1e-6)
        partners = marginal.partners(bridge, 4)
        for other in set(range(5)) - {bridge}:
            with_it, without = (
                np.where(np.arange(5) == other, side, taken) for side in (on, alone)
            )
            expected = adds(bridge, with_it) - adds(bridge, without)
            assert partners.get(other, 0) == pytest.approx(expected, abs=1e-6)


def test_a_plan_never_overspends_within_the_solvers_tolerance():
    cost = tuple(map(Decimal, [0, 60_000_000, 0, 40_000_001, 0, 30_000_000]))
    programme = Programme(np.repeat(range(3), 2), cost, (Budget("budget", Decimal(10**8)),))
    found = solved(programme, Objective(np.array([0, 10, 0, 9, 0, 1.0])))
    assert found.schedule.tolist() == [[1, 2, 5]] and found.status == "optimal"
