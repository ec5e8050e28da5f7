"""The public functions, and the planner that holds one study open for many questions."""

import json
import os
import tempfile
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, Self

import networkx as nx
import pandas as pd

from spanwise import configs
from spanwise.assessment.evidence.model import grade_states
from spanwise.assessment.standard import load_standard
from spanwise.baseline.build import (
    OpenStudy,
    build_baseline,
    empty_road_model,
    graded,
    prepare,
)
from spanwise.baseline.plan_checks import check_ids, check_plan
from spanwise.data.bridges import read_priced_options, read_states
from spanwise.data.example import write_example
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.read import Source, TableLike
from spanwise.data.table.values import as_ids
from spanwise.network.detours import Engine, detour_table
from spanwise.optimization.knapsack import Money, Plan, choose_retrofits, exact
from spanwise.outputs.geopackage import write_geopackage
from spanwise.outputs.report import render_report
from spanwise.outputs.results import GRADE_COLUMNS, Results, gather_results, provenance
from spanwise.outputs.saved import (
    MESSAGES,
    STUDY_LINK,
    messages_text,
    saved_study,
    saved_summary,
    saved_table,
    study_link,
)
from spanwise.outputs.sheet.explanation import explain_bridge
from spanwise.planning.objectives import objective_of
from spanwise.planning.payback import payback, payback_of_each
from spanwise.planning.proof import Proof
from spanwise.planning.questions import TABLES as ANSWER_TABLES
from spanwise.planning.questions import (
    Answers,
    BudgetCurve,
    Robustness,
    against_rivals,
    budget_curve,
    robustness,
    worth_analysing,
)
from spanwise.planning.reasons import Reason, Reasons
from spanwise.planning.refinement import refine
from spanwise.planning.roll_forward import Earlier
from spanwise.planning.roll_forward import roll_forward as rolled_forward
from spanwise.planning.solve import PlanRequest, PlanResult, Solver
from spanwise.runtime.cache import Cache, chosen_folder
from spanwise.runtime.files import check_results_folder, csv_text, files_to_edit, results_folder
from spanwise.runtime.workers import Progress, Workers
from spanwise.study.region import read_region
from spanwise.study.schema import Study, StudyLike, as_study

# One study, held open for many questions. They share its analysis and its model.


def _results_folder(study: StudyLike) -> Path | None:
    """Return the path if it holds results, and is not a study's own folder too."""
    if isinstance(study, Study) or os.path.isfile(Path(study, "study.toml")):
        return None
    return Path(study) if os.path.isfile(Path(study, "summary.json")) else None


def as_budget(amount: Money) -> Decimal:
    if not exact(amount).is_finite() or not 0 <= amount <= 10**18:
        fault = Message("{amount} is not an amount", amount=amount)
        raise InputError(Problem("budget", fault, Message("Write a number of 0 or more")))
    return exact(amount)


def study_budget(study: Study, amount: Money | None, findings: Findings) -> Decimal | None:
    """Return the budget given, or else the study's. Having none where one is needed is an error."""
    budget = study.plan.total_budget if amount is None else as_budget(amount)
    if budget is None and objective_of(study.plan).needs_budget:
        fix = Message("Add budget under [plan], or give --budget")
        findings.error(study.file, Message("has no budget"), fix)
    return budget


@dataclass(frozen=True)
class Proposal:
    """A plan, without the rest of a run's results."""

    plan: pd.DataFrame
    """``id, option, cost, year, grade, grade_after, td_days, td_days_after, name``."""
    summary: dict[str, Any]
    """``budget, spent, retrofits, bridges_lifted, solver``, and its gains on fresh earthquakes."""
    _decision: PlanResult = field(repr=False)

    @property
    def changes(self) -> pd.DataFrame | None:
        """Where it is rolled forward, the rows of ``changes.csv``."""
        return self._decision.changes


class Planner:
    """Holds one study open, to choose plans and answer questions about them.

    Use it as a context manager, from one thread at a time.

    Parameters
    ----------
    study : Study or path
        The study, its file or its folder; or a results folder, whose plan the questions are then
        about unless they are given another.
    threads : int, optional
        How many local threads work. By default, one a core.
    scheduler : str, optional
        The address of a Dask cluster, to work there in place of this machine.
    cache : path or bool
        A folder for finished work, True for the user's cache folder, or False for none.
    progress : callable, optional
        Called with a step's name, the pieces of it that are done, and their total.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Raises
    ------
    InputError
        With every fault that was found in the inputs.
    """

    def __init__(
        self,
        study: StudyLike,
        *,
        threads: int | None = None,
        scheduler: str | None = None,
        cache: Path | str | bool = True,
        progress: Progress | None = None,
        findings: Findings | None = None,
    ) -> None:
        findings = Findings() if findings is None else findings
        self._saved, self.findings = _results_folder(study), findings
        with ExitStack() as held:
            if self._saved is not None:
                scratch = Path(held.enter_context(tempfile.TemporaryDirectory()))
                study = saved_study(self._saved, findings, scratch)
            self.study = as_study(study, findings)
            workers = Workers(threads, scheduler, Cache(chosen_folder(cache)), progress)
            self._workers = held.enter_context(workers)
            self._baseline = build_baseline(self.study, findings, workers)
            refinement = refine if self.study.plan.refine_under_congestion else None
            self._solver = Solver(self._baseline, workers, refinement)
            self._held = held.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def _check_ids(self, key: str, ids: Collection[str], findings: Findings) -> None:
        register = self._baseline.bridges
        check_ids(self.study.file, key, ids, register, findings)

    def _decide(
        self,
        budget: Money | None = None,
        force_in: Collection[str] = (),
        force_out: Collection[str] = (),
        time_limit_s: float | None = None,
    ) -> PlanResult:
        """Choose as :meth:`plan` does, but do not try the plan on fresh earthquakes."""
        findings, solver = Findings(), self._solver
        amount = study_budget(self.study, budget, findings)
        force_in, force_out = as_ids(force_in), as_ids(force_out)
        self._check_ids("force_in", force_in, findings)
        self._check_ids("force_out", force_out, findings)
        findings.raise_errors()
        seconds = self.study.plan.time_limit_s if time_limit_s is None else time_limit_s
        request = PlanRequest(amount, seconds, frozenset(force_in), frozenset(force_out))
        self._workers.progress(Message("Choosing the plan"), 0, 1)
        decision = solver.decide(request)
        self._workers.progress(Message("Choosing the plan"), 1, 1)
        return decision

    def plan(
        self,
        budget: Money | None = None,
        force_in: Collection[str] = (),
        force_out: Collection[str] = (),
        time_limit_s: float | None = None,
    ) -> Proposal:
        """Choose a plan. The same question gets the same plan, here and in ``run``.

        Parameters
        ----------
        budget : Decimal, int or float, optional
            The most that may be spent, in the study's currency. By default, the study's.
        force_in : collection of str
            Ids of bridges that must be retrofitted.
        force_out : collection of str
            Ids of bridges that must not be.
        time_limit_s : float
            After this, the best that has been found is returned as "feasible".

        Returns
        -------
        Proposal
            The retrofits, their gains on other earthquakes, and the proof.

        Raises
        ------
        NoPlanError
            If no plan keeps the rules.
        """
        return self._proposal(self._decide(budget, force_in, force_out, time_limit_s))

    def warm_up(self, proposal: Proposal) -> None:
        """Build the samples that all budgets share, which the next plan would wait for.

        Parameters
        ----------
        proposal : Proposal
            A saved plan. Other budgets are likely to need samples as large as its own.
        """
        for scale in sorted({1, proposal._decision.proof.sample_scale}):
            for model in (self._solver.model(scale), *self._solver.replications(scale)):
                _ = model.objective

    def saved_plan(self, results: Path | str) -> Proposal:
        """Return the plan of an earlier run of this study as it was, with no new search.

        Parameters
        ----------
        results : path
            The folder that `run` wrote.

        Returns
        -------
        Proposal
            For any of the questions.

        Raises
        ------
        InputError
            If the study no longer allows that plan.
        """
        price = saved_summary(Path(results)).get("forced_price")
        return self._proposal(self._recalled(Path(results)), price)

    def roll_forward(
        self, results: Path | str, budget: Money | None = None, margin: float | None = None
    ) -> Proposal:
        """Choose the programme that follows an earlier one, on this study's files.

        Parameters
        ----------
        results : path
            The folder of the earlier programme, whose forced choices still hold.
        budget : Decimal, int or float, optional
            By default the study's or, if that is written as it was, the earlier plan's.
        margin : float, optional
            What dropping a work must gain, as a share of what its cost earns in the programme on
            average. Moving it to another year must gain half of that. By default, 0.1.

        Returns
        -------
        Proposal
            With its ``changes``, and the cause of each.
        """
        margin = configs.load("defaults")["roll_forward"]["margin"] if margin is None else margin
        if not 0 <= margin <= 1:
            fault = Message("{text} is out of range", text=margin)
            fix = Message("Write a number from {low} to {high}", low=0, high=1)
            raise InputError(Problem("margin", fault, fix))
        folder, amount = Path(results), None if budget is None else as_budget(budget)
        tables = (saved_table(folder, name) for name in ("plan", "bridges"))
        earlier, now = Earlier(saved_summary(folder), *tables), provenance(self._baseline)
        return self._proposal(rolled_forward(self._solver, earlier, now, amount, margin))

    def _recalled(self, results: Path) -> PlanResult:
        summary, rules = saved_summary(results), self.study.plan
        forced = summary.get("forced", {"in": (), "out": ()})
        budget = as_budget(summary["budget"])
        unlimited = rules.goal is not None and rules.total_budget is None
        request = PlanRequest(
            None if unlimited and summary["spent"] == summary["budget"] else budget,
            summary.get("time_limit_s", rules.time_limit_s),
            frozenset(forced["in"]),
            frozenset(forced["out"]),
        )
        works = saved_table(results, "plan").reindex(columns=["id", "option", "year"])
        works = works.fillna({"year": self._solver.first_year})
        return self._solver.recalled(request, works, Proof.from_json(summary["solver"]))

    def _proposal(
        self, decision: PlanResult, forced_price: dict[str, Any] | None = None
    ) -> Proposal:
        solver = self._solver
        bridges = self._baseline.appraisal.bridges
        meets = self._baseline.appraisal.variants["meets_target"].to_numpy()[decision.variants]
        chosen = decision.plan.chosen.reset_index(drop=True)
        today = solver.candidates.variants.iloc[chosen["bridge"]].reset_index(drop=True)
        table = chosen[["id", "option", "cost", "year"]].assign(
            grade=today["grade"],
            grade_after=chosen["grade"],
            td_days=today["td_days"],
            td_days_after=chosen["td_days"],
            name=self._baseline.bridges["name"].to_numpy()[chosen["bridge"]],
        )
        summary = {
            "budget": decision.budget,
            **solver.figures(decision.variants),
            "below_target_after": int(((bridges["status"] == "assessed") & ~meets).sum()),
            "solver": decision.proof.as_json(),
            "forced": decision.forced,
            "roll_forward": decision.rolled,
            "forced_price": forced_price or solver.price_of_forcing(decision),
        }
        return Proposal(table, summary, decision)

    def _decision(self, proposal: Proposal | None) -> PlanResult:
        if proposal is not None:
            return proposal._decision
        return self._decide() if self._saved is None else self._recalled(self._saved)

    def budget_curve(
        self, budgets: Sequence[Money] = (), proposal: Proposal | None = None
    ) -> BudgetCurve:
        """What if we get less, or more?

        Parameters
        ----------
        budgets : sequence of numbers
            By default, from 25 to 150 % of the plan's.
        proposal : Proposal, optional
            The plan in question. By default, that for the study's own budget.

        Returns
        -------
        BudgetCurve
            ``budget_curve`` has a row per budget, and ``budget_steps`` the bridges that change.
        """
        return budget_curve(self._solver, self._decision(proposal), list(map(as_budget, budgets)))

    def why(self, bridge_id: str, proposal: Proposal | None = None) -> Reason:
        """Why this bridge, or why not?

        Parameters
        ----------
        bridge_id : str
            An id from the register.
        proposal : Proposal, optional
            The plan in question. By default, that for the study's own budget.

        Returns
        -------
        Reason
            Its ``text`` answers in words, with the price of deciding otherwise.
        """
        bridge_id = str(bridge_id)
        self._check_ids("why", [bridge_id], findings := Findings())
        findings.raise_errors()
        return Reasons(self._solver, self._decision(proposal)).why(bridge_id)

    def rivals(self, proposal: Proposal | None = None) -> pd.DataFrame:
        """Is it better than the agency's list, simple rankings and the independent model?

        Parameters
        ----------
        proposal : Proposal, optional
            The plan in question. By default, that for the study's own budget.

        Returns
        -------
        DataFrame
            A row for the plan and for each rival, on the same earthquakes.
        """
        return against_rivals(self._solver, self._decision(proposal))

    def payback(self, proposal: Proposal | None = None) -> dict[str, Any] | None:
        """Does the plan pay?

        Parameters
        ----------
        proposal : Proposal, optional
            The plan in question. By default, that for the study's own budget.

        Returns
        -------
        dict or None
            The benefit-cost ratio and net present value. None unless the hazard has a return
            period, or some scenario an annual rate.
        """
        return payback(self._solver, self._decision(proposal))

    def robustness(self, proposal: Proposal | None = None) -> Robustness:
        """Which choices survive other prices, shaking and values of time?

        Parameters
        ----------
        proposal : Proposal, optional
            The plan in question. By default, that for the study's own budget.

        Returns
        -------
        Robustness
            ``what_ifs`` has a row per case, and ``survival`` a row per bridge.
        """
        return robustness(self._solver, self._decision(proposal))

    def worth_analysing(self, proposal: Proposal | None = None) -> pd.DataFrame:
        """Which screened bridges most deserve a full analysis?

        Parameters
        ----------
        proposal : Proposal, optional
            The plan in question. By default, that for the study's own budget.

        Returns
        -------
        DataFrame
            Screened bridges by their ``value_of_analysis``, in the study's currency.
        """
        return self._worth_analysing(Reasons(self._solver, self._decision(proposal)).left_out())

    def _worth_analysing(self, left_out: pd.DataFrame) -> pd.DataFrame:
        alone = left_out["benefit"] / left_out["cost"].astype(float).clip(lower=1e-9)
        rates = left_out["rate"] if self._solver.aim.in_money else alone
        return worth_analysing(self._solver, max([0.0, *rates]))

    def results(self, proposal: Proposal | None = None, questions: bool | None = None) -> Results:
        """Return all that `run` does, for this very plan.

        Parameters
        ----------
        proposal : Proposal, optional
            The plan in question. By default, that for the study's own budget.
        questions : bool, optional
            Whether to answer a board's questions. By default, as the study says.

        Returns
        -------
        Results
            Which `write_results` can write.
        """
        *_, whole = self._stages(self._decision(proposal), questions, early=False)
        return whole

    def _stages(
        self, decision: PlanResult, questions: bool | None, early: bool
    ) -> Iterator[Results]:
        """Yield the whole results, and first if ``early`` those without criticality or answers."""
        solver, simulation = self._solver, self._solver.simulation
        outlooks = {"before": simulation.before, "after": simulation.after(decision.variants)}
        reasons, paid = Reasons(solver, decision), payback(solver, decision)
        of_each = reasons.of_the_chosen().join(payback_of_each(solver, decision))
        gather = partial(gather_results, solver, decision, outlooks, of_each)
        answers = Answers(payback=paid)
        if early:
            yield gather(answers, simulation.no_criticality())
        wanted = self.study.plan.questions is not False if questions is None else questions
        if wanted and len(solver.candidates.choices):
            left_out = reasons.left_out()
            answers = Answers(
                rivals=against_rivals(solver, decision),
                near_misses=reasons.near_misses(left_out),
                worth_analysing=self._worth_analysing(left_out),
                payback=paid,
                **robustness(solver, decision)._asdict(),
                **budget_curve(solver, decision)._asdict(),
            )
        yield gather(answers, simulation.criticality)


# The public functions. The command line is a thin layer over these.

_WRITE_EARLY_S = 30
"""A plan that took longer than this is written at once, and again with the rest."""
_TABLES = ("bridges", "plan", "days", "districts", "exceedance", "critical_sets", "changes")
_RESULT_FILES = (
    *(f"{name}.csv" for name in (*_TABLES, *ANSWER_TABLES)),
    "summary.json",
    "results.gpkg",
    "report.html",
    MESSAGES,
    STUDY_LINK,
)


def run(
    study: StudyLike,
    out: Path | str | None = None,
    *,
    budget: Money | None = None,
    force_in: Collection[str] = (),
    force_out: Collection[str] = (),
    time_limit_s: float | None = None,
    questions: bool | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    cache: Path | str | bool = True,
    progress: Progress | None = None,
) -> Results:
    """Do the whole job: grades, detours, earthquakes, the plan and its results.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    out : path, optional
        A folder to write the results to.
    budget : Decimal, int or float, optional
        The most that may be spent, in the study's currency. By default, the study's.
    force_in : collection of str
        Ids of bridges that must be retrofitted.
    force_out : collection of str
        Ids of bridges that must not be.
    time_limit_s : float
        After this, the best that has been found is returned as "feasible".
    questions : bool, optional
        Whether to answer a board's questions. By default, as the study says.
    threads : int, optional
        How many local threads work. By default, one a core.
    scheduler : str, optional
        The address of a Dask cluster, to work there in place of this machine.
    cache : path or bool
        A folder for finished work, True for the user's cache folder, or False for none.
    progress : callable, optional
        Called with a step's name, the pieces of it that are done, and their total.

    Returns
    -------
    Results
        The summary, and the tables that ``docs/results.md`` describes.

    Raises
    ------
    InputError
        With every fault that was found in the inputs.
    NoPlanError
        If no plan keeps the rules.
    """
    findings, began = Findings(), time.monotonic()
    study = as_study(study, findings)
    study_budget(study, budget, findings)
    if out is not None:
        check_results_folder(Path(out), "run", _RESULT_FILES, study.input_files())
    with Planner(
        study,
        threads=threads,
        scheduler=scheduler,
        cache=cache,
        progress=progress,
        findings=findings,
    ) as planner:
        decision = planner._decide(budget, force_in, force_out, time_limit_s)
        early = out is not None and time.monotonic() - began > _WRITE_EARLY_S
        for results in planner._stages(decision, questions, early):
            if out is not None:
                planner._workers.progress(Message("Writing the results"), 0, 1)
                write_results(results, out)
                planner._workers.progress(Message("Writing the results"), 1, 1)
    return results


def roll_forward(
    results: Path | str,
    study: StudyLike,
    out: Path | str | None = None,
    *,
    budget: Money | None = None,
    margin: float | None = None,
    questions: bool | None = None,
    threads: int | None = None,
    cache: Path | str | bool = True,
    progress: Progress | None = None,
) -> Results:
    """Do the whole job again, keeping an earlier programme unless a change is worth a margin.

    Parameters
    ----------
    results : path
        The folder of last year's results.
    study : Study or path
        This year's, with its projects, its ``first_year`` and the budgets from that year on.
    out : path, optional
        Another folder, to write the new results to.
    budget, margin : optional
        As in `Planner.roll_forward`.
    questions, threads, cache, progress : optional
        As in `run`.

    Returns
    -------
    Results
        As `run` gives them, with ``changes`` and the summary's ``roll_forward``.
    """
    findings = Findings()
    saved_summary(Path(results))
    study = as_study(study, findings)
    if out is not None:
        if Path(out).resolve() == Path(results).resolve():
            fault = Message("holds the programme that is being rolled forward")
            raise InputError(Problem(out, fault, Message("Write to another folder")))
        check_results_folder(Path(out), "run", _RESULT_FILES, study.input_files())
    with Planner(study, threads=threads, cache=cache, progress=progress, findings=findings) as held:
        rolled = held.results(held.roll_forward(results, budget, margin), questions)
    if out is not None:
        write_results(rolled, out)
    return rolled


def write_results(results: Results, out: Path | str) -> None:
    """Write every result file, or none. Only Spanwise's own earlier results are replaced.

    Parameters
    ----------
    results : Results
        What `run` returned.
    out : path
        The folder. Other files in it are left alone.
    """
    texts = {f"{name}.csv": csv_text(getattr(results, name)) for name in _TABLES}
    texts |= {f"{name}.csv": csv_text(getattr(results.answers, name)) for name in ANSWER_TABLES}
    texts["summary.json"] = (
        json.dumps(results.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    )
    texts[MESSAGES] = messages_text(results)
    texts[STUDY_LINK] = study_link(results.study, Path(out))
    with results_folder(Path(out), "run", results.study.input_files()) as stage:
        for name, text in texts.items():
            (stage / name).write_text(text, encoding="utf-8", newline="\n")
        write_geopackage(results, stage / "results.gpkg")
        report = render_report(results, stage)
        (stage / "report.html").write_text(report, encoding="utf-8", newline="\n")


def check(study: StudyLike) -> Findings:
    """Return every error, warning and assumption in a study's inputs, and raise nothing.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.

    Returns
    -------
    Findings
        Its ``errors`` stop a run, and its ``warnings`` do not.
    """
    findings = Findings()
    with findings.gathering():
        study = as_study(study, findings)
        prepared = prepare(study, findings)
        check_plan(study, prepared, findings)
        empty_road_model(study, prepared)
    return findings


def init(folder: Path | str) -> Path:
    """Write the made-up example study to edit, and return its file. Nothing is overwritten.

    Parameters
    ----------
    folder : path
        Where to write. It is made if it is missing.

    Returns
    -------
    Path
        The study file.
    """
    with files_to_edit(Path(folder)) as stage:
        write_example(stage)
    return Path(folder, "study.toml")


def demo(out: Path | str | None = None, *, progress: Progress | None = None) -> Results:
    """Do the whole job on the made-up example region.

    Parameters
    ----------
    out : path, optional
        A folder to write the results to.
    progress : callable, optional
        Called with a step's name, the pieces of it that are done, and their total.

    Returns
    -------
    Results
        As `run` gives them.
    """
    with tempfile.TemporaryDirectory() as folder:
        return run(init(folder), out, cache=False, progress=progress)


def grade(
    table: TableLike, *, study: StudyLike | None = None, findings: Findings | None = None
) -> pd.DataFrame:
    """Grade a table of given states, by the standard's tables or those that ``study`` overrides.

    Parameters
    ----------
    table : path or DataFrame
        A row per bridge: ``id``, and states from 1 to 5 such as ``pier_ds`` and ``bearing_ds``.
    study : Study or path, optional
        A study whose settings and overrides of the standard are used, but not its bridges.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        ``id``, ``q1``, ``td_days``, ``repair_cost_ratio``, the indices ``r_q``, ``r_t``, ``r_c``
        and ``r_w``, and ``grade``.
    """
    findings = Findings() if findings is None else findings
    settings = None if study is None else as_study(study, findings)
    standard = (
        load_standard() if settings is None else load_standard(settings.standard, settings.file)
    )
    states = read_states(Source.of(table), findings)
    findings.raise_errors()
    graded = grade_states(states, standard, findings)
    return pd.concat([states["id"], graded[GRADE_COLUMNS]], axis=1)


def detours(
    study: StudyLike, *, engine: Engine | None = None, findings: Findings | None = None
) -> pd.DataFrame:
    """Return each bridge's detour in its worse direction, and how it was matched to its road.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    engine : {"networkx", "compiled"}, optional
        What finds the routes. By default, networkx for the detours of a small network.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    DataFrame
        A row per bridge: ``id``, ``status``, ``detour_min``, ``detour_km``, ``shortest_detour_km``,
        ``match``, ``match_confidence`` and ``matched_road``.
    """
    findings = Findings() if findings is None else findings
    region = read_region(as_study(study, findings), findings)
    table = detour_table(region.find_detours(engine), len(region.bridges))
    matches = region.matches.table[["match", "match_confidence", "matched_road"]]
    return pd.concat([region.bridges["id"], table, matches], axis=1)


def road_graph(study: StudyLike) -> nx.MultiDiGraph:
    """Return the roads as a networkx multigraph. Each edge's ``bridges`` lists the ids on it.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.

    Returns
    -------
    networkx.MultiDiGraph
        Nodes have ``x`` and ``y`` in degrees. Edges have ``length_m``, ``time_min``,
        ``capacity_vph``, ``geometry`` and ``bridges``.
    """
    findings = Findings()
    region = read_region(as_study(study, findings), findings)
    carried, graph = region.matches.carried, region.network.to_networkx()
    on_link = (
        region.bridges["id"].iloc[carried["bridge"]].groupby(carried["link"].to_numpy()).agg(list)
    )
    for _, _, edge in graph.edges(data=True):
        edge["bridges"] = list(on_link.get(edge["link"], []))
    return graph


def optimize(
    options: TableLike,
    budget: Money,
    *,
    time_limit_s: float = 60,
    findings: Findings | None = None,
) -> Plan:
    """Choose the retrofits with the greatest total benefit that fit a budget.

    Each bridge gets at most one option. Benefits add up; for their interaction, use `Planner`.

    Parameters
    ----------
    options : path or DataFrame
        A row per option: ``id`` (the bridge), ``option``, ``cost``, ``benefit`` and optionally
        ``compulsory``.
    budget : Decimal, int or float
        The most that may be spent, in the unit of ``cost``. It is checked exactly.
    time_limit_s : float
        After this, the best that has been found is returned as "feasible".
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    Plan
        Its ``chosen`` holds the selected rows.

    Raises
    ------
    NoPlanError
        If the compulsory bridges do not fit.
    """
    findings = Findings() if findings is None else findings
    table = read_priced_options(Source.of(options, "options"), findings)
    findings.raise_errors()
    compulsory = set(table["id"][table["compulsory"]])
    columns = table[["id", "option", "cost", "benefit"]]
    return choose_retrofits(
        columns, as_budget(budget), compulsory=compulsory, time_limit_s=time_limit_s
    )


def explain(
    study: StudyLike | OpenStudy, bridge_id: str, *, findings: Findings | None = None
) -> str:
    """Return one bridge's arithmetic, clause by clause.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    bridge_id : str
        An id from the register.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    str
        Plain text, to print.
    """
    findings = Findings() if findings is None else findings
    return explain_bridge(*graded(study, findings), str(bridge_id))
