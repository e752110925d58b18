"""A synthetic ensemble around an official forecast, with errors the size of that year's."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from evac_pyomo.arrays import Floats
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.instance.data import Track
from evac_pyomo.storm.fixes import KNOT_MS, NAUTICAL_MILE_KM
from evac_pyomo.storm.landfall import Official, OverLand, ceiling_ms, is_over_land, resampled, weakened

# Radii of NHC's Atlantic cone, in nautical miles, which hold two thirds of the official track errors.
# From nhc.noaa.gov/verification/verify3.shtml, as the Tropycal package lists them.
CONE_HOURS = (0, 12, 24, 36, 48, 72, 96, 120)
CONE_NM = {
    # The 2008 cone widened by 42%, to match the mean errors on days 4 and 5 that advisories of 2003 state.
    2003: (0, 55, 95, 131, 168, 241, 331, 433),
    2008: (0, 39, 67, 92, 118, 170, 233, 305),
    2013: (0, 33, 52, 72, 92, 128, 177, 229),
    2018: (0, 26, 43, 56, 74, 103, 151, 198),
    2023: (0, 26, 39, 53, 67, 99, 145, 205),
}
CONE_IN_DEVIATIONS = math.sqrt(2 * math.log(3))  # the circle that holds two thirds of a round normal
# The mean wind error on days 4 and 5, as advisories state it. The year in which it fell is assumed.
WIND_ERROR_KT = {2003: 20.0, 2013: 15.0}
WIND_ERROR_GROWTH_HOURS = 30.0  # assumed, like the rest below
FULL_ERROR_MS = 25.0  # a weaker storm's wind error is smaller in proportion
WEAKEST_MS = 5.0
TRACK_MEMORY_HOURS, WIND_MEMORY_HOURS = 72.0, 48.0  # errors this far apart are 61% correlated
HOLD_HOURS = (24.0, 72.0)  # after the official landfall, members still at sea weaken to it over this span
EXTENSION_HOURS, LAST_LEG_HOURS = 48.0, 24.0
EXTENDED_ABOVE_MS = 17.0  # a forecast that ends on a tropical storm or worse has not finished the story
FIX_HOURS = 3


def track_error_km(hours: Floats, year: int) -> Floats:
    """The standard deviation along the track, and equally across it. Past day 5 it grows as on day 5."""
    radii = [np.interp(year, list(CONE_NM), by_year) for by_year in zip(*CONE_NM.values(), strict=True)]
    growth = (radii[-1] - radii[-2]) / (CONE_HOURS[-1] - CONE_HOURS[-2])
    radius = np.interp(hours, CONE_HOURS, radii) + growth * np.maximum(hours - CONE_HOURS[-1], 0)
    return radius * NAUTICAL_MILE_KM / CONE_IN_DEVIATIONS


def wind_error_ms(hours: Floats, year: int) -> Floats:
    """The standard deviation of the wind."""
    mean_error = np.interp(year, list(WIND_ERROR_KT), list(WIND_ERROR_KT.values())) * KNOT_MS
    return mean_error * math.sqrt(math.pi / 2) * -np.expm1(-hours / WIND_ERROR_GROWTH_HOURS)


def perturb(
    official: Official, year: int, members: int, seed: int, over_land: OverLand | None
) -> list[Track]:
    """`members` tracks with fixes every three hours. They come in mirrored pairs, centred on the forecast."""
    centre = hourly_centre(official.track)
    hours = centre.hour
    random = np.random.default_rng(seed)
    along, across = (_errors(random, members, hours, TRACK_MEMORY_HOURS) for _ in range(2))
    shift_km = (along + 1j * across) * heading(centre) * track_error_km(hours, year)
    stronger = _errors(random, members, hours, WIND_MEMORY_HOURS) * wind_error_ms(hours, year)
    at_sea = wind_at_sea(official, centre)
    winds = _with_error(at_sea, stronger), _with_error(centre.wind_ms, stronger)
    return displaced(official, centre, shift_km, *winds, over_land)


def displaced(
    official: Official,
    centre: Track,
    shift_km: np.ndarray,
    at_sea_ms: Floats,
    ashore_ms: Floats,
    over_land: OverLand | None,
) -> list[Track]:
    """Members that lie east + i north of the centre, each weakened by the land that it meets.

    Arrays are [member, hour]. Where the forecast too is ashore, decay stops at `ashore_ms`.
    """
    hours = centre.hour
    lat = np.clip(centre.lat + shift_km.imag / KM_PER_DEGREE, -85, 85)
    lon = centre.lon + shift_km.real / KM_PER_DEGREE / np.cos(np.radians(lat))
    wind_ms = np.minimum(at_sea_ms, np.maximum(ceiling_ms(lat), centre.wind_ms))
    forecast_ashore = is_over_land(centre, over_land) & (hours <= official.track.hour[-1])
    ashore = is_over_land(Track(hours, lon.ravel(), lat.ravel(), wind_ms), over_land).reshape(lon.shape)
    wind_ms = weakened(wind_ms, ashore, forecast_ashore * ashore_ms)
    fixes = np.unique([*hours[::FIX_HOURS], hours[-1]])
    return [resampled(Track(hours, *member), fixes) for member in zip(lon, lat, wind_ms, strict=True)]


def hourly_centre(track: Track) -> Track:
    """The forecast hour by hour, carried on at its last motion if it ends on a live storm."""
    if track.wind_ms[-1] >= EXTENDED_ABOVE_MS:
        leg = resampled(track, np.maximum(track.hour[-1] - np.array([LAST_LEG_HOURS, 0]), track.hour[0]))
        ahead = EXTENSION_HOURS / (leg.hour[1] - leg.hour[0])
        lon, lat = (end + ahead * (end - start) for start, end in (leg.lon, leg.lat))
        wind_ms = leg.wind_ms[1] * min(leg.wind_ms[1] / leg.wind_ms[0], 1) ** ahead
        track = Track(
            np.append(track.hour, track.hour[-1] + EXTENSION_HOURS),
            np.append(track.lon, lon),
            np.append(track.lat, np.clip(lat, -85, 85)),
            np.append(track.wind_ms, wind_ms),
        )
    return resampled(track, np.arange(np.floor(track.hour[-1]) + 1))


def wind_at_sea(official: Official, centre: Track) -> Floats:
    """[hour] the forecast wind with its landfalls taken out, for each member to meet its own."""
    fixes, ashore = official.track, official.ashore
    if ashore.all():
        return centre.wind_ms
    last_at_sea = np.flatnonzero(~ashore)[-1]
    held = np.interp(centre.hour, fixes.hour[~ashore], fixes.wind_ms[~ashore], left=0)
    landed = (
        fixes.hour[last_at_sea + 1] + np.array(HOLD_HOURS) if ashore[-1] else fixes.hour[-1] + np.arange(2)
    )
    return centre.wind_ms + np.maximum(held - centre.wind_ms, 0) * np.interp(centre.hour, landed, (1, 0))


def _with_error(wind_ms: Floats, error_ms: Floats) -> Floats:
    return np.maximum(wind_ms + error_ms * np.minimum(wind_ms / FULL_ERROR_MS, 1), WEAKEST_MS)


def heading(centre: Track) -> Floats:
    """[hour] the direction of travel over the day around it, as a complex number: east + i north."""
    step = np.gradient(centre.lon) * np.cos(np.radians(centre.lat)) + 1j * np.gradient(centre.lat)
    angle = np.unwrap(np.angle(gaussian_filter1d(step, 6.0)))
    return np.exp(1j * gaussian_filter1d(angle, 12.0))


def _errors(random: np.random.Generator, members: int, hours: Floats, memory_hours: float) -> Floats:
    """[member, hour] smooth normal errors, scaled so that even a few members have a spread of 1."""
    knots = np.arange(-3 * memory_hours, hours[-1] + 3 * memory_hours, memory_hours / 4)
    kernel = np.exp(-((np.subtract.outer(knots, hours) / memory_hours) ** 2))
    pairs = random.standard_normal((len(knots), members // 2)).T @ (kernel / np.linalg.norm(kernel, axis=0))
    errors = np.zeros((members, len(hours)))  # an odd member out is the forecast itself
    errors[0 : 2 * len(pairs) : 2], errors[1::2] = pairs, -pairs
    return errors / (np.sqrt(np.mean(errors**2)) or 1.0)
