"""A study's objective in the optimiser's terms, on earthquakes drawn for planning alone."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from spanwise import configs
from spanwise.analysis import Analysis
from spanwise.assessment.ground_motion import Earthquakes
from spanwise.choosing.menu import Menu, make_menu
from spanwise.data.messages import Message, term
from spanwise.hazard import Scenario
from spanwise.network.compiled import Floats
from spanwise.network.savings import Savings, build_savings, thinned
from spanwise.optimization.benders import Solution
from spanwise.optimization.objective import (
    Corridor,
    Objective,
    Tail,
    parts_by_earthquake,
    parts_by_place,
)
from spanwise.study import Study
from spanwise.workers import Workers

PLANNING_STREAM = 1
_DEFAULTS = configs.load("defaults")["plan"]
_WORDS_PER_MB = 250_000


def scaled(scenario: Scenario, factor: float) -> Scenario:
    """Return a scenario that shakes this many times as hard everywhere."""
    shaking = scenario.shaking
    fields_g = None if shaking.fields_g is None else shaking.fields_g * factor
    return replace(
        scenario, shaking=replace(shaking, sa1_g=shaking.sa1_g * factor, fields_g=fields_g)
    )


class _Sampled(NamedTuple):
    savings: Savings
    repair_cost: Floats
    """Today's, by earthquake."""
    more_repair_cost: Floats
    """Earthquakes by choices: what each adds to that. Only tail loss needs it."""


@dataclass
class Aims:
    study: Study
    analysis: Analysis
    menu: Menu
    corridors: list[Corridor]
    workers: Workers
    shaking_factor: float = 1.0
    time_factor: float = 1.0
    """On the value of time."""
    size: Literal["whole", "what_if", "small"] = "whole"
    """Of the model of the network."""

    def _column(self, name: str) -> Floats:
        return np.asarray(self.menu.choices[name].to_numpy(float))

    @property
    def price(self) -> float:
        return self.study.demand.value_of_time * self.time_factor

    @property
    def in_money(self) -> bool:
        rules = self.study.plan
        return rules.objective != "access" and not (rules.goal and rules.goal.delay_share)

    @property
    def unit(self) -> str:
        rules = self.study.plan
        if rules.objective == "access":
            return Message(
                "person-hours saved on the way to a {facility}",
                facility=term(rules.access_to.casefold()),
            )
        if rules.objective == "tail-loss":
            return Message("tail loss avoided")
        return "benefit" if self.in_money else Message("vehicle-hours avoided")

    @property
    def alone(self) -> Objective:
        """Each option's gain counted alone."""
        hours, repairs = self._column("avoided_delay_hours"), self._column("avoided_repair_cost")
        return Objective(hours * self.price + repairs, corridors=self.corridors)

    def earthquakes(self, count: int) -> Earthquakes:
        scenario = scaled(self.analysis.prepared.inputs.scenarios["E2"], self.shaking_factor)
        return self.analysis.sampler.draw(scenario, PLANNING_STREAM, count)

    @property
    def large(self) -> bool:
        """Whether one state of the network takes so long that far fewer can be modelled."""
        return bool(len(self.analysis.model.hierarchy.up_depth) > _DEFAULTS["large_from_shortcuts"])

    @property
    def _limits(self) -> dict[str, int]:
        limits = dict(_DEFAULTS["large" if self.large else "usual"])
        if self.menu.choices["bridge"].nunique() > _DEFAULTS["many_from_bridges"]:
            limits |= _DEFAULTS["many"]
        if most_stages := _DEFAULTS[self.size].get("most_stages"):
            limits["most_stages"] = min(limits["most_stages"], most_stages)
        if self.study.plan.model_mb:
            del limits["most_trips"]
        return limits

    @property
    def _most_words(self) -> float:
        candidates, size = self.menu.choices["bridge"].nunique(), _DEFAULTS[self.size]
        usual_mb = min(max(size["least_mb"], size["mb_per_bridge"] * candidates), size["most_mb"])
        own_mb = self.study.plan.model_mb or usual_mb
        return float(own_mb if self.size == "whole" else min(own_mb, usual_mb)) * _WORDS_PER_MB

    @cached_property
    def quick(self) -> "Aims":
        """These aims on a small sample of their model; or themselves, if it is small already."""
        other = replace(self, size="small")
        if self.size != "whole" or self.objective.parts is None:
            return self
        savings = thinned(self._sampled.savings, other._most_words, self.study.seed)
        other._sampled = self._sampled._replace(savings=savings)
        return self if savings is self._sampled.savings else other

    @cached_property
    def _sampled(self) -> _Sampled:
        rules, model, people = self.study.plan, self.analysis.model, None
        if rules.objective == "access":
            people = np.zeros(len(model.pair_trips))
            kind = model.kinds.index(rules.access_to.casefold())
            people[model.access_pairs[:, kind]] = model.population
        closings, repairs, more_repairs = self.menu.closings(self.earthquakes(rules.earthquakes))
        savings = build_savings(
            model,
            self.analysis.prepared.traffic.graph,
            closings,
            people,
            most_words=self._most_words,
            **self._limits,
            seed=self.study.seed,
            mapper=partial(self.workers.map, Message("Modelling how bridges depend on each other")),
        )
        return _Sampled(savings, repairs, more_repairs * (rules.objective == "tail-loss"))

    @cached_property
    def objective(self) -> Objective:
        rules, choices = self.study.plan, self.menu.choices
        if rules.model == "independent" or choices.empty:
            return self.alone
        savings, repairs, more_repairs = self._sampled
        threads, nothing = self.workers.threads, np.zeros(len(choices))
        if rules.objective == "tail-loss":
            tail = Tail(rules.tail_share, self.price * savings.worst_hours + repairs, more_repairs)
            parts = parts_by_earthquake(savings, threads)
            return Objective(nothing, parts, self.price, tail, self.corridors)
        parts = parts_by_place(savings, choices["number"].to_numpy(), threads)
        if not self.in_money:
            return Objective(nothing, parts)
        return Objective(
            self._column("avoided_repair_cost"), parts, self.price, None, self.corridors
        )

    @property
    def mean_gain(self) -> tuple[Floats, Savings | None, float]:
        """The mean gain over earthquakes: each choice's own, the network's, and an hour's price."""
        objective = self.objective
        savings = None if objective.parts is None else objective.parts.savings
        own = objective.linear if objective.tail is None else self._column("avoided_repair_cost")
        return own, savings, objective.price

    def at_shaking(self, factor: float) -> "Aims":
        """Return the aims for other shaking, with a smaller model of the network."""
        shaking = scaled(self.analysis.prepared.inputs.scenarios["E2"], factor).shaking
        menu = make_menu(self.study, self.analysis, self.menu.appraisal, shaking, self.menu)
        other = replace(self, menu=menu, shaking_factor=factor, size="what_if")
        _ = other.objective  # Built now, so that the searches can run side by side.
        return other

    def at_value_of_time(self, factor: float) -> "Aims":
        """Return other aims that share these ones' model of the network."""
        other = replace(self, time_factor=factor)
        if (parts := self.objective.parts) is not None:
            other._sampled = self._sampled
            other.objective = replace(other.objective, parts=parts)
        return other

    @cached_property
    def delay_today_hours(self) -> float:
        if (parts := self.objective.parts) is None:
            return float(self.analysis.before.effects["E2"].earthquakes["delay_hours"].mean())
        today = 1 - self._column("eligible")
        return float(parts.savings.worst_hours.mean() - parts.at(today).sum())

    @property
    def goal(self) -> float:
        goal = self.study.plan.goal
        assert goal is not None
        return float(goal.benefit or 0) or (goal.delay_share or 0) * self.delay_today_hours

    def describe(self, solution: Solution | None) -> dict[str, Any]:
        """Name the model that a bound holds for. Given a plan for benefit, bound its loss too."""
        if (parts := self.objective.parts) is None:
            return {"bounds": "each bridge's gain counted alone"}
        savings = parts.savings
        text = f"the closure model on {len(savings.worst_hours):,} sampled earthquakes at E2"
        if savings.kept < savings.trip_stages:
            share = savings.kept / savings.trip_stages
            text += f", with a weighted sample of {100 * share:.2g}% of their trips"
        if savings.stages_sampled:
            text += (
                f", at no more than {self._limits['most_stages']} sampled times of each recovery"
            )
        if savings.unmodelled_hours.any():
            text += ", where the bound also allows for routes that were too many to model"
        figures: dict[str, Any] = {"bounds": text, "earthquakes": len(savings.worst_hours)}
        if solution is not None and not self.corridors:
            today = float(self.price * self.delay_today_hours + self.menu.repair_cost_today)
            figures["loss"] = round(today - solution.value, 6)
            figures["loss_lower_bound"] = round(today - solution.bound, 6)
        return figures
