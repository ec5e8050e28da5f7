"""The calls to GDAL for vector layers, with its failures turned into input errors."""

import re
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely
from pyogrio import raw
from shapely.errors import ShapelyError

from spanwise.data import limits
from spanwise.data.problems import InputError, Problem, nearest_hint
from spanwise.data.safety import EXPORT

DAMAGE = (RuntimeError, ValueError, LookupError, TypeError, OSError, ShapelyError)


def is_confined() -> bool:
    """Whether this process is kept from following links, as the service's workers are."""
    return "OGR_VRT" not in pyogrio.list_drivers()


def has_layers(path: Path) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            return len(pyogrio.list_layers(str(path))) > 0
    except DAMAGE:
        return False


def read(name: str, layer: str | None, label: Path, **options: Any) -> pd.DataFrame:
    """Read one layer of a file that may be trusted. ``label`` is its name in messages."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if not name.startswith("GeoJSON"):  # It has one layer, and opening it is slow.
                layer = _choose_layer(name, layer, label)
            key = ""
            if name.endswith((".gpkg", ".sqlite", ".db", ".gdb", ".shp", ".dbf", ".fgb")):
                about = pyogrio.read_info(name, layer=layer, **options)
                limits.check_shape(label, about["features"], len(about["fields"]))
                key = about["fid_column"]
            # read_dataframe would parse a column of mixed types as JSON, and 12E3 is an id.
            about, keys, shapes, fields = raw.read(name, layer=layer, return_fids=True, **options)
            frame = pd.DataFrame(dict(zip(about["fields"], fields, strict=True)), range(len(keys)))
            if shapes is not None:
                shapes = shapely.from_wkb(shapes, on_invalid="ignore")
                frame = gpd.GeoDataFrame(frame, geometry=shapes, crs=about["crs"])
    except InputError:
        raise
    except DAMAGE as error:
        reason = re.sub(r"\S*layer\.\w+\S*", "it", str(error).split(";")[0]).strip(". ")
        raise InputError(
            Problem(label, f"cannot be read as a GIS layer ({reason})", EXPORT)
        ) from error
    return frame.assign(**{key: keys}) if key and key not in frame else frame


def _choose_layer(name: str, layer: str | None, label: Path) -> str | None:
    layers = pyogrio.list_layers(name)
    names = [str(title) for title, _ in layers]
    if layer is not None and layer not in names:
        raise InputError(Problem(label, f"has no layer '{layer}'", nearest_hint(layer, names)))
    spatial = [str(title) for title, kind in layers if kind is not None] or names
    if layer is None and len(spatial) > 1:
        fix = f'Name one in the study, such as layer = "{spatial[0]}"'
        raise InputError(Problem(label, f"has several layers: {', '.join(spatial)}", fix))
    return layer or next(iter(spatial), None)
