"""The worked example of an evaluator: roads that never congest."""

import copy

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import Instance
from evac_pyomo.traffic.evacuation import DynamicEquilibrium
from evac_pyomo.traffic.protocol import PathCosts


class FreeFlow:
    """Every trip takes as long, and is as risky, as if nobody else were on the road."""

    thread_safe = True

    def __init__(self, instance: Instance) -> None:
        self._roads = DynamicEquilibrium(instance)
        self._zones = len(instance.zones.ids)

    def with_capacity(self, factors: Floats) -> "FreeFlow":
        changed = copy.copy(self)
        changed._roads = self._roads.with_capacity(factors)
        return changed

    def run(self, vehicles: Floats, node_risk: Floats) -> PathCosts:
        return self._roads.run(np.zeros_like(vehicles), node_risk)

    def least_costs(self, node_risk: Floats) -> PathCosts:
        """Demand changes nothing here, so the lower bound is exact."""
        return self.run(np.zeros((self._zones, node_risk.shape[1], 2)), node_risk)
