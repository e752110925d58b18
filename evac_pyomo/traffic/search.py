"""Depth-first search: for topological order, and for who can still get where while some links are closed."""

import numpy as np

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.compiled import kernel
from evac_pyomo.network.graph import Network


def can_reach(network: Network, is_open: Bools, ends: Ints, starts: Ints) -> Bools:
    """[start, period] whether any of `ends` can be reached, given `is_open[link, period]`."""
    nodes, by_head = len(network.node_ids), np.argsort(network.head, kind="stable")
    by_head = by_head[(network.through | np.isin(np.arange(nodes), ends))[network.head[by_head]]]
    is_new = np.append(True, (is_open[:, 1:] != is_open[:, :-1]).any(axis=0))
    reached = np.zeros((is_new.sum(), nodes), dtype=bool)
    for state, period in enumerate(np.flatnonzero(is_new)):
        links = by_head[is_open[by_head, period]]
        start = np.append(0, np.bincount(network.head[links], minlength=nodes).cumsum())
        reached[
            state, downstream_first(start, network.tail[links].astype(np.int64), ends.astype(np.int64))
        ] = True
    return reached[:, starts][np.cumsum(is_new) - 1].T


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
