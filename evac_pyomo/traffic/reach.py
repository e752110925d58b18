"""Who can still get where, in each period, while some links are closed."""

import numpy as np

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.compiled import kernel
from evac_pyomo.network.graph import Network


def can_reach(network: Network, is_open: Bools, ends: Ints, starts: Ints) -> Bools:
    """[start, period] whether any of `ends` can be reached, given `is_open[link, period]`."""
    nodes, into = len(network.node_ids), np.argsort(network.head, kind="stable")
    first = np.searchsorted(network.head[into], np.arange(nodes + 1))
    is_new = np.append(True, (is_open[:, 1:] != is_open[:, :-1]).any(axis=0))
    states = np.ascontiguousarray(is_open[into][:, is_new].T)
    reached = np.zeros((len(states), nodes), dtype=bool)
    reached[:, ends] = True
    passable = network.through | reached[0]
    _search(first, network.tail[into].astype(np.int64), states, passable, reached, np.empty(nodes, np.int64))
    return reached[:, starts][np.cumsum(is_new) - 1].T


@kernel
def _search(first: Ints, tail: Ints, is_open: Bools, passable: Bools, reached: Bools, waiting: Ints) -> None:
    """Depth-first search against the links, from the nodes already reached. Links are sorted by head."""
    for state in range(len(reached)):
        count = 0
        for node in range(len(passable)):
            waiting[count] = node
            count += reached[state, node]
        while count > 0:
            count -= 1
            node = waiting[count]
            for link in range(first[node], first[node + 1] if passable[node] else 0):
                if is_open[state, link] and not reached[state, tail[link]]:
                    reached[state, tail[link]], waiting[count] = True, tail[link]
                    count += 1
