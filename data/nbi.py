"""The US National Bridge Inventory (FHWA-PD-96-001), translated into our bridge columns."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.data.table.cells import Table
from spanwise.data.table.read import header_key

ID_ITEM = "STRUCTURE_NUMBER_008"
_COPIED = {
    "road": "FACILITY_CARRIED_007",
    "crosses": "FEATURES_DESC_006A",
    "register_detour_km": "DETOUR_KILOS_019",
}
_ZERO_IS_UNKNOWN = {
    "year_built": "YEAR_BUILT_027",
    "year_reconstructed": "YEAR_RECONSTRUCTED_106",
    "deck_area_m2": "DECK_AREA",
    "adt": "ADT_029",
    "max_span_m": "MAX_SPAN_LEN_MT_048",
    "length_m": "STRUCTURE_LEN_MT_049",
    "width_m": "DECK_WIDTH_MT_052",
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
_CALIFORNIA_FIPS = 6
_SKEW_VARIES = 99
_SKEW_ASSUMED_DEG = 45


def _items(table: Table) -> dict[str, str]:
    """Return the file's name for each item, however it is spaced."""
    return {header_key(name).upper(): name for name in table.cells.columns[::-1]}


def is_nbi(table: Table) -> bool:
    """Whether a table has the NBI's items of 1995. One in the SNBI schema is refused."""
    names = set(_items(table))
    if any(re.match(r"B[._]?ID[._]?01", name) for name in names) and "id" not in table:
        fault = Message("is in the SNBI schema of 2022, which cannot be read")
        fix = Message(
            "Use FHWA's delimited file in the 1995 coding, or map its columns in the study"
        )
        raise InputError(Problem(table.file, fault, fix))
    return ID_ITEM in names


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


def translate(table: Table) -> Table:
    """Return the routes on structures in our columns. Any of ours that the file has wins."""
    names = _items(table)
    # A spreadsheet that saves the file again keeps FHWA's quoting apostrophes as text.
    cells = table.cells.copy()
    for name in (names[item] for item in (ID_ITEM, *_COPIED.values()) if item in names):
        cells[name] = cells[name].str.replace(r"^'\s*(.*?)\s*'$", r"\1", regex=True)
    items = replace(table, cells=cells, theirs=names)
    codes = {"1": "on", **dict.fromkeys("2abcdefghijklmnopqrstuvwxyz", "under")}
    fix = Message("Write 1 for the route on the structure, and 2 or a letter for one under it")
    under = items.choices("RECORD_TYPE_005A", codes, fix) == "under"
    what = Message("NBI records of routes under a structure left out (item 5A)")
    items.findings.assume(what, under)
    items = items.keep(~under)

    ours = {**_identity(items), **_structure(items), **_route(items), **_position(items)}
    cells = items.cells.copy()
    theirs = dict(table.theirs)
    for column, (item, values) in ours.items():
        if column not in theirs:
            # The item's name stays in the label, so that a problem points at the file's column.
            theirs[column] = f"{item} ({column})"
            cells[theirs[column]] = _as_text(values)
    return replace(items, cells=cells, theirs=theirs)


_Columns = dict[str, tuple[str, pd.Series]]


def _as_text(values: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(values)  # A missing value has the code -1, and so is last.
    texts = [str(value).removesuffix(".0") for value in distinct.tolist()]
    return pd.Series(np.array([*texts, ""], dtype=object)[codes], values.index, dtype=object)


def _identity(items: Table) -> _Columns:
    ids = items.text(ID_ITEM)
    states = _states(items)
    if states[states != "00"].nunique() > 1:  # A structure number is unique only within its state.
        ids = (states + "-" + ids).where(ids != "", "")
    road, crosses = (items.text(_COPIED[column]) for column in ("road", "crosses"))
    month_year = items.numbers("DATE_OF_INSPECT_090")
    year = month_year % 100
    california = (states == f"{_CALIFORNIA_FIPS:02}").map({True: "yes", False: "no"})
    return {
        "id": (ID_ITEM, ids),
        "name": (_COPIED["road"], (road + " over " + crosses).where(crosses != "", road)),
        "owner": ("OWNER_022", items.text("OWNER_022").map(_owner)),
        "california": ("STATE_CODE_001", california.where(states != "00")),
        "inspection_year": ("DATE_OF_INSPECT_090", year + 2000 - 100 * (year >= 70)),
        **{column: (item, items.text(item)) for column, item in _COPIED.items()},
    }


def _states(items: Table) -> pd.Series:
    """Return item 1 as two digits, without the FHWA region that may follow; 00 if it is empty."""
    cells = items.text("STATE_CODE_001").str.normalize("NFKC")
    codes = {text: re.sub(r"[.,]0*$", "", text).zfill(2)[:2] for text in cells.unique()}
    return cells.map(codes).astype(object)


def _owner(code: str) -> str:
    code = code.removesuffix(".0")
    return _OWNERS.get(int(code), f"Owner {code}") if re.fullmatch("[0-9]{1,2}", code) else code


def _structure(items: Table) -> _Columns:
    kind = items.numbers("STRUCTURE_KIND_043A")
    form = items.numbers("STRUCTURE_TYPE_043B")
    spans = items.numbers("MAIN_UNIT_SPANS_045") + items.numbers("APPR_SPANS_046").fillna(0)
    skew_deg = items.numbers("DEGREES_SKEW_034")
    for row in skew_deg.index[(skew_deg == 90) & (form != 19)]:
        fault = Message("a skew of 90° is impossible, so it was read as a square crossing")
        items.warn(row, "DEGREES_SKEW_034", fault, Message("Write 0 for a square bridge"))
    skew_deg = skew_deg.replace(90, 0)
    for row in skew_deg.index[(skew_deg == _SKEW_VARIES) & (form != 19)]:
        fault = Message(
            "skew {code} means that it varies; {degrees}° was used",
            code=_SKEW_VARIES,
            degrees=_SKEW_ASSUMED_DEG,
        )
        items.warn(row, "DEGREES_SKEW_034", fault, Message("Write the largest skew if you know it"))
        what = Message(
            "Skew that varies (NBI code 99) taken as {degrees}°", degrees=_SKEW_ASSUMED_DEG
        )
        items.findings.assume(what)
    material = kind.map(_MATERIALS).astype(object).mask(kind.isin([0, 7, 8, 9]), "other")
    continuous = kind.map({k: "no" if k % 2 else "yes" for k in _MATERIALS})
    return {
        "nbi_43": ("STRUCTURE_KIND_043A", kind * 100 + form),
        "material": ("STRUCTURE_KIND_043A", material),
        "continuous": ("STRUCTURE_KIND_043A", continuous),
        "form": ("STRUCTURE_TYPE_043B", form.map(_FORMS)),
        "spans": ("MAIN_UNIT_SPANS_045", spans.mask(spans == 0)),
        "skew_deg": ("DEGREES_SKEW_034", skew_deg.replace(_SKEW_VARIES, _SKEW_ASSUMED_DEG)),
        **{
            column: (item, items.numbers(item).replace(0, float("nan")))
            for column, item in _ZERO_IS_UNKNOWN.items()
        },
    }


def _route(items: Table) -> _Columns:
    def yes_where(item: str, *codes: int) -> tuple[str, pd.Series]:
        values = items.numbers(item)
        return item, values.isin(codes).map({True: "yes", False: "no"}).where(values.notna())

    road_class = items.numbers("FUNCTIONAL_CLASS_026").map(_ROAD_CLASSES).astype(object)
    service = items.numbers("SERVICE_LEVEL_005C")
    # Owners often give an overpass the class of the freeway beneath; the route prefix shows it.
    street = items.numbers("ROUTE_PREFIX_005B").isin([4, 5]) & (road_class == "motorway")
    road_class = road_class.mask(street, "secondary").mask(service == 7, "ramp")
    road_class = road_class.mask(service == 8, "tertiary")
    road_class = road_class.mask(items.numbers("SERVICE_ON_042A").isin([2, 3, 9]), "none")
    compass = {1: "north", 2: "east", 3: "south", 4: "west"}
    return {
        "road_class": ("FUNCTIONAL_CLASS_026", road_class),
        "direction": ("DIRECTION_005E", items.numbers("DIRECTION_005E").map(compass)),
        "truck_share": ("PERCENT_ADT_TRUCK_109", items.numbers("PERCENT_ADT_TRUCK_109") / 100),
        "oneway": yes_where("TRAFFIC_DIRECTION_102", 1),
        "over_road": yes_where("SERVICE_UND_042B", 1, 4, 6, 8),
        "lifeline": yes_where("STRAHNET_HIGHWAY_100", 1, 2, 3),
    }


def _position(items: Table) -> _Columns:
    if "LAT_016" not in items or items.geometry is not None:
        return {}
    columns = {}
    for column, item, limit_deg, sign in (("lat", "LAT_016", 90, 1), ("lon", "LONG_017", 180, -1)):
        cells = items.text(item)
        degrees = cells.map(lambda text, limit=limit_deg: packed_degrees(text, limit)).astype(float)
        for row, text in cells[degrees.isna()].items():
            fault = Message(
                "{text} is not degrees, minutes and seconds, so the bridge has no position",
                text=repr(text),
            )
            items.warn(
                row, item, fault, Message("Write it as DDMMSSss, or DDDMMSSss for longitude")
            )
        if column == "lon":  # Guam and the Northern Marianas lie east of Greenwich.
            degrees = degrees.mask(_states(items).isin(["66", "69"]), -degrees)
        columns[column] = (item, sign * degrees)
    return columns
