"""Figures that can be checked afterwards: people flooded, deaths, and the evacuation's cost in dollars."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from evac_pyomo.arrays import Floats
from evac_pyomo.hazard.ground import Homes
from evac_pyomo.instance.data import Instance
from evac_pyomo.instance.response_settings import Valuation
from evac_pyomo.response.risk import wind_risk

FLOOR_M = 0.3  # assumed: a home is flooded once the water on its ground is this deep
# In a basin the share of those exposed who die is normal in the log of the depth in metres. Recalled from
# Jonkman et al. (2009), who fitted it to Katrina, and so assumed.
LOG_DEPTH, LOG_SPREAD = 5.2, 2.0
HEIGHTS = (np.arange(8)[:, None] + 0.5) / 8  # of the wet homes, at which it is read
# On an open coast the water recedes within hours, and kills the share `DROWNING` of those with `DROWNING_M`
# on their ground. Calibrated to recalled counts of three storms, by `python -m benchmarks floods`.
DROWNING, DROWNING_M = 0.002, 2.5
RANGE = 3.0  # assumed: deaths may well be this many times fewer or more


def basin_mortality(depth_m: Floats) -> Floats:
    return ndtr((np.log(np.maximum(depth_m, 1e-9)) - LOG_DEPTH) / LOG_SPREAD)


def flood_toll(homes: Homes, level_m: Floats) -> Floats:
    """[2, zone] the share of its homes that a level floods, and the share of those who stay that it kills."""
    flooded, deepest = homes.share_flooded(level_m, FLOOR_M), level_m - homes.lowest_m
    depth_m = deepest - HEIGHTS * np.clip(deepest - FLOOR_M, 0, homes.spread_m)
    in_basin = flooded * basin_mortality(depth_m).mean(axis=0)
    return np.array(
        [flooded, np.where(homes.in_basin, in_basin, DROWNING * homes.share_flooded(level_m, DROWNING_M))]
    )


def wind_mortality(instance: Instance, wind_ms: Floats) -> Floats:
    """Of those who stay."""
    return wind_risk(instance, wind_ms) * instance.settings.valuation.wind_mortality


def evacuation_dollars(values: Valuation, leaving: Any, road_hours: Any) -> Any:
    """With the deaths that leaving causes. The figures may be numbers, arrays or Pyomo's expressions."""
    per_evacuee = values.dollars_per_evacuee + values.dollars_per_life * values.deaths_per_evacuee
    return per_evacuee * leaving + values.dollars_per_hour * road_hours


@dataclass(frozen=True)
class Toll:
    """Of one storm, or the mean over many."""

    people_leaving: float
    people_flooded: float  # whose homes are, whether or not they left
    people_exposed: float  # who are at home when it floods
    storm_deaths: float
    evacuation_deaths: float
    evacuation_dollars: float  # with its deaths

    @classmethod
    def of(
        cls,
        values: Valuation,
        leaving: float,
        road_hours: float,
        flooded: float,
        exposed: float,
        deaths: float,
    ) -> "Toll":
        on_the_way = values.deaths_per_evacuee * leaving
        dollars = evacuation_dollars(values, leaving, road_hours)
        return cls(*map(float, (leaving, flooded, exposed, deaths, on_the_way, dollars)))

    @property
    def deaths_range(self) -> tuple[float, float]:
        deaths = self.storm_deaths + self.evacuation_deaths
        return deaths / RANGE, deaths * RANGE
