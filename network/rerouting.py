"""Detours when several bridges are shut at once."""

import numpy as np
import pandas as pd

from spanwise.network.compiled import Ints
from spanwise.network.detours import FIGURES, Engine, new_router
from spanwise.network.graph import MS_PER_MIN, group_by
from spanwise.network.outside import Surroundings
from spanwise.network.register_detours import capped


class Rerouting:
    """Keeps the junctions that each bridge has when shut alone, so more closures never help it."""

    def __init__(self, around: Surroundings, decks: pd.DataFrame, engine: Engine | None) -> None:
        self._around, self._decks = around, decks
        graph, links = around.whole.graph, around.whole.links
        self._router, self._edges = new_router(around, engine), group_by(graph.link, len(links))
        self._length_mm = np.rint(links["length_m"].to_numpy()[graph.link] * 1000).astype(np.int64)

    def __call__(self, alone: pd.DataFrame, blocked_links: Ints) -> pd.DataFrame:
        """Return rows of a region's detours as they are with all these links shut."""
        figures, paths = alone[FIGURES].to_numpy(float, copy=True), list(alone["quickest"])
        leaves = alone["beyond_edge"].to_numpy(copy=True)
        for i, row in enumerate(alone.itertuples()):
            if row.source >= 0 and not row.by_register:
                deck = self._decks.loc[self._decks["bridge"] == row.bridge, "link"].to_numpy()
                before, _ = self._route(row.source, row.target, deck)
                after, path = self._route(row.source, row.target, blocked_links)
                figures[i] = np.maximum(figures[i] + after - before, 0)
                paths[i] = self._around.mapped_edges(path)
                leaves[i] = len(paths[i]) < len(path)
        now = alone.assign(
            **dict(zip(FIGURES, figures.T, strict=True)),
            quickest=pd.Series(paths, alone.index, object),
            beyond_edge=leaves,
        )
        return capped(now, alone["by_register"])

    def _route(self, source: int, target: int, shut_links: Ints) -> tuple[np.ndarray, Ints]:
        """Return the quickest way's minutes and km, the shortest way's km, and the quickest way."""
        self._router.close(self._edges.gather(shut_links.astype(np.int64))[1])
        quickest, shortest = (
            self._router.path(source, target, by) for by in ("time_ms", "length_mm")
        )
        if quickest is None or shortest is None:
            return np.full(3, np.nan), np.empty(0, np.int64)
        time_ms = self._around.whole.graph.time_ms[quickest].sum()
        lengths_km = (self._length_mm[way].sum() / 1e6 for way in (quickest, shortest))
        return np.array([time_ms / MS_PER_MIN, *lengths_km]), quickest
