"""What a worker process may do, as a second line behind the checks of ``vetting``.

GDAL chooses a driver by a file's content, and many drivers follow paths and URLs that they find
there. So a worker, the only process that opens users' files, has no drivers but ours.
"""

import os
import sys
from functools import cache
from pathlib import Path

DRIVERS = frozenset(
    {"GPKG", "GeoJSON", "ESRI Shapefile", "FlatGeobuf", "ESRIJSON", "OpenFileGDB"}
    | {"GTiff", "EHdr", "MEM"}
)
_FORBIDDEN = ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto")


@cache
def loaded_drivers() -> frozenset[str]:
    """pyogrio and rasterio may each bring a GDAL of their own."""
    import pyogrio
    import rasterio

    with rasterio.Env() as environment:
        return frozenset({*pyogrio.list_drivers(), *environment.drivers()})


def worker_environment(scratch: Path) -> dict[str, str]:
    inherited = {
        name: text
        for name, text in os.environ.items()
        if not name.upper().endswith(("_TOKEN", "_PROXY"))
    }
    skipped = {*loaded_drivers() - DRIVERS, *filter(None, [os.environ.get("GDAL_SKIP")])}
    return inherited | {
        "GDAL_SKIP": ",".join(sorted(skipped)),
        "CPL_LOG": os.devnull,  # Each GDAL would complain of the drivers that only the other has.
        "GDAL_PAM_ENABLED": "NO",
        "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
        # curl knows no such kind of proxy, and so gives up before it connects to anything.
        **dict.fromkeys(("GDAL_HTTP_PROXY", "GDAL_HTTPS_PROXY"), "forbidden://127.0.0.1"),
        "PROJ_NETWORK": "OFF",
        "HDF5_PLUGIN_PRELOAD": "::",
        **dict.fromkeys(("TMPDIR", "CPL_TMPDIR"), str(scratch)),
    }


def confine() -> None:
    """Refuse to work with a driver that is not ours, and forbid Python the network."""
    if strangers := loaded_drivers() - DRIVERS:
        raise RuntimeError(f"GDAL kept drivers that a worker must not have: {sorted(strangers)}")

    def refuse(event: str, _: object) -> None:
        if event in _FORBIDDEN:
            raise PermissionError("A worker may not use the network")

    sys.addaudithook(refuse)
