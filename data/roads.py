"""Road layers, and GMNS tables of links and nodes."""

import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spanwise.data.files.graphs import NOT_A_ROAD
from spanwise.data.messages import Message
from spanwise.data.positions import WGS84, choose_crs, to_lonlat, undo_gcj02
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.cells import Table
from spanwise.data.table.read import Source, header_key, read_table, unpacked
from spanwise.data.table.values import bare, fold, translate

# A road layer: its lines in WGS 84, with direction, speed and capacity made explicit.

ROAD_CLASSES = ("motorway", "trunk", "ramp", "primary", "secondary", "tertiary", "local")
KM_PER_MILE = 1.609344

_ACCESS = ("access", "vehicle", "motor_vehicle", "motorcar")
"""OpenStreetMap's tags, each of which overrules those before it."""
ROAD_COLUMNS: dict[str, tuple[str, ...]] = {
    "id": ("road_id", "uniqueid", "edge_id", "link_id", "osm_id"),
    "name": ("road", "road_name"),
    "ref": ("route",),
    "highway": ("road_class", "fclass", "class", "type"),
    "speed_kmh": ("speed_kph", "speed_mph", "maxspeed", "speed", "free_speed"),
    "oneway": ("one_way",),
    "lanes": (),
    "capacity_vph": ("capacity",),
    "bridge": (),
    "tunnel": (),
    "layer": (),
    "from_node": ("start_nid", "u", "from_node_id"),
    "wkt": ("geometry", "geom"),
}
_DIRECTIONS = {
    **dict.fromkeys(("yes", "y", "true", "1", "f", "ft", "forward"), "forward"),
    **dict.fromkeys(("[false, true]", "[true, false]"), "forward"),  # Ways that OSMnx has merged.
    **dict.fromkeys(("-1", "t", "tf", "reverse", "backward"), "backward"),
    **dict.fromkeys(("no", "n", "false", "0", "b", "both"), "both"),
    **dict.fromkeys(("reversible", "alternating"), "both"),
}
_NUMBER = re.compile(r"-?\d+(?:\.\d+|,\d{1,2}(?![\d,]))?(?:e[+-]?\d\d?)?")


def read_roads(
    source: Source,
    defaults: dict[str, Any],
    findings: Findings,
    *,
    speed_unit: Literal["kmh", "mph"] = "kmh",
    directed: bool | None = None,
    gcj02: bool = False,
    tags: tuple[str, ...] = (),
) -> gpd.GeoDataFrame:
    """Read a road layer, OpenStreetMap data or GMNS tables.

    Parameters
    ----------
    defaults : dict
        ``configs/roads.toml``.
    speed_unit : {"kmh", "mph"}
        That of speeds which name none.
    directed : bool, optional
        Whether each line is one direction of travel.
    gcj02 : bool
        Whether its positions are in GCJ-02.
    tags : tuple of str
        Further columns to keep, as text.

    Returns
    -------
    GeoDataFrame
        A row per single line, on WGS 84: ``row, id, name, ref, road_class, direction,
        direction_assumed, speed_kmh, capacity_vph, bridge, tunnel, layer`` and the `tags`.
        ``direction`` is forward, backward or both; ``capacity_vph`` is per direction.
    """
    with unpacked(source) as source:
        known = {
            **ROAD_COLUMNS,
            **LINK_COLUMNS,
            **dict.fromkeys((*_ACCESS, "area", *tags), ()),
        }
        table = read_table(source, known, findings)
        table.require()
        table, crs, unit = _gmns_as_roads(table, source)
    table = _open_to_cars(table, defaults)
    lines = _lines(table, source.crs or crs, gcj02)
    typical = _typical(table, defaults)
    direction, assumed = _directions(table, lines, directed)
    roads = pd.DataFrame(
        {
            "row": table.cells.index,
            "id": table.text("id") if "id" in table else table.cells.index.astype(str),
            "name": table.text("name"),
            "ref": table.text("ref"),
            "road_class": typical["class"],
            "direction": direction,
            "direction_assumed": assumed,
            "speed_kmh": _speeds(table, typical, defaults, unit or speed_unit),
            "capacity_vph": _capacities(table, typical, direction == "both"),
            "bridge": _tagged(table, "bridge"),
            "tunnel": _tagged(table, "tunnel"),
            "layer": _layers(table),
            **{tag: table.text(tag) for tag in tags},
        }
    )
    parts = roads.loc[lines.index].reset_index(drop=True)
    return gpd.GeoDataFrame(parts, geometry=lines.to_numpy(), crs=WGS84)


def _highways(table: Table) -> pd.Series:
    """Return each row's first word for its class: a merged way may list several."""
    cells = table.text("highway")
    first = {text: "".join(re.findall(r"\w+", fold(text))[:1]) for text in cells.unique()}
    return cells.map(first).astype(object)


def _open_to_cars(table: Table, defaults: dict[str, Any]) -> Table:
    not_for_cars = _highways(table).isin([*defaults["not_for_cars"], NOT_A_ROAD])
    what = Message("Footways and other lines that no car may use left out")
    table.findings.assume(what, not_for_cars)
    closed = _closed(table, defaults["closed_access"]) & ~not_for_cars
    what = Message("Roads whose tags close them to the public's cars left out")
    table.findings.assume(what, closed)
    return table.keep(~not_for_cars & ~closed)


def _typical(table: Table, defaults: dict[str, Any]) -> pd.DataFrame:
    """Return each row's ``class`` among ours, or "", with that class's speed, lanes and flow."""
    classes = defaults["classes"]
    highways = _highways(table)
    known = {name: ours for ours, spec in classes.items() for name in (ours, *spec["names"])}
    meaning = {t: known.get(t) or translate(t, ROAD_CLASSES) or "" for t in set(highways)}
    by_class = pd.DataFrame({**classes, "": defaults["unknown_class"]}).T
    return by_class.loc[highways.map(meaning)].reset_index(names="class").set_index(highways.index)


def _closed(table: Table, closed_access: list[str]) -> pd.Series:
    """Read OpenStreetMap's access tags. In other layers such a column means access control."""
    if table.theirs.get("highway") != "highway":
        return pd.Series(False, table.cells.index)
    rule = pd.Series("", index=table.cells.index, dtype=object)
    for tag in _ACCESS:
        rule = rule.mask(table.text(tag) != "", table.text(tag))
    closed = {text for text in set(rule) if set(text.lower().split(";")) <= set(closed_access)}
    return rule.isin(closed) | (table.text("area") == "yes")


def _tagged(table: Table, column: str) -> pd.Series:
    absent = ["", "no", "n", "f", "false", "0", "nan", "否", "无"]
    return ~table.text(column).map(fold).isin(absent)


def _layers(table: Table) -> pd.Series:
    """Return OpenStreetMap's order of roads that cross; NaN where it is not given."""
    levels = {str(level): level for level in range(-5, 6)}
    cells = table.text("layer")
    plain = {text: re.sub(r"^\+|[.,]0+$", "", bare(text)) for text in cells.unique()}
    layers = cells.map(plain).map(levels).astype(float)
    unread = layers.isna() & (cells != "")
    what = Message("Roads' layers that are not from -5 to 5 taken as unknown")
    table.findings.assume(what, unread)
    return layers


def _lines(table: Table, stated_crs: str | None, gcj02: bool) -> pd.Series:
    """Return the single lines of each row, in two dimensions on WGS 84."""
    if table.geometry is not None:
        shapes = table.geometry.to_numpy()
    else:
        table.require("wkt")
        shapes = shapely.from_wkt(table.text("wkt").to_numpy(), on_invalid="ignore")
    parts, owner = shapely.get_parts(shapes, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)  # Collections may hold multi-lines.
    usable = (shapely.get_dimensions(parts) == 1) & (shapely.length(parts) > 0)
    parts = parts[usable]
    rows = table.cells.index[owner[inner][usable]]
    if not len(parts):
        fix = Message("Give a layer of road centre lines")
        raise InputError(Problem(table.file, Message("has no lines"), fix))
    for row in table.cells.index.difference(rows):
        fix = Message("is empty or not a line, and was left out")
        table.warn(row, "geometry", fix, Message("Redraw or delete it"))
    xy, line = shapely.get_coordinates(parts, return_index=True)
    lon, lat = to_lonlat(choose_crs(table, stated_crs, *xy.T), *xy.T)
    if np.isnan(lon).any():
        fix = Message("Check the CRS, and that x and y are not swapped")
        row = int(rows[line[np.isnan(lon)][0]])
        fault = Message("lies nowhere on Earth")
        raise InputError(Problem(table.file, fault, fix, row, "geometry"))
    if gcj02:
        lon, lat = undo_gcj02(lon, lat)
    return pd.Series(shapely.linestrings(lon, lat, indices=line), index=rows)


def _directions(
    table: Table, lines: pd.Series, directed: bool | None
) -> tuple[pd.Series, pd.Series]:
    fix = Message(
        "Write yes, F or 1 for forward; -1 or T for backward; no, B or nothing for two-way"
    )
    direction = table.choices("oneway", _DIRECTIONS, fix)
    blank = direction == ""
    if directed is None and "oneway" not in table and "from_node" in table:
        shapes = lines.to_numpy()
        backwards = pd.Series(shapely.to_wkb(shapely.reverse(shapes)))
        directed = bool(backwards.isin(shapely.to_wkb(shapes)).any())
        what = Message(
            "Each road row taken as one direction: the layer has node ids and reversed pairs"
        )
        table.findings.assume(what, blank & directed)
    if directed:
        return direction.mask(blank, "forward"), pd.Series(False, blank.index)
    table.findings.assume(Message("Roads with no one-way code taken as two-way"), blank)
    return direction.mask(blank, "both"), blank


def _numbers_in(text: str) -> list[float]:
    return [float(number.replace(",", ".")) for number in _NUMBER.findall(fold(text))]


def _speeds(table: Table, typical: pd.DataFrame, defaults: dict[str, Any], unit: str) -> pd.Series:
    low, high = defaults["plausible_speed_kmh"]
    if header_key(table.theirs.get("speed_kmh", "")).endswith("mph"):
        unit = "mph"

    def parse(text: str) -> tuple[float, str]:
        code = text.rpartition(":")[2].lower()
        if code in defaults["coded_speed_kmh"]:
            return defaults["coded_speed_kmh"][code], Message(
                "Coded speed limits given a usual value"
            )
        numbers = _numbers_in(text)
        miles = "mph" in text.lower() or (unit == "mph" and "k" not in text.lower())
        slowest = min(numbers, default=0.0)
        if low <= (speed_kmh := slowest * (KM_PER_MILE if miles else 1)) <= high:
            return speed_kmh, Message("Of several speeds, the lowest taken") if len(
                numbers
            ) > 1 else ""
        if low <= slowest <= high:
            return slowest, Message("Speeds too high to be mph read as km/h")
        return np.nan, Message("Missing or implausible speeds taken from the road's class")

    cells = table.text("speed_kmh")
    parsed = {text: parse(text) for text in cells.unique()}
    for note, count in sorted(Counter(parsed[text][1] for text in cells).items()):
        if note:
            table.findings.assume(note, count)
    speeds = cells.map(lambda text: parsed[text][0]).astype(float)
    # A blank is never a shortcut: it gets no more than its class's known roads usually have.
    usual = speeds.groupby(typical["class"]).transform("median")
    return speeds.fillna(np.fmin(typical["speed_kmh"].astype(float), usual))


def _capacities(table: Table, typical: pd.DataFrame, two_way: pd.Series) -> pd.Series:
    """Return vehicles an hour in one direction. ``lanes`` counts both, as in OpenStreetMap."""
    cells = table.text("lanes")
    lanes = cells.map({text: min(_numbers_in(text), default=0) for text in cells.unique()})
    lanes = lanes.where(lanes > 0) / np.where(two_way, 2, 1)
    given = table.numbers("capacity_vph", 0).replace(0, np.nan)
    table.findings.assume(Message("Road capacities taken from lanes and class"), given.isna())
    estimate = lanes.fillna(typical["lanes"].astype(float)) * typical["lane_vph"].astype(float)
    return given.fillna(estimate)


# The General Modeling Network Specification: a table of links, and one of nodes beside it.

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


def _gmns_as_roads(links: Table, source: Source) -> tuple[Table, str | None, str | None]:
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
    findings.assume(Message("GMNS links that no car may use left out"), ~for_cars)
    links = links.keep(for_cars)
    drawn = links.text("wkt")
    if "geometry" in files and "geometry_id" in links:
        shared = read("geometry", "geometry_id", "geometry")
        by_id = dict(zip(shared.ids("geometry_id"), shared.text("geometry"), strict=True))
        drawn = drawn.mask(drawn == "", links.text("geometry_id").map(by_id).fillna(""))
    lines = _link_lines(links, drawn, read("node", "node_id", "x_coord", "y_coord"))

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
        what = Message("GMNS capacities too high for one lane taken as those of whole links")
        links.findings.assume(what, capacity_vph.notna())
    else:
        what = Message("GMNS links with no lanes given one")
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


def _link_lines(links: Table, drawn: pd.Series, nodes: Table) -> gpd.GeoSeries:
    """Return each link's line from node to node, so that links which share a node join."""
    nodes.require("node_id", "x_coord", "y_coord")
    xy = pd.DataFrame({axis: nodes.numbers(f"{axis}_coord", required=True) for axis in "xy"})
    xy = xy.set_axis(nodes.ids("node_id")).dropna()
    ends = []
    fix = Message("Add it to {file}, or correct it", file=nodes.file.name)
    for column in ("from_node", "to_node_id"):
        ids = links.references(column, nodes.text("node_id"))
        strangers = ids[~ids.isin(nodes.text("node_id")) & (ids != "")]
        links.errors(
            strangers, column, lambda text: (Message("{text} is not a node", text=repr(text)), fix)
        )
        ends.append(xy[~xy.index.duplicated()].reindex(ids).to_numpy())
    shapes = shapely.from_wkt(drawn.to_numpy(), on_invalid="ignore")
    what = Message("GMNS links with no geometry drawn straight")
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
