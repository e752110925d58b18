"""Backward induction on the scenario tree. Exact while no constraint couples the units."""

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.instance.tree import Tree

# An order must beat waiting by this share of its cost, so that rounding never issues one.
WORTHWHILE = 1e-9


def best_orders(tree: Tree, probability: Floats, cost: Floats) -> tuple[Ints, Floats]:
    """Each unit's optimal stopping rule, from `cost[scenario, unit, option]`.

    Returns the choice [scenario, unit] and each unit's least expected cost.
    """
    scenarios, units, options = cost.shape
    weighted = cost * probability[:, None, None]
    choice = np.full((scenarios, units), options - 1)
    chosen = weighted[:, :, -1].copy()  # [scenario, unit] the cost, if there is no order before `column`
    least = chosen.copy()  # the same without WORTHWHILE, for bounds
    for column in reversed(range(options - 1)):
        node, now = tree.node[:, column], weighted[:, :, column]
        ordering, waiting, waiting_least = (_by_node(node, values) for values in (now, chosen, least))
        orders = (ordering < waiting - WORTHWHILE * abs(waiting))[node]
        choice[orders], chosen[orders] = column, now[orders]
        least = np.where((ordering < waiting_least)[node], now, least)
    return choice, least.sum(axis=0)


def best_joint_orders(tree: Tree, probability: Floats, cost: Floats) -> Ints:
    """[scenario, unit] the best for a few units together, from `cost[scenario, option, option, ...]`."""
    scenarios, units, none = len(cost), cost.ndim - 1, cost.shape[1] - 1
    # In the table of a column, index `column + 1` on a unit's axis stands for "not ordered yet".
    tables = {}
    value: Floats = cost * probability.reshape(-1, *[1] * units)
    below: Ints = np.arange(scenarios)
    for column in reversed(range(none)):
        parent = np.zeros(len(value), dtype=int)
        parent[below] = tree.node[:, column]
        below = tree.node[:, column]
        tables[column] = value = _by_node(parent, value)
        for axis in range(1, units + 1):
            decided, undecided = np.split(value, [column], axis=axis)
            value = np.concatenate([decided, undecided.min(axis=axis, keepdims=True)], axis=axis)

    choice = np.full((scenarios, units), none)
    for column in range(none):
        for node, members in enumerate(tree.bundles(column)):
            schedule = choice[members[0]]
            indices = [[option] if option < none else [column + 1, column] for option in schedule]
            block = tables[column][node][np.ix_(*indices)]
            orders = np.array(np.unravel_index(block.argmin(), block.shape)) == 1
            choice[np.ix_(members, orders)] = column
    return choice


def _by_node(node: Ints, values: Floats) -> Floats:
    order = np.argsort(node, kind="stable")
    return np.add.reduceat(values[order], np.searchsorted(node[order], np.arange(node.max() + 1)), axis=0)
