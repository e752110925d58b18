"""One scenario on real traffic: its path costs, and from them the cost of every order option."""

from dataclasses import replace
from typing import Any

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.errors import InputError
from evac_pyomo.instance.data import CARRIED, EXIT
from evac_pyomo.model import objectives
from evac_pyomo.model.background import Background
from evac_pyomo.model.order_costs import OrderCosts
from evac_pyomo.model.problem import Problem
from evac_pyomo.traffic.evacuation import DynamicEquilibrium
from evac_pyomo.traffic.protocol import Evaluator, PathCosts
from evac_pyomo.traffic.road_use import RoadUse


class ScenarioCosts:
    """Runs one scenario's departures through the traffic, and prices the order options on the result."""

    def __init__(self, problem: Problem, evaluator: Evaluator, scenario: int) -> None:
        self.problem, self.evaluator, self.scenario = problem, evaluator, scenario
        self.background = Background.of(problem.instance, scenario)
        factors = self.background.on_links(problem.instance, problem.closures(scenario).factors)
        if factors is not None and hasattr(evaluator, "with_capacity"):
            self.evaluator = evaluator.with_capacity(factors)
        self._options: tuple[Floats, Floats, Floats] | None = None
        self._following: tuple[Floats, Floats, Floats] | None = None

    def departures(self, order_period: Ints) -> Floats:
        return objectives.departures(self.problem, self.scenario, order_period)

    def vehicles(self, leaving: Floats) -> Floats:
        """Cars, from people. Buses and ambulances are too few to add to congestion."""
        return leaving[..., :CARRIED] / self.problem.instance.settings.traffic.persons_per_vehicle

    def paths(self, leaving: Floats) -> PathCosts:
        """Run the traffic."""
        vehicles = self.vehicles(leaving)
        paths = self.evaluator.run(vehicles, self.problem.node_risk(self.scenario))
        if not isinstance(paths, PathCosts):
            raise InputError(f"{type(self.evaluator).__name__}.run must return evac_pyomo.PathCosts.")
        for name in ("hours", "risk", "hours_to_others"):
            values = getattr(paths, name, np.nan)
            if values is not None and not (
                np.shape(values) == vehicles.shape and 0 <= np.min(values) <= np.max(values) < np.inf
            ):
                raise InputError(
                    f"{type(self.evaluator).__name__}.run returned a bad `{name}`. Return arrays that "
                    f"are [zone, period, kind], {vehicles.shape}, finite and not negative."
                )
        return self._with_riders(paths)

    def inspect(self, leaving: Floats, always: bool = True) -> tuple[PathCosts, RoadUse | None]:
        """As `paths`, with the use of the roads if the evaluator is the built-in equilibrium."""
        if self.shows_roads:
            assert isinstance(self.evaluator, DynamicEquilibrium)
            paths, use = self.evaluator.inspect(
                self.vehicles(leaving), self.problem.node_risk(self.scenario), always
            )
            return self._with_riders(paths), use
        return self.paths(leaving), None

    @property
    def shows_roads(self) -> bool:
        return isinstance(self.evaluator, DynamicEquilibrium) and bool(self._offered("inspect"))

    def least_paths(self, weighted: bool = False) -> PathCosts:
        """Lower bounds on the path costs: on each objective, or if `weighted` only on their weighted sum."""
        least = self._offered("least_costs")
        # An evaluator may have been made for an instance with other weights.
        if weighted and getattr(self.evaluator, "weights", None) is self.problem.instance.settings.weights:
            least = self._offered("least_weighted_costs") or least
        if least:
            return self._with_riders(least(self.problem.node_risk(self.scenario)))
        free = np.zeros((*self.problem.home_risk.shape[1:], 2))
        return self._with_riders(PathCosts(free, free))

    def _with_riders(self, paths: PathCosts) -> PathCosts:
        """Add the drive beyond the exits, and the riders: a car's costs, plus the risk of being moved."""
        if (onward := self.background.onward_hours).any():
            paths = replace(paths, hours=paths.hours + onward[:, None] * (np.arange(CARRIED) == EXIT))
        if (fleets := self.problem.fleets) is None:
            return paths
        risk = paths.risk[..., EXIT] + fleets.move_risk[:, None] * (1 - paths.risk[..., EXIT])
        others = None if paths.hours_to_others is None else np.dstack([paths.hours_to_others, 0 * risk])
        return PathCosts(
            np.dstack([paths.hours, paths.hours[..., EXIT]]), np.dstack([paths.risk, risk]), others, paths.gap
        )

    def _offered(self, name: str) -> Any:
        """An optional method of the evaluator. None if a subclass overrides `run` but not this method."""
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
        """[objective] of [zone] orders, with the traffic run for them."""
        leaving = self.departures(order_period)
        return self.by_zone(leaving, self.paths(leaving)).sum(axis=0)

    def price(
        self, paths: PathCosts, order_period: Ints | None = None, seat_prices: Floats | None = None
    ) -> OrderCosts:
        """The cost of every option at these path costs.

        Seats are as scarce as under [zone] `order_period`. Without it, riders leave when it is cheapest at
        `seat_prices[fleet, period]`, which gives a lower bound.
        """
        problem = self.problem
        leaving, away, at_home = self.options()
        displaced: Floats | float = 0.0
        if problem.fleets:
            leaving = leaving.copy()
            leaving[..., CARRIED], seat_prices = self.riders(paths, order_period, seat_prices)
            away, at_home = (
                objective(problem, self.scenario, leaving)
                for objective in (objectives.time_away, objectives.home_risk)
            )
            displaced = problem.members @ np.einsum(
                "zot,zt->zo", leaving[..., CARRIED], seat_prices[problem.fleets.fleet]
            )
        by_zone = _by_zone(leaving, away, at_home, paths)
        by_unit = [problem.members @ costs for costs in by_zone]
        if problem.followers.nnz:  # charge the followers' costs to the unit whose order they follow
            moved = problem.followers - problem.members.multiply(problem.followers.sum(axis=0))
            by_unit = [
                unit_cost + moved @ more
                for unit_cost, more in zip(by_unit, _by_zone(*self.following(), paths), strict=True)
            ]
        undecided = np.array([costs[problem.unit_of_zone < 0, -1].sum() for costs in by_zone[:-1]])
        return OrderCosts(tuple(by_unit[:-1]), undecided, by_unit[-1], displaced)

    def riders(
        self, paths: PathCosts, order_period: Ints | None, seat_prices: Floats | None
    ) -> tuple[Floats, Floats]:
        """[zone, option, period] the people who ride, and [fleet, period] the seat prices. See `price`."""
        problem, fleets = self.problem, self.problem.fleets
        assert fleets
        running, price = problem.fleets_run(self.scenario), self.price_of_a_rider(paths)
        if order_period is None:
            seat_prices = np.zeros((2, running.shape[1])) if seat_prices is None else seat_prices
            riding = [
                fleets.at_best(orders, running, price + seat_prices[fleets.fleet])
                for orders in problem.each_option
            ]
        else:
            seat_prices = fleets.seat_values(order_period, running, price)
            _, served = fleets.dispatch(order_period, running)
            riding = [fleets.if_served(orders, running, served) for orders in problem.each_option]
        return np.stack(riding, axis=1), seat_prices

    def price_of_a_rider(self, paths: PathCosts) -> Floats:
        """[zone, period] the weighted marginal cost of one more rider."""
        problem, on_road = self.problem, (paths.hours[..., CARRIED], paths.risk[..., CARRIED])
        at_home = (
            np.maximum.accumulate(problem.home_risk[self.scenario], axis=1),
            problem.return_hour[self.scenario],
        )
        return np.tensordot(
            problem.weights,
            objectives.of_one_more_leaver(problem.instance.settings, *at_home, *on_road),
            axes=1,
        )

    def options(self) -> tuple[Floats, Floats, Floats]:
        """Departures [zone, option, period, kind] if seats were unlimited, their time away and home risk."""
        self._options = self._options or self._under(self.problem.each_option)
        return self._options

    def following(self) -> tuple[Floats, Floats, Floats]:
        """As `options`: what each option of a county's first level changes in the zones that follow it."""
        if self._following is None:
            problem = self.problem
            leads = np.append(problem.followers.sum(axis=1) > 0, False)[problem.unit_of_zone]
            leaving, away, at_home = self._under(np.where(leads, problem.each_option, problem.standing))
            self._following = leaving - leaving[:, -1:], away - away[:, -1:], at_home - at_home[:, -1:]
        return self._following

    def _under(self, each_option: Ints) -> tuple[Floats, Floats, Floats]:
        problem, served = self.problem, np.ones((2, self.problem.instance.settings.horizon.periods))
        leaving = np.stack(
            [objectives.departures(problem, self.scenario, orders, served) for orders in each_option], axis=1
        )
        at_home = objectives.home_risk(problem, self.scenario, leaving)
        return leaving, objectives.time_away(problem, self.scenario, leaving), at_home


def _by_zone(leaving: Floats, away: Floats, at_home: Floats, paths: PathCosts) -> list[Floats]:
    """[zone, option] for each objective, and last for the delay imposed on others."""
    hours, risk = (objectives.on_the_road(leaving, costs) for costs in (paths.hours, paths.risk))
    imposed = (
        0 * hours if paths.hours_to_others is None else objectives.on_the_road(leaving, paths.hours_to_others)
    )
    return [hours, risk, away, at_home, imposed]
