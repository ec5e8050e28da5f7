"""A table's first rows, and which of its columns are taken for which of ours."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import pyogrio

from spanwise.data import bridges, demand, roads
from spanwise.data.files.opening import archive_member, format_suffix
from spanwise.data.files.osm import OSM_SUFFIXES
from spanwise.data.labels import column_label
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table.cells import Table
from spanwise.data.table.read import Aliases, Source, TableLike, read_table
from spanwise.study.region import draft_register

_ROWS = 20
_LAYERED = (".gpkg", ".gdb.zip")
_ROLES: dict[str, tuple[Aliases, tuple[str, ...]]] = {
    "bridges": (bridges.REGISTER_COLUMNS, ("id", "lon", "lat")),
    "roads": (roads.ROAD_COLUMNS, ("wkt",)),
    "zones": (demand.ZONE_COLUMNS, ("id", "lon", "lat")),
    "trips": (demand.TRIP_COLUMNS, ("origin", "destination")),
    "facilities": (demand.FACILITY_COLUMNS, ("lon", "lat")),
    "options": (bridges.OPTION_COLUMNS, ("id", "option", "cost")),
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
    """For each of our columns: ``name``, whether it is ``required``, and the file's ``column``."""
    labels: dict[str, str]
    """What people call each of our columns, as messages that translate."""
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
    layer: str | None = None,
    encoding: str | None = None,
) -> Preview:
    """Show which of a table's columns would be taken for which of ours.

    Parameters
    ----------
    table : path or DataFrame
        In any form that a study takes. A fault in it goes to the preview's ``findings``.
    role : str
        ``bridges``, ``roads``, ``zones``, ``trips``, ``facilities``, ``options`` or ``own_list``.
    columns, layer, encoding : optional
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
    source = replace(source, layer=layer, encoding=encoding)
    read, required = None, _ROLES[role][1]
    for mapping in (columns or {}, {}):  # With a stale mapping, the columns are still worth seeing.
        with findings.gathering():
            read, required = _read(replace(source, columns=mapping), role, findings)
            break
    theirs, geometry = ({}, None) if read is None else (read.theirs, read.geometry)
    fields = [
        {"name": name, "required": name in required, "column": theirs.get(name)}
        for name in sorted(_ROLES[role][0], key=lambda name: name not in required)
    ]
    return Preview(
        rows=pd.DataFrame() if read is None else read.cells.head(_ROWS),
        row_count=0 if read is None else len(read),
        fields=pd.DataFrame(fields),
        labels={name: column_label(name) for name in _ROLES[role][0]},
        layers=layers,
        layer=layer,
        has_geometry=geometry is not None,
        crs=None if geometry is None or geometry.crs is None else geometry.crs.name,
        findings=findings,
    )


def _read(source: Source, role: str, findings: Findings) -> tuple[Table, tuple[str, ...]]:
    """Return the table, and the columns that it needs in the form that it has."""
    aliases, required = _ROLES[role]
    if role == "bridges" and format_suffix(source.file) in OSM_SUFFIXES:
        source = replace(source, inside=draft_register(source.file))
    if role == "bridges":
        table, federal = bridges.read_register_table(source, findings)
        if federal or ("chainage" in table and "id" in table):
            return table, ()
    else:
        table = read_table(source, aliases, findings)
    may_be_matrix = role == "trips" and not table.theirs.keys() >= set(required)
    if may_be_matrix and demand.read_trip_matrix(source, Findings(), ()) is not None:
        return table, ()
    if table.geometry is not None:
        required = tuple(name for name in required if name not in ("lon", "lat", "wkt"))
    return table, required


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
