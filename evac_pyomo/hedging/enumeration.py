"""The dissertation's subproblem procedure as a Pyomo solver: for each zone, try every option."""

from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolutionStatus, SolverFactory, SolverResults, SolverStatus, TerminationCondition

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.clock import Clock
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.changes.detection import is_as_built
from evac_pyomo.model.changes.mip import Mip, MipColumns
from evac_pyomo.model.changes.reading import Reader
from evac_pyomo.model.induction import best_schedules
from evac_pyomo.model.scenario import values_of, write_schedule
from evac_pyomo.model.solvers import (
    ENUMERATION,
    FALLBACK,
    HIGHS_OPTIONS,
    MANY_VARIABLES,
    Solver,
    adapted,
    with_time_limit,
)

SUBPROBLEM_GAP = 0.02  # the MIP gap in a large changed subproblem, whose answer only guides the consensus


@SolverFactory.register(ENUMERATION, doc="Exact for an unchanged evac_pyomo scenario model; else calls HiGHS")
class Enumeration:
    def __init__(self, options: dict[str, Any] | None = None, clock: Clock | None = None, **_: Any) -> None:
        self.options = dict(options or {})  # for HiGHS
        self.name, self.clock = ENUMERATION, clock or Clock()
        self._fallback: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def solve(self, model: pyo.Block, **keywords: Any) -> SolverResults:
        options = self.options | (keywords.pop("options", None) or {})
        only_orders = hasattr(model, "_as_built") and _hedges_only_orders(model)
        if only_orders and is_as_built(model):
            schedule, value = _by_enumeration(model)
        elif only_orders and model.component("_hedging") is not None:
            options = {key: value for key, value in options.items() if HIGHS_OPTIONS.get(key) != value}
            if len(model.order) > MANY_VARIABLES:
                options = {"mip_rel_gap": SUBPROBLEM_GAP} | options
            schedule, value = _by_reduced_mip(model, Solver(FALLBACK, options), self.clock)
        else:
            self._fallback = self._fallback or adapted(SolverFactory(FALLBACK), FALLBACK, self.clock)
            keywords.pop("warmstart", None)
            options = with_time_limit(HIGHS_OPTIONS | options, FALLBACK, self.clock)
            return self._fallback.solve(model, options=options, **keywords)

        results = SolverResults()
        results.solver.name, results.solver.status = ENUMERATION, SolverStatus.ok
        if keywords.get("logfile"):
            Path(keywords["logfile"]).write_text(f"{ENUMERATION}: objective {value!r}\n", encoding="utf-8")
        if schedule is None:
            results.solver.termination_condition = TerminationCondition.infeasible
            return results
        write_schedule(model, schedule)
        results.solver.termination_condition = TerminationCondition.optimal
        results.problem.lower_bound = results.problem.upper_bound = value
        if not keywords.get("load_solutions", True):
            # The variables already hold the answer, so the solution to be loaded is empty.
            results.solution.add().status = SolutionStatus.optimal
            results._smap = SymbolMap()
        return results


def _hedges_only_orders(model: pyo.Block) -> bool:
    listed = getattr(model.component("_mpisppy_data"), "nonant_indices", model.ordered)
    return len(listed) == len(model.ordered)


def _by_enumeration(model: pyo.Block) -> tuple[Ints | None, float]:
    problem, (cost, constant) = model._problem.value, _hedging_terms(model)
    weights = problem.weights
    hours, risk = (
        values_of(parameter).reshape(cost.shape) for parameter in (model.travel_time_of, model.travel_risk_of)
    )
    cost = cost + np.tensordot(weights, [hours, risk, *model._costs.by_objective[2:]], axes=1)
    cost[~problem.in_time[model._scenario]] = np.inf
    if rules := problem.rules:
        schedule = best_schedules(cost[None], rules)[0]
    else:
        schedule = cost.shape[1] - 1 - cost[:, ::-1].argmin(axis=1)  # ties go to the latest option
    least = cost[np.arange(len(cost)), schedule].sum()
    return schedule, float(least + constant + weights @ values_of(model.undecided))


def _by_reduced_mip(model: pyo.Block, solver: Solver, clock: Clock) -> tuple[Ints | None, float]:
    """Solve a changed subproblem as a reduced MIP, without the options that cannot be optimal."""
    reader, (hedging_cost, constant) = Reader({0: model}), _hedging_terms(model)
    columns, costs = MipColumns(1, len(model.ZONES), len(model.OPTIONS), len(model.undecided)), [model._costs]
    free = np.ones(len(hedging_cost), dtype=bool)
    decisions = columns.by_node(
        Tree.bundled(1, hedging_cost.shape[1]), costs, np.zeros((1, len(free)), int), free
    )
    program = Mip(reader.of_scenarios(np.ones(1)), columns)
    solution = program.solve(
        decisions, costs, partial(solver.minimise, clock=clock), columns.of_table(hedging_cost)
    )
    if solution is None:
        return None, np.inf
    for variable, key in reader.added_variables:
        variable.set_value(solution.added_values[key], skip_validation=True)
    return solution.choice[0], solution.bound + constant


def _hedging_terms(model: pyo.Block) -> tuple[Floats, float]:
    """[zone, option] the externality, multiplier and proximal terms of each option, and their constant."""
    cost, constant = np.zeros((len(model.ZONES), len(model.OPTIONS))), 0.0
    if model.component("_hedging") is None:
        return cost, constant
    cost += values_of(model._hedging.externality_of).reshape(cost.shape)
    hedging = model.component("_mpisppy_model")
    if hedging is not None and hedging.component("W") is not None:
        keys = model._mpisppy_data.nonant_indices  # period by period; a Param's order is arbitrary

        def listed(param: pyo.Param) -> Floats:
            stored = param._data if len(param._data) == len(keys) else param  # defaults are made on demand
            return np.array([stored[key]._value for key in keys], dtype=float)

        slope = listed(hedging.W) if hedging.W_on.value else np.zeros(len(keys))
        if hedging.prox_on.value:  # for a binary x, (x - mean)² is x (1 - 2 mean) + mean²
            penalty, mean = listed(hedging.rho), listed(hedging.xbars)
            slope = slope + penalty * (0.5 - mean)
            constant += float(penalty @ mean**2) / 2
        slope = slope.round(10)  # so that ties do not depend on the order of MPI's sums
        by_period = slope.reshape(len(model.PERIODS), len(cost)).T
        cost[:, :-1] += np.cumsum(by_period[:, ::-1], axis=1)[:, ::-1]  # an order sets x from then on
    return cost, float(constant)
