import itertools

import numpy as np
import pytest
from scipy import integrate, optimize

from spanwise import InputError
from spanwise.assessment import traffic_capacity
from spanwise.assessment import traffic_capacity as capacity

MODEL = capacity.load_traffic_capacity()
CAR = MODEL.vehicle


def test_the_tyre_carries_its_load_over_the_gap():
    level_m = traffic_capacity.tyre_compression_m(CAR)
    assert level_m == pytest.approx(500 * 9.80665 / 200_000)
    assert traffic_capacity.contact_length_m(0.06, CAR) == pytest.approx(0.36)  # A 3-4-5 triangle.
    gap_m = np.array([0.01, 0.05, 0.3])
    drop_m = traffic_capacity.wheel_drop_m(gap_m, CAR)
    chord_m = traffic_capacity.contact_length_m(level_m + drop_m, CAR)
    assert (drop_m > 0).all()
    assert (level_m + drop_m) * (chord_m - gap_m) / chord_m == pytest.approx(level_m)
    assert np.isnan(traffic_capacity.wheel_drop_m(0.6, CAR))


@pytest.mark.parametrize(
    "gap_m, speed, damping",
    [(0.05, 20, 2500), (0.3, 1.3, 2500), (0.15, 5, 2 * (500 * 33300) ** 0.5), (0.1, 8, 20_000)],
)
def test_the_ride_matches_numerical_integration(gap_m, speed, damping):
    car = CAR.model_copy(update={"damping_n_s_per_m": damping})
    drop_m = float(traffic_capacity.wheel_drop_m(gap_m, car))
    chord_m = float(
        traffic_capacity.contact_length_m(traffic_capacity.tyre_compression_m(car) + drop_m, car)
    )

    def wheel(t):
        phase = np.interp(t * speed, [0, gap_m, chord_m, chord_m + gap_m], [0, 1, 1, 2]) * np.pi
        return drop_m * np.array([np.cos(phase) - 1, -np.sin(phase) * np.pi * speed / gap_m]) / 2

    def rates(t, state):
        acceleration = [33300, damping] @ (wheel(t) - state[:2]) / 500
        return state[1], acceleration, acceleration**2

    state, ends = np.zeros(3), np.cumsum([0, gap_m, chord_m - gap_m, gap_m, 4.5]) / speed
    for span in itertools.pairwise(ends):
        state = integrate.solve_ivp(rates, span, state, rtol=1e-6, atol=1e-9).y[:, -1]
    rms = traffic_capacity.rms_acceleration_m_s2(gap_m, speed, car)
    assert rms == pytest.approx(np.sqrt(state[2] / ends[-1]), rel=0.003)


def test_control_speed_meets_the_comfort_limit():
    widths_m = np.linspace(0.05, 0.5, 10)
    speeds = capacity.joint_speed_m_s(widths_m, MODEL)
    assert traffic_capacity.rms_acceleration_m_s2(widths_m, speeds, CAR) == pytest.approx(
        1.15, abs=1e-3
    )
    assert (np.diff(speeds) < 0).all()
    assert capacity.joint_speed_m_s([0, 0.7], MODEL).tolist() == [speeds[0], 0]
    assert traffic_capacity.control_speed_m_s(0.001, CAR, 1.15, 20) == 20


def test_li_table_1():
    """Each band's mean is named as that band."""
    names = [capacity.comfort(rms, MODEL) for rms in (0.2, 0.48, 0.74, 1.15, 1.83, 2.0)]
    assert names == list(MODEL.comfort) and names[3] == "uncomfortable"


@pytest.mark.parametrize("length_m, v1, v2", [(72, 5, 9), (900, 3, 12), (20, 4, 4), (10, 2, 12)])
def test_crossing_time_is_the_constrained_minimum(length_m, v1, v2):
    def spare_m(v):
        return v[0] * v[1] + (2 * v[0] ** 2 - v1**2 - v2**2) / 2 - length_m

    best = optimize.minimize(
        lambda v: v[1] + 2 * v[0] - v1 - v2,
        [15, 60],
        bounds=[(max(v1, v2), 80 / 3.6), (0.76, None)],
        constraints={"type": "ineq", "fun": spare_m},
    )
    assert capacity.crossing_time_s(length_m, v1, v2, MODEL) == pytest.approx(best.fun, rel=1e-5)


def test_li_table_2_gives_the_likeliest_lanes():
    chances = capacity.open_lane_probabilities(4, MODEL)
    assert chances.argmax(axis=1).tolist() == [4, 4, 2, 1, 0]
    assert chances[2] == pytest.approx([0, 1 / 8, 3 / 4, 1 / 8, 0])


@pytest.mark.parametrize("lanes", [1, 3, 4])
def test_loss_moments_match_monte_carlo(lanes):
    rng, count = np.random.default_rng(1), 100_000
    chances, speed_shares = [0.2, 0.3, 0.25, 0.15, 0.1], np.array([0.9, 0.7, 0.35])
    shares = [
        rng.triangular(*triangle, count) if np.ptp(triangle) else np.full(count, triangle[0])
        for triangle in MODEL.open_lanes
    ]
    open_lanes = np.rint(np.choose(rng.choice(5, count, p=chances), shares) * lanes)
    speed_kmh = 60 * rng.choice(speed_shares, count)
    loss = 1 - capacity.capacity_vph(open_lanes, speed_kmh, 30) / (lanes * 2000)
    moments = capacity.loss_moments(chances, speed_shares, lanes, MODEL)
    found = [moments[name] for name in ("loss_mean", "loss_sd", "lane_share_mean")]
    assert found == pytest.approx([loss.mean(), loss.std(), open_lanes.mean() / lanes], abs=0.004)


@pytest.mark.parametrize("lanes, length_m", [(1, 8), (2, 72), (7, 1500)])
def test_more_damage_never_carries_more_traffic(lanes, length_m):
    states = np.moveaxis(np.indices([5] * 6) + 1, 0, -1)
    share = capacity.capacity_share(states, lanes, length_m, model=MODEL)
    assert all((np.diff(share, axis=k) <= 1e-12).all() for k in range(6))
    assert share[0, 0, 0, 0, 0, 0] == 1 > share[0, 0, 0, 0, 1, 0] > 0
    assert (share[(states[..., :4] == 5).any(axis=-1)] == 0).all()


@pytest.mark.parametrize(
    "overrides, reason",
    [
        ({"vehicle": {"tyre_n_per_m": 200}}, "flat"),
        ({"intact_joint_m": 5, "damaged_joint_m": [8, 8, 12, 18, 25]}, "in metres"),
        ({"open_lanes": [[0, 0, 0]] * 4 + [[1, 1, 1]]}, "fall from DS1"),
        ({"lanes": 2.5}, "'lanes' cannot be 2.5"),
    ],
)
def test_unusable_models_are_refused(overrides, reason):
    with pytest.raises(InputError, match=reason):
        capacity.load_traffic_capacity(overrides)
