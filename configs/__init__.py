"""The standard's tables, catalogues and defaults, each with its source or marked as assumed."""

import tomllib
from importlib.resources import files
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Config = dict[str, Any]


def load(name: str) -> Config:
    """Return a fresh copy of ``configs/<name>.toml``."""
    return tomllib.loads(files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8"))


LIMITS: dict[str, list[Any]] = load("limits")


def within(kind: str, *, above: bool = False) -> Any:
    """Return a field's bounds from ``limits.toml``. With ``above``, the lowest is left out."""
    from pydantic import Field

    lowest, highest = LIMITS[kind]
    return Field(gt=lowest, le=highest) if above else Field(ge=lowest, le=highest)


def load_table(name: str) -> "pd.DataFrame":
    """Return ``configs/<name>.csv``, whose ``#`` lines give its source."""
    import pandas as pd

    with files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as stream:
        return pd.read_csv(stream, comment="#")
