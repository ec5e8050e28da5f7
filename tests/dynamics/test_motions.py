"""Spectra against closed forms, and the selection and synthesis of records."""

import itertools
import math

import numpy as np
import pytest
from girders import chirp_g
from scipy.signal import lsim

from spanwise.assessment.dynamics import motions
from spanwise.assessment.dynamics.motions import (
    arranged,
    best_scales,
    misfit,
    response_spectrum_g,
    select,
    trimmed,
)
from spanwise.assessment.hazard.spectrum import design_sa_g, urban_design_sa_g
from spanwise.data.records import Record


def test_resonance_reaches_one_over_twice_the_damping():
    t = np.arange(0, 60, 0.002)
    assert response_spectrum_g(np.sin(2 * np.pi * t / 0.5), 0.002, [0.5]) == pytest.approx(10, 2e-3)


def test_a_step_overshoots_by_the_closed_form():
    overshoot = 1 + math.exp(-0.05 * math.pi / math.sqrt(1 - 0.05**2))
    found = response_spectrum_g(np.ones(20_000), 0.001, [0.3, 1, 2])
    assert found == pytest.approx([overshoot] * 3, rel=1e-3)


@pytest.mark.parametrize("period_s", [1.0, 4.0, 20.0])
def test_a_short_pulse_peaks_after_the_record_has_ended(period_s):
    found = response_spectrum_g(np.ones(200), 0.001, [period_s], damping=0)
    assert found == pytest.approx(2 * math.sin(math.pi * 0.2 / period_s), rel=1e-3)


@pytest.mark.parametrize("period_s", [0.02, 0.07, 0.4, 3.0])
def test_a_coarse_record_agrees_with_scipy_between_its_samples(period_s):
    ground_g = np.r_[0, np.random.default_rng(1).normal(size=60), np.zeros(100)]
    t, omega = np.arange(0, 3.2, 0.0005), 2 * math.pi / period_s
    fine_g = np.interp(t, 0.02 * np.arange(161), ground_g)
    _, u, _ = lsim(([omega**2], [1, 0.1 * omega, omega**2]), fine_g, t)
    found = response_spectrum_g(ground_g[:61], 0.02, [period_s, 0])
    assert found == pytest.approx([np.abs(u).max(), np.abs(ground_g).max()], rel=4e-3)


def test_urban_spectrum_at_its_corners():
    plateau = 2.25 * 2.0 * 0.2
    found = [urban_design_sa_g(t, "e2", 0.2, 0.4, "II", "B") for t in (0, 0.1, 0.4, 2, 6)]
    assert np.divide(found, plateau) == pytest.approx([0.45, 1, 1, 0.2**0.9, 0.2**0.9 - 0.08])
    assert math.isnan(urban_design_sa_g(1, "e2", 0.2, 0.4, "II", "D"))


def test_selection_finds_the_set_that_enumeration_does():
    target = np.ones(8)
    spectra = np.exp(
        np.random.default_rng(2).normal(0, 0.4, (12, 8)) + np.linspace(-1, 1, 12)[:, None]
    )
    scaled = spectra * best_scales(spectra, target, 5)[:, None]

    def error(rows):
        mean = scaled[list(rows)].mean(axis=0)
        return misfit(mean * best_scales(mean, target, 5), target)

    errors = sorted(map(error, itertools.combinations(range(12), 4)))
    rows, scales = select(spectra, target, 4, 5, range(12))
    assert error(rows) <= errors[4]  # Among the best five of 495: single fits count a little too.
    assert np.log((spectra[rows] * scales[:, None]).mean(axis=0)).mean() == pytest.approx(
        0, abs=1e-9
    )


def test_selection_keeps_to_its_scale_and_repeats_a_record_only_if_it_must():
    spectra = np.array([[1, 1], [1, 1.01], [1, 3], [3, 1], [0.01, 0.01], [0.01, 0.01]])
    origins = [0, 0, 1, 1, 2, 2]
    for count, distinct in ((2, 2), (3, 3), (5, 3)):
        rows, scales = select(spectra, np.ones(2), count, 4, origins)
        assert (len(set(rows)), len({origins[row] for row in rows})) == (count, distinct)
        assert scales.max() <= 4


def test_synthetic_records_fit_their_target_end_at_rest_and_differ():
    periods_s = np.geomspace(0.04, 6, 60)
    target_g = np.array([design_sa_g(float(t), "e2", 0.2, 0.4, "II", "B") for t in periods_s])
    made = [motions.synthesise(periods_s, target_g, 25, np.random.default_rng(n)) for n in range(4)]
    between_s = np.geomspace(0.1, 4, 37)  # Not the periods that they were fitted at.
    wanted_g = [design_sa_g(float(t), "e2", 0.2, 0.4, "II", "B") for t in between_s]
    ratios = np.array([response_spectrum_g(own, 0.01, between_s) for own in made]) / wanted_g
    assert np.abs(ratios.mean(axis=0) - 1).max() < 0.1
    assert np.abs(ratios - 1).max() < 0.3
    for path in (np.cumsum(made[0]), np.cumsum(np.cumsum(made[0]))):
        assert abs(path[-1]) < 1e-6 * np.abs(path).max()
    assert np.abs(np.corrcoef(made) - np.eye(4)).max() < 0.2


def test_directions_ratios_and_trimming():
    first, second, up = chirp_g(0.2), chirp_g(0.5, phase=1), chirp_g(0.1, phase=2)
    record = Record("r", 0.01, (first, second), up)
    across = arranged(record, [0, 1])
    assert (across.main, across.main_g.tolist()) == (1, first.tolist())
    assert not across.acceleration_g[[0, 2]].any()
    turned = arranged(record, [1, 0.85, 0.65], turned=True).acceleration_g
    assert np.abs(turned).max(axis=1) / np.abs(second).max() == pytest.approx([1, 0.85, 0.65])
    assert [
        np.corrcoef(a, b)[0, 1] for a, b in zip(turned, (second, first, up), strict=True)
    ] == pytest.approx([1] * 3)
    assert arranged(record, None).acceleration_g.tolist() == np.array([first, second, up]).tolist()

    (kept,) = trimmed(Record("r", 0.01, (np.pad(first, 2000),)), 0.99).horizontal_g
    assert len(kept) < 450
    assert kept @ kept > 0.99 * (first @ first)
