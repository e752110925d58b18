"""The true objective of a choice: each scenario's departures, run through the traffic."""

from collections import OrderedDict
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.model.costs import OrderCosts, ScenarioCosts
from evac_pyomo.model.problem import Problem
from evac_pyomo.solve.clock import Clock, Stopped
from evac_pyomo.solve.road_details import RoadDetails, road_details
from evac_pyomo.solve.team import Team
from evac_pyomo.traffic.hurry import hurrying
from evac_pyomo.traffic.protocol import Evaluator, PathCosts

KEPT_CELLS = 5_000_000  # scenarios × units × options of earlier runs that are kept, to spare running again
RUN_EFFORT = 200_000  # a run's fixed cost, in the units of `Scorer.effort`


@dataclass(frozen=True, eq=False)
class Run:
    """One plan in one scenario."""

    objectives: Floats  # [objective]
    departures: Floats  # [period] people
    costs: OrderCosts  # of every option, on this run's roads
    paths: PathCosts
    roads: RoadDetails | None  # kept if the run would be slow to repeat


@dataclass(frozen=True, eq=False)
class Score:
    choice: Ints
    runs: list[Run]
    by_scenario: Floats  # [scenario] the weighted objectives
    value: float  # F, and any terms that the user added; infinite if their constraints are broken

    @property
    def costs(self) -> list[OrderCosts]:
        return [run.costs for run in self.runs]


class Scorer:
    def __init__(self, problem: Problem, evaluator: Evaluator, team: Team, clock: Clock) -> None:
        self.problem, self.team, self.clock = problem, team, clock
        self.scenarios = {scenario: ScenarioCosts(problem, evaluator, scenario) for scenario in team.mine}
        self.may_stop = False  # until there is a policy to fall back on
        self.effort = effort(problem)
        self._runs: dict[int, OrderedDict[bytes, Future[Run | None]]] = {
            own: OrderedDict() for own in team.mine
        }
        self._kept = max(3, KEPT_CELLS // (problem.no_orders().size * (problem.order_periods + 1) + 1))
        self._values: dict[tuple[int, bytes], float] = {}

    def start(self, choice: Ints) -> None:
        """Set the traffic going in the background. Plans that were run lately are not run again."""
        for scenario, runs in self._runs.items():
            key = _key(choice[scenario])
            if key not in runs:
                runs[key] = self.team.submit(self._run, scenario, choice[scenario].copy(), self.may_stop)
            runs.move_to_end(key)
            while len(runs) > self._kept:
                runs.popitem(last=False)

    def score(self, choice: Ints) -> Score:
        self.start(choice)
        runs = self.team.gather({own: runs[_key(choice[own])].result() for own, runs in self._runs.items()})
        finished = [run for run in runs if run is not None]
        if len(finished) < len(runs):
            for own, kept in self._runs.items():
                del kept[_key(choice[own])]
            raise Stopped
        score = self.combine(choice, finished)
        self._values |= {(own, _key(choice[own])): score.by_scenario[own] for own in self.team.mine}
        return score

    def combine(self, choice: Ints, runs: list[Run]) -> Score:
        by_scenario = np.array([run.objectives for run in runs]) @ self.problem.weights
        return Score(
            choice, runs, by_scenario, float(self.problem.instance.scenarios.probability @ by_scenario)
        )

    def values(self, plans: Ints) -> Floats:
        """[scenario, plan] the weighted objectives alone, of many `plans[scenario, plan, unit]`."""

        def of_scenario(scenario: int) -> list[float]:
            own, values = self.scenarios[scenario], []
            for plan in plans[scenario]:
                if (key := (scenario, _key(plan))) not in self._values:
                    with hurrying(lambda: self.clock.is_up):
                        value = own.score(self.problem.orders(plan)) @ self.problem.weights
                    if self.clock.is_up:
                        break
                    self._values[key] = float(value)
                values.append(self._values[key])
            return values

        values = self.team.each(of_scenario)
        if any(len(own) < plans.shape[1] for own in values):
            raise Stopped
        return np.array(values)

    def least_costs(self, weighted: bool = False) -> list[OrderCosts]:
        """Every scenario's option costs on roads that no traffic can beat."""
        return self.team.each(
            lambda own: self.scenarios[own].price(self.scenarios[own].least_paths(weighted))
        )

    def check_clock(self) -> None:
        if self.may_stop and self.team.any(self.clock.is_up):
            raise Stopped

    def _run(self, scenario: int, plan: Ints, may_stop: bool) -> Run | None:
        if may_stop and self.clock.is_up:
            return None
        own, order_period = self.scenarios[scenario], self.problem.orders(plan)
        leaving = own.departures(order_period)
        with hurrying(lambda: self.clock.is_up if may_stop else self.clock.is_overdue):
            paths, use = own.inspect(leaving, always=False)
        if may_stop and self.clock.is_up:
            return None
        objectives = own.by_zone(leaving, paths).sum(axis=0)
        roads = road_details(own, order_period, leaving, use) if use else None
        return Run(objectives, leaving.sum(axis=(0, 2)), own.price(paths), paths, roads)


def effort(problem: Problem) -> int:
    """The work of one traffic run. Budgets count this, not seconds, so that speed changes no policy."""
    instance = problem.instance
    horizon, targets = instance.settings.horizon, int((instance.destinations.share > 0).sum()) + 1
    cells = len(instance.network.tail) * targets * horizon.periods * horizon.steps_per_period
    return (cells + RUN_EFFORT) * (6 if instance.settings.traffic.link_model == "queue" else 1)


def _key(plan: Ints) -> bytes:
    return plan.astype(np.int16).tobytes()
