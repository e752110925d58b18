"""Whether orders come in time: the price of lateness, and the deadline that a county may set."""

from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.hazard.ground import DANGEROUS_M
from evac_pyomo.instance.data import NO_ORDER, Instance
from evac_pyomo.instance.levels import Level, levels_of
from evac_pyomo.model.clearance import clearance_hours
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.rules import EARLIEST, is_night
from evac_pyomo.model.storms import FLOOD_STEPS, WIND_STEPS, Storms
from evac_pyomo.storm.fixes import GALE_MS

# Both assumed.
FLOODED_SHARE = 0.25  # a level floods if so many of its people live in zones with dangerous water
IMMINENT_HOURS = 6.0  # nobody should set off once gales are likely this soon


def floods(instance: Instance, flood_m: Floats) -> Bools:
    """[..., level] from the deepest water, [..., zone]."""
    people, is_wet = instance.zones.people + 1e-9, flood_m >= DANGEROUS_M
    shares = [np.average(is_wet[..., level.zones], -1, people[level.zones]) for level in levels_of(instance)]
    return np.stack(shares, axis=-1) >= FLOODED_SHARE


def flood_chances(instance: Instance, storms: Storms, probability: Floats | None = None) -> Floats:
    """[level]"""
    return np.average(floods(instance, storms.flood.max(axis=2) / FLOOD_STEPS), 0, probability)


def county_gale_hours(levels: list[Level], gale_hour: Floats) -> Floats:
    """[level] the first in any of its county's levels, from [zone]. They share the roads."""
    return np.array(
        [
            min(gale_hour[other.zones].min() for other in levels if other.county == level.county)
            for level in levels
        ]
    )


def last_safe_hours(instance: Instance, gale_hour: Floats) -> Floats:
    """[level] from the [zone] hour of the gales; infinite where none are expected."""
    levels, clearance = levels_of(instance), clearance_hours(instance)
    return county_gale_hours(levels, gale_hour) - np.array([clearance[level.zones].max() for level in levels])


@dataclass(frozen=True, eq=False)
class Lateness:
    """The people of flooded zones whose order leaves too little time to clear the roads before the gales."""

    flooded: Floats  # [storm, zone] people
    last_hour: Floats  # [storm, zone] for an order to be in time
    clearance_hours: Floats  # [zone]

    @classmethod
    def of(cls, coast: Instance, storms: Storms) -> "Lateness":
        is_wet = storms.flood >= DANGEROUS_M * FLOOD_STEPS
        is_stormy = is_wet | (storms.wind >= GALE_MS * WIND_STEPS)
        gale_hour = np.where(is_stormy.any(axis=2), is_stormy.argmax(axis=2), np.inf)
        gale_hour *= coast.settings.horizon.period_hours
        levels, clearance = levels_of(coast), clearance_hours(coast)
        for county in {level.county for level in levels}:
            zones = np.concatenate([level.zones for level in levels if level.county == county])
            gale_hour[:, zones] = gale_hour[:, zones].min(axis=1, keepdims=True)
        return cls(is_wet.any(axis=2) * coast.zones.people, gale_hour - clearance, clearance)

    def people(self, order_hour: Floats) -> Floats:
        """[storm, zone] under orders at these hours, which are infinite for none.

        The roads clear at a steady rate, so each hour lost strands the same share of them.
        """
        with np.errstate(invalid="ignore"):
            hours_late = np.nan_to_num(order_hour - self.last_hour)
        return self.flooded * np.clip(hours_late, 0, self.clearance_hours) / self.clearance_hours.clip(1e-9)


def order_hours(problem: Problem, order_period: Ints) -> Floats:
    """[..., zone] infinite for no order. A standing order counts from its own time."""
    periods = np.where(order_period == NO_ORDER, np.inf, order_period - 1.0)
    periods += problem.delay * (order_period == problem.standing)
    return periods * problem.instance.settings.horizon.period_hours


def next_decisions(instance: Instance) -> Floats:
    """[order period] the hour of the first later decision at which an order may begin."""
    settings = instance.settings
    hours = np.arange(1, settings.horizon.last_order_period + 1) * settings.horizon.period_hours
    is_open = ~(is_night(settings, hours) & settings.orders.daylight) & (hours < hours[-1])
    return np.minimum.accumulate(np.where(is_open, hours, np.inf)[::-1])[::-1]


def deadlines(problem: Problem, storms: Storms, branches: Ints, share: Floats) -> Ints | None:
    """[leaf, unit] the last option that `deadline_chance` leaves; None if there is no such rule.

    `branches` is [leaf, period], and `share[leaf, storm]` is each pair's probability. At every node, a level
    that is likely enough to flood is due once the next decision would come after its last safe time.
    """
    coast, choice = problem.instance, np.full((len(share), len(problem.unit_ids)), problem.order_periods)
    settings, levels = coast.settings, levels_of(coast)
    if not (levels and settings.orders.by_level and (least := settings.orders.deadline_chance or 1) < 1):
        return None
    hours = np.arange(problem.order_periods) * settings.horizon.period_hours
    for branch in np.unique(branches):
        on_it = branches[:, : problem.order_periods] == branch
        leaves, periods = on_it.any(axis=1), on_it.any(axis=0)
        weights = share[leaves].sum(axis=0) / max(share[leaves].sum(), 1e-300)
        if not weights.any():
            continue
        is_likely = flood_chances(coast, storms, weights) >= least
        last_hours = last_safe_hours(coast, storms.gale_hour(coast, EARLIEST, weights))
        gale_hours = county_gale_hours(levels, storms.gale_hour(coast, 0.5, weights))
        for level in np.flatnonzero(is_likely & np.isfinite(last_hours)):
            is_due = periods & (last_hours[level] < next_decisions(coast))
            is_due &= gale_hours[level] - hours >= IMMINENT_HOURS
            if is_due.any() and (unit := problem.unit_of_zone[levels[level].zones].max()) >= 0:
                choice[leaves, unit] = np.minimum(choice[leaves, unit], is_due.argmax())
    return problem.rules.repair_earlier(choice)
