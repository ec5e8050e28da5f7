"""From real records to a changed plan: one bridge of the example region, screened and analysed.

python benchmarks/records_to_plan.py [DIR [WORKERS]]   Needs the records in ../shared/data/at2.

Exits with 1 unless the plan changes for that bridge itself. Others can change through near ties.
"""

import re
import sys
import tempfile
from pathlib import Path

import pandas as pd

import spanwise
from spanwise.cli import console
from spanwise.time_history.job import analyse

BRIDGE = Path(__file__).parent.parent / "examples" / "bridges" / "kiln-avenue.toml"
SHOWN = ["evidence", "grade", "td_days", "option", "cost", "grade_after", "td_days_after"]


def main(folder: Path, workers: int | None) -> int:
    study = spanwise.init(folder / "study")
    with console.progress() as progress:
        result = analyse(BRIDGE, study.parent / "kiln", processes=workers, progress=progress)
    print(result.tables["states"].to_string(index=False))
    print({key: result.summary[key] for key in ("runs", "failed", "retried", "step_change")})
    tables = {}
    before = study.read_text(encoding="utf-8")
    # The example has other bridges' tables under [evidence], and this one's join them.
    after = re.sub(r'(?m)^(responses|options) = (".*?")', r'\1 = [\2, "kiln/\1.csv"]', before)
    for name, text in (("screened", before), ("analysed", after)):
        study.write_text(text, encoding="utf-8")
        spanwise.run(study, folder / name, questions=False)
        tables[name] = pd.read_csv(folder / name / "bridges.csv", index_col="id")
    print(pd.DataFrame({name: t.loc[result.bridge.id, SHOWN] for name, t in tables.items()}))
    options = pd.DataFrame({name: t["option"].fillna("-") for name, t in tables.items()})
    changed = options[options["screened"] != options["analysed"]]
    print(changed.to_string())
    return int(result.bridge.id not in changed.index)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        sys.exit(main(folder, int(sys.argv[2]) if len(sys.argv) > 2 else None))
