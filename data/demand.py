"""Zones, facilities and the trips between zones, as a list, a matrix or an OMX file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.data.files import limits
from spanwise.data.files.opening import format_suffix
from spanwise.data.files.safety import linked_hdf5_member, refuse_link
from spanwise.data.messages import Message
from spanwise.data.positions import POSITION_COLUMNS, Bounds, read_positions
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.cells import Table, id_key
from spanwise.data.table.read import Source, header_key, read_table
from spanwise.data.table.values import bare, fold, words

ZONE_COLUMNS = {
    "id": ("zone_id", "zone", "taz", "taz_id", "zone_no", "geoid", "geoid20", "geoid10", "node_id"),
    "name": ("zone_name",),
    "population": ("pop", "total_population", "total_pop", "totpop", "residents"),
    "district": (),
    **POSITION_COLUMNS,
    "lon": (*POSITION_COLUMNS["lon"], "x_coord", "intptlon", "intptlong"),
    "lat": (*POSITION_COLUMNS["lat"], "y_coord", "intptlat"),
}
TRIP_COLUMNS = {
    "origin": (
        *("from", "origin_id", "origin_nid", "o", "o_zone_id", "origin_zone", "from_zone"),
        *("orig", "o_taz", "from_taz", "origin_taz", "fromzoneno", "home", "h_geocode", "i"),
    ),
    "destination": (
        *("to", "destination_id", "destin_nid", "dest", "d", "d_zone_id", "destination_zone"),
        *("to_zone", "dest_zone", "d_taz", "to_taz", "dest_taz", "destination_taz", "tozoneno"),
        *("work", "w_geocode", "j"),
    ),
    "trips": ("volume", "flow", "demand", "count", "vehicles", "daily_trips", "total", "s000"),
}
_LIKE_PEOPLE = re.compile(r"^(?!.*(dens|pct|share|rate|per_)).*(pop|resident|people|persons|人口)")
_NO_COUNT = re.compile(
    r"(^|_)(ids?|no|index|fid|objectid|column|unnamed|year|date|createdate|time|hour|quarter|minutes"
    r"|period|purpose|mode|dist|distance|length|km|miles|cost|lon|lat|x|y)(_\d+)?$"
)
_NOT_DAILY_VEHICLES = re.compile(
    r"(^|_)(am|pm|peak|hourly|vph|annual|yearly|weekly|monthly|persons?|thousands?|000s?)(_|$)"
    r"|per_(hour|week|month|year)"
)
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
    if "population" not in table and "population" not in source.columns:
        likely = [title for title in _unread_numbers(table) if _LIKE_PEOPLE.match(fold(title))]
        table = _with_only(table, "population", likely, sure=True)
    population = table.numbers("population", 0)
    if "population" in table:
        findings.assume(Message("Zones with no population counted as empty"), population.isna())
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
        if "trips" not in table and "trips" not in source.columns:
            table = _with_count_of_trips(table, repeats=trips.duplicated().any())
        if "trips" in table:
            trips["trips"] = table.numbers("trips", 0, required=True)
        else:
            trips["trips"] = 1.0
            fix = Message(
                'If a column holds the number, map it: trips = {{ columns = {{ trips = "..." }} }}'
            )
            fault = Message("has no column 'trips', so each row is one trip")
            findings.warn(source.file, fault, fix)
            findings.assume(Message("Rows of the trips file counted as one trip each"), len(trips))
    for end in _ENDS if zone_ids is not None else ():
        strangers = trips[end][~trips[end].isin(zone_ids) & (trips[end] != "")]
        for row, zone in strangers.drop_duplicates().items():
            fix = Message("Add it to the zones file, or correct it (0012 and 12 are different ids)")
            place = (None, None) if table is None else table.place(row, end)
            fault = Message("{zone} is not a zone", zone=repr(zone))
            findings.error(source.file, fault, fix, *place)
    in_order = trips.sort_values(["origin", "destination", "trips"])
    return in_order.groupby(["origin", "destination"], as_index=False)["trips"].sum()


def _unread_numbers(table: Table) -> list[str]:
    """Return the columns that are not ours, and that mostly hold numbers."""
    filled = {
        title: cells[cells != ""].head(200).map(bare)
        for title, cells in table.cells.items()
        if title not in table.theirs.values()
    }
    return [
        str(title)
        for title, cells in filled.items()
        if len(cells) and cells.str.fullmatch(r"[\d.,]+(e[+-]?\d+)?").mean() > 0.5
    ]


def _with_only(table: Table, ours: str, likely: list[str], sure: bool) -> Table:
    """Take the one likely column for ours. If there is doubt, refuse, and list them."""
    if not likely:
        return table
    if len(likely) > 1 or not sure:
        fault = Message(
            "has no column '{column}', but has numbers in {columns}",
            column=ours,
            columns=", ".join(likely[:20]),
        )
        fix = Message(
            'Map the right one, as in columns = {{ {column} = "{theirs}" }}, or "" for none',
            column=ours,
            theirs=likely[0],
        )
        raise InputError(Problem(table.file, fault, fix))
    what = Message(
        "{file}: {theirs} taken as {ours}", file=table.file.name, theirs=likely[0], ours=ours
    )
    table.findings.assume(what)
    return replace(table, theirs=table.theirs | {ours: likely[0]})


def _with_count_of_trips(table: Table, repeats: bool) -> Table:
    """A table with a row for each pair and one column of numbers holds its trips there."""
    likely = [
        title
        for title in _unread_numbers(table)
        if "trip" in (key := header_key(title)).replace("trip_", "") or not _NO_COUNT.search(key)
    ]
    other_unit = any(_NOT_DAILY_VEHICLES.search(header_key(title)) for title in likely)
    return _with_only(table, "trips", likely, sure=not (repeats or other_unit))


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
    what = Message(
        "{file}: read as a matrix, with origins in rows and destinations in columns", file=name
    )
    findings.assume(what)
    what = Message("{file}: empty cells of the matrix taken as no trips", file=name)
    findings.assume(what, blank)
    what = Message("{file}: rows and columns of totals left out", file=name)
    findings.assume(what, sum(total_rows + total_columns))
    for row, origin in origins[origins.duplicated()].items():
        fault = Message("{origin} heads two rows", origin=repr(origin))
        findings.error(source.file, fault, Message("Keep one"), int(row))
    for destination in destinations[destinations.duplicated()]:
        fault = Message("two columns have this name")
        findings.error(source.file, fault, Message("Keep one"), column=destination)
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
    path : Path
        An HDF5 file with its matrices under ``/data``.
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
        fault = Message("the file cannot be opened ({reason})", reason=error.strerror)
        raise InputError(Problem(path, fault, Message("Check the path"))) from error
    try:
        with h5py.File(path, "r") as file:
            if linked_hdf5_member(file) is not None:
                raise refuse_link(path, Message("keeps some of its data in another file"))
            cells = _matrix(path, _datasets(file, "data"), matrix)
            zones = _zones(path, _datasets(file, "lookup"), mapping, cells.shape[0])
            return _trips(path, cells, zones)
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        fault = Message(
            "this is not an OMX file, or it is damaged, locked or compressed in an unknown way"
        )
        fix = Message("Close it in other programs, or export it again as OMX with zlib compression")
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
    fault = (
        Message("there is more than one {kind}", kind=kind)
        if name is None
        else Message("there is no {kind} {name}", kind=kind, name=repr(name))
    )
    fix = (
        Message("Name one of: {names}", names=", ".join(datasets))
        if datasets
        else Message("The file has none, so name none")
    )
    raise InputError(Problem(path, fault, fix))


def _matrix(path: Path, matrices: dict[str, Any], name: str | None) -> Any:
    if not matrices:
        fault = Message("there is no matrix under /data")
        raise InputError(Problem(path, fault, Message("Export the trips as OMX")))
    name = _choose(path, Message("matrix"), matrices, name)
    cells = matrices[name]
    if cells.ndim != 2 or cells.shape[0] != cells.shape[1] or cells.size == 0:
        fault = Message("matrix {name} has the shape {shape}", name=repr(name), shape=cells.shape)
        fix = Message("Give a table with a row and a column for each zone")
        raise InputError(Problem(path, fault, fix))
    limits.refuse_over(path, cells.size, limits.CELLS, Message("cells"))
    if cells.dtype.kind not in "iuf":
        fault = Message("matrix {name} does not hold numbers", name=repr(name))
        raise InputError(Problem(path, fault, Message("Export it as integers or floating point")))
    return cells


def _zones(path: Path, mappings: dict[str, Any], name: str | None, count: int) -> NDArray[Any]:
    if name is None and not mappings:
        return np.arange(1, count + 1).astype(str).astype(object)
    name = _choose(path, Message("mapping"), mappings, name)
    if mappings[name].shape != (count,):
        fault = Message(
            "mapping {name} has {size} labels for {count} zones",
            name=repr(name),
            size=mappings[name].size,
            count=count,
        )
        fix = Message("Give it one label for each row of the matrix")
        raise InputError(Problem(path, fault, fix))
    zones = np.array([_label(value) for value in mappings[name][:].tolist()], dtype=object)
    if repeated := sorted(set(zones[pd.Index(zones).duplicated()])):
        fault = Message(
            "mapping {name} repeats {repeated}", name=repr(name), repeated=", ".join(repeated[:10])
        )
        fix = Message("Use a mapping that gives each zone its own id")
        raise InputError(Problem(path, fault, fix))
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
        fault = Message(
            "the trips from {origin} to {destination} are {trips}",
            origin=zones[rows[at]],
            destination=zones[columns[at]],
            trips=f"{trips[at]:g}",
        )
        fix = Message("Write a number from 0 to {high}", high=f"{limits.HIGHEST['trips']:g}")
        findings.error(path, fault, fix, int(rows[at]) + 1, str(columns[at] + 1))
    if len(bad) > _MAX_BAD_CELLS:
        fault = Message(
            "{count} more cells are negative or not numbers", count=len(bad) - _MAX_BAD_CELLS
        )
        findings.error(path, fault, Message("Check that this matrix holds trips"))
    findings.raise_errors()
    table = pd.DataFrame({"origin": zones[rows], "destination": zones[columns], "trips": trips})
    return table.astype({"origin": str, "destination": str})
