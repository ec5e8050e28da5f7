"""The allow-list of uploads: names and contents that cannot lead a reader to a path or a URL."""

import codecs
import io
import json
import lzma
import mmap
import re
import sqlite3
import stat
import tempfile
import unicodedata
import zipfile
import zlib
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import numpy as np

from spanwise.data.files.opening import ZIP_MARK, decompressed, member_path
from spanwise.data.files.safety import SIGNATURES, linked_hdf5_member
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.service.store import LIMITS

# A CRS may name a grid or a file of definitions, which PROJ would open.

_CODE = re.compile(
    r"(urn:ogc:def:crs:)?(EPSG|ESRI|OGC):([\d.]*:)?\w{1,10}"
    r"|http://www\.opengis\.net/def/crs/(EPSG|OGC)/[\d.]+/\w{1,10}",
    re.IGNORECASE,
)
_PROJ_TERM = re.compile(
    r"\+(proj|ellps|datum|units|zone|south|lat_(\d|ts)|lon_\d|[xyk]_0|k|a|b|rf|towgs84|no_defs|type)"
    r"(=[\w.,-]+)?"
)
_FILE = re.compile(
    rb"grids\s*=(?!@null[\s\"'])|\b(init|file|model)\s*=\s*\S*[/\\]|PARAMETERFILE|GEOIDMODEL"
    rb"|PROJ4_GRIDS|PROJ-based operation",
    re.IGNORECASE,
)


def is_crs_code(text: str) -> bool:
    return bool(_CODE.fullmatch(text))


def is_plain_crs(text: str) -> bool:
    """Whether this is a code, or a PROJ string that names no file."""
    return is_crs_code(text) or all(map(_PROJ_TERM.fullmatch, text.split()))


def crs_names_a_file(definition: bytes) -> bool:
    """The definition may be in any of PROJ's forms, and in UTF-16."""
    return bool(_FILE.search(definition.replace(b"\0", b"")))


# A check for each kind of file that is accepted.
#
# A file must be what its name says, because readers go by content. Formats that exist to point
# elsewhere, or that may (VRT, GML, MapInfo, side files of rasters), are simply not listed.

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
    if crs_names_a_file(text):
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
                if value.get("type") != "name" or not is_crs_code(str(name)):
                    raise Unsafe(Message("has a crs that is not a plain code such as EPSG:4547"))
            elif key in ("elements", "features"):
                kept[key] = None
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
    snbi = isinstance(top, list) and '"BID01"' in text
    curves = top == {} and re.search(r'"y(val)?s"\s*:', text)
    if snbi or curves or (isinstance(top, dict) and top.keys() == {"elements"}):
        return  # The SNBI's records, the USGS's curves or Overpass's: GDAL reads none of them.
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


def _shakemap_grid(path: Path) -> None:
    """It has no signature. But no other format's bytes are all small numbers or marks of a gap."""
    sizes = np.abs(np.fromfile(path, "<f4"))
    packed = _head(path).startswith((b"\x1f\x8b\x08", b"BZh", ZIP_MARK))
    if packed or path.stat().st_size % 4 or ((sizes > 1e4) & (sizes < 1e38)).any():
        raise ValueError("not a grid of accelerations")


def _grid_header(path: Path) -> None:
    if not re.fullmatch(rb"(?:[A-Za-z_]+[ \t]+[\w.+-]+\s+)+", path.read_bytes().lstrip() + b"\n"):
        raise ValueError("not lines of a key and its value")


def _xml(root: str, also: str | None = None) -> Callable[[Path], None]:
    def check(path: Path) -> None:
        def doctype(*_: object) -> None:
            raise Unsafe(Message("has a DOCTYPE, which can draw in other files"))

        def first(name: str, _: object) -> None:
            if name.rpartition(":")[2] not in (root, also):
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
    ".xml": _xml("shakemap_grid", also="osm"),
    **dict.fromkeys((".tif", ".tiff"), _geotiff),
    ".flt": _shakemap_grid,
    ".hdr": _grid_header,
    ".omx": _omx,
}


# The names of files and of encodings that are accepted.

ARCHIVES, PACKED, STUDY = (".zip", ".kmz"), (".gz", ".bz2"), ".toml"
FILE_TYPES = (*(kind for kind in CHECKS if kind[0] == "."), *PACKED, *ARCHIVES, STUDY)
EXPORT_IT = Message("Export it from your GIS as a GeoPackage, a GeoTIFF or CSV")
_MAY_BE_PACKED = (".csv", ".tsv", ".txt", ".geojson", ".json", ".osm", ".graphml", ".xml")
_NAME = re.compile(r"(?![ .~-])[\w .,'()\[\]+&@#=~%$^\x80-\U0010ffff-]+")
"""Of ASCII's marks, those that no file system or reader takes for part of a path."""
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)
_LONGEST_NAME_BYTES = 200
_ENCODING = re.compile(
    r"ascii|utf-8(-sig)?|utf-16(-[lb]e)?|gb(k|2312|18030)|big5|shift_jis|euc_(jp|kr)"
    r"|cp(125\d|9(32|49|50)|437|850|866|874)|iso8859-\d+|koi8-r|mac-roman"
)


def name_fault(name: str, also: tuple[str, ...] = ()) -> tuple[str, str] | None:
    """Return why a study may not hold a file of this name, and the fix. ``also`` adds endings."""
    if (
        not _NAME.fullmatch(name)
        or any(unicodedata.category(letter) in ("Cc", "Cf", "Cs", "Zl", "Zp") for letter in name)
        or re.search(r"^\.|[/\\]", unicodedata.normalize("NFKC", name))
        or _DEVICE.fullmatch(name)
        or len(name.encode()) > _LONGEST_NAME_BYTES
    ):
        return Message("is not a plain file name"), Message(
            "Give it a name with no folder, and none of {marks}", marks='/ \\ : * ? " < > | ! ; `'
        )
    accepted = _MAY_BE_PACKED if name.lower().endswith(PACKED) else CHECKS
    if kind_of(name) not in accepted and not name.lower().endswith(also):
        return Message("is not a kind of file that the service accepts"), EXPORT_IT
    return None


def kind_of(name: str) -> str:
    bare = re.sub(r"\.(gz|bz2)$", "", name.lower())
    return next(
        (own for own in (".gdb.zip", "config.csv") if bare.endswith(own)), Path(bare).suffix
    )


def is_plain_encoding(name: str) -> bool:
    """Some of Python's codecs, such as UTF-7, could turn checked text into something else."""
    try:
        return bool(_ENCODING.fullmatch(codecs.lookup(name).name))
    except (LookupError, ValueError):
        return False


# Vetting one file: its name, how far it unpacks, and what it holds.


def vet(path: Path, room_bytes: int) -> None:
    """Raise :class:`InputError` unless the file is allowed. It may unpack to ``room_bytes``."""
    if fault := name_fault(path.name):
        raise InputError(Problem(path.name, *fault))
    suffix = kind_of(path.name)
    try:
        with tempfile.TemporaryDirectory() as folder:
            plain = path
            if path.suffix.lower() in (".gz", ".bz2"):
                plain = Path(folder, "unpacked")
                with path.open("rb") as raw, decompressed(raw) as stream:
                    if stream is raw:
                        raise ValueError("wrong signature")
                    copy_at_most(stream, plain, room_bytes, path.name)
            if not plain.stat().st_size and suffix != ".cpg":
                fix = Message("Upload it again")
                raise InputError(Problem(path.name, Message("is empty"), fix))
            CHECKS[suffix](plain)
            if suffix in (".xlsx", ".xlsm", ".ods"):
                with zipfile.ZipFile(plain) as book:
                    if sum(entry.file_size for entry in book.infolist()) > room_bytes:
                        raise Unsafe(Message("unpacks to more than the service allows"))
    except InputError:
        raise
    except Unsafe as error:
        raise InputError(Problem(path.name, str(error), EXPORT_IT)) from error
    except (
        *(OSError, EOFError, ValueError, LookupError, RuntimeError),
        *(zlib.error, zipfile.BadZipFile, sqlite3.Error, expat.ExpatError),
    ) as error:
        where = f" ({error})" if isinstance(error, json.JSONDecodeError | expat.ExpatError) else ""
        broken = Message("is not a whole {suffix} file{where}", suffix=suffix, where=where)
        raise InputError(Problem(path.name, broken, EXPORT_IT)) from error


def copy_at_most(source: IO[bytes] | io.BufferedIOBase, target: Path, room: int, name: str) -> int:
    """Copy a stream whose stated size is not trusted, and return its true size."""
    with target.open("wb") as stream:
        while chunk := source.read(_CHUNK):
            if stream.tell() + len(chunk) > room:
                fault = Message("unpacks to more than the service allows")
                fix = Message("Clip it to the region of the study")
                raise InputError(Problem(name, fault, fix))
            stream.write(chunk)
        return stream.tell()


# Unpacking an uploaded zip into one flat folder. No name in it is ever used as a path.

_LEFT_OUT = (".shp.xml", ".aux.xml", ".tif.xml", ".zip")


def unpack(archive: Path, name: str, folder: Path, room: int) -> tuple[dict[str, str], list[str]]:
    """Return the file that each path of the archive became, and the paths that were left out."""

    def refusal(
        fault: str, fix: str = Message("Zip the files themselves, and upload that")
    ) -> InputError:
        return InputError(Problem(name, fault, fix))

    def is_taken(file: str) -> bool:
        return file.casefold() in map(str.casefold, taken.values())

    taken: dict[str, str] = {}
    skipped = []
    try:
        with zipfile.ZipFile(archive) as zipped:
            entries = [entry for entry in zipped.infolist() if not entry.is_dir()]
            if len(entries) > LIMITS["max_archive_entries"]:
                raise refusal(
                    Message("holds more than {limit} files", limit=LIMITS["max_archive_entries"])
                )
            for entry in entries:
                path = member_path(entry, name)
                if ":" in str(path):
                    raise refusal(Message("holds '{path}', which points outside it", path=path))
                if stat.S_IFMT(entry.external_attr >> 16) not in (0, stat.S_IFREG):
                    raise refusal(
                        Message("holds '{path}', which is a link and not a file", path=path)
                    )
                if path.parent.suffix.lower() == ".gdb" and GEODATABASE_PART.fullmatch(path.name):
                    whole = f"{path.parent.name}.zip"
                    if name_fault(whole) or (str(path.parent) not in taken and is_taken(whole)):
                        raise refusal(
                            Message("holds '{path}'", path=path.parent),
                            Message("Give it a plain name of its own"),
                        )
                    taken[str(path.parent)] = whole
                    room -= _add_to_geodatabase(zipped, entry, folder / whole, path.name, room)
                    continue
                if name.lower().endswith(".kmz") and path.name == "doc.kml":
                    path = path.with_name(f"{name[:-4]}.kml")
                if name_fault(path.name, (STUDY,)) or path.name.lower().endswith(_LEFT_OUT):
                    skipped.append(str(path))
                    continue
                if is_taken(path.name):
                    raise refusal(
                        Message("holds two files named '{file}'", file=path.name),
                        Message("Rename one of them"),
                    )
                with zipped.open(entry) as stream:
                    room -= copy_at_most(stream, folder / path.name, room, name)
                taken[str(path)] = path.name
    except InputError:
        raise
    except (
        *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
        *(OSError, EOFError, RuntimeError, ValueError),
    ) as error:
        raise refusal(Message("is not a whole zip file, or has a password")) from error
    if not taken:
        raise refusal(
            Message("holds no file that the service accepts"),
            Message("Export the layer as a GeoPackage"),
        )
    return taken, skipped


def _add_to_geodatabase(
    zipped: zipfile.ZipFile, entry: zipfile.ZipInfo, whole: Path, name: str, room: int
) -> int:
    """A geodatabase is a folder, and is kept as a zip of our own making."""
    with zipped.open(entry) as stream:
        size = copy_at_most(stream, part := whole.with_name(".part"), room, whole.name)
    with zipfile.ZipFile(whole, "a") as archive:
        archive.write(part, f"data.gdb/{name}")
    part.unlink()
    return size
