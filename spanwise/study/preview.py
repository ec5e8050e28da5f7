"""A table's first rows, and which of its columns are taken for which of ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyogrio

from spanwise.data import bridges, demand, faults, programme, roads
from spanwise.data.files.opening import archive_member
from spanwise.data.files.osm import is_osm
from spanwise.data.labels import column_label
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table.cells import Table
from spanwise.data.table.read import Aliases, Source, TableLike, read_table
from spanwise.data.table.values import quantity
from spanwise.study.region import draft_register

_ROWS = 20
_MOST_CODES = 100
_UNITS = {
    "length": {"ft": Message("feet"), "km": Message("kilometres"), "mi": Message("miles")},
    "area": {"sqft": Message("square feet")},
    "money": {
        "ones": Message("whole amounts"),
        "thousands": Message("thousands"),
        "万": Message("tens of thousands"),
        "millions": Message("millions"),
    },
}
_LAYERED = (".gpkg", ".gdb.zip")
_ROLES: dict[str, tuple[Aliases, tuple[str, ...]]] = {
    "bridges": (bridges.REGISTER_COLUMNS, ("id", "lon", "lat")),
    "roads": (roads.ROAD_COLUMNS, ("wkt",)),
    "zones": (demand.ZONE_COLUMNS, ("id", "lon", "lat")),
    "trips": (demand.TRIP_COLUMNS, ("origin", "destination")),
    "facilities": (demand.FACILITY_COLUMNS, ("lon", "lat")),
    "options": (bridges.OPTION_COLUMNS, ("id", "option", "cost")),
    "projects": (programme.PROJECT_COLUMNS, ("id", "status")),
    "unit_prices": (programme.PRICE_COLUMNS, ("measure",)),
    "liquefaction": (programme.GROUND_COLUMNS, ("liquefaction",)),
    "faults": (faults.FAULT_COLUMNS, ("wkt",)),
    "own_list": ({"id": ("bridge_id",), "option": ()}, ("id",)),
}
"""Each kind of table's columns, and those of them that it needs."""


@dataclass(frozen=True)
class Preview:
    """How a table is understood, before any of its values is checked."""

    rows: pd.DataFrame
    """Its first 20 rows as text, under its own column names. Empty if it cannot be read."""
    row_count: int
    fields: pd.DataFrame
    """For each of our columns: ``name``, ``label``, whether it is ``required``, and the file's
    ``column``. ``units`` has the keys, with their labels, that map a column in a stated unit."""
    form: str
    """``table``; or ``federal``, ``matrix`` or ``osm``, whose columns need no mapping."""
    values: dict[str, list[str]]
    """For roads, the values of each column that has few, the commonest first."""
    layers: list[str]
    """The layers or sheets to choose among."""
    layer: str | None
    has_geometry: bool
    crs: str | None
    """The name of the CRS that the file states."""
    findings: Findings


def preview(
    table: TableLike,
    role: str = "bridges",
    *,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    layer: str | None = None,
    encoding: str | None = None,
) -> Preview:
    """Show which of a table's columns would be taken for which of ours.

    Parameters
    ----------
    table : path or DataFrame
        In any form that a study takes. A fault in it goes to the preview's ``findings``.
    role : str
        ``bridges``, ``roads``, ``zones``, ``trips``, ``facilities``, ``options``, ``own_list``,
        ``projects``, ``unit_prices``, ``liquefaction`` or ``faults``.
    columns, ignore, layer, encoding : optional
        As in a study file.

    Returns
    -------
    Preview
        Its ``fields`` has a row for each of our columns, and ``rows`` the top of the table.
    """
    if role not in _ROLES:
        fault = Message("{value} is not known", value=repr(role))
        raise InputError(Problem("role", fault, nearest_hint(role, _ROLES)))
    source, findings = Source.of(table, role), Findings()
    layers = _layers(source.file)
    if layer is None and source.file.name.lower().endswith(_LAYERED):
        layer = next(iter(layers), None)
    source = replace(source, layer=layer, encoding=encoding, ignore=tuple(ignore))
    read, form = None, "table"
    for mapping in (columns or {}, {}):  # With a stale mapping, the columns are still worth seeing.
        with findings.gathering():
            read, form = _read(replace(source, columns=mapping), role, findings)
            break
    theirs, geometry = ({}, None) if read is None else (read.theirs, read.geometry)
    required = set(_ROLES[role][1] if form == "table" else ())
    if geometry is not None or (role != "roads" and theirs.keys() & {"wkt", "chainage"}):
        required -= {"lon", "lat", "wkt"}
    if theirs.keys() >= {"from_node", "to_node"}:  # A table of nodes then gives the positions.
        required -= {"wkt"}
    fields = [
        {
            "name": name,
            "label": column_label(name),
            "required": name in required,
            "column": theirs.get(name),
            "units": {} if role in ("roads", "faults") or form != "table" else _unit_keys(name),
        }
        for name in sorted(_ROLES[role][0], key=lambda name: name not in required)
    ]
    return Preview(
        rows=pd.DataFrame() if read is None else read.cells.head(_ROWS),
        row_count=0 if read is None else len(read),
        fields=pd.DataFrame(fields, dtype=object),
        form=form,
        values=_values(read.cells) if read is not None and role == "roads" else {},
        layers=layers,
        layer=layer,
        has_geometry=geometry is not None,
        crs=None if geometry is None or geometry.crs is None else geometry.crs.name,
        findings=findings,
    )


def _read(source: Source, role: str, findings: Findings) -> tuple[Table, str]:
    """Return the table, and its form."""
    aliases, required = _ROLES[role]
    form = "osm" if role in ("bridges", "roads") and is_osm(source.file) else "table"
    if role == "bridges":
        if form == "osm":
            source = replace(source, inside=draft_register(source.file))
        table, federal = bridges.read_register_table(source, findings)
        return table, "federal" if federal else form
    table = read_table(source, aliases, findings)
    may_be_matrix = role == "trips" and not table.theirs.keys() >= set(required)
    if may_be_matrix and demand.read_trip_matrix(source, Findings(), ()) is not None:
        return table, "matrix"
    return table, form


def _unit_keys(ours: str) -> dict[str, str]:
    """Return keys such as ``length_ft``, by which a study says what unit a column is in."""
    kind, own = quantity(ours)
    units = _UNITS.get(kind, {})
    if own in ("m", "mm"):  # No part of a bridge is measured in kilometres or miles.
        units = {"ft": units["ft"]} if own == "m" else {}
    stem = ours.removesuffix(f"_{own}")
    return {f"{stem}_{unit}": label for unit, label in units.items() if unit != own}


def _values(cells: pd.DataFrame) -> dict[str, list[str]]:
    found = {name: cells[name][cells[name] != ""].value_counts().index for name in cells}
    return {name: list(own) for name, own in found.items() if 0 < len(own) <= _MOST_CODES}


def _layers(path: Path) -> list[str]:
    """Return the layers or sheets to choose among. A file's reader says why if there are none."""
    import openpyxl

    try:
        if path.name.lower().endswith(_LAYERED):
            with archive_member(path, None) as (inside, _):
                layers = pyogrio.list_layers(inside)
            return [str(name) for name, kind in sorted(layers, key=lambda row: row[1] is None)]
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            with path.open("rb") as stream:
                return list(openpyxl.load_workbook(stream, read_only=True).sheetnames)
    except Exception:  # A damaged file fails in too many ways to list.
        pass
    return []
