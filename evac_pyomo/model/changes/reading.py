"""A user's changes as plain formulas, free of the Pyomo models and of any one run's path costs.

Formulas are over numbered *columns*: for each scenario, `order[unit, option]` and then the objective's terms.
A variable that the user added has a tuple for its key instead, which nonanticipative copies share.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters, identify_variables, replace_expressions
from pyomo.core.plugins.transform.logical_to_linear import LogicalToLinear
from pyomo.repn import generate_standard_repn

from evac_pyomo.arrays import Floats
from evac_pyomo.errors import InputError
from evac_pyomo.model.changes import detection
from evac_pyomo.model.scenario import REFRESHED, refreshed_values, values_of

Key = int | tuple
READABLE = (pyo.Var, pyo.BooleanVar, pyo.Constraint, pyo.SOSConstraint)


class PathCost(NamedTuple):
    """One entry of a parameter that the traffic refreshes."""

    name: str
    scenario: int
    position: int


@dataclass
class Formula:
    """`constant + Σ terms[key] × key`, plus a `rest` that is nonlinear or depends on path costs."""

    constant: float = 0.0
    terms: dict[Key, float] = field(default_factory=dict)
    rest: list[tuple[Any, list[tuple[pyo.Var, Key]]]] = field(default_factory=list)  # over placeholders
    name: str = ""  # of the user's constraint

    @property
    def keys(self) -> set[Key]:
        return {*self.terms, *(key for _, keys in self.rest for _, key in keys)}

    def add(self, other: "Formula") -> None:
        self.constant += other.constant
        self.rest += other.rest
        for key, coefficient in other.terms.items():
            self.terms[key] = self.terms.get(key, 0.0) + coefficient


class Row(NamedTuple):
    formula: Formula
    least: float
    most: float


class Domain(NamedTuple):
    least: float
    most: float
    is_integer: bool


@dataclass
class Changes:
    """The whole objective and all added constraints. It can be pickled, to pass between ranks."""

    objective: Formula = field(default_factory=Formula)
    rows: list[Row] = field(default_factory=list)
    variables: dict[tuple, Domain] = field(default_factory=dict)
    # Special ordered sets: each one's level, and its members with their weights.
    ordered_sets: list[tuple[int, list[tuple[tuple, float]]]] = field(default_factory=list)
    rule_rows: list[Row] = field(default_factory=list)  # the rules of the trade, where none is lifted
    lifted: set[tuple[str, str, int]] = field(default_factory=set)  # the rules' rows lifted in any scenario
    expected_rows: dict[str, Formula] = field(default_factory=dict)  # by name, expectations that must be ≤ 0

    @classmethod
    def merged(cls, parts: Sequence["Changes"]) -> "Changes":
        whole = cls()
        for part in parts:
            whole.objective.add(part.objective)
            whole.rows += part.rows
            whole.rule_rows += part.rule_rows
            whole.lifted |= part.lifted
            for name, formula in part.expected_rows.items():
                whole.expected_rows.setdefault(name, Formula(name=formula.name)).add(formula)
            whole.ordered_sets += part.ordered_sets
            for key, domain in part.variables.items():
                whole.restrict(key, domain)
        return whole

    def restrict(self, key: tuple, domain: Domain) -> None:
        least, most, is_integer = self.variables.get(key, domain)
        self.variables[key] = Domain(
            max(least, domain.least), min(most, domain.most), is_integer or domain.is_integer
        )

    def rewards_dearer_travel(self, travel: set[Key]) -> bool:
        """Whether cheaper values in the `travel` columns could break a row, or raise the objective."""

        def may_fall(formula: Formula, sign: int) -> bool:
            return bool(formula.rest) or any(
                sign * formula.terms[key] < 0 for key in travel & formula.terms.keys()
            )

        return may_fall(self.objective, 1) or any(
            (most < math.inf and may_fall(formula, 1)) or (least > -math.inf and may_fall(formula, -1))
            for formula, least, most in self.rows
        )

    @property
    def constrains(self) -> bool:
        """Whether it differs from the model as built in more than its objective."""
        return bool(self.rows or self.variables or self.lifted)

    @property
    def is_linear(self) -> bool:
        return not (self.objective.rest or self.ordered_sets or any(row.formula.rest for row in self.rows))


class Reader:
    """Reads some scenarios' models, and remembers which key each of the user's variables was given."""

    def __init__(self, models: Mapping[int, pyo.Block]) -> None:
        self.models, self.changes = models, Changes()
        self.added_variables: list[tuple[pyo.Var, tuple]] = []
        self._keys: dict[int, Key | range] = {}  # by a variable's id; `ordered` is a range of `order`
        self._path_costs = {
            id(model.component(name)): (name, scenario)
            for scenario, model in models.items()
            for name in REFRESHED
        }
        self._scenario = min(models)

    def of_scenarios(self, probability: Floats) -> Changes:
        with self._terms_as_variables():
            for scenario, model in self.models.items():
                self._scenario = scenario
                self.changes.objective.add(self._formula(float(probability[scenario]) * model.cost.expr))
                self._read_additions(model)
            self._read_linking_rows()
        return self.changes

    def of_extensive_form(self, whole: pyo.Block) -> Changes:
        objective, links = whole.component("EF_Obj"), whole.component("_C_EF_")
        if objective is None or not (objective.active and objective.is_minimizing()):
            raise InputError(
                "The extensive form must keep `EF_Obj` as its only objective. Add to its `expr`."
            )
        kept = links is not None and links.active and sum(row._active for row in links._data.values())
        if kept is False or kept != getattr(whole, "_link_count", kept):
            raise InputError(
                "The policy anticipates unless all of the extensive form's `_C_EF_` is left active. For a "
                "policy that knows the storm, give each scenario its own node in tree.csv."
            )
        with self._terms_as_variables():
            self.changes.objective = self._formula(objective.expr)
            self._read_additions(whole, (objective, links, whole.component("_C_EF_suppl")))
            self._read_linking_rows()
        return self.changes

    @contextmanager
    def _terms_as_variables(self) -> Iterator[None]:
        """Replace each objective term by one variable while reading, so that formulas hold no path costs."""
        swapped = []
        for scenario, model in self.models.items():
            _refuse_unsupported_edits(model)
            self._number(scenario, model)
            self.changes.lifted |= detection.lifted_rules(model)
        try:
            for scenario, model in self.models.items():
                first = scenario * _width(model) + len(model.order)
                for column, name in enumerate(model.undecided, start=first):
                    component, variable = model.component(f"_{name}"), _placeholder()
                    swapped.append((component, component.expr, variable))
                    component.set_value(variable)
                    self._keys[id(variable)] = column
            yield
        finally:
            for component, expression, _ in swapped:
                component.set_value(expression)

    def _number(self, scenario: int, model: pyo.Block) -> None:
        first, options = scenario * _width(model), len(model.OPTIONS)
        self._keys.update(
            zip(map(id, model.order._data.values()), range(first, first + len(model.order)), strict=True)
        )
        for position, variable in enumerate(model.ordered._data.values()):
            unit, period = divmod(position, options - 1)
            self._keys[id(variable)] = range(first + unit * options, first + unit * options + period + 1)
        for node in getattr(model, "_mpisppy_node_list", ()):
            shared = (*node.nonant_vardata_list, *node.nonant_ef_suppl_vardata_list)
            for number, variable in enumerate(
                member for member in shared if member.parent_component() is not model.ordered
            ):
                if id(variable) in self._keys:
                    raise InputError(
                        f"{variable.name} cannot be listed as nonanticipative. List only your own."
                    )
                self._register(variable, (node.name, number))
        for variable in detection.restricted_variables(model):
            if not variable.is_integer():
                raise InputError(f"{variable.name} must stay binary, for a zone is either ordered or not.")
            least, most, _ = _domain(variable)
            self.changes.rows.append(
                Row(Formula(0.0, dict.fromkeys(self._columns(variable), 1.0)), least, most)
            )

    def _read_additions(self, block: pyo.Block, ignored: tuple = ()) -> None:
        if any(added.ctype is pyo.LogicalConstraint for added in detection.added_components(block)):
            LogicalToLinear().apply_to(block)
        for component in detection.added_components(block):
            if any(component is skipped for skipped in ignored):
                continue
            if component.ctype is pyo.Objective:
                raise InputError(
                    f"The model must keep its only objective, so {component.name} cannot be followed. "
                    "Set or add to `cost.expr`, or an extensive form's `EF_Obj.expr`."
                )
            if component.ctype not in READABLE:
                raise InputError(
                    f"{component.name} is a {component.ctype.__name__}, which cannot be followed. "
                    "Transform it into constraints first."
                )
            model = component.parent_block()
            is_intact = detection.is_rule(model, component) and not detection.lifted_rules(model)
            rows = self.changes.rule_rows if is_intact else self.changes.rows
            for row in component.values() if component.ctype in (pyo.Constraint, pyo.SOSConstraint) else ():
                if row.active and component.ctype is pyo.Constraint:
                    formula = replace(self._formula(row.body), name=component.name)
                    rows.append(Row(formula, *_limits(row.lb, row.ub)))
                elif row.active:
                    self.changes.ordered_sets.append(
                        (row.level, [self._member(*item) for item in row.get_items()])
                    )

    def _read_linking_rows(self) -> None:
        """The rows of CVaR, and those that hold in expectation."""
        for scenario, model in self.models.items():
            self._scenario = scenario
            if detection.has_aversion(model):
                row = model.aversion.above
                self.changes.rows.append(Row(self._formula(row.body), *_limits(row.lb, row.ub)))
            for row in getattr(model, "_expected_rows", ()):
                for side, limit in ((-1, row.lb), (1, row.ub)):
                    if limit is not None:
                        whole = self.changes.expected_rows.setdefault(
                            f"{side} {row.getname(relative_to=model, fully_qualified=True)}",
                            Formula(name=row.parent_component().local_name),
                        )
                        whole.add(self._formula(side * model._mpisppy_probability * (row.body - limit)))

    def _formula(self, expression: Any) -> Formula:
        parameters = list(identify_mutable_parameters(expression))
        if not any(id(param.parent_component()) in self._path_costs for param in parameters):
            linear = generate_standard_repn(expression, quadratic=False)
            if linear.is_linear():
                terms: dict[Key, float] = defaultdict(float)
                for variable, coefficient in zip(linear.linear_vars, linear.linear_coefs, strict=True):
                    for key in self._columns(variable):
                        terms[key] += coefficient
                if not np.isfinite([linear.constant, *terms.values()]).all():
                    raise InputError(
                        f"A coefficient or a constant of {str(expression)[:80]} is infinite or not a number. "
                        "Give it a finite value."
                    )
                return Formula(float(linear.constant), dict(terms))

        placeholders: dict[Key, pyo.Var] = defaultdict(_placeholder)
        new = {
            id(leaf): sum(placeholders[key] for key in self._columns(leaf))
            for leaf in identify_variables(expression)
        }
        positions = {id(param): param.parent_component() for param in parameters}
        for parameter in {id(component): component for component in positions.values()}.values():
            name, scenario = self._path_costs.get(id(parameter), ("", 0))
            for position, entry in enumerate(parameter.values()):
                if id(entry) in positions:
                    new[id(entry)] = (
                        placeholders[PathCost(name, scenario, position)] if name else pyo.value(entry)
                    )
        return Formula(
            rest=[(replace_expressions(expression, new), [(v, key) for key, v in placeholders.items()])]
        )

    def _member(self, variable: pyo.Var, weight: float) -> tuple[tuple, float]:
        """A special ordered set needs variables, not columns, so add a variable equal to this member."""
        copy = _placeholder()
        key = self._register(copy, (self._scenario, len(self.added_variables)), _domain(variable))
        self.changes.rows.append(
            Row(Formula(0.0, dict.fromkeys(self._columns(variable), 1.0) | {key: -1.0}), 0, 0)
        )
        return key, weight

    def _columns(self, variable: pyo.Var) -> Sequence[Key]:
        key = self._keys.get(id(variable))
        key = self._register(variable, (self._scenario, len(self.added_variables))) if key is None else key
        return key if isinstance(key, range) else (key,)

    def _register(self, variable: pyo.Var, key: tuple, domain: Domain | None = None) -> tuple:
        self._keys[id(variable)] = key
        self.added_variables.append((variable, key))
        self.changes.restrict(key, domain or _domain(variable))
        return key


def hold_in_expectation(model: pyo.Block) -> None:
    """Mark the added constraints on costs to hold in expectation, not in each scenario.

    One with a user's variable still binds in each scenario, since it may define that variable.
    """
    terms = {id(model.component(f"_{name}")) for name in model.undecided}
    orders, model._expected_rows = (model.order, model.ordered), []
    for component in detection.added_components(model):
        for row in component.values() if component.ctype is pyo.Constraint else ():
            if row.active and _contains(row.body, terms):
                parents = {id(variable.parent_component()) for variable in identify_variables(row.body)}
                if parents <= set(map(id, orders)):
                    model._expected_rows.append(row)
                    row.deactivate()


def _contains(expression: Any, named: set[int]) -> bool:
    parts = expression.args if hasattr(expression, "args") else ()
    return id(expression) in named or any(_contains(part, named) for part in parts)


def _placeholder() -> pyo.Var:
    variable = pyo.Var()
    variable.construct()
    return variable


def _width(model: pyo.Block) -> int:
    return len(model.order) + len(model.undecided)


def _limits(least: float | None, most: float | None) -> tuple[float, float]:
    return -math.inf if least is None else float(least), math.inf if most is None else float(most)


def _domain(variable: pyo.Var) -> Domain:
    limits = (variable.value, variable.value) if variable.fixed else variable.bounds
    return Domain(*_limits(*limits), variable.is_integer())


def _refuse_unsupported_edits(model: pyo.Block) -> None:
    if not detection.keeps_objective(model):
        raise InputError(
            "The model must keep `cost` as its only objective, to be minimised. Set or add to `cost.expr`."
        )
    if not detection.keeps_constraints(model):
        raise InputError(
            "`order`, `ordered`, `one_option` and `order_stands` say what a policy is, so they cannot be "
            "removed or edited. Add constraints of your own instead."
        )
    detection.refuse_reindexing(model)
    for name, loaded in zip(REFRESHED, refreshed_values(model._costs), strict=True):
        if not np.array_equal(values_of(model.component(name)), loaded):
            raise InputError(
                f"`{name}` was edited, but each run of the traffic writes over it. Add a term to `cost.expr` "
                "instead, or give an evaluator of your own."
            )
