"""The Pyomo models that a user may have changed: read before a solve, and given its solution after."""

import math
import pickle
from collections.abc import Mapping
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.plugins.transform.logical_to_linear import update_boolean_vars_from_binary

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.errors import InputError
from evac_pyomo.model.changes.detection import added_components, has_aversion, is_as_built, is_rule
from evac_pyomo.model.changes.mip import MipColumns
from evac_pyomo.model.changes.reading import Changes, Key, Reader, Row
from evac_pyomo.model.order_costs import Costs
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.scenario import load_costs, write_schedule
from evac_pyomo.workers import Workers


class UserModels:
    """This rank's scenario models by number, or all of them and the extensive form `whole`."""

    def __init__(
        self, problem: Problem, models: Mapping[int, pyo.Block], whole: pyo.Block | None = None
    ) -> None:
        self.problem, self.models, self.whole = problem, models, whole
        self._added_variables: list[tuple[pyo.Var, tuple]] = []

    def changes(self, workers: Workers) -> Changes | None:
        """The changes on all ranks; None if there are in effect none. Unsupported ones are refused."""
        if self.problem.aversion and all(workers.on_each_rank(self._are_as_built)):
            return None  # backward induction handles CVaR itself, far faster than a MIP
        changes = self.read() if self.whole is not None else Changes.merged(workers.on_each_rank(self.read))
        means = [Row(formula, -math.inf, 0) for formula in changes.expected_rows.values()]
        changes = replace(changes, rows=changes.rows + means, expected_rows={})
        is_unchanged = not changes.constrains and has_our_objective(self.problem, changes)
        return None if is_unchanged else changes

    def load_solution(
        self, choice: Ints, costs: Costs, by_scenario: Floats, added_values: Mapping[tuple, float]
    ) -> None:
        """Load the policy, its path costs and the values of the user's variables into the models."""
        for scenario, model in self.models.items():
            write_schedule(model, choice[scenario])
            load_costs(model, costs[scenario])
        for variable, key in self._added_variables:
            variable.set_value(added_values[key], skip_validation=True)
        for scenario, model in self.models.items():
            if has_aversion(model):
                threshold = self.problem.aversion.threshold(by_scenario, self.problem.probability)
                model.aversion.threshold.set_value(threshold, skip_validation=True)
                model.aversion.excess.set_value(max(by_scenario[scenario] - threshold, 0))
        for model in self.models.values() if self.whole is None else [self.whole]:
            update_boolean_vars_from_binary(model)

    def _are_as_built(self) -> bool:
        for scenario, model in self.models.items():
            _refuse_another_tree(self.problem, scenario, model)
        if (whole := self.whole) is not None:
            ours = [whole.component(name) for name in ("EF_Obj", "_C_EF_", "_C_EF_suppl")]
            added = (
                component
                for component in added_components(whole)
                if not is_rule(component.parent_block(), component)
            )
            if any(all(component is not known for known in ours) for component in added):
                return False
            if (
                not all(component is None or component.active for component in ours)
                or whole.EF_Obj.expr is not getattr(whole, "_objective", [whole.EF_Obj.expr])[0]
            ):
                return False
        return all(map(is_as_built, self.models.values()))

    def read(self) -> Changes:
        """This rank's whole objective, and all that was added."""
        for scenario, model in self.models.items():
            _refuse_another_tree(self.problem, scenario, model)
        reader = Reader(self.models)
        self._added_variables = reader.added_variables
        if self.whole is not None:
            return reader.of_extensive_form(self.whole)
        return reader.of_scenarios(self.problem.instance.scenarios.probability)


def has_our_objective(problem: Problem, changes: Changes) -> bool:
    """Whether the objective equals the built-in expected cost F, term by term."""
    objective, probability = changes.objective, problem.instance.scenarios.probability
    columns = MipColumns.of(problem).objective
    ours: dict[Key, float] = dict(
        zip(columns.ravel().tolist(), (probability[:, None] * problem.weights).ravel(), strict=True)
    )
    # An extensive form gives a scenario of probability 0 a tiny weight, hence the absolute tolerance.
    alike = (
        math.isclose(
            objective.terms.get(key, 0),
            ours.get(key, 0),
            rel_tol=1e-7,
            abs_tol=1e-8 * problem.weights.max() * (ours.get(key) == 0),
        )
        for key in objective.terms.keys() | ours.keys()
    )
    return not (objective.constant or objective.rest) and all(alike)


def are_alike(these: Changes | None, those: Changes | None) -> bool:
    first, second = (
        changes and (replace(changes, lifted=set()), sorted(changes.lifted)) for changes in (these, those)
    )
    return pickle.dumps(first) == pickle.dumps(second)


def _refuse_another_tree(problem: Problem, scenario: int, model: pyo.Block) -> None:
    if getattr(model, "_mpisppy_probability", None) != problem.probability[scenario]:
        raise InputError(
            f"The probability of scenario {model.scenario_id!r} was changed in its model. The tree and the "
            "baselines rest on it too, so change it in scenarios.csv."
        )
    listed = [
        [variable for variable in node.nonant_vardata_list if variable.parent_component() is model.ordered]
        for node in model._mpisppy_node_list
    ]
    if [*map(len, listed)] != model._ordered_by_node:
        raise InputError(
            "The policy anticipates unless each node lists its `ordered` variables as it was built. Add your "
            "own variables to the lists, and change the tree in tree.csv."
        )
