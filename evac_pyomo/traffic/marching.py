"""The forward pass: equilibrate route choice one step at a time, and then advance the queues.

A queue depends on every earlier step, so shifting routes in all steps at once overshoots. Here each step is
solved against its actual queues, and only later queues are forecast.

Within a step, each target's links in use form an acyclic bush. Its nodes are kept in topological order,
downstream first, so one sweep loads all routes.
"""

from typing import NamedTuple

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.capacity import factor_at, held, reopened, served_by
from evac_pyomo.traffic.links import NO_QUEUE, mean_wait
from evac_pyomo.traffic.state import Demand

INFINITE = 1e30
MIN_VEHICLES, MIN_SHARE = 1e-3, 1e-5  # smaller amounts count as zero
MOST_LOADINGS, OUTFLOW_TOLERANCE = 30, 2e-3  # a step is reloaded until outflows err by this share of capacity
LONGEST_DETOUR = 30  # the most links in each of the two alternative segments of a flow shift


class Streets(NamedTuple):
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
    chooses: Bools  # [target] its drivers are informed, or there are closures to avoid
    in_start: Ints  # [node + 1] into in_links
    in_links: Ints
    usable: Bools  # [target, link]
    routed: Ints  # [target] how many nodes have a route to it, not counting its end nodes
    free_cost: Floats  # [target, node]
    free_share: Floats  # [target, link] 1 on the free-flow routes
    free_order: Ints  # [target, place] the routed nodes, in those routes' topological order


class Course(NamedTuple):
    """The results of one pass, by step. Steps not yet reached still hold the previous pass's."""

    share: Floats  # [step, target, link], where `chosen`
    order: Ints  # [step, target, place], where `chosen`
    chosen: Bools  # [step] False if all drivers kept to the free-flow routes
    present: Floats  # [step, target, node] vehicles that start from it or pass it
    inflow: Floats  # [step, link]
    delay: Floats  # [step, link]
    forecast: Floats  # [step, target, node] the cost to go beyond `free_cost`, where `foreseen`
    foreseen: Bools  # [step]


class Now(NamedTuple):
    """The state of the current step."""

    queue: Floats  # [link] the wait at the step's start
    capacity: Floats  # [link] when that wait is over
    inflow: Floats  # [link]
    entering: Floats  # [target, link]
    passing: Floats  # [target, link] the part of `entering` that leaves within the step
    share: Floats  # [target, link]
    order: Ints  # [target, place]
    place: Ints  # [target, node] its position in `order`; -1 for the target's end nodes
    present: Floats  # [target, node]
    latest: Ints  # [1] the last step in which anyone is known to be on the road


class Choices(NamedTuple):
    """Scratch for one target's route choice."""

    via: Floats  # [link] the cost to go by way of this link
    wait: Floats  # [link] the wait in that cost
    surprise: Floats  # [node] the forecast's error: cost to go less forecast
    key: Floats  # [node] the sort key of the next topological order
    best: Ints  # [node] its cheapest link
    main: Ints  # [node] its busiest link
    sides: Ints  # [2, LONGEST_DETOUR] the segments that lose and gain flow in a shift


class Pace(NamedTuple):
    """The step sizes and stopping rule of a pass."""

    rounds: int  # the most rounds of flow shifts in each step
    enough: float  # the relative gap within a step that ends its rounds early
    caution: float  # damping: a shift is sized as if it lasted this many steps
    largest_move: float  # the most that a share may change in one round
    doubt: float  # a downstream forecast error is weighted by 1 / (1 + doubt × wait)
    recall: int  # steps before this start from the last pass's routes, and later ones from the step before


@kernel
def march(
    streets: Streets,
    demand: Demand,
    course: Course,
    now: Now,
    choices: Choices,
    pace: Pace,
    first: int,
    stop: int,
) -> int:
    """Solve the steps from `first`, until `stop` or until the roads are empty. Returns the next step."""
    targets, span = len(streets.routed), demand.rate.shape[1] * demand.steps_per_period
    for step in range(first, stop):
        if step >= span and step > now.latest[0]:
            return step
        for target in range(targets):
            _add_departures(demand, step, target, course.present[step, target])
        chosen = course.foreseen[step] or now.queue.any()
        if not chosen:
            _load_routes_of(streets, course, now, step, -1)
            chosen = _is_queueing(now)
        if chosen:
            recalled = step < pace.recall and course.chosen[step]
            _load_routes_of(streets, course, now, step, step if recalled else step - 1)
        for _ in range(pace.rounds if chosen else 0):
            excess_cost = 0.0
            for target in range(targets):
                if streets.chooses[target]:
                    excess_cost += _equilibrate_bush(streets, course, now, choices, pace, step, target)
                _load(streets, now, target, course.present[step, target])
            if excess_cost <= pace.enough * _time_spent(streets, now):
                break
        for _ in range(MOST_LOADINGS if chosen else 0):
            if _keeps_to_capacity(streets, now):
                break
            for target in range(targets):
                _load(streets, now, target, course.present[step, target])
        course.chosen[step] = chosen
        _advance(streets, course, now, step)
    return stop


@inner
def _load_routes_of(streets: Streets, course: Course, now: Now, step: int, source: int) -> None:
    """Load a step on the routes of step `source`, or on the free-flow routes if that is -1."""
    chosen = source >= 0 and course.chosen[source]
    for target in range(len(streets.routed)):
        share = course.share[source, target] if chosen else streets.free_share[target]
        order = course.order[source, target] if chosen else streets.free_order[target]
        for link in range(len(share)):
            now.share[target, link] = share[link]
        for place in range(streets.routed[target]):
            now.order[target, place] = order[place]
            now.place[target, order[place]] = place
        _load(streets, now, target, course.present[step, target])


@inner
def _add_departures(demand: Demand, step: int, target: int, arriving: Floats) -> None:
    period, pair = step // demand.steps_per_period, demand.pair[target]
    for node in range(len(pair) if period < demand.rate.shape[1] else 0):
        if pair[node] >= 0:
            arriving[node] += demand.rate[pair[node], period]


@inner
def _load(streets: Streets, now: Now, target: int, arriving: Floats) -> None:
    """Send one target's vehicles down its routes, as far as they get within the step."""
    present, share, entering = now.present[target], now.share[target], now.entering[target]
    passing, order = now.passing[target], now.order[target]
    for node in range(len(present)):
        present[node] = arriving[node]
    for place in range(streets.routed[target] - 1, -1, -1):
        node = order[place]
        for link in range(streets.start[node], streets.start[node + 1]):
            taking = present[node] * share[link]
            now.inflow[link] += taking - entering[link]
            entering[link] = taking
            passing[link] = taking * _share_passing(streets, now, link) if taking > 0 else 0.0
            present[streets.head[link]] += passing[link]


@inner
def _share_passing(streets: Streets, now: Now, link: int) -> float:
    """The share of the step's inflow that leaves within it: evenly, after the queue, and within capacity."""
    open_for = 1 - now.queue[link]
    spread = max(open_for, now.inflow[link] / now.capacity[link], NO_QUEUE)
    return max(open_for - streets.free[link], 0.0) / spread


@inner
def _is_jammed(now: Now, link: int) -> bool:
    return now.queue[link] > 0 or now.inflow[link] > now.capacity[link]


@inner
def _wait(now: Now, link: int) -> float:
    if not _is_jammed(now, link):
        return 0.0
    return mean_wait(now.queue[link], now.inflow[link] / now.capacity[link] - 1)


@inner
def closure_wait(streets: Streets, step: int, link: int) -> float:
    return held(streets.timetables[streets.timetable[link]], step)


@inner
def _is_queueing(now: Now) -> bool:
    jammed = False
    for link in range(len(now.queue)):
        jammed |= _is_jammed(now, link)
    return jammed


@inner
def _time_spent(streets: Streets, now: Now) -> float:
    total = 0.0
    for link in range(len(now.queue)):
        total += now.inflow[link] * (streets.free[link] + now.queue[link])
    return total


@inner
def _keeps_to_capacity(streets: Streets, now: Now) -> bool:
    for link in range(len(now.queue)):
        error = now.inflow[link] * _share_passing(streets, now, link)
        for target in range(len(now.passing)):
            error -= now.passing[target, link]
        if abs(error) > OUTFLOW_TOLERANCE * now.capacity[link]:
            return False
    return True


@inner
def _equilibrate_bush(
    streets: Streets, course: Course, now: Now, choices: Choices, pace: Pace, step: int, target: int
) -> float:
    """Shift flow to each node's cheapest link, and re-sort the nodes. Returns the excess cost before."""
    share, order, places = now.share[target], now.order[target], now.place[target]
    free_cost, usable, excess_cost = streets.free_cost[target], streets.usable[target], 0.0
    informed = streets.informed[target]
    for node in range(len(places)):
        choices.key[node] = choices.surprise[node] = 0.0
    for place in range(streets.routed[target]):
        node = order[place]
        first, stop = streets.start[node], streets.start[node + 1]
        cost, best = INFINITE, -1
        for link in range(first, stop):
            head = streets.head[link]
            if usable[link] and places[head] < place:
                wait = _wait(now, link) if informed else closure_wait(streets, step, link)
                choices.wait[link] = wait
                time = streets.free[link] + wait
                ahead = free_cost[head] + _forecast(course, step, time, target, head)
                correction = choices.surprise[head] / (1 + pace.doubt * wait)
                choices.via[link] = via = time + streets.toll[link] + ahead + correction
                if via < cost:
                    cost, best = via, link
        choices.best[node] = choices.main[node] = best
        choices.surprise[node] = cost - free_cost[node] - _forecast(course, step, 0.0, target, node)
        key = max(cost, choices.key[streets.head[best]] + NO_QUEUE)
        for link in range(first, stop if share[best] < 1 else first):
            if share[link] > 0 and link != best:
                vehicles, moved = now.present[target, node], share[link]
                if informed and vehicles > MIN_VEHICLES:
                    excess_cost += vehicles * moved * (choices.via[link] - cost)
                    most = vehicles * min(moved, pace.largest_move)
                    moved = _shift_flow(streets, now, choices, pace, target, link, best, most) / vehicles
                    moved = share[link] if share[link] - moved < MIN_SHARE else moved
                share[link] -= moved
                share[best] += moved
                if share[link] > 0:
                    key = max(key, choices.key[streets.head[link]] + NO_QUEUE)
                if share[link] > share[choices.main[node]]:
                    choices.main[node] = link
        choices.key[node] = key
    _sort(order[: streets.routed[target]], choices.key, places)
    return excess_cost


@inner
def _forecast(course: Course, step: int, later: float, target: int, node: int) -> float:
    last = len(course.foreseen) - 1
    moment = min(step + later, last)
    early = int(moment)
    late = min(early + 1, last)
    sooner = course.forecast[early, target, node] if course.foreseen[early] else 0.0
    after = course.forecast[late, target, node] if course.foreseen[late] else 0.0
    return sooner + (moment - early) * (after - sooner)


@inner
def _shift_flow(
    streets: Streets,
    now: Now,
    choices: Choices,
    pace: Pace,
    target: int,
    worse: int,
    better: int,
    most: float,
) -> float:
    """A Newton step that moves flow from `worse` to `better` to equalise their costs. Returns the flow.

    Each segment ends at its first queue, since the outflow of a queue does not depend on its inflow.
    """
    places, head, capacity = now.place[target], streets.head, now.capacity
    emptied, filled = choices.sides[0], choices.sides[1]
    excess = choices.via[worse] - choices.via[better]
    emptied[0], filled[0], emptied_links, filled_links = worse, better, 1, 1
    while head[worse] != head[better] and max(emptied_links, filled_links) < LONGEST_DETOUR:
        # Extend the segment that is further from the target, so that both stop where they merge.
        worse_at = -1 if _is_jammed(now, worse) else places[head[worse]]
        better_at = -1 if _is_jammed(now, better) else places[head[better]]
        if worse_at > better_at:
            emptied[emptied_links] = worse = choices.main[head[worse]]
            emptied_links += 1
        elif better_at >= 0:
            filled[filled_links] = better = choices.best[head[better]]
            filled_links += 1
        else:
            break
    # Allow for the shifts made since these costs were found.
    excess += _wait(now, worse) - choices.wait[worse]
    excess -= _wait(now, better) - choices.wait[better]
    if excess <= 0:
        return 0.0

    worse_slope = pace.caution / capacity[worse] if worse != better and _is_jammed(now, worse) else 0.0
    spare, better_slope = INFINITE, 0.0  # spare capacity, and the wait that each vehicle beyond it adds
    for link in filled[: filled_links - (worse == better)]:
        room = 0.0 if _is_jammed(now, link) else capacity[link] - now.inflow[link]
        if room < spare:
            spare, better_slope = room, pace.caution / capacity[link]
    moved = (
        excess / worse_slope
        if worse_slope * spare > excess
        else spare + (excess - worse_slope * spare) / (worse_slope + better_slope)
    )
    moved = min(moved, most)
    for side, links, change in ((emptied, emptied_links, -moved), (filled, filled_links, moved)):
        for link in side[:links]:
            now.inflow[link] += change
            now.entering[target, link] += change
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
def _advance(streets: Streets, course: Course, now: Now, step: int) -> None:
    """Record the step, schedule the arrivals of vehicles still on a link, and update the queues."""
    last = len(course.present) - 1
    for target in range(len(streets.routed)):
        for node in range(now.present.shape[1]):
            course.present[step, target, node] = now.present[target, node]
        for place in range(streets.routed[target] if course.chosen[step] else 0):
            course.order[step, target, place] = now.order[target, place]
        for link in range(len(now.queue) if course.chosen[step] else 0):
            course.share[step, target, link] = now.share[target, link]
    for link in range(len(now.queue)):
        queue, growth = now.queue[link], now.inflow[link] / now.capacity[link] - 1
        course.inflow[step, link] = max(now.inflow[link], 0.0)
        course.delay[step, link] = mean_wait(queue, growth)
        now.queue[link] = queue + growth if queue + growth > NO_QUEUE else 0.0
        begin = min(step + max(streets.free[link] + queue, 1.0), last)
        end = step + 1 + streets.free[link] + now.queue[link]
        final, head = int(min(end, last)), streets.head[link]
        if now.inflow[link] > MIN_VEHICLES:
            now.latest[0] = max(now.latest[0], final)
        for target in range(len(streets.routed)):
            left = now.entering[target, link] - now.passing[target, link]
            if left > 1e-12:
                rate = left / max(end - begin, 1e-12)
                for during in range(int(begin), final):
                    part = min(rate * (during + 1 - max(begin, during)), left)
                    course.present[during, target, head] += part
                    left -= part
                course.present[final, target, head] += left
        if streets.timetable[link]:
            timetable = streets.timetables[streets.timetable[link]]
            work = now.inflow[link] / streets.capacity[link]
            front = reopened(timetable, max(served_by(timetable, step + queue, max(work, 0.0)), step + 1))
            now.queue[link] = front - step - 1 if front - step - 1 > NO_QUEUE else 0.0
            now.capacity[link] = streets.capacity[link] * factor_at(timetable, front)
