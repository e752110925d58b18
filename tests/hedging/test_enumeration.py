import pyomo.environ as pyo
import pytest

import evac_pyomo as ev

CHANGES = {
    "nothing": lambda m: None,
    "constraint": lambda m: m.add_component("late", pyo.Constraint(expr=m.order["island", 1] == 0)),
    "block": lambda m: (
        m.add_component("b", pyo.Block()),
        m.b.add_component("late", pyo.Constraint(expr=m.order["island", 1] == 0)),
    ),
    "fixed": lambda m: m.order["island", 1].fix(0),
    "bound": lambda m: m.ordered["island", 1].setub(0),
    "term": lambda m: m.cost.set_value(m.cost.expr + 2 * m.order["island", 1]),
    "expression": lambda m: m.time_away.set_value(m.time_away.expr + 1e6 * m.order["island", 1]),
    "parameter": lambda m: m.travel_time_of["island", 1].set_value(1e6),
    "row": lambda m: m.order_stands["island", 1].set_value(
        m.ordered["island", 1] + m.order["island", 1] == 0
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_enumeration_sees_every_kind_of_change(change, two_zones):
    model = ev.scenario_model(two_zones, "hit")
    CHANGES[change](model)
    copy = model.clone()
    pyo.SolverFactory("evac_enumeration").solve(model)
    pyo.SolverFactory("highs").solve(copy)
    assert pyo.value(model.cost) == pytest.approx(pyo.value(copy.cost))
    assert ev.policy_of(model)["order_period"].tolist() == [1 if change == "nothing" else 2, 1]


def test_the_model_has_the_pencil_costs_and_needs_no_other_solver(two_zones):
    model, solver = ev.scenario_model(two_zones, "miss"), pyo.SolverFactory("evac_enumeration")
    results = solver.solve(model)
    assert [pyo.value(model.cost), results.problem.lower_bound] == pytest.approx([0.26 + 0.039366] * 2)
    assert solver._fallback is None


def test_an_unsolved_model_or_an_unknown_scenario_is_named(two_zones):
    with pytest.raises(ev.InputError, match="no solution"):
        ev.policy_of(ev.scenario_model(two_zones, "hit"))
    with pytest.raises(ev.InputError, match="hit, miss"):
        ev.scenario_model(two_zones, "near")
