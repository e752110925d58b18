"""What a trip costs from each origin and step, averaged over the routes in use."""

import math
from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.traffic.bush import Bush, bush_of, carry_back
from evac_pyomo.traffic.equilibrium import Equilibrium
from evac_pyomo.traffic.memory import Memory
from evac_pyomo.traffic.risk_ahead import BANDS, RiskySteps, risky_steps

TIMES = RiskySteps(0, 1, np.zeros((0, 0), np.float32), np.zeros(0, np.float32))  # asks for times, not risks


class Skims(NamedTuple):
    """Every array is [target, origin, step]."""

    extra: Floats  # steps beyond the free-flow time
    imposed: Floats  # steps of delay that one more vehicle puts on the others
    risk: Floats  # the highest met on the way


def skim(equilibrium: Equilibrium, origins: Ints, node_risk: Floats, memory: Memory) -> Skims:
    """`node_risk` is [node, period]. The result lies in `memory`."""
    graph, width = equilibrium.graph, equilibrium.demand.steps_per_period
    targets, steps = len(graph.is_end), equilibrium.load.inflow.shape[1]
    bushes = [bush_of(equilibrium, target, origins) for target in range(targets)]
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
    extra = _ahead(equilibrium, *bush_of(equilibrium, target, origins), TIMES, memory)[:, 0]
    return equilibrium.graph.free_time[target, origins, None] + extra


def _ahead(equilibrium: Equilibrium, bush: Bush, places: Ints, risky: RiskySteps, memory: Memory) -> Floats:
    """[place, series, step] the extra and the imposed time, or each band's sum of risks."""
    load, timing = equilibrium.load, risky is TIMES
    shape = (2, load.inflow.shape[1]) if timing else (2 * BANDS, risky.risk.shape[1])
    value = memory.empty("ahead", (len(bush.node) + 3, *shape))
    changed_at, visited_at = np.zeros((2, len(bush.node)), dtype=np.int64)
    carry_back(
        equilibrium.graph.roads, bush, equilibrium.routes.share, load, risky, value, changed_at, visited_at
    )
    series = value[places, 0 if timing else BANDS :]
    series[changed_at[places] == 0] = 0
    return series
