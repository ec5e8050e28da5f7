"""Figures of a summary in words, the same on the command line and in every document."""

import math
import re
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any, Self

from babel.numbers import get_currency_name

from spanwise.configs.messages import LANGUAGES, catalogue
from spanwise.data.messages import Message, mention, roughly, sentences, some_of, translated
from spanwise.data.problems import InputError, Problem, nearest_hint

if TYPE_CHECKING:
    from spanwise.outputs.saved import SavedResults

_SIZES = {
    "en": ((1e12, " trillion"), (1e9, " billion"), (1e6, " million")),
    "zh": ((1e12, " 万亿"), (1e8, " 亿"), (1e4, " 万")),
}
_YUAN = ("cny", "rmb", "yuan")
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]+")
_MOST_FORCED, _FEW_BRIDGES = 6, 10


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
    ins, outs = (
        some_of([mention(own, "") for own in forced.get(way, ())], _MOST_FORCED)
        for way in ("in", "out")
    )
    said = [
        ins and Message("You put in {bridges}.", bridges=ins),
        outs and Message("You kept out {bridges}.", bridges=outs),
    ]
    if price is not None:  # Results of an earlier release have none.
        lost, low, high = (price[f"benefit_lost{end}"] for end in ("", "_low", "_high"))
        said.append(
            Message(
                "Against the plan without your choices, that {changes} {amount} of benefit "
                "{per}{doubt}.",
                changes=Message("loses") if lost >= 0 else Message("gains"),
                amount=f"{roughly(abs(lost))} {summary['currency']}",
                per=per(summary),
                doubt=Message(", which is within sampling error") if low < 0 < high else "",
            )
        )
    return sentences(filter(None, said))


class Number(str):
    """A figure as it is shown, which keeps the value that a table sorts it by."""

    value: float

    def __new__(cls, text: str, value: float) -> Self:
        number = str.__new__(cls, text)
        number.value = value
        return number


def _is_unknown(value: float | None) -> bool:
    return value is None or math.isnan(value)


def count(value: float | None) -> Number:
    """Return a number that is known exactly, or a dash."""
    return Number("–", 0) if value is None or _is_unknown(value) else Number(f"{value:,.0f}", value)


def figure(value: float | None, digits: int = 2) -> Number:
    """Return an estimate in plain digits, as a column of a table has it, or a dash."""
    if value is None or _is_unknown(value):
        return Number("–", 0)
    return Number(roughly(value, digits).replace("-", "−"), value)


def percent(share: float | None) -> Number:
    """Never round a chance to none, or to certainty.

    >>> percent(0.001), percent(0.126), percent(0.999), percent(None)
    ('<1%', '13%', '>99%', '–')
    """
    if share is None or _is_unknown(share):
        return Number("–", 0)
    edge = "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else ""
    return Number(edge or f"{share:.0%}", share)


def some_bridges(expected: float) -> Number:
    """Return an expected number of bridges: a whole one, unless they are few.

    >>> some_bridges(144.6), some_bridges(2.44)
    ('145', '2.4')
    """
    return figure(round(expected, 1)) if expected < _FEW_BRIDGES else count(expected)


def change(before: Number, after: Number) -> Number:
    return Number(f"{before} → {after}", before.value)


class Words:
    """Says the figures of some results in one language, rounded to what is known."""

    def __init__(self, saved: "SavedResults", language: str | None = None) -> None:
        self.saved, self.summary = saved, saved.summary
        self.language: str = language or self.summary.get("language", "en")
        if self.language not in LANGUAGES:
            fault = Message("{given} is not a language", given=repr(self.language))
            raise InputError(Problem("language", fault, nearest_hint(self.language, LANGUAGES)))
        self.yearly = self.summary.get("over") == "all-earthquakes"
        self.currency: str = self.summary["currency"]
        if self.language == "zh":
            is_yuan = self.currency.casefold() in _YUAN
            self.currency = "元" if is_yuan else get_currency_name(self.currency, locale="zh")

    def say(self, text: str) -> str:
        """Return plain text in the language, without the control codes that no page can hold."""
        return _UNPRINTABLE.sub(" ", str.__str__(translated(text, catalogue(self.language))))

    def amount(self, value: float | None, digits: int = 2) -> Number:
        """Return an estimate as a sentence has it: 1.2 million, or 120 万."""
        if value is not None and not _is_unknown(value):
            rounded = float(f"{value:.{digits}g}")
            for size, word in _SIZES[self.language]:
                if abs(rounded) >= size:
                    return Number(figure(rounded / size, digits) + word, value)
        return figure(value, digits)

    def money(self, value: float, digits: int = 2) -> str:
        amount = self.amount(value, digits)
        return f"{amount}{'' if amount[-1] in '万亿' else ' '}{self.currency}"

    def pair(self, before: float, after: float) -> tuple[Number, Number]:
        """Give a third digit where two would hide or distort the difference."""
        digits = 3 if 0 < abs(before - after) < 0.15 * abs(before) else 2
        return self.amount(before, digits), self.amount(after, digits)

    def interval(self, figures: Any, key: str) -> str:
        """Return an estimate, with its interval if that shows."""
        mean, low, high = (self.amount(figures.get(key + end)) for end in ("", "_low", "_high"))
        said = Message("{mean} ({low} to {high})", mean=mean, low=low, high=high)
        return mean if low == high else Number(self.say(said), mean.value)

    def over_time(self, amount: str) -> str:
        """Say of a gain or a loss whether it is for a year, or for one earthquake."""
        if self.yearly:
            return Message("{amount} a year", amount=amount)
        return Message("{amount} in one design earthquake", amount=amount)

    def earthquake(self, scenario: str) -> str:
        """Return a scenario's name, with what it is."""
        name = Message("The design earthquake, E2") if scenario == "E2" else scenario
        shaking = self.saved.message(self.summary["scenarios"][scenario]["shaking"])
        return Message("{name} ({shaking})", name=self.saved.message(name), shaking=shaking)
