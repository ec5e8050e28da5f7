"""The graph for trips: roads cut at zones and facilities, with what each bridge closes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from spanwise.network.compiled import Floats, Ints
from spanwise.network.graph import Graph, Groups, group_by
from spanwise.network.matching import Matches
from spanwise.network.roads import RoadNetwork

_AT_NODE_M = 0.5


@dataclass(frozen=True)
class Traffic:
    """Closure ``b`` is bridge ``b``'s deck, and ``bridge_count + b`` the road beneath it."""

    graph: Graph
    closures: Groups
    """The edges of each closure."""
    zones: pd.DataFrame
    """``node``, ``population`` and ``district``, among others."""
    facilities: pd.DataFrame
    """``node`` and ``kind``, among others."""
    trips: pd.DataFrame
    """``origin`` and ``destination`` as positions in ``zones``, and ``trips`` a day."""

    @property
    def bridge_count(self) -> int:
        return (len(self.closures.start) - 1) // 2

    def with_trips(self, trips: pd.DataFrame) -> "Traffic":
        """Take trips between zone ids."""
        zones = pd.Index(self.zones["id"])
        ends = {end: zones.get_indexer(trips[end]) for end in ("origin", "destination")}
        return replace(self, trips=trips.assign(**ends))

    def trip_nodes(self) -> tuple[Ints, Ints]:
        node = self.zones["node"].to_numpy(np.int64)
        return node[self.trips["origin"]], node[self.trips["destination"]]


def build_traffic(
    network: RoadNetwork, matches: Matches, zones: pd.DataFrame, facilities: pd.DataFrame
) -> Traffic:
    """Join each zone and facility to the nearest point of any road, ``road_distance_m`` away."""
    lon, lat = np.concatenate(
        [places[["lon", "lat"]].to_numpy(float) for places in (zones, facilities)]
    ).T
    link, fraction, distance_m = _nearest_points(network, network.plane.xy_m(lon, lat))

    # A point on a link is the key 2 × link + fraction, which sorts along each link in turn.
    links, whole = network.links, network.graph
    every = 2.0 * np.arange(len(links))
    keys = np.unique(np.concatenate([every, every + 1, 2 * link + fraction]))
    key_link, key_fraction = (keys // 2).astype(np.int64), keys % 2
    inner = (key_fraction > 0) & (key_fraction < 1)
    node = np.where(
        key_fraction == 0, links["u"].to_numpy()[key_link], links["v"].to_numpy()[key_link]
    )
    node[inner] = whole.node_count + np.arange(inner.sum())

    pieces = np.flatnonzero(key_fraction < 1)
    position, parent = group_by(whole.link, len(links)).gather(key_link[pieces])
    piece, backward = pieces[position], parent >= len(links)
    ends_ms = [np.rint(whole.time_ms[parent] * key_fraction[piece + i]) for i in (0, 1)]
    graph = Graph(
        whole.node_count + int(inner.sum()),
        node[piece + backward],
        node[piece + ~backward],
        np.maximum(ends_ms[1] - ends_ms[0], 1).astype(np.int64),
        whole.capacity_vph[parent],
        whole.link[parent],
    )

    count = len(matches.table)
    shut = pd.concat(
        [matches.carried, matches.beneath.assign(bridge=matches.beneath["bridge"] + count)]
    )
    shut_keys = 2 * shut["link"].to_numpy() + shut["fraction"].to_numpy().clip(0, 1 - 1e-7)
    place, edge = group_by(piece, len(keys)).gather(
        np.searchsorted(keys, shut_keys, side="right") - 1
    )
    place_node = node[np.searchsorted(keys, 2 * link + fraction)]
    joined = pd.DataFrame({"node": place_node, "road_distance_m": distance_m})
    return Traffic(
        graph,
        group_by(shut["bridge"].to_numpy()[place], 2 * count, edge),
        zones.assign(**{name: joined[name].to_numpy()[: len(zones)] for name in joined}),
        facilities.assign(**{name: joined[name].to_numpy()[len(zones) :] for name in joined}),
        pd.DataFrame({"origin": [], "destination": [], "trips": []}, dtype=np.int64),
    )


def _nearest_points(network: RoadNetwork, xy_m: Floats) -> tuple[Ints, Floats, Floats]:
    points = shapely.points(xy_m)
    (point, link), distance_m = network.index.query_nearest(points, return_distance=True)
    order = np.lexsort((link, point))
    first = order[np.unique(point[order], return_index=True)[1]]
    lines = network.lines_m[link[first]]
    along_m, length_m = shapely.line_locate_point(lines, points), shapely.length(lines)
    fraction = along_m / length_m
    at_end = np.minimum(along_m, length_m - along_m) < _AT_NODE_M
    return link[first], np.where(at_end, np.rint(fraction), fraction), distance_m[first]
