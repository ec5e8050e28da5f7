"""The kinds of value in a study file, and its sections on money, the plan and evidence."""

import math
import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from spanwise import configs
from spanwise.configs import within
from spanwise.data.bridges import CLASSES
from spanwise.data.messages import Message
from spanwise.data.problems import InputError, Problem
from spanwise.data.table.read import Source
from spanwise.data.table.values import fold, parse_money
from spanwise.data.validation import fix_for
from spanwise.study.text import as_meant, spelt


def beside_study(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path) or re.match(r"(?i)(https?|s?ftp|s3|gs):/", str(path)):
        raise ValueError(Message("Give the path of a file on this computer; nothing is downloaded"))
    if path in (info.context or {}).get("frames", {}):
        return path
    return Path((info.context or {}).get("folder", ""), str(path).replace("\\", "/"))


def _amount(value: object, info: ValidationInfo) -> object:
    currency = (info.context or {}).get("currency", "")
    return parse_money(value, currency) if isinstance(value, str) else value


Amount = Annotated[Decimal, within("money"), BeforeValidator(_amount)]
"""Money in the study's currency: a number, or text such as "2000万元"."""
File = Annotated[Path, AfterValidator(beside_study)]
Year = Annotated[int, within("year")]
Sa1PerPga = Annotated[float, within("sa1_per_pga")]
Share = Annotated[float, Field(gt=0, lt=1)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: object, info: ValidationInfo) -> object:
        return as_meant(value, cls.model_fields[str(info.field_name)].annotation)


class TableFile(Section):
    """A table or layer: its file name alone, or with how to read it."""

    file: File
    columns: dict[str, str] = {}
    ignore: list[str] = []
    crs: str | None = None
    layer: str | None = None
    encoding: str | None = None
    _currency: str = PrivateAttr("")
    _given: Source | None = PrivateAttr(None)
    """The frame that a caller gave, which ``file`` then only names."""

    def model_post_init(self, context: Any, /) -> None:
        self._currency = (context or {}).get("currency", "")
        self._given = (context or {}).get("frames", {}).get(self.file)

    @classmethod
    def of(cls, source: Source) -> Self:
        """Return the section that reads this source, with its other keys at their defaults."""
        keys = {key: getattr(source, key) for key in TableFile.model_fields}
        return cls.model_validate(keys, context={"frames": {source.file: source}})

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str) else value

    @property
    def source(self) -> Source:
        inside = self._given.inside if self._given else None
        return Source(
            self.file,
            self.columns,
            self.crs,
            self.layer,
            self.encoding,
            self._currency,
            inside,
            tuple(self.ignore),
        )


# Amounts as people type them, and the prices that a study gets where it gives none.


def read_amount(text: str, currency: str = "") -> Decimal:
    """Read money as a study file's budget is read.

    Parameters
    ----------
    text : str
        Such as ``20,000,000`` or ``2000万元``.
    currency : str
        The study's, which matters if it is a unit such as 万元.

    Returns
    -------
    Decimal
        The amount in that currency. `InputError` is raised for text that is no amount.
    """
    try:
        return TypeAdapter(Amount).validate_python(text, context={"currency": currency})
    except ValidationError as error:
        fault = Message("{amount} is not an amount", amount=repr(text))
        raise InputError(Problem("budget", fault, fix_for(error.errors()[0]))) from error


class UsualPrices(NamedTuple):
    value_of_time: float
    cost_per_m2: float
    multiple: int
    """How many dollars or yuan one unit of the study's money is."""


def usual_prices(currency: str) -> UsualPrices | None:
    """Return the prices that a study gets where it gives none.

    Parameters
    ----------
    currency : str
        As under ``[plan]``.

    Returns
    -------
    UsualPrices or None
        A vehicle-hour and a square metre of new deck. None for a currency that has no defaults.

    Examples
    --------
    >>> usual_prices("万元"), usual_prices("EUR")
    (UsualPrices(value_of_time=0.006, cost_per_m2=0.6, multiple=10000), None)
    """
    for own in configs.load("money").values():
        for name, multiple in own["names"].items():
            if fold(name) == fold(currency):
                return UsualPrices(
                    own["value_of_time"] / multiple, own["cost_per_m2"] / multiple, multiple
                )
    return None


# The [plan] section of a study: the budget and the rules that a plan must keep.

_PLAN = configs.load("defaults")["plan"]
_CORRIDORS = configs.load("defaults")["corridors"]
_KEYS_OF_OBJECTIVE = {"goal": "least-cost", "tail_share": "tail-loss", "access_to": "access"}

Portion = Annotated[Decimal, Field(gt=0, le=1)]


def _target(value: object) -> dict[str, int | str]:
    levels: dict[str, Any] = value if isinstance(value, dict) else {"e2": value}
    allowed: dict[str, tuple[int | str, ...]] = {
        "e1": (1, 2, 3, 4),
        "e2": (1, 2, 3, 4, "by-importance"),
    }
    levels = {level: spelt(grade, allowed.get(level, ())) for level, grade in levels.items()}
    if not levels or any(v is True or v not in allowed.get(k, ()) for k, v in levels.items()):
        raise ValueError(
            Message('Write a grade from 1 to 4, or {{ e1 = 1, e2 = 2 }}, or "by-importance"')
        )
    return levels


class Goal(Section):
    benefit: Annotated[Amount, Field(gt=0)] | None = None
    delay_share: Share | None = None
    bridges_lifted: Annotated[int, within("bridges")] | None = None

    @model_validator(mode="after")
    def _just_one(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 1:
            raise ValueError(Message("Give one of benefit, delay_share and bridges_lifted"))
        return self


class Shares(Section):
    district: dict[str, Portion] = {}
    owner: dict[str, Portion] = {}


def is_position(point: list[float]) -> list[float]:
    if len(point) != 2 or abs(point[0]) > 180 or abs(point[1]) > 90:
        raise ValueError(Message("Write [longitude, latitude] in degrees"))
    return point


Position = Annotated[list[float], AfterValidator(is_position)]
TierNumber = Annotated[int, Field(ge=0, le=1000)]


class Tier(Section):
    """Lifelines of one priority. Lower numbers are lifted first."""

    tier: TierNumber
    target_grade: Annotated[int, Field(ge=1, le=4)] | None = None


class Lifeline(Section):
    name: Annotated[str, Field(min_length=1)]
    bridges: list[str] = []
    roads: list[str] = []
    line: Annotated[list[Position], Field(min_length=2)] | None = None
    within_m: Annotated[float, Field(gt=0, le=10_000)] = _CORRIDORS["within_m"]
    between: Annotated[list[str | Position], Field(min_length=2, max_length=2)] | None = None
    tier: TierNumber | None = None
    value: Amount = Decimal(0)
    required: bool = False

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.bridges or self.roads or self.line) == bool(self.between):
            raise ValueError(
                Message("Give the corridor's bridges, roads or line, or else two places between")
            )
        return self


class PlanRules(Section):
    """``docs/planning.md`` describes every key."""

    budget: Amount | None = None
    currency: str = _PLAN["currency"]
    target_grade: Annotated[dict[str, Any], PlainValidator(_target)] = {}
    options: TableFile | None = None
    unit_prices: TableFile | None = None
    inflation: Annotated[float, Field(gt=-0.5, lt=1)] = 0.0
    projects: TableFile | None = None
    partial_steps: bool = False
    cost_per_m2: Annotated[float, within("cost_per_m2")] | None = None

    over: Literal["all-earthquakes", "e2"] | None = None
    model: Literal["network", "independent"] = "network"
    objective: Literal["benefit", "most-lifted", "access", "tail-loss", "least-cost", "lives"] = (
        "benefit"
    )
    goal: Goal | None = None
    tail_share: Annotated[float, Field(gt=0, le=1)] = _PLAN["tail_share"]
    access_to: str = "hospital"
    value_of_life: Amount | None = None
    value_of_injury: Amount | None = None

    compulsory: list[str] = []
    compulsory_options: dict[str, str] = {}
    excluded: list[str] = []
    bundles: list[Annotated[list[str], Field(min_length=2)]] = []
    at_risk_p_ds5: Share = _PLAN["at_risk_p_ds5"]
    max_p_ds5: Share | None = None
    p_ds5_exempt: list[str] = []
    min_share: Shares = Shares()
    corridors: list[Lifeline] = []
    tiers: list[Tier] = []

    yearly_budgets: Annotated[list[Amount], Field(max_length=30)] = []
    first_year: Annotated[int, Field(ge=1, le=2500)] | None = None
    carry_over: bool = False
    keep_detours_open: bool = True
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = _PLAN["discount_rate"]
    service_life_years: Annotated[int, Field(ge=1, le=500)] = _PLAN["service_life_years"]

    earthquakes: Annotated[int, within("plan_earthquakes")] | None = None
    gap: Annotated[float, Field(ge=0, lt=1)] | None = None
    time_limit_s: Annotated[float, within("time_limit_s", above=True)] = _PLAN["time_limit_s"]
    model_mb: Annotated[float, within("model_mb")] | None = None
    refine_under_congestion: bool = False

    questions: bool | None = None
    own_list: TableFile | None = None

    @property
    def total_budget(self) -> Decimal | None:
        return sum(self.yearly_budgets, Decimal(0)) if self.yearly_budgets else self.budget

    @property
    def decimals(self) -> int:
        """The places to which money is estimated: whole yuan, even if it is counted in 万元."""
        usual = usual_prices(self.currency)
        return round(math.log10(usual.multiple)) if usual else 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        tiers = [own.tier for own in self.tiers]
        if len(set(tiers)) < len(tiers) or {c.tier for c in self.corridors} - {None, *tiers}:
            raise ValueError(Message("List each tier once under [[plan.tiers]]"))
        if self.unit_prices and self.options:
            raise ValueError(
                Message("Give unit_prices or options, not both; options may go under [evidence]")
            )
        if self.yearly_budgets and self.budget not in (None, self.total_budget):
            raise ValueError(Message("Give budget or yearly_budgets, not both"))
        for key, objective in _KEYS_OF_OBJECTIVE.items():
            if self.objective != objective and getattr(self, key) != getattr(_USUAL, key):
                raise ValueError(
                    Message(
                        'Remove {key}, or write objective = "{objective}"',
                        key=key,
                        objective=objective,
                    )
                )
        if self.objective == "least-cost" and self.goal is None:
            raise ValueError(Message("Add a goal, such as goal = {{ bridges_lifted = 20 }}"))
        networked = self.objective in ("access", "tail-loss") or self.refine_under_congestion
        if self.model == "independent" and (networked or self.goal and self.goal.delay_share):
            raise ValueError(
                Message('Remove model = "independent": what you ask for needs the network')
            )
        if self.refine_under_congestion and (self.objective != "benefit" or self.yearly_budgets):
            raise ValueError(
                Message("Refine under congestion only for the most benefit from one budget")
            )
        return self


_USUAL = PlanRules.model_construct()


# A study's [evidence], [ageing] and [traffic_capacity] sections.

_CALIFORNIA = configs.load("california")["assumed"]
_ZERO = configs.load("damage_states")["zero"]
_EVIDENCE = configs.load("evidence")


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
    correlation: Annotated[float, AfterValidator(_correlation)] = _EVIDENCE["correlation"]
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
    horizon_years: Annotated[int, Field(ge=1, le=300)] = _EVIDENCE["horizon_years"]
    model: dict[str, Any] = {}


class CapacityRules(Section):
    """Capacity from lanes and speed (Li, Zhang and Zhang 2025) in the congestion model."""

    bridges: list[str] | None = None
    model: dict[str, Any] = {}
