"""One pass backwards through a jam: what each trip cost, and the least that it could have."""

from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.marching import Course, Streets, closure_wait
from evac_pyomo.traffic.state import Demand

UNREACHED = np.float32(1e30)
BETTER = 1 - 1e-5  # a smaller gain is rounding


class CostToGo(NamedTuple):
    least: Floats  # [step, target, node] the cost to go; the last step is that of empty roads
    driven: Floats  # [step, target, node] its mean over the routes taken
    searched: Bools  # [step] False if no trip from it meets a delay, so that both are as on empty roads
    totals: Floats  # [2] of `least` and `driven`, over all trips
    # Scratch. A link's cost is `known + pending × least[step, head]`.
    known: Floats  # [link]
    pending: Floats  # [link]
    waiting: Ints  # [node + 1] a ring of the nodes whose cost has fallen
    is_waiting: Bools  # [node]


@kernel
def look_back(
    streets: Streets, demand: Demand, course: Course, seen: CostToGo, first: int, stop: int
) -> None:
    """The steps from `stop - 1` down to `first`, once all later ones are done."""
    for step in range(stop - 1, first - 1, -1):
        period = step // demand.steps_per_period
        for target in range(len(streets.routed)):
            least, driven = _at(streets, seen, step, target)
            if seen.searched[step] and not streets.chooses[target]:
                for node in range(len(least)):
                    least[node] = driven[node] = streets.free_cost[target, node]
            elif seen.searched[step]:
                _along_the_routes(streets, course, seen, step, target)
                _correct(streets, seen, least, target)
            for node in range(
                len(least) if period < demand.rate.shape[1] and streets.informed[target] else 0
            ):
                pair = demand.pair[target, node]
                if pair >= 0:
                    seen.totals[0] += demand.rate[pair, period] * least[node]
                    seen.totals[1] += demand.rate[pair, period] * driven[node]


@inner
def _at(streets: Streets, seen: CostToGo, step: int, target: int) -> tuple[Floats, Floats]:
    if step < len(seen.searched) and seen.searched[step]:
        return seen.least[step, target], seen.driven[step, target]
    return streets.free_cost[target], streets.free_cost[target]


@inner
def _along_the_routes(streets: Streets, course: Course, seen: CostToGo, step: int, target: int) -> None:
    """`driven`, and for `least` the best of the links that keep to the order of the routes."""
    share = course.share[step, target] if course.chosen[step] else streets.free_share[target]
    order = course.order[step, target] if course.chosen[step] else streets.free_order[target]
    least, driven = _at(streets, seen, step, target)
    for node in range(len(least)):
        least[node] = driven[node] = 0
    for node in order[: streets.routed[target]]:
        least[node] = UNREACHED
    for node in order[: streets.routed[target]]:
        best, mean = float(UNREACHED), 0.0
        for link in range(streets.start[node], streets.start[node + 1]):
            seen.pending[link] = 0.0
            if not streets.usable[target, link]:
                continue
            delay = (
                course.delay[step, link] if streets.informed[target] else closure_wait(streets, step, link)
            )
            head, time = streets.head[link], streets.free[link] + delay
            whole = int(min(time, len(seen.searched)))
            part, cost = min(time - whole, 1.0), time + streets.toll[link]
            least_then, driven_then = _at(streets, seen, step + whole, target)
            least_next, driven_next = _at(streets, seen, step + whole + 1, target)
            seen.known[link] = cost + part * least_next[head]
            seen.pending[link] = 1 - part if whole == 0 else 0.0
            best = min(best, seen.known[link] + (1 - part) * least_then[head])
            if share[link] > 0:
                mean += share[link] * (cost + (1 - part) * driven_then[head] + part * driven_next[head])
        least[node], driven[node] = best, mean


@inner
def _correct(streets: Streets, seen: CostToGo, least: Floats, target: int) -> None:
    """Try the other links too, until no cost falls."""
    front = back = 0
    for link in range(len(streets.head)):
        if streets.usable[target, link]:
            back = _try(streets, seen, least, link, back)
    while front != back:
        node, front = seen.waiting[front], (front + 1) % len(seen.waiting)
        seen.is_waiting[node] = False
        for link in streets.in_links[streets.in_start[node] : streets.in_start[node + 1]]:
            if streets.usable[target, link]:
                back = _try(streets, seen, least, link, back)


@inner
def _try(streets: Streets, seen: CostToGo, least: Floats, link: int, back: int) -> int:
    node, via = streets.tail[link], seen.known[link] + seen.pending[link] * least[streets.head[link]]
    if seen.pending[link] > 0 and via < least[node] * BETTER:
        least[node] = via
        if not seen.is_waiting[node]:
            seen.is_waiting[node], seen.waiting[back] = True, node
            return (back + 1) % len(seen.waiting)
    return back
