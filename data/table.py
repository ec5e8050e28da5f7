"""A table of text cells, and the typed columns that are parsed from it."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from spanwise.data.problems import Findings, InputError, Problem

YES_NO = {
    **dict.fromkeys(("yes", "y", "true", "1", "是"), "yes"),
    **dict.fromkeys(("no", "n", "false", "0", "否"), "no"),
}
_UNKNOWN = {"", "n/a", "na", "#n/a", "nan", "null", "-", "—", "–", "unknown"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}


def _bare(text: str) -> str:
    """Drop what people put around a number: currency signs, and spaces between thousands."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip("$€£¥' ")
    return re.sub(r"(?<=\d)[ '’_](?=\d{3}(\D|$))", "", text)


def _decimal_marks(text: str) -> set[str]:
    """Return the marks that could be this number's decimal point: ``1,234`` allows either."""
    return {mark for mark in ".," if _parse(text, mark) is not None}


def _parse(text: str, decimal_mark: str) -> str | None:
    group = "," if decimal_mark == "." else "."
    whole, mark, fraction = text.partition(decimal_mark)
    if _GROUPED[group].fullmatch(whole):
        whole = whole.replace(group, "")
    plain = whole + ("." if mark else "") + fraction
    return plain if group not in whole and _PLAIN.fullmatch(plain) else None


@dataclass(frozen=True)
class Table:
    """Text cells indexed by row number. Parsing a column reports each bad cell to ``findings``."""

    file: Path
    cells: pd.DataFrame
    theirs: dict[str, str]
    """The file's own name for each of our columns that it has."""
    findings: Findings
    geometry: gpd.GeoSeries | None = None
    delimiter: str = ""

    def __contains__(self, column: str) -> bool:
        return column in self.theirs

    def __len__(self) -> int:
        return len(self.cells)

    def keep(self, rows: pd.Series) -> "Table":
        geometry = None if self.geometry is None else self.geometry[rows]
        return replace(self, cells=self.cells[rows], geometry=geometry)

    def error(self, row: int, column: str, fault: str, fix: str) -> None:
        self.findings.error(self.file, fault, fix, int(row), self.theirs.get(column, column))

    def warn(self, row: int, column: str, fault: str, fix: str) -> None:
        self.findings.warn(self.file, fault, fix, int(row), self.theirs.get(column, column))

    def require(self, *columns: str) -> None:
        """Stop reading this file unless it has rows and all of these columns."""
        has = ", ".join(map(str, self.cells.columns[:12]))
        problems = [
            Problem(
                self.file,
                f"has no column '{column}' (it has: {has})",
                f'Add it, or map yours in the study: columns = {{ {column} = "..." }}',
            )
            for column in columns
            if column not in self
        ]
        if not problems and not len(self):
            problems = [Problem(self.file, "has no rows", "Add a row per item under the header")]
        if problems:
            raise InputError(*problems)

    def warn_of_misspelt(self, known: Mapping[str, Any]) -> None:
        """Warn of an unread column that is nearly one of ours, as its values would be lost."""
        absent = [name for name in known if name not in self]
        for name in self.cells.columns.difference(list(self.theirs.values())):
            if close := get_close_matches(name.lower(), absent, n=1, cutoff=0.84):
                fix = f"If it means '{close[0]}', rename it"
                self.findings.warn(self.file, "this column is not read", fix, column=name)

    def text(self, column: str) -> pd.Series:
        if column not in self:
            return pd.Series("", index=self.cells.index, dtype=object)
        return self.cells[self.theirs[column]]

    def ids(self, column: str = "id", unique: bool = True) -> pd.Series:
        ids = self.text(column)
        for row in ids.index[ids == ""]:
            self.error(row, column, "is empty", "Fill it in, or delete the row")
        if unique:
            first = dict(zip(ids[::-1], ids.index[::-1], strict=True))
            for row, value in ids[ids.duplicated() & (ids != "")].items():
                fault = f"{value!r} is also in row {first[value]}"
                self.error(row, column, fault, "Give each row its own id")
        return ids

    def choices(self, column: str, codes: Mapping[str, str], fix: str) -> pd.Series:
        """Return each cell's meaning among ``codes``, ignoring case; empty where it is empty."""
        cells = self.text(column)
        keys = {t: unicodedata.normalize("NFKC", t).casefold() for t in cells.unique()}
        meaning = {t: codes.get(re.sub(r"(?<=\d)[.,]0+$", "", key)) for t, key in keys.items()}
        parsed = cells.map({**meaning, "": codes.get("", "")}).astype(object)
        for row, text in cells[parsed.isna()].items():
            self.error(row, column, f"{text!r} is not allowed here", fix)
        return parsed.where(parsed.notna(), "")

    def flags(self, column: str) -> pd.Series:
        return self.choices(column, YES_NO, "Write yes or no")

    def numbers(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        required: bool = False,
        whole: bool = False,
        fix: str | None = None,
    ) -> pd.Series:
        """Return a column as floats, NaN where it is empty."""
        plain = self._plain_numbers(column, required)
        values = plain.astype(float)
        wrong = (values < low) | (values > high) | (values.abs() == math.inf)
        if whole:
            wrong |= values % 1 > 0
        bounds = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
        wanted = f"Write a {'whole ' * whole}number" + (f" {bounds}" if low > -math.inf else "")
        for row, text in self.text(column)[wrong].items():
            self.error(row, column, f"{text!r} is out of range", fix or wanted)
        return values.mask(wrong)

    def money(self, column: str) -> pd.Series:
        """Return a required amount as exact decimals, so that a budget can be checked exactly."""
        good = self.numbers(column, 0, 1e18, required=True).notna()
        plain = self.keep(good)._plain_numbers(column, required=False)
        exact = pd.Series([Decimal(text) for text in plain], index=plain.index, dtype=object)
        return exact.reindex(good.index, fill_value=Decimal(0))

    def _plain_numbers(self, column: str, required: bool) -> pd.Series:
        cells = self.text(column)
        bare = {text: _bare(text) for text in cells.unique()}
        mark = self._decimal_mark(set(bare.values()))
        plain, faults = {}, {}
        for text, number in bare.items():
            plain[text] = _parse(number, mark or ".") or "nan"
            if number.casefold() in _UNKNOWN:
                if required:
                    faults[text] = ("has no value", "Write a number")
            elif plain[text] == "nan":
                faults[text] = (f"{text!r} is not a number", "Write digits only, such as 1234.5")
            elif mark is None and _parse(number, ",") != plain[text]:
                fix = "Write it with no thousands separator, and more or fewer decimals than three"
                faults[text] = (f"in {text!r} the mark may mean thousands or decimals", fix)
        for row, text in cells[cells.isin(list(faults))].items():
            self.error(row, column, *faults[text])
        return cells.map(plain).astype(object)

    def _decimal_mark(self, numbers: set[str]) -> str | None:
        """Decide by the column, then by the rest of the file; None if nothing settles it."""

        def settled(texts: set[str]) -> set[str]:
            options = (_decimal_marks(text) for text in texts if "," in text or "." in text)
            return {mark for marks in options if len(marks) == 1 for mark in marks}

        commas = any("," in number for number in numbers)
        if not commas and self.delimiter != ";":
            return "."
        marks = settled(numbers) or settled(set(map(_bare, self.cells.head(500).to_numpy().flat)))
        if marks:
            return "." if "." in marks else ","
        return "." if self.delimiter == "," else None
