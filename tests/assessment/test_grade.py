import itertools
import re

import numpy as np
import pandas as pd
import pytest

import spanwise
from spanwise.assessment.grade import grade_indicators
from spanwise.assessment.indicators import JointState, outcome_of
from spanwise.assessment.standard import load_standard
from spanwise.data.bridges import BEARING_TYPES, STATE_COLUMNS

STANDARD = load_standard()
CHECK_VALUES = [
    ("1 1 1 1 1 1", 0.93, 0.07, 0.00116, 1.4174, 1),
    ("1 1 1 2 1 1", 0.91, 2.79, 0.19676, 2.1652, 2),
    ("1 2 1 2 1 1", 0.78, 7.94, 0.19937, 2.4711, 2),
    ("2 2 2 2 2 2", 0.72, 20.34, 0.27369, 2.7492, 2),
    ("1 3 1 3 2 3", 0.55, 27.76, 0.22749, 3.0666, 3),
    ("1 4 1 4 2 4", 0.28, 70.03, 0.23793, 3.6826, 3),
    ("4 4 4 4 2 4", 0.28, 164.23, 0.62733, 3.9571, 3),
    ("1 1 1 5 2 1", 0, 99.70, 1.11186, 4, 4),
]


def graded(tmp_path, **cells):
    pd.DataFrame([{"id": "a", **cells}]).to_csv(tmp_path / "t.csv", index=False)
    return spanwise.grade(tmp_path / "t.csv").iloc[0]


@pytest.mark.parametrize(("states", "q1", "td_days", "ratio", "r_w", "grade"), CHECK_VALUES)
def test_check_values(tmp_path, states, q1, td_days, ratio, r_w, grade):
    row = graded(tmp_path, **dict(zip(STATE_COLUMNS["e2"], states.split(), strict=True)))
    assert (row["q1"], row["td_days"], row["grade"]) == (q1, td_days, grade)
    assert row["repair_cost_ratio"] == pytest.approx(ratio, abs=5e-6)
    assert row["r_w"] == pytest.approx(r_w, abs=5e-5)


@pytest.mark.parametrize(
    ("bearing", "q1", "q2", "rate"),
    [
        ("plate", 0.41, 0.34, 1.52),
        ("sliding", 0.41, 0.33, 1.5),
        ("isolation", 0.34, 0.3, 1.69),
        ("fixed", 0.36, 0.3, 1.54),
    ],
)
def test_one_damaged_class_gives_its_own_curve(tmp_path, bearing, q1, q2, rate):
    row = graded(tmp_path, bearing_ds=4, bearing_type=bearing)
    assert row["td_days"] == pytest.approx(13 * (1 - q1) + 12 * (1 - q2))
    assert row["repair_cost_ratio"] == pytest.approx(0.15 + rate * 0.03 + 0.04 * 0.029)


def test_the_tables_are_those_printed(shared_data):
    text = (shared_data.parent / "sources" / "standard.txt").read_text(encoding="utf-8")

    def printed(start, end):
        block = text[text.index(start) : text.index(end)]
        return [
            [float(x) for x in row.split()]
            for row in re.findall(r"((?:\t[\d.]+){5})$", block, re.M)
        ]

    recovery = [
        row
        for name, table in STANDARD.recovery.items()
        if name != "joint"
        for row in table.values()
    ]
    assert recovery == printed("表 5.2.2 各类", "5.2.3 构件的常规")
    assert list(STANDARD.repair_rate.values())[:-1] == printed("表 7.2.2 桥梁", "表 7.2.3 桥梁")
    factors = [row for table in STANDARD.repair_factor.values() for row in table.values()]
    assert factors == printed("表 7.2.3 桥梁", "8.0.1 桥梁抗震韧性的功能")


@pytest.mark.parametrize(
    ("kind", "reset", "eta"),
    [
        ("concrete", "yes", 1),
        ("concrete", "no", 1.87),
        ("steel", "yes", 0.95),
        ("steel", "no", 1.66),
    ],
)
def test_girder_conditions(tmp_path, kind, reset, eta):
    row = graded(tmp_path, bearing_ds=3, pier_ds="none", girder_type=kind, girder_reset=reset)
    assert row["repair_cost_ratio"] == pytest.approx(0.15 * eta + 1.52 * 0.03)


@pytest.mark.parametrize(
    ("cap", "wet", "pier", "pile"),
    [
        ("yes", "no", 1, 1),
        ("no", "no", 1.04, 0.95),
        ("yes", "yes", 1.67, 1.59),
        ("no", "yes", 1.8, 1.49),
    ],
)
def test_substructure_conditions(tmp_path, cap, wet, pier, pile):
    row = graded(
        tmp_path,
        pier_ds=3,
        foundation_ds=3,
        abutment_ds=3,
        pile_cap=cap,
        pier_in_water=wet,
        abutment_by_water=wet,
    )
    abutment = 1.36 if wet == "yes" else 1
    assert row["repair_cost_ratio"] == pytest.approx(
        0.32 * 0.029 * pier + 0.47 * 0.244 * pile + 0.33 * 0.074 * abutment
    )


def test_damage_shares_change_cost_and_not_time(tmp_path):
    row = graded(
        tmp_path, pier_counts="2 1 0 1 0", bearing_counts="6 2 0 0 0", girder_counts="1 1 0 0 0"
    )
    piers = (0.5 * 0.04 + 0.25 * 0.13 + 0.25 * 0.68) * 0.029
    assert row["repair_cost_ratio"] == pytest.approx(piers + 0.25 * 1.52 * 0.03 + 0.5 * 0.15)
    assert row["td_days"] == graded(tmp_path, pier_ds=4, bearing_ds=2)["td_days"]
    with pytest.raises(spanwise.InputError, match="worst unit is in DS4"):
        graded(tmp_path, pier_counts="2 1 0 1 0", pier_ds=2)


def test_an_absent_class_takes_no_part_and_an_empty_one_is_undamaged(tmp_path):
    row = graded(tmp_path, pier_ds="none")
    assert (row["q1"], row["repair_cost_ratio"]) == (0.96, 0)
    assert graded(tmp_path, pier_ds="")["q1"] == 0.93


def test_edges_of_the_grades():
    table = grade_indicators(
        [1, 0.9, 0.6, 0.25, np.nan], [0, 1, 30, 90, 1], [0, 0.005, 0.2, 0.5, 0], STANDARD
    )
    assert table["r_w"][:4].tolist() == [1, 2, 3, 4]
    assert table["grade"][:4].tolist() == table["grade_t"][:4].tolist() == [1, 2, 3, 4]
    assert table["grade_q"][:4].tolist() == [1, 1, 2, 3]
    assert pd.isna(table["grade"][4])


def test_more_damage_never_shortens_downtime():
    rng = np.random.default_rng(0)
    for states, bearing in zip(rng.integers(1, 5, (200, 6)), itertools.cycle(BEARING_TYPES)):
        worse = states + np.eye(6, dtype=int)[rng.integers(6)]
        before, after = (
            outcome_of(JointState(tuple(s), bearing), STANDARD) for s in (states, worse)
        )
        assert after.td_days >= before.td_days and after.q1 <= before.q1


def test_only_a_load_bearing_class_collapses():
    assert outcome_of(JointState((1, 1, 1, 1, 5, 5)), STANDARD).blocked_days == 0
    assert outcome_of(JointState((1, 1, 1, 5, 1, 1)), STANDARD).blocked_days == 22


def test_overrides():
    standard = load_standard({"recovery": {"pier": {"repair_days": [0, 100, 100, 100, 200]}}})
    assert outcome_of(JointState((1, 2, 1, 1, 1, 1)), standard).td_days == pytest.approx(
        3 * 0.22 + 100 * 0.28
    )
    with pytest.raises(spanwise.InputError, match="(?s)Did you mean 'pier'.*cannot be"):
        load_standard({"cost_share": {"peir": 0.1}, "repair_rate": {"pier": [1, 2]}})
    with pytest.raises(spanwise.InputError, match="add up to 1"):
        load_standard({"weights": {"q1": 0.9}})
