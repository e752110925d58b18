"""The scenario tree as mpi-sppy wants it: few stages, scenarios in leaf order, leaves equally deep."""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from evac_pyomo.arrays import Ints
from evac_pyomo.hedging.mpi_sppy import ScenarioNode
from evac_pyomo.model.changes.detection import has_aversion
from evac_pyomo.model.problem import Problem


def scenario_name(scenario: int) -> str:
    """mpi-sppy makes attribute and file names of these, so they cannot be the user's ids."""
    return f"scen{scenario}"


def scenario_number(name: str) -> int:
    return int(name.removeprefix("scen"))


def leaf_order(problem: Problem) -> Ints:
    """The scenarios, with those of every node side by side."""
    return np.lexsort(problem.tree.node[:, : problem.order_periods].T[::-1])


class TreeNodes:
    """Periods between two branchings are one stage."""

    def __init__(self, problem: Problem) -> None:
        self._probability, order = problem.probability, leaf_order(problem)
        node = problem.tree.node[:, : problem.order_periods]
        branching = np.flatnonzero(np.diff(node.max(axis=0), prepend=0))
        # A tree that is split from the start gets a root with no periods.
        self._columns = list(pairwise([0, *branching.tolist(), problem.order_periods]))
        self._labels = np.column_stack([np.zeros(len(node), dtype=int), node[:, branching]])
        self.scenario_names = [scenario_name(scenario) for scenario in order]

        names, children = {(): "ROOT"}, dict[tuple, int]()
        self._paths = {}
        for scenario in order.tolist():
            path = (*self._labels[scenario, 1:].tolist(), scenario)
            for depth in range(1, len(path) + 1):
                if path[:depth] not in names:
                    parent = path[: depth - 1]
                    names[path[:depth]] = f"{names[parent]}_{children.get(parent, 0)}"
                    children[parent] = children.get(parent, 0) + 1
            self._paths[scenario] = [names[path[:depth]] for depth in range(len(path))]
        self.node_names = list(names.values()) if len(branching) else ["ROOT"]

    def attach(self, model: pyo.ConcreteModel, scenario: int) -> None:
        """Tell mpi-sppy the scenario's probability and nodes. `ordered` is listed period by period."""
        ordered, periods = list(model.ordered.values()), len(model.PERIODS)
        model._mpisppy_probability = float(self._probability[scenario])
        model._mpisppy_node_list = []
        above, path = 1.0, self._paths[scenario]
        for stage, (begin, end) in enumerate(self._columns):
            chance = float(self._probability[self._labels[:, stage] == self._labels[scenario, stage]].sum())
            cost = model.total_cost if stage == 0 else 0.0
            parent = path[stage - 1] if stage else None
            node = ScenarioNode(path[stage], chance / above, stage + 1, cost, [], model, parent_name=parent)
            node.nonant_list = [
                variable for column in range(begin, end) for variable in ordered[column::periods]
            ]
            if stage == 0 and has_aversion(model):
                node.nonant_list.append(model.aversion.threshold)
            node.nonant_vardata_list = node.nonant_list
            model._mpisppy_node_list.append(node)
            above = chance
        model._ordered_by_node = [len(model.ZONES) * (end - begin) for begin, end in self._columns]
