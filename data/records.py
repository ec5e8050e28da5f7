"""Recorded ground motions: PEER AT2 files, and plain columns of one to three components."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanwise.data.files.opening import format_suffix
from spanwise.data.files.text import read_text
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table.read import Source, read_table

G_M_S2 = 9.80665
G_PER_UNIT = {"g": 1.0, "m/s2": 1 / G_M_S2, "cm/s2": 0.01 / G_M_S2, "gal": 0.01 / G_M_S2}
_MAX_PEAK_G = 5.0  # The strongest motion ever recorded is about 4 g.
_STEP_RANGE_S = (1e-4, 0.1)
_HEADER_LINES = 12

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"
_IS_NUMBER = re.compile(_NUMBER, re.I | re.A)
_SIZE_LINES = (
    re.compile(rf"NPTS\s*=\s*(\d{{1,12}})[\s,;]*DT\s*=\s*({_NUMBER})", re.I | re.A),
    re.compile(rf"^\s*(\d{{1,12}})[\s,]+({_NUMBER})\s+NPTS\s*,\s*DT", re.I | re.A),
)
_UNIT_WORDS = {
    "cm/s2": r"cm\s*/\s*s(ec)?\s*(\^?2|/\s*s)|cm_s2|(?<![a-z])gals?\b",
    "m/s2": r"(?<![a-z])m\s*/\s*s(ec)?\s*(\^?2|/\s*s)|_m_s2",
    "g": r"[(\[]\s*g\s*[)\]]|_g\b|(units? of|units?\s*[:=]|\bin)\s*g\b",
}
_OTHER_UNITS = re.compile(
    r"veloc|displac|(?<!加)速度|位移|mm\s*/\s*s|(in|ft)\s*/\s*s|%\s*g|\bmg\b", re.I
)
_VERTICAL = re.compile(r"(up|dwn|down|ud|u-d|v|ver|vert|vertical|z|[bh][hln]z|竖向.*|垂直.*)", re.I)
_TIME = re.compile(r"t|time|时间", re.I)


@dataclass(frozen=True, eq=False)
class Record:
    """One station's motion in one earthquake, at an even time step."""

    name: str
    dt_s: float
    horizontal_g: tuple[NDArray[np.float64], ...]
    """One or two components; none in a file that holds only the vertical."""
    vertical_g: NDArray[np.float64] | None = None
    station: str = ""
    """The earthquake and station of an AT2 file, by which its components find each other."""

    @property
    def components_g(self) -> tuple[NDArray[np.float64], ...]:
        return self.horizontal_g + (() if self.vertical_g is None else (self.vertical_g,))


def read_record(
    path: Path | str,
    findings: Findings | None = None,
    *,
    unit: str | None = None,
    dt_s: float | None = None,
) -> Record:
    """Read an earthquake record from an AT2 file or plain columns.

    Plain columns are an optional time in seconds, then up to three accelerations: two horizontal
    ones and the vertical. Headings can put the time and the vertical elsewhere.

    Parameters
    ----------
    path : path
        The file.
    findings : Findings, optional
        Gathers warnings and assumptions.
    unit : str, optional
        That of accelerations which state none, such as ``g``.
    dt_s : float, optional
        The time step of columns that have no time.

    Returns
    -------
    Record
        Its accelerations in g.

    Raises
    ------
    InputError
        If the file is not a record.
    """
    path = Path(path)
    findings = Findings() if findings is None else findings
    if unit is not None and unit not in G_PER_UNIT:
        raise InputError(Problem(path, f"{unit!r} is not a unit", nearest_hint(unit, G_PER_UNIT)))
    text = unicodedata.normalize("NFKC", read_text(path, findings))
    lines = text.replace("\u2212", "-").rstrip("\x1a").splitlines()
    for index, line in enumerate(lines[:_HEADER_LINES]):
        for pattern in _SIZE_LINES:
            if size := pattern.search(line):
                return _at2(path, lines, index, int(size[1]), _float(size[2]), findings)
    if format_suffix(path) == ".at2":
        fix = "Its fourth line should read like NPTS= 4000, DT= .0050 SEC"
        raise InputError(Problem(path, "has no line with NPTS and DT", fix))
    return _columns(path, lines, unit, dt_s, findings)


def _float(word: str) -> float:
    return float(word.lower().replace("d", "e"))


def _numbers(path: Path, row: int, words: list[str]) -> list[float]:
    for column, word in enumerate(words, 1):
        if not _IS_NUMBER.fullmatch(word) or math.isinf(_float(word)):
            fix = "Give every sample as a number, such as -0.0125 or -.125E-01"
            raise InputError(Problem(path, f"{word[:40]!r} is not a number", fix, row, str(column)))
    return [_float(word) for word in words]


def _stated_unit(path: Path, header: str) -> str | None:
    stated = [unit for unit, words in _UNIT_WORDS.items() if re.search(words, header, re.I)]
    if other := _OTHER_UNITS.search(header):
        fix = "Give accelerations alone, in g, m/s2 or cm/s2"
        raise InputError(Problem(path, f"its header speaks of {other[0]!r}", fix))
    if len(stated) > 1:
        fault = f"its header names several units ({', '.join(stated)})"
        raise InputError(Problem(path, fault, "Give every column in one unit"))
    return stated[0] if stated else None


def _at2(
    path: Path, lines: list[str], size_line: int, count: int, dt_s: float, findings: Findings
) -> Record:
    header = [line.strip() for line in lines[:size_line] if line.strip()]
    unit = _stated_unit(path, header[-1] if header else "")
    if unit is None:
        findings.assume("a record that names no unit is in g")
    values: list[float] = []
    for row, line in enumerate(lines[size_line + 1 :], size_line + 2):
        # Fixed-width files run a negative number into the one before it.
        values += _numbers(path, row, re.sub(r"(?<=[\d.])-", " -", line).split())
    if len(values) < count or any(values[count:]):  # Some files fill their last line with zeros.
        fault = f"has {len(values):,} values, but its header says NPTS = {count:,}"
        raise InputError(Problem(path, fault, "Fetch the whole file again", size_line + 1))
    (samples_g,) = _in_g(path, np.array([values[:count]]), unit or "g", dt_s)
    station, _, direction = (header[-2] if len(header) > 1 else "").rpartition(",")
    if _VERTICAL.fullmatch(next(iter(direction.split()), "")):
        return Record(_name(path), dt_s, (), samples_g, station.strip())
    return Record(_name(path), dt_s, (samples_g,), None, station.strip())


def _cells(line: str, decimal_comma: bool) -> list[str]:
    line = line.replace('"', "").strip().rstrip(",; \t")
    if decimal_comma:
        line = line.replace(",", ".")
    return re.split(r" *[,;\t] *|\s+", line) if line else []


class _Grid(NamedTuple):
    """The numbers in a file of plain columns."""

    columns: NDArray[np.float64]
    rows: list[int]
    """Each instant's line in the file."""
    header: str
    headings: list[str]
    """Without their units; empty unless the line above the numbers has one for each column."""


def _grid(path: Path, lines: list[str], findings: Findings) -> _Grid:
    last = next((line.strip() for line in reversed(lines) if re.search(r"\d,\d", line)), "")
    decimal_comma = "." not in last and re.search(r"\d[;\s]+[-+]?\d", last) is not None
    values: list[list[float]] = []
    header, rows = "", []
    for row, line in enumerate(lines, 1):
        cells = _cells(line, decimal_comma)
        if line.lstrip().startswith("#") or not (values or _starts_data(cells)):
            header += line + "\n"
        elif cells:
            values.append(_numbers(path, row, cells))
            rows.append(row)
            if len(cells) != len(values[0]):
                fault = f"has {len(cells)} values, but row {rows[0]} has {len(values[0])}"
                raise InputError(Problem(path, fault, "Give one row for each instant", row))
    if len(values) < 3:
        fix = "Give a PEER AT2 file, or columns of time and acceleration with numbers alone"
        raise InputError(Problem(path, "holds no record", fix))
    above = lines[rows[0] - 2] if rows[0] > 1 else ""
    count = len(values[0])
    cells = _cells(above, decimal_comma)
    if len(cells) == count and any(map(_IS_NUMBER.fullmatch, cells)):
        fix = "If it is the first sample, write every value in it as a number"
        findings.warn(path, "this row was taken as a header", fix, rows[0] - 1)
    return _Grid(np.array(values).T, rows, header, _headings(above, count))


def _headings(line: str, count: int) -> list[str]:
    bare = re.sub(r'[(\[].*?[)\]]|["#]', "", line).strip(",; \t")
    for cells in (re.split(r"[,;\t]", bare), bare.split()):
        if len(cells) == count:
            return cells
    return [""] * count


def _named(headings: list[str], pattern: re.Pattern[str]) -> list[int]:
    """Return the columns with a word in their heading that matches."""
    words = [re.split(r"[\s_]+", heading) for heading in headings]
    return [column for column, own in enumerate(words) if any(map(pattern.fullmatch, own))]


def _columns(
    path: Path, lines: list[str], unit: str | None, dt_s: float | None, findings: Findings
) -> Record:
    grid = _grid(path, lines, findings)
    moving = list(range(len(grid.columns)))
    time = next(iter(_named(grid.headings, _TIME)), 0)
    if len(moving) > 1 and np.mean(np.diff(grid.columns[time]) > 0) > 0.95:
        dt_s = _time_step_s(path, grid, moving.pop(time))
    elif dt_s is None:
        fix = (
            "Add a first column of seconds, or give the time step (--dt, or dt_s in a bridge file)"
        )
        raise InputError(Problem(path, "has no column of time", fix))
    up = [column for column in _named(grid.headings, _VERTICAL) if column in moving] or moving[2:]
    level = [column for column in moving if column not in up]
    if len(level) > 2 or len(up) > 1:
        fix = "Give one row for each instant: two horizontal components and the vertical at most"
        raise InputError(Problem(path, f"has {len(moving)} columns of acceleration", fix))
    stated = _stated_unit(path, grid.header)
    if stated and unit and G_PER_UNIT[stated] != G_PER_UNIT[unit]:
        fault = f"its header says {stated}, but the unit was given as {unit}"
        raise InputError(Problem(path, fault, "Correct one of the two"))
    if not (stated or unit):
        findings.assume("a record that names no unit is in g")
    found_g = _in_g(path, grid.columns[level + up], stated or unit or "g", dt_s)
    return Record(_name(path), dt_s, tuple(found_g[: len(level)]), found_g[-1] if up else None)


def _starts_data(cells: list[str]) -> bool:
    return bool(cells) and all(_IS_NUMBER.fullmatch(cell) for cell in cells[:2])


def _time_step_s(path: Path, grid: _Grid, column: int) -> float:
    time_s = grid.columns[column]
    steps_s = np.diff(time_s)
    usual_s = float(np.median(steps_s))
    uneven = np.abs(steps_s - usual_s) > 0.15 * usual_s  # Printed times are rounded.
    if uneven.any():
        at = int(uneven.argmax())
        fault = f"time goes from {time_s[at]:g} to {time_s[at + 1]:g}, not in steps of {usual_s:g}"
        fix = "Resample it at an even step"
        raise InputError(Problem(path, fault, fix, grid.rows[at + 1], str(column + 1)))
    return round(float(steps_s.mean()), 10)


def _in_g(path: Path, columns: NDArray[np.float64], unit: str, dt_s: float) -> NDArray[np.float64]:
    if not _STEP_RANGE_S[0] <= dt_s <= _STEP_RANGE_S[1]:
        fix = "Give time in seconds, in steps from {:g} to {:g}".format(*_STEP_RANGE_S)
        raise InputError(Problem(path, f"has a time step of {dt_s:g} s", fix))
    if columns.shape[1] < 3 or not columns.any(axis=1).all():
        raise InputError(Problem(path, "has a component with no motion", "Leave it out"))
    columns_g = columns * G_PER_UNIT[unit]
    if (peak_g := np.abs(columns_g).max()) > _MAX_PEAK_G:
        fix = "Name its unit, m/s2 or cm/s2, in its header, with --unit, or in the bridge file"
        raise InputError(Problem(path, f"peaks at {peak_g:.3g} g when read in {unit}", fix))
    return columns_g


def _name(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def join_components(parts: list[Record], where: Path | str) -> Record:
    """Return one record from the files of its components, padded to the longest."""
    horizontal = [samples for part in parts for samples in part.horizontal_g]
    vertical = [part.vertical_g for part in parts if part.vertical_g is not None]
    names = ", ".join(part.name for part in parts)
    if not 1 <= len(horizontal) <= 2 or len(vertical) > 1:
        fault = f"{names}: {len(horizontal)} horizontal and {len(vertical)} vertical components"
        fix = "A record has one or two horizontal components, and at most one vertical"
        raise InputError(Problem(where, fault, fix))
    if len({part.dt_s for part in parts}) > 1:
        raise InputError(Problem(where, f"{names} differ in time step", "Resample them alike"))
    length = max(map(len, horizontal + vertical))
    padded = [np.pad(samples, (0, length - len(samples))) for samples in horizontal + vertical]
    first = next(part for part in parts if part.horizontal_g)
    up = padded[-1] if vertical else None
    return Record(first.name, first.dt_s, tuple(padded[: len(horizontal)]), up, first.station)


def at2_text(title: str, samples_g: NDArray[np.float64], dt_s: float) -> str:
    """Return one component of a record as an AT2 file.

    Parameters
    ----------
    title : str
        It ends in a comma and the component's direction.
    samples_g : ndarray, shape (samples,)
        The accelerations.
    dt_s : float
        The time between them.

    Returns
    -------
    str
        Four lines of header, and then five values to a line.
    """
    lines = [
        "WRITTEN BY SPANWISE",
        " ".join(title.split()),
        "ACCELERATION TIME SERIES IN UNITS OF G",
        f"NPTS= {len(samples_g)}, DT= {dt_s:.10g} SEC",
    ]
    for start in range(0, len(samples_g), 5):
        lines.append("".join(f"{value:15.7E}" for value in samples_g[start : start + 5]))
    return "\n".join(lines) + "\n"


def read_records(
    entries: Sequence[Sequence[Path]],
    findings: Findings,
    *,
    unit: str | None = None,
    dt_s: float | None = None,
) -> list[Record]:
    """Read a set of earthquake records.

    Parameters
    ----------
    entries : sequence of sequence of Path
        Each is a folder, a file, or the files of one record. AT2 files that are not listed together
        join those of the same earthquake and station.
    unit, dt_s : optional
        As in :func:`read_record`.

    Returns
    -------
    list of Record
        In order of name.
    """
    groups: dict[object, dict[Path, Record]] = {}
    for number, entry in enumerate(entries):
        for path in (file for named in entry for file in _record_files(named, findings)):
            with findings.gathering():
                part = read_record(path, findings, unit=unit, dt_s=dt_s)
                key = number if len(entry) > 1 else part.station or path.resolve()
                groups.setdefault(key, {})[path.resolve()] = part
    records: dict[str, Record] = {}
    for parts in groups.values():
        with findings.gathering():
            record = join_components(list(parts.values()), where := next(iter(parts)))
            if records.setdefault(record.name, record) is not record:
                findings.error(where, f"two records are named {record.name}", "Rename or drop one")
    findings.raise_errors()
    return [records[name] for name in sorted(records)]


def _record_files(path: Path, findings: Findings) -> list[Path]:
    """A folder gives its AT2 files, or if it has none its text files."""
    if not path.is_dir():
        return [path]
    for suffixes in ((".at2",), (".txt", ".csv", ".dat", ".acc")):
        if files := [file for file in sorted(path.iterdir()) if format_suffix(file) in suffixes]:
            return files
    findings.error(path, "holds no records", "Put AT2, TXT, CSV, DAT or ACC files in it")
    return []


def read_target_spectrum(path: Path, findings: Findings) -> NDArray[np.float64]:
    """Read a spectrum from a table of ``period_s`` and ``sa_g``.

    Parameters
    ----------
    path : Path
        A row for each of two periods or more, in any order.
    findings : Findings
        Gathers the warnings.

    Returns
    -------
    ndarray, shape (2, periods)
        Rising periods in seconds, and their accelerations in g.

    Raises
    ------
    InputError
        For any error in the table, or already in `findings`.
    """
    table = read_table(Source(path), {"period_s": ("period",), "sa_g": ()}, findings)
    table.require("period_s", "sa_g")
    periods_s = table.numbers("period_s", 0, 100, required=True)
    values = np.array([periods_s, table.numbers("sa_g", 1e-5, 10, required=True)], float)
    findings.raise_errors()
    values = values[:, np.argsort(values[0])]
    if values.shape[1] < 2 or not np.diff(values[0]).all():
        fix = "Give two periods or more, each once"
        raise InputError(Problem(path, "is not a spectrum", fix))
    return values
