"""Each bridge's detour: alone, with others shut too, or by the register."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spanwise import configs
from spanwise.arrays import Ints
from spanwise.network.graph import MS_PER_MIN, group_by, in_batches
from spanwise.network.kernels.detour_search import KernelRouter
from spanwise.network.outside import Surroundings, surround
from spanwise.network.reference import NetworkxRouter
from spanwise.network.roads import RoadNetwork
from spanwise.network.through_routes import Detour, through_routes

# The register's own detour (NBI item 19), where the road layer cannot know the way round.

RULES = configs.load("traffic")["register"]


def lacks_local_streets(network: RoadNetwork) -> bool:
    links = network.links
    slow = (links["road_class"] == "") & (links["speed_kmh"] <= RULES["slow_to_kmh"])
    share = links["length_m"] / links["length_m"].sum()
    few_local = share[links["road_class"] == "local"].sum() < RULES["least_local_share"]
    return bool(few_local and share[slow].sum() < RULES["least_slow_share"])


def register_detours(bridges: pd.DataFrame) -> pd.DataFrame:
    """Return the way round that the register states for each bridge (NBI item 19).

    Parameters
    ----------
    bridges : DataFrame
        With ``register_detour_km``.

    Returns
    -------
    DataFrame
        ``detour_km`` and ``detour_min``, on the same index. NaN where the register knows of none.
    """
    given_km = bridges["register_detour_km"]
    detour_km = given_km.where(given_km < RULES["none_from_km"]).clip(lower=RULES["least_km"])
    return pd.DataFrame({"detour_km": detour_km, "detour_min": 60 * detour_km / RULES["speed_kmh"]})


def with_register(
    detours: pd.DataFrame, bridges: pd.DataFrame, around: Surroundings
) -> pd.DataFrame:
    """Put the register's figures in place of a way round that leaves the map.

    In a layer without local streets they also cap ours.

    Parameters
    ----------
    detours : DataFrame
        Those of :func:`find_detours`.
    bridges : DataFrame
        With ``register_detour_km``.
    around : Surroundings
        The roads that the detours were found on.

    Returns
    -------
    DataFrame
        The same rows. ``register_min`` is the register's time wherever it applies, ``by_register``
        marks the rows that now show it, which have no paths, and ``beyond_ours_min`` is by how much
        it is the longer.
    """
    theirs = register_detours(bridges).iloc[detours["bridge"]].set_axis(detours.index)
    # Near its outline a cut layer loses minor roads too, so a way that the register knows is there.
    known = bridges["register_detour_km"].to_numpy()[detours["bridge"]] > 0
    cut_off = detours["detour_min"].isna() & theirs["detour_min"].notna() & known
    sparse = lacks_local_streets(around.mapped)
    beyond_edge = detours["beyond_edge"] | cut_off & (len(around.gateways) > 0 and not sparse)
    register_min = theirs["detour_min"].where(beyond_edge | sparse)
    table = detours.assign(
        beyond_edge=beyond_edge,
        register_min=register_min,
        register_km=theirs["detour_km"],
        beyond_ours_min=(register_min - detours["detour_min"]).clip(lower=0),
    )
    return capped(table, beyond_edge)


def capped(detours: pd.DataFrame, whatever_ours: pd.Series) -> pd.DataFrame:
    """Show the register's way round where it applies and is the quicker."""
    quicker = ~(detours["detour_min"] <= detours["register_min"])
    used = detours["register_min"].notna() & (whatever_ours | quicker)
    no_path = pd.Series([np.empty(0, np.int64)] * len(detours), detours.index, object)
    return detours.assign(
        by_register=used,
        detour_min=detours["detour_min"].mask(used, detours["register_min"]),
        detour_km=detours["detour_km"].mask(used, detours["register_km"]),
        shortest_detour_km=detours["shortest_detour_km"].mask(used, detours["register_km"]),
        quickest=detours["quickest"].mask(used, no_path),
        shortest=detours["shortest"].mask(used, no_path),
    )


# Every bridge's detour, in each direction, by time and by distance.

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
    """Find the way round each bridge in each direction, with that bridge alone closed.

    Parameters
    ----------
    roads : RoadNetwork or Surroundings
        A bare network is given its gateways first.
    carried : DataFrame
        A row for each ``bridge`` and ``link`` that it carries.
    onward : DataFrame, optional
        Likewise, the links that a long deck also closes beyond a junction.
    engine : {"networkx", "compiled"}, optional
        By default, networkx for a small network.

    Returns
    -------
    DataFrame
        A row per ``bridge`` and directed ``edge``. ``detour_min``, ``detour_km`` and
        ``shortest_detour_km`` are the extra travel: never below 0, and NaN with no way round.
        ``source`` and ``target`` are the junctions, or -1. ``quickest`` and ``shortest`` are the
        mapped edges of the way round. ``beyond_edge`` marks one that leaves the map, by the outside
        route at ``gateway``.
    """
    around = roads if isinstance(roads, Surroundings) else surround(roads)
    graph, links = around.whole.graph, around.whole.links
    edges_of = group_by(graph.link, len(links))
    place, edge = edges_of.gather(carried["link"].to_numpy())
    bridge = carried["bridge"].to_numpy()[place]
    decks = pd.concat([carried, onward])
    place, deck_edge = edges_of.gather(decks["link"].to_numpy(np.int64))
    deck_edges = group_by(decks["bridge"].to_numpy(np.int64)[place], 0, deck_edge)
    first = new_router(around, engine)

    def detours(rows: Ints) -> list[Detour]:
        router, found = first.twin(), []
        for row in rows:
            router.close(deck_edges.of(bridge[row]))
            found.append(router.detour(int(edge[row])))
        return found

    found = in_batches(detours, len(edge))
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
    """Return each bridge's detour in its worse direction.

    Parameters
    ----------
    detours : DataFrame
        Those of :func:`find_detours`.
    bridge_count : int
        Of the whole register. A bridge with no row is unmatched.

    Returns
    -------
    DataFrame
        By bridge: ``detour_min``, ``detour_km``, ``shortest_detour_km``, and a ``status`` of
        ``detour``, ``beyond_edge``, ``no_detour`` or ``unmatched``.
    """
    worst = worst_directions(detours).reindex(range(bridge_count))
    status = np.select(
        [worst["source"].isna(), worst["detour_min"].isna(), worst["beyond_edge"].eq(True)],
        ["unmatched", "no_detour", "beyond_edge"],
        "detour",
    )
    return worst[FIGURES].assign(status=status)[["status", *FIGURES]].rename_axis(None)


def path_lines(network: RoadNetwork, paths: Sequence[Ints]) -> NDArray[np.object_]:
    """Return paths as lines to draw.

    Parameters
    ----------
    network : RoadNetwork
        The roads.
    paths : sequence of arrays
        Each one's edges, in order. None may be empty.

    Returns
    -------
    ndarray of LineString, shape (paths,)
        In degrees, and in the direction of travel.
    """
    lines = network.edge_lines()
    xy, edge = shapely.get_coordinates(lines, return_index=True)
    points = group_by(edge, len(lines))
    drawn = [shapely.linestrings(xy[points.gather(path)[1]]) for path in paths]
    return np.asarray(shapely.remove_repeated_points(np.array(drawn, dtype=object)))


# Detours when several bridges are shut at once.


class Rerouting:
    """Keeps the junctions that each bridge has when shut alone, so more closures never help it."""

    def __init__(self, around: Surroundings, decks: pd.DataFrame, engine: Engine | None) -> None:
        self._around, self._decks = around, decks
        graph, links = around.whole.graph, around.whole.links
        self._router, self._edges = new_router(around, engine), group_by(graph.link, len(links))
        self._length_mm = np.rint(links["length_m"].to_numpy()[graph.link] * 1000).astype(np.int64)

    def __call__(self, alone: pd.DataFrame, blocked_links: Ints) -> pd.DataFrame:
        """Return rows of a region's detours as they are with all these links shut."""
        figures, paths = alone[FIGURES].to_numpy(float, copy=True), list(alone["quickest"])
        leaves = alone["beyond_edge"].to_numpy(copy=True)
        for i, row in enumerate(alone.itertuples()):
            if row.source >= 0 and not row.by_register:
                deck = self._decks.loc[self._decks["bridge"] == row.bridge, "link"].to_numpy()
                before, _ = self._route(row.source, row.target, deck)
                after, path = self._route(row.source, row.target, blocked_links)
                figures[i] = np.maximum(figures[i] + after - before, 0)
                paths[i] = self._around.mapped_edges(path)
                leaves[i] = len(paths[i]) < len(path)
        now = alone.assign(
            **dict(zip(FIGURES, figures.T, strict=True)),
            quickest=pd.Series(paths, alone.index, object),
            beyond_edge=leaves,
        )
        return capped(now, alone["by_register"])

    def _route(self, source: int, target: int, shut_links: Ints) -> tuple[np.ndarray, Ints]:
        """Return the quickest way's minutes and km, the shortest way's km, and the quickest way."""
        self._router.close(self._edges.gather(shut_links.astype(np.int64))[1])
        quickest, shortest = (
            self._router.path(source, target, by) for by in ("time_ms", "length_mm")
        )
        if quickest is None or shortest is None:
            return np.full(3, np.nan), np.empty(0, np.int64)
        time_ms = self._around.whole.graph.time_ms[quickest].sum()
        lengths_km = (self._length_mm[way].sum() / 1e6 for way in (quickest, shortest))
        return np.array([time_ms / MS_PER_MIN, *lengths_km]), quickest
