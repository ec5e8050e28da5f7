"""Bytes to text: opening files, finding their encoding, and keeping text safe in spreadsheets."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from spanwise.data.problems import Findings, InputError, Problem

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def require_file(path: Path) -> None:
    if not path.exists():
        fix = "Check the name; paths in a study are relative to the study file"
        raise InputError(Problem(path, "there is no such file", fix))


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is gzipped."""
    require_file(path)
    try:
        content = path.read_bytes()
        return gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content
    except (OSError, EOFError, zlib.error) as error:
        fix = "Check that it is a whole file which you may read"
        raise InputError(Problem(path, f"cannot be read ({error})", fix)) from error


def format_suffix(path: Path) -> str:
    """Return the suffix that names the format, looking past ``.gz``."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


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


def find_encoding(content: bytes, path: Path, findings: Findings, label: str | None = None) -> str:
    """Return the encoding of ``content``. ``label`` is the file's own claim, which may be wrong."""
    if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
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
    content = read_bytes(path)
    text = decode(content, encoding or find_encoding(content, path, findings), path)
    if "\x00" in text:
        raise InputError(Problem(path, "is not a text file", "Save it as UTF-8 text"))
    return text


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    >>> guard_formula("=1+1"), guard_formula("K12-300"), guard_formula("-12")
    ("'=1+1", 'K12-300', '-12')
    """
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def unguard_formula(text: str) -> str:
    """Undo :func:`guard_formula`, so that our own tables can be read back."""
    return text[1:] if text[:1] == "'" and _FORMULA.match(text, 1) else text
