"""The ``[plan]`` section of a study: the budget and the rules that a plan must keep."""

from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from spanwise import configs
from spanwise.configs import within
from spanwise.data.messages import Message
from spanwise.settings.sections import Amount, Section, Share, TableFile

_DEFAULTS = configs.load("defaults")["plan"]
_KEYS_OF_OBJECTIVE = {"goal": "least-cost", "tail_share": "tail-loss", "access_to": "access"}

Portion = Annotated[Decimal, Field(gt=0, le=1)]


def _target(value: object) -> dict[str, int | str]:
    levels: dict[str, Any] = value if isinstance(value, dict) else {"e2": value}
    allowed: dict[str, tuple[int | str, ...]] = {
        "e1": (1, 2, 3, 4),
        "e2": (1, 2, 3, 4, "by-importance"),
    }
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


class Lifeline(Section):
    name: Annotated[str, Field(min_length=1)]
    bridges: list[str] = []
    roads: list[str] = []
    value: Amount = Decimal(0)
    required: bool = False

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.bridges and not self.roads:
            raise ValueError(Message("List the corridor's bridges, or its roads"))
        if not self.value and not self.required:
            raise ValueError(Message("Give the corridor a value, or write required = true"))
        return self


class PlanRules(Section):
    """``docs/planning.md`` describes every key."""

    budget: Amount | None = None
    currency: str = _DEFAULTS["currency"]
    target_grade: Annotated[dict[str, Any], PlainValidator(_target)] = {}
    options: TableFile | None = None
    partial_steps: bool = False
    cost_per_m2: Annotated[float, within("cost_per_m2")] | None = None

    model: Literal["network", "independent"] = "network"
    objective: Literal["benefit", "most-lifted", "access", "tail-loss", "least-cost"] = "benefit"
    goal: Goal | None = None
    tail_share: Annotated[float, Field(gt=0, le=1)] = _DEFAULTS["tail_share"]
    access_to: str = "hospital"

    compulsory: list[str] = []
    compulsory_options: dict[str, str] = {}
    excluded: list[str] = []
    bundles: list[Annotated[list[str], Field(min_length=2)]] = []
    at_risk_p_ds5: Share = _DEFAULTS["at_risk_p_ds5"]
    max_p_ds5: Share | None = None
    p_ds5_exempt: list[str] = []
    min_share: Shares = Shares()
    corridors: list[Lifeline] = []

    yearly_budgets: Annotated[list[Amount], Field(max_length=30)] = []
    first_year: Annotated[int, Field(ge=1, le=2500)] | None = None
    carry_over: bool = False
    keep_detours_open: bool = True
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = _DEFAULTS["discount_rate"]
    service_life_years: Annotated[int, Field(ge=1, le=500)] = _DEFAULTS["service_life_years"]

    earthquakes: Annotated[int, within("plan_earthquakes")] = _DEFAULTS["earthquakes"]
    gap: Annotated[float, Field(ge=0, lt=1)] | None = None
    time_limit_s: Annotated[float, within("time_limit_s", above=True)] = _DEFAULTS["time_limit_s"]
    model_mb: Annotated[float, within("model_mb")] | None = None
    refine_under_congestion: bool = False

    questions: bool | None = None
    own_list: TableFile | None = None

    @property
    def total_budget(self) -> Decimal | None:
        return sum(self.yearly_budgets, Decimal(0)) if self.yearly_budgets else self.budget

    @model_validator(mode="after")
    def _consistent(self) -> Self:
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
