"""Reading what a check or a run wrote for the browser."""

import json
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from spanwise.data.messages import Message, term
from spanwise.data.positions import LocalPlane
from spanwise.planning.questions import TABLES as ANSWER_TABLES
from spanwise.service import fixes, plain
from spanwise.service.errors import Json, Refusal

VIEWS_FILE, SEGMENTS_FILE = "views.sqlite", "segments.npy"
TABLES = (
    *("plan", "bridges", "days", "districts", "critical_sets", "exceedance"),
    *ANSWER_TABLES,
)
WIDEST_SEARCH_M = 2000
_MOST_CANDIDATES = 60
_M_PER_DEG = 110_000


@dataclass(frozen=True)
class Views:
    folder: Path

    def _all(self, query: str, *values: object) -> list[Any]:
        address = f"{(self.folder / VIEWS_FILE).as_uri()}?immutable=1&mode=ro"
        if not (self.folder / VIEWS_FILE).exists():
            raise Refusal("not_found", Message("Its files are no longer in the data folder."))
        with closing(sqlite3.connect(address, uri=True)) as db:
            return db.execute(query, values).fetchall()

    def _one(self, what: str, query: str, *values: object) -> Any:
        if not (rows := self._all(query, *values)):
            raise Refusal("not_found", Message("There is no such {what}.", what=term(what)))
        return rows[0]

    def gzipped(self, name: str) -> bytes:
        query = "SELECT gzipped FROM documents WHERE name = ?"
        return bytes(self._one(Message("scenario or layer"), query, name)[0])

    def require_bridges(self, ids: list[str]) -> None:
        query = "SELECT value FROM json_each(?) WHERE value NOT IN (SELECT id FROM bridges) LIMIT 1"
        for (stranger,) in self._all(query, json.dumps(ids)):
            message = Message("{bridge} is not a bridge of this run.", bridge=repr(stranger))
            raise Refusal("invalid", message)

    def rows(self, name: str, words: str, offset: int, limit: int) -> str:
        """Return a page of a table, as JSON."""
        if name not in TABLES:
            raise Refusal("not_found", Message("There is no such table."))
        wanted = "SELECT number FROM rows INDEXED BY row_words WHERE name = ?1 AND instr(words, ?2)"
        if not words:
            wanted = "SELECT number FROM rows WHERE name = ?1 AND ?2 = ''"
        total = self._all(f"SELECT count(*) FROM ({wanted})", name, words.casefold())[0][0]
        page = f"{wanted} ORDER BY number LIMIT ?3 OFFSET ?4"
        query = f"SELECT json FROM rows WHERE name = ?1 AND number IN ({page}) ORDER BY number"
        rows = self._all(query, name, words.casefold(), limit, offset)
        return f'{{"total":{total},"rows":[{",".join(text for (text,) in rows)}]}}'

    def bridge(self, bridge: str) -> Json:
        row, detail, detours = self._one(
            "bridge",
            "SELECT rows.json, details.json, detours FROM bridges JOIN details USING (number)"
            " JOIN rows ON rows.name = 'bridges' AND rows.number = bridges.number WHERE id = ?",
            bridge,
        )
        lines = plain.features(shapely.get_parts(shapely.from_wkb(detours)))
        return {"bridge": json.loads(row), **json.loads(detail), "detours": lines}

    def candidates(self, bridge: str, radius_m: float) -> Json:
        near = self._near(bridge, radius_m)[:_MOST_CANDIDATES]
        return plain.features([road["line"] for road in near], [road["facts"] for road in near])

    def anchors(self, bridge: str, road_ids: list[str]) -> list[Json]:
        nearest = {r["facts"]["road_id"]: r for r in self._near(bridge, WIDEST_SEARCH_M)[::-1]}
        for stranger in (road_id for road_id in road_ids if road_id not in nearest):
            message = Message(
                "{road} is not a road within {distance_m} m of the bridge.",
                road=repr(stranger),
                distance_m=WIDEST_SEARCH_M,
            )
            raise Refusal("invalid", message)
        return [fixes.anchor(road_id, *nearest[road_id]["place"]) for road_id in road_ids]

    def _near(self, bridge: str, radius_m: float) -> list[Json]:
        query = "SELECT lon, lat, links FROM bridges WHERE id = ?"
        lon, lat, carried = self._one("bridge", query, bridge)
        if lon is None or lat is None:
            return []
        high = radius_m / _M_PER_DEG
        wide = high / max(np.cos(np.radians(lat)), 0.01)
        rows = self._all(
            "SELECT links.* FROM boxes JOIN links USING (link)"
            " WHERE east >= ? AND west <= ? AND north >= ? AND south <= ?",
            *(lon - wide, lon + wide, lat - high, lat + high),
        )
        plane = LocalPlane(np.array([lon]), np.array([lat]))
        xy_m = plane.xy_m(np.array([lon]), np.array([lat]))[0]
        lines = shapely.from_wkb([row[4] for row in rows])
        lines_m = shapely.transform(lines, lambda points: plane.xy_m(*points.T))
        away_m = shapely.distance(lines_m, shapely.Point(xy_m))
        return [
            {
                "line": lines[i],
                "place": (bool(rows[i][5]), lines_m[i], plane, xy_m),
                "facts": {
                    **dict(zip(("road_id", "name", "road_class"), rows[i][1:4], strict=True)),
                    "distance_m": round(float(away_m[i]), 1),
                    "matched": rows[i][0] in json.loads(carried),
                },
            }
            for i in np.argsort(away_m, kind="stable")
            if away_m[i] <= radius_m
        ]
