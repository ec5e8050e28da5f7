"""The links near each bridge, scored as the road that it carries."""

import numpy as np
import pandas as pd
import shapely

from spanwise.configs import Config
from spanwise.data.positions import points_or_none
from spanwise.network.compiled import Floats
from spanwise.network.names import agreement, is_water, parse_name
from spanwise.network.roads import RoadNetwork


def link_names(network: RoadNetwork) -> pd.Series:
    return (network.links["name"] + " " + network.links["ref"]).str.strip()


def describe(bridges: pd.DataFrame) -> pd.DataFrame:
    """Fill in the class and direction of the road carried, where its name gives them away."""
    names = [parse_name(text) for text in bridges["road"]]
    numbered = np.array([bool(name.routes) for name in names], dtype=bool)
    ramp = np.array([name.ramp for name in names], dtype=bool) & (bridges["road_class"] != "none")
    road_class = bridges["road_class"]
    # Maps rank a numbered route higher than registers often do. Over another route, though, the
    # motorway there is more likely the one beneath.
    numbered &= np.array([not parse_name(text).routes for text in bridges["crosses"]], dtype=bool)
    road_class = road_class.mask(
        numbered & road_class.isin(["primary", "secondary", "tertiary"]), "trunk"
    )
    named_deg = pd.Series([name.heading_deg for name in names], index=bridges.index, dtype=float)
    direction_deg = named_deg.fillna(bridges["direction_deg"].where(bridges["oneway"] != "no"))
    return bridges.assign(
        road_class=road_class.mask(ramp, "ramp"),
        direction_deg=direction_deg,
        over_road=bridges["over_road"].mask(
            (bridges["over_road"] == "") & bridges["crosses"].map(is_water), "no"
        ),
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
    carried, crossed = (
        np.array(list(map(agreement, ours[column], names)), dtype=float)
        for column in ("road", "crosses")
    )
    is_crossed = (crossed > 0.5) & (crossed > carried)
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
        + rules["bridge_tag"] * theirs["bridge"].to_numpy()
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
            "name": names,
            **{c: theirs[c].to_numpy() for c in ("road_class", "two_way", "direction_assumed")},
        }
    )
    order = table.sort_values(["bridge", "score", "link"], ascending=[True, False, True])
    return order.reset_index(drop=True)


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
