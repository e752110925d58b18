"""Whether orders come in time: the price of lateness, and the deadline that a county may set."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.hazard.ground import DANGEROUS_M
from evac_pyomo.instance.data import NO_ORDER, Instance
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.model.clearance import clearance_hours
from evac_pyomo.model.lateness import cannot_wait, county_gale_hours, hour_of_gales, last_safe_hours
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.storms import FLOOD_STEPS, Storms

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


@dataclass(frozen=True, eq=False)
class Lateness:
    """The people of flooded zones whose order leaves too little time to clear the roads before the gales."""

    flooded: Floats  # [storm, zone] people
    last_hour: Floats  # [storm, zone] for an order to be in time
    clearance_hours: Floats  # [zone]

    @classmethod
    def of(cls, coast: Instance, storms: Storms) -> "Lateness":
        is_wet = storms.flood >= DANGEROUS_M * FLOOD_STEPS
        last_hour = last_safe_hours(coast, storms.onset_hours(coast, is_wet))
        return cls(is_wet.any(axis=2) * coast.zones.people, last_hour, clearance_hours(coast))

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


def deadlines(problem: Problem, storms: Storms, branches: Ints, share: Floats) -> Ints | None:
    """[leaf, unit] the last option that `deadline_chance` leaves; None if there is no such rule.

    `branches` is [leaf, period], and `share[leaf, storm]` is each pair's probability. At every node, a level
    that is likely enough to flood is due once the next decision would come after its last safe time.
    """
    coast, choice = problem.instance, np.full((len(share), len(problem.unit_ids)), problem.order_periods)
    settings, levels = coast.settings, levels_of(coast)
    if not (levels and settings.orders.by_level and (least := settings.orders.deadline_chance or 1) < 1):
        return None
    hours, onset = np.arange(problem.order_periods) * settings.horizon.period_hours, storms.onset_hours(coast)
    for branch in np.unique(branches):
        on_it = branches[:, : problem.order_periods] == branch
        leaves, periods = on_it.any(axis=1), on_it.any(axis=0)
        weights = share[leaves].sum(axis=0) / max(share[leaves].sum(), 1e-300)
        if not weights.any():
            continue
        is_due = cannot_wait(settings, last_safe_hours(coast, hour_of_gales(onset, weights)))
        likely_gales = county_gale_hours(coast, hour_of_gales(onset, weights, 0.5))
        is_due &= periods & (likely_gales[:, None] - hours >= IMMINENT_HOURS)
        for level in compress(levels, flood_chances(coast, storms, weights) >= least):
            due, unit = is_due[level.zones[0]], problem.unit_of_zone[level.zones].max()
            if due.any() and unit >= 0:
                choice[leaves, unit] = np.minimum(choice[leaves, unit], due.argmax())
    return problem.rules.repair_earlier(choice)
