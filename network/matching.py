"""Which links each bridge carries, and which pass beneath it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from spanwise import configs
from spanwise.configs import Config
from spanwise.data.problems import Findings
from spanwise.network.candidates import describe, find_candidates, link_names
from spanwise.network.compiled import Floats
from spanwise.network.names import parse_name
from spanwise.network.offset import shared_offset
from spanwise.network.roads import RoadNetwork

_Row = Any
"""A row of the candidates or the bridges, as ``itertuples`` gives it."""
_Place = tuple[int, int, float]

_PARALLEL, _SAME_LINE = 0.85, 0.998  # Cosines.
_PLACE_COLUMNS = {"bridge": np.int64, "link": np.int64, "fraction": float}


@dataclass(frozen=True)
class Matches:
    """``carried`` and ``beneath`` have ``bridge``, ``link`` and ``fraction`` along the link."""

    table: pd.DataFrame
    """Per bridge: ``match``, ``match_confidence``, ``match_distance_m`` and ``matched_road``.

    ``match`` is matched, ambiguous, override or unmatched.
    """
    carried: pd.DataFrame
    beneath: pd.DataFrame


def match_bridges(
    network: RoadNetwork, bridges: pd.DataFrame, findings: Findings, file: Path | str = "bridges"
) -> Matches:
    """Match a register to the roads. ``road_ids`` overrides: road ids, or ``none``."""
    rules = configs.load("matching")
    bridges = describe(bridges.reset_index(drop=True))
    xy_m = network.plane.xy_m(bridges["lon"].to_numpy(), bridges["lat"].to_numpy())
    shifted = _report_offset(network, bridges, rules["offset"], findings, file)
    found = find_candidates(network, bridges, xy_m * (np.nan if shifted else 1), rules)
    near: dict[int, list[_Row]] = {}
    for candidate in found.itertuples():
        near.setdefault(candidate.bridge, []).append(candidate)
    rows = list(bridges.itertuples())

    decks = {
        b: _carriageways(rows[b], options, rules)
        for b, options in near.items()
        if options[0].score > rules["not_mapped"] and not rows[b].road_ids
    }
    carried = _share_twin_decks(decks, rows, xy_m, rules)
    places = {b: [(b, c.link, c.fraction) for c in links] for b, links in carried.items()}
    table = pd.DataFrame(
        [
            (_confidence(links, decks[b], near[b], rules), min(c.distance_m for c in links))
            for b, links in carried.items()
        ],
        index=list(carried),
        columns=["match_confidence", "match_distance_m"],
        dtype=float,
    ).reindex(bridges.index)
    sure = table["match_confidence"] >= rules["ambiguous_below"]
    table["match"] = np.select(
        [sure, table.index.isin(carried)], ["matched", "ambiguous"], "unmatched"
    )
    for bridge in (row for row in rows if row.road_ids):
        places[bridge.Index] = _override(network, bridge, xy_m[bridge.Index], findings, file)
        if places[bridge.Index]:
            table.loc[bridge.Index, ["match", "match_confidence"]] = "override", 1.0
    names = link_names(network).to_numpy()
    table["matched_road"] = [names[places[b][0][1]] if places.get(b) else "" for b in table.index]
    if not shifted:
        _report_doubts(rows, table, near, findings, file)
    carried_places = _places([place for b in sorted(places) for place in places[b]])
    return Matches(table, carried_places, _beneath(network, bridges, carried_places, near, rules))


def _places(places: list[_Place]) -> pd.DataFrame:
    return pd.DataFrame(places, columns=list(_PLACE_COLUMNS)).astype(_PLACE_COLUMNS)


def _cosine(a: _Row, b: _Row) -> float:
    return float(a.east * b.east + a.north * b.north)


def _apart_m(a: _Row, b: _Row) -> tuple[float, float]:
    """Return how far ``b`` lies ahead of ``a`` and to its left."""
    x_m, y_m = b.x_m - a.x_m, b.y_m - a.y_m
    return x_m * a.east + y_m * a.north, y_m * a.east - x_m * a.north


def _alongside(a: _Row, b: _Row) -> bool:
    """Whether two links run side by side here, as opposed to one continuing the other."""
    return abs(_cosine(a, b)) > _PARALLEL and abs(_apart_m(a, b)[0]) < 1 + 0.6 * abs(
        _apart_m(a, b)[1]
    )


def _alike(a: _Row, b: _Row) -> bool:
    if a.name and b.name:
        ours, theirs = parse_name(a.name), parse_name(b.name)
        if ours.routes & theirs.routes or ours.words & theirs.words or a.name == b.name:
            return True
        return a.road_class == b.road_class and not (a.two_way or b.two_way)
    return bool(a.road_class == b.road_class)


def _carriageways(bridge: _Row, options: list[_Row], rules: Config) -> list[list[_Row]]:
    """Return the best link and the other half of its road, each with its duplicates."""
    best = options[0]
    reach_m = np.fmax(rules["carriageway_m"], 1.2 * bridge.width_m)

    def is_other_half(other: _Row) -> bool:
        opposed = not (best.two_way or other.two_way) and _cosine(best, other) < 0
        # With no one-way codes a dual carriageway looks like two two-way roads.
        named_or_narrow = best.name == other.name != "" or abs(_apart_m(best, other)[1]) <= np.fmax(
            bridge.width_m,
            rules["carriageway_m"] * (best.road_class in ("motorway", "trunk", "primary")),
        )
        unmarked = best.direction_assumed and other.direction_assumed and named_or_narrow
        within = rules["duplicate_m"] < abs(_apart_m(best, other)[1]) <= reach_m
        return (opposed or unmarked) and within and _alongside(best, other) and _alike(best, other)

    halves = [best, *[other for other in options[1:] if is_other_half(other)][:1]]
    return [
        [half]
        + [
            other
            for other in options
            if other is not half
            and _alongside(half, other)
            and abs(_cosine(half, other)) > _SAME_LINE
            and abs(_apart_m(half, other)[1]) <= rules["duplicate_m"]
        ]
        for half in halves
    ]


def _share_twin_decks(
    decks: dict[int, list[list[_Row]]], rows: list[_Row], xy_m: Floats, rules: Config
) -> dict[int, list[_Row]]:
    """One deck carries both carriageways; twin decks carry one each."""
    carried = {
        b: [link for half in halves[: 1 if rows[b].oneway == "yes" else 2] for link in half]
        for b, halves in decks.items()
    }
    dual = [b for b, halves in decks.items() if len(halves) == 2 and rows[b].oneway != "no"]
    pairs = KDTree(xy_m[dual]).query_pairs(rules["radius_m"])
    paired: set[int] = set()
    for _, a, b in sorted(
        (float(np.linalg.norm(xy_m[dual[i]] - xy_m[dual[j]])), dual[i], dual[j]) for i, j in pairs
    ):
        ours, theirs = decks[a], decks[b]
        if theirs[0][0].link == ours[1][0].link or theirs[1][0].link == ours[0][0].link:
            theirs = theirs[::-1]
        same_road = any(ours[i][0].link == theirs[i][0].link for i in (0, 1))
        stagger_m = abs(_apart_m(ours[0][0], theirs[0][0])[0])
        abreast = stagger_m <= np.fmax(rules["twin_m"], rows[a].length_m / 2)
        same_way = rows[a].direction_deg == rows[b].direction_deg
        if same_road and abreast and not same_way and not {a, b} & paired:
            scores = [[half[0].score for half in halves] for halves in (ours, theirs)]
            first, second = linear_sum_assignment(scores, maximize=True)[1]
            carried[a], carried[b] = ours[first], theirs[second]
            paired |= {a, b}
    return carried


def _confidence(
    links: list[_Row], halves: list[list[_Row]], options: list[_Row], rules: Config
) -> float:
    """Return the chosen road's odds against the best other road, and against no mapped road."""
    own = [link for half in halves for link in half]

    def same_road(other: _Row) -> bool:
        """The next link along is no rival: junctions cut one road into many."""
        return any(
            other is link
            or abs(_cosine(link, other)) > _PARALLEL
            and abs(_apart_m(link, other)[1])
            <= rules["duplicate_m"] + 0.2 * abs(_apart_m(link, other)[0])
            for link in own
        )

    rival = max((other.score for other in options if not same_road(other)), default=-np.inf)
    odds = np.exp([max(link.score for link in links), rival, rules["not_mapped"]])
    return float(odds[0] / odds.sum())


def _override(
    network: RoadNetwork, bridge: _Row, xy_m: Floats, findings: Findings, file: Path | str
) -> list[_Place]:
    if bridge.road_ids.lower() == "none":
        return []
    places = []
    for road_id in re.split(r"\s*[;|]\s*", bridge.road_ids):
        links = network.members.loc[network.members["road_id"] == road_id, "link"].to_numpy()
        if not len(links):
            fix = "Give the road layer's id (its feature number from 1, if it has no id), or none"
            findings.error(file, f"{road_id!r} is not a road", fix, bridge.row, "road_ids")
            continue
        point = (
            shapely.Point(xy_m) if np.isfinite(xy_m).all() else network.lines_m[links[0]].centroid
        )
        link = links[shapely.distance(network.lines_m[links], point).argmin()]
        places.append((bridge.Index, link, network.lines_m[link].project(point, normalized=True)))
    return places


def _beneath(
    network: RoadNetwork,
    bridges: pd.DataFrame,
    carried: pd.DataFrame,
    near: dict[int, list[_Row]],
    rules: Config,
) -> pd.DataFrame:
    """Return the links that cross each deck with no junction, or that the register names."""
    reach_m = (bridges["length_m"] / 2).fillna(0).to_numpy() + rules["beneath_m"]
    decks = carried[(bridges["over_road"] != "no").to_numpy()[carried["bridge"]]]
    bridge, link = decks["bridge"].to_numpy(), decks["link"].to_numpy()
    centre = shapely.line_interpolate_point(
        network.lines_m[link], decks["fraction"].to_numpy(), normalized=True
    )
    deck, other = network.index.query(network.lines_m[link], "crosses")
    crossing = shapely.intersection(network.lines_m[link[deck]], network.lines_m[other])
    point = shapely.get_point(shapely.shortest_line(crossing, centre[deck]), 0)
    is_bridge = network.links["bridge"].to_numpy()
    under = shapely.distance(point, centre[deck]) <= reach_m[bridge[deck]]
    under &= is_bridge[link[deck]] | ~is_bridge[other]
    fraction = shapely.line_locate_point(network.lines_m[other], point, normalized=True)
    places = list(zip(bridge[deck][under], other[under], fraction[under], strict=True))

    # An overpass whose own road is not mapped still falls on the road that is.
    for b in set(near) - set(carried["bridge"]):
        stated = bridges.at[b, "over_road"]
        close = sorted(
            (c for c in near[b] if c.distance_m <= reach_m[b]), key=lambda c: c.distance_m
        )
        main = [c for c in close if c.is_crossed] or close * (stated == "yes")
        if main and stated != "no":
            below = [c for c in close if c is main[0] or _alongside(main[0], c)]
            places += [(b, c.link, c.fraction) for c in below]
    found = _places(places).drop_duplicates(["bridge", "link"])
    own = (
        found.merge(carried, how="left", on=["bridge", "link"], indicator=True)["_merge"] == "both"
    )
    return found[~own.to_numpy()].sort_values(["bridge", "link"]).reset_index(drop=True)


def _report_offset(
    network: RoadNetwork, bridges: pd.DataFrame, rules: Config, findings: Findings, file: Path | str
) -> bool:
    """Warn of a shared offset, and return whether it is too large to match through."""
    offset = shared_offset(network, bridges, rules)
    if offset is None:
        return False
    refuse = bool(offset.distance_m >= rules["refuse_from_m"])
    fault = f"the bridges share an offset of {offset.distance_m:.0f} m or more from the roads"
    fix = "Check the CRS and datum of both files"
    if offset.gcj02:
        fault += ", as between GCJ-02 and WGS 84"
        fix = 'Set datum = "GCJ-02" in the study for the file that came from a Chinese web map'
    findings.warn(file, fault + ", so none was matched" * refuse, fix)
    return refuse


def _report_doubts(
    rows: list[_Row],
    table: pd.DataFrame,
    near: dict[int, list[_Row]],
    findings: Findings,
    file: Path | str,
) -> None:
    fix = "Name the road that it carries in 'road', or give the road's id (or none) in 'road_ids'"
    for bridge, match in zip(rows, table.itertuples(), strict=True):
        if match.match == "ambiguous":
            fault = f"its road is ambiguous (confidence {match.match_confidence:.2f})"
        elif match.match == "unmatched" and not bridge.road_ids and np.isfinite(bridge.lon):
            why = (
                "the roads near it seem to be others" if bridge.Index in near else "no road is near"
            )
            fault = f"it is unmatched, as {why}, so its closure delays no trip"
        else:
            continue
        findings.warn(
            file, f"bridge {bridge.id}: {fault}", fix, bridge.row, None, (bridge.lon, bridge.lat)
        )
    if count := int((table["match"] == "ambiguous").sum()):
        findings.assume("Bridges with an ambiguous road put on the likeliest", count)
