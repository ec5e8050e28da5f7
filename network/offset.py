"""A shift that all bridges share against the roads, which would match each to the wrong street."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spanwise.configs import Config
from spanwise.data.positions import undo_gcj02
from spanwise.network.candidates import link_names
from spanwise.network.compiled import Floats
from spanwise.network.names import agreement
from spanwise.network.roads import RoadNetwork

_SAMPLE = 40
_CHINA_DEG = (73, 136, 17, 54)


@dataclass(frozen=True)
class Offset:
    distance_m: float
    gcj02: bool
    """Whether it is the difference between GCJ-02 and WGS 84."""
    refuse: bool
    """Whether it is too large to match through."""


def shared_offset(network: RoadNetwork, bridges: pd.DataFrame, rules: Config) -> Offset | None:
    """Return the shift, if most bridges are off their roads and one shift puts nearly all on."""
    placed = bridges.dropna(subset=["lon", "lat"])
    if len(placed) < rules["least_bridges"]:
        return None
    sample = placed.iloc[:: -(-len(placed) // _SAMPLE)]
    lon, lat = sample["lon"].to_numpy(), sample["lat"].to_numpy()
    xy_m, names = network.plane.xy_m(lon, lat), link_names(network).to_numpy()
    roads = []
    for point, name in zip(xy_m, sample["road"], strict=True):
        close = network.index.query(
            shapely.Point(point), "dwithin", distance=1.5 * rules["search_m"]
        )
        named = close[
            np.array([agreement(name, other) > 0.5 for other in names[close]], dtype=bool)
        ]
        roads.append(shapely.multilinestrings(network.lines_m[named if len(named) else close]))
    shapely.prepare(roads)

    def on_road(
        i: int, shifts_m: Floats, within_m: float = rules["on_road_m"]
    ) -> NDArray[np.bool_]:
        points = shapely.points(xy_m[i] + shifts_m)
        return np.asarray(shapely.dwithin(roads[i], points, within_m))

    def share_on_road(shifts_m: Floats) -> float:
        return float(np.mean([on_road(i, shift) for i, shift in enumerate(shifts_m)]))

    before = share_on_road(np.zeros_like(xy_m))
    if before > 0.7:
        return None
    west, east, south, north = _CHINA_DEG
    if west < lon.mean() < east and south < lat.mean() < north:
        undo_m = network.plane.xy_m(*undo_gcj02(lon, lat)) - xy_m
        if max(share_on_road(undo_m), share_on_road(-undo_m)) >= max(0.6, before + 0.3):
            return Offset(float(np.linalg.norm(undo_m, axis=1).mean()), gcj02=True, refuse=True)
    # On a street grid some shift fits any scatter, so bridges that are near their roads stay.
    near = np.mean([on_road(i, np.zeros(2), rules["scatter_m"]) for i in range(len(sample))]) > 0.7
    if near and before > 0.2:
        return None
    steps_m = np.arange(-rules["search_m"], rules["search_m"] + 1, rules["step_m"])
    shifts_m = np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2).astype(float)
    misses = np.zeros(len(shifts_m))
    for i in range(len(sample)):
        misses += ~on_road(i, shifts_m)
        alive = misses <= 0.1 * len(sample)
        shifts_m, misses = shifts_m[alive], misses[alive]
        if not len(shifts_m):
            return None
    distance_m = float(np.linalg.norm(shifts_m[misses == misses.min()], axis=1).min())
    if distance_m < 2 * rules["on_road_m"]:
        return None
    return Offset(distance_m, gcj02=False, refuse=not near)
