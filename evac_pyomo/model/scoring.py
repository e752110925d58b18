"""The true objective of a choice: each scenario's departures, run through the traffic."""

from collections import OrderedDict
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.clock import Clock, Stopped
from evac_pyomo.model.costs import Costs, OrderCosts, ScenarioCosts
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.road_details import RoadDetails, road_details
from evac_pyomo.traffic.hurry import hurrying
from evac_pyomo.traffic.protocol import Evaluator, PathCosts
from evac_pyomo.workers import Workers

KEPT_CELLS = 5_000_000  # the size of the cache of runs, in scenarios × units × options
RUN_EFFORT = 200_000  # a run's fixed cost, in the units of `Scorer.effort`


@dataclass(frozen=True, eq=False)
class Run:
    """One schedule in one scenario."""

    objectives: Floats  # [objective]
    departures: Floats  # [period] people
    costs: OrderCosts  # of every option, at this run's path costs
    paths: PathCosts
    roads: RoadDetails | None  # kept if the run would be slow to repeat


@dataclass(frozen=True, eq=False)
class Score:
    choice: Ints
    runs: list[Run]
    by_scenario: Floats  # [scenario] the weighted objectives
    value: float  # F, and any terms that the user added; infinite if their constraints are broken
    added_values: dict[tuple, float] = field(default_factory=dict)  # of the user's own variables

    @property
    def costs(self) -> list[OrderCosts]:
        return [run.costs for run in self.runs]


class Scorer:
    def __init__(self, problem: Problem, evaluator: Evaluator, workers: Workers, clock: Clock) -> None:
        self.problem, self.workers, self.clock = problem, workers, clock
        self.scenarios = {scenario: ScenarioCosts(problem, evaluator, scenario) for scenario in workers.mine}
        self.effort = effort(problem)
        self._runs: dict[int, OrderedDict[bytes, Run]] = {
            scenario: OrderedDict() for scenario in workers.mine
        }
        self._kept = max(3, KEPT_CELLS // (problem.no_orders().size * (problem.order_periods + 1) + 1))
        self._objectives: dict[tuple[int, bytes], Floats] = {}

    def score(self, choice: Ints, essential: bool = False) -> Score:
        """Run the traffic. When time is up it raises `Stopped`, or if `essential` cuts the runs short."""
        runs = self.workers.each(lambda scenario: self._run(scenario, choice[scenario], essential))
        finished = [run for run in runs if run is not None]
        if len(finished) < len(runs):
            raise Stopped
        return self.combine(choice, finished)

    def combine(self, choice: Ints, runs: list[Run]) -> Score:
        by_scenario = np.array([run.objectives for run in runs]) @ self.problem.weights
        value = self.problem.aversion.value(by_scenario, self.problem.instance.scenarios.probability)
        return Score(choice, runs, by_scenario, value)

    def objectives(self, schedules: Ints) -> Floats:
        """[scenario, n, objective] of many `schedules[scenario, n, unit]`, without pricing the options."""

        def of_scenario(scenario: int) -> list[Floats]:
            scenario_costs, found = self.scenarios[scenario], []
            for schedule in schedules[scenario]:
                if (key := (scenario, _key(schedule))) not in self._objectives:
                    with hurrying(lambda: self.clock.is_up):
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
        """Lower bounds on every option's cost, in each objective."""
        return self.workers.each(
            lambda scenario: self.scenarios[scenario].price(self.scenarios[scenario].least_paths())
        )

    @cached_property
    def bounding_costs(self) -> Costs:
        """Tighter than `least_costs`, but a bound only on the objectives' weighted sum."""
        return self.workers.each(
            lambda scenario: self.scenarios[scenario].price(self.scenarios[scenario].least_paths(True))
        )

    def check_clock(self) -> None:
        if self.workers.any(self.clock.is_up):
            raise Stopped

    def _run(self, scenario: int, schedule: Ints, essential: bool) -> Run | None:
        """One schedule's run, from the cache if it is recent. None if time is up and it is not essential."""
        scenario_costs, kept, key = self.scenarios[scenario], self._runs[scenario], _key(schedule)
        if key not in kept:
            if self.clock.is_up and not essential:
                return None
            order_period = self.problem.orders(schedule)
            leaving = scenario_costs.departures(order_period)
            with hurrying(lambda: self.clock.is_overdue if essential else self.clock.is_up):
                paths, use = scenario_costs.inspect(leaving, always=False)
            if self.clock.is_up and not essential:
                return None
            self._objectives[scenario, key] = objectives = scenario_costs.by_zone(leaving, paths).sum(axis=0)
            roads = road_details(scenario_costs, order_period, leaving, use) if use else None
            costs = replace(scenario_costs.price(paths, order_period), spent=objectives)
            kept[key] = Run(objectives, leaving.sum(axis=(0, 2)), costs, paths, roads)
        kept.move_to_end(key)
        while len(kept) > self._kept:
            kept.popitem(last=False)
        return kept[key]


def effort(problem: Problem) -> int:
    """The work of one traffic run. Budgets count this, not seconds, so that speed changes no policy."""
    instance = problem.instance
    horizon, targets = instance.settings.horizon, int((instance.destinations.share > 0).sum()) + 1
    cells = len(instance.network.tail) * targets * horizon.periods * horizon.steps_per_period
    return (cells + RUN_EFFORT) * (6 if instance.settings.traffic.link_model == "queue" else 1)


def _key(schedule: Ints) -> bytes:
    return schedule.astype(np.int16).tobytes()
