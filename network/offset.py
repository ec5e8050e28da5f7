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
        near = network.index.query(
            shapely.Point(point), "dwithin", distance=1.5 * rules["search_m"]
        )
        named = near[np.array([agreement(name, other) > 0.5 for other in names[near]], dtype=bool)]
        roads.append(shapely.multilinestrings(network.lines_m[named if len(named) else near]))
    shapely.prepare(roads)

    def on_road(i: int, shifts_m: Floats) -> NDArray[np.bool_]:
        points = shapely.points(xy_m[i] + shifts_m)
        return np.asarray(shapely.dwithin(roads[i], points, rules["on_road_m"]))

    def share_on_road(shifts_m: Floats) -> float:
        return float(np.mean([on_road(i, shift) for i, shift in enumerate(shifts_m)]))

    before = share_on_road(np.zeros_like(xy_m))
    if before > 0.7:
        return None
    west, east, south, north = _CHINA_DEG
    if west < lon.mean() < east and south < lat.mean() < north:
        undo_m = network.plane.xy_m(*undo_gcj02(lon, lat)) - xy_m
        if max(share_on_road(undo_m), share_on_road(-undo_m)) >= max(0.6, before + 0.3):
            return Offset(float(np.linalg.norm(undo_m, axis=1).mean()), gcj02=True)
    steps_m = np.arange(-rules["search_m"], rules["search_m"] + 1, rules["step_m"])
    shifts_m = np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2).astype(float)
    misses = np.zeros(len(shifts_m))
    for i in range(len(sample)):
        misses += ~on_road(i, shifts_m)
        alive = misses <= 0.1 * len(sample)
        shifts_m, misses = shifts_m[alive], misses[alive]
        if not len(shifts_m):
            return None
    return Offset(
        float(np.linalg.norm(shifts_m[misses == misses.min()], axis=1).min()), gcj02=False
    )
