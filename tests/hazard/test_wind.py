import numpy as np
import pytest

from evac_pyomo.hazard.wind import Wind, forward_motion_ms, land_factor, radius_of_maximum_wind_km, wind_field
from evac_pyomo.instance.data import Track

KM_PER_DEGREE = 111.195
HOUR = np.array([3.0])
TYPICAL = Wind()


def track(wind_ms=50.0, lat=25.0, north_ms=0.0, lon=-70.0):
    half = north_ms * 3 * 3.6 / KM_PER_DEGREE
    return Track(
        np.array([0.0, 6.0]), np.full(2, lon), np.array([lat - half, lat + half]), np.full(2, wind_ms)
    )


def east_of(storm, km, settings=TYPICAL):
    lat = storm.lat.mean()
    lon = storm.lon[0] + np.array(km, dtype=float) / (KM_PER_DEGREE * np.cos(np.radians(lat)))
    return wind_field(storm, HOUR, lon, np.full(len(lon), lat), settings)


def test_the_radius_of_maximum_wind_worked_by_hand():
    assert radius_of_maximum_wind_km(np.array(50.0), np.array(-25.0)) == pytest.approx(32.62, abs=0.01)


def test_a_still_storm_has_willoughbys_profile_worked_by_hand():
    """At 45 m/s (50 aloft) and 25°: Rm 35.25 km, n 1.0317, X1 263.7 km, A 0.1546."""
    field = east_of(track(45.0), [10, 35.25, 80, 300])
    assert np.abs(field.wind_ms[0]) == pytest.approx([12.27, 45, 33.27, 13.94], rel=2e-3)


@pytest.mark.parametrize("km", [10, 33, 80, 300])
def test_the_pressure_is_hollands(km):
    drop_pa = 100 * (50 / 0.514444 / 6.7) ** (1 / 0.644)
    b = 1.15 * np.e * (50 / 0.9) ** 2 / drop_pa
    y = (46.4 * np.exp(-0.0155 * 50) / km) ** b
    field = east_of(track(lat=0.0), [km])
    assert field.pressure_drop_pa[0, 0] == pytest.approx(drop_pa * (1 - np.exp(-y)), rel=1e-3)


def test_the_size_factor_stretches_the_whole_storm():
    storm, km = track(north_ms=5), np.array([15, 60, 300])
    large = east_of(storm, 2 * km, Wind(size_factor=2))
    assert large.wind_ms == pytest.approx(east_of(storm, km).wind_ms, rel=2e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_strongest_wind_is_the_tracks_own(seed):
    peak, lat, north_ms = np.random.default_rng(seed).uniform([20, -40, 0], [80, 40, 12])
    speed = np.abs(east_of(track(peak, lat, north_ms), np.arange(-150, 151)).wind_ms)
    assert speed.max() == pytest.approx(peak, rel=0.03)


@pytest.mark.parametrize("hemisphere", [1, -1])
def test_the_wind_turns_cyclonically_inwards_and_is_stronger_on_the_side_that_moves_with_it(hemisphere):
    west, east = east_of(track(lat=25.0 * hemisphere, north_ms=6 * hemisphere), [-33, 33]).wind_ms[0]
    assert east.imag * hemisphere > 0 > west.imag * hemisphere
    assert east.real < 0 < west.real
    assert abs(east) - abs(west) == pytest.approx(2 * 6 * np.cos(np.radians(20)), abs=0.3)


def test_the_date_line_changes_nothing():
    moved = wind_field(track(lon=179.9), HOUR, np.array([-179.6]), np.array([25.2]), Wind())
    home = wind_field(track(lon=-70), HOUR, np.array([-69.5]), np.array([25.2]), Wind())
    assert moved.wind_ms == pytest.approx(home.wind_ms)


def test_a_dead_storm_and_the_very_centre_are_calm():
    assert np.abs(east_of(track(0.0, north_ms=10), [0, 50]).wind_ms).max() < 0.2
    assert np.abs(east_of(track(), [0]).wind_ms).max() < 0.2


def test_forward_motion():
    assert forward_motion_ms(track(north_ms=7), HOUR) == pytest.approx([7j], rel=1e-4)


def test_land_slows_the_wind_by_a_fifth():
    assert land_factor(np.array([0.0, 100.0]), Wind()) == pytest.approx([1, 0.8])
