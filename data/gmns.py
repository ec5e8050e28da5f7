"""The General Modeling Network Specification: a table of links, and one of nodes beside it."""

import os
import re
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spanwise.data.sources import Source, read_table
from spanwise.data.table import Table

LINK_COLUMNS = {
    "to_node_id": (),
    "directed": (),
    "dir_flag": (),
    "geometry_id": (),
    "allowed_uses": (),
    "facility_type": ("link_type_name",),
}
_MOST_LANE_VPH = 2400
"""What a motorway's lane carries at best. An assumption, used only to tell what a file means."""
_FOR_CARS = r"(?i)\b(all|auto|car|sov|hov\d?|truck|motor_?vehicle|c)\b"


def other_tables(links: Path) -> dict[str, Path]:
    """Return the node, geometry and config tables that stand beside a table of links."""
    found = re.fullmatch(r"(?i)(.*)link(s?)(\.csv(?:\.gz)?)", links.name)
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


def translate(links: Table, source: Source) -> tuple[Table, str | None, str | None]:
    """Return the links as a road layer, with the CRS and the unit of speed that are declared.

    A table that is not one of GMNS links is returned as it is.
    """
    files = other_tables(source.inside) if isinstance(source.inside, Path) else {}
    findings = links.findings
    if "node" not in files or "from_node" not in links or "to_node_id" not in links:
        return links, None, None

    def read(kind: str, *columns: str) -> Table:
        label = files[kind] if source.inside == source.file else source.file / files[kind].name
        other = Source(label, encoding=source.encoding, inside=files[kind])
        return read_table(other, dict.fromkeys(columns, ()), findings)

    uses = links.text("allowed_uses")
    for_cars = (uses == "") | uses.map(lambda text: bool(re.search(_FOR_CARS, text)))
    for_cars &= links.numbers("lanes", 0) != 0
    findings.assume("GMNS links that no car may use left out", ~for_cars)
    links = links.keep(for_cars)
    drawn = links.text("wkt")
    if "geometry" in files and "geometry_id" in links:
        shared = read("geometry", "geometry_id", "geometry")
        by_id = dict(zip(shared.ids("geometry_id"), shared.text("geometry"), strict=True))
        drawn = drawn.mask(drawn == "", links.text("geometry_id").map(by_id).fillna(""))
    lines = _lines(links, drawn, read("node", "node_id", "x_coord", "y_coord"))

    links = replace(_with_our_columns(links, drawn != ""), geometry=lines)
    if "config" not in files or not len(config := read("config", "crs", "speed")):
        return links, None, None
    crs, speed = (config.text(name).iloc[0] for name in ("crs", "speed"))
    unit = "mph" if re.match(r"(?i)mph|mi", speed) else "kmh" if speed[:1] in ("k", "K") else None
    return links, f"EPSG:{crs}" if crs.isdigit() else crs or None, unit


def _with_our_columns(links: Table, has_geometry: pd.Series) -> Table:
    """GMNS counts lanes in one direction, and gives the capacity of one of them."""
    two_way = links.flags("directed") == "no"
    if "directed" not in links:  # Then only the flag can say that a link is undirected.
        two_way = (links.numbers("dir_flag") == 0) & has_geometry
    lanes = links.numbers("lanes", 0)
    capacity_vph = links.numbers("capacity_vph", 0)
    of_all_lanes = capacity_vph.between(_MOST_LANE_VPH, _MOST_LANE_VPH * lanes, inclusive="right")
    if of_all_lanes.sum() > (lanes > 1).sum() / 10:  # As osm2gmns writes it.
        what = "GMNS capacities too high for one lane taken as those of whole links"
        links.findings.assume(what, capacity_vph.notna())
    else:
        what = "GMNS links with no lanes given one"
        links.findings.assume(what, lanes.isna() & capacity_vph.notna())
        capacity_vph *= lanes.fillna(1)
    ours = {"lanes": lanes * np.where(two_way, 2, 1), "capacity_vph": capacity_vph}
    if "directed" in links or "oneway" not in links:
        ours["oneway"] = two_way.map({True: "no", False: "yes"})
    cells = {
        f"({name})": values.astype(object).fillna("").map(str) for name, values in ours.items()
    }
    theirs = links.theirs | {name: f"({name})" for name in ours}
    if "facility_type" in links:
        theirs.setdefault("highway", theirs["facility_type"])
    return replace(links, cells=links.cells.assign(**cells), theirs=theirs, delimiter="")


def _lines(links: Table, drawn: pd.Series, nodes: Table) -> gpd.GeoSeries:
    """Return each link's line from node to node, so that links which share a node join."""
    nodes.require("node_id", "x_coord", "y_coord")
    xy = pd.DataFrame({axis: nodes.numbers(f"{axis}_coord", required=True) for axis in "xy"})
    xy = xy.set_axis(nodes.ids("node_id")).dropna()
    ends = []
    fix = f"Add it to {nodes.file.name}, or correct it"
    for column in ("from_node", "to_node_id"):
        ids = links.references(column, nodes.text("node_id"))
        strangers = ids[~ids.isin(nodes.text("node_id")) & (ids != "")]
        links.errors(strangers, column, lambda text: (f"{text!r} is not a node", fix))
        ends.append(xy[~xy.index.duplicated()].reindex(ids).to_numpy())
    shapes = shapely.from_wkt(drawn.to_numpy(), on_invalid="ignore")
    links.findings.assume("GMNS links with no geometry drawn straight", shapely.is_missing(shapes))
    lines = []
    for shape, start, end in zip(shapes, *ends, strict=True):
        between = shapely.get_coordinates(shape)
        if len(between):  # The nearer ends show which way it was drawn, whatever dir_flag says.
            gaps = [np.abs(between[[0, -1]] - pair).sum() for pair in ([start, end], [end, start])]
            between = between[::-1] if gaps[1] < gaps[0] else between
        points = np.vstack([start, between, end])
        lines.append(shapely.linestrings(points) if np.isfinite(points).all() else None)
    return gpd.GeoSeries(lines, index=links.cells.index)
