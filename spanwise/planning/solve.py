"""From an analysis, a budget and the rules to a plan."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from spanwise import configs
from spanwise.arrays import Ints
from spanwise.baseline.build import Baseline
from spanwise.baseline.grades import appraise
from spanwise.data.problems import Findings
from spanwise.network.detours import detour_table
from spanwise.optimization.benders import Solution
from spanwise.optimization.knapsack import NoPlanError, Plan
from spanwise.optimization.programme import Programme
from spanwise.planning.candidates import make_candidates
from spanwise.planning.model import PlanModel
from spanwise.planning.out_of_sample import OutOfSample
from spanwise.planning.rules import Constraints
from spanwise.planning.search import solve
from spanwise.runtime.cache import digest, file_digest
from spanwise.runtime.workers import Workers
from spanwise.study.schema import Study

_QUICK = configs.load("defaults")["questions"]
_T = TypeVar("_T")


@dataclass(frozen=True)
class PlanResult:
    budget: Decimal
    plan: Plan
    """Its ``benefit`` is counted alone, and its rows have a ``year``."""
    options: pd.DataFrame
    """Every option, with its benefit counted alone and whether it is ``eligible``."""
    variants: Ints
    """The variant that each bridge becomes."""
    delay_alone_hours: pd.Series
    """Each bridge's expected delay at E2 if no other closed."""
    lifting_cost: pd.Series
    """The least that lifts each bridge below its target; empty for those that nothing lifts."""
    programme: Programme
    solution: Solution
    proof: dict[str, Any]
    """``solver`` in ``summary.json``."""
    forced: dict[str, list[str]]
    cap: Decimal | None
    """The budget as it was given: the least cost may have none."""
    time_limit_s: float


Refinement = Callable[["Solver", PlanResult], tuple[Solution, dict[str, Any]]]
"""Returns a better plan, and what to add to its proof."""


class Solver:
    """Chooses plans for one study. They share its model, and nothing else."""

    def __init__(
        self, study: Study, baseline: Baseline, workers: Workers, refine: Refinement | None = None
    ) -> None:
        self._refine, self._study_key = refine, _content(study)
        self._found: dict[str, tuple[Solution, str, dict[str, Any]]] = {}
        self.study, self.baseline, self.workers = study, baseline, workers
        prepared, rules = baseline, study.plan
        shaking, ageing = prepared.scenarios["E2"].shaking, study.ageing
        self.candidates = self._today = make_candidates(
            study, baseline, prepared.appraisal, shaking
        )
        self.first_year = rules.first_year or (1 if ageing is None else ageing.year)
        self.graded_in: int | None = None
        """Where bridges age during a programme, its last year, for which it is chosen."""
        last = self.first_year + max(len(rules.yearly_budgets) - 1, 0)
        if ageing is not None and last > ageing.year:
            detours = detour_table(prepared.detours, self.candidates.bridge_count)
            aged = appraise(study, prepared, detours, Findings(), last)
            self.candidates, self.graded_in = make_candidates(study, baseline, aged, shaking), last
        self.constraints = Constraints(rules, prepared, self.candidates, self.first_year)
        self.out_of_sample = OutOfSample(study, baseline, workers)
        self.quick_s: float = _QUICK["time_limit_s"]
        self.plan_model = PlanModel(
            study, baseline, self.candidates, self.constraints.corridors(), workers
        )

    def decide(
        self,
        budget: Decimal | None,
        force_in: Collection[str] = (),
        force_out: Collection[str] = (),
        *,
        time_limit_s: float | None = None,
        to_goal: bool = True,
    ) -> PlanResult:
        """Return the one plan for this question, whoever asks and whatever was asked before.

        Only the least cost needs no budget; if not ``to_goal``, its budget buys all that it can.
        A search that runs out of time might end elsewhere another day, so each result is kept.
        """
        programme = self.constraints.programme(budget, force_in, force_out)
        forced = {"in": sorted(set(force_in)), "out": sorted(set(force_out))}
        seconds = float(self.study.plan.time_limit_s if time_limit_s is None else time_limit_s)
        to_goal |= self.study.plan.goal is None
        amount = None if budget is None else budget.normalize()
        key = digest(["plan", self._study_key, amount, forced, seconds, to_goal])
        found = self._found.get(key) or self.workers.cache.get(key)
        if found is None:
            solution, unit = solve(programme, self.plan_model, seconds, to_goal=to_goal)
            first = self.decision(budget, programme, solution, unit, forced, seconds)
            solution, notes = self._refine(self, first) if self._refine else (solution, {})
            self.workers.cache.put(key, found := (solution, unit, notes))
        solution, unit, notes = self._found[key] = found
        decision = self.decision(budget, programme, solution, unit, forced, seconds)
        decision.proof.update(notes)
        return decision

    def vary(
        self, base: PlanResult, budget: Decimal, forced: dict[str, list[str]] | None = None
    ) -> PlanResult:
        """Return the plan for another budget, or with other bridges forced.

        Where the study seeks the least cost, a budget buys all it can, and forcing keeps the goal.
        """
        to_goal = forced is not None and self.study.plan.goal is not None
        forced, limit = forced or base.forced, base.cap if to_goal else budget
        return self.decide(
            limit, forced["in"], forced["out"], time_limit_s=base.time_limit_s, to_goal=to_goal
        )

    def price_of_forcing(self, decision: PlanResult) -> dict[str, Any] | None:
        """Return what the user's choices lose, against the plan without them; None with none."""
        if not any(decision.forced.values()):
            return None
        free = self.vary(decision, decision.budget, {"in": [], "out": []})
        lost = self.out_of_sample.figures(free.variants, decision.variants)
        ours, theirs = set(decision.plan.chosen["id"]), set(free.plan.chosen["id"])
        return {
            **{f"benefit_lost{end}": lost[f"benefit{end}"] for end in ("", "_low", "_high")},
            "added": sorted(ours - theirs),
            "dropped": sorted(theirs - ours),
        }

    def money(self, decision: PlanResult) -> Decimal:
        """Return what other plans get, to be compared with this one."""
        return decision.plan.spent if self.study.plan.goal else decision.budget

    def each(self, step: str, jobs: Sequence[Callable[[], _T]]) -> list[_T | NoPlanError]:
        """Run searches side by side."""
        _ = (
            self.plan_model.objective,
            self.plan_model.quick.objective,
        )  # Built once, and then only read.

        def attempt(job: Callable[[], _T]) -> _T | NoPlanError:
            try:
                return job()
            except NoPlanError as error:
                return error

        if self._refine is not None:  # Which spreads its own work over the threads.
            return list(map(attempt, jobs))
        return self.workers.side_by_side(step, attempt, jobs)

    def figures(self, variants: Ints) -> dict[str, Any]:
        """Return a plan's size, and its gains on fresh earthquakes."""
        rows = self.candidates.variants.iloc[variants]
        return {
            "spent": sum(rows["cost"], Decimal(0)),
            "retrofits": int((rows["option"] != "").sum()),
            "bridges_lifted": int(rows["lifts"].sum()),
            **self.out_of_sample.figures(variants),
        }

    def decision(
        self,
        budget: Decimal | None,
        programme: Programme,
        solution: Solution,
        unit: str,
        forced: dict[str, list[str]],
        time_limit_s: float,
    ) -> PlanResult:
        candidates, schedule = self.candidates, solution.schedule
        if programme.broken(schedule):
            raise RuntimeError("the solver's plan fails the exact recheck")
        year = programme.work_years(schedule)
        chosen = candidates.choices.iloc[schedule[-1, year >= 0]].assign(
            year=self.first_year + year[year >= 0]
        )
        spent, count = programme.spent(schedule[-1]), candidates.bridge_count
        proof = {
            "status": solution.status,
            "gap": solution.gap,
            "model": self.study.plan.model,
            "name": "HiGHS",
            "objective": self.study.plan.objective,
            "measure": unit,
            "graded_in": self.graded_in,
            "value": round(solution.value, 6),
            "bound": round(solution.bound, 6),
            **self.plan_model.describe(solution if unit == "benefit" else None),
        }
        return PlanResult(
            spent if budget is None else budget,
            Plan(chosen, spent, float(chosen["benefit"].sum()), solution.status, solution.gap),
            candidates.variants[count:],
            candidates.becomes(schedule[-1]),
            candidates.variants["delay_alone_hours"][:count],
            self._today.lifting_cost,
            programme,
            solution,
            proof,
            forced,
            budget,
            time_limit_s,
        )


def _content(study: Study) -> str:
    """Hash all that a plan depends on but its budget, wherever the study's files are kept."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        if isinstance(value, Path):
            return study.frame_hashes.get(value) or file_digest(value)
        return value

    unused: dict[str, Any] = {"name": True, "report": True, "plan": {"budget", "questions"}}
    settings = plain(study.model_dump(exclude=unused))
    given = sorted(study.demand.model_fields_set)
    return digest([settings, given, sorted(map(file_digest, study.input_files()))])
