"""The ways of an OpenStreetMap file, as XML, PBF or Overpass's JSON, with their tags as columns."""

import json
import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby, islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import geopandas as gpd
import shapely

from spanwise.data.files import limits
from spanwise.data.files.opening import format_suffix, plain_copy, read_bytes, read_head, reading
from spanwise.data.files.safety import root_name
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem

OSM_SUFFIXES = (".osm", ".pbf")
TAGS = (
    *("name", "highway", "ref", "oneway", "maxspeed", "lanes", "junction", "area"),
    *("bridge", "tunnel", "layer", "access", "vehicle", "motor_vehicle", "motorcar"),
    *("bridge:name", "bridge:structure", "bridge:material", "start_date", "width", "man_made"),
    *("service", "tracktype", "surface", "ford", "impassable", "smoothness", "4wd_only"),
    *("alt_name", "official_name", "name:en", "int_ref", "nat_ref", "old_ref"),
)
"""Those that are read."""
_GATES = ("gate", "lift_gate", "swing_gate", "sliding_gate", "hampshire_gate", "bump_gate", "yes")
_OPENINGS = (
    *("toll_booth", "border_control", "cattle_grid", "entrance", "height_restrictor", "no"),
    *("sally_port", "arch", "kerb", "checkpoint"),
)
"""With the gates, the barriers that a car passes unless their tags say otherwise."""
_LETS_CARS_PASS = ("yes", "permissive", "designated", "destination", "public", "unknown")
_SHORT_OF_BARRIER_DEG = 4e-5
_OVERPASS_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*\{[^\[]{0,2000}"elements"\s*:\s*\[')
_Point = tuple[float, float] | None


def is_osm(path: Path) -> bool:
    """Tell whether a file holds OpenStreetMap data.

    Parameters
    ----------
    path : Path
        OpenStreetMap's own servers name a download ``map``, and people add ``.xml``.

    Returns
    -------
    bool
        By its name or, for those two and for Overpass's JSON, by how it starts.
    """
    suffix = format_suffix(path)
    if suffix in ("", ".xml", ".json", ".geojson", ".txt") and path.is_file():
        head = read_head(path)
        return bool(_OVERPASS_JSON.match(head)) or (
            suffix in ("", ".xml") and root_name(head) == "osm"
        )
    return suffix in OSM_SUFFIXES


def read_highways(path: Path, findings: Findings) -> gpd.GeoDataFrame:
    """Return the ways that have a highway tag, cut at each barrier that stops a car."""
    ways = read_ways(path, "highway", findings)
    if ways.empty:
        fix = Message("Download the ways that have a highway tag, and their nodes")
        raise InputError(Problem(path, Message("has no roads"), fix))
    return ways


@contextmanager
def osmium_copy(path: Path) -> Iterator[Path]:
    """Yield a copy that osmium can read: unpacked, and as XML if it was Overpass's JSON."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "map.osm.pbf" if format_suffix(path) == ".pbf" else "map.osm")
        with reading(path):
            plain_copy(path, copy)
            if _OVERPASS_JSON.match(read_head(copy)):
                copy.write_bytes(_as_xml(read_bytes(path), path))
            _refuse_unfinished(copy, path)
        yield copy


def read_ways(path: Path, key: str, findings: Findings) -> gpd.GeoDataFrame:
    """Read the ways that have a tag. A way is cut where a node is missing, or stops a car.

    Parameters
    ----------
    path : Path
        OpenStreetMap's XML or PBF, or Overpass's JSON.
    key : str
        The tag, such as ``highway``.

    Returns
    -------
    GeoDataFrame
        ``osm_id``, a column of text for each of ``TAGS``, and the line on WGS 84.
    """
    import osmium

    with osmium_copy(path) as copy:
        rows = []
        cut = blocked = 0
        try:
            ways = list(islice(_ways(copy, key), limits.ROWS + 1))
            limits.refuse_over(path, len(ways), limits.ROWS, Message("rows"))
            barriers = _barriers(copy) if key == "highway" else {}
            ends = {node for *_, nodes, _ in ways for node in nodes[:1] + nodes[-1:]}
            for way_id, tags, nodes, points in ways:
                cut += None in points
                # A gate on a junction belongs to the way that ends there, not the one that passes.
                stops = {
                    i
                    for i, node in enumerate(nodes)
                    if node in barriers
                    and not (barriers[node] in _GATES and node in ends and 0 < i < len(nodes) - 1)
                }
                blocked += bool(stops)
                points = _short_of(points, stops) if stops else points
                runs = [list(run) for known, run in groupby(points, bool) if known]
                lines = [shapely.linestrings(run) for run in runs if len(run) > 1]
                if lines:
                    shape = lines[0] if len(lines) == 1 else shapely.multilinestrings(lines)
                    rows.append((way_id, *tags, shape))
        except InputError:
            raise
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            fault = Message("cannot be read as OpenStreetMap data ({error})", error=error)
            fix = Message("Download it again, as .osm or .osm.pbf")
            raise InputError(Problem(path, fault, fix)) from error
    findings.assume(Message("OpenStreetMap ways cut where the extract lacks their nodes"), cut)
    findings.assume(Message("OpenStreetMap ways cut at a barrier that stops cars"), blocked)
    frame = gpd.GeoDataFrame(rows, columns=["osm_id", *TAGS, "geometry"], crs=4326)
    return frame.drop_duplicates("osm_id").reset_index(drop=True)


def _as_xml(content: bytes, label: Path) -> bytes:
    """Rewrite Overpass's JSON for osmium. After ``out geom``, a way holds its nodes' positions."""
    root, nodes = ElementTree.Element("osm", version="0.6"), dict[int, Any]()
    unnumbered: dict[tuple[float, float], int] = {}

    def put(kind: str, element: dict[str, Any]) -> ElementTree.Element:
        facts = {str(key): str(element[key]) for key in ("id", "lon", "lat") if key in element}
        made = ElementTree.SubElement(root, kind, facts)
        for key, value in element.get("tags", {}).items():
            ElementTree.SubElement(made, "tag", k=key, v="" if value is None else str(value))
        return made

    try:
        answer = json.loads(content)
        for element in answer["elements"]:
            if element["type"] == "node":
                nodes[element["id"]] = nodes.get(element["id"], {}) | element
            elif element["type"] == "way":
                points, way = element.get("geometry", ()), put("way", element)
                refs = element.get("nodes") or [
                    unnumbered.setdefault((p["lon"], p["lat"]), -1 - len(unnumbered)) if p else 0
                    for p in points
                ]
                way.extend([ElementTree.Element("nd", ref=str(ref)) for ref in refs])
                for ref, point in zip(refs, points, strict=False):
                    if point:  # One outside the box that was asked for is null.
                        nodes.setdefault(ref, {"id": ref, **point})
        for node in nodes.values():
            put("node", node)
        root[:] = sorted(root, key=lambda made: (made.tag, int(made.get("id", 0))))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        fault = Message("cannot be read as OpenStreetMap data ({error})", error=error)
        fix = Message("Download it again, as .osm or .osm.pbf")
        raise InputError(Problem(label, fault, fix)) from error
    if "runtime error" in (remark := str(answer.get("remark"))):
        ElementTree.SubElement(root, "remark").text = remark[:1000]
    return bytes(ElementTree.tostring(root, encoding="utf-8"))


def _barriers(path: Path) -> dict[int, str]:
    """Return the kind of each node that stops a car, such as a bollard or a locked gate."""
    import osmium

    found = {}
    nodes: Any = osmium.FileProcessor(path, osmium.osm.NODE)
    for node in nodes.with_filter(osmium.filter.KeyFilter("barrier")):
        tags, kind = node.tags, node.tags["barrier"]
        rules = (tags.get(key) for key in ("motorcar", "motor_vehicle", "vehicle", "access"))
        rule = next(filter(None, rules), None)
        passes = rule in _LETS_CARS_PASS if rule else kind in (*_GATES, *_OPENINGS)
        if not passes or tags.get("locked") == "yes":
            found[node.id] = kind
    return found


def _short_of(points: list[_Point], stops: set[int]) -> list[_Point]:
    """Put a gap of a few metres in place of each of these points."""

    def towards(stop: _Point, other: _Point) -> _Point:
        if stop is None or other is None or math.dist(stop, other) < 2 * _SHORT_OF_BARRIER_DEG:
            return None
        share = _SHORT_OF_BARRIER_DEG / math.dist(stop, other)
        return stop[0] + share * (other[0] - stop[0]), stop[1] + share * (other[1] - stop[1])

    result: list[_Point] = []
    for i, (before, point, after) in enumerate(
        zip([None, *points], points, [*points[1:], None], strict=False)
    ):
        result += [towards(point, before), None, towards(point, after)] if i in stops else [point]
    return result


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


def _ways(path: Path, key: str) -> Iterator[tuple[int, list[str], list[int], list[_Point]]]:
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
            refs, points = [n.ref for n in way.nodes], [point(n) for n in way.nodes]
            yield way.id, [tags.get(tag, "") for tag in TAGS], refs, points
