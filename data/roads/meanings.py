"""What each line is, who may use it and which way it runs: understood, or refused."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from spanwise.data.files.graphs import NOT_A_ROAD
from spanwise.data.messages import Message
from spanwise.data.roads.columns import Lines
from spanwise.data.table.cells import id_key
from spanwise.data.table.values import fold, translate, word_key, words

ROAD_CLASSES = ("motorway", "trunk", "ramp", "primary", "secondary", "tertiary", "local")
DIRECTIONS = ("forward", "backward", "both")
ACCESS_TAGS = ("access", "vehicle", "motor_vehicle", "motorcar")
"""OpenStreetMap's tags, each of which overrules those before it."""
_LISTED = 12
_UNKNOWN = "?"
_LIKE_A_CLASS = (
    r"^(road|rd|street|str?|seg|segment|link|line|feat|feature|fac|facility|carto|fed|fhwa)?"
    r"(func\w*?|f)?(class|cls|type?|kind|category|cat|use)(code|cd|desc|name)?$"
)
_LIKE_A_DIRECTION = (
    r"^(?!.*(bike|bicycle|cycle|bus|psv|foot|cond)).*(oneway|(traf|trav|flow).*dir|dir.*trav)"
)


def _key(text: str) -> str:
    """Fold a value, so that ``Two-Way`` is ``two way`` and ``1.0`` is ``1``."""
    number = re.fullmatch(r"(-?)0*(\d+)(?:[.,]0+)?(?:e\+0+)?", fold(text))
    return number[1] + number[2] if number else " ".join(re.findall(r"[^\W_]+", fold(text)))


def _by_word(lists: Mapping[str, list[str]]) -> dict[str, str]:
    return {_key(word): meaning for meaning, theirs in lists.items() for word in theirs}


@dataclass(frozen=True)
class Vocabulary:
    """The words of ``configs/roads.toml``, and what the study says of a layer's own."""

    rules: dict[str, Any]
    mapped: Mapping[str, str]
    codes: Mapping[str, Mapping[str, str]]

    def read(self, table: Lines, title: str, usual: Callable[[str], str | None]) -> pd.Series:
        """Return each cell's meaning: empty where the cell is, and ``?`` where it is not known."""
        own: dict[str, str] = {}
        for layout in self.rules["layouts"]:
            if title in table.titled(*layout["columns"]) and all(
                map(table.titled, layout.get("beside", ()))
            ):
                own |= _by_word(layout["codes"])
        stated = {
            fold(id_key(code)): meaning
            for column, codes in self.codes.items()
            if word_key(column) == word_key(title)
            for code, meaning in codes.items()
        }

        def meaning(text: str) -> str:
            found = stated.get(fold(id_key(text))) or own.get(_key(text)) or usual(text)
            blank = not _key(text) or fold(text) in words("unknown") - {"unknown"} | {"<null>"}
            return found or ("" if blank else _UNKNOWN)

        cells = table.cells[title]
        return cells.map({text: meaning(text) for text in cells.unique()}).astype(object)

    def leave_out_unknown(
        self, table: Lines, ours: str, title: str, unknown: pd.Series, meanings: tuple[str, ...]
    ) -> None:
        """Refuse a layer for values that are not known. In OpenStreetMap anyone may coin one."""
        cells = table.cells[title][unknown]
        if cells.empty:
            return
        counts = cells.value_counts()
        values = ", ".join(f"{text[:40]!r} ({n:,})" for text, n in counts.head(_LISTED).items())
        values += ", ..." * (len(counts) > _LISTED)
        fault = Message("the meaning of {values} is not known", values=values)
        if table.is_osm:
            fault = Message("{fault}, so those lines were left out", fault=fault)
        fix = Message(
            'Under [roads], write codes = {{ "{column}" = {{ "{value}" = "..." }} }} with one of: '
            '{meanings}. If the column means something else, set columns = {{ {ours} = "" }}',
            column=title,
            value=counts.index[0][:40],
            meanings=", ".join(meanings),
            ours=ours,
        )
        report = table.findings.warn if table.is_osm else table.findings.error
        report(table.file, fault, fix, *table.place(cells.index[0], title))


# What a line is.


def road_classes(table: Lines, known: Vocabulary) -> pd.Series:
    """Return each row's class among ours: empty for a road of no known class, or ``none``.

    The likeliest column that knows the class gives it, but any may say that a line is no road.
    """
    rules = known.rules
    class_of = _class_reader(rules, table)
    result = pd.Series("", table.cells.index, dtype=object)
    unknown_in = result.copy()
    suffixes = set(rules["street_suffixes"])
    sure = table.all_for("highway", known.mapped)
    likely = [] if "highway" in known.mapped else table.named_like(_LIKE_A_CLASS)
    for title in dict.fromkeys([*sure, *likely]):
        values = set(map(fold, table.cells[title].unique())) - {""}
        if len(values & suffixes) >= min(2, len(values)) and not table.is_osm:
            continue  # It is a part of the name, in which a Trail is a street.
        found = known.read(table, title, class_of).replace(list(DIRECTIONS), "")
        # A column that is only named like a class is one if any of its values are known.
        if title in sure or not found.isin(["", _UNKNOWN]).all():
            unknown_in = unknown_in.mask((found == _UNKNOWN) & (unknown_in == ""), title)
        better = result.isin(["", "road"]) & ~found.isin(["", _UNKNOWN])
        result = result.mask(better | (found == "none"), found)
        if table.is_osm:
            result = result.mask(found == "", "none")  # A river or a railway has no highway tag.
            paved = table.tag("surface").isin(rules["paved"]) | (table.tag("tracktype") == "grade1")
            result = result.mask(paved & (table.cells[title] == "track"), "local")
            break
    service = table.tag("service").where(table.tag("subclass") == "", table.tag("subclass"))
    result = result.mask((service == "link") & result.isin(["motorway", "trunk"]), "ramp")
    other = table.tag("subtype").isin(["rail", "water"]) | service.isin(rules["closed_services"])
    result = result.mask(other, "none")
    for title in sorted(set(unknown_in) - {""}):
        unknown = (unknown_in == title) & (result == "")
        if "modes" in table and table.cells[title][unknown].map(_key).str.isdigit().all():
            what = Message("Links whose type is a model's own number given no class")
            table.findings.assume(what, unknown)  # Their modes say whether cars may use them.
        else:
            meanings = (*ROAD_CLASSES, "road", "none")
            known.leave_out_unknown(table, "highway", title, unknown, meanings)
            result = result.mask(unknown & table.is_osm, "none")
    return result.replace("road", "")


def _class_reader(rules: dict[str, Any], table: Lines) -> Callable[[str], str | None]:
    tags = {ours: [ours, *spec["names"]] for ours, spec in rules["classes"].items()}
    whole = _by_word({**tags, "none": [*rules["not_for_cars"], NOT_A_ROAD]})
    phrases, is_osm = _by_word(rules["class_phrases"]), table.is_osm
    patterns: dict[str, str] = next(
        (own for title, own in rules["class_patterns"].items() if table.titled(title)), {}
    )

    def class_of(text: str) -> str | None:
        if len(parts := re.findall(r"\w+", text)) > 1 and (text[0] == "[" or ";" in text):
            text = parts[0]  # A merged way lists several.
        key = _key(text)
        if found := whole.get(key) or translate(text, ROAD_CLASSES):
            return found
        if is_osm:
            return "none" if key in ("road", "unknown") else None  # It may be a footpath.
        for ours, pattern in patterns.items():
            if re.fullmatch(pattern, key):
                return str(ours)
        held = (ours for word, ours in phrases.items() if re.search(rf"\b{word}s?\b", key))
        return next(held, None)

    return class_of


# Who may use it.


def closed_to_cars(table: Lines, classes: pd.Series, known: Vocabulary) -> pd.Series:
    """Mark the roads that are private, not yet built, or too rough to count on."""
    rules = known.rules
    access = _by_word(rules["access"])
    tagged = word_key(table.theirs.get("highway", "")) == "highway"
    if not tagged:  # Elsewhere the column may be about the control of access, which "no" denies.
        del access["no"]

    def access_of(text: str) -> str | None:
        found = {access.get(_key(part)) for part in text.split(";")}
        return "road" if "road" in found else None if None in found else "none"

    rule = pd.Series("", table.cells.index, dtype=object)
    decided_by = rule.copy()
    titles = table.all_for("access", known.mapped)[:1] + table.titled(*ACCESS_TAGS[1:]) * tagged
    for title in titles:
        found = known.read(table, title, access_of)
        rule, decided_by = rule.mask(found != "", found), decided_by.mask(found != "", title)
    for title in titles:
        unknown = (rule == _UNKNOWN) & (decided_by == title)
        known.leave_out_unknown(table, "access", title, unknown, ("road", "none"))
    closed = (rule == "none") | ((rule == _UNKNOWN) & table.is_osm)

    for name, values in rules["closing_tags"].items():
        closed |= table.tag(name).str.lower().isin(values)
    closed |= (table.tag("ford") == "yes") & classes.isin(rules["unreliable_fords"])
    if "status" in table:
        closed |= _not_built(table, known)
    return closed


def _not_built(table: Lines, known: Vocabulary) -> pd.Series:
    title, statuses = table.theirs["status"], _by_word(known.rules["status"])
    found = known.read(table, title, lambda text: statuses.get(_key(text)))
    known.leave_out_unknown(table, "status", title, found == _UNKNOWN, ("road", "none"))
    return found == "none"


def without_cars(table: Lines, known: Vocabulary, car_mode: str | None) -> pd.Series:
    """Mark a model's links whose modes, as words or as a letter each, do not include the car."""
    cells = table.text("modes")
    if "modes" not in table or (cells == "").all():
        return pd.Series(False, cells.index)
    title = table.theirs["modes"]
    modes = {text: set(re.findall(r"[\w+]+", fold(text))) for text in cells.unique()}
    cars = {fold(car_mode)} if car_mode else set(known.rules["car_modes"])
    in_words = any(len(word) > 1 for found in modes.values() for word in found & cars)
    if word_key(title) == "modes" and not in_words:
        modes = {text: set(text) for text in modes}
        cars = {car_mode} if car_mode else set(known.rules["car_letters"])
        links = {frozenset(text for text in modes if car in modes[text]) for car in cars}
        if len(links - {frozenset()}) > 1:  # Each model chooses its own letters.
            cars = set()
    for_cars = cells.map({text: bool(found & cars) for text, found in modes.items()}).astype(bool)
    if word_key(title) == "alloweduses":  # In GMNS alone, a blank allows all.
        for_cars |= cells == ""
    if not for_cars.any():
        fault = Message(
            "which of its modes is the car is not clear (it has: {modes})",
            modes=", ".join(sorted(set().union(*modes.values()))[:20]),
        )
        fix = Message('Under [roads], name it, such as car_mode = "c"')
        table.findings.error(table.file, fault, fix, column=title)
        return for_cars
    return ~for_cars


# Which way it runs.


def directions(table: Lines, known: Vocabulary) -> pd.Series:
    """Return forward, backward, both or ``none``; empty where the layer does not say."""
    result = pd.Series("", table.cells.index, dtype=object)
    titles = table.all_for("oneway", known.mapped)
    if "oneway" not in known.mapped:
        titles += table.named_like(_LIKE_A_DIRECTION)
        titles += table.titled("facility_type") if table.titled("f_system") else []
    for title in titles:
        values = {_key(text) for text in table.cells[title].unique()}
        is_prefix = bool(values - {""}) and values - {""} <= set(known.rules["compass_prefixes"])
        if is_prefix and word_key(title) in ("dir", "direction") and "oneway" not in known.mapped:
            continue  # The N of N Main St.
        result = known.read(table, title, _direction_reader(known.rules, values, table.is_osm))
        meanings = (*DIRECTIONS, "none")
        known.leave_out_unknown(table, "oneway", title, result == _UNKNOWN, meanings)
        result = result.replace(_UNKNOWN, "none" if table.is_osm else "both")
        break
    if table.is_osm and ("oneway" in table or not table.is_model):
        implied = table.text("highway").isin(["motorway", "motorway_link"])
        implied |= table.tag("junction").isin(["roundabout", "circular"])
        result = result.mask(result == "", implied.map({True: "forward", False: "both"}))
    return result


def _direction_reader(
    rules: dict[str, Any], values: set[str], is_osm: bool
) -> Callable[[str], str | None]:
    codes = _by_word(rules["directions"])
    if values == {"t", "f"} and not is_osm:  # To and from, or true and false.
        del codes["t"], codes["f"]
    if values & {"ft", "tf"} and values & {"", "b"}:  # N is "no" to some, "no travel" to others.
        del codes["n"]
    return lambda text: codes.get(_key(text)) or codes.get(translate(text, ("yes", "no")) or "")
