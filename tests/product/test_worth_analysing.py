from cases import OLD, ladder_study, place

import spanwise


def test_a_bridge_below_its_target_at_e1_alone_is_likely_below_target(tmp_path):
    rules = (
        "[hazard]\ne1 = { sa1_g = 0.2 }\ne2 = { sa1_g = 0.22 }\n[sampling]\nearthquakes = 10\n"
        "[plan]\nbudget = 1e7\nearthquakes = 10\ntarget_grade = { e1 = 1, e2 = 4 }\n"
    )
    with spanwise.Planner(ladder_study(tmp_path, [place("a", 500, 0, **OLD)], rules)) as planner:
        assert planner._baseline.appraisal.bridges["below_target"].all()
        assert planner.worth_analysing()["p_below_target"][0] > 0.5
