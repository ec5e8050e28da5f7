"""The rows of workbooks, and of the web pages and XML that are exported as workbooks."""

import io
import json
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spanwise.data.files import limits
from spanwise.data.files.opening import ZIP_MARK, open_zip
from spanwise.data.files.safety import looks_like_xml, root_name, xml_root
from spanwise.data.files.text import as_text
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table.header import SEARCH_ROWS, Names, Rows

# The tables of a web page or of Excel's 2003 XML, which many systems export as ``.xls``.

Merge = tuple[int, int, int, int]
"""First row, row after the last, first column and column after the last, counted from 0."""

_HTML_ROOTS = ("html", "head", "meta", "style", "body", "div", "table")
_AROUND_ROWS = re.compile(
    r"(?is)<(script|style)\b.*?(</\1|\Z)[^>]*>?|<!--.*?(-->|\Z)"
    r"|</?(thead|tbody|tfoot|form|div|span|font|center)\b[^<>]*>"
)
"""pandas would rename the cells of a header, read a script as text and miss rows in a form."""
_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"


@dataclass
class Grid:
    """Cells that are added from left to right, passing over those merged from above."""

    path: Path
    rows: list[list[str]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    _covered_until: dict[int, int] = field(default_factory=dict)

    def start_row(self, number: int = 0) -> None:
        limits.refuse_over(self.path, number, limits.ROWS, Message("rows"))
        self.rows += [[] for _ in range(max(number - len(self.rows), 1))]

    def add(self, text: str, down: int, across: int, column: int = 0) -> None:
        """``column`` counts from 1; by default it is the next that is free."""
        top, cells = len(self.rows) - 1, self.rows[-1]
        left = max(len(cells), column - 1)
        while self._covered_until.get(left, 0) > top:
            left += 1
        limits.check_shape(self.path, top, left + across)
        cells += [""] * (left - len(cells)) + [text.strip()] + [""] * (across - 1)
        if down * across > 1:
            self.merges.append((top, top + down, left, left + across))
            self._covered_until |= dict.fromkeys(range(left, left + across), top + down)


def is_markup_table(content: bytes) -> bool:
    return looks_like_xml(content) and root_name(content).lower() in ("workbook", *_HTML_ROOTS)


def markup_tables(
    content: bytes, encoding: str | None, path: Path, findings: Findings
) -> dict[str, Grid]:
    """Return each sheet by its name, or each table of a page by its number."""
    if root_name(content) == "Workbook":
        return _excel_xml(content, path)
    return _web_page(as_text(content, path, findings, encoding), path)


def _excel_xml(content: bytes, path: Path) -> dict[str, Grid]:
    grids = {}
    for sheet in xml_root(content, path).iterfind("{*}Worksheet"):
        grid = grids[sheet.get(f"{_SS}Name", "")] = Grid(path)
        for row in sheet.iterfind("{*}Table/{*}Row"):
            grid.start_row(int(row.get(f"{_SS}Index", 0)))
            for cell in row.iterfind("{*}Cell"):
                text = "".join(part for data in cell.findall("{*}Data") for part in data.itertext())
                down, across, column = (
                    int(cell.get(_SS + name, 0)) for name in ("MergeDown", "MergeAcross", "Index")
                )
                grid.add(text, down + 1, across + 1, column)
    return grids


def _web_page(text: str, path: Path) -> dict[str, Grid]:
    page = re.sub(r"(?i)<(/?)th\b", r"<\1td", _AROUND_ROWS.sub("", text))
    opened, closed = (len(re.findall(rf"(?i)<{tag}\b", page)) for tag in ("table", "/table"))
    if opened > closed or not opened:
        fault = (
            Message("is a web page that is cut short")
            if opened
            else Message("is a web page with no table")
        )
        raise InputError(Problem(path, fault, Message("Download or export it again")))
    rows, columns = (
        max(map(int, re.findall(rf"(?i){way}span\W+(\d+)", page)), default=1)
        for way in ("row", "col")
    )
    limits.check_shape(path, rows, columns)
    tables = pd.read_html(
        io.BytesIO(page.encode()),
        flavor="lxml",
        encoding="utf-8",
        thousands=None,
        keep_default_na=False,
        displayed_only=False,
        converters=defaultdict(lambda: lambda cell: " ".join(cell.split())),
    )
    return {str(n): Grid(path, table.to_numpy().tolist()) for n, table in enumerate(tables, 1)}


# Rows of Excel workbooks, old and new, of OpenDocument spreadsheets, and of web pages.

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_ODF = "{urn:oasis:names:tc:opendocument:xmlns:%s:1.0}%s"


@dataclass
class _Sheet:
    """Rows are read only when they are asked for. Merges are known once all have been."""

    rows: Callable[[], Iterator[list[str]]]
    merges: Callable[[], list[Merge]]
    hidden: bool = False
    uncalculated: Callable[[], list[tuple[int, str]]] = field(default=list)


def cell_text(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    if isinstance(value, dict | np.ndarray):  # Parquet's nested columns, as GeoJSON gives them.
        return json.dumps(value, ensure_ascii=False, default=_as_json)
    return str(value).strip(" \t\r\n")


def _as_json(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP_MARK, _XLS_MARK)) or is_markup_table(content)


def workbook_rows(
    content: bytes,
    title: str | None,
    encoding: str | None,
    names: Names,
    path: Path,
    findings: Findings,
) -> Rows:
    """Return the named sheet, or the one with most known names. A merged cell fills its range."""
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles that are not kept.
            book = _open(content, encoding, path, findings)
            sheet = book[_choose(book, title, names, path, findings)]
            rows = []
            width = 0
            for cells in sheet.rows():
                while cells and not cells[-1]:
                    cells.pop()
                rows.append(cells)
                width = max(width, len(cells))
                limits.check_shape(path, len(rows), width)
            merges = sheet.merges()
            uncalculated = sheet.uncalculated()
    except InputError:
        raise
    except Exception as error:  # The libraries fail on a damaged workbook in every possible way.
        fix = Message("Open it in a spreadsheet, remove any password, and save it as .xlsx or CSV")
        raise InputError(Problem(path, Message("is not a readable workbook"), fix)) from error
    for row, column in uncalculated[: limits.BAD_CELLS]:
        fix = Message("Open the workbook in a spreadsheet and save it, so that it is calculated")
        findings.error(path, Message("this formula has no stored value"), fix, row, column)
    for top, bottom, left, right in merges:
        if top < len(rows) and left < len(rows[top]):
            right = min(right, width)
            text = rows[top][left]
            for cells in rows[top:bottom]:
                cells += [""] * (right - len(cells))
                cells[left:right] = [text] * (right - left)
    return list(enumerate(rows, 1))


def _open(
    content: bytes, encoding: str | None, path: Path, findings: Findings
) -> dict[str, _Sheet]:
    def describe(grid: Grid) -> _Sheet:
        return _Sheet(lambda: iter(grid.rows), lambda: grid.merges)

    if is_markup_table(content):
        grids = markup_tables(content, encoding, path, findings)
        return {name: describe(grid) for name, grid in grids.items()}
    if not content.startswith(ZIP_MARK):
        return _xls(content)
    with open_zip(path, io.BytesIO(content), limits.TEXT_BYTES) as archive:
        if "content.xml" in archive.namelist():
            return _ods(archive.read("content.xml"), path)
    return _xlsx(content)


def _choose(
    book: dict[str, _Sheet], title: str | None, names: Names, path: Path, findings: Findings
) -> str:
    if title is not None:
        if title not in book:
            fault = Message("has no sheet '{sheet}'", sheet=title)
            raise InputError(Problem(path, fault, nearest_hint(title, book)))
        return title
    scores = {
        name: (
            not sheet.hidden,
            max(map(names.count, islice(sheet.rows(), SEARCH_ROWS)), default=0),
        )
        for name, sheet in book.items()
    }
    title = max(scores, key=lambda name: scores[name])
    if list(scores.values()).count(scores[title]) > 1:
        fix = Message('To read another, set layer = "..." for this file in the study')
        findings.warn(path, Message("several sheets fit; '{sheet}' was read", sheet=title), fix)
    return title


def _shown(value: object, number_format: str | None) -> str:
    text = cell_text(value)
    if text.isdigit() and re.fullmatch("0+", number_format or ""):
        return text.zfill(len(number_format or ""))  # 12 shown as 0012 is the id 0012.
    return text


def _xlsx(content: bytes) -> dict[str, _Sheet]:
    import openpyxl
    from openpyxl.utils.cell import range_boundaries

    def load(values: bool) -> Any:
        stream = io.BytesIO(content)
        book = openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # The stated size is often wrong.
        return book

    def describe(sheet: Any) -> _Sheet:
        def xml() -> bytes:  # A sheet that is streamed does not tell of its merges.
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                return archive.read(sheet._worksheet_path)

        def rows() -> Iterator[list[str]]:
            return ([_shown(c.value, c.number_format) for c in row] for row in sheet.iter_rows())

        def merges() -> list[Merge]:
            ranges = re.findall(rb"<(?:\w+:)?mergeCell [^>]*?ref=[\"']([A-Z\d:]+)", xml())
            corners = (range_boundaries(text.decode()) for text in ranges)
            return [(top - 1, bottom, left - 1, right) for left, top, right, bottom in corners]

        def uncalculated() -> list[tuple[int, str]]:
            if not re.search(rb"<(?:\w+:)?f[ >/]", xml()):
                return []
            both = zip(sheet.iter_rows(), load(values=False)[sheet.title].iter_rows(), strict=True)
            return [
                (formula.row, formula.column_letter)
                for values, formulas in both
                for cell, formula in zip(values, formulas, strict=True)
                if formula.data_type == "f" and cell.value is None and cell.data_type == "n"
            ]

        return _Sheet(rows, merges, sheet.sheet_state != "visible", uncalculated)

    return {sheet.title: describe(sheet) for sheet in load(values=True).worksheets}


def _xls(content: bytes) -> dict[str, _Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, style and style.format_str)

    def describe(sheet: Any) -> _Sheet:
        return _Sheet(
            lambda: ([text(cell) for cell in row] for row in sheet.get_rows()),
            lambda: list(sheet.merged_cells),
            bool(sheet.visibility),
        )

    return {sheet.name: describe(sheet) for sheet in book.sheets()}


def _ods(content: bytes, path: Path) -> dict[str, _Sheet]:
    def describe(table: Any) -> _Sheet:
        merges: list[Merge] = []
        return _Sheet(lambda: _ods_rows(table, merges, path), lambda: merges)

    tables = xml_root(content, path).iterfind("{*}body/{*}spreadsheet/{*}table")
    return {table.get(_ODF % ("table", "name"), ""): describe(table) for table in tables}


def _ods_rows(table: Any, merges: list[Merge], path: Path) -> Iterator[list[str]]:
    """Yield the rows, and fill ``merges``. Empty rows and cells repeat to the sheet's edge."""
    merges.clear()
    top = yielded = 0
    for row in table.iterfind(".//{*}table-row"):
        cells: list[str] = []
        left = 0
        times = _ods_count(row, "rows-repeated")
        for cell in row:
            across = _ods_count(cell, "columns-repeated")
            if value := _ods_text(cell):
                limits.check_shape(path, top + times, left + across)
                cells += [""] * (left - len(cells)) + [value] * across
                down, right = (_ods_count(cell, f"{way}-spanned") for way in ("rows", "columns"))
                if down * right > 1:
                    merges.append((top, top + down, left, left + right))
            left += across
        if cells:
            yield from ([] for _ in range(top - yielded))
            yield from (cells.copy() for _ in range(times))
            yielded = top + times
        top += times


def _ods_count(element: Any, what: str) -> int:
    return int(element.get(_ODF % ("table", f"number-{what}"), 1))


def _ods_text(cell: Any) -> str:
    shown = "\n".join("".join(line.itertext()) for line in cell.iterfind("{*}p")).strip()
    stored = (cell.get(_ODF % ("office", f"{kind}value")) for kind in ("", "date-", "boolean-"))
    value = next(filter(None, stored), shown)
    return shown if shown.isdigit() and shown.lstrip("0") == value else value
