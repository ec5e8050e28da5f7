"""What to do about a value that pydantic refused, as a message that can be translated."""

from typing import Any

import numpy as np

from spanwise.data.messages import Message, any_of

_FIXED = {
    "missing": Message("Field required"),
    "finite_number": Message("It should be a finite number"),
    "float_type": Message("It should be a valid number"),
    "float_parsing": Message("It should be a valid number, unable to parse string as a number"),
    "decimal_parsing": Message("It should be a valid decimal"),
    "int_type": Message("It should be a valid integer"),
    "int_parsing": Message("It should be a valid integer, unable to parse string as an integer"),
    "int_from_float": Message("It should be a valid integer, got a number with a fractional part"),
    "bool_type": Message("It should be a valid boolean"),
    "bool_parsing": Message("It should be a valid boolean, unable to interpret input"),
    "string_type": Message("It should be a valid string"),
    "list_type": Message("It should be a valid list"),
    "tuple_type": Message("It should be a valid tuple"),
    "dict_type": Message("It should be a valid dictionary"),
}


def fix_for(detail: Any) -> str:
    """Return what a user should do about a value that pydantic refused.

    Parameters
    ----------
    detail : dict
        One of a ``ValidationError``'s ``errors()``.

    Returns
    -------
    str
        A `Message` or, for a rare kind of error, pydantic's own English.
    """
    context = detail.get("ctx", {})
    match detail["type"]:
        case "value_error":
            return str(context["error"])
        case "greater_than":
            return Message("It should be greater than {limit}", limit=_number(context["gt"]))
        case "greater_than_equal":
            limit = _number(context["ge"])
            return Message("It should be greater than or equal to {limit}", limit=limit)
        case "less_than":
            return Message("It should be less than {limit}", limit=_number(context["lt"]))
        case "less_than_equal":
            limit = _number(context["le"])
            return Message("It should be less than or equal to {limit}", limit=limit)
        case "literal_error":
            choices = any_of(context["expected"].rsplit(" or ", 1))
            return Message("It should be {choices}", choices=choices)
        case "string_too_long":
            most = context["max_length"]
            return Message("String should have at most {count} characters", count=most)
        case "string_too_short" if context["min_length"] == 1:
            return Message("String should have at least 1 character")
    return _FIXED.get(detail["type"]) or str(detail["msg"]).replace("Input should", "It should")


def _number(limit: object) -> str:
    return np.format_float_positional(limit, trim="-") if isinstance(limit, float) else str(limit)
