"""Read TNTP files, the text format of the Transportation Networks for Research collection.

The format has no units. Nodes count from 1, and zones are the first nodes. In messages, a row is
a line of the file.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from spanwise.data.files import limits
from spanwise.data.files.text import read_text
from spanwise.data.problems import Findings, InputError, Problem

_LINK_COLUMNS = (
    "init_node",
    "term_node",
    "capacity",
    "length",
    "free_flow_time",
    "b",
    "power",
    "speed",
    "toll",
    "link_type",
)
_NEEDED_LINK_COLUMNS = 7
_FLOW_COLUMNS = ("from", "to", "flow", "cost")
_TAG = re.compile(r"<([^<>]*)>(.*)")
_ORIGIN = re.compile(r"origin\s*(.*)", re.IGNORECASE)
_MAX_PROBLEMS = 50
_MAX_NODE = 2**31 - 1
_TOTAL_TOLERANCE = 1e-4  # Totals are often taken before the cells are rounded.


@dataclass(frozen=True, eq=False)
class TntpNetwork:
    """A ``_net`` file."""

    links: pd.DataFrame
    """In file order: from, to, capacity, length, free_flow_time, b, power, toll."""
    zone_count: int
    node_count: int
    first_thru_node: int
    toll_factor: float
    distance_factor: float


def read_tntp_network(path: Path | str) -> TntpNetwork:
    """Read a TNTP ``_net`` file.

    Parameters
    ----------
    path : path
        Its tags, such as ``<NUMBER OF NODES>``, and then a line for each directed link.

    Returns
    -------
    TntpNetwork
        Its links in file order, in the file's own units.

    Raises
    ------
    InputError
        With every fault of the file.
    """
    file = _open(Path(path))
    if any(_ORIGIN.match(line) for _, line in file.lines[:1]):
        fix = "Give the _net file first and the _trips file second"
        raise InputError(Problem(file.path, "this is a table of trips, not a network", fix))
    node_count = file.count("NUMBER OF NODES")
    zone_count = file.count("NUMBER OF ZONES", node_count)
    first_thru_node = file.count("FIRST THRU NODE", min(node_count + 1, _MAX_NODE))
    link_count = file.count("NUMBER OF LINKS")
    toll_factor = file.optional_amount("TOLL FACTOR") or 0.0
    distance_factor = file.optional_amount("DISTANCE FACTOR") or 0.0
    if "NUMBER OF NODES" not in file.tags and "NUMBER OF LINKS" not in file.tags:
        fix = "Give a _net file, which starts with lines such as <NUMBER OF NODES> 24"
        raise InputError(Problem(file.path, "this is not a TNTP network", fix))

    links = list(_links(file, node_count))
    if link_count not in (len(file.lines), _MAX_NODE):
        fault = f"<NUMBER OF LINKS> is {link_count}, but the file has {len(file.lines)}"
        fix = "Check that the file is complete, then correct that number"
        file.error(fault, fix, file.tags["NUMBER OF LINKS"][0])
    file.raise_errors()
    columns = ["from", "to", *_LINK_COLUMNS[2:_NEEDED_LINK_COLUMNS], "toll"]
    table = pd.DataFrame(links, columns=columns).astype({"from": np.int64, "to": np.int64})
    return TntpNetwork(table, zone_count, node_count, first_thru_node, toll_factor, distance_factor)


def read_tntp_trips(path: Path | str) -> pd.DataFrame:
    """Read a TNTP ``_trips`` file.

    Parameters
    ----------
    path : path
        A block for each origin. A stated ``<TOTAL OD FLOW>`` must match their sum.

    Returns
    -------
    DataFrame
        ``origin`` and ``destination`` as zone numbers, and ``trips``, without zeros.

    Raises
    ------
    InputError
        With every fault of the file.
    """
    file = _open(Path(path))
    if not any(_ORIGIN.match(line) for _, line in file.lines):
        fix = "Give a _trips file, with blocks such as 'Origin 1' and then '2 : 100.0;'"
        raise InputError(Problem(file.path, "there is no 'Origin' line", fix))
    zone_count = file.count("NUMBER OF ZONES")
    stated_total = file.optional_amount("TOTAL OD FLOW")

    table = pd.DataFrame(
        _cells(file, zone_count), columns=["origin", "destination", "trips", "row"]
    )
    repeated = table[table.duplicated(["origin", "destination"])]
    for origin, destination, _, row in repeated.itertuples(index=False):
        fault = f"the trips from {origin} to {destination} are given twice"
        file.error(fault, "Keep one entry for each pair", row, "destination")
    file.raise_errors()

    total = float(table["trips"].sum())
    if stated_total is not None and abs(total - stated_total) > max(
        _TOTAL_TOLERANCE * stated_total, 0.5
    ):
        fault = f"<TOTAL OD FLOW> is {stated_total:.10g}, but the trips add up to {total:.10g}"
        fix = "Check that the file is complete, then correct or delete that line"
        raise InputError(Problem(file.path, fault, fix, file.tags["TOTAL OD FLOW"][0]))
    types = {"origin": np.int64, "destination": np.int64, "trips": np.float64}
    return table.loc[table["trips"] > 0, list(types)].astype(types).reset_index(drop=True)


def read_tntp_flows(path: Path | str) -> pd.DataFrame:
    """Read a ``_flow`` file into from, to, flow and cost, in file order."""
    file = _open(Path(path))
    has_header = any(line[0].isalpha() for _, line in file.lines[:1])
    links = []
    for row, line in file.lines[has_header:]:
        cells = line.replace(":", " ").replace(";", " ").split()
        if len(cells) != len(_FLOW_COLUMNS):
            file.error(
                f"expected 4 values, found {len(cells)}", "Write from, to, volume, cost", row
            )
            continue
        ends = [file.node(cells[at], _MAX_NODE, row, _FLOW_COLUMNS[at]) for at in (0, 1)]
        links.append(ends + [file.amount(cells[at], row, _FLOW_COLUMNS[at]) for at in (2, 3)])
    file.raise_errors()
    if not links:
        raise InputError(Problem(file.path, "there are no links", "Give a _flow file"))
    return pd.DataFrame(links, columns=_FLOW_COLUMNS)


@dataclass
class _File:
    """The metadata and data lines of a file, with the faults found in them so far."""

    path: Path
    tags: dict[str, tuple[int, str]] = field(default_factory=dict)
    lines: list[tuple[int, str]] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)

    def error(self, fault: str, fix: str, row: int | None, column: str | None = None) -> None:
        self.findings.error(self.path, fault, fix, row, column)

    def raise_errors(self) -> None:
        errors = sorted(self.findings.errors, key=lambda problem: problem.row or 0)
        if (unlisted := len(errors) - _MAX_PROBLEMS) > 1:
            fault = f"{unlisted} more problems are not listed"
            errors[_MAX_PROBLEMS:] = [Problem(self.path, fault, "Put these right first")]
        if errors:
            raise InputError(*errors)

    def amount(self, cell: str, row: int, column: str) -> float:
        """Return a number that is finite and not negative; else note the fault and return 0."""
        if 0 <= (value := _number(cell)) <= limits.NUMBER:
            return value
        fix = "Write a number of 0 or more, with a decimal point and no thousands separator"
        fault = "is negative" if value < 0 else "is too large" if value > 0 else "is not a number"
        self.error(f"{cell[:40]!r} {fault}", fix, row, column)
        return 0.0

    def node(self, cell: str, highest: int, row: int, column: str) -> int:
        """Return a whole number from 1 to ``highest``; else note the fault and return 0."""
        if 1 <= (value := _number(cell)) <= highest and value.is_integer():
            return int(value)
        fix = "Write a whole number from 1"
        if highest < _MAX_NODE:
            fix += f" to {highest}, or correct the count at the top of the file"
        self.error(f"{cell[:40]!r} is not allowed here", fix, row, column)
        return 0

    def count(self, tag: str, highest: int = _MAX_NODE) -> int:
        """Return a required count; else note the fault and return one that limits nothing."""
        if tag not in self.tags:
            self.error(f"<{tag}> is missing", f"Add a line '<{tag}> n' at the top", None)
            return _MAX_NODE
        row, cell = self.tags[tag]
        return self.node(cell, highest, row, f"<{tag}>") or _MAX_NODE

    def optional_amount(self, tag: str) -> float | None:
        if tag not in self.tags:
            return None
        row, cell = self.tags[tag]
        return self.amount(cell, row, f"<{tag}>")


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _links(file: _File, node_count: int) -> Iterator[list[float]]:
    """Yield each link's ends, capacity, length, time, b, power and toll."""
    rows = [(row, line.rstrip("; \t").split()) for row, line in file.lines]
    # A lost cell would move the later ones into the wrong columns, so all rows must be alike.
    widths = Counter(len(cells) for _, cells in rows if len(cells) >= _NEEDED_LINK_COLUMNS)
    width = max(widths, key=lambda n: (widths[n], n), default=len(_LINK_COLUMNS))
    for row, cells in rows:
        if len(cells) != width:
            fix = f"Write {', '.join(_LINK_COLUMNS[:width])}, with tabs or spaces between them"
            file.error(f"expected {width} values, found {len(cells)}", fix, row)
            continue
        named = dict(zip(_LINK_COLUMNS, cells, strict=False))
        yield [
            *(file.node(named[name], node_count, row, name) for name in _LINK_COLUMNS[:2]),
            *(
                file.amount(named.get(name, "0"), row, name)
                for name in (*_LINK_COLUMNS[2:_NEEDED_LINK_COLUMNS], "toll")
            ),
        ]


def _cells(file: _File, zone_count: int) -> Iterator[tuple[int, int, float, int]]:
    """Yield the origin, destination, trips and row of each entry."""
    origin = None
    for row, line in file.lines:
        if heading := _ORIGIN.match(line):
            origin = file.node(heading[1], zone_count, row, "origin")
            continue
        if origin is None:
            fix = "Start a comment with '~', and a block of trips with 'Origin n'"
            file.error(f"{line[:40]!r} comes before the first origin", fix, row)
            continue
        for entry in filter(str.strip, line.split(";")):
            if len(cells := entry.split(":")) != 2:
                fix = "Write 'destination : trips;' for each destination"
                file.error(f"{entry.strip()[:40]!r} is not an entry", fix, row)
                continue
            destination = file.node(cells[0].strip(), zone_count, row, "destination")
            trips = file.amount(cells[1].strip(), row, "trips")
            if origin and destination:
                yield origin, destination, trips, row


def _open(path: Path) -> _File:
    file = _File(path)
    for row, written in enumerate(re.split(r"\r\n?|\n", _text(path)), start=1):
        line = written.partition("~")[0].strip()
        if tag := _TAG.match(line):
            name = " ".join(tag[1].upper().split())
            value = tag[2].strip()
            if file.tags.setdefault(name, (row, value))[1] != value:
                file.error(f"<{name}> is given twice", "Keep one of the two lines", row)
        elif line.strip("; \t"):
            file.lines.append((row, line))
    if not (file.tags or file.lines):
        raise InputError(Problem(path, "the file is empty", "Give a TNTP file"))
    return file


def _text(path: Path) -> str:
    return read_text(path, Findings())  # Only comments hold anything but ASCII.
