"""A lower bound on the objective: backward induction at lower bounds on the path costs.

Seat limits are relaxed by Lagrange multipliers, and CVaR by scenario weights. Any values of these give a
valid bound, so the highest is kept.
"""

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.costs.equilibrium import EquilibriumScorer, traffic_runs
from evac_pyomo.costs.protocol import Scorer
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.induction import best_orders
from evac_pyomo.model.order_costs import Costs
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.rules import Rules

TAIL_ROUNDS = 12
STEP_DECAY, MOMENTUM = 0.93, 0.6  # assumed. The step decays whenever the bound fails to rise
FEWEST_SEAT_ROUNDS, MOST_SEAT_ROUNDS = 3, 100
SEAT_BUDGET = 30_000_000  # scenarios × zones × options × periods, over all rounds


def weighted(problem: Problem, costs: Costs) -> Floats:
    """[scenario, unit, option] the weighted sum of the objectives."""
    return np.array(
        [np.tensordot(problem.weights, order_costs.by_objective, axes=1) for order_costs in costs]
    )


def lower_bound(scorer: Scorer, tree: Tree, rules: Rules) -> float:
    """The bound with unlimited seats."""
    return _least(scorer.problem, tree, rules, scorer.bounding_costs, 0.0)[0]


def bound_with_fleets(scorer: EquilibriumScorer, tree: Tree, best: Ints, objective: float) -> float:
    """Subgradient ascent on the seats' Lagrange multipliers, from their shadow prices under `best`."""
    problem, fleets = scorer.problem, scorer.problem.fleets
    assert fleets
    seats = np.where(fleets.may_be_short, fleets.seats, 0)[:, None]
    runs = traffic_runs(scorer.score(best, essential=True))
    orders, each = problem.orders(best), scorer.workers.each
    paths = {scenario: scorer.scenarios[scenario].least_paths(True) for scenario in scorer.workers.mine}
    seat_prices = each(
        lambda scenario: scorer.scenarios[scenario].riders(runs[scenario].paths, orders[scenario], None)[1]
    )
    prices = np.maximum(seat_prices, 0)
    cells = problem.home_risk.size * (problem.order_periods + 1)
    highest, step_scale, direction = -np.inf, 1.0, 0 * prices
    for _ in range(int(np.clip(SEAT_BUDGET // cells, FEWEST_SEAT_ROUNDS, MOST_SEAT_ROUNDS))):
        scorer.check_clock()
        costs = each(
            lambda scenario: scorer.scenarios[scenario].price(paths[scenario], None, prices[scenario])  # noqa: B023
        )
        standing = _seats_taken(scorer, paths, prices, None)
        bound, choice = _least(
            problem, tree, problem.rules, costs, (prices * (standing - seats)).sum(axis=(1, 2))
        )
        step_scale, highest = step_scale * (1 if bound > highest else STEP_DECAY), max(highest, bound)
        # Polyak's step with momentum. The subgradient is the seats demanded less the seats available.
        over = (_seats_taken(scorer, paths, prices, choice) - seats) * fleets.may_be_short[:, None]
        direction = np.where((prices > 0) | (over > 0), over + MOMENTUM * direction, 0)
        if not direction.any():
            break
        length = problem.probability @ (direction**2).sum(axis=(1, 2))
        prices = np.maximum(prices + step_scale * max(objective - bound, 0) / length * direction, 0)
    return highest


def _seats_taken(scorer: EquilibriumScorer, paths: dict, prices: Floats, choice: Ints | None) -> Floats:
    """[scenario, fleet, period] under a choice; or with None, by the zones that have nothing to decide."""
    problem, fleets = scorer.problem, scorer.problem.fleets
    assert fleets

    def of_scenario(scenario: int) -> Floats:
        order_period = problem.standing if choice is None else problem.orders(choice[scenario])
        price = scorer.scenarios[scenario].price_of_a_rider(paths[scenario]) + prices[scenario][fleets.fleet]
        riding = fleets.at_best(order_period, problem.fleets_run(scenario), price)
        riding *= ((problem.unit_of_zone < 0) | (choice is not None))[:, None]
        return (fleets.fleet == np.arange(2)[:, None]) @ riding

    return np.array(scorer.workers.each(of_scenario))


def _least(
    problem: Problem, tree: Tree, rules: Rules, costs: Costs, constant: Floats | float
) -> tuple[float, Ints]:
    """The bound and its choice. CVaR is a maximum of weighted means, which Frank-Wolfe steps approach."""
    probability, aversion = problem.instance.scenarios.probability, problem.aversion
    table = weighted(problem, costs) + np.array(
        [order_costs.displaced + 0 * order_costs.imposed for order_costs in costs]
    )
    fixed = np.array([order_costs.undecided for order_costs in costs]) @ problem.weights + constant
    tail, found = aversion.tail(fixed + table[..., -1].sum(axis=1), probability), []
    for round_ in range(TAIL_ROUNDS if aversion.weight else 1):
        scenario_weights = probability * (aversion.mean_weight + tail)
        choice, least = best_orders(tree, scenario_weights, table, rules)
        found.append((float(least.sum() + scenario_weights @ fixed), choice))
        spent = fixed + np.take_along_axis(table, choice[..., None], axis=2).sum(axis=(1, 2))
        tail += (aversion.tail(spent, probability) - tail) * 2 / (round_ + 2)
    return max(found, key=lambda bound_and_choice: bound_and_choice[0])
