"""What is probably drawn wrongly in a road layer: unjoined ends, islands and duplicated lines.

``link_lines`` has the ``row`` and ``id`` of the line that each link starts on.
"""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import connected_components

from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.network.compiled import Floats

if TYPE_CHECKING:
    from spanwise.network.roads import RoadNetwork


class Fault(NamedTuple):
    fault: str
    fix: str
    row: int
    lon: float
    lat: float

    def report(self, file: Path | str, findings: Findings) -> None:
        findings.warn(file, self.fault, self.fix, int(self.row), "geometry", (self.lon, self.lat))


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
