"""What each plan is worth, in the optimiser's terms, on earthquakes drawn for planning alone."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from spanwise import configs
from spanwise.arrays import Floats
from spanwise.assessment.hazard.ground_motion import Earthquakes
from spanwise.baseline.build import Baseline
from spanwise.data.messages import Message
from spanwise.network.savings.model import Savings, build_savings, thinned
from spanwise.optimization.benders import Solution
from spanwise.optimization.objective import (
    Corridor,
    Objective,
    Tail,
    parts_by_earthquake,
    parts_by_place,
)
from spanwise.planning.candidates import Candidates, make_candidates
from spanwise.planning.objectives import Benefit, objective_of
from spanwise.planning.rankings import simple_orders
from spanwise.planning.timing import Kept, with_timing
from spanwise.runtime.workers import Workers
from spanwise.study.hazard import Scenario
from spanwise.study.schema import Study

_SAMPLE = configs.load("defaults")["plan"]["sample"]
_STREAMS_PER_SCALE = 100


def scaled(scenario: Scenario, factor: float) -> Scenario:
    """Return a scenario that shakes this many times as hard everywhere."""
    shaking = scenario.shaking
    fields_g = None if shaking.fields_g is None else shaking.fields_g * factor
    return replace(
        scenario, shaking=replace(shaking, sa1_g=shaking.sa1_g * factor, fields_g=fields_g)
    )


class _Size(NamedTuple):
    earthquakes: int
    stages: float
    states: float
    trips: float


class _Sampled(NamedTuple):
    savings: Savings
    repair_cost: Floats
    """Today's, by earthquake."""
    more_repair_cost: Floats
    """Earthquakes by choices: what each adds to that. Only tail loss needs it."""


@dataclass
class PlanModel:
    baseline: Baseline
    candidates: Candidates
    corridors: list[Corridor]
    workers: Workers
    shaking_factor: float = 1.0
    time_factor: float = 1.0
    """On the value of time."""
    size: Literal["whole", "what_if", "small"] = "whole"
    """Of the model of the network."""
    scale: int = 1
    """How many times larger than at first the sample of earthquakes and trips is."""
    replication: int = 0
    """Plans are chosen on sample 0. The others are independent of it, and bound their gaps."""
    kept: Kept | None = None

    @property
    def study(self) -> Study:
        return self.baseline.study

    def _column(self, name: str) -> Floats:
        return np.asarray(self.candidates.choices[name].to_numpy(float))

    @property
    def price(self) -> float:
        return self.study.demand.value_of_time * self.time_factor

    @property
    def aim(self) -> Benefit:
        return objective_of(self.study.plan)

    @property
    def alone(self) -> Objective:
        """Each option's gain counted alone."""
        if self.aim.counts_lives:
            return self._timed(Objective(np.nan_to_num(self._column("avoided_presumed_deaths"))))
        gains = self._column("avoided_delay_hours") * self.price + self._column("own_gain")
        return self._timed(Objective(gains, corridors=self.corridors))

    def _timed(self, objective: Objective) -> Objective:
        return with_timing(objective, self.study, self.candidates.choices, self.kept)

    def keeping(self, kept: Kept | None) -> "PlanModel":
        """Return a model on the same sample, in which changes to some works must earn a margin."""
        if kept is None:
            return self
        other = replace(self, kept=kept)
        if self.is_sampled:
            other._sampled = self._sampled
        return other

    @cached_property
    def orders(self) -> dict[str, list[int]]:
        return simple_orders(self.baseline, self.candidates)

    def earthquakes(self, count: int) -> Earthquakes:
        drawn = self.baseline.sampler.draw(self.baseline.basis, self._stream, count)
        return replace(drawn, sa1_g=drawn.sa1_g * self.shaking_factor)

    @property
    def _stream(self) -> int:
        return 1 + self.replication + _STREAMS_PER_SCALE * (self.scale - 1)

    @property
    def is_sampled(self) -> bool:
        networked = self.study.plan.model == "network" and not self.aim.counts_lives
        return networked and not self.candidates.choices.empty

    @property
    def most_scale(self) -> int:
        """A study that says how large its sample is gets no larger one."""
        if {"earthquakes", "model_mb"} & self.study.plan.model_fields_set:
            return 1
        return int(_SAMPLE["most_scale"])

    @property
    def nominal_s(self) -> float:
        """About how long its sample takes to build. By a clock, plans would differ by machine."""
        size, model, each_s = self._size, self.baseline.model, _SAMPLE["seconds"]
        timed = size.stages * (len(model.hierarchy.up_depth) + len(model.base_ms))
        return float(np.dot([size.states, size.trips, timed], each_s))

    @property
    def _need(self) -> float:
        """Only delay is sampled, so the gap falls with the square of its share of all gains."""
        delay = self.price * np.nansum(self._column("avoided_delay_hours").clip(0))
        rest = np.nansum(self._column("own_gain").clip(0))
        if not (self.aim.in_money and rest) or self.aim.counts_tail:
            return 1.0
        return float(min(delay / (delay + rest) / _SAMPLE["usual_delay_share"], 1) ** 2)

    @property
    def _size(self) -> _Size:
        """More candidates need a larger sample, and a larger network can afford fewer states."""
        rules, model, count = self.study.plan, self.baseline.model, self.candidates.count
        shortcuts = len(model.hierarchy.up_depth)
        affordable = _SAMPLE["work"] / (shortcuts + len(model.base_ms))
        states = min(_SAMPLE["states_per_bridge"] * count, _SAMPLE["most_states"], affordable)
        states = max(states, _SAMPLE["least_states_per_bridge"] * count * self._need)
        roomy = _SAMPLE["earthquakes_by_choices"] / max(len(self.candidates.choices), 1)
        earthquakes = rules.earthquakes or max(min(states, roomy), _SAMPLE["least_earthquakes"])
        if self.replication:
            earthquakes = max(earthquakes, _SAMPLE["least_in_replication"])
        states = max(
            min(states, _SAMPLE["states_per_earthquake"] * earthquakes), _SAMPLE["least_states"]
        )
        stages = np.clip(affordable, states, _SAMPLE["stages_per_state"] * states)
        if self.aim.counts_tail:
            earthquakes = rules.earthquakes or _SAMPLE["tail"]["earthquakes"]
            stages = states = earthquakes * _SAMPLE["tail"]["stages"]
        least_trips, most_trips = _SAMPLE["trips"]
        trips = max(min(_SAMPLE["trips_per_bridge"] * count, most_trips) * self._need, least_trips)
        trips = rules.model_mb * _SAMPLE["trips_per_mb"] if rules.model_mb else trips
        factor = self.scale if self.size == "whole" else _SAMPLE["what_if_share"]
        return _Size(
            math.ceil(earthquakes * factor),
            float(factor * stages),
            float(factor * states),
            float(factor * trips),
        )

    @cached_property
    def quick(self) -> "PlanModel":
        """A small sample of this model; or itself, if it is small already."""
        other = replace(self, size="small")
        if self.size != "whole" or self.objective.parts is None:
            return self
        words = _SAMPLE["small_words_per_bridge"] * max(self.candidates.count, 100)
        savings = thinned(self._sampled.savings, words, self.study.seed)
        other._sampled = self._sampled._replace(savings=savings)
        return self if savings is self._sampled.savings else other

    @cached_property
    def _sampled(self) -> _Sampled:
        size, model = self._size, self.baseline.model
        earthquakes = self.earthquakes(size.earthquakes)
        closings, repairs, more_repairs = self.candidates.closings(earthquakes)
        savings = build_savings(
            model,
            self.baseline.traffic.graph,
            closings,
            self.aim.travellers(model),
            earthquake_weight=earthquakes.weight,
            alone_hours=self.baseline.closure_hours,
            each_earthquake=self.aim.counts_tail,
            most_stages=size.stages,
            most_states=size.states,
            most_trips=size.trips,
            most_gates=_SAMPLE["most_gates"],
            seed=self.study.seed + (self._stream - 1 << 32),
            mapper=partial(self.workers.map, Message("Modelling how bridges depend on each other")),
        )
        return _Sampled(savings, repairs, more_repairs * self.aim.counts_tail)

    @cached_property
    def objective(self) -> Objective:
        return self._timed(self._on_the_network()) if self.is_sampled else self.alone

    def _on_the_network(self) -> Objective:
        choices = self.candidates.choices
        savings, repairs, more_repairs = self._sampled
        threads, nothing = self.workers.threads, np.zeros(len(choices))
        if self.aim.counts_tail:
            worst = self.price * savings.worst_hours + repairs
            tail = Tail(self.baseline.tail_weight, worst, more_repairs)
            parts = parts_by_earthquake(savings, threads)
            return Objective(nothing, parts, self.price, tail, self.corridors)
        parts = parts_by_place(savings, choices["number"].to_numpy(), threads)
        if not self.aim.in_money:
            return Objective(nothing, parts)
        own = self._column("own_gain") + self.price * self._correction_hours(savings)
        return Objective(own, parts, self.price, None, self.corridors)

    def _correction_hours(self, savings: Savings) -> Floats:
        """Return by choice a control variate, whose mean is 0 and which cancels much of the noise.

        A choice's gain counted alone is known exactly. Where the sample happens to overstate that,
        it overstates the gain on the network too.
        """
        number = self.candidates.choices["number"].to_numpy()
        sampled = savings.alone_hours - savings.alone_hours[np.searchsorted(number, number)]
        error = np.nan_to_num(self._column("avoided_delay_hours")) - sampled
        return np.asarray(_SAMPLE["control"] * error)

    @property
    def mean_gain(self) -> tuple[Floats, Savings | None, float]:
        """The mean gain over earthquakes: each choice's own, the network's, and an hour's price."""
        objective = self.objective
        savings = None if objective.parts is None else objective.parts.savings
        own = objective.linear if objective.tail is None else self._column("avoided_repair_cost")
        return own, savings, objective.price

    def at_shaking(self, factor: float) -> "PlanModel":
        """Return a smaller model, for other shaking."""
        shaking = scaled(self.baseline.basis, factor).shaking
        candidates = make_candidates(
            self.baseline, self.candidates.appraisal, shaking, self.candidates
        )
        other = replace(self, candidates=candidates, shaking_factor=factor, size="what_if", scale=1)
        _ = other.objective  # Built now, so that the searches can run side by side.
        return other

    def at_value_of_time(self, factor: float) -> "PlanModel":
        """Return a model that shares this one's network."""
        other = replace(self, time_factor=factor)
        if (parts := self.objective.parts) is not None:
            other._sampled = self._sampled
            other.objective = replace(other.objective, parts=parts)
        return other

    @cached_property
    def delay_today_hours(self) -> float:
        parts, today = self.objective.parts, 1 - self._column("eligible")
        if parts is None:
            return float(np.nansum(self.candidates.delay_alone_hours))
        savings, saved = parts.savings, parts.at(today)
        if self.aim.counts_tail:
            saved = saved * savings.earthquake_weight
        return float(savings.earthquake_weight @ savings.worst_hours - saved.sum())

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
        text = f"the closure model on {len(savings.worst_hours):,} "
        text += (
            "weighted earthquakes"
            if self.baseline.over_all_earthquakes
            else "sampled earthquakes at E2"
        )
        if savings.kept < savings.trip_stages or savings.stages_sampled:
            text += ", with a weighted sample of their trips and stages of recovery"
        if savings.unmodelled_hours.any():
            text += ", where the bound also allows for routes that were too many to model"
        figures: dict[str, Any] = {"bounds": text, "earthquakes": len(savings.worst_hours)}
        if solution is not None and not self.corridors and self.objective.timed is None:
            today = float(self.price * self.delay_today_hours + self.candidates.repair_cost_today)
            figures["loss"] = round(today - solution.value, 6)
            figures["loss_lower_bound"] = round(today - solution.bound, 6)
        return figures
