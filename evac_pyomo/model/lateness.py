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


def hour_of_gales(onset: Floats, probability: Floats, share: float = EARLIEST) -> Floats:
    """[zone] from [scenario, zone] onsets, as NHC's earliest reasonable arrival; infinite if unlikely."""
    ranked, chance = onset.argsort(axis=0), probability @ np.isfinite(onset)
    first = (probability[ranked].cumsum(axis=0) >= share * chance - 1e-12).argmax(axis=0)
    return np.where(chance >= LEAST_CHANCE, np.sort(onset, axis=0)[first, np.arange(len(first))], np.inf)


def gale_hour_of(instance: Instance) -> Floats:
    """[zone] the earliest reasonable arrival of gales, over the instance's scenarios."""
    return hour_of_gales(onset_hours(instance, instance.scenarios.wind_ms), instance.scenarios.probability)


def onset_hours(instance: Instance, wind: np.ndarray, danger: Bools | bool = False, steps: int = 1) -> Floats:
    """[...] when gales or other danger begin, if ever, from [..., period] peaks in `steps` to a m/s."""
    is_stormy, hours = (wind >= GALE_MS * steps) | danger, instance.settings.horizon.period_hours
    first = is_stormy.argmax(axis=-1, keepdims=True)
    # A rising wind peaks as each period ends, so gales begin between two peaks, if the first is on record.
    before, peak = (np.take_along_axis(wind, at, -1) / steps for at in (np.maximum(first - 1, 0), first))
    is_rising = (before > 0) & (first > 0) & (peak >= GALE_MS)
    # It rises ever faster as the storm nears, so its reciprocal is interpolated.
    within = np.divide(1 - before / GALE_MS, 1 - before / peak.clip(1), out=0 * peak, where=is_rising) * hours
    return np.where(is_stormy.any(axis=-1), (first * hours + within.round())[..., 0], np.inf)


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
