"""From the baseline, a budget and the rules to a plan."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from spanwise import configs
from spanwise.arrays import Ints
from spanwise.baseline.build import Baseline
from spanwise.baseline.grades import appraise
from spanwise.baseline.simulation import Simulation
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.network.detours import detour_table
from spanwise.optimization.benders import Shortfall, Solution, shortfall
from spanwise.optimization.knapsack import NoPlanError, Plan
from spanwise.optimization.programme import Programme
from spanwise.planning.candidates import make_candidates
from spanwise.planning.model import PlanModel
from spanwise.planning.objectives import objective_of
from spanwise.planning.out_of_sample import OutOfSample
from spanwise.planning.proof import Gap, Proof, gap_from_replications
from spanwise.planning.rules import Constraints
from spanwise.planning.search import Found, aimed_gap, gap_on_a_sample, solve
from spanwise.planning.timing import Kept
from spanwise.runtime.cache import digest
from spanwise.runtime.workers import Workers

_PLAN = configs.load("defaults")["plan"]
_QUICK = configs.load("defaults")["questions"]
_WELL_WITHIN = 0.9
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
    sample_scale: int | None = None
    """A variation of another plan is chosen on that plan's sample, and gets no ``gap_95``."""
    kept: Kept | None = None
    """Where a programme is rolled forward, what is left of it."""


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
    lifting_cost: pd.Series
    """The least that lifts each bridge below its target; empty for those that nothing lifts."""
    programme: Programme
    solution: Solution
    proof: Proof
    changes: pd.DataFrame | None = None
    """Where it is rolled forward, how it differs from the earlier programme."""
    rolled: dict[str, Any] | None = None
    """Then also the summary's ``roll_forward``."""

    @property
    def forced(self) -> dict[str, list[str]]:
        return {"in": sorted(self.request.force_in), "out": sorted(self.request.force_out)}


Refinement = Callable[["Solver", PlanResult], tuple[Solution, dict[str, float]]]
"""Returns a better plan, and its proof's ``refined``."""


class Solver:
    """Chooses plans for one study. They share its model, and nothing else."""

    def __init__(
        self, baseline: Baseline, workers: Workers, refine: Refinement | None = None
    ) -> None:
        self.study, self.baseline, self.workers = baseline.study, baseline, workers
        self._refine, self._study_key = refine, _content(baseline)
        self._found: dict[str, tuple[Solution, Proof]] = {}
        self._models: dict[tuple[int, int], PlanModel] = {}
        rules, ageing, shaking = self.study.plan, self.study.ageing, baseline.basis.shaking
        self.candidates = make_candidates(baseline, baseline.appraisal, shaking)
        self.lifting_cost = self.candidates.lifting_cost
        self.first_year = self.study.first_year
        self.graded_in: int | None = None
        """Where bridges age during a programme, its last year, for which it is chosen."""
        last = self.study.last_year
        if ageing is not None and last > ageing.year:
            detours = detour_table(baseline.detours, self.candidates.bridge_count)
            aged = appraise(self.study, baseline, detours, Findings(), last)
            self.candidates, self.graded_in = make_candidates(baseline, aged, shaking), last
        self.constraints = Constraints(rules, baseline, self.candidates, self.first_year)
        self.simulation = Simulation(baseline, workers)
        self.out_of_sample = OutOfSample(baseline, self.simulation)
        self.quick_s: float = _QUICK["time_limit_s"]
        self.aim = objective_of(rules)

    def model(self, scale: int = 1, replication: int = 0) -> PlanModel:
        """Return what plans are worth on one sample. Every budget shares it."""
        if (key := (scale, replication)) not in self._models:
            parts = self.baseline, self.candidates, self.constraints.corridors(), self.workers
            self._models[key] = PlanModel(*parts, scale=scale, replication=replication)
        return self._models[key]

    def replications(self, scale: int) -> list[PlanModel]:
        return [self.model(scale, number + 1) for number in range(_PLAN["replications"])]

    def model_of(self, decision: PlanResult) -> PlanModel:
        return self.model(decision.proof.sample_scale)

    def decide(self, request: PlanRequest) -> PlanResult:
        """Return the one plan for a request, whoever asks and whatever was asked before.

        A search that runs out of time might end elsewhere another day, so each result is kept.
        """
        forced = sorted(request.force_in), sorted(request.force_out)
        programme = self.constraints.programme(request.budget, *forced)
        asked = (
            float(request.time_limit_s),
            request.to_goal or not self.study.plan.goal,
            request.kept,
        )
        amount = None if request.budget is None else request.budget.normalize()
        key = digest(["plan", self._study_key, amount, forced, asked, request.sample_scale])
        found = self._found.get(key) or self.workers.cache.get(key)
        if found is None:
            self.workers.cache.put(key, found := self._search(request, programme))
        self._found[key] = found
        return self._result(request, programme, *found)

    def _search(self, request: PlanRequest, programme: Programme) -> tuple[Solution, Proof]:
        """Choose on larger and larger samples, while sampling keeps the gap above the aim."""
        scale, limit_s = request.sample_scale or 1, request.time_limit_s
        deadline, left_s = time.monotonic() + limit_s, limit_s
        starts = []
        if request.kept is not None:
            starts = [programme.schedule(*request.kept.among(self.candidates.choices, self.study))]
        while True:
            model = self.model(scale).keeping(request.kept)
            search_s = limit_s / 2 if model.is_sampled else limit_s
            found = solve(programme, model, search_s, starts=starts, to_goal=request.to_goal)
            proof = self._proof(model, found)
            if self._refine is not None:
                first = self._result(request, programme, found.solution, proof)
                solution, refined = self._refine(self, first)
                found = found._replace(solution=solution)
                proof = replace(self._proof(model, found), refined=refined)
            if request.sample_scale is not None:
                return found.solution, proof
            gap = self._gap(model, found, search_s)
            took_s, aim = model.nominal_s * (1 + _PLAN["replications"]), max(aimed_gap(model), 1e-9)
            left_s = left_s - took_s if time.monotonic() < deadline else 0
            # The part that comes from sampling falls about in proportion to the samples' size.
            wanted = gap.from_sampling / (aim - gap_on_a_sample(model))
            affordable = min(model.most_scale / scale, left_s / took_s)
            if gap.gap_95 <= aim or gap.from_sampling < gap.gap_95 / 2 or affordable < 2:
                return found.solution, replace(proof, gap_95=gap.gap_95)
            doublings = math.ceil(math.log2(min(max(wanted, 2), affordable)))
            scale <<= min(doublings, int(math.log2(affordable)))

    def _gap(self, model: PlanModel, found: Found, time_limit_s: float) -> Gap:
        """Bound the plan's gap over all earthquakes and trips, on samples that it has not met."""
        rules = self.study.plan
        counted = not self.aim.by_worth and (rules.goal is None or rules.goal.bridges_lifted)
        if counted or not model.is_sampled:  # No sample enters the value.
            return Gap(found.solution.gap, 0.0, found.solution.gap)
        gap, aim = gap_on_a_sample(model), aimed_gap(model)
        schedule, by_cost = found.solution.schedule, found.measure == "cost"
        step, shortfalls = Message("Bounding the gap on other samples"), list[Shortfall]()
        others, most = self.replications(model.scale), _PLAN["most_replications"]
        each_s = time_limit_s * min(self.workers.threads / len(others), 1)
        while True:
            others = [other.keeping(model.kept) for other in others]
            tasks = [
                (m.objective, schedule, m.goal if by_cost else None, gap, each_s) for m in others
            ]
            shortfalls += self.workers.map(step, shortfall, found.programme, tasks)
            bounded = gap_from_replications(shortfalls)
            # Where only the doubt about the mean is too much, more samples cost less than larger.
            if (
                not bounded.mean < _WELL_WITHIN * aim < aim < bounded.gap_95
                or len(shortfalls) >= most
            ):
                return bounded
            others = [self.model(model.scale, len(shortfalls) + more) for more in (1, 2)]

    def varied(self, base: PlanResult, **changes: Any) -> PlanResult:
        """Return the plan for a request that differs from that of ``base``, on the same sample."""
        return self.decide(replace(base.request, sample_scale=base.proof.sample_scale, **changes))

    def with_budget(self, base: PlanResult, budget: Decimal) -> PlanResult:
        return self.varied(base, budget=budget, to_goal=False)

    def recalled(self, request: PlanRequest, works: pd.DataFrame, proof: Proof) -> PlanResult:
        """Return a stored plan, whose ``works`` have ``id``, ``option`` and ``year``, as it was."""
        forced = sorted(request.force_in), sorted(request.force_out)
        programme = self.constraints.programme(request.budget, *forced)
        known = pd.MultiIndex.from_frame(self.candidates.choices[["id", "option"]])
        choices = known.get_indexer(pd.MultiIndex.from_frame(works[["id", "option"]]))
        years = (works["year"].to_numpy(int) - self.first_year).clip(0)
        schedule = programme.schedule(choices[choices >= 0], years[choices >= 0])
        if (choices < 0).any() or programme.broken(schedule):
            fault = Message("no longer allows the plan that was saved")
            raise InputError(Problem(self.study.file, fault, Message("Run the study again")))
        solution = Solution(schedule, proof.value, proof.bound, proof.gap, proof.status)
        return self._result(request, programme, solution, proof)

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

    def each(
        self, step: str, base: PlanResult, jobs: Sequence[Callable[[], _T]]
    ) -> list[_T | NoPlanError]:
        """Run searches for variations of a plan side by side."""
        _ = self.model_of(base).quick.objective  # Built before the threads.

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

    def _proof(self, model: PlanModel, found: Found) -> Proof:
        solution, rules = found.solution, self.study.plan
        return Proof(
            solution.status,
            solution.gap,
            model=rules.model,
            objective=rules.objective,
            measure=found.measure,
            graded_in=self.graded_in,
            value=round(solution.value, self.aim.decimals),
            bound=round(solution.bound, self.aim.decimals),
            sample_scale=model.scale,
            **model.describe(solution if found.measure == "benefit" else None),
        )

    def _result(
        self, request: PlanRequest, programme: Programme, solution: Solution, proof: Proof
    ) -> PlanResult:
        candidates, schedule = self.candidates, solution.schedule
        if programme.broken(schedule):
            raise RuntimeError("the solver's plan fails the exact recheck")
        year = programme.work_years(schedule)
        chosen = candidates.choices.iloc[schedule[-1, year >= 0]].assign(
            year=self.first_year + year[year >= 0]
        )
        spent, count = programme.spent(schedule[-1]), candidates.bridge_count
        return PlanResult(
            request,
            spent if request.budget is None else request.budget,
            Plan(chosen, spent, float(chosen["benefit"].sum()), solution.status, solution.gap),
            candidates.variants[count:],
            candidates.becomes(schedule[-1]),
            self.lifting_cost,
            programme,
            solution,
            proof,
        )


def _content(baseline: Baseline) -> str:
    """Hash all that a plan depends on but its budget, wherever the study's files are kept."""
    study, hashes = baseline.study, baseline.hashes

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        return hashes[value] if isinstance(value, Path) else value

    unused: dict[str, Any] = {"name": True, "report": True, "plan": {"budget", "questions"}}
    settings = plain(study.model_dump(exclude=unused))
    given = sorted(study.demand.model_fields_set | study.plan.model_fields_set - unused["plan"])
    return digest([settings, given, sorted(hashes.values())])
