"""Time and peak memory of the whole command, with no cache, beside a yardstick in the same run.

python benchmarks/whole_runs.py [CASE ...]   By default demo, alameda and arizona.

The yardstick is scipy's Dijkstra from 200 nodes of a 200 by 200 grid. "demo-first" compiles every
kernel afresh, as the first run after installing does. Exits with 1 if a case misses its limits.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import networkx as nx
import psutil
from generated import write_state
from scipy.sparse.csgraph import dijkstra

EXAMPLES = Path(__file__).parent.parent / "examples"
GENERATED = {  # Bridges, links, zones, and whether all is one street grid.
    "region": (500, 10_000, 100, False),
    "region-x10": (5000, 100_000, 316, False),
    "state": (25_000, 500_000, 500, False),
    "one-grid": (25_000, 250_000, 500, True),
}
LIMITS = {  # Seconds and GB.
    "demo-first": (30, 2),
    "demo": (30, 2),
    "alameda": (60, 2),
    "arizona": (300, 2),
    "state": (900, 8),
}


def yardstick_s() -> float:
    grid = nx.to_scipy_sparse_array(nx.grid_2d_graph(200, 200))
    start = time.perf_counter()
    dijkstra(grid, indices=range(0, 40_000, 200))
    return time.perf_counter() - start


def measure(case: str, folder: Path) -> tuple[float, float]:
    environment = dict(os.environ)
    if case.startswith("demo"):
        arguments = ["demo"]
        environment |= {"NUMBA_CACHE_DIR": str(folder / "numba")} if case == "demo-first" else {}
    else:
        study = (
            write_state(folder, *GENERATED[case])
            if case in GENERATED
            else EXAMPLES / f"{case}.toml"
        )
        arguments = ["run", str(study), "--no-cache"]
    command = [sys.executable, "-m", "spanwise", *arguments, "--out", str(folder / "out")]
    start, peak_bytes = time.perf_counter(), 0
    with (folder / "log").open("w") as log:
        process = psutil.Popen(command, stdout=log, stderr=log, env=environment)
        while process.poll() is None:
            peak_bytes = max(peak_bytes, process.memory_info().rss)
            time.sleep(0.05)
    if process.returncode:
        sys.exit((folder / "log").read_text())
    return time.perf_counter() - start, peak_bytes / 1e9


def main() -> int:
    unit_s, missed = yardstick_s(), False
    print(f"yardstick {unit_s:.2f} s")
    for case in sys.argv[1:] or ["demo-first", "demo", "alameda", "arizona"]:
        with tempfile.TemporaryDirectory() as folder:
            seconds, peak_gb = measure(case, Path(folder))
        most_s, most_gb = LIMITS.get(case, (seconds, peak_gb))
        over = seconds > most_s or peak_gb > most_gb
        print(
            f"{case:<11} {seconds:6.1f} s = {seconds / unit_s:4.0f} yardsticks, {peak_gb:.2f} GB"
            + "  OVER" * over,
            flush=True,
        )
        missed |= over
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
