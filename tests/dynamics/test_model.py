"""The model in OpenSees, against closed forms and an integrator written here."""

import math

import numpy as np
import pandas as pd
import pytest
from girders import PIERS, PLATE, SPAN_T, G, chirp_g, girder, motion, needs_opensees, push_g, unit

from spanwise.assessment.dynamics.model import bents
from spanwise.assessment.dynamics.motions import response_spectrum_g
from spanwise.assessment.dynamics.runner import Settings, main_periods_s, run
from spanwise.assessment.dynamics.structure import Retrofit, retrofitted
from spanwise.time_history.runs import peak_change

pytestmark = needs_opensees

PEAKS_ONLY = Settings(quiet_s=0, dt_s=0.005)
STATIC = Settings(quiet_s=0, dt_s=0.02, damping=0.2)
ELASTIC = PEAKS_ONLY.model_copy(update={"piers": "elastic"})
HELD = {"type": "fixed", "count": 2, "width_mm": 500, "strength_share": 2}
SLIDING = {"type": "sliding", "count": 2, "width_mm": 400, "friction": 0.02}
WEIGHT_KN = SPAN_T * G


def on_piers(**changes):
    """One span held on two piers of two columns, with its mass, its weight and a column."""
    piers = PIERS | {"cap_depth_m": 0, "cap_mass_t": 10, "spacing_m": 12}
    bridge = girder(**{"ends": ["pier", "pier"], "piers": piers, "bearings": HELD} | changes)
    columns_t = 4 * math.pi * 0.75**2 * 8 * 2.5
    curve = bents(bridge)[0][1].curves[0]
    return bridge, SPAN_T + 20 + columns_t / 3, (SPAN_T + 20 + columns_t) * G, curve


def test_elastic_pier_has_the_period_and_the_peak_of_the_closed_form():
    bridge, mass_t, weight_kn, curve = on_piers()
    along, across = (4 * k * curve.stiffness_knm2 / 8**3 - weight_kn / 8 for k in (3, 12))
    share = 1 / (1 + along * 0.002 / (2 * WEIGHT_KN))  # The bearings' rings give the rest.
    period_s = 2 * math.pi * math.sqrt(mass_t / along / share)
    found_s = main_periods_s(bridge, ELASTIC)
    assert found_s[0] == pytest.approx(period_s, rel=0.005)
    across = 1 / (1 / across + 0.002 / (2 * WEIGHT_KN))
    assert found_s[1] == pytest.approx(2 * math.pi * math.sqrt(mass_t / across), rel=0.02)

    ground_g = chirp_g(0.3)
    sd_m = response_spectrum_g(ground_g, 0.01, [period_s])[0] * G * (period_s / 2 / math.pi) ** 2
    pier = unit(run(bridge, motion(ground_g), ELASTIC), "pier")
    assert pier["peak_drift_pct"] == pytest.approx(100 * share * sd_m / 8, rel=0.01)
    assert pier["curvature_per_m"] == pytest.approx(3 * share * sd_m / 8**2, rel=0.01)


@pytest.mark.parametrize("axis", [0, 1])
def test_p_delta_includes_the_depth_of_the_cap(axis):
    """A slender column under a deep cap, in its sway u and turn θ, with the weight at u + 3θ."""
    piers = PIERS | {"columns": 1, "diameter_m": 1.1, "bars": 16, "cap_mass_t": 10}
    bridge = girder(
        deck={"depth_m": 0.2},
        ends=["pier", "pier"],
        piers=piers | {"cap_depth_m": 3},
        bearings=HELD,
    )
    pier = bents(bridge)[0][1]
    mass_t, weight_kn = SPAN_T / 2 + 10 + pier.columns_t / 3, pier.axial_kn
    arm, bending = np.array([1, 3]), np.array([[12, -6 * 8], [-6 * 8, 4 * 8**2]]) / 8**3
    stiffness = pier.curves[0].stiffness_knm2 * bending
    without_cap, sway_m = (
        np.linalg.solve(stiffness - weight_kn * np.diag([1 / 8, depth_m]), 0.02 * G * mass_t * arm)
        for depth_m in (0, 3)
    )
    assert sway_m[0] > 1.05 * without_cap[0]
    push = [0] * axis + [push_g(0.02, 40)]
    found = unit(run(bridge, motion(*push), STATIC.model_copy(update={"piers": "elastic"})), "pier")
    assert found["peak_drift_pct"] == pytest.approx(100 * sway_m[0] / 8, rel=0.01)


def test_pile_cap_springs_move_the_pier_but_are_no_part_of_its_drift():
    springs = {"horizontal_kn_m": 2e5, "rocking_knm_rad": [4e6, 9e9], "mass_t": 50}
    bridge, mass_t, weight_kn, curve = on_piers(foundations=springs)
    result = run(bridge, motion(push_g(0.1, 12)), STATIC.model_copy(update={"piers": "elastic"}))
    bending, rocking = 8**3 / (6 * curve.stiffness_knm2), 8**2 / 4e6
    shear_kn = 0.1 * G * mass_t / 2 / (1 - weight_kn / 2 / 8 * (bending + rocking))
    assert unit(result, "pier")["peak_drift_pct"] == pytest.approx(12.5 * shear_kn * bending, 0.02)
    sway_mm = 0.1 * (weight_kn / 2 + 50 * G) / 2e5 * 1000
    assert unit(result, "foundation")["peak_mm"] == pytest.approx(sway_mm, rel=0.02)


def test_fibre_pier_has_the_strength_of_its_moment_curvature_curve():
    bridge, mass_t, _, curve = on_piers(shear_keys={})
    strength_g = 4 * curve.moment_knm.max() / 8 / (mass_t * G)
    held, fallen = (run(bridge, motion(push_g(k * strength_g)), STATIC) for k in (0.85, 1.15))
    assert held.status == "done"
    assert curve.first_yield_per_m < unit(held, "pier")["curvature_per_m"] < curve.spalling_per_m
    assert fallen.status == "collapsed"
    assert {unit(fallen, name)["collapsed"] for name in ("pier", "bearing", "shear_key")} == {"yes"}


def bilinear_oscillator(ground_g, stiffness, strength, hardening, seconds):
    """Return u(t) of the span, by central differences in steps of 0.2 ms."""
    secant = min(stiffness, strength * (1 - hardening) / 0.1 + hardening * stiffness)
    omega, dt = math.sqrt(secant / SPAN_T), 2e-4
    on_stiffness = 0.1 / (4 * omega)  # Rayleigh's 5 % at ω and at 3ω.
    on_mass = 3 * omega**2 * on_stiffness
    times = np.arange(0, seconds, dt)
    ground = G * np.interp(times, 0.01 * np.arange(1, len(ground_g) + 1), ground_g, 0, 0)
    u = v = plastic_force = 0.0
    limit, history = strength * (1 - hardening), []
    for acceleration in ground.tolist():
        tangent = stiffness * (hardening if abs(plastic_force) >= limit else 1)
        force = plastic_force + hardening * stiffness * u + on_stiffness * tangent * v
        v -= dt * (acceleration + on_mass * v + force / SPAN_T)
        u += dt * v
        plastic_force += (1 - hardening) * stiffness * dt * v
        plastic_force = max(-limit, min(limit, plastic_force))
        history.append(u)
    return 1000 * np.array(history)


@pytest.mark.parametrize(
    ("bearings", "strength", "hardening"),
    [
        (PLATE | {"stiffness_kn_m": 3000}, 0.2, 0),
        (PLATE | {"stiffness_kn_m": 3000, "type": "isolation", "hardening": 0.1}, 0.08, 0.1),
    ],
)
def test_yielding_oscillator_agrees_with_an_independent_integrator(bearings, strength, hardening):
    ground_g = chirp_g(0.8)
    u_mm = bilinear_oscillator(ground_g, 8 * 3000, strength * WEIGHT_KN, hardening, 30)
    assert np.abs(u_mm).max() > 3 * 1000 * strength * WEIGHT_KN / 24000  # Well past yield.
    result = run(girder(bearings=bearings), motion(ground_g), Settings())
    assert (result.status, result.quiet_s, result.at_rest) == ("done", 60, True)
    bearing = unit(result, "bearing")
    assert bearing["peak_mm"] == pytest.approx(np.abs(u_mm).max(), rel=0.01)
    assert bearing["residual_mm"] == pytest.approx(abs(u_mm[-1]), abs=0.01 * np.abs(u_mm).max())


def test_friction_is_one_limit_in_every_direction():
    ground_g, bridge = chirp_g(0.8), girder()
    straight = unit(run(bridge, motion(ground_g), PEAKS_ONLY), "bearing")
    slanted = unit(run(bridge, motion(0.8 * ground_g, 0.6 * ground_g), PEAKS_ONLY), "bearing")
    assert slanted["peak_mm"] == pytest.approx(straight["peak_mm"], rel=0.02)
    elastic_mm = 0.2 * WEIGHT_KN / (8 * 1.2 * 400**2 / 60) * 1000
    assert straight["area_loss_pct"] == pytest.approx((straight["peak_mm"] - elastic_mm - 50) / 4)


def test_zeros_are_repeated_until_the_bridge_is_at_rest():
    small = motion(chirp_g(0.02))
    damped = run(girder(), small, Settings(quiet_s=5, dt_s=0.01))
    assert damped.at_rest and damped.quiet_s in (10, 15)
    undamped = run(girder(), small, Settings(quiet_s=5, dt_s=0.005, damping=0))
    assert (undamped.quiet_s, undamped.at_rest) == (20, False)


@pytest.mark.parametrize("sign", [1, -1])
def test_deck_closes_its_gap_and_pushes_the_backfill(sign):
    soil = {"passive_kn": 1e5, "passive_kn_m": 3e4, "piles_kn_m": 1e4}
    bridge = girder(bearings=PLATE | {"stiffness_kn_m": 500}, joints={"gap_mm": 10}, abutments=soil)
    result = run(bridge, motion(sign * push_g(0.15, 12)), STATIC)
    hit, left = (unit(result, "abutment", f"support {n}")["movement_mm"] for n in (1, 0)[::sign])
    assert 4e4 * hit + 1e4 * left == pytest.approx(1000 * 0.15 * (SPAN_T + 2) * G, rel=0.02)
    assert left == pytest.approx(((hit + 10) * 2000 + 150 * G) / 12000, rel=0.02)


def test_restrainer_takes_up_its_slack_and_then_the_load():
    cables = {"slack_mm": 5, "strength_share": 0.5, "stretch_mm": 50}
    bridge = girder(bearings=PLATE | {"stiffness_kn_m": 500})
    tied = retrofitted(bridge, Retrofit(name="r", cost=1, restrainers=cables))
    cable_kn_m = 0.5 * WEIGHT_KN / 2 / 0.05  # Only the end that leaves its seat is held.
    expected_m = (0.08 * WEIGHT_KN + 0.005 * cable_kn_m) / (4000 + cable_kn_m)
    found = unit(run(tied, motion(push_g(0.08, 12)), STATIC), "bearing")
    assert found["peak_mm"] == pytest.approx(1000 * expected_m, rel=0.02)


def test_shear_keys_hold_up_to_their_strength():
    bridge = girder(bearings=SLIDING, shear_keys={"gap_mm": 1, "strength_share": 0.3})
    held, broken = (run(bridge, motion(0, push_g(g)), STATIC) for g in (0.02 + 0.15, 0.02 + 0.33))
    assert unit(held, "shear_key")["peak_mm"] == pytest.approx(2, rel=0.05)
    assert unit(broken, "shear_key")["peak_mm"] > 105.3


def test_fixed_bearing_loses_area_only_once_its_ring_breaks():
    bridge = girder(bearings=HELD | {"strength_share": 0.2, "friction": 0.1})
    held, broken = (unit(run(bridge, motion(push_g(g)), STATIC), "bearing") for g in (0.27, 0.33))
    assert held["peak_mm"] == pytest.approx(2 * 0.27 / 0.3, rel=0.02)
    assert (held["area_loss_pct"], broken["area_loss_pct"]) == (0, 100)


def test_neighbouring_frame_is_felt_and_not_assessed():
    changes = {"piers": PIERS, "joints": {"gap_mm": 20}, "neighbour_height_m": 14}
    alone, beside = (
        run(girder(ends=["abutment", end], **changes), motion(chirp_g(0.4)), ELASTIC)
        for end in ("pier", "frame")
    )
    units = [{(row["component"], row["unit"]) for row in own.demands} for own in (alone, beside)]
    assert units[1] - units[0] == {("joint", "support 1")}
    drifts = [unit(own, "pier", "support 1")["peak_drift_pct"] for own in (alone, beside)]
    assert abs(drifts[1] / drifts[0] - 1) > 0.05


def test_simple_spans_move_with_the_support_that_holds_them():
    oblong = {name: own for name, own in PIERS.items() if name != "diameter_m"}
    bridge = girder(
        deck={"spans_m": [20, 20], "continuous": False},
        piers=oblong | {"size_m": [1.4, 2.5], "columns": 1, "cap_depth_m": 0},
        bearings=SLIDING,
        supports=[{"at": [0, 1], "side": "after", "bearings": HELD}],
    )
    result = run(bridge, motion(chirp_g(0.2, 2)), PEAKS_ONLY)
    sway_mm = 80 * unit(result, "pier", "support 1")["peak_drift_pct"]
    assert unit(result, "bearing", "support 1 span 2")["peak_mm"] < 1 < sway_mm / 10
    for component, name in (("joint", "support 1"), ("bearing", "support 1 span 1")):
        assert unit(result, component, name)["peak_mm"] == pytest.approx(sway_mm, rel=0.03)


def test_a_blow_is_followed_in_shorter_steps():
    """A deck that strikes a rigid wall stops within it by the energy that the contact can hold."""
    free = SLIDING | {"friction": 1e-4}
    bridge = girder(deck={"modulus_mpa": 3e5, "area_m2": 1e3}, bearings=free, joints={"gap_mm": 10})
    steady = motion(np.full(30, -0.05))
    found = run(bridge, steady, Settings(quiet_s=0, dt_s=0.005, damping=0))
    force_kn, contact_kn_m = 0.05 * WEIGHT_KN, 10 * 587_000
    static_m = force_kn / contact_kn_m
    depth_mm = 1000 * (static_m + math.sqrt(static_m**2 + 2 * static_m * 0.01))
    assert unit(found, "joint", "support 1")["peak_mm"] - 10 == pytest.approx(depth_mm, rel=0.015)


def test_halving_the_step_changes_peaks_by_under_two_percent():
    springs = {"horizontal_kn_m": 6e5, "rocking_knm_rad": [8e6, 2e7]}
    bridge = girder(
        deck={"spans_m": [25, 25]},
        piers=PIERS | {"diameter_m": 1.2, "bars": 20},
        abutments={"piles_kn": 1500, "piles_kn_m": 5e4, "mass_t": 200},
        joints={"gap_mm": 50},
        foundations=springs,
        shear_keys={},
    )
    ground = motion(chirp_g(0.7, 3), chirp_g(0.6, 3, 1), chirp_g(0.45, 3, 2))
    step_s = Settings().dt_s
    coarse, fine = (
        run(bridge, ground, Settings(quiet_s=0, dt_s=dt)) for dt in (step_s, step_s / 2)
    )
    assert unit(coarse, "joint")["peak_mm"] > 50  # It pounds, slides, breaks keys and yields.
    assert unit(coarse, "bearing")["area_loss_pct"] > 0
    assert unit(coarse, "shear_key")["peak_mm"] > 4
    assert unit(coarse, "pier", "support 1")["curvature_per_m"] > 0.003
    assert 0 < peak_change(pd.DataFrame(coarse.demands), pd.DataFrame(fine.demands)) < 0.02
