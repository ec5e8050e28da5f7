"""Which links each bridge carries, and which pass beneath it."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from spanwise import configs
from spanwise.configs import Config
from spanwise.data.messages import Message
from spanwise.data.problems import Findings
from spanwise.network.candidates import describe, find_candidates, link_names
from spanwise.network.compiled import Floats
from spanwise.network.decks import (
    Place,
    Row,
    carriageways,
    confidence,
    find_beneath,
    place_table,
    share_twin_decks,
)
from spanwise.network.offset import shared_offset
from spanwise.network.roads import RoadNetwork
from spanwise.network.viaducts import onward_deck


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
    """Match a register to the roads. ``road_ids`` overrides: road ids, or ``none``."""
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
    if offset.gcj02:
        fault = Message("{fault}, as between GCJ-02 and WGS 84", fault=fault)
        fix = Message(
            'Set datum = "GCJ-02" in the study for the file that came from a Chinese web map'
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
