"""An agency's own records for its programme: projects, unit prices and liquefiable ground."""

from collections.abc import Iterable
from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spanwise.data.bridges import FORMS, LIQUEFACTION, MATERIALS, read_shares, read_words
from spanwise.data.messages import Message
from spanwise.data.positions import WGS84, choose_crs
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.cells import Table
from spanwise.data.table.read import Source, read_table
from spanwise.data.table.values import fold, translate

DONE, COMMITTED, REPLACEMENT_DUE = STATUSES = ("done", "committed", "replacement-due")
PROJECT_COLUMNS = {
    "id": ("bridge_id",),
    "status": ("项目状态", "状态"),
    "option": ("measure",),
    "year": ("年份", "年度", "实施年份"),
    "cost": (),
}
RATES = ("fixed_cost", "area_price", "span_price", "pier_price")
"""A sum for each job, and the prices of a square metre of deck, a span and a pier."""
CONDITIONS = ("district", "form", "material", "from_area_m2")
"""What may narrow a price to some bridges, the weightiest first."""
PRICE_COLUMNS = {
    "measure": ("option",),
    "district": (),
    "form": ("bridge_type",),
    "material": (),
    "from_area_m2": ("面积下限",),
    "fixed_cost": ("fixed", "lump_sum", "固定费用"),
    "area_price": ("每平方米单价", "面积单价"),
    "span_price": ("per_span", "cost_per_span", "每跨单价"),
    "pier_price": ("per_pier", "cost_per_pier", "每墩单价"),
    "contingency_share": ("contingency", "预备费率"),
    "price_year": ("价格年份",),
}
GROUND_COLUMNS = {"liquefaction": ("susceptibility", "liq")}
_GROUND_CODES = {
    **{word: word for word in LIQUEFACTION},
    **dict(zip(("vl", "l", "m", "h", "vh"), LIQUEFACTION[1:], strict=True)),
    **dict.fromkeys(("w", "water"), ""),
}


def _amounts(table: Table, column: str, blank: Decimal | None) -> pd.Series:
    """A dash is a blank, but a price that is "unknown" or #N/A is refused: it is not 0."""
    filled = table.text(column).str.strip("-–—/") != ""
    given = table.keep(filled).money(column) if column in table else {}
    rows = table.cells.index
    return pd.Series([given.get(row, blank) for row in rows], rows, object)


def read_projects(
    source: Source, findings: Findings, ids: Iterable[str], measures: Iterable[str]
) -> pd.DataFrame:
    """Read the works that are done or committed, and the replacements that are due.

    Parameters
    ----------
    source : Source
        A row per project. It may have none yet.
    findings : Findings
        Gathers the warnings, and the errors of single cells.
    ids, measures : iterable of str
        The register's bridges, and the catalogue's measures, which may be written in Chinese.

    Returns
    -------
    DataFrame
        ``id, status, option, year, cost, row``, by id and year. An empty year is NaN, and an empty
        cost None.
    """
    table, ids, measures = read_table(source, PROJECT_COLUMNS, findings), set(ids), set(measures)
    if not len(table):
        return no_projects()
    table.require("id", "status")
    table.warn_of_misspelt(PROJECT_COLUMNS)
    rows = pd.DataFrame(
        {
            "id": table.references("id", ids),
            "status": read_words(table, "status", STATUSES),
            "option": table.text("option"),
            "year": table.numbers("year", 1, 2500, whole=True),
            "cost": _amounts(table, "cost", None),
            "row": table.cells.index,
        }
    )
    rows["measure"] = [translate(text, measures) or fold(text) for text in rows["option"]]
    due, empty = rows["status"] == REPLACEMENT_DUE, Message("is empty")
    for column, wrong, fix in (
        ("status", table.text("status") == "", Message("Fill it in, or delete the row")),
        ("option", ~due & (rows["option"] == ""), Message("Name the measure or the option")),
        ("year", due & ~table.given("year"), Message("Give the year of the replacement")),
    ):
        for row in rows.index[wrong]:
            table.error(row, column, empty, fix)
    for row, bridge in rows["id"][~rows["id"].isin({"", *ids})].items():
        fault = Message("{bridge} is not a bridge", bridge=repr(bridge))
        table.error(row, "id", fault, Message("Use an id from the bridge register"))
    twice = rows.duplicated(["id", "status"]) & ~rows["status"].isin(["", DONE])
    for row, bridge in rows["id"][twice].items():
        fault = Message("{bridge} has two projects of this status", bridge=repr(bridge))
        table.error(row, "status", fault, Message("Keep one of them"))
    for row in rows.index[due & rows["cost"].notna()]:
        fault = Message("a replacement that is due is paid from other funds")
        fix = Message("To pay for it from this budget, mark it committed")
        table.warn(row, "cost", fault, fix)
    return rows.sort_values(["id", "year", "option"], na_position="first", ignore_index=True)


def no_projects() -> pd.DataFrame:
    """Return the projects of a study that names none.

    Returns
    -------
    DataFrame
        The columns of :func:`read_projects`, and no rows.
    """
    return pd.DataFrame(columns=[*PROJECT_COLUMNS, "row", "measure"]).astype({"year": float})


def read_unit_prices(source: Source, findings: Findings, measures: tuple[str, ...]) -> pd.DataFrame:
    """Read an agency's prices for the catalogue's measures.

    Parameters
    ----------
    source : Source
        A row per measure and, if it likes, per district, form, material and size.
    findings : Findings
        Gathers the warnings, and the errors of single cells.
    measures : tuple of str
        The words that ``measure`` may hold.

    Returns
    -------
    DataFrame
        ``PRICE_COLUMNS`` and ``row``. The rates are exact decimals, and 0 where they are empty.
    """
    table = read_table(source, PRICE_COLUMNS, findings)
    table.require("measure")
    for title in table.cells.columns.difference(list(table.theirs.values())):
        if table.cells[title].str.fullmatch(r"\W{0,3}\d[\d\s.,%]*").any():
            fix = Message(
                "Rename it as one of {columns}, or list it under ignore",
                columns=", ".join(list(PRICE_COLUMNS)[4:]),
            )
            findings.error(table.file, Message("this column is not read"), fix, column=title)
    rows = pd.DataFrame(
        {
            "measure": read_words(table, "measure", measures),
            "district": table.text("district"),
            "form": read_words(table, "form", FORMS),
            "material": read_words(table, "material", MATERIALS),
            "from_area_m2": table.numbers("from_area_m2", 0).fillna(0),
            **{name: _amounts(table, name, Decimal(0)) for name in RATES},
            "contingency_share": read_shares(table, "contingency_share").fillna(0),
            "price_year": table.numbers("price_year", 1900, 2500, whole=True),
            "row": table.cells.index,
        }
    )
    table.ids("measure", unique=False)
    for row in rows.index[(rows[list(RATES)] == 0).all(axis=1)]:
        fix = Message("Add at least one of: {columns}", columns=", ".join(RATES))
        table.error(row, "measure", Message("has no price"), fix)
    for row in rows.index[rows.duplicated(["measure", *CONDITIONS])]:
        fault = Message("prices the same bridges as an earlier row")
        table.error(row, "measure", fault, Message("Keep one of them"))
    return rows.reset_index(drop=True)


def read_susceptibility(source: Source, findings: Findings, sites: pd.DataFrame) -> pd.Series:
    """Read a map of susceptibility to liquefaction at some sites.

    Parameters
    ----------
    source : Source
        Polygons, each with its class in words or as VL, L, M, H or VH.
    findings : Findings
        Gathers the warnings, and the errors of single cells.
    sites : DataFrame
        With ``lon`` and ``lat`` on WGS 84.

    Returns
    -------
    Series
        The worst class at each site. One on mapped water gets the worst of that water's banks, and
        one off the map is empty.
    """
    table = read_table(source, GROUND_COLUMNS, findings)
    table.require("liquefaction")
    if table.geometry is None:
        fix = Message("Give a GIS layer")
        raise InputError(Problem(source.file, Message("has no geometry"), fix))
    fix = Message("Write one of: {choices}", choices=", ".join(LIQUEFACTION))
    classes = table.choices("liquefaction", _GROUND_CODES, fix)
    crs = choose_crs(table, source.crs, *table.geometry.get_coordinates().to_numpy().T)
    shapes = table.geometry.set_crs(crs, allow_override=True).to_crs(WGS84).make_valid().to_numpy()
    rank, tree = pd.Index(LIQUEFACTION).get_indexer(classes), shapely.STRtree(shapes)
    site, shape = tree.query(gpd.points_from_xy(sites["lon"], sites["lat"]), "intersects")
    for water in np.unique(shape[rank[shape] < 0]):
        rank[water] = rank[tree.query(shapes[water], "intersects")].max()
    worst = np.full(len(sites), -1)
    np.maximum.at(worst, site, rank[shape])
    return pd.Series(np.array([*LIQUEFACTION, ""], object)[worst], sites.index)
