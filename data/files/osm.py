"""The ways of an OpenStreetMap file, as XML or PBF, with their tags as columns."""

import re
import tempfile
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from spanwise.data.files import limits
from spanwise.data.files.opening import format_suffix, plain_copy, read_head, reading
from spanwise.data.files.safety import root_name
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem

OSM_SUFFIXES = (".osm", ".pbf")
_TAGS = (
    *("name", "highway", "ref", "oneway", "maxspeed", "lanes", "junction", "area"),
    *("bridge", "tunnel", "layer", "access", "vehicle", "motor_vehicle", "motorcar"),
    *("bridge:name", "bridge:structure", "bridge:material", "start_date", "width", "man_made"),
)
_ONE_WAY_CODES = ("yes", "true", "1", "no", "false", "0", "-1", "reverse")
_Point = tuple[float, float] | None


def is_osm(path: Path) -> bool:
    """OpenStreetMap's own servers name a download ``map``, and people add ``.xml``."""
    suffix = format_suffix(path)
    if suffix in ("", ".xml") and path.is_file():
        return root_name(read_head(path)) == "osm"
    return suffix in OSM_SUFFIXES


def read_highways(path: Path, findings: Findings) -> gpd.GeoDataFrame:
    """Return the highways, with the one-way rules that OpenStreetMap implies."""
    ways = read_ways(path, "highway", findings)
    if ways.empty:
        fix = Message("Download the ways that have a highway tag, and their nodes")
        raise InputError(Problem(path, Message("has no roads"), fix))
    implied = (ways["highway"] == "motorway") | ways["junction"].isin(["roundabout", "circular"])
    odd = ~ways["oneway"].isin([*_ONE_WAY_CODES, ""])
    findings.assume(Message("Roads whose direction changes or is unclear taken as two-way"), odd)
    oneway = ways["oneway"].mask(ways["oneway"] == "", implied.map({True: "yes", False: "no"}))
    return ways.assign(oneway=oneway.mask(odd, "no"))


def read_ways(path: Path, key: str, findings: Findings) -> gpd.GeoDataFrame:
    """Return the ways that have a tag, by ``osm_id``. A way is cut where a node is missing."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "map.osm.pbf" if format_suffix(path) == ".pbf" else "map.osm")
        with reading(path):
            plain_copy(path, copy)
            _refuse_unfinished(copy, path)
        rows = []
        cut = 0
        try:
            for way_id, tags, points in _ways(copy, key):
                runs = [list(run) for known, run in groupby(points, bool) if known]
                lines = [shapely.linestrings(run) for run in runs if len(run) > 1]
                cut += None in points
                if lines:
                    shape = lines[0] if len(lines) == 1 else shapely.multilinestrings(lines)
                    rows.append((way_id, *tags, shape))
                    limits.refuse_over(path, len(rows), limits.ROWS, Message("rows"))
        except InputError:
            raise
        except (RuntimeError, ValueError, IndexError) as error:
            fault = Message("cannot be read as OpenStreetMap data ({error})", error=error)
            fix = Message("Download it again, as .osm or .osm.pbf")
            raise InputError(Problem(path, fault, fix)) from error
    findings.assume(Message("OpenStreetMap ways cut where the extract lacks their nodes"), cut)
    frame = gpd.GeoDataFrame(rows, columns=["osm_id", *_TAGS, "geometry"], crs=4326)
    return frame.drop_duplicates("osm_id").reset_index(drop=True)


def _refuse_unfinished(copy: Path, label: Path) -> None:
    """Overpass ends an answer that it gave up on with a remark, in a file that looks whole."""
    with copy.open("rb") as stream:
        stream.seek(max(copy.stat().st_size - 2000, 0))
        remark = re.search(rb"<remark>\s*runtime error: ([^<]*)", stream.read())
    if remark:
        reason = remark[1].decode(errors="replace").strip(". ")
        fault = Message(
            "is only a part of the map, since Overpass gave up ({reason})", reason=reason
        )
        fix = Message("Ask for a smaller area, or use an extract")
        raise InputError(Problem(label, fault, fix))


def _ways(path: Path, key: str) -> Iterator[tuple[int, list[str], list[_Point]]]:
    """Read the nodes first, since Overpass may put them after the ways."""
    import osmium

    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(str(path), osmium.osm.NODE) as reader:
        osmium.apply(reader, locations)
    drawn: dict[int, _Point] | None = None

    def point(node: Any) -> _Point:
        nonlocal drawn
        location = node.location
        if location.valid():
            return location.lon, location.lat
        if node.ref < 0 and drawn is None:  # What an editor has added is not in the index.
            nodes: Any = osmium.FileProcessor(path, osmium.osm.NODE)
            drawn = {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}
        return (drawn or {}).get(node.ref)

    ways: Any = osmium.FileProcessor(path, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter(key))
    has_nodes = next(iter(osmium.FileProcessor(path, osmium.osm.NODE)), None) is not None
    if has_nodes:  # Otherwise the ways hold their own positions, as after Overpass's "out geom".
        ways = ways.with_filter(locations)
    for way in ways:
        if way.visible:
            tags = dict(way.tags)
            yield way.id, [tags.get(tag, "") for tag in _TAGS], [point(n) for n in way.nodes]
