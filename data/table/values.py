"""What one cell or title says: its words, its number and its unit."""

import re
import tomllib
import unicodedata
from collections.abc import Container, Iterable
from decimal import Decimal
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from spanwise.data.messages import Message

# Other people's words for our columns, values and units, from ``synonyms.toml``.

_MONEY = re.compile(r"(^|_)(cost|benefit|budget|price)$")


@cache
def synonyms() -> dict[str, Any]:
    text = files("spanwise.data").joinpath("synonyms.toml").read_text(encoding="utf-8")
    return tomllib.loads(text, parse_float=Decimal)


def fold(text: str) -> str:
    """Return text in lower case and usual width, without the marks that nobody sees.

    Parameters
    ----------
    text : str
        A cell or a title, perhaps with full-width letters or zero-width spaces.

    Returns
    -------
    str
        For comparing, not for showing. Punctuation and inner spaces stay.
    """
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", text))
    return text.casefold().strip()


@lru_cache(maxsize=10_000)
def word_key(text: str) -> str:
    """Return what is left of a name without case, spacing or punctuation.

    Parameters
    ----------
    text : str
        A title or a word. ``%`` counts as ``pct``.

    Returns
    -------
    str
        Equal for two spellings of one name. Text of punctuation alone is only folded.

    Examples
    --------
    >>> word_key("Year built") == word_key("year_built") == word_key("ＹｅａｒＢｕｉｌｔ")
    True
    """
    return re.sub(r"[\W_]+", "", fold(text).replace("%", "pct")) or fold(text)


@cache
def words(topic: str) -> frozenset[str]:
    return frozenset(map(fold, synonyms()[topic]))


def spellings(ours: str, others: Iterable[str]) -> list[str]:
    """Return the keys of every name for one of our columns, the likeliest first."""
    listed = synonyms()["columns"]
    names = [ours, *others]
    names += [word for name in names for word in listed.get(name, ())]
    level, _, base = ours.partition("_")
    if level not in ("e1", "e2"):  # A state that names no level is at E2.
        level = "e2"
        base = ours if ours.endswith("_ds") else ""
    for word in (base, *listed.get(base, ())) if base else ():
        names += [level + word, word + level, f"{level}地震{word}", f"{level}地震下{word}"]
    return list(dict.fromkeys(map(word_key, names)))


@cache
def _meanings(topic: str) -> list[tuple[str, str]]:
    return [(word_key(word), ours) for ours, theirs in synonyms()[topic].items() for word in theirs]


def translate(text: str, allowed: Container[str], topic: str = "values") -> str | None:
    """Return the word among ``allowed`` that ``text`` stands for."""
    key = word_key(text)
    return next((ours for word, ours in _meanings(topic) if word == key and ours in allowed), None)


def translate_phrase(text: str, allowed: Container[str]) -> str | None:
    """Return the one word among ``allowed`` that a phrase holds, if it holds only one.

    >>> translate_phrase("预应力混凝土空心板", {"concrete", "prestressed", "steel"})
    'prestressed'
    >>> translate_phrase("Box Culvert", {"box", "culvert"})
    'culvert'
    >>> translate_phrase("空心板+箱梁", {"slab", "box", "girder"})
    """
    rest = _spaced(text)
    found = set()
    if re.search(r"[非无不]|\b(not?|non|except)\b", re.sub("无[铰缝梁]", "", rest)):
        return None
    for phrase, ours in _phrases():
        if ours in allowed and phrase in rest:
            rest = rest.replace(phrase, "  ")
            found.add(ours)
    for ours, lesser in synonyms()["outranks"].items():
        if ours in found:
            found -= set(lesser)
    return found.pop() if len(found) == 1 else None


def _spaced(text: str) -> str:
    """Put a space round each English word, so that only whole ones are found."""
    parts = re.findall(r"[a-z\d]+|[^\W_]", fold(text))
    return "".join(f" {part} " if part.isascii() else part for part in parts)


@cache
def _phrases() -> list[tuple[str, str]]:
    """Return the phrases that may stand within a longer one, the longest first."""
    pairs = [
        (_spaced(phrase), ours)
        for ours, theirs in synonyms()["values"].items()
        for phrase in (ours, *theirs)
        if re.search(r"\w", phrase) and phrase not in words("only_alone")
    ]
    return sorted(pairs, key=lambda pair: -len(pair[0]))


@cache
def quantity(column: str) -> tuple[str, str]:
    """Return what one of our columns measures, and its unit; its name says both.

    Parameters
    ----------
    column : str
        Our name, such as ``length_m``.

    Returns
    -------
    tuple of str
        Such as ``("length", "m")``. A position, money and a count have the unit ``""``.
    """
    if column in ("lon", "lat"):
        return "position", ""
    if _MONEY.search(column):
        return "money", ""
    if column.endswith("_m_s"):
        return "velocity", "m_s"
    stem, _, ending = column.rpartition("_")
    kinds = (kind for kind, units in synonyms()["units"].items() if stem and ending in units)
    kind = next(kinds, None)
    return (kind, ending) if kind else ("count", "")


def unit_size(column: str, unit: str, currency: str = "") -> Decimal | None:
    """Return how many of the column's own units ``unit`` is, or None if it measures another thing.

    >>> float(unit_size("length_m", "ft")), float(unit_size("cost", "亿元", "万元"))
    (0.3048, 10000.0)
    """
    kind, own = quantity(column)
    sizes = synonyms()["units"][kind]
    own = fold(currency) if kind == "money" else own
    return Decimal(sizes[unit]) / Decimal(sizes.get(own, 1)) if unit in sizes else None


@cache
def _unit_pattern() -> re.Pattern[str]:
    units = sorted({unit for sizes in synonyms()["units"].values() for unit in sizes}, key=len)
    unit = "|".join(map(re.escape, reversed(units)))
    before = r"[(\[【]\s*(?:单位:)?|[\s/_,]|(?<=[\d\u4e00-\u9fff])|^"
    return re.compile(rf"(?:{before})({unit})\s*[)\]】]?$")


def split_unit(text: str) -> tuple[str, str]:
    """Part a header or a number from the unit at its end.

    >>> split_unit("造价（万元）"), split_unit("30 m"), split_unit("Form")
    (('造价', '万元'), ('30', 'm'), ('form', ''))
    """
    text = fold(text)
    found = _unit_pattern().search(text, max(len(text) - 30, 0))
    return (text[: found.start()].strip(), found[1]) if found else (text, "")


# Numbers as people write them: with separators, with units, as dates, and as angles.

PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+"),
    ",": re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3})"),  # Also lakhs.
}
_ACCOUNTING_NEGATIVE = re.compile(r"\((.*\d)\)|(.*\d)-")
_TIME = r"(?:[ t]\d\d?:\d\d.*)?"
_DATE = re.compile(
    rf"(\d{{4}})(?:[-/年]\d\d?月?|\.(?:0[1-9]|1[0-2])|([-/.])\d\d?\2\d\d?|年\d\d?月\d\d?日){_TIME}"
    rf"|\d\d?([-/.])\d\d?\3(\d{{4}}){_TIME}|((?:18|19|20)\d\d)(?:0[1-9]|1[0-2])(?:[0-3]\d)?"
)
_SIDES = {"lon": ("e|东经", "w|西经"), "lat": ("n|北纬", "s|南纬")}
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"(-?){_PART}(?:(?:\s?[°o度d:]\s?|\s){_PART}"
    rf"(?:(?:\s?['′’分:]\s?|\s){_PART})?)?[°o度'′’分\"”秒 ]*"
)


def bare(text: str) -> str:
    """Drop what people put around a number: currency signs, and spaces between thousands."""
    text = fold(text).replace("−", "-").replace("。", ".").strip("$€£¥' ")
    return re.sub(r"(?<=\d)[ '’_](?=\d{3}(\D|$))", "", text)


def decimal_marks(text: str) -> set[str]:
    """Return the marks that could be this number's decimal point: ``1,234`` allows either."""
    return {mark for mark in ".," if plain_number(text, mark) is not None}


def plain_number(text: str, decimal_mark: str) -> str | None:
    group = "," if decimal_mark == "." else "."
    whole, mark, fraction = text.partition(decimal_mark)
    if _GROUPED[group].fullmatch(whole):
        whole = whole.replace(group, "")
    plain = whole + ("." if mark else "") + fraction
    return plain if group not in whole and PLAIN.fullmatch(plain) else None


def number_and_unit(text: str, column: str) -> tuple[str, str]:
    """Return a cell's number, with its separators still in it, and its unit if that suits."""
    if "year" in column.split("_") and (date := _DATE.fullmatch(fold(text))):
        return date[1] or date[4] or date[5], ""
    if PLAIN.fullmatch(text):
        return text, ""
    if column.endswith("grade") and (grade := translate(text, "1234", "grades")):
        return grade, ""
    if column in _SIDES and (angle_deg := degrees(text, column)) is not None:
        return f"{angle_deg:.12f}", "deg"
    if quantity(column)[0] == "money" and (owed := _ACCOUNTING_NEGATIVE.fullmatch(bare(text))):
        text = "-" + bare(owed[1] or owed[2])
    number, unit = split_unit(bare(text))
    if number and unit_size(column, unit) is not None:
        return number, unit
    return bare(text), ""


def degrees(text: str, column: str) -> float | None:
    """Read a ``lon`` or ``lat`` that has a degree sign, minutes or a side; else return None.

    >>> degrees("东经114°12′36″", "lon"), degrees("22 30 S", "lat"), degrees("22°N", "lon")
    (114.21, -22.5, None)
    """
    text = fold(text).replace("−", "-")
    sign = 0
    for side, side_sign in zip(_SIDES[column], (1, -1), strict=True):
        text, count = re.subn(rf"^(?:{side}) ?| ?(?:{side})$", "", text, count=1)
        if count and sign:
            return None
        sign = side_sign if count else sign
    found = _ANGLE.fullmatch(text)
    if not found or not (sign or re.search(r"[°o度d:]|\d \d\d?\b", text)) or (sign and found[1]):
        return None
    parts = [float(part.replace(",", ".")) for part in found.groups()[1:] if part]
    if any(part % 1 for part in parts[:-1]) or any(part >= 60 for part in parts[1:]):
        return None
    size_deg = sum(part / 60**i for i, part in enumerate(parts))
    return round(-size_deg if found[1] or sign < 0 else size_deg, 12)


def other_currency(text: str, currency: str) -> str | None:
    """Return the sign in an amount that cannot stand for this currency, if it has one.

    >>> other_currency("€5", "USD"), other_currency("$5", "CAD"), other_currency("5万元", "CNY")
    ('€', None, None)
    """
    for sign, currencies in synonyms()["currency_signs"].items() if currency else ():
        if (found := re.search(sign, fold(text))) and not re.search(currencies, fold(currency)):
            return found[0].upper()
    return None


def in_own_currency(sign: str, currency: str) -> str:
    """Return the fix for an amount that has another currency's sign."""
    return Message(
        "Give the amount in {currency}: {sign} is another currency, and nothing is converted",
        currency=currency,
        sign=sign,
    )


def parse_money(text: str, currency: str = "") -> Decimal:
    """Read one amount, or raise ``ValueError``. ``currency`` matters if it is a unit such as 万元.

    Parameters
    ----------
    text : str
        A number, perhaps with separators, a currency sign or a unit.
    currency : str
        The study's.

    Returns
    -------
    Decimal
        Exact, in units of `currency`.

    Examples
    --------
    >>> int(parse_money("2,000万元")), int(parse_money("1.5亿", "万元"))
    (20000000, 15000)
    """
    number, unit = number_and_unit(text, "budget")
    plain = plain_number(number, ".") or plain_number(number, ",")
    if plain is None:
        raise ValueError(Message('Write an amount, such as 20000000 or "2000万元"'))
    if sign := other_currency(text, currency):
        raise ValueError(in_own_currency(sign, currency))
    return Decimal(plain) * (unit_size("budget", unit, currency) or 1)


# Ids, and text that a spreadsheet would run.

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def as_ids(ids: Iterable[object] | int) -> list[str]:
    """Return the ids that a caller gave as a list of text. One id alone is not a row of letters.

    Parameters
    ----------
    ids : str, int or iterable
        One id or several.

    Returns
    -------
    list of str
        In the order given, repeats included.

    Examples
    --------
    >>> as_ids("12"), as_ids(12), as_ids([1, "2"])
    (['12'], ['12'], ['1', '2'])
    """
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        return [str(ids)]
    return [str(one) for one in ids]


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Parameters
    ----------
    text : str
        A user's text, on its way into a CSV file.

    Returns
    -------
    str
        Unchanged unless it starts as a formula does and is no plain number.

    Examples
    --------
    >>> guard_formula("=1+1"), guard_formula("K12-300"), guard_formula("-12")
    ("'=1+1", 'K12-300', '-12')
    """
    return f"'{text}" if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def unguard_formula(text: str) -> str:
    """Undo :func:`guard_formula`, so that our own tables can be read back.

    Parameters
    ----------
    text : str
        A cell as it was read.

    Returns
    -------
    str
        Without the apostrophe, if one guards a formula.
    """
    return text[1:] if text[:1] == "'" and _FORMULA.match(text, 1) else text
