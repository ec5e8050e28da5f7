"""The standard's tables, with a study's overrides."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spanwise import configs
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem, nearest_hint

ByState = list[float]
"""One value for each of DS1 to DS5."""


@dataclass(frozen=True)
class Standard:
    """The tables of ``configs/standard.toml``, which says where each comes from."""

    recovery: dict[str, dict[str, ByState]]
    repair_rate: dict[str, ByState]
    repair_factor: dict[str, dict[str, ByState]]
    cost_share: dict[str, float]
    limits: dict[str, list[float]]
    weights: dict[str, float]
    shut_below_q: float
    """The standard has no rule for closing a bridge: this is the study's."""

    def shuts(self, q1: ArrayLike) -> NDArray[np.bool_]:
        """Whether a damaged bridge is shut with this functionality. A limit of 1 shuts them all."""
        return np.asarray(np.less(q1, self.shut_below_q) | (self.shut_below_q >= 1))


def load_standard(
    overrides: Mapping[str, Any] | None = None,
    file: Path | str = "overrides",
    shut_below_q: float = configs.load("defaults")["closure"]["shut_below_q"],
) -> Standard:
    """Return the tables, with any values replaced by ``overrides`` in the same nested shape."""
    tables = configs.load("standard")
    faults = list(_override(tables, overrides or {}, "standard")) or list(_conflicts(tables))
    if faults:
        raise InputError(*(Problem(file, fault, fix) for fault, fix in faults))
    return Standard(**tables, shut_below_q=shut_below_q)


def _is_amount(value: object, highest: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= highest


def _override(
    table: dict[str, Any], new: Mapping[str, Any], path: str
) -> Iterator[tuple[str, str]]:
    for key, value in new.items():
        old, place = table.get(key), f"{path}.{key}"
        highest = configs.LIMITS["days" if key.endswith("days") else "ratio"][1]
        if old is None:
            yield Message("the key '{key}' is unknown", key=place), nearest_hint(key, table)
        elif isinstance(old, dict):
            if isinstance(value, Mapping):
                yield from _override(old, value, place)
            else:
                yield (
                    Message("'{key}' is a table", key=place),
                    Message("Set one of its keys: {keys}", keys=", ".join(old)),
                )
        elif (
            isinstance(value, list)
            and len(value) == len(old)
            and all(_is_amount(v, highest) for v in value)
            if isinstance(old, list)
            else _is_amount(value, highest)
        ):
            table[key] = value
        else:
            fix = Message(
                "Write it like {example}, with nothing negative or above {highest}",
                example=old,
                highest=f"{highest:,}",
            )
            yield Message("'{key}' cannot be {value}", key=place, value=f"{value!r:.200}"), fix


def _conflicts(tables: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if not math.isclose(sum(tables["weights"].values()), 1):
        yield (
            Message("standard.weights do not add up to 1"),
            Message("Set all three (clause 8.0.4)"),
        )
    for name, limits in tables["limits"].items():
        falling = name == "q1"
        if any(a <= b if falling else a >= b for a, b in pairwise(limits)):
            yield (
                Message("standard.limits.{name} is out of order", name=name),
                Message("List the limits from best to worst"),
            )
    for name, row in tables["recovery"].items():
        if max(row["q1"] + row["q2"]) > 1:
            yield (
                Message("standard.recovery.{name} has a functionality above 1", name=name),
                Message("Write 93 % as 0.93"),
            )
    if max(tables["cost_share"].values()) > 1:
        yield Message("standard.cost_share has a share above 1"), Message("Write 2.9 % as 0.029")
