from itertools import product

import numpy as np
import pytest

from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.induction import best_joint_orders, best_orders
from tests.small import is_nonanticipative, random_case


@pytest.mark.parametrize("seed", range(25))
def test_induction_finds_each_zones_best_rule(seed):
    case, cost = random_case(seed, scenarios=5), np.random.default_rng(seed).random((5, 2, 4))
    choice, least = best_orders(Tree.from_labels(case.tree), case.probability, cost)
    for zone in range(2):
        values = {rule: case.probability @ cost[range(5), zone, rule] for rule in case.rules()}
        assert values[tuple(choice[:, zone])] == pytest.approx(min(values.values())) == least[zone]


@pytest.mark.parametrize("seed", range(10))
def test_joint_induction_finds_the_best_policy_for_coupled_zones(seed):
    case, cost = random_case(seed, zones=2), np.random.default_rng(seed).random((4, 4, 4))
    choice = best_joint_orders(Tree.from_labels(case.tree), case.probability, cost)
    assert all(is_nonanticipative(case.tree, rule, 3) for rule in choice.T)
    best = min(case.probability @ cost[range(4), a, b] for a, b in product(case.rules(), repeat=2))
    assert case.probability @ cost[range(4), *choice.T] == pytest.approx(best)
