"""The wind of a storm whose radii are not known: Willoughby's (2006) profile plus its motion.

Horizontal vectors are complex numbers, east + i north.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evac_pyomo.arrays import Floats
from evac_pyomo.geography import distance_km
from evac_pyomo.instance.data import Track
from evac_pyomo.storm.fixes import KNOT_MS
from evac_pyomo.tables.section import Section, setting

Vectors = NDArray[np.complexfloating]

AIR_DENSITY = 1.15  # kg/m³
SURFACE_SHARE = 0.9  # of the wind aloft
EYEWALL_DECAY_KM = 25.0  # X2
RAMP_KM = 25.0  # over which the eye's profile gives way to the outer one


class Wind(Section):
    size_factor: float = setting(1.0, "Multiplies every radius of the storm", "assumed", gt=0, le=5)
    inflow_degrees: float = setting(20.0, "How far the wind turns in to the centre", "assumed", ge=0, le=45)
    land_factor: float = setting(0.8, "Wind well inland over wind at sea", "assumed", gt=0, le=1)
    land_km: float = setting(5.0, "Distance inland over which the wind slows", "assumed", gt=0)
    calm_ms: float = setting(10.0, "A weaker wind is recorded as none", "assumed", ge=0)


@dataclass(frozen=True, eq=False)
class WindField:
    """The storm as it would be felt over open water. Every array is [time, place]."""

    wind_ms: Vectors
    pressure_drop_pa: Floats
    centre_km: Floats
    peak_ms: Floats  # [time, 1] the storm's highest wind anywhere


def wind_field(track: Track, hours: Floats, lon: Floats, lat: Floats, settings: Wind) -> WindField:
    """The field at the given hours, which lie within the track, and places."""
    centre_lon, centre_lat, peak = (
        np.interp(hours, track.hour, values)[:, None] for values in (track.lon, track.lat, track.wind_ms)
    )
    peak = np.maximum(peak, 0.1)
    centre_km = np.maximum(distance_km(centre_lon, centre_lat, lon, lat), 0.01)
    typical_km = centre_km / settings.size_factor  # the same spot in a storm of typical size
    core_km = radius_of_maximum_wind_km(peak, centre_lat)

    # The track's wind already includes the motion, so the vortex supplies only the rest.
    motion = forward_motion_ms(track, hours)[:, None]
    motion = motion * np.minimum(1.0, peak / 2 / np.maximum(np.abs(motion), 1e-9))
    swirl = _swirl_ms(peak - np.abs(motion), typical_km, core_km, centre_lat)
    turn = np.exp(1j * np.radians(90 + settings.inflow_degrees) * np.where(centre_lat < 0, -1, 1))
    wind = swirl * turn * _direction(centre_lon, centre_lat, lon, lat)
    wind += motion * np.minimum(1.0, core_km / typical_km)
    return WindField(wind, _pressure_drop_pa(peak, typical_km, core_km), centre_km, peak)


def land_factor(coast_km: Floats, settings: Wind) -> Floats:
    """What is left of the open-water wind at a distance inland."""
    return settings.land_factor + (1 - settings.land_factor) * np.exp(-coast_km / settings.land_km)


def radius_of_maximum_wind_km(peak_ms: Floats, lat: Floats) -> Floats:
    """Willoughby, Darling and Rahn (2006)."""
    return 46.4 * np.exp(-0.0155 * peak_ms + 0.0169 * np.abs(lat))


def typical_gale_radii_km(peak_ms: Floats, lat: Floats, motion_ms: Vectors) -> Floats:
    """[fix, quadrant] how far this profile's 34 kt wind reaches to the NE, SE, SW and NW."""
    km, peak, lat = np.geomspace(5, 1000, 60), peak_ms[:, None], lat[:, None]
    core_km, speed = radius_of_maximum_wind_km(peak, lat), np.minimum(np.abs(motion_ms)[:, None], peak / 2)
    swirl = _swirl_ms(peak - speed, km, core_km, lat)[:, None]
    around = 1j * np.sign(lat) * np.exp(1j * np.radians([45, -45, -135, 135]))
    helped = (np.exp(1j * np.angle(motion_ms))[:, None] * around.conj()).real * speed
    wind = swirl + helped[..., None] * np.minimum(1.0, core_km / km)[:, None]
    return np.where(wind >= 34 * KNOT_MS, km, 0.0).max(axis=2)


def forward_motion_ms(track: Track, hours: Floats) -> Vectors:
    """The velocity of the centre at the given hours."""
    if len(track.hour) < 2:
        return np.zeros(len(hours), dtype=complex)
    legs = track.lon[:-1], track.lat[:-1], track.lon[1:], track.lat[1:]
    velocity = _direction(*legs) * distance_km(*legs) / np.diff(track.hour) / 3.6
    return np.interp(hours, (track.hour[:-1] + track.hour[1:]) / 2, velocity).astype(complex)


def _swirl_ms(peak_ms: Floats, centre_km: Floats, core_km: Floats, lat: Floats) -> Floats:
    """Willoughby, Darling and Rahn (2006), equations 1, 3 and 10, with a cosine for their polynomial ramp.

    Holland's wind profile dies away too fast: it puts gales at little over half their observed radius.
    """
    aloft, lat = peak_ms / SURFACE_SHARE, np.abs(lat)
    outer_decay_km = np.maximum(317.1 - 2.026 * aloft + 1.915 * lat, EYEWALL_DECAY_KM)  # X1
    eye_power = np.maximum(0.4067 + 0.0144 * aloft - 0.0038 * lat, 0.2)  # n
    eyewall_share = np.maximum(0.0696 + 0.0049 * aloft - 0.0064 * lat, 0.0)  # A
    inner = (centre_km / core_km) ** eye_power
    outer = (1 - eyewall_share) * np.exp((core_km - centre_km) / outer_decay_km)
    outer += eyewall_share * np.exp((core_km - centre_km) / EYEWALL_DECAY_KM)

    # The ramp is placed so that the two slopes cancel on the core's edge.
    rising = eye_power / core_km
    falling = (1 - eyewall_share) / outer_decay_km + eyewall_share / EYEWALL_DECAY_KM
    edge = np.arccos((falling - rising) / (falling + rising))
    ramp = np.clip(edge + np.pi * (centre_km - core_km) / np.minimum(RAMP_KM, core_km), 0.0, np.pi)
    return peak_ms * (inner + (outer - inner) * (1 - np.cos(ramp)) / 2)


def _pressure_drop_pa(peak_ms: Floats, centre_km: Floats, core_km: Floats) -> Floats:
    """Holland's (1980) profile, whose depth is from Atkinson and Holliday (1977): knots = 6.7 hPa^0.644."""
    central = 100 * (peak_ms / KNOT_MS / 6.7) ** (1 / 0.644)
    peakedness = np.clip(AIR_DENSITY * np.e * (peak_ms / SURFACE_SHARE) ** 2 / central, 1.0, 2.5)  # B
    return -central * np.expm1(-((core_km / centre_km) ** peakedness))


def _direction(lon: Floats, lat: Floats, to_lon: Floats, to_lat: Floats) -> Vectors:
    """Unit vectors from one place to another; 0 where they coincide."""
    east = ((to_lon - lon + 180) % 360 - 180) * np.cos(np.radians(to_lat))
    offset: Vectors = (east + 1j * (to_lat - lat)).astype(complex, copy=False)
    return offset / np.maximum(np.abs(offset), 1e-12)
