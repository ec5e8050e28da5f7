"""Zones, facilities and the trips between zones, as a list, a matrix or an OMX file."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.data.files import limits
from spanwise.data.files.opening import format_suffix
from spanwise.data.files.safety import linked_hdf5_member, refuse_link
from spanwise.data.positions import POSITION_COLUMNS, WGS84, Bounds, choose_crs, read_positions
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.cells import Table, id_key
from spanwise.data.table.read import Source, read_table
from spanwise.data.table.values import fold, words

# Zones, the trips between them, and facilities such as hospitals.

ZONE_COLUMNS = {
    "id": ("zone_id", "zone", "node_id"),
    "name": (),
    "population": ("pop",),
    "district": (),
    **POSITION_COLUMNS,
}
TRIP_COLUMNS = {
    "origin": ("from", "origin_id", "origin_nid", "o"),
    "destination": ("to", "destination_id", "destin_nid", "dest", "d"),
    "trips": ("volume", "flow", "demand", "count", "vehicles"),
}
FACILITY_COLUMNS = {"id": (), "name": (), "kind": ("type", "amenity"), **POSITION_COLUMNS}
_ENDS = ("origin", "destination")


def read_zones(source: Source, findings: Findings, region: Bounds | None = None) -> pd.DataFrame:
    """Read the zones between which people travel.

    Parameters
    ----------
    region : Bounds, optional
        Where the roads lie, to check the positions against.

    Returns
    -------
    DataFrame
        ``id, row, name, population, district, lon, lat``, sorted by id.
    """
    table = read_table(source, ZONE_COLUMNS, findings)
    table.require("id")
    table.warn_of_misspelt(ZONE_COLUMNS)
    population = table.numbers("population", 0)
    if "population" in table:
        findings.assume("Zones with no population counted as empty", population.isna())
    zones = read_positions(table, source.crs, region)[["lon", "lat"]].assign(
        id=table.ids(),
        row=table.cells.index,
        name=table.text("name"),
        population=population,
        district=table.text("district"),
    )
    return zones.sort_values("id").reset_index(drop=True)


def read_trips(source: Source, findings: Findings, zone_ids: pd.Series | None) -> pd.DataFrame:
    """Read trips from a list, a matrix or an OMX file.

    Parameters
    ----------
    zone_ids : Series or None
        The zones that trips may name. None leaves them unchecked.

    Returns
    -------
    DataFrame
        ``origin, destination, trips``, with one row per pair.
    """
    table = None
    if format_suffix(source.file) == ".omx":
        trips = read_omx(source.file, source.layer, source.columns.get("origin"))
    else:
        table = _trip_table(source, findings, zone_ids)
        known = () if zone_ids is None else zone_ids
        trips = pd.DataFrame({end: table.references(end, known) for end in _ENDS})
        if "trips" in table:
            trips["trips"] = table.numbers("trips", 0, required=True)
        else:
            trips["trips"] = 1.0
            fix = 'If a column holds the number, map it: trips = { columns = { trips = "..." } }'
            findings.warn(source.file, "has no column 'trips', so each row is one trip", fix)
            findings.assume("Rows of the trips file counted as one trip each", len(trips))
    for end in _ENDS if zone_ids is not None else ():
        strangers = trips[end][~trips[end].isin(zone_ids) & (trips[end] != "")]
        for row, zone in strangers.drop_duplicates().items():
            fix = "Add it to the zones file, or correct it (0012 and 12 are different ids)"
            place = (None, None) if table is None else table.place(row, end)
            findings.error(source.file, f"{zone!r} is not a zone", fix, *place)
    in_order = trips.sort_values(["origin", "destination", "trips"])
    return in_order.groupby(["origin", "destination"], as_index=False)["trips"].sum()


def _trip_table(source: Source, findings: Findings, zone_ids: pd.Series | None) -> Table:
    own = Findings()
    table = read_table(source, TRIP_COLUMNS, own)
    if zone_ids is not None and not source.columns and not all(end in table for end in _ENDS):
        matrix = read_trip_matrix(source, findings, zone_ids)
        if matrix is not None:
            return matrix
    findings.extend(own)
    table.require(*_ENDS)
    return replace(table, findings=findings)


def read_facilities(source: Source, findings: Findings, region: Bounds | None) -> pd.DataFrame:
    """Read hospitals, depots and the like. Travel time is found to the nearest of each kind.

    Parameters
    ----------
    region : Bounds, optional
        Where the roads lie, to check the positions against.

    Returns
    -------
    DataFrame
        ``name, kind, row, lon, lat``, sorted by kind.
    """
    table = read_table(source, FACILITY_COLUMNS, findings)
    table.require()
    kind = table.text("kind").str.lower()
    name = table.text("name")
    facilities = read_positions(table, source.crs, region)[["lon", "lat"]].assign(
        name=name.where(name != "", table.text("id")),
        kind=kind.where(kind != "", "facility"),
        row=table.cells.index,
    )
    return facilities.sort_values(["kind", "lon", "lat", "name"]).reset_index(drop=True)


def read_backdrop(source: Source, findings: Findings) -> gpd.GeoSeries:
    """Return a layer's shapes on WGS 84, to draw behind the roads."""
    table = read_table(source, {}, findings)
    if table.geometry is None:
        raise InputError(Problem(source.file, "has no geometry", "Give a GIS layer"))
    crs = choose_crs(table, source.crs, *table.geometry.get_coordinates().to_numpy().T)
    return table.geometry.dropna().set_crs(crs, allow_override=True).to_crs(WGS84)


# Trips as a spreadsheet holds them: a row for each origin and a column for each destination.


@dataclass(frozen=True)
class _Unfolded(Table):
    """A row for each cell of a matrix. Problems are placed where that cell is in the file."""

    matrix: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Its first column holds the origins."""

    def place(self, row: int, column: str) -> tuple[int, str]:
        down, across = divmod(int(row), self.matrix.shape[1] - 1)
        title = self.matrix.columns[0 if column == "origin" else across + 1]
        return int(self.matrix.index[down]), title


def read_trip_matrix(source: Source, findings: Findings, zone_ids: Iterable[str]) -> Table | None:
    """Read trips with a row for each origin and a column for each destination.

    Parameters
    ----------
    zone_ids : iterable of str
        The zones, by which the header is found.

    Returns
    -------
    Table or None
        ``origin, destination, trips`` for each cell; or None, with no finding, if the table is no
        matrix.
    """
    own, zones = Findings(), set(zone_ids)
    table = read_table(source, {}, own, titles=[*zones, *(f"{zone}.0" for zone in zones)])

    def are_totals(labels: pd.Series | pd.Index) -> list[bool]:
        return [fold(label) in words("totals") and label not in zones for label in labels]

    filled = table.cells.loc[:, (table.cells != "").any() | table.cells.columns.isin(zones)]
    if filled.empty:
        return None
    total_rows = are_totals(filled.iloc[:, 0])
    total_columns = [False, *are_totals(filled.columns[1:])]
    matrix = filled.loc[~np.array(total_rows, bool), ~np.array(total_columns)]
    origins, destinations = matrix.iloc[:, 0], matrix.columns[1:].str.strip()
    corner = matrix.columns[0]  # If it is a zone, this is a list that lacks its header.
    mirrored = destinations.map(id_key).isin(origins.map(id_key))
    if id_key(corner) in zones or len(mirrored) < 2 or mirrored.mean() < 0.5:
        return None

    findings.extend(own)
    trips = matrix.iloc[:, 1:].to_numpy().ravel()
    blank, name = np.isin(trips, ["", "-"]), source.file.name
    findings.assume(f"{name}: read as a matrix, with origins in rows and destinations in columns")
    findings.assume(f"{name}: empty cells of the matrix taken as no trips", blank)
    findings.assume(f"{name}: rows and columns of totals left out", sum(total_rows + total_columns))
    for row, origin in origins[origins.duplicated()].items():
        findings.error(source.file, f"{origin!r} heads two rows", "Keep one", int(row))
    for destination in destinations[destinations.duplicated()]:
        findings.error(source.file, "two columns have this name", "Keep one", column=destination)
    cells = pd.DataFrame(
        {
            "origin": origins.to_numpy().repeat(len(destinations)),
            "destination": np.tile(destinations.to_numpy(), len(origins)),
            "trips": np.where(blank, "0", trips),
        },
        dtype=object,
    )
    theirs = {column: column for column in cells}
    return _Unfolded(source.file, cells, theirs, findings, None, table.delimiter, matrix=matrix)


# Read a trip table from an Open Matrix (OMX 0.2) file.
#
# An OMX file is HDF5, with matrices of one shape under ``/data`` and optional labels for their
# rows and columns, called mappings or lookups, under ``/lookup``.

_CELLS_PER_READ = 4_000_000
_MAX_BAD_CELLS = 20


def read_omx(path: Path, matrix: str | None = None, mapping: str | None = None) -> pd.DataFrame:
    """Read a square matrix of trips from an OMX file.

    Parameters
    ----------
    matrix, mapping : str, optional
        Needed only where the file has several. With no mapping, zones are 1 to n.

    Returns
    -------
    DataFrame
        ``origin`` and ``destination`` as text, and ``trips``. Cells that hold 0 or the matrix's
        ``NA`` value are left out.
    """
    import h5py

    try:
        with open(path, "rb"):
            pass
    except OSError as error:
        fault = f"the file cannot be opened ({error.strerror})"
        raise InputError(Problem(path, fault, "Check the path")) from error
    try:
        with h5py.File(path, "r") as file:
            if linked_hdf5_member(file) is not None:
                raise refuse_link(path, "keeps some of its data in another file")
            cells = _matrix(path, _datasets(file, "data"), matrix)
            zones = _zones(path, _datasets(file, "lookup"), mapping, cells.shape[0])
            return _trips(path, cells, zones)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        fault = "this is not an OMX file, or it is damaged, locked or compressed in an unknown way"
        fix = "Close it in other programs, or export it again as OMX with zlib compression"
        raise InputError(Problem(path, fault, fix)) from error


def _datasets(file: Any, folder: str) -> dict[str, Any]:
    group = file.get(folder)
    members = group.items() if hasattr(group, "items") else ()
    return {name: member for name, member in members if getattr(member, "shape", None) is not None}


def _choose(path: Path, kind: str, datasets: dict[str, Any], name: str | None) -> str:
    if name is None and len(datasets) == 1:
        return next(iter(datasets))
    if name is not None and name in datasets:
        return name
    fault = f"there is more than one {kind}" if name is None else f"there is no {kind} {name!r}"
    fix = f"Name one of: {', '.join(datasets)}" if datasets else "The file has none, so name none"
    raise InputError(Problem(path, fault, fix))


def _matrix(path: Path, matrices: dict[str, Any], name: str | None) -> Any:
    if not matrices:
        raise InputError(Problem(path, "there is no matrix under /data", "Export the trips as OMX"))
    name = _choose(path, "matrix", matrices, name)
    cells = matrices[name]
    if cells.ndim != 2 or cells.shape[0] != cells.shape[1] or cells.size == 0:
        fault = f"matrix {name!r} has the shape {cells.shape}"
        raise InputError(Problem(path, fault, "Give a table with a row and a column for each zone"))
    limits.refuse_over(path, cells.size, limits.CELLS, "cells")
    if cells.dtype.kind not in "iuf":
        fault = f"matrix {name!r} does not hold numbers"
        raise InputError(Problem(path, fault, "Export it as integers or floating point"))
    return cells


def _zones(path: Path, mappings: dict[str, Any], name: str | None, count: int) -> NDArray[Any]:
    if name is None and not mappings:
        return np.arange(1, count + 1).astype(str).astype(object)
    name = _choose(path, "mapping", mappings, name)
    if mappings[name].shape != (count,):
        fault = f"mapping {name!r} has {mappings[name].size} labels for {count} zones"
        raise InputError(Problem(path, fault, "Give it one label for each row of the matrix"))
    zones = np.array([_label(value) for value in mappings[name][:].tolist()], dtype=object)
    if repeated := sorted(set(zones[pd.Index(zones).duplicated()])):
        fault = f"mapping {name!r} repeats {', '.join(repeated[:10])}"
        raise InputError(Problem(path, fault, "Use a mapping that gives each zone its own id"))
    return zones


def _label(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="replace").strip()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _trips(path: Path, cells: Any, zones: NDArray[Any]) -> pd.DataFrame:
    """Read a few rows at a time, since a large table is mostly zeros."""
    no_value = np.ravel(cells.attrs.get("NA", []))
    if no_value.dtype.kind not in "iuf":
        no_value = np.zeros(0)
    if cells.dtype.kind == "f":
        no_value = no_value.astype(cells.dtype)
    step = max(1, _CELLS_PER_READ // len(zones))
    parts = []
    for first in range(0, len(zones), step):
        block = cells[first : first + step]
        is_blank = np.isin(block, no_value) | (np.isnan(block) & np.isnan(no_value).any())
        rows, columns = np.nonzero((block != 0) & ~is_blank)
        parts.append((rows + first, columns, block[rows, columns].astype(np.float64)))
    rows, columns, trips = map(np.concatenate, zip(*parts, strict=True))

    findings = Findings()
    bad = np.flatnonzero(~((trips > 0) & (trips <= limits.HIGHEST["trips"])))
    for at in bad[:_MAX_BAD_CELLS]:
        fault = f"the trips from {zones[rows[at]]} to {zones[columns[at]]} are {trips[at]:g}"
        fix = f"Write a number from 0 to {limits.HIGHEST['trips']:g}"
        findings.error(path, fault, fix, int(rows[at]) + 1, str(columns[at] + 1))
    if len(bad) > _MAX_BAD_CELLS:
        fault = f"{len(bad) - _MAX_BAD_CELLS} more cells are negative or not numbers"
        findings.error(path, fault, "Check that this matrix holds trips")
    findings.raise_errors()
    table = pd.DataFrame({"origin": zones[rows], "destination": zones[columns], "trips": trips})
    return table.astype({"origin": str, "destination": str})
