"""Dynamic user equilibrium: load the routes, move vehicles to better ones, and repeat."""

import math
from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.traffic.deadline import DeadlinePassed, traffic_deadline
from evac_pyomo.traffic.graph import Graph
from evac_pyomo.traffic.loading import load_network
from evac_pyomo.traffic.long_queues import ForwardBackward
from evac_pyomo.traffic.memory import Memory
from evac_pyomo.traffic.rerouting import avoid_closures, propose_routes
from evac_pyomo.traffic.state import Demand, Load, RouteShares, empty_load, free_flow_routes, with_more_steps

CLEARED_VEHICLES = 0.01  # vehicles that may still be on the road when the steps run out
OVERRUN_HOURS = 7 * 24  # vehicles are followed for at most this long after the last have set off
MOST_CELLS = 200_000_000  # links × targets × steps, beyond which no more steps are added
SWEEPS_PER_ITERATION = 6  # the mean number of loading sweeps that an iteration may take
WARM_UP_ITERATIONS = 10  # until then, a failure to clear is put down to poor routes, not too few steps
# Iterations are cheap on a small network, so there the target is `SPARE_GAP` times the gap asked.
SPARE_CELLS, SPARE_ITERATIONS, SPARE_GAP = 2_000_000, 40, 0.02
IGNORED_DELAY = 0.02  # share of the allowed excess cost that may fall before the search window, or after it
# Calibrated. Queues count as short while gap ≤ target × SHORT_RATE^(iteration − SHORT_ITERATIONS).
SHORT_ITERATIONS, SHORT_RATE = 24, 0.82
# On a network of over `FEW_CELLS`, a forward pass counts as `PASS_ITERATIONS` iterations. It has stalled if
# `STALL_PASSES` passes have not cut the gap to `STALL_RATIO` of its earlier best.
PASS_ITERATIONS, FEW_CELLS, STALL_PASSES, STALL_RATIO = 10, 100_000, 4, 0.9


@dataclass(frozen=True, eq=False)
class Equilibrium:
    graph: Graph
    demand: Demand
    routes: RouteShares
    load: Load
    gap: float  # relative gap: (cost on the routes taken − least cost) / least cost
    iterations: int
    cleared: bool  # every vehicle arrived within the steps, and flows agree with delays


@dataclass(frozen=True)
class RunLength:
    """How many steps a run has."""

    lead: int  # steps of the longest free-flow trip, plus a margin for numerical diffusion
    steps: int  # to begin with
    most_steps: int
    cells_per_step: int

    @classmethod
    def of(cls, graph: Graph, demand: Demand) -> "RunLength":
        longest = graph.free_cost[demand.pair >= 0].max(initial=0)
        overrun, cells = math.ceil(OVERRUN_HOURS / graph.step_hours), len(graph.tail) * len(graph.is_end) + 1
        span = demand.rate.shape[1] * demand.steps_per_period
        steps = span + min(math.ceil(2 * longest) + 8, overrun)
        most_steps = max(min(span + overrun, MOST_CELLS // cells), steps)
        return cls(math.ceil(longest + 3 * math.sqrt(longest)), steps, most_steps, cells)

    def target_gap(self, gap: float, iteration: int) -> float:
        spare = min(SPARE_CELLS // (self.cells_per_step * self.steps), SPARE_ITERATIONS)
        return gap * SPARE_GAP if iteration < spare else gap


def find_equilibrium(
    graph: Graph, demand: Demand, gap: float, max_iterations: int, memory: Memory
) -> Equilibrium:
    """Always a cold start, so the result depends on the arguments alone. Its arrays lie in `memory`."""
    length = RunLength.of(graph, demand)
    try:
        found = _all_steps_at_once(graph, demand, length, gap, max_iterations, memory)
        if isinstance(found, Equilibrium):
            return found
        return _step_by_step(graph, demand, length, gap, found, max_iterations, memory)
    except DeadlinePassed:
        with traffic_deadline(None):
            return _on_free_flow_routes(graph, demand, length, memory)


def _all_steps_at_once(
    graph: Graph, demand: Demand, length: RunLength, gap: float, max_iterations: int, memory: Memory
) -> Equilibrium | int:
    """Swap routes in all steps together, which is quick under BPR and for short queues.

    With long queues it gives up, and returns the number of iterations spent.
    """
    steps, free_total, closed = length.steps, _free_total(graph, demand), graph.closed_steps
    routes, load = free_flow_routes(graph, demand, steps, memory), empty_load(graph, steps, memory)
    routes = avoid_closures(graph, demand, routes, load, length.lead, memory)
    window, converged, least_gap, sweeps = range(0), False, math.inf, 0.0
    for iteration in range(1, max_iterations + 1):
        target_gap = length.target_gap(gap, iteration)
        # In the last tenth of the budget, accept a gap within 10% of the best so far.
        spent = max(iteration, sweeps / SWEEPS_PER_ITERATION) / max_iterations
        while True:
            converged, swept = load_network(graph, demand, routes, load, afresh=not converged)
            sweeps += swept
            cleared = _is_cleared(routes, load)
            may_lengthen = not cleared and steps < length.most_steps
            if not (may_lengthen and iteration >= WARM_UP_ITERATIONS):
                delays = _delays_by_step(load)
                if window or delays.sum() > target_gap * free_total:
                    window = _widened(window, delays, IGNORED_DELAY * target_gap * free_total, length.lead)
                    # The window's last step stands for all later time, so it must follow every closure.
                    if window and window.stop + length.lead > closed.start:
                        window = range(window.start, min(max(window.stop, closed.stop + 2), steps))
                routes, excess_cost, least_extra_cost = propose_routes(
                    graph, demand, routes, load, window, memory
                )
                # Outside the window routes are free-flow, so the delays bound the excess cost.
                excess_cost += float(delays[: window.start].sum() + delays[window.stop :].sum())
                relative_gap = excess_cost / (free_total + least_extra_cost) if excess_cost else 0.0
                near_enough = relative_gap <= target_gap or (spent >= 0.9 and relative_gap <= 1.1 * least_gap)
                done = (converged and near_enough) or spent >= 1
                if not (may_lengthen and done):
                    break
            longer = min(steps * 3 // 2, length.most_steps)
            window = range(window.start, longer) if window.stop == steps else window
            steps, least_gap, converged = longer, math.inf, False
            routes, load = with_more_steps(routes, steps), empty_load(graph, steps, memory)
        if done:
            break
        if (
            graph.queueing
            and graph.informed.any()
            and relative_gap > gap * SHORT_RATE ** (min(iteration, SHORT_ITERATIONS) - SHORT_ITERATIONS)
        ):
            return iteration
        least_gap = min(least_gap, relative_gap)
        routes = routes._replace(share=routes.proposed, proposed=routes.share)
    return Equilibrium(graph, demand, routes, load, relative_gap, iteration, bool(cleared and converged))


def _step_by_step(
    graph: Graph,
    demand: Demand,
    length: RunLength,
    gap: float,
    spent: int,
    max_iterations: int,
    memory: Memory,
) -> Equilibrium:
    passes = ForwardBackward(graph, demand, length.most_steps, length.lead, memory)
    is_large, gaps = length.cells_per_step * length.steps > FEW_CELLS, list[float]()
    for relative_gap in passes.gaps(gap):
        gaps.append(relative_gap)
        spent += PASS_ITERATIONS if is_large else 1
        target_gap = (
            gap if is_large or spent > max_iterations / 2 else min(length.target_gap(gap, spent), gap / 2)
        )
        stalled = (
            is_large and len(gaps) > STALL_PASSES and relative_gap > STALL_RATIO * min(gaps[:-STALL_PASSES])
        )
        # The first pass has no forecast, so it cannot anticipate closures.
        is_near = relative_gap <= target_gap and (len(gaps) > 1 or not graph.closed_steps)
        if is_near or spent >= max_iterations or (stalled and relative_gap <= 1.1 * min(gaps)):
            break
    return Equilibrium(
        graph, demand, *passes.routes_and_load(), relative_gap, min(spent, max_iterations), passes.cleared
    )


def _on_free_flow_routes(graph: Graph, demand: Demand, length: RunLength, memory: Memory) -> Equilibrium:
    """All-or-nothing loading on free-flow routes. The total delay bounds the excess cost, and so the gap."""
    steps = length.steps
    routes, load = free_flow_routes(graph, demand, steps, memory), empty_load(graph, steps, memory)
    converged, _ = load_network(graph, demand, routes, load, afresh=True)
    gap = float(_delays_by_step(load).sum()) / (_free_total(graph, demand) or 1.0)
    return Equilibrium(graph, demand, routes, load, gap, 0, converged and _is_cleared(routes, load))


def _free_total(graph: Graph, demand: Demand) -> float:
    """The cost of all trips on empty roads."""
    trip_costs, pairs = graph.free_cost[demand.pair >= 0], demand.pair[demand.pair >= 0]
    return float(trip_costs @ demand.rate.sum(axis=1, dtype=float)[pairs]) * demand.steps_per_period


def _delays_by_step(load: Load) -> Floats:
    """[step] the total delay of the vehicles that enter any link in the step."""
    return np.einsum("lk,lk->k", load.inflow, load.delay).astype(float)


def _widened(window: range, delays: Floats, ignored: float, lead: int) -> range:
    """The window, widened to all but `ignored` of the delay at each end, and to `lead` steps before."""
    first = max(int(np.searchsorted(np.cumsum(delays), ignored, side="right")) - lead, 0)
    trailing = int(np.searchsorted(np.cumsum(delays[::-1]), ignored, side="right"))
    stop = min(len(delays) - trailing + 1, len(delays))
    if first >= stop:
        return window
    return range(min(first, window.start), max(stop, window.stop)) if window else range(first, stop)


def _is_cleared(routes: RouteShares, load: Load) -> bool:
    last_arrivals = routes.outflow[: routes.rows_used[0], -1].sum()
    return bool(max(load.inflow[:, -1].sum(), last_arrivals) <= CLEARED_VEHICLES)
