"""When an order is late. A zone's *last safe time* is the arrival of gales less its clearance time.

An order *cannot wait* once the next decision would come after that time. The rules, the deadline, the price
of lateness, the clearance rule and the backtest all use these two statements.
"""

import numpy as np

from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.instance.data import Instance
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.instance.settings import Settings
from evac_pyomo.model.clearance import clearance_hours
from evac_pyomo.response.odds import clock_hours
from evac_pyomo.storm.fixes import GALE_MS

EARLIEST = 0.1  # the chance that gales, if they come, precede their "earliest reasonable" time
LEAST_CHANCE = 0.05  # of gales, below which they are given no time of arrival. Assumed


def hour_of_gales(gales: Bools, probability: Floats, period_hours: float, share: float = EARLIEST) -> Floats:
    """[zone] from [scenario, zone, period], as NHC's earliest reasonable arrival; infinite if unlikely."""
    by_then = np.einsum("s,szt->zt", probability, np.logical_or.accumulate(gales, axis=2))
    first = (by_then >= share * by_then[:, -1:] - 1e-12).argmax(axis=1)
    return np.where(by_then[:, -1] >= LEAST_CHANCE, first * period_hours, np.inf)


def gale_hour_of(instance: Instance) -> Floats:
    """[zone] the earliest reasonable arrival of gales, over the instance's scenarios."""
    scenarios = instance.scenarios
    gales = scenarios.wind_ms >= GALE_MS
    return hour_of_gales(gales, scenarios.probability, instance.settings.horizon.period_hours)


def onset_hours(instance: Instance, is_stormy: Bools) -> Floats:
    """[...] when the first stormy period of [..., period] begins; infinite if none does."""
    first = np.where(is_stormy.any(axis=-1), is_stormy.argmax(axis=-1), np.inf)
    return first * instance.settings.horizon.period_hours


def county_gale_hours(instance: Instance, gale_hour: Floats) -> Floats:
    """[..., zone] a county's levels share its roads, so each takes the first hour of gales in any of them."""
    levels, shared = levels_of(instance), gale_hour.copy()
    for county in {level.county for level in levels}:
        zones = np.concatenate([level.zones for level in levels if level.county == county])
        shared[..., zones] = gale_hour[..., zones].min(axis=-1, keepdims=True)
    return shared


def last_safe_hours(instance: Instance, gale_hour: Floats) -> Floats:
    """[..., zone] infinite where no gales are expected. The zones of one level all have the same."""
    if np.isinf(gale_hour).all():  # clearance times take several traffic runs
        return gale_hour
    return county_gale_hours(instance, gale_hour) - clearance_hours(instance)


def cannot_wait(settings: Settings, last_safe_hour: Floats | float) -> Bools:
    """[..., order period] whether the next decision by the rules would come after that time."""
    hours = np.arange(1, settings.horizon.last_order_period + 1) * settings.horizon.period_hours
    is_open = ~(is_night(settings, hours) & settings.orders.daylight) & (hours < hours[-1])
    next_decision = np.minimum.accumulate(np.where(is_open, hours, np.inf)[::-1])[::-1]
    return np.asarray(last_safe_hour)[..., None] < next_decision


def is_night(settings: Settings, hours: Floats) -> Bools:
    clock = clock_hours(settings, hours)
    return (clock >= settings.orders.night_begins) | (clock < settings.orders.night_ends)
