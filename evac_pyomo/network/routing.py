"""Quickest routes on empty roads, between every node and the nearest of a set."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.network.graph import Network


@dataclass(frozen=True, eq=False)
class Routes:
    """Every array is [node]."""

    cost: Floats  # infinite where there is no route
    end: Ints  # the member of the set that its route has
    link: Ints  # the link that joins it to `nearer`; -1 in the set, and where there is no route
    nearer: Ints  # the next node on the set's side

    def links(self, node: int) -> list[int]:
        """Those of a node's route, from the node's own end."""
        links = []
        while self.link[node] >= 0:
            links.append(int(self.link[node]))
            node = self.nearer[node]
        return links


def routes_from(network: Network, starts: Ints, cost: Floats | None = None) -> Routes:
    """`cost` is [link], by default the hours."""
    return _spread(network, network.tail, network.head, starts, network.free_hours if cost is None else cost)


def routes_to(network: Network, ends: Ints, cost: Floats | None = None) -> Routes:
    return _spread(network, network.head, network.tail, ends, network.free_hours if cost is None else cost)


def _spread(network: Network, inner: Ints, outer: Ints, roots: Ints, cost: Floats) -> Routes:
    nodes = len(network.node_ids)
    passable = network.through | np.isin(np.arange(nodes), roots)
    usable = np.flatnonzero(passable[inner])
    pair = inner.astype(np.int64) * nodes + outer
    by_pair = usable[np.lexsort((cost[usable], pair[usable]))]
    pairs, first = np.unique(pair[by_pair], return_index=True)
    cheapest = by_pair[first]  # of parallel links
    ends = inner[cheapest].astype(np.int32), outer[cheapest].astype(np.int32)
    least, nearer, root = dijkstra(
        csr_array((cost[cheapest], ends), shape=(nodes, nodes)),
        indices=np.unique(roots),
        min_only=True,
        return_predecessors=True,
    )
    link, routed = np.full(nodes, -1), np.flatnonzero(nearer >= 0)
    link[routed] = cheapest[np.searchsorted(pairs, nearer[routed].astype(np.int64) * nodes + routed)]
    return Routes(least, np.maximum(root, 0), link, nearer)
