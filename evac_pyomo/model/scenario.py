"""The Pyomo model of one scenario (Yi 2016, equations 2, 3 and 7)."""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.objective import ScalarObjective
from pyomo.core.expr import LinearExpression, MonomialTermExpression, ProductExpression

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.model.aversion import declare_aversion
from evac_pyomo.model.changes.detection import remember_as_built
from evac_pyomo.model.order_costs import OrderCosts
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.rules import CAP, DAYLIGHT, DEADLINE, NESTED
from evac_pyomo.response.toll import evacuation_dollars, road_deaths

NONE = "none"
REFRESHED = ("travel_time_of", "travel_risk_of", "undecided")  # the parameters that the traffic sets
WORST = np.array([2000, 2, 2000, 2])  # upper bounds on what one person adds to each objective


def scenario_model(
    problem: Problem, scenario: int, costs: OrderCosts, is_averse: bool = True
) -> pyo.ConcreteModel:
    """Without `is_averse`, the CVaR term is left to the caller."""
    model = pyo.ConcreteModel()
    model.scenario_id = problem.instance.scenarios.ids[scenario]
    declare_orders(model, problem)
    declare_objective(model, problem, costs)
    if is_averse and problem.aversion:
        declare_aversion(
            model,
            problem.aversion,
            most_cost=float(problem.instance.zones.people.sum() * problem.weights @ WORST),
        )
    remember_as_built(model, declare_rules(model, problem, scenario))
    model._problem, model._scenario = Shared(problem), scenario
    return model


def declare_orders(model: pyo.ConcreteModel, problem: Problem) -> None:
    model.ZONES = pyo.Set(initialize=problem.unit_ids)
    model.PERIODS = pyo.Set(initialize=range(1, problem.order_periods + 1))
    model.OPTIONS = pyo.Set(initialize=[*model.PERIODS, NONE])
    people = problem.members @ (problem.instance.zones.people - problem.gone)
    model.people = pyo.Param(
        model.ZONES, initialize=dict(zip(problem.unit_ids, people.tolist(), strict=True))
    )

    model.order = pyo.Var(model.ZONES, model.OPTIONS, domain=pyo.Binary)  # w: the order is given then
    model.ordered = pyo.Var(model.ZONES, model.PERIODS, domain=pyo.Binary)  # x: it has been given by then

    @model.Constraint(model.ZONES)
    def one_option(model: pyo.ConcreteModel, zone: str) -> object:
        return sum(model.order[zone, option] for option in model.OPTIONS) == 1

    @model.Constraint(model.ZONES, model.PERIODS)
    def order_stands(model: pyo.ConcreteModel, zone: str, period: int) -> object:
        before = model.ordered[zone, period - 1] if period > 1 else 0
        return model.ordered[zone, period] == before + model.order[zone, period]


def declare_rules(model: pyo.ConcreteModel, problem: Problem, scenario: int) -> list[pyo.Constraint]:
    """The rules of the trade, indexed by zone and period. A user may deactivate any rule, or any row."""
    rules, zones, rows = problem.rules, problem.unit_ids, dict[str, dict]()
    for unit, period in product(range(len(zones) if rules else 0), range(problem.order_periods)):
        index = zones[unit], period + 1
        if not rules.by_day[unit, period]:
            rows.setdefault(DAYLIGHT, {})[index] = model.order[index] == 0
        # Standing orders for the county's other levels bind it as well.
        if period >= rules.last[unit]:
            rows.setdefault(NESTED, {})[index] = model.ordered[index] == 1
        elif period < rules.first[unit]:
            rows.setdefault(NESTED, {})[index] = model.ordered[index] == 0
        elif (inner := rules.inner[unit]) >= 0:
            rows.setdefault(NESTED, {})[index] = (
                model.ordered[index] <= model.ordered[zones[inner], period + 1]
            )
    for chain in rules.chains:
        for unit, may_join in zip(chain, rules.may_join(chain).T, strict=True):
            # Nesting orders the levels in between too, so one pair a level enforces the cap.
            for other in chain[: may_join.argmax()][-1:]:
                for period in model.PERIODS:
                    both = model.order[zones[other], period] + model.order[zones[unit], period]
                    rows.setdefault(CAP, {})[zones[unit], period] = both <= 1
    orders = problem.instance.settings.orders
    names = [NESTED, CAP] if orders.by_level and orders.nested else []
    if orders.daylight:
        names.append(DAYLIGHT)
    if problem.deadlines is not None:
        names.append(DEADLINE)
        due = zip(zones, (problem.deadlines[scenario] + 1).tolist(), strict=True)
        rows[DEADLINE] = {index: model.ordered[index] == 1 for index in due if index in model.ordered}
    for name in names:
        model.add_component(name, constraint := pyo.Constraint(model.ZONES, model.PERIODS))
        for index, row in rows.get(name, {}).items():
            constraint[index] = row
    return [model.component(name) for name in names]


def declare_objective(model: pyo.ConcreteModel, problem: Problem, costs: OrderCosts) -> None:
    """Each term sums a cost times `order` over zones and options. Traffic refreshes the first two."""
    model.undecided = pyo.Param(problem.terms, mutable=True, initialize=0.0)  # zones outside ZONES
    terms = {}
    for name, table in zip(problem.terms, costs.by_objective, strict=True):
        cost = table.ravel().tolist()
        # Where zones compete for seats, every term depends on the other zones' orders.
        if f"{name}_of" in REFRESHED or np.ndim(costs.displaced):
            parameter = pyo.Param(model.ZONES, model.OPTIONS, mutable=True, initialize=0.0)
            model.add_component(f"{name}_of", parameter)
            cost = parameter.values()
        # Two nested expressions, so that a user's edit of the outer one leaves the inner as built.
        model.add_component(f"_{name}", inner := over_orders(model, cost, model.undecided[name]))
        terms[name] = pyo.Expression(expr=ProductExpression((1, inner)))
        model.add_component(name, terms[name])
    if "storm_deaths" in terms:
        settings = problem.instance.settings
        model.deaths = pyo.Expression(expr=model.storm_deaths + road_deaths(settings, terms))
        model.dollars = pyo.Expression(expr=evacuation_dollars(settings, terms))
    model.surcharge = pyo.Expression(expr=0.0)  # for scripts that name it; the hub does not use it

    weights = zip(terms.values(), problem.weights.tolist(), strict=True)
    model.weighted_cost = pyo.Expression(expr=sum(weight * term for term, weight in weights))
    model.total_cost = pyo.Expression(expr=model.weighted_cost)
    model.cost = Cost(expr=model.weighted_cost)
    load_costs(model, costs)


class Cost(ScalarObjective):
    """An objective that copies itself to `total_cost`, since some solvers take no objective in a sum."""

    def set_value(self, expr: Any) -> None:
        super().set_value(expr)
        model = self.parent_block()
        if model is not None and self.expr is not model.total_cost:
            model.total_cost.set_value(self.expr)


def over_orders(model: pyo.Block, cost: Any, constant: Any = 0.0) -> pyo.Expression:
    terms = map(MonomialTermExpression, zip(cost, model.order.values(), strict=True))
    return pyo.Expression(expr=LinearExpression([constant, *terms]))


def load_costs(model: pyo.Block, costs: OrderCosts) -> None:
    store(model.undecided, costs.undecided)
    for name, values in zip(model.undecided, costs.by_objective, strict=True):
        if (parameter := model.component(f"{name}_of")) is not None:
            store(parameter, values)
    model._costs = costs


def refreshed_values(costs: OrderCosts) -> tuple[Floats, ...]:
    return costs.by_objective[0].ravel(), costs.by_objective[1].ravel(), costs.undecided


def read_schedule(model: pyo.Block) -> Ints:
    """[unit] the option that the variables hold."""
    ordered = values_of(model.ordered).reshape(len(model.ZONES), len(model.PERIODS))
    return (ordered < 0.5).sum(axis=1)


def write_schedule(model: pyo.Block, schedule: Ints) -> None:
    options = np.arange(len(model.OPTIONS))
    for variables, values in (
        (model.order, options == schedule[:, None]),
        (model.ordered, options[:-1] >= schedule[:, None]),
    ):
        for variable, value in zip(
            variables._data.values(), values.ravel().astype(int).tolist(), strict=True
        ):
            if not variable._fixed:
                variable._value = value


def store(param: pyo.Param, values: Floats) -> None:
    """Write values directly: Pyomo's setters check each one, and would take most of an iteration's time."""
    for data, value in zip(param._data.values(), values.ravel().tolist(), strict=True):
        data._value = value


def values_of(component: pyo.Var | pyo.Param) -> Floats:
    """The values in the order of the index, NaN where there is none."""
    return np.array([data._value for data in component._data.values()], dtype=float)


class Shared:
    """Holds something large that a model's clones should share, not copy."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __deepcopy__(self, memo: dict) -> "Shared":
        return self
