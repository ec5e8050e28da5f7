"""Finding the data in a zip archive or a folder."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spanwise.data import limits
from spanwise.data.opening import format_suffix, member_path, open_zip, read_bytes, reading
from spanwise.data.problems import InputError, Problem, nearest_hint

_ARCHIVES = (".zip", ".kmz", ".shz")
_KINDS = (  # A layer's notes and lookup tables are not what an archive is about.
    ".shp .gdb .gpkg .sqlite .geojson .geojsonl .kml .gml .fgb .parquet .geoparquet .osm .pbf"
    " .graphml .mif .tab .gpx .dxf",
    ".csv .tsv .xlsx .xlsm .xls .ods .json",
    ".txt .dbf",
)


@contextmanager
def member(path: Path, layer: str | None) -> Iterator[tuple[Path, str | None]]:
    """Yield the file to read, and the layer that is still to be chosen in it."""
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
        fault = "holds only other archives" if nested else "holds no table or layer"
        raise InputError(Problem(label, fault, "Unpack it, and give the file that has the data"))
    if layer is not None:
        raise InputError(
            Problem(label, f"has no file '{layer}'", nearest_hint(layer, names.values()))
        )
    fault = f"holds several files: {', '.join(names[path] for path in likely[:20])}"
    fix = f'Name one in the study, such as layer = "{names[likely[0]]}"'
    raise InputError(Problem(label, fault, fix))
