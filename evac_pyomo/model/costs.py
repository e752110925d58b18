"""The cost of every order option in one scenario, with the path costs held still."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.errors import InputError
from evac_pyomo.model import objectives
from evac_pyomo.model.problem import Problem
from evac_pyomo.traffic.evacuation import DynamicEquilibrium
from evac_pyomo.traffic.protocol import Evaluator, PathCosts
from evac_pyomo.traffic.road_use import RoadUse


@dataclass(frozen=True, eq=False)
class OrderCosts:
    by_objective: tuple[Floats, ...]  # [objective][unit, option], unweighted
    undecided: Floats  # [objective] of the zones that have nothing to decide
    imposed: Floats  # [unit, option] person-hours of delay that its cars put on all others

    def of_units(self, units: Ints) -> "OrderCosts":
        """With only these left to decide, and no order for the others."""
        if len(units) == len(self.imposed):
            return self
        others = [np.delete(cost[:, -1], units).sum() for cost in self.by_objective]
        return OrderCosts(
            tuple(cost[units] for cost in self.by_objective), self.undecided + others, self.imposed[units]
        )


Costs = Sequence[OrderCosts]  # [scenario]


class ScenarioCosts:
    """One scenario's people and roads."""

    def __init__(self, problem: Problem, evaluator: Evaluator, scenario: int) -> None:
        self.problem, self.evaluator, self.scenario = problem, evaluator, scenario
        self._options: tuple[Floats, Floats, Floats] | None = None

    def departures(self, order_period: Ints) -> Floats:
        return objectives.departures(self.problem, self.scenario, order_period)

    def vehicles(self, leaving: Floats) -> Floats:
        return leaving / self.problem.instance.settings.traffic.persons_per_vehicle

    def paths(self, leaving: Floats) -> PathCosts:
        """Run the traffic."""
        paths = self.evaluator.run(self.vehicles(leaving), self.problem.node_risk(self.scenario))
        if not isinstance(paths, PathCosts):
            raise InputError(f"{type(self.evaluator).__name__}.run must return evac_pyomo.PathCosts.")
        for name in ("hours", "risk", "hours_to_others"):
            values = getattr(paths, name, np.nan)
            if values is not None and not (
                np.shape(values) == leaving.shape and 0 <= np.min(values) <= np.max(values) < np.inf
            ):
                raise InputError(
                    f"{type(self.evaluator).__name__}.run returned a bad `{name}`. Return arrays that "
                    f"are [zone, period, kind], {leaving.shape}, finite and not negative."
                )
        return paths

    def inspect(self, leaving: Floats, always: bool = True) -> tuple[PathCosts, RoadUse | None]:
        """Run the traffic, and keep what happened on the roads if it is the built-in model's."""
        if self.shows_roads:
            assert isinstance(self.evaluator, DynamicEquilibrium)
            return self.evaluator.inspect(
                self.vehicles(leaving), self.problem.node_risk(self.scenario), always
            )
        return self.paths(leaving), None

    @property
    def shows_roads(self) -> bool:
        return isinstance(self.evaluator, DynamicEquilibrium) and bool(self._offered("inspect"))

    def least_paths(self, weighted: bool = False) -> PathCosts:
        """Costs that no traffic can beat: in each objective, or if `weighted` only in their weighted sum."""
        least = self._offered("least_costs")
        # An evaluator may have been made for an instance with other weights.
        if weighted and getattr(self.evaluator, "weights", None) is self.problem.instance.settings.weights:
            least = self._offered("least_weighted_costs") or least
        if least:
            return least(self.problem.node_risk(self.scenario))
        free = np.zeros((*self.problem.home_risk.shape[1:], 2))
        return PathCosts(free, free)

    def _offered(self, name: str) -> Any:
        """An optional method of the evaluator, unless a subclass has replaced the `run` that it spoke for."""
        for kind in type(self.evaluator).__mro__:
            if name in vars(kind):
                return getattr(self.evaluator, name)
            if "run" in vars(kind):
                break
        return None

    def by_zone(self, leaving: Floats, paths: PathCosts) -> Floats:
        """[zone, objective] for [zone, period, kind] departures."""
        only = leaving[:, None]
        return np.hstack(
            [
                objectives.on_the_road(only, paths.hours),
                objectives.on_the_road(only, paths.risk),
                objectives.time_away(self.problem, self.scenario, only),
                objectives.home_risk(self.problem, self.scenario, only),
            ]
        )

    def score(self, order_period: Ints) -> Floats:
        """[objective] of [zone] orders, by their own traffic."""
        leaving = self.departures(order_period)
        return self.by_zone(leaving, self.paths(leaving)).sum(axis=0)

    def price(self, paths: PathCosts) -> OrderCosts:
        """Every option's cost, were its travellers to meet these path costs."""
        problem = self.problem
        leaving, away, at_home = self.options()
        road = [objectives.on_the_road(leaving, costs) for costs in (paths.hours, paths.risk)]
        by_zone = (*road, away, at_home)
        by_unit = tuple(problem.members @ costs for costs in by_zone)
        imposed = np.zeros_like(by_unit[0])
        if paths.hours_to_others is not None:
            imposed = problem.members @ objectives.on_the_road(leaving, paths.hours_to_others)
        return OrderCosts(
            by_unit, np.array([costs[problem.unit_of_zone < 0, 0].sum() for costs in by_zone]), imposed
        )

    def options(self) -> tuple[Floats, Floats, Floats]:
        """Departures [zone, option, period, kind], and the two objectives that traffic does not touch."""
        if self._options is None:
            problem, units = self.problem, len(self.problem.unit_ids)
            schedules = (np.full(units, option) for option in range(problem.order_periods + 1))
            leaving = np.stack([self.departures(problem.orders(schedule)) for schedule in schedules], axis=1)
            at_home = objectives.home_risk(problem, self.scenario, leaving)
            self._options = leaving, objectives.time_away(problem, self.scenario, leaving), at_home
        return self._options
