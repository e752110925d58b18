"""Simulated storms: the official forecast, plus errors that behave as its real ones have."""

import math
from dataclasses import replace

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.instance.data import Track
from evac_pyomo.storm.ensemble import Ensemble
from evac_pyomo.storm.forecast_errors import (
    NORMAL_SCORES,
    STEP_HOURS,
    TYPICAL_MS,
    ForecastErrors,
    wind_causes,
)
from evac_pyomo.storm.landfall import Official, OverLand, resampled
from evac_pyomo.storm.perturb import WEAKEST_MS, displaced, heading, hourly_centre, wind_at_sea
from evac_pyomo.storm.size import with_official_size

FEWEST_MEMBERS = 5  # fewer have no spread to speak of


def simulate(
    ensemble: Ensemble, storms: int, random: np.random.Generator, over_land: OverLand | None = None
) -> list[Track]:
    """Independent draws, with hours from the cycle. Real members, where there are any, shape the spread."""
    errors, official = ForecastErrors.of(ensemble.start.year), central_forecast(ensemble, over_land)
    centre = hourly_centre(official.track)
    steps = np.arange(math.ceil(centre.hour[-1] / STEP_HOURS) + 1) * STEP_HOURS
    hourly = np.array([np.interp(centre.hour, steps, unit) for unit in np.eye(len(steps))])

    shift_km = _track_errors_km(errors, centre, steps, storms, random) @ hourly * heading(centre)
    if (members := member_shifts_km(ensemble, centre.hour)) is not None:
        drawn = members[random.integers(len(members), size=storms)]
        shaped = math.sqrt(errors.member_variance) * drawn + math.sqrt(errors.usual_variance) * shift_km
        shift_km = _carried_on(shaped, shift_km)

    scores = errors.wind_ms.draw(random, storms, len(steps))
    surprise = np.interp(scores, NORMAL_SCORES, errors.wind_shape) @ hourly

    def with_error(wind_ms: Floats) -> Floats:
        causes = wind_causes(wind_ms, centre.lat)
        error = causes @ errors.wind_drift + surprise * np.exp(causes @ errors.wind_scale)
        return np.maximum(wind_ms + error * errors.wind_ms.spread_at(centre.hour), WEAKEST_MS)

    winds = with_error(wind_at_sea(official, centre)), with_error(centre.wind_ms)
    tracks = displaced(official, centre, shift_km, *winds, over_land)

    larger = errors.log_size.draw(random, storms, len(steps)) * errors.log_size.spread_at(steps)
    return [
        _resized(with_official_size(track, official), np.exp(np.interp(track.hour, steps, log_size)))
        for track, log_size in zip(tracks, larger, strict=True)
    ]


def central_forecast(ensemble: Ensemble, over_land: OverLand | None) -> Official:
    """The official forecast; or else the members' mean, for as long as half of them live."""
    if ensemble.forecast:
        return ensemble.forecast
    end = np.median([track.hour[-1] for track in ensemble.tracks])
    hours = np.unique(np.append(np.arange(0, end, STEP_HOURS), max(end, 1)))
    members = [resampled(track, hours) for track in ensemble.tracks]
    mean = Track(hours, *np.mean([(own.lon, own.lat, own.wind_ms) for own in members], axis=0))
    return Official.judged(mean, np.zeros(len(hours), dtype=bool), over_land)


def member_shifts_km(ensemble: Ensemble, hours: Floats) -> np.ndarray | None:
    """[member, hour] east + i north of the members' mean. NaN once it has ended, or too many others have."""
    if ensemble.is_seeded or len(ensemble.tracks) < FEWEST_MEMBERS:
        return None
    members = [resampled(track, hours) for track in ensemble.tracks]
    alive = np.array([hours <= track.hour[-1] for track in ensemble.tracks])
    place = np.array([own.lon + 1j * own.lat for own in members])
    mean = (place * alive).sum(axis=0) / np.maximum(alive.sum(axis=0), 1)
    shift = (place - mean).real * np.cos(np.radians(mean.imag)) + 1j * (place - mean).imag
    are_enough = alive.sum(axis=0) >= max(FEWEST_MEMBERS, len(members) / 2)
    return np.where(alive & are_enough, shift * KM_PER_DEGREE, np.nan)


def _track_errors_km(
    errors: ForecastErrors, centre: Track, steps: Floats, storms: int, random: np.random.Generator
) -> np.ndarray:
    """[storm, step] ahead + i to the left."""
    along, across = (
        series.draw(random, storms, len(steps)) * series.spread_at(steps, grows_on=True)
        for series in (errors.along_km, errors.across_km)
    )
    tail = (
        errors.track_tail * random.standard_normal((storms, 1)) - errors.track_tail**2
    )  # a mean square of 1
    return (along + 1j * across) * np.exp(tail + errors.track_per_ms * (centre.wind_ms[0] - TYPICAL_MS))


def _carried_on(shift: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Where a member has ended, its storm goes on from there with the usual errors."""
    steps = np.diff(shift, prepend=0)
    return np.cumsum(np.where(np.isnan(steps), np.diff(usual, prepend=0), steps), axis=1)


def _resized(track: Track, factor: Floats) -> Track:
    if track.radii_km is None:
        return track
    core = None if track.max_wind_radius_km is None else track.max_wind_radius_km * factor
    return replace(track, radii_km=track.radii_km * factor[:, None, None], max_wind_radius_km=core)
