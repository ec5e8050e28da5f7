"""Time and peak memory of the whole command, with no cache, beside a yardstick in the same run.

python benchmarks/whole_runs.py [CASE ...]   By default the demo, imperial and bay-area.

The yardstick is scipy's Dijkstra from 200 nodes of a 200 by 200 grid. "demo-first" compiles every
kernel afresh, as the first run after installing does. Exits with 1 if a case misses its limits.
"""

import json
import math
import os
import sys
import tempfile
import time
from pathlib import Path

import networkx as nx
import psutil
from scipy.sparse.csgraph import dijkstra
from studies import study_of

LIMITS = {  # Seconds and GB.
    "demo-first": (25, 2),
    "demo": (8, 2),
    "imperial": (20, 2),
    "bay-area": (240, 2),
    "many-years": (30, 2),
    "one-grid": (600, 8),
}


def yardstick_s() -> float:
    grid = nx.to_scipy_sparse_array(nx.grid_2d_graph(200, 200))
    start = time.perf_counter()
    dijkstra(grid, indices=range(0, 40_000, 200))
    return time.perf_counter() - start


def measure(case: str, folder: Path) -> str:
    environment, out = dict(os.environ), folder / "out"
    environment |= {"NUMBA_CACHE_DIR": str(folder / "numba")} if case == "demo-first" else {}
    arguments = ["run", str(study_of(case, folder)), "--no-cache", "--out", str(out)]
    arguments += ["--no-questions"] * (case == "many-years")
    unit_s, start, peak_bytes, report_s = yardstick_s(), time.perf_counter(), 0, None
    with (folder / "log").open("w") as log:
        command = [sys.executable, "-m", "spanwise", *arguments]
        process = psutil.Popen(command, stdout=log, stderr=log, env=environment)
        while process.poll() is None:
            peak_bytes = max(peak_bytes, process.memory_info().rss)
            processor_s, seconds = sum(process.cpu_times()[:2]), time.perf_counter() - start
            report_s = report_s or (seconds if (out / "report.html").exists() else None)
            time.sleep(0.05)
    if process.returncode:
        sys.exit((folder / "log").read_text())
    gap = json.loads((out / "summary.json").read_bytes())["solver"]["gap_95"]
    most_s, most_gb = LIMITS.get(case, (math.inf, math.inf))
    return (
        f"{case:<11} {seconds:6.1f} s = {seconds / unit_s:4.0f} yardsticks of {unit_s:.2f} s; "
        f"first report at {report_s or seconds:.0f} s; {processor_s:.0f} s of processor; "
        f"{peak_bytes / 1e9:.2f} GB; gap_95 {gap:.2%}"
    ) + "  OVER" * (seconds > most_s or peak_bytes > most_gb * 1e9)


def main() -> int:
    missed = False
    for case in sys.argv[1:] or ["demo-first", "demo", "imperial", "bay-area"]:
        with tempfile.TemporaryDirectory() as folder:
            print(line := measure(case, Path(folder)), flush=True)
        missed |= line.endswith("OVER")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
