"""Tables of structural analyses: demands to fit, responses to judge and fragility curves."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spanwise.data.bridges import BEARING_TYPES, CLASSES
from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.data.table.cells import Table
from spanwise.data.table.read import Aliases, Source, header_key, read_table

# Tables of structural analyses, one row each, from which fragility and capacity are fitted.

DIRECTIONS = ("longitudinal", "transverse")
LIMIT_COLUMNS = ("slight", "moderate", "extensive", "complete")

_MEASURES = {"pga": ("pga", "pga_g"), "sa1": ("sa1", "sa1_g")}
_ALIASES: Aliases = {
    "record": ("ground_motion", "地震波"),
    "collapsed": ("collapse", "倒塌"),
    "demand": ("edp", "ductility", "位移延性比", "demand_m", "demand_mm", "demand_rad"),
    "age_years": ("age",),
    "direction": ("方向",),
    # Not named for its unit, which would be converted as a length is.
    "curvature": ("curvature_per_m", "曲率"),
    "moment": ("moment_knm", "弯矩"),
}
_DIRECTION_CODES = {
    **dict.fromkeys(("longitudinal", "l", "纵向", "纵桥向", "顺桥向"), "longitudinal"),
    **dict.fromkeys(("transverse", "t", "横向", "横桥向"), "transverse"),
}
_DERIVED_FROM = {
    "global_index": ("period_s", "damaged_period_s"),
    "pier_index": ("pier_peak_m", "pier_ultimate_m", "pier_energy_knm", "pier_yield_kn"),
}


def _open(
    source: Source,
    findings: Findings,
    required: Sequence[str],
    optional: Sequence[str] = (),
    measure: str | None = None,
) -> Table:
    """A column named for a measure stands in for ``im``, unless the ``measure`` is another."""
    aliases = {name: _ALIASES.get(name, ()) for name in (*required, *optional)}
    named = _MEASURES.get(measure or "", (*_MEASURES["pga"], *_MEASURES["sa1"]))
    if "im" in aliases:
        aliases["im"] = ("im_g", "intensity", *named)
    table = read_table(source, aliases, findings)
    rivals = [name for name in table.cells.columns if header_key(name) in named]
    if len(rivals) > 1 and table.theirs.get("im") in rivals and "im" not in source.columns:
        fault = Message(
            "both {first} and {second} could be the intensity", first=rivals[0], second=rivals[1]
        )
        findings.error(source.file, fault, Message("Rename the one to use as im"))
    table.require(*required)
    table.warn_of_misspelt(aliases)
    return table


def _above_zero(table: Table, column: str, required: bool = True) -> pd.Series:
    fix = Message("Write a number above 0")
    return table.numbers(column, 1e-30, 1e30, required=required, fix=fix)


def _shaking(table: Table) -> pd.DataFrame:
    rows = pd.DataFrame({"im": _above_zero(table, "im")})
    if "record" in table:
        rows["record"] = table.ids("record", unique=False)
    return rows


def read_analyses(
    source: Source,
    findings: Findings,
    demands: Sequence[str] = ("demand",),
    aged: bool = False,
    measure: str | None = None,
) -> pd.DataFrame:
    """Read a table of analyses, to which fragility curves are fitted.

    Parameters
    ----------
    demands : sequence of str
        The columns of demand, in any unit.
    aged : bool
        Whether ``age_years`` is required.
    measure : {"pga", "sa1"}, optional
        A column that is named for the other is not taken as ``im``.

    Returns
    -------
    DataFrame
        ``im``, each demand, any ``record``, and if `aged` then ``age_years``. The demands are
        infinite where the optional column ``collapsed`` says yes.

    Raises
    ------
    InputError
        For any error in the table, or already in `findings`.
    """
    required = ["im", *demands, "age_years"] if aged else ["im", *demands]
    table = _open(source, findings, required, ["record", "collapsed"], measure)
    rows = _shaking(table)
    standing = table.keep(table.flags("collapsed") != "yes")
    for name in demands:
        fix = Message("Write the demand's size, without its sign")
        values = standing.numbers(name, 0, 1e30, required=True, fix=fix)
        rows[name] = values.reindex(rows.index, fill_value=np.inf)
    if aged:
        rows["age_years"] = table.numbers("age_years", 0, 1000, required=True)
    findings.raise_errors()
    return rows


def read_limits_by_age(source: Source, findings: Findings) -> dict[float, list[float]]:
    """Read damage limits that change with age, as in Table 2 of Ma et al.

    Parameters
    ----------
    source : Source
        A row for each ``age_years``, with the columns of ``LIMIT_COLUMNS``.
    findings : Findings
        Gathers the warnings.

    Returns
    -------
    dict
        The four rising limits at each ``age_years``.

    Raises
    ------
    InputError
        For any error in the table, or already in `findings`.
    """
    table = _open(source, findings, ["age_years", *LIMIT_COLUMNS])
    ages = table.numbers("age_years", 0, 1000, required=True)
    limits = pd.DataFrame({name: _above_zero(table, name) for name in LIMIT_COLUMNS})
    for row in ages.index[ages.duplicated() & ages.notna()]:
        fix = Message("this age is listed twice")
        table.error(row, "age_years", fix, Message("Keep one row for each age"))
    for name, steps in limits.diff(axis=1).items():
        for row in steps.index[steps <= 0]:
            fix = Message("is not above the limit before it")
            table.error(row, name, fix, Message("Let the four limits rise"))
    findings.raise_errors()
    return dict(zip(ages, limits.to_numpy().tolist(), strict=True))


def read_moment_curvature(source: Source, findings: Findings) -> pd.DataFrame:
    """Read a section's moment-curvature curve.

    Parameters
    ----------
    source : Source
        A row for each point, in any order: ``curvature`` and ``moment``, neither below 0.
    findings : Findings
        Gathers the warnings.

    Returns
    -------
    DataFrame
        ``curvature`` in 1/m and ``moment``, by rising curvature.

    Raises
    ------
    InputError
        For any error in the table, or already in `findings`.
    """
    columns = ["curvature", "moment"]
    table = _open(source, findings, columns)
    rows = pd.DataFrame({name: table.numbers(name, 0, required=True) for name in columns})
    findings.raise_errors()
    return rows.sort_values("curvature")


def read_fuzzy(source: Source, findings: Findings, measure: str | None = None) -> pd.DataFrame:
    """Read the three damage factors of a fuzzy evaluation.

    ``bearing_mm`` is required. In place of ``global_index`` a row may give ``period_s`` and
    ``damaged_period_s``; in place of ``pier_index``, ``pier_peak_m``, ``pier_ultimate_m``,
    ``pier_energy_knm`` and ``pier_yield_kn``.

    Parameters
    ----------
    measure : {"pga", "sa1"}, optional
        A column that is named for the other is not taken as ``im``.

    Returns
    -------
    DataFrame
        ``im``, ``direction``, any ``record``, and the factors or their parts.

    Raises
    ------
    InputError
        For any error in the table, or already in `findings`.
    """
    optional = [name for index, parts in _DERIVED_FROM.items() for name in (index, *parts)]
    table = _open(
        source, findings, ["im", "direction", "bearing_mm"], ["record", *optional], measure
    )
    rows = _shaking(table)
    fix = Message("Write longitudinal or transverse")
    rows["direction"] = table.choices("direction", _DIRECTION_CODES, fix)
    for row in rows.index[table.text("direction") == ""]:
        table.error(row, "direction", Message("is empty"), fix)
    rows["bearing_mm"] = table.numbers("bearing_mm", 0, 1e5, required=True)
    for index, parts in _DERIVED_FROM.items():
        rows[index] = table.numbers(index, 0, 1 if index == "global_index" else 1e3)
        if not all(name in table for name in parts):
            if index in table:
                table.keep(rows[index].isna()).numbers(index, required=True)
            else:
                fix = Message("Add it, or all of: {columns}", columns=", ".join(parts))
                findings.error(source.file, Message("has no column '{column}'", column=index), fix)
            continue
        lacking = table.keep(rows[index].isna())
        for name in parts:
            may_be_zero = name in ("pier_peak_m", "pier_energy_knm")
            rows[name] = (
                lacking.numbers(name, 0, required=True)
                if may_be_zero
                else _above_zero(lacking, name)
            )
    findings.raise_errors()
    return rows


def read_joint_widths(source: Source, findings: Findings) -> pd.DataFrame:
    """Read the widths of the two end joints after each analysis.

    Parameters
    ----------
    source : Source
        A row per analysis, with its intensity and both widths in metres.
    findings : Findings
        Gathers the warnings, and the errors of single cells.

    Returns
    -------
    DataFrame
        ``im``, ``entry_joint_m`` and ``exit_joint_m``.

    Raises
    ------
    InputError
        For any error in the table, or already in `findings`.
    """
    columns = ["entry_joint_m", "exit_joint_m"]
    table = _open(source, findings, ["im", *columns])
    rows = _shaking(table)
    for name in columns:
        rows[name] = table.numbers(
            name, 0, 5, required=True, fix=Message("Write 0 to 5, in metres")
        )
    findings.raise_errors()
    return rows


# Tables of a structural analysis's responses: a row for each record and unit.

MEASURES = (
    *("peak_mm", "residual_mm", "area_loss_pct", "peak_drift_pct", "residual_drift_pct"),
    *("residual_rotation_rad", "settlement_mm"),
)
SIZES = ("gap_mm", "width_mm", "rubber_mm", "allowable_mm")
DRIFT_LIMITS = [f"ds{state}_drift_pct" for state in range(2, 6)]
SET_COLUMNS = ["id", "option", "level"]
"""The rows that share these are one analysis."""

COMPONENT_NAMES = {
    **{spelling: name for name in CLASSES for spelling in (name, name.replace("_", " "))},
    **{"column": "pier", "key": "shear_key", Message("expansion joint"): "joint"},
    **{"桩基础": "foundation", "基础": "foundation", "墩柱": "pier", "桥墩": "pier"},
    **{"桥台": "abutment", "支座": "bearing", "伸缩缝": "joint", "挡块": "shear_key"},
}
_HIGHEST = {"area_loss_pct": 100, "residual_rotation_rad": 1.6}
_RESPONSE_ALIASES: dict[str, tuple[str, ...]] = {
    "id": ("bridge_id",),
    **dict.fromkeys(("option", "level", "record", "component", "unit", "span", "collapsed"), ()),
    **dict.fromkeys((*MEASURES, *SIZES, "bearing_type", "drift_limits_pct", "age_years"), ()),
}


def read_responses(source: Source, findings: Findings) -> pd.DataFrame:
    """Read the peak responses of components to earthquake records.

    Parameters
    ----------
    source : Source
        It must have ``id``, ``record`` and ``component``. With no ``level``, rows are at E2.
    findings : Findings
        Gathers the warnings, and the errors of single cells.

    Returns
    -------
    DataFrame
        A row per unit and record: ``id, option, level, record, component, unit, span, collapsed,
        bearing_type, age_years``, the ``SIZES``, the ``MEASURES`` without their signs, any drift
        limits, ``file`` and ``row``.
    """
    table = read_table(source, _RESPONSE_ALIASES, findings)
    table.require("id", "record", "component")
    table.warn_of_misspelt(_RESPONSE_ALIASES)
    level = table.choices("level", {"e1": "e1", "e2": "e2"}, Message("Write E1 or E2"))
    what = Message("Responses with no level taken as those at E2")
    findings.assume(what, table.text("level") == "")
    types = {name: name for name in BEARING_TYPES}
    columns = {
        "id": table.ids(unique=False),
        "option": table.text("option"),
        "level": level.replace("", "e2"),
        "record": table.ids("record", unique=False),
        "component": read_components(table),
        "unit": table.text("unit"),
        "span": table.text("span"),
        "collapsed": table.flags("collapsed") == "yes",
        "bearing_type": table.choices(
            "bearing_type", types, Message("Write one of: {choices}", choices=", ".join(types))
        ),
        "age_years": table.numbers("age_years", 0, 1000).fillna(0),
        **{name: table.numbers(name, 0 if name == "gap_mm" else 1, 1e5) for name in SIZES},
    }
    for name in MEASURES:
        highest = _HIGHEST.get(name, np.inf)
        columns[name] = table.numbers(name, -highest, highest).abs()
    frame = pd.DataFrame(columns).join(_drift_limits(table))
    return frame.assign(file=source.file, row=frame.index).reset_index(drop=True)


def read_components(table: Table, *others: str) -> pd.Series:
    table.ids("component", unique=False)
    fix = Message("Write one of: {choices}", choices=", ".join((*CLASSES, *others)))
    return table.choices("component", COMPONENT_NAMES | {name: name for name in others}, fix)


def _drift_limits(table: Table) -> pd.DataFrame:
    cells = table.text("drift_limits_pct")
    limits = pd.DataFrame(np.nan, cells.index, DRIFT_LIMITS)
    for text in cells[cells != ""].unique():
        values = pd.to_numeric(pd.Series(re.split(r"[\s;/|]+|,\s", text)), errors="coerce")
        if len(values) == 4 and values.between(0.001, 100).all() and values.is_monotonic_increasing:
            limits.loc[cells == text] = values.to_numpy(float)
        else:
            fix = Message(
                "Write the drifts above which DS2 to DS5 are reached, such as 1.9 3.0 4.3 5.6"
            )
            row = cells.index[cells == text][0]
            table.error(
                row,
                "drift_limits_pct",
                Message("{text} is not four rising limits", text=repr(text)),
                fix,
            )
    return limits


# Tables of lognormal fragility curves: a row for each bridge, or named set, and component.

MEDIANS = [f"ds{state}_g" for state in range(2, 6)]
BETAS = [f"ds{state}_beta" for state in range(2, 6)]
OWNER_COLUMNS = ["id", "curve_set", "option"]
"""The rows that share these are one bridge's curves, or one named set."""
CURVE_COLUMNS = [
    *(*OWNER_COLUMNS, "age_years", "component", *MEDIANS, *BETAS),
    *("copula", "kendall_tau", "basis", "file", "row"),
]
"""The shape in which curves from any source are handed on. Medians are Sa(1.0 s)."""

_MEDIAN_FIX = Message("Write the median in g, such as 0.45")
_CURVE_ALIASES: dict[str, tuple[str, ...]] = {
    "id": ("bridge_id",),
    **dict.fromkeys(("curve_set", "option", "component", "age_years", "beta", *BETAS), ()),
    **{name: (name.replace("_g", "_median_g"),) for name in MEDIANS},
    **dict.fromkeys(("im", "sa1_per_pga", "copula", "kendall_tau"), ()),
}
_INTENSITIES = {"pga": "pga", **dict.fromkeys(("sa1", "sa1_g", "sa(1.0)", "sa(1.0 s)"), "sa1")}
_CALIFORNIA_TEXT = ("era", "spans", "bents", "abutment", "component", "variant")
_CALIFORNIA_NUMBERS = [f"ls{n}_{part}" for n in range(1, 5) for part in ("median_g", "beta")]


def read_curves(
    source: Source, findings: Findings, families: tuple[str, ...], sa1_per_pga: float | None = None
) -> pd.DataFrame:
    """Read lognormal fragility curves.

    Parameters
    ----------
    families : tuple of str
        The copulas that a row may name.
    sa1_per_pga : float, optional
        Converts medians that are given in PGA.

    Returns
    -------
    DataFrame
        ``CURVE_COLUMNS``, with medians of Sa(1.0 s) in g. A state with no curve of its own has a
        median of NaN.
    """
    table = read_table(source, _CURVE_ALIASES, findings)
    table.require("component", "curve_set" if "curve_set" in table else "id")
    table.warn_of_misspelt(_CURVE_ALIASES)
    owners = pd.DataFrame({name: table.text(name) for name in OWNER_COLUMNS})
    named = owners["curve_set"] != ""
    for row in owners.index[named == (owners["id"] != "")]:
        fault = (
            Message("names both a bridge and a set")
            if named[row]
            else Message("names no bridge and no set")
        )
        table.error(row, "id", fault, Message("Fill in either id or curve_set"))
    for row in owners.index[named & (owners["option"] != "")]:
        fix = Message("Give the set its own name, and put that in the option's curve_set")
        table.error(row, "option", Message("a named set cannot have an option"), fix)

    errors = len(findings.errors)
    medians = pd.DataFrame({n: table.numbers(n, 0.001, 1000, fix=_MEDIAN_FIX) for n in MEDIANS})
    shared = table.numbers("beta", 0.05, 5)
    betas = pd.DataFrame({name: table.numbers(name, 0.05, 5).fillna(shared) for name in BETAS})
    if len(findings.errors) == errors:
        for row in medians.index[medians.isna().all(axis=1)]:
            table.error(row, MEDIANS[0], Message("the row has no median"), _MEDIAN_FIX)
        for row in medians.index[(medians.notna() & betas.isna().to_numpy()).any(axis=1)]:
            fix = Message("a median has no deviation")
            table.error(row, "beta", fix, Message("Write that of ln g, such as 0.5"))
    component = read_components(table, "system")
    gaps = medians[component != "joint"].isna().to_numpy()
    what = Message("States with no median taken as reached only with the next, or never")
    findings.assume(what, gaps)
    for row in medians.index[(medians < medians.cummax(axis=1)).any(axis=1)]:
        fix = Message("Check the order; the lighter state is taken as reached with the worse")
        table.warn(row, MEDIANS[0], Message("a worse state has a lower median"), fix)

    codes = {name: name for name in families}
    copula = table.choices(
        "copula", codes, Message("Write one of: {choices}", choices=", ".join(families))
    )
    tau = table.numbers("kendall_tau", 0, 0.95)
    for row in copula.index[(copula != "") & (table.text("kendall_tau") == "")]:
        fix = Message("the copula has no τ")
        table.error(row, "kendall_tau", fix, Message("Write a number from 0 to 0.95"))
    unnamed = (copula == "") & tau.notna()
    findings.assume(Message("Curves with a kendall_tau and no copula taken as Gaussian"), unnamed)
    curves = pd.concat([owners, medians.mul(_to_sa1(table, sa1_per_pga), axis=0), betas], axis=1)
    basis = [
        Message("set {curve_set}", curve_set=name) if is_named else Message("own curves")
        for name, is_named in zip(owners["curve_set"], named, strict=True)
    ]
    return curves.assign(
        age_years=table.numbers("age_years", 0, 1000).fillna(0),
        component=component,
        copula=copula.mask(unnamed, "gaussian"),
        kendall_tau=tau,
        basis=pd.Series(basis, curves.index, object),
        file=source.file,
        row=curves.index,
    )[CURVE_COLUMNS].reset_index(drop=True)


def _to_sa1(table: Table, sa1_per_pga: float | None) -> pd.Series:
    in_pga = table.choices("im", _INTENSITIES, Message("Write sa1 or pga")) == "pga"
    what = Message("Curves with no im taken as in Sa(1.0 s)")
    table.findings.assume(what, table.text("im") == "")
    ratio = table.numbers("sa1_per_pga", 0.01, 10).fillna(sa1_per_pga or np.nan)
    for row in ratio.index[in_pga & ratio.isna()][:1]:
        fix = Message(
            "Give the ratio Sa(1.0 s) / PGA as sa1_per_pga, in this table or under [evidence]"
        )
        table.error(row, "im", Message("the curves are in PGA, but shaking is in Sa(1.0 s)"), fix)
    table.findings.assume(Message("Curves in PGA moved to Sa(1.0 s) by a fixed ratio"), in_pga)
    return ratio.where(in_pga, 1).fillna(1)


def read_california(source: Source, findings: Findings) -> pd.DataFrame:
    """Read the component curves of "California RC Bridges", in their own limit states.

    Parameters
    ----------
    source : Source
        The library's table of component fragilities.
    findings : Findings
        Gathers the warnings, and the errors of single cells.

    Returns
    -------
    DataFrame
        A row per curve set and component, with the library's own columns.
    """
    table = read_table(
        source, dict.fromkeys((*_CALIFORNIA_TEXT, *_CALIFORNIA_NUMBERS), ()), findings
    )
    table.require(*_CALIFORNIA_TEXT, *_CALIFORNIA_NUMBERS)
    return pd.DataFrame(
        {name: table.text(name) for name in _CALIFORNIA_TEXT}
        | {name: table.numbers(name, 1e-4) for name in _CALIFORNIA_NUMBERS}
    )
