"""Opening a file within the limits, whether it is plain, packed, in an archive or in a folder."""

import bz2
import gzip
import io
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO

from spanwise.data.files import limits
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem, nearest_hint

ZIP_MARK = b"PK\x03\x04"
_UTF8_FLAG = 0x800
_CHUNK_BYTES = 1 << 22


def require_file(path: Path) -> None:
    """Raise :class:`InputError` unless the file or folder exists.

    Parameters
    ----------
    path : Path
        Any name, even one that the system cannot hold.
    """
    if not os.path.exists(path):  # Unlike Path.exists, it is silent on impossible names.
        fix = Message("Check the name; paths in a study are relative to the study file")
        fault = Message("there is no such file, or it cannot be opened")
        raise InputError(Problem(path, fault, fix))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read or unpack a file into an :class:`InputError`."""
    require_file(path)
    try:
        if not (path.is_file() or path.is_dir() or path.is_fifo()):
            raise OSError(0, Message("it is a device"))
        yield
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        if reason := getattr(error, "strerror", None):
            fault, fix = (
                Message("cannot be opened ({reason})", reason=reason),
                Message("Give a file that you may read"),
            )
        else:
            fault = Message("cannot be read: it is damaged or cut short ({error})", error=error)
            fix = Message("Copy or download it again")
        raise InputError(Problem(path, fault, fix)) from error


@contextmanager
def open_zip(path: Path, stream: IO[bytes], limit: int) -> Iterator[zipfile.ZipFile]:
    """Open an archive if it is within the limits. No member yields more than its stated size."""
    try:
        archive = zipfile.ZipFile(stream)
    except (NotImplementedError, ValueError) as error:
        raise zipfile.BadZipFile(error) from error
    with archive:
        members = archive.infolist()
        limits.refuse_over(path, len(members), limits.ARCHIVE_FILES, Message("files"))
        size_bytes = stream.seek(0, io.SEEK_END)
        limits.check_unpacked(path, size_bytes, sum(m.file_size for m in members), limit)
        usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if any(m.flag_bits & 0x61 or m.compress_type not in usual for m in members):
            fault = Message("has a password, or is packed in an unusual way")
            raise InputError(Problem(path, fault, Message("Unpack it, and give the file inside")))
        yield archive


def member_path(entry: zipfile.ZipInfo, archive: Path | str) -> PurePosixPath:
    """Return a member's path in its archive, and refuse one that points outside it.

    Parameters
    ----------
    entry : ZipInfo
        Its name may be in UTF-8 or GBK without saying so.
    archive : path
        The archive's name in messages.

    Returns
    -------
    PurePosixPath
        Relative, with forward slashes.
    """
    name = entry.filename
    # macOS writes UTF-8 without saying so, and Chinese Windows writes GBK.
    for encoding in () if entry.flag_bits & _UTF8_FLAG else ("utf-8", "gb18030"):
        with suppress(UnicodeError):
            name = entry.filename.encode("cp437").decode(encoding)
            break
    path = PurePosixPath(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts:
        fault = Message("holds '{path}', which points outside it", path=path)
        fix = Message("Zip the files again from their own folder")
        raise InputError(Problem(archive, fault, fix))
    return path


def decompressed(raw: io.BufferedReader) -> io.BufferedIOBase:
    """Return a stream of an open file's content, unpacked if it is gzip or bzip2.

    Parameters
    ----------
    raw : BufferedReader
        At its start. The packing is told from its first bytes, not its name.

    Returns
    -------
    BufferedIOBase
        `raw` itself if it is not packed. No limit on size is applied.
    """
    if raw.peek(2)[:2] == b"\x1f\x8b":
        return gzip.GzipFile(fileobj=raw)
    return bz2.BZ2File(raw) if re.match(rb"BZh\d1AY", raw.peek(7)) else raw


def unpacked_chunks(path: Path, limit: int) -> Iterator[bytes]:
    """Yield a file's content, unpacked if it is gzip or bzip2, and stop at the limits."""
    with reading(path), ExitStack() as stack:
        limits.refuse_over(path, path.stat().st_size, limit, Message("bytes"))
        raw = stack.enter_context(path.open("rb"))
        total = 0
        stream = stack.enter_context(decompressed(raw))
        while chunk := stream.read(_CHUNK_BYTES):
            total += len(chunk)
            limits.check_unpacked(path, raw.tell() if raw.seekable() else total, total, limit)
            yield chunk


def read_head(path: Path) -> bytes:
    """Return the first megabytes of a file's unpacked content."""
    return next(unpacked_chunks(path, limits.LAYER_BYTES), b"")


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """Return a file's content, unpacked if it is gzip, bzip2 or a zip of one file.

    Parameters
    ----------
    path : Path
        The file.
    limit : int, optional
        The most bytes when unpacked; by default that of a table.

    Returns
    -------
    bytes
        The whole content. A file over the limit raises :class:`InputError`.
    """
    limit = limit or limits.TEXT_BYTES
    content = b"".join(unpacked_chunks(path, limit))
    if content.startswith(ZIP_MARK):
        with reading(path), open_zip(path, io.BytesIO(content), limit) as archive:
            if len(members := archive.infolist()) == 1:
                return archive.read(members[0])
    return content


def plain_copy(path: Path, copy: Path) -> None:
    """Copy a file, unpacked, for a library that must open it by name. Call it in ``reading``."""
    with copy.open("wb") as stream:
        stream.writelines(unpacked_chunks(path, limits.LAYER_BYTES))


def format_suffix(path: Path) -> str:
    """Return the suffix that names the format, looking past that of any packing.

    Parameters
    ----------
    path : Path
        Such as ``grid.XML.gz``. It need not exist.

    Returns
    -------
    str
        In lower case, with its dot; empty if there is none.
    """
    return Path(re.sub(r"\.(gz|bz2)$|(?<=\.xml|\.csv)\.zip$", "", path.name.lower())).suffix


# Finding the data in a zip archive or a folder.

_ARCHIVES = (".zip", ".kmz", ".shz")
_KINDS = (  # A layer's notes and lookup tables are not what an archive is about.
    ".shp .gdb .gpkg .sqlite .geojson .geojsonl .kml .gml .fgb .parquet .geoparquet .osm .pbf"
    " .graphml .mif .tab .gpx .dxf",
    ".csv .tsv .xlsx .xlsm .xls .ods .json",
    ".txt .dbf",
)


@contextmanager
def archive_member(path: Path, layer: str | None) -> Iterator[tuple[Path, str | None]]:
    """Yield the file to read, and the layer that is still to be chosen in it.

    Parameters
    ----------
    path : Path
        A zip, a folder, or a plain file, which is yielded as it is.
    layer : str or None
        The member's name, or a layer of the only member.

    Yields
    ------
    path : Path
        Unpacked files last only as long as the context.
    layer : str or None
        None once it has been used to choose the member.
    """
    if path.is_dir() and not _is_geodatabase(path):
        yield _choose(path, layer, path)
    elif path.is_file() and path.suffix.lower() in _ARCHIVES:
        with tempfile.TemporaryDirectory() as folder:
            _unpack(path, Path(folder))
            yield _choose(Path(folder), layer, path)
    else:
        yield path, layer


def _is_geodatabase(path: Path) -> bool:
    return (path / "a00000001.gdbtable").is_file()


def _unpack(path: Path, folder: Path) -> None:
    """Write each member as a plain file, so that none is a link or lands outside the folder."""
    with (
        reading(path),
        path.open("rb") as stream,
        open_zip(path, stream, limits.LAYER_BYTES) as archive,
    ):
        for entry in archive.infolist():
            end = "/" if entry.filename.endswith(("/", "\\")) else ""  # That of a folder.
            entry.filename = f"{member_path(entry, path)}{end}"
            limits.check_nesting(path, entry.filename.count("/"))
            if entry.filename.strip("./"):
                archive.extract(entry, folder)


def _contents(folder: Path) -> Iterator[Path]:
    if _is_geodatabase(folder):
        yield folder
        return
    for path in sorted(folder.iterdir()):
        if not (path.is_symlink() or path.name.startswith((".", "__MACOSX", "~$"))):
            yield from _contents(path) if path.is_dir() else [path]


def _only_links(path: Path) -> bool:
    """Whether this is a KMZ's front page, with the placemarks in other files."""
    return path.name == "doc.kml" and b"Placemark" not in read_bytes(path)


def _choose(folder: Path, layer: str | None, label: Path) -> tuple[Path, str | None]:
    with reading(label):
        files = list(_contents(folder))
    kinds = [
        [path for path in files if (".gdb" if path.is_dir() else format_suffix(path)) in suffixes]
        for suffixes in map(str.split, _KINDS)
    ]
    names = {path: path.relative_to(folder).as_posix() for kind in kinds for path in kind}
    for kind in kinds:
        named = [path for path in kind if layer in (names[path], path.name, path.stem)]
        if len(named) == 1:
            return named[0], None
    gmns = [path for path in kinds[1] if path.name.lower() == "link.csv"]
    lone = [path for path in files if len(files) == 1 and path.suffix.lower() not in _ARCHIVES]
    likely = next((kind for kind in (gmns, *kinds, lone) if kind), [])
    if len(likely) > 1:
        likely = [path for path in likely if not _only_links(path)]
    if len(likely) == 1:
        return likely[0], layer
    if not likely:
        nested = any(path.suffix.lower() in _ARCHIVES for path in files)
        fault = (
            Message("holds only other archives") if nested else Message("holds no table or layer")
        )
        fix = Message("Unpack it, and give the file that has the data")
        raise InputError(Problem(label, fault, fix))
    if layer is not None:
        fault = Message("has no file '{file}'", file=layer)
        raise InputError(Problem(label, fault, nearest_hint(layer, names.values())))
    fault = Message(
        "holds several files: {files}", files=", ".join(names[path] for path in likely[:20])
    )
    fix = Message('Name one in the study, such as layer = "{layer}"', layer=names[likely[0]])
    raise InputError(Problem(label, fault, fix))
