"""The most that an input may hold. Each is several times what a national agency brings."""

from pathlib import Path

from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem

TEXT_BYTES = 2 * 10**9
"""A file that is held in memory: a table, a workbook, JSON or XML. Counted unpacked."""
LAYER_BYTES = 20 * 10**9
"""A binary GIS file, or all that an archive holds."""
STUDY_BYTES = 10**7
STUDY_MARKS = 300_000
"""The dots, commas, brackets and equals signs of a TOML file. Each can cost a kilobyte to read."""
NUMBER_BITS = 1000
"""Of a whole number in a TOML file, so that it can be shown and made a float."""
ROWS = 20_000_000
COLUMNS = 2000
CELLS = 400_000_000
"""Of a table, a matrix, or the part of a raster that is read."""
NESTING = 64
"""Levels of JSON, XML or TOML."""
ARCHIVE_FILES = 10_000
PACKING_RATIO = 500
"""Deflate reaches 1,030 on one repeated byte; padded dBase tables reach about 100."""
FREE_PACKING_BYTES = 5 * 10**7
"""Below this size unpacked, any ratio is allowed."""
NUMBER = 1e18
"""The size of any number in a table, unless its column has a lower limit."""
HIGHEST = {
    "adt": 1e8,
    "inspection_year": 9999,
    "lanes": 1000,
    "population": 1e10,
    "register_detour_km": 1e5,
    "trips": 1e10,
}
BAD_CELLS = 1000
"""Listed one by one for a column; the rest are counted."""


def refuse_over(path: Path, count: float, limit: int, what: str) -> None:
    """Raise :class:`InputError` if a file holds too many of something.

    Parameters
    ----------
    path : Path
        The file, for the message.
    count, limit : number
        How many it has, and the most that are allowed.
    what : str
        The things, in the plural.
    """
    if count > limit:
        fix = Message("Cut it down to the region and the columns that the study needs")
        fault = Message(
            "has more than the limit of {limit} {things}", limit=f"{limit:,}", things=what
        )
        raise InputError(Problem(path, fault, fix))


def check_shape(path: Path, rows: int, columns: int) -> None:
    refuse_over(path, rows, ROWS, Message("rows"))
    refuse_over(path, columns, COLUMNS, "columns")
    refuse_over(path, rows * columns, CELLS, Message("cells"))


def check_nesting(path: Path, depth: float) -> None:
    """Raise :class:`InputError` if a file is nested deeper than ``NESTING``.

    Parameters
    ----------
    path : Path
        The file, for the message.
    depth : float
        Its levels. Give infinity where a parser ran out of stack.
    """
    if depth > NESTING:
        fault = Message("is nested deeper than the limit of {limit} levels", limit=NESTING)
        raise InputError(Problem(path, fault, Message("Export it again as a plain file")))


def check_unpacked(path: Path, packed_bytes: int, unpacked_bytes: int, limit: int) -> None:
    refuse_over(path, unpacked_bytes, limit, Message("bytes when unpacked"))
    if unpacked_bytes > max(FREE_PACKING_BYTES, PACKING_RATIO * packed_bytes):
        fault = Message(
            "unpacks to more than the limit of {limit} times its size", limit=PACKING_RATIO
        )
        raise InputError(Problem(path, fault, Message("If it is real data, give it unpacked")))
