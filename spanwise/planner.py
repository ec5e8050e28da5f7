"""One study, held open for many questions. They share its analysis and its model."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, Self

import pandas as pd

from spanwise.analysis import analyse, input_hashes, look_ahead
from spanwise.board import Answers
from spanwise.board.curve import BudgetCurve, budget_curve
from spanwise.board.information import worth_analysing
from spanwise.board.payback import payback
from spanwise.board.reasons import Reason, Reasons
from spanwise.board.rivals import against_rivals
from spanwise.board.robustness import Robustness, robustness
from spanwise.cache import Cache, chosen_folder
from spanwise.choosing.plan_checks import check_ids, check_plan
from spanwise.choosing.refinement import refine
from spanwise.data.messages import Message
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.data.table.values import as_ids
from spanwise.optimization.independent import Money, exact
from spanwise.planning import Chooser, Decision
from spanwise.results import Results, gather_results
from spanwise.study import Study, load_study
from spanwise.workers import Progress, Workers

StudyLike = Study | Path | str


def as_study(study: StudyLike, findings: Findings) -> Study:
    return study if isinstance(study, Study) else load_study(study, findings)


def as_budget(amount: Money) -> Decimal:
    if not exact(amount).is_finite() or not 0 <= amount <= 10**18:
        fault = Message("{amount} is not an amount", amount=amount)
        raise InputError(Problem("budget", fault, Message("Write a number of 0 or more")))
    return exact(amount)


def study_budget(study: Study, amount: Money | None, findings: Findings) -> Decimal | None:
    budget = study.plan.total_budget if amount is None else as_budget(amount)
    if budget is None and study.plan.objective != "least-cost":
        fix = Message("Add budget under [plan], or give --budget")
        findings.error(study.file, Message("has no budget"), fix)
    return budget


@dataclass(frozen=True)
class Proposal:
    """A plan, without the rest of a run's results."""

    plan: pd.DataFrame
    """``id, option, cost, year, grade, grade_after, td_days, td_days_after``."""
    summary: dict[str, Any]
    """``budget, spent, retrofits, bridges_lifted, solver``, and its gains on fresh earthquakes."""
    decision: Decision


class Planner:
    """Holds one study open, to choose plans and answer questions about them.

    Use it as a context manager, from one thread at a time.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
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
        self.study = as_study(study, findings)
        self._workers = Workers(threads, scheduler, Cache(chosen_folder(cache)), progress)
        try:
            self._hashes = input_hashes(self.study)
            self.analysis = analyse(self.study, self._hashes, findings, self._workers)
            self.findings = self.analysis.prepared.findings
            check_plan(self.study, self.analysis.prepared, self.findings)
            self.findings.raise_errors()
            refinement = refine if self.study.plan.refine_under_congestion else None
            self._chooser = Chooser(self.study, self.analysis, self._workers, refinement)
        except BaseException:
            self.__exit__()
            raise
        self._own: Decision | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._workers.__exit__()

    def _check_ids(self, key: str, ids: Collection[str], findings: Findings) -> None:
        register = self.analysis.prepared.inputs.region.bridges
        check_ids(self.study.file, key, ids, register, findings)

    def _decide(
        self,
        budget: Money | None = None,
        force_in: Collection[str] = (),
        force_out: Collection[str] = (),
        time_limit_s: float | None = None,
    ) -> Decision:
        """Choose as :meth:`plan` does, but do not try the plan on fresh earthquakes."""
        findings, chooser = Findings(), self._chooser
        amount = study_budget(self.study, budget, findings)
        force_in, force_out = as_ids(force_in), as_ids(force_out)
        self._check_ids("force_in", force_in, findings)
        self._check_ids("force_out", force_out, findings)
        findings.raise_errors()
        self._workers.progress(Message("Choosing the plan"), 0, 1)
        decision = chooser.decide(amount, force_in, force_out, time_limit_s=time_limit_s)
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
        chooser = self._chooser
        decision = self._decide(budget, force_in, force_out, time_limit_s)
        chosen = decision.plan.chosen.reset_index(drop=True)
        today = chooser.menu.variants.iloc[chosen["bridge"]].reset_index(drop=True)
        table = chosen[["id", "option", "cost", "year"]].assign(
            grade=today["grade"],
            grade_after=chosen["grade"],
            td_days=today["td_days"],
            td_days_after=chosen["td_days"],
        )
        summary = {
            "budget": decision.budget,
            **chooser.figures(decision.variants),
            "solver": decision.proof,
            "forced": decision.forced,
            "forced_price": chooser.price_of_forcing(decision),
        }
        return Proposal(table, summary, decision)

    def _decision(self, proposal: Proposal | Decision | None) -> Decision:
        if proposal is None:
            proposal = self._own = self._own or self._decide()
        return proposal.decision if isinstance(proposal, Proposal) else proposal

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
        return budget_curve(self._chooser, self._decision(proposal), list(map(as_budget, budgets)))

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
        return Reasons(self._chooser, self._decision(proposal)).why(bridge_id)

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
        return against_rivals(self._chooser, self._decision(proposal))

    def payback(self, proposal: Proposal | None = None) -> dict[str, Any] | None:
        """Does the plan pay?

        Parameters
        ----------
        proposal : Proposal, optional
            The plan in question. By default, that for the study's own budget.

        Returns
        -------
        dict or None
            The benefit-cost ratio and net present value. None unless some scenario has an annual
            rate.
        """
        return payback(self._chooser, self._decision(proposal))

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
        return robustness(self._chooser, self._decision(proposal))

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
        return self._worth_analysing(Reasons(self._chooser, self._decision(proposal)).left_out())

    def _worth_analysing(self, left_out: pd.DataFrame) -> pd.DataFrame:
        alone = left_out["benefit"] / left_out["cost"].astype(float).clip(lower=1e-9)
        rates = left_out["rate"] if self._chooser.aims.in_money else alone
        return worth_analysing(self._chooser, max([0.0, *rates]))

    def results(
        self, proposal: Proposal | Decision | None = None, questions: bool | None = None
    ) -> Results:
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
        study, analysis, chooser = self.study, self.analysis, self._chooser
        decision = self._decision(proposal)
        models = analysis.prepared, analysis.model, analysis.congestion, analysis.sampler
        after = look_ahead(
            Message("with the plan"), study, *models, decision.variants, self._workers
        )
        chooser.fresh.learn(decision.variants, after)
        reasons, paid = Reasons(chooser, decision), payback(chooser, decision)
        answers = Answers(payback=paid)
        wanted = next(
            q for q in (questions, study.plan.questions, not chooser.aims.large) if q is not None
        )
        if wanted and len(chooser.menu.choices):
            left_out = reasons.left_out()
            answers = Answers(
                rivals=against_rivals(chooser, decision),
                near_misses=reasons.near_misses(left_out),
                worth_analysing=self._worth_analysing(left_out),
                payback=paid,
                **robustness(chooser, decision)._asdict(),
                **budget_curve(chooser, decision)._asdict(),
            )
        outlooks = {"before": analysis.before, "after": after}
        return gather_results(
            chooser, decision, outlooks, self._hashes, reasons.of_the_chosen(), answers
        )
