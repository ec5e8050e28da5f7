"""What a column's title says: what the column holds, and in which unit."""

import re
import unicodedata
from functools import lru_cache

from spanwise.data.table.values import fold, quantity, split_unit, synonyms, unit_size, words

_BRACKETS = re.compile(r"[(\[【]([^()\[\]【】]*)[)\]】]")
_CURRENCY = (
    r"(?:(?:us|ca|au|nz|[ac])?\$|[£€¥]|usd|cad|aud|nzd|eur|gbp|chf|cny|rmb|jpy|inr|yuan"
    r"|(?:us )?dollars?|euros?|pounds?)"
)
_SCALES = {
    "billion": r"billions?|bn|b",
    "million": r"millions?|mill?|mln|mio|mn|mm|m|1?'?,?000,?000'?s?|10\^6",
    "thousand": r"thousands?|thous|k|1?'?,?000'?s?|10\^3",
}
MEASURED = ("length", "area", "money")
"""The quantities that are refused in a unit that is not known."""


@lru_cache(maxsize=10_000)
def _spelt_out(title: str) -> str:
    """Part the words of ``BridgeLengthFt``, and drop the stops of ``sq. ft.``."""
    title = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", title))
    text = re.sub(r"(?<=[a-z])\.|_", " ", fold(title)).replace("’", "'")
    return " ".join(re.sub(r" +(?=[)\]])", "", text).split())


@lru_cache(maxsize=10_000)
def _with_scale_named(text: str) -> str:
    """Write ``$000``, ``k$`` and ``in millions of dollars`` as one word in brackets."""
    for name, scale in _SCALES.items():
        written = rf"(?:{_CURRENCY} ?(?:in |x ?)?(?:{scale})|(?:{scale}) ?(?:of )?{_CURRENCY}"
        written += rf"|(?=[\d']|{name})(?:{scale}))"
        found = re.search(rf"(?<![a-z\d,])(?:in |[x×] ?)?{written}(?![a-z\d])", text)
        if found:
            rest = text[: found.start()] + " " + text[found.end() :]
            return re.sub(r"[(\[]\W*[)\]]", "", rest).strip() + f" ({name})"
    return text


def split_title(title: str) -> tuple[str, str]:
    """Part a title from the unit that it ends with.

    >>> [split_title(title) for title in ("Cost ($000)", "BridgeLengthFt", "Span, in feet")]
    [('cost', 'thousand'), ('bridge length', 'ft'), ('span', 'feet')]
    """
    base, unit = split_unit(_with_scale_named(_spelt_out(title)))
    return (re.sub(r"[ ,(]+(in)?$", "", base), unit) if unit else (base, "")


def subject(title: str) -> str:
    """Return a title without its unit, and without anything in brackets."""
    plain = _BRACKETS.sub(" ", _with_scale_named(_spelt_out(title))).strip()
    return plain if split_title(title)[1] and _BRACKETS.search(title) else split_title(plain)[0]


def unit_of(title: str, column: str) -> str | None:
    """Return the unit that a title gives one of our columns: "" for none, None if it is unknown.

    >>> [unit_of(title, "length_m") for title in ("Length (ft.) total", "Length", "Length (rods)")]
    ['ft', '', None]
    """
    kind = quantity(column)[0]
    text = _spelt_out(title)
    text = _with_scale_named(text) if kind in ("money", "count") else text
    asides = _BRACKETS.findall(text)
    parts = [*reversed(asides), _BRACKETS.sub(" ", text)]
    units = [split_unit(part)[1] for part in parts]
    if kind in ("length", "area"):  # As in LEN_FT_049.
        units += [word for word in parts[-1].split()[1:] if word != "in"]
    if kind == "share" and re.search(r"%|pct|per ?cent", text):
        return "%"
    fitting = [unit for unit in units if unit and unit_size(column, unit)]
    strange = [
        word
        for aside, unit in zip(parts[:-1], units, strict=False)
        if unit not in fitting
        for word in re.findall(r"[^\W_]+", re.sub(_CURRENCY, " ", aside))
        if word not in words("asides") and not re.fullmatch(r"(19|20)\d\d年?", word)
    ]
    if kind in MEASURED and strange and (kind == "money" or not fitting):
        return None
    return max(
        fitting, key=lambda unit: kind == "money" and unit_size(column, unit) != 1, default=""
    )


@lru_cache(maxsize=10_000)
def meaningful_words(title: str) -> frozenset[str]:
    """Return a title's words in full, without its unit or the words that add nothing.

    >>> sorted(meaningful_words("# OF SPANS")), sorted(meaningful_words("STRUCT_LEN_TOT (m)"))
    (['number', 'spans'], ['length', 'structure'])
    """
    full = synonyms()["abbreviations"]
    found = re.findall(r"[^\W_]+|[#%]", re.sub(r"^\d+[a-e]? - ", "", subject(title)))
    spelt = frozenset(word for short in found for word in full.get(short, short).split())
    return spelt - words("fillers") or spelt
