"""The register's own detour (NBI item 19), where the road layer cannot know the way round."""

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.network.outside import Surroundings
from spanwise.network.roads import RoadNetwork

RULES = configs.load("traffic")["register"]


def lacks_local_streets(network: RoadNetwork) -> bool:
    links = network.links
    slow = (links["road_class"] == "") & (links["speed_kmh"] <= RULES["slow_to_kmh"])
    share = links["length_m"] / links["length_m"].sum()
    few_local = share[links["road_class"] == "local"].sum() < RULES["least_local_share"]
    return bool(few_local and share[slow].sum() < RULES["least_slow_share"])


def register_detours(bridges: pd.DataFrame) -> pd.DataFrame:
    """Return ``detour_km`` and ``detour_min`` by bridge; NaN where the register knows of none."""
    given_km = bridges["register_detour_km"]
    detour_km = given_km.where(given_km < RULES["none_from_km"]).clip(lower=RULES["least_km"])
    return pd.DataFrame({"detour_km": detour_km, "detour_min": 60 * detour_km / RULES["speed_kmh"]})


def with_register(
    detours: pd.DataFrame, bridges: pd.DataFrame, around: Surroundings
) -> pd.DataFrame:
    """Put the register's figures in place of a way round that leaves the map.

    In a layer without local streets they also cap ours. ``register_min`` is the register's time
    wherever it applies, ``by_register`` marks the rows that now show it, which have no paths, and
    ``beyond_ours_min`` is by how much it is the longer.
    """
    theirs = register_detours(bridges).iloc[detours["bridge"]].set_axis(detours.index)
    # Near its outline a cut layer loses minor roads too, so a way that the register knows is there.
    known = bridges["register_detour_km"].to_numpy()[detours["bridge"]] > 0
    cut_off = detours["detour_min"].isna() & theirs["detour_min"].notna() & known
    sparse = lacks_local_streets(around.mapped)
    beyond_edge = detours["beyond_edge"] | cut_off & (len(around.gateways) > 0 and not sparse)
    register_min = theirs["detour_min"].where(beyond_edge | sparse)
    table = detours.assign(
        beyond_edge=beyond_edge,
        register_min=register_min,
        register_km=theirs["detour_km"],
        beyond_ours_min=(register_min - detours["detour_min"]).clip(lower=0),
    )
    return capped(table, beyond_edge)


def capped(detours: pd.DataFrame, whatever_ours: pd.Series) -> pd.DataFrame:
    """Show the register's way round where it applies and is the quicker."""
    quicker = ~(detours["detour_min"] <= detours["register_min"])
    used = detours["register_min"].notna() & (whatever_ours | quicker)
    no_path = pd.Series([np.empty(0, np.int64)] * len(detours), detours.index, object)
    return detours.assign(
        by_register=used,
        detour_min=detours["detour_min"].mask(used, detours["register_min"]),
        detour_km=detours["detour_km"].mask(used, detours["register_km"]),
        shortest_detour_km=detours["shortest_detour_km"].mask(used, detours["register_km"]),
        quickest=detours["quickest"].mask(used, no_path),
        shortest=detours["shortest"].mask(used, no_path),
    )
