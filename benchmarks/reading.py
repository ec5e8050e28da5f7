"""Read a register of national size beside pandas, and time the refusal of files past the limits.

python benchmarks/reading.py ../shared/data/nbi-raw/AZ19.txt.gz [ROWS]

The state's records are repeated under new numbers. The United States has about 620,000.
"""

import gzip
import itertools
import resource
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from spanwise import Findings, InputError
from spanwise.data.bridges import read_bridges
from spanwise.data.table.read import Source


def write_national(state, path, count):
    header, *records = gzip.decompress(state.read_bytes()).decode("latin-1").splitlines()
    with path.open("w", encoding="utf-8") as stream:
        print(header, file=stream)
        for number, record in zip(range(count), itertools.cycle(records)):
            code, _, rest = record.split(",", 2)
            print(code, number, rest, sep=",", file=stream)


def refusals(folder):
    with (folder / "huge.csv").open("wb") as stream:
        stream.truncate(3 * 10**9)
    (folder / "bomb.csv.gz").write_bytes(gzip.compress(b"0" * 10**7) * 1000)
    (folder / "rows.csv").write_text("id\n" + "a\n" * 21_000_000)
    (folder / "deep.geojson").write_text("[" * 10**6)
    for name in ("huge.csv", "bomb.csv.gz", "rows.csv", "deep.geojson"):
        start = time.process_time()
        try:
            read_bridges(Source(folder / name), Findings())
        except InputError as error:
            print(f"{name}: {time.process_time() - start:.2f} s: {error.problems[0].fault}")
        else:
            raise SystemExit(f"{name} was not refused")


def main(state, count=620_000):
    with tempfile.TemporaryDirectory() as folder:
        refusals(Path(folder))
        path, findings = Path(folder, "national.txt"), Findings()
        write_national(Path(state), path, int(count))
        start = time.process_time()
        rows = len(read_bridges(Source(path), findings))
        ours_s, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF)
        findings.raise_errors()
        start = time.process_time()
        pd.read_csv(path, dtype=str, quotechar="'", on_bad_lines="skip")
        peer_s = time.process_time() - start
        print(
            f"{rows:,} records, {path.stat().st_size / 1e6:.0f} MB: {ours_s:.0f} s of CPU and "
            f"{peak.ru_maxrss / 1e6:.1f} GB to read and check, {ours_s / peer_s:.1f} times "
            f"the {peer_s:.0f} s that pandas takes to split them"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
