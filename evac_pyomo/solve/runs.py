"""Solving and evaluating, on one process or on every rank of MPI's world."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError

from evac_pyomo.clock import Clock
from evac_pyomo.errors import InputError
from evac_pyomo.hedging.extension import Hedging
from evac_pyomo.hedging.hub import run_hub
from evac_pyomo.instance.data import Instance, Issued
from evac_pyomo.instance.orders import read_issued
from evac_pyomo.launcher import world
from evac_pyomo.model.changes.user_models import UserModels
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.solvers import ENUMERATION, Solver
from evac_pyomo.solve.arguments import (
    GivenInstance,
    as_customise,
    as_instance,
    as_order_periods,
    make_evaluator,
    make_problem,
)
from evac_pyomo.solve.evaluation import score_policy, with_standing
from evac_pyomo.solve.options import Options
from evac_pyomo.solve.pipeline import SolveHooks, solve
from evac_pyomo.solve.result import Result
from evac_pyomo.solve.workspace import Customise, Report, Workspace, model_on_tree

Answer = TypeVar("Answer")


def solve_policy(
    instance: GivenInstance | pyo.ConcreteModel,
    *,
    customise: Customise | str | None = None,
    issued: Issued | str | Path | None = None,
    method: str = "default",
    solver: str = ENUMERATION,
    solver_options: Mapping[str, Any] | None = None,
    evaluator: Any = None,
    behaviour: Any = None,
    baselines: bool = True,
    thorough: bool = False,
    max_iterations: int | None = None,
    penalty: float | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Report | None = None,
) -> Result:
    """Find when and where to order an evacuation.

    Args:
        instance: An instance, its folder, or a model from `extensive_form` with your changes in it.
        customise: Called with each scenario's Pyomo model, to add constraints or objective terms.
        issued: A table of the orders that already stand.
        method: "hedging"; "default", which adds a short polish; "search" alone; or Yi's "dissertation".
        solver: Any Pyomo solver's name.
        solver_options: Passed to that solver.
        evaluator: Your own traffic model: an `Evaluator`, its class, or "module:name".
        behaviour: Your own `BehaviourModel`, given likewise.
        baselines: False skips all but no orders.
        thorough: Follow hedging with the whole search, however large the instance.
        max_iterations: Of progressive hedging. By default from 4 to 150 by the size; 20 for "dissertation".
        penalty: One penalty for all zones, in place of the method's own.
        time_limit: Seconds after which the best policy so far is scored and returned. Ctrl-C does the same.
        threads: Traffic runs side by side; by default one for each core.
        progress: Called with a line of text at each step.
    """
    clock = Clock(time_limit)
    options = Options(
        method,
        Solver(solver, solver_options or {}),
        max_iterations,
        penalty,
        baselines,
        thorough,
    )
    change = as_customise(customise)
    whole = instance if isinstance(instance, pyo.Block) else None
    if whole is None:
        problem = make_problem(as_instance(instance), issued, behaviour)
    elif not hasattr(whole, "scenarios") or change or issued or behaviour or method != "default":
        raise InputError(
            "A model must come from `extensive_form`, and is solved by the default method; `issued` and "
            "`behaviour` go to `extensive_form`. To change every scenario's model, use `customise`."
        )
    elif hasattr(whole, "_program"):
        raise InputError("This is the extensive form of a plan. Give it to `plan`.")
    else:
        problem, evaluator = whole._problem.value, evaluator or whole._evaluator.value

    def job(space: Workspace) -> Result:
        with clock.catching_interrupts():
            if whole is not None:
                models = dict(enumerate(whole.scenarios.values()))
                return solve(space, options, SolveHooks(UserModels(problem, models, whole)))
            return solve(space, options, through_our_hub(space, options, change))

    try:
        return on_all_ranks(problem, evaluator, job, world(), threads=threads, clock=clock, progress=progress)
    except ApplicationError as error:
        raise InputError(f"{error}. Check the solver's options.") from error


def through_our_hub(space: Workspace, options: Options, customise: Customise | None) -> SolveHooks:
    """With `customise` the models hold every unit. Otherwise they hold only those that are hedged."""
    problem, nodes, costs, models = space.problem, space.nodes, space.scorer.least_costs, {}
    if customise:
        space.progress("Building the scenario models")
        models = {
            scenario: model_on_tree(problem, nodes, scenario, costs[scenario], customise)
            for scenario in space.workers.mine
        }

    def hedge(hedging: Hedging) -> None:
        def create(scenario: int) -> pyo.ConcreteModel:
            return (
                models[scenario]
                if models
                else model_on_tree(
                    fewer,
                    nodes,
                    scenario,
                    costs[scenario].of_units(hedging.units),
                    None,
                    options.method == "dissertation",
                )
            )

        fewer = problem.of_units(hedging.units)
        if len(hedging.units):
            run_hub(hedging, options.solver, nodes, create)

    return SolveHooks(UserModels(problem, models) if models else None, hedge)


def evaluate_policy(
    instance: GivenInstance,
    policy: pd.DataFrame | str | Path,
    *,
    issued: Issued | str | Path | None = None,
    evaluator: Any = None,
    behaviour: Any = None,
    threads: int | None = None,
    progress: Report | None = None,
) -> Result:
    """Score a policy, given as a file or as a table like `Result.policy`. One that anticipates is refused.

    The other arguments are as for `solve_policy`.
    """
    loaded: Instance = as_instance(instance)
    source = str(policy) if isinstance(policy, str | Path) else "the policy"
    if isinstance(issued, str | Path):
        issued = read_issued(issued, loaded)
    order_period, issued = with_standing(loaded, as_order_periods(policy, loaded), issued, source)
    return on_all_ranks(
        make_problem(loaded, issued, behaviour),
        evaluator,
        lambda space: score_policy(space, order_period, source),
        world(),
        threads=threads,
        progress=progress,
    )


def on_all_ranks(
    problem: Problem, evaluator: Any, job: Callable[[Workspace], Answer], everyone: Any, **keywords: Any
) -> Answer:
    """Ranks beyond the number of scenarios only wait for the answer."""
    scenarios = len(problem.probability)
    has_spare = everyone is not None and everyone.size > scenarios
    comm = everyone.Split(int(everyone.rank >= scenarios)) if has_spare else everyone
    result = None
    if not has_spare or everyone.rank < scenarios:
        space = Workspace(problem, make_evaluator(problem.instance, evaluator), comm, **keywords)
        with space.running():
            result = job(space)
    if has_spare:
        comm.Free()
        result = everyone.bcast(result)
    assert result is not None
    return result
