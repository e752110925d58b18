"""The link models, BPR and point queue: the delay that inflow causes, and the outflow that follows."""

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.compiled import inner
from evac_pyomo.traffic.capacity import factor_at, mean_closure_wait, reopened, served_by
from evac_pyomo.traffic.graph import Link
from evac_pyomo.traffic.series import ONE, ZERO, fill, greatest

LONGEST_DELAY = np.float32(1e9)  # steps; keeps absurd overloads within single precision
STABLE = np.float32(0.25)  # steps; a `beta * delay` too small to make ripples grow
NEARLY_ONE = 0.999
NO_QUEUE = 1e-6  # steps; a shorter wait is rounding


@inner
def update_delay(link: Link, timetable: Floats, inflow: Floats, delay: Floats) -> float:
    """Set the delay of every step but the last, and return the longest."""
    inflow, delay = inflow[:-1], delay[:-1]
    if link.timetable:
        _time_varying_delay(link, timetable, inflow, delay)
    elif link.queueing:
        _queue_delay(inflow, link.capacity, delay)
    else:
        _bpr_delay(inflow, link.capacity, link.free * link.alpha, link.beta, delay)
    return greatest(delay)


@inner
def _bpr_delay(inflow: Floats, capacity: float, at_capacity: float, beta: float, delay: Floats) -> None:
    per_vehicle, scale = np.float32(1 / capacity), np.float32(at_capacity)
    if beta == 4:
        for step in range(len(delay)):
            square = (inflow[step] * per_vehicle) * (inflow[step] * per_vehicle)
            delay[step] = min(scale * square * square, LONGEST_DELAY)
    else:
        for step in range(len(delay)):
            delay[step] = min(at_capacity * (inflow[step] / capacity) ** beta, LONGEST_DELAY)


@inner
def _queue_delay(inflow: Floats, capacity: float, delay: Floats) -> None:
    """The mean wait in a point queue of those who arrive in each step."""
    fill(delay, ZERO)
    over, limit = 0, np.float32(capacity)
    for step in range(len(inflow)):
        over += inflow[step] > limit
    if over == 0:
        return
    wait = 0.0
    for step in range(len(inflow)):
        growth = inflow[step] / capacity - 1
        delay[step] = mean_wait(wait, growth)
        wait = wait + growth if wait + growth > NO_QUEUE else 0.0


@inner
def _time_varying_delay(link: Link, timetable: Floats, inflow: Floats, delay: Floats) -> None:
    """Each step's vehicles get the capacity in force when the first of them is served."""
    front = 0.0
    for step in range(len(inflow)):
        if link.queueing and _is_uncongested(link, timetable, step, front, inflow[step]):
            delay[step] = ZERO
            continue
        front = reopened(timetable, max(front, step))
        load = inflow[step] / (link.capacity * factor_at(timetable, front))
        if link.queueing:
            delay[step] = mean_wait(front - step if front - step > NO_QUEUE else 0.0, load - 1)
            front = served_by(timetable, front, inflow[step] / link.capacity)
        else:
            slowed = link.free * link.alpha * load**link.beta if load > 0 else 0.0
            delay[step] = min(mean_closure_wait(timetable, step) + slowed, float(LONGEST_DELAY))


@inner
def _is_uncongested(link: Link, timetable: Floats, step: int, front: float, inflow: float) -> bool:
    """No queue and normal capacity. This holds in most steps, which can then skip the timetable."""
    return front <= step and inflow <= link.capacity and factor_at(timetable, step) == 1


@inner
def mean_wait(wait: float, growth: float) -> float:
    """The mean wait over a step whose queue starts at `wait` steps and changes by `growth` steps."""
    if wait + growth > NO_QUEUE:
        return wait + growth / 2
    return wait * wait / (2 * max(-growth, wait)) if wait > 0 else 0.0  # the queue clears in the step


@inner
def delay_to_others(link: Link, timetable: Floats, inflow: Floats, delay: Floats, imposed: Floats) -> None:
    """Add the externality: the total delay that one more vehicle in each step causes others on the link."""
    if link.queueing:
        behind = 0.0  # vehicles that join the same queue later; each waits one headway longer
        for step in range(len(delay) - 1, -1, -1):
            joining = float(inflow[step]) if delay[step] > 0 else 0.0
            behind = behind + joining if delay[step] > 0 else 0.0
            factor = factor_at(timetable, reopened(timetable, step + delay[step])) if link.timetable else 1.0
            imposed[step] += (behind - joining / 2) / (link.capacity * factor)
    else:
        beta = np.float32(link.beta)
        for step in range(len(delay)):
            imposed[step] += beta * delay[step]
        for step in range(len(delay) if link.closes else 0):
            imposed[step] -= beta * mean_closure_wait(timetable, step)


@inner
def platoon_delay(inflow: Floats, delay: Floats, beta: float, lag: Floats) -> None:
    """A flow-weighted moving average of the BPR delay, which sets when vehicles reach the next link.

    With the unsmoothed delay, a light step would overtake a heavy one, and along a busy road the
    oscillations would grow without limit. Averaging over `beta * delay` steps damps them. It changes nothing
    for steady flow, a lone platoon or short delays.
    """
    vehicles, mean = ZERO, ZERO
    for step in range(len(lag)):
        memory = max(np.float32(beta) * max(mean, delay[step]) - STABLE, ZERO)
        vehicles = vehicles * memory / (ONE + memory) + inflow[step]
        mean += (delay[step] - mean) * inflow[step] / vehicles if vehicles > 1e-9 else delay[step] - mean
        lag[step] = mean = max(mean, ZERO)


@inner
def traverse(free: float, lag: Floats, longest_lag: float, entering: Floats, leaving: Floats) -> None:
    """Flow propagation: shift `entering` by the travel time, split between the two nearest steps."""
    fill(leaving, ZERO)
    whole, last = int(free), len(leaving) - 1
    rest, sooner, later = np.float32(free - whole), leaving[whole:], leaving[whole + 1 :]
    # Short lags all end in the same two steps, so these loops vectorise.
    for step in range(len(later)):
        later[step] = entering[step] * (rest + lag[step]) if rest + lag[step] <= ONE else ZERO
    for step in range(len(later)):
        sooner[step] += entering[step] * max(ONE - (rest + lag[step]), ZERO)
    for step in range(0 if rest + longest_lag > NEARLY_ONE else len(later), last + 1):
        if step >= len(later) or rest + lag[step] > ONE:
            moment = min(step + free + lag[step], last)
            early = int(moment)
            leaving[early] += entering[step] * (1 - (moment - early))
            leaving[min(early + 1, last)] += entering[step] * (moment - early)


@inner
def discharge(link: Link, timetable: Floats, entering: Floats, inflow: Floats, leaving: Floats) -> None:
    """A point queue's outflow: first in, first out, and never faster than the capacity."""
    fill(leaving, ZERO)
    last = len(leaving) - 1
    free, capacity, front = link.free, link.capacity, 0.0
    begin = free
    for step in range(last + 1):
        if link.timetable and _is_uncongested(link, timetable, step, front, inflow[step]):
            begin, capacity = step + free, link.capacity
        elif link.timetable:
            front = reopened(timetable, max(front, step))
            begin, capacity = front + free, link.capacity * factor_at(timetable, front)
            front = served_by(timetable, front, inflow[step] / link.capacity)
        end = max(step + 1 + free, begin + inflow[step] / capacity)
        if entering[step] > 0:
            left = float(entering[step])
            rate = left / max(end - begin, 1e-12)
            final = int(min(end, last))
            for during in range(int(min(begin, last)), final):
                part = min(rate * (during + 1 - max(begin, during)), left)
                leaving[during] += part
                left -= part
            leaving[final] += left
        begin = end


@inner
def at_arrival(free: float, delay: Floats, longest_delay: float, at_head: Floats, seen: Floats) -> None:
    """Interpolate a series at a link's head at each step's time of arrival. The adjoint of `traverse`."""
    whole, last = int(free), len(seen) - 1
    rest, sooner, later = np.float32(free - whole), at_head[whole:], at_head[whole + 1 :]
    for step in range(len(later)):
        seen[step] = sooner[step] + (rest + delay[step]) * (later[step] - sooner[step])
    for step in range(0 if rest + longest_delay > NEARLY_ONE else len(later), last + 1):
        if step >= len(later) or rest + delay[step] > ONE:
            moment = min(step + free + delay[step], last)
            early = int(moment)
            seen[step] = at_head[early] + (moment - early) * (at_head[min(early + 1, last)] - at_head[early])
