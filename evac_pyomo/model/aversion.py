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
    level: float = 0.0  # α: CVaR is the mean over the worst 1 − α of the probability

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
        """The value at risk η: the least cost in the tail."""
        return float(costs[self.tail(costs, probability) > 0].min(initial=costs.max()))

    def charged_above(self, costs: Floats, threshold: float) -> Floats:
        """mean_weight × cost + weight × (η + (cost − η)⁺ / (1 − α)). F is its least mean over η."""
        return self.mean_weight * costs + self.weight * (
            threshold + np.maximum(costs - threshold, 0) / (1 - self.level)
        )

    def tail(self, costs: Floats, probability: Floats) -> Floats:
        """[scenario] CVaR as a weighted mean: weight / (1 − α) in the tail, 0 outside, a part at its edge."""
        worst_first = np.argsort(-costs, kind="stable")
        mass = probability[worst_first]
        within = np.clip(1 - self.level - (np.cumsum(mass) - mass), 0, mass) / np.maximum(mass, 1e-300)
        return (self.weight / (1 - self.level) * within)[np.argsort(worst_first)]


def declare_aversion(model: pyo.ConcreteModel, aversion: Aversion, most_cost: float) -> None:
    """`threshold` is chosen before anything is known, so it belongs to the tree's root."""
    model.aversion = block = pyo.Block()
    block.threshold = pyo.Var(bounds=(0, most_cost), initialize=0)  # η
    block.excess = pyo.Var(domain=pyo.NonNegativeReals, initialize=0)
    block.above = pyo.Constraint(expr=block.excess >= model.weighted_cost - block.threshold)
    cvar = block.threshold + block.excess / (1 - aversion.level)
    model.cost.set_value(aversion.mean_weight * model.weighted_cost + aversion.weight * cvar)
