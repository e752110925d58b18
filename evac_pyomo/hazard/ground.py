"""How deep a level of water floods a zone's homes, behind a levee or not."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.tables.section import Section, setting

DANGEROUS_M = 0.3  # assumed: water this deep floats a car
FILLING_M = 0.5  # assumed: water this far over a levee fills all that lies behind it
BASIN_SPREAD_M = 2.0  # assumed: the range of the homes' heights there
SHORE_KM, SHOAL_M = 1.0, 1.0  # assumed: this near the sea, water may lower a mean this far below it
ABOVE_TIDE_M = 0.2  # assumed: nobody lives nearer than this to the day's high tide
SHARES = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1])  # finest among the lowest homes
MARKS = "the ground under Ian's high-water marks, by `python -m benchmarks floods`"


class Ground(Section):
    lowest_m: float = setting(
        0.8, "The lowest ground on which people live, outside a levee", "calibrated", MARKS
    )
    least_mean_m: float = setting(1.7, "A lower mean is put down to water in the zone", "calibrated", MARKS)
    rise_power: float = setting(
        0.7, "Ground rises as this power of the distance from the shore; 0 is flat", "assumed", ge=0, le=2
    )
    assumed_levee_m: float | None = setting(
        None, "If set, the levee of a zone below sea level that is given none", "assumed"
    )


def is_sunken(elevation_m: Floats, coast_km: Floats) -> Bools:
    """Below sea level, and not for the water that an island's zone takes in."""
    return elevation_m < np.where(coast_km < SHORE_KM, -SHOAL_M, 0)


@dataclass(frozen=True, eq=False)
class Clusters:
    """The groups of homes within zones, such as block groups. Every array is [cluster]."""

    zone: Ints
    people: Floats
    elevation_m: Floats
    spread_m: Floats  # the range of their heights
    sheltered_m: Floats  # how much lower the water is here than at the zone's centre, for lying inland of it


@dataclass(frozen=True, eq=False)
class Homes:
    """The spread of each zone's homes in height. They stand evenly between one quantile and the next.

    A zone has one level of water, so a home that less of it reaches counts as that much higher.
    """

    shares: Floats  # [quantile] from 0 to 1
    heights_m: Floats  # [quantile, zone]
    levee_m: Floats  # [zone] or a basin's rim; NaN where there is neither

    @classmethod
    def of(
        cls,
        elevation_m: Floats,
        levee_m: Floats,
        high_tide_m: Floats | float,
        floor_m: Floats,
        ground: Ground,
        clusters: Clusters | None = None,
    ) -> "Homes":
        """A mean hides its low edge, so the homes of a zone with no `clusters` reach the lowest ground."""
        raised = np.maximum(np.nan_to_num(high_tide_m + ABOVE_TIDE_M, nan=-np.inf) - ground.lowest_m, 0)
        lowest, least_mean = np.maximum(ground.lowest_m + raised, floor_m), ground.least_mean_m + raised
        # A basin with no levee fills as soon as the lowest ground around it floods, but far deeper.
        rim_m = np.where(np.isnan(levee_m) & (elevation_m < -SHOAL_M), lowest, levee_m)

        def span(zone: Ints, given: Floats, spread: Floats | float, shift: Floats | float) -> Floats:
            """[2, zone or cluster] the heights of the lowest and highest homes."""
            is_open = np.isnan(rim_m[zone])
            mean = np.maximum(given, np.broadcast_to(least_mean, lowest.shape)[zone]) + shift
            mean, low = np.where(is_open, mean, given), np.maximum(mean - spread / 2, lowest[zone])
            low = np.where(is_open, low, np.minimum(given - BASIN_SPREAD_M / 2, lowest[zone]))
            return np.array([low, np.maximum(2 * mean - low, low + 1e-6)])

        ends = span(np.arange(len(lowest)), elevation_m, np.inf, 0.0)
        if clusters is None:
            return cls(SHARES[[0, -1]], ends, rim_m)
        heights = ends[0] + SHARES[:, None] * (ends[1] - ends[0])
        ends = span(clusters.zone, clusters.elevation_m, clusters.spread_m, clusters.sheltered_m)
        for zone in np.unique(clusters.zone):
            members = clusters.zone == zone
            (low, high), edges = ends[:, members], np.unique(ends[:, members])
            below = np.clip((edges[:, None] - low) / (high - low), 0, 1) @ clusters.people[members]
            heights[:, zone] = np.interp(SHARES, below / below[-1], edges)
        return cls(SHARES, heights, rim_m)

    @property
    def lowest_m(self) -> Floats:
        return self.heights_m[0]

    def height_m(self, share: Floats | float) -> Floats:
        """The height of ground below which that share of the homes stands. The last axis is zone."""
        return self.lowest_m + sum(
            np.clip((share - start) / part, 0, 1) * rise
            for start, (part, _, rise) in zip(self.shares, self._bands(), strict=False)
        )

    def share_flooded(self, level_m: Floats, depth_m: float) -> Floats:
        """Of the homes, those with that much water on their ground. The last axis is zone."""
        wet = sum(part * np.clip((level_m - depth_m - low) / rise, 0, 1) for part, low, rise in self._bands())
        return wet * self._overtopped(level_m)

    def flood_m(self, level_m: Floats) -> Floats:
        """The mean depth over them. The last axis is zone."""
        depth = np.zeros(np.broadcast_shapes(np.shape(level_m), self.levee_m.shape))
        for part, low, rise in self._bands():
            wet_m = np.clip(above := level_m - low, 0, rise)
            depth += part / rise * wet_m * (above - wet_m / 2)
        return depth * self._overtopped(level_m)

    def _bands(self) -> Iterator[tuple[float, Floats, Floats]]:
        """Between each two quantiles: the share of homes, [zone] the lowest, and the rise to the highest."""
        return zip(np.diff(self.shares), self.heights_m[:-1], np.diff(self.heights_m, axis=0), strict=True)

    def _overtopped(self, level_m: Floats) -> Floats:
        return np.where(np.isnan(self.levee_m), 1.0, np.clip((level_m - self.levee_m) / FILLING_M, 0, 1))
