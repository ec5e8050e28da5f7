"""A config's defaults with a user's values in their place, checked against a typed model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from spanwise import configs
from spanwise.data.problems import InputError, Problem, nearest_hint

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
            reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "It should")
            what = f"'{key}' is wrong" if key else "the values conflict"
            if not isinstance(fault["input"], dict):
                what = f"'{key}' cannot be {fault['input']!r}"
            problems.append(Problem(file, what, reason))
    if problems:
        raise InputError(*problems)
    return model


def _merge(table: dict[str, Any], new: Mapping[str, Any], path: str) -> list[tuple[str, str]]:
    faults = []
    for key, value in new.items():
        if key not in table:
            faults.append((f"the key '{path}{key}' is unknown", nearest_hint(key, table)))
        elif not isinstance(table[key], dict):
            table[key] = value
        elif isinstance(value, Mapping):
            faults += _merge(table[key], value, f"{path}{key}.")
        else:
            faults.append((f"'{path}{key}' is a table", "Set its keys: " + ", ".join(table[key])))
    return faults
