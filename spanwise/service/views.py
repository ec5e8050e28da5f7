"""What the browser asks of a check or a run: written once, so that browsing calculates nothing.

``views.sqlite`` holds only JSON and well-known binary, which any later release can read.
"""

import gzip
import json
import sqlite3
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

from spanwise.arrays import Floats
from spanwise.assessment.evidence.model import Evidence, outline
from spanwise.assessment.retrofit import measures
from spanwise.baseline.earthquakes import ScenarioLosses
from spanwise.data.messages import Message, term
from spanwise.data.positions import LocalPlane
from spanwise.network.detours import path_lines
from spanwise.network.roads import RoadNetwork
from spanwise.outputs.palette import ROAD_RANKS
from spanwise.outputs.results import Results
from spanwise.planning.questions import TABLES as ANSWER_TABLES
from spanwise.service import studies, tiles
from spanwise.service.errors import Json, Refusal, with_messages
from spanwise.service.store import dumps
from spanwise.study.region import Region

VIEWS_FILE, SEGMENTS_FILE = "views.sqlite", "segments.npy"
TABLES = (
    *("plan", "bridges", "days", "districts", "critical_sets", "exceedance"),
    *ANSWER_TABLES,
)
WIDEST_SEARCH_M = 2000
_MOST_CANDIDATES = 60
_M_PER_DEG = 110_000
_DECIMALS = 6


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


def records(table: pd.DataFrame) -> list[Json]:
    listed = columns(table)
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
        return {"bridge": json.loads(row), **json.loads(detail), "detours": lines}

    def candidates(self, bridge: str, radius_m: float) -> Json:
        near = self._near(bridge, radius_m)[:_MOST_CANDIDATES]
        return features([road["line"] for road in near], [road["facts"] for road in near])

    def anchors(self, bridge: str, road_ids: list[str]) -> list[Json]:
        nearest = {r["facts"]["road_id"]: r for r in self._near(bridge, WIDEST_SEARCH_M)[::-1]}
        for stranger in (road_id for road_id in road_ids if road_id not in nearest):
            message = Message(
                "{road} is not a road within {distance_m} m of the bridge.",
                road=repr(stranger),
                distance_m=WIDEST_SEARCH_M,
            )
            raise Refusal("invalid", message)
        return [studies.anchor(road_id, *nearest[road_id]["place"]) for road_id in road_ids]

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
_ZONE_COLUMNS = ["id", "name", "lon", "lat", "population"]
_FACILITY_COLUMNS = ["name", "kind", "lon", "lat"]
DETOUR_TOLERANCE_DEG = 3e-5
_WATER_TOLERANCE_DEG = 5e-5


def write_map(
    folder: Path,
    bridges: pd.DataFrame | None,
    network: RoadNetwork | None,
    region: Region | None = None,
    zones: pd.DataFrame | None = None,
    facilities: pd.DataFrame | None = None,
    water: gpd.GeoSeries | None = None,
) -> list[float] | None:
    """Write whatever could be read, and return its bounds; None if nothing has a position."""
    table = pd.DataFrame(bridges).reindex(columns=["id", "name", "road", "lon", "lat", "left_out"])
    matches = pd.DataFrame(index=table.index) if region is None else region.matches.table
    table = table.join(matches.reindex(columns=_MATCH_COLUMNS[4:]))
    links = {} if region is None else region.matches.carried.groupby("bridge")["link"].agg(list)
    doubtful = table["match"].isin(["ambiguous", "unmatched", "override"])
    doubtful = table[doubtful & (table["left_out"] == "")].sort_values("match_confidence")
    places = {
        "zones": columns(_named(zones).reindex(columns=_ZONE_COLUMNS)),
        "facilities": columns(pd.DataFrame(facilities).reindex(columns=_FACILITY_COLUMNS)),
        "water": features([] if water is None else water.simplify(_WATER_TOLERANCE_DEG)),
    }
    with closing(sqlite3.connect(folder / VIEWS_FILE)) as db, db:
        db.executescript(_SCHEMA)
        _put(db, "bridges", columns(table[_MATCH_COLUMNS], 3))
        _put(db, "matches", records(doubtful[[*_MATCH_COLUMNS, "road"]]))
        _put(db, "places", places)
        db.executemany(
            "INSERT OR IGNORE INTO bridges VALUES (?, ?, ?, ?, ?)",
            (
                (
                    row.id,
                    row.Index,
                    row.lon,
                    row.lat,
                    dumps([int(link) for link in links.get(row.Index, [])]),
                )
                for row in table.itertuples()
            ),
        )
        lines, rank = np.empty(0, object), np.empty(0, np.int64)
        if network is not None:
            lines = network.links.geometry.to_numpy()
            rank = network.links["road_class"].map(ROAD_RANKS).fillna(0).to_numpy(np.int64)
            _put_links(db, network)
    tiles.write_segments(lines, rank, folder / SEGMENTS_FILE)
    if network is not None:
        return [float(edge) for edge in network.bounds]
    xy = table[["lon", "lat"]].dropna().to_numpy(float)
    return [*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist()] if len(xy) else None


def write_run(folder: Path, run: str, results: Results, problems: list[Json]) -> None:
    prepared, bridges = results.baseline, results.bridges
    region, traffic = prepared, prepared.traffic
    places = traffic.zones, traffic.facilities, prepared.water
    bounds = write_map(folder, region.bridges, region.network, region, *places)
    titles = {} if results.study.plan.options else {n: m["title"] for n, m in measures().items()}
    more = {"map": {"id": run, "bounds": bounds}, "option_titles": titles, "problems": problems}
    shares = columns(bridges[["delay_share"]])
    with closing(sqlite3.connect(folder / VIEWS_FILE)) as db, db:
        _put(db, "summary", results.summary | more)
        _put(db, "bridges", columns(bridges[_MAP_COLUMNS], 3) | shares)
        for name, effect in results.outlooks["before"].effects.items():
            sides = {
                when: _recovery(outlook.effects[name], traffic.zones)
                for when, outlook in results.outlooks.items()
            }
            standing = bridges["status"].isin(["assessed", "not_assessed"]).to_numpy()
            unknown = np.flatnonzero(standing & np.isnan(effect.p_closed()))
            about = record({"days": effect.map_days, "unknown": unknown})
            _put(db, f"recovery {name}", about | sides)
        for name in TABLES:
            table = getattr(results if hasattr(results, name) else results.answers, name)
            db.executemany(
                "INSERT INTO rows VALUES (?, ?, ?, ?)",
                (
                    (name, number, _words(row), dumps(row))
                    for number, row in enumerate(records(table))
                ),
            )
        db.executemany("INSERT INTO details VALUES (?, ?, ?)", _details(results))


def _put(db: sqlite3.Connection, name: str, content: object) -> None:
    gzipped = gzip.compress(dumps(content).encode(), 6, mtime=0)
    db.execute("INSERT OR REPLACE INTO documents VALUES (?, ?)", [name, gzipped])


def _put_links(db: sqlite3.Connection, network: RoadNetwork) -> None:
    links, lines = network.links, network.links.geometry.to_numpy()
    names = (links["name"] + " " + links["ref"]).str.strip()
    rows = zip(
        links.index,
        links["road_id"],
        names,
        links["road_class"],
        shapely.to_wkb(lines),
        links["two_way"].tolist(),
        strict=True,
    )
    db.executemany("INSERT INTO links VALUES (?, ?, ?, ?, ?, ?)", rows)
    boxes = enumerate(shapely.bounds(lines)[:, [0, 2, 1, 3]].tolist())
    db.executemany("INSERT INTO boxes VALUES (?, ?, ?, ?, ?)", ((i, *box) for i, box in boxes))


def _named(zones: pd.DataFrame | None) -> pd.DataFrame:
    """The junctions of estimated local trips are zones, but not places."""
    return pd.DataFrame() if zones is None else zones[zones["id"] != ""]


def _words(row: Json) -> str:
    keys = ("id", "name", "district", "matched_road", "scenario", "id_1", "id_2", "id_3")
    return " ".join(str(row[key]) for key in keys if row.get(key)).casefold()


def _recovery(effect: ScenarioLosses, zones: pd.DataFrame) -> Json:
    def sparse(chance: Floats) -> Json:
        percent = np.rint(100 * np.nan_to_num(chance)).astype(int)
        index = np.flatnonzero(percent.any(axis=0))
        return {"index": index.tolist(), "percent": percent[:, index].tolist()}

    cut_off = effect.zones["p_cut_off"].to_numpy().reshape(len(effect.map_days), -1)
    return {
        "bridges": sparse(np.array([effect.p_closed(day) for day in effect.map_days])),
        "zones": sparse(cut_off[:, (zones["id"] != "").to_numpy()]),
        "daily": columns(effect.days, 4),
    }


def _details(results: Results) -> Iterator[tuple[int, str, bytes]]:
    prepared = results.baseline
    sa1_g = prepared.scenarios["E2"].shaking.sa1_g
    curves = {
        when: _curves(outlook.effects["E2"].evidence, sa1_g)
        for when, outlook in results.outlooks.items()
    }
    variants, options = prepared.appraisal.variants, [list[Json]() for _ in sa1_g]
    chosen = results.bridges["option"].to_numpy()[variants["bridge"]] == variants["option"]
    shown = variants[["option", "cost", "grade", "r_w", "td_days", "meets_target"]]
    for bridge, row in zip(variants["bridge"], records(shown.assign(chosen=chosen)), strict=True):
        options[bridge].append(row)
    found = prepared.detours[prepared.detours["quickest"].map(len) > 0]
    lines = path_lines(prepared.network, list(found["quickest"]))
    lines = shapely.simplify(lines, DETOUR_TOLERANCE_DEG, preserve_topology=False)
    ways = [list[Any]() for _ in sa1_g]
    for bridge, line in zip(found["bridge"], lines, strict=True):
        ways[bridge].append(line)
    for b in range(len(sa1_g)):
        curve = {when: each[b] for when, each in curves.items()}
        detail = dumps({"curve": curve, "options": options[b]})
        yield b, detail, shapely.MultiLineString(ways[b]).wkb


def _curves(evidence: Evidence, sa1_g: Floats) -> list[list[list[float]]]:
    """Return each bridge's Q(t) at the median shaking (equation 6.2.3), as the days it steps."""
    brief = outline(evidence, evidence.probabilities(sa1_g), sa1_g, np.zeros(1))
    curves: list[list[list[float]]] = [[] for _ in sa1_g]
    for number in np.unique(brief.ladder[brief.ladder >= 0]):
        stages = [np.array(brief.outcomes[i][1]).reshape(-1, 2) for i in brief.ladders[number]]
        ends = [np.cumsum(own[:, 0]) for own in stages]
        days = np.unique(np.concatenate([[0.0], *ends]))
        levels = [
            np.append(own[:, 1], 1.0)[np.searchsorted(end, days, side="right")]
            for own, end in zip(stages, ends, strict=True)
        ]
        for b in np.flatnonzero(brief.ladder == number):
            mean = (brief.at_median[b] @ levels).round(5)
            curves[b] = np.column_stack([days, mean])[np.diff(mean, prepend=-1) != 0].tolist()
    return curves
