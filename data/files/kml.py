"""KML placemarks with their data. GDAL's two KML drivers each lose some of it."""

import html
import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import geopandas as gpd
import shapely
from defusedxml import ElementTree

from spanwise.data.files.safety import refuse_link
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem, nearest_hint
from spanwise.data.table.header import Names

_TABLE_ROW = re.compile(r"<tr[^<>]*>\s*<t[dh][^<>]*>([^<]*)</t[dh]>\s*<td[^<>]*>([^<]*)</td>", re.I)


def read_kml(
    content: bytes, folder: str | None, names: Names, path: Path, findings: Findings
) -> gpd.GeoDataFrame:
    """Return the placemarks of one folder, or of all. ``content`` has passed ``safe_xml``."""
    try:
        root = ElementTree.fromstring(content)
    except ElementTree.ParseError as error:
        fault = Message("is not whole KML ({error})", error=error)
        raise InputError(Problem(path, fault, Message("Export it again"))) from error
    marks = list(_placemarks(root, ()))
    if root.find(".//{*}NetworkLink") is not None:
        if not marks:
            raise refuse_link(path, Message("has only a network link"))
        fix = Message("If it leads to more of the data, save that in this file")
        findings.warn(path, Message("has a network link, which was not followed"), fix)
    folders = list(dict.fromkeys(name for within, _ in marks for name in within))
    if folder is not None:
        if folder not in folders:
            fault = Message("has no layer '{layer}'", layer=folder)
            raise InputError(Problem(path, fault, nearest_hint(folder, folders)))
        marks = [(within, mark) for within, mark in marks if folder in within]
    shapes = [_shape(mark) for _, mark in marks]
    leaves = list(dict.fromkeys(within[-1] for within, _ in marks if within))
    if folder is None and len(leaves) > 1 and len(set(shapely.get_dimensions(shapes)) - {-1}) > 1:
        fix = Message('Name one in the study, such as layer = "{layer}"', layer=leaves[0])
        fault = Message("has several layers: {layers}", layers=", ".join(leaves))
        raise InputError(Problem(path, fault, fix))
    records = [_data(mark) for _, mark in marks]
    given = {
        ours for key in {k for record in records for k in record} for ours in names.meanings(key)
    }
    titles = [mark.findtext("{*}name", "").strip() for _, mark in marks]
    frame = gpd.GeoDataFrame(records, geometry=gpd.GeoSeries(shapes, crs=4326))
    if "name" not in given:
        frame["name"] = titles
    if "description" not in frame:
        frame["description"] = [mark.findtext("{*}description", "") for _, mark in marks]
    if "id" not in given:
        ids = [mark.get("id", "") for _, mark in marks]
        if "" not in ids:
            frame["id"] = ids
        elif "id" not in names.mapped and "" not in titles and len(set(titles)) == len(titles):
            what = Message("{file}: placemarks' names taken as their ids", file=path.name)
            findings.assume(what, len(titles))
            frame["id"] = titles
    return frame


def _placemarks(
    parent: Element, within: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], Element]]:
    for child in parent:
        kind = child.tag.rpartition("}")[2]
        if kind == "Placemark":
            yield within, child
        elif kind in ("Document", "Folder"):
            name = child.findtext("{*}name", "").strip()
            yield from _placemarks(child, (*within, name) if name else within)


def _data(mark: Element) -> dict[str, str]:
    """Return extended data, or else the table that ArcGIS writes into the description."""
    data = {e.get("name", ""): e.findtext("{*}value", "") for e in mark.iterfind(".//{*}Data")}
    data |= {e.get("name", ""): e.text or "" for e in mark.iterfind(".//{*}SimpleData")}
    if not data:
        rows = _TABLE_ROW.findall(mark.findtext("{*}description", ""))
        data = {html.unescape(key).strip(): html.unescape(value) for key, value in rows}
    return {k: "" if text == "<Null>" else text for k, text in data.items() if k != "geometry"}


def _shape(mark: Element) -> shapely.Geometry | None:
    """Return the parts of the highest dimension: a point beside a line only places its label."""
    for path, make, join in (
        ("outerBoundaryIs/{*}LinearRing", shapely.Polygon, shapely.MultiPolygon),
        ("LineString", shapely.LineString, shapely.MultiLineString),
        ("Point", shapely.Point, shapely.MultiPoint),
    ):
        try:
            parts = [
                make([_position(point) for point in points.split()])
                for element in mark.iterfind(f".//{{*}}{path}/{{*}}coordinates")
                if (points := re.sub(r",\s+", ",", element.text or "").strip())
            ]
        except (ValueError, TypeError, shapely.errors.ShapelyError):
            return None
        if parts:
            return parts[0] if len(parts) == 1 else join(parts)
    return None


def _position(text: str) -> tuple[float, float]:
    lon, lat = map(float, text.split(",")[:2])
    if not math.isfinite(lon + lat):
        raise ValueError(text)
    return lon, lat
