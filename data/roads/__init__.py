"""Road layers: their lines on WGS 84, with direction, speed and capacity made explicit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spanwise.data.files.osm import TAGS
from spanwise.data.messages import Message
from spanwise.data.positions import GEOD, WGS84, Datum, choose_crs, to_lonlat, undo_datum
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.roads import links, meanings, overture, travel
from spanwise.data.roads.columns import OTHER_NAMES, ROAD_COLUMNS, Lines, with_other_tags
from spanwise.data.roads.links import other_tables
from spanwise.data.roads.meanings import ROAD_CLASSES, Vocabulary
from spanwise.data.table.read import Source, read_table, unpacked
from spanwise.data.table.values import bare, fold

__all__ = ["ROAD_CLASSES", "ROAD_COLUMNS", "other_tables", "read_roads"]


def read_roads(
    source: Source,
    defaults: dict[str, Any],
    findings: Findings,
    *,
    speed_unit: Literal["kmh", "mph"] | None = None,
    length_unit: str | None = None,
    directed: bool | None = None,
    codes: Mapping[str, Mapping[str, str]] | None = None,
    car_mode: str | None = None,
    mph_areas: Sequence[str] = (),
    datum: Datum = "WGS 84",
    tags: tuple[str, ...] = (),
) -> gpd.GeoDataFrame:
    """Read the roads that a car can rely on from a layer, a map or a travel model's links.

    Parameters
    ----------
    defaults : dict
        ``configs/roads.toml``.
    speed_unit : {"kmh", "mph"}, optional
        That of speeds which name none. By default it is the country's.
    length_unit : {"m", "km", "ft", "mi"}, optional
        That of links' lengths which name none. By default it is the one that fits the drawing.
    directed : bool, optional
        Whether each line is one direction of travel.
    codes : mapping, optional
        By the layer's column, what each of its own values means.
    car_mode : str, optional
        The car's letter or word among a model's modes.
    mph_areas : sequence of str
        Outlines, as WKT in degrees, of countries with land borders whose speeds are in mph.
    datum : {"WGS 84", "GCJ-02", "BD-09"}
        That of its positions.
    tags : tuple of str
        Further columns to keep, as text.

    Returns
    -------
    GeoDataFrame
        A row per single line, on WGS 84: ``row, id, name, ref, other_names, road_class,
        direction, direction_assumed, speed_kmh, capacity_vph, stretch, bridge, tunnel, layer,
        from_level, to_level, noded, goes_on, limited_access`` and the `tags`. ``direction`` is
        forward, backward or both, and ``capacity_vph`` is per direction. ``stretch`` is the road's
        length over the line's. A line is ``noded`` if it is known to meet others just where it is
        drawn to, ``goes_on`` if it ends at a line that was left out, and is of ``limited_access``
        if it is known to meet only ramps.
    """
    with unpacked(source) as source:
        aliases = {**ROAD_COLUMNS, **links.GMNS_COLUMNS, **dict.fromkeys(tags, ())}
        table = Lines.of(read_table(source, aliases, findings))
        table.require()
        table, declared = links.with_nodes(table, source)
    known = Vocabulary(defaults, source.columns, codes or {})
    table = everything = _in_plain_columns(table, known)
    table, classes, direction, assumed = _open_to_cars(table, known, directed, car_mode)
    lines = _lines(table, source.crs or declared.crs, datum)

    by_class = pd.DataFrame({**defaults["classes"], "": defaults["unknown_class"]}).T
    typical = by_class.loc[classes].reset_index(names="class").set_index(classes.index)
    drawn_m = _drawn_m(lines).reindex(classes.index)
    length_m = travel.lengths_m(table, drawn_m, length_unit or declared.length_unit, known)
    table = travel.with_speed_column(table, known.mapped)
    stated = declared.speed_unit or speed_unit
    unit = travel.speed_unit_of(table, stated, lines, mph_areas, defaults["mph"])
    rows = table.rows.to_numpy()
    has_ramps = (classes == "ramp").any() or bool(table.titled("mtfcc"))
    roads = pd.DataFrame(
        {
            "row": rows,
            "id": table.text("id") if "id" in table else rows.astype(str),
            "name": table.text("name"),
            "ref": table.text("ref"),
            "other_names": _other_names(table),
            "road_class": classes,
            "direction": direction,
            "direction_assumed": assumed,
            "speed_kmh": travel.speeds_kmh(table, typical, length_m, defaults, unit),
            "capacity_vph": travel.capacities_vph(table, typical, direction == "both"),
            "stretch": length_m / drawn_m,
            "bridge": _tagged(table, "bridge"),
            "tunnel": _tagged(table, "tunnel"),
            **_levels(table),
            "noded": table.is_osm or table.is_model or overture.is_overture(table),
            "goes_on": _goes_on(table, everything),
            "limited_access": (classes == "motorway") & has_ramps,
            **{tag: table.text(tag) if tag in table else table.tag(tag) for tag in tags},
        }
    )
    parts = roads.loc[lines.index].reset_index(drop=True)
    return gpd.GeoDataFrame(parts, geometry=lines.to_numpy(), crs=WGS84)


def _in_plain_columns(table: Lines, known: Vocabulary) -> Lines:
    """Give the table a geometry, and unpack the columns in which GDAL and Overture nest facts."""
    if table.geometry is None:
        table.require("wkt")
        table = table.drawn_as(shapely.from_wkt(table.text("wkt").to_numpy(), on_invalid="ignore"))
    table = with_other_tags(table, TAGS, known.mapped)
    if overture.is_overture(table):
        table = overture.flattened(table, known.mapped)
    for column in known.codes:
        if not table.titled(column):
            fault = Message("has no column '{column}', which 'roads.codes' names", column=column)
            raise InputError(Problem(table.file, fault, nearest_hint(column, table.cells.columns)))
    return table


def _open_to_cars(
    table: Lines, known: Vocabulary, directed: bool | None, car_mode: str | None
) -> tuple[Lines, pd.Series, pd.Series, pd.Series]:
    """Return the rows that a car can rely on, their classes and directions, and if assumed."""
    findings = table.findings
    classes = meanings.road_classes(table, known)
    not_for_cars = Message("Footways and other lines that no car may use left out")
    findings.assume(not_for_cars, classes == "none")
    table = table.only(classes != "none")
    closed = meanings.closed_to_cars(table, classes[table.cells.index], known)
    what = Message("Roads whose tags close them to the public's cars left out")
    findings.assume(what, closed)
    table = table.only(~closed)
    direction = meanings.directions(table, known)
    what = Message("Roads with no direction that a car can rely on left out")
    findings.assume(what, direction == "none")
    table = table.only(direction != "none")
    direction = direction[table.cells.index]
    if not len(table):
        fix = Message("Give a layer of road centre lines, or say what its values mean in 'codes'")
        fault = Message("has no line that a car may use")
        raise InputError(Problem(table.file, fault, fix))
    table = replace(table, cells=table.cells.assign(**{"(class)": classes}))

    blank = direction == ""
    sides = links.by_direction(table, direction.mask(blank, "both"), known.mapped)
    if directed is None and not sides and blank.all() and "from_node" in table:
        directed = links.is_directed(table)
        what = Message(
            "Each road row taken as one direction: the layer has node ids and reversed pairs"
        )
        findings.assume(what, blank & directed)
    if sides and not directed:
        table, direction = sides
        blank = direction == ""
    elif directed:
        against = links.drawn_backwards(table) if "to_node" in table else blank & False
        direction = direction.mask(blank, against.map({True: "backward", False: "forward"}))
        blank &= False
    findings.assume(Message("Roads with no one-way code taken as two-way"), blank)

    shut = meanings.without_cars(table, known, car_mode)
    if directed or sides or "directed" in table or "(lanes)" in table.cells:
        no_lanes = table.text("lanes").str.fullmatch(r"0([.,]0*)?")
        shut |= no_lanes & (not no_lanes.all())
    if sides:  # Esri's networks shut a direction with a negative time.
        shut |= table.text("time_min").str.startswith("-")
    findings.assume(Message("A model's links that no car may use left out"), shut)
    table = table.only(~shut)
    return table, table.cells["(class)"], direction.mask(blank, "both")[~shut], blank[~shut]


def _other_names(table: Lines) -> pd.Series:
    names = pd.Series("", table.cells.index, dtype=object)
    for title in table.titled(*OTHER_NAMES):
        names = (names + ";" + table.cells[title]).str.strip(";")
    return names


def _tagged(table: Lines, column: str) -> pd.Series:
    absent = ["", "no", "n", "f", "false", "0", "nan", "否", "无"]
    tagged = ~table.text(column).map(fold).isin(absent)
    return (
        tagged
        | (table.text("highway").str.lower() == column)
        | (table.tag("structtype").str.lower() == column)
    )


def _levels(table: Lines) -> dict[str, pd.Series]:
    """Return the order of roads that cross, and the level of each end; NaN where not given."""

    def read(column: str, levels: Mapping[str, int]) -> pd.Series:
        cells = table.text(column)
        plain = {text: re.sub(r"^\+|[.,]0+$", "", bare(text)) for text in cells.unique()}
        return cells.map(plain).map(levels).astype(float)

    layers = read("layer", {str(level): level for level in range(-5, 6)})
    what = Message("Roads' layers that are not from -5 to 5 taken as unknown")
    table.findings.assume(what, layers.isna() & (table.text("layer") != ""))
    codes = {str(level): level for level in range(-9, 27)}  # New York's run to 26, or to Z.
    codes |= {chr(ord("a") + level): level + 1 for level in range(26)}
    start, end = read("from_level", codes), read("to_level", codes)
    return {"layer": layers.fillna(np.fmax(start, end)), "from_level": start, "to_level": end}


def _goes_on(table: Lines, everything: Lines) -> pd.Series:
    """Mark the roads with a loose end on a line that was left out, such as a path."""
    assert table.geometry is not None and everything.geometry is not None
    others = everything.geometry[~everything.rows.isin(table.rows)].to_numpy()
    if not len(others) or table.is_osm:
        return pd.Series(False, table.cells.index)
    lines = table.geometry.to_numpy()
    parts, owner = shapely.get_parts(lines, return_index=True)
    ends, owner = shapely.get_point(parts.repeat(2), [0, -1] * len(parts)), owner.repeat(2)
    on_other = np.unique(shapely.STRtree(others).query(ends, "intersects")[0])
    end, line = shapely.STRtree(lines).query(ends[on_other], "intersects")
    loose = np.delete(on_other, end[~shapely.equals(lines[line], lines[owner[on_other[end]]])])
    return pd.Series(np.isin(np.arange(len(table)), owner[loose]), table.cells.index)


def _drawn_m(lines: pd.Series) -> pd.Series:
    lonlat, line = shapely.get_coordinates(lines.to_numpy(), return_index=True)
    step_m = np.array(GEOD.inv(*(v.tolist() for v in (*lonlat[:-1].T, *lonlat[1:].T)))[2])
    length_m = np.bincount(line[1:], step_m * (line[1:] == line[:-1]), len(lines))
    return pd.Series(np.maximum(length_m, 1e-6), lines.index).groupby(level=0).sum()


def _lines(table: Lines, stated_crs: str | None, datum: Datum) -> pd.Series:
    """Return the single lines of each row, in two dimensions on WGS 84."""
    assert table.geometry is not None
    shapes = table.geometry.to_numpy()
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
        row = table.place(rows[line[np.isnan(lon)][0]], "geometry")[0]
        fault = Message("lies nowhere on Earth")
        raise InputError(Problem(table.file, fault, fix, row, "geometry"))
    lon, lat = undo_datum(datum, lon, lat)
    return pd.Series(shapely.linestrings(lon, lat, indices=line), index=rows)
