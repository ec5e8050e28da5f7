"""The US National Bridge Inventory (FHWA-PD-96-001) in each of its forms, put into our columns."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from spanwise.data import snbi
from spanwise.data.files.inventory import ITEMS
from spanwise.data.messages import Message
from spanwise.data.table.cells import Table
from spanwise.data.table.header import refuse_unit
from spanwise.data.table.titles import unit_of
from spanwise.data.table.values import fold, quantity, synonyms, word_key

_NAMES = {item: name for item, (name, *_) in ITEMS.items()}
_NAMES |= {"CAT29": "DECK_AREA", "lat": "LATDD", "lon": "LONGDD"}
_COPIED = {
    **{"road": "7", "crosses": "6A", "register_detour_km": "19", "year_built": "27"},
    **{"lanes_carried": "28A", "skew_deg": "34", "max_span_m": "48", "length_m": "49"},
    **{"width_m": "52", "year_reconstructed": "106", "truck_share": "109", "deck_area_m2": "CAT29"},
}
_FORMS = {  # Item 43B.
    **dict.fromkeys((2, 3, 4, 22), "girder"),
    **dict.fromkeys((5, 6, 21), "box"),
    **dict.fromkeys((9, 10), "truss"),
    **dict.fromkeys((11, 12), "arch"),
    **dict.fromkeys((15, 16, 17), "movable"),
    **dict.fromkeys((0, 8, 18, 20), "other"),
    **{1: "slab", 7: "frame", 13: "suspension", 14: "cable-stayed", 19: "culvert"},
}
_ROAD_CLASSES = {  # Item 26.
    **dict.fromkeys((1, 11, 12), "motorway"),
    **dict.fromkeys((2, 14), "primary"),
    **dict.fromkeys((6, 16), "secondary"),
    **dict.fromkeys((7, 8, 17), "tertiary"),
    **dict.fromkeys((9, 19), "local"),
}
_MATERIALS = {  # Item 43A. An even code is the continuous form of the one before it.
    **dict.fromkeys((1, 2), "concrete"),
    **dict.fromkeys((3, 4), "steel"),
    **dict.fromkeys((5, 6), "prestressed"),
}
_OWNERS = {  # Item 22.
    1: "State Highway Agency",
    2: "County Highway Agency",
    3: "Town or Township Highway Agency",
    4: "City or Municipal Highway Agency",
    11: "State Park, Forest, or Reservation Agency",
    12: "Local Park, Forest, or Reservation Agency",
    21: "Other State Agencies",
    25: "Other Local Agencies",
    26: "Private",
    27: "Railroad",
    31: "State Toll Authority",
    32: "Local Toll Authority",
    60: "Other Federal Agencies",
    61: "Indian Tribal Government",
    62: "Bureau of Indian Affairs",
    63: "Bureau of Fish and Wildlife",
    64: "U.S. Forest Service",
    66: "National Park Service",
    67: "Tennessee Valley Authority",
    68: "Bureau of Land Management",
    69: "Bureau of Reclamation",
    70: "Corps of Engineers (Civil)",
    71: "Corps of Engineers (Military)",
    72: "Air Force",
    73: "Navy/Marines",
    74: "Army",
    75: "NASA",
    76: "Metropolitan Washington Airports Service",
    80: "",  # Unknown.
}
_CARRIES = {**dict.fromkeys((1, 4, 5, 6, 7, 8), "road"), 2: "rail", 3: "foot", 9: "other"}
_CALIFORNIA, _SOUTHERN, _EASTERN = "06", ("60",), ("64", "66", "68", "69", "70")
"""FIPS codes: American Samoa lies south of the equator, and Guam and its neighbours east."""

# Which column holds which item.

_BY_NAME = {word_key(name): item for item, name in _NAMES.items()}
_BY_SHORT_NAME = {name[:10]: item for item, name in reversed(_NAMES.items())}
_INFOBRIDGE = re.compile(r"(8(?=[-– _]+STRUCT)|(?!8\D)\d{1,3}[A-E]?|CAT29)[-– _]+[A-Z]")


def item_of(title: str) -> str | None:
    """Return the item that a title of FHWA's delimited file or of InfoBridge names.

    >>> item_of("STRUCTURE_KIND_043A"), item_of("43A - Main Span Material"), item_of("Material")
    ('43A', '43A', None)
    """
    numbered = _INFOBRIDGE.match(fold(title).upper())
    return numbered[1] if numbered else _BY_NAME.get(word_key(title))


def _shortened_items(cells: pd.DataFrame) -> dict[str, str]:
    """Find items in a shapefile, which cuts names to ten letters and numbers those that clash."""
    names = {title.upper(): title for title in cells.columns}
    found = {_BY_SHORT_NAME[name]: names[name] for name in names if name in _BY_SHORT_NAME}
    if "8" not in found or len(found.keys() - {"27", "CAT29"}) < 3:
        return {}
    order = list(cells.columns)
    clashing = [title for title in order if re.fullmatch(r"(?i)structur(_\d|e_?\d)", title)]

    def at_most(title: str, highest: int) -> bool:
        codes = pd.to_numeric(cells[title], errors="coerce").dropna()
        return bool(codes.isin(range(highest + 1)).mean() > 0.9)

    # Items 35, 43A, 43B and 49 clash, in this order, and only 43A and 43B stand side by side.
    spans = max(
        (order.index(found[i]) for i in ("44A", "45", "46", "48") if i in found), default=len(order)
    )
    for kind, form in zip(clashing, clashing[1:], strict=False):
        if (
            order.index(kind) + 1 == order.index(form) < spans
            and at_most(kind, 9)
            and at_most(form, 22)
        ):
            found |= {"43A": kind, "43B": form}
    after = order.index(found["43B"]) if "43B" in found else spans
    later = [title for title in clashing if order.index(title) > after]
    return found | ({"49": later[0]} if later else {})


def find_items(table: Table) -> Table | None:
    """Return the table with NBI items for columns, or None if it is not the NBI or the SNBI."""
    titles = {item: title for title in table.cells.columns[::-1] if (item := item_of(title))}
    if "8" not in titles:
        titles |= _shortened_items(table.cells)
    if "8" in titles:
        return replace(table, theirs=titles, units={})
    return snbi.as_nbi(table)


def packed_degrees(text: str, limit_deg: float) -> float | None:
    """Unpack items 16 and 17: degrees, minutes and hundredths of seconds.

    >>> round(packed_degrees("081054800", 180), 5), packed_degrees("34069870", 90)
    (81.09667, None)
    """
    digits = re.sub(r"[,.\s](?=\d{3})|[,.]0{1,2}$", "", text)
    if not re.fullmatch(r"-?\d{1,9}", digits) or re.search(r"[,.]\d{4}", text):
        return None
    degrees, rest = divmod(abs(int(digits)), 1_000_000)
    minutes, hundredths = divmod(rest, 10_000)
    if not 0 < degrees < limit_deg or minutes >= 60 or hundredths > 6000:
        return None
    return degrees + minutes / 60 + hundredths / 360_000


def translate(table: Table, items: Table, stated_crs: bool) -> Table:
    """Return the routes on structures in our columns. Any of ours that the file has wins."""
    cells = items.cells.copy()
    # A spreadsheet that saves the file again keeps FHWA's quoting apostrophes as text.
    for name in (items.theirs[item] for item in ("8", "7", "6A") if item in items):
        cells[name] = cells[name].str.replace(r"^'\s*(.*?)\s*'$", r"\1", regex=True)
    items = replace(items, cells=cells, tolerated=dict.fromkeys(_NAMES, len(cells)))
    items = _one_record_each(items)

    theirs = {
        ours: title
        for ours, title in table.theirs.items()
        if ours in table.mapped or title not in items.theirs.values()
    }
    if placed := {"16", "17"} <= items.theirs.keys() or {"lat", "lon"} <= items.theirs.keys():
        for ours in {"lon", "lat"} - table.mapped:  # A GIS adds x and y in a CRS of its own.
            if fold(theirs.get(ours, "")) in ("x", "y") and not stated_crs:
                del theirs[ours]
    taken, units = {*theirs, *table.mapped}, {o: u for o, u in table.units.items() if o in theirs}
    for ours, item in _COPIED.items():
        if item in items and ours not in taken:
            theirs[ours] = title = items.theirs[item]
            unit = "%" if item == "109" else items.units.get(item) or unit_of(title, ours)
            if unit is None:
                refuse_unit(table.file, title, ours, table.findings)
            units[ours] = unit or quantity(ours)[1]
    derived = {**_identity(items), **_structure(items), **_route(items)}
    if placed and items.geometry is None and not {"lon", "lat"} <= taken:
        derived |= _position(items)
    cells = items.cells.copy()
    for ours, (item, values) in derived.items():
        if ours not in taken:
            # The item's name stays in the label, so that a problem points at the file's column.
            theirs[ours] = f"{items.theirs.get(item, item)} ({ours})"
            cells[theirs[ours]] = snbi.as_text(values)
    return replace(items, cells=cells, theirs=theirs, units=units)


def _one_record_each(items: Table) -> Table:
    under = items.text("5A").str.match(r"(?i)2|[a-z]$|.*\bunder\b").astype(bool)
    what = Message("NBI records of routes under a structure left out (item 5A)")
    items.findings.assume(what, under)
    items = items.keep(~under)
    keys = pd.concat([items.text("1"), items.text("8")], axis=1, keys=["state", "id"])
    repeated = keys.duplicated(keep=False)
    older = items.cells[repeated].duplicated()
    if "Year" in items.cells:  # InfoBridge can export every year's record.
        year = items.cells["Year"][repeated]
        older |= year < year.groupby([keys["state"], keys["id"]]).transform("max")
    older = older.reindex(keys.index, fill_value=False)
    items.findings.assume(Message("Repeated and earlier records of a structure left out"), older)
    return items.keep(~older)


def _codes(items: Table, item: str) -> pd.Series:
    """Return an item's codes, which InfoBridge writes out in words."""
    cells = items.text(item)
    patterns = synonyms()["nbi"].get(item.replace("44", "43"), {})
    codes = {}
    for text in cells.unique():
        said = (code for code, pattern in patterns.items() if re.search(pattern, fold(text)))
        number = re.match(r"(\d{1,2}) ?[-–:] ?[a-z]", fold(text))
        codes[text] = number[1] if number else next(said, text)
    coded = pd.DataFrame({items.theirs.get(item, item): cells.map(codes)}, dtype=object)
    return replace(items, cells=coded, units={}).numbers(item, 0, 99, whole=True)


_Columns = dict[str, tuple[str, pd.Series]]
"""By our column: the item that it comes from, and its values."""


def _identity(items: Table) -> _Columns:
    ids, states = items.text("8"), _states(items)
    if states[states != "00"].nunique() > 1:  # A structure number is unique only within its state.
        ids = (states + "-" + ids).where(ids != "", "")
    road, crosses, name = map(items.text, ("7", "6A", "name"))
    california = (states == _CALIFORNIA).map({True: "yes", False: "no"})
    return {
        "id": ("8", ids),
        "name": (
            "7",
            name.mask(name == "", (road + " over " + crosses).where(crosses != "", road)),
        ),
        "owner": ("22", items.text("22").map(_owner)),
        "california": ("1", california.where(states != "00")),
        "inspection_year": ("90", items.text("90").map(_inspection_year).astype(float)),
    }


def _states(items: Table) -> pd.Series:
    """Return item 1 as two digits, without the FHWA region that may follow; 00 if it is empty."""
    cells, named = items.text("1"), synonyms()["nbi"]["states"]
    codes = {
        text: f"{named.get(word_key(text), re.sub(r'[.,]0*$| .*', '', fold(text))):0>2}"[:2]
        for text in cells.unique()
    }
    return cells.map(codes).astype(object)


def _owner(code: str) -> str:
    code = code.removesuffix(".0")
    return _OWNERS.get(int(code), f"Owner {code}") if re.fullmatch("[0-9]{1,2}", code) else code


def _inspection_year(text: str) -> float:
    """Item 90 is a month and two digits of a year, unless it has been written out as a date."""
    if short := re.fullmatch(r"(?:[01]?\d|\d\d?/(?:\d\d?/)?|[a-z]+-)(\d\d)(?:[.,]0+)?", fold(text)):
        return int(short[1]) + (1900 if int(short[1]) >= 70 else 2000)
    year = re.search(r"(19|20)\d\d", text)
    return int(year[0]) if year else np.nan


def _structure(items: Table) -> _Columns:
    kind, form = _codes(items, "43A"), _codes(items, "43B")
    approach = (_codes(items, "44A") * 100 + _codes(items, "44B")).replace(0, np.nan)
    main, others = items.numbers("45", 0), items.numbers("46", 0)
    # With approach spans that cannot be counted, one main span must not pass for the whole bridge.
    spans = main + others.fillna(0).mask(others.isna() & items.given("46"))
    material = kind.map(_MATERIALS).astype(object).mask(kind.isin([0, 7, 8, 9]), "other")
    continuous = kind.map({k: "no" if k % 2 else "yes" for k in _MATERIALS})
    return {
        "nbi_43": ("43A", kind * 100 + form),
        "nbi_44": ("44A", approach),
        "material": ("43A", material),
        "continuous": ("43A", continuous),
        "form": ("43B", form.map(_FORMS)),
        "spans": ("45", spans.mask(spans == 0)),
    }


def _route(items: Table) -> _Columns:
    def yes_where(item: str, *codes: int) -> tuple[str, pd.Series]:
        values = _codes(items, item)
        return item, values.isin(codes).map({True: "yes", False: "no"}).where(values.notna())

    road_class = _codes(items, "26").map(_ROAD_CLASSES).astype(object)
    service = _codes(items, "5C")
    # Owners often give an overpass the class of the freeway beneath; the route prefix shows it.
    street = _codes(items, "5B").isin([4, 5]) & (road_class == "motorway")
    road_class = road_class.mask(street, "secondary").mask(service == 7, "ramp")
    closed = items.text("41").str.match(r"(?i)k\b|(bridge |structure )?closed").astype(bool)
    compass = {1: "north", 2: "east", 3: "south", 4: "west"}
    return {
        "road_class": ("26", road_class.mask(service == 8, "tertiary")),
        "carries": (
            "42A",
            _codes(items, "42A").map(_CARRIES).astype(object).mask(closed, "closed"),
        ),
        "adt": ("29", items.numbers("29", 0).replace(0, np.nan)),
        "direction": ("5E", _codes(items, "5E").map(compass)),
        "oneway": yes_where("102", 1),
        "over_road": yes_where("42B", 1, 4, 6, 8),
        "lifeline": yes_where("100", 1, 2, 3),
    }


def _position(items: Table) -> _Columns:
    """Take the degrees that FHWA has worked out, where it has, and else unpack items 16 and 17."""
    states, columns = _states(items), {}
    tenths = _in_tenths_of_minutes(items, states)
    for column, item, limit_deg in (("lat", "16", 90), ("lon", "17", 180)):
        cells = items.text(item)
        digits = _digits(cells)
        title = items.theirs.get(column, column)
        given = items.text(column).mask(items.text(column) == "", cells.where(digits == "", ""))
        own = replace(items, cells=given.to_frame(title), theirs={column: title})
        degrees = own.numbers(column).replace(0, np.nan)
        packed = cells.map(lambda text, limit=limit_deg: packed_degrees(text, limit)).astype(float)
        whole, minutes = divmod(pd.to_numeric(digits[tenths]) / 1e4, 100)
        packed[tenths] = (whole + minutes / 60).where(minutes < 60)
        items.findings.assume(
            Message("NBI positions read in tenths of a minute"),
            tenths & degrees.isna() & (item == "16"),
        )
        degrees = degrees.fillna(packed * (1 if column == "lat" else -1))
        for row, text in cells[degrees.isna()].items():
            fault = Message(
                "{text} is not degrees, minutes and seconds, so the bridge has no position",
                text=repr(text),
            )
            fix = Message("Write it as DDMMSSss, or DDDMMSSss for longitude")
            items.warn(row, item, fault, fix)
        negative = states.isin(_SOUTHERN) if column == "lat" else ~states.isin(_EASTERN)
        signed = degrees.abs().mask(negative, -degrees.abs())
        columns[column] = (item, signed.where(states != "00", degrees))
    return columns


def _digits(cells: pd.Series) -> pd.Series:
    """Return packed positions without what a spreadsheet adds, and '' for decimal degrees."""
    packed = cells.str.extract(r"^-?(\d{4,9}|\d{1,3}(?:[,. ]\d{3}){2})(?:[.,]0+)?$")[0]
    return packed.astype(object).fillna("").str.replace(r"\D", "", regex=True)


def _in_tenths_of_minutes(items: Table, states: pd.Series) -> pd.Series:
    """Mark the positions that keep the coding of before 1995, DDMM.m, filled out with zeros.

    A state shows that it does so where half of such pairs would have more than 60 seconds.
    """
    lat, lon = _digits(items.text("16")), _digits(items.text("17"))
    filled = (lat.str.fullmatch(r"[1-9]\d{4}000") & lon.str.fullmatch(r"\d{5,6}000")).astype(bool)
    impossible = (lat.str[-4:-3].isin([*"789"]) | lon.str[-4:-3].isin([*"789"]))[filled]
    shown = impossible.groupby(states[filled]).mean() >= 0.25
    return filled & states.isin(shown.index[shown])
