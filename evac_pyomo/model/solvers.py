"""Finding a Pyomo solver by name, and holding it to the solve's time limit."""

import math
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from highspy import Highs, HighsStatus
from pyomo.common.log import LoggingIntercept
from pyomo.opt import SolverFactory, TerminationCondition

from evac_pyomo.clock import Clock, Stopped
from evac_pyomo.errors import InputError

ENUMERATION, FALLBACK = "evac_enumeration", "highs"
MIP_SOLVERS = (
    ENUMERATION, "highs", "appsi_highs", "cbc", "glpk", "scip", "scip_direct", "gurobi", "gurobi_direct",
    "gurobi_persistent", "cplex", "cplex_direct", "cplex_persistent", "xpress", "xpress_persistent", "mosek",
)  # fmt: skip
# HiGHS's default gap could hide a small zone's whole cost, and it logs every change of objective.
HIGHS_OPTIONS = {"mip_rel_gap": 1e-7, "output_flag": False}
MANY_VARIABLES, LOOSE_GAP = 500, 1e-3  # above so many variables, HiGHS gets this gap unless one is given
TIME_LIMITS = {
    "highs": "time_limit", "cbc": "sec", "glpk": "tmlim", "scip": "limits/time", "gurobi": "TimeLimit",
    "cplex": "timelimit", "xpress": "maxtime", "mosek": "dparam.optimizer_max_time",
}  # fmt: skip
LEAST_SECONDS = 1  # a solver's least time limit, so that a policy can still be valued when the time is up
NO_SOLUTION = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)
# A solver that stops with one of these may still return values, such as those of the LP relaxation.
NO_INCUMBENT = (TerminationCondition.intermediateNonInteger, TerminationCondition.noSolution)


class Unsolved(InputError):
    """A solver ended with no solution, and no proof that there is none."""


@dataclass(frozen=True)
class Solver:
    name: str = ENUMERATION
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not _is_installed(self.name):
            installed = ", ".join(filter(_is_installed, MIP_SOLVERS))
            raise InputError(f"The solver {self.name!r} is not installed. Those installed are: {installed}.")
        if self.is_highs:  # it would ignore an option that it does not know
            highs = Highs()
            highs.silent()
            for key, value in self.options.items():
                if highs.setOptionValue(key, value) != HighsStatus.kOk:
                    raise InputError(f"HiGHS refuses the option {key}={value}. Check its name and its value.")

    @property
    def is_highs(self) -> bool:
        """Enumeration counts, since it passes its options on to HiGHS."""
        return self.name == ENUMERATION or FALLBACK in self.name

    @property
    def all_options(self) -> dict[str, Any]:
        return (HIGHS_OPTIONS if self.is_highs else {}) | dict(self.options)

    def minimise(self, model: pyo.ConcreteModel, clock: Clock, share: float = 1.0) -> float | None:
        """Load a solution, in a `share` of the time left, and return a bound. None if it is infeasible."""
        # One of Pyomo's older persistent interfaces would have to be told of every change.
        name = FALLBACK if self.name == ENUMERATION else self.name.replace("_persistent", "_direct")
        options = self.all_options
        if self.is_highs and model.nvariables() > MANY_VARIABLES:
            options |= {"mip_rel_gap": LOOSE_GAP} | dict(self.options)
        options = with_time_limit(options, name, clock, share)
        try:
            results = adapted(SolverFactory(name), name, clock).solve(
                model, load_solutions=False, options=options
            )
        except Exception as error:  # each interface refuses what it cannot take differently
            cure = "Choose a solver that takes what was added, and check its options"
            raise InputError(f"The solver {name!r} failed on the changed model: {error}. {cure}.") from error
        condition = results.solver.termination_condition
        if condition == TerminationCondition.infeasibleOrUnbounded and self._is_feasible(model, clock):
            condition = TerminationCondition.unbounded
        if condition in NO_SOLUTION:
            return None
        if not len(results.solution) or condition in (*NO_INCUMBENT, TerminationCondition.unbounded):
            if clock.is_up:
                raise Stopped
            raise Unsolved(
                f"The solver ended with no solution to the changed model ({condition}). Check that the added "
                "terms are bounded, and that the solver's options allow it enough time."
            )
        with LoggingIntercept(module="pyomo"):  # it warns of a solution that is not proven optimal
            model.solutions.load_from(results)
        bound, objective = results.problem.lower_bound, pyo.value(model.cost)
        if bound is not None and -math.inf < bound <= objective + 1e-6 * abs(objective):
            return float(bound)
        return objective if condition == TerminationCondition.optimal else -math.inf  # some give no bound

    def _is_feasible(self, model: pyo.ConcreteModel, clock: Clock) -> bool:
        if pyo.is_fixed(model.cost.expr):
            return False
        model.cost.set_value(0.0)
        return self.minimise(model, clock) is not None


def with_time_limit(
    options: Mapping[str, Any], name: str, clock: Clock, share: float = 1.0
) -> dict[str, Any]:
    """The options, with the named solver's time limit lowered to a `share` of the time left."""
    key = next((key for family, key in TIME_LIMITS.items() if family in name), None)
    if key is None or (left := clock.seconds_left) == math.inf:
        return dict(options)
    return {**options, key: min(options.get(key, math.inf), max(math.ceil(share * left), LEAST_SECONDS))}


def adapted(plugin: Any, name: str, clock: Clock) -> Any:
    """The solver to use in place of a new `plugin`: HiGHS stops at Ctrl-C, and it and SCIP take `logfile`."""
    if name == ENUMERATION:
        return SolverFactory(name, clock=clock)
    if FALLBACK not in name and not name.startswith("scip_"):
        return plugin
    # The clock is the class's, because Pyomo initialises a solver again for each new model.
    mixin = _Interruptible if FALLBACK in name else _Logging
    return type(type(plugin).__name__, (mixin, type(plugin)), {"clock": clock})()


class _Logging:
    """A mixin for the Pyomo interfaces that refuse the `logfile` which mpi-sppy passes."""

    def solve(self: Any, model: pyo.Block, logfile: str | None = None, **keywords: Any) -> Any:
        solve = super().solve  # type: ignore[misc]
        options = dict(self.options) | (keywords.pop("options", None) or {})
        if logfile is None:
            return solve(model, options=options, **keywords)
        options.pop("output_flag", None)
        if "output_flag" in self.options:  # in Pyomo 6.9 they have no `pop`
            del self.options["output_flag"]
        with Path(logfile).open("w", encoding="utf-8") as log, redirect_stdout(log):
            return solve(model, options=options, **keywords | {"tee": True})


class _Interruptible(_Logging):
    """A mixin for Pyomo's interfaces to HiGHS, which then ends with its incumbent after an interrupt."""

    def set_instance(self: Any, model: pyo.Block) -> None:
        clock = self.clock

        def check(event: Any) -> None:
            if clock.interrupted and event.data_out.running_time > LEAST_SECONDS:
                event.interrupt()

        super().set_instance(model)  # type: ignore[misc]
        self._solver_model.cbMipInterrupt.subscribe(check)


def _is_installed(name: str) -> bool:
    with LoggingIntercept(module="pyomo"):
        try:
            return name == ENUMERATION or bool(SolverFactory(name).available(exception_flag=False))
        except Exception:  # each interface fails differently when its library or licence is missing
            return False
