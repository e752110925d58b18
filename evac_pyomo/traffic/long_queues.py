"""Equilibrium with long queues: alternate a forward loading pass and a backward pass for the cost to go."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.compiled import kernel
from evac_pyomo.traffic.backward_pass import CostToGo, backward_pass
from evac_pyomo.traffic.capacity import FACTOR, OPENS
from evac_pyomo.traffic.deadline import check_deadline
from evac_pyomo.traffic.forward_pass import (
    LONGEST_DETOUR,
    BushLabels,
    Flows,
    ForwardStar,
    StepRule,
    StepState,
    forward_pass,
)
from evac_pyomo.traffic.graph import Adjacency, Graph
from evac_pyomo.traffic.links import discharge
from evac_pyomo.traffic.memory import Memory
from evac_pyomo.traffic.series import ZERO
from evac_pyomo.traffic.state import Demand, Load, RouteShares

CELLS_BETWEEN_CHECKS = 2_000_000  # links × targets × steps that a kernel runs between checks of the clock
# Calibrated, for the fewest passes on random grids and on Houston, New Orleans and south-west Florida.
FIRST_PASS = StepRule(rounds=4, step_gap=0.0, damping=0.5, largest_move=1.0, error_discount=0.0, warm_until=0)
LATER_PASSES = StepRule(
    rounds=3, step_gap=0.0, damping=2.0, largest_move=1.0, error_discount=0.5, warm_until=0
)
STEP_GAP_SHARE = 0.2  # a step's rounds end at this share of the target gap
UNDAMPED_PASSES = 8  # where roads close, since damping would keep sending drivers into the closures
FORECAST_WEIGHT = np.float32(0.5)  # exponential smoothing: the weight of the latest pass


class ForwardBackward:
    """The state of the passes, over at most `steps` steps. Its arrays lie in `memory`."""

    def __init__(self, graph: Graph, demand: Demand, steps: int, lead: int, memory: Memory) -> None:
        """`lead` is the most steps that a trip takes on empty roads."""
        self.graph, self.demand, self.lead, self.memory = graph, demand, lead, memory
        self.star = _forward_star(graph)
        (targets, nodes), links = graph.is_end.shape, len(graph.tail)
        order, node_flow, forecast, self._least, self._mean_cost = (
            memory.empty(name, (steps, targets, nodes))
            for name in ("order", "present", "forecast", "least", "driven")
        )
        inflow, delay = memory.empty("flows", (2, steps, links))
        rerouted, has_forecast = np.zeros((2, steps), dtype=bool)
        share = memory.empty("shares", (steps, targets, links))
        self.flows = Flows(
            share, order.view(np.int32), rerouted, node_flow, inflow, delay, forecast, has_forecast
        )
        self.stop = 0  # the roads are empty from this step on, unless it is the last
        self._chunk = max(CELLS_BETWEEN_CHECKS // (targets * links), 1)

    @property
    def cleared(self) -> bool:
        return self.stop < len(self.flows.rerouted) - 1

    def gaps(self, target_gap: float) -> Iterator[float]:
        """Yield the relative gap after each pass, for as long as the caller iterates."""
        rule, passes, undamped = FIRST_PASS, 1, UNDAMPED_PASSES if self.graph.closed_steps else 1
        while True:
            self._forward(rule._replace(step_gap=STEP_GAP_SHARE * target_gap, warm_until=self.stop))
            to_go = self._backward()
            yield max(float(to_go.totals[1] / to_go.totals[0]) - 1, 0.0) if to_go.totals[0] else 0.0
            self._update_forecast(to_go, FORECAST_WEIGHT if passes > 1 else np.float32(1))
            passes += 1
            rule = LATER_PASSES._replace(largest_move=min(undamped / passes, 1.0))

    def routes_and_load(self) -> tuple[RouteShares, Load]:
        """The last pass as `RouteShares` and `Load`, with one extra step that stands for all later time."""
        graph, star, flows, steps = self.graph, self.star, self.flows, self.stop + 1
        node_flow, is_rerouted = flows.node_flow[:steps], np.append(flows.rerouted[: self.stop], False)
        node_flow[-1] = flows.node_flow[self.stop :].sum(axis=0)
        _load_remaining(star, node_flow[-1])
        in_use = star.free_share > 0
        for step in np.flatnonzero(is_rerouted):
            in_use |= flows.share[step] > 0
        target, link = np.nonzero(in_use)
        row = np.full(in_use.shape, -1, dtype=np.int32)
        row[target, graph.roads.out_links[link]] = np.arange(len(link))
        out_degree = np.zeros(graph.is_end.shape, dtype=np.int32)
        np.add.at(out_degree, (target, star.tail[link]), 1)

        inflow, delay = self.memory.zeros("load", (2, len(graph.tail), steps))
        inflow[graph.roads.out_links, :-1] = flows.inflow[: self.stop].T
        delay[graph.roads.out_links, :-1] = flows.delay[: self.stop].T
        inflow[graph.roads.out_links, -1] = (node_flow[-1][:, star.tail] * star.free_share).sum(axis=0)
        outflow, share = (self.memory.empty(name, (len(link), steps)) for name in ("outflow", "share"))
        entering = np.empty(steps, dtype=np.float32)
        flows = flows._replace(rerouted=is_rerouted)
        _fill_route_rows(star, flows, target, link, graph.roads, inflow, share, outflow, entering)
        routes = RouteShares(row, np.array([len(link)]), out_degree, outflow, share, share, share)
        return routes, Load(inflow, delay, delay.max(axis=1).astype(float))

    def _forward(self, rule: StepRule) -> None:
        star, flows = self.star, self.flows
        (targets, nodes), links, last = star.free_cost.shape, len(star.head), len(flows.rerouted) - 1
        opens = star.timetables[star.timetable, OPENS, 0]
        state = StepState(
            queue=opens,
            capacity=star.capacity * star.timetables[star.timetable, FACTOR, opens.astype(int)],
            inflow=np.zeros(links),
            entering=np.zeros((targets, links)),
            passing=np.zeros((targets, links)),
            share=np.zeros((targets, links), dtype=np.float32),
            order=np.zeros((targets, nodes), dtype=np.int32),
            place=np.full((targets, nodes), -1, dtype=np.int32),
            node_flow=np.zeros((targets, nodes)),
            last_busy=np.zeros(1, dtype=np.int64),
        )
        (via, wait), (forecast_error, key) = np.zeros((2, links)), np.zeros((2, nodes))
        best, busiest = np.zeros((2, nodes), dtype=np.int64)
        labels = BushLabels(
            via, wait, forecast_error, key, best, busiest, np.zeros((2, LONGEST_DETOUR), dtype=np.int64)
        )
        flows.node_flow[:] = 0
        self.stop = 0
        while self.stop < last:
            check_deadline()
            stop = min(self.stop + self._chunk, last)
            self.stop = forward_pass(star, self.demand, flows, state, labels, rule, self.stop, stop)
            if self.stop < stop:
                break

    def _backward(self) -> CostToGo:
        star, flows, stop = self.star, self.flows, self.stop
        nodes, links = star.free_cost.shape[1], len(star.head)
        delayed = flows.delay[:stop].any(axis=1)
        ahead = maximum_filter1d(delayed, self.lead + 1, mode="constant", origin=-((self.lead + 1) // 2))
        to_go = CostToGo(
            self._least,
            self._mean_cost,
            ahead | flows.rerouted[:stop],
            np.zeros(2),
            known=np.zeros(links),
            pending=np.zeros(links),
            waiting=np.zeros(nodes + 1, dtype=np.int64),
            is_waiting=np.zeros(nodes, dtype=bool),
        )
        for end in range(stop, 0, -self._chunk):
            check_deadline()
            backward_pass(star, self.demand, flows, to_go, max(end - self._chunk, 0), end)
        return to_go

    def _update_forecast(self, to_go: CostToGo, weight: np.float32) -> None:
        """Move the forecast of the cost to go towards the last pass's, by exponential smoothing."""
        flows = self.flows
        searched = np.pad(to_go.searched, (0, len(flows.has_forecast) - self.stop))
        for step in np.flatnonzero(searched | flows.has_forecast):
            experienced = to_go.least[step] - self.star.free_cost if searched[step] else ZERO
            before = flows.forecast[step] if flows.has_forecast[step] else ZERO
            flows.forecast[step] = before + weight * (experienced - before)
            flows.has_forecast[step] = flows.forecast[step].max() > 1e-3


def _forward_star(graph: Graph) -> ForwardStar:
    by_tail = graph.roads.out_links
    links, tail, head = graph.roads.links[by_tail], graph.tail[by_tail], graph.head[by_tail]
    routed = graph.free_link >= 0
    # Links of zero time tie the costs, so depth in the shortest-path tree breaks ties (by pointer jumping).
    onward = np.where(routed, graph.head[graph.free_link], np.arange(routed.shape[1]))
    depth = routed.astype(int)
    for _ in range(math.ceil(math.log2(routed.shape[1])) + 1):
        depth, onward = depth + np.take_along_axis(depth, onward, 1), np.take_along_axis(onward, onward, 1)
    return ForwardStar(
        graph.roads.out_start,
        tail,
        head,
        free=links["free"].copy(),
        toll=links["toll"].copy(),
        capacity=links["capacity"].copy(),
        timetable=links["timetable"].copy(),
        timetables=graph.roads.timetables,
        informed=graph.informed,
        reroutes=graph.informed | bool(graph.closed_steps),
        in_start=graph.roads.in_start,
        in_links=np.argsort(head, kind="stable"),
        usable=np.ascontiguousarray(((graph.through & routed) | graph.is_end)[:, head] & routed[:, tail]),
        routed=routed.sum(axis=1),
        free_cost=np.maximum(graph.free_cost, 0).astype(np.float32),
        free_share=np.ascontiguousarray(graph.free_link[:, tail] == by_tail, dtype=np.float32),
        free_order=np.lexsort((depth, graph.free_cost, ~routed)).astype(np.int32),
    )


@kernel
def _load_remaining(star: ForwardStar, node_flow: Floats) -> None:
    """Load the vehicles left at each [target, node] onto their free-flow routes."""
    for target in range(len(node_flow)):
        for place in range(star.routed[target] - 1, -1, -1):
            node = star.free_order[target, place]
            for link in range(star.start[node], star.start[node + 1]):
                node_flow[target, star.head[link]] += node_flow[target, node] * star.free_share[target, link]


@kernel
def _fill_route_rows(
    star: ForwardStar,
    flows: Flows,
    targets: Ints,  # [row]
    links: Ints,  # [row]
    roads: Adjacency,  # `inflow` is in the order of these links
    inflow: Floats,
    shares: Floats,
    outflow: Floats,
    entering: Floats,
) -> None:
    for row in range(len(links)):
        target, link, share = targets[row], links[row], shares[row]
        for step in range(len(share)):
            rerouted = flows.rerouted[step]
            share[step] = flows.share[step, target, link] if rerouted else star.free_share[target, link]
            entering[step] = flows.node_flow[step, target, star.tail[link]] * share[step]
        road = roads.links[roads.out_links[link]]
        discharge(
            road, roads.timetables[road.timetable], entering, inflow[roads.out_links[link]], outflow[row]
        )
