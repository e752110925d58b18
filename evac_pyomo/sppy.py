"""The module that mpi-sppy's own command line loads.

python -m mpisppy.generic_cylinders --module-name evac_pyomo.sppy --instance demo --solver-name highs
"""

import sys
import traceback
from pathlib import Path
from types import TracebackType
from typing import Any

import pyomo.environ as pyo

from evac_pyomo.cli import sppy_flags
from evac_pyomo.cli.ranks import end_all_ranks
from evac_pyomo.errors import InfeasibleError, InputError
from evac_pyomo.instance.orders import write_policy
from evac_pyomo.launcher import is_leader
from evac_pyomo.model.sppy_parts import EFExtension
from evac_pyomo.model.stages import scenario_number
from evac_pyomo.report.store import write_result
from evac_pyomo.report.warnings import why_no_advice
from evac_pyomo.solve import cylinders
from evac_pyomo.solve.planner import Planner
from evac_pyomo.solve.result import Result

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
FROZEN = (
    "The numbers that mpi-sppy prints rest on frozen path costs: those that no traffic can beat.\n"
    "Its bounds are true bounds on F. Its incumbents, gaps and EF objective are not values of F."
)
_setups: list[cylinders.Setup] = []  # mpi-sppy asks for the scenarios' names without passing the flags


def inparser_adder(cfg: Any) -> None:
    sppy_flags.declare(cfg)


def kw_creator(cfg: Any) -> dict[str, Any]:
    if Path(sys.argv[0]).stem == "generic_cylinders":
        sys.excepthook = _end_all_ranks
    setup = sppy_flags.read_flags(cfg)
    _setups[:] = [setup]
    if not setup.problem.unit_ids:
        _tell(
            Planner(setup.workspace(), setup.options).run(),
            cfg,
            "No zone is left to order, so mpi-sppy is not run.",
        )
        sys.exit(0)
    return {"setup": setup}


def scenario_names_creator(num_scens: int | None = None, start: int | None = None) -> list[str]:
    """In the order of the tree's leaves. `scenN` is row N of scenarios.csv, counting from 0."""
    return _setups[0].stages.scenario_names[start:][:num_scens]


def scenario_creator(scenario_name: str, setup: cylinders.Setup) -> pyo.ConcreteModel:
    return setup.model(scenario_number(scenario_name))


def scenario_denouement(rank: int, scenario_name: str, scenario: pyo.ConcreteModel) -> None:
    """mpi-sppy requires this. `custom_writer` reports on the whole policy."""


def hub_and_spoke_dict_callback(
    hub_dict: dict[str, Any], list_of_spoke_dict: list[dict[str, Any]], cfg: Any
) -> None:
    cylinders.attach(_setups[0], hub_dict, list_of_spoke_dict)


def ef_dict_callback(ef_dict: dict[str, Any], cfg: Any) -> None:
    ef_dict["all_nodenames"] = _setups[0].stages.node_names
    ef_dict["solver_options"] = _setups[0].options.solver.all_options | dict(ef_dict["solver_options"] or {})
    if cfg.tee_EF:
        ef_dict["solver_options"].pop("output_flag", None)
    ef_dict["extensions"] = _RequireSolution


def custom_writer(solved: Any, cfg: Any) -> None:
    """`solved` is mpi-sppy's wheel or its extensive form."""
    if is_leader():
        result = _setups[0].score_models(solved.local_scenarios) if cfg.EF else _setups[0].result
        assert result is not None
        _tell(result, cfg, FROZEN)


def _tell(result: Result, cfg: Any, preface: str) -> None:
    if not is_leader():
        return
    if not result.has_advice:
        print(f"\nNo advice. {why_no_advice(result)}")
    print(f"\n{preface}\nObjective F, from fresh traffic: {result.objective:.6f}")
    if result.record:
        print(f"Lower bound on F: {result.lower_bound:.6f} (gap {result.gap:.2%})")
    if cfg.solution_base_name:
        folder = Path(f"{cfg.solution_base_name}_soldir")
        folder.mkdir(parents=True, exist_ok=True)
        write_policy(folder / "policy.csv", result.instance, result.outcome.order_period)
        print(f"Wrote {folder / 'policy.csv'}")
    if cfg.out:
        write_result(result, cfg.out)
        print(f"Wrote {Path(cfg.out) / 'report.html'}")


class _RequireSolution(EFExtension):
    """mpi-sppy would go on to read the values of an infeasible extensive form."""

    def get_objective_value(self, obj_val: float | None, **_: Any) -> float:
        if obj_val is None:
            raise InfeasibleError("The extensive form has no solution. Relax what was added to the model.")
        return obj_val


def _end_all_ranks(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if isinstance(error, InputError):
        sys.exit(end_all_ranks(str(error), 2))
    sys.exit(end_all_ranks("".join(traceback.format_exception(error)), 1))
