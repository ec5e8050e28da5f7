"""A config's defaults with a user's values in their place, checked against a typed model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from spanwise import configs
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem, nearest_hint
from spanwise.data.validation import fix_for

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
