"""Dynamic user equilibrium: load the routes, move vehicles to better ones, and repeat."""

import math
from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.traffic.graph import Graph
from evac_pyomo.traffic.hurry import Hurried, hurrying
from evac_pyomo.traffic.jam import Jam
from evac_pyomo.traffic.loading import load_network
from evac_pyomo.traffic.memory import Memory
from evac_pyomo.traffic.rerouting import propose_routes, round_closures
from evac_pyomo.traffic.state import Demand, Load, Routes, empty_load, free_flow_routes, lengthened

STRAGGLERS = 0.01  # vehicles that may still be on the road when the steps run out
OVERRUN_HOURS = 7 * 24  # vehicles are followed for at most this long after the last have set off
MOST_CELLS = 200_000_000  # links × targets × steps, beyond which no more steps are added
SWEEPS_EACH = 6  # over all links in use, that an iteration may take on average
SETTLING = 10  # iterations; until then an overrun is mostly the first routes' fault
# Iterations on a small network cost next to nothing, so there the gap is taken well below the one asked.
SPARE_CELLS, SPARE_ITERATIONS, SPARE_GAP = 2_000_000, 40, 0.02
QUIET = 0.02  # of the gap, what the delays may add up to before routes are searched, and again after
# Calibrated. Queues are short if the gap is on course to be reached in so many iterations, at this rate.
SHORT_ITERATIONS, SHORT_RATE = 24, 0.82
# A pass through a jam is as much work as many iterations. On a large network, passes end once they stall.
PASS_ITERATIONS, FEW_CELLS, PATIENCE, PROGRESS = 10, 100_000, 4, 0.9


@dataclass(frozen=True, eq=False)
class Equilibrium:
    graph: Graph
    demand: Demand
    routes: Routes
    load: Load
    gap: float  # what travellers lose against their best routes, as a share of those routes' cost
    iterations: int
    cleared: bool  # every vehicle arrived within the steps, and flows agree with delays


@dataclass(frozen=True)
class Extent:
    """How many steps a run has."""

    lead: int  # the longest trip on empty roads, with the spread of numerical diffusion
    steps: int  # to begin with
    most_steps: int
    cells_per_step: int

    @classmethod
    def of(cls, graph: Graph, demand: Demand) -> "Extent":
        span, longest = (
            demand.rate.shape[1] * demand.steps_per_period,
            graph.free_cost[demand.pair >= 0].max(initial=0),
        )
        overrun = math.ceil(OVERRUN_HOURS / graph.step_hours)
        steps, cells = (
            span + min(math.ceil(2 * longest) + 8, overrun),
            len(graph.tail) * len(graph.is_end) + 1,
        )
        most_steps = max(min(span + overrun, MOST_CELLS // cells), steps)
        return cls(math.ceil(longest + 3 * math.sqrt(longest)), steps, most_steps, cells)

    def aim(self, gap: float, iteration: int) -> float:
        spare = min(SPARE_CELLS // (self.cells_per_step * self.steps), SPARE_ITERATIONS)
        return gap * SPARE_GAP if iteration < spare else gap


def find_equilibrium(
    graph: Graph, demand: Demand, gap: float, max_iterations: int, memory: Memory
) -> Equilibrium:
    """Starts from empty roads every time, so the answer, which lies in `memory`, depends on nothing else."""
    extent = Extent.of(graph, demand)
    try:
        found = _all_steps_at_once(graph, demand, extent, gap, max_iterations, memory)
        if isinstance(found, Equilibrium):
            return found
        return _step_by_step(graph, demand, extent, gap, found, max_iterations, memory)
    except Hurried:
        with hurrying(None):
            return _on_free_flow_routes(graph, demand, extent, memory)


def _all_steps_at_once(
    graph: Graph, demand: Demand, extent: Extent, gap: float, max_iterations: int, memory: Memory
) -> Equilibrium | int:
    """Quick under BPR and for short queues. Gives up on long ones, and returns the iterations spent."""
    steps, free_total, closed = extent.steps, _free_total(graph, demand), graph.closed_steps
    routes, load = free_flow_routes(graph, demand, steps, memory), empty_load(graph, steps, memory)
    routes = round_closures(graph, demand, routes, load, extent.lead, memory)
    window, settled, least, sweeps = range(0), False, math.inf, 0.0
    for iteration in range(1, max_iterations + 1):
        aim = extent.aim(gap, iteration)
        # In the last tenth of the work, any gap near the least so far is as good as will come.
        spent = max(iteration, sweeps / SWEEPS_EACH) / max_iterations
        while True:
            settled, swept = load_network(graph, demand, routes, load, afresh=not settled)
            sweeps += swept
            cleared = _is_cleared(routes, load)
            may_lengthen = not cleared and steps < extent.most_steps
            if not (may_lengthen and iteration >= SETTLING):
                delays = _delays_by_step(load)
                if window or delays.sum() > aim * free_total:
                    window = _widened(window, delays, QUIET * aim * free_total, extent.lead)
                    if (
                        window and window.stop + extent.lead > closed.start
                    ):  # its last step must not be closed
                        window = range(window.start, min(max(window.stop, closed.stop + 2), steps))
                routes, lost, unavoidable = propose_routes(graph, demand, routes, load, window, memory)
                # Outside the window all keep to their free-flow routes, and so lose at most their delays.
                lost += float(delays[: window.start].sum() + delays[window.stop :].sum())
                found = lost / (free_total + unavoidable) if lost else 0.0
                near_enough = found <= aim or (spent >= 0.9 and found <= 1.1 * least)
                done = (settled and near_enough) or spent >= 1
                if not (may_lengthen and done):
                    break
            longer = min(steps * 3 // 2, extent.most_steps)
            window = range(window.start, longer) if window.stop == steps else window
            steps, least, settled = longer, math.inf, False
            routes, load = lengthened(routes, steps), empty_load(graph, steps, memory)
        if done:
            break
        if (
            graph.queueing
            and graph.informed.any()
            and found > gap * SHORT_RATE ** (min(iteration, SHORT_ITERATIONS) - SHORT_ITERATIONS)
        ):
            return iteration
        least = min(least, found)
        routes = routes._replace(share=routes.proposed, proposed=routes.share)
    return Equilibrium(graph, demand, routes, load, found, iteration, bool(cleared and settled))


def _step_by_step(
    graph: Graph, demand: Demand, extent: Extent, gap: float, spent: int, max_iterations: int, memory: Memory
) -> Equilibrium:
    jam = Jam(graph, demand, extent.most_steps, extent.lead, memory)
    is_large, gaps = extent.cells_per_step * extent.steps > FEW_CELLS, list[float]()
    for found in jam.gaps(gap):
        gaps.append(found)
        spent += PASS_ITERATIONS if is_large else 1
        aim = gap if is_large or spent > max_iterations / 2 else min(extent.aim(gap, spent), gap / 2)
        stalled = is_large and len(gaps) > PATIENCE and found > PROGRESS * min(gaps[:-PATIENCE])
        is_near = found <= aim and (len(gaps) > 1 or not graph.closed_steps)  # a first pass foresees none
        if is_near or spent >= max_iterations or (stalled and found <= 1.1 * min(gaps)):
            break
    return Equilibrium(graph, demand, *jam.routes_and_load(), found, min(spent, max_iterations), jam.cleared)


def _on_free_flow_routes(graph: Graph, demand: Demand, extent: Extent, memory: Memory) -> Equilibrium:
    """Travellers then lose at most their delays."""
    steps = extent.steps
    routes, load = free_flow_routes(graph, demand, steps, memory), empty_load(graph, steps, memory)
    settled, _ = load_network(graph, demand, routes, load, afresh=True)
    gap = float(_delays_by_step(load).sum()) / (_free_total(graph, demand) or 1.0)
    return Equilibrium(graph, demand, routes, load, gap, 0, settled and _is_cleared(routes, load))


def _free_total(graph: Graph, demand: Demand) -> float:
    """The cost of all trips on empty roads."""
    trip_costs, pairs = graph.free_cost[demand.pair >= 0], demand.pair[demand.pair >= 0]
    return float(trip_costs @ demand.rate.sum(axis=1, dtype=float)[pairs]) * demand.steps_per_period


def _delays_by_step(load: Load) -> Floats:
    """[step] the delay of all who enter a link in it."""
    return np.einsum("lk,lk->k", load.inflow, load.delay).astype(float)


def _widened(window: range, delays: Floats, quiet: float, lead: int) -> range:
    """The steps in which routes are worth searching: the window so far, and all that lead into a delay."""
    first = max(int(np.searchsorted(np.cumsum(delays), quiet, side="right")) - lead, 0)
    calm = int(np.searchsorted(np.cumsum(delays[::-1]), quiet, side="right"))
    stop = min(len(delays) - calm + 1, len(delays))
    if first >= stop:
        return window
    return range(min(first, window.start), max(stop, window.stop)) if window else range(first, stop)


def _is_cleared(routes: Routes, load: Load) -> bool:
    last_arrivals = routes.outflow[: routes.rows_used[0], -1].sum()
    return bool(max(load.inflow[:, -1].sum(), last_arrivals) <= STRAGGLERS)
