"""A first register from a road layer's bridge tags, for a region that has none."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spanwise import configs
from spanwise.arrays import Ints
from spanwise.network.roads import RoadNetwork

DRAFT_TAGS = ("bridge:name", "bridge:structure", "bridge:material", "start_date", "width")
_TO_FILL_IN = ("continuous", "spans", "max_span_m", "skew_deg", "replacement_cost")


def draft_bridges(
    network: RoadNetwork, roads: pd.DataFrame, outlines: gpd.GeoDataFrame | None = None
) -> pd.DataFrame:
    """Return a bridge for each unbroken stretch of tagged road between junctions.

    Parameters
    ----------
    network : RoadNetwork
        Its junctions end the stretches.
    roads : DataFrame
        The lines that the network was built from, with ``DRAFT_TAGS``.
    outlines : GeoDataFrame, optional
        Polygons of decks. Stretches side by side within one are one bridge.

    Returns
    -------
    DataFrame
        A register with ``id``, ``lon``, ``lat``, ``road_ids`` and ``length_m``, what the tags say
        of the structure, and empty columns to fill in.
    """
    tagged = np.flatnonzero(network.links["bridge"])
    links = network.links.iloc[tagged].assign(stretch=_stretches(network, tagged), link=tagged)
    tags = roads.drop_duplicates("id").set_index("id")[list(DRAFT_TAGS)]
    stretches = pd.DataFrame(
        [_describe(part, network, tags) for _, part in links.groupby("stretch")],
        columns=[*("road_id", "lon", "lat", "road", "road_class", "length_m", "nodes"), *tags],
    )
    stretches = stretches.sort_values(["road_id", "lon", "lat"]).reset_index(drop=True)
    stretches["road_ids"] = stretches["road_id"]
    if outlines is not None:
        stretches = _share_decks(stretches, outlines)
    number = stretches.groupby("road_id").cumcount()
    words = configs.load("roads")["draft"]
    return pd.DataFrame(
        {
            "id": [
                f"B{road}-{n + 1}" if n else f"B{road}"
                for road, n in zip(stretches["road_id"], number, strict=True)
            ],
            "name": stretches["bridge:name"].mask(
                stretches["bridge:name"] == "", stretches["road"]
            ),
            **{name: stretches[name] for name in ("lon", "lat", "road", "road_class", "road_ids")},
            "length_m": stretches["length_m"],
            "width_m": _first(stretches["width"], r"([1-9]\d?(?:\.\d+)?) ?m?$"),
            "year_built": _first(stretches["start_date"], r"((?:1\d|20)\d\d)\b"),
            "form": stretches["bridge:structure"].map(lambda tag: words["form"].get(tag, "")),
            "material": stretches["bridge:material"].map(
                lambda tag: words["material"].get(tag, "")
            ),
            **dict.fromkeys(_TO_FILL_IN, ""),
        }
    ).reset_index(drop=True)


def _first(tags: pd.Series, pattern: str) -> pd.Series:
    return tags.map(lambda text: found[1] if (found := re.match(pattern, text)) else "")


def _stretches(network: RoadNetwork, tagged: Ints) -> Ints:
    """Number the tagged links so that two which meet where no third does agree."""
    ends = network.links[["u", "v"]].to_numpy()
    link, side = np.nonzero(np.bincount(ends.ravel())[ends[tagged]] == 2)
    shape = (len(tagged), len(network.node_xy_m))
    touches = sparse.csr_array((np.ones(len(link)), (link, ends[tagged][link, side])), shape)
    return np.asarray(connected_components(touches @ touches.T)[1], dtype=np.int64)


def _describe(links: pd.DataFrame, network: RoadNetwork, tags: pd.DataFrame) -> list[object]:
    lines_m = network.lines_m[links["link"]]
    whole = shapely.normalize(shapely.line_merge(shapely.multilinestrings(lines_m)))
    middle = whole.interpolate(0.5, normalized=True)
    link = links.iloc[shapely.distance(lines_m, middle).argmin()]
    lon, lat = network.plane.lonlat(shapely.get_coordinates(middle))[0].round(7)
    return [
        *(link["road_id"], lon, lat, link["name"] or link["ref"], link["road_class"]),
        max(round(links["length_m"].sum(), 1), 0.1),
        {*links["u"], *links["v"]},
        *(max(values) for _, values in tags.loc[links["road_id"]].items()),
    ]


def _share_decks(stretches: pd.DataFrame, outlines: gpd.GeoDataFrame) -> pd.DataFrame:
    """Give each stretch its outline's tags, and keep one of those that share a deck."""
    points = shapely.points(stretches[["lon", "lat"]].to_numpy(float))
    outline, inside = shapely.STRtree(points).query(outlines.geometry.to_numpy(), "contains")
    for at in np.unique(outline):
        deck = stretches.loc[stretches.index.intersection(inside[outline == at])]
        facts = outlines.iloc[at]
        for tag, own in (("bridge:name", "name"), *((tag, tag) for tag in DRAFT_TAGS[1:-1])):
            stretches.loc[deck.index[deck[tag] == ""], tag] = facts[own]
        apart = sum(map(len, deck["nodes"])) == len(set().union(*deck["nodes"]))
        if len(deck) > 1 and apart:
            stretches.loc[deck.index[0], ["road_ids", "width"]] = ";".join(deck["road_id"]), ""
            stretches = stretches.drop(deck.index[1:])
    return stretches
