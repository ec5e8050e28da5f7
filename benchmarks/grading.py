"""Grade 25,000 made-up bridges, each with its own component curves, at two levels.

python benchmarks/grading.py [BRIDGES]

Each has five options: the catalogue's four and one of its own. No two bridges share curves or
shaking, so nothing is reused. The peer is plain sampling, 1,000 draws a row, on a part of the rows.
Exits with 1 if grading takes 30 s or more, or disagrees with the samples.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import spanwise
from spanwise.baseline.grades import appraise
from spanwise.data.analyses import MEDIANS
from spanwise.data.example import example_curves
from spanwise.study.inputs import read_inputs

LIMIT_S, DRAWS, SAMPLED_ROWS = 30, 1000, 1000
STUDY = """
bridges = "bridges.csv"
roads = "roads.geojson"
evidence = { curves = "curves.csv", options = "options.csv" }
plan = { target_grade = { e1 = 1, e2 = 2 } }
"""


def write_study(folder: Path, count: int) -> Path:
    rng, ids = np.random.default_rng(1), [f"B{n:05}" for n in range(count)]
    sa1_g = rng.uniform(0.1, 0.9, count).round(4)
    bridges = {
        "id": ids,
        "lon": rng.uniform(10, 10.1, count).round(6),
        "lat": rng.uniform(45, 45.1, count).round(6),
        "road_ids": "none",
        "year_built": rng.integers(1950, 2020, count),
        "spans": rng.integers(2, 9, count),
        "bearing_type": rng.choice(["plate", "sliding", "isolation", "fixed"], count),
        "pier_in_water": rng.choice(["yes", "no"], count),
        "replacement_cost": 1e6,
        "e1_sa1_g": (0.3 * sa1_g).round(4),
        "e2_sa1_g": sa1_g,
    }
    curves = pd.DataFrame({"id": ids}).merge(example_curves(), how="cross")
    curves[MEDIANS] = curves[MEDIANS].mul(rng.lognormal(0, 0.3, len(curves)), axis=0).round(3)
    curves["beta"] = rng.uniform(0.4, 0.8, len(curves)).round(2)
    options = {"id": ids, "option": "piers", "cost": 1e5, "pier_factor": 1.5}
    for name, table in {"bridges": bridges, "curves": curves, "options": options}.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    line = {"type": "LineString", "coordinates": [[10, 45], [10.1, 45.1]]}
    road = {"type": "Feature", "properties": {"speed_kmh": 50}, "geometry": line}
    (folder / "roads.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [road]})
    )
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def timed(work):
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - wall_s, time.process_time() - cpu_s


def main(count: int) -> bool:
    findings = spanwise.Findings()
    with tempfile.TemporaryDirectory() as folder:
        study = spanwise.load_study(write_study(Path(folder), count))
        inputs, *reading_s = timed(lambda: read_inputs(study, findings))
    appraisal, *grading_s = timed(lambda: appraise(study, inputs, pd.DataFrame(), findings))
    variants, rows = appraisal.variants, np.arange(min(SAMPLED_ROWS, count))
    assert len(variants) == 6 * count
    assert (variants[["evidence", "e1_evidence"]] == "fragility").all(axis=None)

    evidence = appraisal.evidence["E2"].take(rows)
    draws = np.random.default_rng(2).standard_normal((DRAWS, len(rows)))
    sa1_g = variants["sa1_g"].to_numpy()[rows]
    days, _, sampling_s = timed(lambda: evidence.sampled("td_days", evidence.sample(sa1_g, draws)))
    error_days = (days.mean(axis=0) - variants["td_days"][rows]).to_numpy()
    sigmas = error_days.sum() / np.sqrt(days.var(axis=0).sum() / DRAWS)
    peer_s = sampling_s * 2 * len(variants) / len(rows)

    print(f"{count:,} bridges, {2 * len(variants):,} grades, 6,250 joint states each")
    print("reading the tables: {:.1f} s, {:.1f} s of CPU".format(*reading_s))
    print("grading: {:.1f} s, {:.1f} s of CPU".format(*grading_s))
    print(f"sampling them all would take {peer_s / grading_s[1]:.0f} times the CPU")
    print(f"its T_d is off by {np.sqrt(np.mean(error_days**2)):.1f} days RMS", end="; ")
    print(f"its bias is {sigmas:+.1f} standard errors")
    return grading_s[0] < LIMIT_S and abs(sigmas) < 4


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 25_000))
