"""A long deck passes junctions, and closes the links beyond them too."""

import numpy as np
import pandas as pd

from spanwise import configs
from spanwise.network.decks import Place, place_table
from spanwise.network.roads import RoadNetwork
from spanwise.network.through_routes import through_routes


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
