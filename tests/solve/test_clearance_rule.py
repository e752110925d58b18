from dataclasses import replace

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.instance.settings import Orders
from tests.small import Case, is_nonanticipative, random_case


def rule_orders(instance):
    return ev.solve_policy(instance).baseline_outcomes["clearance_rule"].order_period


@pytest.mark.parametrize(("clearance", "period"), [(12, 6), (13, 5), (18, 5), (30, 3)])
def test_the_rule_orders_one_clearance_time_before_the_gales(clearance, period, tmp_path):
    # Gales come at hour 42, and a period lasts six hours.
    flood, wind, demand = np.zeros((2, 1, 10)), np.zeros((2, 1, 10)), np.zeros((2, 1, 7, 10))
    flood[0, 0, 9], wind[0, 0, 7] = 1, 18
    demand[:, 0, range(6), range(6)] = 80
    tree = np.array([[0] * 10, [0] + [1] * 9])
    Case(np.array([100.0]), np.array([0.5, 0.5]), tree, flood, wind, demand).write(tmp_path)
    instance = ev.read_instance(tmp_path)
    orders = Orders(by_level=True, county={"Bay": {"clearance_hours": {"A": clearance}}})
    zones = replace(instance.zones, levels=("A",), counties=("Bay",), county_fips=("12005",))
    instance = replace(
        instance, zones=zones, settings=instance.settings.model_copy(update={"orders": orders})
    )
    assert rule_orders(instance).tolist() == [[period], [ev.NO_ORDER]]


@pytest.mark.parametrize("seed", range(5))
def test_the_rule_uses_only_what_the_tree_knows(seed, tmp_path):
    case = random_case(seed, scenarios=6).write(tmp_path)
    orders = rule_orders(tmp_path)
    assert (orders < ev.NO_ORDER).any()
    assert all(is_nonanticipative(case.tree, rule - 1, 3) for rule in orders.T)
