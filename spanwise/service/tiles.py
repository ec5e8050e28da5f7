"""Roads as Mapbox vector tiles (specification 2.1), cut on demand from one array of segments.

Segments are snapped to a grid and each is drawn once, so a tile's size is bounded by its pixels
and not by the network.
"""

from functools import lru_cache
from pathlib import Path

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
_MOVE_TO, _LINE_TO, _LINESTRING = 1, 2, 2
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
    features = b"".join(
        _field(2, _field(2, bytes([0, r])) + bytes([3 << 3, _LINESTRING]) + _field(4, _path(own)))
        for r, own in zip(_RANKS, drawn, strict=True)
        if len(own)
    )
    values = b"".join(_field(4, bytes([5 << 3, r])) for r in _RANKS)
    version, extent = bytes([15 << 3, 2]), _varints(np.array([5 << 3, _EXTENT]))
    layer = version + _field(1, b"roads") + features + _field(3, b"rank") + values + extent
    return _field(3, layer) if features else b""


def _snapped(ends: NDArray[np.float64], grid: int) -> Ints:
    snapped = (np.rint(ends / grid) * grid).astype(np.int16)
    snapped = snapped[(snapped[:, :2] != snapped[:, 2:]).any(axis=1)]
    first = np.unique(snapped.view(np.int64).ravel(), return_index=True)[1]
    return np.asarray(snapped[np.sort(first)], dtype=np.int64)


def _path(segments: Ints) -> bytes:
    """Return the drawing commands: a move wherever a segment does not start at the last's end."""
    start, end = segments[:, :2], segments[:, 2:]
    jump = start - np.vstack([[0, 0], end[:-1]])
    moves = jump.any(axis=1)
    moves[0] = True
    run = np.zeros(len(segments), dtype=np.int64)
    run[moves] = np.diff(np.flatnonzero(moves), append=len(segments))
    jump, step = ((delta << 1) ^ (delta >> 63) for delta in (jump, end - start))
    words = np.column_stack([np.full_like(run, 1 << 3 | _MOVE_TO), jump, run << 3 | _LINE_TO, step])
    return _varints(words[moves[:, None] | (np.arange(6) >= 4)])


def _varints(numbers: Ints) -> bytes:
    groups = numbers[:, None] >> 7 * np.arange(5)
    needed = (groups > 0) | (np.arange(5) == 0)
    return bytes((groups & 0x7F | (groups > 0x7F) << 7)[needed].astype(np.uint8).tobytes())


def _field(number: int, content: bytes) -> bytes:
    return _varints(np.array([number << 3 | 2, len(content)])) + content
