"""Synthetic tracks and track files."""

import numpy as np

from evac_pyomo.instance.data import Track

KT = 1852 / 3600  # in m/s
NM = 1.852  # in km
DEGREE_KM = 111.195


def line(lon=-60.0, lat=20.0, east=0.0, north=0.1, wind_ms=40.0, hours=120):
    """Fixes every six hours, moving `east` and `north` degrees an hour."""
    hour = np.arange(0.0, hours + 1, 6)
    return Track(hour, lon + east * hour, lat + north * hour, np.full(len(hour), float(wind_ms)))


def wandering(random, count, hours=120):
    """Tracks that start together and drift apart, with fixes at uneven times."""
    tracks = []
    for _ in range(count):
        hour = np.cumsum([0, *random.choice([3.0, 6.0, 12.0], hours // 3)])
        hour = hour[hour <= random.choice([hours, hours, hours / 2])]
        lon, lat, wind = np.cumsum(random.normal(size=(3, len(hour))) * (hour > 0), axis=1)
        tracks.append(Track(hour, -74 + lon / 3, 28 + hour / 10 + lat / 3, np.maximum(40 + wind, 5)))
    return tracks


def another_future(random, track, hour):
    """The same fixes up to `hour`, and then others, at other times, or none."""
    kept = track.hour <= hour
    later = hour + np.cumsum(random.uniform(0.01, 12, random.integers(0, 6)))
    if not kept[-1] or hour - track.hour[-1] <= 12:  # a track that has long ended stays so
        added = (later, *random.uniform((-90, 10, 5), (-50, 45, 80), (len(later), 3)).T)
        parts = (track.hour, track.lon, track.lat, track.wind_ms)
        return Track(*(np.append(part[kept], new) for part, new in zip(parts, added, strict=True)))
    return track


def deck(tech, track, cycle="2020090100"):
    """An a-deck's rows for a track in the western North Atlantic."""
    fixes = zip(track.hour, track.lat, track.lon, track.wind_ms / KT, strict=True)
    return "".join(
        f"AL, 05, {cycle}, 03, {tech}, {hour:.0f}, {10 * lat:.0f}N, {-10 * lon:.0f}W, {knots:.0f}\n"
        for hour, lat, lon, knots in fixes
    )


def same_tracks(first, second):
    assert len(first) > 0
    return all(
        np.array_equal(getattr(one, part), getattr(other, part))
        for one, other in zip(first, second, strict=True)
        for part in ("hour", "lon", "lat", "wind_ms")
    )


def bufr(storm_id="05L", name="TESS", lon=-70.0):
    """Two members and the deterministic run, in ECMWF's template. The second is lost after six hours."""
    import eccodes

    message = eccodes.codes_bufr_new_from_samples("BUFR4")
    apart, lost = np.array([0.1, 0.2, 0.3]), eccodes.CODES_MISSING_DOUBLE
    values = {
        "bufrHeaderCentre": 98,
        "masterTablesVersionNumber": 35,
        "numberOfSubsets": 3,
        "compressedData": 1,
    }
    values |= {"inputDelayedDescriptorReplicationFactor": [2], "unexpandedDescriptors": [316082]}
    values |= {
        "stormIdentifier": storm_id,
        "longStormName": name,
        "year": 2020,
        "month": 9,
        "day": 1,
        "hour": 0,
    }
    values |= {"ensembleMemberNumber": [1, 2, 3], "ensembleForecastType": [4, 1, 0]}
    values |= {"#1#meteorologicalAttributeSignificance": 1, "#1#latitude": 25.0, "#1#longitude": lon}
    for step in range(3):
        centre, peak = 2 * step + 2, 2 * step + 3
        values |= {f"#{step}#timePeriod": 6 * step} if step else {}
        values |= {
            f"#{centre}#meteorologicalAttributeSignificance": 1 if step else 4,
            f"#{centre}#latitude": 25.0 + step,
            f"#{centre}#longitude": np.where((step == 2) & (apart == 0.2), lost, lon - step - apart),
            f"#{step + 1}#pressureReducedToMeanSeaLevel": 98_000,
            f"#{peak}#meteorologicalAttributeSignificance": 3,
            f"#{peak}#latitude": 25.5 + step,
            f"#{peak}#longitude": lon + 1,
            f"#{step + 1}#windSpeedAt10M": 30.0 + step,
        }
    for key, value in (values | {"pack": 1}).items():
        (eccodes.codes_set_array if np.ndim(value) else eccodes.codes_set)(message, key, value)
    return eccodes.codes_get_message(message)
