"""Aversion to disaster: the mean cost, plus a weight times its mean over the worst scenarios (CVaR)."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import Instance


@dataclass(frozen=True)
class Aversion:
    """Costs and probabilities are [scenario]."""

    mean_weight: float = 1.0
    weight: float = 0.0
    level: float = 0.0  # the worst are those beyond this much probability

    @classmethod
    def of(cls, instance: Instance) -> "Aversion":
        risk = instance.settings.risk
        return cls(risk.mean_weight, risk.cvar_weight, risk.cvar_level)

    def __bool__(self) -> bool:
        return self.weight > 0 or self.mean_weight != 1

    def value(self, costs: Floats, probability: Floats) -> float:
        return float(probability @ self.charged(costs, probability))

    def charged(self, costs: Floats, probability: Floats) -> Floats:
        """[scenario] costs whose mean is the objective (Rockafellar and Uryasev 2000)."""
        if not self:
            return costs
        return self.charged_above(costs, self.threshold(costs, probability))

    def threshold(self, costs: Floats, probability: Floats) -> float:
        """The least cost among the worst scenarios."""
        return float(costs[self.tail(costs, probability) > 0].min(initial=costs.max()))

    def charged_above(self, costs: Floats, threshold: float) -> Floats:
        """Their mean is least, and is the objective, at the threshold where the worst begin."""
        return self.mean_weight * costs + self.weight * (
            threshold + np.maximum(costs - threshold, 0) / (1 - self.level)
        )

    def tail(self, costs: Floats, probability: Floats) -> Floats:
        """[scenario] how many times more than in the mean a unit of its cost counts."""
        worst_first = np.argsort(-costs, kind="stable")
        own = probability[worst_first]
        within = np.clip(1 - self.level - (np.cumsum(own) - own), 0, own) / np.maximum(own, 1e-300)
        return (self.weight / (1 - self.level) * within)[np.argsort(worst_first)]


def declare_aversion(model: pyo.ConcreteModel, aversion: Aversion, most_cost: float) -> None:
    """`threshold` is chosen before anything is known, so it belongs to the tree's root."""
    model.aversion = own = pyo.Block()
    own.threshold = pyo.Var(bounds=(0, most_cost), initialize=0)  # η
    own.excess = pyo.Var(domain=pyo.NonNegativeReals, initialize=0)
    own.above = pyo.Constraint(expr=own.excess >= model.weighted_cost - own.threshold)
    cvar = own.threshold + own.excess / (1 - aversion.level)
    model.cost.set_value(aversion.mean_weight * model.weighted_cost + aversion.weight * cvar)
