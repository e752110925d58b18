"""The module that mpi-sppy's own command line loads.

python -m mpisppy.generic_cylinders --module-name evac_pyomo.sppy --instance demo --solver-name highs

With --storms, it runs the program of `plan` in place of that of `solve`.
"""

import gc
import sys
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from evac_pyomo.cli.printing import decision_in_words
from evac_pyomo.clock import Clock
from evac_pyomo.costs.leaves import Leaves, least_costs
from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.hedging import cylinders, flags
from evac_pyomo.hedging.hub import Hub
from evac_pyomo.hedging.nodes import TreeNodes, scenario_number
from evac_pyomo.instance.orders import write_policy
from evac_pyomo.instance.read import read_instance
from evac_pyomo.launcher import is_leader, world
from evac_pyomo.model.changes.user_models import UserModels
from evac_pyomo.model.order_costs import OrderCosts
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.scenario import read_schedule
from evac_pyomo.planning.program import Parts, Program
from evac_pyomo.planning.run import check_counts, decision_of, plan_of, program_of, sampler_of
from evac_pyomo.planning.solution import Solution, solve_in
from evac_pyomo.ranks import end_on_error
from evac_pyomo.report.store import write_plan, write_result
from evac_pyomo.report.warnings import how_it_was_solved, how_near_the_best, search_warnings, why_no_advice
from evac_pyomo.solve import pipeline
from evac_pyomo.solve.arguments import as_behaviour, make_evaluator, make_problem, named
from evac_pyomo.solve.options import Options
from evac_pyomo.solve.result import Result
from evac_pyomo.solve.workspace import Customise, Workspace, model_on_tree
from evac_pyomo.traffic.protocol import Evaluator
from evac_pyomo.workers import Workers

__all__ = [
    "custom_writer",
    "ef_dict_callback",
    "hub_and_spoke_dict_callback",
    "inparser_adder",
    "kw_creator",
    "scenario_creator",
    "scenario_denouement",
    "scenario_names_creator",
]
FROZEN_EF = "The EF objective above rests on frozen path costs, and is not a value of F."
FROZEN_SPOKES = "The hub's incumbents are values of F. A spoke's rest on frozen path costs, and are left out."


@dataclass(eq=False)
class Setup:
    """What the flags ask for."""

    problem: Problem
    nodes: TreeNodes
    evaluator: Evaluator
    options: Options
    customise: Customise | None
    clock: Clock
    program: Program | None = None  # a plan's, whose leaves are the scenarios
    leaves: Leaves | None = None
    result: Result | Solution | None = None  # on the hub's ranks, once it has finished

    def solve(self, hooks: pipeline.SolveHooks, comm: Any = None) -> None:
        space = Workspace(self.problem, self.evaluator, comm, clock=self.clock, progress=print)
        with space.running():
            if self.program and self.leaves:
                self.result = solve_in(space, self.program, self.leaves, self.options, lambda _: hooks)
            else:
                self.result = pipeline.solve(space, self.options, hooks)

    def least_costs(self, scenario: int) -> OrderCosts:
        if self.leaves:
            return least_costs(self.leaves, scenario)
        costs = ScenarioCosts(self.problem, self.evaluator, scenario)
        return costs.price(costs.least_paths())

    def user_models(self, algorithm: Any, whole: pyo.Block | None = None) -> UserModels:
        models = {scenario_number(name): model for name, model in algorithm.local_scenarios.items()}
        return UserModels(self.problem, dict(sorted(models.items())), whole)


_setups: list[Setup] = []  # mpi-sppy asks for the scenarios' names without passing the flags
_until_exit = ExitStack()


def inparser_adder(cfg: Any) -> None:
    flags.declare(cfg)


def kw_creator(cfg: Any) -> dict[str, Any]:
    clock = Clock(cfg.time_limit)
    if Path(sys.argv[0]).stem == "generic_cylinders":
        sys.excepthook = end_on_error
        gc.freeze()  # the loaded libraries need no sweeping
        _until_exit.enter_context(clock.catching_interrupts())
    given = flags.check_flags(cfg)
    iterations = cfg.max_iterations if "max_iterations" in given else None
    options = Options(
        cfg.method or "default", flags.chosen_solver(cfg), iterations, cfg.default_rho, bool(cfg.out)
    )
    program = leaves = None
    if cfg.storms is None:
        instance = flags.with_cvar(cfg, given, read_instance(cfg.instance))
        problem = make_problem(instance, cfg.issued and Path(cfg.issued), cfg.behaviour)
        evaluator = make_evaluator(instance, cfg.evaluator)
    else:
        program = _program(cfg, given)
        (problem, leaves), evaluator = program.with_copies(flags.ranks_of_a_cylinder(cfg)), program.evaluator
    flags.fill_in(cfg, given, nodes := TreeNodes(problem))
    setup = Setup(problem, nodes, evaluator, options, named(cfg.customise), clock, program, leaves)
    _setups[:] = [setup]
    if not problem.unit_ids:
        scenarios = range(len(problem.probability))
        models = {scenario: scenario_creator(f"scen{scenario}", setup) for scenario in scenarios}
        setup.solve(pipeline.SolveHooks(UserModels(problem, models)))
        _tell(cfg, "No zone is left to order, so mpi-sppy is not run.")
        sys.exit(0)
    return {"setup": setup}


def _program(cfg: Any, given: set[str]) -> Program:
    """All ranks share in making it, and then each holds the whole, for the cylinders go their own ways."""
    seed, workers = cfg.seed if "seed" in given else cfg.storm_seed, Workers(None, world())
    check_counts(cfg.storms, seed)
    region = cfg.instance, flags.counties(cfg), cfg.data, cfg.forecast, cfg.cycle, cfg.weights
    sampler = workers.on_leader(lambda: sampler_of(*region, storms=cfg.storms))
    sampler = replace(sampler, instance=flags.with_cvar(cfg, given, sampler.instance))
    parts = Parts(cfg.evaluator, as_behaviour(cfg.behaviour))
    program = program_of(sampler, cfg.storms, seed, parts, workers, cfg.issued)
    return replace(program, sample=replace(program.sample, workers=Workers(workers.threads)))


def scenario_names_creator(num_scens: int | None = None, start: int | None = None) -> list[str]:
    """In the order of the tree's leaves. `scenN` is scenario or leaf N, counting from 0."""
    return _setups[0].nodes.scenario_names[start:][:num_scens]


def scenario_creator(scenario_name: str, setup: Setup) -> pyo.ConcreteModel:
    """It starts on costs that no traffic can beat, so that a spoke's bound is a bound on F."""
    scenario = scenario_number(scenario_name)
    return model_on_tree(setup.problem, setup.nodes, scenario, setup.least_costs(scenario), setup.customise)


def scenario_denouement(rank: int, scenario_name: str, scenario: pyo.ConcreteModel) -> None:
    """mpi-sppy requires this. `custom_writer` reports on the whole policy."""


def hub_and_spoke_dict_callback(
    hub_dict: dict[str, Any], list_of_spoke_dict: list[dict[str, Any]], cfg: Any
) -> None:
    setup = _setups[0]

    def solve(hub: Hub) -> tuple[float, float]:
        hooks = pipeline.SolveHooks(setup.user_models(hub), hub.hedge, has_extensions=True)
        setup.solve(hooks, hub.mpicomm if hub.n_proc > 1 else None)
        assert setup.result and setup.result.record
        return setup.result.record.lower_bound, setup.result.objective

    cylinders.attach_to_cylinders(hub_dict, list_of_spoke_dict, setup.nodes, setup.clock, solve)


def ef_dict_callback(ef_dict: dict[str, Any], cfg: Any) -> None:
    setup = _setups[0]
    ef_dict["solver_options"] = setup.options.solver.all_options | dict(ef_dict["solver_options"] or {})
    if cfg.tee_EF:
        ef_dict["solver_options"].pop("output_flag", None)

    def finish(form: Any, is_solved: bool) -> None:
        user_models = setup.user_models(form, form.ef)
        solved = np.array([*map(read_schedule, user_models.models.values())]) if is_solved else None
        setup.solve(pipeline.SolveHooks(user_models, solved=solved))

    cylinders.attach_to_extensive_form(ef_dict, setup.nodes, setup.clock, finish)


def custom_writer(solved: Any, cfg: Any) -> None:
    """`solved` is mpi-sppy's wheel or its extensive form."""
    _tell(cfg, FROZEN_EF if cfg.EF else FROZEN_SPOKES)


def _tell(cfg: Any, preface: str) -> None:
    if not is_leader():
        return
    result = _setups[0].result
    assert result is not None
    if isinstance(result, Solution):
        _tell_plan(cfg, _setups[0], result, preface)
        return
    if not result.has_advice:
        print(f"\nNo advice. {why_no_advice(result)}")
    print(f"\n{preface}\nObjective F, from fresh traffic: {result.objective:.6f}")
    print(f"Lower bound on F: {result.lower_bound:.6f}\n{how_near_the_best(result)}")
    for warning in search_warnings(result):
        print(warning)
    if cfg.solution_base_name:
        folder = Path(f"{cfg.solution_base_name}_soldir")
        folder.mkdir(parents=True, exist_ok=True)
        write_policy(folder / "policy.csv", result.instance, result.outcome.order_period)
        print(f"Wrote {folder / 'policy.csv'}")
    if cfg.out:
        write_result(result, cfg.out)
        print(f"Wrote {Path(cfg.out) / 'report.html'}")


def _tell_plan(cfg: Any, setup: Setup, solution: Solution, preface: str) -> None:
    assert setup.program
    if solution.record.status != "complete":
        print("\nWarning: the solve was cut short. These are the best orders that it had found.")
    if not solution.record.has_advice:
        print("No advice. That does not mean that no order is needed: solve again, with more time.")
        return
    decision = decision_of(setup.program, solution)
    print("", preface, *how_it_was_solved(decision.record), "", decision_in_words(decision), sep="\n")
    if cfg.out:
        parts = Parts(customise=setup.customise, solver=setup.options.solver)
        write_plan(plan_of(setup.program, solution, parts), cfg.out)
        print(f"Wrote {Path(cfg.out) / 'orders_now.csv'}, and the rest of the plan beside it")
