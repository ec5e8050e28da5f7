"""The standard's tables and target grades, and a study's overrides of any model's values."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from spanwise import configs
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem, nearest_hint
from spanwise.data.validation import fix_for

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
    """Return the tables, with any values replaced by ``overrides`` in the same nested shape.

    Parameters
    ----------
    overrides : mapping, optional
        As under a study's ``[standard]``.
    file : path, optional
        Named in errors.
    shut_below_q : float, optional
        The functionality below which a bridge is shut.

    Returns
    -------
    Standard
        Checked for values that contradict each other.
    """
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


# A config's defaults with a user's values in their place, checked against a typed model.

_LEAST, _MOST = configs.LIMITS["parameter"]
Positive = Annotated[float, Field(ge=_LEAST, le=_MOST, strict=True)]
Amount = Annotated[float, Field(ge=0, le=_MOST, strict=True)]
Fraction = Annotated[float, Field(ge=0, le=1, strict=True)]


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=Parameters)


def load_parameters(
    kind: type[Model], config: str, overrides: Mapping[str, Any] | None, file: Path | str
) -> Model:
    """Return ``configs/<config>.toml``, with values replaced by ``overrides`` of the same shape."""
    values = configs.load(config)
    problems = [Problem(file, *fault) for fault in _merge(values, overrides or {}, "")]
    try:
        model = kind.model_validate(values)
    except ValidationError as error:
        for fault in error.errors():
            key = ".".join(str(part) for part in fault["loc"] if isinstance(part, str))
            reason = fix_for(fault)
            what = Message("'{key}' is wrong", key=key) if key else Message("the values conflict")
            if not isinstance(fault["input"], dict):
                what = Message("'{key}' cannot be {value}", key=key, value=repr(fault["input"]))
            problems.append(Problem(file, what, reason))
    if problems:
        raise InputError(*problems)
    return model


def _merge(table: dict[str, Any], new: Mapping[str, Any], path: str) -> list[tuple[str, str]]:
    faults: list[tuple[str, str]] = []
    for key, value in new.items():
        if key not in table:
            fault = Message("the key '{key}' is unknown", key=f"{path}{key}")
            faults.append((fault, nearest_hint(key, table)))
        elif not isinstance(table[key], dict):
            table[key] = value
        elif isinstance(value, Mapping):
            faults += _merge(table[key], value, f"{path}{key}.")
        else:
            fix = Message("Set its keys: {keys}", keys=", ".join(table[key]))
            faults.append((Message("'{key}' is a table", key=f"{path}{key}"), fix))
    return faults


# The grade that each bridge must reach (clauses 3.3.2 and 3.3.4).


def targets_by_importance(
    bridges: pd.DataFrame, no_detour: pd.Series, detour_min: pd.Series
) -> pd.Series:
    """Return stricter targets for lifelines, heavy traffic, and bridges that are hard to avoid.

    Parameters
    ----------
    bridges : DataFrame
        With ``lifeline``, ``adt`` and ``register_detour_km``.
    no_detour, detour_min : Series
        From the road network; NaN minutes where unknown.

    Returns
    -------
    Series
        A grade for each, by ``configs/targets.toml``.
    """
    rules = configs.load("targets")
    unmapped = detour_min.isna() & ~no_detour
    register_km = bridges["register_detour_km"].where(unmapped)
    hard_to_avoid = (
        no_detour
        | (detour_min >= rules["long_detour_min"])
        | (register_km >= rules["long_detour_km"])
    )
    lifeline = bridges["lifeline"] == "yes"
    unknown = unmapped & register_km.isna()
    important = lifeline | hard_to_avoid | unknown | (bridges["adt"] >= rules["heavy_adt"])
    grades = [rules["vital"], rules["important"]]
    chosen = np.select([lifeline & hard_to_avoid, important], grades, rules["ordinary"])
    return pd.Series(chosen, index=bridges.index)


def meets_target(
    grade: pd.Series, e1_grade: pd.Series, target: pd.Series, e1_target: int | None
) -> pd.Series:
    """An unknown grade meets nothing. Where only E1's is unknown, the stronger E2 stands for it.

    Parameters
    ----------
    grade, e1_grade : Series
        At E2 and at E1.
    target, e1_target
        The worst grades allowed; None sets none at E1.

    Returns
    -------
    Series
        Booleans, with nothing missing.
    """
    met = grade <= target
    if e1_target is not None:
        met &= e1_grade.fillna(grade) <= e1_target
    return met.fillna(False).astype(bool)
