"""The user's own choices in a plan, and their price, in words."""

from typing import Any


def forcing_in_words(summary: dict[str, Any]) -> str:
    """Return nothing for a plan with no bridge forced.

    >>> price = {"benefit_lost": 4e6, "benefit_lost_low": 3e6, "benefit_lost_high": 5e6}
    >>> forced = {"in": ["A"], "out": []}
    >>> forcing_in_words({"forced": forced, "forced_price": price, "currency": "USD"})[:71]
    'You put in A. Against the plan without your choices, that loses 4,000,0'
    """
    forced, price = summary.get("forced") or {}, summary.get("forced_price")
    ways = (("in", "put in"), ("out", "kept out"))
    chosen = [f"{verb} {', '.join(forced[way])}" for way, verb in ways if forced.get(way)]
    if not chosen:
        return ""
    said = f"You {', and '.join(chosen)}."
    if price is None:  # Results of an earlier release.
        return said
    lost, low, high = (price[f"benefit_lost{end}"] for end in ("", "_low", "_high"))
    return (
        f"{said} Against the plan without your choices, that {'loses' if lost >= 0 else 'gains'} "
        f"{abs(lost):,.0f} {summary['currency']} of benefit at E2"
        f"{', which is within sampling error' if low < 0 < high else ''}."
    )
