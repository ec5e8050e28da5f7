"""The files that a virtual layer or a view leads GDAL to, so that a change in them is noticed."""

import html
import os
import re
import sqlite3
from contextlib import closing
from pathlib import Path

from spanwise.data import gdal
from spanwise.data.opening import read_bytes, read_head
from spanwise.data.problems import InputError

_VRT_SOURCE = re.compile(r"(?is)<SrcDataSource[^<>]*>\s*(?:<!\[CDATA\[)?([^<>]*?)(?:\]\]>)?<")
_MAPINFO_TABLE = re.compile(r'(?im)^ *open\s+table\s+"([^"\n]+?)(?:\.tab)?"')
_DRIVER = re.compile(r"(\w{2,}:|/vsi\w+/)+")


def linked_files(path: Path) -> list[Path]:
    """Return the files that this one names, however indirectly. A confined process follows none."""
    found: dict[str, Path] = {os.path.realpath(path): path}
    unread = [path]
    while unread:
        file = unread.pop()
        for name in _names_in(file):
            for place in (file.parent, Path()):  # GDAL looks in either, as the link tells it.
                other = _holder(place, name)
                if other is not None and os.path.realpath(other) not in found:
                    found[os.path.realpath(other)] = other
                    unread.append(other)
    return list(found.values())[1:]


def _names_in(path: Path) -> list[str]:
    if not os.path.isfile(path):
        return []
    try:
        head = read_head(path)[:1024].lower()
        is_vrt, is_mapinfo = b"<ogrvrt" in head, head.lstrip().startswith(b"!table")
        if not (is_vrt or is_mapinfo or head.startswith(b"sqlite")) or gdal.is_confined():
            return []
        if is_vrt or is_mapinfo:
            text = os.fsdecode(read_bytes(path))
            tables = [
                name + end for name in _MAPINFO_TABLE.findall(text) for end in (".tab", ".TAB")
            ]
            return [html.unescape(name).strip() for name in _VRT_SOURCE.findall(text)] + tables
        return _virtual_tables(path)
    except (InputError, sqlite3.Error, UnicodeError):
        return []  # Its reader will say why.


def _virtual_tables(path: Path) -> list[str]:
    address = f"{path.absolute().as_uri()}?immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as database:
        query = "SELECT sql FROM sqlite_master WHERE sql LIKE '%USING Virtual%'"
        statements = " ".join(sql for (sql,) in database.execute(query))
    names = re.findall(r"""\(\s*['"]([^'"]+)""", statements)
    return [name + end for name in names for end in ("", ".shp")]


def _holder(place: Path, name: str) -> Path | None:
    """Return the file or folder that a name means, or the archive that holds it."""
    if not (name := _DRIVER.sub("", name, count=1) if _DRIVER.match(name) else name):
        return None
    path = place / name
    if os.path.isdir(path):
        return path
    return next(filter(os.path.isfile, (path, *path.parents)), None)
