"""The two-stage program of the orders due now. Its scenarios are bundles of the simulated storms.

The first stage is an option for each unit: 1 is an order now, and "none" leaves the unit to its triggers. A
later period does the same, but with an order by then whatever the storm does. The triggers are the recourse.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.costs import Costs, OrderCosts
from evac_pyomo.model.problem import OBJECTIVES, Problem
from evac_pyomo.model.rules import Rules
from evac_pyomo.model.scoring import RUN_EFFORT, Score, Scorer
from evac_pyomo.policies.fitting import Fit
from evac_pyomo.solve.workspace import Workspace


def in_bundles(problem: Problem, storms: int, bundles: int, weights: Floats) -> Problem:
    """With a scenario for each. Aversion to disaster is in the storms' weights: a mean has no tail."""
    instance, settings, one = problem.instance, problem.instance.settings, np.zeros(bundles, dtype=int)
    changes = {
        "risk": settings.risk.model_copy(update={"cvar_weight": 0.0, "mean_weight": 1.0}),
        "weights": settings.weights.model_copy(update=dict(zip(OBJECTIVES, weights.tolist(), strict=True))),
    }
    scenarios = replace(
        instance.scenarios,
        ids=tuple(f"bundle {own + 1}" for own in range(bundles)) if bundles > 1 else instance.scenarios.ids,
        probability=np.array([*map(len, np.array_split(np.arange(storms), bundles))]) / storms,
    )
    instance = replace(instance, settings=settings.model_copy(update=changes), scenarios=scenarios)
    return replace(problem, instance=instance, tree=Tree(problem.tree.node[one]))


def given_first_stage(rules: Rules, schedule: Ints) -> Rules:
    """What is left to the triggers."""
    allowed = np.arange(rules.by_day.shape[1]) <= schedule[:, None]
    allowed[:, 0] = schedule == 0
    return rules.within(allowed)


@dataclass(frozen=True, eq=False, kw_only=True)
class _LazyScore(Score):
    """Most first stages are turned down before their costs are asked for."""

    price: Callable[[], list[OrderCosts]]

    @property
    def costs(self) -> list[OrderCosts]:
        return self.price()


class RecourseScorer(Scorer):
    """A first stage's cost in each bundle: every storm's queues, under the orders that the triggers add."""

    def __init__(self, space: Workspace, fit: Fit) -> None:
        self.problem, self.workers, self.clock, self.fit = space.problem, space.workers, space.clock, fit
        self.effort = RUN_EFFORT
        self._bundles = np.array_split(np.arange(len(fit.surrogate.sample)), len(self.problem.probability))
        self._scores: dict[bytes, Score] = {}

    def after(self, schedule: Ints) -> Fit:
        return self.fit.bound_by(given_first_stage(self.fit.triggers.rules, schedule))

    def score(self, choice: Ints, essential: bool = False) -> Score:
        """All bundles share the first one's schedule."""
        if (key := choice[0].tobytes()) not in self._scores:
            surrogate, later = self.fit.surrogate, self.after(choice[0]).choice
            objectives = surrogate.sample.score(surrogate.queues, later).objectives
            costs = surrogate.stress(objectives) * (objectives @ self.problem.weights)
            costs += surrogate.least_savings[later, np.arange(later.shape[1])].sum(axis=1)
            by_bundle = np.array([costs[own].mean() for own in self._bundles])
            price = cache(partial(self._costs, choice[0]))
            self._scores[key] = _LazyScore(choice, [], by_bundle, float(costs.mean()), price=price)
        return self._scores[key]

    @cached_property
    def least_costs(self) -> Costs:
        """Those of waiting, from which the models start. They bound nothing."""
        return self.score(self.problem.no_orders()).costs

    def _costs(self, schedule: Ints) -> list[OrderCosts]:
        surrogate, rules = self.fit.surrogate, self.fit.triggers.rules
        sample, choice = surrogate.sample, self.after(schedule).choice
        # What each unit's triggers would do by themselves, with the levels before it as they are ordered.
        not_before = np.maximum(np.where(rules.inner >= 0, choice[:, rules.inner], 0), 1)
        fires = (
            self.fit.pays
            & rules.allowed.T[:-1, None]
            & (np.arange(len(self.fit.pays))[:, None, None] >= not_before)
        )
        waiting = np.where(fires.any(axis=0), fires.argmax(axis=0), len(fires))
        parts = [(own, 0 * own) for own in np.eye(len(OBJECTIVES))] + [
            (0 * surrogate.weights, surrogate.weights)
        ]
        scores = [sample.score(surrogate.queues, choice, *weights) for weights in parts]
        objectives = scores[0].objectives
        stress = surrogate.stress(objectives)
        options = np.minimum(np.arange(len(fires) + 1)[:, None], waiting[:, None])

        def by_bundle(table: Floats) -> list[Floats]:
            """[unit, option] of taking the option, unless the triggers have fired before it."""
            taking = np.take_along_axis(table, options, axis=1)
            return [taking[own].mean(axis=0, dtype=float).T for own in self._bundles]

        *tables, externality = (own.table * stress[:, None, None] for own in scores)
        externality += surrogate.least_savings
        by_objective, others = [*zip(*map(by_bundle, tables), strict=True)], by_bundle(externality)
        costs = []
        for own, cost, on_others in zip(self._bundles, by_objective, others, strict=True):
            spent = stress[own] @ objectives[own] / len(own)
            decided = [each[np.arange(len(schedule)), schedule].sum() for each in cost]
            costs.append(OrderCosts(cost, spent - decided, 0 * on_others, on_others, spent))
        return costs
