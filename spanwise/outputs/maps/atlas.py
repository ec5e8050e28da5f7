"""The ground under every static map: water, districts, roads, and their names."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from spanwise.arrays import Floats
from spanwise.data.messages import Message
from spanwise.data.positions import LocalPlane
from spanwise.outputs.drawing import FAINT, INK, Drawing, Key, Symbol, round_length, text_width
from spanwise.outputs.palette import COLOURS, ROAD_RANKS
from spanwise.outputs.saved import SavedResults, saved_layer

_ROADS = [Symbol("line", COLOURS[f"road-{n}"], mm) for n, mm in enumerate((0.13, 0.22, 0.36))]
_BORDER = Symbol("line", COLOURS["border"], 0.18, "14 7 2 7")
_FAST_KMH = 85
"""A road with no class is drawn as a main road from this speed."""
_LEAST_SPAN_M, _DETAIL_MM, _ENOUGH_ROADS = 200, 0.12, 25
_NEAR_TOWN_M, _ON_ROAD_M = 5000, 5
_MM2_A_NAME, _SIGNS_APART_MM, _LONGEST_LABEL = 1500, 70, 28


class Atlas:
    """The layers of some results, in metres on a plane where north is up."""

    def __init__(self, saved: SavedResults, say: Callable[[str], str]) -> None:
        self.saved, self.say = saved, say
        roads = saved_layer(saved.folder, "roads", ["road_class", "speed_kmh"])
        self.plane = LocalPlane(*shapely.get_coordinates(roads.geometry.to_numpy()).T)
        lines = shapely.normalize(self.in_metres(roads.geometry.to_numpy()))
        fast = 2 * ((roads["road_class"].fillna("") == "") & (roads["speed_kmh"] >= _FAST_KMH))
        rank = roads["road_class"].map(ROAD_RANKS).fillna(fast).to_numpy()
        self.bounds: Floats = shapely.total_bounds(lines)
        self.roads = [
            shapely.STRtree(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(own))))
            for own in (list(lines[rank == n]) for n in range(len(_ROADS)))
        ]
        self.places, self.routes, self.districts, self.facilities = map(
            self.layer, ("places", "routes", "districts", "facilities")
        )
        self.water = shapely.STRtree(shapely.get_parts(self.layer("water")["shape"].to_numpy()))
        rings = shapely.boundary(shapely.make_valid(self.districts["shape"].to_numpy()))
        borders = shapely.line_merge(shapely.union_all(rings[shapely.length(rings) > 0]))
        self.borders = shapely.STRtree(shapely.get_parts(borders))
        bridges = saved.table("bridges")
        bridges = bridges[bridges["status"].isin(["assessed", "not_assessed"])]
        x, y = self.plane.xy_m(*bridges[["lon", "lat"]].to_numpy(float).T).T
        self.bridges = bridges.assign(x=x, y=y).set_index("id", drop=False)

    def in_metres(self, shapes: Any) -> Any:
        return shapely.transform(shapes, lambda lonlat: self.plane.xy_m(*lonlat.T))

    def layer(self, name: str, where: str | None = None) -> pd.DataFrame:
        """Return a layer with its ``shape`` in metres, and ``x, y`` of a point on it."""
        layer = saved_layer(self.saved.folder, name, where=where)
        layer = layer[shapely.get_num_coordinates(layer.geometry.to_numpy()) > 0]
        shapes = self.in_metres(layer.geometry.to_numpy())
        x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
        table = pd.DataFrame(layer.drop(columns="geometry"))
        return table.assign(name=table.get("name", ""), shape=shapes, x=x, y=y)

    @cached_property
    def _road_middles(self) -> KDTree:
        middles = [shapely.centroid(own.geometries) for own in self.roads]
        return KDTree(shapely.get_coordinates(np.concatenate(middles)))

    def reach_to_place_it_m(self, xy_m: Floats) -> float:
        """Return how far a map must reach from a point to show enough roads, and any near town."""
        enough = min(_ENOUGH_ROADS, self._road_middles.n // 2 + 1)
        town_m = np.abs(self.places[["x", "y"]].to_numpy(float) - xy_m).max(axis=1)
        town_m = min(town_m[town_m < _NEAR_TOWN_M], default=0)
        return float(max(self._road_middles.query(xy_m, [enough])[0][0], 1.1 * town_m))

    def on_roads(self, lines: Any) -> Any:
        """Return these lines without their leaps, as of a detour's way outside the map."""
        xy = shapely.get_coordinates(lines)
        steps = shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))
        near = [own.query(shapely.centroid(steps), "dwithin", _ON_ROAD_M)[0] for own in self.roads]
        kept = shapely.multilinestrings(steps[np.unique(np.concatenate(near))])
        return shapely.get_parts(shapely.line_merge(kept))

    @cached_property
    def outline(self) -> shapely.Geometry:
        """The rough shape of the whole region."""
        points = np.concatenate([shapely.get_coordinates(own.geometries) for own in self.roads])
        cell = np.ptp(points, axis=0).max() / 40 + 1
        coarse = shapely.multipoints(cell * np.unique(np.rint(points / cell), axis=0))
        return shapely.concave_hull(coarse, 0.15).buffer(cell, 2)

    def keys(self) -> list[Key]:
        """Return the legend of the ground."""
        sketched = np.any(self.districts.get("sketched", False))
        border = Message("District, roughly") if sketched else Message("District")
        keys = [(Message("Main road"), _ROADS[2], self.roads[2]), (border, _BORDER, self.borders)]
        return [Key(label, symbol) for label, symbol, layer in keys if len(layer)]


class Frame(Drawing):
    """A part of an atlas on paper, at a scale of two figures."""

    def __init__(self, atlas: Atlas, width: float, height: float, bounds_m: Floats) -> None:
        super().__init__(width, height, atlas.say)
        self.atlas, self._size = atlas, np.array([width, height])
        low, high = np.reshape(bounds_m, (2, 2))
        needed = 1.08 * (np.maximum(high - low, _LEAST_SPAN_M) / self._size).max()
        step = 10 ** np.floor(np.log10(needed) - 1)
        self.m_per_mm, self._centre_m = float(np.ceil(needed / step) * step), (low + high) / 2
        reach_m = (self._size / 2 + 2) * self.m_per_mm
        self._window = (*(self._centre_m - reach_m), *(self._centre_m + reach_m))
        self._taken = np.array([[0, height - 7, min(width / 4, 30) + 4, height]])

    def _on_paper(self, xy_m: Floats) -> Floats:
        return np.asarray((xy_m - self._centre_m) / self.m_per_mm * (1, -1) + self._size / 2)

    def at(self, table: pd.DataFrame) -> Floats:
        return self._on_paper(np.column_stack([table[axis].to_numpy(float) for axis in "xy"]))

    def inside(self, table: pd.DataFrame) -> pd.DataFrame:
        xy = self.at(table)
        return table[((xy >= 0) & (xy <= self._size)).all(axis=1)]

    def shapes(self, shapes: Any) -> Any:
        """Return the parts of shapes that show, on paper, with no more detail than can be seen."""
        if isinstance(shapes, shapely.STRtree):
            shapes = shapes.geometries[np.sort(shapes.query(shapely.box(*self._window)))]
        plain = shapely.simplify(shapes, _DETAIL_MM * self.m_per_mm, preserve_topology=False)
        plain = shapely.get_parts(shapely.clip_by_rect(plain, *self._window))
        return shapely.transform(plain[shapely.length(plain) > self.m_per_mm / 5], self._on_paper)

    def ground(self, borders: bool = True) -> None:
        self.box(0, 0, self.width, self.height, fill="#fff")
        water = self.shapes(self.atlas.water)
        is_line = shapely.get_dimensions(water) == 1
        self.areas(water[~is_line], COLOURS["water"])
        self.lines(water[is_line], Symbol("line", COLOURS["water"], 0.6))
        for roads, symbol in zip(self.atlas.roads, _ROADS, strict=True):
            self.lines(self.shapes(roads), symbol._replace(size=symbol.size * self._weight))
        if borders:
            self.lines(self.shapes(self.atlas.borders), _BORDER)

    @property
    def _weight(self) -> float:
        """Roads are drawn wider close up."""
        return float(np.clip((250 / self.m_per_mm) ** 0.4, 0.8, 1.8))

    def keep_clear(self, xy: Floats, radius: float) -> None:
        self._taken = np.vstack([self._taken, np.hstack([xy - radius, xy + radius])])

    def _room(self, centres: Iterable[Floats], width: float, height: float) -> Floats | None:
        """Take the first of these places that is in the frame and covers nothing."""
        half = np.array([width, height]) / 2
        for centre in centres:
            low, high = centre - half, centre + half
            covers = (low < self._taken[:, 2:]) & (high > self._taken[:, :2])
            if (low > 0).all() and (high < self._size).all() and not covers.all(axis=1).any():
                self._taken = np.vstack([self._taken, [*low, *high]])
                return centre
        return None

    def label(self, xy: Floats, text: str, size: float, gap: float, **style: object) -> bool:
        """Write a name beside its point, unless every side is taken."""
        text = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
        width = text_width(text, size) + 1
        sides = np.array([(1, 0), (0, -1), (-1, 0), (0, 1), (1, -1), (-1, -1), (1, 1), (-1, 1)])
        centre = self._room(xy + sides * (gap + np.array([width, size]) / 2), width, size)
        if centre is not None:
            self.text(centre[0], centre[1] + 0.35 * size, text, size, "middle", True, **style)
        return centre is not None

    def finish(self) -> None:
        """Name as many places, routes and districts as there is room for, and add the scale."""
        most = max(3, round(self.width * self.height / _MM2_A_NAME))
        size = 2.7 if self.width > 100 else 2.2
        places, named = self.inside(self.atlas.places)[: 3 * most], 0
        for xy, name in zip(self.at(places), places["name"], strict=True):
            near = (np.abs(self._taken.reshape(-1, 2, 2).mean(axis=1) - xy) < 3).all(axis=1).any()
            if named < most and self.label(xy, name, size, 3.2 if near else 0.8):
                self.marks([xy], Symbol("circle", INK, 0.35))
                named += 1
        self._signs(most, 0.8 * size)
        districts = self.inside(self.atlas.districts)
        districts = districts[~districts["name"].isin(self.atlas.places["name"])][:most]
        for xy, name in zip(self.at(districts), districts["name"], strict=True):
            for gap in (0, 4, 8) if self.width > 100 else ():
                if self.label(xy, name, size, gap, fill=COLOURS["border"], font_style="italic"):
                    break
        self._scale_bar()
        self.box(0, 0, self.width, self.height, fill="none", stroke=FAINT, stroke_width=0.4)

    def _signs(self, most: int, size: float) -> None:
        signs = self.inside(self.atlas.routes)
        for name, own in list(signs.groupby("name", sort=False))[:most]:
            spots, width = self.at(own), text_width(str(name), size) + 1.2
            spots = spots[np.argsort(np.linalg.norm(spots - np.median(spots, axis=0), axis=1))]
            spots = np.vstack([spots, spots + (0, size + 2.5)])  # Or just beneath a taken one.
            while (xy := self._room(spots, width + 1, size + 2)) is not None:
                look = {"rx": 0.6, "fill": "#fff", "stroke": FAINT, "stroke_width": 0.15}
                self.box(xy[0] - width / 2, xy[1] - size / 2 - 0.4, width, size + 0.8, **look)
                self.text(xy[0], xy[1] + 0.36 * size, str(name), size, "middle")
                spots = spots[np.linalg.norm(spots - xy, axis=1) > _SIGNS_APART_MM]

    def _scale_bar(self) -> None:
        length_m = round_length(min(self.width / 4, 30) * self.m_per_mm)
        self.box(2, self.height - 2.4, length_m / self.m_per_mm, 0.6, fill=INK)
        length = (
            Message("{length} km", length=f"{length_m / 1000:g}")
            if length_m >= 1000
            else Message("{length} m", length=f"{length_m:g}")
        )
        self.text(2, self.height - 3.3, length, 2.2, halo=True)
