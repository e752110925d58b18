"""Equilibrium with long queues: alternate a forward loading pass and a backward pass for the cost to go."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.compiled import kernel
from evac_pyomo.traffic.capacity import FACTOR, OPENS
from evac_pyomo.traffic.cost_to_go import CostToGo, look_back
from evac_pyomo.traffic.graph import Adjacency, Graph
from evac_pyomo.traffic.hurry import check_time
from evac_pyomo.traffic.links import discharge
from evac_pyomo.traffic.marching import LONGEST_DETOUR, Choices, Course, Now, Pace, Streets, march
from evac_pyomo.traffic.memory import Memory
from evac_pyomo.traffic.series import ZERO
from evac_pyomo.traffic.state import Demand, Load, Routes

CELLS_BETWEEN_CHECKS = 2_000_000  # links × targets × steps that a kernel runs between checks of the clock
# Calibrated, for the fewest passes on random grids and on Houston, New Orleans and south-west Florida.
FIRST_PASS = Pace(rounds=4, enough=0.0, caution=0.5, largest_move=1.0, doubt=0.0, recall=0)
LATER_PASSES = Pace(rounds=3, enough=0.0, caution=2.0, largest_move=1.0, doubt=0.5, recall=0)
STEP_GAP_SHARE = 0.2  # a step's rounds end at this share of the target gap
UNDAMPED_PASSES = 8  # where roads close, since damping would keep sending drivers into the closures
FORECAST_WEIGHT = np.float32(0.5)  # exponential smoothing: the weight of the latest pass


class Jam:
    """The state of the passes, over at most `steps` steps. Its arrays lie in `memory`."""

    def __init__(self, graph: Graph, demand: Demand, steps: int, lead: int, memory: Memory) -> None:
        """`lead` is the most steps that a trip takes on empty roads."""
        self.graph, self.demand, self.lead, self.memory = graph, demand, lead, memory
        self.streets = _streets(graph)
        (targets, nodes), links = graph.is_end.shape, len(graph.tail)
        order, present, forecast, self._least, self._driven = (
            memory.empty(name, (steps, targets, nodes))
            for name in ("order", "present", "forecast", "least", "driven")
        )
        inflow, delay = memory.empty("course", (2, steps, links))
        chosen, foreseen = np.zeros((2, steps), dtype=bool)
        share = memory.empty("shares", (steps, targets, links))
        self.course = Course(share, order.view(np.int32), chosen, present, inflow, delay, forecast, foreseen)
        self.stop = 0  # the roads are empty from this step on, unless it is the last
        self._chunk = max(CELLS_BETWEEN_CHECKS // (targets * links), 1)

    @property
    def cleared(self) -> bool:
        return self.stop < len(self.course.chosen) - 1

    def gaps(self, target_gap: float) -> Iterator[float]:
        """Yield the relative gap after each pass, for as long as the caller iterates."""
        pace, passes, undamped = FIRST_PASS, 1, UNDAMPED_PASSES if self.graph.closed_steps else 1
        while True:
            self._march(pace._replace(enough=STEP_GAP_SHARE * target_gap, recall=self.stop))
            to_go = self._look_back()
            yield max(float(to_go.totals[1] / to_go.totals[0]) - 1, 0.0) if to_go.totals[0] else 0.0
            self._update_forecast(to_go, FORECAST_WEIGHT if passes > 1 else np.float32(1))
            passes += 1
            pace = LATER_PASSES._replace(largest_move=min(undamped / passes, 1.0))

    def routes_and_load(self) -> tuple[Routes, Load]:
        """The last pass as `Routes` and `Load`, with one extra step that stands for all later time."""
        graph, streets, course, steps = self.graph, self.streets, self.course, self.stop + 1
        present, is_chosen = course.present[:steps], np.append(course.chosen[: self.stop], False)
        present[-1] = course.present[self.stop :].sum(axis=0)
        _load_remaining(streets, present[-1])
        in_use = streets.free_share > 0
        for step in np.flatnonzero(is_chosen):
            in_use |= course.share[step] > 0
        target, link = np.nonzero(in_use)
        row = np.full(in_use.shape, -1, dtype=np.int32)
        row[target, graph.roads.out_links[link]] = np.arange(len(link))
        choices = np.zeros(graph.is_end.shape, dtype=np.int32)
        np.add.at(choices, (target, streets.tail[link]), 1)

        inflow, delay = self.memory.zeros("load", (2, len(graph.tail), steps))
        inflow[graph.roads.out_links, :-1] = course.inflow[: self.stop].T
        delay[graph.roads.out_links, :-1] = course.delay[: self.stop].T
        inflow[graph.roads.out_links, -1] = (present[-1][:, streets.tail] * streets.free_share).sum(axis=0)
        outflow, share = (self.memory.empty(name, (len(link), steps)) for name in ("outflow", "share"))
        entering = np.empty(steps, dtype=np.float32)
        chosen = course._replace(chosen=is_chosen)
        _fill_route_rows(streets, chosen, target, link, graph.roads, inflow, share, outflow, entering)
        routes = Routes(row, np.array([len(link)]), choices, outflow, share, share, share)
        return routes, Load(inflow, delay, delay.max(axis=1).astype(float))

    def _march(self, pace: Pace) -> None:
        streets, course = self.streets, self.course
        (targets, nodes), links, last = streets.free_cost.shape, len(streets.head), len(course.chosen) - 1
        opens = streets.timetables[streets.timetable, OPENS, 0]
        now = Now(
            queue=opens,
            capacity=streets.capacity * streets.timetables[streets.timetable, FACTOR, opens.astype(int)],
            inflow=np.zeros(links),
            entering=np.zeros((targets, links)),
            passing=np.zeros((targets, links)),
            share=np.zeros((targets, links), dtype=np.float32),
            order=np.zeros((targets, nodes), dtype=np.int32),
            place=np.full((targets, nodes), -1, dtype=np.int32),
            present=np.zeros((targets, nodes)),
            latest=np.zeros(1, dtype=np.int64),
        )
        (via, wait), (surprise, key) = np.zeros((2, links)), np.zeros((2, nodes))
        best, main = np.zeros((2, nodes), dtype=np.int64)
        choices = Choices(via, wait, surprise, key, best, main, np.zeros((2, LONGEST_DETOUR), dtype=np.int64))
        course.present[:] = 0
        self.stop = 0
        while self.stop < last:
            check_time()
            stop = min(self.stop + self._chunk, last)
            self.stop = march(streets, self.demand, course, now, choices, pace, self.stop, stop)
            if self.stop < stop:
                break

    def _look_back(self) -> CostToGo:
        streets, course, stop = self.streets, self.course, self.stop
        nodes, links = streets.free_cost.shape[1], len(streets.head)
        delayed = course.delay[:stop].any(axis=1)
        ahead = maximum_filter1d(delayed, self.lead + 1, mode="constant", origin=-((self.lead + 1) // 2))
        to_go = CostToGo(
            self._least,
            self._driven,
            ahead | course.chosen[:stop],
            np.zeros(2),
            known=np.zeros(links),
            pending=np.zeros(links),
            waiting=np.zeros(nodes + 1, dtype=np.int64),
            is_waiting=np.zeros(nodes, dtype=bool),
        )
        for end in range(stop, 0, -self._chunk):
            check_time()
            look_back(streets, self.demand, course, to_go, max(end - self._chunk, 0), end)
        return to_go

    def _update_forecast(self, to_go: CostToGo, weight: np.float32) -> None:
        """Move the forecast of the cost to go towards the last pass's, by exponential smoothing."""
        course = self.course
        searched = np.pad(to_go.searched, (0, len(course.foreseen) - self.stop))
        for step in np.flatnonzero(searched | course.foreseen):
            experienced = to_go.least[step] - self.streets.free_cost if searched[step] else ZERO
            before = course.forecast[step] if course.foreseen[step] else ZERO
            course.forecast[step] = before + weight * (experienced - before)
            course.foreseen[step] = course.forecast[step].max() > 1e-3


def _streets(graph: Graph) -> Streets:
    by_tail = graph.roads.out_links
    links, tail, head = graph.roads.links[by_tail], graph.tail[by_tail], graph.head[by_tail]
    routed = graph.free_link >= 0
    # Links of zero time tie the costs, so depth in the shortest-path tree breaks ties (by pointer jumping).
    onward = np.where(routed, graph.head[graph.free_link], np.arange(routed.shape[1]))
    depth = routed.astype(int)
    for _ in range(math.ceil(math.log2(routed.shape[1])) + 1):
        depth, onward = depth + np.take_along_axis(depth, onward, 1), np.take_along_axis(onward, onward, 1)
    return Streets(
        graph.roads.out_start,
        tail,
        head,
        free=links["free"].copy(),
        toll=links["toll"].copy(),
        capacity=links["capacity"].copy(),
        timetable=links["timetable"].copy(),
        timetables=graph.roads.timetables,
        informed=graph.informed,
        chooses=graph.informed | bool(graph.closed_steps),
        in_start=graph.roads.in_start,
        in_links=np.argsort(head, kind="stable"),
        usable=np.ascontiguousarray(((graph.through & routed) | graph.is_end)[:, head] & routed[:, tail]),
        routed=routed.sum(axis=1),
        free_cost=np.maximum(graph.free_cost, 0).astype(np.float32),
        free_share=np.ascontiguousarray(graph.free_link[:, tail] == by_tail, dtype=np.float32),
        free_order=np.lexsort((depth, graph.free_cost, ~routed)).astype(np.int32),
    )


@kernel
def _load_remaining(streets: Streets, present: Floats) -> None:
    """Load the vehicles left at each [target, node] onto their free-flow routes."""
    for target in range(len(present)):
        for place in range(streets.routed[target] - 1, -1, -1):
            node = streets.free_order[target, place]
            for link in range(streets.start[node], streets.start[node + 1]):
                present[target, streets.head[link]] += (
                    present[target, node] * streets.free_share[target, link]
                )


@kernel
def _fill_route_rows(
    streets: Streets,
    course: Course,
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
            chosen = course.chosen[step]
            share[step] = course.share[step, target, link] if chosen else streets.free_share[target, link]
            entering[step] = course.present[step, target, streets.tail[link]] * share[step]
        road = roads.links[roads.out_links[link]]
        discharge(
            road, roads.timetables[road.timetable], entering, inflow[roads.out_links[link]], outflow[row]
        )
