"""Where a storm is at each decision, and how unlike the simulated storms that is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.instance.data import Instance, Track
from evac_pyomo.storm.sighting import period_starts, sight

# A storm's features, on the last axis: km east and north of the zones, wind, and its recent motion in km.
EAST, NORTH, WIND, MOVED_EAST, MOVED_NORTH = range(5)
MOTION_HOURS = 12.0


def state_features(tracks: Sequence[Track], coast: Instance) -> Floats:
    """[storm, period, feature] NaN where no storm is seen."""
    horizon, zones = coast.settings.horizon, coast.zones
    lon, lat = np.angle(np.exp(1j * np.radians(zones.lon)).mean(), deg=True), zones.lat.mean()
    sightings = [sight(track, period_starts(horizon)) for track in tracks]
    east, north, wind_ms, seen = np.array([[*vars(sighting).values()] for sighting in sightings]).swapaxes(
        0, 1
    )
    fixes = np.stack([(east - lon + 180) % 360 - 180, north - lat, wind_ms], axis=2)
    fixes *= [KM_PER_DEGREE * np.cos(np.radians(lat)), KM_PER_DEGREE, 1]
    fixes[seen == 0] = np.nan
    earlier = np.maximum(np.arange(horizon.periods) - max(round(MOTION_HOURS / horizon.period_hours), 1), 0)
    return np.concatenate([fixes, (fixes - fixes[:, earlier])[..., :WIND]], axis=2)


@dataclass(frozen=True, eq=False)
class Spread:
    """Of the simulated storms, at each decision."""

    mean: Floats  # [period, feature]
    covariance: Floats  # [period, 3, 3] of the position and wind

    @classmethod
    def of(cls, tracks: Sequence[Track], coast: Instance) -> "Spread":
        features = state_features(tracks, coast)[:, : coast.settings.horizon.last_order_period]
        mean = np.nansum(features, axis=0) / np.maximum(np.isfinite(features).sum(axis=0), 1)
        apart = np.nan_to_num(features - mean)[..., :MOVED_EAST]
        return cls(mean, np.einsum("spa,spb->pab", apart, apart) / len(tracks))

    def strangeness(self, period: int, features: Floats) -> float:
        """The Mahalanobis distance of one storm's position and wind."""
        apart = (features - self.mean[period])[:MOVED_EAST]
        return float(np.sqrt(apart @ np.linalg.pinv(self.covariance[period]) @ apart))
