"""A study's ``[evidence]``, ``[ageing]`` and ``[traffic_capacity]`` sections."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from spanwise import configs
from spanwise.configs import within
from spanwise.data.bridges import CLASSES
from spanwise.data.messages import Message
from spanwise.settings.sections import Sa1PerPga, Section, TableFile, Year

_CALIFORNIA = configs.load("california")["assumed"]
_ZERO = configs.load("damage_states")["zero"]
_DEFAULTS = configs.load("evidence")


def _joint_states(states: list[list[int]]) -> list[list[int]]:
    shaped = len(states) == 4 and all(len(row) == 6 for row in states)
    if not shaped or not np.isin(states, range(1, 6)).all() or (np.diff(states, axis=0) < 0).any():
        raise ValueError(
            Message(
                "Write four joint states, none lighter than the one before, each as six "
                "numbers from 1 to 5: foundation, pier, abutment, bearing, joint, shear key"
            )
        )
    return states


def _correlation(value: float) -> float:
    if not (0 <= value <= 0.99 or value == 1):
        raise ValueError(Message("Write a number from 0 to 0.99, or 1"))
    return value


def _step(value: float) -> float:
    if not (1.01 <= value <= 2 or value == 1):
        raise ValueError(Message("Write a ratio from 1.01 to 2, or 1 for no rounding"))
    return value


Tables = Annotated[list[TableFile], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
JointStates = Annotated[list[list[int]], AfterValidator(_joint_states)]
Family = Literal["gaussian", "gumbel", "clayton", "frank"]
Size = Annotated[float, within("size")]
Limit = Annotated[float, within("demand")]


class Zero(Section):
    """What a limit printed as "0" in Table 4.3.1 means."""

    residual_mm: Size = _ZERO["residual_mm"]
    area_loss_pct: Size = _ZERO["area_loss_pct"]
    residual_rotation_rad: Size = _ZERO["residual_rotation_rad"]


class California(TableFile):
    assign: bool = False
    gap_mm: Size = _CALIFORNIA["gap_mm"]
    width_mm: Size = _CALIFORNIA["width_mm"]
    approach: Literal["Pile", "Reg", "Cant"] = _CALIFORNIA["approach"]


class Analyses(TableFile):
    """One bridge's or option's analyses at several intensities, a row each."""

    id: str
    option: str = ""
    im: Literal["sa1", "pga"]
    sa1_per_pga: Sa1PerPga | None = None
    method: Literal["loglinear", "quadratic", "stripes"] = "loglinear"
    age_years: Annotated[float, Field(ge=0, le=1000)] = 0.0


class Fitted(Analyses):
    limits: Annotated[dict[str, list[Limit]], Field(min_length=1)]
    states: dict[str, list[Annotated[int, Field(ge=1, le=5)]]]
    """For each class, the standard's state that each of its limits begins."""
    beta: Annotated[float, within("beta", above=True)] | None = None
    capacity_beta: Annotated[float, within("beta")] = 0.0
    copula: Literal["best", "none", "gaussian", "gumbel", "clayton", "frank"] = "best"
    by_age: bool = False

    @model_validator(mode="after")
    def _mapped(self) -> Self:
        if not set(self.limits) <= set(CLASSES):
            raise ValueError(Message("Name limits by class: {classes}", classes=", ".join(CLASSES)))
        if {k: len(v) for k, v in self.limits.items()} != {
            k: len(v) for k, v in self.states.items()
        }:
            raise ValueError(
                Message("Under states, give the standard's state for each limit of each class")
            )
        if any(own != sorted(own) or max(own, default=1) == 1 for own in self.states.values()):
            raise ValueError(
                Message("Let each class's states rise with its limits, to DS2 or more")
            )
        return self


class FuzzyFitted(Analyses):
    joint_states: JointStates
    """What slight, moderate, extensive and complete damage mean in the standard's states."""
    model: dict[str, Any] = {}


class EvidenceRules(Section):
    """Analyses of bridges, which take the place of screening."""

    responses: Tables = []
    curves: Tables = []
    california: California | None = None
    fits: list[Fitted] = []
    fuzzy: list[FuzzyFitted] = []
    options: Tables = []
    method: Literal["deterministic", "probabilistic"] | None = None
    zero: Zero = Zero()
    correlation: Annotated[float, AfterValidator(_correlation)] = _DEFAULTS["correlation"]
    copula: Family | None = None
    kendall_tau: Annotated[float, Field(ge=0, le=0.95)] | None = None
    sa1_per_pga: Sa1PerPga | None = None
    closure_step: Annotated[float, AfterValidator(_step)] | None = None
    system_states: JointStates = configs.load("screening")["joint_states"][1:]

    @model_validator(mode="after")
    def _one_dependence(self) -> Self:
        if (self.copula is None) != (self.kendall_tau is None):
            raise ValueError(Message("Give copula and kendall_tau together"))
        if self.copula is not None and "correlation" in self.model_fields_set:
            raise ValueError(Message("Give correlation or a copula, not both"))
        return self


class AgeingRules(Section):
    """Deterioration (clause 4.1.6)."""

    year: Year
    exposure: Literal["none", "coastal", "deicing", "splash"] | None = None
    horizon_years: Annotated[int, Field(ge=1, le=300)] = _DEFAULTS["horizon_years"]
    model: dict[str, Any] = {}


class CapacityRules(Section):
    """Capacity from lanes and speed (Li, Zhang and Zhang 2025) in the congestion model."""

    bridges: list[str] | None = None
    model: dict[str, Any] = {}
