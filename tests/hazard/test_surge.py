import numpy as np
import pytest

from evac_pyomo.hazard.coast import Shores
from evac_pyomo.hazard.surge import Surge, water_level_m, wind_stress_pa
from evac_pyomo.hazard.wind import WindField

NO_TIDE = Surge(tide_m=0)
STRESS_AT_50 = 1.15 * 0.0025 * 44**2


def level(winds, settings=NO_TIDE, drop_pa=0.0, water_km=0.0):
    """At a shore that rises half a metre for each pascal blowing north."""
    wind = np.array(winds, dtype=complex)[:, None]
    field = WindField(wind, np.full(wind.shape, drop_pa), np.zeros(wind.shape), np.abs(wind))
    shores = Shores(np.zeros(1), np.array([[water_km, np.inf]]), np.array([[0.5j, 0]]))
    return water_level_m(field, 1.0, shores, settings)[:, 0]


def test_stress_follows_garratt_up_to_the_cap():
    stress = wind_stress_pa(np.array([20 / 0.88, 50j]))
    assert stress == pytest.approx([1.15 * 0.00209 * 400, 1j * STRESS_AT_50])


def test_steady_set_up_solves_the_balance_of_a_deepening_basin():
    (rise,) = level([50j])
    assert rise * (8 + rise / 2) == pytest.approx(8 * 0.5 * STRESS_AT_50)


def test_only_an_onshore_wind_raises_the_water():
    assert level([-50j]).tolist() == level([50]).tolist() == [0]


def test_tide_low_pressure_and_distance_inland_add_up():
    # A hectopascal lifts the sea by about a centimetre.
    assert level([0], Surge(), drop_pa=5000, water_km=3) == pytest.approx([0.4 + 0.5 - 0.6], abs=0.005)


def test_the_water_lags_the_wind():
    rise = level([0, *[50j] * 4], Surge(tide_m=0, basin_depth_m=1e6))
    assert rise == pytest.approx(0.5 * STRESS_AT_50 * (1 - np.exp(-np.arange(5) / 2)), abs=1e-4)
