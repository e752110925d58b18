"""Running our hub and our solve inside mpi-sppy's command line."""

from collections.abc import Callable
from typing import Any

from evac_pyomo.clock import Clock
from evac_pyomo.hedging import enumeration  # noqa: F401  (registers the solver)
from evac_pyomo.hedging.extension import RulesConverger, TrafficExtension
from evac_pyomo.hedging.hub import HUB_OPTIONS, Cylinder, Hub
from evac_pyomo.hedging.mpi_sppy import EFExtension
from evac_pyomo.hedging.nodes import TreeNodes
from evac_pyomo.model.solvers import NO_INCUMBENT, adapted, with_time_limit


def attach_to_cylinders(
    hub: dict[str, Any],
    spokes: list[dict[str, Any]],
    nodes: TreeNodes,
    clock: Clock,
    solve: Callable[[Hub], tuple[float, float]],
) -> None:
    """Give every cylinder our tree. Where mpi-sppy would run its hub, `solve` is called with ours.

    `solve` returns the final bound and objective.
    """
    from mpisppy.utils.cfg_vanilla import extension_adder  # it makes log files in the working folder

    class SolvingHub(Hub):
        is_solved = False

        def ph_main(self, **_: Any) -> None:
            self.spcomm.BestOuterBound, self.spcomm.BestInnerBound = solve(self)
            self.is_solved = True
            self.tree_solution_available = self.first_stage_solution_available = True

    communicator: Any = hub["hub_class"]

    class Communicator(communicator):
        def InnerBoundUpdate(self, value: float, spoke: Any = None, *others: Any) -> float:
            """Ignore a spoke's incumbent: it is valued at frozen path costs, so it is no upper bound."""
            return self.BestInnerBound if spoke else super().InnerBoundUpdate(value)

        def OuterBoundUpdate(self, value: float, spoke: Any = None, *others: Any) -> float:
            if spoke and (self.opt.is_solved or not self.opt.hedging.trusts_spokes):
                return self.BestOuterBound
            return super().OuterBoundUpdate(value, spoke, *others)

        def hub_finalize(self) -> None:
            super().hub_finalize()
            # mpi-sppy then writes the hub's policy, not one that a spoke found on frozen costs.
            self.last_ib_idx = 0

    for spoke in spokes:
        spoke["opt_class"] = type(spoke["opt_class"].__name__, (Cylinder, spoke["opt_class"]), {})
    for cylinder in (hub, *spokes):
        cylinder["opt_kwargs"]["all_nodenames"] = nodes.node_names
        cylinder["opt_kwargs"]["options"].update(HUB_OPTIONS | {"clock": clock})
    hub["opt_class"], hub["hub_class"] = SolvingHub, Communicator
    hub["opt_kwargs"]["ph_converger"] = RulesConverger
    extension_adder(hub, TrafficExtension)


def attach_to_extensive_form(
    arguments: dict[str, Any], nodes: TreeNodes, clock: Clock, finish: Callable[[Any, bool], None]
) -> None:
    """`finish` gets mpi-sppy's extensive form, and whether it is solved, before any file is written."""
    from mpisppy.extensions.extension import EFMultiExtension
    from mpisppy.utils.cfg_vanilla import ef_extension_adder

    class Finishing(EFExtension):
        def pre_solve(self) -> None:
            name = self.ef.options["solver"]
            self.ef.solver = adapted(self.ef.solver, name, clock)
            arguments["solver_options"] = with_time_limit(arguments["solver_options"], name, clock)

        def post_solve(self, results: Any) -> Any:
            form = self.ef
            finish(
                form,
                form.tree_solution_available and results.solver.termination_condition not in NO_INCUMBENT,
            )
            form.tree_solution_available = form.first_stage_solution_available = True
            return results

    arguments["all_nodenames"] = nodes.node_names
    if arguments["extensions"] is not EFMultiExtension:
        arguments["extension_kwargs"] = {}
    ef_extension_adder(arguments, Finishing)
