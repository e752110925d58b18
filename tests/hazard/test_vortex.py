import numpy as np
import pytest

from evac_pyomo.hazard.coast import Plane
from evac_pyomo.hazard.vortex import field_of, vortex_of
from evac_pyomo.hazard.wind import Wind
from evac_pyomo.storm.fixes import AMBIENT_HPA, KNOT_MS
from tests.hazard.made_up import northward

KM = np.arange(1.0, 1500)
QUADRANTS = (1, 1), (1, -1), (-1, -1), (-1, 1)  # north-east, and on clockwise


def along(track, direction):
    lon, lat = Plane(track.lon[5], track.lat[5]).degrees(np.outer(KM, direction) / np.hypot(*direction)).T
    return field_of(vortex_of(track, Wind()), track, track.hour[[5]], lon, lat)


@pytest.mark.parametrize("seed", range(8))
def test_each_wind_reaches_its_radius_in_each_quadrant(seed):
    random = np.random.default_rng(seed)
    radii = np.outer([1, 0.5, 0.28], random.uniform(200, 450) * random.uniform(0.7, 1.3, 4))
    track = northward(radii_km=radii)
    for quadrant, direction in enumerate(QUADRANTS):
        wind = np.abs(along(track, direction).wind_ms[0])
        reach = [KM[wind >= knots * KNOT_MS].max() for knots in (34, 50, 64)]
        assert reach == pytest.approx(radii[:, quadrant], rel=0.07)


def test_the_peak_lies_at_the_given_radius_and_the_centre_has_the_given_pressure():
    field = along(northward(max_wind_radius_km=60, pressure_hpa=945), (1, 0))
    wind = np.abs(field.wind_ms[0])
    assert (KM[wind.argmax()], wind.max()) == pytest.approx((60, 55), rel=0.02)
    assert field.pressure_drop_pa[0, 0] == pytest.approx(100 * (AMBIENT_HPA - 945), rel=0.01)


def test_a_wider_storm_is_given_a_wider_core():
    tracks = (northward(radii_km=[[km] * 4, [np.nan] * 4, [np.nan] * 4]) for km in (120, 480))
    small, large = (vortex_of(track, Wind()).core_km[5] for track in tracks)
    assert 10 < small < large / 2 < 60


def test_the_eyewall_is_weak_on_a_side_whose_hurricane_winds_reach_little_further():
    radii = [[250] * 4, [120] * 4, [45, 90, 90, 90]]
    track = northward(wind_ms=65, max_wind_radius_km=30, radii_km=radii)
    short, long = (np.abs(along(track, direction).wind_ms).max() for direction in QUADRANTS[:2])
    assert short == pytest.approx(64 * KNOT_MS * (45 / 30) ** 0.75, rel=0.03)
    assert long == pytest.approx(65, rel=0.03)
