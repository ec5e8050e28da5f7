"""What the workbook calls each column of the results, with its unit."""

import re

_LABELS = {
    # {money} is the currency, and {per} is "a year" or "at E2".
    "option": "Measure",
    "cost": "Cost ({money})",
    "budget": "Budget ({money})",
    "spent": "Spent ({money})",
    "amount": "Paid ({money})",
    "grade": "Grade",
    "why": "Reason",
    "why_not": "Reason",
    "td_days": "Downtime T_d (days)",
    "r_w": "Resilience index R_w",
    "q1": "Functionality at first (share)",
    "r_q": "Index for functionality",
    "r_t": "Index for downtime",
    "r_c": "Index for repair cost",
    "grade_q": "Grade for functionality",
    "grade_t": "Grade for downtime",
    "grade_c": "Grade for repair cost",
    "repair_cost_ratio": "Repair cost (share of new)",
    "expected_repair_cost_ratio": "Expected repair cost (share of new)",
    "sa1_g": "Shaking Sa(1.0 s) (g)",
    "lon": "Longitude (degrees)",
    "lat": "Latitude (degrees)",
    "detour_min": "Detour (min)",
    "detour_km": "Detour (km)",
    "shortest_detour_km": "Shortest detour (km)",
    "match_distance_m": "Distance to its road (m)",
    "p_ds5": "Chance of complete damage at E2",
    "p_ds5_ground": "Chance of complete damage by ground failure at E2",
    "p_closed": "Chance shut at E2",
    "p_all_closed": "Chance all shut at E2",
    "p_reached": "Chance that this loss is reached",
    "p_below_target": "Chance below target",
    "p_choice_changes": "Chance that the choice changes",
    "annual_rate_reached": "Times a year that this loss is reached",
    "annual_rate_ds5": "Rate of complete damage (a year)",
    "annual_repair_cost": "Repairs ({money} a year)",
    "replacement_cost": "Replacement cost ({money})",
    "cost_to_lift": "Cost to lift to target ({money})",
    "cost_basis": "Priced as",
    "payments": "Payments by year ({money})",
    "benefit": "Benefit ({money} {per})",
    "gain_in_plan": "Gain with the rest of the plan ({aim} {per})",
    "price": "Benefit lost by putting it in ({money} {per})",
    "present_benefit": "Benefit ({money}, present value)",
    "net_present_value": "Net present value ({money})",
    "benefit_cost_ratio": "Benefit-cost ratio",
    "value_of_analysis": "Value of analysis ({money}, for ranking)",
    "avoided_delay_hours": "Delay avoided (vehicle-hours {per})",
    "delay_hours_avoided": "Delay avoided (vehicle-hours {per})",
    "avoided_repair_cost": "Repairs avoided ({money} {per})",
    "access_hours_avoided": "Time to a facility saved (person-hours {per})",
    "tail_loss_avoided": "Tail loss avoided ({money} in one earthquake)",
    "avoided_deaths": "Deaths avoided ({per})",
    "deaths_avoided": "Deaths avoided ({per})",
    "avoided_injuries": "Injuries avoided ({per})",
    "deaths": "Deaths ({per})",
    "injuries": "Injuries ({per})",
    "trips_per_day": "Trips (a day)",
    "alone_delay_hours": "Delay counted alone (vehicle-hours {per})",
    "alone_delay_hours_per_day": "Delay if it alone is shut (vehicle-hours a day)",
    "alone_lost_trips_per_day": "Trips lost if it alone is shut (a day)",
    "alone_people_cut_off": "People cut off if it alone is shut",
    "shared_delay_hours": "Its part of the delay (vehicle-hours {per})",
    "delay_share": "Its share of the delay",
    "delay_hours": "Delay (vehicle-hours{span})",
    "lost_trips": "Lost trips (trips{span})",
    "repair_cost": "Repairs ({money} in one earthquake)",
    "loss": "Loss ({money} in one earthquake)",
    "service": "Service (share of usual)",
    "delay_hours_per_day": "Delay together (vehicle-hours a day)",
    "parts_hours_per_day": "Delay of its parts added up (vehicle-hours a day)",
    "stranded_trips_per_day": "Trips with no path (a day)",
    "gap": "Most that a better plan could gain (share)",
    "kept": "Bridges kept",
    "kept_cost_share": "Spending kept (share)",
    "plan_cost": "This plan's cost ({money})",
    "regret": "Benefit missed by keeping the plan (share)",
    "chosen_in": "Cases that choose it",
    "what": "Assumption",
}
_AFFIXES = {
    r"(.+)_low": "{}, low",
    r"(.+)_high": "{}, high",
    r"(.+)_after": "{}, with the plan",
    r"(.+)_before": "{}, before",
    r"e1_(.+)": "{}, at E1",
    r"margin_(.+)": "{}, this plan's margin",
    r"minutes_to_(.+)": "{}, time to the nearest (min)",
}
_SPANS = {
    "days": " a day",
    "exceedance": " in one earthquake",
    "districts": " in the scenario, or a year if annual",
}


def header(column: str, table: str, **units: str) -> str:
    """Return a column's label. One that is not listed is its own name in words.

    >>> header("e1_td_days", "bridges"), header("margin_benefit_low", "", money="CNY", per="a year")
    ('Downtime T_d (days), at E1', "Benefit (CNY a year), this plan's margin, low")
    """
    if column in _LABELS:
        return _LABELS[column].format(span=_SPANS.get(table, ""), **units)
    for pattern, form in _AFFIXES.items():
        if found := re.fullmatch(pattern, column):
            return form.format(header(found[1], table, **units))
    return column[:1].upper() + column[1:].replace("_", " ")
