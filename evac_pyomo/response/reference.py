"""The synthetic storm on which the default behaviour is calibrated."""

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.instance.data import Instance, Scenarios, Track, Zones
from evac_pyomo.instance.settings import Horizon, Settings

# Like Irma as it neared Florida, since that is where the published rates were seen.
WIND_MS = 59.0  # category 4
SPEED_KMH = 18.0
CORE_KM = 25.0  # beyond it the wind falls as the root of the distance, so that gales reach 280 km
ARRIVAL_HOURS = (168.0, 174.0, 180.0, 186.0)  # one scenario for each time of day
LON, LAT = -76.0, 35.0


def rough_wind_ms(peak_ms: Floats | float, km: Floats) -> Floats:
    return peak_ms * np.sqrt(CORE_KM / np.maximum(km, CORE_KM))


def reference_instance() -> Instance:
    """A category 4 hurricane heading north at 18 km/h, straight over one town 2 m high and 1 km inland.

    It has no roads or destinations, which the behaviour model never looks at.
    """
    horizon = Horizon(periods=40)
    hour = np.arange(horizon.periods + 1) * horizon.period_hours
    tracks = tuple(
        Track(
            hour=hour,
            lon=np.full(len(hour), LON),
            lat=LAT + (hour - arrival) * SPEED_KMH / KM_PER_DEGREE,
            wind_ms=np.full(len(hour), WIND_MS),
        )
        for arrival in ARRIVAL_HOURS
    )
    hours_off = np.maximum(
        abs(np.subtract.outer(ARRIVAL_HOURS, hour[:-1] + horizon.period_hours / 2))
        - horizon.period_hours / 2,
        0,
    )
    wind_ms = rough_wind_ms(WIND_MS, hours_off * SPEED_KMH)[:, None, :]
    ids = tuple(f"hour-{arrival:.0f}" for arrival in ARRIVAL_HOURS)
    scenarios = Scenarios(ids, np.full(len(ids), 1 / len(ids)), wind_ms, np.zeros_like(wind_ms), tracks)
    one = np.ones(1)
    town = Zones.at_places(["town"], LON * one, LAT * one, 1000 * one, elevation_m=2 * one, coast_km=one)
    return Instance(Settings(name="reference", horizon=horizon), town, None, None, scenarios)  # type: ignore[arg-type]
