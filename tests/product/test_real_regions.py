from pathlib import Path

import spanwise

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_real_region_runs_to_its_report(shared_data, tmp_path):
    main_line = r"(INTERSTATE [5689]\d0|STATE ROUTE \d+)( [NESW]B)? over"
    study = spanwise.load_study(EXAMPLES / "alameda.toml")
    quick = study.model_copy(
        update={
            "sampling": study.sampling.model_copy(update={"earthquakes": 20}),
            "criticality": study.criticality.model_copy(update={"set_budget": 200}),
            "plan": study.plan.model_copy(update={"earthquakes": 16, "model_mb": 2, "gap": 0.08}),
        }
    )
    results = spanwise.run(quick, tmp_path, cache=False, questions=False)
    s, bridges = results.summary, results.bridges.query("status == 'assessed'")
    assert s["bridges"] == 508 and s["demand"]["trips_without_path"] == 0
    assert 0 < s["spent"] <= s["budget"] and s["delay_hours_after"] < s["delay_hours_before"]
    mapped = bridges[bridges["name"].str.match(main_line)]
    assert len(mapped) > 150 and (mapped["match"] != "unmatched").mean() >= 0.95
    assert s["name"] in (tmp_path / "report.html").read_text(encoding="utf-8")
