from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from spanwise import Findings, configs
from spanwise.assessment.evidence.model import Evidence, assess, gather_evidence
from spanwise.assessment.evidence.screening import FiveStates, Hazus, Screening
from spanwise.assessment.hazard.spectrum import design_sa_g
from spanwise.assessment.retrofit import catalogue_options
from spanwise.assessment.standard import load_standard, targets_by_importance
from spanwise.data.bridges import read_bridges
from spanwise.data.table.read import Source

STANDARD = load_standard()


@pytest.fixture
def register(tmp_path):
    def read(*rows):
        table = pd.DataFrame(
            [{"id": f"{i:03}", "lon": 1, "lat": 1, **row} for i, row in enumerate(rows)]
        )
        table.to_csv(tmp_path / "b.csv", index=False)
        findings = Findings()
        bridges = read_bridges(Source(tmp_path / "b.csv"), findings)
        findings.raise_errors()
        return bridges

    return read


def evidence_at(rows, sa1_g, sa03_g=np.nan):
    return gather_evidence(
        rows, "e2", np.full(len(rows), sa1_g), np.full(len(rows), sa03_g), STANDARD, Hazus()
    )


def model_of(evidence):
    return next(evidence.parts_of(Screening))[1]


def chances_of(evidence, sa1_g, sigma_ln=0.0):
    return evidence.distribution(evidence.probabilities(np.array([sa1_g]), sigma_ln), 0)[1]


@pytest.mark.parametrize(
    ("sa1_g", "skew", "spans", "expected", "within"),
    [
        (0.761, 20, 6, [0.07115, 0.09580, 0.25756, 0.54371], 1e-5),
        (0.43, 32, 3, [0.205, 0.165, 0.255, 0.192], 6e-4),
    ],
)
def test_hazus_check_values(register, sa1_g, skew, spans, expected, within):
    evidence = evidence_at(
        register({"nbi_43": 501, "year_built": 1968, "skew_deg": skew, "spans": spans}), sa1_g
    )
    assert evidence.hazus_class[0] == "HWB17"
    assert chances_of(evidence, sa1_g)[1:] == pytest.approx(expected, abs=within)


def test_probabilistic_check_value(register):
    model = model_of(evidence_at(register({"spans": 3}), 0.45))
    evidence = Evidence.of(replace(model, medians_g=np.array([[0.35, 0.45, 0.55, 0.8]])), 1)
    assert evidence.sampled("td_days", np.c_[1:5])[:, 0] == pytest.approx(
        [7.9, 27.8, 70.0, 241.7], abs=0.05
    )
    row = assess(evidence, np.array([0.45]), STANDARD).iloc[0]
    assert (round(row["q1"], 4), round(row["td_days"], 2), round(row["r_w"], 3)) == (
        0.5688,
        59.77,
        2.840,
    )
    assert (
        row["repair_cost_ratio"] == pytest.approx(0.00116)
        and row["expected_repair_cost_ratio"] > 0.25
    )


def test_a_tie_goes_to_the_dearer_state(register):
    model = model_of(evidence_at(register({"spans": 3}), 0.4))
    assert FiveStates(model, np.array([[0.4, 0.1, 0.4, 0.1, 0]])).summary()[1] == [2]


BALTIMORE = {"lon": -76.6, "lat": 39.3}


@pytest.mark.parametrize(
    ("code", "year", "california", "other", "expected"),
    [
        (302, 1960, "no", {"max_span_m": 151, "spans": 1}, "HWB1"),
        (302, 1990, "no", {"spans": 1, **BALTIMORE}, "HWB4"),
        (302, 1989, "no", {"spans": 1, **BALTIMORE}, "HWB3"),
        (102, 2007, "no", {"lon": 104.1, "lat": 30.7}, "HWB5"),  # Chengdu.
        (102, 2008, "no", {"lon": 104.1, "lat": 30.7}, "HWB7"),
        (102, 2020, "no", {"lon": 85.3, "lat": 27.7}, "HWB5"),  # Kathmandu.
        (811, 1890, "no", {}, "HWB12"),  # A masonry arch.
        (102, 1989, "no", {}, "HWB5"),
        (102, 1974, "yes", {}, "HWB6"),
        (102, 1975, "yes", {}, "HWB7"),
        (205, 1960, "yes", {}, "HWB8"),
        (205, 1960, "no", {}, "HWB10"),
        (302, 1960, "no", {"length_m": 20}, "HWB12"),
        (302, 1960, "no", {"length_m": 19}, "HWB24"),
        (410, 1960, "yes", {"length_m": 19}, "HWB27"),
        (606, 1980, "yes", {}, "HWB21"),
        (607, 1980, "yes", {}, "HWB23"),
        (702, 1960, "no", {}, "HWB12"),
        (None, 1960, "no", {"material": "steel", "continuous": "yes"}, "HWB15"),
        (None, None, "no", {"material": "prestressed"}, "HWB17"),
        (None, None, "no", {}, "HWB5"),
    ],
)
def test_classes(register, code, year, california, other, expected):
    rows = register(
        {"nbi_43": code, "year_built": year, "california": california, "spans": 3, **other}
    )
    assert evidence_at(rows, 0.3).hazus_class[0] == expected


def test_the_class_table_is_the_reference(shared_data):
    ours, theirs = (
        configs.load_table("hazus_classes"),
        pd.read_csv(shared_data.parent / "reference/hazus-bridge-classes.csv"),
    )
    pd.testing.assert_frame_equal(ours.drop(columns="length"), theirs[ours.columns.drop("length")])


def test_shape_lowers_only_slight_and_a_single_span_has_no_pier(register):
    evidence = evidence_at(register({"spans": 1}), 0.2, sa03_g=1.0)
    assert model_of(evidence).medians_g[0] == pytest.approx([0.4, 1.0, 1.2, 1.7])
    assert evidence.outcome(0, 3).joint.states == (1, 0, 4, 4, 2, 4)


def test_high_skew_gives_no_negative_probability(register):
    chances = chances_of(
        evidence_at(register({"nbi_43": 402, "spans": 9, "skew_deg": 75}), 0.5), 0.5
    )
    assert chances.min() >= 0 and chances.sum() == pytest.approx(1)


def test_the_catalogue(register):
    bridges = register({"nbi_43": 102, "year_built": 1960, "spans": 2, "replacement_cost": 1000})
    options = catalogue_options(bridges, pd.Series(["screening"]))
    assert options["cost"].tolist() == [30, 150, 290, 1000]
    medians = [[0.25, 0.35, 0.495, 0.945], [0.275, 0.4725, 0.6075, 0.945], [0.5, 0.8, 1.1, 1.7]]
    replacement = [0.6, 0.9 * 1.33, 1.3 * 1.33, 1.6 * 1.33]
    expected = np.vstack([np.array(medians) * [1, 1.25, 1.25, 1.25], replacement])
    assert model_of(evidence_at(options, 0.4)).medians_g == pytest.approx(expected)


def test_sampled_states_follow_the_closed_form(register):
    evidence, rng = evidence_at(register({"spans": 3}), 0.4), np.random.default_rng(0)
    rungs = evidence.sample(
        0.4 * np.exp(0.5 * rng.normal(size=(40_000, 1))), rng.normal(size=(40_000, 1))
    )
    assert np.bincount(rungs[:, 0]) / 40_000 == pytest.approx(
        chances_of(evidence, 0.4, 0.5), abs=0.01
    )


def test_targets_by_importance(register):
    bridges = register({}, {"adt": 90_000}, {"lifeline": "yes"}, {"lifeline": "yes"}, {}, {})
    no_detour, minutes = (
        pd.Series([0, 0, 0, 1, 0, 0], dtype=bool),
        pd.Series([2, 2, 2, np.nan, 45, np.nan]),
    )
    assert targets_by_importance(bridges, no_detour, minutes).tolist() == [3, 2, 2, 1, 2, 2]


def test_design_spectrum():
    assert design_sa_g(1.0, "e2", 0.15, 0.40, "III", "B-large") == pytest.approx(
        2.5 * 1.7 * 1.15 * 0.15 * 0.55
    )
    assert design_sa_g(0.0, "e1", 0.30, 0.35, "I0", "C") == pytest.approx(0.34 * 0.85 * 0.30)
    assert design_sa_g(0.3, "e1", 0.20, 0.45, "IV", "A") == pytest.approx(2.5 * 0.20)
    assert np.isnan(design_sa_g(1.0, "e2", 0.20, 0.40, "II", "D"))
