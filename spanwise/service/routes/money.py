"""How money is read and what things usually cost, so that no client needs a rule of its own."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import TypeAdapter, ValidationError

from spanwise import configs
from spanwise.service import answers
from spanwise.service.errors import Json
from spanwise.study.sections import Amount, usual_prices

router = APIRouter(tags=["3. Runs"])
_Text = Annotated[str, Query(max_length=500)]
_AMOUNT = TypeAdapter(Amount)


@router.get("/amount", response_model=answers.Amount)
def read_amount(text: _Text = "", currency: _Text = "") -> Json:
    """Text such as 2000万 as a number in a currency, by the rule of a study file's budget."""
    try:
        return {"amount": _AMOUNT.validate_python(text, context={"currency": currency})}
    except ValidationError:
        return {"amount": None}


@router.get("/defaults", response_model=answers.Defaults)
def get_defaults(currency: _Text = "") -> Json:
    """What a study in this currency assumes where it is silent."""
    defaults = configs.load("defaults")
    currency = currency or defaults["plan"]["currency"]
    usual = usual_prices(currency)
    return {
        "currency": currency,
        "value_of_time": usual and usual.value_of_time,
        "cost_per_m2": usual and usual.cost_per_m2,
        "lost_trip_hours": defaults["demand"]["lost_trip_hours"],
    }
