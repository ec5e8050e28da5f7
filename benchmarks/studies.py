"""The studies that whole runs and plans are measured on."""

from pathlib import Path

from generated import write_state

import spanwise

EXAMPLES = Path(__file__).parent.parent / "examples"
MANY_YEARS = Path(__file__).resolve().parents[2] / "shared" / "cases" / "many-years"
GENERATED = {  # Bridges, links, zones, and whether all is one street grid.
    "region": (500, 10_000, 100, False),
    "region-x10": (5000, 100_000, 316, False),
    "state": (25_000, 500_000, 500, False),
    "one-grid": (25_000, 250_000, 500, True),
}


def study_of(case: str, folder: Path) -> Path:
    """Return the study file of the demo, of a made-up case, or of a file in ``examples``."""
    if case in GENERATED:
        return write_state(folder, *GENERATED[case])
    if case.startswith("demo"):
        return spanwise.init(folder / "study")
    return MANY_YEARS / "study.toml" if case == "many-years" else EXAMPLES / f"{case}.toml"
