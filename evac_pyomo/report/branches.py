"""The scenario tree as branches: runs of periods over which a node keeps the same scenarios."""

from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.instance.tree import Tree


@dataclass(frozen=True, eq=False)
class Branch:
    members: Ints  # scenarios
    first: int  # periods, from 1
    last: int
    children: tuple["Branch", ...]
    row: float  # where to draw it: leaves count from 0, and a parent lies between its children

    def walk(self) -> list["Branch"]:
        """This branch and all that follow it, parents first."""
        found, waiting = [], [self]
        while waiting:
            found.append(waiting.pop())
            waiting.extend(reversed(found[-1].children))
        return found


def trunk_of(tree: Tree, rank: Floats) -> Branch:
    """The branch of all scenarios, with siblings in order of their mean `rank`.

    A tree that is split from the first period has a trunk of no periods.
    """
    leaves = 0

    def grow(members: Ints, first: int) -> Branch:
        nonlocal leaves
        nodes = tree.node[members]
        splits = np.flatnonzero((nodes != nodes[0]).any(axis=0))
        if not len(splits):
            leaves += 1
            return Branch(members, first, nodes.shape[1], (), leaves - 1)
        last = int(splits[0])
        groups = [members[nodes[:, last] == node] for node in np.unique(nodes[:, last])]
        children = [
            grow(group, last + 1) for group in sorted(groups, key=lambda sibling: rank[sibling].mean())
        ]
        return Branch(members, first, last, tuple(children), (children[0].row + children[-1].row) / 2)

    return grow(np.arange(len(tree.node)), 1)
