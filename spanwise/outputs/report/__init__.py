"""``report.html``: one file for a board, which opens with no network."""

import math
import re
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup
from pydantic_core import to_json

from spanwise.assessment.retrofit import measures
from spanwise.outputs.charts import plan_line, report_chart
from spanwise.outputs.palette import PALETTE_CSS
from spanwise.outputs.report.board import board_content, rows
from spanwise.outputs.report.map_data import map_data
from spanwise.outputs.results import Results
from spanwise.outputs.wording import forcing_in_words, nearness

_TOP_ROWS = 10
_SPARSE_ROADS_SHARE = 0.2
_MOST_WARNINGS = 300


def render_report(results: Results) -> str:
    forcing = forcing_in_words(results.summary)
    return _template().render(
        asset=_asset,
        workbench_script=_workbench_script,
        palette=Markup(PALETTE_CSS),
        forcing=forcing,
        map_data=map_data(results),
        **_content(results),
    )


def _asset(name: str) -> Markup:
    return Markup(files(__name__).joinpath(name).read_text(encoding="utf-8"))


def _workbench_script(name: str) -> Markup:
    """Return one of the workbench's modules as part of a plain script."""
    module = files("spanwise").joinpath(f"service/static/js/{name}").read_text(encoding="utf-8")
    return Markup(re.sub(r"^(import .*\n|export )", "", module, flags=re.MULTILINE))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: str(_asset(name))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_function"] = lambda value, **_: to_json(
        value, inf_nan_mode="null"
    ).decode()
    environment.filters |= {
        "short": short,
        "whole": _whole,
        "percent": _percent,
        "nearness": nearness,
    }
    return environment.get_template("report.html")


def short(value: float) -> str:
    """Return a figure to three digits, as a board would read it.

    >>> short(1_234_567), short(999_999), short(0.5), short(12_345)
    ('1.23 million', '1 million', '0.5', '12,300')
    """
    if math.isnan(value):
        return "–"
    rounded = float(f"{value:.3g}")
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(rounded) >= size:
            return f"{rounded / size:g} {word}"
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{round(rounded, 2):g}"


def _whole(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:,.0f}"


def _percent(share: float) -> str:
    return "–" if pd.isna(share) else "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def _scenario_charts(results: Results, scenario: str) -> list[Markup]:
    def by_plan(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
        own = table[table["scenario"] == scenario]
        return [(when, own[own["plan"] == when]) for when in ("before", "after")]

    titles = {
        "service": "Network recovery, % of usual service",
        "delay_hours": "Delay, vehicle-hours a day",
        "lost_trips": "Trips lost a day",
        "people_cut_off": "People cut off",
        **{
            f"minutes_to_{kind}": f"Mean minutes to the nearest {kind}"
            for kind in results.baseline.model.kinds[:3]
        },
    }
    charts = []
    for column in (name for name in titles if name in results.days):
        lines = []
        for when, days in by_plan(results.days):
            mean, low, high = (
                days[column + end].to_numpy() * (100 if column == "service" else 1)
                for end in ("", "_low", "_high")
            )
            lines.append(plan_line(when, days["day"].to_numpy(float), mean, (low, high)))
        y_low = min(99, *(line.y.min() for line in lines)) if column == "service" else 0
        charts.append(report_chart(titles[column], "Days after the earthquake", lines, y_low))
    lines = []
    for when, falling in by_plan(results.exceedance):
        rising = falling[::-1]
        mean, low, high = (
            np.append(100 * rising[f"p_reached{end}"], 0) for end in ("", "_low", "_high")
        )
        lines.append(plan_line(when, np.append(0, rising["loss"]), mean, (low, high)))
    label = f"Delay and repairs, {results.summary['currency']}"
    return [*charts, report_chart("Chance that the loss is greater, %", label, lines)]


def _content(results: Results) -> dict[str, Any]:
    bridges, study, summary = results.bridges, results.study, results.summary
    below = bridges[bridges["below_target_after"] == "yes"]
    sets, districts = results.critical_sets, results.districts
    at_e2 = districts[districts["scenario"] == "E2"]
    before, after = (rows(at_e2[at_e2["plan"] == when]) for when in ("before", "after"))
    no_detour = (bridges["detour_status"] == "no_detour").sum()
    no_detour_share = no_detour / max((bridges["detour_status"] != "unmatched").sum(), 1)
    return {
        "sparse_roads": no_detour_share if no_detour_share > _SPARSE_ROADS_SHARE else 0,
        "s": summary,
        "board": board_content(results),
        "study": study,
        "titles": {}
        if study.plan.options
        else {name: m["title"] for name, m in measures().items()},
        "grades": {
            label: [int((bridges[column] == grade).sum()) for grade in (1, 2, 3, 4)]
            for label, column in (("Today", "grade"), ("With the plan", "grade_after"))
        },
        "plan": rows(
            results.plan.sort_values(
                ["year", "gain_in_plan"], ascending=[True, False], kind="stable"
            )
        ),
        "still_to_spend": float(below["cost_to_lift"].dropna().sum()),
        "hopeless": rows(below[below["cost_to_lift"].isna()]),
        "unassessed": rows(bridges[bridges["status"] == "not_assessed"]),
        "outside_scope": int(bridges["flags"].str.contains("outside_scope").sum()),
        "ambiguous": int((bridges["match"] == "ambiguous").sum()),
        "critical": rows(bridges[bridges["delay_share"] > 0].nlargest(_TOP_ROWS, "delay_share")),
        "sets": rows(
            pd.concat([sets[sets["cuts_off"] == word][: _TOP_ROWS // 2] for word in ("yes", "no")])
        ),
        "set_count": len(sets),
        "districts": [{**today, "after": then} for today, then in zip(before, after, strict=True)],
        "charts": {name: _scenario_charts(results, name) for name in summary["scenarios"]},
        "has_people": bool(results.baseline.model.population.any()),
        "warnings": [
            str(w).removeprefix(str(study.file.parent)).lstrip("/\\")
            for w in results.findings.warnings[:_MOST_WARNINGS]
        ],
    }
