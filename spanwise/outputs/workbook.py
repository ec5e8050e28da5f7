"""A run's results as one Excel workbook."""

import io
import math
import re
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from spanwise.data.problems import InputError, Problem
from spanwise.outputs.content.record import Record
from spanwise.outputs.headers import header
from spanwise.outputs.palette import COLOURS
from spanwise.outputs.saved import read_results, saved_layer
from spanwise.outputs.wording import forcing_in_words, nearness, per
from spanwise.runtime.files import write_files, writing

_SHEETS = {
    "plan": "Plan",
    "changes": "Changes",
    "bridges": "Bridges",
    "districts": "Districts",
    "days": "Recovery by day",
    "critical_sets": "Critical sets",
    "exceedance": "Exceedance",
    "budget_curve": "Other budgets",
    "budget_steps": "Budget steps",
    "rivals": "Rival plans",
    "near_misses": "Near misses",
    "what_ifs": "Other assumptions",
    "survival": "Robust choices",
    "worth_analysing": "Worth analysing",
}
_FIGURES = {
    "budget": "Budget ({currency})",
    "spent": "Spent ({currency})",
    "retrofits": "Bridges retrofitted",
    "benefit": "Benefit {per} ({currency})",
    "below_target_before": "Bridges below target today",
    "below_target_after": "Bridges below target with the plan",
    "at_risk_before": "Bridges at risk today",
    "at_risk_after": "Bridges at risk with the plan",
    "cost_to_lift_all": "Cost to lift all that can be lifted ({currency})",
    "delay_hours_before": "Delay {per} today (vehicle-hours)",
    "delay_hours_after": "Delay {per} with the plan (vehicle-hours)",
    "repair_cost_before": "Repairs {per} today ({currency})",
    "repair_cost_after": "Repairs {per} with the plan ({currency})",
    "bridges": "Structures in the register",
    "assessed": "Assessed",
    "screened": "Of those, screened from the register alone",
    "unmatched": "Of those, on no mapped road",
    "not_assessed": "Not assessed",
}
_PAYBACK = {
    "benefit_cost_ratio": "Benefit-cost ratio",
    "present_benefit": "Benefit, present value ({currency})",
    "present_cost": "Cost, present value ({currency})",
    "net_present_value": "Net present value ({currency})",
}
_SUMMARY_COLUMNS = ["figure", "value", "low", "high"]
_WIDEST_COLUMN, _HEADER_PT = 70, 46
_NOT_AMOUNTS = re.compile(r"(\w+_)?year(_built|_finished|_before)?|row|lon|lat|Seed")


def write_workbook(results: Path | str, out: Path | str, *, name: str | None = None) -> None:
    """Write the results in a folder as an ``.xlsx`` file, in which no text can run as a formula.

    Parameters
    ----------
    results : path
        A folder that `run` wrote.
    out : path
        The ``.xlsx`` file to write.
    name : str, optional
        The plan's name, which it carries. By default, the study's.
    """
    folder, out = Path(results), Path(out)
    if out.suffix.lower() != ".xlsx":
        raise InputError(Problem(out, "is not a workbook's name", "End it with .xlsx"))
    record = Record(read_results(folder, name), "en")
    summary, problems = record.summary, saved_layer(folder, "problems").drop(columns="geometry")
    named = {title: (key, record.table(key)) for key, title in _SHEETS.items()}
    named = {
        "Summary": ("", pd.DataFrame(_headline(summary), columns=_SUMMARY_COLUMNS)),
        "Plan": named.pop("Plan"),
        "By year": ("", _by_year(record)),
        **named,
        "Assumptions": ("", pd.DataFrame(summary["assumptions"])),
        "Warnings": ("", pd.DataFrame(problems)),
    }
    in_money = record.aim.column == "bridges_lifted" or not record.aim.unit
    units = {"money": record.currency, "per": per(summary)}
    units["aim"] = record.currency if in_money else record.aim.unit
    tables = {
        title: (table, [header(column, key, **units) for column in table])
        for title, (key, table) in named.items()
    }
    with writing(out):
        content = _as_xlsx(tables, record.say(summary["name"]))
    write_files({out: content})


def _by_year(record: Record) -> pd.DataFrame:
    """Return a row for each payment. An earlier release paid each work whole in its year."""
    plan = record.plan.reset_index(drop=True).rename(columns={"year": "year_finished"})
    whole = plan.assign(year=plan["year_finished"], amount=plan["cost"])
    paid = pd.DataFrame(record.summary.get("payments", whole), columns=["year", "id", "amount"])
    columns = ["id", "number", "name", "district", "scope", "cost", "year_finished"]
    paid = paid.astype({"id": object}).merge(plan[columns].astype({"id": object}))
    return paid.sort_values(["year", "number"]).rename(columns={"number": "project"})


def _as_xlsx(tables: dict[str, tuple[pd.DataFrame, list[str]]], name: str) -> bytes:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    content = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        options = {"constant_memory": True, "nan_inf_to_errors": True, "tmpdir": scratch}
        try:
            with Workbook(content, options) as book:
                book.set_properties({"title": name})
                for title, (table, labels) in tables.items():
                    if len(table) or title == "Plan":
                        _fill(book, title, table, labels).set_header(_page_header(name))
        except FileCreateError as error:
            raise OSError(str(error)) from error
    return content.getvalue()


def _headline(summary: dict[str, Any]) -> Iterator[tuple[str, object, object, object]]:
    yield "Plan", summary["name"], None, None
    for labels, figures in ((_PAYBACK, summary.get("payback") or {}), (_FIGURES, summary)):
        for key in filter(figures.__contains__, labels):
            label = labels[key].format(currency=summary["currency"], per=per(summary))
            yield label, figures[key], figures.get(f"{key}_low"), figures.get(f"{key}_high")
    facts = {
        "Low and high": f"{summary['confidence']:.0%} interval, for sampling alone",
        "Solver": nearness(summary["solver"]),
        "Your choices": forcing_in_words(summary),
        "Trips": "estimated" if summary["demand"]["estimated"] else "as given",
        "Note": summary.get("note"),
        "Credit": summary.get("credit"),
        "Spanwise": summary["versions"]["spanwise"],
        "Seed": summary["seed"],
    }
    yield from ((label, fact, None, None) for label, fact in facts.items() if fact)


def _page_header(name: str) -> str:
    """Print the plan's name and the sheet's on each page. In a header, & starts a code."""
    return f"&L{name[:100].replace('&', '&&')}&R&A"


def _fill(book: Any, title: str, table: pd.DataFrame, labels: list[str]) -> Any:
    sheet = book.add_worksheet(title)
    for position, name in enumerate(table):
        longest = max((len(text) for text in table[name] if isinstance(text, str)), default=12)
        width = min(max(longest, len(labels[position]) / 2 + 4) + 2, _WIDEST_COLUMN)
        sheet.set_column(position, position, width)
    names, usual = list(table), [_decimals(table[name]) for name in table]
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    sheet.set_landscape()
    sheet.repeat_rows(0)
    look = {"bold": True, "font_color": "white", "bg_color": COLOURS["blue"], "text_wrap": True}
    heading = book.add_format(look | {"valign": "top"})
    sheet.set_row(0, _HEADER_PT)
    for position, label in enumerate(labels):
        sheet.write_string(0, position, label, heading)
    style = cache(lambda pattern: book.add_format({"num_format": pattern}))
    for row, cells in enumerate(table.astype(object).where(table.notna(), "").to_numpy(), 1):
        for position, cell in enumerate(cells):
            if not isinstance(cell, str):
                name = cells[0] if title == "Summary" else names[position]
                pattern = _number_format(name, cell, usual[position])
                sheet.write_number(row, position, cell, style(pattern))
            elif cell:
                sheet.write_string(row, position, cell)
    return sheet


def _decimals(column: pd.Series) -> int:
    """Return how many decimals a column shows. All of them are kept."""
    numbers = pd.to_numeric(column, errors="coerce").dropna()
    if numbers.abs().max() >= 1000 or (numbers % 1 == 0).all():
        return 0
    return 2 if numbers.abs().max() > 5 else 3


def _number_format(name: str, value: float, decimals: int) -> str:
    """Show a year as it is, and a small number with two digits where its column shows fewer."""
    if _NOT_AMOUNTS.fullmatch(name):
        return "General"
    if 0 < abs(value) < 1:
        decimals = max(decimals, 1 - math.floor(math.log10(abs(value))))
    return "0.0E+00" if decimals > 6 else f"#,##0.{'0' * decimals}".rstrip(".")
