"""Reverse topological order, for a graph that may have a few cycles."""

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.compiled import kernel


def downstream_first(start: Ints, followers: Ints, roots: Ints) -> Ints:
    """Depth-first postorder from `roots`: each vertex follows its successors, unless they share a cycle."""
    size = len(start) - 1
    order, stack = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
    return order[: _depth_first(start, followers, roots, np.full(size, -1, dtype=np.int64), stack, order)]


@kernel
def _depth_first(start: Ints, followers: Ints, roots: Ints, position: Ints, stack: Ints, order: Ints) -> int:
    count = 0
    for root in roots:
        if position[root] >= 0:
            continue
        depth, stack[0], position[root] = 0, root, start[root]
        while depth >= 0:
            current = stack[depth]
            if position[current] == start[current + 1]:
                order[count] = current
                count += 1
                depth -= 1
                continue
            follower = followers[position[current]]
            position[current] += 1
            if position[follower] < 0:
                depth += 1
                stack[depth], position[follower] = follower, start[follower]
    return count
