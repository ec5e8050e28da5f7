"""A check for each kind of file that is accepted.

A file must be what its name says, because readers go by content. Formats that exist to point
elsewhere, or that may (VRT, GML, MapInfo, side files of rasters), are simply not listed.
"""

import json
import mmap
import re
import sqlite3
import zipfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.parsers import expat

from spanwise.data.files.opening import ZIP_MARK
from spanwise.data.files.safety import SIGNATURES, linked_hdf5_member
from spanwise.data.messages import Message
from spanwise.service.uploads import crs

_NOT_TEXT = re.compile(
    rb"\x1f\x8b|BZh\d|PK\x03\x04|\xd0\xcf\x11|SQLite|\x89HDF|\x80[\x02-\x05]"
    rb"|[\s\0\x1c-\x1f\x80-\xff]*([<{]|\Z)"
)
GEODATABASE_PART = re.compile(r"a[\da-f]{8}\.[\w.]+|gdb|timestamps")
_CHUNK = 1 << 20


class Unsafe(Exception):
    """A file that is whole, but could point elsewhere. A broken one raises its parser's error."""


def _head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(_CHUNK)


def _starts(*signatures: bytes) -> Callable[[Path], None]:
    def check(path: Path) -> None:
        if not _head(path).startswith(signatures):
            raise ValueError("wrong signature")

    return check


def _signed(suffix: str) -> Callable[[Path], None]:
    def check(path: Path) -> None:
        if not re.match(SIGNATURES[suffix], _head(path)):
            raise ValueError("wrong signature")

    return check


def _mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as stream:
        return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)


def _crs_text(text: bytes) -> None:
    if crs.names_a_file(text):
        raise Unsafe(Message("has a CRS that names another file"))


def _text(path: Path) -> None:
    if (head := _head(path)) and _NOT_TEXT.match(head):
        raise Unsafe(Message("is not the plain text that its name says"))


def _gmns_config(path: Path) -> None:
    _text(path)
    _crs_text(path.read_bytes())


def _projection(path: Path) -> None:
    text = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    if not re.match(rb"\s*([A-Z_]+\s*\[|Projection\s)", text, re.IGNORECASE):
        raise Unsafe(Message("is not a CRS in well-known text"))
    _crs_text(text)


def _geojson(path: Path) -> None:
    """GDAL fetches a ``crs`` that is a link. It ignores a key's case, and all after a NUL."""

    def kind_of(members: list[tuple[str, Any]]) -> dict[str, Any]:
        kept: dict[str, Any] = {}
        for key, value in members:
            key = key.partition("\0")[0].lower()
            if key == "crs" and isinstance(value, dict):
                name = (value.get("properties") or {}).get("name")
                if value.get("type") != "name" or not crs.is_code(str(name)):
                    raise Unsafe(Message("has a crs that is not a plain code such as EPSG:4547"))
            elif key in ("wkt", "wkt2"):
                _crs_text(str(value).encode(errors="replace"))
            elif key in ("type", "name", "geometrytype") or (
                key == "properties" and isinstance(value, dict)
            ):
                kept[key] = None if key in kept else value  # Of two, which would GDAL take?
        return kept

    # Any byte is let through, as files in GBK are common; JSON's own marks are all ASCII.
    text = path.read_bytes().removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    top = json.loads(text, object_pairs_hook=kind_of, parse_float=lambda _: 0, strict=False)
    esri = isinstance(top, dict) and "geometrytype" in top and "type" not in top
    if not esri and (not isinstance(top, dict) or top.get("type") != "FeatureCollection"):
        raise Unsafe(Message("is not a GeoJSON FeatureCollection, nor Esri's JSON"))


def _geopackage(path: Path) -> None:
    """Reading a view, a virtual table or a generated column runs the file's own SQL."""
    _signed(".gpkg")(path)
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as db:
        db.execute("PRAGMA trusted_schema = OFF")
        db.text_factory = lambda text: text.decode(errors="replace")
        for _, name, kind, *_ in db.execute("PRAGMA main.table_list").fetchall():
            if kind == "virtual":
                made = db.execute("SELECT sql FROM sqlite_master WHERE name = ?", [name]).fetchall()
                plain: object = len(made) == 1 and re.fullmatch(
                    r'CREATE VIRTUAL TABLE ("[^"]+"|\w+) USING rtree\s*\([\w\s,"]+\)',
                    made[0][0],
                    re.IGNORECASE,
                )
            else:
                hidden = "SELECT 1 FROM pragma_table_xinfo(?) WHERE hidden"
                plain = kind != "view" and db.execute(hidden, [name]).fetchone() is None
            if not plain:
                raise Unsafe(
                    Message("holds '{name}', which is computed and not a plain table", name=name)
                )
        for row in db.execute("SELECT * FROM gpkg_spatial_ref_sys"):
            for cell in row:
                _crs_text(cell if isinstance(cell, bytes) else str(cell).encode())


def _geodatabase(path: Path) -> None:
    """Its definitions of CRSs are in the system tables, and at the head of each other."""
    with zipfile.ZipFile(path) as zipped:
        for name in zipped.namelist():
            if not GEODATABASE_PART.fullmatch(name.removeprefix("data.gdb/")):
                raise Unsafe(
                    Message("holds '{name}', which is no part of a geodatabase", name=name)
                )
            if name.endswith(".gdbtable"):
                with zipped.open(name) as table:
                    _crs_text(table.read(_CHUNK))


def _parquet(path: Path) -> None:
    from pyarrow import parquet

    _signed(".parquet")(path)
    stored = parquet.read_metadata(path).metadata or {}
    for about in (stored, parquet.read_schema(path).metadata or {}):
        layout = json.dumps(json.loads(about.get(b"geo", "{}"))).encode()
        _crs_text(layout)
        if b'"source_crs"' in layout:
            raise Unsafe(
                Message("has a CRS that is bound to a transformation, which may name a file")
            )


def _flatgeobuf(path: Path) -> None:
    _signed(".fgb")(path)
    with path.open("rb") as stream:
        _crs_text(stream.read(int.from_bytes(stream.read(12)[8:], "little")))


def _geotiff(path: Path) -> None:
    _starts(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")(path)
    with _mapped(path) as content:
        if re.search(rb"(?i)OVERVIEW_FILE", content):
            raise Unsafe(Message("names another file for its overviews"))
        citations = re.findall(rb"ESRI PE String[^\0]*", content)
    for citation in citations:  # Only in this form is a GeoTIFF's CRS free text.
        _crs_text(citation)


def _xml(root: str) -> Callable[[Path], None]:
    def check(path: Path) -> None:
        def doctype(*_: object) -> None:
            raise Unsafe(Message("has a DOCTYPE, which can draw in other files"))

        def first(name: str, _: object) -> None:
            if name.rpartition(":")[2] != root:
                raise Unsafe(
                    Message(
                        "is XML of the kind <{found}>, and not <{expected}>",
                        found=name,
                        expected=root,
                    )
                )
            parser.StartElementHandler = later if root == "kml" else None

        def later(name: str, _: object) -> None:
            if name.rpartition(":")[2] == "NetworkLink":
                raise Unsafe(Message("has a NetworkLink to another file"))

        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler, parser.StartElementHandler = doctype, first
        if root == "graphml":  # Its CRS is free text.
            parser.buffer_text = True
            parser.CharacterDataHandler = lambda text: _crs_text(text.encode())
        with path.open("rb") as stream:
            parser.ParseFile(stream)

    return check


def _osm_pbf(path: Path) -> None:
    if _head(path)[4:15] != b"\n\tOSMHeader":
        raise ValueError("wrong signature")


def _omx(path: Path) -> None:
    import h5py

    with h5py.File(path, "r") as file:
        if (name := linked_hdf5_member(file, allow_soft_links=False)) is not None:
            raise Unsafe(Message("holds '{name}', which is a link to other data", name=name))


CHECKS: dict[str, Callable[[Path], None]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".cpg"), _text),
    **dict.fromkeys((".xlsx", ".xlsm", ".ods"), _starts(ZIP_MARK)),
    ".xls": _starts(b"\xd0\xcf\x11\xe0"),
    **dict.fromkeys((".geojson", ".json"), _geojson),
    ".gpkg": _geopackage,
    **dict.fromkeys((".shp", ".shx"), _signed(".shp")),
    ".dbf": _starts(b"\x03", b"\x04", b"\x30", b"\x83", b"\x8b"),
    ".prj": _projection,
    ".gdb.zip": _geodatabase,
    ".fgb": _flatgeobuf,
    **dict.fromkeys((".parquet", ".geoparquet"), _parquet),
    ".kml": _xml("kml"),
    ".graphml": _xml("graphml"),
    "config.csv": _gmns_config,
    ".osm": _xml("osm"),
    ".pbf": _osm_pbf,
    ".xml": _xml("shakemap_grid"),
    **dict.fromkeys((".tif", ".tiff"), _geotiff),
    ".omx": _omx,
}
