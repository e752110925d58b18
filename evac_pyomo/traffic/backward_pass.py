"""The backward pass: by dynamic programming, the least cost to go and the mean cost on the routes taken."""

from typing import NamedTuple

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.forward_pass import Flows, ForwardStar, closure_wait
from evac_pyomo.traffic.series import UNREACHED
from evac_pyomo.traffic.state import Demand

IMPROVEMENT = 1 - 1e-5  # a smaller gain is rounding


class CostToGo(NamedTuple):
    least: Floats  # [step, target, node] the least cost to go; the last step has free-flow costs
    mean_cost: Floats  # [step, target, node] its mean over the routes taken
    searched: Bools  # [step] False if no trip that starts in it is delayed, so both costs are free-flow
    totals: Floats  # [2] of `least` and `mean_cost`, over all trips
    # Scratch. A link's cost is `known + pending × least[step, head]`.
    known: Floats  # [link]
    pending: Floats  # [link]
    waiting: Ints  # [node + 1] a circular queue of the nodes whose label has fallen
    is_waiting: Bools  # [node]


@kernel
def backward_pass(
    star: ForwardStar, demand: Demand, flows: Flows, to_go: CostToGo, first: int, stop: int
) -> None:
    """Label the steps from `stop - 1` down to `first`. All later steps must be labelled already."""
    for step in range(stop - 1, first - 1, -1):
        period = step // demand.steps_per_period
        for target in range(len(star.routed)):
            least, mean_cost = _costs_at(star, to_go, step, target)
            if to_go.searched[step] and not star.reroutes[target]:
                for node in range(len(least)):
                    least[node] = mean_cost[node] = star.free_cost[target, node]
            elif to_go.searched[step]:
                _label_in_route_order(star, flows, to_go, step, target)
                _correct_labels(star, to_go, least, target)
            if period >= demand.rate.shape[1] or not star.informed[target]:
                continue
            for node in range(len(least)):
                pair = demand.pair[target, node]
                if pair >= 0:
                    to_go.totals[0] += demand.rate[pair, period] * least[node]
                    to_go.totals[1] += demand.rate[pair, period] * mean_cost[node]


@inner
def _costs_at(star: ForwardStar, to_go: CostToGo, step: int, target: int) -> tuple[Floats, Floats]:
    if step < len(to_go.searched) and to_go.searched[step]:
        return to_go.least[step, target], to_go.mean_cost[step, target]
    return star.free_cost[target], star.free_cost[target]


@inner
def _label_in_route_order(star: ForwardStar, flows: Flows, to_go: CostToGo, step: int, target: int) -> None:
    """Set `mean_cost`, and start `least` from the links that respect the routes' topological order."""
    share = flows.share[step, target] if flows.rerouted[step] else star.free_share[target]
    order = flows.order[step, target] if flows.rerouted[step] else star.free_order[target]
    least, mean_cost = _costs_at(star, to_go, step, target)
    for node in range(len(least)):
        least[node] = mean_cost[node] = 0
    for node in order[: star.routed[target]]:
        least[node] = UNREACHED
    for node in order[: star.routed[target]]:
        best, mean = float(UNREACHED), 0.0
        for link in range(star.start[node], star.start[node + 1]):
            to_go.pending[link] = 0.0
            if not star.usable[target, link]:
                continue
            delay = flows.delay[step, link] if star.informed[target] else closure_wait(star, step, link)
            head, time = star.head[link], star.free[link] + delay
            whole = int(min(time, len(to_go.searched)))
            part, cost = min(time - whole, 1.0), time + star.toll[link]
            least_then, mean_then = _costs_at(star, to_go, step + whole, target)
            least_next, mean_next = _costs_at(star, to_go, step + whole + 1, target)
            to_go.known[link] = cost + part * least_next[head]
            to_go.pending[link] = 1 - part if whole == 0 else 0.0
            best = min(best, to_go.known[link] + (1 - part) * least_then[head])
            if share[link] > 0:
                mean += share[link] * (cost + (1 - part) * mean_then[head] + part * mean_next[head])
        least[node], mean_cost[node] = best, mean


@inner
def _correct_labels(star: ForwardStar, to_go: CostToGo, least: Floats, target: int) -> None:
    """Label correcting: relax the links that can be crossed within the step, until no label falls."""
    front = back = 0
    for link in range(len(star.head)):
        if star.usable[target, link]:
            back = _relax(star, to_go, least, link, back)
    while front != back:
        node, front = to_go.waiting[front], (front + 1) % len(to_go.waiting)
        to_go.is_waiting[node] = False
        for link in star.in_links[star.in_start[node] : star.in_start[node + 1]]:
            if star.usable[target, link]:
                back = _relax(star, to_go, least, link, back)


@inner
def _relax(star: ForwardStar, to_go: CostToGo, least: Floats, link: int, back: int) -> int:
    node, via = star.tail[link], to_go.known[link] + to_go.pending[link] * least[star.head[link]]
    if to_go.pending[link] > 0 and via < least[node] * IMPROVEMENT:
        least[node] = via
        if not to_go.is_waiting[node]:
            to_go.is_waiting[node], to_go.waiting[back] = True, node
            return (back + 1) % len(to_go.waiting)
    return back
