"""GIS layers, read through GDAL once they have been checked."""

import codecs
import html
import os
import re
import shutil
import sqlite3
import tempfile
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely
from pyogrio import raw
from shapely.errors import ShapelyError

from spanwise.data.files import limits
from spanwise.data.files.opening import format_suffix, plain_copy, read_bytes, read_head, reading
from spanwise.data.files.safety import (
    EXPORT,
    SIGNATURES,
    check_json,
    check_layer,
    looks_like_xml,
    names_other_driver,
    refuse_link,
    refuse_virtual_tables,
    root_name,
    safe_xml,
)
from spanwise.data.files.spreadsheets import is_markup_table
from spanwise.data.files.text import decode, find_encoding
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint

# The calls to GDAL for vector layers, with its failures turned into input errors.

DAMAGE = (RuntimeError, ValueError, LookupError, TypeError, OSError, ShapelyError)


def is_confined() -> bool:
    """Whether this process is kept from following links, as the service's workers are."""
    return "OGR_VRT" not in pyogrio.list_drivers()


def has_layers(path: Path) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            return len(pyogrio.list_layers(str(path))) > 0
    except DAMAGE:
        return False


def read_with_gdal(name: str, layer: str | None, label: Path, **options: Any) -> pd.DataFrame:
    """Read one layer of a file that may be trusted. ``label`` is its name in messages."""
    try:
        with warnings.catch_warnings(action="always", record=True) as remarks:
            if not name.startswith("GeoJSON"):  # It has one layer, and opening it is slow.
                layer = _choose_layer(name, layer, label)
            key = ""
            if name.endswith((".gpkg", ".sqlite", ".db", ".gdb", ".shp", ".dbf", ".fgb")):
                about = pyogrio.read_info(name, layer=layer, **options)
                limits.check_shape(label, about["features"], len(about["fields"]))
                key = about["fid_column"]
            # read_dataframe would parse a column of mixed types as JSON, and 12E3 is an id.
            about, keys, shapes, fields = raw.read(name, layer=layer, return_fids=True, **options)
            frame = pd.DataFrame(dict(zip(about["fields"], fields, strict=True)), range(len(keys)))
            if any("Measured (M)" in str(remark.message) for remark in remarks):
                # Only Arrow keeps the measures, by which bridges are placed along a route.
                shapes = raw.read_arrow(name, layer=layer, columns=[])[1][-1].to_numpy()
            if shapes is not None:
                shapes = shapely.from_wkb(shapes, on_invalid="ignore")
                frame = gpd.GeoDataFrame(frame, geometry=shapes, crs=about["crs"])
    except InputError:
        raise
    except DAMAGE as error:
        reason = re.sub(r"\S*layer\.\w+\S*", "it", str(error).split(";")[0]).strip(". ")
        fault = Message("cannot be read as a GIS layer ({reason})", reason=reason)
        raise InputError(Problem(label, fault, EXPORT)) from error
    return frame.assign(**{key: keys}) if key and key not in frame else frame


def _choose_layer(name: str, layer: str | None, label: Path) -> str | None:
    layers = pyogrio.list_layers(name)
    names = [str(title) for title, _ in layers]
    if layer is not None and layer not in names:
        fault = Message("has no layer '{layer}'", layer=layer)
        raise InputError(Problem(label, fault, nearest_hint(layer, names)))
    spatial = [str(title) for title, kind in layers if kind is not None] or names
    if layer is None and len(spatial) > 1:
        fix = Message('Name one in the study, such as layer = "{layer}"', layer=spatial[0])
        fault = Message("has several layers: {layers}", layers=", ".join(spatial))
        raise InputError(Problem(label, fault, fix))
    return layer or next(iter(spatial), None)


# The text of a shapefile's table, whose .cpg file is often missing or wrong.

BYTE_FOR_BYTE = "ISO-8859-1"
_WRITTEN_BY_DEFAULT = (None, "utf-8", "cp1252", "iso8859-1", "ascii")
"""What programs put in a .cpg file whatever the table holds."""


def decode_table(
    frame: pd.DataFrame, cpg: Path, encoding: str | None, label: Path, findings: Findings
) -> pd.DataFrame:
    """Decode the names and cells of a table that was read as ``BYTE_FOR_BYTE``."""
    texts = [name for name in frame if pd.api.types.is_string_dtype(frame[name].dtype)]
    found = {*frame.columns, *(text for name in texts for text in frame[name].dropna().unique())}
    wide = sorted(text for text in found if isinstance(text, str) and not text.isascii())
    content = "\n".join(wide).encode(BYTE_FOR_BYTE)
    if encoding is None:
        guess = Findings()
        encoding, claimed = find_encoding(content, label, guess), _claimed_encoding(cpg)
        if guess.warnings and claimed not in _WRITTEN_BY_DEFAULT:
            encoding = claimed or encoding
        else:
            findings.extend(guess)
    right = {text: decode(text.encode(BYTE_FOR_BYTE), encoding, label) for text in wide}
    decoded = {name: [right.get(text, text) for text in frame[name].tolist()] for name in texts}
    return frame.assign(**decoded).rename(columns=right)


def _claimed_encoding(cpg: Path) -> str | None:
    try:
        name = cpg.read_bytes().decode("ascii", "ignore").strip().removeprefix("ANSI ")
        return codecs.lookup(f"cp{name}" if name.isdigit() else name).name
    except (FileNotFoundError, LookupError, ValueError):
        return None


# GIS files that are checked before GDAL sees them, and the way round that for all the others.
#
# GDAL picks a driver by a file's content, and some drivers open whatever path or address the file
# names. So a common format is checked to be what it claims, and is read alone in a scratch folder.

_COMPANIONS = {
    ".shp": ".shx .dbf .prj .cpg",
    ".dbf": ".shp .shx .prj .cpg",
    ".tab": ".dat .dbf .map .id .ind",
    ".mif": ".mid",
    ".flt": ".hdr .prj",
    ".gml": ".xsd",
    ".gpkg": ".gpkg-wal",
    ".tif": ".tfw .tif.aux.xml .tif.msk",
    ".tiff": ".tfw .tiff.aux.xml .tiff.msk",
}
_MAY_BE_VIEWS = (".tab", ".sqlite", ".db")
_OWN_XML = ("kml", "graphml", "gpx", "FeatureCollection")


def companions(path: Path) -> dict[str, Path]:
    """Return the files that belong with this one, by their endings.

    Parameters
    ----------
    path : Path
        Such as a shapefile's ``.shp``.

    Returns
    -------
    dict
        Each that exists, such as ``.dbf`` and ``.prj``, under its ending in lower case.
    """
    found = {}
    for ending in _COMPANIONS.get(path.suffix.lower(), "").split():
        for other in (path.with_suffix(ending.upper()), path.with_suffix(ending)):
            if os.path.isfile(other):
                found[ending] = other
    return found


def is_layer(path: Path) -> bool:
    if format_suffix(path) == ".tab":  # Either MapInfo's, or text with tabs.
        return re.match(SIGNATURES[".tab"], read_head(path)) is not None
    return path.is_dir() or format_suffix(path) in SIGNATURES


def read_layer(
    path: Path, layer: str | None, encoding: str | None, label: Path, findings: Findings
) -> pd.DataFrame:
    """Read a file for which :func:`is_layer` holds. ``label`` is its name in messages."""
    suffix = ".gdb" if path.is_dir() else format_suffix(path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"layer{suffix}")
        with reading(path):
            if path.is_dir():
                _copy_geodatabase(path, copy)
            else:
                plain_copy(path, copy)
                for ending, other in companions(path).items():
                    plain_copy(other, copy.with_suffix(ending))
                check_layer(copy, label)
        if suffix in (".parquet", ".geoparquet"):
            return _read_parquet(copy, label)
        if suffix not in (".gpkg", ".sqlite", ".db", ".gdb", ".fgb") and layer == path.stem:
            layer = None  # Such a file's one layer has the file's name.
        if suffix in (".shp", ".dbf"):
            frame = read_with_gdal(str(copy), layer, label, encoding=BYTE_FOR_BYTE)
            return decode_table(frame, copy.with_suffix(".cpg"), encoding, label, findings)
        return read_with_gdal(str(copy), layer, label, encoding=encoding)


def read_other_format(
    path: Path, layer: str | None, encoding: str | None, label: Path
) -> pd.DataFrame | None:
    """Read whatever else GDAL knows, where it lies. Return None if the file is not for this.

    Such a file may name others, as a virtual layer does. So a confined process reads none, and
    one that came in an archive must stand alone.
    """
    suffix = format_suffix(path)
    named = path == label
    if is_confined() or not path.is_file():
        return None
    head = read_head(path)
    may_be_view = named and suffix in _MAY_BE_VIEWS and re.match(SIGNATURES[suffix], head)
    if suffix in SIGNATURES and not may_be_view:
        return None
    if not named and names_other_driver(head):
        raise refuse_link(label, Message("holds a virtual layer"))
    if looks_like_xml(head):
        if root_name(head) in _OWN_XML or is_markup_table(head):
            return None
        safe_xml(read_bytes(path), label)
    with tempfile.TemporaryDirectory() as folder, reading(path):
        plain = path.absolute()
        if path.suffix.lower() != suffix:
            plain = Path(folder, path.stem)
            plain_copy(path, plain)
        if not named and head.startswith(b"SQLite"):
            refuse_virtual_tables(plain, label)
        if not has_layers(plain):
            return None
        return read_with_gdal(str(plain), layer, label, encoding=encoding)


def _copy_geodatabase(path: Path, copy: Path) -> None:
    tables = [file for file in path.iterdir() if re.fullmatch(r"a[\da-f]{8}\..+|gdb", file.name)]
    limits.refuse_over(
        path, sum(f.stat().st_size for f in tables), limits.LAYER_BYTES, Message("bytes")
    )
    copy.mkdir()
    for file in tables:
        shutil.copyfile(file, copy / file.name)


def read_gml_or_gpx(content: bytes, gpx: bool, path: Path, layer: str | None) -> pd.DataFrame:
    """Read XML that :func:`safe_xml` has passed. Only a schema beside the file is used."""
    files = {".gpx" if gpx else ".gml": re.sub(rb"schemaLocation(?=\s*=)", b"unused", content)}
    if schema := companions(path).get(".xsd"):
        files[".xsd"] = safe_xml(read_bytes(schema), schema)
    if names_other_driver(content) or re.search(rb"[<:]include\b", files.get(".xsd", b"")):
        raise refuse_link(path, Message("includes other files"))
    with tempfile.TemporaryDirectory() as folder:
        copies = [Path(folder, f"layer{suffix}") for suffix in files]
        with reading(path):
            for copy, text in zip(copies, files.values(), strict=True):
                copy.write_bytes(b'<?xml version="1.0" encoding="UTF-8"?>' + text)
        return read_with_gdal(str(copies[0]), layer, path, DOWNLOAD_SCHEMA="NO")


def _read_parquet(path: Path, label: Path) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(path)
        limits.check_shape(label, about.num_rows, about.num_columns)
        size_bytes = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.refuse_over(label, size_bytes, limits.TEXT_BYTES, Message("bytes when unpacked"))
        spatial = b"geo" in (about.metadata or {})
        frame = gpd.read_parquet(path) if spatial else pd.read_parquet(path)
    except InputError:
        raise
    except (pyarrow.ArrowException, *DAMAGE) as error:
        raise InputError(Problem(label, Message("cannot be read as Parquet"), EXPORT)) from error
    named = [name for name in frame.index.names if name and name not in frame]
    return frame.reset_index(named) if named else frame


# GeoJSON, whole or a feature a line, JSON-FG, Esri's JSON and TopoJSON.

JSON_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons", ".topojson")
_LINKED_EPSG = re.compile(r'"crs"\s*:\s*\{[^{}]*\{[^{}]*/ref/epsg/(\d+)/[^{}]*\}[^{}]*\}')
_TEXT_OR_LAST_COMMA = re.compile(r'("(?:[^"\\]++|\\[\s\S]?)*+"?)|,(?=\s*[\]}])')
_NAMED_EPSG = r'"crs": {"type": "name", "properties": {"name": "EPSG:\1"}}'


def read_json(text: str, layer: str | None, label: Path, findings: Findings) -> pd.DataFrame:
    text = _LINKED_EPSG.sub(_NAMED_EPSG, text)  # GDAL would fetch what the address already says.
    if re.search(r",\s*[\]}]", text):  # A comma left by editing, for which GDAL refuses the file.
        text = _TEXT_OR_LAST_COMMA.sub(r"\1", text)
    features = check_json(text, label)
    driver = _driver(text)
    limits.refuse_over(label, features, limits.ROWS, Message("rows"))
    if re.search(r'"exceededTransferLimit"\s*:\s*true', text):
        fault = Message("is only the first page of a web service's answer")
        findings.error(label, fault, Message("Download the whole layer as a file"))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "layer.json")
        with reading(label):
            copy.write_text(text, encoding="utf-8")
        layer = layer if driver in ("TopoJSON", "JSONFG") else None
        frame = read_with_gdal(f"{driver}:{copy}", layer, label, DATE_AS_STRING="YES")
    dropped = features - len(frame)  # GDAL passes over them without a word.
    if dropped > 0 and layer is None:
        fix = Message('Each needs "type": "Feature"; export the layer again')
        findings.error(label, Message("{count} of its features cannot be read", count=dropped), fix)
    return frame


def _driver(text: str) -> str:
    """GDAL looks only at the start, and misses Esri's JSON and TopoJSON in some orders of keys."""
    if re.search(r'"type"\s*:\s*"Topology"', text):
        return "TopoJSON"
    if re.search(r'"coordRefSys"\s*:|"conformsTo"\s*:[^{}]{0,500}json-fg', text):
        return "JSONFG"
    if re.search(r'"attributes"\s*:', text) and not re.search(r'"coordinates"\s*:', text):
        return "ESRIJSON"
    return "GeoJSONSeq" if re.search(r"\}[ \r]*\n\x1e?\{", text) else "GeoJSON"


# The files that a virtual layer or a view leads GDAL to, so that a change in them is noticed.

_VRT_SOURCE = re.compile(r"(?is)<SrcDataSource[^<>]*>\s*(?:<!\[CDATA\[)?([^<>]*?)(?:\]\]>)?<")
_MAPINFO_TABLE = re.compile(r'(?im)^ *open\s+table\s+"([^"\n]+?)(?:\.tab)?"')
_DRIVER = re.compile(r"(\w{2,}:|/vsi\w+/)+")


def linked_files(path: Path) -> list[Path]:
    """Return the files that this one names, however indirectly. A confined process follows none.

    Parameters
    ----------
    path : Path
        Only a virtual layer, a MapInfo table or an SQLite database names any.

    Returns
    -------
    list of Path
        Those that exist, each once, without `path` itself.
    """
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
        if not (is_vrt or is_mapinfo or head.startswith(b"sqlite")) or is_confined():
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
