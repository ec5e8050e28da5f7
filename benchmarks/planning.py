"""The network plan's gap, time and memory, and its margin over rankings on fresh earthquakes.

python benchmarks/planning.py [CASE ...]   alameda, arizona, state or state-quarter.

Each budget is solved from nothing. Its time runs from the files to the proven plan: reading, the
analysis of today's network, building the model and the search. The first three are done once and
counted for every budget. Exits with 1 if a case misses its gap, time or memory.
"""

import resource
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path

from planning_cases import write_case
from whole_runs import yardstick_s

from spanwise import Findings, load_study
from spanwise.baseline.build import build_baseline, input_hashes
from spanwise.planning.questions import against_rivals
from spanwise.planning.solve import PlanRequest, Solver
from spanwise.runtime.workers import Workers

LIMITS = {  # The gap, and seconds.
    "alameda": (0.005, 120),
    "arizona": (0.02, 600),
    "state": (0.01, 600),
    "state-quarter": (0.01, 600),
}
MOST_GB = 8
LEAST_SEARCH_S = 60


def measure(case: str, folder: Path, shares: list[str], unit_s: float) -> bool:
    (most_gap, most_s), met = LIMITS[case], True
    file, workers, start = write_case(case, folder), Workers(), time.perf_counter()
    study = load_study(file)
    baseline = build_baseline(study, input_hashes(study), Findings(), workers)
    analysed_s, solver = time.perf_counter() - start, Solver(study, baseline, workers)
    models = [solver.plan_model.objective.parts, solver.plan_model.quick.objective.parts]
    ready_s, bridges = time.perf_counter() - start, baseline.appraisal.bridges
    print(
        f"{case}: {bridges['below_target'].sum():,} of {(bridges['status'] == 'assessed').sum():,} "
        f"below target; analysis {analysed_s:.0f} s, model {ready_s - analysed_s:.0f} s; "
        f"{solver.plan_model.describe(None)['bounds']}",
        flush=True,
    )
    for share in shares:
        for parts in models:
            parts.known = None
        budget = Decimal(share) * sum(solver.candidates.lifting_cost.dropna())
        start = time.perf_counter()
        decision = solver.decide(PlanRequest(budget, max(most_s - ready_s, LEAST_SEARCH_S) * 0.9))
        seconds = ready_s + time.perf_counter() - start
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        over = decision.plan.gap > most_gap or seconds > most_s or peak_gb > MOST_GB
        print(
            f"  {float(share):.0%}: gap {decision.plan.gap:.2%} in {seconds:.0f} s = "
            f"{seconds / unit_s:.0f} yardsticks, {peak_gb:.1f} GB" + "  OVER" * over,
            flush=True,
        )
        table = against_rivals(solver, decision)
        ours = table["benefit"][0]
        print(f"    benefit {ours:.4g} fresh, {decision.solution.value:.4g} as planned")
        for row in table[1:].itertuples():
            low, high = row.margin_benefit_low / ours, row.margin_benefit_high / ours
            print(
                f"    {row.plan} gives {row.margin_benefit / ours:.1%} less ({low:.1%} "
                f"to {high:.1%})",
                flush=True,
            )
            over |= high < 0
        met &= not over
    return met


def main() -> int:
    """A case may name its budgets, as in state:0.25."""
    unit_s, met = yardstick_s(), True
    print(f"yardstick {unit_s:.2f} s")
    for argument in sys.argv[1:] or ["alameda", "arizona"]:
        case, *shares = argument.split(":")
        with tempfile.TemporaryDirectory() as folder:
            met &= measure(case, Path(folder), shares or ["0.1", "0.25", "0.5"], unit_s)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
