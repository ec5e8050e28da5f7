"""Sources of earthquakes: fault traces, lists of ruptures on them, and background grids."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spanwise.data.messages import Message
from spanwise.data.positions import choose_crs, to_lonlat
from spanwise.data.problems import Findings
from spanwise.data.table.cells import Table
from spanwise.data.table.read import Aliases, Source, read_table

MECHANISMS = ("unspecified", "strike-slip", "normal", "reverse")
"""A mechanism is handed on as its position here."""
NOT_CRUSTAL = Message(
    "The ground-motion model covers only shallow earthquakes in active crust; "
    "give a ShakeMap, hazard maps or hazard curves"
)

Rules = Mapping[str, Any]
_WORDS = {name: name for name in MECHANISMS} | {"strike slip": "strike-slip", "thrust": "reverse"}
_WORDS |= {"strike_slip": "strike-slip", "ss": "strike-slip", "": ""}
_COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]
_RATED = {"magnitude": ("mag", "mw"), "annual_rate": (), "mechanism": (), "rake": ("rake_deg",)}
FAULT_COLUMNS = _RATED | {
    "section": ("faultid", "fault_id", "id"),
    "fault": ("faultname", "fault_name"),
    "name": (),
    "dip": ("dip_deg", "dipdeg"),
    "dip_direction": ("dip_direction_deg", "dipdir", "dip_dir"),
    "upper_km": ("updepth",),
    "lower_km": ("lowdepth",),
    "slip_mm_yr": ("sliprate", "slip_rate", "slip_rate_mm_yr", "implied_slip_mm_yr"),
    "aseismic": ("aseismicslipfactor",),
    "wkt": ("geometry",),
}


def _open(source: Source, columns: Aliases, findings: Findings) -> Table:
    """Return a table whose errors are its own, so that another file's do not stop its reader."""
    table = read_table(source, columns, findings)
    theirs = {name: name for name in table.cells.columns} | table.theirs
    return replace(table, theirs=theirs, findings=Findings(assumptions=findings.assumptions))


def _mechanisms(table: Table) -> pd.Series:
    """Go by the word, or else by the rake as Boore et al. 2014 do."""
    fix = Message("Write one of: {choices}", choices=", ".join(MECHANISMS[1:]))
    words = table.choices("mechanism", _WORDS, fix)
    rake_deg = (table.numbers("rake", -180, 360) + 180) % 360 - 180
    dip_slip = rake_deg.abs().between(30, 150, inclusive="neither")
    by_rake = np.select([rake_deg.isna(), ~dip_slip, rake_deg < 0], MECHANISMS[:3], MECHANISMS[3])
    return words.mask(words == "", by_rake).map(MECHANISMS.index)


def _rated(table: Table, model: Rules, required: bool) -> dict[str, pd.Series]:
    lowest, highest = model["magnitudes"]
    return {
        "magnitude": table.numbers(
            "magnitude", lowest, highest, required=required, fix=NOT_CRUSTAL
        ),
        "annual_rate": table.numbers("annual_rate", 0, 100, required=required),
        "mechanism": _mechanisms(table),
    }


def _traces(table: Table, crs: str | None) -> pd.Series:
    if table.geometry is None:
        table.require("wkt")
        shapes = shapely.from_wkt(table.text("wkt").to_numpy(), on_invalid="ignore")
    else:
        shapes = table.geometry.to_numpy()
    own = choose_crs(table, crs, *shapely.get_coordinates(shapes).T)
    shapes = shapely.transform(shapes, lambda xy: np.column_stack(to_lonlat(own, *xy.T)))
    is_line = (shapely.get_dimensions(shapes) == 1) & (shapely.length(shapes) > 0)
    table.errors(
        table.text("")[~is_line],
        "wkt",
        lambda _: (Message("is not a line"), Message("Give each fault's trace as a line")),
    )
    return pd.Series(shapes, table.cells.index, object)


def read_faults(source: Source, rules: Rules, findings: Findings) -> pd.DataFrame:
    """Read a layer of fault traces, such as those of the USGS's 2023 model or of UCERF3.

    Parameters
    ----------
    source : Source
        Lines, in any CRS.
    rules : mapping
        The content of ``configs/hazard.toml``.
    findings : Findings
        Gathers the assumptions. Errors are raised.

    Returns
    -------
    DataFrame
        A row per trace: ``section, fault, trace`` (on WGS 84), ``mechanism``, ``dip_deg,
        dip_direction_deg, upper_km, lower_km``, and NaN or else ``slip_mm_yr`` (less creep),
        ``magnitude`` and ``annual_rate``.
    """
    table = _open(source, FAULT_COLUMNS, findings)
    table.require()
    towards = table.text("dip_direction").str.upper()
    by_letter = towards.map({name: 45.0 * k for k, name in enumerate(_COMPASS)}).astype(float)
    by_number = table.keep(by_letter.isna() & (towards != "VERTICAL"))
    deepest_km = rules["model"]["deepest_km"]
    faults = pd.DataFrame(
        {
            "section": table.text("section"),
            "fault": table.text("fault" if "fault" in table else "name"),
            "trace": _traces(table, source.crs),
            "dip_deg": table.numbers("dip", 5, 90),
            "dip_direction_deg": by_letter.fillna(by_number.numbers("dip_direction", -360, 360)),
            "upper_km": table.numbers("upper_km", -5, deepest_km, fix=NOT_CRUSTAL),
            "lower_km": table.numbers("lower_km", 0, deepest_km, fix=NOT_CRUSTAL),
            "slip_mm_yr": table.numbers("slip_mm_yr", 0, 200)
            * (1 - table.numbers("aseismic", 0, 1).fillna(0)),
            **_rated(table, rules["model"], required=False),
        }
    )
    usual = {"dip_deg": 90} | {key: rules["ruptures"][key] for key in ("upper_km", "lower_km")}
    for key, value in usual.items():
        what = Message("Faults: {key} taken as {value}", key=key, value=value)
        findings.assume(what, faults[key].isna())
    faults = faults.fillna(usual)
    table.errors(
        table.text("lower_km")[faults["lower_km"] <= faults["upper_km"]],
        "lower_km",
        lambda _: (Message("is not below the fault's upper edge"), Message("Give depths in km")),
    )
    table.findings.raise_errors()
    return faults.reset_index(drop=True)


def read_ruptures(
    source: Source, sections: pd.Series, rules: Rules, findings: Findings
) -> pd.DataFrame:
    """Read a list of ruptures, each of which breaks some sections of the faults.

    Parameters
    ----------
    source : Source
        With ``magnitude``, ``annual_rate`` and ``sections``, such as ``818:835 1723``.
    sections : Series
        The number of each trace, by position. One that two traces share names neither.
    rules : mapping
        The content of ``configs/hazard.toml``.
    findings : Findings
        Gathers the assumptions. Errors are raised.

    Returns
    -------
    DataFrame
        ``magnitude, annual_rate, mechanism`` and ``runs``: the first and last position in
        ``sections`` of each stretch that breaks.
    """
    table = _open(source, _RATED | {"sections": ()}, findings)
    table.require("magnitude", "annual_rate", "sections")
    unique = sections.drop_duplicates(keep=False)
    position = dict(zip(unique, unique.index, strict=True))
    words = table.text("sections").str.replace(r"[,;]", " ", regex=True).str.split()

    def runs_of(word: str) -> list[tuple[int, int]]:
        first, _, last = word.partition(":")
        names = [word]
        if first.isdecimal() and last.isdecimal() and abs(int(last) - int(first)) < len(position):
            low, high = sorted((int(first), int(last)))
            names = list(map(str, range(low, high + 1)))
        if not all(name in position for name in names):
            return []
        rows = [position[name] for name in names]
        if rows == list(range(rows[0], rows[-1] + 1)):
            return [(rows[0], rows[-1])]
        return [(row, row) for row in rows]

    known = {word: runs_of(word) for word in set().union(*words)}
    table.errors(
        table.text("sections")[[not own or not all(map(known.get, own)) for own in words]],
        "sections",
        lambda text: (
            Message("{text} are not sections of the faults", text=repr(text)),
            Message("Write numbers from their column 'section', such as 818:835 1723"),
        ),
    )
    ruptures = pd.DataFrame(_rated(table, rules["model"], required=True))
    table.findings.raise_errors()
    ruptures["runs"] = [[run for word in own for run in known[word]] for own in words]
    return ruptures.reset_index(drop=True)


def read_background(source: Source, findings: Findings) -> pd.DataFrame:
    """Read a grid of the earthquakes that are on no listed fault.

    Parameters
    ----------
    source : Source
        With ``lon``, ``lat``, and the annual rate within each bin of magnitude, such as ``m5.05``.
        ``strike_slip``, ``normal`` and ``reverse`` may give the shares of the mechanisms.
    findings : Findings
        Gathers the assumptions. Errors are raised.

    Returns
    -------
    DataFrame
        A row per node and bin: ``node, lon, lat, magnitude, annual_rate`` and those three shares.
    """
    shares = ("strike_slip", "normal", "reverse")
    columns = {"lon": ("longitude",), "lat": ("latitude",)} | dict.fromkeys(shares, ())
    table = _open(source, columns, findings)
    bins = [name for name in table.cells.columns if re.fullmatch(r"[mM][3-8]([.,]\d+)?", name)]
    table.require("lon", "lat", *(bins or ["m5.05"]))
    nodes = pd.DataFrame(
        {
            "lon": table.numbers("lon", -180, 180, required=True),
            "lat": table.numbers("lat", -90, 90, required=True),
            **{name: table.numbers(name, 0, 1).fillna(0) for name in shares},
            **{name: table.numbers(name, 0, 100).fillna(0) for name in bins},
        }
    )
    table.findings.raise_errors()
    rows = nodes.reset_index(names="node").melt(
        ["node", "lon", "lat", *shares], bins, "magnitude", "annual_rate"
    )
    return rows.assign(magnitude=rows["magnitude"].str[1:].str.replace(",", ".").astype(float))
