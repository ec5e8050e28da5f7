"""A service to test against, and a small study to put in it."""

import io
import json
import math
import os
import struct
import subprocess
import sys
import threading
import time
import zipfile
from contextlib import contextmanager
from queue import SimpleQueue
from unittest.mock import patch

import httpx
import numpy as np
import rasterio
from cases import CRS, OLD, ladder_study, place
from fastapi.testclient import TestClient

from spanwise.service import queue
from spanwise.service.app import create_app, opened
from spanwise.service.guard import Access
from spanwise.service.worker import perform

TOKEN = "made-up-token-of-the-tests"
RULES = f"""
[facilities]
file = "facilities.csv"
crs = "{CRS}"
[hazard]
e2 = {{ sa1_g = 0.6 }}
[sampling]
earthquakes = 10
[plan]
budget = 2_000_000
earthquakes = 200 # The two crossings are nearly alike, and fewer cannot tell them apart.
questions = false
"""


class ThreadWorker:
    """Stands in for a worker process, which takes seconds to start."""

    alive = True

    def __init__(self, store, max_upload_bytes):
        self.answers, self._arguments = SimpleQueue(), (store, max_upload_bytes)

    def send(self, job):
        def work():
            perform(self._arguments[0], job, self._arguments[1])
            self.answers.put(b"\n")

        threading.Thread(target=work, daemon=True).start()

    def kill(self):
        pass


@contextmanager
def serving(folder, access=None, example=False, worker=ThreadWorker, **limits):
    with opened(folder, example) as store, patch.object(queue, "_Worker", worker):
        app = create_app(store, access or Access(editor_tokens=(TOKEN,), **limits))
        headers = {} if access else {"Authorization": f"Bearer {TOKEN}"}
        with TestClient(app, base_url="http://127.0.0.1:8000/api/v1", headers=headers) as client:
            yield client


@contextmanager
def server_process(data, *options, under=()):
    """Yield a real server, and a client with the token of the link that it printed."""
    command = [sys.executable, "-m", "spanwise", "serve", "--port=0", "--data", data, *options]
    env = {name: text for name, text in os.environ.items() if not name.endswith("_TOKEN")}
    with subprocess.Popen(
        [*under, *command], env=env, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            address, token = process.stderr.readline().split()[-1].split("/#/?token=")
            assert address.startswith("http://127.0.0.1:")
            with httpx.Client(
                base_url=f"{address}/api/v1",
                headers={"Authorization": f"Bearer {token}"},
                timeout=60,
                trust_env=False,
            ) as client:
                yield process, client
        finally:
            process.kill()


def until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def ended(client, answer):
    job = answer.raise_for_status().json()
    while job["state"] in ("queued", "running"):
        job = client.get(f"/jobs/{job['id']}", params={"wait": 30}).json()
    return job


def result(client, answer):
    job = ended(client, answer)
    assert job["state"] == "done", job["error"]
    return job["result"]


def version(client, study):
    return client.get(f"/studies/{study}").json()["version"]


def upload(client, study, name, content):
    """Return the answer to an upload, made on the study's present version."""
    path = f"/studies/{study}/files/{name}"
    return client.put(path, params={"version": version(client, study)}, content=content)


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def small_study(folder):
    """The ladder: a bridge on the main road, one on the bypass, and a hospital in the east."""
    bridges = [
        place("main", 500, 0, name="=1+1 主桥", **OLD),
        place("007", 500, 500, name="Bypass bridge", **OLD),
    ]
    facilities = [place("H", 1500, 0, kind="hospital")]
    return ladder_study(folder, bridges, RULES, facilities=facilities)


def new_study(client, file):
    study = client.post("/studies", json={}).json()["id"]
    files = {path.name: path.read_bytes() for path in file.parent.iterdir()}
    result(client, upload(client, study, "study.zip", zipped(files)))
    return study


def new_run(client, study, **asked):
    answer = client.post(f"/studies/{study}/runs", json=asked)
    result(client, answer)
    return answer.json()["id"]


def shakemap(west_g, east_g, west=116.99, east=117.02):
    """A made-up grid over the ladder, whose shaking runs evenly from west to east."""
    rows = "\n".join(
        f"{lon} {lat} {100 * g} {100 * g}"
        for lat in (27.2, 27.0)
        for lon, g in ((west, west_g), (east, east_g))
    )
    fields = "".join(
        f'<grid_field index="{i}" name="{name}" units="{unit}"/>'
        for i, (name, unit) in enumerate(
            [("LON", "dd"), ("LAT", "dd"), ("PSA03", "pctg"), ("PSA10", "pctg")], 1
        )
    )
    return (
        '<shakemap_grid><event magnitude="6.5" event_description="made up"/>'
        f'<grid_specification lon_min="{west}" lon_max="{east}" lat_min="27.0" lat_max="27.2"'
        f' nlon="2" nlat="2"/>{fields}<grid_data>\n{rows}\n</grid_data></shakemap_grid>'
    )


def shakemap_rasters(sa1_g, sigma_ln):
    """ShakeMap's four files for Sa(1.0 s), of one made-up cell over the ladder."""
    header = b"BYTEORDER LSBFIRST\nLAYOUT BIL\nNROWS 1\nNCOLS 1\nNBANDS 1\nNBITS 32\n"
    header += b"PIXELTYPE FLOAT\nULXMAP 117\nULYMAP 27.1\nXDIM 1\nYDIM 1\n"
    return {
        f"psa1p0_{name}.{ending}": content
        for name, value in (("mean", math.log(sa1_g)), ("std", sigma_ln))
        for ending, content in (("flt", struct.pack("<f", value)), ("hdr", header))
    }


def write_raster(path, value):
    """Write a GeoTIFF of one value over the ladder."""
    grid = {"width": 2, "height": 2, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    grid["transform"] = rasterio.Affine(1, 0, 116, 0, -1, 28)
    with rasterio.open(path, "w", "GTiff", **grid) as raster:
        raster.write(np.full((1, 2, 2), value, "float32"))


WAYS = [
    (1, [1, 2], {}),
    (2, [2, 3], {"bridge": "yes", "bridge:name": "岷江大桥"}),
    (3, [3, 4], {}),
    (4, [1, 5, 4], {}),
]
NODES = {1: (117, 27), 2: (117.005, 27), 3: (117.006, 27), 4: (117.01, 27), 5: (117.005, 27.005)}


def overpass(out):
    """A bridge and its bypass, as each of Overpass's forms of output gives them."""
    points = {ref: {"lon": lon, "lat": lat} for ref, (lon, lat) in NODES.items()}
    elements = [
        {"type": "way", "id": way, "tags": {"highway": "primary", **tags}}
        | ({} if out == "tags geom" else {"nodes": refs})
        | ({} if out == "body" else {"geometry": [points[ref] for ref in refs]})
        for way, refs, tags in WAYS
    ]
    if out == "body":
        elements += [{"type": "node", "id": ref, **point} for ref, point in points.items()]
    return json.dumps({"version": 0.6, "generator": "Overpass API", "elements": elements})
