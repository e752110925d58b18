"""How long a horizon an ensemble needs."""

import math
from collections.abc import Sequence

import numpy as np

from evac_pyomo.geography import distance_km
from evac_pyomo.hazard.peaks import Hazards
from evac_pyomo.hazard.terrain import Terrain
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.settings import QUIET_HOURS, Horizon
from evac_pyomo.storm.fixes import GALE_MS


def periods_needed(
    terrain: Terrain, tracks: Sequence[Track], hazards: Sequence[Hazards], horizon: Horizon
) -> int:
    """Until every member's gales have passed, and so that orders may run until the last member's begin.

    If no member brings a gale, the closest approach of any stands in for one.
    """
    stormy = [np.flatnonzero((member.wind_ms >= GALE_MS).any(axis=0)) + 1 for member in hazards]
    spans = [(periods[0], periods[-1]) for periods in stormy if len(periods)]
    if not spans:
        closest = math.ceil(_closest_hour(terrain, tracks) / horizon.period_hours)
        spans = [(closest, closest)]
    last_onset, last_gale = np.max(spans, axis=0)
    quiet = math.ceil(QUIET_HOURS / horizon.period_hours)
    return int(max(last_gale, max(last_onset - 1, 1) + quiet, horizon.order_periods or 1))


def _closest_hour(terrain: Terrain, tracks: Sequence[Track]) -> float:
    hour, lon, lat = (
        np.concatenate([getattr(track, key) for track in tracks]) for key in ("hour", "lon", "lat")
    )
    return float(hour[distance_km(lon, lat, terrain.lon[0], terrain.lat[0]).argmin()])
