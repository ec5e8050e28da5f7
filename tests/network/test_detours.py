import networkx as nx
import numpy as np
import pytest
from cases import SCALE, ladder, place, region_of, road, write_study

import spanwise
from spanwise.network.detours import find_detours, path_lines


def detour(tmp_path, roads, *bridges):
    """Return the first bridge's extra minutes and km, in the map's own metres; or its status."""
    row = spanwise.detours(
        write_study(tmp_path, roads, list(bridges or [place("a", 500, 0)]))
    ).iloc[0]
    return (
        [round(row[c] / SCALE, 3) for c in ("detour_min", "detour_km")]
        if row["status"] == "detour"
        else row["status"]
    )


def test_statuses(tmp_path):
    assert detour(tmp_path, ladder()) == [1, 1]
    assert detour(tmp_path, ladder(), place("a", -200, 0)) == "no_detour"
    assert detour(tmp_path, ladder(), place("a", 500, -900)) == "unmatched"


@pytest.mark.parametrize("tail", [[], [road((-500, 0), (0, 0))]])
@pytest.mark.parametrize("cuts", [(0, 1000), (0, 450, 550, 1000)])
def test_a_ring_with_hardly_a_junction(tmp_path, tail, cuts):
    main = [road((a, 0), (b, 0)) for a, b in zip(cuts, cuts[1:], strict=False)]
    assert detour(tmp_path, [*main, *tail, ladder()[1]]) == [1, 1]


def test_a_dead_end_is_no_choice(tmp_path):
    main = road((-500, 0), (0, 0), (300, 0), (700, 0), (1000, 0), (1500, 0))
    assert detour(
        tmp_path, [main, ladder()[1], road((300, 0), (300, -200)), road((700, 0), (700, -200))]
    ) == [1, 1]


def test_time_and_distance_may_take_different_ways(tmp_path):
    lane = road((0, 0), (0, -200), (1000, -200), (1000, 0), speed_kmh=10)
    row = spanwise.detours(write_study(tmp_path, [*ladder(), lane], [place("a", 500, 0)])).iloc[0]
    assert row[["detour_km", "shortest_detour_km"]].tolist() == pytest.approx([1, 0.4], rel=1e-3)


def test_the_worse_direction_counts(tmp_path):
    east = road((0, 0), (0, 500), (1000, 500), (1000, 0), oneway="yes")
    west = road((1000, 0), (1000, -900), (0, -900), (0, 0), oneway="yes")
    assert detour(tmp_path, [ladder()[0], east, west]) == [1.8, 1.8]
    assert detour(tmp_path, [ladder()[0], east]) == "no_detour"


def dual(*extra):
    """Two carriageways between x = 100 and 900, in the ladder's main road."""
    stops = [100, 300, 400, 600, 700, 900]
    east, west = ([(x, y * (100 < x < 900)) for x in stops] for y in (-6, 6))
    approaches = [road((-500, 0), (0, 0), (100, 0)), road((900, 0), (1000, 0), (1500, 0))]
    return [*approaches, road(*east, oneway="yes"), road(*west[::-1], oneway="yes"), *extra]


CROSSOVERS = [road((x, -6), (x, 6)) for x in (400, 600)]
STUB_RAMPS = [road((300, -6), (380, -40), oneway="yes"), road((620, -40), (700, -6), oneway="yes")]
REDRAWN = [
    road((400, -6), (600, -6), oneway="yes"),
    road((300, -6), (500, -6.8), (700, -6), oneway="yes"),
]


@pytest.mark.parametrize("extra", [[], CROSSOVERS, STUB_RAMPS, REDRAWN])
def test_a_dual_carriageway_gives_no_u_turn_and_no_false_no_detour(tmp_path, extra):
    assert detour(tmp_path, dual(ladder()[1], *extra)) == [1, 1]
    assert detour(tmp_path, dual(*extra)) == "no_detour"


def test_a_twin_deck_is_no_detour_for_its_twin(tmp_path):
    twins = place("a", 500, -6), place("b", 500, 6)
    assert detour(tmp_path, dual(ladder()[1], *CROSSOVERS), *twins) == [1, 1]
    assert detour(tmp_path, dual(), *twins) == "no_detour"


@pytest.mark.parametrize("seed", range(4))
def test_random_grids_equal_networkx(tmp_path, seed):
    rng = np.random.default_rng(seed)
    streets = [
        ((300 * a, 300 * b), (300 * c, 300 * d))
        for (a, b), (c, d) in nx.grid_2d_graph(7, 7).edges
        if rng.random() < 0.9
    ]
    roads = [
        road(
            *ends,
            speed_kmh=int(rng.integers(20, 90)),
            oneway=str(rng.choice(["no", "no", "no", "yes", "-1"])),
        )
        for ends in streets
    ]
    region, _ = region_of(
        tmp_path, roads, [place(str(i), *np.mean(ends, axis=0)) for i, ends in enumerate(streets)]
    )
    network, graph = region.network, region.network.to_networkx()
    found = find_detours(network, region.matches.carried, engine="compiled")
    plain = find_detours(network, region.matches.carried, engine="networkx")
    same = ["source", "target", "detour_min", "shortest_detour_km"]
    assert found[same].equals(plain[same])
    for row in found.itertuples():
        edge = row.edge
        open_roads = nx.restricted_view(
            graph,
            [],
            [
                e[:3]
                for e in graph.edges(keys=True, data="link")
                if e[3] == network.graph.link[edge]
            ],
        )
        if row.source < 0:
            assert not nx.has_path(open_roads, network.graph.tail[edge], network.graph.head[edge])
            continue
        assert network.graph.time_ms[row.quickest].sum() == nx.shortest_path_length(
            open_roads, row.source, row.target, "time_ms"
        )
        length_m = network.links["length_m"].to_numpy()[network.graph.link[row.shortest]].sum()
        assert length_m == pytest.approx(
            nx.shortest_path_length(open_roads, row.source, row.target, "length_m"), abs=0.01
        )
        assert (
            row.detour_min
            <= max(0, network.graph.time_ms[row.quickest].sum() - network.graph.time_ms[edge])
            / 60_000
        )
    drawn = found[found["source"] >= 0]
    assert len(drawn) > 80
    ends = np.array(
        [[line.coords[0], line.coords[-1]] for line in path_lines(network, list(drawn["quickest"]))]
    )
    assert ends.reshape(-1, 2) == pytest.approx(
        network.plane.lonlat(network.node_xy_m[drawn[["source", "target"]].to_numpy().ravel()])
    )
