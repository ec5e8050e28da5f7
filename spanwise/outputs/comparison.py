"""What changed between two runs, from their results folders alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from spanwise.outputs.saved import saved_summary, saved_table

_FIGURES = {
    "budget": "Budget",
    "spent": "Spent",
    "retrofits": "Retrofits",
    "assessed": "Bridges assessed",
    "below_target_before": "Below target today",
    "below_target_after": "Below target with the plan",
    "cost_to_lift_all": "Cost to lift all",
    "delay_hours_before": "Delay today, vehicle-hours",
    "delay_hours_after": "Delay with the plan, vehicle-hours",
    "benefit": "Benefit",
}
_FACTS = ["status", "evidence", "grade", "target_grade", "option", "cost"]
_SETUP = ["currency", "seed", "forced", "settings", "input_hashes", "versions"]
_MOST_NAMED = 12


@dataclass(frozen=True)
class Comparison:
    """What differs between two runs."""

    figures: pd.DataFrame
    """``figure, before, after, change``."""
    bridges: pd.DataFrame
    """``id, name, change``, then facts ``_before`` and ``_after``, for each bridge that differs."""
    inputs: pd.DataFrame
    """``what, before, after``: the settings, files and versions that differ."""
    text: str


def _flat(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}")
    else:
        yield key, str(value)


def _inputs(before: dict[str, Any], after: dict[str, Any]) -> pd.DataFrame:
    keys = [key for key in _SETUP if key in before and key in after]
    old, new = (
        {"model": side["solver"]["model"]}
        | {k: v for key in keys for k, v in _flat(side[key], key)}
        for side in (before, after)
    )
    rows = [(key, old.get(key, ""), new.get(key, "")) for key in {**old, **new}]
    return pd.DataFrame(
        [row for row in rows if row[1] != row[2]], columns=["what", "before", "after"]
    )


def _change(row: pd.Series) -> str:
    def differs(fact: str) -> bool:
        return bool(row[f"{fact}_before"] != row[f"{fact}_after"])

    said = []
    if "" in (row["status_before"], row["status_after"]):
        said.append("added to the register" if row["status_after"] else "removed from the register")
    else:
        said += [f"{fact.replace('_', ' ')} changed" for fact in _FACTS[:4] if differs(fact)]
    if differs("option"):
        both = row["option_before"] and row["option_after"]
        said.append(
            "retrofit changed"
            if both
            else "enters the plan"
            if row["option_after"]
            else "leaves the plan"
        )
    elif row["option_after"] and differs("cost"):
        said.append("price changed")
    return "; ".join(said)


def _bridges(before: Path, after: Path) -> pd.DataFrame:
    old, new = (
        saved_table(folder, "bridges").set_index("id")[["name", *_FACTS]].astype(object)
        for folder in (before, after)
    )
    both = old.add_suffix("_before").join(new.add_suffix("_after"), how="outer").astype(object)
    both = both.where(both.notna(), "")
    both["name"] = both["name_after"].where(both["name_after"] != "", both["name_before"])
    both["change"] = [_change(row) for _, row in both.iterrows()]
    facts = [f"{fact}_{when}" for fact in _FACTS for when in ("before", "after")]
    return both[both["change"] != ""].reset_index()[["id", "name", "change", *facts]]


def _lines(figures: pd.DataFrame, bridges: pd.DataFrame, inputs: pd.DataFrame) -> Iterator[str]:
    for what, before, after in inputs.to_numpy():
        if what.startswith("input_hashes."):
            verb = "changed" if before and after else "is new" if after else "is no longer used"
            yield f"The file {what.removeprefix('input_hashes.')} {verb}."
        else:
            yield (
                f"{what.removeprefix('settings.')}: {before or '(not set)'} → "
                f"{after or '(not set)'}"
            )
    for figure, before, after, change in figures[figures["change"] != 0].to_numpy():
        yield f"{_FIGURES[figure]}: {before:,.0f} → {after:,.0f} ({change:+,.0f})"
    kinds = bridges.assign(change=bridges["change"].str.split("; ")).explode("change")
    for change, ids in kinds.groupby("change")["id"]:
        more = ", …" if len(ids) > _MOST_NAMED else ""
        yield f"{str(change).capitalize()} ({len(ids):,}): {', '.join(ids[:_MOST_NAMED])}{more}"


def compare(before: Path | str, after: Path | str) -> Comparison:
    """Compare two folders that ``run`` wrote, with this release or an earlier one.

    Parameters
    ----------
    before : path
        The earlier results.
    after : path
        The later ones.

    Returns
    -------
    Comparison
        The figures, bridges and inputs that differ, and a ``text`` that says so.
    """
    old, new = saved_summary(Path(before)), saved_summary(Path(after))
    figures = pd.DataFrame(
        [(key, old[key], new[key], new[key] - old[key]) for key in _FIGURES],
        columns=["figure", "before", "after", "change"],
    )
    tables = figures, _bridges(Path(before), Path(after)), _inputs(old, new)
    return Comparison(*tables, "\n".join(_lines(*tables)) or "Nothing changed.")
