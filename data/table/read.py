"""The one reader of tables: any file, in any form, to text cells with row numbers."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import pandas as pd

from spanwise.data.files import gis, inventory, limits
from spanwise.data.files.gis import JSON_SUFFIXES, read_json
from spanwise.data.files.graphs import read_graphml
from spanwise.data.files.kml import read_kml
from spanwise.data.files.opening import archive_member, format_suffix, read_bytes, require_file
from spanwise.data.files.osm import is_osm, read_highways
from spanwise.data.files.safety import looks_like_xml, refuse_link, root_name, safe_xml
from spanwise.data.files.spreadsheets import cell_text, is_workbook, workbook_rows
from spanwise.data.files.text import as_text, delimited_rows
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table.cells import Table
from spanwise.data.table.header import Aliases, Names, Titles, below_header
from spanwise.data.table.values import fold, word_key

__all__ = ["Aliases", "Source", "TableLike", "header_key", "read_table", "unpacked"]

_IDS = re.compile(r"(.*_)?ids?|nbi|origin|destination|from_node")
_WORKBOOKS = (".xlsx", ".xlsm", ".ods")
_OURS_ALONE = (
    *("", ".csv", ".tsv", ".psv", ".txt", ".xls", ".kml", ".gml", ".graphml"),
    *_WORKBOOKS,
    *JSON_SUFFIXES,
)
"""GDAL could open these too, but would lose rows or change ids."""


@dataclass(frozen=True)
class Source:
    """A file or a frame, and how to read it."""

    file: Path
    """For a frame, only its name in messages, such as ``<bridges>``."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Our column name = the file's, or "" to leave ours unread."""
    crs: str | None = None
    layer: str | None = None
    """The layer of a GIS file, the sheet of a workbook, or the file in an archive."""
    encoding: str | None = None
    currency: str = ""
    """The study's, into which amounts in 万元 and the like are converted."""
    inside: Path | pd.DataFrame | None = field(default=None, compare=False)
    """What to read in place of ``file``: its member once unpacked, or a frame."""
    ignore: tuple[str, ...] = ()
    """The file's columns that are not to be used."""

    @classmethod
    def of(cls, table: "TableLike", name: str = "table") -> "Source":
        """Return the source of a table that a caller gave in any form.

        Parameters
        ----------
        table : path, DataFrame, GeoDataFrame or Source
            A frame is copied. Its index counts as a column if it has a name or holds text.
        name : str
            What messages call a frame, whose rows they count from 1.
        """
        if isinstance(table, Source):
            return table
        if not isinstance(table, pd.DataFrame):
            return cls(Path(table))
        label = Path(f"<{name}>")
        for column in table.columns[table.columns.map(str).duplicated()]:
            fault = Message("two columns have this name")
            raise InputError(Problem(label, fault, Message("Keep one"), None, str(column)))
        frame = table.copy()
        if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name not in frame:
            frame = pd.DataFrame(frame)
        if levels := [level for level in frame.index.names if level and level not in frame]:
            frame = frame.reset_index(levels)
        elif frame.index.name is None and frame.index.inferred_type == "string":
            frame = frame.reset_index(names="(index)")
        return cls(label, inside=frame)


TableLike: TypeAlias = Path | str | pd.DataFrame | Source
"""A file, a frame, or a ``Source`` that also names its columns, sheet or encoding."""


def header_key(name: str) -> str:
    """Fold case, spacing and punctuation, so that ``Year built`` is ``year_built``.

    Parameters
    ----------
    name : str
        A title or a name as somebody wrote it, in any script.

    Returns
    -------
    str
        Its words in lower case, joined by underscores.
    """
    return re.sub(r"[\W_]+", "_", fold(name)).strip("_")


@contextmanager
def unpacked(source: Source) -> Iterator[Source]:
    """Yield the source with ``inside`` set. An archive's files last as long as the context."""
    if source.inside is not None:
        yield source
        return
    require_file(source.file)
    with archive_member(source.file, source.layer) as (path, layer):
        try:
            yield replace(source, inside=path, layer=layer)
        except InputError as error:
            if path == source.file:
                raise
            named = (replace(p, file=source.file) if p.file == path else p for p in error.problems)
            raise InputError(*named) from error


def read_table(source: Source, aliases: Aliases, findings: Findings, titles: Titles = ()) -> Table:
    """Read any supported file or frame, and give its columns our names where they are known.

    Every reader of a table starts here, and treats `source` and `findings` alike.

    Parameters
    ----------
    source : Source
        The file or frame, and how to read it.
    aliases : mapping
        Each of our columns, with the other names that it may have.
    findings : Findings
        Gathers warnings, assumptions and the errors of single cells.
    titles : iterable of str, or callable
        Other names by which the header row may be known, or a test of one.

    Returns
    -------
    Table
        Text cells by row number, and any geometry.

    Raises
    ------
    InputError
        If the table cannot be read at all.
    """
    names = Names(aliases, source.columns, titles)
    with unpacked(source) as source:
        dbase = isinstance(source.inside, Path) and format_suffix(source.inside) in (".shp", ".dbf")
        if isinstance(source.inside, Path):
            cells, geometry, delimiter = _read(source.inside, source, names, findings)
        else:
            cells, geometry, delimiter = _as_cells(source.inside, source.file)
    cells = cells.drop(columns=_ignored(list(cells.columns), source, findings))
    theirs, units = names.find(list(cells.columns), source.file, findings, dbase)
    _with_plain_spaces(cells, keep={theirs[ours] for ours in theirs if _IDS.fullmatch(ours)})
    return Table(
        source.file,
        cells,
        theirs,
        findings,
        geometry,
        delimiter,
        units,
        source.currency,
        frozenset(names.mapped),
    )


def _ignored(present: list[str], source: Source, findings: Findings) -> list[str]:
    for name in source.ignore:
        if word_key(name) not in map(word_key, present):
            fault = Message("has no column '{column}', which the study ignores", column=name)
            findings.warn(source.file, fault, nearest_hint(name, present))
    return [name for name in present if word_key(name) in map(word_key, source.ignore)]


def _with_plain_spaces(cells: pd.DataFrame, keep: set[str]) -> None:
    """A no-break space would make two districts of one. Ids stay exact, so that they join back."""
    for name in cells.columns.difference(list(keep)):
        if "\xa0" in "".join(cells[name].to_numpy()):
            cells[name] = cells[name].str.replace("\xa0", " ").str.strip().astype(object)


_Content = tuple[pd.DataFrame, gpd.GeoSeries | None, str]


def _read(path: Path, source: Source, names: Names, findings: Findings) -> _Content:
    """Go by the name for a GIS format, and otherwise by what the file holds."""
    file = source.file
    suffix = format_suffix(path)
    if is_osm(path):
        return _as_cells(read_highways(path, findings), file)
    if suffix not in _OURS_ALONE:
        other = gis.read_other_format(path, source.layer, source.encoding, file)
        if other is not None:
            return _as_cells(other, file)
    if gis.is_layer(path):
        return _as_cells(gis.read_layer(path, source.layer, source.encoding, file, findings), file)
    content = read_bytes(path)
    if is_workbook(content) or suffix in _WORKBOOKS:
        rows = workbook_rows(content, source.layer, source.encoding, names, file, findings)
        return below_header(rows, names, file, findings, ragged=True), None, ""
    if looks_like_xml(content):
        return _as_cells(_read_xml(content, source, names, findings), file)
    text = as_text(content, file, findings, source.encoding)
    del content
    if inventory.is_fixed_width(text):
        return inventory.fixed_width_records(text, file), None, ""
    if inventory.is_snbi_json(text):
        return _as_cells(inventory.snbi_records(text, file), file)
    if suffix in JSON_SUFFIXES or re.match(r'[\s\x1e]*\{\s*"', text[:1000]):
        return _as_cells(read_json(text, source.layer, file, findings), file)
    rows, delimiter = delimited_rows(text, names, file, findings)
    return below_header(rows, names, file, findings), None, delimiter


def _read_xml(content: bytes, source: Source, names: Names, findings: Findings) -> pd.DataFrame:
    assert isinstance(source.inside, Path)
    root = root_name(content)
    file = source.file
    if root.startswith("OGR"):
        raise refuse_link(file, Message("is a virtual layer"))
    if root == "kml":
        return read_kml(safe_xml(content, file), source.layer, names, file, findings)
    if root == "graphml":
        return read_graphml(safe_xml(content, file), file)
    if root in ("gpx", "FeatureCollection") or format_suffix(source.inside) == ".gml":
        content = safe_xml(content, file)
        return gis.read_gml_or_gpx(content, root == "gpx", source.inside, source.layer)
    fix = Message("Open it in a spreadsheet or a GIS, and save it as .xlsx, CSV or a GeoPackage")
    fault = Message("is XML (<{root}>), not a table", root=root)
    raise InputError(Problem(source.file, fault, fix))


def _as_cells(frame: pd.DataFrame, file: Path) -> _Content:
    limits.check_shape(file, *frame.shape)
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    geometry = frame.geometry if isinstance(frame, gpd.GeoDataFrame) else None
    names = [name for name in frame.columns if geometry is None or name != geometry.name]
    columns = {str(name): [cell_text(value) for value in frame[name].tolist()] for name in names}
    return pd.DataFrame(columns, index=frame.index, dtype=object), geometry, ""
