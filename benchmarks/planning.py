"""The plan's gap and time at several budgets, and its margin over rankings on fresh earthquakes.

python benchmarks/planning.py [CASE[:SHARE...] ...]   By default imperial and bay-area.

A case is from ``studies.py``, with default settings. A budget is a share of the cost to lift every
bridge: by default 0.1, 0.25 and 0.5. Each budget's time runs from the files to the plan and its
gap. Reading and sampling are done once, and counted for every budget. Exits with 1 if a gap, the
time or the memory is over its limit.
"""

import resource
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path

import numpy as np
from studies import GENERATED, study_of
from whole_runs import yardstick_s

from spanwise import Findings, load_study
from spanwise.baseline.build import build_baseline
from spanwise.planning.questions import against_rivals
from spanwise.planning.solve import PlanRequest, Solver
from spanwise.runtime.workers import Workers

MOST_GAP, MOST_S, MOST_GB = 0.02, 600, 8


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def measure(case: str, folder: Path, shares: list[str], unit_s: float) -> bool:
    file, workers, start, met = study_of(case, folder), Workers(), clocks(), True
    study = load_study(file)
    solver = Solver(build_baseline(study, Findings(), workers), workers)
    for model in (solver.model(), *solver.replications(1)):
        _ = model.objective
    ready_s = clocks() - start
    print(
        f"{case}: {solver.candidates.count:,} candidates, ready in {ready_s[0]:.0f} s", flush=True
    )
    for share in shares:
        budget, start = Decimal(share) * sum(solver.candidates.lifting_cost.dropna()), clocks()
        decision = solver.decide(PlanRequest(budget, study.plan.time_limit_s))
        search_s = clocks() - start
        wall_s, processor_s = ready_s + search_s
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        over = decision.proof.gap_95 > MOST_GAP or wall_s > MOST_S or peak_gb > MOST_GB
        print(
            f"  {float(share):.0%}: gap_95 {decision.proof.gap_95:.2%} in {wall_s:.0f} s = "
            f"{wall_s / unit_s:.0f} yardsticks ({processor_s:.0f} s of processor; this budget "
            f"alone {search_s[0]:.1f} s), {peak_gb:.1f} GB" + "  OVER" * over,
            flush=True,
        )
        met &= not over
        if case in GENERATED:  # A margin on made-up roads says nothing.
            continue
        table = against_rivals(solver, decision)
        ours = table["benefit"][0]
        for row in table[1:].itertuples():
            less, within = row.margin_benefit, row.margin_benefit_high - row.margin_benefit
            print(f"    {row.plan} gives {less / ours:.1%} ± {within / ours:.1%} less", flush=True)
    return met


def main() -> int:
    unit_s, met = yardstick_s(), True
    print(f"yardstick {unit_s:.2f} s")
    for argument in sys.argv[1:] or ["imperial", "bay-area"]:
        case, *shares = argument.split(":")
        with tempfile.TemporaryDirectory() as folder:
            met &= measure(case, Path(folder), shares or ["0.1", "0.25", "0.5"], unit_s)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
