"""The zones' ground and the water beside it, which are the same in every storm."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.hazard.coast import Sea, Shores, find_shores
from evac_pyomo.hazard.depths import SurgeModel, Water
from evac_pyomo.hazard.ground import Clusters, Ground, Homes, is_sunken
from evac_pyomo.hazard.rain import Rain
from evac_pyomo.hazard.surge import Surge
from evac_pyomo.hazard.wind import Wind
from evac_pyomo.tables.section import Section


class HazardSettings(Section):
    """The `[hazards]` table of a recipe."""

    wind: Wind = Wind()
    water: Water = Water()
    sea: Sea = Sea()
    surge: Surge = Surge()
    ground: Ground = Ground()
    rain: Rain = Rain()


@dataclass(frozen=True, eq=False)
class Terrain:
    """All that hazards need to know of the zones, whatever the storm. Every array is [zone]."""

    lon: Floats
    lat: Floats
    elevation_m: Floats
    levee_m: Floats  # NaN where none is given
    settings: HazardSettings
    depths: SurgeModel | None = None  # set if there is a relief
    shores: Shores | None = None  # set otherwise, from the outline of the land
    clusters: Clusters | None = None  # where within the zones people live, if that is known

    @classmethod
    def from_relief(
        cls,
        relief: Path,
        tidal_datums: Path | None,
        lon: Floats,
        lat: Floats,
        elevation_m: Floats,
        settings: HazardSettings,
        levee_m: Floats | None = None,
    ) -> "Terrain":
        """An unknown elevation is the relief's."""
        depths = SurgeModel.of(relief, tidal_datums, lon, lat, settings.water, settings.surge)
        elevation_m = np.where(np.isnan(elevation_m), np.maximum(depths.height_m, 0), elevation_m)
        return cls(lon, lat, elevation_m, lon * np.nan if levee_m is None else levee_m, settings, depths)

    @classmethod
    def from_outline(
        cls,
        land: shapely.Geometry,
        lon: Floats,
        lat: Floats,
        elevation_m: Floats,
        settings: HazardSettings,
        levee_m: Floats | None = None,
    ) -> "Terrain":
        shores = find_shores(land, lon, lat, settings.sea)
        levee_m = lon * np.nan if levee_m is None else levee_m
        return cls(lon, lat, elevation_m, levee_m, settings, shores=shores)

    def with_stress_times(self, factor: float) -> "Terrain":
        """The terrain with the wind's stress on the sea multiplied by `factor`."""
        surge = self.settings.surge.model_copy(update={"gain": factor * self.settings.surge.gain})
        depths = self.depths and replace(self.depths, stress=factor * self.depths.stress)
        return replace(self, settings=self.settings.model_copy(update={"surge": surge}), depths=depths)

    @property
    def coast_km(self) -> Floats:
        water = self.depths or self.shores
        assert water
        return water.coast_km

    @property
    def water_km(self) -> Floats:
        """The distance to the sea, or to marsh that it may flood."""
        return self.depths.water_km if self.depths else self.coast_km

    @cached_property
    def floor_m(self) -> Floats:
        """[zone] the water level below which nothing reaches the zone."""
        if not self.depths:
            return self.lon * 0 - np.inf
        floor_m = np.minimum(self.depths.floor_m, self.elevation_m - 1)
        if groups := self.clusters:
            np.minimum.at(floor_m, groups.zone, groups.elevation_m - np.minimum(groups.spread_m / 2, 1))
        return floor_m

    @property
    def has_assumed_levee(self) -> Bools:
        is_asked_for = self.settings.ground.assumed_levee_m is not None
        return is_asked_for & np.isnan(self.levee_m) & is_sunken(self.elevation_m, self.coast_km)

    @cached_property
    def homes(self) -> Homes:
        high_tide = self.depths.high_tide_m if self.depths else np.nan
        levee_m = np.where(self.has_assumed_levee, self.settings.ground.assumed_levee_m or 0, self.levee_m)
        return Homes.of(
            self.elevation_m, levee_m, high_tide, self.floor_m, self.settings.ground, self.clusters
        )
