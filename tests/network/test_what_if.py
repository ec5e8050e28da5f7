"""One day with any bridges shut."""

from cases import OLD, ladder_study, place

import spanwise

SHAKEN = "[hazard]\ne2 = { sa1_g = 0.5 }\n[plan]\nbudget = 0\n"


def test_one_id_is_not_read_letter_by_letter(tmp_path):
    bridges = [place("1", -250, 0), place("2", 1250, 0), place("12", 500, 0)]
    answer = spanwise.WhatIf(ladder_study(tmp_path, bridges, SHAKEN), cache=False).close("12", "12")
    assert answer.bridges["id"].tolist() == ["12"] and not answer.totals["lost_trips_per_day"]


def test_findings_are_the_same_from_the_cache(tmp_path):
    study = ladder_study(tmp_path, [place("a", 500, 0, **OLD), place("far", 500, 9000)], SHAKEN)
    cold, warm = spanwise.Findings(), spanwise.Findings()
    for findings in (cold, warm):
        spanwise.Planner(study, cache=tmp_path / "cache", findings=findings)
    assert cold.assumptions and cold.warnings and warm == cold
    assert spanwise.WhatIf(study, cache=False).findings.warnings == spanwise.check(study).warnings
