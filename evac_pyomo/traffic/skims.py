"""What a trip costs from each origin and step, averaged over a target's bush: the links in use."""

import math
from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.equilibrium import Equilibrium
from evac_pyomo.traffic.graph import Adjacency
from evac_pyomo.traffic.links import at_arrival, delay_to_others
from evac_pyomo.traffic.loading import MOST_SWEEPS
from evac_pyomo.traffic.memory import Memory
from evac_pyomo.traffic.risk_ahead import BANDS, RiskySteps, raise_to, risk_while_held, risky_steps
from evac_pyomo.traffic.search import downstream_first
from evac_pyomo.traffic.series import ZERO, fill, greatest, overwrite
from evac_pyomo.traffic.state import Load

TOLERANCE = 1e-4
TIMES = RiskySteps(0, 1, np.zeros((0, 0), np.float32), np.zeros(0, np.float32))  # asks for times, not risks


class Skims(NamedTuple):
    """Every array is [target, origin, step]."""

    extra: Floats  # steps beyond the free-flow time
    imposed: Floats  # steps of delay that one more vehicle puts on the others
    risk: Floats  # the highest met on the way


class Bush(NamedTuple):
    """Nodes are in reverse topological order, as far as cycles allow. A node's position is its *place*."""

    node: Ints  # [place]
    start: Ints  # [place + 1] into the arrays below
    link: Ints
    row: Ints  # the link's row in `RouteShares`
    ahead: Ints  # the place of the link's head
    detour: Floats  # steps that the link adds to the free-flow time


def skim(equilibrium: Equilibrium, origins: Ints, node_risk: Floats, memory: Memory) -> Skims:
    """`node_risk` is [node, period]. The result lies in `memory`."""
    graph, width = equilibrium.graph, equilibrium.demand.steps_per_period
    targets, steps = len(graph.is_end), equilibrium.load.inflow.shape[1]
    bushes = [_bush_of(equilibrium, target, origins) for target in range(targets)]
    skims = Skims(*memory.zeros("skims", (3, targets, len(origins), steps)))
    for target, (bush, places) in enumerate(bushes):
        times = _ahead(equilibrium, bush, places, TIMES, memory)
        skims.extra[target], skims.imposed[target] = times.swapaxes(0, 1)
    if node_risk.any():
        # Trips that end well before the first risk meet none.
        onset = node_risk.any(axis=0).argmax() * width
        trip = graph.free_time[:, origins].max() + skims.extra[:, :, : onset + 1].max()
        risky = risky_steps(node_risk, width, math.ceil(2 * trip) + 4, steps)
        during = slice(risky.first, risky.first + risky.risk.shape[1])
        for target, (bush, places) in enumerate(bushes):
            skims.risk[target, :, during] = _ahead(equilibrium, bush, places, risky, memory).sum(axis=1)
    return skims


def trip_steps(equilibrium: Equilibrium, target: int, origins: Ints, memory: Memory) -> Floats:
    """[origin, step of departure] the mean time to one target."""
    extra = _ahead(equilibrium, *_bush_of(equilibrium, target, origins), TIMES, memory)[:, 0]
    return equilibrium.graph.free_time[target, origins, None] + extra


def _ahead(equilibrium: Equilibrium, bush: Bush, places: Ints, risky: RiskySteps, memory: Memory) -> Floats:
    """[place, series, step] the extra and the imposed time, or each band's sum of risks."""
    load, timing = equilibrium.load, risky is TIMES
    shape = (2, load.inflow.shape[1]) if timing else (2 * BANDS, risky.risk.shape[1])
    value = memory.empty("ahead", (len(bush.node) + 3, *shape))
    changed_at, visited_at = np.zeros((2, len(bush.node)), dtype=np.int64)
    _average_over_bush(
        equilibrium.graph.roads, bush, equilibrium.routes.share, load, risky, value, changed_at, visited_at
    )
    series = value[places, 0 if timing else BANDS :]
    series[changed_at[places] == 0] = 0
    return series


def _bush_of(equilibrium: Equilibrium, target: int, origins: Ints) -> tuple[Bush, Ints]:
    """The target's bush, and the place of each origin in it."""
    graph, routes = equilibrium.graph, equilibrium.routes
    row, out_degree = routes.row[target], routes.out_degree[target]
    used = graph.roads.out_links[row[graph.roads.out_links] >= 0]
    node = downstream_first(np.concatenate([[0], np.cumsum(out_degree)]), graph.head[used], origins)
    place = np.full(len(out_degree), -1)
    place[node] = np.arange(len(node))
    used = used[place[graph.tail[used]] >= 0]
    link = used[np.argsort(place[graph.tail[used]], kind="stable")]
    detour = (
        graph.free[link]
        + graph.free_time[target, graph.head[link]]
        - graph.free_time[target, graph.tail[link]]
    )
    start = np.concatenate([[0], np.cumsum(out_degree[node])])
    detour = np.where(detour > 1e-9, detour, 0).astype(np.float32)
    return Bush(node, start, link, row[link], place[graph.head[link]], detour), place[origins]


@kernel
def _average_over_bush(
    roads: Adjacency,
    bush: Bush,
    shares: Floats,
    load: Load,
    risky: RiskySteps,
    value: Floats,
    changed_at: Ints,
    visited_at: Ints,
) -> None:
    """Fill `value[place, series, step]`. A place that is all zero is skipped, and its `changed_at` stays 0.

    The last three places are scratch. Routes of different steps can form cycles, so the sweep repeats.
    """
    timing, (places, count, steps) = len(risky.risk) == 0, value.shape
    seen, level, raised = value[places - 2], value[places - 1, 0], value[places - 1, 1]
    links, clock = roads.links, 0
    for sweep in range(MOST_SWEEPS):
        before = clock
        for place in range(places - 3):
            start, stop = bush.start[place], bush.start[place + 1]
            newest = 0
            for arc in range(start, stop):
                newest = max(newest, changed_at[bush.ahead[arc]])
            if sweep > 0 and newest <= visited_at[place]:
                continue
            visited_at[place] = clock
            risk = level if timing else risky.risk[bush.node[place]]
            at_risk = not timing and greatest(risk) > 0
            if not (at_risk or newest > 0 or (timing and stop > start)):
                continue
            fresh = value[place if changed_at[place] == 0 else places - 3]
            if stop - start != 1:
                fill(fresh.reshape(-1), ZERO)
            for arc in range(start, stop):
                link, ahead = bush.link[arc], bush.ahead[arc]
                via_link = fresh if stop - start == 1 else seen
                delay, longest = load.delay[link][risky.first :], load.longest_delay[link]
                for series in range(count):
                    if changed_at[ahead] > 0:
                        at_arrival(links[link].free, delay, longest, value[ahead, series], via_link[series])
                    else:
                        fill(via_link[series], ZERO)
                if timing:
                    extra, detour = via_link[0], bush.detour[arc]
                    for step in range(steps):
                        extra[step] += detour + delay[step]
                    if longest > 0:
                        timetable = roads.timetables[links[link].timetable]
                        delay_to_others(links[link], timetable, load.inflow[link], delay, via_link[1])
                elif at_risk and longest >= 1:
                    risk_while_held(risk, delay, risky.width, level)
                    raise_to(level, risky.edges, via_link, raised)
                if stop - start > 1:
                    for series in range(count):
                        _add_share(fresh[series], via_link[series], shares[bush.row[arc]][risky.first :])
            if at_risk:
                raise_to(risk, risky.edges, fresh, raised)
            change = 1.0 if changed_at[place] == 0 else 0.0
            for series in range(count if changed_at[place] > 0 else 0):
                change = max(change, overwrite(value[place, series], fresh[series]))
            if change > TOLERANCE:
                changed_at[place] = clock = clock + 1
        if clock == before:
            return


@inner
def _add_share(total: Floats, series: Floats, share: Floats) -> None:
    for step in range(len(total)):
        total[step] += series[step] * share[step]
