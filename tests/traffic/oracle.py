"""Plain, slow recomputations of what the kernels claim. Time is in steps."""

from itertools import islice, pairwise

import networkx as nx
import numpy as np


def departures(equilibrium, target):
    """[node, step] vehicles that set off for a target."""
    demand, steps = equilibrium.demand, equilibrium.load.inflow.shape[1]
    leaving = np.zeros((demand.pair.shape[1], steps))
    origins = np.flatnonzero(demand.pair[target] >= 0)
    rates = np.repeat(demand.rate[demand.pair[target, origins]], demand.steps_per_period, axis=1)
    leaving[origins, : rates.shape[1]] = rates
    return leaving


def link_costs(network, equilibrium, step_hours):
    """[link, step] time, and time with tolls."""
    time = equilibrium.graph.free[:, None] + equilibrium.load.delay.astype(float)
    return time, time + network.toll_hours[:, None] / step_hours


def _beyond(network, time, cost_to_go):
    """[link, step] the cost to go from the link's head, on coming out of it."""
    steps = np.arange(time.shape[1])
    return np.array(
        [np.interp(steps + time[link], steps, cost_to_go[head]) for link, head in enumerate(network.head)]
    )


def best_costs(network, time, cost, is_end):
    """[node, step] time-dependent shortest paths, by Bellman and Ford's method on every link at once."""
    best = np.where(is_end[:, None], 0, np.full(time.shape[1], 1e9))
    closed = ~(network.through | is_end)[network.head]
    while True:
        via = np.where(closed[:, None], 1e9, cost + _beyond(network, time, best))
        better = best.copy()
        np.minimum.at(better, network.tail, via)
        if np.allclose(better, best, rtol=1e-7):
            return better
        best = better


def driven_costs(network, equilibrium, time, cost, target):
    """[node, step] the mean cost of the routes that are taken."""
    routes, row = equilibrium.routes, equilibrium.routes.row[target]
    share = np.zeros_like(time)
    for link in np.flatnonzero(row >= 0):
        share[link] = routes.share[row[link]] if routes.out_degree[target, network.tail[link]] > 1 else 1
    mean = np.zeros((len(network.node_ids), time.shape[1]))
    while True:
        further = np.zeros_like(mean)
        np.add.at(further, network.tail, share * (cost + _beyond(network, time, mean)))
        if np.allclose(further, mean, rtol=1e-7):
            return further
        mean = further


def totals(network, equilibrium, step_hours=0.25):
    """The cost of all trips: on their best routes, on the routes taken, and summed over the links."""
    time, cost = link_costs(network, equilibrium, step_hours)
    best = driven = 0.0
    for target, is_end in enumerate(equilibrium.graph.is_end):
        leaving = departures(equilibrium, target)
        best += (leaving * best_costs(network, time, cost, is_end)).sum()
        driven += (leaving * driven_costs(network, equilibrium, time, cost, target)).sum()
    return best, driven, (equilibrium.load.inflow * cost).sum()


def imbalance(network, equilibrium):
    """The most vehicles that appear or vanish at any node over the whole run, as a share of them all."""
    nodes, routes = len(network.node_ids), equilibrium.routes
    worst, everyone, by_link = 0.0, 0.0, np.zeros(len(network.tail))
    for target, is_end in enumerate(equilibrium.graph.is_end):
        links = np.flatnonzero(routes.row[target] >= 0)
        through = routes.outflow[routes.row[target, links]].sum(axis=1, dtype=float)
        leaving = departures(equilibrium, target).sum(axis=1)
        left = (
            leaving
            + np.bincount(network.head[links], through, nodes)
            - np.bincount(network.tail[links], through, nodes)
        )
        worst = max(worst, abs(left[~is_end]).max(), abs(left[is_end].sum() - leaving.sum()))
        everyone += leaving.sum()
        by_link[links] += through
    return max(worst, abs(by_link - equilibrium.load.inflow.sum(axis=1, dtype=float)).max()) / everyone


def best_without_loops(network, time, origin, end, routes=12):
    """[step] the least time over the few routes that are quickest on empty roads, timed link by link."""
    graph = nx.DiGraph()
    for link, ends in enumerate(zip(network.tail, network.head, strict=True)):
        graph.add_edge(*ends, link=link, weight=network.free_hours[link])
    steps, best = np.arange(time.shape[1]), np.inf
    for nodes in islice(nx.shortest_simple_paths(graph, origin, end, "weight"), routes):
        to_go = np.zeros(len(steps))
        for ends in reversed(list(pairwise(nodes))):
            link_time = time[graph.edges[ends]["link"]]
            to_go = link_time + np.interp(steps + link_time, steps, to_go)
        best = np.minimum(best, to_go)
    return best
