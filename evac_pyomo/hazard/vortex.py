"""A storm's wind and pressure from its wind radii, as tables that kernels look up.

In each of eight bearings the wind rises to its peak at the radius of maximum wind, falls as a power of the
distance through the 64, 50 and 34 kt radii, and dies away exponentially beyond. A table's *rings* lie at
fixed multiples of the radius of maximum wind, so that blending two fixes keeps the peak.
"""

import math
from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.geography import EARTH_SPIN, KM_PER_DEGREE
from evac_pyomo.hazard.rain import rain_mm_per_hour
from evac_pyomo.hazard.wind import (
    AIR_DENSITY,
    Wind,
    WindField,
    forward_motion_ms,
    radius_of_maximum_wind_km,
    typical_gale_radii_km,
)
from evac_pyomo.instance.data import Track
from evac_pyomo.storm.fixes import AMBIENT_HPA, KNOT_MS, RADII_KT, fill_gaps

RINGS, RINGS_TO_PEAK, BEARINGS = 80, 6, 8
RING = (np.arange(RINGS) / RINGS_TO_PEAK) ** 2  # in radii of maximum wind
BEARING = np.exp(2j * np.pi * np.arange(BEARINGS) / BEARINGS)  # anticlockwise from east
QUADRANT = np.array([0, 3, 2, 1])  # of `radii_km`, for the four diagonal bearings
THRESHOLD_MS = np.array(RADII_KT) * KNOT_MS
# Calibrated on HURDAT2's 2021 to 2024 by `python -m benchmarks radii`. For each threshold,
# log(radius of maximum wind) = CORE_FIT · (1, log(mean radius), log(peak wind / threshold)).
CORE_FIT = np.array([[0.43, 0.86, -1.54], [0.04, 0.96, -1.51], [0.31, 0.93, -1.37]])
SURFACE_OVER_GRADIENT = 0.86  # calibrated: so that winds give the central pressures of hurricanes at landfall
# Calibrated on Ian's marks: the wind falls to 64 kt no faster than this power of the distance.
STEEPEST = np.array([np.inf, np.inf, 0.75])  # [threshold]
# The rest are assumed.
ASYMMETRY = 0.55  # of the forward speed: how much the wind on each side differs from the mean
EDGE = 1.1  # a radius is its quadrant's greatest, so between two quadrants take at most this × the smaller
FADING_KM, FADING_SHARE = 120.0, 0.6  # e-folding distance beyond the gales: km, plus a share of their radius


class Vortex(NamedTuple):
    """Every array is [fix] first."""

    hour: Floats
    lon: Floats
    lat: Floats
    core_km: Floats  # the radius of maximum wind
    wind_ms: Floats  # [fix, bearing, ring] over open water; the last bearing repeats the first
    pressure_drop_pa: Floats  # [fix, ring]
    rain_mm_per_hour: Floats  # [fix, ring]
    inflow: float  # radians


class Snapshot(NamedTuple):
    """The vortex at one time."""

    centre: Floats  # longitude, latitude, core_km
    wind_ms: Floats  # [bearing × ring]
    pressure_drop_pa: Floats  # [ring]
    rain_mm_per_hour: Floats


class LocalWind(NamedTuple):
    """The wind at some places at one time. Every array is [place]."""

    lon: Floats
    lat: Floats
    km_per_degree_east: Floats
    east: Floats  # the wind's direction, as a unit vector
    north: Floats
    ring: Floats
    bearing: Floats
    wind_ms: Floats

    @classmethod
    def at(cls, lon: Floats, lat: Floats) -> "LocalWind":
        lon = (lon - lon[:1] + 180) % 360 - 180 + lon[:1]  # unbroken across the date line
        fixed = np.array([lon, lat, KM_PER_DEGREE * np.cos(np.radians(lat))], dtype=np.float32)
        return cls(*fixed, *np.zeros((5, len(lon)), dtype=np.float32))


def vortex_of(track: Track, settings: Wind) -> Vortex:
    peak = np.maximum(track.wind_ms, 0.1)
    motion = forward_motion_ms(track, track.hour)
    radii = _known_radii_km(track, peak, motion)
    core = _core_km(track, peak, radii)
    radii, core = radii * settings.size_factor, core * settings.size_factor

    rightward = -1j * np.sign(track.lat) * motion
    towards = (BEARING * rightward.conj()[:, None]).real - np.abs(motion)[:, None]
    strongest = np.maximum(peak[:, None] + ASYMMETRY * towards, 0.6 * peak[:, None])
    wind = _profiles(strongest, core, _by_bearing(radii))
    km = core[:, None] * RING
    drop, rain = _pressure_drop_pa(track, wind, km), rain_mm_per_hour(peak[:, None], km)
    tables = (np.concatenate([wind, wind[:, :1]], axis=1), drop, rain)
    wind, drop, rain = (np.ascontiguousarray(table, dtype=np.float32) for table in tables)
    hour, lon, lat = (
        np.ascontiguousarray(series, dtype=float) for series in (track.hour, track.lon, track.lat)
    )
    return Vortex(hour, lon, lat, core, wind, drop, rain, math.radians(settings.inflow_degrees))


def new_snapshot() -> Snapshot:
    wind, (drop, rain) = np.zeros((BEARINGS + 1) * RINGS, np.float32), np.zeros((2, RINGS), np.float32)
    return Snapshot(np.zeros(3), wind, drop, rain)


def field_of(vortex: Vortex, track: Track, hours: Floats, lon: Floats, lat: Floats) -> WindField:
    """The field at the given hours, which lie within the track, and places."""
    local, snapshot = LocalWind.at(lon, lat), new_snapshot()
    wind, drop, km = np.zeros((len(hours), len(lon)), dtype=complex), *np.zeros((2, len(hours), len(lon)))
    for time, hour in enumerate(hours.tolist()):
        sample_wind_at(vortex, hour, snapshot, local)
        wind[time] = local.wind_ms * (local.east + 1j * local.north)
        drop[time] = np.interp(local.ring, np.arange(RINGS), snapshot.pressure_drop_pa)
        km[time] = snapshot.centre[2] * (local.ring / RINGS_TO_PEAK) ** 2
    return WindField(wind, drop, km, np.interp(hours, track.hour, track.wind_ms)[:, None])


def _known_radii_km(track: Track, peak: Floats, motion: np.ndarray) -> Floats:
    """[fix, threshold, quadrant]. A threshold that any fix gives is carried to the rest; else it is NaN."""
    radii = np.full((len(peak), len(RADII_KT), 4), np.nan if track.radii_km is None else track.radii_km)
    radii[~(radii > 0).any(axis=2)] = np.nan
    if np.isnan(radii).all():
        radii[:, 0] = typical_gale_radii_km(peak, track.lat, motion)
        radii[~(radii > 0).any(axis=2)] = np.nan
    for series in radii.reshape(len(peak), -1).T:
        series[:] = fill_gaps(track.hour, series)
    return np.where((peak[:, None] > THRESHOLD_MS)[..., None], radii, np.nan)


def _core_km(track: Track, peak: Floats, radii: Floats) -> Floats:
    """As given; or from the innermost radii, in proportion to any that are given; or typical."""
    core = radius_of_maximum_wind_km(peak, track.lat)
    reaching = np.nan_to_num(radii) > 0
    mean = np.nansum(radii, axis=2) / np.maximum(reaching.sum(axis=2), 1)
    for threshold, (constant, size, strength) in enumerate(CORE_FIT):
        fitted = math.exp(constant) * np.maximum(mean[:, threshold], 1) ** size
        core = np.where(mean[:, threshold] > 0, fitted * (peak / THRESHOLD_MS[threshold]) ** strength, core)
    if track.max_wind_radius_km is not None and (track.max_wind_radius_km > 0).any():
        core = core * fill_gaps(
            track.hour, np.where(track.max_wind_radius_km > 0, track.max_wind_radius_km, np.nan) / core
        )
    widest = np.fmin(0.95 * mean, radii.max(axis=2) * (THRESHOLD_MS / peak[:, None]) ** (1 / STEEPEST))
    return np.clip(np.minimum(core, np.where(widest > 0, widest, np.inf).min(axis=1)), 5, 400)


def _by_bearing(radii: Floats) -> Floats:
    """[fix, threshold, bearing]"""
    diagonal = radii[..., QUADRANT]
    before = np.roll(diagonal, 1, axis=2)
    edge = np.minimum((diagonal + before) / 2, EDGE * np.minimum(diagonal, before))
    return np.stack([edge, diagonal], axis=3).reshape(*radii.shape[:2], BEARINGS)


def _profiles(strongest: Floats, core: Floats, radii: Floats) -> Floats:
    """[fix, bearing, ring] from each bearing's `strongest` wind."""
    reach = radii / core[:, None, None]  # NaN is unknown, and 0 is a wind that is not reached
    peak = strongest.max(axis=1, keepdims=True)
    speeds, top = THRESHOLD_MS[:, None], peak[:, None]
    most = speeds * np.maximum(reach, 1.04) ** STEEPEST[:, None]
    most = np.where(reach == 0, np.maximum(0.97 * speeds, 0.75 * top), most)
    least = np.where(reach > 1, np.minimum(1.03 * speeds, top), 0)
    strongest = np.maximum(np.fmin(strongest, np.fmin.reduce(most, axis=1)), least.max(axis=1))

    distance = np.log(np.maximum(RING, 1e-6)).astype(np.float32)
    at, speed_there = np.zeros_like(strongest), np.log(strongest)
    wind = speed_there.astype(np.float32)[..., None] + np.minimum(distance, 0)
    for threshold in reversed(range(len(THRESHOLD_MS))):
        radius, speed = reach[:, threshold], math.log(THRESHOLD_MS[threshold])
        passes = (radius > 0) & (speed_there > speed)
        length = np.where(passes, np.maximum(np.log(np.where(passes, radius, 1)) - at, 0.03), 0)
        slope = np.where(passes, (speed - speed_there) / np.maximum(length, 1e-9), 0)
        at32, length32, slope32 = (array.astype(np.float32)[..., None] for array in (at, length, slope))
        wind += slope32 * np.minimum(np.maximum(distance - at32, 0), length32)
        at, speed_there = at + length, speed_there + slope * length
    edge = np.exp(at)
    fading = (FADING_KM / core[:, None] + FADING_SHARE * edge).astype(np.float32)[..., None]
    return np.exp(wind - np.maximum(RING.astype(np.float32) - edge.astype(np.float32)[..., None], 0) / fading)


def _pressure_drop_pa(track: Track, wind: Floats, km: Floats) -> Floats:
    """[fix, ring] the pressure drop that balances the mean wind, scaled to any pressures that are given."""
    swirl, metres = wind.mean(axis=1), 1000 * km
    coriolis = 2 * EARTH_SPIN * np.abs(np.sin(np.radians(track.lat)))[:, None]
    swirl = swirl / SURFACE_OVER_GRADIENT
    gradient = AIR_DENSITY * swirl * (swirl / np.maximum(metres, 1) + coriolis)
    steps = (gradient[:, 1:] + gradient[:, :-1]) / 2 * np.diff(metres, axis=1)
    drop = np.zeros_like(metres)
    drop[:, :-1] = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
    if track.pressure_hpa is None or not (track.pressure_hpa > 0).any():
        return drop
    given = 100 * (AMBIENT_HPA - track.pressure_hpa) / np.maximum(drop[:, 0], 1)
    return drop * np.clip(fill_gaps(track.hour, given), 0.2, 2.2)[:, None]


@kernel
def sample_wind_at(vortex: Vortex, hour: float, snapshot: Snapshot, local: LocalWind) -> None:
    interpolate(vortex, hour, snapshot)
    sample_wind(vortex, snapshot, local)


@inner
def interpolate(vortex: Vortex, hour: float, snapshot: Snapshot) -> None:
    """Blend the two fixes round an hour."""
    before, last = 0, len(vortex.hour) - 1
    while before < last - 1 and vortex.hour[before + 1] < hour:
        before += 1
    after = min(before + 1, last)
    share = (hour - vortex.hour[before]) / max(vortex.hour[after] - vortex.hour[before], 1e-9)
    share = min(max(share, 0.0), 1.0)
    for number, values in enumerate((vortex.lon, vortex.lat, vortex.core_km)):
        snapshot.centre[number] = values[before] + share * (values[after] - values[before])
    _blend(vortex.wind_ms[before].reshape(-1), vortex.wind_ms[after].reshape(-1), share, snapshot.wind_ms)
    _blend(vortex.pressure_drop_pa[before], vortex.pressure_drop_pa[after], share, snapshot.pressure_drop_pa)
    _blend(vortex.rain_mm_per_hour[before], vortex.rain_mm_per_hour[after], share, snapshot.rain_mm_per_hour)


@inner
def _blend(before: Floats, after: Floats, share: float, blended: Floats) -> None:
    weight = np.float32(share)
    for cell in range(len(blended)):
        blended[cell] = before[cell] + weight * (after[cell] - before[cell])


@inner
def sample_wind(vortex: Vortex, snapshot: Snapshot, local: LocalWind) -> None:
    """Fill in `local`. The geometry comes first and apart, so that a processor does many places at a time."""
    zero, one, two = np.float32(0), np.float32(1), np.float32(2)
    lon = np.float32(snapshot.centre[0] + 360 * round((local.lon[0] - snapshot.centre[0]) / 360))
    lat, per_core = np.float32(snapshot.centre[1]), np.float32(RINGS_TO_PEAK**2 / snapshot.centre[2])
    inward = np.float32(math.sin(vortex.inflow))
    around = np.float32(math.cos(vortex.inflow) if lat >= 0 else -math.cos(vortex.inflow))
    east, north, ring, bearing = local.east, local.north, local.ring, local.bearing
    for place in range(len(east)):
        east[place] = (local.lon[place] - lon) * local.km_per_degree_east[place]
        north[place] = (local.lat[place] - lat) * np.float32(KM_PER_DEGREE)
    for place in range(len(east)):
        x, y = east[place], north[place]
        km = np.sqrt(x * x + y * y) + np.float32(1e-3)
        ring[place] = min(np.sqrt(km * per_core), np.float32(RINGS - 1.001))
        # Not an angle, but exact on the axes and diagonals, and within 4° between them.
        turn = two - two * x / (abs(x) + abs(y) + np.float32(1e-3))
        bearing[place] = min(turn if y >= zero else np.float32(BEARINGS) - turn, np.float32(BEARINGS - 0.001))
        east[place], north[place] = (-around * y - inward * x) / km, (around * x - inward * y) / km
    table = snapshot.wind_ms
    for place in range(len(east)):
        inside, side = np.uint32(ring[place]), np.uint32(bearing[place])
        out, across = ring[place] - np.float32(inside), bearing[place] - np.float32(side)
        cell = np.uint64(side * RINGS + inside)
        near = table[cell] + out * (table[cell + np.uint64(1)] - table[cell])
        cell += np.uint64(RINGS)
        far = table[cell] + out * (table[cell + np.uint64(1)] - table[cell])
        local.wind_ms[place] = (one - across) * near + across * far


@inner
def at_ring(table: Floats, ring: np.float32) -> np.float32:
    inside = np.uint64(np.uint32(ring))
    return table[inside] + (ring - np.float32(inside)) * (table[inside + np.uint64(1)] - table[inside])
