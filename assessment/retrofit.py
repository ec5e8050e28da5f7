"""Retrofit options. An option is the same bridge with other evidence, and a price."""

from collections.abc import Mapping
from decimal import Decimal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spanwise import configs
from spanwise.arrays import Floats, Ints
from spanwise.assessment.evidence.damage import Kind
from spanwise.assessment.evidence.screening import Hazus, in_order
from spanwise.data.bridges import (
    ABSENT,
    CLASS_FACTOR_COLUMNS,
    CLASSES,
    COUNT_COLUMNS,
    EVIDENCE_COLUMNS,
    FACTOR_COLUMNS,
    STATE_COLUMNS,
)
from spanwise.data.messages import Message
from spanwise.data.problems import Findings

_CATALOGUE = configs.load("retrofits")
_FACTORS = FACTOR_COLUMNS + CLASS_FACTOR_COLUMNS


def measures() -> dict[str, configs.Config]:
    """Return the catalogue's measures, each of which includes the one before it.

    Returns
    -------
    dict[str, dict]
        By name, as in ``configs/retrofits.toml``, from the cheapest.
    """
    return dict(_CATALOGUE["measures"])


def retrofitted_medians_g(
    rows: pd.DataFrame, classes: Ints, sa1_g: Floats, sa03_g: Floats, hazus: Hazus
) -> Floats:
    """Return screening medians after each row's ``measure`` and factors, where it has any."""
    original_g = hazus.medians_g(classes, rows, sa1_g, sa03_g)
    if "measure" not in rows:
        return in_order(original_g)
    result_g = reached_g = original_g
    for name, measure in measures().items() if (rows["measure"] != "").any() else ():
        reached_g = np.maximum(reached_g, original_g * measure.get("factors", 1))
        if floor := measure.get("at_least"):
            better = (
                hazus.classify(rows, as_seismic=True)
                if floor == "seismic design"
                else np.full(len(rows), hazus.position(floor))
            )
            reached_g = np.maximum(reached_g, hazus.medians_g(better, rows, sa1_g, sa03_g))
        result_g = np.where((rows["measure"] == name).to_numpy()[:, None], reached_g, result_g)
    return in_order(result_g * rows[FACTOR_COLUMNS].fillna(1).to_numpy(dtype=float))


def class_factors(rows: pd.DataFrame, of_analysis: bool = False) -> Floats:
    """Return rows by classes by DS2 to DS5: what each row's measure and factors strengthen by.

    An analysis is of the bridge as the register has it, so it gains only what is not in place.
    """
    factors = np.ones((len(rows), len(CLASSES), 4))
    reached = np.ones((len(CLASSES), 4))
    for name, measure in measures().items():
        own = measure.get("classes", {})
        reached = np.maximum(reached, [own.get(component, [1] * 4) for component in CLASSES])
        factors[(rows["measure"] == name).to_numpy()] *= reached
        if of_analysis:
            factors[(rows["retrofit_in_place"] == name).to_numpy()] /= reached
    factors *= rows[FACTOR_COLUMNS].fillna(1).to_numpy(float)[:, None]
    return np.asarray(factors * rows[CLASS_FACTOR_COLUMNS].fillna(1).to_numpy(float)[..., None])


def is_new_bridge(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether each row's measure replaces the bridge.

    Parameters
    ----------
    rows : DataFrame
        With ``measure``, which is empty for a bridge as it stands.

    Returns
    -------
    ndarray
        Shape (rows,).
    """
    names = [name for name, measure in measures().items() if measure.get("new_bridge")]
    return np.asarray(rows["measure"].isin(names))


def treats_foundations(rows: pd.DataFrame) -> NDArray[np.bool_]:
    names = [name for name, measure in measures().items() if measure.get("treats_foundations")]
    return np.asarray(rows["measure"].isin(names))


def rank(names: pd.Series) -> Ints:
    """Return each measure's place in the catalogue.

    Parameters
    ----------
    names : Series
        Of measures.

    Returns
    -------
    ndarray
        From 0 for the lightest, and -1 for an empty name.
    """
    return np.asarray(pd.Index(list(measures())).get_indexer(names), np.int64)


def deck_sizes(bridges: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Return each deck's length, width and area, with the usual size for what is unknown.

    Parameters
    ----------
    bridges : DataFrame
        The register, or options.

    Returns
    -------
    tuple of Series
        In metres and square metres.
    """
    usual, area_m2 = _CATALOGUE["replacement"], bridges["deck_area_m2"]
    width_m = bridges["width_m"].fillna(usual["width_m"])
    length_m = bridges["length_m"].fillna(bridges["spans"] * bridges["max_span_m"])
    length_m = length_m.fillna(area_m2 / width_m).fillna(usual["length_m"])
    return length_m, width_m, area_m2.fillna(length_m * width_m)


def as_they_stand(bridges: pd.DataFrame) -> pd.DataFrame:
    """Return the bridges with the columns that options have, and the retrofit that is in place.

    Parameters
    ----------
    bridges : DataFrame
        The register, indexed by position.

    Returns
    -------
    DataFrame
        A copy with ``bridge``, ``measure``, ``redesigned_year``, an empty ``option``, no cost and
        no factors.
    """
    unchanged = {"option": "", "cost": 0, "own_curve_set": False}
    unchanged |= {
        "measure": bridges["retrofit_in_place"],
        "redesigned_year": bridges["year_reconstructed"],
    }
    return bridges.assign(bridge=bridges.index, **unchanged, **dict.fromkeys(_FACTORS, np.nan))


def replacement_costs(
    bridges: pd.DataFrame,
    assessed: pd.Series,
    cost_per_m2: float,
    decimals: int,
    findings: Findings,
) -> pd.Series:
    """Return each bridge's own replacement cost, or its deck area at a unit cost.

    Parameters
    ----------
    bridges : DataFrame
        The register.
    assessed : Series
        Only these are given an estimate.
    cost_per_m2, decimals
        In the study's currency, and the places to round to.
    findings : Findings
        Gains the assumptions.

    Returns
    -------
    Series
        In that currency, on the register's index.
    """
    usual = _CATALOGUE["replacement"]
    unpriced = bridges["replacement_cost"].isna() & assessed
    length_m = bridges["length_m"].fillna(bridges["spans"] * bridges["max_span_m"])
    what = Message(
        "Replacement cost taken as deck area at {cost_per_m2} a square metre",
        cost_per_m2=f"{cost_per_m2:,g}",
    )
    findings.assume(what, unpriced)
    unmeasured = unpriced & bridges["deck_area_m2"].isna()
    what = Message("Deck length taken as {length_m} m", length_m=usual["length_m"])
    findings.assume(what, unmeasured & length_m.isna())
    what = Message("Deck width taken as {width_m} m", width_m=usual["width_m"])
    findings.assume(what, unmeasured & bridges["width_m"].isna())
    estimate = (deck_sizes(bridges)[2] * cost_per_m2).round(decimals)
    return bridges["replacement_cost"].mask(unpriced, estimate)


def catalogue_options(bridges: pd.DataFrame, kind: pd.Series, decimals: int = 0) -> pd.DataFrame:
    """Return a row per bridge and measure, with ``bridge`` (its position), ``option`` and ``cost``.

    The measures act on medians and limits, so they cannot answer given states: such a bridge is
    offered only a new one.

    Parameters
    ----------
    bridges : DataFrame
        With ``replacement_cost``.
    kind : Series
        Each one's kind of evidence at E2.
    decimals : int, optional
        Prices are rounded to two more places than this.

    Returns
    -------
    DataFrame
        The register's columns too, without given states. Costs are exact decimals.
    """
    options = []
    for name, measure in measures().items():
        rows = bridges[(kind != "") & ((kind != Kind.STATES) | measure.get("new_bridge", False))]
        share = Decimal(str(measure["cost_share"]))
        cost = [round(Decimal(str(c)) * share, 2 + decimals) for c in rows["replacement_cost"]]
        rows = rows.assign(bridge=rows.index, option=name, measure=name, cost=cost)
        options.append(
            _without_states(rows, dict.fromkeys(STATE_COLUMNS, np.ones(len(rows), bool)))
        )
    return pd.concat(options, ignore_index=True).assign(**dict.fromkeys(_FACTORS, np.nan))


def own_options(
    bridges: pd.DataFrame,
    options: pd.DataFrame,
    analysed: Mapping[str, NDArray[np.bool_]] | None = None,
) -> pd.DataFrame:
    """Return the agency's options as whole rows: the bridge, with the cells that each changes.

    ``analysed`` says by level which have an analysis of their own, and so drop the bridge's states.

    Parameters
    ----------
    bridges : DataFrame
        The register.
    options : DataFrame
        From ``read_options``.
    analysed : mapping, optional
        Masks of shape (options,).

    Returns
    -------
    DataFrame
        In the order of ``options``, with ``bridge`` as a position in the register.
    """
    bridge = pd.Index(bridges["id"]).get_indexer(options["id"])
    new = is_new_bridge(options)
    rows = bridges.iloc[bridge].reset_index(drop=True)
    rows = _without_states(rows, {n: new | (analysed or {}).get(n, False) for n in STATE_COLUMNS})
    given = options[list(EVIDENCE_COLUMNS)].notna() & (options[list(EVIDENCE_COLUMNS)] != "")
    # What the old facts implied no longer holds.
    rows.loc[given[["material", "continuous", "form"]].any(axis=1), "nbi_43"] = np.nan
    for name in COUNT_COLUMNS:
        rows.loc[given[name.replace("girder", "bearing").replace("_counts", "_ds")], name] = ""
    for name in EVIDENCE_COLUMNS:
        rows[name] = options[name].where(given[name], rows[name])
    for at_e1, at_e2 in zip(STATE_COLUMNS["e1"], STATE_COLUMNS["e2"], strict=True):
        outdone = ~given[at_e1] & (options[at_e2] < rows[at_e1])  # E1 is the weaker earthquake.
        rows[at_e1] = rows[at_e1].mask(outdone, options[at_e2])
    own = options[["option", "cost", "measure", "row", *_FACTORS]]
    return rows.assign(bridge=bridge, own_curve_set=given["curve_set"], **own)


def _without_states(rows: pd.DataFrame, where: Mapping[str, NDArray[np.bool_]]) -> pd.DataFrame:
    rows = rows.copy()
    for level, columns in STATE_COLUMNS.items():
        states = rows.loc[where[level], columns]
        rows.loc[where[level], columns] = states.where(states == ABSENT)
    rows.loc[where["e2"], COUNT_COLUMNS] = ""
    return rows


_TITLES: dict[str, str] = {
    title: title
    for title in (
        *(Message("Restrainers and seat extenders"), Message("Restrainers and column jackets")),
        *(Message("Full retrofit"), Message("Replacement")),
    )
}


def measure_title(option: str) -> str:
    """Return what people call a measure.

    Parameters
    ----------
    option : str
        A key of the catalogue, or the name of one of the agency's own options.

    Returns
    -------
    str
        The catalogue's title as a message, or else the name as it is.
    """
    title = measures().get(option, {}).get("title", option)
    return _TITLES.get(title, str(title))
