"""Problems in the words of the workbench, whose users have forms and no study file.

The engine says which key to set. Here each such message is told again by the form that sets that
key. A message is known by the keys that its template names, so one that is not listed still leads
to a form: Other settings, which holds every key.
"""

import re
from collections.abc import Callable
from typing import Any

from spanwise.data.labels import column_label
from spanwise.data.messages import Message

NAMES_A_KEY = re.compile(
    r"\w = |\[\[?[a-z_.]+\]|\{key\}|\bin (the|a) study\b|study file|--[a-z]"
    r"|\b(bridges|roads|demand|plan|hazard|traffic_capacity)\.[a-z{]"
)
_FILES = re.compile(r"(study|settings)\.toml|fixes|(body|query|path)(\..*)?")
"""What stands as a problem's file, but is none that the user gave."""

_FIELDS = {
    "budget": ("run", Message("Budget")),
    "currency": ("run", Message("Currency")),
    "target_grade": ("run", Message("Target grade")),
    **dict.fromkeys(("goal", "benefit", "bridges_lifted", "delay_share"), ("run", Message("Goal"))),
    "value_of_time": ("run", Message("Value of a vehicle-hour")),
    "cost_per_m2": ("run", Message("New deck, price per m²")),
    "lost_trip_hours": ("run", Message("A lost trip, in hours")),
    "seismic_design_year": ("run", Message("Seismic design since (year)")),
    "bridges": ("files", Message("Bridge register")),
    "roads": ("files", Message("Road network")),
    "trips": ("files", Message("Trips")),
    "facilities": ("files", Message("Hospitals and depots")),
    "trips_factor": ("files", Message("Multiply the trips by")),
    "inspected_since": ("files", Message("Only those inspected since (year)")),
    "sa1_g": ("files", Message("Spectral acceleration at 1.0 s, in g")),
    "sa1_per_pga": ("files", Message("Sa(1.0 s) ÷ PGA")),
    "return_period_years": ("files", Message("Return period, years")),
    "poe": ("files", Message("Probability of exceedance")),
    "annual_rate": ("files", Message("Happens once in how many years?")),
    "truck_value_of_time": ("run", Message("Value of a truck-hour")),
    "value_of_life": ("run", Message("Value of a life")),
    "value_of_injury": ("run", Message("Value of an injury")),
    "discount_rate": ("run", Message("Discount rate, per cent")),
    "service_life_years": ("run", Message("Service life, years")),
    "yearly_budgets": ("run", Message("Budgets by year")),
    "first_year": ("run", Message("First year")),
    "vs30": ("files", Message("Vs30, m/s")),
    "magnitude": ("files", Message("Magnitude")),
    "epicentre": ("files", Message("Epicentre")),
    "strike_deg": ("files", Message("Strike, degrees from north")),
    "annual": ("files", Message("All earthquakes")),
    "maps": ("files", Message("Hazard maps")),
    "groundwater_m": ("files", Message("Depth of groundwater, m")),
    "inflation": ("files", Message("Inflation, per cent a year")),
    **dict.fromkeys(("corridors", "line", "between"), ("files", Message("Lifelines"))),
    "within_m": ("files", Message("Bridges within, m")),
    "tier": ("files", Message("Tier")),
    "margin": ("", Message("Margin, per cent")),
    "crews": ("", Message("Repair crews")),
    "name": ("", Message("Name")),
    "note": ("", Message("Note")),
    "token": ("", Message("Token")),
    "file": ("", Message("File")),
    "bounds": ("", Message("Only the area last shown on the map")),
    **dict.fromkeys(("states", "bridge"), ("", Message("Bridge"))),
}
"""By the last part of a key or of a request's field: its form, and its label there."""


def _field(key: str) -> tuple[str, str]:
    name = re.sub(r"(\.\d+)+$", "", key).rpartition(".")[2]
    return _FIELDS.get(name, ("settings", key))


_Values = dict[str, str]
_Wording = str | Callable[[_Values], str]
_RETOLD: list[tuple[str, str, _Wording]] = [
    # A table's columns, and how it is read.
    (
        r"^\{fix\}\. If .*(ignore|columns) = ",
        "columns",
        lambda v: Message(
            "{fix}. If the column means something else, untick it under Columns", fix=v["fix"]
        ),
    ),
    (
        r"codes = ",
        "columns",
        Message("Under Columns, say what each value means, or untick the column"),
    ),
    (
        r"'roads\.codes'",
        "columns",
        lambda v: Message("has no column '{column}', whose codes were given", column=v["column"]),
    ),
    (
        r"length_unit",
        "columns",
        Message("Under Columns, choose the unit of the lengths, or untick their column"),
    ),
    (
        r"roads\.speed_unit",
        "columns",
        lambda v: Message(
            "{column} names no unit, and was taken as {unit}. Columns can overrule this", **v
        ),
    ),
    (
        r"^Correct them, or set columns",
        "columns",
        Message("Correct them, or untick the column under Columns"),
    ),
    (
        r"^Add it, or map",
        "columns",
        Message("Under Columns, choose the column that holds it, or add one to the file"),
    ),
    (
        r"columns = |ignore = |map its columns",
        "columns",
        Message("Under Columns, say which column is which and in what unit, or untick it"),
    ),
    (
        r"^has no column '\{column\}' \(it has",
        "columns",
        lambda v: Message("has no column for: {label}", label=column_label(v["column"])),
    ),
    (
        r"which the study maps to",
        "columns",
        lambda v: Message(
            "has no column '{theirs}', which was chosen for: {label}",
            theirs=v["theirs"],
            label=column_label(v["ours"]),
        ),
    ),
    (
        r"^Remove crs",
        "columns",
        Message("If the file is right, empty the coordinate system under Columns"),
    ),
    (
        r"\bcrs = ",
        "columns",
        Message("Under Columns, give its coordinate system, such as EPSG:4547"),
    ),
    (
        r"\bdatum = ",
        "columns",
        Message("Under Columns, say which file's positions are from a Chinese web map"),
    ),
    (r"\blayer = ", "columns", Message("Under Columns, choose the layer or sheet to read")),
    (
        r"\bencoding = ",
        "columns",
        Message("If its names look wrong, choose its text encoding under Columns"),
    ),
    (
        r"directed = ",
        "columns",
        Message("Under Columns, say whether each row is one direction or both"),
    ),
    (r"car_mode = ", "columns", Message("Under Columns, give the car's letter among the modes")),
    (
        r"cut_to_roads",
        "columns",
        Message("To keep them, widen the road layer, or include every bridge under Columns"),
    ),
    (r"'bridges\.area'", "columns", Message("has no bridge within the study's area")),
    (
        r"^Check that it is \[west",
        "columns",
        Message("Under Columns, check its coordinate system and which bridges are included"),
    ),
    (
        r"trips_factor under",
        "columns",
        Message("Give one day's vehicle trips, or multiply them under Columns"),
    ),
    (r"in 'road_ids'", "matches", Message("Choose its road under Matches")),
    # Shaking.
    (r"^Add \{level\} = ", "files", Message("Set the shaking on its card under Files")),
    (
        r"PGA with sa1_per_pga",
        "shaking",
        Message("Export Sa(1.0 s), or give Sa(1.0 s) ÷ PGA with the shaking"),
    ),
    (
        r"\bpoe\b.* in the study|in the study, with poe",
        "shaking",
        Message("Give its return period, or its probability of exceedance, with the shaking"),
    ),
    (r"\bsites = ", "shaking", Message("Add the export's sitemesh to the shaking")),
    (
        r"\bground = ",
        "shaking",
        lambda v: Message(
            "{file} taken as for rock, and amplified. The shaking's form can overrule this", **v
        ),
    ),
    (r"realizations = ", "shaking", Message("Add the export's realizations to the shaking")),
    (
        r"in a study, set its unit",
        "shaking",
        Message("Give accelerations and not intensities, and choose their unit with the shaking"),
    ),
    (
        r"event set under",
        "files",
        Message("Add an event set as a scenario, and give E1 and E2 a map or one rupture's fields"),
    ),
    (
        r"under \[hazard\.annual\]",
        "files",
        Message("Add faults, or the curves or maps of all earthquakes, on their cards under Files"),
    ),
    (
        r"files by return period|file by return period|^Name it alone",
        "files",
        Message("Under All earthquakes, give each map its return period, or one table none"),
    ),
    # The programme.
    (
        r"^Advance first_year",
        "run",
        Message("Under Budgets by year, advance the first year and give the budgets that remain"),
    ),
    (
        r"^Give unit_prices or options",
        "files",
        Message("Use either unit prices or your own retrofit options, and stop using the other"),
    ),
    # Files that are missing, and the run's rules.
    (r"paths in a study are", "files", Message("Upload it again on its card under Files")),
    (r"^Add zones = ", "files", Message("Add the zones on their card under Files")),
    (r"^Add budget under", "run", Message("Give a budget under Run")),
    (r"^Add a goal, such", "run", Message("Give the goal under Run")),
    (
        r'currency = "CNY"',
        "run",
        Message("Under Run, set the currency to CNY, and give every amount in it"),
    ),
    (
        r"^Set \{keys?\}|value_of_time|cost_per_m2",
        "run",
        Message("Give your own prices among the assumptions under Run"),
    ),
]
"""A pattern of templates, the form that puts it right, and the words for that form."""


def retold(text: str) -> tuple[str, str]:
    """Return a message as the workbench says it, and the form that it leads to, if any."""
    if not isinstance(text, Message):
        return text, ""
    inner = {name: retold(value) for name, value in text.values.items()}
    values = {name: words for name, (words, _) in inner.items()}
    if text.template.endswith("read as {ours}"):
        values["ours"] = column_label(values["ours"])
    for pattern, form, wording in _RETOLD:
        if re.search(pattern, text.template):
            return wording(values) if callable(wording) else wording, form
    form = next((form for _, form in inner.values() if form), "")
    if "'{key}'" in text.template:
        form, values["key"] = _field(values["key"])
        if text.template == "the key '{key}' is missing" and form != "settings":
            return Message("'{label}' has not been given", label=values["key"]), form
    elif NAMES_A_KEY.search(text.template.replace("{key}", "")):
        form = "settings"
    return Message(text.template, **values), form


def on_screen(file: str, fault: str, fix: str) -> dict[str, Any]:
    """Return a problem's ``file``, ``fault`` and ``fix`` for the workbench, and its ``form``."""
    (fault, first), (fix, form) = retold(fault), retold(fix)
    if file.startswith(("body", "query", "path")) and _FILES.fullmatch(file):
        own, label = _field(file)
        known = Message("'{label}' cannot be used", label=label)
        fault = Message("an entry cannot be used") if own == "settings" else known
    elif _FILES.fullmatch(file) and re.match("(has|holds|gives|is) ", fault):
        fault = Message("this study {fault}", fault=fault)
    if (form := form or first) == "settings":
        fix = Message("{fix} (in Other settings, under Files)", fix=fix)
    return {
        "file": "" if _FILES.fullmatch(file) else file,
        "fault": fault,
        "fix": fix,
        "form": form,
    }
