"""The standard's tables, catalogues and defaults, each with its source or marked as assumed."""

import tomllib
from importlib.resources import files
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Config = dict[str, Any]


def load(name: str) -> Config:
    """Return a fresh copy of ``configs/<name>.toml``.

    Parameters
    ----------
    name : str
        A file of this folder, without its suffix.

    Returns
    -------
    dict
        Its tables and keys, which the caller may change.
    """
    return tomllib.loads(files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8"))


LIMITS: dict[str, list[Any]] = load("limits")


def within(kind: str, *, above: bool = False) -> Any:
    """Return the bounds of one kind of number, to annotate a pydantic field with.

    Parameters
    ----------
    kind : str
        A key of ``limits.toml``.
    above : bool
        Whether the lowest value itself is refused.

    Returns
    -------
    FieldInfo
        Both bounds, in the unit that the key names.
    """
    from pydantic import Field

    lowest, highest = LIMITS[kind]
    return Field(gt=lowest, le=highest) if above else Field(ge=lowest, le=highest)


def load_table(name: str) -> "pd.DataFrame":
    """Return ``configs/<name>.csv``, whose ``#`` lines give its source.

    Parameters
    ----------
    name : str
        A file of this folder, without its suffix.

    Returns
    -------
    DataFrame
        Its columns, without the comments.
    """
    import pandas as pd

    with files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as stream:
        return pd.read_csv(stream, comment="#")
