"""The tables of a web page or of Excel's 2003 XML, which many systems export as ``.xls``."""

import io
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from spanwise.data import limits
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.safety import looks_like_xml, root_name, xml_root
from spanwise.data.text import as_text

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
        limits.refuse_over(self.path, number, limits.ROWS, "rows")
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
        fault = "is a web page that is cut short" if opened else "is a web page with no table"
        raise InputError(Problem(path, fault, "Download or export it again"))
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
