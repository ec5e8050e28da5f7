"""Figures of a summary in words, the same on the command line and in every document."""

from decimal import ROUND_CEILING, Context
from typing import Any

from spanwise.data.messages import Message


def percent_up(share: float) -> str:
    """Return a gap to two digits, rounded up so that the claim stays true.

    >>> percent_up(0.00174), percent_up(0.002), percent_up(0.3901), percent_up(12.3)
    ('0.18%', '0.2%', '40%', '1,300%')
    """
    rounded = Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{100 * share:.12g}")
    return f"{rounded.normalize():,f}%"


def per(summary: dict[str, Any]) -> str:
    """Say what a summary's benefit and delay are for: a year, or one earthquake."""
    return Message("a year") if summary.get("over") == "all-earthquakes" else Message("at E2")


def nearness(solver: dict[str, Any]) -> str:
    """Say how much better the best plan could be, given ``solver`` of a summary.

    >>> str(nearness({"model": "network", "status": "feasible", "gap": 0.001, "gap_95": 0.0123}))
    'With 95 % confidence, no plan is more than 1.3% better over all earthquakes and trips.'
    """
    gap, sampled = solver.get("gap_95"), solver.get("model") == "network"
    if gap is None:  # Results of an earlier release.
        if solver["gap"] is None:
            return Message("A better plan is not ruled out.")
        gap = percent_up(solver["gap"])
        return Message("On the earthquakes sampled, no plan is more than {gap} better.", gap=gap)
    if not sampled:
        return (
            Message(
                "With each bridge counted alone, no plan is more than {gap} better.",
                gap=percent_up(gap),
            )
            if gap
            else Message("With each bridge counted alone, no plan is better.")
        )
    if not gap:
        return Message("No plan is better, on any of the independent samples of earthquakes.")
    return Message(
        "With 95 % confidence, no plan is more than {gap} better over all earthquakes and trips.",
        gap=percent_up(gap),
    )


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
        f"{abs(lost):,.0f} {summary['currency']} of benefit {per(summary)}"
        f"{', which is within sampling error' if low < 0 < high else ''}."
    )
