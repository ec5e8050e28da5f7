"""The studies that whole runs and plans are measured on."""

from pathlib import Path

import pandas as pd
from generated import write_state

import spanwise

EXAMPLES = Path(__file__).parent.parent / "examples"
MANY_YEARS = Path(__file__).resolve().parents[2] / "shared" / "cases" / "many-years"
GENERATED = {  # Bridges, links, zones, and whether all is one street grid.
    "region": (500, 10_000, 100, False),
    "region-x10": (5000, 100_000, 316, False),
    "state": (25_000, 500_000, 500, False),
    "state-quarter": (25_000, 500_000, 500, False),
    "one-grid": (25_000, 250_000, 500, True),
}


def study_of(case: str, folder: Path) -> Path:
    """Return the study file of the demo, of a made-up case, or of a file in ``examples``."""
    if case in GENERATED:
        study = write_state(folder, *GENERATED[case])
        if case == "state-quarter":  # Shaken at E2 until a quarter of it is below target.
            bridges = pd.read_csv(folder / "bridges.csv")
            bridges["e2_sa1_g"] *= 2.9
            bridges.to_csv(folder / "bridges.csv", index=False)
        return study
    if case.startswith("demo"):
        return spanwise.init(folder / "study")
    return MANY_YEARS / "study.toml" if case == "many-years" else EXAMPLES / f"{case}.toml"
