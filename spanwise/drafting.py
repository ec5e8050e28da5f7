"""Drafting a register from OpenStreetMap, or from any road layer with a ``bridge`` column."""

from dataclasses import replace

import pandas as pd
import shapely

from spanwise import configs
from spanwise.data.files.osm import is_osm, read_ways
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.roads import read_roads
from spanwise.data.table.read import Source, TableLike
from spanwise.network.draft import DRAFT_TAGS, draft_bridges
from spanwise.network.roads import build_network


def draft_register(
    roads: TableLike,
    *,
    layer: str | None = None,
    crs: str | None = None,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Return a register of the bridges that a road file tags, with empty columns to fill in.

    Parameters
    ----------
    roads : path or GeoDataFrame
        OpenStreetMap data, or another road layer with a ``bridge`` column.
    layer : str, optional
        Which layer, where the file has several.
    crs : str, optional
        Such as ``EPSG:4547``, where the file names none.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        A row per bridge, with ``id``, ``lon`` and ``lat`` in degrees.
    """
    source = Source.of(roads, "roads")
    source, path = replace(source, crs=crs or source.crs, layer=layer or source.layer), source.file
    unheard = Findings()  # What is wrong with the roads is for a study to say.
    lines = read_roads(source, configs.load("roads"), unheard, tags=DRAFT_TAGS)
    unheard.raise_errors()
    if not lines["bridge"].any():
        fix = Message("Give OpenStreetMap data, or a layer with yes in a column named bridge")
        raise InputError(Problem(path, Message("has no road that is tagged as a bridge"), fix))
    outlines = None
    if is_osm(path):
        ways = read_ways(path, "man_made", unheard)
        outlines = ways[(ways["man_made"] == "bridge") & ways.is_ring]
        outlines = outlines.set_geometry(shapely.build_area(outlines.geometry.to_numpy()))
    register = draft_bridges(build_network(lines, unheard, path), lines, outlines)
    if findings is not None:
        fault = Message(
            "{count} bridges were drafted from its tags, which say little of them",
            count=f"{len(register):,}",
        )
        fix = Message(
            "Check the list, and fill in years, materials and spans before trusting a grade"
        )
        findings.warn(path, fault, fix)
        findings.assume(Message("Bridges drafted from the roads' bridge tags"), len(register))
    return register
