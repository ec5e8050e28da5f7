"""The links on and under a deck: carriageways, twin decks, viaducts and the roads beneath."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from spanwise import configs
from spanwise.arrays import Bools, Floats, Ints
from spanwise.configs import Config
from spanwise.network.names import parse_name
from spanwise.network.roads import RoadNetwork
from spanwise.network.through_routes import through_routes

Row = Any
"""A row of the candidates or the bridges, as ``itertuples`` gives it."""
Place = tuple[int, int, float]

_PARALLEL, _SAME_LINE = 0.85, 0.998  # Cosines.
_PLACE_COLUMNS = {"bridge": np.int64, "link": np.int64, "fraction": float}


def place_table(places: list[Place]) -> pd.DataFrame:
    return pd.DataFrame(places, columns=list(_PLACE_COLUMNS)).astype(_PLACE_COLUMNS)


def _cosine(a: Row, b: Row) -> float:
    return float(a.east * b.east + a.north * b.north)


def _apart_m(a: Row, b: Row) -> tuple[float, float]:
    """Return how far ``b`` lies ahead of ``a`` and to its left."""
    x_m, y_m = b.x_m - a.x_m, b.y_m - a.y_m
    return x_m * a.east + y_m * a.north, y_m * a.east - x_m * a.north


def _alongside(a: Row, b: Row) -> bool:
    """Whether two links run side by side here, as opposed to one continuing the other."""
    return abs(_cosine(a, b)) > _PARALLEL and abs(_apart_m(a, b)[0]) < 1 + 0.6 * abs(
        _apart_m(a, b)[1]
    )


def _in_line(a: Row, b: Row, rules: Config) -> bool:
    """Whether one link continues or duplicates the other."""
    ahead_m, aside_m = map(abs, _apart_m(a, b))
    return bool(abs(_cosine(a, b)) > _PARALLEL and aside_m <= rules["duplicate_m"] + 0.2 * ahead_m)


def _alike(a: Row, b: Row) -> bool:
    if a.name and b.name:
        ours, theirs = parse_name(a.name), parse_name(b.name)
        if ours.routes & theirs.routes or ours.words & theirs.words or a.name == b.name:
            return True
        return a.road_class == b.road_class and not (a.two_way or b.two_way)
    return bool(a.road_class == b.road_class)


def carriageways(bridge: Row, options: list[Row], rules: Config) -> list[list[Row]]:
    """Return the best link and the other half of its road, each with its duplicates."""
    best = options[0]
    reach_m = np.fmax(rules["carriageway_m"], 1.2 * bridge.width_m)

    def is_other_half(other: Row) -> bool:
        opposed = not (best.two_way or other.two_way) and _cosine(best, other) < 0
        # With no one-way codes a dual carriageway looks like two two-way roads.
        named_or_narrow = best.name == other.name != "" or abs(_apart_m(best, other)[1]) <= np.fmax(
            bridge.width_m,
            rules["carriageway_m"] * (best.road_class in ("motorway", "trunk", "primary")),
        )
        unmarked = best.direction_assumed and other.direction_assumed and named_or_narrow
        # Where no deck is tagged, a culvert may run under a wide median and both carriageways.
        one_road = best.name == other.name != "" and not best.tagged and bridge.oneway != "yes"
        most_m = max(reach_m, rules["median_m"] * (one_road and opposed))
        within = rules["duplicate_m"] < abs(_apart_m(best, other)[1]) <= most_m
        return (opposed or unmarked) and within and _alongside(best, other) and _alike(best, other)

    halves = [best, *[other for other in options[1:] if is_other_half(other)][:1]]
    ramps = [
        other
        for other in options
        if bridge.with_ramp
        and other.road_class == "ramp"
        and other.tagged == best.tagged
        and _cosine(best, other) > _PARALLEL
        and abs(_apart_m(best, other)[1]) <= np.fmin(bridge.width_m, rules["carriageway_m"])
    ]
    return [
        [half, *ramps[: half is best]]
        + [
            other
            for other in options
            if other is not half
            and 0 < other.fraction < 1
            and (0 < half.fraction < 1 or other.tagged == half.tagged)
            and _alongside(half, other)
            and abs(_cosine(half, other)) > _SAME_LINE
            and abs(_apart_m(half, other)[1]) <= rules["duplicate_m"]
        ]
        for half in halves
    ]


def _are_twins(a: Row, b: Row, halves: list[list[Row]], apart_m: Floats, rules: Config) -> bool:
    """Whether two bridges on one dual carriageway stand side by side, and not in series."""
    road = halves[0][0]
    along_m = abs(apart_m @ [road.east, road.north])
    across_m = abs(apart_m @ [-road.north, road.east])
    abreast = along_m <= np.fmax(rules["twin_m"], np.fmin(a.length_m, b.length_m) / 2)
    if "yes" not in (a.oneway, b.oneway):
        # Registers often give twins one point, but two points in line are two crossings.
        in_line = across_m < rules["duplicate_m"] < along_m
        abreast &= not in_line
    return bool(abreast and a.direction_deg != b.direction_deg)


def share_twin_decks(
    decks: dict[int, list[list[Row]]], rows: list[Row], xy_m: Floats, rules: Config
) -> dict[int, list[Row]]:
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
        if (
            same_road
            and _are_twins(rows[a], rows[b], ours, xy_m[b] - xy_m[a], rules)
            and not {a, b} & paired
        ):
            scores = [[half[0].score for half in halves] for halves in (ours, theirs)]
            first, second = linear_sum_assignment(scores, maximize=True)[1]
            carried[a], carried[b] = ours[first], theirs[second]
            paired |= {a, b}
    return carried


def confidence(
    links: list[Row], halves: list[list[Row]], options: list[Row], rules: Config
) -> float:
    """Return the chosen road's odds against the best other road, and against no mapped road."""
    own = [link for half in halves for link in half]

    def same_road(other: Row) -> bool:
        """The next link along is no rival, unless the bridge is right on the junction between."""
        either_side = other.at_junction and other.distance_m < links[0].distance_m + 0.5
        return any(
            other is link or _in_line(link, other, rules) and not either_side for link in own
        )

    rival = max((other.score for other in options if not same_road(other)), default=-np.inf)
    odds = np.exp([max(link.score for link in links), rival, rules["not_mapped"]])
    return float(odds[0] / odds.sum())


def pass_each_other(network: RoadNetwork, links: Ints, others: Ints) -> Bools:
    """Whether pairs of links that touch do so with no junction: they cross, or share no node."""
    ends = network.links[["u", "v"]].to_numpy()
    joined = (ends[links][:, :, None] == ends[others][:, None]).any(axis=(1, 2))
    return np.asarray(~joined | shapely.crosses(network.lines_m[links], network.lines_m[others]))


def find_beneath(
    network: RoadNetwork,
    bridges: pd.DataFrame,
    carried: pd.DataFrame,
    viaducts: pd.DataFrame,
    near: dict[int, list[Row]],
    rules: Config,
) -> pd.DataFrame:
    """Return the links that cross each deck with no junction, or that the register names."""
    reach_m = (bridges["length_m"] / 2).fillna(0).to_numpy() + rules["beneath_m"]
    decks = carried[(bridges["over_road"] != "no").to_numpy()[carried["bridge"]]]
    bridge, link = decks["bridge"].to_numpy(), decks["link"].to_numpy()
    centre = shapely.line_interpolate_point(
        network.lines_m[link], decks["fraction"].to_numpy(), normalized=True
    )
    # The layer may cut the road on the deck itself, so the links that continue it count too.
    onward = [
        (i, other.link)
        for i, (b, own) in enumerate(zip(bridge, link, strict=True))
        for here in near.get(b, ())
        if here.link == own
        for other in near[b]
        if other is not here and _in_line(here, other, rules)
    ]
    first = {b: i for i, b in enumerate(bridge)}
    further = zip(viaducts["bridge"], viaducts["link"], strict=True)
    onward += [(first[b], own) for b, own in further if b in first]
    source, more = np.array(onward, dtype=np.int64).reshape(-1, 2).T
    bridge = np.append(bridge, bridge[source])
    link = np.append(link, more)
    centre = np.append(centre, centre[source])
    deck, other = network.index.query(network.lines_m[link], "intersects")
    over = pass_each_other(network, link[deck], other)
    deck, other = deck[over], other[over]
    crossing = shapely.intersection(network.lines_m[link[deck]], network.lines_m[other])
    point = shapely.get_point(shapely.shortest_line(crossing, centre[deck]), 0)
    is_bridge = network.links["bridge"].to_numpy()
    under = shapely.distance(point, centre[deck]) <= reach_m[bridge[deck]]
    # The register's point may be at an abutment, but a tagged deck shows where the other one is.
    deck_m = network.links["length_m"].to_numpy()[link[deck]]
    under |= is_bridge[link[deck]] & (deck < len(decks)) & (deck_m <= 2 * reach_m[bridge[deck]])
    layer = network.links["layer"].to_numpy()
    higher = layer[link[deck]] - layer[other]  # NaN where either is not given.
    under &= (higher > 0) | (~(higher < 0) & (is_bridge[link[deck]] | ~is_bridge[other]))
    count = len(network.links)
    under &= ~np.isin(bridge[deck] * count + other, bridge * count + link)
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
    found = place_table(places).drop_duplicates(["bridge", "link"])
    own = (
        found.merge(carried, how="left", on=["bridge", "link"], indicator=True)["_merge"] == "both"
    )
    return found[~own.to_numpy()].sort_values(["bridge", "link"]).reset_index(drop=True)


# A long deck passes junctions, and closes the links beyond them too.


def onward_deck(network: RoadNetwork, carried: pd.DataFrame, length_m: pd.Series) -> pd.DataFrame:
    """Return a place on each further link that a deck carries, just past the junction.

    A register's point may be anywhere on the deck. So where the layer tags its bridges, a deck runs
    on as far as the tag, within its length; where not, half its length each way.
    """
    rules, links, graph = configs.load("matching")["viaduct"], network.links, network.graph
    long = carried[length_m.to_numpy()[carried["bridge"]] >= rules["from_m"]]
    if long.empty:
        return place_table([])
    routes, link_m = through_routes(network), links["length_m"].to_numpy()
    tagged, places = links["bridge"].to_numpy(bool), list[Place]()
    for bridge, link, fraction in long.itertuples(index=False):
        reach_m = length_m[bridge] * (1 if tagged[link] else 0.5) - rules["past_junction_m"]
        for side, share in enumerate((fraction, 1 - fraction)):
            edge, gone_m = link, share * link_m[link]
            while gone_m < reach_m and routes.straight[side, edge]:
                edge = routes.follow[side, edge]
                own = graph.link[edge]
                if tagged[link] and not tagged[own]:
                    break
                just_in = min(rules["past_junction_m"] / link_m[own], 1) / 2
                from_start = (edge == own) == bool(side)
                places.append((bridge, own, just_in if from_start else 1 - just_in))
                gone_m += link_m[own]
    both = pd.concat([carried, place_table(places)], ignore_index=True)
    # A link that carries another bridge of the register is that bridge's deck.
    taken = np.isin(both["link"], carried["link"]) & ~both["link"].isin(long["link"])
    new = ~both.duplicated(["bridge", "link"]) & (both.index >= len(carried)) & ~taken
    return both[new].reset_index(drop=True)
