"""Registers of bridges, their damage states and their retrofit options."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from spanwise.data import agency, nbi, snbi
from spanwise.data.chainage import Routes, place_by_chainage
from spanwise.data.hazard import MAX_SHAKING_G, SHAKING_FIX
from spanwise.data.messages import Message
from spanwise.data.positions import POSITION_COLUMNS, Bounds, Datum, read_positions, undo_datum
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
MATERIALS = ("concrete", "prestressed", "steel", "other")
ABSENT = 0
"""The state of a class that the bridge lacks."""

_STATES = {f"{prefix}{n}": str(n) for n in range(1, 6) for prefix in ("", "ds", "ds ")}
_CHOICES = {
    "bearing_type": BEARING_TYPES,
    "girder_type": ("concrete", "steel"),
    "material": MATERIALS,
    "form": FORMS,
}
_CLASSLESS = dict.fromkeys(("timber", "masonry", "metal"), "other")
"""Real materials, which Hazus has no class for."""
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
        codes |= _CLASSLESS if name == "material" else {}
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

CARRIED = ("road", "foot", "rail", "pipeline", "other", "closed")
"""What a bridge carries. Only the first bears any of the network's traffic."""

_TEXT = ("name", "road", "crosses", "road_ids", "district", "owner")
_FLAGS = ("oneway", "over_road", "lifeline", "compulsory")
_AMOUNTS = ("replacement_cost", "adt", "register_detour_km", "inspection_year")
_RANGES = {  # Lowest, highest, whole.
    "vs30_m_s": (50, 4000, False),
    "deck_area_m2": (1, 1e7, False),
    "year_reconstructed": (1000, 2200, True),
    "priority_tier": (0, 1000, True),
    "nbi_44": (0, 999, True),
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
    **dict.fromkeys(("liquefaction", "design_code", "design_intensity", "carries"), ()),
    **dict.fromkeys(("span_layout_m", "chainage"), ()),
    "route": ("route_id",),
}
_DECISIVE = {
    "id",
    "compulsory",
    "target_grade",
    *COUNT_COLUMNS,
    *STATE_COLUMNS["e1"],
    *STATE_COLUMNS["e2"],
}
"""Here a cell that was taken as unknown could drop an order, or look undamaged."""
_WORDED = {
    *(*_CHOICES, "continuous", "road_class", "direction", "site_class", "category", "carries"),
    *("liquefaction", "design_code", "design_intensity", "retrofit_in_place", "priority_tier"),
}
_COMMON_TITLES = ("category", "direction", "material", "form")
_ZERO_IS_UNKNOWN = (
    *("year_built", "year_reconstructed", "spans", "lanes_carried"),
    *("max_span_m", "length_m", "width_m", "deck_area_m2"),
)
_SKEW_VARIES, _SKEW_ASSUMED_DEG = 99, 45
OPTION_COLUMNS: dict[str, tuple[str, ...]] = {
    **_ID,
    **dict.fromkeys(("option", "cost", "measure", *FACTOR_COLUMNS, *CLASS_FACTOR_COLUMNS), ()),
    **_EVIDENCE,
}


def read_register_table(source: Source, findings: Findings) -> tuple[Table, bool]:
    """Read a register's cells, and find our columns among them.

    Parameters
    ----------
    source : Source
        In our columns, an agency's own, or any form of the NBI or the SNBI.
    findings : Findings
        Gathers the problems and assumptions.

    Returns
    -------
    table : Table
        ``theirs`` has the file's title for each of ``REGISTER_COLUMNS`` that was found.
    federal : bool
        Whether it is the NBI or the SNBI, whose items have been put into our columns.
    """

    def is_known(title: str) -> bool:
        return bool(nbi.item_of(title) or snbi.item(title) or agency.meaning(title))

    table = read_table(source, REGISTER_COLUMNS, findings, is_known)
    if (items := nbi.find_items(table)) is not None:
        return nbi.translate(table, items, source.crs is not None), True
    return agency.recognise(table), False


def read_bridges(
    source: Source,
    findings: Findings,
    region: Bounds | None = None,
    datum: Datum = "WGS 84",
    measures: tuple[str, ...] = (),
    routes: Routes | None = None,
    feet_area: shapely.Geometry | None = None,
) -> pd.DataFrame:
    """Read a register, in our columns, an agency's own, or those of the NBI or the SNBI.

    Parameters
    ----------
    source : Source
        The file or frame, and how to read it.
    findings : Findings
        Gathers the problems and assumptions.
    region : Bounds, optional
        Where the roads lie, to check the positions against.
    datum : {"WGS 84", "GCJ-02", "BD-09"}
        That of its positions.
    measures : tuple of str
        The catalogue's measures, which ``retrofit_in_place`` may name.
    routes : Routes, optional
        The roads along which bridges with a chainage and no position are placed.
    feet_area : Polygon, optional
        Where a length with no unit may be in feet, and so is refused. By default, everywhere.

    Returns
    -------
    DataFrame
        A row per bridge, sorted by id, with every known column, ``lon`` and ``lat`` on WGS 84, and
        its ``row`` in the file. What is not given is NaN or empty text.
    """
    table, federal = read_register_table(source, findings)
    table.require("id")
    table = _forgiving(table, federal)
    positions = _positions(table, source.crs, region, datum, routes, federal)
    if not federal:
        table.warn_of_misspelt(REGISTER_COLUMNS)
        agency.refuse_passed_over(table)
        lon, lat = positions[["lon", "lat"]].dropna().to_numpy().T
        metric = feet_area is not None and not shapely.contains_xy(feet_area, lon, lat).any()
        table = agency.settle_units(table, metric)
    columns = {
        "id": table.ids(),
        "row": table.cells.index.to_series(),
        "target_grade": table.numbers("target_grade", 1, 4, whole=True),
        "road_class": read_words(table, "road_class", (*ROAD_CLASSES, "none")),
        "site_class": read_words(table, "site_class", SITE_CLASSES),
        **_design(table),
        "liquefaction": read_words(table, "liquefaction", LIQUEFACTION),
        "retrofit_in_place": read_words(table, "retrofit_in_place", (*measures, "none")).replace(
            "none", ""
        ),
        "truck_share": read_shares(table, "truck_share"),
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
    columns["lifeline"] = columns["lifeline"].mask(
        table.given("lifeline") & (columns["lifeline"] == ""), "yes"
    )
    bridges = pd.concat([pd.DataFrame(columns), positions, _structure(table)], axis=1)
    return _with_traffic(bridges, table).sort_values("id", kind="stable").reset_index(drop=True)


def _forgiving(table: Table, federal: bool) -> Table:
    """Let a few bad cells of a long register, and a column that is not ours, be unknown."""
    few = len(table) if federal else len(table) // 10
    tolerated = dict.fromkeys({*REGISTER_COLUMNS, "geometry"} - _DECISIVE, few)
    guessed = {
        ours
        for ours, title in table.theirs.items()
        if ours not in table.mapped and (title != ours or ours in _COMMON_TITLES)
    }
    tolerated |= dict.fromkeys(guessed & {*_WORDED, "span_layout_m"}, len(table))
    of_types = {  # A bare 桥墩 may hold 双柱式, and no damage.
        ours
        for ours in guessed
        if ours.endswith("_ds")
        and table.text(ours).str.fullmatch(r"|[^损坏好无 -~]+|.*[式型]").all()
        and not re.search("(?i)损伤|ds|e[12]", table.theirs[ours])
    }
    cells = table.cells.copy()
    for ours in (ours for ours in _ZERO_IS_UNKNOWN if ours in table):
        if few or ours == "year_reconstructed":  # A database's way of leaving a number empty.
            title = table.theirs[ours]
            cells[title] = cells[title].mask(
                cells[title].str.fullmatch(r"0*[.,]?0+").astype(bool), ""
            )
    return replace(
        table, cells=cells, tolerated=tolerated, doubtful=frozenset(guessed & _WORDED | of_types)
    )


def _positions(
    table: Table,
    crs: str | None,
    region: Bounds | None,
    datum: Datum,
    routes: Routes | None,
    federal: bool,
) -> pd.DataFrame:
    by_chainage = table.given("chainage") & (routes is not None)
    positions = pd.DataFrame(np.nan, table.cells.index, ["lon", "lat", "heading_deg"])
    drawn = table.geometry is not None or any(name in table for name in POSITION_COLUMNS)
    if drawn or not by_chainage.any():
        positions = read_positions(table, crs, region, required=~by_chainage & (not federal))
        positions["lon"], positions["lat"] = undo_datum(
            datum, *positions[["lon", "lat"]].to_numpy().T
        )
        by_chainage &= positions["lon"].isna()
    else:
        by_chainage[:] = True
    if routes is not None and by_chainage.any():
        try:
            positions[by_chainage] = place_by_chainage(table.keep(by_chainage), routes)
        except InputError as error:  # A few bridges with no position do not stop the others.
            if by_chainage.sum() > table.tolerated["lon"]:
                raise
            for row in table.cells.index[by_chainage]:
                table.warn(row, "lon", Message("has no position"), error.problems[0].fix)
    return positions


def _structure(table: Table) -> pd.DataFrame:
    """Return the evidence columns, with what the register's other cells say of them."""
    others = {ours: title for ours, title in table.theirs.items() if ours != "skew_deg"}
    facts = read_evidence(replace(table, theirs=others))
    facts = facts.fillna(agency.read_span_layouts(table))
    material = agency.said_within(table, (*_CHOICES["material"][:3], *_CLASSLESS)).replace(
        _CLASSLESS
    )
    continuous = agency.said_within(table, ("continuous", "simple")).replace(
        {"continuous": "yes", "simple": "no"}
    )
    for name, said in (("material", material), ("continuous", continuous)):
        facts[name] = facts[name].where(facts[name] != "", said)
    facts["form"] = facts["form"].mask(agency.is_culvert(table) & (facts["form"] == ""), "culvert")
    return facts.assign(skew_deg=_skews(table, facts["form"] != "culvert"))


def _skews(table: Table, graded: pd.Series) -> pd.Series:
    coded = table.text("skew_deg").str.extract(r"^(9[09])(?:[.,]0+)?[°度]?$")[0].astype(float)
    skew_deg = table.keep(coded.isna()).numbers("skew_deg", 0, 89).reindex(coded.index)
    for row in coded.index[(coded == 90) & graded]:
        fault = Message("a skew of 90° is impossible, so it was read as a square crossing")
        table.warn(row, "skew_deg", fault, Message("Write 0 for a square bridge"))
    for row in coded.index[(coded == _SKEW_VARIES) & graded]:
        fault = Message(
            "skew {code} means that it varies; {degrees}° was used",
            code=_SKEW_VARIES,
            degrees=_SKEW_ASSUMED_DEG,
        )
        table.warn(row, "skew_deg", fault, Message("Write the largest skew if you know it"))
    unusable = skew_deg.mask(coded == 90, 0).isna() & table.given("skew_deg")
    what = Message(
        "Skew that varies or cannot be read taken as {degrees}°", degrees=_SKEW_ASSUMED_DEG
    )
    table.findings.assume(what, unusable & graded)
    return skew_deg.mask(coded == 90, 0).mask(unusable, _SKEW_ASSUMED_DEG)


def _with_traffic(bridges: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Name the road that each bridge carries, and take the traffic off those that carry none."""
    carries = read_words(table, "carries", CARRIED)
    carries = carries.where(
        carries != "", agency.what_is_carried(table).mask(bridges["road_ids"] != "", "")
    )
    roadless = ~carries.isin(["", "road"])
    what = Message("Footbridges, railway bridges and pipelines carry no road traffic")
    table.findings.assume(what, roadless & (carries != "closed"))
    for row in carries.index[carries == "closed"]:
        fault = Message("the bridge is closed, so it is graded but no trip depends on it")
        fix = Message(
            "If it is still closed, delete its road from the road layer; if not, say so here"
        )
        table.warn(row, "carries", fault, fix)
    # A Chinese route is the one carried. Elsewhere a bridge may be listed under the one beneath.
    road, route = bridges["road"], table.text("route")
    number = route.str.extract(r"^([GSXYZ]\d{1,4})(?:\d{6})?(?:线|$)")[0].astype(object).fillna("")
    number = number.mask([code in name for code, name in zip(number, road, strict=True)], "")
    chinese = not table.theirs.get("route", "").isascii()
    road = (road + " " + number).str.strip()
    return bridges.assign(
        carries=carries,
        road=road.mask((road == "") & chinese, route),
        road_class=bridges["road_class"].mask(roadless, "none"),
        adt=bridges["adt"].mask(roadless, 0),
        register_detour_km=bridges["register_detour_km"].mask(roadless),
    )


def read_words(table: Table, column: str, words: tuple[str, ...]) -> pd.Series:
    codes = {word.casefold(): word for word in words}
    return table.choices(
        column, codes, Message("Write one of: {choices}", choices=", ".join(words))
    )


def _design(table: Table) -> dict[str, pd.Series]:
    """Return each bridge's code, category and intensity. 抗震等级 may hold the last two."""
    levels = table.text("design_intensity")
    intensity = levels.map(agency.design_intensity).astype(float)
    classed = levels.str.fullmatch("[A-D甲乙丙丁]类?").astype(bool)
    fix = Message("Write an intensity from 6 to 9, or 0 if it was not designed for earthquakes")
    table.errors(
        levels[intensity.isna() & ~classed & table.given("design_intensity")],
        "design_intensity",
        lambda text: (Message("{text} is not allowed here", text=repr(text)), fix),
    )
    written = table.text("category")
    of_kind = written.str.contains(r"(?i)bridge|culvert|tunnel|wall|桥|涵").astype(bool)
    stated = read_words(table.keep(~of_kind), "category", CATEGORIES)
    implied = read_words(table.keep(classed), "design_intensity", CATEGORIES)
    category = stated[stated != ""].combine_first(implied).reindex(levels.index, fill_value="")
    codes = read_words(table, "design_code", DESIGN_CODES)
    urban = (written + levels).str.match("[甲乙丙丁]").astype(bool)  # Only CJJ 166 names them so.
    urban |= table.text("road_class").str.contains("快速路|[主次]干[路道]|支路|城市道路")
    return {
        "category": category,
        "design_code": codes.mask((codes == "") & urban, "CJJ 166"),
        "design_intensity": intensity,
    }


def read_shares(table: Table, column: str) -> pd.Series:
    """Read shares from 0 to 1. A column of bare numbers that are mostly above 1 is in per cent."""
    values = replace(table, findings=Findings()).numbers(column, 0, 100)
    if (values > 1).sum() > values.between(0, 1, "neither").sum() and not table.units.get(column):
        table = replace(table, units={**table.units, column: "%"})
    return table.numbers(column, 0, 1)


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

    Parameters
    ----------
    source : Source
        It must have ``id`` and a state or count at E2, and needs no positions.
    findings : Findings
        Gathers the warnings, and the errors of single cells.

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
    table = agency.recognise(read_table(source, OPTION_COLUMNS, findings), "options")
    table.require("id", "option", "cost")
    table.warn_of_misspelt(OPTION_COLUMNS)
    factors = {
        name: table.numbers(name, 0.01, 100) for name in FACTOR_COLUMNS + CLASS_FACTOR_COLUMNS
    }
    options = _option_rows(table).assign(measure=read_words(table, "measure", measures), **factors)
    options = pd.concat([options, read_evidence(table)], axis=1).assign(file=source.file)
    return options.sort_values(["id", "option"]).reset_index(drop=True)


def read_priced_options(source: Source, findings: Findings) -> pd.DataFrame:
    """Read options whose benefits are already known.

    Parameters
    ----------
    source : Source
        A row per bridge and option. Money in thousands or 万元 is converted.
    findings : Findings
        Gathers the warnings, and the errors of single cells.

    Returns
    -------
    DataFrame
        ``id, option, cost, benefit, compulsory``. Costs are exact decimals.
    """
    known = {**_ID, **dict.fromkeys(("option", "cost", "benefit", "compulsory"), ())}
    table = agency.recognise(read_table(source, known, findings), "options")
    table.require("id", "option", "cost", "benefit")
    options = _option_rows(table).assign(
        benefit=table.numbers("benefit", -1e18, 1e18, required=True),
        compulsory=table.flags("compulsory") == "yes",
    )
    return options.reset_index(drop=True)
