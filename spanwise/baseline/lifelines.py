"""Lifeline corridors: which bridges each depends on, their tiers, and how long it stays shut."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from spanwise import configs
from spanwise.arrays import Bools, Floats, Ints
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.network.kernels.paths import quickest_routes
from spanwise.network.names import is_on
from spanwise.network.traffic import Traffic
from spanwise.study.region import Region
from spanwise.study.schema import Study
from spanwise.study.sections import Lifeline

_RULES = configs.load("defaults")["corridors"]


def _adjacency(tail: Ints, head: Ints, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(tail)), (tail, head)), (count, count))


@dataclass(frozen=True)
class Route:
    """A corridor on the map."""

    bridges: Ints
    """Those that carry it. Between two places, those of the quickest way in either direction."""
    closures: Ints
    """Their decks, and the roads beneath the bridges that can fall on it."""
    ends: tuple[int, int] | None
    """The nodes of two places, which any way may join."""
    traffic: Traffic

    def days_shut(self, closed_days: Floats) -> Floats:
        """Return for each earthquake the day on which it reopens, or 0 if it stays open."""
        days = closed_days[:, self.closures].max(axis=1, initial=0)
        for event in np.flatnonzero(days) if self.ends else ():
            own = closed_days[event]
            ends = np.unique(np.append(own[own <= days[event]], 0))
            low, high = 0, len(ends) - 1
            while low < high:
                middle = (low + high) // 2
                joined = self._joined(own > ends[middle])
                low, high = (low, middle) if joined else (middle + 1, high)
            days[event] = ends[low]
        return np.asarray(days)

    @cached_property
    def _parts(self) -> tuple[Ints, Ints]:
        """Each node's part of the network, which no closure can divide; and the edges between."""
        graph, firm = self.traffic.graph, np.ones(len(self.traffic.graph.tail), bool)
        firm[self.traffic.closures.items] = False
        roads = _adjacency(graph.tail[firm], graph.head[firm], graph.node_count)
        part = connected_components(roads, connection="strong")[1]
        return part, np.flatnonzero(part[graph.tail] != part[graph.head])

    def _joined(self, shut: Bools) -> bool:
        assert self.ends is not None
        (part, edges), graph = self._parts, self.traffic.graph
        edges = edges[~np.isin(edges, self.traffic.closures.gather(np.flatnonzero(shut))[1])]
        roads = _adjacency(part[graph.tail[edges]], part[graph.head[edges]], part.max() + 1)
        first, second = part[list(self.ends)]
        return all(
            end in breadth_first_order(roads, start, return_predecessors=False)
            for start, end in ((first, second), (second, first))
        )


def routes_of(study: Study, region: Region, traffic: Traffic) -> dict[str, Route]:
    """Return each corridor by name, or raise :class:`InputError` for those that are not there."""
    routes, findings = {}, Findings()
    for corridor in study.plan.corridors:
        with findings.gathering():
            routes[corridor.name] = _route(study, corridor, region, traffic)
    findings.raise_errors()
    return routes


def _route(study: Study, corridor: Lifeline, region: Region, traffic: Traffic) -> Route:
    """A culvert stays open. A record that ``inspected_since`` leaves out counts only if named."""
    register, count, ends = region.bridges, len(region.bridges), None

    def on_its_roads(column: str) -> Bools:
        fits = [any(is_on(own, road) for road in corridor.roads) for own in register[column]]
        return np.array(fits, bool)

    shuts = np.append(on_its_roads("road"), on_its_roads("crosses"))
    if corridor.line:
        line = shapely.LineString(region.network.plane.xy_m(*np.array(corridor.line).T))
        if not len(region.network.index.query(line, "dwithin", corridor.within_m)):
            fault = Message("the corridor {corridor} lies on no road", corridor=corridor.name)
            fix = Message("Check that longitude comes before latitude")
            raise InputError(Problem(study.file, fault, fix))
        for first, places in ((0, region.matches.decks), (count, region.matches.beneath)):
            shuts[first + _along(line, corridor.within_m, places, region)] = True
        unmatched = (region.matches.table["match"] == "unmatched").to_numpy()
        points = shapely.points(region.network.plane.xy_m(*register[["lon", "lat"]].to_numpy().T))
        shuts[:count] |= unmatched & shapely.dwithin(line, points, corridor.within_m)
    if corridor.between:
        first, second = (_node(study, place, region, traffic) for place in corridor.between)
        nodes, ends = np.array([first, second]), (first, second)
        time_ms, users = quickest_routes(traffic.graph, nodes, nodes[::-1].copy(), traffic.closures)
        if (time_ms < 0).any():
            fault = Message("no road joins the ends of {corridor}", corridor=corridor.name)
            fix = Message("Look for gaps and wrong one-way codes")
            raise InputError(Problem(study.file, fault, fix))
        shuts[users.owners()] = True
    shuts &= np.tile(register["left_out"] == "", 2)
    shuts[:count] |= register["id"].isin(corridor.bridges) & (register["left_out"] != "culvert")
    return Route(np.flatnonzero(shuts[:count]), np.flatnonzero(shuts), ends, traffic)


def _along(line: shapely.LineString, within_m: float, places: pd.DataFrame, region: Region) -> Ints:
    """Return the bridges at those places that are near a line, on a road that runs its way."""
    network, link = region.network, places["link"].to_numpy(np.int64)
    along_m = places["fraction"].to_numpy(float) * shapely.length(network.lines_m[link])
    points = shapely.line_interpolate_point(network.lines_m[link], along_m)
    at_m = shapely.line_locate_point(line, points)
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(line, (at_m + step).clip(0)))
        for step in (-within_m, within_m)
    )
    aligned = np.abs(((ahead - behind) * network.heading(link, along_m)).sum(axis=1))
    least = np.linalg.norm(ahead - behind, axis=1) * np.cos(np.radians(_RULES["most_angle_deg"]))
    near = shapely.dwithin(line, points, within_m) & (aligned >= least)
    return np.asarray(places["bridge"].to_numpy(np.int64)[near])


def _node(study: Study, place: str | list[float], region: Region, traffic: Traffic) -> int:
    """Return the node of a zone or a facility, or the junction nearest to a position."""
    if isinstance(place, str):
        known = pd.concat([traffic.zones, traffic.facilities]).reindex(
            columns=["id", "name", "node"]
        )
        nodes = known["node"][(known["id"] == place) | (known["name"] == place)].unique()
        if len(nodes) == 1 and place:
            return int(nodes[0])
        fault = Message("{place} is not one zone or facility", place=repr(place))
        names = sorted({*known["id"].dropna(), *known["name"].dropna()} - {""})[:200]
        fix: str = Message("Write [longitude, latitude] in degrees")
        fix = nearest_hint(place, names) if names and not len(nodes) else fix
        raise InputError(Problem(study.file, fault, fix))
    network, graph = region.network, traffic.graph
    xy_m = network.plane.xy_m(*np.array([place]).T)
    roads = _adjacency(graph.tail, graph.head, graph.node_count)
    part = connected_components(roads, connection="strong")[1]
    size = np.bincount(part)[part[: len(network.node_xy_m)]]
    apart_m = np.linalg.norm(network.node_xy_m - xy_m, axis=1)
    apart_m[size < _RULES["least_part"] * size.max()] = np.inf
    if not apart_m.min() <= configs.load("defaults")["demand"]["far_from_road_m"]:
        fault = Message("{place} is far from every road", place=place)
        fix = Message("Check that longitude comes before latitude")
        raise InputError(Problem(study.file, fault, fix))
    return int(apart_m.argmin())


def corridor_lines(
    study: Study, region: Region, traffic: Traffic
) -> dict[str, shapely.MultiLineString]:
    """Return each corridor to draw, on WGS 84: its roads, its line or today's quickest way."""
    routes, links, graph = routes_of(study, region, traffic), region.network.links, traffic.graph
    carried, drawn = region.matches.carried, {}
    for corridor in study.plan.corridors:
        route = routes[corridor.name]
        used = set(carried["link"][carried["bridge"].isin(route.bridges)])
        for names in (links["name"], links["ref"]) if corridor.roads else ():
            fitting = [n for n in names.unique() if any(is_on(n, road) for road in corridor.roads)]
            used |= set(links.index[names.isin(fitting)])
        if route.ends:
            edges = pd.DataFrame({"tail": graph.tail, "head": graph.head, "ms": graph.time_ms})
            edges = edges.sort_values("ms").drop_duplicates(["tail", "head"])
            shape = (graph.node_count,) * 2
            roads = sparse.csr_array((edges["ms"] + 1.0, (edges["tail"], edges["head"])), shape)
            start, node = route.ends
            previous = dijkstra(roads, indices=start, return_predecessors=True)[1]
            edge = edges.reset_index().set_index(["tail", "head"])["index"].sort_index()
            while node != start:
                used.add(graph.link[edge[previous[node], node]])
                node = previous[node]
        lines = list(links.geometry[links.index.isin(used)])
        lines += [shapely.LineString(corridor.line)] if corridor.line else []
        drawn[corridor.name] = shapely.MultiLineString(lines)
    return drawn


def with_tiers(study: Study, region: Region, traffic: Traffic) -> pd.DataFrame:
    """Return the register with each bridge in its first tier, whose target it takes."""
    bridges, tiers = region.bridges, study.plan.tiers
    if not tiers:
        return bridges
    tier, routes = bridges["priority_tier"].to_numpy(copy=True), routes_of(study, region, traffic)
    for corridor in study.plan.corridors:
        if corridor.tier is not None:
            own = routes[corridor.name].bridges
            tier[own] = np.fmin(tier[own], corridor.tier)
    targets = {float(own.tier): own.target_grade for own in tiers if own.target_grade}
    target = bridges["target_grade"].fillna(pd.Series(tier).map(targets).astype(float))
    return bridges.assign(priority_tier=tier, target_grade=target)
