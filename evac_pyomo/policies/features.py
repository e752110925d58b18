"""A storm's state features at each decision, and the radial basis functions that policies regress on."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist

from evac_pyomo.arrays import Floats
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.instance.data import Instance, Track
from evac_pyomo.storm.forecast_errors import ForecastErrors
from evac_pyomo.storm.sighting import period_starts, sight

# A storm's features, on the last axis: km east and north of the zones, wind, and its recent motion in km.
EAST, NORTH, WIND, MOVED_EAST, MOVED_NORTH = range(5)
MOTION_HOURS = 12.0
# The rest are calibrated, out of sample on storms round forecasts from before 2013. None is critical.
AHEAD_HOURS = 24.0
STORMS_PER_FUNCTION, MOST_FUNCTIONS = 8, 100
WIND_SCALE = 0.7  # a deviation in wind counts for this share of one in position
NEIGHBOUR = 4  # a function is as wide as the distance to its fourth nearest
RIDGE = 0.5


def state_features(
    tracks: Sequence[Track], coast: Instance, blur: tuple[ForecastErrors, np.random.Generator] | None = None
) -> Floats:
    """[storm, period, feature] NaN where no storm is seen. `blur` adds the errors of real-time fixes."""
    horizon, (lon, lat) = coast.settings.horizon, middle_of(coast)
    sightings = [sight(track, period_starts(horizon)) for track in tracks]
    east, north, wind_ms, seen = np.array(
        [(own.lon, own.lat, own.wind_ms, own.seen) for own in sightings]
    ).swapaxes(0, 1)
    fixes = np.stack([(east - lon + 180) % 360 - 180, north - lat, wind_ms], axis=2) * [
        *km_per_degree(coast),
        1,
    ]
    if blur:
        errors, random = blur
        fixes += random.standard_normal(fixes.shape) * [
            *[errors.across_km.spread[0]] * 2,
            errors.wind_ms.spread[0],
        ]
    fixes[seen == 0] = np.nan
    earlier = np.maximum(np.arange(horizon.periods) - max(round(MOTION_HOURS / horizon.period_hours), 1), 0)
    return np.concatenate([fixes, (fixes - fixes[:, earlier])[..., :WIND]], axis=2)


def middle_of(coast: Instance) -> tuple[float, float]:
    lon = np.degrees(np.angle(np.exp(1j * np.radians(coast.zones.lon)).mean()))
    return float(lon), float(coast.zones.lat.mean())


def km_per_degree(coast: Instance) -> Floats:
    return KM_PER_DEGREE * np.array([np.cos(np.radians(middle_of(coast)[1])), 1])


@dataclass(frozen=True, eq=False)
class RadialBasis:
    """Normalised Gaussian radial basis functions of the storm's wind and its expected position a day on."""

    mean: Floats  # [period, feature]
    covariance: Floats  # [period, 3, 3] of the position and wind
    usual_motion: Floats  # [period, 3, 2] from the position and wind, for a storm whose motion is not known
    projection: Floats  # [period, feature, 3] in units of the storms' spread
    centres: Floats  # [period, function, 3]
    widths: Floats  # [period, function]

    @classmethod
    def over(cls, features: Floats, coast: Instance) -> "RadialBasis":
        horizon, count = (
            coast.settings.horizon,
            int(np.clip(len(features) // STORMS_PER_FUNCTION, 1, MOST_FUNCTIONS)),
        )
        lead = max(round(AHEAD_HOURS / horizon.period_hours), 1)
        parts = []
        for period in range(horizon.last_order_period):
            now, later = (
                features[:, period],
                features[:, min(period + lead, horizon.periods - 1), :MOVED_EAST],
            )
            mean = np.nansum(now, axis=0) / np.maximum(np.isfinite(now).sum(axis=0), 1)
            now = np.nan_to_num(now - mean)
            ahead = np.where(np.isnan(later), (now + mean)[:, :MOVED_EAST], later)
            projection = _regression(now, ahead - ahead.mean(axis=0))
            projection[:, WIND] = (
                np.arange(len(mean)) == WIND
            )  # land, not the features, decides its wind to come
            spread = (now @ projection).var(axis=0) + 1e-6
            projection /= np.sqrt([spread[:WIND].mean(), spread[:WIND].mean(), spread[WIND] / WIND_SCALE**2])
            centres = _centres(now @ projection, count)
            apart = np.sort(cdist(centres, centres), axis=1)[:, min(NEIGHBOUR, count - 1)]
            usual_motion = _regression(now[:, :MOVED_EAST], now[:, MOVED_EAST:])
            covariance = now[:, :MOVED_EAST].T @ now[:, :MOVED_EAST] / len(now)
            parts.append((mean, covariance, usual_motion, projection, centres, np.maximum(apart, 0.05)))
        return cls(*map(np.array, zip(*parts, strict=True)))

    def at(self, period: int, features: Floats) -> Floats:
        """[storm, function] shares that sum to 1, or to 0 where there is no storm. `period` counts from 0."""
        if period == 0:  # the forecast has said all that is known
            return np.full((len(features), self.widths.shape[1]), 1 / self.widths.shape[1], np.float32)
        nearness = (
            -0.5 * (cdist(self._points(period, features), self.centres[period]) / self.widths[period]) ** 2
        )
        design = np.exp(np.maximum(nearness - nearness.max(axis=1, keepdims=True), -30))
        return (design / design.sum(axis=1, keepdims=True) * np.isfinite(features[:, [WIND]])).astype(
            np.float32
        )

    def smoothers(self, features: Floats) -> list["Smoother"]:
        """[period]"""
        return [Smoother.of(self.at(period, features[:, period])) for period in range(len(self.mean))]

    def strangeness(self, period: int, features: Floats) -> Floats:
        """[storm] how far its position and wind are from the simulated storms' mean, in their deviations."""
        apart = (features - self.mean[period])[:, :MOVED_EAST]
        return np.sqrt(np.einsum("sa,ab,sb->s", apart, np.linalg.pinv(self.covariance[period]), apart))

    def _points(self, period: int, features: Floats) -> Floats:
        now = features - self.mean[period]
        fix, moved = np.nan_to_num(now[:, :MOVED_EAST]), now[:, MOVED_EAST:]
        return (
            np.hstack([fix, np.where(np.isnan(moved), fix @ self.usual_motion[period], moved)])
            @ self.projection[period]
        )


@dataclass(frozen=True, eq=False)
class Smoother:
    """Ridge regression on one period's basis. One linear solve serves all units, whatever they cost."""

    design: Floats  # [storm, function]
    solver: Floats  # [function, storm]
    leverage: Floats  # [storm, 1] the weight of a storm's own outcome in its fit
    noise: Floats  # [function, storm] the weight of a storm's squared residual in the fit's variance

    @classmethod
    def of(cls, design: Floats) -> "Smoother":
        exact = design.astype(float)
        exact -= (mean := exact.mean(axis=0))
        solver = np.linalg.solve(exact.T @ exact + RIDGE * np.eye(len(mean)), exact.T)
        solver += 1 / len(exact) - mean @ solver  # drawn towards the mean of all storms, and not towards zero
        leverage = np.minimum(np.einsum("sb,bs->s", design, solver), 0.9)[:, None]
        around = design.T @ design / np.maximum(design.sum(axis=0), 1e-9)[:, None]
        return cls(design, *(own.astype(np.float32) for own in (solver, leverage, (around @ solver) ** 2)))

    def fit(self, outcomes: Floats) -> tuple[Floats, Floats]:
        """The coefficients [function, ...], and [storm, ...] each storm's fit with its own outcome left out.

        Both are raised by the fit's standard error: an order cannot be taken back, but waiting can.
        """
        coefficients = self.solver @ outcomes
        fitted = (self.design @ coefficients - self.leverage * outcomes) / (1 - self.leverage)
        standard_error = np.sqrt(self.noise @ (outcomes - fitted) ** 2)
        return coefficients + standard_error, fitted + self.design @ standard_error


def _regression(causes: Floats, effects: Floats) -> Floats:
    gram = causes.T @ causes
    return np.linalg.solve(gram + np.diag(1e-3 * np.diag(gram) + 1e-9), causes.T @ effects)


def _centres(points: Floats, count: int) -> Floats:
    """A few rounds of k-means, from the first storms, which are as random as any."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")  # its centre then stays
        return kmeans2(points, points[:count], iter=5, minit="matrix")[0]
