"""GeoJSON, whole or a feature a line, JSON-FG, Esri's JSON and TopoJSON."""

import re
import tempfile
from pathlib import Path

import pandas as pd

from spanwise.data import gdal, limits
from spanwise.data.opening import reading
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.safety import check_json

JSON_SUFFIXES = (".geojson", ".json", ".geojsonl", ".geojsons", ".topojson")
_LINKED_EPSG = re.compile(r'"crs"\s*:\s*\{[^{}]*\{[^{}]*/ref/epsg/(\d+)/[^{}]*\}[^{}]*\}')
_TEXT_OR_LAST_COMMA = re.compile(r'("(?:[^"\\]++|\\[\s\S]?)*+"?)|,(?=\s*[\]}])')
_NAMED_EPSG = r'"crs": {"type": "name", "properties": {"name": "EPSG:\1"}}'


def read_json(text: str, layer: str | None, label: Path, findings: Findings) -> pd.DataFrame:
    text = _LINKED_EPSG.sub(_NAMED_EPSG, text)  # GDAL would fetch what the address already says.
    if re.search(r",\s*[\]}]", text):  # A comma left by editing, for which GDAL refuses the file.
        text = _TEXT_OR_LAST_COMMA.sub(r"\1", text)
    if re.search(r'"generator"\s*:\s*"Overpass API', text[:1000]):
        fix = "Download it as XML, without [out:json], or export it as GeoJSON"
        raise InputError(Problem(label, "is in Overpass's own JSON", fix))
    features = check_json(text, label)
    driver = _driver(text)
    limits.refuse_over(label, features, limits.ROWS, "rows")
    if re.search(r'"exceededTransferLimit"\s*:\s*true', text):
        fault = "is only the first page of a web service's answer"
        findings.error(label, fault, "Download the whole layer as a file")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "layer.json")
        with reading(label):
            copy.write_text(text, encoding="utf-8")
        layer = layer if driver in ("TopoJSON", "JSONFG") else None
        frame = gdal.read(f"{driver}:{copy}", layer, label, DATE_AS_STRING="YES")
    dropped = features - len(frame)  # GDAL passes over them without a word.
    if dropped > 0 and layer is None:
        fix = 'Each needs "type": "Feature"; export the layer again'
        findings.error(label, f"{dropped} of its features cannot be read", fix)
    return frame


def _driver(text: str) -> str:
    """GDAL looks only at the start, and misses Esri's JSON and TopoJSON in some orders of keys."""
    if re.search(r'"type"\s*:\s*"Topology"', text):
        return "TopoJSON"
    if re.search(r'"coordRefSys"\s*:|"conformsTo"\s*:[^{}]{0,500}json-fg', text):
        return "JSONFG"
    if re.search(r'"attributes"\s*:', text) and not re.search(r'"coordinates"\s*:', text):
        return "ESRIJSON"
    return "GeoJSONSeq" if re.search(r"\}[ \r]*\n\x1e?\{", text) else "GeoJSON"
