"""The forward pass: equilibrate route choice one step at a time, and then advance the queues.

A queue depends on every earlier step, so shifting routes in all steps at once overshoots. Here each step is
solved against its actual queues, and only later queues are forecast.

Within a step, each target's links in use form an acyclic bush. Its nodes are kept in topological order,
downstream first, so one sweep loads all routes.
"""

from typing import NamedTuple

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.capacity import factor_at, mean_closure_wait, reopened, served_by
from evac_pyomo.traffic.links import NO_QUEUE, mean_wait
from evac_pyomo.traffic.state import Demand

INFINITE = 1e30
MIN_VEHICLES, MIN_SHARE = 1e-3, 1e-5  # smaller amounts count as zero
MOST_LOADINGS, OUTFLOW_TOLERANCE = 30, 2e-3  # a step is reloaded until outflows err by this share of capacity
LONGEST_DETOUR = 30  # the most links in each of the two alternative segments of a flow shift


class ForwardStar(NamedTuple):
    """The graph in forward-star form: links are sorted by tail, so those out of a node are contiguous."""

    start: Ints  # [node + 1]
    tail: Ints  # [link]
    head: Ints
    free: Floats
    toll: Floats
    capacity: Floats
    timetable: Ints  # [link] a row of `timetables`
    timetables: Floats
    informed: Bools  # [target]
    reroutes: Bools  # [target] its drivers are informed, or there are closures to avoid
    in_start: Ints  # [node + 1] into in_links
    in_links: Ints
    usable: Bools  # [target, link]
    routed: Ints  # [target] how many nodes have a route to it, not counting its end nodes
    free_cost: Floats  # [target, node]
    free_share: Floats  # [target, link] 1 on the free-flow routes
    free_order: Ints  # [target, place] the routed nodes, in those routes' topological order


class Flows(NamedTuple):
    """The flows and delays of one pass, by step. Steps not yet reached still hold the previous pass's."""

    share: Floats  # [step, target, link], where `rerouted`
    order: Ints  # [step, target, place], where `rerouted`
    rerouted: Bools  # [step] False if all drivers kept to the free-flow routes
    node_flow: Floats  # [step, target, node] vehicles that start from it or pass it
    inflow: Floats  # [step, link]
    delay: Floats  # [step, link]
    forecast: Floats  # [step, target, node] the cost to go beyond `free_cost`, where `has_forecast`
    has_forecast: Bools  # [step]


class StepState(NamedTuple):
    """The state of the current step."""

    queue: Floats  # [link] the wait at the step's start
    capacity: Floats  # [link] when that wait is over
    inflow: Floats  # [link]
    entering: Floats  # [target, link]
    passing: Floats  # [target, link] the part of `entering` that leaves within the step
    share: Floats  # [target, link]
    order: Ints  # [target, place]
    place: Ints  # [target, node] its position in `order`; -1 for the target's end nodes
    node_flow: Floats  # [target, node]
    last_busy: Ints  # [1] the last step in which anyone is known to be on the road


class BushLabels(NamedTuple):
    """The labels on one target's bush, which are worked out anew in each round."""

    via: Floats  # [link] the cost to go by way of this link
    wait: Floats  # [link] the wait in that cost
    forecast_error: Floats  # [node] cost to go less forecast
    key: Floats  # [node] the sort key of the next topological order
    best: Ints  # [node] its cheapest link
    busiest: Ints  # [node] the link with its largest share
    segments: Ints  # [2, LONGEST_DETOUR] the segments that lose and gain flow in a shift


class StepRule(NamedTuple):
    """The step sizes and stopping rule of a pass."""

    rounds: int  # the most rounds of flow shifts in each step
    step_gap: float  # the relative gap within a step that ends its rounds early
    damping: float  # a shift is sized as if it lasted this many steps
    largest_move: float  # the most that a share may change in one round
    error_discount: float  # a downstream forecast error is weighted by 1 / (1 + this × wait)
    warm_until: int  # earlier steps start from the last pass's routes, and later ones from the step before


@kernel
def forward_pass(
    star: ForwardStar,
    demand: Demand,
    flows: Flows,
    state: StepState,
    labels: BushLabels,
    rule: StepRule,
    first: int,
    stop: int,
) -> int:
    """Solve the steps from `first`, until `stop` or until the roads are empty. Returns the next step."""
    targets, span = len(star.routed), demand.rate.shape[1] * demand.steps_per_period
    for step in range(first, stop):
        if step >= span and step > state.last_busy[0]:
            return step
        for target in range(targets):
            _add_departures(demand, step, target, flows.node_flow[step, target])
        rerouted = flows.has_forecast[step] or state.queue.any()
        if not rerouted:
            _load_routes_of(star, flows, state, step, -1)
            rerouted = _is_queueing(state)
        if rerouted:
            is_warm = step < rule.warm_until and flows.rerouted[step]
            _load_routes_of(star, flows, state, step, step if is_warm else step - 1)
        for _ in range(rule.rounds if rerouted else 0):
            excess_cost = 0.0
            for target in range(targets):
                if star.reroutes[target]:
                    excess_cost += _equilibrate_bush(star, flows, state, labels, rule, step, target)
                _load(star, state, target, flows.node_flow[step, target])
            if excess_cost <= rule.step_gap * _total_travel_time(star, state):
                break
        for _ in range(MOST_LOADINGS if rerouted else 0):
            if _keeps_to_capacity(star, state):
                break
            for target in range(targets):
                _load(star, state, target, flows.node_flow[step, target])
        flows.rerouted[step] = rerouted
        _advance(star, flows, state, step)
    return stop


@inner
def _load_routes_of(star: ForwardStar, flows: Flows, state: StepState, step: int, source: int) -> None:
    """Load a step on the routes of step `source`, or on the free-flow routes if that is -1."""
    rerouted = source >= 0 and flows.rerouted[source]
    for target in range(len(star.routed)):
        share = flows.share[source, target] if rerouted else star.free_share[target]
        order = flows.order[source, target] if rerouted else star.free_order[target]
        for link in range(len(share)):
            state.share[target, link] = share[link]
        for place in range(star.routed[target]):
            state.order[target, place] = order[place]
            state.place[target, order[place]] = place
        _load(star, state, target, flows.node_flow[step, target])


@inner
def _add_departures(demand: Demand, step: int, target: int, arriving: Floats) -> None:
    period, pair = step // demand.steps_per_period, demand.pair[target]
    for node in range(len(pair) if period < demand.rate.shape[1] else 0):
        if pair[node] >= 0:
            arriving[node] += demand.rate[pair[node], period]


@inner
def _load(star: ForwardStar, state: StepState, target: int, arriving: Floats) -> None:
    """Send one target's vehicles down its routes, as far as they get within the step."""
    node_flow, share, entering = state.node_flow[target], state.share[target], state.entering[target]
    passing, order = state.passing[target], state.order[target]
    for node in range(len(node_flow)):
        node_flow[node] = arriving[node]
    for place in range(star.routed[target] - 1, -1, -1):
        node = order[place]
        for link in range(star.start[node], star.start[node + 1]):
            taking = node_flow[node] * share[link]
            state.inflow[link] += taking - entering[link]
            entering[link] = taking
            passing[link] = taking * _share_passing(star, state, link) if taking > 0 else 0.0
            node_flow[star.head[link]] += passing[link]


@inner
def _share_passing(star: ForwardStar, state: StepState, link: int) -> float:
    """The share of the step's inflow that leaves within it: evenly, after the queue, and within capacity."""
    open_for = 1 - state.queue[link]
    spread = max(open_for, state.inflow[link] / state.capacity[link], NO_QUEUE)
    return max(open_for - star.free[link], 0.0) / spread


@inner
def _is_jammed(state: StepState, link: int) -> bool:
    return state.queue[link] > 0 or state.inflow[link] > state.capacity[link]


@inner
def _wait(state: StepState, link: int) -> float:
    if not _is_jammed(state, link):
        return 0.0
    return mean_wait(state.queue[link], state.inflow[link] / state.capacity[link] - 1)


@inner
def closure_wait(star: ForwardStar, step: int, link: int) -> float:
    return mean_closure_wait(star.timetables[star.timetable[link]], step)


@inner
def _is_queueing(state: StepState) -> bool:
    jammed = False
    for link in range(len(state.queue)):
        jammed |= _is_jammed(state, link)
    return jammed


@inner
def _total_travel_time(star: ForwardStar, state: StepState) -> float:
    total = 0.0
    for link in range(len(state.queue)):
        total += state.inflow[link] * (star.free[link] + state.queue[link])
    return total


@inner
def _keeps_to_capacity(star: ForwardStar, state: StepState) -> bool:
    for link in range(len(state.queue)):
        error = state.inflow[link] * _share_passing(star, state, link)
        for target in range(len(state.passing)):
            error -= state.passing[target, link]
        if abs(error) > OUTFLOW_TOLERANCE * state.capacity[link]:
            return False
    return True


@inner
def _equilibrate_bush(
    star: ForwardStar,
    flows: Flows,
    state: StepState,
    labels: BushLabels,
    rule: StepRule,
    step: int,
    target: int,
) -> float:
    """Shift flow to each node's cheapest link, and re-sort the nodes. Returns the excess cost before."""
    share, order, places = state.share[target], state.order[target], state.place[target]
    free_cost, usable, excess_cost = star.free_cost[target], star.usable[target], 0.0
    informed = star.informed[target]
    for node in range(len(places)):
        labels.key[node] = labels.forecast_error[node] = 0.0
    for place in range(star.routed[target]):
        node = order[place]
        first, stop = star.start[node], star.start[node + 1]
        cost, best = INFINITE, -1
        for link in range(first, stop):
            head = star.head[link]
            if usable[link] and places[head] < place:
                wait = _wait(state, link) if informed else closure_wait(star, step, link)
                labels.wait[link] = wait
                time = star.free[link] + wait
                ahead = free_cost[head] + _forecast(flows, step, time, target, head)
                correction = labels.forecast_error[head] / (1 + rule.error_discount * wait)
                labels.via[link] = via = time + star.toll[link] + ahead + correction
                if via < cost:
                    cost, best = via, link
        labels.best[node] = labels.busiest[node] = best
        labels.forecast_error[node] = cost - free_cost[node] - _forecast(flows, step, 0.0, target, node)
        key = max(cost, labels.key[star.head[best]] + NO_QUEUE)
        for link in range(first, stop if share[best] < 1 else first):
            if share[link] > 0 and link != best:
                vehicles, moved = state.node_flow[target, node], share[link]
                if informed and vehicles > MIN_VEHICLES:
                    excess_cost += vehicles * moved * (labels.via[link] - cost)
                    most = vehicles * min(moved, rule.largest_move)
                    moved = _shift_flow(star, state, labels, rule, target, link, best, most) / vehicles
                    moved = share[link] if share[link] - moved < MIN_SHARE else moved
                share[link] -= moved
                share[best] += moved
                if share[link] > 0:
                    key = max(key, labels.key[star.head[link]] + NO_QUEUE)
                if share[link] > share[labels.busiest[node]]:
                    labels.busiest[node] = link
        labels.key[node] = key
    _sort(order[: star.routed[target]], labels.key, places)
    return excess_cost


@inner
def _forecast(flows: Flows, step: int, later: float, target: int, node: int) -> float:
    last = len(flows.has_forecast) - 1
    moment = min(step + later, last)
    early = int(moment)
    late = min(early + 1, last)
    sooner = flows.forecast[early, target, node] if flows.has_forecast[early] else 0.0
    after = flows.forecast[late, target, node] if flows.has_forecast[late] else 0.0
    return sooner + (moment - early) * (after - sooner)


@inner
def _shift_flow(
    star: ForwardStar,
    state: StepState,
    labels: BushLabels,
    rule: StepRule,
    target: int,
    worse: int,
    better: int,
    most: float,
) -> float:
    """A Newton step that moves flow from `worse` to `better` to equalise their costs. Returns the flow.

    Each segment ends at its first queue, since the outflow of a queue does not depend on its inflow.
    """
    places, head, capacity = state.place[target], star.head, state.capacity
    losing, gaining = labels.segments[0], labels.segments[1]
    excess = labels.via[worse] - labels.via[better]
    losing[0], gaining[0], losing_links, gaining_links = worse, better, 1, 1
    while head[worse] != head[better] and max(losing_links, gaining_links) < LONGEST_DETOUR:
        # Extend the segment that is further from the target, so that both stop where they merge.
        worse_at = -1 if _is_jammed(state, worse) else places[head[worse]]
        better_at = -1 if _is_jammed(state, better) else places[head[better]]
        if worse_at > better_at:
            losing[losing_links] = worse = labels.busiest[head[worse]]
            losing_links += 1
        elif better_at >= 0:
            gaining[gaining_links] = better = labels.best[head[better]]
            gaining_links += 1
        else:
            break
    # Allow for the shifts made since these costs were found.
    excess += _wait(state, worse) - labels.wait[worse]
    excess -= _wait(state, better) - labels.wait[better]
    if excess <= 0:
        return 0.0

    worse_slope = rule.damping / capacity[worse] if worse != better and _is_jammed(state, worse) else 0.0
    spare, better_slope = INFINITE, 0.0  # spare capacity, and the wait that each vehicle beyond it adds
    for link in gaining[: gaining_links - (worse == better)]:
        room = 0.0 if _is_jammed(state, link) else capacity[link] - state.inflow[link]
        if room < spare:
            spare, better_slope = room, rule.damping / capacity[link]
    moved = (
        excess / worse_slope
        if worse_slope * spare > excess
        else spare + (excess - worse_slope * spare) / (worse_slope + better_slope)
    )
    moved = min(moved, most)
    for side, links, change in ((losing, losing_links, -moved), (gaining, gaining_links, moved)):
        for link in side[:links]:
            state.inflow[link] += change
            state.entering[target, link] += change
    return moved


@inner
def _sort(order: Ints, key: Floats, places: Ints) -> None:
    """Insertion sort, since the order changes little between rounds."""
    for place in range(1, len(order)):
        node = order[place]
        while place > 0 and key[order[place - 1]] > key[node]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = node
    for place in range(len(order)):
        places[order[place]] = place


@inner
def _advance(star: ForwardStar, flows: Flows, state: StepState, step: int) -> None:
    """Record the step, schedule the arrivals of vehicles still on a link, and update the queues."""
    last = len(flows.node_flow) - 1
    for target in range(len(star.routed)):
        for node in range(state.node_flow.shape[1]):
            flows.node_flow[step, target, node] = state.node_flow[target, node]
        for place in range(star.routed[target] if flows.rerouted[step] else 0):
            flows.order[step, target, place] = state.order[target, place]
        for link in range(len(state.queue) if flows.rerouted[step] else 0):
            flows.share[step, target, link] = state.share[target, link]
    for link in range(len(state.queue)):
        queue, growth = state.queue[link], state.inflow[link] / state.capacity[link] - 1
        flows.inflow[step, link] = max(state.inflow[link], 0.0)
        flows.delay[step, link] = mean_wait(queue, growth)
        state.queue[link] = queue + growth if queue + growth > NO_QUEUE else 0.0
        begin = min(step + max(star.free[link] + queue, 1.0), last)
        end = step + 1 + star.free[link] + state.queue[link]
        final, head = int(min(end, last)), star.head[link]
        if state.inflow[link] > MIN_VEHICLES:
            state.last_busy[0] = max(state.last_busy[0], final)
        for target in range(len(star.routed)):
            left = state.entering[target, link] - state.passing[target, link]
            if left > 1e-12:
                rate = left / max(end - begin, 1e-12)
                for during in range(int(begin), final):
                    part = min(rate * (during + 1 - max(begin, during)), left)
                    flows.node_flow[during, target, head] += part
                    left -= part
                flows.node_flow[final, target, head] += left
        if star.timetable[link]:
            timetable = star.timetables[star.timetable[link]]
            work = state.inflow[link] / star.capacity[link]
            front = reopened(timetable, max(served_by(timetable, step + queue, max(work, 0.0)), step + 1))
            state.queue[link] = front - step - 1 if front - step - 1 > NO_QUEUE else 0.0
            state.capacity[link] = star.capacity[link] * factor_at(timetable, front)
