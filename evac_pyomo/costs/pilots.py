"""Which storms and orders get real traffic, so that the queues are fitted where a plan will use them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.costs.congestion import TrafficRuns
from evac_pyomo.costs.surrogate import Surrogate
from evac_pyomo.model.induction import best_schedules

# All assumed.
MOST_ROUNDS = 4
FIRST_RUNS, LATER_RUNS = 6, 4
SETTLED = 0.2  # the queues have settled once they foretell a new round's cost of travel to within this share
GOLDEN = 0.618  # so that no two rounds take the same storms


def fit_queues(pilots: Surrogate, roads: TrafficRuns, progress: Callable[[str], None]) -> tuple[int, bool]:
    """Run real traffic in rounds. Gives their number, and whether the queues settled.

    Each round takes storms under the orders that would suit them on the queues so far. The first round's are
    made for empty roads, and so show the worst jams. Runs from an earlier forecast count as that round.
    """
    sample, travel = pilots.sample, pilots.weights * [1, 1, 0, 0]
    for number in range(1, MOST_ROUNDS + 1):
        progress(f"Running real traffic on representative storms, round {number}")
        surrogate, is_first = replace(pilots, queues=roads.queues(sample)), not roads.runs
        choice = best_schedules(secant_table(surrogate).swapaxes(1, 2), sample.problem.rules)
        leaving = sample.score(surrogate.queues, choice).leaving
        storms = _representatives(
            leaving, FIRST_RUNS if is_first else LATER_RUNS, len(roads.runs) * GOLDEN % 1
        )
        trials = np.vstack([choice[storms], sample.no_orders()[storms[-2:] if is_first else []]])
        storms = np.append(storms, storms[-2:]) if is_first else storms
        foretold = sample.score(surrogate.queues, trials, storms=storms).objectives.sum(axis=0) @ travel
        real = sum(run.objectives @ travel for run in roads.learn(sample, storms.tolist(), trials))
        if not is_first and abs(foretold - real) <= SETTLED * real:
            return number, True
    return MOST_ROUNDS, False


def secant_table(surrogate: Surrogate) -> Floats:
    """[storm, option, unit] the mean of the marginal costs with no orders and with those that they call for.

    A whole level jams its own roads, so neither end alone says what ordering it costs.
    """
    sample = surrogate.sample
    unordered = surrogate.table(sample.no_orders())
    return (unordered + surrogate.table(best_schedules(unordered.swapaxes(1, 2), sample.problem.rules))) / 2


def _representatives(leaving: Floats, count: int, offset: float) -> Ints:
    """From the smallest evacuation to the largest, with equal numbers of leavers from each to the next."""
    ranked = np.argsort(leaving, kind="stable")
    total = np.cumsum(leaving[ranked] + 1e-9)
    return ranked[np.searchsorted(total, (np.arange(count) + 1 - offset) / count * total[-1] * (1 - 1e-9))]
