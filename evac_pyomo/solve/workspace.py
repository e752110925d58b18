"""What every part of one solve shares."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from evac_pyomo.clock import Clock
from evac_pyomo.costs.equilibrium import EquilibriumScorer
from evac_pyomo.costs.protocol import Scorer
from evac_pyomo.errors import InputError
from evac_pyomo.hedging.nodes import TreeNodes, leaf_order
from evac_pyomo.model.changes.reading import bind_in_the_mean
from evac_pyomo.model.order_costs import OrderCosts
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.scenario import scenario_model
from evac_pyomo.response.behaviour import default_behaviour
from evac_pyomo.traffic.protocol import Evaluator
from evac_pyomo.workers import Workers, cores_per_rank, is_thread_safe

Customise = Callable[[pyo.ConcreteModel], None]
Report = Callable[[str], None]
MOST_THREADS = 16  # each holds one scenario's roads in memory


class Workspace:
    def __init__(
        self,
        problem: Problem,
        evaluator: Evaluator,
        comm: Any = None,
        *,
        threads: int | None = None,
        clock: Clock | None = None,
        progress: Report | None = None,
    ) -> None:
        available = cores_per_rank(comm)
        built_in = type(problem.behaviour) is type(default_behaviour(problem.instance))
        if not (is_thread_safe(evaluator) and (built_in or is_thread_safe(problem.behaviour))):
            threads = 1
        self.problem, self.evaluator = problem, evaluator
        self.workers = Workers(threads or min(available, MOST_THREADS), comm, leaf_order(problem).tolist())
        self.clock = clock or Clock()
        self.progress = progress if progress and self.workers.rank == 0 else lambda _: None

    @cached_property
    def equilibrium(self) -> EquilibriumScorer:
        return EquilibriumScorer(self.problem, self.evaluator, self.workers, self.clock)

    @cached_property
    def scorer(self) -> Scorer:
        """What the orders are chosen by. A plan sets the surrogate here."""
        return self.equilibrium

    @cached_property
    def nodes(self) -> TreeNodes:
        return TreeNodes(self.problem)

    @contextmanager
    def running(self) -> Iterator[None]:
        interval = sys.getswitchinterval()
        # Switch threads often: traffic threads need the GIL briefly, while Pyomo holds it for long.
        sys.setswitchinterval(1e-4)
        # Collect garbage rarely: each pass walks Pyomo's millions of objects, and frees nothing.
        threshold = gc.get_threshold()
        gc.set_threshold(200_000, 50, 50)
        try:
            yield
        finally:
            self.workers.close()
            sys.setswitchinterval(interval)
            gc.set_threshold(*threshold)


def model_on_tree(
    problem: Problem,
    nodes: TreeNodes,
    scenario: int,
    costs: OrderCosts,
    customise: Customise | None = None,
    is_averse: bool = True,
) -> pyo.ConcreteModel:
    """A scenario's model, ready for mpi-sppy."""
    model = scenario_model(problem, scenario, costs, is_averse)
    nodes.attach(model, scenario)
    if customise:
        returned = customise(model)
        if returned is not None and returned is not model:
            raise InputError(
                "`customise` returned something. It must change the model it is given, in place."
            )
        if problem.given_terms:  # in a plan, scenarios are themselves means over storms
            bind_in_the_mean(model)
    return model
