"""Each scenario's curves, as points for the browser to draw."""

from typing import Any

import numpy as np

from spanwise.arrays import Floats
from spanwise.data.messages import Message, term
from spanwise.outputs.content.record import WHEN, Record

_MOST_KINDS = 3


def scenario_charts(record: Record) -> list[dict[str, Any]]:
    days, exceedance = record.table("days"), record.table("exceedance")
    kinds = [c for c in days if c.startswith("minutes_to_") and f"{c}_low" in days][:_MOST_KINDS]
    titles = {
        "service": Message("Network recovery, % of usual service"),
        "delay_hours": Message("Delay, vehicle-hours a day"),
        "lost_trips": Message("Trips lost a day"),
        "people_cut_off": Message("People cut off"),
        **{
            own: Message("Mean minutes to the nearest {kind}", kind=term(own.split("_", 2)[2]))
            for own in kinds
        },
    }
    after = Message("Days after the earthquake")
    loss = Message("Loss in one earthquake, {currency}", currency=record.currency)
    charts = [(days, "day", y, title, after) for y, title in titles.items() if y in days]
    charts += [(exceedance, "loss", "p_reached", Message("Chance of a greater loss, %"), loss)]
    drawn: dict[str, list[Any]] = {name: [] for name in record.summary["scenarios"]}
    for table, x, y, title, x_label in charts:
        values = table[[x, y, f"{y}_low", f"{y}_high"]].to_numpy(float, copy=True)
        values[:, 1:] *= 100 if y in ("service", "p_reached") else 1
        rows = table.groupby(["scenario", "plan"]).indices
        for name, own in drawn.items():
            steps = {when: _steps(values[rows[name, when]]) for when in WHEN}
            own.append({"title": record.say(title), "xLabel": record.say(x_label), "steps": steps})
    return [{"title": record.say(record.earthquake(n)), "charts": own} for n, own in drawn.items()]


def _steps(rows: Floats) -> list[list[float]]:
    """Keep those rows of x, the mean and its interval at which the mean visibly changes."""
    rows = np.nan_to_num(rows[np.argsort(rows[:, 0], kind="stable")])
    level = np.rint(300 * rows[:, 1] / (rows[:, 1].max() or 1))
    kept = np.diff(level, prepend=-1) != 0
    kept[-1] = True
    return [[float(f"{value:.4g}") for value in row] for row in rows[kept].tolist()]
