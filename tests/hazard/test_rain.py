import numpy as np
import pytest

from evac_pyomo.hazard.rain import Rain, ponding_m, rain_mm_per_hour


def test_r_cliper_worked_by_hand():
    # At 68 kt, U = 2: 6.82 inches a day at the centre, 8 at 38.5 km, and an e-folding length of 118 km.
    rain = rain_mm_per_hour(np.array(68 * 1852 / 3600), np.array([0, 19.25, 38.5, 38.5 + 118]))
    assert rain * 24 / 25.4 == pytest.approx([6.82, 7.41, 8, 8 / np.e])


def test_rain_is_finite_and_not_negative_at_any_strength():
    rain = rain_mm_per_hour(np.linspace(0, 150, 60)[:, None], np.geomspace(0.01, 5000, 60))
    assert rain.min() >= 0
    assert rain.max() < 25


def test_ponds_fill_and_drain_like_a_bucket_and_only_on_low_ground():
    rain = np.random.default_rng(0).exponential(4, 80) * (np.arange(80) < 40)
    depth, expected = 0.0, []
    for rate in rain:
        depth = max(0.0, depth + (rate - 3) * 0.5 / 1000)
        expected.append(depth)
    ponds = ponding_m(np.tile(rain[:, None], 3), 0.5, np.array([0.0, 10, 50]), Rain())
    assert ponds == pytest.approx(np.outer(expected, [1, 0.5, 0]))
