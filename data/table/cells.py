"""A table of text cells, and the typed columns that are parsed from it."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from spanwise.data.files import limits
from spanwise.data.messages import Message, any_of
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.values import (
    bare,
    decimal_marks,
    fold,
    in_own_currency,
    number_and_unit,
    other_currency,
    plain_number,
    quantity,
    spellings,
    translate,
    translate_phrase,
    unit_size,
    word_key,
    words,
)

YES_NO = {
    **dict.fromkeys(("yes", "y", "true", "1", "是"), "yes"),
    **dict.fromkeys(("no", "n", "false", "0", "否"), "no"),
}
_MANGLED = (
    r"(?i)\d(?:[.,]\d+)?e\+\d\d|\d\d?月\d\d?日"
    r"|(?:\d\d?-|(?=.*\d$))(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:-\d\d)?"
)


def id_key(text: str) -> str:
    """Undo what a spreadsheet or a program does to an id that is a number. Zeros in front stay."""
    number = re.fullmatch(r"(\d+|\d{1,3}(?:[, ]\d{3})+)(?:[.,]0)?", fold(text))
    return re.sub("[, ]", "", number[1]) if number else text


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
    units: dict[str, str] = field(default_factory=dict)
    """The unit that a column's header names."""
    currency: str = ""
    mapped: frozenset[str] = frozenset()
    """Our columns that the study maps, or leaves unread."""
    tolerated: Mapping[str, int] = field(default_factory=dict)
    """For some of our columns, how many bad cells are only warned of, and taken as unknown."""
    doubtful: frozenset[str] = frozenset()
    """Our columns of words whose titles may mean something else, as they do if no word fits."""

    def __contains__(self, column: str) -> bool:
        return column in self.theirs

    def __len__(self) -> int:
        return len(self.cells)

    def keep(self, rows: pd.Series) -> "Table":
        geometry = None if self.geometry is None else self.geometry[rows]
        return replace(self, cells=self.cells[rows], geometry=geometry)

    def place(self, row: int, column: str) -> tuple[int, str]:
        """Return a cell's row and column as the file has them."""
        return int(row), self.theirs.get(column, column)

    def error(self, row: int, column: str, fault: str, fix: str) -> None:
        self.findings.error(self.file, fault, fix, *self.place(row, column))

    def warn(self, row: int, column: str, fault: str, fix: str) -> None:
        self.findings.warn(self.file, fault, fix, *self.place(row, column))

    def errors(self, cells: pd.Series, column: str, why: Callable[[str], tuple[str, str]]) -> None:
        """Report bad cells, each with the fault and the fix that ``why`` gives for its text."""
        tolerated = len(cells) <= self.tolerated.get(column, 0)
        for row, text in cells.head(limits.BAD_CELLS).items():
            fault, fix = why(text if len(text) <= 80 else text[:77] + "...")
            if tolerated:
                fault = Message("{fault}, so it was taken as unknown", fault=fault)
            (self.warn if tolerated else self.error)(row, column, fault, fix)
        if (more := len(cells) - limits.BAD_CELLS) > 0:
            fault = Message("{count} more of its cells are wrong", count=f"{more:,}")
            name = self.theirs.get(column, column)
            fix = Message("Put those above right first")
            report = self.findings.warn if tolerated else self.findings.error
            report(self.file, fault, fix, column=name)

    def require(self, *columns: str) -> None:
        """Stop reading this file unless it has rows and all of these columns."""
        has = ", ".join(map(str, self.cells.columns[:12]))
        problems = [
            Problem(
                self.file,
                Message("has no column '{column}' (it has: {columns})", column=column, columns=has),
                Message(
                    'Add it, or map yours in the study: columns = {{ {column} = "..." }}',
                    column=column,
                ),
            )
            for column in columns
            if column not in self
        ]
        if not problems and not len(self):
            problems = [
                Problem(
                    self.file,
                    Message("has no rows"),
                    Message("Add a row per item under the header"),
                )
            ]
        if problems:
            raise InputError(*problems)

    def warn_of_misspelt(self, known: Mapping[str, Any]) -> None:
        """Warn of an unread column that is nearly one of ours, as its values would be lost."""
        absent = [name for name in known if name not in self and name not in self.mapped]
        meant = {key: ours for ours in absent for key in spellings(ours, ())}
        for name in self.cells.columns.difference(list(self.theirs.values())):
            close = get_close_matches(name.lower(), absent, n=1, cutoff=0.84)
            unbracketed = word_key(fold(name).partition("(")[0])
            if ours := next(iter(close), meant.get(unbracketed)):
                fix = Message("If it means '{ours}', rename it", ours=ours)
                self.findings.warn(self.file, Message("this column is not read"), fix, column=name)

    def text(self, column: str) -> pd.Series:
        if column not in self:
            return pd.Series("", index=self.cells.index, dtype=object)
        return self.cells[self.theirs[column]]

    def given(self, column: str) -> pd.Series:
        """Whether each cell says anything: it is neither empty nor a word for unknown."""
        cells = self.text(column)
        return ~cells.isin(
            [text for text in cells.unique() if fold(text) in {"", *words("unknown")}]
        )

    def ids(self, column: str = "id", unique: bool = True) -> pd.Series:
        ids = self.text(column)
        self.errors(
            ids[ids == ""],
            column,
            lambda _: (Message("is empty"), Message("Fill it in, or delete the row")),
        )
        mangled = ids.str.fullmatch(_MANGLED).astype(bool)
        if mangled.any():
            fault = Message(
                "a spreadsheet has made numbers or dates of {count} ids, such as {text}",
                count=f"{mangled.sum():,}",
                text=repr(ids[mangled].iloc[0]),
            )
            fix = Message("Use the file as it was exported, or import this column as text")
            clash = unique and ids[mangled].duplicated().any()
            report = self.findings.error if clash else self.findings.warn
            report(self.file, fault, fix, column=self.theirs[column])
        if unique:
            first = dict(zip(ids[::-1], ids.index[::-1], strict=True))
            self.errors(
                ids[ids.duplicated() & (ids != "") & ~mangled],
                column,
                lambda text: (
                    Message(
                        "{text} is also in row {row}",
                        text=repr(text),
                        row=first.get(text, Message("above")),
                    ),
                    Message("Give each row its own id"),
                ),
            )
        return ids

    def references(self, column: str, known: Iterable[str]) -> pd.Series:
        """Return ids of another table as it spells them, though one has ``1001.0`` or ``1,001``."""
        cells = self.ids(column, unique=False)
        ids = set(known)
        keys = Counter(map(id_key, ids))
        respelt = {key: text for text in ids if keys[key := id_key(text)] == 1}
        strangers = {text: respelt.get(id_key(text), text) for text in set(cells.unique()) - ids}
        changed = cells.mask(cells.isin(list(strangers)), cells.map(strangers).astype(object))
        what = Message(
            "{file}: ids matched without their separators or decimal zeros", file=self.file.name
        )
        self.findings.assume(what, changed != cells)
        return changed

    def choices(self, column: str, codes: Mapping[str, str], fix: str) -> pd.Series:
        """Return each cell's meaning among ``codes`` or their synonyms; empty where it is empty."""
        if column not in self:
            return pd.Series(codes.get("", ""), index=self.cells.index, dtype=object)
        cells = self.text(column)
        meaning = {"": codes.get("", "")}
        for text in sorted(set(cells.unique()) - {""}):
            key = re.sub(r"(?<=\d)([.,]0+|([.,]0+)?e\+0+)$", "", fold(text))
            word = key if key in codes else translate(key, codes)
            described = column in words("descriptive")
            if word is None and key in words("unknown") and (described or column in self.tolerated):
                meaning[text] = ""
            elif word is None and described and (word := translate_phrase(key, codes)):
                what = Message(
                    "{column}: {text} taken as {meaning}",
                    column=column,
                    text=text,
                    meaning=codes[word],
                )
                self.findings.assume(what, cells == text)
            if word is not None:
                meaning[text] = codes[word]
        parsed = cells.map(meaning).astype(object)
        if column in self.doubtful and parsed.isna().any() and not any(meaning.values()):
            fault = Message(
                "none of its values is a '{ours}', so it is not read as one", ours=column
            )
            name = self.theirs[column]
            fix = Message(
                '{fix}. If it means something else, set ignore = ["{title}"]', fix=fix, title=name
            )
            self.findings.warn(self.file, fault, fix, column=name)
            return self.text("")
        self.errors(
            cells[parsed.isna()],
            column,
            lambda t: (Message("{text} is not allowed here", text=repr(t)), fix),
        )
        return parsed.where(parsed.notna(), "")

    def flags(self, column: str) -> pd.Series:
        return self.choices(column, YES_NO, Message("Write yes or no"))

    def numbers(
        self,
        column: str,
        low: float = -limits.NUMBER,
        high: float | None = None,
        *,
        required: bool = False,
        whole: bool = False,
        fix: str | None = None,
    ) -> pd.Series:
        """Return a column as floats in the unit that its name ends with, NaN where it is empty."""
        if column not in self and not required:
            return pd.Series(math.nan, index=self.cells.index)
        high = limits.HIGHEST.get(column, limits.NUMBER) if high is None else high
        return self._in_range(column, plain_numbers(self, column, required), low, high, whole, fix)

    def money(self, column: str) -> pd.Series:
        """Return a required amount as exact decimals, so that a budget can be checked exactly."""
        plain = plain_numbers(self, column, required=True)
        plain = plain.where(self._in_range(column, plain, 0, limits.NUMBER).notna(), "0")
        return pd.Series([Decimal(text) for text in plain], index=plain.index, dtype=object)

    def _in_range(
        self,
        column: str,
        plain: pd.Series,
        low: float,
        high: float,
        whole: bool = False,
        fix: str | None = None,
    ) -> pd.Series:
        values = plain.astype(float)
        wrong = (values < low) | (values > high)
        if whole:
            wrong |= values % 1 > 0
        ends = {"low": f"{low:g}", "high": f"{high:g}"}
        wanted = Message("Write a number from {low} to {high}", **ends)
        if whole:
            wanted = Message("Write a whole number from {low} to {high}", **ends)
        cells = self.text(column)[wrong]
        self.errors(
            cells,
            column,
            lambda text: (Message("{text} is out of range", text=repr(text)), fix or wanted),
        )
        return values.mask(wrong)


# A column of numbers: settling its decimal mark, and converting its units.

_CHINESE = re.compile(r"[\u4e00-\u9fff]")


def plain_numbers(table: Table, column: str, required: bool) -> pd.Series:
    """Return each cell as text that ``float`` and ``Decimal`` both read."""
    cells = table.text(column)
    written = {text: number_and_unit(text, column) for text in cells.unique()}
    # An angle has been rewritten with a point, which says nothing of the file's habit.
    mark = _decimal_mark(table, {number for number, unit in written.values() if unit != "deg"})
    plain = dict.fromkeys(written, "nan")
    no_value = {"", *words("unknown")}
    blank = {text for text, (number, _) in written.items() if number in no_value}
    units: dict[str, str] = {}
    unsure: set[str] = set()
    foreign = {  # Yuan as a unit has a warning of its own.
        text: sign
        for text, (_, unit) in written.items()
        if quantity(column)[0] == "money" and unit not in words("yuan")
        if (sign := other_currency(text, table.currency))
    }
    for text, (number, unit) in written.items():
        marks = "." if unit == "deg" and quantity(column)[0] == "position" else mark or ".,"
        readings = {plain_number(number, each) or "nan" for each in marks} - {"nan"}
        if len(readings) > 1:
            unsure.add(text)
        elif readings and text not in foreign:
            plain[text] = readings.pop()
            units[text] = unit or table.units.get(column, "")
    for unit in sorted(set(units.values())):
        size = _unit_size(table, column, unit)
        if size != 1:
            texts = [text for text in units if units[text] == unit]
            plain |= {text: f"{(Decimal(plain[text]) * size).normalize():f}" for text in texts}
            what = Message(
                "{column}: values in {unit} multiplied by {factor}",
                column=table.theirs[column],
                unit=unit,
                factor=f"{float(size):.10g}",
            )
            table.findings.assume(what, cells.isin(texts))

    def why(text: str) -> tuple[str, str]:
        if text in blank:
            return Message("has no value"), Message("Write a number")
        if text in foreign:
            fault = Message("{amount} is not an amount", amount=repr(text))
            return fault, in_own_currency(foreign[text], table.currency)
        if text in unsure:
            fix = Message(
                "Write it with no thousands separator, and more or fewer decimals than three"
            )
            return Message(
                "in {text} the mark may mean thousands or decimals", text=repr(text)
            ), fix
        if quantity(column)[0] == "position":
            example = any_of(("114.21", "114°12′36″E") if column == "lon" else ("22.5", "22°30′N"))
            return Message(
                "{text} is not a number or an angle for {column}", text=repr(text), column=column
            ), Message("Write {example}", example=example)
        return Message("{text} is not a number", text=repr(text)), Message(
            "Write digits only, such as 1234.5"
        )

    bad = written.keys() - units.keys() - (set() if required else blank)
    table.errors(cells[cells.isin(list(bad))], column, why)
    return cells.map(plain).astype(object)


def _unit_size(table: Table, column: str, unit: str) -> Decimal:
    """Return the unit's size, with a warning where money may be in another than the study's."""
    name = table.theirs[column]
    if quantity(column)[0] == "money":
        if not unit and _CHINESE.search(name):
            fault = Message(
                "names no unit, so its amounts were taken as {currency}",
                currency=table.currency or Message("written"),
            )
            fix = Message("If they are in 万元, name it {column}(万元)", column=name)
            table.findings.warn(table.file, fault, fix, column=name)
        elif unit in words("yuan") and fold(table.currency or "元") not in words("yuan"):
            fault = Message(
                "is in {unit}, but the study's currency is {currency}",
                unit=unit,
                currency=table.currency,
            )
            fix = Message('Set currency = "CNY" under [plan], and give every amount in it')
            table.findings.warn(table.file, fault, fix, column=name)
    return unit_size(column, unit, table.currency) or Decimal(1)


def _decimal_mark(table: Table, numbers: set[str]) -> str | None:
    """Decide by the column, then by the rest of the file; None if nothing settles it."""

    def settled(texts: set[str]) -> set[str]:
        options = (decimal_marks(text) for text in texts if "," in text or "." in text)
        return {mark for marks in options if len(marks) == 1 for mark in marks}

    marks = settled(numbers)
    commas = any("," in number for number in numbers)
    if not commas and (table.delimiter != ";" or not any("." in n for n in numbers)):
        return None if "," in marks else "."  # 2.160.000 puts 850.000 in doubt.
    marks = marks or settled(set(map(bare, table.cells.head(500).to_numpy().flat)))
    if marks:
        return "." if "." in marks else ","
    chinese = any(map(_CHINESE.search, table.theirs.values()))  # It has no decimal comma.
    return "." if table.delimiter == "," or chinese else None
