"""The arrays that one equilibrium works on."""

from typing import Any, NamedTuple

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.traffic.capacity import waits_by_step
from evac_pyomo.traffic.graph import Graph
from evac_pyomo.traffic.memory import Memory

SERIES = ("outflow", "share", "proposed", "step_sizes")


class Demand(NamedTuple):
    """Vehicles setting off, evenly within each period."""

    pair: Ints  # [target, node] a row of `rate`, or -1
    rate: Floats  # [pair, period] vehicles a step
    steps_per_period: int


class RouteShares(NamedTuple):
    """Splitting shares by target. Few links serve any one target, so only those that do are given a row."""

    row: Ints  # [target, link], or -1
    rows_used: Ints  # [1]
    out_degree: Ints  # [target, node] how many of the links out of it have a row
    outflow: Floats  # [row, step] vehicles leaving the link
    # The next three are kept only where a node has more than one choice.
    share: Floats  # [row, step] of the vehicles at the link's tail, those that take it
    proposed: Floats  # the next iteration's `share`
    step_sizes: Floats  # the step size of `share`; negative if the link was the best in the last iteration


class Load(NamedTuple):
    """What the routes put on each link, over all targets."""

    inflow: Floats  # [link, step]
    delay: Floats  # [link, step] beyond the free-flow time, for those who enter in the step
    longest_delay: Floats  # [link]


def free_flow_routes(graph: Graph, demand: Demand, steps: int, memory: Memory) -> RouteShares:
    """Everyone on the route that is best on empty roads, with nothing loaded yet."""
    (targets, nodes), links = graph.is_end.shape, len(graph.tail)
    out_degree = np.zeros((targets, nodes), dtype=np.int32)
    target, node = np.nonzero(demand.pair >= 0)
    while len(node):
        new = (out_degree[target, node] == 0) & (graph.free_link[target, node] >= 0)
        target, node = target[new], node[new]
        out_degree[target, node] = 1
        node = graph.head[graph.free_link[target, node]]
    target, node = np.nonzero(out_degree)
    row = np.full((targets, links), -1, dtype=np.int32)
    row[target, graph.free_link[target, node]] = np.arange(len(node))
    # Room for a tree of routes to every target. Memory that is never touched costs nothing.
    outflow, *shares = (memory.empty(name, (targets * nodes + 2 * links, steps)) for name in SERIES)
    outflow[: len(node)] = 0
    return RouteShares(row, np.array([len(node)]), out_degree, outflow, *shares)


def empty_load(graph: Graph, steps: int, memory: Memory) -> Load:
    """A load with no flow, whose only delays are the waits at closed links."""
    links = graph.roads.links
    inflow, delay = memory.zeros("load", (2, len(links), steps))
    waits, closing = waits_by_step(graph.roads.timetables, steps), np.flatnonzero(links["closes"])
    delay[closing] = waits[links["timetable"][closing]]
    return Load(inflow, delay, waits.max(axis=1)[links["timetable"]])


def with_room(routes: RouteShares, more_rows: int) -> RouteShares:
    """The same routes, able to take `more_rows`."""
    used, (rows, steps) = routes.rows_used[0], routes.share.shape
    if used + more_rows <= rows:
        return routes
    larger: dict[str, Any] = {name: np.empty((2 * rows, steps), dtype=np.float32) for name in SERIES}
    for name, series in larger.items():
        series[:used] = getattr(routes, name)[:used]
    return routes._replace(**larger)


def with_more_steps(routes: RouteShares, steps: int) -> RouteShares:
    """The same routes over more steps, with nothing on them."""
    used, (rows, before) = routes.rows_used[0], routes.share.shape
    longer: dict[str, Any] = {name: np.empty((rows, steps), dtype=np.float32) for name in SERIES}
    for name in ("share", "proposed", "step_sizes"):
        longer[name][:used] = np.pad(getattr(routes, name)[:used], ((0, 0), (0, steps - before)), mode="edge")
    longer["outflow"][:used] = 0
    return routes._replace(**longer)
