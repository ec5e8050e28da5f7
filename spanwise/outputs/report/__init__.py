"""``report.html``: one file for a board, which opens with no network."""

from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from spanwise.assessment.retrofit import measures
from spanwise.baseline.earthquakes import percent_up
from spanwise.outputs.forcing import forcing_in_words
from spanwise.outputs.report.board import board_content, rows
from spanwise.outputs.report.charts import scenario_charts, short
from spanwise.outputs.report.map_data import map_data
from spanwise.outputs.results import Results

_TOP_ROWS = 10
_SPARSE_ROADS_SHARE = 0.2
_MOST_WARNINGS = 300


def render_report(results: Results) -> str:
    forcing = forcing_in_words(results.summary)
    return _template().render(
        asset=_asset, forcing=forcing, map_data=map_data(results), **_content(results)
    )


def _asset(name: str) -> Markup:
    return Markup(files(__name__).joinpath(name).read_text(encoding="utf-8"))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: str(_asset(name))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "short": short,
        "whole": _whole,
        "percent": _percent,
        "percent_up": percent_up,
    }
    return environment.get_template("report.html")


def _whole(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:,.0f}"


def _percent(share: float) -> str:
    return "–" if pd.isna(share) else "<1%" if 0 < share < 0.005 else f"{share:.0%}"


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
        "charts": {name: scenario_charts(results, name) for name in summary["scenarios"]},
        "has_people": bool(results.baseline.model.population.any()),
        "warnings": [
            str(w).removeprefix(str(study.file.parent)).lstrip("/\\")
            for w in results.findings.warnings[:_MOST_WARNINGS]
        ],
    }
