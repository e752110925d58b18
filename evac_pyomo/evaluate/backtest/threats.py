"""Which storms threatened a region. Only forecasts decide, so that false alarms count."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.geography import distance_km, nearest
from evac_pyomo.instance.data import Track, Zones
from evac_pyomo.storm.fixes import GALE_MS, HURRICANE_MS, Storm
from evac_pyomo.storm.forecasts import open_forecasts
from evac_pyomo.storm.landfall import resampled
from evac_pyomo.storm.loading import official_forecast
from evac_pyomo.storm.observed import Observed, observed_of

# All assumed.
THREAT_KM = 200.0  # a storm is a threat if any forecast brings it this near as a hurricane
WATCH_KM, WATCH_HOURS = (
    500.0,
    96.0,
)  # a cycle is planned on if it brings a tropical storm this near, this soon
MATCH_KM = 250.0  # between a forecast's first position and the best track's


@dataclass(frozen=True, eq=False)
class Threatening:
    """One storm's file."""

    path: Path
    cycles: tuple[str, ...]  # those to plan on
    sightings: tuple[tuple[datetime, float, float], ...]  # the time, longitude and latitude of each


def threatening(path: Path, zones: Zones, seasons: range) -> Threatening | None:
    cycles, watched, is_threat = open_forecasts(path, None), {}, False
    if not cycles:
        raise InputError(
            Fault(path.name, "it holds no forecast", "Give an a-deck with OFCL rows, or advisories")
        )
    for cycle in sorted(cycles) if int(min(cycles)[:4]) in seasons else ():
        forecast = cycles[cycle]()
        if official := official_forecast(forecast.official, forecast.start, None):
            track = resampled(official.track, np.arange(official.track.hour[-1] + 1))
            km = _km_from(zones, track)
            is_near = bool(((km <= THREAT_KM) & (track.wind_ms >= HURRICANE_MS - 1e-9)).any())
            is_threat |= is_near
            if is_near or ((km <= WATCH_KM) & (track.wind_ms >= GALE_MS) & (track.hour <= WATCH_HOURS)).any():
                watched[cycle] = forecast.start, float(track.lon[0]), float(track.lat[0])
    return Threatening(path, tuple(watched), tuple(watched.values())) if is_threat else None


def best_track_of(threat: Threatening, storms: Sequence[Storm], file: str) -> tuple[str, Observed]:
    """By time and place, since names and numbers differ between archives."""
    years = {str(time.year - back) for time, *_ in threat.sightings for back in (0, time.month == 1)}
    found = []
    for storm in storms:
        if storm.id[-4:] in years or not storm.id[-4:].isdecimal():
            observed = observed_of(storm, True, file)
            apart = [
                distance_km(lon, lat, *(np.interp(0, track.hour, axis) for axis in (track.lon, track.lat)))
                for time, lon, lat in threat.sightings
                if (track := observed.track(time)).hour[0] <= 0 <= track.hour[-1]
            ]
            found += [(np.median(apart), storm.id or storm.name, observed)] if apart else []
    if not any(km <= MATCH_KM for km, *_ in found):
        raise InputError(
            Fault(threat.path.name, f"{file} has no best track of its storm", "Give a newer edition")
        )
    return min(found, key=lambda match: match[0])[1:]


def _km_from(zones: Zones, track: Track) -> np.ndarray:
    zone = nearest(track.lon, track.lat, zones.lon, zones.lat)
    return distance_km(track.lon, track.lat, zones.lon[zone], zones.lat[zone])
