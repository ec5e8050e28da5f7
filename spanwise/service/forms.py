"""What the workbench's forms offer and allow, taken from the study's schema and the API's."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import spanwise
from spanwise import configs
from spanwise.service import schemas
from spanwise.service.errors import Json


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for part in get_args(annotation):
        yield from _within(part)


def _field(key: str, model: Any = spanwise.Study) -> FieldInfo:
    name, _, rest = key.partition(".")
    field: FieldInfo = model.model_fields[name]
    if not rest:
        return field
    kinds = (kind for kind in _within(field.annotation) if isinstance(kind, type))
    return _field(rest, next(kind for kind in kinds if issubclass(kind, BaseModel)))


def _choices(key: str) -> list[Any]:
    kinds = _within(_field(key).annotation)
    return [one for kind in kinds if get_origin(kind) is Literal for one in get_args(kind)]


def _bound(name: str, key: str, model: Any = spanwise.Study) -> Any:
    return next(getattr(rule, name) for rule in _field(key, model).metadata if hasattr(rule, name))


_SPECTRUM, _HAZARD = configs.load("spectrum"), configs.load("hazard")
_MEASURES = configs.load("retrofits")["measures"]
LIMITS: Json = {
    "name_length": _bound("max_length", "name", schemas.NewRun),
    "note_length": _bound("max_length", "note", schemas.NewInspection),
    "years": _bound("max_length", "plan.yearly_budgets"),
    "crews": _bound("le", "crews", schemas.Crews),
    "lost_trip_hours": _bound("le", "demand.lost_trip_hours"),
}
CHOICES: Json = {
    **{key: _choices(key) for key in ("hazard.e2.unit", "bridges.datum", "roads.datum")},
    **{key: _choices(key) for key in ("roads.speed_unit", "roads.length_unit", "roads.codes")},
    "zone_pga_g": _SPECTRUM["zone_pga_g"],
    "zone_tg_s": _SPECTRUM["zone_tg_s"],
    "site_class": list(_SPECTRUM["site_factor"]),
    "category": list(_SPECTRUM["importance"]),
    "code": ["JTG/T 2231-01", "CJJ 166"],
    "mechanism": ["strike-slip", "normal", "reverse"],
    "measure": list(_MEASURES),
    "status": ["done", "committed", "replacement-due"],
}
DEFAULTS: Json = {
    **configs.load("service")["workbench"],
    "downtime_limits_days": configs.load("standard")["limits"]["td_days"][1:],
    "target_grade": configs.load("defaults")["plan"]["target_grade"],
    "objective": _field("plan.objective").default,
    **{key: _field(key).default for key in ("plan.discount_rate", "plan.service_life_years")},
    **{key: _field(key).default for key in ("site.groundwater_m", "site.magnitude")},
    "within_m": _field("plan.corridors.within_m").default,
    "vs30_m_s": _HAZARD["site"]["default_vs30_m_s"],
    "return_period_years": _HAZARD["levels"]["return_period_years"],
    "margin": configs.load("defaults")["roll_forward"]["margin"],
    "measure_titles": {name: measure["title"] for name, measure in _MEASURES.items()},
}
