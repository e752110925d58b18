"""The true objective of a choice: each scenario's departures, run through the traffic."""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.clock import Clock, Stopped
from evac_pyomo.costs.protocol import Score, Scorer
from evac_pyomo.costs.road_details import RoadDetails, road_details
from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.model.order_costs import Costs, OrderCosts
from evac_pyomo.model.problem import Problem
from evac_pyomo.traffic.deadline import traffic_deadline
from evac_pyomo.traffic.protocol import Evaluator, PathCosts
from evac_pyomo.workers import Workers

KEPT_CELLS = 5_000_000  # the size of the cache of runs, in scenarios × units × options
RUN_EFFORT = 200_000  # a run's fixed cost, in the units of `Scorer.effort`


@dataclass(frozen=True, eq=False)
class TrafficRun:
    """One schedule in one scenario."""

    objectives: Floats  # [objective]
    departures: Floats  # [period] people
    costs: OrderCosts  # of every option, at this run's path costs
    paths: PathCosts
    roads: RoadDetails | None  # kept if the run would be slow to repeat


class EquilibriumScorer(Scorer):
    """Runs every scenario's departures through the traffic evaluator."""

    def __init__(self, problem: Problem, evaluator: Evaluator, workers: Workers, clock: Clock) -> None:
        super().__init__(problem, workers, clock, effort(problem))
        self.scenarios = {scenario: ScenarioCosts(problem, evaluator, scenario) for scenario in workers.mine}
        self._runs: dict[int, OrderedDict[bytes, TrafficRun]] = {
            scenario: OrderedDict() for scenario in workers.mine
        }
        self._kept = max(3, KEPT_CELLS // (problem.no_orders().size * (problem.order_periods + 1) + 1))
        self._objectives: dict[tuple[int, bytes], Floats] = {}

    def score(self, choice: Ints, essential: bool = False) -> Score:
        runs = self.workers.each(lambda scenario: self._run(scenario, choice[scenario], essential))
        finished = [run for run in runs if run is not None]
        if len(finished) < len(runs):
            raise Stopped
        return self.combine(choice, finished)

    def objectives(self, schedules: Ints) -> Floats:
        def of_scenario(scenario: int) -> list[Floats]:
            scenario_costs, found = self.scenarios[scenario], []
            for schedule in schedules[scenario]:
                if (key := (scenario, _key(schedule))) not in self._objectives:
                    with traffic_deadline(lambda: self.clock.is_up):
                        objectives = scenario_costs.score(self.problem.orders(schedule))
                    if self.clock.is_up:
                        break
                    self._objectives[key] = objectives
                found.append(self._objectives[key])
            return found

        found = self.workers.each(of_scenario)
        if any(len(scored) < schedules.shape[1] for scored in found):
            raise Stopped
        return np.array(found)

    @cached_property
    def least_costs(self) -> Costs:
        return self.workers.each(
            lambda scenario: self.scenarios[scenario].price(self.scenarios[scenario].least_paths())
        )

    @cached_property
    def bounding_costs(self) -> Costs:
        return self.workers.each(
            lambda scenario: self.scenarios[scenario].price(self.scenarios[scenario].least_paths(True))
        )

    def _run(self, scenario: int, schedule: Ints, essential: bool) -> TrafficRun | None:
        """One schedule's run, from the cache if it is recent. None if time is up and it is not essential."""
        scenario_costs, kept, key = self.scenarios[scenario], self._runs[scenario], _key(schedule)
        if key not in kept:
            if self.clock.is_up and not essential:
                return None
            order_period = self.problem.orders(schedule)
            leaving = scenario_costs.departures(order_period)
            with traffic_deadline(lambda: self.clock.is_overdue if essential else self.clock.is_up):
                paths, use = scenario_costs.inspect(leaving, always=False)
            if self.clock.is_up and not essential:
                return None
            self._objectives[scenario, key] = objectives = scenario_costs.by_zone(leaving, paths).sum(axis=0)
            roads = road_details(scenario_costs, order_period, leaving, use) if use else None
            costs = replace(scenario_costs.price(paths, order_period), spent=objectives)
            kept[key] = TrafficRun(objectives, leaving.sum(axis=(0, 2)), costs, paths, roads)
        kept.move_to_end(key)
        while len(kept) > self._kept:
            kept.popitem(last=False)
        return kept[key]


def traffic_runs(score: Score) -> Sequence[TrafficRun]:
    """Of a score that an `EquilibriumScorer` gave."""
    return cast(Sequence[TrafficRun], score.runs)


def effort(problem: Problem) -> int:
    """The work of one traffic run."""
    instance = problem.instance
    horizon, targets = instance.settings.horizon, int((instance.destinations.share > 0).sum()) + 1
    cells = len(instance.network.tail) * targets * horizon.periods * horizon.steps_per_period
    return (cells + RUN_EFFORT) * (6 if instance.settings.traffic.link_model == "queue" else 1)


def _key(schedule: Ints) -> bytes:
    return schedule.astype(np.int16).tobytes()
