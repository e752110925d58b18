"""Making plans in full or quickly, and scoring any orders by fresh traffic."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.instance.data import NO_ORDER, Instance, Issued
from evac_pyomo.model.induction import best_orders
from evac_pyomo.policies.tree import TreePolicy
from evac_pyomo.solve.arguments import make_evaluator, make_problem
from evac_pyomo.solve.baselines import TREES, clearance_rule
from evac_pyomo.solve.optimisers import Induction
from evac_pyomo.solve.runs import solve_policy
from evac_pyomo.solve.workspace import Workspace
from evac_pyomo.traffic.protocol import PathCosts

FrozenPaths = Sequence[PathCosts] | None  # [scenario] frozen while planning; None runs the traffic afresh


@dataclass(frozen=True)
class Planning:
    """How a study plans. `quick` replaces the solve by backward induction at the path costs of no orders."""

    quick: bool = False
    evaluator: Any = None
    behaviour: Any = None
    threads: int | None = None

    def roads(self, instance: Instance) -> FrozenPaths:
        """Each scenario's path costs with no orders, for quick plans to share. None unless `quick`."""
        if not self.quick:
            return None
        unordered = np.full(len(instance.zones.ids), NO_ORDER)
        with self._workspace(instance) as space:
            scenarios = space.equilibrium.scenarios
            return space.workers.each(
                lambda scenario: scenarios[scenario].paths(scenarios[scenario].departures(unordered))
            )

    def policy(
        self, name: str, instance: Instance, roads: FrozenPaths, issued: Issued | None = None
    ) -> TreePolicy:
        """`name` is "policy" or that of a baseline."""
        if name in TREES:
            shape = len(instance.scenarios.ids), instance.settings.horizon.periods
            instance = replace(instance, given_tree=TREES[name](*shape))
        if roads is None and name != "clearance_rule":
            parts = {"evaluator": self.evaluator, "behaviour": self.behaviour}
            result = solve_policy(instance, issued=issued, baselines=False, threads=self.threads, **parts)
            return TreePolicy(instance, result.tree, result.outcome.order_period)
        with self._workspace(instance, roads, issued) as space:
            problem, no_orders = space.problem, space.scorer.score(space.problem.no_orders())
            if name == "clearance_rule":
                choice = clearance_rule(space.scorer, no_orders)[0].choice
            else:
                table = Induction(problem, problem.tree).marginal(no_orders.costs)
                choice = best_orders(problem.tree, problem.probability, table, problem.rules)[0]
            return TreePolicy(instance, problem.tree, problem.orders(choice))

    def score(self, instance: Instance, order_period: Ints) -> Floats:
        """[scenario, objective] of [scenario, zone] orders, by fresh traffic even if plans are quick."""
        with self._workspace(instance) as space:
            scenarios = space.equilibrium.scenarios
            return np.array(
                space.workers.each(lambda scenario: scenarios[scenario].score(order_period[scenario]))
            )

    @contextmanager
    def _workspace(
        self, instance: Instance, roads: FrozenPaths = None, issued: Issued | None = None
    ) -> Iterator[Workspace]:
        problem = make_problem(instance, issued, self.behaviour)
        space = Workspace(problem, make_evaluator(instance, self.evaluator), threads=self.threads)
        for scenario, paths in enumerate(roads or ()):
            space.equilibrium.scenarios[scenario].evaluator = _Frozen(paths)
        with space.running():
            yield space


@dataclass(frozen=True)
class _Frozen:
    paths: PathCosts

    def run(self, vehicles: Floats, node_risk: Floats) -> PathCosts:
        return self.paths
