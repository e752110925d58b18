"""The rough water level that stands in where no depths are known, from the local wind alone."""

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.hazard.coast import WATER_WEIGHT, Shores
from evac_pyomo.hazard.wind import AIR_DENSITY, Vectors, WindField
from evac_pyomo.tables.section import Section, setting

TEN_MINUTE_SHARE = 0.88  # of a track's one-minute wind; the drag law is for ten-minute means
MOST_DRAG = 0.0025  # the sea grows no rougher in hurricane winds


class Surge(Section):
    gain: float = setting(1.0, "Multiplies the rise due to wind", "assumed", ge=0)
    lag_hours: float = setting(2.0, "How long the water takes to follow the wind", "assumed", gt=0)
    basin_depth_m: float = setting(8.0, "Depth against which a rise damps itself", "assumed", gt=0)
    tide_m: float = setting(0.4, "High tide above the datum of elevations", "assumed")
    loss_m_per_km: float = setting(
        0.2, "Fall in level with distance inland", "published", "CLIMADA's TCSurgeBathtub", gt=0
    )


def water_level_m(field: WindField, step_hours: float, shores: Shores, settings: Surge) -> Floats:
    """The level that reaches each place from the worst of its shores, [time, place]."""
    stress = _lagged(wind_stress_pa(field.wind_ms), step_hours / settings.lag_hours)
    depth = settings.basin_depth_m
    level = np.full(stress.shape, -np.inf)
    for rise, water_km in zip(shores.rise.T, shores.water_km.T, strict=True):
        linear = settings.gain * np.maximum((stress * rise.conj()).real, 0.0)
        # Water that has risen is deeper, and so harder to tilt further.
        set_up = np.sqrt(depth**2 + 2 * depth * linear) - depth
        level = np.maximum(level, set_up - settings.loss_m_per_km * water_km)
    return level + settings.tide_m + field.pressure_drop_pa / WATER_WEIGHT


def garratt_drag(speed_ms: Floats) -> Floats:
    """Garratt (1977), for a ten-minute wind."""
    return (0.75 + 0.067 * speed_ms) / 1000


def wind_stress_pa(wind_ms: Vectors) -> Vectors:
    wind = TEN_MINUTE_SHARE * wind_ms
    speed = np.abs(wind)
    return AIR_DENSITY * np.minimum(garratt_drag(speed), MOST_DRAG) * speed * wind


def _lagged(values: Vectors, step_in_lags: float) -> Vectors:
    """A first-order lag along the time axis, starting in balance."""
    lagged = values.copy()
    memory = np.exp(-step_in_lags)
    for time in range(1, len(values)):
        lagged[time] += memory * (lagged[time - 1] - values[time])
    return lagged
