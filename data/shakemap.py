"""USGS ShakeMap ``grid.xml`` and ``uncertainty.xml``, versions 3 and 4."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spanwise.data.opening import read_bytes
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.safety import xml_root
from spanwise.data.shaking import MAX_SHAKING_G, Floats, Shaking, sample_grid

_TO_G = {"": 0.01, "pctg": 0.01, "%g": 0.01, "g": 1.0}
_HIGHEST_LN = 3.0
_STRAY_CELLS = 0.75  # Coordinates are printed to four decimals.
_DOWNLOAD = "Download the event's grid.xml again, and do not edit it"


@dataclass(frozen=True)
class _Grid:
    path: Path
    title: str
    bounds: dict[str, float]
    fields: dict[str, Floats]
    units: dict[str, str]

    def at(self, name: str, lon: Floats, lat: Floats, highest: float = _HIGHEST_LN) -> Floats:
        if name not in self.fields:
            return np.full(len(lon), np.nan)
        values = self.fields[name]
        b = self.bounds
        width_deg = (b["lon_max"] - b["lon_min"]) % 360
        east_deg = (lon - b["lon_min"] - width_deg / 2 + 180) % 360 - 180 + width_deg / 2
        column = east_deg / width_deg * (values.shape[1] - 1)
        row = (b["lat_max"] - lat) / (b["lat_max"] - b["lat_min"]) * (values.shape[0] - 1)
        sampled = sample_grid(np.where(values >= 0, np.minimum(values, 1e300), np.nan), column, row)
        if (sampled > highest).any():
            fault = f"{name} is {np.nanmax(sampled):.4g} at a bridge, which is not credible"
            raise InputError(Problem(self.path, fault, _DOWNLOAD))
        return sampled

    def acceleration_g(self, name: str, lon: Floats, lat: Floats) -> Floats:
        unit = self.units.get(name, "")
        if unit not in _TO_G:
            raise InputError(Problem(self.path, f"{name} is in {unit!r}, not in %g", _DOWNLOAD))
        return self.at(name, lon, lat, 4 * MAX_SHAKING_G / _TO_G[unit]) * _TO_G[unit]


def _read_grid(path: Path) -> _Grid:
    content = read_bytes(path)
    try:
        root: Any = xml_root(content, path)
        specification = root.find("{*}grid_specification").attrib
        bounds = {k: float(specification[k]) for k in ("lon_min", "lon_max", "lat_min", "lat_max")}
        shape = int(specification["nlat"]), int(specification["nlon"])
        fields = sorted(root.findall("{*}grid_field"), key=lambda field: int(field.get("index")))
        names = [field.get("name").upper() for field in fields]
        numbers = np.array(root.find("{*}grid_data").text.split(), dtype=float)
    except InputError as error:
        fault = f"is not a whole ShakeMap grid: it {error.problems[0].fault}"
        raise InputError(Problem(path, fault, _DOWNLOAD)) from error
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        fault = f"is not a whole ShakeMap grid ({error})"
        raise InputError(Problem(path, fault, _DOWNLOAD)) from error
    if min(shape) < 2 or numbers.size != shape[0] * shape[1] * len(names):
        fault = f"has {numbers.size} numbers, not {shape[1]} × {shape[0]} points of {len(names)}"
        raise InputError(Problem(path, fault, _DOWNLOAD))
    grids = dict(zip(names, numbers.reshape(*shape, -1).transpose(2, 0, 1), strict=True))
    if len(grids) < len(names):
        raise InputError(Problem(path, "names a field twice", _DOWNLOAD))
    if misplaced := _misplaced(bounds, grids):
        raise InputError(Problem(path, misplaced, _DOWNLOAD))
    event = root.find("{*}event")
    about = {} if event is None else event.attrib
    title = f"ShakeMap, M{about.get('magnitude', '?')} {about.get('event_description', '')}"
    units = {name: field.get("units", "") for name, field in zip(names, fields, strict=True)}
    return _Grid(path, title.strip(), bounds, grids, units)


def _misplaced(b: dict[str, float], grids: dict[str, Floats]) -> str | None:
    """Points are placed by the stated bounds alone, so their own coordinates must agree."""
    sane = -90 <= b["lat_min"] < b["lat_max"] <= 90 and abs(b["lon_min"]) + abs(b["lon_max"]) < 720
    if not sane or (width_deg := (b["lon_max"] - b["lon_min"]) % 360) < 1e-6:
        return "its bounds enclose no area on Earth"
    if "LAT" not in grids or "LON" not in grids:
        return None
    if grids["LAT"][0, 0] <= grids["LAT"][-1, 0]:
        return "its rows do not run from north to south"
    rows, columns = grids["LAT"].shape
    lat, lat_step = np.linspace(b["lat_max"], b["lat_min"], rows, retstep=True)
    lon, lon_step = np.linspace(b["lon_min"], b["lon_min"] + width_deg, columns, retstep=True)
    with np.errstate(all="ignore"):
        east = ((grids["LON"] - lon + 180) % 360 - 180) / lon_step
        north = (grids["LAT"] - lat[:, None]) / lat_step
    if not ((np.abs(east) < _STRAY_CELLS) & (np.abs(north) < _STRAY_CELLS)).all():
        return "its points are not where its grid_specification puts them"
    return None


def read_shakemap(
    path: Path, lon: Floats, lat: Floats, findings: Findings, uncertainty: Path | None = None
) -> Shaking:
    """Return the medians at the sites, with their log deviations, which are not percentages."""
    grid = _read_grid(path)
    if "PSA10" not in grid.fields:
        fault = f"has no field PSA10, only {', '.join(grid.fields)}"
        raise InputError(Problem(path, fault, "Use a grid.xml with spectral accelerations"))
    sa1_g = grid.acceleration_g("PSA10", lon, lat)
    spread = grid if uncertainty is None else _read_grid(uncertainty)
    if uncertainty is not None and "STDPSA10" not in spread.fields:
        raise InputError(Problem(uncertainty, "has no field STDPSA10", "Give uncertainty.xml"))
    sigma_ln = spread.at("STDPSA10", lon, lat)
    stand_in = np.isfinite(sa1_g) & np.isnan(sigma_ln)
    sigma_ln = np.where(stand_in, grid.at("STDPGA", lon, lat), sigma_ln)
    what = "ShakeMap has no deviation for Sa(1.0 s) at the bridge: that of PGA used"
    findings.assume(what, stand_in & np.isfinite(sigma_ln))
    # Recordings shrink the total below the model's, so only the model's split is carried over.
    inter, intra = (spread.at(f"GMPE_{part}_STDPSA10", lon, lat) for part in ("INTER", "INTRA"))
    between_ln = sigma_ln * inter / np.maximum(np.hypot(inter, intra), 1e-12)
    sa03_g = grid.acceleration_g("PSA03", lon, lat)
    return Shaking(sa1_g, sa03_g, np.nan_to_num(sigma_ln), between_ln, title=grid.title)
