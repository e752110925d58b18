"""Figures that can be checked afterwards: people flooded, deaths, and the evacuation's cost in dollars.

`terms` has `people_leaving` and the objectives by name, as numbers, arrays or Pyomo's expressions.
"""

from typing import Any

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import Instance
from evac_pyomo.instance.response_settings import DANGER_MORTALITY
from evac_pyomo.instance.settings import Settings

FLOOR_M = 0.3  # assumed: a home is flooded once the water on its ground is this deep
RESCUED = 0.014  # of those at home in a flood. Calibrated to Ian, by `python -m benchmarks deaths`
RANGE = 3.0  # assumed: deaths may well be this many times fewer or more


def road_deaths(settings: Settings, terms: Any) -> Any:
    values = settings.valuation
    in_danger = DANGER_MORTALITY if settings.weights.counts_deaths else values.road_mortality
    return (
        values.deaths_per_evacuee * terms["people_leaving"]
        + values.deaths_per_hour * terms["travel_time"]
        + in_danger * terms["travel_risk"]
    )


def move_mortality(instance: Instance) -> Floats:
    """[zone] the chance that being moved kills a patient. Weights that count deaths have it as road risk."""
    settings = instance.settings
    rate = 0.0 if settings.weights.counts_deaths else settings.valuation.deaths_per_patient
    return rate * instance.zones.is_facility


def evacuation_dollars(settings: Settings, terms: Any) -> Any:
    """With the deaths on the road."""
    values = settings.valuation
    return (
        values.dollars_per_evacuee * terms["people_leaving"]
        + values.dollars_per_day / 24 * terms["time_away"]
        + values.dollars_per_hour * terms["travel_time"]
        + values.dollars_per_life * road_deaths(settings, terms)
    )


def toll(settings: Settings, terms: Any) -> dict[str, float]:
    """`terms` also has `people_exposed`, who are at home when it floods, and all the `deaths`."""
    return {
        "evacuation_dollars": evacuation_dollars(settings, terms),
        "injuries": settings.valuation.injuries_per_death * terms["deaths"],
        "rescues": RESCUED * terms["people_exposed"],
        "deaths_low": terms["deaths"] / RANGE,
        "deaths_high": terms["deaths"] * RANGE,
    }
