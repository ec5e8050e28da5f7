import numpy as np
import pandas as pd
import pytest

from spanwise.assessment.evidence.responses import limit_ratios, response_set, unit_states
from spanwise.assessment.indicators import JointState

SIZES = {"gap_mm": 60, "width_mm": 400, "rubber_mm": 120, "allowable_mm": 80}
AREA = [0.1, 12.5, 25, 50]
# Table 4.3.1 as printed, with s = 60, D = 400, Σt = 120, and the default tolerances for "0".
TABLE = [
    ("plate", "residual_mm", [1, 60, 160, 260]),
    ("plate", "area_loss_pct", AREA),
    ("sliding", "residual_mm", [1, 60, 160, 260]),
    ("sliding", "area_loss_pct", AREA),
    ("isolation", "peak_mm", [210, 300, 360, 420]),
    ("isolation", "residual_mm", [1, 60, 120, 240]),
    ("isolation", "area_loss_pct", AREA),
    ("fixed", "area_loss_pct", AREA),
    ("pier", "peak_drift_pct", [1.9, 3.0, 4.3, 5.6]),
    ("pier", "residual_drift_pct", [0.1, 0.2, 0.3, 0.7]),
    ("foundation", "peak_mm", [20, 35, 50, 70]),
    ("foundation", "residual_mm", [1, 14, 25, 40]),
    ("foundation", "residual_rotation_rad", [0.0001, 0.004, 0.007, 0.01]),
    ("abutment", "settlement_mm", [8.13, 16.26, 32.26, 64.47]),
    ("shear_key", "peak_mm", [4, 17.6, 63.2, 105.3]),
    ("joint", "peak_mm", [80]),
]


def rows(kind, **columns):
    bearing = kind in ("plate", "sliding", "isolation", "fixed")
    facts = {"component": "bearing" if bearing else kind, "bearing_type": kind * bearing}
    return pd.DataFrame(facts | SIZES | {"unit": "", "span": ""} | columns)


@pytest.mark.parametrize(("kind", "measure", "limits"), TABLE)
def test_every_limit_of_table_4_3_1_and_its_exact_ends(kind, measure, limits):
    limits, states = np.array(limits, float), np.arange(len(limits)) + 1
    assert unit_states(rows(kind, **{measure: [0.0]})) == [1]
    assert (unit_states(rows(kind, **{measure: limits})) == states).all()
    assert (unit_states(rows(kind, **{measure: limits * 1.000001})) == states + 1).all()
    assert (unit_states(rows(kind, **{measure: -limits * 1.000001})) == states + 1).all()


def test_the_worst_measure_decides():
    cap = rows("foundation", peak_mm=[36, 5, 5], residual_mm=[2, 26, 0])
    assert list(unit_states(cap.assign(residual_rotation_rad=[0, 0.005, 0.02]))) == [3, 4, 5]
    assert limit_ratios(cap)[0] == pytest.approx([2, 36 / 35, 36 / 50, 36 / 70])


@pytest.mark.parametrize("kind", ["plate", "sliding"])
def test_a_peak_past_s_plus_d_is_ds5_and_a_lesser_one_is_nothing(kind):
    bearing = rows(kind, peak_mm=[459, 460, 460.01, 460], residual_mm=[0, 0, 0, 61])
    assert list(unit_states(bearing)) == [1, 1, 5, 3]


def test_zero_tolerances_own_drift_limits_and_collapses():
    slipped = rows("plate", residual_mm=[3.0])
    assert (unit_states(slipped), unit_states(slipped, {"residual_mm": 5})) == ([2], [1])
    assert list(unit_states(rows("plate", residual_mm=[0.5, 2]).assign(gap_mm=0))) == [1, 3]
    own = {f"ds{n}_drift_pct": n - 1.0 for n in range(2, 6)}
    assert unit_states(rows("pier", peak_drift_pct=[3.5], **own)) == [4]
    fallen = pd.concat([rows(kind, collapsed=[True]) for kind in ("pier", "fixed", "joint")])
    assert list(unit_states(fallen)) == [5, 5, 2]


def test_the_deterministic_method_averages_each_measure_before_judging():
    # Every record is in DS3 by one measure or the other, but both means are in DS2.
    pier = rows("pier", record=list("abcdefgh"), peak_drift_pct=[4, 1] * 4)
    analysis = response_set(pier.assign(residual_drift_pct=[0.05, 0.25] * 4))
    assert analysis.method == "deterministic" and not analysis.too_few
    assert analysis.states().tolist() == [[2]]
    on_a_limit = rows("pier", record=list("abcdefg"), peak_drift_pct=[4.3] * 7)
    assert response_set(on_a_limit).states().tolist() == [[3]]
    one_fell = on_a_limit.assign(collapsed=[True] + [False] * 6)
    assert response_set(one_fell).states().tolist() == [[5]]


@pytest.mark.parametrize(
    ("records", "asked", "method", "too_few"),
    [
        (6, None, "deterministic", True),
        (7, None, "deterministic", False),
        (79, None, "deterministic", False),
        (80, None, "probabilistic", False),
        (79, "probabilistic", "probabilistic", True),
        (80, "deterministic", "deterministic", False),
    ],
)
def test_the_method_and_its_number_of_records(records, asked, method, too_few):
    analysis = response_set(rows("pier", record=range(records), peak_drift_pct=1.0), asked)
    assert (analysis.method, analysis.too_few) == (method, too_few)


def test_joint_states_are_counted_with_shares_by_unit_and_span():
    record = np.arange(80)
    parts = [
        rows("pier", record=record, unit="P1", peak_drift_pct=np.where(record < 60, 3.5, 1)),
        rows("pier", record=record, unit="P2", peak_drift_pct=np.where(record < 30, 2.0, 1)),
        rows("plate", record=record, unit="A", span="1", residual_mm=np.where(record < 70, 9, 0)),
        rows("plate", record=record, unit="B", span="1 2", residual_mm=0.0),
        rows("plate", record=record, unit="C", span="2", residual_mm=0.0),
    ]
    analysis = response_set(pd.concat(parts).sample(frac=1, random_state=1))
    found = {str(j): (p, dict(j.counts)) for p, j in analysis.joint_states(JointState((1,) * 6))}
    assert {name: p for name, (p, _) in found.items()} == {
        "1 1 1 1 1 1": 10 / 80,
        "1 1 1 2 1 1": 10 / 80,
        "1 3 1 2 1 1": 60 / 80,
    }
    assert found["1 3 1 2 1 1"][1] == {
        "pier": (30, 30, 60, 0, 0),
        "bearing": (120, 60, 0, 0, 0),
        "girder": (60, 60, 0, 0, 0),
    }
