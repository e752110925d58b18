"""Whether a scenario model is still as it was built. These checks are quick, and read no expression."""

import operator
from dataclasses import dataclass

import pyomo.environ as pyo

# Alone, these restrict nothing.
INERT = (pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Param, pyo.Expression, pyo.Suffix, pyo.Block, pyo.BuildAction)
HEDGING_BLOCKS = ("_hedging", "_mpisppy_model", "_mpisppy_data")  # ours and mpi-sppy's: no user's change


@dataclass
class AsBuilt:
    components: list
    rows: list  # the constraints' expressions
    terms: dict  # the named expressions', by name


def remember_as_built(model: pyo.ConcreteModel) -> None:
    components = list(model.component_objects((pyo.Var, pyo.Constraint, pyo.Expression, pyo.Objective)))
    terms = {own.local_name: own.expr for own in components if own.ctype in (pyo.Expression, pyo.Objective)}
    model._as_built = AsBuilt(components, _rows(components), terms)


def is_as_built(model: pyo.Block) -> bool:
    """False after any change to the constraints, variables or objective, other than by our hub."""
    return (
        hasattr(model, "_as_built")
        and not added_components(model)
        and keeps_constraints(model)
        and not restricted_variables(model)
        and keeps_objective(model)
        and all(_keeps_term(model, name) for name in model._as_built.terms)
    )


def has_aversion(model: pyo.Block) -> bool:
    """Ours, and not a user's block of that name."""
    row = getattr(model.component("aversion"), "above", None)
    return any(own is row for own in model._as_built.components)


def added_components(model: pyo.Block) -> list:
    """Those of a scenario model, or of any model made of them, that are active and may restrict it."""
    ours = set(map(id, model._as_built.components)) if hasattr(model, "_as_built") else set()
    added = []
    for own in model.component_objects(active=True, descend_into=False):
        if own.ctype is pyo.Block and own.local_name not in HEDGING_BLOCKS:
            within = (inner for block in own.values() if block.active for inner in added_components(block))
            added += [inner for inner in within if id(inner) not in ours]
        elif own.ctype not in INERT and id(own) not in ours:
            added.append(own)
    return added


def keeps_constraints(model: pyo.Block) -> bool:
    """Whether our own variables and constraints are all still there."""
    built = model._as_built
    structure = [own for own in built.components if own.ctype in (pyo.Var, pyo.Constraint)]
    rows = _rows(built.components)
    in_place = all(
        own.parent_block() in (model, model.component("aversion"))
        and own.parent_block() is not None
        and own.active
        for own in structure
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
    """Whether `cost` is still what is minimised, whatever it holds. The hub and an extensive form hold it."""
    cost = model.component("cost")
    is_held = model.component("_hedging") is not None or model.parent_block() is not None
    is_ours = any(cost is own for own in model._as_built.components)
    return is_ours and cost.is_minimizing() and (cost.active or is_held)


def _keeps_term(model: pyo.Block, name: str) -> bool:
    own = model.component(name)
    return own is not None and own.expr is model._as_built.terms[name]


def _rows(components: list) -> list:
    constraints = (component for component in components if component.ctype is pyo.Constraint)
    return [row._expr if row._active else None for own in constraints for row in own._data.values()]
