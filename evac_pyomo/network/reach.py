"""Which nodes can reach which, without passing through a centroid."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.network.graph import Network


def reaches(network: Network, targets: Ints) -> Bools:
    """[node] whether a car can get from it to any of `targets`.

    A link's unknown end (negative) is taken to be wherever it helps, so that one fault makes no others.
    """
    nodes = len(network.node_ids)
    beyond, anywhere = nodes, nodes + 1
    tail = np.where(network.tail < 0, anywhere, network.tail)
    head = np.where(network.head < 0, beyond, network.head)
    may_enter = np.append(network.through, True)
    may_enter[targets] = True
    usable = may_enter[head]
    start = np.concatenate([head[usable], np.full(len(targets), beyond)])
    end = np.concatenate([tail[usable], targets])
    backwards = csr_array((np.ones(len(start)), (start, end)), shape=(nodes + 2, nodes + 2))
    reached = np.zeros(nodes + 2, dtype=bool)
    reached[breadth_first_order(backwards, beyond, return_predecessors=False)] = True
    return reached[:nodes] | reached[anywhere]
