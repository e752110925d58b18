"""The four objectives of a zone, given who leaves when (Yi 2016, equations 8 to 11).

`leaving` is [zone, option, period, kind] people, for any number of options. Results are [zone, option].
"""

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.errors import InputError
from evac_pyomo.model.problem import Problem
from evac_pyomo.response.absence import hours_away


def departures(problem: Problem, scenario: int, order_period: Ints) -> Floats:
    """[zone, period, kind] people who leave, less any who are known to have gone already."""
    instance = problem.instance
    leaving = np.asarray(problem.behaviour.departures(instance, scenario, order_period), dtype=float)
    people, shape = instance.zones.people, (len(order_period), instance.settings.horizon.periods, 2)
    name = type(problem.behaviour).__name__
    if leaving.shape != shape:
        raise InputError(
            f"{name}.departures returned shape {leaving.shape}. Return [zone, period, kind], {shape}."
        )
    total = leaving.sum(axis=(1, 2))
    if not (leaving.min() >= 0 and (total <= people * (1 + 1e-4) + 1e-2).all()):
        raise InputError(
            f"{name}.departures returned negative or missing numbers, or more leavers than people, in "
            f"scenario {instance.scenarios.ids[scenario]}. Return people, at most each zone's own."
        )
    return leaving * problem.remaining[:, None, None]


def on_the_road(leaving: Floats, per_traveller: Floats) -> Floats:
    """Travel time or travel risk, from a traveller's [zone, period, kind] hours or risk."""
    zones, options, periods, kinds = leaving.shape
    flat = leaving.reshape(zones, options, periods * kinds)
    return np.einsum("zok,zk->zo", flat, per_traveller.reshape(zones, periods * kinds))


def time_away(problem: Problem, scenario: int, leaving: Floats) -> Floats:
    horizon = problem.instance.settings.horizon
    hours = hours_away(problem.return_hour[scenario], horizon.periods, horizon.period_hours)
    return np.einsum("zot,zt->zo", leaving[..., 0] + leaving[..., 1], hours)


def home_risk(problem: Problem, scenario: int, leaving: Floats) -> Floats:
    """Those who stay bear the peak; those who leave, by default, the worst of the periods before."""
    so_far = np.maximum.accumulate(problem.home_risk[scenario], axis=1)
    by_period = leaving[..., 0] + leaving[..., 1]
    staying = np.maximum((problem.instance.zones.people - problem.gone)[:, None] - by_period.sum(axis=2), 0)
    in_danger = staying * so_far[:, -1:]
    if problem.instance.settings.risk.exposure == "until_departure":
        in_danger += np.einsum("zot,zt->zo", by_period[..., 1:], so_far[:, :-1])
    return in_danger
