"""An agency's own titles and shorthand, read as a bridge engineer would read them."""

import math
import re
from dataclasses import replace
from functools import cache

import pandas as pd

from spanwise.data.messages import Message
from spanwise.data.table.cells import Table
from spanwise.data.table.header import mapping_fix, refuse_unit
from spanwise.data.table.titles import meaningful_words, unit_of
from spanwise.data.table.values import (
    fold,
    quantity,
    synonyms,
    translate_phrase,
    unit_size,
    word_key,
)

# Titles.


@cache
def _phrases(topic: str) -> dict[frozenset[str], tuple[str, int]]:
    return {
        meaningful_words(phrase): (ours, rank)
        for ours, phrases in synonyms()[topic].items()
        for rank, phrase in enumerate([*phrases, *synonyms()["columns"].get(ours, ())])
    }


def meaning(title: str, topic: str = "register") -> tuple[str, int] | None:
    """Return the column that a title's words name, and its rank among that column's names."""
    said = meaningful_words(title)
    return _phrases(topic).get(said) or _phrases(topic).get(said - {"structure"})


def _unread(table: Table) -> list[str]:
    return [title for title in table.cells.columns if title not in table.theirs.values()]


def _is_numeric(cells: pd.Series) -> bool:
    filled = cells[cells != ""]
    return bool(len(filled) and filled.str.match(r"\W{0,2}\d").mean() > 0.5)


def recognise(table: Table, topic: str = "register") -> Table:
    """Add the columns whose titles say in other words what they hold."""
    offers: list[tuple[int, int, str, str]] = []
    metric = [own for own in synonyms()["metric_layouts"].values() if set(own) <= set(table.cells)]
    for position, title in enumerate(_unread(table)):
        if found := meaning(title, topic):
            offers.append((found[1], position, found[0], title))
    theirs, units = dict(table.theirs), dict(table.units)
    for *_, ours, title in sorted(offers, key=lambda o: (unit_of(o[3], o[2]) is None, o)):
        kind, own_unit = quantity(ours)
        measured = kind in ("length", "area", "money")
        if (
            ours in theirs
            or ours in table.mapped
            or (measured and not _is_numeric(table.cells[title]))
        ):
            continue
        theirs[ours], unit = title, unit_of(title, ours)
        if unit is None:
            refuse_unit(table.file, title, ours, table.findings)
        units[ours] = unit or (own_unit if unit is None else "")
        if title.isascii():
            what = Message(
                "{file}: {theirs} read as {ours}", file=table.file.name, theirs=title, ours=ours
            )
            table.findings.assume(what)
    for ours, title in theirs.items():
        if any(title in own for own in metric) and quantity(ours)[0] in ("length", "area"):
            units[ours] = quantity(ours)[1]
    return replace(table, theirs=theirs, units={ours: u for ours, u in units.items() if u})


def settle_units(table: Table, metric_country: bool) -> Table:
    """Give each bare ``Length`` the unit of the file's other sizes or its country, or refuse it."""
    sizes = [
        c
        for c in ("length_m", "width_m", "max_span_m", "deck_area_m2", "span_layout_m")
        if c in table
    ]
    stated = {
        ours: table.units.get(ours) or quantity(ours)[1]
        for ours in sizes
        if ours in table.units or _is_plainly_metric(table, ours)
    }
    in_feet = {"f" in unit for unit in stated.values() if unit}
    units = dict(table.units)
    for ours in (ours for ours in sizes if ours not in stated):
        title = table.theirs[ours]
        if table.text(ours).str.fullmatch(r"|.*[a-zA-Z²].*").all():  # Its cells name the unit.
            continue
        if len(in_feet) != 1 and not metric_country:
            fault = Message("names no unit, and may be in feet or in metres")
            table.findings.error(table.file, fault, mapping_fix(title, ours), column=title)
        elif in_feet == {True}:
            units[ours] = "sqft" if quantity(ours)[0] == "area" else "ft"
        else:
            table.findings.assume(Message("{column} names no unit: metres assumed", column=title))
    return replace(table, units=units)


def _is_plainly_metric(table: Table, ours: str) -> bool:
    title = table.theirs[ours]
    named_so = word_key(title) == word_key(ours) or title.lower() == ours[:10]
    return named_so or ours in table.mapped or not title.isascii()


def refuse_passed_over(table: Table) -> None:
    """Refuse each column of numbers that may hold what a default would otherwise stand for."""
    priced = "replacement_cost" in table or "deck_area_m2" in table
    spanned = "span_layout_m" in table or ("spans" in table and "max_span_m" in table)
    needless = {"length_m": priced or spanned, "width_m": priced}
    rules = synonyms()["suspects"]
    for title in _unread(table):
        said = " ".join(sorted(meaningful_words(title)))
        if meaning(title) or re.search(rules["unless"], said):
            continue
        for ours, pattern in rules["columns"].items():
            wanted = not (ours in table or ours in table.mapped or needless.get(ours))
            if wanted and re.search(pattern, said) and _is_numeric(table.cells[title]):
                fault = Message("may hold '{ours}', for which a default would be used", ours=ours)
                table.findings.error(table.file, fault, mapping_fix(title, ours), column=title)
                break


# What a cell says besides its own column's fact.


def _says(texts: pd.Series, pattern: str) -> pd.Series:
    found = {text: bool(re.search(pattern, fold(text))) for text in texts.unique()}
    return texts.map(found).astype(bool)


def kinds(table: Table) -> pd.DataFrame:
    """Return the columns, such as ``Category``, that may say what kind of structure each row is."""
    names = {meaningful_words(name) for name in synonyms()["kinds"]["titles"]}
    return table.cells[[title for title in table.cells if meaningful_words(title) in names]]


def is_culvert(table: Table) -> pd.Series:
    said = [_says(cells, synonyms()["kinds"]["culvert"]) for _, cells in kinds(table).items()]
    return pd.concat([table.text("") != "", *said], axis=1).any(axis=1)


def what_is_carried(table: Table) -> pd.Series:
    """Return foot, rail or pipeline where a row's kind, road or name plainly says so, else ''."""
    rules, road = synonyms()["kinds"], table.text("road")
    carried = table.text("")
    no_road = "|".join(rules["carried"].values())
    only_that = {  # Railroad Avenue is a road, and so is "SR 1 & bike path".
        text: not re.search(rules["street"], fold(text))
        and all(
            re.search(no_road, part) for part in re.split(r"[+;,]|&(?!e\b)|\band\b", fold(text))
        )
        for text in road.unique()
    }
    texts = [road.where(road.map(only_that).astype(bool), "")]
    texts += [cells.mask(_says(cells, rules["mixed"]), "") for _, cells in kinds(table).items()]
    for word, pattern in rules["carried"].items():
        for cells in texts:
            carried = carried.mask(_says(cells, pattern), word)
    for word, pattern in rules["named"].items():
        carried = carried.mask(_says(table.text("name"), pattern), word)
    return carried


def said_within(table: Table, allowed: tuple[str, ...]) -> pd.Series:
    """Return which of some words the form or material holds, as 预应力混凝土简支T梁 does."""
    found = table.text("")
    for cells in map(table.text, ("material", "form")):
        said = {text: translate_phrase(text, allowed) or "" for text in cells.unique()}
        found = found.where(found != "", cells.map(said).astype(object))
    return found


_TIMES = r"(?:[x×*]|-|孔|跨|@)+"


def span_lengths(text: str) -> list[float] | None:
    """Return each span of a layout, or None if the text is not one.

    >>> span_lengths("2×20+40m"), span_lengths("2x(16+25)"), span_lengths("1-8"), span_lengths("T")
    ([20.0, 20.0, 40.0], [16.0, 25.0, 16.0, 25.0], [8.0], None)
    """
    text = re.sub(r"\s|m|米|ft", "", fold(text)).translate(str.maketrans("[],;、", "()+++"))
    group = re.compile(rf"(?:(?<![\d.])(\d{{1,3}}){_TIMES})?\(([^()]*)\)(?:[x×*](\d{{1,3}})\b)?")
    while len(text) < 10_000 and (found := group.search(text)):
        repeated = "+".join([found[2]] * int(found[1] or found[3] or 1))
        text = text[: found.start()] + repeated + text[found.end() :]
    spans: list[float] = []
    for term in text.split("+"):
        if re.fullmatch(r"\d+\.\d+[x×*]\d+", term):
            term = "x".join(reversed(re.split("[x×*]", term)))
        found = re.fullmatch(rf"((?:\d{{1,3}}{_TIMES}){{0,2}})(\d+(?:\.\d+)?)", term)
        count = math.prod(map(int, re.findall(r"\d+", found[1]))) if found else 0
        if not found or not 0 < count <= 10_000 - len(spans) or not 0 < float(found[2]) <= 5000:
            return None
        spans += [float(found[2])] * count
    return spans


def read_span_layouts(table: Table) -> pd.DataFrame:
    """Return ``spans``, ``max_span_m`` and ``length_m`` as each row's layout gives them."""
    cells = table.text("span_layout_m")
    size_m = float(unit_size("length_m", table.units.get("span_layout_m", "m")) or 1)
    facts = {}
    for text in cells.unique():
        if spans := span_lengths(text):
            unit_m = 0.3048 if "ft" in fold(text) else size_m
            # One bare number may be the size of every span, and one span would look safe.
            count = math.nan if re.fullmatch(r"[\d.]+\D*", text) else len(spans)
            facts[text] = count, max(spans) * unit_m, sum(spans) * unit_m * count / len(spans)
    fix = Message("Write counts and lengths, such as 6×30 or 20+2×35+20")
    table.errors(
        cells[~cells.isin(list(facts)) & table.given("span_layout_m")],
        "span_layout_m",
        lambda text: (Message("{text} is not a layout of spans", text=repr(text)), fix),
    )
    columns = ["spans", "max_span_m", "length_m"]
    known = pd.DataFrame(list(facts.values()), list(facts), columns, dtype=float)
    return known.reindex(cells).set_axis(cells.index)


def design_intensity(text: str) -> float:
    """Return the Chinese intensity that a bridge was designed for: 0 for none, NaN if unknown.

    >>> [design_intensity(t) for t in ("0.10、0.15或7度", "Ⅷ度", "0.2g", "未设防", "B类")]
    [7.0, 8.0, 8.0, 0.0, nan]
    """
    text = fold(text)
    if re.search(r"[未不无]设防|简易设防|以下|[<﹤]|小于|^(无|0|none)$", text):
        return 0.0
    for number, words in enumerate(("vi|六|6", "vii|七|7", "viii|八|8", "ix|九|9"), 6):
        if re.search(rf"^(?:{words})$|(?<![a-z\d.])(?:{words})度", text):
            return float(number)
    if found := re.fullmatch(r"≥?(0\.\d+)g?", text):  # GB 18306-2015, Table G.1.
        steps = sum(float(found[1]) >= least_g for least_g in (0.04, 0.09, 0.19, 0.38))
        return 5.0 + steps if steps else 0.0
    return math.nan
