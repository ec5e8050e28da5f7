"""The engineer's sheet: a bridge's calculation as one printable page, in English or Chinese."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spanwise.assessment.evidence.calculation import (
    calculate,
    sub_indices,
    unit_table,
    weighted_index,
)
from spanwise.assessment.evidence.curves import exceedance
from spanwise.assessment.evidence.damage import Kind
from spanwise.assessment.evidence.model import Evidence
from spanwise.assessment.evidence.responses import RECORDS_ASKED
from spanwise.assessment.evidence.screening import Screening
from spanwise.baseline.build import OpenStudy, Prepared, graded
from spanwise.configs.messages import CONTEXT_END, LANGUAGES, catalogue
from spanwise.data.bridges import CLASSES
from spanwise.data.messages import Message, translated
from spanwise.data.problems import Findings, InputError, Problem
from spanwise.outputs.charts import fragility_chart, recovery_chart
from spanwise.outputs.palette import PALETTE_CSS
from spanwise.outputs.sheet.explanation import MEASURE_TITLES, find_bridge, what_is_there
from spanwise.runtime.cache import versions
from spanwise.study.schema import Study

_REGISTER = (
    *("year_built", "spans", "max_span_m", "length_m", "width_m", "skew_deg", "material"),
    *("continuous", "cover_mm", "bar_mm"),
)
_CONDITIONS = (
    *("bearing_type", "girder_type", "girder_reset"),
    *("pile_cap", "pier_in_water", "abutment_by_water"),
)


def calculation_sheet(
    study: Study | Path | str | OpenStudy,
    bridge_ids: str | Sequence[str],
    language: str = "en",
    *,
    findings: Findings | None = None,
) -> str:
    """Return a page to print, with each bridge's calculation clause by clause.

    Parameters
    ----------
    study : Study or path
        The study, its file, or its folder.
    bridge_ids : str or sequence of str
        Ids from the register.
    language : {"en", "zh"}
        English or Chinese.
    findings : Findings, optional
        Gathers the warnings and assumptions. Nothing is printed.

    Returns
    -------
    str
        HTML that needs no other file.
    """
    findings = Findings() if findings is None else findings
    _catalogue(language)
    return render_sheet(*graded(study, findings), bridge_ids, language)


def render_sheet(
    study: Study, prepared: Prepared, bridge_id: str | Sequence[str], language: str = "en"
) -> str:
    import jinja2
    from markupsafe import Markup

    ids = [bridge_id] if isinstance(bridge_id, str) else bridge_id
    words = _catalogue(language)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["figure"] = _figure
    return environment.from_string(_asset("sheet.html")).render(
        style=Markup(PALETTE_CSS + _asset("sheet.css")),
        recovery_chart=recovery_chart,
        fragility_chart=fragility_chart,
        language=language,
        _=lambda template, **values: Message(template, **values).translated(words),
        pgettext=lambda context, text: words.get(f"{context}{CONTEXT_END}{text}", text),
        said=lambda text: translated(text, words),
        measure=lambda name: translated(MEASURE_TITLES.get(name, ""), words),
        study=study,
        version=versions()["spanwise"],
        classes=CLASSES,
        sheets=[_sheet(study, prepared, find_bridge(study, prepared, own)) for own in ids],
    )


def _asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")


def _catalogue(language: str) -> dict[str, str]:
    if language not in LANGUAGES:
        fault = Message("{language} is not a language here", language=repr(language))
        raise InputError(Problem("language", fault, Message("Write en or zh")))
    return catalogue(language)


def _figure(value: float, form: str = ".4g") -> str:
    return "–" if pd.isna(value) or np.isinf(value) else f"{value:{form}}"


def _sheet(study: Study, prepared: Prepared, bridge: int) -> dict[str, Any]:
    appraisal, inputs = prepared.appraisal, prepared
    register = inputs.bridges.iloc[bridge]
    levels = {}
    for name in ("E2", "E1"):
        if name in appraisal.evidence:
            evidence = appraisal.evidence[name].take(np.array([bridge]))
            sa1_g = float(inputs.scenarios[name].shaking.sa1_g[bridge])
            levels[name] = _level(evidence, sa1_g, prepared) if evidence.kind[0] else None
    given = {n: register[n] for n in _REGISTER if pd.notna(register[n]) and register[n] != ""}
    joint = next((level["c"].likeliest.joint for level in levels.values() if level), None)
    conditions = {} if joint is None else {name: getattr(joint, name) for name in _CONDITIONS}
    if study.ageing is not None:
        given["exposure"] = register["exposure"].casefold() or study.ageing.exposure or "none"
    variants = appraisal.variants[appraisal.variants["bridge"] == bridge]
    return {
        "register": register,
        "given": given,
        "conditions": {
            name: ({True: "yes", False: "no"}.get(value, value), register[name] == "")
            for name, value in conditions.items()
        },
        "there": what_is_there(prepared, bridge),
        "standing": _row(appraisal.bridges.iloc[bridge]),
        "variants": [_row(row) for _, row in variants.iterrows()],
        "levels": levels,
    }


def _row(row: pd.Series) -> dict[str, Any]:
    return {str(name): None if pd.isna(value) else value for name, value in row.items()}


def _level(evidence: Evidence, sa1_g: float, prepared: Prepared) -> dict[str, Any]:
    standard = prepared.standard
    steps = calculate(evidence, sa1_g, standard)
    longest = max(steps.listed, key=lambda pair: pair[0] * pair[1].td_days)[1]
    level: dict[str, Any] = {
        "c": steps,
        "indices": list(sub_indices(steps.graded, standard)),
        "r_w": weighted_index(steps.graded, standard),
        "worked": list(dict.fromkeys([steps.likeliest, longest])),
    }
    if steps.responses is not None:
        level["units"] = unit_table(*steps.responses).to_dict("records")
        level["asked"] = RECORDS_ASKED[steps.responses[0].method]
    if steps.kind == Kind.SCREENING:
        _, model = next(evidence.parts_of(Screening))
        medians_g = model.medians_g[0]
        reached = exceedance(medians_g, np.full(4, model.beta), sa1_g)
        level["hazus"] = evidence.hazus_class[0], model.beta, medians_g, reached
    return level
