"""Whether two names mean one road, though one says "I 10; EB" and the other "Interstate 10"."""

import re
import unicodedata
from difflib import SequenceMatcher
from functools import lru_cache
from typing import NamedTuple

_STATES = (
    "al|ak|az|ar|ca|co|ct|de|fl|ga|hi|id|il|in|ia|ks|ky|la|me|md|ma|mi|mn|ms|mo|mt|ne|nv|nh|nj|nm|ny"
    "|nc|nd|oh|ok|or|pa|pr|ri|sc|sd|tn|tx|ut|vt|va|wa|wv|wi|wy"
)
_ROUTE = re.compile(
    r"(?:\b(?:i|ih|is|interstate|us|ush|sr|sh|sth|fm|rte?|route|hwy|highway|loop"
    rf"|{_STATES}|cr|county r(?:oa)?d|[abghkmsxy])[ -]*|^(?=\d+$))"
    r"0*(\d{1,4})[a-z]?\b(?! bus)",  # A business route is another road.
    re.ASCII,  # So that a number may run into Chinese, as in G213线.
)
_LOOP = re.compile(r"\b(\d{3}) ?l\b")
_FRONTAGE = re.compile(r"\b(frontage|frtg|frt|frntg|[nesw]?fr)\b|辅路")
_KINDS = {
    **{"st": "street", "ave": "avenue", "av": "avenue", "rd": "road", "dr": "drive", "ln": "lane"},
    **{"blvd": "boulevard", "bl": "boulevard", "pkwy": "parkway", "fwy": "freeway", "way": "way"},
    **{"hwy": "highway", "expy": "expressway", "trl": "trail"},
}
_ORDINALS = [
    "first",
    "second",
    "third",
    "fourth",
    "fifth",
    "sixth",
    "seventh",
    "eighth",
    "ninth",
    "tenth",
]
_SPELLINGS = {
    **dict(
        zip(
            _ORDINALS,
            ["1st", "2nd", "3rd", "4th", "5th", "6th", "7th", "8th", "9th", "10th"],
            strict=True,
        )
    ),
    **{"mt": "mount", "ft": "fort", "cr": "creek", "ck": "creek"},
}
_PLACEHOLDER = re.compile(r"n/?a|none|unknown|unnamed.*|no name|(city|county|local) (street|road)")
_WATER = re.compile(r"(?!.*[&,;]).*(\b(river|creek|brook|stream|canal|wash|beck)|[河江溪沟渠])")
_COMPASS = {"n": "north", "e": "east", "s": "south", "w": "west"}
_FULL_WORDS = _KINDS | _COMPASS | _SPELLINGS
_BOUND = {"nb": 0.0, "eb": 90.0, "sb": 180.0, "wb": 270.0}
_NOISE = {"irr", "fh", "the", "and", "of", "state", "us", "bridge", "old", *_BOUND}
_NOISE |= {"bus", "business", "oc", "uc", "overcrossing", "undercrossing", "overpass", "underpass"}
_WITH_RAMP = re.compile(r"(\b[nesw]br|\d( [nesw]b)? (&|and)) +ramps?\b.*")
_RAMP = re.compile(r"ramp|connect|\b(rmp|rp|conn|offrp|onrp)\b|\d.*\b(on|off?)$|匝道")


class RoadName(NamedTuple):
    whole: str
    routes: frozenset[str]
    words: frozenset[str]
    """What tells this road from others: no "street" and, if anything else is left, no "north"."""
    kinds: frozenset[str]
    ramp: bool
    with_ramp: bool
    """Whether it names a main line and the ramp beside it, as "I 795 NB & Ramp C" does."""
    heading_deg: float
    """From NB, EB, SB or WB; NaN if there is none."""


@lru_cache(maxsize=100_000)
def parse_name(text: str) -> RoadName:
    """Take a road's name apart, so that two spellings of it can be compared.

    Parameters
    ----------
    text : str
        One name, as a register or a road layer writes it.

    Returns
    -------
    RoadName
        Its route numbers, its telling words, and any direction. A placeholder has none.
    """
    folded = unicodedata.normalize("NFKC", text).casefold().replace("'", "").replace(".", "")
    folded = re.sub(r"\b(north|east|south|west)bound\b", lambda found: found[1][0] + "b", folded)
    folded, with_ramp = _WITH_RAMP.subn(r"\1", folded)
    folded = re.sub(r"(?:\b|(?<=\d))([nesw]b)[rl]?\b", r" \1", folded).strip()  # Roadway or lanes.
    folded = "" if _PLACEHOLDER.fullmatch(folded) else re.sub(r"str\b", "strasse", folded)
    folded = _LOOP.sub(r"loop \1", folded)
    # A frontage road is named after the route beside it, and is another road.
    if _FRONTAGE.search(folded) and "&" not in folded:
        folded = _FRONTAGE.sub("frontage", _ROUTE.sub(" ", folded))
    tokens = [_FULL_WORDS.get(t, t) for t in re.findall(r"\w+", _ROUTE.sub(" ", folded))]
    kinds = set(tokens) & set(_KINDS.values())
    words = set(tokens) - kinds - _NOISE
    bounds = [_BOUND[token] for token in set(tokens) if token in _BOUND]
    return RoadName(
        " ".join(re.findall(r"\w+", folded)),
        frozenset(_ROUTE.findall(folded)),
        frozenset(words - set(_COMPASS.values()) or words),
        frozenset(kinds),
        bool(_RAMP.search(folded)),
        bool(with_ramp),
        bounds[0] if len(bounds) == 1 else float("nan"),
    )


def is_on(carried: str, road: str) -> bool:
    """Whether what a bridge carries is part of a road: either way, unless the road names one.

    Parameters
    ----------
    carried, road : str
        The register's name for what the bridge carries, and a name as a user types it.

    Returns
    -------
    bool
        True if they share a route number or, where `road` has none, their words.

    Examples
    --------
    >>> [is_on(name, "SR 86") for name in ("STATE ROUTE 86 NB", "SR 186", "SR 86 off ramp")]
    [True, False, False]
    >>> is_on("Alder Ave EB", "Alder Avenue"), is_on("Alder Street", "Alder Avenue")
    (True, False)
    """
    part, whole = parse_name(carried), parse_name(road)
    if part.ramp or whole.ramp or abs(part.heading_deg - whole.heading_deg) > 0:
        return part.whole == whole.whole
    if whole.routes:
        return bool(part.routes & whole.routes)
    return (
        carried == road
        or bool(whole.words)
        and (part.words, part.kinds) == (whole.words, whole.kinds)
    )


def is_water(crossed: str) -> bool:
    return bool(_WATER.fullmatch(crossed.casefold()))


def _same_word(a: str, b: str) -> bool:
    if a == b:
        return True
    if not (a.isalpha() and b.isalpha()):
        return False
    if not (a + b).isascii():  # Chinese has no spaces, and one character makes another road.
        return min(len(a), len(b)) >= 3 and (a in b or b in a)
    return SequenceMatcher(None, a, b).ratio() >= 0.85


@lru_cache(maxsize=100_000)
def agreement(register: str, mapped: str) -> float:
    """Return 1 for the same road, -1 for another, and 0 where the names cannot be compared.

    >>> agreement("I 10; EB", "Interstate 10"), agreement("Bell Rd", "West Bell Road")
    (0.9, 0.8)
    >>> agreement("Bell Rd", "Pima Freeway"), agreement("SR 101", "Pima Freeway")
    (-1.0, 0.0)
    """
    ours, theirs = parse_name(register), parse_name(mapped)
    if ours.whole and ours.whole == theirs.whole:
        return 1.0
    if ours.ramp or theirs.ramp:  # A ramp is named after the roads that it joins.
        return 0.0
    if ours.routes & theirs.routes:
        return 0.9
    fewer, more = sorted((ours.words, theirs.words), key=len)
    run_together = {a + b for a in more for b in more if a != b and (a + b).isalpha()}
    if fewer and all(a in run_together or any(_same_word(a, b) for b in more) for a in fewer):
        other_kind = ours.kinds and theirs.kinds and not ours.kinds & theirs.kinds
        return 0.3 if other_kind else 0.8
    if ours.routes:  # A numbered route goes by many street names.
        return -1.0 if theirs.routes else 0.0
    return -1.0 if fewer else 0.0


def best_agreement(register: str, mapped: str) -> float:
    """Return the :func:`agreement` of the closest of several names, which ``|`` parts.

    >>> best_agreement("SR 61", "Doolittle Dr|State Rte 61")
    0.9
    """
    found = [agreement(a, b) for a in register.split("|") for b in mapped.split("|")]
    return max(found) if max(found) > 0 else min(found)
