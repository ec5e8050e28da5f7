"""Finding a table's header, and which of our columns each of its titles names."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spanwise.data.files import limits
from spanwise.data.messages import Message, any_of
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table.titles import split_title, subject, unit_of
from spanwise.data.table.values import (
    PLAIN,
    fold,
    quantity,
    spellings,
    split_unit,
    unguard_formula,
    unit_size,
    word_key,
    words,
)

# Finding our columns among a table's own names for them.

Aliases = Mapping[str, Sequence[str]]
"""Each of our columns, with the other names that it goes by."""

Titles = Iterable[str] | Callable[[str], bool]
"""Further names by which a header row may be known, or a test of a name."""

_DBASE_NAME_LENGTH = 10


def _with_other_unit(key: str, aliases: Aliases) -> tuple[str, str]:
    """Read a study's ``length_ft`` as our ``length_m`` in feet, and ``cost_thousands`` likewise."""
    stem, _, unit = key.rpartition("_")
    for ours in aliases if key not in aliases else ():
        if ours.removesuffix("_" + quantity(ours)[1]) == stem and unit_size(ours, unit):
            return ours, unit
    return key, ""


def mapping_fix(title: str, ours: str) -> str:
    """Return the fix for a column that may be one of ours, in a unit that has to be stated."""
    kind, own = quantity(ours)
    other = {"length": "ft", "area": "sqft", "money": "thousands"}.get(kind)
    stem = ours.removesuffix("_" + own)
    keys = [f"{stem}_ones" if kind == "money" else ours, *[f"{stem}_{other}"] * bool(other)]
    return Message(
        'Map it in the study with {mappings}, or leave it unread with ignore = ["{title}"]',
        mappings=any_of(f'columns = {{ {key} = "{title}" }}' for key in keys),
        title=title,
    )


def refuse_unit(path: Path, title: str, ours: str, findings: Findings) -> None:
    rename = Message("Put a known unit in its title, such as (m) or (ft)")
    fix = mapping_fix(title, ours) if quantity(ours)[0] == "money" else rename
    findings.error(path, Message("names a unit that is not known"), fix, column=title)


class _Offer(NamedTuple):
    """A column that may be one of ours. The lowest sorts first, and is the likeliest."""

    unsure: bool
    """Whether its unit is not known."""
    rank: int
    position: int
    name: str
    unit: str | None


class Names:
    """The names by which one kind of table's columns are known."""

    def __init__(self, aliases: Aliases, mapped: Mapping[str, str], titles: Titles = ()) -> None:
        self.aliases = aliases
        self.mapped: dict[str, str] = {}
        self._mapped_units: dict[str, str] = {}
        for key, theirs in mapped.items():
            ours, unit = _with_other_unit(key, aliases)
            self.mapped[ours] = theirs
            self._mapped_units[ours] = unit
        self._exact: dict[str, dict[str, int]] = {}
        self._with_unit: dict[str, dict[str, int]] = {}
        for ours, others in aliases.items():
            keys = spellings(ours, others)
            stem = word_key(ours.removesuffix(quantity(ours)[1]))
            for index, names in ((self._exact, keys), (self._with_unit, [*keys, stem])):
                for rank, key in enumerate(names):
                    index.setdefault(key, {}).setdefault(ours, rank)
        listed = () if callable(titles) else titles
        self._theirs = {word_key(theirs) for theirs in (*mapped.values(), *listed) if theirs}
        self._recognised = titles if callable(titles) else lambda _: False

    def meanings(self, name: str) -> dict[str, tuple[int, str | None]]:
        """Return each of our columns that a name may mean, with its rank and the unit named."""
        if len(name) > 200:
            return {}
        if exact := self._exact.get(word_key(name)):
            return {ours: (rank, "") for ours, rank in exact.items()}
        ranks = self._with_unit.get(word_key(split_title(name)[0]), {})
        ranks = ranks | self._with_unit.get(word_key(subject(name)), {})
        units = {ours: unit_of(name, ours) for ours in ranks}
        return {ours: (ranks[ours], unit) for ours, unit in units.items() if unit != ""}

    def knows(self, name: str) -> bool:
        name = name[:201]
        return bool(self.meanings(name)) or word_key(name) in self._theirs or self._recognised(name)

    def count(self, cells: Iterable[str]) -> int:
        return sum(map(self.knows, set(cells)))

    def find(
        self, present: list[str], path: Path, findings: Findings, dbase: bool = False
    ) -> tuple[dict[str, str], dict[str, str]]:
        """Return the file's name for each of our columns that it has, and any unit in that name."""
        found = self._find_mapped(present, path)
        units = {
            ours: self._mapped_units[ours] or unit_of(name, ours) for ours, name in found.items()
        }
        offers: dict[str, list[_Offer]] = {}
        for position, name in enumerate(present):
            for ours, (rank, unit) in self.meanings(name).items():
                offers.setdefault(ours, []).append(_Offer(unit is None, rank, position, name, unit))
        for ours in self.aliases:
            free = sorted(o for o in offers.get(ours, ()) if o.name not in found.values())
            if ours in self.mapped or not free:
                continue
            best = free[0]
            found[ours] = best.name
            units[ours] = best.unit
            if ours.endswith("_ds") and not re.search("(?i)损伤|ds|e[12]", best.name):
                # Chinese registers also rate each component's condition from 1 to 5.
                what = Message(
                    "{file}: {column} taken as earthquake damage states",
                    file=path.name,
                    column=best.name,
                )
                findings.assume(what)
            # Overpass turbo writes both "id" and "@id".
            if len(free) > 1 and free[1][:2] == best[:2] and "@id" not in (best.name, free[1].name):
                fix = Message("Rename or remove one of them")
                findings.error(path, Message("two columns have this name"), fix, column=best.name)
        for ours in self.aliases if dbase else ():
            cut = [name for name in present if name.lower() == ours[:_DBASE_NAME_LENGTH]]
            if cut and ours not in {**found, **self.mapped} and cut[0] not in found.values():
                found[ours] = cut[0]
                what = Message(
                    "{file}: the shortened name {theirs} taken as {ours}",
                    file=path.name,
                    theirs=cut[0],
                    ours=ours,
                )
                findings.assume(what)
        for ours in (ours for ours, unit in units.items() if unit is None):
            refuse_unit(path, found[ours], ours, findings)
        return found, {ours: unit for ours, unit in units.items() if unit}

    def _find_mapped(self, present: list[str], path: Path) -> dict[str, str]:
        by_key = {word_key(name): name for name in reversed(present)}
        found = {}
        unusable = []
        for ours, theirs in self.mapped.items():
            if ours not in self.aliases:
                fault = Message(
                    "the study maps a column to '{ours}', which is not one of ours", ours=ours
                )
                unusable.append(Problem(path, fault, nearest_hint(ours, self.aliases)))
            elif word_key(theirs) in by_key:
                found[ours] = theirs if theirs in present else by_key[word_key(theirs)]
            elif theirs:
                fault = Message(
                    "has no column '{theirs}', which the study maps to '{ours}'",
                    theirs=theirs,
                    ours=ours,
                )
                unusable.append(Problem(path, fault, nearest_hint(theirs, present)))
        if unusable:
            raise InputError(*unusable)
        return found


# Finding a table's header among titles and notes, and its items among totals.

Rows = list[tuple[int, list[str]]]
"""Each row's number as a spreadsheet shows it, and its cells."""

SEARCH_ROWS = 30


def below_header(
    rows: Rows, names: Names, path: Path, findings: Findings, ragged: bool = False
) -> pd.DataFrame:
    """Return the rows that hold an item. ``ragged`` rows leave out their last empty cells."""
    rows = [(number, cells) for number, cells in rows if not _is_blank(cells)]
    if not rows:
        fix = Message("Give it a header row and a row per item")
        raise InputError(Problem(path, Message("is empty"), fix))
    limits.check_shape(path, len(rows), max(len(cells) for _, cells in rows))
    top = [[cell.strip() for cell in cells] for _, cells in rows[: SEARCH_ROWS + 2]]
    first, last = _header_rows(top, names)
    header = top[first]
    for lower in top[first + 1 : last + 1]:
        header = _stacked(header, lower, names)
    if last > first:
        what = Message("{file}: rows of its header joined into one", file=path.name)
        findings.assume(what, last - first + 1)
    repeats = [cells for _, cells in rows[first : last + 1]]
    body = [(number, cells) for number, cells in rows[last + 1 :] if cells not in repeats]
    while len(body) > 1 and _is_footer(body[-1][1]):
        fix = Message("If it is an item, give it another id")
        findings.warn(path, Message("is a total or a note, and was left out"), fix, body.pop()[0])
    return _as_frame(header, body, ragged, path, findings)


def _as_frame(
    header: list[str], body: Rows, ragged: bool, path: Path, findings: Findings
) -> pd.DataFrame:
    width = max(i + 1 for i, name in enumerate(header) if name)
    titles = [name or f"(column {i + 1})" for i, name in enumerate(header[:width])]
    titles = [name + " " * titles[:i].count(name) for i, name in enumerate(titles)]
    whole = {}
    for number, cells in body:
        if not ragged and any(map(str.strip, cells[len(header) :])):
            fault = Message(
                "has {count} cells, but the header has {width}", count=len(cells), width=width
            )
            findings.error(path, fault, Message("Quote any text that holds a comma"), number)
            continue
        if len(cells) < width and not ragged:
            fault = Message(
                "has only {count} of {width} cells; the rest were taken as empty",
                count=len(cells),
                width=width,
            )
            findings.warn(path, fault, Message("Complete it, or delete it if it is a note"), number)
        whole[number] = cells if len(cells) == width else (cells + [""] * width)[:width]
    grid = np.array(list(whole.values()), dtype=object).reshape(-1, width)
    for column in grid.T:
        codes, texts = pd.factorize(column)
        column[:] = np.array([_cleaned(text) for text in texts], dtype=object)[codes]
    return pd.DataFrame(grid, list(whole), titles, dtype=object)


def _is_blank(cells: list[str]) -> bool:
    """Whether a row is empty, a rule, or a row of units for columns that have none."""
    return not any(cell.strip().strip("-%") for cell in cells)


def _cleaned(text: str) -> str:
    text = text.strip()
    if text[:2] == '="' and text[-1] == '"' and text.count('"') == 2:
        return text[2:-1]  # How exports keep Excel from dropping an id's zeros.
    return unguard_formula(text)


def _is_footer(cells: list[str]) -> bool:
    filled = [fold(cell) for cell in cells if cell.strip()]
    if len(filled) == 1 and re.fullmatch(r"\W{3,}", filled[0]):  # A rule under the table.
        return True
    if any(cell in words("totals") and not cell.isascii() for cell in filled):  # Never a name.
        return True
    label, colon, _ = filled[0].partition(":")
    if label.replace(" ", "") in words("totals") or label in words("totals"):
        return len(set(filled)) < len(cells) or not label.isascii()
    return bool(colon) and label in words("notes")


def _header_rows(top: list[list[str]], names: Names) -> tuple[int, int]:
    """Return the first and last row of the header: the best known, and those that go with it."""
    first = last = max(range(len(top[:SEARCH_ROWS])), key=lambda i: (names.count(top[i]), -i))
    while first and last - first < 2 and _goes_above(top[first - 1], top[first], names):
        first -= 1
    while last + 1 < len(top) and last - first < 2 and _goes_below(top[last], top[last + 1], names):
        last += 1
    return first, last


def _goes_above(upper: list[str], lower: list[str], names: Names) -> bool:
    """Whether a row heads groups of columns, as opposed to being a title."""
    if len(set(upper) - {""}) > 1 or not upper[0]:
        return names.count(upper) > 0 or any(map(_level, upper[1:]))
    return names.knows(upper[0]) and not lower[0]


def _goes_below(upper: list[str], lower: list[str], names: Names) -> bool:
    """Whether a row holds the lower halves of names, or their units, and not an item."""
    if any(PLAIN.fullmatch(cell) for cell in lower):
        return False
    pairs = [pair for pair in zip(upper, lower, strict=False) if pair[1].strip("-")]
    heads = [
        above == below or _is_unit(below) or names.knows(below) or names.knows(above + below)
        for above, below in pairs
    ]
    known = [head for head, (above, _) in zip(heads, pairs, strict=True) if names.knows(above)]
    has_id = lower[0] not in ("", upper[0]) and not (lower[0][0] in "(（" and _is_unit(lower[0]))
    starts_an_item = has_id and names.count(lower) < 3
    return any(heads) and all(known) and not starts_an_item


def _level(cell: str) -> str:
    """Return E1 or E2, if a heading names just one of them."""
    named = set(re.findall(r"(?<![a-z\d])e[12](?![a-z\d])", fold(cell)))
    return named.pop().upper() if len(named) == 1 else ""


def _is_unit(cell: str) -> bool:
    base, unit = split_title(cell) if cell[:1] in ("(", "（") else split_unit(cell)
    return bool(unit) and not base


def _stacked(upper: list[str], lower: list[str], names: Names) -> list[str]:
    """Join two rows of a header. A group's name may stand over its first column only."""
    group = ""
    header = []
    for above, below in zip_longest(upper, lower, fillvalue=""):
        below = below if below.strip("-") else ""
        group = above or (group if below and not _is_unit(below) else "")
        level = _level(group)
        if not below or not group or below == group:
            header.append(below or above)
        elif _is_unit(below):
            header.append(f"{group} ({split_title(below)[1]})")
        else:
            unit = split_title(group)[1]
            options = [
                f"{group} {below}",
                f"{level} {below}" if level else "",
                f"{below} ({unit})" if unit else "",
                below,
            ]
            header.append(next(filter(names.knows, options), options[0]).strip())
    return header
