"""Bytes to text: finding their encoding, and keeping text safe in spreadsheets."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from spanwise.data.opening import format_suffix as format_suffix
from spanwise.data.opening import read_bytes as read_bytes
from spanwise.data.opening import require_file as require_file
from spanwise.data.problems import Findings, InputError, Problem

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def _decodes(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _looks_chinese(content: bytes) -> bool:
    """Western text has lone high bytes; GBK has them in pairs, mostly several pairs in a row."""
    text = _decodes(content, "gb18030")
    if text is None:
        return False
    wide = re.findall(r"[^\x00-\x7f]", text)
    common = sum(bool(letter.encode("gb2312", "ignore")) for letter in wide)
    return common >= 0.8 * len(wide) and re.search(r"[\u4e00-\u9fff]{2}", text) is not None


def wide_encoding(content: bytes) -> str | None:
    """Know UTF-16 and UTF-32 by their marks, or UTF-16 by the zeros in its digits and commas."""
    if content[:4] in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    even, odd = (content[start:4000:2].count(0) for start in (0, 1))
    if max(even, odd) > max(10 * min(even, odd), len(content[:4000]) / 10, 3):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def find_encoding(content: bytes, path: Path, findings: Findings, label: str | None = None) -> str:
    """Return the encoding of ``content``. ``label`` is the file's own claim, which may be wrong."""
    if wide := wide_encoding(content):
        return wide
    if _decodes(content, "utf-8") is not None:
        return "utf-8-sig"
    western = label is None or label in ("utf-8", "cp1252", "iso8859-1", "ascii")
    if label and not western and _decodes(content, label) is not None:
        return label
    fix = 'If names look wrong, save it as UTF-8 or set encoding = "..." for it in the study'
    if _looks_chinese(content):
        findings.warn(path, "is not UTF-8, and was read as GBK (Chinese)", fix)
        return "gb18030"
    if not re.search(rb"[\x80-\xff]{4}", content) and _decodes(content, "cp1252") is not None:
        findings.warn(path, "is not UTF-8, and was read as Windows-1252 (Western)", fix)
        return "cp1252"
    fix = 'Save it as UTF-8, or name its encoding in the study, such as encoding = "gbk"'
    raise InputError(Problem(path, "its text encoding is unknown", fix))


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
