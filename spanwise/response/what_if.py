"""What one day looks like with any bridges shut: detours, delay, cut-off places and access."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spanwise.arrays import Floats
from spanwise.baseline.build import OpenStudy, open_study
from spanwise.data.positions import WGS84
from spanwise.data.problems import Findings
from spanwise.network.closure import Days, daily_losses, plain_day
from spanwise.network.detours import FIGURES, Engine, Rerouting, detour_table
from spanwise.network.graph import MS_PER_MIN
from spanwise.network.kernels.hierarchy import NO_PATH_MS
from spanwise.study.schema import Study

_SAME_MIN = 1e-6


@dataclass(frozen=True)
class Closures:
    """The effect of shutting some bridges together."""

    totals: dict[str, float]
    """Delay, lost and stranded trips a day, and zones and people cut off (NaN if unknown)."""
    bridges: pd.DataFrame
    """``id``, ``status`` and the detour of each shut bridge, in its worse direction."""
    zones: pd.DataFrame
    """The zones that are worse off, worst first. ``minutes_to_<kind>`` is NaN with no way there."""
    access: pd.DataFrame
    """Per kind of facility: mean minutes before and after. No way there counts as a lost trip."""
    detours: gpd.GeoDataFrame
    closed_roads: gpd.GeoDataFrame


class WhatIf:
    """Holds a study's network, so that each question takes a fraction of a second.

    One object serves one thread.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    cache : path or bool
        A folder for finished work, True for the user's cache folder, or False for none.
    engine : {"networkx", "compiled"}, optional
        What finds the routes. By default, networkx for the detours of a small network.
    """

    def __init__(
        self,
        study: Study | Path | str | OpenStudy,
        *,
        cache: Path | str | bool = True,
        engine: Engine | None = None,
    ):
        self._loaded = open_study(study, cache)
        self._region = self._loaded
        self._rerouting = Rerouting(self._region.surroundings, self._region.matches.decks, engine)
        self._engine = engine
        self._lines = self._region.network.edge_lines()

    @property
    def findings(self) -> Findings:
        """The warnings and assumptions of the study, as :func:`spanwise.check` gives them."""
        return self._loaded.findings

    def close(self, closed: str | Iterable[str], collapsed: str | Iterable[str] = ()) -> Closures:
        """Shut some bridges together for one day.

        Parameters
        ----------
        closed : str or iterable of str
            Their ids.
        collapsed : str or iterable of str
            Ids of bridges that also block the road beneath.

        Returns
        -------
        Closures
            The day's delay, each detour, and the places that are worse off.
        """
        model, matches = self._loaded.model, self._region.matches
        fallen = np.unique(self._loaded.numbers(collapsed))
        shut = np.union1d(self._loaded.numbers(closed), fallen)
        ids = self._region.bridges["id"].to_numpy()
        state = np.concatenate([shut, len(ids) + fallen])
        if self._engine == "networkx":
            day = plain_day(self._loaded.traffic, model, state)
        else:
            day = next(daily_losses(model, [state]))
        decks, alone = matches.decks, self._loaded.detours
        blocked = pd.concat(
            [
                decks[decks["bridge"].isin(shut)],
                matches.beneath[matches.beneath["bridge"].isin(fallen)],
            ]
        )
        found = self._rerouting(alone[alone["bridge"].isin(shut)], blocked["link"].to_numpy())
        drawn = found[found["quickest"].map(len) > 0]
        lines = [
            shapely.linestrings(shapely.get_coordinates(self._lines[p])) for p in drawn["quickest"]
        ]
        zones, access = self._places(day)
        totals = {
            "delay_hours_per_day": day.delay_hours.sum(),
            "lost_trips_per_day": day.lost_trips.sum(),
            "stranded_trips_per_day": day.stranded_trips.sum(),
            "zones_cut_off": zones["cut_off"].sum(),
            "people_cut_off": day.cut_off[0] @ model.population
            if model.population.any()
            else np.nan,
        }
        table = detour_table(found, len(ids)).assign(id=ids).iloc[shut]
        return Closures(
            {name: float(total) for name, total in totals.items()},
            table[["id", "status", *FIGURES]].reset_index(drop=True),
            zones,
            access,
            _layer(ids[drawn["bridge"]], np.array(lines, object)),
            _layer(ids[blocked["bridge"]], self._lines[blocked["link"]]),
        )

    def _places(self, day: Days) -> tuple[pd.DataFrame, pd.DataFrame]:
        model, zones = self._loaded.model, self._loaded.traffic.zones
        base_ms = model.base_ms[model.access_pairs]
        before = np.where(base_ms < NO_PATH_MS, base_ms / MS_PER_MIN, np.nan)
        extra = day.access_min[0] - before
        worse, lost = extra > _SAME_MIN, extra > 60 * model.lost_trip_hours - _SAME_MIN
        after = np.where(lost, np.nan, day.access_min[0])
        table = zones[["id", "name", "lon", "lat", "population"]].assign(
            delay_hours=day.delay_hours[0], lost_trips=day.lost_trips[0], cut_off=day.cut_off[0] > 0
        )
        named = (
            zones["id"] != ""
        ).to_numpy()  # The ends of journeys between streets are not places.
        people = model.population if model.population.any() else np.nan
        weight = model.population if model.population.any() else named.astype(float)
        access = []
        for k, kind in enumerate(model.kinds):
            table[f"minutes_to_{kind}_before"] = before[:, k]
            table[f"minutes_to_{kind}"] = after[:, k]
            served = weight * np.isfinite(before[:, k])
            means = _mean(before[:, k], served), _mean(day.access_min[0][:, k], served)
            access.append((kind, *means, (people * worse[:, k]).sum(), (people * lost[:, k]).sum()))
        affected = named & (table["cut_off"] | (table["delay_hours"] > 0) | worse.any(axis=1))
        table = table[affected].sort_values(["cut_off", "delay_hours"], ascending=False)
        names = ["kind", "before_min", "after_min", "people_worse", "people_without"]
        return table.reset_index(drop=True), pd.DataFrame(access, columns=names)


def _mean(values: Floats, weight: Floats) -> float:
    return float(np.nan_to_num(values) @ weight / weight.sum()) if weight.any() else np.nan


def _layer(ids: np.ndarray, lines: np.ndarray) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame({"id": ids}, geometry=gpd.GeoSeries(lines), crs=WGS84)
