"""The board's questions, as the report shows them."""

from typing import Any

import numpy as np
import pandas as pd

from spanwise.outputs.charts import Line, report_chart
from spanwise.outputs.palette import COLOURS
from spanwise.outputs.results import Results
from spanwise.outputs.wording import per
from spanwise.planning.objectives import objective_of

_TOP_ROWS = 8
_MEASURES = {
    "access_hours_avoided": ", person-hours",
    "tail_loss_avoided": ", tail loss",
    "benefit": "",
}


def rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(table.to_dict("records"))


def _curve(results: Results) -> dict[str, Any]:
    curve, steps = results.answers.budget_curve, results.answers.budget_steps
    listed = rows(curve)
    for row in listed:
        own = steps[steps["budget"] == row["budget"]]
        row["moves"] = {
            label: list(own["id"][own["change"] == change])
            for label, change in (
                ("In", "enters"),
                ("Out", "leaves"),
                ("Other retrofit", "changes"),
            )
        }
    chart, found = None, curve[curve["status"] != "no plan"]
    if len(found):
        x, y, low, high = (
            found[name].to_numpy(float)
            for name in ("budget", "benefit", "benefit_low", "benefit_high")
        )
        currency = results.summary["currency"]
        line = Line(x, y, COLOURS["blue"], (low, high), marker="o")
        chart = report_chart(
            f"Benefit {per(results.summary)}, {currency}", f"Budget, {currency}", [line]
        )
    less = [
        row for row in listed if np.isclose(float(row["budget"]), 0.8 * results.summary["budget"])
    ]
    return {
        "curve": listed if len(listed) > 1 else [],
        "curve_chart": chart,
        "less": next(iter(less), None),
    }


def _gain_unit(results: Results) -> str:
    rules = results.study.plan
    if rules.goal and rules.goal.delay_share:
        return "vehicle-hours"
    return "person-hours" if objective_of(rules).counts_access else rules.currency


def board_content(results: Results) -> dict[str, Any]:
    answers = results.answers
    rivals, misses, survival = answers.rivals, answers.near_misses, answers.survival
    measure = next(name for name in _MEASURES if name in rivals)
    benefit, worth = rivals["benefit"].to_numpy(float).clip(0), answers.worth_analysing
    doubtful = survival[(survival["option"] != "") & (survival["chosen_in"] < survival["cases"])]
    return {
        **_curve(results),
        "names": dict(zip(results.bridges["id"], results.bridges["name"], strict=True)),
        "rivals": rows(rivals.assign(bar=benefit / (benefit.max(initial=0) or 1))),
        "measure": measure,
        "gain_unit": _gain_unit(results),
        "measure_words": _MEASURES[measure],
        "near_misses": [
            row
            | {
                "possible": pd.notna(row["price"]),
                "displaced": row["displaces"].split("; ") if row["displaces"] else [],
            }
            for row in rows(misses)
        ],
        "what_ifs": rows(answers.what_ifs),
        "doubtful": list(doubtful.sort_values("chosen_in", kind="stable")["id"]),
        "worth_analysing": rows(worth[worth["value_of_analysis"] > 0][:_TOP_ROWS]),
    }
