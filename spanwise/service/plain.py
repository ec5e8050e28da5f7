"""Tables and shapes as plain JSON values, with null for what is unknown."""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from spanwise.service.errors import Json, with_messages

_DEGREE_DECIMALS = 6


def value(item: Any, decimals: int = 6) -> Any:
    """Return a number, or any nest of them, as JSON holds it."""
    if isinstance(item, str | bool | int) or item is None:
        return item
    if isinstance(item, float | Decimal):
        number = round(float(item), decimals)
        return None if not math.isfinite(number) else int(number) if number % 1 == 0 else number
    if isinstance(item, dict):
        return with_messages({str(key): value(inner, decimals) for key, inner in item.items()})
    if isinstance(item, pd.DataFrame):
        return records(item)
    if isinstance(item, list | tuple):
        return [value(inner, decimals) for inner in item]
    if isinstance(item, np.generic | np.ndarray):
        return value(item.tolist(), decimals)
    return None if item is pd.NA else str(item)


def columns(table: pd.DataFrame, decimals: int = 6) -> dict[str, list[Any]]:
    return {
        name: _listed(table[name], _DEGREE_DECIMALS if name in ("lon", "lat") else decimals)
        for name in table
    }


def _listed(column: pd.Series, decimals: int) -> list[Any]:
    """As :func:`value`, but several times quicker for the floats that fill most tables."""
    if column.dtype != np.float64:
        return list(value(column.tolist(), decimals))
    numbers = column.to_numpy().round(decimals)
    listed, whole = numbers.astype(object), (numbers == numbers.round()) & (abs(numbers) < 2**53)
    listed[whole] = numbers[whole].astype(np.int64).tolist()
    listed[~np.isfinite(numbers)] = None
    return list(listed)


def records(table: pd.DataFrame) -> list[Json]:
    listed = columns(table)
    rows = zip(*listed.values(), strict=True)
    return [with_messages(dict(zip(listed, row, strict=True))) for row in rows]


def features(shapes: ArrayLike, properties: Iterable[Json] | None = None) -> Json:
    """Return GeoJSON for shapes in degrees."""
    rounded = shapely.transform(np.asarray(shapes, object), lambda xy: xy.round(_DEGREE_DECIMALS))
    return {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "properties": facts, "geometry": _geometry(shape)}
            for shape, facts in zip(rounded, properties or [{}] * len(rounded), strict=True)
        ],
    }


def _geometry(shape: Any) -> Json:
    if shape.geom_type == "LineString":
        return {"type": "LineString", "coordinates": shapely.get_coordinates(shape).tolist()}
    return dict(shape.__geo_interface__)
