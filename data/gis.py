"""GIS files that are checked before GDAL sees them, and the way round that for all the others.

GDAL picks a driver by a file's content, and some drivers open whatever path or address the file
names. So a common format is checked to be what it claims, and is read alone in a scratch folder.
"""

import os
import re
import shutil
import tempfile
from pathlib import Path

import geopandas as gpd
import pandas as pd

from spanwise.data import dbase, gdal, limits
from spanwise.data.gdal import DAMAGE
from spanwise.data.markup_tables import is_markup_table
from spanwise.data.opening import format_suffix, plain_copy, read_bytes, read_head, reading
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.safety import (
    EXPORT,
    SIGNATURES,
    check_layer,
    looks_like_xml,
    names_other_driver,
    refuse_link,
    refuse_virtual_tables,
    root_name,
    safe_xml,
)

_COMPANIONS = {
    ".shp": ".shx .dbf .prj .cpg",
    ".dbf": ".shp .shx .prj .cpg",
    ".tab": ".dat .dbf .map .id .ind",
    ".mif": ".mid",
    ".gml": ".xsd",
    ".gpkg": ".gpkg-wal",
    ".tif": ".tfw .tif.aux.xml .tif.msk",
    ".tiff": ".tfw .tiff.aux.xml .tiff.msk",
}
_MAY_BE_VIEWS = (".tab", ".sqlite", ".db")
_OWN_XML = ("kml", "graphml", "gpx", "FeatureCollection")


def companions(path: Path) -> dict[str, Path]:
    """Return the files that belong with this one, by their endings."""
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
            frame = gdal.read(str(copy), layer, label, encoding=dbase.BYTE_FOR_BYTE)
            return dbase.decode_table(frame, copy.with_suffix(".cpg"), encoding, label, findings)
        return gdal.read(str(copy), layer, label, encoding=encoding)


def read_other_format(
    path: Path, layer: str | None, encoding: str | None, label: Path
) -> pd.DataFrame | None:
    """Read whatever else GDAL knows, where it lies. Return None if the file is not for this.

    Such a file may name others, as a virtual layer does. So a confined process reads none, and
    one that came in an archive must stand alone.
    """
    suffix = format_suffix(path)
    named = path == label
    if gdal.is_confined() or not path.is_file():
        return None
    head = read_head(path)
    may_be_view = named and suffix in _MAY_BE_VIEWS and re.match(SIGNATURES[suffix], head)
    if suffix in SIGNATURES and not may_be_view:
        return None
    if not named and names_other_driver(head):
        raise refuse_link(label, "holds a virtual layer")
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
        if not gdal.has_layers(plain):
            return None
        return gdal.read(str(plain), layer, label, encoding=encoding)


def _copy_geodatabase(path: Path, copy: Path) -> None:
    tables = [file for file in path.iterdir() if re.fullmatch(r"a[\da-f]{8}\..+|gdb", file.name)]
    limits.refuse_over(path, sum(f.stat().st_size for f in tables), limits.LAYER_BYTES, "bytes")
    copy.mkdir()
    for file in tables:
        shutil.copyfile(file, copy / file.name)


def read_gml_or_gpx(content: bytes, gpx: bool, path: Path, layer: str | None) -> pd.DataFrame:
    """Read XML that :func:`safe_xml` has passed. Only a schema beside the file is used."""
    files = {".gpx" if gpx else ".gml": re.sub(rb"schemaLocation(?=\s*=)", b"unused", content)}
    if schema := companions(path).get(".xsd"):
        files[".xsd"] = safe_xml(read_bytes(schema), schema)
    if names_other_driver(content) or re.search(rb"[<:]include\b", files.get(".xsd", b"")):
        raise refuse_link(path, "includes other files")
    with tempfile.TemporaryDirectory() as folder:
        copies = [Path(folder, f"layer{suffix}") for suffix in files]
        with reading(path):
            for copy, text in zip(copies, files.values(), strict=True):
                copy.write_bytes(b'<?xml version="1.0" encoding="UTF-8"?>' + text)
        return gdal.read(str(copies[0]), layer, path, DOWNLOAD_SCHEMA="NO")


def _read_parquet(path: Path, label: Path) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(path)
        limits.check_shape(label, about.num_rows, about.num_columns)
        size_bytes = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.refuse_over(label, size_bytes, limits.TEXT_BYTES, "bytes when unpacked")
        spatial = b"geo" in (about.metadata or {})
        frame = gpd.read_parquet(path) if spatial else pd.read_parquet(path)
    except InputError:
        raise
    except (pyarrow.ArrowException, *DAMAGE) as error:
        raise InputError(Problem(label, "cannot be read as Parquet", EXPORT)) from error
    named = [name for name in frame.index.names if name and name not in frame]
    return frame.reset_index(named) if named else frame
