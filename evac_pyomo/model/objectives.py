"""The four objectives of a zone, given who leaves when (Yi 2016, equations 8 to 11).

`leaving` is [zone, option, period, kind] people, for any number of options. Results are [zone, option].
"""

from functools import reduce

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.errors import InputError
from evac_pyomo.instance.data import NO_ORDER
from evac_pyomo.instance.settings import Settings
from evac_pyomo.model.problem import Problem
from evac_pyomo.response.absence import hours_away
from evac_pyomo.response.logit import lead_zones


def departures(problem: Problem, scenario: int, order_period: Ints, served: Floats | None = None) -> Floats:
    """[zone, period, kind] people who leave. Given `served`, the fleets serve those shares of the riders."""
    driving = would_drive(problem, scenario, order_period)
    driving[problem.closures(scenario).is_cut_off] = 0
    if (fleets := problem.fleets) is None:
        return driving
    running = problem.fleets_run(scenario)
    riding = (
        fleets.dispatch(order_period, running)[0]
        if served is None
        else fleets.if_served(order_period, running, served)
    )
    return np.dstack([driving, riding])


def expected_departures(problem: Problem, order_period: Ints) -> Floats:
    """[zone, period] people, under the same orders in every scenario."""
    probability = problem.instance.scenarios.probability
    leaving = [
        departures(problem, scenario, order_period).sum(axis=2) for scenario in range(len(probability))
    ]
    return np.tensordot(probability, leaving, axes=1)


def would_drive(problem: Problem, scenario: int, order_period: Ints) -> Floats:
    """[zone, period, kind] people who would drive if every road were open, less those already gone."""
    leaving = _answering(problem, scenario, order_period)
    if (delay := problem.delay * (order_period == problem.standing)).any():
        # For an order given within a period, interpolate between orders at its start and at its end.
        later = np.where(order_period < problem.order_periods, order_period + 1, NO_ORDER)
        later = _answering(problem, scenario, np.where(delay > 0, later, order_period))
        delay = np.where(delay > 0, delay, delay[lead_zones(problem.instance)])
        leaving = leaving + delay[:, None, None] * (later - leaving)
    return leaving * problem.remaining[:, None, None]


def _answering(problem: Problem, scenario: int, order_period: Ints) -> Floats:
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
    return leaving


def on_the_road(leaving: Floats, per_traveller: Floats) -> Floats:
    """Travel time or travel risk, from a traveller's [zone, period, kind] hours or risk."""
    zones, options, periods, kinds = leaving.shape
    flat = leaving.reshape(zones, options, periods * kinds)
    return np.einsum("zok,zk->zo", flat, per_traveller.reshape(zones, periods * kinds))


def of_all_kinds(leaving: Floats) -> Floats:
    return reduce(np.add, np.moveaxis(leaving, -1, 0))  # far quicker than a sum over so short an axis


def of_one_more_leaver(
    settings: Settings, worst_so_far: Floats, return_hour: Floats, hours: Floats, risk: Floats
) -> Floats:
    """[objective, zone, period] the marginal cost of one more leaver, at these hours and this road risk."""
    borne = np.pad(worst_so_far[:, :-1], ((0, 0), (1, 0))) * (settings.risk.exposure == "until_departure")
    away = hours_away(return_hour, settings.horizon.periods, settings.horizon.period_hours)
    return np.array([hours, risk, away, borne - worst_so_far[:, -1:]])


def time_away(problem: Problem, scenario: int, leaving: Floats) -> Floats:
    horizon = problem.instance.settings.horizon
    hours = hours_away(problem.return_hour[scenario], horizon.periods, horizon.period_hours)
    return np.einsum("zot,zt->zo", of_all_kinds(leaving), hours)


def home_risk(problem: Problem, scenario: int, leaving: Floats) -> Floats:
    """Stayers bear the peak risk. Leavers, by default, bear the highest risk before their departure."""
    so_far = np.maximum.accumulate(problem.home_risk[scenario], axis=1)
    by_period = of_all_kinds(leaving)
    staying = np.maximum((problem.instance.zones.people - problem.gone)[:, None] - by_period.sum(axis=2), 0)
    in_danger = staying * so_far[:, -1:]
    if problem.instance.settings.risk.exposure == "until_departure":
        in_danger += np.einsum("zot,zt->zo", by_period[..., 1:], so_far[:, :-1])
    return in_danger
