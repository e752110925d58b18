"""The backward pass: by dynamic programming, the least cost to go and the mean cost on the routes taken."""

from typing import NamedTuple

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.marching import Course, Streets, closure_wait
from evac_pyomo.traffic.series import UNREACHED
from evac_pyomo.traffic.state import Demand

IMPROVEMENT = 1 - 1e-5  # a smaller gain is rounding


class CostToGo(NamedTuple):
    least: Floats  # [step, target, node] the least cost to go; the last step has free-flow costs
    driven: Floats  # [step, target, node] its mean over the routes taken
    searched: Bools  # [step] False if no trip that starts in it is delayed, so both costs are free-flow
    totals: Floats  # [2] of `least` and `driven`, over all trips
    # Scratch. A link's cost is `known + pending × least[step, head]`.
    known: Floats  # [link]
    pending: Floats  # [link]
    waiting: Ints  # [node + 1] a circular queue of the nodes whose label has fallen
    is_waiting: Bools  # [node]


@kernel
def look_back(
    streets: Streets, demand: Demand, course: Course, to_go: CostToGo, first: int, stop: int
) -> None:
    """Label the steps from `stop - 1` down to `first`. All later steps must be labelled already."""
    for step in range(stop - 1, first - 1, -1):
        period = step // demand.steps_per_period
        for target in range(len(streets.routed)):
            least, driven = _costs_at(streets, to_go, step, target)
            if to_go.searched[step] and not streets.chooses[target]:
                for node in range(len(least)):
                    least[node] = driven[node] = streets.free_cost[target, node]
            elif to_go.searched[step]:
                _label_in_route_order(streets, course, to_go, step, target)
                _correct_labels(streets, to_go, least, target)
            if period >= demand.rate.shape[1] or not streets.informed[target]:
                continue
            for node in range(len(least)):
                pair = demand.pair[target, node]
                if pair >= 0:
                    to_go.totals[0] += demand.rate[pair, period] * least[node]
                    to_go.totals[1] += demand.rate[pair, period] * driven[node]


@inner
def _costs_at(streets: Streets, to_go: CostToGo, step: int, target: int) -> tuple[Floats, Floats]:
    if step < len(to_go.searched) and to_go.searched[step]:
        return to_go.least[step, target], to_go.driven[step, target]
    return streets.free_cost[target], streets.free_cost[target]


@inner
def _label_in_route_order(streets: Streets, course: Course, to_go: CostToGo, step: int, target: int) -> None:
    """Set `driven`, and start `least` from the links that respect the routes' topological order."""
    share = course.share[step, target] if course.chosen[step] else streets.free_share[target]
    order = course.order[step, target] if course.chosen[step] else streets.free_order[target]
    least, driven = _costs_at(streets, to_go, step, target)
    for node in range(len(least)):
        least[node] = driven[node] = 0
    for node in order[: streets.routed[target]]:
        least[node] = UNREACHED
    for node in order[: streets.routed[target]]:
        best, mean = float(UNREACHED), 0.0
        for link in range(streets.start[node], streets.start[node + 1]):
            to_go.pending[link] = 0.0
            if not streets.usable[target, link]:
                continue
            delay = (
                course.delay[step, link] if streets.informed[target] else closure_wait(streets, step, link)
            )
            head, time = streets.head[link], streets.free[link] + delay
            whole = int(min(time, len(to_go.searched)))
            part, cost = min(time - whole, 1.0), time + streets.toll[link]
            least_then, driven_then = _costs_at(streets, to_go, step + whole, target)
            least_next, driven_next = _costs_at(streets, to_go, step + whole + 1, target)
            to_go.known[link] = cost + part * least_next[head]
            to_go.pending[link] = 1 - part if whole == 0 else 0.0
            best = min(best, to_go.known[link] + (1 - part) * least_then[head])
            if share[link] > 0:
                mean += share[link] * (cost + (1 - part) * driven_then[head] + part * driven_next[head])
        least[node], driven[node] = best, mean


@inner
def _correct_labels(streets: Streets, to_go: CostToGo, least: Floats, target: int) -> None:
    """Label correcting: relax the links that can be crossed within the step, until no label falls."""
    front = back = 0
    for link in range(len(streets.head)):
        if streets.usable[target, link]:
            back = _relax(streets, to_go, least, link, back)
    while front != back:
        node, front = to_go.waiting[front], (front + 1) % len(to_go.waiting)
        to_go.is_waiting[node] = False
        for link in streets.in_links[streets.in_start[node] : streets.in_start[node + 1]]:
            if streets.usable[target, link]:
                back = _relax(streets, to_go, least, link, back)


@inner
def _relax(streets: Streets, to_go: CostToGo, least: Floats, link: int, back: int) -> int:
    node, via = streets.tail[link], to_go.known[link] + to_go.pending[link] * least[streets.head[link]]
    if to_go.pending[link] > 0 and via < least[node] * IMPROVEMENT:
        least[node] = via
        if not to_go.is_waiting[node]:
            to_go.is_waiting[node], to_go.waiting[back] = True, node
            return (back + 1) % len(to_go.waiting)
    return back
