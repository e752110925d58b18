"""Buses and ambulances in a simulated storm, at the cars' travel times and risks."""

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.costs.kernels import Queues, Scratch, Weather
from evac_pyomo.model.objectives import of_one_more_leaver
from evac_pyomo.model.problem import Problem


def costs_of_a_rider(
    problem: Problem, weather: Weather, queues: Queues, storm: int, scratch: Scratch
) -> Floats:
    """[objective, zone, period] one more rider's cost. `scratch` must hold this storm's kernel run."""
    assert problem.fleets
    risk = np.minimum(queues.risk_now * weather.on_the_way[storm] + queues.risk_later * scratch.rise, 1)
    risk += problem.fleets.move_risk * (1 - risk)
    worst, return_hour = weather.worst_so_far[storm].T, weather.return_hour[storm]
    hours = scratch.hours.T + weather.onward_hours[storm]
    return of_one_more_leaver(problem.instance.settings, worst, return_hour, hours, risk.T)


def add_riders(
    problem: Problem,
    costs: Floats,
    running: Bools,
    schedule: Ints,
    weights: Floats,
    on_others: Floats,
    totals: Floats,
    tables: Floats,
) -> None:
    """Add the riders' costs to one storm's `totals` and `tables`. The arguments are as for `score_storms`."""
    fleets, order_period = problem.fleets, problem.orders(schedule)
    assert fleets
    riding, served = fleets.dispatch(order_period, running)
    totals += [*np.tensordot(costs, riding), riding.sum()]
    if len(tables):
        seat_values = fleets.seat_values(order_period, running, np.tensordot(on_others, costs, axes=1))
        prices = np.tensordot(weights, [*costs, seat_values[fleets.fleet]], axes=1)
        for option, orders in enumerate(problem.each_option):
            by_zone = np.einsum("zt,kzt->zk", fleets.if_served(orders, running, served), prices)
            tables[:, option] += (problem.members @ by_zone).T
