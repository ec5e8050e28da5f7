"""Roads as Mapbox vector tiles (specification 2.1), cut on demand from one array of segments.

Segments are snapped to a grid and each is drawn once, so a tile's size is bounded by its pixels
and not by the network.
"""

from functools import lru_cache
from pathlib import Path

import mapbox_vector_tile
import numpy as np
import shapely
from numpy.typing import NDArray

from spanwise.arrays import Ints

MAX_ZOOM = 14
_EXTENT = 4096
_WORLD = _EXTENT << MAX_ZOOM
_LONGEST_DEG = 0.005
"""Segments are this short so that none reaches far beyond a tile, and none needs clipping."""
_MARGIN = 64
_PIXEL = 8
_MOST_SEGMENTS = 40_000
_RANKS = (0, 1, 2)


def write_segments(lines: NDArray[np.object_], rank: Ints, path: Path) -> None:
    """Save rows of x0, y0, x1, y1 in Web Mercator tile units at the deepest zoom, and rank."""
    lonlat, line = shapely.get_coordinates(
        shapely.segmentize(lines, _LONGEST_DEG), return_index=True
    )
    x = lonlat[:, 0] / 360 + 0.5
    y = 0.5 - np.arcsinh(np.tan(np.radians(lonlat[:, 1].clip(-85, 85)))) / (2 * np.pi)
    x, y, first = np.rint(x * _WORLD), np.rint(y * _WORLD), np.flatnonzero(np.diff(line) == 0)
    rows = [x[first], y[first], x[first + 1], y[first + 1], rank[line[first]]]
    np.save(path, np.array(rows, dtype=np.int32))


@lru_cache(maxsize=512)
def tile(path: Path, zoom: int, x: int, y: int) -> bytes:
    x0, y0, x1, y1, rank = np.load(path, mmap_mode="r")
    scale = 1 << (MAX_ZOOM - zoom)
    inside = np.ones(len(rank), dtype=bool)
    for a, b, corner in ((x0, x1, x * _EXTENT), (y0, y1, y * _EXTENT)):
        low, high = (corner - _MARGIN) * scale, (corner + _EXTENT + _MARGIN) * scale
        inside &= ((a >= low) | (b >= low)) & ((a <= high) | (b <= high))
    ends = np.column_stack([side[inside] for side in (x0, y0, x1, y1)]) / scale
    ends -= np.array([x, y, x, y]) * _EXTENT
    grid = 1 if zoom == MAX_ZOOM else _PIXEL // 2
    while True:
        drawn = [_snapped(ends[rank[inside] == r], grid) for r in _RANKS]
        if sum(map(len, drawn)) <= _MOST_SEGMENTS:
            break
        grid *= 2
    features = [
        {"geometry": _lines(own), "properties": {"rank": r}}
        for r, own in zip(_RANKS, drawn, strict=True)
        if len(own)
    ]
    layer = {"name": "roads", "features": features}
    options = {"extents": _EXTENT, "y_coord_down": True}
    return mapbox_vector_tile.encode([layer], default_options=options) if features else b""


def _snapped(ends: NDArray[np.float64], grid: int) -> Ints:
    snapped = (np.rint(ends / grid) * grid).astype(np.int16)
    snapped = snapped[(snapped[:, :2] != snapped[:, 2:]).any(axis=1)]
    first = np.unique(snapped.view(np.int64).ravel(), return_index=True)[1]
    return np.asarray(snapped[np.sort(first)], dtype=np.int64)


def _lines(segments: Ints) -> shapely.MultiLineString:
    """Join each segment to the one before it, if it starts where that ends."""
    starts = np.append(True, (segments[1:, :2] != segments[:-1, 2:]).any(axis=1))
    kept = np.column_stack([starts, np.ones_like(starts)]).ravel()
    line = np.repeat(starts.cumsum() - 1, 2)[kept]
    return shapely.multilinestrings(
        shapely.linestrings(segments.reshape(-1, 2)[kept], indices=line)
    )
