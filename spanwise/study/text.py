"""A study file's text to plain values, forgiving what Windows and Chinese keyboards do to it."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from spanwise.data.files import limits
from spanwise.data.files.opening import read_bytes
from spanwise.data.files.text import as_text
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.values import fold, word_key

_PATH = re.compile(r'"[^"\n]{1,500}\.[A-Za-z][A-Za-z\d]{1,9}"')
_LONE_BACKSLASH = re.compile(r"(\\\\|\\u[\da-fA-F]{4})|\\")
_TEXT_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*"?|'[^'\n]*'|#.*|[“”][^“”"\n]*[“”"])""")
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{limits.NESTING}}}"""
)
_WIDE_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "【】‘’\u3000\xa0", "[]''  "
)


def read_toml(path: Path, findings: Findings) -> dict[str, Any]:
    """Return a TOML file's content, as users really type it."""
    text = as_text(read_bytes(path, limits.STUDY_BYTES), path, findings)
    text = "\n".join(map(_with_slashes, re.split(r"\r\n?|\n", text)))
    try:
        try:
            content = _parsed(text, path)
        except tomllib.TOMLDecodeError:
            content = _parsed(_straightened(text), path)
            fault = Message("has curly quotes or full-width signs, which were read as plain ones")
            findings.warn(path, fault, Message("Type them on an English keyboard"))
    except InputError:
        raise
    except ValueError as error:
        fix = Message("Put text in straight quotes, write numbers like 1234.5, and use / in paths")
        fault = Message("is not valid TOML: {error}", error=error)
        raise InputError(Problem(path, fault, fix)) from error
    except RecursionError:
        limits.check_nesting(path, float("inf"))
    level: list[Any] = [content]
    for depth in range(1, limits.NESTING + 2):
        inside = (value.values() if isinstance(value, dict) else value for value in level)
        items = [item for items in inside for item in items]
        bits = max((item.bit_length() for item in items if isinstance(item, int)), default=0)
        limits.refuse_over(path, bits, limits.NUMBER_BITS, Message("bits in one number"))
        level = [item for item in items if isinstance(item, dict | list)]
        limits.check_nesting(path, depth * bool(level))
    return content


def _parsed(text: str, path: Path) -> dict[str, Any]:
    """Measure the text first: the parser's memory grows with the square of a key's length."""
    if _DEEP_KEY.search(text):
        limits.check_nesting(path, float("inf"))
    marks = sum(map(text.count, ".,=[{"))
    limits.refuse_over(path, marks, limits.STUDY_MARKS, Message("keys and values"))
    return tomllib.loads(text)


def _with_slashes(line: str) -> str:
    r"""Read ``"data\bridges.csv"`` as a path, where TOML sees a backspace."""
    if "\\" not in line or '\\"' in line or re.match(r"\s*(name|note|credit)\b", line):
        return line
    return _PATH.sub(lambda path: _LONE_BACKSLASH.sub(lambda s: s[1] or "/", path[0]), line)


def _straightened(text: str) -> str:
    parts = _TEXT_OR_COMMENT.split(text)
    parts[::2] = [part.translate(_WIDE_TO_ASCII) for part in parts[::2]]
    parts[1::2] = [_with_slashes(f'"{p[1:-1]}"') if p[0] in "“”" else p for p in parts[1::2]]
    return "".join(parts)


def keys_at(kind: Any, location: list[int | str]) -> list[str]:
    """Return the keys of the section at a location, through lists, dicts and unions."""
    origin, inside = get_origin(kind), get_args(kind)
    if origin is dict:
        return keys_at(inside[1], location[1:])
    if origin in (list, tuple):
        return keys_at(inside[0], location[1:])
    if origin is not None:
        return [key for member in inside for key in keys_at(member, location)]
    if not (isinstance(kind, type) and issubclass(kind, BaseModel)):
        return []
    fields = {field.alias or name: field for name, field in kind.model_fields.items()}
    if not location:
        return list(fields)
    if location[0] not in fields:  # Pydantic names the member of a union that it tried.
        return keys_at(kind, location[1:])
    return keys_at(fields[str(location[0])].annotation, location[1:])


def spelt(value: Any, choices: Iterable[Any]) -> Any:
    """Return the choice that text means but for its case, width and punctuation, if any."""
    if not isinstance(value, str):
        return value
    meant = [choice for choice in choices if word_key(str(choice)) == word_key(value)]
    return meant[0] if len(meant) == 1 else value


def as_meant(value: Any, kind: Any) -> Any:
    """Return a study's value as its type wants it: a choice respelt, or plain digits."""
    kinds = list(_members(kind))
    if isinstance(value, dict) and get_origin(kinds[0]) is dict:
        return {key: as_meant(item, get_args(kinds[0])[1]) for key, item in value.items()}
    if not isinstance(value, str) or str in kinds:
        return value
    if any(number in kinds for number in (int, float, Decimal)):
        value = fold(value) if re.fullmatch(r"\d+(\.\d+)?", fold(value), re.ASCII) else value
    return spelt(value, [c for one in kinds if get_origin(one) is Literal for c in get_args(one)])


def _members(kind: Any) -> Iterator[Any]:
    if get_origin(kind) is Annotated:
        yield from _members(get_args(kind)[0])
    elif get_origin(kind) in (Union, UnionType):
        yield from (member for part in get_args(kind) for member in _members(part))
    else:
        yield kind


def drop(content: Any, location: tuple[int | str, ...]) -> None:
    """Remove the innermost key that leads to a bad value."""
    holder, key = _innermost(content, location)
    if holder is not None:
        del holder[key]


def _innermost(content: Any, location: tuple[int | str, ...]) -> tuple[Any, Any]:
    """Return the last table on the way to a location, and the key by which it is left."""
    holder = key = None
    for part in location:
        if isinstance(content, dict) and part in content:
            holder, key = content, part
            content = content[part]
        elif isinstance(content, list) and isinstance(part, int) and part < len(content):
            content = content[part]
    return holder, key
