"""Giving the members of an ensemble the size that the forecaster gave the storm."""

from dataclasses import replace

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import Track
from evac_pyomo.storm.fixes import AMBIENT_HPA, KNOT_MS, RADII_KT
from evac_pyomo.storm.forecast_errors import LEAD_HOURS, TYPICAL_MS, Series
from evac_pyomo.storm.landfall import Official

GROWTH = 0.4  # assumed: radii go as this power of a member's wind over the forecast's
PRESSURE_HOURS = 3.0  # a pressure speaks for the fixes this near it
# Calibrated on HURDAT2's 2004 to 2019 by `python -m benchmarks radii`: the log of a quadrant's gale radius in
# km is SIZE_FIT · `size_causes`, and the whole storm's misses it by UNKNOWN_SIZE.
SIZE_FIT = np.array([4.54, 0.543, 0.025, 1.147, 0.239])
UNKNOWN_SIZE = Series(*([value] * len(LEAD_HOURS) for value in (0.37, 0.97, 0.0)))
DIAGONALS = np.exp(1j * np.radians([45, -45, -135, 135]))  # NE, SE, SW, NW


def size_causes(track: Track) -> Floats:
    """[fix, quadrant, cause]. A storm whose first pressure is low for its wind is a large one."""
    usual_hpa = (track.wind_ms[0] / KNOT_MS / 6.7) ** (1 / 0.644)  # as `hazard.wind` has it
    drop_hpa = np.nan if track.pressure_hpa is None else AMBIENT_HPA - track.pressure_hpa[0]
    depth = np.nan_to_num(np.log((np.maximum(drop_hpa, 0) + 10) / (usual_hpa + 10)) + 0.2)  # 0 on average
    motion = np.gradient(track.lon) * np.cos(np.radians(track.lat)) + 1j * np.gradient(track.lat)
    rightward = (np.exp(-1j * np.angle(motion))[:, None] * 1j * DIAGONALS).real * np.sign(track.lat)[:, None]
    strength, lat = np.log(np.maximum(track.wind_ms, 1) / TYPICAL_MS), np.minimum(np.abs(track.lat), 40)
    return np.stack(np.broadcast_arrays(1, strength[:, None], lat[:, None], depth, rightward), axis=-1)


def with_likely_size(official: Official) -> Official:
    """A forecast with no radii gets those of past storms like it."""
    if official.given.radii_km is not None:
        return official
    radii = np.full((len(official.given.hour), len(RADII_KT), 4), np.nan)
    radii[:, 0] = np.exp(size_causes(official.given) @ SIZE_FIT)
    return replace(official, given=replace(official.given, radii_km=radii), is_size_guessed=True)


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
