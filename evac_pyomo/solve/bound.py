"""A lower bound on the objective: induction on costs that no traffic can beat.

What ties units or scenarios together is priced by multipliers. Any of them give a bound, so the best is kept.
"""

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.costs import Costs
from evac_pyomo.model.induction import best_orders
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.rules import Rules
from evac_pyomo.model.scoring import Scorer

TAIL_ROUNDS = 12
CAUTION, MOMENTUM = 0.93, 0.6  # assumed. Steps in the prices shrink after each that fails
FEWEST_SEAT_ROUNDS, MOST_SEAT_ROUNDS = 3, 100
SEAT_BUDGET = 30_000_000  # scenarios × zones × options × periods, over all rounds


def weighted(problem: Problem, costs: Costs) -> Floats:
    """[scenario, unit, option]"""
    return np.array([np.tensordot(problem.weights, own.by_objective, axes=1) for own in costs])


def lower_bound(scorer: Scorer, tree: Tree, rules: Rules) -> float:
    """With seats for all who would gain by one."""
    return _least(scorer.problem, tree, rules, scorer.bounding_costs, 0.0)[0]


def bound_with_fleets(scorer: Scorer, tree: Tree, best: Ints, objective: float) -> float:
    """Each seat has a price in place of its limit. Prices start at their values under the `best` choice."""
    problem, fleets = scorer.problem, scorer.problem.fleets
    assert fleets
    seats, runs = (
        np.where(fleets.may_be_short, fleets.seats, 0)[:, None],
        scorer.score(best, essential=True).runs,
    )
    orders, each = problem.orders(best), scorer.workers.each
    paths = {own: scorer.scenarios[own].least_paths(True) for own in scorer.workers.mine}
    prices = np.maximum(
        each(lambda own: scorer.scenarios[own].riders(runs[own].paths, orders[own], None)[1]), 0
    )
    cells = problem.home_risk.size * (problem.order_periods + 1)
    highest, boldness, heading = -np.inf, 1.0, 0 * prices
    for _ in range(int(np.clip(SEAT_BUDGET // cells, FEWEST_SEAT_ROUNDS, MOST_SEAT_ROUNDS))):
        scorer.check_clock()
        costs = each(lambda own: scorer.scenarios[own].price(paths[own], None, prices[own]))  # noqa: B023
        standing = _seats_taken(scorer, paths, prices, None)
        bound, choice = _least(
            problem, tree, problem.rules, costs, (prices * (standing - seats)).sum(axis=(1, 2))
        )
        boldness, highest = boldness * (1 if bound > highest else CAUTION), max(highest, bound)
        # Polyak's step, along the seats that the cheapest orders would overdraw.
        over = (_seats_taken(scorer, paths, prices, choice) - seats) * fleets.may_be_short[:, None]
        heading = np.where((prices > 0) | (over > 0), over + MOMENTUM * heading, 0)
        if not heading.any():
            break
        length = problem.probability @ (heading**2).sum(axis=(1, 2))
        prices = np.maximum(prices + boldness * max(objective - bound, 0) / length * heading, 0)
    return highest


def _seats_taken(scorer: Scorer, paths: dict, prices: Floats, choice: Ints | None) -> Floats:
    """[scenario, fleet, period] under a choice; or with None, by the zones that have nothing to decide."""
    problem, fleets = scorer.problem, scorer.problem.fleets
    assert fleets

    def of_scenario(own: int) -> Floats:
        order_period = problem.standing if choice is None else problem.orders(choice[own])
        price = scorer.scenarios[own].price_of_a_rider(paths[own]) + prices[own][fleets.fleet]
        riding = fleets.at_best(order_period, problem.fleets_run(own), price)
        riding *= ((problem.unit_of_zone < 0) | (choice is not None))[:, None]
        return (fleets.fleet == np.arange(2)[:, None]) @ riding

    return np.array(scorer.workers.each(of_scenario))


def _least(
    problem: Problem, tree: Tree, rules: Rules, costs: Costs, constant: Floats | float
) -> tuple[float, Ints]:
    """CVaR is the highest of some weighted means, so each of those is a bound on it."""
    probability, aversion = problem.instance.scenarios.probability, problem.aversion
    table = weighted(problem, costs) + np.array([own.displaced + 0 * own.imposed for own in costs])
    fixed = np.array([own.undecided for own in costs]) @ problem.weights + constant
    tail, found = aversion.tail(fixed + table[..., -1].sum(axis=1), probability), []
    for round_ in range(TAIL_ROUNDS if aversion.weight else 1):
        stress = probability * (aversion.mean_weight + tail)
        choice, least = best_orders(tree, stress, table, rules)
        found.append((float(least.sum() + stress @ fixed), choice))
        spent = fixed + np.take_along_axis(table, choice[..., None], axis=2).sum(axis=(1, 2))
        tail += (aversion.tail(spent, probability) - tail) * 2 / (round_ + 2)
    return max(found, key=lambda own: own[0])
