"""What each catalogue measure costs on each bridge, and the arithmetic behind that."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.assessment.retrofit import deck_sizes, is_new_bridge, measures
from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.data.programme import CONDITIONS, RATES
from spanwise.data.table.values import fold

_SPAN_M = configs.load("retrofits")["replacement"]["span_m"]
_QUANTITIES = ("jobs", "area_m2", "spans", "piers")
PRICE_TERMS = [
    *("list_cost", "credit", "floor", "cost_share", "replacement_cost"),
    *(*RATES, *_QUANTITIES, "contingency", "inflation"),
]
"""What a cost is made of. ``list_cost`` is the price before a contract takes its place."""


def _exact(value: float) -> Decimal:
    return Decimal(f"{value:.12g}")


def _rows_for(options: pd.DataFrame, area_m2: pd.Series, prices: pd.DataFrame) -> pd.Series:
    """Return each option's row of the prices, or -1. The most particular that fits wins."""
    narrowed = prices[list(CONDITIONS)].astype(bool)
    ranked = narrowed.assign(count=narrowed.sum(axis=1), from_area_m2=prices["from_area_m2"])
    found, district = pd.Series(-1, options.index), options["district"].map(fold)
    for row in prices.loc[ranked.sort_values(["count", *CONDITIONS]).index].itertuples():
        fits = (options["measure"] == row.measure) & (area_m2 >= row.from_area_m2)
        for theirs, wanted in (
            (district, fold(row.district)),
            (options["form"], row.form),
            (options["material"], row.material),
        ):
            fits &= theirs == wanted if wanted else True
        found[fits] = row.Index
    return found


def priced(
    options: pd.DataFrame,
    prices: pd.DataFrame | None,
    uplift: pd.Series | None,
    decimals: int,
    findings: Findings,
) -> pd.DataFrame:
    """Give catalogue options the agency's prices, where it has one that fits.

    Parameters
    ----------
    options : DataFrame
        From ``catalogue_options``.
    prices : DataFrame or None
        From ``read_unit_prices``.
    uplift : Series or None
        For each of its rows, the factor for inflation.
    decimals : int
        Prices are rounded to two more places than this.
    findings : Findings
        Gains the assumptions.

    Returns
    -------
    DataFrame
        The options with their ``cost``, and its terms under ``PRICE_TERMS`` with ``price_`` before.
    """
    shares = {name: measure["cost_share"] for name, measure in measures().items()}
    terms = pd.DataFrame(index=options.index, columns=PRICE_TERMS, dtype=object).assign(
        cost_share=options["measure"].map(shares), replacement_cost=options["replacement_cost"]
    )
    cost = options["cost"].astype(object)
    if prices is not None and uplift is not None:
        length_m, _, area_m2 = deck_sizes(options)
        row = _rows_for(options, area_m2, prices)
        what = Message("Measures that no unit price fits priced by the default catalogue")
        findings.assume(what, row < 0)
        own = prices.assign(inflation=uplift).loc[row[row >= 0]].set_index(row.index[row >= 0])
        by_span = (own[["span_price", "pier_price"]] > 0).any(axis=1)
        what = Message("No span count: spans of {span_m} m priced", span_m=_SPAN_M)
        findings.assume(what, options["bridge"][by_span & options["spans"].isna()].nunique())
        spans = options["spans"].fillna(np.ceil(length_m / options["max_span_m"].fillna(_SPAN_M)))
        sizes = {"jobs": 1, "area_m2": area_m2.round(1), "spans": spans, "piers": spans - 1}
        own = own.assign(**sizes, contingency=1 + own["contingency_share"])
        for name in (*_QUANTITIES, "contingency", "inflation"):
            own[name] = own[name].map(_exact).astype(object)
        whole = sum(own[rate] * own[size] for rate, size in zip(RATES, _QUANTITIES, strict=True))
        whole = whole * own["contingency"] * own["inflation"]
        cost[own.index] = [round(amount, 2 + decimals) for amount in whole]
        shown = own.columns.intersection(PRICE_TERMS)
        terms.loc[own.index, shown], terms.loc[own.index, "cost_share"] = own[shown], np.nan
        # Two bases of prices must not make a higher measure look like a bargain.
        theirs = cost.astype(float).where(row >= 0, 0).groupby(options["bridge"]).cummax()
        raised = (row < 0) & (theirs > cost.astype(float))
        cost[raised] = terms.loc[raised, "floor"] = theirs[raised].map(lambda x: Decimal(repr(x)))
    return options.assign(cost=cost).join(terms.add_prefix("price_"))


def at_extra_cost(options: pd.DataFrame, in_place: pd.Series, decimals: int) -> pd.DataFrame:
    """Take off what is in place already, but not its fixed sum. A new bridge costs as much as ever.

    Parameters
    ----------
    options : DataFrame
        From :func:`priced`, with every measure of each bridge.
    in_place : Series
        Each bridge's measure, by its position; empty if it has none.
    decimals : int
        Prices are rounded to two more places than this.

    Returns
    -------
    DataFrame
        With ``cost`` lowered by ``price_credit``.
    """
    built = options[options["option"] == options["bridge"].map(in_place)]
    fixed = built[["price_fixed_cost", "price_contingency", "price_inflation"]].fillna(0)
    worth = (built["cost"] - fixed.prod(axis=1)).set_axis(built["bridge"])
    own = options[options["bridge"].isin(worth.index) & ~is_new_bridge(options)]
    options = options.copy()
    for row, bridge, cost in own[["bridge", "cost"]].itertuples():
        if (credit := round(Decimal(worth[bridge]), 2 + decimals)) < cost:
            options.loc[row, ["cost", "price_credit"]] = cost - credit, credit
    return options


def _figure(value: Any) -> str:
    return f"{_exact(float(value)).normalize():,f}"


def arithmetic(terms: pd.Series, cost: Decimal) -> str:
    """Return how one option's cost comes about.

    Parameters
    ----------
    terms : Series
        Its ``PRICE_TERMS``, empty where they do not apply.
    cost : Decimal
        What the plan pays for it.

    Returns
    -------
    Message
        Such as ``(50,000 + 600 m² × 120) × 1.2 for contingency = 146,400``.
    """
    said = {name: _figure(value) for name, value in terms.dropna().items()}
    if cost != terms["list_cost"]:
        return Message("{cost}, as committed", cost=_figure(cost))
    if "floor" in said:
        text: str = Message("{cost}, the unit price of a lighter measure", cost=said["floor"])
    elif "cost_share" in said:
        share, whole = said["cost_share"], said["replacement_cost"]
        text = Message("{share} × the replacement cost of {cost}", share=share, cost=whole)
    elif "fixed_cost" in said:
        products = (
            said["fixed_cost"],
            Message("{area} m² × {price}", area=said["area_m2"], price=said["area_price"]),
            Message("{spans} × {price} a span", spans=said["spans"], price=said["span_price"]),
            Message("{piers} × {price} a pier", piers=said["piers"], price=said["pier_price"]),
        )
        text, *others = (own for own, rate in zip(products, RATES, strict=True) if terms[rate])
        for other in others:
            text = Message("{first} + {second}", first=text, second=other)
        if others and (terms["contingency"], terms["inflation"]) != (1, 1):
            text = Message("({sum})", sum=text)
        if terms["contingency"] != 1:
            text = Message("{sum} × {factor} for contingency", sum=text, factor=said["contingency"])
        if terms["inflation"] != 1:
            text = Message("{sum} × {factor} for inflation", sum=text, factor=said["inflation"])
    else:
        return Message("{cost}, from the table of options", cost=_figure(cost))
    if "credit" in said:
        text = Message("{sum} − {credit} for what is in place", sum=text, credit=said["credit"])
    return Message("{sum} = {cost}", sum=text, cost=_figure(cost))
