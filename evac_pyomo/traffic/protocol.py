"""What the optimiser asks of a traffic model."""

from dataclasses import dataclass
from typing import Protocol

from evac_pyomo.arrays import Floats


@dataclass(frozen=True, eq=False)
class PathCosts:
    """The costs of one trip. Arrays are [zone, period of departure, kind], whether or not anyone makes it."""

    hours: Floats
    risk: Floats  # the highest on the way, from 0 to 1
    hours_to_others: Floats | None = None  # the delay that one more traveller puts on all the rest
    gap: float = 0.0  # the relative gap of the equilibrium


class Evaluator(Protocol):
    """A traffic model. It is made once, as `YourClass(instance)`.

    Four members are optional. `least_costs(node_risk)` returns `PathCosts` that no traffic can beat, for the
    lower bound; without it, the bound takes travel to be free. `least_weighted_costs(node_risk)` tightens it:
    only the weighted sum of its hours and risk need be unbeatable. `thread_safe = True` lets scenarios run
    side by side. `with_capacity(factors)` returns the evaluator for a scenario in which each link's capacity
    is multiplied by `factors[link, period]`.
    """

    def run(self, vehicles: Floats, node_risk: Floats) -> PathCosts:
        """The costs when `vehicles[zone, period, kind]` set off, evenly within each period.

        Kind 0 is bound for a shelter and kind 1 for an exit. `node_risk[node, period]` is the travel risk at
        each node of `instance.network`. Equal arguments must give equal costs.
        """
