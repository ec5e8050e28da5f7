"""A travel model's links: their two directions, their nodes, and GMNS's tables."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.data.roads.columns import ROAD_COLUMNS, Lines
from spanwise.data.table.cells import Table, id_key
from spanwise.data.table.header import Names
from spanwise.data.table.read import Source, read_table

# Links that are one direction each, or that hold both directions in pairs of columns.

_LEAST_PAIRED = 0.2
"""The share of rows with a reverse that shows a layer to be directed. An assumption."""
_SIDES = (  # The forward column, and the backward one: TransCAD's, AequilibraE's, Esri's, Visum's.
    (r"ab_?(.+)", r"ba_?{}"),
    (r"(.+?)_?ab", r"{}_?ba"),
    (r"ft_(.+)", r"tf_{}"),
    (r"(tsysset|v0prt|t0prt|numlanes|capprt|length)", r"r_{}"),
)


def _node_ids(table: Lines) -> tuple[pd.Series, pd.Series]:
    return table.text("from_node").map(id_key), table.text("to_node").map(id_key)


def is_directed(table: Lines) -> bool:
    """Whether a layer with node ids and no one-way codes has a row for each direction."""
    assert table.geometry is not None
    shapes = table.geometry.to_numpy()
    redrawn = pd.Series(shapely.to_wkb(shapely.reverse(shapes))).isin(shapely.to_wkb(shapes))
    paired = redrawn.to_numpy()
    if "to_node" in table:
        tail, head = _node_ids(table)
        paired = ((head + " " + tail).isin(tail + " " + head) & (tail != head)).to_numpy()
        redrawn &= paired
    if redrawn.any() and paired.mean() < _LEAST_PAIRED:
        fault = Message("only a few of its links are given in both directions")
        fix = Message("Under [roads], set directed = true if each row is one direction, or false")
        table.findings.error(table.file, fault, fix)
    return bool(paired.mean() >= _LEAST_PAIRED)


def drawn_backwards(table: Lines) -> pd.Series:
    """Mark the links drawn from their last node, as when both directions share one shape."""
    assert table.geometry is not None
    shapes = table.geometry.to_numpy()
    start, end = (
        pd.Series(shapely.to_wkb(shapely.get_point(shapes, at), hex=True), table.cells.index)
        .fillna("")
        .astype(object)
        for at in (0, -1)
    )
    tail, head = _node_ids(table)
    places = [node + point for node in (tail, head) for point in (start, end)]
    votes = pd.concat(places).value_counts()  # A node lies where most of its links end.
    ahead, tail_last, head_first, behind = (place.map(votes) for place in places)
    return tail_last + head_first > ahead + behind


def by_direction(
    table: Lines, direction: pd.Series, mapped: Mapping[str, str]
) -> tuple[Lines, pd.Series] | None:
    """Return a row for each direction of travel, if the layer has columns for each."""
    names = Names(ROAD_COLUMNS, {})
    pairs = {}
    for title in table.cells.columns:
        for forward, backward in _SIDES:
            if found := re.fullmatch(forward, title, re.I):
                twin = re.compile(backward.format(re.escape(found[1])), re.I)
                other = next(filter(twin.fullmatch, table.cells.columns), None)
                if other and (names.knows(found[1]) or title in table.theirs.values()):
                    pairs[found[1]] = title, other
    if not pairs:
        return None
    ahead, back = (direction.index[direction != way] for way in ("backward", "forward"))
    both = table.repeated([*ahead, *back])
    is_back = pd.Series(np.arange(len(both)) >= len(ahead), both.cells.index)
    cells = {ab: both.cells[ab].mask(is_back, both.cells[ba]) for ab, ba in pairs.values()}
    stems, units = names.find(list(pairs), table.file, Findings())
    theirs = {ours: pairs[stem][0] for ours, stem in stems.items() if ours not in mapped}
    unpaired = both.cells.drop(columns=[ba for _, ba in pairs.values()])
    both = replace(
        both, cells=unpaired.assign(**cells), theirs=both.theirs | theirs, units=both.units | units
    )
    if "lanes" in both and "lanes" not in theirs and both.theirs["lanes"] not in cells:
        two_way = direction.loc[[*ahead, *back]].to_numpy() == "both"
        both = _with_numbers(both, lanes=both.numbers("lanes", 0) / np.where(two_way, 2, 1))
    return both, is_back.map({True: "backward", False: "forward"})


def _with_numbers(links: Lines, **ours: pd.Series) -> Lines:
    cells = {f"({name})": v.astype(object).fillna("").map(str) for name, v in ours.items()}
    theirs = links.theirs | {name: f"({name})" for name in ours}
    return replace(links, cells=links.cells.assign(**cells), theirs=theirs)


# The General Modeling Network Specification: a table of links, and one of nodes beside it.

GMNS_COLUMNS: dict[str, tuple[str, ...]] = {"directed": (), "dir_flag": (), "geometry_id": ()}
_NODE_COLUMNS = {
    "node_id": ("id", "n", "no", "node"),
    "x_coord": ("x", "lon", "longitude"),
    "y_coord": ("y", "lat", "latitude"),
    "node_type": ("is_centroid",),
}
_MOST_LANE_VPH = 2400
"""What a motorway's lane carries at best. An assumption, used only to tell what a file means."""


class Declared(NamedTuple):
    """What GMNS's ``config.csv`` says."""

    crs: str | None = None
    speed_unit: str | None = None
    length_unit: str | None = None


def other_tables(links: Path) -> dict[str, Path]:
    """Find the tables that stand beside a table of links.

    Parameters
    ----------
    links : Path
        Such as ``net/link.csv``, or Cube's ``Link.dbf``.

    Returns
    -------
    dict
        The path of the ``node``, ``geometry`` and ``config`` table, for each that exists.
    """
    found = re.fullmatch(r"(?i)(.*)link(s?)(\.csv(?:\.gz)?|\.dbf)", links.name)
    if found is None or not os.path.isdir(links.parent):
        return {}
    files = {path.name.lower(): path for path in links.parent.iterdir()}
    before, plural, after = (part.lower() for part in found.groups())
    names = {"node": f"node{plural}", "geometry": "geometry", "config": "config"}
    return {
        kind: files[before + name + after]
        for kind, name in names.items()
        if before + name + after in files
    }


def with_nodes(links: Lines, source: Source) -> tuple[Lines, Declared]:
    """Draw links between the nodes of the table beside them. Any other layer stays as it is."""
    files = other_tables(source.inside) if isinstance(source.inside, Path) else {}
    is_drawn = links.geometry is not None and any(links.geometry)
    if is_drawn or "node" not in files or "from_node" not in links or "to_node" not in links:
        return links, Declared()

    def read(kind: str, columns: Mapping[str, tuple[str, ...]]) -> Table:
        label = files[kind] if source.inside == source.file else source.file / files[kind].name
        other = Source(label, encoding=source.encoding, inside=files[kind])
        return read_table(other, columns, links.findings)

    drawn = links.text("wkt")
    if "geometry" in files and "geometry_id" in links:
        shared = read("geometry", {"geometry_id": (), "geometry": ()})
        by_id = dict(zip(shared.ids("geometry_id"), shared.text("geometry"), strict=True))
        drawn = drawn.mask(drawn == "", links.text("geometry_id").map(by_id).fillna(""))
    nodes = read("node", _NODE_COLUMNS)
    links = replace(links, geometry=_link_lines(links, drawn, nodes))
    if links.titled("to_node_id"):
        links = _from_gmns(links, drawn != "")
    links = _without_connectors(links, nodes)
    columns = dict.fromkeys(("crs", "speed", "long_length"), ())
    if "config" not in files or not len(config := read("config", columns)):
        return links, Declared()
    crs, speed, length = (config.text(name).iloc[0] for name in columns)
    unit = "mph" if re.match(r"(?i)mph|mi", speed) else "kmh" if speed[:1] in ("k", "K") else None
    return links, Declared(f"EPSG:{crs}" if crs.isdigit() else crs or None, unit, length or None)


def _without_connectors(links: Lines, nodes: Table) -> Lines:
    """Leave out the links to zones' centroids, unless the junctions themselves are the zones."""
    flagged = "centroid" in nodes.theirs.get("node_type", "").lower()
    is_centroid = nodes.text("node_type").str.contains("(?i)centroid" + "|^1|true" * flagged)
    if is_centroid.mean() > 0.5:
        return links
    centroids = nodes.text("node_id")[is_centroid].map(id_key)
    tail, head = _node_ids(links)
    connectors = tail.isin(centroids) | head.isin(centroids)
    links.findings.assume(Message("A model's links that no car may use left out"), connectors)
    return links.only(~connectors)


def _from_gmns(links: Lines, has_geometry: pd.Series) -> Lines:
    """GMNS counts lanes in one direction, and gives the capacity of one of them."""
    two_way = links.flags("directed") == "no"
    if "directed" not in links:  # Then only the flag can say that a link is undirected.
        two_way = (links.numbers("dir_flag") == 0) & has_geometry
    lanes = links.numbers("lanes", 0)
    capacity_vph = links.numbers("capacity_vph", 0)
    of_all_lanes = capacity_vph.between(_MOST_LANE_VPH, _MOST_LANE_VPH * lanes, inclusive="right")
    if of_all_lanes.sum() > (lanes > 1).sum() / 10:  # As osm2gmns writes it.
        what = Message("GMNS capacities too high for one lane taken as those of whole links")
        links.findings.assume(what, capacity_vph.notna())
    else:
        what = Message("GMNS links with no lanes given one")
        links.findings.assume(what, lanes.isna() & capacity_vph.notna())
        capacity_vph *= lanes.fillna(1)
    ours = {"lanes": lanes * np.where(two_way, 2, 1), "capacity_vph": capacity_vph}
    if "directed" in links or "oneway" not in links:
        ours["oneway"] = two_way.map({True: "no", False: "yes"})
    return replace(_with_numbers(links, **ours), delimiter="")


def _link_lines(links: Table, drawn: pd.Series, nodes: Table) -> gpd.GeoSeries:
    """Return each link's line from node to node, so that links which share a node join."""
    nodes.require("node_id", "x_coord", "y_coord")
    xy = pd.DataFrame({axis: nodes.numbers(f"{axis}_coord", required=True) for axis in "xy"})
    xy = xy.set_axis(nodes.ids("node_id")).dropna()
    ends = []
    fix = Message("Add it to {file}, or correct it", file=nodes.file.name)
    for column in ("from_node", "to_node"):
        ids = links.references(column, nodes.text("node_id"))
        strangers = ids[~ids.isin(nodes.text("node_id")) & (ids != "")]
        links.errors(
            strangers, column, lambda text: (Message("{text} is not a node", text=repr(text)), fix)
        )
        ends.append(xy[~xy.index.duplicated()].reindex(ids).to_numpy())
    shapes = shapely.from_wkt(drawn.to_numpy(), on_invalid="ignore")
    what = Message("Links with no geometry drawn straight")
    links.findings.assume(what, shapely.is_missing(shapes))
    lines = []
    for shape, start, end in zip(shapes, *ends, strict=True):
        between = shapely.get_coordinates(shape)
        if len(between):  # The nearer ends show which way it was drawn, whatever dir_flag says.
            gaps = [np.abs(between[[0, -1]] - pair).sum() for pair in ([start, end], [end, start])]
            between = between[::-1] if gaps[1] < gaps[0] else between
        points = np.vstack([start, between, end])
        lines.append(shapely.linestrings(points) if np.isfinite(points).all() else None)
    return gpd.GeoSeries(lines, index=links.cells.index)
