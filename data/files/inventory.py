"""The two containers that only FHWA uses: the NBI's fixed-width records and the SNBI's JSON."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from spanwise.data.files import limits
from spanwise.data.files.safety import check_json
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem

ITEMS = {
    "1": ("STATE_CODE_001", 1, 3),
    "8": ("STRUCTURE_NUMBER_008", 4, 18),
    "5A": ("RECORD_TYPE_005A", 19, 19),
    "5B": ("ROUTE_PREFIX_005B", 20, 20),
    "5C": ("SERVICE_LEVEL_005C", 21, 21),
    "5E": ("DIRECTION_005E", 27, 27),
    "6A": ("FEATURES_DESC_006A", 38, 61),
    "7": ("FACILITY_CARRIED_007", 63, 80),
    "16": ("LAT_016", 130, 137),
    "17": ("LONG_017", 138, 146),
    "19": ("DETOUR_KILOS_019", 147, 149),
    "22": ("OWNER_022", 153, 154),
    "26": ("FUNCTIONAL_CLASS_026", 155, 156),
    "27": ("YEAR_BUILT_027", 157, 160),
    "28A": ("TRAFFIC_LANES_ON_028A", 161, 162),
    "29": ("ADT_029", 165, 170),
    "34": ("DEGREES_SKEW_034", 181, 182),
    "41": ("OPEN_CLOSED_POSTED_041", 199, 199),
    "42A": ("SERVICE_ON_042A", 200, 200),
    "42B": ("SERVICE_UND_042B", 201, 201),
    "43A": ("STRUCTURE_KIND_043A", 202, 202),
    "43B": ("STRUCTURE_TYPE_043B", 203, 204),
    "44A": ("APPR_KIND_044A", 205, 205),
    "44B": ("APPR_TYPE_044B", 206, 207),
    "45": ("MAIN_UNIT_SPANS_045", 208, 210),
    "46": ("APPR_SPANS_046", 211, 214),
    "48": ("MAX_SPAN_LEN_MT_048", 218, 222),
    "49": ("STRUCTURE_LEN_MT_049", 223, 228),
    "52": ("DECK_WIDTH_MT_052", 239, 242),
    "90": ("DATE_OF_INSPECT_090", 287, 290),
    "100": ("STRAHNET_HIGHWAY_100", 356, 356),
    "102": ("TRAFFIC_DIRECTION_102", 358, 358),
    "106": ("YEAR_RECONSTRUCTED_106", 362, 365),
    "109": ("PERCENT_ADT_TRUCK_109", 370, 371),
}
"""The items that are read: each one's name in a delimited file, and its first and last place in
a record (FHWA-PD-96-001, appendix E)."""
_IN_TENTHS = ("48", "49", "52")
_RECORD = re.compile(r"\s*\d\d[\d ].{15}[12A-Z][\d ]{2}[^,;\t\r\n]{15}.{70}")

RECORD_NUMBER = "(record)"


def is_fixed_width(text: str) -> bool:
    return bool(_RECORD.match(text[:1000]))


def fixed_width_records(text: str, file: Path) -> pd.DataFrame:
    """Return text cells by line number, as the delimited file has them."""
    limits.refuse_over(file, max(text.count("\n"), text.count("\r")), limits.ROWS, Message("rows"))
    lines = {n: line for n, line in enumerate(re.split(r"\r\n?|\n", text), 1) if line.strip()}
    columns = {}
    for item, (name, first, last) in ITEMS.items():
        cells = [line[first - 1 : last].strip() for line in lines.values()]
        if item in _IN_TENTHS:
            cells = [f"{cell[:-1]}.{cell[-1]}" if cell.isdecimal() else cell for cell in cells]
        columns[name] = cells
    return pd.DataFrame(columns, index=list(lines), dtype=object)


def is_snbi_json(text: str) -> bool:
    head = text[:20_000]
    return bool(re.match(r"\s*\[\s*\{", head) and re.search(r'"BID01"\s*:', head)) and (
        '"properties"' not in head
    )


def snbi_records(text: str, file: Path) -> pd.DataFrame:
    """Return a row for each bridge, then one for each of its features, span sets and so on."""
    check_json(text, file)
    try:
        bridges = [bridge for bridge in json.loads(text) if isinstance(bridge, dict)]
    except ValueError as error:
        fault = Message("is not valid JSON: {error}", error=error)
        raise InputError(Problem(file, fault, Message("Download it again"))) from error
    rows = [
        {**row, "BL01": bridge.get("BL01"), "BID01": bridge.get("BID01"), RECORD_NUMBER: number}
        for number, bridge in enumerate(bridges, 1)
        for row in _flattened(bridge)
    ]
    return pd.DataFrame(rows, dtype=object)


def _flattened(record: dict[str, Any]) -> Iterator[dict[str, Any]]:
    def listed(*keys: str) -> list[dict[str, Any]]:
        lists = (record[key] for key in keys if isinstance(record.get(key), list))
        return [part for parts in lists for part in parts if isinstance(part, dict)]

    own = {key: value for key, value in record.items() if not isinstance(value, list | dict)}
    yield from [own | route for route in listed("Routes")] or [own]
    for part in listed("Features", "SpanSets", "Inspections", "PostingStatuses", "Works"):
        yield from _flattened(part)
