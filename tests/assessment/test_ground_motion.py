from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from spanwise.assessment.hazard.ground_motion import CorrelatedField, sample_earthquakes
from spanwise.baseline.earthquakes import block_means, estimate
from spanwise.data.hazard import Shaking, on_sphere_km


def sites(count, width_deg=0.6):
    return np.random.default_rng(0).uniform(0, width_deg, (2, count)) + [[114], [22]]


def uncertain(count):
    return Shaking(
        np.full(count, 0.4), np.full(count, np.nan), np.full(count, 0.6), np.full(count, 0.3)
    )


@pytest.mark.parametrize(("count", "within"), [(1, 1e-9), (25, 1e-3), (1200, 0.025)])
def test_correlation_is_jayaram_and_bakers(count, within):
    lon, lat = sites(count)
    field = CorrelatedField(lon, lat, 25.7)
    factor = field.residuals(np.eye(field.size))
    apart_km = cdist(on_sphere_km(lon, lat), on_sphere_km(lon, lat))
    assert np.abs(factor.T @ factor - np.exp(-3 * apart_km / 25.7)).max() < within


def test_twins_among_two_thousand_share_their_shaking():
    lon, lat = sites(2000, 3.0)
    lon[1], lat[1] = lon[0], lat[0]
    drawn = sample_earthquakes(
        uncertain(2000), CorrelatedField(lon, lat, 25.7), 600, 10, np.random.default_rng(1)
    )
    assert (drawn.sa1_g[:, 0] == drawn.sa1_g[:, 1]).all()
    assert (drawn.capacity_z[:, 0] != drawn.capacity_z[:, 1]).all()
    assert np.median(drawn.sa1_g) == pytest.approx(0.4, rel=0.01)
    assert np.log(drawn.sa1_g).std() == pytest.approx(0.6, rel=0.02)
    far = np.corrcoef(np.log(drawn.sa1_g[:, lon < 114.3].T), np.log(drawn.sa1_g[:, lon > 116.7].T))
    assert np.median(far) == pytest.approx(0.3**2 / 0.6**2, abs=0.04)


def test_intervals_cover_and_beat_plain_sampling():
    field, truth = (
        CorrelatedField(*sites(8), 25.7),
        8 * ndtr(np.log(0.4 / 0.6) / np.hypot(0.6, 0.6)),
    )
    means, covered, plain_variance = [], [], []
    for seed in range(150):
        drawn = sample_earthquakes(uncertain(8), field, 200, 10, np.random.default_rng(seed))
        failures = (drawn.sa1_g * np.exp(-0.6 * drawn.capacity_z) > 0.6).sum(axis=1)
        mean, low, high = estimate(block_means(failures, drawn.block, drawn.weight))
        means.append(mean)
        covered.append(low <= truth <= high)
        plain_variance.append(failures.var() / 200)
    assert 0.9 <= np.mean(covered) <= 0.99
    assert np.var(means) < 0.6 * np.mean(plain_variance)


def test_ready_made_fields_are_used_whole_and_evenly():
    fields_g = np.array([[0.1, 0.2], [0.5, 0.3], [0.0, 0.9], [0.4, 0.4]])
    drawn = sample_earthquakes(
        replace(uncertain(2), fields_g=fields_g), None, 40, 10, np.random.default_rng(0)
    )
    rows, counts = np.unique(drawn.sa1_g, axis=0, return_counts=True)
    assert sorted(map(tuple, rows)) == sorted(map(tuple, fields_g)) and set(counts) == {10}
