"""Adding links to the routes, once they have become the best."""

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.graph import Adjacency, Graph
from evac_pyomo.traffic.series import ONE, ZERO, fill
from evac_pyomo.traffic.shortest import Labels
from evac_pyomo.traffic.state import Routes, with_room

FIRST_PACE = np.float32(0.6)  # calibrated, with the paces of rerouting.py


def with_best_links(graph: Graph, routes: Routes, target: int, labels: Labels) -> Routes:
    """Open every link that is ever the best from a node in use, and so on from the nodes that they reach.

    They start with no traffic. A node's first link is always its free-flow one, which starts with all of it.
    """
    routes = with_room(routes, len(graph.tail))
    unused = routes.choices[target] == 0
    waiting, in_use = np.argsort(unused, kind="stable"), int((~unused).sum())
    _open(graph.roads, routes, target, labels, graph.free_link[target], waiting, in_use)
    return routes


@kernel
def _open(
    roads: Adjacency, routes: Routes, target: int, labels: Labels, free_link: Ints, waiting: Ints, count: int
) -> None:
    """The first `count` nodes of `waiting` are still to be looked at."""
    row, choices = routes.row[target], routes.choices[target]
    while count > 0:
        count -= 1
        node = waiting[count]
        best = labels.link[node]
        for link in roads.out_links[roads.out_start[node] : roads.out_start[node + 1]]:
            if row[link] >= 0 or not labels.has_won[link]:
                continue
            ever_best, sought = False, np.int32(link)
            for step in range(len(best)):
                ever_best |= best[step] == sought
            if not ever_best:
                continue
            onward = link
            while onward >= 0:  # and the free-flow route from its head, as far as a node in use
                tail, head = roads.links[onward].tail, roads.links[onward].head
                row[onward] = routes.rows_used[0]
                routes.rows_used[0] += 1
                fill(routes.outflow[row[onward]], ZERO)
                choices[tail] += 1
                onward = free_link[head] if choices[head] == 0 else -1
                if onward >= 0:
                    waiting[count] = head
                    count += 1
            _start(routes.share, routes.proposed, routes.pace, row[link], ZERO)
            if choices[node] == 2:
                _start(routes.share, routes.proposed, routes.pace, row[free_link[node]], ONE)


@inner
def _start(share: Floats, proposed: Floats, pace: Floats, row: int, value: np.float32) -> None:
    fill(share[row], value)
    fill(proposed[row], value)
    fill(pace[row], FIRST_PACE)
