"""Text files: their encoding, and their rows of delimited cells."""

import csv
import io
import re
import sys
from itertools import islice
from pathlib import Path
from statistics import mode

import chardet

from spanwise.data.files import limits
from spanwise.data.files.opening import read_bytes
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.header import SEARCH_ROWS, Names, Rows

# Bytes to text.

_MARKS_AS_SPACES = bytes.maketrans(b"\x1a\x1e", b"  ")
"""These end a DOS file and start a JSON record, but chardet takes them for signs of binary data."""


def find_encoding(content: bytes, path: Path, findings: Findings) -> str:
    """Return the encoding of ``content``, with a warning unless it is Unicode."""
    encoding = chardet.detect(
        content.translate(_MARKS_AS_SPACES),
        max_bytes=len(content) + 1,
        compat_names=False,
    )["encoding"]
    if encoding is None:
        fix = Message("Save it as UTF-8 text")
        raise InputError(Problem(path, Message("is not a text file"), fix))
    if not encoding.startswith(("ascii", "utf")):
        fix = Message(
            'If names look wrong, save it as UTF-8 or set encoding = "..." for it in the study'
        )
        fault = Message("is not UTF-8, and was read as {encoding}", encoding=encoding)
        findings.warn(path, fault, fix)
    return encoding


def decode(content: bytes, encoding: str, path: Path) -> str:
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except (UnicodeError, LookupError) as error:
        fix = Message('Name the encoding that it was saved in, such as encoding = "gbk" or "utf-8"')
        fault = Message("cannot be read as {encoding}", encoding=encoding)
        raise InputError(Problem(path, fault, fix)) from error


def read_text(path: Path, findings: Findings, encoding: str | None = None) -> str:
    return as_text(read_bytes(path), path, findings, encoding)


def as_text(content: bytes, path: Path, findings: Findings, encoding: str | None = None) -> str:
    """Decode a text file.

    Parameters
    ----------
    content : bytes
        The file's content, unpacked.
    path : Path
        Its name in messages.
    encoding : str, optional
        By default it is detected, with a warning in `findings` unless it is Unicode.

    Returns
    -------
    str
        The text, with no byte-order mark.

    Raises
    ------
    InputError
        If it is binary, or not in that encoding.
    """
    text = decode(content, encoding or find_encoding(content, path, findings), path)
    if "\x00" in text:
        fix = Message("Save it as UTF-8 text")
        raise InputError(Problem(path, Message("is not a text file"), fix))
    return text.rstrip("\x1a")


# Rows of text with commas, semicolons, tabs or bars between their cells.

_LINE_END = re.compile(r"\r\n?|\n")
_NBI_QUOTED = re.compile(r"""(?:^|,) *(['"])(.{0,500}?)\1 *(?=,|$)""")


def delimited_rows(text: str, names: Names, path: Path, findings: Findings) -> tuple[Rows, str]:
    """Return the rows, and the mark between cells: the one that shows most known names."""
    limits.refuse_over(path, max(text.count("\n"), text.count("\r")), limits.ROWS, Message("rows"))
    head = [line for line in _LINE_END.split(text[:100_000]) if line.strip()][:SEARCH_ROWS]

    def score(mark: str) -> int:
        return max((names.count(line.split(mark)) for line in head), default=0)

    delimiter = max(",;\t|，", key=score)
    limits.refuse_over(path, text.count(delimiter), limits.CELLS, Message("cells"))
    # FHWA's own files quote with apostrophes, and leave apostrophes inside names as they are.
    nbi = "STRUCTURE_NUMBER_008" in text[:5000].upper() and re.search(", *'", text[:20_000])
    stream = io.StringIO(text, newline="")
    if nbi and delimiter == ",":
        return [(n, _shared(_nbi_cells(line))) for n, line in enumerate(stream, 1)], ","
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    rows = [(number, _shared(cells)) for number, cells in enumerate(reader, 1)]
    if rows and text.count('"') % 2 and any(_LINE_END.search(cell) for cell in rows[-1][1]):
        fault = Message("a quotation mark opens here and never closes")
        raise InputError(Problem(path, fault, Message("Close or remove it"), rows[-1][0]))
    if reader.line_num > len(rows):
        _check_line_breaks(text, rows, delimiter, path, findings)
    return rows, delimiter


def _check_line_breaks(text: str, rows: Rows, mark: str, path: Path, findings: Findings) -> None:
    """Two stray quotation marks make one cell of all the rows between them."""
    lines = iter(_LINE_END.split(text))
    fewest = max(1, mode(len(cells) for _, cells in rows if cells) - 1)
    cell = rf'(?: *+"(?:[^"]|"")*+" *+|(?! *")[^{mark}\n]*+)'
    well_quoted = re.compile(rf"{cell}(?:[{mark}]{cell})*+")
    for number, cells in rows:
        own = list(islice(lines, 1 + sum(len(_LINE_END.findall(part)) for part in cells)))
        if len(own) == 1:
            continue
        fault = Message(
            "a quotation mark opens here, and makes one row of {count} lines", count=f"{len(own):,}"
        )
        fix = Message("If they are separate rows, close or remove the mark")
        if not well_quoted.fullmatch("\n".join(own)):
            raise InputError(Problem(path, fault, fix, number))
        if sum(line.count(mark) >= fewest for line in own) > 1:
            findings.warn(path, fault, fix, number)


def _shared(cells: list[str]) -> list[str]:
    """Keep one copy of each text: a national register repeats a few codes millions of times."""
    return list(map(sys.intern, cells))


def _nbi_cells(line: str) -> list[str]:
    first, *parts = _NBI_QUOTED.split(line.rstrip("\r\n"))
    cells = first.split(",") if first or line.startswith(",") else []
    for quoted, plain in zip(parts[1::3], parts[2::3], strict=True):
        cells += [quoted, *plain.split(",")[1:]]
    return cells
