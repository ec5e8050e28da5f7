"""From an analysis, a budget and the rules to a plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from spanwise import configs
from spanwise.arrays import Ints
from spanwise.baseline.build import Baseline, input_hashes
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
from spanwise.runtime.cache import digest
from spanwise.runtime.workers import Workers
from spanwise.study.schema import Study

_QUICK = configs.load("defaults")["questions"]
_T = TypeVar("_T")


@dataclass(frozen=True)
class PlanRequest:
    """One question, already checked. Equal requests get the same plan."""

    budget: Decimal | None
    """Only a study of least cost may have none."""
    time_limit_s: float
    force_in: frozenset[str] = frozenset()
    force_out: frozenset[str] = frozenset()
    to_goal: bool = True
    """If false, the budget of a study of least cost buys all that it can."""


@dataclass(frozen=True)
class PlanResult:
    """The plan for one request, with the programme that it solves and its proof."""

    request: PlanRequest
    budget: Decimal
    """The request's or, with none, what is spent."""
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

    @property
    def forced(self) -> dict[str, list[str]]:
        return {"in": sorted(self.request.force_in), "out": sorted(self.request.force_out)}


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
        rules = study.plan
        shaking, ageing = baseline.scenarios["E2"].shaking, study.ageing
        self.candidates = self._today = make_candidates(
            study, baseline, baseline.appraisal, shaking
        )
        self.first_year = rules.first_year or (1 if ageing is None else ageing.year)
        self.graded_in: int | None = None
        """Where bridges age during a programme, its last year, for which it is chosen."""
        last = self.first_year + max(len(rules.yearly_budgets) - 1, 0)
        if ageing is not None and last > ageing.year:
            detours = detour_table(baseline.detours, self.candidates.bridge_count)
            aged = appraise(study, baseline, detours, Findings(), last)
            self.candidates, self.graded_in = make_candidates(study, baseline, aged, shaking), last
        self.constraints = Constraints(rules, baseline, self.candidates, self.first_year)
        self.out_of_sample = OutOfSample(study, baseline, workers)
        self.quick_s: float = _QUICK["time_limit_s"]
        self.plan_model = PlanModel(
            study, baseline, self.candidates, self.constraints.corridors(), workers
        )

    def decide(self, request: PlanRequest) -> PlanResult:
        """Return the one plan for a request, whoever asks and whatever was asked before.

        A search that runs out of time might end elsewhere another day, so each result is kept.
        """
        forced = sorted(request.force_in), sorted(request.force_out)
        programme = self.constraints.programme(request.budget, *forced)
        seconds, to_goal = float(request.time_limit_s), request.to_goal or not self.study.plan.goal
        amount = None if request.budget is None else request.budget.normalize()
        key = digest(["plan", self._study_key, amount, forced, seconds, to_goal])
        found = self._found.get(key) or self.workers.cache.get(key)
        if found is None:
            solution, unit = solve(programme, self.plan_model, seconds, to_goal=to_goal)
            first = self._result(request, programme, solution, unit)
            solution, notes = self._refine(self, first) if self._refine else (solution, {})
            self.workers.cache.put(key, found := (solution, unit, notes))
        solution, unit, notes = self._found[key] = found
        result = self._result(request, programme, solution, unit)
        return replace(result, proof=result.proof | notes)

    def with_budget(self, base: PlanResult, budget: Decimal) -> PlanResult:
        return self.decide(replace(base.request, budget=budget, to_goal=False))

    def price_of_forcing(self, decision: PlanResult) -> dict[str, Any] | None:
        """Return what the user's choices lose, against the plan without them; None with none."""
        if not any(decision.forced.values()):
            return None
        free = self.decide(replace(decision.request, force_in=frozenset(), force_out=frozenset()))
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
        _ = self.plan_model.objective, self.plan_model.quick.objective  # Built before the threads.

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

    def _result(
        self, request: PlanRequest, programme: Programme, solution: Solution, unit: str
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
            request,
            spent if request.budget is None else request.budget,
            Plan(chosen, spent, float(chosen["benefit"].sum()), solution.status, solution.gap),
            candidates.variants[count:],
            candidates.becomes(schedule[-1]),
            candidates.variants["delay_alone_hours"][:count],
            self._today.lifting_cost,
            programme,
            solution,
            proof,
        )


def _content(study: Study) -> str:
    """Hash all that a plan depends on but its budget, wherever the study's files are kept."""
    hashes = input_hashes(study)

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        return hashes[value] if isinstance(value, Path) else value

    unused: dict[str, Any] = {"name": True, "report": True, "plan": {"budget", "questions"}}
    settings = plain(study.model_dump(exclude=unused))
    given = sorted(study.demand.model_fields_set)
    return digest([settings, given, sorted(hashes.values())])
