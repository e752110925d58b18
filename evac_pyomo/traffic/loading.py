"""Dynamic network loading: the fixed point of flows and delays, for given routes."""

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.deadline import check_deadline
from evac_pyomo.traffic.graph import Adjacency, Graph
from evac_pyomo.traffic.links import STABLE, discharge, platoon_delay, traverse, update_delay
from evac_pyomo.traffic.search import downstream_first
from evac_pyomo.traffic.series import ZERO, add, fill, overwrite
from evac_pyomo.traffic.state import Demand, Load, RouteShares

TOLERANCE = 1e-5  # a smaller relative change in a link's outflow is not propagated
FLOW_ERROR = 1e-3  # the share of all vehicles that loading may lose or gain
MOST_SWEEPS = 300
MIN_FLOW = np.float32(1e-12)  # vehicles; smaller numbers would decay into slow subnormals


def load_network(
    graph: Graph, demand: Demand, routes: RouteShares, load: Load, afresh: bool
) -> tuple[bool, float]:
    """Propagate flow until no link's changes. Returns whether that converged, and the work in sweeps.

    Unless `afresh`, it is a warm start: the load had converged, and only shares have changed since.
    """
    in_use = routes.row >= 0
    used = np.flatnonzero(in_use.any(axis=0))
    link, onward = graph.turns[:, (in_use[:, graph.turns[0]] & in_use[:, graph.turns[1]]).any(axis=0)]
    start = np.searchsorted(link, np.arange(len(graph.tail) + 1))
    order = downstream_first(start, onward.copy(), used)[::-1].copy()
    stale = (routes.out_degree.max(axis=0, initial=0) > 1)[graph.tail] | afresh
    scratch = np.empty((len(routes.row) + 2, load.inflow.shape[1]), dtype=np.float32)
    # If flows and delays do not converge round a cycle, freeze the delays so that flow is still conserved.
    visits = 0
    for hold_delays in (False, True):
        for _ in range(MOST_SWEEPS):
            check_deadline()
            visits += _sweep(graph.roads, demand, routes, load, order, stale, hold_delays, scratch)
            if not stale[used].any():
                return not hold_delays and _all_arrive(graph, demand, routes), visits / max(len(used), 1)
    return False, visits / len(used)


def _all_arrive(graph: Graph, demand: Demand, routes: RouteShares) -> bool:
    """Flow conservation, which fails if cyclic routes have trapped vehicles."""
    last_rows = routes.row[graph.is_end[:, graph.head] & (routes.row >= 0)]
    leaving = (
        demand.rate.sum(axis=1, dtype=float)[demand.pair[demand.pair >= 0]].sum() * demand.steps_per_period
    )
    return bool(abs(routes.outflow[last_rows].sum(dtype=float) - leaving) <= FLOW_ERROR * leaving + 1e-6)


@inner
def departures(demand: Demand, target: int, node: int, first: int, series: Floats) -> None:
    """Vehicles that set off for a target in each step from `first`."""
    pair, width = demand.pair[target, node], demand.steps_per_period
    fill(series, ZERO)
    for period in range(first // width, demand.rate.shape[1] if pair >= 0 else 0):
        fill(series[max(period * width - first, 0) : (period + 1) * width - first], demand.rate[pair, period])


@inner
def add_arrivals(links: Ints, row: Ints, outflow: Floats, first: int, series: Floats) -> None:
    """Add the outflow of `links` in each step from `first`. `row` is `RouteShares.row` for one target."""
    for link in links:
        if row[link] >= 0:
            add(series, outflow[row[link]][first:])


@kernel
def _sweep(
    roads: Adjacency,
    demand: Demand,
    routes: RouteShares,
    load: Load,
    order: Ints,
    stale: Bools,
    hold_delays: bool,
    scratch: Floats,
) -> int:
    targets, visits = len(routes.row), 0
    leaving = scratch[targets]
    for number in order:
        if not stale[number]:
            continue
        stale[number] = False
        visits += 1
        link, inflow, lag = roads.links[number], load.inflow[number], load.delay[number]
        timetable = roads.timetables[link.timetable]
        feeding = roads.in_links[roads.in_start[link.tail] : roads.in_start[link.tail + 1]]
        fill(inflow, ZERO)
        for target in range(targets):
            row, entering = routes.row[target, number], scratch[target]
            if row >= 0:
                departures(demand, target, link.tail, 0, entering)
                add_arrivals(feeding, routes.row[target], routes.outflow, 0, entering)
                if routes.out_degree[target, link.tail] > 1:
                    share = routes.share[row]
                    for step in range(len(entering)):
                        taking = entering[step] * share[step]
                        entering[step] = taking if taking > MIN_FLOW else ZERO
                add(inflow, entering)
        if not hold_delays:
            load.longest_delay[number] = update_delay(link, timetable, inflow, lag)
        longest = load.longest_delay[number]
        if not (hold_delays or link.queueing or link.closes) and link.beta * longest > STABLE:
            platoon_delay(inflow, lag, link.beta, scratch[targets + 1])
            lag = scratch[targets + 1]
        for target in range(targets):
            row = routes.row[target, number]
            if row >= 0:
                if link.queueing and longest > 0 and not hold_delays:
                    discharge(link, timetable, scratch[target], inflow, leaving)
                else:
                    traverse(link.free, lag, longest, scratch[target], leaving)
                if overwrite(routes.outflow[row], leaving) > TOLERANCE:
                    for onward in roads.out_links[
                        roads.out_start[link.head] : roads.out_start[link.head + 1]
                    ]:
                        stale[onward] |= routes.row[target, onward] >= 0
    return visits
