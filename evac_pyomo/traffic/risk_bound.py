"""The least that a trip can cost in risk and lost time together, whatever the traffic.

A traveller may take any route and be held up anywhere for any time, so `skim` has no choice that is not
open here.

Let `λ` be the weight of a step on the road over the weight of risk, at most 1. Let `S(n, k)` be the mean of
`highest risk + λ × steps beyond free flow` for those at node `n` in step `k`, and `r(n, k)` the node's risk.
Link `l` from `n` to `m` takes `f` steps when empty, and adds `c` steps to the quickest trip. `J = r` at the
target, and elsewhere it is the greatest solution, interpolated between steps as the traffic is, of

    J(n, k) = min(λ + max(r(n, k), J(n, k + 1)),                                        wait a step
                  min over l and 0 ≤ d ≤ 1 of λc + max(r(n, k), λd + J(m, k + f + d)))  drive

Then `S ≥ J` under any demand:

1. Any delay is some whole steps, in which the traveller bears the tail's risk, and a fraction `d`. So every
   way of crossing a link is a sequence of waits and one drive.
2. If the rest of the trip has risk `R` and loses `e ≥ 0` steps, then `max(r, R) + λe ≥ max(r, R + λe)`. A
   mean of maxima is no less than the maximum of the means, and the three bands of risk lie between the two.
3. `S(n, k)` is a mean over links, and so no less than the least of them. Every trip ends at the target,
   where `S = J`, and induction back from there gives `S ≥ J`.
"""

import math

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.graph import Graph

NO_ROUTE = np.float32(1e20)
IMPROVEMENT, MIN_GAIN = np.float32(1 - 1e-4), np.float32(1e-6)  # a smaller gain is not propagated


def least_disutility(graph: Graph, origins: Ints, node_risk: Floats, width: int, per_step: float) -> Floats:
    """[origin, period, target] a lower bound on highest risk + `per_step` × steps beyond free flow."""
    periods, targets = node_risk.shape[1], len(graph.is_end)
    least = np.repeat(node_risk[origins, :, None].astype(float), targets, axis=2)
    risky = np.flatnonzero(node_risk.any(axis=0))
    if not len(risky):
        return least
    # Trips that end before the first risk meet none. The last step kept stands for all later time.
    first, stop = max(risky[0] - math.ceil(graph.free_time.max() / width), 0), risky[-1] + 1
    period = np.minimum(first + np.arange((stop - first) * width + 1) // width, periods - 1)
    step_risk = np.ascontiguousarray(node_risk[:, period], dtype=np.float32)
    label = np.empty_like(step_risk)
    for target, (is_end, to_go) in enumerate(zip(graph.is_end, graph.free_time, strict=True)):
        usable = (graph.through | is_end)[graph.head] & ~is_end[graph.tail]
        detour = np.maximum(graph.free + to_go[graph.head] - to_go[graph.tail], 0)
        links = np.flatnonzero(usable & (to_go[graph.head] >= 0))
        links = links[np.lexsort((detour[links], graph.tail[links], to_go[graph.tail[links]]))]
        label[:], label[is_end] = NO_ROUTE, step_risk[is_end]
        changed_at, tried_at = is_end.astype(np.int64), np.zeros(len(links), dtype=np.int64)
        tail, head, free, price = graph.tail[links], graph.head[links], graph.free[links], detour[links]
        _correct_labels(
            tail, head, free, price * per_step, np.float32(per_step), step_risk, label, changed_at, tried_at
        )
        reached = to_go[origins] >= 0
        by_step = label[origins[reached], :-1].reshape(-1, stop - first, width)
        least[reached, first:stop, target] = by_step.mean(axis=2, dtype=float)
    return least


@kernel
def _correct_labels(
    tail: Ints,
    head: Ints,
    free: Floats,
    price: Floats,
    per_step: np.float32,
    step_risk: Floats,
    label: Floats,
    changed_at: Ints,
    tried_at: Ints,
) -> None:
    """Correct labels until none falls. The links come node by node, nearest the target first."""
    clock, before, fell = 1, 0, False
    while clock > before:
        before = clock
        for link in range(len(tail)):
            node = tail[link]
            here, risk = label[node], step_risk[node]
            if changed_at[head[link]] > tried_at[link]:
                tried_at[link] = clock
                fell |= _relax(free[link], np.float32(price[link]), per_step, risk, label[head[link]], here)
            if fell and (link == len(tail) - 1 or tail[link + 1] != node):
                later = here[len(here) - 1]
                for step in range(len(here) - 2, -1, -1):  # or wait a step at the node
                    here[step] = later = min(here[step], per_step + max(risk[step], later))
                clock, fell = clock + 1, False
                changed_at[node] = clock


@inner
def _relax(
    free: float, price: np.float32, per_step: np.float32, risk: Floats, at_head: Floats, here: Floats
) -> bool:
    """Lower `here` by way of one link, and return whether it fell enough to matter."""
    last = len(here) - 1
    whole, rest, falls = int(free), np.float32(free - int(free)), np.int32(0)
    bulk = max(last - whole - 1, 0)
    first, second, third = at_head[whole:], at_head[whole + 1 :], at_head[whole + 2 :]
    for step in range(bulk):
        via = price + max(risk[step], _best_delay(first[step], second[step], third[step], rest, per_step))
        falls |= via + MIN_GAIN < here[step] * IMPROVEMENT
        here[step] = min(here[step], via)
    for step in range(bulk, last + 1):
        ahead = _best_delay(at_head[min(step + whole, last)], at_head[last], at_head[last], rest, per_step)
        via = price + max(risk[step], ahead)
        falls |= via + MIN_GAIN < here[step] * IMPROVEMENT
        here[step] = min(here[step], via)
    return falls != 0


@inner
def _best_delay(
    first: np.float32, second: np.float32, third: np.float32, rest: np.float32, per_step: np.float32
) -> np.float32:
    """min over 0 ≤ d ≤ 1 of λd + J(m, k + f + d). It is piecewise linear, so three values of d suffice."""
    undelayed, delayed = first + rest * (second - first), second + rest * (third - second) + per_step
    return min(undelayed, second + per_step - rest * per_step, delayed)
