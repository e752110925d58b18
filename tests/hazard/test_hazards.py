import numpy as np
import pytest
import shapely

from evac_pyomo.hazard.coast import Sea
from evac_pyomo.hazard.peaks import track_hazards
from evac_pyomo.hazard.terrain import HazardSettings, Terrain
from evac_pyomo.hazard.wind import Wind, wind_field
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.settings import Horizon

HORIZON = Horizon(periods=8)
BEACH, BLUFF, PLAIN = range(3)


@pytest.fixture(scope="module")
def terrain():
    lat, elevation = np.array([30.001, 30.001, 31.0]), np.array([1.0, 25.0, 30.0])
    settings = HazardSettings(sea=Sea(cell_km=4))
    return Terrain.from_outline(shapely.box(-70, 30, -50, 40), np.full(3, -60.0), lat, elevation, settings)


def northward(lon=-60.3, degrees_an_hour=0.2, wind_ms=55.0, until=48):
    hour = np.arange(0.0, until + 1, 6)
    return Track(
        hour, np.full(len(hour), lon), 30 + degrees_an_hour * (hour - 26.6), np.full(len(hour), wind_ms)
    )


@pytest.mark.parametrize("degrees_an_hour", [0.1, 0.4, 0.9])
def test_a_fast_storms_peak_is_not_missed(terrain, degrees_an_hour):
    track, minutes = northward(-60.05, degrees_an_hour), np.arange(48 * 60) / 60
    finely = np.abs(wind_field(track, minutes, terrain.lon, terrain.lat, Wind()).wind_ms[:, BEACH])
    assert track_hazards(terrain, track, HORIZON).wind_ms[BEACH].max() == pytest.approx(
        finely.max(), rel=0.03
    )


def test_surge_needs_low_ground_an_onshore_wind_and_a_strong_storm(terrain):
    def flood(**storm):
        return track_hazards(terrain, northward(**storm), HORIZON).flood_m.max(axis=1)

    strike = flood()
    assert strike[BEACH] > 1
    assert strike[BLUFF] < 0.15
    assert strike[PLAIN] == 0
    assert flood(lon=-59.7)[BEACH] < strike[BEACH] / 2
    assert flood(wind_ms=25)[BEACH] < strike[BEACH] / 4


def test_the_peak_falls_in_the_period_of_passage(terrain):
    hazards = track_hazards(terrain, northward(), HORIZON)
    assert hazards.wind_ms[BEACH].argmax() == hazards.level_m[BEACH].argmax() == 26.6 // 6


def test_a_member_that_ends_early_or_stays_away_brings_nothing(terrain):
    assert not track_hazards(terrain, northward(until=18), HORIZON).wind_ms[:, 4:].any()
    away = track_hazards(terrain, northward(lon=-40), HORIZON)
    assert not away.wind_ms.any()
    assert not away.flood_m.any()


def test_a_track_of_one_fix(terrain):
    lone = Track(*(np.array([value]) for value in (9.0, -60.3, 30.0, 50.0)))
    assert np.flatnonzero(track_hazards(terrain, lone, HORIZON).wind_ms[BEACH]).tolist() == [1]
