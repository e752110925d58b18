"""Quickest routes on empty roads, between every node and the nearest of a set."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.network.graph import Network


@dataclass(frozen=True, eq=False)
class Routes:
    """Every array is [node]."""

    cost: Floats  # infinite where there is no route
    end: Ints  # the member of the set at the far end of its route
    link: Ints  # the link that joins it to `nearer`; -1 in the set, and where there is no route
    nearer: Ints  # the next node on the set's side

    def links(self, node: int) -> list[int]:
        """The links of a node's route, starting from the node."""
        links = []
        while self.link[node] >= 0:
            links.append(int(self.link[node]))
            node = self.nearer[node]
        return links

    def load(self, nodes: Ints, trips: Floats, links: int) -> Floats:
        """[link] the flow when each of the `nodes` sends its `trips` along its route."""
        flow = np.zeros(links)
        while (moving := self.link[nodes] >= 0).any():
            nodes, merged = np.unique(nodes[moving], return_inverse=True)
            trips = np.bincount(merged, trips[moving]).astype(float)
            flow[self.link[nodes]] += trips
            nodes = self.nearer[nodes]
        return flow


def routes_from(network: Network, starts: Ints, cost: Floats | None = None) -> Routes:
    """`cost` is [link], by default the hours."""
    return _spread(
        network.through, network.tail, network.head, starts, network.free_hours if cost is None else cost
    )


def routes_to(
    network: Network, ends: Ints, cost: Floats | None = None, beyond: Floats | None = None
) -> Routes:
    """`beyond` is [end] a cost of stopping there. Routes then all end at one more node, past the others."""
    cost, nodes = network.free_hours if cost is None else cost, len(network.node_ids)
    if beyond is None:
        return _spread(network.through, network.head, network.tail, ends, cost)
    inner, outer = np.append(network.head, np.full(len(ends), nodes)), np.append(network.tail, ends)
    routes = _spread(
        np.append(network.through, True), inner, outer, np.array([nodes]), np.append(cost, beyond)
    )
    return replace(routes, link=np.where(routes.link < len(cost), routes.link, -1))


def _spread(through: Bools, inner: Ints, outer: Ints, roots: Ints, cost: Floats) -> Routes:
    nodes = len(through)
    passable = through | np.isin(np.arange(nodes), roots)
    usable = np.flatnonzero(passable[inner])
    pair = inner.astype(np.int64) * nodes + outer
    by_pair = usable[np.lexsort((cost[usable], pair[usable]))]
    pairs, first = np.unique(pair[by_pair], return_index=True)
    cheapest = by_pair[first]  # the cheapest of each set of parallel links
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
