"""Bytes to text: finding their encoding, and keeping text safe in spreadsheets."""

import re
from collections.abc import Iterable
from pathlib import Path

import chardet

from spanwise.data.opening import read_bytes
from spanwise.data.problems import Findings, InputError, Problem

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = {
    "gb18030": "is not UTF-8, and was read as GBK (Chinese)",
    "cp1252": "is not UTF-8, and was read as Windows-1252 (Western)",
}
"""A few names in a table are too little text to choose among every code page."""
_MARKS_AS_SPACES = bytes.maketrans(b"\x1a\x1e", b"  ")
"""These end a DOS file and start a JSON record, but chardet takes them for signs of binary data."""
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def find_encoding(content: bytes, path: Path, findings: Findings) -> str:
    """Return the encoding of ``content``, with a warning unless it is Unicode."""
    encoding = chardet.detect(
        content.translate(_MARKS_AS_SPACES),
        max_bytes=len(content) + 1,
        include_encodings=(*_UNICODE, *_CODE_PAGES),
        compat_names=False,
    )["encoding"]
    if encoding is None:
        raise InputError(Problem(path, "is not a text file", "Save it as UTF-8 text"))
    if encoding in _CODE_PAGES:
        fix = 'If names look wrong, save it as UTF-8 or set encoding = "..." for it in the study'
        findings.warn(path, _CODE_PAGES[encoding], fix)
    return encoding


def decode(content: bytes, encoding: str, path: Path) -> str:
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except (UnicodeError, LookupError) as error:
        fix = 'Name the encoding that it was saved in, such as encoding = "gbk" or "utf-8"'
        raise InputError(Problem(path, f"cannot be read as {encoding}", fix)) from error


def read_text(path: Path, findings: Findings, encoding: str | None = None) -> str:
    return as_text(read_bytes(path), path, findings, encoding)


def as_text(content: bytes, path: Path, findings: Findings, encoding: str | None = None) -> str:
    text = decode(content, encoding or find_encoding(content, path, findings), path)
    if "\x00" in text:
        raise InputError(Problem(path, "is not a text file", "Save it as UTF-8 text"))
    return text.rstrip("\x1a")


def as_ids(ids: Iterable[object] | int) -> list[str]:
    """Return the ids that a caller gave as a list of text. One id alone is not a row of letters.

    >>> as_ids("12"), as_ids(12), as_ids([1, "2"])
    (['12'], ['12'], ['1', '2'])
    """
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        return [str(ids)]
    return [str(one) for one in ids]


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    >>> guard_formula("=1+1"), guard_formula("K12-300"), guard_formula("-12")
    ("'=1+1", 'K12-300', '-12')
    """
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def unguard_formula(text: str) -> str:
    """Undo :func:`guard_formula`, so that our own tables can be read back."""
    return text[1:] if text[:1] == "'" and _FORMULA.match(text, 1) else text
