"""Column generation: a link joins the routes once it lies on a shortest path."""

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.graph import Adjacency, Graph
from evac_pyomo.traffic.series import ONE, ZERO, fill
from evac_pyomo.traffic.shortest import Labels
from evac_pyomo.traffic.state import Routes, with_room

FIRST_STEP_SIZE = np.float32(0.6)  # calibrated, together with the step sizes of rerouting.py


def with_best_links(graph: Graph, routes: Routes, target: int, labels: Labels) -> Routes:
    """Add each link that is the best from a node in use in any step, and likewise from the nodes it reaches.

    New links start with a share of 0. A node's first link is always its free-flow one, with a share of 1.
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
    """`waiting` is a stack of the `count` nodes still to scan."""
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
            while onward >= 0:  # also add the free-flow route from its head, up to a node in use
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
    fill(pace[row], FIRST_STEP_SIZE)
