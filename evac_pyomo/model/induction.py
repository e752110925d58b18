"""Backward induction on the scenario tree. Exact while only the rules of the trade couple the units."""

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.rules import Rules

# An order must beat waiting by this share of its cost, so that rounding never issues one.
WORTHWHILE = 1e-9


def best_orders(
    tree: Tree, probability: Floats, cost: Floats, rules: Rules | None = None, allowed: Bools | bool = True
) -> tuple[Ints, Floats]:
    """Each unit's optimal stopping rule, from `cost[scenario, unit, option]`, among the `allowed` options.

    Returns the choice [scenario, unit] and each unit's least expected cost. A chain's whole cost is put on
    its first unit.
    """
    weighted = np.where(
        allowed & (rules.allowed if rules else True), cost * probability[:, None, None], np.inf
    )
    choice, least = _best_for_single_units(tree, weighted)
    for chain in rules.chains if rules else ():
        assert rules
        least[chain] = 0
        choice[:, chain], least[chain[0]] = _best_for_chain(tree, weighted[:, chain], rules.may_join(chain))
    return choice, least


def best_schedules(cost: Floats, rules: Rules) -> Ints:
    """[scenario, unit] the wait-and-see solution: each scenario is known from the start."""
    tree = Tree.clairvoyant(len(cost), cost.shape[2])
    return best_orders(tree, np.ones(len(cost)), cost, rules)[0]


def _best_for_chain(tree: Tree, weighted: Floats, may_join: Bools) -> tuple[Ints, float]:
    """The dynamic program for one chain. The state is the number of its levels ordered so far."""
    scenarios, levels, options = weighted.shape
    is_step = np.zeros((levels + 1, levels + 1), dtype=bool)  # [state, next state]
    is_step[:-1, 1:] = may_join
    first, last = np.nonzero(is_step | np.eye(levels + 1, dtype=bool))
    within = (first[:, None] <= np.arange(levels)) & (np.arange(levels) < last[:, None])
    # [scenario, state] the cost to go. `least` is the same without WORTHWHILE, for bounds.
    chosen = least = np.pad(np.cumsum(weighted[:, ::-1, -1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    moves, rows = [], np.arange(scenarios)[:, None]
    for column in reversed(range(options - 1)):
        node, now = tree.node[:, column], np.full((scenarios, levels + 1, levels + 1), np.inf)
        now[:, first, last] = np.where(within, weighted[:, None, :, column], 0).sum(axis=2)
        chosen, least = now + chosen[:, None], now + least[:, None]
        expected = _by_node(node, chosen)
        moves.append(
            move := (expected <= _with_tolerance(expected.min(axis=2, keepdims=True))).argmax(axis=2)[node]
        )
        chosen = chosen[rows, np.arange(levels + 1), move]
        least = least[rows, np.arange(levels + 1), _by_node(node, least).argmin(axis=2)[node]]

    state, choice = np.zeros(scenarios, dtype=int), np.zeros((scenarios, levels), dtype=int)
    for move in reversed(moves):
        state = np.maximum(move[rows[:, 0], state], state)
        choice += np.arange(levels) >= state[:, None]
    return choice, float(least[:, 0].sum())


def _with_tolerance(cost: Floats) -> Floats:
    return cost * (1 + WORTHWHILE * np.sign(cost))


def _best_for_single_units(tree: Tree, weighted: Floats) -> tuple[Ints, Floats]:
    scenarios, units, options = weighted.shape
    choice = np.full((scenarios, units), options - 1)
    chosen = weighted[:, :, -1].copy()  # [scenario, unit] the cost to go, given no order before `column`
    least = chosen.copy()  # the same without WORTHWHILE, for bounds
    for column in reversed(range(options - 1)):
        node, now = tree.node[:, column], weighted[:, :, column]
        ordering, waiting, waiting_least = (_by_node(node, values) for values in (now, chosen, least))
        orders = (_with_tolerance(ordering) < waiting)[node]
        choice[orders], chosen[orders] = column, now[orders]
        least = np.where((ordering < waiting_least)[node], now, least)
    return choice, least.sum(axis=0)


def best_joint_orders(tree: Tree, probability: Floats, cost: Floats) -> Ints:
    """[scenario, unit] the joint optimum of a few units, from `cost[scenario, option, option, ...]`."""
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
    if np.array_equal(node, np.arange(len(node))):
        return values
    order = np.argsort(node, kind="stable")
    return np.add.reduceat(values[order], np.searchsorted(node[order], np.arange(node.max() + 1)), axis=0)
