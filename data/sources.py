"""Reading CSV, Excel and GIS files into one shape: a table of text cells with row numbers."""

import codecs
import csv
import io
import re
import tempfile
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table import Table
from spanwise.data.text import (
    decode,
    find_encoding,
    format_suffix,
    read_bytes,
    read_text,
    require_file,
    unguard_formula,
)

Aliases = Mapping[str, Sequence[str]]
"""Each of our columns, with the other names that it goes by."""

_Rows = list[tuple[int, list[str]]]
_HEADER_SEARCH_ROWS = 30
_OSM_TAGS = ("oneway", "maxspeed", "lanes", "bridge", "tunnel", "layer", "ref", "junction")


@dataclass(frozen=True)
class Source:
    """A file and how to read it."""

    file: Path
    columns: Mapping[str, str] = field(default_factory=dict)
    """Our column name = the file's."""
    crs: str | None = None
    layer: str | None = None
    """The layer of a GIS file, or the sheet of a workbook."""
    encoding: str | None = None


def header_key(name: str) -> str:
    """Fold case, spacing and punctuation, so that ``Year built`` is ``year_built``."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def read_table(source: Source, aliases: Aliases, findings: Findings) -> Table:
    """Read any supported file, and give its columns our names where they are recognised."""
    require_file(source.file)
    known = {header_key(n) for ours, others in aliases.items() for n in (ours, *others)}
    known |= {header_key(theirs) for theirs in source.columns.values()}
    suffix, geometry, delimiter = format_suffix(source.file), None, ""
    mapinfo = suffix == ".tab" and read_bytes(source.file)[:6].lower() == b"!table"
    if suffix in (".csv", ".tsv", ".txt", ".tab", "") and not mapinfo:
        rows, delimiter = _delimited_rows(source, known, findings)
        cells = _below_header(rows, known, source.file, findings)
    elif suffix in (".xlsx", ".xlsm"):
        cells = _below_header(_sheet_rows(source, known, findings), known, source.file, findings)
    elif suffix == ".xls":
        raise InputError(Problem(source.file, "is an old Excel file", "Save it as .xlsx or CSV"))
    else:
        cells, geometry = _layer(source, findings)
    theirs = _find_columns(list(cells.columns), source, aliases, findings)
    return Table(source.file, cells, theirs, findings, geometry, delimiter)


def _find_columns(
    present: list[str], source: Source, aliases: Aliases, findings: Findings
) -> dict[str, str]:
    by_key: dict[str, list[str]] = {}
    for name in present:
        by_key.setdefault(header_key(name), []).append(name)
    found, unusable = {}, []
    for ours, theirs in source.columns.items():
        if ours not in aliases:
            fault = f"the study maps a column to '{ours}', which is not one of ours"
            unusable.append(Problem(source.file, fault, nearest_hint(ours, aliases)))
        elif header_key(theirs) not in by_key:
            fault = f"has no column '{theirs}', which the study maps to '{ours}'"
            unusable.append(Problem(source.file, fault, nearest_hint(theirs, present)))
        else:
            found[ours] = theirs if theirs in present else by_key[header_key(theirs)][0]
    if unusable:
        raise InputError(*unusable)
    for ours, others in aliases.items():
        matches = (by_key.get(header_key(name), []) for name in (ours, *others))
        names = next((names for names in matches if names), [])
        if ours not in found and names and names[0] not in found.values():
            found[ours] = names[0]
            if len(names) > 1:
                fix = "Rename or remove one of them"
                findings.error(source.file, "two columns have this name", fix, column=names[0])
    return found


def _known_count(cells: Iterable[str], known: set[str]) -> int:
    return len({header_key(cell) for cell in cells} & known)


def _delimited_rows(source: Source, known: set[str], findings: Findings) -> tuple[_Rows, str]:
    text = read_text(source.file, findings, source.encoding).rstrip("\x1a")
    head = text[:100_000].splitlines()[:_HEADER_SEARCH_ROWS]
    delimiter = max(
        ",;\t|",
        key=lambda mark: max((_known_count(line.split(mark), known) for line in head), default=0),
    )
    # FHWA's own files quote with apostrophes, and leave apostrophes inside names as they are.
    if "STRUCTURE_NUMBER_008" in text[:5000].upper() and re.search(", *'", text[:20_000]):
        return [(n, _nbi_cells(line)) for n, line in enumerate(text.splitlines(), 1)], ","
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    stream = io.StringIO(text, newline="")
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    rows = list(enumerate(reader, 1))
    if rows and text.count('"') % 2 and any("\n" in cell for cell in rows[-1][1]):
        fault = "a quotation mark opens here and never closes"
        raise InputError(Problem(source.file, fault, "Close or remove it", rows[-1][0]))
    return rows, delimiter


def _nbi_cells(line: str) -> list[str]:
    fields = re.findall(r""" *(['"])(.*?)\1 *(?:,|$)|([^,]*)(?:,|$)""", line)
    return [quoted or plain for _, quoted, plain in fields]


def _sheet_rows(source: Source, known: set[str], findings: Findings) -> _Rows:
    import openpyxl

    def sheets(values: bool) -> dict[str, list[Any]]:
        content = io.BytesIO(read_bytes(source.file))
        try:
            with warnings.catch_warnings(action="ignore"):  # About styles that it does not keep.
                book = openpyxl.load_workbook(content, data_only=values)
        except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError) as error:
            fix = "Open it in a spreadsheet and save it as .xlsx or CSV"
            raise InputError(Problem(source.file, "is not a readable workbook", fix)) from error
        return {sheet.title: _filled_down(sheet) for sheet in book.worksheets}

    def score(title: str) -> int:
        top = book[title][:_HEADER_SEARCH_ROWS]
        return max((_known_count(map(_sheet_text, row), known) for row in top), default=0)

    book = sheets(values=True)
    if source.layer is not None and source.layer not in book:
        fault = f"has no sheet '{source.layer}'"
        raise InputError(Problem(source.file, fault, nearest_hint(source.layer, book)))
    title = source.layer or max(book, key=score)
    if source.layer is None and sum(score(other) == score(title) for other in book) > 1:
        fix = 'To read another, set layer = "..." for this file in the study'
        findings.warn(source.file, f"several sheets fit; '{title}' was read", fix)
    for row, formulas in zip(book[title], sheets(values=False)[title], strict=False):
        for cell, formula in zip(row, formulas, strict=False):
            if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                fix = "Open the workbook in a spreadsheet and save it, so that it is calculated"
                fault = "this formula has no stored value"
                findings.error(source.file, fault, fix, cell.row, cell.column_letter)
    return [(n, [_sheet_text(cell) for cell in row]) for n, row in enumerate(book[title], 1)]


def _filled_down(sheet: Any) -> list[Any]:
    """Return a sheet's rows, with a cell that is merged downwards in each row that it covers."""
    rows = [list(row) for row in sheet.iter_rows(min_row=1, min_col=1)]
    for merged in sheet.merged_cells.ranges:
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return rows


def _sheet_text(cell: Any) -> str:
    text = _as_text(cell.value)
    if text.isdigit() and re.fullmatch("0+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))  # 12 shown as 0012 is the id 0012.
    return text


def _below_header(rows: _Rows, known: set[str], path: Path, findings: Findings) -> pd.DataFrame:
    """Find the header under any titles, and return the rows that hold something."""
    rows = [(number, cells) for number, cells in rows if "".join(cells).strip()]
    if not rows:
        raise InputError(Problem(path, "is empty", "Give it a header row and a row per item"))
    top = rows[:_HEADER_SEARCH_ROWS]
    start = max(range(len(top)), key=lambda i: (_known_count(top[i][1], known), -i))
    header = [cell.strip() for cell in rows[start][1]]
    width = max(i + 1 for i, name in enumerate(header) if name)
    names = [name or f"(column {i + 1})" for i, name in enumerate(header[:width])]
    names = [name + " " * names[:i].count(name) for i, name in enumerate(names)]
    body = {}
    for number, cells in rows[start + 1 :]:
        if "".join(cells[len(header) :]).strip():
            fault = f"has {len(cells)} cells, but the header has {width}"
            findings.error(path, fault, "Quote any text that holds a comma", number)
        elif cells != rows[start][1]:
            if len(cells) < width:
                fault = f"has only {len(cells)} of {width} cells; the rest were taken as empty"
                findings.warn(path, fault, "Complete it, or delete it if it is a note", number)
            cleaned = [unguard_formula(cell.strip()) for cell in cells[:width]]
            body[number] = cleaned + [""] * (width - len(cleaned))
    return pd.DataFrame(list(body.values()), index=list(body), columns=names, dtype=object)


def _as_text(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    return str(value).strip(" \t\r\n")


def _layer(source: Source, findings: Findings) -> tuple[pd.DataFrame, gpd.GeoSeries | None]:
    path, suffix = source.file, format_suffix(source.file)
    osm = suffix in (".osm", ".pbf")
    raw_text = suffix == ".shp"
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            if path.suffix.lower() == ".gz":
                path = Path(folder, path.stem)
                path.write_bytes(read_bytes(source.file))
            layer = "lines" if osm else _choose_layer(path, source)
            encoding = "ISO-8859-1" if raw_text else source.encoding
            frame = pyogrio.read_dataframe(
                path, layer=layer, encoding=encoding, on_invalid="ignore"
            )
    except (RuntimeError, UnicodeError, LookupError) as error:
        fault = f"cannot be read as a GIS layer ({str(error).split(';')[0].strip('. ')})"
        fix = "Check that it opens in a GIS, and export it as a GeoPackage"
        raise InputError(Problem(source.file, fault, fix)) from error
    if suffix in (".geojson", ".json"):  # GDAL passes over a malformed feature without a word.
        dropped = len(re.findall(rb'"geometry"\s*:\s*(?:\{|null)', read_bytes(source.file))) - len(
            frame
        )
        if dropped > 0:
            fix = 'Each needs "type": "Feature"; export the layer again'
            findings.error(source.file, f"{dropped} of its features cannot be read", fix)
    if osm:
        frame = _osm_highways(frame)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    geometry = frame.geometry if isinstance(frame, gpd.GeoDataFrame) else None
    names = [name for name in frame.columns if geometry is None or name != geometry.name]
    columns = {name: [_as_text(value) for value in frame[name].tolist()] for name in names}
    if raw_text:
        columns = _decode_shapefile(columns, source, findings)
    return pd.DataFrame(columns, index=frame.index, dtype=object), geometry


def _choose_layer(path: Path, source: Source) -> str | None:
    layers = pyogrio.list_layers(path)
    names = [str(name) for name, _ in layers]
    if source.layer is not None and source.layer not in names:
        fault = f"has no layer '{source.layer}'"
        raise InputError(Problem(source.file, fault, nearest_hint(source.layer, names)))
    spatial = [str(name) for name, kind in layers if kind is not None] or names
    if source.layer is None and len(spatial) > 1:
        fix = f'Name one in the study, such as layer = "{spatial[0]}"'
        raise InputError(Problem(source.file, f"has several layers: {', '.join(spatial)}", fix))
    return source.layer or next(iter(spatial), None)


def _decode_shapefile(
    columns: dict[str, list[str]], source: Source, findings: Findings
) -> dict[str, list[str]]:
    """Decode text that was read byte for byte, since a .cpg file is often missing or wrong."""
    label = None
    if (cpg := source.file.with_suffix(".cpg")).exists():
        name = cpg.read_bytes().decode("ascii", "ignore").strip().removeprefix("ANSI ")
        try:
            label = codecs.lookup(f"cp{name}" if name.isdigit() else name).name
        except LookupError:
            label = None
    wide = {t for name, texts in columns.items() for t in (name, *texts) if not t.isascii()}
    content = "\n".join(sorted(wide)).encode("latin-1")
    encoding = source.encoding or find_encoding(content, source.file, findings, label)
    right = {text: decode(text.encode("latin-1"), encoding, source.file) for text in wide}
    return {right.get(n, n): [right.get(t, t) for t in texts] for n, texts in columns.items()}


def _osm_highways(lines: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Keep the highways, with their tags as columns and OpenStreetMap's implied one-way rules."""
    roads = lines[lines["highway"].notna()].copy()
    for tag in _OSM_TAGS:
        roads[tag] = roads["other_tags"].str.extract(f'(?:^|,)"{tag}"=>"([^"]*)"')[0]
    implied = (roads["highway"] == "motorway") | (roads["junction"] == "roundabout")
    roads["oneway"] = roads["oneway"].where(roads["oneway"].notna(), implied.map(str))
    return roads[["osm_id", "name", "highway", *_OSM_TAGS, "geometry"]]
