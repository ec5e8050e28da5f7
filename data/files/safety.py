"""The checks that a file is what it claims to be, and leads to no other file or address.

GDAL picks a driver by a file's content, and some drivers open whatever the file names. XML and
HDF5 can name other files too. The service adds stricter refusals of its own to these.
"""

import codecs
import io
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError
from xml.sax import ContentHandler, SAXParseException

from defusedxml import ElementTree, EntitiesForbidden, sax

from spanwise.data.files import limits
from spanwise.data.files.text import as_text
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem

EXPORT = Message("Check that it opens in a GIS, and export it as a GeoPackage")
SIGNATURES = {
    ".shp": rb"\x00\x00\x27\x0a",
    ".dbf": rb"[\x02-\x05\x30-\x32\x43\x63\x83\x8b\xcb\xf5][\s\S]{0,14}\x00",
    **dict.fromkeys((".gpkg", ".sqlite", ".db"), rb"SQLite format 3\x00"),
    ".fgb": rb"fgb\x03fgb",
    **dict.fromkeys((".parquet", ".geoparquet"), rb"PAR1"),
    ".tab": rb"(?i)\s*!table",
    ".mif": rb"(?i)(\xef\xbb\xbf)?\s*version",
    ".dxf": rb"\s*(0|999)\s",
}
"""How a GIS file with each suffix begins."""
_OTHER_DRIVERS = rb"(?i)<OGRVRT|<OGRWFS|WFS_Capabilities|gdal_streamed_alg"
_MAPINFO_LINKS = rb"(?im)^\s*(open\s+table|create\s+view)|\\IsSeamless"
_HARMLESS_MODULES = r"rtree|fts\d|Virtual(SpatialIndex|Elementary|KNN)"
_DECLARATION = re.compile(r"^\s*(<\?xml[^>]*>)?")


def refuse_link(path: Path, what: str) -> InputError:
    """Return the error for a file that leads elsewhere. ``what`` says how it does."""
    fault = Message("{fault}, and links to other files or addresses are never followed", fault=what)
    fix = Message("Export the data itself, as one self-contained file")
    return InputError(Problem(path, fault, fix))


def names_other_driver(content: bytes) -> bool:
    """Whether GDAL could take this for a virtual layer, a web service or a pipeline."""
    return re.search(_OTHER_DRIVERS, content) is not None


def check_layer(copy: Path, label: Path) -> None:
    """Refuse a GIS file that is not what its suffix says, or is a view of other files."""
    with copy.open("rb") as stream:
        head = stream.read(1_000_000)
    if not re.match(SIGNATURES[copy.suffix], head):
        fault = Message(
            "cannot be read as a GIS layer (it is not a {suffix} file inside)", suffix=copy.suffix
        )
        raise InputError(Problem(label, fault, EXPORT))
    if names_other_driver(head.partition(b"\0")[0]) or (
        copy.suffix == ".tab" and re.search(_MAPINFO_LINKS, copy.read_bytes())
    ):
        raise refuse_link(label, Message("is a view of other tables"))
    if copy.suffix == ".shp" and not copy.with_suffix(".shx").exists():
        fix = Message(
            "Keep a shapefile's .shx, .dbf and .prj beside it, or give them all in one zip"
        )
        raise InputError(Problem(label, Message("lacks its .shx file"), fix))
    if head.startswith(b"SQLite"):
        refuse_virtual_tables(copy, label)


def refuse_virtual_tables(path: Path, label: Path) -> None:
    try:
        with closing(sqlite3.connect(path)) as database:
            query = "SELECT sql FROM sqlite_master WHERE sql LIKE '%virtual%' AND rootpage = 0"
            statements = [str(sql) for (sql,) in database.execute(query)]
    except (sqlite3.Error, UnicodeError) as error:
        fault = Message("cannot be read as a GIS layer ({reason})", reason=error)
        raise InputError(Problem(label, fault, EXPORT)) from error
    harmless = rf'(?i)CREATE (VIRTUAL TABLE ("[^"]*"|\w+) USING ({_HARMLESS_MODULES})|TRIGGER|VIEW)'
    if not all(re.match(harmless, statement) for statement in statements):
        raise refuse_link(label, Message("has a virtual table"))


def looks_like_xml(content: bytes) -> bool:
    opens = re.match(rb"[\s\0\xbb-\xff]*<\0*[?!\w]", content[:1000])
    return opens is not None and b">" in content[:5000]


def root_name(content: bytes) -> str:
    head = re.sub(rb"(?s)<!--.*?-->|\0", b"", content[:50_000])
    found = re.search(rb"<(?:[\w.-]+:)?([\w.-]+)", head)
    return found[1].decode() if found else ""


class _Nesting(ContentHandler):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path, self.depth = path, 0

    def startElement(self, name: str, attrs: object) -> None:
        self.depth += 1
        limits.check_nesting(self.path, self.depth)

    def endElement(self, name: str) -> None:
        self.depth -= 1


def safe_xml(content: bytes, path: Path) -> bytes:
    """Return XML as UTF-8, once it is known to be whole, shallow and free of entities."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", content[:200])
    encoding = None
    if declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode().lower().replace("gb2312", "gb18030")
    text = as_text(content.removeprefix(codecs.BOM_UTF8), path, Findings(), encoding)
    content = _DECLARATION.sub("", text, count=1).encode()
    try:
        # A DOCTYPE may name a DTD, as older programs write it. The parser does not open it.
        sax.parse(io.BytesIO(content), _Nesting(path), forbid_external=False)
    except EntitiesForbidden as error:
        fault = Message("declares XML entities, which are never expanded")
        fix = Message("Export it again, with no DOCTYPE")
        raise InputError(Problem(path, fault, fix)) from error
    except SAXParseException as error:
        raise malformed(path, "XML", error.getException() or error) from error
    return content


def xml_root(content: bytes, path: Path) -> Element:
    try:
        root: Element = ElementTree.fromstring(safe_xml(content, path))
    except ParseError as error:
        raise malformed(path, "XML", error) from error
    return root


def malformed(path: Path, kind: str, error: Exception) -> InputError:
    fault = Message("is not whole, well-formed {kind} ({error})", kind=kind, error=error)
    return InputError(Problem(path, fault, Message("Download or export it again")))


class _Seen:
    """What is kept of a JSON object once it has been looked at."""

    __slots__ = ("depth", "is_link")

    def __init__(self, depth: int, is_link: bool) -> None:
        self.depth, self.is_link = depth, is_link


def check_json(text: str, path: Path) -> int:
    """Check one JSON value, or one a line, and return how many objects have a geometry."""
    features = 0

    def depth(value: Any) -> int:
        if type(value) is list:  # An array of coordinates is as deep as its first.
            return 1 + (depth(value[0]) if value else 0)
        return value.depth if type(value) is _Seen else 0

    def look(pairs: list[tuple[str, Any]]) -> _Seen:
        nonlocal features
        is_link = False
        deepest = 0
        for key, value in pairs:
            if type(value) is str:
                is_link |= value[:4].lower() in ("link", "url") and key[:4].lower() == "type"
            elif value is None or type(value) is _Seen:
                features += key == "geometry"
                if value is not None and value.is_link and key[:3].lower() == "crs":
                    raise refuse_link(path, Message("gives its CRS as a link"))
            if type(value) in (list, _Seen):
                deepest = max(deepest, depth(value))
        limits.check_nesting(path, deepest + 1)
        return _Seen(deepest + 1, is_link)

    decoder = json.JSONDecoder(object_pairs_hook=look, parse_float=len, parse_int=len, strict=False)
    gap = re.compile(r"[\s\x1e]*")
    end = 0
    try:
        while (space := gap.match(text, end)) and space.end() < len(text):
            end = decoder.raw_decode(text, space.end())[1]
    except json.JSONDecodeError as error:
        raise malformed(path, "JSON", error) from error
    except RecursionError:
        limits.check_nesting(path, float("inf"))
    return features


def linked_hdf5_member(file: Any, allow_soft_links: bool = True) -> str | None:
    """Name a member of an open HDF5 file that is a link, a view or stored in another file.

    Parameters
    ----------
    file : h5py.File
        Nothing is read from its data sets.
    allow_soft_links : bool
        Whether links within the same file pass.

    Returns
    -------
    str or None
        The first such member, or None if the file stands alone.
    """
    import h5py

    def linked(name: str, link: object) -> str | None:
        if not isinstance(link, h5py.HardLink):
            return None if allow_soft_links and isinstance(link, h5py.SoftLink) else name
        member = file[name]
        elsewhere = isinstance(member, h5py.Dataset) and (member.is_virtual or member.external)
        return name if elsewhere else None

    found: str | None = file.visititems_links(linked)
    return found
