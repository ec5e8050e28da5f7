"""Read a trip table from an Open Matrix (OMX 0.2) file.

An OMX file is HDF5, with matrices of one shape under ``/data`` and optional labels for their
rows and columns, called mappings or lookups, under ``/lookup``.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise.data import limits
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.safety import linked_hdf5_member, refuse_link

_CELLS_PER_READ = 4_000_000
_MAX_BAD_CELLS = 20


def read_omx(path: Path, matrix: str | None = None, mapping: str | None = None) -> pd.DataFrame:
    """Return the non-zero cells of a square matrix as origin, destination (as text) and trips.

    ``matrix`` and ``mapping`` may be left out where the file has only one. With no mapping,
    zones are 1 to n. Cells that hold the matrix's ``NA`` value have no trips.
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
