"""Global models' storms are too weak. Bring their members' wind to the official forecast's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import Track
from evac_pyomo.storm.landfall import Official, OverLand, ceiling_ms, is_over_land, resampled, weakened

FACTOR_LIMITS = (0.5, 3.0)
SETTLE_HOURS = 24.0  # past the forecast, the factor relaxes over this long to its mean over as long
HEADROOM_MS = 25.0  # winds above the official peak are compressed monotonically into this range


def rescale(
    tracks: Sequence[Track], official: Official, over_land: OverLand | None
) -> tuple[list[Track], Floats]:
    """The members with their wind rescaled, and [hour] the factor, which is the same for all of them."""
    hours = np.arange(np.ceil(max(track.hour[-1] for track in tracks)) + 1)
    factor = _factor(tracks, official, over_land, hours)
    peak = official.track.wind_ms.max()
    forecast_ms = np.interp(hours, official.track.hour, official.track.wind_ms, right=0)
    rescaled = []
    for track in tracks:
        scaled = track.wind_ms * np.interp(track.hour, hours, factor)
        scaled = np.minimum(scaled, peak + HEADROOM_MS * np.tanh(np.maximum(scaled - peak, 0) / HEADROOM_MS))
        scaled = np.minimum(
            scaled, np.maximum(ceiling_ms(track.lat), np.interp(track.hour, hours, forecast_ms))
        )
        # The factor also inflates the little that land leaves of a storm, so decay is enforced afresh.
        hourly = resampled(replace(track, wind_ms=scaled), hours)
        limit = np.interp(track.hour, hours, weakened(hourly.wind_ms, is_over_land(hourly, over_land)))
        rescaled.append(replace(track, wind_ms=np.clip(track.wind_ms, limit, scaled)))
    return rescaled, factor


def _factor(tracks: Sequence[Track], official: Official, over_land: OverLand | None, hours: Floats) -> Floats:
    """The official wind over the members' median, measured only while both speak of a storm at sea."""
    winds, at_sea = [], []
    for track in tracks:
        hourly = resampled(track, hours)
        counts = (hours <= track.hour[-1]) & ~is_over_land(hourly, over_land)
        # A member that has landed or ended keeps its last wind at sea, so its going does not move the median.
        winds.append(hourly.wind_ms[np.maximum.accumulate(np.where(counts, np.arange(len(hours)), 0))])
        at_sea.append(counts)
    ratio = resampled(official.track, hours).wind_ms / np.median(winds, axis=0)
    measured = official.at_sea(hours) & (np.mean(at_sea, axis=0) >= 0.5)
    measured[0] = True
    known, ratio = hours[measured], np.clip(ratio[measured], *FACTOR_LIMITS)
    settled = ratio[known >= known[-1] - SETTLE_HOURS].mean()
    return np.interp(hours, [*known, known[-1] + SETTLE_HOURS], [*ratio, settled])
