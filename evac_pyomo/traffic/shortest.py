"""Time-dependent shortest paths to one target, for every node and departure step."""

from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.graph import Adjacency, Graph, Link
from evac_pyomo.traffic.links import at_arrival
from evac_pyomo.traffic.memory import Memory
from evac_pyomo.traffic.series import UNREACHED, fill, greatest
from evac_pyomo.traffic.state import Load

IMPROVEMENT = np.float32(1 - 2e-5)  # a smaller gain is rounding
ABOVE = np.float32(1 + 1e-6)


class Labels(NamedTuple):
    """Shortest-path labels over a window of steps, the last of which stands for all later time."""

    first: int  # step
    cost: Floats  # [node, step] of the best route
    link: Ints  # [node, step] its first link
    # BPR can violate first in, first out (FIFO), and then driving in a cycle would pay. So a link may be
    # taken only to a node of lower rank in the same step. The rank is the cost, raised to just above the next
    # node's rank. Under FIFO this rules nothing out.
    rank: Floats  # [node, step]
    has_won: Bools  # [link] False if it is never the best link


def shortest_paths(graph: Graph, load: Load, target: int, window: range, memory: Memory) -> Labels:
    nodes, links = len(graph.through), len(graph.tail)
    cost, link, rank = memory.empty("labels", (3, nodes, len(window)))
    labels = Labels(window.start, cost, link.view(np.int32), rank, np.zeros(links, dtype=bool))
    is_end, free_cost = graph.is_end[target], graph.free_cost[target]
    cost[is_end] = rank[is_end] = 0
    order = graph.nearest_first[target]
    _correct_labels(
        graph.roads,
        load,
        labels,
        order[(~is_end & (free_cost >= 0))[order]],
        graph.free_link[target],
        np.where(graph.through | is_end, free_cost, UNREACHED),
        np.full(nodes, UNREACHED),
        is_end.astype(np.int64),
        np.zeros(links, dtype=np.int64),
        np.empty(len(window), dtype=np.float32),
    )
    return labels


@inner
def cost_via(link: Link, delay: Floats, longest_delay: float, at_head: Floats, via: Floats) -> None:
    """The cost of taking a link in each step and the best route after it."""
    fixed = np.float32(link.free + link.toll)
    at_arrival(link.free, delay, longest_delay, at_head, via)
    for step in range(len(via)):
        via[step] += fixed + delay[step]


@kernel
def _correct_labels(
    roads: Adjacency,
    load: Load,
    labels: Labels,
    order: Ints,
    free_link: Ints,
    cheapest: Floats,  # [node] no step's cost is lower; UNREACHED where trips may not pass
    dearest: Floats,  # [node] no step's cost is higher
    changed_at: Ints,  # [node]
    tried_at: Ints,  # [link]
    via: Floats,  # scratch
) -> None:
    """Label correcting, nearest nodes first, until no link improves any step."""
    clock, before = 1, 0
    while clock > before:
        before = clock
        for node in order:
            start, stop = roads.out_start[node], roads.out_start[node + 1]
            for position in range(start - 1, stop):
                # The free-flow link goes first: it wins ties, and its cost prunes most of the others.
                number = free_link[node] if position < start else roads.out_links[position]
                link = roads.links[number]
                if changed_at[link.head] <= tried_at[number]:
                    continue
                tried_at[number] = clock
                if link.free + link.toll + cheapest[link.head] >= dearest[node]:
                    continue
                cost, best, rank = labels.cost[node], labels.link[node], labels.rank[node]
                delay, next_rank = load.delay[number][labels.first :], labels.rank[link.head]
                cost_via(link, delay, load.longest_delay[number], labels.cost[link.head], via)
                if changed_at[node] == 0:
                    fill(cost, UNREACHED)
                    fill(rank, UNREACHED)
                if _improve(via, next_rank, np.int32(number), cost, best, rank):
                    dearest[node], labels.has_won[number] = greatest(cost), True
                    changed_at[node] = clock = clock + 1


@inner
def _improve(via: Floats, next_rank: Floats, link: np.int32, cost: Floats, best: Ints, rank: Floats) -> bool:
    gains = np.int32(0)
    for step in range(len(via)):
        gains |= (via[step] < cost[step] * IMPROVEMENT) & (next_rank[step] <= rank[step])
    if not gains:
        return False
    for step in range(len(via)):
        better = (via[step] < cost[step] * IMPROVEMENT) & (next_rank[step] <= rank[step])
        cost[step] = via[step] if better else cost[step]
        best[step] = link if better else best[step]
        rank[step] = max(via[step], next_rank[step] * ABOVE) if better else rank[step]
    return True
