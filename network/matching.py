"""Which road each bridge carries."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from spanwise import configs
from spanwise.arrays import Bools, Floats, Ints
from spanwise.configs import Config
from spanwise.data.messages import Message
from spanwise.data.positions import SHIFT_FIX, points_or_none, undo_datum
from spanwise.data.problems import Findings
from spanwise.network.decks import (
    Place,
    Row,
    carriageways,
    confidence,
    find_beneath,
    onward_deck,
    pass_each_other,
    place_table,
    share_twin_decks,
)
from spanwise.network.drawing import levels
from spanwise.network.names import agreement, best_agreement, is_water, parse_name
from spanwise.network.roads import RoadNetwork, crossings, without_turns

# The links near each bridge, scored as the road that it carries.


def link_names(network: RoadNetwork) -> pd.Series:
    return (network.links["name"] + " " + network.links["ref"]).str.strip()


def _agreements(network: RoadNetwork, texts: pd.Series, links: Ints) -> Floats:
    """Return how well each text agrees with its link, by whichever of its names fits best."""
    names = network.links["names"].to_numpy()[links]
    pairs = zip(texts, names, strict=True)
    return np.array([best_agreement(text, known) for text, known in pairs], dtype=float)


def parted_at_bridges(
    network: RoadNetwork, bridges: pd.DataFrame, findings: Findings
) -> RoadNetwork:
    """Take out the junctions that a layer with no levels draws at the register's overpasses.

    Parameters
    ----------
    network : RoadNetwork
        With a junction wherever its lines share a vertex.
    bridges : DataFrame
        The register, with ``lon``, ``lat``, ``length_m``, ``crosses`` and ``over_road``.

    Returns
    -------
    RoadNetwork
        The same links, with no turn where a bridge stands over the road that it is said to cross.
    """
    nodes, rules = crossings(network), configs.load("matching")
    if not len(nodes):
        return network
    node = network.links[["u", "v"]].to_numpy().ravel()
    at = shapely.STRtree(shapely.points(network.node_xy_m[node[nodes[:, 0, 0]]]))
    xy_m = network.plane.xy_m(bridges["lon"].to_numpy(), bridges["lat"].to_numpy())
    reach_m = (bridges["length_m"] / 2).fillna(0).clip(upper=rules["radius_m"]) + rules["beneath_m"]
    bridge, near = at.query(points_or_none(xy_m), "dwithin", distance=reach_m.to_numpy())
    ours, arms = bridges.iloc[bridge], nodes[near].reshape(-1, 4)
    named = _agreements(network, ours["crosses"].repeat(4), arms.ravel() // 2).reshape(-1, 4) > 0.5
    away_m = np.linalg.norm(network.node_xy_m[node[arms[:, 0]]] - xy_m[bridge], axis=1)
    on_it = away_m <= rules["on_node_m"]
    # A road that ends just past another was taken for a slip of drawing, but may pass beneath.
    stub = (np.bincount(node)[node[arms ^ 1]] == 1) & (
        network.links["length_m"].to_numpy()[arms // 2] <= configs.load("roads")["overshoot_m"]
    )
    over_road = ours["over_road"].to_numpy()
    over = named.any(axis=1) | on_it & ((over_road == "yes") | stub.any(axis=1))
    apart = np.unique(near[over & (over_road != "no")])
    what = Message("Junctions drawn where the register has an overpass taken out")
    findings.assume(what, len(apart))
    return without_turns(network, nodes[apart])


def report_bare_crossings(
    network: RoadNetwork, bridges: pd.DataFrame, findings: Findings, file: Path | str
) -> None:
    """Warn of each place where two streets cross with neither a junction nor a bridge.

    Parameters
    ----------
    network : RoadNetwork
        The streets, joined already.
    bridges : DataFrame
        The register, with ``lon`` and ``lat``.
    file : path
        The road layer's name in messages.

    Returns
    -------
    None
        The warnings go to `findings`, each with its place.
    """
    links, rules = network.links, configs.load("matching")
    streets = np.flatnonzero(~links["noded"] & ~links["road_class"].isin(["motorway", "ramp"]))
    lines, level = network.lines_m[streets], levels(links)[streets]
    a, b = shapely.STRtree(lines).query(lines, "crosses")
    a, b = (side[(a < b) & (level[a] == level[b])] for side in (a, b))
    places = shapely.get_geometry(shapely.intersection(lines[a], lines[b]), 0)
    xy_m = network.plane.xy_m(bridges["lon"].to_numpy(), bridges["lat"].to_numpy())
    bridged = shapely.STRtree(points_or_none(xy_m)).query(places, "dwithin", rules["radius_m"])[0]
    bare = np.setdiff1d(np.arange(len(a)), bridged)[: configs.load("roads")["reported_places"]]
    ids = links["road_id"].to_numpy()[streets]
    lonlat = network.plane.lonlat(shapely.get_coordinates(shapely.centroid(places[bare])))
    for one, other, (lon, lat) in zip(ids[a[bare]], ids[b[bare]], lonlat, strict=True):
        fault = Message(
            "lines {one} and {other} cross with no junction and no bridge", one=one, other=other
        )
        fix = Message("If they meet, snap them at a common vertex")
        findings.warn(file, fault, fix, None, "geometry", (lon, lat))


def describe(bridges: pd.DataFrame) -> pd.DataFrame:
    """Fill in the class and direction of the road carried, where its name gives them away."""
    names = [parse_name(text) for text in bridges["road"]]
    numbered = np.array([bool(name.routes) for name in names], dtype=bool)
    ramp = np.array([name.ramp for name in names], dtype=bool) & (bridges["road_class"] != "none")
    with_ramp = np.array([name.with_ramp for name in names], dtype=bool)
    road_class = bridges["road_class"].mask(with_ramp & (bridges["road_class"] == "ramp"), "")
    # Maps rank a numbered route higher than registers often do. Over another route, though, the
    # motorway there is more likely the one beneath.
    numbered &= np.array([not parse_name(text).routes for text in bridges["crosses"]], dtype=bool)
    road_class = road_class.mask(
        numbered & road_class.isin(["primary", "secondary", "tertiary"]), "trunk"
    )
    over_water = (bridges["over_road"] == "") & bridges["crosses"].map(is_water)
    over_road = bridges["over_road"].mask(over_water, "no")
    named_deg = pd.Series([name.heading_deg for name in names], index=bridges.index, dtype=float)
    direction_deg = named_deg.fillna(bridges["direction_deg"].where(bridges["oneway"] != "no"))
    return bridges.assign(
        road_class=road_class.mask(ramp, "ramp"),
        direction_deg=direction_deg,
        with_ramp=with_ramp,
        over_road=over_road.mask((over_road == "") & (road_class == "none"), "yes"),
        oneway=bridges["oneway"].mask((bridges["oneway"] == "") & direction_deg.notna(), "yes"),
    )


def find_candidates(
    network: RoadNetwork, bridges: pd.DataFrame, xy_m: Floats, rules: Config
) -> pd.DataFrame:
    """Return a row per bridge and nearby link, each bridge's best first."""
    points = points_or_none(xy_m)
    bridge, link = network.index.query(points, "dwithin", distance=rules["radius_m"])
    lines, ours, theirs = network.lines_m[link], bridges.iloc[bridge], network.links.iloc[link]
    along_m = shapely.line_locate_point(lines, points[bridge])
    foot = shapely.get_coordinates(shapely.line_interpolate_point(lines, along_m))
    heading = network.heading(link, along_m)
    distance_m = np.linalg.norm(foot - xy_m[bridge], axis=1)

    names = link_names(network).to_numpy()[link]
    carried, crossed = (_agreements(network, ours[column], link) for column in ("road", "crosses"))
    tagged = theirs["bridge"].to_numpy(bool)
    is_crossed = (crossed > 0.5) & (crossed > carried) & ~(tagged & (carried > 0.5))
    # A register may list an overpass under the route beneath. Its own name then says what is on it.
    titled = tagged & ~is_crossed & (_agreements(network, ours["name"], link) > 0.5)
    in_reach = (
        distance_m <= np.nan_to_num(ours["length_m"].to_numpy(float) / 2) + rules["beneath_m"]
    )
    has_deck = np.bincount(bridge, tagged & in_reach & (carried > 0.5), len(bridges))[bridge] > 0
    titled &= ~has_deck & (ours["over_road"] != "no").to_numpy()
    on_top = titled | tagged & ~has_deck & ~is_crossed & (distance_m <= rules["on_node_m"])
    upper, lower = _passing_over(network, bridge, link, on_top, ~tagged & (carried > 0.5))
    keep = (ours["over_road"] != "no").to_numpy()[upper]
    carried[upper[keep]] = np.maximum(carried[upper[keep]], 0)
    carried[titled] = np.maximum(carried[titled], rules["title_agrees"])
    is_under = np.isin(np.arange(len(link)), lower[keep])
    # A two-way deck is not an unnamed slip road, where a named road is there to carry.
    is_slip = (names == "") & ~theirs["two_way"].to_numpy() & (ours["oneway"] == "no").to_numpy()
    is_slip &= np.bincount(bridge, tagged & in_reach & (names != ""), len(bridges))[bridge] > 0
    doubt = np.where(ours["over_road"] == "no", rules["nothing_beneath"], 1)
    by_name = np.where(
        carried > 0, rules["name_agrees"] * carried, -carried * rules["name_differs"] * doubt
    )
    by_class = _class_scores(network, ours["road_class"], theirs, rules)

    def cosine(column: str) -> Floats:
        radians = np.radians(ours[column].to_numpy())
        return np.asarray(heading[:, 0] * np.sin(radians) + heading[:, 1] * np.cos(radians))

    score = (
        -rules["distance_weight"] * np.log1p((distance_m / rules["distance_scale_m"]) ** 2)
        + np.where(is_crossed & (doubt == 1), rules["name_is_crossed"], by_name)
        + by_class * np.where(by_class < 0, doubt, 1)
        + rules["bridge_tag"] * tagged
        + rules["under_tagged_deck"] * is_under
        + rules["slip_road"] * is_slip
        + rules["tunnel_tag"] * theirs["tunnel"].to_numpy()
        + rules["compass"] * np.nan_to_num(cosine("direction_deg")) * ~theirs["two_way"].to_numpy()
        - rules["alignment"] * np.nan_to_num(1 - cosine("heading_deg") ** 2)
    )
    fraction, ends = along_m / shapely.length(lines), network.links[["u", "v"]].to_numpy()
    junction = (np.bincount(ends.ravel()) > 2)[ends[link, np.rint(fraction).astype(int)]]
    table = pd.DataFrame(
        {
            "bridge": bridge,
            "link": link,
            "score": np.where(ours["road_class"] == "none", -np.inf, score),
            "distance_m": distance_m,
            "fraction": fraction,
            "at_junction": junction
            & (np.minimum(fraction, 1 - fraction) * shapely.length(lines) < 1),
            "x_m": foot[:, 0],
            "y_m": foot[:, 1],
            "east": heading[:, 0],
            "north": heading[:, 1],
            "is_crossed": is_crossed,
            "tagged": tagged,
            "name": names,
            **{c: theirs[c].to_numpy() for c in ("road_class", "two_way", "direction_assumed")},
        }
    )
    order = table.sort_values(["bridge", "score", "link"], ascending=[True, False, True])
    return order.reset_index(drop=True)


def _passing_over(
    network: RoadNetwork, bridge: Ints, link: Ints, above: Bools, below: Bools
) -> tuple[Ints, Ints]:
    """Return the pairs of one bridge's candidates that cross, from those above and those below."""
    rows = pd.DataFrame({"bridge": bridge, "row": np.arange(len(link))})
    upper, lower = rows[above].merge(rows[below], on="bridge")[["row_x", "row_y"]].to_numpy().T
    cross = shapely.intersects(network.lines_m[link[upper]], network.lines_m[link[lower]])
    cross &= pass_each_other(network, link[upper], link[lower])
    return upper[cross], lower[cross]


def _class_scores(
    network: RoadNetwork, ours: pd.Series, links: pd.DataFrame, rules: Config
) -> Floats:
    table = dict(rules["class_scores"])
    order = table.pop("order")
    scores = pd.DataFrame(table, index=order).T.astype(float)
    scores["named motorway"] = scores["motorway"]
    scores.loc["motorway", "named motorway"] += rules["named_motorway"]
    theirs = links["road_class"]
    if not (network.links["road_class"] == "ramp").any():  # Its ramps are filed as motorway.
        scores.loc["ramp", ["motorway", "named motorway"]] = scores.loc["ramp", "ramp"], 0
        theirs = theirs.mask((theirs == "motorway") & (links["name"] != ""), "named motorway")
    padded = np.pad(scores.to_numpy(), (0, 1))  # An unknown class, at -1, scores 0.
    return np.asarray(padded[scores.index.get_indexer(ours), scores.columns.get_indexer(theirs)])


# A shift that all bridges share against the roads, which would match each to the wrong street.

_SAMPLE = 40
_CHINA_DEG = (73, 136, 17, 54)


@dataclass(frozen=True)
class Offset:
    distance_m: float
    datum: str
    """The web maps' datum whose difference from WGS 84 it is, if any."""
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
        shares: dict[str, tuple[float, Floats]] = {}
        for datum in ("GCJ-02", "BD-09"):
            undo_m = network.plane.xy_m(*undo_datum(datum, lon, lat)) - xy_m
            shares[datum] = max(share_on_road(undo_m), share_on_road(-undo_m)), undo_m
        likeliest = max(shares, key=lambda name: shares[name][0])
        share, undo_m = shares[likeliest]
        if share >= max(0.6, before + 0.3):
            return Offset(float(np.linalg.norm(undo_m, axis=1).mean()), likeliest, refuse=True)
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
    return Offset(distance_m, datum="", refuse=not near)


# Which links each bridge carries, and which pass beneath it.


@dataclass(frozen=True)
class Matches:
    """``carried`` and ``beneath`` have ``bridge``, ``link`` and ``fraction`` along the link."""

    table: pd.DataFrame
    """Per bridge: ``match``, ``match_confidence``, ``match_distance_m`` and ``matched_road``.

    ``match`` is matched, ambiguous, override or unmatched.
    """
    carried: pd.DataFrame
    beneath: pd.DataFrame
    onward: pd.DataFrame
    """The further links of decks that pass junctions."""

    @property
    def decks(self) -> pd.DataFrame:
        """Every place that closes with its bridge."""
        return pd.concat([self.carried, self.onward], ignore_index=True)


def match_bridges(
    network: RoadNetwork, bridges: pd.DataFrame, findings: Findings, file: Path | str = "bridges"
) -> Matches:
    """Match a register to the roads.

    Parameters
    ----------
    network : RoadNetwork
        Its links' names, classes and tags all count in the score.
    bridges : DataFrame
        The register. Its ``road_ids`` override the matching: road ids, or ``none``.
    findings : Findings
        Gets a warning for each bridge that is ambiguous or unmatched.
    file : path
        The register's name in messages.

    Returns
    -------
    Matches
        In which a bridge's number is its position in `bridges`.
    """
    rules = configs.load("matching")
    bridges = describe(bridges.reset_index(drop=True))
    xy_m = network.plane.xy_m(bridges["lon"].to_numpy(), bridges["lat"].to_numpy())
    shifted = _report_offset(network, bridges, rules["offset"], findings, file)
    found = find_candidates(network, bridges, xy_m * (np.nan if shifted else 1), rules)
    near: dict[int, list[Row]] = {}
    for candidate in found.itertuples():
        near.setdefault(candidate.bridge, []).append(candidate)
    rows = list(bridges.itertuples())

    decks = {
        b: carriageways(rows[b], options, rules)
        for b, options in near.items()
        if options[0].score > rules["not_mapped"] and not rows[b].road_ids
    }
    carried = share_twin_decks(decks, rows, xy_m, rules)
    places = {b: [(b, c.link, c.fraction) for c in links] for b, links in carried.items()}
    table = pd.DataFrame(
        [
            (confidence(links, decks[b], near[b], rules), min(c.distance_m for c in links))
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
    carried_places = place_table([place for b in sorted(places) for place in places[b]])
    onward = onward_deck(network, carried_places, bridges["length_m"])
    beneath = find_beneath(network, bridges, carried_places, onward, near, rules)
    return Matches(table, carried_places, beneath, onward)


def _override(
    network: RoadNetwork, bridge: Row, xy_m: Floats, findings: Findings, file: Path | str
) -> list[Place]:
    if bridge.road_ids.lower() == "none":
        return []
    places = []
    for road_id in re.split(r"\s*[;|]\s*", bridge.road_ids):
        links = network.members.loc[network.members["road_id"] == road_id, "link"].to_numpy()
        if not len(links):
            fix = Message(
                "Give the road layer's id (its feature number from 1, if it has no id), or none"
            )
            fault = Message("{road} is not a road", road=repr(road_id))
            findings.error(file, fault, fix, bridge.row, "road_ids")
            continue
        point = (
            shapely.Point(xy_m) if np.isfinite(xy_m).all() else network.lines_m[links[0]].centroid
        )
        link = links[shapely.distance(network.lines_m[links], point).argmin()]
        places.append((bridge.Index, link, network.lines_m[link].project(point, normalized=True)))
    return places


def _report_offset(
    network: RoadNetwork, bridges: pd.DataFrame, rules: Config, findings: Findings, file: Path | str
) -> bool:
    """Warn of a shared offset, and return whether it is too large to match through."""
    offset = shared_offset(network, bridges, rules)
    if offset is None:
        return False

    fault = Message(
        "the bridges share an offset of {distance_m} m or more from the roads",
        distance_m=f"{offset.distance_m:.0f}",
    )
    fix = Message("Check the CRS and datum of both files")
    if any(problem.fix == SHIFT_FIX for problem in findings.problems):
        fix = SHIFT_FIX
    if offset.datum:
        fault = Message("{fault}, as between {datum} and WGS 84", fault=fault, datum=offset.datum)
        fix = Message(
            'Set datum = "{datum}" in the study for the file that came from a Chinese web map',
            datum=offset.datum,
        )
    if offset.refuse:
        fault = Message("{fault}, so none was matched", fault=fault)
    findings.warn(file, fault, fix)
    return offset.refuse


def _report_doubts(
    rows: list[Row],
    table: pd.DataFrame,
    near: dict[int, list[Row]],
    findings: Findings,
    file: Path | str,
) -> None:
    fix = Message(
        "Name the road that it carries in 'road', or give the road's id (or none) in 'road_ids'"
    )
    for bridge, match in zip(rows, table.itertuples(), strict=True):
        if match.match == "ambiguous":
            fault = Message(
                "its road is ambiguous (confidence {confidence})",
                confidence=f"{match.match_confidence:.2f}",
            )
        elif bridge.road_class == "none":
            continue
        elif match.match == "unmatched" and not bridge.road_ids and np.isfinite(bridge.lon):
            why = (
                Message("the roads near it seem to be others")
                if bridge.Index in near
                else Message("no road is near")
            )
            fault = Message(
                "it is unmatched, as {why}, so only the register can say what its closure costs",
                why=why,
            )
        else:
            continue
        findings.warn(
            file,
            Message("bridge {bridge}: {fault}", bridge=bridge.id, fault=fault),
            fix,
            bridge.row,
            None,
            (bridge.lon, bridge.lat),
        )
    if count := int((table["match"] == "ambiguous").sum()):
        findings.assume(Message("Bridges with an ambiguous road put on the likeliest"), count)
