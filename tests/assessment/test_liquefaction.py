"""Hazus's liquefaction, against its worked values and against sampling."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from cases import CRS, EAST, NORTH, OLD, SHORT, ladder_study, place

import spanwise
from spanwise.assessment.evidence.liquefaction import Ground

HIGH = Ground(np.array([[7.67, 0.92, 0.2, 0.12, 6]]), np.array([[3.9, 3.9, 13.8]]), 7.0, 1.524)


def study(folder, bridges, more="", **tables):
    text = f"{SHORT}[hazard]\ne2 = {{ sa1_g = 0.3 }}\n{more}\n[plan]\nbudget = 1e6\n"
    return ladder_study(folder, bridges, text, **tables)


def test_the_worked_values():
    assert np.ravel(HIGH.liquefaction(np.array([0.3]))) == pytest.approx([0.1751, 16.30], 3e-4)
    assert HIGH.reached(np.array([0.3]))[0, 1:] == pytest.approx([0.1751, 0.1397], 5e-4)
    assert not HIGH.reached(np.array([[0.0], [0.11], [np.nan]])).any()


def test_it_counts_in_risk_but_not_in_the_grade_and_only_foundations_cure_it(tmp_path):
    facts = OLD | {"spans": 1}
    bridges = [place("firm", 300, 0, **facts), place("weak", 700, 0, **facts, liquefaction="high")]
    results = spanwise.run(study(tmp_path, bridges), tmp_path / "out", cache=False, threads=1)
    firm, weak = results.bridges.itertuples()
    assert (weak.r_w, weak.at_risk, firm.at_risk) == (firm.r_w, "yes", "no")
    assert weak.p_ds5 == pytest.approx(1 - (1 - firm.p_ds5) * (1 - 0.1397), 5e-4)
    assert weak.p_closed == pytest.approx(1 - (1 - firm.p_closed) * (1 - 0.1751), 5e-4)
    assert results.plan[["id", "option"]].to_numpy().tolist() == [["weak", "full"]]
    assert weak.p_ds5_after <= firm.p_ds5
    assert f"DS5 at E2 to {weak.p_ds5:.4f}" in spanwise.explain(results.study, "weak")


def test_exact_means_are_those_of_samples_for_every_kind_of_evidence(tmp_path):
    kinds = {"curves": OLD, "screened": OLD, "states": {"pier_ds": 3, "bearing_ds": 2}}
    bridges = [
        place(id, 200 * x, 0, liquefaction="very high", **facts)
        for x, (id, facts) in enumerate(kinds.items(), 1)
    ]
    curve = {"id": "curves", "component": "pier", "beta": 0.5}
    curve |= {f"ds{state}_g": 0.1 * state for state in range(2, 6)}
    file = study(tmp_path, bridges, '[evidence]\ncurves = "curves.csv"', curves=[curve])
    evidence = spanwise.open_study(file, cache=False).appraisal.loss_evidence["E2"]
    evidence, rng = evidence.take(np.arange(3)), np.random.default_rng(1)
    chance = evidence.probabilities(np.full(3, 0.2), 0.5)
    states = evidence.sample(
        rng.lognormal(np.log(0.2), 0.5, (40_000, 3)), rng.normal(size=(40_000, 3))
    )
    for name in ("collapsed", "closure_days", "loss_ratio"):
        expected = evidence.expected(name, chance)
        assert evidence.sampled(name, states).mean(axis=0) == pytest.approx(expected, rel=0.05)
        tables = [evidence.distribution(chance, row) for row in range(3)]
        assert [p @ table.values[name] for table, p in tables] == pytest.approx(expected)


def test_a_layer_gives_what_the_register_does_not(tmp_path):
    edges = {"VL": (0, 250), "H": (250, 400), "W": (400, 600)}
    shapes = [shapely.box(EAST + a, NORTH - 50, EAST + b, NORTH + 50) for a, b in edges.values()]
    layer = gpd.GeoDataFrame({"LIQ": list(edges)}, geometry=shapes, crs=CRS)
    bridges = [place(f"B{x}", x, 0, **OLD) for x in (100, 300, 500, 900)]
    bridges[1]["liquefaction"] = "none"
    opened = spanwise.open_study(
        spanwise.load_study(study(tmp_path, bridges), liquefaction=layer), False
    )
    assert list(opened.bridges["liquefaction"]) == ["very low", "none", "high", ""]
    assert any("1 bridges are not covered" in own.fault for own in opened.findings.warnings)
