"""The objective storm by storm, with fitted point queues in place of the equilibrium."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.clock import Clock
from evac_pyomo.costs.kernels import Queues
from evac_pyomo.costs.protocol import SEARCH_BUDGET, Score, Scorer
from evac_pyomo.costs.sample import Sample
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.order_costs import Costs, OrderCosts

STEPS = 60  # that a search on the storms can afford


@dataclass(frozen=True, eq=False)
class Surrogate:
    sample: Sample
    queues: Queues
    weights: Floats  # [objective]
    fees: Floats  # [storm, option, unit] the terms that depend on no traffic

    def only(self, chosen: Ints) -> "Surrogate":
        return replace(self, sample=self.sample.only(chosen), fees=self.fees[chosen])

    def table(self, choice: Ints) -> Floats:
        """[storm, option, unit] marginal costs: private cost plus congestion externality."""
        return self.sample.table(self.queues, choice, self.weights) + self.fees

    def value(self, choice: Ints) -> Floats:
        """[storm]"""
        costs = self.sample.score(self.queues, choice).objectives @ self.weights
        return costs + taken(self.fees, choice).sum(axis=1, dtype=float)


def taken(table: Floats, choice: Ints) -> Floats:
    """[storm, unit] the entries of a [storm, option, unit] table that a choice takes."""
    return np.take_along_axis(table, choice[:, None].astype(np.intp), axis=1)[:, 0]


@dataclass(frozen=True, eq=False)
class StormRun:
    """The objective is one term, whose marginal costs are tabulated for many storms at once and on demand."""

    objectives: Floats
    tables: Callable[[], Floats]
    row: int

    @cached_property
    def costs(self) -> OrderCosts:
        table = self.tables()[self.row].T
        return OrderCosts((table,), np.zeros(1), np.broadcast_to(0.0, table.shape))


class StormScorer(Scorer):
    """Each storm is a scenario, known from the start."""

    def __init__(self, surrogate: Surrogate) -> None:
        sample, storms = surrogate.sample, len(surrogate.sample)
        tree = Tree.clairvoyant(storms, sample.problem.instance.settings.horizon.periods)
        problem = sample.problem.on_tree(tree, np.full(storms, 1 / storms), {"objective": 1.0})
        super().__init__(problem, sample.workers, Clock(), SEARCH_BUDGET // (STEPS * storms))
        self._surrogate = surrogate

    def score(self, choice: Ints, essential: bool = False) -> Score:
        tables, values = cache(partial(self._surrogate.table, choice)), self._surrogate.value(choice)
        return self.combine(
            choice, [StormRun(value, tables, row) for row, value in enumerate(values[:, None])]
        )

    @property
    def least_costs(self) -> Costs:
        raise NotImplementedError("No bound is asked of the storms.")
