"""The cost of every order option in one scenario, with the traffic frozen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class OrderCosts:
    by_objective: tuple[Floats, ...]  # [objective][unit, option], unweighted
    undecided: Floats  # [objective] of the zones that have nothing to decide
    imposed: Floats  # [unit, option] person-hours of delay that its cars put on all others
    displaced: Floats | float = 0.0  # [unit, option] weighted cost to others of the seats that it takes
    spent: Floats | None = None  # [objective] the totals under the orders that the traffic was run with

    def of_units(self, units: Ints) -> "OrderCosts":
        """The costs with only `units` left to decide. The others get no order, and join `undecided`."""
        if len(units) == len(self.imposed):
            return self
        others = [np.delete(cost[:, -1], units).sum() for cost in self.by_objective]
        by_objective = tuple(cost[units] for cost in self.by_objective)
        displaced = self.displaced[units] if isinstance(self.displaced, np.ndarray) else 0.0
        return OrderCosts(by_objective, self.undecided + others, self.imposed[units], displaced)


Costs = Sequence[OrderCosts]  # [scenario]
