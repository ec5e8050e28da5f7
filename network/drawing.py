"""A road layer's drawing: which points are one, the slips to mend, and the faults to report.

``link_lines`` has the ``row`` and ``id`` of the line that each link starts on.
"""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from spanwise.arrays import Floats, Ints
from spanwise.configs import Config
from spanwise.data.messages import Message
from spanwise.data.problems import Findings

if TYPE_CHECKING:
    from spanwise.network.roads import RoadNetwork

# Which points are one, and the ends that plainly meant to reach a road.

_POINTS_AT = 0.7  # A cosine.


def shared_vertices(
    xy_m: Floats, line: Ints, join_m: float, findings: Findings
) -> tuple[Ints, Ints]:
    """Number the points so that shared ones agree; also return one point for each number."""
    centimetres = np.rint(xy_m * 100)
    keys = centimetres[:, 0] + 1j * centimetres[:, 1]
    _, first, vertex = np.unique(keys, return_index=True, return_inverse=True)
    step = (line[:-1] == line[1:]) & (vertex[:-1] != vertex[1:])
    shape = (len(first), len(first))
    joined = sparse.csr_array((np.ones(step.sum()), (vertex[:-1][step], vertex[1:][step])), shape)
    joined = joined + joined.T
    loose = np.flatnonzero(np.diff(joined.indptr) == 1)
    near = KDTree(xy_m[first]).query(xy_m[first[loose]], [2, 3], distance_upper_bound=join_m)[1]
    own = joined.indices[joined.indptr[loose]]
    target = np.where(near[:, 0] == own, near[:, 1], near[:, 0])
    loose, target = loose[target < len(first)], target[target < len(first)]
    count, merged = connected_components(
        sparse.csr_array((np.ones(len(loose)), (loose, target)), shape)
    )
    what = Message("Road ends within {join_m} m of another road joined to it", join_m=join_m)
    findings.assume(what, len(first) - count)
    kept = np.empty(count, dtype=np.int64)
    kept[merged] = first
    kept[merged[target]] = first[target]
    return merged[vertex], kept


class Drawing(NamedTuple):
    """Every line's points in order, each as its ``line`` and its ``vertex`` in ``xy_m``."""

    line: Ints
    vertex: Ints
    xy_m: Floats


def join_slips(
    drawing: Drawing, roads: pd.DataFrame, rules: Config
) -> tuple[Drawing, dict[int, int]]:
    """Join the ends that stop just short of a road, or run just past it.

    Also return the line that was joined at each such vertex.
    """
    line, vertex, xy_m = drawing.line, drawing.vertex.copy(), drawing.xy_m
    at = np.flatnonzero((line[:-1] == line[1:]) & (vertex[:-1] != vertex[1:]))
    if roads["noded"].all() or not len(at):
        return drawing, {}
    ends = np.column_stack([vertex[at], vertex[at + 1]])
    degree = np.bincount(np.unique(np.sort(ends), axis=0).ravel())
    as_drawn = (roads["noded"] | roads["goes_on"]).to_numpy()
    own, side = np.nonzero((degree[ends] == 1) & ~as_drawn[line[at], None])
    first = np.unique(ends[own, side], return_index=True)[1]
    segments = shapely.linestrings(xy_m[ends])
    index, owner = shapely.STRtree(segments), line[at]
    line_m = np.bincount(owner, shapely.length(segments))
    level = levels(roads)
    kind = roads["road_class"].to_numpy()
    points, inserts, joined = list(xy_m), [], dict[int, int]()

    for segment, tip, before in zip(
        own[first], ends[own, side][first], ends[own, 1 - side][first], strict=True
    ):
        if tip in joined:
            continue
        mine, end = owner[segment], shapely.Point(xy_m[tip])
        near = index.query(end, "dwithin", distance=rules["overshoot_m"])
        near = near[~np.isin(ends[near], [tip, before]).any(axis=1) & (owner[near] != mine)]
        if kind[mine] not in ("motorway", "ramp"):  # A street stops at a motorway's fence.
            near = near[kind[owner[near]] != "motorway"]
        near = near[level[owner[near]] == level[mine]]
        if not len(near):
            continue
        crossed = near[shapely.crosses(segments[near], segments[segment])]
        target = crossed if len(crossed) else near
        meet = (
            shapely.intersection(segments[target], segments[segment])
            if len(crossed)
            else segments[target]
        )
        nearest = shapely.distance(meet, end).argmin()
        foot = shapely.get_coordinates(shapely.shortest_line(meet[nearest], end))[0]
        gap_m, ahead = np.linalg.norm(foot - xy_m[tip]), xy_m[tip] - xy_m[before]
        if len(crossed):
            is_slip = gap_m <= min(rules["overshoot_m"], line_m[mine] / 10)
        else:
            aims = (foot - xy_m[tip]) @ ahead >= _POINTS_AT * gap_m * np.linalg.norm(ahead)
            is_slip = gap_m <= rules["join_gap_m"] or (aims and gap_m <= rules["undershoot_m"])
        if not is_slip:
            continue
        pair = ends[target[nearest]]
        away_m = np.linalg.norm(xy_m[pair] - foot, axis=1)
        junction, cut = pair[away_m.argmin()], []
        if away_m.min() > rules["join_gap_m"]:
            junction, cut = len(points), [target[nearest]]
            points.append(foot)
        if len(crossed):
            cut.append(segment)
        else:
            vertex[drawing.vertex == tip] = junction
        for one in cut:  # And each line that is drawn over it.
            twins = index.query(segments[one], "covers")
            inserts += [
                (at[twin] + 1, np.linalg.norm(foot - xy_m[ends[twin, 0]]), junction)
                for twin in twins
            ]
        joined[int(junction)] = int(mine)
    where, _, new = np.array(sorted(inserts)).reshape(-1, 3).T.astype(np.int64)
    mended = np.insert(line, where, line[where]), np.insert(vertex, where, new), np.array(points)
    return Drawing(*mended), joined


def levels(roads: pd.DataFrame) -> Floats:
    """Return each line's level: its ``layer``, or else 1 on a bridge and -1 in a tunnel."""
    tagged = roads["bridge"].astype(float) - roads["tunnel"].astype(float)
    return np.asarray(roads["layer"].fillna(tagged), float)


# What is probably drawn wrongly: unjoined ends, islands and duplicated lines.


class Fault(NamedTuple):
    fault: str
    fix: str
    row: int
    lon: float
    lat: float

    def report(self, file: Path | str, findings: Findings) -> None:
        findings.warn(file, self.fault, self.fix, int(self.row), "geometry", (self.lon, self.lat))


def slips(joined: dict[int, int], roads: pd.DataFrame, lonlat: Floats) -> list[Fault]:
    """Return the places at which :func:`join_slips` made a junction."""
    return [
        Fault(
            Message(
                "line {line} just misses another, and was joined to it", line=roads["id"][line]
            ),
            Message("If they do not meet, end it further away, or give them different layers"),
            roads["row"][line],
            *lonlat[vertex],
        )
        for vertex, line in joined.items()
    ]


def gaps(network: "RoadNetwork", link_lines: pd.DataFrame, gap_m: float) -> list[Fault]:
    """Return the loose ends that lie near another line."""
    ends = network.links[["u", "v"]].to_numpy()
    link, side = np.nonzero(np.bincount(ends.ravel())[ends] == 1)
    xy_m = network.node_xy_m[ends[link, side]]
    loose, other = network.index.query(shapely.points(xy_m), "dwithin", distance=gap_m)
    joined = (ends[link[loose]][:, :, None] == ends[other][:, None]).any(axis=(1, 2))
    stub = shapely.length(network.lines_m[link[loose]]) < 3 * gap_m  # Near the road that it leaves.
    found = np.unique(loose[(link[loose] != other) & ~(joined & stub)])
    lines = link_lines.iloc[link[found]].itertuples()
    return [
        Fault(
            Message(
                "there is a gap: line {line} ends within {gap_m} m of another but shares no vertex",
                line=line.id,
                gap_m=f"{gap_m:g}",
            ),
            Message("If they meet, snap them at a common vertex"),
            line.row,
            *place,
        )
        for line, place in zip(lines, network.plane.lonlat(xy_m[found]), strict=True)
    ]


def islands(network: "RoadNetwork", link_lines: pd.DataFrame) -> list[Fault]:
    """Return each piece of the network but the longest, the longer first."""
    links = network.links
    piece = connected_components(network.graph.adjacency(), directed=False)[1][links["u"]]
    length_km = np.bincount(piece, links["length_m"]) / 1000
    order = np.argsort(-length_km, kind="stable")[1:]
    first = np.unique(piece, return_index=True)[1][order]
    places = shapely.get_coordinates(shapely.get_point(links.geometry.to_numpy()[first], 1))
    lines = link_lines.iloc[first].itertuples()
    return [
        Fault(
            Message(
                "line {line} is on an island: {km} km that join no other road",
                line=line.id,
                km=f"{km:,.2f}",
            ),
            Message("If it is joined on the ground, add the missing road or snap its ends"),
            line.row,
            *place,
        )
        for line, km, place in zip(lines, length_km[order], places, strict=True)
    ]


def duplicates(drawn: pd.DataFrame, roads: pd.DataFrame, lonlat: Floats) -> list[Fault]:
    """Return the lines that lie wholly on others. A road's two directions are no duplicates.

    ``drawn`` has each segment's ``line`` in ``roads``, and its ends ``a`` and ``b`` in ``lonlat``.
    """
    earliest = drawn.groupby(["a", "b"])["line"].transform("first")
    covered = (earliest != drawn["line"]).groupby(drawn["line"]).transform("all")
    found = drawn.assign(other=earliest)[covered].drop_duplicates("line")
    names = roads["name"].to_numpy()  # TIGER draws a road once for each of its names.
    found = found[(names[found["line"]] == names[found["other"]]) | (names[found["line"]] == "")]
    rows, ids = roads["row"].to_numpy(), roads["id"].to_numpy()
    return [
        Fault(
            Message(
                "line {line} is a duplicate: it lies on that of row {row}, and was merged",
                line=ids[line],
                row=rows[other],
            ),
            Message("Delete one, or draw them apart if they are two roads"),
            rows[line],
            *lonlat[a],
        )
        for a, line, other in found[["a", "line", "other"]].to_numpy()
    ]
