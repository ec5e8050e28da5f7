"""Every bridge's detour, in each direction, by time and by distance."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spanwise.network.compiled import Ints
from spanwise.network.detour_search import KernelRouter
from spanwise.network.graph import MS_PER_MIN, group_by
from spanwise.network.outside import Surroundings, surround
from spanwise.network.reference import NetworkxRouter
from spanwise.network.roads import RoadNetwork
from spanwise.network.through_routes import Detour, through_routes

FIGURES = ["detour_min", "detour_km", "shortest_detour_km"]
Engine = Literal["networkx", "compiled"]
_NETWORKX_UP_TO_LINKS = 500


def new_router(around: Surroundings, engine: Engine | None) -> NetworkxRouter | KernelRouter:
    """Return a router for the whole network. By default a small one is left to networkx."""
    if engine not in (None, *get_args(Engine)):
        raise ValueError(f"engine must be 'networkx' or 'compiled', not {engine!r}")
    graph, routes = around.whole.graph, through_routes(around.whole)
    for side, outer in enumerate((graph.tail, graph.head)):  # A road is followed to its gateway.
        ends = np.isin(outer, around.gateways["node"])
        routes.choice[side, ends], routes.follow[side, ends] = True, -1
    small = len(around.whole.links) <= _NETWORKX_UP_TO_LINKS
    plain = engine == "networkx" or engine is None and small
    return (NetworkxRouter if plain else KernelRouter)(graph, routes)


def find_detours(
    roads: RoadNetwork | Surroundings,
    carried: pd.DataFrame,
    onward: pd.DataFrame | None = None,
    engine: Engine | None = None,
) -> pd.DataFrame:
    """Return a row per bridge and directed edge that it carries, with that bridge alone closed.

    ``source`` and ``target`` are the junctions (-1 with no detour); ``quickest`` and ``shortest``
    are the mapped edges of the way round. One that is quicker or shorter than the bridge gives 0.
    ``beyond_edge`` marks a way round that leaves the map, by the outside route at ``gateway``.
    """
    around = roads if isinstance(roads, Surroundings) else surround(roads)
    graph, links = around.whole.graph, around.whole.links
    edges_of = group_by(graph.link, len(links))
    place, edge = edges_of.gather(carried["link"].to_numpy())
    bridge = carried["bridge"].to_numpy()[place]
    decks = pd.concat([carried, onward])
    place, deck_edge = edges_of.gather(decks["link"].to_numpy(np.int64))
    deck_edges = group_by(decks["bridge"].to_numpy(np.int64)[place], 0, deck_edge)
    router, found = new_router(around, engine), []
    for b, closed in zip(bridge, edge.tolist(), strict=True):
        router.close(deck_edges.of(b))
        found.append(router.detour(closed))
    return detour_rows(around, found, bridge, edge)


def detour_rows(
    around: Surroundings, found: Sequence[Detour], bridge: Ints, edge: Ints
) -> pd.DataFrame:
    """Return the table of :func:`find_detours`, given what was found in the whole network."""
    numbers = np.array([figures for figures, _, _ in found], dtype=np.int64).reshape(-1, 5)
    extras = np.maximum(numbers[:, 2:], 0) / [MS_PER_MIN, 1e6, 1e6]
    extras[numbers[:, 0] < 0] = np.nan
    quickest = [around.mapped_edges(path) for _, path, _ in found]
    leaves = [len(mapped) < len(own[1]) for mapped, own in zip(quickest, found, strict=True)]
    gateway = [
        around.nearest_gateway(own[1], closed) if left else -1
        for own, closed, left in zip(found, edge, leaves, strict=True)
    ]
    return pd.DataFrame(
        {
            "bridge": bridge,
            "edge": around.mapped_edges(edge),
            "source": numbers[:, 0],
            "target": numbers[:, 1],
            **dict(zip(FIGURES, extras.T, strict=True)),
            "quickest": pd.Series(quickest, dtype=object),
            "shortest": pd.Series([around.mapped_edges(own[2]) for own in found], dtype=object),
            "beyond_edge": np.array(leaves, bool),
            "gateway": np.array(gateway, np.int64),
        }
    )


def worst_directions(detours: pd.DataFrame) -> pd.DataFrame:
    """Return each bridge's worse direction, indexed by bridge. No detour is the worst."""
    ranked = detours.sort_values(FIGURES[:2], ascending=False, na_position="first", kind="stable")
    return ranked.drop_duplicates("bridge").set_index("bridge").sort_index()


def detour_table(detours: pd.DataFrame, bridge_count: int) -> pd.DataFrame:
    """Return each bridge's ``status`` and figures.

    The status is ``detour``, ``beyond_edge``, ``no_detour`` or ``unmatched``.
    """
    worst = worst_directions(detours).reindex(range(bridge_count))
    status = np.select(
        [worst["source"].isna(), worst["detour_min"].isna(), worst["beyond_edge"].eq(True)],
        ["unmatched", "no_detour", "beyond_edge"],
        "detour",
    )
    return worst[FIGURES].assign(status=status)[["status", *FIGURES]].rename_axis(None)


def path_lines(network: RoadNetwork, paths: Sequence[Ints]) -> NDArray[np.object_]:
    """Return each non-empty path of edges as one line in degrees, in the direction of travel."""
    lines = network.edge_lines()
    xy, edge = shapely.get_coordinates(lines, return_index=True)
    points = group_by(edge, len(lines))
    drawn = [shapely.linestrings(xy[points.gather(path)[1]]) for path in paths]
    return np.asarray(shapely.remove_repeated_points(np.array(drawn, dtype=object)))
