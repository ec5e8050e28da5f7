"""Reading a results folder back, so that exports need neither the study nor this release's code."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from spanwise.data.problems import InputError, Problem
from spanwise.data.table.values import unguard_formula
from spanwise.runtime.files import recover

_TEXT = r"id(_\d)?|.*_id|name|district|option|displaces|matched_road|scenario|group"


def _present(folder: Path, name: str) -> Path:
    if not (folder / name).is_file():
        fix = "Give the folder that `spanwise run` wrote"
        raise InputError(Problem(folder, f"holds no {name}", fix))
    return folder / name


def _damaged(path: Path) -> InputError:
    return InputError(Problem(path, "is not as `spanwise run` wrote it", "Run the study again"))


def saved_summary(folder: Path) -> dict[str, Any]:
    """Return the summary, once a swap of results that was killed has been finished or undone."""
    with suppress(OSError):  # Until then the folder has no summary, or is whole.
        recover(folder, "run")
    path = _present(folder, "summary.json")
    try:
        summary = json.loads(path.read_bytes())
    except ValueError as error:
        raise _damaged(path) from error
    if not isinstance(summary, dict) or "format_version" not in summary:
        raise _damaged(path)
    return summary


def saved_table(folder: Path, name: str) -> pd.DataFrame:
    """Return a CSV of results, with ids and names as text even where they look like numbers."""
    path = _present(folder, f"{name}.csv")
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
    except ValueError as error:
        raise _damaged(path) from error
    for column, is_text in zip(table, table.columns.str.fullmatch(_TEXT), strict=True):
        numbers = pd.to_numeric(table[column], errors="coerce")
        if is_text or (numbers.isna() & (table[column] != "")).any():
            table[column] = table[column].map(unguard_formula)
        else:
            table[column] = numbers
    return table


def saved_layer(folder: Path, name: str, columns: list[str] | None = None) -> gpd.GeoDataFrame:
    """Return a layer of ``results.gpkg``; an empty one if it has none of that name."""
    path = _present(folder, "results.gpkg")
    try:
        if name not in pyogrio.list_layers(path)[:, 0]:
            return gpd.GeoDataFrame(columns=columns, geometry=[])
        return pyogrio.read_dataframe(path, layer=name, columns=columns)
    except RuntimeError as error:
        raise _damaged(path) from error


def saved_warnings(folder: Path) -> list[Problem]:
    """Return the run's warnings; none where its tables were copied without the GeoPackage."""
    if not (folder / "results.gpkg").exists():
        return []
    rows = saved_layer(folder, "problems").astype(object)
    return [
        Problem(p["file"], p["fault"], p["fix"], p["row"] and int(p["row"]), p["column"], "warning")
        for p in rows.where(rows.notna(), None).to_dict("records")
    ]
