"""Our extension and converger for the hub. They refresh the subproblems' costs, and record what comes out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.clock import Stopped
from evac_pyomo.costs.protocol import Scorer
from evac_pyomo.hedging.consensus import Iteration, StoppingRules, measure
from evac_pyomo.hedging.mpi_sppy import Converger, Extension
from evac_pyomo.hedging.nodes import scenario_number
from evac_pyomo.hedging.procedures import Procedure
from evac_pyomo.model.scenario import load_costs, read_schedule, store, write_schedule


@dataclass(eq=False)
class Hedging:
    """One run of the hub: the scenarios' schedules, and how they came to agree."""

    scorer: Scorer
    procedure: Procedure
    rules: StoppingRules
    penalty: float | None  # one rho for all zones, in place of the procedure's
    units: Ints  # the units being hedged. A model holds either just these, or all
    progress: Callable[[str], None]
    choice: Ints
    bound: float  # a lower bound on the objective F
    trusts_spokes: bool  # whether the spokes' bounds, at the least path costs, are valid for F
    history: list[Iteration] = field(default_factory=list)
    out_of_time: bool = False

    @property
    def stopped_by(self) -> str | None:
        return "time" if self.out_of_time else self.procedure.stopped_by(self.rules, self.history)


class TrafficExtension(Extension):
    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self._penalties: dict[int, list] = {}  # by scenario, the rho of each `ordered` variable
        self._last_penalties: Floats | None = None

    @property
    def _hedging(self) -> Hedging:
        return self.opt.hedging

    def iter0_post_solver_creation(self) -> None:
        self._refresh()

    def post_iter0(self) -> None:
        hedging = self._hedging
        for _, model, units in self._models():
            if hedging.procedure.starts_from_no_orders:
                write_schedule(model, hedging.choice[0, units])
        hedging.choice = self._read_choice()
        for scenario, model, _ in self._models():
            rho, listed = model._mpisppy_model.rho, model._mpisppy_data.nonant_indices
            by_variable = {id(variable): rho[key] for key, variable in listed.items()}
            self._penalties[scenario] = [by_variable[id(variable)] for variable in model.ordered.values()]
        self._set_penalties()
        self.opt.best_bound_obj_val = hedging.bound
        self.opt.best_solution_obj_val = hedging.procedure.incumbent

    def miditer(self) -> None:
        if not self._hedging.stopped_by:
            self._refresh()

    def enditer(self) -> None:
        hedging = self._hedging
        previous, hedging.choice = hedging.choice, self._read_choice()
        distance, violations = measure(hedging.scorer.problem, hedging.choice, previous)
        with self._until_stopped():
            hedging.scorer.check_clock()
            hedging.procedure.record(hedging.choice)
            best = self.opt.best_solution_obj_val = hedging.procedure.incumbent
            self._set_penalties()
            hedging.history.append(Iteration(distance, violations, best))
            so_far = "" if best is None else f"; best objective {best:,.6g}"
            hedging.progress(
                f"Hedging, iteration {len(hedging.history)}: zones disagreeing {violations}{so_far}"
            )
            hedging.scorer.check_clock()

    def _refresh(self) -> None:
        with self._until_stopped():
            costs, externality = self._hedging.procedure.prices(self._hedging.choice)
            for scenario, model, units in self._models():
                load_costs(model, costs[scenario].of_units(units))
                store(model._hedging.externality_of, externality[scenario, units])

    def _set_penalties(self) -> None:
        """Update rho, except where a user's rho setter or another extension has changed it."""
        hedging, penalties = self._hedging, self._hedging.procedure.penalties()
        shape = *hedging.choice.shape, hedging.scorer.problem.order_periods
        penalties = np.broadcast_to(hedging.penalty or penalties, shape)
        last, self._last_penalties = self._last_penalties, penalties
        if last is not None and np.array_equal(penalties, last):
            return
        for scenario, _, units in self._models():
            old, new = (
                rho[scenario, units].ravel().tolist()
                for rho in (penalties if last is None else last, penalties)
            )
            for parameter, ours, value in zip(self._penalties[scenario], old, new, strict=True):
                if last is None or parameter._value == ours:
                    parameter._value = value

    def _read_choice(self) -> Ints:
        hedging, schedules = self._hedging, {}
        for scenario, model, units in self._models():
            schedules[scenario] = schedule = hedging.scorer.problem.no_orders()[scenario]
            schedule[hedging.units] = read_schedule(model)[np.isin(units, hedging.units)]
        return np.array(hedging.scorer.workers.gather(schedules))

    def _models(self) -> Iterator[tuple[int, Any, Ints]]:
        """This rank's scenario numbers and models, each with the units that it holds."""
        hedged, everyone = self._hedging.units, np.arange(self._hedging.choice.shape[1])
        for name, model in self.opt.local_scenarios.items():
            yield scenario_number(name), model, everyone if len(model.ZONES) == len(everyone) else hedged

    @contextmanager
    def _until_stopped(self) -> Iterator[None]:
        try:
            yield
        except Stopped:  # mpi-sppy must wind down by itself, to release its spokes
            self._hedging.out_of_time = True


class RulesConverger(Converger):
    """The procedure's stopping rules, in place of mpi-sppy's convergence test."""

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self._opt = opt

    def is_converged(self) -> bool:
        return self._opt.hedging.stopped_by is not None
