"""A study's settings, which are its study file as JSON: checked, and kept within its folder."""

import posixpath
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from spanwise import configs
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.service.errors import Json
from spanwise.service.uploads import crs
from spanwise.service.uploads.names import is_plain_encoding, name_fault
from spanwise.study.schema import Study, explain_invalid

STUDY_FILE = "study.toml"
_CURRENCY = configs.load("defaults")["plan"]["currency"]
_NOT_YET = "not yet chosen.csv"


def as_toml(settings: Json) -> Json:
    """Return the settings without their nulls, if a study file can hold them."""
    try:
        kept: Json = _without_nulls(settings)
        tomli_w.dumps(kept).encode()
    except (TypeError, ValueError, RecursionError) as error:
        fix = Message("Use only text, numbers, true, false, lists and tables")
        fault = Message("holds a value that TOML cannot")
        raise InputError(Problem(STUDY_FILE, fault, fix)) from error
    return kept


def checked(settings: Json) -> Json:
    """Return the settings without their nulls. Bridges and roads may be still to come."""
    kept, problems = as_toml(settings), []
    for key, value in _leaves(_study(kept).model_dump()):
        if isinstance(value, Path) and (fault := name_fault(value.as_posix())):
            named = Message("'{file}' {fault}", file=value.as_posix(), fault=fault[0])
            problems.append(Problem(STUDY_FILE, named, fault[1]))
        elif key == "crs" and isinstance(value, str) and not crs.is_plain(value):
            fix = Message("Write a code such as EPSG:4547, or a PROJ string that names no file")
            problems.append(
                Problem(STUDY_FILE, Message("the crs {crs} is not accepted", crs=repr(value)), fix)
            )
        elif key == "encoding" and isinstance(value, str) and not is_plain_encoding(value):
            fix = Message("Save the file as UTF-8")
            problems.append(
                Problem(
                    STUDY_FILE,
                    Message("the encoding {encoding} is not accepted", encoding=repr(value)),
                    fix,
                )
            )
    if problems:
        raise InputError(*problems)
    return kept


def texts(settings: Json) -> set[str]:
    """Return every text in the settings, which includes the name of every file that they use."""
    return {
        posixpath.normpath(value.replace("\\", "/"))
        for _, value in _leaves(settings)
        if isinstance(value, str)
    }


def flattened(value: Any, beside: str, names: dict[str, str]) -> Any:
    """Rename paths into an archive's folders, seen from ``beside``, to the files they became."""
    if isinstance(value, dict):
        return {key: flattened(item, beside, names) for key, item in value.items()}
    if isinstance(value, list):
        return [flattened(item, beside, names) for item in value]
    if isinstance(value, str):
        inside = posixpath.normpath(posixpath.join(beside, value.replace("\\", "/")))
        return names.get(inside, value)
    return value


def _study(settings: Json) -> Study:
    whole = dict(settings)
    for name in ("bridges", "roads"):
        if isinstance(section := settings.get(name, {}), dict):
            whole[name] = {"file": _NOT_YET, **section}
    plan = settings.get("plan")
    currency = plan.get("currency") if isinstance(plan, dict) else None
    try:
        return Study.model_validate(whole, context={"currency": str(currency or _CURRENCY)})
    except ValidationError as error:
        problems = (Problem(STUDY_FILE, *explain_invalid(detail)) for detail in error.errors())
        raise InputError(*problems) from error


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, float) and value - value != 0:
        raise ValueError("not a finite number")
    if not isinstance(value, list | str | int | float):
        raise TypeError("not JSON")
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value with its key. Within ``columns``, a key is only the name of a column."""
    if isinstance(value, dict):
        for name, item in value.items():
            is_column = key == "columns" and isinstance(item, str)
            yield from () if is_column else _leaves(item, name)
    elif isinstance(value, list | tuple | set | frozenset):
        for item in value:
            yield from _leaves(item, key)
    else:
        yield key, value
