"""Giving the members of an ensemble the size that the forecaster gave the storm."""

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import Track
from evac_pyomo.storm.fixes import AMBIENT_HPA, KNOT_MS, RADII_KT
from evac_pyomo.storm.landfall import Official

GROWTH = 0.4  # assumed: radii go as this power of a member's wind over the forecast's
PRESSURE_HOURS = 3.0  # a pressure speaks for the fixes this near it


def with_official_size(member: Track, official: Official) -> Track:
    """Each fix takes the official radii at its lead time, leaving out those forecast for a storm ashore."""
    given = official.given
    at_sea = official.at_sea(given.hour)

    def carried(values: Floats, power: float, within_hours: float = np.inf) -> Floats:
        known = ~np.isnan(values)
        known &= at_sea if (known & at_sea).any() else True
        if not known.any():
            return np.full(len(member.hour), np.nan)
        value, wind_ms = (
            np.interp(member.hour, given.hour[known], series[known]) for series in (values, given.wind_ms)
        )
        is_near = np.abs(member.hour[:, None] - given.hour[known]).min(axis=1) <= within_hours
        return np.where(is_near, value * np.clip(member.wind_ms / wind_ms, 0.3, 2) ** power, np.nan)

    pressure = core = radii = None
    if given.pressure_hpa is not None:
        pressure = (AMBIENT_HPA - carried(AMBIENT_HPA - given.pressure_hpa, 2, PRESSURE_HOURS)).round()
    if given.max_wind_radius_km is not None:
        core = carried(given.max_wind_radius_km, 0, PRESSURE_HOURS).round()
    if given.radii_km is not None:
        rows = np.where((given.radii_km > 0).any(axis=2, keepdims=True), given.radii_km, np.nan)
        radii = np.column_stack([carried(series, GROWTH) for series in rows.reshape(len(rows), -1).T])
        radii = radii.reshape(-1, *rows.shape[1:]).round()
        radii[member.wind_ms[:, None] <= np.array(RADII_KT) * KNOT_MS] = np.nan
    known = (None if size is None or np.isnan(size).all() else size for size in (pressure, core, radii))
    return Track(member.hour, member.lon, member.lat, member.wind_ms, *known)
