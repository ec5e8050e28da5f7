"""The papers' methods on files: fragility, system fragility, ageing, fuzzy damage and capacity.

The same calculations on arrays are in ``spanwise.assessment``.
"""

from spanwise.methods.fits import Fitted as Fitted
from spanwise.methods.fits import (
    curve_table,
    fragility_fit,
    fragility_surface,
    fuzzy_fragility,
    pier_limits,
    section_limits,
    system_fragility,
)
from spanwise.methods.tables import (
    ageing_history,
    capacity_by_state,
    capacity_loss,
    joint_speeds,
    load_model,
    write_worked_examples,
)

__all__ = [
    "ageing_history",
    "capacity_by_state",
    "capacity_loss",
    "curve_table",
    "fragility_fit",
    "fragility_surface",
    "fuzzy_fragility",
    "joint_speeds",
    "load_model",
    "pier_limits",
    "section_limits",
    "system_fragility",
    "write_worked_examples",
]
