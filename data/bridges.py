"""Registers of bridges, their damage states and their retrofit options."""

import re
from dataclasses import replace

import pandas as pd

from spanwise.data import nbi
from spanwise.data.hazard import MAX_SHAKING_G, SHAKING_FIX
from spanwise.data.messages import Message
from spanwise.data.positions import POSITION_COLUMNS, Bounds, read_positions, undo_gcj02
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.roads import ROAD_CLASSES
from spanwise.data.table.cells import Table
from spanwise.data.table.read import Source, read_table

# The columns that describe a bridge's structure and damage, in a register or a retrofit option.

CLASSES = ("foundation", "pier", "abutment", "bearing", "joint", "shear_key")
"""The component classes, in repair order (clause 5.1.1)."""
BEARING_TYPES = ("plate", "sliding", "isolation", "fixed")
FORMS = (
    *("girder", "slab", "box", "frame", "truss", "arch"),
    *("suspension", "cable-stayed", "movable", "culvert", "other"),
)
ABSENT = 0
"""The state of a class that the bridge lacks."""

_STATES = {f"{prefix}{n}": str(n) for n in range(1, 6) for prefix in ("", "ds", "ds ")}
_CHOICES = {
    "bearing_type": BEARING_TYPES,
    "girder_type": ("concrete", "steel"),
    "material": ("concrete", "prestressed", "steel", "other"),
    "form": FORMS,
}
_EVIDENCE_FLAGS = (
    *("continuous", "california", "girder_reset"),
    *("pile_cap", "pier_in_water", "abutment_by_water"),
)
_NUMBERS = {  # Lowest, highest, whole.
    "year_built": (1000, 2200, True),
    "spans": (1, 10_000, True),
    "max_span_m": (0.1, 5000, False),
    "length_m": (0.1, 200_000, False),
    "width_m": (0.1, 1000, False),
    "skew_deg": (0, 89, False),
    "nbi_43": (0, 999, True),
    "cover_mm": (5, 500, False),
    "bar_mm": (4, 100, False),
    "lanes_carried": (1, 30, True),
}
STATE_COLUMNS = {
    level: [f"{prefix}{name}_ds" for name in CLASSES]
    for level, prefix in (("e2", ""), ("e1", "e1_"))
}
_NAMES = ("curve_set", "exposure")
"""Checked against the study that uses them, since other registers have such columns too."""
COUNT_COLUMNS = [f"{name}_counts" for name in (*CLASSES, "girder")]
EVIDENCE_COLUMNS = (
    *_CHOICES,
    *_EVIDENCE_FLAGS,
    *_NAMES,
    *_NUMBERS,
    *STATE_COLUMNS["e2"],
    *STATE_COLUMNS["e1"],
    *COUNT_COLUMNS,
)


def read_evidence(table: Table) -> pd.DataFrame:
    """Return every evidence column: words ('' if unknown), numbers and states (NaN), counts."""
    columns = {name: table.flags(name) for name in _EVIDENCE_FLAGS}
    columns |= {name: table.text(name) for name in _NAMES}
    for name, words in _CHOICES.items():
        codes = {word: word for word in words}
        if name == "material":  # These are real materials, which Hazus has no class for.
            codes |= {"unknown": "", **dict.fromkeys(("timber", "wood", "masonry"), "other")}
        columns[name] = table.choices(
            name, codes, Message("Write one of: {choices}", choices=", ".join(words))
        )
    for name, (low, high, whole) in _NUMBERS.items():
        columns[name] = table.numbers(name, low, high, whole=whole)
    fix = Message("Write 1 (undamaged) to 5, or 'none' if the bridge has no such component")
    for name in STATE_COLUMNS["e2"] + STATE_COLUMNS["e1"]:
        states = table.choices(name, {**_STATES, "none": str(ABSENT)}, fix)
        columns[name] = states.where(states != "").astype(float)
    frame = pd.DataFrame(columns, index=table.cells.index)
    for name in COUNT_COLUMNS:
        frame[name] = _read_counts(table, name, frame)
    for names in STATE_COLUMNS.values():
        for row in frame.index[(frame[names] == ABSENT).all(axis=1)]:
            table.error(
                row,
                names[0],
                Message("the bridge has no component at all"),
                Message("Give one a state"),
            )
    return frame


def _read_counts(table: Table, column: str, frame: pd.DataFrame) -> pd.Series:
    """Read units per state, such as ``6 2 0 0 0``; the class's state is its worst unit's."""
    state_column = column.replace("_counts", "_ds")
    cells = table.text(column)
    counts = {}
    for row, text in cells[cells != ""].items():
        parts = re.split(r"[\s;,/|]+", text)
        if len(parts) != 5 or not all(map(str.isdecimal, parts)) or not any(map(int, parts)):
            fix = Message("Write the number of units in DS1 to DS5, such as 6 2 0 0 0")
            table.error(row, column, Message("{text} is not five counts", text=repr(text)), fix)
            continue
        counts[row] = " ".join(str(int(part)) for part in parts)
        worst = max(state for state, part in enumerate(parts, 1) if int(part))
        if state_column not in frame:
            continue
        given = frame.at[row, state_column]
        if pd.isna(given):
            frame.at[row, state_column] = worst
        elif given != worst and not (column == "joint_counts" and min(given, worst) > 1):
            fault = Message(
                "its worst unit is in DS{state}, but {column} says otherwise",
                state=worst,
                column=state_column,
            )
            table.error(row, column, fault, Message("A class's state is that of its worst unit"))
    return pd.Series(counts, dtype=object).reindex(cells.index, fill_value="")


# The bridge register, tables of given states, and retrofit options.

FACTOR_COLUMNS = [f"{state}_factor" for state in ("slight", "moderate", "extensive", "complete")]
CLASS_FACTOR_COLUMNS = [f"{name}_factor" for name in CLASSES]
SITE_CLASSES = ("I0", "I1", "II", "III", "IV")
CATEGORIES = ("A", "B-large", "B", "C", "D")
DESIGN_CODES = ("JTG/T 2231-01", "CJJ 166")
LIQUEFACTION = ("none", "very low", "low", "moderate", "high", "very high")
"""Hazus's classes of susceptibility."""

_TEXT = ("name", "road", "crosses", "road_ids", "district", "owner")
_FLAGS = ("oneway", "over_road", "lifeline", "compulsory")
_AMOUNTS = ("replacement_cost", "adt", "register_detour_km", "inspection_year")
_RANGES = {  # Lowest, highest, whole.
    "vs30_m_s": (50, 4000, False),
    "deck_area_m2": (1, 1e7, False),
    "year_reconstructed": (1000, 2200, True),
    "priority_tier": (0, 1000, True),
}
_SHAKING = tuple(f"{level}_{im}_g" for level in ("e1", "e2") for im in ("sa1", "sa03"))
_COMPASS = {"north": 0, "east": 90, "south": 180, "west": 270}
_EVIDENCE = dict.fromkeys(EVIDENCE_COLUMNS, ())
_ID = {"id": ("bridge_id",)}
REGISTER_COLUMNS: dict[str, tuple[str, ...]] = {
    **_ID,
    **POSITION_COLUMNS,
    **_EVIDENCE,
    **dict.fromkeys((*_TEXT, *_FLAGS, *_AMOUNTS, *_SHAKING), ()),
    **dict.fromkeys(("target_grade", "road_class", "direction", "site_class", "category"), ()),
    **dict.fromkeys((*_RANGES, "truck_share", "retrofit_in_place"), ()),
    **dict.fromkeys(("liquefaction", "design_code"), ()),
    "nbi": (nbi.ID_ITEM,),
}
OPTION_COLUMNS: dict[str, tuple[str, ...]] = {
    **_ID,
    **dict.fromkeys(("option", "cost", "measure", *FACTOR_COLUMNS, *CLASS_FACTOR_COLUMNS), ()),
    **_EVIDENCE,
}


def read_bridges(
    source: Source,
    findings: Findings,
    region: Bounds | None = None,
    gcj02: bool = False,
    measures: tuple[str, ...] = (),
) -> pd.DataFrame:
    """Read a register, in our columns or those of the NBI.

    Parameters
    ----------
    region : Bounds, optional
        Where the roads lie, to check the positions against.
    gcj02 : bool
        Whether its positions are in GCJ-02.
    measures : tuple of str
        The catalogue's measures, which ``retrofit_in_place`` may name.

    Returns
    -------
    DataFrame
        A row per bridge, sorted by id, with every known column, ``lon`` and ``lat`` on WGS 84, and
        its ``row`` in the file. What is not given is NaN or empty text.
    """
    table = read_table(source, REGISTER_COLUMNS, findings)
    if from_nbi := nbi.is_nbi(table):
        table = nbi.translate(table)
    else:
        table.warn_of_misspelt(REGISTER_COLUMNS)
    table.require("id")
    columns = {
        "id": table.ids(),
        "row": table.cells.index.to_series(),
        "target_grade": table.numbers("target_grade", 1, 4, whole=True),
        "road_class": _words(table, "road_class", (*ROAD_CLASSES, "none")),
        "site_class": _words(table, "site_class", SITE_CLASSES),
        "category": _words(table, "category", CATEGORIES),
        "design_code": _design_codes(table),
        "liquefaction": _words(table, "liquefaction", LIQUEFACTION),
        "retrofit_in_place": _words(table, "retrofit_in_place", (*measures, "none")).replace(
            "none", ""
        ),
        "truck_share": _shares(table, "truck_share"),
        **{
            name: table.numbers(name, low, high, whole=whole)
            for name, (low, high, whole) in _RANGES.items()
        },
        "direction_deg": _directions(table),
        **{name: table.text(name) for name in _TEXT},
        **{name: table.flags(name) for name in _FLAGS},
        **{name: table.numbers(name, 0) for name in _AMOUNTS},
        **{name: _shaking(table, name) for name in _SHAKING},
    }
    unpriced = columns["replacement_cost"] == 0
    findings.assume(Message("Replacement costs of 0 taken as unknown"), unpriced)
    columns["replacement_cost"] = columns["replacement_cost"].mask(unpriced)
    evidence = read_evidence(table)
    positions = read_positions(table, source.crs, region, required=not from_nbi)
    if gcj02:
        positions["lon"], positions["lat"] = undo_gcj02(*positions[["lon", "lat"]].to_numpy().T)
    bridges = pd.concat([pd.DataFrame(columns), positions, evidence], axis=1)
    return bridges.sort_values("id", kind="stable").reset_index(drop=True)


def _words(table: Table, column: str, words: tuple[str, ...]) -> pd.Series:
    codes = {word.casefold(): word for word in words}
    return table.choices(
        column, codes, Message("Write one of: {choices}", choices=", ".join(words))
    )


def _design_codes(table: Table) -> pd.Series:
    """Return each bridge's code. CJJ 166's categories, or an urban road class, imply it."""
    codes = _words(table, "design_code", DESIGN_CODES)
    urban = table.text("category").str.match("[甲乙丙丁]")
    urban |= table.text("road_class").str.contains("快速路|[主次]干[路道]|支路|城市道路")
    return codes.mask((codes == "") & urban, "CJJ 166")


def _shares(table: Table, column: str) -> pd.Series:
    """Read shares from 0 to 1. A column of bare numbers that are mostly above 1 is in per cent."""
    values = table.numbers(column, 0, 100)
    if (values > 1).sum() > values.between(0, 1, "neither").sum() and not table.units.get(column):
        table = replace(table, units={**table.units, column: "%"})
    return table.keep(values.notna()).numbers(column, 0, 1).reindex(values.index)


def _directions(table: Table) -> pd.Series:
    codes = {
        code: word for word in _COMPASS for code in (word, word[0], f"{word[0]}b", f"{word}bound")
    }
    fix = Message("Write north, east, south or west, or leave it empty")
    return table.choices("direction", codes, fix).map(_COMPASS).astype(float)


def _shaking(table: Table, column: str) -> pd.Series:
    """Read shaking in g. The no-data values of a raster sample mean that there is none."""
    no_data = table.text(column).str.fullmatch(r"-9{3,}(\.0*)?").astype(bool)
    values = table.keep(~no_data).numbers(column, 0, MAX_SHAKING_G, fix=SHAKING_FIX)
    return values.reindex(no_data.index)


def read_states(source: Source, findings: Findings) -> pd.DataFrame:
    """Read a table of given damage states.

    Returns
    -------
    DataFrame
        ``id`` and the ``EVIDENCE_COLUMNS``, in file order.
    """
    known = {**_ID, **_EVIDENCE}
    table = read_table(source, known, findings)
    table.require("id")
    table.warn_of_misspelt(known)
    if not any(
        name in table or name.replace("_ds", "_counts") in table for name in STATE_COLUMNS["e2"]
    ):
        fix = Message("Add at least one of: {columns}", columns=", ".join(STATE_COLUMNS["e2"]))
        raise InputError(Problem(source.file, Message("has no column of damage states"), fix))
    return read_evidence(table).assign(id=table.ids()).reset_index(drop=True)


def _option_rows(table: Table) -> pd.DataFrame:
    rows = pd.DataFrame(
        {"id": table.ids(unique=False), "option": table.ids("option", unique=False)}
    )
    for row, (bridge, option) in rows[rows.duplicated()].iterrows():
        fault = Message(
            "bridge {bridge} has the option {option} twice",
            bridge=repr(bridge),
            option=repr(option),
        )
        table.error(row, "option", fault, Message("Give each of a bridge's options its own name"))
    return rows.assign(cost=table.money("cost"), row=rows.index)


def read_options(source: Source, findings: Findings, measures: tuple[str, ...]) -> pd.DataFrame:
    """Read an agency's retrofit options.

    Parameters
    ----------
    measures : tuple of str
        The words that the column ``measure`` may hold.

    Returns
    -------
    DataFrame
        ``id, option, cost, measure, file``, the factors and the ``EVIDENCE_COLUMNS``, sorted by id
        and option. An empty evidence cell leaves that fact unchanged.
    """
    table = read_table(source, OPTION_COLUMNS, findings)
    table.require("id", "option", "cost")
    table.warn_of_misspelt(OPTION_COLUMNS)
    factors = {
        name: table.numbers(name, 0.01, 100) for name in FACTOR_COLUMNS + CLASS_FACTOR_COLUMNS
    }
    options = _option_rows(table).assign(measure=_words(table, "measure", measures), **factors)
    options = pd.concat([options, read_evidence(table)], axis=1).assign(file=source.file)
    return options.sort_values(["id", "option"]).reset_index(drop=True)


def read_priced_options(source: Source, findings: Findings) -> pd.DataFrame:
    """Read options whose benefits are already known.

    Returns
    -------
    DataFrame
        ``id, option, cost, benefit, compulsory``. Costs are exact decimals.
    """
    known = {**_ID, **dict.fromkeys(("option", "cost", "benefit", "compulsory"), ())}
    table = read_table(source, known, findings)
    table.require("id", "option", "cost", "benefit")
    options = _option_rows(table).assign(
        benefit=table.numbers("benefit", -1e18, 1e18, required=True),
        compulsory=table.flags("compulsory") == "yes",
    )
    return options.reset_index(drop=True)
