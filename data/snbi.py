"""The SNBI (FHWA-HIF-22-017), put into the NBI's items as FHWA's crosswalk pairs them."""

import re
from dataclasses import replace

import pandas as pd

from spanwise.data.files.inventory import RECORD_NUMBER
from spanwise.data.table.cells import Table

_ITEM = re.compile(r"(?<![a-z])b[._ ]?([a-z]{1,2})[._ ]?(\d\d)(?![\d.])", re.IGNORECASE)
_COPIED = {
    **{"1": "BL01", "8": "BID01", "16": "BL05", "17": "BL06", "27": "BW01", "34": "BG11"},
    **{"48": "BG03", "49": "BG02", "52": "BG05", "CAT29": "BG16"},
}
_UNITS = {"48": "ft", "49": "ft", "52": "ft", "CAT29": "sqft", "19": "mi"}
# Each code is matched from its start. Those that end in -T were carried over from the NBI.
_MATERIALS = {"C0[345]|CP-T": 5, "C": 1, "S": 3, "T": 7, "M": 8, "[AI]": 9, "[FPX]": 0}
_CONTINUOUS = "[236]|C-T"
"""Item B.SP.05. A cantilever's hung span can be unseated, so it counts as simple."""
_TYPES = {
    **{"S": 1, "G0[3-6]|GT": 4, "G0[78]|GC": 22, "G09|G10": 3, "G": 2, "B04": 21, "B01|BS": 6},
    **{"B": 5, "P|C-T": 19, "F": 7, "T01": 9, "T": 10, "A0[45]|AT": 12, "A": 11, "L01": 13},
    **{"L": 14, "M01": 15, "M03": 17, "M": 16, "Z": 20, "X": 0},
}
_OWNERS = {"S01": 1, "L01": 2, "L02": 3, "L03": 4, "S02": 11, "L04": 12, "SX": 21, "LX": 25}
_OWNERS |= {"P": 26, "R": 27, "S03": 31, "L05": 32, "[FD]": 60, "T": 61, "U": 80}
_ROAD_CLASSES = {"1": 11, "2": 12, "3": 14, "4": 16, "[56]": 17, "7": 19}
_DIRECTIONS = {"NB": 1, "EB": 2, "SB": 3, "WB": 4}
_SERVICES = {"H": 1, "R": 2, "P": 3, ".": 0}
_REBUILDING = r"BR1|SP1|SB1"
"""Item B.W.03: the bridge, its superstructure or its substructure was replaced."""


def item(title: str) -> str | None:
    """Return the item that a title names.

    >>> item("B.ID.01"), item("Span Type (B.SP.06)"), item("bl05"), item("bridge")
    ('BID01', 'BSP06', 'BL05', None)
    """
    found = _ITEM.search(title)
    return found and f"B{found[1]}{found[2]}".upper()


def _coded(cells: pd.Series, codes: dict[str, int]) -> pd.Series:
    known = {
        text: next((code for start, code in codes.items() if re.match(start, text.upper())), None)
        for text in cells.dropna().unique()
    }
    return cells.map(known).astype(float)


def _numbers(cells: pd.Series) -> pd.Series:
    return pd.to_numeric(cells.str.replace(r",(?=\d{3})", "", regex=True), errors="coerce")


def as_nbi(table: Table) -> Table | None:
    """Return a row per bridge, with NBI items for columns; None if the table is not the SNBI's.

    A bridge may have several rows, for its features, span sets, inspections and works.
    """
    titles = {code: title for title in table.cells.columns[::-1] if (code := item(title))}
    if "BID01" not in titles:
        return None
    wanted = [*_COPIED.values(), "BID02", "BCL01", "BIE02", "BPS01", "BPS02", "BW02", "BW03"]
    wanted += [f"{part}{n:02}" for part in ("BF", "BH", "BSP", "BRT") for n in range(1, 18)]
    rows = pd.DataFrame({code: table.cells[title] for code, title in titles.items()})
    rows = rows.reindex(columns=wanted).astype(object).fillna("")
    rows["bridge"] = rows.groupby(["BL01", "BID01"], sort=False).ngroup()
    parts = rows.filter(regex="^B(F0[12]|SP01|IE02|PS01|W02)$")
    if not (parts != "").any(axis=None):  # Then an id in two rows is a mistake.
        rows["bridge"] = range(len(rows))
    first = ~rows["bridge"].duplicated()
    derived = {**_spans(rows), **_features(rows), **_history(rows)}
    own = table.keep(first)
    columns = {
        f"{titles[code]} ({number})": values.reindex(rows["bridge"][first]).set_axis(
            own.cells.index
        )
        for number, (code, values) in derived.items()
        if code in titles
    }
    theirs = {number: titles[code] for number, code in _COPIED.items() if code in titles}
    theirs |= {n: f"{titles[code]} ({n})" for n, (code, _) in derived.items() if code in titles}
    theirs |= {"name": titles["BID02"]} if "BID02" in titles else {}
    cells = own.cells.assign(**{title: as_text(values) for title, values in columns.items()})
    if RECORD_NUMBER in cells:
        cells.index = pd.Index(cells[RECORD_NUMBER].astype(int).to_numpy())
    return replace(own, cells=cells, theirs=theirs, units=_UNITS)


def as_text(values: pd.Series) -> pd.Series:
    """Return numbers or words as cells, empty where they are missing."""
    texts = {value: str(value).removesuffix(".0") for value in values.dropna().unique().tolist()}
    return values.map(texts).astype(object).where(values.notna(), "")


_Derived = dict[str, tuple[str, pd.Series]]
"""By NBI item: the SNBI item that it comes from, and its values by bridge."""


def _firsts(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop_duplicates("bridge").set_index("bridge")


def _spans(rows: pd.DataFrame) -> _Derived:
    sets = rows[(rows[["BSP01", "BSP02", "BSP04", "BSP06"]] != "").any(axis=1)]
    sets = sets.drop_duplicates(["bridge", "BSP01"])
    role = sets["BSP01"].str[:1].str.upper()  # Main, approach, culvert, or a widening.
    kind = _coded(sets["BSP04"], _MATERIALS)
    kind += kind.isin([1, 3, 5]) & sets["BSP05"].str.match(_CONTINUOUS).astype(bool)
    buried = role.isin(["C", "V"]) | sets["BSP05"].str.startswith("7").astype(bool)
    form = _coded(sets["BSP06"], _TYPES).mask(buried, 19)
    sets = sets.assign(kind=kind, form=form, spans=_numbers(sets["BSP02"]), later=role != "M")
    main, approach = _firsts(sets.sort_values("later", kind="stable")), _firsts(sets[role == "A"])
    spans = sets[~role.isin(["W", "V"])].groupby("bridge")["spans"].sum(min_count=1)
    return {
        **{"43A": ("BSP04", main["kind"]), "43B": ("BSP06", main["form"])},
        **{"44A": ("BSP04", approach["kind"]), "44B": ("BSP06", approach["form"])},
        "45": ("BSP02", spans),
    }


def _features(rows: pd.DataFrame) -> _Derived:
    service = _coded(rows["BF01"], _SERVICES)
    place = rows["BF02"].str[:1].str.upper()
    # A table with one row a bridge may give the highway's items alone.
    bare = (place == "") & (rows[["BF03", "BH01", "BH08", "BH09", "BH17"]] != "").any(axis=1)
    rows = rows.assign(service=service.mask(bare & service.isna(), 1))
    on = rows[place.isin(["C", "T", "L"]) | bare].sort_values(
        "service", key=lambda s: s.replace(0, 9), kind="stable"
    )
    below = rows[place == "B"].drop_duplicates(["bridge", "BF03"])
    roads, carried = on[on["service"] == 1].drop_duplicates(["bridge", "BF01"]), _firsts(on)

    def total(code: str) -> pd.Series:
        return _numbers(roads[code]).groupby(roads["bridge"]).sum(min_count=1)

    ways = on[on["BRT03"].str.fullmatch("[NESW]{2}|[NESW]B").astype(bool)].groupby("bridge")[
        "BRT03"
    ]
    two_way = (ways.nunique() > 1) | ~ways.first().isin(list(_DIRECTIONS))
    return {
        "7": ("BF03", carried["BF03"].str.replace("|", "; ")),
        "6A": ("BF03", below.groupby("bridge")["BF03"].agg(" & ".join)),
        "42A": ("BF01", carried["service"]),
        "42B": ("BF02", (below["service"] == 1).groupby(below["bridge"]).any().astype(float)),
        "26": ("BH01", _coded(carried["BH01"], _ROAD_CLASSES)),
        "100": ("BH05", _coded(carried["BH05"], {"[12]": 1, "N": 0})),
        "28A": ("BH08", total("BH08")),
        "29": ("BH09", total("BH09")),
        "109": ("BH10", (100 * total("BH10") / total("BH09").replace(0, float("nan"))).round(2)),
        "19": ("BH17", carried["BH17"]),
        "5B": ("BRT04", _numbers(carried["BRT04"])),
        "5C": ("BRT05", _numbers(carried["BRT05"])),
        "5E": ("BRT03", _coded(ways.first(), _DIRECTIONS).mask(two_way)),
        "102": ("BRT03", two_way + 1.0),
    }


def _history(rows: pd.DataFrame) -> _Derived:
    status = _firsts(rows[rows["BPS01"] != ""].sort_values("BPS02", ascending=False))["BPS01"]
    works = rows[rows["BW03"].str.contains(_REBUILDING).astype(bool)]
    years = _numbers(rows["BIE02"].str.extract(r"((?:19|20)\d\d)")[0].astype(object).fillna(""))
    return {
        "22": ("BCL01", _coded(_firsts(rows)["BCL01"], _OWNERS)),
        "41": ("BPS01", (status.str.upper() == "C").map({True: "K", False: "A"})),
        "90": (
            "BIE02",
            as_text(years.groupby(rows["bridge"]).max()).replace(r"^(?=.)", "1/", regex=True),
        ),
        "106": ("BW02", _numbers(works["BW02"]).groupby(works["bridge"]).max()),
    }
