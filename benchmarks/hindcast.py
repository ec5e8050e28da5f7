"""Expected damage to state bridges in three Californian earthquakes, beside what was seen.

python benchmarks/hindcast.py FOLDER

It holds a folder for each earthquake, with bridges.csv and grid.xml.gz.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from spanwise import Findings, load_study
from spanwise.assessment.evidence.model import gather_evidence
from spanwise.assessment.evidence.screening import Hazus
from spanwise.assessment.retrofit import replacement_costs
from spanwise.assessment.standard import load_standard
from spanwise.data.bridges import read_bridges
from spanwise.study.hazard import read_hazard
from spanwise.study.sections import usual_prices

EARTHQUAKES = ("northridge-1994", "loma-prieta-1989", "south-napa-2014")


def hindcast(folder: Path) -> pd.DataFrame:
    """Return the expected numbers, with calibrated medians and with Hazus's as published."""
    findings = Findings()
    with tempfile.TemporaryDirectory() as scratch:
        register, settings = Path(scratch, "bridges.csv"), Path(scratch, "study.toml")
        inventory = pd.read_csv(folder / "bridges.csv", dtype={"id": str})
        inventory.query("owner == 'state'").assign(california="yes").to_csv(register, index=False)
        grid = (folder / "grid.xml.gz").resolve().as_posix()
        settings.write_text(
            f'bridges = "bridges.csv"\nroads = "bridges.csv"\nhazard.e2.file = "{grid}"'
        )
        study = load_study(settings)
        bridges = read_bridges(study.bridges.source, findings)
    bridges = bridges[bridges["form"] != "culvert"].reset_index(drop=True).assign(left_out="")
    shaking = read_hazard(study, bridges, findings)[0]["E2"].shaking
    price = replacement_costs(
        bridges, bridges["id"] != "", usual_prices("USD").cost_per_m2, 0, findings
    )
    rows = {}
    for calibration in ("california", "none"):
        hazus = Hazus(calibration=calibration)
        evidence = gather_evidence(
            bridges, "e2", shaking.sa1_g, shaking.sa03_g, load_standard(), hazus
        )
        chances = evidence.long_run_probabilities(shaking, np.arange(len(bridges)))
        rows[calibration] = {
            "bridges": (evidence.kind != "").sum(),
            **{
                n: np.nansum(evidence.expected(n, chances))
                for n in ("damaged", "shut", "collapsed")
            },
            "repairs_million_usd": np.nansum(evidence.expected("loss_ratio", chances) * price)
            / 1e6,
        }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    for name in EARTHQUAKES:
        print(name, hindcast(Path(sys.argv[1], name)).round(1), sep="\n")
