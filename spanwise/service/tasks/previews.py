"""A table's first rows, and which of its columns are taken for which of ours."""

import tempfile
from dataclasses import replace
from pathlib import Path

import pyogrio

from spanwise.data import bridges, demand, nbi, roads
from spanwise.data.demand import read_trip_matrix
from spanwise.data.files.opening import archive_member, format_suffix
from spanwise.data.files.osm import OSM_SUFFIXES
from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.data.table.read import Aliases, Source, read_table
from spanwise.service.errors import Json, Refusal, problems_json
from spanwise.service.tasks.task import Task
from spanwise.service.uploads.names import is_plain_encoding
from spanwise.study.region import draft_register

_PREVIEW_ROWS = 20
_LONGEST_CELL = 200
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


def preview(
    task: Task,
    role: str,
    file: str,
    files: dict[str, str],
    columns: dict[str, str],
    layer: str | None,
    encoding: str | None,
) -> Json:
    aliases, required = _ROLES[role]
    findings, table, is_matrix = Findings(), None, False
    if encoding is not None and not is_plain_encoding(encoding):
        message = Message("The encoding {encoding} is not accepted.", encoding=repr(encoding))
        raise Refusal("invalid", message)
    with tempfile.TemporaryDirectory(dir=task.store.scratch) as scratch:
        task.lay_out(files, Path(scratch))
        layers = _layers(Path(scratch, file))
        if layer is None and file.lower().endswith(_LAYERED):
            layer = next(iter(layers), None)
        for mapping in (columns, {}):  # With a stale mapping, the columns are still worth seeing.
            with findings.gathering():
                source = Source(Path(scratch, file), mapping, layer=layer, encoding=encoding)
                if role == "bridges" and format_suffix(source.file) in OSM_SUFFIXES:
                    source = replace(source, inside=draft_register(source.file))
                table = read_table(source, aliases, findings)
                if role == "trips" and not table.theirs.keys() >= set(required):
                    is_matrix = read_trip_matrix(source, Findings(), ()) is not None
                break
    shown: Json = {"columns": [], "rows": [], "row_count": 0, "has_geometry": False, "crs": None}
    theirs: dict[str, str] = {}
    if table is not None:
        theirs, crs = table.theirs, None if table.geometry is None else table.geometry.crs
        if is_matrix or (role == "bridges" and nbi.is_nbi(table)):
            required = ()
        elif table.geometry is not None:
            required = tuple(name for name in required if name not in ("lon", "lat", "wkt"))
        top = table.cells.head(_PREVIEW_ROWS).to_numpy()
        shown = {
            "columns": list(table.cells.columns),
            "rows": [[cell[:_LONGEST_CELL] for cell in row] for row in top],
            "row_count": len(table),
            "has_geometry": table.geometry is not None,
            "crs": None if crs is None else crs.name,
        }
    fields = [
        {"name": name, "required": name in required, "column": theirs.get(name)}
        for name in sorted(aliases, key=lambda name: name not in required)
        if name != "nbi"
    ]
    problems = problems_json(findings.problems, task.store.folder)
    return shown | {"layers": layers, "layer": layer, "fields": fields, "problems": problems}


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
