"""The sequential departure logit and the shelter-or-exit logit (Yi 2016, appendix A)."""

import math
from functools import lru_cache

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.instance.data import EXIT, SHELTER, Instance
from evac_pyomo.limits import LIMITS
from evac_pyomo.response.odds import Odds, clock_hours, odds_before_horizon, odds_in_scenario

ODDS_HOURS = 6.0  # the span that the odds refer to
NIGHT_BEGINS, NIGHT_ENDS = 22.0, 5.0  # local hours
LOOK_BACK_HOURS = 30 * 24.0  # an older order is followed only over this long before the horizon

# Callers try every order option on one scenario before they turn to the next.
_odds_in_scenario = lru_cache(maxsize=4)(odds_in_scenario)
_odds_before_horizon = lru_cache(maxsize=4)(odds_before_horizon)


class SequentialLogit:
    """Each period, a household still at home leaves with a logistic probability. Set by `[behaviour]`."""

    def departures(self, instance: Instance, scenario: int, order_period: Ints) -> Floats:
        """[zone, period, kind] residents and visitors who leave within the horizon."""
        odds = _odds_in_scenario(instance, scenario)
        age = np.arange(1, instance.settings.horizon.periods + 1) - order_period[:, None]
        willing = willing_at_home(instance, order_period)
        home = np.einsum("gz,gzt->zt", willing, _staying(instance, odds, order_period, age))
        leaving = np.maximum(home[:, :-1] - home[:, 1:], 0)

        shelter_odds = odds.shelter * np.where(
            age >= 0, math.exp(instance.settings.behaviour.shelter_order), 1
        )
        by_kind = np.empty((*leaving.shape, 2))
        by_kind[..., EXIT] = leaving / (1 + shelter_odds)
        by_kind[..., SHELTER] = leaving - by_kind[..., EXIT]
        return by_kind

    def gone_before(self, instance: Instance, order_period: Ints) -> Floats:
        """[zone] people who left between an order before the horizon and the horizon's start."""
        return (_willing(instance) * (1 - _still_home(instance, order_period))).sum(axis=0)


def willing_at_home(instance: Instance, order_period: Ints) -> Floats:
    """[group, zone] residents and visitors who would ever leave, and have not by the horizon's start."""
    return _willing(instance) * _still_home(instance, order_period)


def _willing(instance: Instance) -> Floats:
    """[group, zone] the residents and the visitors who would ever leave."""
    zones, behaviour = instance.zones, instance.settings.behaviour
    residents = zones.population * (1 - behaviour.non_compliance)
    return np.array([residents, zones.visitors * (1 - behaviour.visitor_non_compliance)])


def _still_home(instance: Instance, order_period: Ints) -> Floats:
    """[group, zone] the share of the willing at home when the horizon begins."""
    longest = math.ceil(LOOK_BACK_HOURS / instance.settings.horizon.period_hours)
    periods = min(1 - int(order_period.min(initial=1)), longest)
    if periods == 0:
        return np.ones((2, len(order_period)))
    odds = _odds_before_horizon(instance, periods)
    age = np.arange(1 - periods, 1) - order_period[:, None]
    since_order = Odds(odds.unprompted * (age >= 0), odds.ordered, odds.shelter)
    return _staying(instance, since_order, order_period, age)[..., -1]


def _staying(instance: Instance, odds: Odds, order_period: Ints, age: Ints) -> Floats:
    """[group, zone, period + 1] the share of the willing at home at each period's start, and at the end.

    `age` is [zone, period], the periods since the order: negative before it.
    """
    settings = instance.settings
    answering = odds.ordered * order_pull(instance, order_period, age)
    staying = np.zeros((2, age.shape[0], age.shape[1] + 1))
    groups = 2 if instance.zones.visitors.any() else 1
    for group, keenness in enumerate((1.0, math.exp(settings.behaviour.visitor_order))[:groups]):
        # The chance of staying six hours is 1 / (1 + odds), and a power of that for any other span.
        np.cumsum(np.log1p(odds.unprompted + keenness * answering), axis=1, out=staying[group, :, 1:])
        np.exp(staying[group] * (-settings.horizon.period_hours / ODDS_HOURS), out=staying[group])
    return staying


def order_pull(instance: Instance, order_period: Ints, age: Ints) -> Floats:
    """An order's mean pull over a period: 0 before it, 1 at its first moment, then fading to a floor."""
    behaviour = instance.settings.behaviour
    fade = instance.settings.horizon.period_hours / behaviour.order_fade_hours
    fresh = np.exp(-fade * np.maximum(age, 0)) * (-math.expm1(-fade) / fade)
    fresh = fresh * np.where(_given_at_night(instance, order_period), behaviour.night_order_reach, 1.0)
    return (age >= 0) * (behaviour.order_lasting + (1 - behaviour.order_lasting) * fresh)


def _given_at_night(instance: Instance, order_period: Ints) -> Bools:
    """[zone, 1]. An order that comes while people sleep is stale by the time that they hear it."""
    periods, zone_period = np.unique(order_period, return_inverse=True)
    hours = (
        np.clip(periods, -LIMITS["periods"], instance.settings.horizon.periods) - 1
    ) * instance.settings.horizon.period_hours
    clock = clock_hours(instance.settings, hours)
    return ((clock >= NIGHT_BEGINS) | (clock < NIGHT_ENDS))[zone_period, None]
