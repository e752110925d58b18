"""Pyomo models for a script to read, change and solve."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.errors import InputError
from evac_pyomo.hedging import (
    enumeration,  # noqa: F401  (registers the solver)
    extensive,
)
from evac_pyomo.hedging.nodes import TreeNodes
from evac_pyomo.instance.data import Issued
from evac_pyomo.model.changes.detection import refuse_reindexing
from evac_pyomo.model.order_costs import OrderCosts
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.scenario import Shared, read_schedule, values_of
from evac_pyomo.model.scenario import scenario_model as plain_model
from evac_pyomo.solve.arguments import GivenInstance, as_instance, make_evaluator, make_problem
from evac_pyomo.solve.result import policy_table
from evac_pyomo.solve.workspace import model_on_tree
from evac_pyomo.traffic.protocol import Evaluator


def scenario_model(
    instance: GivenInstance,
    scenario_id: str,
    *,
    issued: Issued | str | Path | None = None,
    evaluator: Any = None,
    behaviour: Any = None,
) -> pyo.ConcreteModel:
    """One scenario's model, with path costs frozen at those of no orders."""
    problem = make_problem(as_instance(instance), issued, behaviour)
    ids = problem.instance.scenarios.ids
    if scenario_id not in ids:
        raise InputError(f"There is no scenario {scenario_id!r}. Choose one of {', '.join(ids)}.")
    scenario = ids.index(scenario_id)
    costs = _costs(problem, make_evaluator(problem.instance, evaluator), scenario)
    return plain_model(problem, scenario, costs, is_averse=False)


def extensive_form(
    instance: GivenInstance,
    *,
    issued: Issued | str | Path | None = None,
    evaluator: Any = None,
    behaviour: Any = None,
) -> pyo.ConcreteModel:
    """All scenarios in one model, with path costs frozen at those of no orders.

    `scenarios` maps each id to its model. `solve_policy` refreshes the costs; other solvers do not.
    """
    problem = make_problem(as_instance(instance), issued, behaviour)
    roads, nodes = make_evaluator(problem.instance, evaluator), TreeNodes(problem)
    scenarios = range(len(problem.probability))
    models = [
        model_on_tree(problem, nodes, scenario, _costs(problem, roads, scenario)) for scenario in scenarios
    ]
    whole = extensive.extensive_form(problem, models)
    whole._evaluator = Shared(roads)
    return whole


def policy_of(model: pyo.ConcreteModel) -> pd.DataFrame:
    """The orders that a solved scenario model or extensive form holds, as in `Result.policy`."""
    models = list(model.scenarios.values()) if hasattr(model, "scenarios") else [model]
    for submodel in models:
        refuse_reindexing(submodel)
    if any(np.isnan(values_of(submodel.ordered)).any() for submodel in models):
        raise InputError("The model holds no solution. Solve it first, and check that it was feasible.")
    problem = model._problem.value
    order_period = problem.orders(np.array([read_schedule(submodel) for submodel in models]))
    return policy_table([submodel.scenario_id for submodel in models], problem.instance, order_period)


def _costs(problem: Problem, evaluator: Evaluator, scenario: int) -> OrderCosts:
    costs = ScenarioCosts(problem, evaluator, scenario)
    return costs.price(costs.paths(costs.departures(problem.standing)), problem.standing)
