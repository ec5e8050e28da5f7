"""The register's traffic counts, and which of them can be believed."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from spanwise import configs
from spanwise.network.graph import group_by
from spanwise.network.matching import Matches
from spanwise.network.roads import RoadNetwork

_RULES = configs.load("traffic")["counts"]
_THROUGH_ROADS = ["motorway", "trunk"]


def bridge_counts(network: RoadNetwork, matches: Matches, bridges: pd.DataFrame) -> pd.DataFrame:
    """Return, by bridge: ``adt`` if it can be believed, and whether it is ``implausible``.

    ``road_class``, ``capacity_vph`` and the class's ``usual_adt`` are those of the road carried.
    """
    links, defaults = network.links, configs.load("roads")
    usual = {name: spec["adt"] for name, spec in defaults["classes"].items()}
    place, edge = group_by(network.graph.link, len(links)).gather(
        matches.carried["link"].to_numpy()
    )
    bridge = matches.carried["bridge"].to_numpy()[place]
    road_class = links["road_class"].iloc[network.graph.link[edge]].set_axis(bridge)
    speed_kmh = links["speed_kmh"].to_numpy()[network.graph.link[edge]]
    fast = (road_class == "") & (
        speed_kmh >= configs.load("traffic")["outside"]["unclassed_from_kmh"]
    )
    one_way = road_class.map(usual).astype(float).fillna(defaults["unknown_class"]["adt"]) / 2
    limits = _RULES["most_adt"]
    most = road_class.map(limits).astype(float).fillna(np.inf).groupby(level=0).max()
    adt = bridges["adt"]
    too_many = adt > most.reindex(adt.index).fillna(max(limits.values()))
    through = adt.index.isin(bridge[road_class.isin(_THROUGH_ROADS)])
    implausible = too_many | _copied_from_beneath(network, matches, bridges, through)
    return pd.DataFrame(
        {
            "adt": adt.mask(implausible),
            "implausible": implausible,
            "road_class": road_class.mask(fast, "motorway")
            .groupby(level=0)
            .first()
            .reindex(adt.index),
            "capacity_vph": np.bincount(bridge, network.graph.capacity_vph[edge], len(adt)),
            "usual_adt": one_way.groupby(level=0).sum().reindex(adt.index),
        }
    )


def _copied_from_beneath(
    network: RoadNetwork, matches: Matches, bridges: pd.DataFrame, through: np.ndarray
) -> np.ndarray:
    """Mark each overpass with exactly the through road's count: one deck's, or a twin pair's."""
    adt, beneath = bridges["adt"].to_numpy(), matches.beneath
    over = beneath["bridge"][
        network.links["road_class"].isin(_THROUGH_ROADS).to_numpy()[beneath["link"]]
    ]
    minor = matches.carried["bridge"][
        ~network.links["road_class"]
        .isin(_RULES["busy_classes"])
        .to_numpy()[matches.carried["link"]]
    ]
    unmatched = ~bridges.index.isin(matches.carried["bridge"])
    suspect = bridges.index.isin(over) & (bridges.index.isin(minor) | unmatched)
    suspect &= adt >= _RULES["copied_from_adt"]
    xy_m = network.plane.xy_m(bridges["lon"].to_numpy(), bridges["lat"].to_numpy())
    near = cdist(xy_m[suspect], xy_m[through]) <= _RULES["copied_within_m"]
    same = (adt[suspect, None] == adt[through]) | (adt[suspect, None] == 2 * adt[through])
    suspect[suspect] = (near & same).any(axis=1)
    return np.asarray(suspect)
