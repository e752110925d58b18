"""The practitioners' rule: order a threatened zone one clearance time before gales could first arrive."""

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.costs.protocol import Score, Scorer
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.rules import EARLIEST
from evac_pyomo.solve.optimisers import Induction, at

GALE_MS = 17.5  # 34 kt
ANSWERED = 0.9  # assumed: an order is answered once this share of those whom it moves have set off
THRESHOLDS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7)  # of expected home risk ahead


def clearance_rule(scorer: Scorer, no_orders: Score) -> tuple[Score, float]:
    """The rule at its best threshold, and that threshold.

    Trip times come first from the traffic with no orders, and then from the rule's own traffic.
    """
    problem = scorer.problem
    threat, arrival = outlook(problem)
    answering, leavers = _response(scorer)
    tried: list[tuple[Score, float]] = []
    roads = no_orders
    for _ in range(2):
        hours = np.array([costs.by_objective[0] for costs in roads.costs])
        trip = np.einsum("s,suo->u", problem.probability, hours) / np.maximum(leavers, 1e-12)
        choices = {
            level: follow_rule(problem, threat >= level, arrival - (answering + trip)[:, None])
            for level in THRESHOLDS
        }
        # Prefer thresholds that order someone out: otherwise this baseline would repeat "no orders".
        acting = [level for level, choice in choices.items() if (choice < problem.order_periods).any()]
        table = Induction(problem, problem.tree).marginal(roads.costs) * problem.probability[:, None, None]
        level = min(acting or THRESHOLDS, key=lambda level: at(table, choices[level]).sum())
        roads = scorer.score(choices[level])
        tried.append((roads, level))
    return min(tried, key=lambda pair: pair[0].value)


def follow_rule(problem: Problem, threatened: np.ndarray, deadline: Floats) -> Ints:
    """Order at the last decision before the deadline. Both are [scenario, unit, order period]."""
    hours = np.arange(problem.order_periods) * problem.instance.settings.horizon.period_hours
    later = np.where(problem.rules.allowed[:, :-1], hours, np.inf)[:, :0:-1]
    next_decision = np.pad(
        np.minimum.accumulate(later, axis=1)[:, ::-1], ((0, 0), (0, 1)), constant_values=np.inf
    )
    due = threatened & (deadline < next_decision)
    return problem.rules.repair_earlier(np.where(due.any(axis=2), due.argmax(axis=2), problem.order_periods))


def outlook(problem: Problem) -> tuple[Floats, Floats]:
    """[scenario, unit, order period] given the node: the expected home risk ahead, and the hour of gales.

    Where danger comes with no gale, as with a flood, its onset counts instead.
    """
    instance, members = problem.instance, problem.members
    people, horizon = instance.zones.people, instance.settings.horizon
    ahead = np.maximum.accumulate(problem.home_risk[..., ::-1], axis=2)[..., ::-1] * people[:, None]
    risk = (
        np.array([members @ zone_risk for zone_risk in ahead]) / np.maximum(members @ people, 1e-12)[:, None]
    )
    stormy = (instance.scenarios.wind_ms >= GALE_MS) | (problem.home_risk > 0)
    begun = np.logical_or.accumulate(
        np.array([members @ is_stormy.astype(float) for is_stormy in stormy]) > 0, axis=2
    )

    threat, arrival = np.empty((2, *risk.shape[:2], problem.order_periods))
    for column in range(problem.order_periods):
        for bundle in problem.tree.bundles(column):
            weights = problem.probability[bundle] / problem.probability[bundle].sum()
            threat[bundle, :, column] = weights @ risk[bundle, :, column]
            by_then = np.tensordot(weights, begun[bundle], axes=1)
            first = (by_then >= EARLIEST * by_then[:, -1:] - 1e-12).argmax(axis=1)
            arrival[bundle, :, column] = first * horizon.period_hours
    return threat, arrival


def _response(scorer: Scorer) -> tuple[Floats, Floats]:
    """[unit] the hours in which an order is answered, and the leavers summed over all options."""
    problem = scorer.problem

    def of_scenario(scenario: int) -> tuple[Floats, Floats]:
        leaving = scorer.scenarios[scenario].options()[0].sum(axis=3)
        by_lag = np.zeros_like(leaving[:, 0])
        for option in range(problem.order_periods):
            prompted = np.maximum(leaving[:, option, option:] - leaving[:, -1, option:], 0)
            by_lag[:, : prompted.shape[1]] += prompted
        return problem.members @ by_lag, problem.members @ leaving.sum(axis=(1, 2))

    by_lag, leavers = (
        np.tensordot(problem.probability, part, axes=1)
        for part in zip(*scorer.workers.each(of_scenario), strict=True)
    )
    answered = np.cumsum(by_lag, axis=1)
    periods = (answered >= ANSWERED * answered[:, -1:]).argmax(axis=1) + 1
    return periods * problem.instance.settings.horizon.period_hours, leavers
