"""Whether a scenario model is still as it was built. These checks are quick, and read no expression."""

import operator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from evac_pyomo.errors import InputError

# Components of these types constrain nothing by themselves.
INERT = (pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Param, pyo.Expression, pyo.Suffix, pyo.Block, pyo.BuildAction)
INDEXED = (pyo.Set, pyo.Var, pyo.Param)
HEDGING_BLOCKS = ("_hedging", "_mpisppy_model", "_mpisppy_data")  # added by our hub and mpi-sppy


@dataclass
class AsBuilt:
    components: list
    rows: list  # the constraints' expressions
    terms: dict  # the named expressions' bodies, by name
    indices: dict[str, list | None]  # the members of each set and the keys of what it indexes, in order
    rules: dict[str, tuple[pyo.Constraint, dict]]  # those that a user may switch off, and their rows by index


def remember_as_built(model: pyo.ConcreteModel, rules: list[pyo.Constraint]) -> None:
    components = list(model.component_objects((pyo.Var, pyo.Constraint, pyo.Expression, pyo.Objective)))
    components = [component for component in components if not any(component is rule for rule in rules)]
    terms = {
        component.local_name: component.expr
        for component in components
        if component.ctype in (pyo.Expression, pyo.Objective)
    }
    indexed = [component.local_name for component in model.component_objects(INDEXED, descend_into=False)]
    by_name = {
        rule.local_name: (rule, {index: row._expr for index, row in rule._data.items()}) for rule in rules
    }
    model._as_built = AsBuilt(
        components, _rows(components), terms, {name: _keys(model, name) for name in indexed}, by_name
    )


def is_as_built(model: pyo.Block) -> bool:
    """False after any change to the constraints, variables or objective, other than by our hub."""
    return (
        hasattr(model, "_as_built")
        and not reindexed(model)
        and all(is_rule(model, component) for component in added_components(model))
        and not lifted_rules(model)
        and keeps_constraints(model)
        and not restricted_variables(model)
        and keeps_objective(model)
        and all(_keeps_term(model, name) for name in model._as_built.terms)
    )


def is_rule(model: pyo.Block, component: Any) -> bool:
    """Whether the component is one of the built-in rules of the trade, with no row added."""
    rules = model._as_built.rules.values() if hasattr(model, "_as_built") else ()
    return any(component is rule and rule._data.keys() <= rows.keys() for rule, rows in rules)


def lifted_rules(model: pyo.Block) -> set[tuple[str, str, int]]:
    """The rows of the rules that have been deactivated, edited or removed: name, zone and period."""
    lifted = set()
    for name, (rule, rows) in model._as_built.rules.items():
        data = rule._data if model.component(name) is rule and rule.active else {}
        lifted |= {
            (name, *index)
            for index, row in rows.items()
            if not (index in data and data[index]._active and data[index]._expr is row)
        }
    return lifted


def reindexed(model: pyo.Block) -> list[str]:
    """The names of our sets, variables and parameters that have gained, lost or reordered members."""
    return [name for name, keys in model._as_built.indices.items() if _keys(model, name) != keys]


def refuse_reindexing(model: pyo.Block) -> None:
    """Costs and orders pass between a model and our arrays by position, unchecked."""
    if names := reindexed(model):
        raise InputError(
            f"`{names[0]}` was changed in scenario {model.scenario_id!r}, but the index sets ZONES, "
            "PERIODS and OPTIONS cannot be changed, nor the keys of what they index. Add a set and variables "
            "of your own instead, or fix an order to 0 to rule it out."
        )


def has_aversion(model: pyo.Block) -> bool:
    """Whether the model has the built-in CVaR block, and not a user's block of the same name."""
    row = getattr(model.component("aversion"), "above", None)
    return any(component is row for component in model._as_built.components)


def added_components(model: pyo.Block) -> list:
    """The active components that a user added and that may constrain the model, sub-blocks included."""
    ours = set(map(id, model._as_built.components)) if hasattr(model, "_as_built") else set()
    added = []
    for component in model.component_objects(active=True, descend_into=False):
        if component.ctype is pyo.Block and component.local_name not in HEDGING_BLOCKS:
            within = (
                inner for block in component.values() if block.active for inner in added_components(block)
            )
            added += [inner for inner in within if id(inner) not in ours]
        elif component.ctype not in INERT and id(component) not in ours:
            added.append(component)
    return added


def keeps_constraints(model: pyo.Block) -> bool:
    """Whether the built-in variables and constraints are all still there, unedited."""
    built = model._as_built
    structure = [component for component in built.components if component.ctype in (pyo.Var, pyo.Constraint)]
    rows = _rows(built.components)
    in_place = all(
        component.parent_block() in (model, model.component("aversion"))
        and component.parent_block() is not None
        and component.active
        for component in structure
    )
    return in_place and len(rows) == len(built.rows) and all(map(operator.is_, rows, built.rows))


def restricted_variables(model: pyo.Block) -> list:
    """Our variables that have been fixed, bounded or given another domain."""
    # The public accessors would take ten times as long.
    variables = (*model.order._data.values(), *model.ordered._data.values())
    return [
        v
        for v in variables
        if v._fixed or v._lb is not None or v._ub is not None or v._domain is not pyo.Binary
    ]


def keeps_objective(model: pyo.Block) -> bool:
    """Whether `cost` is still minimised. Under the hub or an extensive form it is inactive, but counts."""
    cost = model.component("cost")
    is_held = model.component("_hedging") is not None or model.parent_block() is not None
    is_ours = any(cost is component for component in model._as_built.components)
    return is_ours and cost.is_minimizing() and (cost.active or is_held)


def _keeps_term(model: pyo.Block, name: str) -> bool:
    term = model.component(name)
    return term is not None and term.expr is model._as_built.terms[name]


def _keys(model: pyo.Block, name: str) -> list | None:
    component = model.component(name)
    if component is None or component.ctype not in INDEXED:
        return None
    return list(component if component.ctype is pyo.Set else component._data)


def _rows(components: list) -> list:
    constraints = (component for component in components if component.ctype is pyo.Constraint)
    return [
        row._expr if row._active else None for constraint in constraints for row in constraint._data.values()
    ]
