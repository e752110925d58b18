"""A user's changes as one small MIP, over as few decisions as the question needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, replace_expressions
from scipy import sparse

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.changes.reading import Changes, Formula, Key, PathCost
from evac_pyomo.model.order_costs import OrderCosts
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.scenario import REFRESHED, refreshed_values

TOLERANCE = 1e-6  # on feasibility, as is usual in MIP solvers
TRAVEL = 2  # the first two objectives depend on the traffic


@dataclass(frozen=True)
class Decisions:
    """Variables `z ≥ 0`. The columns are `base + matrix @ z`, subject to `least ≤ links @ z ≤ most`."""

    base: Floats
    matrix: sparse.csc_array
    links: sparse.csr_array
    least: Floats
    most: Floats
    binary: int  # the first so many of `z` are binary, and the rest continuous


class MipSolution(NamedTuple):
    value: float
    bound: float  # -inf if the solver proved none
    choice: Ints
    added_values: dict[tuple, float]


class MipColumns:
    """The numbering of the columns: for each scenario, its orders and then its objective terms."""

    def __init__(self, scenarios: int, units: int, options: int, terms: int) -> None:
        self.shape = scenarios, units, options
        numbers = np.arange(scenarios * (units * options + terms)).reshape(scenarios, -1)
        self.count = numbers.size
        self.order = numbers[:, : units * options].reshape(self.shape)
        self.objective = numbers[:, units * options :]

    @classmethod
    def of(cls, problem: Problem) -> "MipColumns":
        return cls(
            len(problem.probability), len(problem.unit_ids), problem.order_periods + 1, len(problem.terms)
        )

    def of_table(self, table: Floats) -> Floats:
        """[column] from a [scenario, unit, option] table."""
        values = np.zeros(self.count)
        values[self.order] = table
        return values

    def fixed(self, choice: Ints, costs: Sequence[OrderCosts]) -> Decisions:
        """The columns under a given choice, with no variables."""
        base = self.of_table(np.arange(self.shape[2]) == choice[..., None])
        for order_costs, columns, orders in zip(costs, self.objective, base[self.order], strict=True):
            base[columns] = order_costs.undecided + [
                np.vdot(cost, orders) for cost in order_costs.by_objective
            ]
        return self.at(base)

    def at(self, values: Floats) -> Decisions:
        """With every column at these values."""
        no_rows = np.zeros(0)
        return Decisions(
            values, sparse.csc_array((self.count, 0)), sparse.csr_array((0, 0)), no_rows, no_rows, 0
        )

    def by_node(self, tree: Tree, costs: Sequence[OrderCosts], start: Ints, free: Bools) -> Decisions:
        """A binary for each tree node and `free` unit: 1 if it is ordered there. Others keep to `start`."""
        scenarios, _, options = self.shape
        units, node = np.flatnonzero(free), tree.node[:, : options - 1]
        counts = node.max(axis=0) + 1
        number = (node + np.cumsum(counts) - counts)[:, None, :] * len(units) + np.arange(len(units))[:, None]
        order = self.order[:, units]
        cost = np.array([order_costs.by_objective for order_costs in costs])[:, :, units]
        entries = [(order[..., :-1], 1.0), (order[..., -1:], -1.0)]
        entries += [
            (self.objective[:, which, None, None], cost[:, which, :, :-1] - cost[:, which, :, -1:])
            for which in range(cost.shape[1])
        ]
        size, paths = int(counts.sum()) * len(units), scenarios * len(units)
        path = np.arange(paths).reshape(scenarios, -1, 1)
        return Decisions(
            self.fixed(np.where(free, options - 1, start), costs).base,
            _matrix(entries, number, (self.count, size)).tocsc(),
            _matrix([(path, 1.0)], number, (paths, size)).tocsr(),
            np.full(paths, -np.inf),
            np.ones(paths),
            size,
        )

    def by_schedule(self, tree: Tree, schedules: Ints, objectives: Floats, block: Sequence[int]) -> Decisions:
        """Each scenario takes one of its `schedules[scenario, n, unit]`, which differ only in `block`."""
        scenarios, count, _ = schedules.shape
        number, options = np.arange(scenarios * count).reshape(scenarios, count, 1), self.shape[2]
        orders = np.take_along_axis(self.order[:, None], schedules[..., None], axis=3)[..., 0]
        matrix = _matrix(
            [(orders, 1.0), (self.objective[:, None], objectives)], number, (self.count, number.size)
        )
        rows = matrix.tocsr()
        links = [_matrix([(np.arange(scenarios)[:, None, None], 1.0)], number, (scenarios, number.size))]
        for period, node in enumerate(tree.node.T[: options - 1]):
            first = np.unique(node, return_index=True)[1][node]
            block_orders = self.order[:, block, period]
            links.append(rows[block_orders.ravel()] - rows[block_orders[first].ravel()])
        stacked = sparse.vstack(links, format="csr")
        equal_to = (np.arange(stacked.shape[0]) < scenarios).astype(float)
        return Decisions(np.zeros(self.count), matrix.tocsc(), stacked, equal_to, equal_to, number.size)

    def with_travel_slack(self, decisions: Decisions) -> Decisions:
        """Add a slack ≥ 0 to each travel term, since real traffic may cost more than its lower bound."""
        travel = self.objective[:, :TRAVEL].ravel()
        more = _matrix([(travel, 1.0)], np.arange(len(travel)), (self.count, len(travel)))
        unlinked = sparse.csr_array((len(decisions.least), len(travel)))
        return replace(
            decisions,
            matrix=sparse.hstack([decisions.matrix, more], format="csc"),
            links=sparse.hstack([decisions.links, unlinked], format="csr"),
        )


class Mip:
    def __init__(self, changes: Changes, columns: MipColumns) -> None:
        self.changes = changes = replace(changes, rows=changes.rows + changes.rule_rows)
        self.columns = columns
        self._column_of = {key: columns.count + number for number, key in enumerate(changes.variables)}
        self._rows = self._as_matrix([row.formula for row in changes.rows])
        self.prices: Floats = self._as_matrix([changes.objective]).toarray()[
            0
        ]  # [column, then added variable]

    @cached_property
    def _limits(self) -> Floats:
        """[2, row] each row's lower and upper limit, less its constant."""
        limits = [
            (least - formula.constant, most - formula.constant) for formula, least, most in self.changes.rows
        ]
        return np.array(limits).reshape(-1, 2).T

    def solve(
        self,
        decisions: Decisions,
        costs: Sequence[OrderCosts],
        run_solver: Any,
        steering: Floats | None = None,
        only_steering: bool = False,
    ) -> MipSolution | None:
        """Minimise the objective plus `steering[column]`, or that alone; None if infeasible.

        `run_solver(model)` loads a solution and returns its bound, or None if there can be no solution.
        """
        user_count = len(self._column_of)
        prices = self.prices * (not only_steering) + (
            0.0 if steering is None else np.pad(steering, (0, user_count))
        )
        base = np.pad(decisions.base, (0, user_count))
        matrix = sparse.block_diag([decisions.matrix, sparse.eye_array(user_count)], format="csc")
        links = sparse.hstack([decisions.links, sparse.csr_array((len(decisions.least), user_count))])
        rows = sparse.vstack([self._rows @ matrix, links], format="csc")
        least, most = np.hstack([self._limits - self._rows @ base, [decisions.least, decisions.most]])
        cost, count = prices @ matrix, decisions.matrix.shape[1]
        kept = np.flatnonzero(self._presolve(cost, rows, least, most) | (np.arange(len(cost)) >= count))

        domains = [
            (0.0, 1.0, True) if z < decisions.binary else (0.0, math.inf, False) for z in kept[kept < count]
        ]
        model = _variables([*domains, *self.changes.variables.values()])
        variables, by_column = list(model.x.values()), matrix[:, kept].tocsr()

        def value_of(key: Key) -> Any:
            if isinstance(key, PathCost):
                return float(refreshed_values(costs[key.scenario])[REFRESHED.index(key.name)][key.position])
            column = self._column_of[key] if isinstance(key, tuple) else key
            return _sum(by_column, column, variables) + float(base[column])

        def rest_of(formula: Formula) -> Any:
            parts = (
                replace_expressions(part, {id(v): value_of(key) for v, key in keys})
                for part, keys in formula.rest
            )
            return sum(parts)

        by_row, added = rows[:, kept].tocsr(), self.changes.rows
        for row in range(len(least)):
            body = _sum(by_row, row, variables) + (rest_of(added[row].formula) if row < len(added) else 0)
            if not _constrain(model, body, least[row], most[row]):
                return None
        for number, (level, members) in enumerate(self.changes.ordered_sets):
            weights = {
                len(kept) - user_count + self._column_of[key] - self.columns.count: weight
                for key, weight in members
            }
            model.add_component(
                f"set{number}", pyo.SOSConstraint(var=model.x, index=[*weights], weights=weights, sos=level)
            )
        constant = float(prices @ base) + self.changes.objective.constant * (not only_steering)
        objective = _sum(sparse.csr_array(cost[None, kept]), 0, variables)
        objective += 0 if only_steering else rest_of(self.changes.objective)

        if len(model.rows) or not pyo.is_fixed(objective):
            model.cost = pyo.Objective(expr=objective)
            if (bound := run_solver(model)) is None:
                return None
        else:
            bound = pyo.value(objective)
        for variable in variables:
            variable.set_value(
                round(variable.value) if variable.is_integer() else variable.value, skip_validation=True
            )
        values = base + by_column @ np.array([variable.value for variable in variables], dtype=float)
        added_values = dict(zip(self._column_of, values[self.columns.count :].tolist(), strict=True))
        choice = values[self.columns.order].argmax(axis=2)
        return MipSolution(constant + pyo.value(objective), constant + bound, choice, added_values)

    def broken(self, decided: Decisions, added_values: dict[tuple, float]) -> list[str]:
        """The names of the linear constraints that these values break."""
        values = self._rows @ np.append(decided.base, [added_values[key] for key in self._column_of])
        is_broken = (values < self._limits[0] - TOLERANCE) | (values > self._limits[1] + TOLERANCE)
        rows = compress(self.changes.rows, is_broken)
        return [*dict.fromkeys(row.formula.name for row in rows if not row.formula.rest)]

    def _presolve(self, cost: Floats, rows: sparse.csc_array, least: Floats, most: Floats) -> Bools:
        """[variable] False where raising it neither lowers the cost nor helps a row, so it is 0."""
        if not self.changes.is_linear:
            return np.ones(len(cost), dtype=bool)
        helps = np.isfinite(most) @ (rows < 0).astype(float) + np.isfinite(least) @ (rows > 0).astype(float)
        return (cost < 0) | (helps > 0)

    def _as_matrix(self, formulas: Sequence[Formula]) -> sparse.csr_array:
        start = np.cumsum([0, *(len(formula.terms) for formula in formulas)])
        keys = [
            self._column_of[key] if isinstance(key, tuple) else key
            for formula in formulas
            for key in formula.terms
        ]
        values = [value for formula in formulas for value in formula.terms.values()]
        shape = len(formulas), self.columns.count + len(self._column_of)
        return sparse.csr_array(
            (np.array(values, dtype=float), np.array(keys, dtype=int), start), shape=shape
        )


def _matrix(entries: Sequence[tuple[Ints, Any]], variable: Ints, shape: tuple[int, int]) -> sparse.coo_array:
    """From (rows, values), each broadcast against `variable`. Repeats add up."""
    parts = [np.broadcast_arrays(rows, variable, values) for rows, values in entries]
    rows, variables, values = (np.concatenate([part[which].ravel() for part in parts]) for which in range(3))
    return sparse.coo_array((values, (rows, variables)), shape=shape)


def _variables(domains: Sequence[tuple[float, float, bool]]) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.x, model.rows = pyo.Var(range(len(domains))), pyo.ConstraintList()
    for variable, (least, most, is_integer) in zip(model.x.values(), domains, strict=True):
        variable.domain = pyo.Integers if is_integer else pyo.Reals
        variable.bounds = least, most
        variable.set_value(min(max(0, least), most), skip_validation=True)  # in case no row names it
        if variable.lb is not None and variable.ub is not None and variable.lb > variable.ub:
            model.rows.add(variable >= variable.lb)
    return model


def _sum(matrix: sparse.csr_array, row: int, variables: list[pyo.Var]) -> Any:
    within = slice(matrix.indptr[row], matrix.indptr[row + 1])
    terms = [
        (c, v)
        for c, v in zip(matrix.data[within].tolist(), matrix.indices[within].tolist(), strict=True)
        if c
    ]
    if not terms:
        return 0.0
    return LinearExpression(linear_coefs=[c for c, _ in terms], linear_vars=[variables[v] for _, v in terms])


def _constrain(model: pyo.ConcreteModel, body: Any, least: float, most: float) -> bool:
    """False if the row has no variable left, and is broken."""
    if pyo.is_fixed(body):
        return bool(least - TOLERANCE <= pyo.value(body) <= most + TOLERANCE)
    limits = [float(limit) if math.isfinite(limit) else None for limit in (least, most)]
    if limits != [None, None]:
        model.rows.add((limits[0], body, limits[1]) if least != most else body == limits[0])
    return True
