"""How far the scenarios' schedules are from agreeing (Yi 2016, section 4.2 and figure 6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.model.problem import Problem


@dataclass(frozen=True)
class StoppingRules:
    max_iterations: int = 20  # V. Published: Yi (2016), section 5.2
    distance: float = 1e-3  # ε. Assumed
    violations: int = 1  # n. Assumed

    def met_by(self, history: "Sequence[Iteration]") -> str | None:
        """The name of the first rule that holds."""
        if history and history[-1].distance < self.distance:
            return "distance"
        # The first iteration used the path costs of other schedules, so its agreement proves nothing.
        if len(history) > 1 and history[-1].violations < self.violations:
            return "violations"
        return "max_iterations" if len(history) >= self.max_iterations else None


@dataclass(frozen=True)
class Iteration:
    distance: float  # the expected squared distance of the schedules from the consensus before them
    violations: int  # zones whose orders differ within a node
    objective: float | None = None  # F of the best policy so far


def ordered_by(problem: Problem, choice: Ints) -> Floats:
    """x[scenario, unit, order period]: 1 once the order has been given."""
    return (np.arange(problem.order_periods) >= choice[..., None]).astype(float)


def consensus(problem: Problem, choice: Ints) -> Floats:
    """x̂[scenario, unit, order period]: the mean of x over the scenario's node."""
    mean = ordered_by(problem, choice)
    for column in range(problem.order_periods):
        for members in problem.tree.bundles(column):
            weights = problem.probability[members]
            mean[members, :, column] = weights @ mean[members, :, column] / weights.sum()
    return mean


def measure(problem: Problem, choice: Ints, previous: Ints) -> tuple[float, int]:
    """The distance and the count of violations."""
    ordered = ordered_by(problem, choice)
    distance = problem.probability @ ((ordered - consensus(problem, previous)) ** 2).sum(axis=(1, 2))
    return float(distance), int(anticipates(problem, choice + 1).any(axis=(0, 2)).sum())


def anticipates(problem: Problem, order_period: Ints) -> np.ndarray:
    """[scenario, zone, order period] True where the orders so far differ from the node's first scenario's."""
    differs = []
    for column in range(problem.order_periods):
        node = problem.tree.node[:, column]
        first = np.unique(node, return_index=True)[1][node]
        so_far = np.minimum(order_period, column + 2)
        differs.append(so_far != so_far[first])
    return np.stack(differs, axis=2)


def distance_of_options(problem: Problem, choice: Ints) -> Floats:
    """[scenario, unit, option] the squared distance of each option from the consensus."""
    mean = consensus(problem, choice)
    from_then_on = np.cumsum((1 - 2 * mean)[..., ::-1], axis=2)[..., ::-1]
    distance = (mean**2).sum(axis=2, keepdims=True) + np.pad(from_then_on, ((0, 0), (0, 0), (0, 1)))
    return distance.round(9)
