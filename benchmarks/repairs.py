"""The order of repair beside simple orders, on Alameda's roads with made-up damage.

python benchmarks/repairs.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from studies import EXAMPLES
from whole_runs import yardstick_s

import spanwise
from spanwise.baseline.build import open_study

CASES = ((40, 4), (150, 10))  # Damaged bridges, and crews.
PIER_STATES = {2: 0.4, 3: 0.3, 4: 0.2, 5: 0.1}


def main() -> None:
    unit_s, loaded = yardstick_s(), open_study(EXAMPLES / "alameda.toml", cache=False)
    standing = loaded.bridges.query("left_out == ''")
    rng = np.random.default_rng(1)
    for count, crews in CASES:
        states = standing.sample(count, random_state=1)[["id"]]
        states["pier_ds"] = rng.choice(list(PIER_STATES), count, p=list(PIER_STATES.values()))
        with tempfile.TemporaryDirectory() as folder:
            states.to_csv(file := Path(folder, "states.csv"), index=False)
            start = time.perf_counter()
            found = spanwise.repair_order(loaded, file, crews)
            seconds = time.perf_counter() - start
        print(
            f"{count} bridges, {crews} crews: {seconds:.0f} s = {seconds / unit_s:.0f} yardsticks"
        )
        ours = found.summary["delay_hours"]
        print(f"  with no wait for a crew: {found.summary['delay_hours_with_no_wait'] / ours:.2f}")
        for name, hours, _ in found.rivals[1:].to_numpy():
            print(f"  {name}: {hours / ours:.2f} times the delay")


if __name__ == "__main__":
    main()
