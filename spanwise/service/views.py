"""What the browser asks of a check or a run: written once, so that browsing calculates nothing.

``views.sqlite`` holds only JSON and well-known binary, which any later release can read.
"""

import gzip
import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

import spanwise
from spanwise.arrays import Floats
from spanwise.data.messages import Message, term
from spanwise.service import tiles
from spanwise.service.errors import Json, Refusal, with_messages
from spanwise.service.store import dumps

VIEWS_FILE, SEGMENTS_FILE = "views.sqlite", "segments.npy"
TABLES = (
    *("plan", "bridges", "days", "districts", "critical_sets", "exceedance", "changes"),
    *(name for name, own in vars(spanwise.Answers()).items() if isinstance(own, pd.DataFrame)),
)
WIDEST_SEARCH_M = 2000
_MOST_CANDIDATES = 60
_CANDIDATE_COLUMNS = ["road_id", "name", "road_class", "distance_m", "matched"]
_M_PER_DEG = 110_000
_DECIMALS = 6
_RATE_DECIMALS = 9


def columns(table: pd.DataFrame, decimals: int = _DECIMALS) -> dict[str, list[Any]]:
    """Return a table as JSON values, with null for what is unknown. Degrees keep their decimals."""
    return {
        name: _values(table[name], _DECIMALS if name in ("lon", "lat") else decimals)
        for name in table
    }


def _values(column: pd.Series, decimals: int) -> list[Any]:
    """pandas would write money as text, and a message without its template."""
    cells = column.tolist()
    if column.dtype == object:
        column = pd.Series([float(c) if isinstance(c, Decimal) else c for c in cells], dtype=object)
    text = column.to_json(orient="values", double_precision=decimals)
    values = json.loads(text, parse_float=_whole_if_it_is)
    return [c if isinstance(c, str) else value for c, value in zip(cells, values, strict=True)]


def _whole_if_it_is(text: str) -> float:
    """A count is a float in any column that has a gap."""
    return int(number) if (number := float(text)).is_integer() else number


def records(table: pd.DataFrame, decimals: int = _DECIMALS) -> list[Json]:
    listed = columns(table, decimals)
    rows = zip(*listed.values(), strict=True)
    return [with_messages(dict(zip(listed, row, strict=True))) for row in rows]


def record(fields: Json) -> Json:
    """Return named figures, texts and tables as JSON values."""
    tables = {k: records(v) for k, v in fields.items() if isinstance(v, pd.DataFrame)}
    rest = pd.Series(fields | dict.fromkeys(tables), dtype=object)
    return with_messages(dict(zip(fields, _values(rest, _DECIMALS), strict=True)) | tables)


def features(shapes: ArrayLike, properties: Iterable[Json] | None = None) -> Json:
    """Return GeoJSON for shapes in degrees."""
    rounded = shapely.transform(np.asarray(shapes, object), lambda xy: xy.round(_DECIMALS))
    return {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "properties": facts, "geometry": shape.__geo_interface__}
            for shape, facts in zip(rounded, properties or [{}] * len(rounded), strict=True)
        ],
    }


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

    def names(self) -> dict[str, str]:
        bridges = json.loads(gzip.decompress(self.gzipped("bridges")))
        return dict(zip(bridges["id"], bridges["name"], strict=True))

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
        lines = features(shapely.get_parts(shapely.from_wkb(detours)))
        query = "SELECT json FROM rows WHERE name = 'plan' AND json_extract(json, '$.id') = ?"
        work = next((json.loads(text) for (text,) in self._all(query, bridge)), None)
        return {"bridge": json.loads(row), **json.loads(detail), "work": work, "detours": lines}

    def candidates(self, bridge: str, radius_m: float) -> Json:
        near = self._near(bridge, radius_m)[:_MOST_CANDIDATES]
        return features(near.geometry, records(near[_CANDIDATE_COLUMNS].round(1)))

    def anchors(self, bridge: str, road_ids: list[str]) -> list[Json]:
        near = self._near(bridge, WIDEST_SEARCH_M).drop_duplicates("road_id")
        nearest = dict(zip(near["road_id"], near["anchor"], strict=True))
        for stranger in (road_id for road_id in road_ids if road_id not in nearest):
            message = Message(
                "{road} is not a road within {distance_m} m of the bridge.",
                road=repr(stranger),
                distance_m=WIDEST_SEARCH_M,
            )
            raise Refusal("invalid", message)
        return [nearest[road_id] for road_id in road_ids]

    def _near(self, bridge: str, radius_m: float) -> gpd.GeoDataFrame:
        query = "SELECT lon, lat, links FROM bridges WHERE id = ?"
        lon, lat, carried = self._one("bridge", query, bridge)
        if lon is None or lat is None:
            return gpd.GeoDataFrame(columns=[*_CANDIDATE_COLUMNS, "anchor"], geometry=[])
        high = radius_m / _M_PER_DEG
        wide = high / max(np.cos(np.radians(lat)), 0.01)
        rows = self._all(
            "SELECT links.* FROM boxes JOIN links USING (link)"
            " WHERE east >= ? AND west <= ? AND north >= ? AND south <= ?",
            *(lon - wide, lon + wide, lat - high, lat + high),
        )
        links = pd.DataFrame(rows, columns=["link", *_LINK_COLUMNS])
        links["matched"] = links["link"].isin(json.loads(carried))
        roads = gpd.GeoDataFrame(links, geometry=shapely.from_wkb(links["wkb"].to_numpy(object)))
        return spanwise.roads_near(roads, lon, lat, radius_m)


# Writing the views, in a worker.

_SCHEMA = """
    PRAGMA journal_mode = OFF;
    PRAGMA user_version = 1;
    CREATE TABLE documents (name TEXT PRIMARY KEY, gzipped BLOB);
    CREATE TABLE bridges (id TEXT PRIMARY KEY, number INTEGER, lon REAL, lat REAL, links TEXT);
    CREATE TABLE details (number INTEGER PRIMARY KEY, json TEXT, detours BLOB);
    CREATE TABLE rows (name TEXT, number INT, words TEXT, json TEXT, PRIMARY KEY (name, number));
    CREATE INDEX row_words ON rows (name, words, number);
    CREATE TABLE links (
        link INTEGER PRIMARY KEY, road_id TEXT, name TEXT, class TEXT, wkb BLOB, two_way INT
    );
    CREATE VIRTUAL TABLE boxes USING rtree (link, west, east, south, north);
"""
_MATCH_COLUMNS = ["id", "name", "lon", "lat", "match", "match_confidence", "matched_road"]
_MAP_COLUMNS = [
    *_MATCH_COLUMNS,
    *("status", "evidence", "district", "grade", "grade_after", "target_grade", "below_target"),
    *("below_target_after", "td_days", "td_days_after", "detour_status", "detour_min"),
    *("detour_km", "p_closed", "alone_delay_hours_per_day", "option", "cost"),
    *("at_risk", "at_risk_after"),
]
_SMALL_COLUMNS = ["delay_share", "annual_rate_ds5", "annual_rate_ds5_after"]
_NAMED_LAYERS = ("places", "routes", "districts", "faults", "corridors")
_LINK_COLUMNS = ["road_id", "name", "road_class", "wkb", "two_way"]
DETOUR_TOLERANCE_DEG = 3e-5
_WATER_TOLERANCE_DEG = 5e-5


def doubtful(layers: spanwise.MapLayers) -> pd.DataFrame:
    """Return the bridges whose road is in doubt, missing or set by hand, the least sure first."""
    bridges = layers.bridges
    listed = bridges["match"].isin(["ambiguous", "unmatched", "override"])
    return bridges[listed & (bridges["left_out"] == "")].sort_values("match_confidence")


def _named(layer: gpd.GeoDataFrame) -> Json:
    """Where labels collide, the lower ``rank`` stays."""
    facts = [{"name": name, "rank": rank} for rank, name in enumerate(layer["name"])]
    return features(layer.geometry.simplify(_WATER_TOLERANCE_DEG), facts)


def write_map(folder: Path, layers: spanwise.MapLayers) -> None:
    bridges, lines = layers.bridges, layers.roads.geometry.to_numpy()
    places = {
        "zones": columns(layers.zones),
        "facilities": columns(layers.facilities),
        "water": features(layers.water.simplify(_WATER_TOLERANCE_DEG)),
        **{name: _named(getattr(layers, name)) for name in _NAMED_LAYERS},
    }
    with closing(sqlite3.connect(folder / VIEWS_FILE)) as db, db:
        db.executescript(_SCHEMA)
        _put(db, "bridges", columns(bridges[[*_MATCH_COLUMNS, "bound"]], 3))
        _put(db, "matches", records(doubtful(layers)[[*_MATCH_COLUMNS, "road"]]))
        _put(db, "places", with_messages(places | {"credit": layers.credit}))
        db.executemany(
            "INSERT OR IGNORE INTO bridges VALUES (?, ?, ?, ?, ?)",
            (
                (row.id, row.Index, row.lon, row.lat, dumps(row.links))
                for row in bridges.itertuples()
            ),
        )
        links = layers.roads.assign(wkb=shapely.to_wkb(lines))[_LINK_COLUMNS]
        db.executemany("INSERT INTO links VALUES (?, ?, ?, ?, ?, ?)", links.itertuples())
        boxes = enumerate(shapely.bounds(lines)[:, [0, 2, 1, 3]].tolist())
        db.executemany("INSERT INTO boxes VALUES (?, ?, ?, ?, ?)", ((i, *box) for i, box in boxes))
    tiles.write_segments(lines, layers.roads["rank"].to_numpy(np.int64), folder / SEGMENTS_FILE)


def write_run(
    folder: Path,
    run: str,
    results: spanwise.Results,
    layers: spanwise.MapLayers,
    problems: list[Json],
) -> None:
    write_map(folder, layers)
    bridges = results.bridges
    more = {
        "map": {"id": run, "bounds": layers.bounds},
        "option_titles": layers.option_titles,
        "downtime_limits_days": layers.downtime_limits_days,
        "problems": problems,
        "scenario_titles": {
            name: with_messages({"name": name, "shaking": own["shaking"]})
            for name, own in results.summary["scenarios"].items()
        },
    }
    others = columns(bridges[_SMALL_COLUMNS], _RATE_DECIMALS) | columns(layers.bridges[["bound"]])
    standing = bridges["status"].isin(["assessed", "not_assessed"]).to_numpy()
    with closing(sqlite3.connect(folder / VIEWS_FILE)) as db, db:
        _put(db, "summary", results.summary | more)
        _put(db, "bridges", columns(bridges[_MAP_COLUMNS], 3) | others)
        for name, sides in layers.recovery.items():
            unknown = np.flatnonzero(standing & np.isnan(sides["before"].p_closed[0]))
            recovery = record({"days": sides["before"].days, "unknown": unknown})
            for when, side in sides.items():
                recovery[when] = {
                    "bridges": _sparse(side.p_closed),
                    "zones": _sparse(side.p_cut_off),
                    "daily": columns(side.daily, 4),
                }
            _put(db, f"recovery {name}", recovery)
        for name in TABLES:
            table = getattr(results if hasattr(results, name) else results.answers, name)
            db.executemany(
                "INSERT INTO rows VALUES (?, ?, ?, ?)",
                (
                    (name, number, _words(row), dumps(row))
                    for number, row in enumerate(records(table, _RATE_DECIMALS))
                ),
            )
        db.executemany("INSERT INTO details VALUES (?, ?, ?)", _details(layers))


def _put(db: sqlite3.Connection, name: str, content: object) -> None:
    gzipped = gzip.compress(dumps(content).encode(), 6, mtime=0)
    db.execute("INSERT OR REPLACE INTO documents VALUES (?, ?)", [name, gzipped])


def _words(row: Json) -> str:
    keys = ("id", "name", "district", "matched_road", "scenario", "id_1", "id_2", "id_3")
    return " ".join(str(row[key]) for key in keys if row.get(key)).casefold()


def _sparse(chance: Floats) -> Json:
    """Return chances by day as per cents, for only those that are ever above 0."""
    percent = np.rint(100 * np.nan_to_num(chance)).astype(int)
    index = np.flatnonzero(percent.any(axis=0))
    return {"index": index.tolist(), "percent": percent[:, index].tolist()}


def _details(layers: spanwise.MapLayers) -> Iterator[tuple[int, str, bytes]]:
    options, ways = defaultdict(list), defaultdict(list)
    for option in records(layers.options):
        options[option.pop("bridge")].append(option)
    lines = layers.detours.simplify(DETOUR_TOLERANCE_DEG, preserve_topology=False)
    for bridge, line in zip(layers.detours["bridge"], lines, strict=True):
        ways[bridge].append(line)
    for b in range(len(layers.bridges)):
        curve = {when: each[b].tolist() for when, each in layers.curves.items()}
        detail = dumps({"curve": curve, "options": options[b]})
        yield b, detail, shapely.MultiLineString(ways[b]).wkb
