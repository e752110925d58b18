"""What hedging, the search and the baselines ask of costs.

`EquilibriumScorer` answers with real traffic. `LeafScorer` and `StormScorer` answer with the surrogate.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.clock import Clock, Stopped
from evac_pyomo.model.order_costs import Costs, OrderCosts
from evac_pyomo.model.problem import Problem
from evac_pyomo.workers import Workers

SEARCH_BUDGET = 6_000_000_000  # of `Scorer.effort`, over all the scenarios and steps of one search


class Run(Protocol):
    """One schedule in one scenario."""

    @property
    def objectives(self) -> Floats:
        """[term]"""

    @property
    def costs(self) -> OrderCosts:
        """Of every option, with the traffic frozen as this schedule leaves it."""


@dataclass(frozen=True, eq=False)
class Score:
    choice: Ints
    runs: Sequence[Run]
    by_scenario: Floats  # [scenario] the weighted objectives
    value: float  # F, and any terms that the user added; infinite if their constraints are broken
    added_values: dict[tuple, float] = field(default_factory=dict)  # of the user's variables

    @property
    def costs(self) -> list[OrderCosts]:
        return [run.costs for run in self.runs]


class Scorer(ABC):
    def __init__(self, problem: Problem, workers: Workers, clock: Clock, effort: int) -> None:
        """`effort` is the work of one run. Budgets count it, not seconds, so that speed changes no policy."""
        self.problem, self.workers, self.clock, self.effort = problem, workers, clock, effort

    @abstractmethod
    def score(self, choice: Ints, essential: bool = False) -> Score:
        """When time is up it may raise `Stopped`, or if `essential` cut the runs short."""

    @property
    @abstractmethod
    def least_costs(self) -> Costs:
        """Lower bounds on every option's cost, in each term."""

    @property
    def bounding_costs(self) -> Costs:
        """These may be tighter than `least_costs`, for they bound only the terms' weighted sum."""
        return self.least_costs

    def objectives(self, schedules: Ints) -> Floats:
        """[scenario, n, term] of many `schedules[scenario, n, unit]`."""
        scores = map(self.score, schedules.swapaxes(0, 1))
        return np.array([[run.objectives for run in score.runs] for score in scores]).swapaxes(0, 1)

    def combine(self, choice: Ints, runs: Sequence[Run]) -> Score:
        by_scenario = np.array([run.objectives for run in runs]) @ self.problem.weights
        value = self.problem.aversion.value(by_scenario, self.problem.instance.scenarios.probability)
        return Score(choice, runs, by_scenario, value)

    def check_clock(self) -> None:
        if self.workers.any(self.clock.is_up):
            raise Stopped
