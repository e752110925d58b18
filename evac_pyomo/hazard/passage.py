"""One storm's passage over a region whose depths are known: the sea is solved, and each zone's peaks kept."""

import math
from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.geography import distance_km
from evac_pyomo.hazard.mesh import STEP_SECONDS, Mesh
from evac_pyomo.hazard.shallow_water import WaterState, renew_forces, step_water, stress_table
from evac_pyomo.hazard.vortex import (
    RING,
    LocalWind,
    Snapshot,
    Vortex,
    at_ring,
    interpolate,
    new_snapshot,
    sample_wind,
)
from evac_pyomo.instance.settings import Horizon

STEPS_PER_SAMPLE = 8
SAMPLE_HOURS = STEPS_PER_SAMPLE * STEP_SECONDS / 3600
# Within `NEAR_KM` the centre moves at most `STEP_KM` between samples, or an eyewall could skip a zone.
STEP_KM, NEAR_KM = 6.0, 100.0
# The sea is solved while `FORCING_MS` of wind is within `FORCING_KM`, and for `SETTLING_HOURS` after.
FORCING_MS, FORCING_KM, SETTLING_HOURS = 12.0, 100.0, 6.0
SPIN_UP_HOURS = 48.0  # of a track from before the horizon
CALM_MS = 5.0


class Receptors(NamedTuple):
    """The places at which peaks are kept, and the cells that may flood each. Every array is [place]."""

    lon: Floats
    lat: Floats
    cell: Ints  # [place, source]
    loss_m: Floats  # [place, source] on the way over land
    surf: Floats  # [place, east or north] breaking waves' set-up, in metres for each (m/s)² of wind that way


class Peaks(NamedTuple):
    """Every array is [period, place]."""

    wind_ms: Floats  # over open water
    surge_m: Floats  # above still water, less the loss over land
    undrained_m: Floats


def simulate_passage(
    mesh: Mesh, places: Receptors, vortex: Vortex, horizon: Horizon, gain: float, drainage: float
) -> Peaks:
    peaks = Peaks(*np.zeros((3, horizon.periods, len(places.lon)), dtype=np.float32))
    peaks.surge_m[:] = -places.loss_m.min(axis=1)
    first, last = max(vortex.hour[0], -SPIN_UP_HOURS), min(vortex.hour[-1], horizon.hours)
    hours = np.arange(math.ceil(first / SAMPLE_HOURS), math.floor(last / SAMPLE_HOURS) + 1) * SAMPLE_HOURS
    if not len(hours):
        return peaks
    km = _km_from_places(vortex, places, hours)
    forced, windy = (
        hours[km <= np.interp(hours, vortex.hour, _reach_km(vortex, speed)) + FORCING_KM]
        for speed in (FORCING_MS, CALM_MS)
    )
    if not len(windy):
        return peaks
    solve_from, solve_until = math.inf, -math.inf
    if len(forced) and len(mesh.lon):
        solve_from, solve_until = forced[0], forced[-1] + SETTLING_HOURS
    within = (hours >= windy[0]) & (hours <= max(windy[-1], solve_until))
    samples = np.where(km <= NEAR_KM, _samples_of_wind(vortex, hours), 1)
    at_zones, at_cells = LocalWind.at(places.lon, places.lat), LocalWind.at(mesh.lon, mesh.lat)
    undrained = np.zeros(len(places.lon), np.float32)
    _simulate(
        mesh, WaterState.at_rest(mesh), at_cells, places, at_zones, vortex, new_snapshot(), hours[within],
        samples[within], solve_from, solve_until, horizon.period_hours, stress_table(gain), drainage,
        undrained, peaks,
    )  # fmt: skip
    return peaks


def _km_from_places(vortex: Vortex, places: Receptors, hours: Floats) -> Floats:
    """[hour] roughly, from some of each."""
    some, times = slice(None, None, max(len(places.lon) // 40, 1)), hours[::4]
    centre = np.interp(times, vortex.hour, vortex.lon), np.interp(times, vortex.hour, vortex.lat)
    km = distance_km(*centre, places.lon[some, None], places.lat[some, None])
    return np.interp(hours, times, km.min(axis=0))


def _samples_of_wind(vortex: Vortex, hours: Floats) -> Ints:
    moved_km = distance_km(vortex.lon[:-1], vortex.lat[:-1], vortex.lon[1:], vortex.lat[1:])
    speed = np.append(moved_km / np.diff(vortex.hour), 0)[
        np.maximum(np.searchsorted(vortex.hour, hours) - 1, 0)
    ]
    return np.clip(np.ceil(speed * SAMPLE_HOURS / STEP_KM), 1, 8).astype(np.int64)


def _reach_km(vortex: Vortex, speed: float) -> Floats:
    """[fix] how far from the centre a wind is met; far below zero if nowhere."""
    rings = np.where(vortex.wind_ms.max(axis=1) >= speed, RING, -1e3).max(axis=1)
    return rings * vortex.core_km


@kernel
def _simulate(
    mesh: Mesh,
    water: WaterState,
    at_cells: LocalWind,
    places: Receptors,
    at_zones: LocalWind,
    vortex: Vortex,
    snapshot: Snapshot,
    hours: Floats,
    samples: Ints,  # of wind, in the time up to each hour
    solve_from: float,
    solve_until: float,
    period_hours: float,
    stress: Floats,
    drainage_mm_per_hour: float,
    undrained: Floats,
    peaks: Peaks,
) -> None:
    surf = places.surf
    for time, hour in enumerate(hours):
        if solve_from <= hour <= solve_until:
            interpolate(vortex, hour - SAMPLE_HOURS / 2, snapshot)
            renew_forces(mesh, water, vortex, snapshot, at_cells, stress)
            for _ in range(STEPS_PER_SAMPLE):
                step_water(mesh, water)
        for sample in range(samples[time] - 1, -1, -1):
            then = hour - SAMPLE_HOURS * sample / samples[time]
            interpolate(vortex, then, snapshot)
            sample_wind(vortex, snapshot, at_zones)
            for period in _periods_at(then, period_hours, len(peaks.wind_ms)):
                _keep_maximum(peaks.wind_ms[period], at_zones.wind_ms)
        for place in range(len(undrained)):
            net = at_ring(snapshot.rain_mm_per_hour, at_zones.ring[place]) - np.float32(drainage_mm_per_hour)
            undrained[place] = max(undrained[place] + net * np.float32(SAMPLE_HOURS / 1000), np.float32(0))
        for period in _periods_at(hour, period_hours, len(peaks.wind_ms)):
            _keep_maximum(peaks.undrained_m[period], undrained)
            for place in range(len(undrained) if solve_from <= hour <= solve_until else 0):
                level = np.float32(-1e3)
                for source in range(places.cell.shape[1]):
                    level = max(level, water.level[places.cell[place, source]] - places.loss_m[place, source])
                onshore = at_zones.east[place] * surf[place, 0] + at_zones.north[place] * surf[place, 1]
                level += max(onshore, np.float32(0)) * at_zones.wind_ms[place] ** 2
                peaks.surge_m[period, place] = max(peaks.surge_m[period, place], level)


@inner
def _periods_at(hour: float, period_hours: float, periods: int) -> range:
    """The periods that a sample's interval touches. A sample on a boundary counts for both."""
    first = math.ceil((hour - SAMPLE_HOURS / 2 * (period_hours < SAMPLE_HOURS)) / period_hours - 1e-9) - 1
    last = math.floor((hour + SAMPLE_HOURS / 2 * (period_hours < SAMPLE_HOURS)) / period_hours + 1e-9)
    return range(max(first, 0), min(last + 1, periods))


@inner
def _keep_maximum(peak: Floats, values: Floats) -> None:
    for place in range(len(peak)):
        peak[place] = max(peak[place], values[place])
